import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import riskalloc as ra
from riskalloc import copulas, marginals
from support import CORRELATION, data_file

LAWS = [
    marginals.Normal(1, 2),
    marginals.LogNormal(0.5, 0.8),
    marginals.Exponential(3),
    marginals.Gamma(2.5, 4),
    marginals.GeneralizedPareto(0.4, 2),
    marginals.GeneralizedPareto(-0.4, 2),
    marginals.Lomax(2, 5),
    marginals.Weibull(1.7, 3),
    marginals.Uniform(-1, 4),
    marginals.StudentT(3, 1, 2),
    marginals.SkewT(3, 1.5, 1, 2),
]
COPULAS = [
    copulas.Gaussian(CORRELATION),
    copulas.StudentT(CORRELATION, 4),
    *(
        family.from_tau(0.5, survival=survival)
        for family in (copulas.Clayton, copulas.Gumbel, copulas.Frank, copulas.Joe)
        for survival in (False, True)
    ),
]
GAMMA = marginals.Gamma(2, 1)


def draws(copula, laws, n, seed=1):
    return ra.models.CopulaModel(copula, laws).sample(n, seed=seed)


def family_of(copula):
    return "survival " * getattr(copula, "survival", False) + type(copula).__name__


def assert_near(found, copula):
    assert family_of(found) == family_of(copula)
    assert_allclose(found.tau, copula.tau, atol=0.04)
    if isinstance(copula, copulas.StudentT):
        assert found.df == pytest.approx(copula.df, rel=0.3)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_marginals_are_recovered(law):
    x = draws(copulas.Independence(), [law], 20_000)
    result = ra.fit(x)
    own = next(item for item in result.candidates if type(item.law) is type(law))
    assert own.law._arguments == pytest.approx(law._arguments, rel=0.08)
    assert own.aic < result.candidates[0].aic + 4
    assert own.log_likelihood >= np.log(law.pdf(x)).sum()
    assert own.distance == pytest.approx(stats.kstest(x[:, 0], own.law.cdf).statistic)
    for item in result.candidates[:-1]:
        density = item.law.pdf(x)
        if density.min() > 1e-300:
            assert item.log_likelihood == pytest.approx(np.log(density).sum())


@pytest.mark.parametrize("copula", COPULAS, ids=family_of)
def test_copulas_are_recovered_and_chosen(copula):
    assert_near(ra.fit(draws(copula, [GAMMA] * 3, 3000), marginals=GAMMA).model.copula, copula)


@pytest.mark.parametrize("copula", COPULAS, ids=family_of)
def test_copulas_are_recovered_through_many_zeros(copula):
    laws = [marginals.ZeroInflated(GAMMA, p) for p in (0.9, 0.6, 0.3)]
    result = ra.fit(
        draws(copula, laws, 2500), copula=[family_of(copula), "Gaussian"], marginals="gamma"
    )
    assert_near(result.model.copula, copula)
    assert_allclose([law.probability for law in result.model.marginals], [0.9, 0.6, 0.3], atol=0.03)


def test_elliptical_likelihoods_match_scipy():
    x = draws(COPULAS[1], [GAMMA] * 3, 300)
    u = stats.rankdata(x, axis=0) / 301
    t, normal = (
        ra.fit(x, copula=name, marginals=GAMMA).candidates[0] for name in ("student_t", "Gaussian")
    )
    z = stats.t.ppf(u, t.law.df)
    joint = stats.multivariate_t(shape=t.law.correlation, df=t.law.df).logpdf(z).sum()
    assert t.log_likelihood == pytest.approx(joint - stats.t.logpdf(z, t.law.df).sum())
    z = stats.norm.ppf(u)
    joint = stats.multivariate_normal(cov=normal.law.correlation).logpdf(z).sum()
    assert normal.log_likelihood == pytest.approx(joint - stats.norm.logpdf(z).sum())


def test_likelihoods_of_wholly_tied_data_are_multinomial():
    # With two free margins and one parameter, every family fits a 2 x 2 table exactly.
    counts = np.array([[50, 10], [20, 40]])
    x = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], counts.ravel(), axis=0)
    expected = (counts * np.log(counts / stats.contingency.expected_freq(counts))).sum()
    for item in ra.fit(x, marginals=marginals.Discrete([0, 1], [1, 1])).candidates:
        assert item.log_likelihood == pytest.approx(expected * (item.parameters > 0), abs=0.3)


def test_many_tied_columns_and_many_columns():
    copula = copulas.Gumbel(2)
    tied = ra.fit(
        draws(copula, [marginals.ZeroInflated(GAMMA, 0.5)] * 9, 600),
        copula="Gumbel",
        marginals=GAMMA,
    )
    assert_near(tied.model.copula, copula)
    assert "3 blocks" in repr(tied)
    assert_near(
        ra.fit(draws(copula, [GAMMA] * 40, 600), copula="Gumbel", marginals=GAMMA).model.copula,
        copula,
    )


