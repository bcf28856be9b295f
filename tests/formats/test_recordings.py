"""GNU Radio's own recordings, SigMF, PSCAD, ATP's text, and tables in unusual layouts."""

import io
import json
import tarfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, phasor
from gnuradio.phasor.formats.reading import files_of, names_a_record, open_recording
from gnuradio.phasor.report.search import records_in
from hypothesis import given, settings
from hypothesis import strategies as st

from support.commands import gr_phasor
from support.comtrade_files import cfg_text, dat_bytes
from support.foreign_files import (
    assert_sound_or_one_line,
    cev_bytes,
    fault_waves,
    hdf5_mat_bytes,
    mat_bytes,
    read_bytes,
    xlsx_bytes,
)

TIME = np.arange(600) / 4000
WAVES = 325 * np.cos(2 * np.pi * (50 * TIME - np.arange(12)[:, None] / 3) + 0.5)
START = datetime(2024, 3, 5, 10, 15, 0, 250000, UTC)


def meta_sink(path, items, *, detached=False, tags=(), segment=250):
    """``items`` is ``[time, channel]``."""
    source, kind = {
        "f": (blocks.vector_source_f, blocks.GR_FILE_FLOAT),
        "c": (blocks.vector_source_c, blocks.GR_FILE_FLOAT),
        "i": (blocks.vector_source_s, blocks.GR_FILE_SHORT),
    }[items.dtype.kind]
    tags = [gr.python_to_tag((at, pmt.intern(key), value, pmt.PMT_F)) for at, key, value in tags]
    top, is_complex = gr.top_block(), items.dtype.kind == "c"
    sink = blocks.file_meta_sink(
        items[0].nbytes, str(path), 4000, 1, kind, is_complex, segment, pmt.make_dict(), detached
    )
    top.connect(source(items.ravel().tolist(), False, items.shape[1], tags), sink)
    top.run()
    sink.close()
    return path


def rx_time(at, seconds):
    stamp = pmt.from_uint64(int(START.timestamp())), pmt.from_double(0.25 + seconds)
    return at, "rx_time", pmt.make_tuple(*stamp)


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize(("dtype", "width"), [("f4", 1), ("f4", 3), ("c8", 1), ("i2", 2)])
def test_a_file_meta_sink_s_recording_has_its_rate_time_and_gaps(tmp_path, dtype, width, detached):
    items = WAVES[:width].T.round().astype(dtype)
    tags = rx_time(0, 0), rx_time(400, 0.15)
    path = meta_sink(tmp_path / "r.dat", items, detached=detached, tags=tags)
    record = phasor.read(files_of(path)[-1])
    expected = WAVES[:width].round() / (32768 if dtype == "i2" else 1)
    np.testing.assert_array_equal(record.samples, expected)
    np.testing.assert_allclose(record.time, TIME + 0.05 * (np.arange(600) >= 400))
    assert record.start_time == START
    np.testing.assert_array_equal(
        open_recording(path).read_samples([0], 240, 410), expected[:1, 240:410]
    )
    assert [each.name for each in tmp_path.iterdir() if names_a_record(each)] == ["r.dat"]


@pytest.mark.parametrize("dated_from", [0, 130])
def test_other_tags_do_not_move_a_file_meta_sink_s_time(tmp_path, dated_from):
    others = [(at, "transient", pmt.PMT_T) for at in (70, 140, 141, 500)]
    tags = [*others, rx_time(dated_from, dated_from / 4000), rx_time(450, 450 / 4000 + 0.05)]
    record = phasor.read(meta_sink(tmp_path / "r", WAVES[:1].T.astype("f4"), tags=tags, segment=99))
    np.testing.assert_allclose(record.time, TIME + 0.05 * (np.arange(600) >= 450), atol=1e-6)
    assert record.start_time == START


def test_floats_that_the_sink_s_default_calls_complex_are_real(tmp_path):
    top, sink = gr.top_block(), blocks.file_meta_sink(gr.sizeof_float, str(tmp_path / "r"), 4000)
    top.connect(blocks.vector_source_f(WAVES[0]), sink)
    top.run()
    sink.close()
    np.testing.assert_allclose(phasor.read(tmp_path / "r").samples, WAVES[:1], atol=1e-4)


