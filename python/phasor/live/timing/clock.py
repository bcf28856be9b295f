# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the true time of a device's samples: from its own stamps, a 1PPS or the system clock."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...base.keywords import keyword
from ..feeds.feed import Chunk
from ..health import Health
from .delays import Delays
from .pps import ClockFit, PulseTrain
from .pulse_edges import EdgeFinder
from .rate_tracker import RateTracker
from .steering import SystemSteering

_STEP_S = 0.25  # an error against the system clock beyond which the time steps
_HOLDOVER_STEP_S = 0.75  # the same in holdover, where only whole seconds are stepped
_SLEWED_S = 20e-6  # a larger error at the start of a 1PPS lock is stepped out
_SLEW_TIME_S = 1.0  # over which an error against sharp pulses is taken out
_SHARP_PULSES_S = 5e-6  # pulses that scatter by more are followed more slowly, in proportion
_LONGEST_SLEW_S = 16.0  # as long as the pulses that are fitted
_TRIM_EVERY_S = 0.2  # as often as edges are searched for
_HOLDOVER_S = 600.0  # in which a drift of 1 ppm adds 0.6 ms
_SLIP_WITHIN_S = 10.0  # a step at a new lock, so soon after the last, was a loss of samples
_OVERDUE_S = 10.0  # without a pulse, after which the user is told
_ASK_KERNEL_EVERY_S = 1.0  # once for each pulse
_TRUSTED_WITHIN_S = 0.01  # of a trusted system clock; C37.118.2's STAT can express this error
_EARLIEST_S = -0.15  # the least delay of a sample: a system clock on NTP is not further off
_LATEST_S = 0.5  # with a longer delay, the next second would be as likely
_LATEST_SQUARE_S = 0.25  # the same where the clock also had to choose between a pulse's edges
_WRONG_PACE = 0.005  # of the rate; a step of the time is put down to more than this


