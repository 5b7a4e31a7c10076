"""A verdict on a fit holds on the models that its data allow."""

import re

import numpy as np
import pandas as pd
import pytest

import course_lib as cl
from course_tools.report import review, upload_form
from course_tools.report.verdict import NOT_WORTH_IT
from tests.course_tools.report.test_upload import upload
from tests.deadtime.identification.records import INPUTS, OUTPUTS, record

# Each row's dead times are equal, so noise alone orders them. The inner loop's gain is 0.86.
MIXER = [[(0.0277, 17, 0.5), (0.0322, 17, 0.5)], [(0.484, 10, 3), (-0.484, 10, 3)]]
WEAK = [[(2, 10, 1), (0.04, 14, 3)], [(0.05, 15, 3), (2, 12, 1)]]
MARGINAL = [[(2, 20, 1), (0.7, 28, 3)], [(0.7, 28, 3), (2, 20, 1)]]


def reviewed(plant, **options):
    fit = cl.identify(record(np.array(plant, float), **options), INPUTS, OUTPUTS)
    return fit, review(fit)


def true_plant(plant):
    return cl.TransferMatrix([[cl.lag(*g) for g in row] for row in plant])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("plant", "structure", "verdict"),
    [
        (MIXER, "approximate", "is safe with the settings below, and worth having."),
        (WEAK, "PI alone", "is not worth it on this plant."),
    ],
    ids=["mixer", "weak"],
)
def test_other_noise_gets_the_same_verdict_and_figures_that_agree(plant, structure, verdict, seed):
    _, found = reviewed(plant, noise=0.03, seed=seed)
    assert (found.structure, found.verdict) == (structure, f"Inverted decoupling {verdict}")
    assert cl.is_stable(true_plant(plant), found.settings.controller)
    if shares := re.search(r"\((\d+) % to (\d+) %", repr(found)):
        assert int(shares[1]) >= 85 if structure == "PI alone" else int(shares[2]) <= 85


@pytest.mark.parametrize("plant", [MIXER, WEAK], ids=["mixer", "weak"])
def test_the_margins_are_the_worst_on_the_whole_fit_and_its_plausible_models(plant):
    fit, found = reviewed(plant, noise=0.05)
    K, x = found.settings.controller, 1j * np.geomspace(1e-3, 30, 3000)
    models = [fit.G, *fit.plausible_models(20)]
    peaks = [
        abs(np.linalg.inv(np.eye(2) + G.values(x) @ K.values(x))[:, [0, 1], [0, 1]]).max()
        for G in models
    ]
    trial = found.trials[found.structure]
    assert all(cl.is_stable(G * np.diag([1.19, 0.81]), K) for G in models)
    assert trial.sensitivity == pytest.approx(max(peaks), rel=0.01) and max(peaks) < 2


@pytest.mark.parametrize("noise", [0.001, 0.01, 0.03])
def test_a_plant_just_short_of_the_limit_is_never_called_worth_decoupling(noise):
    assert review(true_plant(MARGINAL)).verdict == NOT_WORTH_IT
    assert reviewed(MARGINAL, noise=noise, seed=1)[1].structure == "PI alone"


def test_where_the_doubt_decides_it_says_so_and_plans_a_test(monkeypatch):
    fit, found = reviewed(MARGINAL, noise=0.001)
    assert found.verdict == NOT_WORTH_IT and not found.plans
    (g11, g12), (g21, g22) = fit.G.rows
    models = [fit.G.with_rows([[g11, k * g12], [k * g21, g22]]) for k in (0.5, 0.7, 1.3, 1.5)]
    monkeypatch.setattr(type(fit), "plausible_models", lambda *_: models)
    found = review(fit)
    assert "does not determine" in found.verdict and "doubt in the fit decides" in repr(found)
    assert found.structure == "PI alone" and found.plans[0].startswith("Step '")


def test_with_the_loops_closed_the_form_takes_set_points_and_gives_the_same_design(monkeypatch):
    monkeypatch.delenv("COURSE_BOOK_BUILD", raising=False)
    G, form = true_plant(MIXER), upload_form()
    K = cl.decentralized([cl.pi(40, 17), cl.pi(1.5, 10)], configuration="2-1")
    moves = [(0, 10, 0.1), (0, 110, -0.1), (1, 210, 2), (1, 310, -2)]
    run = cl.simulate(G, K, 420, [cl.Step(*x) for x in moves], noise=[0.002, 0.04], dt=0.5)
    data = pd.DataFrame(np.c_[run.t, *run.u, *run.measured, *run.r], columns=["time", *"abxyrq"])
    upload(form, data.to_csv(index=False).encode())
    form.inputs.value, form.outputs.value, form.setpoints.value = "a, b", "x, y", "r"
    form.button.click()
    assert "--setpoints needs one column for each" in form.answer.value
    form.setpoints.value = "r, q"
    form.button.click()
    assert form.review.structure == "approximate" and cl.is_stable(
        G, form.review.settings.controller
    )
    assert form.review.settings["do22"].gain == pytest.approx(1, rel=0.1)


def test_a_few_models_of_the_other_sign_are_named_and_many_mean_no_settings(monkeypatch):
    fit = cl.identify(record(np.array(WEAK), noise=0.01), INPUTS[0], OUTPUTS[0])
    for contrary in (1, 5):
        models = [fit.G * -1] * contrary + [fit.G] * (20 - contrary)
        monkeypatch.setattr(type(fit), "plausible_models", lambda *_, models=models: models)
        found = review(fit)
        assert "does not determine" in found.verdict and found.plans
        assert (
            (found.settings is not None) == ("has the other sign" in repr(found)) == (contrary == 1)
        )


def test_an_exact_decoupler_that_is_sound_only_on_some_models_is_not_tried(monkeypatch):
    plant = [[(2, 10, 1), (1.6, 8, 3)], [(1.2, 8, 3), (2, 10.5, 1)]]  # the inner loop's gain is 0.8
    fit = cl.identify(record(np.array(plant), noise=0.002), INPUTS, OUTPUTS)
    (g11, _), second_row = fit.G.rows
    quicker = fit.G.with_rows([[g11, cl.lag(1.6, 5, 3)], second_row])
    monkeypatch.setattr(type(fit), "plausible_models", lambda *_: [quicker])
    found = review(fit, lam=12)
    assert "sound for only 1 of 2 models" in repr(found) and "inverted" not in found.trials
