"""The menus of the page: what a layer may be, and what each of its columns may mean."""

from lost_server.gis.layers import LEGACY_STREET_FIELDS
from lost_server.gis.models.fields import CARRIED, readable_fields
from lost_server.gis.models.own_fields import ZONE_SERVICES, own_keys, road_field
from lost_server.model.civic import ELEMENTS, Part

_KINDS = {
    "addresses": ("Address points", ("point", "polygon", "none")),
    "roads": ("Road centerlines", ("line",)),
    "boundaries": ("Boundaries of agencies", ("polygon",)),
    "zones": ("Emergency service zones", ("polygon",)),
    "provisioning": ("Provisioning boundary", ("polygon",)),
    "municipalities": ("Municipal limits", ("polygon",)),
    "aliases": ("Other names of roads", ("none",)),
    "landmarks": ("Other names of landmarks", ("none",)),
    "coverage": ("Areas of other servers", ("polygon",)),
}
_GROUPS = {
    Part.NUMBER: "Number",
    Part.STREET: "Street",
    Part.PLACE: "Place",
    Part.POSTAL: "Place",
    Part.SUBADDRESS: "Unit and landmark",
    Part.LANDMARK: "Unit and landmark",
}
_ORDER = ("Agency", "Number", "Street", "Place", "Unit and landmark", "MSAG", "Record", "Other")
_LEGACY = ("pre directional", "name", "type", "post directional")
# A field's group and label.
_LABELS = {
    "DsplayName": ("Agency", "agency's name"),
    "ServiceURI": ("Agency", "URI that takes its calls"),
    "ServiceURN": ("Agency", "service"),
    "ServiceNum": ("Agency", "number to dial"),
    "Agency_ID": ("Agency", "agency's id"),
    **{name: ("Agency", f"{name} agency's name") for name in ZONE_SERVICES},
    **{f"{name}_URI": ("Agency", f"{name} agency's URI") for name in ZONE_SERVICES},
    "FullAddress": ("Number", "whole address"),
    "FromAddr": ("Number", "first number"),
    "ToAddr": ("Number", "last number"),
    "Parity": ("Number", "odd or even"),
    "FullStreetName": ("Street", "whole street name"),
    "FullAlias": ("Street", "another name of the street"),
    **{
        road_field(f"{each.point_field}_L")[:-2]: (_GROUPS.get(each.part, "Other"), each.label)
        for each in ELEMENTS
    },
    **{each.point_field: (_GROUPS.get(each.part, "Other"), each.label) for each in ELEMENTS},
    "LastLine": ("Place", "town, state and ZIP code in one"),
    "Longitude": ("Place", "longitude or X"),
    "Latitude": ("Place", "latitude or Y"),
    **{
        f: ("MSAG", f"legacy street {part}")
        for f, part in zip(LEGACY_STREET_FIELDS, _LEGACY, strict=True)
    },
    "ESN": ("MSAG", "emergency service number"),
    "MSAGComm": ("MSAG", "MSAG community"),
    "NGUID": ("Record", "unique id"),
    "DiscrpAgID": ("Record", "agency that keeps it"),
    "DateUpdate": ("Record", "date of the last edit"),
    "Effective": ("Record", "in effect from"),
    "Expire": ("Record", "in effect until"),
    "Submit": ("Record", "in use or retired"),
    "Valid": ("Record", "valid for validation"),
    "RCL_NGUID": ("Record", "id of its road"),
    "SSAP_NGUID": ("Record", "id of its address point"),
}
_SIDES = {"_L": ", left", "_R": ", right"}
_ONE_SIDE_ONLY = ("FromAddr", "ToAddr", "Parity")


def kind_menu(geometry: str, present: str) -> list[list[str]]:
    return [
        [kind, label]
        for kind, (label, geometries) in _KINDS.items()
        if geometry in (*geometries, "unknown") or kind == present
    ]


def fields_of(kind: str, geometry: str) -> dict[str, list[str]]:
    """Each meaning, and the fields that it sets: a road's A3 is A3_L and A3_R."""
    names = [*readable_fields(kind), *own_keys(kind), *CARRIED.get(kind, ())]
    meanings: dict[str, list[str]] = {}
    for name in names:
        if name.endswith("_L") and name[:-2] not in _ONE_SIDE_ONLY:
            meanings[name[:-2]] = [name, f"{name[:-2]}_R"]
        if geometry == "none" or name not in ("Longitude", "Latitude"):
            meanings[name] = [name]
    return meanings


def meaning_menu(meanings: dict[str, list[str]]) -> list[tuple[str, list[list[str]]]]:
    groups: dict[str, list[list[str]]] = {name: [] for name in _ORDER}
    for meaning, fields in meanings.items():
        side = _SIDES.get(meaning[-2:], "")
        group, label = _LABELS.get(meaning[:-2] if side else meaning, ("Other", ""))
        label += label and (side or ", both sides" * (len(fields) > 1))
        text = f"{label[0].upper()}{label[1:]} ({meaning})" if label else meaning
        groups[group].append([meaning, text])
    return [(name, options) for name, options in groups.items() if options]
