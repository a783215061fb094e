"""Parquet files, and folders of them."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from ...._base.messages import listed
from ...._inputs.frames import stored_index
from ...storage import MOST_CELLS, MOST_COLUMNS, check_limit
from ..grid import Grid
from .typed import typed_grid

_SUFFIXES = (".parquet", ".parq", ".pq")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def read_parquet(source: Path | bytes, keeps_text: Callable[[str], bool]) -> Grid:
    table = _table(source, 0)
    return typed_grid(table.column_names, table.columns, keeps_text, stored_index(table.schema))


def _table(source: Path | bytes, cells_so_far: int) -> Any:
    import pyarrow.parquet

    try:
        stream = pa.BufferReader(source) if isinstance(source, bytes) else pa.OSFile(str(source))
        with stream, pyarrow.parquet.ParquetFile(stream) as file:
            sizes = file.metadata
            check_limit(sizes.num_columns, MOST_COLUMNS, "columns")
            groups = map(sizes.row_group, range(sizes.num_row_groups))
            nested = [
                j for j in range(sizes.num_columns) if file.schema.column(j).max_repetition_level
            ]
            in_lists = sum(group.column(j).num_values for group in groups for j in nested)
            cells = sizes.num_rows * sizes.num_columns + in_lists
            check_limit(cells_so_far + cells, MOST_CELLS, "cells")
            return file.read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"this is not a readable Parquet file: {error}") from None


def read_parquet_folder(folder: Path, keeps_text: Callable[[str], bool]) -> Grid:
    """The parts, one below the other. Folders named KEY=VALUE add a column of labels."""
    parts, others = _parts(folder)
    tables: list[Any] = []
    cells = 0
    partitions: dict[str, None] = {}
    for part in parts:
        name = part.relative_to(folder)
        try:
            table = _table(part, cells)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        cells += table.num_rows * table.num_columns
        for key, _, value in (unquote(x).partition("=") for x in name.parts[:-1] if "=" in x):
            if key not in table.column_names:
                label = pa.scalar(None if value == _NULL_PARTITION else value, pa.string())
                table = table.append_column(key, pa.repeat(label, table.num_rows))
                partitions[key] = None
        if tables and set(table.column_names) != set(tables[0].column_names):
            raise ValueError(
                f"{name} has the columns {listed(table.column_names)}, but "
                f"{parts[0].relative_to(folder)} has {listed(tables[0].column_names)}"
            )
        tables.append(table)
    try:
        whole = pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException as error:
        raise ValueError(f"the parts have columns of different types: {error}") from None
    labels = [*stored_index(tables[0].schema), *partitions]
    grid = typed_grid(whole.column_names, whole.columns, keeps_text, labels)
    grid.remarks.notes.append(f"The folder's Parquet files were joined: {len(parts):,}.")
    if others:
        grid.remarks.doubts.append(f"Files that are not Parquet were left out: {listed(others)}.")
    return grid


def _parts(folder: Path) -> tuple[list[Path], list[str]]:
    """Names that start with a dot or an underscore are the writer's own bookkeeping."""
    if (folder / "_delta_log").is_dir():
        raise ValueError("a Delta table keeps outdated files too; export it to plain Parquet")

    def fail(error: OSError) -> None:
        raise error

    parts, others, seen = [], [], set()
    for root, folders, files in os.walk(folder, onerror=fail, followlinks=True):
        if (real := os.path.realpath(root)) in seen:
            raise ValueError(f"{root} is a link to a folder that was read already")
        seen.add(real)
        folders[:] = [name for name in folders if name[0] not in "._" or "=" in name]
        for path in (Path(root, name) for name in files if name[0] not in "._"):
            if path.suffix.lower() in _SUFFIXES or (not path.suffix and _starts_as_parquet(path)):
                parts.append(path)
            elif path.suffix.lower() not in (".txt", ".md", ".json", ".crc"):
                others.append(path.name)
    if not parts:
        raise ValueError("the directory holds no Parquet files; give the name of a file")
    # Part 10 follows part 9.
    parts.sort(
        key=lambda x: [int(t) if k % 2 else t for k, t in enumerate(re.split(r"([0-9]+)", str(x)))]
    )
    return parts, sorted(others)


def _starts_as_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"
