"""How the core was built."""

from __future__ import annotations

from typing import Any

from .. import _core


def build_info() -> dict[str, Any]:
    """The version, the compiler, and the vector instruction sets in use and available."""
    keys = ("version", "compiler", "isa", "available_isas")
    return dict(zip(keys, _core.build_info(), strict=True))
