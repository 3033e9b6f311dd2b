"""Findings as a workbook or a CSV, to sort, share out and tick off."""

from collections.abc import Sequence
from pathlib import Path

from lost_server.files.output import Row, write_sheets
from lost_server.steward.check.registry import CHECKS
from lost_server.steward.findings import Finding, by_kind, verdict, worst_first

_SUMMARY = ("check", "severity", "findings", "addresses", "effect", "finds")
_FINDINGS = (
    *("finding", "check", "severity", "addresses", "harm", "layer"),
    *("message", "features", "latitude", "longitude"),
)
_FEATURES = ("finding", "check", "layer", "feature")


def write_findings_table(
    path: Path, findings: Sequence[Finding], among: Sequence[Finding] | None = None
) -> None:
    """A workbook has the sheets Summary, Findings and Features. A CSV is Findings with every id.

    The suffix chooses the format. `among` is as for `verdict`. Raises InputError.
    """
    numbered = list(enumerate(worst_first(findings), 1))
    is_workbook = path.suffix.lower() == ".xlsx"
    rows: list[Row] = [_FINDINGS]
    for number, finding in numbered:
        ids = finding.some_features() if is_workbook else ", ".join(finding.features)
        counts = (number, finding.check, finding.severity, finding.addresses, finding.harm)
        rows.append((*counts, finding.layer, finding.message, ids, *(finding.location or ("", ""))))
    sheets = {"Findings": rows}
    if is_workbook:
        features = ((n, f.check, f.layer, id_) for n, f in numbered for id_ in f.features)
        sheets = {"Summary": _summary(findings, among), **sheets}
        sheets["Features"] = [_FEATURES, *features]
    write_sheets(path, sheets)


def _summary(findings: Sequence[Finding], among: Sequence[Finding] | None) -> list[Row]:
    rows: list[Row] = [_SUMMARY]
    for kind in by_kind(findings):
        finds = CHECKS[kind.check].finds if kind.check in CHECKS else ""
        counts = (len(kind.findings), kind.addresses)
        rows.append((kind.check, kind.severity, *counts, kind.effect, finds))
    return [*rows, (), (f"{verdict(findings, among)}.",)]
