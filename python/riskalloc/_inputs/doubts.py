"""The checks of a reading, for tables in memory. They only warn: the caller built the table."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._base.messages import listed
from .._base.types import Floats
from .arrays import Names, Strip
from .checks import as_array, library_of
from .evidence import counters, quotes, sums, vocabulary
from .evidence.columns import Columns, are_whole
from .evidence.missing_codes import missing_codes
from .evidence.strays import Seems, Stray, examined, find_strays
from .frames import index_columns
from .sparse import SparseCells

_IF_MEANT = "or pass a plain array if this is meant"
_MOST_CELLS_SEARCHED = 1 << 17
_EDGE = 16


def as_columns(strips: list[Strip], names: Names) -> Columns:
    values = strips[0].T if len(strips) == 1 else [strip[:, 0] for strip in strips]
    table = Columns(list(names or [""] * len(values)), values)
    # The sample must cost little beside a pass over the table.
    table.sampled_cells = min(max(len(table) * len(values) // 2048, 1 << 12), table.sampled_cells)
    return table


def doubts_about(source: Any, strips: list[Strip], names: Names, kind: str) -> list[str]:
    """`kind` may be "prices". A plain array has no names to mislead, and is taken as it is."""
    if names is None or (isinstance(source, Mapping) and not _has_telling_name(names)):
        return []
    table = as_columns(strips, names)
    with np.errstate(all="ignore"):  # bad cells are reported elsewhere
        index = _row_labels(source)
        strays = find_strays(table, list(index), is_labelled=bool(index), prices=kind == "prices")
        found = [*_about_strays(table, strays), *_about_codes(table)]
        if kind == "prices":
            return [*found, *_about_bars(table)]
        amounts = table
        if strays:
            kept = sorted(set(range(len(names))) - {stray.column for stray in strays})
            amounts = Columns([names[j] for j in kept], [table.values[j] for j in kept])
            index |= {
                names[x.column]: table.values[x.column] for x in strays if x.seems is Seems.LABELS
            }
        return [
            *found,
            *_about_sums(amounts),
            *_about_last_row(amounts, source),
            *_about_listing(amounts, index, kind),
            *_about_direction(amounts, source),
        ]


def doubts_about_probabilities(
    cells: list[Strip] | SparseCells, masses: Floats, kind: str
) -> list[str]:
    if not counters.seem_partial(masses):
        return []
    if isinstance(cells, SparseCells):
        rows, _, values = cells.triplets()
        sample = np.array([np.bincount(rows, values, cells.shape[0])], dtype=np.float64)
    else:
        sample = as_columns(cells, None).sample
    if not counters.all_rows_lose(sample, kind):
        return []
    return [
        f"The probabilities add up to {masses.sum():.6g} and were scaled to 1. If the scenarios "
        "without a loss are absent, add a row of zeros with the rest, or use "
        "Scenarios.from_events; if not, scale them yourself."
    ]


def _has_telling_name(names: tuple[str, ...]) -> bool:
    """A mapping was put together column by column, so only its names can suggest a slip."""
    telling = (
        vocabulary.is_label,
        vocabulary.is_key,
        vocabulary.is_probability,
        vocabulary.is_unnamed,
    )
    return bool(sums.called_totals(names)) or any(
        quotes.field_of(names[j]) == "volume" or any(tells(names[j]) for tells in telling)
        for j in examined(len(names))
    )


def _row_labels(source: Any) -> dict[str, Any]:
    """The named levels of a frame's index."""
    library = library_of(source)
    if library == "pandas" and hasattr(source, "index"):
        index = source.index
        named = [k for k, name in enumerate(index.names) if name is not None]
        return {str(index.names[k]): index.get_level_values(k) for k in named}
    if library == "pyarrow" and hasattr(source, "column_names"):
        return {name: source[name] for name in index_columns(source) if name[:2] != "__"}
    return {}


def _about_strays(table: Columns, strays: list[Stray]) -> Iterator[str]:
    for stray in strays:
        remedy = (
            "pass it as probabilities" if stray.seems is Seems.PROBABILITIES else "leave it out"
        )
        yield (
            f"Column {table.names[stray.column]!r} {stray.cause}, but counts as a unit; "
            f"{remedy}, {_IF_MEANT}."
        )


