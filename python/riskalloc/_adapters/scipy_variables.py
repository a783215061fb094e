"""SciPy's random variables, such as `scipy.stats.Normal()`, under the names of its frozen laws."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.types import Floats


class Variable:
    def __init__(self, law: Any) -> None:
        self.law = law
        self.support, self.mean, self.median = law.support, law.mean, law.median
        self.pdf, self.logpdf, self.cdf, self.sf = law.pdf, law.logpdf, law.cdf, law.ccdf
        low, _ = law.support()
        if np.ndim(low):
            raise ValueError(
                f"a marginal needs one number for each parameter, but {self} holds laws in shape "
                f"{np.shape(low)}; give a list with one law for each unit"
            )
        if np.isnan(low):
            raise ValueError(f"{self} needs one valid number for each parameter")

    def __str__(self) -> str:
        return (
            " ".join(str(self.law).split())
            .replace("( [ ", "([")
            .replace(", ]", "]")
            .replace(", )", ")")
        )

    def is_a(self, *names: str) -> bool:
        """Whether its class is exactly one of these, most of which SciPy does not export."""
        kind = type(self.law)
        return kind.__name__ in names and kind.__module__.startswith("scipy.")

    @property
    def is_discrete(self) -> bool:
        return any(base.__name__ == "DiscreteDistribution" for base in type(self.law).__mro__)

    def pmf(self, x: Floats) -> Any:
        return self.law.pmf(x)

    def ppf(self, p: Floats) -> Any:
        return _inverse(self.law.icdf, p)

    def isf(self, p: Floats) -> Any:
        return _inverse(self.law.iccdf, p)


def _inverse(function: Callable[..., Any], p: Floats) -> Any:
    try:
        return function(p)
    except TypeError:
        # SciPy 1.17 fails where it would give up 1 - p for a search. A far tail is rebuilt anyway.
        return function(p, method="complement")


def pickled(value: object) -> bytes:
    """Also for values that hold SciPy's random variables, with their lambdas and local classes."""
    import cloudpickle
    from scipy import stats

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            # `Normal.__new__` without arguments, as pickle calls it, gives a standard normal.
            if type(item) is getattr(stats, "Normal", None):
                return object.__new__, (type(item),), vars(item)
            return super().reducer_override(item)

    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()
