import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import riskalloc as ra
from riskalloc import copulas, marginals, models
from support import CORRELATION

DRAWS = 100_000


def diagonal(copula, u):
    """C(u, u) of the family's own form, from the textbook formula."""
    theta = getattr(copula, "theta", None)
    if isinstance(copula, copulas.Clayton):
        return u * np.exp(-np.log1p(-np.expm1(theta * np.log(u))) / theta)
    if isinstance(copula, copulas.Gumbel):
        return u ** (2 ** (1 / theta))
    if isinstance(copula, copulas.Joe):
        return 1 - (1 - u) * (2 - (1 - u) ** theta) ** (1 / theta)
    if isinstance(copula, copulas.Frank):
        rest = -np.expm1(-theta * u) - np.expm1(-theta * (1 - u))
        return u - np.log(rest / -np.expm1(-theta)) / theta
    if isinstance(copula, copulas.Independence):
        return u * u
    rho = copula.correlation[:2, :2]
    if isinstance(copula, copulas.Gaussian):
        return stats.multivariate_normal(cov=rho).cdf([stats.norm.ppf(u)] * 2)
    return stats.multivariate_t(shape=rho, df=copula.df, seed=0).cdf(
        [stats.t.ppf(u, copula.df)] * 2, maxpts=20_000
    )


COPULAS = [
    copulas.Independence(),
    copulas.Gaussian(CORRELATION),
    copulas.StudentT(CORRELATION, 4.5),
    copulas.StudentT(CORRELATION, 1),
    *(
        family(least + theta, survival=survival)
        for family, least in (
            (copulas.Clayton, 0),
            (copulas.Frank, 0),
            (copulas.Gumbel, 1),
            (copulas.Joe, 1),
        )
        for theta, survival in (
            (1e-9, False),
            (0.05, True),
            (2, False),
            (2, True),
            (40, False),
            (499, False),
            (499, True),
        )
    ),
]


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_margins_tau_and_tail_dependence(copula):
    u = copula.sample(DRAWS, 3, seed=11)
    assert np.all((u > 0) & (u < 1))
    for column in u.T:
        assert stats.kstest(column[:30_000], "uniform").pvalue > 1e-4
    tau = np.ravel(getattr(copula, "tau", 0))[:2][-1]
    measured = stats.kendalltau(u[:30_000, 0], u[:30_000, 1]).statistic
    assert measured == pytest.approx(tau, abs=0.02 * np.sqrt(1 - tau**2))
    own = 1 - u[:, :2] if getattr(copula, "survival", False) else u[:, :2]
    for count, probability in [
        ((own <= 0.02).all(axis=1).sum(), diagonal(copula, 0.02)),
        ((own > 0.98).all(axis=1).sum(), 1 - 2 * 0.98 + diagonal(copula, 0.98)),
    ]:
        assert abs(count - DRAWS * probability) < 4.5 * np.sqrt(DRAWS * probability)


@pytest.mark.parametrize("alpha", [0.1, 0.5, 0.95, 1])
def test_positive_stable_laplace_transform(alpha):
    v = ra.random.positive_stable(alpha, DRAWS, seed=2)
    for t in (0.1, 1, 5):
        terms = np.exp(-t * v)
        assert abs(terms.mean() - np.exp(-(t**alpha))) <= 4.5 * terms.std() / DRAWS**0.5 + 1e-15


@pytest.mark.parametrize("family", [copulas.Clayton, copulas.Gumbel, copulas.Frank, copulas.Joe])
def test_from_tau_inverts_tau(family):
    for tau in (1e-6, 0.01, 0.5, 0.99):
        assert family.from_tau(tau, survival=True).tau == pytest.approx(tau, rel=1e-8)


MIXTURE = models.NormalMixture([3, 1], [[0, 0, 0], [4, 2, 0]], [CORRELATION, 4 * np.eye(3)])


