"""The sample county gives the same routes and verdicts however it is delivered."""

import pytest

from lost_server.gis.load import load_delivery
from lost_server.gis.publish import write_published
from lost_server.model.shapes import Point
from lost_server.settings.load import load_settings
from lost_server.settings.packaged import SAMPLE
from tests.gis import county
from tests.gis.answers import LATER, NOW, answers, civic, sample_answers, uri
from tests.support import gis_files as files
from tests.support.routers import open_router

FEET_WITH_NO_CODE = "+proj=tmerc +lat_0=43.3 +lon_0=-90.1 +x_0=150000 +datum=NAD83 +units=us-ft"
SYSTEMS = ("EPSG:3071", "EPSG:2288", FEET_WITH_NO_CODE, "EPSG:4326")
MODELS = {
    "nena-3": county.nena_3,
    "nena-2": county.nena_2,
    "nena-1": county.nena_1,
    "wyoming": county.wyoming,
    "wyoming-other-edition": county.wyoming_combined,
    "wisconsin": county.wisconsin,
    "wlia": county.wlia,
    "minnesota": county.minnesota,
    "capcog": county.capcog,
}
WITHOUT_URIS = ("wyoming-other-edition", "minnesota", "capcog")


def deliver(model, writer, folder):
    layers = MODELS[model]()
    paths = [writer(files.projected(layers, *SYSTEMS), folder)]
    if model in WITHOUT_URIS:
        (folder / "agencies.csv").write_text(county.agencies())
        paths.append(files.settings_file(folder, '[routing]\nagencies = "agencies.csv"'))
    return paths


def assert_same(router, model="nena-3"):
    times = (NOW,) if model == "capcog" else (NOW, LATER)
    assert answers(router, times) == sample_answers(times)


def test_the_answers_that_are_compared_tell_places_apart():
    router = open_router(SAMPLE)
    assert uri(router, Point(44.048, -90.16)) == "sip:alder@psap.sample.example"
    orchard = civic(RD="Orchard", STS="Lane", HNO="110")
    assert uri(router, orchard) == "sip:county@psap.sample.example"
    assert uri(router, orchard, time=LATER) == "sip:alder@psap.sample.example"
    assert len({str(answer) for answer in sample_answers().values()}) > 30


@pytest.mark.parametrize("writer", [files.geodatabase, files.shapefiles])
@pytest.mark.parametrize("model", MODELS)
def test_each_model(model, writer, tmp_path):
    router = open_router(*deliver(model, writer, tmp_path))
    layers = [layer for layer in router.index.summary if layer.kind != "agencies"]
    assert model in {layer.model for layer in layers}
    assert [layer for layer in layers if layer.left_out or not layer.loaded] == []
    assert_same(router, model)


@pytest.mark.parametrize("model", MODELS)
def test_each_models_published_copy(model, tmp_path):
    settings = load_settings(deliver(model, files.geopackage, tmp_path))
    write_published(load_delivery(settings), tmp_path / "published.gpkg", print)
    assert_same(open_router(tmp_path / "published.gpkg"), model)


@pytest.mark.parametrize(
    "writer",
    [
        files.geopackage,
        files.geojson,
        files.zipped(files.geodatabase),
        files.zipped(files.shapefiles),
        files.csv_files,
        files.workbook,
    ],
)
def test_each_format(writer, tmp_path):
    assert_same(open_router(writer(county.nena_3(), tmp_path)))


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_names_in_any_letter_case(case, tmp_path):
    layers = {
        case(f"Sample_{name}_2026"): layer.rename(
            columns=lambda c: c if c == "geometry" else case(c)
        )
        for name, layer in county.wyoming().items()
    }
    assert_same(open_router(files.geopackage(layers, tmp_path)))


def test_tiger_ranges_route_as_the_centerlines_do(tmp_path):
    ranges = files.shapefiles(county.tiger(), tmp_path)
    place = files.settings_file(tmp_path, '[fields]\nA1 = "WI"\nA2 = "Sample County"')
    router = open_router(ranges, place)
    for values, psap in [
        ({"RD": "Division", "STS": "Road", "HNO": "151"}, "county"),
        ({"RD": "Division", "STS": "Road", "HNO": "150"}, "birch"),
        ({"RD": "Oak", "STS": "Street", "HNO": "350"}, "alder"),
        ({"RD": "Quarry", "STS": "Road", "HNP": "N", "HNO": "1250"}, "county"),
        ({"RD": "Quarry", "STS": "Road", "HNP": "W", "HNO": "1250"}, "birch"),
        ({"RD": "Ridge", "STS": "Road", "HNP": "W150N", "HNO": "2050"}, "birch"),
    ]:
        assert uri(router, civic(**values)) == f"sip:{psap}@psap.sample.example"
        assert router.validate(civic(**values), NOW).invalid == ()
    assert router.validate(civic(RD="Shore", STS="Drive", HNO="150"), NOW).invalid == ("HNO",)
