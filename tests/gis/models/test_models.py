"""What each data model means by its own fields, and how several counties become one."""

import pandas as pd
import pytest
import shapely

from lost_server.model.errors import InputError
from lost_server.model.queries import FindService
from lost_server.model.services import EMS, FIRE, POLICE, SOS
from lost_server.model.shapes import Point
from tests.gis import county, town
from tests.gis.answers import NOW, civic, uri
from tests.support import gis_files as files
from tests.support.routers import open_router

MAIN = {"RD": "Main", "STS": "Street"}
WEST, EAST = Point(44.05, -90.05), Point(44.05, -89.95)
PSAP = "urn:emergency:service:sos.psap"


def wyoming_road(name="ALBANY", **values):
    places = {"State_L": "WY", "State_R": "WY", "County_L": "ALBANY", "County_R": "CARBON"}
    row = {"NGUID": "1", "DiscrpAgID": name, "St_PosTyp": "ST", "SUBMIT": "Y", "AUTH_L": "Y"}
    road = town.roads({**row, **places, "AUTH_R": "Y", **values})
    return road.drop(columns=road.filter(regex="^(A[12]|Country)_").columns)


def test_wyoming_withholds_local_records_and_secondary_points(tmp_path):
    marks = [
        ("Y", "PRIMARY"),
        (None, None),
        ("n", None),
        ("Y", "SECONDARY – ACCESS"),
        ("Y", "Secondary-Other"),
    ]
    rows = ({"Add_Number": n, "SUBMIT": s, "LOCTYPE": t} for n, (s, t) in enumerate(marks, 1))
    points = town.points(*rows).rename(columns={"A1": "State", "A2": "County"})
    layers, summary = town.load_one(tmp_path, points)
    assert list(layers.addresses.Add_Number) == [1, 2]
    assert summary.left_out == {"SUBMIT is N": 1, "LOCTYPE is secondary": 2}


def test_wyomings_marks_outweigh_stray_columns_of_nenas(tmp_path):
    points = county.nena_2()[county.POINTS][:2].assign(LOCTYPE=["PRIMARY", "SECONDARY-OTHER"])
    assert town.load_one(tmp_path, points)[1].left_out == {"LOCTYPE is secondary": 1}


def test_a_mark_that_the_layers_model_lacks_is_remarked_on(tmp_path):
    points = county.nena_3()[county.POINTS].assign(SUBMIT="N", Wing=None, Room=None, SubSite=None)
    _, summary = town.load_one(tmp_path, points)
    [note] = summary.notes
    assert note.startswith("SUBMIT is filled but not read")
    assert 'put Submit = "{SUBMIT}" under [source.fields]' in note


def test_a_structure_of_yes_and_no_is_no_building_in_any_model(tmp_path):
    layers, _ = town.load_one(tmp_path, town.points({"Structure": "Yes"}, {"Structure": "No"}))
    assert set(layers.addresses.Structure) == {""}


def test_wyoming_counties_keep_their_own_sides_and_ids(tmp_path):
    for name, road, alias in [
        ("ALBANY", {"AUTH_R": "N", "ToAddr_R": 998}, "OLD STAGE"),
        ("CARBON", {"AUTH_L": "N", "ToAddr_L": 999}, "PONY"),
    ]:
        row = {"RCL_NGUID": "1", "ASt_Name": alias, "DiscrpAgID": name, "SUBMIT": "Y"}
        layers = {"RoadCenterline": wyoming_road(name, **road), "RoadAlias": files.frame([row])}
        files.geodatabase(layers, tmp_path / name)
    town.deliver(tmp_path)
    layers = files.loaded(tmp_path)
    assert list(layers.roads.NGUID) == list(layers.aliases.RCL_NGUID) == ["1@albany", "1@carbon"]
    router = open_router(tmp_path)
    for name, number, route in (
        ("Albany County", 151, town.WEST),
        ("Carbon County", 150, town.EAST),
    ):
        address = {"A1": "WY", "A2": name, **MAIN}
        assert uri(router, civic(**address, HNO=str(number))) == route
        assert router.validate(civic(**address, HNO=str(number)), NOW).invalid == ()
        assert router.validate(civic(**address, HNO=str(number + 500)), NOW).invalid == ("HNO",)


