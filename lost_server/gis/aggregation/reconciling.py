"""The steps that span layers, in their order."""

from lost_server.gis.aggregation.border_roads import keep_own_sides
from lost_server.gis.aggregation.copies import withhold_copies, withhold_twins, yield_to_own_layers
from lost_server.gis.aggregation.extents import counties, find_strays, near
from lost_server.gis.aggregation.parts import Part
from lost_server.gis.aggregation.references import follow_references, require_addresses
from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.cleaning.boundaries import assign_uris
from lost_server.gis.cleaning.parity_sides import is_denied, orient, suspicion
from lost_server.gis.cleaning.records import Records
from lost_server.gis.models.fields import KIND_FIELDS
from lost_server.model.summary import LayerSummary


def reconcile(parts: list[Part], agencies: Agencies) -> list[LayerSummary]:
    """Gives the summary of the agency table, if there is one. Raises Conflict."""
    of = {kind: [part for part in parts if part.kind == kind] for kind in KIND_FIELDS}
    require_addresses(of["addresses"], of["landmarks"])
    summary = agencies.summary(pair for part in of["boundaries"] for pair in part.fact(_agencies))
    for part in of["boundaries"]:
        part.apply(assign_uris, agencies)
    find_strays(parts)
    # The gas and the water company may serve the same ground under the same id.
    unused = of.pop("unused")
    of |= {
        f"unused {key}": [part for part in unused if part.table.key == key]
        for key in {part.table.key for part in unused}
    }
    for same_kind in of.values():
        withhold_copies(same_kind)
    withhold_twins(of["addresses"])
    yield_to_own_layers(of["boundaries"])
    _orient(of["roads"], of["addresses"], of["boundaries"])
    keep_own_sides(of["roads"])
    follow_references(of["aliases"], "RCL_NGUID", of["roads"])
    follow_references(of["landmarks"], "SSAP_NGUID", of["addresses"])
    return summary


def _agencies(records: Records) -> list[tuple[str, str]]:
    names, urns = (records[field].tolist() for field in ("DsplayName", "ServiceURN"))
    return sorted(set(zip(names, urns, strict=True)))


def _orient(roads: list[Part], addresses: list[Part], boundaries: list[Part]) -> None:
    suspects = [part for part in roads if part.fact(suspicion)]
    around = zip(suspects, near(suspects, addresses), near(suspects, boundaries), strict=True)
    for part, points, polygons in around:
        home = part.fact(counties)[0]
        own = [each for each in points if each.fact(counties)[0] == home] or points
        if part.fact(suspicion) == "named" or part.fact(is_denied, *own):
            part.apply(orient, *points, *polygons)
