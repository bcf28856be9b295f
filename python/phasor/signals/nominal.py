# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds whether a waveform comes from a 50 Hz or a 60 Hz system."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ..base.checks import require_positive
from ..base.keywords import keyword
from .record import Recording
from .say_once import name_of, say_once
from .traces import Trace, traces_of
from .window_fit import zero_filled

_MAINS_HZ = (50.0, 60.0)
_OTHER_HZ = (16.7, 25.0, 400.0)  # railways and aircraft
_TOLERANCE_HZ = 4.5  # nearly half the way from one system's frequency to the other's
_RANGE_SHARE = 0.155  # of nominal; class A of IEC 61000-4-30 measures to 15 % on either side
_TRIED_HZ = np.arange(40.0, 70.5, 0.5)
_MIN_RATE = 190.0  # S/s; enough for 70 Hz
_WORKING_RATE = 2000.0  # S/s; all that a fit needs
_OPENING_S = 0.05  # a recorder keeps at least this from before its trigger; it tells 50 from 60 Hz
_SHORTEST_S = 0.024  # a little over a cycle
_WINDOW_S = 0.2  # ten cycles, as in IEC 61000-4-7
_WINDOWS = 8  # of each trace
_MAX_CHANNELS = 128  # that vote
_MAX_VALUES = 1 << 22  # read at once
_MIN_SHARE = 0.15  # of a channel's power, which a sine must explain for it to have a vote
_HEALTHY_SHARE = 0.9  # of a channel's power, which a sine explains in a healthy waveform
_MAJORITY = 3  # times the other system's votes
_TONE_SHARE = 0.8  # of a channel's power, from which it holds little but one tone
_TONE_CYCLES = 8  # of the tone; so few still fit a frequency that is 2 % off
_FEWEST_TONE_CYCLES = 1.9  # fewer may be a drift
_FEWEST_KNOWN_CYCLES = 1.4  # likewise, of a tone whose frequency is known
_TONE_PLACES = (0.0, 0.5, 1.0)  # in a record, which may start with a dead line
_FOREIGN_CYCLES = 16  # of the stated frequency
_FOREIGN_SHARE = 0.22  # of the stated frequency; a PMU still measures 10 Hz from 50 Hz
_PADDING = 4  # times the length of an FFT, so that a tone between two lines loses 5 % at most

_Shown = tuple[float | None, float | None]
_found: WeakKeyDictionary[Recording, dict[float | None, _Shown]] = WeakKeyDictionary()


def nominal_freq_of(
    recording: Recording, given: float | None = None, overrides: bool = True
) -> float:
    """The system's frequency in Hz: as ``given``, or else from the file or the signal.

    What the file says stands if any healthy part of the record bears it out. Over the waveform of
    another system it is overruled with a warning, and over any other steady tone it is refused.
    A block's setting may merely be its default, so it never ``overrides`` the file and the signal.
    """
    if given is not None:
        require_positive("nominal_freq", given)
    stated, source, flag = (
        given or recording.nominal_freq,
        name_of(recording),
        keyword("nominal_freq"),
    )
    found, other = _shown(recording, stated)
    if stated and stated not in _MAINS_HZ and _tones(recording, stated).any():
        return float(stated)
    if not stated:
        if found:
            return found
        seen = (
            f"its waveform is near {other:g} Hz. Give {flag} {other:g} if that is right."
            if other
            else f"shows no clear 50 or 60 Hz waveform. Give {flag}."
        )
        raise ValueError(f"{source} does not state its nominal frequency, and {seen}")
    found = found or other
    if not (found or given) and (tone := _foreign_tone(recording, stated)):
        raise ValueError(
            f"{source} says {stated:g} Hz, but its waveform is near {tone:.3g} Hz. "
            f"Give {flag}, with the frequency that is right."
        )
    if found is None or abs(found - stated) <= _TOLERANCE_HZ:
        return float(stated)
    if given and not overrides and given != recording.nominal_freq:
        raise ValueError(
            f"{flag} is {given:g} Hz, but the waveform of {source} is {found:g} Hz. "
            f"Set it to {found:g}."
        )
    if given and (doubt := recording.time_doubt) and not doubt.from_s:
        rate = recording.stretches[0].samp_rate * given / found
        raise ValueError(
            f"{source}: {doubt.cause}. Give {keyword('samp_rate', round(rate))} for {given:g} Hz."
        )
    if given:
        say_once(recording, f"using {given:g} Hz, although the waveform is near {found:g} Hz")
        return float(given)
    say_once(
        recording,
        f"the file says {stated:g} Hz, but the waveform is {found:g} Hz. "
        f"Using {found:g} Hz; {flag} overrides.",
    )
    return found


def unstated_freq(recording: Recording) -> float | None:
    """The system frequency that the waveform shows, in Hz, if the file says none or another."""
    mains, other = _shown(recording, recording.nominal_freq)
    found = mains or other
    stated = recording.nominal_freq or 0.0
    return found if found and abs(found - stated) > _TOLERANCE_HZ else None


