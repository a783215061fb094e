"""Results in JSON, which loads back, and in CSV, for spreadsheets."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence

from .._base.messages import described
from .._results.allocation import Allocation
from .._results.display import printable
from .encodings import to_utf8
from .storage import MOST_RESULT_BYTES, PathLike, as_path, blaming, read_bytes, write_whole

_CSV_HEADER = (
    *("measure", "unit", "contribution", "share", "marginal", "stderr"),
    *("total", "total_stderr", "method", "rule", "kind", "n", "seed"),
)
_MOST_UNITS_INDENTED = 10_000

Extras = Sequence[Mapping[str, object]]
"""Further fields of each result: text, or a list with a number for each unit."""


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
    content = to_json(items).encode() if suffix == ".json" else csv_bytes(to_csv(items))
    write_whole({target: content})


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


def to_json(results: Sequence[Allocation], extras: Extras = ()) -> str:
    fields = extras or [{}] * len(results)
    items = [{**result.to_dict(), **more} for result, more in zip(results, fields, strict=True)]
    # Indenting takes Python's slow encoder, and a line for each number.
    is_short = all(len(result.contributions) <= _MOST_UNITS_INDENTED for result in results)
    return json.dumps(items, indent=2 if is_short else None, allow_nan=False) + "\n"


def to_csv(results: Sequence[Allocation], extras: Extras = ()) -> str:
    """The total is a column, not a row, so that summing the contributions counts nothing twice."""
    page = io.StringIO()
    fields = extras or [{}] * len(results)
    page.write(",".join([*_CSV_HEADER, *(extras[0] if extras else ())]) + "\n")
    # Quotes keep a name whole in a spreadsheet that splits at semicolons or tabs.
    writer = csv.writer(page, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for result, more in zip(results, fields, strict=True):
        absent = [None] * len(result.names)
        added = [
            x if isinstance(x, list) else [_inert(str(x))] * len(absent) for x in more.values()
        ]
        measure = _inert(repr(result.measure))
        shares, errors = result._shares(), result.stderr
        run = (result.total, result.total_stderr, repr(result.method), result.rule, result.kind)
        for name, *figures in zip(
            result.names,
            result.contributions.tolist(),
            absent if shares is None else shares.tolist(),
            result.marginal.tolist(),
            absent if errors is None else errors.tolist(),
            *added,
            strict=True,
        ):
            usual = [measure, _inert(name), *figures[:4], *run, result.n, result.seed]
            writer.writerow([*usual, *figures[4:]])
    return page.getvalue()


def csv_bytes(text: str) -> bytes:
    # Without the mark, Excel reads UTF-8 in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _inert(name: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    text = printable(name)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
