"""Finds the row of column names below any titles, from the first rows of a table."""

from __future__ import annotations

import re

import numpy as np

from ...._inputs.evidence import counters, vocabulary
from ...storage import MOST_COLUMNS, check_limit
from ..options import Options
from .header_rows import DASHES, holds_units, two_levels, with_units
from .numerals import is_number
from .rows import Heading, Row, is_figure, is_word, usual_width


def find_heading(rows: list[Row], options: Options) -> Heading:
    """`rows` are the first that are not empty."""
    if not rows:
        raise ValueError("the file is empty")
    check_limit(usual_width(rows), MOST_COLUMNS, "columns")
    if options.header != 0 and (heading := two_levels(rows, options)) is not None:
        return heading
    if options.header is None:
        position, start = _search(rows, options)
    elif options.header == 0:
        position, start = None, 0
    else:
        position = next((i for i, row in enumerate(rows) if row.line == options.header), None)
        if position is None:
            raise ValueError(f"line {options.header} is empty or too far down to hold the header")
        start = position + 1
    notes = []
    if above := rows[: start if position is None else position]:
        span = (
            f"s {above[0].line} to {above[-1].line} were" if above[1:] else f" {above[0].line} was"
        )
        notes.append(f"Line{span} skipped as a title.")
    doubts: tuple[str, ...] = ()
    names = None if position is None else rows[position].cells
    if position is not None and rows[start + 1 :] and holds_units(rows[start], rows[-1], options):
        line, units = rows[start].line, {cell.strip(DASHES) for cell in rows[start].cells} - {""}
        if options.keeps_scales and names:
            names = with_units(names, rows[start].cells)
        verb = "read" if options.keeps_scales else "skipped"
        notes.append(f"Line {line} was {verb} as units of measure.")
        if (
            not units
            and all(map(is_number, filter(None, rows[-1].cells)))
            and "--" not in rows[start].cells[0]
        ):
            doubts = (
                f"Line {line} holds only dashes and was skipped; if they mean zero, write 0.",
            )
        start += 1
    if not rows[start:]:
        raise ValueError("the table has no rows of numbers below its header")
    if position is None:
        notes.append("The file has no header, so its columns are called X1, X2, ...")
    return Heading(names, rows[start:], notes, doubts)


