"""The files that grading writes, and the records that let it resume."""

import itertools
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from course_tools.errors import CommandError
from course_tools.files import digest, read_record, write_atomically
from course_tools.grading import manual_marks
from course_tools.grading.console import tell
from course_tools.grading.manual_marks import COLUMNS, Edits, Row, is_comment, read_table
from course_tools.grading.roster import RESERVED_ON_WINDOWS
from course_tools.grading.sets import ExerciseSet
from course_tools.grading.sheets import as_csv, read_sheet

STAMP = b"<!-- as graded: "


class Records:
    """grades.csv, and what lies beside it under names that begin with grades_."""

    def __init__(self, table: Path) -> None:
        if table.suffix.lower() != ".csv" or table.is_dir():
            raise CommandError(f"--out should name a .csv file, such as grades.csv, not {table}.")
        self.table = table
        self.pages = self.beside("feedback")
        self.store = self.beside("records")
        self.last_table = self.store / "last_table"
        self.class_page = self.beside("class.html")
        self.rows: list[Row] = []  # of the table, when `edits` read it

    def beside(self, name: str) -> Path:
        return self.table.with_name(f"{self.table.stem}_{name}")

    def own_paths(self) -> list[Path]:
        stem = re.escape(self.table.stem)
        own = re.compile(rf"{stem}_(feedback.*\.zip|gradebook\..+)|.*\.kept-\d+\.\w+")
        others = [path for path in self.table.parent.glob("*") if own.fullmatch(path.name)]
        return [self.table, self.pages, self.store, self.class_page, *others]

    def load(self, name: str) -> dict[str, Any]:
        return read_record(self.store / name)

    def save(self, name: str, record: Mapping[str, object]) -> None:
        write_atomically(self.store / name, json.dumps(record).encode("ascii"))

    def edits(self, sets: Sequence[ExerciseSet]) -> list[list[Edits]]:
        """What the instructor has typed into the table: by now, and when we last wrote it."""
        pending = self.store / "next_table"
        if pending.exists() and not (self.store / "staged").exists():
            pending.replace(self.last_table)  # a run was cut off just after it wrote the table
        points = {exercise_set.name: exercise_set.points for exercise_set in sets}
        self.rows, last = read_table(self.table), read_table(self.last_table)
        versions = self.load("versions")
        for row in last:
            versions[manual_marks.row_version(row)] = row
            versions[manual_marks.row_version(row, "problems")] = row
        self.save("versions", versions)
        return [manual_marks.find_edits(t, last, versions, points) for t in (self.rows, last)]

    def write_page(self, student: str, assignment: str, page: str) -> str:
        """Write a feedback page, and give its path from the table's folder."""
        name = re.sub(r"[^\w-]+", "_", student).strip("_-")[:50]
        is_own_name = name and name == student == name.lower()
        if not is_own_name or re.fullmatch(RESERVED_ON_WINDOWS, name):
            name += f"-{digest(student)[:6]}"  # two students must never share a page
        path = self.pages / (assignment or "unknown_set") / f"{name}.html"
        # Each page ends with its digest, which shows whether somebody has written in it since.
        # Those of earlier releases have none, but begin as ours do, unlike a word processor's.
        old, content = path.read_bytes() if path.is_file() else b"", page.encode("utf-8", "replace")
        body, stamp, _ = old.rpartition(STAMP)
        if old != _stamped(body) if stamp else not content.startswith(old[:100]):
            self.keep_copy(path, old)
        write_atomically(path, _stamped(content))
        return path.relative_to(self.table.parent).as_posix()

    def write_table(self, rows: Sequence[Row]) -> None:
        if (old := read_table(self.table)) != self.rows:
            raise CommandError(f"{self.table} was saved just now. Run the command again.")
        if self.table.is_file() and self.table.read_bytes().strip():
            self._tell_what_was_not_read()
        columns = list(dict.fromkeys(itertools.chain(COLUMNS, *old[:1], *rows)))
        columns += [] if any(map(is_comment, columns)) else ["comment"]
        text = as_csv([columns, *([row.get(column, "") for column in columns] for row in rows)])
        now = {(row["student"], row["assignment"]) for row in rows if row["file"]}
        lost = any(row["file"] and (row["student"], row["assignment"]) not in now for row in old)
        content = text.encode("utf-8-sig", "replace")  # Excel needs the mark
        self.write_sheet(self.table, content, "table", keep=lost)

    def _tell_what_was_not_read(self) -> None:
        sheet = read_sheet(self.table, COLUMNS)
        if sheet.encoding_warning:
            tell(sheet.encoding_warning)
        if sheet.header_row or not self.rows:
            tell(f"Only rows below the headings {', '.join(COLUMNS[:3])} were read in the table.")
        for path in map(self.table.with_suffix, (".xlsx", ".xls", ".ods", ".numbers")):
            if path.exists() and path.stat().st_mtime > self.table.stat().st_mtime:
                tell(f"{path} is not read. If you typed marks there, save it as {self.table}.")

    def write_sheet(self, path: Path, content: bytes, kind: str, *, keep: bool) -> None:
        """Replace a sheet and our record of it as one. Keep the old one if somebody changed it."""
        last, pending, staged = (self.store / n for n in (f"last_{kind}", f"next_{kind}", "staged"))
        old = path.read_bytes() if path.exists() else b""
        if old not in (content, b"") and (keep or not last.is_file() or last.read_bytes() != old):
            self.keep_copy(path, old)
        write_atomically(staged, content)
        write_atomically(pending, content)
        try:
            staged.unlink() if old == content else staged.replace(path)
        except PermissionError:
            raise CommandError(
                f"Cannot write {path}. If a spreadsheet has it open, close it and run the "
                "command again. The marks are saved, so nothing will be graded twice."
            ) from None
        pending.replace(last)

    def keep_copy(self, path: Path, content: bytes) -> None:
        names = (path.with_suffix(f".kept-{n}{path.suffix}") for n in itertools.count(1))
        copy = next(p for p in names if not p.exists() or p.read_bytes() == content)
        write_atomically(copy, content)
        tell(f"{path.name} as it was before is kept in {copy}.")


def _stamped(page: bytes) -> bytes:
    return page + STAMP + f"{digest(page)} -->\n".encode()
