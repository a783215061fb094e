import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskalloc as ra
from riskalloc import capital
from support import CORRELATION

LOSSES = np.random.default_rng(1).standard_normal((400, 20)) - 0.1
ES = ra.ES(0.9)


def plain_es(losses):
    return np.sort(losses)[-len(losses) // 10 :].mean()


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, lambda x: dict(enumerate(x.T))])
def test_table_matches_sorting_by_hand(layout):
    exposures = np.linspace(-1, 3, 20)
    held = LOSSES * exposures
    result = capital.report(layout(LOSSES), ES, exposures=exposures)
    total = held.sum(axis=1)
    assert_allclose(result.stand_alone, [plain_es(column) for column in held.T])
    assert_allclose(result.incremental, [plain_es(total) - plain_es(total - x) for x in held.T])
    assert_allclose(result.euler, held[np.argsort(total)[-40:]].mean(axis=0))
    assert_allclose(result.expected_profit, -held.mean(axis=0))
    assert_allclose(result.diversification, result.stand_alone - result.euler)
    assert result.total_rorac == pytest.approx(-total.mean() / plain_es(total))


@pytest.mark.parametrize("measure", [ra.VaR(0.8), ES, ra.MinVaR(3), ra.StdDev()])
def test_probabilities_and_gains_equal_repeated_losses(measure):
    generator = np.random.default_rng(2)
    tied, counts = generator.integers(0, 4, (30, 4)) / 10, generator.integers(0, 4, 30)
    weighted = capital.report(ra.Scenarios(-tied, kind="pnl", probabilities=counts), measure)
    repeated = capital.report(np.repeat(tied, counts, axis=0), measure)
    for column in ("expected_profit", "stand_alone", "incremental", "euler"):
        assert_allclose(getattr(weighted, column), getattr(repeated, column), atol=1e-13)


@pytest.mark.parametrize(
    "method",
    [
        ra.methods.Kernel(),
        ra.methods.Window(0.02),
        ra.methods.CornishFisher(),
    ],
)
def test_incremental_agrees_with_the_estimators_own_totals(method):
    losses, var = LOSSES[:, :3], ra.VaR(0.9)
    result = capital.report(losses, var, method=method)
    without = [ra.risk(np.delete(losses, j, axis=1), var, method=method) for j in range(3)]
    assert_allclose(result.incremental, result.total - np.array(without))


def test_an_estimators_warning_reaches_the_caller_once():
    with pytest.warns(ra.EstimateWarning, match="KernelScore is biased") as caught:
        result = capital.report(LOSSES[:, :3], ra.VaR(0.9), method=ra.methods.KernelScore())
    assert [warning.filename for warning in caught] == [__file__]
    assert result.total == np.sort(LOSSES[:, :3].sum(axis=1))[359]
    assert "do not add up" in repr(result)


def test_a_huge_gain_does_not_swallow_the_rest():
    losses = np.column_stack([np.arange(10.0), np.zeros(10)])
    losses[9, 1] = -1e20
    assert capital.report(losses, ES).incremental[1] == 8 - 9


def test_no_exposure_means_no_capital():
    result = capital.report(LOSSES[:, :3], ES, exposures=[1, 0, 2])
    assert result.stand_alone[1] == result.incremental[1] == result.euler[1] == 0


def test_nested_groups_roll_up():
    desks = {"a": ["X1", "X4"], "b": ["X2"], "c": ["X3"]}
    result = capital.report(LOSSES[:, :4], ES, groups=[desks, {"a": "N", "b": "S", "c": "N"}])
    assert result.names == ("N", "a", "X1", "X4", "c", "X3", "S", "b", "X2")
    assert result.depths == (0, 1, 2, 2, 1, 2, 0, 1, 2)
    frame = result.to_frame()
    assert frame.loc["c", "parent"] == "N"
    assert frame.loc["N", "stand_alone"] == pytest.approx(
        plain_es(LOSSES[:, [0, 2, 3]].sum(axis=1))
    )
    assert frame.loc["N", "incremental"] == pytest.approx(result.total - plain_es(LOSSES[:, 1]))
    assert frame.loc[["N", "S"], "euler"].sum() == pytest.approx(result.total)


