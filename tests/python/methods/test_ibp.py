import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models
from support import CORRELATION, assert_within_errors, reference_level, reference_model

PUBLISHED = {"localize": False, "additive": False}
SMOOTH = [marginals.LogNormal(0, 0.5), marginals.SkewT(5, 1.5), marginals.Gamma(4, 2)]
EDGED = [marginals.Uniform(0, 3), marginals.Exponential(1), marginals.GeneralizedPareto(0.2, 1)]


def margins_term(x):
    return sum(np.log(law.pdf(column)) for law, column in zip(SMOOTH, x.T, strict=True))


def uniforms(x):
    return np.column_stack([law.cdf(column) for law, column in zip(SMOOTH, x.T, strict=True)])


def elliptical_copula(score, joint):
    def log_density(x):
        y = score.ppf(uniforms(x))
        return joint.logpdf(y) - score.logpdf(y).sum(axis=1) + margins_term(x)

    return log_density


def slopes(log_density, x, step=1e-6):
    return np.column_stack(
        [(log_density(x + h) - log_density(x - h)) / (2 * step) for h in step * np.eye(x.shape[1])]
    )


def radial(x):
    r = np.sqrt(np.einsum("ni,ij,nj->n", x, np.linalg.inv(CORRELATION), x))
    return stats.gamma(5).logpdf(r) - 2 * np.log(r)


NORMAL, STUDENT = (
    stats.multivariate_normal(cov=CORRELATION),
    stats.multivariate_t(shape=CORRELATION, df=4.5),
)


@pytest.mark.parametrize(
    ("model", "log_density"),
    [
        (models.CopulaModel(copulas.Independence(), SMOOTH), margins_term),
        (
            models.CopulaModel(copulas.Gaussian(CORRELATION), SMOOTH),
            elliptical_copula(stats.norm(), NORMAL),
        ),
        (
            models.CopulaModel(copulas.StudentT(CORRELATION, 4.5), SMOOTH),
            elliptical_copula(stats.t(4.5), STUDENT),
        ),
        (models.MultivariateNormal(0, CORRELATION), NORMAL.logpdf),
        (models.MultivariateT(0, CORRELATION, 4.5), STUDENT.logpdf),
        (models.Elliptical(0, CORRELATION, marginals.Gamma(5, 1)), radial),
        (
            models.NormalMixture([1, 2], [[0, 0, 0], [1, 1, 1]], [CORRELATION, 4 * np.eye(3)]),
            lambda x: np.log(NORMAL.pdf(x) + 2 * stats.multivariate_normal(np.ones(3), 4).pdf(x)),
        ),
        (
            models.CopulaModel(copulas.Independence(), [stats.invgamma(3)]),
            lambda x: stats.invgamma(3).logpdf(x[:, 0]),
        ),
    ],
    ids=lambda item: type(getattr(item, "copula", item)).__name__,
)
def test_weights_are_minus_the_slope_of_the_log_density(model, log_density):
    draws, weights = ra.ibp_weights(model, 300, seed=1)
    assert_array_equal(draws, model.sample(300, seed=1))
    assert_allclose(weights, -slopes(log_density, draws), rtol=1e-5, atol=1e-5)


GENERATOR_INVERSES = {
    copulas.Clayton: lambda u: u**-2.5 - 1,
    copulas.Gumbel: lambda u: (-np.log(u)) ** 2.5,
    copulas.Frank: lambda u: -np.log(np.expm1(-2.5 * u) / np.expm1(-2.5)),
    copulas.Joe: lambda u: -np.log1p(-((1 - u) ** 2.5)),
}


