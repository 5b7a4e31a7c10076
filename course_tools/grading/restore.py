"""Putting a student's work and the set's own checks together into the notebook that is run.

nbgrader's `OverwriteCells` does this through its database, and only for cells whose metadata is
intact. Here the set gives the order of its named cells, and the student's other cells follow
whichever of them they followed in the submission.
"""

import copy
import re
from collections import defaultdict
from dataclasses import replace

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from nbgrader.utils import is_solution

from course_tools.grading.preprocessors import is_check
from course_tools.grading.sets import ExerciseSet, grade_id
from course_tools.grading.submitted_notebook import Cell, Submitted, without_spaces


def restore(submitted: Submitted, exercise_set: ExerciseSet) -> tuple[NotebookNode, list[str]]:
    """The notebook to run, and what was wrong with the submitted one."""
    released = {grade_id(c): c for c in exercise_set.released.cells if grade_id(c)}
    cells = _identified(submitted.cells, released)
    edited = _edited(cells, exercise_set)
    copies = {name: [cell for cell in cells if cell.name == name] for name in released}
    # Of several copies, an answer's place goes to one that was worked in, a check's to one intact.
    chosen = {
        name: min(copies[name], key=lambda cell: (cell in edited) != is_solution(released[name]))
        for name in released
        if copies[name]
    }
    following = _added_cells(cells, chosen, edited)
    checksums = {name: cell.metadata.nbgrader.get("checksum") for name, cell in released.items()}
    outdated = {cell.name for cell in cells if cell.checksum not in ("", checksums.get(cell.name))}
    notes = list(submitted.notes)
    edition = exercise_set.edition.code if exercise_set.edition else ""
    if outdated and submitted.edition == edition:
        notes.append("older release: marked by the present checks")
    restored = following[""]
    for original in filter(grade_id, exercise_set.master.cells):
        name = grade_id(original)
        if len(copies[name]) != 1:
            notes.append(f"{'duplicated' if copies[name] else 'missing'} cell {name}")
        is_edited = chosen.get(name) in edited and name not in outdated
        restored += _merged(original, chosen.get(name), is_edited, notes) + following[name]
    return NotebookNode(new_notebook(), cells=restored), notes


def _identified(cells: list[Cell], released: dict[str, NotebookNode]) -> list[Cell]:
    """Each cell with its name in the set, or "". One that has lost it is known by its text."""
    unclaimed = {name: without_spaces(cell.source) for name, cell in released.items()}
    for cell in cells:
        unclaimed.pop(cell.name, None)
    order, last, identified = list(released), -1, []
    for cell in cells:
        name, text = cell.name, without_spaces(cell.source)
        if name not in released:
            name = next((later for later in order[last + 1 :] if unclaimed.get(later) == text), "")
            unclaimed.pop(name, None)
        last = order.index(name) if name else last
        identified.append(replace(cell, name=name))
    return identified


def _edited(cells: list[Cell], exercise_set: ExerciseSet) -> set[Cell]:
    """The instructor may grade the source itself, as a trial. Its hidden tests are no edit."""
    authors = filter(is_check, [*exercise_set.authored.cells, *exercise_set.source.cells])
    ours = {
        (grade_id(c), without_spaces(c.source)) for c in [*exercise_set.released.cells, *authors]
    }
    return {cell for cell in cells if (cell.name, without_spaces(cell.source)) not in ours}


def _added_cells(
    cells: list[Cell], chosen: dict[str, Cell], edited: set[Cell]
) -> dict[str, list[NotebookNode]]:
    """The student's own cells and further copies, by the name of the cell that they follow."""
    following, anchor = defaultdict(list), ""
    for cell in cells:
        if cell is chosen.get(cell.name):
            anchor = cell.name
        elif cell in edited if cell.name else not cell.locked:
            following[anchor].append(_own_cell(cell.kind, cell.source))
    return following


def _merged(
    original: NotebookNode, theirs: Cell | None, is_edited: bool, notes: list[str]
) -> list[NotebookNode]:
    """What runs in the place of one of the set's cells."""
    cell, name = copy.deepcopy(original), grade_id(original)
    if theirs is None:  # a placeholder would undo an answer typed elsewhere
        return [] if is_solution(cell) else [cell]
    if retyped := theirs.kind != cell.cell_type:
        notes.append(f"retyped cell {name}: turned into {theirs.kind[:20]}")
    if is_solution(cell):
        cell.source = re.sub(r"(?m)^```\w*$", "", theirs.source) if retyped else theirs.source
    elif is_edited:
        notes.append(f"edited {'check' if is_check(cell) else 'cell'} {name}: restored")
        if not is_check(cell):  # an import added to the first cell should still count
            return [_own_cell(cell.cell_type, theirs.source), cell]
    return [cell]


def _own_cell(kind: str, source: str) -> NotebookNode:
    return new_code_cell(source) if kind == "code" else new_markdown_cell(source)
