import numpy as np
import pytest

import course_lib as cl
from course_lib import Step, lag, s
from tests.reference import closed_loop_outputs, random_plant


@pytest.mark.parametrize("design", [cl.static_decoupler, cl.normalized_decoupler])
@pytest.mark.parametrize("seed", range(5))
def test_the_steady_state_is_decoupled(design, seed):
    G = random_plant(np.random.default_rng(seed), 2 + seed % 3)
    try:
        D = design(G)
    except cl.DesignError as error:
        assert "disagree on the sign" in str(error)
        assert (cl.rga(G) * cl.rnga(G)).min() < 0
        return
    gains = cl.dc_gain(G) @ cl.dc_gain(D.D)
    wanted = np.diag(cl.dc_gain(G)) if design is cl.static_decoupler else np.ones(len(gains))
    assert gains == pytest.approx(np.diag(wanted), abs=1e-12)


def test_a_static_decoupler_keeps_the_gains_of_a_crossed_pairing():
    G = cl.QuadrupleTank((0.45, 0.35)).G
    D, K = cl.static_decoupler(G, "2-1"), cl.dc_gain(G)
    assert D.configuration == "2-1"
    assert cl.dc_gain(D.Q) == pytest.approx(np.diag([K[0, 1], K[1, 0]]), abs=1e-9)


def test_a_level_is_decoupled_in_its_slope():
    G = cl.TransferMatrix([[2 / s, -1 / s], [lag(1, 5), lag(3, 4)]])
    Q = cl.static_decoupler(G).Q(1e-9j)
    assert abs(Q[0, 1] / Q[0, 0]) < 1e-6 and abs(Q[1, 0]) < 1e-6


@pytest.mark.parametrize("design", [cl.static_decoupler, cl.normalized_decoupler])
def test_the_loop_agrees_with_laplace_inversion(design):
    G = cl.plants.wood_berry()
    D = design(G)
    loops = [cl.pi(0.5 / cl.dc_gain(D.Q[i, i]), 15) for i in range(2)]
    steps = [Step(0, 0), Step(1, 60)]
    run = cl.simulate(G, cl.decentralized(loops, D), 120, steps)
    K = D.D * cl.diagonal(loops)
    assert run.y == pytest.approx(closed_loop_outputs(G.values, K.values, run.t, steps), abs=2e-3)


def test_the_default_apparent_process_is_that_of_the_2011_paper():
    Q = cl.normalized_decoupler(cl.plants.hvac()).Q
    assert [Q[i, i].delay for i in range(4)] == pytest.approx(
        [21.82, 21.32, 22.21, 23.12], abs=0.01
    )
    lags = [-1 / Q[i, i].poles[0].real for i in range(4)]
    assert lags == pytest.approx([113.83, 121.37, 113.9, 123.55], abs=0.05)


def test_normalized_decoupling_is_exact_when_a_row_shares_its_dynamics():
    G = cl.diagonal([lag(1, 5, 2), lag(1, 9, 1)]) * np.array([[2, 1], [-1, 3]])
    D = cl.normalized_decoupler(G)
    assert G(0.3j) @ D(0.3j) == pytest.approx(D.Q(0.3j))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: cl.static_decoupler([[1, 2], [2, 4]]), "singular"),
        (lambda: cl.static_decoupler([[0, 2], [2, 4]]), "g₁₁ has no steady-state gain"),
        (lambda: cl.normalized_decoupler(cl.plants.wardle_wood()), "g₁₂.*two_point_fit"),
        (lambda: cl.normalized_decoupler(cl.plants.wood_berry(), [lag(1, 9)] * 2), "at least"),
    ],
)
def test_refusals_name_the_cause(call, cause):
    with pytest.raises(cl.DesignError, match=cause):
        call()


def test_a_triangular_plant_gets_a_triangular_normalized_decoupler():
    G = cl.TransferMatrix([[lag(2, 5, 1), 0], [lag(1, 4, 2), lag(3, 6, 1)]])
    D = cl.normalized_decoupler(G)
    assert D.D[0, 1].is_zero
    assert cl.dc_gain(G * D.D) == pytest.approx(np.eye(2))
    assert repr(D).endswith(f"D =\n{D.D!r}")
