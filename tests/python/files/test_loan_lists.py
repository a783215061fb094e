"""Loan lists and their correlations, in the forms that banks save. All data are synthetic."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskalloc as ra
from riskalloc.models import CreditPortfolio

LIST = """\
Obligor,Rating,Sector,EAD,PD,LGD,Loading
007,BB,Energy,1200.5,0.02,0.45,0.5
08,B,Retail,300,0.0507,0.6,0.4
9,BB,Energy,50,0.011,0.25,0.5
10,A,Tech,4000,0.0007,0.45,0.3
"""
FRAME = pd.read_csv(io.StringIO(LIST), dtype={"Obligor": str})
SECTORS = ["Energy", "Retail", "Tech"]
MATRIX = pd.DataFrame([[1, 0.5, 0.2], [0.5, 1, 0.35], [0.2, 0.35, 1]], SECTORS, SECTORS)
BOOK = CreditPortfolio(
    FRAME.PD,
    FRAME.Loading,
    ead=FRAME.EAD,
    lgd=FRAME.LGD,
    sectors=FRAME.Sector,
    factor_correlation=MATRIX,
    names=FRAME.Obligor,
)
PERCENTS = {"PD": [2, 5.07, 1.1, 0.07], "LGD": [45, 60, 25, 45]}
SMALL_PDS = [0.2, 0.5, 0.1, 0.07]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content=LIST, *, matrix=None, **options):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    Path("loans.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    if matrix is not None:
        Path("matrix.csv").write_text(matrix)
    options.setdefault("correlation", MATRIX if matrix is None else "matrix.csv")
    return ra.read_credit_portfolio("loans.csv", **options)


def changed(renamed=None, **columns):
    return FRAME.assign(**columns).rename(columns=renamed or {})


def test_labels_and_notes_reach_results_and_survive_a_pickle():
    book = pickle.loads(pickle.dumps(read()))
    assert book == BOOK and book.names[0] == "007"
    assert dict(book.labels) == {"Rating": ("BB", "B", "BB", "A"), "Sector": book.sectors}
    result = ra.allocate(book, ra.ES(0.9), n=2048, seed=1)
    assert "PD from 'PD'" in book.notes[0] and book.notes[0] in result.notes
    by_rating = result.group(book.labels["Rating"])
    assert by_rating.names == ("BB", "B", "A")
    assert_allclose(by_rating.contributions[0], result.contributions[[0, 2]].sum())
    with pytest.raises(ValueError, match="one entry per unit"):
        by_rating.group(book.labels["Rating"])


@pytest.mark.parametrize(
    "header",
    [
        "Cpty,Rating,Industry,Exposure at default,Prob. of Default,Loss given default,Beta",
        "LOAN_ID,RATING,SECTOR_CODE,EAD_EUR,PD_1Y,LGD,FACTOR_LOADING",
        "BorrowerName,Rating,Branche,Exposure (EUR m),1y PD,Mean LGD,Sector loading",
        ",Rating,sector,ead,pd,lgd,loadings",
    ],
)
def test_header_spellings(header):
    assert read(header + LIST[LIST.index("\n") :]) == BOOK


@pytest.mark.parametrize("name", ["rho", "Asset corr", "R2", "R²", "R-squared", "RSQ", "\u03c1"])
def test_a_loading_is_the_root_of_an_asset_correlation(name):
    book = read(changed({"Loading": name}, Loading=[0.25, 0.16, 0.25, 0.09]))
    assert_allclose(book.loadings, BOOK.loadings)


@pytest.mark.parametrize("name", ["LGD sd", "LGD_STDEV", "LGD Std. Dev.", "Sigma LGD", "LGDVol"])
def test_the_deviation_of_the_lgd(name):
    book = read(changed(**{name: [0.1, None, 0.2, 0]}))
    assert book.lgd_stdev.tolist() == [0.1, 0, 0.2, 0]
    assert any("read as 0" in note for note in book.notes)


def test_a_european_export():
    text = """\
Kreditportfolio (synthetisch)
Stand: 31.12.2024

Kreditnehmer;Größe;Branche;EAD;PD;LGD;Loading
007;groß;Energy;1.200,50 €;2,00 %;45%;0,5
08;klein; retail ;300 €;5,07 %;60%;0,4
9;klein;ENERGY;50 €;1,1 %;25%;0,5
10;groß;Tech;4.000 €;0,07 %;45%;0,3
Summe;;;5.550,50 €;;;

