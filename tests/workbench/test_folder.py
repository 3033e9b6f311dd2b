"""The workbench's folder, a stored format. FORMAT_1 is as docs/workbench.md describes it."""

import hashlib
import json
from contextlib import closing

import pytest

from lost_server.model.errors import InputError
from lost_server.settings.load import load_settings
from lost_server.workbench.layers import Layer
from lost_server.workbench.project import Listing, Project
from lost_server.workbench.worker import listing
from tests.support import arcgis

KEY = hashlib.sha256(b'["data/may/PsapPolygon.json", "psappolygon"]').hexdigest()[:16]
WINDOWS = "C:\\Users\\gis\\work"
FORMAT_1 = {
    "format": 1,
    "folder": WINDOWS,
    "data": [f"{WINDOWS}\\data\\may"],
    "superseded": [],
    "choices": {
        KEY: {
            "source": {
                "path": f"{WINDOWS}\\data\\may\\PsapPolygon.json",
                "layer": "PsapPolygon",
                "fields": {"DsplayName": "{DsplayName} 911"},
            },
            "name": "PsapPolygon",
            "geometry": "polygon",
            "columns": ["OBJECTID", "DsplayName", "ServiceURI"],
        }
    },
    "fields": {"A1": "WI"},
    "reports": "",
    "written": "",
    "page": {"step": "check"},
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data/may").mkdir(parents=True)
    (tmp_path / "data/may/PsapPolygon.json").write_text(json.dumps(arcgis.psaps()))
    (tmp_path / "workbench.json").write_text(json.dumps(FORMAT_1))
    return tmp_path


def read(project, data):
    """As the page has it done."""
    settings = project.opened(data).model_dump(mode="json")
    choices = [each.model_dump(mode="json") for each in project.state.choices.values()]
    found = listing.layers(lambda _: None, settings, choices, str(project.folder))
    project.set_data(data, Listing(layers=[Layer.model_validate(each) for each in found]))
    return project.listing.layers


def agency_names(project):
    found = listing.agencies(lambda _: None, str(project.settings_file))
    return [each["name"] for each in found["agencies"]]


def test_format_1_opens_whole_also_when_it_was_moved(folder):
    with closing(Project(folder)) as project:
        read(project, project.state.data)
        assert project.state.page == {"step": "check"}
        assert agency_names(project) == ["East 911", "West 911"]
    assert load_settings([folder / "lost.toml"]).source[0].defaults == {"A1": "WI"}
    assert 'path = "data/may/PsapPolygon.json"' in (folder / "lost.toml").read_text()


def test_a_correction_is_offered_again_for_the_next_delivery(folder):
    june = (folder / "data/may").rename(folder / "data/june")
    with closing(Project(folder)) as project:
        [layer] = read(project, [str(june)])
    assert layer.status(None) == "to confirm"
    assert (layer.proposed.path, layer.proposed.fields) == (
        june / "PsapPolygon.json",
        {"DsplayName": "{DsplayName} 911"},
    )


def test_an_edit_by_hand_is_kept(folder):
    with closing(Project(folder)) as project:
        read(project, project.state.data)
        text = project.settings_file.read_text()
        project.settings_file.write_text(text.replace(" 911", " Dispatch") + "[routing]\nttl = 7\n")
        project.adopt_edits()
        read(project, project.state.data)
        assert agency_names(project) == ["East Dispatch", "West Dispatch"]
        assert project.settings().routing.ttl == 7


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("workbench.json", '{"format": 2}', "from a later lost-server"),
        ("workbench.json", '{"format": 1, "fol', "is damaged"),
        ("lost.toml", "[server]", "did not make"),
    ],
)
def test_what_it_cannot_read_or_did_not_make_is_left_as_it_is(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        Project(tmp_path)
    assert (tmp_path / name).read_text() == text