def test_independence_is_among_the_best_for_independent_data():
    result = ra.fit(draws(copulas.Independence(), [GAMMA] * 3, 1000), marginals=GAMMA)
    independence = next(item for item in result.candidates if item.family == "Independence")
    assert independence.aic < min(item.aic for item in result.candidates if item.unit is None) + 4


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_scale_and_row_order_change_nothing(scale):
    x = draws(copulas.Clayton(1), [LAWS[-1], marginals.ZeroInflated(LAWS[4], 0.6)], 500)
    plain, scaled = ra.fit(x), ra.fit(scale * x[np.argsort(x[:, 0])])
    assert scaled.model.copula == plain.model.copula
    for one, other in zip(plain.model.marginals, scaled.model.marginals, strict=True):
        assert type(one) is type(other)
        assert_allclose(other.ppf([0.5, 0.99]), scale * one.ppf([0.5, 0.99]), rtol=1e-6)


def test_negative_gains_get_a_mirrored_family():
    x = -draws(copulas.Gumbel(2), [marginals.ZeroInflated(GAMMA, 0.7), GAMMA], 3000)
    model = ra.fit(
        {"a": x[:, 0], "b": x[:, 1]},
        kind="pnl",
        marginals={"b": marginals.Gamma, "a": {"gamma", "normal"}},
    ).model
    assert (model.kind, model.names) == ("pnl", ("a", "b"))
    assert_near(model.copula, copulas.Gumbel(2, survival=True))
    assert_allclose([law.mean() for law in model.marginals], x.mean(axis=0))


def test_an_indefinite_rank_correlation_is_repaired():
    x = np.random.default_rng(1).standard_normal((15, 14))
    tau = np.array([[stats.kendalltau(a, b).statistic for a in x.T] for b in x.T])
    assert np.linalg.eigvalsh(np.sin(np.pi / 2 * tau))[0] < 0
    result = ra.fit(x, copula=copulas.Gaussian, marginals="normal")
    assert np.linalg.eigvalsh(result.model.copula.correlation)[0] > 0
    assert any("not positive definite" in note for note in result.notes)


def test_bad_fits_warn():
    x = np.random.default_rng(1).standard_normal(1000)
    with pytest.warns(ra.EstimateWarning, match="marginal for 'X1'.*fits badly"):
        ra.fit(x + 5 * np.sign(x))
    with pytest.warns(ra.EstimateWarning, match="in the tail"):
        ra.fit(np.append(x, 7), marginals="normal")
    with pytest.warns(ra.EstimateWarning, match="copula.*fits badly"):
        ra.fit(np.c_[x, x * x], marginals=GAMMA)


def test_result_is_immutable_picklable_and_printable():
    result = ra.fit({"<i>": draws(copulas.Independence(), [GAMMA], 200)[:, 0]})
    copy = pickle.loads(pickle.dumps(result))
    assert copy.model == result.model
    assert repr(copy.candidates) == repr(result.candidates)
    assert "<i>" not in copy._repr_html_() + copy.candidates._repr_html_()
    assert copy.to_frame()["chosen"].sum() == 2
    with pytest.raises(AttributeError):
        copy.model = None


SIGNED = np.random.default_rng(1).standard_normal((50, 2))


@pytest.mark.parametrize(
    ("data", "settings", "error", "message"),
    [
        (SIGNED, {"copula": "vine"}, ValueError, "copula must be.*'vine'"),
        (SIGNED, {"copula": copulas.Gumbel(2)}, TypeError, "copula must name"),
        (SIGNED, {"marginals": ["normal"]}, ValueError, "one entry per column"),
        (SIGNED, {"marginals": "gamma"}, ValueError, "'X1'.*both signs"),
        (SIGNED[:5], {}, ValueError, "at least 10 rows"),
        (SIGNED * [1, 0], {}, ValueError, "same value.*'X2'"),
        (np.sign(SIGNED), {}, ValueError, "distinct"),
        (ra.Scenarios(SIGNED, probabilities=np.arange(50)), {}, ValueError, "probabilities"),
    ],
)
def test_bad_input(data, settings, error, message):
    with pytest.raises(error, match=message):
        ra.fit(data, **settings)


def test_danish_fire():
    table = ra.read_scenarios(
        data_file("danish_fire.csv"), columns=["Building", "Contents", "Profits"]
    )
    with pytest.warns(ra.EstimateWarning, match="fits badly"):
        model = ra.fit(table).model
    assert_allclose([law.probability for law in model.marginals], (table.values > 0).mean(axis=0))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("edhec_returns.csv", {"kind": "pnl"}),
        ("nikkei_ftse_prices.csv", {"kind": "prices", "missing": "drop"}),
    ],
)
def test_returns_have_joint_tails(name, settings):
    table = ra.read_scenarios(data_file(name), **settings)
    model = ra.fit(table).model
    assert isinstance(model.copula, copulas.StudentT)
    assert ra.risk(model, ra.VaR(0.9), n=2**14, seed=1) == pytest.approx(
        ra.risk(table, ra.VaR(0.9)), rel=0.25
    )
