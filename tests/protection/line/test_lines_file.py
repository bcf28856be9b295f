"""The file of lines: its mistakes, its sections, and parallel circuits."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.protection.line.lines_file import read_lines
from hypothesis import given
from hypothesis import strategies as st

from support.commands import gr_phasor, refusal
from support.line_faults import BALANCED, System, coupled, waveforms
from support.line_records import LINES, record_of

SYSTEM = System()
MILE = 1.609344


@pytest.fixture
def lines(tmp_path):
    def written(text=LINES, encoding="utf-8"):
        (tmp_path / "lines.toml").write_text(text, encoding=encoding)
        return tmp_path / "lines.toml"

    return written


def test_the_answer_names_the_end_the_kind_of_section_and_the_tower(lines, tmp_path):
    """Towers 101 to 401 stand 400 m apart, so 36 km from North is tower 191."""
    north, south = (
        record_of(SYSTEM.record("BC", 0.3, 0.01, end=end), station)
        for end, station in enumerate(["North 220 kV", "SOUTH"])
    )
    found = phasor.locate(north, lines=lines(), remote=south)
    assert (found.line, found.place) == (
        "North-South",
        "36.0 km from North, overhead, near tower 191",
    )
    found = phasor.locate(south, lines=lines(), remote=north)
    assert found.place == "84.0 km from South, overhead, near tower 191"
    north.write(tmp_path / "n.cfg")
    assert "near tower 191" in gr_phasor("locate", tmp_path / "n.cfg", "--lines", lines()).stdout
    assert "zone 1" in gr_phasor("distance", tmp_path / "n.cfg", "--lines", lines()).stdout


def test_miles_go_with_ohms_a_mile(lines):
    text = LINES.replace("length_km = 120", f"length_mi = {120 / MILE}")
    for z in (SYSTEM.z1, SYSTEM.z0):
        text = text.replace(str(z).strip("()"), f"{z * MILE:.6f}")
    found = phasor.locate(record_of(SYSTEM.record("AG", 0.5, 0.01), "NORTH"), lines=lines(text))
    assert found.distance_km == pytest.approx(60, abs=0.1)
    assert found.place.startswith("37.3 mi (60.0 km) from North")


@dataclass(frozen=True)
class Mixed(System):
    """From the local end, 100 km of the usual line and then 20 km of cable."""

    def phasors(self, fault=None, share=0.5, ohms=1.0, ground_ohms=None):
        places = sorted({0, share * 120, 100, 120})
        nodal = np.zeros((3 * len(places),) * 2, complex)
        cable = System(0.02 + 0.12j, 0.15 + 0.07j, b1_us=60)
        parts = []
        for at, (start, end) in enumerate(pairwise(places)):
            parts.append((cable if start >= 100 else SYSTEM)._section((end - start) / 120))
            nodal[3 * at : 3 * at + 6, 3 * at : 3 * at + 6] += parts[-1]
        injected = np.zeros(len(nodal), complex)
        for rows, source, deg in ((np.s_[:3], self.local, 0), (np.s_[-3:], self.remote, -15)):
            nodal[rows, rows] += (admittance := np.linalg.inv(coupled(*source)))
            injected[rows] = admittance @ (self.volts * np.exp(1j * np.radians(deg)) * BALANCED)
        if fault:
            at = 3 * places.index(share * 120) + "ABC".index(fault[0])
            nodal[at, at] += 1 / ohms
        v = np.linalg.solve(nodal, injected)
        return np.array([[*(parts[0] @ v[:6])[:3], *v[:3]], [*(parts[-1] @ v[-6:])[3:], *v[-3:]]])


@pytest.mark.parametrize(("km", "kind"), [(30, "overhead"), (96, "overhead"), (111, "cable")])
def test_a_fault_is_placed_in_its_section_of_overhead_line_or_cable(lines, km, kind):
    cable = '[[line.section]]\nlength_km = 20\nz1 = "0.02+0.12j"\nz0 = "0.15+0.07j"\ncable = true'
    path = lines(LINES.replace("length_km = 120", "length_km = 100") + cable)
    north, south = (
        record_of(Mixed().record("BG", km / 120, 0.2, end=end), station)
        for end, station in enumerate(["NORTH", "SOUTH"])
    )
    for record, remote, true_km in ((north, south, km), (south, north, 120 - km)):
        both = phasor.locate(record, lines=path, remote=remote)
        assert (both.distance_km, both.doubt) == (pytest.approx(true_km, abs=0.3), None)
        assert kind in both.place
        assert phasor.locate(record, lines=path).distance_km == pytest.approx(true_km, abs=1.5)


def double_circuit(share, mutual):
    """Both circuits' currents and the voltages at one end, for an A-G fault on the first."""
    one, across = coupled(SYSTEM.z1, SYSTEM.z0), mutual / 3 * np.ones((3, 3))
    per_line = np.linalg.inv(120 * np.block([[one, across], [across, one]]))
    # The nodes are the near bus, each circuit beside the fault, and the far bus.
    eye, none = np.eye(3), np.zeros((3, 3))
    first = np.block([[eye, -eye, none, none], [eye, none, -eye, none]])
    second = np.block([[none, eye, none, -eye], [none, none, eye, -eye]])
    nodal = first.T @ per_line @ first / share + second.T @ per_line @ second / (1 - share)
    injected = np.zeros(12, complex)
    for rows, source, deg in ((np.s_[:3], SYSTEM.local, 0), (np.s_[9:], SYSTEM.remote, -15)):
        nodal[rows, rows] += (admittance := np.linalg.inv(coupled(*source)))
        injected[rows] = admittance @ (SYSTEM.volts * np.exp(1j * np.radians(deg)) * BALANCED)
    states = []
    for siemens in (0, 2):
        volts = np.linalg.solve(nodal + np.diag(siemens * (np.arange(12) == 3)), injected)
        currents = (per_line @ first @ volts / share).reshape(2, 3)
        states.append([np.append(each, volts[:3]) for each in currents])
    own, other = (waveforms(*each) for each in zip(*states, strict=True))
    return record_of(np.vstack([own, other[:3]]), "NORTH", ["IA 2", "IB 2", "IC 2"])


