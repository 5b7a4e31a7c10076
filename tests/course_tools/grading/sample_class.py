"""A small exercise set, and the means to hand in and grade versions of it."""

import contextlib
import copy
import csv
import io
import zipfile

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from course_tools.cli import main
from course_tools.grading.limits import Limits
from course_tools.grading.owners import find_hand_ins
from course_tools.grading.sets import ExerciseSet, grade_id
from course_tools.grading.submissions import inspect_uploads
from course_tools.grading.uploads import list_uploads

NAME = "01_sample"
ANSWERS = {
    "gain-answer": "gain = 2.01",
    "double-answer": "def double(x):\n    return x + x",
    "mean-answer": "def mean(values):\n    return sum(values) / len(values)",
}


def _cell(name, source, points=None):
    answer = name.endswith("answer")
    marks = {"grade_id": name, "grade": points is not None, "solution": answer, "task": False}
    marks |= {"locked": not answer, "schema_version": 3} | ({"points": points} if points else {})
    return new_code_cell(source, id=name, metadata={"nbgrader": marks})


def _hidden(code):
    return f"### BEGIN HIDDEN TESTS\n{code}\n### END HIDDEN TESTS"


def _solution(heading, code):
    return f"{heading}\n    ### BEGIN SOLUTION\n    {code}\n    ### END SOLUTION"


def write_set(exercises, name=NAME, visible_input=2):
    """Three problems, worth 1, 1 + 2 and 4 points."""
    cells = [
        new_markdown_cell(f"# The set {name}", id="title"),
        _cell("setup", "import statistics\nfrom course_tools import checks"),
        _cell("gain-answer", "### BEGIN SOLUTION: gain\ngain = 4.018 / 2\n### END SOLUTION"),
        _cell("gain-check", _hidden('checks.answer("The gain", gain, 2.009)'), 1),
        _cell("double-answer", _solution("def double(x):", "return 2.0 * x")),
        _cell(
            "double-check-1",
            f'checks.close("double", double({visible_input}), {2 * visible_input})',
            1,
        ),
        _cell("double-check-2", _hidden('x = 31337\nchecks.close("double", double(x), 62674)'), 2),
        _cell("mean-answer", _solution("def mean(values):", "return sum(values) / len(values)")),
        _cell(
            "mean-check",
            _hidden(
                "with checks.without(statistics.mean):\n"
                '    checks.close("The mean", mean([1, 5]), 3)'
            ),
            4,
        ),
    ]
    folder = exercises / "source" / name
    folder.mkdir(parents=True, exist_ok=True)
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, folder / f"{name}.ipynb")
    return ExerciseSet(folder)


def answered(exercise_set, **answers):
    """The student's notebook with right answers, but for those given by problem."""
    notebook = copy.deepcopy(exercise_set.released)
    for cell in notebook.cells:
        if (name := grade_id(cell)) in ANSWERS:
            cell.source = answers.get(name.partition("-")[0], ANSWERS[name])
    return notebook


def position(notebook, name):
    return [grade_id(cell) for cell in notebook.cells].index(name)


def as_bytes(notebook):
    return nbformat.v4.writes(notebook).encode("utf-8")


def hand_in(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else as_bytes(content))


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def hand_ins(folder, files, sets, *, packed=False, limits=None, **options):
    """Whose these files are taken to be, and what is said about it."""
    limits = limits or Limits()
    for name, content in ({"all.zip": zipped(files)} if packed else files).items():
        hand_in(folder / name, content)
    uploads = list_uploads(folder / "all.zip" if packed else folder, limits)
    with contextlib.redirect_stdout(io.StringIO()) as said:
        found = find_hand_ins(inspect_uploads(uploads, sets, limits), sets, **options)
    return found, said.getvalue().splitlines()


def arguments(folder, *options, submissions="in"):
    paths = ["--out", folder / "grades.csv", "--exercises", folder / "exercises"]
    return ["grade", str(folder / submissions), *map(str, paths), *options]


def read_rows(folder):
    with (folder / "grades.csv").open(encoding="utf-8-sig", newline="") as table:
        return {row["student"]: row for row in csv.DictReader(table)}


def grade(folder, *options, submissions="in"):
    """Run `course grade` on `folder`/in, and give the rows by student."""
    assert main(arguments(folder, *options, submissions=submissions)) == 0
    return read_rows(folder)


def save_rows(folder, rows, separator=",", encoding="utf-8-sig"):
    """Save the table as a spreadsheet would."""
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    with (folder / "grades.csv").open(
        "w", encoding=encoding, errors="replace", newline=""
    ) as table:
        writer = csv.DictWriter(table, headings, delimiter=separator)
        writer.writeheader()
        writer.writerows(rows)
