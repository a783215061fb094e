"""`riskalloc credit`, on a synthetic loan list."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import riskalloc as ra
from riskalloc._cli import main

COUNT = 30
LOANS = pd.DataFrame(
    {
        "Obligor": [f"{k:03}" for k in range(COUNT)],
        "Rating": np.resize(["A", "BB", "B"], COUNT),
        "Sector": np.resize(["Energy", "Retail"], COUNT),
        "EAD": 100 + 17 * np.arange(COUNT),
        "PD": np.resize([0.005, 0.02, 0.08], COUNT),
        "LGD": 0.5,
        "Rho": 0.2,
    }
)
JOB = (
    "credit",
    "loans.csv",
    "--measure",
    "es:0.95",
    "--n",
    "2048",
    "--seed",
    "1",
)
CORRELATED = (*JOB, "--correlation", "sectors.csv")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LOANS.to_csv("loans.csv", index=False)
    Path("sectors.csv").write_text(",Retail,Energy\nRetail,1\nEnergy,0.4,1\n")


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(arguments) == status
        return capsys.readouterr()

    return run


def in_python(measure=None, **options):
    book = ra.read_credit_portfolio("loans.csv", correlation=0.4, **options)
    return book, ra.allocate(book, measure or ra.ES(0.95), n=2048, seed=1)


def test_the_table_says_what_was_read_and_shows_the_largest(run):
    out = run(*CORRELATED, "--by", "rating,Sector").out
    expected = ("30 obligors in 2 sectors", "asset correlation from 'Rho'", "standard error of")
    assert all(out.count(x) == 1 for x in (*expected, "10 others", "By Rating", "By Sector"))
    totals = [line.split("|") for line in out.splitlines() if line.startswith("total")]
    assert [row[1].strip() for row in totals] == ["10,395.00"] * 3


def test_csv_lists_every_obligor_and_group(run):
    out, err = run(*CORRELATED, "--df", "5", "--by", "Rating", "--format", "csv")
    rows = pd.read_csv(io.StringIO(out), dtype={"unit": str})
    book, result = in_python(df=5)
    obligors, ratings = rows[rows.by == "obligor"], rows[rows.by == "Rating"]
    assert tuple(obligors.unit) == book.names and "t copula" in err
    assert_allclose(obligors.contribution, result.contributions)
    assert_allclose(obligors.expected_loss, book.expected_loss)
    assert_allclose(ratings.stderr, result.group(book.labels["Rating"]).stderr)
    assert_allclose(ratings.ead, LOANS.groupby("Rating", sort=False).EAD.sum())


def test_json_reads_back_and_the_plot_is_drawn(run):
    pytest.importorskip("matplotlib")
    run(*CORRELATED, "--by", "Sector", "--output", "risk.json", "--plot", "risk.png")
    whole, by_sector = ra.read_results("risk.json")
    assert whole.total == in_python()[1].total and by_sector.names == ("Energy", "Retail")
    assert Path("risk.png").read_bytes().startswith(b"\x89PNG")


def test_centered_wraps_each_measure(run):
    run(*CORRELATED, "--centered", "--output", "risk.json")
    (result,), measure = ra.read_results("risk.json"), ra.measures.Centered(ra.ES(0.95))
    assert result.measure == measure and result.total == in_python(measure)[1].total


def test_sectors_without_a_correlation_warn(run):
    assert "warning: No correlation was given" in run(*JOB).err
    assert "No correlation" not in run(*JOB, "--correlation", "40%").err


def test_flags_settle_a_reading(run):
    expected = in_python()[1].total
    LOANS.drop(columns="LGD").assign(PD=100 * LOANS.PD).rename(columns={"EAD": "Size, net"}).to_csv(
        "loans.csv", index=False
    )
    flags = ("--columns", '"ead=Size, net"', "--assume", "lgd=50%")
    assert "--columns ead=NAME" in run(*CORRELATED, status=2).err
    assert "--scales pd=percent" in run(*CORRELATED, *flags, status=2).err
    run(*CORRELATED, *flags, "--scales", "pd=percent", "--output", "risk.json")
    assert ra.read_results("risk.json")[0].total == expected


def test_allocate_takes_the_model_as_toml(run):
    book, result = in_python()
    ra.write_model(book, "book.toml")
    run("allocate", "book.toml", *JOB[2:], "--output", "risk.json")
    assert ra.read_results("risk.json")[0].total == result.total


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--by", "Desk"), "they are 'Rating', 'Sector'"),
        (("--by", "Rating", "--rule", "directional"), "--rule linear"),
        (("--output", "sectors.csv"), "overwrite an input"),
        (("--columns", "PD"), "pairs such as"),
        (("--assume", "lgd=45"), "fraction"),
        (("--correlation", "absent.csv"), "absent.csv: No such file"),
        (("--correlation", "40"), "percent"),
    ],
)
def test_refusals(run, flags, message):
    out, err = run(*CORRELATED, *flags, status=2)
    assert not out and message in err and err.count("\n") == 1
