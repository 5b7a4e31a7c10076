import numpy as np
import pytest

import course_lib as cl
from course_lib import lag, s
from tests.reference import random_plant


def peak_db(G, K, omega):
    W = np.linalg.det(np.eye(G.shape[0]) + G.values(1j * omega) @ K.values(1j * omega)) - 1
    return 20 * np.log10(abs(W / (1 + W)).max())


def test_wood_and_berry():
    K = cl.blt(cl.plants.wood_berry())
    kp, ti = np.transpose([cl.pi_settings(k) for k in K.controllers])
    assert K.detuning == pytest.approx(2.545, abs=2e-3)
    assert kp == pytest.approx([0.375, -0.0754], rel=2e-3)
    assert ti == pytest.approx([8.29, 23.6], rel=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_peak_is_two_decibels_a_loop_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n, unit = 2 + seed % 3, 10 ** rng.uniform(-3, 3)
    G = cl.diagonal(10 ** rng.uniform(-4, 4, n)) * random_plant(rng, n, unit)
    K = cl.blt(G)
    peak = peak_db(G, K, np.geomspace(1e-4, 1e2, 20000) / unit)
    assert cl.is_stable(G, K)
    assert peak == pytest.approx(2 * n, abs=0.01) or (K.detuning <= 1 and peak < 2 * n)


def test_exchanged_inputs_get_the_same_loops():
    G = cl.plants.wood_berry()
    K = cl.blt(G * np.eye(2)[::-1], "2-1")
    assert K.configuration == "2-1"
    assert K.controllers[1](1j) == pytest.approx(cl.blt(G).controllers[1](1j))


def test_a_level_is_tuned_too():
    G = cl.diagonal([1 / s, 1]) * cl.TransferMatrix(
        [[lag(0.1, 0, 2), lag(0.03, 0, 3)], [lag(0.5, 8, 2), lag(2, 10, 1)]]
    )
    assert peak_db(G, cl.blt(G), np.geomspace(1e-4, 10, 9000)) == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(
    ("G", "configuration", "cause"),
    [
        (cl.QuadrupleTank().G, None, "no ultimate gain"),
        (cl.plants.unstable(), None, "unstable"),
        (cl.plants.wood_berry(), "2-1", "Niederlinski"),
        ([[0, lag(1, 2, 1)], [lag(1, 2, 1), 0]], None, "zero"),
    ],
)
def test_refusals_name_the_cause(G, configuration, cause):
    with pytest.raises(cl.DesignError, match=cause):
        cl.blt(G, configuration)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 16, 20])
def test_the_sharp_peaks_of_ringing_cross_elements_are_found(seed):
    rng = np.random.default_rng(seed)

    def cross():
        w, damping = 10 ** rng.uniform(-1, 0.5), 10 ** rng.uniform(-3, -1)
        return lag(rng.uniform(-0.5, 0.5), 0, rng.uniform(0, 3)) / (
            (s / w) ** 2 + 2 * damping * s / w + 1
        )

    own = [lag(1, rng.uniform(2, 10), rng.uniform(0.5, 2)) for _ in range(2)]
    G = cl.TransferMatrix([[own[0], cross()], [cross(), own[1]]])
    K = cl.blt(G)
    assert cl.is_stable(G, K)
    assert peak_db(G, K, np.geomspace(1e-2, 10, 150_000)) == pytest.approx(4, abs=0.05)


@pytest.mark.slow
def test_no_detuning_cures_an_unstable_element_that_no_loop_closes_round():
    with pytest.raises(cl.DesignError, match="No detuning factor up to 1000"):
        cl.blt([[lag(1, 1, 1), 1 / (s - 1)], [0, lag(1, 1, 1)]])
