"""ArcGIS services, and what goes wrong with them."""

import ssl
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath

import pytest
import trustme

from lost_server.gis.sources.arcgis import rest
from lost_server.gis.sources.discovery import find_layers, public_url
from lost_server.gis.sources.source_layer import read_columns
from lost_server.index.build.remote import content_at
from lost_server.model.errors import InputError
from lost_server.model.queries import FindService
from lost_server.model.shapes import Point
from lost_server.model.times import parse_time
from lost_server.server.reloading.reloader import poll_seconds
from lost_server.settings.load import load_settings
from lost_server.settings.sources import Source
from tests.gis import town
from tests.support import arcgis as esri
from tests.support import gis_files as files
from tests.support.arcgis import arcgis
from tests.support.servers import dead_url, running, wait_for

TOKEN = "AAPK-s3cret/to+ken.."
DATED = {"editingInfo": {"lastEditDate": 1_700_000_000_000}}


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(rest, "PAUSES", (0, 0, 0))
    monkeypatch.setenv("COUNTY_TOKEN", TOKEN)


def source(folder, url, *lines):
    return files.settings_file(folder, "\n".join([f'[[source]]\nurl = "{url}"', *lines]))


def secured(folder, url):
    return source(folder, url, 'token_env = "COUNTY_TOKEN"')


def numbers(server):
    return list(files.loaded(Path(server.url)).addresses.Add_Number)


def refusal(path):
    with pytest.raises(InputError) as caught:
        files.loaded(Path(path))
    assert "s3cret" not in str(caught.value)
    return str(caught.value)


def pages(server):
    return [request.ids for request in server.requests if request.ids]


def test_a_map_service_with_groups_images_tables_and_names_that_repeat(tmp_path):
    table = esri.points([{}], name="Notes", type="Table", geometryType=None)
    layers = [{"name": "Public safety", "subLayerIds": [1, 2]}, esri.psaps()]
    layers += [esri.points([{"Add_Number": n}], name="Sites") for n in (1, 2)]
    with arcgis(
        *layers, {"name": "Aerial", "type": "Raster Layer"}, table, kind="MapServer"
    ) as map:
        loaded = files.loaded(Path(map.url))
        assert [(layer.layer, layer.loaded) for layer in loaded.summary] == [
            *(("PsapPolygon", 2), ("Sites 2", 1), ("Sites 3", 1), ("Aerial", 0), ("Notes", 0))
        ]
        assert "raster layer" in loaded.summary[3].notes[0]
        for layer in ("sites 3", "3"):
            chosen = files.loaded(source(tmp_path, map.url, f'layer = "{layer}"'))
            assert list(chosen.addresses.Add_Number) == [2]
        assert "It has PsapPolygon, Sites 2" in refusal(source(tmp_path, map.url, 'layer = "x"'))
        assert "no records of its own" in refusal(f"{map.url}/0")
        assert "error 400: Invalid URL" in refusal(f"{map.url}/9")


def test_each_page_is_fetched_once_and_progress_is_shown():
    with arcgis(esri.houses(25, maxRecordCount=10)) as server, ExitStack() as stack:
        [layer], steps = find_layers(Source(url=f"{server.url}/0"), stack), []
        assert next(layer.read(["Add_Number"])).size == 10
        for _ in range(2):
            columns = read_columns(layer, ["Add_Number"], steps.append)[0]
            assert columns["Add_Number"].tolist() == [str(n) for n in range(1, 26)]
        assert list(map(len, pages(server))) == [10, 10, 5]
        assert steps[-1].endswith("layer SiteStructureAddressPoint: 20 of 25")


def test_columns_that_are_listed_but_not_sent_or_sent_but_not_listed():
    layer = esri.psaps(west={"Effective": "2040-01-01"})
    fields = [field for field in layer["fields"] if field["name"] != "Effective"]
    with arcgis(layer) as server:
        listed = [*fields, {"name": "Expire", "type": "esriFieldTypeDate"}]
        server.fault = lambda request, reply: request.path == "/0" and reply | {"fields": listed}
        notes = " ".join(files.loaded(Path(server.url)).summary[0].notes)
    assert "sends a column Effective that it does not list" in notes
    assert "lists the column Expire, but does not send" in notes


def test_an_empty_layer():
    with arcgis(esri.psaps(), esri.houses(1) | {"features": []}) as server:
        assert numbers(server) == []


def test_replies_and_lists_of_ids_that_stop_short_without_a_word():
    with arcgis(esri.houses(25, mostIds=7)) as server:
        server.fault = lambda ask, reply: ask.ids and reply | {"features": reply["features"][:4]}
        assert numbers(server) == list(range(1, 26))


def test_a_page_too_large_for_the_server_is_asked_for_in_parts():
    with arcgis(esri.houses(120)) as server:
        server.fault = lambda ask, _: (
            len(ask.ids) > 60 and esri.error(500, "Error performing query")
        )
        assert numbers(server) == list(range(1, 121))


