"""Samples that are no measurement: flagged as bad, a code in their place, or a stuck reading."""

import re

import numpy as np
import pandas as pd

from deadtime.identification.files.tables import Cells, Mask, bare_key, is_number, name_key, text_of
from deadtime.systems import Array

_TRUE_IS_GOOD = "(is)?good|(is)?valid|validity"
_TRUE_IS_BAD = "(is)?questionable|(is)?bad|invalid|suspect"
_FLAG_NAME = re.compile(
    rf"(?P<owner>.*?)\W?(?P<word>q?status|qual(ity|ität|ité)?(code)?|flags?|qc|(?<=\W)q|"
    rf"{_TRUE_IS_GOOD}|{_TRUE_IS_BAD})(\.\d+)?"
)
_WHOLE_ROW = re.compile("|data|tag|opc|value|iptrend|signal|sample|row|var")
_GOOD = re.compile(r"g|ok(ay)?|good.*|gut|valid|normal")
_BAD = re.compile(
    r"[bu]|nok|.*(bad|uncertain|suspect|questionable|invalid|error|fail|stale|timeout).*|"
    r".*(?<!de)fault.*|no ?data|not ?connected|schlecht"
)
_NINES = [999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999]
_IMPLAUSIBLE_CODES = [*(-x for x in _NINES), -999.25, -9998, -32767, -32768]
_PLAUSIBLE_CODES = [*_NINES, -99, -99.9, -99.99, 32767, 65535]


def flag_columns(header: list[str], columns: dict[int, list[object]]) -> dict[int, int | None]:
    """The columns that may hold flags, each with the column that it judges, or None for the row.

    `columns` has the first cells of those that are neither a signal nor the time.
    """
    names = [bare_key(name) for name in header]
    found: dict[int, int | None] = {}
    for k, cells in columns.items():
        match = _FLAG_NAME.fullmatch(names[k][:200])
        if match and (judged := _column_named(match["owner"], names, k)) is not None:
            found[k] = judged
        elif _says_good_or_bad(cells) or (match and _WHOLE_ROW.fullmatch(match["owner"])):
            found[k] = None
    # Flags that alternate with values each judge the value to their left.
    unowned = [k for k, owner in found.items() if owner is None]
    groups = [k for k in unowned if k - 1 not in found]
    if len(groups) > 1 or (groups and len(unowned) < len(found)):
        found |= {k: max((j for j in range(k) if j not in found), default=None) for k in unowned}
    return found


def _column_named(start: str, names: list[str], near: int) -> int | None:
    """The signal whose name begins so. Of several, the nearest, and rather one to the left."""
    found = [k for k, name in enumerate(names) if start and name.startswith(start)]
    signals = [k for k in found if not _FLAG_NAME.fullmatch(names[k][:200])]
    return min(signals, key=lambda k: (names[k] != start, abs(k - near + 0.6)), default=None)


def _says_good_or_bad(cells: list[object]) -> bool:
    texts = {text.casefold() for text in map(text_of, cells) if text}
    is_known = all(_GOOD.fullmatch(text) or _BAD.fullmatch(text) for text in texts)
    return is_known and any(re.fullmatch("g|good.*", text) for text in texts)


def flagged(name: str, cells: Cells) -> Mask | None:
    """Which cells say "bad". None if the column's codes are not understood."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = pd.Series(["" if pd.isna(x) else name_key(text_of(x)) for x in distinct], dtype=object)
    texts = texts.replace({"true": "1", "false": "0"})
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    word = match["word"] if (match := _FLAG_NAME.fullmatch(name_key(name)[:200])) else ""
    is_good = texts.str.fullmatch(_GOOD).to_numpy(bool)
    # A status or a flag may as well tell what the plant is doing: "Normal" and "Test", or 0 and 1.
    is_quality = word not in ("status", "flag", "flags") or texts.str.fullmatch("g|good.*").any()
    if re.fullmatch(_TRUE_IS_BAD, word):
        bad = numbers > 0
    elif re.fullmatch(_TRUE_IS_GOOD, word) and 1 in numbers:
        bad = numbers != 1
    elif is_quality and is_good.any():
        bad = ~is_good & (numbers != 0) & (numbers != 192)
    elif not any(map(is_number, texts)):
        bad = texts.str.fullmatch(_BAD).to_numpy(bool)
    elif (numbers % 1 > 0).any() or not 1 < len(distinct) <= 20:
        bad = np.zeros(len(distinct), bool)  # a measurement, such as a product's quality
    elif 192 in numbers:
        bad = (numbers < 192) | (numbers > 255)  # OPC's codes
    elif 0 in numbers and ((numbers <= 0) | (numbers >= 2**30)).all():
        bad = numbers != 0  # the error codes of PI and of OPC UA
    elif is_quality and (counts := np.bincount(codes)).max() >= 0.75 * len(codes):
        bad = np.arange(len(distinct)) != counts.argmax()
    else:
        return None
    return np.asarray((bad & (texts != "").to_numpy())[codes])


def sentinels(x: Array, longest_dropout: int = 6) -> Mask:
    """Codes for "no reading", such as −9999, where they lie well away from the real samples."""
    rounded, runs = np.round(x, 2), np.cumsum(np.diff(x == 0, prepend=False))
    # A failing link often logs zero. One that lasts, is common or comes first or last may be real.
    is_inside = ~np.isin(runs, [*runs[:1], *runs[-1:]])
    is_brief = np.bincount(runs)[runs] <= longest_dropout
    dropout = (x == 0) & is_brief & is_inside & (5 * np.sum(x == 0) < len(x))
    low = np.isin(rounded, _IMPLAUSIBLE_CODES)
    plausible = np.isin(rounded, _PLAUSIBLE_CODES) | dropout
    rest = x[~low & ~plausible & np.isfinite(x)]
    if not len(rest):
        return low & ~plausible.any()
    span = np.ptp(rest)
    distance = np.maximum(rest.min() - x, x - rest.max())
    # An input that steps between 0 and 999 has no span to judge by, and is real.
    return np.asarray((low & (distance > span)) | (plausible & (distance > 10 * span) & (span > 0)))


def stuck(x: Array) -> Mask:
    """Where a noisy sensor suddenly repeats one reading for far longer than it otherwise does.

    It is judged by its changes, so that holding each reading over many rows makes no difference.
    """
    good, found = np.flatnonzero(np.isfinite(x)), np.zeros(len(x), bool)
    starts = np.flatnonzero(np.diff(x[good], prepend=np.inf))
    levels, lengths = x[good][starts], np.diff(starts, append=len(good))
    steps = np.diff(levels)
    if len(steps) <= 30 or np.mean(steps[1:] * steps[:-1] < 0) <= 0.25:
        return found  # no noise to miss
    resolution = np.quantile(np.abs(steps), 0.1)  # the sensor's, or its dead band
    is_long = lengths > 15 * np.quantile(lengths, 0.9)
    # A reading at which the plant stood before the test, such as no flow, is its rest.
    for k in np.flatnonzero(is_long & ((levels != levels[0]) | ~is_long[0])):
        last = steps[max(k - 8, 0) : k]
        has_settled = abs(last[-1]) <= 1.5 * resolution and np.ptp(np.sign(last[-3:])) == 0
        noise = min(np.abs(last).mean(), np.median(np.abs(steps)))
        if not has_settled and noise > 2.5 * resolution:
            found[good[starts[k] : starts[k] + lengths[k]]] = True
    return found
