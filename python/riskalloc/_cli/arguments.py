"""The commands, their flags and their help."""

from __future__ import annotations

import argparse
import csv
import textwrap
from collections.abc import Callable, Iterable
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
  riskalloc report trades.csv --kind pnl --measure es:0.975 --by Desk,Book
  riskalloc credit loans.csv --measure var:0.999 --correlation sectors.csv --by Rating
"""
_REPORT_EXAMPLES = """\
examples:
  riskalloc report trades.csv --kind pnl --measure es:0.975 --by Desk,Book
  riskalloc report losses.xlsx --measure es:0.99 --groups lines.csv --output lines.html
  riskalloc report model.toml --measure var:0.995 --seed 1
"""
_SPECS = """\
measures (levels are confidence levels; 99% means 0.99):
{measures}

methods (arguments follow a colon, as in window:0.01 or ibp:localize=false):
{methods}

"""
_CREDIT_EXAMPLES = """\
roles of columns:
  id  ead  pd  lgd or recovery  lgd_stdev  sector  loading or asset_correlation

examples:
  riskalloc credit loans.csv --measure var:0.999 --correlation sectors.csv --by Rating,Sector
  riskalloc credit loans.xlsx --measure es:0.999 --correlation 0.5 --df 5 --centered
  riskalloc credit loans.csv --measure var:0.999 --columns pd=PD_TTC --assume lgd=45%
