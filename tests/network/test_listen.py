import csv
import dataclasses
import io
import json
import os
import pty
import select
import signal
import socket
import sys

import pytest
import zmq.auth
from gnuradio.phasor.network import message
from gnuradio.phasor.network.addresses import Address
from gnuradio.phasor.network.c37118 import client
from gnuradio.phasor.network.c37118.encoder import Encoder
from gnuradio.phasor.network.c37118.framing import Kind
from gnuradio.phasor.network.c37118.writer import C37118Settings, C37118Writer
from gnuradio.phasor.network.curve import ServerKeys
from gnuradio.phasor.network.publisher import publisher
from hypothesis import given
from hypothesis import strategies as st

from support.commands import free_port, gr_phasor, refusal
from support.files import ROOT, real_record
from support.network import (
    LAYOUT,
    PATIENCE_S,
    SECOND,
    frames,
    free_endpoint,
    playing,
    running,
    started,
    strict_json,
    until,
)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def capture(path, keep=range(10), layout=LAYOUT):
    encoder = Encoder(layout)
    data = encoder.data(frames(10))
    path.write_bytes(b"".join([encoder.description(Kind.CFG2), *(data[k] for k in keep)]))
    return path


def test_zmq_messages_become_csv_rows_until_the_count():
    endpoint = free_endpoint()
    playing(publisher(endpoint, LAYOUT, live=False), frames(10))
    done = gr_phasor("listen", endpoint, "--count", 3)
    out, err = done.stdout, done.stderr
    assert out.splitlines()[0] == (
        "time_s,VA_mag,VA_deg,IA_mag,IA_deg,freq_hz,rocof_hz_s,valid,unix_s,locked"
    )
    rows = rows_of(out)
    assert len(rows) == 3
    expected = [0.04, 132.5, 30, 412.3, -120, 49.987, 0.25, 1, SECOND + 0.04, 1]
    assert list(map(float, rows[2].values())) == pytest.approx(expected)
    assert "received 3 frames, lost 0" in err


@pytest.mark.parametrize("name", ["friend", "stranger"])
def test_an_encrypted_stream_reaches_the_allowed_key_and_the_other_is_told(name, tmp_path):
    for owner in ("server", "friend", "stranger"):
        zmq.auth.create_certificates(tmp_path, owner)
    endpoint = free_endpoint()
    keys = ServerKeys.load(tmp_path / "server.key_secret", tmp_path / "friend.key")
    flags = ["--zmq-key", f"{name}.key_secret", "--zmq-server-key", "server.key", "--count", 2]
    writer = publisher(endpoint, LAYOUT, live=False, keys=keys)
    if name == "friend":
        playing(writer, frames(2))
        done = gr_phasor("listen", endpoint, *flags, cwd=tmp_path)
    else:
        with writer:
            writer.write(frames(2))
            done = gr_phasor("listen", endpoint, *flags, cwd=tmp_path, status=2)
    out, err = done.stdout, done.stderr
    assert len(rows_of(out)) == (2 if name == "friend" else 0)
    assert ("refused our key" in err) == (name == "stranger")


@pytest.mark.parametrize(("scheme", "flags"), [("c37118", []), ("udp", ["--idcode", 7])])
def test_a_c37118_server_is_asked_for_its_configuration_and_data(scheme, flags):
    port = free_port()
    settings = C37118Settings(tcp=port, udp=port, idcode=7)
    playing(C37118Writer(settings, LAYOUT, live=False), frames(5))
    out = gr_phasor("listen", f"{scheme}://127.0.0.1:{port}", "--json", "--count", 5, *flags).stdout
    messages = list(map(strict_json, out.splitlines()))
    assert [m["time"] for m in messages] == [SECOND + k / 50 for k in range(5)]
    assert {(m["station"], m["idcode"], m["locked"]) for m in messages} == {("bay1", 7, True)}
    volts = {"name": "VA", "unit": "V", "mag": pytest.approx(132_500), "deg": pytest.approx(30)}
    assert messages[0]["channels"][0] == volts


