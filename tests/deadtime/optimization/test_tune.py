import control
import numpy as np
import pytest
from scipy.optimize import brentq

import course_lib as cl
from course_lib import exp, lag, pi, pid, s
from tests.deadtime.optimization import boyd, polish

G = lag(2, 10, delay=3)
COLUMN = cl.plants.wood_berry()
LOOPS = [pi(0.1, 10), pi(-0.02, 10)]
W_I = (s + 0.2) / (0.5 * s + 1)


def peaks_by_brute_force(plant, K, low=1e-4, high=1e3):
    x = 1j * np.geomspace(low, high, 20_000)
    g, k = plant.values(x), K.values(x)
    S = np.linalg.inv(np.eye(g.shape[1]) + g @ k)
    matrices = {"ms": S, "mt": g @ k @ S, "noise_gain": k @ S}
    return {name: np.linalg.norm(M, 2, axis=(1, 2)).max() for name, M in matrices.items()}


def simulated_iae(plant, K, t_end, loads):
    runs = [cl.simulate(plant, K, t_end, [cl.Step(i, 0)]) for i in range(plant.shape[0])]
    runs += [cl.simulate(plant, K, t_end, loads=[cl.Step(j, 0, d)]) for j, d in enumerate(loads)]
    return sum(run.iae().sum() for run in runs)


class VelocityPI:
    sample_time, last = 0.5, 0

    def __init__(self, x):
        self.kp, self.ti = x

    def __call__(self, r, y, u):
        error, last = r - y, self.last
        self.last = error
        return np.clip(u + self.kp * (error - last + 0.5 * error / self.ti), -9, 9)


def test_it_reaches_the_published_optimum():
    best = cl.tune(boyd.G, boyd.design, boyd.START, **boyd.BOUNDS, cost=boyd.cost)
    assert best.cost == pytest.approx(2.25, rel=0.01)
    assert best.settings[1].ravel() == pytest.approx([0.0913, -0.0345, 0.0402, -0.0328], abs=4e-3)
    found = peaks_by_brute_force(boyd.G, best.controller)
    assert all(found[name] <= bound for name, bound in boyd.BOUNDS.items())
    assert best.active == ("ms", "mt", "noise_gain")
    assert cl.is_stable(boyd.G, best.controller)


def test_no_pi_on_the_bound_does_better_in_simulation():
    def on_the_bound(ti):
        x = 1j * np.geomspace(0.01, 10, 2000)
        loop = (G * pi(1, ti))(x)
        kp = brentq(lambda kp: abs(1 / (1 + kp * loop)).max() - 1.6, 0.01, 1.2)
        return simulated_iae(G, pi(kp, ti), 150, [0.5])

    best = cl.tune(G, pi(0.1, 30))
    assert best.cost == pytest.approx(min(map(on_the_bound, np.arange(7, 13, 0.5))), rel=3e-3)
    assert best.controller == pi(*best.settings[0])


def test_a_gain_on_a_pure_delay_has_a_closed_form():
    """The noise gain of kp on exp(−s) peaks at kp/(1 − kp)."""
    best = cl.tune(exp(-s), pi(0.1, np.inf), noise_gain=1, cost=lambda K: -K.static_gain)
    assert best.settings[0, 0] == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_on_random_plants_the_result_is_what_it_claims(seed):
    rng, n = np.random.default_rng(seed), 1 + seed % 3
    gains = rng.uniform(-0.5, 0.5, (n, n)) + np.diag(rng.choice([-1.5, 1.5], n))
    rows = [[lag(k, rng.uniform(1, 20, 2), rng.uniform(0.5, 6)) for k in row] for row in gains]
    plant = cl.TransferMatrix(rows)
    start = [pi(10 ** rng.uniform(-2, 1) / k, 10 ** rng.uniform(0, 2)) for k in np.diag(gains)]
    ms = rng.uniform(1.3, 2.2)
    best = cl.tune(plant, cl.decentralized(start), ms=ms)
    assert 0.997 * ms < peaks_by_brute_force(plant, best.controller)["ms"] <= ms
    iae = simulated_iae(plant, best.controller, 1000, 1 / abs(gains).max(axis=0))
    assert best.cost == pytest.approx(iae, rel=0.01)
    assert best.converged


