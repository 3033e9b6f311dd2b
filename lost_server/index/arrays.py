"""A file of named arrays, written once and then memory-mapped by every process that reads it.

The arrays come first. Then comes their table of contents as JSON, its length, and a mark. Kept
deliveries are such files too, so this layout must stay readable: see docs/stored-formats.md.
"""

import hashlib
import json
import mmap
import os
import secrets
import struct
import sys
import threading
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_ALIGNMENT = 64
_STEP = 1 << 16  # bytes
_BATCH = 1 << 15  # rows, which fit in a processor's cache
_MARK = b"LOSTARR1"
_END = struct.Struct("<QQI8s")  # the length of the contents, the file's time, a CRC-32, the mark

_parse_at = json.JSONDecoder().raw_decode

# A map holds a descriptor, and a state has a thousand files, so routers share their maps.
_maps: WeakValueDictionary[tuple[object, ...], mmap.mmap] = WeakValueDictionary()


class ArrayWriter:
    """Threads may share one."""

    def __init__(self, file: BinaryIO, in_steps: bool) -> None:
        self._file, self._step = file, _STEP if in_steps else sys.maxsize
        self._lock = threading.Lock()
        self._checksum = 0
        self._digest: hashlib._Hash | None = None
        self._contents: dict[str, tuple[object, ...]] = {}

    def array(self, name: str, array: Array) -> None:
        self._array(name, array.dtype, array.shape, [array])

    def interleaved(self, name: str, columns: Sequence[Array]) -> None:
        """Rows of 32-bit numbers, end to end. They are laid side by side a few at a time."""
        count = len(columns[0])
        batches = (
            np.stack([each[at : at + _BATCH] for each in columns], axis=1, dtype=np.int32)
            for at in range(0, count, _BATCH)
        )
        self._array(name, np.dtype(np.int32), (count * len(columns),), batches)

    def column(self, name: str, array: Array) -> None:
        """As `array`, but one value throughout is stored once. Not for a kept delivery."""
        if len(array) > 1 and (not array.strides[0] or (array == array[0]).all()):
            self.array(name, array[:1])
            self._contents[name] = (*self._contents[name][:2], array.shape, (0,))
        else:
            self.array(name, array)

    def json(self, name: str, value: object) -> None:
        self.array(name, np.frombuffer(json.dumps(value).encode(), np.uint8))

    def runs(self, name: str, starts: Array, items: Array) -> None:
        """Lists laid end to end: list i is items[starts[i]:starts[i + 1]]."""
        self.array(f"{name}.starts", starts.astype(np.int64, copy=False))
        self.array(name, items)

    def blobs(self, name: str, blobs: Sequence[bytes]) -> None:
        self.runs(name, starts_of(map(len, blobs)), np.frombuffer(b"".join(blobs), np.uint8))

    def begin_digest(self) -> None:
        self._digest = hashlib.sha256()

    def digest(self) -> str:
        """Of the arrays since `begin_digest`."""
        digest, self._digest = self._digest, None
        assert digest
        return digest.hexdigest()[:32]

    def flush(self) -> None:
        """Puts what is written so far on the disk, which leaves less to wait for at the end."""
        with self._lock:  # `tell` is wrong while another thread empties the buffer
            self._file.flush()
        os.fsync(self._file.fileno())

    def finish(self) -> None:
        contents = json.dumps(self._contents).encode()
        self._write(contents)
        # In the past, so that any later write changes it, and even, as FAT would make it.
        stamp = (int(time.time()) - 2) & ~1
        self._file.write(_END.pack(len(contents), stamp, self._checksum, _MARK))

    def _array(
        self, name: str, dtype: np.dtype[Any], shape: tuple[int, ...], batches: Iterable[Array]
    ) -> None:
        with self._lock:
            self._write(bytes(-self._file.tell() % _ALIGNMENT))
            self._contents[name] = (self._file.tell(), dtype.str, shape)
            if self._digest:
                self._digest.update(f"{dtype.str}{shape}".encode())
            for content in map(bytes_of, batches):
                self._write(content)
                if self._digest:
                    self._digest.update(content)

    def _write(self, content: bytes | memoryview) -> None:
        self._checksum = zlib.crc32(content, self._checksum)
        for start in range(0, len(content), self._step):
            self._file.write(content[start : start + self._step])


