"""Files as people save, copy and leave them."""

import shutil
import zipfile

import pandas as pd
import pytest

from lost_server.gis.sources import table_files
from lost_server.model.errors import InputError
from lost_server.model.services import FIRE
from lost_server.settings.packaged import SAMPLE
from tests.gis import county, town
from tests.support import gis_files as files
from tests.support.needs import shared

CLEAN = (
    "Add_Number,St_Name,St_PosTyp,A3,Effective,Longitude,Latitude\n"
    "12,Peña,Street,Alder,2012-06-25,-90.05,44.05\n"
    "14,Main,Street,Alder,,-89.95,44.055\n"
)
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "title row": f"Addresses of Sample County\n\n{CLEAN}".encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n").encode(),
    "other case": CLEAN.replace("Add_Number,St_Name", "ADD NUMBER, st_name ").encode(),
    "other date": CLEAN.replace("2012-06-25", "6/25/2012 0:00").encode(),
    "lat and lon": CLEAN.replace("Longitude,Latitude", "LON,LAT").encode(),
}


@pytest.fixture(params=["whole", "streamed"])
def table(request, tmp_path, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(table_files, "_LARGE", 0)
    return tmp_path / "points.csv"


@pytest.mark.parametrize("way", SAVED)
def test_a_table_as_people_save_it(way, table):
    table.write_bytes(SAVED[way])
    layers = files.loaded(table)
    fields = ["Add_Number", "St_Name", "Effective", "Longitude", "Latitude"]
    assert layers.addresses[fields].to_numpy().tolist() == [
        [12, "Peña", 1340582400, -90.05, 44.05],
        [14, "Main", -float("inf"), -89.95, 44.055],
    ]
    assert not layers.summary[0].left_out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN[:-20], "cut off"),
        (CLEAN.replace("Longitude,Latitude", "Latitude,Longitude"), "swapped"),
        (CLEAN.replace("Longitude,Latitude", "X,Y"), "no coordinate system"),
        (CLEAN.replace("A3", "ST_NAME"), "two columns named"),
        (CLEAN.replace("Longitude", "East"), "no Longitude and Latitude columns"),
        ("", "empty"),
    ],
)
def test_a_table_that_cannot_be_read_is_named(text, cause, table):
    table.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"(?s)points\.csv.*{cause}"):
        files.loaded(table)


def test_a_table_cut_within_its_last_cell_is_remarked_on(table):
    table.write_text(CLEAN[:-3], encoding="utf-8")
    assert "cut off" in files.loaded(table).summary[0].notes[0]


@pytest.mark.parametrize(
    ("writer", "victim"),
    [
        (files.shapefiles, "RoadCenterLine.shp"),
        (files.shapefiles, "RoadCenterLine.shx"),
        (files.shapefiles, "RoadCenterLine.dbf"),
        (files.geojson, "RoadCenterLine.geojson"),
        (files.geopackage, "county.gpkg"),
        (files.geodatabase, "a00000009.gdbtable"),
        (files.geodatabase, "a00000009.gdbtablx"),
        (files.zipped(files.shapefiles), "county.zip"),
        (files.workbook, "county.xlsx"),
    ],
)
@pytest.mark.parametrize("fraction", [0, 0.05, 0.8])
def test_a_cut_off_file_is_named(writer, victim, fraction, tmp_path):
    data = writer({county.ROADS: county.nena_3()[county.ROADS]}, tmp_path)
    [file] = tmp_path.rglob(victim)
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * fraction)])
    with pytest.raises(InputError, match=r"(county|RoadCenterLine).*(cut off|is empty)"):
        files.loaded(data)


@pytest.mark.parametrize("suffix", [".shp", ".shx", ".dbf"])
def test_a_shapefile_that_lacks_a_part(suffix, tmp_path):
    data = files.shapefiles({"PsapPolygon": town.psaps()}, tmp_path)
    (data / f"PsapPolygon{suffix}").unlink()
    with pytest.raises(InputError, match=rf"lacks its \{suffix} file"):
        files.loaded(data)


@pytest.mark.parametrize(("change", "cause"), [(".cdf", "Uncompress"), (".lost", "damaged")])
def test_a_geodatabase_table_that_gdal_would_skip(change, cause, tmp_path):
    data = files.geodatabase({"FirePolygon": town.psaps(), "PsapPolygon": town.psaps()}, tmp_path)
    table = data / "a00000009.gdbtable"
    table.rename(f"{table}{change}")
    with pytest.raises(InputError, match=f"FirePolygon.*{cause}"):
        files.loaded(data)


