import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import riskalloc as ra
from support import ROOT, exact_allocation

MEASURES = [
    ra.ES(0.975),
    ra.VaR(0.99),
    ra.VaR(0.6),
    ra.ES(0.99999),
    ra.RangeVaR(0.9, 0.99),
    ra.WeightedVaR([0.9, 0.99], [0.5, 0.5]),
]


def tables(rng, rows):
    smooth = rng.standard_t(4, (rows, 5))
    defaults = rng.random((rows, 5)) < 0.004
    hedge = rng.normal(size=(rows, 1)) * 10.0 ** rng.integers(0, 6, (rows, 1))
    return {
        "smooth": smooth,
        "rising": smooth[np.argsort(smooth.sum(axis=1))],
        "falling": smooth[np.argsort(-smooth.sum(axis=1))],
        "single": np.asfortranarray(smooth, np.float32),
        "lattice": 0.1 * rng.binomial(3, 0.2, (rows, 5)),
        "mostly zero": defaults * rng.lognormal(size=(rows, 5)),
        "hedged lattice": np.hstack([hedge, 0.1 * rng.binomial(2, 0.1, (rows, 3)), -hedge]),
        "constant": np.hstack([smooth[:, :4], 1 - smooth[:, :4].sum(axis=1, keepdims=True)]),
    }


def fed(blocks, measure, **settings):
    tail = ra.Accumulator(measure, **settings)
    for block in blocks:
        tail.add(block)
    return tail


def assert_same(found, expected):
    assert_allclose(found.total, expected.total, rtol=1e-10, atol=1e-9)
    assert_allclose(found.contributions, expected.contributions, rtol=1e-9, atol=1e-9)
    assert_allclose(found.marginal, expected.marginal, rtol=1e-9, atol=1e-9)
    assert (found.names, found.n, found.kind) == (expected.names, expected.n, expected.kind)
    assert found.diagnostics == pytest.approx(expected.diagnostics)


@pytest.mark.parametrize("measure", MEASURES, ids=repr)
@pytest.mark.parametrize("blocks", [1, 3, 200])
def test_any_table_in_any_blocks_gives_the_result_of_the_whole(measure, blocks):
    for table in tables(np.random.default_rng(blocks), 40_000).values():
        found = fed(np.array_split(table, blocks), measure, scenarios=len(table)).result()
        assert_same(found, ra.allocate(table, measure))


@pytest.mark.parametrize("seed", range(5))
def test_ties_against_rational_arithmetic(seed):
    rng = np.random.default_rng(seed)
    table = rng.poisson([0.2, 1, 3], (rng.integers(1500, 4000), 3))
    found = fed(np.array_split(table, 17), ra.ES(0.9), scenarios=len(table)).result()
    expected = exact_allocation(table, lambda s: min(1, s / Fraction(1, 10)))
    assert_allclose(found.contributions, expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["smooth", "rising", "lattice", "mostly zero"])
def test_threads_and_machines_merge(name):
    table = tables(np.random.default_rng(1), 60_000)[name]
    settings = {"scenarios": len(table), "exposures": [1, 2, -0.5, 0, 1], "kind": "pnl"}
    whole = ra.Scenarios(table, kind="pnl")
    expected = ra.allocate(whole, ra.ES(0.95), exposures=settings["exposures"])
    shared, merged = (ra.Accumulator(ra.ES(0.95), **settings) for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(shared.add, np.array_split(table, 100)))
    for part in [*np.array_split(table, 5), table[:0]]:
        remote = fed(np.array_split(part, 4), ra.ES(0.95), **settings)
        merged += pickle.loads(pickle.dumps(remote))
    assert_same(shared.result(), expected)
    assert_same(merged.result(), expected)
    var = ra.allocate(whole, ra.VaR(0.99), exposures=settings["exposures"])
    assert_same(merged.result(ra.VaR(0.99)), var)


@pytest.mark.parametrize("level", [0.9, 0.995])
def test_sparse_blocks(level):
    table = tables(np.random.default_rng(2), 30_000)["mostly zero"] * [1, 1, -1, 1, 1]
    blocks = map(sparse.csr_array, np.array_split(table, 7))
    assert_same(
        fed(blocks, ra.ES(level), scenarios=30_000).result(), ra.allocate(table, ra.ES(level))
    )


@pytest.mark.parametrize(("name", "most"), [("smooth", 2700), ("rising", 2700), ("lattice", 1100)])
def test_it_holds_the_tail_alone(name, most):
    table = tables(np.random.default_rng(3), 100_000)[name]
    tail = fed(np.array_split(table, 50), ra.ES(0.99), scenarios=len(table))
    assert len(pickle.dumps(tail)) < most * 8 * (3 + 5)


