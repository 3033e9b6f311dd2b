"""One file of named arrays, written once and then memory-mapped by every process that reads it."""

import json
import mmap
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

DATA = "arrays.bin"
CONTENTS = "arrays.json"
SIZES = "sizes.json"
_ALIGNMENT = 64


class ArrayWriter:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._file: BinaryIO = (folder / DATA).open("wb")
        self._contents: dict[str, tuple[int, str, tuple[int, ...]]] = {}

    def array(self, name: str, array: Array) -> None:
        self._file.write(bytes(-self._file.tell() % _ALIGNMENT))
        self._contents[name] = (self._file.tell(), array.dtype.str, array.shape)
        self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)

    def json(self, name: str, value: object) -> None:
        self.array(name, np.frombuffer(json.dumps(value).encode(), np.uint8))

    def runs(self, name: str, starts: Array, items: Array) -> None:
        """Lists laid end to end: list i is items[starts[i]:starts[i + 1]]."""
        self.array(f"{name}.starts", starts.astype(np.int64, copy=False))
        self.array(name, items)

    def lists(self, name: str, lists: Sequence[Sequence[int]]) -> None:
        items = np.fromiter((item for each in lists for item in each), np.int32)
        self.runs(name, starts_of(map(len, lists)), items)

    def blobs(self, name: str, blobs: Sequence[bytes]) -> None:
        self.runs(name, starts_of(map(len, blobs)), np.frombuffer(b"".join(blobs), np.uint8))

    def close(self) -> None:
        self._file.flush()
        os.fsync(self._file.fileno())  # a power cut must not leave a whole-looking index of zeros
        self._file.close()
        (self.folder / CONTENTS).write_text(json.dumps(self._contents), encoding="utf-8")
        sizes = {file.name: file.stat().st_size for file in self.folder.iterdir()}
        (self.folder / SIZES).write_text(json.dumps(sizes), encoding="utf-8")


def starts_of(lengths: Iterable[int]) -> Array:
    return np.cumsum([0, *lengths], dtype=np.int64)


def is_whole(folder: Path) -> bool:
    """Cleaners of cache folders remove files one by one, and disks fill."""
    try:
        sizes = json.loads((folder / SIZES).read_bytes())
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    except (OSError, ValueError):
        return False


class Runs:
    """Lists or byte strings by number."""

    def __init__(self, starts: Array, items: Array) -> None:
        self._starts = scalars(starts)
        self._items = scalars(items)

    def __getitem__(self, number: int) -> memoryview:
        run: memoryview = self._items[self._starts[number] : self._starts[number + 1]]
        return run

    def text(self, number: int) -> str:
        return str(self[number], "utf-8")


def scalars(array: Array) -> Any:
    """A view that gives plain Python numbers, several times faster than indexing the array."""
    return array.data


class ArrayReader:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._contents = json.loads((folder / CONTENTS).read_bytes())
        with (folder / DATA).open("rb") as file:
            self._memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

    def __contains__(self, name: str) -> bool:
        return name in self._contents

    def array(self, name: str) -> Array:
        offset, dtype, shape = self._contents[name]
        return np.ndarray(shape, dtype, self._memory, offset)

    def scalars(self, name: str) -> Any:
        return scalars(self.array(name))

    def json(self, name: str) -> Any:
        return json.loads(self.array(name).tobytes())

    def runs(self, name: str) -> Runs:
        return Runs(self.array(f"{name}.starts"), self.array(name))
