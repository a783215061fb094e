"""Wide tables, which have a row for each scenario and a column for each unit."""

from __future__ import annotations

from collections import Counter

from ...._base.messages import listed
from ...._inputs.evidence import vocabulary
from ..decode.numerals import numbers
from ..roles import Roles
from ..table import Table


def labels_and_units(roles: Roles) -> tuple[list[int], list[int]]:
    options = roles.options
    if options.columns is not None:
        units = vocabulary.positions(options.columns, roles.names)
        if roles.weights in units:
            raise ValueError(
                f"column {options.probabilities!r} cannot be a unit and the probabilities"
            )
        chosen = set(units)
        return [j for j in roles.columns if j not in chosen and roles.may_label(j)], units
    is_label = {j: roles.is_label(j) for j in roles.columns}
    if all(is_label.values()):
        raise ValueError(
            f"no column holds amounts: {listed(roles.names)} look like labels; "
            f"see {options.hint('columns')} and {options.hint('separator')}"
        )
    return [j for j in is_label if is_label[j]], [j for j in is_label if not is_label[j]]


def note_labels(roles: Roles, labels: list[int]) -> None:
    if labels and roles.options.columns is None:
        named = listed((roles.names[j] or f"column {j + 1}" for j in labels), 12)
        roles.grid.remarks.notes.append(f"Read as labels, not as units: {named}.")


def wide_table(roles: Roles, labels: list[int], units: list[int]) -> Table:
    grid, weights = roles.grid, roles.weights
    note_labels(roles, labels)
    names = [grid.names[j] for j in units]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"the header has a duplicate of {listed(twice)}; names must be unique")
    values = numbers(grid, units if weights is None else [*units, weights], roles.options)
    probabilities = None if weights is None else values.pop()
    line = grid.line  # so that the table does not keep the cells alive
    return Table(
        names,
        values,
        [(grid.names[j], grid.columns[j]) for j in labels],
        lambda row, name: line(row) + (f", column {name!r}" if name else ""),
        grid.remarks,
        probabilities,
        time_types=grid.time_types,
    )
