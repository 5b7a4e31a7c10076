"""IPython extension for the book's kernels: an explorer is evaluated ahead, for a static page.

The result is HTML with every frame inside it, so it lives in the notebook's output and is cached
with it. `sphinx_pictures` then moves the pictures out into files.
"""

import itertools
import json
from collections.abc import Mapping

from IPython.core.interactiveshell import InteractiveShell
from IPython.display import publish_display_data

from course_tools.book import render
from course_tools.book.explorer_stops import Stop, plan
from deadtime.display.controls import Slider
from deadtime.display.explorer import Explorer
from deadtime.display.markup import PLAIN
from deadtime.display.png import compact_png


def load_ipython_extension(shell: InteractiveShell) -> None:
    assert shell.display_formatter is not None
    shell.display_formatter.ipython_display_formatter.for_type(Explorer, _show)


def _show(explorer: Explorer) -> None:
    publish_display_data({"text/plain": repr(explorer), "text/html": book_html(explorer)})


def book_html(explorer: Explorer) -> str:
    """The controls, the default frame, and all frames as data. A fault stops the build."""
    stops = dict(zip(explorer.controls, plan(explorer), strict=True))
    start = _stop_indices(stops, explorer.defaults)
    grid = itertools.product(*(range(len(row)) for row in stops.values()))
    pages: dict[str, int] = {}
    lookup = {}
    for setting in dict.fromkeys([start, *grid]):
        values = {name: stops[name][i].value for name, i in zip(stops, setting, strict=True)}
        frame = explorer.frame(values, compact_png)
        if frame.fault:
            raise frame.fault
        lookup[_key(setting)] = pages.setdefault(frame.html(), len(pages))
    controls = [
        (explorer.label(name), [stop.text for stop in stops[name]], i, isinstance(control, Slider))
        for (name, control), i in zip(explorer.controls.items(), start, strict=True)
    ]
    presets = {name: _key(_stop_indices(stops, at)) for name, at in explorer.presets.items()}
    data = json.dumps({"lookup": lookup, "frames": list(pages)}, ensure_ascii=False)
    return render(
        "explorer.html",
        plain=PLAIN,
        controls=controls,
        presets={name: key for name, key in presets.items() if key in lookup},
        opening=next(iter(pages)),
        hint=_hint(explorer, stops),
        # With no "<" in the data, nothing that a frame says can end the script element.
        data=data.replace("<", "\\u003c"),
    )


def _stop_indices(stops: dict[str, list[Stop]], values: Mapping[str, object]) -> tuple[int, ...]:
    """Which stop of each control has its value; −1 where none has."""
    return tuple(
        next((i for i, stop in enumerate(row) if stop.value is values[name]), -1)
        for name, row in stops.items()
    )


def _key(setting: tuple[int, ...]) -> str:
    return ",".join(map(str, setting))


def _hint(explorer: Explorer, stops: dict[str, list[Stop]]) -> str:
    if fixed := [explorer.label(name) for name in stops if len(stops[name]) == 1]:
        return (
            f"There are too many pictures for a page. Only the notebook moves {', '.join(fixed)}."
        )
    if any(len(stops[name]) < len(control.values) for name, control in explorer.controls.items()):
        return "These pictures were computed ahead. The notebook has finer steps."
    return ""
