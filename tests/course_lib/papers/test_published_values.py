"""Hold our figures to an independent recomputation, by Laplace inversion and SLICOT's μ bound."""

import csv
from pathlib import Path

import pytest

import course_lib as cl
from course_lib.papers import audit
from course_lib.papers.printed import PAPERS, all_values

with (Path(__file__).parent / "recomputed.csv").open(encoding="utf-8") as file:
    RECOMPUTED = list(csv.DictReader(file))


def ours(paper, case):
    return {e.figure.quantity: e.computed for e in audit.entries(paper) if e.figure.case == case}


@pytest.mark.parametrize("row", RECOMPUTED, ids=lambda row: " ".join(list(row.values())[:3]))
def test_recomputed_value(row):
    quantity, target = row["quantity"], float(row["recomputed"])
    if quantity.startswith("settling"):
        expected = pytest.approx(target, abs=3)
    else:
        expected = pytest.approx(target, rel=0.01 if quantity.startswith("mu") else 0.005)
    assert quantity in cl.papers.printed(row["paper"], row["case"])
    assert ours(row["paper"], row["case"])[quantity] == expected


@pytest.mark.parametrize("paper", PAPERS)
def test_a_figure_has_a_note_exactly_when_it_differs_or_is_quoted(paper):
    for figure in all_values(paper):
        value = ours(paper, figure.case).get(figure.quantity)
        agrees = value is not None and figure.agrees_with(value)
        assert agrees != bool(figure.note), (figure, value)


def test_the_table_gives_the_reason_for_a_difference():
    results = {"Tyreus inverted": {"IAE": [15.02, 20.07, 17.92]}, "Tyreus Wang": None}
    text = repr(cl.papers.beside_printed("garrido-2011", results))
    assert "15.02 ✓" in text
    assert "17.92 (b)" in text
    assert "(b) Equation (45)" in text
    assert "quoted" in text


def test_only_a_computed_figure_is_said_to_differ():
    def table(values):
        return repr(cl.papers.beside_printed("garrido-2013", {"Vinante-Luyben normalized": values}))

    assert "not the paper's figure" in table({"IAE1": 100})
    assert "not the paper's figure" not in table(None)


def test_unknown_names_list_the_known_ones():
    with pytest.raises(ValueError, match="garrido-2011"):
        cl.papers.printed("garrido", "reactor")
    with pytest.raises(ValueError, match="reactor Lee"):
        cl.papers.case("garrido-2011", "reactor")


@pytest.mark.parametrize("paper", PAPERS)
def test_the_page_shows_every_figure_once(paper):
    shown = [entry.figure for table in audit.tables(paper) for entry in table.entries]
    assert len(set(shown)) == len(shown)
    assert set(shown) == set(all_values(paper))


@pytest.mark.parametrize("paper", PAPERS)
def test_every_table_of_the_page_fits_its_column(paper):
    assert max(table.width() for table in audit.tables(paper)) <= audit.MOST_CHARACTERS


def test_the_sections_of_the_page_share_out_the_figures():
    places = ["Table 3", "Table 4"]
    sections = [audit.tables("navratil-2019", only=place) for place in places]
    sections.append(audit.tables("navratil-2019", without=places))
    shown = [[e.figure for table in section for e in table.entries] for section in sections]
    assert [len(section) for section in shown[:2]] == [12 * 10, 18 * 10]
    assert set().union(*shown) == set(all_values("navratil-2019"))


def test_round_off_prints_as_zero_and_a_small_figure_does_not():
    table = cl.papers.beside_printed("navratil-2019", {"Fig. 23": {"peak_v": [6e-11, 2e-4]}})
    assert repr(table).splitlines()[-1].split() == ["computed", "0", "✓", "0.0002", "✓"]


def test_a_wrong_case_or_quantity_gets_the_list_of_right_ones():
    with pytest.raises(ValueError, match=r"no case 'reactr'.*; reactor inverted;"):
        cl.papers.printed("garrido-2011", "reactr")
    with pytest.raises(ValueError, match="but: IAE1, IAE2, mu_RS, mu_RP"):
        cl.papers.beside_printed("garrido-2011", {"reactor inverted": {"ISE": [1, 2]}})
