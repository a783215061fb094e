"""Numbers that count or date the rows instead of measuring anything."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.types import Floats
from . import vocabulary
from .columns import are_whole, is_sorted

LAST_DAY_OF_YEAR = 366
_EARLIEST_YEAR, _LATEST_YEAR = 1800, 2200
_SERIAL_DAYS = (10_000, 75_000)  # a spreadsheet's days from 1927 to 2105
_DAYS_APART = ((26, 35), (87, 95), (180, 186), (362, 369))
_UNIX_SECONDS = (3e8, 4e9)
# So few rows can be in order, or all be valid dates, by chance.
_FEW_ROWS = 6
_CONVINCING_ROWS = 10
_EXAMINED_ROWS = 2000


def counts_rows(values: Floats) -> bool:
    return len(values) > 0 and values[0] in (0, 1) and bool((values[1:] == values[:-1] + 1).all())


def are_dates(values: Floats) -> bool:
    """Such as 2001, 200101, 2001.01, 20010131, a spreadsheet's serial days or Unix time."""
    if len(values) < 3 or not values[0] >= _EARLIEST_YEAR:
        return False
    head = np.asarray(values[:_EXAMINED_ROWS], dtype=np.float64)
    if not np.isfinite(head).all() or head.min() == head.max():
        return False
    in_order = is_sorted(head)
    if not are_whole(head):
        return in_order and len(head) >= 4 and _are_fractional_dates(head)
    if not in_order and len(head) < 2 * _FEW_ROWS:
        return False
    distinct = np.unique(head)
    if are_months(head // 100) and ((head % 100 >= 1) & (head % 100 <= 31)).all():
        return True
    if are_months(head):
        steps = np.diff(12 * (distinct // 100) + distinct % 100)
        return (len(distinct) >= _FEW_ROWS or (steps == steps[0]).all()) and (
            in_order or distinct[-1] - distinct[0] > 100
        )
    if len(distinct) < 3 or not (in_order or len(distinct) == len(head)):
        return False
    steps = np.diff(distinct)
    if _are_short_days(distinct, steps):
        return True
    if _are_years(distinct):
        return bool((steps == 1).all() or (in_order and len(distinct) >= _FEW_ROWS))
    return _are_serial_days(distinct, steps) or _are_unix_times(distinct, steps)


def _are_years(values: Floats) -> bool:
    return bool(values.min() >= _EARLIEST_YEAR and values.max() <= _LATEST_YEAR)


def are_months(values: NDArray[Any]) -> bool:
    """Written as 200101."""
    return _are_years(values // 100) and bool(((values % 100 >= 1) & (values % 100 <= 12)).all())


def _are_short_days(days: Floats, steps: Floats) -> bool:
    """Written as 240131."""
    is_valid = days[-1] < 1e6 and are_months(200_000 + days // 100)
    if not (is_valid and ((days % 100 >= 1) & (days % 100 <= 31)).all()):
        return False
    return len(days) >= 2 * _FEW_ROWS or bool(np.median(steps) == 1)


def _are_fractional_dates(values: Floats) -> bool:
    cents = np.rint(100 * values)
    if np.allclose(cents, 100 * values, rtol=0, atol=1e-6) and are_months(cents):
        return len(np.unique(cents)) == len(cents) and np.median(np.abs(np.diff(cents))) <= 3
    step = np.abs(np.diff(values))
    if _are_years(values):
        return any(np.allclose(step, 1 / per_year, rtol=0.13) for per_year in (4, 12))
    is_serial = _SERIAL_DAYS[0] <= values.min() and values.max() <= _SERIAL_DAYS[1]
    return is_serial and any(np.isclose(step, 1 / n, rtol=1e-3).mean() > 0.7 for n in (1, 24))


def _are_serial_days(days: Floats, steps: Floats) -> bool:
    if days[0] < _SERIAL_DAYS[0] or days[-1] > _SERIAL_DAYS[1]:
        return False
    if np.median(steps) > 7:
        return any(((steps >= low) & (steps <= high)).mean() >= 0.75 for low, high in _DAYS_APART)
    # A slowly rising amount has steps as small, but takes no notice of weeks.
    are_weekdays = (days % 7 > 1).all() and np.isin(steps, (1, 3)).mean() >= 0.6
    return bool(are_weekdays or max((steps == 1).mean(), (steps == 7).mean()) >= 0.75)


def _are_unix_times(times: Floats, steps: Floats) -> bool:
    for ticks in (1, 1e3, 1e6, 1e9):
        if _UNIX_SECONDS[0] <= times[0] / ticks and times[-1] / ticks <= _UNIX_SECONDS[1]:
            seconds = steps / ticks
            is_daily = (seconds % 3600 == 0).all() and np.median(seconds) <= 35 * 86_400
            return bool(is_daily or (np.isin(seconds, (60, 300, 900, 1800)).mean() > 0.7))
    return False


def looks_like_counter(values: Floats) -> bool:
    """Whole numbers spread evenly over their range, and in order or too distinct for chance."""
    if len(values) < _CONVINCING_ROWS or not are_whole(values[:20]) or not are_whole(values):
        return False
    in_order = is_sorted(values)
    rising = np.sort(values if in_order else values[: 50 * _EXAMINED_ROWS])
    size, span = len(rising), rising[-1] - rising[0]
    if rising[0] < 0 or span < 2 or not np.isfinite(span):
        return False
    if not in_order:
        repeats_expected = size**2 / (2 * span)
        is_permutation = span == size - 1
        if (repeats_expected < 10 and not is_permutation) or (np.diff(rising) == 0).any():
            return False
    # Kolmogorov's distance from the uniform law, with room for the steps of a coarse counter.
    distance = np.abs((rising - rising[0]) / span - np.linspace(0, 1, size)).max()
    return bool(distance < 1.7 / np.sqrt(size) + min(1 / span, 0.1) + 0.02)


class Listing(NamedTuple):
    """How a column of whole numbers lists the scenarios."""

    rows: int
    distinct: int
    lowest: int
    highest: int
    stride: int
    in_order: bool

    @classmethod
    def of(cls, labels: Floats) -> Listing:
        in_order = is_sorted(labels)
        steps = np.abs(np.diff(labels if in_order else np.sort(labels)))
        steps = steps[steps != 0]
        is_regular = len(steps) > 1 and (steps == steps[0]).all()
        stride = int(steps[0]) if is_regular else 1
        lowest, highest = int(labels.min()), int(labels.max())
        return cls(len(labels), len(steps) + 1, lowest, highest, stride, in_order)

    @property
    def is_calendar(self) -> bool:
        return self.lowest >= _EARLIEST_YEAR and self.highest <= _LATEST_YEAR

    @property
    def starts_early(self) -> bool:
        """Whether the labels could have been counted from 1."""
        mean_step = (self.highest - self.lowest) / max(self.distinct - 1, 1)
        return 0 <= self.lowest <= 10 * mean_step + 1

    @property
    def absent(self) -> int:
        return (self.highest - self.lowest) // self.stride + 1 - self.distinct


def lacks_scenarios(name: str, labels: Floats, all_lose: bool) -> Listing | None:
    """The listing, if its gaps suggest that the scenarios without a loss were left out.

    `all_lose` says whether every row has a loss, as it has in such a table. The less a name says,
    the more the numbers must.
    """
    listing = Listing.of(labels)
    if listing.absent == 0 or listing.distinct < 2:
        return None
    if vocabulary.is_year(name):
        if listing.is_calendar:
            return listing if all_lose and 10 * listing.absent > listing.distinct else None
        return None if are_dates(np.unique(labels)) and not listing.starts_early else listing
    if not (all_lose and listing.starts_early) or are_dates(np.unique(labels)):
        return None
    if vocabulary.is_draw(name):
        return listing if listing.in_order or listing.distinct >= 4 else None
    # Ids that were drawn at random are far thinner still, and a shuffled index has no name.
    is_counted = listing.in_order or (
        listing.absent < 100 * listing.distinct and not vocabulary.is_unnamed(name)
    )
    is_thin = is_counted and listing.distinct >= 4 and listing.absent >= listing.distinct
    return listing if is_thin else None


def gaps_in_words(name: str, listing: Listing) -> str:
    return (
        f"{repr(name) if name else 'the first column'} runs from {listing.lowest} to "
        f"{listing.highest} but has only {listing.distinct:,} values, so the scenarios without a "
        "loss may be absent"
    )


def all_rows_lose(sample: Floats, kind: str) -> bool:
    """Whether these rows, units by rows, look like the scenarios that had a loss.

    Recoveries may make a few of them gains.
    """
    totals = np.nansum(sample, axis=0) * (-1 if kind == "pnl" else 1)
    return bool((totals > 0).mean() >= 0.95)


def seem_partial(masses: Floats) -> bool:
    """Whether probabilities fall short of 1 by more than rounding, and are no mere weights."""
    total = float(masses.sum())
    if not 1e-10 * len(masses) < total < 1 - 1e-4:
        return False
    if masses.min() < masses.max():
        return total < 0.9
    # Equal ones that were rounded, such as 0.333, still point to the number of rows.
    digits = next((k for k in range(1, 16) if round(float(masses[0]), k) == masses[0]), 16)
    is_rounded = round(1 / len(masses), digits) == masses[0] and masses[0] * 10**digits > 2.5
    return not is_rounded
