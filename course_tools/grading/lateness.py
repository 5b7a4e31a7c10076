"""When a file came, and by how much it missed a due date."""

import functools
import re
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from course_tools.grading.sheets import words_and_numbers
from deadtime.dates import read_moment

LANGUAGES = "en fr de es pt it nl ca gl sv da nb fi et pl cs sk sl hr hu ro tr el ru uk id ja ko zh"
CLOCK_WORDS = {"a", "am", "p", "pm", "m", "h", "at", "um", "uhr", "las", "as", "om", "kl", "klo"}


class Language(NamedTuple):
    months: dict[str, int]
    halves: dict[str, str]  # "am" or "pm", by its phrase
    other_words: set[str]


def read_time(text: str) -> datetime | None:
    """A time such as "2026-09-24 21:26 UTC" or "Sep 24, 2026 926 PM". None if it is unclear."""
    if re.match(r"\d{4}-\d\d-\d\d[ T]\d\d?:\d\d", text):
        return read_moment(text)
    # A language must account for every word, and all that do must agree.
    tokens = words_and_numbers(text)
    languages = LANGUAGES.split() if re.search(r"20\d\d", text) else []
    times = {_read_in(_language(code), tokens) for code in languages} - {None}
    return times.pop() if len(times) == 1 else None


def _read_in(language: Language, tokens: list[str]) -> datetime | None:
    months, halves, other_words = language
    if not all(t.isdecimal() or t in months or t in other_words for t in tokens):
        return None
    numbers = [token for token in tokens if token.isdecimal()]
    # A weekday, such as the Spanish "mar", comes before the month.
    named = [months[token] for token in tokens if token in months][-1:]
    date, clock = list(map(int, numbers[: 3 - len(named)])), numbers[3 - len(named) :]
    # A file's name cannot hold a colon, so 926 and 9 26 are both 9:26.
    if not (found := re.fullmatch(r"(\d\d?) ?(\d\d)", " ".join(clock))):
        return None
    year, month, day = (max(date), *named, min(date)) if named else date
    text, digits = " ".join(tokens), found[0]
    said = [half for p, half in halves.items() if text.endswith((f"{p} {digits}", f"{digits} {p}"))]
    plain = f"{year}-{month:02}-{day:02} {int(found[1])}:{int(found[2])} {max(said, default='')}"
    return read_moment(plain) if 2000 <= year < 2100 else None


@functools.cache
def _language(code: str) -> Language:
    from babel import Locale

    def names(table: Any) -> list[tuple[Any, str]]:
        forms = [table[use][width] for use in table for width in ("abbreviated", "wide")]
        return [
            (key, " ".join(words_and_numbers(name))) for form in forms for key, name in form.items()
        ]

    locale = Locale(code)
    months = {name: number for number, name in names(locale.months)}
    months |= {"sept": 9, "mrz": 3, "mar": 3} if code in ("en", "de") else {}
    periods = [("am", "am"), ("am", "a m"), ("pm", "pm"), ("pm", "p m"), *names(locale.day_periods)]
    halves = {phrase: half for half, phrase in periods if half in ("am", "pm")}
    literals = re.sub(r"'(.*?)'|[A-Za-z]", r" \1 ", locale.date_formats["full"].pattern)
    others = [literals, *halves, *(day for _, day in names(locale.days))]
    return Language(months, halves, CLOCK_WORDS | set(words_and_numbers(" ".join(others))))


def lateness(time: datetime, due: datetime) -> str:
    """Such as "late by 2 h 5 min", or "" for a file that came by the end of the due minute."""
    if time.tzinfo:
        time = time.astimezone(due.tzinfo)  # this computer's zone, unless the due date has one
    minutes = (time.replace(tzinfo=None) - due.replace(tzinfo=None)) // timedelta(minutes=1)
    if minutes < 1:
        return ""
    amounts = {"d": minutes // 1440, "h": minutes // 60 % 24, "min": minutes % 60}
    return "late by " + " ".join(f"{n} {unit}" for unit, n in amounts.items() if n)
