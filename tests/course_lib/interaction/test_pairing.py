from itertools import permutations

import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, lag, s
from course_lib.interaction.pairing_rule import _best_configuration
from deadtime.analysis.assignment import in_order_of_cost, shares
from tests.deadtime.analysis import examples as ex

EXAMPLE_2 = cl.TransferMatrix(
    [[lag(4, [14, 5]) * (2 * s + 1), lag(-1, 3, 1)], [lag(2, 1, 2), lag(3, [6, 6], 10)]]
)


def test_navratil_examples():
    assert _best_configuration(np.array([[2, 4, 7], [11, 5, -3], [0, 4, 9]]) / 13) == "2-1-3"
    np.testing.assert_allclose(cl.residence_times(EXAMPLE_2), [[17, 4], [3, 22]])
    assert cl.rga(EXAMPLE_2)[0, 0] == pytest.approx(6 / 7)
    assert cl.rnga(EXAMPLE_2)[0, 0] == pytest.approx(0.1614, abs=1e-4)
    assert cl.pairing(EXAMPLE_2).configuration == "2-1"


@pytest.mark.parametrize(
    ("G", "relative", "conditions", "configuration", "index"),
    [
        (ex.TANK_P1, (1.120, 1.061), (1.984, 1.882), "1-2", 0.893),
        (ex.TANK_P2, (-0.788, 5.539), (4.954, 22.255), "2-1", 0.559),
    ],
)
def test_the_quadruple_tank(G, relative, conditions, configuration, index):
    choice = cl.pairing(G)
    assert (cl.rga(G)[0, 0], cl.rnga(G)[0, 0]) == pytest.approx(relative, rel=2e-3)
    assert choice.condition_numbers == pytest.approx(conditions, rel=2e-3)
    assert cl.condition_number(G) == pytest.approx(choice.condition_numbers[0])
    assert (choice.configuration, choice.by_rnga) == (configuration, "1-2")
    assert cl.niederlinski(G, configuration) == pytest.approx(choice.niederlinski)
    assert choice.niederlinski == pytest.approx(index, abs=1e-3)


def test_pairing_says_why_and_keeps_names_as_text():
    G = cl.TransferMatrix(ex.TANK_P2.rows, outputs=["<b>h1</b>", "h2"])
    assert "the RGA decides" in repr(cl.pairing(G))
    assert "&lt;b&gt;h1" in cl.pairing(G)._repr_html_()


def test_a_configuration_names_the_loop_of_each_input():
    K = np.array([[0.1, 2, 0], [0, 0.1, 3], [4, 0, 0.1]])
    assert cl.pairing(K).configuration == "3-1-2"
    assert cl.niederlinski(K, "3-1-2") == pytest.approx(np.linalg.det(K) / 24)
    with pytest.raises(cl.DesignError, match="g₂₁"):
        cl.niederlinski(K, "2-3-1")


def test_frequencies():
    omega = np.array([0, 0.1, 3])
    g = ex.REACTOR(1j * omega)
    expected = 1 / (1 - g[0, 1] * g[1, 0] / (g[0, 0] * g[1, 1]))
    np.testing.assert_allclose(cl.rga(ex.REACTOR, omega)[0, 0], expected)
    assert cl.rga(ex.REACTOR, 3)[1, 1] == pytest.approx(expected[2])
    assert cl.rga(ex.REACTOR).dtype == float
    np.testing.assert_allclose(cl.condition_number(ex.REACTOR, omega), np.linalg.cond(g.T))


@pytest.mark.parametrize("integrator", [1 / s, (1 + exp(-s)) / s])
def test_integrators_in_a_row_or_a_column_drop_out(integrator):
    scale = cl.diagonal([integrator, 1])
    for G in (scale * ex.REACTOR, ex.REACTOR * scale):
        np.testing.assert_allclose(cl.rga(G), cl.rga(ex.REACTOR), rtol=1e-6)
        assert cl.niederlinski(G) == pytest.approx(cl.niederlinski(ex.REACTOR))
        assert cl.pairing(G).configuration == "1-2"
        with pytest.raises(cl.DesignError, match="Give a frequency"):
            cl.condition_number(G)


def test_a_lone_integrator_gives_the_limit():
    G = cl.TransferMatrix([[lag(1, 2), 1 / s], [lag(3, 2), lag(1, 5)]])
    np.testing.assert_allclose(cl.rga(G), cl.rga(G, 1e-9).real, atol=1e-7)


def test_residence_time_of_a_sum_is_its_weighted_mean():
    assert cl.residence_times(lag(1, 2, 1) + lag(3, 5, 2))[0, 0] == pytest.approx(6)


