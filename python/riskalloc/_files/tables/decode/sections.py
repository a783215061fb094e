"""Finds the tables in a file that holds several, one below the other."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from ...._base.messages import listed
from ...._inputs.evidence import vocabulary
from ..options import Options
from .rows import Row, is_figure, is_word

_MOST_DETAILS = 12
_FOOTNOTE = re.compile(r"(?i)copyright|©|\(c\) |\D\S* \S+ \S")


class Section(NamedTuple):
    first_line: int
    stop_line: int | None
    """One past its last row, or None if it runs to the end of the file."""
    title: str


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _numbers_scenarios(row: Row) -> bool:
    """Whether this is a header such as Trade, 1, 2, 3."""
    figures = (
        [cell for cell in row.cells if is_figure(cell)] if vocabulary.is_unit(row.cells[0]) else []
    )
    return (
        len(figures) > 1
        and figures == [str(k + 1) for k in range(len(figures))]
        and _filled(row) > 2
    )


def _is_data(row: Row) -> bool:
    if "2" in row.cells[:16] and _numbers_scenarios(row):
        return False
    return any(map(is_figure, row.cells)) or bool(
        re.match(vocabulary.DATE, row.cells[0]) and _filled(row) > 1
    )


def _heads(header: Row, row: Row) -> bool:
    """Whether a row of words names the numbers in the row below it."""
    names = [
        header.cells[j] for j, cell in enumerate(row.cells[: len(header.cells)]) if is_figure(cell)
    ]
    is_wide = _filled(header) >= max(2, _filled(row) - 1) or (
        _filled(header) == _filled(row) - 1 == 1 and not header.cells[0]
    )
    return is_wide and (
        _numbers_scenarios(header) or any(is_word(name) and name.strip("-") for name in names)
    )


def find_sections(rows: Iterable[Row]) -> list[Section]:
    """A new table starts at a header that is set apart from the rows above, or is seen again."""
    sections = [Section(1, None, "")]
    header: Row | None = None
    last: Row | None = None
    between: list[Row] = []
    count, are_details = 0, True
    for row in rows:
        if not _is_data(row):
            between.append(row)
            continue
        if (found := next((x for x in between if _heads(x, row)), None)) is not None:
            titles = [next(filter(None, x.cells)) for x in between if x.line < found.line]
            if last is None or (header is None and count < 3):
                header, count, are_details = found, 0, True
                sections[-1] = sections[-1]._replace(title=titles[-1] if titles else "")
            elif (
                is_same := header is not None and header.cells == found.cells
            ) or found.line > last.line + 1:
                # Details such as "Rows, 500" above a table are no table themselves.
                if is_same or not (are_details and len(sections) == 1):
                    sections[-1] = sections[-1]._replace(stop_line=last.line + 1)
                    sections.append(Section(last.line + 1, None, titles[-1] if titles else ""))
                header, count, are_details = found, 0, True
        if are_details:
            lead = next(filter(None, row.cells))
            are_details = count < _MOST_DETAILS and _filled(row) <= 2 and not re.search(r"\d", lead)
        last, between, count = row, [], count + 1
    if last is not None and between and _filled(last) > 1 and _are_footnotes(between, last):
        sections[-1] = sections[-1]._replace(stop_line=last.line + 1)
    return sections


def _are_footnotes(rows: list[Row], last: Row) -> bool:
    lead = next(filter(None, rows[0].cells))
    is_set_apart = rows[0].line > last.line + 1 or (
        _filled(rows[0]) == 1 and len(rows[0].cells) < len(last.cells)
    )
    return is_set_apart and bool(_FOOTNOTE.match(lead)) and not re.match(vocabulary.REMARK, lead)


def chosen_section(sections: list[Section], options: Options, notes: list[str]) -> Section:
    count = len(sections)
    if options.table is None and count > 1:
        if options.header:  # a header below the first table chose among them before
            later = [x for x in sections[1:] if x.first_line <= options.header]
            if later:
                return later[-1]
        titles = [section.title or f"from line {section.first_line}" for section in sections]
        raise ValueError(
            f"the file holds {count} tables, {listed((x[:50] for x in titles), 4)}; choose one, "
            f"as in {options.hint('table', 1)}"
        )
    number = options.table or 1
    if number > count:
        raise ValueError(f"there is no table {number}; the file holds {count}")
    section = sections[number - 1]
    if count > 1:
        notes.append(f"Table {number} of {count} was read.")
    elif section.stop_line is not None:
        notes.append(f"The text after line {section.stop_line - 1} was skipped.")
    return section
