"""`course design`, as it is typed."""

import base64
import errno
import inspect
import json
import re
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import course_lib as cl
from course_tools.cli import build_parser, main
from tests.deadtime.identification.records import record

NAMES = ["--inputs", "steam, reflux", "--outputs", "top,bottom", "--lam", "12"]  # no search


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record(noise=0.01).to_csv("test.csv", index=False)


def design(*arguments, file="test.csv"):
    return main(["design", file, *NAMES, *arguments])


def page(name="test-design.html"):
    return Path(name).read_text(encoding="utf-8")


def test_the_report_is_whole_and_begins_with_its_verdict(capsys):
    assert main(["design", "test.csv", *NAMES[:4], "--settings", "blocks.csv"]) == 0
    assert capsys.readouterr().out.startswith("Inverted decoupling is safe")
    html = page()
    headings = [heading.split(",")[0] for heading in re.findall("<h2>(.*?)</h2>", html)]
    assert headings == [
        *("Fit", "Pairing", "Realizability", "Stability of the inner loop"),
        *("Closed loop", "Robustness", "Settings"),
    ]
    assert html.index("is safe") < html.index("<h2>")
    assert set(re.findall(r'(?:src|href)="(.{5})', html)) == {"data:"} and "<script" not in html
    embedded = re.search(r"data:text/csv;base64,([^\"]*)", html)[1]
    assert base64.b64decode(embedded) == Path("blocks.csv").read_bytes()
    blocks = pd.read_csv("blocks.csv", index_col="Block")
    assert blocks["Gain"]["do12"] == pytest.approx(18.9 / 12.8, rel=0.02)
    assert blocks["Dead time (s)"]["do21"] == pytest.approx(7 - 3, abs=0.3)


@pytest.mark.parametrize("n", [1, 3])
def test_other_sizes(n):
    plant = [[(2, 10, 1) if i == j else (0.7, 15, 4) for j in range(n)] for i in range(n)]
    steps = [[(10 + 130 * j, 1), (75 + 130 * j, -1)] for j in range(n)]
    record(np.array(plant), steps, noise=0.01).to_csv("test.csv", index=False)
    inputs, outputs = (
        ",".join(x[:n]) for x in (["steam", "reflux", "feed"], ["top", "bottom", "side"])
    )
    assert main(["design", "test.csv", "--inputs", inputs, "--outputs", outputs]) == 0
    assert len(re.findall(r">(k|do)\d+</t[dh]>", page())) == n * n


def test_several_files_with_one_input_moved_in_each(capsys):
    moves = [(10, 1), (200, -1)]
    record(steps=[moves, []], noise=0.01).to_csv("a.csv", index=False)
    record(steps=[[], moves], noise=0.01).to_csv("b.csv", index=False)
    assert design(file="a.csv") == 0
    assert capsys.readouterr().out.startswith("The test does not determine")
    assert ">k1</td>" not in page("a-design.html")
    assert main(["design", "a.csv", "b.csv", *NAMES]) == 0
    assert "is safe" in page("a-design.html")


def test_users_text_stays_text():
    name = "<script>$x^$,&"
    record(noise=0.01).rename(columns={"Top": f"{name} (<u>)"}).to_csv("a&b.csv", index=False)
    assert main(["design", "a&b.csv", *NAMES[:3], f'"{name}",bottom', *NAMES[4:]]) == 0
    html = page("a&b-design.html")
    assert "<script" not in html and "<u>" not in html and "a&b" not in html
    assert "&lt;script&gt;$x^$,&amp;" in html


@pytest.mark.parametrize("flag", ["--out", "--settings"])
@pytest.mark.parametrize("target", ["test.csv", "./sub/../test.csv", "notes.html", "sub"])
def test_nothing_else_is_written_over(flag, target, capsys):
    Path("sub").mkdir()
    Path("notes.html").write_text("<html>mine", encoding="utf-8")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert design(flag, target) == 2
    assert flag in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in Path().glob("*.*")}


def test_every_keyword_of_identify_has_a_flag():
    args = build_parser().parse_args(["design", "x", *NAMES])
    assert set(inspect.signature(cl.identify).parameters) - {"path", "progress"} <= set(vars(args))


def out_of_order(data):
    return data.iloc[[*range(5), 6, 5, *range(7, len(data))]]


