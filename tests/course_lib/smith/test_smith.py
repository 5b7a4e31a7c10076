"""The continuous Smith predictor, against closed forms and Laplace inversion."""

import control
import numpy as np
import pytest

import course_lib as cl
from course_lib import Step, exp, lag, s
from tests.reference import invert_laplace, random_plant, transform_of, with_model_error

X = 0.02 + 1j * np.geomspace(0.01, 20, 25)
HARD = {
    "unstable": (exp(-s) / (2 * s - 1), 0.4),
    "unstable, no delay": (1 / (2 * s - 1), 0.4),
    "unstable with a lag": (exp(-0.7 * s) / ((4 * s - 1) * (s + 1)), 0.5),
    "unstable with a zero": ((-0.1 * s + 1) * exp(-0.5 * s) / ((5 * s - 1) * (s + 1)), 0.8),
    "double unstable": (exp(-0.5 * s) / (5 * s - 1) ** 2, 0.4),
    "growing oscillation": (exp(-0.5 * s) / (s**2 - 0.4 * s + 0.2), 0.3),
    "undamped": (exp(-0.5 * s) / (s**2 + 0.25), 0.5),
    "integrator": (0.3 * exp(-2 * s) / s, 1),
    "double integrator": (exp(-0.5 * s) / s**2, 0.7),
    "unstable integrator": (exp(-0.5 * s) / (s * (4 * s - 1)), 0.5),
    "third order": (lag(2, [3, 2, 1], 1.3), 2),
    "lead-lag": ((s + 1) * lag(2, 3, 1.3), 2),
    "inverse response": ((-s + 1) * lag(1, [3, 2], 1), 3),
    "zero of one output": (cl.plants.output_zero(), 4),
    "integrating row": (
        cl.TransferMatrix(
            [[exp(-s) / s, 0.4 * exp(-2.3 * s) / s], [lag(0.3, 4, 2), lag(1, 3, 1.1)]]
        ),
        1.5,
    ),
    "example 3": (cl.plants.unstable(), [0.4461, 0.3775]),
}


def as_drawn(G, model, K, t, setpoints, loads):
    """Figure 4 of the paper, from the values of its blocks, with C = Go⁻¹·Lo."""
    n = len(K.delays)

    def transform(x):
        plant, N, F = G.values(x), K.N.values(x), K.F.values(x)
        Gn = model.values(x) @ N
        Go = np.exp(np.outer(x, K.delays) / 2)[:, :, None]
        Go = Go * Gn * Go
        r, d = K.Ff.values(x) @ transform_of(setpoints, n, x), transform_of(loads, n, x)
        loop = np.linalg.solve(K.Lo.values(x), Go) + Go + F @ (plant @ N - Gn)
        return (plant @ (N @ np.linalg.solve(loop, r - F @ plant @ d) + d))[:, :, 0]

    return invert_laplace(transform, t, 2**15)


@pytest.mark.parametrize(("n", "seed"), [(1, 0), (2, 1), (2, 2), (3, 3), (4, 4)])
def test_random_plants_with_model_error_match_laplace_inversion(n, seed):
    rng = np.random.default_rng(seed)
    model = random_plant(rng, n)
    G = with_model_error(rng, model)
    K = cl.smith_predictor(model, rng.uniform(3, 5, n), beta=3 if seed % 2 else None)
    steps, loads = [Step(k, 1 + 7.3 * k) for k in range(n)], [Step(0, 35, 0.5)]
    run = cl.simulate(G, K, 60, steps, loads, dt=0.1)
    assert run.y == pytest.approx(as_drawn(G, model, K, run.t, steps, loads), abs=1e-3)


