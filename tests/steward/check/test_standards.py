"""Small deliveries in the states' own models, filled in as their standards describe."""

import geopandas as gpd
import pandas as pd
import pytest
from shapely import LineString, Point, box

from lost_server.gis.load import load_delivery
from lost_server.gis.models.profile_files import read_profile
from lost_server.settings.load import load_settings
from lost_server.steward.check.run import run_checks
from tests.steward.check.town import COUNTY, NOW, brief, degrees

UPDATED = pd.Timestamp("2026-01-01", tz="UTC")
WEST, EAST = box(0, 0, 1000, 1000), box(1000, 0, 2000, 1000)
FIRST, SECOND = LineString([(100, 500), (400, 500)]), LineString([(400, 500), (700, 500)])


def sided(pattern, **fields):
    return {pattern.format(name, side): value for name, value in fields.items() for side in "LR"}


def ranges(first):
    ends = {"FromAddr_L": first + 1, "ToAddr_L": first + 99, "Parity_L": "O"}
    return ends | {"FromAddr_R": first, "ToAddr_R": first + 98, "Parity_R": "E"}


def findings(folder, profile, layers, settings=""):
    """Layers are by their key in the profile. A column that no record fills is there, empty."""
    for key, records in layers.items():
        model = read_profile(profile).layers[key]
        empty = {n: None for n, rule in model.columns.items() if rule.present or rule.required}
        table = pd.DataFrame([empty | record for record in records])
        frame = gpd.GeoDataFrame(table, geometry=degrees(table.pop("shape")), crs="EPSG:4326")
        frame.to_file(folder / "county.gpkg", layer=model.names[0])
    (folder / "lost.toml").write_text(settings)
    loaded = load_settings([folder])
    return run_checks(load_delivery(loaded), loaded, NOW)


def found(*arguments):
    return [brief(finding) for finding in findings(*arguments)]


@pytest.fixture
def wisconsin():
    def record(indicator, name, shape, **fields):
        own = {"NGUID": f"urn:emergency:uid:gis:{indicator}:{name}:co.polk.wi.us", "shape": shape}
        return own | {"DiscrpAgID": "co.polk.wi.us", "DateUpdate": UPDATED} | fields

    def agency(indicator, urn):
        fields = {"Agency_ID": "co.polk.wi.us", "ServiceURI": "sip:a@polk.example"}
        fields |= {"ServiceURN": f"urn:emergency:service:{urn}", "DsplayName": "Polk"}
        return [record(indicator, indicator, COUNTY, **fields)]

    street = {"St_PreDir": "North", "St_Name": "KP", "St_PosMod": "westbound"}
    street["FullStNm"] = "North County Highway KP westbound"
    place = {"Country": "US", "State": "WI", "County": "Polk County"}
    road = street | sided("{}_{}", **place, IncMuni="Town of Eureka")
    road["St_PreType"] = "County Highway"
    point = street | place | {"Inc_Muni": "Town of Eureka", "St_PreTyp": "County Highway"}
    return {
        "roads": [
            record("RCL", "1", FIRST, **road, **ranges(100)),
            record("RCL", "2", SECOND, **road, **ranges(200)),
        ],
        "addresses": [record("SSAP", "151", Point(250, 520), **point, Add_Number=151)],
        "psap": agency("Psap", "sos.psap"),
        "police": agency("Pol", "responder.police"),
        "fire": agency("Fire", "responder.fire"),
        "ems": agency("Ems", "responder.ems"),
        "provisioning": [record("Prov", "polk", COUNTY)],
    }


def test_wisconsin_accepts(tmp_path, wisconsin):
    (point,) = wisconsin["addresses"]
    gate = {"NGUID": point["NGUID"].replace("151", "gate"), "Placement": "PropertyAccess"}
    beyond = {"NGUID": point["NGUID"].replace("151", "153"), "Add_Number": 153}
    wisconsin["addresses"] += [
        point | gate,
        point | beyond | {"shape": Point(250, 1100), "Exception": "401, OAB"},
        point | {"County": None, "Exception": "999"},
    ]
    assert found(tmp_path, "wisconsin", wisconsin) == []


def test_wisconsin_rejects(tmp_path, wisconsin):
    first, second = wisconsin["roads"]
    first.update(County_L="POLK COUNTY", FullStNm="County Highway KP")
    second.update(NGUID="RCL2@co.polk.wi.us", State_R="XX")
    wisconsin["addresses"][0].update(Add_Number="151", RCL_NGUID="RCL9@co.polk.wi.us")
    wisconsin["fire"][0]["ServiceURI"] = None
    del wisconsin["ems"]
    assert found(tmp_path, "wisconsin", wisconsin) == [
        "boundary-no-uri critical Fire",
        "field-format critical 1",
        "field-format critical 151",
        "id-format critical RCL2@co.polk.wi.us",
        "layer-missing critical",
        "value-domain critical RCL2@co.polk.wi.us",
        "alias-orphan warning 151",
        "road-full-text warning 1",
    ]


