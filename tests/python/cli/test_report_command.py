"""`riskalloc report`, and the other commands' ways to a page."""

import html
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pages import shows
from riskalloc._cli import commands, main

# The worst half is the second and third day, so ES(0.5) is 3.25 + 0 - 0.75.
TRADES = """\
Trade,Desk,Book,2020-01-06,2020-01-07,2020-01-08,2020-01-09
swap,Rates,Flow,1.5,-2.5,-4.0,2.0
bond,Rates,Carry,0.5,1.0,-1.0,0.5
forward,FX,Spot,-1.0,-0.5,2.0,0.25
"""
JOB = ("report", "trades.csv", "--kind", "pnl", "--measure", "es:0.5")
BY_DESK = {"Rates", "Rates/swap", "Rates/bond", "FX", "FX/forward"}
LOANS = "id,ead,pd,lgd,Region,Rating\na,100,0.02,0.5,N,A\nb,200,0.05,0.4,N,B\nc,50,0.1,0.6,S,B\n"
CREDIT = ("credit", "loans.csv", "--measure", "es:0.99", "--assume", "loading=0.4")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trades.csv").write_text(TRADES)
    Path("loans.csv").write_text(LOANS)


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()

    return run


def page(name="report.html"):
    return Path(name).read_text(encoding="utf-8")


def data(name="report.html"):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page(name))[1])


def total(name="report.html"):
    return re.search(r'id="total">([^<]*)', page(name))[1]


def paths(name="report.html"):
    found, path, rows = set(), [], data(name)
    for row, depth in zip(rows["names"], rows["depths"], strict=True):
        path[depth:] = [row]
        found.add("/".join(path))
    return found


def test_the_page_and_its_summary(run):
    out = run(*JOB, "--by", "desk").out
    assert paths() == BY_DESK and shows(total(), 2.5) and "reach" in data()["columns"]
    assert all(x in out for x in ("4 rows of gains", "= 2.50000", "by 'Desk'", "Wrote report.html"))
    assert "--by" not in out


def test_by_nests_and_may_be_repeated(run):
    run(*JOB, "--by", "Desk,Book")
    first = page()
    run(*JOB, "--by", "Desk", "--by", "Book")
    assert page() == first and "Rates/Carry/bond" in paths()


def test_unused_label_columns_are_named(run):
    assert "'Desk', 'Book' can make a tree" in run(*JOB).out
    assert paths() == {"swap", "bond", "forward"}


@pytest.mark.parametrize(
    ("text", "by", "expected"),
    [
        ("swap,A\nbond,a \nforward,B\n", None, "A/bond"),
        ("Trade,Team\nswap,7\nbond,7\nforward,8\n", None, "7/bond"),
        ("Region,Trade,Team\nEU,bond,y\nEU,swap,x\nUS,forward,z\n", None, "EU/y/bond"),
        ("Trade;Team;Region\nswap;x;EU\nbond;y;EU\nforward;z;US\n", None, "EU/y/bond"),
        ("swap,EU,x\nbond,EU,y\nforward,US,z\n", None, "EU/y/bond"),
        ("Trade,Region,Team\nswap,EU,x\nbond,EU,\nforward,US,z\n", None, "EU/bond"),
        ("Trade,Region,Team\nswap,NA,x\nbond,NA,y\nforward,EU,z\n", None, "NA/y/bond"),
        ("Trade,Region,Notional\nswap,EU,5\nbond,EU,7\nforward,US,9\n", None, "EU/bond"),
        ("Trade,Region,Notional\nswap,EU,#N/A\nbond,EU,7\nforward,US,9\n", None, "EU/bond"),
        ("Trade,Region,Book\nswap,EU,005\nbond,EU,007\nforward,US,9\n", None, "EU/007/bond"),
        ("Trade,Region,Tenor\nswap,EU,5\nbond,EU,7\nforward,US,5\n", "Tenor", "7/bond"),
        ("Trade,Region,Team\nswap,EU,x\nbond,EU,y\nforward,US,z\n", "region,Book", "EU/Carry/bond"),
        ("Trade,DESK\nswap,Own\nbond,Own\nforward,Other\n", "Desk", "Own/bond"),
        ("Trade,Top,Kind\nswap,A,swap\nbond,A,swap\nforward,A,forward\n", None, "A/swap/bond"),
    ],
)
def test_groups_files(run, text, by, expected):
    Path("groups.csv").write_text(text)
    out = run(*JOB, "--groups", "groups.csv", *(["--by", by] if by else [])).out
    assert expected in paths()
    assert ("not as groups: 'Notional'" in out) == ("Notional" in text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Trade,Team\nswap,x\nbond,y\n", "missing for 'forward'"),
        ("Trade,Team\nswap,x\nbond,y\nforward,z\ncap,z\n", "'cap' is an unknown unit"),
        ("Trade,Team,Team\nswap,x,a\nbond,y,a\nforward,z,b\n", "'Team'"),
        ("Trade,Size,Price\nswap,1,2\nbond,3,4\nforward,5,6\n", "hold numbers"),
    ],
)
def test_bad_groups_files(run, text, message):
    Path("groups.csv").write_text(text)
    assert message in run(*JOB, "--groups", "groups.csv", status=2).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--measure", "var:0.5"], "one measure"),
        (["--by", "Dsk"], "they are 'Desk', 'Book'"),
        (["--by", ""], "needs the names"),
        (["--groups-sheet", "x"], "needs --groups"),
        (["--output", "trades.csv"], "would overwrite an input"),
        (["--output", "."], "is a folder"),
        (["--output", "absent/page.html"], "does not exist"),
        (["--output", "page.pdf"], "not .pdf"),
    ],
)
def test_refusals(run, flags, message):
    out, err = run(*JOB, *flags, status=2)
    assert message in err and not out
    assert sorted(os.listdir()) == ["loans.csv", "trades.csv"] and page("trades.csv") == TRADES


