import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import riskalloc as ra
from riskalloc import methods
from support import ROOT, reference_model

LOSSES = np.random.default_rng(0).standard_normal((100_000, 8))
MODEL = reference_model("gumbel_lognormal")


def everything(seed):
    return np.concatenate(
        [
            ra.allocate(LOSSES, ra.Distortion(np.sqrt), exposures=seed + 1).contributions,
            ra.allocate(MODEL, ra.VaR(0.99), n=16_384, seed=seed).contributions,
            ra.models.CopulaModel(ra.copulas.Clayton(1.25), [stats.logistic()] * 2).sample(
                30_000, seed=seed
            )[-1],
        ]
    )


def test_eight_threads_at_once():
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(everything, range(8)))
    assert_array_equal(together, [everything(seed) for seed in range(8)])


@pytest.mark.filterwarnings("ignore:os.fork")
def test_use_after_fork():
    before = everything(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(everything, (1,)).get(timeout=120), before)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ra.allocate(MODEL, ra.VaR(0.99), n=10**11),
        lambda: ra.allocate(MODEL, ra.VaR(0.99), n=10**11, method=methods.IBP()),
        lambda: ra.allocate(MODEL, ra.VaR(0.99), n=10**10, method=methods.MCMC(var=14)),
        lambda: ra.allocate(MODEL, ra.ES(0.99999), n=10**10, method=methods.Empirical()),
        lambda: ra.allocate(np.broadcast_to(LOSSES[:, :1], (100_000, 10**6)), ra.ES(0.9)),
        lambda: ra.bootstrap(LOSSES, ra.MinVaR(3), replicates=100_000),
    ],
)
def test_ctrl_c_within_a_second(call):
    sent = []

    def interrupt():
        sent.append(time.monotonic())
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(
        signal.SIGINT, signal.default_int_handler
    )  # ignored in a background job
    timer = threading.Timer(0.3, interrupt)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - sent[0] < 1


def test_exceptions_from_callbacks_reach_the_caller():
    class OwnError(Exception):
        pass

    def fail(*_):
        raise OwnError

    armed = []
    distortion = ra.Distortion(lambda s: fail() if armed else s)
    driven = ra.models.DriverModel(lambda y: fail() if armed else np.asarray(y), MODEL)
    armed.append(True)
    for call in (
        lambda: ra.allocate(LOSSES, distortion),
        lambda: ra.allocate(driven, ra.ES(0.9)),
        lambda: ra.allocate(MODEL, ra.ES(0.9), progress=fail),
        lambda: ra.WeightedVaR.from_density(fail),
    ):
        with pytest.raises(OwnError):
            call()
    assert np.isfinite(everything(0)).all()


@pytest.mark.parametrize(
    "method", [None, methods.IBP(), methods.Empirical(), methods.MCMC()], ids=repr
)
def test_progress_rises_to_one(method):
    fractions = []
    ra.allocate(
        MODEL,
        [ra.VaR(0.9), ra.VaR(0.99)],
        method=method,
        n=60_000,
        seed=1,
        progress=fractions.append,
    )
    assert len(fractions) > 5
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.5 < fractions[-1] == 1


def test_a_bar_shows_only_when_asked_or_on_a_terminal(capsys):
    ra.allocate(MODEL, ra.VaR(0.9))
    assert capsys.readouterr().err == ""
    ra.allocate(MODEL, ra.VaR(0.9), progress=True)
    assert "100%" in capsys.readouterr().err


MEMORY_PROBE = """
import riskalloc as ra
def status(key):
    return next(int(line.split()[1]) * 1024 for line in open("/proc/self/status") if key in line)
model = ra.models.CopulaModel(ra.copulas.Independence(), [ra.marginals.Exponential(1)] * 30)
before = status("VmRSS")
for method in (ra.methods.Conditional(), ra.methods.IBP(), ra.methods.Kernel()):
    ra.allocate(model, ra.VaR(0.995), method=method, n=2_000_000, seed=1, threads=2)
print(status("VmHWM") - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_simulation_never_holds_the_sample():
    assert (
        int(subprocess.check_output([sys.executable, "-c", MEMORY_PROBE])) < 2_000_000 * 30 * 8 / 10
    )


@pytest.mark.parametrize("isa", ra.build_info()["available_isas"])
def test_each_instruction_set_gives_the_same_numbers(isa):
    code = "import test_concurrency as t; print(t.ra.build_info()['isa'], *t.everything(3))"
    folders = os.pathsep.join(str(ROOT / "tests/python" / name) for name in ("", "calls"))
    environment = {**os.environ, "RISKALLOC_ISA": isa, "PYTHONPATH": folders}
    used, *values = subprocess.check_output(
        [sys.executable, "-c", code], env=environment, text=True
    ).split()
    assert used == isa
    assert_allclose(np.array(values, dtype=float), everything(3), rtol=1e-7)


def test_an_unknown_instruction_set_is_an_error():
    run = subprocess.run(
        [sys.executable, "-c", "import riskalloc"],
        env={**os.environ, "RISKALLOC_ISA": "mmx"},
        capture_output=True,
        text=True,
    )
    assert "RISKALLOC_ISA is 'mmx'" in run.stderr


def test_importing_loads_nothing_heavy():
    code = "import sys, riskalloc; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {
        "scipy",
        "pandas",
        "pyarrow",
        "narwhals",
        "rich",
        "matplotlib",
        "jax",
        "dask",
    }
