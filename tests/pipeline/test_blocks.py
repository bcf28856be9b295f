import subprocess
import sys
import time
from datetime import UTC, datetime

import numpy as np
import pytest
import yaml
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.formats.writing import write_record
from gnuradio.phasor.outputs.csv_writer import CsvWriter
from gnuradio.phasor.outputs.sample_times import AtSampleTimes
from gnuradio.phasor.signals.conditioning import Conditioned
from gnuradio.phasor.streams import flowgraph
from gnuradio.phasor.streams.frames import FrameLayout
from gnuradio.phasor.streams.record_source import RecordPlayer
from gnuradio.phasor.streams.sink import FrameSink
from gnuradio.phasor.streams.tags import Instant

from support.flowgraphs import connect, stream
from support.signals import polar, tve
from support.stretches import TRUTH, mains, record_of, table_of

START = datetime(2024, 5, 6, 12, 0, 0, 250_000, tzinfo=UTC)


@pytest.fixture
def path(tmp_path):
    write_record(record_of((1000, 210), nominal_freq=50, start_time=START), tmp_path / "in.cfg")
    return tmp_path / "in.cfg"


def first_items(source, count):
    top, sink = gr.top_block(), blocks.vector_sink_f()
    top.connect(source, blocks.head(gr.sizeof_float, count), sink)
    top.run()
    return np.array(sink.data())


def rows_at_sample_times(record, tmp_path, max_items=1000):
    played = Conditioned(record, [0], 50)
    source, rate = RecordPlayer(played), played.samp_rate
    layout = FrameLayout(("IA",), ("A",), 50, rate)
    with AtSampleTimes([CsvWriter(tmp_path / "out.csv", layout)], played) as writer:
        dft = phasor.estimator("recursive_dft", rate, 50)
        sink = FrameSink([writer], layout, rate, dft.settling_samples)
        top = gr.top_block()
        top.connect(source, dft, sink)
        source.set_max_noutput_items(max_items)
        flowgraph.run(top, [source, sink])
    _, times, phasors = table_of((tmp_path / "out.csv").read_text())
    return times, phasors[:, 0]


def test_the_source_plays_a_record_as_it_is_with_its_time(path):
    source = phasor.record_source(None, None, path)
    top, (sink,) = connect(source, [])
    top.run(16)
    np.testing.assert_array_equal(sink.data(), phasor.read(path).samples[0])
    assert (source.samp_rate, source.nominal_freq, source.names) == (1000, 50, ("IA",))
    (stamp,) = (tag for tag in sink.tags() if str(tag.key) == "rx_time")
    assert (stamp.offset, float(Instant.from_pmt(stamp.value))) == (0, START.timestamp())


@pytest.mark.parametrize("samp_rate", [400, 1234.5, 48_000])
def test_the_source_resamples_to_the_flowgraphs_rate(path, samp_rate):
    (samples,) = stream(phasor.record_source(samp_rate, 50, path, "IA"))
    assert (len(samples) - 1) / samp_rate == pytest.approx(0.209, abs=1 / samp_rate)
    np.testing.assert_allclose(samples, mains(np.arange(len(samples)) / samp_rate), atol=0.03)


def test_a_steady_record_repeats_without_a_seam(path):
    samples = first_items(phasor.record_source(1000, 50, path, repeat=True), 2000)
    np.testing.assert_allclose(samples, mains(np.arange(2000) / 1000), atol=0.01)


def test_a_paced_source_does_not_run_ahead_of_the_clock(path):
    source = phasor.record_source(1000, 50, path, realtime=True)
    began = time.monotonic()
    assert stream(source).shape == (1, 210)
    assert time.monotonic() - began >= 0.209


@pytest.mark.parametrize("max_items", [7, 1000])
def test_every_sample_gets_a_row_that_is_right_or_empty(tmp_path, max_items):
    stretches = [(50, 7), (3200, 300), (800, 100), (50, 9), (1010, 99, 7.0123), (10, 4)]
    record = record_of(*stretches)
    times, phasors = rows_at_sample_times(record, tmp_path, max_items)
    np.testing.assert_allclose(times, record.time, atol=1e-9)
    for stretch in record.stretches:
        rows = phasors[stretch.start : stretch.stop]
        per_cycle = round(stretch.samp_rate / 50)
        if per_cycle < 4:
            assert np.isnan(rows).all()
        else:
            assert np.isnan(rows[: per_cycle - 1]).all()
            assert tve(rows[per_cycle + 3 :], TRUTH) < 5e-4
    assert tve(phasors[np.isfinite(phasors)], TRUTH) < 5e-4


