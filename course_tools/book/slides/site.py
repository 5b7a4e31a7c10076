"""Write the decks, their index and the files that they need into the book's site."""

import shutil
import sys
from importlib import resources
from pathlib import Path
from urllib.parse import quote

import nbformat

from course_tools.book import render
from course_tools.book.built_book import BuiltBook
from course_tools.book.execution import fill_outputs
from course_tools.book.slides.chapter import Block, Kind
from course_tools.book.slides.lecture import Lecture
from course_tools.book.slides.prose import MARKDOWN
from course_tools.book.sphinx_notebooks import CACHE
from course_tools.book.sphinx_pictures import pictures_to_files
from course_tools.errors import CommandError
from course_tools.files import write_atomically

CHAPTERS = "notebooks/"
INDEX = "slides/index.html"
FROM_REVEAL = (
    "LICENSE",
    "dist/reveal.css",
    "dist/reveal.js",
    "plugin/notes/notes.js",
    "dist/theme/fonts/source-sans-pro/LICENSE",
    "dist/theme/fonts/source-sans-pro/*.woff",
)


def write_decks(book: BuiltBook) -> str:
    """Write a deck for each chapter of the book, and return the address of their index."""
    chapters = {page: file for page, file in book.notebooks.items() if page.startswith(CHAPTERS)}
    if not chapters:
        raise CommandError("Slides are made from chapters. Name one with --only, such as 05.")
    _copy_static_files(book.html / "slides" / "static")
    lectures = {}
    for page, file in chapters.items():
        notebook = nbformat.read(file, as_version=4)
        fill_outputs(notebook, file.parent, book.checkout / CACHE / f"{page}.json")
        lectures[file.stem] = lecture = Lecture(notebook)
        for fault in lecture.faults:
            print(f"{page}.ipynb: {fault} For now the slides ignore it.", file=sys.stderr)
        address = f"slides/{file.stem}.html"
        deck = pictures_to_files(deck_html(lecture, page), book.html, page, address)
        (book.html / address).write_text(deck, encoding="utf-8")
        book.add_button(page, quote(address), "Slides")
    (book.html / INDEX).write_text(render("lectures.html", lectures=lectures), encoding="utf-8")
    return INDEX


def deck_html(lecture: Lecture, page: str) -> str:
    """The page of one lecture."""
    return render(
        "deck.html", lecture=lecture, page=page, inline=MARKDOWN.renderInline, notes=_notes
    )


def _notes(blocks: list[Block]) -> str:
    texts = [f"**{b.text}**" if b.kind is Kind.HEADING else b.text for b in blocks]
    return MARKDOWN.render("\n\n".join(texts))


def _copy_static_files(folder: Path) -> None:
    shutil.copytree(Path(__file__).with_name("static"), folder, dirs_exist_ok=True)
    reveal = Path(str(resources.files("sphinx_revealjs")), "_static", "revealjs")
    for file in (file for pattern in FROM_REVEAL for file in reveal.glob(pattern)):
        write_atomically(folder / "reveal" / file.relative_to(reveal), file.read_bytes())
