"""Synthetic insurers, and answers for them that share no code with the library."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
from scipy import special, stats

import riskalloc as ra
from riskalloc import marginals as m

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "lines.json").read_text())


def _built(module, fields):
    arguments = {
        key: _built(m, value) if isinstance(value, dict) else value
        for key, value in fields.items()
        if key != "family"
    }
    return getattr(module, fields["family"])(**arguments)


def reference_insurer(name):
    case = REFERENCE[name]
    lines = [_built(m, line) for line in case["marginals"]]
    return ra.models.CopulaModel(_built(ra.copulas, case["copula"]), lines)


def simulated(law, n, rng):
    """Draws of a marginal by its definition, claim by claim."""
    match law:
        case m.Compound():
            counts = simulated(law.frequency, n, rng).astype(int)
            claims = simulated(law.severity, counts.sum(), rng)
            return np.bincount(np.repeat(np.arange(n), counts), claims, n)
        case m.Layer() | m.Net():
            gross = simulated(law.marginal, n, rng)
            excess = np.clip(gross - law.attachment, 0, law.limit)
            if isinstance(law, m.Layer):
                return law.share * excess
            beyond = np.maximum(gross - law.attachment - law.limit, 0)
            return np.minimum(gross, law.attachment) + (1 - law.share) * excess + beyond
        case m.Mixture():
            picks = rng.choice(len(law.weights), n, p=law.weights / law.weights.sum())
            draws = np.empty(n)
            for k, part in enumerate(law.marginals):
                draws[picks == k] = simulated(part, (picks == k).sum(), rng)
            return draws
        case m.ZeroInflated():
            return simulated(law.marginal, n, rng) * (rng.random(n) < law.probability)
        case m.Affine():
            return law.loc + law.scale * simulated(law.marginal, n, rng)
        case m.Discrete():
            return rng.choice(law.values, n, p=law.probabilities / law.probabilities.sum())
        case m.Poisson():
            return rng.poisson(law.rate, n).astype(float)
        case m.NegativeBinomial():
            size = law.rate**2 / (law.variance - law.rate)
            return rng.negative_binomial(size, law.rate / law.variance, n).astype(float)
        case m.LogNormal():
            return rng.lognormal(law.mu, law.sigma, n)
        case m.Normal():
            return rng.normal(law.mu, law.sigma, n)
        case m.Gamma():
            return rng.gamma(law.shape, 1 / law.rate, n)
        case m.Lomax():
            return law.scale * rng.pareto(law.shape, n)
        case m.Weibull():
            return law.scale * rng.weibull(law.shape, n)
        case m.Uniform():
            return rng.uniform(law.low, law.high, n)
    raise TypeError(law)


def random_severity(rng, size):
    kind = rng.integers(7)
    if kind == 0:
        return m.Gamma(shape := math.exp(rng.uniform(-1.5, 3.5)), shape / size)
    if kind == 1:
        return m.Lomax(shape := rng.uniform(1.3, 4), size * (shape - 1))
    if kind == 2:
        return m.Weibull(rng.uniform(0.4, 3), size)
    if kind == 3:
        return m.Uniform(size * rng.uniform(0, 0.9), size * 1.5)
    if kind == 4:
        return m.Mixture([random_severity(rng, size), random_severity(rng, 8 * size)], [19, 1])
    return m.LogNormal(math.log(size), rng.uniform(0.2, 2))


def under_random_treaty(rng, law, size):
    """Half of the terms are round numbers, which put the atoms on a lattice."""
    terms = size * np.array([rng.uniform(0.3, 2.5), rng.uniform(0.5, 6)])
    attachment, limit = np.ceil(terms) if rng.random() < 0.5 else terms
    share = rng.choice([1, 1, 0.5, rng.uniform(0.2, 1)])
    match rng.integers(5):
        case 0:
            return m.Layer(law, limit=limit)
        case 1:
            return m.Layer(law, attachment=attachment, limit=limit, share=share)
        case 2:
            return m.Net(law, attachment=attachment, limit=limit, share=share)
    return law


def random_line(rng, largest_rate=30):
    """Its yearly losses are of the order of 10 to 100."""
    size = math.exp(rng.uniform(2, 4))
    if rng.random() < 0.3:
        line = m.ZeroInflated(random_severity(rng, size), math.exp(rng.uniform(-4, -0.1)))
        return under_random_treaty(rng, line, size)
    rate = math.exp(rng.uniform(-3, math.log(largest_rate)))
    variance = rate + (rate * rng.uniform(0.05, 0.8)) ** 2
    count = m.Poisson(rate) if rng.random() < 0.5 else m.NegativeBinomial(rate, variance)
    claim = size / max(rate, 1)
    line = m.Compound(count, under_random_treaty(rng, random_severity(rng, claim), claim))
    return under_random_treaty(rng, line, size) if rng.random() < 0.4 else line


def one_factor(loadings):
    correlation = np.outer(loadings, loadings)
    np.fill_diagonal(correlation, 1)
    return correlation


def random_copula(rng, units):
    """One that Convolution serves."""
    survival = bool(rng.integers(2))
    correlation = one_factor(rng.uniform(-0.2, 0.85, units))
    return [
        lambda: ra.copulas.Independence(),
        lambda: ra.copulas.Clayton(rng.uniform(0.1, 4), survival=survival),
        lambda: ra.copulas.Gumbel(rng.uniform(1.05, 3), survival=survival),
        lambda: ra.copulas.Frank(rng.uniform(0.5, 14), survival=survival),
        lambda: ra.copulas.Joe(rng.uniform(1.1, 3), survival=survival),
        lambda: ra.copulas.Gaussian(correlation),
        lambda: ra.copulas.StudentT(correlation, rng.uniform(3, 12)),
    ][rng.integers(7)]()


def thirty_lines(seed=0):
    """Lines with atoms, under a correlation that has no factor form."""
    rng = np.random.default_rng(seed)
    lines = [random_line(rng) for _ in range(30)]
    loadings = rng.uniform(0, 0.45, (30, 4)) * (rng.random((30, 4)) < 0.7)
    noise = np.corrcoef(rng.normal(size=(30, 60)))
    common = loadings @ loadings.T
    own = np.sqrt(1 - np.diag(common))
    correlation = common + np.outer(own, own) * (noise + np.eye(30)) / 2
    return ra.models.CopulaModel(ra.copulas.Gaussian(correlation), lines)


def _archimedean_cdf(copula, uniforms):
    theta = getattr(copula, "theta", None)
    phi, psi = {
        "Independence": (lambda u: -np.log(u), lambda t: np.exp(-t)),
        "Clayton": (lambda u: u**-theta - 1, lambda t: (1 + t) ** (-1 / theta)),
        "Gumbel": (lambda u: (-np.log(u)) ** theta, lambda t: np.exp(-(t ** (1 / theta)))),
        "Frank": (
            lambda u: -np.log(np.expm1(-theta * u) / np.expm1(-theta)),
            lambda t: -np.log1p(np.exp(-t) * np.expm1(-theta)) / theta,
        ),
        "Joe": (
            lambda u: -np.log1p(-((1 - u) ** theta)),
            lambda t: 1 - (-np.expm1(-t)) ** (1 / theta),
        ),
    }[type(copula).__name__]
    with np.errstate(divide="ignore"):
        return psi(sum(np.ix_(*map(phi, uniforms))))


def _elliptical_masses(copula, edges, loadings):
    z, weights = special.roots_hermitenorm(150)
    scales, chances = np.ones(1), np.ones(1)
    scores = [stats.norm.ppf(u) for u in edges]
    if isinstance(copula, ra.copulas.StudentT):
        logs = np.linspace(-18, 4, 111)
        chances = stats.chi2.pdf(copula.df * np.exp(logs), copula.df) * np.exp(logs)
        scales, scores = np.exp(logs / 2), [stats.t.ppf(u, copula.df) for u in edges]
    joint = np.outer(chances / chances.sum(), weights / weights.sum()).reshape(-1, 1)
    for y, a in zip(scores, loadings, strict=True):
        given = special.ndtr((scales[:, None, None] * y - a * z[:, None]) / math.sqrt(1 - a * a))
        masses = np.diff(given).reshape(len(joint), 1, -1)
        joint = (joint[:, :, None] * masses).reshape(len(joint), -1)
    return joint.sum(axis=0)


def all_outcomes(copula, values, probabilities, loadings=None):
    """The table of every outcome of discrete units, whose values rise, with its probability."""
    edges = [np.clip(np.r_[0, np.cumsum(p)[:-1], 1], 0, 1) for p in probabilities]
    if loadings is not None:
        joint = _elliptical_masses(copula, edges, loadings)
    else:
        survival = getattr(copula, "survival", False)
        joint = _archimedean_cdf(copula, [1 - u if survival else u for u in edges])
        for axis in range(len(edges)):
            joint = np.diff(joint, axis=axis)
    return np.array(list(itertools.product(*values)), float), np.abs(joint).ravel()
