"""The command line, as its user sees it."""

import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import riskalloc as ra
from riskalloc import methods
from riskalloc._cli import commands, main, specs

DATA = Path(__file__).parents[4] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="needs ../shared/data")
# The worst half is rows 2 and 4, so ES(0.5) is 3 + 3 + 1.
TABLE = "Date,A,B,C\n2024-01-01,1,0,0\n2024-01-02,2,5,2\n2024-01-03,0,1,0\n2024-01-04,4,1,0\n"
JOB = ("allocate", "t.csv", "--measure", "es:0.5")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text(TABLE)


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def result(run):
    return lambda *arguments: json.loads(run(*arguments, "--format", "JSON").out)[0]


@pytest.fixture
def refusal(run):
    def refusal(*arguments):
        out, err = run(*arguments, status=2)
        assert (out, err.count("\n")) == ("", 1)
        return err

    return refusal


def test_the_table_states_what_was_read(run):
    out = run(*JOB).out
    assert all(x in out for x in ("4 rows of losses", "'A', 'B', 'C'", "Empirical", "7.00000"))
    assert "gains" in run(*JOB, "--kind", "PnL").out


def test_machine_formats_keep_the_description_apart(run):
    out, err = run(*JOB, "--measure", "VaR:75%", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [float(row["contribution"]) for row in rows] == [3, 3, 1, 4, 1, 0]
    assert "4 rows of losses" in err and "Empirical" in err


def test_demo(run, result):
    losses = np.loadtxt(commands.DEMO_FILE, delimiter=",", skiprows=1)[:, 1:]
    worst = losses[np.argsort(losses.sum(axis=1))[-25:]]
    assert result("demo")["contributions"] == pytest.approx(worst.mean(axis=0))
    assert "synthetic" in run("demo").out


def test_help_version_and_cmake_folder(run):
    assert run("--version").out == f"riskalloc {ra.__version__}\n"
    assert run("--cmake-dir").out == f"{Path(ra._core.__file__).parent}/lib/cmake/riskalloc\n"
    page = run("allocate", "--help").out
    assert all(name in page for name in (*specs.MEASURES, *specs.METHODS))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("VaR:99.9%", ra.VaR(0.999)),
        (" ES : 0.975 ", ra.ES(0.975)),
        ("RangeVaR:0.9,99%", ra.RangeVaR(0.9, 0.99)),
        ("weighted-var:0.9/0.99,0.25/0.75", ra.WeightedVaR([0.9, 0.99], [0.25, 0.75])),
        ("minvar:12", ra.MinVaR(12)),
        ("wang:shift=0.5", ra.Wang(0.5)),
        ("proportional_hazard:0.5", ra.ProportionalHazard(0.5)),
        ("stddev", ra.StdDev()),
        ("entropic-var:0.9", ra.EntropicVaR(0.9)),
        ("expectile:0.9", ra.Expectile(0.9)),
    ],
)
def test_measures(text, expected):
    assert specs.measure(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("window:0.01,ratios", methods.Window(0.01, ratios=True)),
        ("Kernel:0.5", methods.Kernel(bandwidth=0.5)),
        ("kernel-score:cross-validated", methods.KernelScore(bandwidth="cross-validated")),
        ("cornish-fisher", methods.CornishFisher()),
        ("ibp:index=0/2,localize=false", methods.IBP(index=[0, 2], localize=False)),
        ("mcmc:var=3,chains=8", methods.MCMC(var=3, chains=8)),
        ("importance-sampling:1/2", methods.ImportanceSampling(shift=[1, 2])),
    ],
)
def test_methods(text, expected):
    assert specs.method(text) == expected


@pytest.mark.parametrize(
    "content",
    [
        b"unit,exposure\nC,0\nA,1000.5\nB,-2\n",
        b"A,1000.5\nB,-2\nC,0\n",
        b"A,B,C\n1000.5,-2,0\n",
        b'Book\n\nDesk,Name,Exposure\nx, a ,"1,000.50"\n\nx,B,(2)\ny,C,0\n,Total,998.5\n',
        "Einheit;Größe\r\nA;1.000,5\r\nB;-2\r\nC;0\r\n".encode("utf-16"),
    ],
)
def test_exposures(result, content):
    Path("e.csv").write_bytes(content)
    assert result(*JOB, "--exposures", "e.csv")["contributions"] == [3001.5, -6, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A,1\nB,2\n", "missing for 'C'"),
        ("Z,1\nA,1\nB,2\nC,3\n", "line 1, column 'X1': 'Z' is an unknown unit"),
        ("unit,size\nA,1\nB,2\nC,3\nA,4\n", "line 5, column 'unit': 'A' is a duplicate"),
        ("unit,size\nA,x\nB,2\nC,3\n", "line 2, column 'size'"),
        ("unit,size\nA,1\nB,\nC,3\n", "line 3, column 'size'"),
        ("A;1.000\nB;2\nC;3\n", "--exposures-decimal comma"),
        ("unit,old,new\nA,1,1\nB,2,2\nC,3,3\n", "which column"),
    ],
)
def test_bad_exposures(refusal, content, message):
    Path("e.csv").write_text(content)
    assert message in refusal(*JOB, "--exposures", "e.csv")