def test_counties_in_other_models_and_projections_keep_their_own_sides(tmp_path):
    """Each has drawn the border road, with a guess at its neighbour's range."""
    inner = [shapely.LineString([(x, 44.01), (x, 44.02)]) for x in (-90.05, -89.95)]
    border = {"NGUID": "1", "A2_L": "Ash County", "A2_R": "Elm County"}
    own = [
        {"NGUID": "2", "St_Name": "Oak", "A2_L": n, "A2_R": n} for n in ("Ash County", "Elm County")
    ]
    ash = town.roads(border | {"ToAddr_R": 998}, own[0], at=[town.BORDER, inner[0]])
    nearly = shapely.LineString([(-90.00003, 44.01), (-90.00002, 44.02)])
    elm = town.roads(border | {"ToAddr_L": 999}, own[1], at=[nearly, inner[1]])
    elm.columns = elm.columns.str.replace("A1_", "State_").str.replace("A2_", "County_")
    alias = files.frame([{"RCL_NGUID": "2", "ASt_Name": "Acorn"}])
    layers = files.loaded(
        files.geopackage({"Roads": ash.to_crs(3071), county.ALIASES: alias}, tmp_path / "ash"),
        files.geopackage({"Roads": elm.to_crs(2288)}, tmp_path / "elm"),
    )
    assert [(s.source, s.model) for s in layers.summary if s.kind == "roads"] == [
        ("ash/county.gpkg", "nena-3"),
        ("elm/county.gpkg", "nena-2"),
    ]
    roads = layers.roads
    sides = roads[roads.St_Name == "Main"][["A2_L", "ToAddr_L", "A2_R", "ToAddr_R"]]
    assert sides.to_numpy().tolist() == [["Ash County", 199, "", -1], ["", -1, "Elm County", 198]]
    assert list(roads[layers.aliases.RCL_NGUID[0] == roads.NGUID].A2_L) == ["Ash County"]


def test_a_county_with_no_provisioning_boundary_routes_beside_one_that_has_one(tmp_path):
    zone = {"LAW": "SHERIFF", "FIRE": "ESD 1", "MEDICAL": "EMS", "ESN": "00088", "URI": town.EAST}
    west = {
        "PsapPolygon": town.psaps()[:1],
        "Provisioning": files.frame({"NGUID": ["1"]}, [town.WEST_AREA]),
    }
    files.geodatabase(files.projected(west, 3071), tmp_path / "west")
    files.shapefiles({"ESZ": files.frame([zone], [town.EAST_AREA]).to_crs(2288)}, tmp_path / "east")
    router = open_router(tmp_path)
    assert [uri(router, WEST), uri(router, EAST)] == [town.WEST, town.EAST]


def test_wisconsin_fields(tmp_path):
    common = {"FullStNm": "Main Street", "Structure": "Yes", "Placement": "Structure"}
    rows = [
        {"Unit_PreType": "Suite", "Unit_Value": "4", "Exception": "401"},
        {"Add_Number": 12, "Exception": "401, 999"},
        {"Add_Number": 14, "LSt_Name": "OLD MILL", "LSt_Type": "RD"},
        {"Add_Number": 14, "Placement": "PropertyAccess"},
        {"Add_Number": 16, "Placement": "PropertyAccess"},
    ]
    at = [town.IN_WEST] * 3 + [town.IN_EAST] * 2
    points = town.points(*(common | row for row in rows), at=at)
    data = town.deliver(tmp_path, Points=points.rename(columns={"A1": "State", "A2": "County"}))
    addresses = files.loaded(data).addresses
    assert list(addresses.Add_Number) == [10, 14, 16]
    assert set(addresses.Structure) == {""}
    router = open_router(data)
    assert "UNIT" in router.validate(civic(**MAIN, HNO="10", UNIT="Suite 4"), NOW).valid
    assert uri(router, civic(**MAIN, HNO="14")) == town.WEST
    assert uri(router, civic(RD="Old Mill", STS="Rd", HNO="14")) == town.WEST


