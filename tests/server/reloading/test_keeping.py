"""The folder `keep` is a stored format. kept-1 holds County(0) and an agency table, in format 1."""

import json
import shutil
from pathlib import Path

import pytest

from lost_server.index.cache import take_deliveries
from lost_server.index.store import Index
from lost_server.model.errors import InputError
from lost_server.model.queries import FindService
from lost_server.model.services import FIRE
from lost_server.routing.router import Router
from lost_server.server.reloading.keeping import read_kept
from lost_server.settings.load import load_settings
from tests.support.counties import County

ASH, NOW = County(0), 1_800_000_000.0


@pytest.fixture
def kept(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("kept-1"), tmp_path / "kept")
    listing = folder / "deliveries.json"
    listing.write_text(listing.read_text().replace("/srv/gis-pin", (tmp_path / "data").as_posix()))
    return folder


def test_format_1_is_served_whole_while_every_source_is_broken(tmp_path, kept):
    data = tmp_path / "data"
    ASH.deliver(data)
    for path in (*data.glob("*/*"), data / "agencies.csv"):
        path.write_text("{")
    (data / "lost.toml").write_text('[routing]\nagencies = "agencies.csv"\n')
    settings = load_settings([data])
    delivered, damaged = read_kept(kept)
    built = take_deliveries(settings, delivered)
    assert (damaged, [each.status for each in built.refusals]) == ([], ["failed"] * 6)

    router = Router(Index(built.path), settings)
    counts = {kind: count for kind, count in router.index.counts.items() if count}
    assert counts == {"boundaries": 3, "addresses": 40, "roads": 2, "aliases": 1}
    for query, uri in [
        (FindService(ASH.address(3), validate=True), ASH.uri("south")),
        (FindService(ASH.address(3, "Old Mill", "Road")), ASH.uri("south")),
        (FindService(ASH.address(30)), "sip:north@table.example"),
        (FindService(ASH.address(5, "Ash Line", "Road"), FIRE), ASH.uri("fire")),
    ]:
        assert router.answer(query, NOW).mappings[0].uri == uri


def test_a_damaged_delivery_is_named_and_the_others_are_used(kept):
    source = json.loads((kept / "deliveries.json").read_text())["sources"][0]
    content = bytearray((kept / source["file"]).read_bytes())
    content[0] ^= 1
    (kept / source["file"]).write_bytes(content)
    delivered, damaged = read_kept(kept)
    assert (len(delivered), damaged) == (5, [source["name"]])


@pytest.mark.parametrize(
    ("content", "told"),
    [('{"format": 2}', "Upgrade lost-server"), ("", "is damaged"), ("[]", "is damaged")],
)
def test_a_list_that_cannot_be_used_stops_the_start(kept, content, told):
    (kept / "deliveries.json").write_text(content)
    with pytest.raises(InputError, match=f"deliveries.json .*{told}"):
        read_kept(kept)
