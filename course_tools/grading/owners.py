"""Whose each file is. That is decided from the whole download, and never guessed."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from course_tools.errors import CommandError
from course_tools.grading.console import tell
from course_tools.grading.plain_names import PlainNames, UnclearOwner
from course_tools.grading.platforms import PLATFORMS
from course_tools.grading.platforms.base import Download, Platform, Sender
from course_tools.grading.roster import Roster, Student
from course_tools.grading.sets import ExerciseSet
from course_tools.grading.sheets import words
from course_tools.grading.submissions import Submission, main_sets

OTHER_SET = "another set than the class's"


@dataclass(eq=False)
class HandIn:
    """What one student sent for one set: a row of the table. It may be no file at all."""

    student: str
    exercise_set: ExerciseSet | None
    on_roster: Student | None = None
    files: list[Submission] = field(default_factory=list)

    @property
    def assignment(self) -> str:
        return self.exercise_set.name if self.exercise_set else ""


def find_hand_ins(
    files: Sequence[Submission],
    sets: Sequence[ExerciseSet],
    roster: Roster | None = None,
    layout: str = "",
) -> list[HandIn]:
    """The rows of the table. Says how it read the files' names, which `layout` overrules."""
    plain = PlainNames([s.name for s in sets], roster)
    owned = _with_senders(files, plain, layout)
    rows = _without_attachments(_by_student(owned, roster))
    if roster:
        _note_strangers(rows, roster)
        handed_in = sets_handed_in(rows)
        for file in (file for row in rows for file in row.files):
            if file.exercise_set and file.exercise_set not in handed_in:
                file.notes = [*file.notes, OTHER_SET]
        present = {(row.on_roster, row.exercise_set) for row in rows}
        expected = itertools.product(roster.students, handed_in)
        rows += [HandIn(who.label, s, who) for who, s in expected if (who, s) not in present]
    return sorted(rows, key=lambda r: (r.student.casefold(), r.student, r.assignment))


def _by_student(files: Sequence[Submission], roster: Roster | None) -> list[HandIn]:
    rows: dict[tuple[str | Student, str], HandIn] = {}
    labels, matcher = _labels(files), roster and RosterMatcher(roster, files)
    taken = {student.label for student in roster.students} if roster else set()
    for file in files:
        students: Sequence[Student | None] = matcher.students(file) if matcher else []
        for student in students or [None]:
            label = student.label if student else labels[file]
            if not student and label in taken:
                label += f" ({file.sender.id})"
            new = HandIn(label, file.exercise_set, student)
            rows.setdefault((student or label, file.assignment), new).files.append(replace(file))
    return list(rows.values())


def _without_attachments(rows: list[HandIn]) -> list[HandIn]:
    """A PDF or a platform's receipt matters only where no notebook came with it."""
    with_notebook = {row.student for row in rows for f in row.files if f.meant_as_notebook}
    kept = []
    for row in rows:
        notebooks = [file for file in row.files if file.meant_as_notebook]
        if notebooks or row.assignment or row.student not in with_notebook:
            _require_one_sender(row)
            kept.append(replace(row, files=notebooks or row.files[-1:]))
    return kept


def sets_handed_in(hand_ins: Sequence[HandIn]) -> list[ExerciseSet]:
    """The sets that this download is about."""
    return main_sets(Counter(h.exercise_set for h in hand_ins if h.files and h.exercise_set))


def _with_senders(files: Sequence[Submission], plain: PlainNames, layout: str) -> list[Submission]:
    """A copy of each file for each of its senders. The platform that explains most goes first."""
    platforms = [platform for platform in PLATFORMS if layout in ("", platform.name.lower())]
    owned, rest = [], list(files)
    while downloads := _downloads(platforms, rest, plain, layout):
        platform, download = max(downloads, key=lambda found: len(found[1]))
        owned += [replace(f, sender=s) for f in rest for s in download.get(f.upload, [])]
        tell(f"Files read as a download from {platform.name}: {len(download)}.")
        rest = [file for file in rest if file.upload not in download]
        platforms.remove(platform)
    if layout and platforms:
        raise CommandError(f"No file is named as {platforms[0].name} does it. Leave out --layout.")
    names = _plain_names(rest, plain, layout, beside_download=bool(owned))
    if names:
        examples = ", ".join(list(dict.fromkeys(names.values()))[:3])
        tell(f"Files read as named after their students ({examples}, ...): {len(names)}.")
    own = {platform.index_file for platform in PLATFORMS}
    if strays := [f.upload.name for f in rest if f not in names and f.upload.parts[-1] not in own]:
        tell(f"Left out, as no notebook and nobody's: {', '.join(strays)}.")
    return owned + [replace(file, sender=Sender(name)) for file, name in names.items()]


