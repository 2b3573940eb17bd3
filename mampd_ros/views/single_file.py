"""A page with its scripts, styles and data in one file, which works offline."""

import json
from collections.abc import Sequence
from importlib import resources


def single_file(page: str, scripts: Sequence[str], styles: Sequence[str], data: object) -> bytes:
    """The names are those of files in `pages`."""
    pages = resources.files(__package__) / "pages"
    text = (pages / page).read_text("utf-8")
    for mark, names in (("/*SCRIPT*/", scripts), ("/*STYLE*/", styles)):
        text = text.replace(mark, "\n".join((pages / name).read_text("utf-8") for name in names))
    # With every "<" escaped, no name can end the script element.
    return text.replace('"DATA"', json.dumps(data).replace("<", "\\u003c")).encode()
