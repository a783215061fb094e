"""Series stacked under several label columns, some of them subtotals of the others.

Such a file has several right readings, so it is refused. This works out flags for one of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._base.messages import listed
from ...._base.types import Floats
from ...._inputs.evidence import vocabulary
from ...._inputs.evidence.columns import Mask, blocks
from ...._inputs.sparse import Integers
from ..decode.numerals import numbers
from ..grid import Key, as_text, joint_codes
from ..roles import Roles

_CLOSE = 0.005
_MOST_KEYS = 12


class Layout(NamedTuple):
    scenario: int
    unit: int
    value: int


def value_columns(roles: Roles, among: list[int], keys: list[int]) -> list[int]:
    """The likeliest amounts: those that no single key fixes, and then those named as amounts."""
    free = [
        j
        for j in among
        if roles.varies(j) and not any(roles.key(k).determines(roles.key(j)) for k in keys)
    ]
    among = free or among
    among = [j for j in among if not vocabulary.is_description(roles.names[j])] or among
    named = [j for j in among if vocabulary.is_amount(roles.names[j])]
    changes = [j for j in named if "value" not in vocabulary.words(roles.names[j])]
    return changes or (named if len(named) == len(among) else among)


def series_keys(roles: Roles, scenario: int, excluded: list[int]) -> list[int]:
    """The columns whose labels tell the rows of one scenario apart."""
    scenarios = roles.key(scenario)
    return [
        j
        for j in roles.columns
        if j != scenario and j not in excluded
        if roles.holds_words(j) or roles.whole(j) is not None
        if not roles.tells_time(j) and not vocabulary.is_key(roles.names[j])
        if 1 < len(roles.key(j).labels) <= len(roles.grid) / 2
        if not scenarios.determines(roles.key(j))
    ]


def refuse_stacked(roles: Roles, labels: list[int], amounts: list[int]) -> None:
    """A table that was not found to be long may still give each scenario several times."""
    rows = len(roles.grid)
    worded = [j for j in labels if roles.holds_words(j) and not vocabulary.is_unit(roles.names[j])]
    named = [
        j for j in labels if roles.names_scenarios(j) and not vocabulary.is_event(roles.names[j])
    ]
    if len(labels) + len(amounts) < 3 or any(_never_repeats(roles, j) for j in named[:1]):
        return
    named = [j for j in named if roles.varies(j)]
    unnamed = sorted(worded, key=lambda j: -len(roles.key(j).labels))
    unnamed = [j for j in unnamed if len(roles.key(j).labels) < rows]
    for scenario in (named or unnamed)[:1]:
        scenarios = roles.key(scenario)
        if not 1 < len(scenarios.labels) <= rows / 1.5:
            continue
        codes = [j for j in amounts[:-1][:_MOST_KEYS] if _crosses(roles, scenarios, [j], 1)]
        values = [j for j in amounts if j not in codes]
        keys = series_keys(roles, scenario, [j for j in roles.columns if j not in labels + codes])
        if not keys or not _crosses(roles, scenarios, keys, 0.6 if named else 1):
            continue
        values = value_columns(roles, values, [scenario])
        value = values[0] if len(values) == 1 else None
        remedy = None if value is None else _subtotal_flags(roles, scenario, keys, value, None)
        if remedy is None:
            is_plain = bool(named) and len(keys) == 1
            names = (
                [roles.names[scenario], roles.names[keys[0]]] if is_plain else ["SCENARIO", "UNIT"]
            )
            names.append("VALUE" if value is None else roles.names[value])
            remedy = roles.options.hint("layout", names)
            remedy += "" if is_plain else f" and {roles.options.hint('where')}"
            remedy += f"; if they are, give {roles.options.hint('layout', 'wide')}"
        raise ValueError(
            f"each {roles.names[scenario]!r} appears in several series, by "
            f"{listed(roles.names[j] for j in keys)}, so the rows are not scenarios; "
            f"give {remedy}"
        )


def _never_repeats(roles: Roles, j: int) -> bool:
    whole = roles.whole(j)
    return whole is not None and len(whole) > 1 and bool((whole[1:] > whole[:-1]).all())


def _crosses(roles: Roles, scenarios: Key, keys: list[int], least_fill: float) -> bool:
    """Whether each series has each scenario once at most, and enough of them."""
    if not all(roles.holds_words(j) or roles.whole(j) is not None for j in keys):
        return False
    rows, own = len(roles.grid), [roles.key(j) for j in keys]
    series = len(np.unique(joint_codes(own)))
    if rows < least_fill * series * len(scenarios.labels):
        return False
    return len(np.unique(joint_codes([*own, scenarios]))) == rows


def _keys_beside(roles: Roles, layout: Layout) -> list[int]:
    """The unit's column, and then the other labels that vary within a scenario."""
    keys = [
        j
        for j in series_keys(roles, layout.scenario, [layout.unit, layout.value])
        if roles.may_label(j) or vocabulary.is_version(roles.names[j])
    ]
    return [layout.unit, *keys]


