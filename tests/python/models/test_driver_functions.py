"""What a driver model does with NumPy functions, JAX functions and random numbers."""

import functools
import os
import random
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskalloc as ra
from riskalloc import methods, models
from support import assert_within_errors

NORMAL = models.MultivariateNormal([0, 0], np.eye(2))
RNG = np.random.default_rng()


@pytest.fixture(autouse=True)
def seeded():
    RNG.bit_generator.state = np.random.default_rng(1).bit_generator.state
    np.random.seed(1)  # noqa: NPY002
    random.seed(1)


def run_script(body):
    """In a fresh process, since this one may have started JAX. A hang is a failure."""
    head = """
        import multiprocessing, sys
        from concurrent.futures import ProcessPoolExecutor
        import numpy as np
        import riskalloc as ra

        normal = ra.models.MultivariateNormal([0, 0], np.eye(2))

        def spread(model, how="fork", **settings):
            with ProcessPoolExecutor(1, multiprocessing.get_context(how)) as pool:
                return ra.allocate(model, ra.VaR(0.9), n=8192, seed=1, executor=pool, **settings)
    """
    command = [sys.executable, "-c", textwrap.dedent(head) + textwrap.dedent(body)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as process:
        try:
            output, _ = process.communicate(timeout=120)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert process.returncode == 0
    return output


def test_a_numpy_function_gives_the_same_bits_without_jax_and_never_imports_it():
    body = """
        model = ra.models.DriverModel(lambda y: y**3 / 7 + 0.1 * y * y[..., ::-1], normal)
        print(model.sample(999, seed=1).tobytes().hex(), spread(model).contributions.tolist())
        assert sys.modules.get("jax") is None
    """
    assert run_script(body) == run_script('\n        sys.modules["jax"] = None' + body)


def test_process_pools_work_or_refuse():
    pytest.importorskip("jax")
    run_script("""
        import jax.numpy as jnp
        from jax._src import xla_bridge

        ibp = ra.methods.IBP()
        plain = ra.models.DriverModel(lambda y: y + y**3, normal)
        total = spread(plain, method=ibp).total
        assert not xla_bridge.backends_are_initialized()

        traced = ra.models.DriverModel(lambda y: jnp.exp(y), normal)
        hidden = ra.models.DriverModel(lambda y: np.asarray(jnp.exp(y)), normal)
        spread(plain)

        def inherited():
            traced.sample(10)

        def with_inherited():
            with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
                pool.submit(inherited).result()

        for call in (
            lambda: spread(traced),
            lambda: spread(hidden),
            lambda: spread(plain, method=ibp),
            with_inherited,
        ):
            try:
                call()
            except RuntimeError as error:
                assert "spawn" in str(error)
            else:
                raise AssertionError
        assert spread(traced, "spawn").total == ra.risk(traced, ra.VaR(0.9), n=8192, seed=1)
        assert total == ra.risk(plain, ra.VaR(0.9), method=ibp, n=8192, seed=1)
    """)


def test_a_function_that_imports_jax_itself_runs_in_float64():
    pytest.importorskip("jax")
    run_script("""
        def losses(y):
            import jax.numpy as jnp
            return np.asarray(jnp.exp(y))

        x = ra.models.DriverModel(losses, normal).sample(300, seed=1)
        assert np.allclose(x, np.exp(normal.sample(300, seed=1)), rtol=1e-14, atol=0)
    """)


def test_jax_functions_run_in_float64_whether_traceable_or_not():
    jnp = pytest.importorskip("jax.numpy")
    for losses in (
        jnp.exp,
        lambda y: jnp.exp(y) if y[0] < 99 else y,
        lambda y: np.asarray(jnp.exp(y[:, :2])),
        lambda y: [float(jnp.exp(y[0])), np.exp(y[1])],
        lambda y: y.at[:].set(jnp.exp(y)),
        lambda y: y.at[:].set(jnp.exp(y)) if y[0] < 99 else y,
    ):
        x = models.DriverModel(losses, NORMAL).sample(1100, seed=1, threads=2)
        assert_allclose(x, np.exp(NORMAL.sample(1100, seed=1)), rtol=1e-14)


def test_a_traceable_function_is_compiled():
    jnp, calls = pytest.importorskip("jax.numpy"), []
    models.DriverModel(lambda y: calls.append(1) or jnp.exp(y), NORMAL).sample(100_000, seed=1)
    assert len(calls) < 50


def test_plain_arithmetic_is_differentiated():
    pytest.importorskip("jax")
    model = models.DriverModel(lambda y: y**2, models.MultivariateNormal(0, np.eye(3)))
    result = ra.allocate(model, ra.VaR(0.95), method=methods.IBP(), n=30_000, seed=1)
    var = stats.chi2(3).ppf(0.95)
    assert_within_errors(result, [var / 3] * 3, var)


NOISY = {  # each adds a standard normal to the first unit
    "draw": lambda y: [y[0] + RNG.normal(), y[1]],
    "either": lambda y: y + RNG.normal() * np.array([1, 0]),
    "batch": lambda y: np.c_[y[:, 0] + RNG.normal(size=len(y)), y[:, 1]],
    "shared by a batch": lambda y: np.c_[y[:, 0] + RNG.normal(), y[:, 1]],
    "partly shared": lambda y: np.c_[
        y[:, 0] + 0.6 * RNG.normal() + 0.8 * RNG.normal(size=len(y)), y[:, 1]
    ],
    "broadcast": lambda y: y + RNG.normal(size=(len(y), 1)) * [1, 0],
}


@pytest.mark.parametrize("name", NOISY)
def test_noise_stays_noise(name):
    model = models.DriverModel(NOISY[name], NORMAL)
    added = (model.sample(4096, seed=1, threads=1) - NORMAL.sample(4096, seed=1))[:, 0]
    assert stats.kstest(added, "norm").pvalue > 1e-3
    assert abs(np.corrcoef(added[1:], added[:-1])[0, 1]) < 0.08
    shortfall = stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1 * np.sqrt(3)
    result = ra.allocate(model, ra.ES(0.9), n=20_000, seed=1, threads=1)
    assert_within_errors(result, [2 * shortfall / 3, shortfall / 3], shortfall)


class Book:
    def __init__(self):
        self.rng = RNG

    def __call__(self, y):
        return self.with_default(y)

    def with_default(self, y):
        return y + 100 * (self.rng.random() < 0.002)


@pytest.mark.parametrize(
    "losses",
    [
        lambda y: y + 100 * (RNG.random() < 0.002),
        lambda y: y + 100 * (np.random.random() < 0.002),  # noqa: NPY002
        lambda y: y + 100 * (random.random() < 0.002),
        functools.partial(lambda draw, y: y + 100 * (draw() < 0.002), RNG.random),
        Book(),
    ],
)
def test_rare_noise_keeps_its_frequency(losses):
    x = models.DriverModel(losses, NORMAL).sample(50_000, seed=1, threads=1)
    assert 60 < (x[:, 0] > 50).sum() < 140


@pytest.mark.parametrize(
    "losses",
    [
        NOISY["either"],
        lambda y: y + (np.random.default_rng().random() < 1e-12),
        lambda y: y + stats.bernoulli(1e-12).rvs(),
    ],
)
def test_noise_rules_out_derivatives_and_executors(losses):
    model = models.DriverModel(losses, NORMAL)
    with pytest.raises(ValueError, match="differentiates losses, but it draws random numbers"):
        ra.allocate(model, ra.VaR(0.9), method=methods.IBP(), n=1000, seed=1)
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="would repeat"):
        ra.allocate(models.DriverModel(np.exp, model), ra.ES(0.9), executor=pool)


