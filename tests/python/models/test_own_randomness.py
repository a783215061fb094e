"""Draws from the caller's uniforms, and into the caller's memory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import qmc

from riskalloc import copulas, marginals, models
from support import CORRELATION

LAWS = [marginals.LogNormal(0, 0.5), marginals.Gamma(3, 1), marginals.StudentT(7)]
NORMAL = models.MultivariateNormal([0, 1, 2], CORRELATION)
MODELS = [
    (models.CopulaModel(copulas.Independence(), LAWS), 3),
    (models.CopulaModel(copulas.Clayton(2, survival=True), LAWS), 4),
    (models.CopulaModel(copulas.Gumbel(2), LAWS), 4),
    (models.CopulaModel(copulas.Frank(5), LAWS), 5),
    (models.CopulaModel(copulas.Joe(2), LAWS), 4),
    (models.CopulaModel(copulas.Gaussian(CORRELATION), LAWS), 3),
    (models.CopulaModel(copulas.StudentT(CORRELATION, 4), LAWS), 4),
    (NORMAL, 3),
    (models.MultivariateT([0, 1, 2], CORRELATION, 6), 4),
    (models.Elliptical([0, 1, 2], CORRELATION, marginals.Gamma(4, 1)), 4),
    (models.NormalMixture([3, 1], [[0, 0, 0], [1, 2, 3]], CORRELATION), 4),
    (models.DriverModel(np.exp, NORMAL), 3),
]


@pytest.mark.parametrize(("model", "dimension"), MODELS, ids=range(len(MODELS)))
def test_sobol_points_give_the_models_law(model, dimension):
    assert model.dimension == dimension
    own = model.from_uniforms(qmc.Sobol(dimension, bits=52, seed=1).random(2**15))
    plain = model.sample(2**15, seed=2)
    for direction in [*np.eye(3), [1, 1, 1], [1, -1, 0], [0, 1, -1]]:
        assert stats.ks_2samp(own @ direction, plain @ direction).pvalue > 1e-3


def test_the_map_is_marshall_and_olkins():
    u = np.random.default_rng(1).random((1000, 3))
    model = models.CopulaModel(copulas.Clayton(2), [marginals.Exponential(1)] * 2)
    frailty = stats.gamma(0.5).ppf(u[:, :1])
    expected = stats.expon.ppf((1 - np.log(u[:, 1:]) / frailty) ** -0.5)
    assert_allclose(model.from_uniforms(u), expected, rtol=1e-8)


@pytest.mark.parametrize(("model", "dimension"), MODELS[:-1], ids=range(len(MODELS) - 1))
def test_the_ends_of_the_open_interval_give_numbers(model, dimension):
    ends = np.random.default_rng(1).choice([1e-30, 2.0**-53, 0.4, 1 - 2.0**-53], (300, dimension))
    assert np.isfinite(model.from_uniforms(ends)).all()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_any_layout_is_filled_with_the_same_draws(dtype):
    model, n = MODELS[2][0], 3001
    u = np.random.default_rng(2).random((n, 4))
    room = np.full((2 * n, 5), 7, dtype)
    for out in [np.empty((n, 3), dtype), np.empty((n, 3), dtype, order="F"), room[::-2, 1:4]]:
        assert model.sample(n, seed=1, out=out) is out
        assert_array_equal(out, model.sample(n, seed=1).astype(dtype))
        assert model.from_uniforms(np.asfortranarray(u), out=out) is out
        assert_array_equal(out, model.from_uniforms(u).astype(dtype))
    assert (room[::2] == 7).all()
    assert (room[:, ::4] == 7).all()
    assert model.sample(5, dtype=dtype).dtype == dtype


def test_draws_may_replace_their_uniforms():
    u = np.random.default_rng(3).random((5000, 3))
    expected = NORMAL.from_uniforms(u)
    assert_array_equal(NORMAL.from_uniforms(u, out=u[::-1]), expected)


@pytest.mark.parametrize("stray", [0, 1, -0.5, np.nan, np.inf])
def test_a_stray_uniform_is_named_and_nothing_is_written(stray):
    u, out = np.full((40_000, 3), 0.5), np.zeros((40_000, 3))
    u[39_000, 2] = stray
    with pytest.raises(ValueError, match="strictly between 0 and 1, got .* row 39000, column 2"):
        NORMAL.from_uniforms(u, out=out)
    assert not out.any()


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"out": np.empty((5, 2))}, ValueError, r"shape \(4, 3\)"),
        ({"out": np.empty((4, 3), int)}, TypeError, "float64 or float32"),
        ({"out": np.empty((4, 3), ">f8")}, TypeError, "float64 or float32"),
        ({"out": [[0.0] * 3] * 4}, TypeError, "NumPy array"),
        ({"out": np.broadcast_to(0.0, (4, 3))}, ValueError, "read-only"),
        ({"out": np.ndarray((4, 3), buffer=np.zeros(6), strides=(8, 8))}, ValueError, "overlap"),
        ({"out": np.empty((4, 3)), "dtype": "float32"}, TypeError, "but out holds float64"),
        ({"dtype": np.float16}, TypeError, "float64 or float32"),
    ],
)
def test_an_unfit_output_is_refused(settings, error, message):
    with pytest.raises(error, match=message):
        NORMAL.sample(4, **settings)


def test_the_wrong_number_of_uniforms_and_too_narrow_a_type_are_refused():
    with pytest.raises(ValueError, match="4 columns, the model's dimension"):
        MODELS[1][0].from_uniforms(np.full((9, 3), 0.5))
    with pytest.raises(ValueError, match="overflows single precision"):
        models.MultivariateNormal([1e39], [[1]]).sample(3, dtype=np.float32)
