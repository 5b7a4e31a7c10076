"""What every rig has: readings, inputs, a clock, and one way to run a test or a controller."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic, sleep
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from course_tools.rig.recorder import Log, Recorder, scenario
from deadtime import Response, Step, Valve
from deadtime.identification.files.tables import find_columns
from deadtime.identification.result import Plan
from deadtime.simulation.control_law import ControlLaw, Law, is_law
from deadtime.simulation.events import Change, checked
from deadtime.simulation.step_size import MOST_SAMPLES
from deadtime.systems import Array, SystemLike, as_controller, finite, one_each, positive


class Rig(ABC):
    """A plant whose signals are absolute values, sampled at a fixed interval."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    time_unit: str
    limits: tuple[Array, Array]
    valves: Sequence[Valve] = ()
    is_live = False  # whether the plant goes on while nobody attends to it

    def __init__(self, sample_time: float, speed: float | None, u: Array) -> None:
        self.sample_time = positive(sample_time, "sample_time")
        self.speed = None if speed is None else positive(speed, "speed")
        self.u, self.demand, self.v = u.copy(), u.copy(), np.zeros(0)
        self.r: Array | None = None  # None while the set points track the readings
        self._due, self._is_attended = -np.inf, False
        self._record: Recorder | None = None

    @property
    @abstractmethod
    def time(self) -> float:
        """The time since the rig was made, in the plant's unit."""

    @abstractmethod
    def read(self) -> Array:
        """The measurements now."""

    def write(self, u: ArrayLike) -> None:
        """Set the inputs, within their limits, and return one sample later."""
        try:
            wait(self.one_sample(u, self.speed))
        except BaseException:
            self._leave_safe()
            raise

    def run(
        self,
        controller: SystemLike | Law | None,
        t_end: float | None = None,
        setpoints: Sequence[Change] = (),
        moves: Sequence[Change | Plan] = (),
        *,
        r: ArrayLike | None = None,
        log: Log = None,
    ) -> Response:
        """Run a test or a controller from wherever the plant is now. Times count from now too.

        Parameters
        ----------
        controller : Controller, system, function or None
            Whatever `simulate` takes. As there, it sees and returns changes from the start of the
            run. Its own sample time may be a multiple of the rig's.
        setpoints : list of Step, Ramp or Signal
            Changes from `r`, which by default is where the last run left them, or the readings.
        moves : list of Step, Ramp or Signal, or the `plans` of a fit
            Changes of the inputs, on top of the controller's. Plans run in turn, and give `t_end`.
        log : path, optional
            A new CSV file for `identify`, written row by row, and kept whatever ends the run. It
            has the time, the `outputs`, the `inputs` and, in closed loop, "set point 1" and so on.

        Returns
        -------
        Response
            In absolute values. `y` has the readings, `u` what the plant got, and `demand` what was
            asked of its valves.
        """
        (p, m), period = (len(self.outputs), len(self.inputs)), self.sample_time
        steps, planned = _as_steps(moves, self.inputs)
        count = round(positive(planned if t_end is None else t_end, "t_end") / period)
        if not 1 <= count <= MOST_SAMPLES:
            raise ValueError(f"t_end must be from 1 to {MOST_SAMPLES:,} samples of {period:g}.")
        setpoints = checked(setpoints, Change, p, "setpoints")
        if setpoints and controller is None:
            raise ValueError("Set points need a controller. To step the inputs, give moves=[...].")
        steps = checked(steps, Change, m, "moves")
        events = scenario(count * period, {"r": p, "d": m, "v": 0}, r=setpoints, d=steps)
        times = period * np.arange(count + 1, dtype=float)
        shifts, moved = (events.at(name, times).T for name in "rd")
        law = None if controller is None else RigLaw(controller, self)
        first = (self.r if law else None) if r is None else numbers(r, p, "r")
        with self.attended(record := Recorder(self, log, has_setpoints=bool(law))):
            u0, y = self.demand, self.read()
            first, k, applied = y if first is None else first, 0, self.u
            record.first_setpoints, record.law = first, law.law.controller if law else None
            while k < count:
                t, r = record.time, first + shifts[k]
                u = law(t, r, y, applied) if law else u0
                seconds = self.one_sample(u + moved[k], self.speed)
                record.add(t, y, r)
                wait(seconds)
                y, applied = self.read(), self.u - moved[k]
                k = round(record.time / period)  # on a board, a slow law misses samples
            record.add(record.time, y, first + shifts[-1])
        self.r = first + shifts[-1] if law else None
        return record.response()

    @property
    def last_run(self) -> Response | None:
        """The record of the last run or panel so far, even if an error ended it."""
        return self._record.response() if self._record and self._record.rows else None

    def close(self) -> None:
        """Make the plant safe, and let go of it. The end of a `with` block does this too."""
        self._leave_safe()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def one_sample(self, u: ArrayLike, speed: float | None) -> float:
        """`write`, for a caller that does the waiting. It returns the seconds to wait.

        :meta private:
        """
        self.demand, self.r = np.clip(numbers(u, len(self.inputs), "u"), *self.limits), None
        self._send(self.demand)
        seconds, now = self.sample_time / (speed or np.inf), monotonic()
        # A small delay is made up for. After a pause, the samples do not come in a rush.
        self._due = (self._due if now < self._due + max(seconds / 2, 0.2) else now) + seconds
        self._advance()
        return max(self._due - monotonic(), 0)

    @contextmanager
    def attended(self, record: Recorder) -> Iterator[None]:
        """Put the inputs back where they were, and leave the plant safe, whatever happens.

        :meta private:
        """
        if self._is_attended:
            raise RuntimeError("A panel is running this rig. Pause it first.")
        with record:
            has_failed, self._is_attended, self._due, self._record = False, True, -np.inf, record
            try:
                if record.rows and self.is_live:  # a panel goes on: its inputs were off meanwhile
                    record.add(record.stopped, *record.rows[-1][1:3])
                self._send(self.demand)
                yield
            except (Exception, KeyboardInterrupt):
                has_failed = True
                raise
            finally:
                self._is_attended, record.stopped = False, record.time
                self._leave_safe(resume=not has_failed)

    def _send(self, u: Array) -> None:  # noqa: B027
        """Nothing, for a plant that takes the demand as it advances."""

    @abstractmethod
    def _advance(self) -> None:
        """Bring the plant to the next sample."""

    def _leave_safe(self, resume: bool = False) -> None:  # noqa: B027
        """Nothing, for a plant that waits. With `resume`, the next run puts the inputs back."""


