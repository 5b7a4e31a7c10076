"""The one guess at what a written date or clock time means, for plant tests and hand-ins alike."""

import re
import time
from collections import defaultdict
from datetime import datetime, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

from deadtime.systems import Array

DAY = 86400.0
DATE = re.compile(r"\d+([-/. ]+)(\d+|[^\W\d]+)\.?[-/. ]+\d+|[^\W\d]+\.? \d+,? \d+")
_STAMP = re.compile(
    r"(?P<date>.*?)(?:(?<=[-/]\d{4}):|[ T_,]*(?<![\d:]))"
    r"(?P<hours>\d+):(?P<minutes>[0-5]?\d)(?::(?P<seconds>[0-5]?\d))?"
    r"(?P<fraction>[.,]\d+|(?<=:\d\d:\d\d):\d{3})? ?(?P<half>[ap])?(?(half)(?:\.?m\.?|\b)) ?"
    r"(?P<zone>Z|UTC|MES?Z|MSK|WIB|WITA|[A-Z]{2,4}T)? ?"
    r"(?:(?P<sign>[-+])(?P<ahead>\d\d?):?(?P<ahead_minutes>\d\d)?(?: \(?[A-Z]{3,5}\)?)?)?",
    flags=re.IGNORECASE,
)
_COMPACT = re.compile(
    r"^((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)[T _-]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)"
)
_FILLER = re.compile(r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\b(at|on)\b|[,;](?!\d)|[.h]$")

Rows = NDArray[np.intp]  # numbers of rows, or places among them


def split_stamp(text: str) -> re.Match[str] | None:
    """The parts of a clock time, with or without a date, also if written as 20240314235900."""
    if len(text) > 13 and ":" not in text:  # only for speed
        text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text)
    return _STAMP.fullmatch(text[:60])


def _clock_seconds(stamp: re.Match[str]) -> float:
    """Since midnight."""
    hours, fraction, half = int(stamp["hours"]), stamp["fraction"], stamp["half"]
    if half and hours <= 12:
        hours = hours % 12 + (12 if half in "pP" else 0)
    part = float("0." + fraction[1:]) if fraction else 0.0
    seconds = int(stamp["seconds"]) + part if stamp["seconds"] else 60 * part
    return 3600 * hours + 60 * int(stamp["minutes"]) + seconds


def _utc_offset(stamp: re.Match[str]) -> int:
    """In seconds. Zero if the stamp gives none."""
    if not stamp["sign"]:
        return 0
    ahead = 3600 * int(stamp["ahead"]) + 60 * int(stamp["ahead_minutes"] or 0)
    return ahead if stamp["sign"] == "+" else -ahead


def read_moment(text: str) -> datetime | None:
    """A time such as "2026-09-24 9:26 PM". None if it is no such time, or its zone is unknown.

    Of the zones' names, only those of UTC and of this computer's own zone tell the offset.
    """
    stamp = split_stamp(" ".join(_FILLER.sub(" ", text).split()))
    if not stamp or _clock_seconds(stamp) >= DAY:
        return None
    try:
        midnight = datetime.strptime(stamp["date"], "%Y-%m-%d")
    except ValueError:
        return None
    moment = midnight + timedelta(seconds=_clock_seconds(stamp))
    if not stamp["sign"] and not stamp["zone"]:
        return moment
    standard, summer = (name.upper() for name in time.tzname)
    known = {summer: -time.altzone, standard: -time.timezone, "UTC": 0, "GMT": 0, "Z": 0}
    offset = _utc_offset(stamp) if stamp["sign"] else known.get(stamp["zone"].upper())
    if offset is None or abs(offset) >= DAY:
        return None
    return moment.replace(tzinfo=timezone(timedelta(seconds=offset)))


def elapsed_seconds(
    texts: list[str], rows: Rows, dayfirst: bool | None, form: str | None, notes: list[str]
) -> Array:
    """Seconds from a column of dates, clock times or both, with NaN for each bad text."""
    if not form:
        clock, dates = _clocks_and_dates(texts, rows, notes)
        if 2 * sum(map(bool, dates)) > np.isfinite(clock).sum():
            return clock + _read_dates(dates, rows, dayfirst)
        return _unwrap(np.where([not date for date in dates], clock, np.nan), DAY, rows, notes)
    seconds = _since_earliest(texts, form)
    if re.search("%[dj]", form):
        return seconds
    return _unwrap(seconds, DAY if re.search("%[HI]", form) else 3600, rows, notes)


