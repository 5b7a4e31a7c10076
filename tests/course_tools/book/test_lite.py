"""What `course book --lite` puts in the site, and what it refuses. tests/browser runs it."""

import hashlib
import importlib
import io
import json
import re
import shlex
import subprocess
import sys
import zipfile
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest
import yaml
from bs4 import BeautifulSoup

from course_tools import requirements
from course_tools.book.built_book import BuiltBook
from course_tools.book.lite import application, contents, packages, runtime
from course_tools.book.lite.static.in_browser import FetchOnImport
from course_tools.cli import build_parser, main
from course_tools.errors import CommandError
from tests.conftest import ROOT
from tests.scratch_notebooks import write_notebook


@pytest.fixture
def pyodide(tmp_path):
    """The shape of a distribution, with a package that the course does not need."""
    folder, entries = tmp_path / "pyodide", {}
    folder.mkdir()
    for name in (*runtime.PACKAGES, "six", "sympy"):
        (folder / f"{name}.whl").write_bytes(name.encode())
        checksum = hashlib.sha256(name.encode()).hexdigest()
        depends = ["numpy", "six"] * (name == "pandas")
        entries[name] = {"file_name": f"{name}.whl", "sha256": checksum, "depends": depends}
    for name in runtime.CORE:
        (folder / name).touch()
    lock = {"info": {"python": "3.14.0"}, "packages": entries}
    (folder / runtime.LOCK).write_text(json.dumps(lock), encoding="utf-8")
    return folder


def refusal(capsys, tmp_path, *options):
    assert main(["book", "--out", str(tmp_path / "out"), *map(str, options)]) == 2
    assert not (tmp_path / "out").exists()  # it did not build the book first
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("pyodide.asm.wasm", None, "lacks pyodide.asm.wasm"),
        ("six.whl", None, "lacks six.whl"),
        ("scipy.whl", "half", "scipy.whl is damaged"),
        (runtime.LOCK, None, "has no pyodide-lock.json"),
        (runtime.LOCK, "<html>", "cannot be read"),
        (runtime.LOCK, "[]", "cannot be read"),
        (runtime.LOCK, '{"info": {"python": "3.12.7"}}', "has Python 3.12.7"),
        (runtime.LOCK, '{"info": {"python": "3.14.2"}, "packages": {}}', "has no entry"),
    ],
)
def test_a_faulty_pyodide_is_refused_at_once(pyodide, capsys, tmp_path, file, content, words):
    (pyodide / file).unlink()
    if content:
        (pyodide / file).write_text(content, encoding="utf-8")
    message = refusal(capsys, tmp_path, "--lite", "--pyodide", pyodide)
    assert words in message and runtime.RELEASE in message


def test_the_wrong_place_is_refused_at_once(pyodide, capsys, tmp_path):
    for place, words in [
        (tmp_path / "lost", "no such folder"),
        (pyodide / "six.whl", "a file, not a folder"),
        (tmp_path, f"but {pyodide} has"),
    ]:
        assert words in refusal(capsys, tmp_path, "--lite", "--pyodide", place)
    assert "Add --lite" in refusal(capsys, tmp_path, "--pyodide", pyodide)


