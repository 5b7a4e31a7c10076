"""Find the table among a file's rows: its header, its units and its columns by name."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, dropwhile, islice, takewhile, zip_longest
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from deadtime.dates import Rows

HEADER_ROWS = 500  # the header must be among this many first rows
VALUE_WORDS = "(ip_trend_|tag|var|v)?(val|value|wert|valeur|valor)y?"
UNIT_WORDS = r"(y_|ip_)?(eng\w*\.?[ _]?)?(units?(_label)?|eu|uom|einheit|unité|unidad)\W*"
_DATE_OR_TIME = re.compile(r"(?:^|[ T_:])\d+:\d\d|^\d+[-/.]\w+[-/.]\d+$")
_SURE_UNIT = re.compile(
    r"[(\[].*[)\]]|\S*[%°]\s?\S{0,5}|\S{1,6}/\S{1,6}|deg(rees?)?\.? ?\w*|percent|volts?|"
    r"m?s|secs?|seconds?|min(ute)?s?|h|hours?|[cm]m|[mk]?(pa|bar|w)[ag]?|psi[ag]?|rpm|ppm",
    flags=re.IGNORECASE,
)

Row = tuple[int, Sequence[object]]  # its number as an editor shows it, and its cells
Cells = NDArray[np.object_]
Mask = NDArray[np.bool_]


@dataclass
class Table:
    """A header and the rows below it. `notes` says what was skipped or assumed."""

    header: list[str]
    rows: Iterator[Row]
    units: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_unnamed: bool = False  # the file has no names, so the header holds the columns' numbers
    period: float = 0  # the time between rows, where the file states it
    separator: str = ""
    guessed_encoding: str = ""


def count_names(names: list[str], header: list[str]) -> int:
    return sum(bool(find_columns(name, header)) for name in names)


def text_of(cell: object) -> str:
    return "" if cell is None else str(cell).replace("\ufeff", "").strip()


def is_number(cell: object) -> bool:
    text = unicodedata.normalize("NFKC", text_of(cell))
    return bool(re.fullmatch(r"[-+−]?[.,]?\d[\d.,\s]*([eE][-+]?\d+)?", text))


def is_datum(cell: object) -> bool:
    """Whether a cell holds a number, a date or a time."""
    text = unicodedata.normalize("NFKC", text_of(cell)[:60])
    return is_number(text) or bool(_DATE_OR_TIME.search(text))


def split_unit(name: str) -> tuple[str, str]:
    """Split "Flow (L/min)" or "Flow [L/min]" into the name and the unit."""
    match = re.fullmatch(r"(.*?)\s*(?:[(（](.*)[)）]|\[(.*)\])", name[:200], flags=re.DOTALL)
    return (match[1], (match[2] or match[3] or "").strip()) if match else (name, "")


def name_key(name: str) -> str:
    """A name without what people vary in typing it."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold()).lstrip("#")


def bare_key(name: str) -> str:
    """The same, without the unit."""
    return name_key(split_unit(name)[0])


def find_columns(name: str, header: list[str]) -> list[int]:
    """The columns that match a name best."""
    for form in (str, name_key, bare_key):
        wanted = name if form is str else name_key(name)
        if found := [k for k, cell in enumerate(header) if cell and form(cell) == wanted]:
            return found
    if numbered := re.fullmatch(r"(.+)#([1-9]\d*)", name):
        return find_columns(numbered[1].strip(), header)[int(numbered[2]) - 1 :][:1]
    bare = bare_key(name) if split_unit(name)[1] else None  # the units may have a row of their own
    if found := [k for k, cell in enumerate(header) if cell and name_key(cell) == bare]:
        return found
    valued = re.compile(rf"{re.escape(name_key(name))}\W?{VALUE_WORDS}")  # as in "TI101.Value"
    return [k for k, cell in enumerate(header) if valued.fullmatch(bare_key(cell))]


