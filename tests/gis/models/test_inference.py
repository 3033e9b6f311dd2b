"""Mappings inferred for layers in no known model, used with no edit."""

import json
import random
import tomllib

import pytest
import shapely

from lost_server.address.columns.names import is_mailing, meanings
from lost_server.gis.load import load
from lost_server.model.services import EMS, FIRE, POLICE, SOS
from lost_server.model.shapes import Point
from lost_server.model.summary import UNREAD
from lost_server.settings.load import load_settings
from lost_server.steward.inspect.inspection import inspect
from lost_server.steward.inspect.starter import starter_text
from tests.gis import county, town
from tests.gis.answers import answers, sample_answers, uri
from tests.support import gis_files as files
from tests.support.command import run
from tests.support.needs import shared
from tests.support.routers import open_router
from tests.support.servers import running
from tests.support.towns import NOW


def proposed(data, folder):
    """What inspect says of each layer, and the lost.toml that it writes."""
    settings, config = load_settings([data]), folder / "proposed.toml"
    inspection = inspect(settings, lambda step: None)
    config.write_text(starter_text(settings, inspection.layers, config, None), "utf-8")
    return {layer["layer"]: layer for layer in inspection.document()["layers"]}, config


def fault(name):
    return shared(f"faults/loading/{name}")


def fields_of(rows, folder):
    layer = files.frame(rows, [shapely.Point(-90 + n / 1e4, 44) for n in range(len(rows))])
    layers, _ = proposed(files.write(layer, folder / "sites.gpkg"), folder)
    return layers["sites"]["proposal"]


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("ADDRNUMSUF", "AddNum_Suf"),
        ("House #", "Add_Number"),
        ("Street Name Pre Directional", "St_PreDir"),
        ("SITUS_FDSUF", "St_PosDir"),
        ("PREDIRECTI", "St_PreDir"),
        ("L_F_ADD", "FromAddr_L"),
        ("RT_ADDR", "ToAddr_R"),
        ("FROM_RT", "FromAddr_R"),
        ("EVEN_HI", "ToAddr_E"),
        ("USPS_CITY", "Post_Comm"),
        ("Incorporated Municipality (A3)", "A3"),
        ("EXP_DATE", "Expire"),
        ("COL_HOUSENUM", "Add_Number"),
        ("OwnerCity", None),
        ("Shape_Length", None),
        ("COMMENTS", None),
    ],
)
def test_a_name_suggests_its_field(header, field):
    assert next(iter(meanings(header)), None) == field
    assert is_mailing(header) == (header == "OwnerCity")


STYLES = {
    "NGUID": "GlobalID|UNIQUE_ID|Global Id",
    "AddNum_Pre": "PREADDRNUM|num_prefix|HouseNumPre",
    "Add_Number": "HOUSE_NO|addrnum|StNum|SAN|{}",
    "AddNum_Suf": "ADDRNUMSUF|FRACTION|num_sfx",
    "St_PreDir": "PREFIX|PD|dir_prefix|{}",
    "St_PreTyp": "PRE_TYPE|PrefixType|{}",
    "St_PreSep": "SEPARATOR|pre_sep|{}",
    "St_Name": "ROAD_NAME|FEANME|STR_NM|{}",
    "St_PosTyp": "SUFFIX|ROADTYPE|FTYPE|{}",
    "Structure": "BLDG|building_no",
    "Floor": "FLR|FLOOR_NUM",
    "UnitPreTyp": "UNITTYPE|apt_type",
    "UnitValue": "UNITID|APT_NO",
    "Site": "LANDMARK|LNDMRK_NAME",
    "DistMarker": "MILEPOST|MP",
    "Country": "NATION|country_code",
    "A1": "STATE|st_abbr_state|Province",
    "A2": "COUNTY|CNTY_NAME|CO_NAME",
    "A3": "MUNI|CITY|TOWN|Jurisdiction",
    "A4": "UNINC_COMM|Unincorporated",
    "Post_Comm": "USPS_CITY|PO_NAME|ZipCity",
    "Post_Code": "ZIP|ZIP5|PostalCode",
    "MSAGComm": "MSAG|MSAG_COMMUNITY",
    "AdNumPre": "NUM_PREFIX|HouseNumPre",
    "FromAddr": "FROM|LOW|ADD_FROM|START",
    "ToAddr": "TO|HIGH|ADD_TO|END",
    "Valid": "VALIDATION|VALID",
    "Effective": "EFF_DATE|StartDate",
    "Expire": "EXP_DATE|RetiredDate",
}
STYLES |= {"PostComm": STYLES["Post_Comm"], "PostCode": STYLES["Post_Code"]}


