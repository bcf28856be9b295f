"""The alignment of several stations: its rules, the block, and the C37.118 source before it."""

import time
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.network.aligner import Aligner
from gnuradio.phasor.network.c37118.writer import C37118Settings, C37118Writer
from gnuradio.phasor.network.publisher import publisher
from gnuradio.phasor.streams import flowgraph
from gnuradio.phasor.streams.tags import Instant
from hypothesis import given
from hypothesis import strategies as st

from support.commands import free_port
from support.files import real_record
from support.network import LAYOUT, SECOND, frames, free_endpoint, play, playing
from support.signals import polar


def aligned(*arrivals, end=100):
    """Each argument lists a stream's (arrival, time stamp). Gives (release, time stamps) by row."""
    aligner, rows = Aligner(1.0), []
    streams = [aligner.add_stream(str(number), 0) for number in range(len(arrivals))]
    for now in np.arange(4 * end) / 4:
        for stream, sent in zip(streams, arrivals, strict=True):
            for unix_s in (unix_s for arrival, unix_s in sent if arrival == now):
                aligner.add(stream, unix_s, unix_s, now)
        rows += [(now, items) for _, items in iter(lambda now=now: aligner.pop(now), None)]
    return rows, aligner.dropped


def live(start, stop, delay=0.0, clock=0.0):
    return [(now + delay, now + clock) for now in np.arange(start, stop, 0.25)]


def test_a_row_leaves_as_soon_as_its_last_frame_has_come():
    rows, dropped = aligned(live(0, 5), live(0, 5, delay=0.75))
    assert (rows, dropped) == ([(t + 0.75, [t, t]) for t in np.arange(0, 5, 0.25)], 0)


def test_a_stream_that_is_too_late_is_left_out_after_the_wait_and_named(caplog):
    rows, dropped = aligned(live(0, 5), live(0, 5, delay=1.5), live(0, 5))
    assert (rows, dropped) == ([(t + 1, [t, None, t]) for t in np.arange(0, 5, 0.25)], 20)
    assert "the frames of 1 come over 1 s late" in caplog.text


def test_a_stream_that_stops_and_starts_again_is_missing_only_meanwhile(caplog):
    rows, _ = aligned(live(0, 9), live(0, 2) + live(6, 9))
    times = np.arange(0, 9, 0.25)
    assert [items for _, items in rows] == [[t, None if 2 <= t < 6 else t] for t in times]
    assert "no frame from 1 for 1 s" in caplog.text


def test_replays_that_both_start_again_are_followed():
    stream = live(0, 3) + live(5, 8, clock=-5)
    rows, dropped = aligned(stream, [(arrival + 0.25, unix_s) for arrival, unix_s in stream])
    assert ([items for _, items in rows], dropped) == ([[t, t] for _, t in stream], 0)


@pytest.mark.parametrize("first", [0, 3])
@pytest.mark.parametrize("error_s", [3600, -3600])
def test_a_wrong_clock_does_not_silence_a_right_one(monkeypatch, error_s, first):
    monkeypatch.setattr(time, "time", lambda: SECOND + 4.0)
    right = live(first, 8, clock=SECOND)
    rows, _ = aligned(right, live(0, 8, clock=SECOND + error_s))
    assert [items[0] for _, items in rows if items[0]] == [unix_s for _, unix_s in right]


@given(st.lists(st.tuples(st.sets(st.integers(0, 20)), st.integers(0, 12)), min_size=1, max_size=4))
def test_every_frame_leaves_once_in_the_row_of_its_time_or_is_counted(streams):
    arrivals = [[((n + delay) / 4, n / 4) for n in sorted(sent)] for sent, delay in streams]
    rows, dropped = aligned(*arrivals, end=10)
    times = [{item for item in items if item is not None} for _, items in rows]
    assert all(len(each) == 1 for each in times)
    assert [min(each) for each in times] == sorted({min(each) for each in times})
    kept = sum(item is not None for _, items in rows for item in items)
    assert kept + dropped == sum(map(len, arrivals))


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def pmu(top, start_s, stop_s, frame_rate=50, locked=True):
    """It sees 49.9 Hz, which turns 36° a second against the nominal."""
    time_s = np.arange(3200 * start_s, 3200 * stop_s) / 3200
    tags = [tag(0, "rx_time", Instant(SECOND + start_s).to_pmt())]
    tags.append(tag(0, "locked", pmt.from_bool(locked)))
    block = phasor.synchrophasor(3200, 50, "P", frame_rate, channels=1)
    top.connect(blocks.vector_source_f(np.cos(2 * np.pi * 49.9 * time_s), tags=tags), block)
    return block


def run_aligned(top, *sources, **options):
    block, sinks = phasor.align(50, len(sources), **options), []
    for port, source in enumerate(sources):
        sinks.append(blocks.vector_sink_c())
        top.connect(source, (block, port))
        top.connect((block, port), sinks[-1])
    flowgraph.run(top, [block])
    return np.array([sink.data() for sink in sinks]), sinks[-1].tags()


