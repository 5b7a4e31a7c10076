"""A technician's proof: every structure is built from its CSV alone, and run scan by scan."""

import csv
import io
import re
from graphlib import TopologicalSorter

import numpy as np
import pytest
from scipy import signal

import course_lib as cl
from course_lib import exp, s

G = cl.TransferMatrix(cl.plants.reactor().rows, ["feed (kg/h)", "water"], ["A", "B (K)"], "h")
WIDE = cl.TransferMatrix(
    [
        [cl.lag(3, 5, 0.33), cl.lag(0.6, 7, 0.9), cl.lag(-0.5, 6, 0.7)],
        [cl.lag(0.7, 4, 1.1), cl.lag(2, 3, 0.21), 0],
        [cl.lag(0.4, 8, 0.62), cl.lag(-0.8, 5, 0.8), cl.lag(4, 4, 0.45)],
    ],
    ["feed", "water", "air"],
    ["A", "B", "C"],
)
GV = cl.TransferMatrix([[cl.lag(2, 5, 1.5)], [cl.lag(1, 4, 1)]], ["room"])
LEVEL = cl.TransferMatrix([[0.2 * exp(-s) / s]], ["feed"], ["A"])
SPANS = {
    "feed": 4,
    "Water": (10, 20),
    "air": 2,
    "A": 50,
    "B": (-5, 15),
    "C": 30,
    "room": 7,
    "v1": 7,
}
LOOPS = [cl.pi(0.1, 4.57), cl.pi(0.15, 1.8)]
THREE = [cl.pi(0.6, 5), cl.pi(0.5, 3), cl.pi(0.4, 4)]
NO_DELAYS = G.with_rows([[g * exp(g.delay * s) for g in row] for row in G.rows])


def behind(design, plant=G, loops=LOOPS, **options):
    return plant, cl.decentralized(loops, design(plant, **options))


def fed(invariance):
    members = cl.correction_members(G, GV, invariance=invariance, compensate=True)
    return G, behind(cl.inverted_decoupler)[1].with_feedforward(members)


STRUCTURES = {
    "alone": lambda: (G, cl.decentralized([cl.pid(0.1, 4.57, 0.1), LOOPS[1]])),
    "crossed": lambda: (G[:, [1, 0]], cl.decentralized(LOOPS, configuration="2-1")),
    "inverted": lambda: behind(cl.inverted_decoupler),
    "inverted, case 3": lambda: behind(
        cl.inverted_decoupler, loops=[cl.pi(0.1, 1.8), cl.pi(-0.1, 2.2)], case=3
    ),
    "inverted, 3×3": lambda: behind(cl.inverted_decoupler, WIDE, THREE),
    "simplified": lambda: behind(cl.simplified_decoupler),
    "simplified, 3×3": lambda: behind(cl.simplified_decoupler, WIDE, THREE),
    "ideal": lambda: behind(cl.ideal_decoupler),
    "ideal, no dead time": lambda: behind(cl.ideal_decoupler, NO_DELAYS),
    "static": lambda: behind(cl.static_decoupler),
    "normalized": lambda: behind(cl.normalized_decoupler, loops=[cl.pi(1.5, 4), cl.pi(1, 2)]),
    "one-way": lambda: (G, cl.decentralized(LOOPS, [[1, -G[0, 1] / G[0, 0]], [0, 1]])),
    "auxiliary": lambda: behind(cl.auxiliary_decoupler, t_f=0.1),
    "nested": lambda: behind(
        cl.nested_decoupler, loops=[cl.pi(-0.1, 2), cl.pi(0.1, 2)], configuration="2-1"
    ),
    "feedforward": lambda: fed("approximate"),
    "feedforward, absolute": lambda: fed("absolute"),
    "centralized": lambda: (G, cl.centralized_inverted(G, gain_margin=5)),
    "centralized, PID": lambda: (
        WIDE,
        cl.reduce_to_pid(cl.centralized_inverted(WIDE, time_constant=3, lam=0.5)),
    ),
    "Smith": lambda: (G, cl.smith_predictor(G, lam=1.5)),
    "Smith, filtered": lambda: (WIDE, cl.smith_predictor(WIDE, lam=2, beta=2)),
    "Smith, integrator": lambda: (LEVEL, cl.smith_predictor(LEVEL, lam=3)),
    "matrix": lambda: (G, cl.static_decoupler(G).D * cl.diagonal(LOOPS)),
}


