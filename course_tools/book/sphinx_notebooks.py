"""Sphinx extension: notebooks run side by side, and read in the book as they do in JupyterLab.

MyST-NB's own execution is switched off. It runs one notebook at a time, and its cache does not
notice a change in the library.
"""

import os
import re
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote

import nbformat
from myst_parser.mdit_to_docutils.base import default_slugify
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from course_tools.book.execution import fill_outputs, stderr_text

CACHE = "_build/outputs"
SHOWN_UNEXECUTED = "exercises/"
CHECKSUMS = "checks.sealed("  # long lines, with nothing to read in them
MAX_KERNELS = 8
LINK_TO_HEADING = re.compile(r"(\]\((?:[^():\s]*\.ipynb)?#)([^()\s]+)\)")
COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")

logger = logging.getLogger(__name__)


class Notebooks:
    """The notebooks of one build, prepared before Sphinx reads them."""

    def __init__(self) -> None:
        self.prepared: dict[str, str] = {}

    def prepare_all(self, app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
        """Run the notebooks that need it, one to a core."""
        import_module("matplotlib.font_manager")  # or a kernel says on stderr that it lists fonts
        names = [name for name in docnames if str(env.doc2path(name)).endswith(".ipynb")]
        with ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_KERNELS)) as pool:
            texts = pool.map(lambda name: prepare(Path(app.srcdir), name), names)
            self.prepared = dict(zip(names, texts, strict=True))

    def supply(self, app: Sphinx, docname: str, source: list[str]) -> None:
        """Hand Sphinx the prepared notebook in place of the file's text."""
        if docname in self.prepared:
            source[0] = self.prepared.pop(docname)
            app.env.note_reread()  # only the cache knows whether its outputs are current


def prepare(root: Path, docname: str) -> str:
    """The text of a notebook as the book shows it."""
    path = root / f"{docname}.ipynb"
    notebook = nbformat.read(path, as_version=4)
    if not docname.startswith(SHOWN_UNEXECUTED):
        start = time.perf_counter()
        try:
            ran = fill_outputs(notebook, path.parent, root / CACHE / f"{docname}.json")
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            logger.warning("%s failed: %s", path.name, COLOUR_CODE.sub("", str(error)))
        else:
            outcome = f"ran in {time.perf_counter() - start:.0f} s" if ran else "unchanged"
            print(f"{docname}: {outcome}\n", end="", flush=True)
            if text := stderr_text(notebook):
                logger.warning("%s wrote to stderr:\n%s", path.name, text)
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    for count, cell in enumerate(notebook.cells, 1):
        cell.metadata.setdefault("tags", []).append(f"cell-{count}")  # by which the PDF finds it
        if cell.cell_type == "markdown":
            # JupyterLab's anchor for a heading keeps its capitals and punctuation; MyST's does not.
            cell.source = LINK_TO_HEADING.sub(
                lambda link: f"{link[1]}{default_slugify(unquote(link[2]))})", cell.source
            )
        elif "hide-input" in cell.metadata.tags or CHECKSUMS in cell.source:
            fold(cell)
    return nbformat.writes(notebook)


def fold(cell: nbformat.NotebookNode) -> None:
    """Fold a cell's code, with its opening comment on the bar. JupyterLab shows that line too."""
    cell.metadata.tags = sorted({*cell.metadata.tags, "hide-input"})
    comment = re.match(r"# *(.+)", cell.source)
    label = f"Code: {comment[1]}" if comment else "Code"
    cell.metadata.setdefault("mystnb", {}).update(code_prompt_show=label, code_prompt_hide=label)


def setup(app: Sphinx) -> dict[str, bool]:
    notebooks = Notebooks()
    app.connect("env-before-read-docs", notebooks.prepare_all)
    app.connect("source-read", notebooks.supply, priority=100)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
