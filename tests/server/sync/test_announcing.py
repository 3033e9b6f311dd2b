"""What a server says that it covers, as its parent then routes."""

import time

import pytest
from lxml import etree

from lost_server.model.times import format_time
from lost_server.server.sync.store import open_store
from lost_server.wire.sync import read_reply, write_get
from tests.server.sync.peers import URL, WHOLE_AREA, Node, assert_valid, guide, peer, signing
from tests.support.towns import Town, at, box, civic, outcome

NOW = time.time() // 1
CHANGE = NOW + 600
PULLED = f'url = "{URL}"\n{WHOLE_AREA}'


def mappings(reply):
    return read_reply(reply, "getMappingsResponse")


@pytest.fixture
def city(tmp_path):
    """It annexes a strip to its east, and with that a house in the next county."""
    planned = {"Effective": format_time(CHANGE)}
    small_gap, enclave = box(2, 2, 2.5, 2.5), box(10, 10, 15, 15)
    return (
        Town(tmp_path, signing(tmp_path, "city.example"))
        .boundary("City", box(0, 0, 20, 20) - small_gap - enclave)
        .boundary("City", box(20, 0, 30, 20), **planned)
        .boundary("Fire", box(0, 0, 90, 90), "urn:emergency:service:responder.fire")
        .point(1, "Main Street", 5, 5)
        .point(2, "Main Street", 25, 5, A2="Pine County", **planned)
    )


def test_a_planned_annexation_passes_up_the_tree_and_takes_effect_at_its_instant(city, tmp_path):
    region = Town(
        tmp_path, signing(tmp_path, "region.example") + peer(tmp_path, "city.example", PULLED)
    )
    middle = Node(region.boundary("Region", box(50, 0, 60, 10)).write())
    top = guide(tmp_path / "top", peer(tmp_path, "region.example", PULLED))
    for node, below in ((middle, Node(city.write())), (top, middle)):
        reply = below.announce(NOW)
        assert_valid(reply)
        assert node.pull(reply).problems == node.problems() == []

    places = [at(5, 5), at(2.2, 2.2), civic(), at(25, 5), civic(A2="Pine"), at(12, 12), at(80, 80)]
    for node, child in ((middle, "to city.example"), (top, "to region.example")):
        router = node.router()
        for now, covered in ((CHANGE - 1, 3), (CHANGE, 5)):
            found = [outcome(router, place, now=now) for place in places]
            assert found == [child] * covered + ["notFound"] * (7 - covered)
    assert outcome(router, at(55, 5)) == "to region.example"


def test_other_software_sees_only_the_present_until_the_change_is_announced(city):
    def east_edge(reply):
        path = "{*}mapping/{*}serviceBoundary//{*}pos"
        return max(float(pos.text.split()[1]) for pos in etree.fromstring(reply).iterfind(path))

    node = Node(city.write())
    assert b"<internalError" in node.post(write_get([]))  # not yet signed is not "nothing"
    before = node.announce(NOW)
    assert east_edge(before) == pytest.approx(-89.98)
    assert Node(node.folder).announce(NOW + 5) == before  # a restart is no news
    after = node.announce(CHANGE)
    assert east_edge(after) == pytest.approx(-89.97)
    assert node.post(write_get([each.fingerprint for each in mappings(before)])) == after
    assert mappings(node.post(write_get([each.fingerprint for each in mappings(after)]))) == ()


def test_the_settings_can_name_the_civic_areas_and_what_is_gone_is_deleted(tmp_path):
    plain = signing(tmp_path, "city.example")
    town = Town(tmp_path, plain + 'civic = [{ A1 = "WI", A3 = "Elm" }]')
    node = Node(town.boundary("City", box(0, 0, 20, 20)).write())
    parent = guide(tmp_path / "top", peer(tmp_path, "city.example", PULLED))
    parent.pull(node.announce(NOW))
    assert set(parent.covered()) == {("city.example", None, "Elm"), ("city.example", 0, 0, 20, 20)}

    settings = node.folder / "lost.toml"
    settings.write_text(settings.read_text().replace("civic =", "# civic ="))
    assert len(mappings(node.announce(NOW))) == 1
    with open_store(node.folder / "sync") as store:
        pushed = [own.document for own in store.own().values()]
    assert parent.push(*pushed) == {}
    assert parent.covered() == [("city.example", 0, 0, 20, 20)]
