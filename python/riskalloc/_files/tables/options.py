"""The choices that settle how a table is read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .. import _checks

_CHOICES = {
    "kind": ("loss", "pnl", "prices"),
    "missing": ("raise", "drop"),
    "totals": ("auto", "keep", "drop"),
}
_MARKS = {"comma": ",", "point": ".", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Options:
    """The arguments of `read_scenarios`, checked."""

    kind: str = "loss"
    columns: Sequence[str] | None = None
    probabilities: str | None = None
    missing: str = "raise"
    totals: str = "auto"
    layout: str | Sequence[str] | None = None
    sheet: str | None = None
    header: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_format: str | None = None
    flag_prefix: str | None = None
    """On the command line, what stands before an option's name in a message."""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            setattr(self, name, _checks.choice(name, getattr(self, name), choices))
        for name in ("probabilities", "sheet", "separator", "decimal", "encoding", "date_format"):
            if not isinstance(value := getattr(self, name), str | None):
                raise TypeError(f"{name} must be text, got {_checks.described(value)}")
        if self.columns is not None:
            self.columns = _names("columns", self.columns)
        if self.header is not None:
            self.header = _checks.whole("header", self.header, least=0)
        if self.decimal is not None:
            mark = _MARKS.get(self.decimal.lower(), self.decimal)
            self.decimal = _checks.choice("decimal", mark, (".", ","))
        if self.separator is not None:
            self.separator = _MARKS.get(self.separator.lower(), self.separator)
            if not re.fullmatch(r"[\t !#-/:-@^_|~]", self.separator):
                raise ValueError(f"separator must be one mark or 'tab', got {self.separator!r}")
        if self.layout is not None:
            parts = _names("layout", self.layout)
            self.layout = "wide" if [part.lower() for part in parts] == ["wide"] else parts
            if self.layout != "wide" and len(set(parts)) * len(parts) != 9:
                raise ValueError(
                    "layout must be 'wide', or the names of the scenario, unit and value columns; "
                    f"got {_checks.listed(parts)}"
                )
        if self.kind == "prices" and self.probabilities is not None:
            raise ValueError("probabilities do not apply to prices, whose rows are not scenarios")

    def hint(self, name: str, value: str | int | list[str] | None = None) -> str:
        """An option as its user would type it."""
        if self.flag_prefix is None:
            return f"{name}={'...' if value is None else repr(value)}"
        flag = self.flag_prefix + name.replace("_", "-")
        text = ",".join(value) if isinstance(value, list) else str(value)
        return flag if value is None else f"{flag} {text if text.isalnum() else repr(text)}"


def _names(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        return (value,)
    if isinstance(value, bytes | set | frozenset) or not hasattr(value, "__iter__"):
        raise TypeError(f"{name} must be a list of column names, got {_checks.described(value)}")
    if not (names := tuple(map(str, value))):
        raise ValueError(f"{name} is empty; name at least one column")
    return names
