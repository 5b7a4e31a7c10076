"""What the grader asks of a platform. The answers here suit a list of the instructor's own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING

from course_tools.grading.sheets import Sheet, as_number, normalize_id
from course_tools.grading.uploads import Upload

if TYPE_CHECKING:
    from course_tools.grading.roster import Roster, Student

FEEDBACK = "feedback.html"
MAX_COPIES = 3  # more files with one name than this are hardly one student's
IDS = [
    *("student", "Username", "OrgDefinedId", "ID", "SIS User ID", "SIS Login ID", "Student ID"),
    *("Email address", "Email", "SID", "ID number", "Student number", "Login"),
]
FULL_NAMES = ["Full name", "Name", "Student name"]
FIRST_NAMES = ["First name", "Given name"]
LAST_NAMES = ["Last name", "Surname", "Family name"]


@dataclass(frozen=True)
class Sender:
    name: str
    platform: "Platform | None" = None
    id: str = ""  # tells namesakes apart
    aliases: tuple[str, ...] = ()  # what else a roster may call them
    time: datetime | None = None
    late: bool = False
    file: str = ""  # the name that the student gave it
    feedback: str = ""  # what the platform's bulk upload wants the feedback to be called


@dataclass(frozen=True)
class StudentColumns:
    """Where a sheet has the ids, the most lasting one first, the parts of a name, and the group."""

    ids: list[int]
    name: list[int]
    group: list[int]


@dataclass(frozen=True)
class GradeItem:
    """A column for marks."""

    column: int
    title: str
    out_of: float | None


@dataclass(frozen=True)
class SubmissionStatus:
    """What a sheet says of one student's submission."""

    time: datetime | None = None
    late: str = ""
    has_extension: bool = False
    is_draft: bool = False
    is_locked: bool = False


Download = dict[Upload, list[Sender]]  # who sent each file. A group's has several senders
Cells = Mapping[tuple[int, int], str]  # by row and column


class Platform:
    name = ""
    file_name: re.Pattern[str]  # what it calls a student's file or folder
    index_file = ""  # in each download, and nobody's
    has_file_ids = False  # its sheet has the ids that it puts in the names of files
    has_lasting_ids = True  # a student's file bears the same id in every download
    headings: Sequence[str] = (*IDS, *FULL_NAMES, *FIRST_NAMES, *LAST_NAMES)
    # A column for marks. Courses on Moodle export theirs as a plain list with such headings.
    item_heading = re.compile(r"(?!Course total)(?P<title>.*) \(Real\)(?P<points>)")
    shows_id = False  # in the table, in place of the student's name
    excused = ""  # what its importer takes for that
    import_advice = ""

    def read(self, uploads: Sequence[Upload]) -> Download:
        """The senders of those files that are named in this platform's way."""
        return {upload: [self.sender(match)] for upload, match in self.matches(uploads)}

    def matches(self, uploads: Sequence[Upload]) -> Iterator[tuple[Upload, re.Match[str]]]:
        for upload in uploads:
            if match := next(filter(None, map(self.file_name.fullmatch, upload.parts)), None):
                yield upload, match

    def sender(self, match: re.Match[str]) -> Sender:
        return Sender(match["name"], self, match["id"])

    def is_false_match(self, download: Download, share: float, set_names: Sequence[str]) -> bool:
        """Whether these names, a `share` of all, only look like the platform's."""
        # A student's own folder may hold a file that some platform once named.
        tops = [replace(upload, parts=upload.parts[:1]) for upload in download]
        return share <= 0.5 and not self.read(tops)

    def has_several_authors(self, senders: Sequence[Sender], names: int, alone: bool) -> bool:
        """Whether one id's notebooks, which bear so many people's `names`, look like a class's."""
        return False

    def group(self, sender: Sender, roster: "Roster") -> list["Student"]:
        """The members, if the sender is a group."""
        return []

    def find(self, sender: Sender, roster: "Roster") -> list["Student"]:
        """The students that one of this platform's senders may be, in any roster."""
        if roster.platform is self and self.has_file_ids:
            return [student for student in roster.students if student.file_id == sender.id]
        return roster.find(*sender.aliases) or roster.find(sender.name)

    def is_own_sheet(self, sheet: Sheet) -> bool:
        return False

    def columns(self, sheet: Sheet) -> StudentColumns:
        parts = sheet.columns(*FIRST_NAMES)[:1] + sheet.columns(*LAST_NAMES)[:1]
        name = sheet.columns(*FULL_NAMES)[:1] or parts
        return StudentColumns(sheet.columns(*IDS), name, sheet.columns("Group"))

    def file_id(self, ids: Sequence[str]) -> str | None:
        """The id in the names of a student's files. None if the row is no student's."""
        return normalize_id(next(filter(None, ids), ""))

    def grade_items(self, sheet: Sheet) -> list[GradeItem]:
        items = []
        for column, heading in enumerate(sheet.headings):
            match = self.item_heading.fullmatch(heading)
            if match and (points := self.points(sheet, column, match["points"] or "")) is not None:
                stated = re.search(r"\d[\d.,]*([eE][-+]?\d+)?", re.sub(r",(?=\d{3}\b)", "", points))
                items.append(GradeItem(column, match["title"], stated and as_number(stated[0])))
        return items

    def points(self, sheet: Sheet, column: int, in_heading: str) -> str | None:
        """The text that gives a column's maximum. None if the column takes no marks."""
        return in_heading

    def mark_in(self, cell: str) -> str:
        """What somebody has entered in a cell for marks, without the platform's own signs."""
        return "" if cell == "-" else cell

    def status(self, sheet: Sheet, row: int) -> SubmissionStatus:
        """When the student in this row handed in, and whether late, if the sheet says so."""
        return SubmissionStatus()

    def for_import(self, sheet: Sheet, items: Sequence[GradeItem], marks: Cells) -> bytes:
        return sheet.changed(marks)

    def feedback_name(self, student: "Student") -> str:
        """The page's name in the bulk upload, where no file of the student's gives it."""
        return ""
