# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a run's layout and frames into C37.118.2 frames, with honest STAT and time quality."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...base.once_log import OnceLog
from ...base.unit_prefixes import UNIT_PREFIXES
from ...signals.phase_sets import CURRENT, VOLTAGE, is_residual, phase_sets
from ...signals.record import Channel
from ...streams.frames import FrameLayout, Frames
from . import stat
from .config import MAX_STEPS, STEP, Config, PhasorChannel, Station, encode_config, in_ascii
from .config3 import encode_config3
from .framing import TIME_BASE, UNRELIABLE_TIME, Frame, Kind, check_idcode

FORMATS = ("float-polar", "float-rect", "int-polar", "int-rect")
MAX_CHANNELS = 1000  # Their CFG-2 then fits one frame with room to spare.
_MAX_COUNT = 32767  # Of a signed 16-bit integer.
_SEQUENCES = {"zero": "0", "positive": "+", "negative": "-"}
_UNIT = re.compile(r"(?P<prefix>[kKMmuµμ]?)(?i:(?P<amps>a|amps?|amperes?)|v|volts?)")
_CYRILLIC_UNITS = str.maketrans("кмМАВ", "kmMAV")


def require_nominal(freq: float) -> None:
    if freq not in (50, 60):
        raise ValueError(f"C37.118 knows 50 and 60 Hz only, not {freq:g} Hz")


class Encoder:
    """One PMU's stream. ``full_scale`` is the largest RMS (volts, amperes) of an integer format."""

    def __init__(
        self,
        layout: FrameLayout,
        idcode: int = 1,
        data_format: str = "float-polar",
        full_scale: Sequence[float] | None = None,
    ) -> None:
        check_idcode(idcode)
        if data_format not in FORMATS:
            raise ValueError(f"no data format {data_format!r}. Choose from: {', '.join(FORMATS)}")
        require_nominal(layout.nominal_freq)
        if len(layout.names) > MAX_CHANNELS:
            raise ValueError(f"{len(layout.names)} channels are more than C37.118's {MAX_CHANNELS}")
        floats = data_format.startswith("float")
        scales = (1.0, 1.0) if floats else _scales(full_scale)
        kinds = [_quantity(*channel) for channel in zip(layout.names, layout.units, strict=True)]
        channels = zip(layout.names, kinds, _components(layout), strict=True)
        self.idcode = int(idcode)
        self._to_si = np.array([factor for _, factor in kinds])
        self._station = Station(
            name=layout.station,
            idcode=self.idcode,
            nominal_freq=layout.nominal_freq,
            phasors=tuple(
                PhasorChannel(name, is_current, scales[is_current], component=component)
                for name, (is_current, _), component in channels
            ),
            polar=data_format.endswith("polar"),
            float_phasors=floats,
            float_analogs=floats,
            float_freq=floats,
            perf_class="M" if layout.perf_class == "M" else "P",
            latency_s=layout.latency_s,
        )
        config = Config((self._station,), _data_rate(layout.frame_rate))
        self._config, self._fragments = encode_config(config), encode_config3(config)
        self._header = in_ascii(
            f"gr-phasor, station {layout.station}, {layout.nominal_freq:g} Hz, "
            f"{layout.frame_rate:g} frames a second: {', '.join(layout.names)}"
        ).encode()[:4096]
        self._locked_at = -math.inf
        self._time_quality = UNRELIABLE_TIME
        self._warnings = OnceLog()

    def description(self, kind: Kind) -> bytes:
        """The header frame, CFG-1 or CFG-2. The two are alike, as all that we can send is sent."""
        return self._stamped(kind, self._header if kind == Kind.HEADER else self._config)

    def answer(self, kind: Kind) -> list[bytes]:
        """The frames that answer a request for that kind: one, or the fragments of a long CFG-3."""
        if kind == Kind.CFG3:
            return [self._stamped(kind, body) for body in self._fragments]
        return [self.description(kind)]

    def _stamped(self, kind: Kind, body: bytes) -> bytes:
        soc, fracsec = divmod(round(time.time() * TIME_BASE), TIME_BASE)
        return Frame(kind, self.idcode, soc, fracsec, self._time_quality, body).to_bytes()

    def data(self, frames: Frames) -> list[bytes]:
        """A data frame for each of ``frames``."""
        # Rounding before the split keeps SOC from lagging at the top of a second.
        ticks = np.rint((frames.origin.fraction + frames.time) * TIME_BASE).astype(np.int64)
        seconds, fracsecs = np.divmod(ticks, TIME_BASE)
        seconds += frames.origin.second
        if len(seconds) and not 0 <= seconds.min() <= seconds.max() < 2**32:
            raise ValueError("C37.118 cannot carry a time before 1970 or after 2106")
        values, in_range = self._values(frames)
        locked = frames.locked and frames.synchrophasors
        if frames.locked and not locked:
            self._warnings.warn(
                "these phasors do not come from a synchrophasor block, so they do not refer to "
                "UTC, and C37.118 marks them as not locked"
            )
        quality = self._time_quality = 0 if locked else UNRELIABLE_TIME
        encoded = []
        marks = np.zeros_like(in_range) if frames.transient is None else frames.transient
        rows = (seconds, fracsecs, frames.valid & in_range, marks, values)
        for soc, fracsec, valid, transient, row in zip(*(r.tolist() for r in rows), strict=True):
            now = soc + fracsec / TIME_BASE
            if locked:
                self._locked_at = now
            word = stat.word(
                valid, None if locked else now - self._locked_at, transient, frames.clock
            )
            body = self._station.block.pack(word, *row)
            encoded.append(Frame(Kind.DATA, self.idcode, soc, fracsec, quality, body).to_bytes())
        return encoded

    def _values(self, frames: Frames) -> tuple[NDArray, NDArray[np.bool_]]:
        """``[frame, field]`` from the phasors to DFREQ, and which frames the format can hold."""
        station = self._station
        phasors = frames.phasors.astype(complex) * self._to_si
        values = np.full((len(phasors), 2 * len(station.phasors) + 2), np.nan)
        first, second = values[:, 0:-2:2], values[:, 1:-2:2]
        if station.polar:
            first[:], second[:] = np.abs(phasors), np.angle(phasors)
        else:
            first[:], second[:] = phasors.real, phasors.imag
        first[np.isnan(phasors)] = second[np.isnan(phasors)] = np.nan
        for column, measured in ((-2, frames.frequency), (-1, frames.rocof)):
            if measured is not None:
                values[:, column] = measured
        if station.float_phasors:
            too_large = np.abs(values) > np.finfo(np.float32).max
            return np.where(too_large, np.nan, values), ~too_large.any(axis=1)

        count = np.array([channel.scale for channel in station.phasors])
        first /= count
        second /= 1e-4 if station.polar else count
        values[:, -2] = (values[:, -2] - station.nominal_freq) * 1000
        values[:, -1] *= 100
        too_large = np.abs(np.rint(values)) > _MAX_COUNT
        if too_large[:, :-2].any():
            self._warnings.warn("a phasor is beyond the full scale; such frames are marked invalid")
        counts = np.rint(values).clip(-_MAX_COUNT, _MAX_COUNT)
        counts[np.isnan(counts)] = stat.ABSENT
        if station.polar:
            counts[:, 0:-2:2] %= 65536
        return counts.astype(int), ~too_large.any(axis=1)


