# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes messages to InfluxDB 1 or 2, in its line protocol over HTTP."""

from __future__ import annotations

import base64
import functools
import http.client
import json
import re
import ssl
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlencode

from ..base.atomic import FilePath
from ..base.wording import printable, shortened
from .access import CONFIRM_S, CONNECT_S, ServerUrl, secret, tls_context, untrusted
from .send_queue import Denied, Link, Parcel, Rejected

_EXAMPLE = "http://127.0.0.1:8086/write?db=grid"
_STATION_FIELDS = ("freq", "rocof", "valid", "transient", "locked", "clock")
_LONGEST_ANSWER = 4096
_LONGEST_TAG = 1000
_TRY_LATER = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_BAD_POINTS = (HTTPStatus.BAD_REQUEST, HTTPStatus.REQUEST_ENTITY_TOO_LARGE, 422)


def lines(body: bytes) -> Iterator[str]:
    """A ``frequency`` point for the message's station, and a ``phasor`` point for each channel."""
    fields = json.loads(body)
    time_ns = round(fields["time"] * 1e6) * 1000
    station = _tag("station", fields["station"])
    yield f"frequency{station} {_fields(fields, _STATION_FIELDS)} {time_ns}\n"
    seen: Counter[str] = Counter()
    for channel in fields["channels"]:
        # Channels of one name would overwrite each other.
        tag = _tag("channel", channel["name"])
        seen[tag] += 1
        if seen[tag] > 1:
            tag = _tag("channel", f"{channel['name'][: _LONGEST_TAG // 2]} #{seen[tag]}")
        values = _fields(channel | {"valid": fields["valid"]}, ("mag", "deg", "valid"))
        yield f"phasor{tag}{station}{_tag('unit', channel['unit'])} {values} {time_ns}\n"


@functools.lru_cache(maxsize=4096)
def _tag(key: str, text: str) -> str:
    # The protocol cannot spell a backslash before a separator, so a lookalike stands in there.
    text = re.sub(r'\\(?=[\\, ="]|$)', "⧵", printable(text[:_LONGEST_TAG]))
    return f",{key}=" + re.sub(r"([, =])", r"\\\1", text) if text else ""


def _fields(values: dict[str, Any], keys: Sequence[str]) -> str:
    """The protocol has no null, so an unknown value is left out."""
    return ",".join(f"{key}={_value(values[key])}" for key in keys if values.get(key) is not None)


def _value(value: bool | float | str) -> str:
    if isinstance(value, str):
        return json.dumps(printable(value), ensure_ascii=False)
    return str(value).lower()


class InfluxLink(Link):
    # A request costs as much as a hundred frames, and dashboards refresh once a second at best.
    gather_s = 0.5
    # Points are dated to the microsecond, and two of the same date would be one.
    fastest_rate = 250_000

    def __init__(self, url: str, ca_file: FilePath | None = None) -> None:
        variable = "INFLUX_TOKEN" if "bucket=" in url else "INFLUX_PASSWORD"
        self._url = ServerUrl.parse(url, {"http": 8086, "https": 443}, _EXAMPLE, variable)
        self.name = str(self._url)
        query = {key: value for key, value in self._url.query.items() if key != "precision"}
        if not query.keys() & {"db", "bucket"}:
            raise ValueError(
                f"{self.name} needs a database: end it with /write?db=NAME for InfluxDB 1, or "
                "/api/v2/write?org=ORG&bucket=NAME for InfluxDB 2"
            )
        path = self._url.path.rstrip("/")
        if not path.endswith("/write"):
            path += "/write" if "db" in query else "/api/v2/write"
        user = self._url.user or query.pop("u", "") or secret("INFLUX_USERNAME")
        self._target = f"{quote(path, '/%')}?{urlencode(query)}"
        self._headers = {"Content-Type": "text/plain; charset=utf-8"}
        token, password = secret("INFLUX_TOKEN"), secret("INFLUX_PASSWORD")
        self._secrets = [token, password]
        if not token.isascii():
            raise ValueError("INFLUX_TOKEN holds a sign that no token has")
        if user and password:
            login = base64.b64encode(f"{user}:{password}".encode()).decode()
            self._headers["Authorization"] = f"Basic {login}"
            self._secrets.append(login)
        elif token:
            self._headers["Authorization"] = f"Token {token}"
        self._tls = tls_context(self._url, ca_file)
        self._connection: http.client.HTTPConnection | None = None

    def deliver(self, parcels: Sequence[Parcel]) -> None:
        text = "".join(line for parcel in parcels for line in lines(parcel.body))
        status, answer = self._post(text.encode(errors="replace"))
        # InfluxDB 2 calls a request without points bad, but only after it has let us in.
        if status // 100 == 2 or (not parcels and "requires points" in answer):
            return
        said = f"{status} {self._reason(answer)}".rstrip(". ")
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _TRY_LATER:
            raise ConnectionError(f"it answers {said}")
        if status in _BAD_POINTS and parcels:
            raise Rejected(f"{self.name} rejects our points: {said}")
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            said += ". Check INFLUX_TOKEN, or INFLUX_USERNAME and INFLUX_PASSWORD"
        raise Denied(f"{self.name} answers {said}.")

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _post(self, body: bytes) -> tuple[int, str]:
        if self._connection:
            # Servers and proxies end a connection that has been idle, which is no outage.
            with suppress(ConnectionError, ssl.SSLEOFError):
                return self._request(self._connection, body)
            self.close()
        host, port = self._url.address.host, self._url.address.port
        self._connection = (
            http.client.HTTPSConnection(host, port, timeout=CONNECT_S, context=self._tls)
            if self._tls
            else http.client.HTTPConnection(host, port, timeout=CONNECT_S)
        )
        return self._request(self._connection, body)

    def _request(self, connection: http.client.HTTPConnection, body: bytes) -> tuple[int, str]:
        try:
            if connection.sock is None:
                connection.connect()
            connection.sock.settimeout(CONFIRM_S if body else CONNECT_S)
            connection.request("POST", self._target, body, self._headers)
            response = connection.getresponse()
            answer = response.read(_LONGEST_ANSWER).decode(errors="replace")
        except ssl.SSLCertVerificationError as error:
            raise untrusted(self._url, error) from None
        except http.client.HTTPException:
            raise ConnectionError("it hung up, or does not speak HTTP") from None
        if not response.isclosed():
            self.close()
        return response.status, answer

    def _reason(self, answer: str) -> str:
        with suppress(ValueError, AttributeError, RecursionError):
            fields = json.loads(answer)
            answer = str(fields.get("message") or fields.get("error") or answer)
        for hidden in filter(None, self._secrets):
            answer = answer.replace(hidden, "…")
        return shortened(answer, 200)
