"""A file of arrays gives back what was written, whichever threads wrote it."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lost_server.index.arrays import ArrayReader, writing


def test_an_array_written_during_a_flush_is_found_where_it_is(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)  # so that there are many flushes
    arrays = {str(n): np.arange(n, n + n % 7 + 1, dtype=np.int32) for n in range(3000)}
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with writing(tmp_path / "file") as out, ThreadPoolExecutor(1) as beside:
            for name, array in arrays.items():
                beside.submit(out.flush)
                out.array(name, array)
    finally:
        sys.setswitchinterval(interval)
    file = ArrayReader(tmp_path / "file")
    assert [name for name in arrays if file.array(name).tolist() != arrays[name].tolist()] == []
