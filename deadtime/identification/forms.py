"""The forms that an element may take. A new one needs a line in `_FORMS`, and nothing else."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deadtime.identification.response import Moves
from deadtime.systems import Array

Times = tuple[Array | float, Array | float, Array | float]  # the lag, second lag and damping

LONGEST_LAG = 10.0  # in lengths of the test. A longer one cannot be told from an integrator
LONGEST_TAIL = 1.0  # a tail that outlasts the test cannot be told from drift
LONGEST_SWING = 1 / (2 * math.pi)  # nor can a swing whose period does


def _one_lag(lag: Array | float, damping: Array | float) -> Times:
    return lag, 0.0, damping


def _two_lags(total: Array | float, product: Array | float) -> Times:
    """From their sum, and their product over its square. These stay distinct as the lags meet."""
    gap = (1 - 4 * product) ** 0.5
    return total * (1 + gap) / 2, total * (1 - gap) / 2, 0.0


@dataclass(frozen=True, eq=False)
class Form:
    """A kind of element. Its `denominator` follows from a time and, perhaps, a shape parameter.

    `bounds` are the parameter's. Each of the `starts` derives a first guess from a first-order fit:
    it has a multiple of that fit's lag, the parameter, and a share of its dead time.
    """

    name: str
    denominator: Callable[[Array | float, Array | float], Times] | None
    starts: tuple[tuple[float, float, float], ...]
    bounds: tuple[float, float] | None = None
    has_lead: bool = False
    integrates: bool = False
    longest: float = LONGEST_LAG
    price: float = 0.0  # in the score, for a form that few processes have


_DISTINCT = (1e-4, 0.2499)  # partial fractions need two lags that differ
_LEAD_STARTS = (3, 0.15, 1), (12, 0.1, 1), (0.7, 0.2, 0)  # a slow tail, overshoot, inverse response
_SWING_STARTS, _RAMP_STARTS = ((0.5, 0.7, 0.4), (1, 0.25, 0)), ((0.1, 0, 0), (0.5, 0, 1))
_FORMS = [
    FIRST_ORDER := Form("first order", _one_lag, ((1, 0, 1),)),
    Form("second order", _two_lags, ((1, 0.15, 0.4),), _DISTINCT),
    Form("underdamped", _one_lag, _SWING_STARTS, (0.02, 0.99), longest=LONGEST_SWING, price=4.0),
    Form("lead", _two_lags, _LEAD_STARTS, _DISTINCT, has_lead=True, longest=LONGEST_TAIL),
    Form("integrator", None, ((1, 0, 1),), integrates=True),
    Form("integrator with lag", _one_lag, ((0.1, 0, 0.5),), integrates=True),
    Form("integrator with lead", _one_lag, _RAMP_STARTS, has_lead=True, integrates=True),
]
FORMS = {form.name: form for form in _FORMS}


@dataclass(frozen=True)
class Shape:
    """An element without its gain and the size of its lead, which enter the response linearly."""

    form: Form
    time: float
    delay: float
    parameter: float = 0.0

    @cached_property
    def free(self) -> list[int]:
        """Which of log(time), `parameter` and the dead time this form has."""
        return [k for k, has in enumerate([self.form.denominator, self.form.bounds, True]) if has]

    @property
    def numbers(self) -> Array:
        return np.array([math.log(self.time), self.parameter, self.delay])[self.free]

    def with_numbers(self, numbers: Array) -> Shape:
        log_time, parameter, delay = self.filled(numbers).tolist()
        return Shape(self.form, math.exp(log_time), delay, parameter)

    def filled(self, numbers: Array) -> Array:
        """All three numbers, from the free ones. They run along the first axis."""
        full = np.zeros((3, *numbers.shape[1:]))
        full[self.free] = numbers
        return full

    @property
    def lag(self) -> float:
        """The time that the response takes once it has begun."""
        return self.time if self.form.denominator else 0.0

    def guesses(self, form: Form, hold: float) -> list[Shape]:
        """Starting values for another form, from this first-order shape and its input's hold."""
        lag = min(self.time, hold) if form.integrates else self.time
        return [
            Shape(form, scale * (lag + (1 - kept) * self.delay), kept * self.delay, parameter)
            for scale, parameter, kept in form.starts
        ]

    def responses(self, moves: Moves, t: Array) -> Array:
        """The response and its rate of change, each with its derivatives by the `numbers`.

        The shape is (2, 1 + numbers, times). With one lag, the rate is left at zero.
        """
        lags, mixes = self._partial_fractions
        return np.asarray((mixes @ np.array(moves.responses(t, lags, self.delay))).real)

    @cached_property
    def _partial_fractions(self) -> tuple[list[complex], Array]:
        """The lags, and the multiple of each row of `Moves.responses` in each row of ours."""
        lags, mix = self._modes(self.time, self.parameter)
        rows, step = [mix], 1e-7
        nudges = [(self.time * math.exp(step), self.parameter), (self.time, self.parameter + step)]
        for k in self.free[:-1]:
            moved, other = self._modes(*nudges[k])
            rows.append((other - mix) / step)
            rows[-1][:, 3::2] = mix[:, 2::2] * np.log(np.divide(moved, lags)) / step
        by_delay, speeds = np.zeros_like(mix), mix[:, 2::2] / np.array(lags)
        by_delay[:, 0], by_delay[:, 2::2] = -mix[:, 1] - speeds.sum(axis=1), speeds
        return lags, np.stack([*rows, by_delay], axis=1)

    def _modes(self, time: float, parameter: float) -> tuple[list[complex], Array]:
        times = self.form.denominator(time, parameter) if self.form.denominator else (0.0, 0.0, 0.0)
        lag, other, damping = map(float, times)
        if math.isclose(lag, other):  # partial fractions need two that differ, and 1 % cannot show
            lag, other = 1.005 * lag, 0.995 * other
        lags: list[complex] = [x for x in (lag, other) if x]
        weights: list[complex] = [1.0] * len(lags)
        if damping:  # the real part of one of a complex pair, twice over
            lags = [lag * (damping + cmath.sqrt(damping**2 - 1))]
            weights = [2 * lags[0] / (lags[0] - lags[0].conjugate())]
        elif other:
            weights = [lag / (lag - other), other / (other - lag)]
        mix = np.zeros((2, 2 + 2 * len(lags)), complex if damping else float)
        if self.form.integrates:
            mix[0, 1], mix[:, 2::2] = 1, [-np.multiply(weights, lags), weights]
        else:
            mix[:, 2::2] = [weights, -np.divide(weights, lags) * bool(damping or other)]
        return lags, mix
