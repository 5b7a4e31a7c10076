import pickle

import numpy as np
import pytest

import course_lib as cl
from course_lib import Step, exp, s

REACTOR = cl.papers.case("garrido-2011", "reactor inverted")


def test_indices_of_a_first_order_loop():
    # The loop is 1/(2s + 1), so the error is 3·exp(−(t − 1.2345)/2).
    run = cl.simulate(cl.lag(1, 4), cl.pi(2, 4), 60, [Step(0, 1.2345, 3)])
    assert run.iae() == pytest.approx([6], rel=1e-3)
    assert run.ise() == pytest.approx([9], rel=1e-3)
    assert run.itae() == pytest.approx([12 + 6 * 1.2345], rel=1e-3)
    assert run.tv() == pytest.approx([6 + 3], rel=1e-2)
    assert run.settling_time() == pytest.approx([2 * np.log(50)], rel=1e-3)
    assert run.iae(start=3.2345, end=5.2345) == pytest.approx([6 / np.e - 6 / np.e**2], rel=1e-3)


def test_settling_is_nan_without_a_step_and_infinite_if_unfinished():
    times = REACTOR.run(t_end=2, setpoints=[Step(0, 1)]).settling_time()
    assert times[0] == np.inf
    assert np.isnan(times[1])


def test_a_run_with_no_events_rests():
    run = cl.simulate(REACTOR.G, REACTOR.controller, 10)
    assert not run.y.any()
    assert not run.diverged


@pytest.mark.parametrize("limits", [None, (-1e300, 1e300)])
@pytest.mark.parametrize(
    ("plant", "controller", "t_end"),
    [
        (cl.lag(1, 1, 1), cl.pi(50, 1), 5000),
        (cl.lag(1, 1, 1), cl.pi(3, 1), 40),
        (1 / (s - 100), cl.pi(1, 1), 1000),
        (exp(-0.3 * s), cl.pi(2, 1), 100),
    ],
)
def test_a_diverging_loop_is_marked_and_finite(plant, controller, t_end, limits):
    run = cl.simulate(plant, controller, t_end, [Step(0, 0)], limits=limits)
    assert run.diverged
    assert np.isfinite(run.y).all()
    assert np.isfinite(run.u).all()
    assert run.y.shape == (1, len(run.t))
    assert "diverges" in repr(run)


def test_indices_are_infinite_when_a_run_is_cut_short():
    run = cl.simulate(cl.lag(1, 1, 1), cl.pi(50, 1), 5000, [Step(0, 0)])
    assert run.iae()[0] == run.tv()[0] == run.settling_time()[0] == np.inf


def test_a_response_can_be_stored():
    run = pickle.loads(pickle.dumps(REACTOR.run()))
    assert run.iae() == pytest.approx([1.272, 1.272], abs=1e-3)
    assert not run.diverged


