"""What a release promises, read from whichever library is imported, by the release's own paths.

To record a release, add it to MODULES and run this in its checkout. It writes NAME.json here:

    PYTHONPATH=. python /path/to/tests/released/promises.py NAME
"""

import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

import course_lib as cl
from course_lib.classroom import checks, review
from course_lib.classroom.cli import build_parser

HERE = Path(__file__).parent
OURS = ("course_lib", "course_tools", "deadtime")
PACKAGES = """systems simulation analysis design plants plants.step_tests display display.diagrams
    papers classroom classroom.checks classroom.review""".split()  # noqa: SIM905
# For each release, the modules whose names it documented.
MODULES = {
    "555c70b": ["course_lib", *(f"course_lib.{name}" for name in PACKAGES)],
    "af34142": """course_lib course_lib.plants course_lib.diagrams course_lib.papers deadtime
        course_tools.checks course_tools.report""".split(),  # noqa: SIM905
}
NOT_MADE_BY_USERS = ("DelaySystem", "Response", "Review", "CheckFailed", "DesignError")
SUBJECTS = """cl.design cl.analysis cl.plants cl.plants.step_tests cl.systems cl.systems.roots
    cl.display cl.diagrams cl.simulation cl.papers""".split()  # noqa: SIM905

SETUP = """
s, g = cl.s, cl.lag(2, 10, 1)
G = cl.TransferMatrix([[g, cl.lag(0.5, 12, 2)], [cl.lag(0.4, 9, 2), cl.lag(1, 8, 1)]])
pis = [cl.pi(0.5, 10), cl.pi(1, 8)]
D = cl.inverted_decoupler(G)
K = cl.decentralized(pis, D)
central = cl.centralized_inverted(G, gain_margin=4)
smith = cl.smith_predictor(G, lam=5)
sampled = cl.smith_predictor(G, lam=5, sample_time=0.5)
loop = cl.feedback(g * pis[0])
tank = cl.QuadrupleTank()
run = cl.simulate(G, K, 5, [cl.Step(0, time=1)])
wiring = cl.Diagram(1).connect("r", "e").connect("y", "e", -1).connect("e", "m", pis[0])
panel = cl.Panel("t", "y").line([0, 1], [0, 1])
t = np.arange(60.0)
level = 10 * (1 - np.exp(-np.maximum(t - 13, 0) / 8)) + 0.01 * np.sin(t * t)
test = pd.DataFrame({"Time (s)": t, "Valve": 5.0 * (t >= 10), "Level": level})
"""
# Quick, so they are tried under each `checks.without` too.
CALLS = """
cl.tf([1], [2, 1], 1)
cl.exp(-s)
cl.lag(1, 2)
g * g + g
G * G
G(1j)
G.inv()
cl.TransferMatrix([[g]])
cl.diagonal([g, g])
cl.feedback(g)
cl.dc_gain(G)
cl.Diagram(1).connect("c", "u", g).system("c", "u")
cl.Diagram(1)
cl.Controller(wiring)
cl.plants.reactor()
cl.QuadrupleTank()
cl.QuadrupleTank().G
cl.rga(G)
cl.rnga(G)
cl.residence_times(G)
cl.condition_number(G)
cl.niederlinski(G)
cl.pairing(G)
cl.rhp_zeros(G)
cl.is_stable(g)
cl.is_stable(g, pis[0])
cl.margins(g)
cl.wade_limits(2, 2, 1, 1, 10)
cl.pi(1, 2)
cl.pid(1, 4, 1, filter_time=0.5)
cl.pi_settings(pis[0])
cl.imc_pi(g, 5)
cl.gain_margin_pi(g, 3)
cl.balanced_pi(g)
cl.desired_model_pi(g, 0.1)
cl.compensate(g, 1)
cl.disturbance_filter(15, 15, 6, 60)
cl.realizability(G)
cl.inverted_decoupler(G)
cl.ideal_decoupler(G)
cl.simplified_decoupler(G)
cl.decentralized(pis)
cl.Step(0, 1)
cl.Manual(0, 1, 2)
cl.Stuck(0, 1, 2)
cl.simulate(G, K, 2, [cl.Step(0, 0)])
cl.simulate(G, smith, 2, [cl.Step(0, 0)])
cl.simulate(G, sampled, 2, [cl.Step(0, 0)])
cl.simulate(tank, K, 2, [cl.Step(0, 0, 0.01)])
cl.step_response(g, [0, 1, 2])
run.iae()
K(1j)
sampled(1j)
cl.Panel("t", "y")
cl.View(panel, alt="A line.")
cl.table({"a": [1]}, ["b"])
cl.Slider(0, 1)
cl.Choice([1, 2])
cl.diagrams.single_loop()
cl.papers.printed("garrido-2011", "reactor inverted")
""".strip().splitlines()
OTHER_RESULTS = """
K
central
smith
sampled
loop
cl.reduce_to_pid(central)
cl.settings(K, G)
cl.settings(K, G)["do12"]
cl.feedback(G)
cl.auxiliary_decoupler(tank.G)
cl.nested_decoupler(tank.G)
cl.correction_members(tank.G, tank.Gv)
cl.robustness(g, pis[0], 0.2, 0.5)
cl.small_gain(g, pis[0], perturbed=1.1 * g)
cl.identify(test, ["Valve"], ["Level"])
cl.compare({"PI": run}, alt="A run.")
cl.step_grid(g, t, alt="A step.")
cl.explore(lambda x: panel, x=cl.Slider(0, 1), alt="A line.")
cl.diagrams.quadruple_tank(tank.levels, tank.gamma)
cl.papers.case("garrido-2011", "reactor inverted")
cl.papers.beside_printed("garrido-2011", {"reactor inverted": {"IAE": [1.27, 1.27]}})
review.review([[g, cl.lag(0.02, 10, 3)], [cl.lag(0.03, 8, 2), g]])
review.upload_form()
""".strip().splitlines()
LATER_RESULTS = {
    "af34142": """
cl.blt(G)
cl.static_decoupler(G)
cl.normalized_decoupler(G)
cl.Ramp(0, 1, 2)
cl.Signal(0, [0, 1], [0, 1])
cl.is_stable(G, K)
review.review([[g, 2 * g]]).input_sets
review.review([[g]], disturbance_model=[[g]]).feedforward
""".strip().splitlines()
}