@contextmanager
def writing(path: Path, in_steps: bool = False) -> Iterator[ArrayWriter]:
    """The file appears whole, or not at all.

    Linux holds a large write in huge pages. They are quicker to search, but a virtual machine may
    take ten times as long to find them. So what every delivery writes anew goes `in_steps`.
    """
    with _drafting(path) as file:
        out = ArrayWriter(file, in_steps)
        yield out
        out.finish()


@contextmanager
def _drafting(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(f"draft-{secrets.token_hex(6)}")
    try:
        with draft.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # a power cut must not leave a whole-looking file of zeros
            stamp = _ending(file)[1]
        os.utime(draft, (stamp, stamp))
        try:
            draft.replace(path)
        except PermissionError:  # Windows, where another process wrote it first and has it open
            if not is_whole(path):
                raise
    finally:
        draft.unlink(missing_ok=True)


def _ending(file: BinaryIO) -> tuple[int, int, int, bytes]:
    file.seek(-_END.size, os.SEEK_END)
    return _END.unpack(file.read(_END.size))


def is_whole(path: Path, thorough: bool = False) -> bool:
    """Only a file that was written to since it was made is read through, unless `thorough`."""
    try:
        with path.open("rb") as file:
            _, stamp, _, mark = _ending(file)
            is_untouched = os.fstat(file.fileno()).st_mtime == stamp
        if mark != _MARK or ((thorough or not is_untouched) and not ArrayReader(path).is_sound()):
            return False
    except (OSError, ValueError):
        return False
    if not is_untouched:
        with suppress(OSError):
            os.utime(path, (stamp, stamp))
    return True


def bytes_of(array: Array) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def starts_of(lengths: Iterable[int]) -> Array:
    return np.cumsum([0, *lengths], dtype=np.int64)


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
    """It goes on working if its file is deleted."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            self._identity = _identity(os.fstat(file.fileno()))
            key = (self._identity, None if self._identity[1] else path)  # some shares give no inode
            memory = _maps.get(key)
            if memory is None:
                memory = _maps[key] = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._memory = memory
        self._entries: dict[str, list[Any] | None] = {}

    def __contains__(self, name: str) -> bool:
        return self._entry(name) is not None

    def array(self, name: str) -> Array:
        if (entry := self._entry(name)) is None:
            raise KeyError(name)
        strides = entry[3] if len(entry) > 3 else None
        return np.ndarray(entry[2], entry[1], self._memory, entry[0], strides)

    def scalars(self, name: str) -> Any:
        return scalars(self.array(name))

    def json(self, name: str) -> Any:
        return json.loads(self.array(name).tobytes())

    def lines(self, name: str) -> list[str]:
        """Texts that each end in a line feed."""
        return str(self.array(name).data, "utf-8").split("\n")[:-1]

    def runs(self, name: str) -> Runs:
        return Runs(self.array(f"{name}.starts"), self.array(name))

    def is_untouched(self) -> bool:
        """Whether its file is still there as it was opened."""
        try:
            return _identity(self.path.stat()) == self._identity
        except OSError:
            return False

    def is_sound(self) -> bool:
        """Whether what is mapped is what was written. It reads it all."""
        memory = self._memory
        # To read past the end of a file that was cut short would kill the process.
        if memory.size() != len(memory) or len(memory) < _END.size:
            return False
        *_, checksum, mark = _END.unpack(memory[-_END.size :])
        return bool(mark == _MARK and zlib.crc32(memoryview(memory)[: -_END.size]) == checksum)

    def save(self, path: Path) -> None:
        with _drafting(path) as file:
            file.write(self._memory)
        self.let_go()

    def let_go(self) -> None:
        """What was read no longer counts as this process's memory. It can be read again."""
        if sys.platform != "win32":
            self._memory.madvise(mmap.MADV_DONTNEED)

    def _entry(self, name: str) -> list[Any] | None:
        """An array's offset, type and shape, and perhaps its strides.

        A state has a thousand files of hundreds of arrays, so only those asked for are parsed.
        """
        if name not in self._entries:
            key = f"{json.dumps(name)}: "
            at = self._contents.find(key)
            self._entries[name] = None if at < 0 else _parse_at(self._contents, at + len(key))[0]
        return self._entries[name]

    @cached_property
    def _contents(self) -> str:
        length = _END.unpack(self._memory[-_END.size :])[0]
        return self._memory[-_END.size - length : -_END.size].decode()


def _identity(status: os.stat_result) -> tuple[int, int, int, int]:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
