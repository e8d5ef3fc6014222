"""The text of a shapefile's table, whose fields are cut to a number of bytes, not of letters."""

import codecs
from collections.abc import Callable
from pathlib import Path

from phmpi.tables.table import squeeze
from phmpi.tables.text import is_utf8

AS_BYTES = "ISO-8859-1"  # gives each byte as one letter
UTF8 = ("utf8", "utf8sig", "65001", "cp65001")
BLOCK = 32  # bytes, of the table's own header and of each field's
NAME = 11  # bytes, at the start of a field's header


def decoding(shp: Path, encoding: str | None) -> tuple[str | None, Callable[[str], str]]:
    """Return the encoding to name to GDAL, if any, and what turns the text that it gives to ours.

    GDAL is left to read code pages. It would stop at the first flaw in UTF-8.
    """
    declared = shp.with_suffix(".cpg")
    named = encoding or (declared.read_text("latin-1") if declared.exists() else "")
    if named.strip():
        unicode = squeeze(named.removeprefix("\xef\xbb\xbf")) in UTF8
    else:
        unicode = is_utf8(_text_of(shp.with_suffix(".dbf").read_bytes()))
    return (AS_BYTES, _from_utf8) if unicode else (encoding, str)


def _text_of(dbf: bytes) -> bytes:
    """Return the names of the fields, and the records."""
    start = int.from_bytes(dbf[8:10], "little")
    names = (dbf[at : at + NAME].partition(b"\0")[0] for at in range(BLOCK, start - BLOCK, BLOCK))
    return b" ".join([*names, dbf[start:]])


def _from_utf8(text: str) -> str:
    """Drop half a letter at the end. Text that is not UTF-8 at all is taken as Western."""
    if text.isascii():
        return text
    data = text.encode(AS_BYTES, "replace")
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeError:
        return data.decode("cp1252", "replace")
