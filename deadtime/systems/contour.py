"""Count and locate the zeros of an analytic function, by the argument principle.

Along a closed path the phase of f turns once for each zero inside. Everything here works on log f,
so that the determinant of a large matrix neither overflows nor underflows.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from deadtime.systems.state_space import Array, ComplexArray

MAX_SAMPLES = 2_000_000  # along one path
MAX_ROOTS = 400  # listed without a limit
_MAX_CHANGE = 0.8  # of log f between neighbouring samples
CIRCLE = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)


class UnresolvedError(ValueError):
    """The phase of a function cannot be followed along a path."""


class TooManyRootsError(ValueError):
    """There are too many roots to list. `how_many` says "infinitely many", or gives a bound."""

    def __init__(self, how_many: str = "infinitely many") -> None:
        super().__init__(
            f"There are {how_many} such roots. Pass limit=10, say, for the ten of lowest frequency."
        )
        self.how_many = how_many


class Box(NamedTuple):
    """A rectangle in the complex plane."""

    left: float
    right: float
    bottom: float
    top: float

    def holds(self, point: complex) -> bool:
        return self.left <= point.real <= self.right and self.bottom <= point.imag <= self.top

    def split(self, fraction: float) -> tuple[Box, Box]:
        """Cut across the longer side."""
        width, height = self.right - self.left, self.top - self.bottom
        if width > height:
            cut = self.left + fraction * width
            return self._replace(right=cut), self._replace(left=cut)
        cut = self.bottom + fraction * height
        return self._replace(top=cut), self._replace(bottom=cut)


def log_det(matrices: ComplexArray) -> ComplexArray:
    """The complex logarithm of the determinant of each matrix in a stack."""
    sign, log_size = np.linalg.slogdet(matrices)
    return log_size + 1j * np.angle(sign)


def geometric(low: float, high: float, per_decade: float) -> Array:
    """Points from `low` to `high`, evenly spaced on a logarithmic scale."""
    count = max(1, math.ceil(per_decade * math.log10(high / low)))
    return low * (high / low) ** (np.arange(count + 1) / count)


@dataclass(frozen=True)
class AnalyticFunction:
    """A function that is real on the real axis and has no pole in the region searched.

    Attributes
    ----------
    log
        Gives log f, on any branch, for an array of points.
    delay
        The longest delay in f, or a bound on it. It sets the spacing of the samples.
    margin
        The least distance from the imaginary axis that matters.
    """

    log: Callable[[ComplexArray], ComplexArray]
    delay: float
    margin: float

    def follow(self, corners: list[complex]) -> tuple[ComplexArray, ComplexArray]:
        """Samples along a path of level and upright edges, and the steps of log f between them."""
        edges = [self._edge(a, b) for a, b in pairwise(corners)]
        points = np.concatenate([*edges, corners[-1:]])
        values = self._log(points)
        budget = 20 * len(points) + 20_000
        while len(points) < budget:
            steps = _steps(values)
            coarse = ~(np.abs(steps) < _MAX_CHANGE)
            if not coarse.any():
                return points, steps
            is_divisible = np.abs(np.diff(points)) > 4e-15 * np.abs(points[1:])
            if np.any(coarse & ~is_divisible) or np.count_nonzero(~np.isfinite(values)) > 3:
                break
            # A double zero beside the path leaves its own step quiet, but not the steps next to it.
            coarse[1:-1] |= coarse[:-2] | coarse[2:]
            at = np.flatnonzero(coarse & is_divisible)
            lengths = points[at + 1] - points[at]
            new = (points[at, None] + lengths[:, None] * np.array([0.25, 0.5, 0.75])).ravel()
            before = np.repeat(at + 1, 3)
            points = np.insert(points, before, new)
            values = np.insert(values, before, self._log(new))
        raise UnresolvedError("A root lies too close to the imaginary axis to tell on which side.")

    def count(self, box: Box) -> int:
        """The number of zeros in a box."""
        return self._count_and_sum(box)[0]

    def upper_box(self, left: float, right: float, top: float) -> Box:
        """A box up to `top` that holds the real axis, so that no real zero lies on its edge."""
        return Box(left, right, -0.0137 * min(top, 1 / self.delay if self.delay else top), top)

    def zeros(self, box: Box, limit: int | None = None) -> ComplexArray:
        """The zeros in an `upper_box` and their conjugates, lowest frequency first.

        With a `limit`, the box is first lowered until it holds few more than that many.
        """
        count, total = self._count_and_sum(box)
        if limit is None and 2 * count > MAX_ROOTS:
            raise TooManyRootsError("hundreds of")
        too_low = -4 * box.bottom
        while limit is not None and count > limit + 4 and box.top - too_low > -4 * box.bottom:
            lower = box._replace(top=too_low + 0.4871 * (box.top - too_low))
            lower_count, lower_total = self._count_and_sum(lower)
            if lower_count < limit:
                too_low = lower.top
            else:
                box, count, total = lower, lower_count, lower_total
        found = np.array(self._locate(box, count, total), dtype=complex)
        is_real = np.abs(found.imag) <= np.maximum(1e-7 * np.abs(found), self.margin)
        upper = found[~is_real & (found.imag > 0)]
        return by_frequency(np.concatenate([found[is_real].real, upper, upper.conj()]))

    def inside_circle(self, centre: complex, radius: float) -> tuple[int, complex] | None:
        """Zeros less poles inside a circle and their summed offsets; None if one is on the rim."""
        values = self._log(centre + radius * np.append(CIRCLE, CIRCLE[0]))
        steps = _steps(values)
        if not np.all(np.abs(steps - steps.mean()) < _MAX_CHANGE):
            return None
        # Less its steady turning, log f is periodic; one Fourier coefficient is the zeros' sum.
        periodic = np.cumsum(steps - steps.mean())
        offsets = -radius * np.mean(periodic * np.roll(CIRCLE, -1))
        return round(steps.imag.sum() / (2 * np.pi)), complex(offsets)

    def _log(self, points: ComplexArray) -> ComplexArray:
        with np.errstate(all="ignore"):
            chunks = [self.log(points[k : k + 512]) for k in range(0, len(points), 512)]
        return np.concatenate(chunks)

    def _edge(self, start: complex, end: complex) -> ComplexArray:
        """Samples of an edge, without its end: even for the delays, geometric for the lags."""
        upright = start.real == end.real
        a, b, offset = (
            (start.imag, end.imag, start.real) if upright else (start.real, end.real, start.imag)
        )
        low, high = min(a, b), max(a, b)
        count = 8 + (math.ceil((high - low) * self.delay) if upright else 0)
        if count > MAX_SAMPLES:
            raise UnresolvedError(
                f"The loop still has gain at frequency {high:.3g}, round a delay of "
                f"{self.delay:.3g}: too many turns of phase to follow. Leave out the fastest "
                "dynamics, or filter the loop."
            )
        near = abs(offset) if upright else 0.01 * abs(offset) / (1 + abs(offset) * self.delay)
        near = max(near, self.margin)
        spread = geometric(near / 2, max(-low, high, near), 6)
        spread = np.concatenate([-spread, spread])
        even = low + (high - low) * np.arange(count + 1) / count
        along = np.sort(np.concatenate([even, spread[(spread > low) & (spread < high)]]))
        is_apart = np.diff(along) > 1e-12 * np.abs(along[1:])
        along = along[:-1][is_apart] if a < b else along[1:][is_apart][::-1]
        along[0] = a
        return offset + 1j * along if upright else along + 1j * offset

    def _count_and_sum(self, box: Box) -> tuple[int, complex]:
        """The number of zeros in a box, and roughly their sum."""
        left, right, bottom, top = box
        corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
        points, steps = self.follow([complex(x, y) for x, y in corners])
        total = np.sum((points[1:] + points[:-1]) / 2 * steps) / (2j * np.pi)
        return round(steps.imag.sum() / (2 * np.pi)), complex(total)

    def _locate(self, box: Box, count: int, total: complex) -> list[complex]:
        """Halve the box until each part holds one zero, simple or multiple."""
        if count <= 0:
            return []
        size = max(box.right - box.left, box.top - box.bottom)
        zero = self._polish(total / count, count, size / 4)
        if zero is not None and box.holds(zero):
            return [zero] * count
        middle = complex(box.left + box.right, box.bottom + box.top) / 2
        if size < 1e-10 * max(abs(middle), self.margin):
            return [middle] * count
        for fraction in (0.4871, 0.5763, 0.3917):  # try again if a cut runs through a zero
            try:
                parts = [(part, *self._count_and_sum(part)) for part in box.split(fraction)]
            except UnresolvedError:
                continue
            if parts[0][1] + parts[1][1] == count:
                return [zero for part in parts for zero in self._locate(*part)]
        raise UnresolvedError(f"The {count} roots near s = {middle:.4g} cannot be told apart.")

    def _polish(self, guess: complex, multiplicity: int, radius: float) -> complex | None:
        """Close in on a zero with shrinking circles; None if they lose it."""
        radius = min(radius, max(abs(guess), self.margin), 2 / self.delay if self.delay else radius)
        blur = 1e-10 ** (1 / max(multiplicity, 2))  # rounding splits a multiple zero about so far
        while True:
            inside = self.inside_circle(guess, radius)
            if inside is None or inside[0] != multiplicity:
                return None
            guess += inside[1] / multiplicity
            target = max(blur * abs(guess), self.margin / 4)
            if radius <= 2 * target:
                return guess
            radius = max(radius / 30, target)


def by_frequency(roots: ComplexArray) -> ComplexArray:
    """Sort roots by frequency, then by real part, with each conjugate after its partner."""
    roots = np.asarray(roots, dtype=complex)
    return roots[np.lexsort((-roots.imag, roots.real, np.abs(roots.imag)))]


def _steps(logs: ComplexArray) -> ComplexArray:
    """Differences of a logarithm, each on the nearest branch."""
    with np.errstate(invalid="ignore"):
        steps = logs[1:] - logs[:-1]
        return steps - 2j * np.pi * np.rint(steps.imag / (2 * np.pi))
