"""Garrido, Vázquez and Morilla (2013): the three examples of centralized inverted decoupling."""

import math
from collections.abc import Callable

import numpy as np

from course_lib import plants
from course_lib.centralized import CentralizedController, centralized_inverted, reduce_to_pid
from course_lib.decoupling import normalized_decoupler
from course_lib.interaction import rga
from course_lib.papers.cases import Case, Computations, Values, peaks
from course_lib.tuning import decentralized, gain_margin_pi
from deadtime import Step, dc_gain, margins, s


def _vinante_luyben(*, normalized: bool = False, **changes: object) -> Case:
    G = plants.vinante_luyben()
    weights = (0.4 * s + 0.15) / (s + 1), (s / 2.6 + 0.01) / s
    scenario = changes or {
        "t_end": 100,
        "setpoints": [Step(0, 1), Step(1, 40)],
        "loads": [Step(0, 70, 0.5), Step(1, 70, 0.5)],
    }
    if not normalized:
        return Case(G, centralized_inverted(G, gain_margin=3), scenario, weights)
    D = normalized_decoupler(G)
    loops = [gain_margin_pi(D.Q[i, i], 3) for i in range(2)]
    return Case(G, decentralized(loops, D), scenario, weights)


def _tyreus() -> Case:
    G, omega = plants.tyreus(), 0.63
    lam = 1 / (omega * math.tan(omega * G[1, 1].delay))  # equation 28
    scenario = {"t_end": 600, "setpoints": [Step(0, 5), Step(1, 200), Step(2, 400)]}
    return Case(G, centralized_inverted(G, gain_margin=10, lam=lam), scenario)


def _cordoba() -> Case:
    """The paper gives the size of the rig's steps; their times are ours."""
    G = plants.cordoba_tank()
    scenario = {"t_end": 6000, "setpoints": [Step(0, 0, 2), Step(1, 3000, 2)]}
    return Case(G, centralized_inverted(G, time_constant=300), scenario)


CASES: dict[str, Callable[[], Case]] = {
    "Vinante-Luyben centralized": _vinante_luyben,
    "Vinante-Luyben normalized": lambda: _vinante_luyben(normalized=True),
    "Vinante-Luyben limited": lambda: _vinante_luyben(
        t_end=100, setpoints=[Step(0, 1), Step(1, 50)], limits=(-0.7, 0.7)
    ),
    "Tyreus centralized": _tyreus,
    "Cordoba centralized": _cordoba,
}


def _table_2(design: Case) -> Values:
    run = design.run()
    first, second = run.iae(end=40), run.iae(start=40, end=70)
    return {
        "tracking": [first[0], second[1]],
        "interaction": np.round([second[0], first[1]], 6),
        "load": run.iae(start=70),
        "IAE": run.iae(),
        **peaks(design),
    }


def _table_3() -> Values:
    run = _tyreus().run()
    own = np.array([run.iae(start=200 * i, end=200 * (i + 1))[i] for i in range(3)])
    return {"tracking": own, "interaction": (run.iae() - own).round(6), "IAE": run.iae()}


def _equation_50() -> Values:
    K = _vinante_luyben().controller
    assert isinstance(K, CentralizedController)
    blocks, found = reduce_to_pid(K).blocks, margins(K.L[0, 0])
    direct = [blocks["kd11"], blocks["kd22"]]
    return {
        "n2": K.N[1, 1].delay,
        "phase_margin": found.phase,
        "Kp": [block.kp for block in direct],
        "Ki": [block.ki for block in direct],
        **{name: blocks[name].kd for name in ("ko12", "ko21")},
        "delay21": blocks["ko21"].delay,
    }


def _equation_56() -> Values:
    K = _tyreus().controller
    assert isinstance(K, CentralizedController)
    loops = [K.L[i, i] for i in range(3)]
    return {
        "k": [dc_gain(s * loop) for loop in loops],
        "delay": [loop.delay for loop in loops],
        "lambda": -1 / loops[1].poles.real.min(),
    }


def _equation_61() -> Values:
    design = _cordoba()
    assert isinstance(design.controller, CentralizedController)
    Kd, Ko = design.controller.Kd, design.controller.Ko
    return {
        "Kp": [Kd[i, i].gain for i in range(2)],
        "1/Ki": [1 / dc_gain(s * Kd[i, i]) for i in range(2)],
        "ko12": dc_gain(Ko[0, 1] / s),
        "ko21": dc_gain(Ko[1, 0] / s),
        "RGA11": rga(design.G)[0, 0],
    }


VALUES: Computations = {
    "Vinante-Luyben controller": _equation_50,
    "Vinante-Luyben centralized": lambda: _table_2(_vinante_luyben()),
    "Vinante-Luyben normalized": lambda: _table_2(_vinante_luyben(normalized=True)),
    "Tyreus open loops": _equation_56,
    "Tyreus centralized": _table_3,
    "Cordoba controller": _equation_61,
}
