"""Matches the sectors or factors of a loan list with the labels of their correlation."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.messages import listed
from ..._base.names import plain
from ..._base.types import Floats
from ..._inputs.arrays import Names
from ..._inputs.evidence.vocabulary import folded
from ..tables.grid import Grid, Remarks, as_text, key_of
from . import vocabulary
from .choices import Choices


class Matrix(NamedTuple):
    values: Floats
    labels: Names


def _loose(name: str) -> str:
    """Hyphens and spaces tell codes apart, but not words."""
    return plain(folded(name)) if re.search(r"[^\W\d_]", name) else folded(name)


def _as_number(name: str) -> str:
    """A spreadsheet writes the code 05 as 5, and pandas may write 5.0."""
    digits = re.fullmatch(r"0*([0-9]+)(\.0+)?", name)
    return digits[1] if digits else name


def matched(names: Iterable[str], labels: Sequence[str]) -> dict[str, str]:
    """The label that each name means, if just one fits it."""
    found: dict[str, str] = {}
    names = list(names)
    forms: tuple[Callable[[str], str], ...] = (str, _loose, _as_number)
    for form in forms:
        by_form: dict[str, list[str]] = {}
        for label in labels:
            by_form.setdefault(form(label), []).append(label)
        for name in names:
            if name not in found and len(fitting := by_form.get(form(name), [])) == 1:
                found[name] = fitting[0]
    return found


def sector_names(grid: Grid, j: int, labels: Sequence[str]) -> list[str]:
    """Each row's sector, with one spelling for each: that of the correlation, or else the first."""
    key = key_of(grid.columns[j])
    written = as_text(key.labels).to_pylist()
    known = matched(written, labels)
    spellings: dict[str, str] = {}
    names = [known.get(x) or spellings.setdefault(_loose(x), x) for x in written]
    firsts: dict[str, str] = {}
    pairs = [(x, firsts.setdefault(name, x)) for x, name in zip(written, names, strict=True)]
    if merged := [f"{x!r} as {other!r}" for x, other in pairs if x != other]:
        more = ", ..." if merged[4:] else ""
        grid.remarks.notes.append(
            f"Spellings of a sector were joined: {', '.join(merged[:4])}{more}."
        )
    codes: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if (other := codes.setdefault(_as_number(name), name)) != name and name not in labels:
            grid.remarks.doubt(f"the sectors {other!r} and {name!r} were kept apart")
            break
    return list(np.array(names, dtype=object)[key.codes])


def between_sectors(sectors: Sequence[str], given: Any, choices: Choices, remarks: Remarks) -> Any:
    """The `factor_correlation` of a list with a column of sectors."""
    used = list(dict.fromkeys(sectors))
    if not isinstance(given, Matrix):
        return _without_matrix(len(used), "sectors", given, choices, remarks)
    labels = given.labels or _counted(used, len(given.values), remarks)
    if unused := [label for label in labels if label not in set(used)]:
        remarks.notes.append(f"The correlation's other sectors have no obligor: {listed(unused)}.")
    return dict(zip(labels, given.values, strict=True))


def _counted(sectors: list[str], size: int, remarks: Remarks) -> tuple[str, ...]:
    """Labels for the rows of a bare matrix, if the sectors' numbers leave no doubt."""
    by_number = {_as_number(sector): sector for sector in sectors}
    ranges = [[str(k) for k in range(start, start + size)] for start in (0, 1)]
    fitting = [numbers for numbers in ranges if by_number.keys() <= set(numbers)]
    if len(fitting) != 1:
        raise ValueError(
            f"the correlation has no labels, so it is not clear which of its {size} rows belong to "
            f"the sectors {listed(sectors)}; label its rows or columns"
        )
    remarks.notes.append(f"The correlation's rows were taken as sectors {fitting[0][0]} and up.")
    return tuple(by_number.get(number, number) for number in fitting[0])


def between_factors(columns: list[str], given: Any, choices: Choices, remarks: Remarks) -> Any:
    """The `factor_correlation` of a list with these columns of loadings."""
    if not isinstance(given, Matrix):
        return _without_matrix(len(columns), "factors", given, choices, remarks)
    if given.labels is None:
        remarks.notes.append("The correlation has no labels, and was taken in the columns' order.")
        return given.values
    stems = [vocabulary.factor_of(name) or name for name in columns]
    known = matched([*columns, *stems], given.labels)
    by_stem = {vocabulary.factor_of(label) or label: label for label in given.labels}
    known = {x: by_stem[stem] for x, stem in matched(stems, list(by_stem)).items()} | known
    labels = [known.get(name) or known.get(stem) for name, stem in zip(columns, stems, strict=True)]
    if None in labels or len(set(labels)) < len(labels):
        raise ValueError(
            f"the loadings {listed(columns)} do not each match one of the correlation's labels, "
            f"which are {listed(given.labels)}; name them alike"
        )
    if unused := [label for label in given.labels if label not in labels]:
        remarks.notes.append(f"The correlation's other factors have no loading: {listed(unused)}.")
    order = [given.labels.index(label) for label in labels]
    return given.values[np.ix_(order, order)]


def _without_matrix(
    count: int, what: str, given: float | None, choices: Choices, remarks: Remarks
) -> float | None:
    hint = choices.options.hint
    if count > 1 and given is None:
        single = f"{hint('correlation', 1)} for a single factor, " * (what == "sectors")
        remarks.doubt(
            f"no correlation was given, so the {count:,} {what} were taken as INDEPENDENT, which "
            f"may understate the risk by far; give {hint('correlation', 'FILE')}, or one number: "
            f"{single}{hint('correlation', 0)} to confirm"
        )
    elif count > 1:
        remarks.notes.append(f"Each pair of the {count:,} {what} has a correlation of {given:g}.")
    return given
