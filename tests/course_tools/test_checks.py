import functools

import control
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import course_lib as cl
import deadtime
from course_tools import checks
from course_tools.checks import CheckFailed, NotAnswered
from course_tools.wrong_forms import explain

MATRIX = [[1.0, 2.0], [3.0, 0.0]]


@pytest.mark.parametrize("check", [checks.close, checks.answer])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([[1, 3], [2, 0]], "rows and columns exchanged"),
        ([[1, -2], [3, 0]], "row 1, column 2 has the wrong sign"),
        ([[1, 2], [np.nan, 0]], "row 2, column 1 is not right"),
        ([[1, 2], [3, 0.1]], "row 2, column 2 is not right"),
        ([1, 2], "shape"),
        ("many", "should be numbers"),
        (None, "return"),
        (..., "not answered yet"),
        ([[1, ...], [..., ...]], "not answered yet"),
    ],
)
def test_message_says_what_is_off(check, value, message):
    check("K", np.array(MATRIX), MATRIX)
    with pytest.raises(CheckFailed, match=message):
        check("K", value, MATRIX)


def test_row_column_and_list_are_the_same_answer():
    checks.close("u", [[1], [2]], [1, 2])
    checks.answer("u", np.array([2.0]), 2)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.floats(-6, 6), st.sampled_from([-1, 1]), st.floats(-1, 1), st.sampled_from([0.001, 0.1]))
@example(6, -1, -1, 0.1)
def test_sealed_answer_keeps_its_tolerance(exponent, sign, error, rtol):
    right = sign * 10**exponent
    checks.answer("x", right * (1 + error * rtol), right, rtol=rtol)
    with pytest.raises(CheckFailed):
        checks.answer("x", right * (1 + np.copysign(1.3 * rtol, error)), right, rtol=rtol)


def test_typical_mistake_is_named():
    with pytest.raises(CheckFailed, match="Minutes"):
        checks.answer("τ", 121, 2, mistakes=[(4, "Halve it."), (120, "Minutes, not seconds.")])


def test_placeholder_shows_no_traceback():
    with pytest.raises(NotAnswered) as caught:
        checks.answered(kp=1, ti=...)
    assert caught.value._render_traceback_() == ["✗ ti: not answered yet."]


def test_library_function_fails_under_any_name_and_is_put_back():
    aliases = [cl.dc_gain, functools.partial(cl.dc_gain), lambda g, f=cl.dc_gain: f(g)]
    plant = cl.lag(2, 1)
    for forbidden in (cl.dc_gain, deadtime.systems):
        for alias in aliases:
            with pytest.raises(CheckFailed, match="own code"), checks.without(forbidden):
                alias(plant)
            assert alias(plant) == pytest.approx(2)


def test_methods_classes_and_closures_can_be_forbidden():
    plant = cl.TransferMatrix([[2]])
    closure = lambda: plant  # noqa: E731
    calls = {
        cl.TransferMatrix.inv: plant.inv,
        cl.TransferMatrix: lambda: cl.TransferMatrix([[1]]),
        closure: closure,
    }
    for forbidden, call in calls.items():
        with pytest.raises(CheckFailed), checks.without(forbidden):
            call()
        assert call().shape == (1, 1)


def test_a_forbidden_generator_stays_a_generator():
    def count():
        yield 1

    with checks.without(count):
        numbers = count()
        with pytest.raises(CheckFailed, match="own code"):
            next(numbers)
    assert list(count()) == [1]


def test_only_python_can_be_forbidden():
    with pytest.raises(TypeError, match="not written in Python"), checks.without(len):
        pass


def test_a_function_that_returns_the_wrong_form_is_named():
    variables, check = {"checks": checks}, 'checks.close("kp", gains()[0], 1)'
    exec(compile("def gains(): return 1", "<answer>", "exec"), variables)
    with pytest.raises(TypeError) as caught:
        exec(compile(check, "<check>", "exec"), variables)
    assert explain(caught.value, check, variables) == (
        "The cell got another form from gains, but a list is needed where it is used."
    )


def test_an_answer_may_be_a_python_control_system():
    g = control.tf([2], [5, 1])
    assert checks.transfer_function("g", control.ss(g)).static_gain == pytest.approx(2)
    assert checks.transfer_matrix("G", control.append(g, g)).shape == (2, 2)
    for wrong, message in ((3, "not a"), (g.sample(0.1), "discrete"), (..., "not answered")):
        for check in (checks.transfer_function, checks.transfer_matrix):
            with pytest.raises(checks.CheckFailed, match=message):
                check("g", wrong)


@pytest.mark.parametrize("check", [checks.close, checks.answer])
@pytest.mark.parametrize(
    ("value", "right", "message"),
    [
        (1 / 7, 7, "upside down"),
        (-1 / 7, 7, "wrong sign, and is upside down"),
        (-1, 1, r"wrong sign\.$"),
        (420, 7, "unit of time"),
        ([3.5, 1.5], [7, 3], "a 2 or a half"),
        ([-7, -3], [7, 3], "throughout"),
        ([3, 7], [7, 3], "wrong order"),
        ([7, 1 / 3], [7, 3], "Ti is upside down.* The rest is right"),
        ([9, 0], [7, 3], "Kp is not right. 1 more"),
        (np.linalg.inv(MATRIX), MATRIX, "inverse"),
    ],
)
def test_common_slips_are_recognized(check, value, right, message):
    with pytest.raises(CheckFailed, match=message):
        check("x", value, right, entries=["Kp", "Ti"] if np.ndim(right) == 1 else ())
