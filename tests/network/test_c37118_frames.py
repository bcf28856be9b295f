import contextlib
import dataclasses
import functools
import struct

import numpy as np
import pytest
from gnuradio.phasor.network.c37118.decoder import Decoder
from gnuradio.phasor.network.c37118.encoder import FORMATS, Encoder
from gnuradio.phasor.network.c37118.framing import Kind, Splitter
from gnuradio.phasor.streams.tags import Instant
from hypothesis import given
from hypothesis import strategies as st

from support import wireshark
from support.files import real_record
from support.network import LAYOUT, SECOND, c37_frame, frames
from support.signals import polar
from support.wireshark import number, shown

FULL_SCALE = (200e3, 1000)


def decoded(stream):
    decoder = Decoder()
    each = [decoder.decode(frame) for frame in Splitter().feed(b"".join(stream), final=True)]
    return [messages for messages in each if messages], decoder


def round_trip(batch, data_format="float-polar", layout=LAYOUT):
    encoder = Encoder(layout, 7, data_format, FULL_SCALE)
    each, _ = decoded([encoder.description(Kind.CFG2), *encoder.data(batch)])
    return [message for (message,) in each]


@functools.cache
def dissected():
    """One run of tshark, over a stream in each format and one with every state of the clock."""
    sent = {}
    for name in FORMATS:
        encoder = Encoder(LAYOUT, 7, name, FULL_SCALE)
        kinds = (Kind.HEADER, Kind.CFG1, Kind.CFG2)
        sent[name] = [*map(encoder.description, kinds), *encoder.data(frames(1, first=3))]
    encoder = Encoder(LAYOUT, 7)
    batches = [frames(1, clock=clock) for clock in ("record", "system", "device", "pps")]
    batches += [frames(1, 50 * seconds, clock="system") for seconds in (9, 11, 101, 1001)]
    batches += [frames(1, phasors=(np.nan, 1))]
    sent["states"] = [encoder.description(Kind.CFG2), *(encoder.data(b)[0] for b in batches)]
    packets = iter(wireshark.dissect([frame for stream in sent.values() for frame in stream]))
    return {name: [next(packets) for _ in stream] for name, stream in sent.items()}


@pytest.mark.parametrize("data_format", FORMATS)
def test_wireshark_reads_every_kind_of_frame_with_a_good_crc(data_format):
    packets = dissected()[data_format]
    assert [number(p, "frtype") for p in packets] == [1, 2, 3, 0]
    assert [number(p, "checksum.status") for p in packets] == [1] * 4
    assert [number(p, "idcode_stream_source") for p in packets] == [7] * 4
    for config in packets[1:3]:
        assert number(config, "rate_of_transmission") == 50
        assert number(config, "conf.timebase") == 1e6
        assert "50Hz" in config["conf.fnom"][0].get("showname")


@pytest.mark.parametrize("data_format", FORMATS)
def test_wireshark_reads_the_values_that_went_in(data_format):
    data = dissected()[data_format][-1]
    mag, deg = (
        functools.partial(pytest.approx, rel=1e-4),
        functools.partial(pytest.approx, abs=0.01),
    )
    assert wireshark.phasors(data) == [
        ("VA", mag(132_500), "V", deg(30)),
        ("IA", mag(412.3), "A", deg(-120)),
    ]
    if data_format.startswith("float"):
        assert number(data, "actual_frequency_value") == pytest.approx(49.987)
    else:
        assert number(data, "frequency_deviation_from_nominal") == -13
    assert number(data, "rate_change_frequency") == 0.25
    assert (int(data["soc"][0].get("value"), 16), number(data, "fracsec_raw")) == (SECOND, 60_000)


def test_only_a_pps_clock_shows_as_locked_and_the_time_since_then_is_told():
    fields = ("data.sync", "timeqal.timequalindic", "data.pmu_tq", "data.t_unlock")
    states = [tuple(number(p, f) for f in fields) for p in dissected()["states"][1:-1]]
    never_locked, locked = [(1, 15, 7, 3)] * 3, [(0, 0, 3, 0)]
    assert states == never_locked + locked + [(1, 15, 7, span) for span in range(4)]


