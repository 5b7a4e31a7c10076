"""A program written against a release keeps working. Each JSON file here was recorded from one."""

import importlib
import json
import pickle
import subprocess
import sys

import pytest
from sphinx.application import Sphinx

import course_lib as cl
import deadtime
from course_tools import checks
from tests.conftest import ROOT
from tests.released import promises

RECORDS = {r: json.loads((promises.HERE / f"{r}.json").read_bytes()) for r in promises.MODULES}
FIRST = RECORDS["555c70b"]  # its packages have moved since
WORDS = {
    "design": "cl.design",
    "analysis": "cl.analysis",
    "roots": "cl.systems.roots",
    "models": "cl.plants",
}
WAYS_TO_IMPORT = {
    "import": "import {module}; found = {module}.{name}",
    "from": "from {module} import {name} as found",
    "star": "from {module} import *; found = {name}",
    "attribute": "import course_lib; found = {module}.{name}",  # of course_lib's modules alone
}
IMPORT_EACH = """
import json, sys
promised, statement, seen = json.load(sys.stdin), sys.argv[1], {}
for order in (list(promised), list(promised)[::-1]):
    for module in order:
        for name in promised[module]:
            names = {}
            exec(statement.format(module=module, name=name), names)
            if name in promised["course_lib"]:
                assert names["found"] is getattr(sys.modules["course_lib"], name), (module, name)
    sys.meta_path[:] = [f for f in sys.meta_path if "course_lib" not in type(f).__module__]
    for module in list(sys.modules):
        if module.startswith(("course_lib", "course_tools", "deadtime")):
            del sys.modules[module]
"""


