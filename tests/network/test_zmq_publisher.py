import dataclasses
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest
import zmq.auth
from gnuradio.phasor.network.curve import ServerKeys
from gnuradio.phasor.network.publisher import publisher

from support.network import (
    LAYOUT,
    SECOND,
    frames,
    free_endpoint,
    receive,
    started,
    subscriber,
    until,
)


def deliver(writer, batch):
    writer.write(batch)
    until(lambda: writer.drain(0.1))


def test_a_message_is_a_topic_and_the_documented_json():
    endpoint = free_endpoint()
    with publisher(endpoint, LAYOUT, live=False) as writer, subscriber(endpoint) as sub:
        deliver(writer, frames(2))
        assert sub.recv_multipart()[0] == b"phasor/bay1"
        near = pytest.approx
        assert receive(sub) == {
            "v": 1,
            "station": "bay1",
            "seq": 1,
            "time": SECOND + 0.02,
            "clock": "pps",
            "nominal_freq": 50.0,
            "freq": near(49.987),
            "rocof": 0.25,
            "valid": True,
            "locked": True,
            "synchrophasor": True,
            "channels": [
                {"name": "VA", "unit": "kV", "mag": near(132.5), "deg": near(30)},
                {"name": "IA", "unit": "A", "mag": near(412.3), "deg": near(-120)},
            ],
        }


def test_unknown_values_are_null_and_odd_names_stay_text():
    endpoint = free_endpoint()
    layout = dataclasses.replace(LAYOUT, names=('%s "nan"\\', "Ток\n"), station="100%")
    batch = dataclasses.replace(frames(1, phasors=(np.nan, 12345678)), frequency=None, rocof=None)
    with publisher(endpoint, layout, live=False) as writer, subscriber(endpoint) as sub:
        deliver(writer, batch)
        message = receive(sub)
    assert (message["valid"], message["freq"], message["rocof"]) == (False, None, None)
    assert [(c["name"], c["mag"], c["deg"]) for c in message["channels"]] == [
        ('%s "nan"\\', None, None),
        ("Ток\n", 12345678, 0),
    ]


def test_a_file_run_waits_for_a_subscriber_of_its_own_topic_and_says_so(caplog):
    endpoint = free_endpoint()
    with publisher(endpoint, LAYOUT, live=False) as writer, subscriber(endpoint, b"phasor/other"):
        writer.write(frames(3))
        until(lambda: writer.drain(0.05) or "phasor/other" in caplog.text)
        assert not writer.drain(0.05)
        assert caplog.text.count(f"waiting for a subscriber on {endpoint}") == 1
        with subscriber(endpoint) as sub:
            until(lambda: writer.drain(0.1))
            assert [receive(sub)["seq"] for _ in range(3)] == [0, 1, 2]


def publishing_process(endpoint, count):
    script = f"""
import numpy as np
from gnuradio import blocks, gr, phasor
top = gr.top_block()
top.connect(blocks.vector_source_c(np.arange({count}.0)), phasor.zmq_sink(1000, 50, {endpoint!r}))
top.run()
"""
    return started([sys.executable, "-c", script])


@pytest.mark.parametrize(("transport", "count"), [("tcp", 30_000), ("ipc", 4000)])
def test_a_late_slow_subscriber_gets_every_message_of_a_file_run(transport, count, tmp_path):
    endpoint = free_endpoint() if transport == "tcp" else f"ipc://{tmp_path}/s"
    with publishing_process(endpoint, count) as process:
        assert "waiting for a subscriber" in process.stderr.readline()
        with subscriber(endpoint, rcvhwm=10, rcvbuf=65536) as sub:
            for seq in range(count):
                if seq in (0, count - 200):
                    time.sleep(0.7)
                assert receive(sub)["channels"][0]["mag"] == seq
        assert process.wait(60) == 0


def test_messages_can_still_be_read_after_the_publisher_has_exited():
    endpoint = free_endpoint()
    with subscriber(endpoint) as sub:
        with publisher(endpoint, LAYOUT, live=False) as writer:
            deliver(writer, frames(900))
        assert [receive(sub)["seq"] for _ in range(900)] == list(range(900))


def test_a_subscriber_that_stalls_at_the_end_is_an_error(monkeypatch, caplog):
    monkeypatch.setattr("gnuradio.phasor.network.publisher.STALLED_S", 0.2)
    endpoint = free_endpoint()
    with subscriber(endpoint, rcvhwm=1, rcvbuf=65536) as sub:
        with publisher(endpoint, LAYOUT, live=False) as writer:
            deliver(writer, frames(1500))
        assert caplog.records[-1].levelname == "ERROR"
        assert "has stopped reading" in caplog.text
        assert [receive(sub)["seq"] for _ in range(1500)] == list(range(1500))


@pytest.mark.parametrize("live", [False, True], ids=["file", "live"])
def test_all_subscribers_that_waited_get_the_beginning(live):
    endpoint = free_endpoint()
    with ExitStack() as stack:
        subs = [stack.enter_context(subscriber(endpoint)) for _ in range(5)]
        time.sleep(0.05)
        with publisher(endpoint, LAYOUT, live=live) as writer:
            deliver(writer, frames(3))
        assert [sub.poll(1000) and receive(sub)["seq"] + 1 for sub in subs] == [1] * 5