def _clocks_and_dates(texts: list[str], rows: Rows, notes: list[str]) -> tuple[Array, list[str]]:
    """Each text's seconds since midnight, and its date, still as text."""
    clock, dates = np.full(len(texts), np.nan), [""] * len(texts)
    zones: dict[str, list[int]] = defaultdict(list)
    bare_hours = {}  # of times such as 12:30, which could be minutes too
    for k, text in enumerate(texts):
        if stamp := split_stamp(text):
            dates[k], seconds = stamp["date"], _clock_seconds(stamp)
            is_stopwatch = not stamp["seconds"] and stamp["fraction"]  # 12:30.5 has no hours
            clock[k] = seconds / 60 if is_stopwatch else seconds - _utc_offset(stamp)
            zones["UTC" if stamp["sign"] else (stamp["zone"] or "").upper()].append(k)
            if not dates[k] and not any(stamp.group("seconds", "fraction", "half")):
                bare_hours[k] = int(stamp["hours"])
        elif DATE.fullmatch(text):
            dates[k], clock[k] = text, 0.0
    _to_one_zone(clock, zones, rows)
    if bare_hours:
        first = min(bare_hours)
        where = f"'{texts[first]}' in row {rows[first]}"
        if bare_hours[first] == 0 or max(bare_hours.values()) > 23:
            raise ValueError(
                f"the time {where} may be hours and minutes, or minutes and seconds. "
                "Give time_format='%H:%M' or time_format='%M:%S'."
            )
        notes.append(f"times like {where} were read as hours and minutes (see time_format=).")
    return clock, dates


def _to_one_zone(clock: Array, zones: dict[str, list[int]], rows: Rows) -> None:
    """Take summer time off the clock. Other names, such as CST, mean different zones abroad."""
    standard = set()
    for zone, places in zones.items():
        clock[places] -= 3600 if re.fullmatch(".+DT|[CWEM]ES[TZ]|BST", zone) else 0
        standard.add(re.sub("[SD](?=[TZ]$)", "", "UTC" if zone in ("Z", "GMT", "BST") else zone))
        if len(standard) > 1:
            raise ValueError(
                f"the time zone changes to {zone or 'none'} in row {rows[places[0]]}, by an "
                "unknown amount. Export the times in UTC, or with offsets such as +02:00."
            )


def _since_earliest(texts: list[str], form: str) -> Array:
    import pandas as pd

    stamps = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    return np.array((stamps - stamps.min()).total_seconds())


def _year_first(date: str, dayfirst: bool) -> str:
    """A date such as 1/2/24 as 2024-02-01. pandas would take `dayfirst` only for a hint."""
    if not (parts := re.fullmatch(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)", date)):
        return date
    day, month, year = parts.group(1, 2, 3) if dayfirst else parts.group(2, 1, 3)
    century = "" if len(year) == 4 else "20" if int(year) < 69 else "19"  # as POSIX has it
    return f"{century}{year}-{month:0>2}-{day:0>2}"


def _read_dates(dates: list[str], rows: Rows, dayfirst: bool | None) -> Array:
    """Seconds at the start of each date. Day and month keep one order throughout."""
    distinct = list(filter(None, dict.fromkeys(dates)))
    if len(distinct) == 1:  # on one day, it does not matter which
        return np.where(list(map(bool, dates)), 0.0, np.nan)
    orders = [True, False] if dayfirst is None else [dayfirst, dayfirst]
    readings = [_since_earliest([_year_first(d, x) for d in distinct], "mixed") for x in orders]
    best, other = sorted(readings, key=lambda days: int(np.isnan(days).sum()))
    differs = np.nan_to_num(best, nan=-1) != np.nan_to_num(other, nan=-1)
    if np.isnan(best).sum() == np.isnan(other).sum() and differs.any():
        date = distinct[differs.argmax()]
        raise ValueError(
            f"the date '{date}' in row {rows[dates.index(date)]} may have the day or the month "
            "first. Give dayfirst=True or dayfirst=False."
        )
    starts = dict(zip(distinct, best.tolist(), strict=True))
    seconds = np.array([starts.get(date, np.nan) for date in dates])
    if len(unread := [k for k in np.flatnonzero(np.isnan(seconds)) if dates[k]]) > 3:
        raise ValueError(
            f"the date '{dates[unread[0]]}' in row {rows[unread[0]]} cannot be read. Check "
            "dayfirst=, or give a format such as time_format='%d.%m.%Y %H:%M:%S'."
        )
    return seconds


def _unwrap(clock: Array, period: float, rows: Rows, notes: list[str]) -> Array:
    """Carry a clock past midnight, where that leaves an ordinary step between two rows."""
    good = np.flatnonzero(np.isfinite(clock))
    steps = np.diff(clock[good])
    if not len(steps):
        return clock
    turns = np.round(-steps / period)
    turns[np.abs(steps + turns * period) > max(period / 48, 3 * np.median(np.abs(steps)))] = 0
    turns[turns * np.median(steps) < 0] = 0
    for row in rows[good[1:][turns != 0][:1]]:
        notes.append(f"the clock starts again in row {row}, and time was counted on from there.")
    clock[good[1:]] += period * np.cumsum(turns)
    return clock
