"""urn:emergency:service:additionalData, from the AddDataURI of address points."""

from lost_server.address.display import address_text
from lost_server.index.points import AddressPoints
from lost_server.model.answers import Mapping
from lost_server.model.civic import CivicAddress
from lost_server.model.shapes import Point
from lost_server.routing.agency_finder import ResolvedLocation
from lost_server.routing.civic.gazetteer import Gazetteer, sure_record
from lost_server.routing.civic.nearest import nearest_point
from lost_server.routing.civic.validating import Candidate, written
from lost_server.routing.geodetic.footprint import centre_of
from lost_server.settings.document import Settings


def additional_data(
    gazetteer: Gazetteer, where: ResolvedLocation, urn: str, settings: Settings
) -> Mapping | None:
    """Of the address itself, or of the nearest point. A neighbour's data is never a substitute."""
    points = next((r for r in gazetteer.layers if isinstance(r, AddressPoints)), None)
    if points is None or not points.has_data_uris or not settings.i3.additional_data:
        return None
    candidates: list[Candidate] = []
    if not isinstance(where.location, CivicAddress):
        centre: Point = centre_of(where.location)
        near = nearest_point(points, centre, settings.routing.additional_data_radius, where.time)
        candidates = [near.candidate] if near else []
    elif where.resolution and (reading := sure_record(where.resolution)):
        candidates = reading.candidates
    uris = {points.data_uri(each.row) if each.records is points else "" for each in candidates}
    if len(uris) != 1 or not (uri := uris.pop()):
        return None
    name = address_text(CivicAddress(written(candidates[0], {})))
    source_id = points.record_id(candidates[0].row)
    return Mapping(urn, (uri,), name, "", settings.server.name, source_id, 0)
