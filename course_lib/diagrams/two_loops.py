"""Diagrams of two loops, drawn element by element. Loop 1 runs above and loop 2 below."""

from course_lib.diagrams.sketch import CONTROLLER, DECOUPLER, PLANT, Node, Sketch

_ROW = 2.5
_INNER = 1.0
# This loop's number, the other's, and which side of the middle this loop runs.
_LOOPS = ((1, 2, 1), (2, 1, -1))


def interaction() -> Sketch:
    """A 2×2 plant opened up into its four elements, under two single-loop controllers."""
    sketch = Sketch(
        "Two feedback loops round a two-by-two plant. Controller k1 moves u1, which reaches y1 "
        "through g11 and y2 through g21. Controller k2 moves u2, which reaches y2 through g22 "
        "and y1 through g12."
    )
    for i, other, side in _LOOPS:
        y = side * _ROW
        controller = _controller(sketch, i, y, output_tap=13.8)
        direct = sketch.block(9, y, f"g_{{{i}{i}}}", PLANT)
        sketch.chain(controller, f"u_{i}", direct, sketch.sum(12.3, y), (15.2, y))
        sketch.label(14.6, y + 0.48, f"y_{i}")
        _cross(sketch, 7.2, 12.3, y, f"g_{{{other}{i}}}", PLANT)
    return sketch


def conventional() -> Sketch:
    """A conventional decoupler with four elements, as ideal decoupling needs."""
    sketch = Sketch(
        "Conventional decoupling. Each controller output passes forward through two decoupler "
        "elements: u1 is d11 c1 plus d12 c2, and u2 is d21 c1 plus d22 c2."
    )
    plant = _plant(sketch, 15)
    for i, other, side in _LOOPS:
        y = side * _ROW
        controller = _loop_round(sketch, plant, i, y)
        direct = sketch.block(9, y, f"d_{{{i}{i}}}", DECOUPLER)
        sketch.chain(controller, f"c_{i}", direct, sketch.sum(12.3, y), f"u_{i}", (14.1, y))
        _cross(sketch, 7.2, 12.3, y, f"d_{{{other}{i}}}", DECOUPLER)
    return sketch


def simplified() -> Sketch:
    """A simplified decoupler: two cross elements, fed by the controllers' outputs."""
    sketch = Sketch(
        "Simplified decoupling. Each controller output goes straight to its own input, and "
        "forward through one cross element to the other: u1 is c1 plus d12 c2, and u2 is c2 "
        "plus d21 c1."
    )
    plant = _plant(sketch, 15)
    for i, other, side in _LOOPS:
        y = side * _ROW
        controller = _loop_round(sketch, plant, i, y)
        sketch.chain(controller, sketch.sum(12.3, y), f"u_{i}", (14.1, y))
        sketch.label(6.3, y + 0.48, f"c_{i}")
        _cross(sketch, 7.2, 12.3, y, f"d_{{{other}{i}}}", DECOUPLER)
    return sketch


def inverted(configuration: str = "1-2", *, extra: bool = False) -> Sketch:
    """A 2×2 inverted decoupler, in configuration "1-2" or "2-1". `extra` adds n₁ and n₂.

    Garrido et al. (2011).
    """
    if configuration not in ("1-2", "2-1"):
        raise ValueError(f'A 2×2 configuration is "1-2" or "2-1", not {configuration!r}.')
    straight = configuration == "1-2"
    wiring = (
        "c1 drives u1 through dd11 and c2 drives u2 through dd22. u1 is fed back through do21 "
        "and added to c2; u2 is fed back through do12 and added to c1."
        if straight
        else "c1 drives u2 through dd21 and c2 drives u1 through dd12. u1 is fed back through "
        "do11 and added to c1; u2 is fed back through do22 and added to c2."
    )
    if extra:
        wiring += " The extra elements n1 and n2 stand between the decoupler and the plant."
    sketch = Sketch(f"Inverted decoupling, configuration {configuration}. {wiring}")
    plant = _plant(sketch, 18 if extra else 15.4)
    for i, other, side in _LOOPS:
        y = side * (_ROW if straight else 1.4)
        controller = _loop_round(sketch, plant, i, y, 1.5 if straight else 2.9)
        total = sketch.sum(7.2, y)
        sketch.wire(controller, total, name=f"c_{i}")
        end = sketch.block(14.6, y, f"n_{i}", DECOUPLER) if extra else (plant.x - 0.9, y)
        if straight:
            sketch.chain(total, sketch.block(10.6, y, f"dd_{{{i}{i}}}", DECOUPLER), end)
            _cross(sketch, 12.4, 7.2, y, f"do_{{{other}{i}}}", DECOUPLER)
        else:
            direct = sketch.block(9.2, y, f"dd_{{{other}{i}}}", DECOUPLER)
            sketch.wire(total, direct)
            sketch.wire(direct, (10.5, y), (12, -y), (13.8 if extra else plant.x - 0.9, -y))
            back = sketch.block(10, y + side * 1.7, f"do_{{{i}{i}}}", DECOUPLER)
            sketch.wire((12.7, y), (12.7, back.y), back, tap=True)
            sketch.wire(back, (7.2, back.y), total)
        if isinstance(end, Node):
            sketch.wire(end, (plant.x - 0.9, y))
        sketch.label(plant.x - 1.75, y + 0.48, f"u_{i}")
    return sketch


