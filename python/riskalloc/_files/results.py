"""Results in JSON, which loads back, and in CSV, for spreadsheets."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Sequence

from .._base.messages import described
from .._results.allocation import Allocation
from .._results.display import printable
from .encodings import to_utf8
from .storage import MOST_RESULT_BYTES, PathLike, as_path, blaming, read_bytes, write_whole

_CSV_HEADER = (
    *("measure", "unit", "contribution", "share", "marginal", "stderr"),
    *("total", "total_stderr", "method", "rule", "kind", "n", "seed"),
)


def write_results(results: Allocation | Iterable[Allocation], path: PathLike) -> None:
    """Writes one result or several to a .json or .csv file, whole or not at all."""
    target = as_path(path)
    items = list(results) if isinstance(results, Iterable) else [results]
    for item in items:
        if not isinstance(item, Allocation):
            raise TypeError(f"results must come from allocate(), got {described(item)}")
    suffix = target.suffix.lower()
    if suffix not in (".json", ".csv"):
        raise ValueError(f"the file's name must end in .json or .csv, got {target.name!r}")
    write_whole({target: to_json(items).encode() if suffix == ".json" else csv_bytes(items)})


def read_results(path: PathLike) -> list[Allocation]:
    """The results in a JSON file from `write_results` or the command line, of any release."""
    source = as_path(path)
    with blaming(source):
        if source.suffix.lower() == ".csv":
            raise ValueError("CSV holds only part of a result; write JSON to read it back")
        text, _ = to_utf8(read_bytes(source, MOST_RESULT_BYTES), None, "save it as UTF-8")
        try:
            content = json.loads(text)
            items = content if isinstance(content, list) else [content]
            return [Allocation.from_dict(item) for item in items]
        except json.JSONDecodeError as error:
            raise ValueError(f"this is not valid JSON: {error}") from None
        except (RecursionError, OverflowError):
            raise ValueError("the JSON is nested too deeply or holds too large a number") from None


def to_json(results: Sequence[Allocation]) -> str:
    return json.dumps([result.to_dict() for result in results], indent=2, allow_nan=False) + "\n"


def to_csv(results: Sequence[Allocation]) -> str:
    """The total is a column, not a row, so that summing the contributions counts nothing twice."""
    page = io.StringIO()
    page.write(",".join(_CSV_HEADER) + "\n")
    # Quotes keep a name whole in a spreadsheet that splits at semicolons or tabs.
    writer = csv.writer(page, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for result in results:
        absent = [None] * len(result.names)
        shares, errors = result._shares(), result.stderr
        run = (result.total, result.total_stderr, repr(result.method), result.rule, result.kind)
        for name, *figures in zip(
            result.names,
            result.contributions.tolist(),
            absent if shares is None else shares.tolist(),
            result.marginal.tolist(),
            absent if errors is None else errors.tolist(),
            strict=True,
        ):
            labels = [_inert(repr(result.measure)), _inert(name)]
            writer.writerow([*labels, *figures, *run, result.n, result.seed])
    return page.getvalue()


def csv_bytes(results: Sequence[Allocation]) -> bytes:
    text = to_csv(results)
    # Without the mark, Excel reads UTF-8 in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _inert(name: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    text = printable(name)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
