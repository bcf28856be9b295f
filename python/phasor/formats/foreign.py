# SPDX-License-Identifier: GPL-3.0-or-later
"""Formats that we know but do not read, each with what to do instead."""

import re
from dataclasses import dataclass

from .encodings import ascii_compatible
from .input_file import InputFile

_EXPORT = "Export the data as CSV or COMTRADE."
_UNPACK = "Unpack it first."


@dataclass(frozen=True)
class _Foreign:
    what: str
    suffixes: str
    advice: str = _EXPORT
    mark: bytes = b"(?!)"
    """A pattern for the file's first bytes."""


_FOREIGN = (
    _Foreign(
        "a PQDIF file",
        ".pqd .pqdif",
        "Export the waveforms as COMTRADE or CSV from the power-quality software.",
        rb"\x40\x14\x11\x4a\x9f\xe4\xcf\x11",
    ),
    _Foreign("a LabVIEW TDMS file", ".tdms .tdm .tdx", "Export it as CSV or .xlsx.", rb"TDS[mh]"),
    _Foreign(
        "an old or a locked Excel workbook",
        ".xls",
        "Save it as .xlsx or CSV, with no password.",
        rb"\xd0\xcf\x11\xe0",
    ),
    _Foreign("a binary Excel workbook", ".xlsb", "Save it as .xlsx or CSV."),
    _Foreign("an OpenDocument spreadsheet", ".ods", "Save it as .xlsx or CSV."),
    _Foreign("an oscilloscope's own file", ".wfm .isf .trc .wdf .wvf .psdata", "Export it as CSV."),
    _Foreign("an HDF5 file", ".h5 .hdf5 .hdf", "Export it as CSV or .npy.", rb"\x89HDF\r\n"),
    _Foreign("a Parquet file", ".parquet", "Export it as CSV."),
    _Foreign("an archive of NumPy arrays", ".npz", "Save the one array as .npy."),
    _Foreign("a PSCAD output file", ".psout", "Export it as COMTRADE or CSV from PSCAD."),
    _Foreign("an EMTP output file", ".mda", "Export it as COMTRADE or .mat from ScopeView."),
    _Foreign("a Dewesoft file", ".dxd .dxz .d7d"),
    _Foreign("a measurement file in MDF", ".mf4 .mdf", mark=rb"MDF {5}\d"),
    _Foreign(
        "a disturbance recorder's own file",
        ".reh .rev .tlr .tpr .aura",
        "Export it as COMTRADE from the maker's software.",
    ),
    _Foreign(
        "a packed file",
        ".gz .bz2 .xz .7z .rar .tar .tgz .zst",
        _UNPACK,
        rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY",
    ),
    _Foreign("a PDF document", ".pdf", "Ask for the record as COMTRADE.", rb"%PDF-"),
    _Foreign(
        "an SEL event report in plain text",
        ".eve",
        "Fetch it with the relay's CEV command, or as COMTRADE.",
        rb"(?is).*(?:Date: *\d+/\d+/\d+ +Time:.*\sFID *=|\sCurrents +\((?:amps )?(?:pri|sec)\))",
    ),
    _Foreign(
        "a key for encryption",
        ".key .key_secret .pem",
        "Name a record or a table of samples.",
        rb"(?s).*(?:ZeroMQ CURVE|secret-key *=|-----BEGIN )",
    ),
)


def check_not_foreign(file: InputFile) -> None:
    text, _ = ascii_compatible(file.head, None)
    for each in _FOREIGN:
        if file.suffix in each.suffixes.split() or re.match(each.mark, text):
            raise file.remarks.error(f"this is {each.what}, which cannot be read. {each.advice}")