def test_a_negative_index_gives_way_to_the_next_best():
    K = [[-4, 3, 4, -3], [3, -1, -4, 4], [4, -4, 1, 3], [3, -1, 3, 3]]
    choice = cl.pairing(K)
    assert cl.niederlinski(K, choice.by_rga) < 0 < cl.niederlinski(K, choice.configuration)
    assert "next best" in repr(choice)


def test_a_plant_with_no_sound_pairing_says_so():
    assert "No pairing" in repr(cl.pairing([[0, 1, 2], [3, 0, 2], [-3, -2, -4]]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cl.rga([[0.1, 0.2], [0.3, 0.6]]), "singular"),
        (lambda: cl.pairing([[1, 2], [0, 0]]), "singular"),
        (lambda: cl.rnga([[1, 2, 3], [4, 5, 6]]), "square"),
        (lambda: cl.rga([[1, np.nan], [4, 5]]), "NaN"),
        (lambda: cl.rga(ex.REACTOR, 1j), "real"),
        (lambda: cl.rnga([[1, 2], [3, 4]]), "residence time"),
        (lambda: cl.rnga(1 / (s - 1)), "never settles"),
        (lambda: cl.niederlinski(ex.REACTOR, "1-1"), "not a configuration"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("seed", range(10))
def test_order_and_units_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    G = ex.random_plant(rng, n, coupling=1.5)
    rows, columns = rng.permutation(n), rng.permutation(n)
    left, right = 10 ** rng.uniform(-6, 6, (2, n))
    other = np.diag(left)[rows] * G * np.diag(right)[:, columns]
    for measure in (cl.rga, cl.rnga):
        np.testing.assert_allclose(measure(other), measure(G)[np.ix_(rows, columns)], atol=1e-8)
    choice = cl.pairing(G)
    loops = np.array(choice.configuration.split("-"), dtype=int) - 1
    assert choice.niederlinski > 0
    assert "No pairing" in repr(choice) or (choice.rga[loops, np.arange(n)] > 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_assignments_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    cost = np.where(rng.random((5, 5)) < 0.2 * (1 - np.eye(5)), np.inf, rng.normal(size=(5, 5)))
    totals = sorted(cost[range(5), columns].sum() for columns in permutations(range(5)))
    found = [cost[range(5), columns].sum() for columns in in_order_of_cost(cost)]
    np.testing.assert_allclose(found, [total for total in totals if total < np.inf])
    by_row, by_column = shares(cost)
    assert (cost - by_row[:, None] - by_column).min() > -1e-12
    assert by_row.sum() + by_column.sum() == pytest.approx(totals[0])


def test_a_large_plant():
    rng = np.random.default_rng(0)
    order = rng.permutation(20)
    K = (np.eye(20) + 0.05 * rng.normal(size=(20, 20)))[:, order]
    assert cl.pairing(K).configuration == "-".join(map(str, order + 1))


def test_a_long_lead_gives_a_negative_residence_time_which_the_rnga_takes_by_its_size():
    lead = (10 * s + 1) / (2 * s + 1)
    assert cl.residence_times([[lead, lead + lead * exp(-2 * s)]])[0] == pytest.approx([-8, -7])
    first, second = (cl.rnga([[g, lag(1, 3)], [lag(-1, 4), lag(2, 5)]]) for g in (lead, lag(1, 8)))
    assert first == pytest.approx(second)


def test_an_unstable_plant_is_paired_by_its_rga_without_the_rules_on_signs():
    choice = cl.pairing(cl.plants.unstable())
    assert choice.configuration == "1-2"
    assert choice.rga[0, 0] == pytest.approx(1 / (1 - 0.6 * 0.7 / (1.6 * 1.7)))
    assert "The plant is unstable" in choice.reasons[-1]


def test_a_plant_that_predicts_is_paired_all_the_same():
    choice = cl.pairing([[exp(s) * lag(2, 5), lag(1, 4)], [lag(1, 3), lag(2, 6)]])
    assert (choice.configuration, choice.niederlinski) == ("1-2", pytest.approx(0.75))


@pytest.mark.parametrize(
    ("G", "omega", "words"),
    [
        ([[1 / s, 0], [1 / s, 0]], 0, "is singular"),
        ([[(1 + exp(-s)) / s**4, 1], [1, 2]], 0, "more than three integrators"),
        ([[1 / (s**2 + 1), 1], [1, 2]], 1, "a pole at frequency 1"),
    ],
)
def test_where_there_is_no_rga_the_error_says_why(G, omega, words):
    with pytest.raises(cl.DesignError, match=words):
        cl.rga(G, omega)
