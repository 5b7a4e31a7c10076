import control
import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, lag, s
from deadtime.systems import closed_loop
from tests.deadtime.analysis import examples as ex


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        (3, True),
        (ex.TYREUS, True),
        (1 / s, False),
        (5 * s + 1, False),
        (exp(2 * s), False),
        (s * exp(-s) + 1, False),
        (cl.TransferMatrix([[lag(1, 1), 1 / (s - 1)]]), False),
        ((1 - exp(-s)) / s, True),
        (((1 - exp(-1e3 * s)) / s) ** 2, True),
        ((1 - exp(-s)) / s**2, False),
        ((1 - 0.9999 * exp(-s)) / s, False),
        ((1 - np.e * exp(-s)) / (s - 1), True),
        ((1 - 2.718 * exp(-s)) / (s - 1), False),
        ((1 - exp(-2 * np.pi * s)) / (s**2 + 1), True),
        (cl.feedback(1.5 * exp(-s) / s), True),
        (cl.feedback(2 * exp(-s) / s), False),
        (cl.feedback(exp(-s)), False),
        (cl.feedback(1.2 * exp(-s)), False),
        (cl.feedback((2 - 2 * exp(-s)) / (s * (s + 1))), True),
        (ex.inner_loop(ex.TANK_P1), True),
        (ex.inner_loop(ex.TANK_P2), False),
    ],
)
def test_a_system_alone(system, expected):
    assert cl.is_stable(system) is expected


def test_calm_levels_over_runaway_pumps():
    loops = [ex.pi(2, 58.32), ex.pi(2, 87.35)]
    assert cl.is_stable(ex.TANK_P1, ex.inverted(ex.TANK_P1, loops))
    K = ex.inverted(ex.TANK_P2, loops)
    assert not cl.is_stable(ex.TANK_P2, K)
    loop = closed_loop(ex.TANK_P2, K)
    assert cl.is_stable(loop.system("r", "y"))
    assert not cl.is_stable(loop.system("r", "plant_input"))


def test_a_shared_integrator_is_one_tank():
    G = cl.diagonal([1 / s, 1]) * ex.REACTOR
    assert cl.is_stable(G, cl.diagonal([0.001, ex.pi(0.05, 2)]))


def test_a_controller_that_cannot_be_built_is_an_error():
    with pytest.raises(cl.DesignError, match="improper"):
        cl.is_stable(lag(1, [1, 2]), s**3 + 1)
    with pytest.raises(ValueError, match="wrong size"):
        cl.is_stable(ex.TYREUS, np.eye(2))


@pytest.mark.parametrize("seed", range(12))
def test_verdict_agrees_with_a_long_simulation(seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 2
    model = ex.random_plant(rng, n, coupling=1.2)
    G = model * np.diag(rng.uniform(0.7, 1.4, n))
    K = ex.inverted(model, ex.loops_for(model, rng.uniform(0.2, 0.8)))
    run = cl.simulate(G, K, t_end=600, setpoints=[cl.Step(k, time=0) for k in range(n)])
    quarters = np.array_split(run.u, 4, axis=1)
    early, late = (np.ptp(quarters[k], axis=1).max() for k in (1, 3))
    assert cl.is_stable(G, K) == (not run.diverged and late < max(early, 1e-6))


@pytest.mark.parametrize("hidden", [[[0.5]], [[0]], [[0.1, 2], [-2, 0.1]], [[-0.5]]])
@pytest.mark.parametrize("unseen", [True, False], ids=["unseen", "unreached"])
def test_every_state_of_a_state_space_model_counts(hidden, unseen):
    n, rng = 1 + len(hidden), np.random.default_rng(0)
    A, ports = np.pad(hidden, (1, 0)) - np.diag(np.eye(n)[0]), (np.ones(n), np.eye(n)[0])
    b, c = ports if unseen else ports[::-1]
    g = control.similarity_transform(control.ss(A, b, c, 0), rng.normal(size=(n, n)))
    k, both = cl.pi(1, 1), control.append(g, control.ss(-1, 1, 1, 0))
    verdicts = [
        cl.is_stable(g),
        cl.is_stable(g, k),
        cl.is_stable(g * exp(-0.1 * s), k),
        cl.is_stable(lag(1, 1), g),
        cl.is_stable(cl.from_control(both, delay=0.1), cl.decentralized([k, k])),
        cl.is_stable(lag(1, 1) * np.eye(2), cl.decentralized([k, g])),
        cl.margins(g).stable,
        cl.margins(g.sample(0.01)).stable,
    ]
    assert verdicts == [control.feedback(g).poles().real.max() < -1e-9] * len(verdicts)


def test_two_like_unstable_parts_cannot_share_one_input():
    twins = control.ss(np.eye(2), [[1], [1]], [[1, 2]], 0)
    assert cl.is_stable(3 / (s - 1), 1)
    assert not cl.is_stable(twins, 1)


@pytest.mark.parametrize("seed", range(30))
def test_no_mode_is_taken_for_hidden_in_any_units(seed):
    rng = np.random.default_rng(seed)
    poles = (
        10 ** rng.uniform(-3, 3) * 10 ** rng.uniform(-1.5, 1.5, 4) * [-1, -1, seed % 2, seed % 3]
    )
    g = control.ss(control.zpk([poles[0] / 7], poles, 10 ** rng.uniform(-6, 6)))
    assert not cl.from_control(g).hidden_poles


@pytest.mark.parametrize("k", [10 + 3 * s, 10 + 3 * s + 2 / s])
@pytest.mark.parametrize("share", [0.98, 1.02])
def test_an_ideal_derivative_is_stable_up_to_its_gain_margin(k, share):
    g = exp(-0.2 * s) / (s**2 + 2 * s)
    k = share * cl.margins(g * k).gain * k
    assert cl.is_stable(g, k) == (share < 1)
    loops = cl.decentralized([cl.pi(1, 1), k], configuration="2-1")
    assert cl.is_stable([[0, lag(1, 1)], [g, 0]], loops) == (share < 1)


def test_an_ideal_derivative_hides_no_cancellation_and_needs_a_proper_loop():
    assert not cl.is_stable(1 / ((s - 1) * (s + 2)), s - 1)
    with pytest.raises(cl.DesignError, match="improper"):
        cl.is_stable(exp(-s), 1 + s)


@pytest.mark.parametrize(("gain", "is_stable"), [(7, True), (9, False)])
def test_a_wired_plant_is_stable_up_to_its_ultimate_gain(gain, is_stable):
    G = cl.Diagram(1).connect("u", "y", lag(1, [1, 1, 1])).system("u", "y")
    assert cl.is_stable(G, gain) is is_stable


def test_what_cannot_be_judged_is_refused():
    with pytest.raises(cl.DesignError, match="nonlinear function"):
        cl.is_stable(cl.Diagram(1).apply("u", "y", np.tanh).system("u", "y"))
    with pytest.raises(ValueError, match="too many turns of phase"):
        cl.is_stable(exp(-s), lag(0.99995, 1e-9))
