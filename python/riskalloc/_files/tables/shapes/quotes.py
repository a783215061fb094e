"""Quotes, of which one field for each instrument is the price."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...._base.messages import listed
from ...._inputs.evidence import quotes, vocabulary
from ..grid import Grid, is_numeric, to_floats
from ..roles import Roles

_MOST_LABEL_COLUMNS = 8


def one_price_each(roles: Roles) -> Grid:
    """The grid without the other fields. A wide or a long table remains."""
    grid, options = roles.grid, roles.options
    if options.kind == "prices" and (rows := _rows_of_one_field(roles)) is not None:
        return rows
    if roles.chosen is not None or isinstance(options.layout, tuple):
        if options.field is not None:
            other = options.hint("layout" if roles.chosen is None else "columns")
            raise ValueError(
                f"{options.hint('field')} and {other} both choose the prices; give one"
            )
        return grid
    if options.kind != "prices" and (len(grid.names) > 2000 or options.layout == "wide"):
        return grid
    names = ["" if roles.holds_words(j) else name for j, name in enumerate(grid.names)]
    found = quotes.find_quotes(names, options.field)
    if found is None:
        if options.field is not None:
            raise ValueError(f"there is no {options.field} among the columns {listed(grid.names)}")
        return grid
    if options.kind != "prices":
        if quotes.are_unmistakable(found):
            raise ValueError(
                f"the columns {listed(filter(None, names), 6)} look like market quotes; give "
                f"{options.hint('kind', 'prices')}, or choose units with {options.hint('columns')}"
            )
        return grid
    if options.field is None and not all(_is_a_range(grid, fields) for fields in found.values()):
        return grid
    chosen = quotes.choose_field(names, found, options.field)
    left_out = chosen.left_out | (_other_figures(roles, chosen) if "" in found else set())
    grid.remarks.notes.append(chosen.note(options.hint("field")))
    renamed = replace(grid, names=[chosen.names.get(j, name) for j, name in enumerate(grid.names)])
    return renamed.select([j for j in range(len(names)) if j not in left_out])


def _is_a_range(grid: Grid, fields: dict[str, list[int]]) -> bool:
    """Funds may be called Low, Mid and High too, but then their prices do not bound each other."""
    ends = [grid.columns[fields[end][0]] for end in ("low", "high") if end in fields]
    if len(ends) < 2 or not all(map(is_numeric, ends)):
        return True
    low, high = map(to_floats, ends)
    return bool(np.mean((low > high) | (high > 2 * low)) < 0.5)


def _rows_of_one_field(roles: Roles) -> Grid | None:
    """For quotes that have a row for each field."""
    grid, options = roles.grid, roles.options
    for j in roles.columns[:_MOST_LABEL_COLUMNS]:
        if not roles.holds_words(j) or roles.tells_time(j) or vocabulary.is_unit(grid.names[j]):
            continue
        key = roles.key(j)
        labels = [label or "" for label in key.labels[:30].to_pylist()]
        if (kept := quotes.preferred_field(labels, options.field)) is not None:
            grid.remarks.notes.append(
                quotes.Chosen({}, set(), [repr(kept)]).note(options.hint("field"))
            )
            return grid.take(np.flatnonzero(key.codes == labels.index(kept)))
    return None


def _other_figures(roles: Roles, chosen: quotes.Chosen) -> set[int]:
    """Beside the fields of one instrument, an unknown column is most likely one more."""

    def may_be_key(j: int) -> bool:
        if roles.whole(j) is None:
            return False
        return vocabulary.is_unit(roles.names[j]) or 2 * len(roles.key(j).labels) <= len(roles.grid)

    known = chosen.left_out | chosen.names.keys()
    others = [j for j in roles.columns if not (j in known or roles.may_label(j) or may_be_key(j))]
    if others:
        roles.grid.remarks.doubts.append(
            f"{listed(roles.names[j] for j in others)} stood beside the quotes and was left out; "
            f"if it is a price too, choose the units with {roles.options.hint('columns')}."
        )
    return set(others)
