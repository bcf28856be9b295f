# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens the receiver that an endpoint names: ZMQ, a C37.118 server or sender, or a file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..base.keywords import keyword
from .addresses import Address
from .c37118.client import Client, ReconnectingClient
from .c37118.readers import FileReader, Unrequested
from .curve import ClientKeys
from .message import Receiver
from .subscriber import Subscriber

_ZMQ = ("tcp", "ipc")


@dataclass(frozen=True)
class ReceiverSettings:
    """Each setting applies to those endpoints whose protocol has it."""

    station: str = ""
    idcode: int | None = None
    keys: ClientKeys | None = None
    unrequested: bool = False
    data_udp: str | None = None

    def check(self, endpoints: Sequence[str]) -> None:
        """Raises ValueError for a setting that applies to none of them."""
        schemes, named = {split(each)[0] for each in endpoints}, " ".join(endpoints)
        if self.unrequested and "udp" not in schemes:
            raise ValueError(f"{keyword('unrequested')} needs udp://HOST:PORT, not {named}")
        if self.data_udp and (schemes != {"c37118"} or len(endpoints) > 1):
            raise ValueError(f"{keyword('data_udp')} needs one c37118://HOST:PORT, not {named}")
        if self.idcode is not None and schemes <= set(_ZMQ):
            raise ValueError(
                f"{keyword('idcode')} is for C37.118, but {endpoints[0]} is ZMQ. "
                f"Try c37118://{split(endpoints[0])[1]}"
            )
        if self.keys and not schemes & set(_ZMQ):
            raise ValueError(
                f"keys are for ZMQ, but {endpoints[0]} is C37.118, which has no encryption"
            )

    def open(self, endpoint: str, *, reconnect: bool = False) -> Receiver:
        """With ``reconnect``, a C37.118 server may start later, or start again."""
        scheme, rest = split(endpoint)
        if scheme in _ZMQ:
            return Subscriber(endpoint, self.station, self.keys)
        if scheme == "file":
            return FileReader(rest, self.idcode, self.station)
        if scheme not in ("c37118", "udp"):
            raise ValueError(
                f"cannot listen to {endpoint}. Use tcp://, ipc://, c37118://, udp:// or a file"
            )
        place, _, code = rest.partition("/")
        if code and not (re.fullmatch("[0-9]{1,5}", code) and int(code) < 65536):
            raise ValueError(f"{endpoint} must end in an ID code from 0 to 65535, or in its port")
        address, idcode = Address.parse(place), int(code) if code else self.idcode
        if self.unrequested and scheme == "udp":
            return Unrequested(address, idcode, self.station)
        data_at = Address.parse(self.data_udp) if self.data_udp else None
        kind = ReconnectingClient if reconnect else Client
        return kind(address, idcode, scheme == "udp", data_at)


def split(endpoint: str) -> tuple[str, str]:
    """The scheme and the rest. A bare ``[HOST:]PORT`` names a C37.118 server, as for ``--tcp``."""
    scheme, separator, rest = endpoint.partition("://")
    if separator:
        return scheme, rest
    is_address = re.fullmatch(r"([^/]*:)?[0-9]+", endpoint) and not Path(endpoint).exists()
    return "c37118" if is_address else "file", endpoint
