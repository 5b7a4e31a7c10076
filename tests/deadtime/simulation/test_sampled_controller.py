"""Wired controllers, run one sample at a time."""

import copy
import pickle

import control
import numpy as np
import pytest

import course_lib as cl
from course_lib import Manual, SampledController, Step, Stuck, exp, lag, pi, plants, s
from tests.reference import random_plant

COLUMN = plants.wood_berry()
LOOPS = [pi(0.2, 16.7), pi(-0.06, 14.4)]
# Its decoupler has an algebraic loop with a gain of 0.72.
MIXER = cl.TransferMatrix([[lag(1, 10), lag(0.9, 10)], [lag(0.8, 8), lag(1, 8)]])
LATE = cl.TransferMatrix([[lag(2, 9, 3.3), lag(1, 12, 2.2)], [lag(-1, 8, 5.1), lag(2, 7, 2.2)]])


def inverted(G=COLUMN, loops=LOOPS, **options):
    return cl.decentralized(loops, cl.inverted_decoupler(G, **options))


def behind_n():
    K = inverted(LATE, [pi(0.5, 9), pi(0.4, 7)], configuration="1-2")
    assert K.N[1, 1].delay == pytest.approx(1.1)
    return K


def own_diagram():
    wiring = cl.Diagram(2).connect("r", "e").connect("y", "e", -1)
    wiring.apply("e", "soft", np.tanh).connect("soft", "m", cl.diagonal(LOOPS))
    return cl.Controller(wiring)


TANK = cl.TransferMatrix([[0.2 * exp(-2.13 * s) / s]])
STRUCTURES = {
    "no decoupler": lambda: (COLUMN, cl.decentralized(LOOPS)),
    "inverted": lambda: (COLUMN, inverted()),
    "algebraic loop": lambda: (MIXER, inverted(MIXER, [pi(1, 10), pi(1, 8)])),
    "behind N": lambda: (LATE, behind_n()),
    "simplified": lambda: (COLUMN, cl.decentralized(LOOPS, cl.simplified_decoupler(COLUMN))),
    "ideal": lambda: (COLUMN, cl.decentralized(LOOPS, cl.ideal_decoupler(COLUMN))),
    "centralized": lambda: (COLUMN, cl.centralized_inverted(COLUMN, gain_margin=5)),
    "Smith": lambda: (COLUMN, cl.smith_predictor(COLUMN, lam=6, beta=8)),
    "Smith, integrating": lambda: (TANK, cl.smith_predictor(TANK, lam=4)),
    "Smith, unstable": lambda: (plants.unstable(), cl.smith_predictor(plants.unstable(), lam=1)),
    "own diagram": lambda: (COLUMN, own_diagram()),
    "plain matrix": lambda: (COLUMN, cl.diagonal(LOOPS)),
}


def errors(G, K, periods=(0.2, 0.1), t_end=60, **options):
    """The largest gap between the sampled loop's outputs and the continuous one's."""
    options = {"setpoints": [Step(0, 0)], "loads": [Step(0, 30, 0.02)], "dt": 0.2, **options}
    exact = cl.simulate(G, K, t_end, **options).y
    runs = [cl.simulate(G, SampledController(K, h), t_end, **options) for h in periods]
    return [abs(run.y - exact).max() for run in runs]


@pytest.mark.slow
@pytest.mark.parametrize("name", STRUCTURES)
def test_each_structure_converges_at_first_order(name):
    # The unstable plant grows fivefold over its dead time, and so does any error.
    periods = (0.04, 0.02) if "unstable" in name else (0.1, 0.05)
    coarse, fine = errors(*STRUCTURES[name](), periods)
    assert fine < 0.03
    assert 1.7 < coarse / fine < 2.6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["inverted", "algebraic loop", "centralized", "Smith"])
@pytest.mark.parametrize("kind", ["limits", "manual", "stuck"])
def test_it_converges_while_inputs_are_held(name, kind):
    G, K = STRUCTURES[name]()
    size = abs(np.linalg.inv(cl.dc_gain(G))[0, 0])
    options = {
        "limits": {"limits": (None, 0.8 * size), "setpoints": [Step(0, 0), Step(0, 30, -0.6)]},
        "manual": {"overrides": [Manual(0, 4, 24, value=0.3 * size)]},
        "stuck": {"overrides": [Stuck(1, 4, 24)]},
    }[kind]
    coarse, fine = errors(G, K, **options)
    assert fine < 0.03
    assert 1.6 < coarse / fine < 2.6


def test_behind_n_a_limit_is_learnt_late_but_nothing_winds_up():
    steps = [Step(0, 0), Step(1, 0), Step(0, 80, -0.8), Step(1, 80, -0.8)]
    (error,) = errors(LATE, behind_n(), [0.2], 140, setpoints=steps, limits=(-0.4, 0.4))
    assert error < 0.1


