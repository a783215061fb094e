"""The labels of rows, from every source in memory."""

import copy
import datetime as dt
import pickle
import subprocess
import sys

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import riskalloc as ra
from riskalloc import Scenarios

DAYS = np.array(["2024-01-29", "2024-01-30", "2024-01-31", "2024-02-01"], "M8[D]")
COLUMNS = {"a": [100.0, 110.0, 99.0, 198.0], "b": [8.0, 4.0, 5.0, 6.0]}
FRAME = pd.DataFrame(COLUMNS, pd.DatetimeIndex(DAYS, name="day"))
RETURNS = [[0.1, -0.5], [-0.1, 0.25], [1.0, 0.2]]


def assert_dates(index, expected):
    assert type(index) is np.ndarray and index.dtype.kind == "M" and not index.flags.writeable
    assert_array_equal(index, expected)


@pytest.mark.parametrize(
    "index",
    [
        FRAME.index,
        FRAME.index.tz_localize("Asia/Tokyo"),
        FRAME.index.to_period("D"),
        pd.RangeIndex(4),
        pd.Index(list("wxyz")),
        pd.MultiIndex.from_product([["p", "q"], [1, 2]]),
    ],
)
def test_pandas_keeps_its_index(index):
    frame = FRAME.set_axis(index)
    for source in (frame, frame.a, dict(frame.items()), {"a": frame.a, "b": COLUMNS["b"]}):
        table = Scenarios(source)
        for same in (table, pickle.loads(pickle.dumps(table)), copy.deepcopy(table)):
            pd.testing.assert_index_equal(same.index, index, exact=True)


@pytest.mark.parametrize(
    "source",
    [
        np.ones((4, 2)),
        [1.0, 2.0],
        COLUMNS,
        pl.DataFrame(COLUMNS),
        pl.Series([1.0, 2.0]),
        pa.table(COLUMNS),
        pa.table(FRAME.reset_index(drop=True)).slice(1),
        pa.table(FRAME.set_index(pd.Index(list("wxyz")), append=True)),
        xr.DataArray(np.ones((4, 2))),
        xr.DataArray(np.ones((2, 2)), coords={"unit": ["a", "b"]}, dims=["row", "unit"]),
        sparse.csr_array(np.eye(2)),
        da.ones((4, 2), chunks=2),
        dd.from_delayed([dask.delayed(FRAME.reset_index(drop=True))] * 2),
        {"a": FRAME.a[:2], "b": FRAME.b[2:]},
    ],
)
def test_sources_without_labels(source):
    assert Scenarios(source).index is None


def test_series_that_disagree_give_no_labels():
    with pytest.warns(ra.RiskWarning, match="different index"):
        assert Scenarios({"a": FRAME.a, "b": FRAME.b[::-1]}).index is None


@pytest.mark.parametrize(
    "source",
    [
        xr.DataArray(FRAME),
        xr.DataArray(FRAME.a),
        FRAME.to_xarray(),
        pa.table(FRAME),
        pa.record_batch(FRAME),
        pa.table(FRAME.to_period("D")),
        pa.table(FRAME.set_axis(FRAME.index.strftime("%Y-%m-%d"))),
        pl.from_arrow(pa.table(FRAME.rename_axis(None))),
    ],
)
def test_stored_dates(source):
    table = Scenarios(source)
    assert_dates(table.index, DAYS)
    assert_dates(pickle.loads(pickle.dumps(table)).index, DAYS)
    assert table.notes == ()


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.Index([7, 3, 9, 4]), [7, 3, 9, 4]),
        (pd.RangeIndex(10, 18, 2), [10, 12, 14, 16]),
        (pd.CategoricalIndex(list("wxyz")), list("wxyz")),
        (pd.Index(["007", "7", "8", "9"]), ["007", "7", "8", "9"]),
        (pd.period_range("2023Q3", periods=4, freq="Q"), ["2023Q3", "2023Q4", "2024Q1", "2024Q2"]),
        (
            pd.period_range("2024-01", periods=4, freq="M"),
            [dt.date(2024, k, 1) for k in (1, 2, 3, 4)],
        ),
        (FRAME.index.tz_localize("Asia/Tokyo"), [f"{day} 00:00:00+09:00" for day in DAYS]),
    ],
)
def test_other_stored_labels(index, expected):
    frame = FRAME.set_axis(index)
    assert Scenarios(pa.table(frame)).index.tolist() == expected
    assert Scenarios(xr.DataArray(frame)).index.tolist() == expected


