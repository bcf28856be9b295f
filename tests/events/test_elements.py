"""The elements, their doubts, and the numbers of an event, on circuits whose state is known."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.phasor import Record, find_events, write_report
from gnuradio.phasor.events.settings import EventSettings

from support.commands import gr_phasor, refusal
from support.field_events import NAMES, Feeder, Generator, Line
from support.motors import motor_record
from support.random_events import FAMILIES

START = 0.063
TIME = np.arange(1600) / 1600
PHASES = np.sqrt(2) * np.cos(2 * np.pi * (50 * TIME - np.arange(3)[:, None] / 3))


def waves(amperes, volts=6000):
    """RMS values that may differ by phase and by time."""
    rows = np.vstack([amperes * PHASES, volts * PHASES])
    return Record.from_arrays(dict(zip(NAMES, rows, strict=True)), 1600, 50, units=list("AAAVVV"))


def step(before, after, start_s=0.3, stop_s=np.inf):
    return np.where((start_s <= TIME) & (stop_s > TIME), after, before)


@pytest.fixture(scope="module")
def reclosing():
    circuit = Line(open_s=(START + 0.05, 0.3), poles="A")
    circuit.fault("spot", "AG", START)
    return circuit.record(0.4, "near breaker", "near")


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_random_circuits_get_what_was_done_to_them(family):
    for seed in range(3):
        case = family(np.random.default_rng(seed))
        assert case.mistake(find_events(case.record)) is None


def test_an_event_names_the_elements_that_picked_up(tmp_path):
    record = waves(step(100, 800, stop_s=0.4), step(6000, 3000, stop_s=0.4))
    (event,) = find_events(record)
    assert event.elements["50 overcurrent"] == pytest.approx(8, rel=0.01)
    assert event.elements["27 undervoltage"] == pytest.approx(0.5, rel=0.01)
    assert event.elements["62 cleared"] == pytest.approx(5, abs=0.2)
    assert "46 unbalance" not in event.elements
    write_report(record, tmp_path / "page.html")
    assert "50 overcurrent = 8" in (tmp_path / "page.html").read_text()


def test_a_setting_moves_its_threshold():
    record = waves(step(100, 87, stop_s=0.5), step(6000, 5220, stop_s=0.5))
    assert [each.kind for each in find_events(record)] == ["dip"]
    assert "dip" not in [
        e.kind for e in find_events(record, settings=EventSettings(undervoltage=0.85))
    ]
    with pytest.raises(ValueError, match="overcurrent"):
        EventSettings(overcurrent=-1)


@pytest.mark.parametrize(
    ("share", "kind", "doubted"),
    [
        (0.8, "fault", False),
        (0.895, "fault", True),
        (0.905, "switching", True),
        (0.97, "switching", False),
    ],
)
def test_a_verdict_that_turns_on_a_marginal_element_is_doubted(share, kind, doubted):
    event = find_events(waves(step(100, 300, stop_s=0.4), 6000 * step(1, share, stop_s=0.4)))[0]
    assert (event.kind, "27-1" in (event.doubt or "")) == (kind, doubted)


@pytest.mark.parametrize(("noise", "ramp_s"), [(0.5, 0.001), (0.01, 0.3)])
def test_a_noisy_or_a_slow_rise_is_found(noise, ramp_s):
    record = waves(100 + 35 * np.clip((TIME - 0.3) / ramp_s, 0, 1)).select("IA,IB,IC")
    samples = record.samples + 100 * noise * np.random.default_rng(0).standard_normal((3, 1600))
    event = find_events(replace(record, samples=np.float32(samples)))[0]
    assert (event.kind, event.inception_s) == ("switching", pytest.approx(0.3, abs=0.07))


def test_a_motors_start_that_is_switched_off_is_no_fault():
    events = find_events(motor_record(1.5, start_s=0.1, stop_s=1.3, source=0.008, inertia_s=3))
    assert [(e.kind, round(e.inception_s, 1)) for e in events] == [
        ("switching", 0.1),
        ("switching", 1.3),
    ]


def test_a_motors_start_lists_its_dip():
    switching, dip = find_events(motor_record(0.8, start_s=0.1, source=0.06, inertia_s=3))
    assert (switching.kind, dip.kind) == ("switching", "dip")
    # The source divides the voltage with the two leakage reactances.
    assert dip.elements["27 undervoltage"] == pytest.approx(0.18 / (0.18 + 0.06), abs=0.03)


def test_a_fault_in_a_motors_supply_ends_before_the_motor_has_sped_up():
    def supply(time):
        return (0.55, 0.45) if 0.1 <= time < 0.4 else (1, 0)

    fault = find_events(motor_record(1, supply, source=0.05, inertia_s=0.15))[0]
    assert (fault.inception_s, fault.clearing_s) == pytest.approx((0.1, 0.4), abs=0.015)


def test_a_dip_that_begins_in_the_first_cycle_is_no_swell():
    share = step(1, 0.7, 0.007, 0.075)
    (event,) = find_events(waves(100 * share, 6000 * share))
    assert (event.kind, event.inception_s) == ("dip", pytest.approx(0.007, abs=0.003))


def test_a_tree_fault_from_before_the_record_is_known_by_its_trip():
    circuit = Line(kv=230, km=80, sources=(10, 15), load_deg=8, open_s=(0.2, np.inf))
    circuit.fault("spot", "AG", 0, ohms=600)
    event = find_events(circuit.record(0.3, "near breaker", "near"))[0]
    assert (event.fault_type, event.inception_s) == ("AG", None)
    assert 0.2 < event.clearing_s < 0.215


def test_a_fault_that_moves_from_the_bus_onto_the_line_is_listed_twice():
    circuit = Line()
    circuit.fault("near", "AG", START, 0.15)
    circuit.fault("spot", "AG", 0.15)
    first, second = find_events(circuit.record(0.3, "near breaker", "near"))
    assert (first.fault_type, second.fault_type) == ("AG", "AG")
    assert second.inception_s == pytest.approx(0.15, abs=0.015)


def test_a_single_loops_current_is_not_above_the_highest_cycle(tmp_path):
    circuit = Feeder()
    circuit.arc("spot.C", START, START + 0.018, ohms=1)
    entry = write_report(circuit.record(0.3, "breaker", "bus"), tmp_path / "page.html")
    assert 0.5 * entry.highest_current_a < entry.current_a <= entry.highest_current_a


def test_an_earth_faults_current_is_not_the_load():
    circuit = Feeder(neutral=1e6, charging_a=20, load_a=300)
    circuit.fault("spot", "AG", START)
    (event,) = find_events(circuit.record(0.3, "breaker", "bus"))
    # The CTs carry what the capacitance on the bus's side gives.
    assert event.current_a == pytest.approx(0.8 * 20, rel=0.1)


def test_clipped_samples_give_a_doubt():
    record = waves(step(100, 4000, stop_s=0.4), step(6000, 3000, stop_s=0.4))
    samples = np.vstack([record.samples[:3].clip(-3500, 3500), record.samples[3:]])
    assert find_events(record)[0].doubt is None
    assert "clipping on IA, IB, IC" in find_events(replace(record, samples=samples))[0].doubt


def test_missing_samples_at_the_inception_hide_no_fault(reclosing):
    samples = reclosing.samples.copy()
    samples[:, 118:126] = np.nan
    event = find_events(replace(reclosing, samples=samples))[0]
    assert (event.fault_type, "missing" in event.doubt) == ("AG", True)


def test_a_sentence_says_which_side_its_current_is_from():
    record = waves(step(1, 8, stop_s=0.4), step(57.7, 30, stop_s=0.4))
    assert "with 8 A secondary" in find_events(record)[0].text
    assert "with 800 A primary" in find_events(record, ct_ratio=100, vt_ratio=100)[0].text
    assert "8 A as stored" in find_events(record.select("IA,IB,IC"))[0].text


@pytest.mark.parametrize(
    ("names", "doubted"),
    [("9-IGERA,10-IGERB,11-IGERC,2-VGERA,3-VGERB,4-VGERC", False), ("c1,c2,c3,c4,c5,c6", True)],
)
def test_the_waveforms_give_the_sets_where_names_do_not(reclosing, names, doubted):
    arrays = {"spare": reclosing["IA"] * 0} | dict(
        zip(names.split(","), reclosing.samples, strict=True)
    )
    event = find_events(Record.from_arrays(arrays, reclosing.samp_rate, 60))[0]
    assert (event.fault_type, bool(event.doubt)) == ("AG", doubted)
    assert event.currents + event.voltages == tuple(names.split(","))


def test_no_event_is_doubted_if_most_channels_went_unjudged(tmp_path):
    arrays = dict(zip(NAMES[3:], 6000 * PHASES, strict=True)) | {
        f"X{n}": step(0, n) for n in range(4)
    }
    entry = write_report(Record.from_arrays(arrays, 1600, 50), tmp_path / "page.html")
    assert (entry.event, entry.doubt) == ("No event", "4 of its 7 channels were not judged")


@pytest.mark.parametrize("source", ["r.cfg", "."])
def test_the_list_can_have_a_row_for_each_event_and_a_named_trip(reclosing, tmp_path, source):
    digital = (reclosing.time > START + 0.02)[None]
    replace(reclosing, digital=digital, digital_names=("OUT101",)).write(tmp_path / "r.cfg")
    for _ in range(2):
        gr_phasor(
            "events", source, "-o", "all.csv", "--per-event", "--trip", "OUT101", cwd=tmp_path
        )
    with (tmp_path / "all.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["inception_s"]) for row in rows] == pytest.approx([START, 0.3], abs=0.003)
    assert float(rows[0]["relay_time_s"]) == pytest.approx(0.02, abs=0.002)
    assert "OUT101" in refusal("events", tmp_path / "r.cfg", "--trip", "OUT7")


def test_a_simulators_start_from_nothing_is_no_event():
    record = waves(step(100, 800, stop_s=0.4), step(6000, 3000, stop_s=0.4))
    ramped = replace(record, samples=np.float32(record.samples * np.minimum(TIME / 0.05, 1)))
    for channels in (NAMES, NAMES[:3]):
        (event,) = find_events(ramped.select(channels))
        assert (event.fault_type, event.inception_s) == ("ABC", pytest.approx(0.3, abs=0.002))


@pytest.mark.parametrize(("amperes", "doubts"), [(130, [False]), (115, [True]), (105, [])])
def test_a_change_just_below_the_pickup_is_doubted_and_not_dropped(amperes, doubts):
    assert [bool(each.doubt) for each in find_events(waves(step(100, amperes)))] == doubts


def test_a_lower_pickup_finds_a_smaller_change():
    (event,) = find_events(waves(step(100, 108)), settings=EventSettings(disturbance=0.05))
    assert (event.kind, event.doubt) == ("switching", None)


def test_a_fault_between_unlike_taps_of_two_windings_is_not_to_ground():
    machine = Generator(taps=(0.8, 0.4, 0.5))
    machine.fault("tap", "AB", START)
    assert find_events(machine.both_sides(0.25, np.random.default_rng(0)))[0].fault_type == "AB"


def test_voltages_alone_keep_a_faults_type_when_the_line_then_goes_dead():
    circuit = Line(open_s=(START + 0.06, np.inf), sources=(80, 80), km=50)
    circuit.fault("spot", "CA", START)
    event = find_events(circuit.record(0.3, "near breaker", "start").select(NAMES[3:]))[0]
    assert event.fault_type == "CA"


def test_a_voltage_far_from_the_nominal_frequency_gives_no_events():
    record = waves(0)
    drive = 8000 * np.cos(2 * np.pi * (79 * TIME - np.arange(3)[:, None] / 3))
    record = replace(record, samples=np.float32([*record.samples[:3], *drive]))
    assert find_events(record, nominal_freq=50) == []


@pytest.mark.parametrize(
    "names",
    [
        "Stator current U,Stator current V,Stator current W,Stator voltage U,Stator voltage V,"
        "Stator voltage W",
        "LineCurrent1,LineCurrent2,LineCurrent3,BusVoltage1,BusVoltage2,BusVoltage3",
        "CT_A,CT_B,CT_C,PT_A,PT_B,PT_C",
        "I Red,I Yellow,I Blue,V Red,V Yellow,V Blue",
        "IA (CH5),IB (CH6),IC (CH7),VA (CH1),VB (CH2),VC (CH3)",
        "A相电流Ia,B相电流Ib,C相电流Ic,A相电压Ua,B相电压Ub,C相电压Uc",
    ],
)
def test_names_with_no_units_leave_no_doubt(reclosing, names):
    arrays = dict(zip(names.split(","), reclosing.samples, strict=True))
    event = find_events(Record.from_arrays(arrays, reclosing.samp_rate, 60))[0]
    assert (event.fault_type, event.doubt) == ("AG", None)
    assert event.currents + event.voltages == tuple(arrays)


def test_three_rows_of_titles_name_the_channels(reclosing, tmp_path):
    titles = [
        ["Time", *3 * ["Current"], *3 * ["Voltage"]],
        ["Second", *2 * ["BUS A", "BUS B", "BUS C"]],
        ["", "25   A", "25   B", "25   C", "", "", ""],
    ]
    table, header = np.vstack([reclosing.time, reclosing.samples]), "\n".join(map(",".join, titles))
    np.savetxt(tmp_path / "r.csv", table.T, delimiter=",", header=header, comments="")
    event = find_events(tmp_path / "r.csv")[0]
    assert (event.fault_type, event.doubt, event.voltages[0]) == ("AG", None, "Voltage BUS A")


def test_a_slow_fault_is_found_after_a_transient_that_has_died_away():
    amperes = 100 + 150 * np.exp(-TIME / 0.02) + np.outer([60, 0, 0], np.clip(TIME / 0.1 - 5, 0, 1))
    event = find_events(waves(amperes))[-1]
    assert (event.fault_type, event.inception_s) == ("AG", pytest.approx(0.5, abs=0.04))


@pytest.mark.parametrize("amperes", [2000, 9000])
def test_a_lines_standing_residual_current_is_no_fault_when_a_fault_trips_it(amperes):
    load = np.array([[880], [750], [750]]) * step(1, 0, 0.4)
    record = waves(load + np.outer([0, amperes, 0], step(0, 1, stop_s=0.4)), 230e3)
    (event,) = find_events(record)
    assert (event.fault_type, event.inception_s) == ("BG", pytest.approx(0.3, abs=0.002))


def test_two_phases_to_ground_from_before_the_record_are_not_taken_for_the_load():
    amperes = np.array([[280], [1800], [1800]]) * step(1, 0, 0.1)
    volts = 63e3 * np.array([step(1, 1), step(0.1, 1, 0.1), step(0.1, 1, 0.1)])
    assert find_events(waves(amperes, volts))[0].fault_type == "BCG"


def test_a_direct_current_that_steps_is_no_fault():
    record = waves(0, 0)
    record.samples[0] = step(0, 8 * np.exp(0.3 - TIME), stop_s=0.5)
    record.samples[1] = step(0, 9, 0.2, 0.3)
    assert "fault" not in [each.kind for each in find_events(record, nominal_freq=50)]
