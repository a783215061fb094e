"""How the core was built."""

from __future__ import annotations

from typing import TypedDict

from .. import _core


class BuildInfo(TypedDict):
    version: str
    compiler: str
    isa: str
    available_isas: list[str]


def build_info() -> BuildInfo:
    """The version, the compiler, and the vector instruction sets in use and available."""
    version, compiler, isa, available = _core.build_info()
    return BuildInfo(version=version, compiler=compiler, isa=isa, available_isas=available)
