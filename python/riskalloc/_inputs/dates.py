"""Labels that are dates, in whatever form they come."""

from __future__ import annotations

import datetime
import re
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .evidence import counters, vocabulary
from .label_forms import ABSENT, texts_of, whole_numbers_of
from .lazy_index import Index

Dates: TypeAlias = NDArray[np.datetime64]

# Such text sorts as the dates do.
_ISO_DAY = re.compile(r"\d{4}-(0\d|1[0-2])-\d\d")
_ISO_TIME = re.compile(r"\d{4}-(0\d|1[0-2])(-\d\d([ T]\d\d:\d\d(:\d\d)?)?)?")
# ISO text is judged by its shapes: the text with every digit made 0.
_FRACTION_AND_ZONE = re.compile(r"(.*?:00)(?:\.0{1,9})?(Z|[-+]00(?::?00)?)?")
_TO_SHAPE = str.maketrans("123456789", "0" * 9)
_QUARTER = re.compile(r"([0-9]{4}-?Q[1-4])?")
_MONTH_SHAPE = "0000-00"
_FIRST_DAY_OF_1970 = datetime.date(1970, 1, 1).toordinal()
_UNITS_OF_PERIODS = {"M": "M", "ME": "M", "D": "D"}


def are_dates(index: Any) -> bool:
    """Whether a pandas index sorts as time runs."""
    known = index.dropna()
    if hasattr(index, "year") or index.dtype.kind == "M":
        return True
    if index.dtype.kind in "iu" and type(index).__name__ != "RangeIndex":
        numbers = known.to_numpy(np.float64)
        is_named = vocabulary.is_calendar(str(index.name or ""))
        is_likely = index.is_unique and (is_named or numbers.min(initial=np.inf) > 1e5)
        return is_likely and counters.are_dates(numbers)
    kind = known.astype(object).inferred_type
    if kind != "string":
        return kind in ("date", "datetime", "datetime64", "period")
    return all(map((_ISO_TIME if known.is_unique else _ISO_DAY).fullmatch, known))


def dates_of(index: Any) -> Any:
    """A pandas index or its level that tells the order in time, or else None."""
    if index.nlevels == 1:
        return index if are_dates(index) else None
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    if vocabulary.is_year(str(index.names[0])) and all(x.dtype.kind in "iu" for x in levels):
        return index if index.is_unique else None
    return next((level for level in levels if are_dates(level) and level.is_unique), None)


class Moments(NamedTuple):
    """Dates or times. A missing one is NaT, and months have NumPy's unit of months."""

    local: Dates
    """As the clock on the wall shows them."""
    offsets: NDArray[np.timedelta64] | None = None
    """From UTC, if they have time zones."""

    @property
    def instants(self) -> Dates:
        return self.local if self.offsets is None else self.local - self.offsets

    @property
    def are_months(self) -> bool:
        return np.datetime_data(self.local.dtype)[0] == "M"

    def texts(self, *, is_brief: bool = False) -> list[str]:
        """ISO text. Midnight is left out, unless it has a zone and the text is not brief."""
        if np.datetime_data(self.local.dtype)[0] in ("Y", "M"):
            return [text.replace("NaT", "") for text in np.datetime_as_string(self.local).tolist()]
        seconds = self.local.astype("M8[s]")
        stamps = np.datetime_as_string(seconds).astype(object)
        if (is_finer := (seconds != self.local) & ~np.isnat(seconds)).any():
            stamps[is_finer] = np.datetime_as_string(self.local[is_finer], "auto")
        zones = [""] * len(stamps) if self.offsets is None else _zone_texts(self.offsets)
        return [
            ""
            if stamp == "NaT"
            else stamp.removesuffix("T00:00:00")
            if stamp.endswith("T00:00:00") and (is_brief or not zone)
            else stamp.replace("T", " ") + zone
            for stamp, zone in zip(stamps.tolist(), zones, strict=True)
        ]

    def in_days_if_whole(self) -> Moments:
        days = self.local.astype("M8[D]")
        are_whole = not self.are_months and np.array_equal(days, self.local, equal_nan=True)
        return self._replace(local=days) if are_whole else self

    def labels(self) -> NDArray[Any]:
        """datetime64 has no zones, and in UTC a day may change its name, so those stay text."""
        return self.local if self.offsets is None else np.array(self.texts())


def moments_of(index: Index) -> Moments | None:
    """None unless all the labels that are not missing are dates, and some are."""
    if getattr(index, "nlevels", 1) > 1 or not len(index):
        return None
    if type(index).__name__ == "PeriodIndex":
        unit = _UNITS_OF_PERIODS.get(index.freqstr)
        return None if unit is None else Moments(index.asi8.view(f"M8[{unit}]"))
    if getattr(index, "tz", None) is not None:
        local = index.tz_localize(None).to_numpy()
        return Moments(local, local - index.tz_convert(None).to_numpy())
    labels = np.asarray(index)
    if labels.dtype.kind == "M":
        return Moments(labels)
    if (numbers := whole_numbers_of(labels)) is not None:
        return _from_digits(numbers)
    if labels.dtype.kind == "O" and all(type(label) is datetime.date for label in labels):
        days = np.fromiter(map(datetime.date.toordinal, labels), np.int64, len(labels))
        return Moments((days - _FIRST_DAY_OF_1970).view("M8[D]"))
    return from_iso(texts_of(labels)) if labels.dtype.kind in "OSTU" else None


