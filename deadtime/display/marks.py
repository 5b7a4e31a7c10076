"""What a panel holds: plain data, with no Matplotlib in it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from deadtime.display.style import PictureError

Floats = NDArray[np.float64]
Bounds = tuple[float | None, float | None]
Kind = Literal["line", "points", "area", "bars", "hline", "vline", "text", "arrow"]


class MarkStyle(NamedTuple):
    """How a mark is drawn, and what the legend calls it."""

    color: str
    label: str = ""
    dash: str = "solid"
    size: float = 0.0  # of the line, the marker or the type
    marker: str = ""
    opacity: float = 1.0
    outline: str = "none"


@dataclass(frozen=True, eq=False)
class Mark:
    """One thing drawn in a panel. An infinite coordinate of an area means the panel's edge."""

    kind: Kind
    look: MarkStyle
    x: Floats = field(default_factory=lambda: np.empty(0))
    y: Floats = field(default_factory=lambda: np.empty(0))
    text: str = ""
    align: str = "center"
    behind: bool = False


def coordinates(x: ArrayLike, y: ArrayLike | None) -> tuple[Floats, Floats]:
    """Two real arrays of one length, from x and y, or from complex x alone."""
    if y is None:
        x, y = np.real(np.asarray(x)), np.imag(np.asarray(x))
    if np.iscomplexobj(x) or np.iscomplexobj(y):
        raise PictureError(
            "Complex numbers cannot be one coordinate. Take abs(...) or .real, "
            "or pass them alone to draw them in the complex plane."
        )
    across, up = (np.atleast_1d(np.array(values, dtype=float).squeeze()) for values in (x, y))
    lengths = {across.size, up.size}
    if across.ndim > 1 or up.ndim > 1 or (len(lengths) > 1 and 1 not in lengths):
        raise PictureError(
            f"x has shape {across.shape} and y has shape {up.shape}. "
            "Give two lists of one length, and one curve at a time."
        )
    across, up = np.broadcast_arrays(across, up)
    return across, up