def workbench():
    names = {"cl": cl, "np": np, "pd": pd, "review": review}
    names |= {package: sys.modules[package] for package in OURS if package in sys.modules}
    exec(SETUP, names)
    return names


def is_ours(value):
    return type(value).__module__.startswith(OURS)


def is_promised(name, member):
    return name[0] != "_" and ":meta private:" not in (inspect.getdoc(member) or "")


def parameters(function):
    """[name, kind, default] for each parameter. One that is required has the default None."""

    def default(value):
        return (
            re.sub(r" at 0x\w+", "", repr(value)) if value is not inspect.Parameter.empty else None
        )

    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in found if p.name != "self"]


def public_callables(modules):
    """Each public function and class, by an expression for it."""
    paths = [module.replace("course_lib", "cl") for module in modules]
    found = {}
    for path, module in zip(paths, map(import_module, modules), strict=True):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value) or inspect.isclass(value):
                found.setdefault(value, f"{path}.{name}")
    return {path: value for value, path in found.items()}


def results(names, release):
    """One result of each kind, and each kind that its attributes hold, by an expression for it."""
    calls = CALLS + OTHER_RESULTS + LATER_RESULTS.get(release, [])
    waiting = [(call, eval(call, names)) for call in calls]
    kinds = {}
    for expression, value in waiting:
        if isinstance(value, dict | list | tuple) and value:
            key = next(iter(value)) if isinstance(value, dict) else 0
            waiting.append((f"{expression}[{key!r}]", value[key]))
        # An explorer's dashboard is its machinery, and no result.
        is_result = is_ours(value) and not expression.endswith(".dashboard")
        if is_result and (kind := (type(value), *attributes(value))) not in kinds:
            kinds[kind] = expression, value
            waiting += [(f"{expression}.{k}", v) for k, v in attributes(value).items()]
    return dict(kinds.values())


def attributes(value):
    """The public attributes that can be read, with a method as a method."""
    found = {}
    for name in dir(value):
        if is_promised(name, getattr(type(value), name, None)):
            try:
                found[name] = getattr(value, name)
            except (ValueError, TypeError, AttributeError):
                continue
    return found


