"""Choosing and tuning the open loop of one output: Garrido et al. (2013), section 3.2."""

import math
from collections.abc import Sequence

from course_lib.centralized.specifications import Specification
from course_lib.realizable.conditions import all_pass
from deadtime.analysis.crossings import Bode
from deadtime.systems import DesignError, TransferFunction, s
from deadtime.systems.formatting import complex_number

DEFAULT_GAIN_MARGIN = 3.0


def open_loop(row: Sequence[TransferFunction], k: int, wanted: Specification) -> TransferFunction:
    """The simplest l(s) that a row of G·N allows through `row[k]`, with the gain that is wanted."""
    direct, others, name = row[k], [*row[:k], *row[k + 1 :]], wanted.name
    _require_standard_case(direct, name)
    # Near the crossover, the all-pass factor of a zero z acts as a dead time of 2/z.
    delay = direct.delay + sum((2 / z).real for z in direct.num_roots if z.real > 0)
    gain_margin, phase_margin = wanted.gain_margin, wanted.phase_margin
    if delay and not (gain_margin or phase_margin or wanted.time_constant):
        gain_margin = DEFAULT_GAIN_MARGIN

    # The 1/k of case 1, equations 24 to 26, sets the scale of any extra pole or zero.
    if wanted.time_constant:
        scale = wanted.time_constant
    elif delay and gain_margin:
        scale = 2 * gain_margin * delay / math.pi
    elif delay and phase_margin:
        scale = delay / math.radians(90 - phase_margin)
    else:
        scale = max((1 / abs(p) for p in direct.den_roots if p), default=2) / 2

    shape = _shape(direct, others, wanted, scale, delay)
    if gain_margin or phase_margin:
        omega = _crossover(shape, phase_margin or 0, name)
        return shape / ((gain_margin or 1) * float(abs(shape(1j * omega))))
    return shape / scale


def _shape(
    direct: TransferFunction,
    others: Sequence[TransferFunction],
    wanted: Specification,
    scale: float,
    delay: float,
) -> TransferFunction:
    """Equations 19 and 20 with k = 1, and the factor of case 3 for each integrator."""
    shape = TransferFunction(1, poles=[0], delay=direct.delay) * all_pass(direct.num_roots)

    extra_poles = max(direct.relative_degree - 1, 0)
    lam = wanted.lam or scale / (4 * max(extra_poles, 1))
    shape /= (lam * s + 1) ** extra_poles
    if any(not g.is_zero and g.relative_degree == 0 for g in others):
        shape *= (wanted.lam or scale / 10) * s + 1  # or −g/l would be improper

    if integrators := direct.den_roots.count(0):
        zero = 1 / (4 * integrators * scale)
        delay += extra_poles * lam
        if wanted.phase_margin and delay:
            # The phase peaks about 2·√(z·θ) short of 90°; this z leaves room for the margin.
            zero = math.radians(90 - wanted.phase_margin) ** 2 / (8 * integrators * delay)
        shape *= ((s + (wanted.zero or zero)) / s) ** integrators
    return shape


def _crossover(shape: TransferFunction, phase_margin: float, name: str) -> float:
    """Where the phase first falls to this margin. One above 0 may also be met as it rises."""
    bode, angle = Bode(shape), math.radians(phase_margin - 180)
    omega = bode.phase_crossovers(angle)
    omega = omega[abs(bode.phase(omega) - angle) < 1]  # not a whole turn further on
    falling = omega[bode.phase(1.001 * omega) < angle]
    if found := [*falling, *(omega if phase_margin else [])]:
        return float(found[0])
    if (best := 180 + math.degrees(bode.phase(bode.omega).max())) <= phase_margin:
        why = f"its phase margin is at most {best:.3g}°. Choose a smaller zero or lam"
    else:
        why = (
            "without dead time its phase never falls that far, whatever k is. Give that loop a "
            "time_constant instead; in a list, None leaves a loop to another specification"
        )
    what = f"a phase margin of {phase_margin:g}°" if phase_margin else "a gain margin"
    raise DesignError(f"No gain k gives {what} to {name} = k · {shape}: {why}.")


def _require_standard_case(direct: TransferFunction, name: str) -> None:
    for pole in direct.den_roots:
        if pole and pole.real >= 0:
            raise DesignError(
                f"The plant is unstable, with a pole at s = {complex_number(pole)}, and the "
                f"standard open loops would cancel it. A Smith predictor can control it.",
                hint=f"Use smith_predictor, or give {name} yourself in loops=, with that pole in "
                "it: for a real pole p, try k · (s + z) · exp(-θ·s) / (s · (s − p)).",
            )
    for zero in direct.num_roots:
        if not zero.real:
            raise DesignError(
                f"The plant blocks the frequency s = {complex_number(zero)}, so no controller can "
                "act there.",
                hint=f"Give {name} yourself in loops=, with that zero in it.",
            )
