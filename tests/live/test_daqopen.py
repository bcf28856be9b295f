"""DaqOpen's messages describe themselves."""

import json
import threading

import numpy as np
import pytest
import zmq
from gnuradio.phasor.live.feeds import counting
from gnuradio.phasor.live.feeds.daqopen import DaqOpenStream
from gnuradio.phasor.live.health import Health
from hypothesis import given
from hypothesis import strategies as st

from support.commands import gr_phasor
from support.files import DATA, real_record
from support.live_runs import columns
from support.signals import polar, tve

INFO = {
    "board": {"samplerate": 5000.0},
    "channel": {
        "U1": {"gain": 0.2, "offset": 1.0, "delay": 0, "unit": "V", "ai_pin": "A0"},
        "I1": {"gain": 0.001, "delay": 1, "unit": "V", "ai_pin": "A1", "sensor": "clamp"},
    },
    "sensor": {"clamp": {"gain": 10.0, "offset": 0.0, "delay": 2, "unit": "A"}},
}


def message(packet, **changes):
    """The current lags by 30°, and its converter and sensor add three samples."""
    angle = 2 * np.pi * 50 * (250 * packet + np.arange(250)) / 5000
    counts = np.c_[1000 * np.cos(angle - np.radians(30 + 3 * 3.6)), 1600 * np.cos(angle)]
    fields = {"dtype": "int16", "shape": [250, 2], "daq_info": INFO, "packet_num": packet}
    fields |= {"data_columns": {"A1": 0, "A0": 1}, **changes}
    return [json.dumps(fields).encode(), counts.round().astype("<i2").tobytes()]


def test_a_publisher_needs_no_flags():
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger, publisher.rcvtimeo = 0, 30_000
        port = publisher.bind_to_random_port("tcp://127.0.0.1")

        def publish():
            publisher.recv()
            for packet in range(60):
                publisher.send_multipart(message(packet))

        (thread := threading.Thread(target=publish)).start()
        table = columns(
            gr_phasor("estimate", f"zmq:tcp://127.0.0.1:{port}", "--duration", 0.5).stdout
        )
        thread.join()
    assert abs(table["U1"][-1]) == pytest.approx(320 / np.sqrt(2), rel=1e-3)
    assert tve(table["I1"][-5:] / table["U1"][-5:], polar(10 / 320, -30)) < 1e-3


def test_a_skipped_packet_is_a_gap_of_its_length():
    stream = DaqOpenStream(message(0), Health())
    chunks = [stream.chunks(message(packet))[0] for packet in (0, 1, 6)]
    assert [float(chunk.time) * 5000 for chunk in chunks] == pytest.approx([0, 247, 1500])
    assert stream.units == ("V", "A")


def test_a_publisher_that_restarts_has_lost_the_time_that_it_was_away(monkeypatch):
    monkeypatch.setattr(counting, "steady_time", iter([0.05, 0.1, 7.1]).__next__)
    stream = DaqOpenStream(message(0), Health())
    chunks = [stream.chunks(message(packet))[0] for packet in (8, 9, 0)]
    assert float(chunks[-1].time) == pytest.approx(7.05, abs=0.001)


def test_a_message_of_the_real_publisher_gives_its_three_voltages():
    names = "daqopen_zmq_part1.json", "daqopen_zmq_part2.bin"
    parts = [real_record(name, DATA / "adc" / "captures").read_bytes() for name in names]
    stream = DaqOpenStream(parts, Health())
    turns = 50.02 * np.arange(500) / 10_000 - np.arange(3)[:, None] / 3
    assert (stream.names, stream.samp_rate) == (("U1", "U2", "U3"), 10_000)
    expected = 320 * np.cos(2 * np.pi * turns) - 1
    np.testing.assert_allclose(stream.chunks(parts)[0].samples, expected, atol=0.25)


@given(
    key=st.sampled_from(["dtype", "shape", "daq_info", "packet_num", "data_columns"]),
    value=st.sampled_from([None, "O", "x", [], [7], {}, {"A0": 9, "A1": 9}, float("inf")]),
)
def test_a_damaged_description_gets_one_line(key, value):
    parts = message(0, **{key: value})
    with pytest.raises(ValueError, match="a message of DaqOpen cannot be read"):
        DaqOpenStream(parts, Health()).chunks(parts)
