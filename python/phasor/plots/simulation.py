# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a simulated record."""

from matplotlib.figure import Figure

from ..signals.record import RecordData


def draw_simulation(figure: Figure, record: RecordData) -> None:
    """A panel for each circuit's currents, and one for its voltages."""
    groups: dict[tuple[str, str], list[int]] = {}
    for row, channel in enumerate(record.channels):
        groups.setdefault((channel.circuit, channel.unit), []).append(row)
    figure.set_size_inches(10, 2.4 * len(groups) + 0.5)
    figure.suptitle(record.station)
    panels = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for axes, ((_, unit), rows) in zip(panels, groups.items(), strict=True):
        kilo = abs(record.samples[rows]).max() > 2000
        for row in rows:
            axes.plot(
                record.time, record.samples[row] / (1e3 if kilo else 1), label=record.names[row]
            )
        axes.set_ylabel("k" + unit if kilo else unit)
        axes.margins(x=0)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    panels[-1].set_xlabel("time, s")
