"""One record for an address or a shape, or else the reason that there is none."""

from lost_server.model.answers import Redirect
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError, Problem
from lost_server.model.queries import FindService, Location
from lost_server.model.shapes import Point
from lost_server.routing.civic.gazetteer import NEAREST_WITHIN, Located
from lost_server.routing.civic.reasons import reason
from lost_server.routing.civic.weights import FORGIVEN
from lost_server.routing.geodetic.footprint import centre_of
from lost_server.routing.router import Router


class Elsewhere(Exception):
    """The location is in another server's area."""

    def __init__(self, server: str) -> None:
        super().__init__(server)
        self.server = server


def record_at(router: Router, location: Location, time: float) -> Located:
    """The record that an address means, or the one nearest to the middle of a shape.

    Raises Elsewhere, or LostError: notFound, or serviceNotImplemented if there are no addresses.
    """
    if not isinstance(location, CivicAddress):
        location = centre_of(location)
    elif found := router.locate(location, time):
        return found
    answer = router.answer(FindService(location), time)
    other = answer.target if isinstance(answer, Redirect) else None
    # Data with no boundaries sends every call to its parent, but knows its own addresses.
    may_be_ours = not (other and router.index.services)
    if isinstance(location, Point) and may_be_ours and (near := router.nearest(location, time)):
        return near
    if other:
        raise Elsewhere(other)
    need_addresses(router)
    if isinstance(location, CivicAddress):
        raise LostError(Problem.NOT_FOUND, _why_not(router, location, time))
    message = f"The data has no address within {NEAREST_WITHIN:,.0f} m of the location."
    raise LostError(Problem.NOT_FOUND, message)


def need_addresses(router: Router) -> None:
    if not router.gazetteer.layers:
        message = "The data has no address points or road centerlines."
        raise LostError(Problem.SERVICE_NOT_IMPLEMENTED, message)


def _why_not(router: Router, address: CivicAddress, time: float) -> str:
    gazetteer = router.gazetteer
    verdict = gazetteer.validator.judge(address.values, time)
    resolution = gazetteer.resolve(address.values, time, verdict)
    lead = resolution.lead
    if lead is None:
        return resolution.why_outside()
    if lead.fits or resolution.valid:
        return "The address fits more than one place. Give more of it."
    faults = "; ".join(fault.text for fault in lead.faults if fault.severity > FORGIVEN)
    likeliest = f"The likeliest reading is {resolution.title(lead)}{': ' * bool(faults)}{faults}."
    verdict = gazetteer.validator.judge(address.values, time, minimum=False)
    return f"{reason(verdict, verdict.invalid())} {likeliest}".strip()
