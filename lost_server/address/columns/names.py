"""What a column's name, or its ArcGIS alias, suggests that it holds. Names only hint.

Fields have the names of NENA-STA-006.3's address points (St_Name, Post_Code, A3), and also
FullAddress, FullStreetName, FullAlias, FromAddr, ToAddr, Parity, Submit, Longitude and Latitude.
A name that tells a side of the road adds _L or _R to the field, and _O or _E for odd and even.
"""

from functools import lru_cache

from lost_server.address.columns.words import UNKNOWN, ideas, is_known_word
from lost_server.model.civic import ELEMENTS

_OF_STREET = "street name address code short"
_OF_NUMBER = "address house street full"
_OF_PLACE = "name address street short"
# A field: the ideas that its name may also hold, and the strength of each set that it must hold.
_FIELDS: dict[str, tuple[str, dict[str, float]]] = {
    "AddNum_Pre": (_OF_NUMBER, {"number pre": 1, "house pre": 0.9, "address pre": 0.4}),
    "Add_Number": (
        _OF_NUMBER,
        {
            "address number": 1,
            "house number": 1,
            "street number": 1,
            "number": 0.8,
            "house": 0.8,
            "building number": 0.5,
            "address": 0.4,
            "label": 0.2,
        },
    ),
    "AddNum_Suf": (
        _OF_NUMBER,
        {
            "number suffix": 1,
            "house suffix": 0.9,
            "address suffix": 0.5,
            "number mod": 0.7,
            "address mod": 0.4,
            "suffix": 0.2,
        },
    ),
    "St_PreMod": (_OF_STREET, {"pre mod": 1}),
    "St_PreDir": (_OF_STREET, {"pre dir": 1, "dir": 0.6, "pre": 0.6}),
    "St_PreTyp": (_OF_STREET, {"pre type": 1, "pre": 0.3}),
    "St_PreSep": (f"{_OF_STREET} pre type", {"separator": 1}),
    "St_Name": (
        "address base",
        {"street name": 1, "base name": 1, "street": 0.7, "name": 0.5},
    ),
    "St_PosTyp": (
        _OF_STREET,
        {
            "post type": 1,
            "suffix type": 1,
            "street type": 0.9,
            "suffix": 0.6,
            "type": 0.5,
            "post": 0.3,
            "address street": 0.2,
        },
    ),
    "St_PosDir": (
        _OF_STREET,
        {"post dir": 1, "suffix dir": 1, "suffix": 0.4, "post": 0.4, "dir": 0.4},
    ),
    "St_PosMod": (_OF_STREET, {"post mod": 1, "suffix mod": 1, "mod": 0.5}),
    "FullStreetName": (
        "street name address",
        {
            "full street": 1,
            "full name": 0.9,
            "street label": 0.8,
            "street": 0.6,
            "label": 0.4,
            "name": 0.3,
        },
    ),
    "FullAlias": ("street name full", {"alias name": 0.8, "alias street": 0.8, "alias": 0.6}),
    "FullAddress": (
        "street label",
        {
            "full address": 1,
            "site address": 1,
            "address": 0.8,
            "site": 0.5,
            "full site": 0.8,
            "label": 0.3,
        },
    ),
    "Structure": ("name number id address unit", {"building": 0.9}),
    "Floor": ("number id", {"floor": 1}),
    "Unit": ("address street number id name full building", {"unit": 0.9, "address 2": 0.6}),
    "UnitPreTyp": ("address pre", {"unit type": 1}),
    "Room": ("number id", {"room": 1}),
    "LandmkName": ("name full", {"landmark": 1}),
    "DistMarker": ("number", {"milepost": 1}),
    "Country": ("name code", {"country": 1}),
    "A1": (f"{_OF_PLACE} code postal", {"state": 1}),
    "A2": (_OF_PLACE, {"county": 1}),
    "A3": (
        f"{_OF_PLACE} city",
        {
            "incorporated municipal": 1,
            "municipal": 1,
            "incorporated": 0.8,
            "city": 0.8,
            "incorporated community": 0.9,
            "community": 0.4,
        },
    ),
    "A4": (f"{_OF_PLACE} community", {"unincorporated": 1}),
    "A5": (f"{_OF_PLACE} community", {"neighborhood": 0.9}),
    "Post_Comm": (
        f"{_OF_PLACE} postal post",
        {
            "postal community": 1,
            "post community": 1,
            "postal city": 1,
            "post city": 1,
            "zip city": 1,
            "zip community": 1,
            "zip name": 1,
            "zip municipal": 0.9,
            "postal": 0.6,
            "mail city": 0.7,
            "mail community": 0.7,
            "city": 0.5,
            "community": 0.5,
        },
    ),
    "Post_Code": (
        "address street code number postal",
        {"zip": 1, "postal code": 1, "post code": 1, "postal": 0.5},
    ),
    "PostCodeEx": ("zip code post postal address", {"four": 0.9, "zip mod": 0.9, "code mod": 0.7}),
    "MSAGComm": ("community city name", {"msag": 1}),
    "ESN": ("number code id", {"esn": 1}),
    "FromAddr": ("address house number range", {"from": 1, "address 1": 0.5}),
    "ToAddr": ("address house number range", {"to": 1, "address 2": 0.5}),
    "Parity": ("address range", {"parity": 1}),
    "Valid": ("", {"valid": 1}),
    "NGUID": (
        "address street segment number",
        {
            "global": 1,
            "global id": 1,
            "address id": 0.8,
            "segment id": 0.8,
            "site id": 0.7,
            "id": 0.6,
            "esn id": 0.5,
            "object id": 0.3,
            "object": 0.2,
        },
    ),
    "Effective": ("date", {"effective": 1, "from date": 0.7}),
    "Expire": ("date", {"expire": 1, "to date": 0.7}),
    "DateUpdate": ("date to", {"update": 1, "mod date": 0.8}),
    "Submit": ("", {"submit": 1, "status": 0.6, "address status": 0.6}),
    "Longitude": ("", {"longitude": 1, "x": 0.7}),
    "Latitude": ("", {"latitude": 1, "y": 0.7}),
}
_RULES = [
    (
        field,
        frozenset(needed.split()),
        frozenset(f"{needed} {allowed} site primary 1".split()),
        strength,
    )
    for field, (allowed, sets) in _FIELDS.items()
    for needed, strength in sets.items()
]
_LEGACY = {"St_PreDir": "LSt_PreDir", "St_Name": "LSt_Name"}
_LEGACY |= {"St_PosTyp": "LSt_Typ", "St_PosDir": "LSt_PosDir"}
_SIDES = {"left": "_L", "right": "_R", "odd": "_O", "even": "_E"}
_OWN_NAMES = {
    name.lower().replace("_", ""): name
    for name in (*_FIELDS, *_LEGACY.values(), *(e.point_field for e in ELEMENTS if e.point_field))
}
_WITH_UNKNOWN_LETTERS = 0.6


