"""The commented lost.toml that `inspect --write-config` writes."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from lost_server.gis.models.plan import Plan
from lost_server.gis.models.proposal import Proposal
from lost_server.gis.sources.discovery import public_url
from lost_server.model.printable import printable
from lost_server.settings.document import Settings
from lost_server.settings.sources import Source
from lost_server.steward.inspect.inspection import Inspected
from lost_server.steward.inspect.paths import path_text
from lost_server.steward.inspect.trial import NEEDS_CRS, Trial

_KEYS = ("token_env", "layer", "kind", "profile", "crs", "encoding", "timezone", "sos")
_HEAD = """\
# Settings for lost-server. Paths are relative to this file. A line that starts with # is a comment.
# After a change, see how the data is read:  lost-server inspect {name}

[server]
# The name that this server gives in its answers.
{server}

[routing]
# A table with a ServiceURI for each agency that has none in the layers.
{agencies}
# Where a call goes when it is outside all boundaries.
# default = {{ "urn:service:sos" = "sip:overflow@example.org" }}

[fields]
# Values for every layer that lacks the field."""
_EXAMPLES = {"Country": "US", "A1": "WY", "A2": "Albany County"}


def starter_text(
    settings: Settings,
    layers: Sequence[Inspected],
    file: Path,
    agencies: Path | None,
) -> str:
    folder = file.absolute().parent
    named = "name" in settings.server.model_fields_set
    head = _HEAD.format(
        name=printable(file.name),
        server=f"name = {_quoted(settings.server.name)}"
        if named
        else '# name = "ecrf.example.org"',
        agencies=f"agencies = {_path(agencies, folder)}"
        if agencies
        else '# agencies = "agencies.csv"',
    )
    lines = [head, *_pairs(settings.fields)]
    lines += [f"# {line}" for line in _pairs(_EXAMPLES) if line.split()[0] not in settings.fields]
    for source in settings.source:
        own = [each for each in layers if each.plan.source is source]
        if plain := [plan for plan, proposal, _ in own if plan.model and not proposal]:
            lines += ["", *(f"# {printable(_description(plan))}" for plan in plain)]
            lines += _source(source, folder)
        for plan, proposal, trial in own:
            lines += _proposed(plan, proposal, trial, folder) if proposal and trial else []
    return "\n".join(lines) + "\n"


def _description(plan: Plan) -> str:
    model = f" in {plan.table.profile.title}" if plan.table.profile else ""
    return f"{plan.layer.title}: {plan.table.kind}{model}"


def layer_source(plan: Plan, source: Source) -> Source:
    """The source, narrowed to the plan's one layer."""
    layer = plan.layer
    place: dict[str, object] = {"layer": f"{layer.source.rpartition('/')[2]}.{layer.name}"}
    if plan.source.is_service:
        place = {"layer": layer.name}
    elif layer.path:
        file = next(path for path in (layer.path, *layer.path.parents) if path.exists())
        alone = file.suffix.lower() in (".shp", ".geojson", ".json", ".csv", ".tsv", ".txt")
        place = {"path": file, "layer": None if alone else layer.name}
    return source.model_copy(update=place)


def _proposed(plan: Plan, proposal: Proposal, trial: Trial, folder: Path) -> list[str]:
    layer = plan.layer
    lines = _source(layer_source(plan, trial.source), folder, NEEDS_CRS in trial.remarks)
    lines = lines if proposal.kind else [f"# {line}" for line in lines if line[0] != "#"]
    remarks = [f"CONFIRM: this reading of {layer.title} is a guess.", *trial.remarks]
    remarks += [f"{trial.result}, such as {'; '.join(trial.examples)}."] * bool(trial.examples)
    remarks += ["To use it, complete it and take the # off its lines."] * (not proposal.kind)
    wrapped = (line for remark in remarks for line in textwrap.wrap(printable(remark), 96))
    unused = [
        f"#   {printable(name)}: {printable(', '.join(value[:30] for value in values))}"
        for name, values in proposal.samples.items()
        if not plan.model and not any(f"{{{name}}}" in each for each in proposal.fields.values())
    ]
    heading = ["# Its other columns, with some of their values:"] * bool(unused)
    return ["", *(f"# {line}" for line in wrapped), *lines, *heading, *unused]


def _source(source: Source, folder: Path, lacks_crs: bool = False) -> list[str]:
    lines = ["[[source]]"]
    if source.path:
        lines.append(f"path = {_path(source.path, folder)}")
    else:
        lines += ["# Give the password in PGPASSWORD or a password file."] * (not source.is_service)
        lines.append(f"url = {_quoted(public_url(source))}")
    values = {key: value for key in _KEYS if (value := getattr(source, key))}
    if source.profile_file:
        values["profile"] = path_text(source.profile_file, folder)
    lines += _pairs(values)
    if not source.crs:
        need = "it has none of its own" if lacks_crs else "only if the files lack one"
        lines.append(f'# crs = "EPSG:26913"  # the coordinate system: {need}')
    if not source.timezone:
        lines.append('# timezone = "America/Denver"  # of dates that name none; otherwise UTC')
    return [*lines, "[source.fields]", *_pairs(source.fields)] if source.fields else lines


def _pairs(values: Mapping[str, str]) -> list[str]:
    return [f"{key.strip()} = {_quoted(value)}" for key, value in values.items()]


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _path(path: Path, folder: Path) -> str:
    return _quoted(path_text(path, folder))
