"""Moodle: its assignments' downloads, the offline grading worksheet, and feedback files.

The worksheet is in the instructor's language, so its columns are known by their order: identifier,
name, further ids, status, group, marker, grade, maximum, workflow, "can be changed", and two times.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from course_tools.grading.lateness import read_time
from course_tools.grading.platforms import base
from course_tools.grading.platforms.base import GradeItem, Sender, StudentColumns, SubmissionStatus
from course_tools.grading.sheets import Sheet, as_number, normalize, words

if TYPE_CHECKING:
    from course_tools.grading.roster import Roster, Student

PARTICIPANT = re.compile(r"(?P<word>\D+)(?P<id>\d+)")
GROUP = re.compile(r"gr[ou]+e?p|груп|skupina|ryhma|nhom|talde")
NO = ("no", "nein", "non", "nee", "nej", "nei", "nie", "ne", "nao", "ei", "ez", "нет", "否")
YEAR = re.compile(r"(?<!\d)20\d\d(?!\d)")


class Moodle(base.Platform):
    name = "Moodle"
    # The number is a participant's or a group's. The default group has none.
    file_name = re.compile(r"(?P<name>.+?)(?:_(?P<id>\d+))?_assignsubmission_.*")
    has_file_ids = True
    headings = ("Identifier",)
    import_advice = (
        "Import it before you upload the feedback, since Moodle skips a row that has changed "
        "since the worksheet was made. For a second import, grade with a fresh worksheet."
    )

    def sender(self, match: re.Match[str]) -> Sender:
        name, number = match["name"], match["id"] or ""
        return Sender(name, self, number, feedback=_feedback_name(name, number))

    def group(self, sender: Sender, roster: "Roster") -> list["Student"]:
        # A file's name lacks some of the signs in a group's.
        same = [s for s in roster.students if normalize(s.group) == normalize(sender.name) != ""]
        return [student for student in same if student.group == sender.name] or same

    def find(self, sender: Sender, roster: "Roster") -> list["Student"]:
        # Participants are numbered anew for each assignment, so the name must agree.
        found = super().find(sender, roster)
        agreeing = [s for s in found if {*words(" ".join(s.aliases))} & {*words(sender.name)}]
        return agreeing if roster.platform is self else found

    def is_own_sheet(self, sheet: Sheet) -> bool:
        if sheet.column("Identifier") is not None:
            return sheet.column("Identifier") == 0 or sheet.column("Maximum grade") is not None
        found = [PARTICIPANT.fullmatch(row[0]) for row in sheet.rows.values()]
        numbered = all(found) and len({match and match["word"] for match in found}) == 1
        is_own_list = len(sheet.headings) <= 5 or sheet.columns("student")
        return numbered and not is_own_list and bool(sheet.constant_columns)

    def columns(self, sheet: Sheet) -> StudentColumns:
        usual, cells = super().columns(sheet), list(zip(*sheet.rows.values(), strict=False))
        name = usual.name
        if not sheet.columns("Identifier") and 2 * len(set(cells[1])) > len(cells[1]):
            name = [1]  # under anonymous marking it would be the status
        joined = enumerate(map("".join, cells))
        addresses = [column for column, text in joined if "@" in text and " " not in text]
        ids = [*addresses[:1], *usual.ids, *name, sheet.column("Identifier") or 0]
        return StudentColumns(ids, name, _group_column(sheet))

    def file_id(self, ids: Sequence[str]) -> str | None:
        match = PARTICIPANT.fullmatch(ids[-1])
        return match["id"] if match else ""

    def grade_items(self, sheet: Sheet) -> list[GradeItem]:
        grade, maximum = _grade_columns(sheet)
        if grade is None or maximum is None:
            return []  # it is marked on a scale of words
        out_of = next(filter(None, (as_number(row[maximum]) for row in sheet.rows.values())), None)
        return [GradeItem(grade, sheet.headings[grade], out_of)]

    def status(self, sheet: Sheet, row: int) -> SubmissionStatus:
        cells, (grade, maximum) = sheet.rows[row], _grade_columns(sheet)
        column = sheet.column("Status")
        if column is None and grade:
            column = [*_group_column(sheet), grade][0] - 1
        # As in "Draft (not submitted) - 2 hours late - Extension granted until: <a date>".
        state, *details = re.split(" [-–—] ", "" if column is None else cells[column])
        delays = [text for text in details if re.search(r"\d", text) and not YEAR.search(text)]
        late = re.sub(r"^late: (.*) late$", r"late by \1", f"late: {delays[0]}") if delays else ""
        after = cells[(maximum or len(cells)) + 1 :]
        named = sheet.columns("Last modified (submission)")
        times = [cells[named[0]]] if named else [c for c in after if c == "-" or YEAR.search(c)]
        changeable = [cells[i] for i in sheet.columns("Grade can be changed")] or after[:2]
        return SubmissionStatus(
            time=read_time(times[0]) if named or len(times) > 1 else None,
            late=late,
            has_extension=any(map(YEAR.search, details)),
            is_draft=state.endswith((")", "）")),
            is_locked=any(normalize(cell) in NO for cell in changeable),
        )

    def feedback_name(self, student: "Student") -> str:
        # Where groups hand in, the importer would take a participant's number for a group's.
        return "" if student.group else _feedback_name(student.label, student.file_id)


def _feedback_name(name: str, number: str) -> str:
    name = re.sub(r'[_/\\:*?"<>|]', " ", name).strip(" .~")
    return f"{name}_{number}_assignsubmission_file_{base.FEEDBACK}" if number else ""


def _grade_columns(sheet: Sheet) -> tuple[int | None, int | None]:
    """The grade's, and that of the maximum, which is the same in each row."""
    if sheet.columns("Identifier") or not sheet.constant_columns:
        return sheet.column("Grade"), sheet.column("Maximum grade")
    return sheet.constant_columns[-1] - 1, sheet.constant_columns[-1]


def _group_column(sheet: Sheet) -> list[int]:
    return [i for i, heading in enumerate(sheet.headings) if GROUP.match(normalize(heading))][-1:]
