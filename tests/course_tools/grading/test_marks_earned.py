"""Marks that are nbgrader's, and none that the grader's own circumstances gave."""

import subprocess
import sys
import threading
import time
from unittest.mock import Mock

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from course_tools.cli import main
from course_tools.grading import batch, kernel
from course_tools.grading.limits import Limits
from course_tools.grading.marking import Marks, mark
from course_tools.grading.sets import ExerciseSet
from course_tools.grading.usage import Usage
from tests.course_tools.grading import sample_class as sample

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
INTERRUPT = "import os, signal, time; os.kill(os.getpid(), signal.SIGINT); time.sleep(2)"


def test_partial_credit_and_a_task(tmp_path):
    exercise_set = sample.write_set(tmp_path / "exercises")
    source = exercise_set.source
    credits = {"gain-check": "0", "double-check-2": "__import__('numpy').float64(0.5)"}
    for name, credit in credits.items():
        cell = source.cells[sample.position(source, name)]
        cell.source = cell.source.replace("### END", f"{credit}\n### END")
    source.cells[sample.position(source, "double-check-1")].source += "\n0.25"
    task = {"grade_id": "essay", "task": True, "points": 5, "locked": True, "schema_version": 3}
    text = "Why?\n=== BEGIN MARK SCHEME ===\nBecause.\n=== END MARK SCHEME ==="
    metadata = {"nbgrader": task | {"grade": False, "solution": False}}
    source.cells.append(new_markdown_cell(text, metadata=metadata))
    nbformat.write(source, exercise_set.folder / f"{sample.NAME}.ipynb")
    sample.hand_in(tmp_path / "in/ann.ipynb", sample.answered(ExerciseSet(exercise_set.folder)))
    (tmp_path / "sheet.csv").write_text("student,mark\nann,\n")
    options = "--gradebook", str(tmp_path / "sheet.csv"), "--column", "mark"

    row = sample.grade(tmp_path, *options)["ann"]
    assert (row["score"], row["max_score"]) == ("4.75", "13")
    assert row["status"] == "mark essay by hand (5 points)"
    assert "Because" not in (tmp_path / row["feedback"]).read_text(encoding="utf-8")
    assert (tmp_path / "grades_gradebook.csv").read_text().endswith("ann,\n")
    assert "Not right." in (tmp_path / "grades_class.html").read_text(encoding="utf-8")

    table = tmp_path / "grades.csv"
    table.write_bytes(table.read_bytes().replace(b"essay 0?/5", b"essay 0/5"))
    assert sample.grade(tmp_path, *options)["ann"]["status"].startswith("by hand: essay")
    assert (tmp_path / "grades_gradebook.csv").read_text().endswith("ann,4.75\n")


@posix_only
@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (f"try: {INTERRUPT}\nexcept BaseException: pass", "interrupted"),
        ("raise OSError(28, 'No space left on device')", "disk is full"),
        ("import os; os.kill(os.getpid(), 9)", "ended from outside"),
        ("import os, signal; os.kill(os.getpid(), signal.SIGSTOP)", "too busy"),
    ],
)
def test_a_disturbed_kernel_gives_no_verdict(tmp_path, monkeypatch, code, cause):
    running = kernel.Kernel(tmp_path, Limits(), threading.Event())
    monkeypatch.setattr(kernel, "WALL_TIME_FACTOR", 0.03 if cause == "too busy" else 10)
    try:
        with pytest.raises(kernel.DisturbedRun, match=cause):
            running.run(code, 0.5 if cause == "too busy" else 30)
    finally:
        running.close()


@pytest.mark.parametrize(
    ("runs", "score"),
    [
        (["interrupted", "8"], "8"),
        (["interrupted", "interrupted"], ""),
        (["5 at a limit", "8"], "8"),
        (["5 at a limit", "5 at a limit"], "5"),
        (["5 at a limit", "3 at a limit"], ""),
        (["8 at a limit"], "8"),
    ],
)
def test_a_doubtful_mark_is_tried_again_or_left_blank(tmp_path, hand_in, monkeypatch, runs, score):
    waiting = list(runs)

    def mark(*_):
        if (run := waiting.pop(0)) == "interrupted":
            raise kernel.DisturbedRun(run)
        return Marks(score=int(run[0]), notes=[run], hit_limit="limit" in run)

    monkeypatch.setattr(batch, "mark", mark)
    hand_in("ann", 1)
    assert main(sample.arguments(tmp_path)) == (0 if score else 1)
    assert (sample.read_rows(tmp_path)["ann"]["score"], waiting) == (score, [])
    assert len(list((tmp_path / "grades_records").glob("*.json"))) == bool(score)


