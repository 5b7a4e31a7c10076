"""Running a `NonlinearLoop`, one step at a time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from deadtime.simulation.divergence import OVERFLOW, UnsettledError
from deadtime.simulation.events import Manual, Override, Stuck
from deadtime.simulation.limiter import Limiter
from deadtime.simulation.nonlinear_loop import NonlinearLoop
from deadtime.simulation.step_map import (
    AT_END,
    AT_START,
    NODES,
    POINTS,
    WEIGHTS,
    StepMap,
    basis,
    in_steps,
    partial_step,
)
from deadtime.simulation.valves import ValveStates
from deadtime.systems import Array

_CONTINUED = basis(1 + POINTS).T  # from a polynomial's nodes to those of the step after


class Mode:
    """The loop while one set of overrides holds. It finds a step's unknown inputs."""

    def __init__(
        self,
        loop: NonlinearLoop,
        forced: dict[Override, float],
        limits: tuple[Array, Array],
        effect: Array,
        read: slice,
    ) -> None:
        self.forced, self.effect = forced, effect  # of the unknowns, on all that a step produces
        self._loop, self._limited = loop, loop.limited * NODES
        self._feedback = effect[read]
        self._rounding = (1e-11 * (loop.scenario.sizes.max() or 1)) ** 2
        self._from_functions = np.ascontiguousarray(self._feedback[:, self._limited :])
        self._from_limits = np.ascontiguousarray(self._feedback[self._limited :, : self._limited])
        self._limiter = Limiter(self._feedback[: self._limited, : self._limited], *limits)

    def solve(self, free: Array, last: Array) -> Array:
        """`free` is what the unknowns are found from, as it would be if they were all zero."""
        limited = self._limited
        if limited == len(last):
            return self._limiter.excess(free)
        # Repeated substitution, starting from where the last step's values were heading.
        guess = last[limited:].reshape(-1, NODES).dot(_CONTINUED).ravel()
        values, pace, before, has_searched = guess, 1.0, np.inf, False
        for attempt in range(200):
            change, excess, sources = self._substitute(values, free)
            values = values + pace * change
            moved = self._from_functions.dot(change)
            error = moved.dot(moved)
            if not error < np.inf and abs(free).max() < OVERFLOW and not self._loop.may_blow_up:
                break
            if (
                not error
                > (1e-14 if attempt < 20 else 1e-8) * sources.dot(sources) + self._rounding
            ):
                return np.concatenate([excess, values])
            if error > before / 2 and not has_searched:  # stiff, or far from the linear model
                values, has_searched = self._search(guess, free), True
            pace, before = 1.0 if attempt < 6 else 6 / attempt, error
        raise UnsettledError(
            "A nonlinear function does not settle within a time step. If it sits in an algebraic "
            "loop, put a lag in that loop. If it jumps, as sign(x) does, round it off, as with "
            "tanh(100 * x). Or give a smaller dt."
        )

    def _substitute(self, values: Array, free: Array) -> tuple[Array, Array, Array]:
        """How far the functions are from these values; the limits' excess; what they were given."""
        signals = free + self._from_functions.dot(values)
        excess = self._limiter.excess(signals[: self._limited])
        sources = signals[self._limited :] + self._from_limits.dot(excess)
        return self._loop.evaluate(sources) - values, excess, sources

    def _search(self, guess: Array, free: Array) -> Array:
        from scipy.optimize import root

        return np.asarray(root(lambda values: self._substitute(values, free)[0], guess).x)

    def applied(self, free: Array, unknown: Array) -> Array:
        """The limited signals after their limits: a row for each, and a column for each node."""
        demand = free + self._feedback @ unknown
        return (demand[: self._limited] + unknown[: self._limited]).reshape(-1, NODES)

    def gap(self, free: Array, last: Array, channels: list[int]) -> Array:
        """How far these inputs are from what the controller would apply, at each node."""
        unknown = self.solve(free, last)
        released = unknown.copy()
        released.reshape(-1, NODES)[channels] = 0
        return (self.applied(free, unknown) - self.applied(free, released))[channels]