def test_a_profile_of_ones_own_gives_meaning_to_exception_codes(tmp_path, wisconsin):
    wisconsin["addresses"][0].update(shape=Point(250, 480), Exception="401")
    assert found(tmp_path, "wisconsin", wisconsin) == ["match-side warning 1 151"]
    profile = tmp_path / "ours.toml"
    profile.write_text('extends = "wisconsin"\n[exceptions]\n401 = ["match-side"]')
    settings = f"[[source]]\npath = 'county.gpkg'\nprofile = '{profile}'"
    assert found(tmp_path, "wisconsin", wisconsin, settings) == []


@pytest.fixture
def wyoming():
    common = {"DiscrpAgID": "1605066", "DateUpdate": UPDATED, "SUBMIT": "Y", "UPDATEBY": "GIS"}
    area = common | {"State": "WY", "Agency_ID": "psap.al.wy.us", "shape": COUNTY}
    street = common | {"St_Name": "GRAND", "St_PosTyp": "AVE"}
    place = {"State": "WY", "County": "ALBANY"}
    road = street | sided("{}_{}", **place, IncMuni="LARAMIE", MSAGComm="LARAMIE", ESN="101")
    road["LABEL"] = "Grand Ave"
    point = street | place | {"Country": "US", "Inc_Muni": "LARAMIE", "ESN": "101"}
    services = {"PSAP": "ALBANY 911", "LAW": "SHERIFF", "FIRE": "DISTRICT 1", "EMS": "IVINSON"}
    combined = {"ES_NGUID": "1", "DsplayName": "ALBANY", "ESB_TYPE": "COMBINED", **services}
    return {
        "roads": [
            road | ranges(100) | {"NGUID": "1", "shape": FIRST},
            road | ranges(200) | {"NGUID": "2", "shape": SECOND},
        ],
        "addresses": [point | {"Site_NGUID": "1", "Add_Number": 151, "shape": Point(250, 520)}],
        "combined": [area | combined | {"ServiceURI": "sip:911@albany.example"}],
        "provisioning": [area | {"ES_NGUID": "1", "DsplayName": "ALBANY COUNTY WY"}],
        "zones": [area | {"NGESZID": "1", "ESN": "101", "Effective": UPDATED}],
        "counties": [common | place | {"NGCOUNTYID": "1", "shape": COUNTY}],
    }


def test_wyoming_accepts(tmp_path, wyoming):
    first, (point,) = wyoming["roads"][0], wyoming["addresses"]

    def road(number, line, **fields):
        return first | {"NGUID": number, "shape": LineString(line)} | fields

    wyoming["roads"] += [
        road("3", [(100, 100), (400, 100)], MSAGComm_L="BOSLER", MSAGComm_R="BOSLER"),
        road("4", [(100, 200), (400, 200)], GEOMSAGL="N", GEOMSAGR="N"),
        road("5", [(100, -90), (400, -90)], SUBMIT="N"),
        road("6", [(600, 503), (600, 1200)], **ranges(5000), EXCEPTION="EXCEPTION BOTH"),
        road("7", [(100, 0), (400, 0)], **ranges(7000), AUTH_R="N", County_R=None),
    ]
    wyoming["addresses"] += [
        point | {"Site_NGUID": "2", "LOCTYPE": "SECONDARY-ACCESS"},
        point | {"Site_NGUID": "3", "St_Name": "OLD", "RCLMATCH": "NO_MATCH"},
        point | {"Site_NGUID": "4", "Add_Number": None, "Mile_Post": "MILE MARKER 3"},
    ]
    # The responders of a combined layer have no URI, which the model does not ask for.
    assert found(tmp_path, "wyoming", wyoming) == ["boundary-no-uri warning 1"]


def test_wyoming_rejects(tmp_path, wyoming):
    first, second = wyoming["roads"]
    first["St_PosTyp"] = "AVENUE"
    second.update(NGUID="1", MSAGComm_L="Laramie")
    wyoming["addresses"][0]["ESN"] = "102"
    wyoming["zones"][0]["shape"] = box(0, 0, 1900, 1000)
    wyoming["combined"][0]["FIRE"] = None
    del wyoming["counties"]
    assert [(f.check, f.layer) for f in findings(tmp_path, "wyoming", wyoming)] == [
        ("boundary-coverage", "ESZ"),
        ("field-format", "RoadCenterline"),
        ("id-duplicate", "RoadCenterline"),
        ("layer-missing", "CountyBoundary"),
        ("value-domain", "RoadCenterline"),
        ("value-missing", "ESB"),
        ("address-zone", "AddressPoints"),
        ("boundary-no-uri", "ESB"),
        ("road-full-text", "RoadCenterline"),
    ]


