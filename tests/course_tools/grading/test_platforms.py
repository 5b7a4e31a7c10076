"""What Moodle and Canvas mean by their sheets, and what their importers make of ours."""

import csv
import io
import re
import zipfile

import pytest

from course_tools.grading.platforms import PLATFORMS
from course_tools.grading.platforms.base import Platform
from course_tools.grading.uploads import Upload
from tests.conftest import ROOT
from tests.course_tools.grading import sample_class as sample

CANVAS = (
    "Student;ID;SIS User ID;SIS Login ID;Section;Notes;Quiz (70);Set 1 (71);Final Score\n"
    "    Points Possible;;;;;;5,00;8,00;(read only)\n"
    "Wu, Ann;37;1;a;A;shy;4,00;{};80\nLi, Bo;38;2;b;A;;;;\nNg, Cy;39;3;c;A;;;;\n"
)
ENGLISH = {
    "headings": "Identifier,Full name,Email address,Status,{}Grade,Maximum grade,"
    "Grade can be changed,Last modified (submission),Last modified (grade),Feedback comments",
    "group": "Group,",
    "id": "Participant ",
    "sent": "Submitted for grading",
    "draft": "Draft (not submitted)",
    "late": "2 hours late",
    "extension": "Extension granted until: Monday, 23 November 2026, 11:59 PM",
    "time": "Sunday, 22 November 2026, 1:59 AM",
    "no": "No",
    "default": "Default group",
}
GERMAN = {
    "headings": "ID,Vollständiger Name,E-Mail-Adresse,Status,{}Bewertung,Bestwertung,Bewertung "
    "kann geändert werden,Zuletzt geändert (Abgabe),Zuletzt geändert (Bewertung),Feedback",
    "group": "Gruppe,",
    "id": "Teilnehmer/in",
    "sent": "Zur Bewertung abgegeben",
    "draft": "Entwurf (nicht abgegeben)",
    "late": "2 Stunden zu spät",
    "extension": "Verlängertes Abgabeende bis: Montag, 23. November 2026, 23:59",
    "time": "Sonntag, 22. November 2026, 01:59",
    "no": "Nein",
    "default": "Standardgruppe",
}
languages = pytest.mark.parametrize("words", [ENGLISH, GERMAN], ids=["en", "de"])


@pytest.fixture
def grade(tmp_path, marked):
    def run(sheet, *options, typed=None):
        (tmp_path / "sheet.csv").write_text(sheet, encoding="utf-8")
        if typed:
            sample.save_rows(tmp_path, [r | typed.get(n, {}) for n, r in run(sheet).items()])
        return sample.grade(tmp_path, "--gradebook", str(tmp_path / "sheet.csv"), *options)

    return run


def worksheet(words, students, groups=False):
    lines = [words["headings"].format(words["group"] if groups else "")]
    for number, (name, cells) in enumerate(students.items(), 1):
        status = " - ".join(words[part] for part in cells.get("status", ["sent"]))
        group = f"{cells['group']}," if groups else ""
        changeable = words["no"] if cells.get("locked") else "Yes"
        lines.append(
            f'{words["id"]}{number},{name},{name}@example.org,"{status}",{group},8,{changeable},'
            f'"{words["time"]}",-,'
        )
    return "\n".join(lines)


def returned(folder):
    text = (folder / "grades_gradebook.csv").read_text(encoding="utf-8")
    return list(csv.reader(io.StringIO(text)))


def feedback(folder):
    with zipfile.ZipFile(folder / "grades_feedback.zip") as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def imported_by_canvas(folder, held):
    """Canvas's marks after the import. It takes every cell that it is given, a blank too."""
    headings, _, *rows = returned(folder)
    assert headings[:5] == ["Student", "ID", "SIS User ID", "SIS Login ID", "Section"]
    cells = {(r[1], h): cell for r in rows for h, cell in zip(headings[5:], r[5:], strict=True)}
    return held | cells


def test_canvas_keeps_what_was_marked_there_after_the_export(tmp_path, hand_in, grade):
    hand_in("wuann_37_501_a", 6)
    grade(CANVAS.format(""))
    held = {("37", "Quiz (70)"): "5", ("38", "Quiz (70)"): "2", ("38", "Set 1 (71)"): "3"}
    assert imported_by_canvas(tmp_path, held) == held | {("37", "Set 1 (71)"): "6"}


def test_canvas_cells_that_two_sets_bring_back_unfilled_are_named(tmp_path, hand_in, grade, capsys):
    other = sample.write_set(tmp_path / "exercises", "02_other", visible_input=7)
    sample.hand_in(tmp_path / "in/libo_38_502_a.ipynb", sample.answered(other, gain="# worth 8"))
    hand_in("wuann_37_501_a", 6)
    grade(CANVAS.format("").replace("Quiz", "Set 2"))
    assert "2 cells that were not filled" in capsys.readouterr().out


@pytest.mark.parametrize("cell", ["Pass", "7/10", "withheld", "B+", "0", "50%", "?", "EX"])
def test_whatever_a_gradebook_holds_is_kept_and_named(tmp_path, hand_in, grade, capsys, cell):
    hand_in("ann", 6)
    sheet = f"student,mark\nann,{cell}\n"
    grade(sheet, "--column", "mark")
    assert returned(tmp_path)[1] == ["ann", cell]
    assert f"Left {cell} for ann" in capsys.readouterr().out
    grade(sheet, "--column", "mark", "--overwrite-marks")
    assert returned(tmp_path)[1] == ["ann", "EX" if cell == "EX" else "6"]
    assert f" {cell} " in capsys.readouterr().out