def test_the_decoupler_and_the_feedforward_stay_and_mu_is_met():
    D = cl.inverted_decoupler(COLUMN)
    K = cl.decentralized(LOOPS, D).with_feedforward(np.eye(2))
    best = cl.tune(COLUMN, K, ms=1.6, w_i=W_I, mu=0.5)
    assert best.controller.decoupler is D
    assert best.controller.feedforward is K.feedforward
    assert 0.498 < cl.robustness(COLUMN, best.controller, W_I).mu_rs <= 0.5
    assert "Loop 2: Kp = -0.08" in repr(best)
    again = cl.tune(COLUMN, K, ms=1.6, w_i=W_I, mu=0.5)
    assert again.settings == pytest.approx(best.settings, rel=1e-12)


def test_robust_performance():
    w_p = (s / 2.2 + 0.01) / s
    best = cl.tune(COLUMN, cl.decentralized(LOOPS), w_i=W_I, w_p=w_p, mu=1.2)
    assert cl.robustness(COLUMN, best.controller, W_I, w_p).mu_rp == pytest.approx(1.2, rel=2e-3)


def test_a_crossed_pairing_and_a_centralized_controller_keep_their_structure():
    crossed = cl.tune(COLUMN[:, [1, 0]], cl.decentralized(LOOPS, configuration="2-1"))
    assert crossed.cost == pytest.approx(cl.tune(COLUMN, cl.decentralized(LOOPS)).cost, rel=2e-3)
    K = cl.centralized_inverted(COLUMN)
    assert cl.tune(COLUMN, K).controller.Ko == K.Ko


@pytest.mark.parametrize(
    ("gain", "time", "start"), [(1e6, 1e4, (1, 1)), (1e-5, 1e-3, (1, 1)), (-1, 1, (50, 0.1))]
)
def test_neither_the_units_nor_a_wild_start_matter(gain, time, start):
    best = cl.tune(lag(2 * gain, 10 * time, delay=3 * time), pi(*start))
    assert best.cost / time == pytest.approx(cl.tune(G, pi(1, 10)).cost, rel=2e-3)


@pytest.mark.parametrize("plant", [exp(-s) / s, exp(-0.2 * s) / (s - 1)])
def test_plants_that_integrate_or_are_unstable(plant):
    best = cl.tune(plant, pi(0.01, 1), ms=2, loads=1)
    assert best.cost == pytest.approx(simulated_iae(plant, best.controller, 100, [1]), rel=0.01)
    assert peaks_by_brute_force(plant, best.controller)["ms"] <= 2


def test_a_narrow_resonance_is_not_missed():
    plant = lag(1, 10, delay=1) * 25 / (s**2 + 0.01 * s + 25)
    best = cl.tune(plant, pi(0.001, 10))
    assert peaks_by_brute_force(plant, best.controller, 4.9, 5.1)["ms"] <= 1.6


def test_each_of_several_plants_meets_the_bound():
    plants = [G, 1.5 * G * exp(-s), control.tf([1], [10, 1])]
    K = cl.tune(plants, pi(0.1, 10)).controller
    assert peaks_by_brute_force(plants[1], K)["ms"] == pytest.approx(1.6, rel=1e-3)


def test_a_derivatives_filter_is_tuned_only_against_the_noise_gain():
    *_, td, filter_time = cl.tune(G, pid(0.1, 10, 1)).settings[0]
    assert td / filter_time == pytest.approx(10)
    best = cl.tune(G, pid(0.1, 10, 1), ms=1.6, noise_gain=3)
    kp, ti, td, filter_time = best.settings[0]
    assert best.controller == pid(kp, ti, td, filter_time=filter_time)
    assert best.cost < 0.9 * cl.tune(G, pi(0.1, 10)).cost


def test_a_controller_in_python():
    best = cl.tune(G, VelocityPI, [3, 10])
    # The frequency response takes a step as it falls on average: half a sample before one.
    assert best.cost == pytest.approx(
        simulated_iae(G, best.controller, 150, [0.5]) + 0.25, rel=0.01
    )
    assert best.settings == pytest.approx(cl.tune(G * exp(-s / 4), pi(1, 10)).settings[0], rel=0.06)


