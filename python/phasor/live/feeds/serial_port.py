# SPDX-License-Identifier: GPL-3.0-or-later
"""A microcontroller on a serial port, which sends our frames or prints lines of text."""

from __future__ import annotations

import errno
import os
import termios
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools.list_ports import comports

from ...base.checks import require_number
from ...base.keywords import keyword
from ...base.wording import counted
from ...formats.raw_check import is_printable
from ...formats.text_lines import LineParser
from ..health import Health
from .adc_frames import COUNTER_WRAP, FrameDecoder, FrameFormat
from .byte_reads import Received, receive
from .counting import SampleCount
from .feed import MAX_CHANNELS, Chunk, Device
from .reopening import ReopeningFeed

_FRAME_BAUD = 500_000  # that of the sketch in examples/
_TEXT_BAUD = 115_200  # that of most other sketches
_LEAST_BAUD = 50  # POSIX's lowest rate
_MOST_BAUD = 20_000_000  # above any USB adapter
_START_S = 10.0  # for a board to boot and begin; opening the port resets an Uno
_TRIAL_S = 1.5  # of bytes that make no sense, after which a baud rate is given up
_BOOT_S = 0.25  # a silence that shows a reset; an Uno's boot loader takes at least twice as long
_TRIALS = 2  # of each baud rate, since an ESP's boot messages come at a rate of their own
_LONGEST_GAP_S = 600.0  # a larger jump of the counter, or one backward, is a restart of the board
_BY_ID = Path("/dev/serial/by-id")


