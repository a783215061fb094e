"""Tables with a row for each unit, whose scenarios run across the columns or lie in one cell."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...._checks import Floats, default_names, listed
from ...._inputs import counters, vocabulary
from ...._inputs.columns import first
from ..checks.subtotal_rows import subtotal_rows
from ..decode.numerals import numbers
from ..decode.vectors import holds_vectors, vector_numbers
from ..grid import Grid, as_text, is_empty, is_numeric, is_text, joint_codes
from ..roles import Roles
from ..table import Table

_RISK_FIGURE = re.compile(r"(?i)(c?var|es)([ _]?9[\d.]*%?)?")
_VERSIONS = r"scenario|\bset\b|as ?of|version|measure"
_NUMBERED = re.compile(r"(\D*?)[ _.#(\[-]*-?(\d+)[)\]]?")
_STEMS_OF_SCENARIOS = re.compile(r"|s|sc|scn|d|t|h|day|date|hs|mc|obs|sample|stress|vector")


class _Family(NamedTuple):
    """Columns named alike, as the scenarios of such a table are."""

    columns: list[int]
    is_dated: bool = False
    stem: str = ""

    @property
    def names_scenarios(self) -> bool:
        return bool(self.columns) and (self.is_dated or vocabulary.is_key(self.stem))


def _family(names: list[str], among: list[int]) -> _Family:
    dated = [
        j
        for j in among
        if re.match(vocabulary.DATE, re.sub(r"^\D*?[ _](?=\d{4})|^X", "", names[j]))
        or re.match(vocabulary.DATE, names[j])
    ]
    if len(dated) >= max(2, len(among) / 3):
        return _Family(dated, True)
    stems = {j: found for j in among if (found := _NUMBERED.fullmatch(names[j]))}
    for stem, count in Counter(found[1] for found in stems.values()).most_common(1):
        if count >= max(2 if vocabulary.is_key(stem) else 3, 0.5 * len(among)):
            columns = [j for j, found in stems.items() if found[1] == stem]
            is_dated = counters.are_dates(np.array([float(stems[j][2]) for j in columns]))
            return _Family(columns, is_dated, vocabulary.words(stem))
    return _Family([])


def is_by_unit(roles: Roles) -> bool:
    """Warns if a table that will be read as wide may be of this shape."""
    options, grid = roles.options, roles.grid
    if options.layout is not None:
        return options.layout == "by-unit"
    plain = [j for j in roles.columns if is_text(grid.columns[j]) or is_numeric(grid.columns[j])]
    vectors = _vector_columns(roles)
    plain = [j for j in plain if j not in vectors]
    worded = [j for j in plain if roles.holds_words(j)]
    unit_keys = [
        j
        for j in plain[:32]
        if vocabulary.is_unit(roles.names[j]) and (j in worded or roles.whole(j) is not None)
    ]
    if not (vectors or worded or unit_keys):
        return False
    keys = sorted({*worded, *unit_keys})
    figures = [j for j in plain if j not in keys]
    if not (vectors and unit_keys) and _rows_are_scenarios(roles, plain, unit_keys):
        return False
    if vectors:
        if unit_keys or all(map(roles.may_label, figures)) or roles.chosen is not None:
            return True
        if is_text(grid.columns[vectors[0]]):
            _suspect(roles, f"column {roles.names[vectors[0]]!r} has several numbers in each cell")
        return False
    family = _family(roles.names, figures)
    if not (family.columns or unit_keys):
        return False
    are_distinct = len(np.unique(joint_codes([roles.key(j) for j in keys]))) == len(grid)
    if family.names_scenarios:
        return True
    if not are_distinct or len(grid) < 2 or len(figures) < 3:
        return False
    if unit_keys and family.columns:
        if not (_STEMS_OF_SCENARIOS.fullmatch(family.stem) or vocabulary.is_amount(family.stem)):
            grid.remarks.doubts.append(
                f"Each row was taken for a unit, named in {roles.names[unit_keys[0]]!r}; if it "
                f"is a scenario, give {options.hint('layout', 'wide')}."
            )
        return True
    if any(len(roles.key(j).labels) > len(grid) / 2 for j in unit_keys) or len(unit_keys) > 1:
        named = [roles.names[j] for j in unit_keys]
        are_trades = any(map(vocabulary.is_position, named)) and options.kind == "pnl"
        _suspect(roles, f"they are told apart by {listed(named)}", are_trades and len(named) > 1)
    elif family.columns and (
        len(worded) > 1
        or len(family.columns) >= max(10, 2 * len(grid))
        or (
            _STEMS_OF_SCENARIOS.fullmatch(family.stem)
            and len(family.columns) > len(grid)
            and roles.names[family.columns[0]] != "0"
        )
    ):
        _suspect(roles, "they are named and the columns numbered")
    return False


def _suspect(roles: Roles, cause: str, is_certain: bool = False) -> None:
    hint = roles.options.hint
    roles.grid.remarks.doubt(
        f"the rows may be units, as {cause}; give {hint('layout', 'by-unit')} if they are, or "
        f"{hint('layout', 'wide')} if they are scenarios",
        is_certain=is_certain,
    )


def _rows_are_scenarios(roles: Roles, plain: list[int], unit_keys: list[int]) -> bool:
    """A trade's own dates, such as its maturity, do not make it a scenario."""
    keys = [j for j in plain[:32] if roles.may_label(j) and roles.names_scenarios(j)]
    keys = [j for j in keys if len(roles.grid) == 1 or roles.varies(j)]
    if any(vocabulary.is_key(roles.names[j]) for j in keys):
        return True
    if any(len(roles.key(j).labels) == len(roles.grid) for j in unit_keys):
        return False
    leading = next((j for j in plain if roles.holds_words(j)), len(roles.names))
    dated = [j for j in keys if roles.tells_time(j) or roles.holds_words(j)]
    return bool(dated) and (bool(unit_keys) or dated[0] <= leading)


def _vector_columns(roles: Roles) -> list[int]:
    among = roles.columns if roles.chosen is None else roles.chosen
    return [j for j in among if holds_vectors(roles.grid.columns[j])]


def by_unit_table(roles: Roles) -> Table:
    grid, options = roles.grid, roles.options
    plain = [j for j in roles.columns if is_text(grid.columns[j]) or is_numeric(grid.columns[j])]
    vectors = _vector_columns(roles)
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
        unchosen = set(_family(roles.names, plain).columns)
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
    return Table(
        names,
        cells,
        [] if vectors else [(heading, pa.array(scenarios, pa.string()))],
        place,
        grid.remarks,
        unit_labels={grid.names[j]: _texts(grid, j) for j in kept},
    )


def _scenario_columns(roles: Roles, plain: list[int]) -> list[int]:
    names, options = roles.names, roles.options
    figures = [j for j in plain if j not in roles.grid.labels and not roles.holds_words(j)]
    family = _family(names, figures)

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
