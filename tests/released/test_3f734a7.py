"""The files of the release at commit 3f734a7 still open whole. Never write them again.

That commit wrote lost.toml and agencies.csv (`inspect --write-config`), published.gpkg, the
recordings and events.jsonl. We then filled in the agencies' URIs, made the profile's path relative
and zipped the GeoPackage. The other files are as a user types them, and that commit accepted them.

In the town, West and East meet at longitude -90, and West takes all on 2040-01-01, Chicago time.
"""

import json
import tomllib
from pathlib import Path

import pytest

from lost_server.gis.models.profile_files import read_profile
from lost_server.settings.load import load_settings
from tests.support import gis_files
from tests.support.command import run

FILES = Path(__file__).with_name("3f734a7")
DATA = ("lost.toml", "published.gpkg.zip")
CASES = {
    "fixtures": 13,
    "recording.toml": 13,
    "recording.csv": 13,
    "recording.xlsx": 13,
    "events.jsonl": 6,
}


def typed(name):
    return tomllib.loads((FILES / name).read_text(encoding="utf-8"))


def assert_holds(loaded, written, key=""):
    if isinstance(written, dict):
        for name, value in written.items():
            assert_holds(loaded[name], value, f"{key}.{name}")
    elif isinstance(written, list):
        for pair in zip(loaded, written, strict=True):
            assert_holds(*pair, key)
    elif isinstance(loaded, Path):
        assert loaded == FILES / written, key
    else:
        assert loaded in (written, str(FILES / str(written))), key


@pytest.mark.parametrize("name", ["lost.toml", "every-setting.toml"])
def test_every_setting_keeps_its_value(name):
    written, loaded = typed(name), load_settings([FILES / name]).model_dump()
    defaults = written.pop("fields")
    assert_holds(loaded, written)
    assert all(source["defaults"] == defaults for source in loaded["source"])


def test_every_key_of_a_profile_keeps_its_value():
    written, loaded = typed("profile.toml"), read_profile(str(FILES / "profile.toml"))
    assert loaded.layers.keys() > read_profile(written.pop("extends")).layers.keys()
    assert_holds(loaded.model_dump(), written)


@pytest.mark.parametrize("data", DATA)
def test_every_record_loads(data):
    layers = gis_files.loaded(FILES / data)
    addresses, roads = layers.addresses, layers.roads
    assert list(zip(addresses.Add_Number, addresses.St_Name, addresses.Post_Code, strict=True)) == [
        (10, "Main", "54001"),
        (12, "Main", "54001"),
        (20, "Cañon", "54001"),
    ]
    assert roads[["St_Name", "FromAddr_L", "ToAddr_R"]].to_numpy().tolist() == [
        ["Border", 101, 198]
    ]
    assert sorted(layers.zones.ESN) == ["101", "102", "103"]  # the fourth is a draft
    assert len(layers.boundaries) == 9  # sos, wireline and fire, of each zone
    assert all(layers.boundaries.ServiceURI != "")


@pytest.mark.parametrize("data", DATA)
def test_every_fixture_recording_and_logged_call_passes(data):
    done = run("replay", *(FILES / name for name in CASES), "--data", FILES / data, "--json")
    report = json.loads(done.stdout)
    assert (report["failures"], report["allowed_differences"]) == ([], [])
    assert report["passed"] == sum(CASES.values())


def test_no_expectation_is_lost_in_reading(tmp_path):
    """With every agency's URI changed, all but the five calls from outside must fail."""
    for path in filter(Path.is_file, FILES.iterdir()):
        content = path.read_bytes()
        if path.name in ("agencies.csv", "profile.toml"):
            content = content.replace(b"sip:", b"sip:new-")
        (tmp_path / path.name).write_bytes(content)
    done = run("replay", *(FILES / name for name in CASES), "--data", tmp_path / DATA[0], "--json")
    # Two typed cases, unit and ellipse, expect other things than a URI.
    assert json.loads(done.stdout)["passed"] == len(CASES) + 2
