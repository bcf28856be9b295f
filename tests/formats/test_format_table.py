"""Every row of the table of formats is in the manual, in GRC and in the search of a folder."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.reading import names_a_record
from gnuradio.phasor.formats.table import FORMATS
from hypothesis import given, settings
from hypothesis import strategies as st

from support.files import ROOT
from support.flowgraphs import stream as run_block
from support.foreign_files import (
    assert_sound_or_one_line,
    cev_bytes,
    fault_waves,
    mat_bytes,
    pl4_bytes,
    printed,
    xlsx_bytes,
)
from support.merging_unit import RMS, packets, stream, write_capture

WAVES = fault_waves(16, 4, filtered=True)
TIME = np.arange(64) / 960
STRUCT = {"s": {"time": TIME, "signals": [{"values": wave, "label": "I"} for wave in WAVES[:2]]}}
FILES = [
    ("r.cev", cev_bytes(WAVES / np.sqrt(2), 16)),
    ("r.pl4", pl4_bytes(TIME, WAVES[:4])),
    ("r.pl4", pl4_bytes(TIME, WAVES[:4], "C-like")),
    ("r.mat", mat_bytes({"t": TIME, "x": WAVES}, "4")),
    ("r.mat", mat_bytes(STRUCT, "5")),
    ("r.mat", mat_bytes(STRUCT, "7")),
    ("r.xlsx", xlsx_bytes([["t", "IA"], *np.c_[TIME, WAVES[0]].tolist()])),
]


@pytest.mark.parametrize("row", FORMATS, ids=lambda row: row.name)
def test_a_format_is_in_the_manual_the_help_grc_and_a_folder_s_search(row):
    manual = (ROOT / "docs" / "input-formats.md").read_text()
    assert all(f"`{suffix}`" in manual for suffix in row.suffixes)
    assert all(names_a_record(Path(f"r{suffix.upper()}")) for suffix in row.suffixes)
    assert row.name in " ".join(printed("info", "--help").split())
    assert row.name in (ROOT / "grc" / "phasor_record_source.block.yml").read_text()


@pytest.mark.parametrize(("name", "data"), FILES, ids=range(len(FILES)))
def test_a_file_of_each_format_gives_its_phasor(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    assert json.loads(printed("info", tmp_path / name, "--json"))["samples"] == 64
    result = phasor.estimate_record(tmp_path / name, channels=[1], nominal_freq=60)
    assert result.phasors[0, -1] == pytest.approx(200, rel=1e-3)


SPLINTERS = [
    b"",
    b",",
    b"\r",
    b'"',
    b"$",
    b"-",
    b"e300",
    b"\0" * 4,
    b"\xff" * 4,
    b"\xff\xff\xff\x7f",
]
EDITS = st.tuples(
    st.integers(0, 600) | st.integers(0, 6000),
    st.sampled_from([None, None, None, 0, 3, 10**6]),
    st.sampled_from(SPLINTERS) | st.binary(min_size=1, max_size=4),
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=200)
@given(file=st.sampled_from(FILES), edits=st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_file_gives_a_sound_record_or_one_line(file, edits):
    name, data = file
    for at, lost, splinter in edits:
        at %= len(data) + 1
        data = data[:at] + splinter + data[at + (len(splinter) if lost is None else lost) :]
    assert_sound_or_one_line({name: data}, 960)


@pytest.fixture(scope="module")
def two_streams(tmp_path_factory):
    path = tmp_path_factory.mktemp("capture") / "bus.pcap"
    frames = packets(stream(), 0, 800) + packets(stream("MU02", app_id=0x4001), 0, 800)
    return write_capture(path, sorted(frames))


LINE = "--z1 0.1+0.5j --z0 0.5+1.5j --length-km 100"


@pytest.mark.parametrize(
    "command",
    [
        "info",
        "events",
        f"locate {LINE}",
        f"distance {LINE}",
        "compare --methods recursive_dft",
        "differential --hv 1-3 --lv 5-7 --hv-rated 100 --lv-rated 100 --vector-group Yy0",
    ],
    ids=lambda command: command.split()[0],
)
def test_every_command_can_choose_a_capture_s_stream(two_streams, command):
    assert printed(*command.split(), two_streams, "--stream", "MU02", "--json").endswith(
        ("}\n", "]\n")
    )


def test_the_record_source_can_choose_a_capture_s_stream(two_streams):
    with pytest.raises(phasor.RecordError, match=r"2 streams\. Give stream"):
        phasor.record_source(4000, 50, two_streams, [1])
    source = phasor.record_source(4000, 50, two_streams, [1], stream="MU02")
    assert np.std(run_block(source)[0]) == pytest.approx(RMS[0], rel=1e-3)
