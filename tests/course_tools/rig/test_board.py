"""The real tclab package, against a stand-in for the firmware and against its own model."""

import asyncio
import random
import subprocess
import sys
import time
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import course_lib as cl
from course_tools.rig import OperatorPanel, TCLabRig
from tests.notebooks.running import notebook_shell

tclab = pytest.importorskip("tclab")
HEAT = [cl.Step(0, 0, 60), cl.Step(1, 0, 40)]


@pytest.fixture
def bench(plug_in):
    board = plug_in()
    with TCLabRig(sample_time=0.01) as rig:
        yield board, rig


def at_call(number, action):
    """A law that holds the inputs, and does something at one of its calls."""
    calls = []

    def law():
        calls.append(None)
        if len(calls) == number:
            action()
        return [0, 0]

    return law


def raising(error):
    def action():
        raise error

    return action


def test_read_and_write_reach_the_firmware_and_the_block_ends_with_the_heaters_off(plug_in):
    board = plug_in()
    with TCLabRig(board.port, 0.01) as rig:
        rig.write([12.3456, 150])
        assert board.heaters == pytest.approx([12.35, 100]) == rig.u
        assert rig.read() == pytest.approx([21, 23])
    assert board.heaters == [0, 0]
    with pytest.raises(ConnectionError, match="closed"):
        rig.read()


def test_the_heaters_are_off_between_runs_and_the_next_puts_them_back(bench):
    board, rig = bench
    began = time.monotonic()
    run = rig.run(None, 0.2, moves=HEAT)
    assert 0.195 <= run.t[-1] <= time.monotonic() - began
    assert board.heaters == [0, 0]
    assert rig.run(None, 0.05).u[:, 0] == pytest.approx([60, 40])


def test_a_slow_law_misses_samples_and_the_record_has_the_true_times(bench):
    run = bench[1].run(at_call(1, lambda: time.sleep(0.3)), 0.4)
    assert run.t[1] >= 0.3 and len(run.t) < 15


@pytest.mark.parametrize("error", [ZeroDivisionError(), KeyboardInterrupt()])
def test_a_failure_switches_off_keeps_the_log_and_is_not_resumed(bench, tmp_path, error):
    board, rig = bench
    with pytest.raises((RuntimeError, KeyboardInterrupt)):
        rig.run(at_call(4, raising(error)), 60, moves=HEAT, log=tmp_path / "log.csv")
    assert board.heaters == [0, 0]
    assert pd.read_csv(tmp_path / "log.csv")["heater 1 (%)"].tolist() == list(rig.last_run.u[0])
    assert rig.last_run.u[0, :3] == pytest.approx([60] * 3)
    assert not rig.run(None, 0.03).u.any()


def test_a_reply_that_an_interrupt_left_unread_is_not_taken_for_a_temperature(plug_in):
    board = plug_in()
    lab = tclab.TCLab()

    def interrupted():
        del lab.receive
        raise KeyboardInterrupt

    with TCLabRig(lab, 0.01) as rig:
        rig.write(50)
        lab.receive = interrupted
        with pytest.raises(KeyboardInterrupt):
            rig.read()
        assert board.heaters == [0, 0]
        assert rig.read() == pytest.approx([21, 23])


def test_a_temperature_past_the_limit_trips_and_the_board_may_then_be_watched_cooling(bench):
    board, rig = bench
    overheat = at_call(3, lambda: setattr(board, "temperatures", [30, 80.5]))
    with pytest.raises(RuntimeError, match=r"Temperature 2 is 80\.5 °C"):
        rig.run(overheat, 60, moves=HEAT)
    assert board.heaters == [0, 0]
    assert rig.run(None, 0.03).y[1] == pytest.approx(80.5)
    with pytest.raises(RuntimeError, match="past the limit"):
        rig.write(10)
    assert board.heaters == [0, 0]


def test_a_garbled_reply_switches_off(bench):
    board, rig = bench
    rig.write(50)
    board.before = {"T2": "2?.1"}.get
    with pytest.raises(ValueError, match="heaters are off"):
        rig.read()
    assert board.heaters == [0, 0]


def test_a_pulled_cable_is_reported_keeps_the_log_and_allows_a_new_connection(plug_in, tmp_path):
    board = plug_in()
    with pytest.raises(ConnectionError, match="Unplug its power"), TCLabRig(None, 0.01) as rig:
        rig.run(at_call(4, board.unplug), 60, moves=HEAT, log=tmp_path / "log.csv")
    assert len(pd.read_csv(tmp_path / "log.csv")) >= 3
    plug_in()
    with TCLabRig() as again:
        assert again.read() == pytest.approx([21, 23])


def test_a_board_that_hears_but_does_not_answer_still_gets_both_heaters_switched_off(plug_in):
    board = plug_in()
    lab = tclab.TCLab()
    with TCLabRig(lab, 0.01) as rig:
        rig.write(50)
        lab.receive = str
        with pytest.raises(ConnectionError, match="may still be on"):
            rig.read()
    deadline = time.monotonic() + 10
    while any(board.heaters) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert board.heaters == [0, 0]


def test_making_the_rig_again_closes_the_last(plug_in):
    first_board, first = plug_in(), TCLabRig(None, 0.01)
    first.write(50)
    plug_in()
    with TCLabRig():
        assert first_board.heaters == [0, 0]


