"""The page in a real Chromium, worked with the mouse and the keys."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.report.folder import report_folder
from gnuradio.phasor.signals.record import Channel

from support.commands import in_process
from support.pages import LINE, NAMES, SYSTEM, fault_record
from support.viewer import numbers, webdriver

MARKUP = "</script><script>document.title='ran'</script><b>$x$<!--"
START = datetime(2024, 5, 6, 7, 8, 9)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("viewer")
    trip = np.arange(600)[None] >= 250
    fault_record(digital=trip, digital_names=("trip",), start_time=START).write(folder / "a.cfg")
    phasor.write_report(folder / "a.cfg", folder / "a.html", **LINE)
    return folder


def test_dragging_zooms_to_single_samples_and_pans_and_an_event_brings_the_view_back(folder, show):
    page = show(folder / "a.html")
    for span in [(0.11, 0.15), (0.12, 0.126)]:
        page.drag(*span)
        page.until(lambda _, span=span: page.view == pytest.approx(span, abs=5e-4))
    drawn = page.run("return charts.data.filter(t => t.mode == 'lines+markers')[1]")
    record = phasor.read(folder / "a.cfg")
    at = np.rint(np.multiply(drawn["x"], 2000)).astype(int)
    assert set(np.diff(at)) == {1}
    assert drawn["y"] == pytest.approx(record["IB"][at], abs=1)

    page.choose("#drag", "pans")
    page.drag(0.125, 0.122)
    page.until(lambda _: page.view == pytest.approx((0.123, 0.129), abs=5e-4))
    page["#whole"].click()
    assert page.view == pytest.approx([0, 0.2995])
    page["ol a"].click()
    assert 0 < page.view[0] < 0.1 < page.cursor() < 0.18 < page.view[1] < 0.2995


def test_the_cursors_follow_the_mouse_and_the_keys_and_read_the_true_values(folder, show):
    page = show(folder / "a.html")
    page.mouse_at(0.06).click().perform()
    assert page.cursor() == pytest.approx(0.06)
    before = SYSTEM.phasors()[0]
    assert [page.phasor(name) for name in NAMES] == pytest.approx(before, rel=2e-3)
    power = before[3:] @ before[:3].conj() / 1e3
    assert page.table("powers")["total"] == pytest.approx([power.real, power.imag], rel=5e-3)

    page.drag(0.06, 0.175)
    webdriver.ActionChains(page.window).send_keys(webdriver.Keys.ARROW_RIGHT).perform()
    assert page.cursor() == pytest.approx(0.1755)
    half_the_line = SYSTEM.z1.imag * SYSTEM.length_km / 2
    assert page.table("loops")["BG"][1] == pytest.approx(half_the_line, rel=0.04)

    shift = webdriver.ActionChains(page.window, duration=20).key_down(webdriver.Keys.SHIFT)
    page.mouse_at(0.2155, shift).click().key_up(webdriver.Keys.SHIFT).perform()
    assert page["#between"].text == "40.000 ms, 2.00 cycles"


def test_each_estimator_reads_what_estimate_gives(folder, show):
    page = show(folder / "a.html")
    page.put_cursor(0.1165)
    for method in (methods := page["#method"].text.split()):
        page.choose("#method", method)
        wanted = phasor.estimate_record(folder / "a.cfg", method)["IB"][233]
        assert page.phasor("IB") == pytest.approx(wanted, rel=2e-3), method
    assert len(methods) > 3


@pytest.mark.parametrize("rate", [2000, 3333])
def test_estimate_at_prints_the_cursors_tables(tmp_path, show, capsys, rate):
    fault_record().resample(rate).write(tmp_path / "b.cfg")
    phasor.write_report(tmp_path / "b.cfg", tmp_path / "b.html")
    page = show(tmp_path / "b.html")
    page.put_cursor(0.13)
    in_process("estimate", tmp_path / "b.cfg", "--at", page.cursor())
    _, *tables = capsys.readouterr().out.split("\n\n")
    for name, text in zip(("phasors", "powers", "loops"), tables, strict=True):
        rows = [re.split(r"\s{2,}", line) for line in text.splitlines()[1:]]
        shown = page.table(name)
        assert [row[0] for row in rows] == list(shown)
        for label, *cells in rows:
            size = np.hypot(*shown[label][:2])
            slack = 0.11 + (1e-3 if rate == 2000 else 1e-2) * size * (name != "phasors")
            assert numbers(cells) == pytest.approx(shown[label], rel=1e-2, abs=slack), label


@pytest.mark.parametrize(("clock_error_s", "how"), [(0, "by the clocks"), (3.2, "at the event's")])
def test_the_far_end_is_aligned_whatever_its_clock(folder, tmp_path, show, clock_error_s, how):
    # Its recorder starts 35 ms later, and has another rate.
    timing = {"samp_rate": 4000, "inception_s": 0.065, "clearing_s": 0.145, "deg": 360 * 50 * 0.035}
    samples = SYSTEM.record("BG", 0.5, 2, end=1, **timing)
    start = START + timedelta(seconds=0.035 + clock_error_s)
    far = uniform_record(samples, 4000, fault_record().channels, 50)
    replace(far, start_time=start).write(tmp_path / "far.cfg")
    flags = ["--z1", "0.03+0.35j", "--z0", "0.25+1.15j", "--length-km", 120]
    in_process(
        "report",
        folder / "a.cfg",
        "--remote",
        tmp_path / "far.cfg",
        "-o",
        tmp_path / "a.html",
        *flags,
    )
    page = show(tmp_path / "a.html")
    assert f"far.cfg, aligned {how}" in page["section"].text
    assert "from both ends" in page["section"].text
    page.put_cursor(0.09)
    # Without the clocks, a sample of the slower record is 9°.
    wanted = pytest.approx(SYSTEM.phasors()[1, 3], rel=0.16 if clock_error_s else 2e-3)
    assert page.phasor("far VA") == wanted


def test_a_folders_page_loads_the_shared_library_and_the_records_text_stays_text(tmp_path, show):
    digital = {"digital": np.arange(600)[None] >= 250, "digital_names": (MARKUP,)}
    fault_record(suffix=f" {MARKUP}", station=MARKUP, **digital).write(tmp_path / "a.cfg")
    list(report_folder(tmp_path, tmp_path / "pages"))
    page = show(tmp_path / "pages/a.html")
    page.choose("#channel", f"2 IB {MARKUP}")
    assert page.window.title.startswith("a.cfg: B-G fault")
    assert f"IA {MARKUP}" in page.table("phasors")
    assert page.run("return labels.textContent").count(f"IB {MARKUP}") == 3
    assert page.run("return document.scripts.length") == 3


def test_a_ratio_makes_only_its_own_bay_primary_and_the_page_says_so(tmp_path, show):
    samples = fault_record().samples / np.repeat([400, 1], 3)[:, None]
    names = [Channel(name, name[0].replace("I", "A")) for name in [*NAMES, "IA 2", "IB 2", "IC 2"]]
    record = uniform_record(np.vstack([samples, samples[:3] / 5]), 2000, names, 50)
    phasor.write_report(record, tmp_path / "a.html", ct_ratio=400, vt_ratio=1)
    page = show(tmp_path / "a.html")
    assert page["#phasors th"].text == "primary"
    page.choose("#channel", "8 IB 2")
    assert {"IB", "IB 2 (as stored)"} <= set(page.table("phasors"))
    assert "A as stored" in page.run("return labels.textContent")