@pytest.mark.skipif(not psutil.LINUX, reason="other systems call a sleeping process running")
def test_sleep_counts_as_time_used_but_being_held_up_does_not():
    command = [sys.executable, "-S", "-c", "print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        process, shares = psutil.Process(child.pid), []
        for status, change in [("sleeping", process.resume), ("stopped", process.suspend)]:
            change()
            while process.status() != status:
                time.sleep(0.01)
            usage = Usage([process])
            time.sleep(0.05)
            usage.poll()
            shares.append(usage.seconds / usage.elapsed)
        child.kill()
    assert shares == pytest.approx([1, 0])


def test_elsewhere_a_process_that_has_stopped_computing_is_asleep(monkeypatch):
    monkeypatch.setattr(psutil, "LINUX", False)
    process = Mock(cpu_times=lambda: (1, 0), status=lambda: psutil.STATUS_RUNNING)
    process.memory_info().rss = 7
    usage = Usage([process])
    usage.last_work -= 10
    usage.last_poll -= 10
    usage.poll()
    assert (usage.seconds, usage.memory) == pytest.approx((1, 7))


def test_a_cell_that_ignores_the_interrupt_is_killed(tmp_path, monkeypatch):
    running = kernel.Kernel(tmp_path, Limits(output_mb=0.01), threading.Event())
    try:
        assert running.run("raise ValueError('x' * 10**5)", 30).causes == [kernel.FLOOD]
        monkeypatch.setattr(kernel, "GRACE_SECONDS", 0.2)
        deaf = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)\nwhile True: pass"
        assert running.run(deaf, 1).causes == ["time limit (1 s)"]
        assert not running.alive and running.process.poll() is not None
    finally:
        running.close()


def test_a_kernel_that_cannot_be_prepared_is_closed(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel, "KERNEL_SETUP", "1 / 0")
    before = psutil.Process().children()
    with pytest.raises(RuntimeError, match="could not be prepared"):
        kernel.Kernel(tmp_path, Limits(), threading.Event())
    assert set(psutil.Process().children()) <= set(before)


def test_a_failure_in_the_sets_own_first_cell_gives_no_mark(tmp_path):
    exercise_set = sample.write_set(tmp_path)
    exercise_set.authored.cells[1].source += "\nimport absent"
    content = sample.as_bytes(sample.answered(exercise_set))
    with pytest.raises(kernel.DisturbedRun, match=r"own first cell failed: .*absent"):
        mark(content, exercise_set, Limits(), threading.Event())


def test_the_sets_data_a_figure_and_the_notebooks_time(tmp_path):
    exercise_set = sample.write_set(tmp_path)
    sample.hand_in(exercise_set.folder / "data/gain.txt", b"2.01")
    notebook = sample.answered(
        exercise_set,
        gain="gain = float(open('data/gain.txt').read())",
        mean="import time; time.sleep(99)",
    )
    figures = """for png in 'AAAA', 'BBBB"><b>': display({"image/png": png}, raw=True)"""
    notebook.cells.insert(2, new_code_cell(figures))
    limits = Limits(notebook_seconds=8)
    marks = mark(sample.as_bytes(notebook), exercise_set, limits, threading.Event())
    assert (marks.score, marks.notes[-1]) == (4, "time limit of the notebook (8 s) in mean-check")
    assert '<img alt="Your figure" src="data:image/png;base64,AAAA">' in marks.html
    assert marks.html.count("<img") == 1 and "<b>" not in marks.html


def test_the_class_page(tmp_path, hand_in, monkeypatch):
    def mark(content, *_):
        worth = int(content.partition(b"worth ")[2][:1])
        said = {"gain-check": f"<b>{worth}.25</b> is too high."} if worth < 8 else {}
        problems = {"gain": [worth, 8]}
        return Marks(worth, problems=problems, mistakes=said, answers=[str(worth % 2)])

    monkeypatch.setattr(batch, "mark", mark)
    for name, worth in {"ann&": 1, "bo": 3, "cy": 8}.items():
        hand_in(name, worth)
    sample.grade(tmp_path)
    page = (tmp_path / "grades_class.html").read_text(encoding="utf-8")
    assert "4.0 / 8</td><td>1</td><td>2</td><td>0</td>" in page
    assert "<td>2</td><td>gain-check</td><td>&lt;b&gt;…&lt;/b&gt; is too high." in page
    identical = page.partition("Identical answers")[2].partition("<h3>")[0]
    assert [name in identical for name in (">ann&amp;<", ">bo<", ">cy<")] == [True, True, False]
