"""Ordering, matching and showing labels."""

import datetime as dt
import itertools

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from riskalloc._inputs.row_labels import label_text, matched_rows, rising_order

ISO = ["2024-02-01", "2023-12-29", "2024-01-31"]
STAMPS = pd.to_datetime(ISO)
DAYS = [
    *(STAMPS.as_unit(unit) for unit in ("s", "ns")),
    *(np.array(ISO, kind) for kind in ("M8[D]", "M8[us]", str, object)),
    *(make(STAMPS.date) for make in (np.array, pd.Index)),
    STAMPS.to_pydatetime(),
    STAMPS.to_period("D"),
    STAMPS.astype(pd.ArrowDtype(pa.date32())),
    pd.CategoricalIndex(ISO),
    pd.Index([f"{day}T00:00:00" for day in ISO]),
    np.array([20240201, 20231229, 20240131]),
    pd.Index([20240201.0, 20231229.0, 20240131.0]),
    np.array(["20240201", "20231229", "20240131"]),
]
MONTHS = [
    STAMPS.to_period("M"),
    np.array(ISO, "M8[M]"),
    np.array([day[:7] for day in ISO]),
    pd.Index([202402, 202312, 202401]),
]
ZONED = [
    STAMPS.tz_localize("Asia/Tokyo"),
    STAMPS.tz_localize("Asia/Tokyo").tz_convert("America/New_York"),
    STAMPS.tz_localize("Asia/Tokyo").to_pydatetime(),
    np.array([f"{day} 00:00:00+09:00" for day in ISO]),
    np.array(["2024-01-31T15:00Z", "2023-12-28T10:00:00.000-0500", "2024-01-30T16:00+01"]),
]
QUARTERS = [pd.PeriodIndex(["2024Q2", "2023Q4", "2024Q1"], freq="Q")]
QUARTERS += [np.array(["2024Q2", "2023Q4", "2024Q1"])]
LEVELS = [
    pd.MultiIndex.from_arrays([[2024, 2023, 2024], [2, 12, 1]], names=["year", "month"]),
    pd.MultiIndex.from_arrays([list("abc"), STAMPS]),
]


@pytest.mark.parametrize("index", DAYS + MONTHS + ZONED + QUARTERS + LEVELS)
def test_dates_are_put_oldest_first(index):
    assert rising_order(index).tolist() == [1, 2, 0]
    assert rising_order(index[[1, 2, 0]]) is None


def test_the_order_is_stable():
    days = np.array(["2024-01-02", "2024-01-01"] * 20, "M8[D]")
    assert rising_order(days).tolist() == [*range(1, 40, 2), *range(0, 40, 2)]


@pytest.mark.parametrize(
    "labels",
    [
        [3, 2, 1],
        ["b", "a"],
        [20240301, 20240230],
        [202413, 202401],
        [20240131, 202401],
        ["02/01/2024", "01/01/2024"],
        ["2024-02-30", "2024-01-01"],
        ["2024-02-01", "base"],
        ["0002-01", "0001-01"],
        [2.5, np.nan],
        [],
    ],
)
def test_labels_that_are_no_dates(labels):
    assert rising_order(np.array(labels)) is rising_order(pd.Index(labels)) is None
    assert rising_order(None) is None


@pytest.mark.parametrize(
    "index",
    [
        np.array(["2024-01-01", "NaT"], "M8[D]"),
        np.array(["2024-01-01", ""]),
        np.array([dt.date(2024, 1, 1), None]),
        pd.to_datetime(["2024-01-01", None], utc=True),
        pd.PeriodIndex(["2024Q1", None], freq="Q"),
        pd.Index(["2024-01-01", None]),
        pd.Index([20240101, None], dtype="Int64"),
    ],
)
def test_a_missing_date(index):
    with pytest.raises(ValueError, match="row 1 has no date"):
        rising_order(index)
    assert label_text(index, 1) == ""
    assert matched_rows(index, index.copy(), "x") is None
    assert matched_rows(index[:1], index[::-1], "x").tolist() == [1]
    with pytest.raises(ValueError, match="no row in x"):
        matched_rows(index, index[::-1], "x")


