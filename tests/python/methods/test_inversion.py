"""The default estimator for credit portfolios, against quadrature, enumeration and plain draws."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import optimize, special

import riskalloc as ra
from credit_books import (
    REFERENCE,
    all_outcomes,
    classed_model,
    law_on_grid,
    random_book,
    single_names,
    var_and_es,
)
from riskalloc import methods
from riskalloc.models import CreditPortfolio
from support import assert_within_errors


def var_and_es_of(model, level, **options):
    return ra.allocate(model, [ra.VaR(level), ra.ES(level)], **{"seed": 1, **options})


def enumerated(book, level):
    """VaR and ES of a few names, which no smoothing has touched."""
    losses, masses = all_outcomes(book)
    totals, tie = np.unique(losses.sum(axis=1).round(6), return_inverse=True)
    weighted = np.array([np.bincount(tie, masses * column) for column in losses.T])
    return var_and_es((totals, np.bincount(tie, masses), weighted), level)


def relative_error(result, exact):
    return np.sqrt(np.mean((result.contributions / exact - 1) ** 2))


def test_the_quadrature_of_these_tests_gives_the_reference():
    book = REFERENCE["twenty_names"]
    for figures in book["levels"]:
        (var, at_var), (es, in_tail) = var_and_es(law_on_grid(book), figures["level"])
        assert var == figures["var"]
        assert es == pytest.approx(figures["es"], rel=1e-7)
        assert at_var == pytest.approx(figures["var_contributions"], rel=1e-6)
        assert in_tail == pytest.approx(figures["es_contributions"], rel=1e-6)


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_books(name):
    model, classes = classed_model(REFERENCE[name])
    for figures in REFERENCE[name]["levels"]:
        by_default = figures["level"] == 0.999
        results = var_and_es_of(model, figures["level"], n=None if by_default else 2048)
        for result, key in zip(results, ("var", "es"), strict=True):
            exact = np.array(figures[f"{key}_contributions"])[classes]
            assert result.method == methods.Inversion()
            assert result.diagnostics["lattice_step"] == 1
            assert result.contributions.sum() == pytest.approx(result.total, rel=1e-12)
            assert_within_errors(result, exact, figures[key], sigmas=6, trust=1e-7)
            assert not by_default or relative_error(result, exact) < 0.005


def test_intervals_cover_on_random_books():
    covered = []
    for seed in range(2000, 2040):
        rng = np.random.default_rng(seed)
        book = random_book(rng)
        if book["df"] is not None and len(book["pd"]) > 5:
            continue  # Its quadrature is slow.
        level = rng.choice([0.99, 0.999, 0.9999])
        model, classes = classed_model(book)
        results = var_and_es_of(model, level, n=4096, seed=seed)
        for result, (total, exact) in zip(
            results, var_and_es(law_on_grid(book), level), strict=True
        ):
            assert_within_errors(result, exact[classes], total, sigmas=7, trust=1e-6)
            low, high = result.confidence_interval()
            covered.append(
                np.mean((low - 1e-8 <= exact[classes]) & (exact[classes] <= high + 1e-8))
            )
    assert 0.92 < np.mean(covered) < 0.99


@pytest.mark.parametrize("level", [0.02, 0.6, 0.999])
def test_a_hedge_opens_a_second_route(level):
    book = {
        "df": None,
        "global_loading": [0.7, -0.7, 0.7],
        "sector": [0, 1, 2, 2],
        "count": [60, 30, 50, 5],
        "pd": [0.01, 0.02, 0.05, 0.002],
        "loss": [2, 3, -1, -9],
        "loading": [0.6, 0.6, 0.5, 0.5],
    }
    model, classes = classed_model(book)
    results = var_and_es_of(model, level)
    for result, (total, exact) in zip(results, var_and_es(law_on_grid(book), level), strict=True):
        assert_within_errors(result, exact[classes], total, trust=1e-7)
        assert relative_error(result, exact[classes]) < 0.005
    assert level != 0.999 or results[0].diagnostics["routes"] >= 2


def test_a_minor_route_has_a_lattice_of_its_own():
    """Its defaults are all multiples of 10, so only it revives the transform."""
    book = {
        "df": None,
        "global_loading": [0.0, 0.0],
        "sector": [0, 0, 0, 1],
        "count": [150, 60, 40, 40],
        "pd": [0.01, 0.01, 0.01, 0.0005],
        "loss": [1, 2, 3, 10],
        "loading": [0.6, 0.6, 0.6, 0.75],
    }
    model, classes = classed_model(book)
    (total, exact), _ = var_and_es(law_on_grid(book), 0.9999)
    result = ra.allocate(model, ra.VaR(0.9999), seed=1)
    assert_within_errors(result, exact[classes], total)
    assert relative_error(result, exact[classes]) < 0.005


@pytest.mark.parametrize("seed", [3001, 3002, 3004, 3007])
def test_beta_losses_against_a_fine_grid(seed):
    book = random_book(np.random.default_rng(seed), beta=True) | {"df": None}
    step = np.abs(book["loss"] * book["count"]).sum() / 4000
    model, classes = classed_model(book)
    law = law_on_grid(book, step, spacing=0.2)
    for result, (total, exact) in zip(
        var_and_es_of(model, 0.999, n=2048), var_and_es(law, 0.999), strict=True
    ):
        grid_error = np.abs(exact[classes]) * 2 * step / total + 1e-6
        assert_within_errors(result, exact[classes], trust=grid_error)
        assert abs(result.total - total) < 5 * result.total_stderr + step


def test_beta_losses_in_a_book_that_goes_through_the_series():
    book = single_names([0.01, 0.04, 0.002, 0.02], [1, 2, 12, -1.5], [0.4, 0.3, 0.5, 0.2])
    book |= {"count": [900, 500, 10, 300], "lgd": [0.3, 0.6, 0.5, 0.5]}
    book["lgd_stdev"] = [0.25, 0.1, 0.3, 0.4]
    model, classes = classed_model(book)
    law = law_on_grid(book, 0.04, spacing=0.1)
    results = var_and_es_of(model, 0.999)
    for result, (total, exact) in zip(results, var_and_es(law, 0.999), strict=True):
        assert result.total == pytest.approx(total, abs=0.04)
        assert result.contributions == pytest.approx(exact[classes], rel=3e-4)


@pytest.mark.parametrize(("lgd_stdev", "df"), [(0, None), (0.25, 4), ([0, 0.1, 0.45] * 20, None)])
def test_off_any_lattice_against_plain_draws(lgd_stdev, df):
    """The draws are NumPy's, and the loadings are on three correlated factors at once."""
    rng = np.random.default_rng(5)
    pd, ead = (
        10 ** rng.uniform(-2, -1, 60),
        rng.lognormal(0, 0.7, 60) * rng.choice([1, 1, 1, -1], 60),
    )
    loadings, correlation = rng.uniform(-0.1, 0.35, (60, 3)), 0.3 + 0.7 * np.eye(3)
    n = 400_000
    own = np.sqrt(1 - np.einsum("ij,jk,ik->i", loadings, correlation, loadings))
    assets = rng.multivariate_normal([0] * 3, correlation, n) @ loadings.T
    assets += own * rng.standard_normal((n, 60))
    if df:
        assets *= np.sqrt(df / rng.chisquare(df, (n, 1)))
    rows, columns = np.nonzero(assets < (special.stdtrit(df, pd) if df else special.ndtri(pd)))
    deviation = np.broadcast_to(lgd_stdev, 60)[columns]
    precision = 0.24 / np.maximum(deviation, 0.01) ** 2 - 1
    table = np.zeros((n, 60))
    shares = np.where(deviation > 0, rng.beta(0.4 * precision, 0.6 * precision), 0.4)
    table[rows, columns] = ead[columns] * shares

    model = CreditPortfolio(
        pd, loadings, ead=ead, lgd=0.4, lgd_stdev=lgd_stdev, factor_correlation=correlation, df=df
    )
    totals = table.sum(axis=1)
    width = 0.04 * np.quantile(totals, 0.95)
    centre = optimize.brentq(lambda v: special.ndtr((totals - v) / width).mean() - 0.05, 0, 100)
    by_es = ra.allocate(model, ra.ES(0.95), n=2048, seed=1)
    by_var = ra.allocate(model, ra.VaR(0.95), method=methods.Inversion(smoothing=width), seed=1)
    for result, weights in (
        (by_es, 1.0 * (totals > np.quantile(totals, 0.95))),
        (by_var, np.exp(-(((totals - centre) / width) ** 2) / 2)),
    ):
        mean = weights @ table / weights.sum()
        error = np.sqrt(weights**2 @ (table - mean) ** 2) / weights.sum()
        scores = (result.contributions - mean) / error
        assert np.abs(scores).max() < 4.5
        assert np.mean(scores**2) < 1.7
        assert result.total == pytest.approx(mean.sum(), rel=0.015)
        assert f"{result.diagnostics['smoothing']:.3g}" in result.notes[0]


