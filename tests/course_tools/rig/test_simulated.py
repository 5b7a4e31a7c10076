"""The simulated rig, against closed forms, `simulate` and SciPy's integrator."""

import time
from dataclasses import replace

import control
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import course_lib as cl
from course_lib import Ramp, Step, lag, s
from course_tools.rig import SimulatedRig, simulated
from deadtime.identification.result import Plan

TANK = cl.QuadrupleTank(units="absolute")
COLUMN = cl.plants.wood_berry()


def tank_controller():
    return cl.decentralized([cl.pi(1.5, 60), cl.pi(1.5, 80)], cl.inverted_decoupler(TANK.G))


def column_controller():
    return cl.decentralized([cl.pi(0.3, 16), cl.pi(-0.08, 14)], cl.inverted_decoupler(COLUMN))


@pytest.mark.parametrize("seed", range(12))
def test_a_lag_with_any_dead_time_follows_its_closed_form(seed):
    random = np.random.default_rng(seed)
    period, tau, delay = 10 ** random.uniform([-1, -0.5, -1], [0.5, 1.5, 1])
    rig = SimulatedRig(lag(2, tau, delay), period, operating_point=(60, 25))
    run = rig.run(None, 120 * period, moves=[Step(0, 2 * period, 5)])
    exact = 60 + 10 * (1 - np.exp(-np.maximum(run.t - 2 * period - delay, 0) / tau))
    assert run.y[0] == pytest.approx(exact, abs=2e-3)
    assert run.tv() == pytest.approx([5])


@pytest.mark.parametrize(("plant", "period"), [(COLUMN, 0.4), (TANK, 2)])
def test_a_closed_loop_is_that_of_simulate_moved_to_the_operating_point(plant, period):
    K = tank_controller() if plant is TANK else column_controller()
    steps, loads = [Step(0, 0), Step(1, 100 * period, -2)], [Ramp(0, 70 * period, 90 * period, 0.2)]
    y0, u0 = (TANK.levels[:2], TANK.flows[:2]) if plant is TANK else np.array([[96, 0.5], [2, 1.7]])
    point = None if plant is TANK else (y0, u0)
    rig = SimulatedRig(plant, period, operating_point=point, loads=loads, limits=(u0 - 1, u0 + 1))
    run = rig.run(K, 300 * period, steps)
    same = cl.simulate(plant, K.sampled(period), 300 * period, steps, loads, (-1, 1), period)
    assert run.y - y0[:, None] == pytest.approx(same.y, abs=1e-4)
    assert (run.u - u0[:, None])[:, :-1] == pytest.approx(same.u[:, :-1], abs=1e-4)
    assert run.iae() == pytest.approx(same.iae(), rel=0.01)
    assert run.tv() == pytest.approx(same.tv(), rel=0.01)
    assert run.settling_time()[1] == pytest.approx(same.settling_time()[1], rel=0.01)


def test_the_tank_overflows_and_runs_dry_as_its_balances_say():
    rig, levels = SimulatedRig(TANK, 2), TANK.levels
    for pumps in ([40, 3], [0, 0], [12, 30]):
        for _ in range(100):
            rig.write(pumps)
        flows = [*pumps, 1.5, 1.5]
        solution = solve_ivp(lambda _, h, q=flows: TANK.rates(h, q), (0, 200), levels, max_step=0.2)
        levels = solution.y[:, -1].clip(0, 20)
        assert rig.read() == pytest.approx(levels[:2], abs=0.01)
    assert rig.time == pytest.approx(600)


def test_a_plant_of_python_control_is_in_its_own_units():
    rig = SimulatedRig(TANK.to_control(), 5, operating_point=(TANK.levels, [8, 8]))
    moves = [Step(0, 10, 2)]
    run, same = rig.run(None, 200, moves=moves), SimulatedRig(TANK, 5).run(None, 200, moves=moves)
    assert run.y == pytest.approx(same.y, abs=1e-5)
    assert run.inputs == same.inputs


def test_a_plant_that_stiffens_far_from_rest_is_followed():
    plant = control.nlsys(lambda t, x, u, _: u - x - x**3, inputs=1, outputs=1, states=1)
    rig = SimulatedRig(plant, 1)
    assert rig.run(None, 10, moves=[Step(0, 0, 30)]).y[0, 1:] == pytest.approx(3, abs=0.01)


def test_a_step_that_has_no_solution_is_taken_again_in_shorter_ones():
    plant = control.nlsys(lambda t, x, u, _: u * np.sqrt(1 - x), inputs=1, states=1)
    rig = SimulatedRig(plant, 1, operating_point=(0, 0))
    rig.write(1.8)
    assert rig.read() == pytest.approx([1 - (1 - 1.8 / 2) ** 2], abs=1e-4)


