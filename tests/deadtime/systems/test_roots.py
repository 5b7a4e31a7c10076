import numpy as np
import pytest
from scipy.special import lambertw

from deadtime.systems import Diagram, StateSpace, TransferMatrix, closed_loop, exp, lag, s, tf
from deadtime.systems.roots import rhp_roots, stability
from tests.deadtime.analysis import examples as ex


def loop(L):
    """Unity negative feedback as wired, so that nothing cancels."""
    return (
        Diagram(L.shape[0])
        .connect("e", "y", L)
        .connect("y", "e", -1)
        .system("e", "y")
        .realization()
    )


def kind(model):
    verdict = stability(model)
    assert verdict.reason and not (verdict.stable and verdict.growing)
    return "stable" if verdict.stable else "growing" if verdict.growing else "marginal"


@pytest.mark.parametrize(
    ("system", "expected", "phrase"),
    [
        (lag(1, [1e-5, 1, 1, 1, 1e5], 3), "stable", "left half-plane"),
        (tf([2], [1]), "stable", "left half-plane"),
        (exp(-s) / s, "marginal", "a pole at s = 0"),
        (1 / s**3, "marginal", "a pole at s = 0"),
        (1 / (s**2 + 4), "marginal", "poles at s = ±2j"),
        (1 / (s - 0.0105), "growing", "a pole at s = +0.0105"),
        (1 / (s**2 - 2 * s + 5), "growing", "poles at s = +1 ± 2j"),
        (1 / ((s - 1e-5) * (s + 1e5)), "growing", "+1e-05"),
    ],
)
def test_poles_outside_any_loop(system, expected, phrase):
    assert kind(system.realization()) == expected
    assert phrase in stability(system.realization()).reason


@pytest.mark.parametrize("time", [1e-3, 1, 1e4])
@pytest.mark.parametrize(
    ("gain", "expected"),
    [
        (1e-6, "stable"),
        (1 - 1e-6, "stable"),
        (1, "marginal"),
        (1 + 1e-6, "growing"),
        (-1e-6, "growing"),
    ],
)
def test_integrator_and_delay_turn_unstable_at_half_pi(gain, expected, time):
    assert kind(loop(gain * np.pi / 2 * exp(-time * s) / (time * s))) == expected


@pytest.mark.parametrize("gain", [2, 9, 60, -3])
def test_roots_are_branches_of_lambert_w(gain):
    branches = np.array([lambertw(-gain, k) for k in range(-30, 31)])
    expected = branches[branches.real > 0]
    found = rhp_roots(loop(gain * exp(-s) / s))
    np.testing.assert_allclose(
        found[np.argsort(found.imag)], expected[np.argsort(expected.imag)], 1e-8
    )


@pytest.mark.parametrize(
    ("gain", "expected"), [(0.9, "growing"), (1, "marginal"), (2, "stable"), (8, "growing")]
)
def test_unstable_plant_has_a_window_of_gains(gain, expected):
    assert kind(loop(gain * exp(-0.2 * s) / (s - 1))) == expected


@pytest.mark.parametrize(
    ("L", "expected"),
    [
        (0.999 * exp(-s), "stable"),
        (exp(-s), "marginal"),
        (-exp(-s), "marginal"),
        (1.001 * exp(-s), "growing"),
        (0.13 * (10 * s + 1) / (s + 1) * exp(-s), "growing"),
        (0.999 * (s + 1) / (s + 2) * exp(-5 * s), "stable"),
        ((s + 2) / (s + 1) * exp(-5 * s), "growing"),
        # 1 + 1.2 z + 0.5 z² has its zeros outside the unit circle, but only for this exact ratio.
        (1.2 * exp(-s) + 0.5 * exp(-2 * s), "stable"),
        (1.2 * exp(-np.pi * s) + 0.5 * exp(-2 * np.pi * s), "stable"),
        (1.2 * exp(-s) + 0.5 * exp(-2.01 * s), "growing"),
        (1.2 * exp(-s) + 0.5 * exp(-np.sqrt(4.01) * s), "growing"),
        (1.2 * exp(-s) + 0.5 * exp(-2 * s) + 0.05 * exp(-s) / s, "stable"),
        (1.2 * exp(-s) + 0.5 * exp(-2 * s) + 5 * exp(-s) / s, "growing"),
    ],
)
def test_neutral_loops(L, expected):
    assert kind(loop(L)) == expected