def test_the_error_is_the_holds_half_sample_of_delay():
    K, steps = inverted(), [Step(0, 0)]
    gaps = []
    for h in (0.4, 0.2):
        run = cl.simulate(COLUMN, K.sampled(h), 60, steps, dt=0.4)
        late = cl.simulate(COLUMN * exp(-h / 2 * s), K, 60, [Step(0, 0)], dt=0.4)
        gaps.append(abs(run.y[1] - late.y[1]).max())
    assert gaps[1] < gaps[0] / 3 < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_random_plants_stay_decoupled_with_dead_times_between_the_samples(seed):
    G = random_plant(np.random.default_rng(seed), 3)
    D = cl.inverted_decoupler(G)
    K = cl.decentralized([cl.gain_margin_pi(D.Q[i, i], 5) for i in range(3)], D)
    run = cl.simulate(G, K.sampled(0.13), 150, [Step(0, 0)])
    assert abs(run.y[1:]).max() < 2e-3
    assert run.y[0, -1] == pytest.approx(1, abs=1e-2)


def test_feedforward_converges():
    Gv = cl.TransferMatrix([[lag(3.8, 14.9, 8.1)], [lag(4.9, 13.2, 3.4)]])
    K = inverted().with_feedforward([[lag(0.15, 3, 1.03)], [lag(-0.2, 2)]])
    options = {"disturbances": [Step(0, 0)], "disturbance_model": Gv, "limits": (-0.2, 0.2)}
    coarse, fine = errors(COLUMN, K, **options)
    assert fine < 0.6 * coarse < 0.03


def test_a_predictor_in_z_is_run_exactly():
    K = cl.smith_predictor(COLUMN, lam=6, beta=8, sample_time=0.4)
    assert errors(COLUMN, K, [0.4])[0] < 1e-6
    with pytest.raises(ValueError, match=r"designed in z for a sample time of 0\.4"):
        K.sampled(1)


def test_pi_is_tustins_and_can_be_analysed():
    law, u, inputs = SampledController(pi(2, 5), 0.5), 0, []
    signal = np.append(0, np.random.default_rng(0).normal(size=30))
    for error in signal:
        inputs.append((u := law(r=error, y=0, u=u))[0])
    tustin = control.c2d(pi(2, 5).to_control(), 0.5, "tustin")
    assert inputs == pytest.approx(control.forced_response(tustin, U=signal).outputs)
    assert cl.is_stable(COLUMN, inverted().sampled(1))
    assert not cl.is_stable(COLUMN, inverted(loops=[pi(1.8, 16.7), LOOPS[1]]).sampled(1))


def operate(law, samples, edit=lambda k, readings: None, gain=MIXER):
    """A plain loop in absolute readings, round lags of 10 with the gains of a plant."""
    y, u, log = np.array([45.0, 20.0]), np.array([30.0, 60.0]), []
    for k in range(samples):
        readings = {"r": [46, 20], "y": y.copy(), "u": u.copy(), "t": 1000 + k}
        if edit(k, readings) != "missed":
            u = law(**readings)
        y += (1 - np.exp(-0.1)) * ([45, 20] + cl.dc_gain(gain) @ (u - [30, 60]) - y)
        log.append([*y, *u])
    return np.array(log)


def test_it_starts_without_a_bump_even_with_derivative_action():
    pid = pi(1, 10) * (3 * s + 1) / (0.3 * s + 1)
    log = operate(inverted(MIXER, [pid, pid]).sampled(1), 200)
    assert log[0, 2:] == pytest.approx([30, 60])
    kick = (1 + 3) / (1 - 0.72)  # what a step of 1 in the set point would give
    assert abs(np.diff(log[:, 2:], axis=0)).max() < kick / 10
    assert log[-1, :2] == pytest.approx([46, 20], abs=1e-3)


@pytest.mark.parametrize("signal", ["r", "y", "u"])
@pytest.mark.parametrize("lost", [np.nan, np.inf, None])
def test_a_lost_reading_hardly_shows(signal, lost):
    def edit(k, readings):
        if k in (5, 6) or (k == 0 and signal != "u"):
            readings[signal] = [lost, readings[signal][1]]

    K = STRUCTURES["algebraic loop"]()[1]
    outputs = operate(K.sampled(1), 80)[:, :2]
    assert operate(K.sampled(1), 80, edit)[:, :2] == pytest.approx(outputs, abs=0.08)


def test_a_dead_sensor_leaves_its_valve_at_rest():
    def edit(k, readings):
        readings["y"][0] = readings["y"][0] if k < 10 else np.nan

    log = operate(cl.decentralized([pi(1, 10), pi(1, 10)]).sampled(1), 300, edit)
    assert np.ptp(log[10:, 2]) < 0.05
    assert log[-1, 1] == pytest.approx(20, abs=1e-3)


def test_the_time_keeps_dead_times_right_over_missed_samples():
    law = SampledController(exp(-5 * s) * cl.diagonal([1]), 1)
    u = law(r=0, y=0, u=0, t=7)
    sent = {t: (u := law(r=1, y=0, u=u, t=7 + t))[0] for t in (1.1, 1.2, 1.9, 5.2, 5.9)}
    assert list(sent.values()) == pytest.approx([0, 0, 0, 0, 1])
    for t in (1e9, 0):  # after a long pause, or on a new clock, it starts afresh
        assert law(r=3, y=1, u=8, t=t) == pytest.approx([8])


