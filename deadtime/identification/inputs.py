"""What the inputs did in a test: their levels at rest, and which of them can be fitted."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from deadtime.identification.files.tables import find_columns
from deadtime.identification.result import Recording
from deadtime.systems import Array
from deadtime.systems.formatting import quoted_list

if TYPE_CHECKING:
    from deadtime.identification.files.reader import Data

Levels = float | Sequence[float | None] | Array | Mapping[str, float] | None

BEYOND_NOISE = 6.0  # standard deviations, which no sample of noise reaches in a file of any length
COLLINEAR = 0.1  # an input with less of its own than this share may be a mix of the others,
TRACE = 0.02  # and is one if that part never passes this share of its size
PULSE_ROWS, REGRESSION_ROWS = 8, 20_000  # the start of a response; more rows would only take longer
JUMP, JUMPS_SHARE = 0.15, 0.8  # of a signal's range, and of its squared changes: a stepped signal


def rested_tests(
    data: "Data", rest: object, inputs: list[str], count: int
) -> tuple[list[Recording], set[int]]:
    """The tests with each input's rest level, and the inputs for which the user gave one.

    Levels without names are those of the first `count` inputs: the rest are disturbances.
    """
    items = list(rest) if isinstance(rest, list | tuple | np.ndarray) else []
    by_file = any(isinstance(item, Mapping) or np.ndim(item) > 0 for item in items)
    if len(each := items if by_file else [rest] * len(data.tests)) != len(data.tests):
        raise ValueError(f"rest has {len(each)} sets of levels, for {len(data.tests)} file(s).")
    given, tests = [_levels(levels, inputs, count, data.names) for levels in each], []
    for test, known in zip(data.tests, given, strict=True):
        data.warnings += _fill_first_rows(test, list(data.names.values()), known)
        levels = [known.get(j, first_level(u)) for j, u in enumerate(test.u[: len(inputs)])]
        tests.append(replace(test, u=test.u[: len(inputs)], u_rest=np.array(levels)))
    return tests, {j for known in given for j in known}


def _fill_first_rows(test: Recording, names: list[str], known: dict[int, float]) -> list[str]:
    """An input that is logged on change may have been elsewhere before its first record."""
    measured, warnings = np.cumsum(np.isfinite(test.y), axis=1).max(axis=0), []
    for j, (name, u) in enumerate(zip(names, test.u, strict=False)):
        first = int(np.argmax(np.isfinite(u)))
        is_late = first and measured[first - 1] > max(3, measured[-1] / 50)
        u[:first] = known[j] if is_late and j in known else u[first]
        if is_late and j not in known:
            warnings.append(
                f"In {test.name}, '{name}' has no value before row {test.rows[first]}, and is "
                f"taken to have been {u[first]:.6g} from the start. If that row records a move, "
                f"give the earlier level, as in rest={{'{name}': 0}}."
            )
    return warnings


def _levels(
    given: object, inputs: list[str], count: int, aliases: dict[str, str]
) -> dict[int, float]:
    if hasattr(given, "items"):
        levels = {place("rest", name, inputs, aliases): level for name, level in given.items()}
    else:
        each = np.array(given, dtype=object)
        levels = dict(enumerate(each if each.ndim else [given] * count))
        if len(levels) not in (count, len(inputs)):
            raise ValueError(f"rest needs one level for each of {quoted_list(inputs[:count])}.")
    with suppress(TypeError, ValueError):
        known = {j: float(level) for j, level in levels.items() if level is not None}
        if np.isfinite(list(known.values())).all():
            return known
    raise ValueError(f"The rest levels must be finite numbers, not {given!r}.")


def place(keyword: str, name: object, names: list[str], aliases: dict[str, str]) -> int:
    """Which of the signals a keyword's dictionary means."""
    if len(found := find_columns(aliases.get(str(name), str(name)), names)) != 1:
        raise ValueError(f"{keyword} names '{name}', which is not one of {quoted_list(names)}.")
    return found[0]


def first_level(u: Array) -> float:
    """The level before the first move: the first sample, or the mean where the input is noisy."""
    moved = np.abs(u - u[0]) > BEYOND_NOISE * noise_level(u)
    before = u[: np.argmax(moved)] if moved.any() else u
    noisy = len(np.unique(before[:10])) > 2 and is_white_noise(before)
    return float(before.mean() if noisy else u[0])


def usable_inputs(
    tests: list[Recording], names: list[str], outputs: list[str]
) -> tuple[list[int], set[int], list[str]]:
    """The inputs to fit, the inputs whose effects cannot be known, and the reasons."""
    _check_outputs(tests, names, outputs)
    # A move in the last row has had no effect yet.
    moves = np.hstack([test.u[:, :-1] - test.u_rest[:, None] for test in tests])
    levels = np.max([np.abs(test.u).max(axis=1) for test in tests], axis=0)
    usable: list[int] = []
    unknown, warnings = set(), []
    for j, u in enumerate(moves):
        if np.abs(u).max() <= 1e-12 * levels[j]:
            unknown.add(j)
            warnings.append(
                f"Input '{names[j]}' never moved, so its effects are unknown and are set to zero. "
                "If it was stepped just before the first row, give its earlier level as "
                f"rest={{'{names[j]}': level}}."
            )
            continue
        if partners := _collinear_inputs(u, moves, usable):
            unknown |= {j, *partners}
            warnings.append(
                f"Inputs {quoted_list([names[k] for k in [*partners, j]])} always moved "
                f"together. The effects of '{names[j]}' are counted with the rest."
            )
            continue
        usable.append(j)
    if not usable:
        raise ValueError(
            f"{quoted_list(names)} never moved, so there is nothing to fit. If the step came "
            f"before the first row, give the earlier level as rest={{'{names[0]}': level}}."
        )
    return usable, unknown, warnings


