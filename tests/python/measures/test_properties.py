import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

import riskalloc as ra

CONCAVE = [
    ra.ES(0.8),
    ra.MinVaR(3),
    ra.Wang(0.5),
    ra.ProportionalHazard(0.6),
    ra.WeightedVaR([0, 0.7], [0.5, 0.5]),
]
MEASURES = [
    *CONCAVE,
    ra.VaR(0.8),
    ra.RangeVaR(0.3, 0.8),
    ra.StdDev(),
    ra.Expectile(0.8),
    ra.EntropicVaR(0.6),
]
quick = settings(max_examples=120, deadline=None, derandomize=True, database=None)


@st.composite
def tables(draw, least_columns=1):
    """Tenths, so that totals tie often and rounding hides it."""
    shape = draw(st.tuples(st.integers(1, 25), st.integers(least_columns, 20)))
    losses = draw(arrays(np.int64, shape, elements=st.integers(-3, 3), fill=st.nothing())) * 0.1
    return losses, draw(arrays(np.int64, shape[0], elements=st.integers(1, 4))) * 1.0


def allocate(losses, probabilities, measure, **options):
    return ra.allocate(ra.Scenarios(losses, probabilities=probabilities), measure, **options)


@quick
@given(tables(), st.sampled_from(MEASURES))
def test_contributions_add_up_and_follow_from_the_weights(table, measure):
    result = allocate(*table, measure)
    weights = ra.scenario_weights(ra.Scenarios(table[0], probabilities=table[1]), measure)
    assert result.contributions.sum() == pytest.approx(result.total, abs=1e-12)
    assert_allclose(weights @ table[0], result.contributions, atol=1e-13)


@quick
@given(
    tables(), st.sampled_from(MEASURES), st.integers(0, 99), st.sampled_from([1e-200, 0.1, 7e30])
)
def test_order_and_the_scale_of_probabilities_change_nothing(table, measure, seed, scale):
    losses, masses = table
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(len(losses)), rng.permutation(losses.shape[1])
    shuffled = allocate(losses[rows][:, columns], masses[rows] * scale, measure)
    assert_allclose(
        shuffled.contributions, allocate(*table, measure).contributions[columns], atol=1e-11
    )


@quick
@given(tables(), st.sampled_from(MEASURES))
def test_large_exposures_scale_the_result(table, measure):
    large = allocate(*table, measure, exposures=np.full(table[0].shape[1], 1e12))
    assert_allclose(large.contributions / 1e12, allocate(*table, measure).contributions, atol=1e-11)


@quick
@given(tables(), st.sampled_from(CONCAVE))
def test_directional_is_the_one_sided_slope_and_never_below_linear(table, measure):
    losses, masses = table
    directional = allocate(*table, measure, rule="directional")
    assert np.all(directional.contributions >= allocate(*table, measure).contributions - 1e-13)
    grown = allocate(*table, measure, exposures=1 + 1e-3 * np.eye(losses.shape[1])[0])
    assert (grown.total - directional.total) / 1e-3 == pytest.approx(
        directional.contributions[0], abs=1e-9
    )
    gains = ra.Scenarios(losses, probabilities=masses, kind="pnl")
    mirrored = ra.allocate(gains, measure, exposures=-1, rule="directional")
    assert_allclose(mirrored.contributions, directional.contributions, atol=1e-13)


@quick
@given(tables(least_columns=3), st.sampled_from(CONCAVE))
def test_the_five_axioms_of_a_linear_contribution(table, measure):
    (x, other, y), masses = table[0].T[:3], table[1]

    def part(candidate):
        return ra.contribution(candidate, y, measure, probabilities=masses)

    assert part(2 * x - 3 * other) == pytest.approx(2 * part(x) - 3 * part(other), abs=1e-12)
    assert part(x) <= allocate(x, masses, measure).total + 1e-12
    assert part(y) == pytest.approx(allocate(y, masses, measure).total, abs=1e-12)
    same_law = np.repeat(np.arange(len(x)), masses.astype(int))[::-1]
    assert ra.contribution(x[same_law], y[same_law], measure) == pytest.approx(part(x), abs=1e-12)
    assert abs(part(x + 1e-6 * np.sign(other)) - part(x)) <= 1.001e-6


def sorted_allocation(losses, g, masses):
    _, group = np.unique(-losses.sum(axis=1), return_inverse=True)
    widths = np.bincount(group, masses) / masses.sum()
    edges = np.minimum(np.r_[0, np.cumsum(widths.astype(np.longdouble))], 1)
    return (np.diff(g(edges)).astype(float) / widths)[group] * masses / masses.sum() @ losses


def large_table(kind):
    rng = np.random.default_rng(3)
    shape = (300_000, 3)
    if kind == "credit":
        return (rng.random(shape) < 0.03) * rng.integers(1, 4, shape) * 1.0
    if kind == "heavy":
        return np.round(rng.standard_cauchy(shape) * 2**20) / 2**20
    losses = rng.integers(-(2**20), 2**20, shape) * 1.0
    if kind == "clustered":
        losses[1000:9000] += 2**22
    return losses[np.argsort(losses.sum(axis=1))] if kind == "sorted" else losses


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["plain", "sorted", "clustered", "credit", "heavy"])
def test_large_tables_match_a_full_sort_for_any_thread_count(kind, weighted):
    losses = large_table(kind)
    masses = (
        np.random.default_rng(4).lognormal(size=len(losses)) if weighted else np.ones(len(losses))
    )
    table = ra.Scenarios(losses, probabilities=masses if weighted else None)
    for measure, g in [
        (ra.ES(0.99), lambda s: np.minimum(1, s / 0.01)),
        (ra.ES(0.8), lambda s: np.minimum(1, s / 0.2)),
        (ra.MinVaR(12), lambda s: 1 - (1 - s) ** 12),
    ]:
        one, many = (ra.allocate(table, measure, threads=threads) for threads in (1, 5))
        assert_array_equal(one.contributions, many.contributions)
        assert one.total == many.total
        assert_allclose(one.contributions, sorted_allocation(losses, g, masses), rtol=1e-10)


def test_a_list_of_measures_equals_single_calls():
    losses = large_table("plain")
    for together, measure in zip(ra.allocate(losses, MEASURES), MEASURES, strict=True):
        assert_allclose(
            together.contributions, ra.allocate(losses, measure).contributions, rtol=1e-12
        )
        assert together.total == pytest.approx(ra.risk(losses, measure), rel=1e-12)
