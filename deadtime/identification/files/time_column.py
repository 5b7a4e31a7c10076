"""The time column: which it is, its unit and its order."""

import re
import unicodedata
from datetime import timedelta
from itertools import compress

import numpy as np

from deadtime.dates import DATE, DAY, Rows, split_stamp
from deadtime.identification.files.tables import Cells, is_number, list_rows, split_unit, text_of
from deadtime.systems import Array

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}
_SECOND = r"(s|secs?|sek|seg|se[ckg][ou]nd(e|es|en|i|o|os|y|s)?)"
_UNITS = {
    "ns": f"nanos|(n|nano){_SECOND}",
    "us": f"micros|([uµμ]|mi[ck]ro){_SECOND}",
    "ms": f"millis|(m|mill?i){_SECOND}|мс",
    "s": f"{_SECOND}|с|сек|秒",
    "min": "mins?|mn|minut(e|es|en|i|o|os|y)|мин|分钟?",
    "h": "h|hrs?|hours?|std|stunden|heures|horas|ч|小时",
    "d": "d|days?|tage|jours|d[ií]as",
}
_ORIGIN = r"\b((since|from|after) .*|utc|gmt|local|unix|epoch|posix|elapsed|rel(ative)?)\b"
_TIME_WORDS = (
    "(date)?time(stamp)?|date|elapsed|clock|(uhr)?zeit|datum|temps|heure|tiempo|fecha|hora|tempo|"
    "tout|tijd|tid|czas|čas|время|时间|時間"
)


def standard_unit(unit: str) -> str:
    """The symbol of a unit of time, such as "s" for "Sec" or "seconds". Empty for other words."""
    return next((u for u, words in _UNITS.items() if re.fullmatch(words, unit.lower())), "")


def _words(name: str) -> list[str]:
    name = re.sub(r"(?i)^t[_ ]?stamp", "timestamp", name)
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def unit_in_name(name: str, stated: str = "") -> str:
    """The unit in "Time (sec)", "time_min" or "Seconds", unless one is stated apart from it."""
    bare, unit = split_unit(name)
    said = [re.sub(_ORIGIN, "", x, flags=re.IGNORECASE).strip(" .,-") for x in (stated, unit)]
    return next(filter(None, [*map(standard_unit, [*said, *_words(bare)[-1:]]), *said]), "")


def _only_time(words: list[str]) -> bool:
    return all(re.fullmatch(_TIME_WORDS + "|stamp|in", w) or standard_unit(w) for w in words)


def is_time_name(name: str) -> bool:
    """Such as "Timestamp" or "Minute". A bare "h" or "d" is more often a signal."""
    words = _words(split_unit(name)[0])
    return _only_time(words) and any(len(w) > 2 or re.fullmatch(_TIME_WORDS, w) for w in words)


def kind_of(cells: Cells | list[object]) -> str:
    """What most of the first cells hold: "number", "date", "clock", "stamp" (both) or "other"."""

    def kind(text: str) -> str:
        if stamp := split_stamp(text):
            return "stamp" if stamp["date"] else "clock"
        if DATE.fullmatch(text) and not (" " in text and is_number(text)):
            return "date"
        return "number" if is_number(text) else "other"

    texts = [text for text in map(text_of, cells[:50]) if text]
    kinds = [found for found in map(kind, texts) if found != "other"]
    if {text[-8:] for text in texts if kind(text) == "stamp"} == {"00:00:00"}:
        return "date"  # as a spreadsheet stores it
    return max(["other", "number", "stamp", "clock", "date"], key=kinds.count)


def find_time(header: list[str], kinds: dict[int, str]) -> list[int]:
    """Among the columns in `kinds`: the time column, a date and a clock column, or none."""
    dates, clocks = ([k for k in kinds if kinds[k] == kind] for kind in ("date", "clock"))
    signs = [_signs_of_time(header[k], kinds[k], is_first=k == min(kinds)) for k in kinds]
    for has_sign in zip(*signs, strict=True):
        found = list(compress(kinds, has_sign))
        # Where a file has both, elapsed time is safer than the clock.
        numbers = [k for k in found if kinds[k] == "number" and unit_in_name(header[k])]
        found = numbers if len(numbers) == 1 else found
        if len(found) == 1:
            return dates + clocks if len(dates) == 1 and found == clocks else found
        if found:
            names = [header[k] for k in found]
            raise ValueError(f"columns {names} could each be the time. Choose: time='{names[0]}'.")
    return []


