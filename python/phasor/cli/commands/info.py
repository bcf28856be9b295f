# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor info``: what a record holds."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import click

from ...base.wording import printable
from ...formats.reading import open_recording
from ...formats.record import Record
from ...formats.table import listed
from ...pipeline.inputs import Input
from ...signals.nominal import unstated_freq
from ...signals.record import Recording
from ...signals.relay_data import RelayData
from ..display.columns import aligned
from ..flags import inputs, options

_STRETCHES_SHOWN = 10
_CHANNELS_SHOWN = 1000
_HELP = f"""Show a record's channels, units, rates and times, and what is odd about it.

FILE is {listed()}.
"""


@click.command(
    "info", help=_HELP, epilog=options.example("info fault.cfg", "info capture.csv --json")
)
@click.argument("file")
@options.nominal_freq
@options.samp_rate
@options.encoding
@inputs.file_contents
@options.as_json
def command(
    file: str,
    nominal_freq: float | None,
    samp_rate: float | None,
    encoding: str | None,
    as_json: bool,
    **choice: Any,
) -> None:
    Input(file, encoding=encoding, **choice).check()
    recording = open_recording(file, samp_rate=samp_rate, encoding=encoding, **choice)
    facts = _facts(recording, nominal_freq)
    if as_json:
        options.print_json(facts)
    else:
        click.echo("\n".join(map(printable, _lines(facts))))


def _facts(recording: Recording, nominal_freq: float | None) -> dict[str, Any]:
    last = recording.stretches[-1]
    digital = []
    if isinstance(recording, Record):
        for name, states in zip(recording.digital_names, recording.digital, strict=True):
            digital.append({"name": name, "changes": int((states[1:] != states[:-1]).sum())})
    oddities = list(recording.oddities)
    if found := unstated_freq(recording):
        oddities.append(f"the waveform is near {found:g} Hz, which the file does not say")
    return {
        "file": recording.source,
        "format": recording.format,
        "station": recording.station,
        "start_time": recording.start_time and recording.start_time.isoformat(),
        "trigger_s": recording.trigger_s,
        "nominal_freq": nominal_freq or recording.nominal_freq,
        "samples": last.stop,
        "duration_s": last.end_s,
        "stretches": [
            {"time_s": each.time_s, "samples": each.stop - each.start, "samp_rate": each.samp_rate}
            for each in recording.stretches
        ],
        "channels": [asdict(channel) for channel in recording.channels],
        "digital": digital,
        "relay": recording.relay and _relay_facts(recording.relay),
        "prefiltered": recording.prefiltered,
        "clip_level": recording.clip_level,
        "time_quality": recording.time_quality,
        "leap_second": recording.leap_second,
        "oddities": oddities,
    }


def _relay_facts(relay: RelayData) -> dict[str, Any]:
    """An impedance becomes its resistance and its reactance."""
    return {
        name: [value.real, value.imag] if isinstance(value, complex) else value
        for name, value in asdict(relay).items()
    }


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    nominal_freq, trigger_s = facts["nominal_freq"], facts["trigger_s"]
    summary = [
        ("File", facts["file"]),
        ("Format", facts["format"]),
        ("Station", facts["station"]),
        ("Start", (facts["start_time"] or "").replace("T", " ")),
        ("Trigger", "" if trigger_s is None else f"{trigger_s:.6g} s after the start"),
        ("Nominal", f"{nominal_freq:g} Hz" if nominal_freq else "not stated"),
        ("Length", f"{facts['samples']} samples, {facts['duration_s']:.6g} s"),
        *_rates(facts["stretches"], nominal_freq),
    ]
    yield from aligned([row for row in summary if row[1]])
    yield ""
    yield from _channel_table(facts["channels"][:_CHANNELS_SHOWN])
    if (more := len(facts["channels"]) - _CHANNELS_SHOWN) > 0:
        yield f"and {more} more channels, which --json lists"
    if facts["digital"]:
        changing = [
            (str(number), each["name"], str(each["changes"]))
            for number, each in enumerate(facts["digital"], 1)
            if each["changes"]
        ]
        yield from (
            "",
            f"Digital channels: {len(facts['digital'])}, of which {len(changing)} change",
        )
        yield from aligned([("#", "name", "changes"), *changing] if changing else [])
    if facts["oddities"]:
        yield from ("", "Oddities", *(f"- {oddity}" for oddity in facts["oddities"]))


def _rates(stretches: list[dict[str, Any]], nominal_freq: float | None) -> list[tuple[str, str]]:
    lines = []
    for each in stretches[:_STRETCHES_SHOWN]:
        line = f"{each['samp_rate']:.10g} S/s"
        if nominal_freq:
            line += f" ({each['samp_rate'] / nominal_freq:.6g} a cycle)"
        if len(stretches) > 1:
            line += f", {each['samples']} samples from {each['time_s']:.6g} s"
        lines.append(line)
    if len(stretches) > len(lines):
        lines.append(f"and {len(stretches) - len(lines)} more stretches, which --json lists")
    return [("" if row else "Rate", line) for row, line in enumerate(lines)]


def _channel_table(channels: list[dict[str, Any]]) -> list[str]:
    columns = {
        "#": [str(number + 1) for number in range(len(channels))],
        **{key: [each[key] for each in channels] for key in ("name", "unit", "phase", "circuit")},
        "to primary": [
            f"x {each['to_primary']:g}" if each["to_primary"] else "" for each in channels
        ],
        "skew": [f"{each['skew_s'] * 1e6:.4g} us" if each["skew_s"] else "" for each in channels],
    }
    filled = [[title, *cells] for title, cells in columns.items() if any(cells)]
    return aligned(list(zip(*filled, strict=True)))
