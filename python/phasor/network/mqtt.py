# SPDX-License-Identifier: GPL-3.0-or-later
"""Publishes the ZMQ message to an MQTT broker, at least once."""

from __future__ import annotations

import secrets
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from paho.mqtt import client as paho

from ..base.atomic import FilePath
from ..base.once_log import OnceLog
from ..base.wording import listed
from .access import CONFIRM_S, CONNECT_S, ServerUrl, secret, tls_context, untrusted
from .message import TOPIC_PREFIX
from .send_queue import Denied, EncodedMessage, Link, Rejected

_AT_LEAST_ONCE = 1  # QoS
_KEEP_ALIVE_S = 30
_POLL_S = 0.1
_LONGEST_STATION = 1000  # In characters. A topic may have 65,535 bytes.
_MOST_IN_FLIGHT = 20  # Unconfirmed messages; the default of paho and of Mosquitto.
_HEADER_BYTES = 10  # Of a PUBLISH packet at most, besides its topic and its message.
_MOST_HANG_UPS = 3  # In a row, each right after the broker has let us in.

# The reason codes of MQTT 5, section 2.4. Those below 0x80 are successes.
_FIRST_FAILURE = 0x80
_UNSUPPORTED_VERSION = 0x84
_BAD_LOGIN = (0x86, 0x87, 4, 5)  # The last two are those of MQTT 3.1.1.
_TRY_LATER = (0x88, 0x89, 0x8B, 0x8D, 0x96, 0x97, 0x9F, 3)
_REASONS = {
    0x87: "not authorized",
    0x90: "topic name invalid",
    0x95: "packet too large",
    0x96: "message rate too high",
    0x97: "quota exceeded",
    0x99: "payload format invalid",
    0x9B: "QoS not supported",
}


def topic(station: str) -> str:
    """The ZMQ topic, with a percent code for each character that would be a wildcard or a level."""
    return TOPIC_PREFIX + "".join(
        char if char.isprintable() and char not in "+#/%" else quote(char, "", errors="replace")
        for char in station[:_LONGEST_STATION]
    )


class _Client(paho.Client):
    """Notes the reason code of a refusal, which paho 1 does not pass on."""

    refusal = 0

    def _packet_handle(self) -> Any:
        kind, body = self._in_packet["command"] & 0xF0, self._in_packet["packet"]
        code = {paho.PUBACK: body[2:3], paho.DISCONNECT: body[:1]}.get(kind)
        if code and code[0] >= _FIRST_FAILURE:
            self.refusal = code[0]
            return paho.MQTT_ERR_PROTOCOL
        return super()._packet_handle()


