import csv
import json
import os
import re
from urllib.parse import unquote

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.formats.writing import write_record
from gnuradio.phasor.report.analysis import analyse
from gnuradio.phasor.report.entry import ReportRequest, findings_of
from gnuradio.phasor.report.folder import report_folder
from gnuradio.phasor.report.page import report_record
from gnuradio.phasor.signals.record import Channel

from support.commands import gr_phasor, in_process, refusal
from support.files import real_record
from support.pages import LINE, SYSTEM, Page, fault_record
from support.signals import tone


def analysed(record):
    return analyse(record, findings_of(record, ReportRequest()))


def test_the_summary_reads_without_scripts_and_the_page_needs_no_other_file(tmp_path, capsys):
    trip = np.arange(600)[None] >= 250
    write_record(fault_record(digital=trip, digital_names=("trip",)), tmp_path / "a.cfg")
    phasor.write_report(tmp_path / "a.cfg", tmp_path / "a.html", **LINE)
    page = Page(text := (tmp_path / "a.html").read_text())
    assert {"Summary", "Phasors", "Sequence of events", "Channels"} <= set(page.texts)
    assert set(page.addresses) == {"data:,", "#viewer"}
    (km,) = re.findall(r"<h1>B-G fault at 0.100 s, ([\d.]+) km away", text)
    assert float(km) == pytest.approx(60, abs=0.3)
    assert page.texts[page.texts.index("trip") - 2] == "0.1250"
    in_process("info", tmp_path / "a.cfg")
    assert page.after("Length") == "600 samples, 0.3 s"
    assert page.after("Length") in capsys.readouterr().out


def test_a_warning_stands_once_and_without_the_folder(tmp_path):
    record = fault_record()
    rows = np.column_stack([record.time, record.samples.T])
    path = tmp_path / "gap.csv"
    np.savetxt(path, np.delete(rows, range(480, 500), 0), "%.6f", ",", header="t,IA,IB,IC,VA,VB,VC")
    done = gr_phasor("report", path, "-o", tmp_path / "gap.html")
    page = Page((tmp_path / "gap.html").read_text())
    assert len(said := done.stderr.splitlines()) == len(set(said)) > 0
    assert sum("restart after a gap" in text for text in page.texts) == 1
    assert not any(tmp_path.name in text for text in page.texts)


def test_the_page_of_a_record_of_48_channels_stays_under_8_mb(tmp_path):
    phasor.write_report(real_record("zhangsonggui__comtradeOfPython/xtz.cfg"), tmp_path / "x.html")
    assert (tmp_path / "x.html").stat().st_size < 8e6


def test_phasors_harmonics_and_frequency_are_those_of_the_signal():
    wave = tone(230, 30, freq=50.3) + tone(11.5, freq=5 * 50.3)
    analysis = analysed(uniform_record(wave[None], 3200, [Channel("mains", "V")], 50))
    (state,) = analysis.states
    assert analysis.main is None
    assert analysis.freq == pytest.approx(50.3, abs=0.02)
    assert state.harmonics[3, :6] == pytest.approx([230, 0, 0, 0, 11.5, 0], abs=0.2)


def test_a_folder_gets_pages_an_index_and_a_csv_and_a_bad_file_stops_nothing(tmp_path):
    folder = tmp_path / "records"
    (folder / "bay 2").mkdir(parents=True)
    write_record(fault_record("CA", station="=1+1"), folder / "index.cfg")
    write_record(fault_record("AG"), folder / "bay 2/#1 <a>.cfg")
    (folder / "broken.cfg").write_text("not a record\n")
    (folder / "notes.pdf").write_text("no record either")
    done = gr_phasor("report", folder, "-o", folder, "--json")
    assert "no page for broken.cfg" in done.stderr
    assert [entry["fault_type"] for entry in json.loads(done.stdout)] == [None, "CA", "AG"]

    with (folder / "events.csv").open(encoding="utf-8") as file:
        broken, first, second = csv.DictReader(file)
    assert (bool(broken["error"]), broken["page"]) == (True, "")
    assert (first["fault_type"], first["station"], second["file"]) == (
        "CA",
        "'=1+1",
        "bay 2/#1 <a>.cfg",
    )
    assert float(first["current_a"]) == pytest.approx(
        np.abs(SYSTEM.phasors("CA", 0.5, 2)[0, :3]).max(), rel=0.01
    )
    index = Page((folder / "index.html").read_text())
    links = [unquote(address) for address in index.addresses if not address.startswith("data:")]
    assert len(set(links) - {"index.html"}) == 3
    assert all((folder / name).is_file() for name in links)
    assert broken["error"] in index.texts
    assert "plotly.js" in Page((folder / first["page"]).read_text()).addresses
    assert (folder / first["page"]).stat().st_size < (folder / "plotly.js").stat().st_size / 10


def test_a_second_run_writes_only_the_pages_that_are_missing_or_out_of_date(tmp_path):
    records, pages = tmp_path / "records", tmp_path / "pages"
    records.mkdir()
    for name in "abc":
        write_record(fault_record("AG"), records / f"{name}.cfg")
    list(report_folder(records, pages))
    written = (pages / "a.html").stat().st_mtime_ns
    write_record(fault_record("BC"), records / "b.cfg")
    (pages / "c.html").unlink()
    assert [entry.fault_type for entry in report_folder(records, pages)] == ["AG", "BC", "AG"]
    assert (pages / "a.html").stat().st_mtime_ns == written
    assert "B-C fault" in (pages / "b.html").read_text()
    assert "A-G fault" in (pages / "c.html").read_text()


