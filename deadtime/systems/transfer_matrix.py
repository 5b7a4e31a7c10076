"""Matrices of transfer functions."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property, reduce
from typing import TYPE_CHECKING, Protocol, cast, overload

import numpy as np

from deadtime.systems import formatting
from deadtime.systems.delay_ratio import DelayRatio
from deadtime.systems.delay_system import Index, selection
from deadtime.systems.labels import signal_names, subscript
from deadtime.systems.matrix_realization import realize_matrix
from deadtime.systems.state_space import Array, ComplexArray, StateSpace
from deadtime.systems.system import (
    ARITHMETIC,
    Arithmetic,
    ControlSystem,
    System,
    SystemLike,
    as_system,
    check_product,
    check_sum,
    comparable,
    convert,
    size_of,
)
from deadtime.systems.transfer_function import Element, NamedFunction, TransferFunction
from deadtime.systems.validation import DesignError, list_if_lazy

LARGEST_DETERMINANT = 6  # written out, a determinant has n! terms


class _Operator(Protocol):
    """For type checkers: a matrix stays one, unless it meets a system with a loop inside."""

    @overload
    def __call__(
        self, other: TransferMatrix | TransferFunction | float | np.ndarray
    ) -> TransferMatrix: ...
    @overload
    def __call__(self, other: SystemLike) -> System: ...


class TransferMatrix(formatting.Formula, System):
    """A matrix whose element (i, j) says how input j moves output i.

    `G[i, j]` is an element. With a slice or a list, `G[rows, columns]` is the sub-plant of those
    outputs and inputs, under their names.

    Parameters
    ----------
    rows : list of lists
        Transfer functions or numbers, one row for each output. Or a whole python-control system.
    inputs, outputs : list of str, optional
        Names of the signals, for plots and tables.
    time_unit : str, optional
        The unit of the time constants and delays, such as "min".

    Examples
    --------
    >>> from deadtime import lag
    >>> G = TransferMatrix([[lag(2, 5), 0], [1, lag(3, 4, delay=1)]])
    >>> G.shape, G[1, 1]
    ((2, 2), 3 exp(-s) / (4 s + 1))
    """

    if TYPE_CHECKING:
        __add__: _Operator
        __radd__: _Operator
        __sub__: _Operator
        __rsub__: _Operator
        __mul__: _Operator
        __rmul__: _Operator
        __truediv__: _Operator

    def __init__(
        self,
        rows: SystemLike,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        time_unit: str | None = None,
    ) -> None:
        if not isinstance(rows, list | tuple | System) and isinstance(rows, ControlSystem):
            rows = as_matrix(rows)
            inputs = rows.inputs if inputs is None else inputs
            outputs = rows.outputs if outputs is None else outputs
        self.rows: tuple[tuple[Element, ...], ...] = _checked_rows(rows)
        self.outputs: tuple[str, ...] = _names(outputs, "y", self.shape[0], "outputs")
        self.inputs: tuple[str, ...] = _names(inputs, "u", self.shape[1], "inputs")
        self.time_unit = time_unit or ""
        hidden = [pole for row in self.rows for g in row for pole in g.hidden_poles]
        self.hidden_poles = getattr(rows, "hidden_poles", ()) or tuple(dict.fromkeys(hidden))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])

    @property
    def static_gain(self) -> Array:
        """The matrix of gains at steady state. An element that integrates gives ±inf."""
        return np.array([[g.static_gain for g in row] for row in self.rows])

    @property
    def T(self) -> TransferMatrix:
        """The transpose. Names that were given move with their rows and columns."""
        inputs, outputs = given_names(self)
        return TransferMatrix(list(zip(*self.rows, strict=True)), outputs, inputs, self.time_unit)

    @overload
    def __getitem__(self, index: tuple[int | np.integer, int | np.integer]) -> Element: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, index: tuple[Index, Index]) -> TransferMatrix: ...
    def __getitem__(self, index: tuple[Index | np.integer, Index | np.integer]) -> System:
        match index:
            case (int() | np.integer() as i, int() | np.integer() as j):
                with suppress(IndexError):  # which `selection` explains
                    return self.rows[i][j]
        rows, columns = selection(index, self)
        inputs, outputs = [self.inputs[j] for j in columns], [self.outputs[i] for i in rows]
        part = [[self.rows[i][j] for j in columns] for i in rows]
        return TransferMatrix(part, inputs, outputs, self.time_unit)

    def _values(self, x: ComplexArray) -> ComplexArray:
        values = np.zeros((len(x), *self.shape), dtype=complex)
        for i, row in enumerate(self.rows):
            for j, element in enumerate(row):
                if not is_zero(element):
                    values[:, i, j] = element.values(x)[:, 0, 0]
        return values

    def realization(self) -> StateSpace:
        return self._model

    @cached_property
    def _model(self) -> StateSpace:
        return realize_matrix(self.rows)  # once, though a search closes many loops round a plant

    def with_rows(self, rows: SystemLike) -> TransferMatrix:
        """Other elements under the same names of signals, and the same unit of time.

        :meta private:
        """
        return TransferMatrix(rows, self.inputs, self.outputs, self.time_unit)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for `load`. It replaces only a model that nobody has edited."""
        from deadtime.model_file import save

        save(self, path)

    def det(self) -> Element:
        """The determinant, written out as a function of s."""
        return _minor(self.rows, require_square(self, "A determinant"))

    def inv(self) -> TransferMatrix:
        """The inverse, written out by cofactors. Its elements may be improper or unstable."""
        n, determinant = self.shape[0], self.det()
        if is_zero(determinant):
            raise DesignError("The matrix is singular: its determinant is zero at every s.")

        def cofactor(i: int, j: int) -> Element:
            others = [row[:j] + row[j + 1 :] for k, row in enumerate(self.rows) if k != i]
            return (-1) ** (i + j) * _minor(others, n - 1)

        rows = [[cofactor(j, i) / determinant for j in range(n)] for i in range(n)]
        return TransferMatrix(rows, time_unit=self.time_unit)

    def __eq__(self, other: object) -> bool:
        """Equal up to rounding, element by element."""
        if not isinstance(other := comparable(other), TransferMatrix):
            return NotImplemented
        return self.shape == other.shape and all(is_zero(g) for r in (self - other).rows for g in r)

    __hash__ = None  # type: ignore[assignment]

    def formatted(self, *, latex: bool) -> str:
        """Element by element, in brackets.

        :meta private:
        """
        cells = [[g.formatted(latex=latex) for g in row] for row in self.rows]
        return formatting.matrix_latex(cells) if latex else formatting.matrix_text(cells)


