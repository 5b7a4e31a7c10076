"""Feedforward from the measured disturbances, in standard blocks: chapter 10 for a fitted plant."""

from dataclasses import dataclass

import numpy as np

from course_lib.blocks.table import Settings
from course_tools.report.inner_loop import NOISY_RATIO, limit_lead, nearest_block
from course_tools.report.trials import INPUT_ERROR, Bench, Trial
from deadtime import TransferFunction, TransferMatrix, dc_gain
from deadtime.simulation import Step, simulate
from deadtime.simulation.response import Response
from deadtime.systems.formatting import rounded

WORTH_A_BLOCK = 0.85  # the share of the IAE that more blocks must get below
NONE = "none"

Column = list[TransferFunction]  # what one disturbance adds to each loop's output


@dataclass(frozen=True)
class Remedy:
    """What is done about one disturbance, and the share of the IAE that it leaves."""

    kind: str
    share: float
    share_if_wrong: float


@dataclass(frozen=True)
class Feedforward:
    """The settings with the chosen blocks, and a step in each disturbance with them and without."""

    settings: Settings
    remedies: dict[str, Remedy]
    sizes: list[float]
    run: Response
    plain_run: Response


def feedforward(bench: Bench, Gv: TransferMatrix, trial: Trial, window: float) -> Feedforward:
    """For each disturbance, the simplest members that do about as well as any."""
    model, count = bench.model, Gv.shape[1]
    sizes = [rounded(size) or 1.0 for size in model.upsets]

    def table(columns: dict[int, Column]) -> Settings:
        F = [[columns[j][i] if j in columns else 0 for j in range(count)] for i in range(model.n)]
        return model.settings(trial.loops, TransferMatrix(F, Gv.inputs))

    def upset(blocks: Settings, which: list[int], error: float = 0) -> Response:
        steps = [Step(j, window * (k + 0.05), sizes[j]) for k, j in enumerate(which)]
        plant, end = bench.plant(error), window * (len(which) + 0.05)
        return simulate(
            plant, blocks.controller, end, disturbances=steps, disturbance_model=Gv, dt=window / 400
        )

    feedback_alone, chosen, remedies = table({}), {}, {}
    for j, name in enumerate(Gv.inputs):
        remedies[name] = Remedy(NONE, 1, 1)
        if all(row[j].is_zero for row in Gv.rows):
            continue
        plain = [bench.cost(upset(feedback_alone, [j], error)) for error in (0, INPUT_ERROR)]
        for kind, column in _candidates(bench, trial, [row[j] for row in Gv.rows]).items():
            blocks = table({j: column})
            share, wrong = np.divide(
                [bench.cost(upset(blocks, [j], e)) for e in (0, INPUT_ERROR)], plain
            )
            best = remedies[name]
            if share + wrong < WORTH_A_BLOCK * (best.share + best.share_if_wrong):
                chosen[j], remedies[name] = column, Remedy(kind, share, wrong)
    blocks, every = table(chosen), list(range(count))
    return Feedforward(blocks, remedies, sizes, upset(blocks, every), upset(feedback_alone, every))


def _candidates(bench: Bench, trial: Trial, effects: Column) -> dict[str, Column]:
    """Members for one disturbance, from the simplest up.

    Behind a decoupler each loop sees only its apparent process q, so −gv/q is absolute invariance,
    as far as a lead-lag can be that. With PI alone it ignores the other loops' moves: that is
    approximate invariance. There the gains can be corrected to G(0)⁻¹·Gv(0).
    """
    G, D = bench.model.G, trial.decoupler
    own = bench.processes(D)
    members = [
        limit_lead(nearest_block(-gv / q), NOISY_RATIO) for gv, q in zip(effects, own, strict=True)
    ]
    gains = np.array([dc_gain(member) for member in members])
    if D is not None or len(own) == 1:
        return {"gains": list(map(TransferFunction, gains)), "lead-lags": members}
    slow = np.array([1e-7 / bench.times.max() + 0j])  # not 0, where an integrator is infinite
    upset = TransferMatrix([[gv] for gv in effects]).values(slow)[0]
    exact = -np.linalg.solve(G.values(slow)[0], upset).real.ravel()[list(bench.columns)]
    needed = abs(exact / bench.model.moves[list(bench.columns)])
    exact = np.array([float(f"{x:.5g}") for x in exact * (needed > 1e-4 * needed.max())])
    shapes = [
        member / gain if gain else TransferFunction(1)
        for member, gain in zip(members, gains, strict=True)
    ]
    return {
        "gains": list(map(TransferFunction, exact)),
        "lead-lags": [shape * gain for shape, gain in zip(shapes, exact, strict=True)],
        "lead-lags, each for its own loop alone": members,
    }
