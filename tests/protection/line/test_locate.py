from dataclasses import replace

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.signals.record import Channel
from gnuradio.phasor.simulation.ct import CurrentTransformer
from gnuradio.phasor.simulation.line.system import Line
from hypothesis import given
from hypothesis import strategies as st

from support.files import real_record
from support.line_faults import BALANCED, TYPES, System, waveforms
from support.signals import polar

SYSTEM = System()
RATE = 2000.0
TWO_PERCENT = 2.4
LOAD = SYSTEM.phasors()[0]


def locate(samples, system=SYSTEM, **settings):
    settings = {"samp_rate": RATE, "nominal_freq": 50} | settings
    return phasor.locate(samples, *system.line, **settings)


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("b1_us", [0, 3.25])
def test_is_within_two_percent_up_to_15_ohms_whichever_way_the_load_flows(kind, b1_us):
    for km, ohms, load_deg in [
        (6, 15, 20),
        (60, 0, -20),
        (84, 15, -20),
        (108, 15, 20),
        (114, 5, 5),
    ]:
        system = replace(SYSTEM, b1_us=b1_us, load_deg=load_deg)
        found = locate(system.record(kind, km / 120, ohms))
        assert (found.fault_type, found.where) == (kind, "line")
        assert found.distance_km == pytest.approx(km, abs=TWO_PERCENT)


@pytest.mark.parametrize("kind", TYPES)
def test_is_within_two_percent_through_the_ringing_of_a_simulated_line(kind):
    line = Line(length_km=120)
    for km in (12, 66, 108):
        record = phasor.simulate(
            kind, line=line, distance_km=km, resistance_ohm=15, inception_deg=70
        ).record
        found = phasor.locate(record, line.z1, line.z0, 120)
        assert found.fault_type == kind
        assert found.distance_km == pytest.approx(km, abs=TWO_PERCENT)


@given(
    kind=st.sampled_from(TYPES),
    share=st.floats(0.05, 0.9),
    nominal=st.sampled_from([50, 60]),
    off_hz=st.floats(-1, 1),
    rate=st.sampled_from([800, 1000, 1920, 4800, 25_000]),
    load_cycles=st.floats(2, 4),
    fault_cycles=st.floats(2, 5),
    deg=st.floats(0, 360),
)
def test_a_short_record_at_any_rate_and_frequency_will_do(
    kind, share, nominal, off_hz, rate, load_cycles, fault_cycles, deg
):
    start, end = load_cycles / nominal, (load_cycles + fault_cycles) / nominal
    timing = {"freq": nominal + off_hz, "samp_rate": rate, "inception_s": start, "seconds": end}
    found = locate(
        SYSTEM.record(kind, share, 5, deg=deg, **timing), samp_rate=rate, nominal_freq=nominal
    )
    assert (found.fault_type, found.clearing_s) == (kind, None)
    assert found.inception_s == pytest.approx(start, abs=0.002)
    assert found.distance_km == pytest.approx(120 * share, abs=TWO_PERCENT)


@pytest.mark.parametrize("kind", ["BG", "CA", "ABG", "ABC"])
def test_with_the_far_source_given_distance_and_resistance_are_exact(kind):
    system = replace(SYSTEM, remote=(3 + 6j, 9 + 11j))
    found = locate(system.record(kind, 0.8, 20), remote_z1=3 + 6j, b1_us=3.25)
    assert found.distance_km == pytest.approx(96, abs=0.3)
    assert found.resistance_ohm == pytest.approx(20, rel=0.02)


def test_the_likely_range_holds_the_fault_and_widens_with_its_resistance():
    records = (SYSTEM.record("BC", 0.85, ohms) for ohms in (1, 30))
    low, high = (locate(each, tolerances=(0, 0, 0)).range_km for each in records)
    assert high[0] < 102 < high[1]
    assert np.ptp(high) > 5 * np.ptp(low)


@pytest.mark.parametrize("after", [None, LOAD], ids=["breaker", "elsewhere"])
def test_finds_the_clearing_and_measures_before_it(after):
    samples = SYSTEM.record("BG", 0.3, 2, clearing_s=0.14, after=after, noise=0.005)
    settled = waveforms(LOAD, LOAD)[1] * (after is not None)
    last = np.flatnonzero(np.abs(samples[1] - settled) > 50)[-1] / RATE
    found = locate(samples)
    assert found.clearing_s == pytest.approx(last, abs=0.0015)
    assert 0.1 < found.window_s[0] < found.window_s[1] < last
    assert found.distance_km == pytest.approx(36, abs=0.5)


