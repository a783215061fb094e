"""The candidates for one column's marginal."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .. import marginals
from .._base.types import Floats
from .families import FAMILIES, NoEstimateError, ends_reached
from .result import Candidate, Remarks, ranked

_FEWEST_VALUES = 5
_MANY_ZEROS = 0.05
# The 5% point of Kolmogorov's law, and a distance too small to matter however many rows show it.
_KOLMOGOROV, _HARMLESS_DISTANCE = 1.36, 0.02
_IMPLAUSIBLE = 1e-3


def fit_column(
    name: str,
    column: Floats,
    families: Sequence[str],
    named: bool,
    loss_sign: float,
    remarks: Remarks,
) -> list[Candidate]:
    """Best first. All candidates share one atom at zero or none, so their likelihoods compare."""
    values = np.sort(column)
    inflated = _has_atom(values)
    body = values[values != 0] if inflated else values
    if (distinct := len(np.unique(body))) < _FEWEST_VALUES:
        raise ValueError(
            f"column {name!r} has {distinct} distinct non-zero values, but a fit needs "
            f"{_FEWEST_VALUES}; give it a ready marginal, such as Discrete"
        )
    share = len(body) / len(values)
    unit = float(np.median(np.abs(body[body != 0])))
    shared_likelihood = -len(body) * math.log(unit)
    if inflated:
        shared_likelihood += len(body) * math.log(share) + (len(values) - len(body)) * math.log1p(
            -share
        )
        remarks.notes.append(
            f"{name!r} is 0 in {1 - share:.1%} of the rows, so its marginal is zero-inflated."
        )
    candidates, laws, failures = [], {}, []
    for family in families:
        try:
            law, likelihood = _estimate(family, body, unit)
        except NoEstimateError as reason:
            failures.append(f"{family} does not fit column {name!r}: {reason}")
            continue
        laws[family] = law
        whole = marginals.ZeroInflated(law, share) if inflated else law
        parameters = FAMILIES[family].parameters + inflated
        candidates.append(
            Candidate.scored(
                name,
                family,
                whole,
                parameters,
                likelihood + shared_likelihood,
                _distance(law, body),
            )
        )
    if not candidates:
        raise ValueError("; ".join(failures))
    if named:
        remarks.notes += [f"{failure}." for failure in failures]
    candidates = ranked(candidates)
    _review(candidates[0], laws[candidates[0].family], body, loss_sign, remarks)
    return candidates


def _has_atom(values: Floats) -> bool:
    zeros = np.count_nonzero(values == 0)
    if zeros == 0 or values[0] == 0 or values[-1] == 0:
        return bool(zeros)
    # Rounded returns hit zero too, but no more often than they hit its neighbours.
    most_repeats = np.unique(values[values != 0], return_counts=True)[1].max()
    return bool(zeros >= _MANY_ZEROS * len(values) and zeros > 3 * most_repeats)


def _estimate(name: str, body: Floats, unit: float) -> tuple[marginals.Marginal, float]:
    family = FAMILIES[name]
    if not family.one_signed or body[0] > 0:
        return family.estimate(body / unit, unit)
    if body[-1] >= 0:
        raise NoEstimateError("the values have both signs")
    law, likelihood = family.estimate(-body / unit, unit)
    return marginals.Affine(law, scale=-1), likelihood


def _distance(law: marginals.Marginal, rising: Floats) -> float:
    """Kolmogorov and Smirnov's."""
    gaps = law.cdf(rising) - np.arange(len(rising)) / len(rising)
    return float(max(gaps.max(), 1 / len(rising) - gaps.min()))


def _review(
    best: Candidate, law: marginals.Marginal, body: Floats, loss_sign: float, remarks: Remarks
) -> None:
    subject = f"The best marginal for {best.unit!r}, {best.family},"
    limit = max(_KOLMOGOROV / math.sqrt(len(body)), _HARMLESS_DISTANCE)
    worst, tail, end = (
        (body[-1], law.sf, law.isf(0)) if loss_sign > 0 else (body[0], law.cdf, law.ppf(0))
    )
    if best.distance > limit:
        remarks.doubts.append(
            f"{subject} fits badly: its distance is {best.distance:.3f}, above {limit:.3f}."
        )
    if best.family in ("Uniform", "GeneralizedPareto") and math.isfinite(end) and end != 0:
        remarks.notes.append(f"{subject} rules out any value beyond {end:.6g}.")
    elif len(body) * tail(worst) < _IMPLAUSIBLE and worst * loss_sign > 0:
        remarks.doubts.append(
            f"{subject} fits badly in the tail: it gives the worst value seen, {worst:.6g}, a "
            f"probability of {tail(worst):.1e}."
        )
    remarks.notes += [f"{subject} has {end}." for end in ends_reached(law)]
    crossing = law.cdf(0) if body[0] > 0 else law.sf(0) if body[-1] < 0 else 0
    if crossing > _IMPLAUSIBLE:
        remarks.notes.append(
            f"{subject} gives {crossing:.1%} to values of a sign that the data never take."
        )
    if not math.isfinite(marginals._mean_or_nan(law)):
        remarks.doubts.append(f"{subject} has no finite mean.")
