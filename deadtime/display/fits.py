"""How a fitted model shows itself: a picture over its test, a table, and its warnings."""

from html import escape

import numpy as np

from deadtime.display.markup import PLAIN
from deadtime.display.painting import decimated
from deadtime.display.panel import Panel
from deadtime.display.signal_panels import without_math
from deadtime.display.tables import Table, table
from deadtime.display.view import View
from deadtime.identification.files.tables import split_unit
from deadtime.identification.result import Identification
from deadtime.systems import printable
from deadtime.systems.formatting import with_error


def fit_view(fit: Identification, causes: list[str], alt: str | None) -> View:
    """A panel for each output, and below them one for each of the inputs and disturbances."""

    def label(name: str, unit: str) -> str:
        is_missing = unit and unit != split_unit(name)[1]
        return without_math(f"{name} ({unit})" if is_missing else name)

    time = label("time", fit.G.time_unit)
    outputs = [Panel(time, label(name, fit.units[name])) for name in fit.G.outputs]
    inputs = [Panel(time, label(name, fit.units[name])) for name in causes]
    start = 0.0
    for f, test in enumerate(fit.tests):
        t = start + test.t
        for i, (panel, y, fitted) in enumerate(zip(outputs, test.y, test.fitted, strict=True)):
            good = np.isfinite(y)
            data = decimated(t[good], y[good], (t[0], t[-1]), log=False)
            panel.points(*data, color="grey", size=2.5, label="" if f else "data")
            panel.line(t[good], fitted[good], loop=i, style="solid", label="" if f else "fit")
            if np.ptp(drift := test.drift[i][good]) > 0.02 * np.ptp(y[good]):
                label_drift = "" if f else "fit and drift"
                both = fitted[good] + drift
                panel.line(t[good], both, color="black", width=0.8, label=label_drift)
        moves = zip(inputs, [*test.u, *test.d], np.r_[test.u_rest, test.d_rest], strict=True)
        for j, (panel, u, rest) in enumerate(moves):
            panel.line(np.r_[start, t], np.r_[rest, u], loop=j, style="solid", steps=True)
        for panel in outputs + inputs if f else ():
            panel.vline(start, style="dotted")
        start = t[-1]
    columns = min(max(len(outputs), len(inputs)), 3)
    gaps = [None] * (-len(outputs) % columns)
    return View(
        [*outputs, *gaps, *inputs],
        columns=columns,
        alt=alt or "Each measured output with the fitted model over it, and the inputs below.",
    )


def fit_table(fit: Identification, causes: list[str]) -> Table:
    unit = f" ({fit.G.time_unit})" if fit.G.time_unit else ""
    rows = []
    for i, output in enumerate(fit.G.outputs):
        more = fit.disturbance_elements[i] if fit.disturbance_elements else ()
        for name, e in zip(causes, fit.elements[i] + more, strict=True):
            per_time = [fit.G.time_unit] if e.integrates else []
            units = [fit.units[output], fit.units[name], *per_time]
            form = e.form.replace("lead", "inverse response") if e.lead < 0 else e.form
            doubt = [] if e.status == "fitted" else [e.status]
            second = with_error(e.second_lag, e.second_lag_error)
            rows.append(
                {
                    "Output": output,
                    "Input": name if name in fit.G.inputs else f"{name} (disturbance)",
                    "Form": ", ".join([form, *doubt] if e.gain else doubt),
                    "Gain": with_error(e.gain, e.gain_error),
                    "Gain's unit": " per ".join(units) if all(units) else "",
                    "Lag" + unit: with_error(e.lag, e.lag_error) if e.lag else "–",
                    "Second lag" + unit: second if e.second_lag else "",
                    "Damping": with_error(e.damping, e.damping_error) if e.damping else "",
                    "Lead" + unit: with_error(e.lead, e.lead_error) if e.lead else "",
                    "Dead time" + unit: with_error(e.delay, e.delay_error) if e.gain else "–",
                }
            )
    return table(rows, [head for head in rows[0] if any(row[head] for row in rows)])


def _summary(fit: Identification) -> list[str]:
    def levels(values: dict[str, float], digits: int) -> str:
        return ", ".join(
            f"{name} = {value:.{digits}g} {fit.units[name]}".rstrip()
            for name, value in values.items()
        )

    rms = dict(zip(fit.G.outputs, fit.rms, strict=True))
    return [
        "± is one standard error. It allows for drift, and for the choice of the form.",
        f"Error of the fit (rms): {levels(rms, 3)}.",
        f"Operating point: {levels(fit.operating_point, 5)}.",
    ]


def _lists(fit: Identification) -> list[tuple[str, tuple[str, ...]]]:
    plans = tuple(plan.text for plan in fit.plans)
    lists = {"Warnings": fit.warnings, "Next test": plans, "In reading the data": fit.dropped}
    return [(title, items) for title, items in lists.items() if items]


def as_text(fit: Identification) -> str:
    lines = [*repr(fit.table()).split("\n"), "", *_summary(fit)]
    for title, items in _lists(fit):
        lines += ["", f"{title}:", *(f"- {item}" for item in items)]
    return "\n".join(map(printable, lines))


def as_html(fit: Identification) -> str:
    lists = "".join(
        f"<p><strong>{title}</strong></p><ul><li>{'<li>'.join(map(escape, items))}</ul>"
        for title, items in _lists(fit)
    )
    return (
        f'<div class="{PLAIN}">{fit.table()._repr_html_()}'
        f"<p>{'<br>'.join(map(escape, _summary(fit)))}</p>{lists}</div>"
    )
