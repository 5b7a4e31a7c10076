"""Conversion to and from python-control, which has no exact dead time.

Its systems are `Any` here, since it has no annotations.
"""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deadtime.systems.delay_system import DelaySystem
from deadtime.systems.factoring import factored, hidden_poles
from deadtime.systems.labels import subscript
from deadtime.systems.realization import over_common_poles
from deadtime.systems.state_space import Array, Link, StateSpace, wire
from deadtime.systems.system import ControlSystem, System, convert
from deadtime.systems.transfer_function import NamedFunction, TransferFunction, tf
from deadtime.systems.transfer_matrix import TransferMatrix, given_names
from deadtime.systems.validation import whole

HIGHEST_PADE = 40
_FULL_STOP = "\N{ONE DOT LEADER}"  # looks the same, and python-control allows it in a name


class HiddenFactorsError(ValueError):
    """A state-space model is too ill-conditioned to be written with poles and zeros."""


def from_control(system: ControlSystem, delay: ArrayLike = 0) -> TransferFunction | TransferMatrix:
    """A python-control system as a `TransferFunction` or a `TransferMatrix`, names and all.

    Every call does this by itself. Use it to add a `delay`: one dead time for all the elements, or
    a matrix with one for each. Modes that no input moves or no output shows are left out of the
    elements, but one that is not stable still counts against every loop round the system.

    >>> import control
    >>> from_control(control.tf([2], [5, 1]), delay=3)
    2 exp(-3 s) / (5 s + 1)
    """
    model = _linear_model(system)
    if model.isdtime(strict=True):
        raise ValueError(
            f"This python-control system is in discrete time (dt = {model.dt}), and this call "
            "works in continuous time. Pass the model that it was sampled from, or use "
            "python-control's own functions. Of ours, margins takes one discrete SISO loop."
        )
    p, m = model.noutputs, model.ninputs
    if np.ndim(delay) and np.shape(delay) != (p, m):
        raise ValueError(f"delay must be one number or a {p}×{m} matrix, one for each element.")
    delays = np.broadcast_to(delay, (p, m))
    rows = [
        [_element(model, i, j) * TransferFunction(1, delay=delays[i, j]) for j in range(m)]
        for i in range(p)
    ]
    G = TransferMatrix(
        rows, custom_names(model.input_labels, "u"), custom_names(model.output_labels, "y")
    )
    result: TransferFunction | TransferMatrix = G
    if (p, m) == (1, 1):
        result = NamedFunction(G[0, 0], G.inputs, G.outputs) if any(given_names(G)) else G[0, 0]
    if hasattr(model, "A"):
        shown = [g.den_roots for row in rows for g in row]
        result.hidden_poles = hidden_poles(StateSpace(model.A, model.B, model.C, model.D), shown)
    return result


@convert.register(ControlSystem)
def _converted(system: Any) -> System:
    try:
        return from_control(system)
    except HiddenFactorsError:  # simulation and analysis need no factors
        return DelaySystem(StateSpace(system.A, system.B, system.C, system.D))


def in_z(system: object) -> tuple[TransferFunction, float] | None:
    """One discrete python-control loop: its factors in z, and its sample time, or 1 if unset."""
    if not (isinstance(system, ControlSystem) and system.isdtime(strict=True)):
        return None
    if not (model := _linear_model(system)).issiso():
        return None
    if hasattr(model, "A"):
        L = _element(model, 0, 0)
        L.hidden_poles = hidden_poles(
            StateSpace(model.A, model.B, model.C, model.D), [L.den_roots], 1
        )
    else:
        L = _polynomial_in_z(model.num[0][0]) / _polynomial_in_z(model.den[0][0])
    return L, float(model.dt)


