"""The line's data from a relay's header, and the choice of channels."""

import cmath
import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.comtrade.inf_lines import inf_lines
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.report.entry import ReportRequest, judged
from gnuradio.phasor.signals.line_model import LineModel
from gnuradio.phasor.signals.record import Channel
from hypothesis import given
from hypothesis import strategies as st

from support.commands import gr_phasor, refusal
from support.files import FIELD, real_record
from support.line_faults import BALANCED, System

SYSTEM = System()
CT, VT = 400, 2000
NAMES = [f"{kind}{phase}{to}" for kind, to in ("IX", "IW", "VY") for phase in "ABC"]


def sel_record(folder, secondary=False, **changes):
    """A B-G fault 84 km along the line on input W, and a larger current on input X."""
    samples = SYSTEM.record("BG", 0.7, 1)
    samples = np.vstack([-2 * samples[:3], samples])
    samples /= np.repeat([CT, CT, VT], 3)[:, None] if secondary else 1
    channels = [Channel(name, "A" if name[0] == "I" else "V") for name in NAMES]
    uniform_record(samples, 2000, channels, 50).write(folder / "r.cfg")
    fields = {"FID": "SEL-421-R100", "EVENT": "BG T", "LOCATION": 82.5, "LL": 120, "LLUNIT": "km"}
    fields |= {"CTRW": CT, "PTRY": VT}
    for name, z in (("Z1", SYSTEM.z1), ("Z0", SYSTEM.z0)):
        fields |= {f"{name}MAG": f"{abs(z) * 120 * CT / VT:.3f}"}
        fields |= {f"{name}ANG": f"{np.angle(z, deg=True):.2f}"}
    lines = (f'"{name}",{value}\n' for name, value in (fields | changes).items() if value)
    (folder / "r.hdr").write_text("".join(lines))
    return folder / "r.cfg"


@pytest.mark.parametrize("secondary", [False, True])
def test_the_header_gives_the_line_its_inputs_and_its_ratios(tmp_path, secondary):
    path = sel_record(tmp_path, secondary)
    found = phasor.locate(path)
    assert found.distance_km == pytest.approx(84, abs=0.3)
    assert (found.channels, found.relay_km) == (tuple(NAMES[3:]), 82.5)
    assert ("CT ratio 400" in found.line_data) == secondary
    assert phasor.distance(path).zone == 1
    assert judged(path, ReportRequest()).distance_km == found.distance_km


def test_each_command_says_what_it_took_and_what_the_relay_found(tmp_path):
    path = sel_record(tmp_path)
    gr_phasor("report", path, "-o", tmp_path / "r.html")
    texts = [gr_phasor(name, path).stdout for name in ("locate", "distance")]
    for text in (*texts, (tmp_path / "r.html").read_text()):
        assert "z1 0.3513∠85.1° Ω/km" in text
        assert "BG T at 82.50 km (SEL-421)" in text


def test_each_flag_wins_by_itself_and_may_be_polar(tmp_path):
    path = sel_record(tmp_path, Z1MAG=20)
    size, angle = cmath.polar(SYSTEM.z1)
    polar = f"{size:.4f}@{np.degrees(angle):.1f}"
    found = json.loads(gr_phasor("locate", path, "--z1", polar, "--json").stdout)
    assert found["distance_km"] == pytest.approx(84, abs=0.3)
    assert found["line_data"].startswith("z0 ")
    assert phasor.locate(sel_record(tmp_path), length_km=60).distance_km == pytest.approx(42, abs=1)


def test_a_length_whose_unit_may_be_km_or_miles_gives_only_per_cent(tmp_path):
    for length in (120, 74.56):
        found = phasor.locate(sel_record(tmp_path, LLUNIT=None, LL=length))
        assert (found.distance_km, found.relay_km) == (None, None)
        assert found.distance_percent == pytest.approx(70, abs=0.3)
    in_miles = sel_record(tmp_path, LLUNIT=None, LL=74.56, LOCATION=50)
    assert phasor.locate(in_miles, length_km=120).relay_km == pytest.approx(80.5, abs=0.1)
    found = phasor.locate(sel_record(tmp_path, LLUNIT=None, LL=100, LOCATION=69))
    assert (found.distance_km, found.range_km, found.relay_km) == (None, None, None)
    assert found.distance_percent == pytest.approx(70, abs=0.3)
    assert "69.0 % of the line" in found.relay_verdict


