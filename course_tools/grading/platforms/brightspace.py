"""Brightspace: an assignment's download, the export of points, and Add Feedback Files."""

import re

from course_tools.grading.lateness import read_time
from course_tools.grading.platforms.base import FEEDBACK, Platform, Sender
from course_tools.grading.sheets import Sheet


class Brightspace(Platform):
    name = "Brightspace"
    file_name = re.compile(
        r"(?P<id>\d+-\d+) ?- ?(?P<name>.+?) ?- (?P<time>(?:(?! - ).)*\b20\d\d(?:(?! - ).)*\d"
        r"(?: ?[AaPp]\.? ?[Mm]\.?)?)(?: ?- ?(?P<file>.+))?"
    )
    index_file = "index.html"
    headings = ("OrgDefinedId", "End-of-Line Indicator")
    item_heading = re.compile(
        r"(?i)(?P<title>.*) Points Grade(?: <.*?MaxPoints:(?P<points>[\d.,]+).*)?"
    )

    def sender(self, match: re.Match[str]) -> Sender:
        feedback = match.string[: match.end("time")] + (" - " if match["file"] else "/") + FEEDBACK
        name, time = match["name"].strip(), read_time(match["time"])
        return Sender(name, self, match["id"], time=time, feedback=feedback)

    def is_own_sheet(self, sheet: Sheet) -> bool:
        return bool(sheet.columns(*self.headings))
