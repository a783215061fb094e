"""The `report` command: from its flags to a web page."""

from __future__ import annotations

import argparse
import functools
import io
import sys
from collections.abc import Callable, Mapping
from typing import Any

from .. import capital
from .._base.messages import listed
from .._files.storage import as_path, write_whole
from .._inputs.evidence.vocabulary import folded
from .._inputs.hierarchy import label_names
from .._inputs.scenarios import Scenarios
from .._results.display import amount_format, error_text, printable
from ..capital._page import Origin, page_of
from ..models import CreditPortfolio, Model
from . import specs
from .arguments import items
from .inputs import input_paths, lookup_options, read_lookup, read_source
from .output import print_text, what_was_read
from .page_files import base_name, page_destination


def run_report(arguments: argparse.Namespace) -> None:
    if len(arguments.measure) > 1:
        raise ValueError(
            f"a report shows one measure, but got {len(arguments.measure)}; "
            "write a page for each, with its own --output"
        )
    measure = specs.measure(arguments.measure[0])
    method = None if arguments.method is None else specs.method(arguments.method)
    file = None
    if arguments.output != "-":
        file = page_destination("--output", arguments.output, input_paths(arguments))
    source = read_source(arguments)
    notes: list[str] = []
    compute = functools.partial(
        capital.report,
        source,
        measure,
        exposures=read_lookup(arguments, "exposures", source.names),
        groups=_groups(arguments, source, notes),
        method=method,
        n=arguments.n,
        rtol=arguments.rtol,
        seed=arguments.seed,
        threads=arguments.threads,
    )
    if arguments.stderr is None and isinstance(source, Scenarios):
        report = _with_errors_if_possible(compute, notes)
    else:
        report = compute(stderr=bool(arguments.stderr))
    file_name, exposures, groups = map(
        base_name, (arguments.file, arguments.exposures, arguments.groups)
    )
    page = page_of(report, Origin(file_name, exposures, groups, tuple(notes)))
    read_notes = source.notes if isinstance(source, Scenarios) else ()
    summary = [what_was_read(source, arguments.file), *read_notes, *notes]
    if (labels := _labels(source)) and not arguments.by:
        summary.append(
            f"The label columns {listed(labels, 20)} can make a tree; name them in --by."
        )
    if report.levels:
        summary.append(f"Grouped by {listed(report.levels, 20)}, outermost first.")
    summary.append(_total(report))
    if file is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # as the page declares, whatever the locale
        print_text(page)
        print("\n".join(map(printable, summary)), file=sys.stderr)
    else:
        write_whole({file: page.encode()})
        print_text("".join(f"{printable(line)}\n" for line in [*summary, f"Wrote {file}."]))


def _with_errors_if_possible(
    compute: Callable[..., capital.Report], notes: list[str]
) -> capital.Report:
    """How many rows the errors need depends on the estimator, so it is asked."""
    try:
        return compute(stderr=True)
    except ValueError as refusal:
        report = compute(stderr=False)  # Any other cause is raised again here.
        notes.append(f"There are no error bars: {refusal}.")
        return report


def _labels(source: Scenarios | Model) -> Mapping[str, tuple[str, ...]]:
    return source.labels if isinstance(source, Scenarios | CreditPortfolio) else {}


def _groups(arguments: argparse.Namespace, source: Scenarios | Model, notes: list[str]) -> Any:
    wanted = [name for text in arguments.by or () for name in items(text)]
    if arguments.by and not wanted:
        raise ValueError("--by needs the names of label columns, as in --by Desk,Book")
    if (options := lookup_options(arguments, "groups")) is None:
        if wanted and not _labels(source):
            raise ValueError(
                f"--by names label columns, but {arguments.file} has none for its units; "
                "give a table of unit and groups with --groups"
            )
        return label_names(wanted, _labels(source), "--by")
    import pyarrow

    from .._files.tables.lookups import read_group_columns

    cells, levels = read_group_columns(as_path(arguments.groups), source.names, options)
    if wanted:
        in_file = set(map(folded, cells))
        cells |= {name: x for name, x in _labels(source).items() if folded(name) not in in_file}
        levels = label_names(wanted, cells, "--by")
    elif not levels:
        raise ValueError(
            f"{arguments.groups}: the columns {listed(cells)} hold numbers; "
            "name those that are groups in --by"
        )
    elif amounts := [name for name in cells if name not in levels]:
        notes.append(f"Read as amounts, not as groups: {listed(amounts)}. --by can name them.")
    # With the units in its first column, a frame cannot be misread if a group has a unit's name.
    # No level has an empty name.
    return pyarrow.table({"": source.names, **{level: cells[level] for level in levels}})


def _total(report: capital.Report) -> str:
    total = format(report.total, f"z{amount_format([report.total])}")
    error = report.allocation.total_stderr
    accuracy = "" if error is None else f", with a standard error of {error_text(error)}"
    return f"{report.allocation.measure!r} = {total}{accuracy}"
