#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the phasors that gr_phasor publishes. It needs pyzmq, and no GNU Radio.

gr_phasor estimate examples/fault.cfg --rate 60 --zmq tcp://127.0.0.1:5555 > /dev/null &
python3 examples/subscriber.py tcp://127.0.0.1:5555
"""

import contextlib
import json
import sys

import zmq

socket = zmq.Context().socket(zmq.SUB)
socket.subscribe("phasor/")
socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555")

expected = None
with contextlib.suppress(KeyboardInterrupt):
    while True:
        topic, body = socket.recv_multipart()
        message = json.loads(body)
        if expected is not None and message["seq"] > expected:
            print(f"lost {message['seq'] - expected} messages", file=sys.stderr)
        expected = message["seq"] + 1
        if message["valid"]:
            phasors = (
                f"{c['name']} {c['mag']:.5g} {c['unit']} at {c['deg']:.1f}°"
                for c in message["channels"]
            )
            print(f"{message['time']:.4f}", *phasors, sep="   ", flush=True)
