"""Units gathered into desks or lines."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .._base.messages import described
from . import checks


def group_members(mapping: Any, names: tuple[str, ...]) -> tuple[tuple[str, ...], list[int]]:
    """The groups in order of first appearance among the units, and each unit's group."""
    if not checks.is_labelled(mapping):
        raise TypeError(f"groups must be a mapping, got {described(mapping)}")
    pairs = list(mapping.items())
    if pairs and all(is_collection(value) for _, value in pairs):
        by_unit: dict[str, Any] = {}
        for group, members in pairs:
            for unit in map(str, members):
                if by_unit.setdefault(unit, group) != group:
                    raise ValueError(f"unit {unit!r} is in both {by_unit[unit]!r} and {group!r}")
        mapping = by_unit
    return listed_members(checks.aligned("the grouping", mapping, names), names)


def listed_members(labels: Any, names: tuple[str, ...]) -> tuple[tuple[str, ...], list[int]]:
    """The same, from each unit's group in the units' order."""
    if len(labels) != len(names):
        raise ValueError(
            f"a list of groups must have one entry per unit: expected {len(names)}, "
            f"got {len(labels)}"
        )
    for name, label in zip(names, labels, strict=True):
        if is_missing(label) or is_collection(label):
            raise ValueError(f"unit {name!r} needs one group, got {label!r}")
    position = {group: k for k, group in enumerate(dict.fromkeys(map(str, labels)))}
    return tuple(position), [position[str(label)] for label in labels]


def is_collection(value: object) -> bool:
    return not isinstance(value, str | bytes) and isinstance(value, Iterable)


def is_missing(label: object) -> bool:
    return label is None or str(label) in ("nan", "<NA>", "NaT")