def test_a_sampled_predictor():
    def design(x):
        return cl.smith_predictor(G, lam=x[0], sample_time=0.5)

    best = cl.tune(G, design, [10], w_i=W_I, mu=0.4)
    assert cl.robustness(G, best.controller, W_I).mu_rs == pytest.approx(0.4, rel=2e-3)


def test_limits_on_the_settings_and_a_design_that_refuses():
    def design(x):
        return pi(*x)

    assert cl.tune(G, design, [0.1, 30], lower=[0, 20]).settings[1] == pytest.approx(20)
    assert cl.tune(exp(-s), design, [0.1, 30]).settings[1] < 1


def test_it_names_the_bound_that_cannot_be_met():
    """With integral action, K·S at rest is the inverse of the plant's gain."""
    with pytest.raises(cl.DesignError, match=r"meet noise_gain = 0.1: .* than 0.5"):
        cl.tune(G, pi(1, 10), ms=1.6, noise_gain=0.1)
    with pytest.raises(cl.DesignError, match="unstable at the start"):
        cl.tune(exp(-3 * s) / (s - 1), pi(1, 10))


def test_a_gain_that_nothing_limits_is_not_called_an_optimum():
    best = cl.tune(lag(1, 10), pi(1, 10))
    assert not best.converged
    assert "noise_gain" in repr(best)
    assert cl.tune(lag(1, 10), pi(1, 10), ms=1.6, noise_gain=5).converged


def test_an_offset_needs_an_end():
    with pytest.raises(cl.DesignError, match="offset"):
        cl.tune(G, pi(0.1, np.inf))
    best = cl.tune(G, pi(0.1, np.inf), t_end=50)
    assert best.cost == pytest.approx(simulated_iae(G, best.controller, 50, [0.5]), rel=0.01)


