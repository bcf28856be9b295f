# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes to text. chardet names the encoding of a file that is not UTF-8."""

import codecs
import re

from ..base.keywords import keyword
from .file_remarks import FileRemarks

_SAMPLE_BYTES = 4000  # of names; more would only slow chardet down
# Shows chardet that the file is based on ASCII. It takes a lone name in capitals for EBCDIC.
_ASCII_LINE = b"the names of the station and its channels are"
_HEAD_BYTES = 1000  # enough for a byte-order mark, or for the zeros of UTF-16


def ascii_compatible(data: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """Bytes in which digits and separators are ASCII, and their encoding if it is known."""
    if re.match(rb"[\t\r\n -~]{4}", data):
        return data, encoding
    found = _detected(data[:_HEAD_BYTES])
    if found == "utf-8-sig":
        return data.removeprefix(codecs.BOM_UTF8), "utf-8"
    if found.startswith(("utf-16", "utf-32")):
        return data.decode(found, "replace").encode(), "utf-8"
    return data, encoding


def check_encoding(encoding: str) -> None:
    try:
        b"1234".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise ValueError(
            f"unknown encoding {encoding!r}. Try utf-8, cp1252, cp1251, cp866 or gb18030."
        ) from None


def decode(data: bytes, encoding: str | None, remarks: FileRemarks) -> str:
    """The text, in the given encoding, or else in UTF-8 or the one that chardet finds."""
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data.count(b"\n", 0, error.start) + 1
            remarks.warn(f"line {line} is not valid {encoding}, so some characters are replaced")
            return data.decode(encoding, "replace")
    # The numbers around the names would drown them, and a wrong guess must not spoil a number.
    fields = re.split(rb'([,;"\t\r\n])', data)
    names = [each for each in fields if not each.isascii()]
    found = _detected(b"\n".join([_ASCII_LINE, *names])[:_SAMPLE_BYTES])
    remarks.warn(f"the text is read as {found}. If names look wrong, give {keyword('encoding')}")
    try:
        return "".join(
            each.decode("ascii" if each.isascii() else found, "replace") for each in fields
        )
    except LookupError:
        raise remarks.error(f"Python cannot read {found}. Give {keyword('encoding')}.") from None


def _detected(sample: bytes) -> str:
    import chardet

    return (chardet.detect(sample)["encoding"] or "utf-8").lower()
