"""The console's answers as JSON values, from an index and a router that only it uses."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from lost_server.address.display import address_text
from lost_server.index.earth import Box
from lost_server.model.answers import Found, Validation
from lost_server.model.civic import ELEMENT, CivicAddress
from lost_server.model.errors import InputError, LostError
from lost_server.model.queries import FindService, ListServicesByLocation, Location
from lost_server.model.services import (
    NOT_IMPLEMENTED_URI,
    SOS,
    family,
    service_label,
    service_order,
)
from lost_server.model.shapes import Point
from lost_server.model.times import format_time, parse_time
from lost_server.routing.geodetic.footprint import centre_of, footprint, polygons_of
from lost_server.routing.router import Router
from lost_server.server.console.questions import pasted, typed
from lost_server.web.drawing import Drawing
from lost_server.wire.civic import write_address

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
        services = {family(urn): _listed(urn) for urn in (SOS, *index.services)}
        counts = (f"{index.counts[k]:,} {noun}" for k, noun in _COUNTED.items() if index.counts[k])
        return {
            "name": self._router.settings.server.name,
            "dataset": index.digest,
            "counts": " · ".join(counts),
            "services": [
                [urn, service_label(urn)] for urn in sorted(services.values(), key=service_order)
            ],
            "extent": self._extent(),
            "changes": self._planned_dates(),
            "example": self._example(),
        }

    def map(self, fields: Mapping[str, str]) -> dict[str, Any]:
        try:
            west, south, east, north = edges = [float(each) for each in fields["box"].split(",")]
            zoom = int(fields["zoom"])
            if not (all(map(math.isfinite, edges)) and west < east and south < north):
                raise ValueError
        except (KeyError, ValueError):
            raise InputError("A view needs box=WEST,SOUTH,EAST,NORTH and zoom.") from None
        service, when = fields.get("service") or SOS, _as_of(fields) or time.time()
        # A view across the 180th meridian is two boxes.
        boxes = [
            (west + turn, south, east + turn, north)
            for turn in (0, -360, 360)
            if not turn or (west + turn < 180 and east + turn > -180 and east - west < 360)
        ]
        views = [self._drawing.view(box, min(max(zoom, 0), 22), service, when) for box in boxes]
        view = {key: [item for each in views for item in each[key]] for key in views[0]}
        return view | {"hidden": list(dict.fromkeys(view["hidden"]))}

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
        study["as_of"] = format_time(when).removesuffix("T00:00:00Z") if when > now else None
        if isinstance(query, FindService) and question.is_whole:
            study["service"] = self._as_listed(query.service)
        location = query.location
        if isinstance(location, CivicAddress) and router.gazetteer.layers:
            validation = answer.validation if isinstance(answer, Found) else None
            judged = location
            if "xml" not in fields:
                _, judged, validation = router.check_line(fields["place"], when)
            elif validation is None or question.is_whole:
                validation = router.validate(location, when)
            study["validation"] = _validation(judged, validation)
        try:
            return study | self._surroundings(location, when)
        except LostError:  # the response says what is wrong with the shape
            return study

    def _surroundings(self, location: Location, when: float) -> dict[str, Any]:
        router = self._router
        mappings = [responder.mapping for responder in router.responders(location, when)]
        found: dict[str, Any] = {
            "responders": [
                {
                    "service": self._as_listed(each.service),
                    "label": service_label(each.service),
                    "name": "None" if each.uri == NOT_IMPLEMENTED_URI else each.display_name,
                    "uri": each.uri,
                }
                for each in sorted(mappings, key=lambda each: service_order(each.service))
            ]
        }
        if isinstance(location, CivicAddress):
            located = router.locate(location, when)
            return found | {"spot": located and located.point}
        found["spot"] = centre = centre_of(location)
        if not isinstance(location, Point):
            rings = shapely.get_rings(polygons_of(footprint(location)))
            found["outline"] = [shapely.get_coordinates(r)[:, ::-1].tolist() for r in rings]
        if near := router.nearest(centre, when):
            kind = "road range" if near.interpolated else "address point"
            found["nearest"] = _choice(near.address) | {"metres": near.metres, "kind": kind}
        return found

    def _as_listed(self, urn: str) -> str:
        same = (each for each in self._index.services if family(each) == family(urn))
        return _listed([urn, *same][-1])

    def _extent(self) -> Box:
        index = self._index
        layers = [*map(index.boundaries, index.services), index.provisioning, index.coverage]
        if not any(layers):
            return (-170, -60, 170, 70)
        bounds = np.concatenate([layer.bounds for layer in layers if layer])
        x, y = bounds[:, ::2], bounds[:, 1::2]
        x = min(x, x % 360, key=np.ptp)  # Alaska lies on both sides of the 180th meridian
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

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


def _listed(urn: str) -> str:
    return SOS if family(urn) == SOS else urn


def _as_of(fields: Mapping[str, str]) -> float | None:
    """A time that has passed means now, as it does in LoST."""
    try:
        when = parse_time(fields["as_of"]) if fields.get("as_of") else 0
    except ValueError:
        raise InputError("The date is not one such as 2040-01-01.") from None
    return when if when > time.time() else None


def _choice(address: CivicAddress) -> dict[str, Any]:
    return {"text": address_text(address), "xml": write_address(address)}


def _validation(address: CivicAddress, validation: Validation) -> dict[str, Any]:
    lists = {name: getattr(validation, name) for name in ("valid", "invalid", "unchecked")}
    return {
        "is_valid": not validation.invalid,
        "complete": validation.complete and address_text(validation.complete),
        "reason": validation.reason,
        "elements": [
            {
                "name": name.rpartition("}")[2],
                "label": ELEMENT[name].label if name in ELEMENT else name,
                "value": address.values.get(name, ""),
                "verdict": verdict,
            }
            for verdict, names in lists.items()
            for name in names
        ],
        "similar": [_choice(each) for each in validation.similar],
        "similar_omitted": validation.similar_omitted,
    }
