"""The fault recorder: what triggers it, what its records hold, and how it treats the disk."""

import errno
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta

import comtrade
import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.outputs.recorder import folder as record_folder
from gnuradio.phasor.outputs.recorder.triggers import Thresholds, TriggerDetector
from gnuradio.phasor.signals.record import Channel
from gnuradio.phasor.streams.tags import Instant
from hypothesis import given
from hypothesis import strategies as st

from support.commands import gr_phasor, refusal
from support.files import ROOT, real_record
from support.flowgraphs import connect, stream
from support.grc_files import grc_block, grc_flowgraph
from support.network import PATIENCE_S, SECOND, until

RATE = 3200


def wave(seconds=4, rms=1.0, deg=0.0, freq=50.0, noise=0.002, rate=RATE):
    """Distorted mains. Each of ``rms``, ``deg`` and ``freq`` is a number or a function of time."""
    time = np.arange(round(seconds * rate)) / rate
    rms, deg, freq = (x(time) if callable(x) else x + 0 * time for x in (rms, deg, freq))
    angle = 2 * np.pi * np.cumsum(freq) / rate + np.radians(deg)
    clean = np.sqrt(2) * rms * (np.cos(angle) + 0.04 * np.cos(5 * angle) * (rate > 600))
    return (clean + noise * np.random.default_rng(1).normal(size=len(time))).astype(np.float32)


def during(value, usual, *spans):
    return lambda t: np.where(np.any([(a <= t) & (t < b) for a, b in spans], 0), value, usual)


def triggers(samples, name="VA", rate=RATE, nominal=50):
    detector = TriggerDetector(rate, nominal, [Channel(name)], Thresholds())
    return detector.feed(samples[None])


def records(folder):
    return [phasor.read(path) for path in sorted(folder.glob("*.cfg"))]


def record(folder, samples, **options):
    block = phasor.fault_recorder(RATE, 50, folder, ["VA"], **{"live": False} | options)
    stream(block, samples, outputs=0)
    return block


@pytest.mark.parametrize(("rate", "nominal"), [(400, 50), (1000, 60), (6400, 50)])
@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("VA", {"rms": during(0.85, 1, (2.013, 2.08))}, "VA fell"),
        ("VA", {"rms": during(0.2, 1, (2.013, 2.023))}, "VA fell"),
        ("VA", {"rms": during(0, 1, (2.013, 9))}, "VA fell"),
        ("ch1", {"rms": during(1.15, 1, (2.013, 9))}, "ch1 rose"),
        ("VA", {"rms": during(1, 0, (2.013, 9))}, "VA rose"),
        ("IA", {"rms": during(1.4, 1, (2.013, 9))}, "IA rose"),
        ("VA", {"deg": during(7, 0, (2.013, 9))}, "the angle of VA jumped"),
    ],
)
def test_a_step_triggers_within_two_cycles(name, change, cause, rate, nominal):
    first, *_ = triggers(wave(**change, freq=nominal + 0.05, rate=rate), name, rate, nominal)
    assert first.cause == cause
    assert 0 <= first.first / rate - 2.013 <= 2 / nominal


def test_a_falling_frequency_triggers_at_each_fifth_of_a_hertz():
    found = triggers(wave(12, freq=lambda t: 50 - 0.1 * (t - 2).clip(0, 7)))
    assert [each.first / RATE for each in found] == pytest.approx([4, 6, 8], abs=0.3)
    assert found[0].cause.startswith("the frequency reached 49.")


def test_a_voltage_that_sinks_over_seconds_triggers():
    assert triggers(wave(6, rms=lambda t: 1 - 0.1 * (t - 2).clip(0, 2)))[0].cause == "VA fell"


def test_a_swell_is_one_of_the_true_rms_as_in_the_power_quality_meter():
    time = np.arange(4 * RATE) / RATE
    x = wave() + 0.55 * np.sqrt(2) * np.cos(2 * np.pi * 150 * time) * (abs(time - 2) < 0.1)
    (event,) = phasor.power_quality(x, RATE, 50).events
    first = triggers(x.astype(np.float32))[0]
    assert (event.kind, first.cause) == ("swell", "VA rose")
    assert first.first / RATE == pytest.approx(event.start_s, abs=0.02)


