# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of inputs. It feeds the commands, their help, the Live Source and the tests.

A new input is one file with a ``Feed``, and one row here.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from ..formats.reading import known_format
from ..live.feeds.feed import Device, Feed

_PACKAGE = __name__.rsplit(".", 2)[0]
_CAPTURE_SUFFIXES = (".pcap", ".pcapng", ".cap")
_RAW = ("channel_count", "channels_needed", "sample_format")
_SAMPLED_VALUES = ("stream", "simulated", "scl")


@dataclass(frozen=True)
class InputKind:
    """One way in. Its module loads only when it is used, so that its library may be missing."""

    usage: str
    """How INPUT is written. What stands before a colon is the scheme."""
    description: str
    feed: str
    """``module:class`` of the feed, which takes ``(health, address, samp_rate, **options)``."""
    options: tuple[str, ...] = ()
    """The attributes of ``Input`` that the feed takes as keywords."""
    finder: str = ""
    """``module:function`` that lists this machine's devices of the kind."""
    is_file: bool = False
    has_primary: bool = False
    """Whether the input can give primary values."""

    @property
    def scheme(self) -> str:
        """Such as ``audio:``. It is empty for a file and for standard input."""
        return self.usage[: self.usage.find(":") + 1]

    def open(self, *args: Any, **options: Any) -> Feed:
        return resolve_name(f"{_PACKAGE}.{self.feed}")(*args, **options)

    def devices(self) -> list[Device]:
        return resolve_name(f"{_PACKAGE}.{self.finder}")() if self.finder else []


INPUTS = {
    "audio": InputKind(
        "audio:DEVICE",
        "sound card",
        "live.feeds.audio:AudioFeed",
        ("channel_count", "channels_needed"),
        finder="live.feeds.discovery:sound_cards",
    ),
    "soapy": InputKind(
        "soapy:ARGS",
        "SoapySDR device",
        "live.feeds.soapy:SoapyFeed",
        ("channel_count", "channels_needed"),
        finder="live.feeds.discovery:radios",
    ),
    "serial": InputKind(
        "serial:PATH",
        "serial port",
        "live.feeds.serial_port:SerialFeed",
        ("baud",),
        finder="live.feeds.serial_port:ports",
    ),
    "iio": InputKind(
        "iio:DEVICE",
        "Linux IIO converter",
        "live.feeds.iio_device:IioFeed",
        finder="live.feeds.iio_device:converters",
    ),
    "sv": InputKind(
        "sv:INTERFACE",
        "network interface with sampled values",
        "live.feeds.sv:InterfaceFeed",
        _SAMPLED_VALUES,
        finder="live.feeds.discovery:interfaces",
        has_primary=True,
    ),
    "openpmu": InputKind(
        "openpmu:[HOST:]PORT",
        "OpenPMU's sampled values",
        "live.feeds.openpmu:OpenPmuFeed",
        finder="live.feeds.openpmu:usual_port",
    ),
    "zmq": InputKind(
        "zmq:ENDPOINT", "publisher of raw samples", "live.feeds.zmq_samples:ZmqFeed", _RAW
    ),
    "stdin": InputKind("-", "pipe of raw samples, text or a WAV", "live.feeds.raw:StdinFeed", _RAW),
    "capture": InputKind(
        "FILE.pcap",
        "network capture",
        "pipeline.file_feeds:CaptureFeed",
        _SAMPLED_VALUES,
        is_file=True,
        has_primary=True,
    ),
    "record": InputKind(
        "FILE",
        "record",
        "pipeline.file_feeds:RecordedFeed",
        ("encoding", "primary", "sample_format", "channel_count"),
        is_file=True,
        has_primary=True,
    ),
}


def kind_of(text: str) -> str:
    """The key in ``INPUTS`` of the input that ``text`` names."""
    for key, kind in INPUTS.items():
        if kind.scheme and text.startswith(kind.scheme):
            return key
    if text == "-":
        return "stdin"
    is_capture = Path(text).suffix.lower() in _CAPTURE_SUFFIXES
    return "capture" if is_capture and known_format(Path(text)) != "OpenPMU" else "record"


def live_usages() -> list[str]:
    """How each live input is written, for help texts."""
    return [kind.usage for kind in INPUTS.values() if not kind.is_file]
