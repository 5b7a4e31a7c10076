import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbgrader.api import Gradebook

from course_tools.cli import main
from tests.course_tools.grading import sample_class as sample
from tests.exercises.harness import Run

CONFIG = Path(__file__).parents[3] / "exercises" / "nbgrader_config.py"


def release(folder, *options):
    return main(["release", "--exercises", str(folder), *options])


@pytest.fixture
def released(tmp_path):
    sample.write_set(tmp_path)
    assert release(tmp_path) == 0
    return tmp_path / "release" / sample.NAME / f"{sample.NAME}.ipynb"


def test_release_hides_answers_and_still_checks_them(tmp_path, released):
    text = released.read_text(encoding="utf-8")
    assert not any(secret in text for secret in ("2.009", "4.018", "31337", "2.0 * x"))
    for gain, right in [(2.0, True), (2.1, False)]:
        notebook = sample.answered(sample.write_set(tmp_path), gain=f"gain = {gain}")
        assert (not Run().execute(notebook.cells).errors) == right


def test_release_follows_its_source(tmp_path, released):
    first = released.read_bytes()
    sample.write_set(tmp_path, visible_input=3)
    assert release(tmp_path, "--check") == 1
    assert released.read_bytes() == first
    assert [release(tmp_path, "1"), release(tmp_path, "--check")] == [0, 0]
    sample.write_set(tmp_path)
    release(tmp_path)
    assert released.read_bytes() == first


@pytest.mark.parametrize("damaged", [False, True])
def test_students_work_is_never_overwritten(tmp_path, released, damaged, capsys):
    notebook = nbformat.read(released, 4)
    notebook.cells[2].source = "gain = 2"
    work = sample.as_bytes(notebook)[: 500 if damaged else None]
    released.write_bytes(work)
    sample.write_set(tmp_path, "02_other")
    assert release(tmp_path) == 1
    assert released.read_bytes() == work
    assert "Move or rename" in capsys.readouterr().err
    assert (tmp_path / "release/02_other/02_other.ipynb").exists()


def test_data_is_released_and_withdrawn_but_other_notebooks_are_not(tmp_path, released):
    source = tmp_path / "source" / sample.NAME
    for name in ("test.csv", "draft.ipynb"):
        (source / name).write_bytes(b"1")
    release(tmp_path)
    assert {path.name for path in released.parent.iterdir()} == {released.name, "test.csv"}
    (source / "test.csv").unlink()
    release(tmp_path)
    assert list(released.parent.iterdir()) == [released]


def test_unknown_set_lists_the_known(tmp_path, released, capsys):
    assert release(tmp_path, "7") == 2
    assert sample.NAME in capsys.readouterr().err


def test_nbgraders_own_commands_give_the_same_cells_and_marks(tmp_path):
    exercise_set = sample.write_set(tmp_path)
    shutil.copy(CONFIG, tmp_path)
    warns = "import warnings\ndef double(x):\n    warnings.warn(str(x))\n    return 4"
    path = Path(sample.NAME, f"{sample.NAME}.ipynb")
    sample.hand_in(tmp_path / "submitted/ann" / path, sample.answered(exercise_set, double=warns))
    for command in ("generate_assignment", "autograde", "generate_feedback"):
        arguments = [sys.executable, "-m", "nbgrader", command, sample.NAME]
        subprocess.run(arguments, cwd=tmp_path, check=True, capture_output=True)
    assert nbformat.read(tmp_path / "release" / path, 4).cells == exercise_set.released.cells
    with Gradebook(f"sqlite:///{tmp_path / 'gradebook.db'}") as gradebook:
        assert gradebook.find_submission(sample.NAME, "ann").score == 6
    page = tmp_path / "feedback/ann" / path.with_suffix(".html")
    assert "31337" not in page.read_text(encoding="utf-8")


def test_hidden_tests_inside_a_block_stay_there(tmp_path):
    exercise_set = sample.write_set(tmp_path)
    hidden = "    ### BEGIN HIDDEN TESTS\n    assert mean([x]) == 1\n    ### END HIDDEN TESTS"
    exercise_set.authored.cells[-1].source = f"for x in (1, 2):\n    pass\n{hidden}"
    assert list(Run().execute(exercise_set.solved.cells).errors) == ["mean-check"]
    assert "assert" not in exercise_set.released.cells[-1].source