def python(*arguments, given=""):
    command = [sys.executable, "-W", "error", *arguments]
    done = subprocess.run(command, cwd=ROOT, input=given, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def entries(section):
    return [(release, key) for release, record in RECORDS.items() for key in record[section]]


@pytest.fixture(scope="module", params=RECORDS)
def promised(request):
    return RECORDS[request.param]


@pytest.fixture(scope="module")
def names():
    return promises.workbench()


def broken_calls(released, present):
    """What would stop a call that was written for the released parameters."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(present)}
    kinds = [kind for _, kind, _ in present]
    faults = []
    for place, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            faults += [f"no {kind}"] * (kind not in kinds)
        elif name not in places:
            faults.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and places[name][:2] != (place, kind):
            faults.append(f"{name} has moved")
        elif default is not None and places[name][2] != default:
            faults.append(f"{name} defaults to {places[name][2]}, not {default}")
    required = {name for name, kind, default in present if default is None and "VAR_" not in kind}
    return faults + [f"{name} is required" for name in required - {p[0] for p in released}]


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS_TO_IMPORT)
def test_every_name_is_at_its_old_path_in_a_fresh_interpreter(promised, way):
    modules = promised["names"]
    if way == "attribute":
        modules = {name: modules[name] for name in modules if name.startswith("course_lib")}
    python("-c", IMPORT_EACH, WAYS_TO_IMPORT[way], given=json.dumps(modules))


@pytest.mark.parametrize(("release", "statement"), entries("imports"))
def test_what_a_released_notebook_imports_is_still_there(release, statement):
    bound = {}
    exec(statement, bound)
    for path, parameters in RECORDS[release]["imports"][statement].items():
        value = eval(path, bound)
        if parameters is not None:
            assert not broken_calls(parameters, promises.parameters(value)), path


def test_parameters_keep_their_places_and_defaults(promised, names):
    faults = {
        path: broken_calls(released, promises.parameters(eval(path, names)))
        for path, released in promised["parameters"].items()
    }
    assert not {path: found for path, found in faults.items() if found}


def slow_inside_a_review(release, expression):
    """Each of these makes a whole design, only to look at one part of it."""
    is_inside = expression.startswith("review.review(") and not expression.endswith(")")
    return pytest.param(release, expression, marks=[pytest.mark.slow] if is_inside else [])


@pytest.mark.parametrize(
    ("release", "expression"), [slow_inside_a_review(*entry) for entry in entries("attributes")]
)
def test_a_result_keeps_its_attributes_and_methods(names, release, expression):
    result, released = eval(expression, names), RECORDS[release]["attributes"][expression]
    assert not [name for name in released if not hasattr(result, name)]
    for name, parameters in released.items():
        if parameters is not None:
            assert not broken_calls(parameters, promises.parameters(getattr(result, name))), name


def test_the_commands_keep_their_flags(promised):
    present, released = promises.flags(), promised["flags"]
    for flag, was in released.items():
        now = present[flag]
        assert (now["nargs"], now["default"]) == (was["nargs"], was["default"]), flag
        assert now["required"] <= was["required"], flag
        assert not now["choices"] or set(was["choices"]) <= set(now["choices"]), flag
    commands = {flag.split()[0] for flag in released}
    added = [flag for flag in present.keys() - released.keys() if flag.split()[0] in commands]
    assert not [flag for flag in added if present[flag]["required"]]


@pytest.fixture(scope="module")
def functions(promised, names):
    return {path: eval(path, names) for path in promised["functions"]["public"]}


@pytest.mark.slow
@pytest.mark.parametrize("subject", promises.SUBJECTS)
def test_without_switches_off_what_it_did_and_leaves_the_rest_working(
    promised, names, functions, subject
):
    module = eval(subject, names)
    assert promises.switched_off(module, functions) == promised["switched off"][subject]
    assert set(promises.refused(module, promises.workbench())) <= set(promised["refused"][subject])


@pytest.mark.parametrize(("word", "subject"), WORDS.items())
def test_a_word_is_no_weaker_than_the_package_was(promised, functions, word, subject):
    assert set(promises.switched_off(word, functions)) >= set(promised["switched off"][subject])


@pytest.mark.parametrize("subject", ["roots", cl.systems.roots])
def test_without_the_roots_no_delayed_loop_can_be_judged(names, subject):
    call = "cl.is_stable(g, pis[0])"
    assert call in FIRST["refused"]["cl.systems.roots"]
    with checks.without(subject), pytest.raises(checks.CheckFailed):
        eval(call, names)


def test_without_the_library_leaves_only_the_checks(functions):
    library = [path for path in functions if not path.startswith(("cl.classroom", "course_tools"))]
    assert promises.switched_off(cl, functions) == library


def test_the_command_runs_by_its_old_module():
    assert python("-m", "course_lib.classroom", "--help") == python("-m", "course_tools", "--help")


def test_old_and_new_paths_share_their_modules_and_survive_a_reload():
    python(
        "-c",
        """
from importlib import reload
from course_lib import design
from course_lib.classroom import checks, review
from course_lib.analysis.mu import mu_upper_bound
from course_lib.simulation.events import Step
import course_lib as cl, course_tools.checks, course_tools.report
assert checks is course_tools.checks and review is course_tools.report and Step is cl.Step
for module in (checks, review, design, cl.plants, cl.simulation, cl):
    assert reload(module) is module
assert checks.__name__ == "course_tools.checks" and cl.design.pi is cl.pi
assert cl.plants.step_tests.identify is cl.identify and cl.display.diagrams is cl.diagrams
""",
    )


def test_former_packages_behave_as_modules():
    for module, released in FIRST["names"].items():
        assert set(released) <= set(dir(importlib.import_module(module)))
        assert not hasattr(importlib.import_module(module), "no_such_name")
        with pytest.raises(ModuleNotFoundError):
            importlib.import_module(f"{module}.no_such_name")
    assert pickle.loads(pickle.dumps(cl.design.pi)) is cl.pi
    assert pickle.loads(pickle.dumps(cl.systems.lag(2, 5, 1))).delay == pytest.approx(1)
    assert pickle.loads(b"ccourse_lib.systems\nTransferMatrix\n.") is deadtime.TransferMatrix


def test_sphinx_finds_the_extensions_that_the_released_config_names(tmp_path):
    named = [f"course_lib.classroom.sphinx_{name}" for name in ("api", "notebooks", "pages")]
    named.append("course_lib.display.sphinx_sliders")
    settings = {"extensions": ["sphinx.ext.autodoc", *named]}
    source, html = tmp_path, tmp_path / "html"
    app = Sphinx(source, None, html, html / "trees", "html", settings, status=None)
    assert set(named) <= set(app.extensions)
    assert (html / "_static" / "course_pictures.js").is_file()


def test_the_decoupler_of_a_published_case_is_still_a_matrix_of_transfer_functions():
    decoupler = cl.papers.case("garrido-2011", "HVAC normalized").controller.decoupler
    assert isinstance(decoupler, cl.TransferMatrix)
    element = decoupler[0, 1]
    assert cl.dc_gain(element) == pytest.approx(4.527, abs=5e-4)
    # The release took the paper's rounded dead times, and added up to 5 ms to make them causal.
    assert 5.416 - 0.005 < element.delay < 5.416
