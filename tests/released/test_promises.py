"""What a release offered keeps working, and what users saved with it still opens.

Each release has a folder here, which never changes afterwards.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import phasor

from support.commands import gr_phasor, in_process
from support.files import ROOT
from support.live_runs import columns, piped
from support.network import free_endpoint, receive, running, subscriber
from support.signals import tone, tve

HERE = Path(__file__).parent
FIRST, SECOND, THIRD = HERE / "1.0", HERE / "1.1", HERE / "2.0"
RECORD = ROOT / "examples/fault.cfg"
START_UNIX_S = 1711360800
"""Of ``1.1/bay.cfg``, which is ``RECORD`` with the date 2024-03-25 10:00 UTC."""


def promised_keys():
    """Of each command's JSON."""
    found = {}
    for path in sorted(HERE.glob("*/json_keys.json")):
        for command, names in json.loads(path.read_text()).items():
            found.setdefault(command, set()).update(names)
    return found


def keys(value, prefix=""):
    """The paths of all keys in a JSON value."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, prefix)}
    if isinstance(value, dict):
        return {
            path
            for key, item in value.items()
            for path in (prefix + key, *keys(item, f"{prefix}{key}."))
        }
    return set()


@pytest.fixture(scope="module")
def truth():
    return phasor.simulate("AG", distance_km=60).fault[[0, 3]]


@pytest.mark.parametrize(
    ("stored", "command"),
    [
        ("1.0/message.json", "pmu --class P"),
        ("1.1/message.json", "pmu --class PM"),
        ("2.0/message.json", "pmu --class PM"),
        ("2.0/power_message.json", "estimate --power"),
    ],
)
def test_a_zmq_message_keeps_its_fields(stored, command):
    endpoint = free_endpoint()
    with subscriber(endpoint) as sub, running(*command.split(), RECORD, "--zmq", endpoint):
        message = receive(sub)
    assert message["v"] == 1
    assert keys(json.loads((HERE / stored).read_text())) <= keys(message)


@pytest.mark.parametrize("command", promised_keys(), ids=lambda command: command.split()[0])
def test_a_commands_json_keeps_its_keys(command):
    printed = gr_phasor(*command.split(), "--json", cwd=ROOT).stdout
    assert promised_keys()[command] <= keys(json.loads(printed))


def test_saved_flowgraphs_compile_and_run(tmp_path, truth):
    saved = sorted(HERE.glob("*/*.grc"))
    subprocess.run(["grcc", "-o", tmp_path, *saved], check=True)
    assert all((tmp_path / f"{path.stem}.py").exists() for path in saved)
    subprocess.run([sys.executable, "record_to_csv.py"], cwd=tmp_path, check=True, timeout=120)
    assert tve(columns((tmp_path / "phasors.csv").read_text())["IA"][-1], truth[0]) < 1e-3
    for path in SECOND.glob("bay.*"):
        shutil.copy(path, tmp_path)
    subprocess.run([sys.executable, "record_events.py"], cwd=tmp_path, check=True, timeout=120)
    dated = columns((tmp_path / "dated.csv").read_text())
    assert dated["unix_s"] - START_UNIX_S == pytest.approx(dated["time_s"], abs=1e-6)
    (event,) = (tmp_path / "events").glob("*.cfg")
    assert phasor.find_events(event)[0].inception_s == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("release", [FIRST, SECOND, THIRD])
def test_saved_settings_still_name_and_scale_a_channel(release):
    flags = "--samp-rate", 3200, "--nominal-freq", 50, "--settings", release / "settings.toml"
    rows, _ = piped([tone(0.25), tone(0)], "estimate", "-", *flags, "--channels", "VA")
    assert np.nanmedian(columns(rows)["VA_mag"]) == pytest.approx(0.25 * 760, rel=1e-3)


def test_saved_phasor_files_open_and_new_ones_keep_their_layout(tmp_path, truth):
    assert phasor.read(FIRST / "phasors.cfg").samples[[0, 2], -1] == pytest.approx(abs(truth), 1e-3)
    for name in ("phasors.csv", "phasors.npz"):
        gr_phasor("estimate", RECORD, "--channels", "IA,VA", "--rate", 60, "-o", tmp_path / name)
    old, new = ((folder / "phasors.csv").read_text() for folder in (FIRST, tmp_path))
    assert new.split()[0] == f"{old.split()[0]},unix_s,locked,valid"
    old = columns(old)
    assert tve(np.array([old["IA"][-1], old["VA"][-1]]), truth) < 1e-3
    old, new = (np.load(folder / "phasors.npz") for folder in (FIRST, tmp_path))
    assert all((old[key].dtype, old[key].shape) == (new[key].dtype, new[key].shape) for key in old)


@pytest.mark.parametrize("release", [SECOND, THIRD])
def test_dated_files_with_power_open_and_new_ones_keep_their_layout(tmp_path, truth, release):
    flags = "--channels", "IA,VA", "--rate", 60, "--utc", "--power"
    for name in ("phasors.csv", "phasors.npz", "phasors.cfg"):
        in_process("estimate", SECOND / "bay.cfg", *flags, "-o", tmp_path / name)
    tables = [columns((folder / "phasors.csv").read_text()) for folder in (release, tmp_path)]
    arrays = [np.load(folder / "phasors.npz") for folder in (release, tmp_path)]
    records = [phasor.read(folder / "phasors.cfg") for folder in (release, tmp_path)]
    assert list(tables[0]) == list(tables[1])
    old, new = arrays
    assert all((old[key].dtype, old[key].shape) == (new[key].dtype, new[key].shape) for key in old)
    old, new = records
    assert (old.names, old.digital_names) == (new.names, new.digital_names)
    watts = (truth[1] * truth[0].conjugate()).real
    for table, array, record in zip(tables, arrays, records, strict=True):
        powers = [table["VA_IA_p_w"][-1], array["p_w"][-1, 0], record["VA_IA_p_w"][-1]]
        assert powers == pytest.approx([watts] * 3, rel=5e-3)
        starts = [table["unix_s"][0], array["unix_s"][0], record.start_time.timestamp()]
        assert starts == [START_UNIX_S] * 3


@pytest.mark.parametrize(
    ("stored", "command"),
    [
        ("1.1/frames.csv", "pmu --class PM --utc -o"),
        ("1.1/events.csv", "events -o"),
        ("2.0/frames.csv", "pmu --class PM -o"),
        ("2.0/events.csv", "events -o"),
        ("2.0/each_event.csv", "events --per-event -o"),
        ("2.0/quality.csv", "quality --channels VA -o"),
        ("2.0/dips.csv", "quality --events"),
    ],
)
def test_a_table_keeps_its_columns(tmp_path, stored, command):
    in_process(*command.split(), tmp_path / "new.csv", SECOND / "bay.cfg")
    old, new = (
        path.read_text().partition("\n")[0] for path in (HERE / stored, tmp_path / "new.csv")
    )
    assert f"{new},".startswith(f"{old},")


def test_a_saved_file_of_lines_still_places_the_fault():
    found = phasor.locate(RECORD, lines=THIRD / "examples/lines.toml")
    assert found.distance_km == pytest.approx(60, abs=0.5)
    assert "tower 151" in found.place  # 250 spans of 400 m