def test_named_columns_are_aligned():
    frame = pd.DataFrame(np.random.default_rng(4).normal(size=(900, 3)), columns=["a", "b", "c"])
    exposures = {"c": 3, "a": 1, "b": -2}
    blocks = [frame[:300], frame[300:600][["c", "a", "b"]], frame[600:].to_numpy()]
    found = fed(blocks, ra.ES(0.9), scenarios=900, exposures=exposures).result()
    assert_same(found, ra.allocate(frame, ra.ES(0.9), exposures=exposures))
    blocks[2] = frame[600:]
    found = fed(blocks, ra.ES(0.9), scenarios=900, names=["b", "c", "a"]).result()
    assert_same(found, ra.allocate(frame[["b", "c", "a"]], ra.ES(0.9)))
    found = fed(blocks, ra.ES(0.9), scenarios=900, names=["x", "y", "z"]).result()
    assert_same(found, ra.allocate(ra.Scenarios(frame, names=["x", "y", "z"]), ra.ES(0.9)))
    with pytest.raises(ValueError, match="is missing 'b' and has the unknown 'd'"):
        fed([frame[:9], frame[9:].rename(columns={"b": "d"})], ra.ES(0.9), scenarios=900)


def test_a_frame_with_a_total_is_doubted_once():
    frame = pd.DataFrame(np.random.default_rng(5).normal(size=(200, 2)), columns=["a", "b"])
    frame["Total"] = frame.a + frame.b
    with pytest.warns(ra.RiskWarning, match="Total") as caught:
        tail = fed([frame[:100], frame[100:]], ra.ES(0.9), scenarios=200)
    assert len(caught) == 1
    assert "Total" in tail.result().notes[0]


def test_a_refused_block_adds_nothing():
    table = np.random.default_rng(6).normal(size=(50_000, 2))
    spoiled = 100 + table[:40_000]
    spoiled[-1, 1] = np.nan
    tail = ra.Accumulator(ra.ES(0.99), scenarios=len(table))
    with pytest.raises(ValueError, match="nan at row 2, column 0"):
        tail.add([[1], [2], [np.nan]])
    tail.add(table[:1000])
    for block, message in [
        (spoiled, "nan at row 39999, column 1"),
        (table, "was a block added twice"),
        (np.ones((5, 3)), "3 columns, but the accumulator has 2"),
        (ra.Scenarios(table[:5], kind="pnl"), "kind is 'pnl'"),
        (ra.Scenarios(table[:2], probabilities=[1, 2]), "has probabilities"),
    ]:
        with pytest.raises(ValueError, match=message):
            tail.add(block)
    with pytest.raises(ValueError, match="only 1000 of the 50000 scenarios"):
        tail.result()
    tail.add(table[1000:])
    assert_same(tail.result(), ra.allocate(table, ra.ES(0.99)))
    with pytest.raises(ValueError, match="reaches below the level 0.99"):
        tail.result(ra.ES(0.98))


@pytest.mark.parametrize(
    "measure",
    [ra.MinVaR(5), ra.Wang(1), ra.StdDev(), ra.WeightedVaR([0, 0.9], [0.5, 0.5])],
    ids=repr,
)
def test_a_measure_that_weighs_every_row_is_sent_to_two_passes(measure):
    with pytest.raises(ValueError, match="two passes"):
        ra.Accumulator(measure, scenarios=100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scenarios": 11}, "scenarios, 10 and 11"),
        ({"measure": ra.ES(0.6)}, "level"),
        ({"kind": "pnl"}, "kind"),
        ({"exposures": [1, 2]}, "exposures"),
        ({"names": ["b", "a"]}, "same names"),
    ],
)
def test_unlike_accumulators_do_not_merge(change, message):
    settings = {"measure": ra.ES(0.5), "scenarios": 10, "names": ["a", "b"]}
    tail = fed([np.eye(2)], **settings)
    with pytest.raises(ValueError, match=message):
        tail += fed([np.eye(2)], **settings | change)
    with pytest.raises(ValueError, match="with itself"):
        tail += tail
    assert tail.rows == 2


def test_a_dask_frame_is_sent_to_allocate():
    frame = dd.from_pandas(pd.DataFrame(np.eye(2), columns=["a", "b"]))
    with pytest.raises(TypeError, match="must be in memory"):
        ra.Accumulator(ra.ES(0.5), scenarios=2).add(frame)


def test_a_copy_goes_its_own_way():
    tail = fed([np.eye(2)], ra.ES(0.5), scenarios=4)
    copy.copy(tail).add(np.eye(2))
    assert repr(tail) == "<Accumulator of ES(0.5): 2 of 4 rows>"


def test_ties_that_reach_dropped_rows_are_an_error_and_no_guess():
    plain = np.column_stack([np.repeat([3.0, 2, 1], 5000), np.zeros((15_000, 2))])
    blurred = [[2, 1e17, -1e17]]
    tail = fed([*np.array_split(plain, 30), blurred], ra.ES(0.9), scenarios=15_001)
    with pytest.raises(ValueError, match="lost in the rounding"):
        tail.result()


def test_a_stored_accumulator_goes_on():
    """The fixture took the first 2,000 of these rows, for ES(0.99) with exposures 1 and 2."""
    table = np.column_stack([np.arange(3000) * 37 % 1009, np.arange(3000) % 7])
    tail = pickle.loads((ROOT / "tests/python/files/fixtures/accumulator_v1.pkl").read_bytes())
    tail.add(table[2000:])
    assert_same(tail.result(), ra.allocate(table, ra.ES(0.99), exposures=[1, 2]))
