"""From a platform's download and gradebook to what goes back. Nothing here starts a kernel."""

import csv
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from course_tools.cli import main
from course_tools.errors import CommandError
from course_tools.grading.roster import read_roster
from course_tools.grading.sheets import read_sheet
from tests.course_tools.grading import sample_class as sample

# For each: the files of a student who earns 6 of 8 and of one who earns 1, the sheet with a place
# for their marks and a third student, those marks, and the names in the zip of feedback.
PLATFORMS = {
    "Moodle": (
        ["Zoë Wu_101_assignsubmission_file/a", "Bo Li_102_assignsubmission_file/a"],
        '\ufeffIdentifier,"Full name","Email address",Status,Grade,"Maximum grade",'
        '"Grade can be changed","Last modified (submission)","Feedback comments"\n'
        '"Participant 101","Zoë Wu",zoe@example.org,"Submitted for grading - 2 hours late",{},'
        '100.00,Yes,"Sunday, 22 November 2026, 1:59 AM",\n'
        '"Participant 102","Bo Li",bo@example.org,"Submitted for grading",{},100.00,Yes,-,\n'
        '"Participant 103","Bo Li",li@example.org,"No submission",,100.00,Yes,-,"Two\nlines"\n',
        ["75", "12.5"],
        [f"{who}_assignsubmission_file_feedback.html" for who in ("Bo Li_102", "Zoë Wu_101")],
    ),
    "Canvas": (
        ["wuzoë_LATE_37_568_a", "libo_38_569_a"],
        "Student,ID,SIS User ID,SIS Login ID,Section,Quiz 1 (70),Set 1: Sample (71),Final Score\n"
        ",,,,,Manual Posting,,\n"
        "    Points Possible,,,,,5.00,10.00,(read only)\n"
        '"Wu, Zoë",37,0038,zwu,A,4.00,{},80.00\n'
        '"Li, Bo",38,0037,bli,A,EX,{},\n'
        '"Li, Bo",39,0039,bli2,A,,,\n',
        ["7.5", "1.25"],
        ["libo_38_569_feedback.html", "wuzoë_LATE_37_568_feedback.html"],
    ),
    "Blackboard": (
        [
            f"Set_1_s_{user}_attempt_2026-11-{time}-00_a"
            for user, time in (("wu", "22-01-59"), ("li", "21-09-00"))
        ],
        '"Last Name","First Name","Username","Student ID","Total [Total Pts: up to 20 Score] |7",'
        '"Homework [Total Pts: 20 Score] |8"\r\n'
        '"Wu","Zoë","s_wu","1","","{}"\r\n"Li","Bo","s_li","2","","{}"\r\n"Li","Bo","li","3","",""\r\n',
        ["15", "2.5"],
        None,
    ),
    "Brightspace": (
        ["71-25 - Zoë Wu - Nov 22, 2026 159 AM/a", "72-25 - Li, Bo - Nov 21, 2026 900 AM/a"],
        "OrgDefinedId,Username,Last Name,First Name,01_sample Points Grade <Numeric MaxPoints:4 "
        "Weight:10>,Exam Points Grade <Numeric MaxPoints:50>,End-of-Line Indicator\r\n"
        "#001,#zwu,Wu,Zoë,{},,#\r\n#002,#bli,Li,Bo,{},40,#\r\n#003,#cng,Ng,Cy,,,#",
        ["3", "0.5"],
        [
            "71-25 - Zoë Wu - Nov 22, 2026 159 AM/feedback.html",
            "72-25 - Li, Bo - Nov 21, 2026 900 AM/feedback.html",
        ],
    ),
}
# The first student's status, on the platforms that tell who was late.
LATENESS = dict.fromkeys(["Moodle", "Blackboard", "Brightspace"], "late by 2 h")
LATENESS["Canvas"] = "late"


@pytest.fixture
def trip(tmp_path, hand_in, marked):
    """Grades a platform's two files with a sheet, and gives the filled copy."""

    def run(platform, sheet, *options, name="sheet.csv"):
        for file, worth in zip(PLATFORMS[platform][0], (6, 1), strict=True):
            hand_in(file, worth)
        (tmp_path / name).write_bytes(sheet if isinstance(sheet, bytes) else sheet.encode())
        status = main(sample.arguments(tmp_path, "--gradebook", str(tmp_path / name), *options))
        return status or (tmp_path / "grades_gradebook.csv").read_bytes()

    return run


def sheet_of(platform, *marks):
    return PLATFORMS[platform][1].format(*(marks or ("", "")))


def for_canvas(first, second):
    """What Canvas gets back. A student whose mark is None has no row."""
    rows = [
        "Student,ID,SIS User ID,SIS Login ID,Section,Set 1: Sample (71)",
        "Points Possible,,,,,10.00",
        first is not None and f'"Wu, Zoë",37,0038,zwu,A,{first}',
        second is not None and f'"Li, Bo",38,0037,bli,A,{second}',
    ]
    return "".join(f"{row}\r\n" for row in rows if row)


