"""What is asked of each loop, sorted out of the keywords of `centralized_inverted`."""

from collections.abc import Mapping
from dataclasses import dataclass

from course_lib.decoupling.structure import optional_numbers, per_loop
from deadtime import DesignError, TransferFunction, TransferMatrix
from deadtime.systems import OneOrEach, SystemLike, native, subscript
from deadtime.systems.validation import is_list, list_if_lazy, one_each, positive


@dataclass(frozen=True)
class Specification:
    """A loop's name, at most one of the next four, and the free roots of its shape."""

    name: str
    loop: TransferFunction | None = None
    gain_margin: float | None = None
    phase_margin: float | None = None
    time_constant: float | None = None
    lam: float | None = None
    zero: float | None = None

    def __post_init__(self) -> None:
        if self.gain_margin and self.gain_margin <= 1:
            raise DesignError(
                f"The gain margin must be above 1 for a stable loop, not {self.gain_margin:g}."
            )
        if self.phase_margin and self.phase_margin >= 90:
            raise DesignError(
                "The phase margin must be below 90°, the margin of k/s alone, not "
                f"{self.phase_margin:g}°."
            )


def specifications(
    n: int,
    loops: OneOrEach[SystemLike | None],
    lam: OneOrEach[float | None],
    zero: OneOrEach[float | None],
    **numbers: OneOrEach[float | None],
) -> list[Specification]:
    """One for each loop. A single value stands for every loop that no list covers."""
    if isinstance(loops := native(loops), TransferMatrix):
        loops = per_loop(loops, n, "loops")
    given = {kind: list_if_lazy(x) for kind, x in {"loops": loops, **numbers}.items()}
    lists = {kind: one_each(x, n, kind) for kind, x in given.items() if is_list(x)}
    shared = {kind: x for kind, x in given.items() if kind not in lists and x is not None}
    own = [{kind: x[i] for kind, x in lists.items() if x[i] is not None} for i in range(n)]
    # A shared value that no loop is left to take is a conflict too.
    targets = [target | shared if all(own) else target or shared for target in own]
    lams, zeros = optional_numbers(lam, n, "lam"), optional_numbers(zero, n, "zero")
    return [_specification(i, targets[i], lams[i], zeros[i]) for i in range(n)]


def _specification(
    i: int, target: Mapping[str, object], lam: float | None, zero: float | None
) -> Specification:
    name = "l" + subscript(i + 1)
    if len(target) > 1:
        raise ValueError(
            f"Loop {i + 1} is given {' and '.join(target)}, but it has one gain to tune. Give "
            "one of them; in a list, None leaves a loop to another specification."
        )
    if "loops" not in target:
        numbers = {kind: positive(value, kind) for kind, value in target.items()}
        return Specification(name, None, **numbers, lam=lam, zero=zero)
    if not isinstance(loop := native(target["loops"]), TransferFunction) or loop.is_zero:
        raise ValueError(
            f"{name} must be a nonzero transfer function such as 0.5 * exp(-s) / s, not "
            f"{loop!r}. For a margin, write gain_margin= or phase_margin=."
        )
    return Specification(name, loop)
