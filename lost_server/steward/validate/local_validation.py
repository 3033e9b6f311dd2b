"""Validates addresses against local data, with the router that the server itself asks."""

from lost_server.model.answers import Mapping
from lost_server.model.queries import Location
from lost_server.model.services import SOS, service_order
from lost_server.routing.router import Router
from lost_server.steward.validate.address_table import Question
from lost_server.steward.validate.verdicts import Verdict, empty_verdict


def local_verdict(router: Router, question: Question, time: float) -> Verdict:
    text, address = question
    if address:
        validation, called = router.validate(address, time), address
    else:
        called, address, validation = router.check_line(text, time)
        called = validation.complete or called
    if not address.values:
        return empty_verdict(text)
    mappings, notes = responders_at(router, called, time)
    if not validation.invalid and all(mapping.service != SOS for mapping in mappings):
        notes += ("No PSAP boundary holds this address.",)
    return Verdict(text, address, validation, mappings, notes)


def responders_at(
    router: Router, location: Location, time: float
) -> tuple[tuple[Mapping, ...], tuple[str, ...]]:
    """Who would get a call, the PSAP first, and a note if that is in doubt."""
    responders = router.responders(location, time)
    responders.sort(key=lambda responder: service_order(responder.mapping.service))
    mappings = tuple(responder.mapping for responder in responders)
    doubt = next((responder.doubt for responder in responders if responder.doubt), "")
    return mappings, (f"The route is only a fallback. {doubt}",) if doubt else ()