@pytest.mark.slow
def test_a_program_that_forgets_to_close_switches_off_as_it_ends(plug_in):
    board, heard = plug_in(), []
    board.before = heard.append
    program = f"""
import tclab
tclab.tclab.find_arduino = lambda port: ({board.port!r}, "stand-in")
from course_tools.rig import TCLabRig
TCLabRig(None, 0.01).write(50)
"""
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)
    assert "Q2 50.0" in heard and board.heaters == [0, 0]


def test_a_panel_logs_that_the_heaters_were_off_while_it_was_paused(bench):
    board, rig = bench
    panel = OperatorPanel(rig)
    first = panel.play({0: {"output 1": 30}, 0.05: {}})
    assert board.heaters == [0, 0]
    run = panel.play({0.05: {}})
    assert np.flatnonzero(run.u[0] < 29).tolist() == [len(first.t)]
    assert np.diff(run.t).min() > 0


@pytest.mark.parametrize(
    ("event", "why"),
    [
        ("cell", "a cell was run"),
        ("heat", "past the limit"),
        ("cable", "Unplug its power"),
        ("cable cell", "Unplug its power"),
    ],
)
def test_a_running_panel_stops_and_says_why(bench, event, why):
    board, rig = bench
    panel, request = OperatorPanel(rig), {"metadata": {"cellId": "the panel's"}}

    async def until(condition):
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.01)

    async def operate(shell):
        shell.kernel = SimpleNamespace(get_parent=lambda: request)
        shell.display_formatter.format(panel)
        panel._controls["output 2"].value, panel._start.value = 70, True
        await until(lambda: rig.u[1])
        with pytest.raises(RuntimeError, match="Pause it first"):
            rig.run(None, 1)
        request["metadata"]["cellId"] = "another"
        events = {
            "cell": lambda: shell.events.trigger("pre_run_cell", None),
            "heat": lambda: setattr(board, "temperatures", [90, 30]),
            "cable": board.unplug,
        }
        for name in event.split():
            events[name]()
        await until(lambda: not panel._start.value)

    with notebook_shell() as shell:
        asyncio.run(operate(shell))
    assert why in panel._status.value
    assert board.heaters == ([0, 70] if "cable" in event else [0, 0])
    assert panel._controls["output 2"].value == pytest.approx(70 if "cell" in event else 0)


@pytest.mark.parametrize(
    "heat",
    [
        lambda rig, log: rig.run(None, 60, moves=HEAT, log=log),
        lambda rig, log: OperatorPanel(rig, log=log).play({0: {"output 1": 60}, 60: {}}),
    ],
    ids=["run", "panel"],
)
def test_a_sample_that_an_interrupt_cuts_short_is_logged(plug_in, tmp_path, monkeypatch, heat):
    board = plug_in()
    monkeypatch.setattr("course_tools.rig.base.sleep", Mock(side_effect=KeyboardInterrupt))
    with TCLabRig(sample_time=30) as rig:
        with pytest.raises(KeyboardInterrupt):
            heat(rig, tmp_path / "log.csv")
        assert board.heaters == [0, 0]
    assert pd.read_csv(tmp_path / "log.csv")["heater 1 (%)"].tolist() == [60]


def test_a_write_that_fails_switches_off(bench):
    board, rig = bench
    rig.write(50)
    with pytest.raises(ValueError, match="NaN"):
        rig.write([50, np.nan])
    assert board.heaters == [0, 0]


def test_errors_name_the_way_out(plug_in, monkeypatch):
    with pytest.raises(ConnectionError, match="USB cable"):
        TCLabRig()
    with pytest.raises(ValueError, match="real time"):
        TCLabRig(speed=10)
    with pytest.raises(TypeError, match=r"TCLabModel\(\)"):
        TCLabRig(tclab.TCLabModel)
    monkeypatch.setitem(sys.modules, "tclab", None)
    with pytest.raises(ImportError, match="pip install tclab"):
        TCLabRig()


def test_the_packages_model_follows_its_own_equations_on_the_rigs_clock():
    random.seed(0)
    run = TCLabRig(tclab.TCLabModel(), 5).run(None, 600, moves=HEAT)
    A = np.zeros((5, 5))  # two heaters, two sensors, and a constant
    A[:2, :2], A[:2, 4] = [[-0.06, 0.01], [0.01, -0.06]], [200 * 60 / 5720, 100 * 40 / 5720]
    A[2:4, :4] = np.hstack([np.eye(2), -np.eye(2)]) / 140
    exact = 21 + np.transpose([expm(A * t)[2:4, 4] for t in run.t])
    assert run.y == pytest.approx(exact - 0.16, abs=0.35)  # readings are rounded down to 0.32


def test_test_fit_and_control_on_the_packages_model(tmp_path):
    random.seed(0)
    rig, log = TCLabRig(tclab.TCLabModel(synced=False), 4), tmp_path / "test.csv"
    rig.run(None, 2000, moves=[cl.Step(0, 100, 40), cl.Step(1, 1000, 50)], log=log)
    G = cl.identify(log, rig.inputs, rig.outputs, form="first order").G
    assert cl.dc_gain(G) == pytest.approx(np.array([[0.599, 0.05], [0.1, 0.3]]), abs=0.02)
    K = cl.decentralized([cl.pi(4, 140), cl.pi(8, 140)])
    assert rig.run(K, 1200, r=[45, 38]).y[:, -50:].mean(axis=1) == pytest.approx([45, 38], abs=0.1)
