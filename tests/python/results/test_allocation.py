import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models
from support import CORRELATION, reference_model

LOSSES = np.random.default_rng(0).multivariate_normal([1, 1, 1], CORRELATION, 1000)
TABLE = ra.Scenarios(LOSSES, names=["a", "b", "c"])


def test_group_equals_allocating_the_summed_columns():
    result = ra.allocate(TABLE, ra.ES(0.9), stderr=True)
    summed = ra.allocate(np.c_[LOSSES[:, 0] + LOSSES[:, 2], LOSSES[:, 1]], ra.ES(0.9), stderr=True)
    for mapping in ({"a": "x", "b": "y", "c": "x"}, {"x": ["a", "c"], "y": ["b"]}):
        grouped = result.group(mapping)
        assert grouped.names == ("x", "y")
        assert_allclose(grouped.contributions, summed.contributions)
        assert_allclose(grouped.stderr, summed.stderr)
    assert result.group(dict.fromkeys("abc", "all")).stderr[0] == pytest.approx(result.total_stderr)


def test_group_refuses_what_would_mislead():
    with pytest.raises(ValueError, match="directional"):
        ra.allocate(TABLE, ra.ES(0.9), rule="directional").group(dict.fromkeys("abc", 1))
    with pytest.raises(ValueError, match="missing 'c'"):
        ra.allocate(TABLE, ra.ES(0.9)).group({"a": 1, "b": 1})
    with pytest.raises(ValueError, match="in both"):
        ra.allocate(TABLE, ra.ES(0.9)).group({1: ["a", "b"], 2: ["b", "c"]})


def test_rescaled_keeps_shares_and_says_it_is_not_euler():
    result = ra.allocate(TABLE, ra.ES(0.9))
    scaled = result.rescaled(10)
    assert_allclose(scaled.contributions, 10 * result.shares)
    assert "not an Euler allocation" in " ".join(scaled.notes)


def test_exact_results_have_no_errors_and_a_zero_total_no_shares():
    result = ra.allocate([[1, -1], [2, -2]], ra.ES(0.5))
    assert (result.stderr, result.total_stderr, result.confidence_interval()) == (None, None, None)
    assert "n/a" in str(result)
    assert result.to_dict()["shares"] is None
    with pytest.warns(ra.RiskWarning, match="undefined"):
        assert np.isnan(result.shares).all()


@pytest.mark.parametrize(
    "result",
    [
        ra.allocate(TABLE, ra.Distortion(lambda s: s**0.5)),
        ra.allocate(
            reference_model("clayton_normal"),
            ra.VaR(0.9),
            method=methods.IBP(index=[0]),
            n=20_000,
            seed=1,
        ),
    ],
    ids=["table", "model"],
)
def test_results_are_immutable_and_survive_pickle_and_json(result):
    text = json.dumps(result.to_dict(), allow_nan=False)
    for copy in (
        result,
        pickle.loads(pickle.dumps(result)),
        ra.Allocation.from_dict(json.loads(text)),
    ):
        assert copy.to_dict() == result.to_dict()
        assert str(copy) == str(result)
        with pytest.raises(AttributeError):
            copy.total = 0
        with pytest.raises(ValueError, match="read-only"):
            copy.contributions[0] = 0
    assert_array_equal(result.to_frame()["contribution"], result.contributions)


def test_names_stay_text():
    result = ra.allocate(ra.Scenarios(LOSSES, names=["[red]a", "<b>", "\x1b[2J"]), ra.ES(0.9))
    assert "[red]a" in str(result)
    assert "\x1b" not in str(result)
    assert "&lt;b&gt;" in result._repr_html_()


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (ra.WeightedVaR([0, 0.9], [0.5, 0.5]), "WeightedVaR([0.0, 0.9], [0.5, 0.5])"),
        (methods.Window(0.01, ratios=True), "Window(0.01, ratios=True)"),
        (copulas.Clayton(2, survival=True), "Clayton(2, survival=True)"),
        (marginals.Affine(marginals.Gamma(2, 1), loc=3), "Affine(Gamma(2, 1), loc=3)"),
        (
            models.MultivariateT([0], [[1]], 4, kind="pnl"),
            "MultivariateT([0.0], [[1.0]], 4, kind='pnl')",
        ),
        (
            models.CopulaModel(copulas.Independence(), {"fire": marginals.Normal(0, 1)}),
            "CopulaModel(Independence(), [Normal(0, 1)], names=['fire'])",
        ),
    ],
)
def test_building_blocks_are_values(value, text):
    copy = pickle.loads(pickle.dumps(value))
    assert (copy, hash(copy), repr(copy)) == (value, hash(value), text)
    with pytest.raises(AttributeError):
        value.anything = 1
