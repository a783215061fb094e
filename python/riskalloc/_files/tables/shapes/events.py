"""Year and event loss tables, which list only the scenarios that had a loss: their columns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._base.messages import listed
from ...._inputs.evidence import counters, vocabulary
from ...._inputs.evidence.columns import is_sorted
from ..grid import is_numeric, to_floats
from ..roles import Roles
from .wide import labels_and_units


class EventLayout(NamedTuple):
    scenario: int | None
    """None if each row is a scenario of its own."""
    unit: int | None
    """None if each column of amounts is a unit."""
    amounts: list[int]
    labels: list[int]


def event_layout(roles: Roles) -> EventLayout:
    options, names = roles.options, roles.names
    named = vocabulary.positions(options.layout, names) if isinstance(options.layout, tuple) else []
    if len(named) >= 3:
        return EventLayout(
            named[0], named[1], named[2:3], [j for j in roles.columns if j != named[2]]
        )
    if roles.chosen is None and options.columns is not None:  # they name units within a column
        unchosen = Roles(roles.grid, options.without("columns"))
        layout = event_layout(unchosen)
        if layout.unit is None:
            vocabulary.positions(options.columns, names)
        return layout
    amounts = labels_and_units(roles)[1]
    if roles.chosen is None:
        amounts = _amounts_among(roles, [j for j in amounts if j not in named] or amounts)
    others = [j for j in roles.columns if j not in amounts]
    scenario = named[0] if named else _scenario_column(roles, others, amounts)
    if scenario is None and options.basis == "occurrence":
        raise ValueError(
            "the occurrence basis needs a column that says which rows share a scenario; name it "
            f"with {options.hint('layout', ['SCENARIO'])}"
        )
    amounts = [j for j in amounts if j != scenario]
    if not amounts:
        raise ValueError(
            f"no column holds amounts beside the scenarios in {names[scenario or 0]!r}"
        )
    others = [j for j in roles.columns if j not in amounts]
    is_long = len(amounts) == 1 and scenario is not None and options.layout is None
    unit = _unit_column(roles, [j for j in others if j != scenario]) if is_long else None
    return EventLayout(scenario, unit, amounts, others)


def _amounts_among(roles: Roles, columns: list[int]) -> list[int]:
    """Leaves out the codes of units, weights, and what describes a loss that is named as one."""
    names = roles.names
    kept = [
        j
        for j in columns
        if not vocabulary.is_probability(names[j])
        if not (
            (vocabulary.is_unit(names[j]) or vocabulary.is_version(names[j]))
            and roles.whole(j) is not None
        )
    ] or columns
    if any(vocabulary.is_amount(names[j]) for j in kept):
        return [j for j in kept if not vocabulary.is_description(names[j])]
    return kept


def _scenario_column(roles: Roles, labels: list[int], amounts: list[int]) -> int | None:
    names, options = roles.names, roles.options
    named = [j for j in labels if vocabulary.counts_scenarios(names[j])]
    named = [j for j in named if j not in roles.grid.labels or roles.varies(j)] or named
    if len(named) > 1:
        named = [j for j in named if roles.varies(j)] or named[:1]
    if any(not np.array_equal(roles.key(j).codes, roles.key(named[0]).codes) for j in named[1:]):
        raise _which_column(roles, named)
    if named:
        return named[0]
    unknown = [j for j in roles.columns[:8] if _may_number_scenarios(roles, j, amounts)]
    in_order = [j for j in unknown if is_sorted(to_floats(roles.grid.columns[j]))]
    if len(in_order) == 1 or (len(unknown) == 1 and roles.whole(amounts[-1]) is None):
        return (in_order or unknown)[0]
    if unknown:
        raise _which_column(roles, unknown)
    others = [j for j in labels if not vocabulary.is_unit(names[j]) and roles.may_label(j)]
    others = [j for j in others if not vocabulary.is_version(names[j])]
    others = [j for j in others if roles.varies(j) or len(roles.grid) == 1]
    others.sort(
        key=lambda j: (
            vocabulary.is_event(names[j]),
            vocabulary.is_unnamed(names[j]),
            not roles.names_scenarios(j),
        )
    )
    if others and vocabulary.is_event(names[others[0]]):
        roles.grid.remarks.doubts.append(
            f"Each {names[others[0]]!r} was taken for a scenario, as no column holds years; "
            f"{options.hint('layout')} names the column of scenarios."
        )
    return others[0] if others else None


def _may_number_scenarios(roles: Roles, j: int, amounts: list[int]) -> bool:
    """A column of no known name, with whole numbers that the number of scenarios bounds."""
    name = roles.names[j]
    if j >= amounts[-1] or j in (roles.chosen or ()) or not is_numeric(roles.grid.columns[j]):
        return False
    known = (
        vocabulary.is_unit,
        vocabulary.is_event,
        vocabulary.is_part_of_date,
        vocabulary.is_unnamed,
        vocabulary.is_amount,
        vocabulary.is_version,
        vocabulary.is_description,
    )
    if any(says(name) for says in known) or (whole := roles.whole(j)) is None or not len(whole):
        return False
    if roles.may_label(j) and counters.counts_rows(whole):
        return False  # the numbers of the rows
    count = roles.options.scenarios or np.inf
    is_bounded = whole.min() >= 0 and whole.max() <= count and roles.varies(j)
    return bool(is_bounded and ((whole == 0).mean() < 0.2 or (j == 0 and is_sorted(whole))))


def _which_column(roles: Roles, columns: list[int]) -> ValueError:
    options = roles.options
    return ValueError(
        f"it is not clear whether {listed(roles.names[j] for j in columns)} numbers the scenarios; "
        f"name the column that does with {options.hint('layout', ['SCENARIO'])}, a long table's "
        f"with {options.hint('layout', ['SCENARIO', 'UNIT', 'VALUE'])}, or the units with "
        f"{options.hint('columns')}"
    )


def _unit_column(roles: Roles, labels: list[int]) -> int | None:
    """Any choice gives the same total, so the finest of several is taken, and a note says which."""
    names = roles.names
    found = [j for j in labels if vocabulary.is_unit(names[j])] or [
        j
        for j in labels
        if roles.holds_words(j) and not roles.names_scenarios(j) and not roles.tells_time(j)
        if not vocabulary.is_version(names[j]) and "event" not in vocabulary.words(names[j])
        if roles.varies(j) and len(roles.key(j).labels) < len(roles.grid)
    ]
    found = [j for j in found if not roles.grid.columns[j].null_count] or found
    return (
        max(found, key=lambda j: len(roles.key(j).labels))
        if len(found) > 1
        else next(iter(found), None)
    )
