"""Reading large CSV files beside pandas, the cost of the checks, and that of the import."""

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
from riskalloc._inputs.frames import to_strips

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


def event_rows() -> None:
    count, years, units = 10_000_000, 1_000_000, 50
    section(f"ES from a CSV file of {count:,} event rows", "Rows", "ms", "pandas, ms", "Time ratio")
    rng = np.random.default_rng(1)
    columns = {
        "Year": np.sort(rng.integers(1, years + 1, count)),
        "EventId": rng.integers(1, 500_000, count),
        "SummaryId": rng.integers(1, units + 1, count),
        "Loss": rng.lognormal(10, 2, count).round(2),
    }
    shuffle = rng.permutation(count)
    names = pa.array([f"line {j}" for j in range(units + 1)]).take(columns["SummaryId"])
    tables = {
        "In order of the years": columns,
        "Units named by text": {**columns, "SummaryId": names},
        "In random order": {name: column[shuffle] for name, column in columns.items()},
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "events.csv"

        def ours() -> pd.Series:
            result = riskalloc.allocate(read_scenarios(path, scenarios=years), riskalloc.ES(0.99))
            return pd.Series(result.contributions, result.names)

        def theirs() -> pd.Series:
            rows = pd.read_csv(path, usecols=["Year", "SummaryId", "Loss"])
            worst = rows.groupby("Year", sort=False)["Loss"].sum().nlargest(years // 100).index
            return rows[rows["Year"].isin(worst)].groupby("SummaryId")["Loss"].sum() / len(worst)

        for title, table in tables.items():
            pyarrow.csv.write_csv(pa.table(table), path)
            expected = theirs().rename(str)
            np.testing.assert_allclose(ours()[expected.index], expected, rtol=1e-9)
            times = median_ms(ours, theirs)
            row(title, *times, verdict(times[0] / times[1], 1, at_most=True))


def frame_checks() -> None:
    section(
        "The checks in the ES of a clean pandas frame", "Table", "ms", "Unchecked, ms", "Extra, ms"
    )
    for shape in [(500, 20), (100_000, 100), (1_000_000, 100), (10_000_000, 5), (2500, 20_000)]:
        frame = pd.DataFrame(np.random.default_rng(1).standard_t(4, shape)).add_prefix("desk ")
        checked, plain = median_ms(
            lambda frame=frame: riskalloc.allocate(frame, riskalloc.ES(0.975)),
            lambda frame=frame: riskalloc.allocate(
                riskalloc.Scenarios._of(*to_strips(frame), "loss"), riskalloc.ES(0.975)
            ),
            least=9,
        )
        row(f"{shape[0]:,} x {shape[1]:,}", checked, plain, checked - plain)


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
    run([read_csv, event_rows, frame_checks, import_time], sys.argv[1:])