@pytest.mark.parametrize(
    ("element", "message"),
    [(5 * s + 1, r"d₁₂.*improper.*filter"), (exp(2 * s), r"d₁₂.*2 time units before.*exp\(-2")],
)
def test_an_impossible_element_is_named(element, message):
    K = cl.decentralized([cl.pi(1, 1)] * 2, cl.TransferMatrix([[1, element], [0, 1]]))
    with pytest.raises(cl.DesignError, match=message):
        cl.simulate(REACTOR.G, K, 10, [Step(0, 0)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: REACTOR.run(setpoints=[Step(2, 0)]), "no channel 2"),
        (lambda: REACTOR.run(loads=[(0, 1)]), "list of events"),
        (lambda: REACTOR.run(disturbances=[Step(0, 0)]), "disturbance_model"),
        (lambda: REACTOR.run(t_end=-1), "t_end must be positive"),
        (lambda: REACTOR.run(t_end=np.nan), "NaN"),
        (lambda: REACTOR.run(dt=1e-9), "samples"),
        (lambda: REACTOR.run(limits=(1, -1)), "low below high"),
        (lambda: REACTOR.run(limits=(np.nan, 1)), "low below high"),
        (lambda: REACTOR.run(limits=0.7), "pair"),
        (lambda: REACTOR.run(limits=([0, 0, 0], 1)), "one for each of 2"),
        (lambda: REACTOR.run(overrides=[cl.Manual(0, 1, 5), cl.Stuck(0, 2)]), "Two overrides"),
        (lambda: Step(-1, 0), "from 0 up"),
        (lambda: Step(0, -1), "0 or later"),
        (lambda: cl.Manual(0, 5, 2), "after the start"),
        (lambda: cl.simulate(cl.plants.tyreus(), REACTOR.controller, 1), "wrong size"),
        (lambda: cl.simulate(REACTOR.G, cl.inverted_decoupler(REACTOR.G), 1), "decentralized"),
        (lambda: cl.simulate(REACTOR.G, [cl.pi(1, 1)] * 2, 1), "decentralized"),
        (lambda: cl.simulate(np.eye(31), np.eye(31), 1), "limit is 30"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_response_as_a_table():
    run = REACTOR.run(dt=0.1)
    table = run.to_pandas()
    assert list(table) == [*run.outputs, *run.inputs, *(f"{y} set point" for y in run.outputs)]
    assert table.index.name == f"time ({run.time_unit})"
    assert table.loc[2.3].to_numpy() == pytest.approx([*run.y[:, 23], *run.u[:, 23], *run.r[:, 23]])


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
@pytest.mark.parametrize(
    "system",
    [
        lambda s: 2 * exp(-3 * s) / (5 * s + 1),
        lambda s: exp(-100 * s) / (s + 1),
        lambda s: exp(-2 * s),
        lambda s: 1 / (s + 1) ** 12,
        lambda s: 1 / (s**2 + 0.1 * s + 1),
        lambda s: s / (s + 1) ** 2,
        lambda s: cl.feedback(0.01 * exp(-s) / s),
        lambda s: cl.feedback(1.3 * exp(-s) / s),
        lambda s: cl.TransferMatrix([[1 / (s + 1), 0], [exp(-s) / (40 * s + 1), 1]]),
    ],
)
def test_a_step_response_lasts_until_it_has_settled_and_not_much_longer(system, unit):
    g = system(unit * s)
    t, y = cl.step_response(g)
    error = abs(y - np.expand_dims(cl.dc_gain(g), -1)).reshape(-1, len(t)).max(axis=0)
    assert 0.4 < t[error > 0.01 * abs(y).max()].max() / t[-1] < 0.9


@pytest.mark.parametrize(
    "system",
    [exp(-4 * s) / s, 1 / (s**2 + 1), 1 / (s - 1) / (100 * s + 1), cl.feedback(2 * exp(-s) / s), 3],
)
def test_a_step_response_that_never_settles_stays_readable(system):
    t, y = cl.step_response(system)
    assert 2 < t[-1] < 100
    assert 0.1 < abs(y).max() < 1000


def test_a_grid_of_step_responses_lasts_for_the_slowest():
    view = cl.step_grid({"fast": cl.lag(1, 1), "slow": cl.lag(1, 50)}, alt="Two lags.")
    assert 230 < view.figure().axes[0].get_xlim()[1] < 400


@pytest.mark.parametrize("index", ["iae", "ise", "itae", "tv"])
def test_an_index_cannot_start_after_the_run(index):
    run = cl.simulate(cl.lag(1, 4), cl.pi(2, 4), 50, [Step(0, 0)])
    with pytest.raises(ValueError, match="after the end of the run"):
        getattr(run, index)(start=100)


def test_a_loop_that_is_in_its_band_at_once_has_settled_at_once():
    assert cl.simulate(1, 1000, 5, [Step(0, time=1)]).settling_time() == pytest.approx([0])


def test_a_run_and_its_controller_say_what_they_are():
    K = cl.Controller(cl.Diagram(1).connect("r", "m").connect("y", "m", -1))
    run = cl.simulate(1 / s, K, 20, [Step(0, time=0, size=1.5)])  # the error is 1.5·exp(−t)
    assert repr(run) == "<Response, t = 0 to 20: IAE 1.5>"
    assert repr(K) == "<1×1 controller>"
    assert repr(K.sampled(0.1)) == "<1×1 controller, sampled every 0.1>"


def test_an_event_at_the_very_end_is_no_sign_of_divergence():
    run = cl.simulate(1 / s, 1, 10, [Step(0, 0), Step(0, 10)], overrides=[cl.Manual(0, 1, 2)])
    assert not run.diverged
