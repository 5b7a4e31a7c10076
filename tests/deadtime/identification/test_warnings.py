import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import signal

from deadtime.identification import identify
from tests.deadtime.identification.records import (
    INPUTS,
    OUTPUTS,
    PLANT,
    errors,
    lagged,
    parameters,
    record,
)


def fitted(data, **options):
    fit = identify(data, INPUTS, OUTPUTS, **options)
    return fit, " ".join(fit.warnings)


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_an_input_that_never_moved(jitter):
    data = record(steps=[[(10, 1), (200, -1)], []], noise=0.01)
    data["Reflux"] += jitter * np.random.default_rng(1).normal(size=len(data))
    fit, said = fitted(data)
    assert "'Reflux' never moved" in said
    assert fit.undetermined.tolist() == [[False, True]] * 2
    assert fit.G[0, 1].is_zero
    assert parameters(fit)[:, 0, :2] == pytest.approx(PLANT[:, 0, :2], rel=0.05)


def test_no_input_moved():
    with pytest.raises(ValueError, match=r"never moved.*rest="):
        fitted(record(steps=[[(0, 1)], []]))


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_inputs_that_always_moved_together(jitter):
    data = record(steps=[[(10, 1), (200, -1)], [(10, -2), (200, 2)]], noise=0.01)
    data[INPUTS] += jitter * np.random.default_rng(1).normal(size=(len(data), 2))
    fit, said = fitted(data)
    assert "'Steam' and 'Reflux' always moved together" in said
    assert fit.undetermined.all()


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_test_too_short_to_settle(noise):
    fit, said = fitted(record(PLANT * [1, 100, 1], [[(10, 1)], [(200, 1)]], noise=noise))
    assert "too short" in said
    assert fit.undetermined.all()


@pytest.mark.parametrize("start", [0, -15])
def test_a_plant_not_at_rest(start):
    data = record(steps=[[(start, 1), (110, -1)], [(210, 1), (310, -1)]], noise=0.003)
    fit, said = fitted(data)
    assert "not at rest" in said
    assert parameters(fit)[..., :2] == pytest.approx(PLANT[..., :2], rel=0.05)


@pytest.mark.parametrize("rest", [50, [50, 50], {"steam ": 50}, [50, None], np.array([50, 50])])
def test_rest_levels_that_the_user_gives(rest):
    fit, said = fitted(record(steps=[[(0, 1)], [(200, 1)]]), rest=rest)
    assert not said
    assert parameters(fit) == pytest.approx(PLANT, rel=1e-4)


@pytest.mark.parametrize("rest", [[1], {"Top": 1}, "low", [{}, {}], np.nan])
def test_bad_rest_levels(rest):
    with pytest.raises(ValueError, match="rest"):
        fitted(record(), rest=rest)


@pytest.mark.parametrize(("noise", "drift"), [(0, 0), (0.01, 0), (0.01, 0.9)])
def test_an_element_with_no_effect_is_zero(noise, drift):
    plant = PLANT.copy()
    plant[0, 1, 0] = 0
    fit, said = fitted(record(plant, noise=noise, drift=drift))
    assert fit.G[0, 1].is_zero
    assert fit.elements[0][1].status == "no effect"
    assert "g₁₂" in said


def test_a_move_too_small_to_see_is_not_called_no_effect():
    fit, said = fitted(record(steps=[[(10, 1), (110, -1)], [(210, 0.0005)]], noise=0.01))
    assert fit.G[0, 1].is_zero
    assert "g₁₂" in said
    assert fit.elements[0][1].gain_error > abs(PLANT[0, 1, 0]) / 4


def test_a_drifting_output_gives_no_silent_element():
    data = record(PLANT * [0, 1, 1])
    data[OUTPUTS] += np.random.default_rng(2).normal(size=(len(data), 2)).cumsum(axis=0)
    _, said = fitted(data)
    assert all(name in said for name in ("g₁₁", "g₁₂", "g₂₁", "g₂₂"))


def test_heavy_noise_is_a_poor_fit_and_a_second_lag_is_not():
    data = record(noise=0.3)
    assert "is poor" in " ".join(identify(data, INPUTS, "Top").warnings)
    data["Top"] = signal.lsim(
        ([1], [60, 23, 1]), data["Steam"] - 50, data["Time (s)"], interp=False
    )[1]
    assert identify(data, "Steam", "Top").warnings == ()


@pytest.mark.parametrize("noise", [0, 0.01])
def test_inputs_and_outputs_exchanged(noise):
    with pytest.raises(ValueError, match="exchanged: 'Steam' and 'Reflux' moved in steps"):
        identify(record(noise=noise), OUTPUTS, INPUTS)


