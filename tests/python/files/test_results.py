"""Results in JSON and CSV."""

import csv
import os
from pathlib import Path

import pytest

import riskalloc as ra
from riskalloc._files import read_results, write_results

TABLE = [[1, 0], [2, 5], [0, 1], [4, 1]]


def test_json_loads_back(tmp_path):
    results = ra.allocate(TABLE * 30, [ra.ES(0.5), ra.Wang(0.3)], stderr=True, seed=1)
    write_results(results, tmp_path / "out.JSON")
    loaded = read_results(tmp_path / "out.JSON")
    assert [x.to_dict() for x in loaded] == [x.to_dict() for x in results]


def test_version_1_still_opens():
    (result,) = read_results(Path(__file__).parent / "fixtures" / "results_v1.json")
    assert (result.measure, result.method) == (ra.ES(0.5), ra.methods.Empirical())
    assert (result.names, result.total, list(result.contributions)) == (("A", "B"), 6, [3, 3])
    assert list(result.stderr) == [0.3, 0.4]
    assert result.group({"A": "all", "B": "all"}).stderr == pytest.approx([0.5])


def test_csv_keeps_names_as_text(tmp_path):
    result = ra.allocate(ra.Scenarios(TABLE, names=["=1+1", "Zürich;@x"]), ra.ES(0.5))
    write_results(result, tmp_path / "out.csv")
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        rows = [
            (x["unit"], float(x["contribution"]), float(x["total"])) for x in csv.DictReader(file)
        ]
    assert rows == [("'=1+1", 3, 6), ("Zürich;@x", 3, 6)]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "out.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="out.json"):
        write_results(ra.allocate(TABLE, ra.ES(0.5)), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(ValueError, match=".json or .csv"):
        write_results([], tmp_path / "out.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "not valid JSON"),
        ("[3]", "not a riskalloc result"),
        ('{"format": "riskalloc-result", "version": 2}', "upgrade"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["broken", "foreign", "newer", "deep"],
)
def test_bad_json(tmp_path, content, message):
    (path := tmp_path / "in.json").write_text(content)
    with pytest.raises(ValueError, match=message):
        read_results(path)
