"""Units in nested groups, from label columns, a frame or mappings."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.messages import described, listed
from . import checks
from .checks import library_of
from .evidence import vocabulary
from .groups import group_members, is_collection, is_missing
from .label_frames import label_columns, outermost_first

TOP = -1
Numbers = NDArray[np.intp]


@dataclass
class Hierarchy:
    """The nodes are the units, and then the groups."""

    parents: Numbers
    """For each node, the number of the group that holds it, or TOP."""
    group_names: list[str] = field(default_factory=list)
    levels: tuple[str, ...] = ()
    """The names of the label columns, outermost first, if the groups came from such."""
    notes: list[str] = field(default_factory=list)


def read_hierarchy(groups: Any, names: tuple[str, ...], labels: Mapping[str, Any]) -> Hierarchy:
    """`labels` are the source's own label columns."""
    groups = checks.computed(groups)
    if groups is None:
        return _from_columns({}, names)
    if isinstance(groups, str):
        if not labels:
            raise TypeError(
                f"groups is {groups!r}, but the source has no label columns; give a mapping"
            )
        groups = [groups]
    if (columns := label_columns(groups, names)) is not None:
        return _from_frame(columns, names)
    if checks.is_labelled(groups):
        return _from_mapping(groups, names)
    if getattr(groups, "ndim", 0) == 1 or library_of(groups) in ("polars", "pyarrow"):
        groups = checks.as_array(groups).tolist()
    if not isinstance(groups, list | tuple):
        raise TypeError(
            f"groups must be names of label columns, a frame or a mapping, got {described(groups)}"
        )
    if all(map(checks.is_labelled, groups)):
        return _from_mappings(groups, names) if groups else _from_columns({}, names)
    if len(groups) == len(names) and not any(isinstance(x, str) and x in labels for x in groups):
        return _from_paths([list(x) if is_collection(x) else [x] for x in groups], names)
    return _from_columns(
        {name: labels[name] for name in label_names(groups, labels, "groups")}, names
    )


def label_names(wanted: Sequence[object], labels: Mapping[str, Any], argument: str) -> list[str]:
    """The label columns that are meant, whatever the letter case and spacing."""
    known = list(labels)
    for name in wanted:
        if not isinstance(name, str) or not vocabulary.are_among([name], known):
            has = f"they are {listed(known, 20)}" if known else "it has none"
            raise ValueError(f"{argument} {name!r} is not one of the source's label columns; {has}")
    return [known[k] for k in vocabulary.positions(list(map(str, wanted)), known, "label")]


def _from_frame(columns: dict[str, Any], names: tuple[str, ...]) -> Hierarchy:
    coded = {level: _coded(level, labels, names) for level, labels in columns.items()}
    levels = outermost_first({level: codes for level, (codes, _) in coded.items()})
    hierarchy = _nested({level: coded[level] for level in levels}, names)
    if levels != list(columns):
        hierarchy.notes.append(f"The groups nest as {listed(levels)}, outermost first.")
    return hierarchy


def _from_columns(columns: Mapping[str, Any], names: tuple[str, ...]) -> Hierarchy:
    return _nested({level: _coded(level, x, names) for level, x in columns.items()}, names)


def _coded(level: str, labels: Any, names: tuple[str, ...]) -> tuple[Numbers, list[str]]:
    """Each unit's label as a number, and the labels as text."""
    if len(labels) != len(names):
        raise ValueError(
            f"groups must have one {level!r} per unit: expected {len(names)}, got {len(labels)}"
        )
    try:
        if library_of(labels) == "pandas":
            codes, distinct = labels.factorize(use_na_sentinel=False)
        else:
            distinct = dict(zip(dict.fromkeys(labels), itertools.count()))
            codes = np.fromiter(map(distinct.__getitem__, labels), np.intp, len(labels))
    except TypeError:
        raise ValueError(f"each unit needs one {level!r}, but some have a list of them") from None
    distinct = list(distinct)
    for code, label in enumerate(distinct):
        if type(label) is not str and is_missing(label):
            unit = names[int(np.argmax(codes == code))]
            raise ValueError(
                f"unit {unit!r} needs one group in {level!r}, got {label!r}; an empty text "
                "puts it directly under the level above"
            )
    texts = list(map(str, distinct))
    places = {text: k for k, text in enumerate(texts)}  # 7 and "7" are one group
    return np.array([places[text] for text in texts])[codes], texts


