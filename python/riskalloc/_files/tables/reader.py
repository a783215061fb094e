"""The public reader of tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..._inputs.scenarios import Scenarios
from ..storage import PathLike, as_path
from .options import Options


def read_scenarios(
    path: PathLike,
    *,
    kind: str = "loss",
    columns: Sequence[str] | None = None,
    probabilities: str | None = None,
    missing: str = "raise",
    totals: str = "auto",
    layout: str | Sequence[str] | None = None,
    sheet: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
    scenarios: int | None = None,
    samples: int | None = None,
    basis: str = "aggregate",
    where: Mapping[str, object] | Iterable[str] | str | None = None,
    missing_values: Iterable[str | float] | str | float | None = None,
    table: int | None = None,
    field: str | None = None,
) -> Scenarios:
    """Reads a table of scenarios from a CSV, TSV, xlsx, Parquet or npy file, or a Parquet folder.

    Dates, ids and text are labels, not units, and a column or last row that adds up the others is
    left out. The result's `notes` say what was done. Where a file is ambiguous, the ValueError
    names the arguments that settle it, and a mere suspicion is a `RiskWarning`.

    Parameters
    ----------
    kind
        "loss" if a positive number is a loss, "pnl" if it is a gain, or "prices" for the returns
        between successive dates.
    columns
        The units to read, in this order. Letter case and spacing need not match.
    probabilities
        The column that holds each scenario's probability.
    missing
        "raise", or "drop" to leave out scenarios with a missing cell.
    totals
        "auto" leaves out evident totals and stops at doubtful ones, "drop" leaves out both, and
        "keep" counts everything.
    layout
        "wide", "by-unit" for a row for each unit, or the names of a long table's scenario, unit and
        value columns. With `scenarios`, one name is the scenario column of a wide table, and a
        fourth is the column of events.
    sheet
        The name of a workbook's sheet.
    header
        The line that holds the column names, counted from 1, or 0 if there is none.
    separator, decimal, encoding
        Such as ";", "," and "cp1250".
    date_format
        How the dates are written, such as "%d/%m/%Y". It orders prices, and makes dates of an
        `index` that would stay text.
    scenarios
        How many were simulated, when the file lists only those with a loss. Absent ones lose zero,
        rows that share a scenario and unit are added, and the table stays sparse.
    samples
        The samples of each period, in an Oasis table.
    basis
        "aggregate", or "occurrence" to keep each scenario's largest event.
    where
        The rows to keep: a mapping from columns to values, or text such as "Class!=All".
    missing_values
        Further codes for a missing cell, such as -99.99. "none" says that there are no others.
    table
        Which of several tables in one file, from 1.
    field
        "open", "high", "low" or "close" of quotes. The default is the adjusted close, or else the
        close.
    """
    options = Options(
        kind=kind,
        columns=columns,
        probabilities=probabilities,
        missing=missing,
        totals=totals,
        layout=layout,
        sheet=sheet,
        header=header,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        date_format=date_format,
        scenarios=scenarios,
        samples=samples,
        basis=basis,
        where=where,
        missing_values=missing_values,
        table=table,
        field=field,
    )
    from .loading import load_scenarios  # Arrow is slow to import, and models do not need it

    return load_scenarios(as_path(path), options)