def test_neutral_reason_and_endless_roots():
    model = loop(1.3 * exp(-2 * s))
    assert stability(model).reason == "its gain at high frequency is 1.3, round a delay"
    with pytest.raises(ValueError, match="infinitely many"):
        rhp_roots(model)
    expected = (np.log(1.3) + 1j * np.pi * np.array([1, -1, 3, -3, 5, -5])) / 2
    np.testing.assert_allclose(rhp_roots(model, limit=6), expected, rtol=1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_commensurate_difference_equation_agrees_with_its_recursion(seed):
    rng = np.random.default_rng(seed)
    gains, steps = 0.55 * rng.normal(size=(3, 3)), rng.integers(1, 5, size=(3, 3))
    L = TransferMatrix(
        [[gains[i, j] * exp(-0.37 * steps[i, j] * s) for j in range(3)] for i in range(3)]
    )
    companion = np.eye(12, k=-3)
    companion[:3] = np.hstack([-gains * (steps == k) for k in range(1, 5)])
    assert stability(loop(L)).stable == (max(abs(np.linalg.eigvals(companion))) < 1)


def test_fast_lag_round_a_long_delay():
    assert kind(loop(lag(2, 1e-5, 100))) == "growing"
    assert kind(loop(lag(0.99, 1e-5, 100))) == "stable"


def test_narrow_resonance_far_above_the_crossover():
    def with_peak(height):
        return loop(
            0.1 * exp(-s) / s + height * 0.002 * 45 * s * exp(-s) / (s**2 + 0.09 * s + 45**2)
        )

    # The resonance is a circle in the Nyquist plot; only a large one reaches round −1.
    assert kind(with_peak(0.9)) == "stable"
    assert kind(with_peak(-5)) == "growing"


def test_multiple_roots_in_one_loop():
    mixing = np.array([[1, 2, 0.5], [0.3, 1, 1], [1, 0, 2]])
    jordan = mixing @ np.array([[2, 1, 0], [0, 2, 0], [0, 0, 2]]) @ np.linalg.inv(mixing)
    model = StateSpace(np.zeros((3, 3)), -jordan, np.eye(3), np.zeros((3, 3)), np.ones(3))
    root = lambertw(-2)
    np.testing.assert_allclose(rhp_roots(model), [root] * 3 + [root.conjugate()] * 3, rtol=1e-6)


def test_integrator_hidden_by_a_singular_gain():
    G = TransferMatrix([[lag(1, 3, 1), lag(2, 5, 1.5)], [lag(1, 4, 2), lag(2, 2, 1)]])
    model = closed_loop(G, np.eye(2) * (0.02 / s)).system("r", "y").realization()
    assert kind(model) == "marginal"
    assert "s = 0" in stability(model).reason


def test_tyreus_rings_but_is_stable():
    G = ex.TYREUS * ex.TYREUS_N
    model = ex.inner_loop(G).realization()
    assert kind(model) == "stable"
    assert (
        kind(closed_loop(ex.TYREUS, ex.tyreus_controller()).system("r", "y").realization())
        == "stable"
    )
    # Moving every root to the right by 0.012 brings the slowest, and the pair that rings, across.
    growth = np.concatenate([np.ones(3), np.exp(0.012 * model.delays)])
    A = model.A + 0.012 * np.eye(len(model.A))
    roots = rhp_roots(StateSpace(A, model.B * growth, model.C, model.D * growth, model.delays))
    roots -= 0.012
    np.testing.assert_allclose(roots, [-0.0023, -0.0114 + 0.8747j, -0.0114 - 0.8747j], atol=1e-4)
    np.testing.assert_allclose(
        np.linalg.det(np.eye(3) - ex.cross_elements(G).values(roots)), 0, atol=1e-8
    )


@pytest.mark.parametrize("seed", range(25))
def test_random_loops_agree_with_pade_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 4)
    G = ex.random_plant(rng, n, coupling=1.0)
    K = TransferMatrix(np.diag(ex.loops_for(G, rng.uniform(0.1, 1.8))))
    model = closed_loop(G, K).system("r", "y").realization()
    poles = ex.pade_poles(model)
    expected = poles[poles.real > 0]

    time = 10 ** rng.uniform(-3, 4)
    x, w = (10 ** rng.uniform(-5, 5, size) for size in (len(model.A), len(model.D)))
    A, B = model.A * x / x[:, None] / time, model.B * w / x[:, None] / time
    scaled = StateSpace(
        A, B, model.C * x / w[:, None], model.D * w / w[:, None], model.delays * time
    )
    assert stability(model).stable == stability(scaled).stable == (not expected.size)
    found = rhp_roots(scaled) * time
    np.testing.assert_allclose(np.sort(abs(found)), np.sort(abs(expected)), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_a_double_root_at_the_origin_blurred_by_rounding(seed):
    # s + a·(e^(−s) − 1) has a double root at 0 when a = 1; the other state is stable.
    mixing = np.random.default_rng(seed).normal(size=(2, 2))
    unmixing = np.linalg.inv(mixing)
    A, B = (mixing @ np.diag(d) @ unmixing for d in ([1, -2], [-1, 0.5]))
    assert kind(StateSpace(A, B, np.eye(2), np.zeros((2, 2)), np.ones(2))) == "marginal"
