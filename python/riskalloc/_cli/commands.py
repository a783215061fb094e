"""What the commands do."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from .. import _core
from .._calls.allocate import allocate
from .._files import read_model
from .._files.storage import as_path
from .._files.tables.options import Options
from .._inputs.scenarios import Scenarios
from ..models import Model
from . import specs
from .arguments import items, parser
from .credit import run_credit
from .output import Output

DEMO_FILE = Path(__file__).with_name("synthetic_losses.csv")
_TABLE_FLAGS = (
    *("kind", "columns", "probabilities", "missing", "totals", "layout"),
    *("sheet", "header", "separator", "decimal", "encoding", "date_format"),
    *("scenarios", "samples", "basis", "where", "missing_values", "table", "field"),
)


def run(arguments: argparse.Namespace) -> None:
    if arguments.cmake_dir:
        print(Path(_core.__file__).parent / "lib" / "cmake" / "riskalloc")
    elif arguments.command == "demo":
        job = parser().parse_args(["allocate", str(DEMO_FILE), "--measure", "es:0.975"])
        vars(job).update(vars(arguments))
        _allocate(job, "the bundled synthetic losses of an insurer")
        print("\nFor your own file: riskalloc allocate FILE --measure es:0.975", file=sys.stderr)
    elif arguments.command == "allocate":
        _allocate(arguments, arguments.file)
    elif arguments.command == "credit":
        run_credit(arguments)
    else:
        parser().error("give a command: demo, allocate or credit")


def _allocate(arguments: argparse.Namespace, title: str) -> None:
    measures = [specs.measure(text) for text in arguments.measure]
    method = None if arguments.method is None else specs.method(arguments.method)
    inputs = [arguments.file, arguments.exposures, arguments.groups]
    output = Output(arguments, [as_path(name) for name in inputs if name is not None])
    source = _source(arguments)
    exposures, groups = (_lookup(arguments, x, source.names) for x in ("exposures", "groups"))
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


def _source(arguments: argparse.Namespace) -> Scenarios | Model:
    path = as_path(arguments.file)
    given = {flag: x for flag in _TABLE_FLAGS if (x := getattr(arguments, flag)) is not None}
    if path.suffix.lower() == ".toml":
        model = read_model(path)
        if given.get("kind") == model.kind:
            del given["kind"]
        if given:
            flag = next(iter(given)).replace("_", "-")
            raise ValueError(f"--{flag} applies to tables; a model is described by its file alone")
        return model
    from .._files.tables.loading import load_scenarios

    for flag in {"columns", "layout"} & given.keys():
        given[flag] = items(given[flag])
    if "missing_values" in given:
        given["missing_values"] = [x for text in given["missing_values"] for x in items(text)]
    return load_scenarios(path, Options(**given, flag_prefix="--"))


def _lookup(arguments: argparse.Namespace, flag: str, units: tuple[str, ...]) -> Any:
    given = {
        name: value
        for name in ("sheet", "decimal", "encoding")
        if (value := getattr(arguments, f"{flag}_{name}", None)) is not None
    }
    if (name := getattr(arguments, flag)) is None:
        if given:
            raise ValueError(f"--{flag}-{next(iter(given))} needs --{flag}")
        return None
    from .._files.tables.lookups import read_exposures, read_groups

    read = read_exposures if flag == "exposures" else read_groups
    return read(as_path(name), units, Options(**given, flag_prefix=f"--{flag}-"))
