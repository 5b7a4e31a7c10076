"""From a design to the blocks of a control system, and the signals between them."""

from collections import Counter
from functools import partial

from course_lib.blocks.cost import cost
from course_lib.blocks.sheet import Arrow, BlockSheet, feeds, without_wires
from course_lib.blocks.standard import for_scan, in_series, remarks, standard_block
from course_lib.blocks.table import Row, Settings
from course_lib.blocks.tags import Spans, Tags
from course_lib.tank import QuadrupleTank
from deadtime import Controller, TransferMatrix, exp, is_stable, s
from deadtime.identification.result import Identification
from deadtime.model_file import PlantModel
from deadtime.systems import (
    System,
    SystemLike,
    as_matrix,
    as_system,
    positive,
    printable,
    signal_names,
    size_of,
)
from deadtime.systems.transfer_matrix import given_names


def settings(
    controller: SystemLike,
    plant: SystemLike | QuadrupleTank | Identification | None = None,
    *,
    series: bool = False,
    feedforward: SystemLike | None = None,
    spans: Spans | None = None,
    scan: float | None = None,
) -> Settings:
    """A design as a table of the standard blocks of a control system.

    Each row is a PI or PID controller, a lead-lag, a gain or a filtered derivative, with a dead
    time. It reads one signal and adds to another: r is a set point, y a measurement, e = r − y, u
    an input as applied, c a loop's output, a an input after N(s), and x any signal in between.

    An element that is none of these is replaced by the nearest block, and named in `warnings`. Its
    error is the largest misfit in frequency response, as a fraction of its largest gain, or for a
    controller, of its gain at that frequency. One that no block can match at low frequency, such
    as a double integrator, is listed in full as "custom".

    Parameters
    ----------
    controller : controller, decoupler or TransferMatrix
        Any structure of this library, with its feedforward. A matrix K gives u = K·e.
    plant : TransferMatrix, QuadrupleTank or the result of `identify`, optional
        It gives the signals their names and units. Where the table differs from the design, it is
        also tested for stability on this plant, and its `cost` is stated.
    series : bool
        True builds such elements exactly, from several blocks in series, where their poles and
        zeros are real.
    feedforward : TransferMatrix, optional
        For `decentralized`: a row for each loop and a column for each measured disturbance v. Each
        element adds to its loop's output, before any decoupler, so −gv/q cancels v in a loop whose
        apparent process is q. The table's controller has the same effect while no input is limited.
    spans : dict, optional
        For each signal's name, its span, or its range as (low, high). The gains are then in per
        cent of span. The table's controller stays in the plant's units.
    scan : float, optional
        The time between two runs of the blocks. Dead times become whole scans, and no lag is
        shorter than one. A block that closes a loop or reads an input back is at least one scan
        late. The cost also counts half a scan of dead time, for holding the inputs.

    Returns
    -------
    Settings
        It displays as a table, and `save("settings.csv")` writes it.

    Examples
    --------
    >>> from course_lib import decentralized, inverted_decoupler, pi, plants
    >>> G = plants.reactor()
    >>> K = decentralized([pi(0.157, 4.57), pi(0.244, 1.8)], inverted_decoupler(G))
    >>> path = settings(K, G)["do12"]
    >>> round(path.gain, 4), round(path.lead, 3), round(path.lag, 3), path.dead_time
    (0.5085, 4.572, 1.807, 0.0)
    """
    design, scan = as_system(controller), 0.0 if scan is None else positive(scan, "scan")
    F = None if feedforward is None else as_matrix(feedforward)
    linear = plant.G if isinstance(plant, QuadrupleTank | Identification) else plant
    G = None if linear is None else as_system(linear)
    if G is not None and G.shape != design.shape[::-1]:
        raise ValueError(
            f"The plant is {size_of(G)}, but the design has {design.shape[1]} loops. Pass the "
            "plant that it was designed for."
        )
    split = in_series if series else None
    sheet = BlockSheet(printable(getattr(G, "time_unit", "")), split)
    _with_blocks(design, F, sheet)
    is_decoupler = hasattr(design, "N") and not isinstance(design, Controller)
    arrows = without_wires(sheet.arrows, "cu" if is_decoupler else "ryeuv")
    _number_twins(arrows)
    units = plant.units if isinstance(plant, Identification | PlantModel) else {}
    tags = Tags(arrows, _names(design, G, F), units, spans)
    rows, blocks = _rows(arrows, tags, sheet.time_unit, scan)
    in_order = [blocks.get(arrow, arrow.element) for arrow in sheet.arrows]
    built = _with_blocks(design, F, BlockSheet(sheet.time_unit, split, in_order))

    is_changed = scan or any(row.error for row in rows)
    is_sound, price = not (is_changed and is_decoupler) or is_stable(built), None
    if is_changed and G is not None and not is_decoupler:
        is_sound = is_stable(scanned := G * exp(-scan / 2 * s), built)
        price = partial(cost, G, design, scanned, built, tags.spans) if is_sound else None
    return Settings(rows, built, sheet.time_unit, scan, price, is_sound)


