"""A seed keeps its draws. The first release wrote the reference, by running this file."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from riskalloc import copulas, marginals, models

REFERENCE = Path(__file__).parents[2] / "reference/released_draws.json"
CORRELATION = [[1, 0.4], [0.4, 1]]
NORMAL = models.MultivariateNormal([0, 1], CORRELATION)
MODELS = {
    repr(copula): models.CopulaModel(copula, [marginals.Gamma(3, 1), marginals.StudentT(5)])
    for copula in [
        copulas.Independence(),
        copulas.Clayton(2, survival=True),
        copulas.Gumbel(1.5),
        copulas.Frank(4),
        copulas.Joe(2),
        copulas.Gaussian(CORRELATION),
        copulas.StudentT(CORRELATION, 4),
    ]
} | {
    "normal": NORMAL,
    "t": models.MultivariateT([0, 1], CORRELATION, 6),
    "elliptical": models.Elliptical([0, 1], CORRELATION, marginals.Gamma(4, 2)),
    "mixture": models.NormalMixture([2, 1], [[0, 0], [1, 2]], CORRELATION),
    "driver": models.DriverModel(np.exp, NORMAL),
}


def some_draws(name):
    return MODELS[name].sample(1000, seed=7)[::333].ravel().tolist()


@pytest.mark.parametrize("name", MODELS)
def test_a_seed_keeps_its_draws(name):
    """Instruction sets differ in the last bits."""
    assert_allclose(some_draws(name), json.loads(REFERENCE.read_text())[name], rtol=1e-10)


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {some_draws(name)}" for name in MODELS]
    REFERENCE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
