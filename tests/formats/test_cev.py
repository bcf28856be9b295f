"""SEL's compressed event reports, filtered and raw."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from gnuradio import phasor

from support.commands import gr_phasor
from support.files import FIELD, real_record
from support.foreign_files import (
    FAULT_A,
    PHASE_KV,
    SETTINGS,
    cev_bytes,
    fault_waves,
    printed,
    read_bytes,
)

FILTERED = fault_waves(4, filtered=True)
REPORT = cev_bytes(FILTERED / np.sqrt(2), 4)


@pytest.mark.parametrize("per_cycle", [4, 8, 16, 32])
@pytest.mark.parametrize("summary", [None, {}])
def test_a_filtered_report_gives_true_phasors(tmp_path, per_cycle, summary):
    waves = fault_waves(per_cycle, filtered=True)
    record = read_bytes(
        tmp_path, "r.CEV", cev_bytes(waves / np.sqrt(2), per_cycle, summary=summary)
    )
    assert record.prefiltered
    np.testing.assert_allclose(record.samples[:6], waves, atol=0.01)
    assert (record["VDC"] == 125).all()
    phasors = phasor.estimate_record(record, channels="IA,VA").phasors[:, -3 * per_cycle]
    np.testing.assert_allclose(phasors, [FAULT_A, PHASE_KV], rtol=0.01)


@pytest.mark.parametrize("stored", [1, 2**-0.5])
@pytest.mark.parametrize(
    "clue",
    [{}, {"summary": {"VA_PF": PHASE_KV}}, {"summary": {}, "settings": SETTINGS + "VNOM = 115"}],
)
def test_a_raw_report_is_scaled_by_what_the_relay_states(tmp_path, caplog, stored, clue):
    waves = fault_waves(16, filtered=False)
    record = read_bytes(tmp_path, "r.cev", cev_bytes(waves * stored, 16, **clue))
    assert not record.prefiltered
    assert not caplog.text
    np.testing.assert_allclose(record.samples[:6], waves, atol=0.01)


def test_a_raw_report_that_states_no_scale_is_refused(tmp_path):
    waves = fault_waves(16, filtered=False)
    with pytest.raises(phasor.RecordError, match="nothing in it tells whether"):
        read_bytes(tmp_path, "r.cev", cev_bytes(waves, 16, summary={}))


@pytest.mark.parametrize("per_cycle", [16, 32])
def test_a_raw_report_as_clean_as_a_filtered_one_is_refused(tmp_path, per_cycle):
    cycles = np.arange(15 * per_cycle) / per_cycle
    sines = np.sin(2 * np.pi * (cycles - np.arange(6)[:, None] / 3) + 0.1)
    for waves in (100 * sines + sines**3 * 4, 100 * sines * np.where(cycles < 5, 1, 8)):
        with pytest.raises(phasor.RecordError, match=r"raw or filtered|report is raw"):
            read_bytes(tmp_path, "r.cev", cev_bytes(waves, per_cycle, summary={}))


@pytest.mark.parametrize("per_cycle", [4, 16])
@pytest.mark.parametrize(("cycle", "lost"), [(0.5, 1), (2.25, 1), (3, 3), (5.5, 1), (11, 2)])
def test_lost_rows_are_a_gap_or_the_report_is_refused(tmp_path, per_cycle, cycle, lost):
    waves, row = fault_waves(per_cycle, filtered=True), int(cycle * per_cycle)
    lines = cev_bytes(waves / np.sqrt(2), per_cycle).split(b"\r\n")
    data = b"\r\n".join(lines[: 7 + row] + lines[7 + row + lost :])
    if 5 < cycle < 7:
        with pytest.raises(phasor.RecordError, match="nothing shows which are lost"):
            read_bytes(tmp_path, "r.cev", data)
        return
    record = read_bytes(tmp_path, "r.cev", data)
    kept = np.delete(np.arange(15 * per_cycle), range(row, row + lost))
    np.testing.assert_allclose(record.time * 60 * per_cycle, kept, atol=1e-6)
    np.testing.assert_allclose(record.samples[:6], waves[:, kept], atol=0.01)
    assert record.trigger_s == pytest.approx(5 / 60)


@pytest.mark.parametrize("noise", [b"\x13\x11", b"Press RETURN to continue\r\n"])
def test_flow_control_and_prompts_among_the_rows_change_nothing(tmp_path, noise):
    lines = REPORT.split(b"\r\n")
    lines[20] = noise + lines[20]
    record = read_bytes(tmp_path, "r.cev", b"\r\n".join(lines))
    np.testing.assert_allclose(record.samples[:6], FILTERED, atol=0.01)
    assert record.station == "NORTH YARD"


def sel_321_report(fid="SEL-321-1-R422"):
    lines = ['"FID"', f'"FID={fid}"', '"RID","MONTH","DAY","YEAR"', "3,4,2021"]
    lines.append('"IA","IB","IC","VA(kV)","VB(kV)","VC(kV)"')
    lines += [",".join(f"{value:.2f}" for value in row) for row in FILTERED.T / np.sqrt(2)]
    return "\r\n".join(lines).encode()


def test_a_report_with_no_rate_is_read_by_its_cycle_and_marked(tmp_path):
    record = read_bytes(tmp_path, "r.txt", sel_321_report())
    np.testing.assert_allclose(record.samples, FILTERED, atol=0.01)
    assert record.samp_rate == 240
    assert not phasor.estimate_record(record).valid.any()
    assert "times assume 60 Hz" in gr_phasor("events", record.source, "--json").stdout
    with pytest.raises(ValueError, match=r"samp_rate.200 for 50 Hz"):
        phasor.estimate_record(record, nominal_freq=50)


@pytest.mark.parametrize(("fid", "given"), [("SEL-321-R410-V556112pb", None), ("SEL-321", 200)])
def test_the_firmware_or_the_user_tells_a_report_s_frequency(tmp_path, fid, given):
    record = read_bytes(tmp_path, "r.cev", sel_321_report(fid), samp_rate=given)
    estimates = phasor.estimate_record(record)
    assert (record.samp_rate, estimates.nominal_freq, estimates.valid[-1]) == (200, 50, True)


@pytest.mark.parametrize("end", ["\r\n", "\r", "\n"])
def test_times_states_and_the_verdict_are_read_whatever_the_name_and_line_ends(tmp_path, end):
    data = b"=>>CEV 1\r\n" + cev_bytes(FILTERED, 4, end=end) + b"\x1a" * 50
    record = read_bytes(tmp_path, "capture.txt", data)
    assert record.trigger_s == pytest.approx(5 / 60)
    assert record.start_time == datetime(2024, 3, 28, 8, 41, 47, 500000) - timedelta(seconds=5 / 60)
    assert record.units == ["A"] * 3 + ["kV"] * 3 + ["V"]
    assert record.digital_names == ("52A", "51P", "TRIP")
    assert (record.station, record.relay.fault_type, record.relay.location) == (
        "NORTH YARD",
        "AG",
        12.5,
    )
    assert abs(record.relay.z1_ohm) == pytest.approx(5 * 1000 / 200)


def test_a_state_holds_until_the_next_word(tmp_path):
    record = read_bytes(tmp_path, "r.cev", cev_bytes(fault_waves(16, filtered=True), 16))
    np.testing.assert_array_equal(record.digital, np.arange(240) >= [[0], [999], [7 * 16]])


def test_a_transformer_relay_s_amperes_are_secondary(tmp_path):
    titles = [f"I{phase}W{winding}" for winding in "12" for phase in "ABC"]
    options = {"titles": titles, "settings": "CTR1 = 120  CTR2 = 400", "date_suffix": "_"}
    record = read_bytes(tmp_path, "r.cev", cev_bytes(FILTERED, 4, fid="SEL-387-5-R1", **options))
    assert [each.to_primary for each in record.channels] == [120] * 3 + [400] * 3 + [1]
    assert record.start_time.year == 2024


def test_placeholders_are_left_out_and_magnitudes_are_not_scaled(tmp_path):
    stored = np.vstack([FILTERED[:2], np.full((4, 60), [[0.0], [-99999], [0.64], [59.9]])])
    titles = ("IA(A)", "VAkV", "*", "IAY", "IARST", "FREQ")
    record = read_bytes(tmp_path, "r.cev", cev_bytes(stored, 4, titles=titles))
    assert record.names == ["IA", "VA", "IARST", "FREQ", "VDC"]
    np.testing.assert_allclose(record.samples[2:4, 9], [0.64, 59.9])


def test_a_garbled_row_and_a_missing_end_are_told(tmp_path, caplog):
    record = read_bytes(tmp_path, "r.cev", REPORT.replace(b"200.00,", b"900.00,", 1)[:2400])
    assert "checksum is wrong in 1 row, first in line 8" in caplog.text
    np.testing.assert_allclose(record.samples[:6, :9], FILTERED[:, 1:10], atol=0.01)
    assert f"only {len(record.time) + 1} of the 60 samples" in caplog.text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'"No Data Available","0668"\r', "no compressed event report"),
        (b"FEEDER 1  Date: 07/12/99\n  IA  IB  IC\n 241  26 -268\n", "relay's CEV command"),
        (REPORT.replace(b"200.00,", b"2x0.00,", 1), r"line 8: '2x0.00' is not a number"),
        (REPORT.replace(b"200.00,", b"", 1), "line 8: .* do not fit the labels"),
        (REPORT.replace(b"FREQ", b"OTHER"), "samp_rate"),
        (REPORT.replace(b"52A ", b"X " * 30_000), "the limit is 20000"),
    ],
    ids=range(6),
)
def test_a_bad_report_is_refused_with_its_cause(tmp_path, data, message):
    with pytest.raises(phasor.RecordError, match=message):
        read_bytes(tmp_path, "r.cev", data)


def test_info_says_that_the_relay_has_filtered_the_samples(tmp_path):
    (tmp_path / "r.cev").write_bytes(REPORT)
    assert "the relay has already filtered the samples" in printed("info", tmp_path / "r.cev")


@pytest.mark.parametrize("name", ["line06", "line08"])
def test_a_real_report_agrees_with_the_comtrade_record_of_its_fault(name):
    report = phasor.read(real_record(f"formats/{name}.CEV", FIELD))
    record = phasor.read(real_record(f"records/{name}.CFG", FIELD))
    ours = phasor.estimate_record(report, channels="IA,VA,VS1")
    theirs = phasor.estimate_record(record, channels="IAW,IAX,VAY,VAZ")

    def both(time_s):
        w, x, *voltages = theirs.phasors[:, np.searchsorted(theirs.time, time_s)]
        return ours.phasors[:, np.searchsorted(ours.time, time_s)] / [w + x, *voltages]

    before, after = both(0.1), both(1.4)
    np.testing.assert_allclose(np.abs(before), 1, atol=0.01)
    np.testing.assert_allclose(np.angle([*before, after[2]] / before[1], deg=True), 0, atol=2)
    assert (report.relay.z1_ohm, report.relay.location) == (
        record.relay.z1_ohm,
        record.relay.location,
    )