def test_code_for_a_board_runs_on_it_with_block_and_all():
    with SimulatedRig(lag(2, 1), 1) as rig:
        rig.write(1)
    assert rig.read() == pytest.approx([2 * (1 - np.exp(-1))])


def test_a_dead_time_with_no_lag_passes_a_clean_step():
    run = SimulatedRig(2 * cl.exp(-1.37 * s), 0.5).run(None, 3, moves=[Step(0, 0)])
    assert run.y[0] == pytest.approx([0, 0, 0, 2, 2, 2, 2])


def test_dead_times_round_a_nonlinear_plant_delay_it():
    def run(start, **delays):
        return SimulatedRig(TANK, 2, **delays).run(None, 300, moves=[Step(0, start, 4)]).y

    assert run(0, input_delays=[4, 1], output_delays=6) == pytest.approx(run(10), abs=1e-4)
    # Between the samples they round the corner at which the level starts to rise by 3 cm.
    assert run(0, input_delays=[3.3, 1], output_delays=6.7) == pytest.approx(run(10), abs=0.01)


def test_a_slow_valve_ramps_and_a_sticky_one_stays_put():
    rig = SimulatedRig(TANK, 1, valves=[cl.Valve(rate=0.5), cl.Valve(stiction=1)])
    run = rig.run(None, 6, moves=[Step(0, 0, 2), Step(1, 0, 0.9), Step(1, 3, 0.2)])
    assert run.u - 8 == pytest.approx(np.array([[0.5, 1, 1.5, 2, 2, 2, 2], [0] * 3 + [1.1] * 4]))
    assert run.demand[:, 0] == pytest.approx([10, 8.9])


def test_a_loop_with_real_valves_is_that_of_simulate():
    law, steps = tank_controller().sampled(2), [Step(0, 10, 2)]
    plant = {"valves": cl.Valve(rate=0.2, deadband=0.1), "input_delays": 3}
    run = SimulatedRig(TANK, 2, **plant).run(law, 400, steps)
    same = cl.simulate(TANK, law, 400, steps, dt=2, **plant)
    assert run.y - TANK.levels[:2, None] == pytest.approx(same.y, abs=2e-3)


def test_runs_follow_one_another_and_outlast_the_engines_horizon(monkeypatch):
    options = {"noise": 0.1, "drift": 0.01, "loads": [Step(0, 33), Ramp(1, 50, 90)]}
    whole = SimulatedRig(COLUMN, 1, **options).run(None, 100, moves=[Step(0, 5), Step(1, 60)])
    monkeypatch.setattr(simulated, "FIRST_HORIZON", 7)
    rig = SimulatedRig(COLUMN, 1, **options)
    first, second = rig.run(None, 40, moves=[Step(0, 5)]), rig.run(None, 60, moves=[Step(1, 20)])
    assert np.hstack([first.y, second.y[:, 1:]]) == pytest.approx(whole.y)


def test_set_points_stay_from_one_closed_loop_to_the_next_and_track_an_open_one():
    rig, K = SimulatedRig(TANK, 2, noise=0.05), tank_controller()
    assert rig.run(K, 20, [Step(0, 10)]).r[:, 0] == pytest.approx(TANK.levels[:2])
    assert rig.run(K, 20).r[:, 0] == pytest.approx(TANK.levels[:2] + np.array([1, 0]))
    last = rig.run(None, 20).y[:, -1]
    assert rig.run(K, 20).r[:, 0] == pytest.approx(last)


def test_noise_and_drift_have_their_sizes_and_repeat_with_the_seed():
    def readings(seed):
        rig = SimulatedRig(COLUMN, 4, noise=[0.3, 0], drift=[0, 0.1], seed=seed)
        return rig.run(None, 8000).y

    y = readings(1)
    assert [y[0].std(), np.diff(y[1]).std()] == pytest.approx([0.3, 0.2], rel=0.06)
    assert readings(1) == pytest.approx(y) and readings(2) != pytest.approx(y)


def test_a_law_in_python_runs_at_its_own_scan_time_and_sees_the_disturbances():
    class Feedforward:
        sample_time, calls = 3, 0

        def __call__(self, r, y, v):
            self.calls += 1
            return 0.3 * (r - y) - v / 2

    plant, upset = lag(2, 10, 1), {"disturbances": [Step(0, 4)], "disturbance_model": lag(1, 9, 2)}
    run = SimulatedRig(plant, 1, operating_point=(50, 20), **upset).run(Feedforward, 60)
    assert run.y - 50 == pytest.approx(cl.simulate(plant, Feedforward, 60, dt=1, **upset).y)
    assert run.controller.calls == 20


