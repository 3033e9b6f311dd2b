"""What a check reports: one fault, where it is, and how to mend it."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

Severity = Literal["critical", "warning"]


class Finding(NamedTuple):
    check: str
    severity: Severity
    layer: str
    features: Sequence[str]  # ids, as the steward's layer has them
    message: str
    location: tuple[float, float] | None  # latitude, longitude
    geometry: Any = None  # a shapely shape in WGS 84


def is_accepted(findings: Sequence[Finding]) -> bool:
    return all(finding.severity != "critical" for finding in findings)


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
