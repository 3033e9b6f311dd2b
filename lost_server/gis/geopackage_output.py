"""Makes GDAL write a GeoPackage as any other file is written: anywhere, or with an OSError."""

import errno
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path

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


@contextmanager
def within_reach(path: Path) -> Iterator[Path]:
    """Where to write so that `path` gets it. pyogrio cuts a path such as !Current/a.gpkg short."""
    if vsi_path(str(path)) == str(path):
        yield path
        return
    with TemporaryDirectory(prefix="lost-server-", ignore_cleanup_errors=True) as folder:
        yield (draft := Path(folder, "draft.gpkg"))
        shutil.copyfile(draft, path)


def _failure(path: Path, words: str) -> OSError:
    """GDAL often tells only of a later step that failed, and not of the cause."""
    if "disk is full" in words or shutil.disk_usage(path.parent).free < _NEARLY_FULL:
        return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    return OSError(errno.EIO, f"the disk may be full or out of reach ({words})")