@pytest.mark.parametrize("survival", [False, True])
@pytest.mark.parametrize("family", GENERATOR_INVERSES)
def test_archimedean_weights_are_slopes_given_one_frailty(family, survival):
    # Given V, the log density is log |phi'(u)| - V phi(u) + log f(x). One V must explain all units.
    def phi(x):
        return GENERATOR_INVERSES[family](1 - uniforms(x) if survival else uniforms(x))

    def log_rate(x):
        return np.log(np.abs(phi(x + 1e-4) - phi(x - 1e-4))).sum(axis=1)

    draws, weights = ra.ibp_weights(
        models.CopulaModel(family(2.5, survival=survival), SMOOTH), 300, seed=1
    )
    frailties = (weights + slopes(log_rate, draws, 1e-4)) / slopes(
        lambda x: phi(x).sum(axis=1), draws
    )
    central = np.all(np.abs(uniforms(draws) - 0.5) < 0.45, axis=1)
    assert central.sum() > 150
    assert_allclose(frailties[central], np.repeat(frailties[central, :1], 3, axis=1), rtol=1e-3)


def by_hand(model, var, boundary=True, n=200_000):
    """The published ratio for independent exponentials, whose density at 0 is their rate."""
    x, pi = ra.ibp_weights(model, n, seed=1)
    totals = x.sum(axis=1, keepdims=True)
    w = pi * (totals >= var) - boundary * np.array([1, 0.5, 2]) * (totals - x >= var)
    others = w.sum(axis=1, keepdims=True) - w
    return (x * others).sum(axis=0) / others.sum(axis=0)


def test_with_both_flags_off_it_is_the_published_estimator():
    model, level = (
        reference_model("independent_exponential"),
        reference_level("independent_exponential", 0.99),
    )
    result = ra.allocate(
        model, ra.VaR(0.99), method=methods.IBP(var=level["var"], **PUBLISHED), n=200_000, seed=1
    )
    assert_allclose(result.contributions, by_hand(model, level["var"]), rtol=1e-6)
    assert_within_errors(result, level["var_contributions"])
    without_boundary = by_hand(model, level["var"], boundary=False)
    assert np.abs((without_boundary - result.contributions) / result.stderr).max() > 10
    as_first_printed = [1.57, 4.11, 0.62]
    assert np.abs((as_first_printed - result.contributions) / result.stderr).max() > 20


ONE_FREE_UNIT = [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]]


