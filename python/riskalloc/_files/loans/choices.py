"""The choices that settle how a loan list is read."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..._base.messages import described, listed
from ..._base.names import plain
from ..._inputs import checks
from ..storage import as_path
from ..tables.options import Options

ROLES = {
    "id": "id",
    "ead": "EAD",
    "pd": "PD",
    "lgd": "LGD",
    "recovery": "recovery rate",
    "lgd_stdev": "LGD deviation",
    "sector": "sector",
    "loading": "loading",
    "asset_correlation": "asset correlation",
}
"""What a column may hold, and its name in a sentence."""
SHARES = ("pd", "lgd", "recovery", "lgd_stdev", "loading", "asset_correlation")
AMOUNTS = ("ead", *SHARES)
ALTERNATIVES = (("lgd", "recovery"), ("loading", "asset_correlation"))
SCALES = {"fraction": 0, "percent": 2, "permille": 3, "bps": 4}
"""The places by which each moves the decimal point."""
_SYNONYMS = {"loadings": "loading", "sectors": "sector", "rho": "asset_correlation"}


class Choices:
    """The arguments of `read_credit_portfolio`, checked."""

    def __init__(
        self,
        options: Options,
        of_correlation: Options,
        correlation: Any,
        df: float | None,
        columns: Any,
        scales: Any,
        assume: Any,
        repeats: str,
    ) -> None:
        self.options = replace(options, keeps_scales=True)
        self.of_correlation = replace(of_correlation, pads_rows=True)
        is_file = isinstance(correlation, str | os.PathLike)
        self.correlation = as_path(correlation) if is_file else correlation
        for name in ("sheet", "decimal", "encoding"):
            if getattr(of_correlation, name) is not None and not is_file:
                raise ValueError(f"{of_correlation.hint(name)} needs a file of correlations")
        self.df = checks.optional_real("df", df)
        self.repeats = checks.choice("repeats", repeats, ("raise", "merge"))
        self.columns = {
            role: _column_names(role, names)
            for role, names in _by_role("columns", columns, list(ROLES)).items()
        }
        self.scales = {
            role: checks.choice(f"the scale of {role}", scale, list(SCALES))
            for role, scale in _by_role("scales", scales, SHARES).items()
        }
        self.assume = {
            role: checks.real(f"the assumed {role}", value)
            for role, value in _by_role("assume", assume, AMOUNTS).items()
        }
        self._check_assumptions()

    def _check_assumptions(self) -> None:
        given = [*(role for role, names in self.columns.items() if names), *self.assume]
        for roles in (*ALTERNATIVES, *((role,) for role in ROLES)):
            if sum(role in roles for role in given) > 1:
                raise ValueError(f"give one column or one assumed value for {' or '.join(roles)}")
        for role, value in self.assume.items():
            if role in SHARES and not (-1 if role == "loading" else 0) <= value <= 1:
                raise ValueError(f"the assumed {role} must be a fraction of 1, got {value:g}")

    def naming(self, role: str, column: str | None = "NAME") -> str:
        return self.options.pairs_hint("columns", {role: column})


def _by_role(name: str, given: Any, roles: Sequence[str]) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"{name} must be a mapping from roles such as 'pd', got {described(given)}")
    spellings = {**{plain(role): role for role in roles}, **_SYNONYMS}
    found = {}
    for key, value in given.items():
        if (role := spellings.get(plain(str(key)), "")) not in roles:
            raise ValueError(f"{name} has the unknown role {key!r}; it takes {listed(roles, 20)}")
        if role in found:
            raise ValueError(f"{name} gives {role} twice")
        found[role] = value
    return found


def _column_names(role: str, given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    names = tuple(map(str, given if isinstance(given, Iterable) else [given]))
    names = (given,) if isinstance(given, str) else names
    if len(names) > 1 and role != "loading":
        raise ValueError(f"{role} has one column, got {listed(names)}")
    return names
