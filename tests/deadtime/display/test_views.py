import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import course_lib as cl
from deadtime.display import style
from deadtime.display.axis_limits import panel_limits
from deadtime.display.canvas import Canvas
from deadtime.display.painting import decimated
from deadtime.display.png import compact_png, quick_png
from tests.deadtime.display.pictures import Page, decoded, dots_of, html_of

BLUE, RED = style.LOOP_COLORS[:2]
X = np.linspace(0, 10, 101)


def drawn(*panels, scale=1):
    return Canvas(scale).draw(panels, len(panels), None)[..., :3].astype(int)


def every_mark():
    panel = cl.Panel("x", "y", title="All").line(X, np.sin(X), label="line").reference(X, 0.5)
    panel.points([1, 2], [0, 1], label="points", marker="ring").band(X, -np.inf, -0.8, label="band")
    panel.shade(x=(8, None)).hline(1, label="top").vline(5).text(5, 0, "$\\mu$")
    return panel.polygon([1, 2, 3], [0, 1, 0], outline="black").arrow((0, 0), (3, 1), label="go")


def test_a_point_lands_where_matplotlib_puts_it():
    view = cl.View(cl.Panel(xlim=(0, 10), ylim=(1, 100), logy=True).points(2.5, 30))
    pixels = decoded(view.png())
    rows, columns = np.nonzero(dots_of(pixels, BLUE))
    x, y = view.figure().axes[0].transData.transform((2.5, 30))
    assert (columns.mean(), len(pixels) - rows.mean()) == pytest.approx((x, y), abs=2)


def test_the_blitted_picture_is_the_saved_one(tmp_path):
    bars = cl.Panel("", "IAE").bars(["a", "b"], [1, 2], label="one").bars(["a", "b"], [2, np.inf])
    view = cl.View([bars, None, every_mark()])  # bars first: hatching is laid from the left
    view.save(tmp_path / "view.png")
    saved, blitted = decoded((tmp_path / "view.png").read_bytes()), decoded(view.png())
    assert np.mean(np.abs(saved - blitted).max(axis=2) > 60) < 0.004


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_saves_as_vectors(tmp_path, suffix, start):
    cl.View(every_mark()).save(tmp_path / f"view.{suffix}")
    assert (tmp_path / f"view.{suffix}").read_bytes().startswith(start)


def test_a_redraw_leaves_nothing_of_the_pictures_before_it():
    canvas = Canvas(1.5)
    first = canvas.draw([every_mark()], 1, None)
    canvas.draw([cl.Panel("ω", logx=True).line(X[1:], 50 * X[1:]), every_mark()], 2, None)
    canvas.draw([every_mark().line(X, 9 * X, label="more")], 1, None)
    assert np.array_equal(canvas.draw([every_mark()], 1, None), first)


def test_both_encodings_give_the_pixels_back():
    pixels = Canvas(1.5).draw([every_mark()], 1, None)
    for encode in (quick_png, compact_png):
        assert np.abs(decoded(encode(pixels)) - pixels[..., :3]).max() < 16
        assert np.all(decoded(encode(np.full_like(pixels, 255))) == 255)


def test_an_image_of_many_colours_is_exact_under_a_slider_and_near_on_a_page():
    pixels = np.random.default_rng(0).integers(0, 256, (60, 80, 4), dtype=np.uint8)[:, ::2]
    assert np.array_equal(decoded(quick_png(pixels)), pixels[..., :3])
    assert np.abs(decoded(compact_png(pixels)) - pixels[..., :3]).mean() < 15


def test_a_picture_keeps_its_size_when_its_legend_and_title_grow():
    canvas, crowded = Canvas(1), cl.Panel(title="A title")
    for k in range(8):
        crowded.line(X, k * X, label=f"the curve of slope {k}")
    plain = canvas.draw([cl.Panel().line(X, X)], 1, None)
    assert canvas.draw([crowded], 1, None).shape == plain.shape
    assert Canvas(1).draw([crowded], 1, None).shape > plain.shape


def test_a_circle_is_round_with_equal_axes():
    circle = cl.Panel(equal=True).line(3 + np.exp(1j * np.linspace(0, 7, 300)))
    rows, columns = np.nonzero(dots_of(drawn(circle), BLUE))
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), abs=2)


def test_curves_differ_in_colour_and_dash_and_a_loop_keeps_its_colour():
    lines = cl.View(cl.Panel().reference(X, 0).line(X, 1).line(X, 2)).figure().axes[0].lines
    assert [line.get_color() for line in lines] == [style.GREY, BLUE, RED]
    assert [line.is_dashed() for line in lines[1:]] == [False, True]
    assert dots_of(drawn(cl.Panel().line(X, X, loop=1)), RED).any()


def test_thinning_keeps_every_spike():
    x = np.linspace(0, 1, 100_001)
    y = np.zeros_like(x)
    y[[777, 50_003]] = 5, -3
    across, up = decimated(x, y, (0, 1), log=False)
    assert len(across) < 4000
    assert across[[up.argmax(), up.argmin()]] == pytest.approx(x[[777, 50_003]], abs=2e-3)
    assert (up.max(), up.min()) == (5, -3)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(*[st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=4)] * 2, st.booleans())
def test_limits_hold_the_data_whatever_came_before(values, earlier, log):
    def limits(heights, usual=None):
        return panel_limits(cl.Panel(logy=log).points(0, heights), 1.5, usual)

    low, high = limits(values, limits(earlier)).y
    assert low < high
    assert all(low - 1e-100 <= value <= high for value in values if value > 1e-100 or not log)


