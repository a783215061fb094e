"""What Parquet files and workbooks carry beside their numbers."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter
from numpy.testing import assert_allclose, assert_array_equal

import riskalloc as ra

FRAME = pd.DataFrame(np.random.default_rng(1).lognormal(size=(12, 2)), columns=["A", "B"])
INDEXES = {
    "sorted": pd.Index(np.random.default_rng(2).permutation(12)),
    "named": pd.Index(np.linspace(-3, 9, 12), name="shift"),
    "two levels": pd.MultiIndex.from_product([[5, 6, 7], [10, 20, 30, 40]], names=["i", None]),
    "period": pd.period_range("2024-01", periods=12, freq="M", name="q"),
    "zoned": pd.date_range("2024-10-27", periods=12, freq="1800000000001ns", tz="Europe/Oslo"),
    "duration": pd.timedelta_range("1D", periods=12),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_an_index_is_no_unit(read, index):
    frame = FRAME.set_index(index)
    for table in (read(frame.to_parquet()), ra.Scenarios(pa.table(frame))):
        assert table.names == ("A", "B")
        assert_array_equal(table.values, FRAME)


@pytest.mark.parametrize("name", ["period", "zoned"])
def test_an_index_puts_prices_in_order(read, name):
    frame = FRAME.set_index(INDEXES[name])[::-1]
    for table in (
        read(frame.to_parquet(), kind="prices"),
        ra.Scenarios.from_prices(pa.table(frame)),
    ):
        assert_allclose(table.values, FRAME.pct_change()[1:], atol=1e-14)


def test_durations_and_periods_are_labels(read):
    frame = FRAME.assign(held=INDEXES["duration"], q=INDEXES["period"])
    assert read(frame.to_parquet()).names == ("A", "B")
    assert ra.Scenarios(pa.table(frame.drop(columns="held"))).names == ("A", "B")


def test_a_null_in_a_dictionary_is_missing(read):
    table = pa.table({"A": pa.array([1.5, None, 2.5]).dictionary_encode()})
    pyarrow.parquet.write_table(table, content := io.BytesIO())
    for call in (
        lambda: read(content.getvalue()),
        lambda: ra.Scenarios(table),
        lambda: ra.Scenarios({"A": table["A"]}),
        lambda: ra.Scenarios([1, 2, 3], probabilities=table["A"]),
    ):
        with pytest.raises(ValueError, match="NaN|nan"):
            call()


@pytest.mark.parametrize("cell", [[1.0, 2.0], ["x"], {"a": 1}])
def test_a_nested_column_may_be_left_out(read, cell):
    content = FRAME.assign(more=[cell] * 12).to_parquet()
    assert_array_equal(read(content, columns=["A", "B"]).values, FRAME)
    with pytest.raises(ValueError, match="'more'.*columns="):
        read(content)


class TestFolder:
    def test_parts_are_joined_in_order(self, tmp_path):
        for k in range(12):
            FRAME.iloc[k : k + 1, :: (-1) ** k].to_parquet(tmp_path / f"part-{k}.parquet")
        (tmp_path / "_SUCCESS").touch()
        assert_array_equal(ra.read_scenarios(tmp_path).values, FRAME)

    def test_partitions_are_labels(self, tmp_path):
        FRAME.assign(part=np.arange(12) // 5).to_parquet(tmp_path / "wide", partition_cols=["part"])
        assert_array_equal(ra.read_scenarios(tmp_path / "wide").values, FRAME)
        long = FRAME.reset_index(names="sim").melt("sim", var_name="desk")
        long.to_parquet(tmp_path / "long", partition_cols=["desk"])
        assert_array_equal(ra.read_scenarios(tmp_path / "long").values, FRAME)

    def test_unlike_or_damaged_parts(self, tmp_path):
        FRAME.to_parquet(tmp_path / "a.parquet")
        FRAME[["A"]].to_parquet(tmp_path / "b.parquet")
        with pytest.raises(ValueError, match="b.parquet has the columns 'A'"):
            ra.read_scenarios(tmp_path)
        (tmp_path / "b.parquet").write_bytes(b"")
        with pytest.raises(ValueError, match="b.parquet: this is not a readable"):
            ra.read_scenarios(tmp_path)


def by_openpyxl(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def by_xlsxwriter(rows, mode="auto"):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for k, row in enumerate(rows):
            sheet.write_row(k, 0, row)
    return content.getvalue()


def edited(content, *changes):
    source = zipfile.ZipFile(io.BytesIO(content))
    with zipfile.ZipFile(result := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            part = source.read(name)
            for pattern, new in changes:
                part = re.sub(pattern, new, part)
            archive.writestr(name, part)
    return result.getvalue()


@pytest.mark.parametrize(
    "write", [by_openpyxl, by_xlsxwriter, lambda rows: by_xlsxwriter(rows, "manual")]
)
class TestFormulas:
    @pytest.mark.parametrize(
        "rows",
        [[[1, "=A2*2"], [3, "=A3*2"]], [[1, 2], ["=A2", "=B2"]], [[1, 2], [3, "=1"], [4, 5]]],
    )
    def test_never_calculated(self, read, write, rows):
        with pytest.raises(ValueError, match="row [23], column '[AB]'.*never calculated"):
            read(write([["A", "B"], *rows]), missing="drop")

    def test_those_that_are_not_needed(self, read, write):
        rows = [["id", "A", "B"], [1, 5, "=B2"], [2, 7, "=B3"], ["Total", "=SUM(B2:B3)", "=B4"]]
        assert read(write(rows), columns=["A"]).values.tolist() == [[5], [7]]


def test_a_calculated_zero_is_an_amount(read):
    saved = edited(by_xlsxwriter([["A"], [1], ["=A2-1"]]), (rb' fullCalcOnLoad="1"', b""))
    assert read(saved).values.tolist() == [[1], [0]]


@pytest.mark.parametrize(
    "changes",
    [
        [(rb'r="B2"', b'r="CQ1048576"')],
        [(rb'<c r="B2"', b"<c r='CQ1048576'")],
        [(rb'<c r="\w+"', b"<c"), (rb'<row r="2"[^>]*>', b'<row r="1048576">' + b"<c/>" * 90)],
    ],
)
def test_a_sheet_that_is_nearly_all_empty(read, changes):
    with pytest.raises(ValueError, match=r"spans 9\d,\d{3},\d{3} cells.* 4 are filled"):
        read(edited(by_openpyxl([["A", "B"], [1, 2]]), *changes))


def test_cells_without_addresses_are_read(read):
    saved = edited(by_openpyxl([["A", "B"], [1, 2], [3, 7]]), (rb'<c r="\w+"', b"<c"))
    assert read(saved).values.tolist() == [[1, 2], [3, 7]]