def _signs_of_time(name: str, kind: str, *, is_first: bool) -> list[bool]:
    """What may show that a column is the time, the surest sign first."""
    words = _words(bare := split_unit(name)[0])
    has_time_word = any(re.fullmatch(_TIME_WORDS, word) for word in words)
    has_no_other_word = bool(words) and _only_time(words) and kind != "date"
    is_t = bool(re.fullmatch(r"(?i)t([ _/,]+\w+)?", bare))
    return [
        has_time_word and has_no_other_word,
        kind in ("stamp", "clock"),
        has_no_other_word and len(words[0]) > 2,  # such as "Seconds"
        is_t and (unit_in_name(name) in SECONDS or name.lower() == "t"),
        has_time_word and is_first,
        kind == "date",
    ]


def stamp_texts(columns: list[Cells]) -> list[str]:
    """Each row's time as text, from one column, or from one of dates and one of clock times."""
    texts = list(map(_stamp_text, columns[-1]))
    if len(columns) == 1:
        return texts
    days = [text_of(cell).removesuffix(" 00:00:00") for cell in columns[0]]
    return [day and clock and f"{day} {clock}" for day, clock in zip(days, texts, strict=True)]


def _stamp_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 6), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(unicodedata.normalize("NFKC", text_of(cell)).split())


def serial_dates(t: Array, unit: str, unit_given: bool, notes: list[str]) -> tuple[Array, str]:
    """Turn a count since 1970, or a spreadsheet's day numbers such as 45293.4167, into time."""
    good = t[np.isfinite(t)]
    for tick in "s", "ms", "us", "ns":
        if unit in ("", tick) and len(good) and 1e9 < good.min() * SECONDS[tick] < 4e9:
            notes.append(f"the times were read as {tick} since 1970.")
            return (t, "ms") if tick == "ms" else ((t - good[0]) * SECONDS[tick], "s")
    if unit in SECONDS or len(good) < 2 or not 3e4 < good.min() < good.max() < 7e4:
        return t, unit
    if (step := np.median(np.abs(np.diff(good)))) < 0.002:
        notes.append("the times were read as a spreadsheet's day numbers.")
        return np.round((t - good[0]) * DAY, 3), "s"
    if step < 0.05 and not unit_given:
        raise ValueError(
            f"times like {good[0]:g} may be a spreadsheet's day numbers, or seconds. "
            "Give time_unit='d' or time_unit='s'."
        )
    return t, unit


def time_order(
    t: Array, column: str, cells: Cells, rows: Rows, sort: bool, notes: list[str]
) -> Rows:
    """The places of the rows that have a time, from first to last."""
    good = np.flatnonzero(np.isfinite(t))
    if len(bad := np.flatnonzero(~np.isfinite(t))):
        example = f"'{text_of(cells[bad[0]])[:40]}'"
        if len(bad) > len(good):
            raise ValueError(
                f"column '{column}' does not hold times: row {rows[bad[0]]} has "
                f"{example}. Name the time column with time=, or give time_format=."
            )
        notes.append(f"dropped {list_rows(rows[bad])}: no time in column '{column}' ({example}).")
    if ((steps := np.diff(t[good])) >= 0).all():
        return good
    if (steps <= 0).all():
        notes.append("the newest row came first, so the order was reversed.")
        return good[::-1]
    if sort:
        notes.append("the rows were sorted by time.")
        return good[np.argsort(t[good], kind="stable")]
    before, after = good[np.argmax(steps < 0) :][:2]
    raise ValueError(
        f"time goes backwards in row {rows[after]}, from '{cells[before]}' to '{cells[after]}'. "
        "If the rows are only out of order, give sort=True. If a new test starts there or the "
        f"clock was changed, split the file. If '{column}' is not the time, give time=."
    )


def check_repeats(t: Array, column: str, cells: Cells, rows: Rows) -> None:
    """Refuse an output with too few samples, or with times too coarse to tell them apart."""
    if len(t) < 3:
        raise ValueError(f"there are only {len(t)} rows of data: too few for a fit.")
    repeats = np.diff(t) == 0
    if repeats.mean() > 0.6 or (repeats.mean() > 0.3 and ":" in text_of(cells[0])):
        raise ValueError(
            f"row {rows[1 + np.argmax(repeats)]} and many others repeat the time "
            f"before them. Save column '{column}' with more digits, or name another with time=."
        )


def common_times(t: Array, signals: list[Rows], inputs: int) -> Rows:
    """The place of each time at which some signal was logged, while the outputs were.

    A historian may add an input's last record from long before. That gives only its first level.
    """
    start = min(t[places[0]] for places in signals[inputs:])
    end = max(t[places[-1]] for places in signals[inputs:])
    if any(not len(places) or t[places[0]] >= end for places in signals[:inputs]):
        raise ValueError("an input is not logged until the outputs have ended. Check the times.")
    places = np.concatenate(signals)
    places = places[(t[places] >= start - (end - start) / 4) & (t[places] <= end)]
    return places[np.unique(t[places], return_index=True)[1]]
