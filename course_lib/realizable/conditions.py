"""The properties of a plant's elements that decide which of them can be divided by."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from deadtime import DesignError, TransferFunction, TransferMatrix
from deadtime.systems import Array, SystemLike, as_matrix, check_size, require_square, subscript
from deadtime.systems.formatting import complex_number, number
from deadtime.systems.polynomials import distinct, multiplicity


@dataclass(frozen=True)
class Attribute:
    """A weight for each element (infinite for a zero), and the factor of N(s) that adds weight."""

    name: str
    weights: Array
    factor: Callable[[float], TransferFunction] | None


def design_model(G: SystemLike) -> TransferMatrix:
    """A square matrix of transfer functions that a real plant could have."""
    G = as_matrix(G)
    check_size(require_square(G, "Decoupling"))
    for i, row in enumerate(G.rows):
        for j, g in enumerate(row):
            name = "g" + subscript(i + 1, j + 1)
            if not isinstance(g, TransferFunction):
                raise DesignError(
                    f"{name} has several dead times. The design needs one in each element: "
                    "approximate it by a rational function times a single delay."
                )
            if g.delay < 0 or g.relative_degree < 0:
                raise DesignError(
                    f"{name} = {g} {why_unrealizable(g, G.time_unit)}, which no plant can do."
                )
    if G.hidden_poles:  # they are the plant's, and no part of a controller made from its elements
        G = G.with_rows(
            [[TransferFunction(g.gain, g.zeros, g.poles, g.delay) for g in row] for row in G.rows]
        )
    return G


def attributes(G: TransferMatrix, filter_time: float) -> list[Attribute]:
    """Garrido et al. (2011), equations 25 to 29, and Garrido et al. (2016), equation 23."""

    def weigh(measure: Callable[[TransferFunction], float]) -> Array:
        return np.array(
            [[np.inf if g.is_zero else measure(g) for g in row] for row in G.rows], float
        )

    def of_zero(zero: complex) -> Attribute:
        # On the imaginary axis, the all-pass factor would have its pole there too.
        pair = {zero, zero.conjugate()}
        factor = (lambda count: all_pass(pair) ** round(count)) if zero.real else None
        weights = weigh(lambda g: multiplicity(zero, g.num_roots))
        return Attribute(f"zero at s = {complex_number(zero)}", weights, factor)

    def of_pole(pole: complex) -> Attribute:
        weights = weigh(lambda g: -multiplicity(pole, g.den_roots))
        return Attribute(f"pole at s = {complex_number(pole)}", weights, None)

    elements = [g for row in G.rows for g in row]
    lag = TransferFunction(1 / filter_time, poles=[-1 / filter_time])
    return [
        Attribute("dead time", weigh(lambda g: g.delay), lambda d: TransferFunction(1, delay=d)),
        Attribute("relative degree", weigh(lambda g: g.relative_degree), lambda r: lag ** round(r)),
        *map(of_zero, distinct(z for g in elements for z in g.num_roots if z.real >= 0 <= z.imag)),
        *map(of_pole, distinct(p for g in elements for p in g.den_roots if p.real >= 0 <= p.imag)),
    ]


def all_pass(roots: Iterable[complex]) -> TransferFunction:
    """The factor of unit gain whose zeros are those of these roots in the right half-plane."""
    zeros = [root for root in roots if root.real > 0]
    return TransferFunction((-1) ** len(zeros), zeros, [-z for z in zeros])


def why_unrealizable(
    g: TransferFunction, time_unit: str = "", *, may_integrate: bool = False
) -> str:
    """Why this element cannot be built, or "" if it is causal, proper and stable."""
    reasons = []
    if g.delay < 0:
        reasons.append(
            f"would need its input {number(-g.delay)} {time_unit or 'time units'} before it arrives"
        )
    if g.relative_degree < 0:
        reasons.append(f"would be improper, with relative degree {g.relative_degree}")
    unstable = distinct(
        p for p in g.den_roots if p.real >= 0 <= p.imag and (p or not may_integrate)
    )
    if unstable:
        reasons.append(
            f"would be unstable, with a pole at s = {', '.join(map(complex_number, unstable))}"
        )
    return ", and ".join(reasons)


def unrealizable_elements(
    matrix: TransferMatrix, *, may_integrate: bool = False
) -> Iterator[tuple[int, int, str]]:
    """The row, the column and the reason of each element that cannot be built."""
    for i, j in np.ndindex(matrix.shape):
        if reason := why_unrealizable(matrix[i, j], matrix.time_unit, may_integrate=may_integrate):
            yield i, j, reason
