"""`rolling` and `allocate_many`, against `allocate` one by one."""

import pickle

import dask.array as da
import dask.dataframe as dd
import matplotlib.dates
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import riskalloc as ra
from riskalloc import methods
from riskalloc._calls import series

RNG = np.random.default_rng(1)
TABLES = {
    "normal": RNG.standard_normal((420, 19)),
    "tied": RNG.integers(-2, 3, (420, 19)) * 0.1 * (RNG.random((420, 19)) < 0.2),
    "hedged": RNG.standard_normal((420, 1)) * ([1e7, -1e7] * 9 + [0])
    + RNG.integers(0, 3, (420, 19)),
}
CASES = [
    (ra.ES(0.95), {}),
    (ra.ES(0.95), {"rule": "directional"}),
    (ra.ES(0.8), {"stderr": True}),
    (ra.VaR(0.9), {}),
    (ra.VaR(0.9), {"method": methods.Kernel()}),
    (ra.VaR(0.9), {"method": methods.HarrellDavis()}),
    (ra.RangeVaR(0.9, 0.97), {}),
    (ra.MinVaR(5), {}),
    (ra.MinVaR(5), {"method": methods.Blocks()}),
    (ra.StdDev(), {}),
    (ra.Centered(ra.ES(0.9)), {}),
]
ES = ra.ES(0.9)
DAYS = pd.bdate_range("2023-01-02", periods=60)
FRAME = pd.DataFrame(TABLES["normal"][:60, :3], DAYS, ["a", "b", "c"])


def assert_same(found, expected, cells):
    slack = 1e-14 * np.abs(cells).sum(axis=1).max()
    assert len(found) == len(expected)
    assert_allclose(found.totals, [x.total for x in expected], rtol=1e-12, atol=slack)
    # Weights that follow the totals' sizes pass their rounding on.
    slack *= (
        1
        + isinstance(found.measure, ra.StdDev) * np.abs(cells).max()
        + (found[0].method.name == "Kernel") * np.abs(cells).max()
    )
    assert_allclose(
        found.contributions, [x.contributions for x in expected], rtol=1e-12, atol=slack
    )
    for own, other in list(zip(found, expected, strict=True))[::7]:
        assert_allclose(own.marginal, other.marginal, rtol=1e-12, atol=slack)
        assert (own.n, own.method, own.notes, own.rule) == (
            other.n,
            other.method,
            other.notes,
            other.rule,
        )
        assert own.diagnostics == pytest.approx(other.diagnostics)
        assert (own.stderr is None) == (other.stderr is None)
        if own.stderr is not None:
            assert_allclose(own.stderr, other.stderr, rtol=1e-6, atol=slack)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(("measure", "settings"), CASES, ids=repr)
def test_windows_equal_single_calls(name, measure, settings):
    cells = TABLES[name]
    expected = [ra.allocate(cells[k : k + 150], measure, **settings) for k in range(271)]
    found = ra.rolling(cells, measure, window=150, **settings)
    assert_same(found, expected, cells)
    assert_array_equal(found.index, np.arange(149, 420))


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(("measure", "settings"), CASES, ids=repr)
def test_portfolios_equal_single_calls(name, measure, settings):
    cells = TABLES[name]
    exposures = np.random.default_rng(2).integers(-2, 4, (53, 10)).repeat(2, axis=1)[:, :19] * 0.3
    exposures[1] *= 1e-9
    expected = [ra.allocate(cells, measure, exposures=row, **settings) for row in exposures]
    assert_same(ra.allocate_many(cells, measure, exposures, **settings), expected, cells)


def test_tail_measures_agree_to_the_bit():
    rng = np.random.default_rng(3)
    cells, exposures = rng.standard_normal((1500, 300)), rng.standard_normal((30, 300))
    found = ra.allocate_many(cells, ES, exposures).contributions
    assert_array_equal(
        found, [ra.allocate(cells, ES, exposures=x).contributions for x in exposures]
    )
    for window in (400, 1000):
        found = ra.rolling(cells, ES, window=window, step=3).contributions[:100]
        singles = [ra.allocate(cells[k : k + window], ES) for k in range(0, 300, 3)]
        assert_array_equal(found, [x.contributions for x in singles])


