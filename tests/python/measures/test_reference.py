import itertools
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import riskalloc as ra
from support import TABLES, data_columns, exact_allocation, stable_id

CASES = [
    pytest.param(case, result, rule, id=f"{name}-{result['measure']}-{result['parameter']}-{rule}")
    for name, case in TABLES.items()
    for result in case["results"]
    for rule in ("linear", "directional")
    if rule in result
]


@pytest.mark.parametrize(("case", "expected", "rule"), CASES)
def test_reference_tables(case, expected, rule):
    losses = case.get("losses") or data_columns("danish_fire.csv", (1, 2, 3))
    table = ra.Scenarios(losses, probabilities=case.get("probabilities"))
    result = ra.allocate(table, getattr(ra, expected["measure"])(expected["parameter"]), rule=rule)
    assert_allclose(result.total, expected["total"], rtol=1e-10, atol=1e-10)
    assert_allclose(result.contributions, expected[rule], rtol=1e-10, atol=1e-10)


def test_holden_example_1_var_moves_with_the_second_weight():
    case = TABLES["holden_example_1"]
    table = ra.Scenarios(-np.array(case["losses"]), kind="pnl", probabilities=case["probabilities"])
    assert ra.risk(table, ra.VaR(0.99), exposures=[1, 0]) == 0
    assert ra.risk(table, ra.VaR(0.99), exposures=[1.2, 1]) == 100
    assert ra.risk(table, ra.VaR(0.99), exposures=[1, 1.2]) == pytest.approx(120)
    assert ra.risk(table, ra.ES(0.99)) > ra.risk(table, ra.VaR(0.99))


def test_holden_example_2_credits_the_riskier_asset():
    first = stats.norm.ppf((np.arange(1001) + 0.5) / 1001)
    table = ra.Scenarios(np.c_[first, np.where(first <= 0, -first, -2 * first)], kind="pnl")
    result = ra.allocate(table, ra.VaR(0.99), exposures=[3, 1])
    quantile = -first[10]
    assert_allclose(result.marginal, [quantile, -quantile])
    assert ra.risk(table, ra.VaR(0.99), exposures=[0, 1]) == pytest.approx(2 * quantile)


@pytest.mark.parametrize("copies", [1, 2, 4])
def test_minvar_equals_enumeration(copies):
    losses = np.random.default_rng(copies).integers(0, 3, (6, 3))
    totals = losses.sum(axis=1)
    linear, directional = [], []
    for rows in map(np.array, itertools.product(range(6), repeat=copies)):
        worst = losses[rows[totals[rows] == totals[rows].max()]]
        linear.append(worst.mean(axis=0))
        directional.append(worst.max(axis=0))
    blocks = losses[np.array(list(itertools.product(range(6), repeat=copies))).ravel()]
    for rule, expected in (("linear", linear), ("directional", directional)):
        exact = ra.allocate(losses, ra.MinVaR(copies), rule=rule)
        by_blocks = ra.allocate(blocks, ra.MinVaR(copies), rule=rule, method=ra.methods.Blocks())
        assert_allclose(exact.contributions, np.mean(expected, axis=0), rtol=1e-13)
        assert_allclose(by_blocks.contributions, np.mean(expected, axis=0), rtol=1e-13)


def ramp(s, tail):
    return min(1, s / Fraction(tail))


DISTORTIONS = [
    (ra.VaR(0.7), lambda s: int(s > Fraction("0.3"))),
    (ra.ES(0.85), lambda s: ramp(s, "0.15")),
    (ra.RangeVaR(0.5, 0.9), lambda s: max(0, ramp(s - Fraction("0.1"), "0.4"))),
    (ra.WeightedVaR([0, 0.9], [0.25, 0.75]), lambda s: s / 4 + 3 * ramp(s, "0.1") / 4),
    (ra.MinVaR(2.5), lambda s: 1 - float(1 - s) ** 2.5),
    (ra.Wang(0.4), lambda s: stats.norm.cdf(stats.norm.ppf(float(s)) + 0.4)),
    (ra.ProportionalHazard(0.3), lambda s: float(s) ** 0.3),
    (ra.Distortion(lambda s: min(1, 2 * s) ** 2), lambda s: min(1, 2 * s) ** 2),
    (ra.Distortion(np.sqrt), lambda s: float(s) ** 0.5),
]


