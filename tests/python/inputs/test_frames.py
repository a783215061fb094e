"""Tables in memory get the checks of files as warnings, and their labels are obeyed."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models
from support import ROOT

FRAME = pd.DataFrame(np.random.default_rng(1).lognormal(size=(200, 3)), columns=list("abc"))
ES = ra.ES(0.9)
DOUBTFUL = {
    "'Total' adds up": FRAME.assign(Total=FRAME.sum(axis=1).round(3)),
    "'Book' adds up": FRAME.assign(Book=FRAME.sum(axis=1)),
    "'ab' adds up": FRAME.assign(ab=FRAME.a + FRAME.b)[["ab", "a", "b", "c"]],
    "'Total' is called a total": FRAME.assign(Total=FRAME.a * 9),
    "'Year' looks like labels": FRAME.assign(Year=np.arange(200) + 1),
    "'k' counts the rows": FRAME.assign(k=np.arange(200)),
    "'q' looks like dates": FRAME.assign(q=45_000 + np.arange(200)),
    "'prob' looks like probabilities": FRAME.assign(prob=0.005),
    "'b' has -999 in row 7": FRAME.assign(b=FRAME.b.mask(FRAME.index.isin([7, 9]), -999)),
    "last row adds up": pd.concat([FRAME, FRAME.sum().to_frame().T], ignore_index=True),
}


def lazy(frame):
    return dd.from_pandas(frame, npartitions=1)


@pytest.mark.parametrize("wrap", [pd.DataFrame, pl.from_pandas, pa.table, lazy])
@pytest.mark.parametrize("message", DOUBTFUL)
def test_a_doubtful_frame_warns_and_is_used_as_it_is(message, wrap):
    frame = DOUBTFUL[message]
    for source in (wrap, lambda x: ra.Scenarios(wrap(x))):
        with pytest.warns(ra.RiskWarning, match=message) as caught:
            result = ra.allocate(source(frame), ES)
        assert len(caught) == 1 and caught[0].filename == __file__
        assert str(caught[0].message) in result.notes
        assert result.total == pytest.approx(ra.risk(frame.to_numpy(), ES))


def test_a_large_frame_is_judged_by_a_sample():
    large = pd.concat([FRAME] * 500, ignore_index=True)
    large.iloc[:3, 1] = -99.99
    with pytest.warns(ra.RiskWarning) as caught:
        ra.Scenarios(large.assign(Total=large.sum(axis=1)))
    assert ["-99.99" in str(x.message) for x in caught].count(True) >= 1
    assert "'Total' adds up" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            FRAME.set_index(pd.Index(np.arange(200) ** 2, name="Year")),
            "without a loss may be absent",
        ),
        (FRAME.set_index(pd.Index(np.arange(200) // 3, name="trial")), "may be events"),
        (FRAME.set_index(pd.date_range("2024", periods=200)).T, "transpose"),
        ({"a": [1, 2], "b": [3, 7], "Total": [4, 9]}, "'Total' adds up"),
    ],
)
def test_rows_that_are_not_the_scenarios(table, message):
    with pytest.warns(ra.RiskWarning, match=message):
        ra.Scenarios(table)


def test_probabilities_that_leave_room_for_absent_years():
    with pytest.warns(ra.RiskWarning, match="add up to 0.2.*from_events"):
        ra.Scenarios(FRAME.to_numpy(), probabilities=np.full(200, 0.001))
    with pytest.warns(ra.RiskWarning, match="add up to 0.2"):
        ra.Scenarios(sparse.csr_array(FRAME), probabilities=np.full(200, 0.001))
    decaying = 0.002 * 0.998 ** np.arange(200)
    assert ra.Scenarios(FRAME - 1.5, kind="pnl", probabilities=decaying).notes == ()
    assert ra.Scenarios(FRAME[:3], probabilities=[0.33] * 3).notes == ()


def test_volume_among_prices():
    prices = (100 + FRAME.cumsum()).assign(Volume=np.arange(200) + 7)
    for wrap in (pd.DataFrame, pl.from_pandas, pa.table):
        with pytest.warns(ra.RiskWarning, match="'Volume' looks like volumes"):
            assert ra.Scenarios.from_prices(wrap(prices)).shape == (199, 4)


def test_a_tail_probability_for_a_level_gets_a_note():
    gains = ra.Scenarios(FRAME, kind="pnl")
    assert "ES(0.95) may be meant" in ra.allocate(gains, ra.ES(0.05)).notes[0]
    assert ra.allocate(gains, ra.ES(0.5)).notes == ra.allocate(FRAME, ra.ES(0.05)).notes == ()


DATED = FRAME.set_index(pd.date_range("2024", periods=200, name="day"))[::-1]
ARROW_DAYS = [DATED.index.astype(pd.ArrowDtype(x)) for x in (pa.timestamp("us"), pa.date32())]


@pytest.mark.parametrize(
    "prices",
    [
        *(DATED.set_index(index) for index in ARROW_DAYS),
        DATED.set_index(DATED.index.strftime("%Y%m%d").astype(int)),
        dict(DATED.items()),
        {"a": DATED.a, "b": DATED.b[::-1], "c": DATED.c.to_numpy()},
        pa.table(DATED),
        pl.from_pandas(DATED.reset_index()),
        xr.DataArray(DATED),
        DATED.to_xarray(),
        DATED.reset_index(),
        pa.table(DATED.to_period("D").reset_index()),
    ],
)
def test_prices_run_forwards(prices):
    assert_allclose(ra.Scenarios.from_prices(prices).values, FRAME.pct_change()[1:], atol=1e-13)


def test_dated_series_are_joined_by_date():
    prices = {"a": DATED.a[1:], "b": DATED.b[:-1]}
    with pytest.raises(ValueError, match="missing value"):
        ra.Scenarios.from_prices(prices)
    found = ra.Scenarios.from_prices(prices, missing="drop")
    assert_allclose(found.values, FRAME[["a", "b"]].pct_change()[2:-1], atol=1e-13)


WEIGHTS = pd.Series({"c": 3.0, "a": 1.0, "b": -2.0}, name="w")


@pytest.mark.parametrize(
    "exposures",
    [
        xr.DataArray(WEIGHTS),
        xr.DataArray([1, -2, 3]),
        xr.DataArray(WEIGHTS.to_numpy(), dims="u", coords={"name": ("u", list(WEIGHTS.index))}),
        WEIGHTS.to_frame(),
        WEIGHTS.to_frame().T,
        WEIGHTS.reset_index(),
        pd.DataFrame([1, -2, 3]),
        pl.DataFrame({"w": [1, -2, 3]}),
        pl.from_pandas(WEIGHTS.reset_index()),
        pa.table(WEIGHTS.to_frame()),
    ],
)
def test_exposures_are_aligned(exposures):
    expected = ra.allocate(FRAME, ES, exposures=[1, -2, 3]).contributions
    assert_array_equal(ra.allocate(FRAME, ES, exposures=exposures).contributions, expected)
    assert_allclose(ra.capital.report(FRAME, ES, exposures=exposures).euler, expected)


def test_labels_that_fit_no_unit():
    with pytest.warns(ra.RiskWarning, match="different index"):
        ra.Scenarios(FRAME, probabilities=FRAME.a[::-1].to_xarray())
    with pytest.warns(ra.RiskWarning, match="by position"):
        ra.risk(FRAME.to_numpy(), ES, exposures=xr.DataArray(WEIGHTS))
    with pytest.raises(ValueError, match="missing 'c'"):
        ra.risk(FRAME, ES, exposures=xr.DataArray(WEIGHTS.rename({"c": "z"})))


@pytest.mark.parametrize("wrap", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_frame_of_one_column_holds_probabilities(wrap):
    table = ra.Scenarios(FRAME, probabilities=wrap(FRAME[["a"]]))
    assert_array_equal(table.probabilities, FRAME.a)


MIXED = (FRAME + FRAME.to_numpy()[:, [1]] * [2, 0, -0.5]).cov()
SHUFFLED = MIXED.iloc[[2, 0, 1], [2, 0, 1]]
MATRICES = [
    pd.DataFrame,
    xr.DataArray,
    pl.from_pandas,
    lambda x: pl.from_pandas(x[::-1].reset_index()),
    pa.table,
]


@pytest.mark.parametrize("wrap", MATRICES)
def test_matrices_are_aligned(wrap):
    scale = np.sqrt(np.outer(*[np.diag(SHUFFLED)] * 2))
    copula = copulas.Gaussian(wrap(SHUFFLED / scale))
    model = models.CopulaModel(copula, dict.fromkeys("abc", marginals.Normal(0, 1)))
    assert_allclose(model.copula.correlation, (SHUFFLED / scale).loc[list("abc"), list("abc")])
    normal = models.MultivariateNormal({"a": 0, "b": 0, "c": 0}, wrap(SHUFFLED))
    assert_allclose(normal.covariance, MIXED.loc[list(normal.names), list(normal.names)])
    assert_allclose(
        models.NormalMixture.from_kde(FRAME, bandwidth=wrap(SHUFFLED)).covariances[0], MIXED
    )


@pytest.mark.filterwarnings("ignore::riskalloc.EstimateWarning")
@pytest.mark.parametrize("wrap", MATRICES)
def test_a_kernel_bandwidth_is_aligned(wrap):
    given = pickle.loads(pickle.dumps(methods.KernelScore(bandwidth=wrap(SHUFFLED))))
    plain = methods.KernelScore(bandwidth=MIXED.to_numpy())
    found, expected = (ra.allocate(FRAME, ra.VaR(0.7), method=x) for x in (given, plain))
    assert_array_equal(found.contributions, expected.contributions)
    assert found.method == plain


def test_pickles_of_the_first_release():
    things = pickle.loads((ROOT / "tests/python/files/fixtures/pickles_v1.pkl").read_bytes())
    table = things["table"]
    assert (table.names, table.kind, table.labels) == (("a", "b"), "pnl", {})
    assert ra.risk(table, ra.ES(0.5)) == things["result"].total == -1
    assert things["method"] == methods.KernelScore(bandwidth=[[1, 0], [0, 2]])
    assert things["copula"]._labels == things["ordered"]._labels == ("a", "b")