def _scales(full_scale: Sequence[float] | None) -> tuple[float, ...]:
    largest = MAX_STEPS * STEP * _MAX_COUNT
    if full_scale is None or len(full_scale) != 2:
        raise ValueError(
            "an integer format needs a full scale: the largest RMS volts and amperes to be sent"
        )
    if not all(0 < value <= largest for value in full_scale):
        raise ValueError(f"a full scale is above 0 and at most {largest:.0f}, unlike {full_scale}")
    return tuple(math.ceil(value / _MAX_COUNT / STEP) * STEP for value in full_scale)


def _data_rate(frame_rate: float) -> int:
    rate = frame_rate if frame_rate >= 1 else -1 / frame_rate
    if abs(rate) > _MAX_COUNT or not math.isclose(rate, round(rate), rel_tol=1e-6):
        raise ValueError(
            "C37.118 needs a whole number of frames a second, or of seconds a frame, up to "
            f"{_MAX_COUNT}, but the rate is {frame_rate:g} a second"
        )
    return round(rate)


def _quantity(name: str, unit: str) -> tuple[bool, float]:
    """Whether a channel is a current, and the factor to volts or amperes, which the wire wants."""
    if match := _UNIT.fullmatch(unit.strip().translate(_CYRILLIC_UNITS)):
        return bool(match["amps"]), UNIT_PREFIXES[match["prefix"]]
    return name.upper().startswith("I"), 1.0


def _components(layout: FrameLayout) -> list[str]:
    """The phase or the sequence of each channel, by its name. A lone channel counts as phase A."""
    channels = list(map(Channel, layout.names, layout.units))
    found = [
        _SEQUENCES.get(channel.name.rpartition("_")[2], "0" if is_residual(channel) else "A")
        for channel in channels
    ]
    for each in (*phase_sets(channels, VOLTAGE), *phase_sets(channels, CURRENT)):
        for row, phase in zip(each.rows, "ABC", strict=False):
            found[row] = phase
    return found
