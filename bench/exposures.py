"""Risk budgets and the least ES, beside skfolio, Riskfolio-Lib, HiGHS and fortitudo.tech."""

from __future__ import annotations

import math
import multiprocessing
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import riskfolio
from cvxpy import SolverError
from fortitudo.tech import MeanCVaR
from numpy.typing import NDArray
from scipy import optimize, stats
from skfolio import RiskMeasure, optimization

import riskalloc as ra
from harness import median_ms, row, run, section, verdict

Array = NDArray[np.float64]
Solver = Callable[[Array], Array]

ALPHA = 0.95
PATIENCE_SECONDS = 90


def market(rows: int, units: int, seed: int = 0) -> Array:
    """Synthetic returns: five factors, unequal volatilities and Student's tails."""
    rng = np.random.default_rng(seed)
    returns = rng.standard_normal((rows, units))
    loadings = rng.uniform(-0.1, 0.5, (5, units))
    for block in np.array_split(returns, rows // 10_000 + 1):
        block += rng.standard_normal((len(block), 5)) @ loadings
        block /= np.sqrt(rng.chisquare(5, (len(block), 1)) / 5)
    returns *= rng.uniform(0.005, 0.03, units)
    return returns


def shortfall(returns: Array, weights: Array) -> float:
    losses = np.sort(-returns @ weights)[::-1]
    shares = np.minimum(np.arange(len(losses) + 1) / (len(losses) * (1 - ALPHA)), 1)
    return float(np.diff(shares) @ losses)


def budget_objective(returns: Array, weights: Array) -> float:
    """Equal contributions minimise ES over the weights' geometric mean."""
    return shortfall(returns, weights) / math.exp(np.log(weights).mean())


def own_budgets(returns: Array) -> Array:
    return ra.capital.risk_budget(ra.Scenarios(returns, kind="pnl"), ra.ES(ALPHA)).exposures


def own_least(returns: Array) -> Array:
    return ra.capital.minimum_risk(ra.Scenarios(returns, kind="pnl"), ra.ES(ALPHA)).exposures


def skfolio_budgets(returns: Array) -> Array:
    model = optimization.RiskBudgeting(risk_measure=RiskMeasure.CVAR, cvar_beta=ALPHA)
    return model.fit(returns).weights_


def skfolio_least(returns: Array) -> Array:
    model = optimization.MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=ALPHA)
    return model.fit(returns).weights_


def riskfolio_budgets(returns: Array) -> Array:
    portfolio = riskfolio.Portfolio(returns=pd.DataFrame(returns).add_prefix("X"), alpha=1 - ALPHA)
    portfolio.assets_stats()
    return portfolio.rp_optimization(rm="CVaR").to_numpy().ravel()


def highs_least(returns: Array, method: str) -> Array:
    """The dual has a constraint for each unit, whose prices are the weights."""
    rows, units = returns.shape
    found = optimize.linprog(
        np.r_[np.zeros(rows), -1],
        A_ub=np.c_[returns.T, np.ones(units)],
        b_ub=np.zeros(units),
        A_eq=[np.r_[np.ones(rows), 0]],
        b_eq=[1],
        bounds=[(0, 1 / (rows * (1 - ALPHA)))] * rows + [(None, None)],
        method=method,
        options={"presolve": False},
    )
    return -found.ineqlin.marginals


def fortitudo_least(returns: Array) -> Array:
    units = returns.shape[1]
    # Its default of 500 cuts stops 7e-4 short of the optimum at 10,000 x 100.
    options = {"demean": False, "maxiter": 1000}
    solver = MeanCVaR(returns, -np.eye(units), np.zeros(units), alpha=ALPHA, options=options)
    return solver.efficient_portfolio().ravel()


