"""Market quotes, which give several fields for each instrument."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.messages import described, listed
from . import vocabulary
from .columns import Columns

_FIELDS = {
    "adjusted close": r"adj(usted)? ?(close|closing|price|last)|adjusted|close ?adj(usted)?|"
    r"cours ajust[eé]",
    "close": r"close|closing|close last|schluss(kurs)?|cl[oô]ture|cierre|chiusura|"
    r"zamkni[eę]cie|終値|收盘价?",
    "settlement": r"settle|settlement",
    "last": r"last|dernier|[uú]ltimo",
    "price": r"price|mid|kurs",
    "open": r"open|opening|er[oö]ffnung(skurs)?|erster|ouverture|apertura|otwarcie|始値|开盘价?",
    "high": r"high|(tages)?hoch|plus haut|m[aá]ximo|massimo|najwy[zż]szy|高値|最高价?",
    "low": r"low|(tages)?tief|plus bas|m[ií]nimo|najni[zż]szy|安値|最低价?",
    "volume": r"(adj |quote |total |trading )?(volume|vol)( \w{3})?|volumen|wolumen|turnover|"
    r"qty|quantity|umsatz|st[uü]cke|shares traded|出来高|成交量",
    "other": r"adj(usted)? ?(open|high|low)|open ?int(erest)?|dividends?( amount)?|ex dividend|"
    r"div cash|(stock )?splits?( coefficient| factor| ratio)?|capital gains|vwap|bid|ask|"
    r"(pct |percent )?(change|chg)( pct| percent| over time)?|prev(ious)? close|trades|"
    r"transactions|trade count|market ?cap|repaired",
}
_PATTERNS = {
    field: re.compile(rf"(\d |px )?({pattern})( price)?") for field, pattern in _FIELDS.items()
}
_INITIALS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "vw": "vwap"}
_CLOSING = ("adjusted close", "close", "settlement", "last", "price")
_CHOICES = ("open", "high", "low", "close", "adjusted close")
_PAIR = re.compile(r"""\((['"])(.*)\1, (['"])(.*)\3\)""")
_BREAK = re.compile(r"[\s._:/|-]+|(?<=[a-zA-Z])(?=[A-Z][a-z])")
_HINT = re.compile(
    r"(?i)clos|clô|last|adj|settle|schluss|price|kurs|mid|open|vol|ier|ltimo|usura|zamk|終|收"
)

Instruments = dict[str, dict[str, list[int]]]
"""For each instrument, the columns of each of its fields. A lone instrument may be called ""."""


class Chosen(NamedTuple):
    names: dict[int, str]
    """The unit's name for each column that is kept."""
    left_out: set[int]
    fields: list[str]

    def note(self, option: str) -> str:
        used = " or ".join(self.fields)
        return f"Read as quotes, of which the {used} was used; {option} chooses another field."


def field_of(name: str) -> str | None:
    words = vocabulary.words(name)
    return next((field for field, pattern in _PATTERNS.items() if pattern.fullmatch(words)), None)


def preferred_field(labels: Sequence[str], field: str | None) -> str | None:
    """The label to keep, if these are the names of fields, as in a long table's column of them."""
    fields = {field_of(label): label for label in labels}
    if len(labels) < 2 or 2 * (len(fields) - (None in fields)) <= len(labels):
        return None
    return next((fields[x] for x in (_CLOSING if field is None else [field]) if x in fields), None)


def checked_field(field: object) -> str:
    if not isinstance(field, str):
        raise TypeError(f"field must be text, got {described(field)}")
    if (known := field_of(field)) is None or known not in _CHOICES:
        raise ValueError(f"field must be one of {listed(_CHOICES)}, got {field!r}")
    return known


def paired(field: str, instrument: str) -> str:
    """A name for a column under two header rows, as pandas writes it."""
    return str((field, instrument))


def _splits(name: str) -> list[tuple[str, str]]:
    """The ways to cut a name in two."""
    if pair := _PAIR.fullmatch(name):
        return [(pair[2], pair[4])]
    breaks = _BREAK.finditer(name)
    return [
        (name[: x.start()], name[x.end() :]) for x in breaks if 0 < x.start() <= x.end() < len(name)
    ]


_READINGS: tuple[Callable[[str], list[tuple[str, str]]], ...] = (
    lambda name: [] if _PAIR.fullmatch(name) else [(name, "")],
    lambda name: [(field, rest) for rest, field in _splits(name)],
    lambda name: _splits(name)[::-1],
)
"""Each gives candidates for a field and its instrument, the longest field first."""


def find_quotes(names: Sequence[str], field: str | None = None) -> Instruments | None:
    """None unless some instrument has a price and another field, or has the `field` asked for."""
    if set("ohlc") <= set(map(str.lower, names)):
        names = [_INITIALS.get(name.lower(), name) for name in names]
    if not _HINT.search("\n".join(names)) and field is None:
        return None
    best: Instruments = {}
    for reading in _READINGS:
        found: Instruments = {}
        for j, name in enumerate(names):
            for text, instrument in reading(name):
                if (own := field_of(text)) is not None:
                    found.setdefault(instrument, {}).setdefault(own, []).append(j)
                    break
        found = {
            instrument: fields
            for instrument, fields in found.items()
            if field in fields or any(x in fields for x in _CLOSING)
        }
        if (
            "" in found
            and not are_unmistakable(found)
            and 2 * len(found[""]) + 1 < sum(map(bool, names))
        ):
            continue  # tickers such as MID and LOW among many
        if _score(found) > _score(best):
            best = found
    is_plain = all(len(fields) == 1 and field not in fields for fields in best.values())
    return None if is_plain else best


def _score(found: Instruments) -> tuple[int, int]:
    """A ticker may be called LOW, but all of a table's names are read the same way."""
    return sum(len(fields) - 1 for fields in found.values()), sum(map(len, found.values()))


def are_unmistakable(found: Instruments) -> bool:
    """Whether these are quotes even where nobody said that the table holds prices."""
    return any(
        any(field in fields for field in _CLOSING[:-1])
        and ("volume" in fields or {"high", "low"} <= fields.keys())
        for fields in found.values()
    )


def choose_field(names: Sequence[str], found: Instruments, field: str | None) -> Chosen:
    wanted = _CLOSING if field is None else _CLOSING[1:] if field == "close" else (field,)
    kept: dict[int, str] = {}
    used: dict[str, None] = {}
    for instrument, fields in found.items():
        own = next((x for x in wanted if x in fields), None)
        whose = f" for {instrument!r}" if instrument else ""
        if own is None:
            raise ValueError(f"there is no {field}{whose}; the fields are {listed(fields)}")
        if len(fields[own]) > 1:
            raise ValueError(
                f"the columns {listed(names[j] for j in fields[own])} all hold the {own}{whose}; "
                "keep one, or name each after its instrument"
            )
        kept[fields[own][0]] = instrument or names[fields[own][0]]
        used[own] = None
    columns = {j for fields in found.values() for same in fields.values() for j in same}
    return Chosen(kept, columns - kept.keys(), list(used))


def is_volume(name: str) -> bool:
    return vocabulary.words(name).split()[-1:] in (["volume"], ["turnover"])


def volumes(table: Columns) -> list[int]:
    """The columns of a table of prices that are called volume, or that jump about as it does."""
    head = table.at(slice(200))
    is_whole = np.asarray(((head == np.rint(head)) | np.isnan(head)).all(axis=1))
    with np.errstate(all="ignore"):
        changes = np.sort(np.abs(np.diff(head)) / (np.abs(head[:, 1:]) + np.abs(head[:, :-1])))
    known = np.isfinite(changes).sum(axis=1)
    jumps = np.array([x[n // 2] if n > 1 else 0.0 for x, n in zip(changes, known, strict=True)])
    calmest = jumps[jumps > 0].min(initial=np.inf)
    is_wild = (jumps > np.where(is_whole, 0.06, 0.12)) & (jumps > 8 * calmest)
    is_wild &= (np.fmax.reduce(head, axis=1) >= 500) | (known >= 30)  # or it may be chance
    return [
        j
        for j, name in enumerate(table.names)
        if is_wild[j] or is_volume(name) or (is_whole[j] and field_of(name) == "volume")
    ]


def bars(table: Columns) -> list[int]:
    """Four neighbouring columns of prices, of which one is always highest and one lowest."""
    head = table.at(slice(200))
    head = head[:, np.isfinite(head).all(axis=0)]
    if head.shape[1] < 3 or len(head) < 4:
        return []
    runs = np.lib.stride_tricks.sliding_window_view(head, 4, axis=0)
    high, low = runs.max(axis=2, keepdims=True), runs.min(axis=2, keepdims=True)
    is_bounded = (runs == high).all(axis=1).any(axis=1) & (runs == low).all(axis=1).any(axis=1)
    # The range of a day is about as large as the move to the next, unlike the gaps between assets.
    ranges = np.median((high - low)[..., 0], axis=1)
    moves = np.median(np.abs(np.diff(runs, axis=1)).max(axis=2), axis=1)
    # Futures keep their order too, but an open is above the close on some days and below on others.
    ranks = np.argsort(runs, axis=2, kind="stable")
    is_bounded &= (ranks != ranks[:, :1]).any(axis=(1, 2))
    found = np.flatnonzero(
        is_bounded & (ranges > 0) & (ranges < 4 * moves) & (moves < 0.2 * low[:, 0, 0])
    )
    return list(range(found[0], found[0] + 4)) if len(found) else []
