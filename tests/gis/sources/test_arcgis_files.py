"""What ArcGIS and QGIS leave in files: history, times, code pages, curves and row numbers."""

import json
import sqlite3
import struct
from contextlib import ExitStack, closing
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyogrio
import pyproj
import pytest
import shapely

from lost_server.gis.load import load_delivery
from lost_server.gis.sources.discovery import find_layers
from lost_server.gis.sources.source_layer import read_columns
from lost_server.model.errors import InputError
from lost_server.model.shapes import Point
from lost_server.settings.load import load_settings
from lost_server.settings.sources import Source
from tests.gis import town
from tests.gis.answers import uri
from tests.support import coded_files
from tests.support import gis_files as files
from tests.support.routers import open_router

WRITERS = [files.geodatabase, files.geopackage, files.shapefiles, files.geojson]


@pytest.mark.parametrize("writer", WRITERS)
def test_an_exported_archive(writer, tmp_path):
    ends = pd.Series(["2024-05-01T10:00:00.999", "9999-12-31T23:59:59"], dtype="datetime64[ms]")
    layer = town.psaps([town.WEST_AREA] * 2, GDB_TO_DATE=ends)
    layers = files.loaded(writer({"PsapPolygon": layer}, tmp_path))
    assert list(layers.boundaries.DsplayName) == ["East"]
    [(reason, count)] = layers.summary[0].left_out.items()
    assert ("retired in ArcGIS's archive" in reason, count) == (True, 1)


def test_a_mapping_is_inferred_from_current_rows_only(tmp_path):
    rows = ({"Add_Number": 1, "gdb_to_date": "2024-05-01"}, {"gdb_to_date": "9999-12-31"})
    path = files.write(town.points(*rows, at=[town.IN_WEST, town.IN_EAST]), tmp_path / "a.gpkg")
    with ExitStack() as stack:
        [layer] = find_layers(Source(path=path), stack)
        columns, shapes = read_columns(layer, ["Add_Number"], lambda _: None)
    assert (columns["Add_Number"].tolist(), shapes.tolist()) == (["10"], [[-89.95, 44.05]])


def test_the_end_of_an_archived_row_as_exports_write_it(tmp_path):
    current = ["", "12/31/9999 11:59:59 PM", "12/31/99", "253402300799000", "31.12.9999"]
    ends = [*current, "5/1/2024 10:00", "1599999999000", "soon"]
    layer = town.points(*({"Add_Number": n, "gdb_to_date": end} for n, end in enumerate(ends, 1)))
    layers, summary = town.load_one(tmp_path, layer)
    assert list(layers.addresses.Add_Number) == [1, 2, 3, 4, 5]
    assert sorted(summary.left_out.values()) == [1, 2]


def test_a_branch_versioned_table_gives_its_default_version(tmp_path):
    columns = ["Add_Number", "GlobalID", "GDB_BRANCH_ID", "GDB_FROM_DATE", "GDB_IS_DELETE"]
    edits = [
        (1, "moved", 0, "10/1/2024", 0),
        (2, "moved", 0, "9/1/2024", 0),
        (3, "moved", 4, "11/1/2024", 0),
        (4, "razed", 0, "9/1/2024", 0),
        (5, "razed", 0, "9/2/2024", 1),
        (6, "razed in a draft", 0, "9/1/2024", 0),
        (7, "razed in a draft", 4, "9/2/2024", 1),
        (8, "only in a draft", 4, "9/2/2024", 0),
    ]
    layer = town.points(*(dict(zip(columns, edit, strict=True)) for edit in edits))
    assert list(town.load_one(tmp_path, layer)[0].addresses.Add_Number) == [1, 6]
    with pytest.raises(InputError, match="Export its default version"):
        town.load_one(tmp_path, layer.drop(columns="GlobalID"))


def test_only_a_geodatabase_time_with_no_offset_is_local(tmp_path):
    times = ["2030-01-01T00:00:00Z", "2030-01-01T00:00:00-06:00", "2030-01-01T00:00:00+05:30"]
    layer = town.points(*({"Expire": time} for time in times))
    table = pa.Table.from_pandas(layer.to_wkb())
    zoned = pa.field("Expire", pa.string(), metadata={"GDAL:OGR:type": "DateTime"})
    table = table.cast(table.schema.set(table.schema.get_field_index("Expire"), zoned))
    options = {"geometry_name": "geometry", "geometry_type": "Point", "crs": "EPSG:4326"}
    options |= {"driver": "OpenFileGDB", "TARGET_ARCGIS_VERSION": "ARCGIS_PRO_3_2_OR_LATER"}
    pyogrio.write_arrow(table, tmp_path / "zoned.gdb", "points", **options)
    files.geodatabase({"points": layer[:1]}, tmp_path)
    new_year = 1_893_456_000
    for name, hours in (("zoned.gdb", [0, 6, -5.5]), ("county.gdb", [7])):
        settings = f'[[source]]\npath = "{name}"\ntimezone = "America/Denver"'
        ends = files.loaded(files.settings_file(tmp_path, settings)).addresses.Expire
        assert list((ends - new_year) / 3600) == hours


