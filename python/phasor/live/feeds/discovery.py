# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists this machine's live inputs, by asking the libraries that GNU Radio itself uses."""

from __future__ import annotations

import ctypes
import ctypes.util
import itertools
import socket

from .alsa import library
from .feed import Device
from .stock import driver_messages

_Texts = ctypes.POINTER(ctypes.c_char_p)


class _SoapyArgs(ctypes.Structure):
    _fields_ = (("size", ctypes.c_size_t), ("keys", _Texts), ("values", _Texts))


def interfaces() -> list[Device]:
    return [Device(f"sv:{name}", "network interface") for _, name in socket.if_nameindex()]


# Drivers print a line for each device that they do not find.
@driver_messages("list the sound cards")
def sound_cards() -> list[Device]:
    alsa, hints = library(), ctypes.POINTER(ctypes.c_void_p)()
    if alsa is None:
        return [Device("audio:", "the system's default input")]
    if alsa.snd_device_name_hint(-1, b"pcm", ctypes.byref(hints)) < 0:
        return []
    alsa.snd_device_name_get_hint.restype = ctypes.c_void_p

    def field(hint: int, key: bytes) -> str:
        text = alsa.snd_device_name_get_hint(ctypes.c_void_p(hint), key)
        value = ctypes.string_at(text).decode(errors="replace") if text else ""
        ctypes.CDLL(None).free(ctypes.c_void_p(text))
        return value

    cards = [
        Device(f"audio:{name}", field(hint, b"DESC").replace("\n", "; "))
        for hint in itertools.takewhile(bool, (hints[n] for n in itertools.count()))
        if (name := field(hint, b"NAME")) != "null" and field(hint, b"IOID") != "Output"
    ]
    alsa.snd_device_name_free_hint(hints)
    return cards


@driver_messages("list the radios")
def radios() -> list[Device]:
    if (path := ctypes.util.find_library("SoapySDR")) is None:
        return []
    soapy = ctypes.CDLL(path)
    soapy.SoapySDRDevice_enumerateStrArgs.restype = ctypes.POINTER(_SoapyArgs)
    count = ctypes.c_size_t()
    found = soapy.SoapySDRDevice_enumerateStrArgs(b"", ctypes.byref(count))
    radios = []
    for each in found[: count.value] if found else ():
        args = {
            each.keys[n].decode(errors="replace"): each.values[n].decode(errors="replace")
            for n in range(each.size)
        }
        address = ",".join(f"{key}={args[key]}" for key in ("driver", "serial") if args.get(key))
        radios.append(Device(f"soapy:{address}", args.get("label", "")))
    soapy.SoapySDRKwargsList_clear(found, count)
    return radios
