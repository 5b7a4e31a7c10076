"""A student's own copy of the notebooks and exercises."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from course_tools.errors import CommandError
from course_tools.files import read_record, visible_files, write_atomically
from course_tools.requirements import PACKAGE, is_checkout

FOLDERS = ("notebooks", "exercises/release")
PAGES = ("book/published_values.ipynb", "book/notation.md")  # to which the notebooks link
FIRST_CHAPTER = "notebooks/01_interaction.ipynb"
# The checksum of each file as it was handed out. It tells a student's change from a new edition.
RECORD = ".course-files.json"
# Never an __init__.py, with which Python would import the copy in place of the library.
LINK_TO_CODE = re.compile(
    rb"\]\((?:\.\./)+((?:course_lib|deadtime|course_tools)(?:/[a-z]\w*)+\.py)"
)
ONLY_TO_READ = (
    b"# A copy to read. The notebooks run the installed library, whatever you change here.\n"
)


@dataclass
class CopyReport:
    """What a copy did, as paths within the student's folder."""

    folder: Path
    added: list[str] = field(default_factory=list)
    updated: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        lines = []
        if self.added:
            lines.append(f"Copied {_count_files(self.added)} to {self.folder}.")
        if self.updated:
            lines.append(f"Updated {_count_files(self.updated)} that you had not changed.")
        if self.kept:
            lines.append(f"Kept {_count_files(self.kept)} that you have changed:")
            lines += [f"  {name}" for name in self.kept]
            lines.append("For a fresh copy of a file, rename yours and run this command again.")
        return "\n".join(lines) or f"{self.folder} is up to date."


def material_root() -> Path:
    """The folder that holds `FOLDERS`: inside an installed package, or the root of a checkout."""
    packaged = PACKAGE / "material"
    return packaged if packaged.is_dir() else PACKAGE.parent


def default_folder() -> Path:
    """The course folder or checkout that one is in, or else a new folder."""
    here = Path.cwd()
    for folder in (here, *here.parents, PACKAGE.parent):
        if is_checkout(folder) or (folder / RECORD).is_file():
            return folder
    return here / "inverted-decoupling"


def copy_material(folder: Path) -> CopyReport:
    """Copy the notebooks and exercises to a folder, and keep every file changed there."""
    source = material_root()
    if not (source / FIRST_CHAPTER).is_file():
        raise CommandError(f"{source / FIRST_CHAPTER} is missing. Install the course again.")
    record = read_record(folder / RECORD)  # without it, every file that differs is the student's
    report = CopyReport(folder)
    try:
        for name, content in _material(source):
            target = folder / name
            edition = _checksum(content)
            present = _checksum(target.read_bytes()) if target.is_file() else ""
            if not os.path.lexists(target):
                write_atomically(target, content)
                report.added.append(name)
            elif present != edition:
                if target.is_symlink() or present != record.get(name):
                    report.kept.append(name)
                    continue
                write_atomically(target, content)
                report.updated.append(name)
            record[name] = edition
        write_atomically(folder / RECORD, json.dumps(record, indent=1).encode("utf-8"))
    except OSError as error:
        raise CommandError(
            f"Cannot copy the course to {folder} ({error}). Name a folder that you can write to."
        ) from error
    return report


def _material(source: Path) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content, and then the library's files that the notebooks link to."""
    linked = set()
    files = [path for top in FOLDERS for path in visible_files(source / top)]
    for path in [*files, *filter(Path.is_file, map(source.joinpath, PAGES))]:
        content = path.read_bytes()
        linked |= {name.decode() for name in LINK_TO_CODE.findall(content)}
        yield path.relative_to(source).as_posix(), content
    for name in sorted(linked):
        if (code := PACKAGE.parent / name).is_file():
            yield name, ONLY_TO_READ + code.read_bytes()


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _count_files(names: list[str]) -> str:
    return "1 file" if len(names) == 1 else f"{len(names)} files"
