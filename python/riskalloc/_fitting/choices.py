"""The families that a user names."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

from .._adapters.scipy_recipes import reader_of
from .._base.messages import described, listed
from .._base.names import plain
from .._base.types import Labelled
from .._inputs import checks
from ..copulas import Copula
from ..marginals import Marginal, MarginalLike, _as_marginal
from .dependence import COPULAS
from .families import FAMILIES

CopulaChoice: TypeAlias = str | type[Copula] | Collection[str | type[Copula]]
MarginalChoice: TypeAlias = str | type[Marginal] | Collection[str | type[Marginal]] | MarginalLike
"""A family, several to choose from, or a ready law."""
ChoicePerColumn: TypeAlias = Sequence[object] | Labelled
"""Each entry is a MarginalChoice, but a checker sees a mixed list as one of objects."""


def copula_choice(copula: Any) -> list[str]:
    return _shortlist("copula", copula, COPULAS, Copula)


def marginal_choices(marginals: Any, names: tuple[str, ...]) -> list[list[str] | Marginal]:
    """For each column, the families to try or a ready law."""
    if checks.is_labelled(marginals):
        entries = checks.aligned("marginals", marginals, names)
    elif isinstance(marginals, list | tuple):
        if len(entries := list(marginals)) != len(names):
            raise ValueError(
                f"a list of marginals must have one entry per column: expected {len(names)}, got "
                f"{len(entries)}; a set names candidates for all columns"
            )
    else:
        entries = [marginals] * len(names)
    return [
        _as_marginal(entry)
        if isinstance(entry, Marginal) or reader_of(entry)
        else _shortlist("marginals", entry, FAMILIES, Marginal)
        for entry in entries
    ]


def _shortlist(argument: str, given: Any, families: Collection[str], base: type) -> list[str]:
    entries = given if isinstance(given, list | tuple | set | frozenset) else [given]
    if not entries:
        raise ValueError(f"{argument} names no family, got {given!r}")
    known = {"auto", *map(plain, families)}
    wanted = set()
    for entry in entries:
        name = entry.__name__ if isinstance(entry, type) and issubclass(entry, base) else entry
        if not isinstance(name, str):
            raise TypeError(
                f"{argument} must name families by string or by a class of {base.__module__}, "
                f"got {described(entry)}"
            )
        if plain(name) not in known:
            raise ValueError(
                f"{argument} must be 'auto' or among {listed(families, 20)}, got {name!r}"
            )
        wanted.add(plain(name))
    return [family for family in families if wanted & {"auto", plain(family)}]
