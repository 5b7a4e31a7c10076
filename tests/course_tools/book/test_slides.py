"""How a chapter becomes a lecture. tests/browser/test_slides.py looks at the real ones."""

import re
from html import unescape
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output, new_raw_cell

from course_tools.book.built_book import BuiltBook
from course_tools.book.slides import site
from course_tools.book.slides.lecture import MAX_SLIDES, Lecture
from course_tools.book.slides.prose import sentences
from course_tools.errors import CommandError

CHAPTERS = sorted((Path(__file__).parents[3] / "notebooks").glob("*.ipynb"))

OPENING = """# 1. Kettles

A kettle is slow. Call `boil()` to see. We want tea.

By the end you will be able to:

- boil water;
- wait.
"""
THEORY = r"""## Heat

Water stores heat. The balance of that heat over a short time is

$$
C \dot T = P \tag{1.1}
$$

We call $C$ the **capacity**. Nobody has measured it.

The lid matters too. With the lid off, the loss to the room is

$$
Q = h T \tag{1.2}
$$

**Predict.** We double $P$. (The fuse holds.) Is it twice as quick?
"""
ANSWER = """<details>
<summary>What happens, and why</summary>

Nearly. The loss is smaller.

</details>

## Practice

**1.** Boil an egg.

## Summary

- Power buys time.
"""


def shows(html, **metadata):
    output = new_output("display_data", {"text/html": html})
    return new_code_cell("draw()", outputs=[output], metadata=metadata)


def figure(alt="It warms.", **metadata):
    return shows(f'<div class="cl-picture"><img src="a.png" alt="{alt}"></div>', **metadata)


def lecture(*more, **metadata):
    cells = [new_markdown_cell(OPENING), new_markdown_cell(THEORY, metadata=metadata)]
    cells += [shows('<div class="cl-explorer">sliders</div>'), *more, new_markdown_cell(ANSWER)]
    return Lecture(new_notebook(cells=cells))


def texts(made):
    """What each slide says."""
    bodies = (re.sub(r"<[^>]*>|\\[()]|\\displaystyle", " ", slide.body) for slide in made.slides)
    return [" ".join(unescape(body).split()).replace(" .", ".") for body in bodies]


def test_a_chapter_needs_no_tags():
    made = lecture()
    assert (made.title, made.faults) == ("1. Kettles", [])
    assert list(zip([slide.title for slide in made.slides], texts(made), strict=True)) == [
        ("The problem", "A kettle is slow. Call boil() to see. We want tea."),
        ("You will be able to", "boil water; wait."),
        ("Heat", r"The balance of that heat over a short time is C \dot T = P (1.1)"),
        ("Heat", "With the lid off, the loss to the room is Q = h T (1.2)"),
        ("Heat", "We double P. (The fuse holds.) Is it twice as quick?"),
        ("Heat", "sliders"),
        ("Heat", "Is it twice as quick? Nearly."),
        ("Summary", "Power buys time."),
    ]


def test_the_notes_hold_what_the_slide_leaves_out_and_no_practice():
    made = lecture()
    assert any("Nobody has measured" in block.text for block in made.slides[2].notes)
    assert "egg" not in site.deck_html(made, "notebooks/01")


def test_a_long_chapter_is_cut_down_but_has_each_section_and_what_is_kept():
    many = [figure(f"Figure {i}.") for i in range(40)]
    later = [figure("Wanted.", tags=["slide-keep"]), new_markdown_cell("## Tea"), figure("Last.")]
    made = lecture(*many, *later, tags=["slide-skip-1.1"])
    assert 1 + len(made.slides) == MAX_SLIDES
    said = " ".join(texts(made))
    assert "Wanted." in said and "Last." in said and "(1.2)" in said and "(1.1)" not in said


def test_a_result_is_shown_only_when_kept():
    assert "42" not in texts(lecture(shows("<table>42</table>")))
    assert "42" in texts(lecture(shows("<table>42</table>", tags=["slide-keep"])))


