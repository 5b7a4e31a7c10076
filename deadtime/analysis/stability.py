"""Stability of a system, and internal stability of a loop."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from deadtime.analysis.linearized_law import LinearizedLaw, as_linear
from deadtime.analysis.sampled import is_stable_sampled
from deadtime.analysis.scales import scales_of
from deadtime.simulation.control_law import Law
from deadtime.systems.contour import CIRCLE
from deadtime.systems.controller import Controller, closed_loop
from deadtime.systems.delay_ratio import DelayRatio, terms_of
from deadtime.systems.polynomials import distinct, multiplicity
from deadtime.systems.roots import rhp_roots, stability
from deadtime.systems.state_space import ComplexArray, StateSpace
from deadtime.systems.system import System, SystemLike, as_system
from deadtime.systems.tracking import Tracking
from deadtime.systems.transfer_function import TransferFunction
from deadtime.systems.transfer_matrix import TransferMatrix, diagonal, elements
from deadtime.systems.validation import DesignError

_MOST_HIDDEN = 64  # roots tried for cancellation; more than that means an endless chain


def is_stable(system: SystemLike, controller: SystemLike | Law | None = None) -> bool:
    """Whether a system is stable, or a plant and its controller are internally stable.

    Dead times are exact. A pole on the imaginary axis, such as an integrator, is not stable.

    Parameters
    ----------
    system : system
        Given alone, it is judged as a transfer function: a pole that cancels does not count, and
        an improper or predicting system is not stable. Every state of a python-control
        state-space model counts, though, here and in a loop.
    controller : controller or system, optional
        With it, `system` is the plant, and every signal in the loop as wired must die away: in the
        controller's inner loops too, even where the outputs do not show it. A controller written
        in Python is judged by its response to small pulses, and needs a `sample_time`.

    Examples
    --------
    A controller that cancels an unstable pole hides it from the set point, and no more:

    >>> from deadtime import feedback, s
    >>> G, K = 1 / (s - 1), (s - 1) / s
    >>> is_stable(feedback(G * K)), is_stable(G, K)
    (True, False)
    """
    if controller is None:
        return _is_stable_alone(as_system(system))
    K = as_linear(controller, system)
    if isinstance(K, LinearizedLaw):
        return not (G := as_system(system)).hidden_poles and K.stabilizes(G)
    if K.sample_time:
        return is_stable_sampled(system, K)
    model = loop_model(system, K)
    if stability(model).stable:
        return True
    spare = _spare_poles(as_system(system))
    return spare > 0 and len(rhp_roots(model, limit=spare + 1, closed=True)) == spare


def loop_model(G: SystemLike, controller: Controller) -> StateSpace:
    """The closed loop with all its states."""
    try:
        return closed_loop(G, controller).system("r", "y").realization()
    except DesignError as error:
        try:
            loop = closed_loop(*_with_shared_filter(as_system(G), controller))
            return loop.system("r", "y").realization()
        except DesignError:
            raise error from None


def _with_shared_filter(G: System, K: Controller) -> tuple[System, Controller]:
    """The same loop, with a lag moved from each output of the plant to an ideal derivative."""
    wiring, factor = K.wiring.copy(), TransferFunction(1, [-1.37 * scales_of(G).fast])
    readers = {block.target for block in wiring.blocks if block.source == "y"}
    sources = {block.source for block in wiring.blocks if block.target == "e"}
    for k, block in enumerate(wiring.blocks):
        if isinstance(block.content, Tracking) and readers == {"e"} and sources == {"r", "y"}:
            degrees = [
                [getattr(g, "relative_degree", 0) for g in row] for row in elements(block.content.K)
            ]
            leads = [factor ** -int(degree) for degree in np.min(degrees, axis=0, initial=0)]
            filtered = block.content.K * diagonal(1 / lead for lead in leads)
            wiring.blocks[k], G = replace(block, content=Tracking(filtered)), diagonal(leads) * G
    return G, Controller(wiring, N=K.N)


def _spare_poles(G: System) -> int:
    """How many lasting poles the plant's model has that its transfer matrix has not.

    Elements with unrelated dead times can share one integrator in a way that no model can show.
    """
    cells = [terms_of(g) for row in getattr(G, "rows", [[G]]) for g in row]
    if any(cell is None for cell in cells):
        return 0
    terms = [term for cell in cells for term in cell or ()]
    poles = distinct(pole for term in terms for pole in term.den_roots)
    lasting, spare = [pole for pole in poles if pole.real >= 0], 0
    in_model = rhp_roots(G.realization(), closed=True) if lasting else np.zeros(0)
    for pole in lasting:
        gaps = [abs(pole - other) for other in poles if other != pole]
        radius = 0.2 * min(gaps + [1 / term.delay for term in terms if term.delay], default=1)
        order = max(multiplicity(pole, term.den_roots) for term in terms)
        copies = int(np.count_nonzero(abs(in_model - pole) < radius))
        spare += max(0, copies - _hankel_rank(G.values(pole + radius * CIRCLE), order))
    return spare


def _hankel_rank(values: ComplexArray, order: int) -> int:
    """How many states a pole of this order needs, from a system's values on a circle round it."""
    for axis in (1, 2) * 4:  # so that the units do not matter
        values = values / np.maximum(abs(values).max(axis=(0, axis), keepdims=True), 1e-300)
    series = np.tensordot(CIRCLE ** np.arange(1, 2 * order)[:, None] / len(CIRCLE), values, 1)
    hankel = np.block([[series[i + j] for j in range(order)] for i in range(order)])
    return int(np.linalg.matrix_rank(hankel, tol=1e-13))


def _is_stable_alone(system: System) -> bool:
    if system.hidden_poles:
        return False
    if isinstance(system, TransferMatrix):
        return all(_is_stable_alone(g) for row in system.rows for g in row)
    if isinstance(system, TransferFunction):
        is_buildable = system.delay >= 0 and system.relative_degree >= 0
        return is_buildable and bool(np.all(system.poles.real < -1e-9 * np.abs(system.poles)))
    try:
        model = system.realization()
    except DesignError:
        if isinstance(system, DelayRatio):
            return False
        raise
    if stability(model).stable:
        return True
    # The lowest root nearly always settles it, and is much the cheapest to find.
    for limit in (1, _MOST_HIDDEN):
        roots = rhp_roots(model, limit=limit, closed=True)
        if any(_is_pole(system, model, root) for root in roots if root.imag >= 0):
            return False
    return len(roots) < _MOST_HIDDEN


def _is_pole(system: System, model: StateSpace, root: complex) -> bool:
    """Whether the system's Laurent series at a root of its model has negative powers."""
    rates = np.abs(np.concatenate([np.linalg.eigvals(model.A), 1 / model.delays]))
    rates = rates[rates > 1e-7 * rates.max(initial=0)]
    # A stable pole near the root may lie inside the first circles, but not inside them all.
    for radius in (rates.min() if rates.size else 1.0) * np.array([1e-1, 1e-2, 1e-3, 1e-4]):
        values = system.values(root + radius * CIRCLE)
        negative_powers = np.abs(np.fft.ifft(values, axis=0)[1:9])
        size = np.abs(values).max(axis=0)
        # An element that is zero but for rounding is judged beside its row and its column.
        beside = np.minimum(size.max(axis=0), size.max(axis=1)[:, None])
        if np.all(negative_powers <= 1e-9 * size + 1e-11 * beside):
            return False
    return True
