"""Shapley values, against the definition and games that have a formula."""

import itertools
import json
import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse, stats

import riskalloc as ra
from riskalloc import capital, marginals

MEASURES = [
    ra.VaR(0.9),
    ra.VaR(0.2),
    ra.ES(0.95),
    ra.ES(0.3),
    ra.RangeVaR(0.8, 0.97),
    ra.Wang(0.5),
    ra.Distortion(np.sqrt),
    ra.StdDev(2),
    ra.Expectile(0.9),
    ra.EntropicVaR(0.8),
    ra.Centered(ra.ES(0.9)),
]


def by_definition(players, risk):
    """`risk` takes a mask of the players."""
    risks = {
        mask: risk(np.array(mask)) if any(mask) else 0
        for mask in itertools.product([False, True], repeat=players)
    }
    values = np.zeros(players)
    for mask, j in itertools.product(risks, range(players)):
        if not mask[j]:
            joined = (*mask[:j], True, *mask[j + 1 :])
            values[j] += (risks[joined] - risks[mask]) / players / math.comb(players - 1, sum(mask))
    return values


def gammas(shapes):
    return ra.models.CopulaModel(
        ra.copulas.Independence(), [marginals.Gamma(shape, 1) for shape in shapes]
    )


def gamma_shortfall(shape, level):
    return shape * stats.gamma(shape + 1).sf(stats.gamma(shape).ppf(level)) / (1 - level)


def of_two_kinds(first, second, risk):
    """The value of each of `first` equal players beside `second` others, given risk(i, k)."""
    i, k = np.ogrid[:first, : second + 1]
    chance = stats.hypergeom(first + second - 1, first - 1, i + k).pmf(i) / (first + second)
    return float((chance * (risk(i + 1, k) - risk(i, k))).sum())


@pytest.mark.parametrize("measure", MEASURES, ids=repr)
@pytest.mark.parametrize("weighted", [False, True])
def test_tables_with_ties_and_empty_rows(measure, weighted):
    rng = np.random.default_rng(1)
    losses = np.round(rng.standard_t(3, (400, 8)) * 2 ** np.arange(8) / 4)
    losses *= (rng.random((400, 8)) < 0.6) * (rng.random((400, 1)) < 0.7)
    masses = rng.integers(0, 4, 400) if weighted else None
    exposures = np.array([1, 2, -1, 0.5, 1, 1, 3, 1])
    table = ra.Scenarios(losses, probabilities=masses)
    expected = by_definition(8, lambda mask: ra.risk(table, measure, exposures=exposures * mask))
    for cells, kind in ((losses, "loss"), (-losses, "pnl"), (sparse.csr_array(losses), "loss")):
        source = ra.Scenarios(cells, kind=kind, probabilities=masses)
        result = capital.shapley(source, measure, exposures=exposures)
        np.testing.assert_allclose(result.contributions, expected, atol=1e-9)
        np.testing.assert_allclose(result.marginal * exposures, expected, atol=1e-9)
        assert result.total == pytest.approx(expected.sum())
        assert (result.stderr, result.seed, result.n) == (None, None, 400)


def test_a_long_table_against_sorting():
    losses = np.random.default_rng(2).pareto(2, (5000, 9)) * np.arange(1, 10)
    expected = by_definition(9, lambda mask: np.sort(losses @ mask)[-50:].mean())
    one, two = (capital.shapley(losses, ra.ES(0.99), threads=k).contributions for k in (1, 2))
    np.testing.assert_allclose(one, expected, rtol=1e-12)
    assert one.tobytes() == two.tobytes()


def test_twenty_units_are_exact():
    """Where only one unit loses at a time, the worst loss makes Littlechild and Owen's airport."""
    sizes = np.arange(1, 21) ** 2.0
    result = capital.shapley(np.diag(sizes), ra.VaR(0.99))
    expected = np.cumsum(np.diff(sizes, prepend=0) / np.arange(20, 0, -1))
    np.testing.assert_allclose(result.contributions, expected, rtol=1e-12)
    assert result.stderr is None


def test_more_units_are_sampled_with_errors():
    sizes = np.arange(1, 41) ** 2.0
    expected = np.cumsum(np.diff(sizes, prepend=0) / np.arange(40, 0, -1))
    table = sparse.csr_array(np.diag(sizes))
    result = capital.shapley(table, ra.VaR(0.99), seed=1)
    scores = (result.contributions - expected) / result.stderr
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.5
    assert result.contributions.sum() == pytest.approx(1600) == result.total
    again = capital.shapley(table, ra.VaR(0.99), seed=result.seed, threads=1)
    assert again.contributions.tobytes() == result.contributions.tobytes()
    loose = capital.shapley(table, ra.VaR(0.99), rtol=0.2, seed=1)
    assert loose.stderr.max() < 0.2 * 40
    with pytest.warns(ra.EstimateWarning, match="was not met"):
        capital.shapley(table, ra.VaR(0.99), rtol=0.001, n=400, seed=1)
    with pytest.warns(ra.EstimateWarning, match="few for 40 units"):
        capital.shapley(table, ra.VaR(0.99), n=100, seed=1)


def test_groups_join_as_one_and_units_without_exposure_do_not_play():
    losses = np.random.default_rng(3).exponential(size=(200, 30))
    desks = ["abc"[j % 3] for j in range(30)]
    sums = losses.reshape(200, 10, 3).sum(axis=1)
    expected = by_definition(3, lambda mask: np.sort(sums @ mask)[-20:].mean())
    for table in (losses, sparse.csr_array(losses)):
        result = capital.shapley(table, ra.ES(0.9), groups=desks)
        assert result.names == ("a", "b", "c")
        assert result.contributions == pytest.approx(expected)
    few = capital.shapley(np.hstack([losses, sums]), ra.ES(0.9), exposures=[0] * 30 + [1] * 3)
    assert few.contributions == pytest.approx([0] * 30 + [*expected])
    assert capital.shapley(losses, ra.ES(0.9), exposures=[0] * 30).total == 0