@pytest.mark.parametrize("platform", PLATFORMS)
def test_round_trip(tmp_path, trip, platform, capsys):
    _, _, marks, members = PLATFORMS[platform]
    filled = trip(platform, sheet_of(platform), "--due", "2026-11-21")
    back = for_canvas(*marks) if platform == "Canvas" else sheet_of(platform, *marks)
    assert filled.decode() == back
    assert (tmp_path / "sheet.csv").read_bytes().decode() == sheet_of(platform)
    assert f"download from {platform}" in capsys.readouterr().out
    statuses = {row["score"]: row["status"] for row in sample.read_rows(tmp_path).values()}
    assert statuses == {"6": LATENESS.get(platform, "ok"), "1": "ok", "": "nothing handed in"}
    if members:
        with zipfile.ZipFile(tmp_path / "grades_feedback.zip") as archive:
            assert sorted(archive.namelist()) == members
            for name in members:
                assert f"Score: {6 if 'oë' in name else 1} / 8" in archive.read(name).decode()


def saved(text, separator, encoding, above=""):
    stream = io.StringIO(above, newline="")
    stream.seek(len(above))
    csv.writer(stream, delimiter=separator).writerows(
        csv.reader(io.StringIO(text.lstrip("\ufeff")))
    )
    return stream.getvalue().encode(encoding)


@pytest.mark.parametrize("platform", PLATFORMS)
@pytest.mark.parametrize("form", [(";", "cp1252"), ("\t", "utf-16"), (",", "utf-8", "Marks\n\n")])
def test_a_sheet_comes_back_as_a_spreadsheet_saved_it(trip, platform, form):
    filled = saved(sheet_of(platform, *PLATFORMS[platform][2]), *form)
    if platform == "Canvas":  # which cannot be told of another encoding, or of a title
        filled = for_canvas(*PLATFORMS[platform][2]).encode()
    assert trip(platform, saved(sheet_of(platform), *form)) == filled


def test_a_workbook_comes_back_as_csv(trip):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in csv.reader(io.StringIO(sheet_of("Canvas"))):
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in row])
    book.save(content)
    filled = trip("Canvas", content.getvalue(), name="sheet.xlsx").decode()
    assert filled == for_canvas("7.5", "1.25").replace(",00", ",")


def test_moodle_with_its_columns_moved_and_a_row_of_totals(trip):
    sheet = (
        "Maximum grade,Full name,Identifier,Grade\n"
        "10,Zoë Wu,Participant 101,{}\n10,Bo Li,Participant 102,B+\nTotal,,,7\n"
    )
    assert trip("Moodle", sheet.format("")).decode() == sheet.format("7.5")


def test_moodle_in_german(trip):
    sheet = (
        "ID,Vollständiger Name,E-Mail-Adresse,Status,Bewertung,Bestwertung,Änderbar,Kommentar\n"
        'Teilnehmer/in101,Zoë Wu,zoe@example.org,Abgegeben,{},"10,00",Ja,\n'
        'Teilnehmer/in102,Bo Li,bo@example.org,Abgegeben,{},"10,00",Ja,\n'
    )
    assert trip("Moodle", sheet.format("", "")).decode() == sheet.format('"7,5"', '"1,25"')


def test_an_unclear_column_stops_it_before_any_grading(trip, marked, capsys):
    sheet = sheet_of("Canvas").replace("Set 1: Sample", "Quiz 2")
    assert (trip("Canvas", sheet), marked) == (2, [])
    assert "Quiz 2 (71)" in capsys.readouterr().err
    assert b"zwu,A,15\r" in trip("Canvas", sheet, "--column", "quiz 2", "--out-of", "20")


def test_a_mark_given_on_the_platform_stays_and_our_own_is_corrected(tmp_path, trip, capsys):
    trip("Canvas", sheet_of("Canvas"))
    filled = trip("Canvas", sheet_of("Canvas", "7.50", "9.00"), "--out-of", "20")
    assert filled.decode() == for_canvas("15", None)
    assert "Left 9.00 for Li, Bo (38)" in capsys.readouterr().out
    filled = trip("Canvas", sheet_of("Canvas", "EX", "9.00"), "--overwrite-marks")
    assert filled.decode() == for_canvas(None, "1.25")


def test_a_file_that_matches_nobody_is_named_and_graded(tmp_path, trip, hand_in, capsys):
    hand_in("libo_40_570_a", 8)
    assert trip("Canvas", sheet_of("Canvas")).decode() == for_canvas("7.5", "1.25")
    assert "Matches nobody in sheet.csv: libo_40_570_a.ipynb" in capsys.readouterr().out
    assert sample.read_rows(tmp_path)["libo (40)"]["status"] == "not in the roster"


