"""The poles and zeros of a state-space model, without the false zeros that polynomials leave."""

from collections.abc import Iterator

import numpy as np

from deadtime.systems.polynomials import Roots, distinct, eigenvalues
from deadtime.systems.realization import drop_hidden_modes
from deadtime.systems.state_space import Array, StateSpace, reachable
from deadtime.systems.transfer_function import TransferFunction


def factored(
    A: Array, b: Array, c: Array, direct: float, origin: float = 0
) -> TransferFunction | None:
    """c·(sI − A)⁻¹·b + direct, or None if rounding hides its factors. In z, the `origin` is 1."""
    parts = *_trimmed(A, b, c), direct, origin
    return next((g for g in _candidates(*parts) if _agrees(g, *parts)), None)


def hidden_poles(model: StateSpace, shown: list[Roots], origin: float = 0) -> Roots:
    """The poles that never die away, and that no input reaches or no output sees.

    `shown` has the poles of each element of the transfer matrix. In z, the `origin` is 1.
    """
    poles, hidden = eigenvalues(model.A, model.A, origin), []
    for pole in distinct(p for p in poles if (abs(p) if origin else p.real) >= origin):
        near = 1e-4 * abs(pole - origin) + 1e-7 * abs(model.A).max()
        copies, *seen = (sum(abs(p - pole) <= near for p in roots) for roots in (poles, *shown))
        # Two elements may each show a copy of their own, so the count alone is no proof.
        if copies > max(seen) and len(drop_hidden_modes(model, [pole]).A) < len(poles):
            hidden.append(pole)
    return tuple(hidden)


def _trimmed(A: Array, b: Array, c: Array) -> tuple[Array, Array, Array]:
    """The states on a path from the input to the output, scaled to be of like size."""
    from scipy.linalg import matrix_balance

    paths = reachable(A)
    used = paths[:, b != 0].any(axis=1) & paths[c != 0].any(axis=0)
    A, b, c = A[used][:, used], b[used], c[used]
    if not len(A):
        return A, b, c
    rate = abs(np.linalg.eigvals(A)).max() or 1
    ports = np.block([[A / rate, b[:, None] / abs(b).max()], [c / abs(c).max(), 0]])
    scale = matrix_balance(ports, permute=False, separate=True)[1][0][:-1]
    return A * scale / scale[:, None], b / scale, c * scale


def _candidates(
    A: Array, b: Array, c: Array, direct: float, origin: float
) -> Iterator[TransferFunction]:
    """Factored forms of a model, the most exact first."""
    from scipy.linalg import eigvals

    yield _from_state_space(A, b, c, direct, origin)
    # Rounding has hidden the relative degree. Of all the zeros, the fastest are then false.
    pencil = np.block([[A, b[:, None]], [c, direct]])
    zeros = eigvals(pencil, np.diag([1.0] * len(A) + [0]))
    zeros = sorted(zeros[np.isfinite(zeros)], key=lambda z: abs(z - origin))
    poles = eigenvalues(A, A, origin)
    x = origin + (0.3 + 1j) * np.median([abs(p - origin) for p in poles if p and p != origin] or 1)
    value = c @ np.linalg.solve(x * np.eye(len(A)) - A, b) + direct
    for count in range(len(zeros) + 1):
        if not np.sign(np.imag(zeros[:count])).sum():  # no pair is split
            shape = TransferFunction(1, zeros[:count], poles)
            yield TransferFunction(float((value / shape(x)).real), zeros[:count], poles)


def _agrees(
    g: TransferFunction, A: Array, b: Array, c: Array, direct: float, origin: float
) -> bool:
    """Whether the factors give the model's own values, at the frequency of each pole."""
    rates = abs(np.linalg.eigvals(A) - origin)
    x = origin + (0.3 + 1j) * np.append(
        rates[rates > 1e-7 * rates.max(initial=0)], rates.max(initial=0) or 1
    )
    states = np.linalg.solve(x[:, None, None] * np.eye(len(A)) - A, b[None, :, None])[..., 0]
    exact = states @ c + direct
    noise = 1e-9 * (abs(states) @ abs(c) + abs(exact).max())
    return bool(np.all(abs(g(x) - exact) <= 1e-4 * abs(exact) + noise))


def _from_state_space(
    A: Array, b: Array, c: Array, direct: float, origin: float
) -> TransferFunction:
    """Factors from eigenvalues. Going through polynomials would leave false, very fast zeros."""
    poles, rate = eigenvalues(A, A, origin), np.linalg.norm(A, 1) if A.any() else 1.0
    if direct:
        return TransferFunction(direct, eigenvalues(A - np.outer(b, c) / direct, A, origin), poles)
    rows, size = [c], abs(c)
    for _ in range(len(A)):  # differentiate the output until the input appears in it
        gain = rows[-1] @ b
        if abs(gain) > 1e-11 * (size @ abs(b)):
            seen = np.array([row / rate**k for k, row in enumerate(rows)])
            unseen = np.linalg.svd(seen)[2][len(rows) :]
            zero_dynamics = unseen @ (A - np.outer(b, rows[-1] @ A) / gain) @ unseen.T
            return TransferFunction(float(gain), eigenvalues(zero_dynamics, A, origin), poles)
        rows.append(rows[-1] @ A)
        size = size @ abs(A)
    return TransferFunction(0)
