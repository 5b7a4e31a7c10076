"""Read step-test files as people save them. Every file comes in through `read_tests`.

Nothing is left out without a note, and what can be read in two ways is refused with its row and
the keyword that settles it.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from types import GeneratorType

import numpy as np
import pandas as pd

from deadtime.dates import elapsed_seconds
from deadtime.identification.files import tables, time_column
from deadtime.identification.files.layouts import Layout, Trace
from deadtime.identification.files.numbers import NumberColumn, numbers_or_nan
from deadtime.identification.files.quality import sentinels, stuck
from deadtime.identification.files.sources import check_size, load, open_table
from deadtime.identification.files.tables import Mask, Rows, list_rows, name_key, text_of
from deadtime.identification.files.time_column import SECONDS, kind_of, standard_unit
from deadtime.identification.result import Recording
from deadtime.systems import Array


@dataclass(frozen=True)
class Options:
    """The keywords of `identify` that say how to read a file."""

    time: str | Sequence[str] | None = None
    time_unit: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    time_format: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    sort: bool = False
    period: float | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.period is not None and (self.time or not 0 < self.period < np.inf):
            raise ValueError("period= is the time between two rows, above 0, and replaces time=.")
        if self.time_unit and not standard_unit(self.time_unit):
            raise ValueError(f"time_unit must be one of {list(SECONDS)}, not {self.time_unit!r}.")


@dataclass
class Data:
    """The tests, all in the same units. An input is NaN until its first record."""

    time_unit: str
    names: dict[str, str] = field(default_factory=dict)  # a column's number becomes its name
    units: dict[str, str] = field(default_factory=dict)
    tests: list[Recording] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_tests(path: object, inputs: list[str], outputs: list[str], options: Options) -> Data:
    """Read one source or several."""
    several = isinstance(path, list | tuple | GeneratorType | map)
    if isinstance(path, tuple) and len(path) == 2 and isinstance(path[0], str):
        several = not isinstance(path[1], bytes | bytearray | memoryview)
    sources = list(path) if several and isinstance(path, Iterable) else [path]
    if not sources:
        raise ValueError("No file was given.")
    loaded = [load(x, f"test {k}" if several else "the data") for k, x in enumerate(sources, 1)]
    least = sum(max(lines - tables.HEADER_ROWS, 0) for _, _, lines in loaded)
    check_size(" with ".join(name for name, _, _ in loaded), least)
    data = Data(standard_unit(options.time_unit or ""))
    given = [options.time] if isinstance(options.time, str | int) else options.time
    time = [] if options.period else [str(name) for name in given] if given else None
    for name, content, length in loaded:
        try:
            table = open_table(content, inputs + outputs, options.encoding, options.sheet)
            layout = Layout(table, inputs + outputs, time, length)
            _TableReader(name, layout, options, data).read(inputs + outputs, len(inputs))
        except ValueError as error:
            raise ValueError(f"In {name}, {error}") from None
    return data


class _TableReader:
    """Reads one table into `data`."""

    def __init__(self, name: str, layout: Layout, options: Options, data: Data) -> None:
        self.name, self.layout, self.options, self.data = name, layout, options, data
        self.table, self.notes, self.rows = layout.table, layout.notes, np.array(layout.rows)
        self.decimal_marks: set[str] = set()  # those for which a column has evidence

    def read(self, names: list[str], n_inputs: int) -> None:
        layout, traces = self.layout, self.layout.traces[: len(names)]
        for k, (name, trace) in enumerate(zip(names, traces, strict=True)):
            is_number = name.isdigit() and not tables.find_columns(name, [trace.name])
            names[k] = self.data.names.setdefault(name, trace.name if is_number else name)
        numbers = [NumberColumn(x.name, x.cells, self.rows[x.places]) for x in traces]
        self.decimal_marks.update(*(column.evidence for column in numbers))
        times, unit = self._times()
        orders = [self._order(x, times, is_output=k >= n_inputs) for k, x in enumerate(traces)]
        traces = [trace.part(order) for trace, order in zip(traces, orders, strict=True)]
        used = [trace.places for trace in traces]
        places = used[0] if layout.is_wide else time_column.common_times(times, used, n_inputs)
        t, rows = times[places], self.rows[places]

        series = []
        for k, (name, trace) in enumerate(zip(names, traces, strict=True)):
            self._set_unit(name, trace.unit or numbers[k].unit)
            is_input, values = k < n_inputs, self._values(numbers[k])[orders[k]]
            x = self._cleaned(name, trace, values, is_input)
            series.append(x if layout.is_wide else _resampled(t, times[used[k]], x, hold=is_input))
        u = np.array([pd.Series(x).ffill().to_numpy() for x in series[:n_inputs]], dtype=float)
        y = np.array(series[n_inputs:])
        others = {x.name: self._other_signal(x, times, places) for x in layout.traces[len(names) :]}
        others = {name: x for name, x in others.items() if _is_signal(x, t)}
        t = self._in_model_unit(np.round(t - t[0], 9), unit)
        self._warn_of_gap(t, rows)
        self.data.tests.append(Recording(self.name, rows, t, u, y, others=others))
        self.data.dropped += [f"In {self.name}, {note}" for note in dict.fromkeys(self.notes)]
        check_size("the data", rows=sum(len(test.t) for test in self.data.tests))

    def _values(self, column: NumberColumn) -> Array:
        self.decimal_marks.update(column.evidence)
        mark = self.options.decimal or column.mark(self.decimal_marks, self.table.separator)
        return column.values(mark)

    def _times(self) -> tuple[Array, str]:
        """Every time as a number, and their unit."""
        layout, columns, o = self.layout, self.layout.times, self.options
        if not columns:
            period = o.period or self.table.period
            self.notes.append(f"the rows were taken to be {period:g} apart in time.")
            return period * np.arange(len(self.rows), dtype=float), ""
        if len(columns) > 1 or o.time_format or kind_of(columns[0]) not in ("number", "other"):
            texts = time_column.stamp_texts(columns)
            return elapsed_seconds(texts, self.rows, o.dayfirst, o.time_format, self.notes), "s"
        column = NumberColumn(layout.time_name, columns[0], self.rows)
        unit = layout.time_unit or standard_unit(column.unit) or column.unit
        return time_column.serial_dates(self._values(column), unit, bool(o.time_unit), self.notes)

    def _order(self, trace: Trace, times: Array, is_output: bool) -> Rows:
        """A signal's cells that have a time, from first to last."""
        name, t, rows = self.layout.time_name, times[trace.places], self.rows[trace.places]
        cells = (self.layout.times or [times.astype(object)])[-1][trace.places]
        order = time_column.time_order(t, name, cells, rows, self.options.sort, self.notes)
        if is_output:
            time_column.check_repeats(t[order], name, cells[order], rows[order])
        return order

    def _cleaned(self, name: str, trace: Trace, x: Array, is_input: bool) -> Array:
        """The signal with NaN for each bad sample. Those are reported."""
        rows, lost = self.rows[trace.places], np.zeros(len(x), bool)
        if not np.isfinite(x).any():
            example = f": row {rows[0]} has {_shown(trace.cells[0])}" if len(x) else ""
            raise ValueError(f"column '{name}' has no numbers{example}.")
        fate = "the last good value was held." if is_input else "left out of its fit."

        def drop(bad: Mask, why: str) -> None:
            if (new := bad & ~lost).any():
                where = f"{list_rows(rows[new])} ({_shown(trace.cells[new][0])})"
                lost[new] = True
                if lost.all():
                    raise ValueError(f"no good sample is left: '{name}' {why} in {where}.")
                self.notes.append(f"'{name}' {why} in {where}: {fate}")

        for column, bad in trace.flags.items():
            if is_input and trace.shares_flags:
                # The fault may be another signal's. A level that the good rows bear out is real.
                good = pd.Series(x).mask(bad)
                bad = bad & (x != good.ffill().to_numpy()) & (x != good.bfill().to_numpy())
            drop(bad, f"is flagged as bad by column '{column}'")
        drop(~np.isfinite(x), "has no number")
        dropout = max(6, 0 if is_input else len(x) // 100)  # an input's pulse to zero may be meant
        drop(sentinels(np.where(lost, np.nan, x), dropout), "has a code for a missing reading")
        if not is_input:
            drop(stuck(np.where(lost, np.nan, x)), "is stuck, or at the end of its range,")
        if 5 * (count := sum(map(bool, map(text_of, trace.cells[lost])))) > len(x):
            share = f"{count} of the {len(x)} cells of '{name}'"
            self.data.warnings.append(f"In {self.name}, {share} are bad, or are not numbers.")
        return np.where(lost, np.nan, x)

    def _other_signal(self, trace: Trace, times: Array, places: Rows) -> Array:
        """A signal that was not asked for, held through its gaps. Nothing in it is an error."""
        x = numbers_or_nan(trace.cells)
        x[np.any([sentinels(x), *trace.flags.values()], axis=0)] = np.nan
        order = np.argsort(own := times[trace.places], kind="stable")
        held = _resampled(times[places], own[order], x[order], hold=True)
        return np.nan_to_num(pd.Series(held).bfill().to_numpy())

    def _in_model_unit(self, t: Array, unit: str) -> Array:
        if not self.data.tests and not self.data.time_unit:
            self.data.time_unit = unit
        target = self.data.time_unit
        if unit in SECONDS and target in SECONDS:
            return t * SECONDS[unit] / SECONDS[target]
        # Bare numbers are in the unit that was asked for.
        if unit != target and (unit or not self.options.time_unit):
            raise ValueError(
                f"the unit of time is {unit or 'not stated'}, and cannot be converted to "
                f"{target or 'that of the first file'}. Put one of {list(SECONDS)} in the "
                "header. Give time_unit= for bare numbers, or leave it out to keep any other unit."
            )
        return t

    def _warn_of_gap(self, t: Array, rows: Rows) -> None:
        steps, unit = np.diff(t), self.data.time_unit
        gap, usual = steps.max(), np.quantile(steps, 0.9, method="lower")
        # Tags that are logged on change leave gaps, but an hour too many may be the clock's.
        is_hour = unit in SECONDS and 0 <= gap - 3600 / SECONDS[unit] <= 1.1 * usual < gap / 2
        if is_hour or (self.layout.is_wide and gap > 30 * usual):
            self.data.warnings.append(
                f"In {self.name}, time jumps by {f'{gap:.6g} {unit}'.strip()} in row "
                f"{rows[steps.argmax() + 1]}. The inputs are taken as held through the gap. If "
                "they were not, or the clock was changed, split the file there."
            )

    def _set_unit(self, name: str, unit: str) -> None:
        known = self.data.units.get(name, "")
        if known and unit and name_key(known) != name_key(unit):
            raise ValueError(f"'{name}' is in {unit}, but in {known} before. Convert one.")
        self.data.units[name] = known or unit
        # The Windows code pages of Europe agree on these signs.
        if (page := self.table.guessed_encoding) and not re.sub("[°µ]", "", unit).isascii():
            self.notes.append(f"the unit '{unit}' was read as {page} (see encoding=).")


def _is_signal(x: Array, t: Array) -> bool:
    """Not a constant, a count of the rows (which may start again), or a clock with its jitter."""
    low, high = np.quantile(np.diff(x), [0.1, 0.9])
    is_count = low == high != 0
    return bool(np.ptp(x) and not is_count and abs(np.corrcoef(x, t)[0, 1]) < 0.999)


def _shown(cell: object) -> str:
    return f"'{text}'" if (text := text_of(cell)[:40]) else "an empty cell"


def _resampled(t: Array, own: Array, x: Array, hold: bool) -> Array:
    """A signal's samples at the times `t`: its latest one if `hold`, and otherwise only its own."""
    good = np.isfinite(x) & np.isfinite(own)
    own, x = np.r_[-np.inf, own[good]], np.r_[np.nan, x[good]]
    latest = np.searchsorted(own, t, side="right") - 1
    return np.where(hold | (own[latest] == t), x[latest], np.nan)