def minnesota(folder, setting=""):
    names = {"WRLN_PSAP": ["West", "East"], "WRLS_PSAP": "Patrol", "VOIP_PSAP": "East"}
    names |= {"TEXT_PSAP": "Text Hub", "LAW_NAME": ["Sheriff", "SHERIFF"], "FIRE_NAME": "Fire"}
    names |= {"EMS_NAME": ["Medic", None], "MFR_NAME": ["First Aid", None], "ESN": ["1", "2"]}
    files.write(files.frame(names, [town.WEST_AREA, town.EAST_AREA]), folder / "esz.shp")
    agencies = ("West", "East", "Patrol", "Text Hub", "Sheriff", "Fire", "Medic", "First Aid")
    rows = "".join(
        f"{name.upper()};sip:{name.split()[0].lower()}@mn.example\n" for name in agencies
    )
    (folder / "agencies.csv").write_text(
        f"Our agencies\n\nDisplay name;Service URI\n{rows}", "utf-16"
    )
    text = f'[routing]\nagencies = "agencies.csv"\n[[source]]\npath = "."\n{setting}'
    return open_router(files.settings_file(folder, text))


def test_a_minnesota_zone_gives_every_service(tmp_path):
    router = minnesota(tmp_path)
    expected = {
        SOS: "west",
        f"{PSAP}.wireline": "west",
        f"{PSAP}.wireless": "patrol",
        f"{PSAP}.voip": "east",
        f"{PSAP}.text": "text",
        POLICE: "sheriff",
        FIRE: "fire",
        EMS: "medic",
        f"{EMS}.first_responder": "first",
    }
    for urn, name in expected.items():
        assert uri(router, WEST, urn) == f"sip:{name}@mn.example", urn
    assert router.index.summary[0].left_out == {"names no agency for ems": 1}


def test_a_zone_with_no_first_responder_does_not_get_its_neighbours_in_silence(tmp_path):
    answer = minnesota(tmp_path).answer(FindService(EAST, f"{EMS}.first_responder"), NOW)
    assert getattr(answer, "warnings", None) or answer.name == "notFound"


@pytest.mark.parametrize("kind", ["", 'kind = "boundaries"'])
def test_a_setting_picks_minnesotas_psap(kind, tmp_path):
    router = minnesota(tmp_path, f'sos = "Wireless"\n{kind}')
    assert uri(router, WEST) == "sip:patrol@mn.example"
    assert uri(router, WEST, f"{PSAP}.wireline") == "sip:west@mn.example"


def test_a_setting_cannot_send_911_calls_to_a_fire_station(tmp_path):
    with pytest.raises(InputError, match="Use one of text, voip, wireless, wireline"):
        minnesota(tmp_path, 'sos = "fire"')


def test_zones_that_name_one_agency_are_one_mapping(tmp_path):
    router = minnesota(tmp_path)
    west, east = (router.answer(FindService(at, POLICE), NOW).mappings for at in (WEST, EAST))
    assert len(west) == 1
    assert west == east


def test_capcog_driveways_are_no_street(tmp_path):
    roads = county.capcog()["Road_Centerlines"][:2].assign(
        ST_NAME=["DRVW", "MAIN"], FULL_NAME="DRVW"
    )
    points = county.capcog()["Address_Points"][:2].assign(ST_NAME=["DRVW", "MAIN"], MILEPOST=0)
    layers = files.loaded(files.geopackage({"RCL": roads, "AP": points}, tmp_path))
    assert list(layers.roads.St_Name) == list(layers.addresses.St_Name) == ["MAIN"]
    assert list(layers.addresses.DistMarker) == [""]
    assert layers.summary[0].left_out == {"marked as a road with no name": 1}


def test_address_polygons_stand_in_for_missing_points(tmp_path):
    polygons = town.points({}, {"Add_Number": 12}, at=[town.EAST_AREA] * 2)
    layers = {
        "SiteStructureAddressPolygon": polygons,
        county.POINTS: town.points({"St_Name": "MAIN"}),
    }
    router = open_router(town.deliver(tmp_path, **layers))
    assert [uri(router, civic(**MAIN, HNO=n)) for n in ("10", "12")] == [town.WEST, town.EAST]


