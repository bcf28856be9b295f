# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks the addresses that users type, and words the failure to open one."""

from __future__ import annotations

import errno
import os
import re
import socket
from dataclasses import dataclass
from pathlib import Path

LOOPBACK = "127.0.0.1"
_HOST_AND_PORT = re.compile(r"(?:(\[[^\]]+\]|\*|(?:[\w-]{1,63}\.)*[\w-]{0,63}):)?([0-9]{1,5})")


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str | int) -> Address:
        """``[HOST:]PORT``, on loopback without a host. An IPv6 host stands in brackets."""
        match = _HOST_AND_PORT.fullmatch(str(text))
        if not match or not 0 < int(match[2]) < 65536:
            raise ValueError(f"{text!r} is not [HOST:]PORT with a port from 1 to 65535")
        host = (match[1] or LOOPBACK).strip("[]")
        return cls(LOOPBACK if host == "localhost" else host, int(match[2]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def zmq_endpoint(text: str) -> str:
    """The endpoint as libzmq wants it, which by itself would take port 70000 for 4464."""
    scheme, _, rest = text.partition("://")
    if scheme == "tcp" and ":" in rest:
        return f"tcp://{Address.parse(rest)}"
    if scheme == "ipc" and rest:
        return text
    raise ValueError(
        f"{text!r} is not a ZMQ endpoint. Write it like tcp://{LOOPBACK}:5555 or ipc://phasors.sock"
    )


def check_ipc_path_is_free(endpoint: str) -> None:
    """libzmq deletes whatever lies at an ``ipc://`` path, be it a file or a socket in use."""
    path = Path(endpoint.removeprefix("ipc://"))
    if not endpoint.startswith("ipc://") or not path.exists():
        return
    if not path.is_socket():
        raise ValueError(f"cannot serve on {endpoint}: {path} exists and is not a socket")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(str(path)) != errno.ECONNREFUSED:
            raise cannot_serve(endpoint, errno.EADDRINUSE)


def cannot_serve(where: str, code: int | None) -> OSError:
    """The error for a ``bind`` that failed with that errno."""
    if code == errno.EADDRINUSE:
        cause = "the address is already in use. Stop the program that has it, or choose another."
    elif code is None or code < 0 or code in (errno.EADDRNOTAVAIL, errno.ENODEV):
        cause = f"that is no address of this machine. Use {LOOPBACK}, or 0.0.0.0 for all of them."
    else:
        cause = os.strerror(code)
    return OSError(code, f"cannot serve on {where}: {cause}")
