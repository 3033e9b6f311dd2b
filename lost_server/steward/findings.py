"""What a check reports: one fault, where it is, and how to mend it."""

import textwrap
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

Severity = Literal["critical", "warning"]
_FEW = 20  # findings, which a summary shows in full


class Finding(NamedTuple):
    check: str
    severity: Severity
    layer: str
    features: Sequence[str]  # ids, as the steward's layer has them
    message: str
    location: tuple[float, float] | None  # latitude, longitude
    geometry: Any = None  # a shapely shape in WGS 84
    backdrop: str = ""  # the polygons that explain it: a service URN, or a kind of layer


def is_accepted(findings: Sequence[Finding]) -> bool:
    return all(finding.severity != "critical" for finding in findings)


def verdict(findings: Sequence[Finding]) -> str:
    if not findings:
        return "Accepted: no findings"
    critical = sum(finding.severity == "critical" for finding in findings)
    warnings = len(findings) - critical
    return (
        f"{'Not accepted' if critical else 'Accepted'}: {critical:,} critical, "
        f"{warnings:,} {'warning' if warnings == 1 else 'warnings'}"
    )


def summary_text(findings: Sequence[Finding]) -> str:
    """For a terminal: each kind of finding with its count and examples, then the verdict."""
    kinds: dict[tuple[str, str], list[Finding]] = {}
    for finding in findings:
        kinds.setdefault((finding.severity, finding.check), []).append(finding)
    examples = len(findings) if len(findings) <= _FEW else 1
    lines = []
    for (severity, check), found in sorted(kinds.items()):
        lines.append(f"{severity:<8} {len(found):>7,}  {check}")
        for finding in found[:examples]:
            ids = f" [{finding.features[0]}]" if len(finding.features) == 1 else ""
            text = "".join(
                character if character.isprintable() else " "
                for character in f"{finding.layer}: {finding.message}{ids}"
            )
            lines += textwrap.wrap(
                text, 100, initial_indent=" " * 4, subsequent_indent=" " * 4, break_on_hyphens=False
            )
    return "\n".join([*lines, *([""] if lines else []), f"{verdict(findings)}."])


def findings_document(findings: Sequence[Finding]) -> dict[str, Any]:
    """The JSON of `check`."""
    return {
        "accepted": is_accepted(findings),
        "findings": [
            {
                "check": finding.check,
                "severity": finding.severity,
                "layer": finding.layer,
                "features": list(finding.features),
                "message": finding.message,
                "location": list(finding.location) if finding.location else None,
            }
            for finding in findings
        ],
    }
