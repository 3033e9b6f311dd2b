"""Validates addresses against local data, with the router that the server itself asks."""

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
    responders = router.responders(called, time)
    responders.sort(key=lambda responder: service_order(responder.mapping.service))
    mappings = tuple(responder.mapping for responder in responders)
    doubt = next((responder.doubt for responder in responders if responder.doubt), "")
    notes: tuple[str, ...] = (f"The route is only a fallback. {doubt}",) if doubt else ()
    if not validation.invalid and all(mapping.service != SOS for mapping in mappings):
        notes += ("No PSAP boundary holds this address.",)
    return Verdict(text, address, validation, mappings, notes)
