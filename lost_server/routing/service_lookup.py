"""From a place on the ground to the agency that answers there, for one service URN."""

import math
import re
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from lost_server.index.earth import box_around
from lost_server.index.polygons import Agency
from lost_server.model.answers import BoundaryReference, Mapping
from lost_server.model.services import ADDITIONAL_DATA, family, is_sos
from lost_server.model.shapes import Point, Polygon, Shape
from lost_server.routing.geodetic.boundary_set import Agencies, BoundarySet
from lost_server.routing.geodetic.footprint import Area, footprint
from lost_server.routing.geodetic.gaps import Gaps
from lost_server.routing.geodetic.overlap import greatest, overlaps
from lost_server.routing.geodetic.service_boundaries import boundary_key
from lost_server.routing.geodetic.timeline import Timeline
from lost_server.routing.services import UrnChoice, urn_choices
from lost_server.settings.document import Settings

Trace = list[str] | None  # collects the explanation, when somebody wants one

_JUST_OUTSIDE = 100.0  # metres


class Step:
    """The boundaries of one service that may answer for the URN."""

    def __init__(self, choice: UrnChoice, boundaries: BoundarySet, gaps: Gaps, source: str) -> None:
        self.choice = choice
        self.boundaries = boundaries
        self.gaps = gaps
        self._source = source
        self._mappings: dict[int, Mapping] = {}
        self._unbounded: dict[int, Mapping] = {}

    def agency(self, number: int) -> Agency:
        return self.boundaries.layer.agencies[number]

    def names(self, agencies: Agencies) -> str:
        return " and ".join(self.agency(number).name for number in agencies)

    def mapping(self, number: int) -> Mapping:
        """With its boundary by reference."""
        if number not in self._mappings:
            agency, layer = self.agency(number), self.boundaries.layer
            parts = self.boundaries.parts_of(number)
            dialled = re.sub(r"[\s().-]", "", agency.number)
            self._mappings[number] = Mapping(
                self.choice.answer_as,
                (agency.uri,) if agency.uri else (),
                agency.name,
                dialled or ("911" if is_sos(agency.service) else ""),
                self._source,
                min(layer.ids.text(part) for part in parts),
                float(np.nanmax(layer.updated[parts], initial=0)),
                BoundaryReference(self._source, boundary_key(self.boundaries, number)),
            )
        return self._mappings[number]

    def unbounded(self, number: int) -> Mapping:
        if number not in self._unbounded:
            self._unbounded[number] = self.mapping(number)._replace(boundary=None)
        return self._unbounded[number]


class Hit(NamedTuple):
    """The agencies that answer at a location."""

    step: Step
    agencies: Agencies
    in_gap: bool = False
    doubt: str = ""  # why this is only a fallback