def test_a_huge_unit_leaves_the_digits_of_small_coalitions():
    losses = np.array([[1e15, 0, 0], [0, 0.1, 0.2], [0, 0.3, 0]])
    result = capital.shapley(losses, ra.VaR(0.9))
    assert result.contributions[1:] == pytest.approx([0.3 / 3 + 0.1 / 6, 0.2 / 3], rel=1e-12)


def test_a_billion_empty_years_cost_nothing():
    years = ra.Scenarios.from_events([1, 2, 2], ["a", "a", "b"], [4, 2, 6], scenarios=10**9)
    assert capital.shapley(years, ra.ES(0.99)).contributions == pytest.approx([6e-7, 6e-7])
    assert capital.shapley(years, ra.VaR(1 - 1.5e-9)).contributions == pytest.approx([3, 1])


def test_closed_forms():
    covariance = np.array([[4, -2, 1], [-2, 1, -0.5], [1, -0.5, 9]])
    normal = ra.models.MultivariateNormal([1, 2, 3], covariance, kind="pnl")
    sizes = np.array([1, 2, 0.5])
    deviations = by_definition(3, lambda mask: np.sqrt(sizes * mask @ covariance @ (sizes * mask)))
    result = capital.shapley(normal, ra.Wang(2), exposures=sizes)
    assert result.contributions == pytest.approx(2 * deviations - sizes * [1, 2, 3])
    assert (result.method.name, result.stderr) == ("ClosedForm", None)
    mixture = ra.models.NormalMixture([0.9, 0.1], [[0, 0, 1], [3, 1, 2]], [np.eye(3), covariance])
    measure = ra.Centered(ra.ES(0.9))
    expected = by_definition(3, lambda mask: ra.risk(mixture, measure, exposures=1.0 * mask))
    assert capital.shapley(mixture, measure).contributions == pytest.approx(expected)


def test_a_wide_closed_form_is_sampled():
    model = ra.models.MultivariateNormal(np.zeros(30), np.diag([9.0] * 10 + [1] * 20))
    result = capital.shapley(model, ra.StdDev(), seed=1)
    expected = of_two_kinds(10, 20, lambda i, k: np.sqrt(9 * i + k))
    assert (abs(result.contributions[:10] - expected) < 4 * result.stderr[:10]).all()
    assert result.stderr.max() < 0.01


def test_few_units_of_a_model_get_a_run_for_each_coalition():
    shapes = np.array([1, 2, 5])
    expected = by_definition(3, lambda mask: gamma_shortfall(shapes @ mask, 0.99))
    result = capital.shapley(gammas(shapes), ra.ES(0.99), seed=1, n=8192)
    assert (abs(result.contributions - expected) < 4 * result.stderr).all()
    assert result.stderr.max() < 0.005
    assert result.total == ra.risk(gammas(shapes), ra.ES(0.99), seed=1, n=8192)
    assert "a run of its own" in repr(result)


@pytest.mark.parametrize("half", [4, 7])
def test_many_units_of_a_model_share_one_sample(half):
    def risk(i, k):
        return np.where(i + k > 0, gamma_shortfall(np.maximum(3 * i + k, 1), 0.9), 0)

    expected = np.repeat(
        [of_two_kinds(half, half, risk), of_two_kinds(half, half, lambda k, i: risk(i, k))], half
    )
    model, scores = gammas([3] * half + [1] * half), []
    for seed in range(6):
        result = capital.shapley(model, ra.ES(0.9), n=1000, seed=seed)
        scores.append((result.contributions - expected) / result.stderr)
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.3
    assert "one sample" in repr(result)


def test_results_print_pickle_group_plot_and_survive_json():
    losses = np.random.default_rng(4).exponential(size=(300, 3))
    result = capital.shapley(losses, ra.ES(0.9), stderr=True, seed=1)
    assert "not an Euler allocation" in result.notes[0]
    read = ra.Allocation.from_dict(json.loads(json.dumps(result.to_dict())))
    assert read.to_dict() == result.to_dict() == pickle.loads(pickle.dumps(result)).to_dict()
    assert repr(read) == repr(result)
    assert result.group(["a", "a", "a"]).stderr[0] == pytest.approx(result.total_stderr)
    euler = ra.allocate(losses, ra.ES(0.9), stderr=True)
    assert result.total_stderr == pytest.approx(euler.total_stderr, rel=0.35)
    result.plot(Figure().add_subplot())


def test_errors_name_the_cause():
    with pytest.raises(ValueError, match="Kernel does not apply"):
        capital.shapley(np.eye(3), ra.VaR(0.9), method=ra.methods.Kernel())
    with pytest.raises(ValueError, match="at least 32 rows"):
        capital.shapley(np.eye(3), ra.VaR(0.9), stderr=True)
    with pytest.raises(ValueError, match="overflows"):
        capital.shapley([[1e308, -1e308, 1e308]], ra.VaR(0.9))
    with pytest.raises(ValueError, match="serves at most 12"):
        capital.shapley(gammas([1] * 13), ra.ES(0.9), method=ra.methods.Conditional())
    wild = ra.models.CopulaModel(
        ra.copulas.Independence(), [marginals.GeneralizedPareto(1.2, 1)] * 8
    )
    with pytest.raises(ValueError, match="no finite mean"):
        capital.shapley(wild, ra.ES(0.9))