@pytest.mark.parametrize(
    ("output", "html"),
    [
        (new_output("display_data", {"image/png": "AAAA\n"}), 'src="data:image/png;base64,AAAA"'),
        (new_output("display_data", {"text/latex": r"$\displaystyle x$"}), r"(\displaystyle x\)"),
        (new_output("stream", text="a < b\n"), "<pre>a &lt; b</pre>"),
    ],
)
def test_an_output_that_is_not_html_is_shown_too(output, html):
    cell = new_code_cell("f()", outputs=[output], metadata={"tags": ["slide-keep"]})
    made = lecture(cell, new_raw_cell("Raw words."))
    assert sum(html in slide.body for slide in made.slides) == 1
    assert "Raw words." not in site.deck_html(made, "notebooks/01")


def test_the_decks_are_written_in_spite_of_a_fault_which_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(site, "fill_outputs", lambda *_: False)
    cell = new_markdown_cell("# Tea & <cake>", metadata={"tags": ["slide-kep"]})
    (tmp_path / "notebooks").mkdir()
    nbformat.write(new_notebook(cells=[cell]), tmp_path / "notebooks/a #1.ipynb")
    (tmp_path / "notebooks/a #1.html").write_text("<article><h1></h1>", encoding="utf-8")
    index = tmp_path / site.write_decks(BuiltBook(tmp_path, tmp_path, ["notebooks/a #1"]))
    assert "notebooks/a #1.ipynb: Cell 1 has the tag slide-kep" in capsys.readouterr().err
    assert '<a href="a%20%231.html">Tea &amp; &lt;cake&gt;</a>' in index.read_text("utf-8")
    assert '"../notebooks/a%20%231.html"' in index.with_name("a #1.html").read_text("utf-8")


def test_a_kept_paragraph_and_a_last_prediction_with_no_answer_get_slides():
    kept = new_markdown_cell("## Tea\n\nIt is hot.", metadata={"tags": ["slide-keep"]})
    silent = new_code_cell("f()", outputs=[new_output("display_data", {})])
    cells = [new_markdown_cell("# T"), kept, new_markdown_cell("**Predict.** Why?"), silent]
    assert texts(Lecture(new_notebook(cells=cells))) == ["It is hot.", "Why?"]


def test_a_long_table_is_left_out_or_else_continued():
    rows = "".join(f"| row{i} | {'word ' * 20}|\n" for i in range(9))
    table = f"## Table\n\n| Name | Text |\n|---|---|\n{rows}"
    assert "row0" not in " ".join(texts(lecture(new_markdown_cell(table))))
    made = lecture(new_markdown_cell(table, metadata={"tags": ["slide-keep"]}))
    parts = [re.findall(r"row\d", text) for text in texts(made) if text.startswith("Name Text")]
    assert parts == [[f"row{i + k}" for k in range(3)] for i in (0, 3, 6)]
    made = lecture(new_markdown_cell(table, metadata={"slide-table": {"text": "Rows:"}}))
    assert sum(text.startswith("Rows: Name Text") for text in texts(made)) == 3


def test_a_prediction_without_sliders_is_tried_on_its_result():
    cells = [new_markdown_cell(OPENING + THEORY), shows("<table>42</table>")]
    made = Lecture(new_notebook(cells=[*cells, new_markdown_cell(ANSWER)]))
    assert [slide.style.split()[-1] for slide in made.slides[-4:-1]] == [
        "predict",
        "explore",
        "answer",
    ]
    assert texts(made)[-3] == "42"


def test_quoted_sentences_make_a_slide_or_a_caption():
    source = "## Tea\n\nIt is hot. We **wait**. Why?\n\nIt cools."
    quoting = new_markdown_cell(source, metadata={"slide": {"say": ["We wait", "Why", "It cools"]}})
    made = lecture(quoting, figure(slide={"say": ["It is hot"]}), figure(slide={"say": []}))
    assert texts(made)[-4:-1] == ["We wait. Why? It cools.", "It is hot.", ""]
    assert '<p class="question">Why?</p>' in made.slides[-4].body


def test_sentences_are_named_by_their_start_and_bring_their_formula():
    made = lecture(**{"slide-1.2": {"title": "Loss", "say": ["The balance", "With the lid"]}})
    (place,) = [i for i, slide in enumerate(made.slides) if slide.title == "Loss"]
    assert re.fullmatch(r"The balance .* \(1\.1\) With the lid .* \(1\.2\)", texts(made)[place])


