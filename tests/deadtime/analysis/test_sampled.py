"""Sampled loops, against closed forms, python-control and runs in time."""

import control
import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, lag, s
from deadtime.analysis.sampled import sampled_poles
from tests.reference import random_plant


def proportional(gain, period, n=1):
    wiring = cl.Diagram(n).connect("r", "e").connect("y", "e", -1).connect("e", "m", gain)
    return cl.Controller(wiring, sample_time=period)


def largest(G, K):
    return abs(sampled_poles(G, K)).max()


@pytest.mark.parametrize(("delay", "limit"), [(0, 2), (0.1, 2.5), (0.5, 2), (1, 1), (2, 0.618034)])
def test_the_gain_limit_of_a_late_integrator(delay, limit):
    """With a fraction f, z² + (k(1 − f) − 1) z + k f is stable for k < min(1/f, 2/(1 − 2f))."""
    G = exp(-delay * s) / s
    assert cl.is_stable(G, proportional(0.999 * limit, 1))
    assert not cl.is_stable(G, proportional(1.001 * limit, 1))


def test_poles_match_python_control():
    g, period = cl.lag(2, [3, 1]), 0.5
    wiring = cl.Diagram(1).connect("y", "e", -1).connect("e", "m", 0.4).connect("e", "sum", 0.1)
    wiring.connect("sum", "sum", exp(-period * s)).connect("sum", "m")
    loop = control.c2d(g.to_control(), period) * control.tf([0.5, -0.4], [1, -1, 0, 0], period)
    ours = sampled_poles(g * exp(-s), cl.Controller(wiring, sample_time=period))
    assert np.poly(ours) == pytest.approx(np.poly(control.feedback(loop).poles()), abs=1e-10)


def test_a_pole_that_a_row_shares_counts_once():
    G = cl.TransferMatrix(
        [[exp(-0.3 * s) / s, 0.3 * exp(-0.75 * s) / s], [cl.lag(0.2, 2, 1), cl.lag(1, 3, 0.4)]]
    )
    assert cl.is_stable(G, proportional(0.3, 0.5, 2))


def test_a_cancelled_unstable_pole_is_found():
    cancelling = proportional((s - 1) / (s + 1), 0.1)
    assert largest(1 / (s - 1), cancelling) == pytest.approx(np.exp(0.1))


def test_continuous_dynamics_after_the_sampler():
    G, k = cl.lag(1, 5, 1), cl.pi(1, 5)
    limit = cl.margins(G * k * exp(-0.025 * s)).gain
    assert cl.is_stable(G, proportional(0.99 * limit * k, 0.05))
    assert not cl.is_stable(G, proportional(1.01 * limit * k, 0.05))


@pytest.mark.parametrize("seed", range(3))
def test_the_largest_pole_is_the_growth_of_a_run(seed):
    G = random_plant(np.random.default_rng(seed), 2)
    K = proportional(6 * np.diag(np.sign(np.diag(cl.dc_gain(G)))), 0.7, 2)
    run = cl.simulate(G, K, 140, [cl.Step(0, 0)], dt=0.7)
    moves, half = abs(np.diff(run.y)).max(axis=0), len(run.t) // 2
    growth = (moves[-30:].max() / moves[-30 - half : -half].max()) ** (1 / half)
    assert largest(G, K) == pytest.approx(growth, abs=0.015)


def test_a_loop_round_a_dead_time_between_samples_is_refused():
    with pytest.raises(cl.DesignError, match="between the samples"):
        cl.is_stable(cl.feedback(cl.lag(0.5, 2, 1)), proportional(0.1, 0.3))


def test_dead_times_of_too_many_samples_are_refused():
    K = cl.smith_predictor(lag(1, 5, 1), 3, sample_time=0.1)
    with pytest.raises(ValueError, match="add up to 4000 samples"):
        cl.is_stable(lag(1, 5, 400), K)
