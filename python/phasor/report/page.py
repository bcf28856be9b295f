# SPDX-License-Identifier: GPL-3.0-or-later
"""One record's page."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.atomic import FilePath, refuse_to_replace, whole_file
from ..events.listing import duration, elements_text, figure, title
from ..formats.reading import files_of, read
from ..formats.record import Record
from ..protection.line.findings import location_facts, relay_facts
from ..protection.line.line_data import LineSettings
from ..signals.selection import Selection
from ..signals.terminal import TerminalChannels
from .analysis import Analysis, Group, analyse
from .caveats import collected_warnings
from .entry import Entry, Findings, ReportRequest, findings_of, opened
from .far_end import FarEnd, alignment
from .markup import INDEX, Html, document, fact_table, link, table, tag
from .sections import sections
from .viewer import parts as viewer
from .viewer.contents import Contents, contents

_BESIDE_THE_HEADLINE = ("Likely range", "Relay's verdict", "Doubt")


def write_report(
    source: Record | FilePath,
    path: FilePath,
    *,
    lines: FilePath | None = None,
    z1: complex | None = None,
    z0: complex | None = None,
    length_km: float | None = None,
    currents: Selection = None,
    voltages: Selection = None,
    ct_ratio: float | None = None,
    vt_ratio: float | None = None,
    remote: Record | FilePath | None = None,
    nominal_freq: float | None = None,
    samp_rate: float | None = None,
) -> Entry:
    """Writes the HTML page of ``gr_phasor report``, and returns the record in brief.

    Args:
        source: A ``Record``, or a file's path.
        path: The page, which ends in ``.html``.
        z1: With ``z0`` and ``length_km``, or else ``lines``, the line as in ``locate``.
        remote: The far end's record, whose channels are found as in ``locate``.
        currents: Like the other keywords, as in ``find_events``.
    """
    line = LineSettings(z1, z0, length_km, lines=lines)
    wiring = TerminalChannels(currents, voltages, ct_ratio, vt_ratio)
    request = ReportRequest(line, wiring, nominal_freq, samp_rate)
    return report_record(source, path, request, remote=remote)


def report_record(
    source: Record | FilePath,
    output: FilePath,
    request: ReportRequest | None = None,
    *,
    remote: Record | FilePath | None = None,
    remote_wiring: TerminalChannels | None = None,
) -> Entry:
    """Writes the page ``output`` about a record, whole or not at all."""
    request = request or ReportRequest()
    paths = [each.source if isinstance(each, Record) else each or "" for each in (source, remote)]
    inputs = (file for path in paths if path for file in files_of(path))
    refuse_to_replace([output], (*inputs, *request.files))
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"cannot write {output}: a record's page must end in .html")
    with collected_warnings(*paths) as said:
        record = in_memory(source, request)
        far = None if remote is None else in_memory(remote, request)
        findings = findings_of(record, request, far, remote_wiring)
        write_page(record, findings, output, said)
    return replace(findings.entry, page=str(output), incident=1)


def write_page(
    record: Record, findings: Findings, output: FilePath, said: list[str], in_folder: bool = False
) -> None:
    """``said`` are the warnings. A page ``in_folder`` has an index and Plotly beside it."""
    with whole_file(output) as scratch, np.errstate(all="ignore"):
        analysis, far = analyse(record, findings), _far_end(findings)
        entry, name = analysis.entry, Path(record.source).name or "Record"
        facts, offset_s = _record_facts(analysis), 0.0
        if far:
            offset_s, how = alignment(record, entry.inception_s, far)
            facts["Far end"] = ", ".join(filter(None, [Path(far.record.source).name, how]))
        charts = contents(analysis, far, offset_s)
        scripts, nonce = viewer.scripts(charts.data, shared_library=in_folder)
        place = " · ".join(filter(None, [record.station, name]))
        back = [" · ", link("All records", INDEX)] if in_folder else []
        summary = _event_facts(analysis), facts
        headline = tag("h1", entry.event or ""), tag("p", place, *back)
        parts = [
            tag("header", *headline, *_events_and_doubts(analysis, charts, said)),
            viewer.elements(),
            tag("article", tag("h2", "Summary"), tag("section", *map(fact_table, summary))),
            *_elements(entry),
            *sections(analysis, far.record if far else None, offset_s),
            tag("p", "Written by gr-phasor, for analysis and the laboratory."),
            scripts,
        ]
        scratch.write_text(document(f"{name}: {entry.event}", parts, nonce), encoding="utf-8")


def _elements(entry: Entry) -> Iterator[Html]:
    rows = [(title(each), elements_text(each.elements)) for each in entry.events if each.elements]
    if rows:
        note = (
            "Currents are in multiples of the pre-fault current, and voltages of the healthy one."
        )
        yield tag(
            "article",
            tag("h2", "Elements that picked up"),
            table(("Event", "Elements"), rows),
            tag("p", note),
        )


def in_memory(source: Record | FilePath, request: ReportRequest) -> Record:
    recording = opened(source, request)
    return recording if isinstance(recording, Record) else read(recording.source, **request.reading)


def _far_end(findings: Findings) -> FarEnd | None:
    if (far := findings.far) is None:
        return None
    assert isinstance(far.recording, Record)
    return FarEnd(far.recording, far.terminal, far.event.inception_s if far.event else None)


def _events_and_doubts(analysis: Analysis, charts: Contents, warnings: list[str]) -> Iterator[Html]:
    entry = analysis.entry
    if entry.events:
        items = (
            tag("a", each.text, **target) if target else f"{each.text} It is not in the charts."
            for each, target in zip(entry.events, charts.links, strict=True)
        )
        yield tag("ol", *(tag("li", each) for each in items))
    facts = location_facts(analysis.location)
    if entry.doubt and analysis.location.fault_type:
        facts["Doubt"] = entry.doubt
    said = [f"{name}: {facts[name]}" for name in _BESIDE_THE_HEADLINE if name in facts] + warnings
    said += [each for each in analysis.record.oddities if not any(each in w for w in warnings)]
    if charts.remark:
        said.append(charts.remark)
    if entry.doubt and not entry.events:
        said.append(f"An event may have been missed: {entry.doubt}")
    if said:
        yield tag("ul", *(tag("li", each) for each in said))


def _event_facts(analysis: Analysis) -> dict[str, str]:
    relay, entry = analysis.relay, analysis.entry
    facts = location_facts(analysis.location, with_distance=relay is not None)
    if not analysis.location.fault_type and not (
        analysis.terminal and analysis.terminal.has_three_currents
    ):
        facts["Fault"] = "not known without three-phase currents"
    for fault in [each for each in entry.events if each.kind == "fault"][:1]:
        times = {"Relay's": fault.relay_time_s, "Breaker's": fault.breaker_time_s}
        for name, time in (times | {"Dead": fault.dead_time_s}).items():
            facts |= {} if time is None else {f"{name} time": duration(time)}
    for group in analysis.groups:
        facts |= _extremes(analysis, group)
    if relay:
        facts |= {f"Mho {name.lower()}": text for name, text in relay_facts(relay).items()}
        if relay.line_data:
            facts["Line"] = relay.line_data
    return facts


def _extremes(analysis: Analysis, group: Group) -> dict[str, str]:
    """The extremes of the curves of magnitude, over the whole record."""
    all_series = analysis.terminal.series if analysis.terminal else []
    sizes = np.hstack([series.running_magnitudes(group.places) for series in all_series])
    times = np.hstack(
        [
            each.waveform.time_s
            + np.arange(each.frame_ends[0], each.samples.shape[1]) / each.waveform.samp_rate
            for each in all_series
        ]
    )
    if np.isnan(sizes).all():
        return {}
    facts, noun = {}, group.label.removesuffix("s")
    picks = {"Highest": np.nanargmax} | ({"Lowest": np.nanargmin} if group.first else {})
    for word, pick in picks.items():
        row, at = np.unravel_index(pick(sizes), sizes.shape)
        size = f"{figure(float(sizes[row, at]))} {group.unit_and_values}"
        text = f"{size}, RMS on {group.phase_names[row]}"
        facts[f"{word} {noun}"] = f"{text}, in the cycle to {times[at]:.3f} s"
    if not group.first:
        peaks = np.abs(analysis.record.samples[list(group.rows)].T * np.abs(group.gains))
        at, row = np.unravel_index(np.nanargmax(peaks), peaks.shape)
        text = f"{figure(peaks[at, row])} {group.unit_and_values}, on {group.names[row]}"
        facts["Peak current"] = f"{text}, at {analysis.record.time[at]:.4f} s"
    return facts


def _record_facts(analysis: Analysis) -> dict[str, str]:
    record, terminal = analysis.record, analysis.terminal
    rates = sorted({round(stretch.samp_rate, 3) for stretch in record.stretches})
    facts = {
        "Start": record.start_time.isoformat(" ") if record.start_time else "",
        "Length": f"{len(record.time)} samples, {record.stretches[-1].end_s:.6g} s",
        "Rate": " to ".join(f"{rate:.7g}" for rate in sorted({rates[0], rates[-1]})) + " S/s",
        "Frequency": f"{terminal.nominal_freq:g} Hz nominal" if terminal else "",
        "Channels": f"{len(record.channels)} analog, {len(record.digital_names)} digital",
        "Format": record.format,
    }
    if analysis.freq:
        facts["Frequency"] += f", {analysis.freq:.2f} Hz measured"
    if terminal and terminal.reversed_rotation:
        facts["Rotation"] = "A, C, B"
    for group in analysis.groups:
        facts[group.label.capitalize()] = (
            f"channels {', '.join(str(r + 1) for r in group.rows)}; {group.values}"
        )
    return {name: text for name, text in facts.items() if text}
