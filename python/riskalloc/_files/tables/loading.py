"""The steps from a file to its scenarios."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..._base.warnings import warn_of
from ..._inputs.evidence import vocabulary
from ..._inputs.evidence.columns import as_strips
from ..._inputs.evidence.strays import Seems
from ..._inputs.scenarios import Scenarios
from ..._inputs.sparse import tabulated
from ..storage import blaming
from .checks import events as event_checks
from .checks import missing, units
from .checks.dates import check_prices, in_date_order
from .checks.listing import ListingCheck
from .checks.summaries import refuse_summaries
from .checks.totals import without_totals
from .decode.formats import read_cells
from .decode.typed import array_table, without_nested_columns
from .options import Options
from .roles import Roles
from .row_index import row_index
from .shapes import by_unit, long, oasis, records, stacked, wide
from .shapes.by_unit_signs import is_by_unit
from .shapes.events import event_layout
from .shapes.quotes import one_price_each
from .table import Records, Table
from .where import kept_rows

_LEADING_COLUMNS = 4


def load_scenarios(path: Path, options: Options) -> Scenarios:
    with blaming(path), np.errstate(all="ignore"):  # cells that overflow are reported by name
        reading = _reading(path, options)
        if isinstance(reading, Records):
            scenarios = _sparse_scenarios(reading, options)
        else:
            scenarios = _dense_scenarios(reading, options)
        remarks = reading.remarks
        return scenarios._noting(
            *dict.fromkeys(remarks.notes), *warn_of(dict.fromkeys(remarks.doubts))
        )


def _reading(path: Path, options: Options) -> Table | Records:
    keys = options.layout[:2] if isinstance(options.layout, tuple) else ()

    def keeps_text(name: str) -> bool:
        is_key = bool(keys) and vocabulary.are_among([name], keys)
        return is_key or vocabulary.is_label(name) or vocabulary.is_unit(name)

    cells = read_cells(path, options, keeps_text)
    if isinstance(cells, np.ndarray):
        return _with_named_units(array_table(cells, options), options)
    grid = kept_rows(cells, options)
    if oasis.is_oasis(grid, options):
        found = oasis.oasis_records(without_nested_columns(grid, options), options)
        return _chosen_records(found, Roles(grid, options))
    options.refuse_lone_flags()
    by_row = Roles(grid, options.without("probabilities"))
    if is_by_unit(by_row):
        table = by_unit.by_unit_table(by_row)
        return _with_named_units(
            table, options if by_row.chosen is None else options.without("columns")
        )
    plain = without_nested_columns(grid, options)
    is_unchanged = plain is grid and options.probabilities is None
    return _by_scenario(by_row if is_unchanged else Roles(plain, options))


def _with_named_units(table: Table, options: Options) -> Table | Records:
    """For the shapes in which `probabilities` and `columns` name units, not the file's columns."""
    if options.probabilities is not None:
        (weights,) = vocabulary.positions([options.probabilities], table.names, "unit")
        if len(table.names) == 1:
            raise ValueError("the table has no unit beside its probabilities")
        table.probabilities = np.asarray(table.values[weights], dtype=np.float64)
        table = table.select([j for j in range(len(table.names)) if j != weights])
    table = _checked_amounts(_chosen(table, options), options)
    return table if options.scenarios is None else records.records_of_table(table, None, options)


def _by_scenario(roles: Roles) -> Table | Records:
    options = roles.options
    if (priced := one_price_each(roles)) is not roles.grid:
        roles = Roles(priced, options)
    refuse_summaries(roles)
    if options.scenarios is not None:
        return _events(roles)
    if (layout := long.long_layout(roles)) is not None:
        return _long(roles, layout)
    return _wide(roles)


