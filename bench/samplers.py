"""Samplers beside the fastest of NumPy, statsmodels and OpenTURNS."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns
from scipy import stats
from statsmodels.distributions.copula import api as sm

import baselines
from harness import median_ms, row, run, section, verdict
from riskalloc import copulas, marginals, models

N, D = 1_000_000, 10
CORRELATION = 0.5 + 0.5 * np.eye(D)
rng = np.random.default_rng(1)


def compare(
    work: str, ours: Callable[[int], Any], peers: dict[str, Callable[[int], Any]], target: float
) -> None:
    taus = [
        stats.kendalltau(*np.asarray(call(20_000))[:, :2].T).statistic
        for call in (ours, *peers.values())
    ]
    np.testing.assert_allclose(taus, taus[0], atol=0.025)
    calls = (ours, lambda n: np.full((n, D), 0.5), *peers.values())
    own, write, *others = median_ms(*(partial(call, N) for call in calls))
    best = int(np.argmin(others))
    row(
        work,
        own,
        f"{list(peers)[best]}, {others[best]:,.0f}",
        verdict(others[best] / own, target),
        f"{own / write:.1f}x",
    )


def speed() -> None:
    section(
        "Samplers, 1,000,000 x 10",
        "Work",
        "ms",
        "Fastest peer, ms",
        "Speed-up (target)",
        "Time over writing the output",
    )
    matrix = openturns.CorrelationMatrix(CORRELATION.tolist())
    cases = [
        ("Clayton", copulas.Clayton(1.7), sm.ClaytonCopula(1.7, D), None, 5),
        ("Gumbel", copulas.Gumbel(1.5), sm.GumbelCopula(1.5, D), None, 5),
        (
            "Gaussian",
            copulas.Gaussian(CORRELATION),
            sm.GaussianCopula(CORRELATION, D),
            openturns.NormalCopula(matrix),
            5,
        ),
        (
            "t",
            copulas.StudentT(CORRELATION, 4),
            sm.StudentTCopula(CORRELATION, 4, D),
            openturns.StudentCopula(4, matrix),
            20,
        ),
    ]
    for name, ours, statsmodels, turns, target in cases:
        peers = {
            "NumPy": lambda n, ours=ours: baselines.sample_copula(ours, n, D, rng)[0].T,
            "statsmodels": statsmodels.rvs,
        }
        if turns is not None:
            peers["OpenTURNS"] = turns.getSample
        compare(name, partial(ours.sample, dim=D, seed=1), peers, target)
    for name, laws in (
        ("gamma", [marginals.Gamma(2 + j / 3, 1) for j in range(D)]),
        ("skew-t", [marginals.SkewT(4 + j / 3, 1.5) for j in range(D)]),
    ):
        model = models.CopulaModel(copulas.Clayton(1.7), laws)
        peer = {"SciPy": lambda n, model=model: baselines.sample(model, n, rng)[0].T}
        compare(f"Clayton with {name} marginals", partial(model.sample, seed=1), peer, 20)


def growth() -> None:
    shapes = [(100_000, 10), (10_000_000, 10), (100_000, 100), (100_000, 1000)]
    section("Nanoseconds per value", "Copula", *(f"{n:,} x {d:,}" for n, d in shapes))
    for copula in (copulas.Clayton(1.7), copulas.Gumbel(1.5), copulas.Frank(4), copulas.Joe(2)):
        times = [
            median_ms(lambda c=copula, s=shape: c.sample(*s, seed=1), seconds=0.5, least=3)[0]
            for shape in shapes
        ]
        row(
            repr(copula),
            *(1e6 * time / (n * d) for time, (n, d) in zip(times, shapes, strict=True)),
        )


def first_use() -> None:
    section("Building a table, once per distinct parameter", "Table", "ms")
    fresh = iter(np.linspace(2.01, 3, 100_000))
    for name, build in (
        ("Clayton frailty", lambda: copulas.Clayton(next(fresh)).sample(1, 2)),
        (
            "Gamma quantile",
            lambda: models.CopulaModel(
                copulas.Independence(), [marginals.Gamma(next(fresh), 1)]
            ).sample(1),
        ),
        (
            "t quantile",
            lambda: models.CopulaModel(
                copulas.Independence(), [marginals.StudentT(next(fresh))]
            ).sample(1),
        ),
    ):
        row(name, median_ms(build, seconds=0.3)[0])


if __name__ == "__main__":
    run([speed, growth, first_use], sys.argv[1:])
