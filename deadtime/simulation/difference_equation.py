"""A delay system that is stepped one sample at a time."""

import numpy as np
from numpy.typing import NDArray

from deadtime.simulation.step_map import in_steps, phi_functions
from deadtime.simulation.step_size import MOST_SAMPLES
from deadtime.systems import Array, StateSpace, reachable


class DifferenceEquation:
    """Each signal is its mean over a sample, and the states follow those means exactly.

    That keeps the area under every response, and so every steady gain. An integrator gets the
    trapezium rule, a derivative with a fast filter becomes a difference, and a dead time that
    ends within a sample is shared between that one and the next. A z⁻¹ stays exact.
    """

    def __init__(self, model: StateSpace, h: float) -> None:
        (p, m), n, count = model.shape, len(model.A), len(model.delays)
        lag, fraction = in_steps(model.delays, h)
        if lag.max(initial=0) > MOST_SAMPLES / (n + count + 1):
            raise ValueError(
                f"The dead time of {model.delays.max():g} is {lag.max():,} samples, too many to "
                "remember. Lengthen the sample time."
            )
        phi = phi_functions(model.A * h, 2)
        at_end, mean = (np.hstack([phi[k], h * phi[k + 1] @ model.B]) for k in (0, 1))
        means = model.C @ mean + np.pad(model.D, [(0, 0), (n, 0)])
        # From [x, inputs, what leaves the delays] to [next x, what enters them, outputs].
        table = np.vstack([at_end, means[p:], means[:p]])
        # A dead time shorter than a sample passes a share of its input at once.
        at_once = np.pad((lag == 0)[:, None] * means[p:], [(n + m, 0), (0, 0)])
        at_once[n + m :] *= 1 - fraction[:, None]
        table = table @ np.linalg.inv(np.eye(len(at_once)) - at_once)
        from_states, self._from_inputs, delayed = np.hsplit(table, [n, n + m])
        newer, older = delayed * (1 - fraction) * (lag > 0), delayed * fraction
        self._from_past = np.hstack([from_states, newer, older])
        self._ages = np.concatenate([np.ones(n, dtype=int), lag, lag + 1])
        self._columns = np.concatenate([np.arange(n + count), n + np.arange(count)])
        self._past, self._now = np.zeros((lag.max(initial=0) + 2, n + count)), 0
        self._free = np.zeros(len(table))  # this sample's results, if its inputs were zero
        self.feedthrough = self._from_inputs[n + count :]
        b = model.blocks()
        paths = reachable(np.block([[model.A, b.B2], [b.C2, b.D22]]))
        self._moved_by = paths @ (np.vstack([b.B1, b.D21]) != 0)

    def outputs(self, inputs: Array) -> Array:
        """The outputs over this sample, if it had these inputs."""
        return self._free[self._past.shape[1] :] + self.feedthrough.dot(inputs)

    def advance(self, inputs: Array) -> Array:
        """End this sample with these inputs, and return its outputs."""
        results, kept = self._free + self._from_inputs.dot(inputs), self._past.shape[1]
        self._past[self._now] = results[:kept]
        self._now = (self._now + 1) % len(self._past)
        self._recall()
        return results[kept:]

    def forget(self, inputs: NDArray[np.bool_]) -> None:
        """Put at rest all that these inputs can have moved."""
        self._past[:, self._moved_by @ inputs] = 0
        self._recall()

    def _recall(self) -> None:
        self._free = self._from_past.dot(self._past[self._now - self._ages, self._columns])