def _wide(roles: Roles) -> Table:
    options = roles.options
    labels, amounts = wide.labels_and_units(roles)
    if options.layout is None:
        stacked.refuse_stacked(roles, labels, amounts)
    table = _checked_amounts(wide.wide_table(roles, labels, amounts), options)
    strays = units.strays_of(table, options)

    def event_flags(are_events: bool) -> str:
        count = options.hint("scenarios", stacked.simulated(roles, None))
        found = units.strays_of(table, options, events=True) if are_events else strays
        # A year loss table leaves out the certain ones itself.
        if all(stray.is_certain for stray in found if stray.seems is Seems.OTHER):
            return count
        return options.joined(units.choosing_the_rest(table, found, options), count)

    # The years may hide among the columns that were not chosen, or that stand beside the loss.
    doubted = {table.names[stray.column] for stray in strays if stray.seems is Seems.OTHER}
    unexplained = [
        (roles.names[j], roles.grid.columns[j])
        for j in roles.columns[:_LEADING_COLUMNS]
        if j not in labels and (j not in amounts or roles.names[j] in doubted)
    ]
    ListingCheck(table, strays, options, event_flags, unexplained).run()
    units.check_units(table, strays, options)
    return table


def _long(roles: Roles, layout: stacked.Layout) -> Table:
    options = roles.options
    table = long.pivoted(roles, layout)
    if roles.chosen != [layout.value]:
        table = _chosen(table, options)
    table = _checked_amounts(table, options)
    for j in roles.columns:
        if j not in layout and vocabulary.is_probability(roles.names[j]):
            event_checks.check_unused_weights(roles, j, layout.scenario)
    count = stacked.simulated(roles, layout.scenario)
    ListingCheck(table, [], options, lambda _: options.hint("scenarios", count)).run()
    return table


def _events(roles: Roles) -> Records:
    options, layout = roles.options, event_layout(roles)
    event_checks.check_other_columns(roles, layout)
    if layout.scenario is not None and layout.unit is not None:
        columns = stacked.Layout(layout.scenario, layout.unit, layout.amounts[0])
        found = records.long_records(records.without_total_rows(roles, columns), columns)
        if options.layout is None:
            wide.note_labels(roles, [j for j in layout.labels if j not in columns])
        return _chosen_records(found, roles)
    table = _checked_amounts(wide.wide_table(roles, layout.labels, layout.amounts), options)
    scenario = None if layout.scenario is None else roles.names[layout.scenario]
    found = records.records_of_table(table, scenario, options)
    repeats = (
        layout.scenario is not None
        and len(table.names) > 1
        and len(roles.key(layout.scenario).labels) < len(table)
    )
    units.check_units(table, units.strays_of(table, options, events=repeats), options)
    return found


def _chosen(table: Table, options: Options) -> Table:
    if options.columns is None:
        return table
    return table.select(vocabulary.positions(options.columns, table.names, "unit"))


def _chosen_records(found: Records, roles: Roles) -> Records:
    options = roles.options
    if options.columns is not None and roles.chosen is None:
        found = found.select(vocabulary.positions(options.columns, found.names, "unit"))
    missing.check_for_codes(found, options)
    return event_checks.without_total_units(found, options)


def _checked_amounts(table: Table, options: Options) -> Table:
    missing.check_for_codes(table, options)
    return without_totals(table, options)


def _dense_scenarios(table: Table, options: Options) -> Scenarios:
    if options.kind == "prices":
        table = in_date_order(table, options)
    table = missing.complete_rows(table, options)
    names, values, index = tuple(table.names), table.values, row_index(table, options)
    if options.kind == "prices":
        check_prices(table, options)
        returns = Scenarios.from_prices(np.asarray(values).T).values
        table.remarks.notes.append(
            f"{len(table):,} rows of prices gave {len(returns):,} simple returns."
        )
        later = index.taking(slice(1, None))
        return Scenarios._of([returns], names, "pnl", None, table.unit_labels, later)
    return Scenarios._of(
        as_strips(values), names, options.kind, table.probabilities, table.unit_labels, index
    )


def _sparse_scenarios(found: Records, options: Options) -> Scenarios:
    found = missing.complete_scenarios(found, options)
    names = tuple(found.names)
    cells = tabulated(
        (found.scenarios, len(names)),
        found.rows,
        found.units,
        found.amounts,
        events=found.events,
        kind=options.kind,
    )
    filled = len(cells.row_starts) - 1
    kept = ", and each counts its largest event alone" if found.events is not None else ""
    found.remarks.notes.append(
        f"{filled:,} of {found.scenarios:,} scenarios have an amount{kept}; the others are zero."
    )
    return Scenarios._of(
        cells, names, options.kind, found.probabilities, found.unit_labels, found.index
    )