@pytest.mark.parametrize(
    "method",
    [
        methods.IBP(),
        methods.IBP(**PUBLISHED),
        methods.IBP(index=[0, 1]),
        methods.IBP(index=[1], **PUBLISHED),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "copula",
    [
        copulas.Independence(),
        copulas.Gumbel(1),
        copulas.Gaussian(ONE_FREE_UNIT),
        *(family(3, survival=flag) for family in GENERATOR_INVERSES for flag in (False, True)),
    ],
    ids=repr,
)
def test_boundary_terms_at_both_ends_for_long_and_short_units(copula, method):
    model = models.CopulaModel(copula, EDGED)
    for exposures in ([1, 1, 1], [2, -1, 0.5]):
        truth = ra.allocate(model, ra.VaR(0.8), exposures=exposures, n=16_384, seed=1)
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = ra.allocate(
                model, ra.VaR(0.8), exposures=exposures, method=method, n=150_000, seed=1
            )
        # Only the published form may be left with unbounded weights, and then it must say so first.
        assert not caught or (not method.localize and "infinite variance" in str(caught[0].message))
        if caught and "The result and its errors cannot be trusted" in str(caught[-1].message):
            continue  # The ratio's denominator is lost in that noise, and the result says so.
        assert_within_errors(result, truth.contributions, truth.total, trust=3 * truth.stderr.max())


@pytest.mark.parametrize("flags", [{}, PUBLISHED], ids=["default", "published"])
def test_an_unbounded_density_is_repaired(flags):
    shapes = np.array([0.4, 1.5, 3])
    model = models.CopulaModel(
        copulas.Independence(), [marginals.Gamma(shape, 1) for shape in shapes]
    )
    result = ra.allocate(model, ra.VaR(0.95), method=methods.IBP(**flags), n=200_000, seed=1)
    var = stats.gamma(shapes.sum()).ppf(0.95)
    assert_within_errors(result, var * shapes / shapes.sum(), var)
    assert "fades out" in str(result)


@pytest.mark.parametrize(
    "model",
    [
        reference_model("gaussian_exponential"),
        models.CopulaModel(copulas.Independence(), [marginals.Gamma(1.5, 1)] * 2),
        models.CopulaModel(copulas.StudentT(CORRELATION, 2), [marginals.Exponential(1)] * 3),
    ],
)
def test_the_published_estimator_warns_of_infinite_variance(model):
    with pytest.warns(ra.RiskWarning) as caught:
        ra.allocate(model, ra.VaR(0.9), method=methods.IBP(**PUBLISHED), n=50_000, seed=1)
    assert "infinite variance" in str(caught[0].message)


def test_the_gaussian_malliavin_weight_is_the_shortest_field():
    model, root = models.MultivariateNormal(0, CORRELATION), np.linalg.cholesky(CORRELATION)
    x = model.sample(50_000, seed=1)
    z, tail = np.linalg.solve(root, x.T).T, x.sum(axis=1) >= 3
    fields = [np.linalg.pinv([row, root.sum(axis=0) - row]) @ [0, 1] for row in root]
    weights = z[tail] @ np.transpose(fields)
    result = ra.allocate(model, ra.VaR(0.9), method=methods.Malliavin(var=3), n=50_000, seed=1)
    assert_allclose(
        result.contributions, (x[tail] * weights).sum(axis=0) / weights.sum(axis=0), rtol=1e-9
    )


def test_malliavin_serves_a_singular_covariance():
    model = models.MultivariateNormal(0, [[1, 0, 1], [0, 1, 1], [1, 1, 2]])
    result = ra.allocate(
        model, ra.VaR(0.9), exposures=[2, 1, 1], method=methods.Malliavin(), n=100_000, seed=1
    )
    assert_within_errors(result, ra.allocate(model, ra.VaR(0.9), exposures=[2, 1, 1]).contributions)


ATOMS = models.CopulaModel(copulas.Independence(), [marginals.ZeroInflated(SMOOTH[0], 0.5)] * 2)


@pytest.mark.parametrize(
    ("model", "method", "message"),
    [
        (
            reference_model("survival_clayton_gpd"),
            methods.Malliavin(),
            "boundary terms are needed.*IBP",
        ),
        (ATOMS, methods.IBP(), "atoms.*ImportanceSampling"),
        (ATOMS, methods.MCMC(), "atoms"),
        (models.MultivariateNormal([0], [[1]]), methods.IBP(), "two units.*ClosedForm"),
        (models.MultivariateNormal(0, np.ones((2, 2))), methods.IBP(), "singular"),
        (models.Elliptical(0, CORRELATION, marginals.Uniform(0, 1)), methods.IBP(), "ellipsoid"),
        (reference_model("clayton_normal"), methods.IBP(index=[3]), "below the number of units"),
        (reference_model("clayton_normal"), methods.IBP(var=50), "too few"),
        (reference_model("clayton_normal"), methods.ClosedForm(), "no closed form.*Conditional"),
        (
            reference_model("clayton_normal"),
            methods.ImportanceSampling(shift=[1, 1]),
            "expected 4, got 2",
        ),
        (
            reference_model("clayton_normal"),
            methods.ImportanceSampling(shift=30),
            "shift is so large",
        ),
    ],
)
def test_refusals_say_what_to_use_instead(model, method, message):
    with pytest.raises(ValueError, match=message):
        ra.allocate(model, ra.VaR(0.99), method=method, n=20_000, seed=1)


@pytest.mark.parametrize(
    "method", [methods.IBP(), methods.Kernel(), methods.Window(0.005)], ids=repr
)
def test_a_handful_of_tail_draws_warns(method):
    with pytest.warns(ra.RiskWarning, match="tail"):
        ra.allocate(reference_model("clayton_normal"), ra.VaR(0.99), method=method, n=2000, seed=1)


def test_chains_that_disagree_warn():
    far_apart = models.NormalMixture([1, 1], [[-50, 90, -40], [20, -20, 0]], np.eye(3))
    with pytest.warns(ra.RiskWarning, match="chains disagree"):
        ra.allocate(far_apart, ra.VaR(0.9), method=methods.MCMC(), n=2000, seed=1)


class TestDriverModel:
    jnp = pytest.importorskip("jax.numpy")
    normal = models.MultivariateNormal(0, np.eye(3))
    uniform = models.CopulaModel(copulas.Independence(), [marginals.Uniform(0, 1)] * 3)
    sigmas = np.array([0.2, 0.7, 0.5])

    def lognormals(self, y):
        return self.jnp.exp(self.sigmas * y)

    @pytest.mark.parametrize(
        ("method", "own_field"),
        [
            (methods.IBP(), False),
            (methods.IBP(index=[1, 2]), False),
            (methods.IBP(), True),
            (methods.Malliavin(), False),
            (None, False),
        ],
    )
    def test_lognormals_of_a_normal_driver(self, method, own_field):
        field = (lambda y: self.jnp.ones(3)) if own_field else None
        model = models.DriverModel(self.lognormals, self.normal, field=field)
        level = reference_level("independent_lognormal", 0.9)
        result = ra.allocate(model, ra.VaR(0.9), method=method, n=60_000, seed=1)
        assert_within_errors(result, level["var_contributions"], level["var"])
        assert result.stderr.max() < 0.06

    @pytest.mark.parametrize(
        "method", [methods.IBP(), methods.IBP(index=[0, 2], **PUBLISHED)], ids=repr
    )
    def test_a_uniform_driver_has_boundary_terms(self, method):
        model = models.DriverModel(
            lambda u: -self.jnp.log1p(-u[:, :3]) / np.array([1, 0.5, 2]), self.uniform
        )
        level = reference_level("independent_exponential", 0.9)
        result = ra.allocate(model, ra.VaR(0.9), method=method, n=60_000, seed=1)
        assert_within_errors(result, level["var_contributions"], level["var"])
        with pytest.raises(ValueError, match="boundary terms"):
            ra.allocate(model, ra.VaR(0.9), method=methods.Malliavin(), n=10_000, seed=1)

    def test_an_option_book_whose_slopes_change_sign(self):
        # The total, |y|^2, is chi-squared, and given it the direction of y is uniform.
        model = models.DriverModel(
            lambda y: [y[0] ** 2 + y[1], y[1] ** 2 + y[2] ** 2 - y[1]], self.normal
        )
        var = stats.chi2(3).ppf(0.95)
        assert_within_errors(
            ra.allocate(model, ra.VaR(0.95), method=methods.IBP(), n=60_000, seed=1),
            [var / 3, 2 * var / 3],
            var,
        )
        with pytest.warns(ra.RiskWarning, match="cannot be trusted"):
            ra.allocate(model, ra.VaR(0.95), method=methods.IBP(index=[0]), n=60_000, seed=1)

    def test_numpy_functions_serve_the_methods_without_derivatives(self):
        model = models.DriverModel(
            lambda y: np.array([np.exp(y[0]), y[0]]), models.MultivariateNormal([0], [[1]])
        )
        z = stats.norm.ppf(0.9)
        assert_within_errors(ra.allocate(model, ra.VaR(0.9), n=60_000, seed=1), [np.exp(z), z])
        with pytest.raises(ValueError, match="jax.numpy"):
            ra.allocate(model, ra.VaR(0.9), method=methods.IBP(), n=10_000, seed=1)

    def test_a_loss_that_is_not_finite_names_the_driver(self):
        with pytest.raises(ValueError, match=r"NaN for unit \d where the driver is"):
            ra.allocate(models.DriverModel(self.jnp.log, self.normal), ra.ES(0.9), n=1000, seed=1)
