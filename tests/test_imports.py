"""The library is quick to import. import-linter holds the imports to one direction."""

import re
import subprocess
import sys

import pytest

from course_lib.former_paths import HOMES
from tests.conftest import ROOT, python

SLOW = {"matplotlib.pyplot", "ipywidgets", "pandas", "control", "schemdraw", "scipy.signal"}
EXTRAS = {"nbgrader", "sphinx", "jupyter_book", "slycot", "psutil"}


def modules_after(code):
    script = f"import sys; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split())


def test_the_library_loads_nothing_slow_or_optional():
    assert not modules_after("import course_lib") & {*SLOW, *EXTRAS, "course_tools"}


def test_the_command_starts_without_any_extra():
    loaded = modules_after("from course_tools.cli import build_parser; build_parser()")
    assert not loaded & {*SLOW, *EXTRAS}


@pytest.mark.parametrize(
    "arguments", [[], ["--help"], ["--version"], *([c, "--help"] for c in ("lab", "init", "book"))]
)
def test_help_and_the_version_do_not_wait_for_numpy(arguments):
    done = python("-X", "importtime", "-m", "course_tools", *arguments)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "course_tools.cli" in loaded
    assert "numpy" not in loaded


def test_the_toolbox_stands_alone():
    assert not modules_after("import deadtime") & {*SLOW, *EXTRAS, "course_lib", "course_tools"}


def our_files():
    """Each name and text. A test of a former path ends that line with `# former`."""
    folders = ("deadtime", "course_lib", "course_tools", "notebooks", "exercises", "book", "tests")
    files = [*ROOT.glob("*.*"), *(path for f in folders for path in (ROOT / f).rglob("*.*"))]
    kinds = (".py", ".ipynb", ".md", ".yml", ".toml", ".js")
    exempt = ("course_lib/former_paths.py", "tests/released/")
    for path in files:
        name = path.relative_to(ROOT).as_posix()
        if path.suffix in kinds and not name.startswith(exempt) and "/." not in name:
            yield name, re.sub(r".*# former\n", "", path.read_text(encoding="utf-8"))


def test_nothing_of_ours_uses_a_former_path():
    gone = [old.removeprefix("course_lib.") for old, homes in HOMES.items() if old not in homes]
    names = "|".join(name.replace(".", "[./]") for name in gone)
    former = re.compile(
        rf"\b(?:cl\.|course_lib[./]|from course_lib import (?:\w+, )*)(?:{names})\b"
    )
    assert former.search("course_lib/" + "design") and not former.search("cl.design_x")
    assert not [(name, found) for name, text in our_files() for found in former.findall(text)]
