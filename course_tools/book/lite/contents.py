"""The files that a student finds in the browser: the book's own notebooks, and their data."""

import json
from pathlib import Path

from course_tools.book.built_book import BuiltBook
from course_tools.files import PAGE_SUFFIXES, digest, visible_files

FOLDERS_WITH_DATA = ("notebooks/", "exercises/release/")


def edition(notebook: Path) -> str:
    """What tells one edition of a notebook from the next."""
    cells = json.loads(notebook.read_bytes())["cells"]
    return digest(json.dumps(["".join(cell["source"]) for cell in cells]))


def files(book: BuiltBook) -> dict[str, bytes]:
    """The content of each file, by its path.

    Only what the table of contents lists, so that no private set and no stray copy gets out.
    """
    found = {}
    for page, source in book.notebooks.items():
        notebook = json.loads(source.read_bytes())
        notebook["metadata"]["site_edition"] = edition(source)
        found[f"{page}.ipynb"] = json.dumps(notebook, indent=1).encode("utf-8")
        if page.startswith(FOLDERS_WITH_DATA):
            for file in visible_files(source.parent):
                if file.suffix not in PAGE_SUFFIXES:
                    found[file.relative_to(book.checkout).as_posix()] = file.read_bytes()
    return found


def book_pages(book: BuiltBook) -> dict[str, str]:
    """The book's page for each other file that a notebook may link to."""
    code = book.html / "_code"
    listings = (page.relative_to(code).as_posix() for page in code.rglob("*.py.html"))
    pages = {listing.removesuffix(".html"): f"_code/{listing}" for listing in sorted(listings)}
    return pages | {f"{page}.md": f"{page}.html" for page in book.pages}