def without(number):
    def fault(request, reply):
        features = reply.get("features", [])
        kept = [each for each in features if each["attributes"]["OBJECTID"] != number]
        return request.ids and reply | {"features": kept + kept[:1]}  # so the count is right

    return fault


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (without(17), "lists the record with OBJECTID 17, but does not send it"),
        (lambda _, reply: "count" in reply and {"count": 26}, "counts 26 records, but lists 25"),
        (lambda _, reply: "count" in reply and {"count": 10**9}, "the limit is 50,000,000"),
        (lambda _, reply: "count" in reply and {"a": 1}, "does not say how many"),
        (lambda ask, _: 17 in ask.ids and {"features": [{}]}, "a record without its OBJECTID"),
        (lambda ask, _: 17 in ask.ids and esri.error(400, "Failed to execute"), "400: Failed to"),
        (lambda ask, _: 17 in ask.ids and esri.error(504, "Timed out"), "4 tries (error 504"),
        (lambda ask, _: 17 in ask.ids and (500, {}), "after 4 tries (HTTP 500)"),
        (lambda ask, _: 17 in ask.ids and b'{"features": [{"attr', "4 tries (the reply is cut off"),
        (lambda ask, _: 17 in ask.ids and b"<html>Sign in</html>", "a web page"),
        (lambda ask, _: 17 in ask.ids and esri.error(499, "Token Required"), "token_env"),
        (lambda ask, r: 17 in ask.ids and r | {"spatialReference": {"wkid": 3857}}, "mixes coord"),
        (lambda ask, _: ask.path == "/0" and {"fields": [1]}, "not JSON as ArcGIS writes it"),
        (lambda *_: {"status": "error", "messages": ["Could not access any server"]}, "not access"),
    ],
)
def test_a_download_that_is_not_whole_is_refused(fault, words):
    with arcgis(esri.houses(25, maxRecordCount=10)) as server:
        server.fault = fault
        message = refusal(server.url)
    assert words in message
    assert message.startswith(server.url)
    assert len(pages(server)) <= 5


def test_faults_that_pass_are_waited_out(monkeypatch):
    faults, pauses = [(429, {"Retry-After": 86_400}), b"{", esri.error(503, "Busy")], []
    monkeypatch.setattr(rest, "PAUSES", (1, 3, 9))
    monkeypatch.setattr(rest.time, "sleep", pauses.append)
    with arcgis(esri.houses(3)) as server:
        server.fault = lambda request, _: request.ids and faults and faults.pop(0)
        assert numbers(server) == [1, 2, 3]
    assert pauses == [60, 3, 9]


@pytest.mark.parametrize("listening", [False, True])
def test_a_server_that_is_down_or_silent(listening, monkeypatch):
    monkeypatch.setattr(rest, "SILENCE", 0.02)
    with dead_url(listening) as url:
        assert "after 4 tries" in refusal(f"{url}/FeatureServer")


def test_a_small_reply_that_unpacks_to_a_huge_one(monkeypatch):
    monkeypatch.setattr(rest, "LARGEST_REPLY", 10**6)
    with arcgis(esri.houses(1)) as server:
        server.fault = lambda request, _: request.ids and b" " * 2_000_000
        assert "a reply of over 1 MB" in refusal(server.url)


@pytest.mark.parametrize(
    ("dates", "edit"),
    [
        (DATED, lambda layer: layer.update(editingInfo={"lastEditDate": 1_700_000_000_001})),
        ({}, lambda layer: layer["features"].append({"attributes": {"OBJECTID": 99}})),
        ({}, lambda layer: layer["features"].pop()),
    ],
)
def test_an_edit_during_the_download(dates, edit):
    with arcgis(esri.houses(25, maxRecordCount=10, **dates)) as server:
        server.fault = lambda request, _: 11 in request.ids and edit(server.layers[0]) and None
        assert "was edited while it was being read" in refusal(server.url)


@pytest.mark.parametrize(
    ("definition", "instant"),
    [
        ({"dateFieldsTimeReference": {"timeZone": "Pacific Standard Time"}}, "2040-07-01T00:00Z"),
        ({"dateFieldsTimeReference": None}, "2040-07-01T05:00Z"),
        (
            {"dateFieldsTimeReference": {"timeZone": "UTC"}, "datesInUnknownTimezone": True},
            "2040-07-01T05:00Z",
        ),
    ],
)
def test_dates_are_in_utc_unless_the_service_knows_no_zone(definition, instant, tmp_path):
    field = {"name": "Expire", "type": "esriFieldTypeDate"}
    layer = esri.psaps(west={"Expire": 2_224_713_600_000}, fields=[field], **definition)
    with arcgis(layer) as server:
        loaded = files.loaded(source(tmp_path, server.url, 'timezone = "America/Chicago"'))
    assert list(loaded.boundaries.Expire) == [parse_time(instant), float("inf")]