class Block:
    """One row as a difference equation, by Tustin's rule."""

    def __init__(self, row, scan):
        k, ti, td, lead, lag, delay = (
            float(row[name] or 0)
            for name in ("Gain", "Integral time", "Derivative time", "Lead", "Lag", "Dead time")
        )
        top, bottom = {
            "PI": ([ti, 1], [ti, 0]),
            "PID": ([ti * (lag + td), ti + lag, 1], [ti * lag, ti, 0]),
            "integrator": ([1], [1, 0]),
            "derivative": ([1, 0], [lag, 1]),
            "lead-lag": (np.trim_zeros([lead, 1], "f"), [lag, 1]),
        }.get(row["Type"], ([1], [1]))
        self.b, self.a = signal.bilinear(top, bottom, 1 / scan) if lag or ti else ([1.0], [1.0])
        if row["Type"] == "integrator":
            self.b, self.a = [scan / 2] * 2, [1, -1]
        self.gain, self.late, self.state = k, round(delay / scan), np.zeros(len(self.a) - 1)
        self.source, self.target = (row[end].split(":")[0] for end in ("From", "To"))
        assert delay == pytest.approx(self.late * scan) and (not lag or lag > 0.999 * scan)

    def __call__(self, x):
        if not len(self.state):
            return self.gain * x
        y, self.state = signal.lfilter(self.b, self.a, [x], zi=self.state)
        return self.gain * y[0]


def run_file(text, plant, setpoints, upsets):
    """The outputs at each scan. The blocks work in per cent, and know only what the file says."""
    rows = [
        {key.split(" (")[0]: value for key, value in row.items()}
        for row in csv.DictReader(io.StringIO(text))
    ]
    scan = float(re.search(r"every ([\d.]+)", rows[0]["Formula"])[1])
    labels = [row[end] for row in rows for end in ("From", "To")]
    per_cent = {x.split(":")[0]: float(x.split("span ")[1]) / 100 for x in labels if "span" in x}
    blocks, (count, n) = [Block(row, scan) for row in rows], setpoints.shape
    needs = {b: [a for a in blocks if a.target == b.source and not b.late] for b in blocks}
    order = list(TopologicalSorter(needs).static_order())
    values = {x.split(":")[0]: np.zeros(count) for x in labels}

    def increments(g):  # of the step response: the exact effect of an input held for one scan
        t = np.arange(count + 1) * scan
        if g.is_zero:
            return np.zeros(count)
        fine = np.linspace(0, t[-1], 4 * count + 1)
        step = signal.step((g.num, g.den), T=fine)[1]
        return np.diff(np.interp(t - g.delay, fine, step, left=0))

    effects = np.array([[increments(g) for g in row] for row in plant.rows])
    y, u = np.zeros((2, count, n))
    if upsets.any():
        y += np.transpose(
            [np.convolve(increments(row[0]), np.r_[0, upsets])[:count] for row in GV.rows]
        )
    for k in range(count):
        y[k] += np.einsum("ijk,kj->i", effects[..., :k], u[:k][::-1])
        readings = {"r": setpoints[k], "y": y[k], "e": setpoints[k] - y[k], "v": [upsets[k]]}
        for tag in (tag for tag in values if tag[0] in readings):
            values[tag][k] = readings[tag[0]][int(tag[1:]) - 1] / per_cent[tag]
        for b in order:
            values[b.target][k] += b(values[b.source][k - b.late] if k >= b.late else 0)
        valves = [f"a{j}" if f"a{j}" in values else f"u{j}" for j in range(1, n + 1)]
        u[k] = [values[tag][k] * per_cent[tag] for tag in valves]
    return y


@pytest.mark.parametrize("name", STRUCTURES)
def test_the_file_alone_gives_the_promised_response(name):
    plant, K = STRUCTURES[name]()
    scan, n = 0.04, plant.shape[0]
    table = cl.settings(K, plant, spans=SPANS, scan=scan)
    t = np.arange(1000) * scan
    setpoints = np.transpose([t > 0.98 + 8 * i for i in range(n)]).astype(float)
    is_fed = name.startswith("feedforward")
    y = run_file(table.to_csv(), plant, setpoints, (t > 19.98) * 1.0 * is_fed)

    # Tustin's rule sees each step half a scan early, and the hold makes up for that.
    test = {"t_end": t[-1], "setpoints": [cl.Step(i, 1 + 8 * i) for i in range(n)], "dt": scan}
    if is_fed:
        test |= {"disturbances": [cl.Step(0, 20)], "disturbance_model": GV}
    promised = cl.simulate(plant, table.controller, **test)
    assert y.T == pytest.approx(
        np.array([np.interp(t, promised.t, x) for x in promised.y]), abs=0.02
    )
    assert y[-1] == pytest.approx(1, abs=0.02)
    if not any(row.error for row in table):
        assert promised.y == pytest.approx(cl.simulate(plant, K, **test).y, abs=0.08)


