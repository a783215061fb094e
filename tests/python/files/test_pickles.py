"""Pickles of the first release load whole, and new ones name few private paths."""

import functools
import io
import lzma
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import riskalloc as ra
from riskalloc._base.pickles import MOVED
from riskalloc._base.values import Value

FIXTURES = Path(__file__).parent / "fixtures"
STORED = pickle.loads(lzma.decompress((FIXTURES / "everything_v1.pkl.xz").read_bytes()))


@functools.cache
def fresh():
    return runpy.run_path(str(FIXTURES / "make_pickles.py"))["everything"]()


@pytest.fixture(params=[2, 5], ids="protocol {}".format)
def stored(request):
    return STORED[request.param]


def assert_alike(old, new):
    """Field by field. Figures may differ in the last bits from one machine to another."""
    assert type(old) is type(new)
    if isinstance(new, np.ndarray | float):
        assert_allclose(old, new, rtol=1e-6, atol=1e-9)
    elif isinstance(new, ra.Scenarios):
        assert (repr(old), old.notes, old.labels) == (repr(new), new.notes, new.labels)
        assert_alike(old.values, new.values)
        assert_alike(ra.allocate(old, ra.ES(0.5)), ra.allocate(new, ra.ES(0.5)))
    elif isinstance(new, Value):
        assert_alike(old._arguments, new._arguments)
        assert_alike(getattr(old, "_labels", None), getattr(new, "_labels", None))
    elif isinstance(new, dict):
        assert old.keys() == new.keys()
        for key in new:
            assert_alike(old[key], new[key])
    elif isinstance(new, list | tuple):
        for pair in zip(old, new, strict=True):
            assert_alike(*pair)
    elif isinstance(new, ra.capital.Report):
        needing_the_table = {"_to_parent", "_worst", "_reading"}
        for name in vars(new).keys() - needing_the_table:
            assert_alike(getattr(old, name), getattr(new, name))
        assert "<table" in old.to_html()
    elif isinstance(new, ra.capital.Mix):
        assert_alike(vars(old), {name: vars(new)[name] for name in vars(new).keys() - {"gap"}})
        assert old.gap == np.inf
    elif hasattr(new, "__dict__"):
        assert_alike(vars(old), vars(new))
    else:
        assert old == new


def test_values(stored):
    for old, new in zip(pickle.loads(stored["values"]), fresh()["values"], strict=True):
        assert repr(old) == repr(new)
        if isinstance(new, ra.models.CopulaModel):
            # SciPy worked out the Poisson masses, whose last bits vary with the processor.
            stored_masses, masses = (model.marginals[1].probabilities for model in (old, new))
            assert_allclose(stored_masses, masses, rtol=1e-14)
            assert_alike(old, new)
        else:
            assert old == new
        assert_alike(getattr(old, "_labels", None), getattr(new, "_labels", None))


def test_tables(stored):
    assert_alike(pickle.loads(stored["tables"]), fresh()["tables"])


def test_results(stored):
    for key, old in pickle.loads(stored["results"]).items():
        assert_alike(old, fresh()["results"][key])
        assert repr(old)


def test_exceptions(stored):
    for old, new in zip(pickle.loads(stored["exceptions"]), fresh()["exceptions"], strict=True):
        assert (type(old), old.args) == (type(new), new.args)


def test_classes_and_functions(stored):
    for path, old in pickle.loads(stored["callables"]).items():
        assert old is fresh()["callables"][path]
    assert pickle.loads(stored["task"])([[1.0], [3.0]]) == 3


@pytest.mark.skipif(sys.version_info[:2] != STORED["python"], reason="holds Python's bytecode")
def test_functions_inside(stored):
    old, new = pickle.loads(stored["with_functions"]), fresh()["with_functions"]
    for key in ("distortion", "density"):
        assert ra.risk([1, 2, 7], old[key]) == ra.risk([1, 2, 7], new[key])
    assert_array_equal(old["driver"].sample(3, seed=1), new["driver"].sample(3, seed=1))


@pytest.mark.parametrize("group", ["values", "tables", "results", "exceptions", "callables"])
def test_a_pickle_may_be_the_first_to_import_the_package(stored, group):
    code = "import pickle, sys; pickle.load(sys.stdin.buffer)"
    subprocess.run([sys.executable, "-c", code], input=stored[group], check=True)


@pytest.mark.parametrize("old", [name for name in MOVED if "." in name])
def test_so_may_one_that_names_a_module_of_a_subpackage(old):
    stream = f"criskalloc.{old}\n{next(iter(MOVED[old]))}\n.".encode()
    subprocess.run([sys.executable, "-c", f"import pickle; pickle.loads({stream!r})"], check=True)


def test_the_private_paths_in_new_pickles():
    """Once released, any of these that moves needs an entry in MOVED."""
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("riskalloc") and "._" in module:
                named.add(f"{module.removeprefix('riskalloc.')}.{name}")
            return super().find_class(module, name)

    things = [fresh()[group] for group in ("values", "tables", "results", "exceptions")]
    Recorder(io.BytesIO(pickle.dumps(things))).load()
    assert named == {
        "_base.values._rebuild",
        "_calls.weights.IbpWeights",
        "_fitting.result.Candidate",
        "_fitting.result.Candidates",
        "_inputs.checks.NotANumberError",
        "_inputs.chunked.ChunkedTable",
        "_inputs.labels.Order",
        "_results.figures.Errors",
        "_results.stored.NamedMeasure",
        "capital._monotonicity.Pair",
        "capital._reading.Reading",
        "capital._tree.WorstScenario",
    }
