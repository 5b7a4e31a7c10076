"""Whose each file is taken to be, and for which set. Nothing here starts a kernel."""

import copy
import itertools
import random
from datetime import UTC, datetime

import nbformat
import pytest
from babel.dates import format_date, format_time

from course_tools.errors import CommandError
from course_tools.grading import submissions
from course_tools.grading.lateness import LANGUAGES, lateness, read_time
from course_tools.grading.limits import Limits
from course_tools.grading.roster import read_roster
from course_tools.grading.sets import ExerciseSet
from course_tools.grading.uploads import list_uploads
from tests.course_tools.grading import sample_class as sample

GRADESCOPE = b"""\
submission_2001:
  :submitters:
  - :name: Ann Ruiz
    :sid: '0071'
    :email: ann@example.org
  :created_at: 2026-11-21 20:12:54.861687000 Z
submission_2002:
  :submitters:
  - {":name": Bo Li, ":email": bo@example.org}
  - {":name": Cy Ng, ":email": cy@example.org}
"""


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    return [sample.write_set(tmp_path_factory.mktemp("exercises"))]


@pytest.fixture(scope="module")
def good(sets):
    return sample.as_bytes(sample.answered(sets[0]))


@pytest.fixture
def owners(tmp_path, sets, good):
    """The student of each file that counts. Names that end in .ipynb get a right notebook."""

    def find(names, roster=None, **options):
        if roster:
            (tmp_path / "class.csv").write_text(roster, encoding="utf-8")
            options["roster"] = read_roster(tmp_path / "class.csv")
        files = {name: good if name.endswith(".ipynb") else b"<p>" for name in names}
        hand_ins, find.said = sample.hand_ins(tmp_path / "in", files, sets, **options)
        return {file.upload.name: row.student for row in hand_ins for file in row.files}

    return find


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    "layout",
    [
        {"ann/01_sample/01_sample.ipynb": "ann", "bo (2)/01_sample/final.ipynb": "bo (2)"},
        {"ann/01_sample/a.ipynb": "ann", "ann/01_sample/b.ipynb": "ann"},
        {"submitted/ann/01_sample/a.ipynb": "ann", "submitted/bo/01_sample/a.ipynb": "bo"},
        {"01_sample/ann/a.ipynb": "ann", "01_sample/bo/a.ipynb": "bo"},
        {"ann/01_sample.ipynb": "ann"},
        {"ann/hw_2026_1221_final.ipynb": "ann", "bo/hw.ipynb": "bo"},
        {"ann.ipynb": "ann", "ann (1).ipynb": "ann", "bo.li.ipynb.txt": "bo.li"},
        {"week/ann_01_sample.ipynb": "ann", "week/01_sample-Zoe\u0308.IPYNB": "Zoë"},
        {
            "Ann Ruíz_101_assignsubmission_file/a.ipynb": "Ann Ruíz",
            "Bo Li_102_assignsubmission_file_a.ipynb": "Bo Li (102)",
            "Bo Li_103_assignsubmission_file_/a.ipynb": "Bo Li (103)",
        },
        {"ruizann_1234_56789_01_sample.ipynb": "ruizann", "libo_LATE_1235_56790_a-1.ipynb": "libo"},
        {
            "Set_1_a_li_attempt_2026-03-01-10-00-00_my_work.ipynb": "a_li",
            "Set_1_b_li_attempt_2026-03-01-11-00-00_01_sample.ipynb": "b_li",
        },
        {"wuli_12_56800_01_sample.ipynb": "wuli", "wuli_12_56801_01_sample-Copy1.ipynb": "wuli"},
        {
            "LATE_anon_Qw9rT_56790_01_sample-1.ipynb": "anon_Qw9rT",
            "anon_12345_56791_01_sample.ipynb": "anon_12345",
        },
        {"libo_1_7_a.ipynb": "libo (1)", "libo_2_8_a.ipynb": "libo (2)", "ann.ipynb": "ann"},
        {
            "Set 3_pb2101_尝试_2026-11-21-20-12-54_01_sample.ipynb": "pb2101",
            "Set 3_pb2101_尝试_2026-11-22-08-00-00_01_sample.ipynb": "pb2101",
            "Set 3_pb2102_Versuch_2026-11-21-20-12-54_01_sample.ipynb": "pb2102",
        },
        {
            "71-25 - Mary-Ann Li - Sep 24, 2026 926 PM/01_sample.ipynb": "Mary-Ann Li",
            "71-25 - Mary-Ann Li - Sep 25, 2026 1002 AM/01_sample.ipynb": "Mary-Ann Li",
            "72-25 - Bo Li - 24 September 2026 2126 - set 1 - final.ipynb": "Bo Li (72-25)",
            "73-25 - Bo Li - Sep 24, 2026 926 PM/a.ipynb": "Bo Li (73-25)",
        },
        {
            "Set_1_a_li_attempt_2026-03-01-10-00-00_a.ipynb": "a_li",
            "Set_1_bo_attempt_2026-03-01-10-00-00_a.ipynb": "bo",
            "Set_2_cy_attempt_2026-03-08-10-00-00_a.ipynb": "cy",
        },
        {"week/a.ipynb": "a", "week/b.ipynb": "b"},
        {"week/anna.ipynb": "anna", "week/anna (1).ipynb": "anna"},
        {"ann/draft.ipynb": "ann", "ann/final.ipynb": "ann"},
        {"john.smith": "john.smith", "john.doe": "john.doe"},
        {"week/s1.ipynb": "s1", "week/s2.ipynb": "s2"},
        {"ann/Cy_7_assignsubmission_file_a.ipynb": "ann", "bo/a.ipynb": "bo", "cy/a.ipynb": "cy"},
    ],
)
def test_layouts(tmp_path, sets, good, layout, packed):
    clutter = {"__MACOSX/._a.ipynb": b"x", "ann/.ipynb_checkpoints/a-checkpoint.ipynb": good}
    files = dict.fromkeys(layout, good) | (clutter if packed else {".DS_Store": b"x"})
    hand_ins, _ = sample.hand_ins(tmp_path, files, sets, packed=packed)
    found = [(row.student, row.assignment) for row in hand_ins for _ in row.files]
    assert sorted(found) == sorted((student, sample.NAME) for student in layout.values())


