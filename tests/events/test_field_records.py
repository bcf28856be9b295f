"""Public records of relays and recorders. The manual's page on events says where they go."""

import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.phasor import find_events, read, write_report

from support.files import FIELD, real_record

LABELS = FIELD / "labels.json"

ABSENT = pytest.mark.skip(reason=f"there is no {LABELS}: see PHASOR_TEST_DATA")


def labels(*keys, sets=(".",)):
    """Those that have these keys, each with its path."""
    if not LABELS.exists():
        return [pytest.param({}, marks=ABSENT)]
    return [
        pytest.param(each | {"path": path.parent / "records" / each["file"]}, id=each["file"])
        for path in (FIELD / name / LABELS.name for name in sets)
        if path.exists()
        for each in json.loads(path.read_text())
        if all(map(each.get, keys))
    ]


@pytest.mark.parametrize("label", labels(sets=(".", "second", "lines")))
def test_a_field_record_gets_its_labels_verdict(label):
    flags = dict(zip(label.get("args", [])[::2], label.get("args", [])[1::2], strict=True))
    rate = float(flags.get("--samp-rate", 0)) or None
    events = find_events(label["path"], currents=flags.get("--currents"), samp_rate=rate)
    assert bool(events) != bool(label.get("no_event"))
    fault = next((event for event in events if event.fault_type), None)
    if "fault_type" in label:
        assert (fault and fault.fault_type) == label["fault_type"]
    if "kind" in label:
        assert label["kind"] in [each.kind for each in events]
    if "inception_s" in label:
        assert fault.inception_s == pytest.approx(label["inception_s"], abs=0.02)
    if "event_near_s" in label:
        assert any(abs((each.inception_s or 0) - label["event_near_s"]) < 0.1 for each in events)
    if "clearing_s" in label:
        assert any(abs((each.clearing_s or 0) - label["clearing_s"]) < 0.02 for each in events)
    if amperes := label.get("current_range_a"):
        assert 0.95 * amperes[0] < fault.current_a < 1.05 * amperes[1]


@pytest.mark.parametrize("label", labels("fault_type", "inception_s"))
def test_a_faults_verdict_holds_with_little_load_before_it_at_a_low_rate_and_in_noise(label):
    record = read(FIELD / "records" / label["file"])
    cycle_s = 1 / record.nominal_freq
    start_s = max(label["inception_s"] - 2 * cycle_s, 0)
    record = record.slice(start_s, start_s + 15 * cycle_s).resample(20 / cycle_s)
    noise = np.random.default_rng(0).standard_normal(record.samples.shape, np.float32)
    noise *= 0.003 * np.abs(record.samples).max(axis=1, keepdims=True)
    fault = find_events(replace(record, samples=record.samples + noise))[0]
    assert fault.fault_type == label["fault_type"]
    assert start_s + fault.inception_s == pytest.approx(label["inception_s"], abs=0.02)


def test_a_reclosing_onto_the_fault_is_told():
    first, second = find_events(real_record("zhangsonggui__comtradeOfPython/xtz.cfg"))
    assert (first.fault_type, second.fault_type) == ("AG", "AG")
    assert (first.inception_s, second.inception_s) == pytest.approx((0.211, 1.34), abs=0.006)
    assert first.current_a == pytest.approx(20.2 * 1600 / 5, rel=0.03)
    times = first.relay_time_s, first.breaker_time_s, first.dead_time_s
    assert min(times) > 0.005
    assert sum(times) == pytest.approx(1.34 - 0.211, abs=0.01)


def test_a_fault_that_spreads_and_saturates_its_cts_is_told_with_its_extreme(tmp_path):
    record = read(real_record("selkovevgeny__RelayLab/two_phase_fault.cfg"))
    entry = write_report(record, tmp_path / "page.html")
    assert [(e.fault_type, e.saturated) for e in entry.events] == [("BC", False), ("ABC", True)]
    assert [e.inception_s for e in entry.events] == pytest.approx([0.175, 0.40], abs=0.004)
    cycle = round(record.samp_rate / 50)
    turning = np.sqrt(2) / cycle * np.exp(2j * np.pi * np.arange(cycle) / cycle)
    currents = record.select(entry.events[0].currents)
    highest = max(np.abs(np.convolve(row, turning, "valid")).max() for row in currents.samples)
    assert entry.highest_current_a == pytest.approx(highest, rel=0.002)


@pytest.mark.skipif(not LABELS.exists(), reason=f"there is no {LABELS}: see PHASOR_TEST_DATA")
def test_the_inrush_as_a_voltage_recovers_is_no_fault():
    # At 3.56 s all voltages between phases rise by a third, and peaked currents follow.
    events = find_events(FIELD / "records/earth04.cfg")
    assert not [each for each in events if each.kind == "fault" and (each.inception_s or 0) > 3]
