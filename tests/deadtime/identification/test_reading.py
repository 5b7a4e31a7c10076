import datetime
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deadtime.identification import identify
from deadtime.identification.files import sources
from deadtime.identification.files.reader import Options, read_tests
from tests.deadtime.identification.records import INPUTS, OUTPUTS, PLANT, parameters, record

T = np.arange(12) * 5.0
U = np.where(T < 15, 40.5, 60.25)
Y = 1200.5 + T / 4
TABLE = pd.DataFrame({"Time (s)": T, "Valve": U, "Température": Y})
CSV = TABLE.to_csv(index=False, lineterminator="\n")
LINES = CSV.splitlines()


def read(source, inputs=("Valve",), outputs=("Température",), **options):
    source = source.encode() if isinstance(source, str) else source
    return read_tests(source, list(inputs), list(outputs), Options(**options))


def assert_clean(data, t=T):
    (test,) = data.tests
    assert np.array([test.t, *test.u, *test.y]) == pytest.approx(np.array([t, U, Y]))


def with_line(number, line):
    return "\n".join([*LINES[: number - 1], line, *LINES[number:]])


def with_times(form, start="2024-01-31 23:59:40", step=1):
    times = pd.Timestamp(start) + pd.to_timedelta(T * step, unit="s")
    return pd.DataFrame({"When": times.strftime(form), "Valve": U, "Température": Y}).to_csv(
        index=False
    )


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return file


@pytest.mark.slow
@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Step test, rig 3; Monday\n\n", "Tags,Valve,Température\n"]),
    spell=st.sampled_from([str, str.upper, " {} ".format]),
    units=st.booleans(),
    order=st.permutations(range(3)),
)
def test_any_way_of_saving_reads_the_same(marks, encoding, end, title, spell, units, order):
    separator, decimal = marks
    table = TABLE.iloc[:, order].rename(columns=spell)
    lines = table.to_csv(index=False, sep=separator, decimal=decimal).splitlines()
    lines.insert(5, "")
    if units:
        lines.insert(1, separator.join(["s", "%", "[°C]"][k] for k in order))
    data = read((title + "\n".join(lines)).replace("\n", end).encode(encoding))
    assert_clean(data)
    assert data.time_unit == "s"
    assert list(data.units.values()) == (["%", "°C"] if units else ["", ""])
    assert any("above the header" in note for note in data.dropped) == bool(title)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%dT%H:%M:%S+01:00",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d-%b-%y %H:%M:%S",
        "%b %d, %Y %H:%M:%S",
        "%H:%M:%S",
        "%I:%M:%S %p",
    ],
)
def test_dates_and_clocks_across_midnight(form):
    assert_clean(read(with_times(form)))


def test_years_of_two_digits_across_the_century():
    assert_clean(read(with_times("%d.%m.%y %H:%M:%S", "1999-12-31 23:59:40")))


def test_other_kinds_of_time():
    signals = TABLE.iloc[:, 1:]
    stamps = pd.Timestamp("2024-03-31 23:59:40") + pd.to_timedelta(T, unit="s")
    apart = signals.assign(Date=stamps.date, Time=stamps.time)
    for source in (
        apart.to_csv(index=False),
        workbook(Data=signals.assign(Stamp=stamps)),
        workbook(Data=apart),
        signals.set_index(stamps),
        signals.set_index(pd.date_range("2024-03-31 01:59:40", periods=12, freq="5s", tz="CET")),
        signals.assign(Elapsed=pd.to_timedelta(T + 86380, unit="s")),
        signals.assign(Time=45000.25 + T / 86400),
        signals.assign(Timestamp=stamps, time_s=T),
        TABLE[::-1],
    ):
        assert_clean(read(source))
    days = signals.assign(Date=[datetime.date(2024, 1, 1 + k) for k in range(12)])
    assert_clean(read(days, time_unit="days"), T / 5)
    assert_clean(read(CSV, time_unit="min"), T / 60)


@pytest.mark.parametrize(
    ("text", "message", "cure"),
    [
        (
            with_times("%d/%m/%Y %H:%M:%S", "2024-02-01 23:59:40"),
            "row 6.*dayfirst",
            {"dayfirst": True},
        ),
        (with_times("%M:%S", "2024-02-01"), "row 2.*time_format", {"time_format": "%M:%S"}),
        ("\n".join([LINES[0], LINES[2], LINES[1], *LINES[3:]]), "row 3.*sort=", {"sort": True}),
        (CSV.replace("Time (s)", "x"), "time=", {"time": "X"}),
        (TABLE.assign(time_ms=T).to_csv(index=False), "time_ms.*time=", {"time": "Time (s)"}),
        (workbook(A=TABLE, B=TABLE * 2), "sheet=", {"sheet": "a"}),
    ],
    ids=["day", "clock", "order", "no time", "two times", "sheet"],
)
def test_what_is_ambiguous_names_the_place_and_the_cure(text, message, cure):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert_clean(read(text, **cure))


