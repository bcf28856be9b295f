# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated source, against ``simulate``, the physics, and a relay in the loop."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.signals.sequences import to_sequences

from support.flowgraphs import stream
from support.network import until
from support.signals import tve

RATE, FREQ, CYCLE = 1920, 60, 32
LINE = 0.098 + 0.51j, 0.532 + 1.541j, 180


def source_of(**settings):
    return phasor.three_phase_source(RATE, FREQ, paced=False, **settings)


def take(source, seconds, ports=12):
    """The next samples and true phasors, without the scheduler, so that none is dropped."""
    source._tagged = True
    count = round(seconds * RATE)
    outputs = [np.zeros(count, np.float32 if port < 6 else np.complex64) for port in range(ports)]
    done = 0
    while done < count:
        done += source.work([], [each[done:] for each in outputs])
    return np.array(outputs[:6]), np.array(outputs[6:])


def assert_close(found, expected, share):
    peaks = np.repeat(np.abs(expected).reshape(2, -1).max(axis=1), 3)[:, None]
    assert np.abs((found - expected) / peaks).max() < share


@pytest.mark.parametrize(
    ("kind", "settings", "freq"),
    [
        ("AG", {}, 60),
        ("BC", {"distance_km": 150, "resistance_ohm": 8, "inception_deg": 77}, 60),
        ("CAG", {"distance_km": 5, "inception_s": 0.1234}, 58.7),
        (
            "ABC",
            {"distance_km": 0, "resistance_ohm": 0, "antialias_hz": 0, "inception_s": 0.11},
            60,
        ),
    ],
)
def test_a_flowgraph_gets_the_samples_and_phasors_of_simulate(kind, settings, freq):
    expected = phasor.simulate(kind, **settings, freq=freq, duration_s=1)
    top, source = gr.top_block(), source_of(fault=kind, frequency=freq, **settings)
    sinks = [blocks.vector_sink_f() if port < 6 else blocks.vector_sink_c() for port in range(12)]
    for port, sink in enumerate(sinks):
        top.connect((source, port), blocks.head(4 if port < 6 else 8, RATE), sink)
    top.run()
    found = np.array([sink.data() for sink in sinks])
    assert_close(found[:6].real, expected.record.samples, 1e-5)
    assert_close(found[6:], expected.phasors, 1e-5)


def test_its_ct_saturates_as_that_of_simulate():
    expected = phasor.simulate("AG", ct=phasor.CurrentTransformer(4000, 0.3)).record.samples
    samples, _ = take(source_of(fault="AG", ct_saturation_a=4000, ct_remanence=0.3), 0.3)
    assert_close(samples, expected, 1e-3)
    assert np.abs(expected - phasor.simulate("AG").record.samples).max() > 1000


@pytest.mark.parametrize(
    "change", [{"frequency": 57}, {"rocof": 5}, {"load": 2}, {"unbalance": 0.1}]
)
def test_a_change_makes_no_jump_and_the_phasors_stay_true(change):
    source = source_of()
    before = take(source, 0.2)
    source.configure(**change)
    samples, phasors = np.concatenate([before, take(source, 6)], axis=2)
    carrier = np.sqrt(2) * np.exp(2j * np.pi * np.arange(samples.shape[1]) / CYCLE)
    assert_close(samples.real, (phasors * carrier).real, 1e-5)
    assert tve(phasors[:, -1], phasors[:, 0]) > 0.05
    # Off nominal the phasors turn steadily, so a jump is a change in their step.
    assert np.abs(np.diff(phasors[:, 1:] / phasors[:, :-1])).max() < 0.04


def test_a_ramp_moves_the_frequency_until_it_is_set_again():
    source = source_of(frequency=59, rocof=0.5)
    angle = np.unwrap(np.angle(take(source, 4)[1][3]))
    curve, slope, _ = np.polyfit(np.arange(4 * RATE) / RATE, angle / (2 * np.pi), 2)
    assert (FREQ + slope, 2 * curve) == pytest.approx((59, 0.5), abs=0.002)
    source.configure(frequency=59, rocof=0)
    late = take(source, 4)[0][3]
    assert phasor.estimate_frequency(late, RATE, FREQ)[-1] == pytest.approx(59, abs=1e-3)


def test_unbalance_harmonics_noise_and_load_have_their_sizes():
    samples, phasors = take(source_of(unbalance=0.04, harmonics=0.03, noise=0.01), 10)
    _, positive, negative = np.abs(to_sequences(phasors[3:, -1]))
    assert negative / positive == pytest.approx(0.04, rel=1e-3)
    spectrum = np.abs(np.fft.rfft(samples[3])) / abs(np.fft.rfft(samples[3])[10 * FREQ])
    lines = 10 * FREQ * np.array([1, 3, 5, 7])
    np.testing.assert_allclose(spectrum[lines[1:]], 0.03, rtol=0.02)
    assert np.linalg.norm(np.delete(spectrum, lines)) == pytest.approx(0.01, rel=0.03)
    watts = [
        (each[3, 0] * each[0, 0].conj()).real
        for each in (take(source_of(load=k), 0.01)[1] for k in (1, -1, 0))
    ]
    assert watts == pytest.approx([watts[0], -watts[0], 0], abs=0.05 * float(watts[0]))