@pytest.mark.parametrize("encoding", ["UTF-8", "CP1252"])
def test_a_shapefile_that_does_not_say_its_encoding(encoding, tmp_path):
    path = files.write(town.points({"St_Name": "Peña’s"}), tmp_path / "p.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    assert files.loaded(path).addresses.St_Name[0] == "Peña’s"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_saved_by_notepad(encoding, tmp_path):
    path = files.write(town.points({"St_Name": "Peña"}), tmp_path / "points.json", driver="GeoJSON")
    path.write_text(path.read_text("utf-8"), encoding)
    assert files.loaded(tmp_path).addresses.St_Name[0] == "Peña"


def test_a_malformed_geojson_feature_is_remarked_on(tmp_path):
    path = files.write(town.psaps(), tmp_path / "PsapPolygon.geojson")
    path.write_text(path.read_text().replace('"Feature"', '"feature"', 1))
    assert "1 more records" in files.loaded(path).summary[0].notes[0]


def test_zips_as_windows_and_arcgis_make_them(tmp_path):
    data = files.geodatabase({"PsapPolygon": town.psaps()}, tmp_path)
    for name, prefix in (("bare.gdb.zip", ""), ("slashes.zip", "Delivery\\county.gdb\\")):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for file in data.iterdir():
                archive.writestr(prefix + file.name, file.read_bytes())
        assert len(files.loaded(tmp_path / name).boundaries) == 2


def test_a_zip_beside_its_contents_is_loaded_once(tmp_path):
    shutil.make_archive(tmp_path / "delivery", "zip", files.shapefiles(county.nena_3(), tmp_path))
    layers = files.loaded(tmp_path)
    assert (len(layers.addresses), len(layers.roads), len(layers.aliases)) == (367, 90, 15)
    assert sum("a copy of" in str(layer.left_out) for layer in layers.summary) == 9


def test_an_older_delivery_beside_the_new_one_is_named(tmp_path):
    roads = county.nena_3()[county.ROADS]
    files.write(roads, tmp_path / "april.gpkg")
    files.write(roads[1:], tmp_path / "may.gpkg")
    with pytest.raises(InputError, match=r"april\.gpkg and may\.gpkg are two versions"):
        files.loaded(tmp_path)


def test_the_same_ids_on_other_ground_are_only_noted(tmp_path):
    roads = county.nena_3()[county.ROADS]
    files.write(roads, tmp_path / "north.gpkg")
    files.write(roads.set_geometry(roads.translate(0, -0.3)), tmp_path / "south.gpkg")
    assert "repeats ids of north.gpkg" in files.loaded(tmp_path).summary[1].notes[0]


@pytest.mark.parametrize(
    ("name", "message"),
    [("County.aprx", "a map project, not GIS data"), ("c.gdb/a00000009.gdbtable", "one part of")],
)
def test_a_file_that_is_not_the_data(name, message, tmp_path):
    (tmp_path / "c.gdb").mkdir()
    (tmp_path / name).write_bytes(b"x")
    with pytest.raises(InputError, match=message):
        files.loaded(tmp_path / name)


def test_what_else_lies_in_a_folder_is_listed_and_not_loaded(tmp_path):
    town.deliver(tmp_path)
    (tmp_path / "README.txt").write_text("Call us.\n")
    (tmp_path / "findings.json").write_text('{"accepted": true, "findings": []}')
    (tmp_path / "agencies.csv").write_text(county.agencies())
    (tmp_path / "checked.csv").write_text(CLEAN.replace("A3,Effective", "is_valid,nena_address"))
    (tmp_path / "old.mdb").write_bytes(b"\0")
    layers = files.loaded(tmp_path)
    assert (len(layers.boundaries), len(layers.addresses)) == (2, 0)
    notes = {layer.source: layer.notes[0] for layer in layers.summary if not layer.kind}
    assert notes.keys() == {"README.txt", "agencies.csv", "checked.csv", "old.mdb"}
    assert "[routing]" in notes["agencies.csv"]


def test_a_described_layer_is_not_read_again_through_its_folder(tmp_path):
    files.write(town.psaps(), tmp_path / "PsapPolygon.shp")
    text = f"""
        [[source]]
        path = "."
        [[source]]
        path = "*.shp"
        [source.fields]
        serviceurn = "{FIRE}"
        ServiceURI = "sip:{{dsplayname:slug}}@fire.example"
    """
    boundaries = files.loaded(files.settings_file(tmp_path, text)).boundaries
    assert list(boundaries.ServiceURI) == ["sip:west@fire.example", "sip:east@fire.example"]


def test_shared_fields_fill_only_what_a_layer_lacks(tmp_path):
    files.write(
        town.roads({"A3_L": "Alder", "A3_R": "Birch", "A1_L": None}, {"A1_L": None}),
        tmp_path / "r.gpkg",
    )
    text = '[fields]\nA1 = "MN"\nA3 = "Cedar"\nPost_Code = 54998'
    roads = files.loaded(files.settings_file(tmp_path, text)).roads
    assert roads[["A1_L", "A1_R", "A3_L", "PostCode_R"]].to_numpy().tolist() == [
        ["MN", "WI", "Alder", "54998"],
        ["MN", "WI", "", "54998"],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('layer = "Fire"', "has no layer 'Fire'. It has PsapPolygon, A, B"),
        ('kind = "roads"', "roads need geometry line"),
        ('kind = "provisioning"', "several layers: PsapPolygon, A, B"),
        ('profile = "texas"', "no profile 'texas'"),
        ('crs = "State Plane East"', "not a coordinate system"),
        ('sos = "wireless"', "no PSAP called 'wireless'"),
        ('[source.fields]\nServiceUrl = "x"', "no field ServiceUrl .* Did you mean ServiceUR"),
        ('[source.fields]\nServiceURI = "{DsplayNam}"', "no column DsplayNam.* mean DsplayName"),
        ('[source.fields]\nServiceURI = "sip:{DsplayName@x"', "brace"),
        ('[fields]\nState = "WI"', "no field State"),
    ],
)
def test_a_mistake_in_a_source_is_named(text, message, tmp_path):
    other = files.frame({"name": ["x"]}, [town.WEST_AREA])
    town.deliver(tmp_path, A=other, B=other)
    with pytest.raises(InputError, match=message):
        files.loaded(files.settings_file(tmp_path, f'[[source]]\npath = "county.gpkg"\n{text}'))


