"""MQTT and InfluxDB, against the real servers."""

import logging
import signal
import socket
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from gnuradio.phasor.network import message
from gnuradio.phasor.network.influx import InfluxLink
from gnuradio.phasor.network.mqtt import MqttLink
from gnuradio.phasor.network.send_queue import EncodedMessage, QueuedWriter, SendQueue
from gnuradio.phasor.signals.record import Channel
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support.commands import free_port
from support.dashboards import PASSWORD, USER, Influxd, Mosquitto
from support.network import LAYOUT, SECOND, frames, until

KINDS = {"mqtt": (Mosquitto, MqttLink), "influx": (Influxd, InfluxLink)}


@pytest.fixture(params=KINDS)
def kind(request):
    return KINDS[request.param]


@pytest.fixture(scope="module")
def influxd(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        yield server


def send(link, layout, *batches):
    with QueuedWriter(link, layout, live=False) as writer:
        for batch in batches:
            writer.write(batch)
            until(lambda: writer.drain(0.1))


def numbers_held(server, last):
    """Which of the frames at 50 a second the server has."""
    if isinstance(server, Mosquitto):
        return sorted({body["seq"] for _, body in server.received(last)})
    rows = server.query("SELECT freq FROM frequency")
    return [(row["time"] - SECOND * 10**6) // 20_000 for row in rows]


def test_mqtt_carries_the_zmq_message_under_its_topic(tmp_path):
    with Mosquitto(tmp_path) as broker:
        send(MqttLink(broker.url), LAYOUT, frames(3))
        topic, body = broker.received(2)[-1]
    assert (topic, body["v"], body["time"]) == ("phasor/bay1", 1, pytest.approx(SECOND + 0.04))
    assert (body["channels"][1]["mag"], body["channels"][1]["deg"]) == pytest.approx((412.3, -120))


def test_a_stations_name_makes_no_wildcard_or_level(tmp_path):
    with Mosquitto(tmp_path) as broker:
        send(MqttLink(broker.url), replace(LAYOUT, station="Süd/#+\0 1"), frames(1))
        ((topic, body),) = broker.received(0)
    assert (topic, body["station"]) == ("phasor/Süd%2F%23%2B%00 1", "Süd/#+\0 1")


def test_influx_gets_each_phasor_and_the_frequency_but_no_unknown_value(influxd):
    with influxd.emptied():
        send(InfluxLink(influxd.url), LAYOUT, frames(1), frames(1, 1, (complex("nan"), 1)))
        good, bad = influxd.query("SELECT * FROM phasor WHERE channel = 'VA'")
        frequency, _ = influxd.query("SELECT * FROM frequency")
    assert (good["mag"], good["deg"]) == pytest.approx((132.5, 30))
    assert (good["time"], good["station"], good["unit"]) == (SECOND * 10**6, "bay1", "kV")
    assert (good["valid"], bad["valid"], bad["mag"]) == (True, False, None)
    assert (frequency["freq"], frequency["clock"]) == (pytest.approx(49.987), "pps")


@settings(max_examples=25)
@given(st.text('ab ,="\\\n#é', min_size=1, max_size=8))
@example("a\nevil,x=1 y=2")
def test_any_name_stays_one_tag(influxd, name):
    with influxd.emptied():
        send(InfluxLink(influxd.url), replace(LAYOUT, names=(name, name), station=name), frames(1))
        rows = influxd.query("SELECT * FROM phasor")
        measurements = influxd.query("SHOW MEASUREMENTS")
    shown = name.replace("\n", " ")
    assert sorted(row["channel"].replace("⧵", "\\") for row in rows) == [shown, f"{shown} #2"]
    assert {row["station"].replace("⧵", "\\") for row in rows} == {shown}
    assert [row["name"] for row in measurements] == ["frequency", "phasor"]


@pytest.mark.parametrize("live", [False, True], ids=["file", "live"])
def test_nothing_is_lost_when_the_server_restarts(kind, live, tmp_path, caplog):
    with kind[0](tmp_path) as server:
        with QueuedWriter(kind[1](server.url), LAYOUT, live=live) as writer:
            writer.write(frames(300))
            server.stop()
            writer.write(frames(300, 300))
            until(lambda: "cannot reach" in caplog.text)
            assert writer.drain(0.01) == live
            server.start()
            writer.write(frames(300, 600))
            until(lambda: writer._queue._wait(0.1))
        assert writer.dropped == 0
        assert numbers_held(server, 899) == list(range(900))


def test_a_full_backlog_keeps_the_newest_and_counts_the_rest(kind, tmp_path, caplog):
    messages = [EncodedMessage("bay1", body) for body in message.encode(LAYOUT, frames(500), 0)]
    with kind[0](tmp_path) as server:
        server.stop()
        queue = SendQueue(
            kind[1](server.url), live=True, backlog_bytes=100 * len(messages[-1].body)
        )
        queue.send(messages)
        server.start()
        queue.close(60)
        held = numbers_held(server, 499)
    assert 95 <= len(held) <= 105
    assert held == list(range(queue.dropped, 500))
    assert f"dropped {queue.dropped} messages" in caplog.text


def test_a_live_run_does_not_wait_for_a_frozen_server(kind, tmp_path):
    with kind[0](tmp_path) as server:
        queue = SendQueue(kind[1](server.url), live=True)
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(0.05)
        queue.send(EncodedMessage("bay1", body) for body in message.encode(LAYOUT, frames(5000), 0))
        assert queue.drain(3600)
        queue.close(0.05)
    assert queue.dropped == 5000


def test_tls_and_a_login_work_and_no_error_shows_the_password(kind, tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    prefix = "MQTT" if kind[0] is Mosquitto else "INFLUX"
    monkeypatch.setenv(f"{prefix}_USERNAME", USER)
    monkeypatch.setenv(f"{prefix}_PASSWORD_FILE", str(tmp_path / "word"))
    (tmp_path / "word").write_text(f"{PASSWORD}\r\n")
    with kind[0](tmp_path, guarded=True) as server:
        send(kind[1](server.url, server.ca_file), LAYOUT, frames(2))
        assert numbers_held(server, 1) == [0, 1]
        with pytest.raises(ValueError, match=r"certificate .* is not trusted"):
            SendQueue(kind[1](server.url), live=True)
        with pytest.raises(ValueError, match=r"certificate .* is not trusted"):
            SendQueue(kind[1](server.url.replace("127.0.0.1", "127.1"), server.ca_file), live=True)
        monkeypatch.setenv(f"{prefix}_PASSWORD", f"not-{PASSWORD}")
        with pytest.raises(ValueError, match=f"Check .*{prefix}_PASSWORD") as refusal:
            SendQueue(kind[1](server.url, server.ca_file), live=True)
    assert PASSWORD not in str(refusal.value) + caplog.text


def test_a_missing_database_or_server_is_named_before_a_file_run(influxd):
    with pytest.raises(ValueError, match="404 database not found"):
        SendQueue(InfluxLink(f"{influxd.base}?db=other"), live=False)
    with pytest.raises(OSError, match=r"cannot reach mqtt://.*refused"):
        SendQueue(MqttLink(f"mqtt://127.0.0.1:{free_port()}"), live=False)


def test_points_that_the_database_rejects_end_a_file_run(influxd):
    influxd.query("CREATE DATABASE brief WITH DURATION 1d")
    with pytest.raises(ValueError, match="beyond retention policy"):
        send(InfluxLink(f"{influxd.base}?db=brief"), LAYOUT, frames(1))


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("acl_file {folder}/acl", "phasor/bay1: not authorized"),
        ("message_size_limit 200", "packet too large"),
        ("max_packet_size 200", "packet too large"),
        ("max_qos 0", "only QoS 0"),
    ],
)
def test_a_broker_that_refuses_our_messages_gives_its_reason(tmp_path, setting, reason):
    (tmp_path / "acl").write_text("topic read #\ntopic write sensors/#\n")
    with (
        Mosquitto(tmp_path, settings=[setting.format(folder=tmp_path)]) as broker,
        pytest.raises(ValueError, match=reason),
    ):
        send(MqttLink(broker.url), LAYOUT, frames(30))


def test_a_strict_broker_gets_a_client_id_and_no_more_than_it_takes_at_once(tmp_path):
    settings = "allow_zero_length_clientid false", "max_inflight_messages 2"
    with Mosquitto(tmp_path, settings=settings) as broker:
        send(MqttLink(broker.url), LAYOUT, frames(100))
        assert numbers_held(broker, 99) == list(range(100))


@pytest.mark.parametrize("confirms", [True, False])
def test_a_broker_of_mqtt_3_gets_the_messages_or_its_hang_ups_end_the_run(confirms):
    published = []

    def serve():
        for _ in range(2 if confirms else 6):
            with listener.accept()[0] as peer:
                is_version_5 = b"MQTT\x05" in peer.recv(4096)
                peer.sendall(bytes([0x20, 2, 0, is_version_5]))
                if not is_version_5 and b"phasor/bay1" in (packet := peer.recv(4096)) and confirms:
                    published.append(packet)
                    peer.sendall(b"\x40\x02" + packet.partition(b"phasor/bay1")[2][:2])
                    peer.recv(4096)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        link = MqttLink(f"mqtt://127.0.0.1:{listener.getsockname()[1]}")
        if confirms:
            send(link, LAYOUT, frames(1))
        else:
            with pytest.raises(ValueError, match="hangs up on each of our messages"):
                send(link, LAYOUT, frames(1))
    assert len(published) == confirms


@pytest.mark.parametrize(("station", "clock"), [("gr-phasor", "pps"), ("bay1", "record")])
def test_unnamed_stations_and_records_do_not_overwrite_each_other(influxd, station, clock):
    with influxd.emptied():
        for freq in (49, 51):
            batch = frames(1, clock=clock, freq=freq)
            send(InfluxLink(influxd.url), replace(LAYOUT, station=station), batch)
        rows = influxd.query("SELECT * FROM frequency")
    assert sorted(row["freq"] for row in rows) == [49, 51]
    assert {row["locked"] for row in rows} == {clock == "pps"}


def test_influx_gets_further_values(influxd):
    layout = replace(LAYOUT, values=(Channel("VA_thd", "%"),))
    with influxd.emptied():
        send(InfluxLink(influxd.url), layout, replace(frames(1), values=np.array([[2.5]])))
        (row,) = influxd.query('SELECT * FROM "value"')
    assert (row["channel"], row["unit"], row["value"], row["valid"]) == ("VA_thd", "%", 2.5, True)


@contextmanager
def stand_in(answer):
    """Debian has only InfluxDB 1. ``answer`` gives the status, headers and text for a body."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status, headers, text = answer(body)
            requests.append((self.path, self.headers["Authorization"], body.count(b"\n"), status))
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("refusal", "given", "path", "scheme"),
    [
        (
            b'{"message":"writing requires points"}',
            "?org=a b&bucket=grid&precision=s",
            "/api/v2/write?org=a+b&bucket=grid",
            "Token",
        ),
        (b"incoming write was empty", "?db=grid", "/write?db=grid", "Token"),
        (
            b"incoming write was empty",
            "/api/v3/write_lp?db=grid",
            "/api/v3/write_lp?db=grid&precision=nanosecond",
            "Bearer",
        ),
    ],
)
def test_versions_2_and_3_get_their_path_and_token(monkeypatch, refusal, given, path, scheme):
    monkeypatch.setenv("INFLUX_TOKEN", "abc==")
    with stand_in(lambda body: (204, {}, b"") if body else (400, {}, refusal)) as (url, requests):
        send(InfluxLink(url + given), LAYOUT, frames(2))
    assert requests[-1] == (path, f"{scheme} abc==", 6, 204)


def test_a_server_that_asks_for_a_pause_gets_it():
    times = []

    def answer(body):
        times.append(time.monotonic())
        return (429, {"Retry-After": "1"}, b"") if len(times) == 2 else (204, {}, b"")

    with stand_in(answer) as (url, requests):
        send(InfluxLink(f"{url}?db=grid"), LAYOUT, frames(2))
    assert [request[2:] for request in requests] == [(0, 204), (6, 429), (6, 204)]
    assert times[2] - times[1] >= 1


def test_a_batch_that_is_too_large_goes_in_smaller_ones():
    with stand_in(lambda body: (413 if len(body) > 5000 else 204, {}, b"")) as (url, requests):
        send(InfluxLink(f"{url}?db=grid"), LAYOUT, frames(200))
    assert sum(points for _, _, points, status in requests if status == 204) == 3 * 200


@pytest.mark.parametrize(
    ("status", "cause"), [(413, "too large"), (308, "moved to /influx/write. Give that URL")]
)
def test_a_server_that_takes_nothing_ends_a_file_run(status, cause):
    def answer(body):
        return status if body else 204, {"Location": "/influx/write"}, b""

    with stand_in(answer) as (url, _), pytest.raises(ValueError, match=cause):
        send(InfluxLink(f"{url}?db=grid"), LAYOUT, frames(5))


@pytest.mark.parametrize(
    ("link", "url", "cause"),
    [
        (MqttLink, "mqtt://me:hidden@127.0.0.1", "MQTT_PASSWORD"),
        (MqttLink, "mqtt://me:hid/den@127.0.0.1", "must be like"),
        (MqttLink, "127.0.0.1:1883", "must be like"),
        (MqttLink, "mqtt://127.0.0.1:70000", "must be like"),
        (MqttLink, "mqtt://127.0.0.1/topic", "takes no path"),
        (InfluxLink, "http://127.0.0.1/write?db=a&p=hidden", "INFLUX_PASSWORD"),
        (InfluxLink, "http://me:hidden@127.0.0.1/api/v2/write?bucket=a", "INFLUX_TOKEN"),
        (InfluxLink, "http://127.0.0.1:8086", "needs a database"),
    ],
)
def test_a_bad_url_is_refused_and_not_repeated(link, url, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        link(url)
    assert "hid" not in str(refusal.value)
