"""Does what engine.cpp does. Given the built engine's path, it checks that the two agree."""

import subprocess
import sys

import numpy as np
from scipy import stats

import riskalloc as ra


def results() -> dict[str, ra.Allocation]:
    model = ra.models.CopulaModel(ra.copulas.Gumbel(1.5), [ra.marginals.Gamma(3, 1), stats.fisk(4)])
    table = model.sample(10_000, seed=2).astype(np.float32)
    return {
        "model": ra.allocate(model, ra.VaR(0.995), exposures=[1, 2], seed=1),
        "table": ra.allocate(table, ra.ES(0.975)),
        "spectral": ra.allocate(table, ra.Distortion(lambda s: np.expm1(-20 * s) / np.expm1(-20))),
    }


def main() -> None:
    lines = subprocess.check_output(sys.argv[1:], text=True).splitlines()
    engine = {label: np.array(values, dtype=float) for label, *values in map(str.split, lines)}
    for label, result in results().items():
        np.testing.assert_allclose(engine[label], [result.total, *result.contributions], rtol=1e-8)
        print(f"{label}: C++ and Python agree on {result.total:.8g}")


if __name__ == "__main__":
    main()
