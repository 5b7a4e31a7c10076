"""The papers' designs, each with the scenario that its figures were measured in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from course_lib.papers.printed import case_named, stem
from deadtime import Response, robustness, simulate
from deadtime.systems import System, TransferMatrix

Values = Mapping[str, object]  # by the papers' names: a number, or an array of them
Computations = dict[str, Callable[[], Values]]  # by the name of the case


@dataclass(frozen=True, eq=False)
class Case:
    """One design from a paper.

    Attributes
    ----------
    G, controller
        The plant and the controller.
    scenario : dict
        The paper's test, as keywords for `simulate`.
    weights : (w_i, w_p) or None
        The paper's weights, for `robustness`.
    """

    G: TransferMatrix
    controller: System
    scenario: Mapping[str, Any]
    weights: tuple[System, System] | None = None

    def run(self, **changes: Any) -> Response:
        """Simulate the paper's test. Keywords of `simulate` replace the paper's."""
        return simulate(self.G, self.controller, **{**self.scenario, **changes})


def _module(paper: str) -> ModuleType:
    """By the case's name, its `CASES` build the designs and its `VALUES` compute the figures."""
    return import_module(f"course_lib.papers.{stem(paper)}")


def cases(paper: str) -> list[str]:
    """The names of a paper's designs that can be run."""
    return list(_module(paper).CASES)


def case(paper: str, name: str) -> Case:
    """One of a paper's designs, by a name from `cases` or by the label of its row in a table.

    For Navrátil et al. (2019), the figure's number is enough: "Fig. 19".

    >>> case("garrido-2011", "reactor inverted").run().iae().round(2)
    array([1.27, 1.27])
    """
    builders, name = _module(paper).CASES, case_named(paper, name)
    if name not in builders:
        raise ValueError(f"{paper} has no design {name!r} to run. It has: {'; '.join(builders)}.")
    return builders[name]()


def computed(paper: str, name: str) -> dict[str, float]:
    """Our figures for a case, from the paper's own data. Empty where it can only be quoted."""
    return by_loop(_module(paper).VALUES.get(name, dict)())


def by_loop(values: Values) -> dict[str, float]:
    """Spread arrays over the papers' names: {"IAE": [a, b]} gives IAE1 and IAE2."""
    spread = {}
    for name, value in values.items():
        numbers = np.asarray(value, dtype=float)
        for index in np.ndindex(numbers.shape):
            spread[name + "".join(str(k + 1) for k in index)] = float(numbers[index])
    return spread


def peaks(design: Case) -> dict[str, float]:
    """The peaks of μ under the paper's weights."""
    assert design.weights is not None
    result = robustness(design.G, design.controller, *design.weights)
    return {"mu_RS": result.mu_rs, "mu_RP": result.mu_rp}
