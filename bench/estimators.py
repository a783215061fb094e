"""Estimators by their error against exact values, for equal draws and for equal time.

An error is the root mean square over seeds and units, divided by the mean contribution.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import baselines
import riskalloc as ra
from cases import MODELS, holden_assets, reference_level, reference_model
from harness import median_ms, row, run, section, verdict
from riskalloc import copulas, marginals, methods, models

VAR = ra.VaR(0.99)
DRAWS = 65_536
PUBLISHED = methods.IBP(localize=False, additive=False)
Estimator = Callable[[int, int], np.ndarray]


def ours(model: Any, method: Any = None) -> Estimator:
    return lambda n, seed: ra.allocate(model, VAR, method=method, n=n, seed=seed).contributions


def error(estimator: Estimator, n: int, truth: Any, seeds: int = 30) -> float:
    found = np.array([estimator(n, seed) for seed in range(seeds)])
    return float(np.sqrt(np.mean((found - truth) ** 2)) / np.mean(np.abs(truth)))


def time_ms(estimator: Estimator, n: int) -> float:
    seeds = iter(range(10**6))
    return median_ms(lambda: estimator(n, next(seeds)), seconds=0.3, least=3)[0]


def ibp_speed() -> None:
    section("IBP, 1,000,000 draws", "Model", "ms", "NumPy, ms", "Speed-up (target)")
    for copula in (copulas.Gumbel(1.5), copulas.Clayton(2.5, survival=True)):
        for units in (3, 100):
            model = models.CopulaModel(
                copula, [marginals.LogNormal(0, s) for s in np.linspace(0.4, 0.8, units)]
            )
            own, peer = ours(model, methods.IBP()), partial(baselines.ibp, model, 0.99)
            np.testing.assert_allclose(np.median(peer(10**6, 1) / own(10**6, 1)), 1, atol=0.2)
            times = median_ms(partial(own, 10**6, 1), partial(peer, 10**6, 1), least=3)
            row(f"{copula!r}, {units} lognormal units", *times, verdict(times[1] / times[0], 10))


def accuracy() -> None:
    section(
        "The twelve reference models at 99%, 65,536 draws",
        "Model", "Conditional", "Published IBP", "Window(0.001)", "IBP()",
        "Gain over published IBP (target)", "ms to 0.1%", "Less time than NumPy (target)",
        "Cost over plain sampling (target)",
    )  # fmt: skip
    gains = []
    for name in MODELS:
        model, truth = reference_model(name), reference_level(name, 0.99)["var_contributions"]
        peers = [partial(baselines.ibp, model, 0.99), partial(baselines.window, model, 0.99)]
        own, *others = (
            error(estimator, DRAWS, truth)
            for estimator in (ours(model), *peers, ours(model, methods.IBP()))
        )
        gains.append(others[0] / own)
        enough = next(n for n in 2 ** np.arange(10, 22) if error(ours(model), n, truth) < 1e-3)
        needed = time_ms(ours(model), enough)
        # The peers' errors are extrapolated as 1 / sqrt(n), which ignores the window's bias.
        theirs = min(
            time_ms(peer, DRAWS) * (e / 1e-3) ** 2 for peer, e in zip(peers, others, strict=False)
        )
        conditional, plain = median_ms(
            partial(ours(model), 2**20, 1), partial(model.sample, 2**20, seed=1), seconds=1
        )
        errors = [f"{e:.1e}" for e in (own, *others)]
        row(
            name,
            *errors,
            verdict(gains[-1], 30),
            needed,
            verdict(theirs / needed, 1000),
            verdict(conditional / plain, 5, at_most=True),
        )
    row("Geometric mean", "", "", "", "", verdict(stats.gmean(gains), 200), "", "", "")


def many_units() -> None:
    section(
        "Many units at 99%, 65,536 draws",
        "Model",
        "Conditional",
        "Window(0.001)",
        "IBP()",
        "Published IBP",
        "Gain over the best (target)",
        "Cost over plain sampling (target)",
    )
    cases = {"Holden's 90 assets": holden_assets()}
    for units in (40, 500):
        for name, copula in (
            ("Gumbel", copulas.Gumbel(1.5)),
            ("t", copulas.StudentT(0.5 + 0.5 * np.eye(units), 4)),
        ):
            model = models.CopulaModel(copula, [marginals.LogNormal(0, 0.5)] * units)
            cases[f"{units} units, {name}"] = (
                model,
                ra.risk(model, VAR, n=8 * DRAWS, seed=99) / units,
            )
    for name, (model, truth) in cases.items():
        errors = [
            error(ours(model, method), DRAWS, truth, 5)
            for method in (None, methods.Window(0.001), methods.IBP(), PUBLISHED)
        ]
        conditional, plain = median_ms(
            partial(ours(model), DRAWS, 1), partial(model.sample, DRAWS, seed=1), seconds=1, least=3
        )
        row(
            name,
            *(f"{e:.1e}" for e in errors),
            verdict(min(errors[1:]) / errors[0], 4),
            verdict(conditional / plain, 5, at_most=True),
        )


def equal_time() -> None:
    section(
        "Holden's 90 assets, about one second each",
        "Method",
        "Draws",
        "ms",
        "Error",
        "Error scaled to 1,000 ms",
    )
    model, truth = holden_assets()
    for method in (
        methods.Window(0.0016, ratios=True),
        methods.ImportanceSampling(),
        methods.MCMC(),
        methods.IBP(),
        methods.Conditional(),
    ):
        estimator = ours(model, method)
        n = int(DRAWS * 1000 / time_ms(estimator, DRAWS))
        found, spent = error(estimator, n, truth, 5), time_ms(estimator, n)
        row(repr(method), f"{n:,}", spent, f"{found:.3f}", f"{found * (spent / 1000) ** 0.5:.3f}")


def picture() -> None:
    from matplotlib.figure import Figure

    name = "gumbel_lognormal"
    model, truth = reference_model(name), reference_level(name, 0.99)["var_contributions"]
    estimators = {
        "Published IBP, NumPy": partial(baselines.ibp, model, 0.99),
        "Window, NumPy": partial(baselines.window, model, 0.99),
        "Malliavin": ours(model, methods.Malliavin()),
        "Window": ours(model, methods.Window(0.001)),
        **{
            m.name: ours(model, m)
            for m in (methods.IBP(), methods.Kernel(), methods.MCMC(), methods.ImportanceSampling())
        },
        "Conditional (default)": ours(model),
    }
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    ax = figure.subplots()
    for label, estimator in estimators.items():
        sizes = (
            [2**10, 2**12, 2**14, 2**16, 2**18] if "Cond" in label else [2**14, 2**16, 2**18, 2**20]
        )
        style = (
            {"color": "black", "linewidth": 2.5}
            if "Cond" in label
            else {"linestyle": "--" if "NumPy" in label else "-"}
        )
        ax.loglog(
            [time_ms(estimator, n) for n in sizes],
            [error(estimator, n, truth, 12) for n in sizes],
            marker="o",
            markersize=3,
            label=label,
            **style,
        )
    ax.set(
        xlabel="Time, ms",
        ylabel="Error over the mean contribution",
        title="VaR contributions at 99%: three lognormals, Gumbel copula",
    )
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.savefig(Path(__file__).parents[1] / "docs/images/error-against-time.png", dpi=100)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ra.RiskWarning)  # The published estimator warns on purpose.
    run([ibp_speed, accuracy, many_units, equal_time, picture], sys.argv[1:])
