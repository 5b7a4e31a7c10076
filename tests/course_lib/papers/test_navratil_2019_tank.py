"""The tank's figures follow from its dimensions alone, so they must match to 0.1 % or rounding."""

import pytest

from course_lib.papers.cases import computed
from course_lib.papers.navratil_2019_tank import VALUES
from course_lib.papers.printed import values_of


@pytest.mark.parametrize("case", [name for name in VALUES if name != "P2 desired model"])
def test_the_printed_figures_are_reproduced(case):
    ours = computed("navratil-2019", case)
    for figure in values_of("navratil-2019", case):
        if not figure.note:
            half_digit = 0.5 * 10.0 ** -len(figure.printed.partition(".")[2])
            expected = pytest.approx(float(figure.printed), rel=1e-3, abs=half_digit)
            assert ours[figure.quantity] == expected, figure


@pytest.mark.parametrize(("point", "index"), [("P1", 0.893), ("P2", 0.559)])
def test_the_niederlinski_index_of_the_gains(point, index):
    assert computed("navratil-2019", f"{point} pairing")["NI"] == pytest.approx(index, abs=5e-4)