def test_progress(capsys):
    cl.tune(G, pi(0.1, 10))
    assert not capsys.readouterr().out
    cl.tune(G, pi(0.1, 10), progress=True)
    assert "Tuning: step" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ((G, pi(1, 10), 1.6), {}, r"tune\(G, K, ms=1.6\)"),
        ((G, VelocityPI), {}, "start"),
        ((G, cl.smith_predictor(G, lam=5)), {}, "Write a function"),
        ((G, pi(1, 10) / (s + 1) ** 2), {}, "not a PI or PID"),
        ((COLUMN, LOOPS), {}, "decentralized"),
        ((COLUMN, pi(1, 10)), {}, "wrong size"),
        (([G, COLUMN], pi(1, 10)), {}, "one size"),
        ((G, pi(1, 10)), {"mu": 1}, "needs w_i"),
        ((G, pi(1, 10)), {"ms": -1}, "ms must be positive"),
        ((G, pi(1, 10)), {"cost": lambda K: np.nan}, "cost must be finite"),
        ((G, pi(1, 10)), {"setpoints": 0, "loads": 0}, "all 0"),
        ((G, VelocityPI, [1, np.nan]), {}, "finite"),
        ((G, VelocityPI, [1, 10]), {"upper": 5}, "between"),
        ((G, VelocityPI, [1, 10]), {"upper": [5, 50, 5]}, "must fit start"),
        ((G, pi(1, 10)), {"upper": 5}, "a function's settings"),
        ((G, 0 * s), {}, "is zero"),
    ],
)
def test_a_slip_is_named(arguments, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cl.tune(*arguments, **keywords)


def test_the_ripples_of_an_inner_loop_stay_under_the_noise_gain():
    plant = cl.plants.wardle_wood()
    loops = [pid(30, 20, 2, filter_time=1), pid(-15, 20, 2, filter_time=1)]
    K = cl.decentralized(loops, cl.inverted_decoupler(plant))
    best = cl.tune(plant, K, ms=1.6, noise_gain=196)
    found = peaks_by_brute_force(plant, best.controller, 1, 40)["noise_gain"]
    assert 195 < found <= best.peaks["noise_gain"] * (1 + 1e-5) <= 196


def test_a_filter_does_not_run_away_while_its_derivative_is_small():
    plant = lag(-0.1464, [350, 128, 21], delay=18) * (1 - 30 * s)
    starts = pid(-0.1, 400, 30), pid(-1, 300, 30), pid(-20, 400, 90)
    costs = [cl.tune(plant, K, ms=1.7, noise_gain=136).cost for K in starts]
    assert costs == pytest.approx([min(costs)] * 3, rel=5e-3)


@pytest.mark.parametrize("problem", [polish.pid_loops, polish.hidden_corners])
@pytest.mark.parametrize("seed", [0, 4])
def test_another_optimizer_finds_nothing_left_to_gain(problem, seed):
    tunings, judge = problem(seed)
    assert all(each.converged for each in tunings)
    assert tunings[0].cost == pytest.approx(tunings[-1].cost, rel=2e-3)
    assert polish.left_to_gain(judge, tunings[0].settings) < 2e-3


def test_a_start_on_the_ridge_of_a_cost_that_hides_it():
    """Skogestad's column, decoupled. By symmetry, two settings do as well as the four."""
    gains = np.array([[87.8, -86.4], [108.2, -109.6]])
    plant, inverse = cl.TransferMatrix(gains) / (75 * s + 1), np.linalg.inv(gains)

    def mu_rp(K):
        return cl.robustness(plant, K, W_I, 0.5 + 0.05 / s).mu_rp

    best = cl.tune(plant, cl.decentralized([pi(20, 75)] * 2, inverse), w_i=W_I, cost=mu_rp)
    assert best.cost < 1.002 * mu_rp(cl.decentralized([pi(10.63, 79.4)] * 2, inverse))


def test_a_cost_that_ignores_one_loop_at_first():
    plant = cl.diagonal([G, lag(1, 5, delay=4)])

    def slowness(K):
        return 1 / np.diag(1e-9 * K(1e-9).real) / [2, 1]

    start = cl.decentralized([pi(0.001, 10), pi(0.1, 10)])
    told, hidden = (cl.tune(plant, start, cost=f) for f in (slowness, lambda K: max(slowness(K))))
    assert hidden.cost == pytest.approx(told.cost, rel=2e-3)


def test_the_edge_of_what_a_design_accepts_is_not_called_an_optimum():
    def design(x):
        if x[0] * x[1] > 3:
            raise ValueError("Too much.")
        return pi(*x)

    assert not cl.tune(G, design, [0.1, 10]).converged


def test_a_matrix_of_pi_elements_beats_its_diagonal():
    loops = cl.tune(COLUMN, cl.diagonal(LOOPS))
    full = cl.tune(COLUMN, cl.static_decoupler(COLUMN).D * loops.controller * 0.2)
    assert full.settings.shape == (4, 2)
    assert full.cost < loops.cost


def test_a_search_that_steps_past_the_edge_of_stability_goes_back():
    # S = (s − 1)/(s − 1 + k) peaks at 1/|k − 1|, so the unstable k = 0.9 meets the bound too.
    best = cl.tune(1 / (s - 1), lambda x: lag(x[0], []), [5], ms=10, cost=lambda K: K.gain)
    assert best.settings == pytest.approx([1.1], rel=1e-3)


def test_a_setting_between_equal_limits_stays_and_the_other_is_tuned():
    G = lag(1, 5, 1)
    both = cl.tune(G, lambda x: pi(*x), [1, 5], ms=1.6, lower=[0, 5], upper=[9, 5])
    alone = cl.tune(G, lambda x: pi(x[0], 5), [1], ms=1.6)
    assert both.settings == pytest.approx([*alone.settings, 5], rel=1e-3)


def test_a_design_that_accepts_a_narrow_range_is_tuned_to_its_edge():
    def design(x):
        if abs(x[0] - 1) > 0.02:
            raise ValueError("out of range")
        return pi(x[0], 5)

    best = cl.tune(lag(1, 5, 1), design, [1], ms=1.6)
    assert best.settings == pytest.approx([1.02], rel=1e-3) and not best.converged


def test_a_search_that_runs_out_of_steps_meets_its_bound_and_says_so(monkeypatch):
    monkeypatch.setattr("deadtime.optimization.tuner._MOST_STEPS", 1)
    best = cl.tune(lag(1, 5, 1), pi(0.01, 50), ms=1.6)
    assert best.peaks["ms"] <= 1.6 and not best.converged
