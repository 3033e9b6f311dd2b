"""The encoding of a .dbf file. GDAL knows few of the ways to state one, and assumes Latin-1."""

import codecs
import re
import struct
from pathlib import Path

from lost_server.gis.sources.esri_files import companion

_WINDOWS = "CP1252"
# By the header's language driver id. Writers leave 0 or 0x57, "ANSI", whatever the text is.
_CODE_PAGES = {
    **dict.fromkeys((0x00, 0x03, 0x57, 0x58, 0x59), _WINDOWS),
    **dict.fromkeys((0x01, 0x09, 0x0B, 0x0D, 0x0F, 0x11, 0x15, 0x18, 0x19, 0x1B), "CP437"),
    **dict.fromkeys((0x02, 0x0A, 0x0E, 0x10, 0x12, 0x14, 0x16, 0x1A, 0x1D, 0x25, 0x37), "CP850"),
    **dict.fromkeys((0x1C, 0x6C), "CP863"),
}
_BLOCK = 1 << 22
_ACCENTED = re.compile(rb"[\x80-\xff][\x80-\xffA-Za-z]{0,20}")
_SAMPLE = 200


def dbf_encoding(path: Path, notes: list[str]) -> str | None:
    """None leaves it to GDAL. A guess is noted, with a word to judge it by."""
    table, page = companion(path, ".dbf"), companion(path, ".cpg")
    stated = page.read_bytes().decode("ascii", "ignore").strip(" \r\n\0") if page else ""
    named = _named(stated)
    if named or table is None:
        return named
    with table.open("rb") as file:
        head = file.read(32)
    words = _accented_words(table, struct.unpack_from("<H", head, 8)[0])
    if not words:
        return None
    if "\ufffd" not in words[0].decode(errors="replace"):
        return "UTF-8"
    own = "CP437" if stated.upper() == "OEM" and not head[29] else _CODE_PAGES.get(head[29])
    if own is None:
        return None
    # Windows programs have long edited tables without changing their header.
    encoding = max((own, _WINDOWS), key=lambda name: _letters(b"".join(words), name))
    notes.append(
        f"No .cpg file names its encoding, so it was read as {encoding}, which gives "
        f"{words[0].decode(encoding, 'replace')!r}. Set encoding if that is wrong."
    )
    return encoding


def _named(stated: str) -> str | None:
    """From UTF-8, 65001, ANSI 1252, OEM 850 or 88591."""
    name = re.sub(r"(?i)^(ansi|oem|cp|windows|ibm)?[ -]*(?=\d+$)", "CP", stated)
    name = re.sub(r"(?i)^(CP|iso[ -]?)?8859-?", "ISO-8859-", name)
    try:
        codec = codecs.lookup(name)
    except (LookupError, ValueError):
        return None
    # On Windows, Python takes ANSI and OEM for this machine's code pages.
    return None if codec.name in ("mbcs", "oem") else "UTF-8" if codec.name == "utf-8" else name


def _accented_words(table: Path, start: int) -> list[bytes]:
    with table.open("rb") as file:
        file.seek(start)
        while (block := file.read(_BLOCK)) and block.isascii():
            pass
        block += file.read(32)
    words = []
    for _, found in zip(range(_SAMPLE), _ACCENTED.finditer(block), strict=False):
        before = re.split(rb"[^A-Za-z]", block[max(found.start() - 20, 0) : found.start()])[-1]
        words.append(before + found[0])
    return words


def _letters(text: bytes, encoding: str) -> int:
    return len(re.findall("[À-ÖØ-öø-ÿ’]", text.decode(encoding, "replace")))
