"""Headers of more than one row: fields above tickers, and units of measure below names."""

from __future__ import annotations

import itertools
import re

from ...._inputs.evidence import quotes, vocabulary
from ..options import Options
from .numerals import is_number
from .rows import Heading, Row, is_figure, is_word

_MONEY = "[$€£¥]|USD|EUR|GBP|JPY|CHF|DKK|SEK|NOK|CAD|AUD|CNY|PLN|CZK|HKD|SGD|NZD|INR|BRL|ZAR"
_SCALE = "[kKmMT]|mn|mm|bn|[Mm]io\\.?|'?000s?|[Tt]housands?|[Mm]illions?|[Bb]illions?"
DASHES = "-\u2013\u2014:"
_UNIT_OF_MEASURE = re.compile(
    rf"[{DASHES}]*|%( ?p\.?a\.?)?|bps?|pct|[Pp]ercent|\(.*\)|\[.*\]|"
    rf"(in )?(({_SCALE})? ?({_MONEY}) ?({_SCALE})?|{_SCALE})"
)
_UNIT_OF_LABELS = re.compile(r"(?i)units?:?|[ymd]{2,4}([-./]?[ymd]{2,4}){0,2}|date|days?|years?|#")


def two_levels(rows: list[Row], options: Options) -> Heading | None:
    """Quotes under rows of fields and of tickers, and perhaps a third that names the dates."""
    start = next(
        (
            i
            for i, row in enumerate(rows)
            if any(map(is_number, row.cells)) and re.search(r"\d", row.cells[0])
        ),
        0,
    )
    start = next((i for i in range(start) if re.match(vocabulary.DATE, rows[i].cells[0])), start)
    width = len(rows[start].cells)
    above = [row for row in rows[max(start - 3, 0) : start] if len(row.cells) == width]
    naming = [row for row in above if any(row.cells[1:])][-2:]
    if len(naming) < 2 or options.header not in (None, *(row.line for row in above)):
        return None
    used = max(j for row in (*naming, *rows[start:]) for j, x in enumerate(row.cells) if x) + 1
    levels = [_unmerged(row.cells[1:used]) for row in naming]
    for fields, tickers in (levels, levels[::-1]):
        known = [quotes.field_of(field) for field in dict.fromkeys(fields)]
        if not all(tickers) or 2 * known.count(None) >= len(known):
            continue
        names = tickers if len(known) == 1 else list(map(quotes.paired, fields, tickers))
        has_third = above[-1] is not naming[-1]
        if len(set(names)) == len(names) and (
            quotes.find_quotes(names) or (has_third and len(known) == 1)
        ):
            note = f"Lines {naming[0].line} to {above[-1].line} were read as one header."
            dates = above[-1].cells[0] if has_third else "Date"
            return Heading([dates, *names, *[""] * (width - used)], rows[start:], [note])
    return None


def _unmerged(cells: list[str]) -> list[str]:
    """A merged cell names the columns that follow it."""
    return list(itertools.accumulate(cells, lambda before, cell: cell or before, initial=""))[1:]


def with_units(names: list[str], units: list[str]) -> list[str]:
    """Names such as "PD (%)"."""
    bare = [unit.strip(f"{DASHES}()[]") for unit in units] + [""] * len(names)
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, bare, strict=False)]


def holds_units(row: Row, typical: Row, options: Options) -> bool:
    """A dash alone may also be an accountant's zero, so the row's labels decide."""
    cells = row.cells
    if any(map(is_figure, cells)) or re.match(vocabulary.DATE, cells[0]):
        return False
    is_amount = [is_number(cell) or not cell for cell in typical.cells] + [True] * len(cells)
    amounts = [cell for cell, is_one in zip(cells, is_amount, strict=False) if is_one]
    labels = [cell for cell, is_one in zip(cells, is_amount, strict=False) if not is_one]
    if (
        labels
        and labels[0]
        and not labels[0].strip(DASHES)
        and any(x.strip(DASHES) and is_word(x) for x in amounts)
    ):
        return True
    if not all(
        _UNIT_OF_MEASURE.fullmatch(x) or (j == 0 and _UNIT_OF_LABELS.fullmatch(x))
        for j, x in enumerate(amounts)
    ):
        return False
    if any(cell.strip(DASHES) for cell in amounts):
        return not any(re.search(r"\d", label) for label in labels)
    if set(amounts) & set(options.missing_values or ()) and not any(labels):
        return False
    return all(_UNIT_OF_MEASURE.fullmatch(x) or _UNIT_OF_LABELS.fullmatch(x) for x in labels)
