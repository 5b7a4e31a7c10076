"""The model that a review designs on, and the scales that make its tests free of units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from course_lib.blocks.table import Settings
from course_lib.blocks.tags import Spans, span_of
from course_lib.blocks.wiring import settings
from course_lib.interaction.measures import steady_gains
from course_lib.realizable.conditions import design_model
from course_lib.tuning.rules import two_point_fit
from course_lib.tuning.simc import half_rule, has_simc_form
from deadtime import DesignError, TransferFunction, TransferMatrix, dc_gain, exp, s
from deadtime.display.tables import Table, table
from deadtime.identification.result import Element, Identification
from deadtime.model_file import PlantModel, as_model
from deadtime.systems import (
    Array,
    System,
    SystemLike,
    as_matrix,
    low_frequency_term,
    signal_names,
    size_of,
    subscript,
)

MOST_LOOPS, MOST_INPUTS = 6, 12
JITTER_OF_SPAN = 0.01  # about a control valve's dead band
JITTER_OF_STEP = 0.2  # the same, if a test's step is 5 % of span


@dataclass(frozen=True)
class Model:
    """`G` is the model to design on, and `changes` says how it differs from its `source`.

    A design must also hold on each `plausible` model. `errors` are the gains' standard errors,
    infinite where undetermined. `Gv` has the measured disturbances' established effects. `fit` has
    the recordings, which a saved model lacks. `spans` and `scan` are those of `settings`.
    """

    source: PlantModel
    G: TransferMatrix
    errors: Array
    Gv: TransferMatrix | None
    fit: Identification | None
    changes: tuple[str, ...] = ()
    plausible: tuple[TransferMatrix, ...] = ()
    spans: Spans | None = None
    scan: float = 0.0

    @property
    def n(self) -> int:
        return self.G.shape[0]

    @property
    def plants(self) -> tuple[TransferMatrix, ...]:
        return self.G, *self.plausible

    @property
    def is_complete(self) -> bool:
        return bool(np.isfinite(self.errors).all())

    @property
    def spacing(self) -> float:
        """The time between the test's samples."""
        return float(self.source.test.get("sample_time", 0))

    @property
    def moves(self) -> Array:
        return np.array([self.move(name) for name in self.G.inputs])

    @property
    def upsets(self) -> Array:
        return np.array([self.move(name) for name in (self.Gv.inputs if self.Gv else ())])

    def move(self, name: str) -> float:
        """How far an input or a disturbance moved in the test, or else 1."""
        return float(self.source.test.get("moves", {}).get(name, 1))

    @cached_property
    def jitter_limits(self) -> Array:
        """How far noise may move each input, rms."""

        def limit(name: str) -> float:
            if self.spans is not None or self.source.units.get(name) == "%":
                return JITTER_OF_SPAN * span_of(name, self.spans or {name: 100})
            return JITTER_OF_STEP * self.move(name) if self.source.test else np.inf

        return np.array(list(map(limit, self.G.inputs)))

    @cached_property
    def named_plant(self) -> TransferMatrix | Identification:
        """The plant with its signals' units, and without the half scan that `settings` adds."""
        G = self.G.with_rows(self.G * exp(self.scan / 2 * s))
        if self.fit:
            return replace(self.fit, G=G)
        plant = as_model(G)
        plant.units = self.source.units
        return plant

    def settings(self, K: System, feedforward: TransferMatrix | None = None) -> Settings:
        plant, scan = self.named_plant, self.scan or None
        return settings(K, plant, feedforward=feedforward, spans=self.spans, scan=scan)

    @cached_property
    def time_scale(self) -> float:
        """A typical time of the plant. It stands in for the lag that an integrator lacks."""
        elements = [g for row in self.G.rows for g in row if not g.is_zero]
        times = [g.delay + sum(1 / abs(pole) for pole in g.poles if pole) for g in elements]
        duration = self.source.test.get("duration", 0)
        return float(max(np.median(times or [0]), 10 * self.spacing, duration / 50)) or 1.0

    def fopdt(self, g: TransferFunction) -> tuple[float, float, float]:
        """The gain, the lag and the dead time that a loop round `g` meets."""
        if not len(g.poles):
            raise DesignError(f"{g} has no lag to tune a PI controller by. Give it a small one.")
        if integrates(g):
            rest = g * s
            gain, lag, delay = (dc_gain(rest), 0.0, g.delay)
            if len(rest.poles) and rest.relative_degree >= 0:
                gain, lag, delay = self.fopdt(rest)
            horizon = max(self.time_scale, 4 * (lag + delay))
            return gain * horizon, horizon, lag + delay
        if len(g.zeros) and has_simc_form(g):
            lags = -1 / g.poles.real
            gain, lag, delay = half_rule(g, lags.max() / 3)
            return gain, max(lag, lags.min() / 10), delay  # a lead may cancel the only lag
        if len(g.poles) != 1 or len(g.zeros):
            g = two_point_fit(g)
        return dc_gain(g), float(-1 / g.poles[0].real), g.delay

    # The names that these had in version 0.1.0.
    pace = property(lambda self: self.time_scale)
    outline = fopdt

    def with_inputs(self, kept: Sequence[int]) -> "Model":
        kept = list(kept)
        G, *plausible = (G[:, kept] for G in self.plants)
        return replace(self, G=G, errors=self.errors[:, kept], plausible=tuple(plausible))

    def with_scan(self, scan: float) -> "Model":
        G, *plausible = (G.with_rows(G * exp(-scan / 2 * s)) for G in self.plants)
        note = "Inputs are held between scans, so the checks add half a scan to each dead time."
        changes = *self.changes, note
        return replace(self, G=G, plausible=tuple(plausible), scan=scan, changes=changes)

    def scaled(self) -> TransferMatrix:
        """G with each input in units of its test's move, and each output of what those do to it."""
        if not self.plausible:
            return self.G
        rows = np.diagflat(1 / row_norms(steady_gains(self.G) * self.moves))
        return self.G.with_rows(rows * self.G * np.diag(self.moves))

    def determinant_error(self) -> float:
        """The standard error of det G(0) as a share of it, if the gains' errors are independent."""
        gains = steady_gains(self.G)
        return float(np.linalg.norm(np.linalg.inv(gains).T * np.where(gains, self.errors, 0)))

    def determinants(self) -> Array:
        """Each plausible model's det G(0), as a share of the model's own.

        It is 0 where the sign rests on what happens only after a time longer than the test.
        """
        slowest = [1 / self.source.test["duration"] + 0j]
        signs = np.sign([np.linalg.det(G.values(slowest)[0].real) for G in self.plants])
        gains = np.array([steady_gains(G) for G in self.plants])
        # Rows of length 1, as one model may have an integrator where another has a slow lag.
        determinants = np.linalg.det(gains / row_norms(gains * self.moves))
        return np.where(signs * determinants > 0, determinants / determinants[0], 0)[1:]

    def tables(self) -> list[Identification | Table]:
        """The model as it was given. A fit has its errors, but the verdict has its warnings."""
        G = self.source
        if self.fit:
            return [replace(self.fit, warnings=(), plans=())]
        if G.test:
            fit = Identification(G, G.elements, G.units, (), (), (), G.Gd, G.disturbance_elements)
            return [fit.table()]
        return [table(part.rows, part.inputs, index=G.outputs) for part in (G, self.Gv) if part]

    def time(self, value: float) -> str:
        return f"{value:.3g} {self.G.time_unit}".strip()


