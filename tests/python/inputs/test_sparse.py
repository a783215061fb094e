"""A sparse table gives what the same cells give when dense, without ever becoming dense."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import riskalloc as ra
from riskalloc import methods

MEASURES = [
    *(ra.VaR(level) for level in (0.02, 0.6, 0.995)),
    *(ra.ES(level) for level in (0.02, 0.6, 0.995)),
    ra.RangeVaR(0.5, 0.999),
    ra.WeightedVaR([0, 0.99], [0.5, 0.5]),
    ra.MinVaR(7),
    ra.Wang(0.5),
    ra.ProportionalHazard(0.6),
    ra.Distortion(np.sqrt),
    ra.StdDev(),
    ra.EntropicVaR(0.99),
    ra.Expectile(0.9),
]
DISTORTIONS = MEASURES[:-3]


def random_table(seed, rows, units, cells, whole=False):
    """Gains and losses, so that the empty rows lie inside the ranking."""
    rng = np.random.default_rng(seed)
    values = rng.integers(-2, 4, cells) if whole else rng.standard_t(3, cells) + 0.7
    places = rng.integers(rows, size=cells), rng.integers(units, size=cells)
    return sparse.coo_array((values.astype(float), places), shape=(rows, units))


def check_same(found, expected, errors=1e-9):
    for one, other in zip(found, expected, strict=True):
        scale = np.abs(other.contributions).max() + abs(other.total) + 1e-6
        assert one.total == pytest.approx(other.total, abs=1e-9 * scale), other.measure
        assert_allclose(one.contributions, other.contributions, atol=1e-9 * scale)
        assert one.diagnostics == pytest.approx(other.diagnostics, rel=1e-6), other.measure
        assert (one.n, one.notes) == (other.n, other.notes)
        if other.stderr is not None:
            assert_allclose(one.stderr, other.stderr, rtol=errors, atol=1e-9 * scale)


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize(
    ("rows", "units", "cells"), [(300, 4, 90), (40_000, 30, 50_000), (9, 700, 900)]
)
@pytest.mark.parametrize("whole", [False, True])
def test_every_measure_matches_the_dense_table(form, rows, units, cells, whole):
    table = random_table(rows, rows, units, cells, whole).asformat(form)
    rng = np.random.default_rng(1)
    for exposures, masses, kind in [
        (None, None, "loss"),
        (rng.integers(-2, 3, units), rng.integers(0, 3, rows) + (np.arange(rows) < 2), "pnl"),
    ]:
        both = [ra.Scenarios(x, kind=kind, probabilities=masses) for x in (table, table.toarray())]
        check_same(*(ra.allocate(x, MEASURES, exposures=exposures) for x in both))
        check_same(
            *(ra.allocate(x, DISTORTIONS, exposures=exposures, rule="directional") for x in both)
        )
        for measure in MEASURES[2:6]:  # alone, each ranks only its own tail
            check_same(*([ra.allocate(x, measure, exposures=exposures)] for x in both))


@pytest.mark.filterwarnings("ignore::riskalloc.EstimateWarning")
@pytest.mark.parametrize("rows", [3000, 400_000])
@pytest.mark.parametrize("form", ["csr", "coo"])
def test_errors_and_methods_match_also_where_empty_rows_are_merged(rows, form):
    table = random_table(2, rows, 3, 1500).asformat(form)
    both = table, table.toarray()
    beyond = 1 - 300 / rows
    near_the_tie = 1 - ((table.sum(axis=1) > 0).sum() + 5) / rows
    measures = [*MEASURES, ra.ES(beyond), ra.VaR(beyond), ra.VaR(near_the_tie)]
    # Beyond 4,096 rows the errors are summed with random signs, which differ between the two.
    check_same(
        *(ra.allocate(x, measures, stderr=True) for x in both), 1e-7 if rows < 4096 else 0.08
    )
    check_same(*(ra.allocate(x, DISTORTIONS, rule="directional") for x in both))
    for measure, method in [
        (ra.VaR(near_the_tie), methods.Kernel()),
        (ra.VaR(0.5), methods.Kernel(bandwidth=0.3)),
        (ra.VaR(0.9), methods.Window(0.0999)),
        (ra.VaR(beyond), methods.KernelScore()),
        (ra.ES(0.9), methods.CornishFisher()),
        (ra.MinVaR(7), methods.Blocks()),
    ]:
        check_same(*([ra.allocate(x, measure, method=method)] for x in both))
    assert_allclose(*(ra.scenario_weights(x, ra.MinVaR(3)) for x in both), atol=1e-15)
    resampled = (
        ra.bootstrap(x, ra.Wang(1), replicates=3, block=2, seed=1, rule="directional") for x in both
    )
    assert_allclose(*(x.replicates for x in resampled), atol=1e-12)


def test_a_trillion_empty_years_take_no_memory():
    years = 10**12
    table = ra.Scenarios.from_events([5, 5, years], ["a", "b", "a"], [1, 2, 8], scenarios=years)
    mean, es, deviation, worst = ra.allocate(
        table, [ra.WeightedVaR([0], [1]), ra.ES(0.5), ra.StdDev(), ra.MinVaR(4)], stderr=False
    )
    assert_allclose(mean.contributions, [9 / years, 2 / years], rtol=1e-9)
    assert_allclose(es.contributions, [18 / years, 4 / years], rtol=1e-9)
    assert deviation.total == pytest.approx(np.sqrt(73 / years), rel=1e-9)
    assert worst.total == pytest.approx(4 * 11 / years, rel=1e-9)
    assert ra.allocate(table, ra.ES(0.5), stderr=True).stderr[1] == pytest.approx(
        4 / years, rel=1e-3
    )
    for call in (lambda: table.values, lambda: ra.bootstrap(table, ra.ES(0.5))):
        with pytest.raises(ValueError, match="GB of memory"):
            call()


def test_nothing_is_made_dense():
    """Dense, this table would take 160 GB."""
    code = """
