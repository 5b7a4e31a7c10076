"""A form in a notebook that takes a reader's own step test."""

import argparse
import os
import re
import shlex
from contextlib import suppress
from html import escape
from itertools import islice
from pathlib import Path
from typing import NoReturn

from course_tools.report.flags import Source, add_options, name_of, review_files
from course_tools.report.page import download_link, model_section, summary, whole_page
from course_tools.report.reviewing import Review
from deadtime.display.markup import message_html, note_html

MOST_MEGABYTES = 10  # Jupyter's limit on one message
WITHOUT_KERNEL = (
    "In JupyterLab, this cell shows a button for uploading your own step test. A page cannot run "
    "the fit: start the course with “course lab”, or use “course design” in a terminal."
)
STALE = "This result is out of date: the form has changed. Press “Fit and design” again."
_SENTENCE = {"text/plain": WITHOUT_KERNEL, "text/html": message_html(WITHOUT_KERNEL)}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        flags = ", ".join(re.findall(r"--[a-z-]+", self.format_usage()))
        raise ValueError(f"In the options, {message}. There are {flags}.")


class UploadForm:
    """Made by `upload_form`. After a design, `review` holds it."""

    def __init__(self) -> None:
        import ipywidgets as widgets

        def text(label: str, example: str) -> widgets.Text:
            layout = {"width": "36em", "max_width": "100%"}
            return widgets.Text(
                description=label,
                placeholder=example,
                layout=layout,
                style={"description_width": "7em"},
            )

        self.review: Review | None = None
        self.files = widgets.FileUpload()
        self.slot = widgets.HBox()
        self.path = text("or file", "one in JupyterLab's file browser, as in: test.csv")
        self.inputs = text("inputs", "names of columns, as in: pump 1, pump 2")
        self.outputs = text("outputs", "level 1, level 2")
        self.disturbances = text("disturbances", "measured ones, if any")
        self.setpoints = text("set points", "one for each output, if the loops were closed")
        self.options = text("options", "if needed, as in: --rest 0 --lam 30")
        self.fields = [
            self.path,
            self.inputs,
            self.outputs,
            self.disturbances,
            self.setpoints,
            self.options,
        ]
        self.columns = widgets.HTML()
        self.button = widgets.Button(description="Fit and design")
        self.remove = widgets.Button(description="Remove")
        self.answer = widgets.HTML()
        self.answer.add_class("jp-RenderedHTMLCommon")  # tables and links as in a cell's output
        self.button.on_click(self._design)
        self.remove.on_click(self._offer_upload)
        self.path.observe(self._allow_upload, "value")
        self.path.observe(self._list_columns, "value")
        for field in self.fields:
            field.observe(self._show_result, "value")
        self._offer_upload(None)

    def __repr__(self) -> str:
        return "<Upload form>"

    def _offer_upload(self, _: object) -> None:
        """Forget any file, and show a new button: one that has lost a file sends no other."""
        import ipywidgets as widgets

        self.files.close()
        self.files = widgets.FileUpload(description="Upload", multiple=True)
        self.files.observe(self._received, "value")
        self.slot.children = [self.files, widgets.Label(f"up to {MOST_MEGABYTES} MB")]
        self.review, self.answer.value, self.columns.value = None, "", ""
        self._allow_upload(None)

    def _allow_upload(self, _: object) -> None:
        """Not while a file is named: if the upload were lost, that file would be fitted instead."""
        self.files.disabled = bool(self.path.value.strip())

    def _received(self, _: object) -> None:
        """The button goes until the file is removed, as we are not told when an upload is lost."""
        import ipywidgets as widgets

        names = ", ".join(file["name"] for file in self.files.value)
        self.slot.children = [self.remove, widgets.HTML(escape(f"Received {names}"))]
        self.review, self.path.value = None, ""
        self.answer.value = note_html("Name the columns, then fit and design.")
        self._list_columns(None)

    def _list_columns(self, _: object) -> None:
        self.columns.value = "".join(map(_columns_of, self._sources()))

    def _show_result(self, _: object) -> None:
        """A result is greyed, and says so, while the fields differ from those that gave it."""
        if self.review:
            stale = f'{message_html(STALE)}<div style="opacity:0.45">{self._result}</div>'
            is_fresh = self._asked == [field.value for field in self.fields]
            self.answer.value = self._result if is_fresh else stale

    def _design(self, _: object) -> None:
        self.review, self.answer.value = None, note_html("Fitting and checking …")
        self._asked = [field.value for field in self.fields]
        try:
            self.answer.value = self._result = self._report()
        except (ValueError, OSError) as error:
            self.answer.value = message_html(str(error))
        except Exception as fault:  # a widget's callback has no cell in which to show a traceback
            self.answer.value = message_html(
                f"The design failed ({type(fault).__name__}: {fault})."
            )

    def _report(self) -> str:
        sources = self._sources()
        if self.path.value.strip() and self.files.value:
            raise ValueError("There is an upload and a file's name. Remove one of them.")
        if not sources:
            self._offer_upload(None)
            raise ValueError(
                f"Upload a file first. If you did, it has not arrived: over {MOST_MEGABYTES} MB, "
                "Jupyter drops it. Drag it into the file browser on the left, beside this "
                "notebook, and type its name in “or file”."
            )
        parser = _Parser(add_help=False)
        add_options(parser)
        try:
            words = shlex.split(self.options.value)
        except ValueError:
            parser.error("a quotation mark is not closed")
        args = parser.parse_args(words)
        args.inputs, args.outputs = self.inputs.value, self.outputs.value
        args.disturbances = self.disturbances.value.strip() or args.disturbances
        args.setpoints = self.setpoints.value.strip() or args.setpoints
        self.review = found = review_files(sources, args, self._show_progress)
        page = whole_page(found).encode("utf-8", "replace")
        link = download_link("design.html", "text/html", page, "Save the whole report")
        names = note_html("From " + ", ".join(map(name_of, sources)))
        return names + summary(found) + link + model_section(found.model)

    def _sources(self) -> list[Source]:
        path = self.path.value.strip().strip('"')
        return [Path(path)] if path else [(f["name"], f["content"]) for f in self.files.value]

    def _show_progress(self, share: float, text: str) -> None:
        self.answer.value = note_html(f"{100 * share:.0f} %: {text} …")

    def _ipython_display_(self) -> None:
        import ipywidgets as widgets
        from IPython.display import publish_display_data

        path, *others = self.fields
        box = widgets.VBox([self.slot, path, self.columns, *others, self.button, self.answer])
        publish_display_data(box._repr_mimebundle_() | _SENTENCE)  # type: ignore[no-untyped-call]


