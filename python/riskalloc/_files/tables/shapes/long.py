"""Long tables, which have one row for each scenario and unit."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._base.messages import listed
from ...._base.types import Floats
from ...._inputs.evidence import vocabulary
from ...._inputs.evidence.columns import Rows, first
from ...._inputs.sparse import Integers
from ..decode.numerals import numbers
from ..grid import Key, as_text, is_empty, joint_codes, key_of, matches, shown
from ..roles import Roles
from ..table import Table, UnitLabels
from .stacked import Layout, layout_flags, settle_repeats, subtotal_flags, value_columns

_HEAD = 2000


class _Candidate(NamedTuple):
    rank: tuple[bool, ...]
    scenario: int
    unit: int
    values: list[int]


def long_layout(roles: Roles) -> Layout | None:
    """None for a wide table."""
    options, names = roles.options, roles.names
    if options.layout is not None:
        wide = options.layout == "wide"
        return None if wide else Layout(*vocabulary.positions(options.layout, names))
    # Several chosen columns mean a wide table. A single one may be a long table's values.
    if len(roles.columns) < 3 or len(roles.chosen or ()) > 1:
        return None
    candidates = sorted(
        _candidates(roles),
        key=lambda x: (x.rank, vocabulary.is_position(names[x.unit])),
        reverse=True,
    )
    if not candidates:
        return None
    best = candidates[0]

    def differ(j: int, k: int) -> bool:
        return not np.array_equal(roles.key(j).codes, roles.key(k).codes)

    rivals = [
        x
        for x in candidates[1:]
        if x.rank == best.rank and (differ(x.unit, best.unit) or differ(x.scenario, best.scenario))
    ]
    _, names_scenarios, names_units, is_identified = best.rank
    if rivals or len(best.values) > 1 or not (names_scenarios or names_units or is_identified):
        raise _ambiguity(roles, best, rivals)
    if not (names_scenarios or names_units):
        swapped = [names[best.unit], names[best.scenario], names[best.values[0]]]
        roles.grid.remarks.doubts.append(
            f"{swapped[1]!r} was taken for the scenarios and {swapped[0]!r} for the units; "
            f"{options.hint('layout')} names the scenario, unit and value columns."
        )
    return Layout(best.scenario, best.unit, best.values[0])


def _candidates(roles: Roles) -> list[_Candidate]:
    """The pairs of columns whose labels cross to make the rows."""
    names, rows = roles.names, len(roles.grid)
    units = [
        j
        for j in roles.columns
        if (roles.holds_words(j) and not roles.names_scenarios(j))
        or (vocabulary.is_unit(names[j]) and roles.whole(j) is not None)
        if 1 < len(roles.key(j).labels) < rows + vocabulary.is_unit(names[j])
    ]
    keys = [j for j in roles.columns if vocabulary.counts_scenarios(names[j])]
    if not units or any(len(roles.key(j).labels) == rows for j in keys if roles.may_label(j)):
        return []
    labels = {
        j
        for j in roles.columns
        if not names[j] or vocabulary.is_label(names[j]) or roles.may_label(j)
    }
    found = []
    for j in roles.columns:
        if j not in labels and roles.whole(j) is None:
            continue
        if (scenarios := len(roles.key(j).labels)) == rows or _is_part_of_a_year(roles, j, keys):
            continue
        is_named = roles.names_scenarios(j)
        for k in units:
            values = [i for i in roles.columns if i not in labels and i not in (j, k)]
            values = [i for i in values if i in (roles.chosen or ())] or values
            is_row_of_unit = len(roles.key(k).labels) == rows and len(values) > 1
            if k == j or not values or is_row_of_unit:
                continue
            is_unit = vocabulary.is_unit(names[k])
            is_identified = vocabulary.is_identifier(names[j]) and not vocabulary.is_unit(names[j])
            size = scenarios * len(roles.key(k).labels)
            cells = len(np.unique(joint_codes([roles.key(j), roles.key(k)])))
            fills_grid = cells >= 0.9 * rows and size <= (2 * cells if j in labels else cells)
            is_declared = (is_named or is_identified) and is_unit and len(values) == 1
            if scenarios == 1:  # such as the date of the export
                fills_grid, is_declared = False, is_declared and vocabulary.is_counter(names[j])
            if fills_grid or is_declared:
                rank = (cells == rows, is_named, is_unit, is_identified)
                found.append(_Candidate(rank, j, k, values))
    return found


def _is_part_of_a_year(roles: Roles, j: int, years: list[int]) -> bool:
    """Beside the years in which they occur, events and their days are no scenarios."""
    name = roles.names[j]
    if not (vocabulary.is_event(name) or vocabulary.is_part_of_date(name)):
        return False
    return any(roles.may_label(k) and roles.varies(k) for k in years)


def _ambiguity(roles: Roles, best: _Candidate, rivals: list[_Candidate]) -> ValueError:
    """The suggestion names a column only where the evidence does."""
    options, names = roles.options, roles.names
    scenario, unit = best.scenario, best.unit
    is_settled = (best.rank[1] or best.rank[2]) and all(x.scenario != unit for x in rivals)
    if not is_settled and _are_units(roles, scenario, unit, best.values):
        scenario, unit, is_settled = unit, scenario, True
    is_settled = is_settled or _are_units(roles, unit, scenario, best.values)
    values = value_columns(roles, best.values, [scenario, unit])
    keys = [names[scenario], names[unit]] if is_settled else ["SCENARIO", "UNIT"]
    value = names[values[0]] if len(values) == 1 else "VALUE"
    remedy = options.hint("layout", [*keys, value])
    if is_settled and len(values) == 1:
        remedy = layout_flags(roles, Layout(scenario, unit, values[0]))
    if not is_settled:
        remedy += f", with {names[scenario]!r} and {names[unit]!r} in the right order"
    if len(values) > 1:
        remedy += f", where VALUE is one of {listed(names[j] for j in values)}"
    if not (best.rank[1] and best.rank[2] and len(values) == 1):
        remedy += f"; if each row is a scenario, give {options.hint('layout', 'wide')}"
    return ValueError(
        "the table looks long, with one row for each scenario and unit, but its columns are "
        f"ambiguous; name the scenario, unit and value columns, as in {remedy}"
    )


def _are_units(roles: Roles, j: int, other: int, values: list[int]) -> bool:
    """Scenarios are counted, and units are named or have a figure of their own, such as a value."""
    whole = roles.whole(other)
    if roles.holds_words(j) and whole is not None and whole.min(initial=9) <= 1:
        return True
    described = [i for i in values if not vocabulary.is_probability(roles.names[i])]
    return (
        any(roles.varies(i) and roles.key(j).determines(roles.key(i)) for i in described)
        and not any(
            roles.varies(i) and roles.key(other).determines(roles.key(i)) for i in described
        )
        and len(roles.key(j).labels) < len(roles.grid) / 2 + 1
    )


def pivoted(roles: Roles, layout: Layout) -> Table:
    roles = without_grand_total(roles, layout.scenario, layout.unit)
    grid, options = roles.grid, roles.options
    refuse_empty_keys(roles, layout)
    scenarios, units = roles.key(layout.scenario), roles.key(layout.unit)
    names: list[str] = as_text(units.labels).to_pylist()
    shape = (len(names), len(scenarios.labels))
    if shape[0] * shape[1] > max(20 * len(grid), 1_000_000):
        raise ValueError(
            f"most pairs of scenario and unit have no row; {settle_repeats(roles, layout)}"
        )
    source = np.full(shape, -1, dtype=np.intp)
    source[units.codes, scenarios.codes] = np.arange(len(grid))
    last = source[units.codes, scenarios.codes]
    if (repeated := last != np.arange(len(grid))).any():
        row = first(repeated)
        raise ValueError(
            f"{grid.line(row)} and {grid.line(int(last[row]))} are duplicates: both hold scenario "
            f"{shown(grid.columns[layout.scenario], row)} of unit {names[units.codes[row]]!r}; "
            f"{settle_repeats(roles, layout)}"
        )
    weights = roles.weights
    parsed = numbers(grid, [layout.value, *([] if weights is None else [weights])], options)
    any_row = source.max(axis=0)

    def place(row: int, name: str | None) -> str:
        if name not in names:
            return grid.line(int(any_row[row]))
        if (found := int(source[names.index(name), row])) >= 0:
            return grid.place(found, layout.value)
        return f"the row for scenario {shown(scenarios.labels, row)} of unit {name!r}"

    note_layout(roles, layout)
    years = [
        (grid.names[j], grid.columns[j].take(any_row))
        for j in roles.columns
        if j not in layout and vocabulary.is_year(grid.names[j]) and options.kind != "prices"
        if options.layout is None and roles.may_label(j) and scenarios.determines(roles.key(j))
    ]
    return Table(
        names,
        np.where(source >= 0, parsed[0][source], np.nan),
        [(grid.names[layout.scenario], scenarios.labels), *years],
        place,
        grid.remarks,
        None
        if weights is None
        else per_scenario(
            parsed[1], any_row, scenarios.codes, lambda row: grid.place(row, weights)
        ),
        unit_labels(roles, layout, units),
        lambda row, name: bool(source[names.index(name), row] < 0),
        scenario_labels=(0,),
        time_types=grid.time_types,
    )


def note_layout(roles: Roles, layout: Layout) -> None:
    scenario, unit, value = (roles.names[j] for j in layout)
    roles.grid.remarks.notes.append(
        f"Read as a long table: scenarios from {scenario!r}, units from {unit!r}, "
        f"values from {value!r}."
    )


def refuse_empty_keys(roles: Roles, layout: Layout) -> None:
    for j in (layout.scenario, layout.unit):
        if roles.grid.columns[j].null_count:
            row = first(is_empty(roles.grid.columns[j]))
            leaving = roles.options.hint("where", [f"{roles.names[j]}!="])
            flags = subtotal_flags(roles, layout) or leaving
            raise ValueError(f"{roles.grid.place(row, j)} is empty; for subtotals, give {flags}")


def without_grand_total(roles: Roles, *keys: int) -> Roles:
    grid = roles.grid
    cells = [as_text(grid.columns[j][-1:]) for j in keys]
    if len(grid) < 2 or not any(cell.null_count for cell in cells):
        return roles
    if not any(matches(cell, vocabulary.TOTAL)[0] for cell in cells):
        return roles
    grid.remarks.notes.append("The last row is a total and was left out.")
    return Roles(grid.take(np.arange(len(grid) - 1)), roles.options)


def per_scenario(
    masses: Floats, any_row: Rows, codes: Integers, place: Callable[[int], str]
) -> Floats:
    chosen = masses[any_row]
    if (differs := masses != chosen[codes]).any():
        raise ValueError(
            f"{place(first(differs))}: all rows of a scenario need the same probability"
        )
    return chosen


def unit_labels(roles: Roles, layout: Layout, units: Key) -> UnitLabels:
    """The label columns that have one value for each unit, such as its desk."""
    found = {}
    head = key_of(roles.grid.columns[layout.unit][:_HEAD])
    for j in roles.columns:
        name, column = roles.names[j], roles.grid.columns[j]
        if j in layout or not name or roles.names_scenarios(j):
            continue
        if not (roles.holds_words(j) or vocabulary.is_unit(name) or vocabulary.is_identifier(name)):
            continue
        if head.determines(key_of(column[:_HEAD])) and units.determines(roles.key(j)):
            cells = as_text(column.take(units.any_row())).to_pylist()
            found[name] = tuple(cell or "" for cell in cells)
    return found
