"""Fit a model to a step test, design its control, and write a report.

The report is one HTML file. It begins with a verdict: whether inverted decoupling is safe and worth
having on this plant, and if not, what to use instead. The fit, the checks and the settings follow.

    course design test.csv --inputs "pump 1,pump 2" --outputs "level 1,level 2"

Columns go by name, by tag, or by number from 1. With more inputs than outputs, the report chooses
among them. Measured disturbances get feedforward. If the loops were closed, give --setpoints.
To design again without a new fit, give the file that --save-model wrote: course design model.json

The exit status is 0 whenever a report is written, whatever its verdict.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from course_lib.blocks.table import is_settings_file
from course_tools.errors import CommandError
from course_tools.report.flags import add_options, review_files
from course_tools.report.page import is_report
from deadtime.model_file import is_unedited_model
from deadtime.systems import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="text, .xlsx, LabVIEW, MATLAB or JSON")
    add("--inputs", metavar="A,B", help="the columns to move, by name or number")
    add("--outputs", metavar="C,D", help="the columns to control")
    add(
        "-o",
        "--out",
        type=Path,
        metavar="REPORT",
        help="where to write (default: NAME-design.html here, for a first file NAME.csv)",
    )
    add("--settings", type=Path, metavar="CSV", help="also write the settings to this file")
    add("--save-model", type=Path, metavar="JSON", help="also write the model to this file")
    add_options(parser)


def run(args: argparse.Namespace) -> int:
    report = args.out or Path(f"{args.files[0].stem}-design.html")
    outputs = [
        (report, is_report, "a design report", "--out"),
        (args.settings, is_settings_file, "settings", "--settings"),
        (args.save_model, is_unedited_model, "a model as it was saved", "--save-model"),
    ]
    paths = [path.resolve() for path, *_ in outputs if path]
    if len(set(paths)) < len(paths):
        raise CommandError("Two of --out, --settings and --save-model name the same file.")
    if args.save_model and args.save_model.suffix.lower() != ".json":
        raise CommandError("The name after --save-model must end with .json.")
    for output in outputs:
        _require_free(args.files, *output)
    try:
        found = review_files(args.files, args, _progress_printer())
    except ValueError as error:
        raise CommandError(printable(str(error))) from None
    _write(report, found.save)
    print(
        repr(found), "The model:", *found.model.tables(), f"The report is in {report}", sep="\n\n"
    )
    if args.save_model:
        _write(args.save_model, found.model.source.save)
        print(f"The model is in {args.save_model}")
    if args.settings and found.settings:
        _write(args.settings, partial(found.settings.save, decimal=args.decimal or "."))
        print(f"The settings are in {args.settings}")
    elif args.settings:
        stale = " What it holds is from an earlier run." if args.settings.exists() else ""
        print(f"There are no settings, so {args.settings} was not written.{stale}")
    return 0


def _write(path: Path, save: Callable[[Path], None]) -> None:
    try:
        save(path)
    except OSError as error:
        raise CommandError(
            f"{path} could not be written ({error.strerror or error}), and is left as it was. Make "
            "room, or name a file in another folder."
        ) from None


def _progress_printer() -> Callable[[float, str], None]:
    """Prints a line every few seconds, and so nothing for a small test."""
    last = time.monotonic()

    def show(share: float, text: str) -> None:
        nonlocal last
        if time.monotonic() - last > 2:
            last = time.monotonic()
            print(f"{100 * share:3.0f} %  {printable(text)}", file=sys.stderr, flush=True)

    return show


def _require_free(
    data: list[Path], path: Path | None, is_ours: Callable[[Path], bool], kind: str, flag: str
) -> None:
    """Refuse, before any work, to write over anything but this command's own earlier output."""
    if path is None or not path.exists():
        return
    if any(file.exists() and path.samefile(file) for file in data):
        raise CommandError(
            f"{path} is what the design is made from. Give another name with {flag}."
        )
    if not path.is_file() or (path.stat().st_size and not is_ours(path)):
        raise CommandError(
            f"{path} exists and does not hold {kind}, so it is left alone. Give the name of "
            f"another file with {flag}."
        )
