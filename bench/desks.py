"""The tree, rolling windows and many portfolios beside hand-written NumPy."""

from __future__ import annotations

import math
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

import riskalloc as ra
from harness import median_ms, row, run, section, verdict
from riskalloc import capital

ALPHA = 0.975
ES = ra.ES(ALPHA)
Array = np.ndarray
rng = np.random.default_rng(1)


def tail_weights(rows: int) -> Array:
    """For the worst rows as `partition` leaves them, with the boundary row first."""
    tail = rows * (1 - ALPHA)
    whole = math.floor(tail + 1e-6)
    return np.array([tail - whole] + [1.0] * whole) / tail


def worst_rows(totals: Array) -> tuple[Array, Array]:
    """Along the last axis."""
    weights = tail_weights(totals.shape[-1])
    return np.argpartition(totals, -len(weights))[..., -len(weights) :], weights


def tail_means(x: Array, rows: Array, weights: Array) -> Array:
    """By a sparse product, which copies no rows."""
    starts = np.arange(0, rows.size + 1, len(weights))
    cells = np.tile(weights, len(rows)), rows.ravel(), starts
    return sparse.csr_array(cells, shape=(len(rows), len(x))) @ x


def alone_and_without(losses: Array, firm: Array) -> Array:
    """Of each row of `losses`, in blocks that stay in the cache."""
    weights, risks = tail_weights(len(firm)), np.empty((2, len(losses)))
    for first in range(0, len(losses), 128):
        own = losses[first : first + 128].astype(np.float64, order="C")
        for side, block in enumerate((own, firm - own)):
            block.partition(-len(weights))
            risks[side, first : first + 128] = block[:, -len(weights) :] @ weights
    return risks


def numpy_tree(x: Array, labels: pd.DataFrame) -> list[Array]:
    """For trades, books and desks: stand-alone, incremental, Euler, and Euler to the parent."""
    book, books = pd.factorize(labels["Book"])
    desk, desks = pd.factorize(labels["Desk"])
    desk_of_book = np.empty(len(books), int)
    desk_of_book[book] = desk
    by_book = np.array([np.bincount(book, scenario) for scenario in x]).T.copy()
    by_desk = np.zeros((len(desks), len(x)))
    np.add.at(by_desk, desk_of_book, by_book)
    firm = by_desk.sum(axis=0)
    worst, weights = worst_rows(firm)
    figures = []
    for losses, parents, parent in (
        (x.T, by_book, book),
        (by_book, by_desk, desk_of_book),
        (by_desk, firm[None], [0] * len(desks)),
    ):
        alone, without = alone_and_without(losses, firm)
        in_parent = np.take_along_axis(losses, worst_rows(parents)[0][parent], axis=1) @ weights
        figures.append(
            np.array(
                [alone, firm[worst] @ weights - without, losses[:, worst] @ weights, in_parent]
            )
        )
    return figures


def synthetic_firm(trades: int, dtype: type, books: int = 1000) -> tuple[Array, pd.DataFrame]:
    x = np.empty((500, trades), dtype)
    loadings = rng.standard_normal(trades).astype(dtype)
    for scenario in x:
        scenario[:] = rng.standard_normal(trades, dtype) + rng.standard_t(4) * loadings
    book = rng.integers(0, books, trades)
    names = (
        np.array([f"Book {k}" for k in range(books)], object),
        np.array([f"Desk {k}" for k in range(25)], object),
    )
    return x, pd.DataFrame({"Desk": names[1][book % 25], "Book": names[0][book]})


def tree() -> None:
    section(
        "ES tree: 50,000 trades x 500 scenarios, 1,000 books, 25 desks",
        "Layout",
        "Ours, ms",
        "NumPy, ms",
        "Ratio",
    )
    x, labels = synthetic_firm(50_000, np.float64)
    for name, cells in (("By scenario", x), ("By trade", np.asfortranarray(x))):
        report = capital.report(cells, ES, groups=labels)
        found = np.array(
            [report.stand_alone, report.incremental, report.euler, report.euler_to_parent]
        )
        for depth, expected in zip((2, 1, 0), numpy_tree(cells, labels), strict=True):
            np.testing.assert_allclose(
                np.sort(found[:, np.array(report.depths) == depth]), np.sort(expected), atol=1e-9
            )
        ours, theirs = median_ms(
            lambda c=cells: capital.report(c, ES, groups=labels),
            lambda c=cells: numpy_tree(c, labels),
        )
        row(name, ours, theirs, verdict(theirs / ours, 2))


