"""Real valves, and dead times round any plant."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import course_lib as cl
from course_lib import Manual, Ramp, Signal, Step, Stuck, Valve, exp, lag, pi, plants, s
from tests.reference import random_plant


def open_loop(valve, demand, t_end, G=1, dt=0.01, **options):
    """The set point goes straight to the valve."""
    K = cl.Controller(cl.Diagram(1, y=1).connect("r", "m"))
    return cl.simulate(G, K, t_end, demand, valves=valve, dt=dt, **options)


def test_a_slow_valve_makes_a_ramp_of_a_step():
    run = open_loop(Valve(rate=0.3), [Step(0, 1)], 10, lag(2, 3))

    def ramp_response(t):
        return 0.6 * (t.clip(0) - 3 * (1 - np.exp(-t.clip(0) / 3)))

    assert run.u[0] == pytest.approx((0.3 * (run.t - 1)).clip(0, 1), abs=1e-9)
    expected = ramp_response(run.t - 1) - ramp_response(run.t - 1 - 1 / 0.3)
    assert run.y[0] == pytest.approx(expected, abs=1e-5)


def test_backlash_has_its_describing_function():
    t, half = np.linspace(0, 4 * np.pi, 2001), 0.3
    run = open_loop(Valve(deadband=2 * half), [Signal(0, t, np.sin(t))], t[-1], dt=t[1])
    first_harmonic = 2j * np.mean((run.u[0] * np.exp(-1j * t))[1000:-1])
    x = 1 - 2 * half
    real = 0.5 + (np.arcsin(x) + x * np.sqrt(1 - x**2)) / np.pi
    assert first_harmonic == pytest.approx(real - 4j * half * (1 - half) / np.pi, abs=1e-4)


@pytest.mark.parametrize(("S", "J"), [(5, 0), (5, 2), (5, 5)])
def test_the_sizes_are_those_of_choudhury_thornhill_and_shah(S, J):
    """After a reversal the demand moves by S, and the valve jumps by J, to (S − J)/2 behind it."""
    valve = Valve(deadband=S - J, stiction=J)
    run = open_loop(valve, [Step(0, 0, 20), Ramp(0, 1, 11, -10)], 11)
    k = np.argmax(run.u[0] < run.u[0, 0] - 1e-6)
    assert run.u[0, 0] == pytest.approx(20 - (S - J) / 2)
    assert 20 - run.r[0, k] == pytest.approx(S, abs=0.02)
    assert run.u[0, 0] - run.u[0, k] == pytest.approx(J, abs=0.02)


def test_integral_action_makes_a_sticky_valve_hunt_at_the_known_period():
    """The demand ramps at k·e between two positions that are one jump apart."""
    run = cl.simulate(1, 0.5 / s, 100, [Step(0, 0, 0.26)], valves=Valve(stiction=0.2))
    rises = run.t[1:][np.diff(run.u[0]) > 0.1]
    assert np.diff(rises[1:]) == pytest.approx(0.2 / 0.5 * (1 / 0.06 + 1 / 0.14), rel=0.02)


def move_valves(valves, goal, u, demand, h):
    for j, valve in enumerate(valves):
        gap = demand[j] - goal[j]
        if abs(gap) > valve.stiction + valve.deadband / 2:
            goal[j] = demand[j] - np.sign(gap) * valve.deadband / 2
        reach = (valve.rate or np.inf) * h
        u[j] += np.clip(goal[j] - u[j], -reach, reach)


def plain_loop(valves, limit, h=0.002, t_end=40):
    """Euler's method: PI loops, an inverted decoupler with one dead time, and four lags."""
    gains, late = np.array([[1, 0.6], [0.5, 1]]), round(0.7 / h)
    y, integral, goal, u = np.zeros((4, 2))
    inputs, outputs = np.zeros((round(t_end / h) + late, 2)), []
    for k in range(round(t_end / h)):
        error = [1, -0.5 * (k * h >= 20)] - y
        felt = np.array([inputs[k - late, 1], u[0]])
        wanted = 2 * error + integral - [0.6, 0.5] * felt
        demand = wanted.clip(-limit, limit)
        move_valves(valves, goal, u, demand, h)
        inputs[k] = u
        outputs.append(y.copy())
        integral += h * (2 * error + demand - wanted + u - goal) / 5
        y += h * (u + gains[[0, 1], [1, 0]] * [inputs[k - late, 1], u[0]] - y) / 5
    return np.transpose(outputs)