@pytest.mark.parametrize(("offset", "early_s"), [(0, 0.025), (100, 0)])
def test_sigmf_s_time_is_that_of_its_capture_s_own_sample(tmp_path, offset, early_s):
    WAVES[0].astype("<f4").tofile(tmp_path / "r.sigmf-data")
    common = {"core:datatype": "rf32_le", "core:sample_rate": 4000, "core:offset": offset}
    captures = [{"core:sample_start": 100, "core:datetime": START.isoformat()}]
    meta = json.dumps({"global": common, "captures": captures})
    record = read_bytes(tmp_path, "r.sigmf-meta", meta.encode())
    assert (START - record.start_time).total_seconds() == early_s
    np.testing.assert_allclose(record.time, TIME)


def test_a_killed_file_meta_sink_s_samples_are_all_read(tmp_path):
    data = meta_sink(tmp_path / "r", WAVES[:1].T.astype("f4"), segment=10**6).read_bytes()
    data = data.replace(b"bytes\x0b" + (2400).to_bytes(8), b"bytes\x0b" + bytes(8))
    record = read_bytes(tmp_path, "r", data)
    assert (record.samples.shape, record.start_time) == ((1, 600), None)


def test_complex_samples_that_are_tuned_away_from_zero_are_refused(tmp_path):
    tags = [(0, "rx_freq", pmt.from_double(1e6))]
    with pytest.raises(phasor.RecordError, match=r"tuned to 1e\+06 Hz"):
        phasor.read(meta_sink(tmp_path / "r", WAVES[:1].T.astype("c8"), tags=tags))


def sigmf(datatype="rf32_le", dtype="<f4", second=None):
    """Two channels, with a second capture from sample 400 on."""
    common = {"core:datatype": datatype, "core:sample_rate": 4000, "core:num_channels": 2}
    captures = [{"core:sample_start": 0, "core:datetime": "2024-03-05T10:15:00.250Z"}]
    captures.append({"core:sample_start": 400, **(second or {})})
    values = WAVES[:2].T.round()
    if datatype[0] == "c":
        values = np.stack([values, 0 * values + 7], axis=2)
    meta = json.dumps({"global": common, "captures": captures}, indent=1).encode()
    return {"r.sigmf-meta": meta, "r.sigmf-data": values.astype(dtype).tobytes()}


def written(folder, files):
    for name, data in files.items():
        Path(folder, name).write_bytes(data)
    return Path(folder, next(iter(files)))


def tarred(files):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, data in files.items():
            (member := tarfile.TarInfo(f"r/{name}")).size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return {"r.sigmf": buffer.getvalue()}


@pytest.mark.parametrize("name", ["r.sigmf-meta", "r.sigmf-data", "r.sigmf"])
@pytest.mark.parametrize(
    ("datatype", "dtype", "second", "gap_s"),
    [
        ("rf32_le", "<f4", {"core:datetime": "2024-03-05T10:15:00.351Z"}, 0),
        ("cf64_le", "<f8", {"core:global_index": 440}, 0.01),
        ("ci16_be", ">i2", {"core:datetime": "2024-03-05T10:15:01.350000000Z"}, 1),
    ],
)
def test_sigmf_is_read_from_any_of_its_files(tmp_path, name, datatype, dtype, second, gap_s):
    files = sigmf(datatype, dtype, second)
    written(tmp_path, files | tarred(files))
    record = phasor.read(tmp_path / name)
    np.testing.assert_array_equal(
        record.samples * (32768 if "i" in dtype else 1), WAVES[:2].round()
    )
    np.testing.assert_allclose(record.time, TIME + gap_s * (np.arange(600) >= 400))
    assert record.start_time == START


