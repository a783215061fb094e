"""Small tables that give each unit an exposure or its groups."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..._base.messages import listed
from ..._base.names import default_names
from ..._base.warnings import warn_of
from ..._inputs.evidence import vocabulary
from ..._inputs.evidence.columns import first
from ..storage import blaming
from .decode.formats import read_cells
from .decode.numerals import is_number, numbers
from .decode.rows import Heading, Row
from .decode.typed import without_nested_columns
from .grid import Column, Grid, Remarks, as_text, is_empty
from .options import Options
from .roles import holds_words

_VALUE_NAMES = {
    "exposure": r"(exposure|weight|amount|position|size|notional|holding|value|market value)s?",
    "group": r"(group|desk|line|division|category|class)s?",
}
_CELLS_JUDGED = 1000
# Under such a name, numbers are the codes of groups and not amounts.
_LEVEL_NAME = re.compile(
    r"(.* )?(group|desk|line|division|category|class|book|portfolio|entity|sector|region|segment"
    r"|rating|grade|cent(re|er)|id|code|no|number)s?|level( ?\d+)?"
)


class GroupColumns(NamedTuple):
    """Every column of a groups file but that of the units."""

    cells: dict[str, tuple[str, ...]]
    """In the order of the units. A blank cell is an empty text."""
    labels: list[str]
    """The columns that name groups. The others hold amounts."""


def read_exposures(path: Path, units: Sequence[str], options: Options) -> dict[str, float]:
    with blaming(path):
        grid = _by_unit(path, units, "exposure", options)
        (values,) = numbers(grid, [0], options)
        warn_of(f"{path}: {note}" for note in grid.remarks.notes)
        if (bad := ~np.isfinite(values)).any():
            raise ValueError(f"{grid.place(first(bad), 0)}: the exposure is missing or infinite")
        return dict(zip(units, values.tolist(), strict=True))


def read_groups(path: Path, units: Sequence[str], options: Options) -> dict[str, str]:
    with blaming(path):
        grid = _by_unit(path, units, "group", options)
        if (empty := is_empty(grid.columns[0])).any():
            raise ValueError(f"{grid.place(first(empty), 0)}: the group is missing")
        return dict(zip(units, _spelled_alike(grid.columns[0]), strict=True))


def read_group_columns(path: Path, units: Sequence[str], options: Options) -> GroupColumns:
    with blaming(path):
        grid = _by_unit(path, units, "group", options, every_column=True)
        if not grid.names:
            raise ValueError("there is no column of groups beside the units")
        names = [
            f"level {k}" if re.fullmatch(r"(X\d+)?", name) else name
            for k, name in enumerate(grid.names, 1)
        ]
        if twice := [name for k, name in enumerate(names) if name in names[:k]]:
            raise ValueError(f"two columns are called {twice[0]!r}; rename one")
        cells = dict(zip(names, map(_spelled_alike, grid.columns), strict=True))
        labels = [
            name
            for name, header in zip(names, grid.names, strict=True)
            if len(names) == 1
            or _LEVEL_NAME.fullmatch(vocabulary.words(header))
            or not _are_amounts(cells[name])
        ]
        return GroupColumns(cells, labels)


def _are_amounts(cells: Sequence[str]) -> bool:
    """Judged by the majority, so that one spoiled cell does not make a level of amounts."""
    filled = [cell for cell in cells if cell][:_CELLS_JUDGED]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _spelled_alike(column: Column) -> tuple[str, ...]:
    """Groups that differ only in case or spacing take the first spelling."""
    groups = [group or "" for group in as_text(column).to_pylist()]
    spelling: dict[str, str] = {}
    chosen = {x: spelling.setdefault(vocabulary.folded(x), x) for x in dict.fromkeys(groups)}
    return tuple(chosen[group] for group in groups)


def _by_unit(
    path: Path, units: Sequence[str], what: str, options: Options, *, every_column: bool = False
) -> Grid:
    """The column of values, or all that may be one, with a row for each unit in order."""
    known = set(map(vocabulary.folded, units))
    grid = read_cells(path, options, lambda _: True, lambda rows, _: _heading(rows, known, what))
    if isinstance(grid, np.ndarray):
        raise ValueError(f"an array has no names; give a table of unit and {what}")
    grid = without_nested_columns(grid, options)
    if len(grid) == 1 and sum(vocabulary.folded(name) in known for name in grid.names) > 1:
        grid = _transposed(grid, known, what)
    texts = [[cell or "" for cell in as_text(column).to_pylist()] for column in grid.columns]
    hits = [len(known.intersection(map(vocabulary.folded, cells))) for cells in texts]
    key = hits.index(max(hits))
    if not hits[key]:
        raise ValueError(f"no column names the units, which are {listed(units)}")
    values = _other_columns(grid, key) if every_column else [_value_column(grid, key, what)]
    loose = {vocabulary.folded(unit): unit for unit in units} if len(known) == len(units) else {}
    exact = set(units)
    guess = "".join(f". {note}" for note in grid.remarks.notes if "UTF-8" in note)
    rows: dict[str, int] = {}
    for row, name in enumerate(texts[key]):
        unit = name if name in exact else loose.get(vocabulary.folded(name))
        if unit is None and row == len(grid) - 1 and re.match(vocabulary.TOTAL, name):
            continue
        if unit is None:
            raise ValueError(
                f"{grid.place(row, key)}: {name!r} is an unknown unit; "
                f"the units are {listed(units)}{guess}"
            )
        if rows.setdefault(unit, row) != row:
            raise ValueError(f"{grid.place(row, key)}: {name!r} is a duplicate")
    if absent := [unit for unit in units if unit not in rows]:
        raise ValueError(f"the {what} is missing for {listed(absent)}{guess}")
    names, columns = [grid.names[j] for j in values], [grid.columns[j] for j in values]
    kept = Grid(names, columns, grid.line, Remarks(), grid.separator)
    return kept.take(np.array([rows[unit] for unit in units]))


def _heading(rows: list[Row], known: set[str], what: str) -> Heading:
    """The table starts at the first row that names a unit."""
    if not rows:
        raise ValueError("the file is empty")
    named = [{vocabulary.folded(cell) for cell in row.cells} & known for row in rows]
    full = [i for i, row in enumerate(rows) if sum(map(bool, row.cells)) > 1]
    start = next((i for i in full if named[i]), None)
    if start is None:
        raise ValueError(
            f"no row holds a unit's name and its {what}; the units are {listed(sorted(known))}"
        )
    if len(named[start]) > 1 and len(rows) == start + 2 and not named[start + 1]:
        return Heading(rows[start].cells, rows[start + 1 :], [])
    # Rows of unknown units just above must be reported, not skipped as titles.
    while start - 1 in full and rows[start - 1].line + 1 == rows[start].line:
        if not any(map(is_number, rows[start - 1].cells)):
            return Heading(rows[start - 1].cells, rows[start:], [])
        start -= 1
    if start - 1 in full and len(rows[start - 1].cells) == len(rows[start].cells):
        return Heading(rows[start - 1].cells, rows[start:], [])
    return Heading(list(default_names(len(rows[start].cells))), rows[start:], [])


def _transposed(grid: Grid, known: set[str], what: str) -> Grid:
    """From one row of values under the units' names."""
    kept = [
        j
        for j, name in enumerate(grid.names)
        if vocabulary.folded(name) in known
        or not (vocabulary.is_label(name) or not name or (j == 0 and holds_words(grid.columns[j])))
    ]
    names = [grid.names[j] for j in kept]
    cells = [as_text(grid.columns[j])[0].as_py() for j in kept]
    columns = [pa.array(names, pa.string()), pa.array(cells, pa.string())]
    return Grid(["unit", what], columns, lambda _: grid.line(0), Remarks(), grid.separator)


def _other_columns(grid: Grid, key: int) -> list[int]:
    return [
        j
        for j, column in enumerate(grid.columns)
        if j != key and column.null_count < len(grid) and not (j == 0 and not grid.names[j])
    ]


def _value_column(grid: Grid, key: int, what: str) -> int:
    others = _other_columns(grid, key)
    words = {j: vocabulary.words(grid.names[j]) for j in others}
    suited = [j for j in others if holds_words(grid.columns[j]) == (what == "group")]
    for found in (
        others,
        [j for j in others if words[j].removesuffix("s") == what],
        [j for j in others if re.fullmatch(_VALUE_NAMES[what], words[j])],
        [j for j in suited if not vocabulary.is_label(grid.names[j])],
    ):
        if len(found) == 1:
            return found[0]
    raise ValueError(f"it is not clear which column holds the {what}s; call one {what!r}")