GOALS = {
    "Risk budgets": (
        own_budgets,
        budget_objective,
        {"skfolio": skfolio_budgets, "Riskfolio-Lib": riskfolio_budgets},
    ),
    "Least ES": (
        own_least,
        shortfall,
        {
            "HiGHS on the dual, simplex": partial(highs_least, method="highs-ds"),
            "HiGHS on the dual, interior point": partial(highs_least, method="highs-ipm"),
            "fortitudo.tech": fortitudo_least,
        },
    ),
}


def timed(solver: Solver, shape: tuple[int, int]) -> tuple[float, Array]:
    warnings.simplefilter("ignore")
    returns, found = market(*shape), []
    return median_ms(lambda: found.append(solver(returns)), seconds=1, least=3)[0], found[0]


def timed_apart(solver: Solver, shape: tuple[int, int]) -> tuple[float, Array] | None:
    """In a process of its own, which can be stopped."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(int)
        try:
            return pool.apply_async(timed, (solver, shape)).get(PATIENCE_SECONDS)
        except multiprocessing.TimeoutError:
            return None


def beside_peers(shape: tuple[int, int], targets: tuple[float, float]) -> None:
    title = f"Exposures, {shape[0]:,} x {shape[1]:,}"
    section(title, "Work", "ms", "Peer", "Its ms", "Speed-up (target)", "Its excess")
    returns = market(*shape)
    for (work, (ours, objective, peers)), target in zip(GOALS.items(), targets, strict=True):
        own, weights = timed(ours, shape)
        for name, peer in peers.items():
            if (result := timed_apart(peer, shape)) is None:
                row(work, own, name, f"over {1000 * PATIENCE_SECONDS:,}", "", "")
                continue
            excess = objective(returns, result[1]) / objective(returns, weights) - 1
            assert excess > -1e-8, f"{name} found a better answer"
            row(work, own, name, result[0], verdict(result[0] / own, target), f"{excess:.0e}")


def speed() -> None:
    beside_peers((10_000, 100), (500, 20))


def wide() -> None:
    beside_peers((5_000, 1_000), (1, 1))


def status_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def long() -> None:
    section(
        "Exposures, 1,000,000 x 100", "Work", "ms", "Reads (target)", "More memory than the table"
    )
    returns = market(1_000_000, 100)
    for work, (ours, _, _) in GOALS.items():
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        before = status_bytes("VmRSS")
        ours(returns)
        extra = (status_bytes("VmHWM") - before) / returns.nbytes
        own, read = median_ms(partial(ours, returns), lambda: returns @ np.ones(100))
        row(work, own, verdict(own / read, 50, at_most=True), f"{extra:.1%}")


def agreement() -> None:
    """skfolio's objective over riskalloc's, less 1, on 10 random tables of each kind."""
    section(
        "Agreement with skfolio", "Tables", "Work", "Least excess", "Largest excess", "It failed on"
    )
    kinds: dict[str, Callable[[int], Array]] = {
        "500 x 20": lambda seed: market(500, 20, seed),
        "40 x 60": lambda seed: market(40, 60, seed) - 0.01,
        "Duplicate columns": lambda seed: np.tile(market(300, 5, seed), 2),
        "Defaults, mostly ties": lambda seed: -1.0 * (stats.zscore(market(1000, 15, seed)) < -2.5),
    }
    for kind, table in kinds.items():
        for (work, (ours, objective, _)), peer in zip(
            GOALS.items(), (skfolio_budgets, skfolio_least), strict=True
        ):
            excesses = []
            for returns in map(table, range(10)):
                try:
                    theirs = np.maximum(peer(returns), 0)
                except SolverError:
                    continue
                best = objective(returns, ours(returns))
                excesses.append(objective(returns, theirs / theirs.sum()) / best - 1)
            assert min(excesses) > -1e-8
            row(kind, work, f"{min(excesses):.0e}", f"{max(excesses):.0e}", 10 - len(excesses))


if __name__ == "__main__":
    run([speed, long, wide, agreement], sys.argv[1:])
