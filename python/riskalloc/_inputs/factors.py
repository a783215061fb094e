"""The factors of a credit portfolio: sectors or columns of loadings, and their correlation."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.messages import described, listed
from .._base.types import Floats
from .._base.warnings import warn_of
from . import checks, labels
from .arrays import Names
from .checks import library_of


class Layout(NamedTuple):
    sectors: Names
    correlation: float | Floats | dict[str, Floats] | None
    """A form that gives the same layout again: with sectors, each one's row."""
    positions: Floats | None
    """Each obligor's factor, for the core."""
    matrix: Floats | None


def layout(
    loadings: float | Floats, columns: Names, sectors: Any, correlation: Any, units: Sequence[str]
) -> Layout:
    width = np.shape(loadings)[1] if np.ndim(loadings) == 2 else 1
    if sectors is not None:
        if width > 1:
            raise ValueError(f"with sectors, each obligor has one loading, but it has {width}")
        return _by_sector(_sector_names(sectors, units), correlation, units)
    if correlation is None:
        return Layout(None, None, None, None)
    if is_number(correlation):
        if width == 1:
            raise ValueError(
                "factor_correlation is between factors, but there is only one; give sectors, or "
                "for an asset correlation, give its square root as the loadings"
            )
        common = checks.real("factor_correlation", correlation)
        return Layout(None, common, None, _equal(common, width))
    matrix, own = labelled_correlation(correlation)
    if own and columns:
        if unknown := [name for name in columns if name not in own]:
            raise ValueError(
                f"the loadings have the factor {listed(unknown)}, which factor_correlation "
                f"lacks; it has {listed(own)}"
            )
        matrix = _part(matrix, own, columns)
    if len(matrix) != width:
        raise ValueError(
            f"factor_correlation has {len(matrix)} factors, but the loadings have {width}; give "
            "a column of loadings for each, or sectors"
        )
    return Layout(None, matrix, None, matrix)


def labelled_correlation(given: Any) -> tuple[Floats, Names]:
    """A square matrix and its labels. A mapping holds rows: mappings, or lists in its own order."""
    name = "factor_correlation"
    if checks.is_labelled(given) and not library_of(given):
        own: Names = checks.unit_names(map(_text, given.keys()), len(given))
        rows = [
            checks.aligned(f"row {key!r} of {name}", row, own or ())
            if checks.is_labelled(row)
            else row
            for key, row in given.items()
        ]
        matrix = checks.frozen(name, rows, 2)
    else:
        matrix, own = labels.labelled_matrix(name, given)
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}")
    return matrix, own


def _by_sector(sectors: tuple[str, ...], correlation: Any, units: Sequence[str]) -> Layout:
    used = sorted(set(sectors), key=lambda x: (0, len(x), x) if x.isdecimal() else (1, 0, x))
    places = {name: float(k) for k, name in enumerate(used)}
    positions = np.fromiter(map(places.__getitem__, sectors), float, len(sectors))
    if correlation is None:
        return Layout(sectors, None, positions, None)
    if is_number(correlation):
        common = checks.real("factor_correlation", correlation)
        return Layout(sectors, common, positions, _equal(common, len(used)))
    matrix, own = labelled_correlation(correlation)
    known = own or tuple(map(str, range(len(matrix))))
    if unknown := places.keys() - set(known):
        k = next(k for k, sector in enumerate(sectors) if sector in unknown)
        advice = (
            f"has {listed(own)}"
            if own
            else f"has no labels, so its sectors are the numbers 0 to {len(matrix) - 1}; label it, "
            "as a DataFrame or a mapping of mappings"
        )
        raise ValueError(
            f"obligor {units[k]!r}: its sector {sectors[k]!r} is unknown; "
            f"factor_correlation {advice}"
        )
    if not own and "0" not in places:
        doubt = (
            "no obligor is in sector 0, but the rows of factor_correlation were counted from 0; "
            "if the sectors count from 1, subtract 1, or label the matrix"
        )
        warn_of([doubt])
    matrix = _part(matrix, known, used)
    return Layout(sectors, dict(zip(used, matrix, strict=True)), positions, matrix)


def _sector_names(sectors: Any, units: Sequence[str]) -> tuple[str, ...]:
    """As text, with one string object for each sector."""
    if isinstance(sectors, np.ndarray):
        sectors = sectors.tolist()
    elif not isinstance(sectors, list | tuple):
        sectors = [sectors] * len(units)
    try:
        names = {sector: _text(sector) for sector in set(sectors) if _is_sector(sector)}
        return tuple(map(names.__getitem__, sectors))
    except (KeyError, TypeError):
        k = next(k for k, sector in enumerate(sectors) if not _is_sector(sector))
        raise ValueError(
            f"obligor {units[k]!r}: its sector must be a name or a whole number, "
            f"got {described(sectors[k])}"
        ) from None


def _is_sector(value: object) -> bool:
    if isinstance(value, str):
        return bool(value.strip())
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0


def _text(label: Any) -> str:
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def is_number(value: object) -> bool:
    return np.isscalar(value) or (isinstance(value, np.ndarray) and value.ndim == 0)


def _equal(common: float, factors: int) -> Floats:
    least = -1 / max(factors - 1, 1)
    if not least <= common <= 1:
        raise ValueError(
            f"a common factor_correlation of {factors} factors must be from {least:.4g} to 1, got "
            f"{common:g}" + ("; if that is a percent, divide by 100" if 1 < common <= 100 else "")
        )
    if factors > 4096:  # as in the core, but before the matrix is made
        raise ValueError(f"a credit portfolio has at most 4096 factors, got {factors}")
    matrix = np.full((factors, factors), common)
    np.fill_diagonal(matrix, 1)
    return matrix


def _part(matrix: Floats, own: Sequence[str], wanted: Sequence[str]) -> Floats:
    """The wanted rows and columns. The core's messages would give their new numbers, not names."""
    places = {name: k for k, name in enumerate(own)}
    order = [places[name] for name in wanted]
    part = checks.frozen("factor_correlation", matrix[np.ix_(order, order)], 2)
    with np.errstate(invalid="ignore"):
        faults = {
            "it must be from -1 to 1": ~(np.abs(part) <= 1 + 1e-8),
            "the diagonal must be 1": np.diag(np.abs(np.diag(part) - 1) > 1e-8),
            "the matrix must be symmetric": np.abs(part - part.T) > 1e-6,
        }
    for rule, cells in faults.items():
        for i, j in np.argwhere(cells)[:1]:
            raise ValueError(
                f"factor_correlation has {part[i, j]:.10g} for {wanted[i]!r} and {wanted[j]!r}, "
                f"but {rule}"
            )
    return part
