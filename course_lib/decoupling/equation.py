"""The equation that three papers share: direct⁻¹ − feedback = target⁻¹ · G.

The targets are the inverted decoupler's apparent processes, the centralized controller's open
loops, or the open loops that a Smith predictor makes with its fast model.
"""

from collections.abc import Sequence

import numpy as np

from course_lib.configuration_names import Columns
from course_lib.decoupling.structure import Structure
from course_lib.realizable.conditions import unrealizable_elements
from deadtime import DesignError, Diagram, TransferFunction, TransferMatrix
from deadtime.systems import System, is_zero, require_square, size_of, subscript
from deadtime.systems.roots import stability


def solve(
    GN: TransferMatrix, columns: Columns, targets: Sequence[TransferFunction]
) -> tuple[TransferMatrix, TransferMatrix]:
    """The direct and the feedback matrix that turn the plant into diag(targets).

    Garrido et al. (2011), equations 19 and 20; (2013), 5 and 6; (2016), 19 and 20.
    """
    zero, n = TransferFunction(0), len(columns)
    direct = [[zero] * n for _ in range(n)]
    feedback = []
    for i, (k, target) in enumerate(zip(columns, targets, strict=True)):
        direct[k][i] = target / GN[i, k]
        minus_inverse = -1 / target
        feedback.append([zero if j == k else GN[i, j] * minus_inverse for j in range(n)])
    unit = GN.time_unit
    return TransferMatrix(direct, time_unit=unit), TransferMatrix(feedback, time_unit=unit)


def direct_columns(direct: TransferMatrix, feedback: TransferMatrix, letter: str) -> Columns:
    """The input that each loop drives, read from a direct and a feedback matrix given by hand."""
    n = require_square(direct, letter + "d")
    used = np.array([[not is_zero(g) for g in row] for row in direct.rows])
    if not (np.all(used.sum(axis=0) == 1) and np.all(used.sum(axis=1) == 1)):
        raise ValueError(
            f"{letter}d must have exactly one nonzero element in each row and each column."
        )
    if feedback.shape != (n, n):
        raise ValueError(
            f"{letter}o is {size_of(feedback)}, but {letter}d is {n}×{n}: they must match."
        )
    return tuple(used.argmax(axis=0).tolist())


def require_buildable(
    direct: TransferMatrix, feedback: TransferMatrix, letter: str, target: str
) -> None:
    """Raise an error that names the first element that is not causal, proper and stable.

    `letter` is d, k or c, and `target` names what the designer chose. A controller's direct
    elements may integrate.
    """
    for suffix, matrix in (("d", direct), ("o", feedback)):
        may_integrate = suffix == "d" and letter != "d"
        for i, j, reason in unrealizable_elements(matrix, may_integrate=may_integrate):
            name, loop = letter + suffix + subscript(i + 1, j + 1), j if suffix == "d" else i
            raise DesignError(
                f"This {target} is not realizable: {name} = {matrix[i, j]} {reason}. In dead time, "
                f"relative degree and right-half-plane zeros, loop {loop + 1}'s {target} must lie "
                "between the direct element of its row of G·N and the others."
            )


def inverted_loop(direct: TransferMatrix, feedback: TransferMatrix, fed_back: str = "m") -> Diagram:
    """The wiring m = direct·(c + feedback·m). To feed back what was really applied, give "u"."""
    wiring = Diagram(direct.shape[0]).connect("c", "sum")
    wiring.connect(fed_back, "sum", feedback, name="do")
    return wiring.connect("sum", "m", direct, name="dd")


def simplified_column(direct: TransferMatrix, feedback: TransferMatrix, loop: int) -> Diagram:
    """From "c" to "share": one loop moves its own input, and the others hold their outputs."""
    n = direct.shape[0]
    others = TransferMatrix([[0] * n if i == loop else row for i, row in enumerate(feedback.rows)])
    column = Diagram(n).connect("c", "sum", np.diag(np.eye(n)[loop]))
    column.connect("sum", "share", direct, name="dd")
    return column.connect("share", "sum", others, name="do")


def require_stable_inner_loop(structure: Structure) -> None:
    """The targets cancel round the inner loop, so its stability is that of the plain decoupler."""
    if reason := _inner_loop_fault(structure):
        other = "static" if _column_fault(structure) else "simplified"
        raise DesignError(
            f"The inner loop of configuration {structure.configuration} would be unstable: "
            f"{reason}. Its poles are the zeros of det G, so no other configuration or tuning "
            f"helps. Use decentralized control or a {other} decoupler.",
            hint="Pass check=False to watch it fail.",
        )


def require_stable_columns(structure: Structure) -> None:
    if fault := _column_fault(structure):
        other = "a static" if _inner_loop_fault(structure) else "the inverted"
        raise DesignError(
            f"{fault}. Try {other} decoupler or decentralized control.",
            hint="Pass check=False to watch it fail.",
        )


def _inner_loop_fault(structure: Structure) -> str:
    direct, feedback = solve(structure.GN, structure.columns, structure.direct_elements)
    return why_unstable(inverted_loop(direct, feedback).system("c", "m"))


def _column_fault(structure: Structure) -> str:
    n = len(structure.columns)
    if n <= 2:  # then a column has no loop in it
        return ""
    direct, feedback = solve(structure.GN, structure.columns, structure.direct_elements)
    for loop in range(n):
        column = simplified_column(direct, feedback, loop)
        if reason := why_unstable(column.system("c", "share")):
            return f"Column {loop + 1} of the simplified decoupler would be unstable: {reason}"
    return ""


def why_unstable(loop: System) -> str:
    """The reason, or "" for a loop that is stable."""
    try:
        verdict = stability(loop.realization())
    except DesignError:
        return "its gain at high frequency is exactly 1, so it would differentiate without limit"
    return "" if verdict.stable else verdict.reason
