"""Premiums, capital and percentile layers, against published values and layer-by-layer sums."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, sparse, stats

import riskalloc as ra
from riskalloc import capital, marginals
from support import TABLES

INSCO = np.array(TABLES["insco"]["losses"], dtype=float)
AMOUNTS = ("expected_loss", "premium", "margin", "capital")
# Each with its function, and its slope at 1.
DISTORTIONS = [
    (ra.ProportionalHazard(0.7), lambda s: s**0.7, 0.7),
    (ra.Distortion(lambda s: s**0.7), lambda s: s**0.7, 0.7),
    (ra.Wang(0.4), lambda s: stats.norm.cdf(stats.norm.ppf(s) + 0.4), 0),
    (ra.MinVaR(2.5), lambda s: 1 - (1 - s) ** 2.5, 0),
    (ra.ES(0.35), lambda s: min(1, s / 0.65), 0),
    (ra.WeightedVaR([0, 0.8], [0.75, 0.25]), lambda s: 0.75 * s + 0.25 * min(1, s / 0.2), 0.75),
    (ra.ProportionalHazard(1.5), lambda s: s**1.5, 1.5),
]


def by_layers(losses, masses, assets, g, slope_at_one):
    """Expected loss, premium, margin, capital and percentile layer, added up over the layers."""
    losses, masses = losses[masses > 0], masses[masses > 0]
    totals, whole = losses.sum(axis=1), sum(map(Fraction, masses))

    def chance(rows):
        return float(sum(map(Fraction, masses[rows])) / whole)

    p = masses / float(whole)
    q = p * [(g(chance(totals >= t)) - g(chance(totals > t))) / chance(totals == t) for t in totals]
    parts = losses / np.where(totals > 0, totals, 1)[:, np.newaxis]
    sums = np.zeros((5, losses.shape[1]))
    edges = np.unique([0, assets, *totals[totals < assets]])
    for x, thickness in zip(edges, np.diff(edges), strict=False):
        if not (above := totals > x).any():
            top = totals == totals.max()
            sums[3:] += thickness * p[top] @ parts[top] / chance(top)
            continue
        s, loss, premium = chance(above), p[above] @ parts[above], q[above] @ parts[above]
        ratio = slope_at_one / (1 - slope_at_one) if s == 1 else (1 - g(s)) / (g(s) - s)
        margin = premium - loss
        sums += thickness * np.array([loss, premium, margin, margin * ratio, loss / s])
    return sums


def arrays(result):
    return np.array([getattr(result, name) for name in AMOUNTS])


def gammas(shapes=(3, 1)):
    return ra.models.CopulaModel(
        ra.copulas.Independence(), [marginals.Gamma(shape, 1) for shape in shapes]
    )


@pytest.mark.parametrize(
    ("family", "parameter", "expected"),
    [
        (ra.ProportionalHazard, "power", 0.720479),
        (ra.Wang, "shift", 0.342731),
        (ra.MinVaR, "n", 1.595151),
        (ra.ES, "alpha", 0.271287),
    ],
)
def test_calibration_of_insco(family, parameter, expected):
    measure = capital.calibrate(family, INSCO, assets=100, cost_of_capital=0.15)
    assert type(measure) is family
    assert getattr(measure, parameter) == pytest.approx(expected, abs=1e-6)
    totals = capital.price(INSCO, measure, assets=100).totals
    assert totals["premium"] == pytest.approx(53.5652, abs=5e-5)
    assert totals["margin"] / totals["capital"] == pytest.approx(0.15, rel=1e-11)


@pytest.mark.parametrize(
    ("wind", "expected"), [(99, (80.5266, 19.4734)), (50, (43.6111, 56.3889)), (5, (4.873, 95.127))]
)
def test_bodoffs_examples(wind, expected):
    losses = [[0, 0], [wind, 0], [0, 100], [wind, 100]]
    table = ra.Scenarios(losses, probabilities=[0.76, 0.19, 0.04, 0.01])
    for assets in (100, ra.VaR(0.99)):
        result = capital.percentile_layer(table, assets=assets)
        assert result.total == 100
        assert result.contributions == pytest.approx(expected, abs=5e-5)


def test_insco_by_line_as_the_package_aggregate_has_it():
    result = capital.price(INSCO, ra.ProportionalHazard(0.720479), assets=100)
    assert result.premium == pytest.approx([14.059544497, 18.349410857, 21.156270868], abs=1e-9)
    assert result.capital == pytest.approx([6.481306407, 5.597302997, 34.356164374], abs=1e-9)


@pytest.mark.parametrize("seed", range(14))
def test_random_tables_against_sums_over_layers(seed):
    rng = np.random.default_rng(seed)
    measure, g, slope = DISTORTIONS[seed % len(DISTORTIONS)]
    losses = rng.integers(0, 6, (30, 3)) * (rng.random((30, 3)) < 0.6) + np.array([seed % 2, 0, 0])
    masses = rng.integers(0, 4, 30).astype(float) if seed % 3 else np.ones(30)
    exposures = np.array([1, 0.5, 2])
    for assets in (9.25, 10, 40):
        expected = by_layers(losses * exposures, masses, assets, g, slope)
        probabilities = masses if seed % 3 else None
        for cells, kind in ((losses, "loss"), (-losses, "pnl"), (sparse.csr_array(losses), "loss")):
            table = ra.Scenarios(cells, kind=kind, probabilities=probabilities)
            result = capital.price(table, measure, assets=assets, exposures=exposures)
            layers = capital.percentile_layer(table, assets=assets, exposures=exposures)
            np.testing.assert_allclose(arrays(result), expected[:4], atol=2e-7)
            np.testing.assert_allclose(layers.contributions, expected[4], atol=1e-12)
            assert result.totals["premium"] + result.totals["capital"] == pytest.approx(assets)


def test_tiny_probabilities_keep_their_digits_at_both_ends():
    losses = np.array([[10, 0], [20, 40], [100, 20], [0, 400]], dtype=float)
    table = ra.Scenarios(losses, probabilities=[1e-200, 1, 1e-100, 1e-200])
    layers = capital.percentile_layer(table, assets=400)
    assert layers.contributions == pytest.approx([20 + 50, 40 + 10 + 280], rel=1e-13)
    result = capital.price(table, ra.ProportionalHazard(0.01), assets=400)
    # g is 0.01 in the top layer and 0.1 in the next; the lowest two have 1 - g = 0.
    weights = np.array([0, 0.9, 0.09, 0.01])
    assert result.premium == pytest.approx(weights @ losses, rel=1e-13)
    parts = losses / losses.sum(axis=1, keepdims=True)
    low = 60 * (weights @ parts - parts[1]) * 0.01 / 0.99
    middle = 60 * (weights[2:] @ parts[2:]) * 0.9 / 0.1
    assert result.capital == pytest.approx(low + middle + 280 * 0.99 * parts[3], rel=1e-12)


def test_a_proportional_hazard_keeps_its_weights_where_probabilities_leap():
    table = ra.Scenarios([3, 2, 1], probabilities=[1e-200, 1e-100, 1])
    weights = ra.scenario_weights(table, ra.ProportionalHazard(0.01))
    assert weights == pytest.approx([0.01, 0.09, 0.9], rel=1e-13)


def test_a_billion_empty_years_cost_nothing():
    years = ra.Scenarios.from_events([1, 2, 2], ["a", "a", "b"], [4, 2, 6], scenarios=10**9)
    rows, masses = np.array([[4.0, 0], [2, 6], [0, 0]]), np.array([1, 1, 10**9 - 2.0])
    expected = by_layers(rows, masses, 6, np.sqrt, 0.5)
    result = capital.price(years, ra.ProportionalHazard(0.5), assets=6)
    np.testing.assert_allclose(arrays(result), expected[:4], rtol=1e-10)
    np.testing.assert_allclose(capital.percentile_layer(years, assets=6).contributions, expected[4])


def test_frames_and_chunks():
    dask = pytest.importorskip("dask.array")
    expected = capital.price(INSCO, ra.Wang(0.3), assets=ra.VaR(0.85))
    assert expected.assets == 65
    for table in (pd.DataFrame(INSCO, columns=list("abc")), dask.from_array(INSCO, chunks=(4, 3))):
        result = capital.price(table, ra.Wang(0.3), assets=65)
        np.testing.assert_allclose(arrays(result), arrays(expected))


def test_without_assets_claims_are_paid_in_full():
    result = capital.price(INSCO, ra.Wang(0.3))
    assert result.assets == 100
    expected = by_layers(
        INSCO, np.ones(10), 100, lambda s: stats.norm.cdf(stats.norm.ppf(s) + 0.3), 0
    )
    np.testing.assert_allclose(arrays(result), expected[:4])
    signed = capital.price(INSCO - 20, ra.Wang(0.3))
    assert (signed.capital, signed.assets, signed.rorac) == (None, None, None)
    assert signed.premium == pytest.approx(result.premium - 20)
    normal = capital.price(ra.models.MultivariateNormal([1, 2], [[9, 0], [0, 16]]), ra.Wang(0.5))
    assert normal.expected_loss == pytest.approx([1, 2])
    assert normal.margin == pytest.approx([0.9, 1.6])
    assert (normal.capital, normal.stderr) == (None, None)
    assert "Capital needs assets" in repr(normal)


def test_a_model_that_does_not_know_its_means():
    factors = ra.models.MultivariateNormal([0, 0], [[1, 0], [0, 4]])
    squares = ra.models.DriverModel(lambda y: y**2, factors)
    result = capital.price(squares, ra.MinVaR(2), n=5000, seed=1)
    assert (abs(result.expected_loss - [1, 4]) < 4 * result.stderr["expected_loss"]).all()
    assert (result.stderr["margin"] > result.stderr["premium"]).all()
    with pytest.raises(ValueError, match="below the expected loss"):
        capital.price(squares, ra.MinVaR(2), assets=4, n=1000, seed=1)


def test_layers_without_margin_share_capital_like_loss():
    measure = capital.calibrate(ra.Wang, INSCO, assets=80, cost_of_capital=0)
    assert measure == ra.Wang(0)
    result = capital.price(INSCO, measure, assets=80)
    expected = by_layers(INSCO, np.ones(10), 80, np.sqrt, 0.5)
    assert result.capital == pytest.approx(expected[4] - expected[0])
    assert "earns no margin" in repr(result)
    with pytest.warns(ra.EstimateWarning, match="changes sign"):
        capital.price(INSCO, ra.RangeVaR(0.2, 0.75), assets=80)
    capital.price(INSCO, ra.Distortion(lambda s: np.minimum(2 * s, 1 + 1e-15)), assets=80)


def amounts_by_quadrature():
    """Of independent gammas with one scale, which split every total 3 to 1."""
    law, assets = stats.gamma(4), stats.gamma(4).ppf(0.99)
    loss = integrate.quad(law.sf, 0, assets)[0]
    premium = integrate.quad(lambda x: law.sf(x) ** 0.7, 0, assets)[0]
    amounts = (loss, premium, premium - loss, assets - premium)
    return assets, dict(zip(AMOUNTS, amounts, strict=True))


def test_a_convolved_model_against_quadrature():
    assets, amounts = amounts_by_quadrature()
    result = capital.price(gammas(), ra.ProportionalHazard(0.7), assets=ra.VaR(0.99))
    for name, total in amounts.items():
        gaps = abs(getattr(result, name) - total * np.array([0.75, 0.25]))
        assert (gaps < 4 * result.stderr[name]).all() and (gaps < 2e-4 * total).all()
    layers = capital.percentile_layer(gammas(), assets=ra.VaR(0.99))
    assert layers.method == ra.methods.Convolution() and layers.seed is None
    assert layers.contributions == pytest.approx([0.75 * assets, 0.25 * assets], rel=1e-4)
    terms = {"assets": assets, "cost_of_capital": amounts["margin"] / amounts["capital"]}
    found = capital.calibrate(ra.ProportionalHazard, gammas(), **terms)
    assert found.power == pytest.approx(0.7, abs=1e-4)


@pytest.mark.parametrize(("shape", "shift"), [(200, 0.3), (200, 0.1), (2000, 0.5)])
def test_wang_capital_counts_the_layers_below_any_likely_total(shape, shift):
    """Direct convolution keeps the digits of probabilities down to 1e-300."""
    step = 0.025
    x = step * np.arange(24_000)
    steady, lumpy = (stats.gamma(k, scale=mean / k).pdf(x) for k, mean in ((shape, 100), (3, 30)))
    mass, loss = (step**2 * np.convolve(f, lumpy)[: len(x)] for f in (steady, x * steady))
    share = loss / np.maximum(mass * x, 1e-300)
    below = np.cumsum(mass).clip(1e-300, 1 - 1e-16)
    distorted = stats.norm.cdf(stats.norm.ppf(below) - shift)
    loads = (np.diff(distorted, prepend=0) - mass) * share
    margins = loads.sum() - np.cumsum(loads)
    exact = step * (margins * distorted / (below - distorted))[(x < 200) & (below > 1e-290)].sum()
    lines = [marginals.Gamma(shape, shape / 100), marginals.Gamma(3, 0.1)]
    model = ra.models.CopulaModel(ra.copulas.Independence(), lines)
    result = capital.price(model, ra.Wang(shift), assets=200)
    assert abs(result.capital[0] - exact) < 2 * result.stderr["capital"][0] < 0.004 * exact


def test_a_simulated_model_against_quadrature():
    # Two units without exposure leave the correlation no one-factor form.
    copula = ra.copulas.Gaussian(np.kron([[1, 0.3], [0.3, 1]], np.eye(2)))
    model = ra.models.CopulaModel(copula, 2 * list(gammas().marginals))
    assets, amounts = amounts_by_quadrature()
    settings = {"assets": ra.VaR(0.99), "exposures": [1, 1, 0, 0], "n": 40_000, "seed": 1}
    result = capital.price(model, ra.ProportionalHazard(0.7), **settings)
    for name, total in amounts.items():
        gaps = abs(getattr(result, name)[:2] - total * np.array([0.75, 0.25]))
        assert (gaps < 4 * result.stderr[name][:2]).all()
        assert abs(result.totals[name] - total) < 4 * result.total_stderr[name] < 0.06
    layers = capital.percentile_layer(model, **settings)
    assert layers.method == ra.methods.Empirical() and layers.total == result.assets
    assert 0 < layers.total_stderr < 0.01
    assert abs(layers.contributions[1] - assets / 4) < 4 * layers.stderr[1] < 0.1
    cost = amounts["margin"] / amounts["capital"]
    found = capital.calibrate(ra.ProportionalHazard, model, cost_of_capital=cost, **settings)
    assert found.power == pytest.approx(0.7, abs=0.005)
    totals = capital.price(model, found, **settings).totals
    assert totals["margin"] / totals["capital"] == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize(
    ("measure", "assets"),
    [(ra.ProportionalHazard(0.6), 12), (ra.Wang(0.5), ra.VaR(0.95)), (ra.ES(0.4), ra.ES(0.9))],
)
def test_standard_errors_match_the_spread_of_fresh_tables(measure, assets):
    rng = np.random.default_rng(2)
    values, errors = [], []
    for draw in range(200):
        table = rng.lognormal(0, [0.3, 1, 1.2], (1500, 3)) * (rng.random((1500, 3)) < [1, 1, 0.5])
        settings = {"assets": assets, "stderr": draw < 20}
        result = capital.price(table, measure, **settings)
        layers = capital.percentile_layer(table, **settings)
        values.append([*arrays(result), layers.contributions])
        if settings["stderr"]:
            errors.append([*map(result.stderr.get, AMOUNTS), layers.stderr])
    ratios = np.sqrt(np.mean(np.square(errors), axis=0)) / np.std(values, axis=0)
    assert 0.8 < ratios.min() <= ratios.max() < 1.3


def test_few_draws_at_the_assets_warn():
    with pytest.warns(ra.EstimateWarning, match="rests on 1 of the draws") as caught:
        capital.percentile_layer(gammas(), assets=50, method=ra.methods.Empirical(), n=1000, seed=1)
    assert caught[0].filename == __file__


def test_results_print_pickle_group_plot_and_survive_json():
    table = gammas((3, 1, 2)).sample(500, seed=1)
    result = capital.price(table, ra.Wang(0.3), assets=10, stderr=True)
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert "not an Euler allocation" in result.notes[0]
    assert not copy.capital.flags.writeable
    assert result.rorac == pytest.approx(result.margin / result.capital)
    assert list(result.to_frame()) == [*AMOUNTS, *(f"{name}_stderr" for name in AMOUNTS)]
    for assets in (10, ra.VaR(0.9)):
        layers = capital.percentile_layer(table, assets=assets, stderr=True)
        assert "not an Euler allocation" in layers.notes[0]
        read = ra.Allocation.from_dict(json.loads(json.dumps(layers.to_dict())))
        assert read.to_dict() == layers.to_dict() == pickle.loads(pickle.dumps(layers)).to_dict()
        assert repr(read) == repr(layers)
        assert layers.group(["a", "a", "a"]).stderr[0] == pytest.approx(
            layers.total_stderr, abs=1e-9
        )
        layers.plot(Figure().add_subplot())


def price(source=INSCO, measure=None, **settings):
    return lambda: capital.price(source, measure or ra.Wang(0.3), **settings)


def calibrate(family=ra.Wang, source=INSCO, assets=100, cost=0.1):
    return lambda: capital.calibrate(family, source, assets=assets, cost_of_capital=cost)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (price(assets=40), "the assets, 40, are below the expected loss, 46.6"),
        (price(gammas(), assets=3, n=1000), "below the expected loss, 4;"),
        (calibrate(assets=ra.VaR(0.2)), "below the expected loss"),
        (calibrate(assets=1000), "no Wang reaches the premium 133.273: the most .* is 100"),
        (calibrate(ra.ES, cost=0), "no ES reaches"),
        (calibrate(cost=-0.1), "cost_of_capital must be finite and not negative"),
        (calibrate(ra.StdDev), "StdDev is no family"),
        (calibrate(source=INSCO - 10), "never negative, but the smallest is -8"),
        (price(INSCO - 10, assets=50), "never negative"),
        (lambda: capital.percentile_layer(-INSCO, assets=5), "never negative"),
        (lambda: capital.percentile_layer(0 * INSCO, assets=5), "no scenario has a loss"),
        (price(measure=ra.StdDev()), "needs a distortion"),
        (price(measure=ra.Centered(ra.ES(0.9)), assets=100), "needs a distortion"),
        (price(assets=np.inf), "assets must be positive and finite"),
        (price([0, 0, 0, 1], assets=ra.VaR(0.5)), "sets the assets must be positive"),
        (price(assets=100, n=1000), "a table is used whole"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_wrong_types():
    with pytest.raises(TypeError, match="one of the classes"):
        calibrate(ra.Wang(0.3))()
    with pytest.raises(TypeError, match="a number or a measure"):
        price(assets="100")()
