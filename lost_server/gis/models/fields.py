"""The fields that each kind of layer has, and which of them a key of lost.toml sets."""

from collections.abc import Iterable

from lost_server.gis.layers import FIELDS, RECORD_FIELDS, SIDES, ZONE_FIELDS
from lost_server.gis.models.own_fields import OF_ROADS, own_keys

KIND_FIELDS = {**FIELDS, "zones": ZONE_FIELDS, "unused": RECORD_FIELDS}
# Fields that are read only to make others.
_INPUTS = {
    "addresses": ("FullStreetName", "FullAddress", "LastLine"),
    "roads": ("FullStreetName", "FullAlias"),
    "aliases": ("FullStreetName",),
    "zones": ("ServiceNum",),
    "landmarks": ("LMNamePart", "LMNP_Order", "CLNA_NGUID"),
}
# The rest of NENA-STA-006.3, which routing does not use, and only `load_delivery` reads.
CARRIED = {
    "boundaries": ("AVcard_URI",),
    "addresses": (
        *("AddCode", "LCountyID", "FloorIndex", "Placement", "Elevation", "Altitude", "Height"),
    ),
    "roads": (
        *("AddCode_L", "AddCode_R", "LCntyID_L", "LCntyID_R"),
        *("Dir_Travel", "RoadClass", "OneWay", "SpeedLimit"),
    ),
    "municipalities": ("AddCode",),
}


def readable_fields(kind: str) -> tuple[str, ...]:
    return (*KIND_FIELDS[kind], *_INPUTS.get(kind, ()))


def settable_fields(kind: str) -> tuple[str, ...]:
    return (*readable_fields(kind), *CARRIED.get(kind, ()), *own_keys(kind))


def field_names(key: str, names: Iterable[str]) -> list[str]:
    """The fields that a key sets. A road field without _L or _R sets both sides."""
    by_case = {name.casefold(): name for name in names}
    key = key.strip().casefold()
    sided = {name.lower(): own.lower() for name, own in OF_ROADS.items()}
    options = [key] if key in by_case else [f"{sided.get(key, key)}_{s.lower()}" for s in SIDES]
    return [by_case[option] for option in options if option in by_case]


def every_field() -> list[str]:
    return [name for kind in KIND_FIELDS for name in settable_fields(kind)]