def test_a_turning_angle_does_not_stutter_after_resampling(tmp_path):
    record = record_of((1010, 1000), signal=lambda t: mains(t, 50.5))
    times, phasors = rows_at_sample_times(record, tmp_path)
    # The DFT's ripple swings the turning between 0 and 1 Hz. A skipped item would double that.
    turning_hz = np.diff(np.unwrap(np.angle(phasors[25:]))) / np.diff(times[25:]) / (2 * np.pi)
    assert turning_hz.mean() == pytest.approx(0.5, abs=0.01)
    assert turning_hz.max() < 1.05


def test_the_csv_sink_writes_rows_at_its_rate_and_leaves_unsettled_ones_empty(tmp_path):
    sink = phasor.csv_sink(1000, 50, tmp_path / "out.csv", ["a", "b"], rate=50, settling_samples=21)
    top, _ = connect(sink, [polar(np.arange(70), 90), np.full(70, -2j)], outputs=0)
    top.run()
    rows = [line.rsplit(",", 3) for line in (tmp_path / "out.csv").read_text().splitlines()]
    assert [(values, valid) for values, _, _, valid in rows] == [
        ("time_s,a_mag,a_deg,b_mag,b_deg", "valid"),
        ("0,,,,", "0"),
        ("0.02,,,,", "0"),
        ("0.04,40,90,2,-90", "1"),
        ("0.06,60,90,2,-90", "1"),
    ]


def test_a_killed_live_run_leaves_whole_rows(path, tmp_path):
    script = f"""
from gnuradio import gr, phasor
source = phasor.record_source(1000, 50, {str(path)!r}, realtime=True, repeat=True)
top = gr.top_block()
sink = phasor.csv_sink(1000, 50, "out.csv", "IA", live=True)
top.connect(source, phasor.recursive_dft(1000, 50), sink)
top.run()
"""
    output = tmp_path / "out.csv"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as process:
        while process.poll() is None and not (output.exists() and output.stat().st_size > 5000):
            time.sleep(0.02)
        process.kill()
    _, times, phasors = table_of(output.read_text())
    assert output.read_text().endswith("\n")
    np.testing.assert_allclose(times, np.arange(len(times)) / 1000, atol=1e-9)
    assert tve(phasors[20:], TRUTH) < 1e-4


def test_the_blocks_run_from_grc(path, tmp_path):
    def block(name, kind, **parameters):
        states = {"state": "enabled", "coordinate": [0, 0], "rotation": 0}
        parameters = {"samp_rate": "1600", **parameters}
        return {"name": name, "id": kind, "parameters": parameters, "states": states}

    options = {"id": "graph", "generate_options": "no_gui", "run_options": "run"}
    graph = {
        "options": {"parameters": options, "states": {"state": "enabled"}},
        "blocks": [
            block("source", "phasor_record_source", path=str(path), channels="['IA', 1]"),
            block("one", "blocks_float_to_complex"),
            block("two", "blocks_float_to_complex"),
            block("sink", "phasor_csv_sink", path="out.csv", names="['a', 'b']"),
        ],
        "connections": [
            *(["source", "0", "one", "0"], ["one", "0", "sink", "0"]),
            *(["source", "1", "two", "0"], ["two", "0", "sink", "1"]),
        ],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "graph.grc").write_text(yaml.dump(graph))
    for command in (["grcc", "-o", ".", "graph.grc"], [sys.executable, "graph.py"]):
        subprocess.run(command, cwd=tmp_path, check=True, timeout=120)
    header, times, values = table_of((tmp_path / "out.csv").read_text())
    assert header[1:-3:2] == ["a_mag", "b_mag"]
    assert times[1] == 1 / 1600
    np.testing.assert_allclose(values.T, [mains(times)] * 2, atol=0.03)
