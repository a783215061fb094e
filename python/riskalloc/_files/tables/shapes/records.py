"""The records of a table that lists only the scenarios that had a loss."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from .... import _core
from ...._base.types import Floats
from ...._inputs.events import Coded, Numbered, code_numbers, number_counted, number_named
from ...._inputs.evidence import counters, vocabulary
from ...._inputs.evidence.columns import are_whole, first, spread
from ...._inputs.evidence.sums import rounding_step
from ...._inputs.sparse import Integers
from ..decode.numerals import numbers
from ..grid import (
    Column,
    Key,
    Remarks,
    as_text,
    from_floats,
    is_empty,
    is_numeric,
    is_text,
    joint_codes,
    key_of,
    matches,
    to_floats,
)
from ..options import Options
from ..roles import Roles
from ..table import Records, Table, check_probabilities
from . import long
from .stacked import Layout


def counted(column: Column) -> Floats | None:
    """A column's labels as numbers, if all are whole."""
    try:
        values = to_floats(column.cast(pa.float64()) if is_text(column) else column)
    except pa.ArrowInvalid:
        return None
    return values if are_whole(values) and max(values.max(), -values.min()) < 2**53 else None


def scenario_rows(name: str, column: Column, options: Options, doubts: list[str]) -> Numbered:
    assert options.scenarios is not None
    numbered: Numbered
    if (values := counted(column)) is not None:
        numbered = number_counted(values, options.scenarios)
    else:
        key = key_of(column)
        numbered = number_named(Coded(np.arange(len(key.labels)), key.codes), options.scenarios)
    if (
        numbered.doubt is not None
        and values is not None
        and not counters.are_dates(np.unique(values))
    ):
        if vocabulary.is_year(name) or numbered.is_surely_wrong:
            raise ValueError(
                f"in column {name!r} {numbered.doubt}; {options.hint('scenarios')} is the number "
                "that were simulated"
            )
        doubts.append(f"In column {name!r} {numbered.doubt}, so they were taken as ids.")
    return numbered


def unit_key(column: Column) -> Key:
    """Numbered units are sorted, and named ones keep their order."""
    if is_numeric(column) and (values := counted(column)) is not None:
        coded = code_numbers(values)
        return Key(from_floats(coded.labels), coded.codes)
    key = key_of(column)
    if (values := counted(key.labels)) is None:
        return key
    order = np.argsort(values, kind="stable")
    return Key(key.labels.take(order), np.argsort(order).astype(np.int32)[key.codes])


def event_codes(labels: list[tuple[str, Column]], scenario: str) -> Integers | None:
    """An event may happen twice in a year, so its date belongs to its identity."""
    ids = [column for name, column in labels if vocabulary.is_event(name)]
    dates = [
        column
        for name, column in labels
        if name != scenario and not vocabulary.is_year(name)
        if vocabulary.is_part_of_date(name) or vocabulary.is_calendar(name)
    ]
    return joint_codes([key_of(column) for column in ids + dates]) if ids else None


def all_probabilities(
    rows: Integers, masses: Floats, count: int, place: Callable[[int], str], remarks: Remarks
) -> Floats | None:
    """Listed probabilities stand, and absent scenarios share the rest. None if all are equal."""
    check_probabilities(masses, place)
    if np.allclose(masses, 1 / count, rtol=1e-12, atol=0):
        return None
    listed_rows, any_row, codes = np.unique(rows, return_index=True, return_inverse=True)
    masses = long.per_scenario(masses, any_row, codes, place)
    total, absent = float(masses.sum()), count - len(masses)
    slack = 1e-6 + min(rounding_step(spread(masses)) * len(masses) / 2, 0.005)
    if absent and total > 1 + slack:
        raise ValueError(
            f"the listed probabilities add up to {total:.6g}, which leaves none for the "
            f"{absent:,} absent scenarios"
        )
    if not absent and abs(total - 1) > slack:
        remarks.notes.append(
            f"With no scenario absent, the probabilities' sum of {total:.6g} became 1."
        )
    _core.check_memory("a probability for every scenario", 8.0 * count)
    probabilities = np.full(count, max(1 - total, 0) / max(absent, 1))
    probabilities[listed_rows] = masses
    return probabilities


