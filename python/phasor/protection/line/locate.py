# SPDX-License-Identifier: GPL-3.0-or-later
"""The fault locator: what faulted, when and where."""

from collections.abc import Sequence
from dataclasses import replace

from ...base.atomic import FilePath
from ...base.checks import require_inductive
from ...base.keywords import keyword
from ...formats.reading import RecordLike, as_recording
from ...signals.selection import Selection
from ...signals.terminal import TerminalChannels
from .distance import replay
from .line_choice import far_end, holds_both_ends, near_end
from .line_data import LineSettings, Tolerances, possible_lines
from .line_end import LineEnd
from .location import Location, joined_doubts, location_at
from .zones import Zones

_FEWEST_A_CYCLE = 8  # samples that the distance relay needs for its second opinion
_LONGEST_REPLAY = 500_000  # samples; that opinion is worth about a second's work


def locate(
    record: RecordLike,
    z1: complex | None = None,
    z0: complex | None = None,
    length_km: float | None = None,
    *,
    lines: FilePath | None = None,
    currents: Selection = None,
    voltages: Selection = None,
    ct_ratio: float | None = None,
    vt_ratio: float | None = None,
    remote: RecordLike | None = None,
    remote_currents: Selection = None,
    remote_voltages: Selection = None,
    remote_ct_ratio: float | None = None,
    remote_vt_ratio: float | None = None,
    remote_z1: complex | None = None,
    b1_us: float | None = None,
    z0_mutual: complex | None = None,
    tolerances: Sequence[float] | None = None,
    samp_rate: float | None = None,
    nominal_freq: float | None = None,
) -> Location:
    """Finds the first fault in a record of a line, with its type, times and distance.

    Args:
        record: A ``Record``, a file's path, or an array ``[6, time]`` of IA, IB, IC, VA, VB and VC
            in primary amperes and volts. Currents count into the line.
        z1: The line's positive-sequence impedance in primary Ω/km, and ``z0`` likewise.
            Default: from an SEL relay's settings or a recorder's INF, like ``length_km``.
        lines: A file of lines, in which the record's line is looked up.
        currents: Names or numbers from 1, such as ``"33,34,35"``, and ``voltages`` likewise.
            Default: those of the bay with the fault, as in ``find_events``.
        ct_ratio: Multiplies the stored currents in place of the file's ratio, and ``vt_ratio``
            the voltages.
        remote: The far end's record, with its own four settings. Its clock and rate may differ.
        remote_z1: The source behind the far end in Ω, if it is known and there is no ``remote``.
        b1_us: The line's susceptance in µS/km. Default: that of an overhead line.
        z0_mutual: The coupling in Ω/km to a parallel circuit whose currents are in the record.
        tolerances: In per cent, of ``z1``, ``z0`` and the instrument transformers, for the range.
            Default: 5, 20 and 3.
        samp_rate: In S/s, for an array or a file that does not say.
        nominal_freq: In Hz. Default: from the file or the signal.
    """
    given = LineSettings(z1, z0, length_km, b1_us, z0_mutual, lines, Tolerances.of(tolerances))
    if remote_z1 is not None:
        require_inductive("remote_z1", remote_z1, 1e7, "Ω")
    far_wiring = TerminalChannels(
        remote_currents, remote_voltages, remote_ct_ratio, remote_vt_ratio
    )
    if remote is None and far_wiring != TerminalChannels():
        raise ValueError(
            f"the far end's channels and ratios need its record. Give {keyword('remote')}."
        )
    wiring = TerminalChannels(currents, voltages, ct_ratio, vt_ratio)
    recording = as_recording(record, samp_rate)
    near, far = near_end(recording, possible_lines(recording, given), wiring, nominal_freq), None
    if remote is not None or holds_both_ends(near):
        other = recording if remote is None else as_recording(remote, samp_rate)
        far = far_end(near, other, far_wiring, nominal_freq)
    location = location_at(near, far, remote_z1)
    if location.fault_type:
        return location
    return replace(location, doubt=joined_doubts(_hidden_in_a_swing(near), _hidden_in_a_gap(near)))


def _hidden_in_a_swing(end: LineEnd) -> str | None:
    """Near 180° a fault changes so little that only the distance relay's timers find it."""
    least = _FEWEST_A_CYCLE * end.terminal.nominal_freq
    if not end.event or not all(
        each.samp_rate >= least and each.samples.shape[1] <= _LONGEST_REPLAY
        for each in end.terminal.waveforms
    ):
        return None
    relay = replay(end, Zones())
    if not relay.trip or relay.swing_s is None:
        return None
    return f"a power swing may hide a fault: a distance relay trips at {relay.trip_s:.3f} s"


def _hidden_in_a_gap(end: LineEnd) -> str | None:
    return "samples are missing, and may hide a fault" if end.has_gaps else None
