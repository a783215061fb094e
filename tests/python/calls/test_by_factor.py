import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import riskalloc as ra
from support import data_file

RNG = np.random.default_rng(1)
DAYS = pd.bdate_range("2020-01-01", periods=3000)
FACTORS = pd.DataFrame(
    RNG.standard_t(5, (3000, 3)) * [1, 1e-6, 1e5] + [0, 0, 1e8], DAYS, ["equity", "rates", "oil"]
)
LOSSES = pd.DataFrame(
    stats.zscore(FACTORS) @ RNG.standard_normal((3, 5)) + RNG.standard_normal((3000, 5)) + 0.3, DAYS
)
ES = ra.ES(0.95)


def parts_of(total, factors, masses):
    standard = stats.zscore(factors)
    design = np.sqrt(masses)[:, np.newaxis] * np.column_stack([standard, np.ones(len(total))])
    loadings = np.linalg.lstsq(design, np.sqrt(masses) * total)[0][:-1] / factors.std(axis=0)
    return np.column_stack([factors * loadings, total - factors @ loadings]), loadings


@pytest.mark.parametrize(
    "layout", [np.asarray, sparse.csr_array, lambda x: da.from_array(x, (900, 2))]
)
@pytest.mark.parametrize("kind", ["loss", "pnl"])
@pytest.mark.parametrize(
    "measure", [ES, ra.VaR(0.99), ra.StdDev(), ra.Centered(ra.MinVaR(4))], ids=repr
)
def test_least_squares_by_hand(layout, kind, measure):
    masses, exposures = np.arange(3000.0) % 4, np.array([1, -2, 0, 3, 1])
    parts, loadings = parts_of(LOSSES.to_numpy() @ exposures, FACTORS.to_numpy(), masses)
    expected = ra.allocate(ra.Scenarios(parts, kind=kind, probabilities=masses), measure)
    table = ra.Scenarios(layout(LOSSES.to_numpy()), kind=kind, probabilities=masses)
    found = ra.by_factor(table, FACTORS, measure, exposures=exposures)
    assert found.names == ("equity", "rates", "oil", "residual")
    assert_allclose(found.contributions, expected.contributions, rtol=1e-9, atol=1e-9)
    assert_allclose(found.marginal * [*loadings, 1], found.contributions, rtol=1e-9, atol=1e-9)
    assert found.diagnostics["loading rates"] == pytest.approx(loadings[1])
    assert found.total == pytest.approx(ra.risk(table, measure, exposures=exposures), rel=1e-11)
    assert found.contributions.sum() == pytest.approx(found.total, rel=1e-11)


def test_the_intercept_stays_in_the_residual():
    found = ra.by_factor(7 + 2 * FACTORS.equity, FACTORS[["equity", "rates"]], ES)
    assert_allclose(
        found.contributions, [2 * FACTORS.equity.nlargest(150).mean(), 0, 7], atol=1e-12
    )
    assert (found.diagnostics["intercept"], found.diagnostics["r_squared"]) == pytest.approx((7, 1))


def test_ties_are_those_of_the_portfolio():
    losses = np.array([[0.1, 0.2], [0.3, 0.0], [0.0, 0.1], [0.0, 0.0], [-0.1, 0.0]])
    factor = np.array([5.0, 1, 2, 0, -1])
    found = ra.by_factor(losses, factor, ra.ES(0.8))
    assert found.marginal[0] == pytest.approx(3)
    assert ra.by_factor(losses, factor, ra.ES(0.8), rule="directional").marginal[
        0
    ] == pytest.approx(5)


@pytest.mark.parametrize(
    "factors",
    [
        FACTORS.sample(frac=1, random_state=1),
        FACTORS.mask(np.arange(3000)[:, np.newaxis] < [5, 50, 0]),
        FACTORS.set_axis(DAYS.strftime("%Y-%m-%d"))[::-1],
        ra.Scenarios(FACTORS[::-1], kind="pnl"),
        pl.from_pandas(FACTORS[::-1].reset_index()),
    ],
    ids=["shuffled", "gaps elsewhere", "text", "scenarios", "polars"],
)
def test_rows_align_by_label(factors):
    expected = ra.by_factor(LOSSES[100:900].to_numpy(), FACTORS[100:900].to_numpy(), ES)
    assert_allclose(
        ra.by_factor(LOSSES[100:900], factors, ES).contributions, expected.contributions
    )