def test_few_names_off_any_lattice_get_the_stated_smoothing():
    rng = np.random.default_rng(2)
    book = single_names(10 ** rng.uniform(-2.5, -1, 10), rng.lognormal(3, 0.7, 10), 0.5)
    model, _ = classed_model(book)
    (var, _), (es, in_tail) = enumerated(book, 0.995)
    by_var, by_es = var_and_es_of(model, 0.995)
    assert_within_errors(by_es, in_tail, es)
    assert relative_error(by_es, in_tail) < 0.01
    assert abs(by_var.total - var) < 3 * by_var.diagnostics["smoothing"] < 0.01 * var

    losses, masses = all_outcomes(book)
    totals = losses.sum(axis=1)
    centre = optimize.brentq(lambda v: masses @ special.ndtr((totals - v) / 2) - 0.005, 0, 1000)
    kernel = masses * np.exp(-((totals - centre) ** 2) / 8)
    result = ra.allocate(model, ra.VaR(0.995), method=methods.Inversion(smoothing=2), seed=1)
    assert result.diagnostics["smoothing"] == pytest.approx(2)
    assert result.contributions == pytest.approx(kernel @ losses / kernel.sum(), rel=2e-3)


@pytest.mark.parametrize("level", [0.2, 0.9, 0.995])
@pytest.mark.parametrize("rule", ["linear", "directional"])
def test_tie_rules_are_those_of_the_table_of_all_outcomes(rule, level):
    book = single_names([0.3, 0.2, 0.1, 0.25, 0.15, 0.05, 0.2], [1, 2, 3, 2, -1, 4, 1], 0.4)
    exposures = [0.45, 0.45, 0.45, -0.45, 0.45, 0.9, 0]
    losses, masses = all_outcomes(book)
    table = ra.Scenarios(losses, probabilities=masses / masses.sum())
    options = {"exposures": exposures, "rule": rule}
    expected = var_and_es_of(table, level, **options)
    for result, exact in zip(
        var_and_es_of(classed_model(book)[0], level, **options), expected, strict=True
    ):
        assert result.diagnostics["lattice_step"] == pytest.approx(0.45)
        assert result.total == pytest.approx(exact.total, abs=1e-4)
        assert result.marginal == pytest.approx(exact.marginal, abs=5e-4)
        assert_within_errors(result, exact.contributions, trust=1e-9)


