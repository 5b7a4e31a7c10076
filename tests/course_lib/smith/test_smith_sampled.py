"""Elements in z, and the sampled Smith predictor."""

import control
import numpy as np
import pytest

import course_lib as cl
from course_lib import Step, exp, lag, s
from deadtime.analysis.sampled_elements import zoh


def test_example_3_shows_equations_64_and_67():
    K = cl.papers.case("garrido-2016", "unstable SPID").controller
    assert repr(K.Cd[0, 0]) == "-3.643 (z - 0.9231) / (z - 1)"
    assert repr(K.F[0, 0]) == "9.232 (z - 0.9892) / (z - 0.9)"
    assert r"\dfrac{5.439 (z - 0.9908)}{(z - 0.95)}" in K._repr_latex_()


def test_the_hold_matches_python_control():
    g, z = (2 * s + 1) / ((s**2 + s + 1) * (3 * s - 1)), np.exp(0.3 * 0.7j)
    element = zoh(g * exp(-0.9 * s), 0.3)
    expected = control.c2d(g.to_control(), 0.3)(z) / z**3
    for value in (element(0.7j), element.to_control()(z), element.realization().values([0.7j])):
        assert value == pytest.approx(expected)


@pytest.mark.parametrize("delay", [0.1, 0.6, 1.37])
def test_a_dead_time_between_samples_is_exact(delay):
    t = 0.3 * np.arange(30)
    sampled = control.step_response(zoh(lag(2, 3, delay), 0.3).to_control(), t).outputs
    assert sampled == pytest.approx(2 * (1 - np.exp(-np.maximum(t - delay, 0) / 3)), abs=1e-10)


@pytest.mark.parametrize("g", [lag(2, 3), 1 / (2 * s - 1), 1 / s])
@pytest.mark.parametrize("delay", [1.0, 1.07])
def test_any_dead_time_leaves_the_moves_unchanged(g, delay):
    """The model is exact, so the controller acts as it would on the plant without dead time."""

    def moves(G):
        K = cl.smith_predictor(G, 0.6, sample_time=0.25)
        return cl.simulate(G, K, 20, [Step(0, 0)], dt=0.25).u

    assert moves(g * exp(-delay * s)) == pytest.approx(moves(g), abs=1e-5)


def test_a_run_with_model_error_matches_a_loop_in_python_control():
    model, G, period = exp(-2 * s) / (2 * s - 1), 1.03 * exp(-2 * s) / (2.05 * s - 1), 0.25
    K = cl.smith_predictor(model, 0.5, beta=2, sample_time=period)
    z = control.tf([1, 0], [1], period)
    fast, plant = (control.c2d((g / exp(-2 * s)).to_control(), period) for g in (model, G))
    C, F, Ff = (matrix[0, 0].to_control() for matrix in (K.Cd, K.F, K.Ff))
    S = control.minreal(fast * (1 - F / z**8), tol=1e-6, verbose=False)
    loop = control.ss(plant / z**8) * control.feedback(control.ss(C), control.ss(S))
    run = cl.simulate(G, K, 40, [Step(0, 0)], dt=period)
    expected = control.step_response(control.feedback(loop, F) * Ff, run.t).outputs
    assert run.y[0] == pytest.approx(expected, abs=1e-6)


def test_fast_sampling_approaches_the_continuous_design():
    G, weight = cl.plants.wardle_wood(), (1.5 * s + 0.2) / (s + 1)
    designs = [cl.smith_predictor(G, 15, beta=15, sample_time=period) for period in (None, 0.35)]
    runs = [cl.simulate(G, K, 140, [Step(0, 0)], [Step(1, 70, 5)], dt=0.7) for K in designs]
    assert runs[1].y == pytest.approx(runs[0].y, abs=0.01)
    continuous, sampled = (cl.robustness(G, K, weight).mu_rs for K in designs)
    assert sampled == pytest.approx(continuous, rel=0.03)


@pytest.mark.parametrize("release", [300, 300.5])
def test_the_return_from_manual_is_bumpless(release):
    G = cl.plants.wardle_wood()
    K = cl.smith_predictor(G, 15, sample_time=1)
    manual = [cl.Manual(1, 100, release, value=5)]
    run = cl.simulate(G, K, 900, [Step(0, 0)], overrides=manual, dt=0.5)
    assert abs(np.diff(run.u[1]))[run.t[1:] > 290].max() < 0.5
    assert run.y[:, -1] == pytest.approx([1, 0], abs=1e-3)


def test_the_stable_block_is_the_fast_model_less_the_filtered_model():
    G = [[exp(-s) / s, 0], [lag(1, 2, 3), lag(1, 3, 1)]]
    K, x = cl.smith_predictor(G, 3, sample_time=0.5), 0.3j
    late = np.diag(np.exp(-x * K.delays))
    assert K.S(x) == pytest.approx((np.eye(2) - K.F(x) @ late) @ K.Go(x))


def test_a_dead_time_of_too_many_samples_is_refused():
    with pytest.raises(ValueError, match="is 2000 samples, and the limit is 1000"):
        cl.smith_predictor(exp(-20 * s) / s, 5, sample_time=0.01)


def test_an_element_in_z_has_exact_frequency_data_and_no_value_at_its_pole():
    K, omega = cl.smith_predictor(lag(1, 5, 1), 3, sample_time=0.5), np.array([0.1, 1])
    theirs = control.c2d(control.tf([5, 1], [3, 0]), 0.5)(np.exp(0.5j * omega))
    assert K.Cd[0, 0].to_control(omega=omega).frdata[0, 0] == pytest.approx(theirs)
    assert not np.isfinite(K.Cd[0, 0](0))
    assert repr(K.F[0, 0]) == "1"
