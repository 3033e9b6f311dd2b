"""Text files in the encodings that Notepad, Excel and PowerShell save."""

import codecs
from pathlib import Path

from lost_server.model.errors import InputError

LEGACY_ENCODING = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with \\n for every line end. Raises InputError."""
    encoding = detect_encoding(path, encoding)
    try:
        text = path.read_bytes().decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path} line {line} is not {encoding} text. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged: it holds zero bytes.")
    # Appending one Windows file to another leaves a mark inside. Old tools end with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def detect_encoding(path: Path, encoding: str | None = None) -> str:
    """By byte-order mark, else as given, else UTF-16 or UTF-8 if it is, else Windows-1252."""
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if encoding:
        try:
            "a".encode(encoding)
        except LookupError:
            raise InputError(
                f"{path}: {encoding!r} is not an encoding, such as utf-8 or windows-1252."
            ) from None
        return encoding
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4:
        return "utf-16-be"
    return "utf-8" if _is_utf8(path) else LEGACY_ENCODING


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    lines, accented = 1, False
    with path.open("rb") as file:
        try:
            while block := file.read(1 << 20):
                accented |= not decoder.decode(block).isascii()
                lines += block.count(b"\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            before = error.object[: error.start]
            if accented or not before.isascii():
                line = lines + before.count(b"\n")
                raise InputError(
                    f"{path} starts as UTF-8, but line {line} is cut off or in another encoding. "
                    "Mend that line and save the file as UTF-8."
                ) from None
            return False
    return True
