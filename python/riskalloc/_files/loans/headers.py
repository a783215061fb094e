"""Gives the columns of a loan list their roles."""

from __future__ import annotations

from collections.abc import Callable, Collection

from ..._base.messages import listed
from ..._inputs.evidence.vocabulary import is_unnamed, positions
from ..tables.grid import Grid, as_text, key_of
from ..tables.roles import holds_words
from . import vocabulary
from .choices import ALTERNATIVES, AMOUNTS, ROLES, Choices
from .sectors import matched

Columns = dict[str, list[int]]
"""The columns of each role that has any. Only the loadings may have several."""

_TYPICAL = {"ead": 1, "pd": 0.01, "lgd": 0.45, "asset_correlation": 0.2}


class Headers:
    """`factors` are the labels of the correlation, which may point at columns."""

    def __init__(self, grid: Grid, choices: Choices, factors: Collection[str]) -> None:
        self.grid, self.choices, self.factors = grid, choices, list(factors)
        self.found: Columns = {
            role: positions(names, grid.names) for role, names in choices.columns.items() if names
        }
        taken = [j for columns in self.found.values() for j in columns]
        if twice := [grid.names[j] for j in taken if taken.count(j) > 1 and not self._is_label(j)]:
            raise ValueError(f"column {twice[0]!r} is given two roles")

    def columns(self) -> Columns:
        self._find_loadings()
        for roles in (("ead",), ("pd",), *ALTERNATIVES):
            self._find_amount(roles)
        self._find_deviation()
        if len(self.found.get("loading", ())) < 2:
            self._find_sector()
        elif "sector" in self.found:
            raise ValueError("with a sector, each obligor has one loading, not one for each factor")
        self._find_id()
        return {role: self.found[role] for role in ROLES if role in self.found}

    def _is_label(self, j: int) -> bool:
        return all(j not in self.found.get(role, ()) for role in AMOUNTS)

    def _is_open(self, role: str) -> bool:
        return not (
            role in self.found or role in self.choices.columns or role in self.choices.assume
        )

    def _is_settled(self, roles: tuple[str, ...]) -> bool:
        return any(role in self.found or role in self.choices.assume for role in roles)

    def _free(self) -> list[int]:
        taken = {j for columns in self.found.values() for j in columns}
        return [j for j in range(len(self.grid.names)) if j not in taken]

    def _suggested(self, roles: tuple[str, ...], by: Callable[[str], str | None]) -> dict[int, str]:
        found = {j: by(self.grid.names[j]) for j in self._free()}
        return {j: role for j, role in found.items() if role in roles and self._is_open(role)}

    def _resembling(self, roles: tuple[str, ...]) -> dict[int, str]:
        return {
            j: role
            for j, role in self._suggested(roles, vocabulary.resembled_role).items()
            if (column := self.grid.columns[j]).null_count < len(column)
            and (role == "sector" or not holds_words(column))
        }

    def _names(self, columns: Collection[int]) -> str:
        return listed(self.grid.names[j] for j in columns)

    def _ambiguous(self, candidates: dict[int, str]) -> ValueError:
        j, role = next(iter(candidates.items()))
        return ValueError(
            f"the columns {self._names(candidates)} could each give the {ROLES[role]}; choose "
            f"one, as in {self.choices.naming(role, self.grid.names[j])}"
        )

    def _find_amount(self, roles: tuple[str, ...]) -> None:
        if self._is_settled(roles):
            return
        exact, similar = self._suggested(roles, vocabulary.role_of), self._resembling(roles)
        if len(candidates := exact or similar) > 1:
            raise self._ambiguous(candidates)
        if not candidates:
            raise self._absent(roles)
        ((j, role),) = candidates.items()
        self.found[role] = [j]
        if similar:
            rivals = f", not from {self._names(similar)}" if exact else ""
            self.grid.remarks.doubt(
                f"the {ROLES[role]} was read from {self.grid.names[j]!r}{rivals}; confirm or "
                f"change that with {self.choices.naming(role, self.grid.names[j])}"
            )

    def _absent(self, roles: tuple[str, ...]) -> ValueError:
        role = next(role for role in roles if role in _TYPICAL)
        return ValueError(
            f"no column is known to hold the {' or '.join(ROLES[x] for x in roles)}; name it with "
            f"{' or '.join(map(self.choices.naming, roles))}, or give one value for all, as in "
            f"{self.choices.options.pairs_hint('assume', {role: _TYPICAL[role]})}. The columns "
            f"are {listed(self.grid.names, 20)}"
        )

    def _find_loadings(self) -> None:
        """A column for each factor, named like a loading or as in the correlation."""
        roles = ALTERNATIVES[1]
        if self._is_settled(roles) or not self._is_open("loading"):
            return
        names = self.grid.names
        known = matched(names, self.factors)
        columns = [
            j
            for j in self._free()
            if vocabulary.factor_of(names[j])
            or (names[j] in known and not vocabulary.role_of(names[j]))
            if not holds_words(self.grid.columns[j])
        ]
        if not columns:
            return
        if rivals := self._suggested(roles, vocabulary.role_of):
            raise self._ambiguous(rivals | dict.fromkeys(columns, "loading"))
        self.found["loading"] = columns
        if len(columns) == 1:
            self.grid.remarks.doubt(
                f"the loading was read from {self._names(columns)}; confirm or change that with "
                f"{self.choices.naming('loading', names[columns[0]])}"
            )

    def _find_deviation(self) -> None:
        roles = ("lgd_stdev",)
        if len(exact := self._suggested(roles, vocabulary.role_of)) > 1:
            raise self._ambiguous(exact)
        if exact:
            self.found["lgd_stdev"] = list(exact)
        elif similar := self._resembling(roles):
            name = self.grid.names[next(iter(similar))]
            self.grid.remarks.doubt(
                f"the LGD was taken as fixed, although there is a column {name!r}; give "
                f"{self.choices.naming('lgd_stdev', name)} if that is its standard deviation, or "
                f"else {self.choices.naming('lgd_stdev', None)}"
            )

    def _find_sector(self) -> None:
        roles = ("sector",)
        exact, similar = self._suggested(roles, vocabulary.role_of), self._resembling(roles)
        candidates = exact or similar
        fitting = {j: role for j, role in (exact | similar).items() if self._fits_correlation(j)}
        if len(fitting) == 1:
            self.found["sector"] = list(fitting)
        elif len(candidates) > 1:
            raise self._ambiguous(candidates)
        elif candidates:
            self.found["sector"] = list(candidates)
            if similar:
                name = self.grid.names[next(iter(candidates))]
                self.grid.remarks.doubt(
                    f"the sector was read from {name!r}; confirm or change that with "
                    f"{self.choices.naming('sector', name)}"
                )

    def _fits_correlation(self, j: int) -> bool:
        if not self.factors:
            return False
        sectors = as_text(key_of(self.grid.columns[j]).labels).drop_null().to_pylist()
        return 2 * len(matched(sectors, self.factors)) > len(sectors)

    def _find_id(self) -> None:
        if not self._is_open("id"):
            return
        names = self.grid.names
        ranks = {
            j: vocabulary.id_rank(names[j]) for j in self._suggested(("id",), vocabulary.role_of)
        }
        best = {j: "id" for j, rank in ranks.items() if rank == min(ranks.values())}
        if len(best) > 1:
            raise self._ambiguous(best)
        if best:
            self.found["id"] = list(best)
        elif 0 in self._free() and is_unnamed(names[0]) and not self.grid.columns[0].null_count:
            self.found["id"] = [0]
        else:
            self.grid.remarks.doubt(
                "no column is known to name the obligors, so each row is one, called X1, X2, ...; "
                f"give {self.choices.naming('id')}, or {self.choices.naming('id', None)}"
            )
