"""Read a submitted notebook, whatever has happened to it."""

import json
import re
from dataclasses import dataclass

from course_tools.grading.preprocessors import edition_code
from course_tools.grading.uploads import UnusableFile
from deadtime.encoding import binary_format, decode, mend_stray_bytes

MAX_CELLS = 2000


@dataclass(frozen=True)
class Cell:
    """What grading takes from a submitted cell. Saved outputs are never trusted."""

    kind: str
    source: str
    name: str  # nbgrader's, or else Jupyter's
    checksum: str  # as released
    locked: bool


@dataclass(frozen=True)
class Submitted:
    cells: list[Cell]
    notes: list[str]
    set_name: str  # as `course release` wrote it
    edition: str  # its code


def read_notebook(content: bytes) -> Submitted:
    """Read a notebook in any usual encoding, overlooking whatever grading does not need."""
    try:
        text, _, is_guess = decode(content)
    except UnicodeDecodeError as error:  # such as UTF-16 that is cut off within a character
        text, is_guess = content.decode(error.encoding, "ignore"), False
    text = mend_stray_bytes(text).lstrip("\ufeff").rstrip()
    if not text.lstrip().startswith("{"):
        other = "HTML or XML" if text.lstrip().startswith("<") else "no JSON object"
        kind = f"it is {binary_format(content) or other}" if text else "the file is empty"
        raise UnusableFile(f"not a notebook: {kind}")
    try:
        document = json.loads(text.rstrip("\x1a\0"), strict=False)
    except json.JSONDecodeError as error:
        rest = error.doc[error.pos :]
        cut = (len(rest) <= 6 and "}" not in rest) or error.msg.startswith("Unterminated")
        cause = "truncated JSON: the file ends early" if cut else f"damaged JSON: {error.msg}"
        raise UnusableFile(f"{cause}, at line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise UnusableFile("damaged JSON: it cannot be parsed") from None
    cells = document.get("cells")
    if not isinstance(cells, list):
        raise UnusableFile("not a notebook: the JSON has no list of cells")
    if len(cells) > MAX_CELLS:
        raise UnusableFile(f"file too large: over {MAX_CELLS} cells")
    notes = ["not saved as Unicode: some letters were read as Windows-1252"] if is_guess else []
    metadata = _section(_section(document, "metadata"), "course")
    cells = [_cell(cell) for cell in cells if isinstance(cell, dict)]
    # Some editors drop the metadata, so the code stands in the text too.
    edition = metadata.get("edition") or edition_code(cell.source for cell in cells)
    return Submitted(cells, notes, str(metadata.get("set") or ""), str(edition))


def _cell(raw: dict[str, object]) -> Cell:
    source = raw.get("source") or ""
    text = "".join(map(str, source)) if isinstance(source, list) else str(source)
    metadata = _section(raw, "metadata")
    grading = _section(metadata, "nbgrader")
    return Cell(
        kind=str(raw.get("cell_type", "code")),
        source=text.encode("utf-8", "replace").decode("utf-8").replace("\r\n", "\n"),
        name=str(grading.get("grade_id") or raw.get("id") or metadata.get("id") or ""),
        checksum=str(grading.get("checksum", "")),
        locked=bool(grading.get("locked")) and not grading.get("solution"),
    )


def _section(raw: dict[str, object], key: str) -> dict[str, object]:
    value = raw.get(key)
    return value if isinstance(value, dict) else {}


def without_spaces(source: str) -> str:
    """A cell's text without its white space, which editors change."""
    return re.sub(r"\s+", "", source)
