"""The sample county as a steward of each data model would deliver it.

Column names are from the standards, not from the profiles. Each model gives {layer: frame}.
"""

from functools import cache

import geopandas as gpd
import pandas as pd
import shapely

from lost_server.settings.packaged import SAMPLE

ANNEXATION = "2040-01-01T00:00:00Z"
ROADS, POINTS, ALIASES = "RoadCenterLine", "SiteStructureAddressPoint", "StreetNameAliasTable"
SERVICES = {
    "psap": "PsapPolygon",
    "law": "PolicePolygon",
    "fire": "FirePolygon",
    "ems": "EmsPolygon",
}
STREET = ["St_PreDir", "St_PreTyp", "St_PreSep", "St_Name", "St_PosTyp"]
SHORT = {"Street": "ST", "Avenue": "AVE", "Road": "RD", "Lane": "LN", "Drive": "DR"}
SHORT |= {"North": "N", "South": "S"}


@cache
def _sample():
    layers = {}
    for file in sorted(SAMPLE.glob("*.geojson")):
        layer = gpd.read_file(file, DATE_AS_STRING="YES")
        layer = layer.assign(
            **{name: None for name in ("Effective", "Expire") if name not in layer}
        )
        layers[file.stem] = (
            pd.DataFrame(layer).drop(columns="geometry") if file.stem == ALIASES else layer
        )
    return layers


def nena_3():
    return {name: layer.copy() for name, layer in _sample().items()}


def agencies():
    """The text of the agency table, for models that hold no URIs."""
    layers = [_sample()[name] for name in SERVICES.values()]
    return pd.concat(layers)[["DsplayName", "ServiceURI"]].drop_duplicates().to_csv(index=False)


def nena_2():
    layers = nena_3()
    places = {"A1": "State", "A2": "County", "A3": "Inc_Muni", "A4": "Uninc_Comm"}
    sides = _sided({"A1": "State_{}", "A2": "County_{}", "A3": "IncMuni_{}", "A4": "UnincCom_{}"})
    points = layers[POINTS]
    points["Unit"] = words(points, ["UnitPreTyp", "UnitValue"])
    names = {"Site": "LandmkName", "Structure": "Building", "DistMarker": "Milepost"}
    layers[POINTS] = points.drop(columns=["UnitPreTyp", "UnitValue"]).rename(columns=places | names)
    layers[ROADS] = layers[ROADS].rename(columns=sides)
    layers["A3Polygon"] = layers["A3Polygon"].rename(columns=places)
    return layers


def nena_1():
    layers = nena_2()
    names = {
        ROADS: ("RoadCenterlines", "RCL_NGUID"),
        POINTS: ("SiteStructureAddressPoints", "Site_NGUID"),
        ALIASES: (ALIASES, "ASt_NGUID"),
        "PsapPolygon": ("PSAPBoundary", "ES_NGUID"),
        "ProvisioningPolygon": ("ProvisioningBoundary", "PB_NGUID"),
        "A3Polygon": ("IncorporatedMunicipalityBoundary", "IncM_NGUID"),
        "Responders": ("EmergencyServiceBoundary", "ES_NGUID"),
    }
    responders = [layers.pop(SERVICES[key]) for key in ("law", "fire", "ems")]
    layers["Responders"] = pd.concat(responders, ignore_index=True)
    older = {"LSt_Typ": "LSt_Type", "Milepost": "Mile_Post"}
    return {
        new: layers[old].rename(columns={"NGUID": key, **older})
        for old, (new, key) in names.items()
    }


def wyoming():
    source = nena_2()
    roads = source[ROADS].assign(AUTH_L="Y", AUTH_R="Y")
    points = source[POINTS].assign(LOCTYPE="PRIMARY")
    layers = {
        "RoadCenterline": roads.drop(columns=["Country_L", "Country_R", "LSt_Name", "LSt_Typ"]),
        "AddressPoints": points.rename(columns={"NGUID": "Site_NGUID", "Milepost": "Mile_Post"}),
        "RoadAlias": source[ALIASES],
        "AuthoritativeBoundary": source["ProvisioningPolygon"].assign(DsplayName="Sample County"),
        "ESZ": _zones()[["NGUID", "ESN", "DiscrpAgID", "Effective", "Expire", "geometry"]],
    }
    layers["ESZ"] = layers["ESZ"].rename(columns={"NGUID": "NGESZID"})
    layers |= {f"ESB_{key.upper()}": source[name] for key, name in SERVICES.items()}
    for name, layer in layers.items():
        if name.startswith(("ESB", "Auth")):
            layer = layer.rename(columns={"NGUID": "ES_NGUID"})
        for column in (column for column in layer if "NGUID" in column):
            layer[column] = layer[column].str.split(":").str[-2]  # a local id
        layers[name] = _in_capitals(layer).assign(SUBMIT="Y", DiscrpAgID="1605066")
    return layers


