"""Shapes and coordinate systems as real county files have them."""

import struct

import pyarrow as pa
import pyogrio
import pyproj
import pytest
import shapely

from lost_server.gis.load import load_delivery
from lost_server.model.errors import InputError
from lost_server.model.shapes import Point
from lost_server.settings.load import load_settings
from tests.gis import town
from tests.gis.answers import NOW, uri
from tests.support import gis_files as files
from tests.support.routers import open_router


def write_wkb(path, layer, wkb, kind, driver):
    """Shapes that GEOS cannot hold, or that a data frame would flatten."""
    table = pa.Table.from_pandas(layer.drop(columns="geometry")).append_column("shape", [wkb])
    options = {"geometry_name": "shape", "geometry_type": kind, "crs": "EPSG:4326"}
    pyogrio.write_arrow(table, path, layer=path.stem, driver=driver, **options)
    return path


def test_both_lobes_of_a_bow_tie_route(tmp_path):
    bow_tie = shapely.Polygon([(-90.1, 44), (-90, 44.1), (-90, 44), (-90.1, 44.1)])
    router = open_router(town.deliver(tmp_path, PsapPolygon=town.psaps([bow_tie, town.EAST_AREA])))
    for lobe in (Point(44.05, -90.09), Point(44.05, -90.01)):
        [responder] = router.responders(lobe, NOW)
        assert (responder.mapping.uri, responder.doubt) == (town.WEST, "")
    assert "invalid geometry" in str(router.index.summary[0].repaired)


def test_a_sliver_between_neighbours_routes(tmp_path):
    west = shapely.Polygon([(-90.1, 44), (-90, 44), (-90.00001, 44.05), (-90, 44.1), (-90.1, 44.1)])
    router = open_router(town.deliver(tmp_path, PsapPolygon=town.psaps([west, town.EAST_AREA])))
    assert uri(router, Point(44.05, -90.000001)) == town.EAST


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("suffix", "driver"), [(".gdb", "OpenFileGDB"), (".gpkg", "GPKG")])
def test_true_curves(suffix, driver, tmp_path):
    arcs = [-90.1, 44, -90, 44.1, -89.9, 44, -90, 43.9, -90.1, 44]
    circle = struct.pack("<BIIBIIBII10d", 1, 12, 1, 1, 10, 1, 1, 8, 5, *arcs)
    path = tmp_path / f"PsapPolygon{suffix}"
    write_wkb(
        path, town.psaps()[:1], [circle], "MultiPolygon" if suffix == ".gdb" else "Unknown", driver
    )
    [shape] = files.loaded(path).boundaries.geometry
    assert shape.area == pytest.approx(3.14159 * 0.1**2, rel=0.01)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("tag", "more"), [("Z", "NaN"), ("M", "7"), ("ZM", "NaN 7")])
def test_heights_and_measures_are_dropped(tag, more, tmp_path):
    def deep(name, layer, wkt):
        wkb = shapely.to_wkb(shapely.from_wkt(wkt), flavor="iso", output_dimension=4)
        return write_wkb(tmp_path / f"{name}.gpkg", layer, [wkb], "Unknown", "GPKG")

    layers = files.loaded(
        deep("roads", town.roads({}), f"LINESTRING {tag} (-90 44.01 {more}, -90 44.02 {more})"),
        deep("points", town.points({}), f"POINT {tag} (-90.05 44.05 {more})"),
    )
    assert layers.roads.geometry[0].wkb == town.BORDER.wkb
    assert (layers.addresses.Longitude[0], layers.addresses.Latitude[0]) == (-90.05, 44.05)


def test_shapes_that_are_missing_or_of_no_use(tmp_path):
    dot = shapely.LineString([(-90, 44), (-90, 44)])
    mixed = shapely.GeometryCollection([town.BORDER, town.IN_WEST])
    shapes = [town.BORDER, town.BORDER, mixed, None, shapely.LineString(), dot, town.IN_WEST]
    layers, summary = town.load_one(tmp_path, town.roads(*[{}] * 7, at=shapes))
    assert summary.left_out == {"no geometry": 2, "no length": 1, "not a line": 1}
    assert all(line.equals(town.BORDER) for line in layers.roads.geometry)


