# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on arrays, with no flowgraph."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import _native
from . import result_memory
from .methods import METHODS, lookup

# Below this a thread costs more than it saves.
_SAMPLES_PER_THREAD = 1 << 19


def estimate(
    x: ArrayLike,
    samp_rate: float,
    nominal_freq: float,
    method: str = "recursive_dft",
    **options: Any,
) -> NDArray[np.complex64]:
    """The RMS phasor at each sample of ``x[..., time]``, in the units of ``x``.

    ``samp_rate`` is in S/s and ``nominal_freq`` in Hz. ``method`` is one of ``METHODS``, and
    ``options`` are its own. Each row starts from silence, so its first cycle or so has not
    settled. The GIL is released, and many rows are spread over the processor's cores.
    """
    kernel = lookup(method).design(samp_rate, nominal_freq, **options).kernel
    return run_rows(kernel, x, 0, np.complex64)


def estimate_frequency(
    x: ArrayLike, samp_rate: float, nominal_freq: float, method: str = "smart_dft", **options: Any
) -> NDArray[np.float32]:
    """The frequency in Hz at each sample of ``x[..., time]``, and NaN on silence.

    The arguments are those of ``estimate``. The method must be one that measures frequency.
    """
    if not lookup(method).has_frequency:
        able = ", ".join(name for name in METHODS if lookup(name).has_frequency)
        raise ValueError(f"{method} measures no frequency. Choose from: {able}")
    kernel = lookup(method).design(samp_rate, nominal_freq, **options).kernel
    return run_rows(kernel, x, 1, np.float32)


def run_rows(kernel: _native.Kernel, x: ArrayLike, port: int, dtype: DTypeLike) -> NDArray[Any]:
    """One output of a fresh copy of ``kernel`` for each row of ``x``."""
    samples = np.asarray(x)
    if samples.ndim == 0 or samples.dtype.kind not in "biuf":
        raise ValueError(
            f"the samples must be an array of real numbers, not {samples.dtype} "
            f"of shape {samples.shape}"
        )
    if samples.size == 0:
        return np.empty(samples.shape, dtype)
    rows = samples.reshape(-1, samples.shape[-1])
    result = result_memory.empty(rows.shape, dtype)

    def run(part: NDArray[Any], into: NDArray[Any]) -> None:
        with np.errstate(over="ignore"):
            kernel.process_rows(np.ascontiguousarray(part, np.float32), port, into)

    threads = min(len(rows), rows.size // _SAMPLES_PER_THREAD, core_count())
    if threads > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run, np.array_split(rows, threads), np.array_split(result, threads)))
    else:
        run(rows, result)
    return result.reshape(samples.shape)


def core_count() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