def test_a_parallel_circuits_coupling_is_taken_out_or_else_doubted(lines):
    record, settings = double_circuit(0.8, 0.2 + 0.7j), {"b1_us": 0}
    plain = phasor.locate(record, *SYSTEM.line, **settings)
    assert plain.distance_km > 105
    assert plain.range_km[0] < 96
    assert "IA 2, IB 2, IC 2 seem to be a parallel circuit" in plain.doubt
    path = lines(LINES + 'z0_mutual = "0.2+0.7j"\nb1_us = 0')
    by_keyword = phasor.locate(record, *SYSTEM.line, z0_mutual=0.2 + 0.7j, **settings)
    for found in (by_keyword, phasor.locate(record, lines=path)):
        assert (found.distance_km, found.doubt) == (pytest.approx(96, abs=0.6), None)
    unrecorded = phasor.locate(record.select("1-6"), lines=path)
    assert "the parallel circuit's currents are not known" in unrecorded.doubt
    assert unrecorded.range_km[0] < 96 < unrecorded.range_km[1]


def test_of_a_stations_lines_the_one_with_the_fault_is_taken(lines):
    samples = SYSTEM.record("CG", 0.25, 0.1)
    record = record_of(np.vstack([-samples[:3] / 2, samples[3:], samples[:3]]), "NORTH", "XYZ")
    west = LINES.replace("version = 1", "").replace("South", "West").replace("SOUTH", "WEST")
    with pytest.raises(ValueError, match="fits several lines"):
        phasor.locate(record, lines=lines(LINES + west))
    text = "".join(
        each.replace('"NORTH*"', f'"NORTH*", currents = {currents}')
        for each, currents in ((LINES, [1, 2, 3]), (west, '"X,Y,Z"'))
    )
    found = phasor.locate(record, lines=lines(text))
    assert (found.line, found.distance_km) == ("North-West", pytest.approx(30, abs=0.3))


def test_a_fault_in_other_currents_than_the_lines_says_why_it_has_no_distance(lines, tmp_path):
    samples = SYSTEM.record("CG", 0.25, 0.1)
    rows = np.vstack([samples, -samples[:3] / 2])
    record_of(rows, "NORTH", ["IA 2", "IB 2", "IC 2"]).write(tmp_path / "n.cfg")
    path = lines(LINES.replace('"NORTH*"', '"NORTH*", currents = [7, 8, 9]'))
    said = gr_phasor("events", tmp_path / "n.cfg", "--lines", path).stdout
    assert "other currents than those of North-South" in " ".join(said.split())