@pytest.mark.parametrize(("unit", "length"), [("KM", 120), ("MI", 74.565)])
@pytest.mark.parametrize("location", ["70.00(SE)", "84.00(km)"])
def test_a_411l_has_its_length_in_twll_and_may_locate_in_shares_of_llr(
    tmp_path, unit, length, location
):
    settings = {"LL": None, "LLR": 100, "TWLL": length, "LLUNIT": unit, "LOCATION": location}
    found = phasor.locate(sel_record(tmp_path, **settings))
    assert (found.distance_km, found.relay_km) == pytest.approx((84, 84), abs=0.3)


def test_the_zones_are_the_relays_own_where_the_line_is(tmp_path):
    """The fault at 70 % is beyond zone 1 to ground, and zone 3 looks backwards."""
    ohms = abs(SYSTEM.z1) * 120 * CT / VT
    shares = {"Z1P": 0.8, "Z1MG": 0.5, "Z2P": 1.5, "Z3P": 3}
    settings = {name: f"{share * ohms:.2f}" for name, share in shares.items()}
    path = sel_record(tmp_path, **settings, Z2PD="5.000", Z3PD="50.000", DIR3="R")
    result = phasor.distance(path)
    assert result.zones.reach == pytest.approx((0.8, 1.5), abs=0.001)
    assert (result.zone, result.trip_s - result.pickup_s) == pytest.approx((2, 0.1), abs=0.002)
    assert "Z1 80 % (50 % to ground) after 0 s, Z2 150 % after 0.1 s" in result.line_data
    assert phasor.distance(path, reach=[0.8]).zone == phasor.distance(path, *SYSTEM.line).zone == 1


def test_a_real_relays_zone_1_is_set_short_of_its_series_capacitor():
    zones = phasor.distance(real_record("records/line08.CFG", FIELD)).zones
    assert (zones.reach[0], zones.delay_s[1]) == pytest.approx((22.45 / 47.83, 24 / 60))


INF = """[Public Record_Information]
a row that is no value
[ZYHD Line_#1]
DEV_ID=1,备用线路
LENGTH=100.000(km)
RX=0.1000000015(Ω/km), 0.4000000060(Ω/km), 0.3000000119(Ω/km), 1.2000000477(Ω/km)
TA_CHNS=1, 2, 3
TV_CHNS=7, 8, 9
[ZYHD Line_#2]
DEV_ID=2,南北线
LENGTH=120.000(km)
RX=0.03(Ω/km), 0.35(Ω/km), 0.25(Ω/km), 1.15(Ω/km)
TA_CHNS=4, 5, 6, 10
TV_CHNS_#1=7, 8, 9
"""


def test_a_recorders_inf_gives_the_line_unless_it_holds_the_factorys_values(tmp_path):
    (path := sel_record(tmp_path)).with_suffix(".hdr").unlink()
    path.with_suffix(".inf").write_text(INF, encoding="utf-8")
    assert [each.name for each in phasor.read(path).lines] == ["南北线"]
    for found in (phasor.locate(path), judged(path, ReportRequest())):
        assert (found.line, found.distance_km) == ("南北线", pytest.approx(84, abs=0.3))


# SYSTEM's 120 km in per unit of 484 Ω, behind a reactor's circuit.
REASON_INF = """2
REACTOR,2
220.0,800.0,1.000000,1.000000,1.000000,1.000000,1.000000
Tensoes,7,8,9
Correntes,1,2,3
TO_SOUTH,2
220.000000,1600.000000,120.000000,0.285124,0.061983,0.086777,0.007438
Tensoes,7,8,9
Correntes,4,5,6
"""


def test_a_reason_recorders_inf_gives_the_line_with_a_doubt_of_its_base(tmp_path):
    (path := sel_record(tmp_path)).with_suffix(".hdr").unlink()
    path.with_suffix(".inf").write_text(REASON_INF, newline="\r\n")
    assert len(phasor.read(path).lines) == 1
    found = phasor.locate(path)
    assert (found.line, found.distance_km) == ("TO_SOUTH", pytest.approx(84, abs=0.3))
    assert "per unit on 100 MVA and 220 kV" in found.doubt


def test_a_real_recorders_inf_places_its_fault():
    low, high = phasor.locate(real_record("records/line05.cfg", FIELD)).range_km
    assert low < 61.3 < high < low + 367.9 / 5


@given(st.sampled_from([INF, REASON_INF]), st.data())
def test_a_damaged_inf_gives_lines_that_can_be_or_none(whole, data):
    start = data.draw(st.integers(0, len(whole)))
    text = whole[:start] + data.draw(st.text("[]=,.-\n 019e#", max_size=5)) + whole[start + 2 :]
    for line in inf_lines(text.encode(), None, 9):
        assert LineModel(line.z1, line.z0, line.length_km).impedance.imag > 0
        assert len({*line.currents, *line.voltages} & set(range(1, 10))) == 6