def _downloads(
    platforms: Sequence[Platform], files: Sequence[Submission], plain: PlainNames, layout: str
) -> list[tuple[Platform, Download]]:
    """Each platform that named some of the files, with their senders."""
    found = [(platform, platform.read([file.upload for file in files])) for platform in platforms]
    return [
        (p, read) for p, read in found if read and (layout or _is_download(p, read, files, plain))
    ]


def _plain_names(
    files: Sequence[Submission], plain: PlainNames, layout: str, *, beside_download: bool
) -> dict[Submission, str]:
    """Beside a download, only a notebook counts, and only under what may be a person's name."""
    if not beside_download:
        return plain.name(files, layout)
    names = plain.name([file for file in files if file.meant_as_notebook], "")
    nameless = [
        f for f, n in names.items() if not (f.fault or plain.name_words(n) or n[-1:].isdigit())
    ]
    if nameless:
        raise UnclearOwner(nameless, "Name each after its student, or take it out of the download.")
    return names


def _is_download(
    platform: Platform, download: Download, files: Sequence[Submission], plain: PlainNames
) -> bool:
    """Whether the platform gave these names. CHE_461_1001_work.ipynb only looks as if one had."""
    counted = sum(file.meant_as_notebook or file.upload in download for file in files)
    if platform.is_false_match(download, len(download) / counted, plain.set_names):
        return False
    by_id = defaultdict(list)
    for file in (file for file in files if file.upload in download and not file.fault):
        by_id[download[file.upload][0].id, file.assignment].append(file)
    alone = len({senders[0].name for senders in download.values()}) == 1
    mixed = []
    for group in by_id.values():
        senders = [download[file.upload][0] for file in group]
        names = {plain.name_words(sender.file) for sender in senders} - {frozenset()}
        if platform.has_several_authors(senders, len(names), alone):
            mixed.append(group)
    if mixed and 2 * sum(map(len, mixed)) <= len(download):
        raise UnclearOwner(
            mixed[0],
            f"They are named as one student's from {platform.name}. If that is so, add "
            f"`--layout {platform.name.lower()}`. If not, name each after its student.",
        )
    return not mixed


def _labels(files: Sequence[Submission]) -> dict[Submission, str]:
    """Each sender's name, and beside it their id if they have a namesake."""
    ids = defaultdict(set)
    for file in files:
        ids[file.sender.name, file.assignment].add(file.sender.id)
    labels = {}
    for file in files:
        name, own = file.sender.name, file.sender.id
        # A file that came by e-mail, and was named after its student, has no id.
        others = ids[name, file.assignment] - {own, ""}
        labels[file] = f"{name} ({own})" if own and others else name
    return labels


class RosterMatcher:
    """Finds the senders of files in a roster."""

    def __init__(self, roster: Roster, files: Sequence[Submission]) -> None:
        self.roster = roster
        names = {file.sender.name for file in files if not file.sender.platform}
        # Such as the course's code, in CHE_461_1001.
        everywhere = Counter(word for name in names for word in set(words(name)))
        self.common = {word for word, n in everywhere.items() if n == len(names) > 1}

    def students(self, file: Submission) -> list[Student]:
        sender, roster = file.sender, self.roster
        platform = sender.platform
        if platform and (members := platform.group(sender, roster)):
            return members
        found = platform.find(sender, roster) if platform else self._by_name(sender.name)
        if len(found) > 1:
            numbered = roster.find(sender.id.partition("-")[0])
            found = [student for student in found if student in numbered] or found
        if len(found) > 1:
            raise UnclearOwner(
                [file],
                f"{roster.sheet.path.name} has {' and '.join(s.label for s in found[:4])}. Rename "
                f"the file or its folder to its student's id, such as {found[0].key}.",
            )
        return found

    def _by_name(self, name: str) -> list[Student]:
        last = name.rpartition("/")[2]
        own = [word for word in words(last) if word not in self.common]
        ids = [word for word in own if len(word) > 3 and re.search(r"\d", word)]
        tries = [name], [last], [" ".join(own)], ids
        return next(filter(None, (self.roster.find(*texts) for texts in tries)), [])


def _require_one_sender(hand_in: HandIn) -> None:
    ids = {(file.sender.platform, file.sender.id) for file in hand_in.files if file.sender.id}
    if len(ids) > 1 and hand_in.assignment:
        raise UnclearOwner(
            hand_in.files,
            f"They come from different accounts, and all fit {hand_in.student}. Rename each file "
            "or its folder to its student's id.",
        )


def _note_strangers(rows: list[HandIn], roster: Roster) -> None:
    sheet = roster.sheet.path.name
    strangers = [row for row in rows if not row.on_roster]
    if len(strangers) == len(rows) > 1:
        raise UnclearOwner(
            [row.files[0] for row in rows],
            f"None of them matches anybody in {sheet}. Is it the sheet of this class and this "
            "assignment, with the students' names in it? Anonymous files match nobody.",
        )
    for file in (file for row in strangers for file in row.files):
        file.notes = [*file.notes, "not in the roster"]
        tell(f"Matches nobody in {sheet}: {file.upload.name}")
