"""Diagrams of whole control structures. Heavy wires carry one signal for each loop."""

from course_lib.diagrams.sketch import CONTROLLER, DECOUPLER, MODEL, PLANT, Node, Sketch


def single_loop() -> Sketch:
    """One feedback loop, with a load at the plant's input."""
    sketch = Sketch(
        "A feedback loop. The error e, set point r minus output y, drives the controller k. "
        "Its output u, plus a load d, drives the plant g."
    )
    error, controller = _error(sketch), sketch.block(4.6, 0, "k", CONTROLLER)
    sketch.wire(error, controller, name="e")
    return _close_loop(sketch, _loaded_plant(sketch, controller, 7.4, 9.8, "g"), -1.8, error)


def inverted_matrix(*, extra: bool = True) -> Sketch:
    """An inverted decoupler of any size; `extra` includes N. Garrido et al. (2011)."""
    sketch = Sketch(
        "Inverted decoupling in matrix form. The controllers C give c. The direct matrix Dd is "
        "driven by c plus its own output fed back through Do. That output goes "
        f"{'through N ' if extra else ''}to the plant G.",
        vectors=True,
    )
    error, controller = _error(sketch), sketch.block(4.4, 0, "C", CONTROLLER)
    sketch.wire(error, controller, name="e")
    last = _inverted_pair(sketch, controller, 7, "D")
    if extra:
        added = sketch.block(13, 0, "N", DECOUPLER)
        sketch.wire(last, added)
        last = added
    plant = sketch.block(16.2 if extra else 13.6, 0, "G", PLANT)
    sketch.wire(last, plant, name="u")
    return _close_loop(sketch, plant, -3.4, error)


def auxiliary() -> Sketch:
    """Decoupling by auxiliary controllers RP. Navrátil et al. (2019), figure 1."""
    sketch = Sketch(
        "Decoupling by auxiliary controllers. The plant's input u is the controllers' output c "
        "minus u itself fed back through the matrix RP.",
        vectors=True,
    )
    error, total = _auxiliary_loop(sketch)
    plant = sketch.block(13.4, 0, "G", PLANT)
    sketch.wire(total, plant)
    sketch.label(11.6, 0.48, "u")
    return _close_loop(sketch, plant, -3.4, error)


def nested() -> Sketch:
    """The nested decoupler, (I + (I + RP̄)⁻¹)⁻¹. Navrátil et al. (2019), equation 44."""
    sketch = Sketch(
        "The nested decoupler. The plant's input u is c minus a signal w. That signal comes from "
        "a second loop inside the first: w is u minus w fed back through the matrix RP bar.",
        vectors=True,
    )
    error, controller = _error(sketch), sketch.block(4.4, 0, "C", CONTROLLER)
    total, plant = sketch.sum(7, 0), sketch.block(16, 0, "G", PLANT)
    sketch.chain(error, "e", controller, "c", total, "u", plant)
    inner, element = sketch.sum(12.2, -1.7), sketch.block(10.2, -3.3, r"\overline{RP}", DECOUPLER)
    sketch.wire((13.8, 0), (13.8, -1.7), inner, tap=True)
    sketch.wire(inner, (7, -1.7), total, name="w", sign="-")
    sketch.wire((8.2, -1.7), (8.2, -3.3), element, tap=True)
    sketch.wire(element, (12.2, -3.3), inner, sign="-")
    return _close_loop(sketch, plant, -4.6, error)


def feedforward() -> Sketch:
    """Correction members KC against a measured disturbance. Navrátil et al. (2019), figure 1."""
    sketch = Sketch(
        "Feedforward. The measured disturbance v reaches the output through Gv. It also passes "
        "through the correction members KC and is subtracted from the decoupled controllers' "
        "output, to give the plant's input u.",
        vectors=True,
    )
    error, total = _auxiliary_loop(sketch)
    corrected, plant = sketch.sum(12.2, 0), sketch.block(14.8, 0, "G", PLANT)
    output = sketch.sum(17.4, 0)
    sketch.chain(total, corrected, "u", plant, output)
    correction = sketch.block(12.2, 2.1, "KC", DECOUPLER)
    path = sketch.block(17.4, 2.1, "G_v", PLANT)
    sketch.wire((9.8, 3.7), (17.4, 3.7), path)
    sketch.label(10.4, 4.15, "v")
    sketch.wire((12.2, 3.7), correction, tap=True)
    sketch.wire(correction, corrected, sign="-")
    sketch.wire(path, output)
    return _close_loop(sketch, output, -3.4, error)


