"""A sparse year loss table beside hand-written SciPy."""

from __future__ import annotations

import sys

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import riskalloc as ra
from harness import median_ms, row, run, section, verdict

YEARS, POLICIES, CELLS = 1_000_000, 100_000, 20_000_000
TAIL = YEARS // 100

Floats = NDArray[np.float64]


def shortfall(table: sparse.csr_array, exposures: Floats) -> Floats:
    totals = table @ exposures
    worst = np.sort(np.argpartition(totals, -TAIL)[-TAIL:])
    return np.full(TAIL, 1 / TAIL) @ table[worst] * exposures


def plain_shortfall(table: sparse.csr_array) -> Floats:
    """Without exposures, the row sums need not read the column indices."""
    worst = np.sort(np.argpartition(table.sum(axis=1), -TAIL)[-TAIL:])
    return np.full(TAIL, 1 / TAIL) @ table[worst]


def speed() -> None:
    title = f"ES of {YEARS:,} years x {POLICIES:,} policies with {CELLS:,} cells"
    section(title, "Table", "ms", "SciPy, ms", "Speed-up")
    rng = np.random.default_rng(1)
    exposures, ones, measure = rng.uniform(0.5, 2, POLICIES), np.ones(POLICIES), ra.ES(0.99)
    for name, busy in [("Losses in every year", YEARS), ("Losses in one year of five", YEARS // 5)]:
        years = rng.permutation(YEARS)[rng.integers(busy, size=CELLS)].astype(np.int32)
        places = years, rng.integers(POLICIES, size=CELLS, dtype=np.int32)
        table = sparse.csr_array((rng.lognormal(10, 2, CELLS), places), shape=(YEARS, POLICIES))
        for sizes, label in [(exposures, f"{name}, with exposures"), (None, name)]:

            def ours(table: sparse.csr_array = table, sizes: Floats | None = sizes) -> Floats:
                return ra.allocate(table, measure, exposures=sizes).contributions

            peers = [
                lambda table=table, sizes=sizes: shortfall(table, ones if sizes is None else sizes)
            ]
            if sizes is None:
                peers.append(lambda table=table: plain_shortfall(table))
            for peer in peers:
                np.testing.assert_allclose(ours(), peer(), rtol=1e-9)
            own, *others = median_ms(ours, *peers, least=9)
            row(label, own, min(others), verdict(min(others) / own, 1.5))


if __name__ == "__main__":
    run([speed], sys.argv[1:])
