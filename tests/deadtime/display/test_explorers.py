import gc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.artist import Artist

import course_lib as cl
from course_lib import Step, lag
from tests.deadtime.display.pictures import Page


def ramp(slope, mode="fine"):
    if mode == "refused":
        raise cl.DesignError("This is <not> realizable.")
    if mode == "faulty":
        return {}["key"]
    return cl.View(cl.Panel("t", "y").line([0, 1], [0, slope]), indices={"slope": slope})


def explorer(*modes):
    choice = cl.Choice(["fine", *(modes or ["refused"])])
    return cl.explore(ramp, slope=cl.Slider(0, 5, 1.234), mode=choice, alt="A ramp")


def with_preset(values, function=ramp):
    controls = {"slope": cl.Slider(0, 5, 2, step=1), "mode": cl.Choice({"A": "fine", "B": "too"})}
    return cl.explore(function, presets={"it": values}, **controls)


def test_a_preset_is_a_button_that_sets_every_control_with_one_redraw():
    calls = []
    made = with_preset({"slope": 0.35}, lambda **values: calls.append(values) or ramp(1))
    made.dashboard.inputs["mode"].index = 1
    made.dashboard.preset_buttons["it"].click()
    assert made.dashboard.inputs["slope"].label == "0.35"
    made.dashboard.reset_button.click()
    assert [tuple(values.values()) for values in calls[2:]] == [(0.35, "fine"), (2, "fine")]


def test_a_preset_may_name_an_option_by_its_text_and_adds_no_stop_for_round_off():
    made = with_preset({"slope": 0.1 * 30 + 1e-15, "mode": "B"})
    assert made.presets == {"it": {"slope": 3, "mode": "too"}}
    assert len(made.controls["slope"].values) == 6


def test_a_control_may_still_be_called_presets():
    assert cl.explore(lambda presets: ramp(presets), presets=cl.Choice([1, 2])).check()


def test_opens_at_the_exact_default_and_resets_with_one_redraw():
    calls = []
    board = cl.explore(
        lambda a, b: calls.append((a, b)) or ramp(a + b),
        a=cl.Slider(0, 5, 1.234),
        b=cl.Choice({"one": 1, "ten": 10}),
    ).dashboard
    first = bytes(board.image.value)
    board.inputs["a"].index, board.inputs["b"].index = 0, 1
    assert bytes(board.image.value) != first
    board.reset_button.click()
    assert calls == [(1.234, 1), (0, 1), (0, 10), (1.234, 1)]
    assert bytes(board.image.value) == first


@pytest.mark.parametrize(
    ("mode", "words", "faults"), [("refused", "This is <not> realizable.", 0), ("faulty", "Key", 1)]
)
def test_a_failure_is_a_sentence_and_never_the_last_picture(mode, words, faults):
    made = explorer(mode)
    board = made.dashboard
    board.inputs["mode"].index = 1
    assert words in Page(board.caption.value).text
    assert (bytes(board.image.value), board.side.value, len(made.faults)) == (b"", "", faults)
    board.inputs["mode"].index = 0
    assert board.image.value
    assert board.image.layout.display is None


def test_check_passes_refusals_and_raises_faults():
    assert [bool(frame.message) for frame in explorer().check()] == [False, False, False, True]
    with pytest.raises(KeyError):
        explorer("faulty").check()


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: ramp(1), "No control"),
        (lambda x: ramp(x, "refused"), "No setting"),
        (lambda x: None, "must return a View"),
        (lambda x: cl.Panel().line([1, 2], [1, 2, 3] if x else 1), "one length"),
    ],
)
def test_check_notices_an_explorer_that_shows_nothing_useful(function, words):
    with pytest.raises(ValueError, match=words):
        cl.explore(function, x=cl.Slider(0, 1)).check()


def test_of_the_values_that_arrive_during_a_redraw_only_the_last_is_drawn():
    calls = []

    def interrupted(x):
        calls.append(x)
        if x == 1:
            for later in range(2, 10):
                board.inputs["x"].index = later
        return ramp(x)

    board = cl.explore(interrupted, x=cl.Slider(0, 9, step=1)).dashboard
    board.inputs["x"].index = 1
    assert calls == [0, 1, 9]


