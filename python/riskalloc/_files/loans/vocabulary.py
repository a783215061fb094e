"""What the name of a loan list's column suggests."""

from __future__ import annotations

import functools
import re
import unicodedata

from ..._inputs.evidence.vocabulary import words

_SYMBOLS = {
    "%": " pct ",
    "\u2030": " permille ",
    "\u03c1": " rho ",
    "\u03c3": " sigma ",
    "#": " no ",
}
_SCALE_WORDS = {
    "percent": "pct|perc|percent|percentage|prozent",
    "permille": "permille|promille",
    "bps": "bps?|basispoints?",
    "fraction": "fraction|frac|decimal|dec",
}
_CURRENCY = "usd|eur|gbp|jpy|chf|dkk|sek|nok|cad|aud|cny|pln|czk|hkd|sgd|nzd|inr|brl|zar"
_SIZE = "k|m|t|mn|mm|mio|bn|000s?|thousands?|millions?|billions?"
_DECORATION = re.compile(
    rf"in|of|the|per|{'|'.join(_SCALE_WORDS.values())}|({_SIZE})?({_CURRENCY})({_SIZE})?"
)

_KEY = "(id|no|nr|num|number|code|key|ref|reference|identifier)"
_OBLIGOR = (
    "(obligor|obligator|counterparty|cpty|borrower|customer|cust|client|issuer|debtor|company|firm|"
    "kreditnehmer|schuldner|kunden?|contrepartie|emprunteur)"
)
_LOAN = "(loan|facility|contract|account|deal|exposure|position|instrument|asset|kredit)"
_SECTOR = "(sector|industry|industrysector|branche|sektor|secteur|settore|nace|naics|sic|gics)"
_LOSS = "(lgd|lossgivendefault)"
_RECOVERY = "(recovery(rate)?|rr)"
_DEVIATION = "(sd|std?|std?dev|(standard|std)?deviation|dev|vol|volatility|sigma)"
_ONE_YEAR = "((1|one)(y|yr|year)|12(m|months?)|annual|pa)?"
_LOADING = "((factor)?load(ing)?s?|beta|factorweight|(factor)?sensitivity)"

IDS = (f"{_OBLIGOR}{_KEY}", f"{_OBLIGOR}(name)?", f"{_LOAN}{_KEY}|loan|facility|isin", _KEY, "name")
"""The best name for the obligors comes first."""
_EXACT = {
    "id": "|".join(IDS),
    "ead": f"(ead|exposure|exposureatdefault(ead)?|eadexposureatdefault)(amount|amt)?({_SIZE})?",
    "pd": rf"{_ONE_YEAR}(pd|(prob(ability)?default|defaultprob(ability)?)(pd)?|"
    rf"ausfallwahrscheinlichkeit|probabilitededefaut){_ONE_YEAR}",
    "lgd": f"(mean|expected)?{_LOSS}(lgd|mean|rate)?|verlustquote",
    "recovery": f"(mean|expected)?{_RECOVERY}",
    "lgd_stdev": f"({_LOSS}|{_RECOVERY}){_DEVIATION}|{_DEVIATION}({_LOSS}|{_RECOVERY})",
    "sector": f"{_SECTOR}({_KEY}|name)?|factor({_KEY}|name)?",
    "loading": f"(sector|industry|systematic)?{_LOADING}",
    "asset_correlation": "(asset)?(rho|corr|correl|[ck]orrelation)(rho|r2?)?|r2|rsq|rsqr|"
    "rsquared?|rhoasset(corr|correlation)?",
}
_MENTIONS = {
    "ead": "ead|exposures?|balance|outstanding|notional|nominal|principal|drawn|amount|saldo",
    "pd": "pds?|edf|default (prob|probability|rate)|(prob|probability) default",
    "lgd": "[ed]?lgds?|loss given default|severity",
    "recovery": "recovery|recoveries",
    "sector": _SECTOR,
    "asset_correlation": "rho|asset (corr|correlation)|rsq|r squared|r 2",
}
_SPREAD = rf"{_DEVIATION}|var|variance|k|uncertainty|dispersion|spread|error|se|cv"
_NO_AMOUNT = (
    rf"{_KEY}|band|grade|class|bucket|model|date|type|rank|rating|category|segment|flag|name|"
    "currency|ccy|source|method|approach|status|pool"
)
_NO_SECTOR = "corr|correlation|rho|weight|loading|beta|limit|share|exposure|ead|pd|lgd"
_LOADING_WORDS = re.compile(
    r"(?i)(?<![a-z])(factor[\W_]*)?(load(ing)?s?|beta)([\W_]+on\b)?(?!(?-i:[a-z]))|"
    r"^factor(?!(?-i:[a-z]))|^[fw](?=[\W_]*\d+$)"
)


@functools.lru_cache(maxsize=1 << 12)
def _tokens(name: str) -> tuple[str, ...]:
    letters = unicodedata.normalize("NFKD", name)
    text = "".join(_SYMBOLS.get(x, x) for x in letters if not unicodedata.combining(x))
    text = re.sub(r"(?i)\bbasis[\W_]points?", " bps ", re.sub(r"(?i)per ?mille", " permille", text))
    text = re.sub(r"(?i)^(pd|lgd)(?=(pct|bps?)$)", r"\1 ", text)
    return tuple(words(text).split())


def _core(name: str) -> str:
    return "".join(word for word in _tokens(name) if not _DECORATION.fullmatch(word))


def _has(name: str, pattern: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])| of\b", " ", " ".join(_tokens(name)))
    return bool(re.search(rf"\b({pattern})\b", " ".join(spaced.split())))


def role_of(name: str) -> str | None:
    """The role that this name states, whatever its case, spacing and unit of measure."""
    core = _core(name)
    return next((role for role, pattern in _EXACT.items() if re.fullmatch(pattern, core)), None)


def resembled_role(name: str) -> str | None:
    """The role that a name such as "Downturn LGD" only mentions."""
    if role_of(name) is not None:
        return None
    roles = [role for role, pattern in _MENTIONS.items() if _has(name, pattern)]
    roles = [x for x in roles if not _has(name, _NO_SECTOR if x == "sector" else _NO_AMOUNT)]
    if {"lgd", "recovery"} & set(roles) and _has(name, _SPREAD):
        return "lgd_stdev"
    return roles[0] if roles else None


def id_rank(name: str) -> int:
    return next((k for k, x in enumerate(IDS) if re.fullmatch(x, _core(name))), len(IDS))


def names_obligors(name: str) -> bool:
    """As against their loans."""
    return id_rank(name) in (0, 1, len(IDS) - 1)


def scale_of(name: str) -> str | None:
    return next((scale for scale, pattern in _SCALE_WORDS.items() if _has(name, pattern)), None)


def factor_of(name: str) -> str | None:
    """The factor in a name such as "Loading Europe" or "beta_2"."""
    bare = re.sub(r"\(\s*%\s*\)|%", "", name)
    rest, count = _LOADING_WORDS.subn("", bare, 1)
    is_loading = count and role_of(name) is None and not _has(name, _NO_AMOUNT)
    return (rest.strip(" _-:.()[]") or None) if is_loading else None


def is_currency(name: str) -> bool:
    return _core(name) in ("currency", "ccy", "cur", "currencycode", "wahrung", "devise")


def states_currency(name: str) -> bool:
    return _has(name, f"({_SIZE})?({_CURRENCY})({_SIZE})?") or bool(re.search("[$€£¥]", name))
