"""Insurance lines: accuracy on the reference insurers, time to 0.1%, and the package aggregate."""

from __future__ import annotations

import math
import sys
from functools import partial
from typing import Any

import aggregate
import numpy as np

import riskalloc as ra
from cases import insurers
from harness import median_ms, row, run, section, verdict
from riskalloc import capital
from riskalloc import marginals as m

LEVEL = 0.995
BOTH = [ra.VaR(LEVEL), ra.ES(LEVEL)]


def exact_contributions(name: str, level: float = LEVEL) -> np.ndarray:
    """A row for VaR and one for ES."""
    figures = next(one for one in insurers.REFERENCE[name]["levels"] if one["level"] == level)
    return np.array([figures["var_contributions"], figures["es_contributions"]])


def errors_of(found: Any, exact: np.ndarray) -> np.ndarray:
    """The largest of each row, over its mean contribution. Over several runs, their RMS."""
    gaps = np.reshape(found - exact, (-1, *exact.shape))
    return np.asarray(np.sqrt(np.mean(gaps**2, axis=0)).max(axis=1) / abs(exact).mean(axis=1))


def contributions(model: Any, measures: Any = BOTH, **settings: Any) -> np.ndarray:
    return np.array([one.contributions for one in ra.allocate(model, measures, **settings)])


def from_terms(name: str, measures: Any = BOTH, **settings: Any) -> np.ndarray:
    """Includes working out the compound laws."""
    return contributions(insurers.reference_insurer(name), measures, **settings)


def accuracy() -> None:
    section(
        "Default settings on the reference insurers: VaR and ES at 99%, 99.5% and 99.9%",
        "Insurer", "Worst error (0.1%)", "Worst error over the stated one", "Building, ms",
        "All six measures, ms",
    )  # fmt: skip
    for name, case in insurers.REFERENCE.items():
        model, levels = insurers.reference_insurer(name), [one["level"] for one in case["levels"]]
        measures = [family(level) for level in levels for family in (ra.VaR, ra.ES)]
        exact = np.vstack([exact_contributions(name, level) for level in levels])
        results = ra.allocate(model, measures)
        found = np.array([result.contributions for result in results])
        stated = np.array([result.stderr for result in results])
        times = median_ms(
            partial(insurers.reference_insurer, name), partial(ra.allocate, model, measures)
        )
        worst = errors_of(found, exact).max()
        row(name, f"{worst:.4%}", float((abs(found - exact) / stated).max()), *times)


def importance_sampling() -> None:
    section(
        "Time to 0.1% on eight_rare_lines at 99.5%. The sampler's is extrapolated as 1 / error^2",
        "Measure", "Error", "ms", "ImportanceSampling: error at 4,000,000 draws", "s to 0.1%",
        "Speed-up (target)",
    )  # fmt: skip
    name = "eight_rare_lines"
    model, settings = insurers.reference_insurer(name), {"method": ra.methods.ImportanceSampling()}
    for measure, exact in zip(BOTH, exact_contributions(name)[:, None], strict=True):
        sampled = partial(contributions, model, [measure], n=4_000_000, **settings)
        (error,) = errors_of(np.array([sampled(seed=seed) for seed in range(16)]), exact)
        own = partial(contributions, model, [measure], rtol=1e-3)
        ours, theirs = median_ms(own, sampled)
        theirs *= (error / 1e-3) ** 2
        row(
            measure, f"{errors_of(own(), exact)[0]:.4%}", ours, f"{error:.2%}", theirs / 1e3,
            verdict(theirs / ours, 1000),
        )  # fmt: skip


def two_perils_by_aggregate(log2: int, bucket: float) -> np.ndarray:
    """Its own tail means stop at the grid's end, so ES is taken from its exact means instead."""
    lines = [
        f"agg {unit} {line['frequency']['rate']} claims "
        f"sev {math.exp(line['severity']['mu'])} * lognorm {line['severity']['sigma']} poisson"
        for unit, line in zip("AB", insurers.REFERENCE["two_perils"]["marginals"], strict=True)
    ]
    book = aggregate.build(" ".join(["port Perils", *lines]), update=False)
    book.update(log2=log2, bs=bucket, normalize=False)
    below = book.density_df.loc[: book.q(LEVEL)]
    given = below[["exeqa_A", "exeqa_B"]].to_numpy()
    tail = np.array([line.agg_m for line in book.agg_list]) - below.p_total.to_numpy() @ given
    return np.array([given[-1], (tail + given[-1] * (below.F.iloc[-1] - LEVEL)) / (1 - LEVEL)])


