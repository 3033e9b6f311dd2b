"""The jobs on a whole delivery: index, check, compare and publish."""

import time
from contextlib import closing
from pathlib import Path
from typing import Any

from lost_server.files.output import write_table
from lost_server.gis.delivery import Delivery
from lost_server.gis.load import Progress, load, load_delivery
from lost_server.index.cache import build_index, open_index
from lost_server.model.errors import InputError
from lost_server.model.times import parse_time
from lost_server.routing.router import Router
from lost_server.settings.document import Settings
from lost_server.settings.load import load_settings
from lost_server.steward.check.findings_layers import write_findings_layers
from lost_server.steward.check.findings_table import write_findings_table
from lost_server.steward.check.registry import CHECKS
from lost_server.steward.check.run import run_checks
from lost_server.steward.check.since import findings_since
from lost_server.steward.diff import compare as comparing
from lost_server.steward.diff.page import difference_list
from lost_server.steward.entries import EntryList, Heading, findings_list
from lost_server.steward.findings import Finding, is_accepted, verdict
from lost_server.steward.publish import run as publishing
from lost_server.steward.report import write_page
from lost_server.workbench.project import stamp_of
from lost_server.workbench.worker.notes import checked_notes, loss_notes
from lost_server.workbench.worker.older import older_settings
from lost_server.workbench.worker.results import write_result, write_workbook

Choices = list[dict[str, Any]]

_FRESH_SECONDS = 3600  # findings depend on the date too
_last_check: dict[str, tuple[float, list[Finding]]] = {}  # by the data's stamp


def index(progress: Progress, settings: str) -> str:
    return str(build_index(load_settings([Path(settings)]), progress))


def check(progress: Progress, settings: str, out: str, choices: Choices, path: str = "") -> None:
    """With the `path` of an older delivery, only the findings that are new since then."""
    loaded, folder = load_settings([Path(settings)]), Path(out)
    older, notes = older_settings(Path(path), loaded, choices) if path else (None, [])
    _last_check.clear()
    delivery, findings = _checked(loaded, progress)
    among = None
    if older:
        among, findings = findings, findings_since(findings, older, time.time(), progress)
        notes.insert(0, f"These are only the findings that {Path(path).name} did not have.")
    progress("Writing the findings")
    shown = findings_list(findings, among)
    meanings = {name: each.finds for name, each in CHECKS.items()}
    totals = [each._replace(meaning=meanings.get(each.kind, "")) for each in shown.totals or []]
    shown = shown._replace(totals=totals)
    write_workbook(folder, "findings", lambda file: write_findings_table(file, findings, among))
    write_page(folder / "findings.html", shown, delivery.layers)
    write_findings_layers(folder / "findings.gpkg", findings)
    write_result(folder, shown, [*notes, *checked_notes(delivery)])


def compare(
    progress: Progress, settings: str, out: str, choices: Choices, path: str = "", date: str = ""
) -> None:
    """With no `path`, the data is compared with itself on that date."""
    if not (path or date):
        raise InputError("Choose the last delivery, or a date to see what planned changes will do.")
    loaded, folder, now = load_settings([Path(settings)]), Path(out), time.time()
    try:
        then = parse_time(date) if date else now
    except ValueError:
        raise InputError("The date is not one such as 2040-01-01.") from None
    older, notes = older_settings(Path(path), loaded, choices) if path else (loaded, [])
    with closing(open_index(older, progress)) as old, closing(open_index(loaded, progress)) as new:
        routers = Router(old, older), Router(new, loaded)
        difference = comparing.compare(routers[0], now, routers[1], then, progress)
        notes += loss_notes(new.summary)
        if not date and (planned := comparing.next_planned_date(new, now)):
            notes.append(f"A change is planned for {planned}. To include it, give that date.")
    shown = difference_list(difference)
    write_page(folder / "changes.html", shown, load(loaded, progress))
    write_workbook(folder, "changes", lambda file: write_table(file, difference.rows()))
    subject = f"{Path(path).name if path else 'The data'} today, against your data "
    write_result(
        folder,
        shown,
        notes,
        lead=f"{subject}{f'on {date}' if date else 'today'}. {difference.verdict}",
    )


def publish(progress: Progress, settings: str, out: str, force: bool, mapfile: bool) -> None:
    loaded, folder = load_settings([Path(settings)]), Path(out)
    delivery, findings = _checked(loaded, progress)
    file = folder / time.strftime("ng911-%Y-%m-%d.gpkg")
    publication = publishing.publish(
        delivery,
        loaded,
        file,
        mapfile=file.with_suffix(".map") if mapfile else None,
        force=force,
        findings=findings,
        progress=progress,
    )
    if not publication.written:
        raise InputError(
            f"Nothing was published. {verdict(findings)}. Mend the critical findings, which "
            "step 4 lists, or publish despite them."
        )
    good = is_accepted(findings)
    outcome = f"Published {file.name}{'' if good else ', despite critical findings'}"
    shown = EntryList(Heading("Published", outcome, good, "", ""), [])
    flags = " --mapfile county.map" * mapfile + " --force" * (not good)
    write_result(folder, shown, publication.omissions, counts=publication.counts, flags=flags)


def _checked(settings: Settings, progress: Progress) -> tuple[Delivery, list[Finding]]:
    """A state takes minutes to check, so files that have not changed are not checked twice."""
    stamp, now = stamp_of(settings), time.time()
    delivery = load_delivery(settings, progress)
    if stamp_of(settings) != stamp:
        raise InputError("The data changed while it was being read. Try again once it is whole.")
    then, findings = _last_check.get(stamp, (0, []))
    if now - then > _FRESH_SECONDS or any(source.url for source in settings.source):
        findings = run_checks(delivery, settings, now, progress)
        _last_check.clear()
        _last_check[stamp] = now, findings
    return delivery, findings
