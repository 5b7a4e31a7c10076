"""From step-test files to a transfer matrix."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import inf

import numpy as np

from deadtime.identification.closed_loop import driven_inputs
from deadtime.identification.elements import UNKNOWN, Finding
from deadtime.identification.fit_output import Row, fit_output
from deadtime.identification.forms import FORMS, Form
from deadtime.identification.inputs import Levels, is_idle, place, rested_tests, usable_inputs
from deadtime.identification.plans import plan_tests
from deadtime.identification.result import Identification, Recording
from deadtime.identification.selection import Assumptions
from deadtime.systems import TransferMatrix, subscript
from deadtime.systems.formatting import quoted_list

Forms = str | Mapping[str | tuple[str, str], str] | None

_LARGE = 200_000  # rows times elements, above which a fit shows its progress


def identify(
    path: object,
    inputs: str | Sequence[str],
    outputs: str | Sequence[str],
    *,
    disturbances: str | Sequence[str] | None = None,
    setpoints: str | Sequence[str] | None = None,
    form: Forms = None,
    progress: Callable[[float, str], object] | None = None,
    time: str | Sequence[str] | None = None,
    rest: Levels | Sequence[Levels] = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    sort: bool = False,
    period: float | None = None,
) -> Identification:
    """Fit a model with dead time to every element of a plant, from recorded tests.

    The inputs may move one at a time or together, and the samples need not be evenly spaced.
    Each input is taken as held from one row to the next. Drift and unmeasured disturbances are
    fitted as noise, and the standard errors allow for them, and for other forms that fit nearly as
    well. A lag too short to show counts as dead time. Read the result's ``warnings`` before you use
    the model.

    A table may have a column for each signal, with one time column or one each, or a row for each
    tag and time. It may have several header rows, or none. Samples that are flagged as bad, codes
    such as −9999, and the readings of a stuck sensor are left out, and listed in ``dropped``.

    Parameters
    ----------
    path
        A text table, an .xlsx workbook, a LabVIEW or a MATLAB file: its path, an open file, its
        bytes, or a pair ``(name, bytes)``. Or a pandas DataFrame, or a run. Or a list of these,
        one for each test. Over 2,000,000 rows in all, or a file of over 250 MB, is refused.
    inputs, outputs
        Names of columns, or of tags. Letter case, spaces and a unit in brackets do not matter.
        ``"Level#2"`` is the second of two columns named Level, and ``3`` is the third column,
        which the result calls by its name.
    disturbances
        Columns that moved and act on the outputs, but that no controller will set. They are fitted
        like the inputs, and their model is ``Gd``.
    setpoints
        For a test with the loops closed: the column of each output's set point. Step each in turn.
        The model then rests on what the set points made the inputs do, and not on the controllers'
        answer to the noise.
    form
        "first order", "second order", "underdamped", "lead" (over two lags; if negative, an inverse
        response), "integrator", "integrator with lag" or "integrator with lead". Give one for all
        elements, or a dictionary whose keys are outputs or pairs ``(output, input)``. By default
        each element takes the likeliest form, with a price for every parameter.
    progress
        Called with the share that is done and a few words. By default a large fit prints them.
    time
        The time column, or a date column and a clock column. By default it is found.
    rest
        The inputs' levels before the test, if they differ from the first row: ``{"Heater": 0}``,
        a level for each input, or one number for all. For several files, one of these, or a list
        with a dictionary for each file.
    time_unit
        The model's unit of time: "ns", "us", "ms", "s", "min", "h" or "d". Times with a known unit
        are converted to it, and bare numbers are taken to be in it. Dates give seconds by default.
    decimal, dayfirst, time_format, encoding, sheet
        Needed only where a file can be read in two ways, and the error then says which to give:
        the decimal mark, "." or ","; whether 01/02/2024 is in February; a ``strptime`` format;
        the code page, such as "cp1250"; the worksheet's name.
    sort
        Put the rows in order of time, instead of refusing a time that goes backwards.
    period
        The time between two rows, for a file with no time column.

    Returns
    -------
    Identification
        The model ``G``, with its uncertainty, ``warnings`` and ``plot()``.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> t = np.arange(100.0)
    >>> level = 40 + 2 * 5 * (1 - np.exp(-np.maximum(t - 10 - 3, 0) / 12))
    >>> test = pd.DataFrame({"Time (s)": t, "Valve": 50 + 5 * (t >= 10), "Level": level})
    >>> g = identify(test, ["Valve"], ["Level"]).elements[0][0]
    >>> round(g.gain, 2), round(g.lag, 2), round(g.delay, 2)
    (2.0, 12.0, 3.0)
    """
    from deadtime.identification.files.reader import Options, read_tests

    u_names, y_names = _names(inputs, "inputs"), _names(outputs, "outputs")
    count = len(u_names)
    u_names += _names(disturbances, "disturbances", needed=False)
    r_names = _names(setpoints, "setpoints", needed=False)
    options = Options(
        time, time_unit, decimal, dayfirst, time_format, encoding, sheet, sort, period
    )
    if r_names and len(r_names) != len(y_names):
        raise ValueError(f"setpoints needs one column for each of the {len(y_names)} output(s).")
    data = read_tests(path, u_names + r_names, y_names, options)
    u_names, y_names = ([data.names[name] for name in names] for names in (u_names, y_names))
    forms = _given_forms(form, y_names, u_names, data.names)
    tests, rested = rested_tests(data, rest, u_names, count)
    references = [test.u[len(u_names) :] for test in data.tests]
    usable, confounded, warnings = usable_inputs(tests, u_names, y_names)
    driven, doubts = driven_inputs(tests, references, count, [data.names[r] for r in r_names])
    size = sum(len(test.t) for test in tests) * len(u_names) * len(y_names)
    report = progress or (_print_progress if size > _LARGE else lambda share, text: None)
    rows = []
    for i, name in enumerate(y_names):
        report(i / len(y_names), f"Fitting '{name}', output {i + 1} of {len(y_names)}")
        given = Assumptions(u_names, usable, forms[i], rested)
        rows.append(fit_output(tests, i, name, given, driven))
    report(1.0, "Fitted")

    idle = [j for j in usable if _only_flickered(tests, rows, j)]
    for j in idle:
        warnings.append(
            f"Input '{u_names[j]}' never moved beyond its noise, so its effects are unknown."
        )
    for row, j in product(rows, {*confounded, *idle}):
        element, draws, _ = row.found.get(j, UNKNOWN)
        row.found[j] = Finding(replace(element, gain_error=inf, status="undetermined"), draws)
    warnings += _warnings(dict(zip(y_names, rows, strict=True)), u_names, count)
    elements = [tuple(row.found[j].element for j in range(len(u_names))) for row in rows]
    functions = [[element.transfer_function for element in row] for row in elements]
    model = TransferMatrix(functions, u_names, y_names, data.time_unit)
    G, of_inputs = model[:, :count], tuple(row[:count] for row in elements)
    disturbed = len(u_names) > count
    return Identification(
        G=G,
        elements=of_inputs,
        units=data.units,
        warnings=tuple(data.warnings + doubts + warnings),
        dropped=tuple(data.dropped),
        tests=tuple(_as_fitted(test, f, rows, count) for f, test in enumerate(tests)),
        Gd=model[:, count:] if disturbed else None,
        disturbance_elements=tuple(row[count:] for row in elements) if disturbed else (),
        plans=plan_tests(tests, G, of_inputs, data.units),
        _draws=np.array([[row.found[j].draws for j in range(count)] for row in rows]),
    )


def _only_flickered(tests: list[Recording], rows: list[Row], j: int) -> bool:
    varying = [test.u[j] for test in tests if np.ptp(test.u[j]) > 0]
    unseen = all(row.found[j].element.status != "fitted" for row in rows)
    return bool(unseen and varying and all(map(is_idle, varying)))


def _names(names: str | Sequence[str] | None, role: str, needed: bool = True) -> list[str]:
    names = [] if names is None else names
    each = [str(name).strip() for name in ([names] if isinstance(names, str | int) else names)]
    if (needed and not each) or not all(each):
        raise ValueError(f"Give the {role} as a list of column names, such as ['Valve', 'Pump'].")
    return each


def _given_forms(
    form: Forms, outputs: list[str], inputs: list[str], aliases: dict[str, str]
) -> list[dict[int, Form]]:
    """For each output, the forms that the user fixed, by input."""
    forms: list[dict[int, Form]] = [{} for _ in outputs]
    given = form if isinstance(form, Mapping) else dict.fromkeys(outputs if form else (), form)
    # An element's own form comes last, and overrides its output's.
    for key, name in sorted(given.items(), key=lambda item: isinstance(item[0], tuple)):
        if not isinstance(name, str) or name not in FORMS:
            raise ValueError(f"form must be one of {quoted_list(list(FORMS))}, not {name!r}.")
        output, *named = key if isinstance(key, tuple) else [key]
        columns = [place("form", x, inputs, aliases) for x in named] or range(len(inputs))
        forms[place("form", output, outputs, aliases)] |= dict.fromkeys(columns, FORMS[name])
    return forms


def _print_progress(share: float, text: str) -> None:
    end = "\n" if share == 1 else ""
    print(f"\r{share:4.0%} {text:<60}", end=end, file=sys.stderr, flush=True)


def _warnings(rows: dict[str, Row], inputs: list[str], count: int) -> list[str]:
    """What concerns several outputs comes first, and is said once."""
    warnings = []
    for column in dict.fromkeys(row.omitted_input for row in rows.values() if row.omitted_input):
        outputs = [name for name, row in rows.items() if row.omitted_input == column]
        warnings.append(
            f"Column '{column}' also moved, and explains much of what the inputs leave in "
            f"{quoted_list(outputs)}. If it is a cause and not a result, fit again with "
            f"disturbances={[*inputs[count:], column]}."
        )
    warnings += dict.fromkeys(text for row in rows.values() for text in row.shared)
    for i, (name, row) in enumerate(rows.items(), 1):
        for j, (_, _, reason) in sorted(row.found.items()):
            symbol = "g" + subscript(i, j + 1) if j < count else "gd" + subscript(i, j + 1 - count)
            if reason:
                warnings.append(f"The effect of '{inputs[j]}' on '{name}' ({symbol}) {reason}")
        warnings += row.warnings
    return warnings


def _as_fitted(test: Recording, f: int, rows: list[Row], count: int) -> Recording:
    y_rest, fitted, drift = map(np.array, zip(*(row.curves[f] for row in rows), strict=True))
    (u, d), (u_rest, d_rest) = np.split(test.u, [count]), np.split(test.u_rest, [count])
    test = replace(test, u=u, u_rest=u_rest, d=d, d_rest=d_rest)
    return replace(test, y_rest=y_rest, fitted=fitted, drift=drift)
