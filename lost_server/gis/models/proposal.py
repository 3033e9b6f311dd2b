"""Guesses a mapping for a layer in no known model. It is only shown, for the user to confirm."""

import re
from typing import NamedTuple

from lost_server.gis.cleaning.addresses import EMPTY_FIELD
from lost_server.gis.cleaning.boundaries import service_by_name
from lost_server.gis.models.plan import UNKNOWN, Plan
from lost_server.gis.sources.source_layer import SourceLayer, read_columns
from lost_server.gis.text import Text
from lost_server.model.errors import InputError
from lost_server.settings.table_file import column_key

_STREET = "(st|str|street|rd|road)"
_ID = "nguid|globalid|guid|uuid|(address|addr|site|point|segment|seg|unique)id|objectid"
# Each field's usual column names, without case or punctuation. Earlier alternatives win.
_STREET_NAMES = {
    "St_PreDir": f"{_STREET}?(pre(fix)?dir(ection(al)?)?|dirpre(fix)?|prd|prefix)",
    "St_PreTyp": f"{_STREET}?(pre(fix)?type?|stp)",
    "St_Name": f"{_STREET}(base)?(name|nm)|basename|rd",
    "St_PosTyp": f"{_STREET}?(post?type?|suf(fix)?type?|suffix|sts)|{_STREET}(type?|suf)",
    "St_PosDir": f"{_STREET}?((post?|suf(fix)?)dir(ection(al)?)?|dirsuf(fix)?|pod)",
    "FullStreetName": f"full{_STREET}?(name|nm)|{_STREET}full(name)?|street|road|label|name",
}
_PLACES = {
    "A1": "state(name|code)?",
    "A2": "(county|cnty)(name)?",
    "A3": "(inc)?muni(cipality)?(name)?|city(name)?|town",
    "Post_Code": "zip(code)?5?|post(al)?code",
    "Post_Comm": "post(al)?(comm(unity)?|city)|zipcity",
    "ESN": "esn",
    "MSAGComm": "msag(comm?(unity)?)?",
}
_NUMBER = "(add|addr|address|house|st|street|civic)(number|num|no|nbr)"
_ADDRESSES = {
    "NGUID": _ID,
    "AddNum_Pre": f"{_NUMBER}pre(fix)?|hnp",
    "Add_Number": f"{_NUMBER}|hno|number|num",
    "AddNum_Suf": f"{_NUMBER}suf(fix)?|hns",
    **_STREET_NAMES,
    "FullAddress": "full(addr|address|add)|(site|street|situs)?addr(ess)?",
    "Unit": "unit(number|num|no|id)?|apt|apartment|suite",
    "Structure": "building|bldg",
    "Floor": "floor|flr",
    **_PLACES,
}
_ENDS = {"FromAddr": "(from|fr|f|low|lo|start|min)", "ToAddr": "(to|t|high|hi|end|max)"}
_SIDES = {"L": "(l|left|lt)", "R": "(r|right|rt)"}
_PARITIES = {"L": "(o|od|odd)", "R": "(e|ev|evn|even)"}
_AGENCY = "d?i?splayname|agency(name)?|psap(name)?|name|(district|dept|department)(name)?|label"
_NOT_A_NAME = re.compile("id$|^shape|area|len|date|edit|creat|^fid")


class Proposal(NamedTuple):
    kind: str  # empty when the layer does not look like routing data
    fields: dict[str, str]
    remarks: list[str]
    agencies: list[str]  # the names that its boundaries would have


