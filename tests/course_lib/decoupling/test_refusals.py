"""A design that cannot work is refused, with the reason."""

import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, lag, s

g = lag(1, 5, 1)
TRIANGULAR = [[g, 0], [g, g]]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cl.compensate(g + exp(-3 * s)), "one dead time each"),
        (lambda: cl.compensate(1 / s), "imaginary axis"),
        (lambda: cl.compensate(s + 1), "Give t_f"),
        (lambda: cl.nested_decoupler(cl.plants.tyreus()), "2×2 plants only"),
        (lambda: cl.nested_decoupler(TRIANGULAR), "all four elements"),
        (lambda: cl.inverted_decoupler(TRIANGULAR, "2-1"), "g₁₂ is zero, so u₂ does not move y₁"),
        (lambda: cl.inverted_decoupler(TRIANGULAR, "2-1", check=False), "g₁₂ is zero"),
        (lambda: cl.inverted_decoupler(TRIANGULAR, case=3), "cannot be the apparent process"),
        (lambda: cl.inverted_decoupler(TRIANGULAR, apparent=[g, g], case=1), "either apparent"),
        (lambda: cl.wade_limits(-1, 1, 1, 1, 1), "must not be negative"),
        (lambda: cl.wade_limits(1, 1, 1, 1, -1), "would have to predict"),
        (lambda: cl.disturbance_filter(1, 1, -1, 5), "0 or more"),
    ],
)
def test_the_reason_is_named(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()


def test_a_design_shows_n_only_where_it_does_something():
    assert "N =" in repr(cl.ideal_decoupler(cl.plants.reactor()))
    plain = cl.decentralized([cl.pi(1, 2)] * 2, cl.inverted_decoupler(cl.plants.cordoba_tank()))
    assert [line for line in repr(plain).splitlines() if "=" in line] == ["C =", "Dd =", "Do ="]


def test_an_auxiliary_controller_that_would_predict_is_named():
    with pytest.raises(cl.DesignError, match=r"RP₂₁ = .* 0\.2 h before it arrives\. Give t_f"):
        cl.auxiliary_decoupler(cl.plants.reactor(), "1-2")


def test_an_inner_loop_whose_gain_tends_to_one_is_refused():
    G = [[lag(1, 1), (s + 2) / (s + 1) ** 2], [lag(1, 1), lag(1, 1)]]
    with pytest.raises(cl.DesignError, match="gain at high frequency is exactly 1"):
        cl.inverted_decoupler(G, "1-2")


def test_an_unchecked_simplified_decoupler_decouples_though_it_would_predict():
    G = cl.plants.wood_berry()
    D = cl.simplified_decoupler(G, "2-1", check=False)
    assert D.D[0, 0].delay < 0
    assert np.fliplr((G * D.D)(0.2j)).diagonal() == pytest.approx([0, 0], abs=1e-12)


def test_loops_round_a_decoupler_that_cannot_be_built_still_have_a_response():
    G, loops = cl.plants.wood_berry(), [cl.pi(1, 2), cl.pi(3, 4)]
    D = cl.inverted_decoupler(G, apparent=[exp(s) / s, 1 / s], check=False)
    K = cl.decentralized(loops, D)
    assert G(0.2j) @ K(0.2j) == pytest.approx((D.Q * cl.diagonal(loops))(0.2j), abs=1e-9)


@pytest.mark.parametrize("size", [2, 3, 5])
def test_every_design_calls_a_singular_plant_so_in_any_units(size):
    random = np.random.default_rng(size)
    gains = random.normal(size=(size, size - 1)) @ random.normal(size=(size - 1, size))
    gains *= np.outer(*10.0 ** random.integers(-6, 7, (2, size)))
    G = [[lag(k, random.uniform(1, 9)) for k in row] for row in gains]
    for design in (cl.static_decoupler, cl.normalized_decoupler, cl.inverted_decoupler):
        with pytest.raises(cl.DesignError, match="gain matrix is singular"):
            design(G)