def test_a_few_misplaced_points_are_left_out_by_name(tmp_path):
    places = [(-90.05, 44.05)] * 4 + [(44.05, -90.05), (0, 0), (500000, 400000)]
    layer = town.points(*[{}] * 7, at=list(shapely.points(places)))
    assert town.load_one(tmp_path, layer)[1].left_out == {
        "latitude and longitude are swapped": 1,
        "no geometry": 1,
        "its coordinates are not a place on the earth": 1,
    }


@pytest.mark.parametrize("place", [(44.05, -90.05), (42.37, -71.1), (61.2, -149.9)])
def test_a_swapped_layer_is_named(place, tmp_path):
    with pytest.raises(InputError, match=r"layer\.gpkg has latitude and longitude swapped"):
        town.load_one(tmp_path, town.points({}, at=[shapely.Point(place)]))


def test_a_swapped_layer_elsewhere_shows_against_the_others(tmp_path):
    vienna = town.psaps([shapely.box(16, 48, 16.4, 48.4), shapely.box(16.4, 48, 17, 48.4)])
    points = town.points({}, at=[shapely.Point(48.2, 16.3)])
    with pytest.raises(InputError, match="swapped"):
        files.loaded(town.deliver(tmp_path, PsapPolygon=vienna, SiteStructureAddressPoint=points))


def test_a_layer_far_from_the_others_is_named(tmp_path):
    points = town.points({}, at=[shapely.Point(90.05, 44.05)])
    summary = files.loaded(town.deliver(tmp_path, SiteStructureAddressPoint=points)).summary
    assert "far from every other layer" in summary[1].notes[0]


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".gdb"])
def test_a_missing_coordinate_system_is_named_and_can_be_given(suffix, tmp_path):
    layer = town.points({}).to_crs(3071).set_crs(None, allow_override=True)
    driver = {"driver": "OpenFileGDB"} if suffix == ".gdb" else {}
    path = files.write(layer, tmp_path / f"points{suffix}", **driver)
    with pytest.raises(InputError, match=rf"points\{suffix} has no coordinate system"):
        files.loaded(path)
    given = files.settings_file(tmp_path, f'[[source]]\npath = "{path.name}"\ncrs = "EPSG:3071"')
    assert files.loaded(given).addresses.Latitude[0] == pytest.approx(44.05, abs=1e-7)


def test_metres_that_claim_to_be_degrees(tmp_path):
    layer = town.points({}).to_crs(3071).set_crs(4326, allow_override=True)
    with pytest.raises(InputError, match="coordinate system"):
        town.load_one(tmp_path, layer, ".geojson")


def test_nad27_is_shifted_and_the_accuracy_is_stated(tmp_path):
    # Meades Ranch, the origin of NAD27, and the same mark in NAD83.
    old = shapely.Point(-(98 + 32 / 60 + 30.506 / 3600), 39 + 13 / 60 + 26.686 / 3600)
    new = (-(98 + 32 / 60 + 31.745 / 3600), 39 + 13 / 60 + 26.712 / 3600)
    layer = town.points({}, at=[old]).set_crs(4267, allow_override=True)
    delivery = load_delivery(load_settings([files.write(layer, tmp_path / "points.shp")]))
    point, geod = delivery.layers.addresses.iloc[0], pyproj.Geod(ellps="WGS84")
    assert geod.inv(old.x, old.y, *new)[2] > 25
    assert geod.inv(point.Longitude, point.Latitude, *new)[2] < 10
    assert "accurate to" in delivery.tables[0].transformation


def test_a_datum_that_cannot_be_shifted_is_named(tmp_path):
    layer = town.points({}).set_crs("+proj=longlat +ellps=clrk66", allow_override=True)
    assert "No shift" in town.load_one(tmp_path, layer)[1].notes[0]


@pytest.mark.parametrize("crs", [4326, 3338])
def test_a_boundary_across_the_180th_meridian(crs, tmp_path):
    across = shapely.Polygon([(179, 51), (-179, 51), (-179, 52), (179, 52)])
    layer = town.psaps([across, shapely.box(-179, 51, -178, 52)]).to_crs(crs)
    router = open_router(town.deliver(tmp_path, PsapPolygon=layer))
    routes = [uri(router, Point(51.5, x)) for x in (179.5, -179.5, -178.5, 0)]
    assert routes == [town.WEST, town.WEST, town.EAST, "notFound"]
