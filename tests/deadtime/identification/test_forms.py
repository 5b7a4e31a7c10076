import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deadtime.identification import identify
from deadtime.identification.forms import FORMS, Form, Shape
from deadtime.identification.response import Moves
from tests.deadtime.identification.records import INPUTS, ONE_AT_A_TIME, OUTPUTS, record, response

# The form, then the numerator and the denominator.
SHAPES = [
    ("second order", [2], np.polymul([14, 1], [9, 1])),
    ("second order", [2], np.polymul([10, 1], [10, 1])),
    ("underdamped", [2], [100, 8, 1]),
    ("underdamped", [1], [9, 0.6, 1]),
    ("lead", [60, 1.5], np.polymul([15, 1], [4, 1])),
    ("lead", [-12, 0.8], np.polymul([12, 1], [5, 1])),
    ("integrator", [0.02], [1, 0]),
    ("integrator with lag", [0.02], [15, 1, 0]),
    ("integrator with lead", [-0.6, 0.02], [8, 1, 0]),
]


EQUAL_LAGS = Form("equal lags", lambda total, _: (total / 2, total / 2, 0.0), starts=((1, 0, 0.5),))


def shaped(num, den, noise=0.003, steps=ONE_AT_A_TIME, seed=0):
    """Steam acts on Top through num / den and a dead time of 3, and Reflux through one lag."""
    data = record([[(0, 1, 0), (-1, 12, 4)]], steps)
    data["Top"] += response(num, den, 3, steps[0], data["Time (s)"].to_numpy())
    data["Top"] += noise * np.random.default_rng(seed).normal(size=len(data))
    return data


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from([*FORMS.values(), EQUAL_LAGS]),
    st.floats(0.5, 20),
    st.floats(0.05, 0.95),
    st.floats(0.1, 9),
)
def test_slopes_match_differences(form, lag, place, delay):
    random = np.random.default_rng(0)
    t = np.cumsum(random.uniform(0.1, 2, 40))
    moves, h = Moves.of(t, random.normal(size=40)), 1e-7
    shape = Shape(form, lag, delay, np.interp(place, [0, 1], form.bounds or [0, 0]))
    responses = shape.responses(moves, t)[: 1 + form.has_lead]
    for k, nudge in enumerate(h * np.eye(len(shape.numbers)), 1):
        nudged = shape.with_numbers(shape.numbers + nudge).responses(moves, t)[: len(responses)]
        change = (nudged - responses)[:, 0] / h
        assert responses[:, k] == pytest.approx(change, abs=1e-4, rel=1e-3)


@pytest.mark.parametrize(("form", "num", "den"), SHAPES)
def test_each_form_is_found_and_its_neighbour_stays_simple(form, num, den):
    fit = identify(shaped(num, den), INPUTS, "Top")
    assert [(e.form, e.status) for e in fit.elements[0]] == [
        (form, "fitted"),
        ("first order", "fitted"),
    ]
    s = 1j * np.array([0.01, 0.05, 0.15])
    truth = np.polyval(num, s) / np.polyval(den, s) * np.exp(-3 * s)
    assert fit.G[0, 0](s) == pytest.approx(truth, rel=0.03)
    assert fit.warnings == ()
    assert ("inverse response" in repr(fit)) == (num[0] < 0)


def test_a_form_may_have_equal_lags():
    t, step = np.linspace(0, 60, 61), Moves(np.zeros(1), np.ones(1))
    y = Shape(EQUAL_LAGS, time=20, delay=0).responses(step, t)[0, 0]
    assert y == pytest.approx(1 - (1 + t / 10) * np.exp(-t / 10), abs=1e-4)


def test_a_second_lag_that_is_lost_in_the_noise_is_left_out():
    element = identify(shaped([2], [30, 17, 1], noise=0.03), INPUTS, "Top").elements[0][0]
    assert (element.form, element.second_lag, element.lead) == ("first order", 0, 0)
    assert element.gain == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_level_that_was_out_of_balance_and_wanders(seed):
    steps = [
        [(20 + 40 * k, (-1) ** k) for k in range(8)],
        [(40 + 80 * k, (-1) ** k) for k in range(4)],
    ]
    data = shaped([0.05], [1, 0], 0.02, steps, seed)
    walk = np.random.default_rng(seed + 9).normal(0, 0.01, len(data)).cumsum()
    data["Top"] += walk - 0.02 * data["Time (s)"]
    fit = identify(data, INPUTS, "Top")
    if fit.undetermined[0, 0]:  # under such drift, a lag may do as well
        assert "form='integrator'" in repr(fit)
        fit = identify(data, INPUTS, "Top", form={("Top", "Steam"): "integrator"})
    element = fit.elements[0][0]
    assert element.integrates
    assert element.gain == pytest.approx(0.05, rel=0.1)


def test_one_step_of_a_level_says_what_it_cannot_know():
    data = shaped([0.02], [1, 0], steps=[[(30, 1)], []])
    fit = identify(data, "Steam", "Top")
    assert fit.elements[0][0].form == "integrator"
    assert "A very slow lag would look the same" in fit.warnings[0]


def test_the_user_fixes_the_form():
    data = shaped(*SHAPES[0][1:])
    simple = identify(data, INPUTS, "Top", form="first order").elements[0][0]
    assert simple.form == "first order"
    assert simple.gain == pytest.approx(2, rel=0.03)
    fit = identify(
        record(), INPUTS, OUTPUTS, form={("top", "Steam"): "lead", "Top": "second order"}
    )
    assert [e.form for row in fit.elements for e in row] == [
        "lead",
        "second order",
        *["first order"] * 2,
    ]


@pytest.mark.parametrize("form", ["cubic", {"Side": "lead"}, {("Top", "Top"): "lead"}, ["lead"]])
def test_a_bad_form(form):
    with pytest.raises(ValueError, match="form"):
        identify(record(), INPUTS, OUTPUTS, form=form)
