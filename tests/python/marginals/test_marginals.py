import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import riskalloc as ra
from riskalloc import marginals as m
from support import stable_id

TAILS = np.r_[10.0 ** np.arange(-12, 0), 0.3, 0.45]
PAIRS = [
    (m.Normal(1, 2), stats.norm(1, 2)),
    (m.LogNormal(0.5, 2), stats.lognorm(2, scale=np.exp(0.5))),
    (m.Exponential(3), stats.expon(scale=1 / 3)),
    (m.Gamma(0.2, 2), stats.gamma(0.2, scale=0.5)),
    (m.Gamma(2.5, 0.5), stats.gamma(2.5, scale=2)),
    (m.Gamma(900, 1), stats.gamma(900)),
    (m.GeneralizedPareto(0.3, 2), stats.genpareto(0.3, scale=2)),
    (m.GeneralizedPareto(1e-9, 2), stats.genpareto(1e-9, scale=2)),
    (m.GeneralizedPareto(-0.2, 2), stats.genpareto(-0.2, scale=2)),
    (m.Lomax(1.7, 3), stats.lomax(1.7, scale=3)),
    (m.Weibull(0.7, 2), stats.weibull_min(0.7, scale=2)),
    (m.Weibull(3, 2), stats.weibull_min(3, scale=2)),
    (m.StudentT(1.5, 1, 2), stats.t(1.5, 1, 2)),
    (m.StudentT(4), stats.t(4)),
    (m.StudentT(200.5), stats.t(200.5)),
    (m.Affine(m.Normal(1, 1), loc=2, scale=-3), stats.norm(-1, 3)),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=[repr(pair[0]) for pair in PAIRS])
def test_functions_match_scipy_far_into_both_tails(ours, theirs):
    assert_allclose(ours.ppf(TAILS), theirs.ppf(TAILS), rtol=1e-10)
    assert_allclose(ours.isf(TAILS), theirs.isf(TAILS), rtol=1e-10)
    x = np.r_[theirs.ppf(TAILS), theirs.isf(TAILS)]
    for function in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(ours, function)(x), getattr(theirs, function)(x), rtol=1e-10)
    assert ours.mean() == pytest.approx(theirs.mean(), rel=1e-12)
    assert (ours.ppf(0), ours.ppf(1)) == theirs.support()
    assert_allclose(ours.cdf([-np.inf, np.inf]), [0, 1])
    assert_allclose(ours.pdf([-np.inf, theirs.support()[0] - 1, np.inf]), 0)


def skew_log_density(x, df=5.5, gamma=1.5):
    return -(df + 1) / 2 * mpmath.log(1 + (x * gamma if x < 0 else x / gamma) ** 2 / df)


@pytest.mark.parametrize(
    ("law", "log_density"),
    [
        (m.Normal(1, 2), lambda x: -((x - 1) ** 2) / 8),
        (m.LogNormal(0.5, 2), lambda x: -((mpmath.log(x) - 0.5) ** 2) / 8 - mpmath.log(x)),
        (m.Exponential(3), lambda x: -3 * x),
        (m.Gamma(2.5, 0.5), lambda x: 1.5 * mpmath.log(x) - x / 2),
        (m.Lomax(1.5, 3), lambda x: -2.5 * mpmath.log(3 + x)),
        (m.Weibull(3, 2), lambda x: 2 * mpmath.log(x) - (x / 2) ** 3),
        (m.StudentT(4, 1, 2), lambda x: -2.5 * mpmath.log(16 + (x - 1) ** 2)),
        (m.SkewT(5.5, 1.5), skew_log_density),
    ],
    ids=stable_id,
)
def test_slopes_match_high_precision_derivatives(law, log_density):
    x = np.r_[law.ppf(TAILS), law.isf(TAILS)]
    with mpmath.workdps(60):
        expected = [float(mpmath.diff(log_density, mpmath.mpf(point))) for point in x]
    assert_allclose(law.log_density_slope(x), expected, rtol=1e-10)


