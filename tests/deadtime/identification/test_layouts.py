"""One test, in each of the layouts in which historians and instruments export it."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from deadtime.identification import identify
from deadtime.identification.files.reader import Options, read_tests

T = np.arange(100.0)
U = np.where(T < 10, 50.0, 55.0)
Y = np.round(40 - 10 * np.expm1(-np.maximum(T - 13, 0) / 12), 5)
WHEN = pd.Timestamp("2024-01-31 23:59:10") + pd.to_timedelta(T, unit="s")
WIDE = pd.DataFrame({"Time": T, "u": U, "y": Y})
CHANGES = [0, 10]


def read(source, inputs=("u",), outputs=("y",), **options):
    source = source.encode() if isinstance(source, str) else source
    return read_tests(source, list(inputs), list(outputs), Options(**options))


def assert_clean(data):
    (test,) = data.tests
    assert np.array([test.t, *test.u, *test.y]) == pytest.approx(np.array([T, U, Y]))
    assert not data.warnings


def rows(form, head="", times=T):
    return head + "".join(
        form.format(t=t, u=u, y=y) + "\n" for t, u, y in zip(times, U, Y, strict=False)
    )


def tagged(form, head="", by_time=False):
    records = [("u", WHEN[k], U[k]) for k in CHANGES] + [
        ("y", t, y) for t, y in zip(WHEN, Y, strict=False)
    ]
    records.sort(key=lambda record: record[by_time])
    return head + "".join(form.format(tag=g, t=t, x=x) + "\n" for g, t, x in records)


def paired(head, times=WHEN, flag=""):
    left = [f"{times[k]},{U[k]}{flag}" for k in CHANGES] + ["," * (1 + bool(flag))] * 98
    return head + "".join(f"{a},{t},{y}{flag}\n" for a, t, y in zip(left, times, Y, strict=False))


def labview(columns, form, separator="\t"):
    names = {"No": "X_Value,u,y", "One": "X_Value,u,y", "Multi": "X_Value,u,X_Value,y"}[columns]
    segment = f"Y_Unit_Label,V,V,V\nDelta_X,1.000,1.000\n***End_of_Header***\n{names},Comment\n"
    data = rows(form).splitlines(keepends=True)
    kind = "Tab" if separator == "\t" else "Comma"
    start = f"LabVIEW Measurement,\nSeparator,{kind}\nX_Columns,{columns}\n***End_of_Header***\n,\n"
    return "".join([start, segment, *data[:60], ",\n", segment, *data[60:]]).replace(",", separator)


def matlab(**variables):
    file = io.BytesIO()
    savemat(file, variables, do_compression=True)
    return file.getvalue()


def simulink(x):
    return {"time": T, "signals": {"values": x, "dimensions": 1, "label": ""}}


BY_NAME = {
    "long": tagged("{t},{tag},{x},Good", "DateTime,TagName,TagVal,TagQuality\n", by_time=True),
    "long, by tag": tagged(
        "\\\\server\\{tag},{t:%d-%b-%y %H:%M:%S},{x},0", "Tag,Time,Value,Status\n"
    ),
    "long, no header": tagged("{tag},{t:%m/%d/%Y %I:%M:%S %p},{x}"),
    "long, with a ruler": tagged(
        "{tag}\t{t:%d-%b-%y %H:%M:%S.0}\t{x}\tGood",
        "NAME\tIP_TREND_TIME\tIP_TREND_VALUE\tIP_TREND_QSTATUS\n----\t----\t----\t----\n",
    ),
    "long, with a day count": tagged(
        '"{tag}";"{t:%d.%m.%Y %H:%M:%S}";{x};1;45322{t:%S}000',
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n',
    ),
    "long, date and clock": tagged(
        "{t:%Y-%m-%d,%H:%M:%S},0,{tag},{x},",
        "Export of u and y\n\nDate,Time,Millitm,Tag,Value,Status\n",
    ),
    "paired": paired("Timestamp,u,Timestamp,y\n"),
    "paired, named for the tags": paired("u Time,u ValueY,y Time,y ValueY\n", T),
    "paired, tags above the times": paired("u,,y,\nTimestamp,Value,Timestamp,Value\n"),
    "paired, with flags": paired(
        "u,u,u,y,y,y\nTime,Value,Status,Time,Value,Status\n", flag=",Good"
    ),
    "described": rows("{t},{u},{y}", "Time,u,y\n,Feed valve,Drum level\n,%,cm\n"),
    "described first": rows("{t},{u},{y}", "Time,Feed valve,Drum level\n,u,y\ns,%,cm\n"),
    "ranges": rows("{t},{u},{y}", "Tag,u,y\nMin,0,0\nMax,100,80\nUnits,%,cm\n", WHEN),
    "commented": rows(" {t}  {u} \t{y} ", "# rig 3\n# time (s) u y\n"),
    "since 1970": rows("{t},{u},{y}", "timestamp,u,y\n", T + 1.7e9),
    "zone by name": rows("{t:%Y-%m-%d %H:%M:%S}:000 CET,{u},{y}", "When,u,y\n", WHEN),
    "LabVIEW, no times": labview("No", ",{u},{y}").replace(".", ","),
    "LabVIEW, commas": labview("One", "{t},{u},{y}", ","),
    "LabVIEW, a time each": labview("Multi", "{t},{u},{t},{y}"),
    "MATLAB": matlab(t=T, u=U[:, None], y=Y, note="rig 3", other=np.eye(3)),
    "MATLAB structure": matlab(data={"u": U, "y": Y, "Ts": 1.0}),
    "Simulink": matlab(u=simulink(U), y=simulink(Y)),
}


@pytest.mark.parametrize("source", BY_NAME.values(), ids=BY_NAME)
def test_every_layout_reads_the_same(source):
    assert_clean(read(source))


@pytest.mark.parametrize(
    "source",
    [
        rows("  {t:.7e}\t  {u:.7e}\t {y:.7e}\t"),
        rows("   {t}   {u}   {y}"),
        rows("{t};{u};{y}", "Rig 3\n").replace(".", ","),
        rows("{t}\t{u}\t{y}").replace(".", ","),
        rows("{t},{u},{y},G", times=WHEN),
        rows("{t},{u},{y}", "Time,Valve,Level\n"),
        matlab(data=np.array([T, U, Y])),
    ],
    ids=range(7),
)
def test_columns_by_number(source):
    assert_clean(read(source, ["2"], ["column 3"]))
    with pytest.raises(ValueError, match="from 1 to"):
        read(source, ["0"], ["3"])


def test_a_column_given_by_number_takes_its_name_and_answers_to_both():
    options = {"rest": {2: 50}, "form": {("y", "2"): "first order"}}
    fit = identify(WIDE, 2, 3, **options)
    assert (fit.G.inputs, fit.G.outputs, fit.units) == (("u",), ("y",), {"u": "", "y": ""})
    assert list(identify(rows("{t} {u} {y}").encode(), 2, 3).units) == ["column 2", "column 3"]


def test_comments_above_a_table_are_no_header():
    assert_clean(read(rows("  {t}  {u}  {y}", "% A test\n% Columns: time in out\n"), ["2"], ["3"]))
    head = "#group,false,true,true\n#type,dateTime,string,double\n,_time,_field,_value\n"
    assert_clean(read(rows(",{t},u,{u}\n,{t},y,{y}", head, WHEN)))


@pytest.mark.parametrize("form", ["%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "%Y%m%d_%H%M%S"])
def test_dates_without_separators(form):
    assert_clean(read(rows("{t},{u},{y}", "Time,u,y\n", WHEN.strftime(form))))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_ticks_since_1970(unit):
    ticks = WHEN.as_unit(unit).astype("int64")
    assert_clean(read(rows("{t},{u},{y}", "t_stamp,u,y\n", ticks), time_unit="s"))


def test_a_file_with_no_time_needs_its_period():
    with pytest.raises(ValueError, match="period="):
        read(rows("{u},{y}"), ["1"], ["2"])
    g = identify(rows("{u},{y}").encode(), 1, 2, period=0.5).elements[0][0]
    assert (g.gain, g.lag, g.delay) == pytest.approx((2, 6, 1.5), rel=1e-3)


def test_a_description_is_no_unit():
    for names in (("u", "y"), ("Feed valve", "Drum level")):
        data = read(BY_NAME["described"], names[:1], names[1:])
        assert list(data.units.values()) == ["%", "cm"]
    assert read(BY_NAME["described"].replace(",%,cm\n", "")).units == {"u": "", "y": ""}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_tags_keep_their_own_times(seed):
    random = np.random.default_rng(seed)
    times = {tag: np.unique(np.r_[0, random.integers(1, 900, 40), 900]) for tag in "uyd"}
    values = {tag: random.normal(size=len(t)) for tag, t in times.items()}
    parts = [pd.DataFrame({"Tag": tag, "t": times[tag], "x": values[tag]}) for tag in times]
    (test,) = read(pd.concat(parts).sort_values("t", ascending=seed % 2 == 0)).tests
    assert test.t[np.isfinite(test.y[0])] == pytest.approx(times["y"])
    assert test.y[np.isfinite(test.y)] == pytest.approx(values["y"])
    for tag, held in (("u", test.u[0]), ("d", test.others["d"])):
        assert held == pytest.approx([values[tag][times[tag] <= t][-1] for t in test.t])


def test_an_input_logged_long_before_or_only_at_its_move():
    first = "u,2024-01-31 23:59:10,50.0\n"
    text = tagged("{tag},{t},{x}", "Tag,Time,Value\n")
    assert_clean(read(text.replace(first, "u,2023-11-05 08:00:00,50.0\n")))
    late = text.replace(first, "").replace("55.0\n", "55.0\nu,2024-02-01 00:00:10,50.0\n")
    warning = identify(late.encode(), "u", "y").warnings[0]
    assert "no value before row 2" in warning and "rest={'u'" in warning
    g = identify(text.replace(first, "").encode(), "u", "y", rest=50).elements[0][0]
    assert (g.gain, g.lag, g.delay) == pytest.approx((2, 12, 3), rel=1e-3)


def test_a_missing_tag_lists_the_tags():
    with pytest.raises(ValueError, match=r"no tag 'z'.*\['u', 'y'\]"):
        read(BY_NAME["long"], outputs=["z"])


BAD = (T >= 8) & (T < 12)


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("Quality", "G", "B"),
        ("y.Quality", "Good", "Uncertain: last usable"),
        ("y_status", 0, -246),
        ("OPC Quality", 192, 24),
        ("Questionable", False, True),
        ("IsGood", "TRUE", "FALSE"),
        ("Flag", "", "Bad"),
        ("QQ", "Good", "Bad"),
    ],
)
def test_flagged_samples_are_left_out_and_the_move_among_them_is_kept(column, good, bad):
    table = WIDE.assign(y=np.where(BAD, 0, Y), **{column: np.where(BAD, bad, good)})
    for source in (table, table.to_csv(index=False)):
        data = read(source)
        (test,) = data.tests
        assert np.array_equal(np.isnan(test.y[0]), BAD) and test.u[0] == pytest.approx(U)
        assert f"flagged as bad by column '{column}'" in data.dropped[0] and not test.others


def test_a_flag_judges_only_its_own_signal():
    flags = np.where(BAD, "Bad", "Good")
    assert_clean(read(WIDE.assign(z=T**2, z_quality=flags)))
    assert_clean(read(WIDE.assign(a="Good", z=T**2, b=flags)))
    for innocent in (
        {"Status": np.where(BAD, "MAN", "AUTO")},
        {"Quality": Y / 7},
        {"Status": T // 40},
    ):
        assert_clean(read(WIDE.assign(**innocent)))


@pytest.mark.parametrize("code", [-9999, -999.25, 9999, -32768, 99999.9, 3.4e38])
def test_sentinels_are_left_out(code):
    data = read(WIDE.assign(y=np.where(BAD, code, Y), u=np.where(T == 50, code, U)))
    assert np.array_equal(np.isnan(data.tests[0].y[0]), BAD) and len(data.dropped) == 2
    assert data.tests[0].u[0] == pytest.approx(U)


def test_nines_that_are_real_are_kept():
    (test,) = read(WIDE.assign(u=999 * (T > 9), y=990 + T // 5)).tests
    assert test.u.max() == 999 and np.isfinite(test.y).all()


def test_other_columns_that_move_are_passed_on():
    table = WIDE.assign(
        count=T + 1, still=3, note="x", feed=np.where(T == 40, -9999, 2.5 * (T > 30))
    )
    (test,) = read(table.to_csv(index=False, sep=";", decimal=",")).tests
    assert list(test.others) == ["feed"] and test.others["feed"] == pytest.approx(2.5 * (T > 30))


def test_clocks_and_counts_are_not_passed_on():
    jitter = np.random.default_rng(0).uniform(0, 0.3, len(T))
    clocks = {"sent": 1.7e9 + T + jitter, "tenths": T / 10, "index": T + (T > 4), "frame": T % 32}
    table = WIDE.assign(**clocks, Hour=WHEN.hour, h=np.sqrt(T), pump=T % 2)
    for source in table, table[::-1]:
        assert list(read(source).tests[0].others) == ["h", "pump"]


def test_a_wide_table_with_a_column_of_ids():
    assert_clean(read(WIDE.assign(TagID=7), ["u"], ["3"]))


def archive():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as zipped:
        zipped.writestr("test.csv", rows("{t},{u},{y}"))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (Y.tobytes(), "a binary file"),
        (T.tobytes(), "a binary file"),
        (np.random.default_rng(0).bytes(3000), "a binary file"),
        (archive(), "a ZIP archive"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7"),
        (matlab(t=T, u=U, y=Y)[:300], "damaged"),
        (matlab(t=T, u=U, y=Y[:50]), "differ in length"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_named(content, words):
    with pytest.raises(ValueError, match=words):
        read(content)


def test_a_long_table_needs_values_and_inputs_that_begin_in_time():
    with pytest.raises(ValueError, match="has the tags, but none has values"):
        read(tagged("{tag},{t},none", "Tag,Time,Note\n"))
    text = tagged("{tag},{t},{x}", "Tag,Time,Value\n").replace("u,2024", "u,2025")
    with pytest.raises(ValueError, match="not logged until the outputs have ended"):
        read(text)


def test_simulinks_signals_in_an_array_of_structures():
    signals = np.array([(U, "u"), (Y, "y")], dtype=[("values", object), ("label", object)])
    assert_clean(read(matlab(scope={"time": T, "signals": signals})))


def test_a_first_column_that_does_not_rise_is_no_time():
    with pytest.raises(ValueError, match="no column looks like the time"):
        read(rows("7,{u},{y}"), ["2"], ["3"])


@pytest.mark.slow
@pytest.mark.parametrize("word", ["Bad", "Pt Created", ""])
@pytest.mark.parametrize("form", ["{t},{tag},{x}", "{tag},{t},{x}", "{t},{tag},{x},Good"])
@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize("tags", ["y", "u", "uy"])
def test_a_long_table_may_begin_with_a_word_for_a_value(tags, has_header, form, word):
    head = form.format(t="DateTime", tag="Tag", x="Value").replace("Good", "Quality") + "\n"
    first = "".join(form.format(t=WHEN[0], tag=tag, x=word) + "\n" for tag in tags)
    data = read(tagged(form, head + first if has_header else first, by_time=True))
    (test,) = data.tests
    good = np.isfinite(test.y[0])
    assert np.array([test.t, *test.y])[:, good] == pytest.approx(np.array([T, Y]))
    assert test.u[0, good][1:] == pytest.approx(U[1:])
    assert re.search(r"rows? [12]\b", " ".join(data.dropped))


def test_a_header_may_begin_with_the_date():
    text = rows("{t},{u},{y}", "2024-01-31,u,y\n", WHEN)
    assert read(text, inputs=["2"], outputs=["3"]).names == {"2": "u", "3": "y"}
