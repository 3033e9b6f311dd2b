"""The jobs on addresses that are not published yet: one at a spot, or a table of them."""

import time
from contextlib import closing
from pathlib import Path
from typing import Any

from lost_server.address.display import address_text
from lost_server.address.street import street_text
from lost_server.files.output import write_table
from lost_server.gis.load import Progress
from lost_server.index.cache import open_index
from lost_server.index.store import Index
from lost_server.model.civic import CivicAddress
from lost_server.routing.router import Router
from lost_server.settings.load import load_settings
from lost_server.steward.entries import Entry, EntryList, Heading
from lost_server.steward.validate.new_addresses import (
    NewAddress,
    NewVerdict,
    judge_new_addresses,
    new_result_rows,
    parse_position,
    read_new_addresses,
)
from lost_server.web.answers import responders_data
from lost_server.workbench.requests import TableOptions
from lost_server.workbench.worker.notes import loss_notes
from lost_server.workbench.worker.results import write_result, write_workbook

_NUMBER = ("HNP", "HNO", "HNS")


def judge(progress: Progress, settings: str, index: str, text: str, position: str) -> object:
    """With no text, it is the street of the nearest address, whose free numbers are then given."""
    spot, now = parse_position(position), time.time()
    with closing(Index(Path(index))) as opened:
        router = Router(opened, load_settings([Path(settings)]))
        near = None if text else router.nearest(spot, now)
        asked = street_text(near.address.values) if near else text
        [verdict] = judge_new_addresses(router, [NewAddress(asked, spot)], now)
        responders = responders_data(opened, verdict.responders)
    values = verdict.address.values if verdict.address else {}
    street = {name: value for name, value in values.items() if name not in _NUMBER}
    return verdict.document() | {
        "is_typed": bool(text),
        "whole": verdict.address and address_text(verdict.address),
        "street": street_text(values),
        "offers": [
            [number, address_text(CivicAddress(street | {"HNO": number}))]
            for number in verdict.free_numbers
        ],
        "responders": responders,
    }


def judge_table(progress: Progress, settings: str, out: str, path: str, options: Any) -> None:
    loaded, given = load_settings([Path(settings)]), TableOptions.model_validate(options)
    source, asked = read_new_addresses(
        Path(path), given.column, given.encoding, given.sheet, given.ignore
    )
    with closing(open_index(loaded, progress)) as index:
        verdicts = judge_new_addresses(Router(index, loaded), asked, time.time(), progress)
        notes = [*source.notes, *loss_notes(index.summary)]
    good = sum(verdict.is_valid for verdict in verdicts)
    tally = f"{good:,} of {len(verdicts):,} new addresses may be published"
    heading = Heading(Path(path).name, tally, good == len(verdicts), "addresses", "Verdict")
    entries = sorted(map(_entry, verdicts, asked), key=lambda entry: entry.tone == "good")
    rows = new_result_rows(source.table, verdicts)
    write_workbook(Path(out), "new-addresses", lambda file: write_table(file, rows))
    write_result(Path(out), EntryList(heading, entries), notes, lead=Path(path).name)


def _entry(verdict: NewVerdict, asked: NewAddress) -> Entry:
    words = [f"{verdict.text}.", *(finding.message for finding in verdict.findings), *verdict.notes]
    if verdict.is_valid:
        return Entry("may be published", "good", "", [asked.id], " ".join(words), verdict.at)
    words += [f"Free there: {', '.join(verdict.free_numbers)}."] * bool(verdict.free_numbers)
    return Entry(verdict.findings[0].check, "critical", "", [asked.id], " ".join(words), verdict.at)
