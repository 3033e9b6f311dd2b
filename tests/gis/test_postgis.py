"""Layers in a real PostGIS."""

import psycopg
import pytest

from lost_server.gis.sources.postgis import content_digest
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source
from tests.gis import county, town
from tests.gis.answers import answers, sample_answers
from tests.support import gis_files as files
from tests.support.command import run
from tests.support.postgis import PASSWORD, running_postgis, store
from tests.support.routers import open_router


@pytest.fixture(scope="module")
def url():
    with running_postgis() as url:
        store(url, "nena", files.projected(county.nena_3(), 3071, 4326))
        yield url


def source(folder, url, layer):
    return files.settings_file(folder, f'[[source]]\nurl = "{url}"\nlayer = "{layer}"')


def test_the_sample_county_gives_the_same_answers(url, tmp_path):
    assert answers(open_router(source(tmp_path, url, "nena.*"))) == sample_answers()


def test_a_query_sees_an_edit(url, tmp_path):
    store(url, "edited", {"PsapPolygon": town.psaps()})
    asked = (
        "query",
        "--data",
        source(tmp_path, url, "edited.PsapPolygon"),
        "--point",
        "44.05,-90.05",
    )
    assert town.WEST in run(*asked).stdout
    with psycopg.connect(url) as connection:
        connection.execute("UPDATE edited.psappolygon SET serviceuri = 'sip:new@psap.example'")
    assert "sip:new@psap.example" in run(*asked).stdout


def test_the_digest_ignores_the_order_of_rows(url):
    store(url, "moved", {"PsapPolygon": town.psaps()})
    before = content_digest(Source(url=url, layer="moved.*"))
    with psycopg.connect(url) as connection:
        connection.execute(
            "UPDATE moved.psappolygon SET dsplayname = 'West' WHERE dsplayname = 'West'"
        )
    assert content_digest(Source(url=url, layer="moved.*")) == before


def test_a_view_with_curves_odd_names_and_endless_dates(url, tmp_path):
    with psycopg.connect(url) as connection:
        connection.execute(
            """CREATE VIEW "fire ""a""; %s" AS SELECT 'Round' AS "DsplayName", 1 AS "100%{}",
            'sip:r@x' AS serviceuri, NULL AS serviceurn, 'infinity'::timestamp AS expire,
            'SRID=4326;CURVEPOLYGON(CIRCULARSTRING(-90.1 44, -89.9 44, -90.1 44))'::geometry g"""
        )
    [boundary] = files.loaded(source(tmp_path, url, "public.fire*")).boundaries.itertuples()
    assert boundary.geometry.area == pytest.approx(3.14159 * 0.1**2, rel=0.01)
    assert (boundary.DsplayName, boundary.Expire) == ("Round", float("inf"))


def test_a_table_with_no_srid(url, tmp_path):
    with psycopg.connect(url) as connection:
        connection.execute("CREATE TABLE provisioning AS SELECT ST_MakeEnvelope(0, 0, 9, 9) g")
    with pytest.raises(InputError, match="no coordinate system"):
        files.loaded(source(tmp_path, url, "provisioning"))


def test_the_password_is_never_shown(url, tmp_path):
    start, place = "postgresql://steward", url.rpartition("@")[2]
    for address, layer, cause in [
        (url, "nena.roads", "has no table nena.roads"),
        (f"{start}:tr0ub4dor@{place}", "nena.*", "password authentication failed"),
        (f"{start}@{place}?password=tr0ub4dor", "nena.*", "password authentication failed"),
        (f"{start}:{PASSWORD}@{place}", "nena.*", "write @ as %40"),
        (f"{start}:tr0ub4dor%zz@{place}", "nena.*", "malformed"),
        (f"{url}x", "nena.*", "does not exist"),
    ]:
        with pytest.raises(InputError, match=cause) as caught:
            files.loaded(source(tmp_path, address, layer))
        assert "tr0ub" not in str(caught.value)
    starter = tmp_path / "starter.toml"
    done = run("inspect", source(tmp_path, url, "nena.*"), "--write-config", starter)
    assert f"{start}@{place}" in done.stdout
    assert "tr0ub" not in done.stdout + done.stderr + starter.read_text()
