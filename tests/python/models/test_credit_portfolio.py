"""The credit portfolio: its arguments, and its sampler against independent answers."""

import copy
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import riskalloc as ra
from riskalloc.models import CreditPortfolio
from support import CORRELATION

PD = [0.02, 0.1, 0.3]
SECTORS = ["retail", "energy", "tech"]
LABELLED = pd.DataFrame(CORRELATION, index=SECTORS, columns=SECTORS)
LOADINGS = np.array([[0.6, 0.2, 0], [0, 0.7, -0.3], [-0.4, 0.1, 0.5]])
DRAWS = 400_000
BOOKS = [
    CreditPortfolio(0.1, 0.3),
    CreditPortfolio(PD, LOADINGS, factor_correlation=CORRELATION, df=4, ead=[1, -2, 3]),
    CreditPortfolio(PD, LOADINGS, factor_correlation=0.2, lgd=0.4, lgd_stdev=[0, 0.1, 0.3]),
    CreditPortfolio(PD, 0.5, sectors=SECTORS, factor_correlation=LABELLED, names=[7, 8, 9]),
    CreditPortfolio(PD, 0.5, sectors=[2, 0, 2], factor_correlation=CORRELATION),
    CreditPortfolio(
        PD,
        0.5,
        sectors=['a "b".c', "É", "É"],
        factor_correlation={"É": [1, 0.5], 'a "b".c': [0.5, 1]},
    ),
]


def assert_frequency(events, probability):
    assert stats.binomtest(int(events.sum()), len(events), probability).pvalue > 1e-5


def both_default(pds, correlation, df):
    shape = [[1, correlation], [correlation, 1]]
    if df is None:
        return stats.multivariate_normal(cov=shape).cdf(stats.norm.ppf(pds))
    law = stats.multivariate_t(shape=shape, df=df, seed=1)
    return law.cdf(stats.t.ppf(pds, df), maxpts=100_000)


@pytest.mark.parametrize("df", [None, 1, 4.5])
@pytest.mark.parametrize(
    ("arguments", "asset_correlation"),
    [
        ({"loadings": [0.5, -0.6, 0.9]}, np.outer([0.5, -0.6, 0.9], [0.5, -0.6, 0.9])),
        ({"loadings": LOADINGS}, LOADINGS @ LOADINGS.T),
        ({"factor_correlation": CORRELATION}, LOADINGS @ CORRELATION @ LOADINGS.T),
        ({"loadings": 0.8, "sectors": SECTORS, "factor_correlation": LABELLED}, 0.64 * CORRELATION),
        ({"loadings": 0.8, "sectors": SECTORS}, np.zeros((3, 3))),
        ({"loadings": 0.8, "sectors": SECTORS, "factor_correlation": 1}, np.full((3, 3), 0.64)),
    ],
    ids=["one", "independent", "dense", "sectors", "independent sectors", "singular"],
)
def test_defaults_have_the_right_frequencies_alone_and_in_pairs(arguments, asset_correlation, df):
    book = CreditPortfolio(PD, **{"loadings": LOADINGS, **arguments}, df=df)
    defaults = book.sample(DRAWS, seed=1) > 0
    for i in range(3):
        assert_frequency(defaults[:, i], PD[i])
        for j in range(i):
            expected = both_default([PD[i], PD[j]], asset_correlation[i, j], df)
            assert_frequency(defaults[:, i] & defaults[:, j], max(expected, 0))


@pytest.mark.parametrize("df", [None, 0.1, 3])
def test_certain_and_impossible_defaults_and_full_loadings(df):
    book = CreditPortfolio(
        [0, 1, 0.1, 0.3, 0.7], [0.5, 1, 1, 1, -1], ead=[1, -4, 1, 1, 1], lgd=0.5, df=df
    )
    draws = book.sample(100_000, seed=2)
    assert (draws[:, 0] == 0).all() and (draws[:, 1] == -2).all()
    assert (draws[:, 2] <= draws[:, 3]).all() and (draws[:, 3] + draws[:, 4] == 0.5).all()
    assert_frequency(draws[:, 2] > 0, 0.1)
    assert_array_equal(book.expected_loss, [0, -2, 0.05, 0.15, 0.35])


