"""Tests with the loops closed, in which the inputs answer the noise on the outputs.

A plain fit then leans towards the inverse of the controller. The set points know nothing of the
noise, so the part of the inputs that they explain can be fitted as an open-loop test: the two-stage
method of Van den Hof and Schrama (1993).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deadtime.identification.inputs import REGRESSION_ROWS, is_stepped
from deadtime.identification.response import Moves
from deadtime.identification.result import Recording
from deadtime.systems import Array

KNOT_RATIO = 1.4  # of the times through which an input's answer to a set point is drawn
STEERED_SHARE = 0.5  # of what is new in an input's moves. An output that explains more steers it
SETPOINT_KICK = 10  # usual moves. A larger one is a set point's, and would hide the answer to noise
PAST_MOVES = 8  # of the input itself, which foretell much of a smooth test signal


def driven_inputs(
    tests: list[Recording], setpoints: list[Array], count: int, names: list[str]
) -> tuple[list[Array] | None, list[str]]:
    """Each file's inputs as the set points alone would have moved them, from rest, and warnings.

    The first `count` rows are the inputs. The disturbances, and inputs that were stepped by hand,
    stay as they are, and explain the others too.
    """
    still = [name for k, name in enumerate(names) if not any(np.ptp(r[k]) for r in setpoints)]
    doubt = "never moved. Step every set point, or the controller can pass for the plant."
    if still or not names:
        return None, [f"The set point '{name}' {doubt}" for name in still]
    driven = []
    for test, r in zip(tests, setpoints, strict=True):
        u = test.u - test.u_rest[:, None]
        free = [j >= count or is_stepped(x, still=0.9) for j, x in enumerate(u)]
        causes = [x for x in [*(r - r[:, :1]), *u[free]] if np.ptp(x)]
        driven.append(np.where(np.c_[free], u, _explained(test.t, u, causes) if causes else 0))
    return driven, []


def _explained(t: Array, u: Array, causes: list[Array]) -> Array:
    """The least-squares fit of `u` by piecewise linear step responses to the causes."""
    step = float(np.median(np.diff(t)))
    count = int(np.log(len(t) / 3) / np.log(KNOT_RATIO)) + 2
    knots = step * np.r_[-1, 0, np.unique(np.geomspace(1, len(t) / 3, count).round())]
    moves = [Moves.of(t, x / np.ptp(x)) for x in causes]

    def ramps(at: Array) -> Array:
        areas = np.array([[cause.responses(at, [], knot)[1] for cause in moves] for knot in knots])
        return np.reshape(np.diff(areas, axis=0).T / np.diff(knots), (len(at), -1))

    rows = slice(None, None, len(t) // REGRESSION_ROWS + 1)
    weights = np.linalg.lstsq(np.c_[ramps(t[rows]), 1 + 0 * t[rows]], u.T[rows], rcond=1e-8)[0]
    return np.vstack([ramps(part) @ weights[:-1] for part in np.array_split(t, rows.step)]).T


def feedback_sign(tests: list[Recording], i: int, j: int) -> float:
    """The sign with which input `j` follows output `i`, as under a controller. Else zero."""
    parts = [np.diff([test.u[j], test.y[i]])[:, :REGRESSION_ROWS] for test in tests]
    du, dy = np.concatenate(parts, axis=1)
    if np.count_nonzero(du) < 6 * PAST_MOVES:
        return 0.0
    u, y = (sliding_window_view(x, PAST_MOVES + 1) for x in (du, dy))
    kick = SETPOINT_KICK * np.median(np.abs(du[du != 0]))
    calm = np.isfinite(y[:, -3:]).all(axis=1) & (np.abs(u[:, -1]) < kick)
    past, now, seen = u[calm, :-1], u[calm, -1], y[calm, -3:]
    if len(now) < 6 * PAST_MOVES:
        return 0.0
    both = np.c_[past, seen]
    alone, weights = (np.linalg.lstsq(x, now)[0] for x in (past, both))
    if np.var(now - both @ weights) >= (1 - STEERED_SHARE) * np.var(now - past @ alone):
        return 0.0
    answer = weights[-3:][::-1]  # the first response to a change has the controller's sign
    return float(np.sign(answer[np.argmax(np.abs(answer) > np.abs(answer).max() / 3)]))
