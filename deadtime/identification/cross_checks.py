"""Whether a response really belongs to the input that it was fitted to."""

from itertools import product
from typing import NamedTuple

import numpy as np

from deadtime.identification.least_squares import Candidate, Fit, Term, polish, solve
from deadtime.identification.response import Moves
from deadtime.identification.score import Scored
from deadtime.identification.search import best_on_grid
from deadtime.identification.selection import OCCAM_WINDOW, VISIBLE, fit_with_noise

IMPLAUSIBLE_DELAY = 3.0  # a dead time of this many times the lag, the holds and all other responses
EXPLAINED_SHARE = 0.3  # another column is worth a warning if it explains this share of what is left


class Alternative(NamedTuple):
    """Another account of an element, which its interval must take in."""

    gains: tuple[float, ...]
    reason: str


def later_moves(moves: list[Moves]) -> list[Moves]:
    """An input in each file, without the first half of its moves."""
    effort = np.cumsum(np.concatenate([m.sizes**2 for m in moves]))
    split = int(np.argmin(np.abs(effort - effort[-1] / 2)))
    has_halves = VISIBLE * effort[-1] < effort[split] < (1 - VISIBLE) * effort[-1]
    is_later = (np.arange(len(effort)) > split) & has_halves
    parts = zip(moves, np.split(is_later, np.cumsum([len(m.times) for m in moves])), strict=False)
    return [Moves(m.times, np.cumsum(m.sizes * later)) for m, later in parts]


def inconsistent_gain(
    best: Scored, plain: Fit, j: int, later: int, unit: float
) -> Alternative | None:
    """The gains of input `j`'s earlier and later moves, if they differ. `later` is the cause."""
    fit = best.fit
    term = next(x for x in fit.elements + plain.elements if x.owner == j)
    # Upsets may have stood in for the moves that were unlike the rest.
    more = Term(later, later, term.shape)
    starts = dict.fromkeys(
        x.with_element(j, term).plus(more) for x in (fit.candidate, fit.without_upsets)
    )
    alternative = min(
        (Scored(solve(fit.data, x, fit.variances)) for x in starts), key=lambda x: x.score
    )
    early, change = alternative.fit.gain(j), alternative.fit.gain(later)
    if alternative.score > best.score or abs(change) < 2 * VISIBLE * abs(early):
        return None
    return Alternative(
        (early, early + change),
        f"does not repeat: the earlier moves give a gain of {early * unit:.3g}, and the later ones "
        f"{(early + change) * unit:.3g}. A disturbance came with a move, or the plant is not "
        "linear.",
    )


def mirrored_controller(gain: float, feedback_sign: float) -> Alternative | None:
    """Under negative feedback, a plant's sign is the opposite of its controller's."""
    if not feedback_sign or feedback_sign * gain < 0:
        return None
    return Alternative((gain, -gain), "cannot be told from the controller's answer.")


def implausible_delay(fit: Fit, j: int) -> Alternative | None:
    """No effect at all, if the dead time is so long that the response may follow another event."""
    if not (term := fit.candidate.element(j)):
        return None
    others = [other.shape.delay + other.shape.lag for other in fit.elements if other != term]
    jumps = np.concatenate([np.diff(times) for times in fit.data.pace(j).jumps])
    hold = float(np.median(jumps)) if len(jumps) else 0.0
    usual = max(term.shape.lag, hold, *others, VISIBLE * fit.data.duration / IMPLAUSIBLE_DELAY)
    if not others or term.shape.delay < IMPLAUSIBLE_DELAY * usual:
        return None
    return Alternative(
        (fit.gain(j), 0.0),
        f"is not established: the response comes {term.shape.delay:.3g} after the move, and may "
        "belong to something else that happened then.",
    )


def other_column(
    best: Scored, others: list[tuple[int, str, bool]]
) -> tuple[str, dict[int, Alternative]]:
    """A column that explains much of what the inputs leave, and the elements that it would alter.

    Each has its cause, its name, and whether it moves in steps. If not, it may itself be a result
    of the inputs. If so, it may also be the true cause of a response that comes late.
    """
    fit, lowest, omitted_input, alternatives = best.fit, best.score, "", {}
    late = [term.owner for term in fit.elements if term.shape.delay > term.shape.lag]
    for instead, (cause, name, steps) in product([None, *late], others):
        if instead in late and not steps:
            continue
        kept = Candidate(tuple(t for t in fit.elements if t.owner != instead), fit.candidate.trend)
        shape = best_on_grid(solve(fit.data, kept, fit.variances), cause)
        start = kept.plus(Term(cause, cause, shape))
        richer = fit_with_noise(polish(fit.data, start, fit.variances))
        much = richer.fit.unexplained < (1 - EXPLAINED_SHARE) * fit.unexplained
        earned = instead in late or (much and richer.score < best.score - OCCAM_WINDOW)
        if earned and richer.score < lowest:
            lowest, omitted_input = richer.score, name
            reason = f"is mixed up with that of '{name}'."
            gains = {t.owner: (fit.gain(t.owner), richer.fit.gain(t.owner)) for t in fit.elements}
            altered = [j for j, (now, then) in gains.items() if abs(then / now - 1) > 2 * VISIBLE]
            alternatives = {j: Alternative(gains[j], reason) for j in altered if steps}
    return omitted_input, alternatives
