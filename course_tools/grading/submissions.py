"""Each file that was handed in: whether it can be graded, and which set it answers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from course_tools.files import digest
from course_tools.grading.console import progress
from course_tools.grading.lateness import read_time
from course_tools.grading.limits import Limits
from course_tools.grading.platforms.base import Sender
from course_tools.grading.sets import ExerciseSet, grade_id
from course_tools.grading.submitted_notebook import Submitted, read_notebook, without_spaces
from course_tools.grading.uploads import NOT_GRADED, UnusableFile, Upload
from course_tools.workspace import material_root

TIMESTAMP = "timestamp.txt"  # nbgrader's exchange puts one beside each submission
MIN_SHARED = 3  # names and texts of cells, for a notebook to be taken for a set's


@dataclass(eq=False)
class Submission:
    upload: Upload
    exercise_set: ExerciseSet | None = None
    digest: str = ""
    fault: str = ""  # why it cannot be graded. The score is 0, or blank after NOT_GRADED
    notes: list[str] = field(default_factory=list)  # for the status
    edition: str = ""  # its code, or "" for the public one
    collected: datetime | None = None  # by nbgrader's exchange
    sender: Sender = field(default_factory=lambda: Sender(""))

    @property
    def assignment(self) -> str:
        return self.exercise_set.name if self.exercise_set else ""

    @property
    def meant_as_notebook(self) -> bool:
        named = self.upload.name.lower().endswith((".ipynb", ".zip"))
        return named or bool(self.digest) or self.fault.startswith(NOT_GRADED)

    @property
    def time(self) -> datetime | None:
        return self.sender.time or self.collected


def inspect_uploads(
    uploads: Sequence[Upload],
    sets: Sequence[ExerciseSet],
    limits: Limits,
    only: ExerciseSet | None = None,
) -> list[Submission]:
    """Read each file, one at a time. A notebook that could answer the set `only` is taken to."""
    recognizer = SetRecognizer(sets)
    stamps = {u.parts[:-1]: u.beginning() for u in uploads if u.parts[-1] == TIMESTAMP}
    submissions, candidates = [], {}
    for upload in progress([u for u in uploads if u.parts[-1] != TIMESTAMP], "reading the files"):
        file = Submission(upload, collected=read_time(stamps.get(upload.parts[:-1], "").strip()))
        submissions.append(file)
        try:
            content = upload.read(limits)
            notebook = read_notebook(content)
            file.digest, file.edition = digest(content), notebook.edition
            candidates[file] = recognizer.candidates(notebook, upload.name, only)
        except UnusableFile as error:
            file.fault = str(error)
    certain = Counter(found[0] for found in candidates.values() if len(found) == 1)
    for file in submissions:
        if found := candidates.get(file):
            _choose(file, found, certain)
        else:
            named = [s for s in sets if s.name.lower() in file.upload.name.lower()]
            guesses = ([only] if only else []) or named or main_sets(certain) or sets
            file.exercise_set = guesses[0] if len(guesses) == 1 else None
    return submissions


def main_sets(counts: Counter[ExerciseSet]) -> list[ExerciseSet]:
    """What the class was to hand in. A few students always send another week's notebook."""
    return [s for s, count in counts.items() if 2 * count > max(counts.values())]


class SetRecognizer:
    """Tells which sets a notebook may answer, from its metadata and its cells."""

    def __init__(self, sets: Sequence[ExerciseSet]) -> None:
        self.names = {s: {grade_id(cell) for cell in s.released.cells} - {""} for s in sets}
        self.features = {
            s: self.names[s] | {without_spaces(cell.source) for cell in s.released.cells} - {""}
            for s in sets
        }
        self.by_name = {s.name: s for s in sets}

    def candidates(
        self, notebook: Submitted, path: str, only: ExerciseSet | None = None
    ) -> list[ExerciseSet]:
        """One set, or several that fit equally well. Raises `UnusableFile` if there is none."""
        seen = {text for c in notebook.cells for text in (c.name, without_spaces(c.source))}
        shared = {s: len(features & seen) for s, features in self.features.items()}
        best, name = max(shared, key=shared.__getitem__), notebook.set_name
        stated = self.by_name.get(name)
        if stated and 2 * shared[stated] > shared[best] >= MIN_SHARED:
            return [only if only and self._related(only, stated) else stated]
        family = self._family(best, seen)
        if chosen := [s for s in (only, stated) if s and s in family]:
            return chosen[:1]
        if name and not stated:
            raise UnusableFile(
                f"{NOT_GRADED}: it was released as {name[:60]}, which is not among the "
                "sets. Name its folder with --exercises, or another set with --set"
            )
        ranks = {
            s: (shared[s], s.name.lower() in path.lower(), -len(self.names[s] - seen))
            for s in family
        }
        return [s for s in family if ranks[s] == max(ranks.values())]

    def _family(self, best: ExerciseSet, seen: set[str]) -> list[ExerciseSet]:
        """A set and the exams derived from it. What others have too, like imports, is no proof."""
        family = [s for s in self.features if self._related(s, best)]
        others = [features for s, features in self.features.items() if s not in family]
        shared = seen & self.features[best]
        if len(shared) < MIN_SHARED or not shared.difference(*others):
            raise UnusableFile("unknown notebook: it is none of the exercise sets")
        return family

    def _related(self, one: ExerciseSet, other: ExerciseSet) -> bool:
        names, others = self.names[one], self.names[other]
        return one == other or 2 * len(names & others) > min(len(names), len(others))


def _choose(file: Submission, found: list[ExerciseSet], certain: Counter[ExerciseSet]) -> None:
    """Of sets that look alike, take the one that the class handed in, or else the course's own."""
    if len(found) == 1:
        file.exercise_set = found[0]
        return
    alike = " and ".join(s.name for s in found)
    usual = [s for s in found if certain[s] > 2 * (certain.total() - certain[s] + 1)]
    chapters = material_root() / "notebooks"
    guesses = usual or [s for s in found if (chapters / f"{s.name}.ipynb").is_file()]
    if len(guesses) == 1:
        file.exercise_set = guesses[0]
        file.notes.append(f"set assumed: the notebook fits {alike} alike")
    else:
        file.fault = f"{NOT_GRADED}: it fits {alike} alike. Say which with --set"
