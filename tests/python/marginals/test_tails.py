"""The tail of a SciPy law decides what is finite, whatever mean it states."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import riskalloc as ra
from riskalloc import marginals
from support import assert_within_errors


def alone(law):
    return ra.models.CopulaModel(ra.copulas.Independence(), [law])


def mean_of(law):
    return marginals.Affine(law).mean()


def name_of(law):
    return f"{law.dist.name}{law.args}" if hasattr(law, "dist") else None


class CarelessPareto(stats.rv_continuous):
    """Its sf and isf are SciPy's defaults, which compute 1 minus the rest."""

    def _pdf(self, x, b):
        return b * x ** (-b - 1)

    def _cdf(self, x, b):
        return 1 - x**-b

    def _ppf(self, p, b):
        return (1 - p) ** (-1 / b)

    def _stats(self, b):
        return 7.0, None, None, None  # wrong


class CarelessLogNormal(stats.rv_continuous):
    def _pdf(self, x, s):
        return stats.lognorm.pdf(x, s)

    def _cdf(self, x, s):
        return special.ndtr(np.log(x) / s)

    def _ppf(self, p, s):
        return np.exp(s * special.ndtri(p))

    def _stats(self, s):
        return np.nan, None, None, None


PARETO, LOG_NORMAL = CarelessPareto(a=1, name="own"), CarelessLogNormal(a=0, name="own")


@pytest.mark.parametrize(
    "law",
    [
        stats.invweibull(0.8),
        stats.gengamma(2, -0.4),
        stats.fisk(1),
        stats.burr12(2, 0.5),
        stats.tukeylambda(-1),
        stats.nct(0.8, -1),
        PARETO(1),
        PARETO(0.99),
    ],
    ids=name_of,
)
def test_no_mean(law):
    with pytest.raises(ValueError, match="no finite mean"):
        ra.allocate(alone(law), ra.ES(0.9))
    assert ra.risk(alone(law), ra.VaR(0.9), n=4096, seed=1) == pytest.approx(law.ppf(0.9), rel=1e-6)


def test_an_infinite_mean_has_the_sign_of_its_tail():
    assert (mean_of(stats.invweibull(0.8)), mean_of(stats.levy_l())) == (math.inf, -math.inf)
    with pytest.raises(ValueError, match="both its tails"):
        mean_of(stats.tukeylambda(-1.3))


@pytest.mark.parametrize("law", [stats.invweibull(1.05), PARETO(1.05)], ids=name_of)
def test_an_index_just_below_one(law):
    with pytest.raises(ValueError, match=r"too few finite moments \(tail index 0.95"):
        ra.allocate(alone(law), ra.measures.ProportionalHazard(0.92))
    assert math.isfinite(mean_of(law))


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (PARETO(1.05), 21),
        (PARETO(3), 1.5),
        (LOG_NORMAL(6), math.exp(18)),
        (LOG_NORMAL(8), math.exp(32)),
        (stats.powerlognorm(1, 6), math.exp(18)),  # SciPy's integral is 3% low
        (stats.kappa4(0, -0.9), (math.gamma(0.1) - 1) / 0.9),
    ],
    ids=name_of,
)
def test_a_wrong_or_missing_mean_is_integrated(law, mean):
    assert mean_of(law) == pytest.approx(mean, rel=1e-7)
    assert ra.risk(alone(law), ra.WeightedVaR([0], [1])) == pytest.approx(mean, rel=1e-7)


def test_a_right_mean_keeps_its_bits():
    for law in (stats.invweibull(1.02), stats.beta(0.05, 0.05), stats.halfgennorm(0.1)):
        assert mean_of(law) == law.mean()


def test_a_tail_computed_as_a_complement_is_rebuilt_from_the_density():
    law, p = marginals.Affine(PARETO(1.1)), 10.0 ** np.arange(-200, 0, 3)
    assert_allclose(law.isf(p), p ** (-1 / 1.1), rtol=1e-9)
    assert_allclose(law.sf(p ** (-1 / 1.1)), p, rtol=1e-9)
    result = ra.allocate(alone(law), ra.ES(0.99), seed=1)  # 5% of it lies beyond 1e-16
    assert_within_errors(result, [11 * 0.01 ** (-1 / 1.1)], trust=1e-3)


def test_a_tail_whose_density_fails_too_is_continued():
    p = np.array([1e-20, 1e-60])
    assert_allclose(marginals.Affine(stats.tukeylambda(-0.9)).isf(p), p**-0.9 / 0.9, rtol=1e-6)


def test_a_law_whose_quantiles_stall_warns_and_keeps_its_index():
    class Stalling(CarelessPareto):
        def _ppf(self, p, b):
            return super()._ppf(np.minimum(p, 1 - 2e-4), b)

    with pytest.warns(ra.RiskWarning, match="cannot compute the tail"):
        model = alone(Stalling(a=1)(0.8))
    with pytest.raises(ValueError, match="no finite mean"):
        ra.allocate(model, ra.ES(0.9))


def test_a_density_that_collapses_far_out_keeps_its_power():
    class Collapsing(CarelessPareto):
        def _pdf(self, x, b):
            return super()._pdf(x, b) * np.exp(-((x / 1e14) ** 2))

    law = Collapsing(a=1)(1.1)
    assert mean_of(law) == pytest.approx(11, rel=1e-6)
    with pytest.raises(ValueError, match="too few finite moments"):
        ra.allocate(alone(law), ra.StdDev())
