"""Numbers as people write them: 1,234.5 and 1.234,5 and (12) and 5% and $3."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .... import _core
from ...._base.types import Floats
from ...._inputs.evidence import vocabulary
from ...._inputs.evidence.columns import first
from ..grid import Column, Grid, is_empty, is_text, matches, shown, to_floats
from ..options import Options
from .sheet_xml import UNCALCULATED

_FEWEST_ROWS_FOR_THREADS = 100_000
_SPACES = " \u00a0\u202f\u2009"
_GROUPERS = _SPACES + "'\u2019"
_MINUS = "-\u2212\u2013"
_CURRENCIES = "$€£¥₹"


def _pattern(decimal: str) -> str:
    groupers = f"[{',' if decimal == '.' else '.'}{_GROUPERS}]"
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}({groupers}[0-9]{{3}})+"
    whole += r"|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3})" if decimal == "." else ")"  # lakhs and crores
    digits = rf"({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    gap, money, sign = f"[{_SPACES}]*", f"[{_CURRENCIES}]", f"[{_MINUS}+]"
    amount = rf"({money}{gap})?{digits}([eE][-+]?[0-9]+|{gap}(%|{money}))?"
    bracketed = rf"({money}{gap})?\({gap}{amount}{gap}\)"
    return rf"^(({sign}{gap}|{money}{gap}{sign})?{amount}|{amount}-|{bracketed})$"


_NUMBER = {mark: _pattern(mark) for mark in ".,"}
_COMPILED = {mark: re.compile(pattern) for mark, pattern in _NUMBER.items()}
ANY_NUMBER = f"{_NUMBER['.']}|{_NUMBER[',']}"
_PLAIN = r"^-?[0-9]*[.]?[0-9]+([eE][-+]?[0-9]+)?$"


def is_number(cell: str) -> bool:
    return any(pattern.match(cell) for pattern in _COMPILED.values())


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark, if these cells can be read with only one."""
    marks = set()
    for cell in cells:
        fitting = [mark for mark, pattern in _COMPILED.items() if pattern.match(cell)]
        if len(fitting) == 1:
            marks.update(fitting)
    return marks.pop() if len(marks) == 1 else None


def numbers(grid: Grid, chosen: Sequence[int], options: Options) -> list[Floats]:
    """The chosen columns, with NaN where a cell is missing. Any other text is an error."""
    texts = [j for j in chosen if is_text(grid.columns[j])]
    decimal = options.decimal or grid.decimal or _decimal_mark(grid, texts, options)
    currencies: dict[str, tuple[int, int]] = {}
    values = {j: _parsed(grid, j, decimal, currencies, options) for j in texts}
    ready = {j: grid.columns[j] for j in chosen if j not in values}
    if len(grid) < _FEWEST_ROWS_FOR_THREADS:
        values.update(zip(ready, map(to_floats, ready.values()), strict=True))
    else:
        with ThreadPoolExecutor(min(pa.cpu_count(), _core.usable_cpus())) as pool:
            values.update(zip(ready, pool.map(to_floats, ready.values()), strict=True))
    if len(currencies) > 1:
        found = [f"{sign} at {grid.place(*cell)}" for sign, cell in list(currencies.items())[:2]]
        raise ValueError(f"the amounts are in different currencies: {' and '.join(found)}")
    return [without_codes(values[j], options) for j in chosen]


def without_codes(values: Floats, options: Options) -> Floats:
    """NaN for the numbers among `missing_values`, also as single precision has them."""
    if not options.missing_numbers:
        return values
    with np.errstate(over="ignore"):
        codes = [*options.missing_numbers, *np.array(options.missing_numbers, np.float32).tolist()]
    is_code = np.isin(values, codes)
    return np.where(is_code, np.nan, values) if is_code.any() else values


def blank_codes(grid: Grid, options: Options) -> Grid:
    """Empties the cells that hold text among `missing_values`, before they can pass for labels."""
    codes = [
        x for x in options.missing_values or () if not re.match(_PLAIN, x) and x.lower() != "none"
    ]
    if not codes:
        return grid
    listed = pa.array(codes, pa.string())
    columns = [pc.if_else(pc.is_in(x, listed), None, x) if is_text(x) else x for x in grid.columns]
    return replace(grid, columns=columns)


