import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, lag, s
from tests.reference import random_plant

POINTS = np.array([0.02j, 0.3j, 0.1 + 2j])


@pytest.mark.parametrize("seed", range(3))
def test_first_order_plants_reduce_without_error(seed):
    rows = random_plant(np.random.default_rng(seed), 3).rows
    K = cl.centralized_inverted(cl.TransferMatrix([row[seed:] + row[:seed] for row in rows]))
    reduced = cl.reduce_to_pid(K)
    assert [block.form for block in reduced.blocks.values()] == ["PI"] * 3 + ["derivative"] * 6
    assert not any(block.error for block in reduced.blocks.values())
    assert reduced(POINTS) == pytest.approx(K(POINTS))


def test_two_lags_give_the_pid_of_the_closed_form():
    K = cl.centralized_inverted(lag(2, [5, 3], 1), time_constant=4, lam=0.5)
    block = cl.reduce_to_pid(K).blocks["kd11"]
    # (5s + 1)(3s + 1) / (8s (0.5s + 1)), in partial fractions
    expected = [7.5 / 8, 1 / 8, (15 - 7.5 * 0.5) / 8, 0.5]
    assert [block.kp, block.ki, block.kd, block.tf] == pytest.approx(expected)


def test_the_error_is_that_of_the_settings_shown():
    K = cl.centralized_inverted(lag(2, [9, 3, 1], 2))
    x = 0.5j * np.logspace(-3, 0, 2000)
    pid, pi = (
        cl.reduce_to_pid(K, derivative=d, bandwidth=0.5, tolerance=None) for d in (True, False)
    )
    b = pid.blocks["kd11"]
    fitted = b.kp + b.ki / x + b.kd * x / (b.tf * x + 1)
    assert pid.Kd[0, 0](x) == pytest.approx(fitted)
    assert b.error == pytest.approx(abs(fitted / K.Kd[0, 0](x) - 1).max(), rel=0.01)
    assert 0 < b.error < pi.blocks["kd11"].error / 5
    assert pi.blocks["kd11"].form == "PI"


def test_a_poor_block_is_not_used_and_a_fatal_one_is_refused():
    G = cl.plants.tyreus()
    K = cl.centralized_inverted(G, gain_margin=10)
    reduced = cl.reduce_to_pid(K)
    assert not reduced.blocks["ko32"].used
    assert reduced.Ko[2, 1] == K.Ko[2, 1]
    assert "keeps the full element" in repr(reduced.blocks)
    assert cl.simulate(G, reduced, 150, [cl.Step(0, 0)]).y[:, -1] == pytest.approx(
        [1, 0, 0], abs=0.01
    )
    with pytest.raises(cl.DesignError, match=r"unstable.*ko32"):
        cl.reduce_to_pid(K, tolerance=None)


def test_an_element_of_another_kind_is_kept():
    K = cl.centralized_inverted(lag(1, 5, 1), [0.3 * (s + 0.05) * exp(-s) / s**2])
    reduced = cl.reduce_to_pid(K, tolerance=None)
    assert not reduced.blocks["kd11"].used
    assert reduced.Kd == K.Kd


def test_only_a_designed_controller_is_reduced():
    with pytest.raises(TypeError, match="centralized_inverted"):
        cl.reduce_to_pid(cl.decentralized([cl.pi(1, 1)]))


def test_a_loop_with_no_crossover_needs_a_bandwidth_and_keeps_what_no_block_can_match():
    G = [[lag(1, 5), lag(0.2, 8)], [lag(0.3, 7), lag(1, 4)]]
    K = cl.centralized_inverted(G, loops=[lag(0.5, 5), lag(0.5, 4)])
    with pytest.raises(ValueError, match="is never 1: give a bandwidth"):
        cl.reduce_to_pid(K)
    reduced = cl.reduce_to_pid(K, bandwidth=1)
    assert {block.form for block in reduced.blocks.values()} == {"none"}
    assert reduced(0.4j) == pytest.approx(K(0.4j))
    assert "keeps the full element" in repr(reduced.blocks)


def test_an_exact_reduction_has_no_note():
    blocks = cl.reduce_to_pid(cl.centralized_inverted(cl.plants.vinante_luyben())).blocks
    assert len(repr(blocks).splitlines()) == 1 + len(blocks)