@pytest.mark.parametrize(
    "later", [SYSTEM.phasors("ABC", 0.9, 5), SYSTEM.opened().phasors("AG", 0.9, 5)]
)
def test_measures_before_the_fault_spreads_or_the_far_breaker_opens(later):
    samples = SYSTEM.record("AG", 0.9, 5)
    samples[:, 300:] = waveforms(later[0], later[0])[:, 300:]
    found = locate(samples)
    assert found.fault_type == "AG"
    assert found.window_s[1] <= 0.15
    assert found.distance_km == pytest.approx(108, abs=1)


def test_waits_for_a_saturated_ct_to_recover():
    record = phasor.simulate(
        "AG", distance_km=30, ct=CurrentTransformer(9000), duration_s=0.4
    ).record
    found = phasor.locate(record, Line().z1, Line().z0, 180)
    assert found.fault_type == "AG"
    assert found.distance_km == pytest.approx(30, abs=3.6)


OPEN_POLE = LOAD * [0, 1, 1, 1, 1, 1]
DEAD = LOAD * [0, 0, 0, 1, 1, 1]
NO_FAULTS = {
    "load": (LOAD, LOAD),
    "load doubles": (LOAD, replace(SYSTEM, load_deg=32).phasors()[0]),
    "load turns round": (LOAD, replace(SYSTEM, load_deg=-15).phasors()[0]),
    "breaker opens": (LOAD, DEAD),
    "breaker closes": (DEAD, LOAD),
    "line is energised": (0 * LOAD, SYSTEM.opened().phasors()[0]),
    "pole opens": (LOAD, OPEN_POLE),
    "pole closes": (OPEN_POLE, LOAD),
    "fuse blows": (LOAD, LOAD * [1, 1, 1, 0, 1, 1]),
    "all fuses blow": (LOAD, LOAD * [1, 1, 1, 0, 0, 0]),
    "silence": (0 * LOAD, 0 * LOAD),
}


@pytest.mark.parametrize("name", NO_FAULTS)
@pytest.mark.parametrize("noise", [0, 0.01])
def test_load_and_switching_are_no_fault_and_trip_nothing(name, noise):
    samples = waveforms(*NO_FAULTS[name], freq=50.4, tau_s=0.004, noise=noise, seconds=1.3)
    found = locate(samples)
    assert (found.fault_type, found.inception_s, found.distance_km) == (None, None, None)
    assert not phasor.distance(samples, *SYSTEM.line, samp_rate=RATE, nominal_freq=50).trip


def test_noise_alone_is_no_fault():
    for seed in range(10):
        assert (
            locate(300 * np.random.default_rng(seed).standard_normal((6, 600))).fault_type is None
        )


def test_a_change_of_load_does_not_hide_a_later_fault():
    samples = SYSTEM.record("CG", 0.5, 5, inception_s=0.2, seconds=0.4)
    samples[:3, :200] /= 2
    found = locate(samples)
    assert (found.fault_type, round(found.inception_s, 2)) == ("CG", 0.2)


@pytest.mark.parametrize("kind", TYPES)
def test_a_fault_on_either_bus_is_placed_there(kind):
    behind = locate(SYSTEM.record(kind, -1, 2))
    assert (behind.fault_type, behind.where, behind.distance_km) == (kind, "behind", None)
    far_end = SYSTEM.record(kind, 2, 2, end=1)
    beyond = locate(SYSTEM.record(kind, 2, 2), remote=far_end)
    assert (beyond.fault_type, beyond.where, beyond.distance_km) == (kind, "beyond", None)


@pytest.mark.parametrize("kind", TYPES)
def test_phases_that_turn_backwards_keep_their_names(kind):
    found = locate(SYSTEM.record(kind, 0.6, 10)[[0, 2, 1, 3, 5, 4]])
    assert sorted(found.fault_type) == sorted(kind.translate(str.maketrans("BC", "CB")))
    assert found.distance_km == pytest.approx(72, abs=1)


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG", "ABC"])
def test_locates_a_fault_that_a_dead_line_is_switched_onto(kind):
    found = locate(waveforms(0 * LOAD, SYSTEM.opened().phasors(kind, 0.4, 2)[0]))
    assert found.fault_type == kind
    assert found.distance_km == pytest.approx(48, abs=TWO_PERCENT)


