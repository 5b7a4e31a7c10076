"""Navrátil et al. (2019): the tank's models, the pairing measures and the single-loop tunings."""

from collections.abc import Callable

import numpy as np

from course_lib import interaction, tuning
from course_lib.configuration_names import columns_of
from course_lib.papers.cases import Computations, Values
from course_lib.tank import QuadrupleTank
from course_lib.tuning import desired_model_pi, two_point_fit
from deadtime import TransferMatrix, dc_gain, lag, s
from deadtime.systems import System, TransferFunction

P1, P2 = QuadrupleTank((0.8, 0.7)), QuadrupleTank((0.45, 0.35))

# Example 1 prints a relative gain array and no plant. These gains of ours have that array.
_EXAMPLE_1 = [[1, 4, 7], [1, -5, 3], [0, 1, -1]]
_EXAMPLE_2 = TransferMatrix(
    [
        [(2 * s + 1) * lag(4, [14, 5]), lag(-1, 3, 1)],
        [lag(2, 1, 2), lag(3, [6, 6], 10)],
    ]
)


def _measures(G: TransferMatrix) -> Values:
    normalized = dc_gain(G) / interaction.residence_times(G)
    return {
        "RGA": interaction.rga(G),
        "TAR": interaction.residence_times(G),
        "KN": normalized,
        "RNGA": interaction.rnga(G),
        "CN": [interaction.condition_number(G), interaction.condition_number(normalized)],
        "NI": interaction.niederlinski(G, interaction.pairing(G).configuration),
    }


def _settings(G: TransferMatrix, rule: Callable[[System], TransferFunction]) -> Values:
    """Numbered by loop, whichever input the loop drives."""
    columns = columns_of(interaction.pairing(G).configuration, 2)
    loops = [rule(G[i, j]) for i, j in enumerate(columns)]
    if not len(loops[0].zeros):
        return {"1/Ki": [1 / k.gain for k in loops]}
    gains, times = np.transpose([tuning.pi_settings(k) for k in loops])
    return {"Kp": gains, "Ki": gains / times}


def _example_1() -> Values:
    loops = [int(loop) for loop in interaction.pairing(_EXAMPLE_1).configuration.split("-")]
    return {"RGA": interaction.rga(_EXAMPLE_1), "loop of u": loops}


def _at(point: str, tank: QuadrupleTank) -> Computations:
    G, T = tank.G, tank.time_constants
    return {
        f"{point} levels": lambda: {"h": tank.levels},
        f"{point} model": lambda: {"K": dc_gain(G), "Kv": dc_gain(tank.Gv), "T": T},
        f"{point} zeros": lambda: {"z": tank.zeros},
        f"{point} pairing": lambda: _measures(G),
        f"{point} modulus optimum": lambda: _settings(G, tuning.modulus_optimum),
    }


VALUES: Computations = {
    "Example 1": _example_1,
    "Example 2": lambda: _measures(_EXAMPLE_2),
    **_at("P1", P1),
    **_at("P2", P2),
    "P1 balanced tuning": lambda: _settings(P1.G, tuning.balanced_pi),
    "P2 desired model": lambda: _settings(P2.G, lambda g: desired_model_pi(two_point_fit(g))),
}
