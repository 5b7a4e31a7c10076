"""Which inputs to use, where there are more of them than outputs."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from course_tools.report.design_model import Model, integrates, row_norms
from deadtime.systems import low_frequency_term
from deadtime.systems.formatting import quoted_list


@dataclass(frozen=True)
class InputSet:
    """One choice of inputs. Each `reach` is a least singular value, as a share of the best set's.

    `reach` is that of the gains, and `quick_reach` that of each gain over its lag and dead time.
    """

    inputs: tuple[int, ...]
    names: str
    reach: float
    quick_reach: float
    relative_gain: float
    is_known: bool
    has_zero: bool

    @property
    def drawback(self) -> str:
        zero = "right-half-plane zero" if self.has_zero else ""
        return zero if self.is_known else "undetermined"

    @property
    def merit(self) -> float:
        """A right-half-plane zero costs a set two thirds of its merit, and doubt nine tenths."""
        handicap = (3 if self.has_zero else 1) * (1 if self.is_known else 10)
        return float(np.sqrt(self.reach * self.quick_reach) / handicap)


def ranked_sets(model: Model) -> list[InputSet]:
    """Every choice of as many inputs as there are outputs, the best first."""
    gains, times = np.zeros(model.G.shape), np.ones(model.G.shape)
    for i, j in np.ndindex(model.G.shape):
        if not (g := model.G[i, j]).is_zero:
            _, lag, delay = model.fopdt(g) if len(g.poles) else (0, model.time_scale / 10, g.delay)
            # An integrator's gain is how far it ramps in the time that the rest take to settle.
            gains[i, j] = low_frequency_term(g)[1] * (4 * model.time_scale if integrates(g) else 1)
            times[i, j] = lag + 2 * delay  # feedback can shorten a lag, but not a dead time
    steady, quick = (x / row_norms(x) for x in (gains * model.moves, gains / times * model.moves))
    sets = [list(kept) for kept in combinations(range(model.G.shape[1]), model.n)]
    reaches = np.array(
        [[np.linalg.svd(x[:, k], compute_uv=False)[-1] for x in (steady, quick)] for k in sets]
    )
    reaches /= np.maximum(reaches.max(axis=0), 1e-9)
    # A determinant that changes sign on the positive real axis has a zero there.
    values = model.G.values(np.geomspace(0.01, 3, 40) / model.time_scale + 0j).real
    ranked = []
    for kept, (reach, quick_reach) in zip(sets, reaches.tolist(), strict=True):
        names, part = quoted_list([model.G.inputs[j] for j in kept]), steady[:, kept]
        is_known, relative, has_zero = bool(np.isfinite(model.errors[:, kept]).all()), np.inf, False
        if reach > 1e-9:
            relative = abs(part * np.linalg.inv(part).T).max()
            has_zero = bool(np.ptp(np.sign(np.linalg.det(values[:, :, kept]))) == 2)
        ranked.append(
            InputSet(tuple(kept), names, reach, quick_reach, relative, is_known, has_zero)
        )
    return sorted(ranked, key=lambda choice: -choice.merit)


def explain_choice(model: Model, ranked: list[InputSet]) -> str:
    """The choice in words, against the next best."""
    best, second = ranked[:2]
    spare = [name for j, name in enumerate(model.G.inputs) if j not in best.inputs]
    if best.is_known and not second.is_known:
        fault = "the test leaves some of its effects undetermined"
    elif second.has_zero and not best.has_zero:
        fault = "a zero in the right half-plane would limit every controller"
    elif second.reach < 1e-6:
        fault = "the outputs cannot be set independently" if model.n > 1 else "nothing happens"
    else:
        moving = "the outputs' weakest direction" if model.n > 1 else "the output"
        fault = (
            f"{moving} moves {second.reach / best.reach:.2g} times as far, and "
            f"{second.quick_reach / best.quick_reach:.2g} times as quickly"
        )
    return (
        f"Control with {best.names}, and leave {quoted_list(spare)} in manual. With the next best "
        f"choice, {second.names}, {fault}."
    )
