"""Take each signal's cells and times from a table, in whichever layout it has.

A table is wide, with one time for the row; paired, with a time column before each signal; or long,
with a row for each tag and time.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from operator import itemgetter
from typing import Self

import numpy as np
import pandas as pd

from deadtime.identification.files import sources, tables
from deadtime.identification.files.numbers import numbers_or_nan
from deadtime.identification.files.quality import flag_columns, flagged
from deadtime.identification.files.tables import Cells, find_columns, name_key, split_unit, text_of
from deadtime.identification.files.time_column import find_time, is_time_name, kind_of, unit_in_name

MAX_OTHERS, MAX_OTHER_CELLS = 60, 4_000_000  # of the signals that were not asked for
_HOW_TO_COUNT = "A column's number counts from 1, and the time column counts too."
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|average|mean|min|max)\W*", flags=re.IGNORECASE)


@dataclass
class Trace:
    """One signal's cells. `places` says which of the layout's times each belongs to.

    `flags` says which cells each quality column calls bad. A shared one judges the whole row.
    """

    name: str
    unit: str
    cells: Cells
    places: tables.Rows
    flags: dict[str, tables.Mask]
    shares_flags: bool = False

    def part(self, kept: tables.Rows) -> Self:
        flags = {name: bad[kept] for name, bad in self.flags.items()}
        return replace(self, cells=self.cells[kept], places=self.places[kept], flags=flags)


class Layout:
    """A table's signals: those that are named, then the others. Its file has `n` lines.

    `times` has one column, or dates and clock times, or none. `rows` is where each time stood.
    """

    def __init__(
        self, table: tables.Table, names: list[str], time: list[str] | None, n: int
    ) -> None:
        """`time` names the time columns. If it is None they are found."""
        self.table, self.header, self.notes, self._time = table, table.header, table.notes, time
        filled = _first_rows(table, n)
        self._units = table.units + [""] * len(self.header)
        self._head = {k: [c[k] for c in filled if k < len(c)] for k in range(len(self.header))}
        self._kinds = {k: kind_of(cells) for k, cells in self._head.items()}
        self.rows: list[int] = []
        self.times: list[Cells] = []
        self.traces: list[Trace] = []
        self.time_name, self.time_unit, self.is_wide = "", "", False
        # Tags may be numbers, which would otherwise be taken for those of columns.
        has_ids = any(name_key(name) in ("tagid", "tagindex") for name in self.header)
        may_be_ids = has_ids and not tables.count_names(names, self.header)
        if 2 < len(self.header) <= 40 and (may_be_ids or not all(map(self._find, names))):
            self._read_tags(names)
        if not self.traces:
            self._read_columns(names, min(MAX_OTHERS, MAX_OTHER_CELLS // max(n, 1)))
        asked = [trace.name for trace in self.traces[: len(names)]]
        if twice := [name for name in asked if asked.count(name) > 1]:
            raise ValueError(f"column '{twice[0]}' is asked for twice. {_HOW_TO_COUNT}")

    def _read_columns(self, names: list[str], most_others: int) -> None:
        signals, kinds = [self._signal_column(name) for name in names], self._kinds
        clocks = self._own_times(signals)
        time = sorted(set(clocks.values())) or self._time_columns(signals, kinds)
        spare = {k: cells for k, cells in self._head.items() if k not in signals + time}
        flags = flag_columns(self.header, spare)
        others = [k for k in spare if kinds[k] == "number" and not is_time_name(self.header[k])]
        others = [k for k in others if k not in flags and (k in clocks or not clocks)]
        kept = signals + others[:most_others]
        flags = {k: owner for k, owner in flags.items() if owner in (None, *kept)}
        cells = self._body([*kept, *time, *flags])
        flagged_by, count = self._bad_samples([*flags], cells), len(self.rows)
        for k in kept:
            own = {self.header[q]: bad for q, bad in flagged_by.items() if flags[q] in (None, k)}
            unit = self._units[k] or split_unit(self.header[k])[1]
            shares_flags = k not in flags.values()
            trace = Trace(self._name(k), unit, cells[k], np.arange(count), own, shares_flags)
            if clocks:
                trace.places += time.index(clocks[k]) * count
                trace = trace.part(_logged(cells[clocks[k]], cells[k]))
            self.traces.append(trace)
        self._set_time(time, cells)
        self.is_wide = not clocks
        if clocks:
            self.times, self.rows = [np.concatenate(self.times)], self.rows * len(time)

    def _signal_column(self, name: str) -> int:
        k = self._column(name)
        if is_time_name(self.header[k]) and not find_columns(name, self.header):
            raise ValueError(f"column {k + 1} is the time. {_HOW_TO_COUNT}")
        # A historian's add-in writes a tag's name above its times, with the values beside them.
        return k + 1 if self._kinds[k] == "stamp" and self._kinds.get(k + 1) == "number" else k

    def _name(self, k: int) -> str:
        name = self.header[k] or f"column {k + 1}"
        return f"{name}#{self.header[: k + 1].count(name)}" if self.header.count(name) > 1 else name

    def _tag_column(self, names: list[str], cells: dict[int, Cells]) -> int | None:
        """The column in which most of the names stand, if the table is a long one."""
        scores = {}
        for k, column in cells.items():
            is_titled = bool(re.search("tag|name", self.header[k], flags=re.IGNORECASE))
            if self._kinds[k] == "other" or is_titled:
                tags = _distinct(column)
                scores[k] = 2 * sum(bool(_find_tag(name, tags)) for name in names) + is_titled
        is_long = max(scores.values(), default=0) > bool(tables.count_names(names, self.header))
        return max(scores, key=scores.__getitem__) if is_long else None

    def _read_tags(self, names: list[str]) -> None:
        """Read the table as a long one, if one of its columns holds tags."""
        cells = self._body(list(self._head))
        if (tag := self._tag_column(names, cells)) is None:
            return
        spare = {k: c[:: len(c) // 50 + 1].tolist() for k, c in cells.items() if k != tag}
        kinds = {k: kind_of(sample) for k, sample in spare.items()}
        flags = flag_columns(self.header, spare)
        # Beside a date, a historian's plain number is seldom elapsed time.
        dated = {k: kind for k, kind in kinds.items() if kind in ("stamp", "clock", "date")}
        time = self._time_columns([tag], dated or kinds)
        titles = {k: tables.bare_key(self.header[k]) for k in spare if k not in (*time, *flags)}
        if not (values := _value_columns(titles, kinds)):
            raise ValueError(f"column '{self.header[tag]}' has the tags, but none has values.")
        value = max(values, key=lambda k: len(pd.unique(cells[k])))
        units = [k for k in titles if re.fullmatch(tables.UNIT_WORDS, titles[k])]
        flagged_by = {self.header[k]: bad for k, bad in self._bad_samples([*flags], cells).items()}
        whole = Trace("", "", cells[value], np.arange(len(self.rows)), flagged_by)
        groups = pd.DataFrame({"tag": map(text_of, cells[tag])}).groupby("tag").indices
        tags = _distinct(cells[tag])
        wanted = [self._tag(name, tags, tag) for name in names]
        for name in wanted + [x for x in tags if x not in wanted][:MAX_OTHERS]:
            places = np.asarray(groups[name], dtype=np.intp)
            unit = text_of(cells[units[0]][places[0]]) if units else split_unit(name)[1]
            self.traces.append(replace(whole.part(places), name=name, unit=unit))
        self._set_time(time, cells)
        self.notes.append(f"the tags' values were taken from '{self.header[value]}'.")

    def _tag(self, name: str, tags: list[str], column: int) -> str:
        if len(found := [tags[k] for k in _find_tag(name, tags)]) != 1:
            problem = f"several tags like '{name}'" if found else f"no tag '{name}'"
            shown = (found or tags)[:30]
            raise ValueError(f"column '{self.header[column]}' has {problem}. It has {shown}.")
        return found[0]

    def _find(self, name: str) -> list[int]:
        """The columns of this name, or else the column of this number."""
        number = re.sub("^col(umn)?", "", name_key(name))
        return find_columns(name, self.header) or [k for k in self._head if str(k + 1) == number]

    def _column(self, name: str) -> int:
        if len(found := self._find(name)) > 1:
            raise ValueError(
                f"columns {' and '.join(str(k + 1) for k in found)} are all named '{name}'. "
                f"Ask for '{name}#1' or '{name}#2', or rename them."
            )
        if found:
            return found[0]
        advice = f"The columns seem to be {[cell[:40] for cell in self.header[:30] if cell]}."
        if self.table.is_unnamed or name.isdigit():
            advice = "The file has no header. " if self.table.is_unnamed else ""
            advice += f"Give the columns by their numbers, from 1 to {len(self.header)}."
        elif self.table.guessed_encoding:
            advice += " If their letters look wrong, give the code page, as in encoding='cp1250'."
        raise ValueError(f"there is no column '{name}'. {advice}")

    def _own_times(self, signals: list[int]) -> dict[int, int]:
        """For each column, the time column to its left, if the signals do not share one."""
        time = [k for k, kind in self._kinds.items() if kind == "stamp"]
        if len(time) < 2:
            time = [k for k in _named_as_times(self.header) if k not in signals]
            time = time if len({unit_in_name(self.header[k]) for k in time}) == 1 else []
        own = {k: j for j in time for k in self._head if k > j and k not in time}
        used = {own.get(k) for k in signals}
        is_chosen = self._time is not None and sum(len(self._find(x)) for x in self._time) < 2
        return {} if None in used or len(used) < 2 or is_chosen else own

    def _time_columns(self, taken: list[int], kinds: dict[int, str]) -> list[int]:
        if self._time is not None:
            time = [self._column(name) for name in self._time]
            if len(time) > 2 or set(time) & set(taken):
                allowed = "one column, or a date and a clock column, and not an input or an output"
                raise ValueError(f"time= must name {allowed}. {_HOW_TO_COUNT}")
            return time
        kinds = {k: kind for k, kind in kinds.items() if k not in taken}
        if (found := find_time(self.header, kinds)) or self.table.period:
            return found
        if self.table.is_unnamed and (first := min(kinds, default=2)) < 2:
            steps = np.diff(numbers_or_nan(np.array(self._head[first], dtype=object)))
            if np.sum(steps > 0) > 0.9 * len(steps):
                self.notes.append(f"column {first + 1} was taken as the time.")
                return [first]
        raise ValueError(
            f"no column looks like the time. Name one of {self.header[:30]} with time='...'. If "
            f"there is none, give the time between two rows with period=. {_HOW_TO_COUNT}"
        )

    def _set_time(self, time: list[int], cells: dict[int, Cells]) -> None:
        self.times = [cells[k] for k in time]
        for k in time[-1:]:
            self.time_name = self.header[k]
            self.time_unit = unit_in_name(self.header[k], self._units[k])

    def _bad_samples(self, flags: list[int], cells: dict[int, Cells]) -> dict[int, tables.Mask]:
        flagged_by = {k: flagged(self.header[k], cells[k]) for k in flags}
        if unknown := [self.header[k] for k, bad in flagged_by.items() if bad is None]:
            cure = "If all but 0 mark a bad sample, rename the column to Bad."
            self.notes.append(f"the codes in {unknown} are not known, and were ignored. {cure}")
        return {k: bad for k, bad in flagged_by.items() if bad is not None}

    def _body(self, wanted: list[int]) -> dict[int, Cells]:
        """The wanted columns' cells, without empty rows and totals."""
        width, pick, separator = len(self.header), itemgetter(*wanted), self.table.separator
        kept: list[object] = []  # flat, which NumPy takes far more quickly
        empty, summaries, before, last = [], [], 0, 0
        for number, cells in self.table.rows:
            length = len(cells)
            if length < width:
                cells = [*cells, *[None] * (width - length)]
            elif length > width and separator and any(map(tables.is_number, cells[width:])):
                raise ValueError(
                    f"row {number} has {length} cells, and the header has {width}. Name every "
                    "column. If numbers contain commas, put semicolons or tabs between the cells."
                )
            first = text_of(cells[0])
            if not first and not any(map(text_of, cells)):
                empty.append(number)
            elif first[:1].isalpha() and _SUMMARY.fullmatch(first) and self._kinds[0] != "other":
                summaries.append(number)
            else:
                kept += pick(cells)
                self.rows.append(number)
                before, last = last, length
        if separator and last < min(before, width):
            self.notes.append(f"dropped row {self.rows.pop()}, which is incomplete.")
        if empty := [number for number in empty if number < self.rows[-1]]:
            self.notes.append(f"skipped {tables.list_rows(empty)}: empty.")
        if summaries:
            self.notes.append(f"dropped {tables.list_rows(summaries)}: a summary, not a sample.")
        body = np.fromiter(kept, object, len(kept)).reshape(-1, len(wanted))[: len(self.rows)]
        return dict(zip(wanted, body.T, strict=True))


