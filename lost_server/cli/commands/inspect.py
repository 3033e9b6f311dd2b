"""lost-server inspect"""

import json
import shutil
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lost_server.cli.options import DataArgument, JsonOption, SampleOption, data_paths
from lost_server.cli.summary import progress
from lost_server.model.errors import InputError
from lost_server.model.printable import printable

if TYPE_CHECKING:
    from lost_server.settings.document import Settings
    from lost_server.steward.inspect.inspection import Inspection

_AGENCY_COLUMNS = [
    "DsplayName",
    "ServiceURN",
    "ServiceURI",
    "ServiceNum",
    "Agency_ID",
    "AVcard_URI",
]


def command(
    data: DataArgument = None,
    sample: SampleOption = False,
    as_json: JsonOption = False,
    write_config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write a starter lost.toml, and an agency table if URIs are missing.",
        ),
    ] = None,
) -> None:
    """Show how layers and fields were understood, and what was left out."""
    from lost_server.files.output import check_output
    from lost_server.settings.load import load_settings
    from lost_server.steward.inspect.inspection import inspect

    settings = load_settings(data_paths(data, sample))
    if write_config:
        check_output(write_config, [], [".toml"])
        if write_config.exists():
            raise InputError(f"{write_config} exists already. Choose another name, or remove it.")
    with progress() as step:
        inspection = inspect(settings, step)
    document = inspection.document()
    print(json.dumps(document, ensure_ascii=False) if as_json else _text(document))
    if write_config:
        _write(inspection, settings, write_config)
    elif inspection.without_uri or any(each.proposal for each in inspection.layers):
        print("To get files to fill in, add --write-config lost.toml.", file=sys.stderr)
    if errors := [plan.table.error for plan, *_ in inspection.layers if plan.table.error]:
        raise InputError("\n".join(errors))


def _write(inspection: "Inspection", settings: "Settings", config: Path) -> None:
    from lost_server.files.output import replacing, write_table
    from lost_server.steward.inspect.starter import starter_text

    agencies = settings.routing.agencies
    if inspection.without_uri:
        agencies = agencies or config.with_name("agencies.csv")
        if agencies.exists():
            print(f"Kept {agencies}. Give each agency without a URI a row in it.", file=sys.stderr)
        else:
            rows = [[name, urn, "", "", "", ""] for name, urn in inspection.without_uri]
            write_table(agencies, [_AGENCY_COLUMNS, *rows])
            print(f"Wrote {agencies}. Fill in its ServiceURI column.", file=sys.stderr)
    with replacing(config) as draft:
        draft.write_text(starter_text(settings, inspection.layers, config, agencies), "utf-8")
    advice = ""
    if any(each.proposal for each in inspection.layers):
        advice = " Read each part marked CONFIRM."
    elif not any(each.plan.model for each in inspection.layers):
        advice = " It names no data, as no layer can be used. Each layer's note says why."
    print(f"Wrote {config}.{advice}", file=sys.stderr)


def _text(document: dict[str, Any]) -> str:
    blocks = []
    for layer in document["layers"]:
        alone = Path(layer["source"]).stem == layer["layer"]
        title = layer["source"] if alone else f"{layer['source']}, layer {layer['layer']}"
        blocks.append("\n".join([printable(title), *(_line(*fact) for fact in _facts(layer))]))
    if agencies := document["agencies_without_uri"]:
        names = (_line("", f"{agency['name']} ({agency['service']})") for agency in agencies)
        blocks.append("\n".join(["No calls can go to these, as they have no ServiceURI:", *names]))
    return "\n\n".join(blocks)


def _facts(layer: dict[str, Any]) -> list[tuple[str, str]]:
    model = f", model {layer['model']}" if layer["model"] else ""
    facts = [("Kind", layer["kind"] + model if layer["kind"] else "not used")]
    if layer.get("error"):
        facts.append(("Error", layer["error"]))
    elif layer["kind"]:
        facts.append(("Records", f"{layer['loaded']:,} of {layer['read']:,} loaded"))
    if layer.get("crs"):
        facts += [("Coordinates", layer["crs"]), ("To WGS 84", layer["transformation"])]
    fields = layer.get("fields", {})
    same = [name for name, templates in fields.items() if templates == [f"{{{name}}}"]]
    mapped = [f"{name} = {' or '.join(fields[name])}" for name in fields if name not in same]
    facts += _listed("Same name", [", ".join(same)] if same else [])
    facts += _listed("Mapped", mapped)
    if layer.get("other_columns") and (layer["kind"] or layer["proposal"]):
        facts.append(
            ("Not read" if layer["kind"] else "Columns", ", ".join(layer["other_columns"]))
        )
    for label, key in (("Left out", "left_out"), ("Repaired", "repaired")):
        facts += _listed(label, [f"{count:,}: {why}" for why, count in layer[key].items()])
    facts += [("Note", note) for note in layer["notes"]]
    if proposal := layer.get("proposal"):
        pairs = [f"{name} = {template}" for name, template in proposal["fields"].items()]
        facts += _listed("Unsure", proposal["notes"])
        if proposal["kind"]:
            facts += _listed("Proposed", [f"{proposal['kind']}, to be confirmed", *pairs])
        if proposal["tried"]:
            tried = f"{proposal['valid']:,} of {proposal['tried']:,} of its own addresses validate"
            facts += _listed("Tried", [tried, *proposal["examples"]])
    return facts


def _listed(label: str, texts: list[str]) -> list[tuple[str, str]]:
    return [("" if at else label, text) for at, text in enumerate(texts)]


def _line(label: str, text: str) -> str:
    return textwrap.fill(
        printable(text),
        max(60, shutil.get_terminal_size((100, 24)).columns),
        initial_indent=f"  {label:<13}",
        subsequent_indent=" " * 15,
        break_long_words=False,
        break_on_hyphens=False,
    )