class SerialFeed(ReopeningFeed):
    """Making one waits until the bytes show what they are. A frame outranks what the user says."""

    dead_after_s, trickles = _START_S, True

    def __init__(self, health: Health, path: str, samp_rate: float | None, baud: int | None):
        super().__init__(health)
        if not path:
            raise ValueError(
                "give the port, as in serial:/dev/ttyACM0. 'gr_phasor devices' lists them."
            )
        if baud is not None:
            require_number("baud", baud, _LEAST_BAUD, _MOST_BAUD)
        usual = [_TEXT_BAUD, _FRAME_BAUD] if samp_rate else [_FRAME_BAUD, _TEXT_BAUD]
        bauds = [int(baud)] if baud else usual
        self._path, self._baud = path, bauds[0]
        self._format: FrameFormat | None = None
        self._lines = LineParser()
        self._has_booted = self._keeps_line_order = False
        self._reconnect()
        try:
            data = self._recognise(bauds)
            has_line_per_channel = not self._format and self._lines.most_samples(b"\n\n") == 1
            self._describe(samp_rate)
        except BaseException:
            self.close()
            raise
        self._count = SampleCount(self.samp_rate, health)
        self._restart_parsers()
        if has_line_per_channel:
            self._lines, self._keeps_line_order = LineParser(mid_stream=not self._has_booted), True
        self._first = self._chunks(Received.now(data))

    def _reconnect(self) -> None:
        try:
            self._port = serial.Serial(self._path, self._baud, timeout=0, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            raise OSError(f"cannot open {self.health.name}: {self._cause_of(error)}") from None
        # An FTDI adapter would otherwise hold bytes back for 16 ms. Not every port has this mode.
        with suppress(ValueError, NotImplementedError):
            self._port.set_low_latency_mode(True)
        self._restart_parsers()

    def _restart_parsers(self) -> None:
        self._decoder = FrameDecoder()
        self._due: int | None = None
        if self._keeps_line_order:
            self._lines.feed(b"\n")
        else:
            self._lines = LineParser(mid_stream=True)

    def _cause_of(self, error: Exception) -> str:
        number = getattr(error, "errno", None)
        if number == errno.EACCES:
            group = "the port's group"
            with suppress(OSError, KeyError):
                group = f"the group {Path(self._path).group()}"
            return f"no permission. Join {group}, and log in again."
        if number in (errno.EBUSY, errno.EAGAIN):
            return "another program, such as a serial monitor, has it open"
        if number == errno.ENOENT:
            return "there is no such port. 'gr_phasor devices' lists those that there are."
        if number:
            return os.strerror(number)
        return "it is no serial port" if "configure port" in str(error) else str(error)

    def _read(self, is_enough: Callable[[bytes], bool] = bool) -> Received | None:
        """None if the port has gone."""
        try:
            return receive(self._port.fd, is_enough)
        except BlockingIOError:
            return Received.now(b"")
        except OSError:
            return None

    def _recognise(self, bauds: list[int]) -> bytes:
        """Finds the baud rate at which frames or lines come, and returns the bytes so far."""
        give_up_at = time.monotonic() + _START_S
        for baud in bauds * _TRIALS:
            if baud != self._baud:
                self._port.baudrate = self._baud = baud
                self._port.reset_input_buffer()
            self._restart_parsers()
            if data := self._try(give_up_at):
                return data
            give_up_at = max(give_up_at, time.monotonic() + 2 * _TRIAL_S)
        raise ValueError(
            f"{self.health.name} sends neither frames nor lines of numbers at "
            f"{' or '.join(map(str, bauds))} baud. Give the sketch's rate with {keyword('baud')}."
        )

    def _try(self, give_up_at: float) -> bytes:
        """The bytes that show frames or lines, or none if they are noise."""
        heard, heard_at, not_lines, began = b"", None, "", time.monotonic()
        while (now := time.monotonic()) < give_up_at:
            if (received := self._read()) is None:
                raise OSError(f"{self.health.name} was closed before its first sample")
            data = received.data
            if not heard:
                self._has_booted = now - began > _BOOT_S
                self._lines = LineParser(mid_stream=not self._has_booted)
            heard += data
            heard_at = heard_at or (now if data else None)
            if frames := self._decoder.feed(data):
                self._format = frames[0].format
                return heard
            try:
                if not not_lines and self._lines.feed(data).size:
                    return heard
            except ValueError as error:
                not_lines = str(error)
            if heard_at and now - heard_at > _TRIAL_S:
                if not is_printable(heard[len(heard) // 2 :]):
                    return b""
                if not_lines:
                    raise ValueError(f"{self.health.name}: {not_lines}")
        if not heard:
            raise OSError(f"{self.health.name} has sent nothing for {_START_S:g} s")
        if not is_printable(heard[len(heard) // 2 :]):
            return b""
        last = heard.decode(errors="replace").strip().rpartition("\n")[2][:80]
        raise ValueError(f"{self.health.name} has sent no samples, only text such as {last!r}")

    def _describe(self, samp_rate: float | None) -> None:
        if stated := self._format:
            if samp_rate and round(samp_rate) != round(stated.samp_rate):
                unused = f"{keyword('samp_rate')} {samp_rate:g} is not used"
                self.health.warn("stated", f"its frames say {stated.samp_rate:g} S/s, so {unused}")
            self._number_channels(stated.channels)
            self.samp_rate, self.clip_level = stated.samp_rate, stated.clip_level
            self.skews_s = tuple(row * stated.skew_s for row in range(stated.channels))
            return
        if not samp_rate:
            raise ValueError(
                f"{self.health.name} sends lines of text. Give {keyword('samp_rate')}."
            )
        if (count := len(self._lines.names)) > MAX_CHANNELS:
            raise ValueError(
                f"{self.health.name} sends {count} values a line, and the limit is {MAX_CHANNELS}"
            )
        self.samp_rate, self.may_be_replayed = samp_rate, False
        self.names, self.units = self._lines.names, ("",) * count
        self.advice = f"Check {keyword('samp_rate')}"

    def _receive(self) -> list[Chunk] | None:
        if self._first:
            first, self._first = self._first, []
            return first
        received = self._read(self._is_enough)
        return None if received is None else self._chunks(received)

    def _is_enough(self, data: bytes) -> bool:
        return (self._decoder if self._format else self._lines).most_samples(data) >= self.wanted

    def _chunks(self, received: Received) -> list[Chunk]:
        return self._of_frames(received) if self._format else self._of_lines(received)

    def _of_frames(self, received: Received) -> list[Chunk]:
        assert self._format is not None
        runs: list[tuple[int | None, list[bytes]]] = []
        for frame in self._decoder.feed(received.data):
            if frame.format != self._format:
                raise ValueError(f"{self.health.name} has changed its rate, channels or bits")
            lost = None if self._due is None else (frame.counter - self._due) % COUNTER_WRAP
            if lost != 0 or not runs:
                runs.append((None if (lost or 0) > _LONGEST_GAP_S * self.samp_rate else lost, []))
            runs[-1][1].append(frame.data)
            self._due = frame.counter + frame.scans
        arrival = received.arrival_s, received.arrival_unix
        return [
            self._count.chunk(self._format.samples(b"".join(run)), lost, arrival)
            for lost, run in runs
        ]

    def _of_lines(self, received: Received) -> list[Chunk]:
        damaged = self._lines.damaged
        try:
            samples = self._lines.feed(received.data)
        except ValueError as error:
            self.health.warn("text", f"passing over bytes: {error}")
            self._restart_parsers()
            return []
        if not samples.size:
            return []
        if len(samples) != len(self.names):
            values = counted(len(samples), "value")
            raise ValueError(f"{self.health.name} now sends {values} a line, not {len(self.names)}")
        if self._lines.damaged > damaged:
            self.health.count_gap((self._lines.damaged - damaged) / self.samp_rate)
        return [Chunk(samples, received.arrival_s, received.arrival_unix)]

    def close(self) -> None:
        self._port.close()


def ports() -> list[Device]:
    """Each under the name that stays the same when it is plugged in again, if it has one."""
    by_id = {str(link.resolve()): link for link in sorted(_BY_ID.glob("*"))}
    return [
        Device(f"serial:{by_id.get(port.device, port.device)}", port.product or "serial port")
        for port in sorted(comports())
    ]
