"""What stops a command, or leaves a file without a mark, is named. Nothing here starts a kernel."""

import json
from pathlib import Path

import pytest

from course_tools.cli import main
from course_tools.grading import batch, submitted_notebook, uploads
from tests.course_tools.grading import sample_class as sample

SHEETS = {
    "list.csv": "student,mark\nann,\n",
    "course.csv": "Email address,First name,Last name,Set 1 (Real)\na@example.org,Ann,,-\n",
    "scale.csv": "Identifier,Full name,Grade,Scale\nParticipant 1,Ann,,Poor Good\n",
}


@pytest.fixture
def refusal(tmp_path, hand_in, marked, monkeypatch, capsys):
    """What `course grade` says when it stops, with these options, before any grading."""
    monkeypatch.chdir(tmp_path)
    hand_in("ann", 5)
    for name, text in SHEETS.items():
        Path(name).write_text(text)

    def run(*options, submissions="in"):
        marked.clear()
        assert main(sample.arguments(tmp_path, *options, submissions=submissions)) == 2
        assert not marked
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--column mark", "need --gradebook"),
        ("--roster list.csv --out list.csv", "would replace list.csv"),
        ("--roster absent.csv", "no file absent.csv"),
        ("--gradebook course.csv", "Give it with --out-of"),
        ("--gradebook scale.csv", "no column for points"),
        ("--layout moodle", "No file is named as Moodle does it"),
        ("--exercises in", "no exercise sets"),
    ],
)
def test_options_that_do_not_fit_the_files(refusal, options, said):
    assert said in refusal(*options.split())


@pytest.mark.parametrize(
    ("option", "said"),
    [("--jobs=0", "above 0"), ("--out-of=ten", "above 0"), ("--due=Friday", "2026-11-21 23:59")],
)
def test_a_value_that_is_not_understood(tmp_path, capsys, option, said):
    with pytest.raises(SystemExit, match="2"):
        main(sample.arguments(tmp_path, option))
    assert said in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize(
    ("path", "said"),
    [
        ("in/submission_metadata.yml", "is damaged. Export"),
        ("exercises/source/01_sample/01_sample.ipynb", "Cannot read"),
        ("exercises/private/editions/01_sample.json", "Restore it from your backup"),
        ("grades_records/lock/file", "Cannot lock"),
    ],
)
def test_a_damaged_file_of_the_instructors(tmp_path, refusal, path, said):
    sample.hand_in(tmp_path / path, b"[")
    assert said in refusal()


def test_an_empty_download(tmp_path, refusal):
    (tmp_path / "empty").mkdir()
    assert "no files in" in refusal(submissions="empty")


def test_one_column_for_two_sets(tmp_path, refusal):
    other = sample.write_set(tmp_path / "exercises", "02_other", visible_input=7)
    sample.hand_in(tmp_path / "in/ann/02_other/a.ipynb", sample.answered(other))
    assert "--column is for one set" in refusal("--gradebook", "list.csv", "--column", "mark")


def test_two_edited_rows_for_one_student(tmp_path, refusal):
    row = sample.grade(tmp_path)["ann"]
    sample.save_rows(tmp_path, [row | {"score": "6"}, row | {"score": "7"}])
    assert "two edited rows for ann" in refusal()


def test_a_table_that_a_spreadsheet_holds_open(tmp_path, refusal, monkeypatch):
    sample.grade(tmp_path)
    before, replace = Path("grades.csv").read_bytes(), Path.replace

    def as_on_windows(path, target):
        if target.name == "grades.csv":
            raise PermissionError
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    sample.hand_in(tmp_path / "in/bo.ipynb", b"")
    assert "If a spreadsheet has it open" in refusal()
    assert Path("grades.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("content", "status"),
    [
        ({}, "no notebook: the zip is empty"),
        (dict.fromkeys("abc", b""), "zip refused: too large unpacked, over 2 files"),
        ({"a.zip": sample.zipped({"b.zip": b""})}, "zip refused: zips are nested too deeply"),
        ({"a.ipynb": json.dumps({"cells": [{}] * 21})}, "file too large: over 20 cells"),
    ],
)
def test_a_students_zip_that_is_of_no_use(tmp_path, hand_in, monkeypatch, content, status):
    monkeypatch.setattr(uploads, "MAX_MEMBERS", 2)
    monkeypatch.setattr(submitted_notebook, "MAX_CELLS", 20)
    sample.hand_in(tmp_path / "in/ann.zip", sample.zipped(content))
    (row,) = sample.grade(tmp_path).values()
    assert (row["score"], row["status"]) == ("0", status)


def test_an_empty_folder_is_a_student_without_a_notebook(tmp_path, hand_in, marked):
    hand_in("ann/a", 5)
    (tmp_path / "in/bo").mkdir()
    assert sample.grade(tmp_path)["bo"]["status"] == "no notebook: the folder is empty"


@pytest.mark.parametrize(("method", "kind"), [("open", "file"), ("iterdir", "folder")])
def test_what_we_may_not_read_gets_a_blank(tmp_path, hand_in, marked, monkeypatch, method, kind):
    hand_in("ann/a", 5), hand_in("bo/a", 5)
    (tmp_path / "in/bo/timestamp.txt").touch()
    allowed = getattr(Path, method)

    def denied(path, *args, **options):
        if path.is_relative_to(tmp_path / "in/bo"):
            raise PermissionError(13, "Permission denied")
        return allowed(path, *args, **options)

    monkeypatch.setattr(Path, method, denied)
    assert main(sample.arguments(tmp_path)) == 1
    ann, bo = sample.read_rows(tmp_path).values()
    assert (ann["score"], bo["score"]) == ("5", "")
    assert bo["status"] == f"not graded: unreadable {kind}: Permission denied"


def test_a_file_that_changes_during_the_run_gets_a_blank(tmp_path, hand_in, marked, monkeypatch):
    hand_in("ann", 5)
    monkeypatch.setattr(batch, "_default_jobs", lambda _: hand_in("ann", 6) or 1)
    (tmp_path / "sheet.csv").write_text(SHEETS["list.csv"])
    options = "--gradebook", str(tmp_path / "sheet.csv"), "--column", "mark"
    assert main(sample.arguments(tmp_path, *options)) == 1
    assert "the file changed" in sample.read_rows(tmp_path)["ann"]["status"]
    assert (tmp_path / "grades_gradebook.csv").read_text() == SHEETS["list.csv"]


def test_a_notebook_that_fits_two_sets_alike_gets_a_blank(tmp_path, hand_in):
    sample.write_set(tmp_path / "exercises", "01_twin")
    hand_in("ann", 5)
    path = tmp_path / "in/ann.ipynb"
    path.write_bytes(path.read_bytes().replace(b"The set 01_sample", b"The set"))
    assert main(sample.arguments(tmp_path)) == 1
    assert "Say which with --set" in sample.read_rows(tmp_path)["ann"]["status"]