class Clock:
    """``line`` turns the device's seconds into seconds after ``epoch``. It reads no clock itself.

    The device's second 0 lies on a whole nominal cycle unless a 1PPS knows better, so that
    angles refer to the first sample, or to the start of a merging unit's count. A ``trusted``
    clock is one that the user vouches for. ``is_synchronised`` gives the kernel's word on the
    system clock, which tells a 1PPS or a merging unit which second it is.
    """

    def __init__(
        self,
        rate: RateTracker,
        nominal_freq: float,
        has_pps: bool,
        epoch: int,
        health: Health,
        trusted: bool = False,
        is_synchronised: Callable[[], bool] = lambda: True,
    ) -> None:
        self.rate, self._samp_rate = rate, rate.samp_rate
        self._nominal_freq, self._has_pps = nominal_freq, has_pps
        self._health, self._trusted, self._ask_kernel = health, trusted, is_synchronised
        self.epoch = epoch
        self.line = ClockFit(0.0, 0.0)
        self._source = "system"
        """The clock's name without a 1PPS."""
        self._steering = SystemSteering(nominal_freq, trusted)
        self._steers = self._paced = False
        self._device_locked = self._off_system = self._synchronised = False
        self._follows_pulses = self._second_proven = self._may_have_slipped = False
        self._pulse_seconds = 0
        """What is added to a pulse's number to give its second."""
        self._pulse_time_at: float | None = None
        """When the pulses last gave the time."""
        self._trimmed_at = self._resumed_at = self._asked_at = -math.inf
        self._slip_shows = False

    @property
    def is_fixed(self) -> bool:
        """Whether the device's rate is taken as it is."""
        return not (self._steers or self._has_pps)

    @property
    def name(self) -> str:
        """It is ``pps`` only while that is proven, since subscribers take the name for a lock."""
        if not self._follows_pulses or self._may_have_slipped or self._train.awaits_pulse:
            return self._source
        if self._trusted and not (self._paced and self._source == "system"):
            return "pps"
        proven = self._second_proven and (self._trusted or self._synchronised)
        return "pps" if proven or self._device_locked else self._source

    @property
    def locked(self) -> bool:
        """Whether the time is known to be UTC."""
        if self._device_locked or self.name == "pps":
            return True
        return self._trusted and not (self._has_pps or self._off_system)

    def trust(self, trusted: bool) -> None:
        """The time makes no step for this. What error it has is steered out from now on."""
        if trusted != self._trusted:
            self._trusted = trusted
            self._steering.trust(trusted)

    def start(self, chunk: Chunk, device_s: float) -> None:
        """Sets the time from a chunk that begins at ``device_s``."""
        if chunk.time is not None and chunk.clock != "system":
            true_s = chunk.time.second - self.epoch + chunk.time.fraction
        else:
            began_s = chunk.arrival_unix - self.epoch - chunk.samples.shape[1] / self._samp_rate
            cycles = round((began_s - device_s) * self._nominal_freq)
            true_s = began_s if self._trusted else device_s + cycles / self._nominal_freq
        self._source, self._paced = chunk.clock, chunk.paced
        self._steers = chunk.paced and chunk.clock == "system"
        self._off_system = False
        self.line = ClockFit(device_s, true_s, 1.0 if self.is_fixed else self.rate.slope)
        self._pulse_time_at, self._asked_at = None, -math.inf
        self.resume(device_s)

    def go_by_system(self) -> None:
        """Goes on from the present time, without the device's own."""
        self._source, self._steers = "system", True
        self._steering.restart()

    def resume(self, device_s: float) -> None:
        """Goes on after a gap, whose length is known only roughly."""
        self._steering.restart()
        self.rate.restart()
        self._delays = Delays()
        self._edges = EdgeFinder(self._samp_rate, device_s)
        self._forget_pulses()
        self._trimmed_at = self._resumed_at = device_s

    def check_lock(self, chunk: Chunk, end_s: float) -> None:
        """Takes the lock away, before its samples go out, if a chunk casts doubt on the time."""
        self._may_have_slipped = chunk.may_follow_loss
        if chunk.after_phase_step:
            self._train.doubt(end_s)
        if chunk.paced and (self._has_pps or chunk.locked):
            self._check_kernel(end_s)
        self._device_locked = chunk.locked and (self._synchronised or not chunk.paced)
        if chunk.paced and (self._has_pps or (self._trusted and self._steers)):
            arrival = chunk.arrival_unix - self.epoch, chunk.arrival_s
            was_set = self._delays.observe(self.line, end_s, *arrival)
            delay_s = self._delays.least(self.line)
            if was_set or delay_s < _EARLIEST_S:
                self._second_proven = False
            if self._steers and (was_set or delay_s < -_TRUSTED_WITHIN_S):
                self._off_system = True

    def follow(self, chunk: Chunk, pulses: NDArray[np.float32] | None, end_s: float) -> bool:
        """Learns from a chunk that ends at ``end_s``. True if the time has stepped."""
        stepped = pulses is not None and self._follow_pulses(pulses, end_s)
        if not self._steers or self._follows_pulses:
            return stepped
        if not self._in_holdover(end_s) and self.rate.observe(chunk, end_s):
            self._set_slope(end_s, self.rate.slope * (1 + self._steering.correction))
        error_s = chunk.arrival_unix - self.epoch - self.line.true(end_s)
        if not chunk.backdated and self._steering.observe(end_s, chunk.arrival_s, error_s):
            stepped |= self._follow_system(end_s)
        return stepped

    def _check_kernel(self, device_s: float) -> None:
        if device_s - self._asked_at < _ASK_KERNEL_EVERY_S:
            return
        was_synchronised = self._synchronised or self._asked_at == -math.inf
        self._asked_at, self._synchronised = device_s, self._ask_kernel()
        if was_synchronised and not (self._synchronised or self._trusted):
            self._health.warn(
                "kernel",
                "frames are not locked while the kernel says that the system clock is not "
                "synchronised, since that clock tells which second it is. Run NTP, or give "
                f"{keyword('trust_clock', True)} if you know it to be right.",
            )

    def _in_holdover(self, device_s: float) -> bool:
        return self._pulse_time_at is not None and device_s - self._pulse_time_at < _HOLDOVER_S

    def _off_second(self, device_s: float) -> float:
        """How far a sample lies from a whole second of the system clock."""
        return abs(math.remainder(self.line.true(device_s) + self._delays.least(self.line), 1))

    def _set_slope(self, device_s: float, slope: float, step_s: float = 0.0) -> None:
        self.line = ClockFit(device_s, self.line.true(device_s) + step_s, slope)

    def _follow_system(self, device_s: float) -> bool:
        steering, in_holdover = self._steering, self._in_holdover(device_s)
        # After a restart, too few windows are no reason to call the time right again.
        self._off_system = steering.error_beyond(_TRUSTED_WITHIN_S) is not None or (
            self._off_system and abs(self._delays.least(self.line)) > _TRUSTED_WITHIN_S
        )
        if self._trusted and self._off_system and not self._has_pps:
            self._health.warn(
                "trust",
                f"not locked: the time is over {_TRUSTED_WITHIN_S:g} s off the system clock",
            )
        error_s = steering.error_beyond(_HOLDOVER_STEP_S if in_holdover else _STEP_S)
        if error_s is not None:
            self._health.warn(
                "step", f"stepped the time by {error_s:+.3f} s to the system clock{self._pace()}"
            )
            self._set_slope(device_s, self.line.slope, round(error_s) if in_holdover else error_s)
            self.resume(device_s)
            return True
        if not in_holdover:
            steering.steer()
            self._set_slope(device_s, self.rate.slope * (1 + steering.correction))
        return False

    def _pace(self) -> str:
        if abs(self._steering.pace * self.rate.slope - 1) < _WRONG_PACE:
            return ""
        rate = self._steering.pace * self._samp_rate
        return f". Samples come at about {rate:.0f} S/s, not at {self.rate.stated:g}"

    def _forget_pulses(self) -> None:
        self._train = PulseTrain(self._samp_rate, self._off_second if self._paced else None)
        self._follows_pulses = self._second_proven = self._slip_shows = False

    def _follow_pulses(self, pulses: NDArray[np.float32], device_s: float) -> bool:
        for edge in self._edges.push(pulses):
            self._train.add(edge)
        if device_s - self._trimmed_at < _TRIM_EVERY_S:
            return False
        self._trimmed_at = device_s
        self._train.expire(device_s)
        if (fit := self._train.line) is None:
            self._go_without_pulses(device_s)
            return False
        locking = not self._follows_pulses
        if locking:
            self._pulse_seconds = round(self.line.true(device_s) - fit.true(device_s))
        error_s = fit.true(device_s) + self._pulse_seconds - self.line.true(device_s)
        stepped = locking and abs(error_s) > _SLEWED_S
        if stepped:
            self._set_slope(device_s, fit.slope, error_s)
        else:
            slew_s = _SLEW_TIME_S * max(self._train.scatter_s / _SHARP_PULSES_S, 1)
            self._set_slope(device_s, fit.slope + error_s / min(slew_s, _LONGEST_SLEW_S))
        self.rate.set_by_pulses(fit.slope)
        if locking:
            self._lock(device_s, error_s if stepped else 0.0)
        self._pulse_time_at = device_s
        return (self._paced and self._check_second(device_s)) or stepped

    def _check_second(self, device_s: float) -> bool:
        """Proves the whole second by the samples' delay, or corrects it. True if that stepped."""
        if not self._delays.is_steady(self.line):
            return False
        delay_s = self._delays.least(self.line)
        seconds = math.floor(delay_s - _EARLIEST_S)
        latest_s = _LATEST_SQUARE_S if self._train.chosen_by_clock else _LATEST_S
        self._second_proven = delay_s - seconds < latest_s
        if not self._second_proven:
            self._health.warn(
                "second",
                f"not locked: samples arrive {delay_s - seconds:.2f} s after their pulse by the "
                "system clock, which leaves the second in doubt",
            )
            if self._train.chosen_by_clock:
                self._forget_pulses()
            return False
        if self._trusted and self._source != "system":
            return False
        if seconds:
            self._health.warn("step", f"stepped the time by {seconds:+d} s to the system clock")
            self._pulse_seconds += seconds
            self._set_slope(device_s, self.line.slope, seconds)
        return bool(seconds)

    def _lock(self, device_s: float, step_s: float) -> None:
        last_s = self._pulse_time_at
        recently = last_s is not None and device_s - last_s < _SLIP_WITHIN_S
        if self._slip_shows and recently and step_s > 0.5 / self._samp_rate:
            self._health.count_gap(step_s)
        self._follows_pulses, self._health.lock, self._slip_shows = True, "", True
        self._steering = SystemSteering(self._nominal_freq, self._trusted)
        state = "locked to" if self._trusted or self._synchronised else "taking the rate from"
        self._health.note(f"{state} the 1PPS; the device runs {self.rate.ppm:+.1f} ppm off")
        if self._train.is_square and not self._paced:
            self._health.warn(
                "square",
                "the 1PPS is a square wave, so its rising edge is taken. If the recorder inverts, "
                "the time is half a second out.",
            )

    def _go_without_pulses(self, device_s: float) -> None:
        if self._follows_pulses:
            self._follows_pulses = self._second_proven = False
            self._set_slope(device_s, self.rate.slope)
            self._health.warn("lock", "lost the 1PPS lock; holding over on the last rate")
        if self._in_holdover(device_s):
            self._health.lock = "holdover"
        elif not self._health.lock and device_s - self._resumed_at > _OVERDUE_S:
            self._health.lock = "no 1PPS"
            cause = "no pulse a second on the 1PPS channel so far"
            if self._train.is_square:
                cause = (
                    "the 1PPS is a square wave, and the clock is too far off to tell its edges "
                    "apart. Set the clock by NTP, or shorten the pulse."
                )
            self._health.warn("lock", cause)
        elif self._health.lock:
            self._health.lock = "no 1PPS"
