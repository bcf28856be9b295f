"""Viewers of the live page that are no browser."""

import json
import socket
import struct

import numpy as np


def open_viewer(port, receive_buffer=None, **headers):
    """A WebSocket after RFC 6455, as a file at its first message, and the status of the answer."""
    client = socket.socket()
    if receive_buffer:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    client.settimeout(60)
    client.connect(("127.0.0.1", port))
    headers = {
        "Host": f"127.0.0.1:{port}",
        "Upgrade": "websocket",
        "Connection": "Upgrade",
        "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
        "Sec-WebSocket-Version": "13",
    } | headers
    lines = ["GET /frames HTTP/1.1", *(f"{name}: {text}" for name, text in headers.items())]
    client.sendall("\r\n".join([*lines, "", ""]).encode())
    with client:
        file = client.makefile("rb")
    status = int(file.readline().split()[1])
    while file.readline().strip():
        pass
    return file, status


def next_message(file):
    """A dictionary, bytes, or the code and the reason with which the server closed."""
    kind, size = file.read(2)
    if size >= 126:
        size = int.from_bytes(file.read(2 if size == 126 else 8))
    body = file.read(size)
    if kind == 0x88:
        return int.from_bytes(body[:2]), body[2:].decode()
    return json.loads(body) if kind == 0x81 else body


def next_update(file):
    """All up to the next status: ``layout``, ``time``, ``rows``, ``waveform`` and ``status``."""
    found, times, rows = {}, [], []
    while "status" not in found:
        if isinstance(message := next_message(file), dict):
            found[message["kind"]] = message
            continue
        kind, count = struct.unpack_from("<II", message)
        if kind == 1:
            times.append(np.frombuffer(message, "<f8", count, 8))
            rows.append(np.frombuffer(message, "<f4", offset=8 + 8 * count).reshape(count, -1))
        else:
            found["waveform"] = np.frombuffer(message, "<f4", offset=8).reshape(-1, count)
    return found | ({"time": np.concatenate(times), "rows": np.vstack(rows)} if rows else {})
