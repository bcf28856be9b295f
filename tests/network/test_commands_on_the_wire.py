"""``estimate`` and ``pmu`` with real peers."""

import csv
import signal
import socket
import time

import numpy as np
import pytest
import zmq.auth

from support import wireshark
from support.commands import free_port, refusal
from support.files import ROOT
from support.network import (
    DATA_ON,
    PATIENCE_S,
    SEND_CFG2,
    free_endpoint,
    read_to_the_end,
    receive,
    running,
    subscriber,
    tcp_client,
)
from support.signals import tone

FAULT = ROOT / "examples" / "fault.cfg"


def wait_for(process, words):
    assert any(words in line for line in process.stderr)


@pytest.fixture
def mains(tmp_path):
    """0.6 s of 230 V at 50.2 Hz, as arguments."""
    np.save(tmp_path / "mains.npy", tone(230, freq=50.2, seconds=0.6))
    return [tmp_path / "mains.npy", "--samp-rate", 3200, "--nominal-freq", 50]


def test_an_encrypted_estimate_sends_a_message_for_each_csv_row(tmp_path):
    for name in ("server", "client"):
        zmq.auth.create_certificates(tmp_path, name)
    public, secret = zmq.auth.load_certificate(tmp_path / "client.key_secret")
    server, _ = zmq.auth.load_certificate(tmp_path / "server.key")
    keys = {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}
    endpoint = free_endpoint()
    flags = ["--zmq", endpoint, "--zmq-key", "server.key_secret", "--zmq-allow", "client.key"]
    with running("estimate", FAULT, "-o", "out.csv", *flags, cwd=tmp_path) as run:
        wait_for(run, "waiting for a subscriber")
        with subscriber(endpoint, **keys) as sub:
            assert run.wait(PATIENCE_S) == 0
            rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
            messages = [receive(sub) for _ in rows]
            assert not sub.poll(50)
    assert [m["seq"] for m in messages] == list(range(len(rows)))
    assert messages[-1]["clock"] == "record"
    assert messages[-1]["channels"][0]["mag"] == pytest.approx(float(rows[-1]["IA_mag"]), rel=1e-5)


def test_the_pmu_plays_a_file_to_wireshark_and_to_zmq_alike(mains):
    port, endpoint = free_port(), free_endpoint()
    with (
        running("pmu", *mains, "--tcp", port, "--idcode", 7, "--zmq", endpoint) as run,
        subscriber(endpoint) as sub,
    ):
        wait_for(run, "turn data on")
        started = time.monotonic()
        with tcp_client(port, SEND_CFG2, DATA_ON, idcode=7) as client:
            _, *data = wireshark.dissect(sent := read_to_the_end(client))
        assert run.wait(PATIENCE_S) == 0
        messages = [receive(sub) for _ in data]
    assert len(sent) > 25
    assert time.monotonic() - started > (len(data) - 1) / 50
    assert {wireshark.number(packet, "checksum.status") for packet in data} == {1}
    assert [wireshark.number(p, "data.status") == 0 for p in data] == [m["valid"] for m in messages]
    ((_, volts, _, deg),) = wireshark.phasors(data[-1])
    seconds = wireshark.number(data[-1], "fracsec_raw") / 1e6
    assert (volts, deg) == pytest.approx((230, 360 * 0.2 * seconds), abs=0.05)
    assert wireshark.number(data[-1], "actual_frequency_value") == pytest.approx(50.2, abs=1e-3)
    assert (messages[-1]["freq"], messages[-1]["rocof"]) == pytest.approx((50.2, 0), abs=0.02)


@pytest.mark.parametrize("flag", ["--zmq", "--tcp"])
def test_ctrl_c_ends_the_wait_for_a_peer_and_leaves_no_file(flag, mains, tmp_path):
    address = free_endpoint() if flag == "--zmq" else free_port()
    with running("pmu", *mains, flag, address, "-o", tmp_path / "out.csv") as run:
        wait_for(run, "waiting for")
        run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE_S) == 130
        assert run.stderr.read().strip() == ""
    assert [path.name for path in tmp_path.iterdir()] == ["mains.npy"]


def test_a_port_in_use_is_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        endpoint = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        line = refusal("estimate", FAULT, "--zmq", endpoint)
    assert f"{endpoint}: the address is already in use" in line


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--zmq", "ipc://s", "--zmq-key", "", "--zmq-allow", ""], "needs all of"),
        (["--tcp", 4712, "--data-format", "int-rect"], "needs --full-scale"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(flags, cause, tmp_path):
    assert cause in refusal("pmu", FAULT, *flags, cwd=tmp_path)
