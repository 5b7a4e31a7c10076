"""A figure: panels, with tables beside them and a sentence below."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from deadtime.display.markup import Frame
from deadtime.display.panel import Panel
from deadtime.display.picture import Picture
from deadtime.display.png import compact_png
from deadtime.display.style import STILL_SCALE, PictureError
from deadtime.display.tables import Table, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Indices = Mapping[str, object] | Table | Sequence[Mapping[str, object] | Table]


class View(Picture):
    """Panels in a grid. A notebook shows it as a cell's last value; an explorer redraws it.

    Parameters
    ----------
    panels : Panel or list of Panel
        Row by row. None leaves a gap, and an empty list shows the tables and the note alone.
    columns : int, optional
        Panels in a row: by default two, or three for three, six or nine panels.
    indices : dict or table, or a list of them, optional
        Numbers to show beside the plot.
    note : str
        A plain sentence under the plot.
    alt : str, optional
        What the picture shows, for a reader who cannot see it. By default, its labels.
    height : int, optional
        Height of each set of axes, in pixels.

    Examples
    --------
    >>> from deadtime import Panel
    >>> panel = Panel("time (min)", "y₁").line([0, 1, 2], [0, 0.6, 0.9])
    >>> View(panel, indices={"IAE": 1.27}, alt="The output rises towards 1.")
    <View: The output rises towards 1.>
    IAE  1.27
    """

    def __init__(
        self,
        panels: Panel | Iterable[Panel | None] = (),
        *,
        columns: int | None = None,
        indices: Indices | None = None,
        note: str = "",
        alt: str | None = None,
        height: int | None = None,
    ) -> None:
        self.panels = [panels] if isinstance(panels, Panel) else list(panels)
        for panel in self.panels:
            if not isinstance(panel, Panel | None):
                raise PictureError(
                    f"A View takes a flat list of Panels, not a {type(panel).__name__}. "
                    "Set the shape of the grid with columns=."
                )
        count = len(self.panels)
        if columns is None:
            columns = 3 if count in (3, 6) or count > 8 else 2
        if columns < 1 or (height is not None and height < 20):
            raise PictureError("A View needs at least one column, and a height of 20 or more.")
        self.columns = max(1, min(columns, count))
        given = [indices] if isinstance(indices, Mapping | Table) else indices or []
        self.tables = [item if isinstance(item, Table) else table(item) for item in given if item]
        self.note, self.height = note, height
        self.has_own_alt = bool(alt)
        self.alt = alt or "; ".join(panel.describe() for panel in self.panels if panel) or "A plot"

    def __repr__(self) -> str:
        return "\n".join(filter(None, [f"<View: {self.alt}>", *map(repr, self.tables), self.note]))

    def _fill(self, figure: Figure) -> None:
        from deadtime.display.canvas import fill_figure

        if not self.panels:
            raise PictureError("This View has no panels, so there is no plot to draw.")
        fill_figure(figure, self.panels, self.columns, self.height)

    def png(self) -> bytes | None:
        """The plot as a PNG, or None if there are no panels.

        :meta private:
        """
        from deadtime.display.canvas import Canvas

        if not self.panels:
            return None
        return compact_png(Canvas(STILL_SCALE).draw(self.panels, self.columns, self.height))

    def _html(self, png: bytes | None) -> str:
        tables = "".join(table._repr_html_() for table in self.tables)
        return Frame(png, self.alt, self.columns, tables, self.note, scale=STILL_SCALE).html()
