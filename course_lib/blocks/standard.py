"""One element of a design as one standard block of a control system."""

import math
from dataclasses import dataclass, replace

import numpy as np

from course_lib.centralized.block_fits import fit_derivative, fit_pid
from deadtime.analysis.scales import scales_of
from deadtime.systems import Array, System, TransferFunction, dc_gain, exp, low_frequency_term, s

FORMULAS = {
    "PI": "Gain × (1 + 1/(Integral time × s))",
    "PID": "Gain × (1 + 1/(Integral time × s) + Derivative time × s/(Lag × s + 1))",
    "integrator": "Gain/s",
    "gain": "Gain",
    "dead time": "Gain",
    "lead-lag": "Gain × (Lead × s + 1)/(Lag × s + 1)",
    "derivative": "Gain × s/(Lag × s + 1)",
    "custom": "the transfer function in the note",
}


@dataclass(frozen=True)
class StandardBlock:
    """A block of a `kind` in `FORMULAS`, then a dead time. Settings that it lacks are None.

    `element` is the block's own transfer function. `error` is 0 where that is the one asked for.
    """

    kind: str
    element: TransferFunction
    gain: float | None = None
    integral_time: float | None = None
    derivative_time: float | None = None
    lead: float | None = None
    lag: float | None = None
    error: float = 0.0

    @property
    def dead_time(self) -> float:
        return self.element.delay


def standard_block(g: System, omega: Array | None = None) -> StandardBlock:
    """The block that equals a stable or integrating `g`, or else the nearest over the band `omega`.

    The block has as many integrators or derivatives as `g`. If none can, it is "custom".

    >>> block = standard_block(2 * (3 * s + 1) / (4 * s + 1))
    >>> block.kind, round(block.gain, 6), round(block.lead, 6), round(block.lag, 6)
    ('lead-lag', 2.0, 3.0, 4.0)
    """
    if isinstance(g, TransferFunction) and (exact := _recognized(g)):
        return exact
    omega = _own_band(g) if omega is None else omega
    if not isinstance(g, TransferFunction) or not (order := low_frequency_term(g)[0]):
        element, error = _fit_lead_lag(g, omega)
    else:  # where its form cannot match, each fit leaves g as it is
        fit = fit_pid(g, omega, True) if order < 0 else fit_derivative(g, omega)
        element, error = fit.element, fit.error
    nearest = _recognized(element)
    return replace(nearest, error=error) if nearest else StandardBlock("custom", element)


def for_scan(block: StandardBlock, scan: float, *, is_late: bool) -> StandardBlock:
    """With a dead time of whole scans, one at least if it `is_late`, and no lag under a scan."""
    g, lag, gain = block.element * exp(block.dead_time * s), block.lag or scan, block.gain or 0
    if lag < scan and block.lead is not None:  # the lead grows alike, so the block is no later
        g = lead_lag(gain, block.lead + scan - lag, scan, 0)
    elif lag < scan and block.integral_time and block.derivative_time is not None:
        g = gain * (1 + 1 / (block.integral_time * s) + block.derivative_time * s / (scan * s + 1))
    elif lag < scan:
        g = gain * s / (scan * s + 1)
    g *= exp(-max(round(block.dead_time / scan), is_late) * scan * s)
    return replace(_recognized(g) or StandardBlock("custom", g), error=block.error)


def remarks(wanted: System, nearest: StandardBlock, final: StandardBlock) -> str:
    """How the `final` block came from the element, by way of the `nearest`, and what to mind."""
    notes = []
    if final.kind == "custom":
        return (
            f"No standard block comes near it. Build {final.element} in full, or try series=True."
        )
    if nearest.element != wanted:
        notes.append(
            f"The design asks for {wanted}, which is no standard block. It is approximated by "
            f"{nearest.element}, with an error of {100 * nearest.error:.2g} %."
        )
    for name in ("integral_time", "derivative_time", "lead", "lag", "dead_time"):
        old, new = getattr(nearest, name) or 0, getattr(final, name) or 0
        words = name.replace("_", " ")
        if not math.isclose(old, new, rel_tol=1e-6):
            notes.append(f"For the scan, its {words} of {old:.4g} has become {new:.4g}.")
        if new < 0:
            notes.append(f"Its {words} is negative, which some systems refuse.")
    return " ".join(notes)


