"""Every node's figures, against each subportfolio worked out on its own."""

from fractions import Fraction

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import riskalloc as ra
from riskalloc import capital, methods
from riskalloc._inputs.chunked import ChunkedTable
from support import exact_allocation

FIGURES = ("stand_alone", "incremental", "euler", "euler_to_parent")
LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "apart": lambda x: {f"X{j + 1}": column.copy() for j, column in enumerate(x.T)},
    "strided": lambda x: np.repeat(x[::-1], 2, axis=1)[::-1, ::2],
    "sparse": sparse.csr_array,
    "dask": lambda x: da.from_array(x, (len(x) // 3 + 1, 5)),
}


def random_paths(rng, units):
    """Branches of unlike depth, whose names repeat."""
    return {
        f"X{j + 1}": tuple("abc"[k] for k in rng.integers(0, 3, rng.integers(0, 4)))
        for j in range(units)
    }


def members_of(report):
    units = {name: j for j, name in enumerate(report.allocation.names)}
    members = [[units[name]] if name in units else [] for name in report.names]
    for row in reversed(range(len(members))):
        if report.parent_rows[row] >= 0:
            members[report.parent_rows[row]] += members[row]
    return members


def by_subportfolios(report, split, rows=None):
    """`split` gives the risk of a list of units, and their contributions."""
    members = members_of(report)
    everyone = list(range(len(report.allocation.names)))
    total, whole = split(everyone)
    figures = []
    for row in range(len(members)) if rows is None else rows:
        own, parent = members[row], report.parent_rows[row]
        rest = sorted(set(everyone) - set(own))
        above = members[parent] if parent >= 0 else everyone
        inside = dict(zip(above, split(above)[1], strict=True))
        without = split(rest)[0] if rest else 0
        figures.append(
            [
                split(own)[0],
                total - without,
                sum(whole[j] for j in own),
                sum(inside[j] for j in own),
            ]
        )
    return np.array(figures, dtype=float)


def figures_of(report):
    return np.column_stack([getattr(report, name) for name in FIGURES])


def splitter(losses, measure, probabilities=None, **settings):
    def split(units):
        table = ra.Scenarios(losses[:, units], probabilities=probabilities)
        result = ra.allocate(table, measure, **settings)
        return result.total, result.contributions

    return split


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    ("measure", "g"),
    [
        (ra.VaR(0.75), lambda s: int(s > Fraction(1, 4))),
        (ra.ES(0.875), lambda s: min(1, 8 * s)),
        (ra.MinVaR(3), lambda s: 1 - (1 - s) ** 3),
    ],
)
def test_ties_that_rounding_hides_match_rational_arithmetic(layout, is_weighted, measure, g):
    rng = np.random.default_rng(1)
    tenths = rng.integers(-2, 4, (36, 11)) * (rng.random((36, 11)) < 0.6)
    exposures = rng.integers(-2, 3, 11)
    counts = rng.integers(0, 4, 36) if is_weighted else None
    table = ra.Scenarios(LAYOUTS[layout](-0.1 * tenths), kind="pnl", probabilities=counts)
    report = capital.report(table, measure, exposures=exposures, groups=random_paths(rng, 11))

    def split(units):
        parts = exact_allocation((tenths * exposures)[:, units], g, counts)
        return parts.sum(), parts

    assert_allclose(figures_of(report), by_subportfolios(report, split) / 10, atol=1e-14)


@pytest.mark.parametrize("layout", ["rows", "sparse", "dask"])
@pytest.mark.parametrize(
    ("measure", "method"),
    [
        (ra.Centered(ra.ES(0.9)), None),
        (ra.StdDev(2), None),
        (ra.Expectile(0.9), None),
        (ra.EntropicVaR(0.9), None),
        (ra.RangeVaR(0.8, 0.95), None),
        (ra.VaR(0.3), None),
        (ra.VaR(0.9), methods.Kernel()),
        (ra.VaR(0.9), methods.HarrellDavis()),
        (ra.Centered(ra.VaR(0.9)), methods.HarrellDavis()),
        (ra.ES(0.9), methods.CornishFisher()),
        (ra.MinVaR(4), methods.Blocks()),
    ],
    ids=repr,
)
def test_measures_and_methods_on_a_hedged_book(layout, measure, method):
    rng = np.random.default_rng(2)
    losses = rng.standard_normal((701, 1)) * rng.normal(0, 30, 14) + rng.standard_normal((701, 14))
    report = capital.report(
        LAYOUTS[layout](losses), measure, groups=random_paths(rng, 14), method=method
    )
    expected = by_subportfolios(report, splitter(losses, measure, method=method))
    assert_allclose(figures_of(report), expected, atol=1e-9)


