"""Arrays in unusual layouts, numbers out of range, and the user's own laws and functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models
from riskalloc._inputs.vectors import unit_vector


def unaligned(x):
    shifted = np.zeros(x.nbytes + 1, dtype=np.uint8)[1:].view(x.dtype).reshape(x.shape)
    shifted[:] = x
    return shifted


LAYOUTS = {
    "unaligned": unaligned,
    "swapped": lambda x: x.astype(x.dtype.newbyteorder()),
    "reversed": lambda x: np.flip(np.flip(x).copy()),
    "repeated": lambda x: np.broadcast_to(x.flat[0], x.shape) if np.ptp(x) == 0 else x,
}
TABLE = np.random.default_rng(0).standard_normal((200, 2))
ES = ra.ES(0.9)


def results_with(layout):
    def array(values):
        return layout(np.array(values, dtype=np.float64))

    spread, even, rising = array([[2, 0.5], [0.5, 1]]), array([1] * 200), array(range(200))
    normal = models.MultivariateNormal(array([1, 1]), spread)
    mixture = models.NormalMixture(array([1, 1]), array([[0, 1], [2, 3]]), array([spread] * 2))
    kde = models.NormalMixture.from_kde(ra.Scenarios(array(TABLE), probabilities=rising))
    tilted = methods.ImportanceSampling(shift=array([0.5, 0.5]))
    allocations = [
        ra.allocate(ra.Scenarios(TABLE, probabilities=rising), ES, exposures=array([2, 2])),
        ra.allocate(ra.Scenarios(TABLE, probabilities=even), ES, exposures=array([1, -2])),
        ra.allocate(TABLE, ra.WeightedVaR(array([0.5, 0.9]), array([0.5, 0.5]))),
        ra.allocate(TABLE, ra.VaR(0.8), method=methods.KernelScore(bandwidth=spread)),
        ra.allocate(TABLE, ra.Distortion(lambda s: array(np.sqrt(s)))),
        ra.allocate(normal, ES, method=tilted, n=4096, seed=1),
        *(ra.allocate(model, ES) for model in (normal, mixture, kde)),
    ]
    return [
        *(result.contributions for result in allocations),
        ra.contribution(array(TABLE), array(TABLE[:, 0]), ES, probabilities=rising),
        ra.capital.report(TABLE, ES, expected_profits=array([1, 1])).rorac,
        marginals.Gamma(2, 1).cdf(rising),
        marginals.Discrete(array([1, 2]), array([1, 1])).ppf(array([0.3, 0.7])),
        copulas.Gaussian(array([[1, 0.5], [0.5, 1]])).sample(3, seed=1),
    ]


@pytest.mark.filterwarnings("ignore:KernelScore is biased")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_of_an_argument_changes_nothing(layout):
    for found, expected in zip(results_with(LAYOUTS[layout]), results_with(np.copy), strict=True):
        assert_allclose(found, expected, rtol=1e-12)


def test_the_core_is_never_handed_unaligned_numbers():
    assert ra.Scenarios(TABLE, probabilities=unaligned(np.ones(200))).probabilities.flags.aligned
    assert unit_vector("exposures", unaligned(np.ones(2)), 2, None).flags.aligned


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ra.MinVaR(10**400), "n is too large"),
        (lambda: ra.allocate(TABLE, ES, exposures=[10**400, 1]), "exposures .* too large"),
        (lambda: ra.allocate(TABLE, ES, exposures=np.array([1j, 1], object)), "exposures must"),
    ],
)
def test_numbers_that_are_no_floats_name_their_argument(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("frozen", [stats.poisson(3, loc=0.1), stats.binom(10, 0.3, 0.1)])
def test_a_discrete_scipy_law_shifted_by_a_fraction(frozen):
    assert marginals.Affine(frozen).mean() == pytest.approx(3.1, rel=1e-13)


def test_a_discrete_scipy_law_with_a_gap():
    class RareLoss(stats.rv_discrete):
        def _pmf(self, k):
            return 0.99 * (k == 0) + 0.01 * (k == 1000)

    assert marginals.Affine(RareLoss(a=0, b=1000)()).mean() == pytest.approx(10, rel=1e-13)


def with_aggregate_limit(y):
    return y * min(1, 100 / y.sum())


def with_franchise(y):
    return y if y.sum() > 25 else 0 * y


def with_surcharge(y):
    return 2 * y if y.max() > 6 else y


def doubled_in_place(y):
    y[...] *= 2
    return y


@pytest.mark.parametrize(
    "losses", [with_aggregate_limit, with_franchise, with_surcharge, doubled_in_place]
)
def test_a_function_of_one_draw_never_sees_its_neighbours(losses):
    driver = models.CopulaModel(copulas.Independence(), [marginals.Exponential(1)] * 2)
    expected = [losses(draw) for draw in driver.sample(3000, seed=1)]
    assert_array_equal(models.DriverModel(losses, driver).sample(3000, seed=1), expected)
