"""What the report says of the sensors' noise, against a run with that noise."""

import json
import re

import numpy as np
import pytest

import course_lib as cl
from course_tools.report import review

SPANS = {"a": 10, "b": 400, "x": 1, "y": 1}
ROWS = [[(2, 20, 1), (0.03, 28, 3)], [(-15, 25, 4), (0.8, 15, 2)]]


def noisy(folder, noise):
    G = [[dict(zip(("gain", "lag", "delay"), g, strict=True)) for g in row] for row in ROWS]
    content = {"version": 1, "inputs": ["a", "b"], "outputs": ["x", "y"], "G": G}
    content["noise"] = dict(zip("xy", noise, strict=True))
    (folder / "model.json").write_text(json.dumps(content), encoding="utf-8")
    return cl.load(folder / "model.json")


@pytest.mark.parametrize("noise", [(0.005, 0.1), (0.2, 0.1), (0.005, 6)])
def test_the_stated_movement_is_the_real_one_and_within_its_limit(noise, tmp_path):
    found = review(G := noisy(tmp_path, noise), spans=SPANS, scan=0.5)
    stated = [float(x) for x in re.findall(r"by ([\d.e-]+) \(the limit", repr(found))]
    run = cl.simulate(G, found.settings.controller, 3000, noise=noise, dt=0.5)
    assert run.u.std(axis=1) == pytest.approx(stated, rel=0.12)
    shares = np.divide(stated, [0.1, 4])
    assert shares.max() <= 1
    # Where noise is what holds the loops back, the rival has used all that is allowed.
    plain = found.bench.jitter(found.trials["PI alone"].settings.controller) / [0.1, 4]
    assert (plain.max() > 0.9) == (noise != (0.005, 0.1))


def test_a_lambda_that_would_wear_a_valve_is_said_first_and_raised(tmp_path):
    found = review(noisy(tmp_path, (0.2, 0.1)), spans=SPANS, lam=8)
    assert found.verdict.startswith("The λ that you asked for would wear a valve")
    assert "noise would move 'a'" in found.reasons[0] and 0.2 * found.settings["k1"].gain * 10 < 0.1


def test_with_noise_that_no_tuning_can_bear_there_are_no_settings(tmp_path):
    found = review(noisy(tmp_path, (1e4, 1e4)), spans=SPANS, lam=8)
    assert found.settings is None and found.advice.startswith("No settings are given")
    assert [reason.split(",")[0] for reason in found.reasons[-2:]] == [
        "With a decoupler",
        "With PI alone",
    ]
