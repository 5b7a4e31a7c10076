"""The book's sliders under mouse, keyboard and finger, on a small book made for the purpose."""

import subprocess
import sys
from functools import partial
from textwrap import indent

import pytest

import course_lib as cl
from course_tools.book.explorer_frames import book_html
from tests.browser import pages
from tests.browser.pages import shown, visiting

PRESETS = {"<odd>": {"slope": 2.5, "offset": 7}}
MARKUP = "</script><b>$x$ & co</b>"


def ramps(slope, offset=0, shape="line"):
    if shape == "refused":
        raise cl.DesignError(f"No: {MARKUP}")
    panels = [cl.Panel("t", name, ylim=(0, 30)).line([0, 1], [offset, slope]) for name in "yu"]
    return cl.View(
        panels, indices={"n": "8" * (1 + 2 * offset)}, note=f"slope {slope}, offset {offset}."
    )


@pytest.fixture(scope="module")
def small_book(chromium, tmp_path_factory):
    pytest.importorskip("sphinx")
    source = tmp_path_factory.mktemp("a book é")
    digit = partial(cl.Slider, 0, 8, 2, step=1)
    explorers = [
        cl.explore(ramps, slope=digit(), shape=cl.Choice(["line", "refused"]), alt="A ramp"),
        cl.explore(ramps, slope=digit(), offset=digit(), frames=30, presets=PRESETS),
    ]
    raw = "".join(f"\n.. raw:: html\n\n{indent(book_html(each), '   ')}\n" for each in explorers)
    (source / "part").mkdir()
    files = {
        "conf.py": "extensions = ['course_tools.book.sphinx_pictures']\n"
        "html_theme = 'basic'\nhtml_theme_options = {'nosidebar': True}\n",
        "index.rst": "Book\n====\n\n.. toctree::\n\n   part/page\n",
        "part/page.rst": f"Page\n====\n{raw}",
        "docutils.conf": "[parsers]\nline_length_limit: 10000000\n",
    }
    for name, text in files.items():
        (source / name).write_text(text, encoding="utf-8")
    out = tmp_path_factory.mktemp("html é")
    subprocess.run([sys.executable, "-m", "sphinx", "-Wq", source, out], check=True)
    return out


@pytest.fixture
def visit(browser, small_book):
    with visiting(browser, (small_book / "part/page.html").as_uri()) as opened:
        yield opened
        assert opened.problems == []


def explorer_of(visit, number=0):
    return visit.page.locator(".cl-explorer").nth(number)


def test_only_the_default_pictures_load_with_the_page(visit, small_book):
    assert len([url for url in visit.requested if "/_pictures/" in url]) <= 2
    assert len(list(small_book.rglob("_pictures/**/*.png"))) >= 9
    assert "base64" not in visit.page.content()


def test_the_keyboard_moves_a_slider_and_reset_brings_it_back(visit):
    explorer = explorer_of(visit)
    before = explorer.locator("img").screenshot()
    explorer.get_by_role("slider").press("ArrowRight")
    assert "slope 3," in shown(explorer)
    assert explorer.locator(".cl-readout").inner_text() == "3"
    assert explorer.locator("img").screenshot() != before
    explorer.get_by_role("button", name="Reset").click()
    assert "slope 2," in shown(explorer)


def test_a_drag_with_the_mouse_ends_on_the_last_value(visit):
    explorer, mouse = explorer_of(visit), visit.page.mouse
    box = explorer.get_by_role("slider").bounding_box()
    middle = box["y"] + box["height"] / 2
    mouse.move(box["x"] + 2, middle)
    mouse.down()
    mouse.move(box["x"] + box["width"], middle, steps=20)
    mouse.up()
    assert "slope 8," in shown(explorer)


def test_a_refusal_replaces_the_picture_and_stays_text(visit):
    explorer = explorer_of(visit)
    explorer.get_by_role("combobox").select_option(label="refused")
    shown(explorer)
    assert explorer.locator("img").count() == 0
    assert explorer.locator(".cl-message").inner_text() == f"No: {MARKUP}"