def find_table(rows: Iterator[Row], names: list[str]) -> Table:
    """The table whose header has most of the names. It may have several header rows, or none."""
    head = list(islice(rows, HEADER_ROWS))
    texts = {number: list(map(text_of, cells)) for number, cells in head}
    texts = {number: cells for number, cells in texts.items() if any(cells)}
    rows, header_row = chain(head, rows), _header_row(texts, names)
    if header_row is not None:
        return _named_table(texts, header_row, rows)
    start = _first_data(texts)
    width = mode([len(texts[k]) for k in texts if k >= start] or [0])
    header = [f"column {k + 1}" for k in range(width)]
    notes = _skipped("above", [k for k in texts if k < start])
    return Table(header, dropwhile(lambda row: row[0] < start, rows), notes=notes, is_unnamed=True)


def _named_table(texts: dict[int, list[str]], header_row: int, rows: Iterator[Row]) -> Table:
    """The rows round the header may have units, and further parts of the names."""
    is_labelled = is_datum(texts[max(texts)][0])  # so a word there is no sample
    above, later = [k for k in texts if k < header_row], (k for k in texts if k > header_row)
    below = list(takewhile(lambda k: _is_heading(texts[k], is_labelled), later))
    unit_row, end = _unit_row(texts, above, below), max([header_row, *below])
    near = below + [k for k in above[-3:] if len(texts[k]) == len(texts[header_row])]
    header = _merged_header(texts[header_row], [texts[k] for k in near if k != unit_row])
    table = Table(header, dropwhile(lambda row: row[0] <= end, rows))
    for side, numbers in ("above", above), ("below", below):
        table.notes += _skipped(side, [k for k in numbers if k != unit_row])
    if unit_row is not None:
        cells = [re.sub(f"(?i)^{UNIT_WORDS}$", "", cell) for cell in texts[unit_row]]
        table.units = [split_unit(cell)[1] if cell[:1] in "([" else cell for cell in cells]
        table.notes.append(f"took row {unit_row} as the units.")
    return table


def _skipped(side: str, numbers: list[int]) -> list[str]:
    return [f"skipped {list_rows(numbers)} {side} the header."] if numbers else []


def _header_row(texts: dict[int, list[str]], names: list[str]) -> int | None:
    full, words = None, {}
    for k, cells in texts.items():
        data = sum(map(is_datum, cells))
        words[k] = sum(map(bool, cells)) - data
        if full is not None and data >= len(names):
            break
        # Notes above the table may list the names too, so the last full match wins.
        is_sample = is_datum(cells[0]) and any(map(is_number, names))
        if words[k] and not is_sample and count_names(names, cells) == len(names):
            full = k
    if full is not None:
        return full
    # A title is narrower than the table. Of the rest, units and descriptions follow the names.
    start = _first_data(texts)
    least = max(sum(map(bool, texts.get(start, []))) / 2, 2 if start in texts else 0)
    wide = [k for k in texts if k < start and words[k] >= least]
    if words.get(start):  # samples have tags here, so one whose value is "Bad" has only its time
        wide = [k for k in wide if not is_datum(texts[k][0])]
    return max(wide, key=lambda k: (count_names(names, texts[k]), words[k]), default=None)


def _first_data(texts: dict[int, list[str]]) -> int:
    """Where the rows begin that look like the last ones."""
    last = list(texts.values())[-20:]
    datum_leads = 2 * sum(is_datum(cells[0]) for cells in last) >= len(last)
    flags = [any(map(is_datum, x[1:])) and is_datum(x[0]) == datum_leads for x in texts.values()]
    width = mode([len(cells) for cells in last] or [0])
    starts = (k for n, k in enumerate(texts) if all(flags[n : n + 2]) and len(texts[k]) >= width)
    return next(starts, max(texts, default=0) + 1)


def _is_heading(cells: list[str], is_labelled: bool) -> bool:
    """Whether a row below the names has units, descriptions or ranges, and no sample."""
    if is_datum(cells[0]) or any(_DATE_OR_TIME.search(cell[:60]) for cell in cells):
        return False
    return (is_labelled and bool(cells[0])) or not any(map(is_number, {*cells} - {"1"}))


