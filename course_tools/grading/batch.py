"""Grading a whole class: several kernels at a time, each result saved as it comes."""

import functools
import importlib.metadata
import math
import os
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

import psutil

from course_tools.files import digest
from course_tools.grading.console import log
from course_tools.grading.kernel import DisturbedRun
from course_tools.grading.limits import MB, Limits
from course_tools.grading.marking import Marks, mark
from course_tools.grading.owners import HandIn
from course_tools.grading.records import Records
from course_tools.grading.submissions import Submission
from course_tools.grading.uploads import NOT_GRADED
from course_tools.requirements import LIBRARY, PACKAGE


def _default_jobs(limits: Limits) -> int:
    """One kernel for each core, as far as the free memory allows."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    room = int(psutil.virtual_memory().available / (limits.memory_mb * MB))
    return max(1, min(cores or 1, max(room, 2)))


class Batch:
    """Marks files. The marks wait on disk, so memory does not grow."""

    def __init__(self, records: Records, limits: Limits) -> None:
        self.records, self.limits = records, limits
        self.failures: dict[str, str] = {}  # our own, which the next run tries again
        self.first_scores: dict[str, float] = {}  # of runs that met a limit, to be confirmed

    def mark_all(self, hand_ins: Sequence[HandIn], jobs: int | None, *, regrade: bool) -> None:
        jobs = jobs or _default_jobs(self.limits)
        usable = {f: h.student for h in hand_ins for f in h.files if not f.fault}
        waiting = [f for f in usable if regrade or not self._saved(self._key(f))]
        log(f"{len(waiting)} to grade, {len(usable) - len(waiting)} unchanged.")
        distinct = {self._key(file): (usable[file], file) for file in waiting}
        self._mark_together(list(distinct.values()), jobs)
        if doubtful := [distinct[key] for key in distinct if key in self.failures]:
            log(f"{len(doubtful)} to try again, in case this computer was the cause.")
            self._mark_together(doubtful, max(1, jobs // 2))

    def marks(self, submission: Submission) -> Marks:
        """A file's marks, or why it has none."""
        fault = submission.fault or self.failures.get(self._key(submission))
        marks = None if fault else self._saved(self._key(submission))
        return marks or Marks(fault=fault or f"{NOT_GRADED}: its record is gone")

    def _saved(self, key: str) -> Marks | None:
        record = self.records.load(f"{key}.json")
        return Marks(**record) if record.keys() == vars(Marks()).keys() else None

    def _mark_together(self, files: list[tuple[str, Submission]], jobs: int) -> None:
        stop = threading.Event()
        pool = ThreadPoolExecutor(jobs)
        try:
            futures = {
                pool.submit(self._mark, file, stop): f"{student}, {file.assignment}"
                for student, file in files
            }
            for count, future in enumerate(as_completed(futures), 1):
                log(f"[{count}/{len(futures)}] {futures[future]}: {future.result()}")
        except KeyboardInterrupt:
            log("The marks so far are saved. Run the same command to go on.")
            raise
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)

    def _mark(self, submission: Submission, stop: threading.Event) -> str:
        assert submission.exercise_set
        key, most = self._key(submission), submission.exercise_set.max_score
        again = key in self.failures
        try:
            content = submission.upload.read(self.limits)
            if digest(content) != submission.digest:
                raise DisturbedRun("the file changed while the class was being graded")
            marks = mark(content, submission.exercise_set, self.limits, stop)
            if marks.hit_limit and marks.score + sum(marks.manual.values()) < most:
                first = self.first_scores.setdefault(key, marks.score)
                if not again:
                    raise DisturbedRun("; ".join(marks.notes))
                if not math.isclose(first, marks.score):
                    raise DisturbedRun(
                        f"two runs gave {first:g} and {marks.score:g}: {marks.notes[-1]}"
                    )
        except Exception as error:  # whatever it is, the rest of the class goes on
            cause = error if isinstance(error, DisturbedRun) else f"{type(error).__name__}: {error}"
            self.failures[key] = f"{NOT_GRADED}: {cause}"
            return self.failures[key] if again else f"to be tried again: {cause}"
        self.records.save(f"{key}.json", vars(marks))
        self.failures.pop(key, None)
        return "; ".join([f"{marks.score:g}/{most:g}", *marks.notes])

    def _key(self, submission: Submission) -> str:
        """Changes with anything that could change the marks."""
        assert submission.exercise_set
        limits, fingerprint = self.limits, submission.exercise_set.fingerprint
        running = limits.cell_seconds, limits.notebook_seconds, limits.memory_mb, limits.output_mb
        parts = submission.digest, fingerprint, _library_digest(), *map(float, running)
        return digest(repr(parts))


@functools.cache
def _library_digest() -> str:
    """Of our own code, and of the packages that a notebook finds here."""
    paths = [path for name in LIBRARY for path in sorted(PACKAGE.with_name(name).rglob("*.py"))]
    packages = sorted(str(package.name) for package in importlib.metadata.distributions())
    return digest(b"".join(path.read_bytes() for path in paths) + " ".join(packages).encode())
