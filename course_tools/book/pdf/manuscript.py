"""Choose the site's pages that belong on paper, and edit them for it."""

import posixpath
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
from bs4 import BeautifulSoup, Tag
from nbformat import NotebookNode
from sphinx_external_toc.parsing import parse_toc_yaml

from course_tools.book.built_book import BuiltBook
from course_tools.book.pdf import explorers
from course_tools.book.sphinx_code_links import FOLDER as CODE
from course_tools.errors import CommandError

EXERCISES = "exercises/"
REFERENCE = ("glossary", "notation", "textbooks", "published_values", "bibliography")
PRINTED = ("notebooks/", EXERCISES, *(f"book/{page}" for page in REFERENCE))
DIAGRAM_ALONE = re.compile(r"cl\.diagrams\.\w+\([^\n]*\)")
HEADING = re.compile(r"h\d")
BLANK = re.compile(r"# YOUR CODE HERE|[\w, ]+ = \.\.\.|")
TRIAL = re.compile(r"if .* is not \.\.\.")
FOR_THE_SCREEN = ".headerlink, .editions, .toctree-wrapper, details.hide, .on-screen, script, style"


@dataclass(frozen=True)
class Heading:
    anchor: str
    text: str
    html: str


@dataclass
class Chapter:
    """What starts on a new page. Its exercises are its last section."""

    part: str
    number: str
    title: Heading
    html: str
    sections: list[Heading]

    @property
    def name(self) -> str:
        return f"{self.number}. {self.title.text}" if self.number else self.title.text


def read_chapters(book: BuiltBook) -> list[Chapter]:
    """The front page, the chapters with their exercises, and the reference pages."""
    printed = [book.pages[0], *(page for page in book.pages[1:] if page.startswith(PRINTED))]
    site = parse_toc_yaml(book.checkout / "book/_toc.yml")
    parts = {page: tree.caption or "" for tree in site.root.subtrees for page in tree.files()}
    chapters: list[Chapter] = []
    for page in printed:
        article = _edited(book, page, printed)
        title = article.select("h1")[0]
        if page.startswith(EXERCISES) and chapters:
            for heading in article.select("h1, h2, h3, h4, h5"):
                heading.name = f"h{int(heading.name[1]) + 1}"
            title.string = title.get_text().partition(":")[0]
            chapters[-1].sections.append(_heading(title))
            chapters[-1].html += f'<div class="exercises">{article.decode_contents()}</div>'
            continue
        if page == site.root.docname:
            title.string = "Introduction"  # the title page has the book's name
        number = re.match(r"(\d+)\. ", title.get_text())
        if number:
            start = next(title.strings)
            start.replace_with(start.removeprefix(number[0]))
        name = _heading(title.extract())
        sections = [_heading(heading) for heading in article.select("h2")]
        part, html = parts.get(page, ""), article.decode_contents()
        chapters.append(Chapter(part, number[1] if number else "", name, html, sections))
    return chapters


def _edited(book: BuiltBook, page: str, printed: list[str]) -> Tag:
    source = (book.html / f"{page}.html").read_text(encoding="utf-8")
    source = source[source.index('<article class="bd-article"') :]
    article = _parsed(source[: source.index("</article>")])
    if notebook := book.notebooks.get(page):
        _edit_cells(article, notebook, page)
    for element in article.select(FOR_THE_SCREEN):
        element.decompose()
    for answer in article.select("details"):
        answer.name, answer["class"] = "div", "answer"
    for summary in article.select("summary"):
        summary.name, summary["class"] = "p", "tag tex2jax_process"
    for wrapper in article.select(".cell, .cell_output"):
        wrapper.unwrap()

    # Each page's anchors get its name. A section's goes to its heading, which is never split.
    for element in article.select("[id]"):
        name = str(element.attrs.pop("id"))
        heading = element.find(HEADING, recursive=False) if element.name == "section" else None
        (heading or element)["id"] = _anchor(page, name)
    article.select("h1")[0]["id"] = _anchor(page)
    for image in article.select('img:not([src^="data:"])'):
        image["src"] = "../" + _from_root(page, str(image["src"]))
    for link in article.select("a[href]"):
        _redirect(link, page, printed)
    return article


def _edit_cells(article: Tag, notebook: Path, page: str) -> None:
    """Drop the code that is of no use on paper, and put figures in place of each explorer."""
    for count, cell in enumerate(nbformat.read(notebook, as_version=4).cells, 1):
        shown = article.select_one(f".tag_cell-{count}")
        if not shown:
            continue
        if page.startswith(EXERCISES) and _needs_a_kernel(cell):
            shown.decompose()
            continue
        if shown.select(".cl-diagram") and DIAGRAM_ALONE.fullmatch(cell.source):
            for code in shown.select(".cell_input"):
                code.decompose()
        found = shown.select(".cl-explorer")
        try:
            if explorers.KEY in cell.metadata and not found:
                raise ValueError("The cell shows no explorer.")
            for explorer in found:
                figures = explorers.figures(explorer, cell.metadata.get(explorers.KEY, []))
                output = explorer.find_parent(class_="output") or explorer
                output.replace_with(*map(_parsed, figures))
        except ValueError as error:
            where = f'Cell {count} of {page}.ipynb has the metadata "{explorers.KEY}".'
            raise CommandError(f"{where} {error}") from None


def _needs_a_kernel(cell: NotebookNode) -> bool:
    """A check, a list of blanks to fill in, or a trial that waits for those blanks."""
    grading = cell.metadata.get("nbgrader", {})
    if grading.get("solution"):
        return all(BLANK.fullmatch(line) for line in cell.source.splitlines())
    return bool(grading.get("grade") or TRIAL.match(cell.source))


def _redirect(link: Tag, page: str, printed: list[str]) -> None:
    """Keep a link inside the PDF. One to a page that is not in it becomes plain text."""
    address = urlsplit(str(link["href"]))
    if address.scheme in ("http", "https", "mailto"):
        return
    target = _from_root(page, unquote(address.path)).removesuffix(".html") if address.path else page
    if target in printed:
        link["href"] = "#" + _anchor(target, unquote(address.fragment))
        return
    if target.startswith(f"{CODE}/") and not link.get_text().endswith(".py"):
        file = Tag(name="code", attrs={"class": "file"})
        file.string = target.removeprefix(f"{CODE}/")
        link.extend([" (", file, ")"])
    link.unwrap()


def _parsed(html: str) -> Tag:
    return BeautifulSoup(html, "html.parser").select(":root")[0]


def _from_root(page: str, address: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), address))


def _anchor(page: str, name: str = "") -> str:
    """Plain ASCII, which is the same in HTML and among a PDF's destinations."""
    return re.sub(r"[^\w-]", lambda c: f".{ord(c[0]):x}", f"{page}/{name}", flags=re.ASCII)


def _heading(heading: Tag) -> Heading:
    text = re.sub(r"\\[()]", "", heading.get_text())
    return Heading(str(heading["id"]), text, heading.decode_contents())
