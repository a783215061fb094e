"""Synthetic models that strain an estimator, with answers from quadrature or closed forms."""

import json
import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import riskalloc as ra
from riskalloc import copulas, marginals, models
from support import ROOT, model_of


class Case(NamedTuple):
    """`truth` has the first few contributions, each good to `trust`."""

    model: object
    exposures: object
    measure: object
    truth: object
    trust: object
    method: object = None


class Run(NamedTuple):
    sigmas: float
    covered: float
    error: float
    warned: bool


def run(case, **options):
    """`error` is the largest standard error over the mean contribution."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ra.allocate(
            case.model, case.measure, exposures=case.exposures, **{"method": case.method} | options
        )
    known = slice(len(case.truth))
    miss = np.maximum(np.abs(result.contributions[known] - case.truth) - case.trust, 0)
    low, high = result.confidence_interval()
    return Run(
        float(np.max(miss / result.stderr[known])),
        float(np.mean(miss <= (high - low)[known] / 2)),
        float(result.stderr.max() / np.abs(result.contributions).mean()),
        bool(caught),
    )


def population():
    """The group of each random model, and a function that builds its case."""

    def case_of(line):
        return Case(
            model_of(line),
            line["exposures"],
            getattr(ra, line["measure"])(line["level"]),
            np.array(line["contributions"]),
            2 * np.array(line["reference_error"]),
            # So that no closed form steps in.
            ra.methods.Conditional() if line["group"] == "elliptical" else None,
        )

    lines = map(json.loads, (ROOT / "tests/reference/stress.jsonl").read_text().splitlines())
    return [(line["group"], lambda line=line: case_of(line)) for line in lines]


def _gaussian(rho, *laws):
    return models.CopulaModel(copulas.Gaussian(rho + (1 - rho) * np.eye(len(laws))), laws)


def _short_with_far_call():
    """The tail is y < -v, or y > (v + 105) / 29."""

    def mass(v):
        return stats.norm.sf(v) + stats.norm.sf((v + 105) / 29)

    v = optimize.brentq(lambda v: mass(v) - 1e-3, 2, 5, xtol=1e-12)
    strike = (v + 105) / 29
    short = stats.norm.pdf(v) - stats.norm.pdf(strike)
    call = 30 * (stats.norm.pdf(strike) - 3.5 * stats.norm.sf(strike))
    model = models.DriverModel(
        lambda y: np.column_stack([-y[:, 0], 30 * np.maximum(y[:, 0] - 3.5, 0)]),
        models.MultivariateNormal([0], [[1]]),
    )
    return Case(model, None, ra.ES(0.999), np.array([short, call]) / 1e-3, 0)


NAMED = {
    "lognormal against normal": lambda: Case(
        _gaussian(0.995, marginals.LogNormal(0, 0.5), marginals.Normal(0, 1)),
        [1, -1], ra.ES(0.999), [0.4852], 5e-5,
    ),
    "inverse gamma against Weibull": lambda: Case(
        models.CopulaModel(
            copulas.Clayton(38, survival=True), [stats.invgamma(3.88), marginals.Weibull(0.84, 1)]
        ),
        [1, -1], ra.ES(0.9997), [0.190613], 5e-7,
    ),
    "Weibull against normal": lambda: Case(
        _gaussian(0.997, marginals.Weibull(3.87, 1), marginals.Normal(0, 1)),
        [1, -0.22], ra.VaR(0.9997), [1.388414], 5e-7,
    ),
    "two lognormals under Gumbel": lambda: Case(
        models.CopulaModel(
            copulas.Gumbel(5), [marginals.LogNormal(0, 1.34), marginals.LogNormal(0, 1.05)]
        ),
        [1, -1.68], ra.ES(0.99), [37.24731], 5e-6,
    ),
    "one heavy unit among twenty": lambda: Case(
        _gaussian(0.3, marginals.GeneralizedPareto(0.7, 1), *[marginals.Gamma(2, 1)] * 19),
        None, ra.ES(0.95), [32.027], 5e-4,
    ),
    "a short with a far call": _short_with_far_call,
    "a lognormal under proportional hazard": lambda: Case(
        models.CopulaModel(copulas.Independence(), [marginals.LogNormal(0, 2.5)]),
        None, ra.ProportionalHazard(0.6), [366.2], 0.05,
    ),
    "two t laws": lambda: Case(
        _gaussian(0.99, marginals.StudentT(4), marginals.StudentT(8)),
        [1, -1.4], ra.VaR(0.9997), [9.5815, -7.1438], 5e-5,
    ),
}  # fmt: skip
