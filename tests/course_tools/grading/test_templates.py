import collections

import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import course_lib as cl
from course_tools.draws import Draw
from course_tools.grading import templates

LOCKED = {"nbgrader": {"grade_id": "p-given", "locked": True}}
IMPORTS = "import numpy as np\nimport course_lib as cl\nfrom course_tools import checks"


def notebook(numbers, code="", text=""):
    cells = [
        new_code_cell(IMPORTS, metadata=LOCKED),
        new_code_cell(f"@checks.numbers\ndef my(draw):\n    {numbers}\n    return locals()"),
        new_markdown_cell(text),
        new_code_cell(code, metadata=LOCKED),
    ]
    return new_notebook(cells=cells)


def filled(*parts):
    nb = notebook(*parts)
    templates.fill(nb, {})
    return nb.cells[-1].source, nb.cells[-2].source


def test_draws_are_the_same_everywhere():
    draw = Draw(b"ann")
    values = draw(1, 0.1, 0.9, 0.1), draw(5, 0, 1000), draw.choice("a", "b", "c")
    assert repr(values) == "(0.9, 254, 'b')"


def test_every_value_of_a_range_is_drawn_about_as_often():
    counts = collections.Counter(str(Draw(b"%d" % n)(1, 0.1, 0.7, 0.2)) for n in range(2000))
    assert counts.keys() == {"0.1", "0.3", "0.5", "0.7"} and min(counts.values()) > 430


@pytest.mark.parametrize(
    "code",
    [
        "my.K ** 2 - my.K",
        "my.n.real + my.A[1, 0] ** 2",
        "2 * my.A @ my.A[0]",
        "my.rows[1][0] + len(my.one) + len({my.n})",
        'len(f"{my.K} {my.K:.3f} {my.name}")',
        "my.G(0.3j)",
    ],
)
def test_code_means_what_it_does_in_the_authors_notebook(code):
    numbers = (
        "K, n, name, one, rows = -1.6, 3, 'A', (1,), [[1], [2 / 3]]; A = -np.eye(2)[::-1] / 7; "
        "s = cl.s; G = cl.TransferMatrix([[cl.lag(K, [4, 4], 2), 0], [(1 - s) / s, 2 / (s - 3)]])"
    )
    names = {}
    for cell in notebook(numbers).cells[:2]:
        exec(cell.source, names)
    written, _ = filled(numbers, code)
    assert eval(written, {"np": np, "cl": cl}) == pytest.approx(eval(code, names))


def test_text_has_a_true_minus_outside_formulas():
    _, text = filled("K = -0.1 - 0.2", "", r"@{K} $\frac{@{K}}{2}$ `@{K}` $$1 @{-K:+.2f}$$ @{K}")
    assert text == r"−0.3 $\frac{-0.3}{2}$ `-0.3` $$1 +0.30$$ −0.3"


def test_a_draw_keeps_clear_of_the_named_mistakes_and_the_public_answer():
    check = 'checks.answer("x", x, my.K, mistakes=[(2.5, "No.")])'
    (problem,) = templates.varied_problems(notebook("K = draw(1.5, 1.5, 4.5, 1)", check))
    assert {problem.draw(b"%d" % n)[0][1] for n in range(30)} == {"3.5", "4.5"}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (["K = draw(1, 5, 2)"], "the lowest, the highest"),
        (["K = 1 / 0"], "numbers of problem 'p': ZeroDivisionError"),
        (["K = 1", "my.T"], "my.T: AttributeError"),
        (["K = 1", "", "@{T}"], r"@\{T\}: NameError"),
        (["f = print", "my.f"], "no number"),
        (["draw.until(draw(1, 1, 5) > 9)"], "draw.until is not met"),
        (["return 1"], r"ends with `return locals\(\)`"),
        (["K = 1", "checks.answer('x', x, K)"], "must follow from plain numbers"),
        (["K = 1", "@checks.numbers"], "one cell of numbers at most"),
    ],
)
def test_an_authors_slip_is_named(parts, message):
    with pytest.raises(ValueError, match=message):
        filled(*parts)
        templates.varied_problems(notebook(*parts))[0].draw(b"")


def test_a_function_of_numbers_under_another_name():
    nb = notebook("K = 1")
    nb.cells[1].source = nb.cells[1].source.replace("def my", "def mine")
    with pytest.raises(ValueError, match="must be called `my`"):
        templates.fill(nb, {})


def test_a_problem_that_has_lost_its_numbers():
    with pytest.raises(ValueError, match="'gone' was handed out with numbers"):
        templates.fill(notebook("K = 1"), {"gone": []})