def against_aggregate() -> None:
    section(
        "Time to 0.1% on two_perils at 99.5%, from the terms. aggregate gets its smallest grid",
        "Measures", "Error", "ms", "Of that, allocating", "aggregate: points", "Error", "ms",
        "Speed-up (target)",
    )  # fmt: skip
    exact, model = exact_contributions("two_perils"), insurers.reference_insurer("two_perils")
    for label, count in (("VaR and ES", 2), ("VaR", 1)):
        for log2 in range(10, 20):
            # The shortest such grid that holds VaR.
            peer = partial(two_perils_by_aggregate, log2, 2.0 ** (10 - log2))
            if (error := errors_of(peer(), exact)[:count].max()) <= 1e-3:
                break
        own = partial(from_terms, "two_perils", BOTH[:count], rtol=1e-3)
        ours, built, theirs = median_ms(
            own, partial(contributions, model, BOTH[:count], rtol=1e-3), peer, seconds=10
        )
        row(
            label, f"{errors_of(own(), exact[:count]).max():.4%}", ours, built, f"{2**log2:,}",
            f"{error:.3%}", theirs, verdict(theirs / ours, 20),
        )  # fmt: skip


def premiums() -> None:
    section(
        "Three synthetic lines, assets at VaR 99.5% and a cost of 8%: gaps to aggregate by line",
        "Distortion", "Parameter", "aggregate's", "Largest gap: premium", "Capital",
    )  # fmt: skip
    book = aggregate.build(
        "port Lines agg A 20 claims 10 xs 0 sev lognorm 0.8 mixed gamma 0.2 "
        "agg B 2 claims sev gamma 10 cv 0.5 occurrence net of 40 xs 15 poisson "
        "agg C 0.1 claims 100 xs 0 sev 20 * lognorm 1 poisson",
        bs=1 / 64,
        log2=16,
    )
    lines = [
        m.Compound(m.NegativeBinomial(20, 36), m.Layer(m.LogNormal(0, 0.8), limit=10)),
        m.Compound(m.Poisson(2), m.Net(m.Gamma(4, 0.4), attachment=15, limit=40)),
        m.Compound(m.Poisson(0.1), m.Layer(m.LogNormal(math.log(20), 1), limit=100)),
    ]
    model, assets = ra.models.CopulaModel(ra.copulas.Independence(), lines), ra.VaR(LEVEL)
    families: list[tuple[Any, str, str]] = [
        (ra.ProportionalHazard, "power", "ph"),
        (ra.Wang, "shift", "wang"),
        (ra.MinVaR, "n", "dual"),
        (ra.ES, "alpha", "tvar"),
    ]
    for family, parameter, their_name in families:
        measure = capital.calibrate(family, model, assets=assets, cost_of_capital=0.08)
        prices = capital.price(model, measure, assets=assets)
        distortion = book.calibrate_distortion(their_name, roe=0.08, p=LEVEL)
        theirs = book.price(LEVEL, distortion, efficient=False).df[["P", "Q"]].to_numpy()[:3].T
        gaps = abs(np.array([prices.premium, prices.capital]) / theirs - 1).max(axis=1)
        assert gaps.max() < 1e-3
        row(
            family.__name__, f"{getattr(measure, parameter):.5f}", f"{distortion.shape:.5f}",
            *(f"{gap:.4%}" for gap in gaps),
        )  # fmt: skip


def thirty_lines() -> None:
    section(
        "Time to 1% on thirty lines under a full correlation, at 99.5%. Plain sampling's is "
        "extrapolated as 1 / error^2",
        "Insurer", "Measure", "Draws", "Error", "ms", "Plain: error at 2,000,000 draws", "s to 1%",
        "Speed-up (target)",
    )  # fmt: skip
    for number in range(3):
        model = insurers.thirty_lines(number)
        truths = contributions(model, n=2**22, seed=1000)[:, None]
        plain_methods = (ra.methods.Kernel(), ra.methods.Empirical())
        for measure, plain, exact in zip(BOTH, plain_methods, truths, strict=True):
            for n in (step * 2**power for power in range(14, 21) for step in (2, 3)):
                own = partial(contributions, model, [measure], n=n)
                (error,) = errors_of(np.array([own(seed=seed) for seed in range(12)]), exact)
                if error <= 0.01:
                    break
            sampled = partial(contributions, model, [measure], method=plain, n=2_000_000)
            (plain_error,) = errors_of(np.array([sampled(seed=seed) for seed in range(12)]), exact)
            ours, theirs = median_ms(partial(own, seed=0), partial(sampled, seed=0))
            theirs *= (plain_error / 0.01) ** 2
            row(
                number, measure, f"{n:,}", f"{error:.2%}", ours, f"{plain_error:.1%}",
                theirs / 1e3, verdict(theirs / ours, 30),
            )  # fmt: skip


if __name__ == "__main__":
    run([accuracy, importance_sampling, against_aggregate, premiums, thirty_lines], sys.argv[1:])
