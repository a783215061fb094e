"""Synthetic loan books, and answers for them that owe nothing to the library."""

import json
from pathlib import Path

import numpy as np
from scipy import fft, special, stats

import riskalloc as ra

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "credit.json").read_text())


def classed_model(book):
    """A book of the reference's form as a model with no two PDs equal, and each obligor's class."""
    classes = np.repeat(np.arange(len(book["count"])), book["count"])

    def spread(key, default=None):
        return np.array(book[key])[classes] if key in book else default

    correlation = np.outer(book["global_loading"], book["global_loading"])
    np.fill_diagonal(correlation, 1)
    pd = spread("pd")
    jitter = 1 + 1e-10 * np.random.default_rng(0).uniform(-1, 1, len(pd)) * (1 - pd)
    model = ra.models.CreditPortfolio(
        pd * jitter,
        spread("loading"),
        ead=spread("loss"),
        lgd=spread("lgd", 1),
        lgd_stdev=spread("lgd_stdev", 0),
        sectors=spread("sector"),
        factor_correlation=correlation,
        df=book["df"],
    )
    return model, classes


def normal_rule(step, reach=7.5):
    points = np.arange(-reach, reach + step / 2, step)
    weights = np.exp(-(points**2) / 2)
    return points, weights / weights.sum()


def mixing_rule(df, step):
    """Values of 1 / sqrt(W), and their weights."""
    if df is None:
        return np.ones(1), np.ones(1)
    scores, weights = normal_rule(step)
    return np.sqrt(stats.chi2.ppf(special.ndtr(scores), df) / df), weights


def default_probabilities(book, root, factor, members=slice(None)):
    """Values of the factor by classes."""
    pd, loading = np.array(book["pd"])[members], np.array(book["loading"])[members]
    threshold = special.ndtri(pd) if book["df"] is None else stats.t.ppf(pd, book["df"])
    threshold = np.where(pd == 0, -np.inf, threshold)
    return special.ndtr((threshold * root - np.outer(factor, loading)) / np.sqrt(1 - loading**2))


def loss_on_grid(book, c, step, size):
    """The masses of one default's loss on a circular grid. A beta law keeps its mean."""
    masses = np.zeros(size)
    loss = book["loss"][c] / step
    if "lgd_stdev" not in book:
        masses[round(loss) % size] = 1
        return masses
    mean, deviation = book["lgd"][c], book["lgd_stdev"][c]
    a, b = np.array([mean, 1 - mean]) * (mean * (1 - mean) / deviation**2 - 1)
    x = np.arange(-1, np.ceil(abs(loss)) + 2) / abs(loss)
    under = x * stats.beta.cdf(x, a, b) - mean * stats.beta.cdf(x, a + 1, b)
    masses[np.arange(len(x) - 2) * int(np.sign(loss))] = np.diff(under, 2) * abs(loss)
    return masses


def law_on_grid(book, step=1.0, spacing=0.1):
    """The totals, their masses, and E[L; S = total] for one obligor of each class.

    The sectors are independent given W and the global factor, so nested sums over the factors and
    a full discrete Fourier transform give the law.
    """
    count, sector = np.array(book["count"]), np.array(book["sector"])
    ends = count * np.sign(book["loss"]) * np.ceil(np.abs(book["loss"]) / step)
    lowest = int(ends[ends < 0].sum())
    size = fft.next_fast_len(int(np.abs(ends).sum()) + 2, real=True)
    offsets = (np.arange(size) - lowest) % size + lowest
    losses = np.array([loss_on_grid(book, c, step, size) for c in range(len(count))])
    excess, slope = fft.rfft(losses) - 1, fft.rfft(losses * offsets * step)
    factor, _ = normal_rule(spacing)
    common, common_weights = normal_rule(2 * spacing)
    if not np.any(book["global_loading"]):
        common, common_weights = np.zeros(1), np.ones(1)
    law, weighted = 0, np.zeros_like(slope)
    for root, root_weight in zip(*mixing_rule(book["df"], 2 * spacing), strict=True):
        transforms, parts = [], []
        for s, link in enumerate(book["global_loading"]):
            given = np.exp(-((factor - link * common[:, None]) ** 2) / (2 * (1 - link**2)))
            given /= given.sum(axis=1, keepdims=True)
            p = default_probabilities(book, root, factor, sector == s).T[:, :, None]
            own = 1 + p * excess[sector == s, None] + 1e-150
            whole = np.exp(np.tensordot(count[sector == s], np.log(own), 1))
            transforms.append(given @ whole)
            parts.append(given @ (p * slope[sector == s, None] * whole / own))
        law += root_weight * common_weights @ np.prod(transforms, axis=0)
        for s, part in enumerate(parts):
            others = np.prod(transforms[:s] + transforms[s + 1 :], axis=0)
            weighted[sector == s] += root_weight * common_weights @ (part * others)
    order = np.argsort(offsets)
    return offsets[order] * step, fft.irfft(law, size)[order], fft.irfft(weighted, size)[:, order]


