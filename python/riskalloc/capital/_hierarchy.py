"""Units and their nested groups, as the rows of a report."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from .._inputs.groups import group_members


class Node(NamedTuple):
    name: str
    members: list[int]
    children: list[Node]


class Row(NamedTuple):
    name: str
    members: list[int]
    depth: int
    parent: str | None


def rows_of(names: tuple[str, ...], groups: Any) -> list[Row]:
    """Each group, followed by what it holds. `groups` runs from the finest level outward."""
    levels = [] if groups is None else groups if isinstance(groups, list | tuple) else [groups]
    nodes = [Node(name, [j], []) for j, name in enumerate(names)]
    for mapping in levels:
        labels, group_of = group_members(mapping, tuple(node.name for node in nodes))
        parents = [Node(label, [], []) for label in labels]
        for node, k in zip(nodes, group_of, strict=True):
            parents[k].members.extend(node.members)
            parents[k].children.append(node)
        nodes = parents
    return list(_walk(nodes, 0, None))


def _walk(nodes: list[Node], depth: int, parent: str | None) -> Iterator[Row]:
    for node in nodes:
        yield Row(node.name, sorted(node.members), depth, parent)
        yield from _walk(node.children, depth + 1, node.name)