import numpy as np, riskalloc as ra
from scipy import sparse
rng = np.random.default_rng(1)
places = rng.integers(10**6, size=10**5), rng.integers(20_000, size=10**5)
table = sparse.csr_array((rng.integers(1, 9, 10**5) * 1.0, places), shape=(10**6, 20_000))
ra.allocate(table, [ra.VaR(0.5), ra.MinVaR(3)], rule="directional")
ra.allocate(table, [ra.StdDev(), ra.EntropicVaR(0.9), ra.Expectile(0.9)])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    assert int(subprocess.check_output([sys.executable, "-c", code])) < 400_000


@pytest.mark.parametrize("values", [np.float32, np.float64, np.int16, bool])
@pytest.mark.parametrize("indices", [np.int32, np.int64])
def test_types_of_cells_and_indices(values, indices):
    table = sparse.csr_matrix(random_table(3, 200, 40, 3000, whole=True).astype(values))
    table.indices, table.indptr = table.indices.astype(indices), table.indptr.astype(indices)
    exposures = np.linspace(-1, 2, 40)
    check_same(*(ra.allocate(x, MEASURES, exposures=exposures) for x in (table, table.toarray())))


def test_compressed_rows_are_viewed_and_may_repeat_a_column():
    table = sparse.csr_array(([1.0, 2, 4, 8], [1, 0, 1, 0], [0, 3, 3, 4]), shape=(3, 2))
    scenarios = ra.Scenarios(table, names=["a", "b"])
    assert np.shares_memory(scenarios._cells.values, table.data)
    assert_array_equal(pickle.loads(pickle.dumps(scenarios)).values, [[2, 5], [0, 0], [8, 0]])
    assert_allclose(ra.allocate(scenarios, ra.VaR(0.5)).contributions, [2, 5])
    assert not table.has_canonical_format


def test_threads_change_no_bit():
    table = random_table(4, 200_000, 50, 900_000).tocsr()
    exposures = np.linspace(-1, 2, 50)
    one, many = (ra.allocate(table, MEASURES[5:9], exposures=exposures, threads=k) for k in (1, 5))
    assert [x.contributions.tolist() for x in one] == [x.contributions.tolist() for x in many]


@pytest.mark.parametrize("form", ["csr", "csc"])
def test_bad_cells(form):
    cells = np.array([[1, 0], [0, np.nan], [0, 0], [3, 4]])
    table = sparse.csr_array(cells).asformat(form)
    for call in (ra.Scenarios, lambda x: ra.risk(x, ra.ES(0.5), exposures=[1, 0])):
        with pytest.raises(ValueError, match="NaN.*row 1, column 1"):
            call(table)
    kept = ra.Scenarios(table, missing="drop", probabilities=[1, 2, 3, 4])
    assert_array_equal(kept.values, cells[[0, 2, 3]])
    assert list(kept.probabilities) == [1, 3, 4] and "1 of 4" in kept.notes[0]


@pytest.mark.parametrize("index", [-1, 30])
@pytest.mark.parametrize("exposures", [None, range(30)])
def test_a_damaged_matrix_is_refused(index, exposures):
    table = sparse.csr_array(np.ones((20, 30)))
    table.indices[100] = index
    with pytest.raises(ValueError, match=f"row 3 .* column index {index}"):
        ra.allocate(table, ra.ES(0.5), exposures=exposures)
    table.indptr[4] = 0
    with pytest.raises(ValueError, match="row starts"):
        ra.allocate(table, ra.ES(0.5))


