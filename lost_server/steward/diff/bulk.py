"""Routes millions of points for one service, by asking the router once for each kind of place."""

import math

import numpy as np

from lost_server.index.arrays import Array
from lost_server.index.earth import box_around
from lost_server.model.shapes import Point
from lost_server.routing.router import Router
from lost_server.steward.diff.changes import Route

_VARIES = -1


class BulkRouter:
    def __init__(self, router: Router, time: float, service: str) -> None:
        self._router = router
        self._time = time
        self._service = service
        layer = router.index.boundaries(service)
        assert layer
        self._layer = layer
        self._provisioning = router.index.provisioning
        self.routes: list[Route] = []
        self._numbers: dict[Route, int] = {}
        # Beyond this, no point is in a gap so small that it counts as the nearest boundary's.
        reach = 2 * math.sqrt(router.settings.routing.gap_area) + 10
        west, south = layer.bounds[:, :2].min(axis=0).tolist()
        east, north = layer.bounds[:, 2:].max(axis=0).tolist()
        corners = np.array([box_around(x, y, reach) for x in (west, east) for y in (south, north)])
        self._box = (*corners[:, :2].min(axis=0), *corners[:, 2:].max(axis=0))

    def answers(self, x: Array, y: Array) -> Array:
        """For each longitude and latitude, its position in `routes`."""
        leaves = self._layer.grid.leaves(x, y)
        kinds = leaves.astype(np.int64)
        west, south, east, north = self._box
        far = (x < west) | (x > east) | (y < south) | (y > north)
        edge = self._provisioning.grid.leaves(x[far], y[far]) if self._provisioning else 0
        kinds[far] = -1 - edge
        distinct, firsts, inverse = np.unique(kinds, return_index=True, return_inverse=True)
        points = map(Point, y[firsts].tolist(), x[firsts].tolist())
        shared = list(map(self._shared_answer, distinct.tolist(), points))
        answers: Array = np.array(shared, np.int32)[inverse]
        rest = np.flatnonzero(answers == _VARIES)
        answers[rest] = list(map(self._answer, map(Point, y[rest].tolist(), x[rest].tolist())))
        return answers

    def _shared_answer(self, kind: int, point: Point) -> int:
        """A kind is a leaf of the service's grid or, far from it, of the provisioning grid."""
        layer = self._layer
        if kind < 0:
            if self._provisioning and len(self._provisioning.crossing[-1 - kind]):
                return _VARIES
            answer = self._answer(point)
            return _VARIES if self.routes[answer] else answer  # the nearest boundary varies
        live = (layer.effective[p] <= self._time < layer.expire[p] for p in layer.inside[kind])
        return self._answer(point) if any(live) and not len(layer.crossing[kind]) else _VARIES

    def _answer(self, point: Point) -> int:
        responders = self._router.responders(point, self._time, self._service)
        route = tuple([responder.mapping for responder in responders])
        number = self._numbers.setdefault(route, len(self.routes))
        if number == len(self.routes):
            self.routes.append(route)
        return number
