"""A fit reaches all that its families allow, and says so when it ends on a limit."""

import itertools

import mpmath
import numpy as np
import pytest
from scipy import stats

import riskalloc as ra
from riskalloc import copulas, marginals
from riskalloc._fitting import archimedean
from riskalloc._fitting.ranks import Ranks

UNIFORM = marginals.Uniform(0, 1)
GENERATORS = {  # psi and its inverse
    "Clayton": (lambda t, a: (1 + t) ** (-1 / a), lambda u, a: u**-a - 1),
    "Gumbel": (lambda t, a: mpmath.exp(-(t ** (1 / a))), lambda u, a: (-mpmath.log(u)) ** a),
    "Frank": (
        lambda t, a: -mpmath.log(1 - (1 - mpmath.exp(-a)) * mpmath.exp(-t)) / a,
        lambda u, a: -mpmath.log((1 - mpmath.exp(-a * u)) / (1 - mpmath.exp(-a))),
    ),
    "Joe": (
        lambda t, a: 1 - (-mpmath.expm1(-t)) ** (1 / a),
        lambda u, a: -mpmath.log1p(-((1 - u) ** a)),
    ),
}


def exact_likelihood(family, theta, values, digits):
    """Each row's box under the copula, with a side of 2e-30 where there is no wide tie."""
    psi, inverse = GENERATORS[family]
    ranks, total = Ranks(values), 0
    with mpmath.workdps(digits):
        theta, step = mpmath.mpf(theta), mpmath.mpf(10) ** -30
        for i, wide in enumerate(ranks.wide):
            sides = [
                [mpmath.mpf(end[i, j] / len(values)) for end in (ranks.below, ranks.through)]
                if wide[j]
                else [ranks.points[i, j] - step, ranks.points[i, j] + step]
                for j in range(len(wide))
            ]
            ends = [[inverse(u, theta) if u else None for u in side] for side in sides]
            box = 0
            for corner in itertools.product([0, 1], repeat=len(wide)):
                t = [end[k] for end, k in zip(ends, corner, strict=True)]
                if None not in t:
                    box += (-1) ** corner.count(0) * psi(sum(t), theta)
            total += mpmath.log(box / mpmath.fprod(high - low for low, high in sides))
    return float(total)


@pytest.mark.parametrize("family", GENERATORS)
@pytest.mark.parametrize("theta", [1.5, 60, 600])
def test_likelihoods_match_high_precision_even_for_discordant_ties(family, theta):
    values = copulas.Gumbel(8).sample(16, 3, seed=1)
    values[:, 0] = np.floor(2 * stats.rankdata(values[:, 0]) / 17)
    values[:, 1] = np.maximum(values[:, 1], np.sort(values[:, 1])[6])
    groups = Ranks(values).rows([0, 1, 2])
    found = archimedean.log_likelihood(archimedean.GENERATORS[family], theta, groups)
    assert found == pytest.approx(
        exact_likelihood(family, theta, values, 120 + int(theta)), abs=1e-5
    )


@pytest.mark.parametrize(
    ("copula", "rows"),
    [
        (copulas.Clayton(60), 10_000),
        (copulas.Gumbel(300, survival=True), 30_000),
        (copulas.Frank(600), 30_000),
        (copulas.Joe(5000), 200_000),
    ],
    ids=repr,
)
def test_a_large_theta_is_recovered(copula, rows):
    name = "survival " * copula.survival + type(copula).__name__
    fit = ra.fit(copula.sample(rows, 2, seed=1), copula=name, marginals=UNIFORM)
    assert fit.model.copula.theta == pytest.approx(copula.theta, rel=0.04)


def test_a_large_theta_is_recovered_through_ties():
    values = np.maximum(copulas.Gumbel(300).sample(60_000, 3, seed=2), [0.3, 0.5, 0])
    fit = ra.fit(values, copula="Gumbel", marginals=UNIFORM)
    assert fit.model.copula.theta == pytest.approx(300, rel=0.04)


@pytest.mark.parametrize("family", GENERATORS)
def test_either_end_of_thetas_range_is_reported(family):
    u = np.random.default_rng(1).random(300)
    generator = archimedean.GENERATORS[family]
    with pytest.warns(ra.EstimateWarning, match="theta is at the end of its range"):
        fit = ra.fit(np.c_[u, u], copula=family, marginals=UNIFORM)
    assert fit.model.copula.theta == generator.most
    opposed = copulas.Gaussian(-0.15).sample(1000, seed=1)
    with pytest.warns(ra.EstimateWarning, match="which is independence"):
        fit = ra.fit(opposed, copula=family, marginals=UNIFORM)
    assert fit.model.copula.theta == generator.least
    for beyond in (generator.least * 0.999, generator.most * 1.001):
        with pytest.raises(ValueError, match="theta"):
            generator.copula(beyond)


def test_too_few_rows_for_so_large_a_theta():
    with pytest.warns(ra.EstimateWarning, match="tends to be too low"):
        ra.fit(copulas.Joe(5000).sample(2000, 2, seed=1), copula="Joe", marginals=UNIFORM)


def test_a_cap_on_a_loser_is_noted():
    values = copulas.Gumbel(300).sample(20_000, 2, seed=1)
    fit = ra.fit(values, copula=["Gumbel", "Frank"], marginals=UNIFORM)
    assert any("Frank copula's theta is at the end" in note for note in fit.notes)


def test_degrees_of_freedom_below_one():
    values = copulas.StudentT(0.5, 0.4).sample(4000, seed=1)
    fit = ra.fit(values, copula="StudentT", marginals=UNIFORM)
    assert fit.model.copula.df == pytest.approx(0.4, rel=0.15)
    with pytest.warns(ra.EstimateWarning, match="no finite mean"):
        fit = ra.fit(stats.t(0.2).rvs(4000, random_state=1), marginals="StudentT")
    assert fit.model.marginals[0].df == pytest.approx(0.2, rel=0.1)


def test_a_tied_pair_may_be_almost_perfectly_correlated():
    values = np.maximum(copulas.Gaussian(0.99999).sample(30_000, seed=1), [0.2, 0])
    fit = ra.fit(values, copula="Gaussian", marginals=UNIFORM)
    assert 1 - fit.model.copula.correlation[0, 1] == pytest.approx(1e-5, rel=0.1)


def test_the_skew_and_the_ends_of_a_t_marginal():
    model = ra.models.CopulaModel(copulas.Independence(), [marginals.SkewT(5, 30)])
    fit = ra.fit(model.sample(60_000, seed=1), marginals="SkewT")
    assert fit.model.marginals[0].gamma == pytest.approx(30, rel=0.2)
    even = (np.arange(2000) + 0.5) / 2000
    notes = ra.fit(stats.norm.ppf(even), marginals="StudentT").notes
    assert any("df at the end of its search" in note for note in notes)
    notes = ra.fit(stats.t(4).isf(even / 2), marginals="SkewT").notes
    assert any("gamma at the end of its search" in note for note in notes)
