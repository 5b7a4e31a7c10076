"""Draw panels again and again, quickly.

Each panel has a figure that lives as long as the canvas. Its background is kept as pixels, so a
redraw with the same axes only paints the curves over it (Matplotlib calls this blitting).
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from deadtime.display import style
from deadtime.display.axis_limits import Limits, panel_limits
from deadtime.display.background import add_axes, annotate
from deadtime.display.layout import GAP, Cell, arrange
from deadtime.display.painting import paint
from deadtime.display.panel import Panel
from deadtime.display.picture import DRAWING
from deadtime.display.png import Pixels

_KEPT_BACKGROUNDS = 6


class Canvas:
    """A grid of persistent figures, with `scale` dots to a pixel of the page."""

    def __init__(self, scale: float) -> None:
        self._tiles: dict[tuple[int, int], _Tile] = defaultdict(lambda: _Tile(scale))
        self._heights: dict[object, list[int]] = {}  # of the rows, as first drawn

    def draw(self, panels: Sequence[Panel | None], columns: int, height: int | None) -> Pixels:
        """Draw the panels, and return rows of red, green, blue and opacity."""
        with DRAWING:
            grid = len(panels), columns, height
            placed = arrange(panels, columns, height, self._heights.get(grid, ()))
            self._heights.setdefault(grid, [row[0].cell.height for row in placed])
            rows = [
                [self._tiles[i, j].draw(panel, cell) for j, (panel, cell) in enumerate(row)]
                for i, row in enumerate(placed)
            ]
            return np.vstack([np.hstack(row) for row in rows])


class _Tile:
    """One panel's figure."""

    def __init__(self, scale: float) -> None:
        self._figure = Figure(dpi=style.DPI * scale, facecolor="white")
        self._figure.set_layout_engine("none")
        self._agg = FigureCanvasAgg(self._figure)
        self._geometry: object = None
        self._backgrounds: dict[tuple[Cell, Limits], object] = {}
        self._usual: tuple[object, Limits] | None = None

    def draw(self, panel: Panel, cell: Cell) -> Pixels:
        self._resize(cell)
        limits = self._limits(panel, cell)
        if (self._axes.get_xlim(), self._axes.get_ylim()) != limits:
            self._axes.set_xlim(*limits.x)
            self._axes.set_ylim(*limits.y)
        self._restore_background(cell, limits)
        renderer = self._agg.get_renderer()
        for artist in paint(panel, limits):  # adding each to the axes would double the cost
            artist.set_figure(self._figure)
            artist.set_transform(self._axes.transData)
            artist.set_clip_box(self._axes.bbox)
            artist.draw(renderer)
        return np.asarray(self._agg.buffer_rgba())

    def _resize(self, cell: Cell) -> None:
        geometry = cell._replace(title="", xlabel="", ylabel="", legend=())
        if geometry != self._geometry:
            self._figure.clear()
            # The hundredth keeps a rounding error from costing a row of dots.
            size = (cell.width + 0.01) / style.DPI, (cell.height + 0.01) / style.DPI
            self._figure.set_size_inches(*size)
            self._axes = add_axes(self._figure, cell)
            self._geometry = geometry

    def _limits(self, panel: Panel, cell: Cell) -> Limits:
        """Stay near the first picture's limits, so a setting looks the same however reached."""
        subject = panel.xlabel, panel.ylabel, panel.logx, panel.logy
        if self._usual is None:
            self._usual = subject, panel_limits(panel, cell.aspect)
            return self._usual[1]
        usual = self._usual[1] if self._usual[0] == subject else None
        return panel_limits(panel, cell.aspect, usual)

    def _restore_background(self, cell: Cell, limits: Limits) -> None:
        background = self._backgrounds.pop((cell, limits), None)
        if background is not None:
            self._agg.get_renderer()  # resizes the buffer if the cell has changed
            self._agg.restore_region(background)
        else:
            extras = annotate(self._axes, cell, limits)
            try:
                self._agg.draw()
            finally:
                for artist in extras:
                    artist.remove()
            background = self._agg.copy_from_bbox(self._figure.bbox)
        self._backgrounds[cell, limits] = background
        if len(self._backgrounds) > _KEPT_BACKGROUNDS:
            del self._backgrounds[next(iter(self._backgrounds))]


def fill_figure(
    figure: Figure, panels: Sequence[Panel | None], columns: int, height: int | None
) -> None:
    """Draw the panels on one ordinary figure, for saving or for further work."""
    rows = arrange(panels, columns, height)
    width, bottom = columns * rows[0][0].cell.width, sum(row[0].cell.height for row in rows)
    figure.set_size_inches(width / style.DPI, bottom / style.DPI)
    for row in rows:
        bottom -= row[0].cell.height
        for column, (panel, cell) in enumerate(row):
            if panel is not GAP:
                axes = add_axes(figure, cell, (column * cell.width, bottom))
                limits = panel_limits(panel, cell.aspect)
                is_repeat = column and panel.shares_legend
                annotate(axes, cell._replace(legend=()) if is_repeat else cell, limits)
                for artist in paint(panel, limits):
                    axes.add_artist(artist).set_zorder(3)
