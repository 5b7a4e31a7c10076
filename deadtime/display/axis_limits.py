"""Axis limits that are round numbers, and that stay still while a slider moves."""

import math
from typing import NamedTuple

import numpy as np

from deadtime.display.marks import Bounds, Floats
from deadtime.display.panel import Panel

Range = tuple[float, float]

_MARGIN = 0.05
_LEAST_FILL = 0.35  # an axis stays as it was while the data fill this share of it
_HUGE = 1e100  # Matplotlib's ticks overflow near the largest float


class Limits(NamedTuple):
    """The ranges of a panel's two axes."""

    x: Range
    y: Range


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20 ... (or a tenth of them, and so on) that is not below."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(m * decade for m in (1, 2, 5, 10) if m * decade >= least * (1 - 1e-9))


def panel_limits(panel: Panel, aspect: float, usual: Limits | None = None) -> Limits:
    """Choose limits for axes that are `aspect` times wider than high, near `usual` if given."""
    across = np.concatenate([np.empty(0), *(mark.x for mark in panel.marks)])
    if panel.categories:
        x = (-0.6, len(panel.categories) - 0.4)
    elif _is_graph(panel):
        x = _axis(across, panel.xlim, panel.logx, None, tight=True)
    else:
        x = _axis(across, panel.xlim, panel.logx, usual.x if usual else None)
    heights = [np.zeros(1 if panel.categories else 0)]
    for mark in panel.marks:
        cropped = mark.kind in ("line", "points") and panel.xlim != (None, None)
        heights.append(mark.y[(mark.x >= x[0]) & (mark.x <= x[1])] if cropped else mark.y)
    y = _axis(np.concatenate(heights), panel.ylim, panel.logy, usual.y if usual else None)
    if panel.equal:
        height = max(y[1] - y[0], (x[1] - x[0]) / aspect)
        x, y = _widened(x, height * aspect), _widened(y, height)
    return Limits(x, y)


def _is_graph(panel: Panel) -> bool:
    """Whether the panel shows functions of x, which then run from edge to edge."""
    curves = [mark.x for mark in panel.marks if mark.kind == "line" and mark.x.size > 1]
    return bool(curves) and not panel.equal and all(np.all(x[1:] >= x[:-1]) for x in curves)


def _axis(
    data: Floats, given: Bounds, log: bool, usual: Range | None, *, tight: bool = False
) -> Range:
    if given[0] is not None and given[1] is not None:
        return given[0], given[1]
    data = np.append(data, [end for end in given if end is not None])
    data = data[np.isfinite(data) & (data > 0)] if log else data[np.isfinite(data)]
    if data.size == 0:
        return (0.1, 10.0) if log else (0.0, 1.0)
    low, high = np.clip([data.min(), data.max()], 1 / _HUGE if log else -_HUGE, _HUGE)
    low, high = _overridden(low, high, given)
    if log:
        low, high = math.log10(low), math.log10(high)
        usual = usual and (math.log10(usual[0]), math.log10(usual[1]))
    if high - low <= 1e-12 * max(abs(low), abs(high), 1 / _HUGE):
        spread = 1.0 if log else abs(low) / 2 or 1.0
        low, high = low - spread, high + spread
    if not tight:
        low, high = _rounded(low, high, usual, least_step=0.5 if log else 0.0)
    return _overridden(10**low, 10**high, given) if log else _overridden(low, high, given)


def _overridden(low: float, high: float, given: Bounds) -> Range:
    first, last = given
    return float(low if first is None else first), float(high if last is None else last)


def _rounded(low: float, high: float, usual: Range | None, least_step: float) -> Range:
    span = high - low
    step = max(round_step(span / 8), least_step)
    slack = 0.02 * span  # the margin has room for this much, so −1e-9 does not cost a step
    bottom, top = math.floor((low + slack) / step) * step, math.ceil((high - slack) / step) * step
    margin = _MARGIN * (top - bottom)
    bottom, top = bottom - margin, top + margin
    if usual is not None:
        kept = (
            usual[0] if usual[0] <= low - slack else min(bottom, usual[0]),
            usual[1] if usual[1] >= high + slack else max(top, usual[1]),
        )
        if span >= _LEAST_FILL * (kept[1] - kept[0]):
            return kept
    return bottom, top


def _widened(ends: Range, span: float) -> Range:
    middle = (ends[0] + ends[1]) / 2
    return middle - span / 2, middle + span / 2