def _decimal_mark(grid: Grid, texts: Sequence[int], options: Options) -> str:
    head = (cell for j in texts[:200] for cell in grid.columns[j][:50].to_pylist() if cell)
    if mark := evident_decimal(head):
        return mark  # a later cell that disagrees is reported when it is parsed
    doubtful: dict[str, tuple[int, int]] = {}
    has_bare_integers = False
    for j in texts:
        column = grid.columns[j]
        point, comma = matches(column, _NUMBER["."]), matches(column, _NUMBER[","])
        if (point != comma).any():
            return "." if point[first(point != comma)] else ","
        for mark in ".,":
            if (marked := point & matches(column, f"[{mark}]")).any():
                doubtful.setdefault(mark, (first(marked), j))
        has_bare_integers |= bool((point & ~matches(column, "[.,]")).any())
    if not doubtful:
        return "."
    if "," not in doubtful:
        if grid.separator == "," or (grid.separator != ";" and not has_bare_integers):
            return "."
    elif grid.separator == "," and (has_bare_integers or "." in doubtful):
        grid.remarks.notes.append(
            "Commas within numbers were read as thousands separators; "
            f"{options.hint('decimal', 'comma')} reads them as decimal marks."
        )
        return "."
    row, j = doubtful.get(",") or doubtful["."]
    raise ValueError(
        f"{grid.place(row, j)}: {shown(grid.columns[j], row)} is ambiguous, as its mark may "
        f"separate decimals or thousands; give {options.hint('decimal', 'point')} or "
        f"{options.hint('decimal', 'comma')}"
    )


def _parsed(
    grid: Grid, j: int, decimal: str, currencies: dict[str, tuple[int, int]], options: Options
) -> Floats:
    column = grid.columns[j]
    if decimal == "." and matches(column[:20], _PLAIN).all():
        try:
            return to_floats(column.cast(pa.float64()))
        except pa.ArrowInvalid:
            pass
    if options.missing_numbers:  # a code is one even if it breaks the file's style
        column = pc.if_else(pc.is_in(column, pa.array(options.missing_values)), None, column)
    valid = matches(column, _NUMBER[decimal])
    if not valid.all():
        bad = ~(valid | is_empty(column) | matches(column, vocabulary.MISSING))
        if bad.any():
            raise _not_a_number(grid, first(bad), j, decimal, options)
        column = pc.if_else(valid, column, None)
    if matches(column, f"[{_CURRENCIES}]").any():
        for sign in _CURRENCIES:
            if (marked := matches(column, f"[{sign}]")).any():
                currencies.setdefault(sign, (first(marked), j))
    negative = matches(column, f"(^|[^eE])[{_MINUS}(]")
    bare: Column = pc.replace_substring_regex(column, f"([eE]-)|[^0-9eE%{decimal}]", r"\1")
    # As an exponent, a percentage rounds to the same float as its decimal form.
    bare = pc.replace_substring(pc.replace_substring(bare, ",", "."), "%", "e-2")
    sizes = to_floats(bare.cast(pa.float64()))
    return np.where(negative, -sizes, sizes)


def _not_a_number(grid: Grid, row: int, j: int, decimal: str, options: Options) -> ValueError:
    column = grid.columns[j]
    cause, cell = "is not a number", column[row].as_py()
    if cell == UNCALCULATED:
        return ValueError(
            f"{grid.place(row, j)} holds a formula that was never calculated; open the workbook in "
            "a spreadsheet program and save it"
        )
    if is_number(cell):
        cause += f" when the decimal mark is {decimal!r}; see {options.hint('decimal')}"
    elif len(cell) < 8 and not re.search(r"\d", cell):
        cause += (
            f"; if it stands for a missing value, give {options.hint('missing_values', [cell])}"
        )
    return ValueError(f"{grid.place(row, j)}: {shown(column, row)} {cause}")
