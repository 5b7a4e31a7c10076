"""One set of axes, described by chaining calls."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from deadtime.display import style as house
from deadtime.display.marks import Bounds, Mark, MarkStyle, coordinates
from deadtime.display.style import PictureError


class Panel:
    """One set of axes and what is drawn on it. A `View` shows one or more panels.

    Every method returns the panel, so calls can be chained. A mark with a `label` enters the
    legend. `loop=i` gives it the colour of loop i, counted from 0. `color` is "blue", "red",
    "green", "purple", "orange", "sky", "black" or "grey". Left alone, successive curves differ
    in both colour and line style.

    Parameters
    ----------
    xlabel, ylabel, title : str
        Plain text, or mathematics between dollar signs.
    xlim, ylim : (low, high), optional
        Either end may be None, to follow the data.
    logx, logy : bool
        Logarithmic axes.
    equal : bool
        One scale on both axes, so that a circle is round. The limits widen to fill the panel.
    axes : bool
        False for a drawing: no frame, ticks or grid.

    Examples
    --------
    >>> Panel("time (min)", "y₁").line([0, 1, 2], [0, 0.6, 0.9], label="PI").hline(1)
    <Panel: y₁ against time (min), showing PI>
    """

    def __init__(
        self,
        xlabel: str = "",
        ylabel: str = "",
        *,
        title: str = "",
        xlim: Bounds | None = None,
        ylim: Bounds | None = None,
        logx: bool = False,
        logy: bool = False,
        equal: bool = False,
        axes: bool = True,
    ) -> None:
        if equal and (logx or logy):
            raise PictureError("equal=True needs two linear axes. Leave out logx and logy.")
        self.xlabel, self.ylabel, self.title = xlabel, ylabel, title
        self.xlim, self.ylim = _bounds("xlim", xlim, logx), _bounds("ylim", ylim, logy)
        self.logx, self.logy, self.equal, self.axes = logx, logy, equal, axes
        self.marks: list[Mark] = []
        self.categories: tuple[str, ...] = ()
        self.shares_legend = False  # with the rest of its row, over which it is written once

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        label: str = "",
        loop: int | None = None,
        color: str | None = None,
        style: str | None = None,
        width: float = house.LINE_WIDTH,
        steps: bool = False,
    ) -> Self:
        """Draw a curve; complex `x` alone is drawn in the complex plane.

        `style` is "solid", "dashed", "dashdot", "dotted" or "longdash". With `steps`, each
        value is held until the next.
        """
        across, up = coordinates(x, y)
        if steps:
            across, up = np.repeat(across, 2)[1:], np.repeat(up, 2)[:-1]
        number = self._count("line")
        dash = house.nth_dash(number) if style is None else house.named_dash(style)
        look = MarkStyle(_color(loop, color, number), label, dash, width)
        return self._add(Mark("line", look, across, up))

    def reference(
        self, x: ArrayLike, y: ArrayLike | None = None, *, label: str = "", style: str = "solid"
    ) -> Self:
        """Draw a grey curve behind the others, to compare them with."""
        look = MarkStyle(house.GREY, label, house.named_dash(style), 1.6)
        return self._add(Mark("line", look, *coordinates(x, y), behind=True))

    def points(
        self,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        label: str = "",
        loop: int | None = None,
        color: str | None = None,
        marker: str | None = None,
        size: float = 8,
    ) -> Self:
        """Draw points. `marker` is "o", "s", "^", "D", "v", "+", "*", "x" (pole), "ring" (zero)."""
        number = self._count("points")
        marker = marker or house.MARKERS[number % len(house.MARKERS)]
        if marker not in house.MARKERS:
            raise PictureError(f"{marker!r} is not a marker. Use one of {house.MARKERS}.")
        look = MarkStyle(_color(loop, color, number), label, size=size, marker=marker)
        return self._add(Mark("points", look, *coordinates(x, y)))

    def polygon(
        self,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        label: str = "",
        color: str = "sky",
        opacity: float = 0.3,
        outline: str | None = None,
    ) -> Self:
        """Fill the polygon with these corners. `outline` is the colour of its edge."""
        edge = "none" if outline is None else house.named_color(outline)
        look = MarkStyle(house.named_color(color), label, opacity=opacity, outline=edge)
        return self._add(Mark("area", look, *coordinates(x, y), behind=True))

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, *, label: str = "", color: str = "sky"
    ) -> Self:
        """Shade between two curves. Either may be a number, and ±inf is the panel's edge."""
        (across, bottom), (_, top) = coordinates(x, low), coordinates(x, high)
        outline = np.r_[across, across[::-1]], np.r_[bottom, top[::-1]]
        return self.polygon(*outline, label=label, color=color)

    def shade(
        self,
        *,
        x: Bounds = (None, None),
        y: Bounds = (None, None),
        label: str = "",
        color: str = "grey",
    ) -> Self:
        """Shade a rectangle. None is the panel's edge: `x=(0, None)` is the right half-plane."""
        left, bottom = (-np.inf if end is None else end for end in (x[0], y[0]))
        right, top = (np.inf if end is None else end for end in (x[1], y[1]))
        corners = [left, right, right, left], [bottom, bottom, top, top]
        return self.polygon(*corners, label=label, color=color, opacity=0.2)

    def hline(
        self, y: float, *, label: str = "", color: str = "black", style: str = "dotted"
    ) -> Self:
        """Draw a thin line across the panel."""
        look = MarkStyle(house.named_color(color), label, house.named_dash(style), 1.2)
        return self._add(Mark("hline", look, y=np.array([y], dtype=float)))

    def vline(
        self, x: float, *, label: str = "", color: str = "black", style: str = "dotted"
    ) -> Self:
        """Draw a thin line up the panel."""
        look = MarkStyle(house.named_color(color), label, house.named_dash(style), 1.2)
        return self._add(Mark("vline", look, x=np.array([x], dtype=float)))

    def text(
        self,
        x: float,
        y: float,
        text: str,
        *,
        color: str = "black",
        align: str = "center",
        size: float = house.SMALL_FONT_SIZE,
    ) -> Self:
        """Write at a point. `align` is "left", "center" or "right"."""
        if align not in ("left", "center", "right"):
            raise PictureError(f"align is 'left', 'center' or 'right', not {align!r}.")
        look = MarkStyle(house.named_color(color), size=size)
        return self._add(Mark("text", look, *coordinates(x, y), text=text, align=align))

    def arrow(
        self,
        start: tuple[float, float],
        end: tuple[float, float],
        *,
        label: str = "",
        color: str = "black",
        width: float = 1.5,
    ) -> Self:
        """Draw an arrow from one point (x, y) to another."""
        look = MarkStyle(house.named_color(color), label, size=width)
        return self._add(Mark("arrow", look, *coordinates(*zip(start, end, strict=True))))

    def bars(
        self,
        names: Sequence[str],
        heights: ArrayLike,
        *,
        label: str = "",
        loop: int | None = None,
        color: str | None = None,
    ) -> Self:
        """Draw a bar for each name. A second call with the same names stands beside the first."""
        categories = tuple(map(str, names))
        if self.categories and categories != self.categories:
            raise PictureError(f"All bars of a panel need the same names: {self.categories}.")
        self.categories = categories
        number = self._count("bars")
        hatch = ("", "//", "..", "xx", "\\\\")[number % 5]
        look = MarkStyle(_color(loop, color, number), label, marker=hatch)
        return self._add(Mark("bars", look, *coordinates(np.arange(len(names)), heights)))

    def describe(self) -> str:
        """Say in words what the panel holds."""
        axes = " against ".join(filter(None, (self.ylabel, self.xlabel)))
        labels = ", ".join(dict.fromkeys(m.look.label for m in self.marks if m.look.label))
        return ", ".join(filter(None, (self.title, axes, labels and f"showing {labels}")))

    def __repr__(self) -> str:
        return f"<Panel: {self.describe()}>"

    def _repr_mimebundle_(self, **_: object) -> tuple[dict[str, str], dict[str, object]]:
        from deadtime.display.view import View

        return View(self)._repr_mimebundle_()

    def _add(self, mark: Mark) -> Self:
        self.marks.append(mark)
        return self

    def _count(self, kind: str) -> int:
        return sum(mark.kind == kind and not mark.behind for mark in self.marks)


def _color(loop: int | None, color: str | None, number: int) -> str:
    if color is not None:
        return house.named_color(color)
    return house.loop_color(number if loop is None else loop)


def _bounds(name: str, bounds: Bounds | None, log: bool) -> Bounds:
    if bounds is None:
        return None, None
    if np.shape(np.array(bounds, dtype=object)) != (2,):
        raise PictureError(f"{name} is a pair (low, high), not {bounds!r}.")
    low, high = (None if end is None else float(end) for end in bounds)
    given = [end for end in (low, high) if end is not None]
    if not np.all(np.isfinite(given)) or (len(given) == 2 and given[0] >= given[1]):
        raise PictureError(f"{name} is {bounds!r}. Give finite limits, the lower one first.")
    if log and min(given, default=1) <= 0:
        raise PictureError(f"{name} is {bounds!r}, but a logarithmic axis needs positive limits.")
    return low, high
