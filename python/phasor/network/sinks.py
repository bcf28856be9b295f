# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that put phasor streams on the network."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ..base.atomic import FilePath
from ..streams.frames import FrameLayout
from ..streams.kept_open import KeptWriter
from ..streams.sink import FrameSink, sink_layout
from ..streams.tags import Instant
from ..streams.timeline import Timeline
from .c37118.writer import C37118Settings, C37118Writer
from .curve import KeyPath, ServerKeys
from .publisher import publisher
from .send_queue import Link, QueuedWriter


class zmq_sink(FrameSink):
    """Publishes phasors as JSON messages, for programs without GNU Radio.

    It has a complex port for each of ``names``, then a float port for ``frequency`` (Hz) and one
    for ``rocof`` (Hz/s) if they are asked for. ``samp_rate`` is the ports' items a second, which
    behind a PMU is its frame rate. ``rate`` is messages a second; by default every item is one.
    The first ``settling_samples`` items are marked invalid.

    Unless ``live``, it waits for its first subscriber and loses nothing. If ``live``, it never
    waits. ``key`` (our secret key's file) and ``allow`` (the clients' public keys, as files or
    folders) turn CURVE encryption on.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        endpoint: str = "tcp://127.0.0.1:5555",
        names: Sequence[str] = ("ch1",),
        *,
        units: Sequence[str] | None = None,
        rate: float | None = None,
        station: str = FrameLayout.station,
        frequency: bool = False,
        rocof: bool = False,
        live: bool = False,
        settling_samples: int = 0,
        key: KeyPath | None = None,
        allow: KeyPath | Iterable[KeyPath] = (),
    ) -> None:
        layout = sink_layout(samp_rate, nominal_freq, names, units, rate, station, frequency, rocof)
        keys = ServerKeys.load(key, allow)
        self._writer = KeptWriter(lambda: publisher(endpoint, layout, live=live, keys=keys))
        super().__init__([self._writer], layout, samp_rate, settling_samples, owns_writers=True)

    @property
    def dropped(self) -> int:
        """Messages that a subscriber of a live run was too slow to get."""
        return self._writer.dropped


class _UtcTimeline(Timeline):
    """Concentrators line frames up on a grid from the UTC second, not from our first sample."""

    def follow(self, block: Any, count: int) -> int:
        count = super().follow(block, count)
        self._anchor_s += self.origin.fraction
        self.origin = Instant(self.origin.second)
        return count


class c37118_sink(FrameSink):
    """Serves phasors as IEEE C37.118.2 on ``tcp`` and ``udp``, each ``[HOST:]PORT`` or None.

    Its ports and their arguments are those of ``zmq_sink``. ``data_format`` is ``float-polar``,
    ``float-rect``, ``int-polar`` or ``int-rect``; the last two need ``full_scale``, the largest
    RMS (volts, amperes). Unless ``live``, it waits for a client to turn data on, and then plays
    the stream in real time. ``udp_to`` is a ``HOST:PORT``, or several, to which data goes over UDP:
    unrequested if ``tcp`` is None, and else while a TCP client has it turned on. ``perf_class``, P
    or M, is what CFG-3 says of the PMU before this block.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        tcp: str | int | None = 4712,
        names: Sequence[str] = ("ch1",),
        *,
        units: Sequence[str] | None = None,
        rate: float | None = None,
        station: str = FrameLayout.station,
        frequency: bool = False,
        rocof: bool = False,
        live: bool = False,
        settling_samples: int = 0,
        udp: str | int | None = None,
        idcode: int = 1,
        data_format: str = "float-polar",
        full_scale: tuple[float, float] | None = None,
        udp_to: str | Sequence[str] | None = None,
        perf_class: str = "P",
    ) -> None:
        layout = sink_layout(samp_rate, nominal_freq, names, units, rate, station, frequency, rocof)
        if perf_class not in ("P", "M"):
            raise ValueError(f"perf_class must be 'P' or 'M', not {perf_class!r}")
        layout = replace(layout, perf_class=perf_class)
        places = (udp_to,) if isinstance(udp_to, str | int) else udp_to or ()
        settings = C37118Settings(
            tcp, udp, idcode, data_format, full_scale, tuple(filter(None, places))
        )
        self._writer = KeptWriter(lambda: C37118Writer(settings, layout, live=live))
        super().__init__([self._writer], layout, samp_rate, settling_samples, owns_writers=True)
        self._timeline = _UtcTimeline(samp_rate)

    @property
    def dropped(self) -> int:
        """Frames that a client had asked for and did not get."""
        return self._writer.dropped


class _QueuedSink(FrameSink):
    """What ``mqtt_sink`` and ``influx_sink`` share: all but the link."""

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        url: str,
        names: Sequence[str] = ("ch1",),
        *,
        units: Sequence[str] | None = None,
        rate: float | None = None,
        station: str = FrameLayout.station,
        frequency: bool = False,
        rocof: bool = False,
        live: bool = False,
        settling_samples: int = 0,
        ca_file: FilePath | None = None,
    ) -> None:
        layout = sink_layout(samp_rate, nominal_freq, names, units, rate, station, frequency, rocof)
        self._writer = KeptWriter(lambda: QueuedWriter(self._link(url, ca_file), layout, live=live))
        super().__init__([self._writer], layout, samp_rate, settling_samples, owns_writers=True)

    def _link(self, url: str, ca_file: FilePath | None) -> Link:
        raise NotImplementedError

    @property
    def dropped(self) -> int:
        """Frames that the server did not get."""
        return self._writer.dropped


class mqtt_sink(_QueuedSink):
    """Publishes the messages of ``zmq_sink`` to the broker at ``url``: ``mqtt[s]://HOST:PORT``.

    Its ports and their arguments are those of ``zmq_sink``. Unless ``live``, it waits for the
    broker and loses nothing. If ``live``, it never waits, and keeps a backlog through an outage.
    A login comes from the variables MQTT_USERNAME and MQTT_PASSWORD. ``ca_file`` is the PEM
    certificate to trust in place of the system's.
    """

    def _link(self, url: str, ca_file: FilePath | None) -> Link:
        from .mqtt import MqttLink

        return MqttLink(url, ca_file)


class influx_sink(_QueuedSink):
    """Writes phasors to InfluxDB, and otherwise behaves as ``mqtt_sink`` does.

    ``url`` is ``http[s]://HOST:PORT/write?db=NAME`` for version 1, and ends with
    ``/api/v2/write?org=ORG&bucket=NAME`` for version 2. A login comes from the variable
    INFLUX_TOKEN, or from INFLUX_USERNAME and INFLUX_PASSWORD.
    """

    def _link(self, url: str, ca_file: FilePath | None) -> Link:
        from .influx import InfluxLink

        return InfluxLink(url, ca_file)
