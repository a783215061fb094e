"""The names of units and of public classes."""

from __future__ import annotations

import re


def plain(name: str) -> str:
    """A family's name without case or separators, so that range-var is RangeVaR."""
    return re.sub(r"[\s_-]", "", name).lower()


def default_names(units: int) -> tuple[str, ...]:
    return tuple(f"X{j}" for j in range(1, units + 1))
