"""Labels and masks that come with an input are obeyed or objected to, and never ignored."""

import copy
import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback
from numpy.testing import assert_allclose, assert_array_equal

import riskalloc as ra
from riskalloc import copulas, marginals, models

MEAN = ra.WeightedVaR([0], [1])
FRAME = pd.DataFrame({"a": [1.0, 2, 3, 6], "b": [10.0, 20, 30, 60]})
MASKED = np.ma.masked_equal(FRAME.to_numpy(), 60)
COVARIANCE = pd.DataFrame([[1.0, 0.5], [0.5, 4]], index=["a", "b"], columns=["a", "b"])
BACKWARDS = COVARIANCE.iloc[::-1, ::-1]


def lazy(values):
    return dd.from_pandas(values, npartitions=1, sort=False)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ra.Scenarios({"a": FRAME.a, "c": [0, 0, 0, 0], "b": FRAME.b[::-1]}),
        lambda: ra.Scenarios({"a": lazy(FRAME.a), "b": lazy(FRAME.b[::-1])}),
        lambda: ra.Scenarios([FRAME.iloc[0], FRAME.iloc[1][::-1]]),
        lambda: ra.Scenarios({"a": FRAME.a}, probabilities=FRAME.b[::-1]),
        lambda: ra.Scenarios(lazy(FRAME), probabilities=FRAME.b[::-1]),
        lambda: ra.Scenarios(FRAME, probabilities=lazy(FRAME.b[::-1])),
        lambda: ra.contribution(FRAME.a, [1, 2, 3, 4], MEAN, probabilities=FRAME.b[::-1]),
        lambda: marginals.Discrete(FRAME.a, FRAME.b[::-1]),
        lambda: models.NormalMixture(FRAME.a[::-1], FRAME, COVARIANCE),
    ],
)
def test_series_in_different_orders_are_warned_of(call):
    with pytest.warns(ra.RiskWarning, match="different index"):
        call()


def test_series_with_no_label_in_common_are_matched_by_position():
    long = pd.DataFrame({"unit": list("abab"), "loss": [1.0, 10, 3, 50]})
    columns = {unit: rows.loss for unit, rows in long.groupby("unit")}
    assert_allclose(ra.allocate(columns, ra.ES(0.5)).contributions, [3, 50])


def test_plain_probabilities_cost_no_pass_over_a_dask_frame():
    def passes(probabilities):
        graphs = []
        with Callback(start=graphs.append):
            ra.Scenarios(lazy(FRAME), probabilities=probabilities)
        return len(graphs)

    assert passes([1, 1, 1, 1]) == passes(None) < passes(pd.Series([1, 1, 1, 1]))


def test_a_dask_index_that_restarts_in_each_partition_is_no_label():
    frame = dd.concat([lazy(FRAME[:2]), lazy(FRAME[2:].reset_index(drop=True))])
    table = ra.Scenarios(frame, probabilities=pd.Series([0, 0, 1, 1]))
    assert_allclose(ra.allocate(table, MEAN).contributions, [4.5, 45])


@pytest.mark.parametrize("wrap", [pd.Index, lambda values: pd.array(values, dtype="Float64")])
def test_pandas_objects_without_an_index(wrap):
    table = ra.Scenarios(FRAME, probabilities=wrap([0, 0, 1, 1]))
    assert_allclose(ra.allocate(table, MEAN).contributions, [4.5, 45])
    assert ra.risk(wrap([1, 3]), MEAN) == 2
    assert_allclose(ra.Scenarios.from_prices(wrap([1, 3])).values, [[2]])


@pytest.mark.parametrize("table", [{"a": MASKED[:, 0], "b": MASKED[:, 1]}, list(MASKED)])
def test_masks_within_a_table_count(table):
    with pytest.raises(ValueError, match="masked cell at row 3, column 1"):
        ra.allocate(table, MEAN)
    assert_allclose(ra.allocate(ra.Scenarios(table, missing="drop"), MEAN).contributions, [2, 20])


