"""The verdicts of `validate`, as text for people."""

from collections.abc import Iterable, Iterator, Sequence

from lost_server.address.display import address_text
from lost_server.cli.summary import printable
from lost_server.model.services import NOT_IMPLEMENTED_URI, service_label
from lost_server.steward.validate.verdicts import Verdict

_EXAMPLES = 20


def print_verdict(verdict: Verdict) -> None:
    _print(_whole(verdict))


def print_tally(verdicts: Sequence[Verdict], lines: Sequence[int], hint: bool) -> None:
    _print(_tally(verdicts, lines, hint))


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
    yield from _columns(
        [
            (service_label(each.service), each.display_name, each.uri or "")
            for each in verdict.responders
            if each.uri != NOT_IMPLEMENTED_URI
        ],
        gap=verdict.is_valid,
    )
    yield from verdict.notes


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
    if more := len(failed[_EXAMPLES:]):
        yield f"and {more:,} more{'; --out results.xlsx lists them all' if hint else ''}"
    if failed:
        yield ""
    yield f"{len(verdicts) - len(failed):,} of {len(verdicts):,} addresses are valid."
    if ranged := sum(each.is_valid and "HNO" in each.validation.unchecked for each in verdicts):
        yield f"Valid by a road's range alone, with no address point: {ranged:,}."
    if unanswered := sum(bool(each.error) for each in verdicts):
        yield f"Not checked, as the server gave no verdict: {unanswered:,}."
