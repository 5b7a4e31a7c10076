"""One row of the model: fit it, check it, and say what is doubtful."""

from dataclasses import dataclass, field

import numpy as np

from deadtime.identification import cross_checks
from deadtime.identification.averages import Segment
from deadtime.identification.closed_loop import feedback_sign
from deadtime.identification.elements import UNKNOWN, Finding, finding
from deadtime.identification.inputs import logged_late
from deadtime.identification.least_squares import Fit
from deadtime.identification.result import Recording
from deadtime.identification.scaling import Scaled
from deadtime.identification.score import Scored
from deadtime.identification.selection import VISIBLE, Assumptions, plain_fits, select
from deadtime.identification.uncertainty import draw
from deadtime.systems import Array

POOR_FIT = 0.5  # a fit that leaves this share of the output's standard deviation
_STEERED = """The moves of '{}' answer an output's noise, as if a controller was in automatic. \
That can bias the fit. Step each set point and give setpoints=, or test in manual."""
_LATE = """A move of '{}' already has an effect in its own row, so it was logged up to a sample \
late. Its dead times may be that much too short."""
_MOVING = """The plant was not at rest at the start, and the fit allows for an unknown transient. \
If '{0}' had another level before the first row, give it, as in rest={{'{0}': 0}}."""


@dataclass
class Row:
    """What was found for one output."""

    found: dict[int, Finding] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    omitted_input: str = ""  # another column, which explains what the inputs do not
    shared: list[str] = field(default_factory=list)  # warnings that other outputs may repeat
    # For each file: the level at rest, the fitted output and the drift.
    curves: list[tuple[float, Array, Array]] = field(default_factory=list)


def fit_output(
    tests: list[Recording], i: int, name: str, given: Assumptions, driven: list[Array] | None
) -> Row:
    """Fit output `i`. With the loops closed, `driven` is what the set points made the inputs do."""
    row, late = Row(), logged_late(tests, i, given.inputs)
    scaled = Scaled(tests, i, late)
    signs = {j: 0.0 if driven or j in late else feedback_sign(tests, i, j) for j in given.inputs}
    steered = [j for j, sign in signs.items() if sign]
    # Under feedback, only the order of events from row to row tells the plant from its controller.
    finest = bool(steered or driven)
    plain = plain_fits(scaled.segments(), given, finest) if scaled.y_range else None
    if plain and (wild := scaled.drop_wild_samples(plain.best.fit)):
        row.warnings += [f"'{name}' has a wild sample, {x}: left out of its fit." for x in wild]
        plain = plain_fits(scaled.segments(), given, finest) if scaled.y_range else None
    if plain is None:
        row.warnings.append(f"Output '{name}' never changed. Check the column and the sensor.")
        row.found = dict.fromkeys(given.inputs, UNKNOWN)
        row.curves = [(float(np.nanmedian(x.y[i])), x.y[i], 0 * x.y[i]) for x in tests]
        return row
    simple, ranked = plain.best.fit, select(plain)
    if driven:
        ranked = select(plain_fits(_as_in_open_loop(scaled, ranked[0].fit, driven), given))
    _add_elements(scaled, ranked, simple, signs, row)
    row.shared = _about_the_inputs(scaled, ranked[0].fit, steered, given.names)
    _add_curves(scaled, ranked[0], name, row)
    return row


def _add_elements(
    scaled: Scaled, ranked: list[Scored], simple: Fit, signs: dict[int, float], row: Row
) -> None:
    """Each element, with errors that span its alternatives. `signs` has each input's feedback."""
    best = ranked[0]
    row.omitted_input, mixed_up = cross_checks.other_column(best, scaled.others)
    for j, draws in draw(ranked, list(signs), np.random.default_rng(scaled.i)).items():
        unit = float(scaled.y_range / scaled.u_scale[j])
        alternative = (
            cross_checks.mirrored_controller(best.fit.gain(j), signs[j])
            or mixed_up.get(j)
            or cross_checks.implausible_delay(best.fit, j)
            or cross_checks.inconsistent_gain(best, simple, j, scaled.first_later + j, unit)
        )
        row.found[j] = finding(best.fit, j, draws, unit, scaled.shifts[j], alternative)


def _about_the_inputs(scaled: Scaled, fit: Fit, steered: list[int], names: list[str]) -> list[str]:
    late = [t.owner for t in fit.elements if t.shape.delay < -0.9 * scaled.shifts[t.owner]]
    moving = [term.owner for term in fit.elements if term.start != "at rest"]
    remarks = (_STEERED, steered), (_LATE, late), (_MOVING, moving)
    return [text.format(names[j]) for text, inputs in remarks for j in inputs]


def _as_in_open_loop(scaled: Scaled, first: Fit, driven: list[Array]) -> list[Segment]:
    """The test with only the driven part of the inputs. A first fit takes out the rest's effect."""
    real = scaled.segments()
    made = [
        segment._replace(moves=[*scaled.moves_of(test, u), *segment.moves[len(u) :]])
        for segment, test, u in zip(real, scaled.tests, driven, strict=True)
    ]
    parts = zip(made, first.responses(real), first.responses(made), strict=True)
    return [segment._replace(y=segment.y - whole + part) for segment, whole, part in parts]


def _add_curves(scaled: Scaled, best: Scored, name: str, row: Row) -> None:
    """The fitted output and its drift at each row, and a warning if much is left."""
    fit, data, segments, scale = best.fit, best.fit.data, scaled.segments(), scaled.y_range
    upsets = fit.effect(*(term for term in fit.candidate.terms if term not in fit.elements))
    trends = data.y - fit.residual - upsets - fit.effect(*fit.elements, transients=True)
    # A level that is out of balance ramps by itself, and that is no drift.
    ramps = trends * any(term.shape.form.integrates for term in fit.elements)
    slow = upsets + trends - ramps + fit.residual * (1 - best.white / best.variances)
    slow, ramps = slow * scale, ramps * scale
    for f, response in enumerate(fit.responses(segments)):
        y, good, t = scaled.tests[f].y[scaled.i], scaled.present[f], segments[f].t
        fitted, drift = np.full((2, len(y)), np.nan)
        drift[good], ramp = (np.interp(t, data.times[f], data.signals(x)[f]) for x in (slow, ramps))
        level = np.mean(y[good] - response * scale - ramp)
        fitted[good] = level + response * scale + ramp
        row.curves.append((float(level + ramp[0] + drift[good][0]), fitted, drift))
    y, good = np.hstack([test.y[scaled.i] for test in scaled.tests]), np.hstack(scaled.present)
    fitted, drift = np.hstack([curves[1:] for curves in row.curves])[:, good]
    spread = scale * np.concatenate([s.y - s.y.mean() for s in segments]).std()
    error = y[good] - fitted
    if not row.omitted_input and drift.std() > max(VISIBLE * spread, np.std(error - drift)):
        row.warnings.append(
            f"'{name}' moves by itself, by {drift.std():.3g} rms: drift, a disturbance that is not "
            "among the inputs, or a plant that is not linear. The fit's errors allow for that."
        )
    elif not row.omitted_input and error.std() > POOR_FIT * spread:
        row.warnings.append(
            f"The fit of '{name}' is poor: it leaves {error.std() / spread:.0%} of the output's "
            "variation. Look at the plot for heavy noise, a disturbance or a missing input."
        )
