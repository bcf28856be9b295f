"""Sampled values made by open61850, which shares no code with the product.

As a script, it publishes one stream on an interface until its standard input closes.
"""

import math
import sys
from contextlib import closing

import dpkt
import numpy as np
from open61850 import sv
from open61850.sv_publisher import Publisher, SvStream, Wave, build_template, render_frame

SECOND = 1_700_000_000
NAMES = ("IA", "IB", "IC", "IN", "VA", "VB", "VC", "VN")
RMS = (400, 410, 420, 5, 63500, 63400, 63600, 70)
DEG = (-25, -145, 95, 10, 0, -120, 120, 45)
TRUTH = np.array(RMS) * np.exp(1j * np.radians(DEG))
COUNTS = np.array([[1000]] * 4 + [[100]] * 4)


def waves(first, stop, rate=4000, freq=50, phasors=TRUTH):
    turns = np.exp(2j * np.pi * freq * np.arange(first, stop) / rate)
    return np.sqrt(2) * np.outer(phasors, turns).real


def stream(sv_id="MU01", freq=50, app_id=0x4000, quality=0, synch=2, **options):
    """``quality`` is that of IB."""
    waves = [
        Wave(math.sqrt(2) * rms, deg + 90, freq, 0, 1000 if row < 4 else 100, quality * (row == 1))
        for row, (rms, deg) in enumerate(zip(RMS, DEG, strict=True))
    ]
    macs = "01:0c:cd:04:00:01", "02:00:00:00:00:01"
    return SvStream(sv_id, app_id, *macs, waves, smp_synch=synch, **options)


def packets(sent, first, stop, rate=4000, asdus=1):
    """The time of capture and the frame, for samples ``first`` to ``stop`` after SECOND."""
    template = build_template(sent, asdus, rate)
    return [
        (SECOND + (n + asdus) / rate + 0.001, render_frame(template, sent, SECOND, n, rate))
        for n in range(first, stop, asdus)
    ]


def packets_of(values, rate=4000, asdus=1, *, dtype=">i4", quality=0, wrap=0, sender=1, **fields):
    """The same for any ``values[channel, time]``. ``fields`` are those of an ASDU."""
    pairs = np.zeros(values.T.shape, [("value", dtype), ("quality", ">u4")])
    pairs["value"] = values.T if "f" in dtype else np.round(values.T)
    pairs["quality"] = np.transpose(quality)
    fields = {"sv_id": "MU01", "conf_rev": 1, "smp_synch": 2} | fields
    each = [
        sv.SvAsdu(smp_cnt=n % (wrap or rate), sample=row.tobytes(), **fields)
        for n, row in enumerate(pairs)
    ]
    link = {"dst_mac": "01:0c:cd:04:00:01", "src_mac": f"02:00:00:00:00:{sender:02x}"}
    return [
        (
            SECOND + (n + asdus) / rate + 0.001,
            sv.encode_sv_frame(sv.SvPDU(each[n : n + asdus]), app_id=0x4000, **link),
        )
        for n in range(0, len(each), asdus)
    ]


def write_capture(path, frames, **options):
    with path.open("wb") as file:
        writer = (dpkt.pcapng if path.suffix == ".pcapng" else dpkt.pcap).Writer(file, **options)
        for stamp, frame in frames:
            writer.writepkt(frame, stamp)
    return path


def acquired(path, nominal_freq=None, **options):
    """The acquisition after its end, its samples, and each time tag with its clock."""
    from gnuradio.phasor.pipeline.inputs import Input, acquire

    with closing(acquire(Input(str(path), nominal_freq=nominal_freq, **options))) as acquisition:
        pieces = [piece for ready in iter(acquisition.read, None) for piece in ready]
    stamps = [(float(piece.time) - SECOND, piece.clock) for piece in pieces if piece.time]
    return acquisition, np.hstack([piece.samples for piece in pieces]), stamps


if __name__ == "__main__":
    with Publisher(sys.argv[1], 4000, 2, "python") as publisher:
        publisher.add(stream(vlan_id=5, vlan_priority=4))
        publisher.start()
        sys.stdin.read()
