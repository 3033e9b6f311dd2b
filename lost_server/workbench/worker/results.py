"""Writes a job's result: result.json for the page, beside the files that can be downloaded."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from lost_server.model.errors import InputError
from lost_server.steward.entries import EntryList

MOST_OF_A_KIND = 5000  # entries that the page lists; the files have them all
_LABELS = {
    ".xlsx": "Workbook",
    ".csv": "Table",
    ".html": "Report with a map",
    ".gpkg": "GeoPackage",
    ".map": "MapServer configuration",
}


def write_result(out: Path, shown: EntryList, notes: Iterable[str], **more: Any) -> None:
    names = sorted(out.iterdir(), key=lambda file: list(_LABELS).index(file.suffix))
    files = [{"name": file.name, "label": _LABELS[file.suffix]} for file in names]
    result = shown.data(MOST_OF_A_KIND) | {"notes": list(notes), "files": files, **more}
    (out / "result.json").write_text(json.dumps(result, allow_nan=False), encoding="utf-8")


def write_workbook(out: Path, stem: str, write: Callable[[Path], None]) -> None:
    """Or a CSV, of results that no workbook can hold."""
    try:
        write(out / f"{stem}.xlsx")
    except InputError:
        write(out / f"{stem}.csv")