def inner_loop() -> Sketch:
    """The loop that an inverted decoupler closes by itself. Wade (1997)."""
    sketch = Sketch(
        "The loop inside an inverted decoupler. u1 passes through do21 and is added to c2 to make "
        "u2. u2 passes through do12 and is added to c1 to make u1. The plant is not in this loop."
    )
    first, second = sketch.sum(2, 1.7), sketch.sum(8, -1.7)
    sketch.chain((0, 1.7), "c_1", first, (10, 1.7))
    sketch.chain((10, -1.7), "c_2", second, (0, -1.7))
    sketch.label(9.1, 2.18, "u_1")
    sketch.label(0.9, -1.22, "u_2")
    for x, y, name, total in ((8, 1.7, "do_{21}", second), (2, -1.7, "do_{12}", first)):
        element = sketch.block(x, 0.1 * y, name, DECOUPLER, (1.6, 1.05))
        sketch.wire((x, y), element, tap=True)
        sketch.wire(element, total)
    sketch.remark(5, 0.4, "once round:")
    sketch.label(5, -0.35, r"do_{12}\,do_{21}")
    return sketch


def cascade() -> Sketch:
    """Inverted decoupling over flow loops, fed by the measured flows. Wade (1997), figure 4."""
    sketch = Sketch(
        "Inverted decoupling with cascades. Each sum is the set point of a flow controller, FC, "
        "which moves a valve. A flow transmitter, FT, measures the flow that really results, and "
        "feeds both its own flow controller and the decoupling element of the other loop."
    )
    plant = _plant(sketch, 18.4, height=7.4)
    for i, other, side in _LOOPS:
        y, inner = side * 3.0, side * _INNER
        controller = _loop_round(sketch, plant, i, y)
        flow_controller = sketch.block(12, y, rf"\mathrm{{FC}}_{i}", CONTROLLER)
        valve = sketch.block(14.7, y, r"\mathrm{valve}", PLANT, (2, 1.15))
        meter = sketch.block(14.4, inner, rf"\mathrm{{FT}}_{i}", PLANT)
        element = sketch.block(10.2, inner, f"do_{{{other}{i}}}", DECOUPLER)
        total = sketch.sum(7.2, y)
        sketch.chain(controller, f"c_{i}", total, flow_controller, valve, (17.5, y))
        sketch.remark(9.3, y + side * 0.45, "flow set point")
        sketch.label(16.5, y + side * 0.48, f"u_{i}")
        sketch.wire((16.4, y), (16.4, inner), meter, tap=True)
        sketch.wire(meter, element)
        sketch.wire((12, inner), flow_controller, tap=True)
        sketch.wire(element, (8.8, inner), (7.2, -inner), total._replace(y=-y))
    return sketch


def _controller(sketch: Sketch, i: int, y: float, output_tap: float, clear: float = 1.5) -> Node:
    """Set point, error and controller of one loop, with its feedback round the outside."""
    error, controller = sketch.sum(1.8, y), sketch.block(4.4, y, f"k_{i}", CONTROLLER)
    sketch.chain((0, y), f"r_{i}", error, controller)
    sketch.label(3.05, y + 0.48, f"e_{i}")
    outside = y + clear if y > 0 else y - clear
    sketch.wire((output_tap, y), (output_tap, outside), (1.8, outside), error, sign="-", tap=True)
    return controller


def _cross(sketch: Sketch, tap: float, total: float, y: float, name: str, fill: str) -> None:
    """A branch from this loop, through one element, to the sum in the other loop."""
    onwards = 1 if total > tap else -1
    inner = _INNER if y > 0 else -_INNER
    element = sketch.block(tap + 1.8 * onwards, inner, name, fill)
    sketch.wire((tap, y), (tap, inner), element, tap=True)
    bend = (total - 1.8 * onwards, inner)
    sketch.wire(element, bend, (total, -inner), sketch.sum(total, -y))


def _plant(sketch: Sketch, x: float, height: float = 6.3) -> Node:
    return sketch.block(x, 0, "G", PLANT, (1.8, height))


def _loop_round(sketch: Sketch, plant: Node, i: int, y: float, clear: float = 1.5) -> Node:
    """One output of the plant, fed back to its controller, which is returned."""
    sketch.wire((plant.x + plant.reach, y), (plant.x + 3.4, y))
    sketch.label(plant.x + 2.8, y + 0.48, f"y_{i}")
    return _controller(sketch, i, y, plant.x + 2, clear)