def test_thousands_marks():
    text = "t;Valve;Température\n0;1;1,234\n1;2;1,250\n2;2;1,300\n"
    for ambiguous in (text, text.replace(",", ".")):
        with pytest.raises(ValueError, match=r"row 2 of column 'Température'.*decimal="):
            read(ambiguous)
    assert read(text, decimal=",").tests[0].y[0, 0] == 1.234
    assert read(text, decimal=".").tests[0].y[0, 0] == 1234
    assert read(text.replace(";2;", ";2,5;")).tests[0].y[0, 0] == 1.234
    for spelling in ("1.234,5", "1\u00a0234,5", "1,234.5", "1'234.5"):
        assert read(text.replace("1,234", spelling)).tests[0].y[0, 0] == 1234.5


def test_names_that_repeat_and_other_code_pages():
    twice = CSV.replace("Température", "Valve")
    with pytest.raises(ValueError, match=r"columns 2 and 3.*Valve#1"):
        read(twice)
    assert_clean(read(twice, ["Valve#1"], ["Valve#2"]))
    for name, page in [("Уровень", "cp1251"), ("Ciśnienie", "cp1250"), ("温度", "cp932")]:
        assert_clean(read(CSV.replace("Température", name).encode(page), outputs=[name]))


def test_bad_cells_are_reported_and_cost_nothing_else():
    lines = [*LINES, "Total,1,2"]
    lines[2], lines[6], lines[8] = "5,Bad,1201.75", "25,60.25,I/O Timeout", "?,60.25,1209.25"
    data = read("\n".join(lines))
    (test,) = data.tests
    assert test.u[0].tolist() == np.delete(U, 7).tolist()
    assert np.flatnonzero(np.isnan(test.y[0])).tolist() == [5]
    for part in ("row 3 ('Bad')", "row 7 ('I/O Timeout')", "row 9: no time", "row 14: a summary"):
        assert part in " ".join(data.dropped)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "empty"),
        (LINES[0], "no rows"),
        (CSV.replace("Valve", "Pump"), "no column 'Valve'.*Pump"),
        (with_line(4, "10,40,5,1203"), "row 4 has 4 cells"),
        (with_line(4, '10,"40.5,1203'), "row 4 has a quotation mark"),
        (with_line(4, '10,"40,5",1203'), "row 2 and '40,5' in row 4"),
        (TABLE.assign(Valve="Bad"), "'Valve' has no numbers"),
        (with_times("%Y-%m-%d %H:%M"), "repeat the time"),
        (workbook(A=TABLE).getvalue()[:900], "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", "Save it as plain .xlsx"),
        (bytes(range(256)) * 9, "no column|not text"),
    ],
    ids=range(11),
)
def test_broken_files(source, message):
    with pytest.raises(ValueError, match=message):
        read(source)


def test_files_must_agree_on_units():
    files = [TABLE.rename(columns={"Valve": f"Valve ({unit})"}) for unit in ("%", "mA")]
    with pytest.raises(ValueError, match="test 2, 'Valve' is in mA, but in %"):
        read(files)


def test_a_jump_of_the_clock_is_pointed_out():
    assert "row 13" in read(with_line(13, "3655,60.25,1214.25")).warnings[0]


def test_too_much_is_refused_before_it_is_read(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="2,000,000 rows"):
        read(b"no header, which would be another error\n" + b"1\n" * 2_100_000)
    monkeypatch.setattr(sources, "MAX_BYTES", 100)
    (tmp_path / "a.csv").write_text(CSV, encoding="utf-8")
    with pytest.raises(ValueError, match=r"a\.csv is too large"):
        read(tmp_path / "a.csv")


@pytest.mark.slow
def test_every_kind_of_source_gives_the_same_model(tmp_path):
    data = record(t=np.arange(0, 400, 2.0))
    path = tmp_path / "test.csv"
    data.to_csv(path, index=False)
    book = workbook(Notes=pd.DataFrame({"Note": ["none"]}), Data=data)
    with path.open("rb") as binary, path.open(encoding="utf-8") as text:
        for source in (str(path), [path], binary, text, ("up.xlsx", book.getbuffer()), book):
            assert parameters(identify(source, INPUTS, OUTPUTS)) == pytest.approx(PLANT, rel=1e-4)
    with pytest.raises(FileNotFoundError, match="no file"):
        identify(tmp_path / "absent.csv", INPUTS, OUTPUTS)


