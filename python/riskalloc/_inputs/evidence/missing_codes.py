"""Numbers such as -99.99 that stand for a missing value."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.types import Floats
from .columns import Columns, Mask, Survey, spread

_NINES = [
    float(f"{'9' * whole}.{fraction}")
    for whole in range(2, 16)
    for fraction in ("", "9", "99", "999", "9999")
]
_CUSTOMARY = [*_NINES, 999.25, 888, 8888, 777, 7777, 998, 9998, 32767, 32768, 2**31 - 1, 2**31]
_IN_SINGLE_PRECISION = [float(np.float32(code)) for code in _CUSTOMARY if code < 1e4]
_CODES = frozenset(map(float, [*_CUSTOMARY, *_IN_SINGLE_PRECISION]))
_SORTED_CODES = np.array(sorted(_CODES))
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


@np.errstate(all="ignore")
def missing_codes(table: Columns, survey: Survey) -> list[Code]:
    """The first cell of each different code. The survey may be of some of the rows alone."""
    is_suspect = _is_customary(survey.ends)
    if (survey.end_counts > 1).any():
        is_suspect |= (survey.end_counts > 1) & _stand_out(survey)
    found: dict[float, Code] = {}
    for side, j in np.argwhere(is_suspect).tolist() if is_suspect.any() else ():
        if (end := float(survey.ends[side, j])) not in found or not found[end].is_certain:
            for code in _codes_at_end(np.asarray(table.values[j]), j, end):
                found[code.value] = code
    if survey.ends[0].min() <= max(_COMMONEST):
        for code in _codes_within(table):
            found.setdefault(code.value, code)
    return list(found.values())


def _is_customary(ends: Floats) -> Mask:
    sizes = np.abs(ends)
    if sizes.max() < _SORTED_CODES[0]:
        return np.zeros(ends.shape, dtype=np.bool_)
    nearest = _SORTED_CODES.take(_SORTED_CODES.searchsorted(sizes), mode="clip")
    is_code: Mask = (nearest == sizes) | ((sizes > _ABSURD) & (sizes < np.inf))
    return is_code


def _stand_out(survey: Survey) -> Mask:
    """For each end, whether the other values are far away or all of the other sign."""
    (lowest, highest), (low, high) = survey.ends, survey.inner_ends
    reach = _FAR * (high - low)
    below = (lowest < 0) & (highest > 0) & ((lowest < low - reach) | (low >= 0))
    ends: Mask = np.array([below, (lowest < 0) & (highest > high + reach)]) & (low < high)
    return ends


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
        return [
            Code(column, row, end, count > 1 and end != -99 and (is_varied or end != round(end)))
        ]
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
