import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing

import pytest
from gnuradio.phasor.archive.run import Running, outcomes
from gnuradio.phasor.archive.workers import Task

from support.commands import GR_PHASOR, free_port, gr_phasor, refusal
from support.network import started
from support.pages import fault_record

KINDS = ("AG", "BC", "ABC")


def archive(folder, count):
    """The fault's type of each record, in their order."""
    folder.mkdir()
    for number in range(count):
        path = folder / f"{number:04}.cfg"
        if number < len(KINDS):
            fault_record(KINDS[number]).write(path)
            continue
        for suffix in (".cfg", ".dat"):
            path.with_suffix(suffix).hardlink_to(folder / f"{number % len(KINDS):04}{suffix}")
    return [KINDS[number % len(KINDS)] for number in range(count)]


def rows_of(path):
    if not path.exists():
        return []
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def misbehave(how):
    if how == "hang":
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        time.sleep(600)
    if how == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    return {"half": 1 / len(how)}


def test_a_job_that_hangs_dies_or_raises_costs_only_its_own_row():
    tasks = [Task(misbehave, how) for how in ("ab", "hang", "die", "", "abcd")]
    with closing(Running(timeout_s=2).pool([], len(tasks))) as pool:
        assert list(outcomes(tasks, pool)) == [
            {"half": 0.5},
            "it was given up after 2 s",
            "its process was killed, perhaps for lack of memory",
            "division by zero",
            {"half": 0.25},
        ]


def test_a_second_run_gives_the_same_list_and_judges_only_what_has_changed(tmp_path):
    kinds = archive(tmp_path / "in", 3)
    (tmp_path / "in/broken.cfg").write_text("no record\n")
    command = "events", "in", "-o", "list.csv", "--json"
    first = gr_phasor(*command, cwd=tmp_path)
    assert [row["fault_type"] for row in json.loads(first.stdout)] == [*kinds, None]
    before = rows_of(tmp_path / "list.csv")
    assert (before[0]["file"], bool(before[3]["error"])) == ("in/0000.cfg", True)

    fault_record("CG").write(tmp_path / "other.cfg")
    (tmp_path / "other.dat").replace(tmp_path / "in/0001.dat")
    second = gr_phasor(*command, cwd=tmp_path)
    assert "skipped 2 records" in second.stderr
    after = rows_of(tmp_path / "list.csv")
    assert (after[0], after[1]["fault_type"], after[2:]) == (before[0], "CG", before[2:])
    assert json.loads(second.stdout)[0] == json.loads(first.stdout)[0]
    assert "skipped" not in gr_phasor(*command, "--ct-ratio", 2, cwd=tmp_path).stderr


def test_rows_appear_as_it_goes_and_an_interrupted_run_goes_on(tmp_path):
    kinds, output = archive(tmp_path / "in", 150), tmp_path / "list.csv"
    command = [*GR_PHASOR, "events", tmp_path / "in", "-o", output]
    with started(command, stdout=None) as run:
        wait_for(lambda: len(rows_of(output)) > 3)
        run.terminate()
        assert "Run this again to go on" in run.communicate(timeout=60)[1]
    assert 3 < len(early := rows_of(output)) < 150
    assert [row["fault_type"] for row in early] == kinds[: len(early)]
    assert "skipped" in gr_phasor(*command[len(GR_PHASOR) :]).stderr
    assert [row["fault_type"] for row in rows_of(output)] == kinds


def dask(role, *arguments, folder):
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *arguments]
    return started(command, stdout=None, stderr=subprocess.DEVNULL, cwd=folder)


def test_a_cluster_loses_no_row_when_one_of_its_two_workers_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    kinds, output = archive(tmp_path / "in", 300), tmp_path / "list.csv"
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    worker = "worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path
    with (
        dask("scheduler", "--port", port, folder="/"),
        dask(*worker, folder="/") as doomed,
        dask(*worker, folder="/"),
        distributed.Client(address, timeout=60, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=60)
        command = [*GR_PHASOR, "events", "in", "-o", output, "--scheduler", address]
        with started(command, stdout=None, stderr=None, cwd=tmp_path) as run:
            wait_for(lambda: rows_of(output) or run.poll() is not None)
            assert all(client.processing().values())
            doomed.kill()
            assert run.wait(120) == 0
        assert len(client.nthreads()) == 1
    assert [row["fault_type"] for row in rows_of(output)] == kinds


def test_a_scheduler_that_cannot_be_used_gets_one_line_and_the_old_list_stays(tmp_path):
    pytest.importorskip("distributed")
    archive(tmp_path / "in", 1)
    (output := tmp_path / "list.csv").write_text("old\n")
    line = refusal("events", tmp_path / "in", "-o", output, "--scheduler", "pigeon://127.0.0.1:1")
    assert "cannot use a Dask scheduler at pigeon://" in line
    assert output.read_text() == "old\n"


def test_a_cluster_of_another_version_gets_one_line_with_both(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    archive(tmp_path / "in", 1)
    real = distributed.Client.get_versions

    def versions(client):
        found = real(client)
        found["scheduler"]["packages"]["distributed"] = "2019.1.0"
        return found

    monkeypatch.setattr(distributed.Client, "get_versions", versions)
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    with dask("scheduler", "--port", port, folder="/"):
        distributed.Client(address, timeout=60, set_as_default=False).close()
        line = refusal("events", tmp_path / "in", "--scheduler", address)
    assert "Dask 2019.1.0" in line
    assert f"this machine has Dask {distributed.__version__.partition('+')[0]}" in line
