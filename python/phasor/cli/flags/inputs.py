# SPDX-License-Identifier: GPL-3.0-or-later
"""INPUT and its flags, for every command that takes a file or a device."""

from inspect import cleandoc
from typing import Any

import click

from ...formats.sample_formats import SAMPLE_FORMATS
from ...live.feeds.feed import MAX_CHANNELS
from ...pipeline.input_table import live_usages
from ...pipeline.inputs import Input
from . import options as shared
from .options import gathering, together

_sample_format = click.option(
    "--sample-format",
    type=click.Choice(SAMPLE_FORMATS),
    metavar="FORMAT",
    help=f"Of raw samples: {', '.join(SAMPLE_FORMATS)}. Integers are fractions of full scale, "
    "little-endian unless they end in be. Default: f32, or text if it is.",
)
_sampled_values = together(
    click.option(
        "--stream",
        metavar="ID",
        help="Which sampled values: an svID, an APPID such as 0x4000, or the sender's MAC.",
    ),
    click.option(
        "--simulated", is_flag=True, help="Take a test set's sampled values, not the real ones."
    ),
    click.option(
        "--scl", metavar="FILE", help="Take the names and scales of sampled values from here."
    ),
)
file_contents = together(
    _sample_format,
    click.option(
        "--channel-count",
        type=click.IntRange(1),
        metavar="COUNT",
        help="How many channels take turns in a file of raw samples.",
    ),
    _sampled_values,
)
"""What a command that takes only files must be told of raw samples and of a capture."""
OPENING = ("samp_rate", "encoding", "stream", "simulated", "scl", "sample_format", "channel_count")
"""The flags that say how to open a record, as ``open_recording`` names them."""


@gathering(
    click.argument("input"),
    shared.channels,
    shared.nominal_freq,
    shared.samp_rate,
    shared.encoding,
    click.option("--primary", is_flag=True, help="Turn a record's secondary values into primary."),
    click.option(
        "--duration", type=shared.POSITIVE, metavar="SECONDS", help="End a live run after so long."
    ),
    click.option(
        "--settings",
        "settings_file",
        metavar="FILE",
        help="Each channel's name, unit, scale and phase, in TOML.",
    ),
    click.option("--pps-channel", metavar="CHANNEL", help="The channel that carries a GPS 1PPS."),
    click.option(
        "--channel-count",
        type=click.IntRange(1, MAX_CHANNELS),
        metavar="COUNT",
        help="How many channels a live input or a raw file has. Default: the highest that is "
        "named, and on a sound card at least 2, as GNU Radio would mix a stereo card's channels. "
        "Give 1 for a virtual card that is fed mono, and all for a card that opens only so.",
    ),
    _sample_format,
    click.option(
        "--baud",
        type=int,
        metavar="RATE",
        help="Of a serial port. Default: 500000 or 115200, whichever makes sense of the bytes.",
    ),
    _sampled_values,
    click.option(
        "--trust-clock",
        is_flag=True,
        help="Mark the time as locked: you vouch that PTP or GPS keeps the system's clock, or the "
        "input's own. With a 1PPS you vouch only for the whole second, which otherwise needs NTP.",
    ),
)
def _gathered(**values: Any) -> dict[str, Any]:
    return {"given": Input(**values)}


def options(command: Any) -> Any:
    """Adds INPUT and its flags, and ends the command's help with the table of inputs."""
    usages = ", ".join(live_usages())
    command.__doc__ = f"{cleandoc(command.__doc__)}\n\nINPUT is a file, or one of: {usages}"
    return _gathered(command)
