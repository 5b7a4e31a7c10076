"""The steady-state gain, even where the value at s = 0 is 0/0."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from deadtime.systems.contour import CIRCLE
from deadtime.systems.state_space import Array, ComplexArray


def limit_at_zero(values_at: Callable[[ArrayLike], ComplexArray], rate: float) -> Array:
    """Read the Laurent series off circles round s = 0, since the value there may be 0/0.

    `rate` is a frequency below the system's own dynamics.

    A pole inside a circle shows as negative powers. Those of a pole at the origin stay as the
    circle shrinks; those of a slow pole vanish once it is outside. Rounding noise shows as
    negative powers too, but unlike a pole it is uneven round the circle.
    """
    points, shape = len(CIRCLE), values_at([1j * rate]).shape[1:]
    powers = CIRCLE ** np.arange(points // 2)[:, None] / points
    limit, otherwise = np.full(shape, np.nan), np.zeros(shape)
    for radius in rate * 10.0 ** -np.arange(1, 12):
        values = values_at(radius * CIRCLE)
        series = np.tensordot(powers, values, 1).real  # the constant, then 1/s, 1/s², ...
        size = abs(values).max(axis=0)
        # An element that is zero but for rounding is judged beside its row and its column.
        beside = np.minimum(size.max(axis=0), size.max(axis=1)[:, None])
        noise = 1e-11 * size + 1e-13 * beside
        regular = np.isnan(limit) & (abs(series[1:]).max(axis=0) <= 1e3 * noise)
        regular &= (size > 0) | (otherwise == 0)  # a pole has not gone if only rounding hides it
        limit[regular] = np.where(abs(series[0]) > noise / 100, series[0], 0)[regular]
        is_pole = abs(values).min(axis=0) > 0.9 * size
        if np.any(is_pole & np.isnan(limit)):
            otherwise[is_pole] = np.copysign(np.inf, values_at([radius])[0].real)[is_pole]
        if not np.isnan(limit).any():
            break
    return np.where(np.isnan(limit), otherwise, limit)
