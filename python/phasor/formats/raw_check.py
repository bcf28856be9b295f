# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether raw bytes are what they are taken for. Any bytes can be read as samples."""

import re

import numpy as np
from numpy.typing import NDArray

from ..base.keywords import keyword
from .sample_formats import TEXT, Interleaved, binary_format

SAMPLES_TO_JUDGE = 256
"""Fewer samples of each channel show only whether the bytes are text, or no floats at all."""

_PRINTED = re.compile(rb"[\t\r\n -~]")
_PRINTED_SHARE = 0.95  # of the bytes; a board's boot messages may hold a little noise
_FEWEST_TEXT_BYTES = 32  # fewer bytes of samples may all be printable by chance
_DIGIT_SHARE = 0.1  # of the bytes, at least, in lines that carry numbers
_PLAUSIBLE_SIZES = (1e-30, 1e15)  # other bytes, read as floats, have exponents of any size
_IMPLAUSIBLE_SHARE = 0.1  # of the values
_MOST_INTERLEAVED = 64  # channels, as many as a live input may have
_SMOOTHER = 0.4  # of the roughness; pulling one true channel apart never makes it smoother
_NOISE_ROUGHNESS = 2.0  # of the standard deviation; white noise has √6, 4 samples a cycle have 2
_SHORTEST_PERIOD = 7  # samples; interleaved three- and six-phase sets repeat after 3 and 6
_PURER = 0.1  # of the floats' power outside their tone; counts keep at most this share
_MAINS_HZ = (45.0, 65.0)  # 50 and 60 Hz, with a margin


def is_printable(data: bytes) -> bool:
    return len(_PRINTED.findall(data)) > _PRINTED_SHARE * len(data)


def looks_like_text(data: bytes) -> bool:
    """Whether the bytes are printed numbers."""
    head = data[:4096]
    return (
        len(head) >= _FEWEST_TEXT_BYTES
        and is_printable(head)
        and len(re.findall(rb"\d", head)) >= _DIGIT_SHARE * len(head)
        and re.search(rb"\d[^\w.]", head) is not None
        # Samples that hardly move may happen to be printable, but they repeat few bytes.
        and (len(set(head)) > 4 or b"\n" in head)
    )


def why_not_samples(
    data: bytes,
    samp_rate: float | None,
    sample_format: str | None,
    channel_count: int | None,
    *,
    least_count: int = 1,
    may_be_noise: bool = True,
) -> str | None:
    """The cause and the remedy, if ``data`` does not pass for smooth real channels. Else None.

    ``sample_format`` and ``channel_count`` are what the user stated, and are believed. None stands
    for ``f32`` and for ``least_count`` channels, which the bytes must bear out.
    """
    if looks_like_text(data):
        return f"this is text, not binary samples. Give {keyword('sample_format', TEXT)}."
    layout = Interleaved(channel_count or least_count, binary_format(sample_format))
    describe = f"describe them with {keyword('sample_format')} and {keyword('channel_count')}"
    samples = layout.samples(data)
    if layout.format.kind in "fc" and (
        _has_wild_exponents(samples)
        or (not sample_format and (_holds_16_bit_counts(samples) or _holds_32_bit_counts(samples)))
    ):
        name = f"raw {sample_format}" if sample_format else "raw float32"
        return f"this is not {name}. If these are raw samples, {describe}."
    if channel_count or samples.shape[1] < SAMPLES_TO_JUDGE:
        return None
    wave = np.nan_to_num(samples[0], posinf=0, neginf=0).astype(float)
    period = _period(wave, samp_rate)
    if count := _interleaved_count(wave, period):
        # No count is advised, as two floats in turn may be one complex value or one of 64 bits.
        return f"what is taken for one smooth channel is {count} values in turn: {describe}."
    if not may_be_noise and not period and _roughness(wave, 1) > _NOISE_ROUGHNESS * wave.std():
        return f"this is no smooth waveform. If these are raw samples, {describe}."
    return None


def _has_wild_exponents(samples: NDArray[np.float32]) -> bool:
    sizes = np.abs(samples[~np.isnan(samples)])
    wild = (sizes > _PLAUSIBLE_SIZES[1]) | ((sizes > 0) & (sizes < _PLAUSIBLE_SIZES[0]))
    return bool(np.count_nonzero(wild) > _IMPLAUSIBLE_SHARE * len(sizes))


def _holds_16_bit_counts(samples: NDArray[np.float32]) -> bool:
    """Whether the floats are pairs of 16-bit counts around a bias.

    While the upper half of a true float changes, its lower half runs through its whole range.
    """
    values = np.ascontiguousarray(samples[np.isfinite(samples)], "<f4")
    lower, upper = values.view("<i2").reshape(-1, 2).T.astype(int)
    return bool(len(np.unique(lower)) > 12 and np.ptp(upper) > 8 and np.ptp(lower) < 2**15)


def _holds_32_bit_counts(samples: NDArray[np.float32]) -> bool:
    """Whether the floats are 32-bit counts around a bias, of which they are an exponential."""
    wave = np.ascontiguousarray(samples[0], "<f4")
    if len(wave) < SAMPLES_TO_JUDGE or not np.isfinite(wave).all() or wave.min() <= 0 <= wave.max():
        return False
    period, as_counts = _tone(wave.view("<i4").astype(float))
    _, as_floats = _tone(wave.astype(float))
    return 2 * period < len(wave) and 1 - as_counts < _PURER * (1 - as_floats)


def _tone(wave: NDArray[np.float64]) -> tuple[float, float]:
    """The samples in a period of the strongest tone, and its share of the power. Zeros if none."""
    size = 8 * len(wave)
    power = np.abs(np.fft.rfft((wave - wave.mean()) * np.hanning(len(wave)), size)) ** 2
    if not (peak := int(power.argmax())):
        return 0, 0
    return size / peak, float(power[max(0, peak - 16) : peak + 17].sum() / power.sum())


def _roughness(wave: NDArray[np.float64], lag: int) -> float:
    """The RMS of the second difference between every ``lag``-th value."""
    return float(np.std(wave[2 * lag :] - 2 * wave[lag:-lag] + wave[: -2 * lag]))


def _period(wave: NDArray[np.float64], samp_rate: float | None) -> float | None:
    """The samples in a period of the strongest tone, if one channel can hold such a tone."""
    period, share = _tone(wave)
    if share < 1 / 5:
        return None
    is_mains = _MAINS_HZ[0] < (samp_rate or 0) / period < _MAINS_HZ[1]
    return period if period >= _SHORTEST_PERIOD or is_mains else None


def _interleaved_count(wave: NDArray[np.float64], period: float | None) -> int | None:
    """How many channels take turns, if pulling them apart makes each of them smoother."""
    whole = _roughness(wave, 1)
    for count in range(2, min(_MOST_INTERLEAVED, len(wave) // 8) + 1):
        # One channel repeats too, but only after a whole period.
        if period and count > period / 2:
            break
        if _roughness(wave, count) < _SMOOTHER * whole:
            return count
    return None
