"""Blackboard: an assignment's file download, and the Grade Center's. It has no bulk feedback."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from course_tools.grading.lateness import read_time
from course_tools.grading.platforms.base import (
    MAX_COPIES,
    Download,
    Platform,
    Sender,
    StudentColumns,
)
from course_tools.grading.sheets import Sheet
from course_tools.grading.uploads import Upload

if TYPE_CHECKING:
    from course_tools.grading.roster import Roster, Student


class Blackboard(Platform):
    name = "Blackboard"
    file_name = re.compile(  # the word before the time is "attempt", in the course's language
        r"(?P<id>.+?_.+?)_[^\d_]+_(?P<time>\d{4}(?:-\d\d){5})(?:_(?P<file>.+)|\.txt)"
    )
    has_lasting_ids = False  # they begin with the assignment's title
    item_heading = re.compile(r"(?P<title>.*?)\s*\[(?P<points>[^\[]*)\]\s*\|\s*\d+")
    shows_id = True

    def read(self, uploads: Sequence[Upload]) -> Download:
        matches = dict(self.matches(uploads))
        users = _user_names({match["id"] for match in matches.values()})
        for upload, match in matches.items():
            # A receipt begins "Name: Ann Li (a_li)".
            stated = not match["file"] and re.match(r".*\((.+)\)\s*\n", upload.beginning())
            if stated and match["id"].endswith(f"_{stated[1]}"):
                users[match["id"]] = stated[1]
        download = {}
        for upload, match in matches.items():
            parts, user = match["id"].split("_"), users[match["id"]]
            # What all user names begin with has been taken for the title. A roster can tell.
            longer = tuple("_".join(parts[i:]) for i in range(1, len(parts) - user.count("_")))
            time = read_time("{}-{}-{} {}:{}:{}".format(*match["time"].split("-")))
            file = match["file"] or ""
            download[upload] = [Sender(user, self, match["id"], longer, time, file=file)]
        return download

    def has_several_authors(self, senders: Sequence[Sender], names: int, alone: bool) -> bool:
        return alone and names >= MAX_COPIES

    def find(self, sender: Sender, roster: "Roster") -> list["Student"]:
        return next(filter(None, map(roster.find, sender.aliases)), [])

    def is_own_sheet(self, sheet: Sheet) -> bool:
        return any(map(self.item_heading.fullmatch, sheet.headings))

    def columns(self, sheet: Sheet) -> StudentColumns:
        if sheet.columns("Username") or len(sheet.headings) <= 3:
            return super().columns(sheet)
        return StudentColumns([2, 3], [1, 0], [])  # in another language

    def points(self, sheet: Sheet, column: int, in_heading: str) -> str | None:
        if re.search(r"(?i)up to|Text$", in_heading):  # a total, or no mark at all
            return None
        return "100" if in_heading.lower().endswith("percentage") else in_heading

    def mark_in(self, cell: str) -> str:
        """A new attempt shows as "Needs Grading", or beside a mark as "Needs Grading(7)"."""
        return re.sub(r"(?i)(needs (grading|marking)|in progress)\s*\(?(.*?)\)?$", r"\3", cell)


def _user_names(names: set[str]) -> dict[str, str]:
    """Split each title_user. Both may hold underscores, and the title is what the files share."""
    groups = defaultdict(list)
    for name in names:
        numbered = re.match(r"[^_]+(_\d+(?=_))?", name)  # Set_1 is another title than Set_2
        groups[numbered and numbered[0]].append(name)
    users: dict[str, str] = {}
    for group in groups.values():
        columns = zip(*(name.split("_")[:-1] for name in group), strict=False)
        title = list(itertools.takewhile(lambda column: len(set(column)) == 1, columns))
        users |= {name: name.split("_", len(title))[-1] for name in group}
    return users
