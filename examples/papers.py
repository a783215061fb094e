"""Redraws the studies of Koike, Saporito and Targino (2022) and of Holden (2024), in minutes.

    python examples/papers.py OUTPUT_FOLDER [--prices PRICES.csv] [--replicates 100]

The price file has a date column and daily levels of NIKKEI and FTSE. That study needs `arch`.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models

LEVELS = (0.5, 0.9, 0.99)
DELTAS = (1e-3, 1e-4, 1e-5, 1e-6)
PUBLISHED = {"localize": False, "additive": False}


def kst_models() -> dict[str, models.Model]:
    root = np.array([[1, 0, 0], [0.5, 0.7, 0], [1, 0.8, 1.1]])
    gaussian = models.MultivariateNormal(np.zeros(3), root @ root.T)
    independent = copulas.Independence()
    skewed = [marginals.SkewT(*pair) for pair in ((5, 1), (5.5, 1.5), (6, 2))]
    return {
        "Gaussian": gaussian,
        "Lognormal": models.CopulaModel(
            independent, [marginals.LogNormal(0, s) for s in (0.2, 0.7, 0.5)]
        ),
        "Skew t": models.CopulaModel(independent, skewed),
        "Clayton, normal": models.CopulaModel(
            copulas.Clayton(2), [marginals.Normal(0, s) for s in (1, 0.5, 1)]
        ),
        "Survival Clayton, GPD": models.CopulaModel(
            copulas.Clayton(2, survival=True), [marginals.GeneralizedPareto(0.3, 1)] * 3
        ),
        "Kernel estimate": models.NormalMixture.from_kde(gaussian.sample(100, seed=1)),
    }


def first_contributions(
    model: models.Model, exact: ra.Allocation, n: int, seed: int
) -> list[float]:
    """By IBP and by each window, all from the same draws and conditioned on the exact VaR."""
    ibp = methods.IBP(var=exact.total, **PUBLISHED)
    found = [ra.allocate(model, exact.measure, method=ibp, n=n, seed=seed).contributions[0]]
    table = model.sample(n, seed=seed)
    for delta in DELTAS:
        found.append(
            ra.allocate(
                table, exact.measure, method=methods.Window(delta, var=exact.total)
            ).contributions[0]
        )
    return found


def kst_simulations(folder: Path, replicates: int, sizes: list[int]) -> None:
    figure = Figure(figsize=(14, 13), layout="constrained")
    print(f"\nVariance of the window over that of IBP at N = {sizes[-1]:,}, for delta = {DELTAS}")
    for axes, (name, model) in zip(figure.subplots(6, 6), kst_models().items(), strict=True):
        for k, alpha in enumerate(LEVELS):
            exact = ra.allocate(model, ra.VaR(alpha), seed=0)
            found = np.array(
                [
                    [first_contributions(model, exact, n, seed) for seed in range(replicates)]
                    for n in sizes
                ]
            )
            means, variances = found.mean(axis=1), found.var(axis=1, ddof=1)
            axes[k].axhline(exact.contributions[0], color="black", linewidth=0.8)
            for m, label in enumerate(["IBP", *(f"Window({delta:g})" for delta in DELTAS)]):
                style = (
                    {"color": "crimson", "linewidth": 2}
                    if m == 0
                    else {"color": str(0.18 * m - 0.05)}
                )
                axes[k].semilogx(sizes, means[:, m], **style)
                axes[3 + k].loglog(sizes, variances[:, m], label=label, **style)
            axes[k].set_title(f"Mean, {alpha:.0%}", fontsize=9)
            axes[3 + k].set_title(f"Variance, {alpha:.0%}", fontsize=9)
            print(
                f"  {name:22} {alpha:4.0%}",
                *(f"{ratio:9.2f}" for ratio in variances[-1, 1:] / variances[-1, 0]),
            )
        axes[0].set_ylabel(name)
    figure.legend(
        *axes[-1].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    figure.supxlabel(
        "Draws N. The first unit's VaR contribution; the thin line is its exact value."
    )
    figure.savefig(folder / "kst-simulations.png", dpi=70)


def tomorrows_returns(prices: Path) -> ra.Scenarios:
    """Each day's GARCH(1,1) residuals, scaled to the next day's forecast, in percent."""
    from arch import arch_model

    table = ra.read_scenarios(prices, kind="prices", missing="drop")
    columns = []
    for returns in 100 * np.log1p(table.values.T):
        fitted = arch_model(returns, dist="skewt").fit(disp="off")
        forecast = fitted.forecast(horizon=1)
        columns.append(
            forecast.mean.iloc[-1, 0] + np.sqrt(forecast.variance.iloc[-1, 0]) * fitted.std_resid
        )
    return ra.Scenarios(np.column_stack(columns), kind="pnl", names=table.names)


def kst_bootstrap(folder: Path, prices: Path, replicates: int) -> None:
    table, var = tomorrows_returns(prices), ra.VaR(0.95)
    losses, gains = ra.risk(table, var), ra.risk(table, var, exposures=-1)
    print(f"\n{len(table):,} returns. VaR at 95%: {losses:.2f}% of losses, {gains:.2f}% of gains")
    estimators = {
        "Window 0.005": methods.Window(0.005),
        "Window 0.01": methods.Window(0.01),
        "Score, normal scale": methods.KernelScore(),
        "Score, cross-validated": methods.KernelScore(bandwidth="cross-validated"),
        "Score, diagonal": methods.KernelScore(bandwidth="cross-validated-diagonal"),
        "Kernel": methods.Kernel(),
    }
    found = {
        label: ra.bootstrap(table, var, method=method, replicates=replicates, seed=1)
        for label, method in estimators.items()
    }
    for label, result in found.items():
        print(f"  {label:23}", result.contributions.round(3), "+-", result.stderr.round(3))
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for j, ax in enumerate(figure.subplots(1, len(table.names), sharey=True)):
        ax.boxplot([result.replicates[:, j] for result in found.values()], orientation="horizontal")
        ax.set_yticks(range(1, len(found) + 1), list(found))
        ax.set_title(table.names[j], parse_math=False)
        ax.set_xlabel("Contribution to VaR at 95%, percent")
    figure.savefig(folder / "kst-bootstrap.png", dpi=80)


def holden_table_4(scale: float) -> None:
    """His figures match one shift shared by all assets, not the equal means that his text gives."""
    shift = 0.2 + np.exp(0.44 + 0.125)
    losses = [
        marginals.Affine(marginals.LogNormal(mu, 0.5), loc=-shift)
        for mu in np.repeat([0.44, 0.45, 0.47], 30)
    ]
    model = models.CopulaModel(copulas.Independence(), losses)
    runs: list[tuple[Any, int]] = [
        (methods.Window(0.0016, ratios=True), 1_000_000),
        (methods.ImportanceSampling(shift=0.2 / 0.5), 1_000_000),
        (methods.ImportanceSampling(), 1_000_000),
        (methods.MCMC(), 100_000),
        (methods.Conditional(), 1_000_000),
    ]
    print("\nHolden's table 4: VaR at 99%, then each group's mean (deviation) over its 30 assets")
    for method, n in runs:
        result = ra.allocate(model, ra.VaR(0.99), method=method, n=int(scale * n), seed=1)
        groups = (
            f"{group.mean():.4f} ({group.std(ddof=1):.4f})"
            for group in result.contributions.reshape(3, 30)
        )
        print(f"  {method!r:32} {result.total:.3f}", *groups)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--prices", type=Path)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--largest", type=int, default=316_228, help="the largest N")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    # Narrow windows and the published weights draw warnings; the study is about just that.
    warnings.simplefilter("ignore", ra.RiskWarning)
    sizes = np.geomspace(10_000, arguments.largest, 4).round().astype(int).tolist()
    kst_simulations(arguments.folder, arguments.replicates, sizes)
    if arguments.prices:
        kst_bootstrap(arguments.folder, arguments.prices, arguments.replicates)
    holden_table_4(min(1.0, arguments.largest / 316_228))


if __name__ == "__main__":
    main()
