"""Where a web page may go, and what it may say of the files behind it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from .._files.storage import as_path
from ..capital._page import is_page
from .output import NOT_TEXT, check_destination

_DEFAULT_PAGE = "report.html"
_OTHER_FORMATS = (*NOT_TEXT, ".csv", ".json", ".toml")


def page_destination(flag: str, name: str | None, inputs: Sequence[Path]) -> Path:
    """Checked before the work, so that a long job does not fail at its end."""
    path = as_path(_DEFAULT_PAGE if name is None else name)
    if name is None and os.path.lexists(path) and not is_page(path):
        raise ValueError(
            f"{path} exists, and is not a page that riskalloc wrote; name a file with {flag}"
        )
    check_destination(flag, path, inputs)
    if (suffix := path.suffix.lower()) in _OTHER_FORMATS:
        raise ValueError(f"{flag} writes a web page, not {suffix} files; end its name in .html")
    real = Path(os.path.realpath(path))
    # A file is replaced through a draft beside it; a pipe or a device is written in place.
    needed = [path] if path.exists() else []
    if path.is_file() or not path.exists():
        needed.append(real.parent)
    if not all(os.access(place, os.W_OK) for place in needed):
        raise ValueError(f"{flag} {path}: there is no permission to write there")
    return path


def base_name(name: str | None) -> str | None:
    """A page is sent to others, who should not learn the sender's folders."""
    return None if name is None else os.path.basename(os.path.abspath(as_path(name)))