class ServiceLookup:
    """It holds from `since` to `until`, between which none of its boundaries changes.

    Its steps are tried in turn: urn:service:sos.fire goes to its own boundaries if the data has
    any there, and otherwise to those of urn:service:sos.
    """

    def __init__(self, urn: str, time: float, timeline: Timeline, settings: Settings) -> None:
        self.urn = urn
        self._tiles = timeline.tiles
        self.choices = list(urn_choices(urn, settings.routing.aliases))
        self._provisioning = provisioning = timeline.provisioning(time)
        self.coverage = timeline.coverage(time)
        self.steps: list[Step] = []
        consulted = [provisioning, self.coverage]
        for choice in self.choices:
            consulted.append(boundaries := timeline.service(choice.urn, time))
            if (
                boundaries
                and not boundaries.is_empty
                and all(s.boundaries != boundaries for s in self.steps)
            ):
                gaps = Gaps(boundaries, provisioning, settings.routing.gap_area)
                self.steps.append(Step(choice, boundaries, gaps, settings.server.name))
        self.since = max((each.since for each in consulted if each), default=-math.inf)
        self.until = min((each.until for each in consulted if each), default=math.inf)
        self.is_additional_data = family(urn) == family(ADDITIONAL_DATA)
        first = self.steps[0] if self.steps else None
        has_rules = self.coverage or self.is_additional_data or (first and first.choice.substitutes)
        # Boundaries whose agency answers with no referral and no warning.
        self._unconditional = None if has_rules or first is None else first.boundaries
        # Of the step, not of the lookup: a lookup that is dropped must not wait for the collector.
        self._with_boundaries = cache(partial(_usable, first, True))
        self._without_boundaries = cache(partial(_usable, first, False))

    def short_way_for_shape(self, shape: Shape) -> tuple[Mapping, ...]:
        """The mappings if the grid or a tile settles it, with no warning; or else none."""
        boundaries = self._unconditional
        if boundaries is None or isinstance(shape, Polygon):
            return ()
        if isinstance(shape, Point):
            return self._with_boundaries(boundaries.at(shape.longitude, shape.latitude))
        return self._with_boundaries(self._tiles.greatest(boundaries, shape))

    def short_way_for_record(self, longitude: float, latitude: float) -> tuple[Mapping, ...]:
        """The same for an address, whose mappings carry no polygon."""
        boundaries = self._unconditional
        return self._without_boundaries(boundaries.at(longitude, latitude)) if boundaries else ()

    def locate(self, shape: Shape, trace: Trace = None) -> Hit | None:
        """None if the shape is outside coverage."""
        if isinstance(shape, Point):
            return self._at(shape.longitude, shape.latitude, trace)
        return self._over(shape, trace)

    def at_address(self, longitude: float, latitude: float, trace: Trace = None) -> Hit | None:
        """As for a point, but that an address of our data just outside is still ours to route."""
        return self._at(longitude, latitude, trace) or self._just_outside(
            longitude, latitude, trace
        )

    def holder(self, longitude: float, latitude: float) -> Hit | None:
        """With no regard for gaps."""
        for step in self.steps:
            if agencies := step.boundaries.at(longitude, latitude):
                return Hit(step, agencies)
        return None

    def _just_outside(self, x: float, y: float, trace: Trace) -> Hit | None:
        if self.coverage and self.coverage.at(x, y):
            return None
        for step in self.steps:
            if step.boundaries.near(box_around(x, y, _JUST_OUTSIDE)):
                agencies, metres = step.gaps.nearest(x, y)
                if metres <= _JUST_OUTSIDE:
                    doubt = (
                        "The address is outside every service boundary. "
                        f"The nearest is that of {step.names(agencies)}, {metres:,.0f} m away."
                    )
                    if trace is not None:
                        trace.append(doubt)
                    return Hit(step, agencies, in_gap=True, doubt=doubt)
        return None

    def _at(self, longitude: float, latitude: float, trace: Trace) -> Hit | None:
        for step in self.steps:
            if agencies := step.boundaries.at(longitude, latitude):
                if trace is not None:
                    trace += _explain_point(step, agencies, longitude, latitude)
                return Hit(step, agencies)
            if hit := self._in_small_gap(step, longitude, latitude, trace):
                return hit
        return self._in_large_gap(longitude, latitude, trace)

    def _over(self, shape: Area, trace: Trace) -> Hit | None:
        centred = None if trace is not None or isinstance(shape, Polygon) else shape
        ground = None
        for step in self.steps:
            if centred and (agencies := self._tiles.greatest(step.boundaries, centred)):
                return Hit(step, agencies)
            if ground is None:
                ground = footprint(shape)
            found = overlaps(step.boundaries, ground)
            if agencies := greatest(step.boundaries, found):
                if trace is not None:
                    trace += [
                        f"The shape overlaps {step.names((agency,))} by {area:,.0f} m²."
                        for agency, _, area in sorted(found, key=lambda o: -o.square_metres)[:8]
                    ]
                    trace.append(f"The greatest overlap is with {step.names(agencies[:1])}.")
                return Hit(step, agencies)
            if hit := self._in_small_gap(step, *self._anchor(ground), trace):
                return hit
        return None if ground is None else self._in_large_gap(*self._anchor(ground), trace)

    def _anchor(self, ground: Any) -> tuple[float, float]:
        """A point of the shape, in coverage if any of it is."""
        covered = overlaps(self._provisioning, ground) if self._provisioning else []
        point = shapely.point_on_surface(covered[0].ground if covered else ground)
        return point.x, point.y

    def _in_small_gap(self, step: Step, x: float, y: float, trace: Trace) -> Hit | None:
        if not step.gaps.is_small(x, y):
            if trace is not None:
                trace.append(f"No boundary of {step.choice.urn} holds the location.")
            return None
        agencies, metres = step.gaps.nearest(x, y)
        if trace is not None:
            trace.append(
                "The location is in a gap no larger than routing.gap_area. "
                f"The nearest boundary is that of {step.names(agencies)}, {metres:,.1f} m away."
            )
        return Hit(step, agencies, in_gap=True)

    def _in_large_gap(self, x: float, y: float, trace: Trace) -> Hit | None:
        if not self.steps or not (step := self.steps[-1]).gaps.is_provisioned(x, y):
            return None
        agencies, metres = step.gaps.nearest(x, y)
        doubt = (
            "The location is in a gap between service boundaries. "
            f"The nearest is that of {step.names(agencies)}, {metres:,.0f} m away."
        )
        if trace is not None:
            trace.append(doubt)
        return Hit(step, agencies, in_gap=True, doubt=doubt)


def _usable(step: Step | None, bounded: bool, agencies: Agencies | None) -> tuple[Mapping, ...]:
    if not (step and agencies and all(step.agency(each).takes_calls for each in agencies)):
        return ()
    return tuple(map(step.mapping if bounded else step.unbounded, agencies))


def _explain_point(step: Step, agencies: Agencies, x: float, y: float) -> list[str]:
    boundaries, layer = step.boundaries, step.boundaries.layer
    parts = [
        p for p in boundaries.near((x, y, x, y)) if shapely.intersects_xy(layer.geometry(p), x, y)
    ]
    lines = []
    for part in sorted(parts, key=lambda part: boundaries.rank[boundaries.agency_of[part]]):
        agency = step.agency(boundaries.agency_of[part])
        record = f"{layer.ids.text(part)}, {agency.service}"
        lines.append(f"{y:.6f}, {x:.6f} is in the boundary of {agency.name} ({record}).")
    if len({boundaries.agency_of[part] for part in parts}) > 1:
        rule = "The smallest, after any with the very URN asked for, comes first"
        lines.append(f"{rule}: {step.names(agencies)}.")
    return lines