def test_a_file_run_goes_on_when_its_subscriber_leaves():
    endpoint = free_endpoint()
    with publisher(endpoint, LAYOUT, live=False) as writer:
        with subscriber(endpoint, rcvhwm=1) as sub:
            writer.write(frames(30_000))
            until(lambda: writer.drain(0.1) or sub.poll(0))
            assert not writer.drain(0.1)
        until(lambda: writer.drain(0.1))


def test_a_live_run_counts_what_a_stalled_subscriber_misses_and_serves_the_others():
    endpoint = free_endpoint()
    with (
        publisher(endpoint, LAYOUT, live=True) as writer,
        subscriber(endpoint) as quick,
        subscriber(endpoint, rcvhwm=1, rcvbuf=65536) as stalled,
    ):
        sent = 0
        while not (quick.poll(10) and stalled.poll(10)):
            writer.write(frames(1))
            sent += 1
        while receive(quick)["seq"] < sent - 1:
            pass
        for first in range(sent, sent + 5000, 100):
            writer.write(frames(100))
            assert writer.drain(0)
            assert [receive(quick)["seq"] for _ in range(100)] == list(range(first, first + 100))
        time.sleep(0.2)
        writer.write(frames(0))
        kept = 0
        # After a full window, TCP may pause for longer than it takes to be sure that no more comes.
        while kept < 5000 - writer.dropped or stalled.poll(500):
            kept += receive(stalled)["seq"] >= sent
        assert kept < 4000
        assert writer.dropped == 5000 - kept


def test_a_live_run_without_subscribers_neither_waits_nor_counts_drops():
    with publisher(free_endpoint(), LAYOUT, live=True) as writer:
        writer.write(frames(3000))
        assert writer.drain(0)
    assert writer.dropped == 0


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_an_address_in_use_is_named(transport, tmp_path):
    endpoint = free_endpoint() if transport == "tcp" else f"ipc://{tmp_path}/s"
    with publisher(endpoint, LAYOUT, live=True), pytest.raises(OSError, match="in use") as caught:
        publisher(endpoint, LAYOUT, live=False)
    assert endpoint in caught.value.strerror


def test_an_ipc_path_never_replaces_a_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(ValueError, match="not a socket"):
        publisher(f"ipc://{tmp_path}/notes", LAYOUT, live=True)
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize("endpoint", ["5555", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "udp://"])
def test_a_malformed_endpoint_is_refused(endpoint):
    with pytest.raises(ValueError, match="is not"):
        publisher(endpoint, LAYOUT, live=True)


@pytest.fixture
def keys(tmp_path):
    for name in ("server", "friend", "stranger"):
        zmq.auth.create_certificates(tmp_path, name)
    return tmp_path


def credentials(keys, name, server="server"):
    public, secret = zmq.auth.load_certificate(keys / f"{name}.key_secret")
    server_key, _ = zmq.auth.load_certificate(keys / f"{server}.key")
    return {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server_key}


def test_only_a_client_with_an_allowed_key_gets_anything(keys, caplog):
    endpoint = free_endpoint()
    guard = ServerKeys.load(keys / "server.key_secret", [keys / "friend.key"])
    with (
        publisher(endpoint, LAYOUT, live=False, keys=guard) as writer,
        subscriber(endpoint, **credentials(keys, "stranger")) as stranger,
        subscriber(endpoint, **credentials(keys, "friend", server="stranger")) as misled,
        subscriber(endpoint) as plain,
    ):
        writer.write(frames(50))
        until(lambda: "refused a ZMQ client" in caplog.text)
        assert not writer.drain(0.2)
        with subscriber(endpoint, **credentials(keys, "friend")) as friend:
            until(lambda: writer.drain(0.1))
            assert [receive(friend)["seq"] for _ in range(50)] == list(range(50))
        assert [sub.poll(100) for sub in (stranger, misled, plain)] == [0, 0, 0]


def test_a_folder_allows_every_public_key_in_it(keys):
    allowed = ServerKeys.load(keys / "server.key_secret", keys).allowed
    assert allowed == {zmq.auth.load_certificate(path)[0] for path in keys.glob("*.key")}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_file_saved_on_windows_still_reads(keys, encoding):
    (keys / "saved").write_text((keys / "friend.key").read_text(), encoding, newline="\r\n")
    allowed = ServerKeys.load(keys / "server.key_secret", keys / "saved").allowed
    assert allowed == {zmq.auth.load_certificate(keys / "friend.key")[0]}


@pytest.mark.parametrize(
    ("key", "allow", "cause"),
    [
        ("server.key", "friend.key", "holds no secret key.*create_certificates"),
        ("server.key_secret", "empty", "holds no .key file"),
        ("server.key_secret", "damaged", "is damaged"),
        ("server.key_secret", None, "needs both"),
        (None, "friend.key", "needs both"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, key, allow, cause):
    (keys / "empty").mkdir()
    (keys / "damaged").write_text(f'curve\n    public-key = "{"#" * 40}"\n')
    with pytest.raises(ValueError, match=cause):
        ServerKeys.load(key and keys / key, [keys / allow] if allow else [])