def uncertainty() -> Sketch:
    """Multiplicative input uncertainty, and the weight that measures performance."""
    sketch = Sketch(
        "A loop with input uncertainty. The controller's output u also passes through the weight "
        "w I and the unknown Delta I, and is added to itself before the model G. The error e "
        "passes through the weight w P to give z, which should stay small.",
        vectors=True,
    )
    error, controller = _error(sketch), sketch.block(5.2, 0, "K", CONTROLLER)
    total, plant = sketch.sum(13.6, 0), sketch.block(15.8, 0, "G", PLANT)
    sketch.chain(error, controller, total, plant)
    sketch.label(6.7, 0.48, "u")
    sketch.label(3.2, -0.5, "e")
    weight = sketch.block(9.2, 2, "w_I", MODEL)
    unknown = sketch.block(11.8, 2, r"\Delta_I", DECOUPLER)
    sketch.wire((7.4, 0), (7.4, 2), weight, tap=True)
    sketch.wire(weight, unknown)
    sketch.wire(unknown, (13.6, 2), total)
    performance = sketch.block(3.2, 2, "w_P", MODEL)
    sketch.wire((3.2, 0), performance, tap=True)
    sketch.wire(performance, (5.8, 2), name="z")
    return _close_loop(sketch, plant, -2, error)


def centralized() -> Sketch:
    """Centralized inverted decoupling. Garrido et al. (2013), figure 2."""
    sketch = Sketch(
        "Centralized inverted decoupling. The matrix Kd turns the error into the plant's input u. "
        "The matrix Ko feeds u back, and its output is added to the error.",
        vectors=True,
    )
    error = _error(sketch)
    direct = _inverted_pair(sketch, error, 4.2, "K")
    return _close_loop(sketch, _loaded_plant(sketch, direct, 10.2, 12.6), -3.4, error)


def anti_windup() -> Sketch:
    """One loop's PI controller with back-calculation, inside an inverted decoupler."""
    sketch = Sketch(
        "Anti-windup by back-calculation. The demand m1 is the sum of a proportional part, an "
        "integral part and the decoupling signal do12 u2. A limit turns it into the applied input "
        "u1. The difference u1 minus m1, divided by the tracking time Tt, is added to the "
        "integrator's input. The applied input, not the demand, goes on to the other loop."
    )
    gain = sketch.block(3.6, 0, "K_p", CONTROLLER, (2, 1.15))
    total, limit = sketch.sum(10.6, 0), sketch.block(14.6, 0, r"\mathrm{limit}", PLANT, (2, 1.15))
    sketch.chain((0, 0), gain, total, "m_1", limit, (19, 0))
    sketch.label(0.6, 0.48, "e_1")
    sketch.label(18.2, 0.48, "u_1")
    rate, into = sketch.block(3.6, -2, "K_p/T_i", CONTROLLER, (2, 1.15)), sketch.sum(6.2, -2)
    integrator = sketch.block(8.5, -2, "1/s", CONTROLLER)
    sketch.wire((1.4, 0), (1.4, -2), rate, tap=True)
    sketch.chain(rate, into, integrator)
    sketch.wire(integrator, (10.6, -2), total)
    excess, tracking = sketch.sum(14.6, -2), sketch.block(10.6, -3.8, "1/T_t", CONTROLLER)
    sketch.wire((12.4, 0), (12.4, -2), excess, sign="-", tap=True)
    sketch.wire((16.8, 0), (16.8, -2), excess, tap=True)
    sketch.wire(excess, (14.6, -3.8), tracking)
    sketch.wire(tracking, (6.2, -3.8), into)
    incoming = sketch.block(8.5, 2, "do_{12}", DECOUPLER)
    outgoing = sketch.block(16.8, 2, "do_{21}", DECOUPLER)
    sketch.wire((5.8, 2), incoming, name="u_2")
    sketch.wire(incoming, (10.6, 2), total)
    sketch.wire((16.8, 0), outgoing)
    sketch.wire(outgoing, (14.4, 2))
    sketch.remark(13.2, 2, "to loop 2")
    return sketch


def smith() -> Sketch:
    """The Smith predictor for one loop."""
    sketch = Sketch(
        "A Smith predictor. The input u drives the plant G, its model Gn, and the fast model Go, "
        "which has no dead time. The controller C is fed the fast model's output plus the "
        "difference between the plant's output and the model's."
    )
    error, controller = _error(sketch), sketch.block(4.6, 0, "C", CONTROLLER)
    sketch.wire(error, controller, name="e")
    _predictor(sketch, error, controller, 7.4, r"G_n = G_o\,e^{-\theta s}", filtered=False)
    return sketch


def smith_inverted(*, filtered: bool = True) -> Sketch:
    """The Smith predictor with inverted decoupling. Garrido et al. (2016), figures 3 and 4."""
    sketch = Sketch(
        "A Smith predictor with inverted decoupling. The controller is Cd, with u fed back through "
        "Co. It is fed the output of the fast model Go plus the difference between the outputs of "
        "the plant G and its model Gn"
        + (", which passes through the filter F." if filtered else "."),
        vectors=True,
    )
    error = _error(sketch)
    direct = _inverted_pair(sketch, error, 4.2, "C")
    _predictor(sketch, error, direct, 9.6, "G_n", filtered)
    return sketch


