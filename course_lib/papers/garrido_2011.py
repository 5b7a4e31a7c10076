"""Garrido, Vázquez and Morilla (2011): the designs of tables 2 to 5, with the printed settings."""

from collections.abc import Callable
from functools import partial

import numpy as np

from course_lib import plants
from course_lib.decoupling import inverted_decoupler, normalized_decoupler
from course_lib.interaction import rga
from course_lib.papers.cases import Case, Computations, Values, peaks
from course_lib.realizable import realizability
from course_lib.tuning import decentralized, gain_margin_pi, imc_pi, pi, pi_settings
from deadtime import Step
from deadtime.systems import System, TransferFunction, TransferMatrix, dc_gain, lag, s


def _loops(gains: list[float], times: list[float]) -> list[TransferFunction]:
    return [pi(kp, ti) for kp, ti in zip(gains, times, strict=True)]


def _reactor(design: Callable[[TransferMatrix], System]) -> Callable[[], Case]:
    scenario = {"t_end": 50, "setpoints": [Step(0, 1), Step(1, 25)]}
    weights = (0.1 * s + 0.2) / (0.05 * s + 1), (s / 2.2 + 0.3) / s
    return lambda: Case(G := plants.reactor(), design(G), scenario, weights)


def _tyreus(design: Callable[[TransferMatrix], System]) -> Callable[[], Case]:
    scenario = {"t_end": 1000, "setpoints": [Step(0, 0), Step(1, 333), Step(2, 666)]}
    weights = (2 * s + 0.2) / (s + 1), (s / 2.75 + 0.025) / s
    return lambda: Case(G := plants.tyreus(), design(G), scenario, weights)


def _hvac(design: Callable[[TransferMatrix], System]) -> Callable[[], Case]:
    scenario = {
        "t_end": 2500,
        "setpoints": [Step(k, 500 * k) for k in range(4)],
        "loads": [Step(k, 2000) for k in range(4)],
    }
    weights = (10 * s + 0.2) / (5 * s + 1), (s / 2 + 0.008) / s
    return lambda: Case(G := plants.hvac(), design(G), scenario, weights)


def _cordoba(*, decoupled: bool) -> Case:
    """The paper gives the size of the rig's steps but not their times, which are ours."""
    G = plants.cordoba_tank()
    K = decentralized(
        _loops([4.68, 4.56], [184.5, 185]), inverted_decoupler(G) if decoupled else None
    )
    return Case(G, K, {"t_end": 6000, "setpoints": [Step(0, 0, 5), Step(1, 3000, 5)]})


def _xiong(G: TransferMatrix) -> TransferMatrix:
    return TransferMatrix(
        [_loops([0.3137, 0.2203], [4.572, 2.174]), _loops([-0.0369, 0.2439], [1.807, 1.801])]
    )


def _reactor_simplified(G: TransferMatrix) -> System:
    D = TransferMatrix([[-G[1, 1] / G[1, 0], -G[0, 1] / G[0, 0]], [1, 1]])
    return decentralized(_loops([-0.066, 0.119], [3.35, 1.24]), D)


# Equation 50. Table 4 prints other figures under Ti; these lags are what reproduce it.
_HVAC_LAGS, _HVAC_DELAYS = [113.83, 121.37, 113.9, 123.55], [21.82, 21.32, 22.21, 23.12]
_HVAC_APPARENT = [lag(1, T, delay) for T, delay in zip(_HVAC_LAGS, _HVAC_DELAYS, strict=True)]
_HVAC_LOOPS = _loops([1.64, 1.79, 1.61, 1.68], _HVAC_LAGS)


CASES: dict[str, Callable[[], Case]] = {
    "reactor inverted": _reactor(
        lambda G: decentralized(_loops([0.157, 0.244], [4.57, 1.8]), inverted_decoupler(G))
    ),
    "reactor Xiong": _reactor(_xiong),
    "reactor simplified": _reactor(_reactor_simplified),
    "reactor Lee": _reactor(lambda G: decentralized(_loops([0.133, 0.19], [6.47, 2.61]))),
    "Tyreus inverted": _tyreus(
        lambda G: decentralized(
            _loops([2.25, 0.77, 0.07], [67.1, 5.1, 12.3]), inverted_decoupler(G)
        )
    ),
    "Tyreus Lee": _tyreus(
        lambda G: decentralized(
            _loops([2.14, -0.04, 0.13], [61.1, 2.39, 37.5]), configuration="1-3-2"
        )
    ),
    "HVAC inverted": _hvac(
        lambda G: decentralized(_HVAC_LOOPS, inverted_decoupler(G, apparent=_HVAC_APPARENT))
    ),
    "HVAC normalized": _hvac(lambda G: decentralized(_HVAC_LOOPS, normalized_decoupler(G).D)),
    "HVAC Lee": _hvac(
        lambda G: decentralized(_loops([-20.5, -23.5, -19.3, -19.2], [101.8, 108.3, 108.2, 117.4]))
    ),
    "Cordoba inverted": lambda: _cordoba(decoupled=True),
    "Cordoba decentralized": lambda: _cordoba(decoupled=False),
}


def _settings(
    G: TransferMatrix,
    rule: Callable[..., TransferFunction],
    targets: list[float],
    apparent: list[TransferFunction] | None = None,
) -> Values:
    Q = inverted_decoupler(G, apparent=apparent).Q
    gains, times = np.transpose([pi_settings(rule(Q[i, i], x)) for i, x in enumerate(targets)])
    return {"Kp": gains, "Ti": times}


def _indices(name: str) -> Values:
    design = CASES[name]()
    return {"IAE": design.run().iae(), **peaks(design)}


VALUES: Computations = {
    # Table 5 was measured on the Córdoba rig.
    **{name: partial(_indices, name) for name in CASES if not name.startswith("Cordoba")},
    "reactor PI settings": lambda: _settings(plants.reactor(), gain_margin_pi, [5, 5]),
    "Tyreus PI settings": lambda: _settings(plants.tyreus(), imc_pi, [15, 20, 18]),
    "HVAC PI settings": lambda: _settings(plants.hvac(), gain_margin_pi, [5] * 4, _HVAC_APPARENT),
    "Cordoba PI settings": lambda: _settings(plants.cordoba_tank(), imc_pi, [120, 120]),
    "output zero added delays": lambda: {"n": realizability(plants.output_zero()).extra_delays},
    "Tyreus added delays": lambda: {"n": realizability(plants.tyreus()).extra_delays},
    "Tyreus decoupler gains": lambda: {"do": dc_gain(inverted_decoupler(plants.tyreus()).Do)},
    "Cordoba tank": lambda: {"RGA": rga(plants.cordoba_tank())},
}
