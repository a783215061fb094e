"""Risk budgets, least risk and highest RORAC, against HiGHS, closed forms and SciPy."""

import pickle

import dask.array
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, stats
from scipy.optimize import LinearConstraint

import riskalloc as ra
from programmes import assert_meets_budgets, best_exposures, shortfall
from riskalloc.capital import minimum_risk, optimal_mix, risk_budget
from support import CORRELATION, data_columns

ES, ES_TERMS = ra.ES(0.95), {0.95: 1}
BLEND = {0: 0.2, 0.8: 0.5, 0.99: 0.3}


def market(rows, units, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_t(4, (rows, units)) + rng.standard_t(4, (rows, 1)) * rng.random(units)


BOOKS = {
    "plain": lambda: market(1500, 12),
    "long": lambda: market(9000, 3),
    "one unit": lambda: market(100, 1),
    "fewer rows than the tail needs": lambda: 3 + market(7, 4),
    "more units than rows": lambda: 2 + market(30, 80),
    "duplicate columns": lambda: market(500, 3)[:, [0, 1, 1, 2, 0]] * [1, 1, 1, 1, 2],
    "mostly ties": lambda: (market(3000, 10) > 4.5) * np.repeat([1.0, 2.5], 5),
    "hedged": lambda: market(400, 1) * [1, -1, 2, -3] + 0.003 * market(400, 4, seed=1),
    "unlike sizes": lambda: market(400, 7) * np.geomspace(1e-3, 1e3, 7),
}
TABLE = market(600, 5)
NORMAL = ra.models.MultivariateNormal([0, 0, 0], CORRELATION * np.outer([1, 2, 5], [1, 2, 5]))


@pytest.fixture(params=[*BOOKS, "hedge funds"])
def losses(request):
    if request.param == "hedge funds":
        return -data_columns("edhec_returns.csv", range(1, 14))
    return BOOKS[request.param]()


@pytest.fixture(params=["ES", "weighted rows and levels"])
def case(request, losses):
    """The source and the measure, then the same for HiGHS."""
    if request.param == "ES":
        return losses, ES, (losses, ES_TERMS, None)
    losses = losses[:1000]
    masses = np.random.default_rng(2).random(len(losses)) * (np.arange(len(losses)) % 9 > 0)
    masses /= masses.sum()
    measure = ra.WeightedVaR(list(BLEND), list(BLEND.values()))
    return ra.Scenarios(losses, probabilities=masses), measure, (losses, BLEND, masses)


def risk_of(problem, exposures):
    losses, terms, masses = problem
    return shortfall(losses @ exposures, terms, masses)


def test_budgets_are_met_exactly(case):
    source, measure, problem = case
    budgets = 1 + np.arange(problem[0].shape[1]) ** 2
    found = risk_budget(source, measure, budgets=budgets)
    assert_meets_budgets(*problem, found.exposures, budgets)
    assert found.exposures.sum() == pytest.approx(1, abs=1e-14)
    assert found.total == pytest.approx(risk_of(problem, found.exposures), rel=1e-10)
    assert_allclose(found.allocation.contributions, found.total * budgets / sum(budgets), rtol=1e-7)
    assert 0 <= found.gap < 1e-8


@pytest.mark.parametrize("bounds", [(0, np.inf), (-0.2, 1.1)])
def test_least_risk_is_that_of_highs(case, bounds):
    source, measure, problem = case
    found = minimum_risk(source, measure, bounds=bounds)
    least = risk_of(problem, best_exposures(*problem, bounds))
    assert risk_of(problem, found.exposures) == pytest.approx(least, rel=1e-8)
    assert found.total == pytest.approx(least, rel=1e-8)
    assert found.allocation.contributions.sum() == pytest.approx(found.total, rel=1e-11)
    assert bounds[0] <= found.exposures.min() <= found.exposures.max() <= bounds[1]
    assert 0 <= found.gap < 1e-8


def test_highest_rorac_is_that_of_highs(case):
    source, measure, problem = case
    profits = problem[0].std(axis=0) * np.linspace(0.2, -0.02, problem[0].shape[1])
    best = best_exposures(*problem, profits=profits)
    found = optimal_mix(source, measure, expected_profits=profits)
    assert found.total_rorac == pytest.approx(profits @ best / risk_of(problem, best), rel=1e-8)
    assert 0 <= found.gap < 1e-8


@pytest.mark.parametrize("seed", range(12))
def test_random_constraints(seed):
    rng = np.random.default_rng(seed)
    problem = (market(300, 8, seed), ES_TERMS, None)
    rows = rng.standard_normal((3, 8))
    values = rows @ rng.dirichlet(np.ones(8))
    low, high = values - [0, np.inf, 0], values + np.array([0, 0, 0.1])
    bounds = [(0, np.inf), (-0.5, 1), (-np.inf, np.inf)][seed % 3]
    rules = list(zip(rows, low, high, strict=True))
    settings = {
        "budget": 1e6,
        "bounds": (1e6 * bounds[0], 1e6 * bounds[1]),
        "constraints": [
            LinearConstraint(rows[0], 1e6 * low[0], 1e6 * high[0]),
            LinearConstraint(sparse.csr_array(rows[1:]), 1e6 * low[1:], 1e6 * high[1:]),
        ],
    }
    found = minimum_risk(problem[0], ES, **settings)
    assert_allclose(found.exposures / 1e6, best_exposures(*problem, bounds, rules), atol=1e-7)
    if np.isfinite(bounds[0]):
        profits = rng.random(8)
        mix = optimal_mix(problem[0], ES, expected_profits=profits, **settings)
        best = best_exposures(*problem, bounds, rules, profits)
        assert_allclose(mix.exposures / 1e6, best, atol=1e-7)


@pytest.mark.parametrize("solve", [risk_budget, minimum_risk])
@pytest.mark.parametrize(
    "form",
    [
        lambda x: x * 1e-120,
        lambda x: x * 1e120,
        lambda x: x[::-1],
        np.asfortranarray,
        sparse.csr_array,
        pd.DataFrame,
        lambda x: dask.array.from_array(x, chunks=(250, 5)),
        lambda x: ra.Scenarios(-x, kind="pnl"),
    ],
)
def test_the_form_of_a_table_changes_nothing(solve, form):
    assert_allclose(solve(form(TABLE), ES).exposures, solve(TABLE, ES).exposures, atol=1e-8)


@pytest.mark.parametrize("solve", [risk_budget, minimum_risk])
def test_threads_change_nothing(solve):
    table = market(30_000, 70)
    assert_array_equal(*(solve(table, ES, threads=count).exposures for count in (1, 2)))


def test_centered_es_ignores_the_means_even_when_the_whole_tail_ties():
    table = market(2000, 30)
    problem = (table - table.mean(axis=0), {0.999: 1}, None)
    found = minimum_risk(table + np.arange(30), ra.Centered(ra.ES(0.999)))
    assert found.total == pytest.approx(risk_of(problem, best_exposures(*problem)), rel=1e-8)


def test_a_far_leveraged_optimum_is_reached():
    table = (market(3, 7) - 1) * np.geomspace(1e-4, 1e4, 7)
    problem = (table, {0.1: 1}, None)
    found = minimum_risk(table, ra.ES(0.1), bounds=(-0.5, 1.5))
    assert found.total == pytest.approx(risk_of(problem, best_exposures(*problem, (-0.5, 1.5))))


def test_budgets_by_name_and_by_group():
    frame = pd.DataFrame(TABLE, columns=list("abcde"))
    named = risk_budget(frame, ES, budgets={"e": 5, "d": 4, "c": 3, "b": 2, "a": 1})
    assert_meets_budgets(TABLE, ES_TERMS, None, named.exposures, np.arange(1, 6))
    groups = {"shares": ["a", "c", "d"], "bonds": ["b", "e"]}
    grouped = risk_budget(frame, ES, groups=groups, budgets={"bonds": 0.4, "shares": 0.6})
    assert_meets_budgets(TABLE, ES_TERMS, None, grouped.exposures, np.ones(5))
    with pytest.raises(ValueError, match="one entry for each of 'shares', 'bonds'"):
        risk_budget(frame, ES, groups=groups, budgets=np.ones(5))
    even = risk_budget(frame, ES, groups=["x", "y", "x", "x", "y"])
    assert_allclose(even.allocation.contributions / even.total, 1 / np.array([6, 4, 6, 6, 4]))


@pytest.mark.parametrize(
    ("measure", "g"),
    [
        (ra.MinVaR(5), lambda s: 1 - (1 - s) ** 5),
        (ra.Wang(1), lambda s: stats.norm.cdf(stats.norm.ppf(s) + 1)),
        (ra.Distortion(np.sqrt), np.sqrt),
    ],
)
@pytest.mark.parametrize("book", ["plain", "hedged", "duplicate columns"])
def test_any_concave_distortion_is_a_sum_of_es(measure, g, book):
    table = BOOKS[book]()[:25]
    tails = np.arange(1, 26) / 25
    weights = -np.diff(np.diff(g(np.r_[0, tails])), append=0) * 25 * tails
    problem = (table + 1, dict(zip(1 - tails, weights, strict=True)), None)
    found = minimum_risk(table + 1, measure)
    assert found.total == pytest.approx(risk_of(problem, best_exposures(*problem)), rel=1e-7)
    exact = risk_budget(table + 1, ra.WeightedVaR(1 - tails, weights))
    assert_allclose(risk_budget(table + 1, measure).exposures, exact.exposures, rtol=1e-5)


@pytest.mark.parametrize("measure", [ra.StdDev(), ra.EntropicVaR(0.9)])
def test_smooth_measures_meet_their_budgets_by_finite_differences(measure):
    table = BOOKS["hedged"]()
    exposures = risk_budget(table, measure).exposures
    rises = [
        np.subtract(*(ra.risk(table, measure, exposures=exposures + d) for d in (step, -step)))
        for step in 1e-7 * np.diag(exposures)
    ]
    assert_allclose(rises / np.sum(rises), 1 / 4, rtol=1e-4)


def test_least_variance_of_a_table_and_of_a_model():
    for source, covariance in ((TABLE, np.cov(TABLE.T)), (NORMAL, NORMAL.covariance)):
        weights = np.linalg.solve(covariance, np.ones(len(covariance)))
        found = minimum_risk(source, ra.StdDev(), bounds=(None, None))
        assert_allclose(found.exposures, weights / weights.sum(), atol=1e-8)


def test_cash_has_the_least_deviation():
    found = minimum_risk(np.c_[TABLE, np.full(600, -0.01)], ra.StdDev(), bounds=(-0.3, 2))
    assert_allclose(found.exposures, np.eye(6)[5], atol=1e-10)


def test_budgets_of_a_closed_form_and_of_a_simulated_model():
    budgets = np.array([0.5, 0.3, 0.2])
    root = optimize.fsolve(lambda w: w * (NORMAL.covariance @ w) - budgets, [1, 1, 1], xtol=1e-12)
    found = risk_budget(NORMAL, ES, budgets=budgets)
    assert_allclose(found.exposures, root / root.sum(), rtol=1e-7)
    laws = [ra.marginals.Normal(0, deviation) for deviation in (1, 2, 5)]
    model = ra.models.CopulaModel(ra.copulas.Gaussian(CORRELATION), laws)
    simulated = risk_budget(model, ES, budgets=budgets, seed=1, n=2**13)
    assert_allclose(simulated.exposures, root / root.sum(), rtol=5e-3)
    assert "share their error" in repr(simulated)


def test_budgets_of_a_loan_book_hold_under_another_seed():
    sizes = np.random.default_rng(0).lognormal(0, 1, 40)
    book = ra.models.CreditPortfolio(pd=[0.01, 0.05] * 20, loadings=0.45, ead=sizes, lgd=0.4)
    found = risk_budget(book, ra.ES(0.99), seed=1)
    again = ra.allocate(book, ra.ES(0.99), exposures=found.exposures, seed=2)
    assert_allclose(again.contributions / again.total, 1 / 40, rtol=0.01)


def test_a_measure_that_is_not_convex_keeps_the_constraints_of_a_mix():
    rule = LinearConstraint([1, 1, 0], 0.3, 0.3)
    mixes = [
        optimal_mix(NORMAL, measure, expected_profits=[1, 2, 3], constraints=rule)
        for measure in (ra.VaR(0.99), ES)
    ]
    assert_allclose(mixes[0].exposures, mixes[1].exposures, atol=1e-5)
    assert mixes[0].gap == np.inf


def test_a_budget_that_rounding_hides_is_warned_of():
    with pytest.warns(ra.RiskWarning, match="may miss its budget"):
        risk_budget(BOOKS["hedged"](), ES, budgets=[1, 1, 1, 1e-18])


def test_the_result_prints_and_pickles():
    found = risk_budget(pd.DataFrame(TABLE, columns=list("abcde")), ES)
    assert repr(found).count("20.0%") == 5
    assert "lies on a kink" in repr(found)
    assert pickle.loads(pickle.dumps(found)).to_frame().equals(found.to_frame())


@pytest.mark.parametrize("measure", [ES, ra.MinVaR(4), ra.StdDev()])
@pytest.mark.parametrize("column", [0 * TABLE[:, 0], 0 * TABLE[:, 0] - 0.01, -TABLE @ np.arange(5)])
@pytest.mark.parametrize("budget", [1, 1e-6])
def test_a_riskless_mix_has_no_budget(measure, column, budget):
    with pytest.raises(ValueError, match=r"there is a riskless mix: .*X6"):
        risk_budget(np.c_[TABLE, column], measure, budgets=[1] * 5 + [budget])


@pytest.mark.parametrize("solve", [risk_budget, minimum_risk])
@pytest.mark.parametrize(
    "measure", [ra.VaR(0.95), ra.RangeVaR(0.9, 0.99), ra.Distortion(np.square)]
)
def test_a_measure_must_be_convex(solve, measure):
    with pytest.raises(ValueError, match="is not convex"):
        solve(TABLE, measure)


@pytest.mark.parametrize("solve", [risk_budget, minimum_risk])
def test_a_bad_cell_is_named(solve):
    table = TABLE.copy()
    table[17, 3] = np.nan
    with pytest.raises(ValueError, match="row 17"):
        solve(table, ES)


@pytest.mark.parametrize(
    ("budgets", "message"),
    [
        ([1, 1, 0, 1, 1], "must be positive, got 0 for 'X3'"),
        ([1, -1, 1, 1, 1], "must be positive, got -1 for 'X2'"),
        ([1, np.nan, 1, 1, 1], "budgets"),
        ([1, 1], "budgets"),
    ],
)
def test_bad_budgets(budgets, message):
    with pytest.raises(ValueError, match=message):
        risk_budget(TABLE, ES, budgets=budgets)


@pytest.mark.parametrize("solve", [minimum_risk, optimal_mix])
@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"bounds": (0, 0.1)}, ValueError, "bounds are infeasible"),
        ({"constraints": LinearConstraint(np.eye(5)[:2], 0.6)}, ValueError, "0, constraint 1"),
        ({"constraints": LinearConstraint(np.ones(5), 1.00001)}, ValueError, "infeasible"),
        ({"constraints": LinearConstraint(np.zeros(5), 1)}, ValueError, "infeasible"),
        ({"constraints": LinearConstraint(np.ones(4), 0)}, ValueError, "one column per unit"),
        ({"constraints": {"type": "eq"}}, TypeError, "LinearConstraint"),
    ],
)
def test_bad_limits(solve, settings, error, message):
    with pytest.raises(error, match=message):
        solve(TABLE - 0.5, ES, **settings)


@pytest.mark.parametrize("measure", [ES, ra.MinVaR(3)])
def test_an_arbitrage_leaves_no_least_risk(measure):
    with pytest.raises(ValueError, match="falls without limit"):
        minimum_risk(np.c_[TABLE, TABLE[:, 0] - 0.1], measure, bounds=(None, None))