@pytest.mark.parametrize(
    ("model", "total_cdf"),
    [
        (models.MultivariateNormal([1, 2, 3], CORRELATION), stats.norm(6, 5.1**0.5).cdf),
        (models.MultivariateT([1, 2, 3], CORRELATION, 2.5), stats.t(2.5, 6, 5.1**0.5).cdf),
        (models.Elliptical([0, 0, 0], CORRELATION, stats.chi(3)), stats.norm(0, 5.1**0.5).cdf),
        (
            models.Elliptical([0, 0, 0], np.eye(3), marginals.Discrete([1], [1])),
            stats.uniform(-(3**0.5), 12**0.5).cdf,
        ),
        (
            MIXTURE,
            lambda s: 0.75 * stats.norm.cdf(s, 0, 5.1**0.5) + 0.25 * stats.norm.cdf(s, 6, 12**0.5),
        ),
    ],
)
def test_totals_have_the_right_law_and_a_seed_fixes_them(model, total_cdf):
    x = model.sample(DRAWS, seed=3, threads=1)
    assert stats.kstest(x.sum(axis=1), total_cdf).pvalue > 1e-3
    assert_array_equal(x, model.sample(DRAWS, seed=3, threads=7))
    assert_array_equal(x[:1001], model.sample(1001, seed=3))
    assert not np.any(x[:10] == model.sample(10, seed=4))


def test_a_singular_correlation_can_be_sampled():
    u = copulas.Gaussian([[1, 1, -1], [1, 1, -1], [-1, -1, 1]]).sample(5000, seed=0)
    assert_allclose(u[:, 1:], np.c_[u[:, 0], 1 - u[:, 0]], atol=1e-12)
    assert stats.kstest(u[:, 0], "uniform").pvalue > 1e-3


def test_normal_scale_bandwidth():
    x = np.random.default_rng(0).multivariate_normal(np.zeros(3), CORRELATION, 100)
    model = models.NormalMixture.from_kde(x)
    assert_allclose(model.covariances[0], (4 / (100 * 7)) ** (2 / 9) * np.cov(x.T))
    assert_allclose(
        np.cov(model.sample(DRAWS, seed=1).T), np.cov(x.T, ddof=0) + model.covariances[0], atol=0.03
    )


@pytest.mark.parametrize("rule", ["cross-validated", "cross-validated-diagonal"])
def test_cross_validation_maximises_the_held_out_likelihood(rule):
    x = MIXTURE.sample(200, seed=5)
    chosen = models.NormalMixture.from_kde(x, bandwidth=rule).covariances[0]

    def held_out(bandwidth):
        kernel = stats.multivariate_normal(cov=bandwidth).pdf(x[:, None] - x)
        return np.log((kernel * (1 - np.eye(200))).sum(axis=1)).sum()

    for stretch in [*(1 + 0.1 * np.eye(3)), *(1 - 0.1 * np.eye(3))]:
        assert held_out(chosen * np.outer(stretch, stretch)) < held_out(chosen)
    assert (chosen[0, 1] == 0) == rule.endswith("diagonal")


def test_pandas_labels_align():
    covariance = pd.DataFrame([[1, 0.5], [0.5, 4]], index=["a", "b"], columns=["a", "b"])
    model = models.MultivariateNormal(pd.Series({"b": 2, "a": 1}), covariance[::-1])
    assert model.names == ("a", "b")
    assert_array_equal(model.mean, [1, 2])
    assert_array_equal(model.covariance, covariance)
    correlation = pd.DataFrame(CORRELATION, index=list("abc"), columns=list("abc"))
    joined = models.CopulaModel(
        copulas.Gaussian(correlation), dict.fromkeys("cab", marginals.Normal(0, 1))
    )
    assert joined.copula.correlation[0, 1] == CORRELATION[2, 0]


INDEFINITE = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: copulas.Gumbel(0.5), "theta must be at least 1"),
        (lambda: copulas.Clayton(-1), "theta must be positive"),
        (lambda: copulas.Frank.from_tau(-0.2), "positive dependence"),
        (lambda: copulas.Gaussian([[1, 0.5], [0.4, 1]]), "not symmetric"),
        (lambda: copulas.Gaussian([[2, 0], [0, 1]]), "not a correlation"),
        (lambda: copulas.Gaussian(INDEFINITE), "eigenvalue is -0.8"),
        (lambda: copulas.StudentT(CORRELATION, 0), "df"),
        (lambda: copulas.Clayton(1).sample(5), "dim is needed"),
        (
            lambda: models.CopulaModel(copulas.Gaussian(CORRELATION), [stats.norm()]),
            "dimension 3.*1 marginals",
        ),
        (lambda: models.MultivariateNormal([0, 0], CORRELATION), "expected 3, got 2"),
        (lambda: models.Elliptical([0], [[1]], marginals.Normal(0, 1)), "radius"),
        (lambda: MIXTURE.sample(10**14), "GB of memory"),
        (lambda: ra.random.positive_stable(0.001, 100, seed=1), "fit in double"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