def disguised(layer, rng):
    """With its columns shuffled, and named as some county might. {} is a name that says nothing."""
    street = county.words(layer, county.STREET)
    if "Add_Number" in layer:
        parts = layer[["AddNum_Pre", "Add_Number"]].astype({"Add_Number": "Int64"}).astype("string")
        number = parts.fillna("").agg("".join, axis=1)
        layer = layer.assign(Whole=(number + " " + street).where(layer.Add_Number.notna()))
    else:
        layer = layer.assign(Whole=street)
    layer = layer.drop(columns=["LSt_Name", "LSt_Typ", "LSt_PreDir"], errors="ignore")
    sided = rng.choice(["{}_{}", "{1}_{0}"])
    sides = rng.choice([{"L": "L", "R": "R"}, {"L": "LEFT", "R": "RIGHT"}])
    styles = {field: rng.choice(options.split("|")) for field, options in STYLES.items()}
    names = {"Whole": "Q99"}
    for at, column in enumerate(layer.columns):
        field, side = (column[:-2], column[-1]) if column[-2:] in ("_L", "_R") else (column, "")
        if name := styles.get(field, field * bool(side)).format(f"Q{at + 10}"):
            names[column] = sided.format(name, sides[side]) if side else name
    return layer[rng.sample(list(layer), layer.shape[1])].rename(columns=names)


@pytest.mark.parametrize("seed", range(4))
def test_renamed_and_shuffled_columns_give_the_same_answers(seed, tmp_path):
    rng, layers = random.Random(seed), county.nena_3()
    layers["first"], layers["second"] = (
        disguised(layers.pop(name), rng) for name in (county.POINTS, county.ROADS)
    )
    _, config = proposed(files.geopackage(layers, tmp_path), tmp_path)
    found, expected = answers(open_router(config), (NOW,)), sample_answers((NOW,))
    assert {k: v for k, v in found.items() if v != expected[k]} == {}, config.read_text()


def test_values_alone_find_the_parts_of_an_address(tmp_path):
    streets = [("", "Elm", "St"), ("N", "Oak", "Ave"), ("", "Ash", "Rd"), ("S", "Yew", "Ln")]
    rows = [
        {"q1": n + 50 * s, "q2": d, "q3": name, "q4": kind, "q5": "WI", "q6": f"5400{s // 2}"}
        for s, (d, name, kind) in enumerate(streets)
        for n in range(1, 61)
    ]
    proposal = fields_of(rows, tmp_path)
    fields = ("Add_Number", "St_PreDir", "St_Name", "St_PosTyp", "A1", "Post_Code")
    assert proposal["fields"] == {field: f"{{q{n}}}" for n, field in enumerate(fields, 1)}
    assert "q3 is taken for St_Name by its values alone." in proposal["notes"]


def test_of_two_directionals_with_like_names_neither_is_dropped(tmp_path):
    row = {"NUM": 1, "PR1": "N", "STNM1": "Elm", "TYP1": "St", "PD1": "SW"}
    fields = fields_of([row], tmp_path)["fields"]
    assert (fields["St_PreDir"], fields["St_PosDir"]) == ("{PR1}", "{PD1}")


def test_the_owners_address_is_not_the_sites(tmp_path):
    row = {"OWNER": "A", "ADDRESS": "9 Far Rd", "CITY": "Chicago", "MAIL_ZIP": "60601"}
    row |= {"SITUS_ADDR": "10 Elm St", "SITUS_CITY": "Alder", "MAIL_ADDR": "9 Far Rd"}
    fields = fields_of([row], tmp_path)["fields"]
    assert fields == {"A3": "{SITUS_CITY}", "FullAddress": "{SITUS_ADDR}"}


def test_parts_that_do_not_rebuild_the_whole_give_way_to_it(tmp_path):
    rows = [
        {"NUM": n, "NAME": "Elm", "TYPE": "St", "LABEL": f"{n} {side} Elm St"}
        for n in (1, 2)
        for side in "NS"
    ]
    proposal = fields_of(rows, tmp_path)
    assert proposal["fields"] == {"Add_Number": "{NUM}", "FullAddress": "{LABEL}"}
    assert (proposal["valid"], proposal["tried"]) == (4, 4)


