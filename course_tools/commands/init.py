"""Copy the notebooks and exercises to a folder of your own.

Run it again at any time. It brings back missing files, updates those that you have not changed,
and never overwrites one that you have. The code and pages that a chapter links to come along.
"""

import argparse
from pathlib import Path

from course_tools.errors import CommandError
from course_tools.requirements import is_checkout


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="made if it does not exist")


def run(args: argparse.Namespace) -> int:
    from course_tools.workspace import copy_material

    folder = args.folder.expanduser().resolve()
    if is_checkout(folder):
        raise CommandError(
            f"{folder} is a checkout of the project, and has the notebooks already. "
            "Open it with `course lab`, or name another folder."
        )
    print(copy_material(folder))
    print(f'Open the course with: course lab "{folder}"')
    return 0