def test_the_token_goes_in_a_header_over_tls_and_is_never_shown(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    with arcgis(esri.psaps(), context=context) as server:
        settings = secured(tmp_path, server.url)
        assert "certificate that is not trusted" in refusal(settings)
        assert not server.requests
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert "s3cret" not in repr(files.loaded(settings).summary)
        assert {r.headers["X-Esri-Authorization"] for r in server.requests} == {f"Bearer {TOKEN}"}
        assert "s3cret" not in repr([(each.path, each.options) for each in server.requests])
        server.fault = lambda *_: esri.error(498, f"Invalid token {TOKEN[:-5]}\x1b[2J")
        assert "token in COUNTY_TOKEN (error 498: Invalid token *** [2J)" in refusal(settings)
        monkeypatch.setenv("COUNTY_TOKEN", f"{TOKEN}\nHost: x")
        assert "holds more than a token" in refusal(settings)
        monkeypatch.delenv("COUNTY_TOKEN")
        assert "COUNTY_TOKEN, which token_env names, is not set" in refusal(settings)


def test_the_token_reaches_no_other_server(tmp_path, monkeypatch):
    with arcgis(esri.psaps()) as server, arcgis(esri.psaps()) as other:
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{other.server_port}")
        monkeypatch.setenv("no_proxy", "")
        server.fault = lambda *_: (302, {"Location": f"{other.url}?token={TOKEN}"})
        assert f"If you trust it, use {other.url} instead" in refusal(secured(tmp_path, server.url))
        assert not other.requests


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('url = "http://gis.example/FeatureServer"\ntoken_env = "T"', "never sent in clear text"),
        ('url = "https://gis.example/FeatureServer"\ntoken_env = "s3cret.."', "not the token"),
        ('url = "https://gis.example/FeatureServer/0?Token=s3cret"', "token_env"),
        ('url = "https://me:s3cret@gis.example/FeatureServer"', "no token or password"),
        ('url = "https://gis.example:s3cret/FeatureServer"', "malformed host or port"),
        ('url = "https://gis.example/FeatureServer/0/query?where=A=1"', "always read whole"),
        ('url = "https://gis.example/home/item.html?id=1"', "ends as in /FeatureServer"),
        ('path = "https://gis.example/FeatureServer?token=s3cret"', "url in place of path"),
        ('path = "a.gdb"\ntoken_env = "T"', "only for the url of an ArcGIS service"),
    ],
)
def test_settings_that_are_refused_before_any_request(lines, words, tmp_path):
    with pytest.raises(InputError, match=words) as caught:
        load_settings([files.settings_file(tmp_path, f"[[source]]\n{lines}")])
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize("kind", [Path, PureWindowsPath])
def test_a_url_as_data(kind):
    start = "https://gis.example/rest/services/Peña Blanca/FeatureServer/0"
    for end in ("", "/", "?f=pjson", "/query?outFields=*&where=1%3D1&f=geojson"):
        [given] = load_settings([Path(str(kind(start + end)))]).source
        assert public_url(given) == start.replace("ñ", "%C3%B1").replace(" ", "%20")
    for url in (f"{start}?token={'s3cret' * 99}", "postgresql://me:s3cret@gis.example/db"):
        with pytest.raises(InputError, match=r"lost\.toml") as caught:
            load_settings([Path(str(kind(url)))])
        assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize("dates", [DATED, {}])
def test_a_look_for_edits_takes_in_only_what_it_must(dates):
    parcels = esri.feature_set("Polygon", [{"OWNER": "a"}], [None], name="Parcels")
    with arcgis(esri.psaps(**dates), parcels) as server:
        before = content_at(Source(url=server.url), str)
        assert pages(server) == ([] if dates else [[1, 2]])
        server.layers[0]["features"].reverse()
        server.layers[1]["features"].clear()
        assert content_at(Source(url=server.url), str) == before
        later = {"editingInfo": {"dataLastEditDate": 1_700_000_000_001}} if dates else {}
        server.layers[0] = esri.psaps(west={"ServiceURI": "sip:new@psap.example"}, **later)
        assert content_at(Source(url=server.url), str) != before


def test_a_slow_look_is_followed_by_a_rest_unless_an_interval_is_set(tmp_path):
    url = "https://gis.example/FeatureServer"
    usual = load_settings([source(tmp_path, url)])
    chosen = load_settings([source(tmp_path, url, "[server.reload]\ndatabase_interval = 60")])
    assert [poll_seconds(usual, 2), poll_seconds(usual, 90), poll_seconds(chosen, 90)] == [
        *(60, 900, 60)
    ]


def test_a_server_takes_up_an_edit_and_outlives_its_token(tmp_path):
    west, quick = Point(44.05, -90.05), "[server.reload]\nsettle = 0.05\ndatabase_interval = 0.1"
    with arcgis(esri.psaps(**DATED)) as service:
        settings = source(tmp_path, service.url, 'token_env = "COUNTY_TOKEN"', quick)
        with running(settings) as server:
            assert server.ask(FindService(west)).mappings[0].uri == town.WEST
            service.layers[0] = esri.psaps(
                west={"ServiceURI": "sip:new@psap.example"},
                editingInfo={"lastEditDate": 2 * 10**12},
            )
            wait_for(lambda: "Reloaded" in server.log())
            service.fault = lambda *_: esri.error(498, f"Invalid token {TOKEN}")
            wait_for(lambda: "refused the token" in str(server.health()))
            assert server.ask(FindService(west)).mappings[0].uri == "sip:new@psap.example"
            assert "s3cret" not in server.log() + str(server.health())
