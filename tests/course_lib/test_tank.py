import numpy as np
import pytest
from scipy.integrate import solve_ivp

import course_lib as cl
from course_lib import Step

P1, P2 = (0.8, 0.7), (0.45, 0.35)
GAINS, TIMES = np.array([3.0, 3.0]), np.array([58.0, 87.0])


@pytest.mark.parametrize("gamma", [P1, P2, (0, 0), (1, 1), (0.5, 0.5)])
@pytest.mark.parametrize("units", ["relative", "absolute"])
def test_the_linear_model_is_the_slope_of_the_balances(gamma, units):
    tank = cl.QuadrupleTank(gamma, units=units)
    assert tank.rates(tank.levels, tank.flows) == pytest.approx(0, abs=1e-14)
    nudges = 1e-6 * np.eye(4)
    A = np.array([tank.rates(tank.levels + d, tank.flows) for d in nudges]).T / 1e-6
    B = np.array([tank.rates(tank.levels, tank.flows + d) for d in nudges]).T / 1e-6
    expected = np.linalg.solve(0.02j * np.eye(4) - A, B)[:2]
    if units == "relative":
        expected *= tank.flows / tank.levels[:2, None]
    assert np.hstack([tank.G(0.02j), tank.Gv(0.02j)]) == pytest.approx(expected, rel=1e-4, abs=1e-8)


def test_the_zero_crosses_where_the_gains_are_singular():
    assert cl.QuadrupleTank(P1).zeros == pytest.approx([-0.0528, -0.0246], abs=1e-4)
    assert cl.QuadrupleTank(P2).zeros == pytest.approx([-0.0538, 0.0105], abs=1e-4)
    edge = cl.QuadrupleTank((0.6, 0.4))
    assert edge.zeros[1] == pytest.approx(0, abs=1e-12)
    assert "singular" in repr(edge)
    with pytest.raises(cl.DesignError, match="gain matrix is singular"):
        cl.inverted_decoupler(edge.G)


def test_small_steps_converge_to_the_linear_loop():
    tank = cl.QuadrupleTank()
    K = cl.decentralized([cl.pi(0.8, 58), cl.pi(0.8, 87)], cl.inverted_decoupler(tank.G))

    def gap(size):
        events = {"setpoints": [Step(0, 10, size)], "disturbances": [Step(1, 300, size)], "dt": 2}
        linear = cl.simulate(tank.G, K, 600, disturbance_model=tank.Gv, **events)
        return abs(cl.simulate(tank, K, 600, **events).y - linear.y).max() / size

    assert gap(0.1) / gap(0.01) == pytest.approx(10, rel=0.1)
    assert gap(1e-4) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    "sizes", [(0.4, -0.3), (1.2, 0.2), (-1.0, -1.0)], ids=["large", "overflow", "empty"]
)
def test_large_steps_match_solve_ivp(sizes):
    tank = cl.QuadrupleTank(flows=(8, 8, 1.5, 1.5))
    area, outlet, h0 = np.array([28, 32, 28, 32]), np.array([0.071, 0.057] * 2), tank.levels

    def balances(t, x):
        h, integral = np.clip(x[:4], 0, 20), x[4:]
        error = np.array(sizes) * (t < 400) - (h[:2] / h0[:2] - 1)
        demand = GAINS * error + integral
        u = np.clip(demand, -1, 4)
        q, out, v = 8 * (1 + u), outlet * np.sqrt(2 * 981 * h), 1.5 * (sizes[0] > -1)
        net = (
            np.array([0.8 * q[0] + out[2], 0.7 * q[1] + out[3], 0.3 * q[1] + v, 0.2 * q[0] + v])
            - out
        )
        net = np.where(x[:4] >= 20, np.minimum(net, 0), net)
        return [*(net / area), *((GAINS * error + u - demand) / TIMES)]

    steps = [
        Step(i, time, sign * size)
        for i, size in enumerate(sizes)
        for time, sign in ((0, 1), (400, -1))
    ]
    off = [Step(i, 0, -1) for i in range(2) if sizes[0] == -1]
    K = cl.decentralized([cl.pi(*settings) for settings in zip(GAINS, TIMES, strict=True)])
    run = cl.simulate(tank, K, 700, steps, disturbances=off)
    exact = solve_ivp(balances, (0, 700), [*h0, 0, 0], t_eval=run.t, max_step=0.25, rtol=1e-7)
    assert abs(run.levels - np.clip(exact.y[:4], 0, 20)).max() < 0.02
    assert run.levels.min() >= 0
    assert run.levels.max() <= 20
    assert (run.levels.max() == pytest.approx(20)) == (sizes[0] > 1)
    assert (run.levels.min() < 1e-3) == (sizes[0] == -1)


def test_the_open_tank_settles_at_the_steady_state():
    tank = cl.QuadrupleTank(P2, units="absolute")
    run = cl.simulate(tank, None, 2000, loads=[Step(0, 0, 2)])
    assert run.levels[:, -1] == pytest.approx(tank.steady_state([10, 8, 1.5, 1.5]), abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gamma": (1.1, 0.5)}, "γ₁ must lie between 0 and 1"),
        ({"gamma": (0.5, np.nan)}, "γ₂.*NaN"),
        ({"gamma": 0.5}, "2 numbers"),
        ({"flows": (20, 20, 1, 1)}, "tank 1 is overflowing"),
        ({"flows": (8, 8, 0, 0)}, "absolute"),
        ({"units": "cm"}, "units must be"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        cl.QuadrupleTank(**options)