def test_decisions_take_sparse_tables():
    table = random_table(5, 400, 4, 500)
    both = table.tocsr(), table.toarray()
    groups = {"X1": "a", "X2": "a", "X3": "b", "X4": "b"}
    one, other = (
        ra.capital.report(x, ra.ES(0.9), groups=groups, exposures=[1, 2, -1, 1]) for x in both
    )
    assert_allclose([one.stand_alone, one.incremental], [other.stand_alone, other.incremental])
    one, other = (
        ra.capital.optimal_mix(x, ra.ES(0.9), expected_profits=[1, 2, 1, 1]) for x in both
    )
    assert one.total_rorac == pytest.approx(other.total_rorac, rel=1e-6)
    hedged = np.array([[4.0, -3], [4, -3], [0, 3], [0, 3], [0, 0], [0, 0]])
    one, other = (
        ra.capital.monotonicity(x, ra.ES(0.7)) for x in (sparse.csr_array(hedged), hedged)
    )
    assert [pair[:2] for pair in one.pairs] == [pair[:2] for pair in other.pairs] == [("X1", "X2")]
    candidate = np.random.default_rng(1).normal(size=400)
    assert ra.contribution(candidate, both[0], ra.ES(0.5)) == pytest.approx(
        ra.contribution(candidate, both[1], ra.ES(0.5))
    )
    assert_allclose(*(ra.contribution(x, candidate, ra.ES(0.5)) for x in both))


def by_hand(records, years, units, basis):
    table = np.zeros((years, units))
    for year, rows in records.groupby("year"):
        if basis == "occurrence":
            rows = rows[rows.event == rows.groupby("event").loss.sum().idxmax()]
        np.add.at(table[year - 1], rows.unit, rows.loss)
    return table


@pytest.mark.parametrize("basis", ["aggregate", "occurrence"])
@pytest.mark.parametrize(("count", "order"), [(60, None), (150_000, None), (150_000, "year")])
def test_events_match_a_group_by(basis, count, order):
    rng = np.random.default_rng(count)
    records = pd.DataFrame(
        {
            name: rng.integers(most, size=count)
            for name, most in [("year", 150), ("unit", 5), ("event", 9)]
        }
    )
    records = records.assign(year=2 * records.year + 1, loss=rng.lognormal(size=count))
    records = records.sort_values(order) if order else records
    table = ra.Scenarios.from_events(
        records.year, records.unit, records.loss, scenarios=300, event=records.event, basis=basis
    )
    assert table.names == tuple("01234")
    assert_allclose(table.values, by_hand(records, 300, 5, basis), rtol=1e-12)


@pytest.mark.parametrize("wrap", [list, np.array, pd.Series, pd.Categorical, pl.Series, pa.array])
def test_events_from_any_library(wrap):
    scenario, unit, event = map(
        wrap, (["y", "x", "y", "y"], ["b", "a", "a", "a"], ["e", "e", "e", "f"])
    )
    found = ra.Scenarios.from_events(
        scenario, unit, [2, 1, 3, 4], scenarios=3, event=event, basis="occurrence"
    )
    assert found.names == ("b", "a")
    assert_array_equal(found.values, [[2, 3], [0, 1], [0, 0]])


def test_events_that_tie_share_the_year_in_any_order():
    for order in ([0, 1, 2], [2, 0, 1]):
        unit, loss, event = (np.array(x)[order] for x in ([0, 0, 1], [0.1, 0.2, 0.3], [1, 1, 2]))
        found = ra.Scenarios.from_events(
            [1] * 3, unit, loss, scenarios=1, event=event, basis="occurrence"
        )
        assert_allclose(found.values, [[0.15, 0.15]])


@pytest.mark.parametrize(
    ("years", "rows"), [([0, 2], [0, 2]), ([2, 4], [1, 3]), ([2003, 2001], [2, 0])]
)
def test_numbered_scenarios_keep_their_rows(years, rows):
    table = ra.Scenarios.from_events(years, "wind", [5, 7], scenarios=4)
    assert table.values[rows, 0].tolist() == [5, 7]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenarios": 2}, "3 different scenarios"),
        ({"scenario": [1, 2, 30]}, "from 1 to 30"),
        ({"scenario": [1, np.nan, 3]}, "scenario is missing in record 1"),
        ({"unit": ["a", "b", None]}, "unit is missing in record 2"),
        ({"unit": ["a", float("nan"), "b"]}, "unit is missing in record 1"),
        ({"unit": ["a", "b"]}, "one entry per loss"),
        ({"loss": [1, np.inf, 3]}, "inf in record 1"),
        ({"basis": "occurrence"}, "needs event"),
        ({"basis": "largest"}, "basis"),
    ],
)
def test_bad_events(changes, message):
    given = {"scenario": [1, 2, 3], "unit": ["a", "b", "a"], "loss": [1, 2, 3], "scenarios": 10}
    with pytest.raises(ValueError, match=message):
        ra.Scenarios.from_events(**given | changes)
