"""The table of settings, checked by building the controller again from its saved file."""

import csv

import numpy as np
import pytest

import course_lib as cl
from course_lib import exp, s
from tests.deadtime.identification.records import INPUTS, OUTPUTS, record

X = 1j * np.logspace(-2.5, 1, 40)
REACTOR, TYREUS = cl.plants.reactor(), cl.plants.tyreus()
LOOPS = [cl.pi(0.157, 4.57), cl.pi(0.244, 1.8)]


def read(path, decimal="."):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="," if decimal == "." else ";"))
    return [{key.split(" (")[0]: value for key, value in row.items()} for row in rows]


def element(row, x, decimal="."):
    """One row's block, from the textbook formulas. `x` is an array, or the Laplace variable."""
    k, ti, td, lead, lag, delay = (
        float(row[name].replace(decimal, ".") or 0)
        for name in ("Gain", "Integral time", "Derivative time", "Lead", "Lag", "Dead time")
    )
    if row["Type"] in ("PI", "PID"):
        shape = 1 + 1 / (ti * x) + td * x / (lag * x + 1)
    elif row["Type"] == "integrator":
        shape = 1 / x
    elif row["Type"] == "derivative":
        shape = x / (lag * x + 1)
    else:
        shape = (lead * x + 1) / (lag * x + 1)
    return k * shape * (exp if x is s else np.exp)(-delay * x)


def ends(row):
    return row["From"].split(":")[0], row["To"].split(":")[0]


def rebuilt_response(rows, n, source="e", decimal="."):
    """Solve the signal-flow graph of the file with NumPy alone."""
    tags = sorted({tag for row in rows for tag in ends(row)})
    arrows = np.zeros((len(X), len(tags), len(tags)), complex)
    for row in rows:
        start, end = map(tags.index, ends(row))
        arrows[:, end, start] += element(row, X, decimal)
    total = np.linalg.inv(np.eye(len(tags)) - arrows)
    moved = [tags.index(f"a{j}" if f"a{j}" in tags else f"u{j}") for j in range(1, n + 1)]
    return total[:, moved][:, :, [tags.index(f"{source}{i}") for i in range(1, n + 1)]]


def saved(tmp_path, *arguments, **options):
    table = cl.settings(*arguments, **options)
    table.save(tmp_path / "settings.csv")
    return table, read(tmp_path / "settings.csv")


def inverted(G=REACTOR, **options):
    return cl.decentralized(LOOPS, cl.inverted_decoupler(G, **options))


EXACT = {
    "plain": lambda: cl.decentralized(LOOPS),
    "crossed": lambda: cl.decentralized(LOOPS, configuration="2-1"),
    "P, I and PID": lambda: cl.decentralized([2, -3 / s, cl.pid(1, 4, 0.5)], configuration="3-1-2"),
    "inverted": inverted,
    "2-1": lambda: inverted(configuration="2-1", check=False),
    **{f"case {k}": lambda k=k: inverted(case=k) for k in (2, 3, 4)},
    "apparent": lambda: inverted(apparent=[cl.lag(1, 3, 0.4), cl.lag(-2, 1, 0.4)]),
    "own N": lambda: inverted(N=[exp(-0.2 * s) / (s + 1), 2 / (s + 1)]),
    "centralized": lambda: cl.centralized_inverted(cl.plants.vinante_luyben(), gain_margin=3),
}


