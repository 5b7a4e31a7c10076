"""Sphinx extension: the API reference, written from ``course_lib.__all__``, and the links to it."""

import inspect
import re
from types import ModuleType

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode

import course_lib

PLACEHOLDER = "<!-- public names -->"
# The page's sections in their order, and the subpackages whose names each one shows.
SECTIONS = {
    "Systems with dead time": ["deadtime.systems"],
    "Plants": ["course_lib.plants", "course_lib.tank"],
    "Models from a plant test": ["deadtime.identification", "deadtime.model_file"],
    "Interaction and pairing": ["course_lib.interaction"],
    "Tuning": ["course_lib.tuning"],
    "Decouplers": ["course_lib.realizable", "course_lib.decoupling"],
    "Centralized control": ["course_lib.centralized"],
    "Smith predictors": ["course_lib.smith"],
    "Settings for a control system": ["course_lib.blocks"],
    "Simulation": ["deadtime.simulation"],
    "Zeros, stability and robustness": ["deadtime.analysis"],
    "Tuning and comparing designs": ["deadtime.optimization"],
    "Plots, tables and explorers": ["deadtime.display"],
    "Block diagrams": ["course_lib.diagrams"],
    "The papers' examples": ["course_lib.papers"],
}
CODE_OR_BAR = re.compile(r"(``.*?``|`[^`]*`|\\\|)|\|")
NAME = re.compile(r"([\w.]+)(\(.*\))?", re.DOTALL)
IN_CODE = re.compile(
    r'<span class="n">cl</span>(?:<span class="o">\.</span><span class="n">\w+</span>)+'
)
NEVER_LINKED = (nodes.reference, nodes.title)


def public_names() -> dict[str, dict[str, object]]:
    """Every public object by the name that follows ``cl.``, grouped by section.

    A public module, such as ``plants``, stands for its own public names.
    """
    groups: dict[str, dict[str, object]] = {name: {} for name in SECTIONS}
    for name in course_lib.__all__:
        value = getattr(course_lib, name)
        if isinstance(value, ModuleType):
            home = value.__name__
            members = {
                f"{name}.{member}": getattr(value, member)
                for member in value.__all__
                if getattr(course_lib, member, None) is not getattr(value, member)
            }
        else:
            home = value.__module__
            members = {name: value}
        groups.setdefault(_section(home), {}).update(members)
    return {group: members for group, members in groups.items() if members}


def _section(module: str) -> str:
    """The title for a module's names. A subpackage that has no section yet gets its own."""
    package = ".".join(module.split(".")[:2])
    return next((title for title, shown in SECTIONS.items() if package in shown), package)


def reference() -> str:
    """The reference as MyST: for each section a table of contents, then the docstrings."""
    lines = []
    for group, members in public_names().items():
        lines += [f"## {group}", "", "```{eval-rst}"]
        lines += [".. currentmodule:: course_lib", "", ".. autosummary::", "   :nosignatures:", ""]
        lines += [f"   {name}" for name, value in members.items() if _has_own_docstring(value)]
        for name, value in members.items():
            lines += ["", _directive(name, value)]
        lines += ["```", ""]
    return "\n".join(lines)


def _has_own_docstring(value: object) -> bool:
    return inspect.isclass(value) or inspect.isroutine(value)


def _directive(name: str, value: object) -> str:
    if inspect.isclass(value):
        options = "   :members:\n   :inherited-members: BaseException, tuple"
        return f".. autoclass:: course_lib::{name}\n{options}"
    if inspect.isroutine(value):
        return f".. autofunction:: course_lib::{name}"
    return f".. py:data:: {name}\n\n   The `{type(value).__name__}` ``{value!r}``."


def fill_placeholder(app: Sphinx, docname: str, source: list[str]) -> None:
    if PLACEHOLDER in source[0]:
        source[0] = source[0].replace(PLACEHOLDER, reference())
        app.env.note_reread()


def escape_bars(
    app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    """Keep |S| a magnitude: to reStructuredText it is a substitution."""
    in_example = False
    for number, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example:
            lines[number] = CODE_OR_BAR.sub(lambda found: found[1] or r"\|", line)


def link_names(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """`cl.rga` is ours. So is a plain `rga`, unless the page's own code gives that name a value."""
    entries = app.env.domaindata["py"]["objects"]
    code = "\n".join(block.astext() for block in doctree.findall(nodes.literal_block))
    own = set(re.findall(r"\b(\w+)(?= ?=[^=])", code) + re.findall(r"\bdef (\w+)", code))
    for literal in list(doctree.findall(nodes.literal)):
        found = NAME.fullmatch(literal.astext())
        if not found or isinstance(literal.parent, NEVER_LINKED) or found[1] in own:
            continue
        name = found[1].removeprefix("cl.")
        entry = entries.get(f"course_lib.{name}") or entries.get(f"course_tools.{name}")
        is_plain_word = name == found[0] and name.isalpha() and name.islower()
        if entry and not (is_plain_word and f"cl.{name}(" not in code) and entry.docname != docname:
            link = make_refnode(
                app.builder, docname, entry.docname, entry.node_id, literal.deepcopy()
            )
            literal.replace_self(link)


def link_code(app: Sphinx, page: str, template: str, context: dict[str, str], *_: object) -> None:
    """The same in highlighted code, where only a name that follows `cl.` is sure to be ours."""

    def linked(found: re.Match[str]) -> str:
        name = re.sub(r"<[^>]*>", "", found[0]).replace("cl.", "course_lib.", 1)
        entry = app.env.domaindata["py"]["objects"].get(name)
        if not entry or entry.docname == page:
            return found[0]
        address = f"{app.builder.get_relative_uri(page, entry.docname)}#{entry.node_id}"
        return f'<a class="library-name" href="{address}">{found[0]}</a>'

    if "body" in context:
        context["body"] = IN_CODE.sub(linked, context["body"])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", fill_placeholder)
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("doctree-resolved", link_names)
    app.connect("html-page-context", link_code)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
