"""Faults of shapefiles and file geodatabases that GDAL would pass over in silence."""

import struct
from pathlib import Path

import pyogrio.raw

from lost_server.model.errors import InputError


def check_geodatabase(path: Path, source: str) -> None:
    """GDAL skips a table that is compressed or missing, and reads one that is cut off as empty."""
    _, numbers, _, [names] = pyogrio.raw.read(
        path, layer="GDB_SystemCatalog", columns=["Name"], return_fids=True, LIST_ALL_TABLES="YES"
    )
    files = {file.name.lower(): file for file in path.iterdir()}
    for number, name in zip(numbers, names, strict=True):
        stem = f"a{number:08x}"
        rows, index = files.get(f"{stem}.gdbtable"), files.get(f"{stem}.gdbtablx")
        if f"{stem}.gdbtable.cdf" in files:
            raise InputError(
                f"{source}, layer {name} is compressed, and only ArcGIS can read that. "
                "Run Uncompress File Geodatabase Data on it, or export it to a GeoPackage."
            )
        if rows is None and name.startswith("GDB_"):  # some are listed, but never made
            continue
        if rows is None or index is None or _is_cut_off(rows, index):
            raise InputError(
                f"{source}, layer {name} is damaged: {stem}.gdbtable or its .gdbtablx is missing "
                "or cut off. Copy the whole geodatabase again."
            )


def _is_cut_off(rows: Path, index: Path) -> bool:
    (size,) = struct.unpack_from("<Q", _head(rows), 24)
    _, blocks, _, width = struct.unpack_from("<4I", _head(index))
    return bool(rows.stat().st_size < size or index.stat().st_size < 16 + blocks * 1024 * width)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32).ljust(32, b"\xff")


def check_shapefile(path: Path, source: str) -> None:
    """GDAL reads a part that is cut off as records with no geometry."""
    counts = set()
    for suffix in (".shp", ".shx", ".dbf") if path.suffix.lower() == ".shp" else (".dbf",):
        part = companion(path, suffix)
        if part is None:
            raise InputError(f"{source} lacks its {suffix} file. Copy all the shapefile's parts.")
        head = _head(part)
        if suffix == ".dbf":
            records, start, width = struct.unpack("<IHH", head[4:12])
            size = start + records * width
            counts.add(records)
        else:
            size = 2 * struct.unpack(">I", head[24:28])[0]
            counts |= {(size - 100) // 8} if suffix == ".shx" else set()
        if part.stat().st_size < size:
            raise InputError(f"{source}: {part.name} is cut off. Copy or export it again.")
    if len(counts) > 1:
        raise InputError(
            f"{source}: its .shx and .dbf files hold different numbers of records. Export it again."
        )


def companion(path: Path, suffix: str) -> Path | None:
    both = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((file for file in both if file.is_file()), None)
