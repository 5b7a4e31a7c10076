"""Writing an edition's numbers into the text and the code of a set."""

import ast
import contextlib
import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from nbformat import NotebookNode
from numpy.typing import ArrayLike

from course_tools.draws import Draw, Drawn, Numbers, Redraw
from deadtime import TransferFunction, TransferMatrix, dc_gain

NUMBERS_CELL = re.compile(r"^@checks\.numbers\b", re.M)
IMPORT = re.compile(r"^(?:from \S+ )?import [^(*\n]+$", re.M)
IN_CODE = re.compile(r"(?<![\w.])my\.\w+(?:\[[-\d, ]+\])*(?=(\s*\*\*|\.\w)?)")
IN_MESSAGE = re.compile(r"\{(my\.\w+)(?::([^{}]+))?\}")
IN_TEXT = re.compile(r"@\{([^{}:\\]+)(?::([^{}]+))?\}")
MAX_ATTEMPTS = 1000
MIN_SEPARATION = 2.5  # tolerances. No value is then within the tolerance of both numbers


@dataclass(frozen=True)
class Answer:
    """A call of `checks.answer`, worked out but for the student's variable."""

    name: str
    variable: str
    value: Any
    varies: bool
    options: dict[str, Any]

    def resembles(self, other: Any) -> bool:
        tolerance = MIN_SEPARATION * self.options.get("rtol", 0.02)
        same_shape = np.shape(other) == np.shape(self.value)
        return same_shape and np.allclose(other, self.value, rtol=tolerance, atol=1e-9)


def answers_in(code: str, my: Numbers | None = None) -> Iterator[Answer]:
    """The calls of `checks.answer` that stand outside any block of this code."""
    for statement in ast.parse(code).body if "checks.answer(" in code else []:
        call = statement.value if isinstance(statement, ast.Expr) else None
        if not isinstance(call, ast.Call) or ast.unparse(call.func) != "checks.answer":
            continue
        try:
            name, variable, value = call.args
            label, right, *rest = (
                eval(ast.unparse(node), {"np": np, "my": my})
                for node in (name, value, *(keyword.value for keyword in call.keywords))
            )
        except (ValueError, NameError, AttributeError) as error:
            raise ValueError(
                "checks.answer takes a name, the student's variable and the answer. All but the "
                f"variable must follow from plain numbers and `my` ({error}): {ast.unparse(call)}"
            ) from None
        options = {str(keyword.arg): x for keyword, x in zip(call.keywords, rest, strict=True)}
        varies = bool(IN_CODE.search(ast.unparse(value)))
        yield Answer(label, ast.unparse(variable), right, varies, options)


@dataclass
class VariedProblem:
    """A cell of numbers, and the cells that follow it up to the next."""

    code: str
    name: str = ""
    cells: list[NotebookNode] = field(default_factory=list)

    def numbers(self, earlier: Drawn | None = None) -> Numbers:
        """The public numbers, or those that were drawn earlier."""
        draw = Draw(earlier=earlier)
        my = self._run(draw)
        if earlier is not None and draw.drawn != earlier:
            raise ValueError(
                f"the draws of problem {self.name!r} are not those that were handed out. Put back "
                "their order and their public values, or release under a new --edition."
            )
        return my

    def draw(self, seed: bytes) -> Drawn:
        """The first numbers from this seed that make a fair problem."""
        public = self.answers(self.numbers())
        for attempt in range(MAX_ATTEMPTS):
            draw = Draw(b"%d %b %b" % (attempt, self.name.encode(), seed))
            try:
                for answer, known in zip(self.answers(self._run(draw)), public, strict=True):
                    _require_fair(answer, known)
            except Redraw as refusal:
                reason = refusal
            else:
                return draw.drawn
        raise ValueError(f"in {MAX_ATTEMPTS} draws for problem {self.name!r}, {reason}.")

    def answers(self, my: Numbers) -> list[Answer]:
        code = (cell.source for cell in self.cells if cell.cell_type == "code")
        return [answer for source in code for answer in answers_in(source, my)]

    def _run(self, draw: Draw) -> Numbers:
        with _errors_in(f"the numbers of problem {self.name!r}"):
            return Numbers(_public_numbers(self.code).__wrapped__, draw)


def _require_fair(answer: Answer, public: Answer) -> None:
    if any(answer.resembles(wrong) for wrong, _ in answer.options.get("mistakes", ())):
        raise Redraw(f"a named mistake gives the right value of {answer.name!r}")
    # Whole numbers may be one of two or three, and then to rule one out would give a hint.
    if answer.varies and np.any(np.mod(answer.value, 1)) and answer.resembles(public.value):
        raise Redraw(f"{answer.name!r} is the same as in the public edition")


@functools.cache
def _public_numbers(code: str) -> Numbers:
    namespace: dict[str, Numbers] = {}
    exec(code, namespace)
    if "my" not in namespace:
        raise ValueError("the function under @checks.numbers must be called `my`")
    return namespace["my"]