@pytest.mark.slow
def test_hundreds_of_moves_leave_no_artists_behind():
    def living():
        gc.collect()
        return sum(issubclass(type(thing), Artist) for thing in gc.get_objects())

    slider = explorer().dashboard.inputs["slope"]
    places = [*range(20, 100), 20]
    for slider.index in places:
        pass
    before = living()
    for slider.index in places * 2:
        pass
    assert living() <= before


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.floats(1e-4, 1e3), st.floats(1.01, 1e3), st.floats(0, 1), st.booleans())
def test_a_slider_holds_its_ends_and_default_in_order(low, ratio, share, log):
    high = low * ratio
    value = min(low + share * (high - low), high)
    slider = cl.Slider(low, high, value, log=log)
    assert (slider.values[0], slider.value, slider.values[-1]) == (low, value, high)
    assert np.all(np.diff(slider.values) > 0)
    assert 20 < len(slider.values) < 110


def test_a_sliders_steps_are_round():
    assert cl.Slider(-0.2, 0.25, 0, step=0.1).values == [-0.2, -0.1, 0, 0.1, 0.2, 0.25]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cl.Slider(0, 1, 2), "between them"),
        (lambda: cl.Slider(0, np.inf), "finite"),
        (lambda: cl.Slider(0, 1, log=True), "positive"),
        (lambda: cl.Slider(0, 1, step=0), "at least"),
        (lambda: cl.Choice("1-2"), "two or more"),
        (lambda: cl.Choice(["a", "b"], "c"), "not among"),
        (lambda: cl.explore(ramp, slope=(0, 1)), "Slider or a Choice"),
        (lambda: cl.explore(ramp, slop=cl.Slider(0, 1)), "do not match"),
        (
            lambda: with_preset({"slop": 1}),
            "'it' must be a dict that gives values to some of slope",
        ),
        (lambda: with_preset(1), "must be a dict"),
        (lambda: with_preset({"slope": 6}), "'it', slope = 6 is not a number from 0 to 5"),
        (lambda: with_preset({"slope": "1"}), "not a number"),
        (lambda: with_preset({"mode": "x"}), "mode = 'x' is not among"),
        (lambda: cl.explore(ramp, slope=cl.Slider(0, 1), presets=["a"]), "must be a dict"),
    ],
)
def test_a_bad_declaration_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_an_explorer_needs_a_control():
    with pytest.raises(ValueError, match="needs a control"):
        cl.explore(lambda: ramp(1))


def test_the_controls_live_on_after_an_interrupt():
    def interrupted(x):
        if x == 1:
            raise KeyboardInterrupt
        return cl.View(note=f"at {x}")

    board = cl.explore(interrupted, x=cl.Slider(0, 9, step=1)).dashboard
    with pytest.raises(KeyboardInterrupt):
        board.inputs["x"].index = 1
    board.inputs["x"].index = 2
    assert board.shown.note == "at 2"


def test_a_reset_during_a_redraw_is_drawn_after_it():
    calls = []

    def reset_meanwhile(x):
        calls.append(x)
        if x == 5:
            board.reset_button.click()
        return cl.View(note=str(x))

    board = cl.explore(reset_meanwhile, x=cl.Slider(0, 9, step=1)).dashboard
    board.inputs["x"].index = 5
    assert calls == [0, 5, 0]


def test_a_run_plotted_inside_an_explorer_is_not_shown_a_second_time(monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setattr(cl.View, "show", lambda view: pytest.fail("shown by itself"))
    run = cl.simulate(lag(1, 1), 1, 5, [Step(0, time=1)])
    assert cl.explore(lambda x: run.plot(), x=cl.Slider(0, 1)).frame({}).png


def test_show_is_refused_inside_an_explorer():
    frame = cl.explore(lambda x: cl.show(alt="A line."), x=cl.Slider(0, 1)).frame({})
    assert "returns its figure" in frame.message