def pscad(rows=600, end="\r\n"):
    names = ["Vs:1", "Vs:2", "Vs:3", *(f"I{number}" for number in range(9))]
    inf = "".join(
        f'PGB({at + 1})  Output  Desc="{name}"  Group="Main"  Max=2.0  Min=-2.0  Units="kV"{end}'
        for at, name in enumerate(names)
    )
    files = {"run.inf": inf.encode()}
    for number, part in enumerate((WAVES[:10], WAVES[10:]), 1):
        lines = ("".join(f"{value:21.12E}" for value in row) for row in np.c_[TIME, part.T][:rows])
        files[f"run_{number:02}.out"] = end.join([" My case, 2 lines", *lines, ""]).encode()
    return files


@pytest.mark.parametrize("name", ["run.inf", "run_01.out", "run_02.out"])
def test_pscad_s_files_make_one_record(tmp_path, name):
    written(tmp_path, pscad())
    record = phasor.read(tmp_path / name)
    np.testing.assert_allclose(record.samples, WAVES, atol=1e-4)
    assert (record.samp_rate, record.names[10], record.units[0]) == (4000, "I7", "kV")
    assert [each.phase for each in record.channels[:4]] == ["A", "B", "C", ""]
    assert names_a_record(tmp_path / name) == (name == "run.inf")
    (tmp_path / "run_02.out").unlink()
    with pytest.raises(phasor.RecordError, match=r"run_02\.out, is missing"):
        phasor.read(tmp_path / "run.inf")


def text_pl4(rows=600):
    titles = [("Time", "V-node", "V-bran", "I-bran"), ("in", "BUSA", "BUSB", "BUSC")]
    titles.append(("second", "", "XX0005", "LINEC"))
    lines = ["".join(f"{word:>10}" for word in row) for row in titles]
    for row in [*np.c_[TIME, WAVES[:3].T][:rows], (-9999, 1, 1, 1)]:
        lines.append("".join(f"{value:#10.6g}".replace(" 0.", "  .") for value in row))
    return "\n".join([*lines, "017IHSPL4 =        0", ""]).encode()


@pytest.mark.parametrize(("name", "end"), [("r.pl4", b"\n"), ("r.txt", b"\r\n")])
def test_atp_s_text_is_read_with_its_names(tmp_path, name, end):
    record = read_bytes(tmp_path, name, text_pl4().replace(b"\n", end))
    np.testing.assert_allclose(record.samples, WAVES[:3], atol=1e-3)
    assert (record.names, record.samp_rate) == (["v:BUSA", "v:BUSB-XX0005", "c:BUSC-LINEC"], 4000)
    assert [each.phase for each in record.channels] == ["A", "B", "C"]


def lvm(x_column, starts, length=200):
    """Each segment's X0 and the seconds of its Time."""
    text = "LabVIEW Measurement\t\nDate\t2024/03/05\nTime\t10:15:00\n***End_of_Header***\t\n"
    for number, (x0, second) in enumerate(starts):
        text += f"\t\nChannels\t1\t\nSamples\t{length}\t\nTime\t10:15:{second:06.3f}\t\n"
        text += f"X0\t{x0:.6E}\t\nDelta_X\t0.000250\t\n***End_of_Header***\t\t\n"
        text += "X_Value\tVoltage\tComment\n"
        for row in range(length):
            x = f"{x0 + row / 4000:.6f}" if x_column else ""
            text += f"{x}\t{WAVES[0, number * length + row]:.4f}\n"
    return text.replace("\n", "\r\n").encode()


@pytest.mark.parametrize("x_column", [True, False])
@pytest.mark.parametrize(
    ("starts", "gap_s"),
    [
        ([(0, 0), (0.05, 0.05), (0.1, 0.1)], 0),
        ([(0, 0), (0.05, 0.05), (0.2, 0.2)], 0.1),
        ([(0, 0), (0, 0.05), (0, 2.1)], 2),
    ],
)
def test_a_table_with_a_header_before_each_segment_is_one_record(tmp_path, x_column, starts, gap_s):
    record = read_bytes(tmp_path, "r.lvm", lvm(x_column, starts))
    np.testing.assert_allclose(record["Voltage"], WAVES[0], atol=1e-3)
    np.testing.assert_allclose(record.time, TIME + gap_s * (np.arange(600) >= 400), atol=1e-9)