def test_another_weeks_notebook_fills_no_column(tmp_path, trip):
    other = sample.write_set(tmp_path / "exercises", "02_other", visible_input=7)
    sample.hand_in(tmp_path / "in/libo_39_570_a.ipynb", sample.answered(other, gain="# worth 8"))
    sheet = sheet_of("Canvas").replace("Quiz 1", "Set 2")
    filled = for_canvas("7.5", "1.25")
    assert trip("Canvas", sheet).decode() == filled
    table = (tmp_path / "grades.csv").read_text(encoding="utf-8")
    assert (table.count("another set than"), table.count("nothing handed in")) == (1, 1)


def test_a_students_key_survives_a_spreadsheet(tmp_path):
    for text in (
        "student\n007\nAnn\nWu, Li\n",
        'Class list\n\nName;Student \nx;7.0\n;\ny; ann\nz;"Wu, Li"\nTotal;3',
    ):
        (tmp_path / "a.csv").write_text(text)
        assert [s.key for s in read_roster(tmp_path / "a.csv").students] == ["7", "ann", "wu, li"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"student\n", "no students"),
        (b"a,b\n1,2\n", "no column called 'student'"),
        (b"student,name\n1,Ann\n1,Bo\n", "rows 2 and 3"),
        (b"student,name\n,Ann\n", "row 2 has no id"),
        (b"student\n2.02601E+11\n", "rounded"),
        (b"student,name\n7,A\n#N/A,B\n", "row 3 has no id"),
        (b"student\n#DIV/0!\n", "row 2 has no id"),
        (b'student,name\n1,"Ann\n2,Bo\n', "row 2 has a quotation mark"),
        (b"student,name\n1,Wu, Li\n", "row 2 has more cells"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_bad_roster_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(CommandError, match=cause):
        read_roster(tmp_path / "a.csv")


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.lists(st.text('ab,;\t"\né', max_size=5), min_size=2, max_size=2), max_size=4),
    st.sampled_from(",;\t"),
)
def test_a_sheet_reads_as_the_csv_module_wrote_it(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=separator).writerows([["student", "name"], *rows])
    sheet = read_sheet(path, ["student", "name"])
    stripped = [[cell.strip() for cell in row] for row in rows]
    assert list(sheet.rows.values()) == list(filter(any, stripped))
    assert sheet.changed({}) == path.read_bytes()


@given(st.text("aé,λ€\n", max_size=8), st.binary(max_size=3), st.sampled_from(["utf-8", "cp1252"]))
@settings(max_examples=200, derandomize=True, deadline=None)
def test_any_bytes_in_a_cell_come_back(tmp_path_factory, text, stray, encoding):
    cell = text.encode(encoding, "ignore") + stray.replace(b'"', b"")
    content = b'student,name,mark\r\nann,"' + cell + b'",\r\n'
    path = tmp_path_factory.getbasetemp() / "bytes.csv"
    path.write_bytes(content)
    assert read_sheet(path, ["student"]).changed({(1, 2): "7"}) == content[:-2] + b"7\r\n"


def test_a_stray_byte_in_a_roster_keeps_its_letter(tmp_path):
    (tmp_path / "a.csv").write_bytes("student\nŁukasz\n".encode() + "José\n".encode("cp1252"))
    assert [s.label for s in read_roster(tmp_path / "a.csv").students] == ["Łukasz", "José"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"%PDF-1.7", "is a PDF document"),
        ("student\nann".encode("utf-16")[:-1], "damaged or is not text"),
        (b"", "is empty"),
        (b"student,name\n", "lists no students"),
    ],
)
def test_a_sheet_that_is_no_table_is_refused(trip, capsys, content, cause):
    assert trip("Canvas", content) == 2
    assert cause in capsys.readouterr().err


def test_blackboard_in_german(trip):
    sheet = sheet_of("Blackboard").replace("Username", "Benutzername").replace("Student ID", "Nr.")
    assert trip("Blackboard", sheet).decode().count(',"15"\r') == 1


def test_namesakes_in_a_worksheet_without_addresses(tmp_path):
    sheet = "Identifier,Full name\nParticipant 1,Bo Li\nParticipant 2,Bo Li\n"
    (tmp_path / "a.csv").write_text(sheet)
    one, other = read_roster(tmp_path / "a.csv").students
    assert (one.label, other.label) == ("Bo Li (1)", "Bo Li (2)") and one.key != other.key


def test_a_mere_list_serves_as_the_roster_only(tmp_path, hand_in, marked, capsys):
    hand_in("ann", 5)
    (tmp_path / "a.csv").write_text("student\nann\nbo\n")
    assert list(sample.grade(tmp_path, "--gradebook", str(tmp_path / "a.csv"))) == ["ann", "bo"]
    assert "roster only" in capsys.readouterr().out
    assert not list(tmp_path.glob("grades_gradebook*"))
