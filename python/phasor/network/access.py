# SPDX-License-Identifier: GPL-3.0-or-later
"""The URL, the login and the TLS settings of a broker or a database."""

from __future__ import annotations

import os
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

from ..base.atomic import FilePath
from ..base.keywords import keyword
from .addresses import Address
from .send_queue import Denied

CONNECT_S = 3.0  # Short, because connecting delays the start of a run.
CONFIRM_S = 10.0  # A confirmation may wait for the server's disk.
_LONGEST_SECRET = 8192  # In characters; the usual limit of an HTTP header.
_SECRET_KEYS = {"p", "password", "token"}


@dataclass(frozen=True)
class ServerUrl:
    scheme: str
    address: Address
    user: str
    path: str
    query: dict[str, str]

    @classmethod
    def parse(cls, text: str, ports: Mapping[str, int], example: str, variable: str) -> ServerUrl:
        """``ports`` has each scheme's usual port. No error repeats the text: it may be secret."""
        wrong = ValueError(f"the URL must be like {example}, with {' or '.join(ports)} before ://")
        try:
            parts = urlsplit(text)
            query = dict(parse_qsl(parts.query))
            port = ports[parts.scheme] if parts.port is None else parts.port
            host = (parts.hostname or "").encode("idna").decode()
        except (ValueError, KeyError):
            raise wrong from None
        if parts.password is not None or _SECRET_KEYS & query.keys():
            raise ValueError(
                f"a secret in a URL shows in the list of processes. Put it in {variable}, or in "
                f"a file that {variable}_FILE names."
            )
        usable = parts.scheme in ports and host.isprintable() and " " not in host
        if not (usable and host and port) or parts.fragment or "@" in parts.path:
            raise wrong
        return cls(
            parts.scheme, Address(host, port), unquote(parts.username or ""), parts.path, query
        )

    def __str__(self) -> str:
        return f"{self.scheme}://{self.address}"


def secret(variable: str) -> str:
    """The variable's value, or else the line in the file that ``<variable>_FILE`` names."""
    value = os.environ.get(variable, "")
    if not value and (path := os.environ.get(f"{variable}_FILE")):
        variable += "_FILE"
        try:
            with Path(path).open(encoding="utf-8-sig", errors="surrogateescape") as file:
                value = file.read(_LONGEST_SECRET + 1).rstrip("\n")
        except OSError as error:
            # The path is left out: it may be the secret itself, put in the wrong variable.
            raise ValueError(
                f"cannot read the file that {variable} names: {error.strerror}"
            ) from None
    if len(value) > _LONGEST_SECRET or not value.isprintable():
        raise ValueError(f"{variable} must give one line of up to {_LONGEST_SECRET} characters")
    return value


def tls_context(url: ServerUrl, ca_file: FilePath | None) -> ssl.SSLContext | None:
    """Checks certificates against ``ca_file``, or else the system's. None if the URL is plain."""
    if not url.scheme.endswith("s"):
        return None
    try:
        return ssl.create_default_context(cafile=ca_file or None)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise ValueError(f"cannot use {ca_file}: {cause}") from None


def untrusted(url: ServerUrl, error: ValueError) -> Denied:
    cause = getattr(error, "verify_message", str(error))
    return Denied(
        f"the certificate of {url} is not trusted: {cause.rstrip('.')}. "
        f"Name its authority's PEM file with {keyword('ca_file')}."
    )
