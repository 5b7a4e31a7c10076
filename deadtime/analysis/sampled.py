"""Stability of a continuous plant under a sampled controller, with no dead time rounded."""

import math
from collections.abc import Iterator

import numpy as np

from deadtime.systems.controller import Controller, closed_loop
from deadtime.systems.diagram import Diagram
from deadtime.systems.state_space import (
    Array,
    ComplexArray,
    StateSpace,
    by_element,
    reachable,
    series,
)
from deadtime.systems.system import SystemLike, as_system
from deadtime.systems.validation import DesignError

_ON_SAMPLE = 1e-7  # a time this close to a sampling instant, in samples, is on it
_MOST_STATES = 3000


def in_samples(delay: float, period: float) -> tuple[int, float]:
    """A dead time as whole samples and a fraction of one."""
    whole = math.floor(delay / period + _ON_SAMPLE)
    fraction = delay / period - whole
    return whole, fraction if fraction > _ON_SAMPLE else 0.0


def hold(
    model: StateSpace, period: float, fraction: float = 0.0, *, measured: bool = False
) -> StateSpace:
    """The difference equation of a rational model whose held input is `fraction` samples late.

    Åström and Wittenmark (1997), section 2.3. A `measured` output is read just before the input
    changes, as a controller must read it.
    """
    from scipy.linalg import expm

    n, m = model.B.shape

    def advance(time: float) -> tuple[Array, Array]:
        both = expm(np.block([[model.A, model.B], [np.zeros((m, n + m))]]) * time)
        return both[:n, :n], both[:n, n:]

    late, new = advance((1 - fraction) * period)
    if not fraction and not (measured and model.D.any()):
        return StateSpace(late, new, model.C, model.D)
    # The extra states remember the last input, which still acts for the first part of a sample.
    early, old = advance(fraction * period)
    A = np.block([[late @ early, late @ old], [np.zeros((m, n + m))]])
    return StateSpace(A, np.vstack([new, np.eye(m)]), np.hstack([model.C, model.D]), 0 * model.D)


def is_stable_sampled(G: SystemLike, controller: Controller) -> bool:
    """Whether every mode of the loop, hidden or not, lies inside the unit circle."""
    return bool(np.all(abs(sampled_poles(G, controller)) < 1 - 1e-9))


def sampled_poles(G: SystemLike, controller: Controller) -> ComplexArray:
    """The eigenvalues of the map from one sampling instant to the next."""
    period = controller.sample_time
    assert period
    closed_loop(G, controller)  # explains a controller of the wrong size
    law = controller.wiring.copy().connect("m", "u").lower(["y"], ["m"])
    process = Diagram(controller.shape[0], y=controller.shape[1], held=controller.shape[1])
    process.connect("m", "u", controller.N).connect("u", "y", as_system(G))
    if len(law.A) or any(in_samples(delay, period)[1] for delay in law.delays):
        # Its own dynamics run between the samples, so they count as part of the plant.
        process.connect("held", "m", -controller.wiring.copy().connect("m", "u").system("y", "m"))
        law, driven = StateSpace.gain(-np.eye(controller.shape[1])), "held"
    else:
        driven = "m"
    model = process.lower([driven], ["y"])
    plant, copies = _sampled(model, period)
    K = _with_registers(law, period)
    A = np.block([[plant.A + plant.B @ K.D @ plant.C, plant.B @ K.C], [K.B @ plant.C, K.A]])
    # Sampling path by path copies the modes that paths share. Count each of them once.
    poles = np.concatenate([np.linalg.eigvals(A), np.exp(period * np.linalg.eigvals(model.A))])
    for copy in np.exp(period * copies):
        poles = np.delete(poles, np.argmin(abs(poles - copy)))
    return np.asarray(poles, dtype=complex)


def _sampled(model: StateSpace, period: float) -> tuple[StateSpace, ComplexArray]:
    """The plant from one instant to the next, and the continuous poles that went into it."""
    p, m = model.shape
    parts, poles = [], [np.zeros(0, dtype=complex)]
    for j in range(m):
        for i, path, delay in _paths(model, j, StateSpace.gain(1), ()):
            whole, fraction = in_samples(delay, period)
            difference = hold(path, period, fraction, measured=not whole)
            parts.append((i, j, series(StateSpace.delay(whole * period), difference)))
            poles.append(np.linalg.eigvals(path.A))
    return _with_registers(by_element(parts, p, m), period), np.concatenate(poles)


def _paths(
    model: StateSpace, source: int, before: StateSpace, passed: tuple[int, ...]
) -> Iterator[tuple[int, StateSpace, float]]:
    """Each way from a source to an output: the output, the rational part and the dead time."""
    (p, m), links = model.shape, reachable(model.A)
    moved = links[:, model.B[:, source] != 0].any(axis=1)
    for sink in range(len(model.C)):
        used = moved & links[model.C[sink] != 0].any(axis=0)
        B, C, D = model.B[used][:, [source]], model.C[[sink]][:, used], model.D[sink, source]
        if not used.any() and not D:
            continue
        path = series(before, StateSpace(model.A[np.ix_(used, used)], B, C, np.array([[D]])))
        if sink < p:
            yield sink, path, float(model.delays[list(passed)].sum())
        elif sink - p in passed:
            raise DesignError(
                "A continuous loop closes round a dead time between the samples, so no finite "
                "difference equation describes this system. Simulate it, or replace that dead "
                "time by a Padé approximation."
            )
        else:
            yield from _paths(model, m + sink - p, path, (*passed, sink - p))


def _with_registers(model: StateSpace, period: float) -> StateSpace:
    """A difference equation with its dead times as states: one shift register for each signal."""
    (p, m), n = model.shape, len(model.A)
    steps = [in_samples(delay, period)[0] for delay in model.delays]
    rows = np.hstack([model.C, model.D])
    signals = [row.tobytes() for row in rows[p:]]
    lengths: dict[bytes, int] = {}
    for signal, count in zip(signals, steps, strict=True):
        lengths[signal] = max(lengths.get(signal, 0), count)
    size = n + sum(lengths.values())
    if size > _MOST_STATES:
        raise ValueError(
            f"The dead times add up to {size - n} samples, and the limit is {_MOST_STATES}. "
            "Lengthen the sample time, or treat the controller as continuous."
        )
    starts = dict(zip(lengths, n + np.cumsum([0, *lengths.values()]), strict=False))
    # From the new states and the inputs to the old states, the inputs and the delayed signals.
    taps = [starts[signal] + count - 1 for signal, count in zip(signals, steps, strict=True)]
    old = np.eye(size + m)[[*range(n), *range(size, size + m), *taps]]
    update = np.eye(size, size + m, -1)
    update[:n] = np.hstack([model.A, model.B]) @ old
    update[[starts[signal] for signal in signals]] = rows[p:] @ old
    seen = rows[:p] @ old
    return StateSpace(update[:, :size], update[:, size:], seen[:, :size], seen[:, size:])
