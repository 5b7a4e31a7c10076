"""PI loops that are robust on every model that the data allow: by the IMC rule, or by `tune`."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from course_lib.decoupling.inverted import InvertedDecoupler
from course_lib.tuning.decentralized_control import decentralized
from course_lib.tuning.pid_elements import pi
from course_lib.tuning.rules import imc_pi
from course_lib.tuning.simc import has_simc_form
from course_tools.report.design_model import integrates
from course_tools.report.trials import LARGEST_SENSITIVITY, Bench, Trial
from deadtime import Controller, DesignError, TransferFunction, lag, s, tune
from deadtime.optimization.criteria import PER_DECADE, Grid, responses
from deadtime.systems import Array
from deadtime.systems.contour import geometric
from deadtime.systems.formatting import rounded

DETUNINGS = 1.4 ** np.arange(14)
NOISE_GAINS = 5, 10  # the least and most that a search may use. IMC's usual λ gives one loop 3


def by_imc(bench: Bench, D: InvertedDecoupler | None, lams: list[float] | None) -> Trial:
    """IMC loops behind this decoupler, slowed from `lams` until they are robust, if they can be."""
    model, processes = bench.model, bench.processes(D)
    fopdts = [model.fopdt(q) for q in processes]
    shortest = 4 * max(model.spacing, model.scan)
    start = lams or [rounded(max(2.5 * d, time / 3, shortest)) for _, time, d in fopdts]
    shapes = [_imc_model(q, *fopdt) for q, fopdt in zip(processes, fopdts, strict=True)]
    objection = ""
    for factor in DETUNINGS:
        slowed = [rounded(lam * factor) for lam in start] if objection else start
        tuning = f"IMC, λ = {', '.join(map(model.time, slowed))}"
        trial = bench.trial(D, list(map(imc_pi, shapes, slowed)), tuning, np.array(slowed))
        if not trial.fault:
            break
        objection = objection or trial.fault
    if trial.fault and lams:  # a λ in the wrong unit is no reason to condemn the structure
        trial = by_imc(bench, D, None)
    return replace(trial, objection=objection)


def least_iae(bench: Bench, start: Trial, rivals: Iterable[Trial]) -> Trial:
    """The same structure with the least IAE that is robust, or `start` if none is found.

    It may amplify noise as far as its rivals do, and always a little further than `start`.
    """
    outputs, inputs = bench.scales
    direct = inputs[list(start.loops.columns)]
    if D := getattr(start.settings.controller, "decoupler", None):
        Do = np.diag(1 / direct) * D.Do * np.diag(inputs)
        D = InvertedDecoupler(D.Dd, Do, N=D.N)
    loops = [k * ratio for k, ratio in zip(start.loops.controllers, outputs / direct, strict=True)]
    K = decentralized(loops, D, start.loops.configuration)
    noise_gain = np.clip(max(rival.noise_gain for rival in rivals), *NOISE_GAINS)
    cost = _cost(bench)
    # A model joins only if it breaks a margin. Else the chance of the draw would tilt the contest.
    hardest, ms = [bench.model.G], None
    for attempt in range(1, 9):  # all the models at once would be slow, and few of them matter
        try:
            best = tune(
                [bench.scaled(G) for G in {id(G): G for G in hardest}.values()],
                K,
                ms=ms,
                noise_gain=max(noise_gain, 1.1 * start.noise_gain),
                w_i=bench.weights,
                mu=0.98,
                cost=cost,
                progress=False,
            )
        except DesignError:
            return start
        K, rows = best.controller, zip(best.settings, direct / outputs, strict=True)
        loops = [pi(gain * ratio, time) for (gain, time), ratio in rows]
        trial = bench.trial(start.decoupler, loops, "least IAE", start.lams)
        if not trial.fault:
            return trial
        hardest.append(trial.hardest)
        if trial.sensitivity > LARGEST_SENSITIVITY:  # our limit is on each loop, and ms on all
            ms = 0.97**attempt * LARGEST_SENSITIVITY * trial.overall / trial.sensitivity
    return start


def _cost(bench: Bench) -> Callable[[Controller], Array]:
    """`Bench.cost` for a scaled controller, from its frequency response, which is much quicker."""
    omega = geometric(1e-4 / bench.times.max(), 100 / bench.neglected.min(), PER_DECADE)
    grid = Grid(bench.scaled(bench.model.G), omega)
    # An integrator would need no integral action, if no load ever came.
    steps = np.repeat([1, any(map(integrates, bench.processes(None)))], bench.model.n)
    weights = np.outer(1 / bench.times, steps)
    model, factors = bench.model, np.outer(bench.scales[1], 1 / bench.scales[0])

    def cost(K: Controller) -> Array:
        """The largest entry counts, so an input near its limit of noise outweighs any gain."""
        wear = bench.jitter(K, factors) / model.jitter_limits if model.source.noise else np.zeros(0)
        iae = grid.iae(responses(K, omega), weights)[0]
        return iae * np.append(1, (wear / 0.98) ** 4)

    return cost


def _imc_model(q: TransferFunction, gain: float, time: float, delay: float) -> TransferFunction:
    """The process itself where the rule knows its shape, and else its lag and dead time."""
    if has_simc_form(q) and (len(q.zeros) or integrates(q)):
        return q
    return lag(gain / time, 0, delay) / s if integrates(q) else lag(gain, time, delay)
