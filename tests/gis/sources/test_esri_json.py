"""Esri JSON and GeoJSON as people save them from ArcGIS."""

import json
import math
from contextlib import ExitStack

import pytest
import shapely

from lost_server.gis.sources.arcgis.shapes import read_shapes
from lost_server.gis.sources.discovery import find_layers
from lost_server.model.errors import InputError
from lost_server.model.shapes import Point
from lost_server.settings.sources import Source
from tests.gis import town
from tests.gis.answers import uri
from tests.support import arcgis as esri
from tests.support import gis_files as files
from tests.support.routers import open_router

CUT = {"exceededTransferLimit": True}


def save(folder, document, name="PsapPolygon.json", encoding="utf-8"):
    (folder / name).write_text(json.dumps(document, indent=1, ensure_ascii=False), encoding)
    return folder / name


def shape(**geometry):
    [found], malformed = read_shapes([geometry])
    assert not malformed
    return found


def square(low, high):
    """Clockwise, as Esri has a shell."""
    return [[low, low], [low, high], [high, high], [high, low], [low, low]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", ["esri", "geojson", "online"])
def test_a_download_that_was_cut_short_is_refused(form, encoding, tmp_path):
    geojson = json.loads(town.psaps().to_json())
    documents = {
        "esri": esri.psaps() | CUT,
        "geojson": geojson | CUT,
        "online": {"properties": CUT} | geojson,
    }
    save(tmp_path, documents[form], encoding=encoding)
    with pytest.raises(InputError, match=r"PsapPolygon\.json holds only some.*/FeatureServer/0"):
        files.loaded(tmp_path)


def test_a_whole_download_with_many_columns_is_found_in_its_folder(tmp_path):
    aliases = {f"COLUMN_{n}": f"Column {n}" for n in range(300)}
    document = {"fieldAliases": aliases} | esri.psaps(exceededTransferLimit=False)
    document["features"][0]["attributes"]["DsplayName"] = "Peña"
    save(tmp_path, document, encoding="cp1252")
    assert list(files.loaded(tmp_path).boundaries.DsplayName) == ["Peña", "East"]


def test_what_is_saved_in_place_of_records(tmp_path):
    failed = save(tmp_path, esri.error(499, "Token Required"), "roads.json")
    with pytest.raises(InputError, match=r"roads\.json.*error 499: Token Required"):
        files.loaded(failed)
    save(tmp_path, {key: esri.psaps()[key] for key in ("name", "fields")}, "about.json")
    whole = save(tmp_path, esri.psaps())
    notes = {each.source: " ".join(each.notes) for each in files.loaded(tmp_path).summary}
    assert "holds no records" in notes["about.json"]
    assert "Token Required" in notes["roads.json"]
    whole.write_bytes(whole.read_bytes()[:-40])
    with pytest.raises(InputError, match="may be cut off"):
        files.loaded(whole)


def test_calls_follow_a_curved_border(tmp_path):
    south, north, bulge = [-90, 44], [-90, 44.1], [-89.97, 44.05]
    west = [south, [-90.1, 44], [-90.1, 44.1], north, {"c": [south, bulge]}]
    east = [south, {"c": [north, bulge]}, [-89.9, 44.1], [-89.9, 44], south]
    path = save(tmp_path, esri.psaps([{"curveRings": [west]}, {"curveRings": [east]}]))
    assert shapely.coverage_is_valid(files.loaded(path).boundaries.geometry.to_numpy())
    router = open_router(path)
    assert [uri(router, Point(44.05, x)) for x in (-89.9701, -89.9699)] == [town.WEST, town.EAST]


@pytest.mark.parametrize(
    ("ring", "area", "bounds"),
    [
        ([[0, 0], {"c": [[2, 0], [1, 1]]}], math.pi / 2, (0, 0, 2, 1)),
        ([[2, 0, 9], {"c": [[0, 0, None], [1, -1]]}], math.pi / 2, (0, -1, 2, 0)),
        ([[0, 0], {"c": [[0, 0], [2, 0]]}], math.pi, (0, -1, 2, 1)),
        ([[1, 0], {"a": [[1, 0], [0, 0], 0, 1]}], math.pi, (-1, -1, 1, 1)),
        ([[0, 0], [1, 0], {"a": [[0, 1], [0, 0], 1, 0]}], math.pi / 4, (0, 0, 1, 1)),
        ([[0, 0], [1, 0], {"a": [[0, 1], [0, 0], 0, 1]}], 3 * math.pi / 4, (-1, -1, 1, 1)),
        ([[0, 2], {"a": [[0, -2], [0, 0], 0, 1, math.pi / 2, 2, 0.5]}], math.pi, (0, -2, 1, 2)),
        # The parabola y = x(2 - x), raised to a cubic.
        ([[0, 0], {"b": [[2, 0], [2 / 3, 4 / 3], [4 / 3, 4 / 3]]}], 4 / 3, (0, 0, 2, 1)),
        ([[2, 0], {"b": [[0, 0], [4 / 3, 4 / 3], [2 / 3, 4 / 3]]}], 4 / 3, (0, 0, 2, 1)),
        ([[0, 0], {"c": [[2, 0], [1, 0]]}, [2, 1]], 1, (0, 0, 2, 1)),
    ],
)
def test_each_kind_of_curve(ring, area, bounds):
    found = shape(curveRings=[ring])
    assert (found.area, *found.bounds) == pytest.approx((area, *bounds), abs=1e-3)


def test_a_curved_road_keeps_its_direction():
    road = shape(curvePaths=[[[2, 0], {"c": [[0, 0], [1, 1]]}]])
    assert road.length == pytest.approx(math.pi, abs=1e-3)
    assert road.coords[0] == (2, 0)


@pytest.mark.parametrize("way", [1, -1])
def test_holes_and_islands_in_any_order_and_winding(way):
    rings = [square(4, 6), square(2, 8)[::-1], square(20, 21), square(0, 10)]
    found = shape(rings=[ring[::way] for ring in rings])
    assert found.is_valid
    assert found.area == 100 - 36 + 4 + 1
    assert shape(rings=[square(0, 10), square(2, 8)]).area == 100 - 36
    assert len(shape(rings=[square(0, 10), square(6, 12)]).geoms) == 2


def test_a_malformed_curve_is_counted_and_named(tmp_path):
    shapes = [{"curveRings": [[[0, 0], {"z": [[1, 1]]}]]}, {"rings": [esri.EAST_RING]}]
    [summary] = files.loaded(save(tmp_path, esri.psaps(shapes))).summary
    assert summary.left_out == {"no geometry": 1}
    assert "curves are malformed" in " ".join(summary.notes)


def test_points_in_esris_own_code_for_web_mercator(tmp_path):
    document = esri.houses(3, spatialReference={"wkid": 102100})
    radius = 6_378_137
    at = {"x": -radius * math.pi / 2, "y": radius * math.log(math.tan(math.radians(45 + 44 / 2)))}
    for feature, place in zip(
        document["features"], [at, {"x": "NaN", "y": "NaN"}, None], strict=True
    ):
        feature["geometry"] = place
    layers = files.loaded(save(tmp_path, document, "sites.json"))
    assert [*layers.addresses.Longitude, *layers.addresses.Latitude] == pytest.approx([-90, 44])
    assert layers.summary[0].left_out == {"no geometry": 2}


def test_dates_of_every_type(tmp_path):
    kinds = {"DateUpdate": "Date", "Effective": "DateOnly", "Expire": "TimestampOffset"}
    fields = [{"name": name, "type": f"esriFieldType{kind}"} for name, kind in kinds.items()]
    west = {
        "DateUpdate": 86_400_500,
        "Effective": "1970-01-03",
        "Expire": "2040-07-01T00:00:00-05:00",
    }
    row = files.loaded(save(tmp_path, esri.psaps(west=west, fields=fields))).boundaries.iloc[0]
    assert list(row[list(kinds)]) == [86_400.5, 172_800, 2_224_731_600]


@pytest.mark.parametrize(
    ("column", "listed", "code"),
    [("typeIdField", "types", "id"), ("subtypeField", "subtypes", "code")],
)
def test_domains_and_subtypes_of_a_feature_collection(column, listed, code, tmp_path):
    rows = [{"A3": 1, "St_PosTyp": 1}, {"A3": 2, "St_PosTyp": 1}]
    fields = [
        {"name": "St_PosTyp", "domain": esri.coded({1: "Street"})},
        {"name": "A1", "domain": esri.coded({"WI": "Wisconsin"})},
    ]
    subtypes = [
        {code: 1, "name": "Alder", "domains": {"St_PosTyp": {"type": "inherited"}}},
        {code: 2, "name": "Birch", "domains": {"st_postyp": esri.coded({1: "Avenue"})}},
    ]
    layers = []
    for layer in (
        esri.points(rows, fields=fields, **{column: "a3", listed: subtypes}),
        esri.psaps(),
    ):
        records = {key: layer.pop(key) for key in ("features", "spatialReference")}
        layers.append({"layerDefinition": layer, "featureSet": records})
    loaded = files.loaded(save(tmp_path, {"layers": layers}))
    assert loaded.addresses[["A1", "A3", "St_PosTyp"]].to_numpy().tolist() == [
        ["WI", "Alder", "Street"],
        ["WI", "Birch", "Avenue"],
    ]
    assert len(loaded.boundaries) == 2


def test_aliases_and_columns_that_the_fields_omit(tmp_path):
    document = esri.points([{"F1": "a", "F2": "b"}], fields=[{"name": "F1", "alias": "Unit"}])
    document["fieldAliases"] = {"F2": "Floor", "A1": "A1"}
    document["features"][0]["attributes"]["Extra"] = 1
    with ExitStack() as stack:
        [layer] = find_layers(Source(path=save(tmp_path, document)), stack)
    assert layer.aliases == {"F1": "Unit", "F2": "Floor"}
    assert "Extra" in layer.types
