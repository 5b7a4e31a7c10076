"""Navrátil et al. (2019): the designs of figures 18 to 47, with the printed coefficients."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from course_lib import decoupling
from course_lib.decoupling import InvertedDecoupler
from course_lib.decoupling.conventional import ConventionalDecoupler, simplified_decoupler
from course_lib.papers import navratil_2019_tank
from course_lib.papers.cases import Case, Computations, Values
from course_lib.papers.navratil_2019_tank import P1, P2
from course_lib.papers.printed import all_values, printed
from course_lib.tank import QuadrupleTank
from course_lib.tuning import balanced_pi, decentralized, two_point_fit
from deadtime import Controller, Response, Step, TransferMatrix, dc_gain, diagonal, s, tf
from deadtime.systems import System, as_controller, as_matrix

SETPOINTS = [Step(0, 100, 0.15), Step(1, 2600, 0.15)]
DISTURBANCES = [Step(0, 1300, 0.25), Step(1, 3800, 0.25)]
_CROSSED = np.eye(2)[::-1]

# The case that holds each equation's printed coefficients. For element ij they are aij, bij, ...
# in the numerator and pij, qij, ... in the denominator, highest power first, without a leading 1.
# A shared denominator is p, q or T_F. A PI controller has Kpij and Kiij, a lag Kij and Tij.
_EQUATIONS = {
    int(figure.source.strip("()")): figure.case
    for figure in all_values("navratil-2019")
    if re.fullmatch(r"\(\d+\)", figure.source)
}

# What the paper's runs used, where a sign or a digit was lost in print: the factor that mends it.
_MISPRINTS = {(79, "K21"): -1, (91, "a21"): -1, (91, "b21"): -1, (102, "a22"): 0.1}

# Kp and Ki of loops 1 and 2, from the single-loop rules.
_LOOPS: dict[int, list[tuple[float, float]]] = {
    80: [(0, 1 / 144.918), (0, 1 / 224.909)],
    81: [(0.8046, 0.0138), (0.7768, 0.00889)],
    94: [(0.761, 0.0131), (0.729, 0.00835)],
    95: [(1.256, 0.0163), (1.085, 0.00935)],
}


def _matrix(equation: int) -> TransferMatrix:
    """A printed transfer matrix."""
    given = printed("navratil-2019", _EQUATIONS[equation])
    given = {name: x * _MISPRINTS.get((equation, name), 1) for name, x in given.items()}

    def element(ij: str) -> System:
        if "Kp" + ij in given:
            return given["Kp" + ij] + given["Ki" + ij] / s
        if "K" + ij in given:
            return given["K" + ij] / (given.get("T" + ij, 0) * s + 1)
        top = [given[x + ij] for x in "abcd" if x + ij in given]
        if "T_F" in given:
            return tf(top or [0], [given["T_F"], 1])
        bottom = [1, *(given[x] for x in ("p" + ij, "p", "q") if x in given)]
        return tf(top or [0], [*bottom, 0] if len(top) == 4 else bottom)

    return TransferMatrix([[element(i + j) for j in "12"] for i in "12"])


def _controller(equation: int, decoupler: int | None) -> Controller:
    if equation in (85, 86, 99, 100):
        return as_controller(_matrix(equation))
    is_crossed = equation not in (80, 81, 84)
    pairs = _CROSSED if is_crossed else np.eye(2)
    if equation in _LOOPS:
        loops = [kp + ki / s for kp, ki in _LOOPS[equation]]
    else:
        R = _matrix(equation)
        loops = [R[1 - i if is_crossed else i, i] for i in (0, 1)]
    D: System | None = None
    if decoupler in (79, 93):
        D = _matrix(decoupler) + (np.eye(2) if decoupler == 79 else _CROSSED)
    elif decoupler is not None:
        D = InvertedDecoupler(pairs, -(pairs * _matrix(decoupler)))
    return decentralized(loops, D, "2-1" if is_crossed else "1-2")


def _case(name: str) -> Case:
    """A name such as "Fig. 22: R (80) decoupler (75) KC (87)" says how to build the design."""
    parts = {part: int(number) for part, number in re.findall(r"(\w+) \((\d+)\)", name)}
    tank = P1 if parts["R"] <= 86 else P2
    K = _controller(parts["R"], parts.get("decoupler"))
    scenario = {
        "t_end": 5000,
        "setpoints": SETPOINTS,
        "disturbances": DISTURBANCES,
        "disturbance_model": tank.Gv,
    }
    if parts.get("KC") == 87:  # rounded as printed, it leaves a residue that the ITAE magnifies
        K = K.with_feedforward(decoupling.correction_members(tank.G, tank.Gv))
    elif "KC" in parts:
        K = K.with_feedforward(_matrix(parts["KC"]))
    return Case(tank.G, K, scenario)


CASES: dict[str, Callable[[], Case]] = {
    figure.case: partial(_case, figure.case)
    for figure in all_values("navratil-2019")
    if figure.case.startswith("Fig.") and "fuzzy" not in figure.case
}


def indices(run: Response) -> Values:
    """The columns of tables 3 and 4.

    The peak after the set-point steps is a loop's own overshoot or its error while the other loop
    moves, whichever is larger.
    """
    error = run.y - run.r
    quarter = np.searchsorted(
        sorted(step.time for step in SETPOINTS + DISTURBANCES), run.t, side="right"
    )
    own = np.array([quarter == 1, quarter == 3])
    return {
        "ISE": run.ise(),
        "ITAE": run.itae(),
        "settling": run.settling_time(),
        "peak_r": np.where(own, error, abs(error) * own[::-1]).max(axis=1),
        "peak_v": abs(error[:, quarter % 2 == 0]).max(axis=1),
    }


def _coefficients(form: str, design: Callable[[], System]) -> Values:
    """Our own matrix, under the names of the coefficients in one of the printed forms."""
    M, found = as_matrix(design()), dict[str, float]()
    for i, j in np.ndindex(2, 2):
        g, ij = M[i, j], f"{i + 1}{j + 1}"
        if g.is_zero:
            continue
        if form == "PI":
            found |= {"Kp" + ij: g.num[0], "Ki" + ij: g.num[1]}
        elif form == "lag":
            found |= {"K" + ij: dc_gain(g), "T" + ij: 1 / g.den[-1]}
        elif form == "filtered":
            found |= {"a" + ij: g.num[0] / g.den[1], "b" + ij: dc_gain(g), "T_F": 1 / g.den[1]}
        elif form == "integrating":
            found |= {x + ij: value for x, value in zip("abcd", g.num, strict=True)}
            found |= {"p": g.den[1], "q": g.den[2]}
        else:
            found |= dict(zip(["a" + ij, "b" + ij], g.num, strict=False))
            found |= dict(zip(["p" + ij] if len(g.den) == 2 else "pq", g.den[1:], strict=True))
    return found


def _tuned_for(D: InvertedDecoupler | ConventionalDecoupler) -> TransferMatrix:
    """Balanced tuning for the diagonal of the apparent process: equations 48 and 49."""
    loops = [balanced_pi(two_point_fit(D.Q[i, i])) for i in (0, 1)]
    return (_CROSSED if D.configuration == "2-1" else np.eye(2)) * diagonal(loops)


def _filtered(tank: QuadrupleTank, t_f: float) -> InvertedDecoupler:
    return decoupling.auxiliary_decoupler(tank.G, "2-1", t_f=t_f, check=False)


def _pi_matrix(inverse: TransferMatrix, lam: float) -> TransferMatrix:
    """The first two terms of the Maclaurin series of inverse / (λs)."""
    ds = 1e-6
    slope = (inverse(ds) - inverse(-ds)).real / (2 * ds)
    return (as_matrix(slope) + as_matrix(dc_gain(inverse)) / s) / lam


def _pi_matrix_at_p2() -> TransferMatrix:
    z = P2.zeros[-1]
    return _pi_matrix(P2.G.inv() * ((z - s) / (z + s)), lam=3 / z)


def _pole_placement(G: TransferMatrix) -> TransferMatrix:
    """Y·(sX)⁻¹, where A·sX + B·Y = p·I and G = A⁻¹B. At both points, p has the poles of P1."""

    def powers(M: TransferMatrix) -> np.ndarray:
        """The coefficient matrices of s⁴ down to s⁰, stacked."""
        padded = np.array([[np.pad(g.num, (5 - len(g.num), 0)) for g in row] for row in M.rows])
        return np.vstack(list(padded.transpose(2, 0, 1)))

    A = diagonal([tf(G[0, 1].den, 1), tf(G[1, 0].den, 1)])
    B, p = A * G, tf(np.poly(-1 / P1.time_constants), 1)
    equations = np.hstack([powers(M) for M in (A * s**2, A * s, B * s**2, B * s, B)])
    solution = np.linalg.solve(equations, powers(diagonal([p, p])))
    X1, X0, Y2, Y1, Y0 = map(as_matrix, np.split(solution, 5))
    return (Y2 * s**2 + Y1 * s + Y0) * (X1 * s**2 + X0 * s).inv()


_DESIGNS: dict[int, tuple[str, Callable[[], System]]] = {
    75: ("monic", lambda: decoupling.auxiliary_decoupler(P1.G, "1-2").RP),
    77: ("filtered", lambda: _filtered(P1, 1).RP),
    78: ("filtered", lambda: _filtered(P1, 10).RP),
    79: ("lag", lambda: simplified_decoupler(P1.G, "1-2").D),
    82: ("PI", lambda: _tuned_for(_filtered(P1, 1))),
    83: ("PI", lambda: _tuned_for(_filtered(P1, 10))),
    84: ("PI", lambda: _tuned_for(simplified_decoupler(P1.G, "1-2"))),
    85: ("PI", lambda: _pi_matrix(P1.G.inv(), lam=60)),
    86: ("integrating", lambda: _pole_placement(P1.G)),
    87: ("monic", lambda: decoupling.correction_members(P1.G, P1.Gv)),
    88: ("monic", lambda: decoupling.correction_members(P1.G, P1.Gv, invariance="approximate")),
    90: ("filtered", lambda: _filtered(P2, 35).RP),
    91: ("filtered", lambda: np.diag([1, -1]) * _filtered(P2, 10).RP),
    92: ("lag", lambda: decoupling.nested_decoupler(P2.G, "2-1", check=False).RP),
    93: ("lag", lambda: simplified_decoupler(P2.G, "1-2").D * _CROSSED),
    99: ("PI", _pi_matrix_at_p2),
    100: ("integrating", lambda: _pole_placement(P2.G)),
    102: ("monic", lambda: decoupling.correction_members(P2.G, P2.Gv, compensate=True)),
    103: ("lag", lambda: decoupling.correction_members(P2.G, P2.Gv, invariance="approximate")),
}


VALUES: Computations = {
    **{name: partial(lambda name: indices(_case(name).run(dt=1)), name) for name in CASES},
    **{_EQUATIONS[number]: partial(_coefficients, *entry) for number, entry in _DESIGNS.items()},
    _EQUATIONS[101]: lambda: {"s0": P2.zeros[-1]},
    **navratil_2019_tank.VALUES,
}
