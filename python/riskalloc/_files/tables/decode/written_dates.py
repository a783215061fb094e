"""Dates as people write them."""

from __future__ import annotations

import re
from datetime import datetime

import numpy as np

from ...._inputs.dates import Moments, are_plausible

# Separators become single spaces before these are tried.
_DAYS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d", "%Y%m%d"),
    *("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y", "%d%b%Y", "%d%m%Y", "%m%d%Y"),
    *("%Y %m", "%m %Y", "%b %Y", "%B %Y", "%b %y", "%YM%m", "%Y:%m"),
)
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
FORMATS = tuple(day + time for day in _DAYS for time in _TIMES)
# 2001.1 may be January, October or a fraction, and 1122024 has several readings.
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")
_FOUR_DIGITS = re.compile(r"\d{4}")


def spaced(cell: str) -> str:
    return re.sub(r"[-/., ]+|(?<=\d)T(?=\d)", " ", cell).strip()


def parsed(cells: list[str], pattern: str) -> list[datetime]:
    """Up to the first cell that does not fit."""
    moments = []
    for cell in cells:
        try:
            moments.append(datetime.strptime(cell, pattern))
        except (ValueError, re.error):
            break
    return moments


def formatted_moments(
    cells: list[str], pattern: str, *, lost_zeros: bool = False
) -> Moments | None:
    """None unless all the cells fit the pattern or are empty, and the pattern has a year.

    `lost_zeros` says that the cells were numbers once, so that 01022024 has become 1022024.
    """
    if not re.search("%[YyGcx]", pattern):  # strptime would make up the year 1900
        return None
    position = {cell: k for k, cell in enumerate(dict.fromkeys(filter(None, cells)))}
    width = len(datetime(2000, 11, 11).strftime(pattern)) if lost_zeros else 0
    found = parsed([cell.zfill(width) for cell in position], pattern)
    if not found or len(found) < len(position):
        return None
    rows = np.array([position.get(cell, -1) for cell in cells])
    local = np.array([*(x.replace(tzinfo=None) for x in found), None], "M8[us]")[rows]
    if found[0].tzinfo is not None:
        return Moments(local, np.array([*(x.utcoffset() for x in found), 0], "m8[s]")[rows])
    if not re.search("%[djuwaAHIcx]", pattern):  # strptime fills in the first day
        return Moments(local.astype("M8[M]" if re.search("%[mbB]", pattern) else "M8[Y]"))
    return Moments(local).in_days_if_whole()


def unambiguous_moments(cells: list[str]) -> Moments | None:
    """None if the day and the month could be swapped, or if the century is not written."""
    first = next(filter(None, cells), "")
    if _NUMBER.fullmatch(first) or not _FOUR_DIGITS.search(first):
        return None
    patterns = [x for x in FORMATS if "%Y" in x and parsed([spaced(first)], x)]
    cells = list(map(spaced, cells)) if patterns else []
    readings = [found for x in patterns if (found := formatted_moments(cells, x)) is not None]
    if not readings or not are_plausible(dates := readings[0].local):
        return None
    agree = all(np.array_equal(other.local, dates, equal_nan=True) for other in readings)
    return readings[0] if agree else None
