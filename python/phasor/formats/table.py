# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of file formats: how each is known, and what reads it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..base.keywords import keyword
from ..signals.record import Recording
from . import sampled
from .cev.reader import is_cev, read_cev
from .comtrade.reader import check_not_a_lone_dat, comtrade_files, is_comtrade, read_comtrade
from .gr_metadata import gr_metadata_files, is_gr_metadata, read_gr_metadata
from .input_file import InputFile
from .matlab.reader import is_mat, read_mat
from .openpmu import is_openpmu_capture, read_openpmu_capture
from .packets import is_capture
from .pl4 import is_pl4, read_pl4
from .pscad import is_pscad, pscad_files, read_pscad
from .sample_formats import TEXT
from .sigmf import is_sigmf, read_sigmf, sigmf_files
from .sv.reader import read_capture
from .text.reader import is_text, read_text
from .unsupported import check_supported
from .workbook import is_workbook, read_workbook


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    """A search of a folder takes the files that end so."""
    read: Callable[[InputFile], Recording]
    is_kind: Callable[[InputFile], bool] = lambda file: False
    """Knows the format by what the file holds, whatever its name."""
    files: Callable[[Path], list[Path]] = lambda path: []
    """Where a record has several files, all those that belong with this one, the main one first."""


def _starts_with(*marks: bytes) -> Callable[[InputFile], bool]:
    return lambda file: file.head.startswith(marks)


_TEXT = Format("CSV", (".csv", ".tsv"), read_text)
_RAW = Format("raw samples", (), sampled.open_raw)

FORMATS = (
    Format("File Meta Sink", (), read_gr_metadata, is_gr_metadata, gr_metadata_files),
    Format("SigMF", (".sigmf-meta", ".sigmf"), read_sigmf, is_sigmf, sigmf_files),
    Format("PSCAD", (), read_pscad, is_pscad, pscad_files),
    Format("COMTRADE", (".cfg", ".cff", ".zip"), read_comtrade, is_comtrade, comtrade_files),
    Format("SEL event report", (".cev",), read_cev, is_cev),
    Format("ATP", (".pl4",), read_pl4, is_pl4),
    Format("MATLAB", (".mat",), read_mat, is_mat),
    Format("Excel", (".xlsx", ".xlsm"), read_workbook, is_workbook),
    _TEXT,
    Format("WAV", (".wav", ".wave", ".w64", ".rf64"), sampled.open_sound, sampled.is_wav),
    Format("FLAC", (".flac",), sampled.open_sound, _starts_with(b"fLaC")),
    Format("NumPy", (".npy",), sampled.open_npy, _starts_with(b"\x93NUMPY")),
    Format("OpenPMU", (), read_openpmu_capture, is_openpmu_capture),
    Format(
        "sampled values",
        (".pcap", ".pcapng", ".cap"),
        read_capture,
        lambda file: is_capture(file.head),
    ),
    _RAW,
)

SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.suffixes)


def format_by_contents(file: InputFile) -> Format | None:
    return next((each for each in FORMATS if each.is_kind(file)), None)


def format_of(file: InputFile) -> Format:
    """Knows a file by its contents, or else by its name. Any other is a table or raw samples."""
    known = format_by_contents(file)
    if not known:
        check_supported(file)
        known = next((each for each in FORMATS if file.suffix in each.suffixes), None)
    if file.sample_format == TEXT and known in (None, _TEXT):
        return _TEXT
    is_described = file.sample_format or file.channel_count
    if known and is_described:
        flag = keyword("sample_format" if file.sample_format else "channel_count")
        raise file.remarks.error(f"{flag} describes raw samples, but this is {known.name}")
    if known:
        return known
    if is_described and (file.sample_format or not is_text(file)):
        return _RAW
    check_not_a_lone_dat(file, is_text(file))
    return _TEXT if is_text(file) or file.suffix == ".txt" else _RAW


def listed() -> str:
    """The formats in a sentence, for help texts."""
    names = [
        f"{each.name} ({each.suffixes[0]})" if each.suffixes else each.name for each in FORMATS
    ]
    return f"{', '.join(names[:-1])} or {names[-1]}"
