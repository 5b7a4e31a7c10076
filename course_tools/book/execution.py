"""Run the book's notebooks, and keep their outputs until something that they use changes."""

import json
import os
import re
import shutil
import sys
import tempfile
from functools import cache
from importlib import metadata
from pathlib import Path

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbformat import NotebookNode, from_dict

from course_tools.book.still_widgets import without_widgets
from course_tools.files import PAGE_SUFFIXES, digest, read_record, visible_files, write_atomically
from course_tools.requirements import LIBRARY, PACKAGE

CELL_TIMEOUT = 1800  # s; one cell may evaluate an explorer at all its settings
NAMES_OF_THE_TOOLS = re.compile(r"\b(course_tools|course|classroom)\b")  # the last is a former path
KERNEL_SOURCES = (
    *("execution.py", "still_widgets.py"),
    *("explorer_frames.py", "explorer_stops.py", "templates/explorer.html"),
)
KERNEL_ARGUMENTS = [
    "--log-level=CRITICAL",  # a kernel is talkative as it starts and stops
    "--ext=course_tools.book.explorer_frames",
    "--InteractiveShellApp.reraise_ipython_extension_failures=True",
]


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """The cells that run."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def stderr_text(notebook: NotebookNode) -> str:
    """What the cells wrote to stderr, warnings included, and the errors that a widget caught."""
    text = ""
    for cell in code_cells(notebook):
        for output in cell.outputs:
            if output.output_type == "error":
                text += f"{output.ename}: {output.evalue}\n"
            elif output.get("name") == "stderr":
                text += output.text
    return text


@cache
def installed_packages() -> list[str]:
    """The name and version of each."""
    return sorted({f"{package.name} {package.version}" for package in metadata.distributions()})


def fingerprint(notebook: NotebookNode, folder: Path, root: Path = PACKAGE.parent) -> str:
    """A checksum of all that decides the outputs of a notebook in this folder.

    That is its code but not its prose, the data beside it, the library and what is installed.
    ``course_tools`` counts only for code that names it or the ``course`` command,
    since the other two packages do not import it.
    """
    code = [(cell.source, cell.metadata.get("tags", [])) for cell in code_cells(notebook)]
    uses_tools = any(NAMES_OF_THE_TOOLS.search(source) for source, _ in code)
    files = {
        f"data/{path.relative_to(folder).as_posix()}": path
        for path in visible_files(folder)
        if path.suffix not in PAGE_SUFFIXES
    }
    for package in LIBRARY if uses_tools else ("deadtime", "course_lib"):
        files |= {path.relative_to(root).as_posix(): path for path in visible_files(root / package)}
    files |= {name: Path(__file__).parent / name for name in KERNEL_SOURCES}
    checksums = {name: digest(path.read_bytes()) for name, path in files.items()}
    versions = [sys.version, *installed_packages()]
    return digest(json.dumps([code, checksums, versions]))


def execute(notebook: NotebookNode, folder: Path) -> None:
    """Fill in a notebook's outputs, in a copy of its folder so that it leaves no files behind."""
    # With no folders of kernels to search, the kernel is this very Python.
    kernel = AsyncKernelManager(
        kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    search_path = [str(PACKAGE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = {
        **os.environ,
        "COURSE_BOOK_BUILD": "1",
        "PYTHONPATH": os.pathsep.join(search_path),  # the library that the fingerprint read
        "OMP_NUM_THREADS": "1",  # the cores are shared out by notebook
        "OPENBLAS_NUM_THREADS": "1",
    }
    environment.pop("MPLBACKEND", None)  # any other than the kernel's own would show no figures
    client = NotebookClient(notebook, km=kernel, timeout=CELL_TIMEOUT, startup_timeout=300)
    client.extra_arguments = list(KERNEL_ARGUMENTS)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy = shutil.copytree(folder, Path(scratch, folder.name))
        client.execute(cwd=str(copy), env=environment, cleanup_kc=True)
    notebook.metadata.pop("widgets", None)
    for cell in code_cells(notebook):
        cell.outputs = list(without_widgets(cell.outputs, client.widget_state))


def fill_outputs(notebook: NotebookNode, folder: Path, cache_file: Path) -> bool:
    """Give a notebook its outputs, from the cache file if that is current. True if it ran."""
    key = fingerprint(notebook, folder)
    saved = read_record(cache_file)
    if saved.get("fingerprint") == key:
        for cell, outputs in zip(code_cells(notebook), saved["outputs"], strict=True):
            cell.outputs = from_dict(outputs)
        return False
    execute(notebook, folder)
    outputs = [cell.outputs for cell in code_cells(notebook)]
    # What goes to stderr fails the build, and may not come again: do not keep it.
    if not stderr_text(notebook):
        write_atomically(
            cache_file, json.dumps({"fingerprint": key, "outputs": outputs}).encode("utf-8")
        )
    return True
