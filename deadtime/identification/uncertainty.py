"""Models drawn from all that the data allow. Every standard error is read from these draws.

A draw picks a candidate by its score, a spectrum of the noise by its likelihood, and then the
parameters from their normal approximation. So an interval spans the choices that were close.
"""

from dataclasses import replace

import numpy as np

from deadtime.identification.forms import FIRST_ORDER, Shape
from deadtime.identification.least_squares import Fit, Term, limits, solve
from deadtime.identification.score import Scored
from deadtime.systems import Array

DRAWS = 2000  # enough to know a standard error to 2 %
TWO_ERRORS = 0.9545  # the share of a normal distribution that they cover
UNDETERMINED = 3.0  # a gain that may be out by this factor, either way, is no guide to a design
# An element's numbers, as they run along the first axis of its draws.
FIELDS = ("gain", "lead", "lag", "second_lag", "damping", "delay", "integrates")
GAIN, LEAD, LAG, SECOND_LAG, DAMPING, DELAY, INTEGRATES = range(len(FIELDS))


def draw(ranked: list[Scored], inputs: list[int], random: np.random.Generator) -> dict[int, Array]:
    """The draws of each input's element. One column, taken in them all, is one model."""
    scores = np.array([scored.score for scored in ranked])
    odds = np.exp((scores.min() - scores) / 2)
    counts = zip(ranked, random.multinomial(DRAWS, odds / odds.sum()), strict=True)
    picked = [(scored.fit, _changes(scored, count, random)) for scored, count in counts if count]
    order = random.permutation(DRAWS)
    draws = {j: np.hstack([numbers(fit, j, x) for fit, x in picked])[:, order] for j in inputs}
    for j in (j for j in inputs if not ranked[0].fit.candidate.element(j)):
        draws[j] = np.where(draws[j][GAIN] == 0, _unseen(ranked[0].fit, j, random), draws[j])
    return draws


def numbers(fit: Fit, j: int, changes: Array) -> Array:
    """The `FIELDS` of input `j`'s element, for each column of changes in the fit's parameters."""
    if not (term := fit.candidate.element(j)):
        return np.zeros((len(FIELDS), changes.shape[1]))
    own = fit.places == fit.candidate.terms.index(term)
    shape, form, coefficients = term.shape, term.shape.form, fit.coefficients(term)
    linear, others = np.split(changes[own] * fit.widths[own, None], [len(coefficients)])
    low, high, _ = limits(fit.data, shape)[..., None]
    log_time, parameter, delay = shape.filled(np.clip(shape.numbers[:, None] + others, low, high))
    # A short test shows gain over lag. So the gain's change with the lag is one of factors.
    stretch = others[0] if form.denominator else 0 * others[0]
    power = np.clip(linear[0] @ stretch / (coefficients[0] * (stretch @ stretch) or 1.0), 0, 1)
    gain = (coefficients[0] * (1 - power * stretch) + linear[0]) * np.exp(power * stretch)
    lead = (coefficients[1] + linear[1]) / gain if form.has_lead else 0.0
    times = form.denominator(np.exp(log_time), parameter) if form.denominator else (0.0, 0.0, 0.0)
    return np.array(np.broadcast_arrays(gain, lead, *times, delay, form.integrates))


def _gains(best: Array, draws: Array) -> Array:
    """The draws' gains, as slopes if the best element integrates and as final values if not.

    The two kinds are compared by what they have reached when the one that settles has done so.
    """
    unlike = (draws[INTEGRATES] != best[INTEGRATES]) & (draws[GAIN] * best[GAIN] != 0)
    values, others = draws[GAIN].copy(), draws[:, unlike]
    if best[INTEGRATES]:
        values[unlike] /= others[LAG]
    else:
        values[unlike] *= 3 * best[LAG] + others[LEAD] - others[LAG]
    return values


def errors(best: Array, draws: Array) -> dict[str, float]:
    """For each of the `FIELDS`, half the distance from the best value that takes in most draws."""
    alike = (draws[GAIN] != 0) & (draws[INTEGRATES] == best[INTEGRATES])
    distances = np.abs(draws[:, alike if alike.any() else slice(None)] - best[:, None])
    each = np.quantile(distances, TWO_ERRORS, axis=1) / 2
    each *= (best != 0) | np.equal(FIELDS, "delay")
    each[[LAG, DELAY]] = each[[LAG, DELAY]] if best[GAIN] else np.inf
    each[GAIN] = np.quantile(np.abs(_gains(best, draws) - best[GAIN]), TWO_ERRORS) / 2
    return {f"{name}_error": float(x) for name, x in zip(FIELDS[:-1], each, strict=False)}


def is_determined(best: Array, draws: Array) -> bool:
    ratios = _gains(best, draws) / best[GAIN]
    low, high = np.quantile(ratios, [(1 - TWO_ERRORS) / 2, (1 + TWO_ERRORS) / 2])
    return bool(1 / UNDETERMINED < low and high < UNDETERMINED)


def _changes(scored: Scored, count: int, random: np.random.Generator) -> Array:
    """Draws of the change in each parameter, in widths."""
    # A fit absorbs slow drift, so a short test seldom shows that there is some. For the errors, the
    # prior is therefore flat in the drift's size, and not in its logarithm (Gelman, 2006).
    odds, parts = scored.odds * np.sqrt(scored.spectra[:, 0]), []
    for k, share in enumerate(random.multinomial(count, odds / odds.sum())):
        if share:
            root = np.linalg.cholesky(scored.information[k]).T
            spread = np.linalg.solve(root, random.normal(size=(len(root), share)))
            parts.append(scored.shift[k][:, None] + spread)
    return np.hstack(parts)


def _unseen(fit: Fit, j: int, random: np.random.Generator) -> Array:
    """Draws of an effect that did not show, if it is like the largest one but slower."""
    sizes = {term.shape: np.linalg.norm(fit.effect(term)) for term in fit.elements}
    shape = max(sizes, key=sizes.__getitem__, default=Shape(FIRST_ORDER, fit.data.duration / 10, 0))
    term = Term(j, j, replace(shape, time=2 * shape.time))
    richer = solve(fit.data, fit.candidate.with_element(j, term), fit.variances)
    changes = _changes(Scored(richer), DRAWS, random)
    own = np.flatnonzero(richer.places == richer.candidate.terms.index(term))
    draws = numbers(richer, j, changes * (np.arange(len(changes)) == own[0])[:, None])
    draws[LEAD] = 0.0
    return draws
