"""Centralized inverted decoupling: Garrido, Vázquez and Morilla (2013)."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

from course_lib.blocks.sheet import BlockSheet
from course_lib.centralized.block_fits import loop_band
from course_lib.centralized.open_loops import open_loop
from course_lib.centralized.specifications import specifications
from course_lib.configuration_names import configuration_of
from course_lib.decoupling.equation import (
    direct_columns,
    require_buildable,
    require_stable_inner_loop,
    solve,
    why_unstable,
)
from course_lib.decoupling.structure import Structure, choose_structure, per_loop
from course_lib.shown_as_matrices import ShownAsMatrices
from deadtime import Controller, DesignError, Diagram, TransferFunction, TransferMatrix, diagonal
from deadtime.systems import (
    OneOrEach,
    System,
    SystemLike,
    as_matrix,
    connect_tracking,
    reset_time,
    subscript,
)
from deadtime.systems.formatting import complex_number
from deadtime.systems.polynomials import split_common
from deadtime.systems.transfer_function import unstable_poles


class CentralizedController(ShownAsMatrices, Controller):
    """u = Kd (r − y + Ko u), where u is the input that was really applied.

    `centralized_inverted` designs one. Build it from its matrices to try elements of your own.

    Attributes
    ----------
    Kd, Ko, N : TransferMatrix
        The direct path, the feedback path and the extra dynamics.
    L, model : TransferMatrix or None
        The diagonal open loop that the design aimed at, and the plant that it was made for.
    configuration : str
        For each input, the loop that drives it.

    Examples
    --------
    >>> from course_lib import s
    >>> CentralizedController([[0, 1 / s], [2 / s, 0]], [[s / (s + 1), 0], [0, 0]]).configuration
    '2-1'
    """

    def __init__(self, Kd: SystemLike, Ko: SystemLike, *, N: SystemLike | None = None) -> None:
        self.Kd, self.Ko = as_matrix(Kd), as_matrix(Ko)
        self.L = cast(TransferMatrix, None)  # typed as in a design, so that `K.L[0, 0]` checks
        self.model: TransferMatrix | None = None
        self.columns = direct_columns(self.Kd, self.Ko, "K")
        n = len(self.columns)
        self.configuration = configuration_of(self.columns)
        self.title = f"Centralized inverted controller, configuration {self.configuration}"
        wiring = Diagram(n).connect("r", "e").connect("y", "e", -1)
        wiring.connect("u", "e", self.Ko, name="ko")
        connect_tracking(wiring, "e", "track", "m", self.Kd, "kd")
        if N is not None and not isinstance(N, TransferMatrix):
            N = diagonal(per_loop(N, n, "N"))
        super().__init__(wiring, N=N)
        for i, k in enumerate(self.columns):
            self.tracking_times[k] = reset_time(self.Kd[k, i])

    def tunable(self) -> tuple[TransferMatrix, Callable[[TransferMatrix], Controller]]:
        """For `tune`: the direct path, and the same structure round another.

        :meta private:
        """
        return self.Kd, lambda Kd: CentralizedController(Kd, self.Ko, N=self.N)

    def with_blocks(self, sheet: BlockSheet) -> CentralizedController:
        """:meta private:"""
        if self.L is not None:
            sheet.bands = {("e", i): loop_band(self.L[i, i], None, i) for i in self.columns}
        Kd, Ko = sheet.add("kd", self.Kd, "e", "u"), sheet.add("ko", self.Ko, "u", "e")
        return CentralizedController(Kd, Ko, N=sheet.add("n", self.N, "u", "a"))

    def matrices(self) -> dict[str, System | None]:
        return {"Kd": self.Kd, "Ko": self.Ko, "N": self.N, "L": self.L}


def centralized_inverted(
    G: SystemLike,
    loops: OneOrEach[SystemLike | None] = None,
    gain_margin: OneOrEach[float | None] = None,
    *,
    phase_margin: OneOrEach[float | None] = None,
    time_constant: OneOrEach[float | None] = None,
    lam: OneOrEach[float | None] = None,
    zero: OneOrEach[float | None] = None,
    configuration: str | None = None,
    N: SystemLike | None = None,
    check: bool = True,
) -> CentralizedController:
    """The controller that makes the open loop diagonal: kd = l/g and ko = −g/l.

    Garrido et al. (2013), equations 5 and 6. The form of each open loop l comes from the direct
    element of its row of G·N, as in their table 1, and takes that element's dead time θ:

    - case 1, relative degree 1: k·exp(−θs)/s;
    - case 2, relative degree 2: the same over λs + 1, and once more for each further degree;
    - case 3, an integrator: the same times (s + z)/s.

    A right-half-plane zero of the whole row enters l as an all-pass factor. A row with two
    elements of relative degree 0 multiplies l by λs + 1. An unstable plant needs `loops`.

    Each loop takes one of `loops`, `gain_margin`, `phase_margin` and `time_constant`. Each is a
    list with an entry for every loop, None where another applies, or one number for all the loops
    that no list covers. A loop with no specification gets a gain margin of 3. If it has neither
    dead time nor such a zero, its time constant is half its slowest lag (1 if it has no lag).

    Parameters
    ----------
    loops : list of TransferFunction, optional
        Open loops of your own.
    gain_margin, phase_margin : float or list, optional
        They are met exactly. The phase margin is in degrees.
    time_constant : float or list, optional
        It sets k = 1/T. In case 1 without dead time, the closed loop is 1/(Ts + 1).
    lam, zero : float or list, optional
        λ and z, for the loops that have them. With T the 1/k that case 1 would need, λ is T/4
        (shared among several poles; T/10 for relative degree 0) and z is 1/(4T), or less if a
        phase margin needs it. Without dead time, both give critical damping: by equations 30 and
        34 the damping ratio is √(T/λ)/2 in case 2 and 1/(2√(zT)) in case 3.
    configuration : str, optional
        In "3-1-2", input 1 is driven by loop 3. By default the best is found.
    N : list of TransferFunction, optional
        Extra dynamics on each input. By default, the least that make the design realizable.
    check : bool
        False builds a design that is unrealizable or unstable, to watch it fail.

    Examples
    --------
    >>> from course_lib import plants
    >>> K = centralized_inverted(plants.vinante_luyben(), gain_margin=3)
    >>> K.L[0, 0], K.Kd[0, 0]
    (0.5236 exp(-s) / s, -0.238 (7 s + 1) / s)
    """
    structure = choose_structure(G, configuration, N=N, check=check)
    if check:  # first, since no other specification would help
        require_stable_inner_loop(structure)
    GN, columns = structure.GN, structure.columns
    margins = {"gain_margin": gain_margin, "phase_margin": phase_margin}
    wanted = specifications(len(columns), loops, lam, zero, **margins, time_constant=time_constant)

    L = [
        asked.loop or open_loop(row, k, asked)
        for row, k, asked in zip(GN.rows, columns, wanted, strict=True)
    ]
    Kd, Ko = solve(GN, columns, L)
    if check:
        require_buildable(Kd, Ko, "k", "open loop")
        _require_stable_loops(structure, L)
    K = CentralizedController(Kd, Ko, N=structure.N)
    K.L, K.model = diagonal(L), as_matrix(G)
    return K


def _require_stable_loops(structure: Structure, targets: list[TransferFunction]) -> None:
    for i, (g, target) in enumerate(zip(structure.direct_elements, targets, strict=True)):
        name = "l" + subscript(i + 1)
        if lacking := split_common(unstable_poles([g]), target.den_roots)[1]:
            raise DesignError(
                f"{name} = {target} lacks the plant's pole at s = {complex_number(lacking[0])}. "
                "The controller would cancel it, and a load would make the output run away. "
                f"Put that pole in {name}."
            )
        loop = Diagram(1).connect("e", "y", target).connect("y", "e", -1)
        if reason := why_unstable(loop.system("e", "y")):
            raise DesignError(
                f"With {name} = {target}, closed loop {i + 1} would be unstable: "
                f"{reason}. Retune it (on a stable plant, lower its gain).",
                hint="Pass check=False to watch it fail.",
            )
