"""Sphinx extension: a link to one of our source files leads to a page that shows it."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import download_reference
from sphinx.application import Sphinx
from sphinx.builders.html import StandaloneHTMLBuilder

FOLDER = "_code"


def link_to_pages(app: Sphinx, doctree: nodes.document) -> None:
    """Left alone, MyST would offer the file as a download."""
    page, linked = app.env.docname, []
    for link in list(doctree.findall(download_reference)):
        file, _ = app.env.relfn2path(link["reftarget"], page)
        if file.endswith(".py"):
            linked.append(Path(file).as_posix())
            address = "../" * page.count("/") + f"{FOLDER}/{linked[-1]}.html"
            link.replace_self(
                nodes.reference("", "", *link.children, refuri=address, internal=True)
            )
    app.env.metadata[page]["linked_code"] = linked


def code_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    assert isinstance(app.builder, StandaloneHTMLBuilder)
    for file in {
        file for page in app.env.metadata.values() for file in page.get("linked_code", ())
    }:
        code = app.builder.highlighter.highlight_block(
            (app.srcdir / file).read_text(encoding="utf-8"), "python"
        )
        body = f'<h1>{escape(file)}</h1><div class="highlight-python notranslate">{code}</div>'
        yield f"{FOLDER}/{file}", {"title": escape(file), "body": body}, "page.html"


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", link_to_pages, priority=400)  # before downloads are collected
    app.connect("html-collect-pages", code_pages)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
