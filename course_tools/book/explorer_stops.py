"""The values at which a page with no kernel has an explorer's pictures.

The page has every combination of them, so each control moves with the others.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from deadtime.display.controls import Control, Slider
from deadtime.display.explorer import Explorer
from deadtime.display.tables import format_value

MAX_STOPS = 41  # of one slider
MAX_FRAMES = 600  # where even the coarsest stops make more than the explorer's `frames`
ROUND_STEPS = (1, 2, 5)
STEPS = (*ROUND_STEPS, 1.5, 2.5, 3, 4, 4.5, 6, 9)  # these only from end to end
ROUND_RATIOS = (
    (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8),
    (1, 1.5, 2, 3, 5, 7),
    (1, 2, 5),
    (1, 3),
    (1,),
)


class Stop(NamedTuple):
    value: object
    text: str


def plan(explorer: Explorer) -> list[list[Stop]]:
    """Each control's stops. The slider that has most gets coarser, until the grid fits."""
    controls = list(explorer.controls.values())
    named = zip(*map(explorer.places, [explorer.defaults, *explorer.presets.values()]), strict=True)
    coarser = [_coarsenings(control, set(at)) for control, at in zip(controls, named, strict=True)]
    stops = [lists.pop(0) for lists in coarser]

    def size() -> int:
        return math.prod(map(len, stops))

    def by_most_stops() -> list[int]:
        return sorted(range(len(stops)), key=lambda i: (len(stops[i]), i), reverse=True)

    while size() > explorer.frames and any(coarser):
        i = next(i for i in by_most_stops() if coarser[i])
        stops[i] = coarser[i].pop(0)
    while size() > max(explorer.frames, MAX_FRAMES):
        i = by_most_stops()[0]
        stops[i] = [_stop(controls[i], controls[i].start)]
    return stops


def _stop(control: Control, place: int) -> Stop:
    return Stop(control.values[place], control.texts[place])


def _coarsenings(control: Control, named: set[int]) -> list[list[Stop]]:
    """Ever fewer stops. All have the ends and what is `named`, and a choice has every option."""
    every = [_stop(control, place) for place in range(len(control.values))]
    if not isinstance(control, Slider):
        return [every]
    own = dict(zip(control.values, every, strict=True))
    fixed = {control.values[place] for place in {0, -1, *named}}
    by_count: dict[int, list[Stop]] = {}
    is_wide = control.log and control.values[-1] / control.values[0] >= 4
    for values in [*(_round_ratios if is_wide else _round_steps)(control), []]:
        apart = (x for x in values if not any(math.isclose(x, y, rel_tol=1e-4) for y in fixed))
        stops = [own.get(x) or Stop(x, format_value(x)) for x in sorted({*fixed, *apart})]
        if len(stops) <= max(MAX_STOPS, len(fixed)):
            by_count.setdefault(len(stops), stops)
    return [by_count[count] for count in sorted(by_count, reverse=True)]


def _round_ratios(slider: Slider) -> list[list[float]]:
    low, high = slider.values[0], slider.values[-1]
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    series = ([_rounded(r * 10.0**d) for d in decades for r in ratios] for ratios in ROUND_RATIOS)
    return [[x for x in values if low < x < high] for values in series]


def _round_steps(slider: Slider) -> list[list[float]]:
    """The slider's own steps, and the round multiples of them."""
    low, high = slider.values[0], slider.values[-1]
    own = {_rounded(x): x for x in slider.values}
    decade = math.floor(math.log10(high - low))
    exact: list[list[float]] = [] if slider.log else [slider.values]
    ragged: list[list[float]] = []  # the step does not divide the range
    for power, multiple in itertools.product(range(decade - 2, decade + 1), STEPS):
        step = multiple * 10.0**power
        divides = math.isclose((high - low) / step, round((high - low) / step))
        first = low if divides else math.floor(low / step) * step
        spaced = (_rounded(round(x, 9 - power)) for x in np.arange(first, high, step).tolist())
        inner = [x for x in spaced if low + 0.49 * step < x < high - 0.49 * step]
        if (divides or multiple in ROUND_STEPS) and (slider.log or own.keys() >= set(inner)):
            (exact if divides else ragged).append([low, *(own.get(x, x) for x in inner), high])
    return exact + [r for r in ragged if not any(0.7 <= len(e) / len(r) <= 1 for e in exact)]


def _rounded(number: float) -> float:
    """Without the round-off of a sum."""
    return float(f"{number:.9g}")
