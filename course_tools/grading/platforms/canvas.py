"""Canvas: Download Submissions, the gradebook's export and import, and Re-Upload Submissions."""

import re
from collections import Counter
from collections.abc import Sequence

from course_tools.grading.console import tell
from course_tools.grading.platforms import base
from course_tools.grading.platforms.base import Cells, Download, GradeItem, Sender, StudentColumns
from course_tools.grading.sheets import Sheet, as_csv, normalize, normalize_id

IDS = ["ID", "SIS User ID", "SIS Login ID"]
# In the order in which the importer wants them.
IDENTITY = ["Student", "LastName", "FirstName", *IDS, "Integration ID", "Root Account", "Section"]


class Canvas(base.Platform):
    name = "Canvas"
    # Only the current hand-in is exported. The last number is a file's id, and no attempt's.
    file_name = re.compile(
        r"(?P<prefix>(?P<anonymous_late>LATE_)?(?P<anonymous>anon_[A-Za-z0-9]{5})"
        r"|(?P<name>[^_]+(?:_[^\d_][^_]*)*?)(?P<late>_(?i:late))?_(?P<id>[1-9]\d*))"
        r"_(?:(?P<file_id>[1-9]\d*)_(?P<file>.+)|(?:text|link)\.html)"
    )
    item_heading = re.compile(r"(?P<title>.*) \(\d+\)(?P<points>)")
    has_file_ids = True
    excused = "EX"

    def sender(self, match: re.Match[str]) -> Sender:
        name, user = match["name"] or match["anonymous"], match["id"] or match["anonymous"]
        late, file = bool(match["late"] or match["anonymous_late"]), match["file"] or ""
        feedback = f"{match['prefix']}_{match['file_id']}_{base.FEEDBACK}" if file else ""
        return Sender(name, self, user, (user,), late=late, file=file, feedback=feedback)

    def is_false_match(self, download: Download, share: float, set_names: Sequence[str]) -> bool:
        """Canvas writes names in lower case, and gives no two students the same id."""
        senders = [sender for (sender,) in download.values()]
        # In ann_12345_10_disturbances.ipynb, the 10 belongs to the set.
        endings = [f"{s.feedback.split('_')[-2]}_{s.file}" for s in senders if s.file]
        return (
            share < 0.5
            or super().is_false_match(download, share, set_names)
            or any(ending.startswith(tuple(set_names)) for ending in endings)
            or any(sender.name.isupper() for sender in senders)
            or len({(s.id, s.name) for s in senders}) > len({s.id for s in senders})
        )

    def has_several_authors(self, senders: Sequence[Sender], names: int, alone: bool) -> bool:
        repeats = max(Counter(sender.file for sender in senders).values())
        limit = 1 if alone else base.MAX_COPIES - 1
        return max(repeats, names) > limit or len(senders) > 2 * base.MAX_COPIES

    def is_own_sheet(self, sheet: Sheet) -> bool:
        return bool(sheet.columns("ID") and (sheet.columns("SIS Login ID") or _maxima(sheet)))

    def columns(self, sheet: Sheet) -> StudentColumns:
        usual = super().columns(sheet)
        name = sheet.columns("Student") or usual.name[::-1]
        return StudentColumns(sheet.columns(*IDS), name, usual.group)

    def file_id(self, ids: Sequence[str]) -> str | None:
        return normalize_id(ids[0]) or None  # the rows of points and of posting policies have none

    def points(self, sheet: Sheet, column: int, in_heading: str) -> str | None:
        points = maxima[column] if (maxima := _maxima(sheet)) else ""
        return None if "read only" in points.lower() else points

    def for_import(self, sheet: Sheet, items: Sequence[GradeItem], marks: Cells) -> bytes:
        """Canvas posts each cell that differs from its own, a blank too. So it gets only ours."""
        columns = sheet.columns(*IDENTITY) + [item.column for item in items]
        marked, maxima = {row for row, _ in marks}, _maxima(sheet)
        if others := len(marked) * len(items) - len(marks):  # with several sets
            tell(f"{others} cells that were not filled go back as exported. Use a fresh export.")
        rows = [
            [marks.get((index, column), row[column]) for column in columns]
            for index, row in sheet.rows.items()
            if index in marked or row is maxima
        ]
        return as_csv([[sheet.headings[column] for column in columns], *rows]).encode("utf-8")


def _maxima(sheet: Sheet) -> list[str] | None:
    first_rows = list(sheet.rows.values())[:5]
    return next((row for row in first_rows if "pointspossible" in map(normalize, row)), None)
