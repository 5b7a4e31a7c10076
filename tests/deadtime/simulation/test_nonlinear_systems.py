"""python-control's nonlinear systems as plants."""

import math

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import deadtime as dt
from course_lib import QuadrupleTank, decentralized, pi
from deadtime import Step, s


def scalar(update, output=None, **options):
    return control.nlsys(
        lambda t, x, u, _: update(t, x, u),
        output and (lambda t, x, u, _: output(x, u)),
        **{"inputs": 1, "outputs": 1, "states": 1, **options},
    )


def test_a_plant_about_the_origin_keeps_its_names():
    plant = scalar(lambda t, x, u: u - x**2, inputs="force", outputs="speed")
    run = dt.simulate(plant, None, 5, loads=[Step(0, 0)])
    assert run.y[0] == pytest.approx(np.tanh(run.t), abs=1e-6)
    assert (run.inputs, run.outputs) == (("force",), ("speed",))


def test_a_plant_that_changes_with_time():
    run = dt.simulate(scalar(lambda t, x, u: u * np.cos(t)), None, 9, loads=[Step(0, 0)])
    assert run.y[0] == pytest.approx(np.sin(run.t), abs=1e-6)
    assert (run.inputs, run.outputs) == (("u₁",), ("y₁",))


def test_a_nonlinear_output_about_an_operating_point():
    plant = scalar(lambda t, x, u: u - x, lambda x, u: x**2 + u)
    run = dt.simulate(plant, None, 5, loads=[Step(0, 0)], operating_point=(3, 3))
    x = 4 - np.exp(-run.t)
    assert run.states[0] == pytest.approx(x, abs=1e-6)
    assert run.y[0] == pytest.approx(x**2 + 4 - 12, abs=1e-5)


def test_a_sampler_reads_a_nonlinear_output():
    wiring = dt.Diagram(1).connect("r", "m").connect("y", "m", -1)
    plant = scalar(lambda t, x, u: u, lambda x, u: np.sinh(x))
    run = dt.simulate(plant, dt.Controller(wiring, sample_time=0.5), 4, [Step(0, 0)], dt=0.5)
    x = [0.0]
    for _ in range(8):
        x.append(x[-1] + 0.5 * (1 - np.sinh(x[-1])))
    assert run.states[0] == pytest.approx(x, abs=1e-6)


def test_a_plant_that_grows_stiff_far_from_its_linear_model():
    plant = scalar(lambda t, x, u: u - 300 * x**3)
    run = dt.simulate(plant, 5 + 20 / s, 4, [Step(0, 0)], dt=0.1)

    def loop(t, z):
        return [5 * (1 - z[0]) + 20 * z[1] - 300 * z[0] ** 3, 1 - z[0]]

    exact = solve_ivp(loop, (0, 4), [0, 0], "Radau", run.t, rtol=1e-9, atol=1e-9).y[0]
    assert run.y[0] == pytest.approx(exact, abs=1e-3)


def test_the_tank_is_the_same_plant_in_python_control():
    tank = QuadrupleTank((0.45, 0.35), units="absolute")
    system = tank.to_control()
    point = control.find_operating_point(system, [10, 10, 1, 1], [8, 8])
    assert point.states == pytest.approx(tank.levels)
    assert control.linearize(system, point)(0.02j) == pytest.approx(tank.G(0.02j), rel=1e-4)
    moved = control.find_operating_point(system, tank.levels, [8, 8], params={"gamma": (0.8, 0.7)})
    assert moved.states == pytest.approx(QuadrupleTank().levels)

    K, options = decentralized([pi(2, 60)] * 2), {"limits": (-3, 3), "dt": 1}
    theirs = dt.simulate(system, K, 400, [Step(0, 10, 3)], operating_point=point, **options)
    ours = dt.simulate(tank, K, 400, [Step(0, 10, 3)], **options)
    assert theirs.states == pytest.approx(ours.levels, abs=1e-3)
    assert theirs.u == pytest.approx(ours.u, abs=1e-3)
    assert (theirs.inputs, theirs.outputs) == (tank.inputs, tank.outputs)


def test_the_tank_overflows_in_python_control_too():
    tank, loads = QuadrupleTank(units="absolute"), [Step(0, 0, 20), Step(0, 60, -20)]
    theirs = dt.simulate(
        tank.to_control(), None, 100, loads=loads, dt=1, operating_point=(tank.levels, [8, 8])
    )
    assert theirs.states.max() == pytest.approx(tank.height, abs=1e-3)
    assert theirs.states == pytest.approx(
        dt.simulate(tank, None, 100, loads=loads, dt=1).levels, abs=0.02
    )


@pytest.mark.parametrize("controller", [None, lambda: 0])
def test_a_reactor_that_ignites_within_a_step_is_not_taken_to_diverge(controller):
    def reactor(t, x, u):
        reaction = 7.2e10 * math.exp(-8750 / x[1]) * x[0]
        return [1 - x[0] - reaction, 350 - x[1] + 209.2 * reaction + 2.092 * (u[0] - x[1])]

    start, options = [0.877, 324.5], {"sample_time": 0.5} if controller else {}
    plant = scalar(reactor, lambda x, u: x[1], states=2)
    run = dt.simulate(plant, controller, 4, dt=0.05, operating_point=(start, 305), **options)
    exact = solve_ivp(reactor, (0, 4), start, "LSODA", run.t, args=[[305]], rtol=1e-10, atol=1e-10)
    assert run.t[-1] == pytest.approx(4)
    assert run.states == pytest.approx(exact.y, rel=1e-3)


def test_a_plant_that_does_blow_up_diverges():
    run = dt.simulate(scalar(lambda t, x, u: u + x**2), None, 30, loads=[Step(0, 0)], dt=0.1)
    assert run.diverged
    assert run.y[0] == pytest.approx(np.tan(run.t), rel=1e-3)


def test_a_plant_that_is_not_at_rest_says_so_and_moves():
    with pytest.warns(UserWarning, match="operating_point") as caught:
        run = dt.simulate(scalar(lambda t, x, u: 1 - x + u), None, 3)
    assert caught[0].filename == __file__
    assert run.y[0] == pytest.approx(1 - np.exp(-run.t), abs=1e-6)


LAG = scalar(lambda t, x, u: u - x)


@pytest.mark.parametrize(
    ("plant", "point", "message"),
    [
        (scalar(lambda t, x, u: u, dt=0.1), None, "discrete time"),
        (control.nlsys(lambda t, x, u, _: u, states=1), None, "how many inputs"),
        (LAG, ([1, 2], [1]), "1 states, and the operating point 2"),
        (LAG, (np.nan, 0), "finite"),
        (LAG, 3, "a pair"),
        (dt.lag(1, 1), (0, 0), "leave it out"),
        (scalar(lambda t, x, u: u - np.sqrt(x)), (1, 1), "NaN at t = 0.[0-9]+, with states"),
    ],
)
def test_bad_plants_and_points_are_named(plant, point, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dt.simulate(plant, None, 5, loads=[Step(0, 0, -3)], operating_point=point)


@pytest.mark.slow
def test_a_short_pulse_in_the_equations_is_seen_with_a_short_dt():
    plant = control.nlsys(lambda t, x, u, _: (u - x) / 50 + (701.2 < t < 702.2), inputs=1, states=1)
    run = dt.simulate(plant, None, 1200, dt=0.4)
    assert run.y.max() == pytest.approx(50 * (1 - math.exp(-1 / 50)), abs=0.01)
