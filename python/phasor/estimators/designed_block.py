# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ block around a designed kernel, which takes a new design when a setting changes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

from .. import _native
from ..streams.flowgraph import CppBlock
from ..streams.tuning import Tunable, Values
from .design import Design, Sampling

MOST_CHANNELS = 10_000  # far above what Linux's shared-memory limit lets a flowgraph have
_ALL_PORTS = 1000  # more than any kernel has


def _frames(
    values: Values, sampling: Sampling, design: Design
) -> tuple[float, float, tuple[int, ...]]:
    """Returns the fields of ``kernel_block::frames``."""
    samp_rate = sampling.samp_rate if "samp_rate" in values else 0
    return samp_rate, sampling.cycle, design.harmonics


class NativeBlock(Tunable, CppBlock, _native.kernel_block):
    """A subclass has a ``_design``, which takes the block's ``Sampling`` and its own settings."""

    _design: ClassVar[Callable[..., Design]]

    def __init_subclass__(cls) -> None:
        if "nominal_freq" in cls.changeable and not cls.fixed:
            cls.fixed = ("samp_rate",)
        super().__init_subclass__()

    def __init__(self, name: str, **values: Any) -> None:
        design, sampling = self._designed(name, values)
        channels = values.get("channels", 1)
        super().__init__(
            name, design.kernel, sampling.integer("channels", channels, 1, MOST_CHANNELS)
        )
        self._set_frames(design.settling_samples, *_frames(values, sampling, design))
        self._tune(values, (design, values))

    @property
    def settling_samples(self) -> int:
        """So many outputs have not settled at the start, nor after a missing sample."""
        return self._tuner.state[0].settling_samples

    @property
    def kernel(self) -> _native.Kernel:
        """This is a copy of the block's kernel, to run on arrays."""
        return self._tuner.state[0].kernel

    @classmethod
    def _ports(cls, first: Values, values: Values) -> int:
        """Counts the outputs that still carry what they did with the ``first`` settings."""
        return _ALL_PORTS

    @classmethod
    def _designed(cls, name: str, values: Values) -> tuple[Design, Sampling]:
        own = dict(values)
        # Any rates will do for a transform that has none.
        sampling = Sampling(name, own.pop("samp_rate", 4), own.pop("nominal_freq", 1))
        design = cls._design(sampling, **own)
        return replace(design, kernel=design.kernel.clone()), sampling

    @classmethod
    def _apply(cls, block: Any, values: Values, state: Any) -> Any:
        design, sampling = cls._designed(block.name(), values)
        ports = cls._ports(first := state[1], values)
        block._retune(
            design.kernel, design.settling_samples, *_frames(values, sampling, design), ports
        )
        return design, first