def meanings(header: str) -> dict[str, float]:
    """Each field that the name suggests, the strongest first.

    1 is the field's usual name, 0.5 one that it shares with others, and less only a faint hint.
    "Address" suggests FullAddress and, less, Add_Number: the values must settle which.
    """
    first, _, rest = header.partition("_")
    if (found := _meanings(header)) or not rest or is_known_word(first):
        return dict(found)
    # A table's name, or its initials, may stand before every column's.
    return {field: strength * _WITH_UNKNOWN_LETTERS for field, strength in _meanings(rest)}


def is_mailing(header: str) -> bool:
    """Whether it is of an owner's or a mailing address, which need not be the site's.

    "Mail City" also suggests Post_Comm, which it is where no mailing street stands beside it.
    """
    return not ideas(header).isdisjoint(("owner", "mail"))


@lru_cache(4096)
def _meanings(header: str) -> tuple[tuple[str, float], ...]:
    plain = "".join(filter(str.isalnum, header.lower()))
    held = ideas(header)
    sides = [side for idea, side in _SIDES.items() if idea in held]
    scale = _WITH_UNKNOWN_LETTERS if UNKNOWN in held else 1
    if "parcel" in held and ("address" in held or held.isdisjoint(("id", "number"))):
        held = held - {"parcel"} | {"site"}
    rest = held - {UNKNOWN, "legacy", *(_SIDES if len(sides) == 1 else ())}
    found: dict[str, float] = {}
    for field, needed, allowed, strength in _RULES:
        if needed <= rest <= allowed and ("legacy" not in held or field in _LEGACY):
            name = (_LEGACY[field] if "legacy" in held else field) + "".join(sides)
            found[name] = max(found.get(name, 0), strength * scale)
    if plain in _OWN_NAMES:
        found = {f: min(strength, 0.6) for f, strength in found.items()} | {_OWN_NAMES[plain]: 1}
    elif plain[:-1] in ("a1", "a2", "a3", "a4", "a5") and plain[-1] in "lr":
        found = {f"{plain[:2]}_{plain[2]}".upper(): 1}
    return tuple(sorted(found.items(), key=lambda pair: -pair[1]))
