import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask
import dask.array as da
import dask.bag
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import riskalloc as ra
from riskalloc import methods
from support import reference_model

TIED = np.random.default_rng(0).integers(-3, 4, (3000, 7)) * 0.1
MODEL = reference_model("t_lognormal")
SPAWN = multiprocessing.get_context("spawn")


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.parametrize("chunks", [(700, 7), (3000, 2), (1100, 3)])
@pytest.mark.parametrize("rule", ["linear", "directional"])
def test_chunks_along_either_axis_are_exact_with_ties(chunks, rule):
    measures = [ra.VaR(0.9), ra.ES(0.9), ra.MinVaR(5)]
    options = {"exposures": [1, 2, -1, 1, 1, 0, 3], "rule": rule, "stderr": rule == "linear"}
    masses = np.arange(3000) % 5
    remote = ra.allocate(
        ra.Scenarios(da.from_array(TIED, chunks), probabilities=masses), measures, **options
    )
    local = ra.allocate(ra.Scenarios(TIED, probabilities=masses), measures, **options)
    for found, expected in zip(remote, local, strict=True):
        assert found.total == pytest.approx(expected.total, rel=1e-13)
        assert_allclose(found.contributions, expected.contributions, atol=1e-13)
        if rule == "linear":
            assert_allclose(found.stderr, expected.stderr, rtol=0.2, atol=1e-12)


def test_a_parquet_data_set_on_a_cluster(client, tmp_path):
    frame = pd.DataFrame(TIED, columns=list("abcdefg"))
    dd.from_pandas(frame, npartitions=4).to_parquet(tmp_path, write_index=False)
    with dask.config.set(scheduler=client):
        result = ra.allocate(dd.read_parquet(tmp_path), ra.ES(0.9))
    assert result.names == tuple("abcdefg")
    assert_allclose(result.contributions, ra.allocate(frame, ra.ES(0.9)).contributions, atol=1e-13)


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_bad_cell_is_placed_in_the_whole_table(client, on_cluster):
    broken = TIED.copy()
    broken[2500, 5] = np.nan
    with (
        dask.config.set(scheduler=client if on_cluster else "threads"),
        pytest.raises(ValueError, match="row 2500, column 5"),
    ):
        ra.allocate(da.from_array(broken, (700, 2)), ra.ES(0.9))


@pytest.mark.parametrize("dtype", ["f4", "f8", ">f8"])
@pytest.mark.parametrize("known", [True, False])
def test_uneven_empty_and_unknown_chunks(dtype, known):
    values = np.random.default_rng(1).standard_normal((100, 3)).astype(dtype)
    table = da.from_array(values, ((0, 1, 60, 0, 39, 0), (2, 0, 1)))
    if not known:
        table = table[da.ones(100, dtype=bool, chunks=table.chunks[:1])]
    losses = values.astype(float) * [1, -2, 3]
    expected = losses[np.argsort(losses.sum(axis=1))[-10:]].mean(axis=0)
    found = ra.allocate(table, ra.ES(0.9), exposures=[1, -2, 3])
    assert_allclose(found.contributions, expected, rtol=1e-13)


@pytest.mark.parametrize(
    "change", [lambda x: x[x[:, 0] > 0], lambda x: np.r_[x, x], lambda x: x[:, :3]]
)
def test_chunks_must_have_the_shapes_that_dask_declares(change):
    table = da.from_array(TIED, (700, 7)).map_blocks(change, dtype=float)
    for use in (lambda: ra.allocate(table, ra.ES(0.9)), lambda: ra.Scenarios(table).values):
        with pytest.raises(ValueError, match=r"Dask declares.*compute_chunk_sizes"):
            use()


def test_partitions_must_have_the_columns_that_dask_declares():
    frame = pd.DataFrame(TIED[:, :2], columns=["a", "b"])
    parts = [dask.delayed(frame), dask.delayed(frame[["b", "a"]])]
    with pytest.raises(ValueError, match="partition 1 has the columns 'b', 'a'"):
        ra.allocate(dd.from_delayed(parts, meta=frame[:0], verify_meta=False), ra.ES(0.9))


def test_text_is_placed_by_its_chunk():
    broken = TIED.astype(object)
    broken[2500, 5] = "x"
    with pytest.raises(ValueError, match=r"starts at row 2100, column 4.*row 400, column 1"):
        ra.allocate(da.from_array(broken, (700, 2)), ra.ES(0.9))


def test_other_dask_collections_are_no_tables():
    for source in (dask.delayed(TIED), dask.bag.from_sequence([1.0, 2.0])):
        with pytest.raises(TypeError, match="Dask array or frame"):
            ra.allocate(source, ra.ES(0.9))


