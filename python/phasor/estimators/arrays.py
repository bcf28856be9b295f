# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on arrays, with no flowgraph."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import _native
from .design import Sampling
from .methods import METHODS, MethodLike, lookup
from .user_methods import UserMethod

# Below this a thread costs more than it saves.
_SAMPLES_PER_THREAD = 1 << 19
_NUMBERS = {int, float, np.float64}


def estimate(
    x: ArrayLike,
    samp_rate: float,
    nominal_freq: float,
    method: MethodLike = "recursive_dft",
    *,
    out: NDArray[np.complex64] | None = None,
    **options: Any,
) -> NDArray[np.complex64]:
    """Returns the RMS phasor at each sample of ``x[..., time]``, in the units of ``x``.

    ``samp_rate`` is in S/s and ``nominal_freq`` in Hz. ``method`` is one of ``METHODS``, a
    function ``f(x, samp_rate, nominal_freq)`` of one row, or a class as for ``estimator``.
    ``options`` are its own. Each row starts from silence, so its first cycle or so has not settled.
    ``out`` is a complex64 array to fill, which saves the time that fresh memory takes. The built-in
    methods release the GIL, and spread many rows over the processor's cores.
    """
    if type(method) is str and not options and {type(samp_rate), type(nominal_freq)} <= _NUMBERS:
        return run_rows(_kernel(method, samp_rate, nominal_freq), x, 0, np.complex64, out)
    chosen = lookup(method)
    if not isinstance(chosen, UserMethod):
        kernel = chosen.design(samp_rate, nominal_freq, **options).kernel
        return run_rows(kernel, x, 0, np.complex64, out)
    Sampling(chosen.name, samp_rate, nominal_freq)
    samples, result = _arrays(x, np.complex64, out)
    for row in np.ndindex(samples.shape[:-1]) if samples.size else ():
        result[row] = chosen.phasors(samples[row], samp_rate, nominal_freq, **options)
    return result


def estimate_frequency(
    x: ArrayLike,
    samp_rate: float,
    nominal_freq: float,
    method: MethodLike = "smart_dft",
    *,
    out: NDArray[np.float32] | None = None,
    **options: Any,
) -> NDArray[np.float32]:
    """Returns the frequency in Hz at each sample of ``x[..., time]``, or NaN.

    The arguments are those of ``estimate``. The method must be one that measures frequency.
    NaN stands for silence, and for a frequency more than 25 % off nominal.
    """
    if not lookup(method).has_frequency:
        able = ", ".join(name for name in METHODS if lookup(name).has_frequency)
        raise ValueError(f"{lookup(method).name} measures no frequency. Choose from: {able}")
    kernel = lookup(method).design(samp_rate, nominal_freq, **options).kernel
    return run_rows(kernel, x, 1, np.float32, out)


def find_saturation(x: ArrayLike, samp_rate: float, nominal_freq: float) -> NDArray[np.bool_]:
    """Tells whether the CT saturated within the last cycle, at each sample of ``x[..., time]``.

    This is what ``flux_fit`` finds, from the samples so far. It turns true about half a cycle after
    the current first collapses. False is no proof: slight saturation, or saturation of a current
    that is far from a sinusoid, goes unseen.
    """
    kernel = lookup("flux_fit").design(samp_rate, nominal_freq).kernel
    return run_rows(kernel, x, 1, np.float32) > 0


@lru_cache(maxsize=64)
def _kernel(method: str, samp_rate: float, nominal_freq: float) -> _native.Kernel:
    """Caches the kernel, since checking these takes longer than the DFT of a fault record."""
    return lookup(method).design(samp_rate, nominal_freq).kernel


def _arrays(x: ArrayLike, dtype: DTypeLike, out: NDArray | None) -> tuple[NDArray, NDArray]:
    """Returns the samples, and the array for their results."""
    samples = np.asarray(x)
    if samples.ndim == 0 or samples.dtype.kind not in "biuf":
        raise ValueError(
            f"the samples must be an array of real numbers, not {samples.dtype} "
            f"of shape {samples.shape}"
        )
    if out is None:
        return samples, np.empty(samples.shape, dtype)
    fits = isinstance(out, np.ndarray) and (out.shape, out.dtype) == (samples.shape, dtype)
    if not (fits and out.flags.c_contiguous and out.flags.writeable):
        raise ValueError(
            f"out must be a writable, C-contiguous array of {np.dtype(dtype)} "
            f"and of shape {samples.shape}"
        )
    return samples.copy() if np.may_share_memory(samples, out) else samples, out


def run_rows(
    kernel: _native.Kernel, x: ArrayLike, port: int, dtype: DTypeLike, out: NDArray | None = None
) -> NDArray[Any]:
    """Returns one output of a fresh copy of ``kernel`` for each row of ``x``."""
    samples, out = _arrays(x, dtype, out)
    if samples.size == 0:
        return out
    if samples.dtype.char != "f":
        with np.errstate(over="ignore"):
            samples = samples.astype(np.float32)
    if samples.size < 2 * _SAMPLES_PER_THREAD:
        kernel.process_rows(samples, port, out)
        return out
    rows, result = (each.reshape(-1, samples.shape[-1]) for each in (samples, out))
    threads = min(len(rows), rows.size // _SAMPLES_PER_THREAD, core_count())
    parts = np.array_split(rows, threads), [port] * threads, np.array_split(result, threads)
    with ThreadPoolExecutor(threads) as pool:
        list((pool.map if threads > 1 else map)(kernel.process_rows, *parts))
    return out


def core_count() -> int:
    """Counts the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
