"""What every inverted design starts from: a configuration, and the N(s) that it needs."""

from dataclasses import dataclass

import numpy as np

from course_lib.configuration_names import Columns, configuration_of
from course_lib.realizable.conditions import design_model
from course_lib.realizable.configurations import realizability
from deadtime import DesignError, TransferFunction, TransferMatrix, diagonal
from deadtime.analysis.singularity import regular_inverse
from deadtime.systems import (
    Array,
    OneOrEach,
    SystemLike,
    low_frequency_term,
    one_each,
    one_per_loop,
    positive,
)


@dataclass(frozen=True)
class Structure:
    """A plant with its N(s), and the input that each loop drives."""

    GN: TransferMatrix
    N: TransferMatrix
    columns: Columns

    @property
    def configuration(self) -> str:
        return configuration_of(self.columns)

    @property
    def direct_elements(self) -> list[TransferFunction]:
        return [self.GN[i, k] for i, k in enumerate(self.columns)]


def choose_structure(
    G: SystemLike, configuration: str | None, *, N: SystemLike | None = None, check: bool = True
) -> Structure:
    """Pick the configuration and the least N(s), or take the N(s) given.

    With `check`, the configuration must be realizable and the plant not singular.
    """
    G = design_model(G)
    given = None if N is None else diagonal(per_loop(N, G.shape[0], "N"))
    verdict = realizability(G if given is None else G * given, configuration)
    if verdict.columns is None or (check and not verdict.feasible):
        raise DesignError(verdict.reason)
    if check and N is not None and not verdict.realizable:
        raise DesignError(
            f"With the N(s) given, the plant is still not realizable. {verdict.reason}"
        )
    N = given or verdict.N or diagonal([1] * G.shape[0])
    structure = Structure(G * N, N, verdict.columns)
    if any(g.is_zero for g in structure.direct_elements):
        raise DesignError(verdict.reason)
    if check:
        inverse_gains(row_gains(structure.GN))
    return structure


def per_loop(given: SystemLike, n: int, what: str) -> list[TransferFunction]:
    """One nonzero transfer function for each loop, from a list or a diagonal matrix."""
    elements = one_per_loop(given, what)
    usable = [g for g in elements if isinstance(g, TransferFunction) and not g.is_zero]
    if not len(usable) == len(elements) == n:
        raise ValueError(
            f"{what} needs {n} transfer functions, one for each loop, none of them zero."
        )
    return usable


def optional_numbers(given: OneOrEach[float | None], n: int, what: str) -> list[float | None]:
    """A positive number for each loop, or None for a loop that keeps its default."""
    return [None if value is None else positive(value, what) for value in one_each(given, n, what)]


def row_gains(G: TransferMatrix) -> Array:
    """The steady-state gains, after the integrators that each row has at most are taken out."""
    terms = np.array([[low_frequency_term(g) for g in row] for row in G.rows])
    orders, gains = terms[..., 0], terms[..., 1]
    lowest = np.where(gains != 0, orders, np.inf).min(axis=1, keepdims=True)
    return np.where(orders == lowest, gains, 0.0)


def inverse_gains(gains: Array) -> Array:
    if (inverse := regular_inverse(gains)) is None:
        raise DesignError(
            "The plant's gain matrix is singular: at steady state the inputs cannot set the "
            "outputs independently, so no decoupler can. Control fewer outputs, or change the "
            "plant."
        )
    return inverse