def test_a_server_that_never_answers_or_is_not_there_is_reported(monkeypatch):
    monkeypatch.setattr(client, "ANSWER_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = Address(*mute.getsockname())
        asking = client.Client(address, 9)
        with pytest.raises(ValueError, match=r"no answer .* ID code 9"):
            until(lambda: asking.receive(0.05))
        asking.close()
    with pytest.raises(OSError, match=f"cannot connect to TCP {address}"):
        client.Client(address)


def test_a_real_capture_has_a_row_for_each_data_frame():
    done = gr_phasor("listen", real_record("sonusz__PhasorToolBox/stream.bin"))
    rows = rows_of(done.stdout)
    assert len(rows) == 1342
    assert {f"PMU{number}_freq_hz" for number in range(1, 5)} <= set(rows[0])
    assert "received 1342 frames of 4 PMUs" in done.stderr


def test_lost_frames_and_a_cut_off_end_are_reported(tmp_path):
    path = capture(tmp_path / "cut.bin", keep=[0, 1, 5, 6, 7])
    path.write_bytes(path.read_bytes()[:-5])
    with path.open("rb") as file:
        done = gr_phasor("listen", "-", stdin=file)
    assert [float(row["time_s"]) for row in rows_of(done.stdout)] == [0, 0.02, 0.1, 0.12]
    assert "warning: received 4 frames, lost 3" in done.stderr
    assert "skipped 37 bytes" in done.stderr


def test_a_files_duration_goes_by_its_time_stamps_and_names_stay_text(tmp_path):
    layout = dataclasses.replace(LAYOUT, names=("=1+1", "a,b"))
    done = gr_phasor("listen", capture(tmp_path / "c.bin", layout=layout), "--duration", 0.1)
    rows = rows_of(done.stdout)
    assert len(rows) == 5
    assert {"'=1+1_mag", "a,b_mag"} <= set(rows[0])


def test_a_duration_ends_a_wait_for_a_publisher():
    done = gr_phasor("listen", free_endpoint(), "--duration", 0.1)
    assert (done.stdout, done.stderr) == ("", "warning: received 0 frames, lost 0\n")


def test_sigint_ends_a_listener_that_a_script_started_in_the_background():
    def as_a_shell_does():
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    with running("listen", free_endpoint(), preexec_fn=as_a_shell_does) as listener:
        assert "waiting for frames" in listener.stderr.readline()
        listener.send_signal(signal.SIGINT)
        assert listener.wait(PATIENCE_S) == 0


def test_a_terminal_shows_the_table_until_ctrl_c():
    endpoint = free_endpoint()
    screen, terminal = pty.openpty()
    on_terminal = {"stdout": terminal, "stderr": terminal, "env": {**os.environ, "TERM": "xterm"}}
    with (
        publisher(endpoint, LAYOUT, live=False) as writer,
        running("listen", endpoint, **on_terminal) as listener,
    ):
        writer.write(frames(1))
        until(lambda: writer.drain(0.1))
        shown = b""
        while b"49.9870 Hz" not in shown:
            assert select.select([screen], [], [], PATIENCE_S)[0]
            shown += os.read(screen, 65536)
        listener.send_signal(signal.SIGINT)
        assert listener.wait(PATIENCE_S) == 0
    os.close(screen)
    os.close(terminal)
    assert b"412.300" in shown
    assert b"time_s" not in shown


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.bin"], "missing.bin: No such file"),
        (["text.bin"], "text.bin: found no C37.118 configuration frame"),
        (["good.bin", "--station", "x"], "Choose from: bay1"),
        (["http://127.0.0.1:1"], "Use tcp://"),
    ],
)
def test_bad_input_gets_one_line(arguments, cause, tmp_path):
    capture(tmp_path / "good.bin")
    (tmp_path / "text.bin").write_text("time,IA\n0,1\n")
    assert cause in refusal("listen", *arguments, cwd=tmp_path)


def test_the_example_subscriber_prints_what_is_published():
    endpoint = free_endpoint()
    with (
        publisher(endpoint, LAYOUT, live=False) as writer,
        started([sys.executable, ROOT / "examples" / "subscriber.py", endpoint]) as script,
    ):
        writer.write(frames(1))
        until(lambda: writer.drain(0.1))
        assert "IA 412.3 A at -120.0°" in script.stdout.readline()


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just(10**400),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)


@given(st.data(), ANY_JSON)
def test_a_message_with_any_value_in_any_field_is_read_or_refused(data, value):
    fields = json.loads(next(message.encode(LAYOUT, frames(1), 0)))
    part = data.draw(st.sampled_from([fields, fields["channels"][0]]))
    part[data.draw(st.sampled_from(sorted(part)))] = value
    try:
        received = message.decode(json.dumps(fields).encode())
    except ValueError:
        return
    assert message.decode(received.to_json().encode()) == received


@given(st.text(), st.complex_numbers(width=64, allow_nan=False, allow_infinity=False))
def test_any_name_and_phasor_survive_the_zmq_message(name, value):
    layout = dataclasses.replace(LAYOUT, names=(name,), units=(name,), station=name)
    (body,) = message.encode(layout, frames(1, phasors=[value]), 0)
    (channel,) = message.decode(body).channels
    assert (strict_json(body)["station"], channel.name, channel.unit) == (name, name, name)
    assert abs(channel.phasor - value) <= 2e-7 * abs(value)
