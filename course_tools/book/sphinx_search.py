"""Sphinx extension: the text with which `course_search.js` finds the page that teaches a term.

Sphinx's own index knows only whether a page has a word, and not how much it makes of it.
"""

import json
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx

INDEX = "course_search_index.js"
TEACH_NOTHING = ("exercises/", "book/api", "book/bibliography", "book/glossary", "book/notation")


def read_sections(app: Sphinx, doctree: nodes.document) -> None:
    """Each section's title, its bold terms, and its prose and code."""
    sections = []
    for section in doctree.findall(nodes.section):
        prose = _text(section, nodes.paragraph) + _text(section, nodes.literal_block)
        sections.append(
            [section["ids"][0], section[0].astext(), _text(section, nodes.strong), prose]
        )
    app.env.metadata[app.env.docname]["sections"] = sections


def _text(section: nodes.section, kind: type[nodes.Element]) -> str:
    parts = (part for part in section.children if not isinstance(part, nodes.section))
    return "".join(f"{node.astext()};" for part in parts for node in part.findall(kind))


def add_index(app: Sphinx, page: str, *_: object) -> None:
    if page != "search":
        return
    pages = {
        name: found["sections"]
        for name, found in sorted(app.env.metadata.items())
        if found.get("sections") and not name.startswith(TEACH_NOTHING)
    }
    index = f"const COURSE_PAGES = {json.dumps(pages)};\n"
    Path(app.outdir, "_static", INDEX).write_text(index, encoding="utf-8")
    for script in (INDEX, "course_search.js"):
        app.add_js_file(script, loading_method="defer")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", read_sections)
    app.connect("html-page-context", add_index)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
