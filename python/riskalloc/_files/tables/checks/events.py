"""Whether the records of a year loss table may all be added."""

from __future__ import annotations

import re

import numpy as np

from ...._base.messages import listed
from ...._base.types import Floats
from ...._inputs.evidence import vocabulary
from ...._inputs.sparse import Integers
from ..decode.numerals import numbers
from ..grid import as_text, joint_codes, key_of
from ..options import Options, settle_total
from ..roles import Roles
from ..shapes.events import EventLayout
from ..shapes.stacked import simulated, summing_label
from ..table import Records

_NEVER_ADDED = re.compile(r"sample|sidx|perspective|statistic|^type$")
_HEAD = 20_000
_MOST_VERSIONS = 1000
_CONVINCING_SCENARIOS = 5


def check_other_columns(roles: Roles, layout: EventLayout) -> None:
    """A column that was given no role may still say that some rows repeat others."""
    options = roles.options
    asked = [condition.column for condition in options.conditions if condition.is_equal]
    for j in layout.labels:
        name = roles.names[j]
        if j in (layout.scenario, layout.unit) or vocabulary.are_among([name], asked):
            continue
        if vocabulary.is_probability(name):
            check_unused_weights(roles, j, layout.scenario)
        elif (
            layout.scenario is not None
            and not roles.tells_time(j)
            and not vocabulary.is_event(name)
        ):
            if roles.holds_words(j) and options.totals != "keep":
                _refuse_subtotals(roles, j, layout)
            _check_versions(roles, j, layout)


def check_unused_weights(roles: Roles, j: int, scenario: int | None) -> None:
    options, name = roles.options, roles.names[j]
    if roles.weights is not None or roles.holds_words(j):
        return
    if roles.varies(j):
        if scenario is None or roles.key(scenario).determines(roles.key(j)):
            roles.grid.remarks.doubt(
                f"column {name!r} looks like probabilities; give "
                f"{options.hint('probabilities', name)} to use it",
                is_certain=options.columns is None and options.layout is None,
            )
        return
    weight = float(numbers(roles.grid.take(np.arange(1)), [j], options)[0][0])
    count = options.scenarios or len(roles.key(scenario or 0).labels)
    most = 1 if options.scenarios else 1 / count
    if 0 < weight < most and abs(weight - 1 / count) > max(5.01e-7, 0.02 / count):
        roles.grid.remarks.doubt(
            f"column {name!r} gives each scenario a weight of {weight:g}, but there are {count:,}; "
            f"give {options.hint('scenarios', simulated(roles, scenario))}, the number simulated"
        )


def _refuse_subtotals(roles: Roles, j: int, layout: EventLayout) -> None:
    key, name, options = roles.key(j), roles.names[j], roles.options
    if not 1 < len(key.labels) <= max(len(roles.grid) / 2, 10) or layout.scenario is None:
        return
    labels = [label or "" for label in as_text(key.labels).to_pylist()]
    called = [label for label in labels if vocabulary.is_subtotal(label)]
    (amounts,) = numbers(roles.grid, layout.amounts[-1:], options)
    scenarios = roles.key(layout.scenario).codes
    found = summing_label(key.codes, len(labels), scenarios, amounts)
    if found is not None and (labels[found] in called or _is_telling(scenarios, amounts)):
        called = [labels[found]]
    elif not called:
        return
    leaving = options.hint("where", [f"{name}!={label}" for label in called[:8]])
    roles.grid.remarks.doubt(
        f"the rows with {listed(called)} in column {name!r} seem to add up other rows; give "
        f"{leaving} to leave them out or {options.hint('totals', 'keep')} to count them",
        is_certain=found is not None or any(not re.match(vocabulary.EVERYTHING, x) for x in called),
    )


def _is_telling(scenarios: Integers, amounts: Floats) -> bool:
    return len(np.unique(scenarios[amounts != 0][:_HEAD])) >= _CONVINCING_SCENARIOS


def _check_versions(roles: Roles, j: int, layout: EventLayout) -> None:
    """Samples, perspectives and the like give the same loss again under another label."""
    name, columns, options = roles.names[j], roles.grid.columns, roles.options
    is_key = vocabulary.counts_scenarios(name)
    own = key_of(columns[j][:_HEAD])
    labels = [label or "" for label in as_text(own.labels[:_MOST_VERSIONS]).to_pylist()]
    views = sum(vocabulary.without_perspective(label) is not None for label in labels[:10])
    if not (vocabulary.is_version(name) or is_key or views > 1) or not roles.varies(j):
        return
    keys = [k for k in (layout.scenario, layout.unit) if k is not None]
    keys += [k for k in layout.labels if vocabulary.is_event(roles.names[k])]
    cells = joint_codes([roles.key(k) for k in keys])
    pairs = joint_codes([*(roles.key(k) for k in keys), roles.key(j)])
    if len(np.unique(pairs)) < 1.5 * len(np.unique(cells)) and not vocabulary.is_sample(name):
        return
    values = as_text(roles.key(j).labels[:20]).to_pylist()
    roles.grid.remarks.doubt(
        f"each loss appears under several values of {name!r}, such as {listed(values, 3)}; keep "
        f"one with {options.hint('where', [f'{name}=VALUE'])}, or name all that should be added",
        is_certain=views > 1 or bool(_NEVER_ADDED.search(vocabulary.words(name))),
    )


def without_total_units(records: Records, options: Options) -> Records:
    names = records.names
    if options.totals == "keep" or len(names) < 2:
        return records
    is_hinted = vocabulary.may_mention_total(names)
    called = (
        [j for j, name in enumerate(names) if vocabulary.is_subtotal(name)] if is_hinted else []
    )
    plain = np.flatnonzero(~np.isin(records.units, called)) if called else None
    sums = []
    if plain is None:
        found = summing_label(records.units, len(names), records.rows, records.amounts)
        if found is not None and len(names) > 2 and _is_telling(records.rows, records.amounts):
            sums.append(found)
    for j in called:
        both = records.take(np.concatenate([np.flatnonzero(records.units == j), np.asarray(plain)]))
        is_sum = (
            summing_label((both.units != j).astype(np.int32), 2, both.rows, both.amounts)
            is not None
        )
        if not is_sum and options.totals == "auto":
            if re.match(vocabulary.EVERYTHING, names[j]):
                continue
            raise ValueError(
                f"unit {names[j]!r} is called a total, but it is not the sum of all other units; "
                f"{settle_total(options)}"
            )
        sums.append(j)
    for j in sums:
        records.remarks.notes.append(
            f"Unit {names[j]!r} is a total of other units and was left out."
        )
    kept = sorted(set(range(len(names))) - set(sums))
    return records.select(kept) if sums and kept else records
