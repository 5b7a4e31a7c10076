"""Sampled controllers written as Python functions and classes."""

import pickle
import threading
from functools import partial

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import deadtime as dt
from course_lib import QuadrupleTank
from deadtime import Manual, Ramp, Step, exp, lag, s
from tests.reference import random_plant


class PI:
    """In velocity form, from the input that was really applied."""

    sample_time = 0.5

    def __init__(self, gain=0.4, reset=0.1):
        self.gain, self.reset, self.last, self.log = gain, reset, 0, []

    def __call__(self, t, r, y, u):
        self.log.append((t, *y))
        error, last = r - y, self.last
        self.last = error
        return u + self.gain * (error - last) + self.reset * error


def test_a_pi_class_matches_python_control():
    g = lag(2, [3, 1])
    run = dt.simulate(g, PI(), 20, [Step(0, 0)], dt=0.5)
    loop = control.c2d(g.to_control(), 0.5) * control.tf([0.5, -0.4], [1, -1], 0.5)
    expected = control.step_response(control.feedback(loop), run.t).outputs
    assert run.y[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_any_plant_follows_the_sum_of_its_step_responses(seed):
    rng = np.random.default_rng(seed)
    G = dt.TransferMatrix(random_plant(rng, 3).rows[:2])  # two outputs, three inputs
    gain = 0.3 * np.linalg.pinv(dt.dc_gain(G))
    options = {"sample_time": 0.7, "dt": 0.35, "limits": (-0.2, 0.1), "noise": 0.02}
    run = dt.simulate(G, lambda r, y: gain @ (r - y), 49, [Step(0, 1), Ramp(1, 5, 30)], **options)
    demands = gain @ (run.r - run.measured)[:, ::2].repeat(2, axis=1)[:, : len(run.t)]
    assert run.u == pytest.approx(demands.clip(-0.2, 0.1), abs=1e-4)
    steps, moves = dt.step_response(G, run.t), np.diff(run.u, prepend=0)
    expected = [sum(map(np.convolve, row, moves))[: len(run.t)] for row in steps]
    assert run.y == pytest.approx(np.array(expected), abs=1e-4)


def test_the_law_runs_once_for_each_sample_even_when_the_steps_are_halved():
    g, calls = exp(-0.503 * s) * (0.5 + lag(1, 0.01)), []  # jumps just after each sample

    def law(t, r, y, u):
        calls.append((t, *y))
        return u + 0.2 * (r - y)

    run = dt.simulate(g, law, 20, [Step(0, 5)], sample_time=0.5, dt=0.5)
    times, seen = np.transpose(calls)
    assert times == pytest.approx(0.5 * np.arange(41))
    expected = np.convolve(dt.step_response(g, run.t), np.diff(run.u[0], prepend=0))[:41]
    assert seen == pytest.approx(expected, abs=2e-4)
    assert run.y[0] == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("form", [PI(), PI, PI().__call__, partial(PI())])
def test_one_controller_serves_many_runs(form):
    first, second = (dt.simulate(lag(1, 2), form, 3, [Step(0, 0)], sample_time=1) for _ in range(2))
    assert first.u[0, 0] == pytest.approx(0.5)
    assert second.u == pytest.approx(first.u)


def test_the_run_keeps_the_copy_that_it_used():
    law = PI()
    run = dt.simulate(lag(1, 2), law, 3, [Step(0, 0)], dt=0.5)
    assert not law.log
    assert np.transpose(run.controller.log) == pytest.approx(np.vstack([run.t, run.y]))
    stored = pickle.dumps(dt.simulate(lag(1, 2), lambda: 1, 3, sample_time=1))
    assert pickle.loads(stored).y[0, -1] == pytest.approx(1 - np.exp(-1.5))


def test_an_unstable_plant_is_held_for_long():
    run = dt.simulate(exp(-0.213 * s) / (s - 1), PI(2, 0.03), 150, [Step(0, 0)], sample_time=0.1)
    assert run.y[0, run.t > 100] == pytest.approx(1, abs=1e-4)
    assert not run.diverged
    assert len(run.t) < 10_000


def test_a_law_that_runs_away_is_marked():
    run = dt.simulate(lag(1, 1, 1), PI(30, 5), 2000, [Step(0, 0)])
    assert run.diverged
    assert np.isfinite(run.y).all()


def test_the_law_knows_the_real_input_and_the_disturbance():
    held = dt.simulate(lag(1, 2), PI(0, 0.1), 9, overrides=[Manual(0, 2, 5, value=1)], dt=0.5)
    assert held.u[0, 10] == pytest.approx(1 - 0.1 * held.y[0, 10])
    options = {"disturbances": [Step(0, 2)], "disturbance_model": lag(3, 2), "sample_time": 1}
    assert abs(dt.simulate(lag(1, 2), lambda v: -3 * v, 9, **options).y).max() < 1e-9


@pytest.mark.parametrize("in_python_control", [False, True])
def test_the_tank_at_its_limits_matches_solve_ivp(in_python_control):
    tank, law, levels = QuadrupleTank(units="absolute"), PI(3, 0.5), []
    plant = tank.to_control() if in_python_control else tank
    options = {"operating_point": (tank.levels, [8, 8])} if in_python_control else {}
    steps = [Step(0, 0, 4), Step(1, 0, -3)]
    run = dt.simulate(plant, law, 200, steps, limits=(-6, 5), dt=10, sample_time=10, **options)
    h, u = tank.levels, np.zeros(2)
    for t in run.t:
        levels.append(h)
        u = law(t, np.array([4, -3]), (h - tank.levels)[:2], u).clip(-6, 5)
        flows = [*(8 + u), 1.5, 1.5]
        h = solve_ivp(lambda _, h, q: tank.rates(h, q), (0, 10), h, args=[flows], rtol=1e-8).y[
            :, -1
        ]
    assert run.u.max() == pytest.approx(5)
    assert run.states == pytest.approx(np.transpose(levels), abs=1e-4)


def test_an_error_shows_the_students_line_and_the_time():
    def law(t, y):
        return np.linalg.solve([[3.0 - t]], y)

    with pytest.raises(RuntimeError, match=r"t = 3, in line \d+ \(law\)") as caught:
        dt.simulate(lag(1, 1), law, 5, sample_time=1)
    assert "return np.linalg.solve([[3.0 - t]], y)\nLinAlgError" in str(caught.value)


class Uncopyable(PI):
    def __init__(self, needed):
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("law", "sample_time", "message"),
    [
        (lambda y: y, None, "give sample_time"),
        (lambda y: y, -1, "sample_time must be positive"),
        (lambda y: y, 1e-9, "longer sample time"),
        (lambda error: error, 1, "'error', which simulate cannot fill"),
        (lambda y: None, 1, "At t = 0 the controller returned None"),
        (lambda y: [1, 2], 1, "of which there are 1"),
        (lambda y: 1j, 1, "returned 1j"),
        (lambda t: np.nan if t > 1 else 0, 1, "At t = 2 the controller returned nan"),
        (Uncopyable, 1, "needs no arguments"),
        (Uncopyable(1), 1, "deepcopy"),
        (object, 1, "__call__"),
        (object(), 1, "__call__"),
        (lag(1, 1), 1, "written in Python"),
    ],
)
def test_a_bad_law_is_named(law, sample_time, message):
    with pytest.raises((ValueError, TypeError, RuntimeError), match=message):
        dt.simulate(lag(1, 1), law, 5, sample_time=sample_time)


def test_a_dt_that_does_not_fit_the_samples_is_refused():
    with pytest.raises(ValueError, match="does not fit the controller's sample time of 1"):
        dt.simulate(lag(1, 1), lambda r, y: r - y, 5, sample_time=1, dt=0.123456)


@pytest.mark.parametrize(("pole", "sample_time"), [(1, 1), (100, 10)])
def test_a_plant_that_runs_away_between_the_samples_ends_the_run(pole, sample_time):
    run = dt.simulate(1 / (s - pole), lambda r: r, 900, [Step(0, 0)], sample_time=sample_time)
    assert run.diverged and run.t[-1] < 40 / pole
    assert run.y[0] == pytest.approx(np.expm1(pole * run.t) / pole, rel=1e-3)
