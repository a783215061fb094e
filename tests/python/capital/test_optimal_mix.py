import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import riskalloc as ra
from riskalloc import capital
from support import CORRELATION

MEAN = np.array([0.10, 0.12, 0.15])
NORMAL = ra.models.MultivariateNormal(MEAN, CORRELATION, kind="pnl")


def tangency(mean):
    weights = np.linalg.solve(CORRELATION, mean)
    return weights / weights.sum()


@pytest.mark.parametrize("measure", [ra.VaR(0.99), ra.ES(0.975), ra.StdDev()])
@pytest.mark.parametrize("scale", [1e-8, 1, 1e9])
def test_normal_optimum_is_the_tangency_portfolio(measure, scale):
    model = ra.models.MultivariateNormal(scale * MEAN, scale**2 * CORRELATION, kind="pnl")
    mix = capital.optimal_mix(model, measure, budget=50)
    assert_allclose(mix.exposures, 50 * tangency(MEAN), rtol=1e-5)
    assert_allclose(mix.expected_profit / mix.allocation.contributions, mix.total_rorac, rtol=1e-5)


def test_bounds_allow_short_positions_and_bind():
    mean = np.array([0.02, 0.2, 0.15])
    model = ra.models.MultivariateNormal(mean, CORRELATION, kind="pnl")
    short = capital.optimal_mix(model, ra.ES(0.99), bounds=(-5, None))
    assert_allclose(short.exposures, tangency(mean), rtol=1e-5)
    capped = capital.optimal_mix(model, ra.ES(0.99), bounds=(0, {"X1": 1, "X2": 0.55, "X3": 1}))
    assert_allclose(capped.exposures, [0, 0.55, 0.45], atol=1e-8)
    assert_allclose(capital.optimal_mix(model, ra.ES(0.99), bounds=(1 / 3, 1 / 3)).exposures, 1 / 3)


@pytest.mark.parametrize("units", [1, 2, 10])
@pytest.mark.parametrize(
    ("measure", "rows"), [(ra.ES(0.9), 2000), (ra.WeightedVaR([0.9], [1]), 300)]
)
def test_table_es_matches_rockafellar_and_uryasev(units, measure, rows):
    losses = np.random.default_rng(units).standard_t(4, (rows, units))
    losses -= losses.mean(axis=0) + np.linspace(0.05, 0.15, units)
    program = optimize.linprog(
        np.r_[np.zeros(units), 1, np.full(rows, 1 / (0.1 * rows))],
        A_ub=np.c_[losses, -np.ones(rows), -np.eye(rows)],
        b_ub=np.zeros(rows),
        A_eq=[np.r_[-losses.mean(axis=0), np.zeros(rows + 1)]],
        b_eq=[1],
        bounds=[(0, None)] * units + [(None, None)] + [(0, None)] * rows,
    )
    assert capital.optimal_mix(losses, measure).total_rorac == pytest.approx(
        1 / program.fun, rel=1e-8
    )


@pytest.mark.parametrize(("units", "steps"), [(2, 400), (3, 30)])
@pytest.mark.parametrize("seed", range(3))
def test_table_var_is_as_good_as_a_grid(units, steps, seed):
    losses = -NORMAL.sample(500, seed=seed)[:, :units]
    grid = np.indices([steps + 1] * units).reshape(units, -1)
    totals = losses @ grid[:, grid.sum(axis=0) == steps] / steps
    best = (-totals.mean(axis=0) / np.sort(totals, axis=0)[474]).max()
    mix = capital.optimal_mix(losses, ra.VaR(0.95))
    assert mix.total_rorac >= best * (1 - 1e-12)
    assert mix.total == pytest.approx(np.sort(losses @ mix.exposures)[474])
    assert "need not be convex" in repr(mix)


def test_simulated_model_finds_the_tangency_portfolio():
    laws = [ra.marginals.Normal(-mean, 1) for mean in MEAN]
    model = ra.models.CopulaModel(ra.copulas.Gaussian(CORRELATION), laws)
    mix = capital.optimal_mix(model, ra.VaR(0.99), n=2**13, seed=1)
    assert_allclose(mix.exposures, tangency(MEAN), atol=0.01)
    assert pickle.loads(pickle.dumps(mix)).to_frame().equals(mix.to_frame())


def test_no_profit_is_no_optimum():
    with pytest.raises(ValueError, match="no mix within the bounds has a positive"):
        capital.optimal_mix(NORMAL, ra.ES(0.9), expected_profits=[0, -1, -2])


@pytest.mark.parametrize("measure", [ra.VaR(0.9), ra.ES(0.9), ra.StdDev()])
def test_a_profitable_perfect_hedge_is_no_optimum(measure):
    x = np.random.default_rng(0).standard_normal(200)
    with pytest.raises(ValueError, match="RORAC has no upper limit"):
        capital.optimal_mix(np.c_[x, -2 * x], measure, expected_profits=0.1)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"bounds": (0, 0.2)}, ValueError, "the budget is 1"),
        ({"bounds": (1, 0)}, ValueError, "no room"),
        ({"bounds": (None, None)}, ValueError, "finite on one side"),
        ({"bounds": [(0, 1)] * 3}, TypeError, "bounds must be a tuple"),
        ({"budget": 0}, ValueError, "budget"),
    ],
)
def test_bad_input(settings, error, message):
    with pytest.raises(error, match=message):
        capital.optimal_mix(NORMAL, ra.ES(0.9), **settings)
