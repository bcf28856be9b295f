# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor devices``: what can stand for INPUT on this machine."""

import logging
from dataclasses import asdict

import click

from ...pipeline.input_table import INPUTS
from ..display.columns import aligned
from ..flags import options

log = logging.getLogger(__name__)


@click.command(epilog=options.example("devices"))
@options.as_json
def command(as_json: bool) -> None:
    """List the live inputs of this machine.

    The first column is what estimate, pmu and calibrate take as INPUT.
    """
    found = [device for kind in INPUTS.values() for device in kind.devices()]
    if as_json:
        options.print_json({"devices": [asdict(device) for device in found]})
        return
    for line in aligned([(device.input, device.description) for device in found]):
        click.echo(line)
    for kind in INPUTS.values():
        if kind.finder and not any(device.input.startswith(kind.scheme) for device in found):
            log.info("found no %s", kind.description)
