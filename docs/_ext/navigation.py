"""Makes the site's navigation from the lists of pages in index.md, where each section is a group."""

import re

from sphinx.application import Sphinx

SECTION_START = re.compile(r"^## ", re.MULTILINE)
LISTED_PAGE = re.compile(r"^- \[(.+?)\]\(([\w/-]+)\.(?:md|ipynb)\)", re.MULTILINE)
PAGES_WITH_LISTS = ("index", "reference/python")


def toctree(section: str) -> str:
    """Return a hidden table of contents for a section, which starts with its heading's text."""
    caption = section.partition("\n")[0]
    entries = [f"{title} <{page}>" for title, page in LISTED_PAGE.findall(section)]
    return "\n".join(["```{toctree}", f":caption: {caption}", ":hidden:", "", *entries, "```"])


def add_navigation(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname in PAGES_WITH_LISTS:
        sections = SECTION_START.split(source[0])[1:]
        source[0] = "\n\n".join([source[0], *map(toctree, sections)])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