def _unit_row(texts: dict[int, list[str]], above: list[int], below: list[int]) -> int | None:
    """The row that says it has the units, or else the one that looks most like them."""
    for k in [*below, *reversed(above)]:
        if re.fullmatch(UNIT_WORDS, texts[k][0], flags=re.IGNORECASE) and any(texts[k][1:]):
            return k
    scores = {}
    for k in (k for k in [*below, *above[-1:]] if sum(map(is_number, {*texts[k]} - {"1"})) < 2):
        cells = [cell for cell in texts[k] if cell.strip("-=_")]
        sure = sum(bool(_SURE_UNIT.fullmatch(cell[:60])) for cell in cells)
        short = sum(len(cell) <= 5 and cell.lower() not in ("value", "time") for cell in cells)
        if 2 * sure > len(cells) > 1 or (k in below and (sure or 2 * short > len(cells))):
            scores[k] = sure, short
    return max(scores, key=scores.__getitem__, default=None)


def _merged_header(names: list[str], others: list[list[str]]) -> list[str]:
    """The header, with the other header rows' words where a name is missing or stands twice."""
    is_part = any(re.fullmatch(VALUE_WORDS, cell.lower()) for row in others for cell in row)
    header = []
    for name, *cells in zip_longest(names, *others, fillvalue=""):
        words = [cell for cell in cells if cell and not is_datum(cell)]
        if words and (not name or (names.count(name) > 1 and is_part)):
            name = f"{name} {words[0]}".strip()
        header.append(name)
    return header


def _with_units_attached(cells: list[str]) -> list[str]:
    """Cells that were split at spaces, without a comment sign, and each with its bracketed unit."""
    joined: list[str] = []
    for cell in cells[1:] if cells[:1] in (["#"], ["%"]) else cells:
        if joined and cell[:1] in ("(", "[") and joined[-1][-1:] not in (")", "]"):
            joined[-1] += " " + cell
        elif cell:
            joined.append(cell)
    return joined


def text_table(text: str, names: list[str]) -> Table:
    def rows(text: str, separator: str) -> Iterator[Row]:
        lines = io.StringIO(text.replace("\t", " ") if separator == " " else text, newline=None)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                # A note may run over a few lines, but not over rows of data.
                if reader.line_num > number and any(
                    cell.count("\n") and cell.count(separator) >= 2 * len(names) for cell in cells
                ):
                    raise csv.Error
                yield number, _with_units_attached(cells) if separator == " " else cells
                number = reader.line_num + 1
        except csv.Error:
            raise ValueError(f"row {number} has a quotation mark left open, or no text.") from None

    def score(text: str, separator: str) -> tuple[int, int]:
        head: list[Row] = []
        with suppress(ValueError):
            head.extend(islice(rows(text[:200_000], separator), HEADER_ROWS))
        table = find_table(iter(head), names)
        widths = [len(cells) for _, cells in islice(table.rows, 20) if any(cells)]
        if separator == " " and len(table.header) not in widths:
            return 0, 0
        # A row may leave out its empty last cells.
        fitting = sum(1 < width <= len(table.header) + 1 for width in widths)
        is_table = 2 * fitting >= len(widths) and len(table.header) > 1
        return count_names(names, table.header), is_table * (1 if table.is_unnamed else 2)

    def best_separator(text: str) -> tuple[tuple[int, int], str]:
        # Of equals the first wins: numbers and dates may hold the last two.
        return max(((score(text, mark), mark) for mark in "\t;|, "), key=lambda pair: pair[0])

    (found, separator), notes = best_separator(text), []
    # Comments at the top may hold the header, but without the names they only look like one.
    if not found[0] and (comments := re.match(r"(?:[#%].*\n)+", text)):
        count = comments[0].count("\n")
        bare = "\n" * count + text[comments.end() :]
        if (other := best_separator(bare))[0] >= found:
            text, separator = bare, other[1]
            notes.append(f"skipped {list_rows(range(1, count + 1))}: comments.")
    table = find_table(rows(text, separator), names)
    return replace(table, notes=table.notes + notes, separator=separator)


def list_rows(numbers: Sequence[int] | Rows) -> str:
    first = ", ".join(map(str, numbers[:5]))
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"{'rows' if len(numbers) > 1 else 'row'} {first}{more}"
