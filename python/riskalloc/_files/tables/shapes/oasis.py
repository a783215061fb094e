"""The period loss tables of the Oasis Loss Modelling Framework, known by their header.

A sample table (SPLT) has a scenario for each period and sample; its negative sample ids hold
statistics such as the mean. A moment table (MPLT) gives each loss twice, by SampleType.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...._base.types import Floats
from ...._inputs.events import code_numbers, counting_from
from ...._inputs.evidence import vocabulary
from ...._inputs.evidence.columns import are_whole, first
from ...._inputs.lazy_index import NO_INDEX
from ...._inputs.sparse import Integers
from ..decode.numerals import numbers
from ..grid import Grid, joint_codes, key_of
from ..options import Options
from ..roles import Roles, holds_words
from ..table import Records
from .records import all_probabilities, long_records
from .stacked import Layout

# Oasis prints a weight with six decimals, from single precision.
_WEIGHT_ROUNDING = 5.01e-7
_COARSEST_ROUNDING = 5.01e-5
_MOST_COLUMNS = 40
_ROLES: dict[str, Callable[[str], bool]] = {
    "period": vocabulary.is_year,
    "periodweight": vocabulary.is_probability,
    "eventid": vocabulary.is_event,
    "summaryid": vocabulary.is_unit,
    "sampleid": vocabulary.is_sample,
    "loss": vocabulary.is_amount,
}


class _Samples(NamedTuple):
    grid: Grid
    """Without the rows of statistics."""
    positions: Integers
    number: int
    is_known: bool = True
    """If not, `number` is the highest id in the file."""


def _positions(grid: Grid) -> dict[str, int]:
    """The columns by Oasis's names. Older and other programs write sample tables in other words."""
    at = {vocabulary.words(name).replace(" ", ""): j for j, name in enumerate(grid.names)}
    for role, says in _ROLES.items():
        found = [j for j, name in enumerate(grid.names) if says(name)]
        if role not in at and len(found) == 1:
            at[role] = found[0]
    return at


def is_oasis(grid: Grid, options: Options) -> bool:
    if len(grid.names) > _MOST_COLUMNS or options.layout in ("wide", "by-unit"):
        return False
    at = _positions(grid)
    if isinstance(options.layout, tuple):
        scenario = vocabulary.positions(options.layout, grid.names)[0]
        if scenario not in (at.get("period"), at.get("year")):
            return False
    if {"period", "summaryid", "sampletype", "meanloss"} <= at.keys():
        return True
    is_sampled = {"period", "sampleid", "loss"} <= at.keys() and not holds_words(
        grid.columns[at["sampleid"]]
    )
    return (
        is_sampled
        and ("eventid" in at or options.samples is not None)
        and ("summaryid" in at or _has_one_amount(grid, at, options))
    )


def _has_one_amount(grid: Grid, at: dict[str, int], options: Options) -> bool:
    roles = Roles(grid, options)
    rest = set(roles.columns) - {at[role] for role in _ROLES if role in at}
    return all(roles.may_label(j) or vocabulary.is_description(grid.names[j]) for j in rest)


def oasis_records(grid: Grid, options: Options) -> Records:
    at = _positions(grid)
    if "summaryid" not in at:  # the loss is that of a single unit
        at["summaryid"], name = len(grid.names), pa.scalar(grid.names[at["loss"]])
        grid = replace(
            grid, names=[*grid.names, "unit"], columns=[*grid.columns, pa.repeat(name, len(grid))]
        )
    weighing = at.get("periodweight")
    if options.probabilities is not None:
        (weighing,) = vocabulary.positions([options.probabilities], grid.names)
    is_sampled = "sampleid" in at
    samples = (
        _samples(grid, at["sampleid"], options)
        if is_sampled
        else _no_samples(grid, at["sampletype"], options)
    )
    grid, periods = samples.grid, options.scenarios
    period = _whole(grid, at["period"], options)
    if periods is None or not samples.is_known:
        raise _unknown_counts(samples, weighing, options)
    if period.min() < 1 or period.max() > periods:
        raise ValueError(
            f"Period runs from {period.min():,} to {period.max():,}, which does not fit "
            f"{options.hint('scenarios', periods)}"
        )
    roles = Roles(grid, replace(options, probabilities=None, basis="aggregate"))
    layout = Layout(at["period"], at["summaryid"], at["loss" if is_sampled else "meanloss"])
    if isinstance(options.layout, tuple) and len(options.layout) >= 3:
        layout = Layout(*vocabulary.positions(options.layout[:3], grid.names))
    elif roles.chosen is not None and len(roles.chosen) == 1:
        layout = layout._replace(value=roles.chosen[0])
    records = long_records(roles, layout)
    records.scenarios = periods * samples.number
    records.rows = (period - 1) * samples.number + samples.positions
    # A period with several samples has several rows, which no one number tells apart.
    records.index = counting_from(1, periods) if samples.number == 1 else NO_INDEX
    masses = None if weighing is None else _probabilities(grid, weighing, period, periods, options)
    if masses is not None:
        records.probabilities = np.repeat(masses / samples.number, samples.number)
    if options.basis == "occurrence":
        records.events = _occurrences(grid, at, records)
    each = f" of {samples.number:,} samples each" if samples.number > 1 else ""
    grid.remarks.notes.append(f"Read as a period loss table, of {periods:,} periods{each}.")
    return records


