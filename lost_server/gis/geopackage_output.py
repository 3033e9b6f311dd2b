"""Turns GDAL's failure to write a GeoPackage into the OSError that any other write would raise."""

import errno
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

_NEARLY_FULL = 1 << 20  # bytes; SQLite gives back what it had written of a failed step
_UNINDEXED = """
    SELECT table_name FROM gpkg_geometry_columns
    WHERE 'rtree_' || table_name || '_' || column_name NOT IN (SELECT name FROM sqlite_master)
"""


@contextmanager
def writing_geopackage(path: Path) -> Iterator[None]:
    try:
        yield
        # GDAL indexes a layer as it closes the file, and a failure then is not raised.
        with closing(sqlite3.connect(path)) as database:
            unindexed = database.execute(_UNINDEXED).fetchone()
    except (DataSourceError, DataLayerError, sqlite3.Error) as error:
        raise _failure(path, str(error).rpartition("failed: ")[2]) from None  # less the SQL
    if unindexed:
        raise _failure(path, f"{unindexed[0]} got no spatial index")


def _failure(path: Path, words: str) -> OSError:
    """GDAL often tells only of a later step that failed, and not of the cause."""
    if "disk is full" in words or shutil.disk_usage(path.parent).free < _NEARLY_FULL:
        return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return OSError(errno.EIO, f"the disk may be full or out of reach ({words})")
