from itertools import permutations

import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, s
from tests.course_lib.realizable.linear_program import least_extras_by_linear_program


def test_the_papers_plants():
    tyreus, zero = cl.realizability(cl.plants.tyreus()), cl.realizability(cl.plants.output_zero())
    assert (tyreus.configuration, tyreus.realizable) == ("1-2-3", False)
    assert tyreus.extra_delays == pytest.approx([0.09, 0, 0.26])
    assert (zero.configuration, zero.extra_delays) == ("2-1", pytest.approx([4, 0]))
    assert cl.realizability(cl.plants.hvac()).realizable
    assert cl.realizability(cl.plants.reactor()).configuration == "1-2"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_every_configuration_agrees_with_the_linear_program(seed):
    rng = np.random.default_rng(seed)
    n = 2 + seed % 3
    delays = rng.integers(0, 4, (n, n)) * 0.1  # few values, so that there are ties
    degrees = rng.integers(1, 2 + seed % 2, (n, n))
    zeros = rng.integers(0, 2, (n, n)) * (seed % 5 == 0)
    present = (rng.random((n, n)) > 0.2) | np.eye(n, dtype=bool)[rng.permutation(n)]
    all_pass = (1 - 2 * s) / (1 + 2 * s)
    G = cl.TransferMatrix(
        [
            [
                cl.lag(rng.normal(), [3] * degrees[i, j], delays[i, j])
                * all_pass ** zeros[i, j]
                * int(present[i, j])
                for j in range(n)
            ]
            for i in range(n)
        ]
    )
    feasible = []
    for loops in permutations(range(n)):
        name = "-".join(str(loop + 1) for loop in loops)
        extras = [
            least_extras_by_linear_program(np.where(present, w, np.inf), loops)
            for w in (delays, degrees, zeros)
        ]
        verdict = cl.realizability(G, name)
        assert verdict.feasible == all(extra is not None for extra in extras)
        assert ("not realizable" in verdict.reason) != verdict.feasible
        if verdict.feasible:
            feasible.append(name)
            added = [verdict.N[j, j] for j in range(n)]
            found = [
                [g.delay for g in added],
                [g.relative_degree for g in added],
                [len(g.zeros) for g in added],
            ]
            assert np.array(found) == pytest.approx(np.array(extras), abs=1e-9)
            assert verdict.realizable == (np.max(extras) < 1e-9)
            assert cl.realizability(G * verdict.N, name).realizable
    assert cl.realizability(G).configuration in (feasible or [None])


def test_the_reason_names_the_element_and_the_way_out():
    G = cl.TransferMatrix(
        [[cl.lag(2, 3, 1), cl.lag(1, 3, 1)], [cl.lag(1, 3, 6), cl.lag(2, 3, 2)]], time_unit="min"
    )
    with pytest.raises(cl.DesignError) as error:
        cl.inverted_decoupler(G, "2-1")
    assert "do₂₂ = −g₂₂/g₂₁ would need its input 4 min before it arrives" in str(error.value)
    assert str(error.value).endswith("Configuration 1-2 is realizable as it stands.")


def test_attributes_that_disagree_are_named():
    G = cl.TransferMatrix(
        [[cl.lag(2, [3, 1]), cl.lag(1, 3, 1)], [cl.lag(1, 3, 1), cl.lag(2, [3, 1])]]
    )
    with pytest.raises(
        cl.DesignError, match="dead time asks for 1-2, but the relative degree asks for 2-1"
    ):
        cl.inverted_decoupler(G)


def test_a_complex_pair_of_zeros_gets_a_real_all_pass_factor():
    pair = (s**2 - s + 4) / (s**2 + 3 * s + 4)
    G = cl.TransferMatrix(
        [[pair * cl.lag(2, 3), cl.lag(0.1, 3, 1)], [pair * cl.lag(0.1, 3, 1), cl.lag(2, 3)]]
    )
    assert cl.realizability(G).N[1, 1] == (s**2 - s + 4) / (s**2 + s + 4)


def test_unstable_poles_must_be_in_the_direct_elements():
    assert cl.realizability(cl.plants.unstable(), "1-2").realizable
    column = cl.TransferMatrix([[1 / (s - 1), cl.lag(1, 2)], [exp(-s) / (s - 1), cl.lag(3, 2)]])
    assert "pole at s = 1" in cl.realizability(column).reason


def test_a_tie_goes_to_the_pairing_that_the_rga_favours():
    gains = 0.1 * np.ones((6, 6)) + np.eye(6)[[2, 0, 1, 5, 3, 4]]
    assert cl.realizability(gains * cl.lag(1, 5)).configuration == "2-3-1-5-6-4"


@pytest.mark.parametrize("configuration", ["1-1", "1-2-3", "12", "a-b", "0-1", "", (1, 2), 12])
def test_a_malformed_configuration(configuration):
    with pytest.raises(ValueError, match="not a configuration of a 2×2 plant"):
        cl.realizability(cl.plants.reactor(), configuration)
