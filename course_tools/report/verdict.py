"""The verdict that a review's evidence leads to, in words."""

import numpy as np

from course_tools.report.design_model import JITTER_OF_SPAN, JITTER_OF_STEP
from course_tools.report.feedforward import NONE, Feedforward
from course_tools.report.findings import APPROXIMATE, EXACT, PLAIN, Findings
from course_tools.report.inner_loop import COMFORTABLE_GAIN, NOISY_RATIO
from course_tools.report.trials import INPUT_ERROR, WEAR, Bench, Trial
from deadtime.systems import has_dynamics

LITTLE_INTERACTION = 0.1
CLEAR_GAIN = 0.85  # an IAE below this share of another is worth a change of structure
CLEAR_LOSS = 1.25  # unless it is above this one at the worse corner of the inputs' errors

NOT_WORTH_IT = "Inverted decoupling is not worth it on this plant."
UNSAFE = "Inverted decoupling is unsafe on this plant."
UNBUILDABLE = "No inverted decoupler that can be built is worth having on this plant."
USE_PLAIN = "Use one PI controller on each loop and no decoupler, with the settings below."
FEWER_OUTPUTS = "control fewer outputs, or find an input that acts on them differently."


def singular(found: Findings, why: str) -> None:
    if not found.model.is_complete or found.model.n == 1:
        return _undecided(found)
    found.verdict = "No controller can be trusted to set these outputs independently."
    found.reasons.append(f"{why}: the inputs do not move the outputs in different ways.")
    found.advice = f"Do not decouple it, or close all its loops. Instead, {FEWER_OUTPUTS}"
    if _plan(found):
        found.advice += " The test below would tell a small determinant from none."


def without_decoupler(found: Findings, bench: Bench) -> None:
    """The verdict on one loop, or on a model with an undetermined element."""
    model, trial = found.model, found.trials.get(PLAIN)
    if model.is_complete:
        found.verdict = "One loop has nothing to be decoupled from."
        return _fall_back(found, "Use one PI controller, with the settings below.")
    if not trial or model.n == 1:
        return _undecided(found)
    worst = max(bench.interaction(trial, found.window, G) for G in model.plausible)
    found.reasons.append(
        "With PI alone, on the models that the data allow, a set-point step moves another output "
        f"by up to {100 * worst:.0f} % of that output's own step."
    )
    if worst > LITTLE_INTERACTION:
        return _undecided(found)
    found.verdict = NOT_WORTH_IT
    _fall_back(found, USE_PLAIN)


def _undecided(found: Findings) -> None:
    model = found.model
    found.verdict = "The test does not determine the model well enough."
    found.verdict += " Do not build a decoupler from it." if model.n > 1 else ""
    found.advice = "Test again, by the plan below." if _plan(found) else "Test again."
    if not model.is_complete:
        found.reasons, found.cautions = found.cautions + found.reasons, []
    if PLAIN not in found.trials:
        found.reasons.append("No PI settings were found that are robust on all that it allows.")
        return
    found.structure = PLAIN
    found.advice += (
        " Until then, use PI control alone. The settings below are provisional, and robust on the "
        "models that the data allow. Close one loop at a time, and watch the outputs."
    )


def _plan(found: Findings) -> bool:
    """Whether there is a plan. If the fit asks for none, plan for its least known gains."""
    found.plans = found.plans or list(found.model.source.test.get("helpful_tests", ()))
    return bool(found.plans)