def test_against_sorting_by_hand():
    cells = TABLES["normal"]
    windows = np.lib.stride_tricks.sliding_window_view(cells, 100, axis=0)
    worst = np.argsort(windows.sum(axis=1))[:, np.newaxis, -10:]
    assert_allclose(
        ra.rolling(cells, ES, window=100).contributions,
        np.take_along_axis(windows, worst, 2).mean(2),
    )
    exposures = cells[:30]
    worst = np.argsort(exposures @ cells.T)[:, -42:]
    assert_allclose(
        ra.allocate_many(cells, ES, exposures).contributions, cells[worst].mean(1) * exposures
    )


@pytest.mark.parametrize(
    "layout",
    [
        np.asfortranarray,
        lambda x: x.astype(np.float32),
        lambda x: dict(enumerate(x.T.copy())),
        sparse.csr_array,
        sparse.coo_array,
        lambda x: da.from_array(x, (100, 7)),
    ],
)
@pytest.mark.parametrize("measure", [ES, ra.MinVaR(3)], ids=repr)
@pytest.mark.parametrize("step", [1, 7, 90])
def test_any_table_with_probabilities_and_changing_exposures(layout, measure, step, monkeypatch):
    monkeypatch.setattr(series, "_MOST_CELLS_FETCHED", 3000)
    rng = np.random.default_rng(4)
    cells, masses = np.round(TABLES["tied"] * 10), rng.integers(0, 4, 420)
    starts = range(0, 341, step)
    exposures = rng.integers(-2, 3, (len(starts), 19)).repeat(5, axis=0)[: len(starts)]
    table = ra.Scenarios(layout(cells), kind="pnl", probabilities=masses)

    def single(rows, row):
        part = ra.Scenarios(cells[rows], kind="pnl", probabilities=masses[rows])
        return ra.allocate(part, measure, exposures=row)

    expected = [single(slice(k, k + 80), row) for k, row in zip(starts, exposures, strict=True)]
    assert_same(
        ra.rolling(table, measure, window=80, step=step, exposures=exposures), expected, cells
    )
    expected = [single(slice(None), row) for row in exposures[:9]]
    assert_same(ra.allocate_many(table, measure, exposures[:9]), expected, cells)


@pytest.mark.parametrize("rows", [2000, 20_000])
def test_a_kernel_under_uneven_probabilities(rows):
    """They widen its window beyond the rows that are ranked at first."""
    rng = np.random.default_rng(6)
    cells, exposures = rng.standard_normal((rows, 24)), rng.standard_normal((9, 24))
    table, var = ra.Scenarios(cells).aged(0.99), ra.VaR(0.99)
    settings = {"method": methods.Kernel()}
    whole = [ra.allocate(table, [ra.VaR(0.01), var], exposures=x, **settings)[1] for x in exposures]
    assert_same(ra.allocate_many(table, var, exposures, **settings), whole, cells)
    single = ra.allocate(table, var, exposures=exposures[0], **settings)
    assert_allclose(single.contributions, whole[0].contributions)


def test_several_waves_and_threads():
    rng = np.random.default_rng(5)
    cells, exposures = rng.standard_normal((30_001, 25)), rng.standard_normal((61, 25))
    for measure in (ra.ES(0.99), ra.Wang(0.5)):
        one, three = (ra.allocate_many(cells, measure, exposures, threads=k) for k in (1, 3))
        assert_array_equal(one.contributions, three.contributions)
        assert_same(
            one[::6], [ra.allocate(cells, measure, exposures=x) for x in exposures[::6]], cells
        )


