"""Checks a delivery, and publishes it unless a finding is critical."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from lost_server.files.output import check_output, replacing
from lost_server.gis.delivery import Delivery
from lost_server.gis.geopackage_output import within_reach
from lost_server.gis.publish import check_replaceable, write_published
from lost_server.settings.document import Settings
from lost_server.steward.check.run import run_checks
from lost_server.steward.findings import Finding, is_accepted
from lost_server.steward.publish.mapfile import check_mapfile, write_mapfile


@dataclass(frozen=True)
class Publication:
    findings: list[Finding]
    written: bool
    counts: dict[str, int] = field(default_factory=dict)  # of the records in each layer
    omissions: list[str] = field(default_factory=list)  # sentences on what the file lacks


def publish(
    delivery: Delivery,
    settings: Settings,
    out: Path,
    *,
    mapfile: Path | None = None,
    force: bool = False,
    findings: list[Finding] | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Publication:
    """`findings` spares checking this delivery again. Raises InputError if a path will not do."""
    # Last month's published copy may lie in the data folder, and may be replaced.
    read = [t.path for t in delivery.tables if t.path and (t.kind or not t.published)]
    check_output(out, read, [".gpkg"])
    check_replaceable(out)
    if mapfile:
        check_output(mapfile, read, [".map"])
        check_mapfile(mapfile)
    if findings is None:
        findings = run_checks(delivery, settings, progress=progress)
    if not (force or is_accepted(findings)):
        return Publication(findings, written=False)
    with replacing(out) as beside, within_reach(beside) as draft:
        counts = write_published(delivery, draft, progress)
    if mapfile:
        write_mapfile(out, mapfile)
    return Publication(findings, True, counts, list(_omissions(delivery)))


def _omissions(delivery: Delivery) -> Iterator[str]:
    for table in delivery.tables:
        if table.kind in ("", "unused") and not (table.published or table.published_as):
            yield f"Not used, so left out: {table.source}, layer {table.layer}."
    for layer in delivery.layers.summary:
        for why, count in layer.left_out.items():
            yield f"Left out of {layer.layer}: {count:,}, {why}."
