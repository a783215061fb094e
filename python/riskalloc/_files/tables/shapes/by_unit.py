"""Tables with a row for each unit, whose scenarios run across the columns or lie in one cell."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from ...._base.messages import listed
from ...._base.names import default_names
from ...._base.types import Floats
from ...._inputs.evidence import vocabulary
from ...._inputs.evidence.columns import first
from ..decode.numerals import numbers
from ..decode.vectors import holds_vectors, vector_numbers
from ..grid import Grid, as_text, is_empty, is_numeric, is_text, joint_codes
from ..roles import Roles
from ..table import Table
from .by_unit_signs import family_of, vector_columns
from .subtotal_rows import subtotal_rows

_RISK_FIGURE = re.compile(r"(?i)(c?var|es)([ _]?9[\d.]*%?)?")
_VERSIONS = r"scenario|\bset\b|as ?of|version|measure"


def by_unit_table(roles: Roles) -> Table:
    grid, options = roles.grid, roles.options
    plain = [j for j in roles.columns if is_text(grid.columns[j]) or is_numeric(grid.columns[j])]
    vectors = vector_columns(roles)
    if len(vectors) > 1:
        raise ValueError(
            f"the columns {listed(roles.names[j] for j in vectors)} all hold lists of numbers; "
            f"choose one with {options.hint('columns')}"
        )
    if vectors:
        cells, across = vector_numbers(grid, vectors[0], options), []
        scenarios = [str(k + 1) for k in range(cells.shape[1])]
        source = f"the lists in {roles.names[vectors[0]]!r}"
    else:
        across = roles.chosen or _scenario_columns(roles, plain)
        cells, scenarios = (
            np.array(numbers(grid, across, options)).T,
            [roles.names[j] for j in across],
        )
        source = f"the columns {scenarios[0]!r} to {scenarios[-1]!r}"
    taken = set(across)
    labels = [j for j in plain if j not in taken and not holds_vectors(grid.columns[j])]
    if roles.chosen is not None:
        unchosen = set(family_of(roles.names, plain).columns)
        labels = [j for j in labels if j not in unchosen]
    keys = [j for j in labels if roles.holds_words(j) or vocabulary.is_unit(roles.names[j])]
    if (sums := subtotal_rows(roles, keys, cells)).any():
        kept = np.flatnonzero(~sums)
        roles, cells = Roles(grid.take(kept), options), cells[kept]
    return _table(roles, labels, cells, scenarios, source, vectors)


def _table(
    roles: Roles,
    labels: list[int],
    cells: Floats,
    scenarios: list[str],
    source: str,
    vectors: list[int],
) -> Table:
    grid = roles.grid
    naming = _naming_columns(roles, labels)
    _check_versions(roles, labels, naming)
    names = _unit_names(grid, naming)
    rows = {name: row for row, name in enumerate(names)}

    def place(scenario: int, name: str | None) -> str:
        cell = f"column {scenarios[scenario]!r}"
        if vectors:
            cell = f"number {scenario + 1} in column {grid.names[vectors[0]]!r}"
        return f"{grid.line(rows[name])}, {cell}" if name in rows else cell

    named = f", named by {listed(grid.names[j] for j in naming)}" if naming else ""
    grid.remarks.notes.append(f"Read with a row for each unit{named}, and scenarios from {source}.")
    kept = [j for j in labels if [j] != naming and grid.names[j]]
    if kept:
        grid.remarks.notes.append(
            f"Kept as labels of the units: {listed(grid.names[j] for j in kept)}."
        )
    heading = "date" if re.match(vocabulary.DATE, scenarios[0]) else "column"
    # A file without a header has only the names that the reader made up.
    is_headed = not vectors and tuple(grid.names) != default_names(len(grid.names))
    return Table(
        names,
        cells,
        [] if vectors else [(heading, pa.array(scenarios, pa.string()))],
        place,
        grid.remarks,
        unit_labels={grid.names[j]: _texts(grid, j) for j in kept},
        scenario_labels=(0,) if is_headed else (),
    )


def _scenario_columns(roles: Roles, plain: list[int]) -> list[int]:
    names, options = roles.names, roles.options
    figures = [j for j in plain if j not in roles.grid.labels and not roles.holds_words(j)]
    family = family_of(names, figures)

    def describes(j: int) -> bool:
        name = names[j]
        known = (vocabulary.is_unit, vocabulary.is_label, vocabulary.is_description)
        is_blank = roles.grid.columns[j].null_count == len(roles.grid)
        if is_blank or re.match(vocabulary.STATISTIC, name) or _RISK_FIGURE.fullmatch(name):
            return True
        return any(
            says(name) for says in (*known, vocabulary.is_probability, vocabulary.is_unnamed)
        )

    if not family.columns:
        if not (found := [j for j in figures if not describes(j)]):
            raise ValueError(f"no column holds amounts: {listed(names)} look like labels")
        return found
    members = set(family.columns)
    odd = [j for j in figures if j not in members and not describes(j)]
    odd = [j for j in odd if not vocabulary.mentions_total(names[j])]
    if odd := [j for j in odd if j > family.columns[0] or roles.whole(j) is None]:
        roles.grid.remarks.doubts.append(
            f"{listed(names[j] for j in odd)} is not named like the scenarios, and was kept as a "
            f"label; if it is one, name them all with {options.hint('columns')}."
        )
    return family.columns


def _naming_columns(roles: Roles, labels: list[int]) -> list[int]:
    """One column whose labels all differ, or else the fewest that differ together."""
    rows, names = len(roles.grid), roles.names

    def rank(j: int) -> tuple[bool, ...]:
        is_named = vocabulary.is_unit(names[j]) or vocabulary.is_identifier(names[j])
        return not vocabulary.is_position(names[j]), not roles.holds_words(j) and not is_named

    usable = [j for j in labels if roles.holds_words(j) or roles.whole(j) is not None]
    usable = [j for j in usable if not vocabulary.is_description(names[j])]
    usable = [j for j in usable if not roles.holds_dates(j) or vocabulary.is_unit(names[j])]
    for j in sorted(usable, key=rank):
        if len(roles.key(j).labels) == rows and (not rank(j)[1] or j == labels[0]):
            if j == 0 and vocabulary.is_unnamed(names[j]) and rank(j)[1] and len(usable) > 1:
                break
            return [j]
    keys = [j for j in usable if not rank(j)[1] and roles.varies(j)] or usable[:1]
    for count in range(2, len(keys)):
        if len(np.unique(joint_codes([roles.key(j) for j in keys[:count]]))) == rows:
            return keys[:count]
    return keys


def _check_versions(roles: Roles, labels: list[int], naming: list[int]) -> None:
    """A file may give each unit once for each date or set of scenarios."""
    names = roles.names
    units = [j for j in naming if vocabulary.is_unit(names[j])]
    if not units or len(np.unique(joint_codes([roles.key(j) for j in units]))) == len(roles.grid):
        return
    for j in labels:
        is_version = roles.names_scenarios(j) or re.search(_VERSIONS, vocabulary.words(names[j]))
        if is_version and j not in roles.grid.labels and roles.varies(j):
            roles.grid.remarks.doubt(
                f"a unit has several rows, for different values of {names[j]!r}; keep one with "
                f"{roles.options.hint('where', [f'{names[j]}=VALUE'])}",
                is_certain=True,
            )


def _texts(grid: Grid, j: int) -> tuple[str, ...]:
    return tuple(cell or "" for cell in as_text(grid.columns[j]).to_pylist())


def _unit_names(grid: Grid, naming: list[int]) -> list[str]:
    if not naming:
        return list(default_names(len(grid)))
    if len(naming) == 1 and grid.columns[naming[0]].null_count:
        raise ValueError(
            f"{grid.place(first(is_empty(grid.columns[naming[0]])), naming[0])} is empty"
        )
    names = list(map("/".join, zip(*(_texts(grid, j) for j in naming), strict=True)))
    rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if rows.setdefault(name, row) != row:
            raise ValueError(
                f"{grid.line(rows[name])} and {grid.line(row)} are duplicates: both hold the unit "
                f"{name!r}; add them up, or give each a name of its own"
            )
    return names
