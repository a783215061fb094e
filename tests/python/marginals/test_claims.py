"""Counts, compound laws, treaties and mixtures."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import riskalloc as ra
from insurers import random_line, simulated
from riskalloc import marginals as m
from support import stable_id

TAILS = np.array([0.9, 0.5, 0.1, 1e-2, 1e-4, 1e-6])
NESTED = m.Net(
    m.Compound(
        m.NegativeBinomial(3, 5),
        m.Layer(m.Mixture([m.Gamma(2, 1), m.Lomax(1.5, 20)], [9, 1]), attachment=1, limit=40),
    ),
    attachment=30,
    share=0.8,
)


def scipy_count(rate, variance):
    if variance == rate:
        return stats.poisson(rate)
    return stats.nbinom(rate**2 / (variance - rate), rate / variance)


def alone(law):
    return ra.models.CopulaModel(ra.copulas.Independence(), [law])


@pytest.mark.parametrize("rate", [0.001, 2.5, 300, 1e6])
@pytest.mark.parametrize("spread", [1, 1.0001, 30])
def test_counts_agree_with_scipy(rate, spread):
    law = m.Poisson(rate) if spread == 1 else m.NegativeBinomial(rate, spread * rate)
    exact = scipy_count(rate, spread * rate)
    counts = exact.isf(TAILS)
    assert np.array_equal(law.isf(TAILS), counts)
    assert_allclose(law.pdf(counts), exact.pmf(counts), rtol=1e-6)
    # SciPy's own sf is off by 7e-6 in the far tail of a million claims.
    beyond = np.arange(1, 40 * exact.std() + 1000)
    assert_allclose(law.sf(counts + 0.5), exact.pmf(counts[:, None] + beyond).sum(1), rtol=1e-6)
    assert law.pdf(0.5) == 0 and law.mean() == pytest.approx(rate)


@pytest.mark.parametrize(
    ("rate", "variance"), [(0.001, 0.001), (0.5, 4), (7, 7), (400, 9000), (1e6, 1e6), (1e6, 4e8)]
)
@pytest.mark.parametrize("shape", [0.3, 1, 40])
def test_sums_of_gamma_claims_match_their_series(rate, variance, shape):
    count = scipy_count(rate, variance)
    counts = np.arange(max(count.ppf(1e-13), 1), count.isf(1e-15) + 2)
    law = m.Compound(m.NegativeBinomial(rate, variance), m.Gamma(shape, 0.01))
    tails = TAILS * count.sf(0)
    masses = count.pmf(counts)
    exact = [masses @ stats.gamma.sf(x, shape * counts, scale=100) for x in law.isf(tails)]
    assert_allclose(exact, tails, rtol=2e-5)
    assert law.cdf(0) == pytest.approx(count.pmf(0), rel=1e-9, abs=1e-15)
    assert law.mean() == pytest.approx(100 * rate * shape, rel=1e-12)


@pytest.mark.parametrize("rate", [0.01, 3, 60])
def test_whole_claims_match_panjers_recursion(rate):
    sizes = np.array([0, 0.5, 0.2, 0, 0, 0.25, 0, 0, 0, 0, 0, 0.05])
    exact = [math.exp(-rate)]
    for total in range(1, 400):
        steps = range(1, min(total, 11) + 1)
        exact.append(rate / total * sum(k * sizes[k] * exact[total - k] for k in steps))
    law = m.Compound(m.Poisson(rate), m.Discrete(0.1 * np.arange(12), sizes))
    assert_allclose(law.cdf(0.1 * np.arange(400) + 0.05), np.cumsum(exact), atol=1e-11)


@pytest.mark.parametrize("shape", [0.7, 1.2, 1.9])
@pytest.mark.parametrize("rate", [0.05, 40])
def test_claims_without_a_variance_give_the_right_laplace_transform(shape, rate):
    claim = m.Lomax(shape, 1)
    law = m.Compound(m.Poisson(rate), claim)
    x = np.geomspace(1e-9, 1e13, 40_001)

    def gap(survival, t):  # 1 - E exp(-t X)
        return integrate.simpson(t * x * np.exp(-t * x) * survival, x=np.log(x))

    for t in (1e-8, 1e-4, 1e-2, 1):
        exact = -math.expm1(-rate * gap((1 + x) ** -shape, t))
        assert gap(law.sf(x), t) == pytest.approx(exact, rel=1e-5)
    assert law.sf(1e14) == pytest.approx(rate * claim.sf(1e14), rel=1e-3)
    assert math.isinf(law.mean()) == (shape < 1)


@pytest.mark.parametrize(
    "claim",
    [
        m.Layer(m.Lomax(1.2, 1), limit=1e6),
        m.Gamma(0.01, 1),
        m.Affine(m.Gamma(0.3, 1), loc=100),
        m.Normal(1, 2),
        m.Compound(m.Poisson(0.5), m.LogNormal(0, 1)),
    ],
    ids=stable_id,
)
def test_the_tail_integrates_to_the_mean(claim):
    law = m.Compound(m.Poisson(4), claim)
    x = np.unique(np.r_[0, np.geomspace(1e-9, 1e8, 200_001), np.linspace(0, 3000, 300_001)])
    mean = integrate.trapezoid(law.sf(x) - law.cdf(-x) * (x > 0), x)
    assert mean == pytest.approx(4 * claim.mean(), rel=5e-5)


@pytest.mark.parametrize("seed", range(16))
def test_random_lines_match_their_simulation_claim_by_claim(seed):
    rng = np.random.default_rng(seed)
    law, n = random_line(rng) if seed else NESTED, 50_000
    for draws in (simulated(law, n, rng), alone(law).sample(n, seed=seed)[:, 0]):
        x = np.quantile(draws, np.linspace(0.01, 0.999, 60)) * (1 + 1e-9)
        seen = np.searchsorted(np.sort(draws), x, side="right") / n
        assert np.abs(seen - law.cdf(x)).max() < 2.2 / math.sqrt(n)


def test_a_treaty_and_what_it_leaves_make_up_the_loss():
    gross, terms = stats.lognorm(1.2, scale=10), {"attachment": 15, "limit": 40, "share": 0.7}
    ceded, kept = m.Layer(gross, **terms), m.Net(gross, **terms)
    paid = 0.7 * np.clip(gross.isf(TAILS) - 15, 0, 40)
    assert_allclose(ceded.isf(TAILS), paid)
    assert_allclose(kept.isf(TAILS), gross.isf(TAILS) - paid)
    assert ceded.mean() == pytest.approx(0.7 * integrate.quad(gross.sf, 15, 55)[0], rel=1e-9)
    assert ceded.mean() + kept.mean() == pytest.approx(gross.mean(), rel=1e-9)
    assert_allclose(ceded.pdf([0, 28]), [gross.cdf(15), gross.sf(55)])


def test_a_limit_gives_a_mean_to_a_law_without_one():
    assert m.Layer(m.Lomax(0.5, 1), limit=99).mean() == pytest.approx(18)
    assert math.isinf(m.Net(m.Lomax(0.5, 1), attachment=1, limit=99).mean())


def test_a_mixture_weighs_its_parts():
    law = m.Mixture([stats.norm(-3), m.Discrete([1], [1]), m.Lomax(2, 5)], [2, 1, 1])
    x = np.array([-9, -3, 0.5, 1, 4, 1e5])
    exact = 0.5 * stats.norm.sf(x, -3) + 0.25 * (x < 1) + 0.25 * stats.lomax.sf(x, 2, scale=5)
    assert_allclose(law.sf(x), exact, rtol=1e-10)
    assert_allclose(law.isf(exact[1:] * (1 + 1e-12)), x[1:], rtol=1e-7)
    assert law.mean() == pytest.approx(-1.5 + 0.25 + 1.25)


def test_nested_laws_are_stored_whole(tmp_path):
    model = ra.models.CopulaModel(ra.copulas.Gumbel(1.2), {"net": NESTED, "count": m.Poisson(2)})
    ra.write_model(model, tmp_path / "insurer.toml")
    for copy in (ra.read_model(tmp_path / "insurer.toml"), pickle.loads(pickle.dumps(model))):
        assert copy == model
        assert np.array_equal(copy.sample(50, seed=1), model.sample(50, seed=1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: m.Poisson(-1), "rate must be"),
        (lambda: m.NegativeBinomial(5, 4), "variance must be at least the rate"),
        (lambda: m.Layer(m.Gamma(2, 1), limit=-1), "limit must be at least 0"),
        (lambda: m.Net(m.Gamma(2, 1), attachment=-1), "attachment must be at least 0"),
        (lambda: m.Layer(m.Gamma(2, 1), share=60), "share must be"),
        (lambda: m.Compound(m.Gamma(2, 1), m.Poisson(3)), "frequency"),
        (
            lambda: m.Compound(m.Discrete([0, 1.5], [1, 1]), m.Gamma(2, 1)),
            "frequency must be a whole number",
        ),
        (lambda: m.Mixture([m.Gamma(2, 1)], [1, 2]), "weights"),
        (lambda: m.Mixture([], []), "at least one|empty"),
    ],
)
def test_bad_terms_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
