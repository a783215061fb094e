"""Tables from catastrophe models that hold no scenarios, however they are read."""

from __future__ import annotations

import re

from ...._inputs.evidence import vocabulary
from ..grid import is_numeric, to_floats
from ..roles import Roles

_RATE = re.compile(r"((annual|event) ?)?(rate|frequency|freq)|lambda")
_MOST_COLUMNS = 40


def refuse_summaries(roles: Roles) -> None:
    """Whoever names the layout or the columns gets a warning instead."""
    options = roles.options
    if len(roles.names) > _MOST_COLUMNS or options.layout == "wide" or options.kind == "prices":
        return
    names = list(map(vocabulary.words, roles.names))
    joined = {words.replace(" ", "") for words in names}
    has_events = any(map(vocabulary.is_event, names))
    has_years = any(vocabulary.counts_scenarios(x) for x in names)
    rates = [
        column
        for name, column in zip(roles.names, roles.grid.columns, strict=True)
        if _RATE.fullmatch(vocabulary.words(name)) and is_numeric(column)
        if not (to_floats(column) < 0).any()
    ]
    if joined & {"returnperiod", "returnperiodyears", "exceedanceprobability"} and not (
        has_years or has_events
    ):
        cause = "this is a curve of losses by return period, which sums up scenarios and holds none"
    elif {"quantile", "summaryid"} <= joined:
        cause = "this Oasis table holds quantiles of losses, which do not add up"
    elif (
        has_events
        and not has_years
        and options.probabilities is None
        and (rates or "summaryid" in joined)
    ):
        cause = "this table lists events, but not the years in which they occur"
    else:
        return
    remedy = (
        f"use the year loss table; if each row is a scenario, give {options.hint('layout', 'wide')}"
    )
    if options.columns is None and options.layout is None:
        raise ValueError(f"{cause}; {remedy}")
    roles.grid.remarks.doubts.append(f"{cause.capitalize()}; {remedy}.")