def detect_nominal_freq(samples: NDArray[np.floating], samp_rate: float) -> float | None:
    """50 or 60 Hz, or None if ``samples[..., time]`` clearly show neither. Two cycles will do."""
    samples = np.atleast_2d(samples)
    windows = _windows(0, samples.shape[1], samp_rate)
    return _winner(_sines(samples[:, start:stop], samp_rate) for start, stop in windows)


def is_within_range(samples: NDArray[np.floating], samp_rate: float, nominal_freq: float) -> bool:
    """Whether ``samples[channel, time]`` begin with a healthy waveform that such a system can have.

    A 50 Hz system at 57.5 Hz lies nearer to 60 Hz, but is no evidence against a stated 50.
    """
    if samples.shape[1] < (count := round(_WINDOW_S * samp_rate)):
        return False
    share, _, freq = _best_sines(samples[:, :count], samp_rate, _TRIED_HZ)
    healthy = freq[share > _HEALTHY_SHARE]
    return bool(len(healthy) and np.abs(healthy / nominal_freq - 1).max() < _RANGE_SHARE)


def _shown(recording: Recording, stated: float | None) -> _Shown:
    """50 or 60 Hz, or else in the second place another system's frequency."""
    known = _found.setdefault(recording, {})
    if stated not in known:
        voted = _voted(recording, stated)
        other = _other_system(recording, against_a_vote=bool(voted))
        known[stated] = None if other else voted, other
    return known[stated]