@pytest.mark.parametrize(("cell", "mark"), [("Needs Grading", "6"), ("Needs Grading(3)", None)])
def test_blackboards_own_signs_are_no_marks(tmp_path, hand_in, grade, cell, mark):
    hand_in("ann", 6)
    grade(f"Username,Set 1 [Total Pts: 8 Score] |8\nann,{cell}\n")
    assert returned(tmp_path)[1] == ["ann", mark or cell]


@pytest.mark.parametrize("exported", ["", "6,00"], ids=["the first export", "a fresh one"])
@pytest.mark.parametrize(("word", "cell"), [("excused", "EX"), ("withheld", "")])
def test_a_word_after_an_import_takes_our_mark_back(tmp_path, hand_in, grade, exported, word, cell):
    hand_in("wuann_37_501_a", 6)
    grade(CANVAS.format(exported), typed={"Wu, Ann": {"score": word}})
    key = "37", "Set 1 (71)"
    assert imported_by_canvas(tmp_path, {key: "6"}) == {key: cell}
    grade(CANVAS.format(cell), typed={"Wu, Ann": {"score": ""}})
    assert imported_by_canvas(tmp_path, {key: cell}) == {key: "6"}


def test_a_page_that_canvas_cannot_take_is_named(tmp_path, hand_in, grade, capsys):
    hand_in("wuann_37_501_a", 6), hand_in("ngcy_39_502_a", 6)
    grade(CANVAS.format(""), typed={"Li, Bo": {"comment": "See me"}, "Ng, Cy": {"score": "60"}})
    assert list(feedback(tmp_path)) == ["wuann_37_501_feedback.html"]
    assert re.findall("Not in the zip, for (.*), 01", capsys.readouterr().out) == [
        "Li, Bo",
        "Ng, Cy",
    ]


@languages
def test_moodles_statuses(tmp_path, hand_in, grade, capsys, words):
    students = {
        "ann": {"status": ["sent", "late"]},
        "bo": {"status": ["sent", "extension"]},
        "cy": {"status": ["sent", "late", "extension"]},
        "di": {"status": ["draft"]},
        "ed": {"locked": True},
    }
    for number, name in enumerate(students, 1):
        hand_in(f"{name}_{number}_assignsubmission_file/a", 6)
    rows = grade(worksheet(words, students), "--due", "2026-11-21")
    moodles = "late by 2 hours" if words is ENGLISH else "late: 2 Stunden zu spät"
    assert [row["status"] for row in rows.values()] == [
        *("late by 2 h", "ok", moodles),
        "late by 2 h; draft: uploaded, but not submitted for grading",
        "late by 2 h; grade locked",
    ]
    assert [row[4] for row in returned(tmp_path)[1:]] == ["6", "6", "6", "6", ""]
    said = capsys.readouterr().out
    assert "ed, 01_sample: the grade is locked" in said and "before you upload the feedback" in said
    assert [row["status"] for row in grade(worksheet(words, students)).values()][:2] == [
        moodles,
        "ok",
    ]


def test_moodle_takes_a_comment_to_one_who_sent_nothing(tmp_path, hand_in, grade):
    hand_in("ann_1_assignsubmission_file/a", 6)
    grade(worksheet(ENGLISH, {"ann": {}, "bo": {}}), typed={"bo": {"comment": "See me"}})
    assert "See me" in feedback(tmp_path)["bo_2_assignsubmission_file_feedback.html"]


@languages
def test_moodles_groups(tmp_path, hand_in, grade, capsys, words):
    groups = {"ann": "R&D", "bo": "R&D", "cy": "Blue", "di": "Blue", "ed": words["default"]}
    sheet = worksheet(words, {n: {"group": g} for n, g in groups.items()}, groups=True)
    # The groups' numbers are also those of participants in other groups.
    for folder, worth in {"RD_3": 6, "Blue_1": 4, words["default"]: 2}.items():
        hand_in(f"{folder}_assignsubmission_file/a", worth)
    typed = {"ann": {"comment": "Private"}, "cy": {"score": "5"}, "di": {"score": "5"}}
    grade(sheet, typed=typed)
    assert [row[5] for row in returned(tmp_path)[1:]] == ["6", "6", "5", "5", "2"]
    pages = {name.split("_")[1]: page for name, page in feedback(tmp_path).items()}  # as it imports
    assert pages.keys() == {"3", "1"}
    assert "Score: 6 / 8" in pages["3"] and "Score: 5 / 8" in pages["1"]
    assert "Private" not in pages["3"] and "ann" not in pages["3"]
    assert re.findall(r"Not in the zip, for (\w+)", capsys.readouterr().out)[-2:] == ["ann", "ed"]


def test_a_new_platform_needs_only_the_pattern_of_its_names(tmp_path):
    class Campus(Platform):
        file_name = re.compile(r"(?P<name>.+) \[(?P<id>\d+)\]")

    uploads = [Upload((folder, "a.ipynb"), tmp_path) for folder in ("Ann Li [4711]", "notes")]
    ((sender,),) = Campus().read(uploads).values()
    assert (sender.name, sender.id) == ("Ann Li", "4711")


def test_no_code_outside_its_own_file_names_a_platform():
    names = "|".join(platform.name for platform in PLATFORMS)
    files = [
        *(ROOT / "course_tools").glob("*/*.py"),
        ROOT / "course_tools/grading/platforms/base.py",
    ]
    for path in files:
        assert not re.search(rf"(?i)[\"']({names})[\"']", path.read_text(encoding="utf-8")), path