def test_bootstrap_errors_share_one_seed():
    settings = {"method": methods.Blocks(), "stderr": True, "seed": 3}
    found = ra.rolling(TABLES["normal"], ra.MinVaR(4), window=200, step=50, **settings)
    assert_allclose(
        found.stderr[2], ra.allocate(TABLES["normal"][100:300], ra.MinVaR(4), **settings).stderr
    )


def test_a_model_runs_once_for_each_portfolio():
    model = ra.models.CopulaModel(ra.copulas.Clayton(1), [ra.marginals.Gamma(2, 1)] * 2)
    found = ra.allocate_many(model, ES, {"base": [1, 1], "short": {"X2": -1, "X1": 2}}, n=4096)
    expected = ra.allocate(model, ES, exposures=[2, -1], n=4096, seed=found[0].seed)
    assert list(found.index) == ["base", "short"]
    assert_array_equal(found.contributions[1], expected.contributions)
    assert_array_equal(found.stderr[1], expected.stderr)


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME[::-1],
        FRAME.sample(frac=1, random_state=1),
        dd.from_pandas(FRAME, npartitions=3),
        pl.from_pandas(FRAME[::-1].reset_index()),
    ],
    ids=["rising", "falling", "shuffled", "dask", "polars"],
)
def test_dates_are_kept_and_set_the_order(source):
    holdings = pd.DataFrame(np.arange(180.0).reshape(60, 3), DAYS, ["c", "a", "b"])
    found = ra.rolling(source, ES, window=20, step=10, exposures=holdings[::-1]).to_frame()
    assert list(found.index) == list(DAYS[19::10])
    expected = ra.allocate(FRAME.iloc[10:30], ES, exposures=holdings.iloc[29])
    assert_allclose(found.iloc[1], expected.contributions)
    assert list(found.columns) == ["a", "b", "c"]


def test_dates_of_a_file_of_prices(tmp_path):
    (100 + FRAME.cumsum()).rename_axis("Date")[::-1].to_csv(tmp_path / "prices.csv")
    found = ra.rolling(ra.read_scenarios(tmp_path / "prices.csv", kind="prices"), ES, window=30)
    assert list(found.to_frame().index) == list(DAYS[30:])


@pytest.mark.parametrize(
    "exposures",
    [
        {"c": 3, "a": 1, "b": 2},
        pd.Series([3, 1, 2], list("cab")),
        pd.DataFrame({"size": [3, 1, 2]}, list("cab")),
        [1, 2, 3],
    ],
)
def test_common_exposures(exposures):
    found = ra.rolling(FRAME, ES, window=58, exposures=exposures)
    assert_allclose(found.totals[-1], ra.risk(FRAME[2:], ES, exposures=[1, 2, 3]))


@pytest.mark.parametrize(
    "exposures",
    [
        pd.DataFrame({"c": [3, 0], "a": [1, 1], "b": [2, 0]}),
        pl.DataFrame({"name": ["x", "y"], "c": [3, 0], "a": [1, 1], "b": [2, 0]}),
        {"c": [3, 0], "a": [1, 1], "b": [2, 0]},
        [{"c": 3, "a": 1, "b": 2}, pd.Series([0, 0, 1], list("cba"))],
        sparse.csr_array([[1, 2, 3], [1, 0, 0]]),
    ],
)
def test_portfolios_align_by_name(exposures):
    expected = [ra.risk(FRAME, ES, exposures=x) for x in ([1, 2, 3], [1, 0, 0])]
    assert_allclose(ra.allocate_many(FRAME, ES, exposures).totals, expected)


def test_the_result_prints_pickles_and_cannot_change():
    found = pickle.loads(
        pickle.dumps(ra.rolling(FRAME.rename(columns={"a": "<b>"}), ES, window=20, step=3))
    )
    assert "2023-01-27" in repr(found)
    assert "The last 1 rows do not complete a window" in repr(found)
    assert "<b>" not in found._repr_html_()
    assert not found.contributions.flags.writeable
    assert found[-1].total == found[2:].totals[-1] == found.totals[len(found) - 1]
    with pytest.raises(IndexError, match="no allocation 14 among 14"):
        found[14]


