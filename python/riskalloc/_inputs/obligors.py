"""The arguments of a credit portfolio, aligned by obligor and put in one standard form."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base.messages import described
from .._base.types import Floats
from . import checks, factors, labels
from .arrays import Names
from .checks import library_of
from .vectors import with_labels


@dataclass
class _Given:
    """An argument: one value for all obligors, or one for each."""

    values: Any
    keys: Any = None
    """The obligors' labels, if it has any."""

    @property
    def is_named(self) -> bool:
        return self.keys is not None and not labels.is_unlabelled(self.keys)


def credit_model(
    by_obligor: dict[str, Any], correlation: Any, df: float | None, names: Iterable[object] | None
) -> tuple[_core.Model, dict[str, Any]]:
    """The core's model, and plain arguments that give it again."""
    loadings, columns = _loadings(by_obligor["loadings"])
    given = {
        name: loadings if name == "loadings" else _vector(name, value)
        for name, value in by_obligor.items()
        if name != "sectors" or value is not None
    }
    own = _align(given)
    if isinstance(names, Iterable) and not isinstance(names, Sized):
        names = tuple(names)
    count = _count(given, names)
    units = labels.chosen_names(names, own, count)
    sectors = given.pop("sectors", None)
    numbers = {name: _numbers(name, item.values, units) for name, item in given.items()}
    layout = factors.layout(
        numbers["loadings"], columns, sectors and sectors.values, correlation, units
    )
    pd = checks.frozen("pd", np.broadcast_to(numbers["pd"], count), 1)
    df = checks.optional_real("df", df)
    try:
        native = _core.Model.credit_portfolio(
            pd,
            per_obligor(numbers["loadings"], count).reshape(count, -1),
            np.atleast_1d(numbers["ead"]),
            np.atleast_1d(numbers["lgd"]),
            np.atleast_1d(numbers["lgd_stdev"]),
            layout.positions,
            layout.matrix,
            df,
        )
    except _core.BadObligor as error:
        index, reason = error.args
        raise ValueError(f"obligor {units[index]!r}: {reason}") from None
    structure = {"sectors": layout.sectors, "factor_correlation": layout.correlation}
    return native, {**numbers, "pd": pd, **structure, "df": df, "names": units}


def per_obligor(values: float | Floats, count: int) -> Floats:
    return np.broadcast_to(values, count) if isinstance(values, float) else values


def _vector(name: str, values: Any) -> _Given:
    values = with_labels(name, checks.computed(values), None)
    if library_of(values) == "pandas" and checks.is_labelled(values):
        return _Given(values.to_numpy(), values.index)
    if checks.is_labelled(values):
        return _Given([value for _, value in values.items()], list(values.keys()))
    if isinstance(values, set | frozenset):
        raise TypeError(f"{name} must be a list or a mapping, got {described(values)}")
    if isinstance(values, str | bytes | list | tuple) or not isinstance(values, Iterable):
        return _Given(values)
    array = checks.as_array(values)
    return _Given(array if array.ndim else array[()])


def _loadings(values: Any) -> tuple[_Given, Names]:
    """The loadings, and the names of their factors if they have any."""
    values = checks.computed(values)
    if library_of(values) == "xarray" and getattr(values, "ndim", 0) == 2:
        values = values.to_pandas()
    if library_of(values) == "pandas" and values.ndim == 2:
        if values.shape[1] > 1 and values.iloc[:, 0].map(type).eq(str).all():
            values = values.set_index(values.columns[0])
        is_plain = labels.is_unlabelled(values.columns)
        columns = None if is_plain else checks.unit_names(values.columns, values.shape[1])
        return _Given(values.to_numpy(), values.index), columns
    if library_of(values) in ("polars", "pyarrow") and hasattr(type(values), "columns"):
        import narwhals

        cells = narwhals.from_native(values, eager_only=True).to_dict()
        worded = [key for key, column in cells.items() if not column.dtype.is_numeric()]
        keys = cells.pop(worded[0]).to_list() if len(worded) == 1 and len(cells) > 1 else None
        return _Given(np.column_stack([x.to_numpy() for x in cells.values()]), keys), tuple(cells)
    given = _vector("loadings", values)
    rows = given.values
    if isinstance(rows, list | tuple) and rows and all(map(checks.is_labelled, rows)):
        rows = [{str(key): value for key, value in row.items()} for row in rows]
        columns = tuple(dict.fromkeys(key for row in rows for key in row))
        given.values = [[row.get(key, 0.0) for key in columns] for row in rows]
        return given, columns
    return given, None


def _align(given: dict[str, _Given]) -> Names:
    """Puts the arguments in the order of the first that has labels, and returns those labels."""
    keyed = {name: item for name, item in given.items() if item.keys is not None}
    if not keyed:
        return None
    leader = next(iter(keyed))
    named = next((name for name, item in keyed.items() if item.is_named), leader)
    if named != leader and set(keyed[leader].keys).isdisjoint(keyed[named].keys):
        leader = named
    first = keyed[leader]
    try:
        order = checks.unit_names(first.keys, len(first.keys))
    except ValueError as error:
        raise ValueError(f"the obligors of {leader}: {error}") from None
    for name, item in keyed.items():
        are_indexes = library_of(item.keys) == library_of(first.keys) == "pandas"
        if item is first or (are_indexes and item.keys.equals(first.keys)):
            continue
        # pandas' own row numbers label the obligors only where the others are numbered too.
        if item.is_named or not set(order).isdisjoint(map(str, item.keys)):
            places = checks.aligned(name, _Places(item.keys), order)
            is_list = isinstance(item.values, list)
            item.values = [item.values[k] for k in places] if is_list else item.values[places]
    return order if first.is_named else None


@dataclass
class _Places:
    """Like a mapping from each key to its place, but a repeated key is kept, to be reported."""

    keys: Iterable[object]

    def items(self) -> Iterable[tuple[object, int]]:
        return ((key, place) for place, key in enumerate(self.keys))


def _count(given: dict[str, _Given], names: Any) -> int:
    sizes = {
        name: len(item.values)
        for name, item in given.items()
        if isinstance(item.values, list | tuple | np.ndarray)
    }
    if not sizes:
        sizes["names"] = len(names) if isinstance(names, Sized) else 1
    leader, count = next(iter(sizes.items()))
    for name, size in sizes.items():
        if size != count:
            entry = "row or number" if name == "loadings" else "entry"
            raise ValueError(
                f"{name} must have one {entry} per obligor: {leader} has {count}, but it has {size}"
            )
    if not count:
        raise ValueError("a credit portfolio needs at least one obligor")
    return count


def _numbers(name: str, values: Any, units: Sequence[str]) -> float | Floats:
    """One float if all obligors have the same, and else a read-only copy."""
    if not isinstance(values, list | tuple | np.ndarray):
        return checks.real(name, values)
    try:
        array = checks.numeric(name, values)
    except checks.NotANumberError:
        for unit, value in zip(units, values, strict=True):
            try:
                checks.numeric(name, value)
            except checks.NotANumberError as error:
                raise checks.NotANumberError(f"obligor {unit!r}: {error}") from None
        raise
    if array.shape[1:] == (1,):
        array = array[:, 0]
    if array.ndim == 1 and (array == array[0]).all():
        return float(array[0])
    return checks.frozen(name, array, 2 if name == "loadings" and array.ndim > 1 else 1)
