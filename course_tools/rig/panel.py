"""An operator's panel. It runs on the kernel's event loop, since a browser has no threads."""

import asyncio
import os
from base64 import b64encode
from collections.abc import Generator, Mapping
from contextlib import closing, suppress
from html import escape
from time import monotonic

import ipywidgets as widgets
import numpy as np
from IPython import get_ipython
from IPython.display import HTML, display

from course_lib import InvertedDecoupler, decentralized
from course_lib.decoupling.decoupler import Decoupler
from course_lib.tuning.decentralized_control import DecentralizedController
from course_tools.rig.base import Rig, RigLaw, wait
from course_tools.rig.controls import ROW, LoopControls
from course_tools.rig.faceplate import HEIGHT, WIDTH, faceplate, svg
from course_tools.rig.recorder import Log, Recorder
from deadtime import Response
from deadtime.display.markup import PLAIN, note_html
from deadtime.simulation.control_law import Law
from deadtime.systems import SystemLike, positive

Script = Mapping[float, Mapping[str, float]]
REDRAW = 0.2  # seconds
LIVE = "display:block;max-width:100%;height:auto"


class OperatorPanel:
    """A faceplate and live trends for each loop of a rig. Show it as a cell's last line.

    It opens paused, in manual, and with the decoupler off. Every switch is bumpless. It pauses
    when its cell is run again; on a board, when any cell is, since the heaters would go unwatched.

    Parameters
    ----------
    rig : SimulatedRig or TCLabRig
        One that has no `speed` takes ten samples a second.
    controller : optional
        Whatever the rig's `run` takes. Without one, every loop stays in manual.
    without_decoupler : optional
        The controller while the decoupler is off. By default, the same loops without it.
    window : float, optional
        The time that the trends span: by default 600 samples, or all of a script.
    log : path, optional
        As for the rig's `run`.
    recording : dict, optional
        A script for `play`. The book, which has no kernel, shows this run in a picture, with
        `alt` for its description.
    """

    def __init__(
        self,
        rig: Rig,
        controller: SystemLike | Law | None = None,
        *,
        without_decoupler: SystemLike | Law | None = None,
        window: float | None = None,
        log: Log = None,
        recording: Script | None = None,
        alt: str = "An operator's panel, with a faceplate and trends for each loop.",
    ) -> None:
        if not isinstance(rig, Rig) or len(rig.inputs) != len(rig.outputs):
            raise ValueError("A panel needs a rig, whose plant has one input for each output.")
        self._rig, self._recording, self._alt = rig, recording, alt
        self._window = None if window is None else positive(window, "window")
        plain = _without_decoupler(controller) if without_decoupler is None else without_decoupler
        self._laws = [RigLaw(K, rig) for K in (plain, controller) if K is not None]
        self._record = Recorder(rig, log, has_setpoints=True)
        self._y, self._span = rig.read(), self._window or 600 * rig.sample_time
        r = [float(f"{x:.4g}") for x in (self._y if rig.r is None else rig.r)]
        self._record.first_setpoints = np.array(r)
        self._inputs = list(getattr(controller, "columns", range(len(rig.inputs))))  # of each loop
        self._loops = [
            LoopControls(i + 1, r[i], np.transpose(rig.limits)[j], bool(self._laws))
            for i, j in enumerate(self._inputs)
        ]
        self._start, self._status = widgets.ToggleButton(), widgets.HTML()
        # JupyterLab reports a click in another thread.
        self._start.observe(lambda _: self._events.call_soon_threadsafe(self._switch), "value")
        self._decoupler = widgets.Checkbox(description="Decoupler", indent=False)
        self._decoupler.layout = {"width": "auto", "display": None if self._laws[1:] else "none"}
        self._controls = {"decoupler": self._decoupler} if self._laws[1:] else {}
        rows = [widgets.Box([self._start, self._decoupler, self._status], layout=ROW)]
        for loop in self._loops:
            self._controls |= loop.named
            rows += [loop.picture, loop.row]
        self._box = widgets.VBox(rows, layout={"max_width": f"{WIDTH + 4}px"}).add_class("cl-panel")
        self._timer: asyncio.Handle | None = None
        self._take_over()
        self._draw("Paused. The plant runs when you press Start.")

    def play(self, script: Script) -> Response:
        """Make an operator's moves at full speed, and return all that the panel has recorded.

        The script gives the controls to set at each time, counted from now, and ends at its last:
        ``{0: {"auto 1": True, "output 2": 9}, 60: {"set point 1": 12, "decoupler": True}, 99: {}}``
        """
        for name in {name for moves in script.values() for name in moves} - set(self._controls):
            raise ValueError(f"The panel has no {name!r}. It has: {', '.join(self._controls)}.")
        self._pause("Paused.")
        rig, start = self._rig, self._rig.time
        end = positive(max(script, default=0), "The script's last time")
        self._span, self._recording = self._window or self._record.time + end, None
        with closing(self._samples(rig.speed if rig.is_live else None)) as samples:
            next(samples)
            for time in sorted(script):
                while rig.time - start < time - rig.sample_time / 2:
                    wait(next(samples))
                for name, value in script[time].items():
                    self._controls[name].value = value
            wait(next(samples))  # the last time is recorded too
        self._draw("Paused, after a recorded run.")
        return self._record.response()

    def _samples(self, speed: float | None) -> Generator[float]:
        """Operate the rig until closed. It yields the seconds to wait before each sample."""
        rig, by_input = self._rig, [self._loops[i] for i in np.argsort(self._inputs)]
        if not np.array_equal(rig.demand, [loop.demand for loop in by_input]):
            self._take_over()  # something else has moved the plant meanwhile
        with rig.attended(record := self._record):
            yield 0
            while True:
                t, self._y = record.time, rig.read()
                r = np.array([loop.setpoint.value for loop in self._loops])
                u = np.array([loop.by_hand() for loop in by_input])
                is_auto = np.array([loop.auto.value for loop in by_input])
                for law in self._laws:  # the one that is switched off tracks, as if in manual
                    acts = is_auto & (law is self._laws[self._decoupler.value])
                    u[acts] = law(t, r, self._y, rig.u, np.flatnonzero(~acts).tolist())[acts]
                for loop, demand in zip(by_input, np.clip(u, *rig.limits), strict=True):
                    loop.demand = demand
                seconds = rig.one_sample(u, speed)
                record.add(t, self._y, r)
                yield seconds

    def _take_over(self) -> None:
        """Put every loop in manual, at the inputs that the rig has."""
        for loop, demand in zip(self._loops, self._rig.demand[self._inputs], strict=True):
            loop.auto.value = False
            loop.show(demand)

    def _ipython_display_(self) -> None:
        if os.environ.get("COURSE_BOOK_BUILD") == "1":
            display(HTML(self._still()))
            return
        with suppress(RuntimeError):  # there is no event loop outside a kernel
            self._events, self._cell = asyncio.get_running_loop(), _running_cell()
        display(self._box)

    def _switch(self) -> None:
        if not self._start.value:
            self._pause("Paused.")
        elif not self._timer:
            self._run = self._samples(self._rig.speed or 10 * self._rig.sample_time)
            self._timer, self._next_draw = self._events.call_soon(self._tick), 0.0
            get_ipython().events.register("pre_run_cell", self._before_a_cell)

    def _tick(self) -> None:
        try:
            self._timer = self._events.call_later(next(self._run), self._tick)
            if monotonic() > self._next_draw:
                self._draw("Running.")
        except (Exception, KeyboardInterrupt) as error:
            self._pause(why := f"Stopped, and put in manual. {error}")
            self._take_over()
            self._draw(why)

    def _before_a_cell(self, _: object) -> None:
        if self._rig.is_live or _running_cell() == self._cell:
            self._pause("Paused, because a cell was run.")

    def _pause(self, why: str) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer, self._start.value = None, False
            get_ipython().events.unregister("pre_run_cell", self._before_a_cell)
            try:
                self._run.close()
            except OSError as error:
                why = str(error)
            self._draw(why)

    def _draw(self, status: str) -> None:
        self._start.description = "Pause" if self._timer else "Start"
        self._start.icon = "pause" if self._timer else "play"
        now = self._record.rows[-1][0] if self._record.rows else 0
        self._status.value = note_html(f"{status} t = {round(now, 1):g} {self._rig.time_unit}")
        for loop, picture in zip(self._loops, self._faceplates(), strict=True):
            loop.track()
            loop.picture.value = f'<div class="{PLAIN}">{svg(picture, HEIGHT, LIVE)}</div>'
        self._next_draw = monotonic() + REDRAW

    def _faceplates(self) -> list[str]:
        rig, rows = self._rig, self._record.rows
        count = round(self._span / rig.sample_time) + 1
        stride = 1 + count // 500  # about a point to a pixel
        shown = rows[max(len(rows) - count, 0) // stride * stride :: stride] + rows[-1:]
        first = 0.0, self._y, self._record.first_setpoints, rig.demand, rig.u
        t, y, r, demand, u = map(np.array, zip(*shown or [first], strict=True))
        pictures = []
        for i, j in enumerate(self._inputs):
            signals = np.array([t, y[:, i], r[:, i], demand[:, j], u[:, j]])
            names, is_auto = (rig.outputs[i], rig.inputs[j]), self._loops[i].auto.value
            pictures.append(faceplate(i, names, is_auto, signals, self._span, rig.time_unit))
        return pictures

    def _still(self) -> str:
        if self._recording:
            self.play(self._recording)
        strips = enumerate(self._faceplates())
        content = "".join(f'<g transform="translate(0 {HEIGHT * i})">{g}</g>' for i, g in strips)
        height = HEIGHT * len(self._loops)
        source = b64encode(svg(content, height, "color:#222;background:white").encode()).decode()
        image = (
            f'<img src="data:image/svg+xml;base64,{source}" alt="{escape(self._alt)}" '
            f'width="{WIDTH}" height="{height}" style="width:100%;height:auto;margin:0">'
        )
        note = "A recorded run. " if self._record.rows else ""
        note = note_html(f"{note}In the notebook, you operate this panel yourself.")
        picture = f'<div class="cl-picture" style="max-width:{WIDTH}px">{image}</div>'
        return f'<div class="cl-view"><div>{picture}</div>{note}</div>'


def _without_decoupler(K: object) -> SystemLike | None:
    """The same loops without the cross terms, if K has a decoupler."""
    if not isinstance(K, DecentralizedController) or not isinstance(K.decoupler, Decoupler):
        return None
    if isinstance(K.decoupler, InvertedDecoupler):
        return decentralized(K.controllers, K.decoupler.Dd)
    return decentralized(K.controllers, configuration=K.configuration)


def _running_cell() -> object:
    """Its id. In a front end that gives none, every cell counts as the same."""
    return get_ipython().kernel.get_parent().get("metadata", {}).get("cellId")
