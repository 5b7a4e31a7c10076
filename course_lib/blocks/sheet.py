"""The arrows between a design's signals, as its structure's `with_blocks` draws them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from course_lib.configuration_names import element_name
from course_lib.realizable.conditions import why_unrealizable
from deadtime import DesignError, Diagram, TransferFunction, TransferMatrix, is_stable
from deadtime.systems import Array, System, SystemLike, as_system, elements, is_zero

Signal = tuple[str, int]  # a name, such as a tag's letter, and a channel
Split = Callable[[TransferFunction], list[TransferFunction]]  # into blocks in series


@dataclass(eq=False)
class Arrow:
    """One element, which adds to `target`. A block that takes its place must fit it over `band`."""

    name: str
    element: System
    source: Signal
    target: Signal
    band: Array | None


class BlockSheet:
    """A structure adds each of its parts, and builds itself again from what it gets back.

    It does so twice: for the `arrows`, and then with the block that was `built` for each.
    """

    def __init__(self, time_unit: str, split: Split | None, built: Iterable[System] = ()) -> None:
        self.time_unit, self._split, self._built = time_unit, split, iter(built)
        self.arrows: list[Arrow] = []
        self.bands: dict[Signal, Array] = {}  # the frequencies that matter at a signal

    def add(self, prefix: str, part: SystemLike, source: str, target: str) -> TransferMatrix:
        """Lead a matrix from one vector of signals to another. Its names begin with `prefix`."""
        self.time_unit = self.time_unit or getattr(part, "time_unit", "")
        rows: list[list[System]] = [list(row) for row in elements(as_system(part))]
        used = [(i, j) for i, row in enumerate(rows) for j, g in enumerate(row) if not is_zero(g)]
        is_one_each = prefix in ("k", "n") and all(i == j for i, j in used)
        for i, j in used:
            name = f"{prefix}{i + 1}" if is_one_each else element_name(prefix, i, j, len(rows))
            rows[i][j] = self._chain(name, rows[i][j], (source, j), (target, i))
        return TransferMatrix(rows)

    def add_diagram(self, diagram: Diagram) -> Diagram:
        """Every arrow of a decoupler's diagram. One with no name of its own is a w."""
        built = Diagram(diagram.widths["m"], **diagram.widths)
        for block in diagram.blocks:
            ends, prefix = (block.source, block.target), block.name.lower().replace("g", "w")
            built.connect(*ends, self.add(prefix, block.content, *ends), name=block.name)
        return built

    def _chain(self, name: str, g: System, source: Signal, target: Signal) -> System:
        if not isinstance(g, TransferFunction) and not is_stable(g):
            raise DesignError(
                f"No block comes near {name}: it is not stable, and no transfer function with one "
                "dead time. Give the design in its parts, or approximate it by one first."
            )
        factors, band = [g], self.bands.get(source, self.bands.get(target))
        if isinstance(g, TransferFunction):
            if fault := why_unrealizable(g, self.time_unit, may_integrate=True):
                raise DesignError(f"No block can be set to {name} = {g}: it {fault}.")
            factors = [*self._split(g)] if self._split else factors
        built: System = TransferFunction(1)
        for count, factor in enumerate(factors, 1):
            end = target if count == len(factors) else ("between", len(self.arrows))
            self.arrows.append(Arrow(name, factor, source, end, band))
            source, built = end, built * next(self._built, factor)
        return built


def without_wires(arrows: list[Arrow], terminals: str) -> list[Arrow]:
    """Join the ends of each gain of 1 that adds nothing. The `terminals` keep their names."""
    arrows, ends = list(arrows), tuple(terminals)
    for wire in [a for a in arrows if a.element == 1 and not a.name.startswith("k")]:
        others = [a for a in arrows if a is not wire]
        if wire.source[0] not in ends and all(a.source != wire.source for a in others):
            joined = {wire.source: wire.target}
        elif wire.target[0] not in ends and all(a.target != wire.target for a in others):
            joined = {wire.target: wire.source}
        else:
            continue
        for a in (arrows := others):
            a.source, a.target = joined.get(a.source, a.source), joined.get(a.target, a.target)
    for _ in range(len(arrows)):  # a signal that nothing adds to is always zero
        written = {a.target for a in arrows}
        arrows = [a for a in arrows if a.source in written or a.source[0] in ends]
    return arrows


def feeds(arrows: list[Arrow], start: Signal, end: Signal) -> bool:
    """Whether some path leads from `start` to `end`, among arrows that form no loop."""
    return start == end or any(feeds(arrows, a.target, end) for a in arrows if a.source == start)
