"""Joins the template, the style, the script and a report's figures into one text."""

from __future__ import annotations

import base64
import functools
import hashlib
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from . import summary
from .source import Reported
from .text import legible
from .tree import Tree

if TYPE_CHECKING:
    import jinja2

_SIGNATURE = b'<meta name="generator" content="riskalloc report">'
_SIGNATURE_WITHIN = 512


def page_of(report: Reported, origin: summary.Origin | None = None) -> str:
    origin = origin or summary.Origin()
    tree = Tree(report)
    contributors, hedges = tree.largest()
    script = _asset("outline.js") + "\n" + _asset("grid.js")
    return _template().render(
        report=report,
        file=origin.file,
        headline=summary.headline(report, tree),
        reading=summary.reading(report, tree, origin),
        notes=summary.notes(report, origin),
        worst=summary.worst_scenarios(report, tree),
        tree=tree,
        contributors=contributors,
        hedges=hedges,
        style=_asset("page.css"),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def is_page(path: Path) -> bool:
    """Whether `page_of` wrote this file."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _SIGNATURE in file.read(_SIGNATURE_WITHIN)


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _legible_unless_markup(value: object) -> object:
    return legible(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


@functools.cache
def _template() -> jinja2.Template:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True,
        finalize=_legible_unless_markup,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.policies["json.dumps_kwargs"] = {
        "ensure_ascii": False,
        "allow_nan": False,
        "separators": (",", ":"),
    }
    return environment.from_string(_asset("page.html.jinja"))
