"""What the charts show of records with several bays, gaps and many channels."""

import base64
import re
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.formats.record import uniform_record
from gnuradio.phasor.report.viewer import data
from gnuradio.phasor.signals.record import Stretch

from support.pages import SYSTEM, fault_record


@pytest.fixture
def page_of(tmp_path, show):
    def page_of(record, **more):
        phasor.write_report(record, tmp_path / "a.html", **more)
        return show(tmp_path / "a.html")

    return page_of


def two_bays(duration_s=0.6, second_s=0.4):
    """Their channels have the same names. One has a fault at 0.1 s, and the other later."""
    first, second = (
        SYSTEM.record(kind, 0.5, 2, inception_s=at_s, clearing_s=at_s + 0.08, seconds=duration_s)
        for kind, at_s in (("BG", 0.1), ("CG", second_s))
    )
    channels = [replace(c, circuit=bay) for bay in "XY" for c in fault_record().channels]
    return uniform_record(np.vstack([first, second]), 2000, channels, 50)


def values(trace, axis):
    return np.array(trace[axis], float)


def test_an_events_link_turns_to_its_bay_and_every_chart_takes_the_chosen_estimator(page_of):
    page = page_of(record := two_bays())
    page.choose("#method", "subcycle")
    page["ol li:nth-child(2) a"].click()
    assert page.view[0] < 0.4 < page.view[1]
    page.put_cursor(0.4165)
    wanted = phasor.estimate(record.samples[8], 2000, 50, "subcycle")
    assert page.phasor("IC") == pytest.approx(wanted[833], rel=1e-3)
    curve = page.traces("current, A primary, RMS")[2]
    at = np.rint(values(curve, "x") * 2000).astype(int)
    assert values(curve, "y") == pytest.approx(abs(wanted[at]), abs=1)


def test_a_channel_without_room_for_its_phasors_is_marked_and_gets_no_other_methods(
    page_of, monkeypatch
):
    monkeypatch.setattr(data, "_MOST_FITTED_VALUES", 6 * 1200)
    page = page_of(two_bays())
    page.choose("#method", "subcycle")
    page["ol li:nth-child(2) a"].click()
    title = "current, A primary, RMS (this page holds no"
    assert np.isnan(values(page.traces(title)[2], "y")).all()


def test_a_long_record_keeps_the_parts_around_its_events_and_links_to_no_other(
    page_of, monkeypatch
):
    monkeypatch.setattr(data, "MOST_VALUES", 12 * 2400)
    page = page_of(record := two_bays(4, 3.1))
    page["ol li:nth-child(2) a"].click()
    assert page.view[0] < 3.1 < page.view[1]
    wanted = phasor.estimate(record.samples[8], 2000, 50)[round(page.cursor() * 2000)]
    assert page.phasor("IC") == pytest.approx(wanted, rel=1e-3)
    monkeypatch.setattr(data, "_MOST_EXCERPTS", 1)
    page = page_of(record)
    assert page["ol li:nth-child(2)"].text.endswith("It is not in the charts.")
    assert page.run("return document.querySelectorAll('ol a').length") == 1


def test_the_charts_begin_on_the_first_screen_however_many_events_there_are(page_of):
    once = SYSTEM.record("BG", 0.5, 2, inception_s=0.2, clearing_s=0.28, seconds=0.5)
    page = page_of(uniform_record(np.tile(once, 30), 2000, fault_record().channels, 50))
    assert page.run("return document.querySelectorAll('header ol li').length") >= 30
    assert page.run("return document.getElementById('stack').offsetTop < innerHeight - 100")


def test_a_gap_is_blank_and_samples_too_slow_for_a_waveform_are_dots(page_of):
    stretches = Stretch(0, 400, 2000, 0), Stretch(400, 420, 50, 0.2), Stretch(420, 500, 2000, 0.6)
    stretches += (Stretch(500, 600, 2000, 1),)
    time = np.hstack([s.time_s + np.arange(s.stop - s.start) / s.samp_rate for s in stretches])
    page = page_of(fault_record(stretches=stretches, time=time))
    page["#whole"].click()
    line, dots, *_ = page.traces("current, A")
    assert np.nanmax(np.diff(values(line, "x"))) == pytest.approx(1 / 2000)
    assert dots["mode"] == "markers"
    assert values(dots, "x") == pytest.approx(time[400:420])


def test_with_two_cts_phase_c_keeps_its_colour(page_of):
    page = page_of(fault_record("CA").select("IA,IC,VA,VB,VC"))
    volts = [each["colour"] for each in page.traces("voltage, V")]
    for title in ("current, A primary", "current, A primary, RMS"):
        assert [each["colour"] for each in page.traces(title)] == volts[::2]


def test_both_ends_show_their_trips_beside_the_names_and_print_on_a_few_sheets(page_of):
    names = (*(f"element {number}" for number in range(120)), "TRIP")
    fields = {"digital": np.arange(600) >= np.arange(200, 321)[:, None], "digital_names": names}
    far = replace(
        fault_record(**fields), samples=SYSTEM.record("BG", 0.5, 2, end=1, clearing_s=0.18)
    )
    page = page_of(fault_record(**fields), remote=far)
    assert page.labels().count("TRIP") == 2
    page.choose("#channel", "far digital element 100")
    assert page.labels()[-1] == "element 100"
    name, bar = page.run(
        "return [[...labels.children].at(-1), [...charts.querySelectorAll('.js-line')].at(-1)]"
        ".map(each => each.getBoundingClientRect())"
    )
    assert name["bottom"] <= bar["y"] + bar["height"] / 2 - 3 < name["bottom"] + 4
    assert "far TRIP" in page.run("return document.body.textContent")

    pdf = base64.b64decode(page.window.print_page())
    assert len(re.findall(rb"/Type /Page\b", pdf)) <= 7
    page.run("dispatchEvent(new Event('beforeprint'))")
    heights = page.run(
        "return [...sheets.querySelectorAll('.js-plotly-plot')].flatMap(each => Object.entries("
        "each._fullLayout).filter(([key, axis]) => /^yaxis/.test(key) && axis.showticklabels)"
        ".map(([key, axis]) => axis._length))"
    )
    assert len(heights) == 14
    assert min(heights) > 50