def _sum(left: System, right: System) -> TransferMatrix:
    check_sum(left, right)
    a, b = as_matrix(left), as_matrix(right)
    pairs = zip(a.rows, b.rows, strict=True)
    rows = [[x + y for x, y in zip(*pair, strict=True)] for pair in pairs]
    return (a if a.time_unit or (any(given_names(a)) and not b.time_unit) else b).with_rows(rows)


def _product(left: System, right: System) -> TransferMatrix:
    check_product(left, right)
    a, b = as_matrix(left), as_matrix(right)
    if left.is_scalar or right.is_scalar:
        factor, matrix = (left, b) if left.is_scalar else (right, a)
        return matrix.with_rows([[factor * element for element in row] for row in matrix.rows])
    columns = list(zip(*b.rows, strict=True))
    rows = [[_dot(row, column) for column in columns] for row in a.rows]
    # A diagonal factor, such as N(s) or a gain error, leaves the inputs what they were.
    inputs = a.inputs if _is_diagonal(b) else b.inputs
    return TransferMatrix(rows, inputs, a.outputs, a.time_unit or b.time_unit)


ARITHMETIC.append(Arithmetic(TransferFunction | DelayRatio | TransferMatrix, _sum, _product))


@convert.register(list | tuple | np.ndarray)
def _from_rows(rows: Sequence[SystemLike] | np.ndarray) -> System:
    if isinstance(rows, np.ndarray) and not rows.ndim:
        return TransferFunction(rows.item())
    return TransferMatrix(rows)


@overload
def dc_gain(system: TransferFunction | float) -> float: ...
@overload
def dc_gain(system: TransferMatrix | Sequence[SystemLike]) -> Array: ...
@overload
def dc_gain(system: SystemLike) -> float | Array: ...
def dc_gain(system: SystemLike) -> float | Array:
    """The gain as s → 0: a float, or an array for a matrix. It is ±inf where there is a pole at 0.

    >>> from deadtime import exp, s
    >>> round(dc_gain((1 - exp(-3 * s)) / s), 9)
    3.0
    """
    return as_system(system).static_gain


def as_element(value: SystemLike) -> Element:
    """As `as_system`, but a 1×1 matrix gives its one element."""
    system = as_system(value)
    return elements(system)[0][0] if system.shape == (1, 1) else cast(Element, system)


def is_zero(element: System) -> bool:
    return isinstance(element, TransferFunction) and element.is_zero


def as_matrix(value: SystemLike) -> TransferMatrix:
    """A transfer matrix from a matrix, rows of elements, one element or a number."""
    system = as_system(value)
    if isinstance(system, TransferMatrix):
        return system
    if system.is_scalar:
        return TransferMatrix([[system]], *given_names(system))
    raise TypeError(
        f"This needs a TransferMatrix, whose elements can be read one by one, not a "
        f"{type(system).__name__}."
    )


