"""Realizability for one attribute, as an assignment problem.

Give element (i, j) a weight: its delay, say. If row i is inverted through column k, that element
must be the lightest of its row, after each column j has been given an extra n_j ≥ 0::

    weight[i, k] + n_k  ≤  weight[i, j] + n_j      for every j

Summed over the rows, the extras cancel. So they exist only if the chosen elements have the least
total weight of any assignment, and linear programming duality says that they then always do.
Every such assignment has the same least extras.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from deadtime.analysis.assignment import optimal_assignment
from deadtime.systems import Array


def tolerance(weights: Array) -> float:
    return 1e-11 * float(abs(weights[np.isfinite(weights)]).max(initial=0))


def lightest_assignment(weights: Array) -> tuple[int, ...] | None:
    """The column for each row that gives the least total, or None if every total is infinite."""
    columns = optimal_assignment(weights)
    return None if columns is None else tuple(columns.tolist())


def least_extras(weights: Array, columns: Sequence[int]) -> Array | None:
    """The least n for columns of finite weight, by Bellman and Ford; None if there is none."""
    chosen, slack = np.array(columns), tolerance(weights)
    lead = weights[np.arange(len(weights)), chosen]
    extras = np.zeros(len(weights))
    for _ in range(len(weights) + 1):
        needed = ((lead + extras[chosen])[:, None] - weights).max(axis=0)
        if np.all(needed <= extras + slack):
            return np.array([float(f"{extra:.13g}") for extra in extras])
        extras = np.where(needed > extras + slack, needed, extras)
    return None


def lightest_in_row(weights: Array) -> NDArray[np.bool_]:
    least = weights.min(axis=1, keepdims=True)
    return np.isfinite(weights) & (weights <= least + tolerance(weights))
