"""Each kind of event, in a record that a circuit or a formula gives."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.phasor import Record, find_events, simulate
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.signals.phase_selection import FAULT_TYPES
from gnuradio.phasor.simulation.line.sources import Swing

from support.field_events import NAMES, Feeder, Line
from support.random_events import fault_before_the_record, line_fault, line_switching

START = 0.063
ISOLATED, COMPENSATED = 1e6, 5 + 270j


def only(record, **keywords):
    (event,) = find_events(record, **keywords)
    return event


def on_line(kind, seconds=0.2, ohms=1.0, **line):
    circuit = Line(**line)
    circuit.fault("spot", kind, START, ohms=ohms)
    return circuit.record(seconds, "near breaker", "near")


def at_feeder(circuit, seconds=0.3):
    return circuit.record(seconds, "breaker", "bus")


def scaled(currents, voltages, seconds=1.0):
    """100 A and 6 kV at 50 Hz, times two functions of time."""
    time = np.arange(round(seconds * 1600)) / 1600
    waves = np.sqrt(2) * np.cos(2 * np.pi * (50 * time - np.arange(3)[:, None] / 3))
    rows = [*(100 * currents(time) * waves), *(6000 * voltages(time) * waves)]
    return Record.from_arrays(dict(zip(NAMES, rows, strict=True)), 1600, 50, units=list("AAAVVV"))


@pytest.mark.parametrize("series", [0, 0.5])
@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_a_line_fault_is_named_and_timed(kind, series):
    event = only(on_line(kind, series=series, shunt=0.7, open_s=(START + 0.06, np.inf)))
    assert (event.kind, event.fault_type, event.saturated) == ("fault", kind, False)
    assert event.inception_s == pytest.approx(START, abs=0.002)
    assert START + 0.055 < event.clearing_s < START + 0.08


def test_the_current_is_what_the_impedances_allow():
    circuit = Feeder(load_a=1)
    circuit.fault("spot", "ABC", START, START + 0.1)
    ohms = abs(0.8 * (0.1 + 1j) + 3 * (0.25 + 0.35j) + 0.05)
    assert only(at_feeder(circuit)).current_a == pytest.approx(circuit.volts / ohms, rel=0.02)


def test_a_fault_through_200_ohms_is_found_on_a_line():
    assert only(on_line("BG", ohms=200)).fault_type == "BG"


def test_a_line_that_rings_after_the_trip_has_one_event():
    record = on_line("CAG", 1.0, shunt=0.7, open_s=(START + 0.05, np.inf))
    assert only(record).fault_type == "CAG"


def test_load_is_no_fault_beside_the_overvoltage_of_a_ringing_line():
    record = on_line("ABC", 0.3, open_s=(START + 0.04, np.inf))
    samples, late = record.samples.copy(), record.time > START + 0.06
    samples[3:, late] = 1.5 * samples[3, :32].max() * np.cos(2 * np.pi * 57 * record.time[late])
    event = find_events(replace(record, samples=samples))[0]
    assert (event.fault_type, event.inception_s) == ("ABC", pytest.approx(START, abs=0.002))


@pytest.mark.parametrize("kind", ["AG", "CAG"])
def test_a_line_that_rings_for_most_of_the_record_does_not_set_its_frequency(kind):
    record = on_line(kind, open_s=(START + 0.035, np.inf)).slice(START - 0.02)
    samples, late = record.samples.copy(), record.time > 0.065
    turns = 56 * record.time[late] - np.arange(3)[:, None] / 3
    samples[3:, late] = samples[3, :32].max() * np.cos(2 * np.pi * turns)
    event = find_events(replace(record, samples=samples))[0]
    assert (event.fault_type, event.inception_s) == (kind, pytest.approx(0.02, abs=0.002))


def test_varistors_that_conduct_unequally_feign_no_ground():
    circuit = Line(km=300, spot=0.55, series=0.74, shunt=0.7)
    circuit.fault("spot", "CA", START)
    assert only(circuit.record(0.2, "far breaker", "end")).fault_type == "CA"


@pytest.mark.parametrize("cycles", [-0.5, 0.4, 0.9, 1.1, 1.25])
@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
def test_a_fault_needs_no_whole_cycle_of_load_before_it(kind, cycles):
    record = on_line(kind, open_s=(START + 0.08, np.inf)).slice(START - cycles / 60)
    event = only(record)
    assert event.fault_type == kind
    if cycles < 0:
        assert event.inception_s is None
        assert "nothing from before" in event.doubt
    else:
        assert event.inception_s == pytest.approx(cycles / 60, abs=0.003)


def test_a_breaker_that_opens_after_one_cycle_of_load_is_found():
    event = only(at_feeder(Feeder(open_s=(0.021, np.inf))))
    assert event.kind == "switching"
    assert 0.021 < event.inception_s < 0.031


def test_a_fault_that_only_turns_the_current_is_found_in_secondary_values_too():
    circuit = Line(kv=138, km=80, sources=(8, 15), load_deg=-15)
    circuit.fault("spot", "AG", START, START + 0.06, ohms=70)
    record = circuit.record(0.25, "near breaker", "near")
    event = only(record, ct_ratio=1 / 400, vt_ratio=1 / 1380)
    assert np.abs(record["IA"][160:220]).max() < np.abs(record["IA"][:100]).max()
    assert event.fault_type == "AG"
    assert START + 0.06 < event.clearing_s < START + 0.075


def test_the_load_that_the_far_end_drops_is_no_second_phase():
    record = on_line("BG", open_s=(START + 0.09, np.inf))
    samples = record.samples.copy()
    samples[[0, 2], round((START + 0.004) * record.samp_rate) :] = 0
    assert only(replace(record, samples=samples).select("IA,IB,IC")).fault_type == "BG"


def test_two_phases_to_a_resistively_earthed_neutral_are_one_fault():
    circuit = Feeder(neutral=15)
    circuit.fault("spot", "BCG", START)
    assert only(at_feeder(circuit)).fault_type == "BCG"


def test_a_reactor_on_an_idle_line_is_no_fault():
    circuit = Line(kv=138, km=60, sources=(8, 15), load_deg=0.3)
    circuit.volts = 138e3 / np.sqrt(3)
    Feeder.load(circuit, 200, START, power_factor=0.01)
    assert only(circuit.record(0.2, "near breaker", "near")).kind == "switching"


def test_an_open_pole_at_the_start_is_no_fault():
    record = Line(open_s=(0.01, np.inf), poles="B").record(0.3, "near breaker", "near")
    assert find_events(record.slice(0.1)) == []


def test_a_fault_of_half_a_cycle_is_found():
    circuit = Feeder()
    circuit.arc("spot.C", START, START + 0.008, ohms=1)
    event = only(at_feeder(circuit))
    assert event.fault_type == "CG"
    assert event.clearing_s - event.inception_s < 0.012


@pytest.mark.parametrize("phase", "ABC")
@pytest.mark.parametrize("neutral", [ISOLATED, COMPENSATED])
@pytest.mark.parametrize(("start_s", "ohms"), [(START, 5), (START, 600), (0, 5)])
def test_an_earth_fault_is_named_by_its_voltages(neutral, phase, start_s, ohms):
    circuit = Feeder(neutral=neutral)
    circuit.fault("bus", f"{phase}G", start_s, 0.2, ohms)
    event = only(at_feeder(circuit).select("IA,IC,VA,VB,VC"))
    assert (event.kind, event.fault_type) == ("fault", f"{phase}G")
    assert event.inception_s == (pytest.approx(start_s, abs=0.004) if start_s else None)


def test_an_arc_that_strikes_again_and_again_is_one_fault():
    circuit = Feeder(neutral=COMPENSATED)
    circuit.arc("spot.B", START, 0.5)
    assert only(at_feeder(circuit, 0.6)).fault_type == "BG"


@pytest.mark.parametrize("phase", "ABC")
@pytest.mark.parametrize("neutral", [ISOLATED, COMPENSATED])
def test_an_arc_that_strikes_once_is_named_by_the_phase_at_its_peak(neutral, phase):
    circuit = Feeder(neutral=neutral)
    circuit.arc(f"spot.{phase}", START, START + 0.0101, strikes=0.8)
    assert find_events(at_feeder(circuit))[0].fault_type == f"{phase}G"


def test_a_neutral_that_still_rings_from_an_earlier_fault_is_no_fault():
    circuit = Feeder(neutral=COMPENSATED)
    circuit.fault("bus", "AG", 0, 0.02, 5)
    assert not any(event.fault_type for event in find_events(at_feeder(circuit, 0.6).slice(0.12)))


def test_a_fault_that_spreads_is_a_new_event():
    circuit = Line()
    circuit.fault("spot", "AG", START)
    circuit.fault("spot", "BG", 0.15)
    first, second = find_events(circuit.record(0.25, "near breaker", "near"))
    assert (first.fault_type, second.fault_type) == ("AG", "ABG")
    assert second.inception_s == pytest.approx(0.15, abs=0.004)


@pytest.mark.parametrize(("end_s", "then"), [(np.inf, "fault"), (0.2, "switching")])
def test_a_reclosing_gives_the_relays_the_breakers_and_the_dead_time(end_s, then):
    circuit = Line(open_s=(START + 0.05, 0.45), poles="A")
    circuit.fault("spot", "AG", START, end_s)
    record = circuit.record(0.6, "near breaker", "near")
    trip = (record.time > START + 0.02)[None]
    first, second = find_events(replace(record, digital=trip, digital_names=("TRIP A",)))
    assert first.relay_time_s == pytest.approx(0.02, abs=0.002)
    assert 0.028 < first.breaker_time_s < 0.045
    assert first.clearing_s + first.dead_time_s == pytest.approx(0.45, abs=0.003)
    assert second.kind == then


@pytest.mark.parametrize("knee", [0.7, 1.5])
def test_a_saturated_ct_is_marked_and_feigns_no_ground(knee):
    record = on_line("AB", open_s=(START + 0.09, np.inf))
    samples, flux, step = record.samples.copy(), 0.0, 2 * np.pi / 32
    limit = knee * np.abs(samples[0, -150:]).max() / 2
    for at, amperes in enumerate(record["IA"]):
        was, flux = flux, np.clip(flux + step * amperes, -limit, limit)
        samples[0, at] = (flux - was) / step
    for channels in (NAMES, NAMES[:3]):
        event = only(replace(record, samples=samples).select(channels))
        assert (event.fault_type, event.saturated) == ("AB", True)


@pytest.mark.parametrize("start_s", [0.060, 0.063, 0.066])
def test_an_inrush_is_no_fault(start_s):
    circuit = Feeder()
    circuit.transformer(200, start_s)
    event = only(at_feeder(circuit, 0.6))
    assert (event.kind, event.fault_type) == ("inrush", None)


@pytest.mark.parametrize(
    "switch",
    [
        lambda circuit: circuit.load(150, START),
        lambda circuit: circuit.load(400, START, power_factor=0.2),
        lambda circuit: circuit.bank(100, START),
    ],
    ids=["load", "motor", "capacitors"],
)
def test_a_load_that_comes_on_is_switching(switch):
    switch(circuit := Feeder())
    event = only(at_feeder(circuit, 0.7))
    assert event.kind == "switching"
    assert event.inception_s == pytest.approx(START, abs=0.003)


def test_poles_that_close_in_turn_make_no_earth_fault():
    circuit = Feeder(neutral=COMPENSATED, open_s=(0, START), spread_s=0.004)
    assert only(at_feeder(circuit)).kind == "switching"


@pytest.mark.parametrize(("kv", "km", "shunt"), [(110, 70, 0), (500, 220, 0.7)])
def test_a_line_that_is_switched_on_is_no_fault(kv, km, shunt):
    circuit = Line(kv=kv, km=km, shunt=shunt, load_deg=2, open_s=(0, START), spread_s=0.0025)
    assert only(circuit.record(0.25, "near breaker", "start", stride=1)).kind == "switching"


def test_a_line_that_is_switched_onto_a_fault_has_one():
    circuit = Line(open_s=(0, START))
    circuit.fault("spot", "ABC", 0)
    assert only(circuit.record(0.2, "near breaker", "start")).fault_type == "ABC"


@pytest.mark.parametrize(("level", "kind"), [(0.6, "dip"), (1.25, "swell"), (0, "interruption")])
def test_a_voltage_event_is_named_by_its_level(level, kind):
    def share(time):
        return np.where((time >= 0.2) & (time < 0.5), level, 1)

    event = only(scaled(share, share))
    assert (event.kind, event.fault_type) == (kind, None)
    assert (event.inception_s, event.clearing_s) == pytest.approx((0.2, 0.5), abs=0.003)


def test_a_swing_is_no_fault():
    def slip(time):
        return np.sin(np.pi * 1.5 * np.maximum(time - 0.3, 0)) ** 2

    event = only(scaled(lambda time: 1 + 8 * slip(time), lambda time: 1 - 0.5 * slip(time), 2.5))
    assert event.kind == "swing"
    assert float(event.text.split()[-2]) == pytest.approx(1.5, abs=0.11)


@pytest.mark.parametrize("slip_hz", [0.6, 0.8, 1.1])
def test_a_slow_swings_first_rise_is_no_switching(slip_hz):
    record = simulate(None, swing=Swing(slip_hz, 100, 0.2), duration_s=3.5, noise=0.003).record
    assert only(record).kind == "swing"


@pytest.mark.parametrize(
    "swing", [Swing(1.2, None, 0.2), Swing(1.87, None, 0.2), Swing(4.5, 93, 0.2)]
)
def test_a_swings_least_current_is_no_open_pole(swing):
    assert only(simulate(None, swing=swing, duration_s=2.5, noise=0.003).record).kind == "swing"


def test_a_breaker_that_opens_in_a_swing_is_listed():
    def amperes(time):
        return (1 + 8 * np.sin(np.pi * 1.5 * np.maximum(time - 0.3, 0)) ** 2) * (time < 2.5)

    swing, opening = find_events(scaled(amperes, np.ones_like, 3))
    assert swing.kind == "swing"
    assert opening.text.endswith("current off.")
    assert opening.inception_s == pytest.approx(2.5, abs=0.002)


def test_two_phases_to_ground_from_before_the_record_are_no_mere_earth_fault():
    case = fault_before_the_record(np.random.default_rng(5097))
    event = find_events(case.record)[0]
    assert event.fault_type == case.fault_type == "CAG"
    assert event.current_a == pytest.approx(case.record.samples[2, 16:48].std(), rel=0.1)
    assert "displaces" not in event.text


def test_a_fault_that_is_cut_off_within_a_cycle_has_a_doubt_of_its_type():
    def until(stop_s):
        def sizes(faulted, afterwards):
            during = np.array([[faulted], [faulted], [1]])
            return lambda time: np.where(time < 0.3, 1, np.where(time < stop_s, during, afterwards))

        return find_events(scaled(sizes(8, 0), sizes(0.5, 1)))[0]

    assert "within a cycle" in until(0.316).doubt
    assert until(0.36).doubt is None


def test_voltages_alone_tell_the_fault_behind_a_dip_and_doubt_it():
    event = only(on_line("BC").select("VA,VB,VC"))
    assert (event.kind, event.fault_type) == ("dip", "BC")
    assert event.doubt


@pytest.mark.parametrize("counts", [0.3, 2, 30])
def test_noise_is_no_event(counts):
    noise = 0.02 * np.round(counts * np.random.default_rng(1).standard_normal((6, 3000)) + 2)
    assert find_events(uniform_record(noise, 1000, NAMES, 50)) == []


def test_a_hum_of_a_few_counts_is_no_event():
    record = scaled(lambda time: 0.02 * (time > 0.5), lambda time: 1)
    assert find_events(replace(record, samples=record.samples.round())) == []


def test_the_bay_with_the_event_is_reported():
    quiet, faulted = Line().record(0.2, "near breaker", "near"), on_line("CG")
    arrays = {f"Line 1 {name}": quiet[name] for name in NAMES[:3]}
    arrays |= {f"Line 2 {name}": faulted[name] for name in NAMES}
    arrays |= {f"Line 2 remote {name}": 2 * faulted[name] for name in NAMES[:3]}
    record = Record.from_arrays(arrays, quiet.samp_rate, 60)
    assert only(record).currents == ("Line 2 IA", "Line 2 IB", "Line 2 IC")
    assert only(record, currents="1,2,3").kind != "fault"


def test_voltages_between_phases_will_do():
    record = on_line("BC")
    arrays = {name: record[name] for name in ("IA", "IC")}
    arrays |= {"UAB": record["VA"] - record["VB"], "UBC": record["VB"] - record["VC"]}
    event = only(Record.from_arrays(arrays, record.samp_rate, 60))
    assert (event.fault_type, event.voltages) == ("BC", ("UAB", "UBC"))
    assert "to ground" in event.doubt


@pytest.mark.parametrize(
    ("names", "units"),
    [
        ("Harmony IA,Harmony IB,Harmony IC,Magog VA,Magog VB,Magog VC", "A,V"),
        ("CH01_IA,CH02_IB,CH03_IC,CH05_VA,CH06_VB,CH07_VC", "Secondary A,Secondary V"),
        ("IL1_1,IL2_1,IL3_1,UL1_1,UL2_1,UL3_1", "xIn,xUn"),
        ("Iabc:1,Iabc:2,Iabc:3,Vabc:1,Vabc:2,Vabc:3", ","),
    ],
)
def test_names_give_the_phases_in_any_order_of_the_channels(names, units):
    record, order = on_line("BG"), [5, 1, 3, 2, 0, 4]
    arrays = {names.split(",")[row]: record.samples[row] for row in order}
    units = [units.split(",")[row // 3] for row in order]
    event = only(Record.from_arrays(arrays, record.samp_rate, 60, units=units))
    assert (event.fault_type, event.doubt) == ("BG", None)
    assert event.currents + event.voltages == tuple(names.split(","))


def test_unnamed_channels_that_turn_as_three_phases_are_watched_and_doubted():
    quiet, faulted = Line().record(0.2, "near breaker", "near"), on_line("CG")
    arrays = {name: quiet[name] for name in NAMES[:3]} | {"spare": 0 * quiet["IA"]}
    arrays |= dict(zip(("one", "two", "three", *NAMES[3:]), faulted.samples, strict=True))
    event = only(Record.from_arrays(arrays, quiet.samp_rate, 60, units=list("AAAAAAAVVV")))
    assert (event.fault_type, event.currents) == ("CG", ("one", "two", "three"))
    assert "order of the channels" in event.doubt


def test_slow_currents_that_do_not_alternate_are_no_fault():
    time = np.arange(960) / 1600
    hump = 900 * np.sin(np.pi * np.clip((time - 0.1) / 0.3, 0, 1)) ** 0.2
    rows = np.outer([1, 0, 0, 0, 0, 0], hump)
    record = Record.from_arrays(dict(zip(NAMES, rows, strict=True)), 1600, 50, units=list("AAAVVV"))
    assert [each for each in find_events(record) if each.kind == "fault"] == []


@pytest.mark.parametrize(("cycles", "doubted"), [(3, True), (6, False)])
def test_a_fault_in_a_filtered_report_ends_when_it_did_on_the_line(cycles, doubted):
    raw = on_line("AG", 0.3, open_s=(START + cycles / 50, np.inf))
    length = round(raw.samp_rate / raw.nominal_freq)
    cosine = 2 / length * np.cos(2 * np.pi * np.arange(length) / length)
    ahead = np.hstack([raw.samples[:, :length], raw.samples])
    samples = [np.convolve(row, cosine, "valid")[1:] for row in ahead]
    filtered = only(replace(raw, samples=np.float32(samples), prefiltered=True))
    assert filtered.clearing_s == pytest.approx(only(raw).clearing_s, abs=0.005)
    assert ("filter" in (filtered.doubt or "")) == doubted


def test_a_ratio_as_text_is_refused_by_name():
    with pytest.raises(ValueError, match=r"ct_ratio must be .* not '1600/5'"):
        find_events(on_line("AG"), ct_ratio="1600/5")


@pytest.mark.parametrize("seed", [77_120_027, 77_120_110, 77_120_127, 55_670_014])
def test_a_compensated_line_that_rings_as_it_is_energised_is_switching(seed):
    case = line_switching(np.random.default_rng(seed))
    assert case.mistake(find_events(case.record)) is None


@pytest.mark.parametrize("seed", [77_120_117, 77_120_142])
def test_a_dead_lines_noise_does_not_hide_its_closing_as_a_simulators_start(seed):
    case = line_switching(np.random.default_rng(seed))
    assert case.mistake(find_events(case.record)) is None


def test_a_trip_after_one_phase_has_lost_its_load_may_be_a_fault():
    case = line_fault(np.random.default_rng(77_120_032))
    assert "may be a fault" in find_events(case.record)[0].doubt


@pytest.mark.parametrize("seed", [77_120_045, 77_120_089, 77_120_105, 77_120_116])
def test_the_end_of_a_three_phase_fault_that_passes_for_a_load_has_a_doubt(seed):
    events = find_events(fault_before_the_record(np.random.default_rng(seed)).record)
    assert "as a fault's does" in events[0].doubt
