"""How each layer was understood, for `inspect`. A layer that cannot be read stops no other."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple

from lost_server.address.text import fold
from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.load import load_plans
from lost_server.gis.models.plan import Plan, make_plans, readable_fields
from lost_server.gis.models.proposal import Proposal, propose
from lost_server.gis.templates import template_columns
from lost_server.model.services import SOS, family, parent
from lost_server.model.summary import LayerSummary
from lost_server.settings.document import Settings


class Inspection(NamedTuple):
    layers: list[tuple[Plan, Proposal | None]]
    summary: list[LayerSummary]  # one for each layer, then the agency table's
    without_uri: list[tuple[str, str]]  # an agency's name and service

    def document(self) -> dict[str, Any]:
        """The JSON of `inspect`."""
        layers = [summary._asdict() for summary in self.summary]
        for layer, (plan, proposal) in zip(layers, self.layers, strict=False):
            table, fields = plan.table, _fields(plan)
            used = {name for ts in fields.values() for t in ts for name in template_columns(t)}
            marks = plan.model.filters.values() if plan.model else ()
            used |= {plan.find(mark.column) or "" for mark in marks}
            layer |= {
                "geometry": table.geometry_type,
                "crs": table.crs or None,
                "transformation": table.transformation or None,
                "fields": fields,
                "other_columns": [name for name in table.types if name not in used],
                "proposal": proposal
                and {"kind": proposal.kind, "fields": proposal.fields, "notes": proposal.remarks},
                "error": table.error or None,
            }
        agencies = [{"name": name, "service": urn} for name, urn in self.without_uri]
        return {"layers": layers, "agencies_without_uri": agencies}


def inspect(settings: Settings, progress: Callable[[str], None]) -> Inspection:
    with ExitStack() as stack:
        plans = make_plans(settings, stack)
        agencies = Agencies(settings.routing.agencies)
        layers = load_plans(plans, agencies, progress, tolerant=True).layers
        proposals = _one_a_service([propose(plan) for plan in plans], plans)
    lacking = layers.boundaries[layers.boundaries.ServiceURI == ""]
    pairs = list(zip(lacking.DsplayName, lacking.ServiceURN, strict=True))
    pairs += [(name, p.fields["ServiceURN"]) for p in proposals if p for name in p.agencies]
    # A PSAP has one row, whichever kinds of call it takes.
    pairs = [
        (name, SOS if family(parent(urn) or urn) == SOS else urn) for name, urn in sorted(pairs)
    ]
    distinct = {(family(urn), fold(name)): (name, urn) for name, urn in pairs}
    without_uri = [distinct[key] for key in sorted(distinct)]
    return Inspection(list(zip(plans, proposals, strict=True)), layers.summary, without_uri)


def _one_a_service(proposals: list[Proposal | None], plans: list[Plan]) -> list[Proposal | None]:
    """Two unknown layers for one service would be stacked, so only the first is switched on."""
    taken: dict[str, str] = {}
    result: list[Proposal | None] = []
    for proposal, plan in zip(proposals, plans, strict=True):
        if proposal and proposal.kind == "boundaries":
            first = taken.setdefault(proposal.fields["ServiceURN"], plan.layer.title)
            if first != plan.layer.title:
                remark = f"{first} seems to be the same service. To use both, set ServiceURN."
                proposal = Proposal("", proposal.fields, [remark], [])
        result.append(proposal)
    return result


def _fields(plan: Plan) -> dict[str, list[str]]:
    if not plan.model or plan.model.kind == "unused":
        return {}
    own = plan.table.fields
    fields = {name: own[name] for name in readable_fields(plan.model.kind) if own.get(name)}
    for service in plan.model.services.values():
        bound = {name: plan.bind(templates) for name, templates in service.fields.items()}
        fields |= {f"{name} of {service.urn}": ts for name, ts in bound.items() if ts}
    return fields
