# SPDX-License-Identifier: GPL-3.0-or-later
"""An input that is ready for the estimators, whether it is a file or a device."""

from dataclasses import dataclass
from typing import Any

from ..signals.conditioning import Conditioned
from ..signals.record import Channel
from .flowgraph import PythonBlock


@dataclass(frozen=True)
class Source:
    """A block with a float port for each channel, and what its user must know about it.

    The ports carry time tags (see ``tags``) and NaN where a sample is missing.
    """

    block: Any
    names: tuple[str, ...]
    units: tuple[str, ...]
    samp_rate: float
    nominal_freq: float
    live: bool
    watched: tuple[PythonBlock, ...] = ()
    """The Python blocks inside, whose errors end the run."""
    station: str = ""
    duration_s: float | None = None
    record: Conditioned | None = None
    """What the block plays, if that is a record."""
    unused: tuple[int, ...] = ()
    """The ports that the device does not fill."""
    address: str = ""
    """A live input as the user named it."""

    @property
    def used(self) -> list[int]:
        """The ports on which a frequency may be measured: the others, if there are any."""
        ports = range(len(self.names))
        return [port for port in ports if port not in self.unused] or list(ports)

    @property
    def channels(self) -> list[Channel]:
        """With the ratios that remain after the source's own scaling."""
        return self.record.channels if self.record else list(map(Channel, self.names, self.units))
