"""The import paths of earlier releases. They keep working; nothing of ours uses them."""

import inspect
import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, spec_from_file_location
from types import ModuleType

# Each former package, and the modules that now hold what it held. A module that kept its name
# within one of them, such as `checks` or `roots`, needs no row of its own.
HOMES: dict[str, tuple[str, ...]] = {
    "course_lib.systems": ("deadtime.systems", "course_lib.configuration_names"),
    "course_lib.simulation": ("deadtime.simulation",),
    "course_lib.analysis": (
        "deadtime.analysis",
        "course_lib.interaction",
        "course_lib.decoupling.wade",
    ),
    "course_lib.design": (
        "course_lib.realizable",
        "course_lib.decoupling",
        "course_lib.centralized",
        "course_lib.smith",
        "course_lib.tuning",
        "course_lib.blocks",
        "deadtime.analysis.sampled_elements",
    ),
    "course_lib.plants": ("course_lib.plants", "course_lib.tank"),
    "course_lib.plants.step_tests": ("deadtime.identification",),
    "course_lib.display": ("deadtime.display",),
    "course_lib.display.diagrams": ("course_lib.diagrams",),
    "course_lib.classroom": ("course_tools",),
    "course_lib.classroom.review": ("course_tools.report",),
    # An instructor's own `_config.yml` names these.
    "course_lib.classroom.sphinx_api": ("course_tools.book.sphinx_api",),
    "course_lib.classroom.sphinx_notebooks": ("course_tools.book.sphinx_notebooks",),
    "course_lib.classroom.sphinx_pages": ("course_tools.book.sphinx_pages",),
    "course_lib.display.sphinx_sliders": ("course_tools.book.sphinx_pictures",),
}


def _covers(package: str, module: str) -> bool:
    """Whether today's `module` is part of what `package` stands for, under either name."""
    if package == "course_lib":  # `cl` still gives the toolbox's names too
        return module != __name__ and module.partition(".")[0] in (package, "deadtime")
    formers = {home: old for old in HOMES for home in HOMES[old] if _is_within(module, home)}
    return bool(formers) and _is_within(formers[max(formers, key=len)], package)


def install() -> None:
    """Make the former paths importable, and attributes such as `cl.design`."""
    sys.meta_path.insert(0, _Importer())
    library, plants = sys.modules["course_lib"], sys.modules["course_lib.plants"]
    vars(library).update(__getattr__=partial(_submodule, library.__name__))
    for module in (library, plants):  # `checks.without` asks a package what it stands for
        vars(module).update(__covers__=partial(_covers, module.__name__))
    # This one is still there, but as a file where it was a folder.
    vars(plants).update(__getattr__=partial(_submodule, plants.__name__), __path__=[])


class _Importer:
    """The import system's finder and loader. No module is ever loaded a second time."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not (homes := _homes(name)):
            return None
        if name.endswith(".__main__") and (script := find_spec(homes[0])):
            return spec_from_file_location(name, script.origin)  # `python -m` wants a file
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        homes = [import_module(home) for home in _homes(name)]
        if len(homes) == 1 and not any(old.startswith(f"{name}.") for old in HOMES):
            sys.modules[name] = homes[0]  # it moved whole, so it is the very same module
            return
        library = sys.modules["course_lib"]
        offered = {key: getattr(library, key) for key in library.__all__}
        public = {key: value for key, value in offered.items() if _covers(name, _origin(value))}
        for home in homes:
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("_")})
        vars(module).update(public, __all__=list(public), __getattr__=partial(_submodule, name))
        vars(module).update(__covers__=partial(_covers, name))


def _homes(name: str) -> tuple[str, ...]:
    """Where a former module is now. Nothing, if `name` is no former path."""
    if name in HOMES:
        return () if name in HOMES[name] else HOMES[name]
    parent, _, child = name.rpartition(".")
    packages = [import_module(home) for home in _homes(parent)] if parent else []
    inside = (f"{package.__name__}.{child}" for package in packages if hasattr(package, "__path__"))
    return tuple(filter(find_spec, inside))[:1]


def _submodule(package: str, name: str) -> ModuleType:
    if name.startswith("_") or not name.isidentifier() or not _homes(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def _origin(value: object) -> str:
    return getattr(inspect.getmodule(value), "__name__", "")


def _is_within(module: str, package: str) -> bool:
    return f"{module}.".startswith(f"{package}.")
