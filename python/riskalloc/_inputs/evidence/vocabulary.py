"""What a column's name or a cell's text suggests."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Sequence

from ..._base.messages import listed

# These patterns are run by both Python and Arrow, so they keep to the syntax that both have.
MISSING = r"(?i)^(|nan|[-+]nan|na|n/a|n\.a\.|#n/a|#nv|<na>|null|none|\.\.?|#n/a n/a)$"
DATE = (
    r"^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})|\d{4}[-/]\d\d|\d{4}-?Q\d"
    r"|(\d\d?[-. ]*)?(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-. ]+(\d\d?,? )?"
    r"(\d\d|\d{4}))([ T]\d\d?:.*)?$"
)
REMARK = r"^(#[ #]|```|[^\d:]+: )"
_TOTAL = "totals?|sum|summe|gesamt|somme|totale|totaal|suma|summa|合計|合计|итого"
TOTAL = rf"(?i)^(grand |sub-? ?)?({_TOTAL}):?$"
MENTIONS_TOTAL = rf"(?i)(^|[^a-z])(sub)?({_TOTAL})([^a-z]|$)"
_HINTS_OF_TOTAL = ("tota", "sum", "gesamt", "somme", "合計", "合计", "итого", "all", "tous", "*")
EVERYTHING = r"(?i)^[(\[<]?(all|overall|alle|tous|\*)[)\]>]?$"
STATISTIC = r"(?i)^(average|avg|mean|median|min(imum)?|max(imum)?|count|std?\.? ?dev|std|sd):?$"

_SUBTOTAL = re.compile(
    rf"{TOTAL}|{EVERYTHING.removeprefix('(?i)')}|"
    r"\b(sub-?)?total:?$|^(sub-?|grand )?total\b(?! ?return)"
)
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
_POSITIONS = (
    "asset|ticker|symbol|position|instrument|trade|deal|security|contract|policy|treaty|isin|cusip|"
    "obligor|loan|holding|stock|fund"
)
_UNIT = re.compile(
    rf"((business|risk|asset|legal) ?)?({_POSITIONS}|unit|desk|line|lob|line of business|portfolio|"
    r"book|entity|segment|variable|peril|account|summary|class|region|sector|strategy|division|"
    r"counterparty|netting set|sparte|zone|country|location|product)"
    r" ?(id|name|code|no|nr|number|ref|key)?"
)
_POSITION = re.compile(rf"({_POSITIONS}) ?(id|name|code|no|nr|number|ref|key)?")
_PROBABILITY = re.compile(
    r"((scenario|period|year|sim|trial) ?)?"
    r"(prob|probs|probability|probabilities|weights?|likelihood|gewicht|wahrscheinlichkeit)"
)
_NUMBERED = r" ?(id|no|nr|num|number|index|idx|key)?"
_YEAR = re.compile(
    r"((accident|calendar|sim|simulation|simulated|model|loss|event|occ|occurrence|cat) ?)?"
    rf"(year|yr|period|p[eé]riode|periodo|season|\w*jahr|ann[eé]e|anno|a[nñ]o|jaar){_NUMBERED}"
)
_DRAW = re.compile(
    r"((mc|stress|hist|historical) ?)?(scenario|scen|szenario|sc[eé]nario|escenario|sim|simulation|"
    rf"trial|path|iteration|iter|run|draw|reali[sz]ation|replicate|shock|stress( test)?)"
    rf"({_NUMBERED}| ?(name|label))"
)
_EVENT = re.compile(
    rf"(event|evt|ev|occurrence|occ|storm(?!$)|ereignis|evento|[eé]v[eé]nement)"
    rf"({_NUMBERED}| ?(ref|code|name))"
)
_PART_OF_DATE = re.compile(
    r"((event|occ|occurrence|loss|julian|start|end) ?)?"
    r"(day|doy|day ?of ?(year|month|week)|hour|minute|month|week|quarter|"
    r"tag|monat|stunde|jour|mois)"
)
_VERSION = re.compile(
    r"(.* )?(set|type|perspective|basis|version|statistic|view|measure|field|currency|ccy)|"
    r"sample ?(id|no|type)?|sidx|model|as ?of( date)?"
)
_AMOUNTS = (
    "loss|losses|pnl|p ?n? ?l|amount|change|difference|impact|claims?|payout|damage|value|return|"
    "schaden|verlust|perte|p[eé]rdida"
)
_AMOUNT = re.compile(rf"(.* )?({_AMOUNTS})( .*)?")
_PERSPECTIVE = re.compile(r"\b(gross|net|ground ?up|gu|brutto|netto)\b")
_DESCRIPTION = re.compile(
    r"(.* )?(exposure|exposed value|exposure value|exp value|tiv|sum insured|insured value|"
    r"notional|nominal|frequency|freq|std ?dev|stdev|standard deviation|mt ?m|market value)|"
    r"((annual|event) )?rate|lambda|premium|quantity|(sd|max) ?loss|chance of loss|sd|n?pv|"
    r".* (count|ratio|pct|percent|quantile|rank)|(num|number of|no of) .*|"
    r"base( .*)?|seq(uence)?( no)?|magnitude|latitude|longitude|lat|lon"
)
# Databases fold names to one case, which hides where their words end.
_TERMS = (
    "account amount annual base book business chance claim close code count date desk dev end "
    "event exposed exposure footprint gross id impacted insured key location loss losses market "
    "max mean name net num number of peril period policy portfolio premium rate report sample "
    "scenario sd set sim simulation start std sum summary total trade trading trial type "
    "valuation value weight year"
)
_TERM = re.compile("|".join(sorted(_TERMS.split(), key=len, reverse=True)))
# No ordinary word ends in these, as "discount" does in "count".
_ENDING = re.compile(r"(?<=[a-z]{3})(?=(event|trade|scenario)id$|(number|code|exposure|loss)$)")
_SHORTEST_COMPOUND = 6


@functools.lru_cache(maxsize=1 << 14)
def words(name: str) -> str:
    """A name in lower case, split into words: ScenarioID and SCENARIOID give "scenario id"."""
    spaced = re.sub(r"^#(?=\w)|(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(map(_split_compound, re.findall(r"[^\W_]+|#", spaced.casefold())))


def _split_compound(word: str) -> str:
    if len(word) < _SHORTEST_COMPOUND:
        return word
    if "".join(terms := _TERM.findall(word)) == word:
        return " ".join(terms)
    if ending := _ENDING.search(word):
        return f"{word[: ending.start()]} {_split_compound(word[ending.start() :])}"
    return word


def may_mention_total(names: Sequence[str]) -> bool:
    """One search of all the names spares a wide table a search of each."""
    joined = "\n".join(names).casefold()
    return any(hint in joined for hint in _HINTS_OF_TOTAL)


def mentions_total(name: str) -> bool:
    return bool(re.search(MENTIONS_TOTAL, words(name)) or re.match(EVERYTHING, name))


def is_subtotal(label: str) -> bool:
    """Such as "All" or "Rates total", but not a total return swap."""
    return bool(_SUBTOTAL.search(label))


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


@functools.lru_cache(maxsize=1 << 12)
def is_probability(name: str) -> bool:
    return bool(_PROBABILITY.fullmatch(words(name)))


def is_label(name: str) -> bool:
    return is_calendar(name) or is_period(name) or is_counter(name) or is_identifier(name)


def may_be_ticker(name: str) -> bool:
    """A stock index, a ticker, a country: with fractions in them, these columns are units."""
    return words(name) in ("index", "n", "t", "no", "data", "event", "ev", "tag")


def is_position(name: str) -> bool:
    """The finest kind of unit, as a trade is and a desk is not."""
    return bool(_POSITION.fullmatch(words(name)))


def is_year(name: str) -> bool:
    return bool(_YEAR.fullmatch(words(name)))


def is_draw(name: str) -> bool:
    return bool(_DRAW.fullmatch(words(name)))


def counts_scenarios(name: str) -> bool:
    return is_year(name) or is_draw(name)


def is_event(name: str) -> bool:
    return bool(_EVENT.fullmatch(words(name)))


def is_key(name: str) -> bool:
    """Whether whole numbers under this name tell scenarios or events apart."""
    return counts_scenarios(name) or is_event(name)


def is_part_of_date(name: str) -> bool:
    return bool(_PART_OF_DATE.fullmatch(words(name)))


def is_sample(name: str) -> bool:
    return bool(re.fullmatch(rf"sample{_NUMBERED}|sidx", words(name)))


def is_version(name: str) -> bool:
    """Whether this column may tell apart several statements of the same amount."""
    return bool(_VERSION.fullmatch(words(name)))


@functools.lru_cache(maxsize=1 << 12)
def is_description(name: str) -> bool:
    return bool(_DESCRIPTION.fullmatch(words(name)))


@functools.lru_cache(maxsize=1 << 12)
def is_amount(name: str) -> bool:
    return bool(_AMOUNT.fullmatch(words(name))) and not is_description(name)


def is_bare_amount(name: str) -> bool:
    """Whether this names the amount of a whole row, as "Gross loss" does and "Wind loss" not."""
    bare = _PERSPECTIVE.sub("", words(name)).replace("mean", "").split()
    return bool(bare) and all(re.fullmatch(_AMOUNTS, word) for word in bare)


@functools.lru_cache(maxsize=1 << 12)
def without_perspective(name: str) -> str | None:
    """What is left of a name such as "Gross loss", or None if it says neither gross nor net."""
    stem, count = _PERSPECTIVE.subn("", words(name))
    return " ".join(stem.split()) if count else None


def folded(name: str) -> str:
    """A name without the differences of case, spacing and composition that people overlook."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def are_among(wanted: Sequence[str], names: Sequence[str]) -> bool:
    return set(map(_loose, wanted)) <= set(map(_loose, names))


def _loose(name: str) -> str:
    return folded(name).removeprefix("#")


def positions(wanted: Sequence[str], names: Sequence[str], what: str = "column") -> list[int]:
    """Where each wanted name stands. An exact match comes before a loose one."""
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        exact.setdefault(name, []).append(position)
        loose.setdefault(_loose(name), []).append(position)
    found: dict[int, None] = {}
    for name in wanted:
        matches = exact.get(name.strip()) or loose.get(_loose(name))
        if not matches:
            raise ValueError(f"there is no {what} {name!r}; the {what}s are {listed(names, 20)}")
        if len(matches) > 1:
            raise ValueError(f"{len(matches)} {what}s are called {name!r}; rename the duplicate")
        if matches[0] in found:
            raise ValueError(f"{what} {name!r} is named twice")
        found[matches[0]] = None
    return list(found)
