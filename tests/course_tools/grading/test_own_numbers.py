"""From `course release --roster` to the marks."""

import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from course_tools.cli import main
from course_tools.grading.edition_choice import assign_editions
from course_tools.grading.editions import Register
from course_tools.grading.roster import Student, read_roster
from course_tools.grading.sets import ExerciseSet, find_sets, grade_id
from tests.course_tools.grading import sample_class as sample
from tests.exercises.harness import Run

ROOT = Path(__file__).parents[3]
NOTEBOOK = Path(sample.NAME, f"{sample.NAME}.ipynb")
NUMBERS = """@checks.numbers
def my(draw):
    K = draw(4.018, 1, 9000, 0.01)
    half = K / 2
    return locals()"""


def write_set(folder, numbers=NUMBERS, name=sample.NAME):
    """The sample, whose first problem is now to halve a number that varies."""
    source = sample.write_set(folder / "exercises", name).folder / f"{name}.ipynb"
    notebook = nbformat.read(source, 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("4.018", "my.K").replace("2.009", "my.half")
    place = sample.position(notebook, "gain-answer")
    notebook.cells[place:place] = [
        new_code_cell(numbers, id="numbers"),
        new_markdown_cell("Halve @{K}", id="statement"),
    ]
    nbformat.write(notebook, source)


def release(folder, *options, students=("ann", "bob", "cy"), out="out"):
    arguments = ["release", "1", "--exercises", folder / "exercises", "--out", folder / out]
    if students:
        (folder / "class.csv").write_text("\n".join(["student", *students]), encoding="utf-8")
        arguments += ["--roster", folder / "class.csv"]
    return main([*map(str, arguments), *options])


def worked(path):
    """The notebook as a student solves it, from its statement alone."""
    notebook = nbformat.read(path, 4)
    number = next(c.source for c in notebook.cells if c.id == "statement").split()[-1]
    for cell in notebook.cells:
        cell.source = sample.ANSWERS.get(grade_id(cell), cell.source)
    notebook.cells[sample.position(notebook, "gain-answer")].source = f"gain = {number} / 2"
    return notebook


def hand_in(folder, **sources):
    for student, source in sources.items():
        sample.hand_in(folder / "in" / student / NOTEBOOK, worked(folder / source / NOTEBOOK))


def grade(folder, *options):
    main(sample.arguments(folder, *options))
    return {name: (row["score"], row["status"]) for name, row in sample.read_rows(folder).items()}


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.ipynb")}


@pytest.fixture
def course(tmp_path):
    write_set(tmp_path)
    assert release(tmp_path) == release(tmp_path, students=(), out="public") == 0
    return tmp_path


def test_each_notebook_checks_its_own_answer_and_shows_no_secret(course):
    secret = (course / "exercises/private/secret").read_text(encoding="ascii").strip()
    own = [worked(course / "out" / student / NOTEBOOK) for student in ("ann", "bob", "cy")]
    for notebook in own:
        assert not Run().execute(notebook.cells).errors
        assert notebook.metadata.course.set == sample.NAME
    assert len(set(contents(course / "out").values())) == 3
    for text in map(bytes.decode, contents(course / "out").values()):
        assert not any(word in text for word in (secret, "draw(", "my.", "9000,"))


def test_marks_follow_the_record_and_not_the_notebook(course):
    # A fixed secret, since two draws may by chance be within the tolerance of each other.
    shutil.rmtree(course / "exercises/private")
    (course / "exercises/private").mkdir()
    (course / "exercises/private/secret").write_text("1" * 64, encoding="ascii")
    release(course, students=("ann", "bob", "cy", "di"))
    hand_in(course, ann="out/ann", bob="out/ann", cy="public", eve="out/ann", fay="public")
    bare = worked(course / "out/di" / NOTEBOOK)
    bare.metadata = {}
    sample.hand_in(course / "in/di" / NOTEBOOK, bare)
    rows = grade(course)
    assert rows["ann"] == rows["di"] == ("8", "ok")
    assert rows["bob"] == ("7", "notebook of ann: marked by the sender's own numbers")
    assert rows["cy"] == ("7", "public notebook: marked by the numbers that the sender was handed")
    assert rows["eve"][0] == "" and "notebook of ann" in rows["eve"][1]
    assert rows["fay"][0] == "8" and "public notebook" in rows["fay"][1]


def test_a_platforms_download_is_matched_by_name(tmp_path):
    write_set(tmp_path)
    (tmp_path / "roster.csv").write_text("student,name\ns1,Ann Lee\ns2,Bob Roy", encoding="utf-8")
    release(tmp_path, "--roster", str(tmp_path / "roster.csv"), students=())
    for student, folder in [("s1", "Ann Lee_101"), ("s2", "Bob Roy_102")]:
        path = tmp_path / "in" / f"{folder}_assignsubmission_file" / "work.ipynb"
        sample.hand_in(path, worked(tmp_path / "out" / student / NOTEBOOK))
    assert grade(tmp_path) == {"Ann Lee": ("8", "ok"), "Bob Roy": ("8", "ok")}


def test_a_class_that_used_the_public_notebook_keeps_its_marks(course):
    hand_in(course, ann="public")
    assert grade(course)["ann"][0] == ""
    assert grade(course, "--shared-numbers")["ann"][0] == "8"
    hand_in(course, bob="public")
    assert [score for score, _ in grade(course).values()] == ["8", "8"]


def test_a_class_edition(tmp_path):
    write_set(tmp_path)
    for year in ("2026", "2027"):
        assert release(tmp_path, "--edition", year, students=(), out=year) == 0
    hand_in(tmp_path, ann="2027", bob="2026")
    rows = grade(tmp_path)
    assert rows["ann"] == ("8", "ok")
    assert rows["bob"][1].startswith("notebook of edition 2026: marked by the numbers that")


def test_numbers_stay_through_a_longer_roster_a_new_range_and_a_lost_record(course):
    first = contents(course / "out")
    shutil.rmtree(course / "exercises/private/editions")
    release(course, students=("cy", "ann", "bob"), out="again")
    assert contents(course / "again") == first
    write_set(course, NUMBERS.replace("9000", "50"))
    release(course, students=("al", "ann", "bob", "cy"))
    assert first.items() < contents(course / "out").items()


@pytest.mark.parametrize("secret", [None, "", "0" * 64])
def test_a_lost_or_wrong_secret_stops_a_release_but_no_grading(course, secret, capsys):
    path, before = course / "exercises/private/secret", contents(course / "out")
    path.unlink() if secret is None else path.write_text(secret, encoding="ascii")
    assert release(course, students=("ann", "di")) == 1
    assert "Restore it" in capsys.readouterr().err
    assert contents(course / "out") == before
    hand_in(course, ann="out/ann")
    assert grade(course)["ann"] == ("8", "ok")


@pytest.mark.parametrize("fault", ["no record", "a new secret", "another draw"])
def test_numbers_that_cannot_be_found_again_give_no_mark(course, fault):
    hand_in(course, ann="out/ann")
    if fault == "another draw":
        write_set(course, NUMBERS.replace("    K =", "    T = draw(1, 1, 5)\n    K ="))
        assert release(course) == 1
    else:
        shutil.rmtree(course / "exercises/private")
    if fault == "a new secret":
        release(course)
    score, status = grade(course)["ann"]
    assert score == "" and status.startswith("not graded")


def test_work_in_a_handout_is_kept_and_the_others_are_written(course):
    sample.hand_in(course / "out/ann" / NOTEBOOK, worked(course / "out/ann" / NOTEBOOK))
    before = contents(course / "out/ann")
    assert release(course, "--solutions", students=("ann", "di")) == 1
    assert contents(course / "out/ann") == before
    solution = nbformat.read(course / "exercises/private/solutions" / sample.NAME / "di.ipynb", 4)
    assert (course / "out/di" / NOTEBOOK).exists()
    assert not Run().execute(solution.cells).errors


def test_any_name_gets_a_folder_of_its_own_and_stays_text(tmp_path):
    write_set(tmp_path)
    names = ["../up", "a/b", "a_b", "CON", "Zoë O'Neil", "`<b>x</b>`"]
    assert release(tmp_path, students=names) == 0
    paths = list(contents(tmp_path / "out"))
    assert len(paths) == len(names) and {len(path.parts) for path in paths} == {3}
    assert b"for ` <b>x</b> ` alone" in b"".join(contents(tmp_path / "out").values())


def test_the_folders_of_a_release_are_recognized_with_its_roster(tmp_path):
    write_set(tmp_path)
    names = [
        "Sean O’Neil",
        "bo+ctl@uni.edu",
        "a/b",
        "CON",
        "J. Li.",
        "#7",
        "x" * 70,
        "李 明",
        "_y_",
    ]
    assert release(tmp_path, students=names) == 0
    sets, roster = find_sets(tmp_path / "exercises"), read_roster(tmp_path / "class.csv")
    hand_ins, _ = sample.hand_ins(tmp_path / "out", {}, sets, roster=roster)
    assign_editions(hand_ins)
    found = [
        (f.exercise_set.edition.label, f.notes) for h in hand_ins for f in h.files if h.on_roster
    ]
    assert found == [(hand_in.student, []) for hand_in in hand_ins]
    assert len(found) == len(names)


def test_two_releases_at_once_keep_both_classes(tmp_path, monkeypatch):
    write_set(tmp_path)
    (exercise_set,) = find_sets(tmp_path / "exercises")
    draw = ExerciseSet.draw
    monkeypatch.setattr(ExerciseSet, "draw", lambda *given: time.sleep(0.1) or draw(*given))
    registers = {name: Register(exercise_set) for name in ("ann", "bo", "cy")}
    with ThreadPoolExecutor(3) as pool:
        jobs = [pool.submit(r.hand_out, "", [Student(n, n, ())]) for n, r in registers.items()]
    assert {job.result()[0] for job in jobs} == set(Register(exercise_set).editions)


def test_nbgrader_refuses_to_mark_a_personal_notebook_by_the_public_numbers(course):
    exercises = course / "exercises"
    shutil.copy(ROOT / "exercises/nbgrader_config.py", exercises)
    sample.hand_in(exercises / "submitted/ann" / NOTEBOOK, worked(course / "out/ann" / NOTEBOOK))
    for command in ("generate_assignment", "autograde"):
        arguments = [sys.executable, "-m", "nbgrader", command, sample.NAME]
        done = subprocess.run(arguments, cwd=exercises, capture_output=True, encoding="utf-8")
    public = ExerciseSet(exercises / "source" / sample.NAME).released
    assert nbformat.read(exercises / "release" / NOTEBOOK, 4).cells == public.cells
    assert done.returncode and "Grade it with `course grade`" in done.stderr


def test_a_set_that_the_package_does_not_list_is_private(tmp_path):
    (tmp_path / "course_lib").mkdir()
    for name in ("_config.yml", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("03_pairing", "03_exam"):
        write_set(tmp_path, name=name)
    exercises = tmp_path / "exercises"
    for named in (["03"], [], ["03_exam"]):
        assert not (exercises / "private").exists()
        assert main(["release", *named, "--exercises", str(exercises)]) == 0
        assert [path.name for path in (exercises / "release").iterdir()] == ["03_pairing"]
    assert (exercises / "private/release/03_exam/03_exam.ipynb").exists()
    for out in ("exercises/release", "notebooks/exam", "book", "_build/html"):
        options = ["--edition", "x", "--out", str(tmp_path / out), "--exercises", str(exercises)]
        assert main(["release", "03", *options]) == 2


def test_a_number_that_two_sets_share_is_not_guessed(tmp_path, capsys):
    for name in ("01_quiz", "01_exam"):
        write_set(tmp_path, name=name)
    assert release(tmp_path) == 2
    assert "01_exam or 01_quiz" in capsys.readouterr().err


def test_fresh_numbers_need_a_folder_and_numbers_that_vary(tmp_path, capsys):
    sample.write_set(tmp_path / "exercises")
    assert release(tmp_path, "--check") == 2
    assert "do not go with --check" in capsys.readouterr().err
    assert release(tmp_path) == 1
    assert "None of its numbers vary" in capsys.readouterr().err


def test_the_public_solution_is_written_in_private(tmp_path):
    write_set(tmp_path)
    assert release(tmp_path, "--solutions", students=()) == 0
    path = tmp_path / "exercises/private/solutions" / sample.NAME / "public.ipynb"
    assert "gain = 4.018 / 2" in path.read_text(encoding="utf-8")


def test_an_edition_of_a_notebook_from_before_cells_had_ids(tmp_path):
    write_set(tmp_path)
    source = nbformat.read(tmp_path / "exercises/source" / NOTEBOOK, 4)
    source.nbformat_minor = 4
    for cell in source.cells:
        del cell["id"]
    nbformat.write(source, tmp_path / "exercises/source" / NOTEBOOK)
    assert release(tmp_path) == 0
    cells = nbformat.read(tmp_path / "out/ann" / NOTEBOOK, 4).cells
    assert "`ann` alone" in cells[1].source and not any("id" in cell for cell in cells)
