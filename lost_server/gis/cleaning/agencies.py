"""The agency table, which supplies URIs and other boundary fields by an agency's name."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from lost_server.address.text import fold
from lost_server.files.table_file import read_table
from lost_server.gis.cleaning.records import Records
from lost_server.gis.text import Text, combined
from lost_server.model.errors import InputError
from lost_server.model.services import family, parent
from lost_server.model.summary import UNMATCHED, LayerSummary
from lost_server.model.uris import is_uri

_NAMES = {
    "DsplayName": ("DsplayName", "DisplayName", "Agency", "Name"),
    "ServiceURI": ("ServiceURI", "URI"),
    "ServiceURN": ("ServiceURN", "URN"),
    "ServiceNum": ("ServiceNum", "ServiceNumber"),
    "Agency_ID": ("Agency_ID",),
    "AVcard_URI": ("AVcard_URI",),
}


def dial_string(text: str) -> str:
    """911 for 9-1-1 or 911.0, and nothing for what cannot be dialled (RFC 5222 section 5.7)."""
    digits = re.sub(r"[.,]0+$|[ ()-]", "", text)
    return digits if re.fullmatch(r"[0-9*#]+", digits) else ""


class _Agency(NamedTuple):
    line: int
    values: dict[str, str]


class Agencies:
    def __init__(self, path: Path | None) -> None:
        self._name = path.name if path else ""
        self._by_name: dict[str, dict[str, _Agency]] = defaultdict(dict)  # then by service
        self._notes: list[str] = []
        if path:
            self._read(path)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        agencies = cls(None)
        agencies._name, agencies._notes = stored["file"], stored["notes"]
        for line, values in stored["rows"]:
            agencies._add(Path(stored["file"]), _Agency(line, values))
        return agencies

    def to_json(self) -> dict[str, Any]:
        return {"file": self._name, "notes": self._notes, "rows": self._rows}

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self._rows).encode()).hexdigest()

    @property
    def _rows(self) -> list[_Agency]:
        return [row for services in self._by_name.values() for row in services.values()]

    @property
    def names(self) -> set[str]:
        """Folded."""
        return set(self._by_name)

    def supply(self, records: Records) -> None:
        """The table's values replace the layer's, but a ServiceURN only fills an empty one."""
        if not self._by_name:
            return
        name, urn = records["DsplayName"], records["ServiceURN"]
        for field in ("ServiceURI", "ServiceNum", "Agency_ID", "AVcard_URI", "ServiceURN"):
            given = combined(lambda *key: self._values(*key).get(field, ""), name, urn)  # noqa: B023
            own = records[field]
            if field == "ServiceURI":
                changed = np.array(given.tolist(), object) != np.array(own.tolist(), object)
                if count := np.count_nonzero(changed & given.filled() & own.filled()):
                    records.note(f"The agency table replaces the ServiceURI in {count:,} of them.")
            records[field] = own.otherwise(given) if field == "ServiceURN" else given.otherwise(own)

    def summary(self, named: Iterable[Sequence[str]]) -> list[LayerSummary]:
        """`named` has the DsplayName and ServiceURN of every boundary."""
        if not self._name:
            return []
        used = {row.line for name, urn in named if (row := self._row(name, urn))}
        rows = self._rows
        idle = [row.values["DsplayName"] for row in rows if row.line not in used]
        left_out = {"no boundary has this name and service": len(idle)} if idle else {}
        notes = [*self._notes, *([f"{UNMATCHED} {', '.join(idle[:10])}."] if idle else [])]
        place = (self._name, Path(self._name).stem, "agencies", "")
        return [LayerSummary(*place, len(rows), len(rows) - len(idle), left_out, {}, notes)]

    def _values(self, name: str, urn: str) -> dict[str, str]:
        row = self._row(name, urn)
        return row.values if row else {}

    def _row(self, name: str, urn: str) -> _Agency | None:
        services = self._by_name.get(fold(name), {})
        service: str | None = urn
        while service and family(service) not in services:
            service = parent(service)
        row = services.get(family(service or ""))
        if row is None and not urn and len(services) == 1:
            [row] = services.values()
        return row

    def _read(self, path: Path) -> None:
        table = read_table(
            path,
            known=[name for names in _NAMES.values() for name in names],
            usable=lambda sheet: sheet.column(*_NAMES["ServiceURI"]) is not None,
            remedy="Put all the agencies on one sheet, and hide or delete the others.",
        )
        self._notes = table.notes()
        places = {field: table.column(*names) for field, names in _NAMES.items()}
        for field in ("DsplayName", "ServiceURI"):
            if places[field] is None:
                raise InputError(
                    f"The agency table {path} has no {field} column. "
                    f"It has {', '.join(table.header)}."
                )
        unread = [
            name for at, name in enumerate(table.header) if name and at not in places.values()
        ]
        if unread:
            self._notes.append(f"These columns are not used: {', '.join(unread)}.")
        for line, row in zip(table.lines, table.rows, strict=True):
            if row == table.header:
                continue
            cells = Text.of(row).tidy().tolist()
            values = {field: cells[at] for field, at in places.items() if at is not None}
            # A spreadsheet's guard against formulas.
            values["DsplayName"] = re.sub(r"^'(?=[=+@-])", "", values["DsplayName"])
            number = values.get("ServiceNum", "")
            values["ServiceNum"] = dial_string(number)
            if number and not values["ServiceNum"]:
                raise InputError(
                    f"{path} line {line}: {number!r} is not a ServiceNum, such as 911."
                )
            self._add(path, _Agency(line, values))

    def _add(self, path: Path, row: _Agency) -> None:
        name = row.values["DsplayName"]
        for field in ("ServiceURI", "ServiceURN"):
            if (value := row.values.get(field)) and not is_uri(value):
                raise InputError(
                    f"{path} line {row.line}: the {field} {value!r} is not a URI, "
                    "such as sip:sos@example.org or urn:service:sos."
                )
        if not name:
            if row.values["ServiceURI"]:
                raise InputError(f"{path} line {row.line} has a ServiceURI but no DsplayName.")
            return
        service = family(row.values.get("ServiceURN", ""))
        first = self._by_name[fold(name)].setdefault(service, row)
        for field in ("ServiceURI", "ServiceNum", "Agency_ID"):
            ours, theirs = row.values.get(field, ""), first.values.get(field, "")
            if ours and theirs and ours != theirs:
                raise InputError(
                    f"{path} lines {first.line} and {row.line} give {name} different values of "
                    f"{field}. Remove one, or tell them apart in a ServiceURN column."
                )
            first.values[field] = theirs or ours
