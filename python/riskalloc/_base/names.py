"""The names of units and of public classes."""

from __future__ import annotations

import re
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


def plain(name: str) -> str:
    """A family's name without case or separators, so that range-var is RangeVaR."""
    return re.sub(r"[\s_-]", "", name).lower()


def default_names(units: int) -> tuple[str, ...]:
    return tuple([f"X{j}" for j in range(1, units + 1)])


def public_classes(module: ModuleType, base: type[T]) -> dict[str, type[T]]:
    """The subclasses of `base` in a module's `__all__`, the one list that names them."""
    members = {name: getattr(module, name) for name in module.__all__}
    return {
        name: member
        for name, member in members.items()
        if isinstance(member, type) and issubclass(member, base) and member is not base
    }
