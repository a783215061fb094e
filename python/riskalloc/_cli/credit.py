"""The `credit` command: from its flags to results by obligor and by label."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
from typing import Any

from .. import capital, measures
from .._calls.allocate import allocate
from .._files.loans.choices import Choices
from .._files.storage import as_path
from .._files.tables.options import Options
from .._inputs.hierarchy import label_names
from ..capital._page import Origin, page_of
from . import specs
from .arguments import items
from .credit_report import CreditReport
from .output import Output
from .page_files import base_name, page_destination

_FILE_FLAGS = (
    "missing",
    "totals",
    "where",
    "sheet",
    "table",
    "header",
    "separator",
    "decimal",
    "encoding",
)


def run_credit(arguments: argparse.Namespace) -> None:
    chosen = [specs.measure(text) for text in arguments.measure]
    if arguments.centered:
        chosen = [measures.Centered(measure) for measure in chosen]
    method = None if arguments.method is None else specs.method(arguments.method)
    wanted = [name for text in arguments.by or () for name in items(text)]
    if wanted and arguments.rule == "directional":
        raise ValueError("directional contributions do not add up, so --by needs --rule linear")
    path, choices = as_path(arguments.file), _choices(arguments)
    inputs = [x for x in (path, choices.correlation) if isinstance(x, Path)]
    output = Output(arguments, inputs)
    page_file = _page_file(arguments, inputs, output)
    from .._files.loans.loading import load_portfolio

    book = load_portfolio(path, choices)
    labels = label_names(wanted, book.labels, "--by")
    results = allocate(
        book,
        chosen,
        method=method,
        rule=arguments.rule,
        n=arguments.n,
        rtol=arguments.rtol,
        seed=arguments.seed,
        threads=arguments.threads,
    )
    report = CreditReport(book, results, labels, arguments.file)
    forms = {"table": report.to_text, "json": report.to_json, "csv": report.to_csv}
    pages = {}
    if page_file is not None:
        tree = capital.report(
            book,
            chosen[0],
            groups=labels,
            method=method,
            n=arguments.n,
            rtol=arguments.rtol,
            seed=results[0].seed,  # so that the page agrees with the table
            threads=arguments.threads,
        )
        pages[page_file] = page_of(tree, Origin(base_name(arguments.file))).encode()
    output.deliver(forms[output.format](), results, report.summary(), pages)


def _page_file(arguments: argparse.Namespace, inputs: list[Path], output: Output) -> Path | None:
    if arguments.report is None:
        return None
    if len(arguments.measure) > 1:
        raise ValueError(f"--report shows one measure, but got {len(arguments.measure)}")
    if arguments.rule == "directional":
        raise ValueError("directional contributions do not add up, so --report needs --rule linear")
    if arguments.report == "-":
        raise ValueError("--report needs a file's name, as standard output is for the table")
    path = page_destination("--report", arguments.report, inputs)
    if output.file is not None and os.path.realpath(output.file) == os.path.realpath(path):
        raise ValueError(f"--report and --output both name {path}; give each its own file")
    return path


def _choices(arguments: argparse.Namespace) -> Choices:
    given = {flag: x for flag in _FILE_FLAGS if (x := getattr(arguments, flag)) is not None}
    if arguments.missing_values:
        given["missing_values"] = [x for text in arguments.missing_values for x in items(text)]
    of_correlation = Options(
        sheet=arguments.correlation_sheet,
        decimal=arguments.correlation_decimal,
        encoding=arguments.correlation_encoding,
        flag_prefix="--correlation-",
    )
    columns: dict[str, list[str]] = {}
    for role, name in _pairs(arguments, "columns"):
        columns.setdefault(role, []).extend([name] if name else [])
    return Choices(
        Options(**given, flag_prefix="--"),
        of_correlation,
        _correlation(arguments.correlation),
        arguments.df,
        columns,
        dict(_pairs(arguments, "scales")),
        {role: specs.number(text) for role, text in _pairs(arguments, "assume")},
        arguments.repeats,
    )


def _pairs(arguments: argparse.Namespace, flag: str) -> list[tuple[str, str]]:
    pairs = []
    for item in (x for text in getattr(arguments, flag) or () for x in items(text)):
        role, equals, value = item.partition("=")
        if not equals:
            raise ValueError(f"--{flag} takes pairs such as pd=..., got {item!r}")
        pairs.append((role.strip(), value.strip()))
    return pairs


def _correlation(text: str | None) -> Any:
    try:
        return text and specs.number(text)
    except ValueError:
        return text