@pytest.mark.parametrize(
    ("encoding", "language_driver", "cpg"),
    [
        ("CP437", 0x01, None),
        ("CP850", 0x02, None),
        ("CP1252", 0x1B, None),  # the header is out of date
        ("CP1252", 0x57, None),
        ("CP437", 0, "OEM"),
        ("CP850", 0, "OEM 850"),
        ("CP1252", 0x01, "ANSI 1252"),
        ("UTF-8", 0, "65001"),
        ("ISO-8859-1", 0, "88591"),
    ],
)
def test_the_code_page_of_a_dbf(encoding, language_driver, cpg, tmp_path):
    path = files.write(town.points({"St_Name": "Peña René"}), tmp_path / "p.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    if cpg:
        path.with_suffix(".cpg").write_text(cpg)
    table = bytearray(path.with_suffix(".dbf").read_bytes())
    table[29] = language_driver
    path.with_suffix(".dbf").write_bytes(table)
    layers = files.loaded(path)
    assert layers.addresses.St_Name[0] == "Peña René"
    guessed = f"read as {encoding}, which gives 'Peña'" in str(layers.summary[0].notes)
    assert guessed == (cpg in (None, "OEM"))


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("writer", WRITERS)
def test_a_folder_whose_name_looks_like_part_of_a_url(writer, links, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("A required privilege is not held by the client")

    writer({"PsapPolygon": town.psaps()}, tmp_path / "data")
    if not links:
        monkeypatch.setattr(Path, "symlink_to", refuse)
    assert len(files.loaded((tmp_path / "data").rename(tmp_path / "!Current")).boundaries) == 2


def test_a_file_whose_name_looks_like_part_of_a_url(tmp_path):
    folder = files.shapefiles({"PsapPolygon": town.psaps()}, tmp_path)
    for part in list(folder.iterdir()):
        part.rename(folder / f"!PsapPolygon;new{part.suffix}")
    [summary] = files.loaded(folder).summary
    assert (summary.layer, summary.loaded) == ("!PsapPolygon;new", 2)


@pytest.mark.parametrize("folder", ["data", "!Current"])
def test_a_geopackage_that_another_program_has_open(folder, tmp_path):
    town.deliver(tmp_path / "new")
    path = (tmp_path / "new").rename(tmp_path / folder) / "county.gpkg"
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        for function in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            editor.create_function(function, 1, lambda _: 0)  # its triggers name them
        editor.execute("PRAGMA journal_mode = WAL")
        editor.execute("UPDATE PsapPolygon SET ServiceURI = 'sip:saved@psap.example'")
        editor.execute("BEGIN")
        editor.execute("UPDATE PsapPolygon SET ServiceURI = 'sip:unsaved@psap.example'")
        assert uri(open_router(path), Point(44.05, -90.05)) == "sip:saved@psap.example"


@pytest.mark.parametrize(
    ("writer", "deleted", "numbers"),
    [
        (files.geodatabase, 2, [1, 3, 4]),
        (files.geopackage, 2, [1, 3, 4]),
        (files.shapefiles, None, [0, 1, 2, 3]),
        (files.geojson, None, [0, 1, 2, 3]),
    ],
)
def test_a_record_with_no_id_goes_by_its_fid(writer, deleted, numbers, tmp_path):
    path = writer({"points": town.points(*[{}] * 4)}, tmp_path)
    if deleted:
        coded_files.delete_row(path, deleted)
    assert list(files.loaded(path).addresses.NGUID) == [f"points#{n}" for n in numbers]


@pytest.mark.parametrize(
    ("writer", "ids"),
    [(files.geojson, [40, 50]), (files.csv_files, [40, 50]), (files.shapefiles, [0, 1])],
)
def test_an_exported_objectid_counts_where_there_is_no_fid(writer, ids, tmp_path):
    path = writer({"points": town.points({"OBJECTID": 40}, {"OBJECTID": 50})}, tmp_path)
    assert list(files.loaded(path).addresses.NGUID) == [f"points#{n}" for n in ids]


def test_geojson_with_a_column_named_id(tmp_path):
    path = files.write(town.points({"id": 7}, {"id": 9}), tmp_path / "points.geojson")
    assert json.loads(path.read_text())["features"][0]["properties"]["id"] == 7
    table = load_delivery(load_settings([path])).tables[0]
    assert (list(table.ids), list(table.values["id"])) == (["points#7", "points#9"], ["7", "9"])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_geopackage_layer_that_is_declared_as_curves(tmp_path):
    arc = struct.pack("<BII6d", 1, 8, 3, -90.1, 44, -90, 44.1, -89.9, 44)
    shapes = [struct.pack("<BII", 1, 11, 1) + part for part in (town.BORDER.wkb, arc, arc)]
    layer = town.roads({}, {}, {}).drop(columns="geometry")
    table = pa.Table.from_pandas(layer).append_column("geom", [shapes])
    options = {"geometry_name": "geom", "geometry_type": "Unknown", "crs": "EPSG:4326"}
    pyogrio.write_arrow(table, path := tmp_path / "roads.gpkg", "roads", **options)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE gpkg_geometry_columns SET geometry_type_name = 'MULTICURVE'")
    coded_files.delete_row(path, 2)
    lengths = shapely.length(files.loaded(path).roads.geometry.to_numpy())
    assert list(lengths) == pytest.approx([0.01, 3.14159 * 0.1], rel=0.001)


@pytest.mark.parametrize(
    ("crs", "place"), [("ESRI:103709", (-95.8, 46.8)), ("EPSG:32161", (-66.1, 18.4))]
)
def test_a_system_that_rests_on_nad83_raises_no_alarm(crs, place, tmp_path):
    system = pyproj.CRS(crs)
    x, y = pyproj.Transformer.from_crs(system.geodetic_crs, crs, always_xy=True).transform(*place)
    layer = town.points({}, at=[shapely.Point(x, y)]).set_crs(crs, allow_override=True)
    delivery = load_delivery(load_settings([files.write(layer, tmp_path / "points.shp")]))
    point, [table] = delivery.layers.addresses.iloc[0], delivery.tables
    assert (point.Longitude, point.Latitude) == pytest.approx(place, abs=1e-7)
    assert (table.notes, "NAD83 taken as WGS 84" in table.transformation) == ([], True)