NUMBERS = [np.array([7, 0, -3]), np.array([7.0, 0, -3]), pd.Index(["7", "0", "-3"])]
NUMBERS += [np.array([7.0, "0", -3], object)]


@pytest.mark.parametrize(
    "forms",
    [
        DAYS,
        MONTHS,
        ZONED,
        NUMBERS,
        QUARTERS,
        LEVELS[1:],
    ],
)
def test_labels_match_in_any_form(forms):
    for wanted, offered in itertools.product(forms, repeat=2):
        assert matched_rows(wanted, offered, "x") is None
        assert matched_rows(wanted, offered[[2, 0, 1]], "x").tolist() == [1, 2, 0]
        assert matched_rows(wanted[[2, 2, 0]], offered[[1, 1, 0, 2]], "x").tolist() == [3, 3, 2]
        assert matched_rows(wanted[[0, 0]], offered[[0, 0]], "x") is None
        with pytest.raises(ValueError, match="no row in the factors for '"):
            matched_rows(wanted, offered[1:], "the factors")
        with pytest.raises(ValueError, match="more than one row in the factors for '"):
            matched_rows(wanted, offered[[0, 1, 2, 0]], "the factors")


def test_offered_labels_may_be_of_other_kinds_too():
    assert matched_rows(STAMPS, np.array(["Total", *ISO]), "x").tolist() == [1, 2, 3]
    assert matched_rows(np.array([7]), np.array(["base", "007", "7"]), "x").tolist() == [2]
    far = np.array(["1500-01-01", *ISO], "M8[D]")
    assert matched_rows(STAMPS.as_unit("ns"), far, "x").tolist() == [1, 2, 3]


def test_labels_that_only_seem_the_same():
    first = np.array(["2024-01-01"], "M8[D]")
    for other in (first.astype("M8[M]"), np.array([202401]), first + np.timedelta64(1, "ns")):
        with pytest.raises(ValueError, match="no row in x for '2024-01-01'"):
            matched_rows(first, other, "x")
    for pair in ((STAMPS, ZONED[0]), (ZONED[3], DAYS[2])):
        with pytest.raises(ValueError, match="the factors.*time zone"):
            matched_rows(*pair, "the factors")
    with pytest.raises(ValueError, match="for '0', '1', '2' and 997 more"):
        matched_rows(np.arange(1000), np.array([], int), "x")


def test_many_labels_against_pandas():
    offered = pd.date_range("2000", periods=50_000, freq="h")[
        np.random.default_rng(1).permutation(50_000)
    ]
    wanted = offered.sort_values()[::3]
    found = matched_rows(np.array(wanted.astype(str), str), offered, "x")
    assert (found == offered.get_indexer(wanted)).all()


@pytest.mark.parametrize(
    ("index", "text"),
    [
        *((index, "2024-02-01") for index in (*DAYS[:-3], ZONED[0], ZONED[3])),
        *((index, "2024-02") for index in MONTHS[:-1]),
        (DAYS[-2], "20240201"),
        (QUARTERS[0], "2024Q2"),
        (LEVELS[1], "a, 2024-02-01"),
        (ZONED[1], "2024-01-31 10:00:00-05:00"),
        (np.array(["2024-01-31T09:30"], "M8[ns]"), "2024-01-31 09:30:00"),
        (np.array(["2024-01-31T09:30:00.25"], "M8[ns]"), "2024-01-31 09:30:00.250"),
        (pd.RangeIndex(3), "0"),
        (np.array(["crash"]), "crash"),
        (np.array([0.5]), "0.5"),
    ],
)
def test_label_text(index, text):
    assert label_text(index, 0) == label_text(index, -len(index)) == text
