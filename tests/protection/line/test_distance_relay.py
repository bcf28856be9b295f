from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.estimators.methods import lookup
from gnuradio.phasor.protection.line.mho import MhoRelay
from gnuradio.phasor.protection.line.zones import Zones
from gnuradio.phasor.signals.line_model import LineModel
from gnuradio.phasor.simulation.ct import CurrentTransformer
from gnuradio.phasor.simulation.line.fault_set import line_faults
from gnuradio.phasor.simulation.line.system import Line
from hypothesis import given
from hypothesis import strategies as st

from support.files import real_record
from support.flowgraphs import stream
from support.line_faults import BALANCED, TYPES, System, waveforms
from support.signals import polar

SYSTEM = System()
RATE = 2000.0
LOAD = SYSTEM.phasors()[0]


def relay(samples, **settings):
    return phasor.distance(samples, *SYSTEM.line, samp_rate=RATE, nominal_freq=50, **settings)


@pytest.mark.parametrize("kind", TYPES)
def test_zone_1_trips_within_two_cycles_and_selects_the_phases(kind):
    for share, ohms in [(0, 0), (0.3, 5), (0.75, 0)]:
        result = relay(SYSTEM.record(kind, share, ohms))
        assert (result.trip, result.zone, result.fault_type) == (True, 1, kind)
        assert 0.1 < result.pickup_s < result.trip_s < 0.14


@pytest.mark.parametrize(("kind", "loop"), [("BG", 1), ("CA", 5), ("ABG", 3), ("ABC", 4)])
def test_the_faulted_loop_measures_the_line_up_to_a_solid_fault(kind, loop):
    result = relay(replace(SYSTEM, b1_us=0).record(kind, 0.5, 0))
    assert result.impedances[loop, -1] == pytest.approx(60 * SYSTEM.z1, rel=1e-3)


@pytest.fixture(scope="module")
def last_place():
    """The study's 810 faults beyond 90 % of the line."""
    return line_faults(positions=[17 / 18], all_channels=True, load_cycles=4, fault_cycles=5)


@pytest.mark.parametrize("method", phasor.METHODS)
def test_no_fault_of_the_study_beyond_90_percent_trips_zone_1(last_place, method):
    phasors = phasor.estimate(last_place.samples.swapaxes(0, 1), 960, 60, method)
    line = LineModel(Line().z1, Line().z0, 180)
    decisions = MhoRelay(960, 60, line, Zones(), method).decide(phasors)
    assert not decisions.tripped.any()
    assert (decisions.picked_up[:, -1] > 1).mean() > 0.5


@pytest.mark.parametrize("kind", TYPES)
def test_neither_overreaches_nor_trips_backwards_under_any_load_and_source(kind):
    sources = [(0.2 + 2j, 0.3 + 2j), (10 + 120j, 30 + 100j)]
    for local, remote, deg, ohms, share in product(
        sources, sources, (-30, 30), (0, 4, 25), (-1, 0.9)
    ):
        system = replace(SYSTEM, local=local, remote=remote, load_deg=deg)
        samples = system.record(
            kind, share, ohms, samp_rate=800, clearing_s=0.2, after=system.phasors()[0]
        )
        assert not phasor.distance(samples, *SYSTEM.line, samp_rate=800, nominal_freq=50).trip


@pytest.mark.parametrize("kind", ["AG", "BC", "BCG", "ABC"])
def test_a_lasting_solid_fault_behind_never_trips_off_nominal_or_with_a_saturated_ct(kind):
    assert not relay(SYSTEM.record(kind, -1, 0, freq=49.2, seconds=2, noise=0.002)).trip
    ct = CurrentTransformer(1500, 0.6)
    record = phasor.simulate(kind, location="local_bus", resistance_ohm=1, ct=ct).record
    assert not phasor.distance(record, Line().z1, Line().z0, 180).trip


@pytest.mark.parametrize("kind", ["CG", "AB", "BCG", "ABC"])
@pytest.mark.parametrize(("km", "zone", "delay_s"), [(120, 2, 0.4), (190, 3, 1.0)])
def test_outer_zones_trip_after_their_delays(kind, km, zone, delay_s):
    samples = replace(SYSTEM, length_km=2 * km).record(kind, 0.5, 1, seconds=1.3, freq=49.7)
    result = relay(samples)
    assert (result.zone, result.fault_type) == (zone, kind)
    assert 0 < result.trip_s - 0.1 - delay_s < 0.025


@pytest.mark.parametrize("kind", ["AG", "BC", "BCG"])
@pytest.mark.parametrize("load_deg", [-30, 30])
def test_zone_2_keeps_timing_while_the_far_breaker_opens_or_the_fault_spreads(kind, load_deg):
    system = replace(SYSTEM, load_deg=load_deg)
    for later in (system.opened().phasors(kind, 0.92, 1), system.phasors("ABC", 0.92, 1)):
        samples = system.record(kind, 0.92, 1, seconds=0.6)
        first = system.phasors(kind, 0.92, 1)[0]
        samples[:, 340:] = waveforms(first, later[0], inception_s=0.17, seconds=0.6)[:, 340:]
        result = relay(samples)
        assert result.zone == 2
        assert result.trip_s == pytest.approx(0.515, abs=0.015)


def test_a_fault_that_another_relay_clears_only_picks_up():
    result = relay(SYSTEM.record("AG", 2, 1, clearing_s=0.2, after=LOAD, seconds=1.5))
    assert (result.trip, result.trip_s, result.zone) == (False, None, None)
    assert (result.pickup_zone, result.fault_type) == (2, "AG")


