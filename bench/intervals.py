"""How often nominal 95% intervals hold the exact contributions, over 200 seeds and all units."""

from __future__ import annotations

import sys
import warnings
from typing import Any

import numpy as np

import riskalloc as ra
from cases import MODELS, reference_level, reference_model
from harness import row, run, section
from riskalloc import methods

SEEDS = 200


def coverage(name: str, measure: Any, **options: Any) -> float:
    model = reference_model(name)
    truth = np.array(reference_level(name, 0.99)[f"{type(measure).__name__.lower()}_contributions"])
    if "method" not in options:
        # The tabulated values have too few digits to judge the default, so a far longer run of it
        # stands in, once it has been checked against them.
        precise = ra.allocate(model, measure, n=2**21, seed=SEEDS).contributions
        np.testing.assert_allclose(precise, truth, atol=1e-4 * truth.sum())
        truth = precise
    intervals = [
        ra.allocate(model, measure, seed=seed, **options).confidence_interval()
        for seed in range(SEEDS)
    ]
    return float(np.mean([(low <= truth) & (truth <= high) for low, high in intervals]))


def report(title: str, runs: dict[str, tuple[Any, dict[str, Any]]]) -> None:
    section(title, "Estimator", "Mean over 12 models", "Least", "Most", "Models outside 92% to 98%")
    for label, (measure, options) in runs.items():
        rates = {name: coverage(name, measure, **options) for name in MODELS}
        outside = [f"{name} {rate:.1%}" for name, rate in rates.items() if not 0.92 <= rate <= 0.98]
        values = list(rates.values())
        row(label, *(f"{f(values):.1%}" for f in (np.mean, min, max)), ", ".join(outside) or "none")


def default() -> None:
    report(
        "Coverage of the default at 99%",
        {
            "VaR, 16,384 draws": (ra.VaR(0.99), {"n": 16_384}),
            "VaR, rtol=5e-4": (ra.VaR(0.99), {"rtol": 5e-4}),
            "ES, 16,384 draws": (ra.ES(0.99), {"n": 16_384}),
        },
    )


def others() -> None:
    var, es = ra.VaR(0.99), ra.ES(0.99)
    runs = [
        (var, methods.IBP(), 200_000),
        (var, methods.Window(0.001), 200_000),
        (var, methods.Kernel(), 200_000),
        (var, methods.ImportanceSampling(), 32_768),
        (var, methods.MCMC(), 8192),
        (es, methods.Empirical(), 200_000),
        (es, methods.ImportanceSampling(), 32_768),
    ]
    labelled = {
        f"{type(m).__name__}, {method!r}, {n:,} draws": (m, {"method": method, "n": n})
        for m, method, n in runs
    }
    report("Coverage of the other estimators at 99%", labelled)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ra.RiskWarning)  # A result that warns still counts.
    run([default, others], sys.argv[1:])