@pytest.fixture
def minnesota():
    zone = dict.fromkeys(["WRLN_PSAP", "WRLS_PSAP", "VOIP_PSAP", "TEXT_PSAP"], "Winona County PSAP")
    zone |= {"LAW_NAME": "Blaine Police", "FIRE_NAME": "Albany Fire", "EMS_NAME": "Allina EMS"}
    zone |= {"STATE_CODE": "MN", "CO_NAME": "Winona", "GIS911POC": "Winona", "EDIT_DATE": UPDATED}
    responder = {"MFR_NAME": "Amiret Medical First Responder"}
    return [
        zone | {"ESZ_ID": "a", "ESN": "0288", "shape": WEST} | responder,
        zone | {"ESZ_ID": "b", "ESN": "233", "shape": EAST},
    ]


def test_minnesota_accepts(tmp_path, minnesota):
    assert found(tmp_path, "minnesota", {"zones": minnesota}) == ["boundary-no-uri warning a b"]


def test_minnesota_reports_an_overlap_once_for_all_its_services(tmp_path, minnesota):
    minnesota[0].update(shape=box(0, 0, 1050, 1000), LAW_NAME="BLAINE POLICE")
    minnesota[1]["WRLS_PSAP"] = None
    assert found(tmp_path, "minnesota", {"zones": minnesota}) == [
        "boundary-overlap critical a b",
        "field-format critical a",
        "value-missing critical b",
        "boundary-no-uri warning a b",
    ]


@pytest.fixture
def capcog():
    common = {"SOURCE": "HAYS", "LAST_MOD": UPDATED, "COUNTRY": "US"}
    place = {"STATE": "TX", "COUNTY": "HAYS"}
    street = common | {"PRE_TYPE": "RANCH ROAD", "ST_NAME": "12", "FULL_NAME": "12"}
    road = street | sided("{1}_{0}", **place, MUNI="KYLE", ESN="00088", MSAG="KYLE")
    road |= {"LF_ADDR": 101, "LT_ADDR": 199, "RF_ADDR": 100, "RT_ADDR": 198, "CLASS": "FM"}
    road |= {"L_PARITY": "O", "R_PARITY": "E", "SEGMENTID": 1, "shape": FIRST}
    point = street | place | {"MUNICIPAL": "KYLE", "ESN": "00088", "MSAG_COM": "KYLE"}
    point |= {"POSTAL_COM": "KYLE", "ADDR_NUM": 151, "FULL_ADDR": "151 12", "SITE_ID": 1}
    zone = common | place | {"LAW": "KYLE PD", "FIRE": "ESD 5", "MEDICAL": "SMHC", "ESN": "00088"}
    zone |= {"URI": "sip:sos@hays.example", "URN": "urn:service:sos", "TANDEM": "ASU"}
    return {
        "roads": [road, road | {"SEGMENTID": 2, "ST_NAME": "DRVW", "shape": SECOND}],
        "addresses": [point | {"shape": Point(250, 520)}],
        "zones": [zone | {"shape": WEST}, zone | {"shape": EAST, "ESN": "00089"}],
        "municipalities": [common | place | {"MUNI_NM": "KYLE", "POLY_ID": 1, "shape": WEST}],
    }


def test_capcog_accepts_zones_that_differ(tmp_path, capcog):
    assert [f.check for f in findings(tmp_path, "capcog", capcog)] == ["boundary-no-uri"]


def test_capcog_finds_unmerged_zones_and_an_esn_without_its_zeros(tmp_path, capcog):
    capcog["zones"][1]["ESN"] = "00088"
    capcog["addresses"][0]["ESN"] = "88"
    short, no_uri, unmerged = findings(tmp_path, "capcog", capcog)
    assert (short.check, short.severity) == ("field-format", "critical")
    assert "5 digits" in short.message
    assert (no_uri.check, no_uri.severity) == ("boundary-no-uri", "warning")
    assert (unmerged.check, len(unmerged.features)) == ("boundary-unmerged", 2)


def test_wisconsins_responders_may_share_one_layer(tmp_path, wisconsin):
    records = [record for key in ("police", "fire", "ems") for record in wisconsin.pop(key)]
    draft = records[1] | {"NGUID": "draft", "ServiceURI": "sip:b@polk.example", "Exception": "999"}
    assert found(tmp_path, "wisconsin", wisconsin | {"services": [*records, draft]}) == []


def test_wyomings_own_words_are_no_fault(tmp_path, wyoming):
    wyoming["addresses"][0]["Inc_Muni"] = "Unincorporated"
    for road in wyoming["roads"]:
        road.update(IncMuni_L="Unincorporated", IncMuni_R="UNINCORPORATED")
    wyoming["combined"][0]["FIRE"] = "NO FIRE SERVICE"
    (finding,) = findings(tmp_path, "wyoming", wyoming)
    assert "routed to SHERIFF and IVINSON:" in finding.message
