# SPDX-License-Identifier: GPL-3.0-or-later
"""What the transformer differential relay made of a whole record."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.atomic import FilePath
from ...base.results import Result
from .element import BLOCKS, PROOFS, Element, OperatingQuantities
from .settings import DifferentialSettings

_SAMPLES_AT_ONCE = 1 << 14  # so that the arrays fit the cache
_TITLE_WIDTH = 130  # letters that fit across a plot


@dataclass(frozen=True, eq=False)
class DifferentialResult(Result):
    """What the relay made of a record."""

    trip: bool
    trip_s: float | None
    """From the first sample."""
    tripped_by: str | None
    """``restrained`` or ``high set``."""
    phases: str
    """Those that had picked up at the trip, such as ``AB``, named as on the HV side."""
    blocked_by: str | None
    """What held the relay for longest, if it picked up and never tripped: ``2nd harmonic``,
    ``5th harmonic``, ``current gaps`` or ``external fault``."""
    time: NDArray[np.float64]
    """Of the trace's samples, in seconds."""
    trace: OperatingQuantities
    settings: DifferentialSettings
    values: str | None = None
    """Whether the rated currents were set against a record's ``primary`` or ``secondary`` values,
    or against its values ``as stored``, where it does not say which they are."""
    doubt: str | None = None
    """Why the verdict may be wrong, if there is a reason."""

    @property
    def summary(self) -> str:
        """The verdict in one sentence, with its doubt."""
        return (
            f"{self._outcome.removesuffix('.')}; but {self.doubt}." if self.doubt else self._outcome
        )

    @property
    def _outcome(self) -> str:
        if self.trip:
            phases = f"{'phases' if len(self.phases) > 1 else 'phase'} {', '.join(self.phases)}"
            return f"Trip at {self.trip_s:.4f} s by the {self.tripped_by} stage, in {phases}."
        if self.blocked_by:
            return f"No trip: picked up, but blocked by {self.blocked_by}."
        if self.trace.picked_up.any():
            return "No trip: picked up too briefly."
        if np.isnan(self.trace.differential_pu).all():
            return "No trip: there were too few unbroken cycles to measure."
        return "No trip: the currents stayed below the characteristic."

    def plot(self, path: FilePath | None = None) -> Any:
        """The trajectory, as a matplotlib figure. It is saved if there is a ``path``."""
        from ...plots.results import plotted

        return plotted(draw_differential, self, path=path, inches=(12, 6.5))

    @classmethod
    def of(
        cls,
        chunks: Sequence[OperatingQuantities],
        time: NDArray[np.float64],
        settings: DifferentialSettings,
    ) -> "DifferentialResult":
        """Sums up the consecutive ``chunks`` of a trace."""
        columns = (
            [getattr(chunk, field.name) for chunk in chunks]
            for field in fields(OperatingQuantities)
        )
        trace = OperatingQuantities(*(np.concatenate(column, axis=-1) for column in columns))
        if not trace.tripping.any():
            held = trace.blocked.sum(axis=1)
            blocked_by = BLOCKS[held.argmax()] if held.any() else None
            return cls(False, None, None, "", blocked_by, time, trace, settings)
        at = int(trace.tripping.argmax())
        stage, phases = trace.stage_at(at), trace.phases_at(at)
        return cls(True, float(time[at]), stage, phases, None, time, trace, settings)


def draw_differential(figure: Any, result: DifferentialResult, name: str = "Transformer") -> None:
    """Draws the result into a matplotlib figure."""
    from ...plots.differential import DifferentialPicture

    trace, settings = result.trace, result.settings
    values = f", currents {result.values}" if result.values else ""
    title = f"{name}, {settings.vector_group}{values}. {result.summary}"
    DifferentialPicture(
        time=result.time,
        differential_pu=trace.differential_pu,
        restraint_pu=trace.restraint_pu,
        harmonics={
            "2nd harmonic": (trace.second_harmonic, settings.second_harmonic),
            "5th harmonic": (trace.fifth_harmonic, settings.fifth_harmonic),
        },
        threshold=settings.threshold,
        pickup_pu=settings.pickup_pu,
        knee_pu=settings.knee_pu,
        high_set_pu=settings.high_set_pu,
        picked_up=trace.picked_up.any(axis=0),
        blocked=dict(zip(BLOCKS, trace.blocked, strict=True)),
        unblocked=dict(zip(PROOFS, trace.unblocked, strict=True)),
        tripping=trace.tripping,
    ).draw(figure, textwrap.fill(title, _TITLE_WIDTH))


def traces(element: Element, currents: NDArray[np.floating]) -> list[OperatingQuantities]:
    """Runs an element over ``currents[channel, time]``, in chunks that fit the cache."""
    starts = range(0, currents.shape[1], _SAMPLES_AT_ONCE)
    return [element.process(currents[:, start : start + _SAMPLES_AT_ONCE]) for start in starts]
