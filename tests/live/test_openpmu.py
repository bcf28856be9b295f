"""OpenPMU's sampled values, from a UDP port and from a capture."""

import base64
import socket
import threading
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import dpkt
import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.openpmu import Decoder, FrameCounter
from gnuradio.phasor.live.feeds import openpmu
from gnuradio.phasor.live.health import Health
from hypothesis import given, settings
from hypothesis import strategies as st

from support.commands import free_port, gr_phasor
from support.files import DATA, real_record
from support.live_runs import columns
from support.signals import polar, tve

START = datetime(2024, 3, 5, 10, 15)
RMS = 275 * 30000 / 32768 / np.sqrt(2)


def datagram(number, late_s=0, rate=12800):
    """Three phases at 30°, -90° and 150° from the whole second."""
    turns = (128 * number + np.arange(128)) / 256 + 1 / 12 - np.arange(3)[:, None] / 3
    stamp = START + timedelta(seconds=128 * number / rate + late_s)
    text = f"<OpenPMU>\n<Date>{stamp:%Y-%m-%d}</Date><Time>{stamp.time().isoformat('milliseconds')}"
    text += f"</Time><Frame>{number % (rate // 128)}</Frame><Fs>{rate}</Fs><n>128</n>"
    text += "<bits>16</bits><Channels>3</Channels>"
    for row, counts in enumerate((30000 * np.cos(2 * np.pi * turns)).round().astype(">i2")):
        text += f"<Channel_{row}><Name>Bus_V{'abc'[row]}</Name><Type>V</Type><Range>275</Range>"
        text += f"<Payload>{base64.b64encode(counts).decode()}</Payload></Channel_{row}>"
    return f"{text}</OpenPMU>".encode()


def test_a_live_sender_needs_no_flags_and_its_stamps_may_jump():
    port, done = free_port(), threading.Event()

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            began, number = time.monotonic(), 0
            while not done.wait(max(0, began + number / 100 - time.monotonic())):
                sender.sendto(datagram(number, number % 20 > 16), ("127.0.0.1", port))
                number += 1

    (thread := threading.Thread(target=send)).start()
    try:
        run = gr_phasor("pmu", f"openpmu:{port}", "--duration", 1)
    finally:
        done.set()
        thread.join()
    table = columns(run.stdout)
    assert tve(table["Bus_Vb"][-30:], polar(RMS, -90)) < 1e-4
    assert np.diff(table["time_s"]) == pytest.approx(0.02)
    assert not table["locked"].any()


def test_a_first_stamp_that_is_late_does_not_set_a_live_runs_time(monkeypatch):
    def listening(where, opened=openpmu._listening):
        listener = opened(where)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for number in range(97, 125):
                sender.sendto(datagram(number, late_s=number < 100), listener.getsockname())
        return listener

    monkeypatch.setattr(openpmu, "_listening", listening)
    with closing(openpmu.OpenPmuFeed(Health(), str(free_port()), None)) as feed:
        first = feed.read()[0].time
    assert float(first) == pytest.approx(START.replace(tzinfo=UTC).timestamp() + 0.97, abs=1e-6)


@pytest.mark.parametrize("rate", [12800, 15360])
def test_a_capture_s_fragments_copies_and_losses_are_sorted_out(tmp_path, rate):
    numbers = [*range(3, 20), 19, 21, 20, *range(22, 30), *range(95, 110), *range(370, 380)]
    with (tmp_path / "r.pcap").open("wb") as file:
        writer = dpkt.pcap.Writer(file)
        for name, number in enumerate(numbers):
            data = datagram(number, number in (3, 25), rate)
            udp = bytes(dpkt.udp.UDP(sport=1, dport=48001, ulen=8 + len(data), data=data))
            for offset in (0, 1000):
                ip = dpkt.ip.IP(p=17, id=name, data=udp[offset : offset + 1000])
                ip.mf, ip.offset = offset == 0, offset // 8
                writer.writepkt(bytes(dpkt.ethernet.Ethernet(data=ip)), 1e9 + number * 128 / rate)
    record = phasor.read(tmp_path / "r.pcap")
    kept = np.array(sorted(set(numbers) - {20})) - 3
    np.testing.assert_allclose(record.time[::128] * rate / 128, kept, atol=1e-6)
    assert record.start_time == START + timedelta(seconds=3 * 128 / rate)
    assert (record.names[0], record.units[0]) == ("Bus_Va", "V")


def test_a_sender_that_stalls_or_stamps_late_loses_nothing():
    counter, decode = FrameCounter(), Decoder().decode
    arrivals = {0: (0, 0), 1: (2.01, 0), 2: (2.02, 1), 3: (2.03, 0)}
    found = [counter.number(decode(datagram(n, late)), at) for n, (at, late) in arrivals.items()]
    assert found == [0, 1, 2, 3]


def test_a_capture_of_the_real_wavemu_gives_its_known_phasors():
    path = real_record("openpmu_wavemu.pcap", DATA / "adc" / "captures")
    table = columns(gr_phasor("pmu", path).stdout)
    expected = polar(RMS, 30) * np.exp(2j * np.pi * 0.02 * table["time_s"])
    assert np.abs(table["Belfast_Va"] / expected - 1)[2:].max() < 1e-4
    assert table["time_s"][-1] > 2.9
    assert table["freq_hz"][3:] == pytest.approx(50.02, abs=1e-4)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b'<!DOCTYPE a [<!ENTITY b "c">]>' + datagram(0).replace(b"Bus", b"&b;"), "entities"),
        (datagram(0).decode().encode("utf-16"), "binary"),
        (datagram(0) + b" " * 50_000, "the limit is 50000"),
        (datagram(0).replace(b"<n>128", b"<n>127"), "does not hold 127 samples"),
        (datagram(0).replace(b"<Date>", b"<Format>Phasors</Format><Date>"), "no sampled values"),
    ],
    ids=range(5),
)
def test_a_bad_datagram_is_refused_with_its_cause(data, cause):
    decoder = Decoder()
    for _ in "as the first", "after a good one":
        with pytest.raises(ValueError, match=cause):
            decoder.decode(data)
        decoder.decode(datagram(0))


@settings(max_examples=200)
@given(
    st.integers(0, 260), st.integers(0, 4), st.sampled_from([b"", b"-", b"9" * 9, b"e999", b"<"])
)
def test_a_damaged_datagram_is_read_or_refused_alike_after_a_good_one(at, lost, splinter):
    data, primed, outcomes = datagram(7), Decoder(), []
    primed.decode(datagram(6))
    for decoder in Decoder(), primed:
        try:
            found = decoder.decode(data[:at] + splinter + data[at + lost :])
        except ValueError as error:
            outcomes.append(str(error))
            continue
        assert np.isfinite(found.samples).all()
        assert found.frame_rate >= 2
        outcomes.append(found._replace(samples=found.samples.tolist()))
    assert outcomes[0] == outcomes[1]