@pytest.mark.parametrize("size", [2, 3, 30])
@pytest.mark.parametrize(
    "form",
    [
        "CHE_461_{number}_01_sample",
        "che_461_{number}_01_sample",
        "che_461_{number}_{name}",
        "che_46{section}_{number}_01_sample",
        "{name}_461_{number}_01_sample",
        "{name}_2026_1221_final",
        "{name}_01_sample_2026-11-21-20-12-54_final",
        "week 3/che_461_{number}_01_sample",
        "{number}",
    ],
)
def test_a_convention_of_the_instructors_own_merges_nobody(owners, form, size):
    chance = random.Random(size)
    names = [
        form.format(
            number=20260001 + i, name="".join(chance.choices("aeiklmno", k=7)), section=i // 15
        )
        + ".ipynb"
        for i in range(size)
    ]
    assert len(set(owners(names).values())) == size


@pytest.mark.parametrize(
    ("names", "way_out"),
    [
        (["A/ann.ipynb", "A/bo.ipynb", "B/cy.ipynb"], "--layout folders"),
        (["A/01_sample/ann.ipynb", "A/01_sample/bo.ipynb"], "--layout files"),
        (["01_sample.ipynb", "01_sample (1).ipynb"], "Name each"),
        (["ann.ipynb", "01_sample.ipynb"], "Name each"),
        (["ann.ipynb", "Untitled.ipynb", "Untitled (1).ipynb"], "Name each"),
        (["rga.ipynb", "rga (1).ipynb", "rga (2).ipynb"], "Name each"),
        (["ann_1_7_a.ipynb", "bo_2_8_a.ipynb", "01_sample.ipynb"], "Name each"),
        (
            [f"{name}_{i}_9{i}_a.ipynb" for i, name in enumerate(["ann", "bo", "cy", "di"], 1)]
            + [f"che_461_100{i}_a.ipynb" for i in range(3)],
            "--layout canvas",
        ),
    ],
)
def test_it_stops_where_it_is_unclear(owners, names, way_out):
    with pytest.raises(CommandError, match=f"(?s)unclear whose.*{way_out}"):
        owners(names)


@pytest.mark.parametrize(
    ("layout", "names", "students"),
    [
        ("files", ["A/ann.ipynb", "A/bo.ipynb"], ["ann", "bo"]),
        ("files", ["A/ann.ipynb", "B/ann.ipynb"], ["A/ann", "B/ann"]),
        ("folders", ["A/ann.ipynb", "A/bo.ipynb", "B/cy.ipynb"], ["A", "A", "B"]),
        ("canvas", ["ann_1_7_a.ipynb", "ann_1_8_a.ipynb"], ["ann", "ann"]),
        ("files", ["ann_1_7_a.ipynb", "bo_2_8_a.ipynb"], ["ann_1_7_a", "bo_2_8_a"]),
    ],
)
def test_a_flag_overrules(owners, layout, names, students):
    assert list(owners(names, layout=layout).values()) == students


