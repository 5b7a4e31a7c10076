import control
import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, lag, s

X = np.array([0.3j, 1 + 2j, 0.07])
G = cl.TransferMatrix([[cl.lag(2, 5, 1), cl.lag(1, 6, 3)], [0.5, cl.lag(3, [2, 1], 0.4)]])


def test_shapes_follow_python_control():
    assert G(1j).shape == (2, 2)
    assert G(X).shape == (2, 2, 3)
    assert np.shape(G[0, 1](1j)) == ()


def test_the_product_is_the_series_product():
    A = np.array([[1.0, 2], [0, 3]])
    assert (G * A).values(X) == pytest.approx(G.values(X) @ A)
    assert (A * G).values(X) == pytest.approx(A @ G.values(X))
    assert (G * G / s).values(X) == pytest.approx(G.values(X) @ G.values(X) / X[:, None, None])


def test_feedback_round_a_matrix():
    loop = cl.feedback(np.eye(3) / (s + 1))
    assert loop(2j) == pytest.approx(np.eye(3) / (2j + 2))


def test_a_loop_with_delays_has_the_same_values_in_every_form():
    L = G.values(X)
    expected = np.linalg.solve(np.eye(2) + L, L)
    loop = cl.feedback(G)
    assert loop.values(X) == pytest.approx(expected)
    assert loop.realization().values(X) == pytest.approx(expected)
    assert loop[0, 1](X) == pytest.approx(expected[:, 0, 1])
    assert (np.eye(2) - loop).inv().values(X) == pytest.approx(np.eye(2) + L)
    assert (2 * loop * G).values(X) == pytest.approx(2 * expected @ L)


def test_an_algebraic_loop_is_solved_or_named():
    def loop(gain):
        return cl.Diagram(2).connect("u", "u", [[0, gain], [gain, 0]]).system("u", "u")

    assert cl.dc_gain(loop(0.5))[:, 0] == pytest.approx([4 / 3, 2 / 3])
    with pytest.raises(cl.DesignError, match="algebraic loop through u₁, u₂"):
        cl.dc_gain(loop(1))
    with pytest.raises(cl.DesignError, match="algebraic loop"):
        cl.feedback(-1)


def lag_with(pole, gain, delay):
    return gain * exp(-delay * s) / (s - pole)


@pytest.mark.parametrize("pole", [0, 0.4])
@pytest.mark.parametrize(
    ("rows", "copies"),
    [
        ([[(1, 1), (2, 3)], [None, None]], 1),  # a row
        ([[(1, 1), None], [(2, 3), None]], 1),  # a column
        ([[(1, 1), (2, 3)], [(3, 2), (1, 0.5)]], 2),
        ([[(1, 1), (2, 3)], [(3, 2), (6, 4)]], 1),  # one mode behind input and output delays
        ([[(1, 0), (2, 0)], [(3, 0), (6, 0)]], 1),
    ],
)
def test_a_shared_unstable_pole_is_realized_once(pole, rows, copies):
    others = iter([cl.lag(1, 2, 0.7), cl.lag(2, 3, 0.1)])
    plant = cl.TransferMatrix(
        [[lag_with(pole, *g) if g else next(others) for g in r] for r in rows]
    )
    model = plant.realization()
    assert np.sum(abs(np.linalg.eigvals(model.A) - pole) < 1e-6) == copies
    assert model.values(X) == pytest.approx(plant.values(X))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cl.TransferMatrix([[1, 2], [3]]), "ragged.*row 2 has 1"),
        (lambda: cl.TransferMatrix([1, 2]), "list of rows"),
        (lambda: cl.TransferMatrix([]), "list of rows"),
        (lambda: cl.TransferMatrix([[1, np.nan]]), "g₁₂.*NaN"),
        (lambda: cl.TransferMatrix([[1, "s"]]), "g₁₂.*str"),
        (lambda: cl.TransferMatrix([[control.tf(1, [1, 1], 0.1)]]), "g₁₁.*discrete"),
        (lambda: cl.TransferMatrix([[1]], inputs=["a", "b"]), "1 inputs, but 2 names"),
        (lambda: cl.TransferMatrix([[1, 2]]).det(), "square"),
        (lambda: cl.TransferMatrix([[s, s], [1, 1]]).inv(), "singular"),
        (lambda: G[2, 0], "count from 0"),
        (lambda: G[0], "row and a column"),
        (lambda: 1 + G, r"np\.eye"),
        (lambda: G * np.eye(3), "2×2 system after a 3×3"),
        (lambda: cl.Diagram(2).connect("a", "b", np.eye(3)), "cannot lead"),
        (lambda: cl.Diagram(2).connect("a", "b").system("a", "c"), "no signal 'c'"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises((ValueError, TypeError, IndexError), match=message):
        build()


def test_a_matrix_too_wide_for_a_page_has_its_long_elements_below_it():
    short, long = cl.lag(2, 5), cl.lag(2, [1.234, 2.345, 3.456, 4.567])
    assert "m_" not in cl.TransferMatrix([[long, 0], [0, short]])._repr_latex_()
    matrix, below = (
        cl.TransferMatrix([[long, short], [0, long]])._repr_latex_().split("end{bmatrix}")
    )
    assert "m_{1,1}" in matrix and "5 s + 1" in matrix and "1.234" not in matrix
    assert f"m_{{2,2}} = {long.formatted(latex=True)}" in below


def test_a_loop_has_a_value_at_the_pole_of_one_block_and_none_at_its_own():
    closed = cl.Diagram(1).connect("e", "y", 1 / s).connect("y", "e", -1).system("e", "y")
    assert closed([0, 1j]) == pytest.approx([1, 1 / (1 + 1j)])
    at_pole, beside = cl.Diagram(1).connect("y", "y", lag(1, 1)).system("y", "y")([0, 1j])
    assert np.isnan(at_pole) and beside == pytest.approx(1 - 1j)


def test_a_loop_has_no_elements_to_write_out():
    loop = cl.feedback(cl.plants.reactor(), 0.01 * np.eye(2))
    assert r"\ast" in cl.TransferMatrix([[loop[0, 0]]])._repr_latex_()
    with pytest.raises(TypeError, match="needs a TransferMatrix"):
        cl.inverted_decoupler(loop)


def test_a_plus_sign_a_foreign_object_and_an_array_without_axes():
    G = cl.plants.reactor()
    assert +G == G != "G"
    assert cl.dc_gain(np.array(2.0)) == pytest.approx(2)
