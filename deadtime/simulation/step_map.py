"""One time step of a delay system, as a matrix.

Within a step, every input and every delayed signal is a low-order polynomial, stored as its
values at the Gauss nodes. It may jump between steps. The states follow such a signal exactly,
through the matrix exponential. A delay shifts the polynomials and projects them back on the
steps, which is exact when the delay is a whole number of steps.
"""

from math import factorial

import numpy as np
from numpy.polynomial.polynomial import polyint, polyval
from numpy.typing import NDArray

from deadtime.systems import Array, DesignError, StateSpace

NODES = 3  # parabolas
ON_GRID = 1e-7  # a time this close to a step's edge, in steps, is on it

_points, _weights = np.polynomial.legendre.leggauss(NODES)
POINTS, WEIGHTS = (_points + 1) / 2, _weights / 2
_POWERS = np.arange(NODES)
_BASIS = np.linalg.inv(POINTS[:, None] ** _POWERS)  # from node values to coefficients of τᵏ
_TAYLOR = np.array([[factorial(k)] for k in _POWERS]) * _BASIS  # to the aₖ of Σ aₖ τᵏ / k!
_INTEGRALS = polyint(_BASIS / WEIGHTS)  # each rises from 0 to 1
AT_START, AT_END = _BASIS[0], _BASIS.sum(axis=0)


def basis(fraction: Array) -> Array:
    """How much each node's value counts at this fraction of a step."""
    return (fraction[..., None] ** _POWERS) @ _BASIS


FIRST_HALF = basis(POINTS / 2)  # from a step's nodes to those of its first half


def in_steps(times: Array, h: float) -> tuple[NDArray[np.int64], Array]:
    """Times as whole steps and a fraction of a step."""
    steps = np.minimum(times / h, 2.0**60)
    whole = np.floor(steps + ON_GRID)
    return whole.astype(np.int64), np.where(steps - whole < ON_GRID, 0, steps - whole)


def partial_step(fraction: Array) -> Array:
    """The polynomial nearest to a unit step that comes at this fraction of a time step."""
    return np.asarray(1 - polyval(fraction, _INTEGRALS), dtype=float).T


def _overlap(start: Array, stop: Array, shift: Array) -> Array:
    """Project a polynomial, read `shift` earlier and cut to [start, stop], on a whole step."""
    width = (stop - start)[:, None]
    where = start[:, None] + width * POINTS
    products = np.einsum(
        "kq,kqa,kqb->kab", width * WEIGHTS, basis(where), basis(where - shift[:, None])
    )
    return products / WEIGHTS[:, None]


def phi_functions(X: Array, last: int) -> Array:
    """φ₀(X) = eˣ up to φ_last(X), where φₖ(X) = Σ Xʲ / (j + k)!, by scaling and doubling."""
    size = np.linalg.norm(X @ X, 1) ** 0.5 if X.size else 0.0
    doublings = max(0, int(np.ceil(np.log2(size + 1e-300))) + 1)
    powers, X = [np.eye(len(X))], X / 2**doublings
    for _ in range(15):
        powers.append(powers[-1].dot(X))
    inverse = np.array([1 / factorial(k) for k in range(len(powers) + last)])
    k = np.arange(last + 1)[:, None]
    phi = np.tensordot(inverse[k + np.arange(len(powers))], powers, 1)
    earlier = np.tril(inverse[abs(k - k.T)]) * (k.T > 0)
    for _ in range(doublings):
        phi = (phi[0] @ phi + np.tensordot(earlier, phi, 1)) / 2.0 ** k[:, :, None]
    return phi


