"""Files as an SEL relay, ATP and MATLAB 7.3 write them, built here from their descriptions."""

import io
import struct
import tempfile
from pathlib import Path

import h5py
import numpy as np
from click.testing import CliRunner
from gnuradio import phasor
from gnuradio.phasor.cli.main import gr_phasor

TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))
LOAD_A, FAULT_A, PHASE_KV = 200.0, 3000.0, 66.4
SETTINGS = "Group 1\r\nTID =NORTH YARD\r\nCTR = 200  PTR = 1000\r\nZ1MAG = 5.0  Z1ANG = 80.0\r\n"


def fault_waves(per_cycle, cycles=15, *, filtered):
    """IA to IC and VA to VC at their true size. Phase A has a fault with an offset from cycle 5."""
    angle = 2 * np.pi * np.arange(-64, 64 * cycles) / 64
    phasors = np.append(LOAD_A * TURNS, PHASE_KV * TURNS)
    waves = np.sqrt(2) * (phasors[:, None] * np.exp(1j * angle)).real
    since = (angle - 10 * np.pi).clip(0)
    waves[0] += np.sqrt(2) * (FAULT_A - LOAD_A) * (np.cos(since) - np.exp(-since / 8))
    if filtered:
        weights = np.cos(2 * np.pi * np.arange(64) / 64) / 32
        waves = np.array([np.convolve(wave, weights)[: len(wave)] for wave in waves])
    return waves[:, 64 :: 64 // per_cycle]


def cev_bytes(
    stored,
    per_cycle,
    *,
    fid="SEL-351S-7-R514-V0-Z103103-D20130101",
    titles=("IA", "IB", "IC", "VA(kV)", "VB(kV)", "VC(kV)"),
    summary=None,
    settings=SETTINGS,
    end="\r\n",
    date_suffix="",
):
    """The trigger is in cycle 5, TRIP rises in 7, and the star is in 12."""
    cycles = stored.shape[1] // per_cycle
    fields = {"FREQ": 60.0, "SAM/CYC_A": per_cycle, "SAM/CYC_D": 4, "NUM_OF_CYC": cycles}
    fields |= {"EVENT": '"AG T"', "LOCATION": 12.5, "IA": FAULT_A} if summary is None else summary
    date = ("MONTH", "DAY", "YEAR", "HOUR", "MIN", "SEC", "MSEC")

    def labels(names):
        return ",".join(f'"{name}"' for name in names)

    lines = ['"FID"', f'"FID={fid}"', labels(name + date_suffix for name in date)]
    lines += ["3,28,2024,8,41,47,500", labels(fields), ",".join(map(str, fields.values()))]
    lines.append(labels([*titles, "VDC", "TRIG", "52A * * * 51P * * TRIP"]))
    for row, values in enumerate(stored.T):
        mark = {5 * per_cycle: '">"', 12 * per_cycle: '"*"'}.get(row, " ")
        word = ("81" if row >= 7 * per_cycle else "80") * (row % (per_cycle // 4) == 0)
        lines.append(",".join([*(f"{value:.2f}" for value in values), "125", mark, f'"{word}"']))
    lines += ['"SETTINGS"', f'"{settings}"']
    summed = (f'{line},"{sum(f"{line},".encode()) % 65536:04X}"{end}' for line in lines)
    return b"\x02" + "".join(summed).encode() + b"\x03"


def pl4_bytes(time, values, flavour="Pisa", *, kind="<f4", stopped=False, scan=0):
    """Of a node's voltage, a branch's voltage, a switch's current and a TACS variable."""
    date = b"09-Apr-23  21:23:00"
    rows = np.vstack([time, values]).T.astype(kind).tobytes()
    if flavour == "Pisa":
        names = b"   4BUS1A          8BUS1A BUS2A    9BUS1B LINEB    2TACS  SPEED "
        first = 80 + len(names) + 1
        last = 1 if stopped else first + len(rows)
        integers = (15, 0, 1, 0, time[-1], time[1] / 5, 4, 8, first, last, scan, 0, 0, 0, 0)
        return b"\x84" + date + struct.pack("<4i2f9i", *integers) + names + rows
    names = b"TACS  SPEED " + b"      BUS1A BUS2A BUS1B LINEB "
    pairs = struct.pack("<8i", 2, 0, 2, 3, 4, 5, 6, 7)
    first = 47 + len(names) + len(pairs) + 3 + 1
    last = 1 if stopped else first + len(rows)
    return date + struct.pack("<7i", 5, 4, 8, 2, 0, first, last) + names + pairs + b"   " + rows


def mat73_bytes(variables):
    """A dict is a struct, and a list of dicts an array of structs."""

    def put(group, name, value):
        if isinstance(value, dict | list):
            node, kind = group.create_group(name), "struct"
            fields = list(value if isinstance(value, dict) else value[0])
            listed = np.empty(len(fields), h5py.vlen_dtype(np.dtype("S1")))
            for at, field in enumerate(fields):
                listed[at] = np.frombuffer(field.encode(), "S1")
                if isinstance(value, dict):
                    put(node, field, value[field])
                else:
                    refs = [[put(store, str(len(store)), each[field]).ref] for each in value]
                    node.create_dataset(field, data=refs, dtype=h5py.ref_dtype)
            node.attrs["MATLAB_fields"] = listed
        elif isinstance(value, str):
            codes = np.array([[ord(each)] for each in value], "u2")
            node, kind = group.create_dataset(name, data=codes), "char"
        else:
            array = np.atleast_2d(value).T
            node, kind = group.create_dataset(name, data=array, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    def fill(file):
        nonlocal store
        store = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)

    store = None
    return hdf5_mat_bytes(fill)


def hdf5_mat_bytes(fill):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + buffer.getvalue()[128:]


def mat_bytes(variables, version="7"):
    from scipy.io import savemat

    if version == "7.3":
        return mat73_bytes(variables)

    def native(value):
        if isinstance(value, list):
            rows = [tuple(native(field) for field in each.values()) for each in value]
            return np.array(rows, [(name, object) for name in value[0]])
        return {k: native(v) for k, v in value.items()} if isinstance(value, dict) else value

    buffer = io.BytesIO()
    savemat(buffer, native(variables), format=min(version, "5"), do_compression=version == "7")
    return buffer.getvalue()


def xlsx_bytes(*sheets, formats=None):
    """Each sheet is a list of rows. ``formats`` has the number format of some columns."""
    import openpyxl

    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Page{number + 1}") if number else book.active
        for row in rows:
            sheet.append(row)
        for column, number_format in (formats or {}).items():
            for cell in sheet[column]:
                cell.number_format = number_format
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def printed(*args):
    """What a command prints, run in this process."""
    done = CliRunner().invoke(gr_phasor, [str(arg) for arg in args], catch_exceptions=False)
    return done.output


def read_bytes(folder, name, data, **options):
    (folder / name).write_bytes(data)
    return phasor.read(folder / name, **options)


def assert_sound_or_one_line(files, samp_rate):
    """Reads the first of the files, which may be damaged in any way."""
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        try:
            record, message = phasor.read(Path(folder, next(iter(files))), samp_rate=samp_rate), ""
        except phasor.RecordError as error:
            record, message = None, str(error)
    if record is None:
        assert message.startswith(folder)
        assert message.isprintable()
    else:
        assert record.samples.shape == (len(record.names), len(record.time))
        assert len(record.time) == record.stretches[-1].stop
        assert (np.diff(record.time) > 0).all()
        assert not np.isinf(record.samples).any()
