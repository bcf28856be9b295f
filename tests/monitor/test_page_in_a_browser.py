"""The live page in Chromium."""

import math
import re
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.monitor.web.page import WebPage
from gnuradio.phasor.network.addresses import Address
from gnuradio.phasor.network.c37118.encoder import Encoder
from gnuradio.phasor.network.c37118.framing import Kind

from support.browser import chromium
from support.commands import free_port
from support.live_runs import columns
from support.network import LAYOUT, SECOND, frames, running, until
from support.signals import polar, tone

RATE = 3200
MARKUP = "<img src=x onerror=alert(1)>"
NAMES = ["VA", "VB", "VC", MARKUP]


@pytest.fixture(scope="module")
def window():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def port():
    """One for all tests, so that the browser compiles Plotly once."""
    return free_port()


def text(window, selector):
    script = "return document.querySelector(arguments[0])?.textContent ?? ''"
    return window.execute_script(script, selector)


def number(words):
    return float(re.match(r"[-+.\d]+", words.replace("−", "-"))[0])


def charts(window, box="charts"):
    """Each chart's caption, with its traces and the range of its time axis."""
    return dict(
        window.execute_script(
            """return [...document.getElementById(arguments[0]).children].map((figure) => [
                figure.firstChild.firstChild.textContent,
                {traces: figure.lastChild.data, range: figure.lastChild.layout.xaxis.range}])""",
            box,
        )
    )


def charts_lag_s(window):
    """How far the end of the trends' time axis lies before the time that the page shows."""
    script = "return document.getElementById('charts').lastChild.lastChild.layout.xaxis"
    axis = window.execute_script(script)
    shown, tick = (
        float(re.search(r":\d\d:([\d.]+)", each)[1])
        for each in (text(window, "#time"), axis["ticktext"][0])
    )
    return math.remainder(shown - tick + axis["tickvals"][0], 60)


def lines(chart):
    return [trace for trace in chart["traces"] if "fill" not in trace]


def press(window, *keys):
    from selenium.webdriver import ActionChains

    ActionChains(window).send_keys(*keys).perform()


@contextmanager
def played(samples, process):
    """Feeds a process in real time. Its pipe stays open after the last sample."""

    def feed():
        started = time.monotonic()
        with suppress(OSError, ValueError):
            for first in range(0, samples.shape[1], 64):
                time.sleep(max(started + first / RATE - time.monotonic(), 0))
                process.stdin.buffer.write(samples[:, first : first + 64].T.astype("<f4").tobytes())
                process.stdin.flush()

    feeder = threading.Thread(target=feed)
    feeder.start()
    try:
        yield feeder
    finally:
        feeder.join()


