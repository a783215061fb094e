"""Any file gives a result or a clear error, and any spelling of a table gives that table."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskalloc import RiskWarning
from riskalloc._files import read_scenarios

quick = settings(derandomize=True, deadline=None, max_examples=100, database=None)

CELLS = st.sampled_from(
    [
        *("", " ", "0", "1", "2", "-3", "1.5", "1,5", "1.234", '"1,234"', "(2)", "5%", "1e308"),
        *("nan", "inf", "A", "B", "Total", "Mean", "Date", "sim", "unit", "index", "prob", "é"),
        *('"', "#", "Note: x", "EUR", "2024-01-01", "2024-01-02", "01/02/2024", "20240101", "9:30"),
    ]
)
TABLES = st.integers(1, 4).flatmap(
    lambda width: st.lists(st.lists(CELLS, min_size=width, max_size=width), max_size=6)
)
HEADERS = st.sampled_from(
    [
        *("", "A", "A,B", "Date,A", "sim,unit,v", "A,B,Total", ",A,B,prob", "Year,Event,Desk,Loss"),
        *("Trade,S1,S2,S3", "Date,Close,Volume", "Period,SummaryId,SampleId,Loss"),
    ]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "kind": st.just("prices"),
        "missing": st.just("drop"),
        "totals": st.just("drop"),
        "scenarios": st.just(10),
        "layout": st.just("by-unit"),
        "header": st.integers(0, 2),
    },
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "table.csv"


def check_result_or_error(path, content, options):
    path.write_bytes(content)
    if "scenarios" in options:
        options.pop("kind", None)
    try:
        with warnings.catch_warnings(action="ignore", category=RiskWarning):
            table = read_scenarios(path, **options)
    except ValueError as error:
        assert str(error).startswith(f"{path}: ")
        assert "\n" not in str(error)
    else:
        assert np.isfinite(table.values).all()


@quick
@given(st.binary(max_size=60), OPTIONS)
def test_any_bytes(path, content, options):
    check_result_or_error(path, content, options)


@quick
@given(HEADERS, TABLES, st.sampled_from(",;\t "), OPTIONS)
def test_any_cells(path, header, rows, separator, options):
    text = "\n".join(map(separator.join, [header.split(","), *rows]))
    check_result_or_error(path, text.encode(), options)


@quick
@given(
    cents=st.lists(st.tuples(*[st.integers(-(10**10), 10**10)] * 2), min_size=1, max_size=6),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    separator=st.sampled_from(",;\t"),
    negative=st.sampled_from(["-{}", "({})", "{}-"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Losses\r\n\r\n"]),
)
def test_any_spelling(path, cents, marks, separator, negative, encoding, title):
    def spelled(amount):
        text = f"{abs(amount) / 100:,.2f}".translate(str.maketrans(",.", marks))
        text = negative.format(text) if amount < 0 else text
        return f'"{text}"' if separator in text else text

    lines = [separator.join(row) for row in [["Café", "B"], *(map(spelled, x) for x in cents)]]
    path.write_bytes((title + "\r\n".join(lines)).encode(encoding))
    table = read_scenarios(path, totals="keep")
    assert table.names == ("Café", "B")
    np.testing.assert_array_equal(table.values, np.array(cents) / 100)
