"""Text files in the encodings that Notepad, Excel and PowerShell save."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from lost_server.model.errors import InputError

LEGACY_ENCODING = "cp1252"

_BLOCK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with \\n for every line end. Raises InputError."""
    return "".join(text_blocks(path, encoding))


def text_blocks(path: Path, encoding: str | None = None) -> Iterator[str]:
    """`read_text`, a megabyte at a time."""
    encoding = detect_encoding(path, encoding)
    decoder = codecs.getincrementaldecoder(encoding)()
    line, held, is_last = 1, "", False
    with path.open("rb") as file:
        while not is_last:
            block = file.read(_BLOCK)
            is_last, state = len(block) < _BLOCK, decoder.getstate()
            try:
                text = held + decoder.decode(block, is_last)
            except UnicodeError as error:
                decoder.setstate(state)
                decoder.errors = "replace"
                good = "" if not isinstance(error, UnicodeDecodeError) else decoder.decode(block)
                line += _plain(held + good.partition("\ufffd")[0]).count("\n")
                raise InputError(
                    f"{path} line {line} is not {encoding} text. Save the file as UTF-8."
                ) from None
            if is_last:
                text = text.removesuffix("\x1a")  # old tools end with Ctrl-Z
            else:  # a line end may lie in two blocks
                end = len(text) - 2 + len(text[-2:].rstrip("\r\x1a"))
                text, held = text[:end], text[end:]
            text = _plain(text)
            if "\0" in text:
                line += text.count("\n", 0, text.index("\0"))
                raise InputError(
                    f"{path} line {line} holds a zero byte (NUL), so the file is damaged or is "
                    "not text. Mend that line, or export the file again."
                )
            line += text.count("\n")
            yield text


def _plain(text: str) -> str:
    # Appending one Windows file to another leaves a mark inside.
    text = text.replace("\ufeff", "")
    if "\r" not in text:
        return text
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
            while block := file.read(_BLOCK):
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
