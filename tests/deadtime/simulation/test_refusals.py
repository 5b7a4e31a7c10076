"""What a loop says when it cannot be wired or run."""

import math

import control
import numpy as np
import pytest

import deadtime as dt
from deadtime import Controller, Diagram, Step, exp, lag, s

g, STEP = lag(1, 1), [Step(0, 0)]


def wiring(**widths):
    return Diagram(1, **widths).connect("r", "e").connect("y", "e", -1)


def proportional():
    return Controller(wiring().connect("e", "m"))


def relay_in_an_algebraic_loop():
    return Controller(wiring().connect("m", "e", -2).apply("e", "m", np.sign))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Controller(wiring()), "reads 'y' and writes 'm'"),
        (lambda: Controller(wiring(u=2).connect("e", "m")), "'u' must have 1 channels"),
        (lambda: proportional().with_feedforward([[1], [2]]), "needs a row for each"),
        (lambda: dt.simulate(g, 1, 1, disturbance_model=[[1], [2]]), "the plant has 1 outputs"),
        (
            lambda: dt.simulate(
                g, proportional().with_feedforward(1), 1, disturbance_model=[[1, 2]]
            ),
            r"disagree on the number of measured disturbances: \[1, 2\]",
        ),
        (
            lambda: dt.simulate(g, Controller(wiring().apply("e", "m", np.sum)), 1),
            "must return 1 rows",
        ),
        (lambda: dt.simulate(g, relay_in_an_algebraic_loop(), 1, STEP), "does not settle"),
        (lambda: dt.simulate(g, 1, 1, STEP).iae(start=0.5, end=0.2), "must come after the start"),
        (lambda: dt.step_response(g, [0, np.nan]), "list of finite times"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_sampled_controller_names_a_function_that_does_not_settle():
    with pytest.raises(RuntimeError, match="does not settle within a sample"):
        dt.simulate(g, relay_in_an_algebraic_loop().sampled(0.1), 1, STEP)


def test_a_law_gets_the_manual_flags_only_if_it_asks_for_them():
    seen = {}

    def asks(t, manual):
        seen[t] = bool(manual[0])
        return 0

    def takes_all(manual=0.25, **signals):
        assert set(signals) == set("tryuv")
        return manual

    options = {"overrides": [dt.Manual(0, 1, 3)], "sample_time": 1}
    dt.simulate(g, asks, 4, **options)
    assert list(seen.values()) == [False, True, True, False, False]
    assert dt.simulate(g, takes_all, 4, **options).u == pytest.approx(0.25)


def test_a_plant_whose_equations_overflow_has_diverged():
    plant = control.nlsys(lambda t, x, u, _: [math.exp(x[0]) - 1 + u[0]], inputs=1, states=1)
    run = dt.simulate(plant, None, 5, loads=STEP)
    assert run.diverged
    assert "the loop diverges" in repr(run)


def test_a_loop_too_fast_for_its_run_warns():
    with pytest.warns(UserWarning, match="still change by"):
        dt.simulate(exp(-0.0123 * s) / s, 127.6, 20_000, STEP, dt=50)


@pytest.mark.parametrize("limits", [None, (-1, 1)])
@pytest.mark.parametrize("delay", [1e-12, 1e-15])
def test_a_gain_of_one_round_a_vanishing_delay_is_refused_and_not_left_to_rounding(delay, limits):
    with pytest.raises(dt.DesignError, match="gain of 1 closes round a delay far shorter"):
        dt.simulate(exp(-delay * s), -1, 5, [Step(0, time=1)], limits=limits)
