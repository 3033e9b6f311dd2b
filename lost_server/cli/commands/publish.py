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
    mapfile: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.map",
            help="Also write a MapServer configuration that serves it by WMS and WFS.",
        ),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Publish despite critical findings.")
    ] = False,
) -> None:
    """Check GIS data, and write it as one NENA-STA-006.3 GeoPackage that serves by itself.

    Exit status 1 means that there is a critical finding, and nothing was written.
    """
    from lost_server.cli.summary import print_note, progress
    from lost_server.files.output import check_output
    from lost_server.gis.load import load_delivery
    from lost_server.settings.load import load_settings
    from lost_server.steward.findings import is_accepted, summary_text
    from lost_server.steward.publish.run import publish

    paths = data_paths(data, sample)
    settings = load_settings(paths)
    check_output(out, paths, [".gpkg"])
    if mapfile:
        check_output(mapfile, paths, [".map"])
    with progress() as step:
        delivery = load_delivery(settings, step)
        result = publish(delivery, settings, out, mapfile=mapfile, force=force, progress=step)
    if result.findings:
        print(summary_text(result.findings), file=sys.stderr)
    if not result.written:
        print(
            "Nothing was published. Mend the critical findings, which lost-server check lists, "
            "or add --force.",
            file=sys.stderr,
        )
        raise typer.Exit(1)
    for omission in result.omissions:
        print_note(omission)
    print(
        f"Published {out}{'' if is_accepted(result.findings) else ', despite critical findings'}:"
    )
    for name, count in result.counts.items():
        print(f"  {count:>9,}  {name}")
    if mapfile:
        print(f"Wrote {mapfile} for MapServer. If you move it, move the GeoPackage with it.")
