"""Marks and comments typed into the table. Nothing here starts a kernel."""

import os
import shutil

import pytest

from course_tools.cli import main
from course_tools.grading import batch
from course_tools.grading.marking import Marks
from course_tools.grading.records import Records
from tests.conftest import ROOT
from tests.course_tools.grading import sample_class as sample


@pytest.fixture
def edit(tmp_path, marked):
    """Changes a student's cells, and saves the table as a spreadsheet would."""

    def change(student, separator=",", encoding="utf-8-sig", **cells):
        rows = sample.read_rows(tmp_path)
        rows[student] |= cells
        sample.save_rows(tmp_path, rows.values(), separator, encoding)

    return change


@pytest.mark.parametrize(
    ("typed", "saved"), [("7.5", ()), ("7,5", (";", "cp1252")), ("7.50", ("\t", "utf-16"))]
)
def test_a_mark_and_a_comment_stay_and_reach_the_page(tmp_path, hand_in, edit, typed, saved):
    hand_in("Łucja", 5), hand_in("bo", 2)
    sample.grade(tmp_path)
    edit("Łucja", *saved, score=typed, Comment="- Good; see <b>3</b>", tutor="Ann")
    hand_in("cy", 3), hand_in("bo", 4)
    for options in ([], [], ["--regrade"]):
        rows = sample.grade(tmp_path, *options)
        assert [row["score"] for row in rows.values()] == ["4", "3", "7.5"]
    assert rows["Łucja"]["status"] == "by hand: score (the checks give 5)"
    assert (rows["Łucja"]["tutor"], rows["bo"]["tutor"]) == ("Ann", "")
    page = (tmp_path / rows["Łucja"]["feedback"]).read_text(encoding="utf-8")
    assert "Score: 7.5 / 8" in page
    assert ">- Good; see &lt;b&gt;3&lt;/b&gt;" in page
    assert "Ann" not in page


def test_a_note_under_no_heading_is_kept(tmp_path, hand_in, edit):
    hand_in("=ann", 5)
    sample.grade(tmp_path)
    edit("'=ann", **{"": "ask her", "score": "6"})
    for _ in range(2):
        (row,) = sample.grade(tmp_path).values()
        assert (row["score"], row["column 10"]) == ("6", "ask her")


def test_a_mark_typed_into_the_last_releases_table_stays(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "mark", lambda *_: Marks(score=1))
    shutil.copytree(ROOT / "tests/released/stored/instructor", tmp_path, dirs_exist_ok=True)
    table = tmp_path / "grades.csv"
    table.write_bytes(table.read_bytes().replace(b",4,8,", b",5,8,"))
    rows = sample.grade(tmp_path, "--exercises", str(tmp_path), submissions="submitted")
    assert (rows["partly"]["score"], rows["right"]["score"]) == ("5", "1")


def test_an_emptied_score_is_the_checks_again(tmp_path, hand_in, edit):
    hand_in("ann", 5)
    sample.grade(tmp_path)
    for typed, score in [("excused", "excused"), ("0", "0"), ("", "5")]:
        edit("ann", score=typed)
        assert sample.grade(tmp_path)["ann"]["score"] == score
    assert sample.grade(tmp_path)["ann"]["status"] == "ok"


@pytest.mark.parametrize("total", ["5", "6"])
def test_one_problems_points_stay_while_the_others_follow(tmp_path, hand_in, edit, total):
    hand_in("ann", 5)
    sample.grade(tmp_path)
    edit("ann", problems="gain 1/1; rest 5/7", score=total)
    assert sample.grade(tmp_path)["ann"]["score"] == "6"
    hand_in("ann", 7)
    row = sample.grade(tmp_path)["ann"]
    assert (row["score"], row["problems"]) == ("8", "gain 1/1; rest 7/7")


def test_a_score_that_overrules_marked_problems_is_named(tmp_path, hand_in, edit, capsys):
    hand_in("ann", 5)
    sample.grade(tmp_path)
    edit("ann", problems="gain 1/1; rest 5/7", score="3")
    assert sample.grade(tmp_path)["ann"]["score"] == "3"
    assert "not the problems' sum, 6" in capsys.readouterr().out


@pytest.mark.parametrize("roster", [False, True])
@pytest.mark.parametrize(("cells", "score"), [({"score": "7"}, "7"), ({"comment": "Good"}, "5")])
def test_an_edited_row_outlasts_a_run_on_one_late_file(
    tmp_path, hand_in, edit, roster, cells, score
):
    (tmp_path / "class.csv").write_text("student\nann\nbo\n")
    options = ["--roster", str(tmp_path / "class.csv")] * roster
    hand_in("ann", 5), hand_in("../late/bo", 2)
    sample.grade(tmp_path)
    edit("ann", **cells)
    for submissions in ("late", "late", "in"):
        row = sample.grade(tmp_path, *options, submissions=submissions)["ann"]
        assert row.items() >= (cells | {"score": score}).items()