def records_of_table(table: Table, scenario: str | None, options: Options) -> Records:
    """A wide table's cells that are not zero."""
    assert options.scenarios is not None
    if scenario is None:
        numbered = number_named(Coded(*[np.arange(len(table))] * 2), options.scenarios)
    else:
        column = dict(table.labels)[scenario]
        if column.null_count:
            raise ValueError(f"{table.place(first(is_empty(column)), scenario)} is empty")
        numbered = scenario_rows(scenario, column, options, table.remarks.doubts)
        table.remarks.notes.append(
            f"The scenarios were read from {scenario or 'the first column'!r}."
        )
    rows, events = numbered.rows, None
    if options.basis == "occurrence":
        events = event_codes(table.labels, scenario or "")
        events = np.arange(len(table)) if events is None else events
    if len(table.names) == 1:
        sources, units = np.arange(len(table)), np.zeros(len(table), np.int32)
        amounts = np.asarray(table.values[0], dtype=np.float64)
    else:
        filled = [np.flatnonzero(column) for column in table.values]
        sources = np.concatenate(filled)
        units = np.repeat(np.arange(len(filled), dtype=np.int32), list(map(len, filled)))
        amounts = np.concatenate(
            [x[k] for x, k in zip(table.values, filled, strict=True)], dtype=np.float64
        )
    probabilities = table.probabilities
    if probabilities is not None:
        probabilities = all_probabilities(
            rows,
            probabilities,
            options.scenarios,
            lambda row: table.place(row, options.probabilities),
            table.remarks,
        )
    return Records(
        table.names,
        options.scenarios,
        rows[sources],
        units,
        amounts,
        None if events is None else events[sources],
        lambda k: table.place(int(sources[k]), table.names[units[k]]),
        table.remarks,
        probabilities,
        table.unit_labels,
        numbered.labels,
    )


def without_total_rows(roles: Roles, layout: Layout) -> Roles:
    """A row whose scenario is called a total belongs to none."""
    roles = long.without_grand_total(roles, layout.scenario, layout.unit)
    column = roles.grid.columns[layout.scenario]
    if not is_text(column) or roles.options.totals == "keep":
        return roles
    key = roles.key(layout.scenario)
    is_summary = matches(key.labels, f"{vocabulary.TOTAL}|{vocabulary.STATISTIC}")
    if not is_summary.any() or is_summary.all():
        return roles
    dropped = is_summary[key.codes]
    roles.grid.remarks.notes.append(
        f"Rows of totals or statistics were left out: {dropped.sum():,}."
    )
    return Roles(roles.grid.take(np.flatnonzero(~dropped)), roles.options)


def _events_of_rows(roles: Roles, layout: Layout) -> Integers:
    grid, names = roles.grid, roles.names
    if isinstance(named := roles.options.layout, tuple) and len(named) == 4:
        return roles.key(vocabulary.positions(named, names)[3]).codes
    others = [j for j in roles.columns if j not in layout]
    labels = [(names[j], grid.columns[j]) for j in others]
    if (events := event_codes(labels, names[layout.scenario])) is not None:
        return events
    if not roles.varies(layout.unit):
        return np.arange(len(grid))
    ids = [
        j
        for j in others
        if roles.holds_words(j) or roles.whole(j) is not None
        if not (vocabulary.is_description(names[j]) or vocabulary.is_unnamed(names[j]))
        if not any(roles.key(k).determines(roles.key(j)) for k in (layout.scenario, layout.unit))
    ]
    ids = [j for j in ids if not roles.tells_time(j)] or ids
    ids = [j for j in ids if vocabulary.is_identifier(names[j])] or ids
    if len(ids) != 1 or len(roles.key(ids[0]).labels) == len(grid):
        naming = roles.options.hint("layout", [*(names[j] for j in layout), "EVENT"])
        raise ValueError(
            "the occurrence basis needs to know which rows belong to one event; name the column "
            f"that says so, as in {naming}"
        )
    grid.remarks.notes.append(f"The events were told apart by {names[ids[0]]!r}.")
    return roles.key(ids[0]).codes


def long_records(roles: Roles, layout: Layout) -> Records:
    grid, options = roles.grid, roles.options
    assert options.scenarios is not None
    long.refuse_empty_keys(roles, layout)
    name = grid.names[layout.scenario]
    numbered = scenario_rows(name, grid.columns[layout.scenario], options, grid.remarks.doubts)
    rows = numbered.rows
    units = unit_key(grid.columns[layout.unit])
    events = _events_of_rows(roles, layout) if options.basis == "occurrence" else None
    weights = roles.weights
    parsed = numbers(grid, [layout.value, *([] if weights is None else [weights])], options)
    long.note_layout(roles, layout)
    records = Records(
        as_text(units.labels).to_pylist(),
        options.scenarios,
        rows,
        units.codes,
        parsed[0],
        events,
        lambda row: grid.place(row, layout.value),
        grid.remarks,
        unit_labels=long.unit_labels(roles, layout, units),
        index=numbered.labels,
    )
    if weights is not None:
        records.probabilities = all_probabilities(
            rows, parsed[1], options.scenarios, lambda row: grid.place(row, weights), grid.remarks
        )
    return records
