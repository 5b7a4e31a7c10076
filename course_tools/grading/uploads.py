"""The files that were handed in. Zips are read where they lie, and never unpacked to disk."""

import contextlib
import lzma
import re
import stat
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from course_tools.errors import CommandError
from course_tools.grading.limits import MB, Limits
from deadtime.encoding import mend_stray_bytes

NOT_GRADED = "not graded"  # begins the status of a file that gets a blank, and no 0
MAX_MEMBERS = 50_000
CLUTTER = re.compile(
    r"\..*\.partial|\._.*|\.(DS_Store|git|ipynb_checkpoints|gitkeep|gitignore)|__MACOSX"
    r"|__pycache__|Thumbs\.db|desktop\.ini|~\$.*"
)
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


class UnusableFile(Exception):
    """A file cannot be graded. The message is its status."""


@dataclass(frozen=True)
class Upload:
    """A file on disk, or one inside a zip."""

    parts: tuple[str, ...]  # its path within the submissions, through any zips
    path: Path
    members: tuple[str, ...] = ()
    fault: str = ""

    @property
    def name(self) -> str:
        return "/".join(self.parts)

    def read(self, limits: Limits) -> bytes:
        most = int(limits.file_mb * MB)
        with self.open() as stream:
            content = stream.read(most + 1)
        if len(content) > most:
            raise UnusableFile(f"file too large: over {limits.file_mb:g} MB")
        return content

    def beginning(self) -> str:
        """The start of a small text file, or "" if it cannot be read."""
        with contextlib.suppress(UnusableFile), self.open() as stream:
            return stream.read(500).decode("utf-8-sig", "replace")
        return ""

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if self.fault:
            raise UnusableFile(self.fault)
        try:
            with contextlib.ExitStack() as stack:
                stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
                for member in self.members:
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    stream = stack.enter_context(archive.open(member))
                yield stream
        except OSError as error:
            raise UnusableFile(
                f"{NOT_GRADED}: unreadable file: {error.strerror or error}"
            ) from None
        except ZIP_ERRORS as error:
            cause = "it needs a password" if "password" in str(error) else error
            raise UnusableFile(f"unreadable zip: {cause}") from None


def list_uploads(submissions: Path, limits: Limits, skip: Sequence[Path] = ()) -> list[Upload]:
    """Every file in a folder or a zip, apart from clutter and the paths in `skip`."""
    if submissions.is_dir():
        found = list(_walk(submissions, {path.resolve() for path in skip}))
    elif not submissions.is_file():
        raise CommandError(f"There is no folder or file {submissions}.")
    elif submissions.suffix.lower() == ".zip":
        try:
            found = _members(Upload((), submissions), limits)
        except UnusableFile as error:
            raise CommandError(f"{submissions}: {error}. Nothing was graded.") from None
    else:
        found = [Upload((_readable(submissions.name),), submissions)]
    if not found:
        raise CommandError(f"There are no files in {submissions}.")
    return sorted((u for upload in found for u in _expand(upload, limits)), key=lambda u: u.parts)


def _walk(root: Path, skip: set[Path]) -> Iterator[Upload]:
    def upload(path: Path, fault: str = "") -> Upload:
        return Upload(tuple(map(_readable, path.relative_to(root).parts)), path, fault=fault)

    pending = [root]
    while pending:
        folder = pending.pop()
        try:
            paths = [path for path in folder.iterdir() if not CLUTTER.fullmatch(path.name)]
        except OSError as error:
            yield upload(folder / "_", f"{NOT_GRADED}: unreadable folder: {error.strerror}")
            continue
        if not paths and folder != root:
            yield upload(folder / "_", "no notebook: the folder is empty")
        for path in paths:
            if path.is_symlink():  # it could point at the solutions, or at somebody else's work
                yield upload(path, "not a notebook: it is a link, which is not followed")
            elif path.resolve() in skip:
                continue
            elif path.is_dir():
                pending.append(path)
            else:
                yield upload(path, "" if path.is_file() else "not a notebook: no ordinary file")


def _expand(upload: Upload, limits: Limits) -> list[Upload]:
    if upload.fault or not upload.name.lower().endswith(".zip"):
        return [upload]
    if len(upload.members) >= 2:
        return [replace(upload, fault="zip refused: zips are nested too deeply")]
    try:
        files = [file for member in _members(upload, limits) for file in _expand(member, limits)]
    except UnusableFile as error:
        return [replace(upload, fault=str(error))]
    return files or [replace(upload, fault="no notebook: the zip is empty")]


def _members(upload: Upload, limits: Limits) -> list[Upload]:
    with upload.open() as stream, zipfile.ZipFile(stream) as archive:
        entries = archive.infolist()
    if sum(entry.file_size for entry in entries) > limits.zip_mb * MB:
        raise UnusableFile(f"zip refused: too large unpacked, over {limits.zip_mb:g} MB (--zip-mb)")
    if len(entries) > MAX_MEMBERS:
        raise UnusableFile(f"zip refused: too large unpacked, over {MAX_MEMBERS} files")
    members = []
    for entry in entries:
        name = _member_name(entry).replace("\\", "/")
        parts = tuple(part for part in name.split("/") if part not in ("", "."))
        if ".." in parts or re.match(r"/|[A-Za-z]:/", name):
            raise UnusableFile(f"zip refused: the path {name!r} leaves its folder")
        if parts and not name.endswith("/") and not any(map(CLUTTER.fullmatch, parts)):
            link = stat.S_ISLNK(entry.external_attr >> 16)
            fault = "not a notebook: it is a link, which is not followed" if link else ""
            inside = (*upload.members, entry.filename)
            members.append(Upload(upload.parts + parts, upload.path, inside, fault))
    return members


def _member_name(entry: zipfile.ZipInfo) -> str:
    name = entry.filename
    if not entry.flag_bits & 0x800:  # macOS writes UTF-8 without setting this flag
        with contextlib.suppress(UnicodeError):
            name = name.encode("cp437").decode("utf-8")
    return _readable(name)


def _readable(name: str) -> str:
    """A name from an old Windows zip, unpacked on Linux, has bytes that are no UTF-8."""
    return unicodedata.normalize("NFC", mend_stray_bytes(name))
