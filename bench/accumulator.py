"""The accumulator beside `allocate` on the same rows in memory, and on rows that do not fit."""

from __future__ import annotations

import resource
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import riskalloc as ra
from harness import median_ms, row, run, section, verdict

UNITS = 20
MODEL = ra.models.CopulaModel(ra.copulas.Gumbel(1.5), [ra.marginals.LogNormal(0, 0.5)] * UNITS)
CAP = 10**9


def compare(
    work: str,
    table: np.ndarray,
    measure: ra.Measure,
    block: int,
    feeders: int = 1,
    threads: int | None = None,
) -> None:
    blocks = np.split(table, len(table) // block)

    def accumulate() -> ra.Allocation:
        tail = ra.Accumulator(measure, scenarios=len(table))
        if feeders == 1:
            for rows in blocks:
                tail.add(rows, threads=threads)
        else:
            with ThreadPoolExecutor(feeders) as pool:
                list(pool.map(lambda rows: tail.add(rows, threads=1), blocks))
        return tail.result(threads=threads)

    exact = ra.allocate(table, measure).contributions
    np.testing.assert_allclose(accumulate().contributions, exact, rtol=1e-10)
    own, whole = median_ms(accumulate, lambda: ra.allocate(table, measure, threads=threads))
    row(work, measure, f"{block:,}", feeders, own, whole, verdict(own / whole, 1.5, at_most=True))


def speed() -> None:
    title = f"Accumulator, 10,000,000 x {UNITS}"
    section(title, "Table", "Measure", "Block", "Feeding threads", "ms", "allocate", "Ratio")
    table = MODEL.sample(10_000_000, seed=1)
    for measure in [ra.VaR(0.999), ra.ES(0.99), ra.ES(0.975), ra.ES(0.95)]:
        compare("continuous", table, measure, 100_000)
    for block, feeders in [(10_000_000, 1), (1_000_000, 1), (100_000, 2), (10_000, 2), (10_000, 1)]:
        compare("continuous", table, ra.ES(0.99), block, feeders)
    for measure in [ra.ES(0.99), ra.ES(0.975)]:
        compare("continuous, both on one thread", table, measure, 100_000, threads=1)
    np.floor(table / 4, out=table)
    compare("whole losses, mostly 0", table, ra.ES(0.99), 100_000)


def under_cap(level: float) -> None:
    """Runs in a process of its own, since a cap cannot be lifted."""
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    start, block = time.perf_counter(), np.empty((100_000, UNITS))
    tail = ra.Accumulator(ra.ES(level), scenarios=100_000_000)
    for seed in range(1000):
        tail.add(MODEL.sample(len(block), seed=seed, out=block))
    total = tail.result().total
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    peak = int(status["VmHWM"].split()[0]) * 1024 / 1e6
    seconds = time.perf_counter() - start
    row(ra.ES(level), f"{total:.4f}", f"{ra.risk(MODEL, ra.ES(level), seed=1):.4f}", peak, seconds)


def memory() -> None:
    title = f"100,000,000 x {UNITS} draws (16 GB) under a 1 GB cap on address space"
    section(title, "Measure", "Total", "Conditional's total", "Peak resident MB", "Seconds")
    for level in (0.99, 0.975):
        code = f"import accumulator; accumulator.under_cap({level})"
        subprocess.run([sys.executable, "-c", code], check=True, cwd=sys.path[0])


if __name__ == "__main__":
    run([speed, memory], sys.argv[1:])