@contextlib.contextmanager
def _errors_in(where: str) -> Iterator[None]:
    """Whatever the author's code raises becomes a message that says where to look."""
    try:
        yield
    except Redraw:
        raise
    except Exception as error:
        raise ValueError(f"{where}: {type(error).__name__}: {error}") from error


def is_numbers_cell(cell: NotebookNode) -> bool:
    return cell.cell_type == "code" and bool(NUMBERS_CELL.search(cell.source))


def varied_problems(notebook: NotebookNode) -> list[VariedProblem]:
    """Each is named after the first of its cells that has a name."""
    problems: list[VariedProblem] = []
    imports: list[str] = []
    for cell in notebook.cells:
        grading = cell.metadata.get("nbgrader", {})
        if is_numbers_cell(cell):
            problems.append(VariedProblem("\n".join([*imports, cell.source])))
            continue
        if cell.cell_type == "code" and grading.get("locked"):
            imports += IMPORT.findall(cell.source)
        if problems:
            problems[-1].cells.append(cell)
            problems[-1].name = problems[-1].name or grading.get("grade_id", "").partition("-")[0]
    if len({problem.name for problem in problems} - {""}) < len(problems):
        raise ValueError("a problem has one cell of numbers at most, above its statement.")
    return problems


def fill(notebook: NotebookNode, draws: Mapping[str, Drawn]) -> None:
    """Write the numbers in, and take their cells out. With no draws a problem is the public one."""
    problems = varied_problems(notebook)
    if gone := draws.keys() - {problem.name for problem in problems}:
        raise ValueError(f"problem {min(gone)!r} was handed out with numbers that it now lacks.")
    in_code = [(IN_MESSAGE, _in_message), (IN_CODE, _in_code)]
    for problem in problems:
        my = problem.numbers(draws.get(problem.name))
        for cell in problem.cells:
            for pattern, write in in_code if cell.cell_type == "code" else [(IN_TEXT, _in_text)]:
                cell.source = pattern.sub(functools.partial(write, my), cell.source)
    notebook.cells = [cell for cell in notebook.cells if not is_numbers_cell(cell)]


def _in_message(my: Numbers, match: re.Match[str]) -> str:
    """A number in an f-string, without the braces that it no longer needs."""
    line = match.string[: match.start()].rpartition("\n")[2]
    with _errors_in(match[0]):
        value = eval(match[1], {"my": my})
        is_in_text = line.count('"') % 2 and isinstance(value, int | float)
        return format(value, match[2] or "g") if is_in_text else match[0]


def _in_code(my: Numbers, match: re.Match[str]) -> str:
    with _errors_in(match[0]):
        text = _literal(eval(match[0], {"my": my}))
    return f"({text})" if match[1] and re.match(r"-|\d+$", text) else text


def _literal(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        return f"np.array({_literal(value.tolist())})" if value.ndim else _literal(value.item())
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' if len(value) == 1 else ''})"
    if isinstance(value, float):  # without the digits that differ between processors
        return repr(float(f"{value:.12g}")) if np.isfinite(value) else f"float('{value}')"
    if isinstance(value, int | complex | str):
        return repr(value)
    if isinstance(value, TransferFunction):
        return _transfer_function_literal(value)
    if isinstance(value, TransferMatrix):
        rows = "".join(f"        {_literal(list(row))},\n" for row in value.rows)
        unit = f'    time_unit="{value.time_unit}",\n' if value.time_unit else ""
        return f"cl.TransferMatrix(\n    [\n{rows}    ],\n{unit})"
    raise TypeError(f"{value!r} is no number, text, list, array or transfer function")


def _transfer_function_literal(g: TransferFunction) -> str:
    delay = f", delay={_short_literal(g.delay)}" if g.delay else ""
    if len(g.zeros) or not len(g.poles) or np.any(g.poles.imag) or not np.all(g.poles):
        return f"cl.tf({_short_literal(g.num)}, {_short_literal(g.den)}{delay})"
    lags = np.sort(-1 / g.poles.real)[::-1]
    return f"cl.lag({_short_literal(dc_gain(g))}, {_short_literal(lags.squeeze())}{delay})"


def _short_literal(value: ArrayLike) -> str:
    return re.sub(r"\.0\b", "", _literal(np.asarray(value).tolist()))


def _in_text(my: Numbers, match: re.Match[str]) -> str:
    with _errors_in(match[0]):
        value = eval(match[1], {"np": np, **vars(my)})
        if isinstance(value, TransferFunction | TransferMatrix):
            return value.formatted(latex=True)
        if isinstance(value, str | list | tuple):
            return value if isinstance(value, str) else _literal(value)
        text = format(value, match[2] or "g")
    before = match.string[: match.start()]
    is_prose = not (len(re.findall(r"(?<!\\)\$\$?", before)) % 2 or before.count("`") % 2)
    return text.replace("-", "−") if is_prose else text
