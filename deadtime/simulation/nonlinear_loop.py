"""A loop that has limits, overrides, samplers or nonlinear functions, split for simulation.

The linear part takes the same step as in a linear run. Whatever is not linear is an extra input,
found at the nodes of each step from the extra outputs that it depends on.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from deadtime.simulation.events import Manual, Override
from deadtime.simulation.scenario import Scenario
from deadtime.simulation.step_map import NODES, in_steps, partial_step
from deadtime.simulation.valves import Valve, connect_valves
from deadtime.systems import UNLIMITED, Array, Controller, Diagram, has_dynamics, reachable


class NonlinearLoop:
    """The loop's linear part, with a way in and a way out for all the rest.

    The inputs of `model` are the `known` ones (the scenario's, the valves', then the samplers'),
    the `unknown` ones (each limit's excess, then each function's value) and the anti-windup's. Its
    outputs are those `shown` (y, the plant's input and a nonlinear plant's states), then one for
    each unknown to be found from. The first `limited` unknowns belong to limits, the valves' last.
    """

    def __init__(
        self,
        loop: Diagram,
        K: Controller,
        scenario: Scenario,
        bounds: tuple[Array, Array],
        overrides: list[Override],
        tracking_times: Array | None,  # None for the controller's own, and infinite for none
        samplers: list[str],  # the signals that are set at each sample, and held
        valves: Sequence[Valve] = (),
    ) -> None:
        self.scenario, self.bounds, self.overrides = scenario, bounds, overrides
        driven, self._jumps = scenario.connect(loop, with_noise=not samplers)
        self.sampled = sum(loop.widths[name] for name in samplers)
        self.sample_time, self.functions = K.sample_time, loop.functions
        self.may_blow_up = False  # until short steps have been tried, long ones are to blame
        self.switches = np.unique([time for o in overrides for time in (o.start, o.end)])
        self.p, self.m = loop.widths["y"], loop.widths["u"]
        ends = accumulate(len(block.model.A) for block in loop.blocks)
        self.state_limits = [
            (slice(end - len(block.model.A), end), *block.state_limits)
            for block, end in zip(loop.blocks, ends, strict=True)
            if block.state_limits
        ]
        self.input_limits = 2 if has_dynamics(K.N) else 1  # N(s) has a limit on each side
        self._has_feedforward = K.feedforward is not None
        limits = [("demand", "excess"), ("valve_demand", "valve_excess")][: self.input_limits]
        limits += [
            (b.target, b.target.removesuffix(UNLIMITED)) for b in loop.blocks if b.state_limits
        ]
        self.valves = valves
        if valves:
            self.valves, self.seen_valves = connect_valves(loop, valves, K.N)
            limits += [("pull", "pull_excess"), ("travel", "travel_excess")]
            driven += ["goal", "position"]
        read, unknown = zip(*limits, *((f.source, f.target) for f in self.functions), strict=True)
        states = [
            name for name in ("plant.states" + UNLIMITED, "plant.states") if name in loop.widths
        ]
        known, shown = [*driven, *samplers], ["y", "plant_input", *states[:1]]
        self.model = loop.lower([*known, *unknown, "track"], [*shown, *read])
        self.known, self.unknown, self.shown, self.limited = (
            sum(loop.widths[name] for name in names)
            for names in (known, unknown, shown, read[: len(limits)])
        )
        self.widths = [(loop.widths[f.source], loop.widths[f.target]) for f in self.functions]
        # Pure integral action has no time of its own, so it tracks as fast as the loop can move.
        fastest = abs(np.linalg.eigvals(self.model.A)).max(initial=0)
        own = np.where(np.isnan(K.tracking_times), fastest or 1, 1 / K.tracking_times)
        self._tracking = own if tracking_times is None else 1 / tracking_times
        self._tracking_in_manual = np.where(self._tracking > 0, self._tracking, own)

    def sampled_channels(self) -> NDArray[np.bool_]:
        """The delay channels whose signals change at the sampling instants only."""
        period, blocks = self.sample_time, self.model.blocks()
        if not period:
            return np.zeros(len(self.model.delays), dtype=bool)
        scenario = blocks.D21[:, : self.known - self.sampled]
        others = blocks.D21[:, self.known + self.m : -self.m]
        moving = np.hstack([blocks.C2, scenario, others]).any(axis=1)
        moving |= in_steps(self.model.delays, period)[1] > 0
        return np.asarray(~reachable(blocks.D22)[:, moving].any(axis=1))

    def driving(self, h: float, steps: int) -> Array:
        """The scenario's inputs at the nodes of every step."""
        time, channel, size = self._jumps
        step, fraction = in_steps(time, h)
        step = np.minimum(step, steps + 1)
        changes = np.zeros((steps + 3, self.known - self.sampled, 1))
        np.add.at(changes, (step + 1, channel), size[:, None])
        values = np.cumsum(changes, axis=0).repeat(NODES, axis=2)
        np.add.at(values, (step, channel), size[:, None] * partial_step(fraction))
        return values[: steps + 1].reshape(steps + 1, -1)

    def limits(self, forced: dict[Override, float]) -> tuple[Array, Array]:
        """The lower and the upper limits at each node, while these overrides force these values."""
        of_inputs = [self.bounds] * self.input_limits
        low, high = np.hstack([*of_inputs, *(pair for _, *pair in self.state_limits)])
        for override, value in forced.items():
            j = override.channel
            places = [j, self.forced_signal(override)]
            low[places] = high[places] = np.clip(value, self.bounds[0][j], self.bounds[1][j])
        return np.repeat(low, NODES), np.repeat(high, NODES)

    def tracking_rates(self, forced: dict[Override, float]) -> Array:
        """The rate at which each integrator follows its input."""
        rates = self._tracking.copy()
        for o in forced:
            if isinstance(o, Manual):
                rates[o.channel] = o.bumpless * self._tracking_in_manual[o.channel]
        return rates

    def in_manual(self, t: float) -> set[int]:
        """The inputs that an operator holds at this time, and will hand back without a bump."""
        now = (o for o in self.overrides if o.start <= t * (1 + 1e-11) < o.end)
        return {o.channel for o in now if isinstance(o, Manual) and o.bumpless}

    def forced_signal(self, override: Override) -> int:
        """A valve sticks after N(s). An operator acts before it, unless feedforward joins later."""
        is_after = self._has_feedforward or not isinstance(override, Manual)
        return override.channel + self.m * (is_after and self.input_limits == 2)

    def integrator_reset(self, channels: list[int], gap: Array) -> Array:
        """The change of states and delayed signals that moves these demands by `gap` at once."""
        blocks = self.model.blocks()
        stored = blocks.D21 * self.sampled_channels()[:, None]
        directions = np.vstack([blocks.B1, stored])[:, -self.m :][:, channels]
        moves = np.hstack([blocks.C1, blocks.D12])[self.shown + np.array(channels)] @ directions
        return directions @ np.linalg.lstsq(moves, gap, rcond=None)[0]

    def evaluate(self, sources: Array) -> Array:
        """The nonlinear functions' values at the nodes of a step."""
        results, row, values = [], 0, sources.reshape(-1, NODES)
        for arrow, (takes, gives) in zip(self.functions, self.widths, strict=True):
            result = np.asarray(arrow.function(values[row : row + takes]), dtype=float)
            if result.shape != (gives, NODES):
                raise ValueError(
                    f"The function from {arrow.source!r} to {arrow.target!r} must return {gives} "
                    f"rows with as many columns as it was given; it returned shape {result.shape}."
                )
            results.append(result.ravel())
            row += takes
        return results[0] if len(results) == 1 else np.concatenate(results)
