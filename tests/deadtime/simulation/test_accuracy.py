import control
import numpy as np
import pytest

import course_lib as cl
from course_lib import Step, exp, s
from tests.reference import closed_loop_outputs, inverted_values, random_plant, with_model_error


def test_a_plain_delay():
    t = np.linspace(0, 6, 62)
    y = cl.step_response(exp(-2 * s) / (s + 2), t)
    assert not y[t <= 2].any()
    assert y[t > 2] == pytest.approx((1 - np.exp(-2 * (t[t > 2] - 2))) / 2, abs=1e-12)


@pytest.mark.parametrize("t", [np.linspace(0, 3, 101), np.array([0.3, 1.2345, 2, 2.71, 3])])
def test_a_loop_round_a_delay(t):
    expected = 2 * np.maximum(t - 1, 0) - 2 * np.maximum(t - 2, 0) ** 2
    assert cl.step_response(cl.feedback(2 * exp(-s) / s), t) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("t", [np.linspace(-10, 10, 501), np.array([0, 0.01, 0.3, 10]), [0]])
def test_a_step_response_starts_at_the_direct_gain(t):
    t, early = np.asarray(t), np.asarray(t) < 0.4
    y = cl.step_response(cl.feedback(cl.pi(0.25, 2), cl.lag(6, 2, 0.4)), t)
    assert y[early] == pytest.approx((0.25 * (1 + t / 2) * (t >= 0))[early], abs=1e-6)


@pytest.mark.parametrize("limits", [None, (-100, 100)])
def test_pi_control_of_a_delay(limits):
    run = cl.simulate(cl.lag(10, 10, 5), cl.pi(0.1, 10), 15, [Step(0, 0)], limits=limits)
    assert np.interp([10, 15], run.t, run.y[0]) == pytest.approx([0.5, 0.875], abs=1e-8)


def test_jumps_go_round_a_neutral_loop_exactly():
    delay, t = np.pi / 3, np.linspace(0, 20, 401)
    rounds = np.floor(t / delay)
    expected = 0.9 * (1 - (-0.9) ** rounds) / 1.9
    assert cl.step_response(cl.feedback(0.9 * exp(-delay * s)), t) == pytest.approx(
        expected, abs=1e-9
    )


def test_rational_matrices_agree_with_python_control():
    G = cl.TransferMatrix([[(1 - s) / (s**2 + 0.2 * s + 1), 2], [1 / s, cl.lag(1, [1e-3, 5, 5])]])
    t = np.linspace(0, 30, 301)
    for system in (G, cl.feedback(0.05 * G)):
        expected = control.step_response(system.to_control(), t).outputs
        assert cl.step_response(system, t) == pytest.approx(expected, abs=1e-6, rel=1e-6)


@pytest.mark.parametrize("name", cl.papers.cases("garrido-2011"))
def test_the_papers_loops_match_laplace_inversion(name):
    case = cl.papers.case("garrido-2011", name)
    run, events = case.run(), {k: v for k, v in case.scenario.items() if k != "t_end"}
    expected = closed_loop_outputs(case.G.values, case.controller.values, run.t, **events)
    assert abs(run.y - expected).max() < 1e-3 * case.scenario["setpoints"][0].size


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_random_plants_with_model_error_match_laplace_inversion(seed):
    rng = np.random.default_rng(seed)
    n, unit = 2 + seed % 3, 10.0 ** rng.integers(-3, 5)
    model = random_plant(rng, n, unit)
    plant, D = with_model_error(rng, model), cl.inverted_decoupler(model)
    C = cl.diagonal([cl.gain_margin_pi(D.Q[i, i], 4) for i in range(n)])
    K = cl.decentralized([C[i, i] for i in range(n)], D)
    events = [Step(i, rng.uniform(0, 40) * unit) for i in range(n)], [Step(0, 55.55 * unit, 0.5)]
    run = cl.simulate(plant, K, 90 * unit, *events, dt=[None, 3 * unit][seed % 2])

    def controller(x):
        return inverted_values(D.Dd, D.Do, D.N, x) @ C.values(x)

    expected = closed_loop_outputs(plant.values, controller, run.t, *events, points=2**18)
    assert abs(run.y - expected).max() < 1e-3