@pytest.mark.parametrize(
    ("change", "hint", "cure"),
    [
        (out_of_order, "give --sort", ["--sort"]),
        (lambda data: data.iloc[20:], '--rest "steam=0"', ["--rest", "Steam=50"]),
    ],
)
def test_messages_name_the_flag_that_cures_them(change, hint, cure, capsys):
    change(record(noise=0.01)).to_csv("test.csv", index=False)
    design()
    assert hint in "".join(capsys.readouterr())
    assert design(*cure) == 0
    assert "worth having" in (out := capsys.readouterr().out) and "raised warnings" not in out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--inputs", "steam"], "as many inputs as outputs"),
        (["--form", "cubic"], "--form must be one of"),
        (["--form", "side=lead"], "--form names"),
        (["--outputs", "top,side"], "side"),
        (["--rest", "x"], "--rest needs a number"),
        (["--rest", "1,2,3"], "--rest needs one level"),
        (["--rest", "feed=2"], "--rest names"),
        (["--rest", "steam=2,3"], "name every level or none"),
        (["--out", "x", "--settings", "x"], "the same file"),
        (["--lam", "0"], "--lam needs"),
        (["--lam", "1,2,3"], "--lam needs"),
        (["--time-unit", "weeks"], "--time-unit must"),
        (["--encoding", "klingon"], "--encoding"),
    ],
)
def test_bad_input_gets_one_line_and_no_report(arguments, words, capsys):
    assert design(*arguments) == 2
    message = capsys.readouterr().err
    assert words in message and message.count("\n") == 1
    assert not Path("test-design.html").exists()


def test_a_missing_file(capsys):
    assert design(file="absent.csv") == 2
    assert "absent.csv" in capsys.readouterr().err


FED = np.array([[(2, 10, 1), (0.9, 14, 3), (1, 12, 4)], [(0.8, 15, 3), (2, 9, 1), (-1, 20, 5)]])
BOTH_WAYS = (10, 1), (75, -1), (410, -1), (475, 1)
THREE_IN_TURN = [[(at + 130 * j, size) for at, size in BOTH_WAYS] for j in range(3)]


def test_the_column_that_a_warning_names_gets_feedforward(capsys):
    record(FED, THREE_IN_TURN, np.arange(800.0), 0.005).to_csv("test.csv", index=False)
    design()
    assert '--disturbances "Feed"' in capsys.readouterr().out
    assert design("--disturbances", "Feed", "--settings", "blocks.csv") == 0
    blocks = pd.read_csv("blocks.csv", index_col="Block")
    assert blocks["Gain"][["f11", "f21"]].tolist() == pytest.approx([-0.5, 0.5], rel=0.03)
    assert blocks["From"]["f11"] == "v1: Feed" and "<h2>Feedforward</h2>" in page()


def test_the_terminal_gets_the_forms_and_the_rows_left_out(capsys):
    data = record(noise=0.01)
    data.loc[100:104, "Top"] = -9999
    data.to_csv("test.csv", index=False)
    assert design() == 0
    printed = capsys.readouterr().out
    assert printed.count("first order") == 4 and printed.count("9999") == 1


def test_a_level_gets_a_controller_and_feedforward_from_its_outflow():
    t = np.arange(600.0)
    valve, outflow = (((t - at) % 300 < 60) & (t >= at) for at in (20, 190))
    outflow &= t < 520
    level = np.cumsum(0.02 * np.roll(valve, 4) - 0.05 * np.roll(outflow, 7))
    level += np.random.default_rng(0).normal(0, 0.01, len(t))
    data = pd.DataFrame({"time": t, "valve": 1 * valve, "outflow": 1 * outflow, "level": level})
    data.to_csv("test.csv", index=False)
    columns = "--inputs", "2", "--disturbances", "3", "--outputs", "4"
    assert design(*columns, "--settings", "blocks.csv") == 0
    gains = pd.read_csv("blocks.csv", index_col="Block")["Gain"]
    assert gains["k1"] > 0 and gains["f11"] == pytest.approx(0.05 / 0.02, rel=0.03)
    assert page().count(">integrator<") == 2


def test_spare_inputs(capsys):
    record(FED, THREE_IN_TURN, np.arange(800.0), 0.005).to_csv("test.csv", index=False)
    assert design("--inputs", "steam,reflux,feed") == 0
    assert "in manual" in capsys.readouterr().out and "<h2>Choice of inputs</h2>" in page()


def test_a_form_is_fixed_for_all_or_for_one():
    assert design("--form", "top/reflux=first-order", "--form", "second order") == 0
    assert (page().count(">second order<"), page().count(">first order<")) == (3, 1)


def test_a_poor_test_is_told_once_with_a_plan_and_no_empty_section():
    record(steps=[[(10, 1), (200, -1)], []], noise=0.01).to_csv("test.csv", index=False)
    assert design() == 0
    html = page()
    assert re.findall("<h2>(.*?)</h2>", html) == ["Fit"]
    assert html.count("never moved") == html.count("Step &#x27;reflux&#x27; alone") == 1


