"""Garrido, Vázquez, Morilla and Normey-Rico (2016): the three examples."""

from collections.abc import Callable
from functools import partial

import numpy as np

from course_lib import plants
from course_lib.papers.cases import Case, Computations, Values, peaks
from course_lib.smith.predictor import SmithPredictor, smith_predictor
from deadtime import Step
from deadtime.analysis.sampled_elements import SampledElement, zoh
from deadtime.systems import Array, Element, System, dc_gain, s

_SAMPLE_TIME = 0.2


def _wardle_wood(beta: float | None) -> Case:
    G = plants.wardle_wood()
    scenario = {
        "t_end": 1500,
        "setpoints": [Step(0, 0), Step(1, 500)],
        "loads": [Step(0, 1000, -20), Step(1, 1000, -20)],
    }
    weights = (1.5 * s + 0.2) / (s + 1), (s / 2 + 0.01) / s
    return Case(G, smith_predictor(G, 15, beta=[beta, None]), scenario, weights)


def _tyreus() -> Case:
    G = plants.tyreus()
    scenario = {"t_end": 1000, "setpoints": [Step(0, 1), Step(1, 333), Step(2, 666)]}
    weights = (2 * s + 0.2) / (s + 1), (s / 2.75 + 0.012) / s
    return Case(G, smith_predictor(G, [17, 24, 21]), scenario, weights)


def _critical_lams() -> Array:
    """Equation 28 with a damping factor of 1."""
    G = plants.unstable()
    return (np.sqrt(2) - 1) ** 2 / np.array([G[i, i].poles[0].real for i in range(2)])


def _unstable() -> Case:
    G, beta = plants.unstable(), -_SAMPLE_TIME / np.log([0.9, 0.95])
    scenario = {
        "t_end": 120,
        "setpoints": [Step(0, 5), Step(1, 40)],
        "loads": [Step(0, 80, 0.05), Step(1, 80, 0.05)],
    }
    K = smith_predictor(G, _critical_lams(), beta=beta, sample_time=_SAMPLE_TIME)
    return Case(G, K, scenario)


CASES: dict[str, Callable[[], Case]] = {
    "Wardle-Wood SPID": lambda: _wardle_wood(None),
    "Wardle-Wood SPID-F": lambda: _wardle_wood(15),
    "Tyreus SPID": _tyreus,
    "unstable SPID": _unstable,
}


def _coefficients(K: System) -> Values:
    """The papers write cd as (...)/(a·s), and co as b·s·(...)."""
    assert isinstance(K, SmithPredictor)
    n = len(K.delays)
    pairs = [(i, j) for i in range(n) for j in range(n) if i != j]
    return {
        **{f"cd{i + 1}{i + 1} divisor": 1 / dc_gain(K.Cd[i, i] * s) for i in range(n)},
        **{f"co{i + 1}{j + 1} gain": dc_gain(K.Co[i, j] / s) for i, j in pairs},
        **{f"co{i + 1}{j + 1} delay": K.Co[i, j].delay for i, j in pairs},
        "alpha1": dc_gain((K.F[0, 0] * (15 * s + 1) - 1) / s),
        "n": [K.N[i, i].delay for i in range(n)],
    }


def _in_z() -> Values:
    design = _unstable()
    K = design.controller
    elements: dict[str, Element | SampledElement] = {}
    assert isinstance(K, SmithPredictor)
    for i, j in np.ndindex(2, 2):
        elements[f"g{i + 1}{j + 1}"] = zoh(design.G[i, j], _SAMPLE_TIME)
        name, matrix = ("cd", K.Cd) if i == j else ("co", K.Co)
        elements[f"{name}{i + 1}{j + 1}"] = matrix[i, j]
    for i in range(2):
        elements[f"lo{i + 1}"] = zoh(K.Lo[i, i], _SAMPLE_TIME)
        elements[f"f{i + 1}"], elements[f"ff{i + 1}"] = K.F[i, i], K.Ff[i, i]
    figures: dict[str, object] = {"lambda": _critical_lams()}
    for name, element in elements.items():
        figures[f"{name} gain"] = element.gain
        figures[f"{name} pole"] = element.poles.real.max()
        figures[f"{name} zero"] = element.zeros.real.max(initial=0)
    return figures


def _indices(name: str) -> Values:
    design = CASES[name]()
    run = design.run()
    moves = run.tv(start=run.t[1])  # a jump at t = 0 is before the first sample of a record
    return {"IAE": run.iae(), "TV": moves, **(peaks(design) if design.weights else {})}


VALUES: Computations = {
    **{name: partial(_indices, name) for name in CASES},
    "Wardle-Wood controller": lambda: _coefficients(_wardle_wood(15).controller),
    "Tyreus controller": lambda: _coefficients(_tyreus().controller),
    "unstable controller": _in_z,
}
