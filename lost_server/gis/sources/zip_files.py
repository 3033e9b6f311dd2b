"""Unpacks a zip, unless it holds more than any state's data would."""

import io
import re
import shutil
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from lost_server.model.errors import InputError

MOST_BYTES = 50 * 10**9
MOST_MEMBERS = 100_000
_LARGEST_LISTING = 300 * MOST_MEMBERS  # bytes
_REMEDY = "Unpack it yourself, and name the layers that you need."


@dataclass
class Unpacked:
    """What a zip and the zips within it have given so far."""

    size: int = 0
    members: int = 0


class _TooManyMembers(Exception):
    pass


class _Archive(io.BufferedReader):
    """ZipFile reads its whole list of members at once, before it can say how many there are."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _LARGEST_LISTING:
            raise _TooManyMembers
        return super().read(size)


def unpack(path: Path, label: str, folder: Path, total: Unpacked) -> Path:
    """The folder that then holds its members."""
    try:
        with _Archive(io.FileIO(path)) as file, zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            _check_room(label, members, folder, total)
            if any(re.fullmatch(r"a\w+\.gdbtable", member.filename) for member in members):
                folder /= "unpacked.gdb"
            for member in members:
                member.filename = member.filename.replace("\\", "/")  # as PowerShell zips
                archive.extract(member, folder)
    except _TooManyMembers:
        raise InputError(f"{label} holds over {MOST_MEMBERS:,} files. {_REMEDY}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{label} cannot be unpacked ({error}). It may be cut off. "
            "Copy it again, or unpack it yourself."
        ) from None
    return folder


def _check_room(label: str, members: list[zipfile.ZipInfo], folder: Path, total: Unpacked) -> None:
    size = sum(member.file_size for member in members)  # ZipFile writes no more than is stated
    total.size += size
    total.members += len(members)
    if total.members > MOST_MEMBERS:
        raise _TooManyMembers
    if total.size > MOST_BYTES:
        raise InputError(f"{label} unpacks to over {MOST_BYTES // 10**9} GB. {_REMEDY}")
    if size > shutil.disk_usage(folder).free:
        raise InputError(f"There is no room to unpack {label} in {folder.parent}.")
