"""How safe a decoupler's inner loop is, and an approximate one for when it is not."""

from dataclasses import dataclass

import numpy as np

from course_lib.blocks.standard import lead_lag, standard_block
from course_lib.decoupling.compensator import compensated
from course_lib.decoupling.equation import solve
from course_lib.decoupling.inverted import InvertedDecoupler
from course_tools.report.design_model import integrates
from deadtime import DesignError, TransferFunction, TransferMatrix, dc_gain, diagonal
from deadtime.systems import Array, low_frequency_term
from deadtime.systems.roots import stability

FRAGILE_GAIN = 0.9  # an error of about 5 % in each of two blocks takes such a loop to 1
COMFORTABLE_GAIN = 0.7
FRAGILE_PEAK = 10
NOISY_RATIO = 10
_RATIOS = (NOISY_RATIO, 5, 3, 2, 1.5, 1, 0.7, 0.5, 0.25, 0)


@dataclass(frozen=True)
class InnerLoop:
    """`gain` is the gain round the loop at high frequency, whatever the dead times are.

    `peak` is the most that the loop amplifies a loop's own move at any frequency, and `ratio` the
    largest quotient of a block's gains at high frequency and at steady state.
    """

    instability: str
    gain: float
    peak: float
    ratio: float

    @property
    def fault(self) -> str:
        """What is wrong, to follow "its inner loop", or "" if nothing is."""
        gain = f"its gain at high frequency is {self.gain:.3g}"
        if self.instability:
            why = f"{gain}, and must be below 1" if self.gain >= 1 else self.instability
            return f"is unstable: {why}. No tuning of the PI controllers cures that."
        if self.gain >= FRAGILE_GAIN:
            size = "any small dead time" if self.gain >= 1 else "a small error in the settings"
            return f"is fragile: {gain}, so {size} can make it unstable."
        if self.peak > FRAGILE_PEAK:
            return f"is fragile: it amplifies some frequencies {self.peak:.3g} times."
        return ""


def inner_loop(D: InvertedDecoupler) -> InnerLoop:
    """Measure the loop u = Dd·Do·u."""
    loop = D.Dd * D.Do
    try:
        verdict = stability(D.realization())
        instability = "" if verdict.stable else verdict.reason
    except DesignError:
        instability = "it has no solution"
    at_once = np.array([[_feedthrough(g) for g in row] for row in loop.rows])
    # Squared, since a signal passes two blocks on its way round a 2×2 decoupler.
    gain = float(abs(np.linalg.eigvals(at_once)).max() ** 2)
    peak = np.inf
    if not instability:
        closed = np.linalg.inv(np.eye(len(at_once)) - loop.values(1j * frequencies(loop)))
        peak = float(abs(np.diagonal(closed, axis1=1, axis2=2)).max())
    ratios = [_feedthrough(g) / abs(dc_gain(g)) for row in loop.rows for g in row if dc_gain(g)]
    return InnerLoop(instability, gain, peak, max(ratios, default=0))


def frequencies(system: TransferMatrix) -> Array:
    """A grid from well below a matrix's slowest corner to well above its fastest."""
    elements = [g for row in system.rows for g in row]
    rates = [abs(p) for g in elements for p in g.poles if p]
    rates += [1 / g.delay for g in elements if g.delay]
    return np.geomspace(min(rates, default=1) / 100, 30 * max(rates, default=1), 2000)


def approximate_decoupler(G: TransferMatrix, columns: tuple[int, ...]) -> InvertedDecoupler | None:
    """The decoupler of this pairing with the right gains, and as much of its dynamics as is safe.

    A block that would have to predict acts at once instead, so no N(s) is needed. Then the longest
    leads are shortened until the inner loop is sound. None if it never is.
    """
    paired = [G[i, k] for i, k in enumerate(columns)]
    Dd, exact = solve(G, columns, paired)
    if any(integrates(g) for row in exact.rows for g in row):
        return None
    blocks = [[nearest_block(g) for g in row] for row in exact.rows]
    for ratio in _RATIOS:
        Do = exact.with_rows([[limit_lead(g, ratio) for g in row] for row in blocks])
        D = InvertedDecoupler(Dd, Do, Q=diagonal(paired))
        if not (loop := inner_loop(D)).fault and loop.gain <= COMFORTABLE_GAIN:
            return D
    return None


def _feedthrough(g: TransferFunction) -> float:
    return 0.0 if g.relative_degree else abs(g.gain)


def nearest_block(g: TransferFunction) -> TransferFunction:
    """The lead-lag or filtered derivative that can be built in place of `g`. Zero if `g` ramps."""
    if g.is_zero or low_frequency_term(g)[0] not in (0, 1):
        return TransferFunction(0)
    quickest = max(map(abs, g.num_roots + g.den_roots), default=0) or 1
    return standard_block(compensated(g, 0.1 / quickest)).element


def limit_lead(g: TransferFunction, ratio: float) -> TransferFunction:
    """A lead-lag with its lead cut to `ratio` times its lag. A derivative shrinks below 1."""
    if not dc_gain(g):
        return g * min(ratio, 1)
    block = standard_block(g)
    lead, lag = block.lead or 0.0, block.lag or 0.0
    return lead_lag(dc_gain(g), float(np.clip(lead, -ratio * lag, ratio * lag)), lag, g.delay)