@pytest.mark.parametrize("others", [0, 60], ids=["common law", "one law of many"])
@pytest.mark.parametrize(
    ("mean", "deviation"),
    [(0.45, 0.25), (0.5, 0.42), (0.1, 0.2), (0.9, 0.05), (0.02, 0.01), (0.4, 1e-3), (0.6, 1e-6)],
)
def test_losses_given_default_are_beta(mean, deviation, others):
    means = [mean, *np.linspace(0.3, 0.7, others)]
    book = CreditPortfolio([0.3] + [0] * others, 0.7, ead=8, lgd=means, lgd_stdev=deviation)
    losses = book.sample(40_000, seed=3)[:, 0] / 8
    precision = mean * (1 - mean) / deviation**2 - 1
    law = stats.beta(mean * precision, (1 - mean) * precision)
    assert_frequency(losses > 0, 0.3)
    assert stats.kstest(losses[losses > 0], law.cdf).pvalue > 1e-4


def test_the_loss_given_default_is_independent_of_other_defaults():
    draws = CreditPortfolio([0.2, 0.2], 0.9, lgd=0.5, lgd_stdev=0.3).sample(100_000, seed=4)
    first, second = draws[draws[:, 0] > 0].T
    assert stats.ks_2samp(first[second > 0], first[second == 0]).pvalue > 1e-4


@pytest.mark.parametrize("df", [None, 5])
def test_uniforms_give_the_same_law(df):
    book = CreditPortfolio(
        PD, LOADINGS, lgd=0.4, lgd_stdev=[0, 0, 0.3], factor_correlation=CORRELATION, df=df
    )
    draws = book.from_uniforms(np.random.default_rng(5).random((DRAWS, book.dimension)))
    correlation = (LOADINGS @ CORRELATION @ LOADINGS.T)[0, 1]
    assert_frequency((draws[:, :2] > 0).all(axis=1), both_default(PD[:2], correlation, df))
    assert stats.kstest(draws[draws[:, 2] > 0, 2], stats.beta(2 / 3, 1).cdf).pvalue > 1e-4
    assert_allclose(draws.mean(axis=0), book.expected_loss, rtol=0.04)


def test_threads_and_executors_change_nothing():
    book = BOOKS[2]
    assert_array_equal(
        book.sample(50_000, seed=6, threads=1), book.sample(50_000, seed=6, threads=3)
    )
    job = {"n": 20_000, "seed": 6, "method": ra.methods.Empirical()}
    with ThreadPoolExecutor(2) as pool:
        remote = ra.allocate(book, ra.ES(0.9), executor=pool, **job)
    assert_array_equal(remote.contributions, ra.allocate(book, ra.ES(0.9), **job).contributions)


@pytest.mark.parametrize("book", BOOKS, ids=range(len(BOOKS)))
def test_it_is_a_value(book, tmp_path):
    ra.write_model(book, tmp_path / "book.toml")
    names = ("ead", "lgd", "lgd_stdev", "sectors", "factor_correlation", "df", "names")
    for twin in (
        pickle.loads(pickle.dumps(book)),
        copy.deepcopy(book),
        ra.read_model(tmp_path / "book.toml"),
        CreditPortfolio(book.pd, book.loadings, **{name: getattr(book, name) for name in names}),
    ):
        assert twin == book and hash(twin) == hash(book) and repr(twin) == repr(book)
        assert_array_equal(twin.sample(100, seed=1), book.sample(100, seed=1))
    assert sum(other == book for other in BOOKS) == 1
    assert not any(x.flags.writeable for x in (book.pd, book.loadings, book.ead, book.lgd))
    with pytest.raises(AttributeError):
        book.df = 3


def test_labels_name_and_align_the_obligors():
    frame = pd.DataFrame({"pd": PD, "ead": [5, 6, 7], "sector": SECTORS}, index=list("abc"))
    plain = CreditPortfolio(PD, [0.1, 0.2, 0.3], ead=[5, 6, 7], sectors=SECTORS, names=list("abc"))
    loadings = {"c": 0.3, "a": 0.1, "b": 0.2}
    sectors = frame.sector[::-1].astype("category")
    assert CreditPortfolio(frame.pd, loadings, ead=frame.ead[::-1], sectors=sectors) == plain
    numbered = frame.reset_index(drop=True)
    for ead in (numbered.ead[::-1], numbered.ead.iloc[[1, 2, 0]]):
        assert CreditPortfolio(numbered.pd, 0.3, ead=ead).ead.tolist() == [5, 6, 7]
    assert CreditPortfolio(numbered.pd, 0.3).names == ("X1", "X2", "X3")
    assert CreditPortfolio(pl.Series(PD), 0.3, sectors=pl.Series(SECTORS)).sectors == (*SECTORS,)