def subtotal_flags(roles: Roles, layout: Layout) -> str | None:
    keys = _keys_beside(roles, layout)
    unit = None if roles.options.layout is None else layout.unit
    return _subtotal_flags(roles, layout.scenario, keys, layout.value, unit)


def _has_repeats(roles: Roles, layout: Layout) -> bool:
    pairs = joint_codes([roles.key(layout.scenario), roles.key(layout.unit)])
    return len(np.unique(pairs)) < len(pairs)


def layout_flags(roles: Roles, layout: Layout) -> str:
    """The flags that name a layout, with those that its repeated pairs need."""
    options = roles.options
    named = options.hint("layout", [roles.names[j] for j in layout])
    if not _has_repeats(roles, layout):
        return named
    adding = options.hint("scenarios", simulated(roles, layout.scenario))
    versions = _versions(roles, layout)
    return subtotal_flags(roles, layout) or (named if versions else options.joined(named, adding))


def _versions(roles: Roles, layout: Layout) -> list[int]:
    """The columns that give each pair of scenario and unit again for each of their labels."""
    scenarios, units = roles.key(layout.scenario), roles.key(layout.unit)
    return [
        j
        for j in _keys_beside(roles, layout)[1:]
        if not units.determines(roles.key(j)) and _crosses(roles, scenarios, [layout.unit, j], 0.9)
    ]


def settle_repeats(roles: Roles, layout: Layout) -> str:
    """How to read a long table whose pairs of scenario and unit repeat or are absent."""
    options, ways = roles.options, []
    if _has_repeats(roles, layout):
        if flags := subtotal_flags(roles, layout):
            return f"the table has subtotals; give {flags}"
        for j in _versions(roles, layout):
            keeping = options.hint("where", [f"{roles.names[j]}=VALUE"])
            ways.append(f"keep one {roles.names[j]!r} with {keeping}")
    if options.kind != "prices":
        adding = options.hint("scenarios", simulated(roles, layout.scenario))
        ways.append(f"give {adding}, the number simulated, to add rows and count absent ones as 0")
    if options.layout is None and not vocabulary.is_year(roles.names[layout.scenario]):
        ways.append(f"give {options.hint('layout', 'wide')} if each row is a scenario")
    return ", or ".join(ways) or "correct the file"


def simulated(roles: Roles, scenario: int | None) -> int | str:
    """The number of scenarios if a column of equal weights shows it beyond doubt, and else "N"."""
    for j, name in enumerate(roles.names):
        if vocabulary.is_probability(name) and not roles.holds_words(j) and not roles.varies(j):
            weight = float(numbers(roles.grid.take(np.arange(1)), [j], roles.options)[0][0])
            listed_count = 1 if scenario is None else len(roles.key(scenario).labels)
            if 1e-3 <= weight < 1 / listed_count and abs(round(1 / weight) * weight - 1) < 1e-9:
                return round(1 / weight)
    return "N"


