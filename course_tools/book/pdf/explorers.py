"""An explorer on paper: its opening picture, its presets, and any that its cell asks for."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from bs4 import Tag

from course_tools.book import render

KEY = "print"  # in a cell's metadata
EXAMPLE = '[{"label of a slider": 0.5, "label of a list": "one of its options"}]'


@dataclass(frozen=True)
class Control:
    """The values at which the site has pictures, as the reader sees them."""

    label: str
    texts: list[str]
    start: int
    is_slider: bool

    @classmethod
    def read(cls, field: Tag) -> "Control":
        is_slider = field.name == "input"
        options = [option.get_text() for option in field.select("option")]
        texts = json.loads(str(field["data-texts"])) if is_slider else options
        return cls(str(field["aria-label"]), texts, int(str(field["data-start"])), is_slider)

    def place(self, value: object) -> int:
        """Where this value stands. For a number, the slider's nearest stop."""
        if str(value) in self.texts:
            return self.texts.index(str(value))
        if self.is_slider and isinstance(value, int | float):
            stops = [float(text.replace("−", "-")) for text in self.texts]
            if len(stops) == 1 or min(stops) <= value <= max(stops):
                return min(range(len(stops)), key=lambda place: abs(stops[place] - value))
        raise ValueError(f"'{self.label}' has no value {value!r}. It has {', '.join(self.texts)}.")


def figures(explorer: Tag, asked: object) -> Iterator[str]:
    """The HTML of each picture, with its settings. `ValueError` if `asked` cannot be met."""
    if not isinstance(asked, list) or not all(isinstance(row, Mapping) for row in asked):
        raise ValueError(f"It must look like {EXAMPLE}.")
    controls = [Control.read(field) for field in explorer.select("input, select")]
    labels = [control.label for control in controls]
    data = json.loads(explorer.select("script")[0].get_text())
    opening = tuple(control.start for control in controls)
    captions = {opening: ("Explorer", "")}  # a tag, and a preset's name
    for button in explorer.select("[data-preset]"):
        places = tuple(map(int, str(button["data-preset"]).split(",")))
        captions[places] = "Explorer", button.get_text()
    for values in asked:
        for unknown in values.keys() - labels:
            raise ValueError(f"There is no control '{unknown}'. There are: {', '.join(labels)}.")
        places = tuple(c.place(values[c.label]) if c.label in values else c.start for c in controls)
        captions.setdefault(places, ("Explorer, moved", ""))
    for places, (tag, preset) in captions.items():
        frame = data["frames"][data["lookup"][",".join(map(str, places))]]
        settings = zip(controls, places, strict=True)
        yield render("printed_frame.html", tag=tag, preset=preset, settings=settings, frame=frame)