def in_series(g: TransferFunction) -> list[TransferFunction]:
    """Factors of `g` that are each a standard block, as far as its roots are real.

    >>> in_series(2 * (3 * s + 1) / (4 * s + 1) ** 2)
    [2 / (4 s + 1), (3 s + 1) / (4 s + 1)]
    """
    zeros, poles = (
        sorted((root for root in roots if not root.imag), key=abs)
        for roots in (g.num_roots, g.den_roots)
    )
    if _recognized(g) or not poles or not (zeros or g.relative_degree):
        return [g]
    factor = TransferFunction(1, zeros[-1:], poles[-1:])
    factor /= low_frequency_term(factor)[1]
    return [*in_series(g / factor), factor]


def lead_lag(gain: float, lead: float, lag: float, delay: float) -> TransferFunction:
    """gain · (lead·s + 1)/(lag·s + 1) · exp(−delay·s)."""
    return TransferFunction(gain, delay=delay) * (lead * s + 1) / (lag * s + 1)


def _recognized(g: TransferFunction) -> StandardBlock | None:
    order, gain = low_frequency_term(g)
    zeros, poles = ([root for root in roots if root] for roots in (g.num_roots, g.den_roots))
    if len(poles) > 1 or g.relative_degree < 0:
        return None
    lag = -1 / poles[0].real if poles else 0.0
    lead = float(sum(-1 / zero for zero in zeros).real)
    if order == 0 and not poles:
        is_delay = g.delay and math.isclose(gain, 1)
        return StandardBlock("dead time" if is_delay else "gain", g, gain)
    if order == 0:
        return StandardBlock("lead-lag", g, gain, lead=lead, lag=lag)
    if order == 1:
        return StandardBlock("derivative", g, gain, lag=lag)
    if order == -1 and not poles:
        if not zeros:
            return StandardBlock("integrator", g, gain)
        return StandardBlock("PI", g, gain * lead, lead)
    if order == -1 and not math.isclose(lead, lag):
        # Match gain·(a·s² + lead·s + 1) with the numerator of the PID, term by term.
        a = (1 / (zeros[0] * zeros[1])).real if len(zeros) == 2 else 0.0
        ti = lead - lag
        return StandardBlock("PID", g, gain * ti, ti, a / ti - lag, lag=lag)
    return None


def _own_band(g: System) -> Array:
    corners = [abs(root) for root in scales_of(g).roots if root] or [scales_of(g).slow]
    return np.geomspace(min(corners) / 30, 3 * max(corners), 150)


def _fit_lead_lag(g: System, omega: Array) -> tuple[TransferFunction, float]:
    """The lead, lag and dead time of least squared misfit, and the largest misfit over max |g|."""
    from scipy.optimize import least_squares

    x, gain, scales = 1j * omega, float(dc_gain(g)), scales_of(g)
    target = g.values(x)[:, 0, 0]
    size, unit = abs(target).max() or 1, 1 / math.sqrt(omega[0] * omega[-1])

    def misfit(times: Array) -> Array:
        lead, lag, delay = times * unit
        error = (gain * (lead * x + 1) / (lag * x + 1) * np.exp(-delay * x) - target) / size
        return np.concatenate([error.real, error.imag])

    shortest = 0.1 / omega[-1]
    starts = [
        np.array([ratio * lag, max(lag, 2 * shortest), getattr(g, "delay", 0)]) / unit
        for lag in (1 / scales.slow, unit, 1 / scales.fast)
        for ratio in (0.1, 2)
    ]
    bounds = ([0, shortest / unit, 0], np.inf)
    fits = [least_squares(misfit, start, bounds=bounds) for start in starts]
    best = min(fits, key=lambda fit: fit.cost)
    # A time that ended on its bound of zero is a rounding error away from it.
    times = np.where(best.x * unit < 1e-3 * shortest, 0, best.x)
    error = np.hypot(*misfit(times).reshape(2, -1)).max()
    return lead_lag(gain, *(times * unit).tolist()), float(error)