class Stepper:
    """One run of `steps` steps of length h.

    The run is a table. A row holds what one step produces, laid out as in `StepMap`, and then the
    known inputs of the next step. The first `_lead` rows are the rest before time 0.
    """

    def __init__(self, loop: NonlinearLoop, h: float, steps: int) -> None:
        self._loop, self._h = loop, h
        self._step = step = StepMap(loop.model, h, steps + 1)
        edges = np.cumsum([step.states, loop.known * NODES, loop.unknown * NODES, loop.m * NODES])
        from_state, from_known, self._from_unknown, self._from_track, from_stored = np.hsplit(
            step.matrix, edges
        )
        self._matrix = np.hstack([from_state, from_stored, from_known])
        self._at_start = step.states + step.sources * NODES
        self._at_nodes = self._at_start + step.outputs
        self._read = slice(self._at_nodes + loop.shown * NODES, len(self._matrix))

        self._lead = int(step.stored[:, 1].max(initial=1))
        self._table = np.zeros((self._lead + steps + 1, len(self._matrix) + loop.known * NODES))
        self._samplers = slice(-loop.sampled * NODES, None)
        driving = loop.driving(h, steps)
        self._table[self._lead - 1 : -1, len(self._matrix) :][:, : driving.shape[1]] = driving
        self.every = round((loop.sample_time or 0) / h)  # steps to a sample
        self._k, self._given = 0, np.zeros(self._matrix.shape[1])  # the step, and all that it takes
        self.states = self._given[: step.states]
        self._valves = None
        if loop.valves:
            self._valves = ValveStates(loop.valves, np.clip(0, *loop.bounds), h)
            width, sampled = 2 * len(loop.valves) * NODES, loop.sampled * NODES
            self._valve_inputs = slice(-sampled - width, -sampled or None)
            self._valve_signals = slice(loop.limited * NODES - width, loop.limited * NODES)
            self._store_valves(-1, self._valves)
        self._mode = self._mode_for({})
        # Whether a limit or a function acts on the outputs at once.
        self._is_direct = loop.model.D[: loop.p, loop.known : loop.known + loop.unknown].any()

    def run(self) -> Array:
        """The `signals` of the loop, whose samplers, if it has any, read r and y."""
        scenario, count = self._loop.scenario, len(self._table) - self._lead
        t = np.arange(0, count, self.every or count, dtype=float) * self._h
        setpoints, noise = scenario.at("r", t).T, scenario.noise.at(t).T
        for k, y in enumerate(self.samples()):
            self.hold(np.concatenate([setpoints[k], y + noise[k]]))
        return self.signals()

    def samples(self) -> Iterator[Array]:
        """Take the steps. At each sample, give the outputs and wait for `hold`."""
        loop, every = self._loop, self.every
        flat, width, where = self._table.ravel(), self._table.shape[1], self._addresses()
        rows = self._table[self._lead :, : len(self._matrix)]
        remembered = np.flatnonzero(loop.sampled_channels()[self._step.channels])
        memory = self._step.states + NODES * remembered[:, None] + np.arange(NODES)
        switches = set(in_steps(loop.switches, self._h)[0])
        given, unknown = self._given, np.zeros(loop.unknown * NODES)
        for k, row in enumerate(rows):
            flat[k * width :].take(where, None, given, "clip")
            if every and not k % every:
                self._k = k
                yield self._outputs(given, unknown)
            last, take_step = unknown, self._switch if k in switches else self._solve
            unknown = take_step(k, row, last)
            if valves := self._valves:
                signals = row[self._read][self._valve_signals]
                if k not in switches and valves.slip(signals):  # again, with the slip at its start
                    given[self._valve_inputs] = self._store_valves(k - 1, valves)
                    unknown = self._solve(k, row, last)
                valves.advance(signals, self._mode.forced)
                self._store_valves(k, valves)
            if len(memory):
                # The plant corrects the controller's memory at the samples only. Left free in
                # between, its rounding errors would grow in a controller that is unstable alone.
                row[memory] = rows[k - k % every][memory[:, :1]]
            for states, floor, ceiling in loop.state_limits:
                row[states] = np.minimum(np.maximum(row[states], floor), ceiling)
            if not k % 64 and not abs(row).max() < OVERFLOW:
                break
        self._k = k + 1

    def _solve(self, k: int, row: Array, last: Array) -> Array:
        """Fill in the row of step k, and return its unknowns. `last` has the step before's."""
        self._matrix.dot(self._given, out=row)
        unknown = self._mode.solve(row[self._read], last)
        row += self._mode.effect.dot(unknown)
        return unknown

    def _store_valves(self, k: int, valves: ValveStates) -> Array:
        self._table[self._lead + k, self._valve_inputs] = at_nodes = valves.at_nodes()
        return at_nodes

    def hold(self, values: Array) -> None:
        """Set the samplers, for this step and those up to the next sample."""
        self._given[self._samplers] = at_nodes = values.repeat(NODES)
        self._table[self._lead + self._k :][: self.every, self._samplers] = at_nodes

    def applied(self) -> Array:
        """The plant's inputs just before this sample."""
        first = self._at_nodes + self._loop.p * NODES
        nodes = self._table[self._lead + self._k - 1, first : first + self._loop.m * NODES]
        inputs = self._valves.positions if self._valves else nodes.reshape(-1, NODES).dot(AT_END)
        low, high = self._loop.bounds
        return np.minimum(np.maximum(inputs, low), high) if self._k else inputs.copy()

    def _addresses(self) -> NDArray[np.int64]:
        """Where in the flattened table the first step finds [x, stored signals, known inputs]."""
        n, width = self._step.states, self._table.shape[1]
        source, age = self._step.stored.T
        stored = (self._lead - age) * width + n + source * NODES
        previous = (self._lead - 1) * width + np.arange(width)
        at_nodes = (stored[:, None] + np.arange(NODES)).ravel()
        return np.concatenate([previous[:n], at_nodes, previous[len(self._matrix) :]])

    def _outputs(self, given: Array, last: Array) -> Array:
        outputs = slice(self._at_start, self._at_start + self._loop.p)
        measured = self._matrix[outputs].dot(given)
        if self._is_direct:
            unknown = self._mode.solve(self._matrix[self._read].dot(given), last)
            measured += self._mode.effect[outputs].dot(unknown)
        return np.asarray(measured)

    def _mode_for(self, forced: dict[Override, float]) -> Mode:
        tracking = self._from_track * np.repeat(self._loop.tracking_rates(forced), NODES)
        effect = self._from_unknown.copy()
        effect[:, : self._loop.m * NODES] += tracking
        low, high = self._loop.limits(forced)
        if self._valves:  # the integrators track a valve that is slow, but not one that sticks
            travel = effect[:, self._valve_signals][:, len(self._loop.valves) * NODES :]
            travel += tracking @ np.kron(self._loop.seen_valves, np.eye(NODES))
            low, high = np.append(low, -self._valves.limits), np.append(high, self._valves.limits)
        return Mode(self._loop, forced, (low, high), effect, self._read)

    def _switch(self, k: int, row: Array, last: Array) -> Array:
        """`_solve` for a step in which the mode changes: each acts for its own part of the step."""
        loop, given, modes = self._loop, self._given, [self._mode]
        step, fractions = in_steps(loop.switches, self._h)
        before = self._table[self._lead + k - 1, self._read][: loop.limited * NODES]
        applied = (before + last[: len(before)]).reshape(-1, NODES) @ AT_END
        for time, fraction in zip(loop.switches[step == k], fractions[step == k], strict=True):
            old, at_switch = modes[-1], basis(np.array(fraction))
            if fraction:
                free = self._matrix[self._read] @ given
                applied = old.applied(free, old.solve(free, last)) @ at_switch
            forced = {
                o: old.forced.get(o, self._value_to_force(o, applied))
                for o in loop.overrides
                if o.start <= time < o.end
            }
            modes.append(self._mode_for(forced))
            bumpless = {o.channel for o in old.forced if isinstance(o, Manual) and o.bumpless}
            if released := sorted(bumpless - {o.channel for o in forced}):
                # Up to the switch the integrators still track, which undoes a little of a reset.
                for _ in range(3 if fraction else 1):
                    gap = old.gap(self._matrix[self._read] @ given, last, released) @ at_switch
                    self._reset_integrators(k, loop.integrator_reset(released, gap), given)

        self._mode, row[:] = modes[-1], self._matrix @ given
        unknowns = [mode.solve(row[self._read], last) for mode in modes]
        begun = partial_step(np.array([0, *fractions[step == k], 1]))
        for mode, unknown, (own, later) in zip(modes, unknowns, pairwise(begun), strict=True):
            row += mode.effect @ (unknown.reshape(-1, NODES) * (own - later)).ravel()
        return unknowns[-1]

    def _value_to_force(self, override: Override, applied: Array) -> float:
        j, (low, high) = override.channel, self._loop.bounds
        if override.value is not None:
            return float(np.clip(override.value, low[j], high[j]))
        if self._valves and isinstance(override, Stuck):
            return float(self._valves.positions[j])
        return float(applied[self._loop.forced_signal(override)])

    def _reset_integrators(self, k: int, change: Array, given: Array) -> None:
        n, every = self._step.states, self.every
        given[:n] += change[:n]
        if every:  # a sampled controller's integrators are among the stored signals
            recent = self._table[max(self._lead + k - k % every - every, 0) : self._lead + k]
            recent[:, n : self._at_start] += np.repeat(change[n:][self._step.channels], NODES)
            past = slice(n, -self._loop.known * NODES)
            given[past] = self._table[k:].take(self._addresses()[past])

    def signals(self) -> Array:
        """The shown signals at 0, h, ... steps·h, or as far as the run came."""
        loop, rows = self._loop, self._table[self._lead :][: self._k]
        p, ports = loop.p, loop.p + loop.m
        signals = rows[:, self._at_start : self._at_start + loop.shown].T.copy()
        nodes = rows[:, self._at_nodes : self._at_nodes + ports * NODES].reshape(-1, ports, NODES)
        # Read from its own polynomial, an input at a limit is exactly at that limit.
        signals[p:ports] = (nodes[:, p:] @ AT_START).T
        marks = np.concatenate([loop.model.delays, loop.scenario.steps.time, loop.switches])
        if in_steps(marks, self._h)[1].any():
            # A new sample, or new noise, is a jump at the very start of its step.
            renewed = in_steps(loop.scenario.noise.times, self._h)[0]
            renewed = np.arange(0, len(rows), self.every) if self.every else renewed
            for i in np.flatnonzero(loop.model.D[:ports].any(axis=1)):
                _calm_jumps(signals[i], nodes[:, i], renewed)
        if self._valves:  # a slow valve's position is known, where a polynomial would round corners
            known = self._table[self._lead - 1 :][: self._k, self._valve_inputs][:, ::NODES]
            positions, is_slow = known.T[len(loop.valves) :], self._valves.is_slow[: loop.m, None]
            np.copyto(signals[p:ports], positions[: loop.m], where=is_slow)
        signals[p:ports] = np.clip(signals[p:ports].T, *loop.bounds).T
        return signals


def _calm_jumps(samples: Array, nodes: Array, spared: NDArray[np.int64]) -> None:
    """A polynomial overshoots where a jump falls inside its step. Read the step before instead."""
    spread = np.pad(np.ptp(nodes, axis=1), 3, "edge")
    is_rough = spread[3:-3] > 4 * np.maximum(spread[:-6], spread[6:])
    k = np.setdiff1d(1 + np.flatnonzero(is_rough[1:]), spared)
    between = (nodes[k - 1] + nodes[k]) @ WEIGHTS / 2
    samples[k] = np.where(is_rough[k - 1], between, nodes[k - 1] @ AT_END)