@pytest.mark.parametrize(
    "content", ["unit;desk\nA;x\nB;y\nC;X \n", "x,A\ny,B\nx,C\n", "A,B,C\nx,y,x"]
)
def test_groups(result, content):
    Path("g.csv").write_text(content)
    found = result(*JOB, "--groups", "g.csv")
    assert (found["names"], found["contributions"]) == (["x", "y"], [4, 3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "give a command"),
        (("allocate", "t.csv"), "--measure"),
        (("allocate", "absent.csv", "--measure", "es:0.5"), "absent.csv: No such file"),
        (("allocate", ".", "--measure", "es:0.5"), "directory"),
        ((*JOB, "--measure", "es"), "missing"),
        ((*JOB, "--measure", "es:99"), "99"),
        ((*JOB, "--measure", "std-dev:1,5"), "decimals follow a point"),
        ((*JOB, "--measure", "risk:1"), "one of var, es"),
        ((*JOB, "--method", "window:0.1,size=2"), "'size'"),
        ((*JOB, "--method", "closed-form"), "Empirical"),
        ((*JOB, "--columns", "A,Z"), "no column 'Z'"),
        ((*JOB, "--sheet", "x"), "--sheet does not apply"),
        ((*JOB, "--encoding", "rot13"), "no encoding"),
        ((*JOB, "--kind", "gain"), "invalid choice"),
        ((*JOB, "--output", "absent/out.json"), "does not exist"),
        ((*JOB, "--output", "out.xlsx"), "not .xlsx"),
        ((*JOB, "--plot", "out.doc"), ".png"),
    ],
)
def test_bad_input(refusal, arguments, message):
    assert message in refusal(*arguments)


def test_output_follows_its_suffix(run):
    assert run(*JOB, "--output", "out.json").out == ""
    assert json.loads(Path("out.json").read_text())[0]["total"] == 7
    assert sorted(os.listdir()) == ["out.json", "t.csv"]


def test_an_input_is_never_overwritten(refusal):
    Path("g.csv").write_text("A,x\nB,x\nC,y\n")
    os.symlink("t.csv", "soft.svg")
    os.link("t.csv", "hard.csv")
    for flag, name in [("--output", x) for x in ("./t.csv", "hard.csv", "g.csv")] + [
        ("--plot", "soft.svg")
    ]:
        assert "overwrite" in refusal(*JOB, "--groups", "g.csv", flag, name)
    assert Path("t.csv").read_text() == TABLE


def test_output_and_plot_cannot_share_a_file(refusal):
    assert "--output" in refusal(*JOB, "--output", "out.svg", "--plot", "out.svg")


def test_plot_has_a_panel_for_each_measure(run):
    run(*JOB, "--measure", "var:0.5", "--plot", "out.svg")
    assert Path("out.svg").read_text().count('<g id="axes_') == 2


def test_plot_without_matplotlib(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "riskalloc[plot]" in refusal(*JOB, "--plot", "out.png")


def test_a_model(result, refusal):
    Path("m.toml").write_text(
        'family = "MultivariateNormal"\nmean = [0, 0]\ncovariance = [[9, 0], [0, 16]]'
    )
    job = ("allocate", "m.toml", "--measure", "var:0.95")
    assert result(*job)["contributions"] == pytest.approx(1.6448536269514722 * np.array([1.8, 3.2]))
    assert "--columns applies to tables" in refusal(*job, "--columns", "X1")


def test_names_cannot_steer_the_terminal(run):
    Path("t.csv").write_text("[bold]A,\x1b[2JB\n1,2\n3,5\n")
    out = run(*JOB).out
    assert "[bold]A" in out and "\x1b" not in out


def test_warnings_are_plain(run):
    Path("t.csv").write_text("A,B,Total\n1,2,3\n3,5,8\n")
    assert run(*JOB, "--columns", "A,B,Total").err.startswith("riskalloc: warning: 'Total'")


def test_an_interrupt_is_quiet(run, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(commands, "allocate", interrupted)
    assert run(*JOB, status=130) == ("", "")


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "riskalloc", *JOB]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_starting_loads_nothing_heavy():
    heavy = {"pyarrow", "pandas", "scipy", "matplotlib", "rich", "charset_normalizer"}
    code = f"import sys, riskalloc._cli; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@needs_data
@pytest.mark.parametrize("columns", [(), ("--columns", "Building,Contents,Profits")])
def test_danish_fire(result, columns):
    found = result("allocate", DATA / "danish_fire.csv", "--measure", "es:0.99", *columns)
    assert found["contributions"] == pytest.approx([21.3599, 30.8943, 6.8245], abs=5e-5)
    assert any("'Total'" in note for note in found["notes"]) == (not columns)


@needs_data
def test_returns_and_prices(result):
    returns = result("allocate", DATA / "edhec_returns.csv", "--kind", "pnl", *JOB[2:])
    assert (returns["n"], len(returns["names"])) == (275, 13)
    path = DATA / "nikkei_ftse_prices.csv"
    assert result("allocate", path, "--kind", "prices", "--missing", "drop", *JOB[2:])["n"] == 2699