def _polynomial_in_z(coefficients: Array) -> TransferFunction:
    """Its factors. Slow roots crowd round z = 1, where rounding would pull an integrator off."""
    trimmed = np.trim_zeros(coefficients, "b")
    rest, sizes = np.array(trimmed, dtype=float), abs(trimmed)
    roots = [0.0] * (len(coefficients) - len(trimmed))
    while len(rest) > 1 and abs(rest.sum()) <= 1e-15 * sizes.sum():  # a root at 1, but for rounding
        rest, sizes, roots = rest.cumsum()[:-1], sizes.cumsum()[:-1], [*roots, 1]
    if abs(rest.sum()) < 1e-12 * sizes.sum():
        warnings.warn(
            "This loop is sampled so fast that rounding blurs its transfer function, and the "
            "result may be wrong. Convert each part with control.ss before you sample it.",
            stacklevel=4,
        )
    return TransferFunction(1, roots) * tf(rest, 1)


def _linear_model(system: object) -> Any:
    import control

    if isinstance(system, control.TransferFunction | control.StateSpace):
        return system
    kind = "one of deadtime's own" if isinstance(system, System) else type(system).__name__
    advice = ""
    if isinstance(system, control.NonlinearIOSystem):
        advice = " This needs a linear model: pass control.linearize(system, operating_point)."
    elif isinstance(system, control.FrequencyResponseData):
        advice = " Frequency data is not a model: pass the system that it came from."
    raise TypeError(f"Expected a control TransferFunction or StateSpace, not {kind}.{advice}")


def _element(model: Any, i: int, j: int) -> TransferFunction:
    if not hasattr(model, "A"):
        return tf(model.num[i][j], model.den[i][j])
    origin = model.isdtime(strict=True)
    if (g := factored(model.A, model.B[:, j], model.C[i], model.D[i, j], origin)) is None:
        raise HiddenFactorsError(
            f"Rounding hides the poles and zeros of g{subscript(i + 1, j + 1)} in this "
            "state-space model. Reduce the model, or convert its transfer function instead."
        )
    return g


def custom_names(labels: list[str], letter: str) -> tuple[str, ...] | None:
    """python-control's own u[0], u[1], ... are no names."""
    if all(re.fullmatch(rf"{letter}\[\d+\]", name) for name in labels):
        return None
    return tuple(name.replace(_FULL_STOP, ".") for name in labels)


def control_names(system: System) -> dict[str, list[str]]:
    """The names as keywords. python-control allows no two alike."""
    return {
        side: [name.replace(".", _FULL_STOP) for name in names]
        for side, names in zip(("inputs", "outputs"), given_names(system), strict=True)
        if names and len(set(names)) == len(names)
    }


def rational_model(system: System, pade_order: int | None) -> Any:
    """A transfer function for a `TransferFunction`, and a state-space model for anything else."""
    import control

    if pade_order is not None and whole(pade_order, "pade_order") == 0:
        raise ValueError("pade_order must be at least 1: order 0 would drop the dead time.")
    if pade_order is not None and pade_order > HIGHEST_PADE:
        raise ValueError(f"pade_order is limited to {HIGHEST_PADE}: rounding spoils higher ones.")

    def pade(delay: float) -> TransferFunction:
        if pade_order is None:
            raise ValueError(
                f"This system has a dead time ({delay:.4g}), and python-control has none. Ask for "
                "exact frequency data with to_control(omega=...), or for an approximation of the "
                "delay with to_control(pade_order=...)."
            )
        unit = tf(*control.pade(1, pade_order))
        return TransferFunction(unit.gain, unit.zeros / delay, unit.poles / delay)

    if isinstance(system, TransferFunction):
        rational = TransferFunction(system.gain, system.zeros, system.poles)
        if system.delay:
            rational = rational * pade(system.delay)
        return control.tf(rational.num, rational.den, **control_names(system))

    model = system.realization()
    (p, m), (rows, columns) = model.shape, model.D.shape
    inputs, outputs = range(columns), range(columns, columns + rows)  # the delays' included
    links: list[Link] = [(StateSpace(model.A, model.B, model.C, model.D), inputs, outputs)]
    for k, approximation in enumerate(map(pade, model.delays)):
        realized = over_common_poles([approximation.num], approximation.den_roots)
        links.append((realized, [outputs[p + k]], [inputs[m + k]]))
    closed = wire(links, ["a Padé approximation"] * outputs.stop, inputs[:m], outputs[:p])
    return control.ss(closed.A, closed.B, closed.C, closed.D, **control_names(system))
