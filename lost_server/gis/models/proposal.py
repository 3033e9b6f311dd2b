"""Proposes a mapping for a layer in no known model. It is only shown, for the user to confirm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from lost_server.address.columns.names import meanings
from lost_server.gis.cleaning.addresses import EMPTY_FIELD
from lost_server.gis.cleaning.boundaries import service_by_name
from lost_server.gis.layers import STREET_FIELDS
from lost_server.gis.models.fields import readable_fields
from lost_server.gis.models.inference import places, streets, wholes
from lost_server.gis.models.inference.agencies import find_agencies
from lost_server.gis.models.inference.columns import Column, columns_of, without_side
from lost_server.gis.models.inference.guess import Guess
from lost_server.gis.models.inference.ranges import find_ranges
from lost_server.gis.models.inference.unread import columns_read
from lost_server.gis.models.own_fields import road_field
from lost_server.gis.models.plan import UNKNOWN, Plan
from lost_server.gis.sources.history import history_columns
from lost_server.gis.sources.source_layer import read_columns
from lost_server.gis.sources.table_files import names_degrees
from lost_server.gis.text import Array
from lost_server.model.errors import InputError
from lost_server.model.summary import UNREAD

_STREETS = {"St_Name", "FullStreetName", "FullAddress"}
_GUESSED = {"Add_Number", "AddNum_Pre", "AddNum_Suf", *STREET_FIELDS, "NGUID"}
_TOWNS = ("A3", "Post_Comm", "LastLine")
_MAY_BE_EMPTY = {"AddNum_Pre", "AddNum_Suf", *STREET_FIELDS, "Effective", "Expire"}
_EXAMPLES = 3


class Proposal(NamedTuple):
    kind: str  # empty if the layer is not to be used as it stands
    fields: dict[str, str]
    remarks: list[str]  # what is unsure, the gravest first
    samples: dict[str, list[str]]  # a few values of each filled column
    columns: dict[str, Column]  # by field
    crs: str = ""  # for a table whose coordinates are degrees
    whole: Column | None = None  # the layer's own whole addresses or streets, to test with
    likely_kind: str = ""  # what it would be, where `kind` is empty
    whole_name: str = ""  # stays when the columns, which are large, are let go


def propose(plan: Plan, progress: Callable[[str], None] = lambda _: None) -> Proposal | None:
    """For an unknown layer, or a known one that leaves columns unread or fields empty."""
    layer, notes = plan.layer, plan.table.notes
    if notes != [UNKNOWN] and not any(EMPTY_FIELD in n or UNREAD in n for n in notes):
        return None
    try:
        texts, shapes = read_columns(layer, list(layer.types), progress)
    except InputError as error:
        notes.append(f"No mapping can be proposed. {error}")
        return None
    history = [name for name in history_columns(layer) if name.lower().startswith("gdb_")]
    texts = {name: text for name, text in texts.items() if name not in history}
    columns = columns_of(layer, texts)
    kind = plan.table.kind
    proposal = None
    if layer.geometry == "line":
        proposal = _roads(Guess(columns))
    elif (
        layer.geometry != "polygon"
        or kind == "addresses"
        or not (kind or service_by_name(layer.name))
    ):
        proposal = _addresses(Guess(columns), _positions(shapes), layer.geometry == "none")
    if layer.geometry == "polygon" and kind != "addresses" and not _are_sites(proposal, columns):
        proposal = _boundaries(Guess(columns), layer.name)
    if proposal is None or (layer.geometry == "none" and not _is_address_table(proposal)):
        return None
    samples = {each.name: list(dict.fromkeys(each.sample))[:_EXAMPLES] for each in columns}
    proposal = proposal._replace(samples=samples)
    if plan.model:
        return _additions(plan, proposal)
    return _overruling(plan, _with_empty_columns(proposal, [n for n in texts if n not in samples]))


def _addresses(guess: Guess, positions: Array | None, is_table: bool) -> Proposal:
    crs = _coordinates(guess) if is_table else ""
    _life(guess)
    address = wholes.whole_address(guess)
    streets.find_number(guess, address)
    streets.find_street(guess, address)
    streets.complete_number(guess, address)
    places.find_places(guess)
    guess.find_id()
    places.find_places_by_values(guess, positions)
    has_street = not _STREETS.isdisjoint(guess.chosen)
    has_number = not guess.chosen.keys().isdisjoint(("Add_Number", "FullAddress"))
    if has_street and has_number:
        places.find_town_by_need(guess, positions)
        streets.find_subaddress(guess)
    if address and "," in address.sample[0] and guess.chosen.keys().isdisjoint(_TOWNS):
        guess.chosen["LastLine"] = address
    if has_street and guess.chosen.keys().isdisjoint((*_TOWNS, "MSAGComm")):
        guess.doubts.append("No column was found for the town. If one holds it, give it as A3.")
    lacks = ["the street"] * (not has_street) + ["the address number"] * (not has_number)
    lacks += ["the coordinates"] * (is_table and "Latitude" not in guess.chosen)
    return _proposal("addresses", guess, lacks)._replace(crs=crs, whole=address)


def _roads(guess: Guess) -> Proposal:
    _life(guess)
    find_ranges(guess)
    for side in ("_L", "_R"):
        places.find_places(guess, side)
    whole = streets.find_street(guess, None)
    sided = {without_side(field) for field in guess.chosen if without_side(field) != field}
    places.find_places(guess)
    guess.by_name(["FullAlias"])
    guess.find_id()
    places.find_places_by_values(guess, None)
    for field in (*(sided & guess.chosen.keys()), "LastLine", "PostCodeEx"):
        guess.chosen.pop(field, None)
    guess.chosen = {road_field(f): c for f, c in guess.chosen.items() if "PostCodeEx" not in f}
    has_range = any(field.startswith("ToAddr") for field in guess.chosen)
    lacks = ["the street"] * _STREETS.isdisjoint(guess.chosen) + ["the ranges"] * (not has_range)
    return _proposal("roads", guess, lacks)._replace(whole=whole)


def _boundaries(guess: Guess, layer: str) -> Proposal:
    _life(guess)
    kind, fields = find_agencies(guess, layer)
    guess.by_name(["NGUID"], least=0.5)
    fields = guess.templates() | fields
    return Proposal(kind, fields, guess.doubts, {}, {}, likely_kind=kind or "boundaries")


def _life(guess: Guess) -> None:
    guess.by_name(["Effective", "Expire", "DateUpdate", "Submit"], least=0.5)


def _coordinates(guess: Guess) -> str:
    """Gives the coordinate system, if they are degrees and their names do not say so."""
    guess.by_name(["Longitude", "Latitude"], least=0.4)
    x, y = (guess.chosen.get(field) for field in ("Longitude", "Latitude"))
    if not (x and y):
        guess.chosen.pop("Latitude", None)
        return ""
    are_degrees = all(
        c.share(lambda v: len(v.lstrip("-").partition(".")[0]) < 4) > 0.9 for c in (x, y)
    )
    return "EPSG:4326" if are_degrees and not names_degrees(y.name) else ""


def _proposal(kind: str, guess: Guess, lacks: list[str]) -> Proposal:
    order = {field: at for at, field in enumerate(readable_fields(kind))}
    fields = dict(sorted(guess.templates().items(), key=lambda f: order.get(f[0], len(order))))
    missing = [f"No column was found for {' or '.join(lacks)}."] * bool(lacks)
    remarks = [*missing, *guess.doubts]
    return Proposal("" if lacks else kind, fields, remarks, {}, guess.chosen, likely_kind=kind)


def _positions(shapes: Array | None) -> Array | None:
    if shapes is None or shapes.ndim == 2:
        return shapes
    corners: Array = np.asarray(shapely.bounds(shapes))[:, :2]
    return corners


def _are_sites(proposal: Proposal | None, columns: list[Column]) -> bool:
    """Parcels or buildings, and not districts with the address of their station."""
    is_zoned = any(each.hints.get("ESN", 0) >= 1 and each.is_unique for each in columns)
    return bool(proposal and proposal.kind and not is_zoned)


def _is_address_table(proposal: Proposal) -> bool:
    """Without coordinates it is a list of addresses or something else, but not a layer."""
    return "Latitude" in proposal.fields


def _additions(plan: Plan, proposal: Proposal) -> Proposal | None:
    """Only the columns that the model does not read, for the fields that it leaves empty."""
    read, notes = columns_read(plan), " ".join(plan.table.notes)
    fields = {
        name: template
        for name, template in proposal.fields.items()
        if template[1:-1] not in read and template.startswith("{")
        if f"{template[1:-1]} {UNREAD}" in notes
        or (EMPTY_FIELD in notes and (name in _GUESSED or not plan.table.fields.get(name)))
        or (EMPTY_FIELD in notes and name.startswith(("FromAddr", "ToAddr", "DsplayName")))
        if not (name == "NGUID" and plan.table.fields.get(name))
    }
    remarks = [each for each in proposal.remarks if any(t[1:-1] in each for t in fields.values())]
    remarks += [each for each in proposal.remarks if "even and odd" in each]
    return (
        proposal._replace(
            kind=plan.table.kind, likely_kind=plan.table.kind, fields=fields, remarks=remarks
        )
        if fields
        else None
    )


def _with_empty_columns(proposal: Proposal, empty: list[str]) -> Proposal:
    """A column that is empty today may hold a directional, or an expiry, in the next delivery."""
    fields = dict(proposal.fields)
    usable = _MAY_BE_EMPTY.intersection(readable_fields(proposal.likely_kind))
    for name in empty if "St_Name" in fields or "ServiceURN" in fields else ():
        field, strength = next(iter(meanings(name).items()), ("", 0))
        if strength >= 1 and field in usable and not {"{", "}"} & set(name):
            fields.setdefault(field, f"{{{name}}}")
    return proposal._replace(fields=fields)


def _overruling(plan: Plan, proposal: Proposal) -> Proposal:
    """A column with a field's own name is read unasked, so one that is something else is barred."""
    barred = {
        name: ""
        for name in sorted(_GUESSED & set(readable_fields(proposal.likely_kind)))
        if name not in proposal.fields and plan.layer.column(name) in proposal.samples
    }
    return proposal._replace(fields=proposal.fields | barred)