def test_single_precision_is_added_up_in_double():
    rng = np.random.default_rng(3)
    losses = rng.standard_normal((203, 300)).astype(np.float32)
    report = capital.report(losses, ra.ES(0.95), groups=random_paths(rng, 300))
    expected = by_subportfolios(report, splitter(losses.astype(float), ra.ES(0.95)))
    assert_allclose(figures_of(report), expected, atol=1e-12)


@pytest.mark.parametrize("layout", ["rows", "sparse", "dask"])
def test_a_huge_hedge_within_a_book_leaves_the_other_digits(layout):
    small = np.random.default_rng(4).standard_normal((40, 6))
    huge = 1e18 * np.arange(40.0)[:, np.newaxis]
    losses = np.hstack([huge, small, -huge])
    report = capital.report(LAYOUTS[layout](losses), ra.ES(0.9), groups=list("aaaabbba"))
    assert report.stand_alone[0] == pytest.approx(np.sort(small[:, :3].sum(axis=1))[-4:].mean())


@pytest.mark.parametrize("layout", ["rows", "sparse", "dask"])
def test_groups_that_do_not_fit_at_once(layout):
    rng = np.random.default_rng(5)
    losses = rng.lognormal(size=(150_000, 16)) * (rng.random((150_000, 16)) < 0.3)
    paths = {f"X{j + 1}": (j // 8, j // 4, j // 2, j) for j in range(16)}
    report = capital.report(LAYOUTS[layout](losses), ra.ES(0.99), groups=paths)
    rows = range(0, len(report.names), 3)
    expected = by_subportfolios(report, splitter(losses, ra.ES(0.99)), rows)
    assert_allclose(figures_of(report)[rows], expected, rtol=1e-10)


@pytest.mark.parametrize("rows", [3_000, 10**10])
@pytest.mark.parametrize("tail", [5.5, 400, 1400])
def test_a_table_of_mostly_empty_rows(rows, tail):
    rng = np.random.default_rng(6)
    places = rng.choice(3000, 120, replace=False)[rng.integers(0, 120, 400)]
    amounts = rng.integers(-3, 9, 400).astype(float)
    cells = sparse.coo_array((amounts, (places, rng.integers(0, 9, 400))), shape=(rows, 9)).tocsc()
    for measure in (ra.ES(1 - tail / rows), ra.VaR(1 - tail / rows), ra.Centered(ra.MinVaR(tail))):
        report = capital.report(cells, measure, groups=random_paths(rng, 9))
        scale = np.abs(report.stand_alone).max()
        expected = by_subportfolios(report, splitter(cells, measure))
        assert_allclose(figures_of(report), expected, rtol=1e-9, atol=1e-9 * scale)


def test_a_dask_table_is_never_gathered(monkeypatch):
    rng = np.random.default_rng(7)
    frame = pd.DataFrame(rng.standard_normal((30_000, 40))).rename(columns=lambda j: f"X{j + 1}")
    paths = random_paths(rng, 40)
    expected = capital.report(frame, ra.ES(0.975), groups=paths, stderr=True)
    monkeypatch.delattr(ChunkedTable, "to_array")
    found = capital.report(
        dd.from_pandas(frame, npartitions=4), ra.ES(0.975), groups=paths, stderr=True
    )
    assert_allclose(figures_of(found), figures_of(expected), atol=1e-12)
    assert_allclose(found.stderr, expected.stderr)


def test_threads_change_no_bit():
    rng = np.random.default_rng(8)
    losses, paths = rng.standard_normal((300, 5000)), random_paths(rng, 5000)
    one, three = (capital.report(losses, ra.ES(0.975), groups=paths, threads=k) for k in (1, 3))
    assert_array_equal(figures_of(one), figures_of(three))


def test_errors_of_groups_are_those_of_their_sums():
    losses = np.random.default_rng(9).standard_normal((2000, 2)) @ [[1, -0.9, 0], [0, 0.1, 1]]
    report = capital.report(losses, ra.ES(0.9), groups=["a", "a", "b"], stderr=True)
    summed = ra.allocate(losses @ [[1, 0], [1, 0], [0, 1]], ra.ES(0.9), stderr=True)
    assert_allclose(report.stderr[[0, 3]], summed.stderr)
    assert report.stderr[0] < report.stderr[1] / 2


def test_a_method_that_cannot_serve_a_group_says_so():
    losses = np.random.default_rng(10).standard_normal((400, 4)) + np.array([0, 0, 9, 9])
    method = methods.Window(0.1, ratios=True)
    report = capital.report(losses, ra.VaR(0.5), groups=list("aabb"), method=method)
    assert any("In 1 of the groups" in note and "Empirical" in note for note in report.notes)
    assert_allclose(
        report.euler_to_parent[1:3], ra.allocate(losses[:, :2], ra.VaR(0.5)).contributions
    )


def test_worst_scenarios_are_named():
    days = pd.date_range("2024-01-01", periods=30)
    frame = pd.DataFrame(np.random.default_rng(11).standard_normal((30, 5)), days, list("abcde"))
    worst = capital.report(ra.Scenarios(frame, kind="pnl"), ra.ES(0.9))._worst
    expected = frame.sum(axis=1).nsmallest(10)
    assert [x.label for x in worst] == list(expected.index.strftime("%Y-%m-%d"))
    assert_allclose([x.loss for x in worst], -expected)
    assert worst[0].units[0] == (
        frame.loc[expected.index[0]].idxmin(),
        -frame.loc[expected.index[0]].min(),
    )


def test_a_models_nodes_match_its_formula():
    rng = np.random.default_rng(12)
    root = rng.standard_normal((7, 7))
    covariance = root @ root.T
    model = ra.models.MultivariateNormal(np.zeros(7), covariance)
    report = capital.report(model, ra.VaR(0.99), groups=random_paths(rng, 7))

    def split(units):
        own = covariance[np.ix_(units, units)]
        parts = stats.norm.ppf(0.99) * own.sum(axis=1) / np.sqrt(own.sum())
        return parts.sum(), parts

    assert_allclose(figures_of(report), by_subportfolios(report, split), atol=1e-12)


def default_law(pd_, loading, losses):
    """Of a sum of whole losses, by quadrature over the factor and convolution."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    law = np.zeros((len(nodes), losses.sum() + 1))
    law[:, 0] = 1
    for p, loss in zip(pd_, losses, strict=True):
        given = stats.norm.cdf((stats.norm.ppf(p) - loading * nodes) / np.sqrt(1 - loading**2))
        law += given[:, np.newaxis] * (np.roll(law, loss, axis=1) - law)
    return weights @ law / weights.sum()


def shortfall_of(law, alpha):
    exceedance = np.cumsum(law[::-1])[::-1][1:]
    return np.minimum(exceedance / (1 - alpha), 1).sum()


@pytest.mark.parametrize("obligors", [12, 130])
def test_a_loan_book_matches_convolution(obligors):
    rng = np.random.default_rng(13)
    chances, losses = rng.uniform(0.002, 0.03, obligors), rng.integers(1, 6, obligors)
    losses[0] = 40
    book = ra.models.CreditPortfolio(chances, 0.45, ead=losses)
    book._described({"Rating": tuple(rng.choice(list("ABC"), obligors).tolist())}, ())
    report = capital.report(book, ra.ES(0.995), groups=["rating"], seed=1)

    def shortfall(units):
        return shortfall_of(default_law(chances[units], 0.45, losses[units]), 0.995)

    everyone, members = np.arange(obligors), members_of(report)
    rows = [k for k, own in enumerate(members) if len(own) > 1 or own[0] % 13 == 0]
    alone = [shortfall(members[k]) for k in rows]
    without = np.array([shortfall(np.delete(everyone, members[k])) for k in rows])
    assert_allclose(report.stand_alone[rows], alone, rtol=3e-3)
    assert_allclose(report.incremental[rows], shortfall(everyone) - without, rtol=0.015)
    assert_allclose(
        report.expected_profit[rows], [-(chances * losses)[members[k]].sum() for k in rows]
    )
    for group in np.flatnonzero(np.array(report.depths) == 0):
        parts = report.euler_to_parent[report.parent_rows == group]
        assert parts.sum() == pytest.approx(report.stand_alone[group])


@pytest.mark.parametrize(
    "measure", [ra.VaR(0.99), ra.Centered(ra.VaR(0.99)), ra.ES(0.99)], ids=repr
)
def test_a_lone_obligor_with_a_beta_loss(measure):
    book = ra.models.CreditPortfolio([0.05, 0.995], 0.3, ead=[10, -4], lgd=0.4, lgd_stdev=0.2)
    law = stats.beta(2, 3)
    if isinstance(measure, ra.ES):
        low = law.expect(ub=law.ppf(0.005 / 0.995)) * 0.995 / 0.01
        expected = [10 * law.expect(lb=law.ppf(0.8), conditional=True), -4 * low]
    else:
        expected = np.array([10 * law.ppf(0.8), -4 * law.ppf(0.005 / 0.995)])
        expected -= book.expected_loss * isinstance(measure, ra.Centered)
    assert_allclose(capital.report(book, measure, seed=1, n=512).stand_alone, expected, rtol=1e-3)