class RigLaw:
    """A controller on a rig: it takes and returns absolute values, and holds between its scans."""

    def __init__(self, controller: SystemLike | Law, rig: Rig) -> None:
        if not is_law(controller):
            K = as_controller(cast(SystemLike, controller))
            if K.shape != (size := (len(rig.inputs), len(rig.outputs))):
                raise ValueError(f"The controller is the wrong size: {K.shape}, and not {size}.")
            controller = K.sampled(K.sample_time or rig.sample_time)
        period = getattr(controller, "sample_time", None) or rig.sample_time
        self.law = ControlLaw(cast(Law, controller), period, len(rig.inputs), rig.valves)
        if abs(period / rig.sample_time / max(round(period / rig.sample_time), 1) - 1) > 1e-6:
            raise ValueError(
                f"The controller runs every {period:g}, and the rig samples every "
                f"{rig.sample_time:g}. Make the first a whole multiple of the second."
            )
        self._rig, self._next_scan = rig, -np.inf

    def __call__(self, t: float, r: Array, y: Array, u: Array, manual: Sequence[int] = ()) -> Array:
        if self._next_scan == -np.inf:
            self._y0, self._u0 = y, self._rig.demand
        if t > self._next_scan - self._rig.sample_time / 2:
            changes = r - self._y0, y - self._y0, u - self._u0
            self._output = self._u0 + self.law(t, *changes, self._rig.v, manual)
            self._next_scan = t + self.law.sample_time
        self._output[list(manual)] = u[list(manual)]
        return self._output.copy()


def wait(seconds: float) -> None:
    if seconds:  # even a sleep of no time takes about as long as a simulated sample
        sleep(seconds)


def numbers(given: ArrayLike, count: int, what: str) -> Array:
    """One finite number for each channel, from one or from a list."""
    return np.array([finite(x, what) for x in one_each(given, count, what)])


def _as_steps(moves: Sequence[Change | Plan], inputs: Sequence[str]) -> tuple[list[Change], float]:
    """The moves with each plan as its steps, and the time at which the last plan ends."""
    steps: list[Change] = []
    t = 0.0
    for move in moves if isinstance(moves, Iterable) else [moves]:
        if not isinstance(move, Plan):
            steps.append(move)
            continue
        if not (found := find_columns(move.input, list(inputs))) or move.size is None:
            raise ValueError(
                f"The plan for {move.input!r} needs a size, and an input among {inputs}. Give "
                "them with dataclasses.replace(plan, input=..., size=...)."
            )
        t = t or move.hold / 4  # a stretch of rest shows the noise
        for k in range(move.moves):
            steps.append(Step(found[0], t, move.size * (-1) ** k))
            t += move.hold
    return steps, t
