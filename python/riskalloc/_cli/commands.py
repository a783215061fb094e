"""What the commands do."""

from __future__ import annotations

import argparse
import shlex
import sys
from pathlib import Path

from .. import _core
from .._calls.allocate import allocate
from . import specs
from .arguments import parser
from .credit import run_credit
from .inputs import input_paths, read_lookup, read_source
from .output import Output
from .report import run_report

DEMO_FILE = Path(__file__).with_name("synthetic_losses.csv")
_AFTER_THE_DEMO = """
For your own file: riskalloc allocate FILE --measure es:0.975
For these figures as a page to open, print or mail, in report.html:
  riskalloc report {file} --measure es:0.975"""


def run(arguments: argparse.Namespace) -> None:
    if arguments.cmake_dir:
        print(Path(_core.__file__).parent / "lib" / "cmake" / "riskalloc")
    elif arguments.command == "demo":
        job = parser().parse_args(["allocate", str(DEMO_FILE), "--measure", "es:0.975"])
        vars(job).update(vars(arguments))
        _allocate(job, "the bundled synthetic losses of an insurer")
        print(_AFTER_THE_DEMO.format(file=shlex.quote(str(DEMO_FILE))), file=sys.stderr)
    elif arguments.command == "allocate":
        _allocate(arguments, arguments.file)
    elif arguments.command == "report":
        run_report(arguments)
    elif arguments.command == "credit":
        run_credit(arguments)
    else:
        parser().error("give a command: demo, allocate, report or credit")


def _allocate(arguments: argparse.Namespace, title: str) -> None:
    measures = [specs.measure(text) for text in arguments.measure]
    method = None if arguments.method is None else specs.method(arguments.method)
    output = Output(arguments, input_paths(arguments))
    source = read_source(arguments)
    exposures, groups = (read_lookup(arguments, x, source.names) for x in ("exposures", "groups"))
    results = allocate(
        source,
        measures,
        exposures=exposures,
        method=method,
        rule=arguments.rule,
        stderr=arguments.stderr,
        n=arguments.n,
        rtol=arguments.rtol,
        seed=arguments.seed,
        threads=arguments.threads,
    )
    if groups is not None:
        results = [result.group(groups) for result in results]
    output.write(results, source, title)