def test_only_our_own_page_is_replaced_unasked(run):
    Path("report.html").write_text("<html>mine</html>")
    # The input is not even opened.
    assert "not a page that riskalloc" in run("report", "x.csv", *JOB[2:], status=2).err
    assert page() == "<html>mine</html>"
    run(*JOB, "--output", "report.html")
    run(*JOB, "--by", "Desk")
    assert paths() == BY_DESK


def test_error_bars_on_a_short_table(run):
    Path("short.csv").write_text("A,B\n1,2\n4,3\n")
    job = ("report", "short.csv", "--measure", "es:0.5")
    assert "at least 3 rows" in run(*job).out
    assert "reach" not in data()["columns"] and shows(total(), 7)
    assert "at least 3 rows" in run(*job, "--stderr", status=2).err
    assert "--groups" in run(*job, "--by", "Desk", status=2).err
    run(*JOB, "--no-stderr")
    assert "reach" not in data()["columns"]


def test_files_go_by_base_name(run, tmp_path):
    (secret := tmp_path / "secret").mkdir()
    (table := secret / "<b>&.csv").write_text(TRADES)
    (sizes := secret / "sizes.csv").write_text("swap,2\nbond,2\nforward,2\n")
    (teams := secret / "teams.csv").write_text("swap,A\nbond,A\nforward,B\n")
    run("report", table, *JOB[2:], "--exposures", sizes, "--groups", teams)
    assert all(html.escape(path.name) in page() for path in (table, sizes, teams))
    assert "secret" not in page() and shows(total(), 5)


def test_standard_output_holds_the_page_alone():
    Path("trades.csv").write_text(TRADES.replace("swap", "金利"), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "riskalloc", *JOB, "--output", "-"],
        capture_output=True,
        check=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
    )
    out = done.stdout.decode()
    assert out.startswith("<!DOCTYPE") and out.endswith("</html>\n") and "金利" in out
    assert b"2.50000" in done.stderr and not Path("report.html").exists()


def test_a_model(run):
    Path("model.toml").write_text(
        'copula = { family = "Clayton", theta = 2 }\n'
        'marginals.motor = { family = "Gamma", shape = 3, rate = 1 }\n'
        'marginals.fire = { family = "Gamma", shape = 2, rate = 1 }\n'
    )
    Path("lines.csv").write_text("motor,Retail\nfire,Retail\n")
    job = ("model.toml", "--measure", "es:0.9", "--method", "empirical", "--n", "1e4", "--seed", 5)
    expected = json.loads(run("allocate", *job, "--format", "json").out)[0]["total"]
    run("report", *job, "--groups", "lines.csv", "--threads", 1)
    assert shows(total(), expected) and "Retail/fire" in paths()


def test_the_demo_ends_with_a_command_that_works(run):
    out, err = run("demo", "--format", "json")
    assert json.loads(out)
    program, *arguments = shlex.split(err.splitlines()[-1])
    assert (program, arguments[0]) == ("riskalloc", "report")
    run(*arguments)
    losses = np.loadtxt(commands.DEMO_FILE, delimiter=",", skiprows=1)[:, 1:]
    assert shows(total(), np.sort(losses.sum(axis=1))[-25:].mean())


def test_a_loan_list_gives_a_page_that_agrees_with_its_table(run):
    flags = ("--by", "Region,Rating", "--format", "json", "--report", "loans.html")
    out = run(*CREDIT, *flags, "--method", "empirical", "--n", "1e4").out
    assert shows(total("loans.html"), json.loads(out)[0]["total"])
    assert {"N/A/a", "N/B/b", "S/B/c"} <= paths("loans.html")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--report", "x.html", "--measure", "var:0.9"], "one measure"),
        (["--report", "x.html", "--rule", "directional"], "--rule linear"),
        (["--report", "x.html", "--output", "./x.html"], "both name"),
        (["--report", "loans.csv"], "would overwrite an input"),
        (["--report", "-"], "needs a file's name"),
    ],
)
def test_refusals_for_a_loan_list(run, flags, message):
    assert message in run(*CREDIT, *flags, status=2).err
