"""The three blocks, as GNU Radio Companion generates them."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
import zmq.auth

from support.commands import free_port
from support.files import ROOT
from support.network import (
    DATA_ON,
    PATIENCE_S,
    free_endpoint,
    read_to_the_end,
    started,
    tcp_client,
)


def block(name, kind, **parameters):
    return {
        "name": name,
        "id": kind,
        "parameters": {key: str(value) for key, value in parameters.items()},
        "states": {"state": "enabled", "coordinate": [0, 0], "rotation": 0},
    }


def test_a_generated_flowgraph_carries_phasors_through_zmq_to_c37118(tmp_path):
    if not shutil.which("grcc"):
        pytest.skip("grcc is not installed")
    for name in ("server", "client"):
        zmq.auth.create_certificates(tmp_path, name)
    endpoint, port = free_endpoint(), free_port()
    stream = {"names": ["VA", "IA"], "units": ["V", "A"], "frequency": True}
    sender = {"endpoint": endpoint, "key": "server.key_secret", "allow": "client.key"}
    receiver = {"endpoint": endpoint, "key": "client.key_secret", "server_key": "server.key"}
    integers = {"data_format": "int-rect", "full_scale": (327.67, 327.67)}
    vector = "blocks_vector_source_x"
    flowgraph = {
        "options": {
            "parameters": {"id": "relay", "generate_options": "no_gui", "run_options": "run"},
            "states": {"state": "enabled", "coordinate": [0, 0], "rotation": 0},
        },
        "blocks": [
            block("samp_rate", "variable", value=50),
            block("phasors", vector, type="complex", vector=[3 + 4j] * 5, repeat=False),
            block("hertz", vector, type="float", vector=[50.25] * 5, repeat=False),
            block("sender", "phasor_zmq_sink", **stream, **sender),
            block("receiver", "phasor_zmq_source", channels=[1, "IA"], frequency=True, count=5),
            block("server", "phasor_c37118_sink", tcp=port, **stream, **integers),
        ],
        "connections": [
            ["phasors", "0", "sender", "0"],
            ["phasors", "0", "sender", "1"],
            ["hertz", "0", "sender", "2"],
            *(["receiver", key, "server", key] for key in "012"),
        ],
        "metadata": {"file_format": 1},
    }
    flowgraph["blocks"][4]["parameters"] |= receiver
    (tmp_path / "relay.grc").write_text(yaml.safe_dump(flowgraph))
    environment = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc")}
    subprocess.run(["grcc", "relay.grc"], cwd=tmp_path, env=environment, check=True, timeout=300)

    with started([sys.executable, "relay.py"], cwd=tmp_path) as run:
        assert any("turn data on" in line for line in run.stderr)
        with tcp_client(port, DATA_ON) as client:
            sent = read_to_the_end(client)
        assert run.wait(PATIENCE_S) == 0
    counts = [np.frombuffer(frame[16:26], ">i2").tolist() for frame in sent]
    assert counts == [[300, 400, 300, 400, 250]] * 5