def test_a_header_with_a_gap_asks_for_that_flag_and_stops_no_report(tmp_path):
    path = sel_record(tmp_path, Z0MAG=None)
    assert refusal("locate", path).strip().endswith("no relay's settings for --z0")
    entry = phasor.write_report(path, tmp_path / "r.html")
    assert (entry.fault_type, entry.distance_km) == ("BG", None)


@pytest.mark.parametrize("name", ["records/line06.CFG", "formats/line06.CEV"])
def test_a_real_relays_record_needs_no_flags(name):
    """The fault is at 61.3 km. The relay's Z1 is a tenth under the published one."""
    found = phasor.locate(path := real_record(name, FIELD))
    assert (found.fault_type, found.relay_km) == ("CAG", 68.2)
    assert found.range_km[0] < 61.3 < found.range_km[1]
    assert found.distance_km == pytest.approx(61.3, abs=0.03 * 367.9)
    published = phasor.locate(path, z1=0.01943 + 0.29358j)
    assert published.distance_km == pytest.approx(61.3, abs=0.015 * 367.9)


def named(samples, names):
    channels = [Channel(name, "A" if name[0] == "I" else "V") for name in names.split(",")]
    return uniform_record(samples, 2000, channels, 50)


def test_two_cts_and_voltages_between_phases_locate_a_fault_between_phases():
    def seen(kind):
        ia, _, ic, va, vb, vc = SYSTEM.record(kind, 0.5, 2)
        return named(np.array([ia, ic, va - vb, vb - vc]), "IA,IC,VAB,VBC")

    assert phasor.locate(seen("BC"), *SYSTEM.line).distance_km == pytest.approx(60, abs=0.5)
    assert "no zero sequence" in phasor.distance(seen("BC"), *SYSTEM.line).doubt
    ia, ib, ic, va, vb, vc = SYSTEM.record("AG", 0.5, 2)
    record = named(np.array([ia, ib, ic, va - vb, vb - vc]), "IA,IB,IC,VAB,VBC")
    found = phasor.locate(record, *SYSTEM.line)
    assert (found.fault_type, found.distance_km) == ("AG", None)


def test_the_bay_of_the_first_fault_is_taken_although_a_later_one_is_heavier():
    first = SYSTEM.record("AG", 0.8, 1, seconds=0.9, clearing_s=0.18)
    later = replace(SYSTEM, load_deg=10).record("BC", 0.1, 1, seconds=0.9, inception_s=0.7)
    names = ",".join(f"{kind}{phase} {bay}" for bay in (1, 2) for kind in "IV" for phase in "ABC")
    found = phasor.locate(named(np.vstack([later, first]), names), *SYSTEM.line)
    assert (found.fault_type, found.channels[0]) == ("AG", "IA 2")
    assert found.distance_km == pytest.approx(96, abs=1)


def test_the_far_relays_copy_of_this_ends_channels_is_passed_over():
    near, far = (SYSTEM.record("AG", 0.2, 5, end=end) for end in (0, 1))
    names = ",".join(k + phase + end for end in ("", "_remote") for k in "IV" for phase in "ABC")
    here, there = (named(np.vstack(ends), names) for ends in ((near, far), (far, near)))
    for remote in (there, here):
        found = phasor.locate(here, *SYSTEM.line, remote=remote)
        assert found.distance_km == pytest.approx(24, abs=0.1)


def test_a_line_that_rings_backwards_after_its_trip_keeps_its_own_vts():
    line = SYSTEM.record("AB", 0.5, 1, seconds=3, clearing_s=0.16)
    ringing = np.outer(BALANCED + 1.3 * BALANCED.conj(), np.exp(0.14j * np.arange(5600))).real
    other = line[3:] / 2
    line[3:, 400:] = 5e4 * ringing
    names = "VA bus,VB bus,VC bus,IA line,IB line,IC line,VA line,VB line,VC line"
    found = phasor.locate(named(np.vstack([other, line]), names), *SYSTEM.line)
    assert found.distance_km == pytest.approx(60, abs=0.5)


def test_estimate_at_compensates_the_ground_loops_with_the_relays_k0(tmp_path):
    printed = gr_phasor("estimate", sel_record(tmp_path), "--channels", "4-9", "--at", 0.19).stdout
    (reactance,) = (line.split()[-1] for line in printed.splitlines() if line.startswith("BG "))
    assert float(reactance) == pytest.approx(84 * SYSTEM.z1.imag, rel=0.02)