def test_axes_stay_still_while_the_data_fit():
    usual = panel_limits(cl.Panel().line(X, X), 1.5)
    assert panel_limits(cl.Panel().line(X, 0.6 * X), 1.5, usual) == usual
    assert panel_limits(cl.Panel().line(X, 0.01 * X), 1.5, usual).y[1] < 0.2


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "y", [[], [0, 0], [np.nan, np.nan], [1, np.inf], [-1e308, 1e308], [1e-320, 0]]
)
def test_awkward_numbers_are_drawn_without_a_warning(y, log):
    assert drawn(cl.Panel(logy=log).line(range(len(y)), y)).min() < 100


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cl.Panel().line([1, 2, 3], [1, 2]), "one length"),
        (lambda: cl.Panel().line(X, np.ones((2, 101))), "one curve at a time"),
        (lambda: cl.Panel().line(X, 1j * X), "Complex"),
        (lambda: cl.Panel().line(X, X, color="sea"), "not a colour"),
        (lambda: cl.Panel().line(X, X, style="wavy"), "not a line style"),
        (lambda: cl.Panel(ylim=(2, 1)), "lower one first"),
        (lambda: cl.Panel(ylim=3), "pair"),
        (lambda: cl.Panel(xlim=(0, 1), logx=True), "positive"),
        (lambda: cl.View([[cl.Panel()]]), "flat list"),
        (lambda: cl.View(note="words").figure(), "no panels"),
        (lambda: cl.table([[1, 2]], ["a"]), "1 headings for 2"),
        (lambda: cl.table([[1]], index=["a", "b"]), "2 names"),
    ],
)
def test_a_mistake_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_text_stays_text():
    text = '"><b>$a$ & b</b>'
    table = cl.table({text: [text]}, [text], title=text)
    page = Page(html_of(cl.View(cl.Panel().line(X, X), indices=table, note=text, alt=text)))
    assert page.all("img")[0]["alt"] == text
    assert page.text.count(text) == 5
    assert not page.all("b")


def test_a_table_reads_the_same_from_each_form_of_rows():
    expected = "    a      b\nx   1  2.346\ny  −3      –"
    assert repr(cl.table({"x": [1, 2.3456], "y": (-3, None)}, ["a", "b"])) == expected
    assert repr(cl.table({"x": {"a": 1, "b": 2.3456}, "y": {"a": -3}})) == expected
    array = np.array([[1, 2.3456], [-3, np.nan]])
    assert repr(cl.table(array, ["a", "b"], index=["x", "y"])) == expected


def test_a_table_writes_values_as_a_reader_would():
    row = [123456.0, -0.0, np.inf, np.True_, 1 - 2j, np.array([0.12345, 2]), 1.5e-9]
    written = ("123000", "0", "∞", "yes", "1 − 2j", "0.123, 2", "1.5e−09")
    assert cl.table([row], digits=3).rows == (written,)
    assert repr(cl.table([[1, 2]], index=["y"], highlight=[(0, 1)])) == "y  1  [2]"


def test_importing_the_library_loads_no_drawing_package():
    check = (
        "import sys, course_lib; print({'matplotlib', 'ipywidgets', 'schemdraw'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("row", "digits", "written"),
    [
        ([1.27, 1.9e-12, -3e-17, -0.0], 3, ("1.27", "0", "0", "0")),
        ([np.array([2, -1e-15]), 1e-16 + 2j], 3, ("2, 0", "0 + 2j")),
        ([1e-12, 3e-12, np.inf], 3, ("1e−12", "3e−12", "∞")),
        ([4e15, 0.02], 3, ("4e+15", "0.02")),
        ([1.0, 2e-12], 14, ("1", "2e−12")),
    ],
)
def test_round_off_prints_as_zero_and_a_small_value_does_not(row, digits, written):
    assert cl.table([row], digits=digits).rows == (written,)


def test_results_and_comparisons_are_tables_with_their_notes_below():
    comparison = cl.papers.beside_printed("garrido-2011", {"reactor inverted": {"IAE": [1.27, 9]}})
    page = Page(comparison._repr_html_())
    assert [th.get("rowspan") for th in page.all("th") if th["scope"] == "row"] == ["2"]
    assert len(page.all("td")) == 6 and "(a) This is not the paper's figure" in page.text
    verdict = cl.realizability(cl.plants.tyreus())
    assert len(Page(verdict._repr_html_()).all("tr")) == 4
    assert repr(verdict).splitlines()[-1] == verdict.reason


def test_numbers_stand_to_the_right_whatever_their_minus_sign():
    assert repr(cl.table([["-1", "a"], ["-100", "abc"]])) == "  -1  a\n-100  abc"


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: cl.Panel(equal=True, logx=True), "two linear axes"),
        (lambda: cl.Panel().points(1, 1, marker="?"), "not a marker"),
        (lambda: cl.Panel().text(1, 1, "a", align="top"), "align is"),
        (lambda: cl.Panel().bars(["a"], [1]).bars(["b"], [1]), "same names"),
        (lambda: cl.View(cl.Panel(), columns=0), "at least one column"),
        (lambda: cl.step_grid({"a": 1, "b": [[1, 2]]}), "same shape"),
    ],
)
def test_a_wrong_option_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_a_panel_shows_itself_as_a_view_of_one():
    panel = cl.Panel("t", "y").line([0, 1], [0, 1], label=r"$\lambda_1$")
    assert panel._repr_mimebundle_() == cl.View(panel)._repr_mimebundle_()


def test_a_view_without_panels_shows_its_table_and_no_image():
    data, metadata = cl.View(indices={"IAE": 1.25})._repr_mimebundle_()
    assert "1.25" in data["text/html"]
    assert ("image/png" in data, metadata) == (False, {})
