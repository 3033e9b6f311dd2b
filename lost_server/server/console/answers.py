"""The console's answers as JSON values, from an index and a router that only it uses."""

import math
import time
from collections.abc import Mapping
from typing import Any

import shapely

from lost_server.address.display import address_text
from lost_server.model.answers import Found
from lost_server.model.civic import CivicAddress
from lost_server.model.errors import InputError, LostError
from lost_server.model.queries import FindService, ListServicesByLocation, Location
from lost_server.model.services import (
    SOS,
)
from lost_server.model.shapes import Point
from lost_server.model.times import format_day, format_time, parse_time
from lost_server.routing.geodetic.footprint import centre_of, footprint, polygons_of
from lost_server.routing.router import Router
from lost_server.server.console.questions import pasted, typed
from lost_server.web.answers import (
    address_data,
    listed_service,
    responders_data,
    service_choices,
    validation_data,
)
from lost_server.web.drawing import Drawing

_MOST_DATES = 4
_DAY = 86_400
_LAST_DAY = parse_time("9999-12-30")
_COUNTED = {"boundaries": "boundaries", "roads": "roads", "addresses": "address points"}


class Answers:
    def __init__(self, router: Router) -> None:
        self._index = router.index
        self._router = router
        self._drawing = Drawing(self._index)

    def about(self, fields: Mapping[str, str]) -> dict[str, Any]:
        index = self._index
        counts = (f"{index.counts[k]:,} {noun}" for k, noun in _COUNTED.items() if index.counts[k])
        return {
            "name": self._router.settings.server.name,
            "dataset": index.digest,
            "counts": " · ".join(counts),
            "services": service_choices(index),
            "extent": self._drawing.extent(),
            "changes": self._planned_dates(),
            "example": self._example(),
        }

    def map(self, fields: Mapping[str, str]) -> dict[str, Any]:
        return self._drawing.view(fields, _as_of(fields) or time.time())

    def ask(self, fields: Mapping[str, str]) -> dict[str, Any]:
        """The request for the page to send, and all that LoST has no place for in its answer."""
        router, now = self._router, time.time()
        service, as_of = fields.get("service") or SOS, _as_of(fields)
        if "xml" in fields:
            question = pasted(fields["xml"], service, as_of)
        else:
            question = typed(fields.get("place", ""), service, as_of, router, as_of or now)
        study: dict[str, Any] = {"request": question.request, "dataset": self._index.digest}
        study["is_whole"] = question.is_whole
        if (query := question.query) is None:
            return study
        study["trace"] = []
        answer = router.answer(query, now, study["trace"])
        if not isinstance(query, FindService | ListServicesByLocation):
            return study
        when = max(now, query.as_of or now)
        study["as_of"] = format_day(when) if when > now else None
        if isinstance(query, FindService) and question.is_whole:
            study["service"] = listed_service(self._index, query.service)
        location = query.location
        if isinstance(location, CivicAddress) and router.gazetteer.layers:
            validation = answer.validation if isinstance(answer, Found) else None
            judged = location
            if "xml" not in fields:
                _, judged, validation = router.check_line(fields["place"], when)
            elif validation is None or question.is_whole:
                validation = router.validate(location, when)
            study["validation"] = validation_data(judged, validation)
        try:
            return study | self._surroundings(location, when)
        except LostError:  # the response says what is wrong with the shape
            return study

    def _surroundings(self, location: Location, when: float) -> dict[str, Any]:
        router = self._router
        mappings = [responder.mapping for responder in router.responders(location, when)]
        found: dict[str, Any] = {"responders": responders_data(self._index, mappings)}
        if isinstance(location, CivicAddress):
            located = router.locate(location, when)
            return found | {"spot": located and located.point}
        found["spot"] = centre = centre_of(location)
        if not isinstance(location, Point):
            rings = shapely.get_rings(polygons_of(footprint(location)))
            found["outline"] = [shapely.get_coordinates(r)[:, ::-1].tolist() for r in rings]
        if near := router.nearest(centre, when):
            kind = "road range" if near.interpolated else "address point"
            found["nearest"] = address_data(near.address) | {"metres": near.metres, "kind": kind}
        return found

    def _planned_dates(self) -> list[str]:
        """The first midnight, UTC, at which each is in effect."""
        now = time.time()
        days = {math.ceil(t / _DAY) * _DAY for t in self._index.changes if now < t < _LAST_DAY}
        return [format_time(day)[:10] for day in sorted(days)[:_MOST_DATES]]

    def _example(self) -> str:
        point = self._index.example
        near = point and self._router.nearest(point, time.time())
        if near:
            return address_text(near.address)
        return f"{point.latitude}, {point.longitude}" if point else ""


def _as_of(fields: Mapping[str, str]) -> float | None:
    """A time that has passed means now, as it does in LoST."""
    try:
        when = parse_time(fields["as_of"]) if fields.get("as_of") else 0
    except ValueError:
        raise InputError("The date is not one such as 2040-01-01.") from None
    return when if when > time.time() else None