def test_scaled_real_time_is_never_ahead_of_the_clock_even_after_a_pause():
    rig = SimulatedRig(lag(1, 10), 2, speed=100)
    rig.write(1)
    time.sleep(0.4)
    began = time.monotonic()
    for _ in range(10):
        rig.write(1)
    assert time.monotonic() - began > 0.19


def test_identify_reads_the_log_of_an_open_and_of_a_closed_loop(tmp_path):
    G = cl.TransferMatrix([[lag(2, 10, 2)]], ["=valve, main (%)"], ["level (cm)"], "min")
    rig = SimulatedRig(G, 0.5, noise=0.02, operating_point=(40, 50))
    steps = [Step(0, 10, 4), Step(0, 60, -4)]
    rig.run(None, 120, moves=steps, log=tmp_path / "open.csv")
    rig.run(0.5 + 0.05 / s, 120, steps, log=tmp_path / "closed.csv")
    assert not any(name.startswith("=") for name in pd.read_csv(tmp_path / "open.csv"))
    for name, setpoints in (("open.csv", None), ("closed.csv", ["set point 1"])):
        fit = cl.identify(tmp_path / name, rig.inputs, rig.outputs, setpoints=setpoints)
        g = fit.elements[0][0]
        assert (g.gain, g.lag, g.delay) == pytest.approx((2, 10, 2), rel=0.05)
        assert fit.G.time_unit == "min" and not fit.dropped


def test_the_log_is_on_disk_as_the_run_goes_and_is_never_overwritten(tmp_path):
    rig, log, seen = SimulatedRig(lag(1, 10), 1), tmp_path / "log.csv", []
    rig.run(lambda: seen.append(log.read_bytes().count(b"\n")) or 0, 4, log=log)
    assert seen[1:] == [2, 3, 4]
    before = log.read_bytes()
    with pytest.raises(FileExistsError, match="never overwritten"):
        rig.run(None, 4, moves=[Step(0, 0)], log=log)
    assert log.read_bytes() == before and rig.time == pytest.approx(4)


def test_a_law_that_fails_at_once_leaves_the_logs_name_free(tmp_path):
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        SimulatedRig(lag(1, 10), 1).run(lambda: 1 / 0, 4, log=tmp_path / "log.csv")
    assert not list(tmp_path.iterdir())


def test_the_plan_of_a_doubtful_fit_settles_it():
    G = cl.TransferMatrix([[lag(2, 10, 2)]], ["valve (%)"], ["level (cm)"], "min")
    rig = SimulatedRig(G, 0.5, noise=0.1, operating_point=(40, 50))
    short = rig.run(None, 20, moves=[Step(0, 5, 1), Step(0, 15, -1)]).to_pandas()
    rig.run(None, 60)
    plans = cl.identify(short, rig.inputs, rig.outputs).plans
    run = rig.run(None, moves=plans)
    assert run.tv() == pytest.approx([abs(plans[0].size) * plans[0].moves])
    assert not cl.identify([short, run.to_pandas()], rig.inputs, rig.outputs).plans


def test_plans_run_in_turn():
    first = Plan("pump 2", 1.5, 40, 2, (), "")
    run = SimulatedRig(TANK, 10).run(None, moves=[first, replace(first, input="pump 1", size=-1)])
    assert run.u[1] - 8 == pytest.approx([0] + [1.5] * 4 + [0] * 13)
    assert run.u[0] - 8 == pytest.approx([0] * 9 + [-1] * 4 + [0] * 5)


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda rig: rig.write([1, 2, 3]), "one for each of 2"),
        (lambda rig: rig.write([1, np.nan]), "NaN"),
        (lambda rig: rig.run(None), "t_end"),
        (lambda rig: rig.run(None, 0.1), "samples of 2"),
        (lambda rig: rig.run(None, 10, [Step(0, 1)]), "moves"),
        (lambda rig: rig.run(None, 10, moves=[Step(2, 1)]), "no channel 2"),
        (lambda rig: rig.run(tank_controller().sampled(3), 10), "whole multiple"),
        (lambda rig: rig.run(1 + 1 / s, 10), "wrong size"),
        (lambda rig: rig.run(None, moves=Plan("pump 1", None, 9, 2, (), "")), "needs a size"),
        (lambda _: SimulatedRig(TANK, 1, operating_point=(1, 1)), "has its own"),
        (lambda _: SimulatedRig(COLUMN, 1, limits=(20, 80)), "operating_point"),
        (lambda _: SimulatedRig(1 / (s - 1), 1).run(None, 99, moves=[Step(0, 0)]), "run away"),
    ],
)
def test_errors_name_the_cause(use, words):
    with pytest.raises((ValueError, TypeError, RuntimeError), match=words):
        use(SimulatedRig(TANK, 2))