def decide(found: Findings) -> None:
    usable = [name for name in found.trials if name != PLAIN]
    is_buildable = found.realizability is None or found.realizability.feasible
    refusal = UNSAFE if is_buildable else UNBUILDABLE
    if not usable:
        if found.is_exact_safe:
            found.reasons.append("With a decoupler, no tuning that was tried is robust.")
        found.verdict = refusal
        return _fall_back(found, f"{USE_PLAIN} If they are too slow, {FEWER_OUTPUTS}")

    def cost(name: str) -> float:
        # The approximate decoupler must be clearly better, unless it also spares an N(s).
        D = found.trials[name].decoupler
        favour = 1.02 if D is not None and has_dynamics(D.N) else 0.9 if name == EXACT else 1
        return float(found.nominal[name].costs.mean()) * favour

    worthy = worth_having(found)
    best = min(worthy or usable, key=cost)
    found.reasons.append(_comparison(found, best))
    if worthy:
        _recommend(found, best, "is unsafe" if is_buildable else "cannot be built")
    elif _iae_range(found, best)[0] < CLEAR_GAIN and _is_robust(found, best):
        found.reasons.append("That is too close to the limit: the doubt in the fit decides.")
        _undecided(found)
    else:
        found.verdict = NOT_WORTH_IT if found.is_exact_safe else refusal
        _fall_back(found, USE_PLAIN)


def _recommend(found: Findings, name: str, fault: str) -> None:
    found.structure = name
    found.verdict = "Inverted decoupling is safe on this model, and worth having."
    found.advice = "Build the PI controllers and the decoupler from the settings below."
    if name == APPROXIMATE:
        found.advice = (
            "Use the approximate decoupler in the settings below. It has the exact gains at steady "
            "state, and gives up some cancellation just after a move."
        )
    if found.model.plausible:  # noise can tip the choice of its form, which is therefore no verdict
        found.verdict = "Inverted decoupling is safe with the settings below, and worth having."
    elif name == APPROXIMATE:
        found.verdict = (
            "Inverted decoupling is worth having on this plant, in an approximate form."
            if found.is_exact_safe
            else f"The exact inverted decoupler {fault} on this plant. An approximate one is safe."
        )


def worth_having(found: Findings) -> list[str]:
    """The decouplers that clearly beat PI alone, whatever the fit's doubt."""
    names = [name for name in found.trials if name != PLAIN]
    if PLAIN not in found.trials:
        return names
    return [x for x in names if _iae_range(found, x)[1] < CLEAR_GAIN and _is_robust(found, x)]


def _iae_range(found: Findings, name: str) -> tuple[float, float]:
    """The IAE as a share of PI alone's: from and to, on nine in ten of the models.

    A decoupler suits its own model best. One made for another could gain what this one loses there.
    """
    shares = found.nominal[name].costs / found.nominal[PLAIN].costs
    doubt = np.quantile(abs(shares - shares[0]), 0.9)
    return shares[0] - doubt, shares[0] + doubt


def _is_robust(found: Findings, name: str) -> bool:
    return found.nominal[name].cost_if_wrong < CLEAR_LOSS * found.nominal[PLAIN].cost_if_wrong


def _comparison(found: Findings, name: str) -> str:
    if PLAIN not in found.trials:
        return "Without a decoupler, no tuning that was tried is robust."
    ours, plain, (low, high) = found.nominal[name], found.nominal[PLAIN], _iae_range(found, name)
    share, if_wrong = ours.cost / plain.cost, ours.cost_if_wrong / plain.cost_if_wrong
    caveat = " It helps only while the gains are known better than that." if share < 1 else ""
    spread = f" ({low:.0%} to {high:.0%}, for all that the test shows)"
    return (
        f"With PI alone, a set-point step moves another output by up to {plain.interaction:.0%} of "
        f"that output's own step. The {name} decoupler leaves "
        f"{ours.interaction:.0%}. Its IAE is {share:.0%} of that of PI alone"
        f"{spread if found.model.plausible else ''}, and must be below {CLEAR_GAIN:.0%} to be "
        f"worth its blocks. With the inputs wrong by {INPUT_ERROR:.0%} it is {if_wrong:.0%}"
        + (f", and must be below {CLEAR_LOSS:.0%}.{caveat}" if if_wrong > 1 else ".")
    ).replace("%", " %")


