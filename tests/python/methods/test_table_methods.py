import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskalloc as ra
from riskalloc import methods
from support import CORRELATION

VAR = ra.VaR(0.95)


def normal_table(seed, rows=2700):
    return np.random.default_rng(seed).multivariate_normal([0, 1, 0], CORRELATION, rows)


def test_window_is_the_mean_between_two_quantiles():
    x = normal_table(0, 2000)
    totals = x.sum(axis=1)
    low, var, high = np.sort(totals)[[1879, 1899, 1919]]
    inside = (totals >= low) & (totals <= high)
    plain = ra.allocate(x, VAR, method=methods.Window(0.01))
    ratios = ra.allocate(x, VAR, method=methods.Window(0.01, ratios=True))
    assert plain.total == ratios.total == pytest.approx(var)
    assert_allclose(plain.contributions, x[inside].mean(axis=0))
    assert_allclose(ratios.contributions, var * (x[inside] / totals[inside, None]).mean(axis=0))


def test_kernel_with_a_bandwidth_is_weighted_least_squares():
    x, p = normal_table(1), np.random.default_rng(1).random(2700)
    result = ra.allocate(
        ra.Scenarios(x, probabilities=p), VAR, method=methods.Kernel(bandwidth=0.4)
    )
    gaps = x.sum(axis=1) - result.total
    expected = np.polyfit(gaps, x, 1, w=np.sqrt(p * stats.norm.pdf(gaps / 0.4)))[1]
    assert_allclose(result.contributions, expected, rtol=1e-10)


def test_kernel_adds_up_and_beats_one_row():
    exact = np.array([0, 1, 0]) + stats.norm.ppf(0.95) * CORRELATION.sum(axis=1) / np.sqrt(
        CORRELATION.sum()
    )
    errors = {}
    for method in (methods.Empirical(), methods.Kernel()):
        results = [ra.allocate(normal_table(seed), VAR, method=method) for seed in range(40)]
        assert all(r.contributions.sum() == pytest.approx(r.total) for r in results)
        errors[method.name] = np.sqrt(np.mean([(r.contributions - exact) ** 2 for r in results]))
    assert errors["Kernel"] < 0.07 < 0.5 < errors["Empirical"]


def test_kernel_score_follows_the_paper():
    x = normal_table(2, 1000)
    tail = x[np.argsort(x.sum(axis=1))[-51:]]
    precision = np.linalg.inv((4 / (51 * 7)) ** (2 / 9) * np.cov(tail.T))
    gaps = tail[:, None] - tail
    kernel = np.exp(-0.5 * np.einsum("abi,ij,abj->ab", gaps, precision, gaps))
    scores = np.einsum("ab,abi->ai", kernel, gaps @ precision) / kernel.sum(axis=1, keepdims=True)
    weights = scores.sum(axis=1, keepdims=True) - scores
    with pytest.warns(ra.RiskWarning, match="biased"):
        result = ra.allocate(x, VAR, method=methods.KernelScore())
    assert_allclose(result.contributions, (tail * weights).sum(axis=0) / weights.sum(axis=0))


@pytest.mark.parametrize("measure", [ra.VaR(0.99), ra.ES(0.95)], ids=repr)
def test_cornish_fisher_gradient_matches_differences(measure):
    x, w = np.random.default_rng(3).gamma(9, size=(500, 3)), np.array([1, 2, -0.5])
    method = methods.CornishFisher()
    slopes = [
        (
            ra.risk(x, measure, exposures=w + h, method=method)
            - ra.risk(x, measure, exposures=w - h, method=method)
        )
        / 2e-5
        for h in 1e-5 * np.eye(3)
    ]
    assert_allclose(ra.allocate(x, measure, exposures=w, method=method).marginal, slopes, rtol=1e-7)


def test_cornish_fisher_warns_where_it_is_not_monotone():
    with pytest.warns(ra.RiskWarning, match="not monotone"):
        ra.allocate(
            np.random.default_rng(0).lognormal(0, 2, (500, 2)), VAR, method=methods.CornishFisher()
        )


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("measure", "method"),
    [
        (ra.ES(0.95), None),
        (ra.RangeVaR(0.8, 0.95), None),
        (ra.MinVaR(5), None),
        (ra.Wang(0.3), None),
        (ra.StdDev(), None),
        (ra.Expectile(0.9), None),
        (ra.EntropicVaR(0.5), None),
        (VAR, None),
        (VAR, methods.Kernel()),
        (VAR, methods.Window(0.01)),
        (VAR, methods.Window(0.01, ratios=True)),
    ],
    ids=repr,
)
def test_standard_errors_match_the_spread_over_samples(measure, method, weighted):
    def table(seed):
        masses = np.random.default_rng(seed + 999).uniform(0.1, 1, 2700) if weighted else None
        return ra.Scenarios(normal_table(seed), probabilities=masses)

    results = [ra.allocate(table(seed), measure, method=method, stderr=True) for seed in range(150)]
    groups = [result.group({"X1": "a", "X2": "a", "X3": "b"}) for result in results]
    for found in (results, groups):
        stated = np.sqrt(np.mean([r.stderr**2 for r in found], axis=0))
        assert_allclose(stated, np.std([r.contributions for r in found], axis=0), rtol=0.2)
    stated = np.sqrt(np.mean([r.total_stderr**2 for r in results]))
    assert stated == pytest.approx(np.std([r.total for r in results]), rel=0.2)


def test_bootstrap_of_a_mean_has_the_textbook_error():
    x = normal_table(5, 400)
    found = ra.bootstrap(x, ra.MinVaR(1), replicates=1000, seed=1, exposures=[1, 2, -1])
    assert found.replicates.shape == (1000, 3)
    assert_allclose(found.stderr, x.std(axis=0) * [1, 2, 1] / 20, rtol=0.08)
    low, high = found.confidence_interval()
    assert_allclose(high - low, 2 * 1.96 * found.stderr, rtol=0.1)
    again = ra.bootstrap(x, ra.MinVaR(1), replicates=1000, seed=1, exposures=[1, 2, -1], threads=1)
    assert np.array_equal(again.replicates, found.replicates)


def test_block_bootstrap_sees_serial_dependence():
    x = np.repeat(normal_table(6, 500), 4, axis=0)
    plain, blocks = (
        ra.bootstrap(x, ra.ES(0.8), block=block, seed=1).total_stderr for block in (None, 40)
    )
    assert blocks / plain == pytest.approx(2, rel=0.25)


def test_methods_without_a_formula_get_errors_from_the_bootstrap():
    x = normal_table(7, 1200)
    result = ra.allocate(x, ra.MinVaR(4), method=methods.Blocks(), stderr=True, seed=3)
    assert result.seed == 3
    assert result.total_stderr == pytest.approx(
        x.sum(axis=1).reshape(-1, 4).max(axis=1).std() / 300**0.5, rel=0.2
    )


def test_a_handful_of_tail_rows_warns():
    with pytest.warns(ra.RiskWarning, match="too few"):
        ra.allocate(normal_table(0, 100), ra.ES(0.97), stderr=True)
