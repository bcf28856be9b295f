# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr_phasor distance``."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from ...base.atomic import refuse_to_replace
from ...protection.line.zones import DELAY_S, METHOD, MIN_CURRENT_A, REACH
from ..flags import inputs, line_options, options
from ..flags.simulation_options import given

_KEYS = ["trip", "trip_s", "zone", "fault_type", "pickup_s", "pickup_zone", "swing_s"]
_KEYS += ["line_data", "relay_verdict", "doubt"]


def _listed(numbers: tuple[float, ...]) -> str:
    return ",".join(f"{number:g}" for number in numbers)


@click.command(
    epilog=options.example(
        "distance fault.cfg --z1 0.098+0.51j --z0 0.532+1.541j --length-km 180 --plot rx.png"
    )
)
@click.argument("file")
@line_options.line
@line_options.wiring
@click.option(
    "--reach",
    type=line_options.NUMBERS,
    help="Of each zone, as a share of the line. "
    f"Default: the relay's own, where its settings give the line, or else {_listed(REACH)}.",
)
@click.option(
    "--delay-s",
    type=line_options.NUMBERS,
    help=f"Of each zone. Default: the relay's own, or else {_listed(DELAY_S)}.",
)
@click.option(
    "--min-current-a",
    type=options.POSITIVE,
    default=MIN_CURRENT_A,
    show_default=True,
    metavar="AMPS",
    help="The least primary current that is measured.",
)
@options.method(METHOD)
@line_options.reading
@inputs.file_contents
@options.plot
@options.as_json
def command(
    file: str,
    plot: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Run a mho distance relay on a record of a line.

    Currents count into the line. The file's CT and VT ratios and unit prefixes are applied.
    For analysis and the laboratory, not for tripping real breakers.
    """
    from ...formats.reading import files_of, open_recording
    from ...protection.line.distance import distance
    from ...protection.line.findings import relay_facts, source_facts

    with ExitStack() as stack:
        if plot:
            from ...plots.figure import figure_file
            from ...protection.line.distance import draw_distance

            refuse_to_replace([plot], files_of(file))
            figure = stack.enter_context(figure_file(plot, 11, 7.5))
        recording = open_recording(file, **given(settings, *inputs.OPENING))
        result = distance(recording, **settings)
        if plot:
            draw_distance(figure, result, Path(file).name)
    if not as_json:
        line_options.print_facts(relay_facts(result) | source_facts(result))
        return
    seen = result.impedance_ohm
    options.print_json(
        {key: getattr(result, key) for key in _KEYS}
        | {"r_ohm": None if seen is None else seen.real}
        | {"x_ohm": None if seen is None else seen.imag, "method": str(settings["method"])}
    )
