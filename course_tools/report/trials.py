"""The test that every design gets: the same steps, and the same errors in the inputs."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import matrix_balance

from course_lib.blocks.table import Settings
from course_lib.configuration_names import Columns, configuration_of
from course_lib.decoupling.inverted import InvertedDecoupler
from course_lib.tuning.decentralized_control import DecentralizedController, decentralized
from course_tools.report.design_model import Model, integrates
from course_tools.report.inner_loop import frequencies
from deadtime import diagonal
from deadtime.analysis.mu import mu_upper_bound
from deadtime.analysis.mu_analysis import Robustness, robustness
from deadtime.analysis.stability import is_stable
from deadtime.simulation import Step, simulate
from deadtime.simulation.response import Response
from deadtime.systems import Array, System, TransferFunction, TransferMatrix, dc_gain, s
from deadtime.systems.formatting import rounded
from deadtime.systems.state_space import ComplexArray

INPUT_ERROR = 0.2
LARGEST_SENSITIVITY = 2
WEAR = "noise would move"
SWAMPING = 10  # a cross effect this many times the paired one shows that the units do not compare


@dataclass(frozen=True)
class Bench:
    """The test that every design gets. Its scales come from the recommended pairing, `columns`."""

    model: Model
    columns: Columns

    @cached_property
    def _direct(self) -> Array:
        """The gains, the lags and the dead times of the paired elements."""
        return np.array(
            [self.model.fopdt(self.model.G[i, k]) for i, k in enumerate(self.columns)]
        ).T

    @cached_property
    def steps(self) -> Array:
        """Set-point steps that ask of each input, at its peak, about the move of the test."""
        return np.array([rounded(size / 4) for size in self.scales[0]])

    @cached_property
    def times(self) -> Array:
        return np.asarray(self._direct[1] + self._direct[2])

    @cached_property
    def neglected(self) -> Array:
        """For each input, the dead time that the model of its quickest path may have missed."""
        times = []
        for column in zip(*self.model.G.rows, strict=True):
            paths = [self.model.fopdt(g) for g in column if len(g.poles) and dc_gain(g)]
            times.append(min(max(delay / 2, time / 30) for _, time, delay in paths))
        return np.maximum(times, self.model.spacing)

    @cached_property
    def weights(self) -> list[TransferFunction]:
        return [(tau * s + INPUT_ERROR) / (tau / 2 * s + 1) for tau in self.neglected.tolist()]

    @cached_property
    def scales(self) -> tuple[Array, Array]:
        """Units for the outputs and for the inputs in which each paired gain is 1.

        An input's unit is its move in the test, unless that would swamp another loop.
        """
        moves, columns = self.model.moves, list(self.columns)
        sizes = (abs(self.model.G.values([1j / self.model.time_scale])[0]) * moves)[:, columns]
        if (shares := sizes / sizes.diagonal()[:, None]).max() > SWAMPING:
            balance = matrix_balance(shares, permute=False)[1].diagonal()
            moves[columns] *= balance / balance.max()
        return abs(self._direct[0]) * moves[columns], moves

    def scaled(self, G: TransferMatrix) -> TransferMatrix:
        return G.with_rows(np.diag(1 / self.scales[0]) * G * np.diag(self.scales[1]))

    def processes(self, D: InvertedDecoupler | None) -> list[TransferFunction]:
        """What each loop sees: its apparent process, or with no decoupler its paired element."""
        G = self.model.G
        return [D.Q[i, i] if D and D.Q else G[i, k] for i, k in enumerate(self.columns)]

    def window(self, lam: float) -> float:
        """The time to leave after each step, for loops with this time constant."""
        paired = self.processes(None)
        time = max(6 * self.times.max(), 10 * lam) * (2 if any(map(integrates, paired)) else 1)
        return float(f"{time:.1g}")

    def plant(self, error: float) -> TransferMatrix:
        """The model, with its inputs alternately too strong and too weak."""
        G = self.model.G
        return G.with_rows(G * np.diag(1 + error * (-1.0) ** np.arange(self.model.n)))

    def cost(self, run: Response) -> float:
        """The mean IAE, each over its step and its loop's own lag plus dead time."""
        return float(np.mean(run.iae() / self.steps / self.times))

    def step_all(
        self, trial: Trial, window: float, error: float = 0, G: TransferMatrix | None = None
    ) -> Response:
        """Step each set point in turn: on `G`, or else on the model with this error."""
        plant = G or self.plant(error)
        starts = window * (np.arange(self.model.n + 1) + 0.05)
        steps = [Step(i, time=starts[i], size=size) for i, size in enumerate(self.steps)]
        with warnings.catch_warnings(action="ignore"):  # of errors far below what a verdict weighs
            return simulate(plant, trial.settings.controller, starts[-1], steps, dt=window / 400)

    def interaction(self, trial: Trial, window: float, plant: TransferMatrix) -> float:
        """The furthest that a step from rest moves another output, as a share of its own step."""
        cross = 0.0
        for i, size in enumerate(self.steps):
            step = [Step(i, time=0, size=size)]
            alone = simulate(plant, trial.settings.controller, window, step, dt=window / 400)
            cross = max([cross, *np.delete(abs(alone.y).max(axis=1) / self.steps, i)])
        return float(cross)

    def run(self, trial: Trial, window: float, error: float = 0) -> Outcome:
        run = self.step_all(trial, window, error)
        plausible = [self.cost(self.step_all(trial, window, G=G)) for G in self.model.plausible]
        if_wrong = [self.cost(self.step_all(trial, window, x)) for x in (INPUT_ERROR, -INPUT_ERROR)]
        cost, interaction = self.cost(run), self.interaction(trial, window, self.plant(error))
        return Outcome(run, cost, interaction, np.array([cost, *plausible]), max(if_wrong))

    @cached_property
    def _responses(self) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """Points jω, each model's response there, and the weights'."""
        x = 1j * frequencies(self.model.G)[::3]
        return (
            x,
            np.array([G.values(x) for G in self.model.plants]),
            diagonal(self.weights).values(x),
        )

    def jitter(self, K: System, factors: Array | float = 1) -> Array:
        """The rms move of each input under `factors` times K, for noise that is new each scan."""
        model, G = self.model, self.model.G
        period = model.scan or model.spacing or model.time_scale / 100
        x = 1j * np.pi / period * np.arange(0.5, 100) / 100  # evenly, up to the Nyquist frequency
        response = factors * K.values(x)
        KS = response @ np.linalg.inv(np.eye(model.n) + G.values(x) @ response)
        noise = [model.source.noise.get(name, 0) for name in G.outputs]
        return np.asarray(np.sqrt(np.mean(abs(KS * noise) ** 2, axis=0).sum(axis=1)))

    def trial(
        self, D: InvertedDecoupler | None, loops: list[TransferFunction], tuning: str, lams: Array
    ) -> Trial:
        """Judge a design as its table of settings has it, approximations included.

        The worst of the models counts. The quicker tests come first, and a fault ends them.
        """
        design = decentralized(loops, D, None if D else configuration_of(self.columns))
        table = self.model.settings(design)
        K = table.controller
        (x, G, W), (outputs, inputs), n = self._responses, self.scales, self.model.n
        S = np.linalg.inv(np.eye(n) + G @ (response := K.values(x)))
        peaks, plants = abs(np.diagonal(S, axis1=2, axis2=3)).max(axis=(1, 2)), self.model.plants
        worst, KS = peaks.argmax(), response @ S
        scaled = S[worst] * outputs / outputs[:, None], KS[0] * outputs / inputs[:, None]
        overall, noise = np.linalg.norm(scaled, 2, axis=(2, 3)).max(axis=1).tolist()
        peak = float(peaks[worst])
        found = Trial(D, design, table, tuning, lams, plants[worst], peak, overall, noise)
        if peak > LARGEST_SENSITIVITY and is_stable(found.hardest, K):
            fault = f"the sensitivity peaks at {peak:.3g}, above {LARGEST_SENSITIVITY}"
            return replace(found, fault=fault)
        for plant in [found.hardest, *plants]:
            if not is_stable(plant, K):
                return replace(found, hardest=plant, fault="the loop is unstable")
        if (wear := self.jitter(K) / self.model.jitter_limits).max() > 1:
            name = self.model.G.inputs[wear.argmax()]
            return replace(found, fault=f"{WEAR} '{name}' by {wear.max():.3g} times its limit")
        # The grid picks the model, and `robustness` finds its true peak.
        plant = plants[np.argmax([mu_upper_bound(M[::2], n).max() for M in W @ KS @ G])]
        if (mu := robustness(plant, K, self.weights)).mu_rs >= 1:
            fault = f"μ for robust stability is {mu.mu_rs:.3g}, not below 1"
            return replace(found, hardest=plant, fault=fault)
        return replace(found, robustness=mu)


@dataclass(frozen=True)
class Outcome:
    """A run and its cost. `costs` has that, and then the cost on each plausible model."""

    run: Response
    cost: float
    interaction: float
    costs: Array
    cost_if_wrong: float


@dataclass(frozen=True)
class Trial:
    """A design and its margins. `tuning` says how it was tuned, and `objection` why no tighter.

    `loops` is what `settings` was made from, and `lams` are the time constants of its rule.
    `hardest` is the model with the `fault`, or else with the highest `sensitivity` of a loop.
    `overall` and `noise_gain` are the peaks of σ̄(S) and σ̄(K·S), in the bench's scales.
    """

    decoupler: InvertedDecoupler | None
    loops: DecentralizedController
    settings: Settings
    tuning: str
    lams: Array
    hardest: TransferMatrix
    sensitivity: float
    overall: float
    noise_gain: float
    robustness: Robustness | None = None
    fault: str = ""
    objection: str = ""