def flags():
    """For each command, what each argument is called, takes and defaults to."""
    (commands,) = (a.choices for a in build_parser()._actions if a.dest == "command")
    found = {}
    for command, parser in commands.items():
        positional = [action for action in parser._actions if not action.option_strings]
        for action in parser._actions:
            for flag in action.option_strings or [f"argument {positional.index(action) + 1}"]:
                found[f"{command} {flag}"] = {
                    "nargs": action.nargs,
                    "default": str(action.default),
                    "required": action.required,
                    "choices": action.choices and list(action.choices),
                }
    return found


def handed_out_code(checkout):
    """The code of each notebook, of the files beside a set, and of the settings for nbgrader."""
    for folder in ("notebooks", "exercises", "book"):
        for path in sorted(checkout.glob(f"{folder}/**/*.ipynb")):
            cells = json.loads(path.read_bytes())["cells"]
            yield "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "code")
    for path in sorted(checkout.glob("exercises/**/*.py")):
        yield path.read_text(encoding="utf-8")


def imports(checkout, documented):
    """Each import of ours in that code, with what is reached through it.

    A function or class that is not among the `documented` has its parameters recorded here.
    """
    statements = re.compile(
        rf"^ *((?:from|import) (?:{'|'.join(OURS)})\b(?:[^(#\n]|\([^)]*\))*)", re.M
    )
    found = {}
    for code in handed_out_code(checkout):
        for statement in statements.findall(code):
            bound = {}
            exec(statement, {}, bound)
            reached = found.setdefault(statement.strip(), {})
            for name, value in bound.items():
                for path, member in reached_through(name, value, code):
                    is_code = inspect.isfunction(member) or inspect.isclass(member)
                    is_new = is_code and member not in documented
                    reached[path] = parameters(member) if is_new else None
    return {statement: dict(sorted(found[statement].items())) for statement in sorted(found)}


def reached_through(path, value, code):
    """The value itself, and if it is a module, each of its members that the code names."""
    yield path, value
    if inspect.ismodule(value):
        for name in set(re.findall(rf"(?<![\w.]){re.escape(path)}\.(\w+)", code)):
            yield from reached_through(f"{path}.{name}", getattr(value, name), code)


def switched_off(subject, functions):
    """Which of these public functions have their own code exchanged by `without(subject)`."""
    own = {path: inspect.unwrap(f) for path, f in functions.items() if inspect.isfunction(f)}
    before = {path: function.__code__ for path, function in own.items()}
    with checks.without(subject):
        return [path for path, function in own.items() if function.__code__ is not before[path]]


def refused(subject, names):
    """Which of the calls fail inside `without(subject)`, at first hand or further in."""
    failed = []
    with checks.without(subject):
        for call in CALLS:
            try:
                eval(call, names)
            except checks.CheckFailed:
                failed.append(call)
    return failed


def record(release):
    names, functions = workbench(), public_callables(MODULES[release])
    signatures = {p: f for p, f in functions.items() if f.__name__ not in NOT_MADE_BY_USERS}
    kinds = {call: attributes(value) for call, value in results(names, release).items()}
    subjects = {subject: eval(subject, names) for subject in SUBJECTS}
    return {
        "names": {module: import_module(module).__all__ for module in MODULES[release]},
        "parameters": {path: parameters(f) for path, f in signatures.items()},
        "attributes": {
            expression: {
                k: parameters(v) if inspect.ismethod(v) else None for k, v in found.items()
            }
            for expression, found in kinds.items()
        },
        "flags": flags(),
        "functions": {"public": [path for path, f in functions.items() if inspect.isfunction(f)]},
        "switched off": {k: switched_off(subject, functions) for k, subject in subjects.items()},
        "refused": {k: refused(subject, workbench()) for k, subject in subjects.items()},
        "imports": imports(Path(cl.__file__).parents[1], functions.values()),
    }


def as_lines(promises):
    """JSON with a line for each entry, so that a change is easy to read."""

    def section(entries):
        lines = (f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        return "{\n" + ",\n".join(lines) + "\n }"

    return "{\n" + ",\n".join(f' "{k}": {section(v)}' for k, v in promises.items()) + "\n}\n"


if __name__ == "__main__":
    (release,) = sys.argv[1:]
    (HERE / f"{release}.json").write_text(as_lines(record(release)), encoding="utf-8")
