import itertools
import pickle

import numpy as np
import pytest

import riskalloc as ra
from riskalloc import capital


def flagged(result):
    return {(pair.riskier, pair.safer, pair.basis) for pair in result.pairs}


def test_holden_example_1_as_a_table():
    p = np.array([0.9925, 0.0075])
    gains = [[0, 0], [0, -100], [-200, 0], [-200, -100]]
    table = ra.Scenarios(gains, kind="pnl", probabilities=np.outer(p, p).ravel())
    result = capital.monotonicity(table, ra.VaR(0.99))
    assert result.pairs == (("X1", "X2", 0, 100, "position"),)
    assert pickle.loads(pickle.dumps(result)).to_frame().loc[0, "safer_charge"] == 100
    assert "No unit" in repr(capital.monotonicity(table, ra.ES(0.99)))


def test_holden_example_1_as_a_model():
    laws = [ra.marginals.Discrete([0, -size], [0.9925, 0.0075]) for size in (200, 100)]
    model = ra.models.CopulaModel(ra.copulas.Independence(), laws, kind="pnl")
    result = capital.monotonicity(model, ra.VaR(0.99), n=100_000, seed=1)
    assert flagged(result) == {("X1", "X2", "position")}


def test_holden_example_2():
    x = np.linspace(-1, 1, 1001)
    table = ra.Scenarios(np.c_[x, np.where(x <= 0, -x, -2 * x)], kind="pnl")
    result = capital.monotonicity(table, ra.VaR(0.99), exposures=[3, 1])
    assert flagged(result) == {("X2", "X1", "unit")}
    assert result.pairs[0].riskier_charge < 0 < result.pairs[0].safer_charge


@pytest.mark.parametrize("weighted", [False, True])
def test_random_tables_match_brute_force(weighted):
    generator, found = np.random.default_rng(1), 0
    for _ in range(30):
        losses, exposures = generator.integers(0, 5, (8, 6)), generator.choice([-1, 1, 2], 6)
        counts = generator.integers(0, 4, 8) if weighted else np.ones(8)
        table = ra.Scenarios(losses / 10, probabilities=counts if weighted else None)
        result = capital.monotonicity(table, ra.VaR(0.7), exposures=exposures)
        charges = result.allocation.contributions
        tails = np.array([counts @ (losses * exposures > x) for x in range(-5, 9)]).T
        expected = {
            (f"X{i + 1}", f"X{j + 1}", "position")
            for i, j in itertools.permutations(range(6), 2)
            if min(tails[i] - tails[j]) >= 0 < max(tails[i] - tails[j])
            and charges[i] < charges[j] - 1e-9
        }
        assert {pair for pair in flagged(result) if pair[2] == "position"} == expected
        found += len(expected)
    assert found > 10


@pytest.mark.parametrize("mixture", [False, True])
@pytest.mark.parametrize(
    ("shift", "variance", "breach"), [(0.2, 1, True), (0, 1, False), (0.2, 2, False)]
)
def test_only_a_shifted_normal_is_riskier(mixture, shift, variance, breach):
    mean, covariance = [shift, 0, 0], [[variance, 0, 0], [0, 1, 2.7], [0, 2.7, 9]]
    model = ra.models.MultivariateNormal(mean, covariance)
    if mixture:
        model = ra.models.NormalMixture([1], [mean], covariance)
    expected = {("X1", "X2", "position")} if breach else set()
    assert flagged(capital.monotonicity(model, ra.ES(0.99), seed=1)) == expected
