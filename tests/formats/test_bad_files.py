"""A file that cannot be read gets one line with the file, the line and the cause."""

import io
import os
import zipfile

import numpy as np
import pytest
import soundfile
from gnuradio import phasor
from hypothesis import given, settings
from hypothesis import strategies as st

from support.comtrade_files import COUNTS, cff_bytes, cfg_text, dat_bytes, write_pair
from support.foreign_files import assert_sound_or_one_line

CFG = cfg_text()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def declaring(size):
    """A ZIP whose directory gives that size for the DAT."""
    data = bytearray(zipped({"r.cfg": CFG, "r.dat": dat_bytes()}))
    entry = data.rindex(b"PK\1\2")
    data[entry + 24 : entry + 28] = size.to_bytes(4, "little")
    return bytes(data)


@pytest.mark.parametrize(
    ("cfg", "dat", "message"),
    [
        ("", None, r"r\.cfg: the file is empty"),
        (CFG[: CFG.index("2,VA")], None, r"r\.cfg, line 4: the file ends where analog channel 2"),
        (CFG[: CFG.index(",-2,")], None, r"r\.cfg, line 4: expected analog channel 2"),
        (CFG[: CFG.index("ASCII")], None, r"line 28: the file ends where the data format"),
        (CFG.replace("20,2A", "1000000018,1000000000A"), None, r"line 2: 1000000018 .* limit"),
        (CFG.replace("20,2A,18D", "21,2A,19D"), None, r"line 23: expected digital channel 19"),
        (CFG.replace("20,2A,18D", "19,1A,18D"), None, r"line 22: expected the nominal frequency"),
        (CFG.replace("A,0.5,", "A,half,"), None, r"line 3: the multiplier .* 'half'"),
        (CFG.replace("A,0.5,", "A,0,5,"), None, r"line 3: .* decimal commas"),
        (CFG.replace("IA", "I" * 2_000_000), None, r"line 3: .* limit"),
        (cfg_text(rates=("999999999", "1200,240")), None, r"line 26: expected a sampling rate"),
        (cfg_text(rates=("1", "1e300,240")), None, r"1e\+300 S/s is outside the limits"),
        (cfg_text("FLOAT64"), None, r"line 28: expected the data format .* 'FLOAT64'"),
        ("[section]\nkey = 1\n", None, r"line 2: expected the channel counts"),
        (CFG, b"", r"r\.dat: .* no whole sample"),
        (CFG, dat_bytes("BINARY"), r"r\.dat: the data are binary, but the CFG says ASCII"),
        (cfg_text("BINARY"), None, r"r\.dat: the data are text, but the CFG says BINARY"),
        (cfg_text("BINARY"), dat_bytes("FLOAT32"), r"r\.dat: .* not the BINARY rows of 16 bytes"),
        (CFG, dat_bytes().replace(b"\n3,", b"\n3,x"), r"r\.dat, line 3: 'x1667' in column 2"),
        (CFG, dat_bytes(counts=COUNTS[:1]), r"r\.dat, line 1: 21 fields, but .* 22"),
        (CFG, b"1," * 2_000_000, r"r\.dat, line 1: .* limit"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_pair_is_refused_with_file_line_and_cause(tmp_path, cfg, dat, message):
    with pytest.raises(phasor.RecordError, match=message):
        phasor.read(write_pair(tmp_path, cfg, dat))


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("r.cfg", CFG.encode(), r"r\.dat, is missing"),
        ("r.dat", dat_bytes(), r"r\.cfg, .* is missing"),
        ("r.dat", dat_bytes("BINARY"), r"r\.cfg, .* is missing"),
        ("r.cff", CFG.encode(), "no line '--- file type: CFG"),
        ("r.cff", cff_bytes()[:300], "no line '--- file type: DAT"),
        ("r.cff", cff_bytes().replace(b"\n3,1667", b"\n3,x"), r"r\.cff, line 37: 'x'"),
        ("r.zip", b"not a zip", "cannot be unpacked"),
        ("r.zip", zipped({"a.txt": ""}), "no COMTRADE record"),
        ("r.zip", zipped({"r.cfg": CFG}), r"not r\.dat"),
        ("r.zip", zipped({"a.cff": "", "b.cff": ""}), r"2 records \(a\.cff, b\.cff\)"),
        ("r.zip", declaring(3_000_000_000), "the limit is 1000000000"),
        ("r.zip", declaring(100), "cannot be unpacked"),
        ("r.wav", b"not a sound", "cannot be read as a sound file"),
        ("r.npy", b"not an array", "cannot be read as a NumPy array"),
        ("r.csv", bytes(range(256)), "binary data"),
        ("r.xlsx", zipped({"a.xml": ""}), "cannot be read as an Excel workbook"),
        ("r.xls", b"\xd0\xcf\x11\xe0", "old or a locked Excel workbook.* Save it as .xlsx"),
        ("r.xlsx", b"\xd0\xcf\x11\xe0", "locked Excel workbook"),
        ("r.pqd", b"any", "PQDIF.* Export the waveforms as COMTRADE"),
        ("r.bin", b"TDSm\x0e\0\0\0", "TDMS.* Export it as CSV"),
        ("r.csv.gz", b"\x1f\x8b\x08", "Unpack it first"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(phasor.RecordError, match=message):
        phasor.read(tmp_path / name)


def test_what_is_no_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    for name, cause in [("gone.cfg", "No such file"), ("", "a folder"), ("pipe.csv", "a stream")]:
        with pytest.raises(phasor.RecordError, match=cause):
            phasor.read(tmp_path / name)


@pytest.mark.parametrize("encoding", ["klingon", "hex", "idna"])
def test_an_unknown_encoding_is_refused(tmp_path, encoding):
    with pytest.raises(ValueError, match="unknown encoding"):
        phasor.read(write_pair(tmp_path), encoding=encoding)


def intact_files():
    short, array, sound = COUNTS[:, :30], io.BytesIO(), io.BytesIO()
    np.save(array, short)
    soundfile.write(sound, short.T.astype("i2"), 1200, format="WAV")
    table = "".join(f"{k / 1200:.6f},{a},{b}\n" for k, (a, b) in enumerate(short.T))
    dated = "".join(f"25.03.2024 10:00:00,{k:03};{a},5\n" for k, a in enumerate(short[0]))
    pairs = [
        {"r.cfg": cfg_text(kind, rates=rates).encode(), "r.dat": dat_bytes(kind, counts=short)}
        for kind in ("ASCII", "BINARY", "FLOAT32")
        for rates in (("2", "1200,20", "600,30"), ("0", "0,30"))
    ]
    return [
        *pairs,
        {"r.cff": cff_bytes("BINARY32")},
        {"r.zip": zipped(pairs[0])},
        {"r.csv": f"Sample rate,1200\nX,CH1,CH2\nSecond,Volt,Volt\n{table}".encode()},
        {"r.csv": f"Время;Ток (А)\n{dated}".encode("cp1251")},
        {"r.npy": array.getvalue()},
        {"r.wav": sound.getvalue()},
    ]


SPLINTERS = [b"", b",", b"\n", b"-", b".", b"0", b"nan", b"e300", b"9" * 25, b'"', b"\xff" * 4]
EDITS = st.tuples(
    st.integers(0, 1),
    st.integers(0, 1500),
    st.integers(0, 12) | st.just(10**6),
    st.sampled_from(SPLINTERS) | st.binary(max_size=4),
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=500)
@given(files=st.sampled_from(intact_files()), edits=st.lists(EDITS, min_size=1, max_size=4))
def test_a_damaged_file_gives_a_sound_record_or_one_line(files, edits):
    files, names = dict(files), list(files)
    for which, at, lost, splinter in edits:
        data = files[names[which % len(names)]]
        at %= len(data) + 1
        files[names[which % len(names)]] = data[:at] + splinter + data[at + lost :]
    assert_sound_or_one_line(files, 1200)