def _first_rows(table: tables.Table, lines: int) -> list[Sequence[object]]:
    """Those that hold anything. A table that cannot be used is refused before the rest is read."""
    head, header = list(islice(table.rows, 200)), table.header
    table.rows = chain(head, table.rows)
    filled = [cells for _, cells in head if any(map(text_of, cells))]
    if not filled or not any(header):
        raise ValueError("there are no rows of data: the file is empty, or has only a header.")
    sources.check_size("the table", rows=lines - head[0][0] + 1)
    width = max(map(len, filled))
    if table.separator and any(header[width:]) and not all(header[:width]):
        raise ValueError(
            f"the header {header[:30]} reaches beyond the rows' {width} cells. Take out "
            "its indentation and other empty cells, so that each name is above its column."
        )
    return filled


def _logged(times: Cells, values: Cells) -> tables.Rows:
    """A signal with times of its own may end before the table does."""
    pairs = zip(times, values, strict=True)
    return np.flatnonzero([bool({*map(text_of, pair)} - {"", "nan", "NaT"}) for pair in pairs])


def _distinct(cells: Cells) -> list[str]:
    return list(dict.fromkeys(filter(None, map(text_of, pd.unique(cells)[:20_000]))))


def _value_columns(titles: dict[int, str], kinds: dict[int, str]) -> list[int]:
    titled = [k for k in titles if re.fullmatch(tables.VALUE_WORDS, titles[k])]
    return titled or [k for k in titles if kinds[k] == "number" and "time" not in titles[k]]


def _named_as_times(header: list[str]) -> list[int]:
    """The columns that are called "Time", or "Level time" before "Level"."""
    owners = [re.sub(r"\W?time(stamp)?", "", tables.bare_key(name)) for name in header] + [""]
    times = (k for k, name in enumerate(header) if "time" in name_key(name))
    return [k for k in times if owners[k + 1].startswith(owners[k])]


def _find_tag(name: str, tags: list[str]) -> list[int]:
    """A tag may come with its server's name or its path in front."""
    short = [re.split(r"[\\/|]", tag)[-1] for tag in tags]
    return find_columns(name, tags) or find_columns(name, short)