Quelle: eigene Zahlen
"""
    assert read(text.encode("utf-16")) == read(text.encode("cp1252")) == BOOK


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (changed({"PD": "PD (%)", "LGD": "LGD %"}, **PERCENTS), {}),
        (changed({"PD": "PD_bps"}, PD=[200, 507, 110, 7]), {}),
        (changed({"PD": "PD in %"}, PD=["2%", "5.07%", "1.1%", "0.07%"]), {}),
        (changed(**PERCENTS), {"scales": {"pd": "percent"}}),
        (changed({"LGD": "LGD %"}), {"scales": {"LGD": "fraction"}}),
        (changed(PD=["2%", 0.0507, "1.1%", 0.0007]), {"scales": {"pd": "fraction"}}),
        (changed(**PERCENTS).to_csv(index=False).replace("\n", "\n,,,EUR,%,%,\n", 1), {}),
    ],
)
def test_scales(frame, options):
    assert read(frame, **options) == BOOK


def test_small_pds_in_percent_follow_the_other_columns():
    frame = changed({"PD": "PD %", "LGD": "LGD %"}, PD=SMALL_PDS, LGD=PERCENTS["LGD"])
    with pytest.warns(ra.RiskWarning, match="none above 1%"):
        assert read(frame).pd.tolist() == [0.002, 0.005, 0.001, 0.0007]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (changed(**PERCENTS), "line 3, column 'PD'.* above 1.*'percent'.*'bps'"),
        (changed(PD=SMALL_PDS, LGD=PERCENTS["LGD"]), "may be a percent, as the cells of 'LGD'"),
        (changed({"PD": "PD (%)"}), "may hold fractions.*scales="),
        (changed({"LGD": "LGD %"}), "may hold fractions.*scales="),
        (changed(LGD=[0.4, 1.05, 0.4, 0.4]), "obligor '.+' on line 3, column 'LGD'.* above 1"),
        (changed(PD=["2%", 0.5, "1%", "1%"]), "line 3.* no percent sign"),
        (changed(LGD=["40%", "140%", "4%", "4%"]), "line 3.* from 0 to 1"),
        (changed({"Loading": "rho"}, Loading=-0.1), "asset correlation -0.1"),
        (changed(PD=[0.1, None, 0.1, 0.1]), "line 3, column 'PD' is empty.*missing='drop'"),
        (changed(Sector=["Tech", None, "Tech", "Tech"]), "line 3, column 'Sector' is empty"),
        (changed(Obligor=list("abac")), "line 4.*'a' is also on line 2.*repeats='merge'"),
        (changed(Sector=["Tech", "Oil", "Tech", "Tech"]), "obligor '08'.*'Oil' is unknown"),
        (changed(Exposure=1), "'EAD', 'Exposure' could each.*columns={'ead': 'EAD'}"),
        (changed(rho=0.1), "'Loading', 'rho' could each"),
        (changed(Industry="Tech"), "'Sector', 'Industry' could each"),
        (changed({"PD": "PD TTC"}, PD_PIT=0.1), "could each give the PD"),
        (FRAME.drop(columns="LGD"), "no column .* LGD.*assume={'lgd': 0.45}"),
        (FRAME.drop(columns="Loading"), "no column .* asset correlation"),
        (FRAME.drop(columns="Sector"), "columns={'sector': 'NAME'}"),
        (changed(LGD_sd=0.6), "obligor '007': no beta law"),
        (LIST + "Total,,,9999,,,\n", "line 6 is called a total, but"),
        (LIST + "Average,,,1387.6,0.02,0.4,0.4\n", "line 6.*totals='drop'"),
        (LIST + "Book,A,Tech,5550.5,0.01,0.4,0.4\n", "line 6 is the sum of all others"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(ValueError, match=f"loans.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        (changed(PD=SMALL_PDS), "mean 22%", {"scales": {"pd": "fraction"}}),
        (
            changed({"PD": "PD %", "LGD": "LGD %"}, PD=2, LGD=[45, 0.6, 25, 45]),
            "may be a fraction",
            {"scales": {"lgd": "percent"}},
        ),
        (changed({"LGD": "Downturn LGD"}), "Downturn", {"columns": {"lgd": "downturn lgd"}}),
        (changed(LGD_downturn=0.7), "not from 'LGD_downturn'", {"columns": {"lgd": "LGD"}}),
        (changed(LGD_variance=0.01), "taken as fixed", {"columns": {"lgd_stdev": None}}),
        (changed(Ccy=["EUR", "USD"] * 2), "one currency", {"columns": {"ead": "EAD"}}),
        (FRAME.drop(columns="Obligor"), "X1, X2", {"columns": {"id": None}}),
        (changed(Obligor=["a", "Total SA", "b", "c"]), "counted as an obligor", {"totals": "keep"}),
        (changed(Obligor=["a", "Total SA", "b", "c"], EAD=5), "was left out", {"totals": "keep"}),
        (changed(Obligor=["Acme", "b", "ACME", "c"]), "two obligors", None),
        (LIST + "Energy,B,Energy,1250.5,0.02,0.4,0.5", "'Energy' was counted", None),
        (changed(EAD=[5, -999, 6, 7]), "if it is a code", {"missing_values": "none"}),
        (changed(EAD=-5), "short positions", None),
    ],
)
def test_warnings_and_what_silences_them(content, message, remedy):
    with pytest.warns(ra.RiskWarning, match=message):
        book = read(content)
    assert any(message in note for note in book.notes)
    if remedy:
        assert len(read(content, **remedy).names) == 4


def test_sectors_without_a_correlation_are_independent_with_a_warning():
    with pytest.warns(ra.RiskWarning, match="3 sectors were taken as INDEPENDENT"):
        book = read(correlation=None)
    assert (book.sample(500, seed=1) == read(correlation=0).sample(500, seed=1)).all()
    assert read(correlation=0.4, df=5).factor_correlation == 0.4
    assert read(correlation=None, columns={"sector": None}).sectors is None


def test_roles_named_outright_or_assumed():
    frame = changed({"Obligor": "Ref.", "PD": "q", "Sector": "Land", "EAD": "Size"})
    assert read(frame, columns={"pd": "Q", "sector": "land", "ead": "Size"}) == BOOK
    book = read(FRAME.drop(columns="Loading"), assume={"lgd": 0.5, "asset_correlation": 0.25})
    assert {*book.lgd, *book.loadings} == {0.5} and "LGD" in book.labels
    assert_allclose(read(changed({"LGD": "Recovery rate"})).lgd, 1 - BOOK.lgd)
    with pytest.raises(ValueError, match="unknown role 'probability'"):
        read(columns={"probability": "PD"})


def test_totals_and_subtotals_are_left_out():
    header, a, b, c, d = LIST.splitlines()
    rows = [header, a, b, "Subtotal,,,1500.5,0.03,0.5,", c, d, ",,,4050,,,"]
    rows += ["Energy total,,Energy,1250.5,0.02,0.44,0.5", "Grand Total,,,5550.5,0.01,0.45,0.4"]
    text = "\n".join(rows)
    assert read(text) == read(LIST + "Total,,,9999,,,\n", totals="drop") == BOOK
    assert read(LIST + "Total,,,5550.5,,,\n", where="Rating!=A").names == BOOK.names[:3]
    assert len(read(changed(Obligor=["a", "TotalEnergies", "b", "c"], EAD=5)).names) == 4


def test_rows_with_a_gap_are_dropped_on_request():
    book = read(LIST.replace("0.0507", "ND"), missing="drop", missing_values="ND")
    assert book.names == ("007", "9", "10")
    assert "Rows with a missing cell were left out: 1, with an EAD of 300." in book.notes


def test_loans_of_one_obligor_are_merged_on_request():
    loans = changed(Obligor=list("abac"), PD=[0.02, 0.05, 0.02, 0.01], EAD=[30, 1, 10, 2])
    loans = loans.assign(LoanID=list("wxyz"))
    book = read(loans, repeats="merge")
    assert (book.names, book.ead[0], book.lgd[0]) == (("a", "b", "c"), 40, 0.4)
    assert (book.labels["Rating"][0], book.labels["LoanID"][0]) == ("BB", "(several)")
    with pytest.warns(ra.RiskWarning, match="share a 'Obligor'"):
        assert read(loans, columns={"id": "LoanID"}).names == tuple("wxyz")
    with pytest.raises(ValueError, match="line 4.* another PD than on line 2"):
        read(loans.assign(PD=FRAME.PD), repeats="merge")


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX.to_csv(),
        MATRIX.to_csv(index=False),
        MATRIX.to_csv(header=False),
        MATRIX.assign(Remark="made up", Sector=SECTORS).iloc[::-1].to_csv(index=False),
        MATRIX.iloc[[2, 0, 1], ::-1].rename(index=str.upper).to_csv(index_label="Sector"),
        "Sector correlations\nAs of,2024\n\n" + MATRIX.to_csv(sep=",") + "\nSource: made up\n",
        (100 * MATRIX).to_csv(sep=";", decimal=","),
        MATRIX.map("{:.0%}".format).to_csv(sep="\t"),
        MATRIX.where(np.tri(3, dtype=bool)).to_csv(),
        MATRIX.where(~np.tri(3, dtype=bool)).to_csv(),
        (MATRIX * np.tri(3)).to_csv(),
        ",Energy,Retail,Tech\nEnergy,1\nRetail,0.5,1\nTech,0.2,0.35,1\n",
        "Energy,Retail,Tech\nEnergy,1,0.5,0.2\nRetail,0.5,1,0.35\nTech,0.2,0.35,1\n",
        "A,B,Correlation\nEnergy,Retail,0.5\nTech,Energy,0.2\nRetail,Tech,0.35\n",
        MATRIX.reindex(index=["Oil", *SECTORS], columns=["Oil", *SECTORS])
        .fillna(0.1)
        .to_csv()
        .replace("Oil,0.1", "Oil,1"),
    ],
)
def test_forms_of_the_correlation(matrix):
    assert read(matrix=matrix) == BOOK


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (MATRIX.to_csv(header=False, index=False), "has no labels"),
        (MATRIX.rename(index={"Tech": "IT"}).to_csv(), "matrix.csv: the rows are labelled"),
        (MATRIX.iloc[:2].to_csv(), "matrix.csv"),
        (MATRIX.iloc[:, :2].to_csv(), "matrix.csv"),
        (MATRIX.replace(0.35, np.nan).to_csv(), "'Retail' and 'Tech' is missing"),
        (MATRIX.replace(0.35, 35).to_csv(), "percents"),
        (MATRIX.to_csv().replace("0.35", "0.3", 1), "'Retail' and 'Tech'.*symmetric"),
        ((0.04 * MATRIX).to_csv(), "diagonal must be 1"),
        (MATRIX.replace({0.5: 0.9, 0.2: 0.9, 0.35: -0.9}).to_csv(), "eigenvalue"),
        ("", "matrix.csv: the file is empty"),
    ],
)
def test_bad_correlations(matrix, message):
    with pytest.raises(ValueError, match=message):
        read(matrix=matrix)


@pytest.mark.parametrize(
    "labels", [{}, {"index": False}, {"header": False}, {"index": False, "header": False}]
)
@pytest.mark.parametrize("start", [0, 1])
def test_numeric_sector_codes(labels, start):
    codes = dict(zip(SECTORS, range(start, start + 3), strict=True))
    matrix = MATRIX.rename(index=codes, columns=codes).to_csv(**labels)
    book = read(changed(Sector=FRAME.Sector.map(codes).map("{:02}".format)), matrix=matrix)
    assert np.array_equal(list(book.factor_correlation.values()), MATRIX)


@pytest.mark.parametrize("style", ["{}", "Loading {}", "{}_beta", "Factor loading ({})"])
def test_a_column_for_each_factor(style):
    loadings = {"Tech": [0.1, 0.2, 0, 0.3], "Energy": [0.4, None, 0.2, 0.1]}
    frame = FRAME.drop(columns="Loading").assign(
        **{style.format(k): x for k, x in loadings.items()}
    )
    book = read(frame)
    assert book.loadings[1].tolist() == [0.2, 0] and book.factor_correlation[0, 1] == 0.2
    assert book.sectors is None and "Sector" in book.labels


def test_excel_percent_cells_are_fractions_whatever_the_header_says():
    xlsxwriter = pytest.importorskip("xlsxwriter")
    with xlsxwriter.Workbook("loans.xlsx") as workbook:
        formats = [None] * 4 + [
            workbook.add_format({"num_format": x}) for x in ("0.000%", '0"%"', 9)
        ]
        frame = changed({"PD": "PD (%)", "LGD": "LGD (%)"}, LGD=PERCENTS["LGD"])
        sheet = workbook.add_worksheet("Loans")
        sheet.write(0, 1, "Synthetic loans")
        sheet.write_row(2, 1, frame.columns)
        for j, name in enumerate(frame):
            sheet.write_column(3, 1 + j, frame[name], formats[j])
        sheet = workbook.add_worksheet("Sectors")
        sheet.write_row(0, 1, SECTORS)
        for k, name in enumerate(SECTORS):
            sheet.write_row(1 + k, 0, [name, *MATRIX[name][: k + 1]], formats[-1])
    options = {"sheet": "Loans", "correlation": "loans.xlsx", "correlation_sheet": "Sectors"}
    assert ra.read_credit_portfolio("loans.xlsx", **options) == BOOK
    with pytest.raises(ValueError, match="correlation_sheet="):
        ra.read_credit_portfolio("loans.xlsx", sheet="Loans", correlation="loans.xlsx")


def test_parquet():
    FRAME.set_index("Obligor").astype({"Sector": "category"}).to_parquet("loans.parquet")
    MATRIX.to_parquet("matrix.parquet")
    assert ra.read_credit_portfolio("loans.parquet", correlation=Path("matrix.parquet")) == BOOK
