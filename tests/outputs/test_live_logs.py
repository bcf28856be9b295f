"""A live log survives a restart, SIGKILL and a full disk."""

import os
import resource
import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas
import pytest
from gnuradio import phasor
from gnuradio.phasor.outputs.phasor_files import FileOutput
from gnuradio.phasor.signals.power import PowerPair
from gnuradio.phasor.signals.record import Channel

from support.network import LAYOUT, SECOND, frames, until

FORMATS = ["log.csv", "log.npz", "log.cfg"]


def log(path, *batches, layout=LAYOUT):
    with FileOutput(path).open(layout, live=True) as writer:
        for batch in batches:
            writer.write(batch)


def frame_numbers(path):
    """Of the frames that ``frames`` made, at 50 a second."""
    if path.suffix == ".cfg":
        record = phasor.read(path)
        unix_s = record.start_time.timestamp() + record.time
    else:
        unix_s = np.array((pandas.read_csv if path.suffix == ".csv" else np.load)(path)["unix_s"])
    return np.rint((unix_s - SECOND) * 50).tolist()


def test_a_restart_adds_to_a_csv(tmp_path):
    log(tmp_path / "log.csv", frames(5))
    log(tmp_path / "log.csv")
    log(tmp_path / "log.csv", frames(3, 100))
    assert frame_numbers(tmp_path / "log.csv") == [*range(5), 100, 101, 102]


@pytest.mark.parametrize("name", FORMATS)
def test_a_log_that_cannot_be_continued_is_kept_under_its_time(tmp_path, name):
    path = tmp_path / name
    log(path, frames(5), layout=replace(LAYOUT, names=("VB", "IB")))
    for file in tmp_path.iterdir():
        os.utime(file, (SECOND, SECOND))
    log(path, frames(2, 100))
    assert frame_numbers(path) == [100, 101]
    assert frame_numbers(path.with_stem("log-20231114T221320Z")) == [*range(5)]
    assert len(list(tmp_path.iterdir())) == (4 if name == "log.cfg" else 2)


def test_a_csv_that_ends_in_half_a_row_is_not_continued(tmp_path):
    log(path := tmp_path / "log.csv", frames(5))
    os.truncate(path, path.stat().st_size - 20)
    log(path, frames(1, 100))
    assert (frame_numbers(path), len(list(tmp_path.iterdir()))) == ([100], 2)


@pytest.mark.parametrize("name", FORMATS)
def test_two_runs_cannot_share_a_log(tmp_path, name):
    with FileOutput(tmp_path / name).open(LAYOUT, live=True) as writer:
        writer.write(frames(5))
        with pytest.raises(OSError, match="another run is logging to it"):
            log(tmp_path / name, frames(1))
    assert frame_numbers(tmp_path / name) == [*range(5)]


@pytest.mark.parametrize("name", FORMATS[1:])
def test_the_files_on_disk_hold_the_rows_while_a_run_lasts(tmp_path, name):
    """SIGKILL leaves just these."""
    (folder := tmp_path / "running").mkdir()
    with FileOutput(folder / name).open(LAYOUT, live=True) as writer:
        writer.write(frames(50))
        until((folder / name).exists)
        writer.write(frames(7, 50))
        killed = shutil.copytree(folder, tmp_path / "killed", ignore=shutil.ignore_patterns(".*"))
    assert frame_numbers(killed / name)[:50] == [*range(50)]
    assert frame_numbers(killed / f"{name}.npy") == [*range(57)]
    log(killed / name, frames(1, 100))
    (restored,) = killed.glob(name.replace(".", "-*."))
    assert frame_numbers(restored) == [*range(57)]
    assert {file.suffix for file in killed.iterdir()} <= {".npz", ".cfg", ".dat"}


@pytest.mark.parametrize("rotate_s", [None, 3600])
def test_a_restored_log_is_what_a_whole_run_writes(tmp_path, rotate_s):
    pair = PowerPair("VA_IA", (0,), (1,), (1.0,))
    layout = replace(LAYOUT, power=(pair,), values=(Channel("thd", "%"),))
    batch = replace(frames(20), values=np.ones((20, 1)))
    (whole := tmp_path / "whole").mkdir()
    with FileOutput(whole / "log.npz", rotate_s).open(layout, live=True) as writer:
        writer.write(batch)
        ignored = shutil.ignore_patterns(".*", "*.npz")
        killed = shutil.copytree(whole, tmp_path / "killed", ignore=ignored)
    FileOutput(killed / "log.npz", rotate_s).open(layout, live=True).discard()
    (wanted,), (restored,) = whole.iterdir(), killed.iterdir()
    np.testing.assert_equal(dict(np.load(restored)), dict(np.load(wanted)))


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(("name", "kept"), [("log.csv", "log.csv"), ("log.npz", "log.npz.npy")])
def test_a_full_disk_ends_the_run_and_keeps_the_whole_rows(tmp_path, name, kept):
    with room_for(1 << 20), pytest.raises(OSError, match=f"cannot write .*{kept}"):
        log(tmp_path / name, *(frames(10, first) for first in range(0, 30_000, 10)))
    numbers = frame_numbers(tmp_path / kept)
    assert numbers == [*range(len(numbers))]
    assert len(numbers) > 10_000


@pytest.mark.parametrize("name", FORMATS)
def test_a_live_run_that_fails_keeps_its_rows(tmp_path, name):
    writer = FileOutput(tmp_path / name).open(LAYOUT, live=True)
    writer.write(frames(5))
    writer.pause(False)
    writer.resume()
    writer.write(frames(5, 5))
    writer.discard()
    assert frame_numbers(tmp_path / name) == [*range(10)]


def test_a_dat_file_that_was_not_named_is_not_replaced(tmp_path):
    (tmp_path / "log.dat").write_text("raw samples")
    with pytest.raises(ValueError, match=r"would replace .*log.dat"):
        FileOutput(tmp_path / "log.cfg").open(LAYOUT, live=False)
