"""Python for the browser: Pyodide's official distribution, or a copy of the part that we need."""

import hashlib
import json
from pathlib import Path

from course_tools.errors import CommandError
from course_tools.files import digest, write_atomically

VERSION = "314.0.3"
PYTHON = "3.14"
OFFICIAL = f"https://cdn.jsdelivr.net/pyodide/v{VERSION}/full/"
RELEASE = f"https://github.com/pyodide/pyodide/releases/tag/{VERSION}"
LOCK = "pyodide-lock.json"
CORE = ("pyodide.mjs", "pyodide.asm.mjs", "pyodide.asm.wasm", "python_stdlib.zip")
# What must be built for WebAssembly, and the installer that the kernel imports.
PACKAGES = ("matplotlib", "micropip", "numpy", "pandas", "pillow", "scipy")


def needed_files(folder: Path) -> dict[str, bytes]:
    """The files of a distribution that the course needs, with a lock that lists only those."""
    try:
        return _checked_files(folder)
    except CommandError as error:
        fault = str(error)
    except KeyError as key:
        fault = f"its {LOCK} has no entry {key}"
    except (OSError, ValueError, TypeError, AttributeError) as error:
        fault = f"it cannot be read as a Pyodide distribution ({error})"
    raise CommandError(
        f"--pyodide {folder}: {fault}.\nDownload pyodide-{VERSION}.tar.bz2 (not pyodide-core) "
        f"from {RELEASE}, unpack it, and name the folder that holds {LOCK}. "
        "Or leave out --pyodide, and each browser fetches Python from Pyodide's own site."
    )


def _checked_files(folder: Path) -> dict[str, bytes]:
    if not folder.is_dir():
        raise CommandError("this is a file, not a folder" if folder.exists() else "no such folder")
    if not (folder / LOCK).is_file():
        inner = next(folder.glob(f"*/{LOCK}"), None)
        raise CommandError(f"it has no {LOCK}" + (f", but {inner.parent} has" if inner else ""))
    lock = json.loads((folder / LOCK).read_bytes())
    if not (python := lock["info"]["python"]).startswith(f"{PYTHON}."):
        raise CommandError(f"this Pyodide has Python {python}, and the kernel needs {PYTHON}")
    needed = {}
    waiting = set(PACKAGES)
    while waiting:
        name = waiting.pop()
        needed[name] = lock["packages"][name]
        waiting |= set(needed[name]["depends"]) - set(needed)
    checksums = {entry["file_name"]: entry["sha256"] for entry in needed.values()}
    if absent := [file for file in (*CORE, *sorted(checksums)) if not (folder / file).is_file()]:
        raise CommandError(f"it lacks {', '.join(absent)}")
    files = {file: (folder / file).read_bytes() for file in (*CORE, *checksums)}
    for file, checksum in checksums.items():
        if hashlib.sha256(files[file]).hexdigest() != checksum:
            raise CommandError(f"{file} is damaged: it does not match its checksum in {LOCK}")
    return files | {LOCK: json.dumps(lock | {"packages": needed}, sort_keys=True).encode()}


def provide(folder: Path | None, beside: Path) -> dict[str, object]:
    """Copy the runtime, if there is a folder. Returns what start_python.js needs to find it."""
    if folder is None:
        return {"address": OFFICIAL, "suffix": ".mjs", "packages": PACKAGES}
    files = needed_files(folder)
    copy = beside / f"pyodide-{digest(files[LOCK])}"  # so that no cache mixes two runtimes
    for file, content in files.items():
        # Some hosts do not know .mjs for a script, and a browser then refuses it.
        write_atomically(copy / Path(file).name.replace(".mjs", ".js"), content)
    return {"address": f"{copy.name}/", "suffix": ".js", "packages": PACKAGES}