def integrates(g: TransferFunction) -> bool:
    return not g.is_zero and low_frequency_term(g)[0] < 0


def row_norms(gains: Array) -> Array:
    """What all the inputs together can do to each output, or 1 if nothing, as a column."""
    norms = np.linalg.norm(gains, axis=-1, keepdims=True)
    return np.where(norms > 0, norms, 1)


def model_of(plant: SystemLike | Identification, disturbance_model: SystemLike | None) -> Model:
    """The model of a transfer matrix, or of what `identify` or `load` returned."""
    fit = plant if isinstance(plant, Identification) else None
    G = as_matrix(getattr(plant, "G", plant))  # type: ignore[arg-type]
    require_size(*G.shape)
    for i, j in np.ndindex(G.shape):
        g = design_model([[G[i, j]]])[0, 0] if isinstance(G[i, j], TransferFunction) else None
        if g is None or any(p.real >= 0 for p in g.poles if p) or g.den_roots.count(0) > 1:
            raise DesignError(
                f"g{subscript(i + 1, j + 1)} = {G[i, j]} is not a stable element or an integrator, "
                "behind one dead time, and this review is for those. See chapter 15 for an "
                "unstable plant."
            )
    source = as_model(fit or G)
    model = Model(source, G, np.zeros(G.shape), source.Gd, fit)
    model = _significant_part(model) if source.test else model
    if disturbance_model is None:
        return model
    if (Gv := as_matrix(disturbance_model)).shape[0] != G.shape[0]:
        raise ValueError(f"disturbance_model is {size_of(Gv)}, but needs a row for each output.")
    if Gv.inputs == signal_names("u", Gv.shape[1]):
        Gv = TransferMatrix(Gv.rows, signal_names("v", Gv.shape[1]))
    return replace(model, Gv=Gv)


def _significant_part(model: Model) -> Model:
    """A fit without the parts that are only noise."""
    source, spacing, unmeasurable = model.source, model.spacing, []

    def significant(G: TransferMatrix, elements: Sequence[Sequence[Element]]) -> TransferMatrix:
        rows = [list(row) for row in G.rows]
        for i, j in np.ndindex(G.shape):
            e = elements[i][j]
            if e.status == "undetermined" and G is source.Gd:  # it gets no feedforward
                rows[i][j] = TransferFunction(0)
            elif e.gain and 0 < e.delay < max(spacing / 2, min(2 * e.delay_error, spacing)):
                # Such a dead time would decide the configuration and N(s), though it is only noise.
                rows[i][j] = replace(e, delay=0).transfer_function
                unmeasurable.append(f"from '{G.inputs[j]}' to '{G.outputs[i]}'")
        return G.with_rows(rows)

    G = significant(source, source.elements)
    Gv = source.Gd and significant(source.Gd, source.disturbance_elements)
    errors = [
        [np.inf if e.status == "undetermined" else e.gain_error if e.gain else 0 for e in row]
        for row in source.elements
    ]
    note = (
        f"These dead times are too short to measure, and are taken as 0: {', '.join(unmeasurable)}."
    )
    changes, plausible = (note,) if unmeasurable else (), (source, *source.plausible)
    return replace(model, G=G, Gv=Gv, errors=np.array(errors), changes=changes, plausible=plausible)


def require_size(outputs: int, inputs: int) -> None:
    if inputs < outputs:
        raise DesignError(
            f"A design needs at least as many inputs as outputs, and there are {inputs} and "
            f"{outputs}. Choose the outputs that matter most, or see chapter 18."
        )
    if outputs > MOST_LOOPS or inputs > MOST_INPUTS:
        raise DesignError(
            f"This plant has {outputs} loops and {inputs} inputs: the limit is {MOST_LOOPS} and "
            f"{MOST_INPUTS}. Split it into groups of loops that interact, and design each alone."
        )