def test_the_page_of_a_live_pmu_shows_its_frames_its_waveform_and_its_event(window, port, tmp_path):
    sets = [(230, 0), (225, -120), (235, 120), (12, -30)]
    samples = np.array([tone(rms, deg, 50.13, RATE, 5) for rms, deg in sets])
    samples[0, 2 * RATE : 2 * RATE + 640] *= 0.5
    units = "VVVA"
    settings = [f'[channel.{n + 1}]\nname = "{NAMES[n]}"\nunit = "{units[n]}"' for n in range(4)]
    (tmp_path / "bay.toml").write_text("\n".join(["version = 1", *settings]))
    flags = f"--samp-rate {RATE} --nominal-freq 50 --channel-count 4 --sample-format f32".split()
    flags += f"--settings bay.toml -o frames.csv --record-events events --web {port}".split()
    with running(
        "pmu", "-", *flags, "--station", MARKUP, stdin=subprocess.PIPE, cwd=tmp_path
    ) as run:
        with played(samples, run):
            while "live page" not in (line := run.stderr.readline()):
                assert line
            window.get(f"http://127.0.0.1:{port}/")
        until(lambda: text(window, "#state") == "Stopped" and text(window, "#events a"))
        until(lambda: charts(window, "waveforms"))
        # On a busy browser, the charts follow the numbers a little later.
        until(lambda: abs(charts_lag_s(window)) < 0.005)
        shown = {name: text(window, f"#{name}") for name in ("time", "frequency", "rocof", "lock")}
        cells = [
            [
                text(window, f"#channels tbody tr:nth-child({row}) td:nth-child({n})")
                for n in (1, 2, 3)
            ]
            for row in (1, 2, 3, 4)
        ]
        trends, waveforms = charts(window), charts(window, "waveforms")
        assert text(window, "h1") == MARKUP
        assert not window.find_elements("css selector", "img")
        assert not window.get_log("browser")
        fetched = window.execute_script("return performance.getEntriesByType('resource')")
        assert all(each["name"].startswith(f"http://127.0.0.1:{port}/") for each in fetched)
        assert "VA" in text(window, "#events a")
        window.get(window.find_element("css selector", "#events a").get_attribute("href"))
        assert "dip" in text(window, "body").lower()
        run.stdin.close()
        run.wait(60)

    table = columns((tmp_path / "frames.csv").read_text())
    moment = datetime.fromisoformat(shown["time"].removesuffix(" UTC")).replace(tzinfo=UTC)
    (row,) = np.flatnonzero(abs(table["unix_s"] - moment.timestamp()) < 1e-3)
    assert number(shown["frequency"]) == pytest.approx(table["freq_hz"][row], abs=1e-4)
    assert number(shown["frequency"]) == pytest.approx(50.13, abs=1e-3)
    assert number(shown["rocof"]) == pytest.approx(table["rocof_hz_s"][row], abs=1e-3)
    assert shown["lock"] == "Not locked"
    for name, (label, size, angle) in zip(NAMES, cells, strict=True):
        assert label == name
        assert number(size) == pytest.approx(table[f"{name}_mag"][row], rel=1e-4)
        assert number(angle) == pytest.approx(table[f"{name}_deg"][row], abs=0.01)
    va = lines(trends["Magnitude, V RMS"])[0]
    for before_s, value in zip(va["x"], va["y"], strict=True):
        at = row + round(50 * before_s)
        assert value is None or value == pytest.approx(table["VA_mag"][at], rel=1e-5)
    assert min(filter(None, va["y"])) == pytest.approx(115, rel=0.01)
    wave = waveforms["V"]["traces"][0]
    rising = 230 * np.sqrt(2) * np.sin(2 * np.pi * 50.13 * np.array(wave["x"]) / 1000)
    assert wave["y"] == pytest.approx(rising, abs=8)


@pytest.fixture
def page(window, port):
    """Twelve minutes, with invalid frames at -40 s, transient ones at -30 s, and none at -20 s."""
    count = 12 * 3000
    made = frames(count)
    before_s = made.time - made.time[-1]
    made = replace(made, valid=abs(before_s + 40) > 1, transient=abs(before_s + 30) < 1)
    made.frequency[:] = 50 + made.time / 1e4
    with WebPage(Address.parse(port), LAYOUT) as page:
        page.write(made[: count - 1050])
        page.write(made[count - 950 :])
        window.get(f"http://127.0.0.1:{port}/")
        until(lambda: charts(window))
        yield page


def test_marked_frames_look_so_and_all_works_from_the_keyboard(window, page):
    from selenium.webdriver import Keys

    def span_s():
        return -charts(window)["Frequency, Hz"]["range"][0]

    bands = [each for each in charts(window)["Frequency, Hz"]["traces"] if "fill" in each]
    spans = [(min(each["x"]), max(each["x"])) for each in bands]
    assert np.ravel(spans) == pytest.approx([-31, -29, -41, -39, -21, -19], abs=0.2)
    assert len({each["fillcolor"] for each in bands}) == 3

    press(window, Keys.LEFT, Keys.LEFT)
    until(lambda: text(window, "#quality") == "transient")
    page.write(frames(50, 36_000, freq=51))
    press(window, "+")
    until(lambda: span_s() == 30)
    press(window, Keys.RIGHT)
    until(lambda: text(window, "#quality") == "")
    assert number(text(window, "#frequency")) == pytest.approx(50 + (720 - 37.5) / 1e4, abs=1e-4)
    press(window, "p")
    until(lambda: text(window, "#frequency") == "51.0000 Hz")

    press(window, Keys.TAB, Keys.DOWN, Keys.DOWN, Keys.TAB, Keys.TAB, Keys.SPACE)
    until(lambda: "Magnitude, A RMS" not in charts(window))
    assert lines(charts(window)["Angle against IA, °"])[0]["y"][-1] == pytest.approx(150)
    press(window, *[Keys.TAB] * 4, Keys.ENTER)
    until(lambda: span_s() == 600)
    assert min(lines(charts(window)["Frequency, Hz"])[0]["x"]) < -599