def _columns_of(source: Source) -> str:
    """What can be named. Nothing if the file cannot be read: the fit says why, with its options."""
    from deadtime.identification.files.sources import load, open_table

    with suppress(ValueError, OSError):
        name, content, _ = load(source, "")
        table = open_table(content, ["\0"], None, None)  # no name is known yet
        text = ", ".join(f"{k}: {cell}" for k, cell in enumerate(table.header[:60], 1) if cell)
        rows = [cells for _, cells in islice(table.rows, 20_000)]
        for k, heading in enumerate(table.header):
            tags = dict.fromkeys(row[k] for row in rows if k < len(row) and row[k])
            if re.search("tag|name", heading, re.IGNORECASE) and 1 < len(tags) <= 60:
                text += f".\nThe first rows of '{heading}' hold: {', '.join(map(str, tags))}"
        return note_html(f"The columns of {name} are {text}.")
    return ""


class _Sentence:
    """What stands in for the form where no kernel runs."""

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return _SENTENCE


def upload_form() -> UploadForm | _Sentence:
    """An upload button, with fields for the columns' names, that fits a step test and reviews it.

    Its options are those of `course design`. It writes no file. In the built book it is a sentence.
    """
    return _Sentence() if os.environ.get("COURSE_BOOK_BUILD") == "1" else UploadForm()