@pytest.mark.parametrize("design", EXACT.values(), ids=EXACT)
def test_the_file_alone_gives_the_designs_frequency_response(design, tmp_path):
    K = design()
    table, rows = saved(tmp_path, K)
    assert not table.warnings
    assert rebuilt_response(rows, K.shape[0]) == pytest.approx(K.values(X), rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("name", ["inverted", "case 3", "centralized"])
def test_the_file_alone_gives_the_same_run(name, tmp_path):
    K = EXACT[name]()
    G = cl.plants.vinante_luyben() if name == "centralized" else REACTOR
    _, rows = saved(tmp_path, K, G)
    tags = {tag for row in rows for tag in ends(row)}
    wiring = cl.Diagram(1, r=2, y=2, m=2, u=2, track=2)
    for row in rows:
        wiring.connect(*ends(row), element(row, s))
    for i, pick in enumerate(np.eye(2)[:, None], 1):
        wiring.connect("r", f"e{i}", pick).connect("y", f"e{i}", -pick)
        wiring.connect(f"a{i}" if f"a{i}" in tags else f"u{i}", "m", pick.T)
    test = {"t_end": 30, "setpoints": [cl.Step(0, time=1), cl.Step(1, time=15)], "dt": 0.05}
    ours, theirs = (cl.simulate(G, c, **test) for c in (cl.Controller(wiring), K))
    assert ours.y == pytest.approx(theirs.y, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_bare_decoupler_of_any_plant_and_configuration(seed, tmp_path):
    random = np.random.default_rng(seed)
    n = 2 + seed % 3
    columns = random.permutation(n)
    direct = np.eye(n)[columns] > 0
    gains = np.where(direct, 3.0, random.uniform(-0.5, 0.5, (n, n)))
    delays = np.where(direct, 0, 2) + random.uniform(0, 4, n)
    G = [
        [cl.lag(gains[i, j], random.uniform(5, 10), delays[i, j]) for j in range(n)]
        for i in range(n)
    ]
    D = cl.inverted_decoupler(G)
    _, rows = saved(tmp_path, D)
    assert rebuilt_response(rows, n, "c") == pytest.approx(D.N.values(X) @ D.values(X), abs=1e-8)


def test_an_element_that_does_not_fit_is_named_with_its_error(tmp_path):
    D = cl.inverted_decoupler(TYREUS)
    table, rows = saved(tmp_path, D, TYREUS)
    assert [row.name for row in table if row.error] == ["do21", "do23", "do32"]
    x = 1j * np.logspace(-4, 2, 3000)
    for row in (row for row in rows if row["Note"]):
        wanted = D.Do[int(row["Block"][2]) - 1, int(row["Block"][3]) - 1]
        misfit = abs(element(row, x) - wanted(x))
        assert float(row["Gain"]) == pytest.approx(cl.dc_gain(wanted))
        assert repr(wanted) in row["Note"] and row["Note"] in repr(table)
        in_band = abs(x) < 3 * abs(np.r_[wanted.poles, wanted.zeros]).max()
        expected = 100 * misfit[in_band].max() / abs(wanted(x[in_band])).max()
        assert float(row["Error"]) == pytest.approx(expected, rel=0.02)
    built = table.controller
    assert rebuilt_response(rows, 3, "c") == pytest.approx(built.N.values(X) @ built.values(X))


def test_an_unstable_approximation_is_said_and_blocks_in_series_cure_it(tmp_path):
    K = cl.centralized_inverted(TYREUS, gain_margin=10)
    rough, rows = saved(tmp_path, K, TYREUS)
    assert not cl.is_stable(TYREUS, rough.controller)
    assert "unstable" in rough.warnings[0] and any("unstable" in row["Note"] for row in rows)
    exact, rows = saved(tmp_path, K, TYREUS, series=True)
    assert not exact.warnings
    assert rebuilt_response(rows, 3) == pytest.approx(K.values(X), rel=1e-7)


def test_a_double_integrator_is_listed_in_full_or_built_in_series(tmp_path):
    K = cl.decentralized([cl.pi(1, 2) * cl.pi(1, 5)])
    assert cl.settings(K)["k1"].kind == "custom" and "s^2" in cl.settings(K).warnings[0]
    _, rows = saved(tmp_path, K, series=True)
    assert rebuilt_response(rows, 1) == pytest.approx(K.values(X))


def test_names_units_and_action_come_from_the_fit():
    units = {"Steam": "Steam (kg/h)", "Reflux": "Reflux (%)", "Top": "Top (K)"}
    fit = cl.identify(record().rename(columns=units), INPUTS, OUTPUTS)
    loops = [cl.imc_pi(fit.G[i, i], 8) for i in range(2)]
    table = cl.settings(cl.decentralized(loops, cl.inverted_decoupler(fit.G)), fit)
    assert (table["k1"].source, table["k1"].target) == ("e1: set point − Top", "u1: Steam")
    assert [row.unit for row in table] == ["kg/h per K", "", "kg/h per %", "% per kg/h"]
    assert [row.action for row in table] == ["reverse", "direct", "", ""]
    assert "Lead (s)" in repr(table)


def test_a_gain_between_pure_numbers_has_no_unit():
    G = cl.TransferMatrix([[cl.lag(1, 2)]], inputs=["ratio (-)"], outputs=["purity (-)"])
    assert cl.settings(cl.decentralized([cl.pi(1, 2)]), G)["k1"].unit == ""


@pytest.mark.parametrize("name", ["=1+1", "-2", "@SUM(A1)", "1/2", '<b>"a",\n;b', "x (=cmd)"])
def test_names_stay_text(name, tmp_path):
    G = cl.TransferMatrix(REACTOR.rows, [name, "+u (-V)"], ["007 (@m)", "y"])
    table, rows = saved(tmp_path, inverted(G), G)
    assert rows[0]["To"] == "u1: " + name.replace("\n", " ")
    for row in rows:
        assert all(row[key][:1].isalpha() for key in ("Block", "From", "To", "Formula"))
        assert row["Gain's unit"][:1] in ("", "[")
    assert "<b>" not in table._repr_html_()


def test_decimal_commas(tmp_path):
    cl.settings(inverted()).save(tmp_path / "a.csv", decimal=",")
    rows = read(tmp_path / "a.csv", ",")
    assert rows[0]["Gain"] == "0,157"
    assert rebuilt_response(rows, 2, decimal=",") == pytest.approx(inverted().values(X))


def test_saving_replaces_settings_and_nothing_else(tmp_path):
    saved(tmp_path, inverted())
    assert len(saved(tmp_path, cl.decentralized(LOOPS))[1]) == 2
    (data := tmp_path / "test.csv").write_text("time,u,y\n", encoding="utf-8")
    with pytest.raises(FileExistsError, match="not a table of settings"):
        cl.settings(inverted()).save(data)
    assert data.read_text(encoding="utf-8") == "time,u,y\n"


def test_a_full_disk_leaves_the_old_table(tmp_path, monkeypatch):
    cl.settings(inverted()).save(path := tmp_path / "settings.csv")
    before = path.read_bytes()

    def full(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        cl.settings(cl.decentralized(LOOPS)).save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_what_has_no_table_is_refused():
    with pytest.raises(cl.DesignError, match="without sample_time"):
        cl.settings(cl.smith_predictor(REACTOR, lam=2, sample_time=0.1))
    with pytest.raises(cl.DesignError, match=r"near k11: it is not stable"):
        cl.settings(cl.plants.wood_berry().inv() * cl.diagonal([exp(-9 * s) / s] * 2))
    with pytest.raises(TypeError, match="wired yourself"):
        cl.settings(cl.Controller(cl.Diagram(1).connect("y", "m", -1)))
    with pytest.raises(ValueError, match="3×3"):
        cl.settings(inverted(), TYREUS)
    with pytest.raises(cl.DesignError, match=r"k1 .* unstable"):
        cl.settings(cl.decentralized([1 / (s - 1)]))


@pytest.mark.parametrize("decoupled", [True, False])
def test_feedforward_adds_to_each_loop_before_the_decoupler(decoupled):
    G, F = cl.plants.reactor(), cl.TransferMatrix([[cl.lag(2, 3, 1)], [cl.lag(-1, 5)]], ["feed"])
    D = cl.inverted_decoupler(G) if decoupled else None
    K = cl.decentralized([cl.pi(0.1, 4), cl.pi(0.2, 2)], D, None if decoupled else "2-1")
    table = cl.settings(K, G, feedforward=F)
    assert (table["f21"].source, table["f21"].target) == ("v1: feed", table["k2"].target)
    seen = D.Q(0.3j) if decoupled else G(0.3j)[:, ::-1]
    assert -G(0.3j) @ table.controller.feedforward(0.3j) == pytest.approx(seen @ F(0.3j))


def test_a_negative_lead_is_pointed_out():
    table = cl.settings([[(1 - 2 * s) / (3 * s + 1)]])
    assert table["k1"].lead == pytest.approx(-2)
    assert table.warnings == ("k1: Its lead is negative, which some systems refuse.",)


def test_a_centralized_controller_of_ones_own_is_listed():
    K = cl.CentralizedController([[1 / s, 0], [0, 2 / s]], [[0, s / (s + 1)], [0, 0]])
    table = cl.settings(K)
    assert [row.kind for row in table] == ["integrator", "integrator", "derivative"]
    assert table.controller(0.3j) == pytest.approx(K(0.3j))


def test_a_listed_conventional_decoupler_shows_its_title():
    table = cl.settings(cl.simplified_decoupler(cl.plants.wood_berry()))
    assert repr(table.controller) == "As listed, configuration 1-2"


def test_misuse_of_a_table_names_the_way_out():
    K = cl.decentralized([cl.pi(1, 2), cl.pi(3, 4)])
    with pytest.raises(KeyError, match="The blocks are k1, k2"):
        cl.settings(K)["k3"]
    with pytest.raises(ValueError, match="decimal must be"):
        cl.settings(K).to_csv(decimal=";")
    with pytest.raises(ValueError, match="a row for each loop"):
        cl.settings(K, feedforward=[[1]])
    with pytest.raises(TypeError, match="loops of decentralized"):
        cl.settings(cl.centralized_inverted(cl.plants.reactor()), feedforward=[[1], [1]])