def wyoming_combined():
    """The other edition, which has no URIs, with one layer for all responders."""
    layers = {name: layer for name, layer in wyoming().items() if not name.startswith("ESB")}
    layers["AddressPoints"] = layers["AddressPoints"].assign(AddrFull=None, SiteAlias=None)
    names = {"NGUID": "ES_NGUID", **{key: key.upper() for key in SERVICES}}
    zones = _zones().drop(columns=["uri", "ESN"]).rename(columns=names)
    return layers | {"ESB": _in_capitals(zones).assign(ESB_TYPE="COMBINED", SUBMIT="Y")}


def wisconsin():
    layers, version_3 = nena_2(), nena_3()
    del layers["A3Polygon"]
    layers[ALIASES].columns = layers[ALIASES].columns.str.replace("ASt_", "St_")
    for name in (ROADS, POINTS, ALIASES):
        layer = layers[name].assign(FullStNm=words(layers[name], STREET), Exception=None)
        layers[name] = layer.rename(columns={"LSt_Typ": "LSt_Type", "St_PreTyp": "St_PreType"})
    units = {
        "Unit_PreType": version_3[POINTS].UnitPreTyp,
        "Unit_Value": version_3[POINTS].UnitValue,
    }
    layers[POINTS] = layers[POINTS].drop(columns="Unit").assign(Structure="Yes", **units)
    return layers


def wlia():
    layers = nena_3()
    street = {"St_PreDir": "StPreDir", "St_PreTyp": "StPreTyp", "St_PreSep": "StPreSep"}
    street |= {"St_Name": "StBaseNm", "St_PosTyp": "StPosTyp", "DateUpdate": "DateChange"}
    sides = {"FromAddr": "FrAdd_{}", "AdNumPre": "AddPre_{}", "PostCode": "ZIPCode_{}"}
    sides |= {
        "PostComm": "ZIPMuni_{}",
        "A1": "StateName{}",
        "A2": "CntyName_{}",
        "A3": "MuniName_{}",
    }
    points = {"Add_Number": "AddNum", "AddNum_Pre": "AddNumPre", "AddNum_Suf": "AddNumSuf"}
    points |= {"Structure": "Building", "UnitPreTyp": "UnitType", "UnitValue": "UnitNum"}
    points |= {"Post_Code": "ZIPCode", "Post_Comm": "ZIPMuni"}
    points |= {"A1": "StateName", "A2": "CntyName", "A3": "MuniName"}
    layers["Streets"] = layers.pop(ROADS).rename(columns=street | _sided(sides))
    layers["Addresses"] = layers.pop(POINTS).rename(columns=street | points).assign(Structure="Yes")
    return layers


def minnesota():
    layers = {name: layer for name, layer in nena_3().items() if name not in SERVICES.values()}
    names = {"NGUID": "ESZ_ID", "psap": "WRLN_PSAP", "law": "LAW_NAME", "fire": "FIRE_NAME"}
    names |= {"ems": "EMS_NAME", "Effective": "EFF_DATE", "Expire": "RET_DATE"}
    zones = _zones().drop(columns="uri").rename(columns=names | {"DiscrpAgID": "GIS911POC"})
    others = dict.fromkeys(("WRLS_PSAP", "VOIP_PSAP", "TEXT_PSAP"), zones.WRLN_PSAP)
    return layers | {"mn_zones_2026": zones.assign(MFR_NAME=None, STATE_CODE="WI", **others)}