def test_a_stuck_output_and_a_wild_sample():
    data = record(noise=0.01).assign(Top=3.3)
    data.loc[99, "Bottom"] = 731.5
    fit, said = fitted(data)
    assert "'Top' never changed" in said
    assert "731.5, in row 100" in said
    assert parameters(fit)[1, :, :2] == pytest.approx(PLANT[1, :, :2], rel=0.05)
    assert fit.undetermined[0].all()


def test_too_few_samples():
    with pytest.raises(ValueError, match="at least 14"):
        fitted(record(t=np.arange(0, 400, 50.0)))


def test_display_keeps_names_as_text(tmp_path):
    names = {"Top": "<b>$x^$</b>", "Steam": "Steam (kg/h)", "Bottom": "Bottom [°C]"}
    data = record(noise=0.01).rename(columns=names)
    data.loc[5, "Reflux"] = np.nan
    fit = identify([data, data], INPUTS, ["<b>$x^$</b>", "Bottom"])
    assert "<b>" not in fit._repr_html_()
    assert "&lt;b&gt;" in fit._repr_html_()
    assert "°C per kg/h" in repr(fit)
    assert "row 6" in repr(fit)
    view = fit.plot()
    assert len(view.panels) == 4
    view.save(tmp_path / "fit.png")
    assert (tmp_path / "fit.png").stat().st_size > 10_000


@pytest.mark.parametrize("gap", [2, 4, 8])
@pytest.mark.parametrize("seed", range(2))
def test_steps_close_together_give_no_confident_wrong_gain(gap, seed):
    fit, _ = fitted(record(steps=[[(10, 1)], [(10 + gap, 1)]], noise=0.01, seed=seed))
    wrong = np.abs(parameters(fit) - PLANT)[..., 0] > 5 * errors(fit)[..., 0]
    assert not (wrong & ~fit.undetermined).any()


def test_a_plant_faster_than_the_sampling_keeps_its_gains():
    fit, said = fitted(record(PLANT * [1, 1e-4, 0], noise=0.01))
    assert said.count("faster than the sampling") == 4
    assert not fit.undetermined.any()
    assert parameters(fit)[..., 0] == pytest.approx(PLANT[..., 0], rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_a_response_goes_to_the_step_just_before_it(seed):
    # The first step, with 190 s more dead time, would explain the response to the second as well.
    plant = PLANT.copy()
    plant[:, 0, 0] = 0
    fit, _ = fitted(record(plant, [[(10, 1)], [(200, 1)]], noise=0.01, seed=seed))
    assert parameters(fit)[:, 0, 0].tolist() == [0, 0]
    assert parameters(fit)[:, 1] == pytest.approx(PLANT[:, 1], rel=0.15)


def test_a_record_that_begins_and_ends_on_a_steep_slope_has_no_wild_sample():
    t = np.arange(150.0)
    u = 1.0 * (t >= 50) - 2.0 * (t >= 143)
    y = 3 * np.exp(-t / 15) + lagged(u, 1, 15) + np.random.default_rng(0).normal(0, 0.003, 150)
    data = pd.DataFrame({"t": t, "Steam": u, "Top": y})
    fit = identify(data, "Steam", "Top")
    assert "wild" not in " ".join(fit.warnings)
    assert fit.elements[0][0].gain == pytest.approx(1, rel=0.05)
    data.loc[0, "Top"] = 30
    assert "wild sample, 30, in row 1" in " ".join(identify(data, "Steam", "Top").warnings)


def test_a_large_fit_prints_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("deadtime.identification.fit_plant._LARGE", 10)
    identify(record(), INPUTS, "Top")
    out, err = capsys.readouterr()
    assert not out and "0% Fitting 'Top', output 1 of 1" in err and err.count("\n") == 1


def test_a_few_rows_of_a_coarse_sensor_are_fitted():
    t = np.arange(20.0)
    data = pd.DataFrame({"t": t, "u": 1.0 * (t >= 4), "y": 2.0 * (t >= 7)})
    g = identify(data, "u", "y").elements[0][0]
    assert g.gain == pytest.approx(2, rel=0.02) and 2 <= g.delay + g.lag <= 3


def test_the_plot_shows_a_drift():
    fit = identify(record(noise=0.1, drift=0.99), INPUTS, "Top")
    texts = fit.plot().figure().findobj(Text)
    assert "fit and drift" in [text.get_text() for text in texts]
