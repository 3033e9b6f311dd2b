"""The aliases, domains and subtypes that a geodatabase or a GeoPackage keeps apart from its rows.

pyogrio gives none of them, so they are read from the tables that hold them.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pyogrio.raw
from lxml import etree

from lost_server.gis.sources.domains import Domain
from lost_server.gis.sources.source_layer import SourceLayer
from lost_server.model.errors import InputError

_PARSER = etree.XMLParser(resolve_entities=False, encoding="utf-8", huge_tree=True)
_GEOPACKAGE_TABLES = "SELECT name FROM sqlite_master WHERE name LIKE 'gpkg_data_column%'"
_GEOPACKAGE_COLUMNS = """
    SELECT table_name, column_name, name, title, constraint_name FROM gpkg_data_columns
"""
_GEOPACKAGE_CODES = """
    SELECT constraint_name, CAST(value AS TEXT), description FROM gpkg_data_column_constraints
    WHERE lower(constraint_type) = 'enum' AND value IS NOT NULL
"""


class GeodatabaseItems:
    """The XML definitions in GDB_Items, which file and enterprise geodatabases have alike."""

    def __init__(self, source: str, items: Iterable[tuple[str, str | None]]) -> None:
        self._domains: dict[str, Domain] = {}
        self._tables: dict[str, etree._Element] = {}
        for name, definition in items:
            if not definition or not ("CodedValue" in definition or "GPFieldInfo" in definition):
                continue
            try:
                item = etree.fromstring(definition.encode(), _PARSER)
            except etree.XMLSyntaxError:
                raise InputError(
                    f"{source}: the definition of {name} is damaged. Copy or export it again."
                ) from None
            if item.find("CodedValues") is not None:
                codes = item.iterfind("CodedValues/CodedValue")
                self._domains[name.lower()] = {_text(c, "Code"): _text(c, "Name") for c in codes}
            else:  # an enterprise geodatabase may put the database before the schema
                self._tables[".".join(name.lower().split(".")[-2:])] = item

    def describe(self, layer: SourceLayer, name: str) -> None:
        if (table := self._tables.get(name.lower())) is None:
            return
        columns, domains = _by_case(layer), layer.domains
        for info in table.iterfind("GPFieldInfoExs/GPFieldInfoEx"):
            if column := columns.get(_text(info, "Name").lower()):
                _set_alias(layer, column, _text(info, "AliasName"))
                if domain := self._domain(info):
                    domains.by_column[column] = domain
        subtypes = {_text(s, "SubtypeCode"): s for s in table.iterfind("Subtypes/Subtype")}
        if subtypes and (own := columns.get(_text(table, "SubtypeFieldName").lower())):
            domains.subtype_column = own
            domains.by_column[own] = {code: _text(s, "SubtypeName") for code, s in subtypes.items()}
            for code, subtype in subtypes.items():
                for info in subtype.iterfind("FieldInfos/SubtypeFieldInfo"):
                    column = columns.get(_text(info, "FieldName").lower())
                    if column and column != own and (domain := self._domain(info)):
                        domains.by_subtype.setdefault(column, {})[code] = domain

    def zoned_columns(self, name: str) -> set[str]:
        """In lower case, those whose times have an offset of their own."""
        table = self._tables.get(name.lower())
        infos = () if table is None else table.iterfind("GPFieldInfoExs/GPFieldInfoEx")
        zoned = (i for i in infos if _text(i, "FieldType") == "esriFieldTypeTimestampOffset")
        return {_text(info, "Name").lower() for info in zoned}

    def _domain(self, info: etree._Element) -> Domain | None:
        return self._domains.get(_text(info, "DomainName").lower())


def file_geodatabase_items(path: Path, source: str) -> GeodatabaseItems:
    options = {"LIST_ALL_TABLES": "YES", "columns": ["Name", "Definition"]}
    if ("GDB_Items",) not in _rows(path, layer="GDB_SystemCatalog", **options):  # ArcGIS 9
        return GeodatabaseItems(source, [])
    return GeodatabaseItems(source, _rows(path, layer="GDB_Items", **options))


def describe_geopackage(path: Path, layers: Sequence[SourceLayer]) -> None:
    """By the standard's Schema extension, which ArcGIS and GDAL both write."""
    tables = {name for (name,) in _rows(path, sql=_GEOPACKAGE_TABLES)}
    domains: dict[str, dict[str, str]] = defaultdict(dict)
    if "gpkg_data_column_constraints" in tables:
        for name, code, description in _rows(path, sql=_GEOPACKAGE_CODES):
            domains[name][code] = description or code
    by_name = {layer.name.lower(): layer for layer in layers}
    rows = _rows(path, sql=_GEOPACKAGE_COLUMNS) if "gpkg_data_columns" in tables else []
    for table, name, short, title, constraint in rows:
        layer = by_name.get(table.lower())
        if layer and (column := _by_case(layer).get(name.lower())):
            _set_alias(layer, column, title or "")
            _set_alias(layer, column, short or "")
            if constraint in domains:
                layer.domains.by_column[column] = domains[constraint]


def _rows(path: Path, **options: Any) -> list[Any]:
    return list(zip(*pyogrio.raw.read(path, read_geometry=False, **options)[3], strict=True))


def _by_case(layer: SourceLayer) -> dict[str, str]:
    return {column.lower(): column for column in layer.types}


def _set_alias(layer: SourceLayer, column: str, alias: str) -> None:
    if alias and alias.lower() != column.lower():
        layer.aliases[column] = alias


def _text(element: etree._Element, child: str) -> str:
    return (element.findtext(child) or "").strip()
