import os

import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, lag, s
from deadtime.analysis.mu import mu_upper_bound
from tests.deadtime.analysis import examples as ex


@pytest.fixture(scope="module")
def ab13md():
    if os.environ.get("CI"):
        import slycot
    else:
        slycot = pytest.importorskip("slycot")

    def bound(M, scalars):
        blocks = [1] * scalars + [len(M) - scalars] * (len(M) > scalars)
        return slycot.ab13md(M, np.array(blocks), np.full(len(blocks), 2))[0]

    return bound


@pytest.mark.parametrize(
    ("size", "scalars"), [(2, 2), (2, 1), (3, 3), (4, 2), (5, 5), (6, 3), (8, 4)]
)
def test_bound_against_slicot(ab13md, size, scalars):
    rng = np.random.default_rng(size + scalars)
    M = rng.normal(size=(40, size, size)) + 1j * rng.normal(size=(40, size, size))
    M[10:20] *= 10 ** rng.uniform(-2, 2, (10, size, size))
    M[20:30] = M[20:30].real
    M[30:] = np.eye(size) + 0.1 * M[30:]
    expected = [ab13md(matrix, scalars) for matrix in M]
    units = np.append(10 ** rng.uniform(-6, 6, scalars), np.ones(size - scalars))
    np.testing.assert_allclose(
        mu_upper_bound(M * units / units[:, None], scalars), expected, rtol=3e-3
    )


def test_bound_of_triangular_and_rank_one_matrices():
    a, b = np.array([1, 2j, -0.1, 0]), np.array([3, 1, 5j, 2])
    M = np.array([np.triu(np.full((4, 4), 1e3), 1) + np.diag(a), np.outer(a, b), np.zeros((4, 4))])
    np.testing.assert_allclose(mu_upper_bound(M, 4), [2, 5.5, 0], rtol=2e-3)


def test_reactor():
    result = cl.robustness(ex.REACTOR, ex.reactor_controller(), *ex.REACTOR_WEIGHTS)
    assert (result.mu_rs, result.mu_rp) == pytest.approx((0.2, 0.8043), rel=3e-3)
    assert "Robust performance" in repr(result)