def test_a_preset_sets_the_sliders_and_each_then_moves_with_the_others(visit):
    explorer = explorer_of(visit, 1)
    button = explorer.get_by_role("button", name="<odd>")
    button.click()
    assert "slope 2.5, offset 7." in shown(explorer)
    assert button.get_attribute("aria-pressed") == "true"
    explorer.get_by_role("slider", name="offset").press("End")
    assert "slope 2.5, offset 8." in shown(explorer)
    assert explorer.locator(".cl-readout").all_inner_texts() == ["2.5", "8"]
    assert button.get_attribute("aria-pressed") == "false"


def test_a_finger_moves_a_slider_on_a_static_host(browser, small_book):
    with (
        pages.serving(small_book) as site,
        visiting(browser, f"{site}part/page.html", **pages.PHONE) as visit,
    ):
        explorer = explorer_of(visit)
        explorer.get_by_role("slider").tap(position={"x": 2, "y": 15})
        assert "slope 0," in shown(explorer)
        assert explorer.locator("img").evaluate("image => image.naturalWidth") > 0
        assert explorer.locator(".cl-columns > div").nth(1).is_visible()


def test_a_picture_that_cannot_load_says_so_and_comes_at_the_next_try(browser, small_book):
    with pages.serving(small_book) as site, visiting(browser, f"{site}part/page.html") as visit:
        explorer = explorer_of(visit)
        visit.page.route("**/*.png", lambda route: route.abort())
        explorer.get_by_role("slider").press("End")
        assert "could not be loaded" in shown(explorer)
        visit.page.unroute("**/*.png")
        for key in ("Home", "End"):
            explorer.get_by_role("slider").press(key)
            assert "could not be loaded" not in shown(explorer)


def test_a_picture_keeps_its_size_beside_a_table_that_grows(visit):
    visit.page.set_viewport_size({"width": 850, "height": 900})
    explorer, widths = explorer_of(visit, 1), set()
    for key in ("Home", "End"):
        explorer.get_by_role("slider", name="offset").press(key)
        shown(explorer)
        widths.add(round(explorer.locator("img").bounding_box()["width"]))
    assert len(widths) == 1 and max(widths) < 680


def test_the_page_checks_notice_faults(browser, tmp_path):
    (page := tmp_path / "page.html").write_text(
        '<article><span class="math">a</span> $b^2$ <img src="gone.png" alt="x">'
        '<a href="page.html#nowhere">link</a><script>missing()</script></article>',
        encoding="utf-8",
    )
    with visiting(browser, page.as_uri()) as visit:
        assert len(visit.page.evaluate(pages.UNRENDERED_FORMULAS)) == 2
        assert visit.page.evaluate(pages.BAD_IMAGES) == ["gone.png"]
        assert {problem.split(":")[0] for problem in visit.problems} == {"console", "script"}
    assert len(pages.broken_links(tmp_path)) == 2


def test_the_check_of_widths_notices_faults(browser, tmp_path):
    wide, code = "wide " * 40, '<div class="cell_input"><pre style="white-space:pre-wrap">'
    (page := tmp_path / "page.html").write_text(
        f'<article style="width:300px"><table><tr><td>narrow</table>{code}short</pre></div>'
        f'<div style="overflow:auto"><table><tr><td nowrap>{wide}</table></div>'
        f"<details><mjx-math><nobr>{wide}</nobr></mjx-math></details>{code}{wide}</pre></div>"
        f'<details class="hide" open>{code}folded {wide}</pre></div></details></article>',
        encoding="utf-8",
    )
    with visiting(browser, page.as_uri()) as visit:
        table, formula, line = visit.page.evaluate(pages.CLIPPED_OR_WRAPPED)
    assert "table wide" in table and "mjx-math wide" in formula and "wrapped: wide" in line
