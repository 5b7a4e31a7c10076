"""Wade (1997) has no numerical example. Its one printed figure is the inner loop's limit K_U0."""

from course_lib.decoupling import wade_limits
from course_lib.papers.cases import Case

_PLANT = 5, 5, 10, 10, 2  # ours. With slow cross paths, the limit at zero frequency is the lowest
CASES: dict[str, Case] = {}
VALUES = {"inner loop limit at zero frequency": lambda: {"KU0": wade_limits(*_PLANT).true[1]}}