def smith_stable() -> Sketch:
    """The predictor as it is built for an unstable plant. Garrido et al. (2016), figure 5."""
    sketch = Sketch(
        "The stable form of the Smith predictor. The prediction fed to the controller, Cd with Co, "
        "is the input u through the stable block S, plus the output y through the filter F.",
        vectors=True,
    )
    error = _error(sketch)
    direct = _inverted_pair(sketch, error, 4.2, "C")
    plant = _loaded_plant(sketch, direct, 12, 14.4)
    stable, prediction = sketch.block(10.2, -1.9, "S", MODEL), sketch.sum(10.2, -3.9)
    smoothing = sketch.block(13.4, -3.9, "F", MODEL)
    tap = _output(sketch, plant)
    sketch.wire((10.2, 0), stable, tap=True)
    sketch.wire(stable, prediction)
    sketch.wire((tap, 0), (tap, -3.9), smoothing, tap=True)
    sketch.wire(smoothing, prediction)
    sketch.wire(prediction, (error.x, -3.9), error, sign="-")
    sketch.remark(6, -3.5, "predicted output")
    return sketch


def _error(sketch: Sketch) -> Node:
    error = sketch.sum(1.8, 0)
    sketch.wire((0, 0), error, name="r")
    return error


def _loaded_plant(sketch: Sketch, source: Node, at: float, x: float, name: str = "G") -> Node:
    """Lead u from the source, through a load that is added `at` a point, to the plant at x."""
    load, plant = sketch.sum(at, 0), sketch.block(x, 0, name, PLANT)
    sketch.wire((at, 1.6), load, name="d")
    sketch.chain(source, "u", load, plant)
    return plant


def _output(sketch: Sketch, last: Node) -> float:
    """Draw y, and return where along it the feedback starts."""
    tap = last.x + last.reach + 1.2
    sketch.wire(last, (tap + 1.4, 0))
    sketch.label(tap + 0.7, 0.48, "y")
    return tap


def _close_loop(sketch: Sketch, last: Node, depth: float, error: Node) -> Sketch:
    tap = _output(sketch, last)
    sketch.wire((tap, 0), (tap, depth), (error.x, depth), error, sign="-", tap=True)
    return sketch


def _inverted_pair(sketch: Sketch, source: Node, x: float, letter: str) -> Node:
    """A signal into a direct matrix with positive feedback round it. Returns the direct block."""
    signal, fill = ("c", DECOUPLER) if letter == "D" else ("e", CONTROLLER)
    total = sketch.sum(x, 0)
    direct = sketch.block(x + 2.2, 0, f"{letter}_d", fill)
    back = sketch.block(x + 2.2, -1.9, f"{letter}_o", fill)
    sketch.chain(source, signal, total, direct)
    sketch.wire((x + 4.1, 0), (x + 4.1, -1.9), back, tap=True)
    sketch.wire(back, (x, -1.9), total)
    return direct


def _auxiliary_loop(sketch: Sketch) -> tuple[Node, Node]:
    error, controller = _error(sketch), sketch.block(4.4, 0, "C", CONTROLLER)
    total, element = sketch.sum(7, 0), sketch.block(8.8, -1.9, "RP", DECOUPLER)
    sketch.chain(error, "e", controller, "c", total)
    sketch.wire((10.6, 0), (10.6, -1.9), element, tap=True)
    sketch.wire(element, (7, -1.9), total, sign="-")
    return error, total


def _predictor(
    sketch: Sketch, error: Node, controller: Node, x: float, model_name: str, filtered: bool
) -> None:
    """The plant and its two models, all driven from the point x on the controller's output."""
    tap = _output(sketch, _loaded_plant(sketch, controller, x + 1.6, x + 4.6))
    model = sketch.block(x + 3.2, -1.9, model_name, MODEL, (4 if "=" in model_name else 1.6, 1.15))
    mismatch, fast = sketch.sum(tap, -1.9), sketch.block(x, -3.4, "G_o", MODEL)
    prediction = sketch.sum(x, -5.2)
    sketch.wire((x, 0), fast, tap=True)
    sketch.wire((x, -1.9), model, tap=True)
    sketch.wire(model, mismatch, sign="-")
    sketch.wire((tap, 0), mismatch, tap=True)
    sketch.wire(fast, prediction)
    if filtered:
        smoothing = sketch.block(x + 3.2, -5.2, "F", MODEL)
        sketch.wire(mismatch, (tap, -5.2), smoothing)
        sketch.wire(smoothing, prediction)
    else:
        sketch.wire(mismatch, (tap, -5.2), prediction)
    sketch.remark(tap - 1.9, -3.7, "what the\nmodel misses")
    sketch.wire(prediction, (error.x, -5.2), error, sign="-")
    sketch.remark((error.x + x) / 2, -4.8, "predicted output")