def test_other_files_matter_only_where_a_student_sent_no_notebook(owners):
    names = ["ann_1_7_a.ipynb", "ann_1_8_plot.pdf", "kimjo_1236_text.html", "syllabus.pdf"]
    assert owners(names) == {names[0]: "ann", names[2]: "kimjo"}
    assert "Canvas" in owners.said[0]
    assert "syllabus.pdf" in owners.said[1]


@pytest.mark.parametrize(
    ("names", "students"),
    [
        (["ann/a.ipynb", "ann/plot.png", "bo/report.pdf", "notes.pdf"], ["ann", "bo"]),
        (["ann.ipynb", "ann_plot.png", "bo.pdf"], ["ann", "bo"]),
        (["week/ann.ipynb", "week/bo.ipynb", "readme.txt"], ["ann", "bo"]),
        (["7-2 - Ann - Sep 24, 2026 926 PM/a.ipynb", "index.html"], ["Ann"]),
    ],
)
def test_a_stray_file_is_no_student(owners, names, students):
    assert list(owners(names).values()) == students


def test_blackboards_receipt_states_the_user_name(tmp_path, sets, good):
    stem = "Set_3_a_li_attempt_2026-11-21-20-12-54"
    files = {f"{stem}_a.ipynb": good, f"{stem}.txt": b"Name: Ann Li (a_li)\r\nAssignment: Set_3"}
    (hand_in,), _ = sample.hand_ins(tmp_path, files, sets)
    assert hand_in.student == "a_li"


def test_gradescope(tmp_path, sets, good):
    files = {f"export/submission_{number}/a.ipynb": good for number in (2001, 2002)}
    files["export/submission_metadata.yml"] = GRADESCOPE
    hand_ins, _ = sample.hand_ins(tmp_path, files, sets)
    assert [row.student for row in hand_ins] == ["Ann Ruiz", "Bo Li", "Cy Ng"]
    assert hand_ins[0].files[0].time == datetime(2026, 11, 21, 20, 12, 54, 861687, UTC)
    with pytest.raises(CommandError, match="whose submission_2003"):
        sample.hand_ins(tmp_path, {"export/submission_2003/a.ipynb": good}, sets)


def test_a_roster_settles_plain_names(owners):
    roster = "student,name\n001001,Ann Ruíz\n1002,Bo Li\n1003,Cy Ng\n"
    names = ["A/CHE_461_1001.ipynb", "A/li bo.ipynb", "B/1003.ipynb", "B/1004.ipynb"]
    found = owners(names, roster)
    assert [found[name] for name in names[:3]] == ["001001", "1002", "1003"]
    assert owners.said[-1] == "Matches nobody in class.csv: B/1004.ipynb"


@pytest.mark.parametrize("roster", ["student,name\nb1,Bo Li\nb2,Bo Li", "student,name\nb1,Bo Li"])
def test_namesakes_are_never_given_each_others_mark(owners, roster):
    names = [f"{number}-2 - Bo Li - Sep 24, 2026 926 PM/a.ipynb" for number in (7, 8)]
    with pytest.raises(CommandError, match="unclear whose"):
        owners(names, roster)


def test_moodles_worksheet_of_another_assignment_matches_nobody(owners):
    sheet = "Identifier,Full name\nParticipant 1,Ann Ruiz\nParticipant 2,Bo Li\n"
    with pytest.raises(CommandError, match="this assignment"):
        owners(
            ["Bo Li_1_assignsubmission_file/a.ipynb", "Ann_2_assignsubmission_file/a.ipynb"], sheet
        )


def test_a_moodle_group_shares_its_file(tmp_path, sets, good):
    rows = "Participant 1,Ann,Red\nParticipant 2,Bo,Red\nParticipant 3,Cy,Blue\n"
    (tmp_path / "sheet.csv").write_text(f"Identifier,Full name,Group\n{rows}")
    files, roster = (
        {"Red_3_assignsubmission_file/a.ipynb": good},
        read_roster(tmp_path / "sheet.csv"),
    )
    hand_ins, _ = sample.hand_ins(tmp_path / "in", files, sets, roster=roster)
    assert {row.student: len(row.files) for row in hand_ins} == {"Ann": 1, "Bo": 1, "Cy": 0}


