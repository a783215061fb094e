"""The parts of the page around the tree: the total, the reading and the worst scenarios."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...measures import ES, Measure, VaR, _uncentered
from ...models import CreditPortfolio
from .source import Reported
from .tree import Tree

# The page shows neither profits nor RORAC.
_NOTES_ON_PROFITS = ("RORAC ", "The portfolio's RORAC ", "Every unit loses on average.")


class Origin(NamedTuple):
    """What only the command line knows. Files go by base name, as the page is sent to others."""

    file: str | None = None
    exposures: str | None = None
    groups: str | None = None
    notes: tuple[str, ...] = ()


class Headline(NamedTuple):
    measure: str
    total: str
    reach: str | None
    stand_alone: str
    diversification: str


class Scenario(NamedTuple):
    label: str
    loss: str
    probability: str
    units: list[tuple[str, str]]


def headline(report: Reported, tree: Tree) -> Headline:
    text, error = tree.amounts.text, report.allocation.total_stderr
    stand_alone = float(report.stand_alone[tree.depths == 0].sum())
    return Headline(
        _in_words(report.allocation.measure),
        text(report.total),
        None if error is None else text(tree.coverage * error),
        text(stand_alone),
        text(stand_alone - report.total),
    )


def _in_words(measure: Measure) -> str:
    inner = _uncentered(measure)
    if not isinstance(inner, ES | VaR):
        return repr(measure)
    name = "Expected Shortfall" if isinstance(inner, ES) else "Value at Risk"
    return f"{name} at {100 * inner.alpha:.12g}%" + ("" if inner is measure else ", less the mean")


def reading(report: Reported, tree: Tree, origin: Origin) -> dict[str, str]:
    """An old pickle does not say all of this, and what it lacks is left out."""
    whole, known = report.allocation, report._reading
    facts = {"File": origin.file}
    if known is not None and known.model is not None:
        facts |= {"Model": known.model, "Draws": f"{whole.n:,}" if whole.n else None}
    elif whole.n:
        facts["Rows"] = f"{whole.n:,} scenario{'s' * (whole.n > 1)}"
    facts["Units"] = f"{len(whole.contributions):,}"
    if groups := int(tree.is_group.sum()):
        by = f" by {', '.join(report.levels)}" if report.levels else ""
        facts["Groups"] = f"{groups:,}{by}" + (f", with {origin.groups}" if origin.groups else "")
    facts["Values"] = (
        "Losses: positive is a loss" if whole.kind == "loss" else "Gains (P&L): positive is a gain"
    )
    if known is not None:
        if known.model is None:
            facts["Probabilities"] = (
                "Given for each row" if known.has_probabilities else "None: rows are equally likely"
            )
        given = f"From {origin.exposures}" if origin.exposures else "Given for each unit"
        is_credit = known.model == CreditPortfolio.__name__
        default = "Each obligor's EAD" if is_credit else "None: each unit counts once"
        facts["Exposures"] = given if known.has_exposures else default
    facts |= {"Measure": repr(whole.measure), "Method": repr(whole.method)}
    facts["Seed"] = "None: nothing was drawn" if whole.seed is None else str(whole.seed)
    return {term: fact for term, fact in facts.items() if fact is not None}


def notes(report: Reported, origin: Origin) -> list[str]:
    kept = [
        note
        for note in report.notes
        if note in report.allocation.notes or not note.startswith(_NOTES_ON_PROFITS)
    ]
    return list(dict.fromkeys([*kept, *origin.notes]))


def worst_scenarios(report: Reported, tree: Tree) -> list[Scenario]:
    text = tree.amounts.text
    return [
        Scenario(
            f"Row {scenario.row + 1:,}" if scenario.label is None else str(scenario.label),
            text(scenario.loss),
            _percent(scenario.probability),
            [(name, text(loss)) for name, loss in scenario.units],
        )
        for scenario in report._worst
    ]


def _percent(probability: float) -> str:
    if 0 < probability < 1e-9:
        return f"{100 * probability:.2e}%"
    return np.format_float_positional(100 * probability, 3, fractional=False, trim="-") + "%"
