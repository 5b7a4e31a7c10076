"""A plant's model as plain JSON, with all that a design needs to know of the test behind it."""

import hashlib
import json
import math
import os
import re
from collections import defaultdict
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from deadtime.files import replace_own
from deadtime.identification.forms import FORMS
from deadtime.identification.plans import plan_tests
from deadtime.identification.result import Element, Identification
from deadtime.systems import System, TransferFunction, TransferMatrix, tf

Json = Any  # its shape is checked as it is read

VERSION = 1
PLAUSIBLE_MODELS = 20  # their extremes lie about two standard errors from the best fit
EDITED = (
    "The model's file has been edited. The design must still hold on the fit's plausible models: "
    'to design on your own numbers alone, delete the part "test".'
)
_TEXT, _NUMBER = "text in double quotes", "a number"
_SIZE, _TIME = "a number from 0 up", "a number above 0"
_LEAST = {_NUMBER: -1e300, _SIZE: 0, _TIME: 1e-300}
_POLYNOMIALS = {"num": [_NUMBER], "den": [_NUMBER], "delay?": _SIZE}
_PARAMETERS: Json = {"gain": _NUMBER} | {f"{x.name}?": _SIZE for x in fields(Element)[1:]}
_PARAMETERS |= {"lag?": _NUMBER, "lead?": _NUMBER, "form?": tuple(FORMS)}
_PARAMETERS["status?"] = "fitted", "no effect", "undetermined"
_ABSENT: Json = asdict(Element(0, 0, 0, 0, 0, 0, "fitted"))


class PlantModel(TransferMatrix):
    """What `load` returns. `content` is the file's, and `test` is empty unless it is of a fit."""

    def __init__(self, content: Json) -> None:
        self.content, self.test = content, content.get("test", {})
        self.units = defaultdict(str, content.get("units", {}))
        self.noise = content.get("noise", {})
        names = content["outputs"], content.get("time_unit")

        def matrix(rows: Json, inputs: list[str]) -> TransferMatrix:
            return TransferMatrix([[_function(x) for x in row] for row in rows], inputs, *names)

        super().__init__(matrix(content["G"], content["inputs"]).rows, content["inputs"], *names)
        self.Gd = matrix(content["Gd"], content["disturbances"]) if "Gd" in content else None
        self.plausible = [matrix(G, content["inputs"]) for G in self.test.get("plausible", ())]
        self.elements, self.disturbance_elements = (
            tuple(tuple(map(_element, row)) for row in content.get(key, ()) if self.test)
            for key in ("G", "Gd")
        )


def load(path: str | os.PathLike[str]) -> PlantModel:
    """The model that `G.save`, `fit.save` or `course design --save-model` wrote, or your own.

    The file is JSON, and the least that it holds is this::

        {"version": 1, "inputs": ["steam"], "outputs": ["top"],
         "G": [[{"gain": 12.8, "lag": 16.7, "delay": 1}]]}

    An element may instead have the coefficients "num" and "den", and a "delay". The file may add
    "notes"; a "time_unit"; "units" and the sensors' rms "noise", by name; and "disturbances"
    with their "Gd". That of a fit also has each element's errors, and a summary of the "test".

    Returns
    -------
    TransferMatrix
        It also has `units`, `noise` and `Gd`, and for a fit the `elements` and `plausible` models.
    """
    return parse(Path(path).read_bytes(), str(path))


def parse(text: bytes, name: str) -> PlantModel:
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
        if not isinstance(content, dict) or content.get("version") != VERSION:
            raise ValueError(f'it needs "version": {VERSION}, unquoted, or else a newer release')
        for key in ("inputs", "outputs", "disturbances"):  # the rest is checked against these
            _check(content.get(key, []), [_TEXT], key)
        _check(content, _layout(content), "the file")
        return PlantModel(content)
    except UnicodeError:
        raise ValueError(f"{name} is not in UTF-8. Save it again in that encoding.") from None
    except json.JSONDecodeError as error:
        rules = "It allows no comments, no decimal commas, and no comma before a bracket closes."
        raise ValueError(f"{name} is not JSON. {error}. {rules}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is no model: {str(error).rstrip('.')}.") from None


def save(plant: TransferMatrix | Identification, path: str | os.PathLike[str]) -> None:
    content = to_json(as_model(plant)).encode("utf-8", "replace")
    replace_own(Path(path), content, is_unedited_model, "a model as it was saved")


def to_json(model: PlantModel) -> str:
    """With a line for each element, so that a person can read and edit it."""
    text = json.dumps(model.content, indent=1, ensure_ascii=False) + "\n"
    return re.sub(r'\{\n *"(num|gain)"[^{}]*\}', lambda x: re.sub("\n *", " ", x[0]), text)


def is_unedited_model(path: Path) -> bool:
    try:
        return not is_edited(load(path).content)
    except ValueError:
        return False


def is_edited(content: Json) -> bool:
    return bool(content.get("checksum") != _checksum(content))


def as_model(plant: TransferMatrix | Identification) -> PlantModel:
    """The model just as its file would give it."""
    if isinstance(plant, PlantModel):
        return plant
    G = plant.G if isinstance(plant, Identification) else plant
    names = {"time_unit": G.time_unit, "inputs": G.inputs, "outputs": G.outputs}
    numbers = _fit(plant) if isinstance(plant, Identification) else {"G": _coefficients(G)}
    content = {"version": VERSION, **names, **numbers}
    return PlantModel(content | {"checksum": _checksum(content)})


