"""The printed edition: the real book, and a scratch one with things that are hard to print."""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

from course_tools.book.built_book import BuiltBook
from course_tools.book.pdf import FILE
from course_tools.book.pdf.printing import print_book
from course_tools.errors import CommandError
from tests.browser.printed import read_pdf, squeezed
from tests.conftest import ROOT
from tests.scratch_notebooks import write_notebook


@pytest.fixture(scope="module")
def file(chromium, built_book):
    if "pdf" not in os.environ.get("COURSE_TEST_EDITIONS", "pdf"):
        pytest.skip("COURSE_TEST_EDITIONS leaves the PDF out.")
    return built_book / FILE


@pytest.fixture(scope="module")
def book(file):
    return read_pdf(file)


@pytest.fixture(scope="module")
def chapters(built_book):
    """Each chapter that was built: its notebook, and its page on the site."""
    return [
        (
            nbformat.read(ROOT / "notebooks" / f"{page.stem}.ipynb", as_version=4),
            BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser").article,
        )
        for page in sorted(built_book.glob("notebooks/*.html"))
    ]


def test_the_book_fits_on_a_shelf_and_the_front_page_offers_it(book, file):
    assert len(book.sheets) < 400  # with a picture for each preset, and the glossary
    assert file.stat().st_size < 25e6
    assert book.sheets[0].lines[0] == "Inverted Decoupling"
    assert any(FILE in page.read_text(encoding="utf-8") for page in file.parent.glob("*/*.html"))
    assert not list(file.parent.glob("tmp*"))


def test_nothing_is_cut_at_a_margin_or_between_pages(book):
    assert [box for sheet in book.sheets for box in sheet.cut()] == []


def test_open_code_is_printed_line_for_line_and_drawing_code_is_not(book, chapters):
    printed = {squeezed(line) for sheet in book.sheets for line in sheet.lines}
    shown, folded = set(), set()
    for notebook, _ in chapters:
        for cell in notebook.cells:
            if cell.cell_type == "code" and not cell.source.startswith("cl.diagrams."):
                lines = [squeezed(line) for line in cell.source.splitlines() if line.strip()]
                if "hide-input" in cell.metadata.get("tags", []):
                    folded.add(lines[0])
                else:
                    shown.update(lines)
    text = "\n".join(["", *printed])  # PDFium may join what follows to the end of a line
    assert [line for line in shown if f"\n{line}" not in text] == []
    assert folded & printed <= shown
    assert book.pages_with("checks.passed()") == []


def test_every_explorer_and_every_answer_is_printed(book, chapters):
    text = squeezed(" ".join(sheet.text for sheet in book.sheets))
    asked = [w for nb, _ in chapters for cell in nb.cells for w in cell.metadata.get("print", [])]
    explorers = [explorer for _, page in chapters for explorer in page.select(".cl-explorer")]
    pictures = len(asked)
    for explorer in explorers:
        opening = ",".join(field["data-start"] for field in explorer.select("input, select"))
        pictures += len({opening, *(b["data-preset"] for b in explorer.select("[data-preset]"))})
    assert text.count("EXPLORER") == pictures
    for _, page in chapters:
        for paragraph in page.select("details:not(.hide) > p"):
            assert squeezed(next(paragraph.strings).partition("\\(")[0])[:30] in text
    assert not re.search(r"\\\(|\\\[|\\frac|\\begin|\$\$", text)


def test_contents_bookmarks_and_heads_name_the_right_pages(book, chapters):
    marks = [mark for mark in book.bookmarks[1:] if not re.match(r"[IVX]+\. |Reference$", mark[1])]
    contents = squeezed(" ".join(sheet.text for sheet in book.sheets[2 : marks[0][2] - 1]))
    for _, title, number in marks:
        words = squeezed(re.sub(r"^(\d+)\. ", r"\1", title))
        assert words in {squeezed(line) for line in book.sheets[number - 1].lines}, title
        assert f"{words}{number}" in contents
    opening = {title: number for _, title, number in marks}
    for _, page in chapters:
        title = page.h1.text.removesuffix("#")
        assert opening[title] in book.openings
        left = book.sheets[opening[title] + 1 - opening[title] % 2]
        assert squeezed(left.margin) == squeezed(f"{left.number} {title}")
    assert all(str(sheet.number) in sheet.margin.split() for sheet in book.sheets[2:])