def test_a_warning_is_given_once():
    with pytest.warns(ra.EstimateWarning, match="Only 2 rows lie in the tail") as caught:
        found = ra.rolling(FRAME, ES, window=20, stderr=True)
    assert [x.filename for x in caught] == [__file__]
    assert "Only 2 rows" in found[5].notes[-1]


def test_the_plot_stacks_charges_up_and_hedges_down():
    found = ra.rolling(FRAME, ES, window=20, exposures=[1, 3, -1])
    ax = found.plot(Figure().add_subplot(), top=2)
    heights = np.concatenate([x.get_paths()[0].vertices[:, 1] for x in ax.collections])
    assert heights.max() == pytest.approx(np.maximum(found.contributions, 0).sum(axis=1).max())
    assert heights.min() == pytest.approx(np.minimum(found.contributions, 0).sum(axis=1).min())
    assert matplotlib.dates.num2date(ax.get_xlim()[1]).date() == DAYS[-1].date()
    assert [x.get_text() for x in ax.get_legend().get_texts()][::3] == ["Total", "1 more"]
    ax = ra.allocate_many(FRAME, ES, {"long": [1, 1, 1], "$x$": [1, -1, 0]}).plot(
        Figure().add_subplot()
    )
    assert [x.get_text() for x in ax.get_xticklabels()] == ["long", "$x$"]
    assert len(ax.patches) == 6


def with_gap(row):
    cells = TABLES["normal"].copy()
    cells[row, 4] = np.nan
    return cells


@pytest.mark.parametrize(
    ("source", "settings", "error", "message"),
    [
        (FRAME, {"window": 61}, ValueError, "window must be at most the table's 60 rows"),
        (FRAME, {"window": 0}, ValueError, "window must be at least 1"),
        (FRAME, {"window": "30D"}, TypeError, "window must be a whole number"),
        (FRAME, {"step": 0}, ValueError, "step must be at least 1"),
        (FRAME, {"exposures": np.ones((60, 3))}, ValueError, "each of the 41 windows, got 60"),
        (FRAME, {"exposures": FRAME[30:]}, ValueError, "no row in the exposures for '2023-01-27'"),
        (FRAME[::-1], {"exposures": np.ones((41, 3))}, ValueError, "do not run oldest first"),
        (with_gap(333), {}, ValueError, "NaN or a missing value at row 333, column 4"),
        (da.from_array(with_gap(333)), {}, ValueError, "at row 333, column 4"),
        (
            ra.Scenarios(FRAME, probabilities=[1] * 30 + [0] * 30),
            {},
            ValueError,
            "window from row 30: its probabilities are zero",
        ),
        (ra.models.MultivariateNormal([0], [[1]]), {}, TypeError, "not a model"),
    ],
)
def test_bad_windows(source, settings, error, message):
    with pytest.raises(error, match=message):
        ra.rolling(source, ES, **{"window": 20, **settings})


@pytest.mark.parametrize(
    ("source", "exposures", "message"),
    [
        (FRAME, [1, 2, 3], "a row for each portfolio and 3 columns"),
        (FRAME, np.ones((0, 3)), "a row for each portfolio"),
        (FRAME, [[1, 2, 3], [1, np.inf, 3]], r"exposures\[1\].*finite"),
        (FRAME, FRAME.rename(columns={"c": "d"}), "missing 'c' and has the unknown 'd'"),
        (FRAME * 1e300, [[1, 1, 1]] * 9 + [[1e9, 1, 1]], "in row 9 of the exposures.*overflows"),
        (with_gap(333), np.zeros((30, 19)), "NaN or a missing value at row 333, column 4"),
    ],
)
def test_bad_portfolios(source, exposures, message):
    with pytest.raises(ValueError, match=message):
        ra.allocate_many(source, ES, exposures)
