"""IEC 61850-9-2LE from an independent publisher: in capture files, and over a veth pair."""

import json
import shlex
import sys
from contextlib import suppress
from datetime import datetime

import dpkt
import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.packets import unwrap
from gnuradio.phasor.formats.sv.frames import decode
from hypothesis import given
from hypothesis import strategies as st
from open61850 import sv

from support import merging_unit
from support.commands import GR_PHASOR, gr_phasor, refusal
from support.live_runs import columns
from support.merging_unit import NAMES, SECOND, TRUTH, acquired, packets, stream, waves
from support.network import in_a_namespace
from support.signals import tve


def test_a_capture_gives_named_phasors_in_amperes_and_volts(capture):
    path = capture(packets(stream(), 3130, 4400), "bus.pcapng")
    table = columns(gr_phasor("estimate", path).stdout)
    for name, truth in zip(NAMES, TRUTH, strict=True):
        assert tve(table[name][100:], truth) < 1e-4
    assert table["time_s"][-1] == pytest.approx((4399 - 3120) / 4000)


def test_info_tells_a_captures_channels_rate_start_and_gap(capture):
    ours = packets(stream(), 1000, 2000) + packets(stream(), 2010, 5000)
    path = capture(sorted(ours + packets(stream("MU02", app_id=0x4001), 1000, 1100)))
    assert "Give --stream" in refusal("info", path)
    facts = json.loads(gr_phasor("info", path, "--stream", "MU01", "--json").stdout)
    assert [channel["name"] for channel in facts["channels"]] == list(NAMES)
    assert datetime.fromisoformat(facts["start_time"]).timestamp() == SECOND + 0.25
    assert facts["stretches"] == [
        {"time_s": 0, "samples": 1000, "samp_rate": 4000},
        {"time_s": pytest.approx(1010 / 4000), "samples": 2990, "samp_rate": 4000},
    ]
    assert "1 gap, 0.0025 s lost" in facts["oddities"]


def test_the_pmu_takes_its_frequency_from_the_voltages_of_a_capture(capture):
    path = capture(packets(stream(freq=59.9), 0, 2400, rate=4800))
    table = columns(gr_phasor("pmu", path).stdout)
    assert table["freq_hz"][5:] == pytest.approx(59.9, abs=1e-3)
    assert np.abs(table["VA"][5:]) == pytest.approx(63500, rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "freq", "asdus", "first", "options"),
    [
        (4000, 50, 1, 0, {}),
        (4800, 60, 1, 4000, {"vlan_id": 5, "vlan_priority": 4}),
        (4800, 50, 2, 96, {"dat_set": "LD/LLN0$PhsMeas1"}),
        (12800, 50, 8, 12288, {}),
        (1600, 50, 1, 1280, {"synch": 0}),
    ],
)
def test_the_rate_and_the_frequency_come_from_the_stream(
    capture, rate, freq, asdus, first, options
):
    stop = first + rate // 4
    path = capture(packets(stream(freq=freq, **options), first, stop, rate, asdus))
    acquisition, samples, stamps = acquired(path)
    assert (acquisition.samp_rate, acquisition.nominal_freq) == (rate, freq)
    np.testing.assert_allclose(samples[:, -200:], waves(stop - 200, stop, rate, freq), atol=0.02)
    assert stamps[-1][0] == pytest.approx(first / rate, abs=1e-6)
    assert stamps[-1][1] == ("system" if "synch" in options else "record")


@pytest.mark.parametrize("lost", [1, 37, 4000, 4001])
def test_lost_frames_are_counted_and_leave_nan_in_their_place(capture, lost):
    sent = packets(stream(), 3200, 3990) + packets(stream(), 3990 + lost, 4400 + lost)
    acquisition, samples, _ = acquired(capture(sent), samp_rate=4000 if lost > 100 else None)
    expected = waves(3200, 4400 + lost)
    expected[:, 790 : 790 + lost] = np.nan
    np.testing.assert_allclose(samples, expected, atol=0.02)
    assert (acquisition.health.gaps, acquisition.health.lost_s) == (1, pytest.approx(lost / 4000))


def test_a_capture_s_phasors_are_invalid_after_its_time_went_back(capture):
    path = capture(packets(stream(), 15500, 16500) + packets(stream(), 1500, 2500))
    estimates = phasor.estimate_record(phasor.read(path))
    assert estimates.valid[999]
    assert not estimates.valid[1000:].any()


def test_frames_that_come_twice_on_a_redundant_network_count_once(capture):
    sent = packets(stream(), 0, 800)
    twice = [(stamp + 0.0006, frame + bytes(6)) for stamp, frame in sent]
    acquisition, samples, _ = acquired(capture(sorted(sent + twice)))
    np.testing.assert_allclose(samples, waves(0, 800), atol=0.02)
    assert acquisition.health.gaps == 0


@pytest.mark.parametrize(("quality", "bad"), [(1, 80), (3, 80), (0x800, 80), (0x2000, 0)])
def test_only_invalid_questionable_and_test_samples_become_nan(capture, quality, bad):
    sent = packets(stream(), 0, 400) + packets(stream(quality=quality), 400, 480)
    acquisition, samples, _ = acquired(capture(sent))
    assert np.isnan(samples).sum(axis=1).tolist() == [0, bad, 0, 0, 0, 0, 0, 0]
    assert acquisition.health.invalid == bad