def test_a_mark_stays_with_its_student_when_a_namesake_and_a_roster_turn_up(
    tmp_path, hand_in, edit
):
    hand_in("libo_38_569_a", 5), hand_in("../late/libo_39_571_a", 2)
    sample.grade(tmp_path)
    edit("libo", score="7")
    sample.grade(tmp_path, submissions="late")
    (tmp_path / "in/libo_38_569_a.ipynb").unlink()
    hand_in("libo_38_570_a", 4), hand_in("libo_39_571_a", 2)
    scores = {name: row["score"] for name, row in sample.grade(tmp_path).items()}
    assert scores == {"libo (38)": "7", "libo (39)": "2"}
    (tmp_path / "class.csv").write_text("student\n38\n39\n")
    rows = sample.grade(tmp_path, "--roster", str(tmp_path / "class.csv"))
    assert {name: row["score"] for name, row in rows.items()} == {"38": "7", "39": "2"}


def test_a_table_without_its_records_keeps_its_edits(tmp_path, hand_in, edit):
    hand_in("ann", 5), hand_in("bo", 2)
    sample.grade(tmp_path)
    edit("ann", score="7")
    (tmp_path / "grades_records/last_table").unlink()
    hand_in("bo", 3)
    assert [row["score"] for row in sample.grade(tmp_path).values()] == ["7", "3"]


@pytest.mark.parametrize(
    ("cells", "score", "status"),
    [
        ({"problems": "gain 1; rest 5/7"}, "6", "by hand: gain (the checks give 5)"),
        ({"problems": "gain 0/1; rest 5/7; Gain: 0,5"}, "5.5", "by hand: gain (the checks give 5)"),
        ({"problems": "gain 1 / 1, rest 5/7"}, "6", "by hand: gain (the checks give 5)"),
        ({"score": "7/8"}, "7", "by hand: score (the checks give 5)"),
        ({"score": "7/10"}, "7/10", 'by hand: score (the checks give 5); not understood: "7/10"'),
        ({"problems": "gain 5/10; rest 5/7"}, "5", 'not understood: "gain 5/10"'),
        ({"problems": "gian 1; rest 5/7"}, "5", 'not understood: "gian 1"'),
        ({"problems": "gain 1 of 1; rest 5/7"}, "5", 'not understood: "gain 1 of 1"'),
        ({"score": "140"}, "140", "held back: score 140 is not between 0 and 8"),
        ({"problems": "gain 3/1; rest 5/7"}, "8", "held back: gain 3 is not between 0 and 1"),
    ],
)
def test_what_is_typed_is_taken_or_named(tmp_path, hand_in, edit, capsys, cells, score, status):
    (tmp_path / "sheet.csv").write_text("student,mark\nann,\n")
    options = "--gradebook", str(tmp_path / "sheet.csv"), "--column", "mark"
    hand_in("ann", 5)
    sample.grade(tmp_path)
    edit("ann", **cells)
    is_taken = status.endswith(")")
    for _ in range(3):
        row = sample.grade(tmp_path, *options)["ann"]
        assert row["score"] == score and row["status"].endswith(status)
        filled = (tmp_path / "grades_gradebook.csv").read_text()
        assert filled.endswith(f"ann,{score}\n" if is_taken else "ann,\n")
        assert is_taken or status.rpartition("; ")[2] in capsys.readouterr().out


def test_text_typed_over_our_own_cells_is_moved_and_named(tmp_path, hand_in, edit, capsys):
    hand_in("ann", 5)
    assert sample.grade(tmp_path)["ann"]["comment"] == ""
    edit("ann", feedback="Well done", status="ask her")
    for _ in range(2):
        row = sample.grade(tmp_path)["ann"]
        assert (row["comment"], row["notes"], row["status"]) == (
            "Well done",
            "status: ask her",
            "ok",
        )
    page = (tmp_path / row["feedback"]).read_text(encoding="utf-8")
    assert "Well done" in page and "ask her" not in page
    assert capsys.readouterr().out.count("was typed under") == 2