def test_a_dask_index_is_fetched_once_and_only_on_request():
    loads = []

    def load(k):
        loads.append(k)
        return FRAME.iloc[k : k + 2]

    parts = [dask.delayed(load)(k) for k in (0, 4, 2)]  # one is empty
    table = Scenarios(dd.from_delayed(parts, meta=FRAME[:0]))._noting("A note.")
    assert len(loads) == 3
    pd.testing.assert_index_equal(table.index, FRAME.index)
    count = len(loads)
    assert table.index is table.index and len(loads) == count
    stored = pickle.dumps(Scenarios(dd.from_pandas(FRAME, 2)))
    assert pickle.loads(stored).index.equals(FRAME.index)


DATE_COLUMNS = [
    DAYS,
    DAYS.astype("M8[ns]"),
    DAYS.tolist(),
    DAYS.astype("M8[s]").tolist(),
]


@pytest.mark.parametrize("dates", DATE_COLUMNS)
@pytest.mark.parametrize("make", [dict, pl.DataFrame, pa.table, pa.record_batch])
def test_a_column_of_dates_is_the_index(make, dates):
    table = Scenarios(make({"a": COLUMNS["a"], "when": dates, "b": COLUMNS["b"]}))
    assert_dates(table.index, DAYS)
    assert table.names == ("a", "b") and table.values.tolist() == FRAME.values.tolist()
    assert table.notes == ("Column 'when' holds dates, and was taken as the index.",)
    prices = Scenarios.from_prices(make({k: x[::-1] for k, x in {"t": dates, **COLUMNS}.items()}))
    assert_dates(prices.index, DAYS[1:])
    assert_allclose(prices.values, RETURNS)


def test_dates_that_cannot_be_the_index():
    for make in (dict, pl.DataFrame, pa.table):
        for columns in ({"from": DAYS, "to": DAYS, **COLUMNS}, {"day": DAYS}):
            with pytest.raises(ValueError, match="no real number"):
                Scenarios(make(columns))
    for build in (Scenarios, Scenarios.from_prices):
        with pytest.raises(ValueError, match="ragged: column 'day' has 3 dates"):
            build({"day": DAYS[1:], **COLUMNS})
    with pytest.raises(ValueError, match="more than one row for 2024-01-30"):
        Scenarios.from_prices({"day": DAYS[[0, 1, 2, 1]], **COLUMNS})
    assert DAYS.flags.writeable


def test_dropped_rows_take_their_labels_along():
    frame = FRAME.assign(b=[1.0, np.nan, 2.0, 3.0])
    for source in (frame, pa.table(frame), pl.from_pandas(frame.reset_index())):
        assert_array_equal(Scenarios(source, missing="drop").index, DAYS[[0, 2, 3]])
        assert_array_equal(Scenarios.from_prices(source, missing="drop").index, DAYS[[2, 3]])
    assert Scenarios(frame.reset_index(drop=True), missing="drop").index.tolist() == [0, 2, 3]


MIXED = FRAME.iloc[[2, 0, 3, 1]]
QUOTES = pd.concat({"Close": MIXED, "Open": MIXED + 1}, axis=1)


@pytest.mark.parametrize(
    ("prices", "is_pandas"),
    [
        (MIXED, True),
        (MIXED.reset_index(), True),
        (MIXED.stack(), True),
        (QUOTES, True),
        ({"a": MIXED.a, "b": FRAME.b}, True),
        (dict(MIXED.reset_index().items()), True),
        (dd.from_pandas(MIXED, 2, sort=False), True),
        (xr.DataArray(MIXED), False),
        (MIXED.to_xarray(), False),
        (pa.table(MIXED), False),
    ],
)
def test_a_return_has_the_later_date(prices, is_pandas):
    table = Scenarios.from_prices(prices)
    assert isinstance(table.index, pd.DatetimeIndex if is_pandas else np.ndarray)
    assert_array_equal(table.index, DAYS[1:])
    assert_allclose(table.values, RETURNS)


