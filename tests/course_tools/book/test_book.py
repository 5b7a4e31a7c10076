"""`course book` on a scratch book, and the table of contents of the real one."""

import inspect
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from bs4 import BeautifulSoup

import course_lib as cl
from course_tools.book.execution import fingerprint
from course_tools.book.sphinx_api import escape_bars
from course_tools.book.still_widgets import WIDGET as VIEW
from course_tools.book.still_widgets import without_widgets
from course_tools.cli import main
from course_tools.commands.book import toc_pages
from tests.conftest import ROOT
from tests.scratch_notebooks import write_notebook

TOC = """\
format: jb-book
root: book/introduction
chapters:
  - file: notebooks/one
  - file: notebooks/two
  - file: exercises/release/one/one
"""
PROSE = r"""# One

$$
\begin{pmatrix} 1 \\ 2 \end{pmatrix} \tag{7}
$$

<details>
<summary>Answer</summary>

**Bold** and $x_1$.

</details>

[next](two.ipynb#What's-the-cure?) and [exercises](../exercises/release/one/one.ipynb)
"""
EXPLORER = "import deadtime as d\nd.explore(lambda x: d.table([x]), x=d.Slider(0, 1))"
WIDGET = """# Shows <six> times x
import ipywidgets
@ipywidgets.interact(x=(0, 9))
def product(x=7):
    print(6 * x)"""
SHOW_BUILD = "import os, pathlib\npathlib.Path('litter').touch()\nos.environ['COURSE_BOOK_BUILD']"


@pytest.fixture
def checkout(tmp_path):
    root = tmp_path / "mon livre à moi"
    shutil.copytree(ROOT / "book" / "_static", root / "book" / "_static")
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / name, root / name)
    (root / "course_lib").mkdir()
    (root / "book" / "_toc.yml").write_text(TOC, encoding="utf-8")
    (root / "book" / "introduction.md").write_text("# Introduction\n", encoding="utf-8")
    write_notebook(root / "notebooks/one.ipynb", SHOW_BUILD, prose=PROSE)
    write_notebook(
        root / "notebooks/two.ipynb", EXPLORER, WIDGET, prose="# Two\n\n## What's the cure?"
    )
    two = nbformat.read(root / "notebooks/two.ipynb", as_version=4)
    two.cells[-1].metadata.tags = ["hide-input"]
    nbformat.write(two, root / "notebooks/two.ipynb")
    write_notebook(root / "exercises/release/one/one.ipynb", "raise NotImplementedError")
    write_notebook(root / "exercises/source/one/one.ipynb", "the_solution = 1")
    return root


def build(checkout, *options):
    # -P keeps the scratch checkout's empty course_lib off the path.
    command = [sys.executable, "-P", "-X", "utf8", "-m", "course_tools", "book", *options]
    return subprocess.run(command, cwd=checkout, capture_output=True, encoding="utf-8")


