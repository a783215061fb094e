"""The public reader of loan lists."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..._base.types import Labelled, Numbers
from ...models import CreditPortfolio
from ..storage import PathLike, as_path
from ..tables.options import Options
from .choices import Choices


def read_credit_portfolio(
    path: PathLike,
    *,
    correlation: PathLike | Numbers | Labelled | None = None,
    df: float | None = None,
    columns: Mapping[str, str | Sequence[str] | None] | None = None,
    scales: Mapping[str, str] | None = None,
    assume: Mapping[str, float] | None = None,
    repeats: str = "raise",
    missing: str = "raise",
    totals: str = "auto",
    where: Mapping[str, object] | Iterable[str] | str | None = None,
    missing_values: Iterable[str | float] | str | float | None = None,
    sheet: str | None = None,
    table: int | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    correlation_sheet: str | None = None,
    correlation_decimal: str | None = None,
    correlation_encoding: str | None = None,
) -> CreditPortfolio:
    r"""Reads a loan list, with a row for each obligor, from a CSV, TSV, xlsx or Parquet file.

    Columns are known by their names. Those without a role become the portfolio's `labels`, and its
    `notes` say how the file was read. Where a file is ambiguous, the ValueError names the
    arguments that settle it, and a mere suspicion is a `RiskWarning`.

    Parameters
    ----------
    correlation
        Of the sectors or factors: a file, a labelled matrix, or one number for all pairs. Without
        it they are independent, with a warning.
    df
        The degrees of freedom of a t copula. The default is the Gaussian copula.
    columns
        The column for a role, or None if no column has it. The roles are "id", "ead", "pd", "lgd"
        or "recovery", "lgd_stdev", "sector", and "loading" or "asset_correlation". A list of
        loadings has a column for each factor.
    scales
        "fraction", "percent", "permille" or "bps", for a role's cells that have no percent sign.
    assume
        One number for all obligors in place of a role's column, such as `{"lgd": 0.45}`.
    repeats
        "raise", or "merge" to add up the rows that share an id.
    missing
        "raise", or "drop" to leave out rows with a missing cell.
    totals, where, missing_values, sheet, table, header, separator, decimal, encoding
        As in `read_scenarios`.
    correlation_sheet, correlation_decimal, correlation_encoding
        Likewise, for the file of correlations.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import riskalloc as ra
    >>> rows = ["Obligor,Rating,EAD,PD,LGD,Rho", "mill,BB,100,2%,50%,0.25", "mine,B,40,5%,75%,0.16"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "loans.csv")).write_text("\n".join(rows))
    ...     book = ra.read_credit_portfolio(path)
    >>> book.expected_loss, book.loadings, book.labels["Rating"]
    (array([1. , 1.5]), array([0.5, 0.4]), ('BB', 'B'))
    """
    options = Options(
        missing=missing,
        totals=totals,
        where=where,
        missing_values=missing_values,
        sheet=sheet,
        table=table,
        header=header,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
    )
    of_correlation = Options(
        sheet=correlation_sheet,
        decimal=correlation_decimal,
        encoding=correlation_encoding,
        keyword_prefix="correlation_",
    )
    choices = Choices(options, of_correlation, correlation, df, columns, scales, assume, repeats)
    from .loading import load_portfolio  # Arrow is slow to import

    return load_portfolio(as_path(path), choices)
