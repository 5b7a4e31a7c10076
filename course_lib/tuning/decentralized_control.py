"""One controller on each loop, with or without a decoupler behind them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from course_lib.blocks.sheet import BlockSheet
from course_lib.configuration_names import Columns, columns_of, configuration_of
from course_lib.decoupling.decoupler import Decoupler, dc_gain_or
from course_lib.shown_as_matrices import ShownAsMatrices
from deadtime import Controller, Diagram, TransferMatrix, diagonal
from deadtime.systems import (
    Element,
    System,
    SystemLike,
    as_system,
    connect_tracking,
    list_if_lazy,
    one_per_loop,
    own_inputs,
    reset_time,
    size_of,
)


class DecentralizedController(ShownAsMatrices, Controller):
    """What `decentralized` returns, with its `controllers`, `decoupler` and `configuration`."""

    def __init__(
        self, controllers: list[Element], decoupler: System | None, columns: Columns
    ) -> None:
        self.controllers, self.decoupler, self.columns = controllers, decoupler, columns
        self.configuration = configuration_of(columns)
        self.title = f"Decentralized controller, configuration {self.configuration}"
        n = len(columns)
        self._pairs = pairs = np.eye(n)[:, columns]
        wiring = Diagram(n).connect("r", "e").connect("y", "e", -1)
        if isinstance(decoupler, Decoupler):
            wiring.include(decoupler.wiring, "decoupler", {"c": "c", "u": "u", "m": "m"})
            gains = decoupler.direct_gains
        elif decoupler is None:
            wiring.connect_gain("c", "m", gains := pairs)
        else:
            wiring.connect_gain("c", "paired", pairs)
            wiring.connect("paired", "m", decoupler, name="d")
            gains = dc_gain_or(decoupler, np.eye(n))[:, columns]
        own, to_loops = own_inputs(gains, columns)
        wiring.connect_gain("track", "loop_track", to_loops)
        connect_tracking(wiring, "e", "loop_track", "c", diagonal(controllers), "k")
        super().__init__(wiring, N=getattr(decoupler, "N", None))
        self.tracking_times[own] = [reset_time(k) for k in controllers]

    def tunable(self) -> tuple[TransferMatrix, Callable[[TransferMatrix], Controller]]:
        """For `tune`: the loops' elements, and the same structure round others.

        :meta private:
        """
        return diagonal(self.controllers), lambda C: DecentralizedController(
            one_per_loop(C, "C"), self.decoupler, self.columns
        )

    def with_blocks(self, sheet: BlockSheet) -> DecentralizedController:
        """:meta private:"""
        loops, D = sheet.add("k", diagonal(self.controllers), "e", "c"), self.decoupler
        if isinstance(D, Decoupler):
            return decentralized(loops, D.with_blocks(sheet))
        sheet.add("w", self._pairs, "c", "u" if D is None else "paired")
        D = None if D is None else sheet.add("d", D, "paired", "u")
        sheet.add("n", self.N, "u", "a")
        return decentralized(loops, D, self.configuration)

    def with_loop_feedforward(self, F: TransferMatrix) -> Controller:
        """As if F·v were added to the loops' outputs, while no input is limited.

        :meta private:
        """
        if F.shape[0] != len(self.columns):
            raise ValueError(f"feedforward is {size_of(F)}, but needs a row for each loop.")
        D = diagonal([1] * F.shape[0]) if self.decoupler is None else self.decoupler
        added = D.N * D * F if isinstance(D, Decoupler) else D * self._pairs * F
        return self.with_feedforward(
            -added if self.feedforward is None else self.feedforward - added
        )

    def matrices(self) -> dict[str, System | None]:
        D = self.decoupler
        behind = D.matrices() if isinstance(D, Decoupler) else {"D": D}
        return {"C": diagonal(self.controllers), **behind, "Q": None}


def _is_one_loop(controller: SystemLike, decoupler: SystemLike) -> bool:
    systems = as_system(controller), as_system(decoupler)
    return all(system.shape == (1, 1) and not isinstance(system, Decoupler) for system in systems)


def decentralized(
    controllers: Sequence[SystemLike] | TransferMatrix,
    decoupler: SystemLike | None = None,
    configuration: str | None = None,
) -> DecentralizedController:
    """A controller made of one element for each output, in the order of the outputs.

    Parameters
    ----------
    decoupler : decoupler or matrix, optional
        A designed decoupler brings its own configuration and N(s). Any other matrix is used as a
        conventional decoupler, u = D c.
    configuration : str, optional
        The pairing. In "3-1-2", input 1 is driven by loop 3. By default loop i drives input i.

    Notes
    -----
    At a limit, each integrator tracks the input that it mainly drives at steady state. Behind a
    conventional decoupler, that need not be the one that the configuration names. A dynamic
    decoupler that is multiplied out, as `D * diagonal(controllers)`, behaves otherwise at a limit:
    the product no longer says which lags come after the integrators, so the correction skips them.

    Examples
    --------
    >>> from course_lib import pi
    >>> K = decentralized([pi(1, 2), pi(3, 4)], configuration="2-1")
    >>> abs(K(1)).round(6)
    array([[0.  , 3.75],
           [1.5 , 0.  ]])
    """
    if isinstance(decoupler, str):
        raise TypeError(f"The second argument is the decoupler: write configuration={decoupler!r}.")
    controllers = list_if_lazy(controllers)
    has_no_brackets = not isinstance(controllers, list | tuple | np.ndarray)
    if has_no_brackets and decoupler is not None and _is_one_loop(controllers, decoupler):
        raise TypeError(
            "The controllers go in one list: write decentralized([k1, k2]), with the brackets. "
            "The second argument is the decoupler."
        )
    elements = one_per_loop(controllers, "The matrix of controllers")
    n = len(elements)
    if not n:
        raise TypeError("controllers must be a list, with one transfer function for each output.")
    for i, k in enumerate(elements):
        if not k.is_scalar:
            raise ValueError(f"The controller of loop {i + 1} is {size_of(k)}, but must be 1×1.")
    columns = columns_of(configuration, n)
    if decoupler is not None:
        decoupler = as_system(decoupler)
        if decoupler.shape != (n, n):
            raise ValueError(
                f"The decoupler is {size_of(decoupler)}, but there are {n} controllers: "
                "give one for each output."
            )
    if isinstance(decoupler, Decoupler):
        if configuration is not None and columns != decoupler.columns:
            raise ValueError(
                f"The decoupler was designed for configuration {decoupler.configuration}, not "
                f"{configuration}. Give the configuration to the decoupler's design instead."
            )
        columns = decoupler.columns
    return DecentralizedController(elements, decoupler, columns)
