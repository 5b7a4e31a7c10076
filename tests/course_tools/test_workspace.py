"""`course init` and `course lab` hand out the course, and never lose a student's work."""

import os
import re
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from course_tools import workspace
from course_tools.cli import main
from course_tools.workspace import FIRST_CHAPTER, RECORD, copy_material

EXERCISE = "exercises/release/01_interaction/01_interaction.ipynb"
DATA = "exercises/release/01_interaction/step test.csv"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != RECORD)
    return {path.relative_to(folder).as_posix(): path.read_bytes().decode() for path in files}


@pytest.fixture
def source(tmp_path, monkeypatch):
    root = tmp_path / "source"
    private = ["exercises/source/a/a.ipynb", "notebooks/.ipynb_checkpoints/a-checkpoint.ipynb"]
    for name in (FIRST_CHAPTER, EXERCISE, DATA, *private):
        write(root / name, "first edition")
    monkeypatch.setattr(workspace, "material_root", lambda: root)
    return root


@pytest.fixture
def folder(tmp_path, source):
    mine = tmp_path / "mes études" / "año 2"
    copy_material(mine)
    return mine


def test_a_student_gets_notebooks_exercises_and_data_and_nothing_else(folder):
    assert set(contents(folder)) == {FIRST_CHAPTER, EXERCISE, DATA}
    assert "up to date" in str(copy_material(folder))


def test_each_link_to_the_code_leads_to_a_copy_that_is_kept_and_never_imported(tmp_path):
    copy_material(tmp_path)
    text = "".join(path.read_text(encoding="utf-8") for path in tmp_path.glob("notebooks/*.ipynb"))
    files = [tmp_path / link for link in re.findall(r"\]\(\.\./([^)]*\.py)\)", text)]
    assert len(files) > 19 and [file for file in files if not file.is_file()] == []
    write(tmp_path / "course_lib/tank.py", "raise SystemExit('my notes')")
    assert copy_material(tmp_path).kept == ["course_lib/tank.py"]
    subprocess.run([sys.executable, "-c", "import course_lib.tank"], cwd=tmp_path, check=True)


def test_every_link_between_the_files_leads_to_a_file(tmp_path):
    copy_material(tmp_path)
    pages = [*tmp_path.rglob("*.ipynb"), *tmp_path.rglob("*.md")]
    link = re.compile(r"\]\(([\w./]+\.[a-z]+)[#)]")
    targets = {
        page.parent / name for page in pages for name in link.findall(page.read_text("utf-8"))
    }
    assert tmp_path / "notebooks/../book/published_values.ipynb" in targets
    assert [target for target in targets if not target.is_file()] == []


def test_a_new_edition_replaces_only_what_the_student_left_alone(source, folder, capsys):
    write(folder / EXERCISE, "my answers")
    (folder / DATA).unlink()
    for name in (FIRST_CHAPTER, EXERCISE):
        write(source / name, "second edition")
    assert main(["init", str(folder)]) == 0
    assert contents(folder) == {
        FIRST_CHAPTER: "second edition",
        EXERCISE: "my answers",
        DATA: "first edition",
    }
    assert f"Kept 1 file that you have changed:\n  {EXERCISE}" in capsys.readouterr().out


@pytest.mark.parametrize("record", ["", "[1]", '{"cut": '])
def test_a_damaged_record_loses_no_work(folder, record):
    write(folder / RECORD, record)
    write(folder / EXERCISE, "my answers")
    assert copy_material(folder).kept == [EXERCISE]
    assert contents(folder)[EXERCISE] == "my answers"


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege on Windows")
def test_a_link_or_folder_in_a_files_place_is_kept(folder):
    (folder / DATA).unlink()
    (folder / DATA).mkdir()
    (folder / EXERCISE).unlink()
    (folder / EXERCISE).symlink_to(folder / "on an unplugged drive")
    assert copy_material(folder).kept == [EXERCISE, DATA]
    assert (folder / EXERCISE).is_symlink()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(history=st.lists(st.sampled_from(["edit", "delete", "publish", "forget"]), max_size=8))
def test_no_history_overwrites_an_edit(tmp_path_factory, history):
    root, mine = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("mine")
    write(root / FIRST_CHAPTER, "first edition")
    edit = None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workspace, "material_root", lambda: root)
        for number, event in enumerate(history):
            if event == "edit":
                write(mine / FIRST_CHAPTER, edit := f"edit {number}")
            elif event == "delete":
                (mine / FIRST_CHAPTER).unlink(missing_ok=True)
                edit = None
            elif event == "publish":
                write(root / FIRST_CHAPTER, f"edition {number}")
            else:
                (mine / RECORD).unlink(missing_ok=True)
            copy_material(mine)
            assert contents(mine) == ({FIRST_CHAPTER: edit} if edit else contents(root))


def test_a_file_in_the_folders_place_is_one_clear_message(source, tmp_path, capsys):
    write(tmp_path / "notes", "mine")
    assert main(["init", str(tmp_path / "notes")]) == 2
    assert "Name a folder that you can write to" in capsys.readouterr().err
    assert contents(tmp_path)["notes"] == "mine"


def test_a_damaged_install_copies_nothing(source, tmp_path, capsys):
    (source / FIRST_CHAPTER).unlink()
    assert main(["init", str(tmp_path / "mine")]) == 2
    assert "Install the course again" in capsys.readouterr().err
    assert not (tmp_path / "mine").exists()


def test_lab_fills_the_folder_and_starts_the_server_on_loopback(source, tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr("jupyterlab.labapp.LabApp.launch_instance", started.append)
    monkeypatch.setenv("PATH", os.environ["PATH"])  # which the command changes
    mine = tmp_path.resolve() / "mine"
    assert main(["lab", str(mine)]) == main(["lab", str(mine), "--no-browser", "--port", "0"]) == 0
    plain, chosen = map(set, started)
    assert {"--ServerApp.ip=127.0.0.1", f"--ServerApp.root_dir={mine}"} <= plain
    assert chosen - plain == {"--no-browser", "--ServerApp.port=0"}
    assert FIRST_CHAPTER in contents(mine)


def test_lab_opens_the_course_folder_that_one_is_in(folder, monkeypatch):
    monkeypatch.chdir(folder / "notebooks")
    assert workspace.default_folder().samefile(folder)


def test_lab_elsewhere_makes_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(workspace, "PACKAGE", tmp_path / "site-packages" / "course_lib")
    monkeypatch.chdir(tmp_path)
    assert workspace.default_folder() == tmp_path / "inverted-decoupling"
