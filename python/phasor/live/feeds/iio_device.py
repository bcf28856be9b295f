# SPDX-License-Identifier: GPL-3.0-or-later
"""A converter with a Linux IIO driver, on this machine or behind iiod, through libiio."""

from __future__ import annotations

import errno
import math
import statistics
import time
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.keywords import keyword
from ...formats.sample_formats import PCM_CLIP_LEVEL
from ..health import Health
from .counting import SampleCount
from .feed import MAX_CHANNELS, Chunk, Device
from .iio_timestamps import TimestampGaps
from .reopening import ReopeningFeed
from .stock import driver_messages

_BATCH_S = 0.01  # of scans in one refill: half a cycle
_REMOTE_BATCH_S = 0.02  # the same through iiod, where each refill is a request
_ROUND_TRIPS = 8  # to iiod, that a batch lasts at least, since each one has to be asked for
_LONGEST_BATCH_S = 0.5  # however slow the network is
_FEWEST_IN_A_BATCH = 4  # scans
_BUFFERS = 200  # batches that the kernel holds while we are late; libiio's default is 4
_TIMEOUT_S = 2.0  # for one refill; four of the longest batches
_MAX_RATE = 1e7  # S/s
_RATE = "sampling_frequency"
_RATE_IN_KILOSAMPLES = ("ads131e0",)  # how the names of the drivers begin that state it so
_UNITS = {"voltage": "V", "current": "A"}  # the kernel's scale gives a thousandth of these
_SETTINGS = ("uri", "trigger")


