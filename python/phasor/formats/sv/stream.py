# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the ASDUs of one stream into unbroken runs of scaled samples."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...base.keywords import keyword
from ...base.once_log import OnceLog
from ...signals.nominal import detect_nominal_freq
from ..packets import Packet
from . import data_set_guess
from .choice import StreamSurvey
from .data_set import DETAILS, LE_NAMES, QUESTIONABLE, TEST, VALIDITY, DataSet
from .frames import Asdu, StreamId, decode
from .numbering import Numbered, Numbering
from .rate import USUAL_RATES, rate_of
from .scl import Described, Scl

# The time of capture names the second, which is in doubt once it is this far off the count.
_DOUBTFUL_S = 0.3
# Floats that stop being zero are judged by so many samples, since the first may be tiny.
_FLOAT_SAMPLES = 100


class MessageLog(Protocol):
    """Takes the notes and warnings about a stream."""

    def note(self, message: str) -> None: ...

    def warn(self, topic: str, message: str) -> None: ...


class SampleRun(NamedTuple):
    """Consecutive samples."""

    samples: NDArray[np.float32]
    """``[channel, time]``, NaN where the sender does not mark them as good."""
    first: int
    """The first one's Unix time, in samples."""
    stamp: float
    """When the last one was captured."""
    on_utc: bool
    bad: int
    """How many are not good, over the channels that are in use."""
    second_in_doubt: bool = False
    """Whether the capturing clock is too far off the sender's to tell which second it is."""


def asdus_of(packets: Iterable[Packet], messages: MessageLog) -> Iterator[Asdu]:
    for packet in packets:
        try:
            yield from decode(packet)
        except ValueError as error:
            messages.warn("garbled", str(error))


