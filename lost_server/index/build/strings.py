"""Arrow's strings to and from a file of arrays, with no Python object for each."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lost_server.gis.text import STRING
from lost_server.index.arrays import Array, ArrayReader, ArrayWriter


def write_strings(out: ArrayWriter, name: str, strings: object) -> None:
    """For `Runs.text`. It takes whatever Arrow does."""
    out.runs(name, *buffers(strings))


def write_lines(out: ArrayWriter, name: str, strings: pa.Array) -> None:
    """For `ArrayReader.lines`."""
    nothing, line_feed = pa.scalar("", STRING), pa.scalar("\n", STRING)
    out.array(name, buffers(pc.binary_join_element_wise(strings, nothing, line_feed))[1])


def buffers(strings: object) -> tuple[Array, Array]:
    """Where each string starts, and their bytes end to end."""
    array = strings if isinstance(strings, pa.Array) else pa.array(strings, STRING)
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if not len(array):
        return np.zeros(1, np.int64), np.empty(0, np.uint8)
    _, starts, content = array.buffers()
    starts = np.frombuffer(starts, np.int64)[array.offset : array.offset + len(array) + 1]
    return starts - starts[0], np.frombuffer(content or b"", np.uint8)[starts[0] : starts[-1]]


def read_strings(file: ArrayReader, name: str, kind: pa.DataType = STRING) -> pa.Array:
    starts, content = file.array(f"{name}.starts"), file.array(name)
    parts = [None, pa.py_buffer(starts), pa.py_buffer(content)]
    return pa.Array.from_buffers(kind, len(starts) - 1, parts)


def in_order(strings: pa.Array) -> tuple[Array, pa.Array]:
    """The distinct strings in order, and before them the position there of each string."""
    order = pc.sort_indices(strings)
    ranked = strings.take(order)
    is_new = np.ones(len(strings), bool)
    is_new[1:] = pc.not_equal(ranked[1:], ranked[:-1]).to_numpy(zero_copy_only=False)
    position = np.empty(len(strings), np.int32)
    position[order.to_numpy()] = np.cumsum(is_new) - 1
    return position, ranked.filter(is_new)
