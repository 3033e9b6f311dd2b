"""Feature services of a real server."""

import json
import shutil
from pathlib import Path

import pytest

from lost_server.model.errors import InputError
from lost_server.settings.packaged import SAMPLE
from tests.gis import town
from tests.gis.answers import NOW, answers, sample_answers
from tests.support import gis_files as files
from tests.support.koop import running_koop
from tests.support.routers import open_router


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("koop")


@pytest.fixture(scope="module")
def url_of(folder):
    with running_koop(folder) as url_of:
        yield url_of


def publish(folder, name, collection, **metadata):
    for number, feature in enumerate(collection["features"], 1):
        feature["properties"]["OBJECTID"] = 3 * number
    collection["metadata"] = {"name": name, "idField": "OBJECTID", **metadata}
    (folder / f"{name}.geojson").write_text(json.dumps(collection), encoding="utf-8")


def test_the_sample_county_gives_the_same_answers(folder, url_of, tmp_path):
    settings = shutil.copy(SAMPLE / "lost.toml", tmp_path)
    urls = []
    for file in sorted(SAMPLE.glob("*.geojson")):
        collection = json.loads(file.read_bytes())
        # Left to itself, Koop lists only the columns of the first record.
        cells = (cell for each in collection["features"] for cell in each["properties"].items())
        kinds = {name: "String" if isinstance(value, str) else "Double" for name, value in cells}
        fields = [{"name": name, "type": kind} for name, kind in kinds.items()]
        publish(folder, file.stem, collection, fields=fields, maxRecordCount=200)
        urls.append(url_of(file.stem) + "/0" * (len(urls) % 2))
    assert answers(open_router(settings, *urls), (NOW,)) == sample_answers((NOW,))


def test_codes_dates_and_more_records_than_one_reply_holds(folder, url_of):
    rows = [
        {"Add_Number": n, "St_PosTyp": 1 + n % 2, "Expire": "2040-07-01T05:00:00Z"}
        for n in range(1, 251)
    ]
    codes = [{"code": 1, "name": "Street"}, {"code": 2, "name": "Avenue"}]
    fields = [
        *({"name": name, "type": "String"} for name in (*town.PLACE, "St_Name")),
        {"name": "Add_Number", "type": "Integer"},
        {"name": "Expire", "type": "Date"},
        {
            "name": "St_PosTyp",
            "type": "Integer",
            "domain": {"type": "codedValue", "name": "types", "codedValues": codes},
        },
    ]
    collection = json.loads(town.points(*rows).to_json())
    publish(folder, "Sites", collection, fields=fields, maxRecordCount=100)
    addresses = files.loaded(Path(url_of("Sites"))).addresses
    assert list(addresses.Add_Number) == list(range(1, 251))
    assert list(addresses.St_PosTyp) == ["Avenue", "Street"] * 125
    assert set(addresses.Expire) == {2_224_731_600}


def test_a_service_that_is_not_there(url_of):
    with pytest.raises(InputError, match=r"Nothing/FeatureServer cannot be read .*404"):
        files.loaded(Path(url_of("Nothing")))
