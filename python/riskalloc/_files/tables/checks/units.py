"""Whether every column that was taken for a unit holds amounts."""

from __future__ import annotations

from ...._base.messages import listed
from ...._inputs.evidence import quotes, vocabulary
from ...._inputs.evidence.strays import Seems, Stray, find_strays
from ..grid import key_of
from ..options import Options
from ..roles import holds_dates
from ..table import Table

_HEAD = 100
_MOST_NAMES_IN_A_HINT = 12


def strays_of(table: Table, options: Options, *, events: bool = False) -> list[Stray]:
    if options.columns is not None:
        return []
    labels = [name for name, _ in table.labels]
    heads = (column[:_HEAD] for name, column in table.labels if not vocabulary.is_event(name))
    is_labelled = any(holds_dates(x) or 2 * len(key_of(x).labels) > len(x) + 1 for x in heads)
    strays = find_strays(
        table,
        labels,
        prices=options.kind == "prices",
        is_labelled=is_labelled,
        events=events,
        fewest_rows=4,
    )
    return [
        x for x in strays if x.seems is not Seems.PROBABILITIES or options.probabilities is None
    ]


def choosing_the_rest(table: Table, strays: list[Stray], options: Options) -> str:
    doubted = {stray.column for stray in strays}
    rest = [name for j, name in enumerate(table.names) if j not in doubted]
    is_known = len(rest) <= _MOST_NAMES_IN_A_HINT and all(
        x.seems is not Seems.UNCLEAR for x in strays
    )
    return options.hint("columns", rest if is_known else None)


def check_units(table: Table, strays: list[Stray], options: Options) -> None:
    """Probabilities or row numbers taken for a unit would give a wrong result that looks right."""
    if options.kind == "prices" and options.columns is None and (bars := quotes.bars(table)):
        table.remarks.doubts.append(
            f"The columns {listed(table.names[j] for j in bars)} look like the open, high, low and "
            f"close of one instrument; choose the close with {options.hint('columns')}."
        )
        strays = [stray._replace(is_certain=False) for stray in strays]
        choosing = options.hint("columns")
    elif strays:
        choosing = choosing_the_rest(table, strays, options)
    for stray in sorted(strays, key=lambda stray: not stray.is_certain):
        name = table.names[stray.column]
        remedy = f"choose the units with {choosing}"
        if stray.seems is Seems.PROBABILITIES and options.kind != "prices":
            remedy = options.hint("probabilities", name)
            remedy = options.joined(remedy, choosing) if len(strays) > 1 else remedy
            remedy = f"give {remedy}, or else choose the units with {options.hint('columns')}"
        doubt = f"column {name!r} {stray.cause}, so it may be no unit; {remedy}"
        table.remarks.doubt(doubt, is_certain=stray.is_certain)