def test_dragging_across_a_chart_zooms_and_the_page_fits_a_phone(window, page):
    from selenium.webdriver import ActionChains

    stack = window.find_element("id", "stack")
    tenth = (stack.size["width"] - 64) / 10
    drag = ActionChains(window).move_to_element_with_offset(stack, round(24 - 2 * tenth), 0)
    drag.click_and_hold().move_by_offset(round(tenth / 3), 0).release().perform()
    until(lambda: charts(window)["Frequency, Hz"]["range"][0] == pytest.approx(-2, abs=0.2))
    assert text(window, "#quality") == "invalid"

    metrics = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
    window.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    try:
        until(lambda: window.find_element("css selector", "#charts svg").size["width"] < 360)
        assert window.execute_script("return document.documentElement.scrollWidth") <= 360
    finally:
        window.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_the_page_says_that_the_stream_or_the_server_has_stopped_and_reconnects(window, page, port):
    page.write(frames(1, 36_000))
    until(lambda: text(window, "#state") == "Stopped")
    # The server vanishes, and does not say that its run has ended.
    page._server.close()
    until(lambda: text(window, "#state") == "No connection")
    assert "Trying again" in text(window, "#alarm")
    with WebPage(Address.parse(port), LAYOUT) as again:
        # Two arrows in one place, whose names would stand on the axis.
        alike = polar(100, -6), polar(10, -6)
        count = iter(range(40_000, 10**6))
        until(
            lambda: (
                again.write(frames(1, next(count), alike, freq=49))
                or text(window, "#state") == "Live"
            )
        )
        until(lambda: text(window, "#frequency") == "49.0000 Hz")
    until(lambda: text(window, "#state") == "Ended")
    assert text(window, "#time") > f"{datetime.fromtimestamp(SECOND + 799, UTC):%F %T}"


def open_when_ended(window, port, *arguments):
    with running(*arguments, "--web", port, stdout=subprocess.DEVNULL) as run:
        while "Ctrl-C" not in (line := run.stderr.readline()):
            assert line
        window.get(f"http://127.0.0.1:{port}/")
        until(lambda: charts(window))


def test_listen_shows_the_angle_between_two_stations(window, port, tmp_path):
    for station, deg, count in ("north", 175, 500), ("south", -170, 400):
        encoder = Encoder(replace(LAYOUT, station=station))
        data = encoder.data(frames(count, phasors=(polar(132, deg), 400)))
        (tmp_path / station).write_bytes(b"".join([encoder.description(Kind.CFG2), *data]))
    open_when_ended(window, port, "listen", tmp_path / "north", tmp_path / "south")
    south = lines(charts(window)["Angle between stations, °"])[1]
    known = {x: y for x, y in zip(south["x"], south["y"], strict=True) if y is not None}
    assert list(known.values()) == pytest.approx([15] * len(known), abs=1e-3)
    assert max(known) == pytest.approx(-2, abs=0.15)
    assert text(window, ".angle-tile + .angle-tile") == "Angle of southinvalid"
    assert "no data" in text(window, "#channels tbody tr:last-child")


def test_a_slower_station_keeps_its_numbers_and_its_trend_between_its_frames(window, port):
    made = frames(104)
    made.phasors[np.arange(104) % 5 > 0, 1] = np.nan
    with WebPage(Address.parse(port), LAYOUT) as page:
        page.write(made)
        window.get(f"http://127.0.0.1:{port}/")
        until(lambda: charts(window))
        size = text(window, "#channels tbody tr:last-child td:nth-child(2)")
        assert number(size) == pytest.approx(abs(made.phasors[0, 1]), rel=1e-4)
        assert "markers" in lines(charts(window)["Magnitude, A RMS"])[0]["mode"]


def test_quality_shows_its_spectrum_and_shades_the_flagged_windows(window, port, tmp_path):
    volts = sum(
        tone(rms, 0, 50 * order, 12800, 4) for order, rms in [(1, 230), (5, 9.2), (49, 2.3)]
    )
    volts[26000:27500] *= 0.5
    phasor.Record.from_arrays({"VA": volts}, 12800, 50, units="V").write(tmp_path / "x.cfg")
    open_when_ended(window, port, "quality", tmp_path / "x.cfg")
    ((bars,),) = (chart["traces"] for chart in charts(window, "spectra").values())
    expected = dict.fromkeys(range(2, 51), 0) | {5: 4, 49: 1}
    assert dict(zip(bars["x"], bars["y"], strict=True)) == pytest.approx(expected, abs=0.02)
    thd = charts(window)["THD, %"]
    assert lines(thd)[0]["y"][-1] == pytest.approx(4.06, abs=0.08)
    assert text(window, "#mark-name") == "flagged"
    end_s = number(text(window, "#time"))
    (band,) = (each for each in thd["traces"] if "fill" in each)
    assert 1.8 < end_s + min(band["x"]) < 2.2 < end_s + max(band["x"]) < 2.6