def test_a_town_that_follows_the_zip_code_is_the_postal_one(tmp_path):
    places = [("Ash", "Ash", "54001"), ("Yew", "Ash", "54001"), ("Yew", "Elm", "54002")]
    rows = [
        {"NUM": n, "STREET": "Oak St", "COMMUNITY": own, "CITY": postal, "ZIP": code}
        for n, (own, postal, code) in enumerate(places, 1)
    ]
    fields = fields_of(rows, tmp_path)["fields"]
    assert (fields["A3"], fields["Post_Comm"]) == ("{COMMUNITY}", "{CITY}")


def test_a_last_line_gives_the_town_state_and_zip_code(tmp_path):
    fields_of([{"ADDR": "10 Elm St", "CSZ": "DE PERE WI 54115"}], tmp_path)
    [point] = load(load_settings([tmp_path / "proposed.toml"])).addresses.itertuples()
    assert (point.Post_Comm, point.A1, point.Post_Code) == ("DE PERE", "WI", "54115")


def test_a_low_share_is_said_first(tmp_path):
    proposal = fields_of([{"NUM": n, "STREET": "Elm St"} for n in (1, 1, 1, 2)], tmp_path)
    assert proposal["notes"][0].startswith("Only 25% of its own addresses validate")
    assert "Only 25%" in (tmp_path / "proposed.toml").read_text()


def test_a_layer_that_cannot_be_mapped_gets_a_skeleton(tmp_path):
    assert fields_of([{"HYDRANT": "H-1", "FLOW": 1500}], tmp_path)["kind"] == ""
    text = (tmp_path / "proposed.toml").read_text()
    assert "No column was found for the street or the address number." in text
    assert '# kind = "addresses"' in text
    assert "#   HYDRANT: H-1" in text


def test_mapped_parts_fill_what_the_whole_name_lacks(tmp_path):
    rows = [("W", "ELM", "ST"), ("E", "E ELM ST", "ST"), ("", "DEER RUN", "RD")]
    rows += [("", "OAK RD", "PRIMARY")]
    roads = town.roads(*({"St_Name": None, "D": d, "N": name, "T": kind} for d, name, kind in rows))
    files.write(roads.drop(columns="St_PosTyp"), tmp_path / "roads.gpkg")
    fields = 'FullStreetName = "{N}"\nSt_PreDir = "{D}"\nSt_PosTyp = "{T}"'
    source = f'[[source]]\npath = "roads.gpkg"\n[source.fields]\n{fields}'
    loaded = load(load_settings([files.settings_file(tmp_path, source)]))
    assert loaded.summary[0].repaired == {
        "a part of the street does not fit its whole name, and is ignored": 1
    }
    parts = loaded.roads[["St_PreDir", "St_Name", "St_PosTyp"]].to_numpy().tolist()
    assert parts == [
        ["W", "ELM", "ST"],
        ["E", "ELM", "ST"],
        ["", "DEER RUN", "RD"],
        ["", "OAK", "RD"],
    ]


def test_two_streets_stay_two(tmp_path):
    router = open_router(proposed(fault("parts-dropped"), tmp_path)[1])
    lines = ("151 W Elm St", "151 E Elm St", "51 Dam Blvd E", "151 Elm St")
    assert [not router.validate_line(line, NOW).invalid for line in lines] == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("suffix", {"NGUID": "{FEATUREID}", "St_PosTyp": "{ST_TYPE}", "St_PosDir": "{ST_SUFFIX}"}),
        ("no-proposal", {"Add_Number": "{HOUSE_NUMBER}", "St_Name": "{SN}", "A3": "{TOWNNAME}"}),
    ],
)
def test_values_decide(data, expected, tmp_path):
    [layer] = proposed(fault(data), tmp_path)[0].values()
    assert expected.items() <= layer["proposal"]["fields"].items()


def test_a_closed_psap_takes_no_calls_and_its_neighbour_is_used(tmp_path):
    layers, config = proposed(fault("expired-psap"), tmp_path)
    north = layers["PSAP_North"]["proposal"]["fields"]
    assert (north["Expire"], north["Submit"]) == ("{EXP_DATE}", "{SUBMIT}")
    assert len(tomllib.loads(config.read_text())["source"]) == 2
    assert list(load(load_settings([config])).boundaries.DsplayName) == ["South PSAP"]


