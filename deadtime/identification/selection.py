"""The list of candidates for one output.

It begins with the plain fit. Each round then changes one thing at a time in the best candidate so
far, and scores the result. Nothing here decides: a change stands only if it lowers the score.
"""

from dataclasses import dataclass, replace
from itertools import combinations, product
from math import inf

import numpy as np

from deadtime.identification.averages import Averages, Segment
from deadtime.identification.forms import FIRST_ORDER, FORMS, Form, Shape
from deadtime.identification.inputs import noise_level
from deadtime.identification.least_squares import UNMEASURED, Candidate, Fit, Term, polish, solve
from deadtime.identification.score import NOISE_FLOOR, Scored
from deadtime.identification.search import best_fit, best_on_grid, first_order_fit
from deadtime.systems import Array

# Enough to judge the noise by, and to follow the quickest large response.
FEWEST_AVERAGES, AVERAGES_PER_LAG, MOST_AVERAGES = 120, 4, 3000
VISIBLE = 0.1  # an effect that is this share of the output's movement can be seen by eye
OCCAM_WINDOW = 20.0  # a score this much above the best has odds of 20,000 to 1 against it
MOST_ROUNDS, MOST_UPSETS = 4, 10  # these bound the time. Further upsets count as drift
NOISE_TOLERANCE = 0.5  # of the noise's variances. A smaller change in them hardly moves a fit
PROGRESS = 2.0  # a round that lowers the score by less has found odds of under 3 to 1
LATE = 3.0  # a dead time of this many lags is unusual, and worth a second account
STARTS = ("at rest", "stepped", "moving")


@dataclass(frozen=True)
class Assumptions:
    """What the user has settled."""

    names: list[str]  # of all the inputs
    inputs: list[int]  # those that can be fitted
    forms: dict[int, Form]
    rested: set[int]  # the inputs whose rest levels were given


class Shortlist:
    """The candidates that have been scored, each at the best minimum found for it."""

    def __init__(self, data: Averages, given: Assumptions) -> None:
        self.data, self.given = data, given
        self._found: dict[object, Scored] = {}

    @property
    def best(self) -> Scored:
        return self.ranked()[0]

    def ranked(self) -> list[Scored]:
        """The best first, and none outside the window."""
        ranked = sorted(self._found.values(), key=lambda scored: scored.score)
        return [scored for scored in ranked if scored.score < ranked[0].score + OCCAM_WINDOW]

    def consider(
        self, candidate: Candidate, variances: Array | None = None, bar: float | None = None
    ) -> Scored:
        """Fit a candidate and its noise in turn, and list it. Above the `bar`, it is given up."""
        bar = bar or (self.best.score + OCCAM_WINDOW if self._found else inf)
        variances = self.best.fit.variances if variances is None else variances
        scored = fit_with_noise(polish(self.data, candidate, variances), bar)
        fit = scored.fit
        # Two minima of one structure are different candidates if their effects differ visibly.
        sizes = [round(3 * np.std(fit.effect(term)) / VISIBLE) for term in fit.elements]
        key = candidate.trend, *sizes, *((t.owner, t.shape.form, t.start) for t in candidate.terms)
        known = self._found[key].score if key in self._found else inf
        if scored.score < min(bar, known) and not _hides_a_response(fit):
            self._found[key] = scored
        return scored


def _hides_a_response(fit: Fit) -> bool:
    """Whether something unmeasured comes with every move of an input.

    It would then be only that part of the response which the element's form cannot follow.
    """
    data, unmeasured = fit.data, [term for term in fit.candidate.terms if term.owner == UNMEASURED]
    for term in fit.elements if unmeasured else ():
        end, hidden, step = term.shape.delay + 2 * term.shape.lag + data.spacing, [], data.spacing
        for f, jumps in enumerate(data.pace(term.owner).jumps):
            upsets = [x.shape for x in unmeasured if x.cause == data.first_upset + f]
            hidden += [any(-x.lag - step < x.delay - t < end for x in upsets) for t in jumps]
        if all(hidden) or any(x.cause == term.cause and x.shape.delay < end for x in unmeasured):
            return True
    return False


def fit_with_noise(fit: Fit, bar: float = inf) -> Scored:
    """The fit with the noise that it makes likeliest, unless its score stays above the `bar`."""
    scored = Scored(fit)
    for _ in range(3):
        is_settled = np.allclose(scored.variances, scored.fit.variances, NOISE_TOLERANCE, 0)
        if is_settled or scored.score > bar:
            break
        scored = Scored(polish(fit.data, scored.fit.candidate, scored.variances))
    return scored


