"""All the records of a service's layer, fetched by id. With one missing, none is used."""

import hashlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from lost_server.gis.sources.arcgis.rest import Json, Overtaxed, Rest
from lost_server.model.errors import InputError

MOST_RECORDS = 50_000_000
_PAGE = 1000  # Oracle takes no more ids in one query
_SMALL_PAGE = 50
# The parts of a layer's definition that say how its records are to be read.
_MEANING = (
    *("name", "fields", "types", "typeIdField", "subtypes", "subtypeField"),
    *("dateFieldsTimeReference", "datesInUnknownTimezone", "editFieldsInfo"),
)
_AGAIN = "None of it was used. Try again, or export the layer to a file geodatabase."


class Download:
    """Pages are kept in `folder`, so that each is fetched once however often a layer is read."""

    def __init__(self, rest: Rest, url: str, definition: Json, folder: Path) -> None:
        self._rest, self._url, self.definition, self._folder = rest, url, definition, folder
        self.has_records = bool(definition.get("fields"))  # a group or an image has none
        self._size = min(definition.get("maxRecordCount") or _PAGE, _PAGE)
        self._id_field = ""
        self._edits: object = None
        self._ids: list[int] | None = None
        self._fetched = 0  # of the ids
        self._kept = 0  # pages
        self._is_whole = False

    def ids(self) -> list[int]:
        if self._ids is None:
            self._edits = _last_edits(self._rest.describe(self._url))
            self._ids = self._listed()
        return self._ids

    def pages(self) -> Iterator[Json]:
        """Replies in the order of their ids. Raises InputError, at the latest after the last."""
        ids, at = self.ids(), 0
        self._folder.mkdir(exist_ok=True)
        while at < self._kept or self._fetched < len(ids):
            file = self._folder / f"{at}.json"
            if at < self._kept:
                page = json.loads(file.read_bytes())
            else:
                page = self._page(ids[self._fetched : self._fetched + self._size])
                file.write_text(json.dumps(page), encoding="ascii")
                self._fetched += len(page["features"])
                self._kept += 1
            at += 1
            yield page
        if not self._is_whole:
            self._check_unedited()
            self._is_whole = True

    def digest(self, progress: Callable[[str], None]) -> str:
        """Changes with any edit. Unless the layer dates its edits, that takes a download."""
        digest = hashlib.sha256(_canonical([self.definition.get(key) for key in _MEANING]))
        if edits := _last_edits(self.definition):
            digest.update(_canonical([self._url, edits, self._count()]))
        else:
            for page in self.pages():
                progress(
                    f"Looking for edits in {self._url}: {self._fetched:,} of {len(self.ids()):,}"
                )
                for feature in page["features"]:
                    digest.update(_canonical([page.get("spatialReference"), feature]))
        return digest.hexdigest()

    def _query(self, **options: str) -> Json:
        if self.definition.get("datesInUnknownTimezone"):  # or the server refuses
            options["timeReferenceUnknownClient"] = "true"
        return self._rest.query(self._url, options)

    def _count(self) -> int:
        count = self._query(where="1=1", returnCountOnly="true").get("count")
        if not isinstance(count, int):
            raise InputError(f"{self._url} does not say how many records it has. {_AGAIN}")
        if count > MOST_RECORDS:
            raise InputError(
                f"{self._url} has {count:,} records, and the limit is {MOST_RECORDS:,}. Publish a "
                "view of your own area."
            )
        return count

    def _listed(self) -> list[int]:
        count = self._count()
        ids: set[int] = set()
        options = {"where": "1=1"}
        while True:
            reply = self._query(returnIdsOnly="true", **options)
            self._id_field = reply.get("objectIdFieldName") or self._id_field or self._own_id()
            listed, before = reply.get("objectIds") or [], len(ids)
            if not isinstance(listed, list) or any(type(each) is not int for each in listed):
                raise InputError(f"{self._url} has object ids that are not numbers. {_AGAIN}")
            ids.update(listed)
            is_ordered = "orderByFields" in options
            if len(ids) >= count or (is_ordered and len(ids) == before):
                break
            # A server may cut the list short. Only a list in order can be taken up where it ends.
            if not is_ordered:
                ids.clear()
            where = f"{self._id_field} > {max(ids)}" if ids else "1=1"
            options = {"where": where, "orderByFields": self._id_field}
        if len(ids) != count:
            raise InputError(
                f"{self._url} counts {count:,} records, but lists {len(ids):,} ids. It may have "
                f"just been edited, or its ids may repeat. {_AGAIN}"
            )
        return sorted(ids)

    def _own_id(self) -> str:
        fields = self.definition.get("fields") or []
        own = (field["name"] for field in fields if field.get("type") == "esriFieldTypeOID")
        return str(self.definition.get("objectIdField") or next(own, "OBJECTID"))

    def _page(self, ids: list[int]) -> Json:
        """The records of these ids or, from a server that cannot give so many, of the first few."""
        try:
            return self._complete_page(ids)
        except Overtaxed:
            if len(ids) <= _SMALL_PAGE:
                raise
        self._size = _SMALL_PAGE
        return self._complete_page(ids[:_SMALL_PAGE])

    def _complete_page(self, ids: list[int]) -> Json:
        found: dict[int, Json] = {}
        page: Json = {}
        wanted = ids
        while wanted:  # a reply stops at a size of the server's choosing, and need not say so
            # No outSR: the server would project with no shift of datum, and not say so.
            reply = self._query(
                objectIds=",".join(map(str, wanted)), outFields="*", returnGeometry="true"
            )
            features = reply.get("features")
            found |= {self._id_of(f): f for f in features} if isinstance(features, list) else {}
            lacking = [each for each in wanted if each not in found]
            if len(lacking) == len(wanted):
                self._check_unedited()
                raise InputError(
                    f"{self._url} lists the record with {self._id_field} {lacking[0]}, but does "
                    f"not send it. {_AGAIN}"
                )
            page, wanted = page or reply, lacking
        return page | {"features": [found[each] for each in ids]}

    def _id_of(self, feature: Any) -> int:
        values = feature.get("attributes") if isinstance(feature, dict) else None
        if isinstance(values, dict):
            name = self._id_field
            if name not in values:
                name = next((key for key in values if key.lower() == name.lower()), name)
            if isinstance(values.get(name), int | float):
                return int(values[name])
        raise InputError(f"{self._url} sends a record without its {self._id_field}. {_AGAIN}")

    def _check_unedited(self) -> None:
        edits = _last_edits(self._rest.describe(self._url))
        if edits != self._edits or (not edits and self._listed() != self._ids):
            raise InputError(f"{self._url} was edited while it was being read. {_AGAIN}")


def _last_edits(definition: Json) -> dict[str, object]:
    """Empty unless they show an edit of the records, which schemaLastEditDate does not."""
    dates = definition.get("editingInfo") or {}
    return {key: dates[key] for key in ("lastEditDate", "dataLastEditDate") if dates.get(key)}


def _canonical(value: object) -> bytes:
    return json.dumps(value, sort_keys=True).encode()
