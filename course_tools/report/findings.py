"""What a review found."""

from dataclasses import dataclass, field
from functools import cached_property

from course_lib.blocks.table import Settings
from course_lib.interaction.pairing_rule import Pairing
from course_lib.realizable.configurations import Realizability
from course_tools.report.design_model import Model
from course_tools.report.feedforward import Feedforward
from course_tools.report.inner_loop import InnerLoop
from course_tools.report.spare_inputs import InputSet
from course_tools.report.trials import INPUT_ERROR, Bench, Outcome, Trial

PLAIN, EXACT, APPROXIMATE = "PI alone", "inverted", "approximate"


@dataclass(repr=False, eq=False)
class Findings:
    """The verdict in words, then the evidence. Each dictionary is keyed by structure.

    `window` is the time that the bench leaves after each step.
    """

    model: Model
    verdict: str = ""
    advice: str = ""
    reasons: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    plans: list[str] = field(default_factory=list)
    structure: str | None = None
    input_sets: list[InputSet] = field(default_factory=list)
    feedforward: Feedforward | None = None
    pairing: Pairing | None = None
    realizability: Realizability | None = None
    bench: Bench | None = None
    inner_loops: dict[str, InnerLoop] = field(default_factory=dict)
    trials: dict[str, Trial] = field(default_factory=dict)
    nominal: dict[str, Outcome] = field(default_factory=dict)
    window: float = 0.0
    is_exact_safe: bool = False

    @cached_property
    def perturbed(self) -> dict[str, Outcome]:
        """As `nominal`, with the inputs alternately too strong and too weak."""
        if (bench := self.bench) is None:
            return {}
        return {name: bench.run(x, self.window, INPUT_ERROR) for name, x in self.trials.items()}

    @property
    def settings(self) -> Settings | None:
        if self.feedforward:
            return self.feedforward.settings
        return self.trials[self.structure].settings if self.structure else None
