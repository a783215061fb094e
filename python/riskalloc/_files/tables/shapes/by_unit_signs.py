"""The signs that a table has a row for each unit, and not for each scenario."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...._base.messages import listed
from ...._inputs.evidence import counters, vocabulary
from ..decode.vectors import holds_vectors
from ..grid import is_numeric, is_text, joint_codes
from ..roles import Roles

_NUMBERED = re.compile(r"(\D*?)[ _.#(\[-]*-?(\d+)[)\]]?")
_STEMS_OF_SCENARIOS = re.compile(r"|s|sc|scn|d|t|h|day|date|hs|mc|obs|sample|stress|vector")


class Family(NamedTuple):
    """Columns named alike, as the scenarios of such a table are."""

    columns: list[int]
    is_dated: bool = False
    stem: str = ""

    @property
    def names_scenarios(self) -> bool:
        return bool(self.columns) and (self.is_dated or vocabulary.is_key(self.stem))


def family_of(names: list[str], among: list[int]) -> Family:
    dated = [
        j
        for j in among
        if re.match(vocabulary.DATE, re.sub(r"^\D*?[ _](?=\d{4})|^X", "", names[j]))
        or re.match(vocabulary.DATE, names[j])
    ]
    if len(dated) >= max(2, len(among) / 3):
        return Family(dated, True)
    stems = {j: found for j in among if (found := _NUMBERED.fullmatch(names[j]))}
    for stem, count in Counter(found[1] for found in stems.values()).most_common(1):
        if count >= max(2 if vocabulary.is_key(stem) else 3, 0.5 * len(among)):
            columns = [j for j, found in stems.items() if found[1] == stem]
            is_dated = counters.are_dates(np.array([float(stems[j][2]) for j in columns]))
            return Family(columns, is_dated, vocabulary.words(stem))
    return Family([])


def is_by_unit(roles: Roles) -> bool:
    """Warns if a table that will be read as wide may be of this shape."""
    options, grid = roles.options, roles.grid
    if options.layout is not None:
        return options.layout == "by-unit"
    plain = [j for j in roles.columns if is_text(grid.columns[j]) or is_numeric(grid.columns[j])]
    vectors = vector_columns(roles)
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
    family = family_of(roles.names, figures)
    if not (family.columns or unit_keys):
        return False
    are_distinct = len(np.unique(joint_codes([roles.key(j) for j in keys]))) == len(grid)
    if family.names_scenarios:
        # Units may be named after dates too, as vintages are, but not after each day.
        is_doubtful = family.is_dated and not unit_keys and len(worded) == 1
        if is_doubtful and not are_distinct:
            return False
        if is_doubtful and len(family.columns) <= len(grid) and not _are_days(roles.names, family):
            _suspect(roles, "they are named and the columns are dates")
            return False
        return True
    if (
        not are_distinct
        or len(figures) < 3
        or (len(grid) < 2 and not (unit_keys and family.columns))
    ):
        return False
    if unit_keys and family.columns:
        if not (_STEMS_OF_SCENARIOS.fullmatch(family.stem) or vocabulary.is_amount(family.stem)):
            grid.remarks.doubt(
                f"each row was taken for a unit, named in {roles.names[unit_keys[0]]!r}; if it "
                f"is a scenario, give {options.hint('layout', 'wide')}"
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


def _are_days(names: list[str], family: Family) -> bool:
    """Whether most neighbouring columns are dates that differ only by a few days."""
    numerals = [list(map(int, re.findall(r"\d+", names[j]))) for j in family.columns[:50]]
    if len({len(x) for x in numerals}) > 1 or not numerals[0]:
        return False
    dates = np.array(numerals)
    steps = np.abs(np.diff(dates, axis=0))
    if len(numerals[0]) == 1:
        is_day = 10_000 < dates.max() < 100_000 or dates.max() > 10**7
        return bool(is_day and (steps <= 4).mean() > 0.5)
    starts_with_year = dates[0, 0] > 31
    day = steps[:, 2:3] if starts_with_year else steps[:, :2]
    is_near = (steps.sum(axis=1) == day.sum(axis=1)) & (day.sum(axis=1) <= 4)
    return bool(is_near.mean() > 0.5)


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


def vector_columns(roles: Roles) -> list[int]:
    among = roles.columns if roles.chosen is None else roles.chosen
    return [j for j in among if holds_vectors(roles.grid.columns[j])]
