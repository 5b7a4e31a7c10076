"""The panel, operated by scripts. tests/browser/test_panel.py operates it by its widgets."""

import base64
from xml.etree import ElementTree

import numpy as np
import pytest
from bs4 import BeautifulSoup

import course_lib as cl
from course_lib import Step, lag
from course_tools.rig import OperatorPanel, SimulatedRig
from tests.notebooks.running import notebook_shell

TANK = cl.QuadrupleTank(units="absolute")
AUTO = {"auto 1": True, "auto 2": True}
LOOPS = [cl.pi(1.5, 60), cl.pi(1.5, 80)]


def play(K, script, plant=TANK, **options):
    return OperatorPanel(SimulatedRig(plant, 1), K, **options).play(script)


@pytest.mark.slow
def test_by_hand_it_is_an_open_loop_test_that_identify_can_read(tmp_path):
    script = {20: {"output 1": 8.5}, 500: {"output 2": 7.5}, 1000: {}}
    run = play(None, script, log=tmp_path / "log.csv")
    same = SimulatedRig(TANK, 1).run(None, 1000, moves=[Step(0, 20, 0.5), Step(1, 500, -0.5)])
    assert run.y == pytest.approx(same.y)
    fit = cl.identify(tmp_path / "log.csv", run.inputs, run.outputs, form="first order")
    assert cl.dc_gain(fit.G) == pytest.approx(cl.dc_gain(TANK.G), rel=0.15)


@pytest.mark.parametrize("is_on", [False, True])
def test_in_automatic_it_is_the_loop_with_or_without_the_decoupler(is_on):
    K = cl.decentralized(LOOPS, cl.inverted_decoupler(TANK.G))
    run = play(K, {0: AUTO | {"decoupler": is_on}, 10: {"set point 1": 11.73}, 400: {}})
    same = cl.simulate(TANK, K if is_on else cl.decentralized(LOOPS), 400, [Step(0, 10)], dt=1)
    assert run.y - TANK.levels[:2, None] == pytest.approx(same.y, abs=0.015)
    assert run.iae() == pytest.approx(same.iae(), abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("design", [cl.inverted_decoupler, cl.simplified_decoupler])
@pytest.mark.parametrize("seed", range(3))
def test_no_switch_bumps_an_input_even_far_from_the_set_points(design, seed):
    random, K = np.random.default_rng(seed), cl.decentralized(LOOPS, design(TANK.G))
    script = {0: {"set point 1": 13, "set point 2": 10, "output 1": 6, "output 2": 11}}
    state = dict.fromkeys([*AUTO, "decoupler"], False)
    for time in range(30, 330, 15):
        name = random.choice(list(state))
        state[name] = not state[name]
        script[time] = dict(state)
    u = play(K, script).u
    # A proportional kick would be above 3. The integrators move 0.025 for each cm of error.
    assert 0.02 < abs(np.diff(u)).max() < 0.25


def test_a_faceplate_moves_the_input_that_its_loop_is_paired_with():
    G = cl.TransferMatrix([[0 * lag(1, 5), lag(2, 5)], [lag(1, 5), 0 * lag(1, 5)]])
    K = cl.decentralized([cl.pi(0.5, 5)] * 2, configuration="2-1")
    run = play(K, {0: {"output 1": 3, "auto 2": True, "set point 2": 1}, 150: {}}, G)
    assert run.u[:, -1] == pytest.approx([1, 3], abs=1e-3)


def test_a_law_in_python_and_a_second_controller_can_be_switched_between():
    class Integral:
        def __init__(self, gain):
            self.gain = gain

        def __call__(self, r, y, u):
            return u + self.gain * (r - y)

    script = {0: {"auto 1": True, "set point 1": 1}, 2: {"decoupler": True}, 4: {}}
    run = play(Integral(2), script, lag(1, 1, delay=9), without_decoupler=Integral(1))
    assert run.u[0] == pytest.approx([1, 2, 4, 6, 8])


def test_it_goes_on_in_manual_from_where_another_run_left_the_rig():
    rig = SimulatedRig(TANK, 1)
    panel = OperatorPanel(rig, cl.decentralized(LOOPS))
    panel.play({0: AUTO, 5: {}})
    rig.write([12, 5])
    assert panel.play({0: {"output 2": 4}, 5: {}}).u[:, -1] == pytest.approx([12, 4])


def test_errors_name_the_cause():
    with pytest.raises(ValueError, match=r"no 'auto 1'\. It has: set point 1, output 1"):
        play(None, {0: {"auto 1": True}, 9: {}})
    with pytest.raises(ValueError, match="one input for each output"):
        play(None, {9: {}}, cl.TransferMatrix([[lag(1, 1), lag(1, 2)]]))


@pytest.mark.parametrize("is_book", [False, True])
def test_only_the_book_plays_the_recording_and_names_stay_text(monkeypatch, is_book):
    monkeypatch.setenv("COURSE_BOOK_BUILD", str(int(is_book)))
    name, alt = "<b>a</b> & $x$", 'It "rises" <slowly>.'
    rig = SimulatedRig(cl.TransferMatrix([[lag(2, 5)]], [name], [name]), 1)
    with notebook_shell() as shell:
        shell.user_ns["panel"] = OperatorPanel(rig, recording={0: {"output 1": 3}, 90: {}}, alt=alt)
        assert shell.run_cell("panel").success
        (output,) = shell.display_pub.outputs
    if not is_book:
        assert rig.time == 0 and "application/vnd.jupyter.widget-view+json" in output["data"]
        return
    image = BeautifulSoup(output["data"]["text/html"], "html.parser").img
    words = list(ElementTree.fromstring(base64.b64decode(image["src"].split(",")[1])).itertext())
    assert image["alt"] == alt and words.count(name) == 2
    assert words[words.index("PV") + 1] == "6.000"
