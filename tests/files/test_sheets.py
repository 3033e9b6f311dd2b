"""No sheet of a workbook is chosen or passed over in silence."""

import pytest
from openpyxl import Workbook

from lost_server.gis.sources.table_files import table_layers
from lost_server.model.errors import InputError
from lost_server.replay.fixtures import Fixtures
from lost_server.steward.sync.legacy_table import read_legacy_table
from lost_server.steward.validate.address_table import read_address_table
from tests.gis import town
from tests.support import gis_files as files

OLD = [("Address", "City", "ZIP"), ("450 Main St", "Alder", 54998)]
NEW = [("Address", "City"), ("9 Oak St", "Birch")]


def saved(path, hidden=(), **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    path = saved(tmp_path / "list.xlsx", ["Old"], Old=OLD, New=NEW)
    found = read_address_table(path)
    assert found.questions == [("9 Oak St, Birch", None)]
    assert "the sheet Old is hidden" in found.notes[0]
    assert read_address_table(path, sheet="old").questions == [("450 Main St, Alder, 54998", None)]


@pytest.mark.parametrize(
    "second", [NEW, [("id", "Where"), (1, "9 Oak St")], [("9 Oak St, Birch",)]]
)
def test_two_sheets_of_addresses_are_refused_by_name(tmp_path, second):
    with pytest.raises(InputError, match=r"several sheets: Alder, Birch\. Name one with --sheet"):
        read_address_table(saved(tmp_path / "list.xlsx", Alder=OLD, Birch=second))


def test_a_sheet_of_something_else_is_named(tmp_path):
    totals = [("Town", "Count"), ("Alder", 1)]
    found = read_address_table(saved(tmp_path / "list.xlsx", Totals=totals, List=NEW, Empty=[]))
    assert found.questions == [("9 Oak St, Birch", None)]
    assert "the sheet Totals lacks the columns needed" in found.notes[0]


def test_a_cell_with_an_error_is_remarked_on(tmp_path):
    found = read_address_table(saved(tmp_path / "list.xlsx", List=[*NEW, ("2 Oak St", "#N/A")]))
    assert found.notes[0].endswith("errors such as #N/A, which are read as empty: 1.")


def test_two_sheets_of_an_msag_are_refused_by_name(tmp_path):
    alder = [("Low", "High", "Street", "Community", "ESN"), (1, 9, "MAIN ST", "ALDER", 1)]
    path = saved(tmp_path / "msag.xlsx", Alder=alder, Birch=[row[:4] for row in alder])
    with pytest.raises(InputError, match="several sheets: Alder, Birch"):
        read_legacy_table(path, is_msag=True)


def test_every_visible_sheet_of_fixtures_is_replayed(tmp_path):
    points = [("lat", "lon", "expect_uri"), (44, -90, "sip:a@example.org")]
    typo = [("lat", "lon", "expect_url"), (44, -90, "sip:a@example.org")]
    path = saved(tmp_path / "t.xlsx", ["Old"], Points=points, Lines=NEW, Typo=typo, Old=points)
    fixtures = Fixtures()
    fixtures.add([path])
    assert [(case.id, bool(case.problem)) for case in fixtures.cases] == [
        ("t.xlsx#Points:2", False),
        ("t.xlsx#Lines:2", False),
        ("t.xlsx#Typo", True),
    ]


def test_calls_never_go_to_the_uri_on_another_sheet(tmp_path):
    files.write(town.psaps(), tmp_path / "PsapPolygon.geojson")
    text = '[routing]\nagencies = "agencies.xlsx"\n[[source]]\npath = "PsapPolygon.geojson"'
    settings = files.settings_file(tmp_path, text)
    old = [("DsplayName", "ServiceURI", "ServiceNum"), ("West", "sip:old@example.org", 911)]
    new = [("DsplayName", "ServiceURI"), ("West", "sip:new@example.org")]
    contacts = [("Agency", "Phone"), ("West", 1)]
    saved(tmp_path / "agencies.xlsx", ["Old"], Old=old, New=new, Contacts=contacts)
    uris = set(files.loaded(settings).boundaries.ServiceURI)
    assert "sip:new@example.org" in uris
    assert "sip:old@example.org" not in uris
    saved(tmp_path / "agencies.xlsx", Old=old, New=new)
    with pytest.raises(InputError, match=r"several sheets: Old, New\. .* hide or delete"):
        files.loaded(settings)


def test_a_hidden_sheet_is_no_layer_unless_it_is_named(tmp_path):
    header = ("Add_Number", "St_Name", "St_PosTyp", "A3", "Longitude", "Latitude")
    old, new = ([header, (number, "Main", "Street", "Alder", -90, 44)] for number in (1, 2))
    path = saved(tmp_path / "points.xlsx", ["Old"], Old=old, New=new)
    layers = files.loaded(path)
    assert list(layers.addresses.Add_Number) == [2]
    assert any("hidden" in note for layer in layers.summary for note in layer.notes)
    assert not any(layer.unused for layer in table_layers(path, "points", None, (), "old"))
