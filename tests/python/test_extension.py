"""A class in a public module's `__all__` reaches the command line and the files by itself."""

import json

import pytest

import riskalloc as ra
from riskalloc import _core, copulas, marginals, measures, methods
from riskalloc._cli import main, specs

TABLE = [[1, 0], [2, 5], [0, 1], [4, 1]]


class TailMean(measures.Measure):
    _synonyms = ("worst",)

    def __init__(self, share, floor=0.0):
        self._define(_core.Measure.es(max(1 - share, floor)), share=share, floor=floor)


class PlainCount(methods.Method):
    def __init__(self):
        self._define(_core.Method.empirical())


class Rayleigh(marginals.Marginal):
    def __init__(self, scale):
        self._define(_core.Marginal.weibull(2, scale), scale=scale)


class Logistic(copulas._Archimedean):
    _family = "gumbel"


@pytest.fixture(autouse=True)
def extended(monkeypatch, tmp_path):
    added = {measures: TailMean, methods: PlainCount, marginals: Rayleigh, copulas: Logistic}
    for module, cls in added.items():
        monkeypatch.setattr(module, cls.__name__, cls, raising=False)
        monkeypatch.setattr(module, "__all__", [cls.__name__, *module.__all__])
    monkeypatch.chdir(tmp_path)


def test_the_help_lists_them(capsys):
    assert main(["allocate", "--help"]) == 0
    assert {"tail-mean:SHARE[,floor=FLOOR]", "plain-count"} <= set(capsys.readouterr().out.split())


def test_the_command_line_builds_them():
    assert specs.measure("Tail_Mean:50%") == specs.measure("worst:0.5") == TailMean(0.5)
    assert specs.method("plain-count") == PlainCount()
    with pytest.raises(ValueError, match="one of tail-mean, var, es"):
        specs.measure("unheard-of")


def test_json_holds_them():
    fields = ra.allocate(TABLE, TailMean(0.5)).to_dict() | {"method": "PlainCount"}
    result = ra.Allocation.from_dict(json.loads(json.dumps(fields)))
    assert (result.measure, result.method, result.total) == (TailMean(0.5), PlainCount(), 6)


def test_from_toml_through_the_command_line_to_json():
    model = ra.models.CopulaModel(Logistic.from_tau(0.5), [Rayleigh(1.0), Rayleigh(2.0)])
    ra.write_model(model, "model.toml")
    assert ra.read_model("model.toml") == model
    job = ["allocate", "model.toml", "--measure", "tail-mean:0.1", "--method", "plain-count"]
    assert main([*job, "--n", "2000", "--seed", "1", "--output", "out.json"]) == 0
    (result,) = ra.read_results("out.json")
    assert result.measure == TailMean(0.1)
    assert result.total == ra.risk(model, ra.ES(0.9), method=methods.Empirical(), n=2000, seed=1)


def test_the_search_believes_a_measure_that_says_it_is_convex():
    def notes(measure):
        return " ".join(ra.capital.optimal_mix(TABLE, measure, expected_profits=1).notes)

    assert "need not be convex" not in notes(TailMean(0.5))
    assert "need not be convex" in notes(ra.RangeVaR(0.5, 0.9))


def test_the_top_level_measures_are_those_of_the_module():
    shared = set(measures.__all__) & set(ra.__all__)
    assert len(shared) >= 12
    assert all(getattr(ra, name) is getattr(measures, name) for name in shared)
