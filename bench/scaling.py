"""Growth with size, and the overhead of executors and Dask."""

from __future__ import annotations

import multiprocessing
import re
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from distributed import Client, wait

import riskalloc as ra
from cases import reference_model
from harness import median_ms, row, run, section


def extra_megabytes(call: Callable[[], object]) -> float:
    def status(key: str) -> int:
        return int(re.findall(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[0])

    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    call()
    return (status("VmHWM") - before) / 1000


def tenfold() -> None:
    section("Ten times the size", "Work", "ms", "ms at 10x", "Ratio", "Extra MB", "Extra MB at 10x")

    def compare(work: str, small: Callable[[], object], large: Callable[[], object]) -> None:
        memory = [extra_megabytes(call) for call in (small, large)]
        first, second = median_ms(small, large, seconds=1, least=3)
        row(work, first, second, second / first, *memory)

    for rows, columns in ((1_000_000, 100), (10_000_000, 5), (2_500, 20_000)):
        x = ra.copulas.Independence().sample(10 * rows, columns, seed=1)
        for measure in (ra.ES(0.975), ra.MinVaR(12)):
            compare(
                f"{measure!r}, {rows:,} x {columns:,}",
                partial(ra.allocate, x[:rows], measure),
                partial(ra.allocate, x, measure),
            )
        del x
    model = reference_model("gumbel_lognormal")
    for method in (ra.methods.Conditional(), ra.methods.IBP(), ra.methods.Kernel()):
        call = partial(ra.allocate, model, ra.VaR(0.99), method=method, seed=1)
        compare(f"{method!r}, 1,000,000 draws", partial(call, n=10**6), partial(call, n=10**7))


def spread() -> None:
    section(
        "Executors, ms",
        "Work",
        "1 thread",
        "2 threads",
        "2 processes",
        "Dask, 1 worker",
        "Dask, 2 workers",
    )
    x = np.random.default_rng(1).standard_normal((1_000_000, 100))
    simulate = partial(ra.allocate, reference_model("gumbel_lognormal"), ra.VaR(0.99), seed=1)
    sizes = (65_536, 2**24)
    rows = {
        n: median_ms(*(partial(simulate, n=n, threads=t) for t in (1, 2)), seconds=1, least=3)
        for n in sizes
    }
    table = [
        *median_ms(*(partial(ra.allocate, x, ra.ES(0.975), threads=t) for t in (1, 2)), seconds=1),
        "",
    ]
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        for n in sizes:
            rows[n] += median_ms(partial(simulate, n=n, executor=pool), seconds=1, least=3)
    for workers in (1, 2):
        with Client(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as client:
            for n in sizes:
                rows[n] += median_ms(partial(simulate, n=n, executor=client), seconds=1, least=3)
            chunked = (
                da.random.default_rng(1).standard_normal(x.shape, chunks=(125_000, 100)).persist()
            )
            wait(chunked)
            table += median_ms(partial(ra.allocate, chunked, ra.ES(0.975)), seconds=1)
    for n in sizes:
        row(f"Conditional, {n:,} draws", *rows[n])
    row("ES, 1,000,000 x 100 in 8 chunks", *table)


if __name__ == "__main__":
    run([tenfold, spread], sys.argv[1:])