def _about_bars(table: Columns) -> Iterator[str]:
    if found := quotes.bars(table):
        yield (
            f"The columns {listed(table.names[j] for j in found)} look like the open, high, low "
            f"and close of one instrument; keep the close, {_IF_MEANT}."
        )


def _about_codes(table: Columns) -> Iterator[str]:
    is_small = len(table) * len(table.names) <= _MOST_CELLS_SEARCHED
    survey = table.survey if is_small else table.sample_survey
    for code in missing_codes(table, survey):
        yield (
            f"Column {table.names[code.column]!r} has {code.text} in row {code.row}, far outside "
            f"its other values, which looks like a code for a missing value; replace it by NaN, "
            f"{_IF_MEANT}."
        )


def _about_sums(table: Columns) -> Iterator[str]:
    called = sums.called_totals(table.names)
    found = sums.named_sums(table, called)
    if not found and (whole := sums.whole_sum(table)) is not None and whole.is_telling:
        found = [whole.column]
    if found := found or sums.subtotals(table, is_quick=True):
        yield (
            f"{listed(table.names[j] for j in found)} adds up other columns, so they count twice; "
            f"leave it out, {_IF_MEANT}."
        )
    for j in called:
        if (
            j not in found
            and len(called) < len(table.names)
            and re.match(vocabulary.TOTAL, table.names[j])
        ):
            yield (
                f"Column {table.names[j]!r} is called a total, but counts as a unit; "
                f"leave it out, {_IF_MEANT}."
            )


def _about_last_row(table: Columns, source: Any) -> Iterator[str]:
    index = getattr(source, "index", None) if library_of(source) == "pandas" else None
    label = index[-1] if index is not None and index.dtype.kind == "O" else None
    is_named = isinstance(label, str) and vocabulary.mentions_total(label)
    # A sum of many rows is far larger than most of them.
    some = Columns(table.names[:_EDGE], table.values[:_EDGE])
    typical = np.abs(table.sample[:_EDGE, :-1]).sum() / max(table.sample.shape[1] - 1, 1)
    if is_named or np.abs(some.at(slice(-1, None))).sum() > len(table) ** 0.5 / 4 * typical:
        is_convincing = sums.last_row_sums(table)
        if is_convincing or (is_named and is_convincing is not None):
            yield f"The last row adds up the others; leave it out, {_IF_MEANT}."


def _about_listing(table: Columns, labels: dict[str, Any], kind: str) -> Iterator[str]:
    keys = [name for name in labels if vocabulary.counts_scenarios(name)]
    if not keys or type(labels[keys[0]]).__name__ == "RangeIndex":
        return
    name, numbers = keys[0], as_array(labels[keys[0]])
    if numbers.dtype.kind not in "iuf" or not (np.isfinite(numbers).all() and are_whole(numbers)):
        return
    remedy = "Scenarios.from_events builds the whole table"
    listing = counters.Listing.of(numbers.astype(np.float64))
    if listing.distinct < listing.rows:
        if listing.distinct > 1 and not listing.is_calendar and len(keys) == 1:
            yield f"{name!r} repeats, so the rows may be events, not scenarios; {remedy}."
    elif listing.absent and (
        gaps := counters.lacks_scenarios(name, numbers, counters.all_rows_lose(table.sample, kind))
    ):
        yield f"{counters.gaps_in_words(name, gaps)}; {remedy}."


def _about_direction(table: Columns, source: Any) -> Iterator[str]:
    names = table.names
    if len(names) < 3 or not all(re.match(vocabulary.DATE, names[j]) for j in (0, 1, -1)):
        return
    index = getattr(source, "index", None) if library_of(source) == "pandas" else None
    if (
        index is not None
        and index.dtype.kind == "O"
        and not re.match(vocabulary.DATE, str(index[0]))
    ):
        yield f"The columns are dates, so each row may be a unit; transpose the table, {_IF_MEANT}."
