"""Minimize the largest of several costs under many constraints, without leaving the stable set.

Sequential quadratic programming in a trust region, with an exact penalty on the worst excess and a
second-order correction: Fletcher's method. Tangents from the points close by show it the corners
that no row declares, as in a bundle method.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from deadtime.optimization.problem import Point, Problem
from deadtime.optimization.quadratic import quadratic_program
from deadtime.systems.state_space import Array

FEASIBLE = 5e-5
_LARGEST_PENALTY = 1e4
_SHORT = 0.2  # a step that fails within this length may have met a corner


class Search:
    """`descend` can be called again on another grid, and goes on with what it has learnt.

    A setting moves on a logarithmic scale above its knee, and on a linear one below. The knee is
    where it begins to have an effect, but no more than `reach` times its start.
    """

    def __init__(
        self, problem: Problem, start: Array, keeps_sign: np.ndarray, reach: Array | float
    ) -> None:
        self._problem, self._keeps_sign, self._reach = problem, keeps_sign, reach
        self._knees, self._unit = np.where(start, abs(start), 1e-2), abs(start)
        self._hessian, self._radius, self._penalty = 0.3 * np.eye(len(start)), 1.0, 10.0
        self._neighbours: deque[Point] = deque(maxlen=2 * len(start) + 2)
        self.count = 0  # of the steps taken
        self._stride = 8  # steps to each test of stability, which is slow and seldom fails
        self.is_blocked = False  # the last step led to settings that are refused, or unstable

    def descend(self, start: Point, *, is_rough: bool) -> Iterator[Point]:
        """Ever better stable points, until there is none close by."""
        steps = self._steps(start, is_rough)
        while taken := list(islice(steps, self._stride)):
            if self._stride == 1 or self._problem.is_stable(taken[-1].x):
                yield (start := taken[-1])
            else:  # go back, and test every step from now on
                self._stride, self._radius, self._hessian = 1, 0.3, np.eye(len(start.x))
                steps = self._steps(start, is_rough)

    def _steps(self, point: Point, is_rough: bool) -> Iterator[Point]:
        tolerance, stalled_at = 3e-3 if is_rough else 1e-4, np.inf
        self._radius = max(self._radius, 0.1)
        self._neighbours.clear()
        while True:
            if new := self._step(point, tolerance):
                self.count += 1
                yield (point := new)
            elif is_rough:
                return
            elif point.excess > FEASIBLE and self._penalty < _LARGEST_PENALTY:
                self._penalty, self._radius = 10 * self._penalty, 0.1
            elif stalled_at - self._merit(point) > 3 * tolerance:
                # What was learnt on the way can mislead. Stop only if a fresh look finds nothing.
                stalled_at, point = self._merit(point), self._problem.afresh(point)
                self._hessian, self._radius = 0.01 * np.eye(len(point.x)), 0.3
                self._neighbours.clear()
            else:
                return

    def _step(self, point: Point, tolerance: float) -> Point | None:
        """A better point. The region shrinks until there is one."""
        self._place_knees(point)
        merit, slopes, self.is_blocked = self._merit(point), self._slopes(point), False
        for _ in range(30):
            x, multipliers, promised = self._plan(point, point.rows, slopes)
            if promised < tolerance:
                break
            first = new = self._problem.attempt(x)
            length = abs(step := self._way(point.x, x)).max()
            if new and merit - self._merit(new) < 0.7 * promised:  # allow for the curvature met
                corrected = self._plan(point, new.rows - slopes @ step, slopes)[0]
                new = min(new, self._problem.attempt(corrected), key=self._merit)
            share = (merit - self._merit(new)) / promised
            if new and share > 0.05 and (self._stride > 1 or self._problem.is_stable(new.x)):
                longer = min(max(self._radius, 2 * length), 2) if share > 0.6 else self._radius
                self._radius = longer if share > 0.25 else length / 2
                self._learn(point, new, multipliers)
                self._neighbours.append(point)
                return new
            self._radius, self.is_blocked = length / 3, not new or share > 0.05
            if first and length < _SHORT and not self.is_blocked:
                self._learn(point, first, multipliers)
                self._neighbours.append(first)
                self._radius *= 2
        return None

    def _merit(self, point: Point | None) -> float:
        return point.costs.max() + self._penalty * point.excess if point else np.inf

    def _way(self, start: Array, end: Array) -> Array:
        return np.arcsinh(end / self._knees) - np.arcsinh(start / self._knees)

    def _slopes(self, point: Point, rows: np.ndarray | slice = slice(None)) -> Array:
        """The derivatives of some rows, on the scale on which each setting moves."""
        scale = np.hypot(point.x, self._knees)
        return point.slopes(scale).rows[rows] * scale

    def _place_knees(self, point: Point) -> None:
        """A setting near zero is measured by its effect, so that it can grow or change sign."""
        slopes, on_loop = point.slopes(np.hypot(point.x, self._knees))
        effect = abs(slopes[point.rows > point.tops - 1.5]).max(axis=0).clip(on_loop + 1e-100)
        self._unit = np.where(self._unit, self._unit, np.where(effect > 1e-50, 0.3 / effect, 1))
        knees = np.minimum(0.3 / effect, self._reach * self._unit)
        self._knees = np.maximum(knees, abs(point.x) * np.where(self._keeps_sign, 1e-3, 1))

    def _planes(self, point: Point, levels: Array, slopes: Array) -> list[np.ndarray]:
        """The linear model: the number, the depth below the top and the slopes of each plane."""
        depths = point.tops - levels
        near = np.flatnonzero(depths <= point.excess + 2 * self._radius * abs(slopes).sum(axis=1))
        planes = [(near, depths[near], slopes[near])]
        for other in self._neighbours:
            rows = np.array([other.costs.argmax(), len(other.costs) + other.excesses.argmax()])
            tangents, way = self._slopes(other, rows), self._way(other.x, point.x)
            # A tangent from afar counts for less, and none may lie above the point.
            below = abs(point.tops[rows] - other.rows[rows] - tangents @ way).clip(0.1 * way @ way)
            is_corner = np.square(tangents - slopes[rows]).sum(axis=1) > way @ way
            planes.append((rows[is_corner], below[is_corner], tangents[is_corner]))
        return [np.concatenate(part) for part in zip(*planes, strict=True)]

    def _plan(self, point: Point, levels: Array, slopes: Array) -> tuple[Array, Array, float]:
        """The best settings by the local model, the multipliers, and the fall that is promised."""
        x, n, (rows, depths, slopes) = point.x, len(point.x), self._planes(point, levels, slopes)
        # A setting that keeps its sign nears zero by stages, and stops once it no longer matters.
        floor = np.where(self._reach, 1e-5 * self._knees, 1e-3 * self._unit)
        least = np.where(abs(x) > floor, x / 5, x)
        lower = np.where(self._keeps_sign & (x > 0), least, -np.inf).clip(self._problem.lower)
        upper = np.where(self._keeps_sign & (x < 0), least, np.inf).clip(None, self._problem.upper)
        box = np.r_[self._way(lower, x), self._way(x, upper)].clip(0, self._radius)
        # The unknowns are the step, then the changes in the largest cost and in the worst excess.
        A = np.column_stack([-slopes, rows < len(point.costs), rows >= len(point.costs)])
        A = np.vstack([A, np.eye(n, n + 2), -np.eye(n, n + 2), np.eye(1, n + 2, n + 1)])
        hessian = np.diag(np.r_[np.zeros(n), 0.05, 0.05 * self._penalty])
        hessian[:n, :n] = self._hessian
        gradient = np.r_[np.zeros(n), 1, self._penalty]
        z, duals = quadratic_program(hessian, gradient, A, -np.r_[depths, box, point.excess])
        best = self._knees * np.sinh(np.arcsinh(x / self._knees) + z[:n])
        promised = -gradient @ z - z[:n] @ self._hessian @ z[:n] / 2
        multipliers = np.bincount(rows, duals[: len(rows)], len(levels)).astype(float)
        return best.clip(lower, upper), multipliers, promised

    def _learn(self, old: Point, new: Point, multipliers: Array) -> None:
        """The BFGS update. The curvature along a step falls by stages, and so stays positive."""
        step = self._way(old.x, new.x)
        change = multipliers @ (self._slopes(new) - self._slopes(old))
        expected = self._hessian @ step
        if step @ change <= 0.2 * (known := step @ expected + 1e-100):
            change = 0.2 * expected
        hessian = self._hessian + np.outer(change, change) / (step @ change + 1e-100)
        sizes, axes = np.linalg.eigh(hessian - np.outer(expected, expected) / known)
        self._hessian = axes * np.clip(sizes, 1e-4, 1e6) @ axes.T