class StepMap:
    """The step of length h, from what is known at its start to what it produces.

    `matrix` takes [x, inputs at the nodes, stored signals] to [next x, sources at the nodes,
    outputs at the start, outputs at the nodes]. A source is a signal that enters a delay. Stored
    entry k is source `stored[k, 0]` as it was `stored[k, 1]` steps before.

    With `halfway`, the outputs at the middle follow those at the start. `to_middle` then takes the
    inputs, at the nodes of the step's first half, to their share of them.
    """

    def __init__(self, model: StateSpace, h: float, longest: int, halfway: bool = False) -> None:
        (p, m), n, count = model.shape, len(model.A), len(model.delays)
        first: dict[bytes, int] = {}
        rows = np.hstack([model.C, model.D])[p:]
        same = np.array([first.setdefault(row.tobytes(), k) for k, row in enumerate(rows)], int)
        distinct, source = np.unique(same, return_inverse=True)
        instants = [np.hstack([model.C[:p], (model.D[:p, :, None] * AT_START).reshape(p, -1)])]
        if halfway:
            phi = phi_functions(model.A * h / 2, NODES)
            driven = (model.C[:p] @ phi[1:] @ model.B * h / 2).transpose(1, 2, 0) @ _TAYLOR
            from_inputs = driven @ FIRST_HALF + model.D[:p, :, None] * basis(np.array(0.5))
            instants.append(np.hstack([model.C[:p] @ phi[0], from_inputs.reshape(p, -1)]))
            self.to_middle = driven[:, :m]
        open_loop = _without_delays(model, distinct, h, instants)

        lag, fraction = in_steps(model.delays, h)
        lag = np.minimum(lag, longest)  # a delay past the end of the run delivers nothing
        # A delayed step is the end of one earlier step, and then the start of the next.
        start = _overlap(fraction, np.ones(count), fraction)
        end = _overlap(np.zeros(count), fraction, fraction - 1)
        n_sources, split = len(distinct), np.flatnonzero(fraction)
        keys = lag * n_sources + source  # in order of age, and then of source
        order = np.unique([*range(n_sources), *keys, *keys[split] + n_sources]).astype(int)
        shift = np.zeros((count, NODES, len(order), NODES))
        shift[np.arange(count), :, np.searchsorted(order, keys)] = start
        shift[split, :, np.searchsorted(order, keys[split] + n_sources)] = end[split]

        self.states, self.sources, self.outputs = n, n_sources, p * len(instants)
        self.channels = distinct  # for each source, a delay channel that it enters
        self.stored = np.column_stack(np.divmod(order[n_sources:], n_sources)[::-1])
        known, now = n + m * NODES, self.sources * NODES
        delayed = open_loop[:, known:] @ shift.reshape(count * NODES, len(order) * NODES)
        matrix = np.hstack([open_loop[:, :known], delayed[:, now:]])
        if delayed[:, :now].any():  # delays shorter than the step: solve for them, once
            gains = delayed[n : n + now, :now]
            if abs(np.linalg.eigvals(gains) - 1).min() < 1e-10:
                raise DesignError(
                    "A loop with a gain of 1 closes round a delay far shorter than the time step. "
                    "Give a smaller dt, or put a lag in the loop."
                )
            loop = np.linalg.solve(np.eye(now) - gains, matrix[n : n + now])
            matrix += delayed[:, :now] @ loop
        self.matrix = matrix


def _without_delays(
    model: StateSpace, sources: NDArray[np.int64], h: float, instants: list[Array]
) -> Array:
    """The rows of `StepMap.matrix`, with the delayed signals taken as known inputs."""
    p, (n, inputs) = model.shape[0], model.B.shape
    phi = phi_functions(model.A * h, 2 * NODES)
    forced = (phi @ (h * model.B)).reshape(len(phi), -1).T

    def state(offset: int) -> Array:
        """Offset 0 is x at the end of the step; l + 1 is its integral against (1 − τ)ˡ / l!."""
        from_inputs = forced[:, offset + 1 : offset + 1 + NODES] @ _TAYLOR
        return np.hstack([phi[offset], from_inputs.reshape(n, inputs * NODES)])

    # By symmetry, the basis polynomial of node a, in powers of 1 − τ, is that of its mirror node.
    moments = np.array([state(order + 1) for order in range(NODES)])
    rows = np.concatenate([p + sources, np.arange(p)])
    at_nodes = (_TAYLOR[:, ::-1] / WEIGHTS).T @ (model.C[rows] @ moments).swapaxes(0, 1)
    for node in range(NODES):
        at_nodes[:, node, n + node :: NODES] += model.D[rows]
    at_nodes, stored = at_nodes.reshape(-1, n + inputs * NODES), len(sources) * NODES
    return np.vstack([state(0), at_nodes[:stored], *instants, at_nodes[stored:]])