def plain_fits(segments: list[Segment], given: Assumptions, finest: bool = False) -> Shortlist:
    """First-order fits from rest, to the levels and to their changes, at the plant's time scale."""
    moves = sum(float(np.sum(s.moves[j].sizes ** 2)) for s in segments for j in given.inputs)
    # An input that changes in every row needs more than the most, or its moves would blur.
    count = max(MOST_AVERAGES if finest else FEWEST_AVERAGES, moves / 2)
    first = _first_order(Averages(segments, count), given)
    fit, data = first.best.fit, first.data
    total = np.linalg.norm(fit.effect(*fit.elements))
    seen = [t.shape for t in fit.elements if np.linalg.norm(fit.effect(t)) > VISIBLE * total]
    quickest = min((shape.lag + shape.delay / 10 for shape in seen), default=data.duration)
    wanted = len(data.y) * data.spacing * AVERAGES_PER_LAG / quickest
    finer = Averages(segments, min(wanted, MOST_AVERAGES))
    # Fitting again is worth its time only with half as many more.
    return _first_order(finer, given) if len(finer.y) > 1.5 * len(data.y) else first


def _first_order(data: Averages, given: Assumptions) -> Shortlist:
    shortlist = Shortlist(data, given)
    # The highest frequencies hold little but the sensor's noise.
    white = max(float(np.mean(data.y[len(data.y) // 2 :] ** 2)), NOISE_FLOOR**2)
    for corner in 0.0, 0.5:  # in radians per average, below which the output wanders
        variances = white * (1 + (corner / data.frequencies) ** 2)
        shortlist.consider(first_order_fit(data, given.inputs, variances).candidate, variances)
    return shortlist


def select(shortlist: Shortlist) -> list[Scored]:
    """The candidates that the data allow. The first is the one to hand over."""
    simplest = shortlist.ranked()
    for k in range(MOST_ROUNDS):
        before = shortlist.best.score
        _with_other_forms(shortlist)
        _with_other_starts_and_upsets(shortlist)
        _with_exchanges(shortlist)
        _with_plain_weights(shortlist)
        _with_earlier_responses(shortlist)
        # A richer form may have stood in for an upset, so the plain fits get their turn too.
        for scored in dict.fromkeys([shortlist.best, *(() if k else simplest)]):
            _with_upsets(shortlist, scored)
        if shortlist.best.score > before - PROGRESS:
            break
    ranked = shortlist.ranked()
    fit = best = solve(shortlist.data, ranked[0].fit.candidate, ranked[0].variances)
    # The noise is judged with the forms free. Else the misfit of a given form would pass for drift.
    for term in best.elements:
        if form := shortlist.given.forms.get(j := term.owner):
            fit = _in_form(fit, j, form)
            terms = [x.fit.candidate.element(j) for x in ranked]
            ranked = [x for x, t in zip(ranked, terms, strict=True) if t and t.shape.form is form]
        elif term.shape.form.bounds:
            fit = _first_order_if_alike(fit, j)
    return [Scored(_sharpened(fit)), *ranked[fit is best :]]


def _first_order_if_alike(fit: Fit, j: int) -> Fit:
    """A detail that no plot would show is left to the errors: it would only complicate a design."""
    simple, data = _in_form(fit, j, FIRST_ORDER), fit.data
    responses = [x.effect(*(t for t in x.elements if t.owner == j)) for x in (fit, simple)]
    rich, plain = (np.concatenate(data.signals(x)) for x in responses)
    visible = VISIBLE * np.ptp(rich)
    scatter = np.clip(3 * noise_level(data.rows[0].y), VISIBLE * visible, visible)
    return simple if np.abs(rich - plain).max() < scatter else fit


def _sharpened(fit: Fit) -> Fit:
    """With the lags and dead times of the finest averages, whose further cosines weigh the same."""
    data, candidate = fit.data, fit.candidate
    fine = Averages(data.rows, max(MOST_AVERAGES, len(data.y)))
    each, quieter = data.spacing / fine.spacing, 1.0
    variances = each * np.interp(fine.frequencies * each, data.frequencies, fit.variances)
    for _ in range(3):
        sharp = polish(fine, candidate, quieter * variances, tolerance=0.003)
        candidate, left = sharp.candidate, float(np.mean(sharp.residual**2 / variances))
        if left > VISIBLE:
            break
        quieter = max(left, 1e-8)  # data far below the noise floor outweigh the priors
    coarse, count = solve(data, candidate, fit.variances), len(sharp.scaled)
    scaled = sharp.scaled * sharp.widths[:count] / coarse.widths[:count].clip(1e-300)
    return replace(coarse, scaled=scaled, residual=data.y - scaled @ coarse.columns[:count])


def _with_plain_weights(shortlist: Shortlist) -> None:
    """Weights for drift hide a slow effect, which then looks like drift. So start again without."""
    best = shortlist.best
    white = np.full(len(best.fit.residual), np.mean(best.fit.residual**2) + NOISE_FLOOR**2)
    fit = polish(shortlist.data, best.fit.candidate, white)
    for j in shortlist.given.inputs:
        fit = fit if fit.candidate.element(j) else _in_form(fit, j, FIRST_ORDER)
    shortlist.consider(fit.candidate, white)


def _with_other_starts_and_upsets(shortlist: Shortlist) -> None:
    best = shortlist.best.fit.candidate
    shortlist.consider(replace(best, trend=not best.trend))
    for upset in (term for term in best.terms if term.owner == UNMEASURED):
        shortlist.consider(replace(best, terms=tuple(term for term in best.terms if term != upset)))
    for j, start in product(shortlist.given.inputs, STARTS):
        term, rested = shortlist.best.fit.candidate.element(j), j in shortlist.given.rested
        if term and start != term.start and not (rested and start == "stepped"):
            fit = shortlist.best.fit  # an upset may have stood in for the transient
            for others in dict.fromkeys([fit.candidate, fit.without_upsets]):
                shortlist.consider(others.with_element(j, replace(term, start=start)))


def _with_other_forms(shortlist: Shortlist) -> None:
    """For each input, the largest effect first: every form, and no effect at all."""
    given, first = shortlist.given, shortlist.best.fit
    sizes = {term.owner: np.linalg.norm(first.effect(term)) for term in first.elements}
    for j in sorted(given.inputs, key=lambda j: -sizes.get(j, 0.0)):
        fit = shortlist.best.fit
        bar = fit.cost + OCCAM_WINDOW
        plain = _in_form(fit, j, FIRST_ORDER)
        simple = next(term.shape for term in plain.elements if term.owner == j)
        for form in FORMS.values():
            trial = plain if form is FIRST_ORDER else _in_form(fit, j, form, simple, bar)
            if trial.cost < bar:
                shortlist.consider(trial.candidate)
        shortlist.consider(shortlist.best.fit.candidate.with_element(j, None))


def _in_form(fit: Fit, j: int, form: Form, simple: Shape | None = None, bar: float = inf) -> Fit:
    """The fit with the best element of one form for input `j`, from a first-order guess."""
    simple = simple or best_on_grid(fit, j)
    now = fit.candidate.element(j) or Term(j, j, simple)
    guesses = simple.guesses(form, fit.data.pace(j).longest_hold + fit.data.spacing)
    shapes = dict.fromkeys([*guesses, now.shape] if now.shape.form is form else guesses)
    starts = [fit.candidate.with_element(j, replace(now, shape=shape)) for shape in shapes]
    return best_fit(polish(fit.data, start, fit.variances, bar=bar) for start in starts)


def _with_exchanges(shortlist: Shortlist) -> None:
    """Inputs that make like moves may have taken each other's response, with another dead time."""
    data, given = shortlist.data, shortlist.given
    first = {j: np.concatenate([*data.pace(j).jumps, [0.0]])[0] for j in given.inputs}
    for pair in combinations(given.inputs, 2):
        fit = shortlist.best.fit
        candidate = fit.candidate
        for j, k in pair, pair[::-1]:
            if term := fit.candidate.element(k):
                delay = max(term.shape.delay + first[k] - first[j], 0.0)
                term = Term(j, j, replace(term.shape, delay=delay), term.start)
            candidate = candidate.with_element(j, term)
        gap = solve(data, candidate, fit.variances).cost - fit.cost
        if gap < VISIBLE * data.y**2 @ (1 / fit.variances):
            shortlist.consider(candidate)


def _with_earlier_responses(shortlist: Shortlist) -> None:
    """A late response may follow something else, in step or by chance, and hide a prompt one."""
    fit = shortlist.best.fit
    for term in fit.elements:
        j, shape = term.owner, term.shape
        if shape.delay > LATE * (shape.lag + fit.data.spacing):
            bare = solve(fit.data, fit.without_upsets, fit.variances)
            prompt = best_on_grid(bare, j, earlier=True)
            alone = fit.without_upsets.with_element(j, Term(j, j, prompt))
            shortlist.consider(alone.plus(replace(term, owner=UNMEASURED)))
            if fit.data.pace(j).moves < MOST_UPSETS:
                _with_upsets(shortlist, shortlist.consider(alone))


def _with_upsets(shortlist: Shortlist, now: Scored) -> None:
    """Add upsets while they nearly pay: one may show only once another is out of the way."""
    data, lowest = shortlist.data, now.score
    while len(now.fit.candidate.terms) - len(now.fit.elements) < MOST_UPSETS:
        fit, causes = now.fit, range(data.first_upset, data.first_upset + len(data.segments))
        upsets = [Term(UNMEASURED, cause, best_on_grid(fit, cause)) for cause in causes]
        more = best_fit(polish(data, fit.candidate.plus(x), fit.variances) for x in upsets)
        now = shortlist.consider(more.candidate, fit.variances, lowest + OCCAM_WINDOW)
        if now.score > (lowest := min(lowest, now.score)) + OCCAM_WINDOW / 2:
            return
