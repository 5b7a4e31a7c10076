"""Our systems and python-control's, each in the other's hands."""

import math
import operator
import pickle

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest

import deadtime as dt
from deadtime import exp, lag, s

X = np.array([0.3j, 1 + 2j])
OMEGA = np.geomspace(1e-3, 10, 600)
NAMES = {"inputs": ["steam", "water"], "outputs": ["top", "bottom"]}
THEIRS = control.tf([[[2], [1]], [[1], [3]]], [[[5, 1], [6, 1]], [[4, 1], [3, 1]]], **NAMES)
RATIONAL = dt.TransferMatrix([[lag(2, 5), lag(1, 6)], [lag(1, 4), lag(3, 3)]], **NAMES)
G = dt.TransferMatrix(
    [[lag(2, 5, 1), lag(1, 6, 2), 1], [lag(1, 4, 2), lag(3, 3, 1), 1 / s]],
    ["a", "b", "c"],
    ["top", "bottom"],
    "min",
)
LOOP = 0.1 * exp(-5 * s) / s


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("form", [control.tf, control.ss])
@pytest.mark.parametrize("ours", [exp(-2 * s), 1 + lag(1, 2, 3)])
@pytest.mark.parametrize("combine", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic_in_either_order(form, ours, combine):
    theirs = form(control.tf([2, 1], [5, 1]))
    assert combine(ours, theirs)(X) == pytest.approx(combine(ours(X), theirs(X)))
    # The division of python-control's transfer function does not give the other operand a turn.
    if (form, combine) != (control.tf, operator.truediv):
        assert combine(theirs, ours)(X) == pytest.approx(combine(theirs(X), ours(X)))


def test_matrices_multiply_in_the_order_written():
    wide = G[:, :2]
    assert (THEIRS * wide)(1j) == pytest.approx(THEIRS(1j) @ wide(1j))
    assert (wide * THEIRS)(1j) == pytest.approx(wide(1j) @ THEIRS(1j))
    assert THEIRS == RATIONAL != 2 * THEIRS
    assert lag(2, 5) == control.ss(THEIRS[0, 0]) != lag(2, 5, 1)
    assert exp(-2 * control.tf("s")) == exp(-2 * s)


def test_names_survive_both_ways():
    for ours in (
        dt.from_control(THEIRS),
        dt.TransferMatrix(THEIRS),
        THEIRS * exp(-s),
        THEIRS + np.eye(2) * exp(-s),
        dt.from_control(RATIONAL.to_control()),
    ):
        assert (ours.inputs, ours.outputs) == (RATIONAL.inputs, RATIONAL.outputs)
    for theirs in (G.to_control(2), G.to_control(omega=OMEGA)):
        assert (theirs.input_labels, theirs.output_labels) == (["a", "b", "c"], ["top", "bottom"])


def test_the_names_of_one_loop_reach_a_run_and_come_back():
    g = control.tf(2, [5, 1], inputs="steam", outputs="level") * exp(-s)
    run = dt.simulate(g, 0.5, 10, [dt.Step(0, 0)])
    assert (run.inputs, run.outputs) == (("steam",), ("level",))
    assert g.to_control(1).output_labels == ["level"]


def test_default_and_awkward_names():
    plain = dt.TransferMatrix(RATIONAL.rows).to_control()
    assert plain.input_labels == ["u[0]", "u[1]"]
    assert dt.from_control(plain).inputs == ("u₁", "u₂")
    tagged = dt.TransferMatrix(RATIONAL.rows, ["FC1.OP", "FC2.OP"], ["T", "T"])
    assert dt.from_control(tagged.to_control()).inputs == tagged.inputs


@pytest.mark.parametrize("seed", range(12))
def test_a_state_space_model_keeps_its_values_and_its_loop_its_verdict(seed):
    random = np.random.default_rng(seed)
    A, B, C = (random.normal(size=shape) for shape in ((4, 4), (4, 2), (2, 4)))
    model = control.ss(A - np.eye(4), B, C, 0)
    assert (1 * exp(0 * s) * model)(X) == pytest.approx(model(X))
    K = random.normal(size=(2, 2))
    assert dt.is_stable(model, K) == (np.linalg.eigvals(model.A - B @ K @ C).real.max() < 0)


def test_their_margins_of_our_data():
    gain, phase, *frequencies = control.margin(LOOP.to_control(omega=OMEGA))
    assert (gain, phase) == pytest.approx((np.pi, 90 - np.degrees(0.5)), rel=1e-5)
    assert frequencies == pytest.approx([np.pi / 10, 0.1], rel=1e-5)


def test_their_plots_of_our_data():
    data = LOOP.to_control(omega=OMEGA)
    phase = control.bode_plot(data).lines[1, 0][0].get_ydata()
    assert phase == pytest.approx(-90 - np.degrees(5 * OMEGA))
    plt.figure()
    control.bode_plot(data, display_margins=True)
    plt.figure()
    curve = control.nyquist_plot((0.5 * lag(1, 5, 2)).to_control(omega=OMEGA))
    drawn = np.ravel(curve.lines)[0][0].get_xdata()
    assert drawn[-1] == pytest.approx(0.5 * lag(1, 5, 2)(10j).real)
    plt.figure()
    sigma = control.singular_values_response(G.to_control(omega=OMEGA), OMEGA)
    largest = control.singular_values_plot(sigma).lines[0][0].get_ydata()
    assert largest == pytest.approx(np.linalg.norm(G.values(1j * OMEGA), 2, axis=(1, 2)))


def test_sub_plants_and_the_transpose():
    part = G[::-1, [0, 2]]
    assert (part.outputs, part.inputs, part.time_unit) == (("bottom", "top"), ("a", "c"), "min")
    assert (G.T.inputs, G.T.outputs) == (G.outputs, G.inputs)
    assert dt.TransferMatrix(G.rows).T.inputs == ("u₁", "u₂")
    for system in (G, dt.feedback(G, np.ones((3, 2)))):
        assert system[::-1, [0, 2]](1j) == pytest.approx(system(1j)[::-1, [0, 2]])
        assert system[1, :](1j) == pytest.approx(system(1j)[[1]])
        assert system[:, np.array([True, False, True])](1j) == pytest.approx(system(1j)[:, ::2])
        assert system.T(1j) == pytest.approx(system(1j).T)


def test_a_plain_name_for_each_meaning_of_gain():
    g = lag(2, 5)
    assert (g.static_gain, g.leading_coefficient, g.gain) == pytest.approx((2, 0.4, 0.4))
    assert G.static_gain == pytest.approx(np.array([[2, 1, 1], [1, 3, np.inf]]))
    assert dt.feedback(lag(2, 5, 1)).static_gain == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: np.exp(-2 * s), r"write exp\(-2 \* s\)"),
        (lambda: math.exp(-2 * s), r"write exp\(-2 \* s\)"),
        (lambda: np.e ** (-2 * s), r"write exp\(-2 \* s\)"),
        (lambda: control.tf(1, [1, 1], 0.1) * exp(-s), r"discrete time \(dt = 0.1\)"),
        (lambda: dt.dc_gain(LOOP.to_control(omega=OMEGA)), "Frequency data is not a model"),
        (lambda: dt.margins(control.nlsys(None, np.sin, inputs=1, outputs=1)), "linearize"),
        (lambda: LOOP.to_control(), r"omega=.*pade_order="),
        (lambda: LOOP.to_control(2, omega=OMEGA), "not both"),
        (lambda: LOOP.to_control(omega=[0, 1]), "not finite at frequency 0"),
        (lambda: LOOP.to_control(omega=1), "two or more"),
        (lambda: LOOP.to_control(omega=1j * OMEGA), "real number"),
        (lambda: G[2:, :], "count from 0"),
        (lambda: G[[0, 2], 0], "count from 0"),
        (lambda: G[0.5, 0], "a row and a column"),
    ],
)
def test_a_slip_gets_its_remedy(call, message):
    with pytest.raises((TypeError, ValueError, IndexError), match=message):
        call()


