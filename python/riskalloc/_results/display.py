"""Tables for a terminal and a notebook. Names are always shown as text, never read as markup."""

from __future__ import annotations

import html
import io
import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .figures import Figures

MOST_ROWS = 60
_WIDTH = 100


@dataclass(frozen=True)
class TextTable:
    """Formatted cells, with labels in the first column."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    footer: Sequence[str] | None = None
    notes: Sequence[str] = ()

    def to_text(self) -> str:
        from rich import box
        from rich.console import Console
        from rich.table import Table
        from rich.text import Text

        table = Table(box=box.MARKDOWN, show_edge=False, pad_edge=False)
        for position, heading in enumerate(self.header):
            table.add_column(Text(heading), justify="right" if position else "left", no_wrap=True)
        for row in [*self.rows, *([self.footer] if self.footer else [])]:
            table.add_row(*(Text(printable(cell)) for cell in row))
        page = io.StringIO()
        Console(file=page, width=10_000, color_system=None, force_jupyter=False).print(table)
        lines = [printable(self.title), "", *map(str.rstrip, page.getvalue().splitlines())]
        notes = [
            textwrap.fill(printable(note), _WIDTH, subsequent_indent="  ") for note in self.notes
        ]
        return "\n".join(lines + ([""] if notes else []) + notes)

    def to_html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        # The classes keep a notebook from typesetting names that hold dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<table><caption>{html.escape(self.title)}</caption>"
            f"<thead>{row(self.header, 'th')}</thead>"
            f"<tbody>{''.join(row(cells, 'td') for cells in self.rows)}</tbody>"
            f"<tfoot>{row(self.footer, 'th') if self.footer else ''}</tfoot></table>"
            f"{''.join(f'<p>{html.escape(note)}</p>' for note in self.notes)}</div>"
        )


class Tabular:
    """Prints as its `_table`."""

    __slots__ = ()

    def _table(self) -> TextTable:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().to_text()

    def _repr_html_(self) -> str:
        return self._table().to_html()


def kind_in_words(kind: str) -> str:
    return "losses" if kind == "loss" else "gains (P&L)"


def printable(text: str) -> str:
    """Spells out control characters, which a terminal would obey."""
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cf", "Cs") else letter
        for letter in text
    )


def amount_format(amounts: Iterable[float]) -> str:
    """A format that shows the largest amount to six digits, with the decimal points aligned."""
    largest = max((abs(amount) for amount in amounts if math.isfinite(amount)), default=0.0)
    if largest == 0:
        return ".0f"
    if not 1e-5 <= largest < 1e15:
        return ".5e"
    return f",.{max(2, 5 - math.floor(math.log10(largest)))}f"


def error_text(error: float) -> str:
    return f"{error:,.0f}" if error >= 99.5 else f"{error:.2g}"


def heading(result: Figures) -> str:
    """What was measured, how, and on what."""
    size = "" if result.n is None else f" on {result.n:,} scenarios"
    seed = "" if result.seed is None else f", seed {result.seed}"
    rule = ", directional rule" if result.rule == "directional" else ""
    kind = kind_in_words(result.kind)
    return f"{result.measure!r} by {result.method!r}{size}{rule}{seed}; values read as {kind}"


def allocation_table(result: Figures, most_rows: int | None = MOST_ROWS) -> TextTable:
    amount = amount_format([result.total, *result.contributions.tolist()])
    names, shares, errors = result.names, result._shares(), result.stderr
    shown = list(range(len(names)))
    notes = list(result.notes)
    if most_rows is not None and len(shown) > most_rows:
        shown = np.argsort(-np.abs(result.contributions), kind="stable")[:most_rows].tolist()
        notes.insert(0, f"The {most_rows} largest of {len(names):,} units are shown.")

    def cells(name: str, value: float, share: float | None, error: float | None) -> list[str]:
        row = [name, format(value, amount), "n/a" if share is None else f"{share:.1%}"]
        return row if error is None else [*row, error_text(error)]

    rows = [
        cells(
            names[j],
            result.contributions[j],
            None if shares is None else shares[j],
            None if errors is None else errors[j],
        )
        for j in shown
    ]
    return TextTable(
        heading(result),
        ["unit", "contribution", "share", *([] if errors is None else ["std. error"])],
        rows,
        cells("total", result.total, None if shares is None else 1.0, result.total_stderr),
        notes,
    )
