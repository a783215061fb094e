"""A measure less the mean, against NumPy, closed forms and repeated samples."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse, stats

import riskalloc as ra
from riskalloc import Centered, marginals, methods, models
from riskalloc._cli import main, specs

RNG = np.random.default_rng(5)
TABLE = RNG.gamma(2, [1, 2, 3], (400, 3)) + RNG.normal(3, 1, (400, 1))
MASSES = RNG.random(400) * (RNG.random(400) > 0.1)
SIZES = np.array([2.0, -0.5, 0.0])
XTVAR = Centered(ra.ES(0.9))
MEAN, COVARIANCE = np.array([10.0, -4.0]), np.array([[1.0, 0.6], [0.6, 4.0]])
NORMAL = models.MultivariateNormal(MEAN, COVARIANCE)
NORMAL_COPULA = models.CopulaModel(
    ra.copulas.Gaussian([[1, 0.3], [0.3, 1]]), [marginals.Normal(10, 1), marginals.Normal(-4, 2)]
)
DRIVEN = models.DriverModel(lambda y: y + 0, NORMAL)
PER_SCORE = COVARIANCE.sum(axis=1) / np.sqrt(COVARIANCE.sum())
NORMAL_XTVAR = PER_SCORE * stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1


def brute_xtvar(table, tail):
    centered = table - table.mean(axis=0)
    return centered[np.argsort(-centered.sum(axis=1))[:tail]].mean(axis=0)


def test_every_form_of_table_matches_numpy():
    import dask.array

    holed = np.where(TABLE > 8, TABLE, 0).astype(np.float32)
    expected = brute_xtvar(holed.astype(np.float64), 40)
    for table in (holed, sparse.csr_array(holed), dask.array.from_array(holed, chunks=(150, 2))):
        for stderr in (False, True):
            result = ra.allocate(table, XTVAR, stderr=stderr)
            np.testing.assert_allclose(result.contributions, expected, rtol=1e-12)
            assert result.total == pytest.approx(expected.sum()) == ra.risk(table, XTVAR)
        assert result.stderr == pytest.approx(ra.allocate(holed, XTVAR, stderr=True).stderr)


@pytest.mark.parametrize("kind", ["loss", "pnl"])
@pytest.mark.parametrize("rule", ["linear", "directional"])
@pytest.mark.parametrize(
    ("measure", "method"),
    [
        (ra.VaR(0.9), None),
        (ra.ES(0.9), None),
        (ra.Wang(0.5), None),
        (ra.EntropicVaR(0.9), None),
        (ra.Expectile(0.9), None),
        (ra.VaR(0.9), methods.Kernel()),
        (ra.VaR(0.8), methods.Window(0.05)),
        (ra.VaR(0.99), methods.CornishFisher()),
        (ra.MinVaR(3), methods.Blocks()),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::riskalloc.EstimateWarning")
def test_it_is_the_measure_less_the_weighted_means(measure, method, rule, kind):
    cells, masses = TABLE.round(), None if method == methods.Blocks() else MASSES
    table = ra.Scenarios(cells, kind=kind, probabilities=masses)
    means = np.average(cells, axis=0, weights=masses) * (1 if kind == "loss" else -1)
    for stderr in (False, True):
        options = {"exposures": SIZES, "method": method, "rule": rule, "stderr": stderr, "seed": 1}
        plain, centered = ra.allocate(table, [measure, Centered(measure)], **options)
        np.testing.assert_allclose(centered.marginal, plain.marginal - means, atol=1e-11)
        np.testing.assert_allclose(centered.contributions, centered.marginal * SIZES)
        assert centered.total == pytest.approx(plain.total - means @ SIZES)
        assert (centered.method, centered.stderr is None) == (plain.method, not stderr)


def test_a_sparse_table_of_mostly_empty_rows():
    rows = 10**6
    table = sparse.csr_array(([5.0, 3, 2], ([7, 90, 90], [0, 0, 1])), shape=(rows, 2))
    result = ra.allocate(table, Centered(ra.ES(0.5)), stderr=True)
    np.testing.assert_allclose(result.contributions, np.array([8, 2]) / rows)
    np.testing.assert_allclose(result.stderr, np.sqrt([34, 4]) / rows, rtol=0.01)


def test_weights_and_outside_positions():
    table = ra.Scenarios(TABLE, probabilities=MASSES)
    expected = ra.allocate(table, XTVAR).contributions
    weights = ra.scenario_weights(table, XTVAR)
    assert weights.sum() == pytest.approx(0, abs=1e-14)
    np.testing.assert_allclose(weights @ TABLE, expected)
    found = ra.contribution(TABLE[:, :2] + 100, TABLE, XTVAR, probabilities=MASSES)
    np.testing.assert_allclose(found, expected[:2])


@pytest.mark.parametrize(
    ("measure", "method"),
    [
        (ra.ES(0.3), None),
        (ra.Wang(0.3), None),
        (ra.Expectile(0.7), None),
        (ra.VaR(0.6), methods.Kernel()),
        (ra.VaR(0.7), methods.IBP(model=NORMAL)),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::riskalloc.EstimateWarning")
def test_errors_allow_for_the_covariance_with_the_mean(measure, method):
    """At these levels it matters: errors that were added as independent would be far too large."""
    tables = NORMAL.sample(300 * 2000, seed=2).reshape(300, 2000, 2)
    results = [ra.allocate(x, Centered(measure), method=method, stderr=True) for x in tables]
    spread = np.std([[*one.contributions, one.total] for one in results], axis=0)
    stated = np.mean([[*one.stderr, one.total_stderr] for one in results], axis=0)
    np.testing.assert_allclose(stated, spread, rtol=0.17)


def test_the_bootstrap_centers_each_replicate():
    table = NORMAL.sample(2000, seed=3)
    measure = Centered(ra.ES(0.2))
    resampled = ra.bootstrap(table, measure, replicates=400, seed=1).allocation
    direct = ra.allocate(table, measure, stderr=True)
    np.testing.assert_allclose(resampled.contributions, direct.contributions)
    np.testing.assert_allclose(resampled.stderr, direct.stderr, rtol=0.15)


def test_a_large_mean_cancels_or_is_refused():
    table = np.random.default_rng(1).normal(size=(100_000, 2))
    near, far = (ra.allocate(table + shift, XTVAR, stderr=True) for shift in (0, 1e8))
    np.testing.assert_allclose(far.contributions, near.contributions, rtol=1e-5)
    np.testing.assert_allclose(far.stderr, near.stderr, rtol=0.05)
    with pytest.raises(ValueError, match="lost in their rounding"):
        ra.risk(table + 1e13, XTVAR)
    constant = ra.allocate([[0.1, 0.2], [0.3, 0]], XTVAR)
    assert constant.total == pytest.approx(0, abs=1e-15)
    assert "rounding" in constant.notes[-1]


def test_closed_forms_lose_no_digits():
    far = ra.allocate(models.MultivariateNormal(1e15 * MEAN, COVARIANCE), XTVAR)
    assert (far.method, far.stderr) == (methods.ClosedForm(), None)
    np.testing.assert_allclose(far.contributions, NORMAL_XTVAR, rtol=1e-12)
    means = np.array([[0.0, 1], [4, -2]])
    near, far = (
        models.NormalMixture([1, 2], means + shift, [COVARIANCE] * 2) for shift in (0, 1e14)
    )
    expected = ra.allocate(near, ra.ES(0.9)).contributions - [8 / 3, -1]
    np.testing.assert_allclose(ra.allocate(far, XTVAR).contributions, expected, rtol=1e-9)


def test_a_simulation_warns_of_a_huge_mean():
    far = models.MultivariateNormal(1e12 * MEAN, COVARIANCE)
    with pytest.warns(ra.EstimateWarning, match="lost in their rounding"):
        ra.allocate(far, XTVAR, method=methods.Empirical(), n=10_000, seed=1)


@pytest.mark.parametrize("kind", ["loss", "pnl"])
def test_a_copula_model_keeps_its_estimator_and_has_exact_means(kind):
    laws = [marginals.Gamma(3, 2), marginals.LogNormal(0, 0.5), stats.beta(2, 6)]
    model = models.CopulaModel(ra.copulas.Clayton(2), laws, kind=kind)
    means = np.array([1.5, np.exp(0.125), 0.25]) * (1 if kind == "loss" else -1)
    plain, centered = (
        ra.allocate(model, measure, exposures=SIZES, n=4096, seed=1)
        for measure in (ra.VaR(0.99), Centered(ra.VaR(0.99)))
    )
    assert centered.method == methods.Conditional()
    np.testing.assert_allclose(centered.marginal, plain.marginal - means, atol=1e-12)
    np.testing.assert_array_equal(centered.stderr, plain.stderr)


def test_simulated_means_add_their_errors():
    options = {"method": methods.Empirical(), "n": 20_000, "seed": 4}
    plain, centered = ra.allocate(DRIVEN, [ra.ES(0.9), XTVAR], **options)
    added = centered.stderr**2 - plain.stderr**2
    np.testing.assert_allclose(added, np.diag(COVARIANCE) / 20_000, rtol=0.3)
    assert (np.abs(centered.contributions - NORMAL_XTVAR) < 4 * centered.stderr).all()
    with ThreadPoolExecutor(2) as executor:
        for where in ({"threads": 1}, {"executor": executor}):
            again = ra.allocate(DRIVEN, XTVAR, **options, **where)
            np.testing.assert_array_equal(again.contributions, centered.contributions)


@pytest.mark.parametrize("model", [NORMAL_COPULA, DRIVEN], ids=["exact", "simulated"])
def test_rtol_bounds_the_centered_result(model):
    options = {"method": methods.Empirical(), "rtol": 0.004, "seed": 1}
    _, result = ra.allocate(model, [ra.ES(0.9), XTVAR], **options)
    error = result.stderr.max() / np.abs(result.contributions).mean()
    assert result.diagnostics["relative_error"] == pytest.approx(error)
    assert error <= 0.004
    assert (np.abs(result.contributions - NORMAL_XTVAR) < 4 * result.stderr).all()
    with pytest.warns(ra.EstimateWarning, match=r"rtol = 0\.004 was not met") as caught:
        ra.allocate(model, XTVAR, n=5000, **options)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "model",
    [
        *(
            models.CopulaModel(ra.copulas.Independence(), [marginals.Normal(0, 1), law])
            for law in (marginals.StudentT(1), marginals.Lomax(0.8, 1), stats.pareto(0.8))
        ),
        models.MultivariateT([0, 0], [[0, 0], [0, 1]], 1),
        models.DriverModel(
            lambda y: y + 0,
            models.CopulaModel(
                ra.copulas.Independence(), [marginals.Normal(0, 1), marginals.StudentT(1)]
            ),
        ),
    ],
)
def test_a_unit_without_a_mean_is_named(model):
    with pytest.raises(ValueError, match="unit 1 has no finite mean"):
        ra.allocate(model, Centered(ra.VaR(0.9)), seed=1)


def test_a_simulated_mean_without_a_variance_warns():
    model = models.DriverModel(lambda y: y + 0, models.MultivariateT(MEAN, COVARIANCE, 1.5))
    with pytest.warns(ra.EstimateWarning, match="simulated mean"):
        ra.allocate(model, Centered(ra.VaR(0.9)), method=methods.Kernel(), n=10_000, seed=1)


def test_measures_that_ignore_the_mean_are_unchanged():
    assert Centered(XTVAR) == XTVAR
    for source in (TABLE, NORMAL):
        assert ra.risk(source, Centered(ra.StdDev(2))) == ra.risk(source, ra.StdDev(2))


def test_refusals_name_their_cause():
    with pytest.raises(TypeError, match="must be a risk measure"):
        Centered(0.99)
    with pytest.raises(ValueError, match="holds only the tail"):
        ra.Accumulator(XTVAR, scenarios=400)
    tail = ra.Accumulator(ra.ES(0.9), scenarios=400)
    tail.add(TABLE)
    with pytest.raises(ValueError, match="holds only the tail"):
        tail.result(XTVAR)
    with pytest.raises(ValueError, match="serves VaR only"):
        ra.allocate(TABLE, XTVAR, method=methods.Kernel())
    with pytest.raises(ValueError, match="distortion measure only"):
        ra.MinVaR.matching(XTVAR)


@pytest.mark.parametrize("inner", [ra.ES(0.9), ra.WeightedVaR([0.5], [1]), ra.Distortion(np.sqrt)])
def test_it_survives_pickles_and_json(inner):
    measure = Centered(inner)
    assert (measure.measure, repr(measure)) == (inner, f"Centered({inner!r})")
    result = ra.allocate(TABLE, pickle.loads(pickle.dumps(measure)))
    read = ra.Allocation.from_dict(json.loads(json.dumps(result.to_dict())))
    assert (repr(read.measure), read.total) == (repr(measure), ra.risk(TABLE, measure))
    assert (read.measure == measure) != isinstance(inner, ra.Distortion)


def test_the_command_line(tmp_path):
    assert specs.measure("Centred:range-var:0.9,99%") == Centered(ra.RangeVaR(0.9, 0.99))
    with pytest.raises(ValueError, match="a measure is missing"):
        specs.measure("centered")
    table, output = str(tmp_path / "losses.csv"), str(tmp_path / "result.json")
    np.savetxt(table, TABLE, delimiter=",", header="a,b,c", comments="")
    assert main(["allocate", table, "--measure", "centered:es:0.9", "--output", output]) == 0
    (result,) = ra.read_results(output)
    assert result.measure == XTVAR
    np.testing.assert_allclose(result.contributions, brute_xtvar(TABLE, 40))


@pytest.mark.parametrize("inner", [ra.ES(0.9), ra.VaR(0.9), ra.MinVaR(4)], ids=repr)
def test_decisions_are_those_on_a_table_without_its_means(inner):
    pair = [(TABLE, Centered(inner)), (TABLE - TABLE.mean(axis=0), inner)]
    found, expected = (ra.capital.report(*job, expected_profits=1) for job in pair)
    for column in ("stand_alone", "incremental", "euler"):
        np.testing.assert_allclose(getattr(found, column), getattr(expected, column))
    found, expected = (ra.capital.optimal_mix(*job, expected_profits=[1, 2, 2]) for job in pair)
    assert found.total_rorac == pytest.approx(expected.total_rorac, rel=1e-4)


def test_a_plot_across_levels():
    from matplotlib.figure import Figure

    from riskalloc import plots

    results = ra.allocate(TABLE, [Centered(ra.ES(0.8)), XTVAR, Centered(ra.VaR(0.95))])
    ax = Figure().subplots()
    assert plots.across_levels(results[:2], ax=ax).get_title() == "Centered ES across levels"
    with pytest.raises(ValueError, match="one kind of measure"):
        plots.across_levels(results, ax=ax)


@pytest.mark.parametrize("mean", [1e4, 1e7])
def test_a_large_constant_unit_is_not_charged_for_the_deviation(mean):
    found = ra.allocate(np.c_[np.full(400, mean), TABLE[:, 0]], ra.StdDev())
    assert found.contributions == pytest.approx([0, TABLE[:, 0].std()], abs=1e-15 * mean)
