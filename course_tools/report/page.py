"""A review as one HTML page that needs no other file. All text passes through `escape`."""

import base64
import re
from collections.abc import Iterable
from html import escape
from pathlib import Path

import numpy as np

from course_tools import __version__
from course_tools.report.design_model import Model
from course_tools.report.feedforward import NONE
from course_tools.report.findings import APPROXIMATE, EXACT, Findings
from course_tools.report.inner_loop import FRAGILE_GAIN, FRAGILE_PEAK, NOISY_RATIO
from course_tools.report.trials import INPUT_ERROR, LARGEST_SENSITIVITY
from deadtime.display import Panel, View, compare, table
from deadtime.display.markup import PLAIN as NO_MATHS

_MARK = '<!DOCTYPE html>\n<html lang="en">\n<meta name="generator" content="course design">\n'
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 70em; margin: 1.5em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em } h2 { font-size: 1.2em; margin-top: 2em; border-bottom: 1px solid #ccc }
section { overflow-x: auto } p, li { max-width: 50em }
table { border-collapse: collapse; font-size: 0.9em; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 0.6em; text-align: left; border-bottom: 1px solid #ddd }
td { white-space: nowrap }
@page { margin: 15mm }
@media print {
  body { font-size: 10pt; margin: 0; padding: 0 } h1 { overflow-wrap: anywhere }
  h2 { break-after: avoid } table, tr, .cl-view { break-inside: avoid } p:has(> a) { display: none }
  section, div { overflow: visible !important }
  th, td { font-size: 8pt; padding: 0.2em 0.35em !important; white-space: normal }
  .long { overflow-wrap: anywhere; white-space: normal !important; min-width: 5em }
}
"""
# Paper cannot scroll, so a long tag must break. A number must not, and none is this long.
_CELL_WITH_LONG_WORD = re.compile(r"<(t[dh]) (?=[^>]*>[^<]*?[^\s<]{14})")
_PERCENT = f"{100 * INPUT_ERROR:g} %"


def is_report(path: Path) -> bool:
    """Whether this file is one that `whole_page` made."""
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(len(_MARK)) == _MARK


def whole_page(found: Findings) -> str:
    """The verdict, and then the evidence in the order of the checks."""
    test = found.model.source.test
    title = "Control design" + (" from " + ", ".join(test["files"]) if test else "")
    sections = {
        "Fit" if test else "Model": model_section(found.model)
        + "".join(map(_paragraph, found.model.changes)),
        "Choice of inputs": _input_sets(found),
        "Pairing": _pairing(found),
        "Realizability": _realizability(found),
        "Stability of the inner loop": _inner_loop(found),
        "Closed loop": _closed_loop(found),
        "Robustness": _robustness(found),
        "Feedforward": _feedforward(found),
        "Settings": _settings(found),
    }
    body = "\n".join(
        f"<section><h2>{heading}</h2>{content}</section>"
        for heading, content in sections.items()
        if content
    )
    body = _CELL_WITH_LONG_WORD.sub(r'<\1 class="long" ', body)
    body = re.sub(r"(?<=\de)-(?=\d\d[ <])", "−", body)  # a line may break at a hyphen, not a minus
    return (
        f'{_MARK}<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n"
        f"<main><h1>{escape(title)}</h1>\n{_verdict(found)}\n{body}</main>\n"
        f"<footer><small>Made by Inverted Decoupling {__version__}.</small></footer>\n</html>\n"
    )


def summary(found: Findings) -> str:
    """What a notebook shows."""
    parts = [_verdict(found), _scores(found) if found.trials else ""]
    parts += [found.settings._repr_html_()] if found.settings else []
    return f'<div class="{NO_MATHS}" style="overflow-x:auto">{"".join(parts)}</div>'


def download_link(name: str, kind: str, content: bytes, words: str) -> str:
    address = f"data:{kind};base64,{base64.b64encode(content).decode('ascii')}"
    return f'<p><a download="{name}" href="{address}">{words}</a></p>'


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _list(items: Iterable[str], title: str = "") -> str:
    entries = "".join(f"<li>{escape(item)}</li>" for item in items)
    heading = f"<p><strong>{title}</strong></p>" if title else ""
    return f"{heading}<ul>{entries}</ul>" if entries else ""


def _picture(view: View) -> str:
    """An axis has room only for the end of a long tag, which is the part that tells tags apart."""
    for panel in filter(None, view.panels):
        panel.ylabel = re.sub(r"\S{2,}(\S{14})", r"…\1", panel.ylabel)
    return view.html()


def _verdict(found: Findings) -> str:
    is_clear = found.structure == EXACT and not found.cautions
    colour = "0,158,115" if is_clear else "230,159,0" if found.structure else "213,94,0"
    look = f"padding:0.3em 1em;margin:0.6em 0;border-left:6px solid rgb({colour})"
    lists = {"Next test": found.plans, "Take care": found.cautions}
    cautions = "".join(_list(items, title) for title, items in lists.items())
    return (
        f'<div class="cl-verdict" style="{look};background:rgba({colour},0.1)">'
        f'<p style="font-size:1.15em"><strong>{escape(found.verdict)}</strong></p>'
        f"{_list(found.reasons)}<p><strong>What to do.</strong> {escape(found.advice)}</p>"
        f"{cautions}</div>"
    )


def model_section(model: Model) -> str:
    numbers = "".join(part._repr_html_() for part in model.tables())
    if model.fit is None:
        return numbers
    view = model.fit.plot()
    stacked = View([panel for panel in view.panels if panel], columns=1, height=120, alt=view.alt)
    forms = _paragraph(
        "Each form is the simplest that the data allow, unless you fixed it, as with --form "
        "integrator."
    )
    return numbers + forms + _picture(stacked)


def _input_sets(found: Findings) -> str:
    if not found.input_sets:
        return ""
    rows = {
        choice.names: [
            round(100 * choice.reach),
            round(100 * choice.quick_reach),
            choice.relative_gain if np.isfinite(choice.relative_gain) else None,
            choice.drawback or "none",
        ]
        for choice in found.input_sets[:10]
    }
    headings = ["Inputs", "Reach (%)", "Quickness (%)", "Largest relative gain", "Drawback"]
    scale = "as far as in the test" if found.model.plausible else "by 1, in its own unit"
    text = (
        f"The best choices come first. Each input is moved {scale}. Reach is how far that moves "
        "the outputs in their weakest direction: the least singular value of the gains. Quickness "
        "is the same with each gain divided by its lag and twice its dead time. Both are shares of "
        "the highest. If an input is dear, near a limit or not yours to set, name it as a "
        "disturbance and run again."
    )
    return _paragraph(text) + table(rows, headings, digits=3)._repr_html_()


def _pairing(found: Findings) -> str:
    """Nothing if some gains are unknown: taken as zero, they would promise no interaction."""
    is_telling = found.model.n > 1 and found.model.is_complete
    return found.pairing._repr_html_() if found.pairing and is_telling else ""


def _realizability(found: Findings) -> str:
    if found.realizability is None or not found.realizability.feasible:
        return ""  # the verdict has the reason
    meaning = "In a configuration such as 2-1, input 1 is driven by loop 2. N(s) slows an input."
    return found.realizability._repr_html_() + _paragraph(meaning)


def _inner_loop(found: Findings) -> str:
    if not found.inner_loops:
        return ""
    rows = {
        name: [not loop.instability, loop.gain, None if loop.instability else loop.peak]
        for name, loop in found.inner_loops.items()
    }
    headings = ["Decoupler", "Stable?", "Gain at high frequency", "Largest amplification"]
    notes = [
        "The decoupler's blocks feed each other. That loop must be stable by itself, whatever the "
        f"tuning. It counts as fragile if its gain at high frequency is {FRAGILE_GAIN} or more, or "
        f"if it amplifies a loop's own move more than {FRAGILE_PEAK} times at some frequency."
    ]
    if APPROXIMATE in rows:
        notes.append(
            "The approximate decoupler uses the recommended pairing, with no N(s). A block that "
            "would have to predict acts at once, and leads are shortened until the loop is sound."
        )
    return table(rows, headings, digits=3)._repr_html_() + "".join(map(_paragraph, notes))


def _scores(found: Findings) -> str:
    headings = ["Tuning", *(f"IAE of {name}" for name in found.model.G.outputs), "Interaction (%)"]
    legend, rows = "λ is each loop's time constant, and “least IAE” is the result of a search.", {}
    for name, outcome in found.nominal.items():
        row = [found.trials[name].tuning, *outcome.run.iae(), round(100 * outcome.interaction, 1)]
        rows[name + (" (recommended)" if name == found.structure else "")] = row
    if found.model.n == 1:
        rows, headings = {name: row[:-1] for name, row in rows.items()}, headings[:-1]
    return table(rows, headings, digits=3)._repr_html_() + _paragraph(legend)


def _closed_loop(found: Findings) -> str:
    if not found.trials or found.bench is None:
        return ""
    runs = {name: outcome.run for name, outcome in found.nominal.items()}
    grey = {name: runs.pop(name) for name in list(runs) if found.structure not in (name, None)}
    view = compare(runs, grey, alt="Each set point is stepped in turn: outputs, then inputs.")
    steps = zip(found.model.G.outputs, found.bench.steps, strict=True)
    setting = (
        "The linear model, with no limits on the inputs. Signals are changes from the operating "
        f"point. The steps are {', '.join(f'{size:g} in {name}' for name, size in steps)}."
    )
    return _paragraph(setting) + _picture(view) + _scores(found)


def _robustness(found: Findings) -> str:
    if not found.trials or found.bench is None:
        return ""
    model, bench = found.model, found.bench
    limits = 0.01 / bench.times.max(), 30 / bench.neglected.min()
    axis = f"ω (rad/{model.G.time_unit})" if model.G.time_unit else "ω"
    panel = Panel(axis, "μ for robust stability", logx=True, xlim=limits, ylim=(0, 1.1)).hline(1)
    rows = {}
    for name, trial in found.trials.items():
        mu, outcome = trial.robustness, found.nominal[name]
        assert mu is not None
        panel.line(mu.omega, mu.rs, label=name)
        growth = round(100 * (outcome.cost_if_wrong / outcome.cost - 1))
        rows[name] = [mu.mu_rs, trial.sensitivity, trial.noise_gain, growth]
    headings = ["Peak μ", "Peak sensitivity", "Noise gain", "Wrong inputs: change in IAE (%)"]
    among = f"The peaks are the worst on {len(model.plausible)} models that the data allow. "
    times = zip(model.G.inputs, bench.neglected, strict=True)
    text = (
        f"Each input may be wrong by {_PERCENT} at steady state, and by 100 % near ω = 1/τ, with "
        f"τ = {', '.join(f'{model.time(tau)} for {name}' for name, tau in times)}. With μ below 1, "
        "no such error can make the loop unstable. Loops are slowed until that holds, and until "
        f"each loop's sensitivity peaks at {LARGEST_SENSITIVITY} or less. "
        f"{among if model.plausible else ''}The noise gain is how far the sensors' noise moves "
        "the inputs, in units that make each paired gain 1. For “wrong inputs”, the steps are "
        f"repeated with the inputs alternately {_PERCENT} too strong and too weak, the worse way "
        "round. None of this covers a plant that is far from the operating point of the test."
    )
    view = View(panel, alt="μ for robust stability against frequency. It stays below 1.")
    return _paragraph(text) + _picture(view) + table(rows, headings, digits=3)._repr_html_()


def _feedforward(found: Findings) -> str:
    design, outputs = found.feedforward, found.model.G.outputs
    if design is None or all(remedy.kind == NONE for remedy in design.remedies.values()):
        return ""
    steps = ", ".join(
        f"{x:g} in {name}" for name, x in zip(design.remedies, design.sizes, strict=True)
    )
    text = (
        f"Each measured disturbance is stepped in turn: {steps}. An f block cancels its effect on "
        "one loop. A block that would have to predict acts at once, and a lead is at most "
        f"{NOISY_RATIO} times its lag. Plain gains are used where they do about as well."
    )
    ours, plain = (np.c_[abs(r.y).max(axis=1), r.iae()] for r in (design.run, design.plain_run))
    rows = dict(zip(outputs, np.c_[np.where(ours > 1e-3 * plain, ours, 0), plain], strict=True))
    headings = [f"{x} {how}" for how in ("with it", "without") for x in ("Peak", "IAE")]
    alt = "Each disturbance is stepped, with and without feedforward: outputs, then inputs."
    view = compare({"with feedforward": design.run}, {"feedback alone": design.plain_run}, alt=alt)
    return _paragraph(text) + _picture(view) + table(rows, headings, digits=3)._repr_html_()


def _settings(found: Findings) -> str:
    if found.settings is None:
        return ""
    links = [
        download_link(
            "settings.csv",
            "text/csv",
            found.settings.to_csv(decimal=mark).encode("utf-8-sig", "replace"),
            words,
        )
        for mark, words in ((".", "Save as CSV"), (",", "Save as CSV with decimal commas"))
    ]
    unit = "Times are in the unit of the file's time column, which it does not state."
    is_unstated = bool(found.model.plausible) and not found.model.G.time_unit
    return found.settings._repr_html_() + (_paragraph(unit) if is_unstated else "") + "".join(links)
