"""Wireshark's C37.118 dissector, as an independent decoder."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest


def dissect(frames):
    """For each frame, its fields by name, each a list of XML elements."""
    if not shutil.which("tshark") or not shutil.which("text2pcap"):
        pytest.skip("tshark is not installed")
    dump = "".join(f"000000 {frame.hex(' ')}\n" for frame in frames).encode()
    capture = _run(["text2pcap", "-q", "-T", "4712,40000", "-", "-"], dump)
    pdml = _run(
        ["tshark", "-n", "-r", "-", "-d", "tcp.port==4712,synphasor", "-T", "pdml"], capture
    )
    packets = []
    for packet in ElementTree.fromstring(pdml):
        packets.append({})
        for field in packet.iter("field"):
            packets[-1].setdefault(field.get("name").removeprefix("synphasor."), []).append(field)
    return packets


def _run(command, given):
    return subprocess.run(command, input=given, capture_output=True, check=True, timeout=120).stdout


def shown(packet, name):
    return [field.get("show") for field in packet[name]]


def number(packet, name):
    (text,) = shown(packet, name)
    # Wireshark 4.2 and later spell a flag out.
    text = {"False": "0", "True": "1"}.get(text, text)
    return int(text, 16) if text.startswith("0x") else float(text)


def phasors(packet):
    """(name, magnitude, unit, degrees) of each phasor."""
    pattern = r'"(.*)",\s*(\S+?)([VA])\s*∠\s*(\S+?)°'
    found = [re.search(pattern, field.get("showname")).groups() for field in packet["phasor"]]
    return [(name.strip(), float(mag), unit, float(deg)) for name, mag, unit, deg in found]
