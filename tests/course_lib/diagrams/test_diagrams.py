import itertools
from functools import partial

import numpy as np
import pytest
from matplotlib import pyplot

import course_lib as cl
from course_lib.diagrams.sketch import Sketch
from tests.deadtime.display.pictures import Page, decoded, html_of

PICTURES = {
    name: getattr(cl.diagrams, name) for name in cl.diagrams.__all__ if name != "tank_panel"
}
PICTURES |= {
    "inverted with N": partial(cl.diagrams.inverted, extra=True),
    "crossed": partial(cl.diagrams.inverted, "2-1"),
    "crossed with N": partial(cl.diagrams.inverted, "2-1", extra=True),
    "matrix without N": partial(cl.diagrams.inverted_matrix, extra=False),
    "predictor without F": partial(cl.diagrams.smith_inverted, filtered=False),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PICTURES)
def test_a_diagram_is_whole_and_its_labels_stand_clear_of_each_other(name):
    open_figures = pyplot.get_fignums()
    figure = PICTURES[name]().figure()
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())
    assert pixels[[0, -1]].min() == pixels[:, [0, -1]].min() == 255
    boxes = [text.get_window_extent().padded(-2) for text in figure.axes[0].texts]
    assert len(boxes) >= 6
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert pyplot.get_fignums() == open_figures


def test_a_diagram_displays_with_its_alt_text():
    (image,) = Page(html_of(cl.diagrams.inverted("2-1"))).all("img")
    assert "c1 drives u2" in image["alt"]


def test_a_block_stands_where_it_is_put_whatever_was_drawn_before():
    sketch = Sketch("test")
    sketch.wire((0, 3), (0, -3))
    sketch.block(3, 0, "g", "#ff0000")
    pixels = decoded(sketch.png())
    rows, _ = np.nonzero((pixels[..., 0] > 240) & (pixels[..., 1] < 20))
    assert rows.mean() == pytest.approx(len(pixels) / 2, abs=2)


def test_the_water_in_each_tank_follows_its_level():
    marks = cl.diagrams.tank_panel([10, 5, 20, 30], full=20).marks
    depths = [np.ptp(mark.y) for mark in marks if mark.kind == "area"][1:]  # tanks 1, 3, 2, 4
    assert np.divide(depths, max(depths)) == pytest.approx([0.5, 1, 0.25, 1])


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match='"1-2" or "2-1"'):
        cl.diagrams.inverted("1-2-3")
    with pytest.raises(ValueError, match="four levels"):
        cl.diagrams.quadruple_tank([1, 2])