def given_names(system: System) -> tuple[tuple[str, ...] | None, tuple[str, ...] | None]:
    """The names of the inputs and of the outputs; None for those that are only u₁, u₂, ..."""
    if not isinstance(system, TransferMatrix | NamedFunction):
        return None, None
    p, m = system.shape
    return (
        None if system.inputs == signal_names("u", m) else system.inputs,
        None if system.outputs == signal_names("y", p) else system.outputs,
    )


def elements(G: System) -> Sequence[Sequence[Element]]:
    """The rows of any system, each element a scalar system."""
    if isinstance(G, TransferMatrix):
        return G.rows
    if G.shape == (1, 1):
        return [[cast(Element, G)]]
    return [[G[i, j] for j in range(G.shape[1])] for i in range(G.shape[0])]  # type: ignore[index]


def diagonal(elements: Iterable[SystemLike]) -> TransferMatrix:
    """A transfer matrix with these elements on its diagonal, and zeros elsewhere.

    >>> from deadtime import exp, s
    >>> diagonal([exp(-0.2 * s), 1])
    [ exp(-0.2 s)   0 ]
    [ 0             1 ]
    """
    elements = list(elements)
    zero, n = TransferFunction(0), len(elements)
    return TransferMatrix(
        [[g if i == j else zero for j in range(n)] for i, g in enumerate(elements)]
    )


def one_per_loop(given: SystemLike, what: str) -> list[Element]:
    """The elements of a list or of a diagonal matrix. One element alone is a list of one."""
    given = list_if_lazy(given)
    if isinstance(given, list | tuple | np.ndarray) and np.ndim(np.array(given, object)) == 1:
        return [as_element(g) for g in given]
    matrix = as_matrix(given)
    if not _is_diagonal(matrix):
        raise ValueError(f"{what} must be diagonal: one transfer function for each loop.")
    return [row[i] for i, row in enumerate(matrix.rows)]


def require_square(system: System, purpose: str) -> int:
    if system.shape[0] != system.shape[1]:
        raise ValueError(
            f"{purpose} needs a square matrix, with as many inputs as outputs; "
            f"this one is {size_of(system)}."
        )
    return system.shape[0]


def _is_diagonal(matrix: TransferMatrix) -> bool:
    off = (g for i, row in enumerate(matrix.rows) for j, g in enumerate(row) if i != j)
    return matrix.shape[0] == matrix.shape[1] and all(map(is_zero, off))


def _dot(row: Sequence[Element], column: Sequence[Element]) -> Element:
    pairs = zip(row, column, strict=True)
    terms = [a * b for a, b in pairs if not (is_zero(a) or is_zero(b))]
    return reduce(operator.add, terms) if terms else TransferFunction(0)


def _minor(rows: Sequence[Sequence[Element]], n: int) -> Element:
    if n > LARGEST_DETERMINANT:
        raise ValueError(
            f"A determinant or inverse is written out only up to {LARGEST_DETERMINANT} rows, as "
            "it has n! terms. Evaluate the matrix at each frequency, and use NumPy on that."
        )

    @cache
    def expand(columns: tuple[int, ...]) -> Element:
        if not columns:
            return TransferFunction(1)
        signed = [(-1) ** k * rows[n - len(columns)][j] for k, j in enumerate(columns)]
        return _dot(signed, [expand(columns[:k] + columns[k + 1 :]) for k in range(len(columns))])

    return expand(tuple(range(n)))


def _checked_rows(rows: SystemLike) -> tuple[tuple[Element, ...], ...]:
    rows = rows.tolist() if isinstance(rows, np.ndarray) else getattr(rows, "rows", rows)
    kinds = list | tuple | np.ndarray
    if isinstance(rows := list_if_lazy(rows), kinds):
        rows = [list_if_lazy(row) for row in rows]
    if not (
        isinstance(rows, kinds) and rows and all(isinstance(r, kinds) and len(r) for r in rows)
    ):
        raise ValueError("A matrix needs a list of rows, none empty: [[g11, g12], [g21, g22]].")
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"The matrix is ragged: row 1 has {len(rows[0])} elements but row {i + 1} has "
                f"{len(row)}. Write 0 where an input has no effect."
            )
    return tuple(tuple(_element(g, i, j) for j, g in enumerate(r)) for i, r in enumerate(rows))


def _element(value: SystemLike, i: int, j: int) -> Element:
    if isinstance(value, TransferFunction):
        return value
    try:
        # G(0) is complex in type only.
        element = as_element(value.real if isinstance(value, complex) and not value.imag else value)
        if not element.is_scalar:
            raise ValueError(f"It must have one input and one output, but is {size_of(element)}.")
    except (TypeError, ValueError) as error:
        raise type(error)(f"Element g{subscript(i + 1, j + 1)}: {error}") from None
    return element


def _names(names: Sequence[str] | None, letter: str, count: int, what: str) -> tuple[str, ...]:
    if names is None:
        return signal_names(letter, count)
    given = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(given) != count:
        raise ValueError(f"The matrix has {count} {what}, but {len(given)} names were given.")
    return given
