"""The choices that settle how a table is read."""

from __future__ import annotations

import copy
import csv
import io
import numbers
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..._base.messages import described, listed
from ..._base.names import plain
from ..._inputs import checks
from ..._inputs.evidence import quotes

_CHOICES = {
    "kind": ("loss", "pnl", "prices"),
    "missing": ("raise", "drop"),
    "basis": ("aggregate", "occurrence"),
    "totals": ("auto", "keep", "drop"),
}
_MARKS = {"comma": ",", "point": ".", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


class Condition(NamedTuple):
    column: str
    is_equal: bool
    value: str

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.is_equal else '!='}{self.value}"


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
    scenarios: int | None = None
    samples: int | None = None
    basis: str = "aggregate"
    where: Any = None
    missing_values: Any = None
    table: int | None = None
    field: str | None = None
    flag_prefix: str | None = None
    """On the command line, what stands before an option's name in a message."""
    keyword_prefix: str = ""
    """Likewise in Python, for a call's second file."""
    keeps_scales: bool = False
    """Whether Excel's percent cells keep their sign, and a row of units joins the names."""
    pads_rows: bool = False
    """Whether rows of text may stop early, as those of a triangular matrix do."""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            setattr(self, name, checks.choice(name, getattr(self, name), choices))
        for name in ("probabilities", "sheet", "separator", "decimal", "encoding", "date_format"):
            if not isinstance(value := getattr(self, name), str | None):
                raise TypeError(f"{name} must be text, got {described(value)}")
        if self.columns is not None:
            self.columns = _names("columns", self.columns)
        if self.header is not None:
            self.header = checks.whole("header", self.header, least=0)
        if self.decimal is not None:
            mark = _MARKS.get(self.decimal.lower(), self.decimal)
            self.decimal = checks.choice("decimal", mark, (".", ","))
        if self.separator is not None:
            self.separator = _MARKS.get(self.separator.lower(), self.separator)
            if not re.fullmatch(r"[\t !#-/:-@^_|~]", self.separator):
                raise ValueError(f"separator must be one mark or 'tab', got {self.separator!r}")
        for name in ("scenarios", "samples", "table"):
            if getattr(self, name) is not None:
                setattr(self, name, checks.whole(name, getattr(self, name)))
        if self.field is not None:
            self.field = quotes.checked_field(self.field)
        if self.missing_values is not None:
            self.missing_values = _codes(self.missing_values)
        self.conditions = _conditions(self.where)
        self._check_layout()
        self._check_prices()

    def _check_layout(self) -> None:
        if self.layout is None:
            return
        given = _names("layout", self.layout)
        shape = {"wide": "wide", "byunit": "by-unit"}.get(plain(given[0]))
        self.layout = shape if shape and len(given) == 1 else given
        # A year loss table may also name its scenario column alone, or add that of its events.
        counts = (1, 3, 4) if self.scenarios else (3,)
        if self.layout is given and not (len(set(given)) == len(given) and len(given) in counts):
            raise ValueError(
                "layout must be 'wide', 'by-unit', or the names of the scenario, unit and value "
                f"columns; got {listed(given)}"
            )

    def _check_prices(self) -> None:
        if self.kind != "prices":
            if self.field is not None:
                raise ValueError(f"{self.hint('field')} applies to {self.hint('kind', 'prices')}")
            return
        if self.probabilities is not None:
            raise ValueError("probabilities do not apply to prices, whose rows are not scenarios")
        if self.scenarios or self.samples or self.basis != "aggregate":
            raise ValueError(
                "scenarios, samples and basis apply to tables of losses, not to prices"
            )

    def refuse_lone_flags(self) -> None:
        """For any table but Oasis's, which gets a fuller message."""
        if self.samples is not None:
            raise ValueError(
                f"{self.hint('samples')} applies to Oasis's sample period loss tables, which have "
                "the columns Period, SummaryId, SampleId and Loss"
            )
        if self.basis != "aggregate" and self.scenarios is None:
            raise ValueError(
                f"the occurrence basis needs {self.hint('scenarios', 'N')}, the number simulated"
            )

    def without(self, name: str) -> Options:
        options = copy.copy(self)
        setattr(options, name, None)
        return options

    @property
    def has_no_other_codes(self) -> bool:
        """Whether the user has said that every other number is an amount."""
        codes = self.missing_values
        return codes is not None and (not codes or "none" in map(str.lower, codes))

    @cached_property
    def missing_numbers(self) -> list[float]:
        codes = self.missing_values or ()
        return [
            float(x) for x in codes if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", x)
        ]

    def hint(self, name: str, value: str | int | list[str] | None = None) -> str:
        """An option as its user would type it."""
        if self.flag_prefix is None:
            shown = (
                "..."
                if value is None
                else "N"
                if value == "N" and name == "scenarios"
                else repr(value)
            )
            return f"{self.keyword_prefix}{name}={shown}"
        flag = self.flag_prefix + name.replace("_", "-")
        if value is None:
            return flag
        if name == "where" and isinstance(value, list):
            return " ".join(f"{flag} {shlex.quote(condition)}" for condition in value)
        text = _joined_by_commas(value) if isinstance(value, list) else str(value)
        return f"{flag}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"

    def pairs_hint(self, name: str, pairs: Mapping[str, str | float | None]) -> str:
        """An option that is a mapping in Python, and KEY=VALUE pairs on the command line."""
        if self.flag_prefix is None:
            return f"{name}={dict(pairs)!r}"
        return self.hint(name, [f"{key}={'' if x is None else x}" for key, x in pairs.items()])

    def joined(self, *hints: str) -> str:
        return (", " if self.flag_prefix is None else " ").join(hints)


