"""The book's site once Sphinx has written it, as the further editions see it."""

import posixpath
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

ROW_START, ROW_END = '<p class="editions">', "<!-- editions --></p>"


@dataclass(frozen=True)
class BuiltBook:
    """`pages` are paths with no suffix, such as ``notebooks/03_pairing``, the front page first."""

    checkout: Path
    html: Path
    pages: Sequence[str]

    @property
    def notebooks(self) -> dict[str, Path]:
        """The file of each page that is a notebook."""
        files = {page: self.checkout / f"{page}.ipynb" for page in self.pages}
        return {page: file for page, file in files.items() if file.is_file()}

    def add_button(self, page: str, target: str, text: str) -> None:
        """Put a link under a page's title. `target` is an address from the root of the site."""
        file = self.html / f"{page}.html"
        source = file.read_text(encoding="utf-8")
        if ROW_END not in source:
            title_end = source.index("</h1>", source.index("<article")) + len("</h1>")
            source = source[:title_end] + ROW_START + ROW_END + source[title_end:]
        address = posixpath.join(*[".."] * page.count("/"), target)
        link = f'<a href="{escape(address)}">{escape(text)}</a>'
        file.write_text(source.replace(ROW_END, link + ROW_END), encoding="utf-8")
