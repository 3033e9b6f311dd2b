"""How each layer was understood, for `inspect`. A layer that cannot be read stops no other."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

import geopandas as gpd
import shapely

from lost_server.address.text import fold
from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.load import load_plans
from lost_server.gis.models.fields import readable_fields
from lost_server.gis.models.inference.unread import columns_read
from lost_server.gis.models.plan import Plan
from lost_server.gis.models.proposal import Proposal, propose
from lost_server.gis.models.source_plans import make_plans
from lost_server.model.services import SOS, family, parent
from lost_server.model.summary import LayerSummary
from lost_server.settings.document import Settings
from lost_server.steward.inspect.trial import Trial, try_proposal

_STACKED = 0.2  # of a layer's ground; neighbours overlap by slivers only


class Inspected(NamedTuple):
    plan: Plan
    proposal: Proposal | None = None
    trial: Trial | None = None  # of the proposal


class Inspection(NamedTuple):
    layers: list[Inspected]
    summary: list[LayerSummary]  # one for each layer, then the agency table's
    without_uri: list[tuple[str, str]]  # an agency's name and service

    def document(self) -> dict[str, Any]:
        """The JSON of `inspect`."""
        layers = [summary._asdict() for summary in self.summary]
        for layer, (plan, proposal, trial) in zip(layers, self.layers, strict=False):
            table, fields = plan.table, _fields(plan)
            used = columns_read(plan) if fields else set()
            layer |= {
                "geometry": table.geometry_type,
                "crs": table.crs or None,
                "transformation": table.transformation or None,
                "fields": fields,
                "other_columns": [name for name in table.types if name not in used],
                "proposal": proposal and trial and _proposed(proposal, trial),
                "error": table.error or None,
            }
        agencies = [{"name": name, "service": urn} for name, urn in self.without_uri]
        return {"layers": layers, "agencies_without_uri": agencies}


def inspect(settings: Settings, progress: Callable[[str], None]) -> Inspection:
    with ExitStack() as stack:
        plans = make_plans(settings, stack)
        agencies = Agencies(settings.routing.agencies)
        loaded = load_plans(plans, agencies, progress, tolerant=True).layers
        layers = list(_unstacked([_inspected(plan, progress) for plan in plans], loaded.boundaries))
    proposed = (each.trial.boundaries for each in layers if each.trial and not each.plan.model)
    pairs = [
        (name, agency_service(urn))
        for frame in (loaded.boundaries, *proposed)
        if frame is not None
        for name, urn, uri in zip(frame.DsplayName, frame.ServiceURN, frame.ServiceURI, strict=True)
        if not uri
    ]
    distinct = {(family(urn), fold(name)): (name, urn) for name, urn in sorted(pairs)}
    return Inspection(layers, loaded.summary, [distinct[key] for key in sorted(distinct)])


def agency_service(urn: str) -> str:
    """In the agency table a PSAP has one row, whichever kinds of call it takes."""
    return SOS if family(parent(urn) or urn) == SOS else urn


def _inspected(plan: Plan, progress: Callable[[str], None]) -> Inspected:
    if (proposal := propose(plan, progress)) is None:
        return Inspected(plan)
    trial = try_proposal(plan, proposal, progress)
    whole = proposal.whole.name if proposal.whole else ""
    return Inspected(plan, proposal._replace(columns={}, whole=None, whole_name=whole), trial)


def _unstacked(layers: list[Inspected], known: gpd.GeoDataFrame) -> Iterator[Inspected]:
    """Of two layers of one service over the same ground, only the first is switched on."""
    taken = [("A layer in a known model", known)]
    for plan, proposal, trial in layers:
        if proposal and trial and trial.boundaries is not None and not plan.model:
            own = trial.boundaries
            if rival := next((title for title, other in taken if _is_over(own, other)), None):
                remark = f"{rival} has the same service there. To use both, set ServiceURN."
                proposal = proposal._replace(kind="")
                trial = trial._replace(remarks=[remark, *trial.remarks], boundaries=None)
            else:
                taken.append((plan.layer.title, own))
        yield Inspected(plan, proposal, trial)


def _is_over(one: gpd.GeoDataFrame, other: gpd.GeoDataFrame) -> bool:
    """Whether, for every service of the one, the other has much of the same ground."""
    services = {family(urn) for urn in one.ServiceURN}
    for service in services:
        first, second = (
            shapely.union_all(
                frame.geometry[[family(urn) == service for urn in frame.ServiceURN]].to_numpy()
            )
            if len(frame)
            else shapely.Polygon()
            for frame in (one, other)
        )
        if (first & second).area <= _STACKED * min(first.area, second.area):
            return False
    return bool(services)


def _proposed(proposal: Proposal, trial: Trial) -> dict[str, Any]:
    return {
        "kind": proposal.kind,
        "fields": proposal.fields,
        "notes": trial.remarks,
        "tried": trial.asked,
        "valid": trial.valid,
        "examples": list(trial.examples),
    }


def _fields(plan: Plan) -> dict[str, list[str]]:
    if not plan.model or plan.model.kind == "unused":
        return {}
    own = plan.table.fields
    fields = {name: own[name] for name in readable_fields(plan.model.kind) if own.get(name)}
    for service in plan.model.services.values():
        bound = {name: plan.bind(templates) for name, templates in service.fields.items()}
        fields |= {f"{name} of {service.urn}": ts for name, ts in bound.items() if ts}
    return fields
