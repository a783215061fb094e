"""A driver model does not know its tails, so they are read from its draws."""

import numpy as np
import pytest
from scipy import stats

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models
from support import assert_within_errors

NORMALS = models.MultivariateNormal([0, 0], np.eye(2))


def beside_a_normal(law):
    return models.CopulaModel(copulas.Gumbel(1.5), [law, marginals.Normal(0, 1)])


def shortfall(losses, driver, **options):
    model = models.DriverModel(losses, driver)
    return ra.allocate(model, ra.ES(0.99), n=20_000, seed=1, **options)


@pytest.mark.parametrize("method", [None, methods.Empirical()], ids=repr)
@pytest.mark.parametrize(
    ("losses", "driver"),
    [
        (lambda y: y, beside_a_normal(marginals.Lomax(1, 1))),
        (lambda y: np.maximum(y - 1e6, 0), beside_a_normal(marginals.Lomax(0.8, 1))),
        (lambda y: y**4, models.MultivariateT([0, 0], np.eye(2), 3)),
        (lambda y: np.exp(0.6 * y**2), NORMALS),
        (
            lambda y: np.exp(0.03 * y.sum(axis=-1, keepdims=True) ** 2),
            models.MultivariateNormal(np.zeros(20), np.eye(20)),
        ),
    ],
    ids=["no mean", "beyond all draws", "a power of t", "a steep function", "a basket"],
)
def test_an_infinite_shortfall_is_an_error(losses, driver, method):
    with pytest.raises(ValueError, match="has no finite mean"):
        shortfall(losses, driver, method=method)
    assert np.isfinite(ra.risk(models.DriverModel(losses, driver), ra.VaR(0.9), n=5000, seed=1))


@pytest.mark.parametrize("losses", [lambda y: 1 / y, lambda y: y[..., :1] / y[..., 1:]])
def test_a_pole_is_a_warning(losses):
    with pytest.warns(ra.RiskWarning, match="Unit 0 is unbounded near"):
        shortfall(losses, NORMALS)


def test_an_infinite_variance_is_a_warning():
    with pytest.warns(ra.RiskWarning, match="infinite variance"):
        shortfall(lambda y: y, beside_a_normal(marginals.Lomax(1.5, 1)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "losses",
    [
        lambda y: np.exp(-100 * (y - 2.5) ** 2),
        lambda y: 1e3 * (y > 6.3) + y,
        lambda y: np.maximum(y - 2.3, 0),
        lambda y: -np.log(np.abs(y)),
    ],
    ids=["a bump", "a far digital", "an option", "a mild pole"],
)
def test_odd_but_light_tails_raise_no_alarm(losses):
    plain = shortfall(losses, NORMALS, method=methods.Empirical())
    assert_within_errors(plain, shortfall(losses, NORMALS).contributions, sigmas=6)


@pytest.mark.filterwarnings("error")
def test_a_wide_lognormal_has_a_mean():
    result = shortfall(lambda y: np.exp(3 * y[..., :1]), NORMALS)
    assert_within_errors(result, [np.exp(4.5) * stats.norm.cdf(3 - stats.norm.ppf(0.99)) / 0.01])


@pytest.mark.filterwarnings("error")
def test_a_function_may_fail_where_no_draw_goes():
    def on_a_grid(y):
        if np.abs(y).max() > 7.5:
            raise ValueError("off the grid")
        return y

    truth = np.full(2, stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01 / np.sqrt(2))
    assert_within_errors(shortfall(on_a_grid, NORMALS), truth)
