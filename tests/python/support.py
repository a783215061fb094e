"""Reference values and independent, slow-but-plain answers."""

import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import riskalloc as ra

ROOT = Path(__file__).parents[2]
TABLES = json.loads((ROOT / "tests/reference/tables.json").read_text())
MODELS = json.loads((ROOT / "tests/reference/models.json").read_text())
CORRELATION = np.array([[1, 0.5, 0.2], [0.5, 1, 0.35], [0.2, 0.35, 1]])


def data_file(name):
    """Real data owned by others, which a clone may not have beside it."""
    path = ROOT.parent / "shared/data" / name
    if not path.exists():
        pytest.skip(f"{name} is not available")
    return path


def data_columns(name, columns):
    return np.genfromtxt(data_file(name), delimiter=",", skip_header=1, usecols=columns)


def model_of(case):
    def build(module, fields):
        if "scipy" in fields:
            return getattr(stats, fields["scipy"])(*fields["arguments"])
        arguments = {key: value for key, value in fields.items() if key != "family"}
        return getattr(module, fields["family"])(**arguments)

    marginals = [build(ra.marginals, fields) for fields in case["marginals"]]
    copula = build(ra.copulas, case["copula"])
    return ra.models.CopulaModel(copula, marginals, kind=case.get("kind", "loss"))


def reference_model(name):
    return model_of(MODELS[name])


def reference_level(name, alpha):
    return next(level for level in MODELS[name]["levels"] if level["alpha"] == alpha)


def assert_within_errors(result, contributions, total=None, *, sigmas=5.0, trust=0.0):
    """`trust` is how far the expected values themselves may be off."""
    gap = np.abs(result.contributions - contributions)
    assert np.all(gap <= sigmas * result.stderr + trust), (result, contributions)
    if total is not None:
        assert abs(result.total - total) <= sigmas * result.total_stderr + trust, (result, total)


def exact_allocation(losses, g, probabilities=None, rule="linear"):
    """Cherny and Orlov's theorem 3.1 on whole-number losses, with rational probabilities."""
    losses = np.asarray(losses)
    masses = [
        Fraction(int(p)) for p in (np.ones(len(losses)) if probabilities is None else probabilities)
    ]
    whole = sum(masses)
    masses = [mass / whole for mass in masses]
    totals = losses.sum(axis=1)
    contributions = np.zeros(losses.shape[1])
    for j in range(losses.shape[1]):
        above = Fraction(0)
        for total in sorted(set(totals), reverse=True):
            rows = sorted(np.flatnonzero(totals == total), key=lambda row: -losses[row, j])
            for part in [rows] if rule == "linear" else [[row] for row in rows]:
                if width := sum(masses[row] for row in part):
                    mean = sum(masses[row] * int(losses[row, j]) for row in part) / width
                    contributions[j] += float((g(above + width) - g(above)) * mean)
                    above += width
    return contributions


def holden_assets(shared_shift=True):
    """The 90 assets of Holden's example 5, as gains, and the exact VaR split at 99%."""
    means = np.repeat([0.44, 0.45, 0.47], 30)
    shifts = 0.2 + np.exp((np.full(90, 0.44) if shared_shift else means) + 0.125)
    marginals = [
        ra.marginals.Affine(ra.marginals.LogNormal(mu, 0.5), loc=shift, scale=-1)
        for mu, shift in zip(means, shifts, strict=True)
    ]
    exact = [0.03968, 0.06263, 0.10944] if shared_shift else [0.03968, 0.04495, 0.05586]
    return ra.models.CopulaModel(ra.copulas.Independence(), marginals, kind="pnl"), np.repeat(
        exact, 30
    )


def stable_id(value):
    """A test id without an address, which would differ between parallel workers."""
    return re.sub(r" at 0x\w+", "", repr(value))
