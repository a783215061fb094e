"""Measures that weigh every row, on tables long enough to be cut into buckets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import riskalloc as ra

ROWS = 280_001
MINVAR = ra.MinVaR(12)


def normal(rng):
    return rng.standard_normal((ROWS, 3))


def chain_of_roundings(rng):
    """The totals of the first rows are equal but for rounding, and lie in the middle."""
    table = normal(rng)
    table[:900] = 1e6 * table[:900] + 0.1
    table[:900, 2] = 0.3 - table[:900, 0] - table[:900, 1]
    return table


TABLES = {
    "normal": normal,
    "heavy tails": lambda rng: rng.standard_cauchy((ROWS, 3)) ** 3,
    "rising": lambda rng: np.sort(normal(rng), axis=0),
    "periodic": lambda rng: normal(rng) + 10 * (np.arange(ROWS) % 389 < 8)[:, None],
    "cents": lambda rng: np.round(100 * normal(rng)),
    "mostly zero": lambda rng: normal(rng) * (rng.random((ROWS, 3)) < 0.1),
    "two far clusters": lambda rng: normal(rng) + 1e5 * rng.choice([-1, 1], (ROWS, 1)),
    "tiny": lambda rng: 1e-300 * normal(rng),
    "float32 by column": lambda rng: np.asfortranarray(normal(rng), np.float32),
}


@pytest.mark.parametrize("name", TABLES)
def test_minvar_is_that_of_a_full_sort(name):
    table = TABLES[name](np.random.default_rng(1))
    totals, group, counts = np.unique(table.sum(axis=1, dtype=float), False, True, True)
    weights = np.diff((np.r_[0, np.cumsum(counts)] / ROWS) ** 12)
    found = ra.allocate(table, MINVAR)
    assert_allclose(found.contributions, (weights / counts)[group] @ table, rtol=1e-8)
    assert found.total == ra.risk(table, MINVAR) == pytest.approx(weights @ totals, rel=1e-9, abs=0)
    assert_array_equal(found.contributions, ra.allocate(table, MINVAR, threads=1).contributions)


@pytest.mark.parametrize("make", [chain_of_roundings, lambda rng: np.round(normal(rng), 2)])
@pytest.mark.parametrize("measure", [MINVAR, ra.Wang(0.5), ra.Distortion(np.sqrt)])
def test_ties_within_rounding_are_those_of_a_shared_ranking(make, measure):
    table = make(np.random.default_rng(2))
    shared = ra.allocate(table, [measure, ra.ES(0.9)])[0]
    assert_allclose(ra.allocate(table, measure).contributions, shared.contributions, rtol=1e-11)


def test_the_first_bad_cell_is_named():
    table = normal(np.random.default_rng(3))
    table[[70_000, 200_000], 1] = np.inf, np.nan
    with pytest.raises(ValueError, match=r"row 70,?000"):
        ra.allocate(table, MINVAR)
