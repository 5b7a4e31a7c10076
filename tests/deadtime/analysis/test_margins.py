import control
import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, lag, s
from deadtime.analysis.sampled_elements import zoh
from tests.deadtime.analysis import examples as ex


@pytest.mark.parametrize("time", [1e-3, 1, 1e4])
def test_pi_on_a_lag_with_dead_time(time):
    m = cl.margins(lag(10, 10 * time, 5 * time) * ex.pi(0.1, 10 * time))
    assert (m.gain, m.phase) == pytest.approx((np.pi, 90 - np.degrees(0.5)))
    assert (m.gain_frequency * time, m.phase_frequency * time) == pytest.approx((np.pi / 10, 0.1))
    assert m.stable and "61.35°" in repr(m) and "61.35°" in m._repr_html_()


@pytest.mark.parametrize(
    ("L", "gain", "phase"),
    [
        (0, np.inf, np.inf),
        (lag(0.5, 1), np.inf, np.inf),
        (1e-9 / s, np.inf, 90),
        (1e9 / (s + 1), np.inf, 90),
        (lag(-0.25, 1), 4, np.inf),
        (0.5 * exp(-s), 2, np.inf),
        (0.2 * (4 * s + 1) / (s + 1) * exp(-s), 1.25, np.inf),
        (2 / (s - 1), 0.5, 60),
        (7 * exp(-s) / s, np.pi / 14, 90 - np.degrees(7) + 360),
        (1 / s**2, np.inf, 0),
        (cl.TransferMatrix([[exp(-s) / s]]), np.pi / 2, 90 - np.degrees(1)),
    ],
)
def test_closed_forms(L, gain, phase):
    m = cl.margins(L)
    assert (m.gain, m.phase) == pytest.approx((gain, phase), abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_margin_is_the_distance_to_instability(seed):
    rng = np.random.default_rng(seed)
    L = lag(1, rng.uniform(1, 5, 2), rng.uniform(0.5, 2)) * ex.pi(0.3, 5)
    if seed % 3 == 1:  # a resonance makes a later crossing the worst
        L = L / (s**2 / 9 + 0.004 * s + 1) * 0.5
    if seed % 3 == 2:
        L = L + lag(0.3, 0.2, rng.uniform(3, 9))
    m = cl.margins(L)
    assert m.stable and cl.is_stable(L, 0.99 * m.gain) and not cl.is_stable(L, 1.01 * m.gain)
    assert L(1j * m.gain_frequency) * m.gain == pytest.approx(-1)
    assert L(1j * m.phase_frequency) == pytest.approx(-np.exp(1j * np.radians(m.phase)))


@pytest.mark.parametrize(
    "L",
    [lag(3, [1, 2, 3]), 5 * (s + 1) ** 2 / s**3 * lag(1, [0.02, 0.01]), (1 - s) / (s * (s + 3))],
)
def test_against_python_control(L):
    import control

    m = cl.margins(L)
    expected = control.margin(control.tf(L.num, L.den))
    assert (m.gain, m.phase, m.gain_frequency, m.phase_frequency) == pytest.approx(expected)


def test_a_matrix_has_no_margins():
    with pytest.raises(ValueError, match="one loop"):
        cl.margins(ex.REACTOR)


@pytest.mark.parametrize(
    ("times", "printed", "true"),
    [
        ((5, 5, 10, 10, 2), (-3.948, 1), (-3.948, 1)),
        ((2, 2, 1, 1, 10), (-0.734, 0.505), (-0.25, 0.25)),
        ((10, 0.1, 1, 1, 20), (-0.476, 0.310), (-0.1988, 0.1983)),
        ((2, 2, 1, 1, 0), (-0.25, 0.25), (-np.inf, 0.25)),
        ((10, 0.1, 1, 1, 0), (-1, 1), (-np.inf, 2 / 10.1)),
        ((0, 0, 0, 0, 1), (-1, 1), (-1, 1)),
    ],
)
def test_wade_limits(times, printed, true):
    limits = cl.wade_limits(*times)
    assert limits.printed == pytest.approx(printed, abs=5e-4)
    assert limits.true == pytest.approx(true, abs=5e-4)


@pytest.mark.parametrize("seed", range(15))
def test_true_limits_are_where_the_inner_loop_turns_unstable(seed):
    t11, t22, t12, t21, delay = 10 ** np.random.default_rng(seed).uniform(-1, 1.3, 5)
    limits = cl.wade_limits(t11, t22, t12, t21, delay)
    loop = lag(1, [t12, t21], delay) / lag(1, [t11, t22])
    for true, printed in zip(limits.true, limits.printed, strict=True):
        assert cl.is_stable(loop, -0.998 * true) and not cl.is_stable(loop, -1.002 * true)
        assert abs(true) <= abs(printed) * (1 + 1e-9)


def test_wade_limits_refuse_a_prediction():
    with pytest.raises(ValueError, match="other configuration"):
        cl.wade_limits(1, 1, 1, 1, -2)


def test_a_sampled_loop():
    m = cl.margins(control.tf(2, [1, 3, 2, 0]).sample(0.05))
    assert (m.gain, m.phase) == pytest.approx((2.793, 31.54), rel=2e-4)
    assert m.stable


@pytest.mark.parametrize("form", [control.tf, control.ss, lambda L: zoh(lag(2, 5, 12), 0.2)])
def test_a_long_sampled_dead_time_in_each_form(form):
    L = zoh(lag(2, 5, 12), 0.2).to_control()
    m = cl.margins(form(L))
    assert L(np.exp(0.2j * m.gain_frequency)) == pytest.approx(-1 / m.gain)
    assert L(np.exp(0.2j * m.phase_frequency)) == pytest.approx(-np.exp(1j * np.radians(m.phase)))
    assert m.gain == pytest.approx(cl.margins(lag(2, 5, 12.1)).gain, rel=1e-3)
    assert not m.stable


@pytest.mark.parametrize(("period", "nyquist"), [(0.1, 10 * np.pi), (True, np.pi)])
def test_a_margin_at_the_nyquist_frequency(period, nyquist):
    m = cl.margins(control.tf(0.5, [1, -1], period))
    assert (m.gain, m.gain_frequency) == pytest.approx((4, nyquist))
    assert m.phase == pytest.approx(90 - np.degrees(np.arcsin(0.25)))
    assert m.stable
    assert not cl.margins(control.tf(2.1, [1, -1], period)).stable


def test_a_phase_that_has_wrapped():
    # The resonance passes 1 for the last time at ω = 1.2, where the dead time is set to −822.5°.
    resonance = 1 / (s**2 + 0.1 * s + 1)
    resonance /= abs(resonance(1.2j))
    delay = (np.radians(180 + 822.5) + np.angle(resonance(1.2j))) / 1.2
    m = cl.margins(resonance * exp(-delay * s))
    assert (m.phase, m.phase_frequency) == pytest.approx((-102.5, 1.2))
    assert "-102.5°" in repr(m)


@pytest.mark.parametrize("period", [2, 0.2, 0.002])
@pytest.mark.parametrize("seed", range(4))
def test_a_loop_sampled_fast_is_the_continuous_one_half_a_sample_late(seed, period):
    rng = np.random.default_rng(seed)
    L = lag(1, [100, 80, 50, 20, 10]) * ex.pi(rng.choice([0.3, 3]), rng.uniform(80, 120))
    turned = control.similarity_transform(
        control.ss(L.to_control()), np.diag(10.0 ** -np.arange(6))
    )
    turned = control.similarity_transform(turned, np.linalg.qr(rng.normal(size=(6, 6)))[0])
    late = control.ss(control.tf(1, [1, *[0] * 10 * seed], period))
    m = cl.margins(turned.sample(period) * late)
    expected = cl.margins(L * exp(-(10 * seed + 0.5) * period * s))
    assert (m.gain, m.phase) == pytest.approx((expected.gain, expected.phase), rel=1e-3)
    assert m.stable == expected.stable


def test_a_transfer_function_that_rounding_has_spoilt_gets_a_warning():
    L = (lag(1, [80, 50, 20, 10]) * 0.003 / s).to_control()
    assert cl.margins(L.sample(0.5)).phase == pytest.approx(63.78, abs=0.02)
    with pytest.warns(UserWarning, match="control.ss before"):
        cl.margins(L.sample(0.02))


def test_a_loop_of_zero_and_one_of_minus_one():
    assert cl.margins(0 * s).stable and np.isinf(cl.margins(0 * s).gain)
    assert not cl.margins(-1).stable


def test_an_improper_loop_with_a_dead_time_has_no_gain_margin():
    found = cl.margins(0.1 * (s + 1) * exp(-s))
    assert (found.gain, found.gain_frequency, found.stable) == (pytest.approx(0), np.inf, False)


def test_a_wired_loop_without_dead_time_has_the_textbook_margin():
    found = cl.margins(cl.Diagram(1).connect("e", "y", lag(4, [1, 1, 1])).system("e", "y"))
    assert (found.gain, found.gain_frequency) == pytest.approx((2, np.sqrt(3)))


@pytest.mark.parametrize("numerator", [[1, 0, 0], [-1, 0]], ids=["predicts", "1 + L(∞) = 0"])
def test_a_discrete_loop_that_cannot_be_closed_is_not_stable(numerator):
    assert not cl.margins(control.tf(numerator, [1, -0.5], 1)).stable


def test_a_discrete_matrix_has_no_margins():
    with pytest.raises(ValueError, match="one discrete SISO loop"):
        cl.margins(control.ss(0.5 * np.eye(2), np.eye(2), np.eye(2), 0, 1))


def test_an_improper_inner_loop_without_dead_time_bears_negative_gains_only():
    def is_stable(K):  # of (s + 1) − K·(2s + 1)(3s + 1)
        return np.roots([-6 * K, 1 - 5 * K, 1 - K]).real.max() < 0

    assert cl.wade_limits(2, 3, 1, 0, delay=0).true == pytest.approx((-np.inf, 0))
    assert [is_stable(K) for K in (-1e6, -1, -1e-6, 1e-6)] == [True, True, True, False]