def _collinear_inputs(u: Array, moves: Array, usable: list[int]) -> list[int]:
    """The usable inputs of whose `moves` this one is a mix, if it is."""
    others, u = moves[usable].T / np.linalg.norm(moves[usable], axis=1), u / np.linalg.norm(u)
    weights = np.linalg.lstsq(others, u)[0]
    own = u - others @ weights
    faint = np.abs(own).max() < max(TRACE * np.abs(u).max(), BEYOND_NOISE * noise_level(own))
    if not (faint and np.linalg.norm(own) < COLLINEAR):
        return []
    return [k for k, weight in zip(usable, weights, strict=True) if abs(weight) > TRACE]


def _check_outputs(tests: list[Recording], inputs: list[str], outputs: list[str]) -> None:
    """Refuse too few samples, and outputs that all jump between levels while the inputs glide."""
    needed = 2 * (3 * len(inputs) + len(tests))  # two for each parameter of the plain fit
    for name, y in zip(outputs, np.hstack([test.y for test in tests]), strict=True):
        if (count := np.isfinite(y).sum()) < needed:
            raise ValueError(
                f"'{name}' has {count} usable samples, and the fit needs at least {needed}. "
                "Record for longer, or sample faster."
            )
    for test in tests:
        if not all(is_stepped(y[np.isfinite(y)], still=0.5) for y in test.y):
            return
        first = int(np.argmax(np.nan_to_num(np.diff(test.y)).any(axis=0)))
        early = np.ptp(test.u[:, : first + 1], axis=1) > np.ptp(test.u, axis=1) / 2
        if not np.nanstd(test.y, axis=1).any() or early.any() or any(map(is_stepped, test.u)):
            return
    raise ValueError(
        f"The inputs and the outputs seem to be exchanged: {quoted_list(outputs)} moved in steps, "
        f"and {quoted_list(inputs)} followed. The inputs are what you moved."
    )


def logged_late(tests: list[Recording], i: int, inputs: list[int]) -> set[int]:
    """The inputs to which output `i` has begun to respond in the very row that shows their move.

    A controller also ties a move to the same row, but the response does not go on from there.
    """
    span, moves, changes = PULSE_ROWS, [], []
    for test in tests:
        rows = np.flatnonzero(np.isfinite(change := np.diff(test.y[i])))[:REGRESSION_ROWS]
        steps = np.pad(np.diff(test.u[inputs]), [(0, 0), (span, 0)])
        moves.append(np.hstack([steps[:, rows + span - k].T for k in range(span)]))
        changes.append(change[rows])
    x, y = np.vstack(moves), np.concatenate(changes)
    if len(y) < 3 * x.shape[1]:
        return set()
    x /= np.linalg.norm(x, axis=0).clip(1e-300)
    inverse = np.linalg.pinv(x.T @ x, hermitian=True)
    pulse = inverse @ (x.T @ y)
    errors = np.std(y - x @ pulse) * np.sqrt(np.abs(np.diag(inverse)[: len(inputs)]))
    now, *later = pulse.reshape(span, -1)
    after = np.sum(later, axis=0) * np.sign(now)
    is_late = (np.abs(now) > BEYOND_NOISE * errors + 0.01 * after) & (after > np.abs(now) / 2)
    return {j for j, late in zip(inputs, is_late, strict=True) if late}


def is_idle(u: Array) -> bool:
    """Whether an input only flickered. A full-size binary test signal is as random, and is not."""
    two_levels = np.mean((u - u.mean()) ** 4) < 1.2 * np.var(u) ** 2  # their kurtosis is one
    test_signal = two_levels and np.ptp(u) > 0.01 * abs(u.mean())
    return bool(np.ptp(u)) and is_white_noise(u) and not test_signal


def is_stepped(u: Array, still: float = 0.0) -> bool:
    """Whether a signal moves mostly by jumps, and stands `still` in that share of its rows."""
    effort = np.diff(u) ** 2
    jumps = effort[effort > (JUMP * np.ptp(u)) ** 2].sum() >= JUMPS_SHARE * effort.sum()
    return bool(jumps and np.mean(effort == 0) >= still)


def noise_level(x: Array) -> float:
    """The standard deviation of the sample-to-sample noise, whatever the signal under it."""
    return float(1.4826 * np.median(np.abs(np.diff(x, 2))) / np.sqrt(6)) if len(x) > 2 else 0.0


def is_white_noise(x: Array) -> bool:
    """Whether each sample is unrelated to the one before: von Neumann's ratio is then 1/2."""
    return len(x) > 4 and bool(np.var(x) <= (0.55 + 1.5 / np.sqrt(len(x))) * np.var(np.diff(x)))
