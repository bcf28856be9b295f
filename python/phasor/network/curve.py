# SPDX-License-Identifier: GPL-3.0-or-later
"""CURVE encryption for ZMQ: key files, and the list of clients that may connect."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from ..base.once_log import OnceLog

KeyPath = str | os.PathLike[str]

_MAX_KEY_FILE_BYTES = 65536  # A certificate has about 400.
_HOW_TO = (
    "Make a pair with: python3 -c \"import zmq.auth; zmq.auth.create_certificates('.', 'NAME')\""
)


def _read_key(path: KeyPath, kind: str) -> bytes:
    """The ``public`` or ``secret`` key of a ZMQ certificate, in Z85."""
    with Path(path).open("rb") as file:
        # Without its zero bytes, UTF-16 from a Windows editor reads as ASCII.
        text = file.read(_MAX_KEY_FILE_BYTES).replace(b"\0", b"")
    digit = b"[" + re.escape(z85.Z85CHARS) + b"]"
    line = rb"(?:^|[\r\n])\s*%s-key\s*=\s*[\"']?(%s{40})(?!%s)" % (kind.encode(), digit, digit)
    if not (match := re.search(line, text)):
        wanted = "NAME.key_secret" if kind == "secret" else "NAME.key"
        raise ValueError(f"{path} holds no {kind} key, as a {wanted} file does. {_HOW_TO}")
    key = match[1]
    groups = (key[start : start + 5] for start in range(0, 40, 5))
    largest = [z85.Z85CHARS.index(c) for c in z85.encode(b"\xff" * 4)]
    if any([z85.Z85CHARS.index(c) for c in group] > largest for group in groups):
        raise ValueError(f"the {kind} key in {path} is damaged. {_HOW_TO}")
    return key


def _own_secret(path: KeyPath) -> bytes:
    if not zmq.has("curve"):
        raise ValueError("this machine's libzmq was built without CURVE encryption")
    return _read_key(path, "secret")


@dataclass(frozen=True)
class ServerKeys:
    """A publisher's secret key, and the public keys of the subscribers that it admits."""

    secret: bytes = field(repr=False)
    allowed: frozenset[bytes]

    @classmethod
    def load(cls, key: KeyPath | None, allow: KeyPath | Iterable[KeyPath]) -> ServerKeys | None:
        """``allow`` holds ``.key`` files or folders of them. Without both it returns None."""
        given = [allow] if isinstance(allow, str | os.PathLike) else allow
        paths = [Path(path) for path in given if path]
        if not key and not paths:
            return None
        if not key or not paths:
            raise ValueError(
                "encryption needs both the publisher's secret key and the allowed clients' keys"
            )
        secret, files = _own_secret(key), []
        for path in paths:
            found = sorted(path.glob("*.key")) if path.is_dir() else [path]
            if not found:
                raise ValueError(f"the folder {path} holds no .key file. {_HOW_TO}")
            files += found
        return cls(secret, frozenset(_read_key(file, "public") for file in files))

    def secure(self, socket: zmq.Socket) -> None:
        """Call this before ``bind``. It holds until the socket's context ends."""
        requests = socket.context.socket(zmq.REP)
        requests.bind("inproc://zeromq.zap.01")
        threading.Thread(target=self._admit, args=(requests,), daemon=True).start()
        socket.curve_secretkey = self.secret
        socket.curve_server = True

    def _admit(self, requests: zmq.Socket) -> None:
        """Answers ZAP (ZeroMQ RFC 27). pyzmq's own thread for this can keep a process alive."""
        warnings = OnceLog()
        try:
            while True:
                version, number, _, address, _, mechanism, *keys = requests.recv_multipart()
                key = z85.encode(keys[0]) if mechanism == b"CURVE" else b""
                status = b"200" if key in self.allowed else b"400"
                requests.send_multipart([version, number, status, b"", b"", b""])
                if key not in self.allowed:
                    warnings.warn(
                        f"refused a ZMQ client at {address.decode(errors='replace')}: "
                        f"its key {key.decode()} is not among the allowed"
                    )
        except zmq.ContextTerminated:
            requests.close(linger=0)


@dataclass(frozen=True)
class ClientKeys:
    """A subscriber's secret key, and the public key of the publisher that it trusts."""

    secret: bytes = field(repr=False)
    server: bytes

    @classmethod
    def load(cls, key: KeyPath | None, server_key: KeyPath | None) -> ClientKeys | None:
        """Returns None if neither key is given."""
        if not key and not server_key:
            return None
        if not key or not server_key:
            raise ValueError(
                "encryption needs both the subscriber's secret key and the publisher's public key"
            )
        return cls(_own_secret(key), _read_key(server_key, "public"))

    def secure(self, socket: zmq.Socket) -> None:
        """Call this before ``connect``."""
        socket.curve_secretkey = self.secret
        socket.curve_publickey = zmq.curve_public(self.secret)
        socket.curve_serverkey = self.server