@pytest.mark.parametrize(
    "call",
    [
        lambda: ra.Scenarios(FRAME, probabilities=da.from_array(MASKED[:, 1], asarray=False)),
        lambda: models.NormalMixture([1, 1, 1, 1], list(MASKED), np.eye(2)),
    ],
)
def test_masks_within_an_argument_count(call):
    with pytest.raises(ValueError, match="masked"):
        call()


def test_lazy_series_and_frames_are_aligned_by_name():
    sizes = lazy(pd.Series({"b": 0.0, "a": 2.0}))
    assert_allclose(ra.allocate(FRAME, MEAN, exposures=sizes).contributions, [6, 0])
    assert_allclose(ra.capital.report(FRAME, MEAN, exposures=sizes).euler, [6, 0])
    model = models.MultivariateNormal(sizes, lazy(COVARIANCE))
    assert model.names == ("a", "b")
    assert_array_equal(model.mean, [2, 0])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize("family", [copulas.Gaussian, lambda matrix: copulas.StudentT(matrix, 4)])
def test_a_copied_copula_keeps_its_labels(family, duplicate):
    matrix = pd.DataFrame([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]], list("abc"), list("abc"))
    laws = dict.fromkeys("cab", marginals.Normal(0, 1))
    model = models.CopulaModel(duplicate(family(matrix)), laws)
    assert_array_equal(model.copula.correlation, [[1, 0, 0], [0, 1, 0.9], [0, 0.9, 1]])
    assert duplicate(model) == model


def test_a_matrix_labelled_by_its_index_alone():
    matrix = pd.DataFrame(COVARIANCE.to_numpy(), index=["a", "b"])
    model = models.MultivariateNormal({"b": 7, "a": 5}, matrix)
    assert dict(zip(model.names, np.diag(model.covariance), strict=True)) == {"a": 1, "b": 4}
    assert dict(zip(model.names, model.mean, strict=True)) == {"a": 5, "b": 7}
    assert models.MultivariateNormal(0, matrix).names == ("X1", "X2")
    assert models.MultivariateNormal({"u": 7, "v": 5}, matrix).names == ("u", "v")


@pytest.mark.parametrize("means", [FRAME[:2], [FRAME.iloc[0], FRAME.iloc[1][::-1]]])
@pytest.mark.parametrize("covariances", [BACKWARDS, [COVARIANCE, BACKWARDS]])
def test_a_mixture_is_aligned_by_name(means, covariances):
    model = models.NormalMixture([1, 1], means, covariances)
    assert model.names == ("X1", "X2")
    assert_array_equal(model.means, [[1, 10], [2, 20]])
    assert_array_equal(model.covariances, [[[1, 0.5], [0.5, 4]]] * 2)


def test_a_kernel_is_aligned_by_name():
    model = models.NormalMixture.from_kde(FRAME, bandwidth=BACKWARDS)
    assert_array_equal(model.covariances[0], [[1, 0.5], [0.5, 4]])


def test_a_set_of_marginals_has_no_order():
    laws = {marginals.Normal(0, 1), marginals.Exponential(1)}
    with pytest.raises(TypeError, match="list or a mapping"):
        models.CopulaModel(copulas.Independence(), laws, names=["a", "b"])


DAYS = pd.to_datetime(["2024-02-01", "2024-01-31", "2023-12-29"])
PRICES = pd.DataFrame({"a": [6.0, 2, 1]}, index=DAYS)


@pytest.mark.parametrize(
    "prices",
    [PRICES.set_axis(DAYS.date), PRICES.set_axis(DAYS.strftime("%Y-%m-%d")), lazy(PRICES)],
    ids=["date objects", "ISO text", "Dask"],
)
def test_prices_are_sorted_by_any_kind_of_date(prices):
    assert_allclose(ra.Scenarios.from_prices(prices).values, [[1], [2]])


def test_a_price_without_a_date_has_no_place():
    with pytest.raises(ValueError, match="no date in row 1"):
        ra.Scenarios.from_prices(PRICES.set_axis(DAYS.where([True, False, True])))
