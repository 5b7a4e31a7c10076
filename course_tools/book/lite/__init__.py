"""`course book --lite`: the notebooks in a browser tab, on JupyterLite and Pyodide."""

import json
from pathlib import Path
from urllib.parse import quote

from course_tools.book.built_book import BuiltBook
from course_tools.book.lite import application, contents, packages, runtime

FOLDER = "lite"
APP = f"{FOLDER}/lab/index.html"


def build(book: BuiltBook, pyodide: Path | None) -> str:
    """Write the edition into the book's site, and return its address from there."""
    site = book.html / FOLDER
    version = application.build(site, contents.files(book), self_contained=bool(pyodide))
    ours = site / application.OURS
    editions = {f"{page}.ipynb": contents.edition(file) for page, file in book.notebooks.items()}
    manifest = {  # what our scripts need to know of this build
        "version": version,
        "runtime": runtime.provide(pyodide, ours),
        "packages": packages.pack(ours),
        "editions": editions,
        "bookPages": contents.book_pages(book),
    }
    (ours / "manifest.json").write_text(json.dumps(manifest, indent=1), encoding="utf-8")
    for page in book.notebooks:
        book.add_button(page, f"{APP}?path={quote(page)}.ipynb", "Run in your browser")
    print(
        "The browser edition needs a web server. To try it, open http://localhost:8000 after:\n"
        f'  python -m http.server --bind 127.0.0.1 --directory "{book.html}"'
    )
    return APP