def test_a_copied_row_under_a_new_name_is_another_students(tmp_path, hand_in, marked):
    hand_in("ann", 5)
    sample.grade(tmp_path)
    table = tmp_path / "grades.csv"
    line = table.read_bytes().splitlines(keepends=True)[1]
    table.write_bytes(table.read_bytes() + line.replace(b"ann,01_sample,5", b"bo,01_sample,7"))
    for _ in range(2):
        assert {n: r["score"] for n, r in sample.grade(tmp_path).items()} == {"ann": "5", "bo": "7"}


def test_a_damaged_file_gets_advice_and_takes_points(tmp_path, hand_in, edit):
    sample.hand_in(tmp_path / "in/ann.ipynb", b'{"cells": [')
    page = tmp_path / sample.grade(tmp_path)["ann"]["feedback"]
    assert "What to do" in page.read_text(encoding="utf-8")
    edit("ann", problems="mean 2; gain 1/1")
    for _ in range(2):
        row = sample.grade(tmp_path)["ann"]
        assert (row["score"], row["problems"]) == ("3", "mean 2/4; gain 1/1")


@pytest.mark.parametrize("with_digests", [True, False])
def test_a_new_file_under_the_same_name_is_named(tmp_path, hand_in, edit, capsys, with_digests):
    hand_in("ann", 5)
    sample.grade(tmp_path)
    edit("ann", score="6")
    for worth, warned in [(5, False), ("5 again" if with_digests else 7, True)]:
        hand_in("ann", worth)
        if not with_digests:
            (tmp_path / "grades_records/files").unlink()
        assert sample.grade(tmp_path)["ann"]["score"] == "6"
        assert ("another file has come" in capsys.readouterr().out) == warned


def test_a_deleted_table_is_named_and_its_marks_are_kept(tmp_path, hand_in, edit, capsys):
    hand_in("ann", 5)
    sample.grade(tmp_path)
    edit("ann", score="6.5")
    sample.grade(tmp_path)
    marks = (tmp_path / "grades.csv").read_bytes()
    (tmp_path / "grades.csv").unlink()
    sample.grade(tmp_path)
    assert '"6.5", which you typed for score' in capsys.readouterr().out
    assert marks in [path.read_bytes() for path in tmp_path.glob("*.kept-*")]


@pytest.mark.parametrize("rewritten", [False, True], ids=["text editor", "word processor"])
def test_a_page_that_somebody_wrote_in_is_kept(tmp_path, hand_in, marked, capsys, rewritten):
    hand_in("ann", 5)
    page = tmp_path / sample.grade(tmp_path)["ann"]["feedback"]
    edited = page.read_bytes().replace(b"</h1>", b"</h1>See me.")
    edited = b"<html><body>See me.</body></html>" if rewritten else edited
    page.write_bytes(edited)
    for worth in (5, 6):
        hand_in("ann", worth)
        sample.grade(tmp_path)
    assert [path.read_bytes() for path in page.parent.glob("*.kept-*")] == [edited]
    assert "ann.kept-1.html" in capsys.readouterr().out


