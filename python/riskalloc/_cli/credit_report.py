"""What the `credit` command writes: capital beside EAD and expected loss."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Floats
from .._files.results import to_csv, to_json
from .._inputs.groups import listed_members
from .._results.allocation import Allocation
from .._results.display import (
    MOST_ROWS,
    TextTable,
    amount_format,
    error_text,
    heading,
    printable,
)
from ..models import CreditPortfolio

_MOST_OBLIGORS = 20
_WIDTH = 100


class _Part(NamedTuple):
    """One measure's capital, by obligor or by a label."""

    by: str | None
    result: Allocation
    ead: Floats
    expected_loss: Floats

    def grouped(self, by: str | None, groups: Sequence[str]) -> _Part:
        _, members = listed_members(groups, self.result.names)
        ead, loss = (np.bincount(members, x).astype(float) for x in (self.ead, self.expected_loss))
        return _Part(by, self.result.group(groups), ead, loss)

    def columns(self) -> Mapping[str, object]:
        amounts = {"ead": self.ead.tolist(), "expected_loss": self.expected_loss.tolist()}
        return {"by": self.by or "obligor", **amounts}


class CreditReport:
    def __init__(
        self, book: CreditPortfolio, results: Sequence[Allocation], labels: list[str], title: str
    ) -> None:
        self.book, self.results, self.title = book, results, title
        self.parts: list[_Part] = []
        for result in results:
            whole = _Part(None, result, book.ead, book.expected_loss)
            self.parts += [whole, *(whole.grouped(name, book.labels[name]) for name in labels)]

    def to_json(self) -> str:
        return to_json([x.result for x in self.parts], [x.columns() for x in self.parts])

    def to_csv(self) -> str:
        return to_csv([x.result for x in self.parts], [x.columns() for x in self.parts])

    def to_text(self) -> str:
        blocks = [_paragraphs([self._origin(), *self.book.notes])]
        for part in self.parts:
            if part.by is None:
                blocks.append(_paragraphs(self._about(part.result)))
            blocks.append(_table(part).to_text())
        return "\n\n".join(blocks) + "\n"

    def summary(self) -> list[str]:
        """All but the tables."""
        about = (line for result in self.results for line in self._about(result))
        return [self._origin(), *self.book.notes, *about]

    def _origin(self) -> str:
        book = self.book
        size = f"{len(book.names):,} obligor{'s' * (len(book.names) > 1)}"
        if book.sectors is not None and (count := len(set(book.sectors))) > 1:
            size += f" in {count:,} sectors"
        elif book.loadings.ndim == 2:
            size += f" on {book.loadings.shape[1]:,} factors"
        copula = "Gaussian copula" if book.df is None else f"t copula, df {book.df:g}"
        ead, loss = (_amount(x.sum()) for x in (book.ead, book.expected_loss))
        return f"Read {self.title}: {size}, EAD {ead}, expected loss {loss}; {copula}."

    def _about(self, result: Allocation) -> list[str]:
        error = result.total_stderr
        accuracy = "" if error is None else f", with a standard error of {error_text(error)}"
        own = [note for note in result.notes if note not in self.book.notes]
        return [heading(result), f"{result.measure!r} = {_amount(result.total)}{accuracy}", *own]


def _amount(value: float) -> str:
    return format(value, amount_format([value]))


def _paragraphs(lines: Sequence[str]) -> str:
    wrapper = textwrap.TextWrapper(
        _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(printable(line)) for line in lines)


def _table(part: _Part) -> TextTable:
    """The largest first, and one row for all the rest."""
    result, most = part.result, _MOST_OBLIGORS if part.by is None else MOST_ROWS
    names, errors = result.names, result.stderr
    order = np.argsort(-np.abs(result.contributions), kind="stable")
    shown = order if len(order) <= most + 1 else order[:most]
    amounts = np.column_stack([part.ead, part.expected_loss, result.contributions])
    rows = [(names[k], amounts[k], None if errors is None else errors[k]) for k in shown]
    title = f"By {part.by or 'obligor'}"
    if len(rest := order[len(shown) :]):
        title += f": the {most} largest of {len(names):,}; --format csv lists all"
        error = None
        if result._errors is not None:
            error = np.linalg.norm(result._errors.factor @ np.bincount(rest, minlength=len(names)))
        rows.append((f"{len(rest):,} others", amounts[rest].sum(axis=0), error))
    totals = np.array([*amounts.sum(axis=0)[:2], result.total])
    rows.append(("total", totals, result.total_stderr))
    formats = [amount_format(column) for column in np.array([row[1] for row in rows]).T]
    has_shares = result._shares() is not None
    cells = [
        [
            name,
            *map(format, figures, formats),
            f"{figures[2] / result.total:.1%}" if has_shares else "n/a",
            *([] if error is None else [error_text(error)]),
        ]
        for name, figures, error in rows
    ]
    header = [printable(part.by or "obligor"), "EAD", "expected loss", "capital", "share"]
    return TextTable(title, header + ["std. error"] * (errors is not None), cells[:-1], cells[-1])
