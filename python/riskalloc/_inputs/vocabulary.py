"""What a column's name or a cell's text suggests."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Sequence

from .._checks import listed

# These patterns are run by both Python and Arrow, so they keep to the syntax that both have.
MISSING = r"(?i)^(|nan|[-+]nan|na|n/a|n\.a\.|#n/a|#nv|<na>|null|none)$"
DATE = (
    r"^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})|\d{4}[-/]\d\d|\d{4}-?Q\d"
    r"|(\d\d?[-. ]*)?(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-. ]+(\d\d?,? )?"
    r"(\d\d|\d{4}))([ T]\d\d?:.*)?$"
)
REMARK = r"^(#[ #]|```|[^\d:]+: )"
_TOTAL = "totals?|sum|summe|gesamt|somme|totale|totaal|suma|summa|合計|合计|итого"
TOTAL = rf"(?i)^(grand |sub-? ?)?({_TOTAL}):?$"
MENTIONS_TOTAL = rf"(?i)(^|[^a-z])(sub)?({_TOTAL})([^a-z]|$)"
STATISTIC = r"(?i)^(average|avg|mean|median|min(imum)?|max(imum)?|count|std?\.? ?dev|std|sd):?$"

_CALENDAR = re.compile(
    r"(.* )?(dates?|datetime|timestamp|datum|fecha)|date .*|time|as ?of|jahr|"
    r"((accident|calendar|sim|simulation|fiscal|loss) )?year|yyyymm(dd)?|日付|日期|дата"
)
_PERIOD = re.compile(r"day|week|month|quarter|period|step|t|data")
_COUNTER = re.compile(
    r"(scenario|scen|szenario|sim|simulation|trial|path|iteration|iter|run|event|row|sample|draw|"
    r"obs|observation|case|seed|state|outcome) ?(id|no|nr|num|number|index|name)?|"
    r"index|idx|no|nr|n|number|rank|#"
)
_IDENTIFIER = re.compile(r"(.* )?(id|key|code)|id .*|.* (no|nr|number)")
_UNNAMED = re.compile(r"|unnamed \d+|index level \d+|level 0")
_UNIT = re.compile(
    r"((business|risk) )?(unit|desk|asset|line|lob|line of business|ticker|symbol|portfolio|"
    r"position|instrument|book|trade|entity|segment|variable|security|peril|contract|account)"
    r" ?(id|name|code)?"
)
_PROBABILITY = re.compile(r"(scenario )?(prob|probs|probability|probabilities|weights?|likelihood)")


@functools.lru_cache(maxsize=1 << 14)
def words(name: str) -> str:
    """A name in lower case, split into words: ScenarioID gives "scenario id"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+|#", spaced.casefold()))


def is_calendar(name: str) -> bool:
    return bool(_CALENDAR.fullmatch(words(name)))


def is_period(name: str) -> bool:
    return bool(_PERIOD.fullmatch(words(name)))


def is_counter(name: str) -> bool:
    return bool(_COUNTER.fullmatch(words(name)))


def is_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(words(name)))


def is_unnamed(name: str) -> bool:
    return not name or bool(words(name) and _UNNAMED.fullmatch(words(name)))


def is_unit(name: str) -> bool:
    return bool(_UNIT.fullmatch(words(name)))


def is_probability(name: str) -> bool:
    return bool(_PROBABILITY.fullmatch(words(name)))


def is_label(name: str) -> bool:
    return is_calendar(name) or is_period(name) or is_counter(name) or is_identifier(name)


def folded(name: str) -> str:
    """A name without the differences of case, spacing and composition that people overlook."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def positions(wanted: Sequence[str], names: Sequence[str], what: str = "column") -> list[int]:
    """Where each wanted name stands. An exact match comes before a loose one."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        exact.setdefault(name, []).append(position)
        loose.setdefault(folded(name), []).append(position)
    found: dict[int, None] = {}
    for name in wanted:
        matches = exact.get(name.strip()) or loose.get(folded(name))
        if not matches:
            raise ValueError(f"there is no {what} {name!r}; the {what}s are {listed(names, 20)}")
        if len(matches) > 1:
            raise ValueError(f"{len(matches)} {what}s are called {name!r}; rename the duplicate")
        if matches[0] in found:
            raise ValueError(f"{what} {name!r} is named twice")
        found[matches[0]] = None
    return list(found)