def _search(rows: list[Row], options: Options) -> tuple[int | None, int]:
    """The header's position, if there is one, and that of the first row of data."""
    width = usual_width(rows)
    codes = options.missing_values or ()
    padded = [(row.cells + [""] * width)[:width] for row in rows]
    if codes:
        padded = [
            ["NA" if x in codes and not is_number(x) else x for x in cells] for cells in padded
        ]
    lower = padded[len(rows) // 2 :][-20:]
    used = [j for j in range(width) if any(cells[j] for cells in lower)]
    numeric = [j for j in used if any(is_figure(cells[j]) for cells in lower)]

    def is_full(i: int) -> bool:
        filled = sum(bool(padded[i][j]) for j in used)
        lacks_only_index = filled == len(used) - 1 and not padded[i][0]
        return 2 * filled > len(used) or lacks_only_index

    full = [i for i in range(len(rows)) if is_full(i)] or [0]
    if not numeric:
        return full[0], full[0] + 1

    candidates: list[int] = []
    for i in full:
        cells = padded[i]
        is_words = not any(map(is_figure, cells)) and any(is_word(cells[j]) for j in numeric)
        if is_words and not (candidates and re.match(vocabulary.DATE, cells[0])):
            candidates.append(i)
            continue
        # Only details such as "Rows, 500" may stand above a header and hold a number.
        is_detail = is_word(cells[0]) and not re.search(r"\d", cells[0])
        is_detail &= sum(map(bool, cells)) == 2 and i < 12
        is_set_apart = any(
            rows[k + 1].line > rows[k].line + 1 for k in range(i, min(12, len(rows) - 1))
        )
        if not (is_detail and (is_set_apart or cells[0].endswith(":") or not _fits(cells, used))):
            break
        if candidates and _fits(cells, used) and not re.search(r"\d", lower[-1][0]):
            break
    if not candidates:
        position, start = _by_first_row(rows, padded, full[0], numeric, options)
        if position is None and start and not rows[start - 1].cells[0].startswith("#"):
            # Decimal commas in a file that is also split at commas end up here.
            raise ValueError(
                f"line {rows[start - 1].line} does not name the {width} columns of line "
                f"{rows[start].line}; correct it, or see {options.hint('header')} and "
                f"{options.hint('separator')}"
            )
        return position, start
    block = [candidates[-1]]
    for i in reversed(candidates[:-1]):
        if rows[i].line + 1 == rows[block[0]].line:
            block.insert(0, i)
    block = [i for i in block if i == block[0] or not holds_units(rows[i], rows[-1], options)]
    complete = [i for i in block if _names_each(padded[i], used)]
    complete = [i for i in complete if not padded[i][0].startswith("# ")] or complete[-1:]
    if len(complete) > 1:
        upper, under = rows[complete[-2]], rows[complete[-1]]
        name, cell = (padded[i][numeric[-1]] for i in complete[-2:])
        raise ValueError(
            f"lines {upper.line} and {under.line} could both be the header, as line {under.line}, "
            f"column {name!r} holds {cell!r}, "
            f"not a number; correct it, or give {options.hint('header', under.line)}"
        )
    position = (complete or block)[-1]
    # A row of numbers is never a title, however many blanks it has.
    for i in range(position):
        if (
            any(map(is_number, rows[i].cells))
            and not _is_title(rows[i])
            and len(rows[i].cells) >= width > 1
        ):
            raise _doubt(rows[position], options)
    return position, position + 1


def _fits(cells: list[str], used: list[int]) -> bool:
    return all(cells[j] for j in used)


def _names_each(cells: list[str], used: list[int]) -> bool:
    names = [cells[j] for j in used if j or cells[j]]
    return all(names) and len(set(names)) == len(names)


def _by_first_row(
    rows: list[Row], padded: list[list[str]], top: int, numeric: list[int], options: Options
) -> tuple[int | None, int]:
    """Decides on a first row that holds numbers, which may be years, codes or positions."""
    top = next((i for i in range(top) if not _is_title(rows[i])), top)
    cells, below = padded[top], padded[top + 1 : top + 21]
    figures = [cells[j] for j in numeric if is_number(cells[j])]
    are_codes = all(map(str.isdigit, figures)) and len(set(figures)) == len(figures)
    if (
        below
        and vocabulary.is_label(cells[0])
        and not re.search(r"\d", cells[0])
        and re.search(r"\d", below[0][0])
    ):
        return top, top + 1
    if below and _numbers_scenarios(cells, below, options):
        return top, top + 1
    if any(is_word(cells[j]) for j in numeric):
        if are_codes and 2 * len(figures) <= len(numeric):
            return top, top + 1
        raise _doubt(rows[top], options)
    if not (below and figures and are_codes):
        return None, top
    codes = list(map(int, figures))
    count_up = codes == list(range(codes[0], codes[0] + len(codes)))
    if not cells[0] and all(row[0] for row in below) and (count_up or 0 not in numeric):
        return top, top + 1
    fractions = [not row[j].lstrip("-").isdigit() for row in below for j in numeric[-len(codes) :]]
    stands_out = sum(fractions) > 0.8 * len(fractions) and len(below) >= 3
    if stands_out and count_up and codes[0] == 0 and len(codes) > 1:
        return top, top + 1  # as pandas names the columns of an array
    if stands_out or (count_up and len(codes) > 1 and 1900 < codes[0] < 2100):
        raise _doubt(rows[top], options)
    return None, top


def _numbers_scenarios(cells: list[str], below: list[list[str]], options: Options) -> bool:
    """Whether this is the header of a table with a row for each unit, such as Trade, 1, 2, 3."""
    figures = np.array([float(cell) for cell in cells if cell.isascii() and cell.isdigit()])
    if len(figures) < 2 or len(figures) != sum(map(is_number, cells)) or cells[0].isdigit():
        return False
    are_labels = counters.counts_rows(figures) or counters.are_dates(figures)
    is_declared = options.layout == "by-unit" or any(map(vocabulary.is_unit, cells[:8]))
    return are_labels and (is_declared or (len(figures) >= 5 and all(row[0] for row in below)))


def _is_title(row: Row) -> bool:
    lead = next(filter(None, row.cells))
    return is_word(lead) and not re.match(vocabulary.DATE, lead)


def _doubt(row: Row, options: Options) -> ValueError:
    return ValueError(
        f"line {row.line} could be a header or data; give {options.hint('header', row.line)} if "
        f"it names the columns, or {options.hint('header', 0)} if the file has no header"
    )
