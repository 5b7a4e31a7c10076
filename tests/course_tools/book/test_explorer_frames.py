import json
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import course_lib as cl
from course_tools.book.explorer_frames import book_html
from course_tools.book.explorer_stops import plan
from tests.deadtime.display.pictures import Page
from tests.notebooks.running import run_notebook
from tests.scratch_notebooks import write_notebook

AS_IN_THE_BOOK = "%load_ext course_tools.book.explorer_frames"


def stops_of(**arguments):
    return [[stop.value for stop in row] for row in plan(cl.explore(lambda **_: None, **arguments))]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(2, 3), max_size=2),
    st.lists(st.tuples(st.integers(0, 50), st.floats(0, 50)), min_size=1, max_size=2),
)
def test_a_plan_keeps_to_its_frames_and_has_the_ends_the_defaults_and_the_presets(sizes, pairs):
    controls = {f"c{i}": cl.Choice(range(size)) for i, size in enumerate(sizes)}
    controls |= {f"s{i}": cl.Slider(0, 50, default) for i, (default, _) in enumerate(pairs)}
    preset = {f"s{i}": value for i, (_, value) in enumerate(pairs)}
    stops = stops_of(frames=150, presets={"there": preset}, **controls)
    assert math.prod(map(len, stops)) <= 150
    assert [len(row) for row in stops[: len(sizes)]] == sizes
    for row, pair in zip(stops[len(sizes) :], pairs, strict=True):
        assert np.all(np.diff(row) > 0)
        assert all(np.isclose(row, value, atol=1e-7).any() for value in (0, 50, *pair))


@pytest.mark.parametrize(
    ("slider", "frames", "expected"),
    [
        (cl.Slider(0.4, 2.2, step=0.3), 80, [0.4, 0.7, 1, 1.3, 1.6, 1.9, 2.2]),
        (cl.Slider(-60, 60, 0, step=10), 6, [-60, -30, 0, 30, 60]),
        (cl.Slider(0, 180, step=5), 5, [0, 45, 90, 135, 180]),
        (cl.Slider(0, 2.9, 0.26, step=0.01), 8, [0, 0.26, 0.5, 1, 1.5, 2, 2.5, 2.9]),
        (cl.Slider(0.1, 10, 1, log=True), 8, [0.1, 0.2, 0.5, 1, 2, 5, 10]),
        (cl.Slider(1e-14, 5e-14, step=1e-15), 5, [1e-14, 2e-14, 3e-14, 4e-14, 5e-14]),
    ],
)
def test_stops_are_round_and_even(slider, frames, expected):
    assert stops_of(x=slider, frames=frames)[0] == pytest.approx(expected, abs=0, rel=1e-9)


def test_a_huge_grid_still_builds_and_the_page_names_what_it_holds_still():
    sliders = {name: cl.Slider(0, 1, 0.3) for name in "abcdefg"}
    made = cl.explore(lambda **_: cl.View(note="."), presets={"far": {"g": 1}}, **sliders)
    html = book_html(made)
    assert len(json.loads(re.search(r'json">(.*)</script>', html)[1])["lookup"]) == 3**5
    assert "Only the notebook moves f, g." in html and "far" not in html


def test_each_frame_in_the_book_belongs_to_its_setting():
    made = cl.explore(
        lambda a, b: cl.View(note=f"{a:g} and {b}"), a=cl.Slider(0, 1, 0.37), b=cl.Choice([*"xy"])
    )
    html = book_html(made)
    data = json.loads(re.search(r'json">(.*)</script>', html)[1])
    texts = json.loads(Page(html).all("input")[0]["data-texts"])
    assert len(data["lookup"]) == 2 * len(texts) > 40
    for key, frame in data["lookup"].items():
        a, b = map(int, key.split(","))
        assert Page(data["frames"][frame]).text == f"{texts[a]} and {'xy'[b]}"
    assert Page(data["frames"][0]).text == "0.37 and x"


def test_a_fault_stops_the_build():
    with pytest.raises(KeyError):
        book_html(cl.explore(lambda x: {0: cl.View(note="a")}[x], x=cl.Slider(0, 1)))


@pytest.mark.parametrize(("first", "count"), [("", 1), (AS_IN_THE_BOOK, 6)])
def test_frames_are_computed_only_for_the_book(tmp_path, first, count):
    code = """import course_lib as cl
calls = []
cl.explore(lambda x: calls.append(x) or cl.Panel().hline(x), x=cl.Slider(0, 5, step=1), alt="Line")
"""
    run = run_notebook(write_notebook(tmp_path / "explorer.ipynb", first, code))
    assert len(run.namespace["calls"]) == count
    assert run.figures == [(3, "Line")]