def test_a_log_that_repeats_its_titles_is_one_record(tmp_path):
    rows = [f"{t:.6f},{value:.3f}\n" for t, value in zip(TIME, WAVES[0], strict=True)]
    text = "".join("Logger 7\ntime,VA\n" + "".join(rows[at : at + 10]) for at in range(0, 600, 10))
    np.testing.assert_allclose(
        read_bytes(tmp_path, "r.csv", text.encode())["VA"], WAVES[0], atol=1e-3
    )


def test_a_scope_s_least_and_greatest_values_give_their_mean(tmp_path):
    rows = (
        f"{t:.7E},{v + side:.3f}\n" for t, v in zip(TIME, WAVES[0], strict=True) for side in (-4, 4)
    )
    record = read_bytes(tmp_path, "r.csv", ("in s,C1 in V\n" + "".join(rows)).encode())
    np.testing.assert_allclose(record["C1"], WAVES[0], atol=1e-3)
    assert (record.samp_rate, record.units) == (4000, ["V"])


@pytest.mark.parametrize(
    ("titles", "form", "unit"),
    [
        ("# secs,nsecs,offset,sequence,v", "{0},{1},nan,{2},{3}", 10**9),
        ("v,tv_sec,tv_usec", "{3},{0},{1}", 10**6),
    ],
)
def test_seconds_and_their_fraction_in_two_columns_are_time(tmp_path, titles, form, unit):
    ticks = (round((0.9 + t) * unit) for t in TIME)
    rows = (
        form.format(1_700_000_000 + tick // unit, tick % unit, row, WAVES[0, row])
        for row, tick in enumerate(ticks)
    )
    record = read_bytes(tmp_path, "r.csv", "\n".join([titles, *rows]).encode())
    assert (record.names, record.samp_rate, len(record.stretches)) == (["v"], 4000, 1)
    assert record.start_time.timestamp() == pytest.approx(1_700_000_000.9, abs=1e-6)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def test_a_zip_that_was_cut_off_is_listed_with_the_cause(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("R.CFG", cfg_text())
    with pytest.raises(phasor.RecordError, match="cannot be unpacked"):
        read_bytes(tmp_path, "r.ZIC", packed.getvalue()[:200])
    assert names_a_record(tmp_path / "r.ZIC")


def test_a_zip_is_known_by_its_contents(tmp_path):
    record = read_bytes(tmp_path, "R.ZIC", zipped({"R.CFG": cfg_text(), "R.DAT": dat_bytes()}))
    assert record.format.endswith("in a ZIP")
    assert names_a_record(tmp_path / "R.ZIC")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            "Title: a\nPlotname: Transient\nBinary:\n".encode("utf-16-le") + bytes(range(256)),
            "SPICE.*Export",
        ),
        (b"Title: a\nDate: now\nPlotname: Transient\nValues:\n 0\t0.0\n\t1.0\n", "SPICE.*Export"),
        (b"RG01\x10\x20\0\0\1\0\0\0", "oscilloscope's own file.*CSV"),
        (zipped({"a.txt": "1"}), "a ZIP with no whole COMTRADE record"),
        (zipped({"xl/workbook.xml": '<w xmlns="http://purl.oclc.org/ooxml/x"/>'}), "Strict.*Save"),
    ],
    ids=range(5),
)
def test_a_format_that_is_not_read_is_named_with_what_to_do(tmp_path, data, message):
    with pytest.raises(phasor.RecordError, match=message):
        read_bytes(tmp_path, "r.raw", data)


def test_a_workbook_is_known_by_its_contents(tmp_path):
    data = xlsx_bytes([["time", "VA"], *np.c_[TIME, WAVES[0]][:50].tolist()])
    assert read_bytes(tmp_path, "r.zip", data).names == ["VA"]


def test_an_emoji_in_a_note_does_not_spoil_a_mat_file(tmp_path):
    data = mat_bytes({"t": TIME, "IA": WAVES[0], "note": "ok ABCD"}, "5")
    data = data.replace(b"ok ABCD", "ok 👍".encode()).replace(
        b"\1\0\0\0\7\0\0\0", b"\1\0\0\0\5\0\0\0"
    )
    assert read_bytes(tmp_path, "r.mat", data).names == ["IA"]


