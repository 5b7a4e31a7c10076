"""One moment, as platforms write it. A plant test's column of times is tested with its reader."""

from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from deadtime.dates import read_moment


@pytest.mark.parametrize(
    "text",
    [
        "2026-09-24 21:26:30.000000 UTC",
        "2026-09-24T21:26:30Z",
        "2026-09-24 14:26:30.000000000 -07:00",
        "2026-09-24 14:26:30 -0700 (PDT)",
        "2026-09-24 4:26:30 p.m. GMT-05:00",
        "2026-09-25 00:26:30 UTC+3",
        "2026-09-24 21:26.5 GMT, Thursday.",
    ],
)
def test_a_zone_or_an_offset_gives_the_same_moment(text):
    assert read_moment(text) == datetime(2026, 9, 24, 21, 26, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "2026-09-24",
        "2026-02-30 21:26",
        "2026-09-24 24:26",
        "2026-09-24 21:26 02:00",
        "2026-09-24 21:26 +99:00",
        "2026-09-24 21:26 XYZT",
        "01/02/2026 21:26",
    ],
)
def test_what_is_unclear_is_not_read(text):
    assert read_moment(text) is None


def test_a_zone_is_known_by_name_where_it_is_the_computers_own(monkeypatch):
    berlin = SimpleNamespace(tzname=("CET", "CEST"), timezone=-3600, altzone=-7200)
    monkeypatch.setattr("deadtime.dates.time", berlin)
    for text in "2026-10-25 02:30 CET", "2026-10-25 03:30 CEST":
        assert read_moment(text) == datetime(2026, 10, 25, 1, 30, tzinfo=UTC)
    assert read_moment("2026-10-25 02:30 EST") is None