def test_an_invalid_frame_says_do_not_use():
    *good, bad = dissected()["states"][1:]
    assert {number(packet, "data.status") for packet in good} == {0}
    assert "do not use values" in bad["data.status"][0].get("showname")


@pytest.mark.parametrize("rate", [10, 12, 25, 30, 50, 60, 100, 120])
def test_the_first_frame_of_a_second_has_fracsec_0_and_that_seconds_soc(rate):
    batch = frames(2 * rate, rate=rate)
    early = dataclasses.replace(batch, origin=Instant(SECOND - 1, 1 - 1e-9))
    stream = Encoder(dataclasses.replace(LAYOUT, frame_rate=rate)).data(early)
    assert [struct.unpack_from(">II", frame, 6) for frame in stream] == [
        (SECOND + k // rate, round(k % rate * 1e6 / rate)) for k in range(2 * rate)
    ]


@given(st.sampled_from(FORMATS), st.floats(0, 1), st.floats(-180, 180), st.floats(30, 70))
def test_values_come_back_within_the_formats_resolution(data_format, share, deg, freq):
    sent = (polar(200 * share, deg), polar(1000 * share, -deg))
    (message,) = round_trip(frames(1, phasors=sent, freq=freq), data_format)
    resolution = 1e-6 if data_format.startswith("float") else 7e-5
    assert abs(message.channels[0].phasor - 1000 * sent[0]) < resolution * 200e3
    assert abs(message.channels[1].phasor - sent[1]) < resolution * 1000
    assert message.freq == pytest.approx(freq, abs=5.1e-4)
    assert message.valid


@pytest.mark.parametrize("data_format", FORMATS)
def test_unknown_values_are_absent_not_zero(data_format):
    batch = frames(1, phasors=(np.nan, 5), freq=np.nan, rocof=np.nan)
    (message,) = round_trip(batch, data_format)
    assert (message.channels[0].mag, message.freq, message.rocof) == (None, None, None)
    assert message.channels[1].mag == pytest.approx(5, abs=0.02)
    assert not message.valid


@pytest.mark.parametrize("data_format", ["int-polar", "int-rect"])
def test_a_value_beyond_full_scale_is_invalid_and_does_not_wrap(data_format, caplog):
    (message,) = round_trip(frames(1, phasors=(1, 3000)), data_format)
    assert message.channels[1].phasor == pytest.approx(1000, rel=1e-3)
    assert not message.valid
    assert "beyond the full scale" in caplog.text


def test_names_stay_distinct_in_sixteen_ascii_characters():
    layout = dataclasses.replace(LAYOUT, names=("Départ ligne nord A", "Départ ligne nord B"))
    (message,) = round_trip(frames(1), layout=layout)
    assert [c.name for c in message.channels] == ["1 Depart ligne n", "2 Depart ligne n"]


def test_a_rate_under_one_a_second_is_sent_as_seconds_a_frame():
    config = Encoder(dataclasses.replace(LAYOUT, frame_rate=0.2)).description(Kind.CFG2)
    assert struct.unpack(">h", config[-4:-2]) == (-5,)


@pytest.mark.parametrize(
    ("change", "arguments", "cause"),
    [
        ({"nominal_freq": 16.7}, {}, "50 and 60 Hz only"),
        ({"frame_rate": 12.5}, {}, "whole number of frames"),
        ({"names": ("x",) * 1001}, {}, "1001 channels"),
        ({}, {"idcode": 0}, "from 1 to 65534"),
        ({}, {"data_format": "int"}, "Choose from"),
        ({}, {"data_format": "int-rect"}, "needs a full scale"),
        ({}, {"data_format": "int-rect", "full_scale": (1e9, 1)}, "at most"),
    ],
)
def test_what_the_protocol_cannot_carry_is_refused(change, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Encoder(dataclasses.replace(LAYOUT, **change), **arguments)


def test_missing_frames_are_counted_from_the_time_stamps():
    encoder = Encoder(LAYOUT)
    data = encoder.data(frames(10))
    each, decoder = decoded([encoder.description(Kind.CFG2), *data[:3], *data[7:]])
    assert [message.seq for (message,) in each] == [0, 1, 2, 7, 8, 9]
    assert decoder.lost == 4


def test_data_is_read_by_the_latest_configuration_of_its_own_stream():
    old, new = Encoder(LAYOUT), Encoder(LAYOUT, 1, "int-rect", FULL_SCALE)
    other = Encoder(LAYOUT, idcode=2)
    stream = [old.description(Kind.CFG2), *old.data(frames(1)), *new.data(frames(1, 1))]
    assert decoded(stream)[1].config_is_stale
    stream += [new.description(Kind.CFG2), other.description(Kind.CFG2), *other.data(frames(1, 2))]
    each, decoder = decoded([*stream, *new.data(frames(1, 3))])
    assert [(m.seq, round(m.channels[1].mag)) for (m,) in each] == [(0, 412), (3, 412)]
    assert (decoder.unread, decoder.config_is_stale) == (1, False)


def test_a_real_concentrators_stream_reads_as_wireshark_reads_it():
    raw = real_record("sonusz__PhasorToolBox/stream.bin").read_bytes()
    each, _ = decoded([raw])
    assert [len(messages) for messages in each] == [4] * 1342
    pieces = []
    while len(pieces) < 30:
        size = int.from_bytes(raw[2:4])
        pieces, raw = [*pieces, raw[:size]], raw[size:]
    packets = [p for p in wireshark.dissect(pieces) if number(p, "frtype") == 0]
    assert len(packets) > 20
    for packet, messages in zip(packets, each, strict=False):
        near = functools.partial(pytest.approx, abs=1e-3, rel=1e-7)
        assert wireshark.phasors(packet) == [
            (c.name, near(c.mag), c.unit, near(c.deg)) for m in messages for c in m.channels
        ]
        deviations = map(int, shown(packet, "frequency_deviation_from_nominal"))
        assert [m.freq for m in messages] == [near(50 + mhz / 1000) for mhz in deviations]
        words = [int(word, 16) for word in shown(packet, "digital_status_word")]
        assert [word for m in messages for word in m.extra["digitals"]] == words


@given(st.lists(st.tuples(st.binary(max_size=30), st.binary(max_size=30))), st.integers(1, 50))
def test_every_frame_is_found_among_garbage_however_the_bytes_are_cut(parts, step):
    stream = b"".join(b"\xaa\x01" + junk + c37_frame(0, body) for junk, body in parts)
    splitter = Splitter()
    found = [f for k in range(0, len(stream), step) for f in splitter.feed(stream[k : k + step])]
    found += splitter.feed(b"", final=True)
    assert [frame.body for frame in found] == [body for _, body in parts]
    assert splitter.skipped == sum(2 + len(junk) for junk, _ in parts)


@given(st.integers(0, 8 * 26 - 1))
def test_a_flipped_bit_costs_only_its_own_frame(bit):
    damaged = bytearray(c37_frame(0, b"0123456789"))
    damaged[bit // 8] ^= 1 << bit % 8
    found = Splitter().feed(bytes(damaged) + c37_frame(0, b"next"), final=True)
    assert [frame.body for frame in found] == [b"next"]


@given(st.sampled_from(FORMATS), st.data())
def test_any_bytes_in_a_data_frame_give_strict_json(data_format, data):
    encoder = Encoder(LAYOUT, 1, data_format, FULL_SCALE)
    size = len(encoder.data(frames(1))[0]) - 16
    body = data.draw(st.binary(min_size=size, max_size=size) | st.just(b"\xff" * size))
    ((message,),), _ = decoded([encoder.description(Kind.CFG2), c37_frame(0, body)])
    assert "NaN" not in message.to_json()


@given(st.lists(st.tuples(st.integers(0, 77), st.integers(0, 255)), max_size=4), st.integers(0, 90))
def test_a_mangled_configuration_is_read_or_refused_but_never_crashes(changes, length):
    encoder = Encoder(LAYOUT)
    body = bytearray(encoder.description(Kind.CFG2)[14:-2])
    for offset, value in changes:
        body[offset] = value
    with contextlib.suppress(ValueError):
        each, decoder = decoded([c37_frame(3, bytes(body[:length])), *encoder.data(frames(2))])
        assert len(each) + decoder.unread == 2
