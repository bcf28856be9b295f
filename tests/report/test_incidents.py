"""Incidents, and the two ends of a line in a folder."""

import csv
import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from gnuradio.phasor.report import incidents as grouping
from gnuradio.phasor.report.incidents import Signature, incidents

from support.browser import chromium
from support.commands import gr_phasor, refusal
from support.files import FIELD, real_record
from support.line_faults import System
from support.line_records import LINES, record_of
from support.pages import Page

SYSTEM = System()
NOON = datetime(2024, 5, 6, 12, tzinfo=UTC)


def write(folder, name, station, later_s, kind, share, end=0, system=SYSTEM):
    start = None if later_s is None else NOON + timedelta(seconds=later_s)
    samples = system.record(kind, share, 10, end=end, clearing_s=0.2)
    record_of(samples, station, start_time=start).write(folder / f"{name}.cfg")


def events(*args):
    return {
        row["file"][-6:-4]: row for row in json.loads(gr_phasor("events", *args, "--json").stdout)
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """South's clock is 3 hours and 2 s ahead. Two B-G faults lie exactly an hour apart."""
    folder, light = tmp_path_factory.mktemp("records"), replace(SYSTEM, load_deg=5)
    write(folder, "n1", "NORTH", 0, "BG", 0.3)
    write(folder, "n2", "NORTH", 3600, "BG", 0.8, system=light)
    write(folder, "s1", "SOUTH", 10802, "BG", 0.3, end=1)
    write(folder, "s2", "SOUTH", 14402, "BG", 0.8, end=1, system=light)
    write(folder, "n3", "NORTH", 500, "ABG", 0.1)
    write(folder, "x1", "EAST", 3, "CA", 0.5)
    (folder / "lines.toml").write_text(LINES)
    return folder


def test_both_ends_of_each_fault_find_each_other_and_give_its_distance(folder):
    rows = events(folder, "--lines", folder / "lines.toml")
    assert {name: row["incident"] for name, row in rows.items()} == {
        "n1": 1, "s1": 1, "n2": 2, "s2": 2, "n3": 3, "x1": 4
    }  # fmt: skip
    for name, km in {"n1": 36, "s1": 84, "n2": 96, "s2": 24}.items():
        row = rows[name]
        assert (row["line"], row["ends"], row["where"]) == ("North-South", 2, "line")
        assert row["distance_km"] == pytest.approx(km, abs=0.1)
    assert rows["n1"]["remote"].endswith("s1.cfg")
    assert (rows["n3"]["ends"], rows["n3"]["distance_km"]) == (1, pytest.approx(12, abs=1))
    assert [rows["x1"][key] for key in ("fault_type", "line", "distance_km")] == ["CA", None, None]
    assert [row["incident"] for row in events(folder).values()] == [1, 2, 3, 1, 2, 4]


def test_rows_follow_the_file_of_lines_and_the_far_ends_record(tmp_path):
    write(tmp_path, "n1", "NORTH", None, "BG", 0.3)
    write(tmp_path, "s1", "SOUTH", None, "BG", 0.3, end=1)
    (lines := tmp_path / "lines.toml").write_text(LINES)
    command = tmp_path, "--lines", lines, "-o", tmp_path / "list.csv"
    assert "tower 191" in events(*command)["n1"]["place"]
    lines.write_text(LINES.replace("= 101", "= 1").replace("= 401", "= 301"))
    assert "tower 91" in events(*command)["n1"]["place"]
    write(tmp_path, "s1", "SOUTH", None, "AG", 0.3, end=1)
    assert events(*command)["n1"]["ends"] == 1
    with (tmp_path / "list.csv").open(encoding="utf-8") as file:
        assert [row["incident"] for row in csv.DictReader(file)] == ["1", "2"]


def test_a_raw_record_prefers_a_raw_far_end_and_a_filtered_one_a_filtered():
    near = Signature(0.0, 1, True, "B", line="L", end_number=1, line_ohm=40.0)
    raw = replace(near, time_s=0.003, recorder=2, end_number=2)
    filtered = replace(raw, time_s=0.001, recorder=3, prefiltered=True)
    assert grouping.far_ends([near, filtered, raw], [1, 1, 1])[0] == 2
    assert grouping.far_ends([replace(near, prefiltered=True), filtered, raw], [1, 1, 1])[0] == 1
    reclosing = replace(raw, time_s=1.0)
    assert grouping.far_ends([near, filtered, reclosing], [1, 1, 1])[0] == 1


def test_a_far_end_that_does_not_fit_leaves_one_ends_distance_with_the_cause(tmp_path):
    write(tmp_path, "n1", "NORTH", 0, "BG", 0.3)
    write(tmp_path, "s1", "SOUTH", 0, "BG", 0.3, end=1)
    (lines := tmp_path / "lines.toml").write_text(
        LINES.replace('"SOUTH*"', '"SOUTH*", ct_ratio = 2')
    )
    row = events(tmp_path, "--lines", lines)["n1"]
    assert (row["ends"], "a CT's ratio" in row["doubt"]) == (1, True)


def test_a_record_that_cannot_be_read_takes_no_incidents_number(tmp_path):
    (tmp_path / "a1.cfg").write_text("broken")
    write(tmp_path, "n1", "NORTH", 0, "BG", 0.3)
    assert [row["incident"] for row in events(tmp_path).values()] == [None, 1]


def test_one_lines_flags_are_refused_for_several_stations(folder, tmp_path):
    line = "--z1", "0.03+0.35j", "--z0", "0.25+1.15j", "--length-km", 120
    assert "several stations" in refusal("report", folder, *line, "-o", tmp_path)
    assert not [*tmp_path.glob("*.html"), *tmp_path.glob("*.csv")]
    assert "--ct-ratio cannot fit them all" in refusal("events", folder, "--ct-ratio", 2)


def test_the_real_records_are_seven_incidents():
    labels = json.loads(real_record("lines/labels.json", FIELD).read_text())
    rows = json.loads(gr_phasor("events", FIELD / "lines/records", "--json").stdout)
    ours = {row["file"].rpartition("/")[2]: row["incident"] for row in rows}
    assert len({(label["incident"], ours[label["file"]]) for label in labels}) == 7
    assert len(set(ours.values())) == 7


def test_a_record_is_compared_with_only_a_few_others(monkeypatch):
    times = np.random.default_rng(1).uniform(0, 3e6, 2000)
    records = [
        Signature(time_s + 7200 * end, 2 * number + end, has_event=True, phases="A")
        for number, time_s in enumerate(times)
        for end in (0, 1)
    ]
    compared, differ = [], grouping._differ
    monkeypatch.setattr(grouping, "_differ", lambda *pair: compared.append(1) or differ(*pair))
    numbers = incidents(records)
    assert numbers[::2] == numbers[1::2]
    assert len(set(numbers)) > 0.95 * len(times)
    assert len(compared) < 3 * len(records)


def test_the_index_sorts_and_filters_and_each_page_links_back(folder, tmp_path):
    gr_phasor("report", folder, "--lines", folder / "lines.toml", "-o", tmp_path)
    page = Page((tmp_path / "n1.html").read_text())
    assert "index.html" in page.addresses
    assert "s1.cfg" in page.after("Far end")
    with chromium() as window:
        window.get((tmp_path / "index.html").as_uri())

        def shown():
            links = window.find_elements("css selector", "#records a")
            return " ".join(each.text[:2] for each in links if each.is_displayed())

        assert shown() == "n1 s1 n2 s2 n3 x1"
        amperes = window.find_element("css selector", "#records li span")
        assert re.fullmatch(r"\d+ \d{3}", amperes.text)
        assert amperes.value_of_css_property("white-space") == "nowrap"
        window.find_element("xpath", "//button[starts-with(., 'current')]").click()
        assert shown().startswith("n3")
        window.find_element("id", "filter").send_keys("B-G")
        window.find_element("xpath", "//button[starts-with(., 'distance')]").click()
        assert shown() == "n2 s2 s1 n1"
        window.find_element("id", "filter").send_keys(" s2.cfg")
        assert shown() == "s2"
        assert window.get_log("browser") == []