def _fit(fit: Identification) -> Json:
    def parameters(e: Element) -> Json:
        given = {key: x for key, x in asdict(e).items() if x or key == "gain"}
        return {key: None if x == math.inf else x for key, x in given.items()}

    tests, disturbances = fit.tests, fit.Gd.inputs if fit.Gd else ()
    moves = np.vstack([np.array([*t.u, *t.d]).T - np.r_[t.u_rest, t.d_rest] for t in tests])
    times = [t.t[np.isfinite(y)] for t in tests for y in t.y]
    squares = np.hstack([t.y - t.fitted - t.drift for t in tests]).T ** 2
    glitch = np.nanquantile(squares, 0.99, axis=0)
    noise = np.sqrt(np.nanmean(np.minimum(squares, glitch), axis=0))
    # If the fit asks for no further test, a verdict still may: plan for the least known gains.
    doubts = [e.gain_error / abs(e.gain) for row in fit.elements for e in row if e.gain]
    loose = 0.7 * max(doubts, default=0)
    further = fit.plans or plan_tests(tests, fit.G, fit.elements, fit.units, loose)
    causes = [*fit.G.inputs, *disturbances]
    Gd = [list(map(parameters, row)) for row in fit.disturbance_elements]
    return {
        "units": {name: fit.units[name] for name in [*causes, *fit.G.outputs]},
        "noise": dict(zip(fit.G.outputs, noise.tolist(), strict=True)),
        "G": [list(map(parameters, row)) for row in fit.elements],
        **({"disturbances": disturbances, "Gd": Gd} if disturbances else {}),
        "test": {
            "files": [test.name for test in tests],
            "sample_time": min(float(np.median(np.diff(t))) for t in times if len(t) > 1),
            "duration": max(float(test.t[-1]) for test in tests),
            "moves": dict(zip(causes, abs(moves).max(axis=0).tolist(), strict=True)),
            "warnings": fit.warnings,
            "needed_tests": [plan.text for plan in fit.plans],
            "helpful_tests": [plan.text for plan in further],
            "plausible": list(map(_coefficients, fit.plausible_models(PLAUSIBLE_MODELS))),
        },
    }


def _coefficients(G: TransferMatrix) -> Json:
    def one(g: System) -> Json:
        if not isinstance(g, TransferFunction):
            raise ValueError(f"A model's file has one dead time in each element, unlike {g}.")
        last = g.den[np.flatnonzero(g.den)[-1]]  # so that time constants can be read off
        return {"num": (g.num / last).tolist(), "den": (g.den / last).tolist(), "delay": g.delay}

    return [[one(g) for g in row] for row in G.rows]


def _element(entry: Json) -> Element:
    return Element(**_ABSENT | {key: math.inf if x is None else x for key, x in entry.items()})


def _function(entry: Json) -> TransferFunction:
    return tf(**entry) if "num" in entry else _element(entry).transfer_function


def _checksum(content: Json) -> str:
    rest = {key: value for key, value in content.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()[:16]


def _without_repeats(pairs: list[tuple[str, Json]]) -> Json:
    if len(dict(pairs)) < len(pairs):
        raise ValueError(f"among {', '.join(key for key, _ in pairs)}, one is given twice")
    return dict(pairs)


def _layout(content: Json) -> Json:
    """What the file must look like. A key that ends with "?" may be left out."""
    inputs, outputs, more = (content.get(x, []) for x in ("inputs", "outputs", "disturbances"))
    rows = [[_PARAMETERS if "test" in content else Element]]
    test = {"sample_time": _TIME, "duration": _TIME, "moves": dict.fromkeys(inputs + more, _SIZE)}
    sentences = {key: [_TEXT] for key in ("files", "warnings", "needed_tests", "helpful_tests")}
    return {
        "version": _NUMBER,
        "inputs": [_TEXT],
        "outputs": [_TEXT],
        "G": rows,
        **({"disturbances": [_TEXT], "Gd": rows} if more or "Gd" in content else {}),
        "notes?": _TEXT,
        "time_unit?": _TEXT,
        "units?": {f"{name}?": _TEXT for name in outputs + inputs + more},
        "noise?": {f"{name}?": _SIZE for name in outputs},
        "test?": {**sentences, **test, "plausible": [[[_POLYNOMIALS]]]},
        "checksum?": _TEXT,
    }


def _check(value: Json, layout: Json, where: str) -> None:
    if layout is Element:
        layout = _POLYNOMIALS if isinstance(value, dict) and "num" in value else _PARAMETERS
    if isinstance(layout, dict) and isinstance(value, dict):
        for key in value:
            if not (part := layout.get(key, layout.get(f"{key}?"))):
                known = ", ".join(name.removesuffix("?") for name in layout)
                raise ValueError(f'{where} has "{key}", which is none of {known}')
            _check(value[key], part, key if where == "the file" else f"{where}.{key}")
        for key in (key for key in layout if key not in value and not key.endswith("?")):
            raise ValueError(f'{where} lacks "{key}"')
    elif isinstance(layout, list) and isinstance(value, list):
        for k, item in enumerate(value):
            _check(item, layout[0], f"{where}[{k}]")
    elif wanted := _wanted(value, layout, where):
        raise ValueError(f"{where} must be {wanted}, not {json.dumps(value)[:40]}")


def _wanted(value: Json, layout: Json, where: str) -> str:
    """What a value that does not fit should have been. An error that has no bound is null."""
    if isinstance(layout, tuple):
        return "" if value in layout else f"one of {', '.join(layout)}"
    if not isinstance(layout, str):
        return "a list, in [ ]" if isinstance(layout, list) else "named values, in { }"
    if layout == _TEXT:
        return "" if isinstance(value, str) else layout
    is_number = type(value) in (int, float) and _LEAST[layout] <= value < 1e300
    return "" if is_number or (value is None and where.endswith("_error")) else layout
