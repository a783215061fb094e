"""Reading a large CSV file beside pandas, and the cost of importing the package."""

from __future__ import annotations

import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import riskalloc
from harness import median_ms, row, run, section, verdict
from riskalloc._files import read_scenarios

ROWS, UNITS = 1_000_000, 20
MOST_IMPORT_MS = 100


def read_csv() -> None:
    section(f"Reading a {ROWS:,} x {UNITS} CSV file", "Table", "ms", "pandas, ms", "Time ratio")
    draws = np.random.default_rng(1).standard_t(4, (UNITS, ROWS))
    full = {f"desk {j}": column for j, column in enumerate(draws)}
    cents = {name: (1000 * column).round(2) for name, column in full.items()}
    tables = {
        "All digits": full,
        "Two decimals": cents,
        "Two decimals, with ids": {"scenario": np.arange(ROWS), **cents},
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "losses.csv"
        for title, columns in tables.items():
            pyarrow.csv.write_csv(pa.table(columns), path)
            expected = np.column_stack([columns[name] for name in full])
            np.testing.assert_array_equal(read_scenarios(path).values, expected)
            np.testing.assert_allclose(pd.read_csv(path)[list(full)], expected, atol=1e-12)
            ours, theirs = median_ms(lambda: read_scenarios(path), lambda: pd.read_csv(path))
            row(title, ours, theirs, verdict(ours / theirs, 1, at_most=True))


def import_time() -> None:
    section("Importing, in a new process", "riskalloc, ms", "NumPy, ms", "Extra, ms")

    def start(module: str) -> None:
        subprocess.run([sys.executable, "-c", f"import {module}"], check=True)

    # pip compiles what it installs, but a checkout may hold no bytecode.
    compileall.compile_dir(Path(riskalloc.__file__).parent, quiet=1)
    ours, theirs = median_ms(lambda: start("riskalloc"), lambda: start("numpy"), least=15)
    missed = "" if ours - theirs <= MOST_IMPORT_MS else ", MISSED"
    row(ours, theirs, f"{ours - theirs:.0f} (at most {MOST_IMPORT_MS}{missed})")


if __name__ == "__main__":
    run([read_csv, import_time], sys.argv[1:])
