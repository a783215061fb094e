"""Files as people save them give the clean file's numbers, or a message that names the cause."""

import datetime
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import riskalloc as ra
from riskalloc._files import read_scenarios
from riskalloc._files.tables.decode import formats

CLEAN = "Date,Motor,Fire\n2024-01-01,1234.5,-20\n2024-01-02,-0.25,3000\n2024-01-03,7,0.125\n"
VALUES = [[1234.5, -20], [-0.25, 3000], [7, 0.125]]
LOSSES = np.random.default_rng(1).lognormal(size=(40, 3))


def frame(**more):
    return pd.DataFrame(LOSSES, columns=["A", "B", "C"]).assign(**more)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows lines": CLEAN.replace("\n", "\r\n"),
    "Mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned by spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "stray spaces": CLEAN.replace(",", " , "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "title": "Losses, by line\n\n" + CLEAN,
    "padded title": "Losses,,\nRows:,3,\n,,\n" + CLEAN,
    "group names": ",Lines,Lines\n" + CLEAN,
    "units of measure": CLEAN.replace("Fire\n", "Fire\n,EUR,EUR\n"),
    "units with a dash": CLEAN.replace("Fire\n", "Fire\nyyyy-mm-dd,USD 000,-\n"),
    "units of dashes": CLEAN.replace("Fire\n", "Fire\n-,-,-\n"),
    "unknown units": CLEAN.replace("Fire\n", "Fire\n-,points,lots\n"),
    "footnote": CLEAN + "\nCopyright 2024 Nobody, Inc.\n",
    "empty rows": CLEAN.replace("-20\n", "-20\n\n,,\n  \n") + ",,\n\n",
    "remark": CLEAN + "Source: the ledger\n",
    "padded remark": CLEAN + "Source: the ledger,,\n",
    "total row": CLEAN + "Total,1241.25,2980.125\n",
    "blank-labelled total row": CLEAN + ",1241.25,2980.125\n",
    "statistics": CLEAN + "Mean,413.75,993.375\nMax,1234.5,3000\n",
    "accounting": 'Date,Motor,Fire\na,"$1,234.50",(20.00)\nb,-25%, "3,000"\nc,+7,12.5 %\n',
    "continental": "Date;Motor;Fire\na;1.234,5;20-\nb;\u22120,25;3\u00a0000\nc;7;1,25E-1\n",
    "Swiss": "Date;Motor;Fire\na;1'234.5;-20\nb;-.25;3'000\nc;7.;0.125\n",
    "unnamed index": ",Motor,Fire\n0,1234.5,-20\n1,-0.25,3000\n2,7,0.125\n",
    "R row names": '"Motor" "Fire"\n"1" 1234.5 -20\n"2" -0.25 3000\n"3" 7 0.125\n',
    "ids": "ScenarioID,Motor,Fire,Year\n9,1234.5,-20,2001\n4,-0.25,3000,2001\n7,7,0.125,2002\n",
    "compact dates": "On,Motor,Fire\n20240101,1234.5,-20\n20240102,-.25,3e3\n20240103,7,.125\n",
    "months": "Q,Motor,Fire\n202311,1234.5,-20\n202312,-.25,3e3\n202401,7,.125\n",
    "serial days": "Motor,Q,Fire\n1234.5,45296,-20\n-.25,45299,3e3\n7,45300,.125\n",
    "serial month ends": "Q,Motor,Fire\n45382,1234.5,-20\n45351,-.25,3e3\n45322,7,.125\n",
    "Unix time": "Q,Motor,Fire\n1704067200,1234.5,-20\n1704153600,-.25,3e3\n1704240000,7,.125\n",
    "row for each unit": "Name,2024-01-01,2024-01-02,2024-01-03\nMotor,1234.5,-.25,7\n"
    "Fire,-20,3000,.125\n",
    "savetxt": "# Motor,Fire\n1234.5,-20\n-0.25,3000\n7,0.125\n",
    "long": "sim,desk,pnl\n1,Motor,1234.5\n1,Fire,-20\n2,Fire,3000\n2,Motor,-0.25\n"
    "3,Motor,7\n3,Fire,0.125\n",
}


