"""The public reader of tables."""

from __future__ import annotations

from collections.abc import Sequence

from .._scenarios import Scenarios
from .options import Options
from .storage import PathLike, as_path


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
) -> Scenarios:
    """Reads a table of scenarios from a CSV, TSV, xlsx, Parquet or npy file.

    Dates, ids and text are labels, not units, and a column or last row that adds up the others is
    left out. The result's `notes` say what was done. Where a file is ambiguous, the ValueError
    names the argument that settles it.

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
        "wide", or the names of a long table's scenario, unit and value columns.
    sheet
        The name of a workbook's sheet.
    header
        The line that holds the column names, counted from 1, or 0 if there is none.
    separator, decimal, encoding
        Such as ";", "," and "cp1250".
    date_format
        How the dates of prices are written, such as "%d/%m/%Y".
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
    )
    from .loading import load_scenarios  # Arrow is slow to import, and models do not need it

    return load_scenarios(as_path(path), options)