def test_a_stray_byte_in_utf_8_spoils_no_name():
    for mark in ("", "\ufeff"):
        content = (mark + "Caf?\n" + CSV).encode().replace(b"?", b"\xe9")
        assert_clean(read(content))


def timed(times, name="Time"):
    return pd.DataFrame({name: times, "Valve": U, "Température": Y}).to_csv(index=False)


@pytest.mark.parametrize(
    ("source", "options", "scale"),
    [
        (timed(45293.4 + T / 86400), {}, 1),
        (timed([f"07:{t:04.1f}" for t in T]), {}, 1),
        (timed([f"10:{t:02.0f}" for t in T]), {}, 60),
        (with_times("%j %H%M%S"), {"time": "When", "time_format": "%j %H%M%S"}, 1),
        (CSV.replace("Température", "Température（°C）"), {}, 1),
        (io.StringIO(CSV), {}, 1),
    ],
    ids=["day numbers", "minutes", "hours", "own format", "wide brackets", "open text"],
)
def test_further_ways_of_saving(source, options, scale):
    assert_clean(read(source, **options), T * scale)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (CSV, {"decimal": ";"}, "decimal must be"),
        (CSV, {"period": 0}, "above 0"),
        (CSV, {"time_unit": "moons"}, "time_unit must be"),
        (CSV, {"time": "Valve"}, "not an input or an output"),
        (CSV, {"encoding": "ascii"}, "not in ascii"),
        ([], {}, "No file"),
        (timed(45293.4 + T / 500), {}, "day numbers, or seconds"),
        (timed(["soon"] * 12), {}, "does not hold times"),
        (timed([f"{day} Foo 2024 10:00:00" for day in range(1, 13)]), {}, "cannot be read"),
        ("\n".join(LINES[:3]), {}, "only 2 rows"),
        (b"PK\x03\x04 xl/workbook.xml", {}, "not a readable .xlsx"),
        (workbook(A=TABLE), {"sheet": "B"}, r"no sheet 'B'.*\['A'\]"),
        (with_times("%H:%M:%S"), {"time_format": "%H-%M"}, "does not hold times"),
        (CSV.replace("Température", "Уровень").encode("cp1251"), {}, "give the code page"),
        (TABLE.assign(Température=-9999), {}, "no good sample is left"),
        ("Valve,Pump,Température\n1,2,3\n1,2,3\n", {}, "no column looks like the time"),
    ],
    ids=range(16),
)
def test_further_refusals_name_their_cause(source, options, message):
    with pytest.raises(ValueError, match=message):
        read(source, **options)


def test_what_is_no_source_and_what_is_no_name():
    with pytest.raises(TypeError, match="a DataFrame, not int"):
        read(7)
    with pytest.raises(ValueError, match="inputs as a list of column names"):
        identify(TABLE, [], "Température")


def test_a_workbook_with_a_damaged_sheet_or_too_much_in_it(monkeypatch):
    whole, damaged = workbook(A=TABLE), io.BytesIO()
    with zipfile.ZipFile(whole) as old, zipfile.ZipFile(damaged, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name)[: -100 if name.endswith("sheet1.xml") else None])
    with pytest.raises(ValueError, match=r"not a readable \.xlsx"):
        read(damaged)
    monkeypatch.setattr(sources, "MAX_BYTES", len(whole.getvalue()))
    with pytest.raises(ValueError, match="unpacked, it is too large"):
        read(whole)


def test_a_last_row_that_was_cut_short_is_dropped():
    assert_clean(data := read(CSV + "60,6"))
    assert "row 14, which is incomplete" in data.dropped[0]


def test_a_switch_is_zero_or_one():
    (test,) = read(TABLE.assign(Valve=np.where(T < 15, "Off", "ON"))).tests
    assert test.u[0].tolist() == (T >= 15).tolist()


def test_points_mark_thousands_where_commas_mark_decimals():
    (test,) = read("t;Valve;Température\n0;1;1.234\n1;2,5;1.250\n2;2;980\n").tests
    assert test.y[0].tolist() == [1234, 1250, 980]


def test_a_name_with_its_unit_finds_a_column_with_the_unit_below():
    text = "\n".join([LINES[0], "s,%,°C", *LINES[1:]])
    assert_clean(read(text, ["Valve (%)"]))


def test_a_unit_in_a_guessed_code_page_is_pointed_out():
    data = read(CSV.replace("Valve", "Valve (m³/h)").encode("cp1252"))
    assert "'m³/h' was read as cp1252" in data.dropped[0]


def test_large_times_in_whole_steps_are_no_day_numbers():
    assert_clean(read(timed(45000 + T)))
