"""Deliveries as a county would zip them, in no known data model."""

import zipfile

import geopandas as gpd

from tests.support import gis_files as files
from tests.support.needs import ROOT, shared

_STREET = {
    "St_PreDir": "PRE",
    "St_PreTyp": "PRETYPE",
    "St_Name": "ROADNAME",
    "St_PosTyp": "SUFTYPE",
}
_POINTS = {
    **{"AddNum_Pre": "GRID", "Add_Number": "HOUSENUM", "AddNum_Suf": "HALF", **_STREET},
    **{"Unit": "APT", "A3": "TOWN", "Post_Code": "ZIP5", "Expire": "RETIRED_ON"},
    "LandmkName": "X9",  # nothing tells what this one is
}
_ROADS = {
    **_STREET,
    **{"FromAddr_L": "LLO", "ToAddr_L": "LHI", "FromAddr_R": "RLO", "ToAddr_R": "RHI"},
    **{"A3_L": "TOWN_LEFT", "A3_R": "TOWN_RIGHT"},
}
_LAYERS = {
    "SiteStructureAddressPoint": ("Houses", _POINTS),
    "RoadCenterLine": ("Streets", _ROADS),
    "PsapPolygon": (
        "Dispatch",
        {"DsplayName": "CENTER", "Effective": "STARTDATE", "Expire": "ENDDATE"},
    ),
    "FirePolygon": ("FireDistricts", {"DsplayName": "DEPT"}),
}


def own_layers(name):
    """Of data/sample or data/flawed, with no URI, state or county."""
    layers = {}
    for file, (layer, columns) in _LAYERS.items():
        frame = gpd.read_file(ROOT / "data" / name / f"{file}.geojson")
        frame = frame.reindex(columns=[*columns, "geometry"]).rename(columns=columns)
        layers[layer] = frame[frame.geometry.notna()]
    return layers


def own_zip(name, folder):
    return _zip(folder / f"{name}.zip", [files.geopackage(own_layers(name), folder / name)])


def cambridge_zip(folder):
    city = shared("data/cambridge")
    return _zip(folder / "cambridge.zip", [*city.glob("*.geojson"), city / "addresses.csv"])


def _zip(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for member in members:
            archive.write(member, member.name)
    return path
