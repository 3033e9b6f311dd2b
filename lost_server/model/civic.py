"""Civic addresses, and the one table of their elements.

Parsing, writing, loading and matching all read ELEMENTS. Its order is the validation order of
NENA-INF-027 section 2.5.3, with the elements that CLDXF version 2 added placed among their kin.
"""

from enum import Enum, auto
from typing import NamedTuple

NAMESPACES = {
    "ca": "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr",
    "cae": "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext",
    "cdx1": "urn:nena:xml:ns:pidf:nenaCivicAddr",
    "cdx2": "urn:nena:xml:ns:pidf:nenaCivicAddr2",
}


class Part(Enum):
    """What an element tells, which decides how it is matched."""

    PLACE = auto()
    STREET = auto()
    NUMBER = auto()
    SUBADDRESS = auto()
    POSTAL = auto()
    LANDMARK = auto()
    NOTE = auto()  # never checked


class Element(NamedTuple):
    name: str
    prefix: str
    label: str
    part: Part
    point_field: str = ""  # NENA-STA-006.3 name, but LandmkName is version 2's
    road_field: str = ""  # "{}" stands for the side, L or R
    schema_rank: int = 99  # RFC 5139's order for writing; extensions follow it


ELEMENTS = (
    Element("country", "ca", "country", Part.PLACE, "Country", "Country_{}", 0),
    Element("A1", "ca", "state", Part.PLACE, "A1", "A1_{}", 1),
    Element("A2", "ca", "county", Part.PLACE, "A2", "A2_{}", 2),
    Element("A3", "ca", "municipality", Part.PLACE, "A3", "A3_{}", 3),
    Element("A4", "ca", "unincorporated community", Part.PLACE, "A4", "A4_{}", 4),
    Element("A5", "ca", "neighborhood", Part.PLACE, "A5", "A5_{}", 5),
    Element("A6", "ca", "whole street name", Part.STREET, schema_rank=6),
    Element("RD", "ca", "street name", Part.STREET, "St_Name", "St_Name", 9),
    Element("PRM", "ca", "street pre modifier", Part.STREET, "St_PreMod", "St_PreMod", 7),
    Element("PRD", "ca", "street pre directional", Part.STREET, "St_PreDir", "St_PreDir", 8),
    Element("STP", "cae", "street pre type", Part.STREET, "St_PreTyp", "St_PreTyp"),
    Element("STPS", "cdx1", "street pre type separator", Part.STREET, "St_PreSep", "St_PreSep"),
    Element("STS", "ca", "street type", Part.STREET, "St_PosTyp", "St_PosTyp", 10),
    Element("POD", "ca", "street post directional", Part.STREET, "St_PosDir", "St_PosDir", 11),
    Element("POM", "ca", "street post modifier", Part.STREET, "St_PosMod", "St_PosMod", 12),
    Element("HNO", "ca", "address number", Part.NUMBER, "Add_Number", "", 16),
    Element("HNP", "cae", "number prefix", Part.NUMBER, "AddNum_Pre", "AdNumPre_{}"),
    Element("HNS", "ca", "number suffix", Part.NUMBER, "AddNum_Suf", "", 17),
    Element("MP", "cae", "milepost", Part.NUMBER, "DistMarker"),
    Element("SITE", "cdx2", "site", Part.LANDMARK, "Site"),
    Element("SUBSITE", "cdx2", "subsite", Part.SUBADDRESS, "SubSite"),
    Element("BLD", "ca", "building", Part.SUBADDRESS, "Structure", "", 23),
    Element("WING", "cdx2", "wing", Part.SUBADDRESS, "Wing"),
    Element("LOC", "ca", "additional location", Part.NOTE, "Addtl_Loc", "", 19),
    Element("FLR", "ca", "floor", Part.SUBADDRESS, "Floor", "", 20),
    Element("UNIT", "ca", "unit", Part.SUBADDRESS, "Unit", "", 24),
    Element("UNIT_PRETYPE", "cdx2", "unit type", Part.SUBADDRESS, "UnitPreTyp"),
    Element("UNIT_VALUE", "cdx2", "unit value", Part.SUBADDRESS, "UnitValue"),
    Element("ROOM", "ca", "room", Part.SUBADDRESS, "Room", "", 25),
    Element("SECTION", "cdx2", "section", Part.SUBADDRESS, "Section"),
    Element("ROW", "cdx2", "row", Part.SUBADDRESS, "Row"),
    Element("SEAT", "ca", "seat", Part.SUBADDRESS, "Seat", "", 26),
    Element("PN", "cae", "location marker", Part.SUBADDRESS, "LocMarker"),
    Element("PCN", "ca", "postal community", Part.POSTAL, "Post_Comm", "PostComm_{}", 28),
    Element("PC", "ca", "postal code", Part.POSTAL, "Post_Code", "PostCode_{}", 22),
    Element("PCE", "cdx2", "ZIP+4 part", Part.POSTAL, "PostCodeEx"),
    Element("LMK", "ca", "landmark", Part.LANDMARK, "LandmkName", "", 18),
    Element("LMKP", "cdx1", "landmark name part", Part.NOTE),
    Element("PLC", "ca", "place type", Part.NOTE, "Place_Type", "", 27),
    Element("DT", "cdx2", "direction of travel", Part.NOTE, "Dir_Travel"),
    Element("HNC", "cdx2", "complete address number", Part.NOTE, "AddNum_Cmp"),
    Element("RDSEC", "ca", "road section", Part.NOTE, schema_rank=13),
    Element("RDBR", "ca", "road branch", Part.NOTE, schema_rank=14),
    Element("RDSUBBR", "ca", "road sub-branch", Part.NOTE, schema_rank=15),
    Element("NAM", "ca", "occupant", Part.NOTE, schema_rank=21),
    Element("POBOX", "ca", "post office box", Part.NOTE, schema_rank=29),
    Element("ADDCODE", "ca", "additional code", Part.NOTE, schema_rank=30),
)
ELEMENT = {element.name: element for element in ELEMENTS}

# A street's elements in the order in which they are spoken.
STREET_ORDER = ("PRM", "PRD", "STP", "STPS", "RD", "STS", "POD", "POM")

NO_NUMBER = -1  # in a column of address numbers, for a record that has none


class CivicAddress(NamedTuple):
    """Trimmed values by element name. An empty value was sent empty, which is not omitted.

    An element outside ELEMENTS goes by "{namespace}name", here and in validation lists.
    """

    values: dict[str, str]
