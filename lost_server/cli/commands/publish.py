"""lost-server publish"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from lost_server.cli.options import DataArgument, SampleOption, data_paths


def command(
    out: Annotated[Path, typer.Option(metavar="FILE.gpkg", help="The GeoPackage to write.")],
    data: DataArgument = None,
    sample: SampleOption = False,
    force: Annotated[
        bool, typer.Option("--force", help="Publish despite critical findings.")
    ] = False,
) -> None:
    """Check GIS data, and write it as one NENA-STA-006.3 GeoPackage that serves by itself.

    Exit status 1 means that there is a critical finding, and nothing was written.
    """
    from lost_server.cli.summary import progress
    from lost_server.gis.geopackage_output import within_reach
    from lost_server.gis.load import load_delivery
    from lost_server.gis.publish import check_replaceable, write_published
    from lost_server.settings.load import load_settings
    from lost_server.steward.check.run import run_checks
    from lost_server.steward.findings import is_accepted, summary_text
    from lost_server.steward.table_output import check_output, replacing

    paths = data_paths(data, sample)
    settings = load_settings(paths)
    check_output(out, paths, [".gpkg"])
    with progress() as step:
        delivery = load_delivery(settings, step)
        # Last month's published copy may lie in the data folder, and may be replaced.
        read = [t.path for t in delivery.tables if t.path and (t.kind or not t.published)]
        check_output(out, read, [".gpkg"])
        check_replaceable(out)
        findings = run_checks(delivery, settings, progress=step)
    if findings:
        print(summary_text(findings), file=sys.stderr)
    if not (force or is_accepted(findings)):
        print(
            "Nothing was published. Mend the critical findings, which lost-server check lists, "
            "or add --force.",
            file=sys.stderr,
        )
        raise typer.Exit(1)
    with progress() as step, replacing(out) as beside, within_reach(beside) as draft:
        counts = write_published(delivery, draft, step)
    for table in delivery.tables:
        if table.kind in ("", "unused") and not table.published:
            print(f"Not used, so left out: {table.source}, layer {table.layer}.", file=sys.stderr)
    for layer in delivery.layers.summary:
        for why, count in layer.left_out.items():
            print(f"Left out of {layer.layer}: {count:,}, {why}.", file=sys.stderr)
    print(f"Published {out}{'' if is_accepted(findings) else ', despite critical findings'}:")
    for name, count in counts.items():
        print(f"  {count:>9,}  {name}")
