"""The distinct values of each text column in all the segments of a layer.

They have a file of their own, from which the next is made. So the strings of a segment that has
not changed are neither read nor sorted again.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lost_server.index.arrays import Array, ArrayReader, ArrayWriter, starts_of
from lost_server.index.build.grouping import Groups, split
from lost_server.index.build.strings import in_order, read_strings, write_lines, write_strings

_TEXTS = ("values", "exact", "loose")  # those beside the keys, which a column may lack


def write_dictionaries(
    out: ArrayWriter, names: list[str], files: Sequence[ArrayReader], last: ArrayReader | None
) -> None:
    known = {name: at for at, name in enumerate(last.json("files"))} if last else {}
    out.json("files", [file.path.name for file in files])
    was = [known.get(file.path.name) for file in files]
    for name in names:
        if last and f"{name}.keys" in last:
            runs = _runs(last, name)
            _write_spellings(out, name, files, [None if n is None else runs[n] for n in was], last)
        else:
            _write_spellings(out, name, files, [None] * len(files), None)


class Dictionary:
    """One column's. Values that differ only in case or spacing have one key, and so one code."""

    def __init__(self, file: ArrayReader, name: str) -> None:
        self._file, self.name = file, name
        code = file.array(f"{name}.code")
        # Of several spellings, show the one that `Coded` would.
        self._shown = np.flatnonzero(np.diff(code, append=-1))
        self._is_plain = len(self._shown) == len(code)
        spellings = file.array(f"{name}.spellings")
        codes = spellings if self._is_plain else code.take(spellings)
        # By file: for each code of its own, that of the whole.
        self.recodes = split(codes, file.array(f"{name}.spellings.starts"))

    def __len__(self) -> int:
        return len(self._shown)

    def texts(self, kind: str) -> pa.Array:
        """By code, its "keys", or one of the others that a segment has for a value."""
        texts = read_strings(self._file, f"{self.name}.{kind}")
        return texts if self._is_plain else texts.take(self._shown)

    def write(self, out: ArrayWriter, name: str) -> None:
        """What lost_server.index.columns reads."""
        write_strings(out, f"{name}.values", self.texts("values"))
        for kind in ("exact", "loose"):
            if f"{self.name}.{kind}" in self._file:
                write_lines(out, f"{name}.{kind}", self.texts(kind))


def _write_spellings(
    out: ArrayWriter,
    name: str,
    files: Sequence[ArrayReader],
    known: list[Array | None],
    last: ArrayReader | None,
) -> None:
    """Every spelling in use, in order. `known` has, by file, the positions of its own in `last`."""
    keys = f"{name}.keys"
    unread = [f for f, each in zip(files, known, strict=True) if each is None and keys in f]
    read = [last, *unread] if last else unread
    starts = starts_of(len(file.array(f"{keys}.starts")) - 1 for file in read).tolist()
    own = iter(split(np.arange(starts[-1], dtype=np.int32), np.array(starts))[bool(last) :])
    positions = [
        each if each is not None else next(own) if keys in file else np.empty(0, np.int32)
        for file, each in zip(files, known, strict=True)
    ]
    position = np.concatenate(positions, dtype=np.intp)
    is_used = np.zeros(starts[-1], bool)
    is_used[position] = True
    used = np.flatnonzero(is_used)

    def texts(kind: str) -> pa.Array:
        return pa.concat_arrays([read_strings(file, f"{name}.{kind}") for file in read])

    code, distinct = in_order(texts("keys").take(used))
    columns = [code]
    if has_values := f"{name}.values" in read[0]:
        mixed = np.concatenate([file.array(f"{name}.mixed") for file in read])[used]
        columns += [mixed, _among_rivals(code, texts("values"), used)]
    spellings = Groups(columns)
    first, code = spellings.first, code[spellings.first]
    spelling = np.empty(starts[-1], np.int32)
    spelling[used] = spellings.of_row

    out.runs(f"{name}.spellings", starts_of(map(len, positions)), spelling.take(position))
    out.array(f"{name}.code", code)
    write_strings(out, keys, distinct if len(distinct) == len(code) else distinct.take(code))
    if has_values:
        out.array(f"{name}.mixed", mixed[first])
    for kind in _TEXTS:
        if f"{name}.{kind}" in read[0]:
            write_strings(out, f"{name}.{kind}", texts(kind).take(used[first]))


def _among_rivals(code: Array, values: pa.Array, used: Array) -> Array:
    """Numbers that put the different values of one code in order."""
    rank = np.zeros(len(code), np.int32)
    repeated = np.flatnonzero((np.bincount(code) > 1)[code])
    values, code = values.take(used[repeated]), code[repeated]
    some = np.empty(code.max(initial=0) + 1, np.int64)
    some[code] = np.arange(len(code))
    differs = pc.not_equal(values, values.take(some[code])).to_numpy(zero_copy_only=False)
    if not differs.any():
        return np.broadcast_to(np.int32(0), len(rank))
    rivals = np.flatnonzero(np.isin(code, code[differs]))
    rank[repeated[rivals]] = in_order(values.take(rivals))[0]
    return rank


def _runs(file: ArrayReader, name: str) -> list[Array]:
    return split(file.array(f"{name}.spellings"), file.array(f"{name}.spellings.starts"))
