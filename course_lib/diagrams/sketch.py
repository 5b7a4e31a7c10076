"""A thin layer over schemdraw: blocks and sums at given places, and wires between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from deadtime.display import markup, style
from deadtime.display.picture import Picture
from deadtime.display.plain_figures import figure_pixels
from deadtime.display.png import compact_png, png_size

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from schemdraw.elements import Element

Point = tuple[float, float]

PLANT, CONTROLLER, DECOUPLER, MODEL = "#e4e4e4", "#ffffff", "#fdf0c8", "#d9f0e8"

_UNIT = 30  # pixels
_RADIUS = 0.34
_FONT_SIZE = 19


class Node(NamedTuple):
    """A block or a sum: its centre, half its width and half its height."""

    x: float
    y: float
    reach: float
    rise: float

    def edge(self, towards: Point) -> Point:
        """Where a level or upright wire from a point meets this node."""
        x, y = towards
        if abs(y - self.y) < self.rise:
            return self.x + math.copysign(self.reach, x - self.x), y
        return x, self.y + math.copysign(self.rise, y - self.y)


class Sketch(Picture):
    """A block diagram. `vectors` draws the heavier wires of signals with several channels."""

    def __init__(self, alt: str, *, vectors: bool = False) -> None:
        self.alt = alt
        self._weight = 2.3 if vectors else 1.3
        self._parts: list[Callable[[ModuleType], Element]] = []  # given schemdraw.dsp
        self._extent: list[Point] = []

    def block(self, x: float, y: float, name: str, fill: str, size: Point = (1.6, 1.15)) -> Node:
        """Add a block. Its name is mathematics, written without dollar signs."""
        width, height = size
        self._parts.append(
            lambda dsp: dsp.Box(w=width, h=height).at((x, y)).right().anchor("center").fill(fill)
        )
        self._extent += [(x - width / 2, y - height / 2), (x + width / 2, y + height / 2)]
        self.label(x, y, name)
        return Node(x, y, width / 2, height / 2)

    def sum(self, x: float, y: float) -> Node:
        """Add a summing point."""
        self._parts.append(
            lambda dsp: dsp.Dot(radius=_RADIUS, open=True).at((x, y)).right().linewidth(1.3)
        )
        self._extent += [(x, y - _RADIUS), (x, y + _RADIUS)]
        return Node(x, y, _RADIUS, _RADIUS)

    def wire(self, *path: Node | Point, name: str = "", sign: str = "", tap: bool = False) -> None:
        """Add an arrow along a path, with the signal's name over its first stretch.

        `sign` stands by the arrowhead, and `tap` marks the start as a branch from another wire.
        """
        points = [(stop[0], stop[1]) for stop in path]
        first, last = path[0], path[-1]
        if isinstance(first, Node):
            points[0] = first.edge(points[1])
        if isinstance(last, Node):
            points[-1] = last.edge(points[-2])
        for start, end in pairwise(points):
            self._stretch(start, end, arrow="->" if end is points[-1] else "")
        if tap:
            self._parts.append(lambda dsp: dsp.Dot(radius=0.06 + self._weight / 50).at(points[0]))
        if name:
            (x0, y0), (x1, y1) = points[:2]
            place = ((x0 + x1) / 2, y0 + 0.48) if y0 == y1 else (x0 + 0.45, y0 + (y1 - y0) / 4)
            self.label(*place, name)
        if sign:
            (x0, y0), (x1, y1) = points[-2:]
            back = np.sign(x0 - x1), np.sign(y0 - y1)
            aside = (0.0, -0.45) if back[0] else (0.45, 0.0)
            self.label(x1 + 0.4 * back[0] + aside[0], y1 + 0.4 * back[1] + aside[1], sign)
        self._extent += points

    def chain(self, *stops: Node | Point | str) -> None:
        """Wire each stop to the next. A string names the signal between its neighbours."""
        previous, name = None, ""
        for stop in stops:
            if isinstance(stop, str):
                name = stop
                continue
            if previous is not None:
                self.wire(previous, stop, name=name)
            previous, name = stop, ""

    def label(self, x: float, y: float, mathematics: str) -> None:
        """Write a symbol."""
        self._write(x, y, f"${mathematics}$", _FONT_SIZE, style.INK)

    def remark(self, x: float, y: float, words: str) -> None:
        """Write a few words of explanation."""
        self._write(x, y, words, style.FONT_SIZE, "#555555")

    def __repr__(self) -> str:
        return f"<Block diagram: {self.alt}>"

    def _write(self, x: float, y: float, text: str, size: float, color: str) -> None:
        def element(dsp: ModuleType) -> Element:
            from schemdraw import SegmentText
            from schemdraw.elements import Element

            words = Element().at((x, y)).right()
            words.segments.append(
                SegmentText((0, 0), text, fontsize=size, color=color, mathfont="stix")
            )
            return words

        self._parts.append(element)
        self._extent += [(x - 0.3, y - 0.3), (x + 0.3, y + 0.3)]

    def _stretch(self, start: Point, end: Point, arrow: str) -> None:
        look = {"arrow": arrow, "arrowwidth": 0.16 + self._weight / 20, "arrowlength": 0.36}
        self._parts.append(lambda dsp: dsp.Line(**look).at(start).to(end).linewidth(self._weight))

    def _fill(self, figure: Figure) -> None:
        import schemdraw
        from schemdraw import dsp

        low, high = np.min(self._extent, axis=0) - 0.35, np.max(self._extent, axis=0) + 0.35
        figure.set_size_inches(*np.round((high - low) * _UNIT) / style.DPI)
        axes = figure.add_axes((0, 0, 1, 1))
        drawing = schemdraw.Drawing(canvas=axes, show=False, color=style.INK, lw=1.3)
        for part in self._parts:
            drawing.add(part(dsp))
        drawing.draw(show=False, canvas=axes)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()

    def png(self) -> bytes:
        """The diagram as a PNG.

        :meta private:
        """
        return compact_png(figure_pixels(self.figure(), style.DPI * style.STILL_SCALE))

    def _html(self, png: bytes | None) -> str:
        assert png is not None
        least = round(0.68 * png_size(png)[0] / style.STILL_SCALE)
        image = markup.image_html(png, style.STILL_SCALE, self.alt)
        return f'<div class="cl-view cl-diagram" style="--cl-least-width:{least}px">{image}</div>'