@pytest.mark.parametrize("content", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_gives_the_clean_result(read, content):
    table = read(content)
    assert table.names == ("Motor", "Fire")
    assert_array_equal(table.values, VALUES)


REFUSED = [
    ("", "empty"),
    ("A,B\n", "no rows"),
    ("A,B\n1,2\n\n3,oops\n", "line 4, column 'B': 'oops' is not a number"),
    ("A,B\n1,oops\n3,4\n", "line 2, column 'B'"),
    ("Title\n\nA,B\n1,2\n3,\n", "line 5, column 'B' is missing.*missing='drop'"),
    ('id,A\n"x\ny",1\nz,NaN\n', "line 4, column 'A' is missing"),
    ("A,B\n1,2\nNA,NA\n", "line 3, column 'A' is missing"),
    ("Case,A,B\nbase,-,-\nup,1,2\ndown,3,5\n", "line 2"),
    ("Date,A\n2024-01-01,-\n2024-01-02,2\n", "line 2, column 'A'.*missing_values=\\['-'\\]"),
    ("Return period,Loss\n100,5.5\n50,3.5\n", "return period"),
    ("EventId,Rate,Loss\n7,0.01,5.5\n9,0.02,3.5\n", "not the years"),
    ("Date,Open,High,Low,Close\n2024-01-01,2,3,1,2\n", "kind='prices'"),
    ("A,B\n1,2\n3,inf\n", "line 3, column 'B'.*infinite"),
    ("A,B\n1,2\n3,1e999\n", "line 3, column 'B'.*infinite"),
    ("A,B\n1,2\n3\n5,6\n", "line 3 has 1 cells"),
    ("A,B\n1,2\n3,4,5\n5,6\n7,8\n", "line 3 has 3 cells"),
    ("A,B\n1,5,2,5\n3,5,4,5\n", "line 1 does not name the 4 columns"),
    ("A,A\n1,2\n3,5\n", "duplicate"),
    ("A,,B\n1,7,2\n3,9,5\n", "no name"),
    ("A,B\n1,\n2,\n", "'B' has no values"),
    ("A,B\n1,2.5k\n3,4.5k\n", "line 2, column 'B'"),
    ("A,B\n1,#REF!\n3,#REF!\n", "line 2, column 'B'"),
    ("A;B\n1.234;5\n2.345;6\n", "'1.234' is ambiguous.*decimal='point'"),
    ("A;B\n1,5;5\n2;6.5\n", "line 3, column 'B'.*decimal mark"),
    ("A,B\n$1,€2\n$3,€4\n", "different currencies"),
    ('A,B,Note\n1,2,"open\n3,4,x\n5,6,y\n', "quote"),
    ("A,B\nx,y\n1,2\n3,5\n", "both be the header.*header=2"),
    ("2021,2022\n1.5,2.5\n3.5,4.5\n", "header=1"),
    ("A,prob\n1,0.25\n2,0.75\n", "probabilities='prob'"),
    ("Index,A\n50,1\n20,2\n70,4\n", "labels or amounts"),
    ("A,B,C\n1,2,3\n2,5,7\n", "'C' equals the sum.*totals='keep'"),
    ("A,B\n1,2\n2,5\n3,7\n", "last row, line 4.*totals='drop'"),
    ("A,B,Total\n1,2,30\n2,5,70\n", "'Total' is called a total"),
    (
        "s,unit,v\n1,a,1\n1,b,2\n2,a,3\n2,b,3\n2,b,4\n3,a,1\n3,b,1\n".replace("s,", "sim,"),
        "line 5 and line 6",
    ),
    ("sim,unit,v\n1,a,1\n1,b,2\n2,a,3\n", "scenario '2' of unit 'b'.* is missing"),
    ("sim,unit,v,w\n1,a,1,2\n1,b,2,2\n2,a,3,1\n2,b,4,0\n", "layout="),
    ("Zürich,Genève,Köln,Århus,Orléans\n".encode() + b"\xe9,1,2,3,4\n", "line 2.*mixes encodings"),
    (b"\x1f\x8b\x08", "gzip"),
    (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
    (b"PK\x03\x04 cut short", "not a readable xlsx"),
    (b"PAR1\x15\x00", "not a readable Parquet"),
    (b"\x93NUMPY\x01", "not a readable npy"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_names_the_cause(read, content, message):
    with pytest.raises(ValueError, match=f"table.csv: .*({message})"):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("A;B\n1.234;5\n", {"decimal": "comma"}, [[1234, 5]]),
        ("A;B\n1.234;5\n", {"decimal": "."}, [[1.234, 5]]),
        ("2021,2022\n1.5,2.5\n", {"header": 1}, [[1.5, 2.5]]),
        ("2021,2022\n1.5,2.5\n", {"header": 0}, [[2021, 2022], [1.5, 2.5]]),
        ("A,B,C\n1,2,3\n2,5,7\n", {"totals": "Keep"}, [[1, 2, 3], [2, 5, 7]]),
        ("A,B,C\n1,2,3\n2,5,7\n", {"totals": "drop"}, [[1, 2], [2, 5]]),
        ("A,B,C\n1,2,x\n2,5,\n", {"columns": [" b", "A"]}, [[2, 1], [5, 2]]),
        ("A,B\n1,2\n3,n/a\n4,9\n", {"missing": "DROP"}, [[1, 2], [4, 9]]),
        ("A:B\n1:2\n", {"separator": ":"}, [[1, 2]]),
        ("Loss\n1,5\n2,25\n", {}, [[1.5], [2.25]]),
        ("1.5 2\n3 4.5\n", {}, [[1.5, 2], [3, 4.5]]),
        ("Date,7203,6758\n2024-01-01,1,2\n", {}, [[1, 2]]),
        ("Index,Event\n0.5,0.25\n0.1,0.75\n", {}, [[0.5, 0.25], [0.1, 0.75]]),
        ("scenario,unit,value\n1,7,1\n1,8,2\n2,7,3\n2,8,5\n", {}, [[1, 2], [3, 5]]),
        ("scenario,unit,value\n1,a,1\n1,b,2\n", {}, [[1, 2]]),
        ("a,b,c,d\n1,7,1,0\n1,8,2,0\n", {"layout": ["a", "b", "c"]}, [[1, 2]]),
        ("sim,unit,v\n1,a,1\n1,b,2\n", {"layout": "wide"}, [[1], [2]]),
        ("sim,unit,v\n1,a,1\n1,b,2\n2,a,3\n2,b,5\n", {"columns": ["b"]}, [[2], [5]]),
        ("sim,unit,v\n1,a,1\n1,b,2\n1,Total,3\n", {}, [[1, 2]]),
    ],
)
def test_special_layouts_and_options(read, content, options, expected):
    assert_array_equal(read(content, **options).values, expected)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1252", ("Zürich", "Crédit €")), ("cp1251", ("Автострахование", "Имущество и пожар"))],
)
def test_code_pages(read, encoding, names):
    table = read(f"{','.join(names)}\n1,2\n".encode(encoding))
    assert table.names == names
    assert encoding in table.notes[0]


def test_a_fault_far_below_the_sample_has_its_line(read):
    with pytest.raises(ValueError, match="line 5002, column 'B'"):
        read("A,B\n" + "1.5,2\n" * 5000 + "1,2 0\n")


def test_probabilities(read):
    wide = read("A,P\n1,25%\n2,75%\n", probabilities="p")
    long = read("sim,unit,v,p\n1,a,1,.25\n1,b,0,.25\n2,a,2,.75\n2,b,0,.75\n", probabilities="p")
    assert list(wide.probabilities) == list(long.probabilities) == [0.25, 0.75]
    with pytest.raises(ValueError, match="line 3, column 'P'"):
        read("A,P\n1,2\n2,-1\n", probabilities="P")


def test_an_unknown_counter_is_not_taken_for_a_unit(read):
    with pytest.raises(ValueError, match="'Lfd' counts the rows"):
        read(frame(Lfd=range(40)))


class TestTotals:
    @pytest.mark.parametrize("name", ["Total", "Portfolio"])
    @pytest.mark.parametrize("digits", [2, 6, 15])
    def test_a_rounded_sum_is_left_out_and_reported(self, read, name, digits):
        table = read(frame(**{name: LOSSES.sum(axis=1).round(digits)}))
        assert_array_equal(table.values, LOSSES)
        assert any(name in note for note in ra.allocate(table, ra.ES(0.5)).notes)

    def test_subtotals(self, read):
        table = frame(Total=LOSSES.sum(axis=1))
        table.insert(2, "AB total", table.A + table.B)
        assert read(table).names == ("A", "B", "C")

    def test_a_near_sum_is_ambiguous(self, read):
        with pytest.raises(ValueError, match="nearly"):
            read(frame(All=LOSSES.sum(axis=1) + 0.1 * (np.arange(40) == 3)))

    def test_a_chosen_sum_warns(self, read):
        with pytest.warns(ra.RiskWarning, match="count twice"):
            read(frame(All=LOSSES.sum(axis=1)), columns=["A", "B", "C", "All"])

    def test_an_unlabelled_last_row(self, read):
        rows = np.vstack([LOSSES, LOSSES.sum(axis=0)]).round(2)
        assert_array_equal(read(pd.DataFrame(rows, columns=list("ABC"))).values, rows[:-1])

    def test_subtotal_rows(self, read):
        table = read("Case,A\nx,1\ny,2\nWind total,3\nz,5\nFire total,5\nGrand total,8\n")
        assert_array_equal(table.values, [[1], [2], [5]])

    def test_a_scenario_may_be_called_total_loss(self, read):
        assert len(read("Case,A\nbase,1\nflood,2\ntotal loss,90\n")) == 3

    @pytest.mark.parametrize(
        "values",
        [
            LOSSES[:, [0, 0]],
            LOSSES[:, [0, 0, 1]] * [1, 1, 0],
            LOSSES[:, [0, 0, 1]] * [1, 1, 1e-9],
            LOSSES[:, [0, 0, 1]] * [1, -1, 0],
            np.zeros((5, 3)),
            np.ones((2, 2)),
            np.array([[0, 0], [9, 4], [0, 0], [9, 4]]),
            (LOSSES - LOSSES.mean(axis=0)).round(),
            np.random.default_rng(2).integers(0, 2, (40, 3)),
        ],
    )
    def test_no_false_alarm(self, read, values):
        table = pd.DataFrame(values, columns=list("ABC")[: values.shape[1]])
        assert_array_equal(read(table).values, values)


class TestPrices:
    @pytest.mark.parametrize(
        "style", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y%m%d", "%F %T"]
    )
    @pytest.mark.parametrize("step", [1, -1])
    def test_are_put_in_date_order(self, read, style, step):
        dates = pd.date_range("2023-12-20", periods=40).strftime(style)
        table = read(frame(Date=dates)[::step], kind="prices")
        assert table.kind == "pnl"
        assert_allclose(table.values, LOSSES[1:] / LOSSES[:-1] - 1, atol=1e-14)

    def test_returns_bridge_dropped_rows(self, read):
        content = "Date,A,B\n45003,110,30\n45002,,25\n45001,100,20\n"
        assert_allclose(read(content, kind="prices", missing="drop").values, [[0.1, 0.5]])

    def test_day_or_month_first(self, read):
        content = "Date,A\n01/02/2024,100\n02/01/2024,125\n"
        with pytest.raises(ValueError, match="date_format"):
            read(content, kind="prices")
        assert_allclose(read(content, kind="prices", date_format="%d/%m/%Y").values, [[-0.2]])

    @pytest.mark.parametrize(
        ("row", "message"),
        [
            ("2024-01-01,3", "line 2 and line 3.*same date"),
            ("2024-01-02,0", "line 3, column 'A'.*positive"),
            ("soon,3", "line 3, column 'Date'"),
            (",3", "date is missing"),
        ],
    )
    def test_faults(self, read, row, message):
        with pytest.raises(ValueError, match=message):
            read(f"Date,A\n2024-01-01,2\n{row}\n", kind="prices")


class TestOtherFormats:
    def test_workbook(self, read):
        day = datetime.date(2024, 1, 1)
        rows = [["Losses"], [], [None, "Date", "Motor", "Fire"], [None, day, "1.234,5", -20], []]
        rows += [[None, day, -0.25, 3000], [None, day, 7, 0.125]]
        table = read(workbook(Cover=[["Read me"]], Data=rows), "table.xlsx")
        assert table.names == ("Motor", "Fire")
        assert_array_equal(table.values, VALUES)

    def test_sheets(self, read):
        content = workbook(Gross=[["A"], [1]], Net=[["A"], [2]], Bad=[["A"], [2], [True]])
        with pytest.raises(ValueError, match="'Gross', 'Net'.*sheet="):
            read(content)
        assert read(content, sheet="net").values == [[2]]
        with pytest.raises(ValueError, match="sheet 'Bad', row 3, column 'A'"):
            read(content, sheet="Bad")

    def test_an_error_cell_is_not_an_empty_row(self, read):
        with pytest.raises(ValueError, match="row 4, column 'A': '#DIV/0!'"):
            read(workbook(Data=[["A"], [1], [2], ["#DIV/0!"]]))

    def test_a_missing_extra_says_what_to_install(self, read, monkeypatch):
        monkeypatch.setitem(sys.modules, "python_calamine", None)
        with pytest.raises(ImportError, match=r"riskalloc\[files\]"):
            read(workbook(Data=[["A"], [1]]))

    def test_parquet(self, read):
        dated = frame(Total=LOSSES.sum(axis=1)).set_index(pd.date_range("2024", periods=40))
        assert_array_equal(read(dated.to_parquet()).values, LOSSES)
        long = frame(trial=range(40)).melt("trial", var_name="desk").astype({"desk": "category"})
        assert_array_equal(read(long.to_parquet()).values, LOSSES)

    def test_npy_stays_mapped(self, tmp_path):
        np.save(path := tmp_path / "table.npy", LOSSES.astype(np.float32))
        values = read_scenarios(path).values
        assert_array_equal(values, LOSSES.astype(np.float32))
        while not isinstance(values, np.memmap):
            values = values.base
        assert values.filename == path

    def test_npy_never_unpickles(self, tmp_path):
        np.save(path := tmp_path / "table.npy", np.array([{}], dtype=object))
        with pytest.raises(ValueError, match="npy"):
            read_scenarios(path)


class TestLimits:
    def test_bytes(self, read, monkeypatch):
        monkeypatch.setattr(formats, "MOST_TEXT_BYTES", 10)
        with pytest.raises(ValueError, match="too large"):
            read(CLEAN)

    def test_columns(self, read):
        with pytest.raises(ValueError, match="100,001 columns"):
            read("1," * 100_000 + "1")

    def test_a_stray_cell_far_out_in_a_workbook(self, read):
        source = zipfile.ZipFile(io.BytesIO(workbook(Data=[["A", "B"], [1, 2]])))
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for name in source.namelist():
                archive.writestr(name, source.read(name).replace(b'r="B2"', b'r="XFD1048576"'))
        with pytest.raises(ValueError, match="too large"):
            read(content.getvalue())


def test_a_large_file_is_mapped_and_read_in_parallel(read):
    content = "id,A,B\n" + f"{'7' * 80},1.5,2\n" * 200_000
    assert read(content).values.sum(axis=0).tolist() == [300_000, 400_000]
    with pytest.raises(ValueError, match="line 200002, column 'B'"):
        read(content + "8,1.5,\n")
