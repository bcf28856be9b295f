"""Dips, swells and interruptions, the flag, and the intervals on the clock."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.quality.intervals import aggregator
from gnuradio.phasor.quality.meter import Meter
from gnuradio.phasor.quality.readings import Readings
from gnuradio.phasor.quality.settings import MeterSettings
from gnuradio.phasor.signals.record import Channel
from hypothesis import given, settings
from hypothesis import strategies as st

from support.supplies import SPECTRUM, noisy, supply, turns

RATE = 10_000


def stepped(levels, freq=50.0, phases=(0,), start_s=0.63, seconds=2):
    """``levels`` are pairs of a share and its cycles."""
    x = supply(turns(freq, RATE, seconds))
    for level, cycles in levels:
        x[
            list(phases), round(start_s * RATE) : round((start_s := start_s + cycles / freq) * RATE)
        ] *= level
    return x


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    level=st.floats(0.15, 0.87) | st.floats(1.13, 2),
    cycles=st.floats(2, 30),
    freq=st.floats(42.5, 57.5),
    start_s=st.floats(0.1, 0.9),
    declared=st.sampled_from([230, None]),
    phases=st.sampled_from([[1], [0, 1, 2]]),
)
def test_an_event_has_its_depth_and_duration_and_flags_its_windows(
    level, cycles, freq, start_s, declared, phases
):
    x = noisy(stepped([(level, cycles)], freq, phases, start_s))
    found = phasor.power_quality(x, RATE, 50, nominal_volts=declared)
    (event,) = found.events
    assert event.kind == ("dip" if level < 1 else "swell")
    assert event.phases == tuple(found.names[phase] for phase in phases)
    assert event.extreme_volts == pytest.approx(230 * level, abs=0.23)
    assert event.duration_s * freq == pytest.approx(cycles, abs=1)
    assert -0.3 <= (event.start_s - start_s) * freq <= 1
    apart = np.maximum(found.start_s - start_s - cycles / freq, start_s - found.time) * freq
    assert found.flagged[apart < -0.5].all()
    assert not found.flagged[apart > 2].any()


def test_hysteresis_holds_a_dip_until_92_percent():
    (event,) = phasor.power_quality(stepped([(0.7, 5), (0.91, 10), (0.8, 5)]), RATE, 50).events
    assert (event.duration_s, event.extreme_volts) == pytest.approx((0.4, 161), abs=0.02)


def test_an_interruption_needs_every_phase_and_a_longer_dip_stays_an_event():
    def events(levels, phases):
        return phasor.power_quality(stepped(levels, 50, phases), RATE, 50).events

    assert [event.kind for event in events([(0, 25)], [0, 1])] == ["dip"]
    (event,) = events([(0.02, 25)], [0, 1, 2])
    assert event.kind == "interruption"
    assert (event.start_s, event.duration_s) == pytest.approx((0.63, 0.5), abs=0.02)
    assert [e.kind for e in events([(0.5, 20), (0, 10)], [0, 1, 2])] == ["dip", "interruption"]


def test_an_event_at_the_records_end_is_listed_as_not_ended():
    (event,) = phasor.power_quality(stepped([(0.5, 9)], start_s=1.95), RATE, 50).events
    assert (event.kind, event.ended) == ("dip", False)


@pytest.mark.parametrize("start_s", 0.63 + np.arange(4) / 400)
def test_a_swell_to_twice_the_voltage_is_not_drawn_out_by_the_window(start_s):
    x = stepped([(2, 12.8)], start_s=start_s, seconds=1.2)
    (event,) = phasor.power_quality(x, RATE, 50).events
    assert event.duration_s * 50 == pytest.approx(12.8, abs=0.5)


def test_a_supply_that_is_switched_on_is_flagged_until_then_and_has_no_event():
    found = phasor.power_quality(stepped([(0, 25)], 50, [0, 1, 2], start_s=0), RATE, 50)
    assert list(np.flatnonzero(found.flagged)) == [0, 1, 2]
    assert not found.events


def test_the_windows_find_another_frequency_after_an_interruption():
    parts = supply(turns(50, RATE, 1)), np.zeros((3, RATE)), supply(turns(44, RATE, 1.5))
    found = phasor.power_quality(noisy(np.hstack(parts)), RATE, 50)
    assert np.isnan(found.frequency[(found.start_s > 1) & (found.time < 2)]).all()
    late = (found.start_s > 2) & ~found.flagged
    assert late.sum() >= 4
    assert found.frequency[late] == pytest.approx(44, abs=0.01)


@pytest.mark.parametrize("damage", ["gap", "clipping"])
def test_a_missing_or_clipped_sample_flags_its_window_and_no_other(damage):
    x = supply(turns(50, RATE, 2))
    if damage == "gap":
        x[2, 7000] = np.nan
    else:
        x[2, 6800:7200] = (1.06 * x[2, 6800:7200]).clip(-330, 330)
    found = phasor.power_quality(x, RATE, 50)
    assert list(np.flatnonzero(found.flagged)) == [3]
    assert np.isnan(found.rms[2, 3])
    assert found.rms[:, ~found.flagged] == pytest.approx(230, abs=0.02)
    assert not found.events


def meter_of(epoch_s=0.0, rate=RATE):
    return Meter(rate, MeterSettings.checked(50, [Channel(f"V{p}") for p in "ABC"]), epoch_s)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(37, 9000), st.sampled_from([1600, RATE]))
def test_the_readings_do_not_depend_on_the_chunks(chunk, rate):
    x = supply(turns(49.3, rate, 2.5), spectrum={5: 4}).astype(np.float32)
    x[0, rate : rate + rate // 7] *= 0.6

    def run(size):
        meter = meter_of(rate=rate)
        parts = [
            p for k in range(0, x.shape[1], size) for p in meter.push(x[:, k : k + size], k / rate)
        ]
        return Readings.joined(parts + meter.finish()), meter.take_events()

    (whole, events), (cut, cut_events) = run(x.shape[1]), run(chunk)
    assert [event.duration_s for event in cut_events] == pytest.approx([events[0].duration_s])
    for name in "end_s", "rms", "rms_min", "harmonics", "pinst", "flagged":
        np.testing.assert_allclose(getattr(cut, name), getattr(whole, name), 1e-5, 1e-3)


def test_windows_and_their_fifteens_start_anew_at_a_tick_while_the_running_ones_finish():
    x = supply(turns(49.6, RATE, 8)[:1], spectrum=SPECTRUM)
    start = datetime(2024, 3, 1, 10, 9, 55, 900_000, UTC)
    record = replace(phasor.Record.from_arrays({"VA": x[0]}, RATE, 50), start_time=start)
    windows = phasor.power_quality(record)
    at_tick = np.argmin(abs(windows.start_s - 4.1))
    assert windows.start_s[at_tick] == pytest.approx(4.1, abs=1e-5)
    assert windows.time[at_tick - 1] > 4.11
    found = phasor.power_quality(record, interval="3s")
    assert found.start_s == pytest.approx([0, 150 / 49.6, 4.1], abs=0.002)
    assert found.harmonics[0, :, 5] == pytest.approx(13.8, rel=1e-3)
    assert found.harmonic_deg[0, :, 3] == pytest.approx(np.degrees(2.1), abs=0.1)


def test_an_interval_is_the_rms_of_its_windows_and_takes_on_their_flag():
    x = stepped([(0.5, 250)], 50, [0], 12, seconds=31)
    found = phasor.power_quality(x, RATE, 50, nominal_volts=230, interval=10)
    assert list(found.flagged) == [False, True, False]
    assert found.rms[0] == pytest.approx([230, 230 * np.sqrt(0.625), 230], rel=1e-3)
    assert found.to_pandas()["dip_s"].tolist() == pytest.approx([0, 5, 0], abs=0.02)


def test_plt_is_the_cubic_mean_of_twelve_pst_and_an_incomplete_interval_is_left_out():
    meter = meter_of()
    window = meter.push(supply(turns(50, RATE, 0.5)).astype(np.float32), 0)[0][:1]
    short, long, psts, plts = aggregator(600, 0), aggregator(7200, 0), [], []
    # Windows of a minute stand in. A steady Pinst of p gives a Pst of √(0.5096·p).
    for minute in range(-5, 125):
        pinst = np.full_like(window.pinst, 4.0 if minute < 30 else 1.0)
        start_s = np.array([60.0 * minute])
        part = replace(window, start_s=start_s, end_s=start_s + 60, pinst=pinst)
        psts += [each.pst[0, 0] for each in short.push([part])]
        plts += [each.plt[0, 0] for each in long.push([part])]
    assert not short.finish()
    assert psts == pytest.approx(np.sqrt(0.5096) * np.array([2] * 3 + [1] * 9), rel=1e-4)
    assert plts == pytest.approx([np.sqrt(0.5096) * np.cbrt((3 * 8 + 9) / 12)], rel=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"interval": 5}, "one of 200ms, 3s, 10s, 10min, 2h, not 5"),
        ({"interval": "10min"}, "covers no whole interval of 600 s"),
        ({"nominal_volts": -1}, "nominal_volts must be above 0"),
        ({"lamp": 100}, "120 or 230"),
        ({"nominal_freq": 400}, "50 or 60 Hz, not 400"),
        ({"samp_rate": None}, "needs its samp_rate"),
        ({"x": np.ones((5000, 3))}, "Give x.T"),
        ({"x": np.ones(5000, complex)}, "real samples"),
        ({"x": np.full(5000, np.nan)}, "covers no whole interval"),
        ({"x": "audio:default"}, "use quality_meter"),
    ],
)
def test_bad_arguments_are_named(change, message):
    usual = {"x": supply(turns(50, RATE, 0.5)), "samp_rate": RATE, "nominal_freq": 50}
    with pytest.raises(ValueError, match=message):
        phasor.power_quality(**usual | change)