def propose(plan: Plan) -> Proposal | None:
    """For an unknown layer, or a known one whose standard columns are empty."""
    layer, notes = plan.layer, plan.table.notes
    if notes != [UNKNOWN] and not any(EMPTY_FIELD in note for note in notes):
        return None
    try:
        columns = read_columns(layer, list(layer.types), lambda _: None, limit=50_000)[1]
    except InputError:
        return None
    filled = {name: text for name, text in columns.items() if text.values_besides("", "0")}
    if layer.geometry == "polygon" and plan.table.kind != "addresses":
        return _boundaries(layer, filled)
    kind = "roads" if layer.geometry == "line" else "addresses"
    patterns = _road_patterns(_SIDES) if kind == "roads" else _ADDRESSES
    if layer.geometry == "none":
        patterns = patterns | {"Longitude": "long?(itude)?|lng|(point)?x|x(coord)?|easting"}
        patterns |= {"Latitude": "lat(itude)?|(point)?y|y(coord)?|northing"}
    fields = _matched(patterns, filled)
    if "St_Name" in fields and not fields.keys() & {"St_PosTyp", "FullStreetName"}:
        fields["FullStreetName"] = fields.pop("St_Name")  # the type must be inside it
    remarks = []
    if kind == "roads" and "ToAddr_L" not in fields:
        keyed = _matched(_road_patterns(_PARITIES), filled)
        if "ToAddr_L" in keyed or re.search("(?i)even", str(list(filled))):
            fields = keyed | fields
            remarks.append(
                "Its ranges are keyed even and odd. Map the odd to the left and the even to the "
                "right. Address points will show on which side of each road they really are."
            )
    needs = [{"St_Name", "FullStreetName", "FullAddress"}]
    needs += [{"Add_Number", "FullAddress"}] if kind == "addresses" else []
    needs += [{"Latitude"}] if layer.geometry == "none" else []
    needs += [{"ToAddr_L", "St_Name"}] if kind == "roads" and not remarks else []
    if plan.model:
        fields = {n: t for n, t in fields.items() if t not in plan.table.fields.get(n, ())}
        return Proposal(kind, fields, remarks, []) if fields or remarks else None
    usable = all(fields.keys() & names for names in needs)
    return Proposal(kind, fields, remarks, []) if usable else None


def _road_patterns(sides: dict[str, str]) -> dict[str, str]:
    patterns = {"NGUID": _ID, **_STREET_NAMES}
    word = "(add|addr|address|hn|num)?"
    for side, s in sides.items():
        for field, end in _ENDS.items():
            forms = (f"{s}{word}{end}{word}", f"{word}{end}{word}{s}{word}", f"{word}{s}{end}")
            patterns[f"{field}_{side}"] = "|".join(forms)
        places = {name.replace("Post_", "Post"): names for name, names in _PLACES.items()}
        for field, names in {"Parity": "parity", **places}.items():
            patterns[f"{field}_{side}"] = f"{s}({names})|({names}){s}"
    return patterns


def _matched(patterns: dict[str, str], columns: dict[str, Text]) -> dict[str, str]:
    fields: dict[str, str] = {}
    for field, pattern in patterns.items():
        free = [name for name in columns if f"{{{name}}}" not in fields.values()]
        for option in (column_key(field), *_alternatives(pattern)):
            if found := [name for name in free if re.fullmatch(option, column_key(name))]:
                fields[field] = f"{{{found[0]}}}"
                break
    return fields


def _alternatives(pattern: str) -> list[str]:
    options, depth = [""], 0
    for character in pattern:
        depth += (character == "(") - (character == ")")
        if character == "|" and not depth:
            options.append("")
        else:
            options[-1] += character
    return options


def _boundaries(layer: SourceLayer, columns: dict[str, Text]) -> Proposal:
    fields = _matched({"DsplayName": _AGENCY, "ServiceURI": "(sip|route)?uri"}, columns)
    others = [name for name in columns if not _NOT_A_NAME.search(column_key(name))]
    others.sort(key=lambda name: not re.search("[A-Za-z]", "".join(columns[name].tolist())))
    name = fields.setdefault("DsplayName", f"{{{others[0]}}}" if others else layer.name)
    urn = service_by_name(layer.name)
    fields["ServiceURN"] = urn or "urn:service:sos"
    if not urn:
        remark = "Its name tells of no service. Use it only if these are the areas of agencies."
        return Proposal("", fields, [remark], [])
    agencies = columns[name[1:-1]].values_besides("") if name[0] == "{" else [name]
    return Proposal("boundaries", fields, [], [] if "ServiceURI" in fields else agencies)
