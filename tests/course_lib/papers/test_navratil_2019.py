"""The causes that the notes give for tables 3 and 4, tried out."""

import re

import numpy as np
import pytest

import course_lib as cl
from course_lib.papers import navratil_2019 as paper
from course_lib.papers.cases import by_loop
from course_lib.papers.navratil_2019_tank import VALUES as TANK_VALUES
from course_lib.papers.printed import all_values, labels, values_of

NAMES = {int(name[5:7]): name for name in paper.CASES}


def disagreeing(figure, controller):
    design = paper.CASES[NAMES[figure]]()
    ours = by_loop(paper.indices(cl.simulate(design.G, controller, **design.scenario, dt=2)))
    printed = values_of("navratil-2019", NAMES[figure])
    return {f.quantity for f in printed if not f.agrees_with(ours[f.quantity])}


def test_every_figure_but_the_fuzzy_ones_is_an_internally_stable_design():
    assert set(NAMES) == set(range(18, 48)) - {27, 42, 43}
    for build in paper.CASES.values():
        design = build()
        assert cl.is_stable(design.G, design.controller)


@pytest.mark.parametrize(("figure", "left"), [(36, {"peak_v2"}), (39, {"peak_r2"}), (45, set())])
def test_rows_that_were_run_with_members_on_the_direct_pairs(figure, left):
    tank = paper.P2
    direct = cl.correction_members(tank.G, tank.Gv, invariance="approximate", configuration="1-2")
    K = paper.CASES[NAMES[figure]]().controller
    assert disagreeing(figure, K.with_feedforward(direct)) == left


@pytest.mark.parametrize(("figure", "t_f"), [(24, 1), (25, 10)])
def test_the_crossed_rows_were_run_with_the_rules_controllers_exchanged(figure, t_f):
    tank = paper.P1
    D = cl.auxiliary_decoupler(tank.G, "2-1", t_f=t_f)
    loops = [cl.balanced_pi(cl.two_point_fit(D.Q[i, i])) for i in (1, 0)]
    K = cl.decentralized(loops, D).with_feedforward(cl.correction_members(tank.G, tank.Gv))
    assert disagreeing(figure, K) <= {"peak_r1", "peak_r2"}


def test_the_printed_peaks_of_figure_40_are_its_inverse_responses():
    printed = cl.papers.printed("navratil-2019", NAMES[40])
    depth = -np.min(paper.CASES[NAMES[40]]().run().y, axis=1)
    assert depth == pytest.approx([printed["peak_r1"], printed["peak_r2"]], abs=0.002)


def test_the_centralized_designs_give_all_52_printed_coefficients():
    errors = [
        paper.VALUES[name]()[quantity] / value - 1
        for name in ("R (85)", "R (86)", "R (99)", "R (100)")
        for quantity, value in cl.papers.printed("navratil-2019", name).items()
    ]
    assert errors == pytest.approx([0] * 52, abs=0.003)


def test_a_printed_peak_of_figure_38_is_the_other_levels_dip():
    run = paper.CASES[NAMES[38]]().run(dt=2)
    dip = -(run.y - run.r)[0, run.t > 3800].min()
    assert dip == pytest.approx(cl.papers.printed("navratil-2019", NAMES[38])["peak_v2"], abs=5e-4)


@pytest.mark.parametrize("pair", [(18, 20), (19, 21), (30, 32), (31, 33)])
def test_runs_with_the_same_peaks_print_different_ones(pair):
    first, second = (paper.indices(paper.CASES[NAMES[f]]().run(dt=2))["peak_r"] for f in pair)
    assert first == pytest.approx(second, abs=1e-4)
    one, other = (cl.papers.printed("navratil-2019", NAMES[f]) for f in pair)
    assert max(abs(one[peak] - other[peak]) for peak in ("peak_r1", "peak_r2")) > 0.0015


def test_every_row_is_labelled_in_words_and_answers_to_its_label():
    words = labels("navratil-2019")
    assert set(words) == {figure.case for figure in all_values("navratil-2019")} - set(TANK_VALUES)
    assert len(set(words.values())) == len(words)
    for name, label in words.items():
        assert not re.search(r"\(\d+\)", label)
        assert values_of("navratil-2019", label) == values_of("navratil-2019", name)
        table = cl.papers.beside_printed("navratil-2019", {name: None})
        assert label in repr(table)
        assert name not in table._repr_html_().partition("<tbody>")[2]


@pytest.mark.parametrize(
    "name", ["Fig. 36: R (96) decoupler (90) KC (103)", "Fig. 36: filtered, approximate", "Fig. 36"]
)
def test_three_names_for_one_design(name):
    ise = cl.papers.case("navratil-2019", name).run(dt=5).ise()
    table = cl.papers.beside_printed("navratil-2019", {name: {"ISE": ise}})
    assert [entry.figure.case for entry in table.entries] == [NAMES[36]] * 2
    assert ise == pytest.approx(paper.CASES[NAMES[36]]().run(dt=5).ise())
    assert cl.papers.printed("navratil-2019", name)["ISE1"] == pytest.approx(5.704)
    assert NAMES[36] in cl.papers.cases("navratil-2019")