def blips():
    return (np.random.default_rng(2).random(30 * RATE) < 1e-4).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "samples"),
    [
        ("VA", lambda: wave(30, noise=0.1)),
        ("VA", lambda: wave(30, rms=0, noise=1)),
        ("VA", lambda: wave(30, rms=0, noise=0)),
        ("VA", blips),
        ("VA", lambda: np.cumsum(blips()) % 2),
        ("VA", lambda: wave(freq=48.7)),
        ("VA", lambda: wave(rms=during(0.95, 1, (2, 3)), deg=during(2, 0, (1, 9)))),
        ("VA", lambda: wave(rms=during(np.nan, 1, (0, 0.3), (2, 2.5)))),
        ("VA", lambda: wave(rms=during(np.inf, 1, (2, 2.001)))),
        ("IA", lambda: wave(rms=during(1.15, 1, (2, 9)), deg=during(20, 0, (3, 9)))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_noise_gaps_and_small_changes_do_not_trigger(name, samples):
    assert triggers(samples(), name) == []


def test_a_flickering_load_triggers_only_until_it_is_known():
    found = triggers(wave(30, rms=lambda t: 1 + 0.3 * np.sin(2 * np.pi * 8.8 * t)), "IA")
    assert max(each.last for each in found) < 3 * RATE


def test_a_fault_in_the_first_cycles_triggers_and_does_not_hide_the_next():
    size = during(20, 1, (0.05, 0.2))
    found = triggers(wave(rms=lambda t: size(t) + 0.5 * (t > 2)), "IA")
    assert (found[0].first / RATE, found[-1].first / RATE) == pytest.approx((0.06, 2.02), abs=0.02)


def test_a_neutral_that_stays_small_does_not_trigger():
    detector = TriggerDetector(RATE, 50, [Channel("VA", "V"), Channel("VN", "V")], Thresholds())
    assert not detector.feed(np.stack([wave(rms=230), wave(rms=during(0.6, 0.2, (2, 9)))]))


@given(st.lists(st.integers(0, 2 * RATE), max_size=12))
def test_triggers_do_not_depend_on_how_the_stream_is_cut(cuts):
    samples = wave(2, rms=during(0.5, 1, (0.7, 1.33)))
    detector = TriggerDetector(RATE, 50, [Channel("VA")], Thresholds())
    pieces = np.split(samples[None], sorted(cuts), axis=1)
    assert [each for piece in pieces for each in detector.feed(piece)] == triggers(samples) != []


def time_tags(offset, second, clock):
    values = {"rx_time": (Instant() + second).to_pmt(), "clock": pmt.intern(clock)}
    return [
        gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))
        for key, value in values.items()
    ]


@pytest.mark.parametrize(("clock", "quality"), [("pps", "0"), ("system", "F")])
def test_a_record_holds_the_samples_around_the_dip_with_their_utc(tmp_path, clock, quality):
    samples = wave(rms=during(0.5, 1, (2, 2.1)))
    block = phasor.fault_recorder(RATE, 50, tmp_path, ["VA"], units=["V"], station="bay 7")
    connect(block, [samples], 0, time_tags(0, SECOND, clock))[0].run()
    (path,) = tmp_path.glob("*.cfg")
    theirs = comtrade.load(str(path), use_numpy_arrays=True)
    start_s, trigger_s = (
        moment.replace(tzinfo=UTC).timestamp() - SECOND
        for moment in (theirs.start_timestamp, theirs.trigger_timestamp)
    )
    first, count = round(start_s * RATE), theirs.total_samples
    assert (trigger_s, trigger_s - start_s) == pytest.approx((2.01, 0.5), abs=0.011)
    assert 3.1 <= (first + count) / RATE <= 3.17
    assert np.array_equal(theirs.analog[0], samples[first : first + count])
    assert (theirs.station_name, theirs.status_channel_ids) == ("bay 7", ["trigger: VA fell"])
    assert path.read_text().splitlines()[-1].split(",")[0] == quality


def test_a_skip_of_the_streams_time_is_a_gap_in_the_record(tmp_path):
    block = phasor.fault_recorder(RATE, 50, tmp_path, ["VA"])
    tags = time_tags(0, SECOND, "pps") + time_tags(round(2.5 * RATE), SECOND + 7.5, "pps")
    connect(block, [wave(rms=during(0.5, 1, (2, 9)))], 0, tags)[0].run()
    (found,) = records(tmp_path)
    resumed = found.start_time + timedelta(seconds=found.stretches[1].time_s)
    expected = datetime.fromtimestamp(SECOND + 7.5, UTC)
    assert abs(resumed.replace(tzinfo=UTC) - expected) < timedelta(microseconds=20)


