"""COMTRADE files as a relay would write them, built here without the product's writer."""

import struct

import numpy as np

RATE = 1200
COUNTS = np.rint(9000 * np.sin(2 * np.pi * 50 * np.arange(240) / RATE + [[0], [2]])).astype(int)
GAINS, OFFSETS = np.array([[0.5], [0.01]]), np.array([[1.0], [-2.0]])
VALUES = GAINS * COUNTS + OFFSETS
STATES = np.arange(240) >= 10 * np.arange(1, 19)[:, None]
STAMPS = np.rint(np.arange(240) * 1e6 / RATE).astype(int)


def cfg_text(
    data_format="ASCII",
    *,
    first="North,relay 7,1999",
    names=("IA", "VA"),
    freq="50",
    rates=("1", "1200,240"),
    start="03/02/2021,10:20:30.400000",
    trigger="03/02/2021,10:20:30.450000",
    tail=("1",),
):
    lines = [
        first,
        "20,2A,18D",
        f"1,{names[0]},A,feeder,A,0.5,1,0,-32767,32767,600,5,S",
        f"2,{names[1]},A,bus,kV,0.01,-2,25,-32767,32767,132,0.11,P",
        *(f"{row},D{row},,,0" for row in range(1, 19)),
        freq,
        *rates,
        start,
        trigger,
        data_format,
        *tail,
    ]
    return "\r\n".join(lines) + "\r\n"


def dat_bytes(data_format="ASCII", *, counts=COUNTS, stamps=STAMPS, first_number=1):
    rows = []
    for at, (stamp, values) in enumerate(zip(stamps, np.transpose(counts), strict=False)):
        states = [int(state) for state in STATES[:, at % 240]]
        if data_format == "ASCII":
            fields = [at + first_number, stamp, *values, *states]
            rows.append(",".join(map(str, fields)).encode() + b"\r\n")
        else:
            code = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}[data_format]
            bits = sum(state << bit for bit, state in enumerate(states))
            rows.append(struct.pack(f"<II2{code}I", at + first_number, stamp, *values, bits))
    return b"".join(rows)


def write_pair(folder, cfg=None, dat=None, *, encoding="utf-8", names=("r.cfg", "r.dat")):
    cfg = cfg_text() if cfg is None else cfg
    (folder / names[0]).write_bytes(cfg if isinstance(cfg, bytes) else cfg.encode(encoding))
    (folder / names[1]).write_bytes(dat_bytes() if dat is None else dat)
    return folder / names[0]


def cff_bytes(data_format="ASCII"):
    dat = dat_bytes(data_format)
    size = "" if data_format == "ASCII" else f": {len(dat)}"
    return (
        f"--- file type: CFG ---\r\n{cfg_text(data_format, first='North,relay 7,2013')}"
        "--- file type: INF ---\r\n--- file type: HDR ---\r\nA note, with commas\r\n"
        f"--- file type: DAT {data_format}{size} ---\r\n"
    ).encode() + dat