def test_a_record_of_no_line_is_refused_by_locate_with_its_station(lines, tmp_path):
    record_of(SYSTEM.record("AG"), "EAST").write(tmp_path / "e.cfg")
    assert "its station is 'EAST'" in refusal("locate", tmp_path / "e.cfg", "--lines", lines())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length_km = 120", "lenght_km = 120", "line 8, .*section 1: lenght_km .* Is it length_km"),
        ("length_km = 120", "length_km = 12,5", "line 8: .* no valid TOML.*decimal point"),
        ('"0.03+0.35j"', "0.03+0.35j", "line 9: .* no valid TOML. Put .* in quotes"),
        ('"North-South"', "“North-South”", "line 4: .*straight quotes"),
        ('station = "NORTH*"', r'files = "C:\data\*"', r"line 5: .*folder's \\ as /"),
        ('station = "NORTH*"', r'files = "records\north*"', r"line 5, .*folder's \\ as /"),
        ("[[line.section]]", "", r"line 8, .*length_km belongs under ..line.section"),
        ("length_km = 120", "length_km = -3", "line 8, .*length_km must be from"),
        ("length_km = 120", "length_km = 120\nlength_mi = 75", "line 7, .*needs one length"),
        ('"0.03+0.35j"', '"0,03+0,35j"', "line 9, in 'North-South', section 1: z1 is wrong"),
        ('"0.03+0.35j"', '"3.6+42j"', "line 9, .*z1 is 3.6.42j, but must be"),
        ('z0 = "0.25+1.15j"', "", "line 7, .*z0 is missing"),
        ("last_tower = 401", "", "last_tower must be a whole number"),
        (', { station = "SOUTH*" }', "", "line 5, .*ends has 1, and a line has 2"),
        ('"SOUTH*"', '"SOUTH*", ct_ratio = "800/0"', "line 5, .*end 2: ct_ratio is wrong"),
        ("version = 1", "version = 2", "line 1: version is 2"),
        ("version = 1", LINES, "line 16, .*each line stands once"),
    ],
)
def test_a_mistake_is_told_with_its_place(lines, old, new, message):
    with pytest.raises(ValueError, match=f"lines.toml.*{message}"):
        read_lines(lines(LINES.replace(old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reads_the_same_as_notepad_saves_it(lines, encoding):
    plain = read_lines(lines())
    assert repr(read_lines(lines(LINES.replace("\n", "\r\n"), encoding))) == repr(plain)


def test_single_brackets_and_decomposed_accents_mean_the_same(lines):
    text = LINES.replace("[[", "[").replace("]]", "]").replace("NORTH", "SA\u0303O")
    found = phasor.locate(record_of(SYSTEM.record("AG", 0.5, 0.01), "São Luís"), lines=lines(text))
    assert found.distance_km == pytest.approx(60, abs=0.1)


@pytest.mark.parametrize(("factor", "cause"), [(8, "the whole length"), (1 / 484, "per unit")])
def test_impedances_that_cannot_be_ohms_a_kilometre_are_doubted(lines, factor, cause):
    text = LINES
    for z in (SYSTEM.z1, SYSTEM.z0):
        text = text.replace(str(z).strip("()"), f"{z * factor:.6f}")
    found = phasor.locate(record_of(SYSTEM.record("BC", 0.5, 0.01), "NORTH"), lines=lines(text))
    assert cause in found.doubt


@given(st.data())
def test_any_value_in_any_place_gives_a_line_or_one_message(tmp_path_factory, data):
    rows = LINES.splitlines()
    values = ["0", "-1", "nan", "inf", "true", '""', '"x"', "[]", "[1]", "{}", "[{}]", "2020-01-01"]
    keys = [
        "name",
        "ends",
        "section",
        "length_km",
        "z1",
        "z0_mutual",
        "cable",
        "first_tower",
        "line",
    ]
    row = f"{data.draw(st.sampled_from(keys))} = {data.draw(st.sampled_from(values))}"
    rows[data.draw(st.integers(0, len(rows) - 1))] = row
    (path := tmp_path_factory.mktemp("lines") / "lines.toml").write_text("\n".join(rows))
    try:
        outcome = [each.line.length_km > 0 for each in read_lines(path)]
    except ValueError as error:
        outcome = [str(error).startswith(str(path)), "\n" not in str(error)]
    assert all(outcome)