@pytest.mark.parametrize(
    ("pd", "loss"),
    [
        ([2e-3], [1e9 * np.pi]),
        ([0.05], [1e9 * np.pi]),
        ([0.05], [-1e9]),
        ([1e-3] * 2, [1e7, 1.3e7]),
    ],
)
def test_a_huge_loan_does_not_hide_the_small_ones(pd, loss):
    book = single_names([0.03, 0.05, 0.1, 0.02, 0.08, *pd], [1, 2, 3, 5, 8, *loss], 0.5)
    results = var_and_es_of(classed_model(book)[0], 0.99)
    for result, (total, exact) in zip(results, enumerated(book, 0.99), strict=True):
        assert result.total == pytest.approx(total, rel=0.005)
        assert result.contributions == pytest.approx(exact, rel=0.005, abs=1e-6)


def test_a_tilt_never_magnifies_a_long_tail():
    """VaR is 1 and the largest total is 90, so a tilt that suits VaR would swamp it in rounding."""
    book = single_names(
        [0.006, 0.0003, 0.0004, 0.0232], [-1, -4, 5, -1], [0.46, 0.33, 0.71, 0.62], 10
    )
    book["count"] = [10, 7, 18, 19]
    model, classes = classed_model(book)
    results = var_and_es_of(model, 0.999, n=4096)
    for result, (total, exact) in zip(results, var_and_es(law_on_grid(book), 0.999), strict=True):
        assert_within_errors(result, exact[classes], total, trust=1e-7)
        assert result.diagnostics["inversion_error"] < 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_a_level_on_the_edge_of_an_atom(seed):
    model = CreditPortfolio([0.01], 0.5)
    result = ra.allocate(model, ra.VaR(0.99), seed=seed)
    assert result.total == 0
    assert "edge of an atom" in result.notes[-1]
    rough = ra.allocate(model, ra.VaR(0.99), n=256, seed=seed)
    assert rough.total <= 7 * rough.total_stderr


