"""A report as one self-contained web page. docs/report-page.md describes it.

`tree` holds the rows as `numerals` rounds them, `summary` words the rest, and `render` fills in
page.html.jinja. In the browser, outline.js decides which rows show and grid.js draws them.
"""

from .render import is_page, page_of
from .summary import Origin

__all__ = ["Origin", "is_page", "page_of"]
