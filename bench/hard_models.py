"""Whether the error bars hold on random and on notorious models, and how small they are."""

from __future__ import annotations

import sys
import time
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

import riskalloc as ra
from cases import hard_cases
from harness import row, run, section
from riskalloc import methods

TOLERANCE = {"rtol": 3e-3, "n": 2**18}


def timed(case: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    outcome = hard_cases.run(case, **options)
    return outcome, 1e3 * (time.perf_counter() - start)


def population() -> None:
    section(
        "Random models: two seeds by default, and one with rtol=3e-3 and n=2^18",
        "Group", "Models", "Coverage (92%)", "Largest unwarned miss, in errors (7)",
        "Default error: median", "90th percentile", "Models above 1% (2%)", "Models warned (2%)",
        "Median ms",
    )  # fmt: skip
    groups: dict[str, list[Any]] = defaultdict(list)
    for number, (group, build) in enumerate(hard_cases.population()):
        case = build()
        # Models that shared a seed would share their luck.
        runs = [timed(case, seed=3 * number + k, **(TOLERANCE if k == 2 else {})) for k in range(3)]
        groups[group].append(runs)
    groups["all"] = [runs for models in groups.values() for runs in models]
    for group, models in groups.items():
        outcomes = [outcome for runs in models for outcome, _ in runs]
        defaults = [[outcome for outcome, _ in runs[:2]] for runs in models]
        errors = [max(outcome.error for outcome in pair) for pair in defaults]
        row(
            group,
            len(models),
            f"{np.mean([outcome.covered for outcome in outcomes]):.1%}",
            max(outcome.sigmas for outcome in outcomes if not outcome.warned),
            *(f"{error:.3%}" for error in np.quantile(errors, [0.5, 0.9])),
            sum(error > 0.01 for error in errors),
            sum(any(outcome.warned for outcome in pair) for pair in defaults),
            float(np.median([runs[1][1] for runs in models])),
        )


def notorious() -> None:
    section(
        "Notorious models over 40 seeds",
        "Model", "Coverage (90%)", "With rtol=3e-3 (90%)", "Largest miss, in errors", "Error",
    )  # fmt: skip
    for name, build in hard_cases.NAMED.items():
        case = build()
        default, loose = (
            [hard_cases.run(case, seed=seed, **options) for seed in range(40)]
            for options in ({}, TOLERANCE)
        )
        row(
            name,
            *(f"{np.mean([one.covered for one in runs]):.0%}" for runs in (default, loose)),
            max(one.sigmas for one in default + loose),
            f"{np.median([one.error for one in default]):.3%}",
        )


def against_plain_sampling() -> None:
    section(
        "From 8 units: the error of plain sampling over that of the default, at equal time",
        "Group", "Models", "Least (1)", "Median",
    )  # fmt: skip
    gains: dict[str, list[float]] = defaultdict(list)
    for group, build in hard_cases.population():
        case = build()
        if len(case.truth) < 8:
            continue
        plain = methods.Kernel() if isinstance(case.measure, ra.VaR) else methods.Empirical()
        hard_cases.run(case, n=1024, seed=0)  # builds the tables of its laws
        own, spent = timed(case, seed=1)
        # Scaling as 1 / sqrt(n) favours Kernel, whose error falls more slowly.
        other, other_spent = timed(case, seed=1, n=500_000, method=plain)
        gains[group].append(other.error * (other_spent / spent) ** 0.5 / own.error)
    for group, values in gains.items():
        row(group, len(values), min(values), float(np.median(values)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ra.RiskWarning)
    run([population, notorious, against_plain_sampling], sys.argv[1:])
