"""Whether a PD, an LGD or a loading is written as a fraction, a percent or in basis points."""

from __future__ import annotations

import numpy as np

from ..._base.types import Floats
from ..._inputs.evidence.columns import Mask, first
from ..tables.grid import Grid, is_text, matches, shown
from . import vocabulary
from .choices import ROLES, SCALES, Choices

# Above these mean PDs, numbers without a unit are suspected of being percents.
_HIGH_PD, _HIGH_PD_BESIDE_PERCENTS = 0.15, 0.05


def has_percent_sign(grid: Grid, j: int) -> Mask:
    column = grid.columns[j]
    return matches(column, "%") if is_text(column) else np.zeros(len(grid), dtype=np.bool_)


class Share:
    """A column of one of the `SHARES`. Cells with a percent sign are fractions already."""

    def __init__(self, grid: Grid, j: int, role: str, values: Floats, choices: Choices) -> None:
        self.grid, self.j, self.role, self.values, self.choices = grid, j, role, values, choices
        self.is_signed = has_percent_sign(grid, j)
        self.is_bare = ~self.is_signed & (np.abs(values) > 0)
        self.sizes = np.abs(values[self.is_bare])
        self.stated = vocabulary.scale_of(grid.names[j])
        self.scale = choices.scales.get(role) or self._evident_scale()

    def _evident_scale(self) -> str | None:
        """What this column shows by itself."""
        if not len(self.sizes):
            return "fraction"
        if self.is_signed.any():
            raise self._unsettled(first(self.is_bare), "has no percent sign, unlike other cells")
        if self.stated == "fraction" or (self.stated and self.sizes.max() > 1):
            return self.stated
        # A PD of 25 may be in basis points, but no LGD or correlation is that small.
        if self.role != "pd" and np.median(self.sizes) > 2 and self.sizes.max() <= 100:
            return "percent"
        return None

    @property
    def is_bare_percent(self) -> bool:
        return self.scale == "percent" and len(self.sizes) > 0

    def settle(self, percents: list[Share]) -> None:
        """For a column that needs the evidence of those that hold percents without a sign."""
        if self.scale is not None:
            return
        largest = int(np.argmax(np.where(self.is_bare, np.abs(self.values), 0)))
        if self.sizes.max() > 1:
            raise self._unsettled(largest, "is above 1")
        if self.stated is not None:
            # The same mark means percents in another column, and a PD under 1% is common.
            if self.role == "pd" and any(x.stated == self.stated for x in percents):
                self.scale = self.stated
                self.grid.remarks.doubt(
                    f"the PDs were read in percent, which leaves none above 1%; confirm that with "
                    f"{self._hint('percent')}, or else give {self._hint('fraction')}"
                )
                return
            raise self._unsettled(largest, "is the largest, so the column may hold fractions")
        unmarked = [x for x in percents if x.stated is None]
        if self.role == "pd" and unmarked:
            name = self.grid.names[unmarked[0].j]
            raise self._unsettled(largest, f"may be a percent, as the cells of {name!r} are")
        self.scale = "fraction"
        alive = self.sizes[self.sizes < 1]
        most = _HIGH_PD_BESIDE_PERCENTS if percents else _HIGH_PD
        if self.role == "pd" and len(alive) and alive.mean() > most:
            self.grid.remarks.doubt(
                f"the PDs were read as fractions, which makes their mean {alive.mean():.0%}; give "
                f"{self._hint('percent')} if they are percents, or else {self._hint('fraction')}"
            )

    def fractions(self) -> Floats:
        assert self.scale is not None
        self._check_for_fractions()
        values = self.values
        if places := SCALES[self.scale]:
            values = np.where(self.is_bare, _shifted(values, places), values)
        least = -np.inf if self.role == "loading" else 0
        if (bad := (values < least) | (np.abs(values) > 1) & (least == 0)).any():
            row = first(bad)
            raise ValueError(
                f"{self._cell(row)} makes the {ROLES[self.role]} {values[row]:.6g}, but it must be "
                "from 0 to 1"
            )
        return values

    def _check_for_fractions(self) -> None:
        if self.scale == "fraction" or self.role in ("pd", "loading", *self.choices.scales):
            return
        if (small := self.is_bare & (np.abs(self.values) < 1)).any():
            self.grid.remarks.doubt(
                f"{self._cell(first(small))} was read in {self.scale} like the rest, but may be a "
                f"fraction; correct it, or confirm it with {self._hint(self.scale or '')}"
            )

    def _cell(self, row: int) -> str:
        return f"{self.grid.place(row, self.j)}: {shown(self.grid.columns[self.j], row)}"

    def _hint(self, scale: str) -> str:
        return self.choices.options.pairs_hint("scales", {self.role: scale})

    def _unsettled(self, row: int, fault: str) -> ValueError:
        likely = self.stated if self.stated not in (None, "fraction") else "percent"
        other = "fraction" if self.sizes.max() <= 1 else "bps" if self.role == "pd" else likely
        hints = " or ".join(map(self._hint, dict.fromkeys([likely or "", other or ""])))
        remedy = "correct it, or say" if self.sizes.max() > 1 else "say"
        return ValueError(f"{self._cell(row)} {fault}; {remedy} what the column holds with {hints}")


def _shifted(values: Floats, places: int) -> Floats:
    """So that 0.07 percent gives the same float as 0.0007, which a plain division may not."""
    scaled = np.round(values * 1e8)
    is_short = (scaled / 1e8 == values) & (np.abs(values) < 1e6)
    return np.where(is_short, scaled / 10.0 ** (8 + places), values / 10.0**places)


def settle_scales(shares: list[Share]) -> None:
    percents = [share for share in shares if share.is_bare_percent]
    for share in shares:
        share.settle(percents)
