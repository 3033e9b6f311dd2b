"""The rows that ArcGIS keeps as history, and hides. A table read by other means shows them all."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from lost_server.files.date_text import DateReader
from lost_server.gis.text import Array, Text
from lost_server.model.errors import InputError

if TYPE_CHECKING:
    from lost_server.gis.sources.source_layer import SourceLayer

# A current row ends on 9999-12-31. Exports turn that into 12/31/99 or their mark for no date,
# and both lie before ArcGIS had archives.
_FIRST, _LAST = (datetime(year, 1, 2, tzinfo=UTC).timestamp() for year in (2000, 9999))
_BRANCH_COLUMNS = ("gdb_is_delete", "gdb_branch_id", "gdb_from_date", "gdb_archive_oid")


class Hidden(NamedTuple):
    where: Array
    reason: str
    is_fault: bool = False


def history_columns(layer: "SourceLayer") -> list[str]:
    names = ["gdb_to_date"]
    if layer.column("gdb_is_delete"):
        names += [*_BRANCH_COLUMNS, "GlobalID", "OBJECTID"]
    return [column for name in names if (column := layer.column(name))]


def history(layer: "SourceLayer", columns: Mapping[str, Text]) -> Iterator[Hidden]:
    """`columns` has the `history_columns`. A row may be hidden for several reasons."""
    if name := layer.column("gdb_to_date"):
        ends = _seconds(columns[name])
        yield Hidden(np.isnan(ends), f"{name} is not a date", is_fault=True)
        yield Hidden((ends > _FIRST) & (ends < _LAST), f"retired in ArcGIS's archive, by {name}")
    if name := layer.column("gdb_is_delete"):
        # Branch versioning adds a row for each edit, in any version. The default one is branch 0.
        branch = layer.column("gdb_branch_id")
        drafts = _is_set(columns[branch]) if branch else np.zeros(len(columns[name]), bool)
        yield Hidden(drafts, "not in ArcGIS's default version")
        yield Hidden(_replaced(~drafts, layer, columns), "replaced by a later edit in ArcGIS")
        yield Hidden(_is_set(columns[name]), f"deleted in ArcGIS, by {name}")


def _seconds(column: Text) -> Array:
    """Infinite where there is none, and NaN for what is no date."""
    column = column.distinct()
    reader = DateReader(column.values.to_pylist())

    def seconds(text: str) -> float:
        if text in ("", "infinity") or text.startswith("10000-"):  # 9999's end, east of its zone
            return np.inf
        try:
            return reader.seconds(text, "")
        except ValueError:
            return np.nan

    return column.apply(seconds, float)


def _is_set(column: Text) -> Array:
    return column.apply(lambda text: text.lower() not in ("", "0", "false"))


def _replaced(kept: Array, layer: "SourceLayer", columns: Mapping[str, Text]) -> Array:
    def cells(*names: str) -> Text:
        column = layer.column(*names)
        return columns[column] if column else Text.constant("", len(kept))

    features = cells("GlobalID", "OBJECTID").strings()[kept]  # an export numbers its rows afresh
    rows = features.index[features.duplicated(keep=False)].to_numpy()
    times = _seconds(cells("gdb_from_date").take(rows))
    if (features == "").any() or not np.isfinite(times).all():
        raise InputError(
            f"{layer.title} is a branch-versioned table with its history, and its GlobalID and "
            "gdb_from_date do not tell which rows are current. Export its default version from "
            "ArcGIS."
        )
    serials = pd.to_numeric(cells("gdb_archive_oid").take(rows).strings(), errors="coerce")
    edits = features.loc[rows[np.lexsort((serials, times))]]
    replaced = np.zeros(len(kept), bool)
    replaced[edits.index[edits.duplicated(keep="last")]] = True
    return replaced
