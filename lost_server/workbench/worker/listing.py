"""Finds the layers of the opened data, and the agencies of the layers in use."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lost_server.files.table_file import column_key
from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.load import Progress, load_plans
from lost_server.gis.models.plan import UNKNOWN, Plan
from lost_server.gis.models.source_plans import make_plans
from lost_server.model.services import service_label, service_order
from lost_server.settings.document import Settings
from lost_server.settings.load import load_settings
from lost_server.steward.inspect.inspection import Inspected, agency_service, inspect
from lost_server.steward.inspect.starter import layer_source
from lost_server.workbench.layers import Choice, Layer, differs, earlier_choice, moved
from lost_server.workbench.project import digest


def layers(
    progress: Progress, settings: dict[str, Any], choices: list[dict[str, Any]], folder: str
) -> list[dict[str, Any]]:
    opened = Settings.model_validate(settings)
    earlier = [Choice.model_validate(each) for each in choices]
    inspection = inspect(opened, progress)
    found: dict[str, Layer] = {}
    for inspected, summary in zip(inspection.layers, inspection.summary, strict=False):
        layer = described(inspected.plan, opened, Path(folder))
        if summary.kind and not layer.error:
            layer.notes += [f"Left out {n:,}: {why}." for why, n in summary.left_out.items()]
            layer.notes += [f"Repaired {n:,}: {how}." for how, n in summary.repaired.items()]
        _propose(layer, inspected, earlier_choice(layer, earlier))
        if (first := found.setdefault(layer.key, layer)) is not layer:
            first.notes.append(f"{layer.title} has the same name, and is read the same way.")
    return [layer.model_dump(mode="json") for layer in found.values()]


def described(plan: Plan, settings: Settings, folder: Path) -> Layer:
    """The layer as it is read with no choice made."""
    table, source = plan.table, layer_source(plan, plan.source)
    if table.profile and not source.profile:  # alone, it might pass for another model's
        source = source.model_copy(update={"profile": table.profile.name})
    path = source.path
    place = path.relative_to(folder) if path and path.is_relative_to(folder) else path
    return Layer(
        key=digest([place.as_posix() if place else source.url, column_key(plan.layer.name)])[:16],
        origin=next(at for at, each in enumerate(settings.source) if each is plan.source),
        name=plan.layer.name,
        title=plan.layer.title,
        geometry=plan.layer.geometry,
        columns=[] if plan.layer.unused else list(plan.layer.types),
        source=source,
        kind=table.kind,
        model=table.profile.title if table.profile else "",
        error=table.error,
        notes=[note for note in table.notes if note != UNKNOWN],
    )


def _propose(layer: Layer, inspected: Inspected, earlier: Choice | None) -> None:
    plan, proposal, trial = inspected
    if proposal and trial:
        layer.proposed, layer.proposed_kind = layer_source(plan, trial.source), proposal.kind
        layer.remarks, layer.trial, layer.whole = trial.remarks, trial.result, proposal.whole_name
    if not (earlier and earlier.source and layer.is_adjustable):
        return
    again = moved(earlier.source, layer.source)
    # A known model's layers may share their columns, so there only the name tells.
    was_corrected = earlier.name == layer.name and differs(again, layer.source)
    if layer.proposed or not layer.kind or was_corrected:
        layer.proposed = again
        layer.proposed_kind, layer.trial = earlier.source.kind or layer.kind, ""
        layer.remarks = [f"This is how you read {earlier.name} in other data."]


def agencies(progress: Progress, settings: str) -> dict[str, Any]:
    """Each agency of each service with its URIs, and the places that some layer leaves unsaid."""
    loaded = load_settings([Path(settings)])
    with ExitStack() as stack:
        every = make_plans(loaded, stack)
        plans = [plan for plan in every if plan.table.kind in ("boundaries", "zones")]
        frame = load_plans(plans, Agencies(loaded.routing.agencies), progress).layers.boundaries
    uris: dict[tuple[str, str], set[str]] = {}
    for name, urn, uri in zip(frame.DsplayName, frame.ServiceURN, frame.ServiceURI, strict=True):
        uris.setdefault((agency_service(urn), name), set()).add(uri)
    found = [
        {"name": name, "service": urn, "label": service_label(urn), "uris": sorted(uris[urn, name])}
        for urn, name in sorted(uris, key=lambda key: (service_order(key[0]), key[1]))
    ]
    civic = [plan.table.fields for plan in every if plan.table.kind in ("addresses", "roads")]
    lacking = [
        name
        for name in ("Country", "A1", "A2")
        if not all(fields.get(name) or fields.get(f"{name}_L") for fields in civic)
    ]
    return {"agencies": found, "lacking": lacking}
