# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the signals among a file's variables, with their names and their sampling rate."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import Opaque

_LABEL_FIELDS = ("label", "name", "title")
_VALUE_FIELDS = ("values", "data")
_NAME_LISTS = re.compile(r"(col|ch|chan|channel|var|signal)?_?(names|labels|headers|ids?)|channels")
_RATES = re.compile(r"f_?s|sfreq|srate|samp(le|ling)?_?(rate|freq(uency)?)")
_STEPS = re.compile(r"dt|t_?s|tinterval|xinc|(samp(le|ling)|time)_?(time|interval|period|step)")
_STARTS = re.compile(r"[tx]_?0|t_?start|start_?time|xorg")
_FEWEST_SAMPLES = 4  # a shorter array is a setting


@dataclass(frozen=True)
class Signal:
    """A vector, or a matrix with a channel in each row or column."""

    path: tuple[str, ...]
    values: NDArray[Any]
    unit: str = ""
    name_lists: tuple[list[str], ...] = ()
    """Lists of names beside it, of which one may name a matrix's channels."""


@dataclass
class Contents:
    signals: list[Signal] = field(default_factory=list)
    rates: dict[tuple[str, ...], float] = field(default_factory=dict)
    """In S/s, by the path of the variable that gives each."""
    starts: dict[tuple[str, ...], float] = field(default_factory=dict)
    """The times of first samples, likewise."""
    objects: list[str] = field(default_factory=list)
    """The classes of those that cannot be unpacked."""


def contents_of(variables: dict[str, Any]) -> Contents:
    contents = Contents()
    for leaf in _leaves(variables, (), (), ""):
        if isinstance(leaf, Opaque):
            if leaf.kind != "string":
                contents.objects.append(leaf.kind)
            continue
        name = leaf.path[-1].lower()
        if leaf.values.size == 1 and _STARTS.fullmatch(name) and np.isfinite(leaf.values).all():
            contents.starts[leaf.path] = float(leaf.values.item())
        elif leaf.values.size == 1 and leaf.values.item() > 0:
            if _RATES.fullmatch(name):
                contents.rates[leaf.path] = float(leaf.values.item())
            elif _STEPS.fullmatch(name):
                contents.rates[leaf.path] = float(f"{1 / float(leaf.values.item()):.7g}")
        elif (
            leaf.values.ndim in (1, 2)
            and leaf.values.size
            and max(leaf.values.shape) >= _FEWEST_SAMPLES
        ):
            contents.signals.append(leaf)
    return contents


def short_names(signals: list[Signal]) -> list[str]:
    """The end of each path, with as much before it as tells it from the others."""
    names = [""] * len(signals)
    for kept in range(1, max(len(each.path) for each in signals) + 1):
        ends = [".".join(each.path[-kept:]) for each in signals]
        counts = Counter(ends)
        names = [
            name or (end if counts[end] == 1 else "") for name, end in zip(names, ends, strict=True)
        ]
    return [name or ".".join(each.path) for name, each in zip(names, signals, strict=True)]


def column_names(name: str, signal: Signal, count: int) -> list[str]:
    """Simulink's three-phase measurements are called Vabc and Iabc, and become Va, Vb and Vc."""
    if signal.values.ndim == 1:
        return [name]
    if listed := next((each for each in signal.name_lists if len(each) == count), None):
        return [each.strip() for each in listed]
    if count == 3 and (match := re.search("abc|ABC", name)):
        return [name[: match.start()] + phase + name[match.end() :] for phase in match[0]]
    return [f"{name}_{column + 1}" for column in range(count)]


def _leaves(
    node: Any, path: tuple[str, ...], name_lists: tuple[list[str], ...], unit: str
) -> Iterator[Signal | Opaque]:
    if isinstance(node, Opaque):
        yield node
    elif isinstance(node, np.ndarray) and node.dtype.kind in "fiub":
        yield Signal(path, np.squeeze(node), unit, name_lists)
    elif isinstance(node, list):
        for number, each in enumerate(node, 1):
            yield from _leaves(each, (*path[:-1], f"{path[-1]}_{number}"), name_lists, unit)
    elif isinstance(node, dict):
        texts = {key.lower(): each for key, each in node.items() if isinstance(each, str)}
        label = next(filter(None, (texts.get(key, "").strip("<> ") for key in _LABEL_FIELDS)), "")
        name_lists = tuple(
            each
            for key, each in node.items()
            if _NAME_LISTS.fullmatch(key.lower())
            and isinstance(each, list)
            and all(isinstance(text, str) for text in each)
        )
        for key, each in node.items():
            if path and key.lower() in _VALUE_FIELDS and isinstance(each, np.ndarray):
                # The values of a signal, as Simulink and loggers write it: its struct names it.
                unit = texts.get("unit") or texts.get("units", "")
                yield from _leaves(each, _labelled(path, label), name_lists, unit)
            else:
                yield from _leaves(each, (*path, key), name_lists, "")


def _labelled(path: tuple[str, ...], label: str) -> tuple[str, ...]:
    if len(path) > 1 and (match := re.fullmatch(r"signals(_\d+)?", path[-1])):
        path = (*path[:-2], path[-2] + ("" if label else match[1] or ""))
    return (*path, label) if label else path
