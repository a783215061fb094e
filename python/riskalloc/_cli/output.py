"""Where results go, and in what form."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from .._base.messages import listed
from .._files.results import csv_bytes, to_csv, to_json
from .._files.storage import as_path, write_whole
from .._inputs.scenarios import Scenarios
from .._results.allocation import Allocation
from .._results.display import allocation_table, heading, kind_in_words, printable
from ..models import Model

_PICTURES = (".png", ".svg", ".pdf")
NOT_TEXT = (".xlsx", ".xls", ".parquet", ".npy", *_PICTURES)


class Output:
    """Checks the destinations when built, so that a long job does not fail at its end."""

    def __init__(self, arguments: argparse.Namespace, inputs: Sequence[Path]) -> None:
        self.file = None if arguments.output in (None, "-") else as_path(arguments.output)
        self.plot = None if arguments.plot is None else as_path(arguments.plot)
        suffix = "" if self.file is None else self.file.suffix.lower()
        self.format = arguments.format or {".json": "json", ".csv": "csv"}.get(suffix, "table")
        if self.file is not None:
            check_destination("--output", self.file, inputs)
            if suffix in NOT_TEXT:
                raise ValueError(f"--output writes JSON, CSV or text, not {suffix} files")
        if self.plot is not None:
            check_destination("--plot", self.plot, inputs)
            if self.plot.suffix.lower() not in _PICTURES:
                raise ValueError(f"--plot must end in {listed(_PICTURES)}, got {self.plot.name!r}")
            try:
                import matplotlib.figure  # noqa: F401
            except ImportError:
                raise ImportError(
                    "--plot needs matplotlib: pip install 'riskalloc[plot]'"
                ) from None

    def write(self, results: Sequence[Allocation], source: Scenarios | Model, title: str) -> None:
        origin = printable(what_was_read(source, title))
        if self.format == "table":
            tables = [allocation_table(result, most_rows=None).to_text() for result in results]
            text = "\n\n".join([origin, *tables]) + "\n"
        else:
            text = to_json(results) if self.format == "json" else to_csv(results)
        notes = dict.fromkeys(note for result in results for note in result.notes)
        self.deliver(text, results, [origin, *map(heading, results), *notes])

    def deliver(
        self,
        text: str,
        drawn: Sequence[Allocation],
        summary: Sequence[str],
        further_files: Mapping[Path, bytes] | None = None,
    ) -> None:
        """`summary` goes to standard error, unless `text` is a table on standard output."""
        files = dict(further_files or {})
        if self.file is not None:
            files[self.file] = csv_bytes(text) if self.format == "csv" else text.encode()
        if self.plot is not None:
            files[self.plot] = _picture(drawn, self.plot.suffix.lower()[1:])
        write_whole(files)
        if self.file is None:
            if self.format == "csv" and isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8")  # for a program, whatever the locale
            print_text(text)
        if self.file is not None or self.format != "table":
            for line in summary:
                print(printable(line), file=sys.stderr)


def print_text(text: str) -> None:
    # A name that the terminal's encoding lacks must not cost the whole result.
    encoding = sys.stdout.encoding or "utf-8"
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    # One large write to a pipe that closes would be cut short without an error.
    sys.stdout.writelines(text.splitlines(keepends=True))
    sys.stdout.flush()


def what_was_read(source: Scenarios | Model, title: str) -> str:
    kind = kind_in_words(source.kind)
    units = listed(source.names, 20)
    if not isinstance(source, Scenarios):
        return f"Read {title}: a {type(source).__name__} of {kind}, with units {units}."
    weighted = "" if source.probabilities is None else " with probabilities"
    return f"Read {title}: {len(source):,} rows of {kind}{weighted}, in columns {units}."


def check_destination(flag: str, path: Path, inputs: Sequence[Path]) -> None:
    if path.is_dir():
        raise ValueError(f"{flag} {path} is a folder; give a file's name")
    if not Path(os.path.realpath(path)).parent.is_dir():
        raise ValueError(f"{flag} {path}: the folder {path.parent} does not exist")
    if path.is_file() and any(source.exists() and path.samefile(source) for source in inputs):
        raise ValueError(f"{flag} {path} would overwrite an input file; choose another name")


def _picture(results: Sequence[Allocation], kind: str) -> bytes:
    from matplotlib.figure import Figure

    height = 1.6 + 0.3 * min(len(results[0].names), 26)
    figure = Figure(figsize=(8, height * len(results)), layout="constrained")
    for result, panel in zip(
        results, figure.subplots(len(results), squeeze=False).flat, strict=True
    ):
        result.plot(ax=panel)
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=150)
    return picture.getvalue()