class MqttLink(Link):
    """Speaks MQTT 5, in which a broker says why it refuses a message, or else MQTT 3.1.1."""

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
        self._properties: Any = None
        self._unconfirmed = self._hang_ups = 0
        self._accepted: set[str] = set()
        """The stations whose messages the broker has taken on this connection."""
        self._warnings = OnceLog()

    def deliver(self, messages: Sequence[EncodedMessage]) -> None:
        if self._client is None:
            self._connect()
        topics = {station: topic(station) for station in {each.station for each in messages}}
        if limit := getattr(self._properties, "MaximumPacketSize", 0):
            sizes = (len(topics[station].encode()) + len(body) for station, body in messages)
            if (size := max(sizes, default=0) + _HEADER_BYTES) > limit:
                raise Rejected(
                    f"{self.name} rejects our messages: packet too large. It takes {limit} bytes, "
                    f"and ours have {size}."
                )
        # A broker may hang up right after a refusal, and its reason is lost if we are still sending
        # then. So the first message on each topic goes alone.
        start = 0
        for index, (station, _) in enumerate(messages):
            if station not in self._accepted:
                self._publish(messages[start:index], topics)
                self._publish(messages[index : index + 1], topics)
                self._accepted.add(station)
                start = index + 1
        self._publish(messages[start:], topics)
        self._hang_ups = 0

    def _publish(self, messages: Sequence[EncodedMessage], topics: dict[str, str]) -> None:
        self._unconfirmed = len(messages)
        for station, body in messages:
            self._client.publish(topics[station], body, _AT_LEAST_ONCE)
        try:
            self._serve(lambda: self._unconfirmed, CONFIRM_S)
        except ConnectionError:
            named = listed(sorted({topics[station] for station, _ in messages}))
            self._explain_hang_up(named, len(messages))
            raise

    def close(self) -> None:
        client, self._client = self._client, None
        self._accepted.clear()
        if client is not None:
            with suppress(OSError):
                client.disconnect()
            if connection := client.socket():
                connection.close()

    def _explain_hang_up(self, topics: str, sent: int) -> None:
        """Raises an error that names the cause, unless this looks like an outage."""
        code = self._client.refusal
        reason = _REASONS.get(code, f"reason code {code:#x}")
        self.close()
        if code in _TRY_LATER:
            raise ConnectionError(f"it answers {reason}") from None
        if code:
            raise Rejected(f"{self.name} rejects our messages on {topics}: {reason}") from None
        self._hang_ups = self._hang_ups + 1 if sent == self._unconfirmed > 0 else 0
        if self._hang_ups >= _MOST_HANG_UPS:
            raise Denied(
                f"{self.name} hangs up on each of our messages on {topics}. Check its access "
                "rules and its limit of size."
            ) from None

    def _connect(self) -> None:
        try:
            answer = self._handshake(paho.MQTTv5)
        except OSError:
            self._hang_ups = 0
            raise
        # Some brokers of the older protocol hang up without an answer.
        if answer is None or _code(answer) == _UNSUPPORTED_VERSION:
            self.close()
            if (answer := self._handshake(paho.MQTTv311)) == 0:
                self._warnings.warn(
                    f"{self.name} speaks only MQTT 3.1.1, so it cannot say if it discards a message"
                )
        if answer is None or _code(answer) in _TRY_LATER:
            self._hang_ups = 0
            raise ConnectionError("it hung up" if answer is None else f"it answers {answer}")
        if _code(answer) in _BAD_LOGIN:
            raise Denied(f"{self.name} does not let us in. Check MQTT_USERNAME and MQTT_PASSWORD.")
        if _code(answer):
            raise Denied(f"{self.name} does not let us in: {answer}.")
        if getattr(self._properties, "MaximumQoS", _AT_LEAST_ONCE) < _AT_LEAST_ONCE:
            raise Denied(f"{self.name} takes only QoS 0, and we need QoS 1 to confirm delivery.")
        # paho 2 refuses its own setter on an open connection, but only then is the limit known.
        most = getattr(self._properties, "ReceiveMaximum", _MOST_IN_FLIGHT)
        self._client._max_inflight_messages = min(most, _MOST_IN_FLIGHT)

    def _handshake(self, protocol: Any) -> Any:
        """Returns the broker's reason code, or None if it hangs up without one."""
        versions = getattr(paho, "CallbackAPIVersion", None)
        api = {"callback_api_version": versions.VERSION2} if versions else {}
        name = f"grphasor{secrets.token_hex(7)}"
        self._client = client = _Client(client_id=name, protocol=protocol, **api)
        answers: list[Any] = []

        def on_connect(
            _client: Any, _data: Any, _flags: Any, answer: Any, more: Any = None
        ) -> None:
            answers.append(answer)
            self._properties = more

        client.on_connect, client.on_publish = on_connect, self._count_confirmation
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
        with suppress(ConnectionError):
            self._serve(lambda: not answers, CONNECT_S)
        return answers[0] if answers else None

    def _count_confirmation(self, *_: Any) -> None:
        self._unconfirmed -= 1

    def _serve(self, awaited: Callable[[], int], timeout_s: float) -> None:
        """Runs paho's loop until nothing is awaited, for as long as the number keeps falling."""
        left, moved_at = awaited(), time.monotonic()
        while True:
            if self._client.loop(_POLL_S if left else 0) != paho.MQTT_ERR_SUCCESS:
                raise ConnectionError("it hung up")
            if not awaited():
                return
            if awaited() != left:
                left, moved_at = awaited(), time.monotonic()
            elif time.monotonic() - moved_at > timeout_s:
                raise TimeoutError("it does not answer")


def _code(answer: Any) -> int:
    return getattr(answer, "value", answer)
