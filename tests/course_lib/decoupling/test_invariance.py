"""Correction members against G⁻¹·Gv solved point by point, and against simulation."""

import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, lag, s
from tests.reference import random_plant

X = np.array([0.003j, 0.02 + 0.05j, 0.4j, 2j])
P1, P2 = cl.QuadrupleTank(), cl.QuadrupleTank((0.45, 0.35))


def exact(G, Gv, x=X):
    return np.linalg.solve(G.values(x), Gv.values(x))


def disturbances(rng, n, count, delay):
    def element():
        return lag(rng.normal(), rng.uniform(2, 9, 2), delay * rng.uniform(1, 1.3))

    return cl.TransferMatrix([[element() for _ in range(count)] for _ in range(n)])


@pytest.mark.parametrize(("n", "count"), [(1, 1), (2, 1), (2, 2), (2, 3), (3, 2), (5, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_absolute_invariance_with_dead_times(n, count, seed):
    rng = np.random.default_rng(seed)
    G, Gv = random_plant(rng, n), disturbances(rng, n, count, delay=4)
    KC = cl.correction_members(G, Gv)
    assert KC.realization().values(X) == pytest.approx(exact(G, Gv), abs=1e-8)
    assert cl.is_stable(KC)


def test_the_outputs_stay_still_behind_a_decoupler_with_extra_delay():
    G = cl.plants.reactor()
    Gv = cl.TransferMatrix([[lag(-4.2, 3.4, 0.45)], [lag(-0.6, 2, 0.5)]])
    K = cl.decentralized([cl.pi(0.157, 4.57), cl.pi(0.244, 1.8)], cl.inverted_decoupler(G))
    test = {"t_end": 20, "disturbances": [cl.Step(0, 1)], "disturbance_model": Gv}
    fed = cl.simulate(G, K.with_feedforward(cl.correction_members(G, Gv)), **test)
    assert abs(fed.y).max() < 1e-3 * abs(cl.simulate(G, K, **test).y).max()


def test_only_the_member_that_would_predict_is_refused_and_then_delayed():
    G = cl.plants.reactor()
    Gv = cl.TransferMatrix([[lag(1, 3, 0.3)], [0]])  # in time for u₁, 0.1 h too early for u₂
    with pytest.raises(
        cl.DesignError, match=r"KC₂₁ would need its input 0\.1 h.*\n.*compensate=True"
    ):
        cl.correction_members(G, Gv)
    late = np.exp(-np.outer(X, [0, 0.1]))[:, :, None]
    KC = cl.correction_members(G, Gv, compensate=True)
    assert KC.realization().values(X) == pytest.approx(exact(G, Gv) * late)


@pytest.mark.parametrize("G", [P1.G, cl.plants.reactor()], ids=["written out", "loop"])
def test_an_improper_member_asks_for_a_filter(G):
    Gv = cl.TransferMatrix([[exp(-s)], [2 * exp(-s)]])
    for keywords in ({}, {"compensate": True}):
        with pytest.raises(cl.DesignError, match=r"improper.*\n.*t_f"):
            cl.correction_members(G, Gv, **keywords)
    KC = cl.correction_members(G, Gv, t_f=2)
    assert KC.realization().values(X) == pytest.approx(exact(G, Gv) / (2 * X + 1)[:, None, None])


@pytest.mark.parametrize("extra", [0, 2], ids=["written out", "loop"])
def test_a_right_half_plane_zero_is_mirrored(extra):
    rows = [[*row, *[lag(0.01, [50, 9])] * extra] for row in P2.G.rows]
    rows += [[lag(3 if j == i else 0.1, 9 + j) for j in range(4)] for i in range(2, 2 + extra)]
    G = cl.TransferMatrix(rows)
    Gv = cl.TransferMatrix([*P2.Gv.rows, *[[lag(1, 20), 0]] * extra])
    with pytest.raises(cl.DesignError, match=r"unstable.*\n.*compensate=True"):
        cl.correction_members(G, Gv)
    KC, (z,) = cl.correction_members(G, Gv, compensate=True), cl.rhp_zeros(G)
    mirror = ((z - X) / (z + X))[:, None, None]
    assert KC.values(X) == pytest.approx(exact(G, Gv) * mirror, abs=1e-7)
    assert np.linalg.eigvals(KC.realization().A).real.max() < 0


def test_a_zero_among_dead_times_is_refused_with_a_way_out():
    G = cl.TransferMatrix([[P2.G[0, 0], P2.G[0, 1] * exp(-5 * s)], P2.G.rows[1]])
    with pytest.raises(cl.DesignError, match="approximate"):
        cl.correction_members(G, P2.Gv, compensate=True)


@pytest.mark.parametrize("G", [P2.G, cl.plants.tyreus(), cl.plants.hvac()])
def test_a_load_at_the_inputs_needs_no_inverse(G):
    assert cl.correction_members(G, G) == cl.diagonal([1] * G.shape[0])


def test_an_input_that_the_disturbance_never_reaches_stays_still():
    G = cl.TransferMatrix(
        [[lag(1, 3 + j, 1 + j / 7) if j <= i else 0 for j in range(4)] for i in range(4)]
    )
    Gv = cl.TransferMatrix([[0], [lag(1, 2, 3)], [0], [lag(1, 5, 2)]])
    assert cl.correction_members(G, Gv).values(X) == pytest.approx(exact(G, Gv))


def test_approximate_members_follow_the_pairs():
    KC = cl.correction_members(P2.G, P2.Gv, invariance="approximate")
    assert KC == cl.TransferMatrix([[0, 1.5 / (0.55 * 8)], [1.5 / (0.65 * 8), 0]])


@pytest.mark.parametrize(("outputs", "expected"), [(None, [2, 0]), ([0, 1], [0, 1])])
def test_approximate_members_cancel_each_disturbance_on_its_output(outputs, expected):
    G = random_plant(np.random.default_rng(1), 3)
    gains = [[0.2, 3], [0.1, 1], [-2, 0.5]]
    Gv = cl.TransferMatrix([[lag(gain, 6, 9) for gain in row] for row in gains])
    KC = cl.correction_members(
        G, Gv, invariance="approximate", configuration="3-1-2", outputs=outputs
    )
    left = (Gv - G * KC).values(X)
    assert abs(left[:, expected, [0, 1]]).max() < 1e-12
    assert np.count_nonzero(KC(1j)) == 2
    assert all(KC[[1, 2, 0][i], j].gain for j, i in enumerate(expected))


@pytest.mark.parametrize(
    ("G", "Gv", "keywords", "words"),
    [
        (P1.G, [[1, 2]], {}, "a row for each"),
        (P1.G, P1.Gv, {"invariance": "exact"}, "absolute"),
        (P1.G, P1.Gv, {"configuration": "2-1"}, "does not depend"),
        (P1.G, P1.Gv, {"invariance": "approximate", "outputs": [1, 2]}, "from 0 to 1"),
        (P1.G, P1.Gv, {"t_f": 0}, "t_f"),
        (P1.G, [[1 + exp(-s)], [0]], {}, "several dead times"),
        ([[1, 2], [2, 4]], [[1], [0]], {}, "singular"),
        (cl.QuadrupleTank((0.5, 0.5)).G, P1.Gv, {"t_f": 1}, "singular"),
        (P1.Gv, P1.Gv, {"invariance": "approximate", "configuration": "2-1"}, "g₁₂ is zero"),
    ],
)
def test_bad_input_is_named(G, Gv, keywords, words):
    with pytest.raises(ValueError, match=words):
        cl.correction_members(G, Gv, **keywords)


DELAYED = cl.TransferMatrix([[lag(1, 1, 1), lag(0.2, 3, 2)], [lag(0.3, 2, 3), lag(1, 2, 1)]])


def test_one_member_may_be_written_out_beside_one_that_is_a_loop():
    Gv = cl.TransferMatrix([[DELAYED[0, 0], lag(1, 9, 3)], [DELAYED[1, 0], lag(2, 7, 3)]])
    KC = cl.correction_members(DELAYED, Gv)
    assert KC(0.3j) == pytest.approx(np.linalg.solve(DELAYED(0.3j), Gv(0.3j)), abs=1e-12)


def test_disturbances_that_act_alike_are_each_cancelled_where_they_are_largest():
    Gv = cl.TransferMatrix([[lag(1, 9, 3), lag(2, 9, 3)], [lag(2, 7, 3), lag(4, 7, 3)]])
    KC = cl.correction_members(DELAYED, Gv, invariance="approximate")
    assert KC(0.3j) == pytest.approx(np.array([[0, 0], Gv(0.3j)[1] / DELAYED[1, 1](0.3j)]))


def test_a_disturbance_that_integrates_cannot_be_held_off_through_a_loop():
    with pytest.raises(cl.DesignError, match=r"the path .* with a pole at s = 0"):
        cl.correction_members(DELAYED, [[lag(1, 9, 3) / s], [lag(2, 7, 3)]])


@pytest.mark.parametrize("T", [0.1, 0.7, 1, 2, 3, 5, 11, 13])  # rounding falls on either side
def test_an_inverse_that_would_ring_for_ever_cannot_be_compensated(T):
    rows = np.diag([lag(1, T)] * 4).tolist()
    rows[0][1], rows[1][0] = lag(8, [T] * 3), lag(-1, [T] * 2)  # 1 + 8/(Ts + 1)³ is 0 at ±√3·j/T
    with pytest.raises(cl.DesignError, match="pole on the imaginary axis"):
        cl.correction_members(rows, [[lag(1, [3, 4])]] * 4, compensate=True)