def _voted(recording: Recording, stated: float | None) -> float | None:
    rows = range(min(len(recording.channels), _MAX_CHANNELS))
    traces = [trace for trace in traces_of(recording.stretches) if trace.samp_rate >= _MIN_RATE]
    if not traces or not rows:
        return None

    def sines(trace: Trace, start: int, stop: int, tried: NDArray = _TRIED_HZ) -> NDArray:
        # A relay whose sampling tracks the frequency follows a ringing line too.
        rate = trace.rate_at(start, stop)
        together = max(_MAX_VALUES // (stop - start), 1)
        chunks = (
            recording.read_samples(rows[at : at + together], start, stop) for at in rows[::together]
        )
        return np.concatenate([_sines(chunk, rate, tried) for chunk in chunks], axis=-1)

    first, opening = traces[0], round(_OPENING_S * traces[0].samp_rate)
    windows = [
        (trace, start, stop)
        for trace in traces
        for start, stop in _windows(trace.start, trace.stop, trace.samp_rate)
    ]
    windows = windows[:: len(windows) // (2 * _WINDOWS) + 1]
    if len(first) >= opening:
        windows.append((first, first.start, first.start + opening))
        shares, _ = sines(*windows[-1], np.array(_MAINS_HZ))
        healthy = [
            hz for hz, row in zip(_MAINS_HZ, shares, strict=True) if max(row) > _HEALTHY_SHARE
        ]
        if healthy == [stated]:
            return stated
    found = _winner(sines(*window) for window in windows)
    if stated and found not in (None, stated):
        return stated if is_within_range(*_excerpt(recording, _WINDOW_S), stated) else found
    return found


def _windows(start: int, stop: int, samp_rate: float) -> list[tuple[int, int]]:
    """A few spans spread over the samples, since a line may be dead for most of a record."""
    if samp_rate < _MIN_RATE or stop - start < _SHORTEST_S * samp_rate:
        return []
    length = min(round(_WINDOW_S * samp_rate), stop - start)
    firsts = np.linspace(start, stop - length, min((stop - start) // length, _WINDOWS))
    return [(int(first), int(first) + length) for first in firsts]


def _sines(samples: NDArray[np.floating], samp_rate: float, tried: NDArray = _TRIED_HZ) -> NDArray:
    """``[2, system, channel]``: the share and the power of each channel's best-fitting sine.

    They stand under the system whose frequency that is, and are 0 under the other.
    """
    share, power, freq = _best_sines(samples, samp_rate, tried)
    near = np.abs(freq - np.array(_MAINS_HZ)[:, None]) <= _TOLERANCE_HZ
    return np.array([share, power])[:, None] * near


def _best_sines(
    samples: NDArray[np.floating], samp_rate: float, tried: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """The share, power and frequency of each channel's best-fitting sine. No clear one gives 0."""
    group = max(int(samp_rate / _WORKING_RATE), 1)
    count = samples.shape[1] // group
    with np.errstate(invalid="ignore"):
        signals = samples[:, : count * group].reshape(-1, count, group).mean(axis=2, dtype=float)
    known = np.isfinite(signals)
    signals[~known] = 0
    total = (signals**2).sum(axis=1)
    signals -= known * (signals.sum(axis=1) / np.maximum(known.sum(axis=1), 1))[:, None]

    time = np.arange(count) * group / samp_rate
    offset = np.linalg.qr(np.vander(time, 2))[0]
    angles = 2 * np.pi * np.outer(tried, time)
    sines = np.stack([np.cos(angles), np.sin(angles)], axis=2)
    sines = np.linalg.qr(sines - offset @ (offset.T @ sines))[0]
    signals -= signals @ offset @ offset.T
    power = (signals**2).sum(axis=1)
    alive = power > 1e-10 * total
    shares = ((signals @ sines) ** 2).sum(axis=2) / np.where(alive, power, np.inf)

    share, freq = shares.max(axis=0), tried[shares.argmax(axis=0)]
    # In a few samples of noise, some sine always fits fairly well.
    share *= share > max(_MIN_SHARE, min(20 / count, 0.9))
    return share, share * power / count, freq


def _other_system(recording: Recording, against_a_vote: bool) -> float | None:
    """A railway's or an aircraft's frequency, if a channel holds little else at some time.

    The third harmonic of 16.7 Hz can win the vote for 50 Hz. To stand against that, all live
    channels must hold the tone from the start, since a line that was switched off may ring at it.
    """
    for hz in _OTHER_HZ:
        if against_a_vote:
            if len(tones := _tones(recording, hz)) and tones.all():
                return hz
        elif any(_tones(recording, hz, place).any() for place in _TONE_PLACES):
            return hz
    return None


def _tones(recording: Recording, hz: float, place: float = 0.0) -> NDArray[np.bool_]:
    """For each live channel, whether it holds little but a tone of ``hz``."""
    signals, samp_rate = _excerpt(recording, _TONE_CYCLES / hz, place)
    signals, count = signals[signals.any(axis=1)], signals.shape[1]
    cycles = count * hz / samp_rate
    if not _FEWEST_KNOWN_CYCLES <= cycles <= count / 4:
        return np.zeros(0, bool)
    angles = 2 * np.pi * cycles / count * np.arange(count)
    # A matrix product would wake BLAS's threads, which then spin for a tenth of a second.
    line = sum(np.einsum("ij,j->i", signals, wave(angles)) ** 2 for wave in (np.cos, np.sin))
    return np.asarray(2 * line > _TONE_SHARE * count * np.einsum("ij,ij->i", signals, signals))


def _foreign_tone(recording: Recording, stated: float) -> float | None:
    """The frequency of most channels, if that is neither near ``stated`` nor a harmonic of it."""
    signals, samp_rate = _excerpt(recording, _FOREIGN_CYCLES / stated)
    signals, count = signals[signals.any(axis=1)], signals.shape[1]
    if not signals.size:
        return None
    lines = np.abs(np.fft.rfft(signals, _PADDING * count)) ** 2
    cycles = lines.argmax(axis=1) / _PADDING
    is_tone = 2 * lines.max(axis=1) > _TONE_SHARE * count * (signals**2).sum(axis=1)
    orders = cycles * samp_rate / count / stated
    is_foreign = np.abs(orders - orders.round().clip(1)) > _FOREIGN_SHARE
    orders = orders[is_tone & is_foreign & (cycles >= _FEWEST_TONE_CYCLES)]
    return float(np.median(orders)) * stated if 2 * len(orders) > len(signals) else None


def _excerpt(
    recording: Recording, seconds: float, place: float = 0.0
) -> tuple[NDArray[np.float64], float]:
    """Part of the longest stretch, as ``[channel, time]`` without offsets, and its rate.

    ``place`` is 0 for the stretch's start, and 1 for its end.
    """
    stretch = max(recording.stretches, key=lambda each: (each.stop - each.start) / each.samp_rate)
    count = min(max(round(seconds * stretch.samp_rate), 1), stretch.stop - stretch.start)
    rows = range(min(len(recording.channels), _MAX_CHANNELS, _MAX_VALUES // max(count, 1)))
    if not (rows and count):
        return np.zeros((0, 0)), stretch.samp_rate
    start = stretch.start + round(place * (stretch.stop - stretch.start - count))
    signals = zero_filled(recording.read_samples(rows, start, start + count)).astype(float)
    signals -= signals.mean(axis=1, keepdims=True)
    return signals, stretch.samp_rate


def _winner(windows: Iterable[NDArray]) -> float | None:
    """Each channel votes once for each system, with its best window of ``_sines``.

    A line with reactors rings at another frequency long after it is switched off. So a vote
    counts by the sine's purity and amplitude, and not by how long it lasts.
    """
    if not (found := list(windows)):
        return None
    shares, powers = np.stack(found, axis=1)
    sizes = np.sqrt(powers / (powers.max(axis=(0, 1)) + 1e-300))
    votes = (shares**2 * sizes).max(axis=0).sum(axis=1)
    return _MAINS_HZ[votes.argmax()] if votes.max() > _MAJORITY * votes.min() else None