def test_two_pmus_that_start_and_end_apart_agree_on_the_angle():
    top = gr.top_block()
    (first, second), tags = run_aligned(top, pmu(top, 0, 3), pmu(top, 1, 4))
    both = np.flatnonzero(np.isfinite(first * second))
    assert both.tolist() == list(range(both[0], both[-1] + 1))
    assert (both[0], both[-1], len(first)) == pytest.approx((52, 148, 199), abs=2)
    assert np.angle(first[both] / second[both], deg=True) == pytest.approx(0, abs=1e-3)
    (stamp,) = [each for each in tags if str(each.key) == "rx_time"]
    assert (stamp.offset, Instant.from_pmt(stamp.value)) == (0, Instant(SECOND))


def test_a_stream_whose_time_keep_1_in_n_has_shifted_is_refused():
    top, kept = gr.top_block(), blocks.keep_one_in_n(8, 2)
    top.connect(pmu(top, 0, 1, frame_rate=100), kept)
    with pytest.raises(ValueError, match="Keep 1 in N shifts the time"):
        run_aligned(top, pmu(top, 0, 1), kept)


@pytest.mark.parametrize("locked", [True, False])
def test_the_outputs_are_locked_only_if_every_input_is(locked):
    top = gr.top_block()
    _, tags = run_aligned(top, pmu(top, 0, 1, locked=locked), pmu(top, 0, 1))
    assert {pmt.to_bool(each.value) for each in tags if str(each.key) == "locked"} == {locked}


@pytest.mark.parametrize(("frame_rate", "step"), [(25, 2), (100, 1), (10, 5)])
def test_another_frame_rate_is_put_on_the_grid_and_named(caplog, frame_rate, step):
    top = gr.top_block()
    (first, second), _ = run_aligned(top, pmu(top, 0, 2), pmu(top, 0, 2, frame_rate))
    assert np.flatnonzero(np.isfinite(second[10:90])).tolist() == list(range(0, 80, step))
    assert np.angle(first * second.conj(), deg=True)[10:90:step] == pytest.approx(0, abs=1e-2)
    assert f"input 1 of align has {frame_rate} frames a second" in caplog.text


def test_a_gap_in_all_inputs_is_filled():
    stamps = [tag(at, "rx_time", Instant(SECOND + at // 3).to_pmt()) for at in (0, 3)]
    (values,), _ = run_aligned(gr.top_block(), blocks.vector_source_c(range(1, 6), tags=stamps))
    assert {int(at): values[at] for at in np.flatnonzero(np.isfinite(values))} == {
        0: 1,
        1: 2,
        2: 3,
        50: 4,
        51: 5,
    }


def test_a_stream_without_time_is_refused():
    with pytest.raises(ValueError, match="input 0 has no rx_time tag"):
        run_aligned(gr.top_block(), blocks.vector_source_c([1, 2]))


def test_an_estimators_stream_at_the_sample_rate_is_refused():
    top, estimator = gr.top_block(), phasor.recursive_dft(1920, 60)
    top.connect(phasor.record_source(1920, 60, "example:fault.cfg", ["VA"]), estimator)
    with pytest.raises(ValueError, match="put a synchrophasor block before input 0"):
        run_aligned(top, estimator)


def test_zmq_and_c37118_sources_are_aligned_whatever_their_rates():
    endpoint, port = free_endpoint(), free_port()
    slow = replace(LAYOUT, frame_rate=25)
    played = [
        (publisher(endpoint, LAYOUT, live=False), frames(20, phasors=(polar(1, 40), 0))),
        (C37118Writer(C37118Settings(tcp=port, idcode=7), slow, live=False), frames(5, 3, rate=25)),
    ]
    for each in played:
        playing(*each)
    sources = (
        phasor.zmq_source(endpoint, ["VA"], count=20),
        phasor.c37118_source(f"127.0.0.1:{port}", ["VA"], idcode=7, count=5),
    )
    (first, second), _ = run_aligned(gr.top_block(), *sources, wait_s=30)
    assert np.flatnonzero(np.isfinite(second)).tolist() == [6, 8, 10, 12, 14]
    assert second[6] / first[6] == pytest.approx(polar(132_500, -10))


def test_the_c37118_source_outlives_its_server_and_drops_bad_frames():
    port, top, sink = free_port(), gr.top_block(), blocks.vector_sink_c()
    top.connect(phasor.c37118_source(port, [2], count=4), sink)
    top.start()
    for first, valid in (0, [True, False]), (100, [True, True]):
        batch = replace(frames(2, first, phasors=(1, 5)), valid=np.array(valid))
        play(C37118Writer(C37118Settings(tcp=port), LAYOUT, live=False), batch)
    top.wait()
    np.testing.assert_array_equal(sink.data(), [5, np.nan, 5, 5])
    stamps = {t.offset: Instant.from_pmt(t.value) for t in sink.tags() if str(t.key) == "rx_time"}
    assert stamps == {0: Instant(SECOND), 2: Instant(SECOND + 2)}


def test_the_c37118_source_reads_one_station_of_a_real_concentrator():
    path = real_record("sonusz__PhasorToolBox/stream.bin")
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source := phasor.c37118_source(path, [1], station="PMU2"), sink)
    flowgraph.run(top, [source])
    assert len(sink.data()) == 1342
    top = gr.top_block()
    top.connect(source := phasor.c37118_source(path, [1]), sink)
    with pytest.raises(ValueError, match="as station: PMU1, PMU2"):
        flowgraph.run(top, [source])