def _with_blocks(design: System, F: TransferMatrix | None, sheet: BlockSheet) -> System:
    """The design and its feedforward, each as its structure draws it on the sheet."""
    if F is not None and not hasattr(design, "with_loop_feedforward"):
        raise TypeError("feedforward= adds to the loops of decentralized([...]), so it needs them.")
    if not hasattr(design, "with_blocks"):
        if isinstance(design, Controller):
            raise TypeError("A controller that you wired yourself has no table. List its parts.")
        return sheet.add("k", design, "e", "u")
    built = design.with_blocks(sheet)
    if (members := getattr(design, "feedforward", None)) is not None:
        built = built.with_feedforward(-sheet.add("kc", -members, "v", "a"))
    return built if F is None else built.with_loop_feedforward(sheet.add("f", F, "v", "c"))  # type: ignore[no-any-return]


def _names(design: System, G: System | None, F: System | None) -> dict[str, tuple[str, ...]]:
    F = getattr(design, "feedforward", None) if F is None else F
    return {
        "y": getattr(G, "outputs", signal_names("y", design.shape[1])),
        "u": getattr(G, "inputs", signal_names("u", design.shape[0])),
        "v": () if F is None else given_names(F)[0] or signal_names("v", F.shape[1]),
    }


def _number_twins(arrows: list[Arrow]) -> None:
    counts = Counter[str]()
    for arrow in arrows:
        counts[arrow.name] += 1
        arrow.name += f"_{counts[arrow.name]}" if counts[arrow.name] > 1 else ""


def _rows(
    arrows: list[Arrow], tags: Tags, time_unit: str, scan: float
) -> tuple[list[Row], dict[Arrow, System]]:
    """Each arrow's row, and its block in the plant's units."""
    rows, blocks, same_scan = [], dict[Arrow, System](), list[Arrow]()
    for arrow in arrows:
        ratio = tags.spans.get(arrow.source, 1) / tags.spans.get(arrow.target, 1)
        block = nearest = standard_block(wanted := arrow.element * ratio, arrow.band)
        if scan:
            reads_back = arrow.source[0] == "u" and arrow.target[0] != "a"
            is_late = reads_back or feeds(same_scan, arrow.target, arrow.source)
            block = for_scan(nearest, scan, is_late=is_late)
            same_scan += [] if block.dead_time else [arrow]
        blocks[arrow] = block.element / ratio
        source, target = tags.label(arrow.source), tags.label(arrow.target)
        unit, note = tags.gain_unit(block.kind, arrow, time_unit), remarks(wanted, nearest, block)
        rows.append(
            Row(**vars(block), name=arrow.name, source=source, target=target, unit=unit, note=note)
        )
    return rows, blocks
