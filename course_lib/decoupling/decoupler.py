"""What inverted and conventional decouplers have in common."""

from functools import cached_property

import numpy as np

from course_lib.blocks.sheet import BlockSheet
from course_lib.configuration_names import Columns, configuration_of
from course_lib.shown_as_matrices import ShownAsMatrices
from deadtime import DesignError, Diagram, dc_gain, diagonal
from deadtime.systems import Array, System, SystemLike, WiredSystem, as_matrix


class Decoupler(ShownAsMatrices, WiredSystem):
    """A network from the loop controllers' outputs c to the inputs, which N(s) then follows.

    As a system it is D(s), without N(s), so that `G * D.N * D` is the apparent process.
    """

    def __init__(self, wiring: Diagram, columns: Columns, N: SystemLike | None, title: str) -> None:
        """The wiring reads "c" and perhaps the applied "u", and writes "m"."""
        self.wiring, self.columns = wiring, columns
        self.N = diagonal([1] * len(columns)) if N is None else as_matrix(N)
        self.configuration = configuration_of(columns)
        self.title = f"{title}, configuration {self.configuration}"
        super().__init__(wiring.copy().connect("m", "u"), "c", "m")

    def with_blocks(self, sheet: BlockSheet) -> "Decoupler":
        """:meta private:"""
        wiring = sheet.add_diagram(self.wiring)
        sheet.add("w", np.eye(len(self.columns)), "m", "u")
        return Decoupler(wiring, self.columns, sheet.add("n", self.N, "u", "a"), "As listed")

    @cached_property
    def direct_gains(self) -> Array:
        """The steady change of the demands for a unit change of each c, with the inputs held.

        :meta private:
        """
        return dc_gain_or(self.wiring.system("c", "m"), np.eye(len(self.columns))[:, self.columns])


def dc_gain_or(path: System, otherwise: Array) -> Array:
    try:
        gains = path.values(0)[0].real
        return gains if np.isfinite(gains).all() else np.atleast_2d(dc_gain(path))
    except DesignError:  # a decoupler that cannot be built may still be looked at
        return otherwise
