"""From the candidates to the elements, each with its errors and what is doubtful about it."""

from math import inf
from typing import NamedTuple

import numpy as np

from deadtime.identification.cross_checks import Alternative
from deadtime.identification.least_squares import Fit
from deadtime.identification.result import Element
from deadtime.identification.selection import VISIBLE
from deadtime.identification.uncertainty import DRAWS, FIELDS, errors, is_determined, numbers
from deadtime.systems import Array
from deadtime.systems.formatting import with_error

LOOSE_GAIN = 0.1  # a gain's error above this share of it is worth a warning
EXTRAPOLATION_DECAY = 1.5  # factors of e by which a gain's doubt falls, per lag that the test saw
_TOO_SHORT = " The test is too short for it to settle. If it never would, give form='integrator'."


class Finding(NamedTuple):
    """An element, its draws, and the end of a sentence on what the user should know of it."""

    element: Element
    draws: Array
    reason: str = ""


UNKNOWN = Finding(Element(0, 0, 0, inf, inf, inf, "undetermined"), np.zeros((len(FIELDS), DRAWS)))


def finding(
    fit: Fit, j: int, draws: Array, unit: float, shift: float, alternative: Alternative | None
) -> Finding:
    """Input `j`'s element. `unit` turns its gain into the user's, and `shift` its dead time."""
    term, random, draws = fit.candidate.element(j), np.random.default_rng(j), draws.copy()
    gain, _, lag, _, _, delay, integrates = draws  # views, which change the draws
    gain += random.choice(alternative.gains, DRAWS) - fit.gain(j) if alternative else 0.0
    best = numbers(fit, j, np.zeros((len(fit.columns), 1)))[:, 0]
    if term and not term.shape.form.integrates:
        # What a response does after the test has ended is taken on trust.
        seen = max(fit.data.pace(j).observed - term.shape.delay, 0.0) / term.shape.lag
        gain *= (stretch := np.exp(np.exp(-EXTRAPOLATION_DECAY * seen) * random.normal(size=DRAWS)))
        lag *= stretch
    values, spread = dict(zip(FIELDS[:-1], best.tolist(), strict=False)), errors(best, draws)
    if term:
        status = "fitted" if is_determined(best, draws) else "undetermined"
    else:
        # The output's range and the input's are one. A slope has the whole of a hold to show.
        hold = fit.data.pace(j).longest_hold if np.median(integrates) else 1
        reach = 2 * spread["gain_error"] * hold
        swing = max(np.ptp(x) for x in fit.data.signals(fit.effect(*fit.elements)))
        status = "no effect" if reach < VISIBLE * swing and not alternative else "undetermined"
    gain *= unit
    delay[:], waited = np.maximum(delay + shift, 0.0), values["delay"] + shift
    values |= spread | {"gain": values["gain"] * unit, "gain_error": spread["gain_error"] * unit}
    values["delay"] = waited if waited > 1e-3 * fit.data.sample_time else 0.0
    element = Element(**values, status=status, form=term.shape.form.name if term else "first order")
    return Finding(element, draws, alternative.reason if alternative else _remark(fit, j, element))


def _remark(fit: Fit, j: int, e: Element) -> str:
    if e.status == "no effect":
        return f"does not show above the noise, and is set to zero (± {e.gain_error:.2g})."
    if not e.gain:
        return (
            "is hardly determined by the data, and is set to zero. A gain of "
            f"{3 * e.gain_error:.2g} or so could go unseen."
        )
    pace, loose = fit.data.pace(j), e.gain_error > LOOSE_GAIN * abs(e.gain)
    short = pace.observed < e.settling_time or (pace.longest_hold < e.settling_time and loose)
    if e.status == "undetermined":
        lag = f" and its lag {with_error(e.lag, e.lag_error)}." if e.lag else "."
        return (
            f"is hardly determined by the data: its gain is {with_error(e.gain, e.gain_error)}"
            f"{lag}{_TOO_SHORT if short else ''}"
        )
    if short:
        return (
            f"needs a time of about {e.settling_time:.3g} to settle, and the test is too short for "
            f"that: the input is held for {pace.longest_hold:.3g} at most. Its gain is an "
            "extrapolation."
        )
    if loose:
        return f"is only roughly known: its gain is {with_error(e.gain, e.gain_error)}."
    if e.integrates and pace.moves == 1:
        return (
            "is taken for an integrator. A very slow lag would look the same: step back, and see "
            "that the output stays where it is."
        )
    if not e.integrates and e.lag + e.second_lag < fit.data.sample_time / 2:
        return "is faster than the sampling, so its lag and dead time cannot be told apart."
    return ""
