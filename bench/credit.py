"""Credit portfolios: accuracy on the reference books, time to 1%, and large books."""

from __future__ import annotations

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np

import credit_baselines as baselines
import riskalloc as ra
from cases import credit_books
from harness import median_ms, row, run, section, verdict

LEVEL = 0.999
BOTH = [ra.VaR(LEVEL), ra.ES(LEVEL)]


def root_mean_square(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def reference(name: str, level: float) -> tuple[Any, dict[str, Any], np.ndarray]:
    """The model, the reference's figures, and its VaR and ES contributions by obligor."""
    book = credit_books.REFERENCE[name]
    model, classes = credit_books.classed_model(book)
    figures = next(one for one in book["levels"] if one["level"] == level)
    exact = np.array([figures["var_contributions"], figures["es_contributions"]])
    return model, figures, exact[:, classes]


def accuracy() -> None:
    section(
        "Default settings on the reference books, 16 seeds at each of three levels",
        "Book", "Obligors", "Error at 99.9%: VaR (0.5%)", "ES (0.5%)", "Worst error at any level",
        "Coverage: VaR (92% to 98%)", "ES", "ms at 99.9%",
    )  # fmt: skip
    for name, book in credit_books.REFERENCE.items():
        errors, covered, times = {}, [], {}
        for number, level in enumerate(one["level"] for one in book["levels"]):
            model, _, exact = reference(name, level)
            start = time.perf_counter()
            measures = [ra.VaR(level), ra.ES(level)]
            runs = [ra.allocate(model, measures, seed=16 * number + k) for k in range(16)]
            times[level] = (time.perf_counter() - start) / 16
            found = np.array([[result.contributions for result in pair] for pair in runs])
            upper = np.array(
                [[result.confidence_interval()[1] for result in pair] for pair in runs]
            )
            # The reference has nine digits, and rounding where the answer is 0.
            covered.append(abs(found - exact) <= upper - found + 5e-9 * abs(exact) + 1e-12)
            relative = (found - exact) / np.maximum(abs(exact), 1e-6)
            errors[level] = [root_mean_square(relative[:, k]) for k in range(2)]
        row(
            name,
            len(model.names),
            *(f"{error:.3%}" for error in errors[LEVEL]),
            f"{np.max(list(errors.values())):.3%}",
            *(f"{share:.1%}" for share in np.mean(covered, axis=(0, 1, 3))),
            1e3 * times[LEVEL],
        )


def draws_for_one_percent(model: Any, exact: np.ndarray) -> tuple[int, float]:
    for n in (256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096):
        runs = [ra.allocate(model, BOTH[1], n=n, seed=seed).contributions for seed in range(16)]
        if (error := root_mean_square(np.array(runs) / exact - 1)) <= 0.01:
            break
    return n, error


def one_percent() -> None:
    section(
        "Time to 1% in ES contributions at 99.9%. NumPy's times are extrapolated as 1 / error^2",
        "Book", "Draws", "Error", "ms", "Two-step: error at 16,384 draws", "s to 1%",
        "Speed-up (target)", "Plain: draws to 1%", "s to 1%", "Speed-up",
    )  # fmt: skip
    for name in ("ten_sectors", "hedged"):
        model, figures, (_, exact) = reference(name, LEVEL)
        n, error = draws_for_one_percent(model, exact)
        book, var = baselines.GaussianBook(model), figures["var"]
        aim = baselines.best_shift(book, var)
        two_step = partial(baselines.two_step, book, var, 1 - LEVEL, aim, 16384)
        runs = np.array([two_step(seed) for seed in range(8)])
        assert abs(runs.sum(axis=1).mean() / figures["es"] - 1) < 0.01
        two_step_error = root_mean_square(runs / exact - 1)
        # A plain draw in the tail holds an obligor's default with this chance.
        chance = exact / book.losses
        plain_draws = np.mean((1 - chance) / chance) / (1 - LEVEL) / 0.01**2
        ours, two_step_ms, plain_ms = median_ms(
            partial(ra.allocate, model, BOTH[1], n=n),
            partial(two_step, 0),
            partial(baselines.plain, book, var, 16384, 0),
            seconds=8,
        )
        two_step_ms *= (two_step_error / 0.01) ** 2
        plain_ms *= plain_draws / 16384
        row(
            name, n, f"{error:.2%}", ours, f"{two_step_error:.1%}", two_step_ms / 1e3,
            verdict(two_step_ms / ours, 1000), f"{plain_draws:.1e}", plain_ms / 1e3,
            f"{plain_ms / ours:,.0f}x",
        )  # fmt: skip


def large_book(obligors: int, dense: bool = False) -> ra.models.CreditPortfolio:
    """Synthetic, on 50 factors, with no two PDs, losses or loadings equal."""
    rng = np.random.default_rng(0)
    pd = np.exp(rng.normal(np.log(0.006), 1.2, obligors)).clip(max=0.25)
    sizes = {"ead": rng.lognormal(0, 1, obligors), "lgd": rng.uniform(0.2, 0.7, obligors)}
    loading = rng.uniform(0.3, 0.5, obligors)
    if dense:
        mix = rng.random((obligors, 50)) ** 4 + 3 * np.eye(50)[0]
        mix *= (loading / np.linalg.norm(mix, axis=1))[:, None]
        return ra.models.CreditPortfolio(pd, mix, **sizes)
    links = rng.uniform(0.6, 0.9, 50)
    correlation = np.outer(links, links) + np.diag(1 - links**2)
    sectors = rng.integers(0, 50, obligors)
    return ra.models.CreditPortfolio(
        pd, loading, sectors=sectors, factor_correlation=correlation, **sizes
    )


def large_run(obligors: int, dense: bool) -> tuple[float, float, list[float], float]:
    """The seconds for one default call, the process's peak in GB, the errors, and VaR."""
    model = large_book(obligors, dense)
    start = time.perf_counter()
    results = ra.allocate(model, BOTH, seed=1)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    errors = [root_mean_square(result.stderr / result.contributions) for result in results]
    if obligors <= 100_000:
        # The stated errors are checked against the difference from a second run.
        for k, other in enumerate(ra.allocate(model, BOTH, seed=2)):
            gaps = other.contributions / results[k].contributions - 1
            errors[k] = max(errors[k], root_mean_square(gaps) / 2**0.5)
    return seconds, peak, errors, results[0].total


def large() -> None:
    section(
        "VaR and ES at 99.9% by default, on 50 factors. NumPy's time is scaled from 1,000 draws",
        "Obligors", "Loadings", "Error: VaR (1%)", "ES (1%)", "s", "Microseconds per obligor",
        "Peak GB (2)", "NumPy's 20,000 plain draws, s", "Speed-up (target)",
    )  # fmt: skip
    for obligors, dense in (
        (100_000, False),
        (100_000, True),
        (300_000, False),
        (1_000_000, False),
    ):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, peak, errors, var = fresh.submit(large_run, obligors, dense).result()
        against: list[object] = ["", ""]
        if obligors == 100_000:
            book = baselines.GaussianBook(large_book(obligors, dense))
            numpy = 20 * median_ms(partial(baselines.plain, book, var, 1000, 0), least=3)[0] / 1e3
            against = [numpy, verdict(numpy / seconds, 1)]
        row(
            f"{obligors:,}", "50 each" if dense else "1 each", *(f"{e:.2%}" for e in errors),
            seconds, 1e6 * seconds / obligors, peak, *against,
        )  # fmt: skip


if __name__ == "__main__":
    run([accuracy, one_percent, large], sys.argv[1:])
