# SPDX-License-Identifier: GPL-3.0-or-later
"""Groups channels into the panels of a plot, and chooses among more than it can hold."""

import logging
from collections.abc import Sequence

from ..base.keywords import keyword
from ..base.wording import shortened
from ..plots.contents import MAX_LABEL, Panel
from .bays import bays_of
from .nominal import nominal_freq_of
from .record import Channel, RecordData, Recording

log = logging.getLogger(__name__)

_MAX_PANELS = 4
_MAX_LINES = 9
# A set of currents that changes by less than this share of the most is left out.
_LEAST_CHANGE = 0.5


def panel_of(channels: Sequence[Channel], rows: Sequence[int]) -> Panel:
    """Where primary and secondary channels share a panel, each name says which it is."""
    chosen = [channels[row] for row in rows]
    sides = [channel.side for channel in chosen]
    if len(set(sides)) == 1:
        return Panel(rows, [channel.name for channel in chosen], chosen[0].unit, sides[0])
    names = [
        f"{shortened(channel.name, MAX_LABEL - len(side) - 3)} ({side})" if side else channel.name
        for channel, side in zip(chosen, sides, strict=True)
    ]
    return Panel(rows, names, chosen[0].unit)


def panels_of(
    channels: Sequence[Channel],
    recording: Recording | None = None,
    rows: Sequence[int] = (),
    nominal_freq: float | None = None,
) -> list[Panel]:
    """Which channels to draw together. They are the ``rows`` of the recording, if there is one.

    Each unit gets a panel if all then fit. Otherwise each set does in which something happens.
    """
    by_unit: dict[str, list[int]] = {}
    for place, channel in enumerate(channels):
        by_unit.setdefault(channel.unit, []).append(place)
    panels = [places[:_MAX_LINES] for places in by_unit.values()][:_MAX_PANELS]
    if sum(map(len, panels)) == len(channels):
        return [panel_of(channels, places) for places in panels]
    changing = []
    if isinstance(recording, RecordData):
        changing = _most_changing_sets(recording.select([row + 1 for row in rows]), nominal_freq)
    panels = changing[:_MAX_PANELS] or panels
    log.warning(
        "the plot shows %d of %d channels%s. Choose with %s.",
        sum(map(len, panels)),
        len(channels),
        ", those that change most" if changing else "",
        keyword("channels"),
    )
    return [panel_of(channels, places) for places in panels]


def _most_changing_sets(record: RecordData, nominal_freq: float | None) -> list[list[int]]:
    """The currents that change most and their voltages, then other currents that change."""
    try:
        bays = bays_of(record, nominal_freq or nominal_freq_of(record))
    except ValueError:
        return []
    if not bays:
        return []
    first, *others = bays
    if first.currents:
        least = _LEAST_CHANGE * first.currents.merit
        more = [bay.currents for bay in others if bay.currents and bay.currents.merit >= least]
    else:
        more = [bay.voltages for bay in others if bay.voltages]
    return [list(each.phases.rows) for each in (first.currents, first.voltages, *more) if each]
