"""The commands, their flags and their help."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Iterable
from typing import NoReturn

from .._calls.build import build_info
from . import specs

_EXAMPLES = """\
examples:
  riskalloc demo
  riskalloc allocate losses.csv --measure es:0.975 --measure var:99%
  riskalloc allocate prices.xlsx --kind prices --exposures book.csv --measure es:0.975
  riskalloc allocate years.csv --scenarios 10000 --basis occurrence --measure var:0.995
  riskalloc allocate model.toml --measure var:0.995 --rtol 0.001 --seed 1 --format json
"""
_SPECS = """\
measures (levels are confidence levels; 99% means 0.99):
{measures}

methods (arguments follow a colon, as in window:0.01 or ibp:localize=false):
{methods}

"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'")


def parser() -> argparse.ArgumentParser:
    # An abbreviation that works today would break when a flag is added.
    top = _Parser(
        prog="riskalloc",
        description="Splits a portfolio's risk capital into the Euler contributions of its units.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"riskalloc {build_info()['version']}")
    top.add_argument(
        "--cmake-dir", action="store_true", help="print the folder of the CMake package"
    )
    commands = top.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    allocate = commands.add_parser(
        "allocate",
        help="allocate the risk of a table or a model",
        description="Allocates the risk of a table of scenarios or of a model.",
        usage="%(prog)s FILE --measure NAME:LEVEL [options]",
        epilog=_specs() + _EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    allocate.add_argument(
        "file",
        metavar="FILE",
        help="a CSV, TSV, xlsx, Parquet or npy table, a Parquet folder, or a TOML model",
    )
    _add_job(allocate)
    _add_reading(allocate)
    _add_output(allocate)
    summary = "allocate the risk of a bundled synthetic example"
    _add_output(commands.add_parser("demo", help=summary, description=summary, allow_abbrev=False))
    return top


def _specs() -> str:
    def filled(words: Iterable[str]) -> str:
        return textwrap.indent(textwrap.fill("  ".join(words), 79, break_on_hyphens=False), "  ")

    templates = map(specs.template, specs.MEASURES.values())
    return _SPECS.format(measures=filled(templates), methods=filled(specs.METHODS))


def _word(text: str) -> str:
    return text.strip().lower()


def number(text: str) -> float:
    return specs.number(text.replace("_", ""))


def _add_job(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("what to compute").add_argument
    add(
        "--measure",
        action="append",
        required=True,
        metavar="NAME:LEVEL",
        help="a risk measure; may be repeated",
    )
    add(
        "--method",
        metavar="NAME",
        help="the estimator (default: exact for a table, the most accurate for a model)",
    )
    add(
        "--rule",
        type=_word,
        choices=("linear", "directional"),
        default="linear",
        help="how tied totals are split (default: linear)",
    )
    add("--exposures", metavar="FILE", help="a table of unit and position size (default: 1 each)")
    add("--groups", metavar="FILE", help="a table of unit and group; results are per group")
    add("--stderr", action="store_true", help="estimate a table's sampling errors")
    add("--n", type=number, help="the number of draws from a model; with --rtol, the cap")
    add("--rtol", type=number, metavar="X", help="simulate until the relative error is X")
    add("--seed", type=int, metavar="S", help="makes a random result repeatable")
    add("--threads", type=int, metavar="N", help="default: all CPUs; never changes a result")


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("what the table holds").add_argument
    add(
        "--kind",
        type=_word,
        choices=("loss", "pnl", "prices"),
        help="positive numbers are losses (the default), gains, or price levels",
    )
    add("--columns", metavar="A,B", help="the units to use (default: all but labels and totals)")
    add("--probabilities", metavar="COLUMN", help="the column of scenario probabilities")
    add(
        "--missing",
        type=_word,
        choices=("raise", "drop"),
        help="stop at a missing cell (the default), or drop its scenario",
    )
    add(
        "--missing-values",
        action="append",
        metavar="A,B",
        help="further codes for a missing cell, as in --missing-values=-99.99",
    )
    add(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="keep only these rows, or with != the others; may be repeated",
    )
    add(
        "--field",
        metavar="NAME",
        help="open, high, low or close of quotes (default: the adjusted close, else the close)",
    )
    add = command.add_argument_group(
        "for year loss tables, which list only the losses"
    ).add_argument
    add(
        "--scenarios",
        type=number,
        metavar="N",
        help="how many were simulated; absent ones lose zero",
    )
    add("--samples", type=number, metavar="S", help="the samples of each period, in an Oasis table")
    add(
        "--basis",
        type=_word,
        choices=("aggregate", "occurrence"),
        help="add a scenario's events (the default), or keep the largest",
    )
    add = command.add_argument_group(
        "for ambiguous files (a message says when one is needed)"
    ).add_argument
    add(
        "--totals",
        type=_word,
        choices=("auto", "keep", "drop"),
        help="count or leave out a column or row that may add up the others",
    )
    add(
        "--layout",
        metavar="wide|by-unit|S,U,V",
        help="a row per scenario, a row per unit, or a long table's scenario, unit and value",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--table", type=int, metavar="K", help="which of several tables in one file, from 1")
    add("--header", type=int, metavar="LINE", help="the line of column names; 0 for none")
    add("--separator", metavar="MARK", help="such as ';' or tab")
    add("--decimal", metavar="point|comma", help="the decimal mark")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--date-format", metavar="FORMAT", help="the dates of prices, such as %%d/%%m/%%Y")
    add("--exposures-decimal", metavar="point|comma", help="the decimal mark of --exposures")
    for table in ("exposures", "groups"):
        add(f"--{table}-sheet", metavar="NAME", help=f"the sheet of --{table}")
        add(f"--{table}-encoding", metavar="NAME", help=f"the encoding of --{table}")


def _add_output(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("output").add_argument
    add(
        "--format",
        type=_word,
        choices=("table", "json", "csv"),
        help="default: by the suffix of --output, or else table",
    )
    add("--output", metavar="FILE", help="write here instead of to standard output")
    add("--plot", metavar="FILE", help="draw the contributions in a png, svg or pdf file")