def test_pages_are_full_and_none_ends_with_a_heading(book):
    inner = [sheet for sheet in book.sheets[2:-1] if sheet.number + 1 not in book.openings]
    assert sum(sheet.filled < 0.5 for sheet in inner) <= 1 + 0.005 * len(inner)
    assert sum(sheet.filled < 0.7 for sheet in inner) <= 2 + 0.05 * len(inner)
    for _, title, number in book.bookmarks:
        sheet = book.sheets[number - 1]
        assert sheet.ends_with_picture or squeezed(sheet.lines[-1]) != squeezed(title)


def test_links_stay_in_the_book_or_lead_to_the_web(file):
    pdf = PdfReader(file)
    links = [link.get_object() for page in pdf.pages for link in page.get("/Annots", [])]
    inside = {link["/Dest"] for link in links if "/Dest" in link}
    assert inside and inside <= set(pdf.named_destinations)
    outside = [link["/A"]["/URI"] for link in links if "/Dest" not in link]
    assert [url for url in outside if not re.match(r"https?://[a-z][\w-]*\.", url)] == []


TOC = """\
format: jb-book
root: book/introduction
chapters:
  - file: notebooks/één
    sections:
      - file: exercises/release/one/one
  - file: book/instructors
"""
SUM = " + ".join(f"x_{{{k}}}" for k in range(19))
WIDE_ROW = "|" + "|".join(f"column{k}" for k in range(15)) + "|"
LONG_TABLE = "\n".join(f"| start{k}: {'and so on ' * 20} end{k}. |" for k in range(45))
PROSE = rf"""# 1. Hard <b>things</b> & more

See the [guide](../book/instructors.md) and the [problem](../exercises/release/one/one.ipynb#Größe).

$$
{SUM} \tag{{1.1}}
$$

{WIDE_ROW}
{"|-" * 15}|
{WIDE_ROW}

| A long table |
|---|
{LONG_TABLE}

On paper. <span class="on-screen">Drag it **now**.</span>
"""
EXPLORER = """import deadtime as d
x = d.Slider(0, 12, value=2, step=1)
d.explore(lambda x: d.table({"cube": [x**3]}), x=x, presets={"λ is odd": {"x": 2.5}})"""
SET = {
    "given = 1": "locked",
    "# YOUR CODE HERE\nblank = ...": "solution",
    "def wanted(x): ...": "solution",
    "if blank is not ...:\n    print(blank)": "locked",
    "assert wanted(1)": "grade",
}
LONG_LINE = f"numbers = {list(range(1000, 1040))}"


def course_book(checkout, **variables):
    command = [sys.executable, "-P", "-X", "utf8", "-m", "course_tools", "book", "--pdf"]
    environment = {**os.environ, **variables}
    return subprocess.run(
        command, cwd=checkout, env=environment, capture_output=True, encoding="utf-8"
    )


def write_checkout(root):
    shutil.copytree(ROOT / "book" / "_static", root / "book" / "_static")
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / name, root / name)
    (root / "course_lib").mkdir()
    (root / "book/_toc.yml").write_text(TOC, encoding="utf-8")
    (root / "book/introduction.md").write_text("# Welcome\n\nRead on.\n", encoding="utf-8")
    (root / "book/instructors.md").write_text("# For instructors\n", encoding="utf-8")
    write_notebook(root / "notebooks/één.ipynb", "", "x = 1", LONG_LINE, EXPLORER, prose=PROSE)
    notebook = nbformat.read(root / "notebooks/één.ipynb", as_version=4)
    notebook.cells[2].metadata["tags"] = ["remove-input"]
    notebook.cells[-1].metadata.update(print=[{"x": 11}], tags=["remove-input"])
    nbformat.write(notebook, root / "notebooks/één.ipynb")
    problems = root / "exercises/release/one/one.ipynb"
    write_notebook(problems, *SET, prose="# Exercises 1: Hard\n## Größe")
    notebook = nbformat.read(problems, as_version=4)
    for cell, role in zip(notebook.cells[1:], SET.values(), strict=True):
        cell.metadata["nbgrader"] = {role: True}
    nbformat.write(notebook, problems)
    return root