def test_the_narrow_peak_of_tyreus(ab13md):
    K, (w_i, w_p) = ex.tyreus_controller(), ex.TYREUS_WEIGHTS
    result = cl.robustness(ex.TYREUS, K, w_i, w_p)
    assert (result.mu_rs, result.mu_rp) == pytest.approx((0.5993, 1.266), rel=5e-3)
    assert (result.omega_rs, result.omega_rp) == pytest.approx((0.875, 0.875), abs=3e-3)
    assert (result.rs.max(), result.rp.max()) == pytest.approx((result.mu_rs, result.mu_rp))
    for k in range(0, len(result.omega), len(result.omega) // 25):
        x = 1j * result.omega[k]
        g, c = ex.TYREUS(x), K.feedback_part()(x)
        S = np.linalg.inv(np.eye(3) + g @ c)
        M = np.block([[-w_i(x) * c @ S @ g, -w_i(x) * c @ S], [w_p(x) * S @ g, w_p(x) * S]])
        expected = ab13md(M[:3, :3], 3), ab13md(M, 3), np.linalg.norm(M[3:, 3:], 2)
        assert (result.rs[k], result.rp[k], result.nominal[k]) == pytest.approx(expected, rel=1e-2)


def test_the_worst_perturbation_makes_the_loop_singular():
    K, w_i = ex.tyreus_controller(), ex.TYREUS_WEIGHTS[0]
    result = cl.robustness(ex.TYREUS, K, w_i)
    delta, x = result.worst_perturbation, 1j * result.omega_rs
    np.testing.assert_allclose(abs(delta), 1 / result.mu_rs, rtol=2e-3)
    loop = K.feedback_part()(x) @ ex.TYREUS(x) * (1 + w_i(x) * delta)
    assert min(abs(1 + np.linalg.eigvals(loop))) < 1e-6
    assert np.isnan(result.mu_rp) and "performance" not in repr(result)


@pytest.mark.parametrize("time", [1e-3, 1, 1e4])
@pytest.mark.parametrize("damping", [0.3, 1e-2, 1e-5])
def test_a_resonance_of_any_width(damping, time):
    x = time * s
    result = cl.robustness(1 / (x * (x + 2 * damping)), 1, w_i=1)
    assert result.mu_rs == pytest.approx(1 / (2 * damping * np.sqrt(1 - damping**2)), rel=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_one_loop_against_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    L = lag(1, 2, rng.uniform(1, 5)) * ex.pi(0.1, 2) + lag(
        rng.uniform(0.2, 0.6), 0.1, rng.uniform(2, 9)
    )
    w_i, w_p = (0.3 * s + 0.1) / (0.1 * s + 1), 0.4 + 0.01 / s
    x = 1j * np.linspace(1e-5, 60, 200_000)
    rs, nominal = abs(w_i(x) * L(x) / (1 + L(x))), abs(w_p(x) / (1 + L(x)))
    result = cl.robustness(L, 1, w_i, w_p)
    expected = rs.max(), (rs + nominal).max(), nominal.max()
    assert (result.mu_rs, result.mu_rp, result.mu_np) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_highest_of_hundreds_of_ripples(seed):
    rng = np.random.default_rng(seed)
    delays = rng.uniform(1, 4, (3, 3)) + rng.uniform(3, 8, (3, 3)) * (1 - np.eye(3))
    gains = rng.uniform(0.15, 0.45, (3, 3)) * rng.choice([-1, 1], (3, 3))
    np.fill_diagonal(gains, 1)
    elements = np.dstack([gains, rng.uniform(8, 14, (3, 3)), delays])
    G = cl.TransferMatrix([[lag(*element) for element in row] for row in elements])
    loops = [cl.pid(4 / d, 10, 0.3 * d, filter_time=0.01 * d) for d in np.diag(delays)]
    K = cl.decentralized(loops, cl.inverted_decoupler(G, "1-2-3"))
    w, x = 2 * s / (0.05 * s + 1), 1j * np.arange(1, 80, 0.01)
    loop = K.values(x) @ (G := G * np.diag([1.1, 0.9, 1.1])).values(x)
    T = np.linalg.solve(np.eye(3) + loop, loop)
    highest = (abs(w(x)) * np.linalg.norm(T, 2, axis=(1, 2))).max()
    assert cl.small_gain(G, K, w).peak_input > 0.9995 * highest


@pytest.mark.parametrize("gain_margin", [2.5, 3, 3.3, 4, 5])
def test_a_broad_peak_is_found_between_unevenly_spaced_samples(gain_margin):
    """The search for one curve's peak crowds the grid on the flank of another's."""
    G = cl.plants.vinante_luyben()
    K = cl.centralized_inverted(G, gain_margin=gain_margin)
    w_i, w_p = (0.4 * s + 0.15) / (s + 1), (s / 2.6 + 0.01) / s
    x = 1j * np.linspace(0.3, 1.5, 300)
    S = np.linalg.inv(np.eye(2) + G.values(x) @ K.values(x))
    rows = np.hstack([w_i(x)[:, None, None] * K.values(x) @ S, -w_p(x)[:, None, None] * S])
    highest = mu_upper_bound(np.dstack([rows @ G.values(x), rows]), 2).max()
    assert cl.robustness(G, K, w_i, w_p).mu_rp == pytest.approx(highest, rel=3e-4)


def test_a_narrow_peak_that_is_level_with_the_end_of_the_axis_is_finite():
    """A tuner makes them so. Here the curve is |w_i|/2."""
    resonance = 1 / (s**2 + 0.1 * s + 1)
    top = cl.robustness(cl.diagonal([1, 1]), np.eye(2), [resonance, 0]).mu_rs
    high_pass = 2 * top * (1 - 1e-7) * s / (s + 1)
    result = cl.robustness(cl.diagonal([1, 1]), np.eye(2), [resonance, high_pass])
    assert result.mu_rs == pytest.approx(top, rel=1e-3)


def test_peaks_at_the_ends_of_the_axis():
    result = cl.robustness(lag(1, 1), 1 + 1 / s, w_i=0.3, w_p=0.5)
    assert (result.mu_rs, result.omega_rs) == (pytest.approx(0.3), 0)
    assert (result.mu_np, result.omega_np) == (pytest.approx(0.5), np.inf)
    assert cl.robustness(lag(1, 1), 2, w_i=0.1, w_p=1 / s).mu_rp == np.inf
    assert cl.robustness(lag(1, 1), 2, w_i=s**2).mu_rs == np.inf
    assert cl.robustness(0.5 * exp(-s), 1, w_i=s / (s + 1)).mu_rs == pytest.approx(1, rel=2e-3)


def test_a_weight_for_each_channel_in_any_units():
    G, K = cl.diagonal([lag(1, 1), lag(1, 1)]), np.eye(2) * (1 + 1 / s)
    for weights in ([0.1, 0.7], np.diag([0.1, 0.7]), cl.diagonal([0.1, lag(0.7, 1)])):
        assert cl.robustness(G, K, weights).mu_rs == pytest.approx(0.7)
    K, units = ex.reactor_controller().feedback_part(), np.diag([1e-5, 1e4])
    plain = cl.robustness(ex.REACTOR, K, *ex.REACTOR_WEIGHTS)
    scaled = cl.robustness(ex.REACTOR * units, np.linalg.inv(units) * K, *ex.REACTOR_WEIGHTS)
    np.testing.assert_allclose([scaled.mu_rs, scaled.mu_rp], [plain.mu_rs, plain.mu_rp], rtol=1e-3)


def test_refusals():
    with pytest.raises(cl.DesignError, match=r"pole at s = \+0\.0105"):
        cl.robustness(ex.TANK_P2, ex.inverted(ex.TANK_P2, [1, 1]), 0.2)
    with pytest.raises(ValueError, match=r"w_i.*each of 2"):
        cl.robustness(ex.TANK_P1, np.eye(2), [0.1, 0.1, 0.1])
    with pytest.raises(ValueError, match="diagonal"):
        cl.robustness(ex.TANK_P1, np.eye(2), ex.TANK_P1)
    with pytest.raises(ValueError, match="either"):
        cl.small_gain(ex.TANK_P1, np.eye(2))
    with pytest.raises(cl.DesignError, match="stable delta"):
        cl.small_gain(lag(1, 1), 1, 0.1 / (s - 1))
    with pytest.raises(cl.DesignError, match="equally many"):
        cl.small_gain(lag(1, 1), 1, perturbed=1 / (s - 1))


def test_small_gain_follows_equations_53_to_55():
    G, K = ex.TANK_P1, ex.inverted(ex.TANK_P1, [ex.pi(2, 20), ex.pi(3, 30)])
    error = np.array([[0.2, 0.1], [0, -0.3]])
    result = cl.small_gain(G, K, perturbed=G * (np.eye(2) + error))
    g, k = G.values(1j * result.omega), K.feedback_part().values(1j * result.omega)
    T_in = k @ np.linalg.inv(np.eye(2) + g @ k) @ g
    at_input, at_output = T_in @ error, g @ T_in @ error @ np.linalg.inv(g)
    np.testing.assert_allclose(result.input, np.linalg.norm(at_input, 2, axis=(1, 2)), rtol=1e-6)
    np.testing.assert_allclose(result.output, np.linalg.norm(at_output, 2, axis=(1, 2)), rtol=1e-6)
    np.testing.assert_allclose(result.radius_input, result.radius_output, rtol=1e-6)
    assert cl.small_gain(G, K, error).peak_input == pytest.approx(result.peak_input, rel=1e-3)
    assert cl.small_gain(G, K, 0.2).peak_input >= cl.robustness(G, K, 0.2).mu_rs


def test_a_sampled_controller_is_taken_with_its_hold():
    def controller(period):
        diagram = cl.Diagram(1).connect("r", "e").connect("y", "e", -1).connect("e", "m", 4)
        return cl.Controller(diagram, sample_time=period)

    result = cl.robustness(lag(1, 2), controller(0.5), w_i=1)
    x = 1j * np.linspace(1e-6, 2 * np.pi, 20_000)
    L = 4 / (2 * x + 1) * (1 - np.exp(-0.5 * x)) / (0.5 * x)
    assert result.mu_rs == pytest.approx(abs(L / (1 + L)).max(), rel=1e-4)
    assert result.omega[-1] == pytest.approx(2 * np.pi)
    with pytest.raises(cl.DesignError, match="not stable"):
        cl.robustness(lag(1, 2), controller(2), w_i=1)


@pytest.mark.parametrize("scale", [0.1, 1, 3, 10])
def test_rounding_near_the_integrators_does_not_stop_the_sweep(scale):
    elements = [
        [(0.2671, 83.83, 16.37), (-0.006926, 154.2, 0), (0.5015, 199.3, 0)],
        [(-1.327, 59.88, 0), (1.108, 233.1, 99.43), (0.09375, 100.1, 8.153)],
        [(-1.171, 212.6, 56.66), (0, 1, 0), (-1.307, 72.42, 70.92)],
    ]
    G = cl.TransferMatrix([[cl.lag(k, scale * T, scale * d) for k, T, d in r] for r in elements])
    loops = [cl.pi(kp, scale * ti) for kp, ti in [(4.319, 199.3), (0.7296, 282.9), (-1.029, 240.9)]]
    K = cl.decentralized(loops, configuration="3-2-1")
    x = 1j * np.geomspace(1e-5, 1, 4000) / scale
    loop = K.values(x) @ G.values(x)
    T = np.linalg.solve(np.eye(3) + loop, loop)
    low, high = abs(np.linalg.eigvals(T)).max(), np.linalg.norm(T, 2, axis=(1, 2)).max()
    assert 0.2 * low * 0.999 <= cl.robustness(G, K, 0.2).mu_rs <= 0.2 * high * 1.001


def test_no_error_unsettles_an_open_loop():
    assert np.isinf(cl.robustness(lag(1, 5), 0, w_i=0.2).worst_perturbation).all()


def test_a_perturbed_plant_must_have_the_models_size():
    with pytest.raises(ValueError, match="perturbed plant is 1×1, but G is 2×2"):
        cl.small_gain(cl.plants.reactor(), 0.01 * np.eye(2), perturbed=lag(1, 1))