def test_a_struct_s_long_list_of_fields_is_read_through_its_reference(tmp_path):
    def fill(file):
        group = file.create_group("data")
        names = file.create_dataset("#refs#/a", (2,), h5py.vlen_dtype(np.dtype("S1")))
        for at, (name, values) in enumerate({"time": TIME, "IA": WAVES[0]}.items()):
            group[name], names[at] = values[None], np.frombuffer(name.encode(), "S1")
        group.attrs["MATLAB_fields"] = names.ref

    record = read_bytes(tmp_path, "r.mat", hdf5_mat_bytes(fill))
    assert (record.names, record.samp_rate) == (["IA"], 4000)


def test_a_mat_file_that_only_declares_its_samples_is_refused(tmp_path):
    data = hdf5_mat_bytes(lambda file: file.create_dataset("x", (1, 10**8), "f8", chunks=True))
    with pytest.raises(phasor.RecordError, match="100 times the file's size"):
        read_bytes(tmp_path, "r.mat", data, samp_rate=1000)


def test_info_gives_the_relay_s_data_as_json(tmp_path):
    (tmp_path / "r.cev").write_bytes(cev_bytes(fault_waves(4, filtered=True), 4))
    facts = json.loads(gr_phasor("info", tmp_path / "r.cev", "--json").stdout)
    assert (facts["relay"]["fault_type"], facts["relay"]["ct_ratio"]) == ("AG", 200)
    assert facts["prefiltered"]


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    folder, items = tmp_path_factory.mktemp("intact"), WAVES[:1, :60].T.astype("f4")
    meta_sink(folder / "a", items, segment=25)
    meta_sink(folder / "b", items, segment=25, detached=True)
    return [
        {"a": (folder / "a").read_bytes()},
        {name: (folder / name).read_bytes() for name in ("b.hdr", "b")},
        sigmf(second={"core:global_index": 440}),
        tarred(sigmf()),
        pscad(20),
        {"r.pl4": text_pl4(20)},
        {"r.lvm": lvm(False, [(0, 0), (0, 1), (0, 2)], 12)},
        {"r.txt": b"V:791,I:600\n" * 30},
    ]


EDITS = st.tuples(
    st.integers(0, 2),
    st.integers(0, 1000),
    st.sampled_from([None, None, None, 0, 3, 10**6]),
    st.sampled_from([b"", b"\n", b"-", b"9", b"e300", bytes(4), b"\xff" * 4])
    | st.binary(max_size=3),
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=300)
@given(which=st.integers(0, 7), edits=st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_recording_gives_a_sound_record_or_one_line(intact, which, edits):
    files, names = dict(intact[which]), list(intact[which])
    for number, at, lost, splinter in edits:
        data = files[name := names[number % len(names)]]
        at %= len(data) + 1
        files[name] = data[:at] + splinter + data[at + (len(splinter) if lost is None else lost) :]
    assert_sound_or_one_line(files, 4000)


def test_a_folder_s_run_lists_each_record_once(tmp_path):
    pair = {"r.cfg": cfg_text().encode(), "r.dat": dat_bytes(), "r.hdr": b"Notes"}
    written(tmp_path, pair | {"s.ZIC": zipped(pair), "a.docx": b"x", "notes": b"y"})
    assert [Path(each).name for each in records_in(tmp_path)] == ["r.cfg", "s.ZIC"]
    done = gr_phasor("events", *sorted(tmp_path.glob("r.*"), reverse=True), "--json")
    assert [Path(each["file"]).name for each in json.loads(done.stdout)] == ["r.cfg"]


def test_a_folder_s_run_says_how_many_files_it_passed_over(tmp_path, caplog):
    written(tmp_path, pscad(20) | {"a.docx": b"x", "notes": b"y"})
    with caplog.at_level("INFO", "gnuradio.phasor"):
        records_in(tmp_path)
    assert "passed over 2 files" in caplog.text
