"""The inverted decoupler: Wade (1997) for two loops, Garrido et al. (2011) for any number."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from course_lib.blocks.sheet import BlockSheet
from course_lib.decoupling.decoupler import Decoupler
from course_lib.decoupling.equation import (
    direct_columns,
    inverted_loop,
    require_buildable,
    require_stable_inner_loop,
    solve,
)
from course_lib.decoupling.structure import Structure, choose_structure, per_loop
from deadtime import DesignError, TransferFunction, TransferMatrix, diagonal
from deadtime.systems import System, SystemLike, as_matrix, subscript

# Table 1 of Garrido et al. (2011): in which rows the unit element is in the feedback path.
_CASES = {1: (False, False), 2: (False, True), 3: (True, True), 4: (True, False)}


def inverted_decoupler(
    G: SystemLike,
    configuration: str | None = None,
    apparent: SystemLike | None = None,
    *,
    case: int | Sequence[int] | None = None,
    N: SystemLike | None = None,
    check: bool = True,
) -> InvertedDecoupler:
    """The inverted decoupler, for which G·N·D is a diagonal apparent process Q.

    Garrido et al. (2011), equations 19 and 20.

    Parameters
    ----------
    configuration : str, optional
        In "3-1-2", input 1 is driven by loop 3. By default, the one that `realizability` picks.
        That need not be the diagonal, so tune each loop for its element of `.Q`.
    apparent : list of TransferFunction, optional
        The apparent process of each loop, or a diagonal matrix of them. By default it is the
        loop's direct element of G·N, which makes the elements of Dd equal to 1.
    case : int or list of int, optional
        Another way to choose Q, by the elements that equal 1. For a 2×2 plant, a case 1 to 4 of the
        paper's table 1. For any size, a list that gives for each row of G the column (from 0)
        whose element of Dd or Do is 1.
    N : list of TransferFunction, optional
        Extra dynamics on each input, in place of the least.
    check : bool
        If False, build the decoupler even if it cannot work, to see why.

    Raises
    ------
    DesignError
        If the plant is singular, an element is not realizable, or the inner loop is unstable.

    Examples
    --------
    >>> from course_lib import plants
    >>> D = inverted_decoupler(plants.reactor())
    >>> D.Do[0, 1], D.N[0, 0]
    (0.5085 (4.572 s + 1) / (1.807 s + 1), exp(-0.2 s))
    """
    structure = choose_structure(G, configuration, N=N, check=check)
    GN = structure.GN
    Q = _apparent_process(structure, apparent, case)
    Dd, Do = solve(GN, structure.columns, Q)
    if check:
        require_buildable(Dd, Do, "d", "apparent process")
        require_stable_inner_loop(structure)
    named = TransferMatrix(diagonal(Q).rows, outputs=GN.outputs, time_unit=GN.time_unit)
    return InvertedDecoupler(Dd, Do, N=structure.N, Q=named)


class InvertedDecoupler(Decoupler):
    """u = Dd (c + Do u), where u is the input that was really applied.

    `inverted_decoupler` designs one. Build it from its matrices to try elements of your own.

    Attributes
    ----------
    Dd, Do, N : TransferMatrix
        The direct path, the feedback path and the extra dynamics.
    Q : TransferMatrix, system or None
        The apparent process, if the plant is known.
    configuration : str
        For each input, the loop that drives it.
    """

    def __init__(
        self,
        Dd: SystemLike,
        Do: SystemLike,
        *,
        N: SystemLike | None = None,
        Q: System | None = None,
    ) -> None:
        self.Dd, self.Do = as_matrix(Dd), as_matrix(Do)
        self.Q = cast(TransferMatrix, Q)  # as in a design, so that `D.Q[0, 0]` type-checks
        columns = direct_columns(self.Dd, self.Do, "D")
        super().__init__(inverted_loop(self.Dd, self.Do, "u"), columns, N, "Inverted decoupler")

    @property
    def RP(self) -> TransferMatrix:
        """The same loop as auxiliary controllers, −Dd·Do: Navrátil et al. (2019), equation 30."""
        return -(self.Dd * self.Do)

    def with_blocks(self, sheet: BlockSheet) -> InvertedDecoupler:
        """:meta private:"""
        Do, Dd = sheet.add("do", self.Do, "u", "c"), sheet.add("dd", self.Dd, "c", "u")
        return InvertedDecoupler(Dd, Do, N=sheet.add("n", self.N, "u", "a"))

    def matrices(self) -> dict[str, System | None]:
        return {"Dd": self.Dd, "Do": self.Do, "N": self.N, "Q": self.Q}


def _apparent_process(
    structure: Structure, apparent: SystemLike | None, case: int | Sequence[int] | None
) -> list[TransferFunction]:
    columns, n = structure.columns, len(structure.columns)
    if apparent is not None and case is not None:
        raise ValueError("Give either apparent or case: each of them fixes the apparent process.")
    if apparent is not None:
        return per_loop(apparent, n, "The apparent process")
    if case is None:
        return structure.direct_elements
    if n == 2 and isinstance(case, int | np.integer) and case in _CASES:
        case = [1 - k if swap else k for k, swap in zip(columns, _CASES[int(case)], strict=True)]
    if isinstance(case, int) or np.shape(case) != (n,) or any(j not in range(n) for j in case):
        raise ValueError(
            f"case must be {'1, 2, 3 or 4, or ' if n == 2 else ''}a list with a column from 0 to "
            f"{n - 1} for each of the {n} rows, not {case!r}."
        )
    Q = [structure.GN[i, j] * (1 if j == columns[i] else -1) for i, j in enumerate(case)]
    for i, q in enumerate(Q):
        if q.is_zero:
            raise DesignError(
                f"g{subscript(i + 1, case[i] + 1)} is zero, so it cannot be the apparent process. "
                "Choose another case."
            )
    return Q