class SvStream:
    """The stream that a survey chose. Raises ValueError if there is none, or it cannot be read.

    ``later`` is what follows the survey in a file, and is looked into if the line is dead at first.
    """

    def __init__(
        self,
        survey: StreamSurvey,
        scl: Scl | None,
        samp_rate: float | None,
        messages: MessageLog,
        later: Iterable[Asdu] | None = None,
    ) -> None:
        self.id, self._messages = survey.chosen(), messages
        self._said = OnceLog()
        for other in survey.streams:
            self._ignore_stream(other)
        described = scl.describe(self.id) if scl else None
        sizes = [len(asdu.data) for asdu in survey.kept]
        self._size = max(set(sizes), key=sizes.count)
        seen = [asdu for asdu in survey.kept if len(asdu.data) == self._size]
        rate_source = seen[0] if seen[0].smp_rate or not described else described
        stated = rate_source.smp_rate, rate_source.smp_mod
        self._rate = rate_of(seen, stated, samp_rate, lambda text: messages.warn("rate", text))
        self.samp_rate, self.stated_freq = self._rate.samp_rate, self._rate.nominal_freq
        self._numbering = Numbering(self._rate, live=later is None)

        opening = self._in_order(seen)
        shown = opening
        self.data_set = self._checked(described, seen[0]) if described else self._guess(opening)
        self._judged = 0
        self._type_unknown = not described and data_set_guess.float_rows(opening) is None
        if later is not None and not self._is_energized(opening):
            shown = self._first_energized(later) or opening
            self.data_set = self.data_set if described else self._guess(shown)
        if not described:
            self._explain_guess(seen[0])
        found = detect_nominal_freq(self._unpack(shown)[0], self.samp_rate) if later else None
        self.usual_freq = found or self.stated_freq or USUAL_RATES.get(self.samp_rate)
        """The nominal frequency to assume if the first samples do not show it."""
        self._unused = self._unused_in(opening)
        self.unused = tuple(np.flatnonzero(self._unused).tolist())
        """The channels that the sender does not fill, so far."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(member.name for member in self.data_set.members)

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(member.unit for member in self.data_set.members)

    def runs(self, asdus: Iterable[Asdu], flush: bool = False) -> list[SampleRun]:
        """Takes ASDUs of any stream. With ``flush``, no missing sample is waited for."""
        numbering = self._numbering
        for asdu in asdus:
            if asdu.stream != self.id:
                self._ignore_stream(asdu.stream)
            elif len(asdu.data) == self._size and (
                asdu.smp_cnt < self.samp_rate or numbering.runs_free
            ):
                numbering.add(asdu)
            else:
                self._messages.warn(
                    "layout",
                    f"passing over frames that do not fit {len(self.names)} channels at "
                    f"{self.samp_rate} S/s",
                )
        # Within a run, a sample's number less its place stays the same.
        runs = itertools.groupby(
            enumerate(numbering.take(flush)), lambda item: (item[1][0] - item[0], item[1][1].on_utc)
        )
        return [self._run([each for _, each in items], on_utc) for (_, on_utc), items in runs]

    def _once(self, topic: str, message: str) -> None:
        if self._said.is_due(topic):
            self._messages.warn(topic, message)

    def _ignore_stream(self, other: StreamId) -> None:
        if other[:2] != self.id[:2] or other == self.id:
            return
        if other.simulated and not self.id.simulated and self._said.is_due("simulated"):
            self._messages.note(
                f"leaving out the frames of a test set, {other.with_sender}. "
                f"{keyword('simulated', True)} takes those instead."
            )
        elif other.simulated == self.id.simulated:
            self._once(
                "duplicate", f"leaving out a second stream of that name, {other.with_sender}"
            )

    def _in_order(self, asdus: Sequence[Asdu]) -> list[Asdu]:
        numbering = Numbering(self._rate, live=False)
        for asdu in asdus:
            numbering.add(asdu)
        return [asdu for _, asdu in numbering.take(flush=True)]

    def _unpack(self, asdus: Iterable[Asdu]) -> tuple[NDArray[np.float32], NDArray[np.uint32]]:
        data = b"".join(asdu.data for asdu in asdus)
        if self._type_unknown:
            data = data_set_guess.without_negative_zeros(data)
        return self.data_set.unpack(data)

    def _guess(self, asdus: Sequence[Asdu]) -> DataSet:
        return data_set_guess.guess_data_set(asdus, self.samp_rate)

    def _is_energized(self, asdus: Sequence[Asdu]) -> bool:
        return bool(data_set_guess.mains_phasors(self._unpack(asdus)[0], self.samp_rate).any())

    def _first_energized(self, asdus: Iterable[Asdu]) -> list[Asdu]:
        """The first second of the stream that shows a waveform, with the next."""
        ours = (a for a in asdus if a.stream == self.id and len(a.data) == self._size)
        while second := self._in_order(list(itertools.islice(ours, self.samp_rate))):
            if self._type_unknown:
                self._learn_type(second)
            if self._is_energized(second):
                return self._in_order([*second, *itertools.islice(ours, self.samp_rate)])
        return []

    def _checked(self, described: Described, asdu: Asdu) -> DataSet:
        if described.data_set.size != self._size:
            raise ValueError(
                f"{self.id} sends {self._size} bytes a sample, but its data set in the SCL file "
                f"has {described.data_set.size}"
            )
        if described.conf_rev and described.conf_rev != asdu.conf_rev:
            raise ValueError(
                f"the stream has confRev {asdu.conf_rev}, but the SCL file {described.conf_rev}, "
                "so its names and scales may be out of date. Export the SCL file again."
            )
        return described.data_set

    def _explain_guess(self, asdu: Asdu) -> None:
        scl = keyword("scl")
        if self.names != LE_NAMES:
            self._messages.note(
                "nothing shows what the channels measure, so they are numbered and unscaled. "
                f"Give the substation's file with {scl}."
            )
        elif not data_set_guess.declares_le(asdu, self.samp_rate):
            self._messages.note(
                f"by their waveforms, the channels are four currents and four voltages. Give {scl} "
                "if they are not."
            )

    def _unused_in(self, opening: Sequence[Asdu]) -> NDArray[np.bool_]:
        """A merging unit marks an input that it lacks as invalid, without naming any fault."""
        _, quality = self._unpack(opening)
        validity = quality & VALIDITY
        unused = ((validity != 0) & (validity != QUESTIONABLE) & (quality & DETAILS == 0)).all(1)
        unused &= (validity == 0).any()
        if unused.any():
            names = ", ".join(np.compress(unused, self.names))
            self._messages.note(
                f"the sender marks {names} as invalid from the start. They count as unused, and "
                "make no frame invalid."
            )
        return unused

    def _run(self, numbered: Sequence[Numbered], on_utc: bool) -> SampleRun:
        asdus = [asdu for _, asdu in numbered]
        if self._type_unknown:
            self._learn_type(asdus)
        samples, quality = self._unpack(asdus)
        bad = self._apply_quality(samples, quality) if quality.any() or self.unused else 0
        last, stamp = numbered[-1][0], asdus[-1].stamp
        on_utc = on_utc and not self._numbering.runs_free
        late_s = stamp - last / self.samp_rate
        if in_doubt := on_utc and abs(late_s) > _DOUBTFUL_S:
            self._once(
                "second",
                f"the capturing clock is {late_s:+.2f} s off the sender's, so the whole second "
                "is in doubt and the time is not locked. Set it by NTP or PTP.",
            )
        return SampleRun(samples, numbered[0][0], stamp, on_utc, bad, in_doubt)

    def _learn_type(self, asdus: Sequence[Asdu]) -> None:
        """Zeros are the same as integers and as floats, so only later values can tell."""
        if (floats := data_set_guess.float_rows(asdus)) is None:
            return
        self._judged += len(asdus)
        self._type_unknown = not floats.any() and self._judged < _FLOAT_SAMPLES
        members = (
            replace(member, dtype=">f4", scale=1.0) if floats.any() else member
            for member in self.data_set.members
        )
        self.data_set = replace(self.data_set, members=tuple(members))

    def _apply_quality(self, samples: NDArray[np.float32], quality: NDArray[np.uint32]) -> int:
        bad = quality & VALIDITY != 0
        samples[bad] = np.nan
        self._unused &= bad.all(axis=1)
        bad[self._unused] = False
        if bad.any():
            names = ", ".join(np.compress(bad.any(axis=1), self.names))
            self._messages.warn("quality", f"the sender marks {names} as invalid or questionable")
        # In IEC 61850, only a receiver that is itself under test takes these as valid.
        tested = (quality & TEST != 0) & (not self.id.simulated)
        if tested.any():
            samples[tested] = np.nan
            self._once("test", "the sender marks its values as a test, so they count as invalid")
        return int((bad | tested).sum())
