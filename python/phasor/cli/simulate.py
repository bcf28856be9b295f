# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor simulate``: a subcommand for each kind of system, the line being the default."""

from dataclasses import replace
from typing import Any

import click

from ..simulation.system import FAULT_TYPES, Infeed, Line
from . import options, simulating
from .simulating import IMPEDANCE, given, number


class _Systems(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not args or args[0].startswith("-"):
            args = ["line", *args]
        return super().parse_args(ctx, args)


command = _Systems("simulate")


def _source_options(end: str) -> simulating.Decorator:
    default = getattr(Line(), end)
    return simulating.together(
        number(f"--{end}-scale", "FACTOR", f"Multiplies the {end} source's impedance: 10 is weak."),
        click.option(f"--{end}-z1", type=IMPEDANCE, help=f"In Ω. Default: {default.z1:g}."),
        click.option(f"--{end}-z0", type=IMPEDANCE, help=f"In Ω. Default: {default.z0:g}."),
    )


def _source(end: str, flags: dict[str, Any]) -> Infeed:
    settings = given(flags, f"{end}_scale", f"{end}_z1", f"{end}_z0")
    settings = {name.removeprefix(f"{end}_"): value for name, value in settings.items()}
    scale = settings.pop("scale", 1.0)
    return replace(getattr(Line(), end), **settings).scaled(scale)


@command.command(
    epilog=options.example(
        "simulate --fault BC --distance-km 120 --resistance-ohm 5 -o bc.cfg --plot bc.png"
    )
)
@click.option(
    "--fault", default="AG", metavar="TYPE", help=f"{', '.join(FAULT_TYPES)} or none. Default: AG."
)
@number("--distance-km", "KM", "From the local end. Default: a third of the line.")
@click.option("--location", metavar="WHERE", help="line (default), local_bus or remote_bus.")
@number("--resistance-ohm", "OHM", "To ground, or else between the phases. Default: 1.")
@number("--inception-deg", "DEG", "On phase A's voltage: 0 (default) is its zero, 90 its peak.")
@number("--inception-s", "SECONDS", "When the fault strikes. Default: 0.1.")
@number("--clearing-s", "SECONDS", "When the breakers' contacts part. Default: never.")
@simulating.line_options
@_source_options("local")
@_source_options("remote")
@number("--load-deg", "DEG", "By how much the local source leads the remote one. Default: 10.")
@number("--nominal-freq", "HZ", "The system's frequency. Default: 60.")
@number("--freq", "HZ", "The sources' frequency. Default: nominal.")
@number("--samp-rate", "PER_SECOND", "Default: 32 samples a cycle.")
@number("--duration", "SECONDS", "The record's length. Default: 0.3.", "duration_s")
@number("--antialias-hz", "HZ", "The filter's cut-off, 0 for none. Default: 3/16 of the rate.")
@simulating.disturbance_options
@simulating.ct_options
@click.option("--end", metavar="END", help="Whose channels: local (default), remote or both.")
@simulating.output_options
def line(fault: str, output: str | None, plot: str | None, as_json: bool, **flags: Any) -> None:
    """Simulate a fault on a line between two sources.

    Writes the currents and voltages, and prints their true phasors. Without -o, --plot or --json
    the record goes to stdout as CSV.
    """
    from ..simulation.line import simulate

    local, remote = _source("local", flags), _source("remote", flags)
    if (load_deg := flags.pop("load_deg")) is not None:
        remote = replace(remote, angle_deg=local.angle_deg - load_deg)
    system = Line(**given(flags, *simulating.LINE_FLAGS), local=local, remote=remote)
    ct = simulating.ct_of(flags)
    fault_type = None if fault.lower() == "none" else fault
    simulation = simulate(fault_type, line=system, ct=ct, **given(flags))
    simulating.deliver(simulation, output, plot, as_json)
