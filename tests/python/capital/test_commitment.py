import pickle

import numpy as np
import pytest
from scipy import stats

import riskalloc as ra
from riskalloc import capital

MODEL = ra.models.MultivariateNormal([0.1, 0.3], np.eye(2), kind="pnl", names=["new", "old"])
VAR = ra.VaR(0.99)


def beside(size, probability=1):
    return capital.Portfolio(MODEL, exposures={"new": 1, "old": size}, probability=probability)


def test_both_averages_match_the_normal_formula():
    result = capital.commitment("new", [MODEL, [beside(0, 1), beside(2, 3)]], VAR, durations=[1, 4])
    charges = stats.norm.ppf(0.99) / np.hypot(1, [1, 0, 2]) - 0.1
    weights = np.array([0.2, 0.2, 0.6])
    assert result.capital == pytest.approx(weights @ charges)
    assert result.rorac_of_means == pytest.approx(0.1 / (weights @ charges))
    assert result.mean_of_roracs == pytest.approx(weights @ (0.1 / charges))
    assert result.to_frame().loc[1, "capital"] == pytest.approx(charges[0])
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_a_nested_list_is_one_table_and_a_list_of_tables_is_several():
    first, second = [[1, 0], [2, 5]], [[4, 1], [0, 0]]
    result = capital.commitment("X1", [first, [first, second]], ra.ES(0.5))
    assert result.period_capital.tolist() == [2, 3]
    assert capital.commitment(["X1", "X2"], [first], ra.ES(0.5)).capital == 7


def test_one_portfolio_without_capital_spoils_only_the_mean_of_roracs():
    result = capital.commitment("new", [[beside(0), beside(100)]], VAR)
    assert result.rorac_of_means > 0
    assert "no meaning" in repr(result)
    with pytest.warns(ra.UndefinedWarning):
        assert np.isnan(result.mean_of_roracs)


@pytest.mark.parametrize(
    ("candidate", "periods", "settings", "error", "message"),
    [
        ("other", [MODEL], {}, ValueError, "'other' is not in"),
        (0, [MODEL], {}, TypeError, "candidate"),
        ("new", MODEL, {}, TypeError, "periods"),
        ("new", [], {}, ValueError, "empty"),
        ("new", [[]], {}, ValueError, "positive probability"),
        ("new", [beside(1, 0.5), beside(2, 0.5)], {}, ValueError, "in one list"),
        ("new", [MODEL], {"durations": [-1]}, ValueError, "durations"),
    ],
)
def test_bad_input(candidate, periods, settings, error, message):
    with pytest.raises(error, match=message):
        capital.commitment(candidate, periods, VAR, **settings)
