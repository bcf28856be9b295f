# SPDX-License-Identifier: GPL-3.0-or-later
"""Formats that we know but do not read, each with what to do instead."""

import re
from dataclasses import dataclass

from .encodings import ascii_compatible
from .input_file import ZIP_MARK, InputFile

_EXPORT = "Export the data as CSV or COMTRADE."
_UNPACK = "Unpack it first."


@dataclass(frozen=True)
class _Unsupported:
    what: str
    suffixes: str
    advice: str = _EXPORT
    mark: bytes = b"(?!)"
    """A pattern for the file's first bytes."""


_UNSUPPORTED = (
    _Unsupported(
        "a PQDIF file",
        ".pqd .pqdif",
        "Export the waveforms as COMTRADE or CSV from the power-quality software.",
        rb"\x40\x14\x11\x4a\x9f\xe4\xcf\x11",
    ),
    _Unsupported(
        "a LabVIEW TDMS file", ".tdms .tdm .tdx", "Export it as CSV or .xlsx.", rb"TDS[mh]"
    ),
    _Unsupported(
        "an old or a locked Excel workbook",
        ".xls",
        "Save it as .xlsx or CSV, with no password.",
        rb"\xd0\xcf\x11\xe0",
    ),
    _Unsupported("a binary Excel workbook", ".xlsb", "Save it as .xlsx or CSV."),
    _Unsupported("an OpenDocument spreadsheet", ".ods", "Save it as .xlsx or CSV."),
    _Unsupported(
        "an oscilloscope's own file",
        ".wfm .isf .trc .wdf .wvf .psdata .lsf",
        "Export it as CSV.",
        rb"(?:AG|RG)\d\d.{3}\0|..:WFM#|:WFMP|.{0,21}WAVEDESC",
    ),
    _Unsupported("an HDF5 file", ".h5 .hdf5 .hdf", "Export it as CSV or .npy.", rb"\x89HDF\r\n"),
    _Unsupported("a Parquet file", ".parquet", "Export it as CSV."),
    _Unsupported("an archive of NumPy arrays", ".npz", "Save the one array as .npy."),
    _Unsupported("a PSCAD output file", ".psout", "Export it as COMTRADE or CSV from PSCAD."),
    _Unsupported("an EMTP output file", ".mda", "Export it as COMTRADE or .mat from ScopeView."),
    _Unsupported("a Dewesoft file", ".dxd .dxz .d7d"),
    _Unsupported("a measurement file in MDF", ".mf4 .mdf", mark=rb"MDF {5}\d"),
    _Unsupported(
        "a disturbance recorder's own file",
        ".reh .rev .tlr .tpr .aura",
        "Export it as COMTRADE from the maker's software.",
    ),
    _Unsupported(
        "a packed file",
        ".gz .bz2 .xz .7z .rar .tar .tgz .zst",
        _UNPACK,
        rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY",
    ),
    _Unsupported("a PDF document", ".pdf", "Ask for the record as COMTRADE.", rb"%PDF-"),
    _Unsupported(
        "an SEL event report in plain text",
        ".eve",
        "Fetch it with the relay's CEV command, or as COMTRADE.",
        rb"(?is).*(?:Date: *\d+/\d+/\d+ +Time:.*\sFID *=|\sCurrents +\((?:amps )?(?:pri|sec)\))",
    ),
    _Unsupported(
        "a SPICE raw file",
        ".qraw .tr0",
        "Export the waveforms as text, as with LTspice's Export Data or ngspice's wrdata.",
        rb"(?s).{0,3}T\0?i\0?t\0?l\0?e\0?:.*P\0?l\0?o\0?t\0?n\0?a\0?m\0?e\0?:",
    ),
    _Unsupported("a PSS/E channel file", ".outx", "Export it as CSV.", rb"FuP_pHyS"),
    _Unsupported("a logic analyser's session", ".sr .sal .logicdata", "Export it as CSV."),
    _Unsupported("a SigMF collection", ".sigmf-collection", "Name one of its recordings."),
    _Unsupported(
        "a sound file in a lossy format",
        ".mp3 .ogg .opus .m4a .aac .wma",
        "Record it as WAV or FLAC.",
        rb"ID3[\2-\4]\0|OggS\0",
    ),
    _Unsupported(
        "a picture",
        ".png .jpg .jpeg .bmp .gif",
        "Save the waveform as CSV or COMTRADE.",
        rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]..(?:JFIF|Exif)",
    ),
    _Unsupported("a database", ".sqlite .db .mdb", "Export it as CSV.", rb"SQLite format 3"),
    _Unsupported(
        "a key for encryption",
        ".key .key_secret .pem",
        "Name a record or a table of samples.",
        rb"(?s).*(?:ZeroMQ CURVE|secret-key *=|-----BEGIN )",
    ),
)


def check_supported(file: InputFile) -> None:
    text, _ = ascii_compatible(file.head, None)
    for each in _UNSUPPORTED:
        if file.suffix in each.suffixes.split() or re.match(each.mark, text):
            raise file.remarks.error(f"this is {each.what}, which cannot be read. {each.advice}")
    if file.head.startswith(ZIP_MARK) and file.suffix not in (".xlsx", ".xlsm"):
        raise file.remarks.error(f"this is a ZIP with no whole COMTRADE record in it. {_UNPACK}")
