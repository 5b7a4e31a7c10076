"""Where each panel, its title and its legend stand. All lengths are pixels of the page.

Margins follow from the labels by arithmetic. Matplotlib's layout engines measure every text,
which takes longer than drawing the picture, and they move the axes when a tick label changes.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from deadtime.display import style
from deadtime.display.marks import MarkStyle
from deadtime.display.panel import Panel

HANDLE = 22  # the sample of a line in a legend
LEGEND_ROW = 18
TITLE_ROW = 22
GAP = Panel(axes=False)


class LegendEntry(NamedTuple):
    """One item of a legend, with its distance from the cell's left edge and its row."""

    kind: str
    look: MarkStyle
    left: float
    row: int


class Cell(NamedTuple):
    """Everything about a panel but its data and limits: equal cells share a background."""

    width: int
    height: int
    box: tuple[int, int, int, int]  # the axes: left, bottom, width, height
    title: str
    xlabel: str
    ylabel: str
    logx: bool
    logy: bool
    axes: bool
    categories: tuple[str, ...]
    legend: tuple[LegendEntry, ...]

    @property
    def aspect(self) -> float:
        """Width of the axes over their height."""
        return self.box[2] / self.box[3]


class Placed(NamedTuple):
    panel: Panel
    cell: Cell


def arrange(
    panels: Sequence[Panel | None],
    columns: int,
    height: int | None,
    totals: Sequence[int] = (),
) -> list[list[Placed]]:
    """Lay panels out in rows, with empty cells for gaps. The axes of one row are level.

    If the rows must have these `totals` for heights, the axes give way to a longer legend.
    """
    width = {1: 540, 2: 340}.get(columns, 236)
    grid = [panel or GAP for panel in [*panels, *[None] * (-len(panels) % columns)]]
    rows = [grid[first : first + columns] for first in range(0, len(grid), columns)]
    usual = 150 if len(rows) == 2 else 120
    if len(rows) == 1:
        usual = {1: 240, 2: 200}.get(columns, 160)
    return [_row(row, width, height, usual, total) for row, total in zip_longest(rows, totals)]


def _row(
    panels: list[Panel], width: int, height: int | None, usual: int, total: int | None
) -> list[Placed]:
    if height is None:
        height = min(width - 76, 330) if any(panel.equal for panel in panels) else usual
    legends = [_legend(panel, width) for panel in panels]
    if panels[0].shares_legend:  # each cell shows its own stretch of it
        whole = _legend(panels[0], width * len(panels))
        legends = [
            tuple(e._replace(left=e.left - k * width) for e in whole) for k in range(len(panels))
        ]
    titles = [_wrap(panel.title, width - 16) for panel in panels]
    top = 11 + LEGEND_ROW * max(legend[-1].row + 1 if legend else 0 for legend in legends)
    top += TITLE_ROW * max(len(title.splitlines()) for title in titles)
    bottom = 47 if any(panel.xlabel for panel in panels) else 26
    natural = top + height + bottom
    natural += natural % 2  # a whole number of dots at one and a half dots a pixel
    if total is None or natural - total > height / 2:
        total = natural
    height += total - natural
    row = []
    for panel, title, legend in zip(panels, titles, legends, strict=True):
        ylabel = _wrap(panel.ylabel, height + min(30, 2 * top - 4))
        left = 66 + 17 * ylabel.count("\n") if ylabel else 51
        box = (left, bottom, width - left - 19, height)
        if not panel.axes:
            box = (4, 4, width - 8, height + bottom - 4)
        labels, scales = (title, panel.xlabel, ylabel), (panel.logx, panel.logy, panel.axes)
        cell = Cell(width, total, box, *labels, *scales, panel.categories, legend)
        row.append(Placed(panel, cell))
    return row


def _legend(panel: Panel, width: int) -> tuple[LegendEntry, ...]:
    """Flow the labelled marks into rows above the axes, where they can hide no curve."""
    marks = {mark.look.label: mark for mark in panel.marks if mark.look.label}
    lengths = [HANDLE + 5 + text_width(label, style.LABEL_SIZE) for label in marks]
    fits_over_axes = sum(lengths) + 12 * (len(lengths) - 1) <= width - 70
    start = 66.0 if fits_over_axes else 12.0
    entries: list[LegendEntry] = []
    left, row = start, 0
    for mark, length in zip(marks.values(), lengths, strict=True):
        if left > start and left + length > width - 4:
            left, row = start, row + 1
        entries.append(LegendEntry(mark.kind, mark.look, left, row))
        left += length + 12
    return tuple(entries)


@lru_cache(maxsize=512)
def text_width(text: str, size: float) -> float:
    """Width of one line of text; mathematics is estimated from its letters."""
    if text.count("$") > 1:
        text = re.sub(r"[${}_^]", "", re.sub(r"\\[a-zA-Z]+", "o", text))
    font = FontProperties(size=size)
    line = text.replace("\n", " ")
    return float(text_to_path.get_text_width_height_descent(line, font, ismath=False)[0])


@lru_cache(maxsize=512)
def _wrap(text: str, room: int) -> str:
    if not text or "$" in text or "\n" in text:
        return text
    lines = [""]
    for word in text.split():
        longer = f"{lines[-1]} {word}".strip()
        if lines[-1] and text_width(longer, style.LABEL_SIZE) > room:
            lines.append(word)
        else:
            lines[-1] = longer
    return "\n".join(lines)