def _whole(grid: Grid, j: int, options: Options) -> Integers:
    (values,) = numbers(grid, [j], options)
    if not (are_whole(values) and np.abs(values).max() < 2**53):
        row = first(~(values == np.rint(values)) | (np.abs(values) >= 2**53))
        raise ValueError(f"{grid.place(row, j)} must be a whole number")
    return values.astype(np.int64)


def _samples(grid: Grid, j: int, options: Options) -> _Samples:
    ids, given = _whole(grid, j, options), options.samples
    asked = [x for x in options.conditions if vocabulary.are_among([x.column], [grid.names[j]])]
    if (ids > 0).any() and (ids <= 0).any():
        grid.remarks.notes.append(
            f"{(ids <= 0).sum():,} rows with a negative SampleId are statistics and were left out."
        )
        grid, ids = grid.take(np.flatnonzero(ids > 0)), ids[ids > 0]
    present = code_numbers(ids)
    count, highest = len(present.labels), int(present.labels[-1])
    if highest <= 0 and count > 1:
        raise ValueError(
            "the table holds several statistics and no samples; "
            f"{options.hint('where', [f'{grid.names[j]}=-1'])} keeps the mean"
        )
    if highest <= 0 or any(x.is_equal for x in asked):
        if given not in (None, count):
            raise ValueError(
                f"{options.hint('samples', given)} does not fit the {count:,} SampleId that are "
                "left; leave it out"
            )
        return _Samples(grid, present.codes, count)
    if any(not x.value.startswith(("-", "0")) for x in asked):
        if given is None or given < count:
            raise ValueError(f"give {options.hint('samples')}, the number of samples that are left")
        return _Samples(grid, present.codes, given)
    if given is not None and given < highest:
        raise ValueError(
            f"SampleId goes up to {highest:,}, beyond {options.hint('samples', given)}"
        )
    if given is not None and given > highest and len(ids) > 20 * given:
        grid.remarks.doubt(
            f"SampleId ends at {highest:,}, short of {options.hint('samples', given)}"
        )
    return _Samples(grid, ids - 1, given or highest, given is not None)


def _no_samples(grid: Grid, j: int, options: Options) -> _Samples:
    if len(key_of(grid.columns[j]).labels) > 1:
        analytical, sampled = (options.hint("where", [f"{grid.names[j]}={k}"]) for k in (1, 2))
        raise ValueError(
            f"this Oasis table gives each loss twice; give {analytical} for the analytical means "
            f"or {sampled} for the sampled ones"
        )
    if options.samples is not None:
        grid.remarks.notes.append("A table of mean losses has no samples to count.")
    return _Samples(grid, np.zeros(len(grid), np.int64), 1)


def _unknown_counts(samples: _Samples, weighing: int | None, options: Options) -> ValueError:
    """A rounded weight gives the number of periods only if no other number rounds to it."""
    flags, estimate = [], ""
    if options.scenarios is None:
        count: int | str = "N"
        weights = np.zeros(1) if weighing is None else numbers(samples.grid, [weighing], options)[0]
        if weights.min() == weights.max() > _WEIGHT_ROUNDING:
            fewest, most = (1 / (weights[0] + sign * _WEIGHT_ROUNDING) for sign in (1, -1))
            if np.ceil(fewest) == np.floor(most):
                count = int(most)
            else:
                estimate = f"; the rounded PeriodWeight puts N near {1 / weights[0]:,.0f}"
        flags.append(options.hint("scenarios", count))
    if not samples.is_known:
        flags.append(options.hint("samples", samples.number))
    return ValueError(
        "this table lists only the periods and samples that had a loss; give the numbers "
        f"that were run, as in {options.joined(*flags)}{estimate}"
    )


def _probabilities(
    grid: Grid, j: int, period: Integers, count: int, options: Options
) -> Floats | None:
    """None if the periods are equally likely, as far as the rounded weights can tell."""
    (weights,) = numbers(grid, [j], options)
    if weights.min() == weights.max():
        gap = abs(weights[0] - 1 / count)
        if gap <= _WEIGHT_ROUNDING + 1e-7 * weights[0]:
            return None
        if options.probabilities is None:
            grid.remarks.doubt(
                f"{grid.names[j]} is {weights[0]:g}, which does not fit "
                f"{options.hint('scenarios', count)}; correct that number, or give "
                f"{options.hint('probabilities', grid.names[j])} to use the weight as it is",
                is_certain=gap > _COARSEST_ROUNDING,
            )
            return None
    grid.remarks.notes.append(f"The periods were weighted by {grid.names[j]!r}.")
    return all_probabilities(
        period - 1, weights, count, lambda row: grid.place(row, j), grid.remarks
    )


def _occurrences(grid: Grid, at: dict[str, int], records: Records) -> Integers:
    """An event can occur twice in a period, even on one date, and then has its rows twice."""
    if "eventid" not in at:
        raise ValueError("the occurrence basis needs the column EventId")
    naming = [at[x] for x in ("eventid", "year", "month", "day", "hour", "minute") if x in at]
    events = code_numbers(joint_codes([key_of(grid.columns[j]) for j in naming])).codes
    keys = np.array([key_of(grid.columns[at["summaryid"]]).codes, events, records.rows])
    order = np.lexsort(keys)
    is_new = np.append(True, (np.diff(keys[:, order]) != 0).any(axis=0))
    places = np.arange(len(order))
    repeats = np.empty(len(order), np.int64)
    repeats[order] = places - np.maximum.accumulate(np.where(is_new, places, 0))
    occurrences: Integers = events * (repeats.max() + 1) + repeats
    return occurrences
