# SPDX-License-Identifier: GPL-3.0-or-later
"""Asks ALSA what a sound card can do. GNU Radio's source settles for another rate in silence."""

from __future__ import annotations

import ctypes
import ctypes.util
import functools
import os
from typing import NamedTuple

# From ALSA's pcm.h.
_CAPTURE = 1
_NONBLOCK = 1
_RW_INTERLEAVED = 3
_FORMATS = range(53)
_TAKEN = (b"S32", b"S16")
"""The formats that GNU Radio's source takes, in the order in which it tries them."""


class Offer(NamedTuple):
    samp_rate: int
    """The nearest to the one that was wanted, which is what GNU Radio gets."""
    formats: tuple[str, ...]
    usable: bool
    """Whether GNU Radio takes one of the formats."""


@functools.cache
def library() -> ctypes.CDLL | None:
    path = ctypes.util.find_library("asound")
    return ctypes.CDLL(path) if path else None


def offer(device: str, samp_rate: int) -> Offer | None:
    """None if the device is missing or busy. This makes the choices that GNU Radio makes."""
    alsa, pcm = library(), ctypes.c_void_p()
    if not alsa or alsa.snd_pcm_open(ctypes.byref(pcm), os.fsencode(device), _CAPTURE, _NONBLOCK):
        return None
    try:
        space = ctypes.create_string_buffer(alsa.snd_pcm_hw_params_sizeof())
        if alsa.snd_pcm_hw_params_any(pcm, space) < 0:
            return None
        alsa.snd_pcm_format_name.restype = ctypes.c_char_p
        offered = [n for n in _FORMATS if not alsa.snd_pcm_hw_params_test_format(pcm, space, n)]
        usable = not alsa.snd_pcm_hw_params_set_access(pcm, space, _RW_INTERLEAVED) and any(
            not alsa.snd_pcm_hw_params_set_format(pcm, space, alsa.snd_pcm_format_value(name))
            for name in _TAKEN
        )
        rate = ctypes.c_uint(samp_rate)
        if alsa.snd_pcm_hw_params_set_rate_near(pcm, space, ctypes.byref(rate), None) < 0:
            return None
        names = filter(None, map(alsa.snd_pcm_format_name, offered))
        return Offer(rate.value, tuple(name.decode() for name in names), usable)
    finally:
        alsa.snd_pcm_close(pcm)
