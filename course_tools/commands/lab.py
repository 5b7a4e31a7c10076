"""Open the course in JupyterLab, at the first chapter.

DIR first gets the notebooks and exercises that it lacks, as with `course init`. A file that you
have changed is never overwritten. With no DIR, this opens the course folder or checkout that you
are in, and otherwise makes ./inverted-decoupling.
"""

import argparse
import os
import sysconfig
from pathlib import Path

from course_tools.errors import CommandError
from course_tools.requirements import is_checkout


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, nargs="?", help="your course folder")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--port", type=int, help="the first port to try (default: 8888)")


def run(args: argparse.Namespace) -> int:
    from course_tools.workspace import FIRST_CHAPTER, copy_material, default_folder

    if args.port is not None and not 0 <= args.port <= 65535:
        raise CommandError(f"There is no port {args.port}. Choose one from 1024 to 65535.")
    folder = args.folder.expanduser().resolve() if args.folder else default_folder()
    if not is_checkout(folder):
        print(copy_material(folder))
    print(f"Opening {folder} in JupyterLab. Press Ctrl+C twice to stop it.", flush=True)

    from jupyterlab.labapp import LabApp

    options = [
        "--ServerApp.ip=127.0.0.1",  # it listens on this computer only, and keeps its token
        f"--ServerApp.root_dir={folder}",
        f"--LabApp.default_url=/lab/tree/{FIRST_CHAPTER}",
        "--ServerApp.allow_root=True",  # containers often have no other user
    ]
    if args.no_browser:
        options.append("--no-browser")
    if args.port is not None:
        options.append(f"--ServerApp.port={args.port}")
    # Cells and terminals then find `course` and `python`, though nobody activated the environment.
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    LabApp.launch_instance(options)
    return 0