def test_scenarios_without_factors_may_be_dropped():
    factors = FACTORS[10:-5].copy()
    factors.iloc[0, 1] = np.nan
    found = ra.by_factor(LOSSES, factors, ES, missing="drop")
    assert_allclose(found.contributions, ra.by_factor(LOSSES[11:-5], FACTORS, ES).contributions)
    assert "16 of 3,000 rows lack a factor and were dropped." in found.notes


def test_row_numbers_are_labels_once_they_are_moved():
    losses, factors = LOSSES.reset_index(drop=True), FACTORS.reset_index(drop=True)
    expected = ra.by_factor(LOSSES[100:], FACTORS, ES).contributions
    assert_allclose(ra.by_factor(losses[100:], factors, ES).contributions, expected)
    shuffled = factors.sample(frac=1, random_state=1)
    assert_allclose(
        ra.by_factor(losses, shuffled, ES).contributions,
        ra.by_factor(LOSSES, FACTORS, ES).contributions,
    )


def test_errors_include_those_of_the_loadings():
    rng, gaps = np.random.default_rng(2), []
    tail = stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1
    loadings = np.array([1, 0.15, 1])
    for seed in range(60):
        draws = rng.standard_normal((600, 3))
        found = ra.by_factor(draws @ loadings, draws[:, :2], ra.ES(0.9), stderr=True, seed=seed)
        gaps.append(
            (found.contributions - tail * loadings**2 / np.linalg.norm(loadings)) / found.stderr
        )
    assert_allclose(np.std(gaps, axis=0), 1, atol=0.25)


def test_industries_on_frenchs_factors():
    read = {"kind": "pnl", "table": 1, "missing_values": -99.99, "missing": "drop"}
    industries = ra.read_scenarios(data_file("french_49_industries.csv"), **read)
    factors = ra.read_scenarios(
        data_file("french_3_factors.csv"), table=1, columns=["Mkt-RF", "SMB", "HML"]
    )
    found = ra.by_factor(industries, factors, ES, exposures=1 / 49, missing="drop")
    parts, _ = parts_of(
        (totals := industries.values[np.isin(industries.index, factors.index)].mean(axis=1)),
        factors.values[np.isin(factors.index, industries.index)],
        np.ones(len(totals)),
    )
    assert_allclose(found.contributions, ra.allocate(-parts, ES).contributions)
    assert found.diagnostics["r_squared"] > 0.9


def test_nearly_collinear_factors_warn():
    factors = FACTORS.assign(twin=FACTORS.equity.round(4))
    with pytest.warns(
        ra.EstimateWarning, match="nearly collinear: 'twin' follows from 'equity' to"
    ):
        ra.by_factor(LOSSES, factors, ES)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        (
            FACTORS.assign(mix=FACTORS.equity - 3e6 * FACTORS.rates),
            "collinear: 'mix' follows from 'equity', 'rates';",
        ),
        (
            FACTORS.assign(twin=FACTORS.equity.astype("f4")),
            "collinear: 'twin' follows from 'equity';",
        ),
        (FACTORS.assign(one=0.1), "'one' is constant"),
        (FACTORS.assign(residual=1), "no factor may be called 'residual'"),
        (FACTORS[1:], "no row in the factors for '2020-01-01'"),
        (pd.concat([FACTORS, FACTORS[:1]]), "more than one row in the factors"),
        (FACTORS.to_numpy()[1:], "the table's 3,000 rows, got 2,999"),
        (FACTORS.shift(), r"factors: .*missing value at row 0, column 0 \('equity'\)"),
    ],
)
@pytest.mark.filterwarnings("ignore::riskalloc.RiskWarning")
def test_bad_factors(factors, message):
    with pytest.raises(ValueError, match=message):
        ra.by_factor(LOSSES, factors, ES)


def test_too_few_rows_and_methods_without_weights():
    with pytest.raises(ValueError, match="3 factors and an intercept are collinear on only 3 rows"):
        ra.by_factor(LOSSES[:3], FACTORS, ES)
    with pytest.raises(ValueError, match="KernelScore gives no scenario weights"):
        ra.by_factor(LOSSES, FACTORS, ra.VaR(0.9), method=ra.methods.KernelScore())