@pytest.mark.parametrize("name", ["unstable", "integrating row", "example 3", "double unstable"])
def test_the_stable_form_with_model_error_matches_laplace_inversion(name):
    model, lam = HARD[name]
    G, K = 1.02 * exp(-0.02 * s) * model, cl.smith_predictor(model, lam)
    steps, loads = [Step(0, 1)], [Step(0, 30, 0.05)]
    run = cl.simulate(G, K, 60, steps, loads, dt=0.1)
    assert run.y == pytest.approx(as_drawn(G, model, K, run.t, steps, loads), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("sample_time", [None, 0.08])
@pytest.mark.parametrize("name", HARD)
def test_hard_plants_are_internally_stable_and_free_of_offset(name, sample_time):
    G, lam = HARD[name]
    K = cl.smith_predictor(G, lam, sample_time=sample_time)
    assert cl.is_stable(G, K)
    run = cl.simulate(G, K, 120, [Step(0, 0)], [Step(0, 8, 0.1)], dt=0.4)
    assert run.y[:, -1] == pytest.approx(run.r[:, -1], abs=2e-4)


@pytest.mark.parametrize("name", HARD)
def test_the_block_that_is_built_is_stable_and_within_its_stated_error(name):
    G, lam = HARD[name]
    K = cl.smith_predictor(G, lam)
    built = K.S.realization()
    assert np.linalg.eigvals(built.A).real.max() < 0
    late = np.exp(-np.outer(X, K.delays))[:, :, None]
    exact = K.Go.values(X) - K.F.values(X) @ (late * K.Go.values(X))
    assert np.all(abs(built.values(X) - exact) <= 1e-6 * abs(K.Go.values(X)) + 1e-12)


def test_the_three_cases_of_table_1():
    def tracking(g, lam, **options):
        K = cl.smith_predictor(g, lam, **options)
        loop = K.Lo[0, 0]
        assert K.Cd[0, 0] * K.Go[0, 0] == loop
        return loop / (1 + loop)

    assert tracking(lag(2, 5, 3), 4) == 1 / (4 * s + 1)
    assert tracking(lag(2, [5, 1], 3), 4, tau=3) == 1 / (12 * s**2 + 4 * s + 1)
    assert tracking(lag(2, [5, 1], 3), 4) == 1 / (2 * s + 1) ** 2
    expected = (s + 0.5) / 0.4 / (s**2 + (1 / 0.4 - 0.5) * s + 0.5 / 0.4)
    assert tracking(exp(-s) / (s - 0.5), 0.4) == expected


def test_wardle_wood_gives_equations_46_to_48():
    K = cl.smith_predictor(cl.plants.wardle_wood(), 15, beta=[15, None])
    assert K.Cd == cl.diagonal([(60 * s + 1) / (1.89 * s), (-35 * s - 1) / (1.8 * s)])
    assert K.Co == cl.TransferMatrix([[0, s * lag(1.515, [48, 45], 6)], [s * lag(-1.41, 38), 0]])
    assert K.F == cl.diagonal([cl.disturbance_filter(15, 15, 6, 60), 1])
    assert "(29.46 s + 1) / (15 s + 1)" in repr(K)


@pytest.mark.parametrize("sample_time", [None, 0.2])
def test_example_3_stays_bounded_over_ten_horizons(sample_time):
    paper = cl.papers.case("garrido-2016", "unstable SPID")
    lam = HARD["example 3"][1]
    K = cl.smith_predictor(paper.G, lam, beta=[1.898, 3.899], sample_time=sample_time)
    run = cl.simulate(paper.G, K, **{**paper.scenario, "t_end": 1200}, dt=0.2)
    assert abs(run.y - 1)[:, run.t > 250].max() < 1e-6
    assert run.iae() == pytest.approx([7.6, 6.65], abs=0.05)


@pytest.mark.parametrize("sample_time", [None, 0.2])
@pytest.mark.parametrize("beta", [None, 2])
def test_the_plain_form_fails_on_an_unstable_plant_whatever_the_filter(beta, sample_time):
    G, lam = HARD["unstable"]
    K = cl.smith_predictor(G, lam, beta=beta, sample_time=sample_time, stable_form=False)
    assert not cl.is_stable(G, K)


@pytest.mark.parametrize("seed", range(5))
def test_the_filter_for_one_lag_is_equation_39(seed):
    lam, beta, delay, slow = np.random.default_rng(seed).uniform(1, 10, 4) * 10.0 ** (seed - 2)
    alpha = slow * (1 - (1 - beta / slow) ** 2 * np.exp(-delay / slow))
    expected = (alpha * s + 1) * (lam * s + 1) / (beta * s + 1) ** 2
    assert cl.disturbance_filter(lam, beta, delay, slow) == expected


@pytest.mark.parametrize("lags", [[60, 25], [40, 40], [40, 40.00001], [50, 50, 20], [5, 30]])
def test_several_slow_lags_leave_the_load_response(lags):
    G = lag(1, lags, 3)
    K = cl.smith_predictor(G, 5, beta=2, slow_lags=lags)
    run = cl.simulate(G, K, 100, loads=[Step(0, 0)], dt=0.5)
    assert abs(run.y[0, -1]) < 1e-6 * abs(run.y).max()
    f = cl.disturbance_filter(5, 2, 3, lags)
    for x in -1 / np.array(lags):
        assert (f / (5 * s + 1) * exp(-3 * s))(x) == pytest.approx(1)


@pytest.mark.parametrize("sample_time", [None, 0.5])
def test_anti_windup_holds_the_integrator(sample_time):
    G = lag(1, 5, 4)
    K = cl.smith_predictor(G, 2, sample_time=sample_time)
    test = {"t_end": 120, "setpoints": [Step(0, 0, 2), Step(0, 60, -1.5)], "limits": (-1, 1)}
    held, wound = (cl.simulate(G, K, **test, anti_windup=on).iae(start=60) for on in (True, False))
    assert held < 0.25 * wound


@pytest.mark.parametrize(
    ("G", "options", "words"),
    [
        (cl.plants.unstable(), {"lam": [1, 2.2]}, "λ₂ < 1/p = 2.2"),
        ((-2 * s + 1) * lag(1, [3, 1], 1), {"lam": 1}, "λ₁ > 1/z = 2"),
        (exp(-s) / (s - 1) ** 2, {"lam": 2}, "found stable"),
        (s * lag(1, [1, 2], 1), {"lam": 1}, "imaginary axis"),
        (exp(-s) / (s - 1), {"lam": 0.2, "F": 1}, "stable_form=False"),
        (exp(-s) / (s - 1), {"lam": 0.2, "F": 1, "sample_time": 0.1}, "stable_form=False"),
        (exp(-40 * s) / (s - 1), {"lam": 0.2}, "grow or swing"),
        (exp(-s) / (s - 1), {"lam": 0.2, "slow_lags": 1}, "No filter"),
        (lag(1, 5, 2), {"lam": 0.2, "sample_time": 1}, "Shorten the sample time"),
        (lag(1, 5, 2), {"lam": 1, "F": lag(2, 1)}, "gain of 2"),
        (lag(1, 5, 2), {"lam": 1, "F": s + 1}, "improper"),
        (lag(1, 5, 2), {"lam": 1, "F": 1, "beta": 2}, "leave out beta"),
        (lag(1, 5, 2), {"lam": -1}, "positive"),
        (cl.plants.wardle_wood(), {"lam": [1, 2, 3]}, "one for each of 2"),
        (cl.plants.wardle_wood(), {"lam": 15, "configuration": "2-1"}, "not realizable"),
        (cl.QuadrupleTank(gamma=(0.4, 0.3)).G, {"lam": 50}, "inner loop"),
    ],
)
def test_refusals_say_why(G, options, words):
    with pytest.raises(ValueError, match=words):
        cl.smith_predictor(G, **options)


def test_check_false_builds_a_loop_that_is_too_slow():
    G = exp(-s) / (s - 1)
    assert not cl.is_stable(G, cl.smith_predictor(G, 1.5, check=False))


def test_tau_gives_a_first_order_plant_the_open_loop_of_case_2():
    assert cl.smith_predictor(lag(1, 5, 2), 3, tau=1).Lo[0, 0] == 1 / (3 * s * (s + 1))


def test_a_pole_and_a_zero_that_no_lambda_suits_are_both_named():
    G = exp(-s) * (1 - 3 * s) / ((2 * s - 1) * (s + 1))
    with pytest.raises(cl.DesignError, match=r"pole at s = 0\.5 and the zero at s = 0\.33.* No λ₁"):
        cl.smith_predictor(G, 50)


def test_a_hidden_unstable_mode_stays_the_plants_and_out_of_the_design():
    G = cl.from_control(control.ss([[-1, 0], [0, 1]], [[1], [0]], [[1, 0]], 0), delay=1)
    K = cl.smith_predictor(G, 2)
    assert cl.is_stable(lag(1, 1, 1), K)
    assert not cl.is_stable(G, K)
