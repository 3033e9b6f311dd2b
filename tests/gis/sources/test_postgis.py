"""Layers in a real PostGIS."""

import psycopg
import pytest
from lxml import etree
from lxml.builder import E

from lost_server.gis.sources.postgis import content_digest
from lost_server.model.errors import InputError
from lost_server.settings.sources import Source
from tests.gis import county, town
from tests.gis.answers import answers, sample_answers
from tests.support import gis_files as files
from tests.support.coded_files import definitions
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


def execute(url, statements):
    with psycopg.connect(url) as connection:
        connection.execute(statements)


def names(folder, url, layer):
    return sorted(files.loaded(source(folder, url, layer)).boundaries.DsplayName)


def test_archived_rows_take_no_calls(url, tmp_path):
    store(url, "archived", {"PsapPolygon": town.psaps(objectid=[5, 5])})
    execute(
        url,
        """ALTER TABLE archived.psappolygon ADD gdb_to_date timestamp DEFAULT '9999-12-31 23:59:59';
        UPDATE archived.psappolygon SET gdb_to_date = '2024-05-01' WHERE dsplayname = 'West'""",
    )
    layers = files.loaded(source(tmp_path, url, "archived.*"))
    assert layers.boundaries[["NGUID", "DsplayName"]].to_numpy().tolist() == [
        ["psappolygon#5", "East"]
    ]
    assert layers.summary[0].left_out == {"retired in ArcGIS's archive, by gdb_to_date": 1}


@pytest.fixture
def versioned(url):
    """The tables of traditional versioning, as Esri's manual gives them. Only PSAPs have it."""
    layer = town.psaps(objectid=[1, 2])
    store(url, "gis", {"PsapPolygon": layer, "FirePolygon": layer})
    execute(
        url,
        """CREATE SCHEMA sde;
        CREATE TABLE sde.sde_table_registry AS SELECT * FROM (VALUES (12, 'gis', 'psappolygon'),
          (13, 'gis', 'firepolygon')) t (registration_id, "schema", table_name);
        CREATE TABLE gis.a12 (LIKE gis.psappolygon, sde_state_id bigint);
        CREATE TABLE gis.d12 (sde_state_id bigint, sde_deletes_row_id int, deleted_at bigint);
        CREATE TABLE gis.psappolygon_h AS
          SELECT *, timestamp '9999-12-31' gdb_to_date FROM gis.psappolygon""",
    )
    yield
    execute(url, "DROP SCHEMA gis, sde CASCADE")


EDIT = """INSERT INTO gis.d12 VALUES (0, 1, 3);
    INSERT INTO gis.a12 SELECT 'New', serviceuri, 1, geometry, 3 FROM gis.psappolygon LIMIT 1"""


@pytest.mark.usefixtures("versioned")
def test_a_versioned_table_is_read_through_its_view(url, tmp_path):
    execute(
        url,
        """CREATE VIEW gis.psappolygon_evw AS SELECT *, 0 sde_state_id FROM gis.psappolygon
        WHERE objectid NOT IN (SELECT sde_deletes_row_id FROM gis.d12) UNION ALL TABLE gis.a12""",
    )
    before = content_digest(Source(url=url, layer="gis.psappolygon"))
    execute(url, EDIT)
    assert content_digest(Source(url=url, layer="gis.psappolygon")) != before
    assert names(tmp_path, url, "gis.psappolygon") == ["East", "New"]
    assert names(tmp_path, url, "gis.*") == ["East", "East", "New", "West"]


@pytest.mark.usefixtures("versioned")
def test_a_versioned_table_with_no_view_is_refused_once_it_has_edits(url, tmp_path):
    assert names(tmp_path, url, "gis.psappolygon") == ["East", "West"]
    execute(url, EDIT)
    assert names(tmp_path, url, "gis.firepolygon") == ["East", "West"]
    for change in ("SELECT", "DROP TABLE sde.sde_table_registry"):
        execute(url, change)
        with pytest.raises(InputError, match=r"psappolygon cannot .* versioned .* psappolygon_evw"):
            names(tmp_path, url, "gis.psappolygon")


