"""Geodatabases and GeoPackages with domains, subtypes and aliases, which pyogrio cannot write."""

import sqlite3
from contextlib import closing, contextmanager
from ctypes import CDLL, c_char_p, c_int, c_int64, c_void_p

import pyogrio._io
from lxml import etree
from lxml.builder import E

_GDAL = CDLL(pyogrio._io.__file__)  # the library that it is linked with
_UPDATE_VECTORS = 0x05
_CODED_VALUE_DOMAIN = "{8C368B12-A12E-4C7E-9638-C9C64E69E98F}"
_XSI_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"


def domain_xml(name, domain):
    kind = "Integer" if all(isinstance(code, int) for code in domain) else "String"
    codes = (E.CodedValue(E.Name(said), E.Code(str(code))) for code, said in domain.items())
    parts = (E.DomainName(name), E.FieldType(f"esriFieldType{kind}"), E.CodedValues(*codes))
    return E.GPCodedValueDomain2({_XSI_TYPE: "typens:GPCodedValueDomain2"}, *parts)


def definitions(table, domains=(), aliases=(), subtypes=None):
    """Adds to a table's XML as ArcGIS does, and returns the domains' own XML by name.

    `subtypes` is a column and {code: (name, {column: domain})}.
    """
    items = {}

    def named(domain):
        name = f"Domain {len(items)}"
        items[name] = domain_xml(name, domain)
        return E.DomainName(name)

    for info in table.iter("GPFieldInfoEx"):
        if (column := info.findtext("Name")) in domains:
            info.append(named(domains[column]))
        if column in aliases:
            info.append(E.AliasName(aliases[column]))
    if subtypes:
        table.extend([E.SubtypeFieldName(subtypes[0]), listed := E.Subtypes()])
        for code, (name, own) in subtypes[1].items():
            infos = E.FieldInfos(*(E.SubtypeFieldInfo(E.FieldName(c), named(own[c])) for c in own))
            listed.append(E.Subtype(E.SubtypeName(name), E.SubtypeCode(str(code)), infos))
    return {name: etree.tostring(item, encoding="unicode") for name, item in items.items()}


def describe_geodatabase(path, layer, **how):
    with _opened(path / "a00000004.gdbtable") as dataset:  # GDB_Items
        items = _call("GDALDatasetGetLayer", dataset, 0)
        while _get(row := _call("OGR_L_GetNextFeature", items), "Name") != layer:
            pass
        table = etree.fromstring(_get(row, "Definition").encode())
        domains = definitions(table, **how)
        _set(row, Definition=etree.tostring(table, encoding="unicode"))
        assert not _call("OGR_L_SetFeature", items, row, gives=c_int)
        for name, xml in domains.items():
            row = _call("OGR_F_Create", _call("OGR_L_GetLayerDefn", items))
            _set(row, Type=_CODED_VALUE_DOMAIN, Name=name, Definition=xml)
            assert not _call("OGR_L_CreateFeature", items, row, gives=c_int)


def describe_geopackage(path, layer, domains=(), aliases=()):
    """The tables are those of the GeoPackage standard's Schema extension."""
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(
            """CREATE TABLE gpkg_data_columns (table_name TEXT, column_name TEXT, name TEXT,
              title TEXT, description TEXT, mime_type TEXT, constraint_name TEXT);
            CREATE TABLE gpkg_data_column_constraints (constraint_name TEXT, constraint_type TEXT,
              value TEXT, min NUMERIC, min_is_inclusive BOOLEAN, max NUMERIC,
              max_is_inclusive BOOLEAN, description TEXT)"""
        )
        for column in {*domains, *aliases}:
            constraint = column.lower() if column in domains else None
            database.execute(
                "INSERT INTO gpkg_data_columns VALUES (?, ?, ?, NULL, NULL, NULL, ?)",
                (layer, column, dict(aliases).get(column), constraint),
            )
            database.executemany(
                "INSERT INTO gpkg_data_column_constraints (constraint_name, constraint_type, "
                "value, description) VALUES (?, 'enum', ?, ?)",
                [(constraint, *entry) for entry in dict(domains).get(column, {}).items()],
            )


def delete_row(path, fid):
    with _opened(path) as dataset:
        layer = _call("GDALDatasetGetLayer", dataset, 0)
        assert not _call("OGR_L_DeleteFeature", layer, c_int64(fid), gives=c_int)


@contextmanager
def _opened(path):
    dataset = _call("GDALOpenEx", str(path), _UPDATE_VECTORS, None, None, None)
    try:
        yield dataset
    finally:
        _call("GDALClose", dataset, gives=c_int)


def _get(row, name):
    at = _call("OGR_F_GetFieldIndex", row, name, gives=c_int)
    return _call("OGR_F_GetFieldAsString", row, at, gives=c_char_p).decode()


def _set(row, **values):
    for name, value in values.items():
        at = _call("OGR_F_GetFieldIndex", row, name, gives=c_int)
        _call("OGR_F_SetFieldString", row, at, value, gives=None)


def _call(name, *arguments, gives=c_void_p):
    function = _GDAL[name]
    function.restype = gives
    result = function(*(each.encode() if isinstance(each, str) else each for each in arguments))
    assert result or gives is not c_void_p, name
    return c_void_p(result) if gives is c_void_p else result