def test_a_later_trigger_extends_a_record_up_to_its_limit(tmp_path):
    dips = [(2 + 0.7 * number, 2.1 + 0.7 * number) for number in range(6)]
    record(tmp_path, wave(12, rms=during(0.5, 1, *dips, (10, 10.1))), longest_s=3)
    lengths = [each.time[-1] for each in records(tmp_path)]
    assert lengths == pytest.approx([3, 2.3, 1.6], abs=0.07)


def test_a_message_triggers_and_names_the_cause(tmp_path):
    block = phasor.fault_recorder(RATE, 50, tmp_path, ["VA"])
    block.to_basic_block()._post(pmt.intern("trigger"), pmt.intern("by hand"))
    stream(block, wave(), outputs=0)
    assert [each.digital_names for each in records(tmp_path)] == [("trigger: by hand",)]


def test_a_dip_in_the_last_cycles_is_recorded(tmp_path):
    record(tmp_path, wave(2.15, rms=during(0.5, 1, (2.1, 9))))
    assert [each.time[-1] for each in records(tmp_path)] == pytest.approx([0.54], abs=0.02)


MANY_DIPS = {"seconds": 20, "rms": during(0.5, 1, *[(t, t + 0.1) for t in range(2, 19, 2)])}


def test_a_full_folder_loses_its_oldest_records_and_no_other_file(tmp_path):
    (tmp_path / "mine.cfg").write_text("x" * 500_000)
    block = record(tmp_path, wave(**MANY_DIPS), folder_mb=0.25)
    kept = [phasor.read(path) for path in sorted(tmp_path.glob("event_*.cfg"))]
    assert (block.written, len(kept), (tmp_path / "mine.cfg").exists()) == (9, 3, True)
    assert sum(path.stat().st_size for path in tmp_path.glob("event_*")) <= 250_000
    assert (kept[-1].start_time - kept[0].start_time).total_seconds() == pytest.approx(4, abs=0.02)


def test_the_cap_spares_other_stations_and_records_that_a_user_has_kept(tmp_path):
    record(tmp_path, wave(**MANY_DIPS), station="other")
    others = set(tmp_path.iterdir())
    record(tmp_path, wave(**MANY_DIPS), station="mine")
    noted, protected, *_ = sorted(set(tmp_path.glob("*.cfg")) - others)
    noted.with_suffix(".hdr").write_text("my findings")
    protected.chmod(0o444)
    record(tmp_path, wave(**MANY_DIPS), station="mine", folder_mb=0.25)
    assert all(path.exists() for path in (*others, noted, protected))
    assert len(list(tmp_path.glob("*.cfg"))) == 9 + 2 + 3


def test_the_cap_spares_another_input_with_the_same_station_and_channels(tmp_path):
    def run(address, *days):
        folder = record_folder.RecordFolder(tmp_path, 30_000, live=False)
        folder.name_input(address)
        for day in days:
            start = datetime(2025, 1, day, tzinfo=UTC)
            arrays = {"VA": wave(0.2), "trigger: dip": np.ones(round(0.2 * RATE), bool)}
            folder.add(phasor.Record.from_arrays(arrays, RATE, start_time=start), "dip")
        folder.finish()
        return {int(path.name[12:14]) for path in tmp_path.glob("*.cfg")}

    assert run("audio:hw:1", 1) == {1}
    assert {1, 19} <= run("audio:hw:2", *range(2, 20)) < set(range(1, 20))
    assert 1 not in run("audio:hw:1", *range(20, 30))


def test_two_recorders_that_trigger_at_one_instant_keep_both_records(tmp_path, monkeypatch):
    together, write = threading.Barrier(2, timeout=PATIENCE_S), record_folder.write_comtrade
    monkeypatch.setattr(record_folder, "write_comtrade", lambda *a: (together.wait(), write(*a)))
    top, dip = gr.top_block(), wave(rms=during(0.5, 1, (2, 2.1)))
    source = blocks.vector_source_f(dip, tags=time_tags(0, SECOND, "pps"))
    for station in ("bay1", "bay2"):
        top.connect(source, phasor.fault_recorder(RATE, 50, tmp_path, ["VA"], station=station))
    top.run()
    assert sorted(each.station for each in records(tmp_path)) == ["bay1", "bay2"]


def test_a_disk_that_hangs_does_not_hold_a_live_stream_back(tmp_path, monkeypatch):
    free, write = threading.Event(), record_folder.write_comtrade
    monkeypatch.setattr(record_folder, "write_comtrade", lambda *a: free.wait() and write(*a))
    monkeypatch.setattr(record_folder, "_WAITING_BYTES", 200_000)
    block = phasor.fault_recorder(RATE, 50, tmp_path, ["VA"])
    top, _ = connect(block, [wave(**MANY_DIPS)], 0)
    top.start()
    until(lambda: block.dropped == 5)
    free.set()
    top.wait()
    assert block.written == len(records(tmp_path)) == 4


