"""Turn a panel's marks into Matplotlib artists."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch, Polygon, Rectangle
from matplotlib.text import Text
from numpy.typing import ArrayLike

from deadtime.display import style
from deadtime.display.axis_limits import Limits, Range
from deadtime.display.marks import Floats, Mark, MarkStyle
from deadtime.display.panel import Panel

_STRIPS = 800  # more than the dots across any panel


def paint(panel: Panel, limits: Limits) -> list[Artist]:
    """The artists of a panel's marks, hindmost first."""
    groups = [mark for mark in panel.marks if mark.kind == "bars"]
    artists: list[Artist] = []
    for mark in sorted(panel.marks, key=lambda mark: (not mark.behind, mark.kind == "text")):
        if mark.kind == "bars":
            artists += _bars(mark, groups.index(mark), len(groups), limits, panel.logy)
        elif mark.x.size or mark.y.size:
            artists.append(_artist(mark, panel, limits))
    return artists


def stroke(x: ArrayLike, y: ArrayLike, look: MarkStyle) -> Line2D:
    """A curve, or points if the look has a marker."""
    if look.marker:
        ring = look.marker == "ring"
        return Line2D(
            x,
            y,
            linestyle="none",
            color=look.color,
            marker="o" if ring else look.marker,
            markersize=look.size,
            markerfacecolor="none" if ring else look.color,
            markeredgewidth=1.8 if look.marker in ("ring", "x", "+") else 0,
        )
    line = Line2D(x, y, color=look.color, linewidth=look.size, solid_capstyle="butt")
    if dashes := style.DASHES[look.dash]:
        line.set_dashes(dashes)
    return line


def filled(patch: Patch, look: MarkStyle) -> Patch:
    """Colour an area or a bar; a bar's marker is its hatching."""
    patch.set_facecolor(to_rgba(look.color, look.opacity))
    patch.set_edgecolor("white" if look.marker else look.outline)
    patch.set_linewidth(0 if look.marker else 1.5)
    patch.set_hatch(look.marker)
    return patch


def decimated(x: Floats, y: Floats, ends: Range, log: bool) -> tuple[Floats, Floats]:
    """Keep the first, least, greatest and last value of each narrow strip: no spike is lost."""
    if x.size <= 8 * _STRIPS or not np.all(x[1:] >= x[:-1]):
        return x, y
    edges = (np.geomspace if log else np.linspace)(*ends, _STRIPS + 1)
    first = np.append(0, np.searchsorted(x, edges).clip(max=x.size - 1))
    first = first[np.diff(first, prepend=-1) > 0]
    last = np.r_[first[1:], x.size] - 1
    low, high = np.fmin.reduceat(y, first), np.fmax.reduceat(y, first)
    rising = y[last] >= y[first]
    kept = y[first], np.where(rising, low, high), np.where(rising, high, low), y[last]
    across = x[first], x[first], x[last], x[last]
    return np.column_stack(across).ravel(), np.column_stack(kept).ravel()


def _artist(mark: Mark, panel: Panel, limits: Limits) -> Artist:
    x, y, look = mark.x, mark.y, mark.look
    if mark.kind == "hline":
        return stroke(limits.x, [y[0], y[0]], look)
    if mark.kind == "vline":
        return stroke([x[0], x[0]], limits.y, look)
    if mark.kind == "text":
        text = Text(x[0], y[0], mark.text, color=look.color, fontsize=look.size, clip_on=False)
        text.set(horizontalalignment=mark.align, verticalalignment="center")
        return text
    if mark.kind == "arrow":
        arrow = FancyArrowPatch((x[0], y[0]), (x[1], y[1]), arrowstyle="-|>", shrinkA=0, shrinkB=0)
        arrow.set(mutation_scale=12, color=look.color, linewidth=look.size)
        return arrow
    if mark.kind == "area":
        corners = (
            _clipped_for_agg(x, limits.x, panel.logx),
            _clipped_for_agg(y, limits.y, panel.logy),
        )
        return filled(Polygon(np.column_stack(corners)), look)
    if mark.kind == "line":
        x, y = decimated(x, y, limits.x, panel.logx)
    y = np.where(np.isfinite(x) & np.isfinite(y), y, np.nan)
    line = stroke(
        _clipped_for_agg(x, limits.x, panel.logx), _clipped_for_agg(y, limits.y, panel.logy), look
    )
    if mark.kind == "points" and _inside(x, limits.x) and _inside(y, limits.y):
        line.set_clip_on(False)  # a marker on the edge stays whole
    return line


def _inside(values: Floats, ends: Range) -> bool:
    return not np.any((values < ends[0]) | (values > ends[1]))


def _clipped_for_agg(values: Floats, ends: Range, log: bool) -> Floats:
    """Bring a runaway value near enough for the rasterizer, yet far outside the panel."""
    if log:
        return values.clip(ends[0] / 1e30, ends[1] * 1e30)
    reach = 1e4 * (ends[1] - ends[0])
    return values.clip(ends[0] - reach, ends[1] + reach)


def _bars(mark: Mark, place: int, groups: int, limits: Limits, log: bool) -> list[Artist]:
    width = 0.76 / groups
    base = limits.y[0] if log else 0.0
    tops = _clipped_for_agg(mark.y, limits.y, log)
    return [
        filled(Rectangle((x - 0.38 + place * width, base), 0.94 * width, top - base), mark.look)
        for x, top in zip(mark.x, tops, strict=True)
        if not np.isnan(top)
    ]
