import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import riskalloc as ra

ES = ra.ES(0.9)


def expected_es(losses):
    losses = np.asarray(losses, dtype=float)
    return losses[np.argsort(losses.sum(axis=1))[-len(losses) // 10 :]].mean(axis=0)


def unaligned(x):
    shifted = np.zeros(x.nbytes + 1, dtype=np.uint8)[1:].view(x.dtype).reshape(x.shape)
    shifted[:] = x
    return shifted


LAYOUTS = {
    "rows": lambda x: x,
    "columns": np.asfortranarray,
    "sliced": lambda x: np.repeat(np.repeat(x, 2, axis=0), 3, axis=1)[::2, ::3],
    "padded": lambda x: np.c_[x, np.full_like(x, np.nan)][:, : x.shape[1]],
    "reversed": lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": unaligned,
    "swapped": lambda x: x.astype(x.dtype.newbyteorder()),
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_and_width(layout, dtype):
    rng = np.random.default_rng(0)
    for rows, width in [
        (10, 1),
        (30, 2),
        (50, 7),
        (90, 8),
        (130, 9),
        (70, 15),
        (70, 16),
        (210, 37),
        (9000, 5),
        (20, 1100),
    ]:
        x = rng.standard_normal((rows, width)).astype(dtype)
        table = LAYOUTS[layout](x)
        table.setflags(write=False)
        assert_allclose(ra.allocate(table, ES).contributions, expected_es(x), atol=1e-13)
        assert_allclose(
            ra.allocate(table, ra.MinVaR(1)).contributions, x.mean(axis=0, dtype=float), atol=1e-13
        )


def test_zero_strides_and_more_than_two_to_the_31_cells():
    column = np.random.default_rng(0).permutation(33_000).astype(np.float32)
    wide = np.broadcast_to(column[:, None], (33_000, 2**16))
    assert wide.size > 2**31
    assert_allclose(
        ra.allocate(wide, ES).contributions, np.arange(29_700, 33_000).mean(), rtol=1e-12
    )
    assert_allclose(ra.allocate(np.broadcast_to([1.0, 2.0], (500, 2)), ES).contributions, [1, 2])


@pytest.mark.parametrize("dtype", [np.int8, np.uint64, np.float16, np.longdouble, object])
def test_other_types_are_converted(dtype):
    x = np.c_[np.arange(20), np.arange(20) % 3]
    assert_allclose(ra.allocate(x.astype(dtype), ES).contributions, expected_es(x))


MEMORY_PROBE = """
import numpy as np, pandas as pd, polars as pl, pyarrow as pa, narwhals, riskalloc as ra, sys
def status(key):
    return next(int(line.split()[1]) * 1024 for line in open("/proc/self/status") if key in line)
rows = 400_000
x = np.random.default_rng(0).random((rows, 40))
np.save(sys.argv[1], x)
mapped = np.load(sys.argv[1], mmap_mode="r")
mapped.sum()
columns = {f"u{j}": x[:, j].copy() for j in range(40)}
sources = [x, np.asfortranarray(x), x.astype("f4"), x[::-1, ::2], mapped, pd.DataFrame(x),
           pd.DataFrame(columns, copy=False), pl.DataFrame(columns), pa.table(columns),
           ra.Scenarios(x, kind="pnl", probabilities=x[:, 0].copy())]
for source in sources:
    ra.allocate(source, ra.ES(0.99))
    for measure in (ra.ES(0.99), ra.MinVaR(5)):
        open("/proc/self/clear_refs", "w").write("5")
        before = status("VmRSS")
        ra.allocate(source, measure, threads=2)
        print((status("VmHWM") - before) / rows)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_no_copy_and_at_most_40_bytes_a_row(tmp_path):
    output = subprocess.check_output([sys.executable, "-c", MEMORY_PROBE, tmp_path / "x.npy"])
    used = np.array(output.split(), dtype=float)
    assert 16 < used.max() <= 40, used


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_frames_keep_names_and_exposures_align(frame):
    table = frame(
        {"b": np.arange(10.0), "a": np.arange(10, dtype=np.float32) ** 2, "c": np.arange(10)}
    )
    for exposures in ({"a": 2, "c": 0, "b": 1}, pd.Series({"c": 0, "a": 2, "b": 1})):
        result = ra.allocate(table, ES, exposures=exposures)
        assert result.names == ("b", "a", "c")
        assert_allclose(result.contributions, [9, 162, 0])
        assert_allclose(result.marginal, [9, 81, 9])


def test_prices_become_gains_in_date_order():
    dates = pd.date_range("2020-01-01", periods=4)
    prices = pd.DataFrame({"a": [100, 110, np.nan, 99], "b": [10, 10, 11, 12]}, index=dates)
    table = ra.Scenarios.from_prices(prices[::-1], missing="drop")
    assert table.kind == "pnl"
    assert_allclose(table.values, [[0.1, 0], [-0.1, 0.2]])
    assert "1 of 4 rows" in str(ra.allocate(table, ES))
    assert_allclose(ra.Scenarios.from_prices([1, 2, 8], log=True).values[:, 0], np.log([2, 4]))


def test_dropping_rows_drops_their_probabilities():
    masked = np.ma.array([[1, 1], [9, 9], [3, 5]], mask=[[0, 0], [0, 1], [0, 0]])
    table = ra.Scenarios(masked, probabilities=[3, 50, 1], missing="drop")
    assert_allclose(ra.allocate(table, ra.MinVaR(1)).contributions, [1.5, 2])


def large_with(value):
    x = np.ones((600_000, 2))
    x[[123_456, 500_000], 1] = value
    return x


GOOD = np.arange(6.0).reshape(3, 2)
NAMED = pd.DataFrame(GOOD, columns=["a", "b"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ra.allocate([[1, 2], [np.nan, 3]], ES), "NaN.*row 1, column 0"),
        (lambda: ra.allocate([[1, 2], [3, np.nan]], ES, exposures=[1, 0]), "row 1, column 1"),
        (
            lambda: ra.allocate(ra.Scenarios(large_with(np.inf)), ES),
            "infinite.*row 123456, column 1",
        ),
        (lambda: ra.risk(large_with(np.nan), ES), "row 123456, column 1"),
        (lambda: ra.Scenarios(pd.DataFrame({"a": [1, None]}, dtype="Int64")), "row 1.*'a'"),
        (lambda: ra.allocate(pl.DataFrame({"a": [1.0, None]}), ES), "row 1.*'a'"),
        (lambda: ra.allocate(pa.table({"a": [1, None]}), ES), "row 1.*'a'"),
        (lambda: ra.allocate(np.ma.masked_equal(GOOD, 5), ES), "masked.*row 2, column 1"),
        (lambda: ra.allocate([[1, 2], [3, "4"]], ES), "text, '4', at row 1, column 1"),
        (lambda: ra.allocate(NAMED.assign(day=pd.Timestamp("2020")), ES), "row 0.*'day'"),
        (lambda: ra.allocate(GOOD * 1j, ES), "no real number"),
        (lambda: ra.allocate([], ES), "no rows"),
        (lambda: ra.allocate(np.empty((3, 0)), ES), "no columns"),
        (lambda: ra.allocate([[1, 2], [3]], ES), "ragged: row 1"),
        (lambda: ra.allocate(np.ones((2, 2, 2)), ES), "two dimensions"),
        (lambda: ra.allocate(NAMED[["a", "a"]], ES), "duplicate of 'a'"),
        (lambda: ra.Scenarios(GOOD, names=["a"]), "expected 2, got 1"),
        (lambda: ra.Scenarios(NAMED, names=["b", "a"]), "another order"),
        (lambda: ra.allocate(NAMED, ES, exposures={"a": 1, "c": 1}), "missing 'b'.*unknown 'c'"),
        (lambda: ra.allocate(GOOD, ES, exposures=[1]), "expected 2"),
        (lambda: ra.allocate(GOOD, ES, exposures=[1, np.inf]), r"exposures\[1\]"),
        (lambda: ra.Scenarios(GOOD, probabilities=[1, -1, 1]), r"probabilities\[1\].*-1"),
        (lambda: ra.Scenarios(GOOD, probabilities=[0, 0, 0]), "all zero"),
        (lambda: ra.Scenarios(NAMED, probabilities=NAMED["b"][::-1]), "different index"),
        (lambda: ra.Scenarios(GOOD, kind="returns"), "kind must be one of"),
        (lambda: ra.Scenarios.from_prices(GOOD), "positive.*row 0, column 0"),
        (lambda: ra.allocate([[0, 0], [1e308, 1e308]], ES), "row 1 overflows"),
        (lambda: ra.ES(95), "for 95% write 0.95"),
        (lambda: ra.VaR(1.0), "strictly between 0 and 1"),
        (lambda: ra.RangeVaR(0.9, 0.8), "above low"),
        (lambda: ra.WeightedVaR([0.5, 0.9], [1, 1]), "sum of weights"),
        (lambda: ra.MinVaR(0.5), "at least 1"),
        (lambda: ra.Distortion(lambda s: 1 - s), r"g\(0\) = 1"),
        (lambda: ra.Distortion(lambda s: s + np.sin(4 * np.pi * s) / 5), "monotone"),
        (lambda: ra.allocate(GOOD, ES, method=ra.methods.Kernel()), "Empirical, CornishFisher"),
        (lambda: ra.allocate(GOOD, ES, n=1000), "simulated models"),
        (lambda: ra.contribution([1, np.nan, 2], GOOD, ES), "candidate.*row 1"),
        (lambda: ra.contribution([1, 2], GOOD, ES), "expected 3, got 2"),
    ],
)
def test_bad_values_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ra.allocate(GOOD, 0.95), "risk measure"),
        (lambda: ra.allocate("losses.csv", ES), "read_scenarios"),
        (lambda: ra.allocate(GOOD, ES, method="kernel"), "estimator"),
        (lambda: ra.allocate(GOOD, ES, threads="2"), "threads"),
        (lambda: ra.ES("0.9"), "alpha must be a number"),
    ],
)
def test_wrong_types(call, message):
    with pytest.raises(TypeError, match=message):
        call()
