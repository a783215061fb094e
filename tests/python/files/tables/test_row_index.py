"""The labels that a file gives its scenarios."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from riskalloc import read_scenarios

DAYS = ["2024-01-30", "2024-01-31", "2024-02-01"]
AMOUNTS = ["1.5,7.25", "-2.5,3.5", "4.25,-1.75"]


def wide(header, labels):
    return "\n".join([f"{header},a,b", *map(",".join, zip(labels, AMOUNTS, strict=True))])


def shown(table):
    """The kind of the labels, and their text."""
    index = table.index
    if index is None:
        return None
    assert type(index) is np.ndarray and not index.flags.writeable and len(index) == len(table)
    assert pickle.loads(pickle.dumps(table)).index.tolist() == index.tolist()
    return index.dtype.kind, list(map(str, index))


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Date", DAYS),
        ("", DAYS),
        ("Date", [f"{day} 00:00:00" for day in DAYS]),
        ("when", ["20240130", "20240131", "20240201"]),
        ("Date", ["30.01.2024", "31.01.2024", "01.02.2024"]),
        ("Date", ["1/30/2024", "1/31/2024", "2/1/2024"]),
        ("Date", ["30-Jan-2024", "31-Jan-2024", "1-Feb-2024"]),
        ("Date", ["30JAN2024", "31JAN2024", "01FEB2024"]),
        ("Year,Month,Day", ["2024,1,30", "2024,1,31", "2024,2,1"]),
        ("id,Date", [f"{k},{day}" for k, day in enumerate(DAYS)]),
        ("AsOf,Date", [f"2024-06-28,{day}" for day in DAYS]),
    ],
)
def test_dates(read, header, labels):
    assert shown(read(wide(header, labels))) == ("M", DAYS)


@pytest.mark.parametrize(
    ("header", "labels", "kind", "expected"),
    [
        ("Date", ["01/02/2024", "01/03/2024", "01/04/2024"], "U", None),
        ("Date", ["30.01.24", "31.01.24", "01.02.24"], "U", None),
        ("Date", ["2024-01-30 00:00:00-05:00"] * 2 + ["2024-07-01 00:00:00-04:00"], "U", None),
        ("Date", ["2024-01", "2024-02", "2024-03"], "M", None),
        ("Date", ["Apr 2024", "May 2024", "Jun 2024"], "M", ["2024-04", "2024-05", "2024-06"]),
        ("Date", ["2024-01-30", "", "2024-02-01"], "M", ["2024-01-30", "NaT", "2024-02-01"]),
        ("Date", ["2024-01-30", "NA", "2024-02-01"], "M", ["2024-01-30", "NaT", "2024-02-01"]),
        ("name", ["EU", "NA", "APAC"], "U", None),
        ("", ["200101", "200102", "200103"], "i", None),
        ("Year", ["2021", "2022", "2023"], "i", None),
        ("Year,Month", ["2023,12", "2024,1", "2024,2"], "M", ["2023-12", "2024-01", "2024-02"]),
        ("scenario", ["3", "1", "2"], "i", None),
        ("scenario", ["003", "001", "002"], "U", None),
        ("name", ["base", "2008", "crash"], "U", None),
        ("Date,Scenario", [f"2024-06-28,{x}" for x in "xyz"], "U", list("xyz")),
        ("Currency,trial", ["EUR,1", "EUR,2", "EUR,3"], "i", ["1", "2", "3"]),
        (
            "Date,Time",
            ["2024-01-30,9:30", "2024-01-30,16:00", "2024-01-31,9:30"],
            "M",
            [f"2024-01-{x}:00.000000" for x in ("30T09:30", "30T16:00", "31T09:30")],
        ),
    ],
)
def test_other_labels(read, header, labels, kind, expected):
    assert shown(read(wide(header, labels))) == (kind, expected or labels)


def test_files_without_labels(read, tmp_path):
    np.save(tmp_path / "cells.npy", np.eye(3))
    assert read_scenarios(tmp_path / "cells.npy").index is None
    assert read("a,b\n1,2\n5,3\n").index is None
    assert read(wide("Currency", ["EUR", "USD", "EUR"])).index is None
    assert read(wide("Year,Quarter", ["2023,4", "2024,1", "2024,2"])).index is None
    assert read(wide("Date", DAYS[:1] * 3)).index is None
    assert read(wide("cash", ["2001", "2002", "2003"]), columns=["a"]).index is None
    assert read("Trade,PnL\nswap,1;-4;2\nbond,0;1;3\n").index is None
    assert read("swap,1.5,2.5,7\nbond,0.5,1,3\n", layout="by-unit", header=0).index is None


@pytest.mark.parametrize(
    ("header", "labels", "pattern", "expected"),
    [
        ("Date", ["01/02/2024", "01/03/2024", "01/04/2024"], "%d/%m/%Y", "2024-02-01"),
        ("Date", ["01/02/2024", "01/03/2024", "01/04/2024"], "%m/%d/%Y", "2024-01-02"),
        ("Date", ["01.02.24", "01.03.24", "01.04.24"], "%d.%m.%y", "2024-02-01"),
        ("Date", ["01022024", "01032024", "11042024"], "%d%m%Y", "2024-02-01"),
        ("Date,Time", [f"01/02/2024,1{k}:00" for k in range(3)], "%d/%m/%Y", "2024-02-01T10"),
    ],
)
def test_a_format_settles_dates(read, header, labels, pattern, expected):
    assert read(wide(header, labels), date_format=pattern).index[0] == np.datetime64(expected)


def test_a_format_that_does_not_fit(read):
    labels = ["01/30/2024", "01/31/2024", "02/01/2024"]
    table = read(wide("Date", labels), date_format="%d/%m/%Y")
    assert shown(table) == ("U", labels) and "do not fit" in table.notes[-1]


def test_a_format_makes_up_no_part_of_a_date(read):
    years, days = ["2022", "2023", "2024"], ["30/01", "31/01", "01/02"]
    assert shown(read(wide("Date", years), date_format="%Y")) == ("M", years)
    assert shown(read(wide("Date", days), date_format="%d/%m")) == ("U", days)


def test_rows_that_are_left_out(read):
    text = "Date,Set,a,b\n2024-01-29,y,1,2\n2024-01-30,x,5,1\n2024-01-31,x,,7\n2024-02-01,x,2,9\n"
    assert shown(read(text, where="Set=x", missing="drop")) == ("M", DAYS[::2])
    assert shown(read(wide("Date", DAYS) + "\nTotal,3.25,9")) == ("M", DAYS)
    assert shown(read(wide("id", "456") + "\nTotal,3.25,9")) == ("i", list("456"))


def test_long_and_by_unit(read):
    rows = [f"{DAYS[k]},{unit},{k}.5" for k in (2, 0, 1) for unit in ("fx", "rates")]
    table = read("\n".join(["date,desk,pnl", *rows]))
    assert shown(table) == ("M", [DAYS[k] for k in (2, 0, 1)])
    assert table.values[:, 0].tolist() == [2.5, 0.5, 1.5]
    body = "\nswap,1.5,,3.5\nbond,0.5,1.5,-7\n"
    assert shown(read(f"Trade,{','.join(DAYS)}{body}", missing="drop")) == ("M", DAYS[::2])
    assert shown(read(f"Trade,s1,s2,s3{body}", missing="drop")) == ("U", ["s1", "s3"])


def test_a_return_has_the_later_date(read):
    text = "Date,a\n02.02.2024,150\n31.01.2024,\n29.01.2024,50\n30.01.2024,100\n"
    table = read(text, kind="prices", missing="drop")
    assert shown(table) == ("M", ["2024-01-30", "2024-02-02"])
    assert table.values[:, 0].tolist() == [1, 0.5]
    rows = [f"{day},{k + 9},{k + 11},{k + 8},{k + 10},900" for k, day in enumerate(DAYS)]
    quotes = "\n".join(["Date,Open,High,Low,Close,Volume", *rows[::-1]])
    assert shown(read(quotes, kind="prices")) == ("M", DAYS[1:])


def test_year_loss_tables(read):
    text = "Year,EventId,Peril,Loss\n3,71,wind,40\n1,95,quake,\n4,12,wind,30\n4,13,quake,5\n"
    table = read(text, scenarios=5, missing="drop")
    assert table.index.tolist() == [2, 3, 4, 5] and table.values.sum(1).tolist() == [0, 40, 35, 0]
    assert read("Year,wind\n3,40\n1,2\n", scenarios=4).index.tolist() == [1, 2, 3, 4]
    assert read(text, scenarios=10**9, missing="drop").index is None
    oasis = "Period,EventId,SummaryId,SampleId,Loss\n1,1,1,1,5.5\n3,2,1,2,6.5\n"
    assert read(oasis, scenarios=3, samples=2).index is None


STAMPS = pd.to_datetime(DAYS)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (STAMPS, ("M", DAYS)),
        (STAMPS.date, ("M", DAYS)),
        (STAMPS.tz_localize("Asia/Tokyo"), ("U", [f"{day} 00:00:00+09:00" for day in DAYS])),
        (STAMPS.tz_localize("UTC"), ("U", [f"{day} 00:00:00+00:00" for day in DAYS])),
        (pd.period_range("2024-01", periods=3, freq="M"), ("M", ["2024-01", "2024-02", "2024-03"])),
        (pd.period_range("2024Q1", periods=3, freq="Q"), ("U", ["2024Q1", "2024Q2", "2024Q3"])),
        (pd.Index([5, 2**60 + 1, 7]), None),
    ],
)
def test_parquet(tmp_path, index, expected):
    pd.DataFrame({"a": [1.5, -2.5, 4.25]}, index).to_parquet(tmp_path / "cells.parquet")
    table = read_scenarios(tmp_path / "cells.parquet")
    if expected is None:
        assert list(map(int, table.index)) == index.tolist()
    else:
        assert shown(table) == expected


def test_pandas_is_not_imported(tmp_path):
    (tmp_path / "a.csv").write_text(wide("Date", DAYS))
    (tmp_path / "b.csv").write_text(wide("Year,Month", ["2023,12", "2024,1", "2024,2"]))
    code = """if True:
        import sys, riskalloc
        for name in ("a.csv", "b.csv"):
            assert riskalloc.read_scenarios(name).index.dtype.kind == "M"
        assert "pandas" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)
