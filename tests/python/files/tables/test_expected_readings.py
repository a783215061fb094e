"""Files in the shapes that risk systems write, through the command line."""

import csv
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import riskalloc as ra
from riskalloc._cli import main
from support import ROOT, data_file

REFERENCE = ROOT / "tests/reference"
CASES = list(map(json.loads, (REFERENCE / "expected_readings.jsonl").read_text().splitlines()))
FLAGS = re.compile(r"(?:--[a-z-]+[ =](?:'[^']*'|[^\s;]*[^\s;,.]) ?)+")


@pytest.fixture
def run(capsys):
    def run(path, arguments):
        status = main(["allocate", str(path), *shlex.split(arguments), "--format", "json"])
        out, err = capsys.readouterr()
        messages = [line for line in err.splitlines() if line.startswith("riskalloc: ")]
        assert status == 0 or (status == 2 and err.count("\n") == 1)
        return json.loads(out)[0] if status == 0 else None, " ".join(messages)

    return run


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_file_is_read_right_or_the_way_out_is_named(run, case):
    folder, name = case["file"].split("/")
    path = data_file(name) if folder == "data" else REFERENCE / case["file"]
    result, message = run(path, f"{case['arguments']} {case['settled_by']}")
    assert (result["total"], message) == (pytest.approx(case["total"], rel=1e-6), "")
    if "contributions" in case:
        found = dict(zip(result["names"], result["contributions"], strict=True))
        assert found == pytest.approx(case["contributions"], abs=1e-6)

    result, message = run(path, case["arguments"])
    if message:
        flags = FLAGS.search(message)[0]
        if "--scenarios N" in flags:  # which only the user knows
            flags = flags.replace(
                "--scenarios N", re.search(r"--scenarios \d+", case["settled_by"])[0]
            )
        result, message = run(path, f"{case['arguments']} {flags}")
    assert (result["total"], message) == (pytest.approx(case["total"], rel=1e-6), "")


@pytest.mark.parametrize("fold", [str.upper, str.lower])
@pytest.mark.parametrize(
    "case", [x for x in CASES if x["file"].startswith("inputs")], ids=lambda case: case["file"]
)
def test_names_that_a_database_folded_to_one_case(run, tmp_path, case, fold):
    header, rest = (REFERENCE / case["file"]).read_text().split("\n", 1)
    (path := tmp_path / "table.csv").write_text(f"{fold(header)}\n{rest}")
    for flags in (case["settled_by"], "", "--scenarios 10"):
        arguments = f"{case['arguments']} {flags}"
        (expected, said), (found, message) = (
            run(x, arguments) for x in (REFERENCE / case["file"], path)
        )
        assert (bool(found), bool(message)) == (bool(expected), bool(said))
        assert not found or found["contributions"] == expected["contributions"]


def test_a_folded_name_is_known_by_its_ending(tmp_path):
    (path := tmp_path / "table.csv").write_text(
        "TRIALNUMBER,CATALOGEVENTID,MODELCODE,TREATYLOSS\n2,731,21,40\n2,118,21,5\n7,407,27,30\n"
    )
    assert ra.risk(ra.read_scenarios(path, scenarios=10), ra.ES(0.8)) == pytest.approx(37.5)


def test_the_flags_for_events_leave_out_columns_of_unknown_meaning(run, tmp_path):
    rng = np.random.default_rng(1)
    years, losses = np.sort(rng.integers(1, 101, 60)), rng.lognormal(9, 1, 60)
    others = {"Landfall": rng.integers(1, 366, 60), "Limit": losses * rng.uniform(2, 9, 60)}
    pd.DataFrame({"Year": years, "Loss": losses, **others}).to_csv(
        path := tmp_path / "table.csv", index=False
    )
    flags = FLAGS.search(run(path, "--measure es:0.9")[1])[0].replace(" N", " 100")
    result, message = run(path, f"--measure es:0.9 {flags}")
    expected = np.sort(np.bincount(years, losses))[-10:].mean()
    assert (result["total"], message) == (pytest.approx(expected), "")


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(("basis", "types"), [("occurrence", "12"), ("aggregate", "34")])
@pytest.mark.parametrize(("calculation", "samples"), [("1", 1), ("2", 10)])
def test_oasis_agrees(tmp_path, suffix, basis, types, calculation, samples):
    path = data_file("oasis_splt.csv")
    if suffix == "parquet":
        frame = pd.read_csv(path, dtype={"PeriodWeight": np.float32, "Loss": np.float32})
        frame.to_parquet(path := tmp_path / "splt.parquet")
    where = "SampleId=-1" if samples == 1 else None
    table = ra.read_scenarios(path, scenarios=1000, samples=samples, basis=basis, where=where)
    with data_file("oasis_ept.csv").open() as file:
        rows = [
            x for x in csv.DictReader(file) if x["EPCalc"] == calculation and x["EPType"] in types
        ]
    # Oasis interpolates where the tail is no whole number of rows.
    rows = [
        x for x in rows if len(table) % float(x["ReturnPeriod"]) == 0 and x["Loss"] != "0.000000"
    ]
    assert len(rows) >= 18
    for row in rows:
        tail = 1 / float(row["ReturnPeriod"])
        if row["EPType"] == types[1]:
            measure = ra.ES(1 - tail)
        else:  # its return-period loss is one row above our VaR
            measure = ra.VaR(1 - tail + 0.5 / len(table))
        assert ra.risk(table, measure) == pytest.approx(float(row["Loss"]), rel=1e-6), row
