"""Numbers such as -99.99 that stand for a missing value."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .columns import Columns, spread

_NINES = [
    float(f"{'9' * whole}.{fraction}")
    for whole in range(2, 16)
    for fraction in ("", "9", "99", "999", "9999")
]
_CUSTOMARY = [*_NINES, 999.25, 888, 8888, 777, 7777, 998, 9998, 32767, 32768, 2**31 - 1, 2**31]
_IN_SINGLE_PRECISION = [float(np.float32(code)) for code in _CUSTOMARY if code < 1e4]
_CODES = frozenset(map(float, [*_CUSTOMARY, *_IN_SINGLE_PRECISION]))
_COMMONEST = (-99.99, -99.9, -999.0, -999.9, -999.99, -9999.0, -99999.0)
_ABSURD = 1e19
_LARGEST_COMMON = 1e6
_FEW_VALUES = 10
_FAR = 5
"""Ranges of the other values."""


class Code(NamedTuple):
    column: int
    row: int
    value: float
    is_certain: bool

    @property
    def text(self) -> str:
        single = np.float32(min(abs(self.value), 3e38))
        shortest = float(str(single)) if float(single) == abs(self.value) else abs(self.value)
        return ("-" if self.value < 0 else "") + repr(shortest).removesuffix(".0")


def extremes(values: list[Floats] | Floats) -> tuple[Floats, Floats]:
    """The least and the greatest known value of each column."""
    if isinstance(values, np.ndarray):
        return np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    ends = np.array([(np.fmin.reduce(x), np.fmax.reduce(x)) for x in values], dtype=np.float64)
    return ends[:, 0], ends[:, 1]


@np.errstate(all="ignore")
def missing_codes(table: Columns, lowest: Floats, highest: Floats) -> list[Code]:
    """The first cell of each different code, among the columns with these extremes."""
    ends = np.concatenate([lowest, highest], dtype=np.float64)
    ends[~np.isfinite(ends)] = 0
    # The extreme of measured amounts seldom has few digits, and never recurs in a small sample.
    is_suspect = np.array([abs(end) in _CODES for end in ends.tolist()]) | (np.abs(ends) > _ABSURD)
    sample = table.sample
    repeats = (sample == lowest[:, None]).sum(axis=1), (sample == highest[:, None]).sum(axis=1)
    cents = np.rint(100 * ends)
    is_short = np.abs(100 * ends - cents) <= 1e-7 * np.abs(cents)
    recurs = np.concatenate(repeats) > (sample.shape[1] == len(table))
    stands_out = _stands_out(sample, lowest, highest) if (recurs | is_short).any() else False
    is_suspect |= (recurs | is_short & (sample.shape[1] < len(table))) & stands_out
    found: dict[float, Code] = {}
    for k in np.flatnonzero(is_suspect & (ends != 0)).tolist():
        if ends[k] not in found or not found[ends[k]].is_certain:
            j = k % len(lowest)
            for code in _codes_at_end(np.asarray(table.values[j]), j, float(ends[k])):
                found[code.value] = code
    for code in _codes_within(table):
        found.setdefault(code.value, code)
    return list(found.values())


def _codes_within(table: Columns) -> Iterator[Code]:
    """Among large amounts a code is no outlier, but it is the only value that recurs."""
    sample = table.sample
    low = sample[(sample < -99.5) & (sample >= min(_COMMONEST))]
    for code in _COMMONEST if len(low) > 2 else ():
        if np.count_nonzero(low == code) > 2:
            j = int((sample == code).sum(axis=1).argmax())
            values, counts = np.unique(sample[j][sample[j] != 0], return_counts=True)
            others = counts[values != code]
            if len(others) > 2 and counts.max() > 2 * others.max():
                yield Code(j, int((table.values[j] == code).argmax()), code, False)


def _stands_out(sample: Floats, lowest: Floats, highest: Floats) -> Floats:
    """For each extreme, whether the sample's other values are far away or all of the other sign."""
    inner = np.where((sample > lowest[:, None]) & (sample < highest[:, None]), sample, np.nan)
    low, high = extremes(inner)
    reach = _FAR * (high - low)
    below = (lowest < 0) & (highest > 0) & ((lowest < low - reach) | (low >= 0))
    return np.concatenate([below, (lowest < 0) & (highest > high + reach)])


def _codes_at_end(values: Floats, column: int, end: float) -> list[Code]:
    """One code may hide another, as -999 hides -99.99."""
    is_end = values == end
    rest = values[~is_end & np.isfinite(values)]
    is_absurd = abs(end) > _ABSURD and np.abs(rest).max(initial=0) < 1e-6 * _ABSURD
    is_customary = abs(end) in _CODES or is_absurd
    count, row = int(is_end.sum()), int(is_end.argmax())
    is_short = len(rest) < _FEW_VALUES
    if is_short and abs(end) > _LARGEST_COMMON and end != round(end):
        return []
    if not len(rest):
        return [Code(column, row, end, False)] if is_customary and end < 0 and count > 1 else []
    low, high = float(rest.min()), float(rest.max())
    hides_another = is_customary and -low in _CODES and end < low
    if hides_another and (inner := _codes_at_end(np.where(is_end, np.nan, values), column, low)):
        return [Code(column, row, end, inner[0].is_certain), *inner]
    gap, width = (low - end if end < low else end - high), high - low
    varied = spread(rest[rest != 0])
    is_varied = len(np.unique(varied)) >= max(3, min(len(varied) / 2, 20))
    is_far = gap > _FAR * width
    # A loan that loses 99 or nothing has no other values.
    is_below = end < min(low, 0) and rest.any() and (low >= 0 or gap > abs(low) / 4)
    if is_customary and is_below and (count > 1 or is_far):
        return [Code(column, row, end, count > 1 and (is_varied or end != round(end)))]
    is_above = end > high and is_varied and is_far and gap > 2 * abs(high)
    if (
        is_customary
        and is_above
        and (count > 1 or (end > 9000 and (not is_short or gap > 50 * high)))
    ):
        return [Code(column, row, end, count > 1 and low < 0)]
    # A total loss or a limit also repeats far out, but among amounts of its own sign.
    is_frequent = len(values) > 6 and count >= (2 if is_short and gap > 2 * _FAR * width else 3)
    is_odd = (is_far and low < 0 < high) or (end < 0 <= low and _is_alone(end, rest))
    return [Code(column, row, end, False)] if is_frequent and is_varied and is_odd else []


def _is_alone(end: float, rest: Floats) -> bool:
    """A premium that is lost whenever an option expires worthless is common; a code is not."""
    return end == round(end) and (end == -1 or (-end > rest.max() and len(rest) > 2 * _FEW_VALUES))