G = cl.TransferMatrix([[lag(1, 5), lag(0.6, 5, 0.7)], [lag(0.5, 5), lag(1, 5)]])
K = cl.decentralized([pi(2, 5), pi(2, 5)], cl.inverted_decoupler(G))
STEPS = [Step(0, 0), Step(1, 20, -0.5)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "valves",
    [
        [Valve(rate=0.3), Valve(rate=0.1)],
        [Valve(deadband=0.2), Valve()],
        [Valve(stiction=0.13), Valve(rate=0.5, deadband=0.1)],
        [Valve(rate=0.5, deadband=0.1, stiction=0.07)] * 2,
    ],
)
def test_a_decoupled_loop_follows_a_plain_fixed_step_loop(valves):
    # One slip that comes a step late can change all those after it.
    dt, expected = 0.001 if valves[0].stiction else 0.1, plain_loop(valves, 1.8)[:, ::50]
    run = cl.simulate(G, K, 40, STEPS, limits=(-1.8, 1.8), valves=valves, dt=dt)
    assert run.y[:, : -1 : round(0.1 / dt)] == pytest.approx(expected, abs=5e-3)


def test_an_algebraic_inner_loop_keeps_its_decoupling_whatever_the_other_valve_does():
    G = cl.TransferMatrix([[lag(1, 10), lag(0.9, 10)], [lag(0.8, 8), lag(1, 8)]])
    K = cl.decentralized([pi(1, 10), pi(1, 8)], cl.inverted_decoupler(G))
    run = cl.simulate(G, K, 60, [Step(0, 1)], valves=[Valve(rate=0.1, deadband=0.3), None])
    assert abs(run.y[1]).max() < 1e-9 < run.y[0, -1]


@pytest.mark.parametrize("seed", range(4))
def test_a_law_reads_the_positions_and_the_plant_gets_them(seed):
    rng = np.random.default_rng(seed)
    G, seen = random_plant(rng, 2), []
    sizes = rng.uniform(0.05, 0.4, (2, 3)) * (rng.random((2, 3)) < 0.7)
    valves = [Valve(rate=a or None, deadband=b, stiction=c) for a, b, c in sizes]
    demands = rng.normal(0, 0.3, (31, 2))

    def law(t, u):
        seen.append(u)
        return demands[round(t)]

    run = cl.simulate(G, law, 30, valves=valves, sample_time=1, dt=0.05, limits=(-0.5, 0.5))
    goal, u, expected = np.zeros(2), np.zeros(2), []
    for demand in demands.clip(-0.5, 0.5):
        expected.append(u.copy())
        move_valves(valves, goal, u, demand, 1)
    assert np.array(seen) == pytest.approx(np.array(expected), abs=1e-9)
    moves = [Signal(j, run.t, run.u[j], hold=not valves[j].rate) for j in range(2)]
    assert run.y == pytest.approx(cl.simulate(G, None, 30, loads=moves, dt=0.05).y, abs=2e-3)


@pytest.mark.parametrize("valve", [Valve(rate=0.2), Valve(deadband=0.1)])
def test_the_sampled_controller_converges_to_the_continuous_one(valve):
    options = {"valves": valve, "dt": 0.2}
    exact = cl.simulate(G, K, 40, STEPS, **options).y
    runs = [cl.simulate(G, K.sampled(h), 40, STEPS, **options) for h in (0.2, 0.05)]
    coarse, fine = (abs(run.y - exact).max() for run in runs)
    assert fine < coarse / 2.5 < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("valve", [Valve(deadband=0.2), Valve(stiction=0.1, rate=0.05)])
def test_friction_costs_the_sampled_controller_no_offset_unless_it_has_no_slack(valve):
    G, K = lag(1, 2, delay=5), cl.decentralized([pi(0.15, 2)])
    runs = [
        cl.simulate(G, K.sampled(1, slack=slack), 1500, [Step(0, 0)], valves=valve, dt=1)
        for slack in (None, 0)
    ]
    usual, without = (abs(1 - run.y[0, 300:].mean()) for run in runs)
    assert usual < 0.005 < 0.1 < without


@pytest.mark.parametrize("sample_time", [None, 0.5])
def test_a_smith_predictor_does_not_wind_up_on_slow_valves(sample_time):
    G = plants.wood_berry()
    K = cl.smith_predictor(G, lam=5, sample_time=sample_time)
    peaks = [
        cl.simulate(G, K, 200, [Step(0, 0)], valves=Valve(rate=0.01), anti_windup=flag).y[0]
        for flag in (True, False)
    ]
    assert peaks[0].max() < min(peaks[1].max() - 0.1, 1.1)
    assert peaks[0][-1] == pytest.approx(1, abs=0.01)


def test_a_valve_behind_n_comes_after_its_dead_time():
    wiring = cl.Diagram(1, y=1).connect("r", "m")
    K = cl.Controller(wiring, N=[[exp(-2 * s)]])
    run = cl.simulate(1, K, 10, [Step(0, 1)], limits=(0, 0.8), valves=Valve(rate=0.2), dt=0.1)
    assert run.u[0] == pytest.approx((0.2 * (run.t - 3)).clip(0, 0.8), abs=1e-9)


