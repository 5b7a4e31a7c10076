"""An explorer's live face in a notebook."""

import threading
from collections.abc import Callable, Mapping, Sequence
from html import escape

import ipywidgets as widgets
from IPython.display import publish_display_data

from deadtime.display import markup
from deadtime.display.controls import Choice, Control
from deadtime.display.markup import Frame
from deadtime.display.png import png_size

_TABLE_ROOM = 270  # pixels
_SCREEN_READER_ONLY = "position:absolute;width:1px;height:1px;overflow:hidden;clip-path:inset(50%)"
# Where the widgets have died, JupyterLab writes "model not found" in the output before the still.
_HIDE_DEAD_WIDGETS = (
    "<style>.jp-OutputArea-child:not(:has(.cl-explorer)):has(+ .jp-OutputArea-child .cl-still)"
    "{display:none}</style>"
)


class Dashboard:
    """Controls, presets and a reset button over one image, which is replaced at each move.

    No queue can form. The browser sends a control's next value only when the kernel has dealt
    with the last one, and a value that arrives during a redraw replaces any that is waiting.

    Widgets die with their kernel, so the notebook also holds a still of the last picture, in an
    output of its own. The widgets hide it for as long as they live.
    """

    def __init__(
        self,
        controls: Mapping[str, Control],
        labels: Mapping[str, str],
        presets: Mapping[str, Sequence[int]],
        draw: Callable[[Mapping[str, object]], Frame],
    ) -> None:
        self._controls, self._draw = controls, draw
        self._drawing, self._is_stale = threading.Lock(), False
        self.inputs = {name: _input(controls[name], labels[name]) for name in controls}
        self.preset_buttons = {name: self._button(name, at) for name, at in presets.items()}
        self.reset_button = self._button("Reset", [control.start for control in controls.values()])
        self.image = widgets.Image(format="png", layout={"min_width": "0", "margin": "0"})
        self.side = widgets.HTML(layout={"max_width": "100%"})
        self.caption = widgets.HTML()
        wrapping = {"flex_flow": "row wrap", "align_items": "flex-start"}
        buttons = widgets.Box([*self.preset_buttons.values(), self.reset_button], layout=wrapping)
        row = widgets.Box([*self.inputs.values(), buttons], layout=wrapping)
        picture = widgets.Box([self.image, self.side], layout=wrapping)
        self._still_id, self._is_displayed = f"cl-still-{self.caption.model_id}", False
        hide_still = f"<style>.{self._still_id}{{display:none}}</style>"
        alive = widgets.HTML(hide_still, layout={"display": "none"})
        self.box = widgets.VBox([row, picture, self.caption, alive])
        self.box.add_class("cl-explorer")
        self._redraw()
        for control in self.inputs.values():
            control.observe(self._request, "index")

    def display(self, text: str) -> None:
        """Put the widgets and the still in the cell's output. `text` is for a plain viewer."""
        publish_display_data(self.box._repr_mimebundle_() | {"text/plain": text})
        self._publish_still(update=False)
        self._is_displayed = True

    def _publish_still(self, *, update: bool) -> None:
        setting = ", ".join(
            f"{widget.description} = {self._controls[name].texts[widget.index]}"
            for name, widget in self.inputs.items()
        )
        note = f"Drawn at {setting}. To bring back the controls, run the cells down to this one."
        still = self.shown.html() + markup.note_html(note)
        html = f'{_HIDE_DEAD_WIDGETS}<div class="cl-still {self._still_id}">{still}</div>'
        where = {"display_id": self._still_id}
        publish_display_data(
            {"text/plain": note, "text/html": html}, transient=where, update=update
        )

    def _button(self, name: str, places: Sequence[int]) -> widgets.Button:
        button = widgets.Button(description=str(name), layout={"width": "auto"})
        button.on_click(lambda _: self._move_to(places))
        return button

    def _move_to(self, places: Sequence[int]) -> None:
        was_idle = self._drawing.acquire(blocking=False)  # one redraw, not one for each control
        for widget, place in zip(self.inputs.values(), places, strict=True):
            widget.index = place
        if was_idle:
            self._drawing.release()
        self._redraw_until_current()

    def _request(self, _: object) -> None:
        self._is_stale = True
        self._redraw_until_current()

    def _redraw_until_current(self) -> None:
        """A redraw that is under way looks for a newer request when it ends."""
        while self._is_stale and self._drawing.acquire(blocking=False):
            try:
                self._is_stale = False
                self._redraw()
            finally:  # an interrupted kernel must not leave the controls dead
                self._drawing.release()

    def _redraw(self) -> None:
        values = {name: self._controls[name].values[w.index] for name, w in self.inputs.items()}
        self.shown = frame = self._draw(values)
        self.image.value = frame.png or b""
        self.image.layout.display = None if frame.png else "none"
        if frame.png:
            width = round(png_size(frame.png)[0] / frame.scale)
            # It leaves the tables a fixed room, so that longer numbers do not shrink it.
            room = f"clamp({round(0.76 * width)}px, 100% - {_TABLE_ROOM}px, {width}px)"
            self.image.layout.flex = f"0 1 {room}" if frame.tables else f"0 1 {width}px"
        self.side.value = frame.tables
        if frame.message:
            self.caption.value = markup.message_html(frame.message)
        else:
            # The image widget has no alt text, so a screen reader gets it from here.
            alt = (
                f'<span style="{_SCREEN_READER_ONLY}">{escape(frame.alt)}</span>'
                if frame.png
                else ""
            )
            self.caption.value = alt + markup.note_html(frame.note)
        if self._is_displayed:
            self._publish_still(update=True)


def _input(control: Control, label: str) -> widgets.Widget:
    kind = widgets.Dropdown if isinstance(control, Choice) else widgets.SelectionSlider
    width = "auto" if isinstance(control, Choice) else f"{19 + 0.55 * len(label):.0f}em"
    return kind(
        options=list(zip(control.texts, range(len(control.texts)), strict=True)),
        index=control.start,
        description=label,
        style={"description_width": "initial"},
        layout={"width": width, "max_width": "100%", "margin": "2px 1.5em 2px 2px"},
    )