def read_page(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def test_a_build_and_a_rebuild(checkout):
    first, html = build(checkout), checkout / "_build" / "html"
    assert (first.returncode, first.stderr) == (0, "")
    assert "book/introduction.html" in (html / "index.html").read_text(encoding="utf-8")
    page = read_page(html / "notebooks" / "one.html")
    assert page.select_one(".cell_output").text.strip() == "'1'"
    assert page.select_one("article details strong") and page.select_one("article details .math")
    assert page.select_one(".unbroken").text == r"\(x_1\)."
    assert "split" not in page.select_one("div.math").text
    assert [link["href"] for link in page.select("article p a")] == [
        "two.html#what-s-the-cure",
        "../exercises/release/one/one.html",
    ]
    assert not re.search(r"https?://", str(page.head))
    explorer, widget = read_page(html / "notebooks" / "two.html").select("div.cell")
    assert explorer.select_one(".cl-explorer input")
    assert widget.select_one("details summary p").text == "Code: Shows <six> times x"
    assert re.search(r"42\s+In the notebook.* x = 7", widget.select_one(".cell_output").text)
    assert not (checkout / "notebooks" / "litter").exists()
    assert not any(b"the_solution" in f.read_bytes() for f in html.rglob("*") if f.is_file())

    write_notebook(checkout / "notebooks/one.ipynb", SHOW_BUILD, prose="# New words")
    write_notebook(checkout / "notebooks/two.ipynb", "6 * 9")
    (html / "withdrawn.html").touch()
    second = build(checkout)
    assert "one: unchanged" in second.stdout and "two: ran" in second.stdout
    page = read_page(html / "notebooks" / "one.html")
    assert "New words" in page.article.text and "'1'" in page.select_one(".cell_output").text
    assert "54" in read_page(html / "notebooks" / "two.html").select_one(".cell_output").text
    assert not (html / "withdrawn.html").exists()


def test_every_fault_is_reported_every_time(checkout):
    write_notebook(checkout / "notebooks/one.ipynb", "1 / 0", prose="# One\n\n[a](lost.ipynb)")
    warning, caught = "import warnings\nwarnings.warn('careful')", WIDGET.replace("6 * x", "typo")
    write_notebook(checkout / "notebooks/two.ipynb", warning, caught)
    for _ in range(2):
        result = build(checkout)
        assert result.returncode == 2
        for fault in ("ZeroDivisionError", "lost", "careful", "typo"):
            assert fault in result.stderr


def test_a_preview_has_only_its_pages(checkout, tmp_path):
    result = build(checkout, "--only", "notebooks/one", "--out", str(tmp_path / "preview"))
    assert result.returncode == 0, result.stderr
    assert [page.name for page in (tmp_path / "preview/html/notebooks").iterdir()] == ["one.html"]
    assert "No page matches '99'" in build(checkout, "--only", "99").stderr


def test_a_preview_of_two_pages_leaves_alone_what_is_not_ours(checkout):
    (checkout / "book/steps.csv").touch()
    prose = "# In\n\n[data](steps.csv)\n\n$$\na \\\\ b\n$$\n\n```python\ncl.unknown\n```\n"
    (checkout / "book/introduction.md").write_text(prose, encoding="utf-8")
    result = build(checkout, "--only", "introduction", "release")
    assert result.returncode == 0, result.stderr
    html = checkout / "_build/preview/html"
    assert (html / "exercises/release/one/one.html").is_file() and not (html / "notebooks").exists()
    page = read_page(html / "book/introduction.html").article
    assert page.select_one("a.download")["href"].endswith("/steps.csv")
    assert "split" in page.select_one("div.math").text
    assert "cl.unknown" in page.pre.text and not page.select("pre a")


def test_an_interrupted_build_is_not_called_faulty(checkout, monkeypatch, capsys):
    monkeypatch.setattr("jupyter_book.sphinx.build_sphinx", lambda *_, **__: KeyboardInterrupt())
    monkeypatch.chdir(checkout)
    assert main(["book"]) == 130
    assert capsys.readouterr().err == "course book: interrupted.\n"


def test_somebody_elses_folder_is_left_alone(checkout, tmp_path):
    (tmp_path / "html").mkdir()
    (tmp_path / "html" / "mine.html").touch()
    assert "did not write" in build(checkout, "--out", str(tmp_path)).stderr
    assert (tmp_path / "html" / "mine.html").exists()


@pytest.mark.parametrize(
    ("code", "changed", "runs_again"),
    [
        ("cl.rga(G)", "deadtime/analysis/tuning.py", True),
        ("cl.rga(G)", "course_lib/papers/published.csv", True),
        ("cl.rga(G)", "notebooks/data/steps.csv", True),
        ("cl.rga(G)", "notebooks/other.ipynb", False),
        ("cl.rga(G)", "deadtime/analysis/__pycache__/tuning.pyc", False),
        ("cl.rga(G)", "course_tools/checks.py", False),
        ("from course_tools import checks", "course_tools/checks.py", True),
        ("from course_lib.classroom import checks", "course_tools/checks.py", True),  # former
        ("!course design steps.csv", "course_tools/commands/design.py", True),
    ],
)
def test_what_makes_a_notebook_run_again(tmp_path, code, changed, runs_again):
    notebook = nbformat.read(write_notebook(tmp_path / "notebooks/a.ipynb", code), as_version=4)
    (tmp_path / changed).parent.mkdir(parents=True, exist_ok=True)
    fingerprints = set()
    for content in (b"before", b"after"):
        (tmp_path / changed).write_bytes(content)
        fingerprints.add(fingerprint(notebook, tmp_path / "notebooks", tmp_path))
    assert (len(fingerprints) == 2) == runs_again


def test_a_list_of_plain_ipywidgets_is_given_by_its_text():
    shown = nbformat.v4.new_output("display_data", {VIEW: {"model_id": "a"}})
    state = {"description": "loop", "index": 1, "_options_labels": ["open", "closed"]}
    (note,) = without_widgets([shown], {"a": state})
    assert note.data["text/plain"].endswith("Here they stand at loop = closed.")


def test_bars_in_a_docstring_are_magnitudes_except_in_code():
    lines = ["|S| and ``a | b``", "", ">>> {1} | {2}", "a | b", "", r"|T| or \|T\|"]
    escape_bars(None, "function", "f", None, None, lines)
    assert lines == [r"\|S\| and ``a | b``", "", ">>> {1} | {2}", "a | b", "", r"\|T\| or \|T\|"]


def test_the_table_of_contents_lists_every_page():
    patterns = ("book/*.md", "book/*.ipynb", "notebooks/*.ipynb", "exercises/release/*/*.ipynb")
    written = [path for pattern in patterns for path in ROOT.glob(pattern)]
    assert {p.relative_to(ROOT).with_suffix("").as_posix() for p in written} == set(toc_pages(ROOT))


def test_the_book_holds_no_solution(built_book):
    pages = [path for path in built_book.rglob("*") if path.suffix in (".html", ".ipynb")]
    exercises = [path for path in pages if "exercises" in path.relative_to(built_book).parts]
    assert exercises
    for path in exercises:
        assert "release" in path.relative_to(built_book).parts
        assert not re.search("BEGIN (SOLUTION|HIDDEN)", path.read_text(encoding="utf-8"))


def test_the_api_reference_has_every_public_name(built_book):
    documented = {tag["id"] for tag in read_page(built_book / "book/api.html").select("dt[id]")}
    names = {name for name in cl.__all__ if not inspect.ismodule(getattr(cl, name))}
    names |= {f"diagrams.{name}" for name in cl.diagrams.__all__} | {"plants.reactor"}
    assert {f"course_lib.{name}" for name in names} <= documented
