# SPDX-License-Identifier: GPL-3.0-or-later
"""Publishes the ZMQ message to an MQTT broker, at least once."""

from __future__ import annotations

import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from paho.mqtt import client as paho

from ..base.atomic import FilePath
from .access import CONFIRM_S, CONNECT_S, ServerUrl, secret, tls_context, untrusted
from .message import TOPIC_PREFIX
from .send_queue import Denied, Link, Parcel

_AT_LEAST_ONCE = 1
_KEEP_ALIVE_S = 30
_TURN_S = 0.1
_SERVER_UNAVAILABLE = (3, 0x88)  # In MQTT 3.1.1, and as paho 2 translates it.
_LONGEST_STATION = 1000


def topic(station: str) -> str:
    """The ZMQ topic, with a percent code for each sign that would be a wildcard or a level."""
    return TOPIC_PREFIX + "".join(
        sign if sign.isprintable() and sign not in "+#/%" else quote(sign, "", errors="replace")
        for sign in station[:_LONGEST_STATION]
    )


class MqttLink(Link):
    def __init__(self, url: str, ca_file: FilePath | None = None) -> None:
        ports = {"mqtt": 1883, "mqtts": 8883}
        self._url = ServerUrl.parse(url, ports, "mqtt://127.0.0.1:1883", "MQTT_PASSWORD")
        self.name = str(self._url)
        if self._url.path.strip("/") or self._url.query:
            raise ValueError(f"{self.name} takes no path: the topic is {TOPIC_PREFIX}STATION")
        self._user = self._url.user or secret("MQTT_USERNAME")
        self._password = secret("MQTT_PASSWORD")
        if self._password and not self._user:
            raise ValueError("MQTT_PASSWORD needs a user: set MQTT_USERNAME, or mqtt://USER@HOST")
        self._tls = tls_context(self._url, ca_file)
        self._client: Any = None
        self._unconfirmed = 0

    def deliver(self, parcels: Sequence[Parcel]) -> None:
        if self._client is None:
            self._connect()
        topics = {station: topic(station) for station in {parcel.station for parcel in parcels}}
        self._unconfirmed = len(parcels)
        for station, body in parcels:
            self._client.publish(topics[station], body, _AT_LEAST_ONCE)
        self._serve(lambda: self._unconfirmed, CONFIRM_S)

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(OSError):
                client.disconnect()
            if connection := client.socket():
                connection.close()

    def _connect(self) -> None:
        versions = getattr(paho, "CallbackAPIVersion", None)
        self._client = client = paho.Client(versions.VERSION2) if versions else paho.Client()
        answers: list[Any] = []
        client.on_connect = lambda _client, _data, _flags, answer, *_: answers.append(answer)
        client.on_publish = self._count_confirmation
        if self._user:
            client.username_pw_set(self._user, self._password or None)
        if self._tls:
            client.tls_set_context(self._tls)
        try:
            client.connect(self._url.address.host, self._url.address.port, _KEEP_ALIVE_S)
        except ssl.SSLCertVerificationError as error:
            raise untrusted(self._url, error) from None
        if connection := client.socket():
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            self._serve(lambda: not answers, CONNECT_S)
        except OSError:
            if not answers or getattr(answers[0], "value", answers[0]) in _SERVER_UNAVAILABLE:
                raise
            raise Denied(
                f"{self.name} does not let us in. Check MQTT_USERNAME and MQTT_PASSWORD."
            ) from None

    def _count_confirmation(self, *_: Any) -> None:
        self._unconfirmed -= 1

    def _serve(self, awaited: Callable[[], int], patience_s: float) -> None:
        """Runs paho's loop until nothing is awaited, for as long as the number keeps falling."""
        left, moved_at = awaited(), time.monotonic()
        while True:
            if self._client.loop(_TURN_S if left else 0) != paho.MQTT_ERR_SUCCESS:
                raise ConnectionError("it hung up")
            if not awaited():
                return
            if awaited() != left:
                left, moved_at = awaited(), time.monotonic()
            elif time.monotonic() - moved_at > patience_s:
                raise TimeoutError("it does not answer")