def test_an_earlier_list_of_events_is_no_record_and_a_record_is_never_replaced(tmp_path):
    (tmp_path / "a.cfg").write_text("not a record\n")
    for _ in range(2):
        assert [entry.file for entry in report_folder(tmp_path, tmp_path)] == ["a.cfg"]
    write_record(fault_record(), tmp_path / "events.csv")
    with pytest.raises(ValueError, match="is an input"):
        list(report_folder(tmp_path, tmp_path))


@pytest.mark.parametrize(
    "samples", [np.zeros((6, 300)), np.full((6, 300), np.nan), np.ones((6, 1))]
)
def test_a_record_with_nothing_in_it_gets_a_page_that_says_so(tmp_path, samples):
    np.save(tmp_path / "a.npy", samples)
    entry = report_record(
        tmp_path / "a.npy", tmp_path / "a.html", ReportRequest(samp_rate=2000, nominal_freq=50)
    )
    assert entry.event in ("No event", "No mains waveform")
    assert entry.event in Page((tmp_path / "a.html").read_text()).texts


@pytest.mark.parametrize(
    ("name", "kind", "start_s"),
    [
        ("zhangsonggui__comtradeOfPython/xtz.cfg", "AG", 0.211),
        ("selkovevgeny__RelayLab/transformer_short_circuit_out_zone.cfg", "ABC", 0.585),
        ("selkovevgeny__RelayLab/transformer_inrush.cfg", None, 0.585),
        ("selkovevgeny__RelayLab/motor_start.cfg", None, 0.085),
        ("gabrieldelaparra__ComtradeHandler/Comtrade1.cfg", None, 0.98),
    ],
)
def test_tells_real_faults_from_other_events_with_no_channels_given(name, kind, start_s):
    event = analysed(phasor.read(real_record(name))).main
    assert event.fault_type == kind
    assert event.inception_s == pytest.approx(start_s, abs=0.005)


def test_estimate_at_gives_the_harmonics_of_the_signal(tmp_path, capsys):
    wave = 23 + tone(230, 30) + tone(11.5, freq=250)
    uniform_record(wave[None], 3200, [Channel("mains", "V")], 50).write(tmp_path / "a.cfg")
    in_process("estimate", tmp_path / "a.cfg", "--at", 0.05)
    row = capsys.readouterr().out.splitlines()[-1].split()
    assert row == ["mains", "230", "V", "30.0", "10.0", "0.0", "0.0", "5.0", "5.0"]
    for at_s, cause in [
        (0.001, "has not settled"),
        (99, "--at 99.0 is outside"),
        ("nan", "outside"),
    ]:
        with pytest.raises(ValueError, match=cause):
            in_process("estimate", tmp_path / "a.cfg", "--at", at_s)


def test_the_index_shows_a_doubt(tmp_path):
    write_record(fault_record("AG"), tmp_path / "a.cfg")
    swapped = "--z1", SYSTEM.z0, "--z0", SYSTEM.z1, "--length-km", 120
    in_process("report", tmp_path, *swapped, "-o", tmp_path / "pages")
    assert any(
        "swapped" in text for text in Page((tmp_path / "pages/index.html").read_text()).texts
    )


@pytest.mark.parametrize("name", ["index.html", "events.csv", "plotly.js", "a.html"])
def test_a_file_that_we_did_not_write_and_the_user_did_not_name_stays(tmp_path, name):
    (records := tmp_path / "records").mkdir()
    write_record(fault_record(), records / "a.cfg")
    (tmp_path / name).write_text("my own work")
    if name == "a.html":
        assert "did not write it" in refusal("report", "records/a.cfg", cwd=tmp_path)
        assert [entry.page for entry in report_folder(records, tmp_path)] == ["a-2.html"]
    else:
        assert "did not write it" in refusal("report", records, "-o", tmp_path)
    assert (tmp_path / name).read_text() == "my own work"


def test_linked_folders_are_read_once_and_what_cannot_be_read_is_listed(tmp_path, monkeypatch):
    for name in ("top/denied", "far"):
        (tmp_path / name).mkdir(parents=True)
    write_record(fault_record(), tmp_path / "far/a.cfg")
    (tmp_path / "far/notes.pdf").write_text("no record")
    for link, target in {"top/linked": "../far", "far/loop": "../top", "top/lost": "no"}.items():
        (tmp_path / link).symlink_to(target)
    # Root may read any folder, so the refusal is made up.
    access = os.access
    monkeypatch.setattr(
        os, "access", lambda p, how: not str(p).endswith("denied") and access(p, how)
    )
    done = gr_phasor("events", "top", "--json", cwd=tmp_path)
    assert {row["file"]: row["error"] for row in json.loads(done.stdout)} == {
        "top/lost": "No such file or directory",
        "top/denied": "this folder cannot be read: permission denied",
        "top/linked/a.cfg": None,
    }
    assert "passed over 1 file of no format that we read: notes.pdf" in done.stderr


def test_a_record_is_listed_once_however_many_of_its_files_are_named(tmp_path):
    write_record(fault_record(), tmp_path / "a.cfg")
    (tmp_path / "a.hdr").write_text("notes")
    (row,) = json.loads(gr_phasor("events", *sorted(tmp_path.glob("a.*")), "--json").stdout)
    assert (row["file"][-5:], row["values"]) == ("a.cfg", "primary")
