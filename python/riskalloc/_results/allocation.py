"""The result of an allocation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.pickles import exported_by
from .._base.types import (
    Floats,
    Grouping,
)
from .._base.warnings import UndefinedWarning
from .._inputs import checks
from .._inputs.checks import confidence_level
from .._inputs.groups import group_members, listed_members
from . import stored
from .figures import Errors, Figures

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


@exported_by("riskalloc")
class Allocation(Figures):
    """Risk capital and its split among units. A positive number is a loss.

    With exposures w, marginal[i] = d total / d w_i and contributions[i] = w_i * marginal[i].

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

    Examples
    --------
    >>> import riskalloc as ra
    >>> losses = {"motor": [1, 2, 0, 4], "fire": [0, 5, 1, 1]}
    >>> result = ra.allocate(losses, ra.ES(0.5), exposures={"motor": 1, "fire": 3})
    >>> print(result.names, result.contributions.round(4), result.marginal.round(4))
    ('motor', 'fire') [3. 9.] [3. 3.]
    """

    def __init__(self) -> None:
        raise TypeError("an Allocation comes from allocate() or Allocation.from_dict()")

    def _with(self, **fields: Any) -> Allocation:
        return self._of(**{**self.__dict__, **fields})

    @property
    def shares(self) -> Floats:
        """contributions / total. For a total of zero they are NaN, with a warning."""
        if (shares := self._shares()) is not None:
            return shares
        warnings.warn("the total is 0, so shares are undefined", UndefinedWarning, stacklevel=2)
        return np.full(len(self.contributions), np.nan)

    def confidence_interval(self, level: float = 0.95) -> tuple[Floats, Floats] | None:
        """Lower and upper bounds for each contribution, or None for an exact result."""
        level = confidence_level(level)
        if self._errors is None:
            return None
        from scipy.special import stdtrit

        freedom = min(self._errors.degrees_of_freedom, 1e12)
        reach = float(stdtrit(freedom, (1 + level) / 2)) * self._errors.contributions
        return self.contributions - reach, self.contributions + reach

    def group(self, mapping: Grouping | Sequence[str]) -> Allocation:
        """Adds units up by desk or line, with standard errors from their covariance.

        `mapping` takes each unit's name to its group, or each group to a list of unit names. It
        may also list the units' groups in their order, as `labels["Desk"]` of a source does. A
        group's `marginal` is the derivative for scaling the whole group, which is its contribution.
        """
        if self.rule == "directional":
            raise ValueError(
                "directional contributions do not add up, so they cannot be grouped; "
                "use rule='linear', or add the columns up first"
            )
        find = listed_members if isinstance(mapping, list | tuple) else group_members
        names, member_of = find(mapping, self.names)
        contributions = np.bincount(member_of, self.contributions).astype(np.float64)
        errors = self._errors
        if errors is not None:
            factor, members = np.zeros((len(errors.factor), len(names))), np.array(member_of)
            for sums, row in zip(factor, errors.factor, strict=True):
                sums[:] = np.bincount(members, row)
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

    def to_dict(self) -> stored.StoredResult:
        """Plain values, ready for JSON, which `from_dict` reads back."""
        return stored.to_dict(self)

    @classmethod
    def from_dict(cls, fields: Mapping[str, object]) -> Allocation:
        """The result that `to_dict` described, in this or any earlier release."""
        return Allocation._of(**stored.read_fields(fields))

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