"""
_FILE = "a CSV, TSV, xlsx, Parquet or npy table, a Parquet folder, or a TOML model"
_EXPOSURES = "a table of unit and position size (default: 1 each)"
_AMBIGUOUS = "for ambiguous files (a message says when one is needed)"

_Add = Callable[..., object]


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
    allocate.add_argument("file", metavar="FILE", help=_FILE)
    _add_job(allocate)
    _add_reading(allocate)
    _add_output(allocate)
    report = commands.add_parser(
        "report",
        help="write the risk of a table or a model as a web page",
        description="Writes one self-contained page: the total, a tree of contributions, the\n"
        "largest contributors and hedges, and the worst scenarios.",
        usage="%(prog)s FILE --measure NAME:LEVEL [--by A,B] [options]",
        epilog=_specs() + _REPORT_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_report(report)
    credit = commands.add_parser(
        "credit",
        help="allocate the risk of a loan list",
        description="Allocates the default risk of a loan list to its obligors.",
        usage="%(prog)s OBLIGORS --measure NAME:LEVEL [options]",
        epilog=_specs() + _CREDIT_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_credit(credit)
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


def items(text: str) -> list[str]:
    (cells,) = csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
    return [item.strip() for item in cells if item.strip()]


def _add_estimate(add: _Add) -> None:
    _add_measure_and_method(add, "a risk measure; may be repeated")
    add(
        "--rule",
        type=_word,
        choices=("linear", "directional"),
        default="linear",
        help="how tied totals are split (default: linear)",
    )
    _add_effort(add)


def _add_measure_and_method(add: _Add, about_measure: str) -> None:
    add("--measure", action="append", required=True, metavar="NAME:LEVEL", help=about_measure)
    add(
        "--method",
        metavar="NAME",
        help="the estimator (default: exact for a table, the most accurate for a model)",
    )


def _add_effort(add: _Add) -> None:
    add("--n", type=number, help="the number of draws from a model; with --rtol, the cap")
    add("--rtol", type=number, metavar="X", help="simulate until the relative error is X")
    add("--seed", type=int, metavar="S", help="makes a random result repeatable")
    add("--threads", type=int, metavar="N", help="default: all CPUs; never changes a result")


def _add_job(command: argparse.ArgumentParser) -> None:
    _add_estimate(add := command.add_argument_group("what to compute").add_argument)
    add("--exposures", metavar="FILE", help=_EXPOSURES)
    add("--groups", metavar="FILE", help="a table of unit and group; results are per group")
    add("--stderr", action="store_true", help="estimate a table's sampling errors")


def _add_report(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help=_FILE)
    add = command.add_argument_group("what to compute").add_argument
    _add_measure_and_method(add, "the risk measure")
    _add_effort(add)
    add("--exposures", metavar="FILE", help=_EXPOSURES)
    add(
        "--by",
        action="append",
        metavar="A,B",
        help="the label columns that make the tree, outermost first; may be repeated",
    )
    add("--groups", metavar="FILE", help="a table of unit and one or more columns of groups")
    add(
        "--stderr",
        action=argparse.BooleanOptionalAction,
        help="estimate a table's sampling errors (default: if the table allows)",
    )
    _add_reading(command)
    add = command.add_argument_group("output").add_argument
    add("--output", metavar="FILE", help="the page (default: report.html); - for standard output")


def _add_row_filters(add: _Add) -> None:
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


def _add_decoding(add: _Add) -> None:
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--table", type=int, metavar="K", help="which of several tables in one file, from 1")
    add("--header", type=int, metavar="LINE", help="the line of column names; 0 for none")
    add("--separator", metavar="MARK", help="such as ';' or tab")
    add("--decimal", metavar="point|comma", help="the decimal mark")
    add("--encoding", metavar="NAME", help="such as cp1250")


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
    _add_row_filters(add)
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
    add = command.add_argument_group(_AMBIGUOUS).add_argument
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
    _add_decoding(add)
    add("--date-format", metavar="FORMAT", help="the dates of prices, such as %%d/%%m/%%Y")
    add("--exposures-decimal", metavar="point|comma", help="the decimal mark of --exposures")
    for table in ("exposures", "groups"):
        add(f"--{table}-sheet", metavar="NAME", help=f"the sheet of --{table}")
        add(f"--{table}-encoding", metavar="NAME", help=f"the encoding of --{table}")


def _add_credit(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="OBLIGORS", help="a CSV, TSV, xlsx or Parquet loan list")
    _add_estimate(add := command.add_argument_group("what to compute").add_argument)
    add("--centered", action="store_true", help="take the expected loss off: economic capital")
    add("--by", action="append", metavar="A,B", help="also add up by each of these columns")
    add = command.add_argument_group("the model").add_argument
    add(
        "--correlation",
        metavar="FILE|X",
        help="of the sectors or factors: a matrix, or one number (default: independent)",
    )
    add("--df", type=number, metavar="X", help="use a t copula (default: Gaussian)")
    add("--assume", action="append", metavar="ROLE=X", help="one value for all, as in lgd=45%%")
    add = command.add_argument_group("what the loan list holds").add_argument
    add(
        "--columns",
        action="append",
        metavar="ROLE=NAME",
        help="the column for a role; ROLE= for none, and loading= once for each factor",
    )
    add(
        "--scales",
        action="append",
        metavar="ROLE=SCALE",
        help="fraction, percent, permille or bps, for cells without a percent sign",
    )
    add(
        "--repeats",
        type=_word,
        choices=("raise", "merge"),
        default="raise",
        help="stop at a repeated id (the default), or add up its rows",
    )
    add(
        "--missing",
        type=_word,
        choices=("raise", "drop"),
        help="stop at a missing cell (the default), or drop its row",
    )
    _add_row_filters(add)
    add = command.add_argument_group(_AMBIGUOUS).add_argument
    add(
        "--totals",
        type=_word,
        choices=("auto", "keep", "drop"),
        help="count or leave out a row that may add up others",
    )
    _add_decoding(add)
    add("--correlation-sheet", metavar="NAME", help="the sheet of --correlation")
    add("--correlation-decimal", metavar="point|comma", help="the decimal mark of --correlation")
    add("--correlation-encoding", metavar="NAME", help="the encoding of --correlation")
    add_output = _add_output(command)
    add_output(
        "--report", metavar="FILE", help="also write a web page, whose tree nests the --by columns"
    )


def _add_output(command: argparse.ArgumentParser) -> _Add:
    add = command.add_argument_group("output").add_argument
    add(
        "--format",
        type=_word,
        choices=("table", "json", "csv"),
        help="default: by the suffix of --output, or else table",
    )
    add("--output", metavar="FILE", help="write here instead of to standard output")
    add("--plot", metavar="FILE", help="draw the contributions in a png, svg or pdf file")
    return add