@pytest.mark.parametrize(
    ("site", "alias", "own"),
    [("SSAP_NGUID", "CLNAlias", "NGUID"), ("Site_NGUID", "ACLandmark", "Site_NGUID")],
)
def test_landmark_tables(site, alias, own, tmp_path):
    parts = {site: "p1", "LMNamePart": ["Hall", "Union"], "LMNP_Order": [2, 1]}
    layers = {
        "Points": town.points(
            {own: "p1", "Add_Number": None}, {own: "p2"}, at=[town.IN_EAST, town.IN_WEST]
        ),
        "Names": pd.DataFrame({site: ["p1", "p9"], alias: ["Old Armory", "Nowhere"]}),
        "LandmarkNamePartTable": pd.DataFrame(parts),
    }
    layers["Points"] = layers["Points"].rename(columns={"A1": "State", "A2": "County"})
    router = open_router(town.deliver(tmp_path, **layers))
    assert uri(router, civic(LMK="Old Armory")) == uri(router, civic(LMK="Union Hall")) == town.EAST
    assert router.index.summary[2].left_out == {"its SSAP_NGUID is the id of no record": 1}


def with_agencies(folder, table):
    town.deliver(folder, FirePolygon=town.psaps(ServiceURI=None))
    (folder / "agencies.csv").write_text("DsplayName,ServiceURN,ServiceURI\n" + table)
    return files.loaded(files.settings_file(folder, '[routing]\nagencies = "agencies.csv"'))


def test_the_agency_table_tells_services_apart_and_names_idle_rows(tmp_path):
    layers = with_agencies(tmp_path, f"West,{FIRE},sip:f@x\nEast,{SOS},sip:p@x\nWset,,sip:w@x\n")
    assert list(layers.boundaries.ServiceURI) == [town.WEST, "sip:p@x", "sip:f@x", ""]
    assert "replaces the ServiceURI" in layers.summary[0].notes[0]
    assert layers.summary[-1].notes == ["No boundary matches Wset."]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("West,,sip:a@x\nWEST,,sip:b@x\n", "lines 2 and 3 give WEST different values"),
        ("West,,west@x\n", "line 2: the ServiceURI 'west@x' is not a URI"),
    ],
)
def test_a_mistake_in_the_agency_table(table, message, tmp_path):
    with pytest.raises(InputError, match=message):
        with_agencies(tmp_path, table)


def test_an_exception_column_does_not_make_a_nena_boundary_wisconsins(tmp_path):
    psaps = town.psaps(Exception=["401", "999"], Country="US", State="WI", ServiceURN=SOS)
    layers = files.loaded(town.deliver(tmp_path, PsapPolygon=psaps, RoadCenterLine=town.roads({})))
    assert all(layer.model.startswith("nena") for layer in layers.summary)
    assert list(layers.boundaries.DsplayName) == ["West"]


@pytest.mark.parametrize("number", [0, 7])
def test_capcogs_alias_stays_with_its_road_when_ids_repeat(number, tmp_path):
    road = {"SOURCE": "HAYS", "SEGMENTID": number, "LF_ADDR": 1, "LT_ADDR": 9, "RT_ADDR": 0}
    rows = [road | {"ST_NAME": "OAK", "ST_ALIAS": "FM 1187"}, road | {"ST_NAME": "ELM"}]
    layers = files.loaded(town.deliver(tmp_path, RCL=files.frame(rows, [town.BORDER] * 2)))
    assert list(layers.roads.St_Name[layers.roads.NGUID.isin(layers.aliases.RCL_NGUID)]) == ["OAK"]
    assert layers.roads.NGUID.is_unique


def test_wyomings_combined_layer_yields_where_a_services_own_agrees(tmp_path):
    common = {"ES_NGUID": ["1", "2"], "SUBMIT": "Y", "ESB_TYPE": "COMBINED", "RESCUE": "SAR"}
    areas = [town.WEST_AREA, town.EAST_AREA]
    names = {"PSAP": ["WEST", "NORTH"], "LAW": "SHERIFF", "FIRE": "FIRE 1", "EMS": "MEDIC"}
    own = files.frame({"ES_NGUID": ["3", "4"], "DsplayName": ["WEST", "EAST"]}, areas)
    data = files.geopackage({"ESB": files.frame(common | names, areas), "ESB_PSAP": own}, tmp_path)
    found = files.loaded(data).boundaries
    assert sorted(found.DsplayName[found.ServiceURN == SOS]) == ["EAST", "NORTH", "WEST"]
    assert set(found.DsplayName[found.ServiceURN.str.endswith(".rescue")]) == {"SAR"}