def test_a_later_fault_strikes_at_its_angle_and_clears():
    source = source_of(inception_s=0.5)
    load = take(source, 0.3)[1][:, 0]
    source.configure(fault="bcg", distance_km=100, inception_deg=90)
    samples, phasors = take(source, 5)
    start = np.argmax(np.abs(phasors[1] - load[1]) > 100)
    expected = phasor.simulate("BCG", distance_km=100, inception_deg=90).record.samples
    assert_close(samples[:, start - 100 : start + 300], expected[:, 92:492], 1e-4)
    source.set_fault(None)
    samples, phasors = take(source, 6)
    assert (
        tve(phasor.estimate(samples, RATE, FREQ)[:, -1] / load, np.exp(2j * np.pi * 5.3 * FREQ))
        < 1e-4
    )


def test_a_trip_ends_the_currents_as_in_simulate_and_a_new_fault_recloses():
    source = source_of(fault="AG")
    before, _ = take(source, 0.2)
    source._on_trip(pmt.PMT_T)
    after, phasors = take(source, 0.3)
    expected = phasor.simulate("AG", clearing_s=0.2, duration_s=0.5).record.samples
    assert_close(np.hstack([before, after]), expected, 2e-3)
    assert not source.breaker_closed
    assert np.abs(phasors[:3, -1]).max() < 1e-6
    source.configure(fault="AG", fault_s=0.1)
    amperes = np.abs(take(source, 10)[1][0])
    assert 0.1 <= np.count_nonzero(amperes > 1000) / RATE < 0.14
    assert amperes[-1] == pytest.approx(abs(phasor.simulate().prefault[0]), rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fault": "XG"}, "no fault type 'XG'"),
        ({"distance_km": 181}, "distance_km must be from 0 to 180"),
        ({"frequency": 400}, "frequency must be from 30 to 120"),
        ({"ct_saturation_a": -1}, "saturation_a"),
        ({"line": 5}, "line"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        source_of(**settings)


def test_paced_it_keeps_real_time_and_a_relay_in_the_loop_opens_its_breaker():
    top, source = gr.top_block(), phasor.three_phase_source(RATE, FREQ)
    relay, current = phasor.distance_relay(RATE, FREQ, *LINE), blocks.vector_sink_f()
    for port in range(6):
        top.connect((source, port), (relay, port))
    top.connect(relay, blocks.null_sink(4))
    top.connect(source, current)
    top.msg_connect(relay, "trip", source, "trip")
    began = time.monotonic()
    top.start()
    try:
        until(lambda: len(current.data()) > 0.3 * RATE)
        source._post(pmt.intern("cmd"), pmt.cons(pmt.intern("fault"), pmt.intern("AG")))
        asked = source.nitems_written(0)
        until(lambda: not source.breaker_closed)
        opened = source.nitems_written(0)
        until(lambda: len(current.data()) > opened + 0.1 * RATE)
    finally:
        top.stop()
        top.wait()
    amperes = np.abs(current.data())
    assert len(amperes) / RATE < time.monotonic() - began + 2 / FREQ
    assert np.argmax(amperes > 1000) - asked < 0.2 * RATE
    assert amperes[-CYCLE:].max() < 1e-3


@pytest.mark.parametrize(("distance_km", "delay_s"), [(60, 0), (170, 0.4)])
def test_unpaced_it_waits_for_the_relay_in_its_loop(distance_km, delay_s):
    top, source = gr.top_block(), source_of(fault="BC", distance_km=distance_km, inception_s=3)
    relay = phasor.distance_relay(RATE, FREQ, *LINE)
    current, zone = blocks.vector_sink_f(), blocks.vector_sink_f()
    for port in range(6):
        top.connect((source, port), blocks.copy(4), (relay, port))
    top.connect(relay, blocks.head(4, 8 * RATE), zone)
    top.connect((source, 1), current)
    top.msg_connect(relay, "trip", source, "trip")
    top.run()
    tripped = np.flatnonzero(zone.data())[0]
    opened = np.flatnonzero(np.abs(current.data()) > 100)[-1]
    assert 0 < tripped / RATE - 3 - delay_s < 0.05
    assert 0 < opened - tripped < 3 * CYCLE


def test_record_source_plays_a_simulated_record_from_memory():
    record = (simulation := phasor.simulate()).record
    for source in phasor.record_source(record), phasor.record_source(RATE, FREQ, record):
        np.testing.assert_allclose(stream(source, outputs=6), record.samples, rtol=1e-6)
    with pytest.raises(ValueError, match="a path or a Record"):
        phasor.record_source(simulation)