def test_identical_answers_show_each_score(tmp_path, hand_in, edit, monkeypatch):
    monkeypatch.setattr(batch, "mark", lambda *_: Marks(5, problems={"a": [5, 8]}, answers=["a"]))
    hand_in("ann", 5), hand_in("bo", 5)
    sample.grade(tmp_path)
    edit("bo", score="3")
    sample.grade(tmp_path)
    assert "<td>5 · 3</td>" in (tmp_path / "grades_class.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("on_record", [True, False])
def test_an_old_table_saved_over_the_new_one_is_no_edit(tmp_path, hand_in, marked, on_record):
    hand_in("ann", 2)
    sample.grade(tmp_path)
    left_open = (tmp_path / "grades.csv").read_bytes()
    hand_in("ann (1)", 6)
    sample.grade(tmp_path)
    (tmp_path / "grades.csv").write_bytes(left_open)
    if not on_record:
        (tmp_path / "grades_records/versions").unlink()
    assert sample.grade(tmp_path)["ann"]["score"] == "6"


@pytest.mark.parametrize("meanwhile", ["nothing", "a new file", "a roster"])
def test_typing_on_in_a_spreadsheet_that_was_left_open(tmp_path, hand_in, marked, meanwhile):
    hand_in("ann", 5), hand_in("bo", 2)
    left_open, options = sample.grade(tmp_path), []
    if meanwhile == "a new file":
        hand_in("ann (1)", 6)
    elif meanwhile == "a roster":
        (tmp_path / "class.csv").write_text("student,name\ns1,Ann\ns2,Bo\n")
        options = ["--roster", str(tmp_path / "class.csv")]
    sample.grade(tmp_path, *options)
    left_open["ann"]["problems"] = "gain 1/1; rest 5/7"
    for comment in ("Good", "Very good"):
        left_open["bo"]["comment"] = comment
        sample.save_rows(tmp_path, left_open.values())
        ann, bo = sample.grade(tmp_path, *options).values()
        assert ann["score"] == ("7" if meanwhile == "a new file" else "6")
        assert (bo["status"], bo["comment"]) == ("ok", comment) and "notes" not in ann


def test_old_points_saved_over_those_of_a_new_file_are_named(tmp_path, hand_in, marked, capsys):
    hand_in("ann", 2)
    left_open = sample.grade(tmp_path)
    hand_in("ann", 6)
    sample.grade(tmp_path)
    sample.save_rows(tmp_path, left_open.values())
    assert sample.grade(tmp_path)["ann"]["score"] == "2"  # they could have been typed
    assert "ann, 01_sample: these points are an earlier run's" in capsys.readouterr().out


def test_a_mark_does_not_pass_to_next_weeks_file_of_the_same_name(tmp_path, hand_in, edit):
    hand_in("ann", 5)
    sample.grade(tmp_path)
    edit("ann", score="7")
    other = sample.write_set(tmp_path / "exercises", "02_other", visible_input=7)
    sample.hand_in(tmp_path / "in/ann.ipynb", sample.answered(other, gain="# worth 2"))
    for _ in range(2):
        sample.grade(tmp_path)
        table = (tmp_path / "grades.csv").read_text(encoding="utf-8")
        assert "ann,01_sample,7," in table and "ann,02_other,2," in table


def test_a_mark_follows_its_file_to_another_set(tmp_path, hand_in, edit):
    sample.write_set(tmp_path / "exercises", "01_twin")
    hand_in("ann", 5)
    sample.grade(tmp_path, "--set", "01_sample")
    edit("ann", score="7")
    row = sample.grade(tmp_path, "--set", "01_twin")["ann"]
    assert (row["assignment"], row["score"]) == ("01_twin", "7")


def test_all_that_is_typed_in_added_rows_stays(tmp_path, hand_in, marked, capsys):
    (tmp_path / "sheet.csv").write_text("student,mark\nann,\n")
    options = "--gradebook", str(tmp_path / "sheet.csv"), "--column", "mark"
    hand_in("ann", 5)
    bo = {"student": "bo", "assignment": sample.NAME, "score": "6", "problems": "mean 4; double 2"}
    bo |= {"status": "was ill", "file": "on paper", "feedback": "Neat"}
    notes = [{"student": "Ask Cy"}, {"student": "Ring Di"}]
    sample.save_rows(tmp_path, [*sample.grade(tmp_path).values(), bo, *notes])
    for _ in range(2):
        row = sample.grade(tmp_path, *options)["bo"]
        assert (row["score"], row["comment"]) == ("6", "Neat")
        table = (tmp_path / "grades.csv").read_text(encoding="utf-8")
        assert all(table.count(text) == 1 for text in ("was ill", "on paper", "Ask Cy", "Ring Di"))
        said = capsys.readouterr().out
        assert "Not filled in for bo" in said and "bo, 01_sample: what you typed is on no" in said


def test_a_table_that_is_saved_during_a_run_is_left_alone(tmp_path, hand_in, edit, monkeypatch):
    hand_in("ann", 5)
    sample.grade(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(Records, "write_page", lambda *_: edit("ann", score="7") or "")
        assert main(sample.arguments(tmp_path)) == 2
    assert sample.grade(tmp_path)["ann"]["score"] == "7"


@pytest.mark.parametrize(
    ("name", "before", "after", "said"),
    [
        ("grades.csv", b",score,", b",mark,", "were read"),
        ("grades.csv", b"student,", b"Bo has 7\nstudent,", "were read"),
        ("grades.xlsx", b"", b"", "grades.xlsx is not read"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, hand_in, marked, capsys, name, before, after, said):
    hand_in("ann", 5)
    sample.grade(tmp_path), sample.grade(tmp_path)
    assert said not in capsys.readouterr().out
    os.utime(table := tmp_path / "grades.csv", (0, 0))
    (tmp_path / name).write_bytes(table.read_bytes().replace(before, after))
    sample.grade(tmp_path)
    assert said in capsys.readouterr().out


def test_an_empty_column_that_a_spreadsheet_added_goes(tmp_path, hand_in, edit):
    hand_in("ann", 5)
    before = sample.grade(tmp_path)
    edit("ann", **{"": ""})
    assert sample.grade(tmp_path) == before
