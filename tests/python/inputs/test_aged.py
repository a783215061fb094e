"""Age weights."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import riskalloc as ra
from riskalloc import Scenarios

CELLS = np.array([[9.0, 1.0], [0.0, 0.0], [2.0, 3.0]])
FRAME = pd.DataFrame(CELLS, pd.date_range("2024-01-30", periods=3), ["a", "b"])


def test_the_published_formula():
    rows, decay = 250, 0.98
    expected = [(1 - decay) * decay**age / (1 - decay**rows) for age in reversed(range(rows))]
    assert_allclose(Scenarios(np.ones(rows)).aged(decay).probabilities, expected, rtol=1e-13)
    assert Scenarios(np.ones(4)).aged(1).probabilities.tolist() == [0.25] * 4


@pytest.mark.parametrize(
    "source",
    [
        CELLS,
        FRAME,
        FRAME[::-1],
        FRAME.iloc[[1, 2, 0]],
        sparse.csr_array(CELLS),
        da.from_array(CELLS, chunks=2),
        dd.from_pandas(FRAME[::-1], 2, sort=False),
    ],
)
def test_any_table(source):
    # The worst 2/7 are the oldest row, of weight 1/7, and as much of the newest.
    result = ra.allocate(Scenarios(source).aged(0.5), ra.ES(5 / 7))
    assert_allclose(result.contributions, [5.5, 2])


def test_the_rest_is_kept():
    table = Scenarios(FRAME[::-1], kind="pnl", probabilities=[1, 2, 8])._noting("A note.")
    aged = table.aged(0.5)
    assert_allclose(aged.probabilities, [0.25, 0.25, 0.5])
    assert table.probabilities.tolist() == [1, 2, 8] and not aged.probabilities.flags.writeable
    assert (aged.names, aged.kind, aged.notes[0]) == (("a", "b"), "pnl", "A note.")
    assert aged.index is table.index and np.shares_memory(aged.values, table.values)
    assert "aged by their dates" in aged.notes[1] and aged.aged(0.5).notes == aged.notes
    assert Scenarios(FRAME).aged(0.5).notes == ()


@pytest.mark.parametrize("labels", [["03/01/2024", "02/01/2024", "01/01/2024"], [2024, 2023, 2022]])
def test_dates_that_cannot_be_read_are_noted(labels):
    aged = Scenarios(FRAME.set_axis(labels)).aged(0.5)
    assert_allclose(7 * aged.probabilities, [1, 2, 4])
    assert "last row was taken as the newest" in aged.notes[0]


def test_long_tables():
    losses = np.arange(100_000.0)
    with np.errstate(all="raise"):
        aged = Scenarios(losses).aged(0.5)
        early = Scenarios(losses, probabilities=1e300 * (losses < 2)).aged(0.5)
        steep = Scenarios(losses).aged(5e-324)
    assert aged.probabilities[0] == 0 and aged.probabilities[-1] == pytest.approx(0.5)
    assert ra.risk(aged, ra.ES(0.25)) == pytest.approx(99_999 - 1 / 3)
    assert_allclose(early.probabilities[:3], [1 / 3, 2 / 3, 0])
    assert steep.probabilities[-1] == 1


@pytest.mark.parametrize("decay", [0, -0.5, 1.01, 98, np.nan, np.inf, "0.9", None, True])
def test_bad_decay(decay):
    with pytest.raises((ValueError, TypeError), match="decay must be"):
        Scenarios(CELLS).aged(decay)
