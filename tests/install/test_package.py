"""The package as a student gets it: built, installed in a clean environment, and used."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import time
import urllib.request
import zipfile
from pathlib import Path
from urllib.error import HTTPError

import pytest

from course_tools import __version__
from course_tools.files import visible_files
from course_tools.workspace import FIRST_CHAPTER, FOLDERS, PAGES
from tests.conftest import ROOT

PACKAGES = ("deadtime", "course_lib", "course_tools")
MATERIAL = "course_tools/material/"
CLEAN = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "MPLBACKEND")}
CLEAN["PYTHONUTF8"] = "1"


def run(*command, cwd, status=0):
    result = subprocess.run(command, cwd=cwd, env=CLEAN, capture_output=True, encoding="utf-8")
    output = result.stdout + result.stderr
    if "NewConnectionError" in output and result.returncode and not os.environ.get("CI"):
        pytest.skip("pip cannot reach its index")
    assert result.returncode == status, output
    return output


def files_under(root, *folders):
    found = (path for folder in folders for path in visible_files(root / folder))
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in found}


def unpacked(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist() if ".dist-info" not in name}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install") / "mes études à Córdoba"
    folder.mkdir()
    return folder


@pytest.fixture(scope="module")
def source(home):
    """A copy of the project, with the litter that JupyterLab leaves and a private set."""
    copy = home / "source"
    for folder in (*PACKAGES, "notebooks", "exercises", "book"):
        shutil.copytree(ROOT / folder, copy / folder)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore", ".gitattributes"):
        shutil.copy(ROOT / name, copy)
    for folder in ("release/03_exam", "private"):
        (copy / "exercises" / folder).mkdir(exist_ok=True)
        (copy / "exercises" / folder / "03_exam.ipynb").touch()
    (copy / "notebooks" / ".ipynb_checkpoints").mkdir(exist_ok=True)
    (copy / "notebooks" / ".ipynb_checkpoints" / "01-checkpoint.ipynb").touch()
    return copy


@pytest.fixture(scope="module")
def wheel(source):
    run(sys.executable, "-m", "build", cwd=source)  # the sdist, and the wheel from that
    return next(source.glob("dist/*.whl"))


@pytest.fixture(scope="module")
def scripts(home, wheel):
    """The scripts of a new environment with a plain install of the wheel."""
    run(sys.executable, "-m", "venv", "env", cwd=home)
    folder = home / "env" / ("Scripts" if os.name == "nt" else "bin")
    shutil.copy(ROOT / "constraints.txt", home)
    install = ["install", "--no-compile", "-c", "constraints.txt", wheel]
    run(folder / "python", "-m", "pip", *install, cwd=home)
    return folder


def test_the_wheel_holds_the_library_and_the_students_files_and_no_more(source, wheel):
    material = {MATERIAL + name: data for name, data in files_under(source, *FOLDERS).items()}
    material |= {MATERIAL + page: (source / page).read_bytes() for page in PAGES}
    del material[f"{MATERIAL}exercises/release/03_exam/03_exam.ipynb"]
    expected = files_under(source, *PACKAGES) | material
    assert unpacked(wheel).keys() == expected.keys()
    assert unpacked(wheel) == expected


def test_the_wheel_has_the_librarys_version_and_offers_its_types(wheel):
    assert wheel.name.split("-")[1] == __version__
    assert {f"{package}/py.typed" for package in PACKAGES} <= unpacked(wheel).keys()


def test_no_package_holds_a_solution(source, wheel):
    with tarfile.open(next(source.glob("dist/*.tar.gz"))) as sdist:
        assert not [
            name for name in sdist.getnames() if re.search("exercises/source|03_exam", name)
        ]
    notebooks = [data for name, data in unpacked(wheel).items() if name.endswith(".ipynb")]
    assert notebooks
    assert not any(re.search(b"BEGIN (SOLUTION|HIDDEN)", data) for data in notebooks)


def installed_files(scripts, cwd):
    """The three packages as that environment imports them, which must be from inside itself."""
    code = f"for name in {PACKAGES}: print(*__import__(name).__path__)"
    folders = map(Path, run(scripts / "python", "-c", code, cwd=cwd).splitlines())
    (site,) = {folder.parent for folder in folders}
    assert site.resolve().is_relative_to(scripts.parent.resolve())
    return files_under(site, *PACKAGES)


def run_chapter(scripts, folder, chapter):
    run(scripts / "course", "init", folder.name, cwd=folder.parent)
    assert files_under(folder, *FOLDERS) == files_under(ROOT, *FOLDERS)
    assert (folder / "course_lib" / "tank.py").is_file()  # to read
    assert all((folder / page).is_file() for page in PAGES)
    run(scripts / "jupyter-execute", "--inplace", chapter, cwd=folder)
    executed = (folder / chapter).read_text(encoding="utf-8")
    assert "<img" in executed and "jupyter.widget-view" in executed
    assert '"stderr"' not in executed
    return executed


def test_a_chapter_runs_from_the_wheel(home, scripts, wheel):
    assert installed_files(scripts, home) == unpacked(wheel)
    executed = run_chapter(scripts, home / "my course", FIRST_CHAPTER)
    assert FIRST_CHAPTER in run(scripts / "course", "init", "my course", cwd=home)
    assert (home / "my course" / FIRST_CHAPTER).read_text(encoding="utf-8") == executed


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_chapter_runs_from_a_git_url(home, source, scripts, wheel):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        run(*git, *arguments, cwd=source)
    pip = [scripts / "python", "-m", "pip"]
    run(*pip, "uninstall", "--yes", "inverted-decoupling", cwd=home)
    run(*pip, "install", "--no-compile", f"git+{source.as_uri()}", cwd=home)
    assert installed_files(scripts, home) == unpacked(wheel)
    run_chapter(scripts, home / "from git", "notebooks/05_three_decouplers.ipynb")


def test_the_book_asks_for_a_checkout_and_then_for_its_extra(home, scripts):
    assert "needs a checkout" in run(scripts / "course", "book", cwd=home, status=2)
    assert "'book' extra" in run(scripts / "course", "book", cwd=ROOT, status=2)


def test_lab_opens_chapter_1_on_loopback_behind_a_token(home, scripts):
    private = {f"JUPYTER_{kind}_DIR": str(home / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    command = [scripts / "course", "lab", "nouveau cours", "--no-browser", "--port", "0"]
    log = home / "lab.log"
    with log.open("wb") as output:
        server = subprocess.Popen(
            command, cwd=home, env=CLEAN | private, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + 180
        while b"is running at" not in log.read_bytes() or not list(home.glob("RUNTIME/*.html")):
            assert server.poll() is None and time.monotonic() < deadline, log.read_bytes()
            time.sleep(0.2)
        info = json.loads(next(home.glob("RUNTIME/jpserver-*.json")).read_bytes())
        assert info["hostname"] == "127.0.0.1" and len(info["token"]) >= 32
        opened_in_browser = next(home.glob("RUNTIME/*.html")).read_text(encoding="utf-8")
        assert f"/lab/tree/{FIRST_CHAPTER}?token={info['token']}" in opened_in_browser

        fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
        chapter = f"{info['url']}api/contents/{FIRST_CHAPTER}"
        with fetch(f"{chapter}?token={info['token']}", timeout=60) as reply:
            assert json.load(reply)["type"] == "notebook"
        with pytest.raises(HTTPError, match="403") as refusal:
            fetch(chapter, timeout=60)
        refusal.value.close()
    finally:
        server.terminate()
        server.wait(60)