@pytest.mark.parametrize("written", [0, 1], ids=["report", "settings"])
@pytest.mark.parametrize("has_run", [False, True])
def test_a_full_disk_leaves_the_old_file_or_none(written, has_run, monkeypatch, capsys):
    def files():
        kept = [path for path in Path().iterdir() if not (written and path.suffix == ".html")]
        return {path: path.read_bytes() for path in kept}

    one_loop = "--inputs", "steam", "--outputs", "top", "--settings", "blocks.csv"
    assert not has_run or design(*one_loop) == 0
    before, full = files(), OSError(errno.ENOSPC, "No space left on device")
    monkeypatch.setattr("os.fsync", Mock(side_effect=[*[None] * written, full]))
    assert design(*one_loop, "--lam", "15") == 2
    assert "No space left on device), and is left as it was" in capsys.readouterr().err
    assert files() == before


def test_settings_from_an_earlier_run_are_said_to_be_so(capsys):
    assert design("--settings", "blocks.csv") == 0
    before = Path("blocks.csv").read_bytes()
    record(steps=[[(10, 1), (200, -1)], []], noise=0.01).to_csv("test.csv", index=False)
    assert design("--settings", "blocks.csv") == 0
    assert "was not written. What it holds is from an earlier run" in capsys.readouterr().out
    assert Path("blocks.csv").read_bytes() == before


def test_an_empty_file_does_not_block_the_next_run():
    Path("blocks.csv").touch()
    assert design("--settings", "blocks.csv") == 0
    assert "k1" in Path("blocks.csv").read_text(encoding="utf-8")


SPANS = "--spans", "steam=40, reflux=10:30, top=200, bottom=50, feed=10"


def without_the_fit(html):
    return re.sub("<section><h2>Fit</h2>.*?</section>", "", html, flags=re.DOTALL)


@pytest.mark.parametrize(
    "data",
    [
        record(FED, THREE_IN_TURN, np.arange(800.0), 0.005),
        record(FED, [*THREE_IN_TURN[:1], [], THREE_IN_TURN[2]], np.arange(800.0), 0.005),
    ],
    ids=["sound", "an input never moved"],
)
def test_a_saved_model_gives_the_same_report_with_no_test(data):
    data.to_csv("test.csv", index=False)
    options = *SPANS, "--scan", "1", "--lam", "12"
    assert design("--disturbances", "feed", "--save-model", "model.json", *options) == 0
    Path("test.csv").unlink()
    assert main(["design", "model.json", *options]) == 0
    assert without_the_fit(page("model-design.html")) == without_the_fit(page())
    assert "±" in page("model-design.html")


def test_spans_and_a_scan_reach_the_table_and_the_checks():
    assert design("--settings", "plain.csv") == 0
    assert design(*SPANS, "--scan", "1.5", "--settings", "scanned.csv") == 0
    plain, scanned = (pd.read_csv(x, index_col="Block") for x in ("plain.csv", "scanned.csv"))
    assert scanned["Gain"]["do12"] == pytest.approx(plain["Gain"]["do12"] * 20 / 40)
    assert scanned["Dead time (s)"]["do21"] == pytest.approx(4.5)
    assert "half a scan" in page() and "of the design&#x27;s" in page()


def test_an_edited_model_is_used_said_to_be_edited_and_never_replaced(capsys):
    assert design("--save-model", "model.json") == 0
    content = json.loads(Path("model.json").read_bytes())
    content["G"][0][0]["gain"] *= 1.1
    Path("model.json").write_text(text := json.dumps(content), encoding="utf-8")
    assert design("--save-model", "model.json") == 2
    assert Path("model.json").read_text(encoding="utf-8") == text
    assert main(["design", "model.json", "--lam", "12", "--settings", "blocks.csv"]) == 0
    assert "has been edited" in capsys.readouterr().out
    gain = pd.read_csv("blocks.csv", index_col="Block")["Gain"]["do12"]
    assert gain == pytest.approx(18.9 / 12.8 / 1.1, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["model.json", "--inputs", "steam"], "saved model alone"),
        (["model.json", "test.csv"], "saved model alone"),
        (["model.json", "--save-model", "model.json"], "made from"),
        (["model.json", "--save-model", "model.txt"], ".json"),
        (["model.json", "--spans", "u1=1"], "no span for"),
        (["model.json", "--spans", "u1=1,5"], "decimal points"),
        (["model.json", "--scan", "0"], "--scan must be positive"),
        (["model.json", "--lam", "1,2,3"], "λ"),
        (["absent.json"], "no file"),
        (["test.csv"], "--inputs"),
    ],
)
def test_slips_with_a_saved_model(arguments, words, capsys):
    cl.TransferMatrix(cl.plants.reactor().rows).save("model.json")
    assert main(["design", *arguments]) == 2
    assert words in capsys.readouterr().err and not list(Path().glob("*.html"))
