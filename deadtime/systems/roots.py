"""Stability of a state-space model with exact delays, and its right-half-plane roots.

The model falls into parts whose signals all act on one another. A part with no delay is judged by
its eigenvalues, any other by the argument principle: the Nyquist criterion.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from deadtime.systems.contour import MAX_ROOTS, TooManyRootsError, UnresolvedError, by_frequency
from deadtime.systems.delay_loop import DelayLoop, is_contraction, strong_components
from deadtime.systems.state_space import Array, ComplexArray, StateSpace

# Frequencies below are in radians per longest delay round the loop, which is also samples needed.
_FIRST_SEARCH = 2_000
_DIFFERENCE_SEARCH = 20_000

T = TypeVar("T")


@dataclass(frozen=True)
class Verdict:
    """What a model does when left alone.

    Attributes
    ----------
    stable
        Every motion dies away.
    growing
        Some root lies strictly in the right half-plane. An integrator is neither.
    """

    stable: bool
    growing: bool
    _explain: Callable[[], str] = field(repr=False, compare=False)

    @cached_property
    def reason(self) -> str:
        """A phrase for a message, such as "it has a pole at s = +0.0105"."""
        return self._explain()


def stability(model: StateSpace) -> Verdict:
    """Judge every mode of a model, whether or not its inputs and outputs show it.

    A root within about 1e-9 of the imaginary axis, relative to the model's slow dynamics, counts as
    on it. A loop with direct feedthrough round its delays is judged for exactly those delays. If
    they have no common measure, its direct part is searched over some 3000 turns of phase.
    """
    poles, loops = _decomposed(model)
    if np.any(poles.real > 0):
        return Verdict(False, True, lambda: _pole_phrase(poles))
    marginal = [loop for loop in loops if loop.has_roots(-1)]
    for loop in marginal:
        if loop.has_roots(+1):
            return Verdict(False, True, lambda: loop.reason(+1))  # noqa: B023
    if np.any(poles.real >= 0):
        return Verdict(False, False, lambda: _pole_phrase(poles))
    if marginal:
        return Verdict(False, False, lambda: marginal[0].reason(-1))
    return Verdict(True, False, lambda: "all its poles are in the left half-plane")


def rhp_roots(model: StateSpace, *, limit: int | None = None, closed: bool = False) -> ComplexArray:
    """The roots in the right half-plane, with multiplicity, lowest frequency first.

    Parameters
    ----------
    limit
        Give no more than this many. Without it, hundreds of roots are a `TooManyRootsError`.
    closed
        Include the roots on the imaginary axis.
    """
    side = -1 if closed else +1
    poles, loops = _decomposed(model)
    roots = [poles[poles.real >= 0] if closed else poles[poles.real > 0]]
    roots += [loop.roots(side, limit) for loop in loops]
    return by_frequency(np.concatenate(roots))[:limit]


def revealing_frequencies(model: StateSpace) -> tuple[Array, float]:
    """Frequencies that miss no resonance of a stable model, and a bound on its loops' delays.

    The lowest lies below the slowest root.
    """
    poles, loops = _decomposed(model)
    ringing = poles[poles.imag > -2 * poles.real]
    around = ringing.imag[:, None] + np.outer(ringing.real, [-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4])
    found = [np.abs(poles), around.ravel()]
    for part in loops:
        loop = part.loop
        points, steps = part.along_axis()
        found += [points.imag[1:][np.cumsum(np.abs(steps)) > 0.3], np.abs(loop.poles)]
        found.append(np.array([1 / loop.delay]))
    omega = np.unique(np.concatenate(found))
    delay = max((part.loop.delay for part in loops), default=0.0)
    return omega[omega > 1e-12 * omega.max(initial=0)], delay


def format_root(root: complex) -> str:
    """A root or a conjugate pair, as it is written in a message.

    >>> format_root(0.010512), format_root(0.2 - 3j), format_root(2j), format_root(0)
    ('+0.0105', '+0.2 ± 3j', '±2j', '0')
    """
    real = f"{'−' if root.real < 0 else '+'}{abs(root.real):.3g}" if root.real else ""
    if abs(root.imag) <= 1e-4 * abs(root):
        return real or "0"
    return f"{real} ± {abs(root.imag):.3g}j" if real else f"±{abs(root.imag):.3g}j"


def _pole_phrase(roots: ComplexArray) -> str:
    worst = format_root(complex(roots[np.argmax(roots.real)]))
    return f"it has {'poles' if 'j' in worst else 'a pole'} at s = {worst}"


def _decomposed(model: StateSpace) -> tuple[ComplexArray, list[_DelayLoopRoots]]:
    """The poles that no delay moves, put on the axis if within rounding, and the delay loops."""
    _, B2, _, C2, _, _, _, D22 = model.blocks()
    states, delays = len(model.A), np.asarray(model.delays, dtype=float)
    whole = np.vstack([np.hstack([model.A, B2]), np.hstack([C2, D22])])
    found, loops = [np.zeros(0, dtype=complex)], []
    for group in strong_components(whole):
        if len(group) == 1 and group[0] < states:
            found.append(whole[group, group])
        elif len(group) > 1 or whole[group[0], group[0]]:
            part, n = whole[group][:, group], np.count_nonzero(group < states)
            if n == len(group):
                found.append(np.linalg.eigvals(part).astype(complex))
            else:
                blocks = part[:n, :n], part[:n, n:], part[n:, :n], part[n:, n:]
                loops.append(_DelayLoopRoots(DelayLoop(*blocks, delays[group[n:] - states])))
    poles = np.concatenate(found)
    rounding = 1e-9 * np.abs(poles) + 1e-13 * np.abs(poles).max(initial=0)
    return np.where(np.abs(poles.real) > rounding, poles, 1j * poles.imag), loops


class _DelayLoopRoots:
    """The roots of one delay loop. `side` −1 takes in the imaginary axis, and +1 leaves it out."""

    def __init__(self, loop: DelayLoop) -> None:
        self.loop = loop
        self.is_contraction = bool(is_contraction(loop.direct_size))

    def has_roots(self, side: int) -> bool:
        found = self._retry_further_from_axis(lambda: self._has_roots(side))
        if found and side > 0 and self._is_blurred_at_origin():
            self.loop.margin *= 1000
            return self._retry_further_from_axis(lambda: self._has_roots(side))
        return found

    def _is_blurred_at_origin(self) -> bool:
        """Whether a multiple root lies there, which rounding may have split to either side."""
        near, far = self.loop.log_characteristic(self.loop.margin * np.array([1, 1e7 + 0j])).real
        return bool(near - far < math.log(1e-8))  # a simple root gives 1e-7

    def roots(self, side: int, limit: int | None) -> ComplexArray:
        return self._retry_further_from_axis(lambda: self._roots(side, limit))

    def along_axis(self) -> tuple[ComplexArray, ComplexArray]:
        """Points up the imaginary axis, and the change in the characteristic's log between them."""
        loop = self.loop
        return self._retry_further_from_axis(
            lambda: loop.characteristic.follow([0.5j * loop.margin, 1j * self.rolloff])
        )

    def _retry_further_from_axis(self, attempt: Callable[[], T]) -> T:
        """Rounding blurs a multiple root on the axis: then keep further from the axis."""
        for _ in range(3):
            try:
                return attempt()
            except UnresolvedError:
                self.loop.margin *= 100
        return attempt()

    def _has_roots(self, side: int) -> bool:
        loop = self.loop
        if self._has_chain(side):
            return True
        if self._has_chain(-1):  # a chain runs up the axis, so the gain never rolls off
            return self._count_below(side, _FIRST_SEARCH / loop.delay) > 0
        slow = self.rolloff * loop.delay > _FIRST_SEARCH
        if slow and self._count_below(side, 0.1 * _FIRST_SEARCH / loop.delay) > 0:
            return True
        return self._count(side) > 0

    def _roots(self, side: int, limit: int | None) -> ComplexArray:
        """Raise a box until it holds as many roots as are wanted, or all that there are."""
        loop, f = self.loop, self.loop.characteristic
        if limit is None and self._has_chain(side):
            raise TooManyRootsError
        wanted, total = MAX_ROOTS + 1 if limit is None else limit, None
        top = 10.37 / loop.delay
        while True:
            is_high = top * loop.delay > _FIRST_SEARCH
            is_last = is_high and self._has_chain(-1) and not self._has_chain(side)
            if total is None and not self._has_chain(-1) and 30 * top > self.rolloff:
                total = self._count(side)
                wanted = min(wanted, total)
            box = f.upper_box(side * loop.margin, loop.right_bound, top)
            if is_last or 2 * f.count(box) >= wanted:
                roots = f.zeros(box, limit)
                if is_last or len(roots) >= wanted:
                    return roots
            if total is not None and top > 30 * self.rolloff:
                raise UnresolvedError("Rounding hides some of the roots: they cannot be listed.")
            top *= 3

    def reason(self, side: int) -> str:
        loop = self.loop
        if self._has_chain(side):
            omega = np.linspace(0, self._chain_heights[side], 4001)
            gain = np.abs(1 - np.linalg.det(np.eye(loop.size) - loop.direct(1j * omega))).max()
            return f"its gain at high frequency is {gain:.3g}, round a delay"
        try:
            roots = self.roots(side, 1)
        except UnresolvedError:
            return f"it has poles {'in the right half-plane' if side > 0 else 'on the axis'}"
        if side < 0:
            roots = 1j * np.where(np.abs(roots.imag) > loop.margin, roots.imag, 0)
        return _pole_phrase(roots)

    def _has_chain(self, side: int) -> bool:
        return self._chain_heights[side] > 0

    @cached_property
    def _search_height(self) -> float:
        """How far up the axis the direct part must be followed."""
        if math.isfinite(self.loop.period):
            return 0.5371 * self.loop.period
        return _DIFFERENCE_SEARCH / self.loop.delay

    @cached_property
    def _chain_heights(self) -> dict[int, float]:
        """For each side, a frequency below which the direct part has a zero; 0 if it has none."""
        heights = {-1: 0.0, +1: 0.0}
        if self.is_contraction:
            return heights
        loop, difference = self.loop, self.loop.difference
        for side in heights:
            top = 0.0
            while not heights[side] and top < self._search_height:
                top = min(max(16 * top, 20.37 / loop.delay), self._search_height)
                box = difference.upper_box(side * loop.margin, loop.right_bound, top)
                heights[side] = top if difference.count(box) else 0.0
            if not heights[side]:
                break
        return heights

    @cached_property
    def rolloff(self) -> float:
        loop = self.loop
        if self.is_contraction:
            return loop.rolloff_frequency()
        points, _ = loop.difference.follow([-loop.margin, -loop.margin + 1j * self._search_height])
        peaks = [
            np.abs(np.linalg.inv(np.eye(loop.size) - loop.direct(chunk))).max(axis=0)
            for chunk in np.array_split(points, 1 + len(points) // 512)
        ]
        return loop.rolloff_frequency(1.2 * np.max(peaks, axis=0))

    def _count_below(self, side: int, top: float) -> int:
        f = self.loop.characteristic
        return f.count(f.upper_box(side * self.loop.margin, self.loop.right_bound, top))

    def _count(self, side: int) -> int:
        """The Nyquist criterion: follow the phase up the axis as far as the rolloff frequency."""
        loop, identity = self.loop, np.eye(self.loop.size)
        path = [complex(side * loop.margin), complex(side * loop.margin, self.rolloff)]
        turned = loop.characteristic.follow(path)[1].imag.sum()
        end = np.array(path[1:])
        rest: ComplexArray = identity - loop.transfer(end)
        if not self.is_contraction:
            turned -= loop.difference.follow(path)[1].imag.sum()
            rest = np.linalg.solve(identity - loop.direct(end), rest)
        # From there on no eigenvalue of `rest` can circle the origin, so each phase just unwinds.
        turned -= np.angle(np.linalg.eigvals(rest)).sum() + loop.substitution_phase(path[1])
        return round(-turned / np.pi)