@pytest.fixture(scope="module")
def scratch(chromium, tmp_path_factory):
    root = write_checkout(tmp_path_factory.mktemp("pdf") / "mon livre #1")
    built = course_book(root)
    assert (built.returncode, built.stderr) == (0, "")
    return root


def test_what_is_wide_or_long_is_printed_whole(scratch):
    book = read_pdf(scratch / "_build/html" / FILE)
    assert [box for sheet in book.sheets for box in sheet.cut()] == []
    assert book.pages_with("(1.1)") == book.pages_with("column13 column14") == [5]
    assert book.pages_with(LONG_LINE)
    rows = [book.pages_with(f"start{k}:") for k in range(45)]
    assert rows == [book.pages_with(f"end{k}.") for k in range(45)]
    assert book.pages_with("A long table") == sorted({page for (page,) in rows}) != [5]
    assert book.pages_with("EXPLORER x = 2 cube 8")
    assert book.pages_with("EXPLORER λ is odd x = 2.5 cube 15.62")
    assert book.pages_with("On paper.") and not book.pages_with("Drag it")
    assert book.pages_with("MOVED x = 11 cube 1331")
    titles = [title for _, title, _ in book.bookmarks]
    assert titles == ["Contents", "Introduction", "1. Hard things & more", "Exercises 1"]

    pdf = PdfReader(scratch / "_build/html" / FILE)
    (link,) = pdf.pages[4]["/Annots"]  # the guide is not in the book
    target = pdf.named_destinations[link.get_object()["/Dest"]]
    assert [pdf.get_destination_page_number(target) + 1] == book.pages_with("Größe")


def test_an_exercise_keeps_what_is_given_and_the_functions_to_write(scratch):
    book = read_pdf(scratch / "_build/html" / FILE)
    assert [code for code in SET if book.pages_with(code)] == ["given = 1", "def wanted(x): ..."]


def test_what_cannot_be_printed_is_named(scratch, tmp_path):
    html = shutil.copytree(scratch / "_build/html", tmp_path / "html")
    page = html / "notebooks/één.html"
    text = page.read_text(encoding="utf-8").replace(SUM, f"{SUM} + {SUM}")
    page.write_text(text.replace("See the", '<img src="lost.png">'), encoding="utf-8")
    with pytest.raises(CommandError, match=r"(?s)lost.png is missing.*more: too wide.*x_\{0\}"):
        print_book(BuiltBook(scratch, html, ["notebooks/één"]), tmp_path / FILE)
    assert not (tmp_path / FILE).exists()


def test_print_metadata_on_a_cell_with_no_explorer_is_named(scratch, tmp_path):
    root = write_checkout(tmp_path)
    notebook = nbformat.read(root / "notebooks/één.ipynb", as_version=4)
    notebook.cells[3].metadata["print"] = []
    nbformat.write(notebook, root / "notebooks/één.ipynb")
    with pytest.raises(CommandError, match=r"Cell 4 of notebooks/één.ipynb .* shows no explorer"):
        print_book(BuiltBook(root, scratch / "_build/html", ["notebooks/één"]), tmp_path / FILE)


def test_without_chromium_the_command_says_how_to_get_it_and_builds_nothing(tmp_path):
    root = write_checkout(tmp_path / "book")
    refused = course_book(root, PATH=str(tmp_path), PLAYWRIGHT_BROWSERS_PATH=str(tmp_path))
    assert refused.returncode == 2
    assert "playwright install chromium" in refused.stderr and "Traceback" not in refused.stderr
    assert not (root / "_build").exists()