def test_a_record_that_starts_inside_the_fault_has_no_inception():
    found = locate(SYSTEM.record("BG", 0.25, 1)[:, 220:])
    assert (found.fault_type, found.inception_s) == ("BG", None)
    assert found.distance_km == pytest.approx(30, abs=1)


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG"])
def test_an_unbalanced_fault_behind_is_known_with_nothing_from_before_it(kind):
    assert locate(SYSTEM.record(kind, -1, 2)[:, 220:]).where == "behind"


def test_an_end_with_only_a_grounded_transformer_behind_it_locates_a_ground_fault():
    system = replace(SYSTEM, local=(1e6j, 1 + 30j), load_deg=0)
    found = locate(system.record("CG", 0.5, 1))
    assert found.fault_type == "CG"
    assert found.distance_km == pytest.approx(60, abs=TWO_PERCENT)


def test_missing_samples_are_left_out_of_the_windows():
    samples = SYSTEM.record("AG", 0.5, 10)
    samples[0, 30], samples[4, 330] = np.nan, np.inf
    assert locate(samples).distance_km == pytest.approx(60, abs=0.5)


@given(st.integers(0, 600), st.integers(61, 600), st.integers(0, 599), st.integers(0, 60))
def test_any_cut_with_any_gap_gives_the_fault_or_nothing(start, length, gap, missing):
    samples = SYSTEM.record("AG", 0.5, 1, clearing_s=0.2, seconds=0.6)
    samples[:, gap : gap + missing] = np.nan
    assert locate(samples[:, start : start + length]).fault_type in ("AG", None)


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("b1_us", [0, 4])
def test_two_ends_need_no_common_clock_rate_sources_or_zero_sequence(kind, b1_us):
    system = replace(SYSTEM, remote=(4 + 5j, 1 + 30j), b1_us=b1_us, freq=49.8)
    far = system.record(
        kind, 0.85, 30, end=1, samp_rate=3200, inception_s=0.171, deg=77, seconds=0.4
    )
    names = [Channel(name) for name in ("IA", "IB", "IC", "VA", "VB", "VC")]
    found = locate(
        system.record(kind, 0.85, 30),
        replace(system, z0=2 * system.z0),
        remote=uniform_record(far, 3200, names),
    )
    assert (found.fault_type, found.ends) == (kind, 2)
    assert found.distance_km == pytest.approx(102, abs=0.1)
    if kind not in ("AG", "BG", "CG"):
        assert found.resistance_ohm == pytest.approx(30, rel=0.02)


@pytest.mark.parametrize(
    ("far", "cause"),
    [
        (waveforms(LOAD, LOAD), "shows no fault"),
        (SYSTEM.record("BC", end=1), "shows a fault BC, but this end one AG"),
        (SYSTEM.record("AG"), "the same waveforms for both ends"),
    ],
)
def test_a_far_record_of_something_else_is_refused(far, cause):
    with pytest.raises(ValueError, match=cause):
        locate(SYSTEM.record("AG"), remote=far)


def test_a_source_so_strong_that_the_voltage_holds_still_shows_its_fault():
    volts = 127e3 * BALANCED
    before = np.append(polar(400, -20) * BALANCED, volts)
    found = locate(waveforms(before, np.append(volts / (70 * SYSTEM.z1), volts)), b1_us=0)
    assert found.fault_type == "ABC"
    assert found.distance_km == pytest.approx(70, abs=0.1)


def test_agrees_with_the_recorder_of_a_real_fault():
    path = real_record("zhangsonggui__comtradeOfPython/xtz.cfg")
    line = 0.0422 + 0.3084j, 0.1795 + 0.6269j, 52.27
    found = phasor.locate(path, *line, currents="33,34,35", voltages="5,6,7")
    assert found.fault_type == "AG"
    assert found.inception_s == pytest.approx(0.211, abs=0.002)
    assert found.distance_km == pytest.approx(32.85, abs=1)
    assert phasor.locate(path, *line, currents="21,22,23", voltages="5,6,7").where == "behind"


