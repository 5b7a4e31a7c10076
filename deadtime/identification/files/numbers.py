"""Turn cells into numbers, whichever way they mark decimals and thousands."""

import re
import unicodedata
from numbers import Number
from statistics import mode

import numpy as np
import pandas as pd

from deadtime.identification.files.tables import Cells, Rows
from deadtime.systems import Array

_THOUSANDS_MARK = {".": ",", ",": "."}
_TO_POINT = {mark: str.maketrans(mark, ".", other) for mark, other in _THOUSANDS_MARK.items()}
_STATES = {"off": "0", "on": "1", "false": "0", "true": "1", "closed": "0", "open": "1"}
_GROUPING = re.compile(r"(?<=\d)[ '](?=\d{3}(?!\d))")
_SPELLING = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{other}]\d{{3}})+|\d*)([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in _THOUSANDS_MARK.items()
}


class NumberColumn:
    """A column whose cells are each a number, a number only with one decimal mark, or bad."""

    def __init__(self, name: str, cells: Cells, rows: Rows, quick: bool = True) -> None:
        self.name, self._rows, self._cells = name, rows, cells
        self._plain = _plain(cells) if quick else None
        distinct = pd.unique(cells) if self._plain is None else [_first_with_decimal_point(cells)]
        text = {cell: _tidy(cell) for cell in distinct if isinstance(cell, str)}
        if len(text) < 8 and sum(x.casefold() in _STATES for x in text.values()) == 2:
            text = {cell: _STATES.get(x.casefold(), "") for cell, x in text.items()}
        self.unit = _common_unit(list(text.values())[:50])
        self._text = text = {cell: x.removesuffix(self.unit).strip() for cell, x in text.items()}
        self._readable = {
            m: {c for c in text if _SPELLING[m].fullmatch(text[c])} for m in _THOUSANDS_MARK
        }
        self.evidence = {}  # the first cell that can be read only with each mark
        for mark, other in _THOUSANDS_MARK.items():
            if alone := self._readable[mark] - self._readable[other]:
                self.evidence[mark] = next(cell for cell in text if cell in alone)

    def _where(self, cell: str) -> str:
        return f"'{cell}' in row {self._rows[list(map(str, self._cells)).index(cell)]}"

    def mark(self, elsewhere: set[str], separator: str) -> str:
        """The decimal mark, from this column, or else from the marks proved in the others."""
        if len(self.evidence) == 2:
            raise ValueError(
                f"column '{self.name}' has both {self._where(self.evidence['.'])} and "
                f"{self._where(self.evidence[','])}. Correct the file, or give decimal='.' or "
                "decimal=',' to drop the cells of the other kind."
            )
        if len(marks := set(self.evidence) or elsewhere) == 1:
            return next(iter(marks))
        for cell, x in self._text.items():
            if ("," in x or (separator == ";" and "." in x)) and cell in self._readable["."]:
                raise ValueError(
                    f"{self._where(cell)} of column '{self.name}' may have a decimal mark or a "
                    "thousands mark. Say which marks decimals: decimal='.' or decimal=','."
                )
        return "."

    def values(self, mark: str) -> Array:
        """The numbers, with NaN for each bad cell."""
        if self._plain is not None and (mark == "." or not any(self._text)):
            return self._plain
        if self._plain is not None:
            return NumberColumn(self.name, self._cells, self._rows, quick=False).values(mark)
        good = {cell: self._text[cell].translate(_TO_POINT[mark]) for cell in self._readable[mark]}
        cells = [x if isinstance(x, Number | np.bool_) else good.get(x) for x in self._cells]
        return numbers_or_nan(np.array(cells, dtype=object))


def _first_with_decimal_point(cells: Cells) -> str:
    """Of plain numbers, one that proves the decimal point, or else the first that has one."""
    pointed = [x for x in cells if isinstance(x, str) and "." in x] or [""]
    return next((x for x in pointed if not _SPELLING[","].fullmatch(x.strip())), pointed[0])


def numbers_or_nan(cells: Cells) -> Array:
    """A column's plain numbers, quickly, with NaN for all else."""
    if (values := _plain(cells)) is None:
        texts = pd.Series(cells, dtype=object).map(str).str.replace(",", ".")
        return numbers_or_nan(pd.to_numeric(texts, errors="coerce").to_numpy(float))
    return values


def _plain(cells: Cells) -> Array | None:
    try:
        return np.where(np.abs(values := cells.astype(float)) < 1e30, values, np.nan)
    except (ValueError, TypeError):
        return None


def _common_unit(texts: list[str]) -> str:
    """A unit that most cells carry, as in "21.5 °C"."""
    matches = [re.fullmatch(r"[-+]?[\d.,]+ ?([%°]\w?|[^\W\d]+(/\w+)?)", text) for text in texts]
    return mode([match[1] if match else "" for match in matches] or [""])


def _tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").strip()
    return _GROUPING.sub("", cell) if " " in cell or "'" in cell else cell
