"""Long tables, which have one row for each scenario and unit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from .._checks import Floats
from . import vocabulary
from .grid import Column, Grid, Rows, Table, as_text, first, is_empty, matches, shown, to_floats
from .numerals import numbers
from .options import Options
from .roles import holds_words, is_padding, probability_column, whole_numbers


class Layout(NamedTuple):
    scenario: int
    unit: int
    value: int


class _Key(NamedTuple):
    """A column's distinct labels in order of appearance, and which of them each row has."""

    labels: Column
    codes: Rows


def _key(column: Column) -> _Key:
    labels = pc.unique(column)
    return _Key(labels, to_floats(pc.index_in(column, labels).cast("float64")).astype(np.intp))


def long_layout(grid: Grid, options: Options) -> Layout | None:
    """None for a wide table."""
    if options.layout is not None:
        wide = options.layout == "wide"
        return None if wide else Layout(*vocabulary.positions(options.layout, grid.names))
    names, rows = grid.names, len(grid)
    weights = probability_column(grid, options)
    columns = [j for j in range(len(names)) if j != weights and not is_padding(grid, j)]
    if len(columns) < 3 or (options.columns and _are_columns(options, grid)):
        return None
    worded = {j for j in columns if holds_words(grid.columns[j])}
    may_be_units = [
        j
        for j in columns
        if (j in worded and not _names_scenarios(grid, j))
        or (vocabulary.is_unit(names[j]) and whole_numbers(grid.columns[j]) is not None)
    ]
    keys = {j: _key(grid.columns[j]) for j in may_be_units}
    units = {
        j: key
        for j, key in keys.items()
        if len(key.labels) > 1 and (len(key.labels) < rows or vocabulary.is_unit(names[j]))
    }
    if not units:
        return None
    labels = worded | {j for j in columns if vocabulary.is_label(names[j]) or not names[j]}
    pairs = []
    for j in columns:
        is_named = _names_scenarios(grid, j)
        if j not in labels and whole_numbers(grid.columns[j]) is None:
            continue
        scenarios = _key(grid.columns[j])
        for k, unit in units.items():
            values = [i for i in columns if i not in labels and i not in (j, k)]
            if k == j or not values or len(scenarios.labels) == rows:
                continue
            size = len(scenarios.labels) * len(unit.labels)
            cells = len(np.unique(scenarios.codes * len(unit.labels) + unit.codes))
            fills_grid = cells >= 0.9 * rows and size <= (2 * cells if j in labels else cells)
            is_declared = is_named and vocabulary.is_unit(names[k]) and len(values) == 1
            if len(scenarios.labels) == 1:  # such as the date of the export
                fills_grid, is_declared = False, is_declared and vocabulary.is_counter(names[j])
            if fills_grid or is_declared:
                rank = (cells == rows, is_named, vocabulary.is_unit(names[k]))
                pairs.append((rank, Layout(j, k, values[-1]), values, scenarios.codes))
    if not pairs:
        return None
    pairs.sort(key=lambda pair: pair[0], reverse=True)
    rank, layout, values, codes = pairs[0]
    rivals = [
        pair
        for pair in pairs[1:]
        if pair[0] == rank and (pair[1].unit != layout.unit or not np.array_equal(pair[3], codes))
    ]
    if rivals or len(values) > 1 or not (rank[1] or rank[2]):
        raise ValueError(
            "the table looks long, with one row for each scenario and unit, but its columns are "
            "ambiguous; name the scenario, unit and value columns, as in "
            f"{options.hint('layout', [names[j] for j in layout])}, or give "
            f"{options.hint('layout', 'wide')}"
        )
    return layout


def _are_columns(options: Options, grid: Grid) -> bool:
    """Several chosen columns mean a wide table. A single one may be a long table's values."""
    chosen = {vocabulary.folded(name) for name in options.columns or ()}
    return len(chosen) > 1 and chosen <= set(map(vocabulary.folded, grid.names))


def _names_scenarios(grid: Grid, j: int) -> bool:
    name = grid.names[j]
    if vocabulary.is_label(name) and not vocabulary.is_unit(name):
        return True
    return bool(matches(grid.columns[j][:1], vocabulary.DATE)[0])


def pivoted(grid: Grid, layout: Layout, options: Options) -> Table:
    grid = _without_grand_total(grid, layout)
    for j in (layout.scenario, layout.unit):
        if (empty := is_empty(grid.columns[j])).any():
            raise ValueError(f"{grid.place(first(empty), j)} is empty")
    scenarios, units = _key(grid.columns[layout.scenario]), _key(grid.columns[layout.unit])
    names: list[str] = as_text(units.labels).to_pylist()
    shape = (len(names), len(scenarios.labels))
    otherwise = f"if the table is not long, give {options.hint('layout', 'wide')}"
    if shape[0] * shape[1] > max(20 * len(grid), 1_000_000):
        raise ValueError(f"most pairs of scenario and unit have no row; {otherwise}")
    source = np.full(shape, -1, dtype=np.intp)
    source[units.codes, scenarios.codes] = np.arange(len(grid))
    last = source[units.codes, scenarios.codes]
    if (repeated := last != np.arange(len(grid))).any():
        row = first(repeated)
        raise ValueError(
            f"{grid.line(row)} and {grid.line(int(last[row]))} are duplicates: both hold scenario "
            f"{shown(as_text(grid.columns[layout.scenario]), row)} of unit "
            f"{names[units.codes[row]]!r}; add them up, or {otherwise}"
        )
    weights = probability_column(grid, options)
    parsed = numbers(grid, [layout.value, *([] if weights is None else [weights])], options)
    any_row = source.max(axis=0)

    def place(row: int, name: str | None) -> str:
        if name not in names:
            return grid.line(int(any_row[row]))
        if (found := int(source[names.index(name), row])) >= 0:
            return grid.place(found, layout.value)
        label = shown(as_text(scenarios.labels), row)
        return f"the row for scenario {label} of unit {name!r} (add it if its value is 0)"

    scenario, unit, value = (grid.names[j] for j in layout)
    grid.notes.append(
        f"Read as a long table: scenarios from {scenario!r}, units from {unit!r}, "
        f"values from {value!r}."
    )
    return Table(
        names,
        list(np.where(source >= 0, parsed[0][source], np.nan)),
        [(scenario, scenarios.labels)],
        place,
        grid.notes,
        None if weights is None else _per_scenario(grid, weights, parsed[1], any_row, scenarios),
    )


def _without_grand_total(grid: Grid, layout: Layout) -> Grid:
    keys = [as_text(grid.columns[j][-1:]) for j in (layout.scenario, layout.unit)]
    if len(grid) < 2 or not any(key.null_count for key in keys):
        return grid
    if not any(matches(key, vocabulary.TOTAL)[0] for key in keys):
        return grid
    grid.notes.append("The last row is a total and was left out.")
    return grid.take(np.arange(len(grid) - 1))


def _per_scenario(grid: Grid, j: int, masses: Floats, any_row: Rows, scenarios: _Key) -> Floats:
    chosen = masses[any_row]
    if (differs := masses != chosen[scenarios.codes]).any():
        raise ValueError(
            f"{grid.place(first(differs), j)}: all rows of a scenario need the same probability"
        )
    return chosen