@pytest.mark.parametrize("name", STRUCTURES)
def test_without_a_scan_exact_blocks_are_the_design_itself(name):
    plant, K = STRUCTURES[name]()
    table, x = cl.settings(K, plant, spans=SPANS), 1j * np.logspace(-2, 1, 20)
    approximate = name in ("Smith, integrator", "feedforward, absolute")
    assert bool(table.warnings) == bool(table.cost) == approximate
    if not approximate:
        assert table.controller.values(x) == pytest.approx(K.values(x))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["alone", "inverted", "centralized", "Smith", "matrix"])
def test_the_stated_cost_is_that_of_the_scanned_loop(name):
    plant, K = STRUCTURES[name]()
    scan, spans = 0.07, np.array([50, 20])
    table = cl.settings(K, plant, spans=SPANS, scan=scan)
    scanned = designed = 0
    for i, step in enumerate(np.diag(spans)):
        y = run_file(table.to_csv(), plant, np.tile(step, (700, 1)), np.zeros(700))
        scanned += np.trapezoid(abs(step - y) / spans, dx=scan, axis=0).sum()
        scanned += scan / 2  # on average, a set point changes this long before it is seen
        designed += (cl.simulate(plant, K, 60, [cl.Step(i, 0, step[i])]).iae() / spans).sum()
    peak, designs, share = map(float, re.findall(r"\d[\d.]*\d", table.cost))
    assert share == pytest.approx(100 * scanned / designed, abs=2)
    x = 1j * np.logspace(-2, 2, 4000)
    for stated, lateness, controller in ((designs, 0, K), (peak, scan / 2, table.controller)):
        loop = plant.values(x) @ controller.values(x) * np.exp(-lateness * x)[:, None, None]
        own = np.diagonal(np.linalg.inv(np.eye(2) + loop), axis1=1, axis2=2)
        assert stated == pytest.approx(abs(own).max(), abs=0.01)


def test_gains_are_in_per_cent_of_span():
    table = cl.settings(STRUCTURES["inverted"]()[1], G, spans=SPANS)
    assert table["k1"].gain == pytest.approx(0.1 * 50 / 4)
    assert table["do12"].gain == pytest.approx(11.64 / 22.89 * 10 / 4)
    assert (table["k2"].unit, table["k2"].target) == ("% per %", "u2: water, span 10")


def test_a_decoupler_alone_needs_only_its_inputs_spans():
    table = cl.settings(cl.static_decoupler(G), G, spans={"feed": 4, "water": 4})
    gains = [row.gain for row in table]
    assert gains == pytest.approx(cl.dc_gain(cl.static_decoupler(G).D).ravel())


def test_what_a_scan_cannot_hold_is_rounded_and_named():
    D = cl.InvertedDecoupler(np.eye(2), [[0, cl.lag(0.3, 0.1, 2.4)], [0.2, 0]])
    loops = [2 * (1 + 1 / (8 * s) + 0.5 * s / (0.05 * s + 1)), s / (0.2 * s + 1)]
    table = cl.settings(cl.decentralized(loops, D), scan=1)
    k1, do12 = table["k1"], table["do12"]
    assert (k1.gain, k1.integral_time, k1.derivative_time, k1.lag) == pytest.approx((2, 8, 0.5, 1))
    assert (do12.gain, do12.lead, do12.lag, do12.dead_time) == pytest.approx((0.3, 0.9, 1, 2))
    assert (table["k2"].lag, table["do21"].dead_time) == pytest.approx((1, 1))
    assert "dead time of 2.4 has become 2" in do12.note and len(table.warnings) == 4


def test_a_scan_that_is_too_slow_is_said():
    table = cl.settings(STRUCTURES["inverted"]()[1], G, scan=6)
    assert "unstable" in table.warnings[0] and "unstable" in table.to_csv() and not table.cost


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spans": {"feed": 1, "water": 1, "A": 1}}, r"no span for 'B \(K\)'"),
        ({"spans": SPANS | {"A": (5, 5)}}, "span of 'A' must be positive"),
        ({"spans": SPANS | {"A": "wide"}}, "span of 'A'"),
        ({"spans": SPANS | {"A": (1, 2, 3)}}, "span of 'A'"),
        ({"spans": [1, 2, 3, 4]}, "by its name"),
        ({"scan": 0}, "scan must be positive"),
    ],
)
def test_bad_spans_and_scans(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cl.settings(cl.decentralized(LOOPS), G, **options)