@pytest.mark.parametrize(
    ("metadata", "complaint"),
    [
        ({"tags": ["slide-kep"]}, "slide-keep or slide-skip"),
        ({"tags": ["slide-skip-9.9"]}, "one of the cell's equations"),
        ({"slide-9.9": {"title": "Lost"}}, "no equation with that number"),
        ({"slide-1.1": {"say": "Water"}}, "must look like"),
        ({"slide-1.1": {"text": "$\theta$"}}, "each backslash doubled"),
        ({"slide-before": ["Words."]}, "must look like"),
        ({"slide-before-table": {"text": "Words."}}, "but no table"),
        ({"slide-1.1": True}, "must look like"),
        ({"slide-1.1": {"say": ["Water stores", "Reworded"]}}, 'no sentence starts "Reworded"'),
    ],
)
def test_faulty_steering_is_named_and_ignored(metadata, complaint):
    made = lecture(**metadata)
    (fault,) = made.faults
    assert fault.startswith("Cell 2 ") and complaint in fault
    assert texts(made) == texts(lecture())


def test_own_words_take_the_place_of_quoted_ones():
    made = lecture(
        figure(slide={"text": "See $T$."}),
        figure(slide={"text": ""}),
        **{
            "slide-1.1": {"text": "With **heat** $C$:", "below": "- one\n- two"},
            "slide-predict": {"text": "More power.\n\nIt is on. Is it *quicker*?"},
        },
    )
    assert texts(made)[2] == r"With heat C : C \dot T = P (1.1) one two"
    assert '<p>More power.</p>\n<p class="question">It is on.' in made.slides[4].body
    assert texts(made)[6:9] == ["See T.", "", "Is it quicker ? Nearly."]


def test_slides_of_words_stand_where_they_are_put_and_push_nothing_out():
    names = ["after", "before-predict", "after-1.1", "before-1.1"]
    metadata = {f"slide-{name}": {"title": name, "text": "."} for name in names}
    metadata["slide-before"] = [{"title": "a", "text": "."}, {"title": "b", "text": "."}]
    made = lecture(**metadata)
    assert made.faults == []
    assert [slide.title for slide in made.slides[2:12]] == [
        *("a", "b", "before-1.1", "Heat", "after-1.1", "Heat"),
        *("before-predict", "Heat", "after", "Heat"),
    ]


def test_a_cell_has_words_of_its_own_beside_those_of_its_table():
    metadata = {"slide": {"text": "First."}, "slide-table": {"text": "Rows:", "below": "End."}}
    made = lecture(new_markdown_cell("Prose.\n\n| a |\n|---|\n| 1 |", metadata=metadata))
    assert texts(made)[6:8] == ["First.", "Rows: a 1 End."]


def test_the_slide_types_of_nbconvert_are_left_alone():
    assert lecture(slideshow={"slide_type": "slide"}).faults == []


def test_alt_text_stays_text():
    (slide,) = [s for s in lecture(figure("a &lt;b&gt; *c* $d$")).slides if s.style == "picture"]
    assert re.search(r'class="caption tex2jax_ignore">a &lt;b&gt; \*c\* \$d\$<', slide.body)


@pytest.mark.parametrize("source", ["", "No title.", "# Title", "# T\n\n$$\nx\n$$", "# T\n\n-"])
def test_a_chapter_that_is_hardly_begun_gets_a_deck(source):
    made = Lecture(new_notebook(cells=[new_markdown_cell(source), figure()]))
    assert "It warms." in site.deck_html(made, "notebooks/01")


def test_slides_need_a_chapter(tmp_path):
    with pytest.raises(CommandError, match="made from chapters"):
        site.write_decks(BuiltBook(tmp_path, tmp_path, ["book/api"]))


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_each_chapter_steers_soundly_and_all_its_prose_is_in_the_notes(path):
    made = Lecture(nbformat.read(path, as_version=4))
    assert made.faults == []
    assert {block for slide in made.slides for block in slide.notes} == set(made.blocks)
    for block in made.blocks:
        assert " ".join(sentences(block.text)).split() == block.text.split()
        assert all(s.text.count("$") % 2 == s.text.count("**") % 2 == 0 for s in block.sentences)