def test_a_labelled_correlation_aligns_and_may_hold_other_sectors():
    order = ["tech", "retail", "energy"]
    forms = (LABELLED, LABELLED.loc[order, order[::-1]], LABELLED.loc[order, order].to_dict())
    for form in forms:
        book = CreditPortfolio(PD, 0.5, sectors=["tech", "energy", "tech"], factor_correlation=form)
        assert book.factor_correlation["energy"].tolist() == [1, 0.35]
        loadings = pd.DataFrame(LOADINGS, columns=SECTORS)
        for given in (loadings, pl.from_pandas(loadings), loadings.to_dict("records")):
            dense = CreditPortfolio(PD, given, factor_correlation=form)
            assert dense == CreditPortfolio(PD, LOADINGS, factor_correlation=CORRELATION)


def test_numbered_sectors_count_from_zero_unless_the_matrix_has_labels():
    labelled = pd.DataFrame(CORRELATION, index=[1, 2, 3], columns=[1, 2, 3])
    book = CreditPortfolio(PD, 0.5, sectors=[1.0, 2.0, 2.0], factor_correlation=labelled)
    assert book.factor_correlation["1"][1] == 0.5
    with pytest.warns(ra.RiskWarning, match="count from 1"):
        book = CreditPortfolio(PD, 0.5, sectors=[1, 2, 2], factor_correlation=CORRELATION)
    assert book.factor_correlation["1"][1] == 0.35


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pd": [0.1, 2, 0.1]}, "obligor 'b': pd .* percent"),
        ({"pd": [0.1, np.nan, 0.1]}, "obligor 'b': pd .* NaN"),
        ({"pd": [0.1, None, 0.1]}, "obligor 'b': pd must hold numbers"),
        ({"ead": [1, 1, np.nan]}, "obligor 'c': ead"),
        ({"lgd_stdev": np.nan}, "obligor 'a': lgd_stdev"),
        ({"loadings": [[0.1, 0], [0.8, 0.8], [0, 0]]}, "obligor 'b': .* 128%"),
        ({"lgd": 0.5, "lgd_stdev": [0.1, 0.1, 0.6]}, "obligor 'c': no beta law"),
        ({"sectors": ["tech", "oil", "tech"], "factor_correlation": LABELLED}, "'b': .*'oil'"),
        ({"sectors": [1, 2, 3], "factor_correlation": CORRELATION}, "'c': .* numbers 0 to 2"),
        ({"sectors": SECTORS, "factor_correlation": CORRELATION}, "has no labels"),
        ({"sectors": ["x", np.nan, "x"]}, "obligor 'b': its sector"),
        (
            {"sectors": SECTORS, "factor_correlation": 1.9 * np.eye(3) - 0.9 + 0 * LABELLED},
            r"-0\.8",
        ),
        ({"sectors": SECTORS, "factor_correlation": 100 * LABELLED}, "100 for 'energy'"),
        ({"sectors": SECTORS, "factor_correlation": 30}, "percent"),
        ({"sectors": SECTORS, "loadings": LOADINGS}, "one loading"),
        ({"factor_correlation": 0.2}, "square root"),
        ({"factor_correlation": CORRELATION}, "3 factors, but the loadings have 1"),
        ({"names": list("aba")}, "duplicate of 'a'"),
        ({"pd": pd.Series(PD, list("aba"))}, "duplicate of 'a'"),
        ({"pd": dict(zip("abc", PD, strict=True)), "ead": dict.fromkeys("abd", 1)}, "missing 'c'"),
        ({"ead": [1, 2]}, "pd has 3, but it has 2"),
        ({"pd": []}, "at least one obligor"),
        ({"df": 0}, "df"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        CreditPortfolio(**{"pd": PD, "loadings": 0.5, "names": list("abc"), **arguments})


def test_a_large_book_needs_memory_in_proportion():
    count = 10_000
    sectors = np.arange(count) % 7
    tracemalloc.start()
    try:
        book = CreditPortfolio(np.linspace(0.001, 0.1, count), 0.4, sectors=sectors)
        result = ra.allocate(book, ra.ES(0.5), method=ra.methods.Empirical(), n=1000, seed=1)
        shown = repr(book) + repr(result) + repr(result.group(book.sectors))
        pickle.dumps(result)
        # The errors have a few hundred numbers for each obligor; a square would have 10,000.
        assert tracemalloc.get_traced_memory()[1] < 8 * 1500 * count and len(shown) < 10_000
    finally:
        tracemalloc.stop()