def test_skew_t_is_fernandez_and_steel():
    law, base = m.SkewT(5.5, 1.5, 1, 2), stats.t(5.5)
    z = np.array([-300, -2, -0.1, 0.1, 3, 500])
    assert_allclose(
        law.pdf(1 + 2 * z),
        base.pdf(np.where(z < 0, z * 1.5, z / 1.5)) / (1.5 + 1 / 1.5),
        rtol=1e-12,
    )
    assert_allclose(law.cdf(1 + 2 * z[:3]), 2 / 3.25 * base.cdf(z[:3] * 1.5), rtol=1e-12)
    assert_allclose(law.sf(1 + 2 * z[3:]), 4.5 / 3.25 * base.sf(z[3:] / 1.5), rtol=1e-12)
    assert_allclose(law.cdf(law.ppf(TAILS)), TAILS, rtol=1e-10)
    assert_allclose(law.sf(law.isf(TAILS)), TAILS, rtol=1e-10)
    assert law.mean() == pytest.approx(integrate.quad(lambda x: x * law.pdf(x), -np.inf, np.inf)[0])


def test_laws_with_atoms_use_the_lower_quantile():
    discrete = m.Discrete([3, 1, 2, 1], [4, 1, 3, 2])
    assert_allclose(discrete.ppf([0, 0.3, 0.31, 0.1 * 6, 0.61, 1]), [1, 1, 2, 2, 3, 3])
    assert_allclose(discrete.cdf([0.9, 1, 2.5, 3]), [0, 0.3, 0.6, 1])
    assert_allclose(discrete.pdf([1, 1.5]), [0.3, 0])
    mirrored = m.Affine(discrete, loc=0.1, scale=-0.7)
    atoms = 0.1 - 0.7 * np.array([3, 2, 1])
    assert_allclose(mirrored.ppf([0.4, 0.41, 0.7, 0.71]), atoms[[0, 1, 1, 2]])
    assert_allclose(mirrored.cdf(atoms), [0.4, 0.7, 1])
    inflated = m.ZeroInflated(m.Exponential(1), 0.1)
    assert_allclose(inflated.ppf([0.5, 0.9, 0.95]), [0, 0, np.log(2)])
    assert_allclose(inflated.sf([-1, 0, 2]), [1, 0.1, 0.1 * np.exp(-2)])
    assert_allclose(
        m.ZeroInflated(m.Normal(0, 1), 0.4).ppf([0.1, 0.5, 0.9]), stats.norm.ppf([0.25, 0.5, 0.75])
    )
    assert (discrete.mean(), inflated.mean()) == pytest.approx((2.1, 0.1))


SCIPY_LAWS = [
    *(theirs for _, theirs in PAIRS),
    stats.gamma(a=2, loc=5, scale=3),
    stats.chi2(3),
    stats.pareto(2.5, 1, 2),
    stats.uniform(-1, 3),
    stats.cauchy(),
    stats.beta(0.5, 3),
    stats.laplace(1, 2),
    stats.invgamma(3),
    stats.poisson(40),
    stats.binom(10, 0.2),
]


@pytest.mark.parametrize("frozen", SCIPY_LAWS, ids=lambda frozen: frozen.dist.name)
def test_draws_are_exact_quantiles_whether_mapped_or_tabulated(frozen):
    u = ra.copulas.Independence().sample(20_000, 1, seed=1)
    x = ra.models.CopulaModel(ra.copulas.Independence(), [frozen]).sample(20_000, seed=1)
    expected = np.where(u < 0.5, frozen.ppf(u), frozen.isf(1 - u))
    assert_allclose(x, expected, rtol=1e-10, atol=1e-10 * (frozen.support()[0] < 0))


def test_a_scipy_law_is_not_called_per_draw():
    class Counting(type(stats.logistic)):
        values = 0

        def _ppf(self, q):
            Counting.values += np.size(q)
            return super()._ppf(q)

    model = ra.models.CopulaModel(ra.copulas.Clayton(2), [Counting(name="counting")()] * 2)
    model.sample(500_000, seed=1, threads=1)
    assert 0 < Counting.values < 10_000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: m.Normal(0, -1), "sigma must be positive"),
        (lambda: m.Gamma(np.nan, 1), "shape"),
        (lambda: m.Uniform(2, 1), "above low"),
        (lambda: m.Discrete([1, 2], [1]), "expected 2, got 1"),
        (lambda: m.ZeroInflated(m.Normal(0, 1), 1.5), "probability"),
        (lambda: m.Affine(m.Normal(0, 1), scale=0), "scale"),
        (lambda: m.Normal(0, 1).ppf(1.5), "between 0 and 1"),
        (lambda: m.Normal(0, 1).cdf(np.nan), "NaN"),
        (lambda: m.StudentT(1).mean(), "no mean"),
        (lambda: m.Affine(stats.gamma(-1)), "valid number"),
    ],
)
def test_bad_parameters(call, message):
    with pytest.raises(ValueError, match=message):
        call()
