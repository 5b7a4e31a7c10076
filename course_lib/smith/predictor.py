"""The Smith predictor with inverted decoupling: Garrido et al. (2016)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from course_lib.blocks.sheet import BlockSheet
from course_lib.decoupling.equation import require_buildable, require_stable_inner_loop, solve
from course_lib.decoupling.structure import Structure, choose_structure, optional_numbers
from course_lib.shown_as_matrices import ShownAsMatrices
from course_lib.smith.fast_loops import FastLoop, require_stable_fast_loop
from course_lib.smith.filter_choice import correction_filters
from course_lib.smith.filters import Lags
from course_lib.smith.sampled_form import (
    connect_sampled_direct,
    predictor_block,
    require_stable_when_sampled,
    sampled_block,
)
from course_lib.smith.stable_form import stable_block
from deadtime import Controller, DesignError, Diagram, TransferMatrix, diagonal, exp, is_stable, s
from deadtime.analysis.sampled_elements import zoh_matrix
from deadtime.systems import (
    OneOrEach,
    System,
    SystemLike,
    connect_tracking,
    one_each,
    positive,
    reset_time,
)


def smith_predictor(
    G: SystemLike,
    lam: OneOrEach[float],
    *,
    configuration: str | None = None,
    tau: OneOrEach[float | None] = None,
    beta: OneOrEach[float | None] = None,
    slow_lags: OneOrEach[Lags | None] = None,
    F: OneOrEach[SystemLike | None] = None,
    reference_filter: bool = True,
    sample_time: float | None = None,
    N: SystemLike | None = None,
    stable_form: bool = True,
    check: bool = True,
) -> SmithPredictor:
    """A dead-time compensator whose primary controller decouples the plant's fast model.

    Garrido et al. (2016), equations 19, 20, 25 and 40. With a perfect model, each output follows
    its own set point one dead time late and ignores the others. Every setting is one value, or one
    for each loop, with None for a loop that keeps the default.

    Parameters
    ----------
    G : TransferMatrix or TransferFunction
        The model. It may integrate or be unstable.
    lam : float
        λ in the open loop 1/(λs), which makes it the closed loop's time constant. The open loop
        also takes the right-half-plane zeros and the unstable poles of its row. A pole at p needs
        λ < 1/p, and a zero at z needs λ > 1/z.
    configuration : str, optional
        In "3-1-2", input 1 is driven by loop 3. By default the best is found.
    tau : float, optional
        τ in 1/(λs(τs + 1)), case 2 of table 1. A row of relative degree r ≥ 2 gets r − 1 such lags
        unasked, with τ = λ/(4(r − 1)). One that must have relative degree 0 gets the zero τs + 1.
    beta : float, optional
        Adds a disturbance filter with this time constant. A row that integrates or is unstable
        always has one, by default with the larger of λ and its dead time.
    slow_lags : list, optional
        For each loop, the time constants that its filter takes out of the load response. By
        default the slowest of a stable row, and none of any other.
    F : transfer function, optional
        Your own filter, in place of `beta`. Its steady-state gain must be 1.
    reference_filter : bool
        Whether to cancel the zeros, and so the overshoot, that unstable poles bring to a loop.
    sample_time : float, optional
        Gives a sampled controller with its elements in z. Cd, Co and Ff are the zero-order-hold
        forms of the continuous ones, so they decouple nearly, not exactly. The model is exact for
        any dead time, a whole number of samples or not.
    N : list of transfer functions, optional
        Extra dynamics on the inputs. By default the least that is needed.
    stable_form : bool
        False builds the model and the fast model as they stand, with no filter unless one is
        asked for. On an unstable plant that is the predictor that fails.
    check : bool
        False builds a design even if it would be unstable.

    Returns
    -------
    Controller
        It has the primary controller `.Cd` and `.Co`, the fast model `.Go`, the rows' dead times
        `.delays`, the open loops `.Lo` (always in s), the filters `.F` and `.Ff` (on the set
        points), the block `.S`, `.N` and `.configuration`.

    Notes
    -----
    The unstable poles of Go cancel in S = (I − F·Θ)·Go, and are never built. In z they are divided
    out exactly. In s what remains is an integral over the last dead time, whose weight is fitted by
    stable functions: exactly at s = 0, and elsewhere to 1e-6 of the row with those poles mirrored.

    Examples
    --------
    >>> from course_lib import plants
    >>> K = smith_predictor(plants.wardle_wood(), lam=15, beta=[15, None])
    >>> K.Cd[0, 0], K.F[0, 0]
    (0.5291 (60 s + 1) / s, (29.46 s + 1) / (15 s + 1))
    """
    structure = choose_structure(G, configuration, N=N, check=check)
    Gn, columns, n = structure.GN, structure.columns, len(structure.columns)
    lams = [positive(x, "lam") for x in one_each(lam, n, "lam")]
    taus = optional_numbers(tau, n, "tau")
    period = None if sample_time is None else positive(sample_time, "sample_time")

    # The fast model: each row without the dead time of its direct element.
    delays = [g.delay for g in structure.direct_elements]
    Go = Gn.with_rows([[g / exp(-delays[i] * s) for g in Gn.rows[i]] for i in range(n)])

    # The open loops that the primary controller is to make with it.
    loops = [FastLoop(Go.rows[i], columns[i], delays[i], lams[i], taus[i]) for i in range(n)]
    Lo = [loop.open_loop for loop in loops]

    # The primary controller.
    Cd, Co = solve(Go, columns, Lo)
    if check:
        require_buildable(Cd, Co, "c", "open loop")
        require_stable_inner_loop(structure)
        for i, loop in enumerate(loops):
            require_stable_fast_loop(loop, i)

    # The filters, on the correction and on the set points.
    F = correction_filters(loops, beta, slow_lags, F, period=period, stable_form=stable_form)
    Ff = diagonal([loop.reference_filter if reference_filter else 1 for loop in loops])

    # The predictor, S = Go − F·Gn.
    if stable_form:
        S = sampled_block(Go, Gn, F, period) if period else stable_block(loops, F)
    elif period:
        S = predictor_block(zoh_matrix(Go, period), zoh_matrix(Gn, period, measured=True), F)
    else:
        S = predictor_block(Go, Gn, F)
    K = SmithPredictor(structure, S, period, Go=Go, Lo=diagonal(Lo), Cd=Cd, Co=Co, F=F, Ff=Ff)
    if check and period and stable_form:
        require_stable_when_sampled(G, K)
    return K


class SmithPredictor(ShownAsMatrices, Controller):
    """What `smith_predictor` returns: u = Cd·(Ff·r − F·y − S·u + Co·u)."""

    def __init__(
        self,
        structure: Structure,
        S: Diagram,
        period: float | None,
        *,
        Go: TransferMatrix,
        Lo: TransferMatrix,
        Cd: TransferMatrix,
        Co: TransferMatrix,
        F: TransferMatrix,
        Ff: TransferMatrix,
    ) -> None:
        self._structure, self.configuration = structure, structure.configuration
        self.delays = np.array([g.delay for g in structure.direct_elements])
        self.Lo, self.F, self.S = Lo, F, S.system("u", "out")
        self.Go, self.Cd, self.Co, self.Ff = (
            zoh_matrix(matrix, period) if period else matrix for matrix in (Go, Cd, Co, Ff)
        )
        self.title = f"Smith predictor, configuration {self.configuration}"
        self.title += f", sample time {period:g}" if period else ""

        wiring = Diagram(len(self.delays)).connect("r", "c", self.Ff, name="ff")
        wiring.connect("y", "prediction", F, name="f").connect("prediction", "c", -1)
        wiring.include(S, "s", {"u": "u", "out": "prediction"})
        wiring.connect("u", "c", self.Co, name="co")
        if period:
            connect_sampled_direct(wiring, Cd, period)
        else:
            connect_tracking(wiring, "c", "track", "m", Cd, "cd")
        super().__init__(wiring, N=structure.N, sample_time=period)
        for i, k in enumerate(structure.columns):
            time = reset_time(Cd[k, i])
            self.tracking_times[k] = np.fmax(time, period) if period else time

    def with_blocks(self, sheet: BlockSheet) -> SmithPredictor:
        """:meta private:"""
        if self.sample_time:
            raise DesignError(
                "Standard blocks are set in s, not z. Design without sample_time, and give scan."
            )
        Ff = sheet.add("ff", self.Ff, "r", "sum")
        sheet.add("w", -np.eye(len(self.delays)), "y", "mismatch")
        F = sheet.add("f", self.F, "mismatch", "sum")
        if is_stable(self.Go):
            Gn = sheet.add("g", self._structure.GN, "u", "mismatch")
            S = predictor_block(-sheet.add("go", -self.Go, "u", "sum"), Gn, F)
        else:  # either model alone would run away, so blocks can only come near their difference
            S = Diagram(len(self.delays)).connect("u", "out", -sheet.add("s", -self.S, "u", "sum"))
        Co, Cd = sheet.add("co", self.Co, "u", "sum"), sheet.add("cd", self.Cd, "sum", "u")
        structure = replace(self._structure, N=sheet.add("n", self.N, "u", "a"))
        return SmithPredictor(structure, S, None, Go=self.Go, Lo=self.Lo, Cd=Cd, Co=Co, F=F, Ff=Ff)

    def matrices(self) -> dict[str, System | None]:
        primary = {"Cd": self.Cd, "Co": self.Co} if len(self.delays) > 1 else {"C": self.Cd}
        return {**primary, "Go": self.Go, "F": self.F, "Ff": self.Ff, "N": self.N}
