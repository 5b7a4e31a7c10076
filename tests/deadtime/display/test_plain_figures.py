"""Plain Matplotlib and python-control: the user's axes, the style, alt text and explorers."""

import traceback

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import course_lib as cl
from deadtime.display import style
from tests.deadtime.display.pictures import decoded, dots_of
from tests.deadtime.display.test_responses import loops
from tests.notebooks.running import run_notebook
from tests.scratch_notebooks import write_notebook


@pytest.fixture(autouse=True)
def own_pyplot():
    with matplotlib.rc_context():
        yield
    pyplot.close("all")


def test_a_run_goes_onto_the_users_axes_outputs_first():
    figure, grid = pyplot.subplots(2, 2)
    runs = {"slow": loops(2), "fast": loops(2, gain=2)}
    for label, run in runs.items():
        run.plot(ax=grid, label=label)
    for k, axes in enumerate(grid.flat):
        curves = {line.get_label(): line.get_ydata() for line in axes.lines}
        for label, run in runs.items():
            assert curves[label] == pytest.approx([*run.y, *run.u][k])
    assert [axes.get_ylabel() for axes in grid.flat] == ["y₁", "y₂", "u₁", "u₂"]
    assert [axes.get_xlabel() for axes in grid[:, 0]] == ["", "time (min)"]
    assert [text.get_text() for text in grid[0, 0].get_legend().texts] == list(runs)
    assert pyplot.get_fignums() == [figure.number]


def test_one_set_of_axes_takes_all_the_outputs_and_keeps_its_label():
    axes = pyplot.subplot(ylabel="level")
    loops(3).plot(ax=axes, linewidth=4)
    assert [line.get_label() for line in axes.lines if line.get_linewidth() > 3] == [
        "y₁",
        "y₂",
        "y₃",
    ]
    assert axes.get_ylabel() == "level"


def test_round_off_does_not_fill_the_users_axes():
    run, (_, pair) = loops(2), pyplot.subplots(2)
    run.y[1] += 1e-15 * np.sin(run.t)
    run.plot(ax=pair)
    assert np.ptp(pair[1].get_ylim()) > 0.1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda: {"ax": pyplot.subplots(3)[1]}, "Give 2 for the outputs, or 4"),
        (lambda: {"ax": pyplot.subplots(2)[0]}, "takes Matplotlib axes"),
        (lambda: {"ax": pyplot.gca(), "alt": "words"}, r"show\(alt="),
    ],
)
def test_the_wrong_axes_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        loops(2).plot(**options())


def ramp(slope, fault=None):
    figure, axes = pyplot.subplots()
    axes.plot([0, 1], [0, slope], color="#ff0000")
    axes.set_ylim(0, 2)
    if fault:
        raise fault("No.")
    return figure


def test_an_explorer_draws_a_plain_figure_and_closes_only_its_own():
    mine = pyplot.figure()
    faults = cl.Choice({"none": None, "refusal": cl.DesignError, "fault": KeyError})
    explorer = cl.explore(ramp, slope=cl.Slider(0, 2, 1), fault=faults, alt="A ramp")
    frames = [explorer.frame({"slope": slope}) for slope in (1, 2)]
    low, high = (np.ptp(np.nonzero(dots_of(decoded(f.png), "#ff0000"))[0]) for f in frames)
    assert high == pytest.approx(2 * low, rel=0.03)
    assert frames[0].alt == "A ramp"
    assert explorer.frame({"fault": cl.DesignError}).message == "No."
    assert explorer.frame({"fault": KeyError}).fault
    assert pyplot.get_fignums() == [mine.number]


def test_a_hint_is_in_the_traceback_and_not_in_the_explorer():
    error = cl.DesignError("It is unstable.", hint="Pass check=False.")

    def refuse(x):
        raise error

    assert cl.explore(refuse, x=cl.Slider(0, 1)).frame({}).message == "It is unstable."
    assert "check=False" in "".join(traceback.format_exception(error))


def test_the_style_sets_colours_and_dashes_and_leaves_our_own_pictures_alone():
    def ours():
        bars = cl.Panel("x", "y", title="t").bars(["a", "b"], [1, 2], label="one")
        view = cl.View([bars, cl.Panel(logx=True).line([1, 99], [1, 2]).points(3, 1)])
        return view.png(), cl.diagrams.single_loop().png()

    before = ours()
    cl.use_style()
    lines = pyplot.plot(np.eye(2))
    assert [line.get_color() for line in lines] == list(style.LOOP_COLORS[:2])
    assert [line.is_dashed() for line in lines] == [False, True]
    assert ours() == before


def test_each_figure_appears_once_with_its_alt_text(tmp_path):
    cells = [
        "import control, course_lib as cl, matplotlib.pyplot as plt\ncl.use_style()",
        "plt.plot([1, 2])\ncl.show(alt='plain')",
        "control.bode_plot(control.tf([1], [1, 1]))\ncl.show(alt='Bode')",
        "cl.explore(lambda x: plt.subplots()[0], x=cl.Slider(0, 1), alt='moving')",
    ]
    run = run_notebook(write_notebook(tmp_path / "plain.ipynb", *cells))
    assert (run.figures, run.complaints) == ([(3, "plain"), (4, "Bode"), (5, "moving")], [])


def test_show_with_nothing_drawn_says_so():
    with pytest.raises(ValueError, match="No figure is open"):
        cl.show(alt="nothing")


def test_show_takes_nothing_but_a_figure():
    with pytest.raises(ValueError, match="Matplotlib figure, not int"):
        cl.show(3, alt="Nothing.")