CAPPED = """
import resource, sys, dask, dask.dataframe as dd, numpy as np, pyarrow as pa, pyarrow.parquet as pq
import riskalloc as ra
folder, parts, rows, width = sys.argv[1], 64, 8_000, 100
block = np.arange(rows, dtype=float)[:, None] % 100 + np.arange(width)
for k in range(parts):
    pq.write_table(pa.table({str(j): block[:, j] for j in range(width)}), f"{folder}/{k}.parquet")
    open(f"{folder}/table.bin", "ab").write(block.tobytes())
dask.config.set(scheduler="synchronous")
frame = dd.read_parquet([f"{folder}/{k}.parquet" for k in range(parts)])
ra.allocate(frame.partitions[:2], ra.ES(0.9))
used = next(int(line.split()[1]) * 1024 for line in open("/proc/self/status") if "VmData" in line)
size = parts * block.nbytes
resource.setrlimit(resource.RLIMIT_DATA, (used + size // 2, -1))
try:
    np.ones(size // 8)
    sys.exit("the table would fit under the cap")
except MemoryError:
    pass
for table in (frame, np.memmap(f"{folder}/table.bin", float, "r", shape=(parts * rows, width))):
    print(ra.allocate(table, ra.ES(0.9)).contributions[-1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_tables_larger_than_a_memory_cap(tmp_path):
    environment = {**os.environ, "ARROW_DEFAULT_MEMORY_POOL": "system"}  # others reserve gigabytes
    output = subprocess.check_output([sys.executable, "-c", CAPPED, tmp_path], env=environment)
    (tmp_path / "table.bin").unlink()
    assert_allclose(np.array(output.split(), dtype=float), [94.5 + 99] * 2)


def assert_same_bits(first, second):
    assert first.total == second.total
    assert_array_equal(first.contributions, second.contributions)
    assert_array_equal(first.stderr, second.stderr)


@pytest.mark.parametrize(
    "method",
    [None, methods.IBP(), methods.Kernel(), methods.ImportanceSampling(), methods.MCMC(chains=40)],
    ids=repr,
)
def test_executors_give_the_same_bits(client, method):
    options = {"method": method, "n": 40_000, "seed": 2**63 + 5, "exposures": [1, 2, -0.1]}
    local = ra.allocate(MODEL, ra.VaR(0.95), **options)
    with ThreadPoolExecutor(3) as threads:
        for executor in (threads, client):
            assert_same_bits(ra.allocate(MODEL, ra.VaR(0.95), executor=executor, **options), local)


def test_an_executor_is_an_instance():
    with pytest.raises(TypeError, match="executor must be"):
        ra.allocate(MODEL, ra.VaR(0.95), executor=ThreadPoolExecutor)


def test_values_drawn_a_second_time_and_many_units(client):
    model = ra.models.CopulaModel(ra.copulas.Gumbel(2), [ra.marginals.Exponential(1)] * 100)
    for measure, n in ((ra.MinVaR(3), 130_000), (ra.ES(0.99), 8192)):
        assert_same_bits(
            ra.allocate(model, measure, n=n, seed=1, executor=client),
            ra.allocate(model, measure, n=n, seed=1),
        )


def killing(process_ids):
    """A progress callback that kills one worker once the work is under way."""
    killed = []

    def progress(fraction):
        if fraction > 0.05 and not killed:
            killed.append(fraction)
            os.kill(next(iter(process_ids())), signal.SIGKILL)

    return progress, killed


def test_a_worker_killed_midway_changes_nothing(client):
    options = {"n": 2_000_000, "seed": 1}
    local = ra.allocate(MODEL, ra.VaR(0.99), **options)
    workers = list(client.run(os.getpid).values())
    progress, killed = killing(lambda: workers)
    assert_same_bits(
        ra.allocate(MODEL, ra.VaR(0.99), executor=client, progress=progress, **options), local
    )
    assert killed[0] < 0.5
    with ProcessPoolExecutor(2, mp_context=SPAWN) as pool:
        progress, killed = killing(lambda: pool._processes)
        result = ra.allocate(MODEL, ra.VaR(0.99), executor=pool, progress=progress, **options)
    assert_same_bits(result, local)
    assert "A worker died" in result.notes[0]


@pytest.mark.skipif(
    ra.build_info()["isa"] == ra.build_info()["available_isas"][0],
    reason="needs two instruction sets",
)
def test_unlike_workers_agree_on_the_narrowest_instruction_set(monkeypatch):
    narrowest = ra.build_info()["available_isas"][0]
    monkeypatch.setenv("RISKALLOC_ISA", narrowest)
    with ProcessPoolExecutor(1, mp_context=SPAWN) as pool:
        spread = ra.allocate(MODEL, ra.ES(0.99), seed=1, executor=pool)
        assert_same_bits(spread, pool.submit(ra.allocate, MODEL, ra.ES(0.99), seed=1).result())
    assert narrowest in spread.notes[0]