def test_certain_and_impossible_defaults_and_steps():
    model = CreditPortfolio([0, 1, 0.1, 0.02, 0.005], 1, ead=[100, 0.37, 1, 2, 4])
    var, es = var_and_es_of(model, 0.99)
    assert var.contributions.tolist() == pytest.approx([0, 0.37, 1, 2, 0])
    assert_within_errors(es, [0, 0.37, 1, 2, 2], trust=1e-7)
    assert ra.risk(CreditPortfolio([0, 0], 0.3), ra.ES(0.99)) == 0
    uniform = CreditPortfolio([1], 0.5, lgd=0.5, lgd_stdev=12**-0.5)
    assert [r.total for r in var_and_es_of(uniform, 0.9)] == pytest.approx([0.9, 0.95], abs=3e-4)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_any_scale(scale):
    plain, scaled = (
        ra.allocate(CreditPortfolio([0.05] * 30, 0.5, ead=ead), ra.ES(0.99), n=512, seed=1)
        for ead in (1, scale)
    )
    assert scaled.contributions / scale == pytest.approx(plain.contributions, rel=1e-9)


def test_many_small_loans_give_the_basel_formula():
    rng = np.random.default_rng(0)
    pd, ead = 10 ** rng.uniform(-2.5, -1.3, 40_000), rng.uniform(0.5, 1.5, 40_000)
    model = CreditPortfolio(pd, 0.15**0.5, ead=ead, lgd=0.45)
    result = ra.allocate(model, ra.Centered(ra.VaR(0.999)), n=2048, seed=1)
    stressed = special.ndtr((special.ndtri(pd) + 0.15**0.5 * special.ndtri(0.999)) / 0.85**0.5)
    assert result.method == methods.Inversion()
    assert result.contributions == pytest.approx(0.45 * ead * (stressed - pd), rel=0.005)


def test_sums_of_es():
    book = REFERENCE["twenty_names"]
    model, classes = classed_model(book)
    low, high = (np.array(one["es_contributions"])[classes] for one in book["levels"][:2])
    mixed, ranged = ra.allocate(
        model, [ra.WeightedVaR([0, 0.99, 0.999], [0.2, 0.3, 0.5]), ra.RangeVaR(0.99, 0.999)], seed=1
    )
    assert mixed.method == ranged.method == methods.Inversion()
    assert_within_errors(mixed, 0.2 * model.expected_loss + 0.3 * low + 0.5 * high, trust=1e-8)
    assert_within_errors(ranged, (10 * low - high) / 9, trust=1e-8)


@pytest.mark.parametrize("method", [methods.ImportanceSampling(), methods.Empirical()], ids=repr)
def test_the_general_estimators_agree(method):
    book = REFERENCE["twenty_names"]
    model, classes = classed_model(book)
    result = ra.allocate(model, ra.ES(0.99), method=method, n=300_000, seed=1)
    assert_within_errors(result, np.array(book["levels"][0]["es_contributions"])[classes])


def test_threads_and_executors_give_the_same_bits():
    model, _ = classed_model(random_book(np.random.default_rng(1001), beta=True))
    options = {"n": 1000, "exposures": np.linspace(-0.2, 1, len(model.names))}
    alone = var_and_es_of(model, 0.999, threads=1, **options)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for where in ({"threads": 3}, {"executor": pool}):
            for one, other in zip(
                alone, var_and_es_of(model, 0.999, **where, **options), strict=True
            ):
                assert one.contributions.tolist() == other.contributions.tolist()
                assert one.stderr.tolist() == other.stderr.tolist()


def test_a_tolerance_is_met():
    model, classes = classed_model(REFERENCE["hedged"])
    exact = np.array(REFERENCE["hedged"]["levels"][1]["es_contributions"])[classes]
    result = ra.allocate(model, ra.ES(0.999), rtol=0.02, seed=1)
    assert result.stderr.max() <= 0.02 * np.abs(exact).mean()
    assert_within_errors(result, exact)


def test_refusals():
    model = CreditPortfolio([0.02] * 5, 0.4, ead=np.sqrt([1, 2, 3, 5, 7]))
    with pytest.raises(ValueError, match="smoothing must be"):
        methods.Inversion(smoothing=0)
    with pytest.raises(ValueError, match="needs too many nodes"):
        ra.allocate(model, ra.ES(0.99), method=methods.Inversion(smoothing=1e-9))
    with pytest.raises(ValueError, match=r"serves VaR, ES and sums.*ImportanceSampling"):
        ra.allocate(model, ra.MinVaR(5), method=methods.Inversion())
    with pytest.raises(ValueError, match="credit portfolios only"):
        ra.allocate(
            ra.models.MultivariateNormal([0], [[1]]), ra.ES(0.9), method=methods.Inversion()
        )
