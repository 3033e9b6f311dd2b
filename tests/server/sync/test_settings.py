"""[sync] in lost.toml, and the folder of a server that has no data of its own."""

import re

import pytest

from lost_server.model.errors import InputError
from lost_server.server.reloading.servable import check_servable
from lost_server.server.sync.areas import Area
from lost_server.server.sync.signatures import Signer
from lost_server.settings.inputs import find_inputs
from lost_server.settings.load import load_settings
from lost_server.settings.sync import AreaSettings
from lost_server.settings.toml_file import read_settings
from tests.server.sync.peers import credentials, guide, peer
from tests.support.needs import ROOT
from tests.support.routers import open_router
from tests.support.towns import at, outcome

PEER = 'store = "s"\n[[sync.peer]]\nname = "a.example"\ncertificate = "a.pem"\n'
BOX = "area.box = [1, 2, 3, 4]\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('certificate = "a.pem"', "give store"),
        ('store = "s"\npush = ["https://a.example/sync"]', "give the certificate"),
        (PEER, r"sync.peer\[1\].area is missing"),
        (PEER + "area.box = [44, -90, 43, -89]", "west, south, east and north"),
        (PEER + "area.civic = [{}]", "name a place"),
        (PEER + BOX + 'area.file = "a.geojson"', "either file or box"),
        (PEER + BOX + 'url = "http://a.example/sync"', "needs TLS"),
        (PEER + BOX + PEER.partition("\n")[2] + BOX, "two peers are named a.example"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (tmp_path / "lost.toml").write_text(f"[sync]\n{text}")
    with pytest.raises(InputError, match=message):
        load_settings([tmp_path])


def test_a_windows_path_keeps_its_backslashes(tmp_path):
    (tmp_path / "lost.toml").write_text('[sync]\nstore = "sync\\new\\tree"')
    store = read_settings(tmp_path / "lost.toml").sync.store
    assert store.as_posix().replace("\\", "/") == f"{tmp_path.as_posix()}/sync/new/tree"


def test_the_settings_in_the_manual_are_accepted(tmp_path):
    page = (ROOT / "docs/lost-sync.md").read_text("utf-8")
    examples = re.findall(r"^```toml\n(.*?)^```", page, re.S | re.M)
    assert len(examples) == 2
    for example in examples:
        (tmp_path / "lost.toml").write_text(example)
        assert read_settings(tmp_path / "lost.toml").sync.is_on


def test_a_forest_guide_can_start_before_it_knows_of_any_coverage(tmp_path):
    router = open_router(guide(tmp_path, peer(tmp_path, "a.example")).folder)
    check_servable(router.index, router.settings)
    assert outcome(router, at(5, 5)) == "notFound"


def test_data_beside_the_settings_is_kept_and_the_store_is_not_taken_for_it(tmp_path):
    guide(tmp_path, peer(tmp_path, "a.example"))
    (tmp_path / "psap.gpkg").touch()
    (tmp_path / "sync").mkdir(exist_ok=True)
    (tmp_path / "sync/mappings.sqlite").touch()
    found = {each.name: len(each.entries) for each in find_inputs(load_settings([tmp_path]))}
    assert found == {"psap.gpkg": 1, "coverage.geojson": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[]", "not GeoJSON"),
        ('{"features": []}', "must hold polygons"),
        ('{"type": "Point", "coordinates": [1, 2]}', "must hold polygons"),
        ('{"features": [{"geometry": null}]}', "all have a shape"),
        ('{"type": "Polygon", "coordinates": [[[5e5, 4e6], [6e5, 4e6], [6e5, 5e6]]]}', "degrees"),
    ],
)
def test_a_bad_area_file_is_named(tmp_path, text, message):
    (tmp_path / "a.geojson").write_text(text)
    with pytest.raises(InputError, match=f"a.geojson .*{message}"):
        Area(AreaSettings(file=tmp_path / "a.geojson"))


def test_a_key_must_be_that_of_its_certificate(tmp_path):
    credentials("a.example").cert_chain_pems[0].write_to_path(tmp_path / "a.pem")
    credentials("b.example").private_key_pem.write_to_path(tmp_path / "b.key")
    with pytest.raises(InputError, match="is not the key of"):
        Signer(tmp_path / "a.pem", tmp_path / "b.key")
    with pytest.raises(InputError, match="holds no private key"):
        Signer(tmp_path / "a.pem", tmp_path / "a.pem")