def test_reach_and_delay_are_settings():
    result = relay(SYSTEM.record("BC", 0.6, 0), reach=(0.5, 0.7), delay_s=(0, 0.1))
    assert result.zone == 2
    assert 0.2 < result.trip_s < 0.225


@pytest.mark.parametrize("deg", [40, 85, 120])
def test_a_steady_test_set_finds_the_mho_circle(deg):
    diameter = 0.8 * 120 * SYSTEM.z1
    edge = polar(abs(diameter) * np.cos(np.radians(deg) - np.angle(diameter)), deg)
    for share, trips in ((0.97, True), (1.03, False)):
        state = np.append(1000 * BALANCED, 1000 * share * edge * BALANCED)
        assert relay(waveforms(state, state), reach=[0.8]).trip == trips


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_trips_on_being_switched_onto_a_fault_and_with_phases_that_turn_backwards(kind):
    assert relay(waveforms(0 * LOAD, SYSTEM.opened().phasors(kind, 0.4, 2)[0])).zone == 1
    assert relay(SYSTEM.record(kind, 0.4, 2)[[0, 2, 1, 3, 5, 4]]).zone == 1


@pytest.mark.parametrize("method", phasor.METHODS)
def test_the_block_and_the_function_agree_with_two_cycles_of_load(method):
    samples = SYSTEM.record("CAG", 0.5, 2, inception_s=0.04, seconds=0.15).astype(np.float32)
    result = relay(samples, method=method)
    block = phasor.distance_relay(RATE, 50, *SYSTEM.line, method=method)
    tripped, seen = stream(block, *samples, outputs=2, max_items=37)
    assert result.zone == 1
    assert np.array_equal(tripped.real, result.tripped)
    assert seen[-1] == pytest.approx(result.impedances[5, -1], rel=1e-4)


@given(st.lists(st.integers(1, 599), unique=True, max_size=8))
def test_decisions_do_not_depend_on_how_the_stream_is_cut(cuts):
    samples = SYSTEM.record("AG", 0.9, 2, clearing_s=0.25).astype(np.float32)
    samples[2, 70] = np.nan
    settings = RATE, 50, LineModel(*SYSTEM.line), Zones((0.8, 1.2), (0, 0.05)), "cosine"
    phasors = phasor.estimate(samples, *settings[:2], settings[4])
    whole, in_pieces = MhoRelay(*settings).decide(phasors), MhoRelay(*settings)
    pieces = [in_pieces.decide(piece) for piece in np.split(phasors, sorted(cuts), axis=1)]
    assert whole.tripped.max() == 2
    for name in ("tripped", "picked_up"):
        assert np.array_equal(
            np.concatenate([getattr(p, name) for p in pieces]), getattr(whole, name)
        )


def test_the_block_resets_after_a_fault_and_trips_for_the_next():
    first = SYSTEM.record("AG", 0.5, 1, clearing_s=0.16, after=LOAD)
    samples = np.hstack([first, SYSTEM.record("BC", -1, 1, clearing_s=0.16, after=LOAD), first])
    (tripped,) = stream(phasor.distance_relay(RATE, 50, *SYSTEM.line), *samples)
    rises = np.flatnonzero(np.diff(tripped) > 0) / RATE
    assert rises == pytest.approx([0.125, 0.725], abs=0.01)


@pytest.mark.parametrize("kind", ["BG", "CA", "ABC"])
def test_the_block_follows_a_rotation_of_a_c_b(kind):
    for share, zone in ((0.5, 1), (0.95, 0), (-1, 0)):
        samples = SYSTEM.record(kind, share, 1)[[0, 2, 1, 3, 5, 4]]
        (tripped,) = stream(phasor.distance_relay(RATE, 50, *SYSTEM.line), *samples)
        assert (tripped[:200].max(), tripped[260:].min(), tripped.max()) == (0, zone, zone)


@pytest.mark.parametrize("method", phasor.METHODS)
def test_trips_for_a_real_fault_on_its_line_and_not_on_the_others(method):
    record = phasor.read(real_record("zhangsonggui__comtradeOfPython/xtz.cfg"))
    line = 0.0422 + 0.3084j, 0.1795 + 0.6269j, 52.27
    result = phasor.distance(record, *line, currents="33-35", voltages="5-7", method=method)
    # The real breaker opened after two cycles.
    if lookup(method).settling_samples(3200, 50) < 128:
        assert (result.zone, result.fault_type) == (1, "AG")
        assert 0.211 < result.trip_s < 0.255
    for currents in ("13-15", "21-23", "29-31"):
        assert not phasor.distance(
            record, *line, currents=currents, voltages="5-7", method=method
        ).trip


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"reach": [80]}, "such as 0.8"),
        ({"reach": [1.2, 0.8]}, "as far as the one before"),
        ({"reach": [0.8, 1.2], "delay_s": [0]}, "2 reaches and 1 delay"),
        ({"delay_s": [0, -1, 1]}, "delay"),
        ({"min_current_a": float("nan")}, "min_current_a"),
        ({"method": "fft"}, "no method 'fft'"),
    ],
)
def test_wrong_settings_are_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        phasor.distance_relay(RATE, 50, *SYSTEM.line, **settings)


@pytest.mark.parametrize("deg", range(0, 180, 30))
def test_zone_1_holds_as_the_breaker_clears_a_fault_just_beyond_it(deg):
    """The VTs are on the line, so the voltage goes with the current."""
    system = System()
    dead = np.zeros(6, complex)
    samples = system.record("BG", 0.84, 0.1, clearing_s=0.16, after=dead, deg=deg, samp_rate=8000)
    result = phasor.distance(samples, *system.line, samp_rate=8000, nominal_freq=50)
    assert (result.trip, result.pickup_zone) == (False, 2)