@pytest.mark.usefixtures("versioned")
def test_the_domains_of_an_enterprise_geodatabase(url, tmp_path):
    table = E.DEFeatureClassInfo(E.GPFieldInfoExs(E.GPFieldInfoEx(E.Name("DsplayName"))))
    items = definitions(table, domains={"DsplayName": {1: "Alder", 2: "Birch"}})
    items["ng911.gis.FirePolygon"] = etree.tostring(table, encoding="unicode")
    with psycopg.connect(url) as connection:
        connection.execute("UPDATE gis.firepolygon SET dsplayname = objectid")
        connection.execute("CREATE TABLE sde.gdb_items (name text, definition xml)")
        connection.cursor().executemany("INSERT INTO sde.gdb_items VALUES (%s, %s)", items.items())
    assert names(tmp_path, url, "gis.firepolygon") == ["Alder", "Birch"]


def test_a_table_that_cannot_be_read_matters_only_if_it_is_needed(url, tmp_path):
    store(url, "mixed", {"PsapPolygon": town.psaps()})
    execute(
        url,
        """CREATE TABLE mixed.sketches AS
          SELECT ST_SetSRID(ST_Point(1, 1), srid) FROM unnest(ARRAY[4326, 3071]) srid;
        CREATE MATERIALIZED VIEW mixed.report AS TABLE mixed.psappolygon WITH NO DATA;
        ALTER MATERIALIZED VIEW mixed.report RENAME dsplayname TO label;
        ALTER MATERIALIZED VIEW mixed.report RENAME serviceuri TO remark;
        ALTER TABLE mixed.psappolygon ADD gid serial PRIMARY KEY""",
    )
    assert content_digest(Source(url=url, layer="mixed.*"))
    ids = files.loaded(source(tmp_path, url, "mixed.*")).boundaries.NGUID
    assert list(ids) == ["psappolygon#1", "psappolygon#2"]
    for table, cause in (("sketches", "3071 and 4326"), ("report", "REFRESH")):
        execute(url, f"ALTER TABLE mixed.{table} RENAME TO addresspoints")
        settings = f'[[source]]\nurl = "{url}"\nlayer = "mixed.addresspoints"\nkind = "addresses"'
        with pytest.raises(InputError, match=f"addresspoints cannot be read: .*{cause}"):
            files.loaded(files.settings_file(tmp_path, settings))
        execute(url, f"ALTER TABLE mixed.addresspoints RENAME TO {table}")


def test_an_empty_shape_with_no_srid_and_postgis_off_the_search_path(url, tmp_path):
    store(url, "apart", {"PsapPolygon": town.psaps()})
    execute(
        url,
        """ALTER TABLE apart.psappolygon ALTER geometry TYPE geometry;
        INSERT INTO apart.psappolygon VALUES ('Empty', 'sip:e@x', 'POLYGON EMPTY')""",
    )
    layers = files.loaded(source(tmp_path, f"{url}?options=-csearch_path%3Dapart", "apart.*"))
    assert (len(layers.boundaries), layers.summary[0].left_out) == (2, {"no geometry": 1})


def test_neighbours_that_share_an_arc_leave_no_sliver(url, tmp_path):
    execute(
        url,
        """CREATE SCHEMA arcs; CREATE TABLE arcs.psappolygon AS SELECT name dsplayname,
          ('SRID=4326;MULTISURFACE(CURVEPOLYGON(COMPOUNDCURVE(' || ring || ')))')::geometry
        FROM (VALUES
          ('West', 'CIRCULARSTRING(-90 44, -89.97 44.5, -90 45), (-90 45, -91 45, -91 44, -90 44)'),
          ('East', 'CIRCULARSTRING(-90 45, -89.97 44.5, -90 44), (-90 44, -89 44, -89 45, -90 45)')
        ) t (name, ring)""",
    )
    west, east = files.loaded(source(tmp_path, url, "arcs.*")).boundaries.geometry
    assert west.area == pytest.approx(1.02, abs=0.002)
    assert (west.union(east).area, west.intersection(east).area) == pytest.approx((2, 0), abs=1e-9)
