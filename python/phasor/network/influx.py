# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes messages to InfluxDB 1, 2 or 3 over HTTP."""

from __future__ import annotations

import base64
import json
import secrets
import ssl
import time
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlencode

import urllib3
from urllib3.util.ssl_match_hostname import CertificateError

from ..base.atomic import FilePath
from ..base.wording import shortened
from .access import CONFIRM_S, CONNECT_S, ServerUrl, secret, tls_context, untrusted
from .line_protocol import lines
from .send_queue import Busy, Denied, EncodedMessage, Link, Rejected, TooLarge

_EXAMPLE = "http://127.0.0.1:8086/write?db=grid"
_LONGEST_ANSWER_BYTES = 4096  # Enough for any reason that a server gives.
_TRY_LATER = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_BAD_POINTS = (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY)
# Servers and proxies end a connection that has been idle, so one broken request is no outage.
_ONE_MORE_TRY = urllib3.Retry(
    total=1, connect=0, other=0, allowed_methods=None, respect_retry_after_header=False
)


class InfluxLink(Link):
    # A request costs as much as a hundred frames, and dashboards refresh once a second at best.
    gather_s = 0.5
    # Points are dated to the microsecond, and two of the same date would be one.
    fastest_rate = 250_000

    def __init__(self, url: str, ca_file: FilePath | None = None) -> None:
        variable = "INFLUX_TOKEN" if "bucket=" in url or "/api/" in url else "INFLUX_PASSWORD"
        self._url = ServerUrl.parse(url, {"http": 8086, "https": 443}, _EXAMPLE, variable)
        self.name = str(self._url)
        query = {key: value for key, value in self._url.query.items() if key != "precision"}
        if not query.keys() & {"db", "bucket"}:
            raise ValueError(
                f"{self.name} needs a database: end it with /write?db=NAME for InfluxDB 1 or 3, or "
                "/api/v2/write?org=ORG&bucket=NAME for InfluxDB 2"
            )
        path, scheme = self._url.path.rstrip("/"), "Token"
        if path.endswith("/write_lp"):
            # Otherwise version 3 guesses the unit of a time from its size.
            query["precision"], scheme = "nanosecond", "Bearer"
        elif not path.endswith("/write"):
            path += "/write" if "db" in query else "/api/v2/write"
        user = self._url.user or query.pop("u", "") or secret("INFLUX_USERNAME")
        self._target = f"{quote(path, '/%')}?{urlencode(query)}"
        self._headers = {"Content-Type": "text/plain; charset=utf-8"}
        token, password = secret("INFLUX_TOKEN"), secret("INFLUX_PASSWORD")
        self._secrets = [token, password]
        if not token.isascii():
            raise ValueError("INFLUX_TOKEN holds a character that no token has")
        if user and password:
            login = base64.b64encode(f"{user}:{password}".encode()).decode()
            self._headers["Authorization"] = f"Basic {login}"
            self._secrets.append(login)
        elif token:
            self._headers["Authorization"] = f"{scheme} {token}"
        if tls := tls_context(self._url, ca_file):
            # urllib3 then checks the host itself, which its version 1 must for an IP address.
            tls.check_hostname = False
        self._pool = urllib3.PoolManager(ssl_context=tls)
        self._run = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{secrets.token_hex(3)}"

    def deliver(self, messages: Sequence[EncodedMessage]) -> None:
        text = "".join(line for each in messages for line in lines(each.body, self._run))
        response, answer = self._post(text.encode(errors="replace"))
        status = response.status
        # InfluxDB 2 and 3 call a request without points bad, but only after they have let us in.
        is_empty = not messages and ("requires points" in answer or "empty" in answer)
        if status // 100 == 2 or (is_empty and status == HTTPStatus.BAD_REQUEST):
            return
        said = f"{status} {self._reason(answer)}".rstrip(". ")
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _TRY_LATER:
            raise Busy(f"it answers {said}", _retry_after_s(response))
        if status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            raise TooLarge(f"{self.name} rejects our points as too large: {said}")
        if status in _BAD_POINTS and messages:
            raise Rejected(f"{self.name} rejects our points: {said}")
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            said += ". Check INFLUX_TOKEN, or INFLUX_USERNAME and INFLUX_PASSWORD"
        if location := response.get_redirect_location():
            # To follow it might hand our login to another server.
            said = f"{status}: it has moved to {self._reason(location)}. Give that URL"
        raise Denied(f"{self.name} answers {said}.")

    def close(self) -> None:
        self._pool.clear()

    def _post(self, body: bytes) -> tuple[Any, str]:
        try:
            response = self._pool.urlopen(
                "POST",
                self.name + self._target,
                body=body,
                headers=self._headers,
                timeout=urllib3.Timeout(connect=CONNECT_S, read=CONFIRM_S if body else CONNECT_S),
                retries=_ONE_MORE_TRY,
                redirect=False,
                preload_content=False,
            )
            answer = response.read(_LONGEST_ANSWER_BYTES)
        except urllib3.exceptions.HTTPError as error:
            raise self._cause(error) from None
        if not response.isclosed():
            response.close()
        response.release_conn()
        return response, answer.decode(errors="replace")

    def _cause(self, error: BaseException | None) -> BaseException:
        """The system's own error, which urllib3 wraps in several of its own."""
        while error and not isinstance(error, OSError | CertificateError):
            inner = (each for each in error.args if isinstance(each, Exception))
            error = getattr(error, "reason", None) or next(inner, error.__context__)
        if isinstance(error, ssl.SSLCertVerificationError | CertificateError):
            return untrusted(self._url, error)
        return error or ConnectionError("it hung up, or does not speak HTTP")

    def _reason(self, answer: str) -> str:
        with suppress(ValueError, AttributeError, RecursionError):
            fields = json.loads(answer)
            answer = str(fields.get("message") or fields.get("error") or answer)
        for hidden in filter(None, self._secrets):
            answer = answer.replace(hidden, "…")
        return shortened(answer, 200)


def _retry_after_s(response: Any) -> float:
    with suppress(urllib3.exceptions.InvalidHeader):
        return _ONE_MORE_TRY.get_retry_after(response) or 0.0
    return 0.0