@pytest.mark.parametrize("rule", ["linear", "directional"])
@pytest.mark.parametrize(("measure", "g"), DISTORTIONS, ids=stable_id)
def test_ties_and_probabilities_against_rational_arithmetic(measure, g, rule):
    rng = np.random.default_rng(5)
    losses, masses = rng.integers(-2, 3, (40, 3)), rng.integers(0, 5, 40)
    for probabilities in (None, masses):
        # Tenths hide the ties behind rounding.
        result = ra.allocate(
            ra.Scenarios(losses * 0.1, probabilities=probabilities), measure, rule=rule
        )
        assert_allclose(
            result.contributions * 10, exact_allocation(losses, g, probabilities, rule), atol=1e-12
        )


@pytest.mark.parametrize("n", [1.5, 2, 12])
def test_minvar_has_the_corrected_density_over_levels(n):
    losses = np.random.default_rng(0).lognormal(size=(300, 2))
    mixture = ra.WeightedVaR.from_density(
        lambda level: n * (n - 1) * (1 - level) * level ** (n - 2)
    )
    results = ra.allocate(losses, [mixture, ra.MinVaR(n)])
    assert_allclose(results[0].contributions, results[1].contributions, rtol=1e-10)
    with pytest.raises(ValueError, match="integral of density"):
        ra.WeightedVaR.from_density(lambda level: (1 - level) * level ** (n - 2) / (n * (n - 1)))


def entropic(totals, p, alpha=0.9):
    def bound(log_t):
        return (special.logsumexp(np.exp(log_t) * totals, b=p) - np.log1p(-alpha)) / np.exp(log_t)

    return optimize.minimize_scalar(bound, bracket=(-1, 0), tol=1e-12).fun


@pytest.mark.parametrize(
    ("measure", "definition"),
    [
        (ra.StdDev(2), lambda totals, p: 2 * np.sqrt(np.cov(totals, aweights=p, ddof=0))),
        (ra.Expectile(0.9), lambda totals, p: stats.expectile(totals, 0.9, weights=p)),
        (ra.Expectile(0.2), lambda totals, p: stats.expectile(totals, 0.2, weights=p)),
        (ra.EntropicVaR(0.9), entropic),
    ],
    ids=stable_id,
)
def test_gradients_match_differences_of_the_definition(measure, definition):
    rng = np.random.default_rng(2)
    losses, p, exposures = (
        rng.standard_normal((200, 3)),
        rng.dirichlet(np.ones(200)),
        np.array([1, -2, 0]),
    )
    result = ra.allocate(ra.Scenarios(losses, probabilities=p), measure, exposures=exposures)
    slopes = [
        (definition(losses @ (exposures + step), p) - definition(losses @ (exposures - step), p))
        / 2e-5
        for step in 1e-5 * np.eye(3)
    ]
    assert result.total == pytest.approx(definition(losses @ exposures, p), rel=1e-9)
    assert_allclose(result.marginal, slopes, atol=1e-6)


@pytest.mark.parametrize("rows", [20, 100, 1000, 100_000])
def test_a_level_picks_the_same_row_however_it_was_rounded(rows):
    losses = np.arange(1.0, rows + 1)
    for alpha in (0.95, 1 - 0.05, 0.05 * 19):
        for probabilities in (None, np.full(rows, 0.1), np.full(rows, 1 / rows)):
            table = ra.Scenarios(losses, probabilities=probabilities)
            assert ra.risk(table, ra.VaR(alpha)) == rows * 19 // 20


def test_totals_one_part_in_a_billion_apart_do_not_tie():
    result = ra.allocate([[1 + 1e-9, 0], [0, 1], [0, 0], [0, 0]], ra.ES(0.75))
    assert_allclose(result.contributions, [1 + 1e-9, 0], rtol=1e-15)


def test_a_tail_under_one_row_is_the_worst_scenario_with_a_note():
    result = ra.allocate([[1, 2], [5, 4], [0, 1]], ra.ES(0.999))
    assert_allclose(result.contributions, [5, 4])
    assert "less than one row" in str(result)


def test_cornish_fisher_matches_performance_analytics():
    table = ra.Scenarios(data_columns("edhec_returns.csv", range(1, 14)), kind="pnl")
    result = ra.allocate(table, ra.ES(0.95), exposures=1 / 13, method=ra.methods.CornishFisher())
    assert result.total == pytest.approx(0.02755224, abs=5e-9)
    assert_allclose(
        result.contributions[:3], [0.0066193322, -0.0029204094, 0.0035391088], atol=1e-10
    )