def test_frequency_data_is_exact_wherever_python_control_reads_it():
    loop = lag(1.5, [12, 12], delay=4) / lag(1, [8, 8])
    data = loop.to_control(omega=np.geomspace(1e-3, 8, 12))
    assert data(9.5j) == pytest.approx(loop(9.5j))
    assert data([0.33j, 20j]) == pytest.approx(loop([0.33j, 20j]))
    assert control.nyquist_response(data, warn_encirclements=False).count == 0
    sigma = control.singular_values_response(G.to_control(omega=[0.02, 0.5, 7]))
    expected = np.linalg.svd(G.values(1j * sigma.omega), compute_uv=False)
    assert abs(sigma.frdata[:, 0].T) == pytest.approx(expected)


def test_frequency_data_stays_exact_through_arithmetic_and_pickling():
    g, k, x = lag(2, 5, 1), control.tf([3, 1], [4, 0]), np.array([1e-3j, 0.3j, 40j])
    data = g.to_control(omega=np.geomspace(0.1, 1, 5))
    for found, expected in [
        (data * k, g(x) * k(x)),
        (k * data, g(x) * k(x)),
        (1 / (1 + data * k), 1 / (1 + g(x) * k(x))),
        (k - data / 2, k(x) - g(x) / 2),
        (control.feedback(data, k), g(x) / (1 + g(x) * k(x))),
        (control.series(data, data), g(x) ** 2),
    ]:
        assert pickle.loads(pickle.dumps(found))(x) == pytest.approx(expected)
    measured = control.frd(k, data.omega)
    assert (data * measured).frdata == pytest.approx(data.frdata * measured.frdata)


@pytest.mark.parametrize("seed", [33, 42, 54, 96])
def test_a_random_model_with_a_double_pole(seed):
    np.random.seed(seed)  # noqa: NPY002, since rss draws from it
    model, t = control.rss(10, 1, 1), np.linspace(0, 5, 11)
    expected = np.asarray(control.step_response(model, t).outputs)
    assert dt.step_response(model, t) == pytest.approx(expected, abs=1e-4 * abs(expected).max())


def test_a_zero_cancels_one_half_of_a_double_pole_that_rounding_has_split():
    g = dt.TransferFunction(1, [-2], [-2 + 1e-8j, -2 - 1e-8j])
    assert dt.step_response(g, [1]) == pytest.approx([(1 - math.exp(-2)) / 2])


def test_the_dead_times_must_fit_the_system():
    with pytest.raises(ValueError, match="one number or a 1×1 matrix"):
        dt.from_control(control.tf(1, [1, 1]), delay=[1, 2])


@pytest.mark.slow
def test_a_model_whose_factors_rounding_hides_can_still_be_used():
    rates = np.geomspace(1e-3, 1e3, 60)  # a chain of lags, in coordinates that mix them all
    mix = np.linalg.qr(np.random.default_rng(1).normal(size=(60, 60)))[0]
    A = mix @ (np.diag(rates[1:], -1) - np.diag(rates)) @ mix.T
    model = control.ss(A, rates[0] * mix[:, :1], mix[:, -1:].T, 0)
    with pytest.raises(ValueError, match="Rounding hides the poles and zeros"):
        dt.from_control(model)
    assert dt.dc_gain(model) == pytest.approx(1)
