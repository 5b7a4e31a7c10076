"""A Sphinx extension for the built book: pictures become files, and explorers get their script.

A notebook's output holds its pictures inline. Left there, every frame of every explorer would
load with the page; as files, each loads when a control first reaches it.
"""

import base64
import re
import shutil
from pathlib import Path
from urllib.parse import quote

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri

from course_tools.files import digest

_STATIC = Path(__file__).with_name("static")
_INLINE_PNG = re.compile(r"data:image/png;base64,([A-Za-z0-9+/=]+)")
_OUR_MARKUP = re.compile(r'class="cl-(picture|explorer)')


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("builder-inited", _add_static_files)
    app.connect("doctree-resolved", _move_pictures_to_files)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _add_static_files(app: Sphinx) -> None:
    if app.builder.format == "html":
        # Copied before the pages are written, so that their links carry the files' checksums.
        shutil.copytree(_STATIC, Path(app.outdir, "_static"), dirs_exist_ok=True)
        app.add_css_file("course_pictures.css")
        app.add_js_file("course_pictures.js", loading_method="defer")


def _move_pictures_to_files(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    if app.builder.format != "html":
        return
    page = app.builder.get_target_uri(docname)
    for node in list(doctree.findall(nodes.raw)):
        if _OUR_MARKUP.search(html := node.astext()):
            node[:] = [nodes.Text(pictures_to_files(html, Path(app.outdir), docname, page))]


def pictures_to_files(html: str, site: Path, docname: str, page: str) -> str:
    """Keep a notebook's inline pictures as files, and refer to them from the address `page`."""
    folder = site / "_pictures" / docname

    def to_file(match: re.Match[str]) -> str:
        png = base64.b64decode(match[1])
        name = f"{digest(png)}.png"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(png)
        return relative_uri(page, f"_pictures/{quote(docname)}/{name}")

    return _INLINE_PNG.sub(to_file, html)