def capcog():
    """It has no expiry, so this is the county before the annexation."""
    layers = {name: layer[layer.Effective != ANNEXATION] for name, layer in nena_3().items()}
    common = {"DiscrpAgID": "SOURCE", "DateUpdate": "LAST_MOD", "St_PreDir": "PRE_DIR"}
    common |= {"St_PreTyp": "PRE_TYPE", "St_Name": "ST_NAME", "St_PosTyp": "ST_TYPE"}
    sides = {"A1": "{}_STATE", "A2": "{}_COUNTY", "A3": "{}_MUNI", "A4": "{}_MUNI_DIV"}
    sides |= {"AdNumPre": "{}_RNG_PRE", "FromAddr": "{}F_ADDR", "ToAddr": "{}T_ADDR"}
    sides |= {"Parity": "{}_PARITY", "PostComm": "{}_POST_COM", "PostCode": "{}_ZIP"}
    sides |= {"ESN": "{}_ESN", "MSAGComm": "{}_MSAG"}
    places = {"Country": "COUNTRY", "A1": "STATE", "A2": "COUNTY"}
    points = {"NGUID": "SITEUNQID", "A3": "MUNICIPAL", "A4": "MUNI_DIV", "Add_Number": "ADDR_NUM"}
    points |= {"MSAGComm": "MSAG_COM", "Post_Comm": "POSTAL_COM", "Post_Code": "ZIP"}
    points |= {"Structure": "BLDG", "Site": "LANDMARK", "DistMarker": "MILEPOST"}
    aliases = layers[ALIASES].set_index("RCL_NGUID")
    aliases = words(aliases, ["ASt_PreTyp", "ASt_Name", "ASt_PosTyp"])
    roads = layers[ROADS].assign(ST_ALIAS=layers[ROADS].NGUID.map(aliases))
    addresses = layers[POINTS].assign(UNIT=words(layers[POINTS], ["UnitPreTyp", "UnitValue"]))
    addresses = addresses.drop(columns=["Unit", "UnitPreTyp", "UnitValue"])
    zones = _zones()[lambda zones: zones.Effective.isna()].drop(columns="psap")
    responders = {"NGUID": "ES_UNQID", "law": "LAW", "fire": "FIRE", "ems": "MEDICAL", "uri": "URI"}
    named = {
        "Road_Centerlines": (roads, {"NGUID": "RCL_UNIQID", **_sided(sides)}),
        "Address_Points": (addresses, points),
        "ESZ": (zones.assign(URN="urn:service:sos"), responders),
        "Municipal_Boundary": (layers["A3Polygon"], {"NGUID": "MUNIUNQID", "A3": "MUNI_NM"}),
    }
    return {
        name: _in_capitals(layer.drop(columns=["Effective", "Expire"])).rename(
            columns=common | places | own
        )
        for name, (layer, own) in named.items()
    }


def tiger():
    """Ranges alone, with no town."""
    roads = nena_3()[ROADS][lambda roads: roads.Effective.isna()]
    ranges = {"TLID": range(1, len(roads) + 1), "FULLNAME": words(roads, STREET)}
    ranges["FULLNAME"] = ranges["FULLNAME"].str.replace(r"Street$", "St", regex=True)
    for side in "LR":
        for end, name in (("FromAddr", "FROMHN"), ("ToAddr", "TOHN")):
            number = roads[f"{end}_{side}"]
            text = roads[f"AdNumPre_{side}"].fillna("") + number.astype(str)
            ranges[side + name] = text.where(number > 0)
        ranges[f"ZIP{side}"] = roads[f"PostCode_{side}"]
    layers = {name: nena_3()[name] for name in SERVICES.values()}
    return layers | {"tl_2024_55999_addrfeat": gpd.GeoDataFrame(ranges, geometry=roads.geometry)}


@cache
def _zones():
    """Each area that has the same four agencies, before the annexation and after it."""
    rows = []
    for period, other in (("Expire", "Effective"), ("Effective", "Expire")):
        pieces = [({period: ANNEXATION, other: None}, shapely.box(-91, 43, -89, 45))]
        for key, name in SERVICES.items():
            layer = _sample()[name]
            layer = layer[
                (layer[other] != ANNEXATION) & ~layer.ServiceURN.str.contains("campus|air$")
            ]
            pieces = [
                ({"uri": agency.ServiceURI, **values, key: agency.DsplayName}, shape)
                for values, piece in pieces
                for agency in layer.itertuples()
                if (shape := piece.intersection(agency.geometry).buffer(0)).area > 1e-9
            ]
        rows += [{**values, "geometry": shape} for values, shape in pieces]
    zones = gpd.GeoDataFrame(rows, crs="EPSG:4326")
    numbers = [str(100 + at) for at in range(len(zones))]
    return zones.assign(NGUID=numbers, ESN=numbers, DiscrpAgID="sample.example")


def _sided(names):
    return {f"{old}_{side}": new.format(side) for old, new in names.items() for side in "LR"}


def words(layer, columns):
    words = layer[[name for name in columns if name in layer]].astype(object).fillna("")
    return words.agg(lambda row: " ".join(filter(None, row)) or None, axis=1)


def _in_capitals(layer):
    layer = layer.copy()
    for name in layer.select_dtypes("str"):
        if name.endswith(("PosTyp", "PreDir")):
            layer[name] = layer[name].replace(SHORT)
        if name.startswith(("Inc_Muni", "IncMuni", "A3")):
            layer[name] = layer[name].fillna("Unincorporated")
        if not name.upper().endswith(("URI", "URN", "ID")):
            layer[name] = layer[name].str.upper()
    return layer
