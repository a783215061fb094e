"""The table engine beside hand-written NumPy and other libraries."""

from __future__ import annotations

import math
import subprocess
import sys
from collections.abc import Callable

import numpy as np

import riskalloc as ra
from harness import median_ms, row, run, section, verdict

ALPHA = 0.975
COPIES = 12
Array = np.ndarray
rng = np.random.default_rng(1)


def numpy_es(x: Array, w: Array) -> Array:
    totals = x @ w
    tail = len(x) * (1 - ALPHA)
    whole = math.floor(tail + 1e-6)
    worst = np.argpartition(totals, -whole - 1)[-whole - 1 :]
    weights = np.ones(whole + 1, dtype=x.dtype)
    weights[0] = tail - whole
    return weights @ x[worst] * w / tail


def numpy_es_with_ties(x: Array, w: Array) -> Array:
    totals = x @ w
    tail = len(x) * (1 - ALPHA)
    rank = len(x) - math.floor(tail + 1e-6) - 1
    var = np.partition(totals, rank)[rank]
    rows = np.flatnonzero(totals >= var)
    tied = totals[rows] == var
    weights = np.where(tied, (tail - (~tied).sum()) / tied.sum(), 1.0)
    return weights @ x[rows] * w / tail


def numpy_var(x: Array, w: Array) -> Array:
    rank = math.ceil(len(x) * ALPHA - 1e-6) - 1
    return x[np.argpartition(x @ w, rank)[rank]] * w


def numpy_minvar(x: Array, w: Array) -> Array:
    weights = np.empty(len(x))
    weights[np.argsort(x @ w)] = np.diff(np.linspace(0, 1, len(x) + 1) ** COPIES)
    return weights @ x * w


def compare(
    work: str, x: Array, measure: ra.Measure, peer: Callable[[Array, Array], Array], target: float
) -> None:
    w = rng.integers(1, 5, x.shape[1]).astype(x.dtype)
    tolerance = 1e-9 if x.dtype == np.float64 else 1e-3
    ours = ra.allocate(x, measure, exposures=w).contributions
    np.testing.assert_allclose(ours, peer(x, w), atol=tolerance * np.abs(ours).max())
    own, other, read = median_ms(
        lambda: ra.allocate(x, measure, exposures=w), lambda: peer(x, w), lambda: x @ w
    )
    row(work, own, other, verdict(other / own, target), f"{own / read:.2f}x")


def speed() -> None:
    section("Tables", "Work", "ms", "NumPy, ms", "Speed-up (target)", "Time over one read")
    es, minvar = ra.ES(ALPHA), ra.MinVaR(COPIES)
    x = rng.standard_normal((1_000_000, 100))
    compare("ES, 1,000,000 x 100", x, es, numpy_es, 1.1)
    compare("VaR, 1,000,000 x 100", x, ra.VaR(ALPHA), numpy_var, 1.1)
    compare("MINV@R, 1,000,000 x 100", x, minvar, numpy_minvar, 1.7)
    compare("ES, the same in Fortran order", np.asfortranarray(x), es, numpy_es, 1)
    compare("ES, the same in float32", x.astype(np.float32), es, numpy_es, 1)
    compare("ES, the same with sorted rows", x[np.argsort(x.sum(axis=1))], es, numpy_es, 1)
    credit = (rng.random(x.shape) < 0.001).astype(np.float64)
    compare("ES, credit table with 90% ties", credit, es, numpy_es_with_ties, 1)
    x = rng.standard_normal((10_000_000, 5))
    compare("ES, 10,000,000 x 5", x, es, numpy_es, 3)
    compare("MINV@R, 10,000,000 x 5", x, minvar, numpy_minvar, 5)
    compare("ES, 2,500 x 20,000", rng.standard_normal((2_500, 20_000)), es, numpy_es, 1)
    compare("ES, 100,000 x 100", rng.standard_normal((100_000, 100)), es, numpy_es, 1)
    compare("ES, 500 x 20", rng.standard_normal((500, 20)), es, numpy_es, 0.5)


def memory() -> None:
    section("Memory beyond the input", "Work", "Bytes a row (target)")
    probe = """
import numpy as np, riskalloc as ra
def peak():
    return next(int(s.split()[1]) for s in open("/proc/self/status") if "VmHWM" in s) * 1024
x = np.random.default_rng(1).standard_normal({shape})
before = peak()
ra.allocate(x, ra.{measure})
print((peak() - before) / len(x))
"""
    for shape in ((10_000_000, 5), (1_000_000, 100)):
        for measure in ("ES(0.975)", "ES(0.5)", "MinVaR(12)"):
            code = probe.format(shape=shape, measure=measure)
            used = float(subprocess.check_output([sys.executable, "-c", code]))
            row(
                f"{measure}, {shape[0]:,} x {shape[1]}",
                verdict(used, 40, at_most=True).replace("x", ""),
            )


if __name__ == "__main__":
    run([speed, memory], sys.argv[1:])
