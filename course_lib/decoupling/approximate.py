"""Two decouplers that give up exactness to be simple: the static and the normalized."""

from __future__ import annotations

import numpy as np

from course_lib.configuration_names import Columns, columns_of
from course_lib.decoupling.decoupler import Decoupler
from course_lib.decoupling.structure import inverse_gains, per_loop, row_gains
from course_lib.interaction.measures import rga, rnga
from course_lib.realizable.conditions import design_model, unrealizable_elements
from deadtime import DesignError, Diagram, TransferMatrix, dc_gain, diagonal, lag
from deadtime.systems import Array, System, SystemLike, subscript


class ApproximateDecoupler(Decoupler):
    """u = D c, with the attributes `D`, `N`, `Q` and `configuration`."""

    def __init__(self, D: TransferMatrix, Q: TransferMatrix, columns: Columns, title: str) -> None:
        self.D, self.Q = D, Q
        super().__init__(Diagram(len(columns)).connect("c", "m", D, name="d"), columns, None, title)

    def matrices(self) -> dict[str, System | None]:
        return {"D": self.D}


def static_decoupler(G: SystemLike, configuration: str | None = None) -> ApproximateDecoupler:
    """The constant matrix D = K⁻¹·diag(paired gains), which decouples at steady state only.

    Each loop keeps the gain of its paired element. For an output that integrates, the slopes of
    its row stand in for the gains. The result has `.D`, and `.Q`, which is the whole of G·D.

    Parameters
    ----------
    configuration : str, optional
        The pairing. In "3-1-2", input 1 is driven by loop 3. By default loop i drives input i.

    Examples
    --------
    >>> static_decoupler([[lag(4, 10), lag(-1, 4)], [lag(2, 3), lag(3, 20)]]).D
    [ 0.8571    0.2143 ]
    [ -0.5714   0.8571 ]
    """
    G = design_model(G)
    columns = columns_of(configuration, G.shape[0])
    K = row_gains(G)
    inverse = inverse_gains(K)
    for i, k in enumerate(columns):
        if not K[i, k]:
            raise DesignError(
                f"g{subscript(i + 1, k + 1)} has no steady-state gain beside the rest of its row, "
                f"so loop {i + 1} would have none. Choose another configuration."
            )
    D = TransferMatrix(inverse * K[range(len(K)), columns], time_unit=G.time_unit)
    return ApproximateDecoupler(D, G * D, columns, "Static decoupler")


def normalized_decoupler(G: SystemLike, apparent: SystemLike | None = None) -> ApproximateDecoupler:
    """The decoupler of Cai et al. (2008), each element of which is one lead-lag with a dead time.

    With the other loops closed, gᵢⱼ is taken to look like ĝᵢⱼ: its gain over the relative gain, and
    its lag and dead time times γ = RNGA/RGA. Then G⁻¹ is about 1/ĝ transposed, and dᵢⱼ = qⱼ/ĝⱼᵢ.
    The result has `.D`, and the `.Q` that it aims at. G·D equals Q at steady state only.

    Parameters
    ----------
    G : TransferMatrix
        Each element is one lag with a dead time, or zero.
    apparent : list of TransferFunction, optional
        The q of each loop. By default, a gain of 1 with the longest lag and dead time of its row.

    Examples
    --------
    >>> from course_lib import plants
    >>> normalized_decoupler(plants.vinante_luyben()).Q[0, 0]
    exp(-0.9559 s) / (6.691 s + 1)
    """
    G = design_model(G)
    n = G.shape[0]
    lags, delays = _lags_and_delays(G)
    inverse, relative = inverse_gains(dc_gain(G)), rga(G)
    gamma = np.divide(rnga(G), relative, out=np.ones((n, n)), where=abs(relative) > 1e-12)
    for i, j in np.argwhere(gamma <= 0):
        raise DesignError(
            f"The RGA and the RNGA disagree on the sign of element {i + 1}{j + 1}, so its "
            "equivalent lag would be negative. Use a static or an inverted decoupler."
        )
    lags, delays = gamma * lags, gamma * delays

    if apparent is None:
        Q = [lag(1, lags[i].max(), delays[i].max()) for i in range(n)]
    else:
        Q = per_loop(apparent, n, "The apparent process")
    # Row j of ĝ gives column j of D. The gain of 1/ĝⱼᵢ is that of the true inverse.
    rows = [
        [inverse[i, j] * Q[j] / lag(1, lags[j, i], delays[j, i]) for j in range(n)]
        for i in range(n)
    ]
    D = TransferMatrix(rows, time_unit=G.time_unit)
    for i, j, reason in unrealizable_elements(D):
        raise DesignError(
            f"d{subscript(i + 1, j + 1)} = {D[i, j]} {reason}. Give loop {j + 1} an apparent "
            f"process with a lag, and a dead time of at least {delays[j].max():.6g}."
        )
    aim = TransferMatrix(diagonal(Q).rows, outputs=G.outputs, time_unit=G.time_unit)
    return ApproximateDecoupler(D, aim, tuple(range(n)), "Normalized decoupler")


def _lags_and_delays(G: TransferMatrix) -> tuple[Array, Array]:
    lags, delays = np.zeros((2, *G.shape))
    for i, j in np.ndindex(G.shape):
        if (g := G[i, j]).is_zero:
            continue
        if g.num_roots or len(g.den_roots) != 1 or g.den_roots[0].real >= 0:
            raise DesignError(
                "Normalized decoupling needs one stable lag and a dead time in each element, but "
                f"g{subscript(i + 1, j + 1)} = {g}. Approximate it first, with two_point_fit."
            )
        lags[i, j], delays[i, j] = -1 / g.den_roots[0].real, g.delay
    return lags, delays