def test_a_profile_of_the_users_own(tmp_path):
    (tmp_path / "ours.toml").write_text(
        """
        extends = "nena-3"
        title = "Our county"
        [layers.psap]
        names = ["Dispatch"]
        fields.DsplayName = "{CENTER}"
        filters.draft = { column = "STATUS", unless = ["final"], reason = "it is a draft" }
        """
    )
    layer = town.psaps(STATUS=["Final", "draft"]).rename(columns={"DsplayName": "CENTER"})
    files.write(layer, tmp_path / "dispatch.shp")
    text = '[[source]]\npath = "dispatch.shp"\nprofile = "ours.toml"'
    layers = files.loaded(files.settings_file(tmp_path, text))
    assert list(layers.boundaries.DsplayName) == ["West"]
    assert layers.summary[0][3:7] == ("ours", 2, 1, {"it is a draft": 1})


def test_many_batches_give_the_rows_in_order(tmp_path):
    points = county.nena_3()[county.POINTS][["NGUID", "Add_Number", "St_Name", "geometry"]].dropna()
    many = pd.concat([points] * 200, ignore_index=True)
    many["NGUID"] = [None if row == 70_000 else f"id{row}" for row in many.index]
    addresses = town.load_one(tmp_path, many)[0].addresses
    assert list(addresses.NGUID) == list(many.NGUID.fillna("layer#70001"))
    assert list(addresses.St_Name) == list(many.St_Name)
    assert list(addresses.Latitude) == list(many.geometry.y)


def test_progress_names_each_layer():
    steps = []
    files.load(files.load_settings([SAMPLE]), steps.append)
    assert "Reading RoadCenterLine.geojson" in steps


@pytest.mark.parametrize(
    ("name", "model", "count"),
    [("v2.0a.gdb.zip", "nena-2", 11), ("v3.0.gdb.zip", "nena-3", 10), ("v3.0.gpkg", "nena-3", 10)],
)
def test_nenas_templates(name, model, count):
    summary = files.loaded(shared(f"data/nena-templates/NG911_GISDataModelTemplate_{name}")).summary
    assert {layer.model for layer in summary} == {model}
    assert sum(bool(layer.kind) for layer in summary) == count


def test_real_tiger_ranges():
    roads = files.loaded(shared("data/census/tl_2024_30059_addrfeat.shp")).roads
    fields = ["St_Name", "St_PosTyp", "FromAddr_L", "ToAddr_L", "Parity_L", "PostCode_R"]
    assert roads[fields].iloc[0].tolist() == ["1st", "St", 199, 101, "O", "59053"]
    assert roads.NGUID.nunique() == len(roads) == 666


def test_real_provisioning_boundaries():
    provisioning = files.loaded(shared("data/washington")).provisioning
    assert len(provisioning) == 45
    assert provisioning.is_valid.all()
