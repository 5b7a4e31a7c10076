"""Print the manuscript with Chromium, then add the running heads and the bookmarks."""

import io
import logging
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path

import matplotlib
import yaml
from playwright.sync_api import Page
from pypdf import PdfReader, PdfWriter
from pypdf.generic import Fit, IndirectObject

from course_tools.book import render
from course_tools.book.built_book import BuiltBook
from course_tools.book.pdf.chromium import launched
from course_tools.book.pdf.manuscript import Chapter, read_chapters
from course_tools.errors import CommandError

STATIC = Path(__file__).with_name("static")
# Matplotlib's fonts are on every machine that builds the book, so the pages break alike.
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")


def print_book(book: BuiltBook, file: Path) -> int:
    """Write the PDF, and return the number of its pages."""
    config = yaml.safe_load((book.checkout / "_config.yml").read_text(encoding="utf-8"))
    chapters = read_chapters(book)
    with tempfile.TemporaryDirectory(dir=book.html) as scratch, launched() as browser:
        folder = shutil.copytree(STATIC, Path(scratch), dirs_exist_ok=True)
        for font in [*FONTS.glob("STIXGeneral*"), *FONTS.glob("DejaVuSans*")]:
            shutil.copy(font, folder)
        page = browser.new_page(offline=True)
        _open(page, folder / "book.html", render("printed_book.html", **config, chapters=chapters))
        pdf = _typeset(page)
        heads = _running_heads(chapters, _page_numbers(pdf), len(pdf.pages))
        _open(page, folder / "heads.html", render("running_heads.html", heads=heads))
        head_pages = _printed(page)

    # pypdf would warn that its copy has more objects than the original, which does no harm.
    logging.getLogger("pypdf._writer").setLevel(logging.ERROR)
    writer = PdfWriter(clone_from=pdf)
    for sheet, head in zip(writer.pages, head_pages.pages, strict=True):
        sheet.merge_page(head)
        sheet.compress_content_streams()
    _add_bookmarks(writer, pdf, chapters)
    writer.metadata = {"/Title": config["title"], "/Author": config["author"]}
    writer.page_mode = "/UseOutlines"
    writer.compress_identical_objects()
    writer.write(file)
    return len(writer.pages)


def _open(page: Page, file: Path, html: str) -> None:
    file.write_text(html, encoding="utf-8")
    page.goto(file.as_uri(), timeout=0)


def _printed(page: Page) -> PdfReader:
    return PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True, print_background=True)))


def _typeset(page: Page) -> PdfReader:
    if faults := page.evaluate("typeset()"):
        raise CommandError("\n  ".join(["These cannot be printed:", *faults]))
    pdf = _printed(page)
    # The script foresees the page numbers. Where the print has others, those go in the contents.
    if page.evaluate("numbers => numberContents(numbers)", _page_numbers(pdf)):
        pdf = _printed(page)
    return pdf


def _page_numbers(pdf: PdfReader) -> dict[str, int]:
    """The page, from 1, of each anchor that a link leads to."""
    return {
        name.removeprefix("/"): (pdf.get_destination_page_number(place) or 0) + 1
        for name, place in pdf.named_destinations.items()
    }


def _running_heads(
    chapters: Sequence[Chapter], numbers: Mapping[str, int], count: int
) -> list[str | None]:
    """For each page: the chapter on the left, its section on the right, "" where one opens."""
    heads: list[str | None] = []
    for number in range(1, count + 1):
        begun = [chapter for chapter in chapters if numbers[chapter.title.anchor] <= number]
        if not begun:
            heads.append("" if number >= numbers["contents"] else None)
        elif numbers[begun[-1].title.anchor] == number:
            heads.append("")
        else:
            sections = [s.text for s in begun[-1].sections if numbers[s.anchor] <= number]
            heads.append(sections[-1] if sections and number % 2 else begun[-1].name)
    return heads


def _add_bookmarks(writer: PdfWriter, pdf: PdfReader, chapters: Sequence[Chapter]) -> None:
    numbers, places = _page_numbers(pdf), pdf.named_destinations

    def mark(
        title: str, anchor: str, parent: IndirectObject | None, *, is_open: bool = False
    ) -> IndirectObject:
        page, fit = numbers[anchor] - 1, Fit.xyz(top=places[f"/{anchor}"].top)
        return writer.add_outline_item(
            title=title, page_number=page, parent=parent, fit=fit, is_open=is_open
        )

    mark("Contents", "contents", None)
    for name, group in groupby(chapters, key=lambda chapter: chapter.part):
        members = list(group)
        part = mark(name, members[0].title.anchor, None, is_open=True) if name else None
        for chapter in members:
            parent = mark(chapter.name, chapter.title.anchor, part)
            for section in chapter.sections:
                mark(section.text, section.anchor, parent)