def time_keys(index: Index) -> NDArray[np.int64] | None:
    """Numbers that sort as the dates do, with ABSENT for a missing one. None without dates."""
    if getattr(index, "nlevels", 1) > 1:
        if (index := dates_of(index)) is None:
            return None
        if index.nlevels > 1:  # such as years and months
            return np.argsort(index.argsort()).astype(np.int64)
    if type(index).__name__ == "PeriodIndex":
        return np.asarray(index.asi8)
    moments = moments_of(index)
    return _quarter_keys(index) if moments is None else moments.instants.astype(np.int64)


def _quarter_keys(index: Index) -> NDArray[np.int64] | None:
    """Text such as 2024Q1, which is what quarterly periods become outside pandas."""
    if not (len(index) and _QUARTER.fullmatch(texts_of(index[:1])[0])):
        return None
    texts = texts_of(index)
    if not any(texts) or not all(map(_QUARTER.fullmatch, texts)):
        return None
    return np.array([4 * int(x[:4]) + int(x[-1]) if x else ABSENT for x in texts], np.int64)


def _from_digits(numbers: NDArray[np.int64]) -> Moments | None:
    """Such as 20240131 or 202401."""
    is_known = numbers != ABSENT
    if not len(known := numbers[is_known]):
        return None
    has_days = known[0] >= 10**7
    months = known // 100 if has_days else known
    if not counters.are_months(months):
        return None
    dates = (12 * (months // 100 - 1970) + months % 100 - 1).view("M8[M]")
    if has_days:
        days = dates.astype("M8[D]") + (known % 100 - 1)
        if (days.astype("M8[M]") != dates).any():
            return None
        dates = days
    with_gaps = np.full(len(numbers), "NaT", dates.dtype)
    with_gaps[is_known] = dates
    return Moments(with_gaps)


def from_iso(texts: list[str]) -> Moments | None:
    """All must be months, or times with zones, or days and times without. Empty text is missing."""
    if not _ISO_TIME.match(next(filter(None, texts), "")):
        return None
    shapes = "\n".join(texts).translate(_TO_SHAPE).split("\n")
    zone_lengths = {shape: _zone_length(shape) for shape in set(shapes) if shape}
    forms = {(shape == _MONTH_SHAPE, bool(length)) for shape, length in zone_lengths.items()}
    if len(shapes) != len(texts) or None in zone_lengths.values() or len(forms) > 1:
        return None
    offsets = None
    if any(zone_lengths.values()):
        cuts = [len(shape) - (zone_lengths.get(shape) or 0) for shape in shapes]
        zones = [text[cut:] for text, cut in zip(texts, cuts, strict=True)]
        minutes = {zone: _minutes(zone) for zone in set(zones)}
        offsets = np.array([minutes[zone] for zone in zones]).astype("m8[m]")
        texts = [text[:cut] for text, cut in zip(texts, cuts, strict=True)]
    try:
        local = np.array(texts, dtype="M8")
    except ValueError:  # such as 30 February
        return None
    return Moments(local, offsets) if are_plausible(local) else None


def are_plausible(dates: Dates) -> bool:
    """Ids such as 0001-01 and 0001-02 have the form of dates too."""
    years = dates.astype("M8[Y]")
    return not ((years < np.datetime64("1600")).any() or (years > np.datetime64("2400")).any())


def _zone_length(shape: str) -> int | None:
    """None if the shape is not ISO's."""
    if timed := _FRACTION_AND_ZONE.fullmatch(shape):
        return len(timed[2] or "") if _ISO_TIME.fullmatch(timed[1]) else None
    return 0 if _ISO_TIME.fullmatch(shape) else None


def _minutes(zone: str) -> int:
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return (60 * int(digits[:2]) + int(digits[2:])) * (-1 if zone.startswith("-") else 1)


def _zone_texts(offsets: NDArray[np.timedelta64]) -> list[str]:
    minutes: list[int] = offsets.astype("m8[m]").view(np.int64).tolist()
    texts = {x: f"{'-' if x < 0 else '+'}{abs(x) // 60:02}:{abs(x) % 60:02}" for x in set(minutes)}
    return [texts[x] for x in minutes]


def period_labels(ordinals: NDArray[np.int64], frequency: str) -> NDArray[Any] | None:
    """pandas counts periods from 1970, as NumPy does. None for those that NumPy cannot name."""
    if unit := _UNITS_OF_PERIODS.get(frequency):
        return ordinals.view(f"M8[{unit}]")
    if frequency in ("Y-DEC", "YE-DEC", "A-DEC"):
        return ordinals.view("M8[Y]")
    if frequency in ("Q-DEC", "QE-DEC"):
        quarters = ordinals.tolist()
        return np.array(["" if k == ABSENT else f"{1970 + k // 4}Q{k % 4 + 1}" for k in quarters])
    return None


def plain_labels(index: Index) -> NDArray[Any] | None:
    """As dates, else whole numbers, else text. None for several levels."""
    if getattr(index, "nlevels", 1) > 1:
        return None
    if type(index).__name__ == "PeriodIndex":
        return period_labels(index.asi8, index.freqstr)
    numbers = whole_numbers_of(index)
    moments = moments_of(index if numbers is None else numbers)
    # 200101 may as well be 1 January 2020, or an id.
    if moments is not None and not (numbers is not None and moments.are_months):
        return moments.labels()
    if numbers is not None and (numbers != ABSENT).all():
        return numbers
    return np.array(texts_of(index))
