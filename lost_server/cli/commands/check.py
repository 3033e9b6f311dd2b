"""lost-server check"""

import json
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from lost_server.cli.options import DataArgument, JsonOption, SampleOption, data_paths


def command(
    data: DataArgument = None,
    sample: SampleOption = False,
    html: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a report with a map, to open offline."),
    ] = None,
    gpkg: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the findings as layers for a GIS.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the findings as .xlsx or .csv.")
    ] = None,
    since: Annotated[
        list[Path] | None,
        typer.Option(metavar="OLD", help="Keep only the findings that this older data lacks."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check GIS data against its standard, and for faults that misroute calls.

    Exit status 1 means that there is a critical finding; with --since, a new one.
    """
    from lost_server.cli.summary import print_note, print_unread_notes, progress
    from lost_server.files.output import check_output
    from lost_server.gis.load import load_delivery
    from lost_server.settings.inputs import data_files
    from lost_server.settings.load import load_settings
    from lost_server.steward.check.findings_layers import (
        LAYER_NAMES,
        check_replaceable,
        write_findings_layers,
    )
    from lost_server.steward.check.findings_table import write_findings_table
    from lost_server.steward.check.run import run_checks
    from lost_server.steward.check.since import findings_since
    from lost_server.steward.check.wording import checked_text
    from lost_server.steward.findings import findings_document, is_accepted, summary_text
    from lost_server.steward.report import write_findings_page

    paths = data_paths(data, sample)
    settings = load_settings(paths)
    older = load_settings(since) if since else None
    inputs = [*paths, *data_files(settings), *(since or []), *(data_files(older) if older else [])]
    for path, suffixes in ((html, [".html", ".htm"]), (gpkg, [".gpkg"])):
        if path:
            check_output(path, inputs, suffixes)
    if out:
        check_output(out, inputs)
    if gpkg:
        check_replaceable(gpkg)
    now, among = time.time(), None
    with progress() as report:
        delivery = load_delivery(settings, report)
        findings = run_checks(delivery, settings, now, report)
        if older:
            among, findings = findings, findings_since(findings, older, now, report)
    print(checked_text(delivery), file=sys.stderr)
    for table in delivery.tables:
        if not table.kind and table.layer not in LAYER_NAMES:
            why = " ".join(table.notes)
            print_note(f"Not checked: {table.source}, {table.layer}. {why}")
    print_unread_notes(delivery.layers.summary)
    if as_json:
        print(json.dumps(findings_document(findings, among), ensure_ascii=False))
    else:
        print(summary_text(findings, among))
        if findings and not (html or gpkg or out):
            hint = "Add --html report.html for every finding on a map, or --out findings.xlsx."
            print(hint, file=sys.stderr)
    if html:
        write_findings_page(html, findings, delivery.layers, among)
        print(f"Wrote {html}.", file=sys.stderr)
    if gpkg:
        write_findings_layers(gpkg, findings)
        print(f"Wrote {gpkg}.", file=sys.stderr)
    if out:
        write_findings_table(out, findings, among)
        print(f"Wrote {out}.", file=sys.stderr)
    raise typer.Exit(0 if is_accepted(findings) else 1)