def test_the_missing_extra_is_named(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(requirements, "find_spec", lambda name: None if "lite" in name else name)
    assert '".[lite]"' in refusal(capsys, tmp_path, "--lite")


def test_a_jupyterlite_that_does_not_suit_is_refused(tmp_path, monkeypatch):
    with pytest.raises(CommandError, match="extension @lost/one is missing"):
        application.extension("@lost/one")
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/index.html").write_text("<body></body>", encoding="utf-8")
    with pytest.raises(CommandError, match="starts in another way"):
        application.add_scripts(tmp_path, "1")
    monkeypatch.setattr(
        subprocess, "run", lambda *_, **__: SimpleNamespace(returncode=1, stderr="No room.")
    )
    with pytest.raises(CommandError, match=r"could not be built:\nNo room\."):
        application.build(tmp_path, {}, self_contained=False)


def test_only_what_the_course_needs_is_copied(pyodide, tmp_path):
    copy = tmp_path / "site" / runtime.provide(pyodide, tmp_path / "site")["address"]
    listed = json.loads((copy / runtime.LOCK).read_bytes())["packages"]
    assert {wheel.stem for wheel in copy.glob("*.whl")} == set(listed) == {*runtime.PACKAGES, "six"}


def test_the_same_installation_gives_the_same_archives(tmp_path):
    first = packages.pack(tmp_path)
    assert packages.pack(tmp_path) == first
    for archive in tmp_path.iterdir():
        with zipfile.ZipFile(archive) as files:
            assert not any(sys.prefix.encode() in files.read(name) for name in files.namelist())


def test_only_listed_notebooks_and_their_data_are_published(tmp_path):
    public = ["notebooks/a.ipynb", "notebooks/data/a.csv", "exercises/release/a/a.ipynb"]
    public += ["exercises/release/a/oven.csv"]
    others = ["notebooks/my_answers.ipynb", "notebooks/.ipynb_checkpoints/a.csv", "book/marks.csv"]
    for place in ("release/exam/exam", "source/a/a", "private/release/b/b"):
        others += [f"exercises/{place}.ipynb", f"exercises/{place}.csv"]
    for path in public + others:
        write_notebook(tmp_path / path, "1")
    pages = ["book/introduction", "notebooks/a", "exercises/release/a/a"]
    assert set(contents.files(BuiltBook(tmp_path, tmp_path, pages))) == set(public)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return buffer.getvalue()


def finder_of(answers, folder):
    """Its one archive is the last of the answers that it will get."""
    archive = {"name": "afar", "address": "afar.zip", "imports": ["from_afar"]}
    archive["sha256"] = hashlib.sha256(answers[-1]).hexdigest()
    return FetchOnImport([archive], str(folder), lambda name, address: answers.pop(0))


def test_an_import_fetches_once_and_may_be_tried_again_after_a_failure(tmp_path, monkeypatch):
    files = {"from_afar/__init__.py": "value = 7", "from_afar/data/table.csv": ""}
    files |= {"from_afar/part/__init__.py": "from .inner import *", "afar.libs/blas.so": ""}
    files |= {"from_afar/part/inner.py": "value = 8"}
    finder = finder_of([b"<html>Sign in to this network</html>", zipped(files)], tmp_path)
    monkeypatch.setattr(sys, "meta_path", [finder, *sys.meta_path])
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("from_nowhere")
    with pytest.raises(ConnectionError, match="afar could not be fetched"):
        importlib.import_module("from_afar")
    assert importlib.import_module("from_afar").value == 7
    assert [name for name in files if not (tmp_path / name).exists()] == ["from_afar/part/inner.py"]
    assert importlib.import_module("from_afar.part").value == 8
    for name in ("from_afar", "from_afar.part", "from_afar.part.inner"):
        del sys.modules[name]
    assert finder.find_spec("from_afar", None).origin == str(tmp_path / "from_afar/__init__.py")


def test_bytecode_is_kept_for_the_same_archive_and_not_for_a_new_edition(tmp_path):
    dates = []
    for text in ("value = 1", "value = 1", "value = 2"):  # Python compares only date and size
        finder_of([zipped({"from_afar.py": text})], tmp_path).find_spec("from_afar", None)
        dates.append((tmp_path / "from_afar.py").stat().st_mtime_ns)
    assert dates[0] == dates[1] != dates[2]


def test_the_workflow_gives_a_command_that_exists():
    workflow = yaml.safe_load((ROOT / ".github/workflows/pages.yml").read_bytes())
    runs = [step.get("run", "") for step in workflow["jobs"]["build"]["steps"]]
    (command,) = (run for run in runs if run.startswith("course "))
    assert build_parser().parse_args(shlex.split(command)[1:]).lite


@pytest.fixture
def site(built_book):
    if not (built_book / "lite").is_dir():
        pytest.skip("This build has no browser edition.")
    return built_book


def test_each_notebooks_page_has_a_button_that_opens_it(site):
    names = [path.relative_to(site / "_sources") for path in site.glob("_sources/**/*.ipynb")]
    assert names
    for name in names:
        page = site / name.with_suffix(".html")
        soup = BeautifulSoup(page.read_bytes(), "html.parser")
        address = urlsplit(soup.find("a", string="Run in your browser")["href"])
        assert (page.parent / address.path).samefile(site / "lite/lab/index.html")
        assert parse_qs(address.query) == {"path": [name.as_posix()]}
        shipped = json.loads((site / "lite/files" / name).read_bytes())
        assert shipped["cells"] == json.loads((ROOT / name).read_bytes())["cells"]


def source_of(notebook):
    return "\n".join("".join(cell["source"]) for cell in json.loads(notebook.read_bytes())["cells"])


def test_no_solution_or_hidden_test_is_anywhere_in_the_site(site):
    """Look inside every archive too, for the longest line of each that nothing public has."""
    public = [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("exercises/release/*/*.ipynb")]
    known = "\n".join(map(source_of, public))
    for package in packages.LIBRARY:
        known += "\n".join(file.read_text("utf-8") for file in (ROOT / package).rglob("*.py"))
    sources = "\n".join(map(source_of, ROOT.glob("exercises/source/*/*.ipynb")))
    secrets = set()
    for part in re.findall(r"BEGIN (?:SOLUTION|HIDDEN TESTS)(.*?)# END", sources, re.S):
        # With no quotation mark or backslash, a piece reads the same in a notebook's JSON.
        pieces = re.findall(r"[a-z][ !#-\[\]-~]{40,}", part)
        secrets.update(sorted((piece for piece in pieces if piece not in known), key=len)[-1:])
    assert len(secrets) > 50

    def texts():
        for file in site.rglob("*"):
            if file.suffix == ".zip" and file.parent.name == "course":
                with zipfile.ZipFile(file) as archive:
                    yield from ((name, archive.read(name)) for name in archive.namelist())
            elif file.suffix in (".ipynb", ".py", ".json", ".md", ".txt", ".toml", ".csv"):
                yield file.relative_to(site).as_posix(), file.read_bytes()

    for name, text in texts():
        assert not re.search("exercises/(source|private)|wrong_answers", name)
        assert [secret for secret in secrets if secret.encode() in text] == [], name