class IioFeed(ReopeningFeed):
    """``address`` is ``DEVICE[,uri=URI][,trigger=NAME]``. It reads all of the buffer's channels."""

    may_be_replayed = False

    def __init__(self, health: Health, address: str, samp_rate: float | None) -> None:
        super().__init__(health)
        self._name, *pairs = map(str.strip, address.split(","))
        self._settings = dict(pair.partition("=")[::2] for pair in pairs)
        if unknown := set(self._settings) - set(_SETTINGS):
            raise ValueError(
                f"{health.name} has no setting {unknown.pop()!r}. An input looks like "
                "iio:DEVICE,uri=ip:HOST:PORT,trigger=NAME."
            )
        if self._settings.get("uri") == "ip:":
            raise ValueError(f"{health.name} names no host, as in uri=ip:raspberrypi")
        self._wanted_rate = samp_rate
        self._buffer: Any = None
        self._reconnect()
        self._wanted_rate = self.samp_rate
        self._count = SampleCount(self.samp_rate, health)

    def _reconnect(self) -> None:
        iio = _library()
        with driver_messages(f"open {self.health.name}"):
            try:
                self._open(iio)
            except OSError as error:
                self.close()
                raise RuntimeError(_cause(error)) from None

    def _open(self, iio: Any) -> None:
        """Raises ValueError with the cause, or libiio's OSError."""
        context = _context(iio, self._settings.get("uri"))
        round_trip_s = statistics.median(_set_timeout(context) for _ in range(5))
        least_s = _REMOTE_BATCH_S if "uri" in self._settings else _BATCH_S
        batch_s = min(max(least_s, _ROUND_TRIPS * round_trip_s), _LONGEST_BATCH_S)
        device = _find(context, self._name)
        trigger = self._trigger(iio, context, device)
        scanned = _scanned(device)
        self._timestamp = next((each for each in scanned if each.id == "timestamp"), None)
        self._channels = [each for each in scanned if each.id != "timestamp"]
        self._describe()
        self.samp_rate = self._rate(device, trigger)
        for channel in scanned:
            channel.enabled = True
        device.set_kernel_buffers_count(_BUFFERS)
        batch = max(round(batch_s * self.samp_rate), _FEWEST_IN_A_BATCH)
        try:
            self._buffer = iio.Buffer(device, batch)
        except OSError as error:
            if error.errno != errno.EINVAL or trigger:
                raise
            raise ValueError(_without_trigger(iio, context)) from None
        self._buffer.refill()
        self._gaps, self._is_filled = TimestampGaps(self.samp_rate), True
        if self._timestamp and not self._gaps.fits(self._stamps()):
            self._timestamp = None

    def _trigger(self, iio: Any, context: Any, device: Any) -> Any:
        """The trigger that paces the device, or None."""
        if name := self._settings.get("trigger"):
            if not isinstance(trigger := context.find_device(name), iio.Trigger):
                raise ValueError(f"there is no trigger {name!r}. {_triggers(iio, context)}")
            device.trigger = trigger
            return trigger
        # The property Device.trigger fails in libiio 0.24, so the library is asked directly.
        current = iio._DevicePtr()
        with suppress(OSError):
            iio._d_get_trigger(device._device, iio._byref(current))
        return iio.Trigger(context, current) if current else None

    def _describe(self) -> None:
        if len(self._channels) > MAX_CHANNELS:
            raise ValueError(f"it has {len(self._channels)} channels; the limit is {MAX_CHANNELS}")
        self._types, units, gains, offsets, rows = [], [], [], [], []
        for channel in self._channels:
            stored = channel.data_format
            if stored.length not in (8, 16, 32, 64) or stored.repeat > 1:
                raise ValueError(f"{channel.id} holds no single value of 1, 2, 4 or 8 bytes")
            self._types.append(np.dtype(f"{'i' if stored.is_signed else 'u'}{stored.length // 8}"))
            full_scale = 2.0 ** (stored.bits - 1)
            middle = 0.0 if stored.is_signed else full_scale
            rows.append((middle, 1 / full_scale))
            # The scale in data_format is rounded, so the attributes are read.
            unit = _UNITS.get(channel.id.split("-")[0].rstrip("0123456789"), "")
            scale = _number(channel, "scale") if unit else None
            units.append(unit if scale else "")
            gains.append(full_scale * scale / 1000 if scale else 1.0)
            offsets.append((middle + (_number(channel, "offset") or 0)) * (scale or 0) / 1000)
        self._middles, self._steps = np.array(rows).T[:, :, None]
        self.names, self.units = tuple(each.id for each in self._channels), tuple(units)
        self.gains, self.offsets = tuple(gains), tuple(offsets)
        self.clip_level = min(PCM_CLIP_LEVEL, 1 - float(self._steps.max()))

    def _rate(self, device: Any, trigger: Any) -> float:
        """Sets the rate if one is wanted and the driver has the setting, and reads it back."""
        wanted = self._wanted_rate
        owner = next(
            (o for o in (trigger, device, *self._channels) if o and _RATE in o.attrs), None
        )
        unit = 1000 if (device.name or "").startswith(_RATE_IN_KILOSAMPLES) else 1
        unit = 1 if owner is trigger else unit
        rate = (_number(owner, _RATE) or 0) * unit if owner else 0
        if owner and wanted and not math.isclose(rate, wanted, rel_tol=1e-4):
            with suppress(OSError):
                owner.attrs[_RATE].value = f"{wanted / unit:.10g}"
            rate = (_number(owner, _RATE) or 0) * unit
            if not math.isclose(rate, wanted, rel_tol=1e-2):
                raise ValueError(f"it runs at {rate:.10g} S/s, and cannot be set to {wanted:.10g}")
        if not (rate := rate or wanted or 0):
            raise ValueError(f"its driver states no rate. Give {keyword('samp_rate')}.")
        if not 0 < rate <= _MAX_RATE:
            raise ValueError(f"its rate must be at most {_MAX_RATE:g} S/s, not {rate:g}")
        return rate

    def _stamps(self) -> NDArray[np.int64]:
        assert self._timestamp is not None
        return np.frombuffer(self._timestamp.read(self._buffer), np.int64)

    def _receive(self) -> list[Chunk] | None:
        is_first, self._is_filled = self._is_filled, False
        try:
            if not is_first:
                self._buffer.refill()
        except OSError:
            return None
        # Channel.read undoes the padding, the byte order and the shift, and extends the sign.
        typed = zip(self._channels, self._types, strict=True)
        counts = np.array([np.frombuffer(each.read(self._buffer), kind) for each, kind in typed])
        samples = ((counts - self._middles) * self._steps).astype(np.float32)
        if not self._timestamp:
            return [Chunk(samples)]
        runs = self._gaps.push(self._stamps(), samples)
        return [
            self._count.chunk(run, None if is_first and not place else lost)
            for place, (lost, run) in enumerate(runs)
        ]

    def close(self) -> None:
        # The binding lets go of a buffer, and then of its context, when they are collected.
        self._buffer, self._channels, self._timestamp = None, [], None