@pytest.mark.parametrize("name", [name for name in STRUCTURES if "Smith," not in name])
def test_the_return_from_manual_is_bumpless(name):
    law, u = SampledController(STRUCTURES[name]()[1], 0.01), np.array([30.0, 60.0])
    for k in range(300):
        u[0] = 30 + 5 * (k >= 200)  # the operator moves shortly before handing back
        u = law(r=[50, 20], y=[45, 21], u=u, manual=[True, False])
    assert u[0] == pytest.approx(35)
    for _ in range(5):
        u = law(r=[50, 20], y=[45, 21], u=u)
        assert u[0] == pytest.approx(35, abs=0.2)


def test_without_flags_manual_is_tracked_as_a_limit_is():
    law, options = inverted().sampled(0.1), {"setpoints": [Step(0, 0)], "dt": 0.2}
    law.start_at_rest(0.1)
    hold = [Manual(0, 4, 44, value=0.02)]
    run = cl.simulate(
        COLUMN, lambda r, y, u: law(r, y, u), 80, overrides=hold, sample_time=0.1, **options
    )
    stuck = cl.simulate(COLUMN, inverted(), 80, overrides=[Stuck(0, 4, 44, 0.02)], **options)
    assert run.y == pytest.approx(stuck.y, abs=0.02)


def test_without_flags_a_set_point_that_follows_y_makes_the_return_bumpless():
    def bump(follows):
        law, y, u = inverted(MIXER, [pi(1, 10), pi(1, 8)]).sampled(1), [45, 20], [30, 60]
        for k in range(100):
            u = law(r=[45 if follows else 50, 20], y=y, u=[35 if k else 30, u[1]])
        return u[0] - 35

    assert abs(bump(follows=True)) < 0.01
    assert bump(follows=False) == pytest.approx(1 * 5, rel=0.06)  # Kp·e


@pytest.mark.parametrize("anti_windup", [False, 2])
def test_it_obeys_anti_windup(anti_windup):
    K, steps = cl.decentralized(LOOPS), [Step(0, 0), Step(0, 30, -0.8)]
    options = {"setpoints": steps, "limits": (-0.05, 0.05), "anti_windup": anti_windup}
    assert errors(COLUMN, K, [0.1], **options)[0] < 0.02


@pytest.mark.parametrize(
    "options", [{"limits": (-0.5, 0.5)}, {"overrides": [Manual(1, 1, 30, value=0.2)]}]
)
def test_feedforward_behind_n_converges_at_a_limit_and_in_manual(options):
    K = behind_n().with_feedforward([[lag(0.4, 2, 1.3)], [lag(-0.6, 3, 2)]])
    upset = {"disturbances": [Step(0, 0)], "disturbance_model": [[lag(1.5, 10)], [lag(-1, 8, 6)]]}
    assert errors(LATE, K, [0.1], setpoints=[], **upset, **options)[0] < 0.01


def mean_error(valve, slack=0):
    law, y, u, log = SampledController(pi(0.5, 10), 1, slack=slack), 0.0, 0.0, []
    for _ in range(3000):
        u = valve(u, law(r=1.03, y=y, u=u)[0])
        y += 0.1 * (u - y)
        log.append(1.03 - y)
    return abs(np.mean(log[500:])), np.ptp(log[500:])


@pytest.mark.slow
def test_a_slow_valve_leaves_no_offset_and_a_sticky_one_none_with_slack():
    def sticky(u, demand):
        return demand if abs(demand - u) > 0.1 else u

    assert max(mean_error(lambda u, demand: u + np.clip(0.2 * (demand - u), -0.01, 0.01))) < 1e-6
    offset, hunting = mean_error(sticky)
    assert hunting < 1e-9
    assert 0.01 < offset < 0.1 / 0.5
    assert mean_error(sticky, slack=0.1)[0] < 0.003


def test_copies_go_their_own_way():
    law = behind_n().sampled(1)
    operate(law, 5)
    copies = [copy.deepcopy(law), pickle.loads(pickle.dumps(law)), law]
    first, *others = [[c(r=[47, 20], y=[45, 20], u=None) for _ in range(9)] for c in copies]
    assert np.array(others) == pytest.approx(np.array([first, first]))


def test_mistakes_are_named():
    law = inverted().sampled(1)
    with pytest.raises(ValueError, match="y needs 2 values"):
        law(r=[1, 1], y=[1, 2, 3], u=[0, 0])
    with pytest.raises(ValueError, match="must know every input"):
        law(r=[1, 1], y=[1, 2], u=[0, np.nan])
    with pytest.raises(ValueError, match="runs every 1"):
        cl.simulate(COLUMN, law, 10, sample_time=2)
    with pytest.raises(ValueError, match="Lengthen the sample time"):
        inverted().sampled(1e-9)