@pytest.mark.parametrize("delay", [1e-9, 1e-3, 0.0123, 7.77, 1e9])
def test_delays_of_any_length(delay):
    G = cl.TransferMatrix(
        [[cl.lag(1, 5, 0.5), cl.lag(0.5, 3, delay)], [cl.lag(0.3, 2), cl.lag(1, 4, delay % 2)]]
    )
    K = cl.diagonal([cl.pi(1, 5), cl.pi(0.7, 4)])
    steps = [Step(0, 0), Step(1, 10.01)]
    run = cl.simulate(G, K, 40, steps)
    assert abs(run.y - closed_loop_outputs(G.values, K.values, run.t, steps)).max() < 3e-4


@pytest.mark.parametrize("seed", range(4))
def test_dense_samples_share_steps_and_are_no_less_accurate(seed):
    rng = np.random.default_rng(seed)
    G = random_plant(rng, 2)
    D = cl.inverted_decoupler(G)  # N(s) and the plant make a chain of delays
    K = cl.decentralized([cl.gain_margin_pi(D.Q[i, i], 4) for i in range(2)], D)
    steps = [Step(0, rng.uniform(0, 9)), Step(1, 30.01)]
    run = cl.simulate(G, K, 80.01 + seed / 100, steps, dt=0.01)
    # A load that is too small to matter keeps the delays apart, and these samples keep their steps.
    plain = cl.simulate(G, K, 81, steps, [Step(0, 0, 1e-12), Step(1, 0, 1e-12)], dt=0.03)
    assert len(run.t) == 8002 + seed
    assert run.y[:, ::3] == pytest.approx(plain.y[:, : len(run.t[::3])], abs=1e-5)


def test_a_jump_in_either_half_of_a_shared_step():
    times = [0.00123, 10.01, 20.01777]
    run = cl.simulate(cl.lag(1, 0.2), None, 80, loads=[Step(0, time) for time in times], dt=0.01)
    exact = sum(1 - np.exp(-5 * np.maximum(run.t - time, 0)) for time in times)
    assert run.y[0] == pytest.approx(exact, abs=1e-7)


def test_a_fast_loop_on_a_long_run_is_resolved():
    G, K = cl.TransferMatrix([[cl.lag(1, 0.1, 0.05)]]), cl.diagonal([cl.pi(2, 0.1)])
    long = cl.simulate(G, K, 500, [Step(0, 0)], dt=0.25)
    t = long.t[:21]
    assert (
        abs(long.y[:, :21] - closed_loop_outputs(G.values, K.values, t, [Step(0, 0)])).max() < 1e-3
    )


def test_an_integrating_row_stays_bounded():
    G = cl.TransferMatrix(
        [[exp(-s) / s, 0.3 * exp(-2 * s) / s], [cl.lag(0.2, 3, 2), cl.lag(1, 2, 1)]]
    )
    K = cl.decentralized([cl.pi(0.3, 15), cl.pi(0.6, 2)], cl.inverted_decoupler(G))
    run = cl.simulate(G, K, 300, [Step(0, 0)], [Step(1, 100)])
    assert not run.diverged
    assert run.y[:, -1] == pytest.approx([1, 0], abs=1e-5)


def test_a_sampled_controller_matches_python_control():
    period, g = 0.5, cl.lag(2, [3, 1])
    wiring = cl.Diagram(1).connect("r", "e").connect("y", "e", -1).connect("e", "m", 0.4)
    wiring.connect("e", "sum", 0.1).connect("sum", "sum", exp(-period * s)).connect("sum", "m")
    run = cl.simulate(g, cl.Controller(wiring, sample_time=period), 20, [Step(0, 0)], dt=period)
    loop = control.c2d(g.to_control(), period) * control.tf([0.5, -0.4], [1, -1], period)
    assert run.y[0] == pytest.approx(
        control.step_response(control.feedback(loop), run.t).outputs, abs=1e-9
    )