def var_and_es(law, level):
    """Each as its total and its contributions by class, under the linear rule."""
    totals, masses, weighted = law
    beyond = np.append(np.cumsum(masses[::-1])[::-1][1:], 0)
    k = np.argmax(beyond <= 1 - level)
    at_var, rest = weighted[:, k] / masses[k], 1 - level - beyond[k]
    shortfall = (totals[k + 1 :] @ masses[k + 1 :] + rest * totals[k]) / (1 - level)
    in_tail = (weighted[:, k + 1 :].sum(axis=1) + rest * at_var) / (1 - level)
    return (totals[k], at_var), (shortfall, in_tail)


def all_outcomes(book):
    """Every set of defaults of a few single names on one factor, as losses and probabilities."""
    names = len(book["pd"])
    defaults = (np.arange(2**names)[:, None] >> np.arange(names)) & 1
    factor, weights = normal_rule(0.05)
    masses = 0
    for root, root_weight in zip(*mixing_rule(book["df"], 0.1), strict=True):
        p = default_probabilities(book, root, factor).clip(1e-300, 1 - 1e-16)
        masses += (
            root_weight * np.exp(defaults @ np.log(p.T) + (1 - defaults) @ np.log1p(-p.T)) @ weights
        )
    return defaults * np.array(book["loss"], float), masses


def single_names(pd, loss, loading, df=None):
    names = len(pd)
    return {
        "df": df,
        "global_loading": [0.0],
        "sector": [0] * names,
        "count": [1] * names,
        "pd": pd,
        "loss": loss,
        "loading": np.broadcast_to(loading, names),
    }


def random_book(rng, *, beta=False):
    """Few names or many, in loose or tight sectors, perhaps with shorts and one large name."""
    sectors = rng.choice([1, 1, 2, 3, 5, 8])
    classes = sectors * rng.integers(2, 6)
    count = rng.integers(1, rng.choice([2, 4, 12, 40]), classes)
    loss = rng.choice([1, 2, 3, 4, 5, 7, 10, 13], classes)
    sector = np.arange(classes) % sectors
    hedge = rng.choice(["none", "none", "names", "sector"])
    is_short = rng.random(classes) < 0.35 if hedge == "names" else sector == 1
    if rng.random() < 0.3:
        count[0], loss[0] = 1, rng.integers(30, 300)
    book = {
        "df": rng.choice([3, 5, 10]) if rng.random() < 0.25 and sectors < 5 else None,
        "global_loading": rng.uniform(
            *[(0.6, 0.9), (0, 0.6), (-0.8, 0.8)][rng.integers(3)], sectors
        ),
        "sector": sector,
        "count": count,
        "pd": 10 ** rng.uniform(-3.7, -1, classes),
        "loss": loss if hedge == "none" else np.where(is_short, -loss, loss),
        "loading": rng.uniform(0.15, rng.choice([0.5, 0.75]), classes),
    }
    if beta:
        mean = rng.uniform(0.2, 0.8, classes)
        book |= {"lgd": mean, "lgd_stdev": np.sqrt(mean * (1 - mean)) * rng.uniform(0.2, 0.7)}
    return book