def test_noise_beside_jax_is_not_frozen():
    jnp = pytest.importorskip("jax.numpy")
    model = models.DriverModel(lambda y: 0 * jnp.exp(y) + RNG.normal(), NORMAL)
    assert len(np.unique(model.sample(300, seed=1))) == 300
    smooth = models.DriverModel(jnp.exp, NORMAL, field=lambda y: jnp.ones(2) + RNG.random())
    with pytest.raises(ValueError, match="field is differentiated"):
        ra.allocate(smooth, ra.VaR(0.9), method=methods.IBP(), n=1000, seed=1)


def test_noise_that_first_shows_in_a_run_is_an_error():
    model = models.DriverModel(lambda y: y + (RNG.normal() if y.max() > 3 else 0), NORMAL)
    with pytest.raises(ValueError, match="different values for the same draw"):
        model.sample(20_000, seed=1)


def test_a_sample_too_large_to_keep_is_not_drawn_twice_with_other_noise():
    def wide(first):
        return lambda y: np.c_[first(y[:, 0]), np.zeros((len(y), 399))]

    def in_the_tail(y):
        return y + (y > 3) * RNG.normal(size=len(y)) if (y > 3).any() else y

    settings = {"method": methods.Empirical(), "n": 32_000, "seed": 1, "threads": 1}
    model = models.DriverModel(wide(lambda y: y + RNG.normal(size=len(y))), NORMAL)
    result = ra.allocate(model, ra.ES(0.3), **settings)
    exact = stats.norm.pdf(stats.norm.ppf(0.3)) / 0.7 * np.sqrt(2)
    assert_within_errors(result, [exact] + [0] * 399)
    ra.allocate(models.DriverModel(wide(np.exp), NORMAL), ra.ES(0.3), **settings)
    with pytest.raises(ValueError, match="too large to keep"):
        ra.allocate(models.DriverModel(wide(in_the_tail), NORMAL), ra.ES(0.3), **settings)
