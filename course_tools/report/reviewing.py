"""The checks of the course in their order, from the model to the settings."""

import os
from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from course_lib.blocks.tags import Spans
from course_lib.configuration_names import columns_of
from course_lib.decoupling.inverted import InvertedDecoupler, inverted_decoupler
from course_lib.interaction.pairing_rule import pairing
from course_lib.realizable.configurations import realizability
from course_tools.report import verdict
from course_tools.report.design_model import model_of
from course_tools.report.feedforward import feedforward
from course_tools.report.findings import APPROXIMATE, EXACT, PLAIN, Findings
from course_tools.report.inner_loop import approximate_decoupler, frequencies, inner_loop
from course_tools.report.page import is_report, summary, whole_page
from course_tools.report.spare_inputs import explain_choice, ranked_sets
from course_tools.report.trials import Bench
from course_tools.report.tuning import by_imc, least_iae
from deadtime import DesignError
from deadtime.files import replace_own
from deadtime.identification.result import Identification
from deadtime.model_file import EDITED, is_edited
from deadtime.systems import (
    Array,
    OneOrEach,
    SystemLike,
    TransferMatrix,
    has_dynamics,
    one_each,
    positive,
    printable,
)

ILL_CONDITIONED = 10  # a relative gain
FEW = 0.1  # of the plausible models. If more have the other sign, no settings are given

Progress = Callable[[float, str], object]


class Review(Findings):
    """A checked design. It displays its verdict, its comparison and its settings.

    Attributes
    ----------
    verdict, advice : str
        The finding, and what to do.
    reasons, cautions : list of str
        The grounds for it, and what else to know before acting on it.
    plans : list of str
        The further tests that are needed, if any.
    structure : str or None
        What is recommended: "inverted", "approximate", "PI alone", or None if nothing is.
    settings : Settings or None
        Its blocks. `settings.controller` can be simulated.
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole report as one HTML file. It replaces an earlier report, and no other."""
        content = whole_page(self).encode("utf-8", "replace")
        replace_own(Path(path), content, is_report, "a design report")

    def __repr__(self) -> str:
        lines = [self.verdict, *(f"- {reason}" for reason in self.reasons), self.advice]
        lines += [f"Next test: {plan}" for plan in self.plans]
        lines += [f"Take care: {caution}" for caution in self.cautions]
        text = "\n".join(map(printable, lines))
        return f"{text}\n\n{self.settings!r}" if self.settings else text

    def _repr_html_(self) -> str:
        return summary(self)


def review(
    plant: SystemLike | Identification,
    *,
    lam: OneOrEach[float] | None = None,
    disturbance_model: SystemLike | None = None,
    spans: Spans | None = None,
    scan: float | None = None,
    progress: Progress | None = None,
) -> Review:
    """Decide whether a plant should have an inverted decoupler, and design its control.

    It compares PI loops alone, the exact inverted decoupler and an approximate one, which never
    predicts and whose leads are shortened until its inner loop is safe. Every loop's sensitivity
    must be at most 2, and the plant must stay stable with an error of 20 % in each input, and more
    at high frequency. PI alone gets the least IAE within those limits, from `tune`. A decoupler
    gets IMC tuning, and `tune` if that does not win. To be worth having, it must save 15 %.

    For a fit, the limits hold on twenty of its `plausible_models` too, and the saving on nine in
    ten of them. Where they disagree, the verdict says so, and plans the test that would settle it.
    The sensors' noise must move no input by more than 1 % of its span, rms.

    Parameters
    ----------
    plant : TransferMatrix, or the result of `identify` or `load`
        Its elements are stable, or integrate once. Of spare inputs, the best are chosen.
    lam : float or list, optional
        The closed-loop time constant to start from, for all loops or for each. By default it is a
        third of the loop's lag, 2.5 dead times or four samples, whichever is longest. If it is
        given, every structure gets IMC tuning.
    disturbance_model : TransferMatrix, optional
        The effects of measured disturbances, for which feedforward is designed. A fit has its own.
    spans, scan : optional
        As in `settings`. Each design is judged as that scan time leaves it.
    progress : function, optional
        Called with the share that is done and a few words.

    Examples
    --------
    >>> from course_lib import lag
    >>> review([[lag(2, 10, 1), lag(0.02, 10, 3)], [lag(0.03, 8, 2), lag(1, 5, 1)]]).verdict
    'Inverted decoupling is not worth it on this plant.'
    """
    whole = replace(model_of(plant, disturbance_model), spans=spans)
    whole = whole if scan is None else whole.with_scan(positive(scan, "scan"))
    lams = None if lam is None else [positive(x, "λ") for x in one_each(lam, whole.n, "λ")]
    found, test = Review(whole), whole.source.test
    if test:
        found.cautions, found.plans = list(test["warnings"]), list(test["needed_tests"])
        found.cautions += [EDITED] if is_edited(whole.source.content) else []
    if whole.G.shape[1] > whole.n:
        found.input_sets = ranked_sets(whole)
        found.model = whole.with_inputs(found.input_sets[0].inputs)
    if _pair(found):
        _design(found, lams, progress or (lambda share, text: None))
    if found.input_sets and found.structure:
        found.reasons.insert(0, explain_choice(whole, found.input_sets))
    if test.get("warnings"):
        found.advice += " The fit raised warnings: read them before you act."
    return found


