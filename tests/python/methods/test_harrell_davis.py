import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats.mstats import hdquantiles

import riskalloc as ra
from support import CORRELATION, assert_within_errors, exact_allocation

METHOD = ra.methods.HarrellDavis()
MODEL = ra.models.MultivariateNormal(np.zeros(3), CORRELATION)


@pytest.mark.parametrize("rows", [2, 7, 250, 30_000])
@pytest.mark.parametrize("alpha", [0.001, 0.3, 0.95, 0.999])
def test_it_is_scipys_quantile_and_its_slopes(rows, alpha):
    losses = np.random.default_rng(1).standard_t(2, (rows, 3))
    totals = losses.sum(axis=1)
    weights = np.diff(
        stats.beta.cdf(np.arange(rows + 1) / rows, (rows + 1) * alpha, (rows + 1) * (1 - alpha))
    )
    found = ra.allocate(losses, ra.VaR(alpha), method=METHOD)
    assert found.total == pytest.approx(hdquantiles(totals, alpha)[0], rel=1e-10)
    assert_allclose(
        found.contributions, weights @ losses[np.argsort(totals)], rtol=1e-9, atol=1e-12
    )


@pytest.mark.parametrize("rule", ["linear", "directional"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_ties_and_probabilities(rule, is_weighted):
    rng = np.random.default_rng(2)
    losses, counts = (
        rng.integers(0, 3, (40, 3)),
        rng.integers(0, 5, 40) if is_weighted else np.ones(40, int),
    )
    size = counts.sum() ** 2 / (counts**2).sum()
    law = stats.beta(0.2 * (size + 1), 0.8 * (size + 1))
    total = exact_allocation(losses, lambda s: law.cdf(float(s)), counts).sum()
    parts = exact_allocation(losses, lambda s: law.cdf(float(s)), counts, rule)
    table = ra.Scenarios(losses, probabilities=counts / 7 if is_weighted else None)
    found = ra.allocate(table, ra.VaR(0.8), method=METHOD, rule=rule)
    assert_allclose([found.total, *found.contributions], [total, *parts], rtol=1e-12)


def test_intervals_cover():
    exact = ra.allocate(MODEL, ra.VaR(0.95))
    runs = [
        ra.allocate(MODEL.sample(2000, seed=k), ra.VaR(0.95), method=METHOD, stderr=True)
        for k in range(400)
    ]
    bounds = np.array([x.confidence_interval() for x in runs])
    covered = (bounds[:, 0] < exact.contributions) & (exact.contributions < bounds[:, 1])
    assert 0.92 < covered.mean() < 0.985


def test_it_serves_a_model_and_only_var():
    exact = ra.allocate(MODEL, ra.VaR(0.99))
    assert_within_errors(
        ra.allocate(MODEL, ra.VaR(0.99), method=METHOD, seed=1), exact.contributions, exact.total
    )
    with pytest.raises(ValueError, match="HarrellDavis does not apply: it serves VaR only"):
        ra.allocate([[1, 2], [3, 5]], ra.ES(0.5), method=METHOD)