def test_normal_model_matches_its_formula():
    mean = np.array([0.1, 0.2, 0.3])
    model = ra.models.MultivariateNormal(mean, CORRELATION, kind="pnl")
    result, z = capital.report(model, ra.VaR(0.99)), stats.norm.ppf(0.99)

    def var(weights):
        return z * np.sqrt(weights @ CORRELATION @ weights) - mean @ weights

    assert_allclose(result.stand_alone, z - mean)
    assert_allclose(result.incremental, [var(np.ones(3)) - var(1 - unit) for unit in np.eye(3)])
    assert_allclose(
        result.rorac, mean / (z * CORRELATION.sum(axis=1) / np.sqrt(CORRELATION.sum()) - mean)
    )


def test_simulation_has_exact_means_and_one_seed():
    model = ra.models.CopulaModel(
        ra.copulas.Independence(), [ra.marginals.Gamma(k, 1) for k in (1, 2, 3)]
    )
    result = capital.report(model, ra.VaR(0.99), n=2**14, seed=np.random.default_rng(3))
    assert_allclose(result.expected_profit, [-1, -2, -3], rtol=1e-14)
    assert_allclose(result.stand_alone, stats.gamma.ppf(0.99, [1, 2, 3]), rtol=2e-3)
    assert_allclose(result.total - result.incremental, stats.gamma.ppf(0.99, [5, 4, 3]), rtol=2e-3)
    again = capital.report(model, ra.VaR(0.99), n=2**14, seed=result.allocation.seed)
    assert np.array_equal(again.incremental, result.incremental)


def test_driver_model_means_are_simulated_with_a_note():
    model = ra.models.DriverModel(
        lambda y: np.asarray(y) ** 2, ra.models.MultivariateNormal([0, 1], np.eye(2))
    )
    result = capital.report(model, ES, n=40_000, seed=1, method=ra.methods.Empirical())
    assert_allclose(result.expected_profit, [-1, -2], atol=5 * np.sqrt(6 / 40_000))
    assert any("profits are simulated" in note for note in result.notes)


def test_an_infinite_mean_needs_given_profits():
    model = ra.models.MultivariateT([0, 0], np.eye(2), 1)
    with pytest.raises(ValueError, match="no finite mean.*expected_profits"):
        capital.report(model, ra.VaR(0.9))
    result = capital.report(model, ra.VaR(0.9), exposures=2, expected_profits={"X2": 3, "X1": 1})
    assert result.expected_profit.tolist() == [2, 6]


def test_a_hedge_has_no_rorac():
    result = capital.report({"book": LOSSES[:, 0], "hedge": -LOSSES[:, 0] / 2}, ES)
    assert "no meaning for 'hedge'" in repr(result)
    with pytest.warns(ra.UndefinedWarning):
        assert np.isnan(result.rorac).tolist() == [False, True]


def test_result_is_immutable_picklable_and_escaped():
    result = capital.report(pd.DataFrame(LOSSES[:, :2], columns=["<b>", "[red]\x1b"]), ES)
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert "<b>" not in copy._repr_html_()
    assert "[red]\\x1b" in repr(copy)
    assert not copy.euler.flags.writeable
    with pytest.raises(AttributeError):
        copy.total = 0


def test_many_units_print_briefly():
    assert "60 of 200 rows" in repr(capital.report(LOSSES.reshape(40, 200), ES))


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"expected_profits": [1]}, ValueError, "expected_profits must have one entry"),
        ({"expected_profits": np.nan}, ValueError, "expected_profits must be finite"),
        ({"groups": "desk"}, TypeError, "groups"),
        ({"method": ra.methods.Window(0.01, var=1)}, ValueError, "leave var out"),
    ],
)
def test_bad_input(settings, error, message):
    with pytest.raises(error, match=message):
        capital.report(LOSSES, ra.VaR(0.9), **settings)