def one_large_tree(trades: int, books: int) -> None:
    """In a process of its own: seconds, and the peak memory that it adds over the table's."""
    x, labels = synthetic_firm(trades, np.float32, books)
    capital.report(x[:, :100], ES, groups=labels[:100])
    before = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    times = []
    for _ in range(3):
        start = time.perf_counter()
        capital.report(x, ES, groups=labels)
        times.append(time.perf_counter() - start)
    print(
        np.median(times),
        (1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / x.nbytes,
    )


def large_tree() -> None:
    section(
        "The same in float32",
        "Trades",
        "Books",
        "Seconds",
        "Time per trade",
        "More memory than the table",
    )
    least = 0.0
    for trades, books in ((50_000, 1000), (1_000_000, 1000), (1_000_000, 20_000)):
        code = f"import desks; desks.one_large_tree({trades}, {books})"
        output = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
        seconds, extra = map(float, output.split())
        least = least or seconds / trades
        memory = verdict(extra, 0.25, at_most=True) if trades > 50_000 else ""
        row(f"{trades:,}", f"{books:,}", seconds, f"{seconds / trades / least:.2f}x", memory)


def numpy_rolling(x: Array, window: int, gathers: bool) -> Array:
    worst, weights = worst_rows(sliding_window_view(x.sum(axis=1), window))
    worst = worst + np.arange(len(worst))[:, np.newaxis]
    return weights @ x[worst] if gathers else tail_means(x, worst, weights)


def windows() -> None:
    header = (
        "Calls",
        "Ours, ms",
        "One read and the output, ms",
        "NumPy, ms",
        "With SciPy, ms",
        "Ratio",
    )
    section("Rolling ES: 5,000 x 100, window 500", *header)
    x = rng.standard_t(4, (5000, 100))
    for gathers in (True, False):
        found = ra.rolling(x, ES, window=500).contributions
        np.testing.assert_allclose(found, numpy_rolling(x, 500, gathers), atol=1e-12)
    calls = (
        lambda: ra.rolling(x, ES, window=500),
        lambda: (x @ x[0], np.ones((4501, 100))),
        lambda: numpy_rolling(x, 500, True),
        lambda: numpy_rolling(x, 500, False),
    )
    after_a_pause = [median_ms(call, lambda: time.sleep(0.15))[0] for call in calls]
    repeated = [median_ms(call, seconds=1)[0] for call in calls]
    for name, times in (("After a pause", after_a_pause), ("Back to back", repeated)):
        row(name, *times, verdict(min(times[2:]) / times[0], 20))


def numpy_many(x: Array, exposures: Array, is_dense: bool) -> Array:
    totals = exposures @ x.T
    worst, weights = worst_rows(totals)
    if not is_dense:
        return tail_means(x, worst, weights) * exposures
    totals[:] = 0
    np.put_along_axis(totals, worst, weights, axis=1)
    return totals @ x * exposures


def portfolios() -> None:
    section(
        "ES of 2,000 portfolios on 2,500 x 500",
        "Ours, ms",
        "Two dense products, ms",
        "Dense and sparse, ms",
        "Ratio",
    )
    x, exposures = rng.standard_t(4, (2500, 500)), rng.standard_normal((2000, 500))
    for is_dense in (True, False):
        np.testing.assert_allclose(
            ra.allocate_many(x, ES, exposures).contributions,
            numpy_many(x, exposures, is_dense),
            atol=1e-11,
        )
    ours, *theirs = median_ms(
        lambda: ra.allocate_many(x, ES, exposures),
        lambda: numpy_many(x, exposures, True),
        lambda: numpy_many(x, exposures, False),
    )
    row(ours, *theirs, verdict(min(theirs) / ours, 1.5))


if __name__ == "__main__":
    run([tree, large_tree, windows, portfolios], sys.argv[1:])
