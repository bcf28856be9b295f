# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor calibrate``: measures a known input, and writes the settings file."""

import math
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from ...base.wording import counted, printable
from ...live.calibration import corrected, measure
from ...live.settings import update_settings
from ...pipeline.inputs import Input, acquire
from ..flags import inputs, options

_DURATION_S = 3.0
_MAX_DURATION_S = 600.0


def _list_of(kind: click.ParamType) -> Any:
    def convert(ctx: click.Context, param: click.Parameter, text: str | None) -> list[Any] | None:
        if text is None:
            return None
        values = [kind.convert(item.strip(), param, ctx) for item in text.split(",")]
        if any(isinstance(value, float) and not math.isfinite(value) for value in values):
            raise click.BadParameter(f"{text} is not finite.")
        return values

    return convert


def _for_each(flag: str, values: list[Any], count: int, shared: bool = True) -> list[Any]:
    if len(values) != count and not (shared and len(values) == 1):
        raise ValueError(
            f"{flag} has {counted(len(values), 'value')} for {counted(count, 'channel')}. "
            "Choose the channels with --channels."
        )
    return values * (count // len(values))


@click.command(
    epilog=options.example(
        "calibrate audio:hw:1 --settings bay.toml --channels 1 --rms 231.4 --names VA --units V",
        "calibrate audio:hw:1 --settings bay.toml --channels 1,2,3 --rms 230 --deg 0,-120,120",
    )
)
@inputs.options
@click.option(
    "--rms",
    required=True,
    metavar="LIST",
    callback=_list_of(options.POSITIVE),
    help="The true RMS value: one for all channels, or one for each.",
)
@click.option(
    "--deg",
    metavar="LIST",
    callback=_list_of(click.FLOAT),
    help="The true angles, likewise. Default: leave the phase corrections alone.",
)
@click.option("--names", metavar="LIST", callback=_list_of(click.STRING), help="Such as VA,IA.")
@click.option("--units", metavar="LIST", callback=_list_of(click.STRING), help="Such as V,A.")
@options.as_json
def command(
    given: Input,
    rms: list[float],
    deg: list[float] | None,
    names: list[str] | None,
    units: list[str] | None,
    as_json: bool,
) -> None:
    """Fill in a settings file from a known input.

    It measures INPUT for three seconds, or for --duration, and writes each chosen channel's
    scale to the --settings file. Other channels and comments in the file stay. A signal that
    clips or is unsteady is refused.

    --deg matches several channels in phase to the first; give 0 for one signal on all. The first
    channel's own error against UTC, often a few degrees, can only be found against a reference
    PMU. Enter that as its phase_deg before you calibrate the others.
    """
    path, duration_s = given.settings_file, given.duration or _DURATION_S
    if not path:
        raise click.UsageError("Missing option '--settings': the file to fill in.")
    if given.primary or duration_s > _MAX_DURATION_S:
        raise ValueError(f"calibrate takes no --primary, and {_MAX_DURATION_S:g} s at most")
    request = given if Path(path).exists() else replace(given, settings_file=None)
    with closing(acquire(replace(request, duration=duration_s))) as acquisition:
        wiring = acquisition.wiring
        count = len(wiring.rows)
        rms, deg = _for_each("--rms", rms, count), deg and _for_each("--deg", deg, count)
        names = _for_each("--names", names or list(wiring.names), count, shared=False)
        units = _for_each("--units", units or list(wiring.units), count)
        channels = corrected(wiring.channels, measure(acquisition).tolist(), rms, deg)
    changes = {
        row + 1: replace(channel, name=name, unit=unit)
        for row, channel, name, unit in zip(wiring.rows, channels, names, units, strict=True)
    }
    update_settings(path, changes)
    if as_json:
        listed = [{"number": number, **asdict(channel)} for number, channel in changes.items()]
        options.print_json({"channels": listed})
        return
    for number, channel in changes.items():
        label = printable(f"{channel.name}: scale {channel.scale:g} {channel.unit}")
        click.echo(f"channel {number}, {label.rstrip()}, phase {channel.phase_deg:+.3f}°")