def _nested(levels: Mapping[str, tuple[Numbers, list[str]]], names: tuple[str, ...]) -> Hierarchy:
    """A group is its whole path, so books of one name under two desks stay apart."""
    holders = np.full(len(names), TOP, np.intp)
    group_parents: list[Numbers] = []
    hierarchy = Hierarchy(holders, levels=tuple(levels))
    for level, (codes, texts) in levels.items():
        is_named = np.array([bool(text.strip()) for text in texts])[codes]
        if blank := len(names) - int(is_named.sum()):
            hierarchy.notes.append(
                f"{level!r} is blank for {blank:,} of the units, which stand one level higher."
            )
        paths = (holders[is_named] + 1) * len(texts) + codes[is_named]
        distinct, places = np.unique(paths, return_inverse=True)
        holders[is_named] = len(names) + len(hierarchy.group_names) + places
        group_parents.append(distinct // len(texts) - 1)
        hierarchy.group_names += [texts[code] for code in (distinct % len(texts)).tolist()]
    hierarchy.parents = np.concatenate([holders, *group_parents])
    return hierarchy


def _from_mappings(mappings: Sequence[Any], names: tuple[str, ...]) -> Hierarchy:
    """Each groups the groups of the one before it."""
    parents: list[Numbers] = []
    group_names: list[str] = []
    members = names
    for mapping in mappings:
        members, group_of = group_members(mapping, members)
        parents.append(len(names) + len(group_names) + np.array(group_of, np.intp))
        group_names += members
    return Hierarchy(np.concatenate([*parents, np.full(len(members), TOP)]), group_names)


def _from_mapping(mapping: Any, names: tuple[str, ...]) -> Hierarchy:
    values = [value for _, value in mapping.items()]
    if not any(map(is_collection, values)) or any(isinstance(x, Iterator) for x in values):
        return _from_mappings([mapping], names)
    units, keys = set(names), set(map(str, mapping.keys()))
    if all(map(is_collection, values)):
        if keys.isdisjoint(units) and _are_label_columns(values, units):
            columns = {str(key): _per_unit(str(key), x, names) for key, x in mapping.items()}
            return _from_frame(columns, names)
        if any(map(len, values)) and all(units.issuperset(map(str, value)) for value in values):
            return _from_mappings([mapping], names)
    if keys <= units and not any(map(checks.is_labelled, values)):
        paths = checks.aligned("the grouping", mapping, names)
        return _from_paths([list(x) if is_collection(x) else [x] for x in paths], names)
    found: dict[str, list[object]] = {}
    for unit, path in _leaves(mapping, []):
        if (other := found.setdefault(unit, path)) != path:
            raise ValueError(f"unit {unit!r} is in both {other!r} and {path!r}")
    return _from_paths(checks.aligned("the grouping", found, names), names)


def _are_label_columns(values: list[Any], units: set[str]) -> bool:
    """And not the members of groups. One mapping alone lists its keys as members."""
    if any(len(value) != len(units) for value in values):
        return False
    if len(values) > 1 and all(isinstance(value, Mapping) for value in values):
        return all(set(map(str, value)) == units for value in values)
    is_flat = not any(isinstance(value, Mapping) for value in values)
    return is_flat and not any(units.issuperset(map(str, value)) for value in values)


def _per_unit(level: str, labels: Any, names: tuple[str, ...]) -> Any:
    if checks.is_labelled(labels) and type(labels.keys()).__name__ != "RangeIndex":
        return checks.aligned(level, labels, names)
    return labels


def _leaves(held: Any, path: list[object]) -> Iterator[tuple[str, list[object]]]:
    """The units of a nested mapping, each with the groups above it."""
    if checks.is_labelled(held):
        for group, members in held.items():
            yield from _leaves(members, [*path, group])
    elif is_collection(held):
        for member in held:
            yield from _leaves(member, path)
    else:
        yield str(held), path


def _from_paths(paths: list[list[object]], names: tuple[str, ...]) -> Hierarchy:
    columns = itertools.zip_longest(*paths, fillvalue="")
    hierarchy = _from_columns({f"level {k}": x for k, x in enumerate(columns, 1)}, names)
    return Hierarchy(hierarchy.parents, hierarchy.group_names)