def converters() -> list[Device]:
    """Those of this machine that have a buffer."""
    with suppress(OSError), driver_messages("list the IIO devices"):
        devices = [each for each in _library().Context("local:").devices if _scanned(each)]
        names = [each.name for each in devices]
        return [
            Device(f"iio:{each.name if names.count(each.name) == 1 else each.id}", "IIO converter")
            for each in devices
        ]
    return []


def _library() -> Any:
    try:
        import iio
    # Without libiio itself, the binding fails as it looks its first function up.
    except (ImportError, AttributeError, OSError):
        raise OSError(
            "iio: needs libiio and its Python binding, which Debian calls python3-libiio and "
            "conda-forge pylibiio"
        ) from None
    return iio


def _context(iio: Any, uri: str | None) -> Any:
    try:
        return iio.Context(uri or "local:")
    except OSError as error:
        if not uri:
            raise ValueError("this machine has no IIO devices") from None
        raise ValueError(f"no iiod answers at {uri} ({error.strerror})") from None


def _set_timeout(context: Any) -> float:
    """Returns how many seconds that took, which over a network is one round trip."""
    began = time.monotonic()
    # Not every kind of context has a timeout.
    with suppress(OSError):
        context.set_timeout(round(1000 * _TIMEOUT_S))
    return time.monotonic() - began


def _scanned(device: Any) -> list[Any]:
    """The channels that a buffer can hold, in the order of a scan."""
    inputs = (each for each in device.channels if each.scan_element and not each.output)
    return sorted(inputs, key=lambda each: each.index)


def _find(context: Any, name: str) -> Any:
    buffered = [each for each in context.devices if _scanned(each)]
    device = context.find_device(name) if name.isascii() else None
    if device and _scanned(device):
        return device
    problem = "its driver has no buffer" if device else f"there is no device {name!r}"
    choices = ", ".join(each.name or each.id for each in buffered)
    raise ValueError(f"{problem}. Choose from: {choices}" if choices else problem)


def _number(owner: Any, attribute: str) -> float | None:
    with suppress(KeyError, OSError, ValueError):
        return float(owner.attrs[attribute].value)
    return None


def _triggers(iio: Any, context: Any) -> str:
    names = [each.name or each.id for each in context.devices if isinstance(each, iio.Trigger)]
    if names:
        return f"Add ,trigger=NAME to the input, and choose from: {', '.join(names)}"
    return "Make one, for example with the kernel's iio-trig-hrtimer."


def _without_trigger(iio: Any, context: Any) -> str:
    return f"its buffer does not start, as it has no trigger. {_triggers(iio, context)}"


def _cause(error: OSError) -> str:
    causes = {
        errno.EACCES: "no permission. Run as root, or give your group its files by a udev rule.",
        errno.EBUSY: "another program is reading it",
        errno.ETIMEDOUT: f"it has given no samples for {_TIMEOUT_S:g} s. Check its trigger.",
    }
    return causes.get(error.errno or 0, error.strerror or str(error))
