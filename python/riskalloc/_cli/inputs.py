"""Reads the files that `allocate` and `report` name, as their flags say."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from .._files import read_model
from .._files.storage import as_path
from .._files.tables.options import Options
from .._inputs.scenarios import Scenarios
from ..models import Model
from .arguments import items

_TABLE_FLAGS = (
    *("kind", "columns", "probabilities", "missing", "totals", "layout"),
    *("sheet", "header", "separator", "decimal", "encoding", "date_format"),
    *("scenarios", "samples", "basis", "where", "missing_values", "table", "field"),
)


def input_paths(arguments: argparse.Namespace) -> list[Path]:
    names = [arguments.file, arguments.exposures, arguments.groups]
    return [as_path(name) for name in names if name is not None]


def read_source(arguments: argparse.Namespace) -> Scenarios | Model:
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


def read_lookup(arguments: argparse.Namespace, flag: str, units: tuple[str, ...]) -> Any:
    """The exposure or the group of each unit, or None without the flag."""
    if (options := lookup_options(arguments, flag)) is None:
        return None
    from .._files.tables.lookups import read_exposures, read_groups

    read = read_exposures if flag == "exposures" else read_groups
    return read(as_path(getattr(arguments, flag)), units, options)


def lookup_options(arguments: argparse.Namespace, flag: str) -> Options | None:
    given = {
        name: value
        for name in ("sheet", "decimal", "encoding")
        if (value := getattr(arguments, f"{flag}_{name}", None)) is not None
    }
    if getattr(arguments, flag) is not None:
        return Options(**given, flag_prefix=f"--{flag}-")
    if given:
        raise ValueError(f"--{flag}-{next(iter(given))} needs --{flag}")
    return None