@pytest.mark.parametrize(
    "text",
    [
        "Sep 24, 2026 926 PM",
        "Sep 24, 2026 9_26\u202fPM",
        "24 September 2026 2126",
        "24 sept. 2026 21h26",
        "24 de septiembre de 2026 926 p. m.",
        "2026-09-24 2126",
        "2026-09-24 21:26",
        "Thursday, 24 September 2026, 9:26 PM",
        "Donnerstag, 24. September 2026, 21:26",
        "torstai, 24 syyskuuta 2026, 21:26",
        "2026년 9월 24일 오후 9:26",
        "2026年9月24日 下午9:26",
    ],
)
def test_times(text):
    assert read_time(text) == datetime(2026, 9, 24, 21, 26)


def test_midnight_noon_and_unclear_times():
    assert [read_time(f"Oct 1, 2026 1205 {half}").hour for half in ("AM", "PM")] == [0, 12]
    assert [read_time(text) for text in ("-", "01/02/2026 926 PM", "Feb 30, 2026 926")] == [
        None
    ] * 3


@pytest.mark.parametrize("language", [*LANGUAGES.split(), "ar", "he", "hi", "th", "vi", "lt", "eu"])
def test_a_time_in_any_language_is_right_or_not_read(language):
    times = [datetime(2026, month, 13 + month, 2 * month - 1, 26) for month in range(1, 13)]
    right = 0
    for time, form, clock in itertools.product(
        times, ["full", "long"], ["HH:mm", "h:mm a", "a h:mm"]
    ):
        parts = format_date(time, form, language), format_time(time, clock, locale=language)
        found = read_time(" ".join(parts))
        assert found in (time, None), parts
        right += found == time
    assert right >= 12 or language not in LANGUAGES.split()


def test_a_date_without_a_clock_time_is_not_read():
    assert read_time("24 September 2026") is None


def test_a_month_is_not_guessed_from_its_first_letters():
    assert read_time("24 marraskuuta 2026 21:26") == datetime(2026, 11, 24, 21, 26)
    assert read_time("24 martxoa 2026 21:26") is read_time("Sep 24, 2026 9:26 ba") is None


def test_lateness():
    due = datetime.fromisoformat("2026-11-21 23:59-05:00")
    assert lateness(read_time("2026-11-22 04:59:40.5 UTC"), due) == ""
    assert lateness(read_time("2026-11-23 07:04:00.5 UTC"), due) == "late by 1 d 2 h 5 min"


@pytest.fixture(params=["other hidden tests", "a problem fewer"])
def with_exam(tmp_path, monkeypatch, request):
    """The sample as one of the course's own sets, and an exam that was derived from it."""
    homework = sample.write_set(tmp_path)
    notebook = copy.deepcopy(homework.source)
    if request.param == "a problem fewer":
        del notebook.cells[-2:]
    else:
        notebook.cells[-1].source = notebook.cells[-1].source.replace("[1, 5]", "[2, 4]")
    (tmp_path / "source/01_exam").mkdir()
    nbformat.write(notebook, tmp_path / "source/01_exam/01_exam.ipynb")
    sample.hand_in(tmp_path / "notebooks" / f"{sample.NAME}.ipynb", b"")
    monkeypatch.setattr(submissions, "material_root", lambda: tmp_path)
    return [ExerciseSet(tmp_path / "source/01_exam"), homework]


def recognized(folder, name, notebook, sets, only=None):
    sample.hand_in(folder / "in" / name, notebook)
    uploads = list_uploads(folder / "in" / name, Limits())
    (file,) = submissions.inspect_uploads(uploads, sets, Limits(), only)
    return file.fault or file.assignment


def test_a_derived_exam_and_its_set_are_told_apart(tmp_path, with_exam):
    for exercise_set in with_exam:
        notebook, name = sample.answered(exercise_set), exercise_set.name
        notebook.metadata.pop("course", None)
        assert recognized(tmp_path, f"ann_{name}.ipynb", notebook, with_exam) == name
        assert recognized(tmp_path, "ann.ipynb", notebook, with_exam, exercise_set) == name
        notebook.metadata.course = {"set": name}
        assert recognized(tmp_path, "ann_01_sample_01_exam.ipynb", notebook, with_exam) == name
    del notebook.metadata["course"]
    assert recognized(tmp_path, "ann.ipynb", notebook, with_exam) == sample.NAME


def test_an_exam_is_not_marked_by_the_set_that_it_came_from(tmp_path, with_exam):
    notebook = sample.answered(with_exam[0])
    notebook.metadata.course = {"set": "01_exam"}
    status = recognized(tmp_path, "ann.ipynb", notebook, with_exam[1:])
    assert status.startswith("not graded: it was released as 01_exam")