def _labels(key: Key) -> list[str]:
    return [label or "" for label in as_text(key.labels).to_pylist()]


def summing_label(codes: Integers, count: int, scenarios: Integers, amounts: Floats) -> int | None:
    """The label whose rows add up to those of all the others, scenario by scenario."""
    if not all(np.isfinite(block).all() for block in blocks(amounts)):
        amounts = np.nan_to_num(amounts, posinf=0, neginf=0)
    sums, sizes = np.zeros((2, count))
    for own, block in zip(blocks(codes), blocks(amounts), strict=True):
        np.add.at(sums, own := own.astype(np.intp), block)
        np.add.at(sizes, own, np.abs(block))
    gaps = np.abs(2 * sums - sums.sum())
    near = np.flatnonzero(gaps < _CLOSE * sizes)
    for label in near[np.argsort(-sizes[near])][:3].tolist():
        dense = np.unique(scenarios, return_inverse=True)[1]
        own = np.bincount(dense, np.where(codes == label, amounts, 0))
        if np.abs(2 * own - np.bincount(dense, amounts)).sum() < _CLOSE * np.abs(own).sum():
            return int(label)
    return None


def _subtotals(roles: Roles, j: int, scenario: int, amounts: Floats) -> list[int]:
    labels, key = _labels(roles.key(j)), roles.key(j)
    if called := [k for k, label in enumerate(labels) if vocabulary.is_subtotal(label)]:
        return called + [k for k, label in enumerate(labels) if not label]
    found = summing_label(key.codes, len(labels), roles.key(scenario).codes, amounts)
    return [k for k, label in enumerate(labels) if not label] if found is None else [found]


def _subtotal_flags(
    roles: Roles, scenario: int, keys: list[int], value: int, unit: int | None
) -> str | None:
    """Flags that count each amount once. None if no label is a subtotal."""
    options, names = roles.options, roles.names
    (amounts,) = numbers(roles.grid, [value], options)
    subtotals = {j: found for j in keys if (found := _subtotals(roles, j, scenario, amounts))}
    if not subtotals:
        return None
    is_sum = {j: np.isin(roles.key(j).codes, subtotals.get(j, [])) for j in keys}
    leaves = {j: len(roles.key(j).labels) - len(subtotals.get(j, [])) for j in keys}

    def flags(own: int, summed: list[int]) -> str:
        conditions = [
            f"{names[j]}{'=' if j in summed else '!='}{_labels(roles.key(j))[k]}"
            for j in sorted(subtotals, key=lambda j: j not in summed)
            for k in subtotals[j]
        ]
        layout = options.hint("layout", [names[scenario], names[own], names[value]])
        return options.joined(layout, options.hint("where", conditions))

    def rows_of(summed: list[int]) -> Mask:
        kept: Mask = np.all([is_sum[j] == (j in summed) for j in keys], axis=0)
        return kept

    grand = rows_of(keys if subtotals.keys() == set(keys) else list(subtotals))
    best_first = sorted(
        keys, key=lambda j: (leaves[j] < 2, not vocabulary.is_unit(names[j]), -leaves[j])
    )
    unproven = None
    for own in best_first if unit is None else [unit]:
        for summed in ([j for j in subtotals if j != own], []):
            kept = rows_of(summed)
            pairs = joint_codes([roles.key(scenario), roles.key(own)])[kept]
            units = len(np.unique(roles.key(own).codes[kept]))
            if len(np.unique(pairs)) < len(pairs) or units < max(leaves[own], 1):
                continue
            gap = abs(np.nansum(amounts[kept]) - np.nansum(amounts[grand]))
            if not grand.any() or gap <= _CLOSE * np.nansum(np.abs(amounts[grand])):
                return flags(own, summed)
            unproven = unproven or flags(own, summed)
    count = len(roles.key(scenario).labels) if roles.holds_dates(scenario) else "N"
    own = best_first[0] if unit is None else unit
    return unproven or options.joined(flags(own, []), options.hint("scenarios", count))