def test_prices_without_common_labels():
    later = FRAME.b.set_axis(FRAME.index + pd.Timedelta(hours=6))
    for prices in (FRAME.to_numpy(), xr.DataArray(FRAME.to_numpy()), {"a": MIXED.a, "b": later}):
        assert Scenarios.from_prices(prices).index is None


@pytest.mark.parametrize(
    ("listed", "count", "expected"),
    [
        ([3, 1], 4, [1, 2, 3, 4]),
        ([2, 0], 3, [0, 1, 2]),
        ([2003, 2001], 3, [2001, 2002, 2003]),
        ([2003, 2001], 5, None),
        (["x", "y"], 5, None),
        ([3, 1], 10**9, None),
    ],
)
def test_scenario_numbers_of_events(listed, count, expected):
    index = Scenarios.from_events(listed, "wind", [5, 6], scenarios=count).index
    assert (index if index is None else index.tolist()) == expected


def test_scenario_numbers_take_no_room_in_a_pickle():
    table = Scenarios.from_events([3], "wind", [5], scenarios=10**6)
    assert table.index[-1] == 10**6 and len(stored := pickle.dumps(table)) < 2000
    assert pickle.loads(stored).index[-1] == 10**6


@pytest.mark.parametrize("fields", [6, 7])
def test_states_of_earlier_releases(fields):
    table = Scenarios.__new__(Scenarios)
    table.__setstate__(([np.ones((2, 1))], None, "loss", (), None, (2, 1), {})[:fields])
    assert table.index is None and table.labels == {} and len(table.aged(0.5)) == 2


def test_pandas_is_not_imported_for_other_sources():
    code = """if True:
        import datetime, sys, polars, riskalloc
        from riskalloc._inputs.row_labels import label_text, matched_rows
        columns = {"day": [datetime.date(2024, 1, k) for k in (2, 1)], "a": [1.0, 2.0]}
        for source in (columns, polars.DataFrame(columns)):
            index = riskalloc.Scenarios(source).aged(0.5).index
            assert label_text(index, 0) == "2024-01-02"
            assert matched_rows(index, index[::-1], "x").tolist() == [1, 0]
        assert "pandas" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", code], check=True)


CELLS = np.array([[1.0, 0], [0, 0], [0, 3], [4, 5], [0, 0]])
TABLES = [
    Scenarios(CELLS),
    Scenarios({"a": CELLS[:, 0], "b": CELLS[:, 1]}),
    Scenarios(sparse.csr_array(CELLS)),
    Scenarios(sparse.coo_array(CELLS)),
    Scenarios.from_events([1, 3, 4, 4], [1, 2, 1, 2], [1, 3, 4, 5], scenarios=5),
]


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("rows", [[4, 3, 2, 1, 0], [1, 2, 3], [3, 0, 3, 4], [1, 4], [0], [3, 2]])
def test_taking_rows(table, rows):
    taken = table._taking(np.array(rows))
    assert taken.shape == (len(rows), 2) and taken.values.tolist() == CELLS[rows].tolist()
    assert_allclose(*(ra.allocate(x, ra.ES(0.5)).contributions for x in (taken, CELLS[rows])))
    assert table.index is None or taken.index.tolist() == [row + 1 for row in rows]


def test_taking_keeps_the_rest():
    table = Scenarios(FRAME, kind="pnl", probabilities=[1, 2, 3, 4])._noting("A note.")
    for rows in ([3, 2, 1, 0], [1, 2], slice(1, 3), range(2), [2, 0, 3]):
        taken = table._taking(rows)
        assert np.shares_memory(taken.values, table.values) == (rows != [2, 0, 3])
        assert_array_equal(taken.index, DAYS[rows])
        assert_array_equal(taken.probabilities, np.arange(1, 5)[rows])
        assert (taken.names, taken.kind, taken.notes) == (("a", "b"), "pnl", ("A note.",))


def test_rows_that_cannot_be_taken():
    for rows in ([], [5], [-1], slice(2, 2)):
        with pytest.raises(ValueError, match="no row"):
            TABLES[0]._taking(rows)
    with pytest.raises(TypeError, match="row numbers"):
        TABLES[0]._taking([True] * 5)
    with pytest.raises(ValueError, match="Dask"):
        Scenarios(da.ones((4, 2)))._taking([0])