def test_a_stream_is_chosen_by_its_name_or_its_appid_and_never_by_guess(capture):
    other = packets(stream("MU02", freq=60, app_id=0x4001), 0, 960, rate=4800)
    noise = [(SECOND, bytes(12) + b"\x08\x00" + bytes(50))]
    path = capture(sorted(packets(stream(), 0, 800) + other + noise))
    assert acquired(path, stream="MU01")[0].nominal_freq == 50
    assert acquired(path, stream="0x4001")[0].nominal_freq == 60
    assert "MU02 (APPID 0x4001), MU01 (APPID 0x4000)" in refusal("estimate", path)
    with pytest.raises(ValueError, match="no stream 'MU03'"):
        acquired(path, stream="MU03")


@pytest.mark.parametrize("link", [113, 276])
def test_a_capture_of_all_interfaces_is_read(capture, link):
    def cooked(frame):
        return bytes(14) + frame[12:] if link == 113 else frame[12:14] + bytes(18) + frame[14:]

    sent = [(stamp, cooked(frame)) for stamp, frame in packets(stream(), 0, 400)]
    np.testing.assert_allclose(acquired(capture(sent, linktype=link))[1], waves(0, 400), atol=0.02)


@pytest.mark.parametrize("name", ["bus.pcap", "bus.pcapng"])
def test_a_capture_that_was_cut_short_is_read_up_to_there(capture, name, caplog):
    path = capture(packets(stream(), 0, 400), name)
    path.write_bytes(path.read_bytes()[:-50])
    assert acquired(path)[1].shape == (8, 399)
    assert "cut short" in caplog.text


def test_a_file_without_sampled_values_is_refused(capture, tmp_path):
    with pytest.raises(ValueError, match="carries no sampled values"):
        acquired(capture([(0, bytes(60))]))
    (tmp_path / "text.pcap").write_text("time,value\n" * 9)
    with pytest.raises(ValueError, match="no pcap or pcapng file"):
        acquired(tmp_path / "text.pcap")


@given(
    name=st.text("ABC/01", min_size=1, max_size=129), count=st.integers(0, 65535), data=st.data()
)
def test_frames_decode_as_they_were_encoded(name, count, data):
    size = 8 * data.draw(st.integers(1, 20))
    values = data.draw(st.lists(st.binary(min_size=size, max_size=size), min_size=1, max_size=4))
    pdu = sv.SvPDU([sv.SvAsdu(name, count, 1, 2, each, smp_rate=80) for each in values])
    macs = {"dst_mac": "01:0c:cd:04:00:01", "src_mac": "02:00:00:00:00:01"}
    frame = sv.encode_sv_frame(pdu, app_id=0x4002, **macs)
    asdus = decode(unwrap(0, frame))
    assert [asdu.data for asdu in asdus] == values
    assert {(a.stream, a.smp_cnt, a.on_utc, a.smp_rate) for a in asdus} == {
        ((name.encode(), 0x4002, bytes([2, 0, 0, 0, 0, 1]), False), count, True, 80)
    }


@given(changes=st.dictionaries(st.integers(0, 110), st.integers(0, 255)), keep=st.integers(0, 120))
def test_a_damaged_frame_raises_nothing_but_value_error(changes, keep):
    frame = bytearray(packets(stream(), 0, 1)[0][1])
    for at, value in changes.items():
        frame[at] = value
    with suppress(ValueError):
        assert all(asdu.data in frame for asdu in decode(unwrap(0, bytes(frame[:keep]))))


@given(
    changes=st.dictionaries(st.integers(0, 2000), st.integers(0, 255), max_size=4), ng=st.booleans()
)
def test_a_damaged_file_raises_nothing_but_value_error(tmp_path_factory, changes, ng):
    path = tmp_path_factory.mktemp("damaged") / "bus.pcap"
    with path.open("wb") as file:
        (dpkt.pcapng if ng else dpkt.pcap).Writer(file).writepkts(packets(stream(), 3950, 4050))
    data = bytearray(path.read_bytes())
    for at, value in changes.items():
        data[at] = value
    path.write_bytes(data)
    with suppress(ValueError):
        assert len(acquired(path)[1]) == 8


def test_a_live_stream_is_read_from_an_interface_that_goes_down_and_up():
    pair = "ip link add sv0 type veth peer name sv1 && ip link set sv0 up && ip link set sv1 up"
    publish = shlex.join([sys.executable, merging_unit.__file__, "sv0"])
    receive = shlex.join([*GR_PHASOR, "pmu", "sv:sv1", "--duration", "3.5"])
    # The link drops once rows are coming. The publisher ends with the pipe, after the receiver.
    flap = "ip -d link show sv1 >&2; ip link set sv1 down; sleep 0.3; ip link set sv1 up"
    watch = f'{{ read -r header; echo "$header"; {flap}; cat; }}'
    script = f"{pair} && {{ {receive} | {watch} >&3; echo; }} 3>&4 | {publish}"
    done = in_a_namespace(f"exec 4>&1; {script}")
    table = columns(done.stdout)
    valid = np.isfinite(table["freq_hz"])
    # Without that, many cards drop the frames of a VLAN.
    assert "promiscuity 1" in done.stderr
    assert "the interface is down" in done.stderr
    assert "lost" in done.stderr
    assert valid[5:].sum() < len(valid) - 15
    assert valid[table["time_s"] > 1.2].any()
    for name, truth in zip(NAMES, TRUTH, strict=True):
        assert tve(table[name][valid], truth) < 1e-4
