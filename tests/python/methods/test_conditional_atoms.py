import numpy as np
import pytest

import insurers
import riskalloc as ra
from riskalloc import copulas, methods
from riskalloc import marginals as m
from riskalloc.models import CopulaModel
from support import assert_within_errors

CONDITIONAL = methods.Conditional()
FULL = copulas.Gaussian([[1, 0.5, 0.4], [0.5, 1, -0.3], [0.4, -0.3, 1]])


@pytest.mark.parametrize("name", insurers.REFERENCE)
def test_reference_insurers(name):
    exact = insurers.REFERENCE[name]["levels"][1]
    model, measures = insurers.reference_insurer(name), [ra.VaR(0.995), ra.ES(0.995)]
    var, es = ra.allocate(model, measures, method=CONDITIONAL, seed=1)
    assert_within_errors(var, exact["var_contributions"], exact["var"])
    assert_within_errors(es, exact["es_contributions"], exact["es"])
    assert max(var.stderr.max(), es.stderr.max()) < 0.01 * var.contributions.mean()


@pytest.mark.parametrize("seed", range(10))
def test_random_insurers_agree_with_convolution(seed):
    rng = np.random.default_rng(200 + seed)
    units = rng.integers(2, 7)
    lines = [insurers.random_line(rng) for _ in range(units)]
    if seed % 2:  # a signed loss
        lines[0] = m.Normal(0, 20)
    model = CopulaModel(insurers.random_copula(rng, units), lines)
    measures = [ra.VaR(0.995), ra.ES(0.995)]
    found = ra.allocate(model, measures, method=CONDITIONAL, n=32768, seed=seed)
    for result, exact in zip(found, ra.allocate(model, measures), strict=True):
        assert_within_errors(result, exact.contributions, exact.total, trust=3 * exact.stderr.max())


def test_var_on_an_atom_under_both_tie_rules():
    lines = [m.Layer(m.ZeroInflated(m.Lomax(1, 100), p), limit=10) for p in (0.1, 0.05, 0.07)]
    model = CopulaModel(FULL, lines)
    draws = model.sample(2_000_000, seed=1)
    on_atom = draws[draws.sum(axis=1) == 10]
    result = ra.allocate(model, ra.VaR(0.95), seed=1)
    assert result.method == CONDITIONAL and result.total == 10
    assert_within_errors(result, on_atom.mean(axis=0), trust=20 / np.sqrt(len(on_atom)))
    directional = ra.allocate(model, ra.VaR(0.95), rule="directional", n=100_000, seed=1)
    assert np.array_equal(directional.contributions, [10, 10, 10])


def test_a_total_cannot_be_given_among_atoms():
    model = CopulaModel(FULL, [m.ZeroInflated(m.Gamma(2, 1), 0.5)] * 3)
    with pytest.raises(ValueError, match="var needs a total without atoms"):
        ra.allocate(model, ra.VaR(0.99), method=methods.Conditional(var=5))


@pytest.mark.parametrize("copula", [copulas.Gaussian(0.2), copulas.Clayton(0.5)], ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_var_just_beyond_a_layer_that_is_seldom_exhausted(copula, seed):
    """The layer's limit has a probability of 2e-6, yet holds much of the plane."""
    large = m.Lomax(2, 10)
    layer = m.Layer(m.Exponential(1), attachment=5, limit=8)
    limit = large.isf(1e-3) - 2
    model = CopulaModel(copula, [large, m.Affine(layer, scale=limit / 8)])
    exact = ra.allocate(model, ra.VaR(0.999), method=methods.Convolution())
    result = ra.allocate(model, ra.VaR(0.999), method=CONDITIONAL, seed=seed)
    assert_within_errors(result, exact.contributions, exact.total, trust=3 * exact.stderr.max())
    assert result.stderr.max() < 1e-3 * exact.total


def test_a_line_that_seldom_pays_keeps_small_errors():
    claim = m.Layer(m.Gamma(11, 1.35), attachment=17.5, limit=40)
    lines = [m.ZeroInflated(m.Uniform(1, 12), 0.3), m.Compound(m.Poisson(0.8), claim)]
    model = CopulaModel(copulas.Gaussian(0.17), lines)
    exact = ra.allocate(model, ra.ES(0.999), method=methods.Convolution())
    result = ra.allocate(model, ra.ES(0.999), method=CONDITIONAL, seed=1)
    assert_within_errors(result, exact.contributions, exact.total, trust=3 * exact.stderr.max())
    assert result.stderr[1] < 0.02 * exact.contributions[1]


def test_an_exhausted_layer_among_many_normal_units():
    layer = m.Layer(m.ZeroInflated(m.Lomax(1.5, 200), 0.02), limit=85)
    model = CopulaModel(copulas.Independence(), [layer, *[m.Normal(0, 15)] * 11])
    measures = [ra.VaR(0.995), ra.ES(0.995)]
    found = ra.allocate(model, measures, method=CONDITIONAL, seed=1)
    for result, exact in zip(found, ra.allocate(model, measures), strict=True):
        assert_within_errors(result, exact.contributions, exact.total, trust=3 * exact.stderr.max())
        assert result.stderr.max() < 0.02 * result.contributions.mean()
