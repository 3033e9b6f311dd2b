"""The jobs on a steward's table: validate its addresses, or match it as an MSAG or ALI."""

import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from lost_server.address.display import address_text
from lost_server.files.output import write_table
from lost_server.gis.load import Progress, load
from lost_server.index.cache import open_index
from lost_server.routing.router import Router
from lost_server.settings.load import load_settings
from lost_server.steward.entries import Entry, EntryList, Heading, Total
from lost_server.steward.sync.legacy_table import read_legacy_table
from lost_server.steward.sync.matching import REASONS, synchronize
from lost_server.steward.validate.address_table import read_address_table
from lost_server.steward.validate.local_validation import local_verdict
from lost_server.steward.validate.verdicts import Verdict, result_rows, without_validation
from lost_server.workbench.requests import TableOptions
from lost_server.workbench.worker.notes import loss_notes
from lost_server.workbench.worker.results import MOST_OF_A_KIND, write_result, write_workbook

_MEANINGS = {
    "street": "no road or point has that name",
    "zone": "it is in another community",
    "range": "the number, or an end of the range, is not there",
    "suffix": "the number has a point, but not with that suffix",
    "esn": "only the ESN differs",
}


def validate(progress: Progress, settings: str, out: str, path: str, options: object) -> None:
    loaded, given, now = (
        load_settings([Path(settings)]),
        TableOptions.model_validate(options),
        time.time(),
    )
    source = read_address_table(Path(path), given.column, given.encoding, given.sheet, given.ignore)
    verdicts, entries = [], []
    with closing(open_index(loaded, progress)) as index:
        router, placed = Router(index, loaded), 0
        for at, question in enumerate(source.questions):
            if at % 100 == 0:
                progress(f"Validated {at:,} of {len(source.questions):,}")
            if conflict := source.conflicts.get(at):
                verdict = without_validation(question.text, conflict)
            else:
                verdict = local_verdict(router, question, now)
            placed += verdict.is_valid
            found = (
                verdict.address and placed <= MOST_OF_A_KIND and router.locate(verdict.address, now)
            )
            verdicts.append(verdict)
            entries.append(_entry(verdict, source.table.lines[at], found.point if found else None))
        notes = [*source.notes, *loss_notes(index.summary)]
    tally = f"{placed:,} of {len(verdicts):,} addresses are valid"
    heading = Heading(Path(path).name, tally, placed == len(verdicts), "addresses", "Verdict")
    entries.sort(key=lambda entry: ("critical", "warning", "good").index(entry.tone))
    progress("Writing the results")
    rows = result_rows(source.table, verdicts)
    write_workbook(Path(out), "validated", lambda file: write_table(file, rows))
    write_result(Path(out), EntryList(heading, entries), notes, lead=Path(path).name)


def _entry(verdict: Verdict, line: int, location: tuple[float, float] | None) -> Entry:
    validation, row = verdict.validation, [f"row {line}"]
    if not verdict.address:
        hints = [f"Did you mean {address_text(each)}?" for each in validation.similar[:1]]
        words = [f"{verdict.text}." * bool(verdict.text), validation.reason, *hints]
        return Entry("not valid", "critical", "", row, " ".join(words).strip(), None)
    message = " ".join([f"{address_text(verdict.address)}.", *verdict.notes])
    if "HNO" in validation.unchecked:
        return Entry("valid by a range alone", "warning", "", row, message, location)
    return Entry("valid", "good", "", row, message, location)


def match(
    progress: Progress, settings: str, out: str, path: str, options: object, is_msag: bool
) -> None:
    loaded, given = load_settings([Path(settings)]), TableOptions.model_validate(options)
    table = read_legacy_table(Path(path), is_msag, given.encoding, given.sheet, given.ignore)
    layers = load(loaded, progress)
    progress("Matching records")
    result = synchronize(table, layers, time.time())
    kind = "MSAG" if is_msag else "ALI"
    verdict, *rates = result.sentences(kind)
    entries = [
        Entry(miss.reason, "critical", "", [f"row {record.line}"], text, None)
        for record, miss in sorted(result.failures, key=lambda pair: REASONS.index(pair[1].reason))
        for text in [f"{record.text()}. {miss.message}"]
    ]
    heading = Heading(kind, verdict, result.meets_target, "misses", "Reason")
    write_workbook(Path(out), f"{kind.lower()}-results", lambda f: write_table(f, result.rows()))
    lead = ". ".join([Path(path).name, *rates])
    counts = Counter(entry.kind for entry in entries)
    totals = [Total(reason, "critical", n, _MEANINGS[reason]) for reason, n in counts.items()]
    write_result(Path(out), EntryList(heading, entries, totals), result.notes, lead=lead)
