"""One source's records as a file: cleaned, but not yet reconciled with those of any other.

The server may keep these through an upgrade, so this is in docs/stored-formats.md.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.cleaning.records import Records
from lost_server.gis.delivery import DeliveredTable, Issue
from lost_server.gis.text import Text
from lost_server.index.arrays import ArrayReader, ArrayWriter
from lost_server.index.build.strings import read_strings, write_strings
from lost_server.index.deliveries import FORMAT

_TABLE_FIELDS = ("source", "layer", "kind", "fields", "count", "several_services", "notes")
_BLANK = DeliveredTable("", "")  # its empty frames are slow to make, and a state has many tables


def write_delivery(
    out: ArrayWriter,
    layers: Iterator[tuple[DeliveredTable, list[Records]]],
    agencies: Agencies | None,
) -> None:
    """It takes one layer at a time, so that only one is in memory."""
    tables: list[dict[str, Any]] = []
    parts: list[dict[str, Any]] = []
    for table, found in layers:
        name = f"table{len(tables)}"
        described = {field: getattr(table, field) for field in _TABLE_FIELDS}
        described["model"] = table.profile.name if table.profile else ""
        described["path"] = table.path and str(table.path)
        described["issues"] = [issue[:-1] for issue in table.issues]
        for at, issue in enumerate(table.issues):
            out.array(f"{name}.issue{at}", issue.rows)
        for records in found:
            out.begin_digest()
            part = _write_records(out, f"part{len(parts)}", records)
            parts.append(part | {"table": len(tables), "digest": out.digest()})
        tables.append(described)
        found.clear()
        pa.default_memory_pool().release_unused()
    if agencies:
        out.json("agencies", agencies.to_json())
    out.json("delivery", {"format": FORMAT, "tables": tables, "parts": parts})


def _write_records(out: ArrayWriter, name: str, records: Records) -> dict[str, Any]:
    out.array(f"{name}.kept", records.kept)
    if records.spare is not None:
        out.array(f"{name}.spare", records.spare)
    constants, texts = {}, []
    for field, text in sorted(records.texts.items()):
        if len(text.values) == 1:
            constants[field] = text.values[0].as_py()
        else:
            texts.append(field)
            out.array(f"{name}.{field}.codes", text.codes)
            write_strings(out, f"{name}.{field}.values", text.values)
    for field, array in sorted(records.arrays.items()):
        if field == "geometry":
            shapes = pa.array(shapely.to_wkb(array, byte_order=1), pa.large_binary())
            write_strings(out, f"{name}.geometry", shapes.fill_null(b""))
        else:
            out.array(f"{name}.{field}", array)
    return {
        "kind": records.kind,
        "size": len(records),
        "constants": constants,
        "texts": texts,
        "arrays": sorted(records.arrays),
        "spare_reason": records.spare_reason,
    }


class DeliveryFile:
    """It maps the file only while records of it are in use, so a state's are not all in memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        file = ArrayReader(path)
        header = file.json("delivery")
        self.parts: list[dict[str, Any]] = header["parts"]
        self._tables: list[dict[str, Any]] = header["tables"]
        self.models: list[str] = [each["model"] for each in self._tables]
        self.tables = [
            replace(
                _BLANK,
                **{field: each[field] for field in _TABLE_FIELDS},
                issues=[],
                path=each["path"] and Path(each["path"]),
            )
            for each in self._tables
        ]
        self.agencies = Agencies.from_json(file.json("agencies")) if "agencies" in file else None

    def account(self, number: int) -> DeliveredTable:
        """A copy of a table, with what was done to its rows as they were read."""
        file, table = ArrayReader(self.path), self.tables[number]
        issues = [
            Issue(*issue, file.array(f"table{number}.issue{at}"))  # type: ignore[call-arg]
            for at, issue in enumerate(self._tables[number]["issues"])
        ]
        return replace(table, issues=issues, notes=table.notes.copy())

    def records(self, number: int) -> Records:
        """Their table is a copy, whose account is empty."""
        file, part, name = ArrayReader(self.path), self.parts[number], f"part{number}"
        texts = {f: Text.constant(value, part["size"]) for f, value in part["constants"].items()}
        for field in part["texts"]:
            values = read_strings(file, f"{name}.{field}.values")
            texts[field] = Text(file.array(f"{name}.{field}.codes"), values)
        arrays = {field: file.array(f"{name}.{field}") for field in part["arrays"]}
        if "geometry" in arrays:
            shapes = read_strings(file, f"{name}.geometry", pa.large_binary())
            is_empty = np.diff(file.array(f"{name}.geometry.starts")) == 0
            coded = np.where(is_empty, None, shapes.to_numpy(zero_copy_only=False))
            arrays["geometry"] = shapely.from_wkb(coded)
        table = replace(self.tables[part["table"]], issues=[], notes=[])
        spare = file.array(f"{name}.spare") if f"{name}.spare" in file else None
        kept = file.array(f"{name}.kept").copy()
        return Records(part["kind"], table, kept, texts, arrays, spare, part["spare_reason"])
