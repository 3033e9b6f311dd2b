"""lost-server inspect"""

import json
import shutil
import tomllib

from lost_server.model.services import FIRE
from lost_server.settings.load import load_settings
from lost_server.steward.inspect.inspection import inspect
from tests.gis import county, town
from tests.gis.answers import answers, civic, sample_answers, uri
from tests.support import gis_files as files
from tests.support.command import run
from tests.support.needs import shared
from tests.support.routers import open_router


def proposals(*paths):
    layers = inspect(load_settings(paths), print).document()["layers"]
    return {layer["layer"]: layer["proposal"] for layer in layers}


def test_it_shows_how_a_layer_was_understood(tmp_path):
    points = county.wyoming()["AddressPoints"].to_crs(3071)
    points.loc[:2, "SUBMIT"] = "N"
    data = files.geodatabase({"AddressPoints": points}, tmp_path)
    text = " ".join(run("inspect", data).stdout.split())
    for fact in (
        "county.gdb, layer AddressPoints Kind addresses, model wyoming",
        "364 of 367 loaded",
        "NAD83(HARN) / Wisconsin Transverse Mercator (EPSG:3071)",
        "accurate to",
        "A3 = {Inc_Muni}",
        "Left out 3: SUBMIT is N",
    ):
        assert fact in text
    [layer] = json.loads(run("inspect", data, "--json").stdout)["layers"]
    assert (layer["fields"]["A2"], layer["left_out"]) == (["{County}"], {"SUBMIT is N": 3})


def test_from_a_delivery_with_no_uris_to_answers(tmp_path):
    data = files.geodatabase(county.minnesota(), tmp_path)
    config, table = tmp_path / "lost.toml", tmp_path / "agencies.csv"
    assert run("inspect", data, "--write-config", config).returncode == 0
    uris = dict(line.split(",") for line in county.agencies().splitlines())
    header, *rows = (line.split(",") for line in table.read_text("utf-8-sig").splitlines())
    assert len(rows) == 3 + 3 + 3 + 2
    filled = [header, *([name, urn, uris[name], *rest] for name, urn, _, *rest in rows)]
    table.write_text("".join(",".join(row) + "\n" for row in filled))
    assert answers(open_router(tmp_path)) == sample_answers()

    before = config.read_text(), table.read_text()
    again = run("inspect", data, "--write-config", config)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)
    assert run("inspect", data, "--write-config", tmp_path / "other.toml").returncode == 0
    assert (config.read_text(), table.read_text()) == before


def test_a_proposed_mapping_loads_once_it_is_written(tmp_path):
    names = {"FromAddr_L": "L_F_ADD", "ToAddr_L": "L_T_ADD", "FromAddr_R": "R_F_ADD"}
    names |= {"ToAddr_R": "R_T_ADD", "St_Name": "Road Name", "St_PosTyp": "RD_TYPE"}
    hostile = files.frame({'x"\n[[source]]': ["=1+1"]}, [town.WEST_AREA])
    layers = {"PsapPolygon": town.psaps(), "streets": town.roads({}).rename(columns=names)}
    data = files.zipped(files.geopackage)(layers | {'fire "1"': hostile}, tmp_path)
    config = tmp_path / "lost.toml"
    assert "CONFIRM" in run("inspect", data, "--write-config", config).stderr
    assert len(tomllib.loads(config.read_text())["source"]) == 3
    assert f"'=1+1,{FIRE}" in (tmp_path / "agencies.csv").read_text("utf-8")
    router = open_router(config)
    assert uri(router, civic(RD="Main", STS="Street", HNO="150")) == town.EAST
    assert router.index.summary[-1].loaded == 1


def test_it_proposes_the_local_columns_where_the_standard_ones_are_empty(tmp_path):
    points = town.points({"St_Name": None, "Add_Number": 0, "STREETNAME": "Main", "HOUSE_NUM": 10})
    proposal = proposals(files.write(points, tmp_path / "points.gpkg"))["points"]
    assert proposal["fields"] == {"Add_Number": "{HOUSE_NUM}", "St_Name": "{STREETNAME}"}


def test_it_proposes_what_cambridges_own_settings_say(tmp_path):
    source = shared("data/cambridge")
    shutil.copytree(source, tmp_path / "city", ignore=shutil.ignore_patterns("*.toml"))
    proposed = proposals(tmp_path / "city")
    for own in tomllib.loads((source / "lost.toml").read_text())["source"][:2]:
        proposal = proposed[own["path"].partition(".")[0]]
        assert proposal["kind"] == own["kind"]
        assert own["fields"].items() <= proposal["fields"].items()
    assert proposed["expected"] is None


def test_a_layer_that_cannot_be_read_hides_no_other(tmp_path):
    data = files.shapefiles({"FirePolygon": town.psaps(), "PsapPolygon": town.psaps()}, tmp_path)
    (data / "FirePolygon.prj").unlink()
    done = run("inspect", data)
    assert done.returncode == 2
    assert "FirePolygon.shp has no coordinate system" in done.stderr
    assert "2 of 2 loaded" in done.stdout


def test_a_written_config_can_move_with_its_own_profile(tmp_path):
    (here := tmp_path / "here").mkdir()
    data = town.deliver(here)
    (here / "ours.toml").write_text('title = "Ours"\nextends = "nena-3"\n')
    (here / "first.toml").write_text(f'[[source]]\npath = "{data.name}"\nprofile = "ours.toml"\n')
    assert run("inspect", here / "first.toml", "--write-config", here / "lost.toml").returncode == 0
    moved = here.rename(tmp_path / "there")
    assert [layer.model for layer in files.loaded(moved).summary] == ["ours"]


def test_a_starter_that_names_no_data_says_so(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/points.7z").write_bytes(b"7z")
    done = run("inspect", tmp_path / "data", "--write-config", tmp_path / "lost.toml")
    assert "It names no data" in done.stderr


def test_a_known_layer_in_degrees_with_an_unread_column_needs_no_crs(tmp_path):
    rows = [f"{n},Main,Street,{-90 - n / 1e4},44.0,{'NS'[n % 2]},US,WI,Alder" for n in range(1, 41)]
    header = "Add_Number,St_Name,St_PosTyp,Longitude,Latitude,PREDIR,Country,A1,A3"
    (data := tmp_path / "SiteStructureAddressPoint.csv").write_text("\n".join([header, *rows]))
    text = " ".join(run("inspect", data).stdout.split())
    assert "PREDIR" in text
    assert "40 of 40 loaded" in text
    assert "will not load" not in text