def test_a_disk_that_hangs_does_not_hold_a_locked_flowgraph_up(tmp_path, monkeypatch):
    free, busy, write = threading.Event(), threading.Event(), record_folder.write_comtrade

    def hang(*arguments):
        busy.set()
        free.wait()
        write(*arguments)

    monkeypatch.setattr(record_folder, "write_comtrade", hang)
    monkeypatch.setattr(record_folder, "_STALLED_S", 10 * PATIENCE_S)
    block, top = phasor.fault_recorder(RATE, 50, tmp_path, ["VA"]), gr.top_block()
    source = blocks.vector_source_f(wave(rms=during(0.5, 1, (1, 1.1))), repeat=True)
    top.connect(source, blocks.throttle(gr.sizeof_float, 10 * RATE), block)
    top.start()
    assert busy.wait(PATIENCE_S)
    change = threading.Thread(target=lambda: (top.lock(), top.unlock()))
    change.start()
    change.join(PATIENCE_S)
    held_up = change.is_alive()
    free.set()
    until(lambda: block.written >= 2)
    top.stop()
    top.wait()
    assert not held_up
    assert block.dropped == 0


def test_a_record_that_cannot_be_written_does_not_strand_the_next(tmp_path, monkeypatch):
    calls, write = [], record_folder.write_comtrade

    def fail_once(*arguments):
        calls.append(arguments)
        if len(calls) == 1:
            raise OverflowError("no such date")
        write(*arguments)

    monkeypatch.setattr(record_folder, "write_comtrade", fail_once)
    block = record(tmp_path, wave(**MANY_DIPS), live=True)
    assert (block.dropped, block.written) == (1, 8)


@pytest.mark.parametrize("live", [True, False])
def test_a_full_disk_is_counted_live_and_an_error_on_a_file(tmp_path, monkeypatch, caplog, live):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(record_folder, "write_comtrade", full)
    block = record(tmp_path, wave(**MANY_DIPS), live=live)
    assert (block.dropped, block.error is None) == ((9, True) if live else (0, False))
    assert "No space left on device" in caplog.text


@pytest.mark.parametrize("command", ["estimate", "pmu"])
def test_a_command_records_a_fault_that_locate_then_names(tmp_path, command):
    fault, folder = tmp_path / "fault.cfg", tmp_path / "events"
    words = "--fault", "BG", "--inception-s", 1, "--duration", 1.3, "-o", fault
    gr_phasor("simulate", "line", *words)
    gr_phasor(command, fault, "--record-events", folder)
    (path,) = folder.glob("*.cfg")
    found = phasor.locate(path, z1=0.098 + 0.51j, z0=0.532 + 1.541j, length_km=180)
    assert (found.fault_type, found.inception_s) == ("BG", pytest.approx(0.49, abs=0.02))


@pytest.mark.parametrize("name", ["001_ref.wav", "092_ref.wav"])
def test_quiet_mains_give_no_record(tmp_path, name):
    source = real_record(f"ghuawhu__ENF-WHU-Dataset/{name}")
    gr_phasor("estimate", source, "--rate", 1, "--record-events", tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_folder_that_is_a_file_is_refused():
    source = ROOT / "examples/fault.cfg"
    assert refusal("pmu", source, "--record-events", source).endswith("it is a file")


def test_a_generated_flowgraph_records(tmp_path):
    wave(rms=during(0.5, 1, (2, 2.1))).tofile(tmp_path / "dip.f32")
    blocks = [
        grc_block("samp_rate", "variable", value=RATE),
        grc_block("x", "blocks_file_source", type="float", file="dip.f32", repeat=False),
        grc_block("recorder", "phasor_fault_recorder"),
    ]
    flowgraph = grc_flowgraph("dips", blocks, [["x", "0", "recorder", "0"]])
    (tmp_path / "dips.grc").write_text(yaml.safe_dump(flowgraph))
    subprocess.run(["grcc", "dips.grc"], cwd=tmp_path, check=True, timeout=300)
    subprocess.run([sys.executable, "dips.py"], cwd=tmp_path, check=True, timeout=300)
    assert [each.trigger_s for each in records(tmp_path / "events")] == pytest.approx([0.5])
