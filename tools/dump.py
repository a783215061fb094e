"""Prints a digest of every number from a fixed set of seeded calls, a line for each.

Run it under two builds on one machine and compare the outputs: a change of structure must leave
every line as it was. It uses only names that the first release has.
"""

import hashlib
import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import riskalloc as ra
from riskalloc import copulas, marginals, methods, models

Case = tuple[str, Callable[[], object]]
CORRELATION = np.array([[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]])
MEASURES = [
    ra.VaR(0.99),
    ra.VaR(0.1),
    ra.ES(0.975),
    ra.RangeVaR(0.9, 0.99),
    ra.WeightedVaR([0, 0.95], [0.3, 0.7]),
    ra.MinVaR(20),
    ra.Wang(0.8),
    ra.ProportionalHazard(0.7),
    ra.Distortion(np.sqrt),
    ra.StdDev(2),
    ra.EntropicVaR(0.9),
    ra.Expectile(0.95),
]
METHODS = [
    None,
    methods.Empirical(),
    methods.Window(0.005),
    methods.Window(0.005, ratios=True),
    methods.Kernel(),
    methods.Kernel(bandwidth=0.5),
    methods.KernelScore(),
    methods.Blocks(),
    methods.CornishFisher(),
    methods.ClosedForm(),
    methods.IBP(),
    methods.IBP(localize=False, additive=False),
    methods.IBP(index=[0, 1], var=6),
    methods.Malliavin(),
    methods.ImportanceSampling(),
    methods.ImportanceSampling(shift=0.5),
    methods.MCMC(),
    methods.Conditional(),
]


def all_models() -> dict[str, models.Model]:
    smooth = [marginals.LogNormal(0, 0.5), marginals.Gamma(3, 1), marginals.StudentT(6)]
    edged = [marginals.Exponential(1), marginals.Lomax(4, 3), marginals.Uniform(0, 2)]
    atoms = [marginals.ZeroInflated(marginals.Weibull(2, 1), 0.3)] * 2
    atoms.append(marginals.Discrete([0, 1, 4], [0.8, 0.15, 0.05]))
    families = [
        copulas.Independence(),
        copulas.Clayton(2),
        copulas.Clayton(1, survival=True),
        copulas.Gumbel(1.5),
        copulas.Frank(4),
        copulas.Joe(2),
        copulas.Gaussian(CORRELATION),
        copulas.StudentT(CORRELATION, 5),
    ]
    found: dict[str, models.Model] = {
        f"{type(copula).__name__}{k}-{name}": models.CopulaModel(copula, laws)
        for k, copula in enumerate(families)
        for name, laws in {"smooth": smooth, "edged": edged}.items()
    }
    normal = models.MultivariateNormal([0, 1, 2], CORRELATION, kind="pnl")
    return found | {
        "atoms": models.CopulaModel(copulas.Gumbel(2), atoms),
        "many": models.CopulaModel(copulas.Gumbel(3), smooth[:2] * 8),
        "normal": normal,
        "t": models.MultivariateT([0, 1, 2], CORRELATION, 7),
        "elliptical": models.Elliptical([0, 0, 1], CORRELATION, marginals.Gamma(4, 2)),
        "mixture": models.NormalMixture([2, 1], [[0, 0, 0], [1, 2, 1]], CORRELATION),
        "driver": models.DriverModel(np.exp, normal),
    }


def all_tables() -> dict[str, object]:
    rng = np.random.default_rng(1)
    cells = rng.standard_t(5, (10_000, 3)) + 1
    return {
        "dense": cells,
        "gains": ra.Scenarios(np.asfortranarray(cells, np.float32), kind="pnl"),
        "weighted": ra.Scenarios(cells[:3000], probabilities=rng.random(3000)),
        "ties": 0.1 * rng.binomial(3, 0.1, (3000, 3)),
    }


def model_cases(name: str, model: models.Model) -> Iterator[Case]:
    allocate = partial(ra.allocate, model, seed=3)
    hedge = np.resize([1, -0.5, 2], len(model.names))
    yield f"{name} sample", partial(model.sample, 3000, seed=1)
    yield f"{name} weights", partial(ra.ibp_weights, model, 3000, seed=2)
    yield f"{name} list", partial(allocate, MEASURES[:6:2] + MEASURES[-1:], n=8192)
    yield f"{name} rtol", partial(allocate, MEASURES[2], rtol=0.01, n=2**16)
    for measure in MEASURES[:3]:
        yield f"{name} hedged {measure}", partial(allocate, measure, exposures=hedge, n=8192)
    for measure, method in itertools.product(MEASURES, METHODS):
        yield f"{name} {measure} {method}", partial(allocate, measure, method=method, n=8192)


def table_cases(name: str, table: object) -> Iterator[Case]:
    for measure, method in itertools.product(MEASURES, METHODS):
        label = f"{name} {measure} {method}"
        allocate = partial(ra.allocate, table, measure, method=method, exposures=[1, 2, -0.5])
        yield label, allocate
        yield f"{label} directional", partial(allocate, rule="directional")
        if not isinstance(method, methods.KernelScore):  # its bootstrap takes minutes
            yield f"{label} errors", partial(allocate, stderr=True, seed=4)
        yield f"{label} weights", partial(ra.scenario_weights, table, measure, method=method)
    yield f"{name} risk", partial(ra.risk, table, MEASURES)


def numbers_of(result: object) -> bytes:
    if isinstance(result, list | tuple):
        return b"".join(map(numbers_of, result))
    if not isinstance(result, ra.Allocation):
        return np.asarray(result, dtype=float).tobytes()
    fields = [result.total, result.contributions, result.marginal, result.n or 0]
    fields += [*result.diagnostics.values(), [] if result.stderr is None else result.stderr]
    return numbers_of(fields) + result.method.name.encode()


def main() -> None:
    warnings.simplefilter("ignore")
    groups = [model_cases(*item) for item in all_models().items()]
    groups += [table_cases(*item) for item in all_tables().items()]
    for label, call in itertools.chain(*groups):
        try:
            digest = hashlib.sha256(numbers_of(call())).hexdigest()[:16]
        except (ValueError, TypeError):
            digest = "refused"
        print(digest, label)


if __name__ == "__main__":
    main()