def test_layers_side_by_side_are_both_used_and_a_stacked_one_is_not(tmp_path):
    areas = {"psap_a": town.WEST_AREA, "psap_b": town.EAST_AREA, "psap_c": town.WEST_AREA}
    layers = {name: files.frame({"CENTER": [name]}, [area]) for name, area in areas.items()}
    found, _ = proposed(files.geopackage(layers, tmp_path), tmp_path)
    assert [found[name]["proposal"]["kind"] for name in areas] == ["boundaries", "boundaries", ""]


def test_one_source_gives_every_service_of_a_zone(tmp_path):
    _, config = proposed(fault("esn"), tmp_path)
    assert len(tomllib.loads(config.read_text())["source"]) == 1
    boundaries = load(load_settings([config])).boundaries
    assert {urn: sorted(set(own.DsplayName)) for urn, own in boundaries.groupby("ServiceURN")} == {
        SOS: ["PSAP 77"],
        POLICE: ["City PD", "Sheriff"],
        FIRE: ["East FD", "West FD"],
        EMS: ["County EMS"],
    }


def test_a_zone_may_give_its_own_uris(tmp_path):
    row = {"PSAP": ["West"], "LAW": ["Sheriff"], "ROUTE": ["sip:w@example.org"]}
    row["LAW_URI"] = ["sip:law@example.org"]
    data = files.write(files.frame(row, [town.WEST_AREA]), tmp_path / "zones.gpkg")
    router, inside = open_router(proposed(data, tmp_path)[1]), town.WEST_AREA.centroid
    found = [uri(router, Point(inside.y, inside.x), urn) for urn in (SOS, POLICE)]
    assert found == ["sip:w@example.org", "sip:law@example.org"]


def test_another_states_template_is_not_taken_for_a_known_model(tmp_path):
    layers, config = proposed(fault("other-state"), tmp_path)
    assert layers["ROAD_CENTERLINE"]["model"] == ""
    loaded = load(load_settings([config]))
    [road] = loaded.roads.itertuples()
    assert (road.St_PreDir, road.A3_L, road.FromAddr_L, road.ToAddr_R) == (
        "WEST",
        "ALDER",
        101,
        198,
    )
    assert road.Expire < NOW
    assert {each.model for each in loaded.summary if each.kind == "roads"} == {"lost.toml"}


@pytest.mark.parametrize(
    ("file", "model"),
    [("nad.csv", "national-address-database"), ("openaddresses.csv", "openaddresses")],
)
def test_the_national_layouts_are_known(file, model):
    loaded = load(load_settings([fault("national") / file]))
    point = loaded.addresses.iloc[0]
    assert (loaded.summary[0].model, loaded.summary[0].notes) == (model, [])
    read = (point.Add_Number, point.St_Name.upper(), point.Post_Comm.upper(), point.Post_Code)
    assert read == (5, "ELM", "WESTBY", "54998")


def test_a_filled_address_column_that_is_not_read_is_noted(tmp_path):
    points = town.points({"PREDIR": "N", "CITY_NOTE": "x", "SUFDIR": None})
    data = files.geopackage({"PsapPolygon": town.psaps(), "points": points}, tmp_path)
    commands = (("validate", "--data", data, "10 Main St"), ("check", data))
    with running(data) as server:
        printed = [server.log(), *(run(*command).stderr for command in commands)]
    for text in printed:
        notes = [line for line in text.splitlines() if UNREAD in line]
        assert len(notes) == 1
        assert 'St_PreDir = "{PREDIR}"' in notes[0]
    layers, config = proposed(data, tmp_path)
    assert layers["points"]["proposal"]["fields"] == {"St_PreDir": "{PREDIR}"}
    assert UNREAD not in json.dumps(load(load_settings([config])).summary)
    config.write_text(config.read_text().replace("{PREDIR}", ""))
    assert UNREAD not in json.dumps(load(load_settings([config])).summary)


def test_the_note_takes_no_second_reading_and_heeds_fields(tmp_path):
    points = town.points({"PREDIR": "N", "START_DATE": "2020-01-01"})
    data = files.geopackage({"SiteStructureAddressPoint": points}, tmp_path)
    config = tmp_path / "lost.toml"
    for fields, noted in (
        ("", ["PREDIR", "START_DATE"]),
        ('Effective = "{START_DATE}"', ["PREDIR"]),
    ):
        config.write_text(f'[fields]\n{fields}\n[[source]]\npath = "{data.name}"\n')
        steps = []
        [layer] = load(load_settings([config]), steps.append).summary
        assert [note.split()[0] for note in layer.notes if UNREAD in note] == noted
        assert sum(step.startswith("Reading") for step in steps) == 1
