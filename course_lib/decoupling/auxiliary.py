"""Navrátil's forms of the inverted decoupler: auxiliary controllers, and the nested form."""

from __future__ import annotations

import numpy as np

from course_lib.configuration_names import Columns, columns_of, configuration_of, transposed
from course_lib.decoupling.compensator import compensate
from course_lib.decoupling.decoupler import Decoupler
from course_lib.decoupling.equation import require_stable_inner_loop, solve, why_unstable
from course_lib.decoupling.inverted import InvertedDecoupler
from course_lib.decoupling.structure import choose_structure
from course_lib.realizable.conditions import design_model, unrealizable_elements
from deadtime.systems import (
    DesignError,
    Diagram,
    System,
    SystemLike,
    TransferMatrix,
    diagonal,
    subscript,
)


def auxiliary_decoupler(
    G: SystemLike, configuration: str | None = None, *, t_f: float | None = None, check: bool = True
) -> InvertedDecoupler:
    """The inverted decoupler as auxiliary controllers `.RP`, with u = (I + RP)⁻¹ · (paired c).

    Navrátil et al. (2019), equation 30. It never adds N(s). Given `t_f`, it `compensate`s the
    elements that are not realizable instead; `.Q` is then diagonal at steady state only.
    By default the configuration is the one that `realizability` picks.

    >>> from course_lib import plants
    >>> auxiliary_decoupler(plants.cordoba_tank()).RP[0, 1]
    0.7473 / (535.1 s + 1)
    """
    G = design_model(G)
    structure = choose_structure(G, configuration, N=[1] * G.shape[0], check=False)
    Dd, Do = solve(G, structure.columns, structure.direct_elements)
    fault = next(unrealizable_elements(Do), None)
    if fault and t_f is not None:
        D = InvertedDecoupler(Dd, compensate(Do, t_f))
        D.Q = G * D  # type: ignore[assignment]
        if check and (reason := why_unstable(D)):
            raise DesignError(
                f"With t_f = {t_f:g} the inner loop would be unstable: {reason}. Try another "
                "t_f or configuration.",
                hint="Pass check=False to watch it fail.",
            )
        return D
    if check and fault:
        i, j, reason = fault
        name = "RP" + subscript(structure.columns[i] + 1, j + 1)
        raise DesignError(
            f"Configuration {structure.configuration} is not realizable: {name} = {-Do[i, j]} "
            f"{reason}. Give t_f to compensate it, or let inverted_decoupler add N(s)."
        )
    if check:
        require_stable_inner_loop(structure)
    return InvertedDecoupler(Dd, Do, Q=G.with_rows(diagonal(structure.direct_elements).rows))


class NestedDecoupler(Decoupler):
    """(I + (I + RP)⁻¹)⁻¹, with the attributes `RP`, `N`, `Q` and `configuration`."""

    def __init__(
        self, RP: TransferMatrix, columns: Columns, N: TransferMatrix, Q: TransferMatrix
    ) -> None:
        self.RP, self.Q = RP, Q
        wiring = Diagram(2).connect("c", "w", np.eye(2)[:, columns]).connect("m", "w", -1)
        wiring.connect("w", "m", RP + np.eye(2), name="RP")  # the 1 of I + RP cancels RP's own
        super().__init__(wiring, columns, N, "Nested decoupler")

    def matrices(self) -> dict[str, System | None]:
        return {"RP": self.RP, "N": self.N, "Q": self.Q}


def nested_decoupler(
    G: SystemLike, configuration: str | None = None, *, check: bool = True
) -> NestedDecoupler:
    """The nested form for a 2×2 plant: a pairing's apparent process from the reciprocal elements.

    Navrátil et al. (2019), proposition 1. It is realizable when the other configuration is, and it
    equals `inverted_decoupler` in that configuration with the paired elements as its apparent
    process. Its loops close round its own outputs, so for limits and manual mode use that form.

    >>> from course_lib import plants
    >>> nested_decoupler(plants.cordoba_tank(), "2-1").RP[0, 1]
    0.7473 / (535.1 s + 1)
    """
    G = design_model(G)
    if G.shape != (2, 2):
        raise ValueError("The nested form exists for 2×2 plants only. Use inverted_decoupler.")
    other = None
    if configuration is not None:
        other = configuration_of(reversed(columns_of(configuration, 2)))
    structure = choose_structure(G, other, check=check)
    if check:
        require_stable_inner_loop(structure)
    GN, columns = structure.GN, (structure.columns[1], structure.columns[0])
    paired = [GN[i, k] for i, k in enumerate(columns)]
    if any(g.is_zero for g in paired):
        raise DesignError("The nested form needs all four elements of G. Use inverted_decoupler.")
    ratios = [q / g for q, g in zip(paired, structure.direct_elements, strict=True)]
    first, second = transposed(structure.columns)
    RP = TransferMatrix([[-1, ratios[first]], [ratios[second], -1]])
    return NestedDecoupler(RP, columns, structure.N, GN.with_rows(diagonal(paired)))
