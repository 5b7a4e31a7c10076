"""A nonlinear system of python-control as a plant. It is `Any` here, having no annotations."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deadtime.simulation.divergence import RUNAWAY, UnsettledError
from deadtime.systems import (
    Array,
    DelaySystem,
    Diagram,
    NonlinearPlant,
    StateSpace,
    finite,
    signal_names,
)
from deadtime.systems.python_control import custom_names

TICK = 2.0**-100  # the clock's rate: so slow that time counts for nothing in any tolerance


def is_nonlinear_system(system: object) -> bool:
    """python-control's state-space models have an update function too, but also a matrix A."""
    return hasattr(system, "updfcn") and not hasattr(system, "A")


class ControlPlant(NonlinearPlant):
    """A `NonlinearIOSystem`, with its signals measured from the point at which it starts."""

    time_unit = ""

    def __init__(self, system: Any, operating_point: Any) -> None:
        if system.isdtime(strict=True):
            raise ValueError(
                f"This plant is in discrete time (dt = {system.dt}), and simulate needs a "
                "continuous one. Pass its differential equations."
            )
        if system.nstates is None or not system.ninputs:
            raise ValueError(
                "The plant must say how many inputs and states it has, as in "
                "control.nlsys(update, output, inputs=2, outputs=2, states=4)."
            )
        point: Any = (0, 0) if operating_point is None else operating_point
        point = (point.states, point.inputs) if hasattr(point, "states") else point
        if not isinstance(point, tuple | list) or len(point) != 2:
            raise TypeError(
                "operating_point must be a pair (states, inputs), or what "
                f"control.find_operating_point returns, not {operating_point!r}."
            )
        self._system = system
        self._x = _vector(point[0], system.nstates, "states")
        self._u = _vector(point[1], system.ninputs, "inputs")
        rates, self._y = np.split(self._equations(0, self._x, self._u), [system.nstates])
        self.at_rest, self._linear = (self._y, self._u), system.linearize(self._x, self._u)
        self.inputs = custom_names(system.input_labels, "u") or signal_names("u", len(self._u))
        self.outputs = custom_names(system.output_labels, "y") or signal_names("y", len(self._y))
        if operating_point is None and abs(rates).max(initial=0) > 1e-9:
            warnings.warn(
                "This plant is not at rest with all its states and inputs at 0, so it moves by "
                "itself. To start from rest, give operating_point=(states, inputs); "
                "control.find_operating_point finds one.",
                stacklevel=4,
            )

    def initial_states(self) -> Array:
        return self._x

    def input_limits(self) -> tuple[Array, Array]:
        return np.full(len(self._u), -np.inf), np.full(len(self._u), np.inf)

    def wiring(self) -> Diagram:
        """The linear model, plus a function that holds all that the linear model leaves out."""
        n, m, p, linear = len(self._x), len(self._u), len(self._y), self._linear
        slopes = np.nan_to_num(np.block([[linear.A, linear.B], [linear.C, linear.D]]))
        start = np.concatenate([self._x, self._u])[:, None]
        at_start = np.concatenate([np.zeros(n), self._y])[:, None]

        def remainder(changes: Array) -> Array:
            times, points = changes[-1] / TICK, start + changes[:-1]
            exact = [self._equations(t, z[:n], z[n:]) for t, z in zip(times, points.T, strict=True)]
            left_out = np.transpose(exact) - at_start - slopes.dot(points - start)
            return np.vstack([left_out, np.full(len(times), TICK)])

        # "changes" is [x, u, clock], and "results" is [dx/dt, y, the clock's rate].
        diagram = Diagram(n, u=m, y=p, changes=n + m + 1, results=n + p + 1)
        into = np.delete(np.eye(n + p + 1), np.s_[n:-1], axis=0)
        out = np.delete(np.eye(n + m + 1), np.s_[n:-1], axis=1)
        integrators = StateSpace(np.zeros((n + 1, n + 1)), into, out, 0 * out @ into)
        diagram.connect("results", "changes", DelaySystem(integrators))
        diagram.connect_gain("u", "changes", np.eye(n + m + 1, m, -n))
        diagram.connect_gain("changes", "results", np.pad(slopes, (0, 1)))
        diagram.connect_gain("changes", "states", np.eye(n, n + m + 1))
        diagram.connect_gain("results", "y", np.eye(p, n + p + 1, n))
        return diagram.apply("changes", "results", remainder)

    def _equations(self, t: float, x: Array, u: Array) -> Array:
        """The rates of change, and then the outputs."""
        try:
            results = np.concatenate([self._system.dynamics(t, x, u), self._system.output(t, x, u)])
        except OverflowError:  # math.exp raises where np.exp gives infinity
            return np.full(len(x) + len(self._y), np.inf)
        if np.isnan(results).any() and abs(np.append(x, u)).max() < RUNAWAY:
            raise UnsettledError(
                f"The plant's equations give NaN at t = {t:.4g}, with states {x} and inputs {u}. "
                "If a square root or a logarithm has left its range, clip its argument."
            )
        return results


def _vector(values: ArrayLike, count: int, what: str) -> Array:
    numbers = np.array(
        [finite(x, f"Each of the operating point's {what}") for x in np.ravel(values)]
    )
    if np.ndim(values) and len(numbers) != count:
        raise ValueError(f"The plant has {count} {what}, and the operating point {len(numbers)}.")
    return np.resize(numbers, count)
