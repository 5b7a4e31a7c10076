"""Who is in the class: a list with a `student` column, or the gradebook that a platform exports."""

import re
import sys
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from course_tools.errors import CommandError
from course_tools.files import digest
from course_tools.grading.platforms import PLATFORMS
from course_tools.grading.platforms.base import Platform, StudentColumns
from course_tools.grading.sheets import Sheet, normalize, normalize_id, read_sheet, words

PLAIN_LIST = Platform()
SUMS = ("total", "average", "mean")
FAILED_FORMULA = re.compile(r"(?i:N/A)|[A-Z/0]+[!?]")  # such as #N/A and #REF!, without the #
RESERVED_ON_WINDOWS = r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?"
_NORMAL_FORMS = (normalize_id, normalize, lambda text: " ".join(sorted(words(text))))


@dataclass(frozen=True)
class Student:
    key: str  # the same in every export of one platform, whatever a spreadsheet has done to it
    label: str  # for people. No two in a roster are alike
    aliases: tuple[str, ...]  # every id, address and name in the student's row
    file_id: str = ""  # what the platform puts in the names of the student's files
    group: str = ""
    row: int = 0


@dataclass(frozen=True)
class Roster:
    sheet: Sheet
    students: list[Student]
    platform: Platform = PLAIN_LIST

    def find(self, *texts: str) -> list[Student]:
        """The students known by any of these ids or names. Only the closest matches count."""
        for form, index in zip(_NORMAL_FORMS, self._indexes, strict=True):
            if found := [student for text in texts for student in index.get(form(text), [])]:
                return list(dict.fromkeys(found))
        return []

    @cached_property
    def _indexes(self) -> list[dict[str, list[Student]]]:
        indexes: list[dict[str, list[Student]]] = [{} for _ in _NORMAL_FORMS]
        for form, index in zip(_NORMAL_FORMS, indexes, strict=True):
            for student in self.students:
                names = student.label, folder_name(student.label), *student.aliases
                for text in filter(None, map(form, names)):
                    index.setdefault(text, []).append(student)
        return indexes


def folder_name(label: str) -> str:
    """A student's label, or else something like it that is safe as a name and is theirs alone."""
    name = re.sub(r"[^\w@.,()' -]+", "_", label)[:60].strip(". ")
    is_safe = name == label and not re.fullmatch(RESERVED_ON_WINDOWS, name)
    return name if is_safe else f"{name.replace('.', '_')}-{digest(label)[:6]}"


def read_roster(path: Path) -> Roster:
    """The class, from a CSV file or a workbook. Raises `CommandError` if it is unclear."""
    sheet = read_sheet(path, [heading for platform in PLATFORMS for heading in platform.headings])
    if sheet.encoding_warning:
        print(sheet.encoding_warning, file=sys.stderr)
    platform = next((p for p in reversed(PLATFORMS) if p.is_own_sheet(sheet)), PLAIN_LIST)
    columns = platform.columns(sheet) if sheet.rows else PLAIN_LIST.columns(sheet)
    if not columns.ids and platform is PLAIN_LIST:
        raise CommandError(
            f"{path} has no column called 'student', and is no gradebook of a platform that is "
            f"known here. Its headings are: {', '.join(sheet.headings)[:200]}."
        )
    students: dict[str, Student] = {}
    for student in filter(None, (_student(sheet, platform, columns, row) for row in sheet.rows)):
        twin = students.setdefault(student.key, student)
        if twin.file_id != student.file_id:  # namesakes in a sheet without addresses
            key = f"{student.key} {student.file_id}"
            students[key] = replace(student, key=key)
        elif twin.aliases != student.aliases:
            raise CommandError(
                f"{path}: rows {twin.row + 1} and {student.row + 1} are both {student.key!r}. "
                "Give each student an id of their own."
            )
    if not students:
        raise CommandError(f"{path} lists no students.")
    labels = Counter(normalize_id(student.label) for student in students.values())
    distinct = [
        replace(s, label=f"{s.label} ({s.file_id})") if labels[normalize_id(s.label)] > 1 else s
        for s in students.values()
    ]
    return Roster(sheet, distinct, platform)


def _student(
    sheet: Sheet, platform: Platform, columns: StudentColumns, index: int
) -> Student | None:
    row = sheet.rows[index]
    ids = [row[column].lstrip("#") for column in columns.ids]
    parts = [row[column] for column in columns.name]
    name, surname_first = " ".join(parts).strip(), " ".join(reversed(parts)).strip()
    file_id = platform.file_id(ids)
    has_own_ids = platform is PLAIN_LIST and bool(sheet.columns("student"))
    first = ids[0] if has_own_ids else next(filter(None, ids), "")
    if file_id is None or _is_footer(row, is_somebody=bool(name or (first and file_id))):
        return None
    if fault := _id_fault(first if file_id else ""):
        raise CommandError(f"{sheet.path}: row {index + 1} {fault}. Mend it, or export it again.")
    label = first if has_own_ids or platform.shows_id else name or first
    aliases = tuple(dict.fromkeys(filter(None, [*ids, name, surname_first])))
    group = "".join(row[column] for column in columns.group)
    return Student(normalize_id(first), label, aliases, file_id, group, index)


def _is_footer(row: list[str], *, is_somebody: bool) -> bool:
    """A sum or a note that somebody has added under the table."""
    cells = [cell for cell in map(normalize, row) if cell]
    is_sum = not cells or (cells[0] in SUMS and all(map(str.isdigit, cells[1:])))
    return is_sum or (not is_somebody and sum(map(bool, row)) == 1 and len(row) > 2)


def _id_fault(text: str) -> str:
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", text):
        return f"has the id {text}, which a spreadsheet has rounded"
    return "has no id" if not text or FAILED_FORMULA.fullmatch(text) else ""
