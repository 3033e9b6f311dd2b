"""The verdicts of `validate`, as text for people."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from lost_server.address.display import address_text
from lost_server.model.answers import Mapping
from lost_server.model.printable import printable
from lost_server.model.services import NOT_IMPLEMENTED_URI, service_label
from lost_server.steward.findings import indented
from lost_server.steward.validate.verdicts import Verdict

if TYPE_CHECKING:  # which plain validation should not wait for
    from lost_server.steward.validate.new_addresses import NewVerdict

_EXAMPLES = 20


def print_verdict(verdict: Verdict) -> None:
    _print(_whole(verdict))


def print_tally(verdicts: Sequence[Verdict], lines: Sequence[int], hint: bool) -> None:
    _print(_tally(verdicts, lines, hint))


def print_new_verdict(verdict: "NewVerdict") -> None:
    _print(_whole_new(verdict))


def print_new_tally(verdicts: Sequence["NewVerdict"], lines: Sequence[int], hint: bool) -> None:
    _print(_new_tally(verdicts, lines, hint))


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line).rstrip())


def _whole(verdict: Verdict) -> Iterator[str]:
    validation = verdict.validation
    if verdict.address:
        yield f"Valid: {address_text(verdict.address)}"
    else:
        yield f"Not valid: {verdict.text}"
        yield validation.reason
    if validation.similar:
        yield from ("", "Did you mean:")
        yield from (f"  {n}. {address_text(each)}" for n, each in enumerate(validation.similar, 1))
        if validation.similar_omitted:
            yield f"  and {validation.similar_omitted:,} more"
    yield from _columns(verdict.elements())
    if verdict.is_valid and "HNO" in validation.unchecked:
        yield from ("", "It is valid by a road's range alone. No address point has all of it.")
    if verdict.responders and not verdict.is_valid:
        yield from ("", "A call would still be routed:")
    yield from _columns(_responders(verdict.responders), gap=verdict.is_valid)
    yield from verdict.notes


def _whole_new(verdict: "NewVerdict") -> Iterator[str]:
    text = address_text(verdict.address) if verdict.address else verdict.text
    yield f"{'May be published' if verdict.is_valid else 'Not to be published'}: {text}"
    if verdict.findings:
        yield ""
    for finding in verdict.findings:
        others = finding._replace(features=finding.features[1:]).some_features()
        yield f"  {finding.check}"
        yield from indented(finding.message + (f" [{others}]" if others else ""))
    if verdict.free_numbers:
        yield from ("", f"Free numbers that fit this spot: {', '.join(verdict.free_numbers)}")
    if verdict.responders:
        yield from ("", "A call from this spot would go to:")
        zone = [("ESN", verdict.esn, "")] if verdict.esn else []
        yield from _columns([*_responders(verdict.responders), *zone], gap=False)
    if verdict.notes:
        yield from ("", *verdict.notes)


def _new_tally(verdicts: Sequence["NewVerdict"], lines: Sequence[int], hint: bool) -> Iterator[str]:
    failed = [pair for pair in zip(lines, verdicts, strict=True) if not pair[1].is_valid]
    for line, verdict in failed[:_EXAMPLES]:
        yield f"row {line}: {verdict.text}"
        for finding in verdict.findings:
            yield from indented(f"{finding.check}: {finding.message}")
        if verdict.free_numbers:
            yield f"    Free numbers that fit this spot: {', '.join(verdict.free_numbers)}"
    yield from _more(len(failed), hint)
    yield f"{len(verdicts) - len(failed):,} of {len(verdicts):,} new addresses may be published."
    psaps = Counter(verdict.responders[0].display_name for verdict in verdicts if verdict.uri)
    for name, count in psaps.most_common():
        yield f"Calls from {count:,} would go to {name}."
    notes = Counter(note for verdict in verdicts for note in verdict.notes)
    for note, count in notes.most_common(_EXAMPLES):
        yield f"{note} ({count:,} {'row' if count == 1 else 'rows'})"


def _responders(responders: Sequence[Mapping]) -> list[tuple[str, str, str]]:
    return [
        (service_label(each.service), each.display_name, each.uri or "")
        for each in responders
        if each.uri != NOT_IMPLEMENTED_URI
    ]


def _more(failed: int, hint: bool) -> Iterator[str]:
    if failed > _EXAMPLES:
        yield f"and {failed - _EXAMPLES:,} more{'; --out results.xlsx lists them all' * hint}"
    if failed:
        yield ""


def _columns(rows: Sequence[Sequence[str]], gap: bool = True) -> Iterator[str]:
    if rows and gap:
        yield ""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))


def _tally(verdicts: Sequence[Verdict], lines: Sequence[int], hint: bool) -> Iterator[str]:
    failed = [pair for pair in zip(lines, verdicts, strict=True) if not pair[1].is_valid]
    for line, verdict in failed[:_EXAMPLES]:
        yield f"row {line}: {verdict.text}"
        yield f"    {verdict.error or verdict.validation.reason}"
        for address in verdict.validation.similar[:1]:
            yield f"    Did you mean {address_text(address)}?"
    yield from _more(len(failed), hint)
    yield f"{len(verdicts) - len(failed):,} of {len(verdicts):,} addresses are valid."
    if ranged := sum(each.is_valid and "HNO" in each.validation.unchecked for each in verdicts):
        yield f"Valid by a road's range alone, with no address point: {ranged:,}."
    if unanswered := sum(bool(each.error) for each in verdicts):
        yield f"Not checked, as the server gave no verdict: {unanswered:,}."
