"""Verdicts on plants whose trouble is known by construction."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import course_lib as cl
from course_lib import lag, s
from course_tools.report import review
from course_tools.report.inner_loop import approximate_decoupler, inner_loop
from course_tools.report.trials import Bench
from deadtime.identification.result import Plan
from tests.deadtime.identification.records import INPUTS, OUTPUTS, record


def symmetric(direct, cross):
    return cl.TransferMatrix([[lag(*direct), lag(*cross)], [lag(*cross), lag(*direct)]])


def fitted(plant, **options):
    return cl.identify(record(np.array(plant, float), **options), INPUTS, OUTPUTS)


CASES = {
    "reactor": (cl.plants.reactor(), "inverted", "is safe", "0.862"),
    "weak": (symmetric((1, 10, 1), (0.02, 10, 3)), "PI alone", "not worth it", "PI alone"),
    "diagonal": (symmetric((1, 10, 1), (0, 10, 3)), "PI alone", "not worth it", "0 %"),
    "ill-conditioned": (symmetric((1, 10, 1), (0.98, 10, 2)), "PI alone", "unsafe", "25.3"),
    "singular": (symmetric((1, 10, 1), (1, 12, 2)), None, "independently", "singular"),
    "zero": (cl.QuadrupleTank((0.45, 0.35)), "PI alone", "unsafe", "non-minimum phase"),
    "quick cross paths": (symmetric((1, 20, 1), (0.6, 11, 6)), "approximate", "unsafe", "1.19"),
    "fragile": (symmetric((1, 20, 1), (0.6, 12.3, 6)), "approximate", "unsafe", "fragile"),
    "tied dead times": (symmetric((1, 30, 2.1), (0.5, 30, 2)), "approximate", "unsafe", "2-1"),
    "one loop": ([[lag(-2, 5, 8)]], "PI alone", "One loop", "Smith"),
}


@pytest.mark.parametrize(("plant", "structure", "verdict", "words"), CASES.values(), ids=CASES)
def test_verdict(plant, structure, verdict, words):
    found = review(plant)
    assert found.structure == structure
    assert verdict in found.verdict and words in repr(found)
    assert (found.settings is None) == (structure is None)


def test_high_frequency_gain_is_the_product_of_gain_times_lead_over_lag():
    D = cl.inverted_decoupler(symmetric((1, 20, 1), (0.5, 16, 3)))
    assert inner_loop(D).gain == pytest.approx((0.5 * 20 / 16) ** 2)


@pytest.mark.parametrize("seed", range(8))
def test_what_is_recommended_survives_the_errors_that_it_claims_to(seed):
    random = np.random.default_rng(seed)
    n = 2 + seed % 2
    G = cl.TransferMatrix(
        [
            [lag(random.normal(), random.uniform(4, 30), random.uniform(0, 8)) for _ in range(n)]
            for _ in range(n)
        ]
    )
    found = review(G)
    if found.settings is None:
        assert "No settings" in found.advice
        return
    for _ in range(4):
        assert cl.is_stable(G * np.diag(random.choice([0.8, 1.2], n)), found.settings.controller)


def test_the_verdict_does_not_depend_on_units():
    G = cl.plants.vinante_luyben()
    scaled = np.diag([1e3, 1e-2]) * G * np.diag([1e-2, 50])
    assert review(scaled).structure == review(G).structure == "inverted"


def test_a_lambda_that_is_too_short_is_said_first_and_raised():
    found = review(cl.plants.reactor(), lam=0.1)
    assert found.verdict.startswith("The λ that you asked for is not robust")
    assert cl.is_stable(cl.plants.reactor(), found.settings.controller)
    kept = review(cl.plants.reactor(), lam=[2, 3]).settings
    assert kept["k2"].gain == pytest.approx((1.801 + 0.2) / (5.8 * 3))


def test_a_lambda_in_the_wrong_unit_does_not_make_the_plant_unsafe():
    found = review(cl.plants.reactor(), lam=1 / 3600)
    assert found.verdict.startswith("The λ that you asked for is not robust")
    assert found.structure == "inverted" and "unsafe" not in found.verdict


def test_an_input_that_never_moved_gives_no_settings():
    fit = cl.identify(record(steps=[[(10, 1), (150, -1)], []], noise=0.01), INPUTS, OUTPUTS)
    found = review(fit)
    assert "does not determine" in found.verdict and "Step 'Reflux'" in found.plans[0]
    assert found.settings is None


def test_an_undetermined_cross_effect_gives_provisional_loops():
    plant = [[(2, 10, 1), (0.8, 14, 3)], [(0.5, 10, 3), (2, 12, 2)]]
    fit = fitted(plant, noise=0.003)
    (own, cross), other = fit.elements
    found = review(replace(fit, elements=((own, replace(cross, status="undetermined")), other)))
    assert "does not determine" in found.verdict and "provisional" in found.advice
    assert [row.name for row in found.settings] == ["k1", "k2"]
    assert found.model.G[0, 1] == fit.G[0, 1]  # it is in the checks


def test_a_path_too_slow_for_the_test_gets_no_settings_that_rest_on_it():
    plant = [[(2, 10, 1), (3, 1500, 3)], [(0.5, 10, 3), (2, 12, 2)]]
    found = review(fitted(plant, noise=0.003))
    G = cl.TransferMatrix([[lag(*g) for g in row] for row in plant])
    assert cl.is_stable(G, found.settings.controller) if found.settings else found.plans


def test_a_singular_plant_is_seen_through_the_noise():
    found = review(fitted([[(2, 10, 1), (1, 14, 3)], [(4, 12, 3), (2, 9, 2)]], noise=0.02))
    assert "singular" in repr(found) and found.settings is None


@pytest.mark.parametrize("seed", range(3))
def test_dead_times_that_are_noise_add_no_blocks(seed):
    plant = [[(2, 10, 0), (1, 14, 0)], [(1, 16, 0), (2, 12, 0)]]
    found = review(fitted(plant, noise=0.01, seed=seed), lam=4)
    assert found.structure == "inverted"
    assert [(row.name, row.dead_time) for row in found.settings][2:] == [("do12", 0), ("do21", 0)]


def test_plants_out_of_scope_are_sent_to_their_chapter():
    with pytest.raises(cl.DesignError, match="chapter 15"):
        review([[1 / (s - 1)]])
    with pytest.raises(cl.DesignError, match="limit is 6"):
        review(np.eye(7))
    with pytest.raises(cl.DesignError, match="no lag"):
        review([[2 * cl.exp(-s)]])
    with pytest.raises(ValueError, match="a row for each output"):
        review(cl.plants.reactor(), disturbance_model=[[lag(1, 5)]])


LEVEL = lag(0.1, 0, 2) / s
SHAPES = {
    "level": [[LEVEL, lag(-0.05, 3, 4) / s], [lag(0.5, 10, 3), lag(1, 8, 1)]],
    "two levels": [[LEVEL, lag(-0.05, 3, 4) / s], [lag(0.05, 2, 3) / s, lag(0.1, 1, 1) / s]],
    "one input integrates": [[LEVEL, lag(-0.5, 9, 4)], [lag(0.05, 1, 3) / s, lag(1, 8, 1)]],
    "bare integrator": [[1 / s]],
    "a lead longer than its lag": [[(30 * s + 1) * lag(1, 10, 2)]],
    "swell": [[(1 - 20 * s) * lag(0.01, 10, 1) / s]],
    "lead and inverse response": [
        [lag(-0.1, [30, 6], 2) * (300 * s + 1), lag(1, 20, 3)],
        [lag(0.6, [20, 10], 1) * (1 - 25 * s), lag(0.8, [18, 15], 2)],
    ],
}


@pytest.mark.parametrize("rows", SHAPES.values(), ids=SHAPES)
def test_every_shape_gets_blocks_that_reach_the_set_points_with_wrong_inputs(rows):
    G, n = cl.TransferMatrix(rows), len(rows)
    K = review(G).settings.controller
    for error in (0.8, 1.2):
        plant = G * np.diag([error, 2 - error][:n])
        run = cl.simulate(plant, K, 6000, [cl.Step(i, 0) for i in range(n)], dt=10)
        assert run.y[:, -1] == pytest.approx(np.ones(n), abs=1e-3)


@pytest.mark.parametrize("G", [cl.plants.wood_berry(), cl.plants.vinante_luyben()])
def test_pi_alone_is_robust_and_no_worse_than_blt(G):
    found = review(G)
    trial, run = found.trials["PI alone"], found.nominal["PI alone"].run
    window = run.t[-1] / 2.05
    steps = [cl.Step(i, window * (i + 0.05), size) for i, size in enumerate(found.bench.steps)]
    luyben = cl.simulate(G, cl.blt(G), run.t[-1], steps)
    assert found.bench.cost(run) < found.bench.cost(luyben)
    assert trial.sensitivity <= 2 and trial.robustness.mu_rs < 1


def test_a_decoupler_is_not_turned_down_for_its_tuning():
    G = symmetric((2, 20, 1), (0.9, 28, 3))
    found = review(G)
    by_imc = review(G, lam=6.7).nominal["inverted"].costs
    assert found.structure == "inverted"
    assert found.nominal["inverted"].costs < 0.85 * found.nominal["PI alone"].costs < by_imc


@pytest.mark.parametrize("damping", [0.05, 0.4])
@pytest.mark.parametrize("n", [1, 2])
def test_a_plant_that_rings_gets_loops_that_settle(damping, n):
    g = 2 * cl.exp(-3 * s) / (100 * s**2 + 20 * damping * s + 1)
    G = cl.TransferMatrix([[g, lag(0.8, 20, 6)], [0.3 * g * cl.exp(-2 * s), lag(1, 15, 2)]])[:n, :n]
    K = review(G).settings.controller
    run = cl.simulate(1.2 * G, K, 4000, [cl.Step(i, 0) for i in range(n)], dt=2)
    assert run.y[:, -100:] == pytest.approx(np.ones((n, 100)), abs=0.01)


def test_feedforward_behind_a_decoupler_is_absolute_invariance():
    G, Gv = (
        cl.plants.wood_berry(),
        cl.TransferMatrix([[lag(3.8, 14.9, 8.1)], [lag(4.9, 13.2, 3.4)]]),
    )
    found = review(G, disturbance_model=Gv)
    x = 1j * np.geomspace(0.01, 3, 7)
    members = found.settings.controller.feedforward.values(x)
    assert members == pytest.approx(np.linalg.solve(G.values(x), Gv.values(x)))
    row = found.settings["f11"]
    assert (row.gain, row.lead, row.lag, row.dead_time) == pytest.approx(
        (-3.8 / 12.8, 16.7, 14.9, 7.1)
    )


@pytest.mark.parametrize("seed", range(5))
def test_feedforward_is_given_only_where_it_helps(seed):
    random = np.random.default_rng(seed)
    rows = [
        [lag(random.normal(), *random.uniform([4, 0], [30, 8])) for _ in range(3)] for _ in "12"
    ]
    G, Gv = cl.TransferMatrix([r[:2] for r in rows]), cl.TransferMatrix([r[2:] for r in rows])
    found, plain = review(G, disturbance_model=Gv), review(G)
    if "is not worth its blocks" in repr(found):
        assert [row.name for row in found.settings] == [row.name for row in plain.settings]
        return
    upset = {"disturbances": [cl.Step(0, 0)], "disturbance_model": Gv}
    ours, theirs = (cl.simulate(G, x.settings.controller, 3000, **upset) for x in (found, plain))
    assert found.bench.cost(ours) < found.bench.cost(theirs)


@pytest.mark.parametrize(
    "poor",
    [
        [lag(0.01, 10, 1), lag(0.02, 10, 1)],
        [lag(1, 10, 60), lag(-1, 10, 60)],
        [lag(1.01, 10, 1), lag(0.3, 14, 3)],
    ],
    ids=["weak", "late", "much like another"],
)
def test_of_spare_inputs_the_poor_one_is_left_in_manual(poor):
    first, last = [lag(1.1, 9, 1), lag(0.3, 14, 3)], [lag(0.3, 14, 3), lag(1, 10, 1)]
    G = cl.TransferMatrix(list(zip(first, poor, last, strict=True)), inputs=["a", "poor", "c"])
    found = review(G)
    assert "Control with 'a' and 'c', and leave 'poor' in manual" in found.reasons[0]
    assert {row.target for row in found.settings} == {"u1: a", "u2: c"}


def test_perturbed_is_the_same_test_with_the_inputs_wrong_by_a_fifth():
    G = cl.plants.reactor()
    found = review(G, lam=2)
    nominal, perturbed = found.nominal["inverted"], found.perturbed["inverted"]
    end = nominal.run.t[-1]
    steps = [cl.Step(i, end / 2.05 * (i + 0.05), x) for i, x in enumerate(found.bench.steps)]
    same = cl.simulate(G * np.diag([1.2, 0.8]), found.settings.controller, end, steps)
    assert perturbed.run.iae() == pytest.approx(same.iae(), rel=0.01)
    assert perturbed.cost == pytest.approx(found.bench.cost(same), rel=0.01)
    assert perturbed.interaction > 0.01 > nominal.interaction
    assert found.trials["inverted"].lams == pytest.approx([2, 2])
    assert review(CASES["singular"][0]).perturbed == {}


def test_the_model_has_the_errors_of_a_fit():
    fit = fitted([[(2, 10, 1), (0.8, 14, 3)], [(0.5, 10, 3), (2, 12, 2)]], noise=0.01)
    model, gains = review(fit, lam=8).model, cl.dc_gain(fit.G)
    errors = np.array([[e.gain_error for e in row] for row in fit.elements])
    assert model.errors == pytest.approx(errors)
    draws = np.linalg.det(np.random.default_rng(0).normal(gains, errors, (4000, 2, 2)))
    assert model.determinant_error() == pytest.approx(draws.std() / draws.mean(), rel=0.05)


def test_a_typed_model_is_shown_in_a_notebook_and_saved_with_its_elements(tmp_path):
    found = review([[lag(2, 10, 1)]], disturbance_model=[[lag(3, 20, 4)]])
    assert found.verdict in found._repr_html_() and "PI alone (recommended)" in found._repr_html_()
    found.save(tmp_path / "report.html")
    model = (tmp_path / "report.html").read_text(encoding="utf-8").split("<h2>")[1]
    assert model.startswith("Model") and "10 s + 1" in model and "20 s + 1" in model


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([[lag(1, 30, 1), lag(0.5, 2.5, 2)], [lag(0.5, 200, 2), lag(1, 10, 1)]], "noise 12 times"),
        (
            [[lag(k, 10, 1) for k in row] for row in [[1, 1, -0.1], [0.1, 2, -1], [-2, -3, 1]]],
            "negative relative gain",
        ),
    ],
    ids=["a long lead", "no good pairing"],
)
def test_cautions(rows, words):
    assert words in review(rows, lam=20).cautions[0]


def test_a_loop_of_plain_gains_cannot_be_mended_by_shortening_leads():
    assert approximate_decoupler(symmetric((1, 10, 1), (0.9, 10, 2)), (0, 1)) is None
    singular = cl.InvertedDecoupler(np.eye(2), [[0, 1], [1, 0]])
    assert inner_loop(singular).instability == "it has no solution"


@pytest.fixture
def no_robust_pi(monkeypatch):
    judge = Bench.trial

    def trial(bench, D, *design):
        found = judge(bench, D, *design)
        return found if D else replace(found, fault="the loop is unstable")

    monkeypatch.setattr(Bench, "trial", trial)


def test_a_decoupler_is_recommended_if_pi_alone_is_never_robust(no_robust_pi):
    found = review(cl.plants.reactor(), lam=2)
    assert found.structure == "inverted" and "Without a decoupler, no tuning" in found.reasons[0]


def test_a_doubtful_fit_with_no_robust_tuning_asks_for_its_test(no_robust_pi):
    fit = cl.identify(record(noise=0.01), INPUTS[0], OUTPUTS[0])
    plan = Plan(INPUTS[0], 1, 60, 2, (OUTPUTS[0],), "Step it again.")
    found = review(replace(fit, plans=(plan,)), lam=9)
    assert found.advice.startswith("Test again") and found.plans == [plan.text]
    assert found.settings is None


@pytest.mark.parametrize("has_answer", [False, True], ids=["no answer", "never a robust one"])
def test_where_the_search_fails_the_rules_settings_stand(monkeypatch, has_answer):
    def wild(plants, K, **_):
        return Mock(controller=K, settings=[[500, 1], [500, 1]])

    search = wild if has_answer else Mock(side_effect=cl.DesignError("None were found."))
    monkeypatch.setattr("course_tools.report.tuning.tune", search)
    trial = review(cl.plants.reactor()).trials["PI alone"]
    assert trial.tuning.startswith("IMC") and trial.sensitivity <= 2


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([[lag(1, 10, 1), 0]], "nothing happens"),
        ([[lag(1, 10, 1), 0, 0], [0, lag(1, 10, 1), 0]], "cannot be set independently"),
        ([[lag(1, 10, 1), (1 - 30 * s) * lag(1, [10, 10], 1)]], "zero in the right half-plane"),
    ],
)
def test_the_choice_of_inputs_says_what_is_wrong_with_the_next_best(rows, words):
    assert words in review(rows, lam=9).reasons[0]


def test_what_a_test_leaves_undetermined_is_neither_chosen_nor_fed_forward():
    data = record(steps=[[(10, 1), (150, -1)], []], noise=0.01)
    spare = review(cl.identify(data, INPUTS, OUTPUTS[0]), lam=9)
    assert "leaves some of its effects undetermined" in spare.reasons[0]
    found = review(cl.identify(data, INPUTS[0], OUTPUTS[0], disturbances=INPUTS[1:]), lam=9)
    assert "no feedforward from 'Reflux'" in repr(found) and "feedforward last" not in found.advice


def test_feedforward_that_would_come_too_late_is_left_out():
    Gv = cl.TransferMatrix([[lag(1, 1) * s / (s + 1)]], ["gust"])
    found = review([[lag(1, 10, 8)]], disturbance_model=Gv)
    assert "from 'gust' is not worth its blocks" in repr(found)
    assert [row.name for row in found.settings] == ["k1"]
