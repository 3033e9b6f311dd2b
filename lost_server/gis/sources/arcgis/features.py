"""The fields and features of Esri JSON, as a layer and its batches."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import pyarrow as pa

from lost_server.gis.models.profile import ColumnType
from lost_server.gis.sources.arcgis.rest import Json
from lost_server.gis.sources.arcgis.shapes import GEOMETRIES, crs_of, read_shapes
from lost_server.gis.sources.domains import Domain, Domains
from lost_server.gis.sources.source_layer import Batch, SourceLayer, geometry_kind
from lost_server.gis.text import Array
from lost_server.model.errors import InputError

_TYPES: dict[str, ColumnType] = {
    **dict.fromkeys(("OID", "SmallInteger", "Integer", "BigInteger"), "integer"),
    **dict.fromkeys(("Single", "Double"), "real"),
    **dict.fromkeys(("Date", "DateOnly", "TimestampOffset"), "date"),
}
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001


class FeatureReader:
    """Fills in `layer` from a layer's definition, or from a reply that stands for one."""

    def __init__(
        self, layer: SourceLayer, definition: Json, timezone: str | None, is_local: bool = False
    ) -> None:
        """With `is_local`, dates show the clock of the source's `timezone`, and not UTC."""
        self._layer = layer
        fields = {f["name"]: f for f in definition.get("fields") or []}
        kinds = {
            name: str(field.get("type")).removeprefix("esriFieldType")
            for name, field in fields.items()
        }
        layer.types = {n: _TYPES.get(k, "text") for n, k in kinds.items() if k != "Geometry"}
        features = definition.get("features") or []
        listed = set(map(str.lower, fields))
        for name in dict.fromkeys(key for each in features for key in _values(each)):
            if name.lower() not in listed:
                layer.types[name] = None
        self._known = listed | set(map(str.lower, layer.types))
        aliases = definition.get("fieldAliases") or {}
        aliases |= {name: field["alias"] for name, field in fields.items() if field.get("alias")}
        layer.aliases = {n: str(a) for n, a in aliases.items() if n in layer.types and a and a != n}
        layer.domains = _domains(definition, fields)
        layer.primary_key = next((name for name, kind in kinds.items() if kind == "OID"), "")

        if declared := definition.get("geometryType"):
            layer.geometry = GEOMETRIES.get(declared, "unknown")
        elif present := [each["geometry"] for each in features if each.get("geometry")]:
            layer.geometry = geometry_kind(read_shapes(present[:200])[0])
        layer.crs = crs_of((definition.get("extent") or {}).get("spatialReference"))
        self._stated: set[str] = set()  # the coordinate systems that came with the features

        dates = [name for name, kind in kinds.items() if kind == "Date"]
        tracked = list((definition.get("editFieldsInfo") or {}).values())
        is_unknown = bool(definition.get("datesInUnknownTimezone"))
        self._zones = {
            n: "" if is_unknown or (is_local and n not in tracked) else "Z" for n in dates
        }
        if dates and is_unknown and not timezone:
            layer.note("Its dates have no time zone, and were read as UTC. Set timezone if not.")

    def batch(self, reply: Json, names: Sequence[str]) -> Batch:
        rows = [_values(feature) for feature in reply["features"]]
        sent = {key.lower(): key for key in set().union(*rows)}
        listed = {field["name"].lower() for field in reply.get("fields") or []}
        for key in sorted(sent.keys() - self._known):
            self._layer.note(
                f"It sends a column {sent[key]} that it does not list. That is not read."
            )
        columns = {}
        for name in names:
            if rows and listed and name.lower() not in sent.keys() | listed:
                self._layer.note(f"It lists the column {name}, but does not send its values.")
            other = sent.get(name.lower(), name)  # a reply may change the case of a name
            other = name if other in self._layer.types else other
            values = [row.get(name, row.get(other)) for row in rows]
            if name in self._zones:
                values = [_date(value, self._zones[name]) for value in values]
            columns[name] = _column(values)
        return Batch(len(rows), columns, self._shapes(reply))

    def _shapes(self, reply: Json) -> Array | None:
        layer = self._layer
        if layer.geometry == "none":
            return None
        geometries = [feature.get("geometry") for feature in reply["features"]]
        references = (
            e.get("spatialReference") for e in (reply, *geometries) if isinstance(e, dict)
        )
        distinct = {repr(reference): reference for reference in references if reference}
        self._stated.update(filter(None, map(crs_of, distinct.values())))
        if len(self._stated) > 1:
            raise InputError(
                f"{layer.title} mixes coordinate systems. Export it again, with one for all."
            )
        layer.crs = next(iter(self._stated), layer.crs)
        shapes, malformed = read_shapes(geometries)
        if malformed:
            layer.note(
                "Some shapes or curves are malformed, and count as no geometry. Run Repair "
                "Geometry in ArcGIS."
            )
        return shapes


def _values(feature: Json) -> Json:
    return feature.get("attributes") or {}


def _domains(definition: Json, fields: dict[str, Json]) -> Domains:
    domains = Domains({n: codes for n, f in fields.items() if (codes := _codes(f.get("domain")))})
    by_case = {name.lower(): name for name in fields}
    # Older servers, and ArcGIS Online, give subtypes only as the types of a layer.
    for column_key, list_key, code_key in (
        ("subtypeField", "subtypes", "code"),
        ("typeIdField", "types", "id"),
    ):
        column = by_case.get(str(definition.get(column_key)).lower())
        subtypes = {_code(each[code_key]): each for each in definition.get(list_key) or []}
        if not (column and subtypes):
            continue
        domains.subtype_column = column
        # The types of a text column are only the classes of a legend.
        if "Integer" in str(fields[column].get("type")):
            names = {code: str(each.get("name") or code) for code, each in subtypes.items()}
            domains.by_column.setdefault(column, names)
        for code, subtype in subtypes.items():
            for name, domain in (subtype.get("domains") or {}).items():
                if domain and domain.get("type") != "inherited" and name.lower() in by_case:
                    domains.by_subtype.setdefault(by_case[name.lower()], {})[code] = _codes(domain)
        break
    return domains


def _codes(domain: Json | None) -> Domain:
    coded = (domain or {}).get("codedValues") or []
    return {_code(each["code"]): str(each.get("name") or "") for each in coded}


def _code(value: object) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return "" if value is None else str(value).removesuffix(".0" * whole).strip()


def _date(value: object, zone: str) -> object:
    """From milliseconds since 1970. What is no date stays as it is, to be reported later."""
    if isinstance(value, str) and len(value) > 8 and value.removeprefix("-").isdecimal():
        value = int(value)
    if isinstance(value, int | float):
        with suppress(OverflowError, ValueError):
            return (_EPOCH + timedelta(milliseconds=value)).isoformat() + zone
    return value


def _column(values: list[Any]) -> pa.Array:
    with suppress(pa.ArrowException, OverflowError, UnicodeError):
        return pa.array(values)
    texts = (None if value is None else _code(value) for value in values)
    return pa.array(
        [text and text.encode(errors="replace").decode() for text in texts], pa.string()
    )
