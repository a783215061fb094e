"""Whether the rows are all the scenarios, each of them once."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow.compute as pc

from ...._base.types import Floats
from ...._inputs.evidence import counters, vocabulary
from ...._inputs.evidence.strays import Seems, Stray
from ..grid import Column, Key, from_floats, joint_codes, key_of, to_floats
from ..options import Options
from ..roles import holds_dates, holds_words, whole_numbers
from ..table import Table


def _numbers_in_names(column: Column) -> Floats | None:
    """Such as those of Y0003 and Y0017."""
    if not (found := re.fullmatch(r"([A-Za-z _-]+)\d{1,15}", column[0].as_py() or "")):
        return None
    if not pc.all(pc.starts_with(column, found[1]), skip_nulls=False).as_py():
        return None
    digits = pc.utf8_slice_codeunits(column, len(found[1]))
    return (
        to_floats(digits.cast("float64")) if pc.all(pc.ascii_is_decimal(digits)).as_py() else None
    )


class _Label:
    def __init__(self, name: str, column: Column) -> None:
        self.name, self.column = name, column

    @functools.cached_property
    def numbers(self) -> Floats | None:
        if holds_words(self.column):
            return (
                _numbers_in_names(self.column) if vocabulary.counts_scenarios(self.name) else None
            )
        numbers = whole_numbers(self.column)
        return numbers if numbers is not None and 2 * len(numbers) > len(self.column) else None

    @functools.cached_property
    def listing(self) -> counters.Listing | None:
        return None if self.numbers is None else counters.Listing.of(self.numbers)

    @functools.cached_property
    def key(self) -> Key:
        return key_of(self.column)

    @property
    def distinct(self) -> int:
        if self.listing is None or self.listing.rows < len(self.column):
            return len(self.key.labels)
        return self.listing.distinct

    @property
    def is_calendar(self) -> bool:
        return self.listing is not None and self.listing.is_calendar


class ListingCheck:
    """`event_flags` gives the flags that read the file as a year loss table, of events or not.

    `unchosen` are columns of numbers that are neither units nor known as labels.
    """

    def __init__(
        self,
        table: Table,
        strays: list[Stray],
        options: Options,
        event_flags: Callable[[bool], str],
        unchosen: Sequence[tuple[str, Column]] = (),
    ) -> None:
        self.table, self.options, self.event_flags = table, options, event_flags
        self.labels = [_Label(*label) for label in table.labels]
        self.has_events = any(vocabulary.is_event(label.name) for label in self.labels)
        self.doubted = [
            _Label(table.names[x.column], from_floats(table.values[x.column]))
            for x in strays
            if x.seems is Seems.LABELS
        ]
        unused = (_Label(*column) for column in unchosen)
        self.doubted += [x for x in unused if self._may_count_years(x)]
        is_amount = ~np.isin(np.arange(len(table.names)), [stray.column for stray in strays])
        self.all_lose = counters.all_rows_lose(table.sample[is_amount], options.kind)

    def run(self) -> None:
        if self.options.kind == "prices" or self._is_settled_by_probabilities():
            return
        named = [x for x in self.labels if vocabulary.counts_scenarios(x.name)]
        keys = [x for x in named if x.distinct > 1]
        if distinct := [x for x in keys if x.distinct == len(self.table)]:
            self._gaps(min(distinct, key=lambda x: (not x.listing, not vocabulary.is_year(x.name))))
        elif self.options.layout == "wide":
            return
        elif keys:
            self._repeats(min(keys, key=lambda x: (x.is_calendar, not x.listing, -x.distinct)))
        elif self.doubted:
            self._unnamed(self.doubted[0])
        elif dated := [x for x in self.labels if holds_dates(x.column)]:
            self._repeated_dates(dated[0])
        elif self.all_lose:
            known = (vocabulary.is_event, vocabulary.is_part_of_date)
            others = [x for x in self.labels if not any(says(x.name) for says in known)]
            for label in (x for x in others[:1] if x.listing and x.distinct > 1):
                if label.distinct == len(self.table):
                    self._gaps(label)
                elif vocabulary.words(label.name) in ("id", "key", "index", "no", "nr"):
                    self._unnamed(label)

    def _may_count_years(self, label: _Label) -> bool:
        if label.listing is None or label.numbers is None or not label.listing.starts_early:
            return False
        if not (label.listing.in_order or (self.has_events and label.distinct < len(self.table))):
            return False
        is_short = len(self.table) < 10
        return self.has_events if is_short else counters.looks_like_counter(np.sort(label.numbers))

    def _remedy(self, *, are_events: bool = False) -> str:
        return f"give {self.event_flags(are_events)} for the number of scenarios simulated"

    def _is_settled_by_probabilities(self) -> bool:
        masses = self.table.probabilities
        if masses is None or not np.isfinite(masses).all():
            return False
        if self.all_lose and counters.seem_partial(masses):
            self.table.remarks.doubt(
                f"the probabilities add up to {masses.sum():.6g} and were scaled to 1; if the "
                f"scenarios without a loss are absent, {self._remedy()}"
            )
            return True
        return bool(abs(masses.sum() - 1) < 1e-3)

    def _gaps(self, key: _Label) -> None:
        listing, options = key.listing, self.options
        if listing is None or key.numbers is None or not listing.absent:
            return
        if not counters.lacks_scenarios(key.name, key.numbers, self.all_lose):
            return
        is_thin = 2 * listing.absent > listing.distinct and listing.starts_early
        is_meant = bool(options.conditions) or options.layout == "wide"
        self.table.remarks.doubt(
            f"{counters.gaps_in_words(key.name, listing)}; {self._remedy()}, whether or not any "
            "is absent",
            is_certain=vocabulary.is_year(key.name) and self.all_lose and is_thin and not is_meant,
        )

    def _repeats(self, key: _Label) -> None:
        rows, sizes = len(self.table), np.bincount(key.key.codes)
        is_batch = len(sizes) <= max(10, rows / 100) and sizes.min() >= 10
        if not self.has_events:
            # The column may merely describe the rows, as a month's year or a run's name does.
            if self._is_time_series() or (key.is_calendar and not self.all_lose):
                return
            if is_batch and any(label.distinct == rows for label in self.labels):
                return
        doubt = (
            f"{key.name!r} repeats, with {key.distinct:,} values in {rows:,} rows, so a row may be "
            f"an event and not a scenario; {self._remedy(are_events=True)}"
        )
        if not self.has_events:
            doubt += f"; if each row is a scenario, give {self.options.hint('layout', 'wide')}"
        is_irregular = sizes.min() < sizes.max() and not is_batch
        is_simulated = key.listing is not None and not key.is_calendar
        is_evident = self.has_events or (is_irregular and self.all_lose)
        self.table.remarks.doubt(doubt, is_certain=is_simulated and is_evident)

    def _is_time_series(self) -> bool:
        dated = [x for x in self.labels if x.is_calendar or holds_dates(x.column)]
        named = (vocabulary.is_part_of_date, vocabulary.is_year, vocabulary.is_calendar)
        calendar = [x for x in self.labels if any(says(x.name) for says in named)]
        return bool(dated) and self._are_distinct(dated + calendar)

    def _are_distinct(self, labels: list[_Label]) -> bool:
        return len(np.unique(joint_codes([label.key for label in labels]))) == len(self.table)

    def _unnamed(self, key: _Label) -> None:
        if key.numbers is None or counters.are_dates(key.numbers):
            return
        repeats = key.distinct < len(self.table)
        if repeats or counters.lacks_scenarios("scenario", key.numbers, self.all_lose):
            self.table.remarks.doubt(
                f"if {key.name!r} numbers the scenarios, some are absent or have several rows; "
                f"{self._remedy()}"
            )

    def _repeated_dates(self, dated: _Label) -> None:
        """Claims may share a date, but in series that were stacked all rows do."""
        if dated.distinct == len(self.table):
            return
        sizes, hint = np.bincount(dated.key.codes), self.options.hint
        if len(sizes) < 2 or sizes.min() < 2 or np.mean(sizes == sizes.max()) < 0.8:
            return
        if not self._are_distinct(self.labels):  # as the hours within each day would make them
            self.table.remarks.doubt(
                f"each date has {sizes.max():,} rows, so several series may be stacked; see "
                f"{hint('layout')} and {hint('where')}, or give {hint('layout', 'wide')} if each "
                "row is a scenario"
            )