def _pair(found: Findings) -> bool:
    """Whether the outputs can be set independently."""
    model = found.model
    try:
        found.pairing = pairing(model.scaled())
    except DesignError:
        verdict.singular(found, "Its gain matrix is singular")
        return False
    if not model.plausible:
        return True
    shares = model.determinants()
    if np.mean(shares <= 0) > FEW or (model.is_complete and model.n > 1 and shares.std() > 1 / 2):
        verdict.singular(found, "For all that the test shows, its gain matrix may be singular")
        return False
    if contrary := np.count_nonzero(shares <= 0):
        # No loops with integral action are stable for both signs.
        kept = tuple(compress(model.plausible, shares > 0))
        found.model = replace(model, plausible=kept, errors=np.full(model.G.shape, np.inf))
        found.cautions.append(
            f"On {contrary} of {len(shares)} models that the data allow, the plant's gain (its "
            "determinant) has the other sign. No settings suit both, so the checks leave those "
            "out. If an output slowly runs away under control, put the loops in manual."
        )
    return True


def _design(found: Findings, lams: list[float] | None, progress: Progress) -> None:
    model = found.model
    assert found.pairing is not None
    found.bench = bench = Bench(model, columns_of(found.pairing.configuration, model.n))
    may_decouple = model.is_complete and model.n > 1
    decouplers = _decouplers(found, bench, found.pairing.rga) if may_decouple else {}
    progress(0, "Tuning by the IMC rule")
    starts = {name: by_imc(bench, D, lams) for name, D in {PLAIN: None, **decouplers}.items()}
    found.window = window = bench.window(min(trial.lams.max() for trial in starts.values()))

    def enter(name: str, share: float, *, search: bool) -> None:
        progress(share, f"{'Tuning' if search else 'Simulating'}: {name}")
        trial = least_iae(bench, starts[name], starts.values()) if search else starts[name]
        if not trial.fault:
            found.trials[name], found.nominal[name] = trial, bench.run(trial, window)

    # One loop has no rival, so it keeps the rule's familiar settings if those are robust.
    enter(PLAIN, 0.2, search=lams is None and (model.n > 1 or bool(starts[PLAIN].objection)))
    for name in decouplers:
        enter(name, 0.5, search=False)
    if lams is None and not verdict.worth_having(found):
        for name in decouplers:  # none is turned down for having been tuned with less care
            enter(name, 0.7, search=True)

    if may_decouple:
        verdict.decide(found)
    else:
        verdict.without_decoupler(found, bench)
    verdict.add_cautions(found, bench, is_lam_given=lams is not None)
    if model.source.noise and found.structure:
        verdict.add_noise(found, bench, found.trials[found.structure])
    if model.Gv is not None and found.structure:
        progress(0.9, "Designing feedforward")
        trial = found.trials[found.structure]
        verdict.add_feedforward(found, feedforward(bench, model.Gv, trial, window))


def _decouplers(found: Findings, bench: Bench, rga: Array) -> dict[str, InvertedDecoupler]:
    """The decouplers that are safe to try. The reasons against the others go into the review."""
    G, safe = bench.model.G, {}
    found.realizability = built = realizability(G)
    exact = inverted_decoupler(G, check=False) if built.feasible else None
    if exact is not None:
        found.inner_loops[EXACT] = inner_loop(exact)
    if (largest := abs(rga).max()) > ILL_CONDITIONED:
        found.reasons.append(
            f"The plant is ill-conditioned: a relative gain is {largest:.3g}. A decoupler would "
            "make large moves that nearly cancel, and magnify the errors of the inputs as much."
        )
        return {}
    approximate = approximate_decoupler(G, bench.columns)
    if (
        exact
        and approximate
        and not has_dynamics(exact.N)
        and (exact.Dd, exact.Do) == (approximate.Dd, approximate.Do)
    ):
        found.is_exact_safe = True
        return {EXACT: exact}
    sound = [_has_sound_decoupler(plant) for plant in bench.model.plausible]
    if exact is None:
        found.reasons.append(built.reason)
    elif fault := found.inner_loops[EXACT].fault:
        found.reasons.append(
            f"The exact decoupler can be built in configuration {exact.configuration}, but its "
            f"inner loop {fault}"
        )
        if found.inner_loops[EXACT].instability and _has_real_zero(exact):
            found.reasons.append(
                "The model is non-minimum phase: det G has a real zero in the right half-plane, "
                "which every exact inverse turns into a pole."
            )
    elif all(sound):
        safe[EXACT] = exact
    if any(sound) and EXACT not in safe:
        found.reasons.append(
            f"The exact decoupler is sound for only {sum(sound)} of {len(sound)} models that the "
            "data allow."
        )
    found.is_exact_safe = bool(safe) or any(sound)
    if approximate is not None:
        safe[APPROXIMATE], found.inner_loops[APPROXIMATE] = approximate, inner_loop(approximate)
    return safe


def _has_sound_decoupler(G: TransferMatrix) -> bool:
    return realizability(G).feasible and not inner_loop(inverted_decoupler(G, check=False)).fault


def _has_real_zero(D: InvertedDecoupler) -> bool:
    """Whether det(I − Dd·Do), which is det G over its direct elements, changes sign for s > 0."""
    loop = D.Dd * D.Do
    values = np.linalg.det(np.eye(loop.shape[0]) - loop.values(frequencies(loop) + 0j)).real
    return bool(values.min() < 0 < values.max())