def _joined_by_commas(names: list[str]) -> str:
    csv.writer(line := io.StringIO(), lineterminator="").writerow(names)
    return line.getvalue()


def _cell_text(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Number):
        return str(value).removesuffix(".0")
    if isinstance(value, str) or hasattr(value, "isoformat"):
        return str(value).strip().removesuffix(" 00:00:00")
    raise TypeError(f"{name} must hold text or numbers, got {described(value)}")


def _as_list(given: Any) -> list[Any]:
    is_single = isinstance(given, str | bytes | Mapping) or not hasattr(given, "__iter__")
    return [given] if is_single else list(given)


def _codes(given: Any) -> tuple[str, ...]:
    return tuple(_cell_text("missing_values", code) for code in _as_list(given))


def _conditions(where: Any) -> tuple[Condition, ...]:
    found = []
    for item in [] if where is None else _as_list(where):
        if isinstance(item, Mapping):
            for column, values in item.items():
                if not (wanted := _as_list(values)):
                    raise ValueError(f"where lists no value for {column!r}")
                found += [Condition(str(column), True, _cell_text("where", x)) for x in wanted]
        elif not isinstance(item, str):
            raise TypeError(f"where must be a mapping or text, got {described(item)}")
        elif sides := re.fullmatch(r"([^=]*?[^=<>!])(!=|==?)(.*)", item, re.DOTALL):
            found.append(Condition(sides[1].strip(), sides[2] != "!=", sides[3].strip()))
        else:
            raise ValueError(f"where must be COLUMN=VALUE or COLUMN!=VALUE, got {item!r}")
    return tuple(found)


def _names(name: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        return (value,)
    if isinstance(value, bytes | set | frozenset) or not hasattr(value, "__iter__"):
        raise TypeError(f"{name} must be a list of column names, got {described(value)}")
    if not (names := tuple(map(str, value))):
        raise ValueError(f"{name} is empty; name at least one column")
    return names


def settle_total(options: Options) -> str:
    return (
        f"give {options.hint('totals', 'drop')} to leave it out or "
        f"{options.hint('totals', 'keep')} to count it"
    )
