"""Grade a folder or zip of submitted notebooks, and write a feedback page for each.

SUBMISSIONS is the download from Moodle, Canvas, Blackboard, Brightspace or Gradescope, or is in
nbgrader's layout (<student>/<set>/<notebook>), or holds a folder or a notebook named after each
student. Beside grades.csv appear a page on the class, the feedback, and the filled gradebook.
A second run grades only what changed, and keeps the marks and comments that you typed in.

Grading runs the students' code with your own permissions. See "Grading" in the book.
"""

import argparse
import contextlib
import dataclasses
import math
import re
import signal
from datetime import datetime
from pathlib import Path

from course_tools.errors import CommandError
from course_tools.files import locked
from course_tools.grading.console import log
from course_tools.grading.limits import Limits
from course_tools.grading.platforms import PLATFORMS
from course_tools.grading.roster import read_roster
from course_tools.grading.uploads import list_uploads
from course_tools.requirements import add_exercises_option, find_checkout, require_extra

LAYOUTS = [*(platform.name.lower() for platform in PLATFORMS), "folders", "files"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("submissions", type=Path, metavar="SUBMISSIONS")
    parser.add_argument(
        "--out", type=Path, default=Path("grades.csv"), help="the table (default: grades.csv)"
    )
    parser.add_argument(
        "--jobs", type=_count, metavar="N", help="notebooks at a time (default: one a core)"
    )
    parser.add_argument("--regrade", action="store_true", help="grade unchanged files again too")
    add_exercises_option(parser)
    platform_options = parser.add_argument_group("the platform")
    sheet = platform_options.add_mutually_exclusive_group()
    sheet.add_argument(
        "--gradebook", type=Path, metavar="FILE", help="its export: the roster, and a sheet to fill"
    )
    sheet.add_argument(
        "--roster", type=Path, metavar="FILE", help="the class, as a CSV with a `student` column"
    )
    platform_options.add_argument(
        "--due", type=_due, metavar="TIME", help='show lateness from, say, "2026-11-21 23:59"'
    )
    platform_options.add_argument(
        "--column", default="", metavar="TITLE", help="the gradebook's column to fill"
    )
    platform_options.add_argument(
        "--out-of", type=_positive, metavar="N", help="that column's maximum"
    )
    platform_options.add_argument(
        "--overwrite-marks", action="store_true", help="replace marks that the gradebook holds"
    )
    overrule = parser.add_argument_group("overruling what is decided from the files")
    overrule.add_argument("--layout", type=str.lower, choices=LAYOUTS, help="who named the files")
    overrule.add_argument(
        "--set", metavar="SET", help="of sets that look alike, the one to mark by"
    )
    overrule.add_argument(
        "--shared-numbers",
        action="store_true",
        help="mark a public or a class's notebook by its numbers, though its sender got others",
    )
    limits = parser.add_argument_group("limits")
    for limit in dataclasses.fields(Limits):
        limits.add_argument(
            f"--{limit.name.replace('_', '-')}",
            type=_positive,
            default=limit.default,
            metavar="N",
            help=f"{limit.metadata['help']} (default: {limit.default})",
        )


def run(args: argparse.Namespace) -> int:
    require_extra("grading", "nbgrader", "psutil", "yaml")
    if not args.gradebook and (args.column or args.out_of or args.overwrite_marks):
        raise CommandError("--column, --out-of and --overwrite-marks need --gradebook.")
    with contextlib.ExitStack() as stack:
        # After `kill` the kernels stop and the scratch folders are cleared, as after Ctrl+C.
        with contextlib.suppress(ValueError):  # which only the main thread can arrange
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous)
        return _grade(args)


def _grade(args: argparse.Namespace) -> int:
    from course_tools.grading.batch import Batch
    from course_tools.grading.edition_choice import assign_editions
    from course_tools.grading.gradebook import choose_items
    from course_tools.grading.owners import find_hand_ins, sets_handed_in
    from course_tools.grading.records import Records
    from course_tools.grading.results import assign_edits
    from course_tools.grading.results_writer import ResultsWriter
    from course_tools.grading.sets import find_sets
    from course_tools.grading.submissions import inspect_uploads

    # Whatever can stop the command comes before the first kernel.
    limits = Limits(**{f.name: getattr(args, f.name) for f in dataclasses.fields(Limits)})
    records, sheet = Records(args.out), args.gradebook or args.roster
    if sheet and sheet.resolve() == args.out.resolve():
        raise CommandError(f"The table would replace {args.out}. Name another with --out.")
    roster = read_roster(sheet) if sheet else None
    uploads = list_uploads(args.submissions, limits, skip=[*records.own_paths(), sheet or args.out])
    exercises = args.exercises or find_checkout("grade") / "exercises"
    sets, only = find_sets(exercises), find_sets(exercises, [args.set])[0] if args.set else None
    files = inspect_uploads(uploads, sets, limits, only)
    hand_ins = find_hand_ins(files, sets, roster, args.layout or "")
    assign_editions(hand_ins, shared=args.shared_numbers)
    names = sorted(exercise_set.name for exercise_set in sets_handed_in(hand_ins))
    items = {}
    if roster and args.gradebook:
        items = choose_items(roster, names, args.column, args.out_of)

    with locked(records.store):
        assign_edits(records.edits(sets)[0], hand_ins, roster, records.load("files"))
        batch = Batch(records, limits)
        batch.mark_all(hand_ins, args.jobs, regrade=args.regrade)
        writer = ResultsWriter(records, batch.marks, roster)
        results = writer.write(hand_ins, sets, args.due)
        if args.gradebook:
            writer.write_gradebook(results, items, overwrite=args.overwrite_marks)
    if blank := sum(bool(r.file) and not r.graded and not r.edits.score for r in results):
        log(f"Not graded: {blank}. The status says why, and the next run tries again.")
    return int(bool(blank))


def _positive(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def _due(text: str) -> datetime:
    whole_day = re.fullmatch(r"\d{4}-\d\d-\d\d", text.strip())
    try:
        return datetime.fromisoformat(text.strip() + (" 23:59" if whole_day else ""))
    except ValueError:
        raise argparse.ArgumentTypeError(f'write {text!r} as in "2026-11-21 23:59"') from None


def _count(text: str) -> int:
    return math.ceil(_positive(text))
