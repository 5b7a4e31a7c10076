"""The upload form, driven as its widgets are."""

import re
from datetime import UTC, datetime
from unittest.mock import Mock

import pytest

from course_tools.report import upload_form
from tests.deadtime.identification.records import record
from tests.notebooks.running import notebook_shell


@pytest.fixture
def form(monkeypatch):
    monkeypatch.delenv("COURSE_BOOK_BUILD", raising=False)
    form = upload_form()
    form.inputs.value, form.outputs.value = "steam, reflux", "top, bottom"
    return form


def upload(form, content, name="<i>test.csv"):
    details = {"type": "", "size": len(content), "last_modified": datetime.now(UTC)}
    form.files.value = [{"name": name, "content": memoryview(content), **details}]


def test_a_file_gives_a_design_and_writes_nothing(form, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    upload(form, record(noise=0.01).to_csv(index=False).encode("utf-16"))
    form.options.value = "--lam 12 --rest 50"
    form.button.click()
    assert form.review.structure == "inverted" and "12 s, 12 s" in form.answer.value
    assert "<i>" not in form.answer.value and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (None, "", "Upload a file first"),
        (b"a,b\n1,2\n", "", "steam"),
        (b"a", "--colour red", "unrecognized"),
        (b"a", "--help", "--rest, --disturbances, --setpoints, --form"),
        (b"a", '--sheet "x', "not closed"),
    ],
)
def test_errors_are_sentences(form, content, options, words):
    if content:
        upload(form, content)
    form.options.value = options
    form.button.click()
    assert words in form.answer.value and "cl-message" in form.answer.value
    assert form.review is None and "<i>" not in form.answer.value


def test_an_upload_and_a_name_together_are_refused(form):
    upload(form, b"a")
    form.path.value = "other.csv"
    form.button.click()
    assert "Remove one of them" in form.answer.value


def test_a_fault_of_ours_is_shown_too(form, monkeypatch):
    monkeypatch.setattr("course_tools.report.upload.review_files", Mock(side_effect=KeyError("x")))
    upload(form, b"a")
    form.button.click()
    assert "The design failed (KeyError" in form.answer.value


def test_a_viewer_without_widgets_gets_a_sentence(form):
    with notebook_shell() as shell:
        shell.display_formatter.format(form)
        (output,) = shell.display_pub.outputs
    assert "application/vnd.jupyter.widget-view+json" in output["data"]
    assert "JupyterLab" in output["data"]["text/plain"] and repr(form) == "<Upload form>"


def test_the_book_gets_a_sentence(monkeypatch):
    monkeypatch.setenv("COURSE_BOOK_BUILD", "1")
    shown = upload_form()._repr_mimebundle_()
    assert set(shown) == {"text/plain", "text/html"} and "JupyterLab" in shown["text/html"]


def test_a_second_file_needs_the_first_removed_so_a_lost_one_leaves_none(form):
    upload(form, record(noise=0.01).to_csv(index=False).encode())
    first = form.files
    assert first not in form.slot.children
    form.remove.click()
    assert form.files in form.slot.children and form.files is not first
    form.button.click()
    assert "file browser" in form.answer.value and form.review is None


def test_a_file_by_its_name(form, tmp_path):
    record(noise=0.01).to_csv(tmp_path / "big.csv", index=False)
    form.path.value, form.inputs.value, form.outputs.value = (
        str(tmp_path / "big.csv"),
        "steam",
        "top",
    )
    form.disturbances.value = "reflux"
    form.button.click()
    assert form.review.settings["f11"].gain == pytest.approx(18.9 / 12.8, rel=0.03)
    assert "From big.csv" in form.answer.value


def test_no_upload_can_be_lost_while_a_file_is_named(form):
    form.path.value = "earlier.csv"
    assert form.files.disabled
    form.path.value = ""
    assert not form.files.disabled


def test_columns_by_number_with_progress(form):
    upload(form, record(noise=0.01).to_csv(index=False, header=False).encode())
    form.inputs.value, form.outputs.value, shown = "2, 3", "4, 5", []
    form.answer.observe(lambda change: shown.append(change.new), "value")
    form.button.click()
    assert form.review.settings["do12"].gain == pytest.approx(18.9 / 12.8, rel=0.03)
    shares = [int(share) for text in shown[:-1] for share in re.findall(r"(\d+) %: ", text)]
    assert len(shares) > 3 and shares == sorted(shares)


def test_the_columns_are_listed_on_upload_and_gone_with_the_file(form):
    data = record().rename(columns={"Top": "<b>Top"})
    upload(form, ("Column 7, Tuesday\n\n" + data.to_csv(index=False, sep=";")).encode("utf-16"))
    assert "1: Time (s), 2: Steam, 3: Reflux, 4: &lt;b&gt;Top" in form.columns.value
    form.remove.click()
    assert form.columns.value == ""
    upload(form, b"%PDF")
    assert form.columns.value == ""


def test_a_named_file_with_a_row_for_each_tag_lists_its_tags(form, tmp_path):
    record().melt("Time (s)", var_name="Tag").to_csv(tmp_path / "long.csv", index=False)
    form.path.value = str(tmp_path / "long.csv")
    assert "Steam, Reflux, Top, Bottom" in form.columns.value
    form.path.value += "x"
    assert form.columns.value == ""


def test_a_result_is_marked_while_any_field_differs(form):
    upload(form, record(noise=0.01).to_csv(index=False).encode())
    form.inputs.value, form.outputs.value, form.disturbances.value = "steam", "top", "reflux"
    form.button.click()
    for field in form.fields:
        asked, field.value = field.value, "other"
        assert "out of date" in form.answer.value and "Save the whole" in form.answer.value
        field.value = asked
        assert "out of date" not in form.answer.value
