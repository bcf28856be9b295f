# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a COMTRADE record together from its parts."""

import re
from pathlib import Path

import numpy as np

from ...base.keywords import keyword
from ..alignment import aligned
from ..encodings import ascii_compatible, decode
from ..file_remarks import FileRemarks
from ..input_file import InputFile
from ..number_rows import PADDING
from ..record import Record
from ..sel_settings import sel_relay_data
from . import parts
from .config import Config, parse_config
from .data import parse_data
from .inf_lines import inf_lines
from .timing import rate_table, time_axis

# The name of the first member, which still shows where a transfer has cut off the index.
_ZIP_OF_A_RECORD = re.compile(rb"(?is)PK\x03\x04.{26}[^\0]{1,200}?\.(?:cfg|cff|dat|hdr|inf)")
_DAT_ROWS = re.compile(rb"\s*0*[01] *,[-\d ]*,.*\s+0*[12] *,")


def comtrade_files(path: Path) -> list[Path]:
    """The CFG and the files beside it, if ``path`` is one of them."""
    suffix = path.suffix.lower()
    cfg = path if suffix == ".cfg" else suffix in parts.BESIDE_A_CFG and parts.sibling(path, ".cfg")
    if not cfg:
        return []
    return [cfg, *filter(None, (parts.sibling(path, each) for each in parts.BESIDE_A_CFG))]


def _container(file: InputFile) -> str | None:
    """``CFG`` for a pair of files, ``CFF`` or ``ZIP``, by the file's contents or its name."""
    if parts.starts_cff(file.head):
        return "CFF"
    if any(name.lower().endswith((".cfg", ".cff")) for name in file.zip_names):
        return "ZIP"
    if not file.zip_names and _ZIP_OF_A_RECORD.match(file.head):
        return "ZIP"
    if file.suffix in (".cff", ".zip") and "xl/workbook.xml" not in file.zip_names:
        return file.suffix[1:].upper()
    return "CFG" if comtrade_files(file.path) else None


def is_comtrade(file: InputFile) -> bool:
    return _container(file) is not None


def check_not_a_lone_dat(file: InputFile, is_text: bool) -> None:
    if file.suffix != ".dat" or file.samp_rate is not None:
        return
    if not is_text or _DAT_ROWS.match(ascii_compatible(file.head, None)[0]):
        raise file.remarks.error(
            f"{file.path.with_suffix('.cfg').name}, which a COMTRADE record needs, is missing "
            f"from the same folder. For plain samples, give {keyword('samp_rate')}."
        )


def read_comtrade(file: InputFile) -> Record:
    path, remarks, container = file.path, file.remarks, _container(file)
    dat: parts.Part | None
    if container == "ZIP":
        cfg, dat = parts.from_zip(path, remarks)
    elif container == "CFF":
        cfg, dat = parts.from_cff(parts.Part(path.read_bytes(), str(path)), remarks)
    else:
        cfg, dat = parts.from_pair(path, remarks)
    config = _config(cfg, file.encoding, remarks.about(cfg.source))
    if dat is None:
        wanted = path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")
        raise remarks.error(f"its data file, {wanted.name}, is missing from the same folder")
    remarks = remarks.about(dat.source)
    rows = parse_data(dat.data, config, dat.first_line, remarks)
    if not len(rows.stamps):
        raise remarks.error("the data hold no whole sample of the channels that the CFG declares")
    table = rate_table(config, len(rows.stamps), remarks)
    count = table[-1][0]
    with np.errstate(all="ignore"):
        axis = time_axis(config, table, rows, file.samp_rate, remarks)
        samples, digital = rows.samples[:, :count], rows.digital[:, :count]
        stamps, was_uneven = axis.time, axis.uneven
        samples, axis = aligned(samples, axis, stamps, remarks)
    if was_uneven:
        digital = digital[:, (np.searchsorted(stamps, axis.time, "right") - 1).clip(0)]
    trigger_s = config.trigger_s
    if trigger_s is not None and not 0 <= trigger_s <= axis.time[-1]:
        remarks.odd(f"the trigger time, {trigger_s:.6g} s, lies outside the record and is left out")
        trigger_s = None
    inside = f" in a {container}" if container in ("ZIP", "CFF") else ""
    header, information = (
        parts.optional_part(path, container or "CFG", suffix) for suffix in (".hdr", ".inf")
    )
    return Record(
        samples=np.ascontiguousarray(samples),
        time=axis.time,
        digital=np.ascontiguousarray(digital),
        digital_names=config.digital_names,
        channels=tuple(analog.channel for analog in config.analogs),
        stretches=axis.stretches,
        time_doubt=axis.doubt,
        nominal_freq=config.nominal_freq,
        start_time=config.start_time,
        trigger_s=trigger_s,
        station=config.station,
        relay=sel_relay_data(header.decode("latin-1")),
        lines=inf_lines(information, file.encoding, len(config.analogs)),
        time_quality=config.time_quality,
        leap_second=config.leap_second,
        format=f"COMTRADE {config.revision} {config.format}{inside}",
    )


def _config(cfg: parts.Part, encoding: str | None, remarks: FileRemarks) -> Config:
    data, encoding = ascii_compatible(cfg.data, encoding)
    data = data.rstrip(PADDING)
    if not data:
        raise remarks.error("the CFG is empty", cfg.first_line)
    if data[:200].count(0) > 50:
        raise remarks.error("this is binary data, not the text of a COMTRADE CFG", cfg.first_line)
    return parse_config(decode(data, encoding, remarks), cfg.first_line, remarks)
