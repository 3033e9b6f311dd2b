"""Finds which services a layer of polygons is for, and the columns that name its agencies."""

import re

from lost_server.address.columns.values import Look
from lost_server.gis.cleaning.boundaries import service_by_name, service_words
from lost_server.gis.models.inference.columns import Column
from lost_server.gis.models.inference.guess import Guess
from lost_server.gis.models.own_fields import ZONE_SERVICES
from lost_server.model.services import EMS, FIRE, POLICE, SOS

# In a column's name, these also tell a service.
_SHORT = {
    SOS: "psap.*|ecc|dispatch",
    POLICE: "le|lea|pd|law.*|pol|police.*|sheriff.*|leagency",
    FIRE: "fd|fire.*",
    EMS: "ems.*|amb|ambul.*|med|medical",
}
_AGENCY = re.compile("d?i?splay|agency|name|district|dept|department|label|station|company")
_NOT_A_NAME = re.compile("id$|^shape|area|len|date|edit|creat|^fid|user|^source|comment|note")
_OF_CONTACT = re.compile("phone|tel|url|vcard|addr|email")


def find_agencies(guess: Guess, layer: str) -> tuple[str, dict[str, str]]:
    """The kind, which is empty if nothing says that these are agencies, and the fields."""
    guess.by_name(["ESN"], least=0.8)
    uris = [each for each in guess.free if each.is_mostly(Look.URI)]
    urns = [each for each in guess.free if each.is_mostly(Look.URN)]
    guess.set_aside(*uris, *urns)
    named = {urn: c for urn in _SHORT if (c := _best([c for c in guess.free if _is_for(c, urn)]))}
    urn = service_by_name(layer)
    if not urns and (len(named) > 1 or (named and "ESN" in guess.chosen)) and urn not in named:
        return "zones", _zones(guess, named, uris)
    if urn == SOS and len(named) > 1 and not urns:
        return "zones", _zones(guess, named, uris)
    guess.chosen.pop("ESN", None)
    urn = urn or (next(iter(named)) if len(named) == 1 else None)
    names = [each for each in guess.free if not _NOT_A_NAME.search(each.name.lower())]
    hinted = [each for each in names if _AGENCY.search(each.name.lower())]
    column = _best([*hinted, *filter(None, [named.get(urn or "")])]) or _best(names)
    fields = {"DsplayName": _display(column) if column else re.sub("[{}]", "", layer)}
    fields["ServiceURN"] = urns[0].template if urns else urn or SOS
    if uris:
        fields["ServiceURI"] = uris[0].template
    if not (urn or urns):
        guess.doubts.append(
            "Its name tells of no service. Use it only if these are the areas of agencies."
        )
    return "boundaries" if urn or urns else "", fields


def _zones(guess: Guess, named: dict[str, Column], uris: list[Column]) -> dict[str, str]:
    fields = {}
    for field, urn in ZONE_SERVICES.items():
        if urn not in named:
            guess.doubts.append(f"No column was found for {field}.")
            continue
        fields[field] = _display(named[urn], field)
        own = [each for each in uris if _is_for(each, urn)]
        if urn == SOS and not own:  # a zone's one URI is where its calls go
            own = [each for each in uris if not any(_is_for(each, other) for other in _SHORT)]
        fields |= {f"{field}_URI": each.template for each in own[:1]}
    return fields


def _is_for(column: Column, urn: str) -> bool:
    is_named = any(re.fullmatch(_SHORT[urn], word) for word in service_words(column.name))
    is_other = _OF_CONTACT.search(column.name.lower()) and not column.is_mostly(Look.URI)
    return is_named and not is_other and not column.is_mostly(Look.FLAG, Look.DATE)


def _best(columns: list[Column]) -> Column | None:
    """A name is better than a code for it."""
    return max(
        columns,
        key=lambda c: (c.is_mostly(Look.WORDS), round(c.filled, 1), c.length > 4, c.distinct),
        default=None,
    )


def _display(column: Column, label: str = "") -> str:
    """A call taker would make nothing of a bare 3."""
    if not column.is_mostly(Look.INTEGER):
        return column.template
    return f"{label or column.name.replace('_', ' ').title()} {column.template}"
