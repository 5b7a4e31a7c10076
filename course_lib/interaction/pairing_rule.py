"""A recommended pairing of inputs with outputs, with its reasons."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from course_lib.configuration_names import configuration_of
from course_lib.interaction.measures import (
    normalized_gains,
    paired_index,
    relative_gains,
    steady_gains,
)
from deadtime import DesignError
from deadtime.analysis import Report, format_number
from deadtime.analysis.assignment import in_order_of_cost
from deadtime.systems import Array, System, SystemLike, as_system, require_square, signal_names
from deadtime.systems.roots import stability

ILL_CONDITIONED = 10
MOST_CANDIDATES = 720  # every pairing of a 6×6 plant

Assignment = NDArray[np.intp]  # the input paired with each output


@dataclass(frozen=True, repr=False, eq=False)
class Pairing(Report):
    """A recommended pairing.

    Attributes
    ----------
    configuration : str
        The recommendation: in "3-1-2", input 1 is driven by loop 3.
    reasons : tuple of str
        The steps that led to it, one sentence each.
    by_rga, by_rnga : str
        What each array favours alone. `by_rnga` is None if the plant has no RNGA.
    rga, rnga : array
        The two arrays.
    niederlinski : float
        The index of the recommended pairing.
    condition_numbers : tuple of float
        Of the gain matrix, and of the normalized gain matrix (NaN if there is none).
    """

    configuration: str
    reasons: tuple[str, ...]
    by_rga: str
    by_rnga: str | None
    rga: Array
    rnga: Array | None
    niederlinski: float
    condition_numbers: tuple[float, float]
    _pairs: tuple[tuple[str, str, int], ...]

    def _table(self) -> list[list[str]]:
        arrays = [self.rga] if self.rnga is None else [self.rga, self.rnga]
        rows = [
            [output, source, *(format_number(array[i, j]) for array in arrays)]
            for i, (output, source, j) in enumerate(self._pairs)
        ]
        return [["Output", "Input", "RGA", "RNGA"][: 2 + len(arrays)], *rows]

    def _notes(self) -> list[str]:
        return [f"Recommended: configuration {self.configuration}.", *self.reasons]


def pairing(G: SystemLike) -> Pairing:
    """Recommend which input should control which output. Navrátil et al. (2019), section II.B.

    Each array favours the pairing with no negative element, then the fewest above 5, then the most
    between 2/3 and 3/2, then those nearest to 1. Where the two disagree the RNGA is followed,
    unless its condition number is 10 or more and the RGA's is not. (Condition numbers depend on
    the units, so scale the signals first.) A pairing with a negative relative gain or Niederlinski
    index gives way to the next best.

    Parameters
    ----------
    G : system or array
        A square plant. A gain matrix is paired by its RGA alone.

    Examples
    --------
    >>> from course_lib import lag
    >>> choice = pairing([[lag(4, 17), lag(-1, 4)], [lag(2, 3), lag(3, 22)]])
    >>> choice.by_rga, choice.by_rnga, choice.configuration
    ('1-2', '2-1', '2-1')
    """
    G = as_system(G)
    n = require_square(G, "A pairing")
    gains = steady_gains(G)
    guide = rga = relative_gains(gains)
    by_rga, by_rnga, rnga = _best_configuration(rga), None, None
    conditions = float(np.linalg.cond(gains)), np.nan
    try:
        normalized = normalized_gains(G)
        rnga = relative_gains(normalized)
    except DesignError:
        reasons = [f"The RGA favours {by_rga}. The plant has no RNGA to weigh against it."]
    else:
        by_rnga = _best_configuration(rnga)
        conditions = conditions[0], float(np.linalg.cond(normalized))
        follow_rnga, reasons = _choose_array(by_rga, by_rnga, *conditions)
        guide = rnga if follow_rnga else rga
    if conditions[0] >= ILL_CONDITIONED:
        reasons.append(
            f"In these units the condition number is {conditions[0]:.3g}, above "
            f"{ILL_CONDITIONED}: the plant may be hard to control with any pairing."
        )

    cost = _cost(guide) + np.where(gains == 0, np.inf, 0)
    if _is_unstable(G):
        columns = next(in_order_of_cost(cost))
        reasons.append(
            "The plant is unstable, so the rules on signs do not hold: check the loop with "
            "is_stable."
        )
    else:
        columns, checks = _best_admissible(cost, rga, gains)
        reasons += checks
    outputs = getattr(G, "outputs", signal_names("y", n))
    inputs = getattr(G, "inputs", signal_names("u", n))
    pairs = tuple((outputs[i], inputs[j], int(j)) for i, j in enumerate(columns))
    index = paired_index(gains, columns)
    return Pairing(
        configuration_of(columns),
        tuple(reasons),
        by_rga,
        by_rnga,
        rga,
        rnga,
        index,
        conditions,
        pairs,
    )


def _cost(relative: Array) -> Array:
    """Each breach of a rule outweighs any number of breaches of the rules after it."""
    weight = 30.0 * len(relative)
    distance = np.abs(np.log(np.clip(np.abs(relative), 1e-12, 1e12)))
    breaches = [distance >= np.log(1.5), relative > 5, relative <= 1e-12]
    penalty = sum(weight * (len(relative) + 2) ** k * breach for k, breach in enumerate(breaches))
    return distance + penalty + 1e-7 * (1 - np.eye(len(relative)))  # ties go to the diagonal


def _best_configuration(relative: Array) -> str:
    return configuration_of(next(in_order_of_cost(_cost(relative))))


def _choose_array(
    by_rga: str, by_rnga: str, plain: float, normalized: float
) -> tuple[bool, list[str]]:
    """Whether to follow the RNGA, and why."""
    if by_rga == by_rnga:
        return True, [f"The RGA and the RNGA both favour {by_rga}."]
    reasons = [f"The RGA favours {by_rga}, but the RNGA favours {by_rnga}."]
    if plain < ILL_CONDITIONED <= normalized:
        return False, [
            *reasons,
            f"The normalized gains are ill-conditioned (condition number {normalized:.3g}) and "
            f"the gains are not ({plain:.3g}), so the RGA decides.",
        ]
    return True, [
        *reasons,
        f"The condition numbers ({plain:.3g} for the gains, {normalized:.3g} for the normalized "
        "gains) give no reason to prefer the RGA, so the RNGA decides: it also weighs speed.",
    ]


def _best_admissible(cost: Array, rga: Array, gains: Array) -> tuple[Assignment, list[str]]:
    """The best pairing that passes the checks on signs, and what they found."""
    favourite, rows = next(in_order_of_cost(cost)), np.arange(len(cost))
    for allowed in (cost + np.where(rga > 1e-12, 0, np.inf), cost):
        for columns in islice(in_order_of_cost(allowed), MOST_CANDIDATES):
            if (index := paired_index(gains, columns)) <= 0:
                continue
            reasons, name = [], configuration_of(columns)
            if not np.array_equal(columns, favourite):
                fault = (
                    "Niederlinski index" if paired_index(gains, favourite) <= 0 else "relative gain"
                )
                reasons.append(
                    f"{configuration_of(favourite)} has a {fault} that is not positive, so the "
                    f"next best is taken: {name}."
                )
            reasons.append(f"The Niederlinski index of {name} is positive, {index:.3g}.")
            if allowed is cost:
                reasons.append(
                    "No pairing was found with that and every relative gain positive: the loops "
                    "may turn unstable when one of them is opened."
                )
            if (largest := rga[rows, columns].max()) > 5:
                reasons.append(
                    f"A relative gain of {largest:.3g} is above 5: expect strong interaction."
                )
            return columns, reasons
    raise DesignError(
        f"None of the {MOST_CANDIDATES} best pairings has a positive Niederlinski index. "
        "Use a decoupler or a centralized controller."
    )


def _is_unstable(G: System) -> bool:
    try:
        return stability(G.realization()).growing
    except DesignError:  # improper or predicting, which the steady state does not show
        return False