@pytest.mark.parametrize(
    ("name", "kind", "inception_s"),
    [
        ("yonwoo9__go-comtrade/test1.cfg", "CG", 0.97),
        ("Esticonv__Wisp.Comtrade/3.cfg", "BG", 0.46),
        ("selkovevgeny__RelayLab/two_phase_fault.cfg", "BC", 0.175),
        ("Esticonv__Wisp.Comtrade/5.cfg", None, None),
        ("ijlyttle__ieeecomtrade/keating_1999.CFG", None, None),
    ],
)
def test_finds_channels_type_and_inception_in_real_records(name, kind, inception_s):
    found = phasor.locate(real_record(name), *SYSTEM.line)
    assert found.fault_type == kind
    assert found.inception_s == pytest.approx(inception_s, abs=0.004)


def test_a_ct_that_stays_saturated_is_no_inrush_and_gets_a_doubt():
    line, ct = Line().with_sources(0.1, 1), CurrentTransformer(1500, 0.6)
    record = phasor.simulate("AG", line=line, ct=ct, duration_s=0.17).record
    found = phasor.locate(record, line.z1, line.z0, 180)
    assert (found.fault_type, "CT" in found.doubt) == ("AG", True)
    assert found.range_km[0] < 60 < found.range_km[1]


def test_inrush_through_the_line_is_no_fault():
    samples = waveforms(LOAD, LOAD)
    time = np.arange(600) / RATE
    inrush = 3000 * np.maximum(-np.cos(2 * np.pi * 50 * time) - 0.3, 0) * (time > 0.1)
    drop = 18 / (2 * np.pi * 50) * np.gradient(inrush, time)
    assert (
        locate(
            samples
            + np.outer([1, -0.5, -0.5, 0, 0, 0], inrush)
            - np.outer([0, 0, 0, 1, -0.5, -0.5], drop)
        ).fault_type
        is None
    )


def test_secondary_values_are_refused_until_both_ratios_are_given():
    names = [
        Channel(name, name[0].replace("I", "A")) for name in ("IA", "IB", "IC", "VA", "VB", "VC")
    ]
    stored = SYSTEM.record("AG") / np.repeat([400, 2000], 3)[:, None]
    record = uniform_record(stored, RATE, names, 50)
    for ratios, cause in [
        ({}, "secondary value. Give ct_ratio and vt_ratio"),
        ({"ct_ratio": 400}, "secondary value"),
        ({"vt_ratio": 2000}, "Give ct_ratio, or 1"),
    ]:
        for run in (phasor.locate, phasor.distance):
            with pytest.raises(ValueError, match=cause):
                run(record, *SYSTEM.line, **ratios)
    found = phasor.locate(record, *SYSTEM.line, ct_ratio=400, vt_ratio=2000)
    assert found.distance_km == pytest.approx(60, abs=0.3)
    model = uniform_record(SYSTEM.record("AG") / 2000, RATE, names, 50)
    found = phasor.locate(model, *SYSTEM.line, ct_ratio=1, vt_ratio=1)
    assert found.distance_km == pytest.approx(60, abs=0.3)


def test_ratios_for_a_record_that_holds_primary_values_are_refused():
    names = [Channel(k + phase, unit) for k, unit in (("I", "A"), ("V", "V")) for phase in "ABC"]
    record = uniform_record(SYSTEM.record("AG"), RATE, names, 50)
    with pytest.raises(ValueError, match="seem to be primary already"):
        phasor.locate(record, *SYSTEM.line, ct_ratio=400, vt_ratio=2000)
    with pytest.raises(ValueError, match="seem to be primary already"):
        phasor.find_events(record, ct_ratio=400, vt_ratio=2000)


def test_a_clipped_current_at_either_end_gives_the_distance_a_doubt():
    near, far = (SYSTEM.record("AG", end=end, tau_s=0.005) for end in (0, 1))
    clipped = near.copy()
    clipped[0] = np.clip(near[0], -2000, 2000)
    assert "clipp" in locate(clipped).doubt
    assert "clipp" in phasor.distance(clipped, *SYSTEM.line, samp_rate=RATE).doubt
    assert "at the far end, clipp" in locate(far, remote=clipped).doubt


def test_dead_or_missing_voltages_give_no_distance():
    samples = SYSTEM.record("AG")
    samples[3:] = 0
    found = locate(samples)
    assert (found.fault_type, found.distance_km) == ("AG", None)
    assert "the voltages are dead" in found.doubt
    samples[4] = np.nan
    with pytest.raises(ValueError, match="every sample of channel 5 is missing"):
        locate(samples)
