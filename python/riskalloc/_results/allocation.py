"""The result of an allocation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.values import Record
from .._inputs import checks
from .._inputs.checks import Floats, UndefinedWarning

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

    from ..measures import Measure
    from ..methods import Method


class Errors(NamedTuple):
    """Standard errors. The covariance of the contributions is factor.T @ factor."""

    contributions: Floats
    total: float
    factor: Floats
    degrees_of_freedom: float


class Allocation(Record):
    """Risk capital and its split among units. A positive number is a loss.

    Attributes
    ----------
    total, contributions
        The risk of the portfolio, and each unit's part. Linear contributions add up to the total.
    marginal
        The derivative of the total per unit of exposure, defined at zero exposure too.
    measure, method, rule, kind, seed, n
        What was run: `kind` says whether the source held losses or gains, and `n` counts rows or
        draws. `seed` and `n` are None where they play no part.
    notes
        Plain sentences about the result, which `print` shows.
    """

    total: float
    contributions: Floats
    marginal: Floats
    measure: Measure
    method: Method
    rule: str
    kind: str
    seed: int | None
    n: int | None
    notes: tuple[str, ...]
    _names: tuple[str, ...] | None
    _errors: Errors | None
    _diagnostics: dict[str, float]

    def __init__(self) -> None:
        raise TypeError("an Allocation comes from allocate() or Allocation.from_dict()")

    def _with(self, **fields: Any) -> Allocation:
        return self._of(**{**self.__dict__, **fields})

    def __setstate__(self, fields: dict[str, Any]) -> None:
        # Naming the arrays is quicker than the base's search, and every call comes through here.
        self.__dict__.update(fields)
        self.contributions.setflags(write=False)
        self.marginal.setflags(write=False)
        if self._errors is not None:
            self._errors.contributions.setflags(write=False)

    @property
    def names(self) -> tuple[str, ...]:
        return self._names or checks.default_names(len(self.contributions))

    @property
    def diagnostics(self) -> Mapping[str, float]:
        """Figures such as the tail count, effective sample size or acceptance rate."""
        return MappingProxyType(self._diagnostics)

    @property
    def shares(self) -> Floats:
        """contributions / total. For a total of zero they are NaN, with a warning."""
        if (shares := self._shares()) is not None:
            return shares
        warnings.warn("the total is 0, so shares are undefined", UndefinedWarning, stacklevel=2)
        return np.full(len(self.contributions), np.nan)

    def _shares(self) -> Floats | None:
        rounding = 1e-14 * float(np.abs(self.contributions).max())
        return self.contributions / self.total if abs(self.total) > rounding else None

    @property
    def stderr(self) -> Floats | None:
        """The contributions' standard errors, or None for an exact result."""
        return None if self._errors is None else self._errors.contributions

    @property
    def total_stderr(self) -> float | None:
        return None if self._errors is None else self._errors.total

    def confidence_interval(self, level: float = 0.95) -> tuple[Floats, Floats] | None:
        """Lower and upper bounds for each contribution, or None for an exact result."""
        level = confidence_level(level)
        if self._errors is None:
            return None
        from scipy.special import stdtrit

        freedom = min(self._errors.degrees_of_freedom, 1e12)
        reach = float(stdtrit(freedom, (1 + level) / 2)) * self._errors.contributions
        return self.contributions - reach, self.contributions + reach

    def group(self, mapping: Any) -> Allocation:
        """Adds units up by desk or line, with standard errors from their covariance.

        `mapping` takes each unit's name to its group, or each group to a list of unit names. A
        group's `marginal` is the derivative for scaling the whole group, which is its contribution.
        """
        if self.rule == "directional":
            raise ValueError(
                "directional contributions do not add up, so they cannot be grouped; "
                "use rule='linear', or add the columns up first"
            )
        names, member_of = group_members(mapping, self.names)
        contributions = np.bincount(member_of, self.contributions).astype(np.float64)
        errors = self._errors
        if errors is not None:
            factor = np.zeros((len(errors.factor), len(names)))
            np.add.at(factor.T, member_of, errors.factor.T)
            errors = errors._replace(
                contributions=np.hypot.reduce(factor, initial=0), factor=factor
            )
        return self._with(
            contributions=contributions, marginal=contributions, _names=names, _errors=errors
        )

    def rescaled(self, total: float | Allocation) -> Allocation:
        """The same shares of another total, such as VaR split in the shape of ES.

        The result is not an Euler allocation. The new total is taken as exact.
        """
        total = total.total if isinstance(total, Allocation) else checks.real("total", total)
        if not math.isfinite(total):
            raise ValueError(f"total must be finite, got {total}")
        if (shares := self._shares()) is None:
            raise ValueError("the total is 0, so there are no shares to rescale")
        ratio = total / self.total
        errors = self._errors
        if errors is not None:
            factor = ratio * (errors.factor - np.outer(errors.factor.sum(axis=1), shares))
            errors = Errors(np.hypot.reduce(factor, initial=0), 0.0, factor, errors[3])
        note = (
            f"These are the shares of {self.measure!r} scaled to a total of {total:.6g}. This is "
            "not an Euler allocation: growing the unit with the best RORAC may lower the whole's."
        )
        return self._with(
            total=total,
            contributions=shares * total,
            marginal=self.marginal * ratio,
            notes=(*self.notes, note),
            _errors=errors,
        )

    def to_frame(self) -> pandas.DataFrame:
        """A pandas table with one row per unit."""
        import pandas

        columns = {"contribution": self.contributions, "share": self.shares}
        columns["marginal"] = self.marginal
        if self.stderr is not None:
            columns["stderr"] = self.stderr
        return pandas.DataFrame(columns, index=pandas.Index(self.names, name="unit"))

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON, which `from_dict` reads back."""
        from .stored import to_dict

        return to_dict(self)

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Allocation:
        """The result that `to_dict` described, in this or any earlier release."""
        from .stored import from_dict

        return from_dict(fields)

    def plot(self, ax: Axes | None = None, *, top: int = 25) -> Axes:
        """Bars with 95% intervals for the `top` largest units, and a strip for the rest."""
        from ..plots import contributions

        return contributions(self, ax=ax, top=top)

    def __repr__(self) -> str:
        from .display import allocation_table

        return allocation_table(self).to_text()

    def _repr_html_(self) -> str:
        from .display import allocation_table

        return allocation_table(self).to_html()


def confidence_level(level: float) -> float:
    if not 0 < (level := checks.real("level", level)) < 1:
        raise ValueError(f"level must be strictly between 0 and 1, got {level}")
    return level


def group_members(mapping: Any, names: tuple[str, ...]) -> tuple[tuple[str, ...], list[int]]:
    """The groups in order of first appearance among the units, and each unit's group."""
    if not checks.is_labelled(mapping):
        raise TypeError(f"groups must be a mapping, got {checks.described(mapping)}")
    pairs = list(mapping.items())
    if pairs and all(_is_collection(value) for _, value in pairs):
        by_unit: dict[str, Any] = {}
        for group, members in pairs:
            for unit in map(str, members):
                if by_unit.setdefault(unit, group) != group:
                    raise ValueError(f"unit {unit!r} is in both {by_unit[unit]!r} and {group!r}")
        mapping = by_unit
    labels = checks.aligned("the grouping", mapping, names)
    for name, label in zip(names, labels, strict=True):
        if label is None or _is_collection(label) or str(label) in ("nan", "<NA>"):
            raise ValueError(f"unit {name!r} needs one group, got {label!r}")
    position = {group: k for k, group in enumerate(dict.fromkeys(map(str, labels)))}
    return tuple(position), [position[str(label)] for label in labels]


def _is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)
