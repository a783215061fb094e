import subprocess
import sys

import numpy as np
import pandas as pd

from support import ROOT


def test_the_papers_script_draws_both_studies_and_holdens_table(tmp_path):
    steps = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 400)
    dates = pd.bdate_range("2020-01-01", periods=400, name="Date")
    synthetic = pd.DataFrame(100 * np.exp(0.01 * steps.cumsum(axis=0)), dates, ["NIKKEI", "FTSE"])
    synthetic.to_csv(tmp_path / "prices.csv")
    options = ["--prices", tmp_path / "prices.csv", "--replicates", "2", "--largest", "20000"]
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples/papers.py", tmp_path, *options], text=True
    )
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "kst-simulations.png",
        "kst-bootstrap.png",
    }
    # Holden's VaR is 6.33 and 6.38 by his two simulations.
    totals = [float(line[34:].split()[0]) for line in printed.splitlines()[-5:]]
    np.testing.assert_allclose(totals, 6.36, atol=0.15)


def test_the_desk_report_writes_its_page(tmp_path):
    script, page = ROOT / "examples/desk_report.py", tmp_path / "page.html"
    subprocess.run([sys.executable, script, page, "--trades", "200"], check=True)
    assert "by Division, Desk, Book" in page.read_text(encoding="utf-8")