def _fall_back(found: Findings, advice: str) -> None:
    if PLAIN in found.trials:
        found.structure, found.advice = PLAIN, advice
    elif found.model.plausible and found.plans:
        _undecided(found)
    else:
        found.reasons.append("With PI alone, no tuning that was tried is robust.")
        found.advice = f"No settings are given. Check the model, or {FEWER_OUTPUTS}"


def add_cautions(found: Findings, bench: Bench, *, is_lam_given: bool) -> None:
    if found.structure is None:
        return
    model, trial = bench.model, found.trials[found.structure]
    if trial.objection:
        sentence = f"The loops were slowed ({trial.tuning}): at first {trial.objection}."
        if is_lam_given:
            fault = "would wear a valve" if trial.objection.startswith(WEAR) else "is not robust"
            found.verdict = f"The λ that you asked for {fault}. {found.verdict}"
        found.reasons.insert(0 if is_lam_given else len(found.reasons), sentence)
    if trial.decoupler and (ratio := found.inner_loops[found.structure].ratio) > NOISY_RATIO:
        found.cautions.append(
            f"One block amplifies noise {ratio:.3g} times more than a steady move."
        )
    if trial.decoupler and (gain := found.inner_loops[found.structure].gain) > COMFORTABLE_GAIN:
        found.cautions.append(
            f"The inner loop's gain at high frequency is {gain:.3g}. Do not round a lead or a gain "
            "up, or a lag down: at 1 the loop can turn unstable."
        )
    if found.pairing and trial.decoupler is None:
        relative = found.pairing.rga[range(model.n), bench.columns]
        if relative.min() <= 0:
            found.cautions.append(
                "A pair has a negative relative gain: if one loop is put in manual, the rest may "
                "turn unstable."
            )
    for i, k in enumerate(bench.columns):
        if (g := model.G[i, k]).delay > model.fopdt(g)[1]:
            found.cautions.append(
                f"The dead time of '{model.G.outputs[i]}' is longer than its lag. A Smith "
                "predictor (chapter 14) may do better than PI."
            )


def add_noise(found: Findings, bench: Bench, trial: Trial) -> None:
    model, sizes = bench.model, bench.jitter(trial.settings.controller)
    moves = [
        f"'{name}' by {size:.2g} {model.source.units.get(name, '')}".strip()
        + (f" (the limit is {limit:.2g})" if limit < np.inf else "")
        for name, size, limit in zip(model.G.inputs, sizes, model.jitter_limits, strict=True)
    ]
    found.reasons.append(
        f"The sensors' noise will move {' and '.join(moves)}, rms. To spare a valve, the limit is "
        f"{100 * JITTER_OF_SPAN:g} % of its span, or if that is unknown, "
        f"{100 * JITTER_OF_STEP:g} % of its step in the test."
    )
    if trial.objection.startswith(WEAR):
        found.advice += ' If no valve moves, or you add a filter, lower "noise" in a saved model.'


def add_feedforward(found: Findings, design: Feedforward) -> None:
    found.feedforward = design
    assert found.model.Gv is not None
    for (name, remedy), effects in zip(
        design.remedies.items(), zip(*found.model.Gv.rows, strict=True), strict=True
    ):
        if remedy.kind != NONE:
            text = (
                f"Feedforward from '{name}' leaves {100 * remedy.share:.0f} % of the IAE of a step "
                f"in it, or {100 * remedy.share_if_wrong:.0f} % when the inputs are wrong by "
                f"{100 * INPUT_ERROR:g} %."
            )
        elif all(g.is_zero for g in effects):
            text = f"There is no feedforward from '{name}': the test establishes no effect of it."
        else:
            text = f"Feedforward from '{name}' is not worth its blocks: it would spare little IAE."
        found.reasons.append(text)
    if any(remedy.kind != NONE for remedy in design.remedies.values()):
        found.advice += " Add the feedforward last, once the loops work."