@pytest.mark.parametrize("overrides", [[], [Stuck(1, 0, 10)]])
def test_a_slow_valve_behind_n_neither_winds_up_nor_couples_the_loops(overrides):
    G = cl.TransferMatrix([[lag(2, 9, 3), lag(1, 12, 2)], [lag(-1, 8, 5), lag(2, 7, 2)]])
    D = cl.inverted_decoupler(G, configuration="1-2")
    assert D.N[1, 1].delay == pytest.approx(1)
    K = cl.decentralized([pi(0.7, 9), pi(0.7, 7)], D)
    options = {"valves": [None, Valve(rate=0.01)], "overrides": overrides, "dt": 0.5}
    run = cl.simulate(G, K, 120, [Step(1, 0)], **options)
    # A valve and a dead time can change places.
    plain = cl.decentralized(K.controllers, cl.inverted_decoupler(G * D.N))
    assert run.y == pytest.approx(
        cl.simulate(G * D.N, plain, 120, [Step(1, 0)], **options).y, abs=1e-4
    )
    assert abs(run.y[0]).max() < 1e-4
    assert run.y[1].max() < 1.05


@pytest.mark.parametrize("gains", [(2.5, -3.2), (0.5, 0.5), (0.9, 0.8)])
def test_a_dead_band_in_an_algebraic_loop_converges_when_sampled(gains):
    G = cl.TransferMatrix([[lag(1, 10), lag(gains[0], 10)], [lag(gains[1], 8), lag(1, 8)]])
    K = cl.decentralized([pi(0.7, 10)] * 2, cl.inverted_decoupler(G, configuration="1-2"))
    options = {"valves": Valve(deadband=0.1), "dt": 0.2}
    exact, run = (cl.simulate(G, k, 40, STEPS, **options).y for k in (K, K.sampled(0.1)))
    assert run == pytest.approx(exact, abs=0.005)


def test_an_operator_moves_the_demand_and_a_stuck_valve_stops_where_it_is():
    overrides = [Stuck(0, 2, 4), Manual(0, 6, value=0)]
    run = open_loop(Valve(rate=0.1), [Step(0, 0)], 12, lag(1, 1), overrides=overrides)
    expected = np.interp(run.t, [0, 2, 4, 6, 10], [0, 0.2, 0.2, 0.4, 0])
    assert run.u[0] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("limits", [None, (-0.1, 0.1)])
def test_dead_times_round_a_linear_plant_are_those_of_the_product(limits):
    G, K = plants.wood_berry(), cl.decentralized([pi(0.1, 16), pi(-0.03, 14)])
    late = exp(-0.37 * s) * G * cl.diagonal([exp(-1.1 * s), 1])
    events = {"setpoints": [Step(0, 0)], "loads": [Step(0, 30, 0.05)], "limits": limits, "dt": 0.5}
    run = cl.simulate(G, K, 80, input_delays=[1.1, 0], output_delays=0.37, **events)
    assert run.y == pytest.approx(cl.simulate(late, K, 80, **events).y, abs=1e-4)
    assert run.outputs == G.outputs


@pytest.mark.parametrize(("form", "sample_time"), [("ours", None), ("ours", 2), ("nlsys", 2)])
def test_the_tank_with_dead_times_and_slow_pumps_follows_its_balances(form, sample_time):
    tank = cl.QuadrupleTank(units="absolute")
    plant, point = (tank, None) if form == "ours" else (tank.to_control(), (tank.levels, [8, 8]))
    K = cl.decentralized([pi(1, 60), pi(1, 80)], cl.inverted_decoupler(tank.G))
    options = {"input_delays": [3.3, 5], "output_delays": [0, 7.1], "operating_point": point}
    controller = K.sampled(sample_time) if sample_time else K
    run = cl.simulate(
        plant, controller, 150, [Step(0, 0, 4)], valves=Valve(rate=0.2), dt=0.25, **options
    )

    def rates(t, levels):
        pumps = [8 + np.interp(t - d, run.t, u) for d, u in zip([3.3, 5], run.u, strict=True)]
        return tank.rates(levels, [*pumps, 1.5, 1.5])

    levels = solve_ivp(rates, (0, 150), tank.levels, dense_output=True, max_step=0.5).sol
    assert run.states == pytest.approx(levels(run.t), abs=2e-3)
    assert run.y[1] == pytest.approx(levels((run.t - 7.1).clip(0))[1] - tank.levels[1], abs=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Valve(rate=0), "rate must be positive"),
        (lambda: Valve(stiction=-1), "stiction must be 0 or more"),
        (lambda: Valve(deadband="2%"), "deadband must be a real number"),
        (lambda: cl.simulate(G, K, 1, valves=0.1), r"such as Valve\(rate"),
        (lambda: cl.simulate(G, K, 1, valves=[Valve()] * 3), "one for each of 2"),
        (lambda: cl.simulate(G, K, 1, input_delays=-1), "input_delays must be 0 or more"),
        (lambda: cl.simulate(G, K, 1, output_delays=[1]), "output_delays needs one value"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
