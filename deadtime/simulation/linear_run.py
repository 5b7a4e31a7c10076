"""Running a linear delay system: several steps at a time, each batch one matrix product."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from deadtime.simulation.divergence import OVERFLOW
from deadtime.simulation.jumps import Jumps
from deadtime.simulation.step_map import FIRST_HALF, NODES, StepMap, in_steps, partial_step
from deadtime.systems import Array, StateSpace


def run_linear(
    model: StateSpace, jumps: Jumps, h: float, count: int, paired: bool = False
) -> Array:
    """The outputs at 0, h, ... count·h, less the jumps' direct effect; cut short on overflow.

    The jumps are in order of time. With `paired`, each step spans two samples. Only as much of the
    past is kept as the delays need, and the work goes chunk by chunk through the same small arrays.
    """
    p, m = model.shape
    D = model.D.copy()
    D[:p, :m] = 0
    each = 2 if paired else 1
    h, steps = h * each, count // each + 1
    step = StepMap(StateSpace(model.A, model.B, model.C, D, model.delays), h, steps, paired)
    batch = _batch_size(step, steps)
    matrix, forcing, where = _merged(step, m, batch)
    width, batches = len(matrix), -(-steps // batch)
    lead = -(where.min(initial=-1) // width)  # rows of the past, which are zero before time 0
    chunk = min(batches, int(np.clip(lead // 4, 128, 4096)))
    table, where = np.zeros((lead + chunk) * width), where + lead * width
    rows, given = table.reshape(-1, width)[lead:], np.empty((chunk, len(where)))
    # Later steps need no outputs, so those wait for one product with the whole chunk.
    needed = width - batch * step.outputs
    advance, shown = matrix[:needed].dot, matrix[needed:].T
    work = [(table[k * width :].take, given[k], rows[k, :needed]) for k in range(chunk)]
    outputs = np.empty((batches, batch * step.outputs))
    for first in _forced(rows, batches, forcing, jumps, h):
        found = outputs[first : first + chunk]
        for take, earlier, row in work[: len(found)]:
            row += advance(take(where, None, earlier, "clip"))
        np.matmul(given[: len(found)], shown, out=found)
        found += rows[: len(found), needed:]
        if not abs(row).max(initial=0) < OVERFLOW:
            break
        table[: lead * width] = table[chunk * width :]
    signals = outputs[: first + chunk].reshape(-1, p)[: count + 1]
    if paired:
        _correct_middles(signals[1::2], step, jumps, h)
    return signals.T.copy()


def _correct_middles(middles: Array, step: StepMap, jumps: Jumps, h: float) -> None:
    """A step takes a jump within it for a polynomial. That is right at its end, but not halfway."""
    k, fraction = in_steps(jumps.time, h)
    lacking = partial_step(np.minimum(2 * fraction, 1)) - partial_step(fraction) @ FIRST_HALF.T
    for middle, gains in zip(middles.T, step.to_middle, strict=True):
        amounts = np.einsum("jq,jq->j", gains.take(jumps.channel, axis=0), lacking) * jumps.size
        middle += np.bincount(np.minimum(k, len(middle)), amounts, len(middle) + 1)[:-1]


def _batch_size(step: StepMap, steps: int) -> int:
    """Balance Python's cost for each product against that of the matrix, and of building it."""
    cost = (step.sources * NODES + step.outputs) * (len(step.stored) + 1) * NODES
    return int(np.clip(np.sqrt(40_000 / cost * steps / (steps + 2000)), 1, 16))


def _merged(step: StepMap, inputs: int, batch: int) -> tuple[Array, Array, NDArray[np.int64]]:
    """The map of a batch of steps: from earlier rows, from the inputs, and where in those rows.

    A row is [x at the end, the sources of each step, the outputs of each step]. An input in each
    step acts through its nodes, and one more entry says what it does by staying on after that step.
    """
    n, sources, p = step.states, step.sources, step.outputs
    width = n + batch * (sources * NODES + p)
    source, age = step.stored.T
    when = np.arange(batch)[:, None] - age
    row, position = np.divmod(when, batch)
    address = row * width + n + (position * sources + source) * NODES
    address = (address[:, :, None] + np.arange(NODES)).reshape(batch, -1)
    where = np.concatenate([np.arange(n) - width, np.unique(address[address < 0])])

    # Each entry of the new row is held as its coefficients on [earlier entries, first inputs].
    known, stored = len(where), sources * NODES
    new = np.zeros((width, known + inputs * NODES))
    new[:n, :n] = np.eye(n)
    used, outputs = step.matrix[: n + stored + p], n + batch * stored
    from_state, from_inputs, from_stored = np.split(used, [n, n + inputs * NODES], axis=1)
    first = new[:, known:].T.reshape(inputs, NODES, width)  # a view, which grows with `new`
    forcing = np.zeros((batch, inputs, NODES + 1, width))
    for k, needed in enumerate(address):
        earlier = needed < 0
        result = from_state @ new[:n] + from_stored[:, ~earlier] @ new[needed[~earlier]]
        result[:, n + np.searchsorted(where[n:], needed[earlier])] += from_stored[:, earlier]
        if k == 0:
            result[:, known:] = from_inputs
        new[:n] = result[:n]
        new[n + k * stored : n + (k + 1) * stored] = result[n : n + stored]
        new[outputs + k * p : outputs + (k + 1) * p] = result[n + stored :]
        # What the first inputs have done by now, those k steps before the last do by the end.
        late = batch - 1 - k
        moved = forcing[late, :, :NODES]
        moved[..., :n] = first[..., :n]
        moved[..., n + late * stored : outputs] = first[..., n : n + (k + 1) * stored]
        moved[..., outputs + late * p :] = first[..., outputs : outputs + (k + 1) * p]
        if k:
            forcing[late, :, NODES] = forcing[late + 1].sum(axis=1)
    return np.ascontiguousarray(new[:, :known]), forcing, where


def _forced(rows: Array, batches: int, forcing: Array, jumps: Jumps, h: float) -> Iterator[int]:
    """Fill the rows with the inputs' share of one chunk after another, and give its first batch.

    That share comes from the inputs' levels as a batch starts, and from the few jumps within it.
    """
    from scipy.sparse import csr_array

    (batch, inputs, _, width), chunk = forcing.shape, len(rows)
    step, fraction = in_steps(jumps.time, h)
    row, position = np.divmod(step, batch)
    weights = jumps.size[:, None] * np.column_stack([partial_step(fraction), np.ones(len(row))])
    kinds = (position * inputs + jumps.channel)[:, None] * (NODES + 1) + np.arange(NODES + 1)

    effects, from_levels, levels = forcing.reshape(-1, width), forcing[0].sum(1), np.zeros(inputs)
    for first in range(0, batches, chunk):
        starts = np.searchsorted(row, np.arange(first, first + chunk + 1))
        own = slice(starts[0], starts[-1])
        if own.start == own.stop:
            rows[:] = levels @ from_levels
        else:
            changes = np.zeros((chunk + 1, inputs))
            changes[0] = levels
            np.add.at(changes, (row[own] - first + 1, jumps.channel[own]), jumps.size[own])
            totals = changes.cumsum(axis=0)
            levels = totals[-1]
            entries = weights[own].ravel(), kinds[own].ravel(), (starts - own.start) * (NODES + 1)
            np.matmul(totals[:-1], from_levels, out=rows)
            rows += csr_array(entries, (chunk, len(effects))) @ effects
        yield first
