"""What a check reports: one fault, where it is, and how to mend it. Also their order and sum."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

from lost_server.model.printable import printable

Severity = Literal["critical", "warning"]
Harm = Literal["misroute", "invalidate", ""]
_FEW = 20  # findings, which a summary shows in full
_MOST_IDS = 20  # in one cell of a table


class Finding(NamedTuple):
    check: str
    severity: Severity
    layer: str
    features: Sequence[str]  # ids, as the steward's layer has them
    message: str
    location: tuple[float, float] | None  # latitude, longitude
    geometry: Any = None  # a shapely shape in WGS 84
    backdrop: str = ""  # the polygons that explain it: a service URN, or a kind of layer
    harm: Harm = ""  # what it may do to addresses...
    addresses: int = 0  # ...and to how many
    out_of: int = 0  # the addresses in the data, if known
    rule: str = ""  # which one is broken, where a record may break several of one check
    is_planned: bool = False  # it begins only with a planned change

    @property
    def effect(self) -> str:
        """Such as "may misroute 12 addresses", or empty."""
        return _effect([self])

    def document(self) -> dict[str, Any]:
        return {
            "check": self.check,
            "severity": self.severity,
            "layer": self.layer,
            "features": list(self.features),
            "message": self.message,
            "location": list(self.location) if self.location else None,
        }

    def some_features(self) -> str:
        more = len(self.features) - _MOST_IDS
        return ", ".join(self.features[:_MOST_IDS]) + (f" and {more:,} more" if more > 0 else "")


class Kind(NamedTuple):
    """The findings of one check at one severity, the worst first."""

    check: str
    severity: Severity
    findings: list[Finding]

    @property
    def addresses(self) -> int:
        return _harmed(self.findings)

    @property
    def effect(self) -> str:
        return _effect(self.findings)


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    """By the addresses that each may misroute or invalidate, and then by severity."""
    return sorted(findings, key=lambda f: (-f.addresses, f.severity, f.harm != "misroute", f.check))


def by_kind(findings: Iterable[Finding]) -> list[Kind]:
    """The summary that a report opens with, in the order of `worst_first`."""
    kinds: dict[tuple[str, Severity], list[Finding]] = {}
    for finding in worst_first(findings):
        kinds.setdefault((finding.check, finding.severity), []).append(finding)
    summary = (Kind(*key, found) for key, found in kinds.items())
    return sorted(summary, key=lambda kind: (-kind.addresses, kind.severity))


def is_accepted(findings: Sequence[Finding]) -> bool:
    return all(finding.severity != "critical" for finding in findings)


def verdict(findings: Sequence[Finding], among: Sequence[Finding] | None = None) -> str:
    """`among` has all the findings of the delivery, when `findings` are only the new ones."""
    word = "Accepted" if is_accepted(findings if among is None else among) else "Not accepted"
    if not among:
        return f"{word}: {_tally(findings)}"
    return f"New: {_tally(findings)}. {word}, with {_tally(among)} in all"


def summary_text(findings: Sequence[Finding], among: Sequence[Finding] | None = None) -> str:
    """For a terminal: each kind of finding with its count and examples, then the verdict."""
    examples = len(findings) if len(findings) <= _FEW else 1
    lines = []
    for kind in by_kind(findings):
        heading = f"{kind.severity:<8} {len(kind.findings):>7,}  {kind.check}"
        lines.append(f"{heading}: {kind.effect}" if kind.effect else heading)
        for finding in kind.findings[:examples]:
            ids = f" [{finding.features[0]}]" if len(finding.features) == 1 else ""
            lines += indented(f"{finding.layer}: {finding.message}{ids}")
    return "\n".join([*lines, *([""] if lines else []), f"{verdict(findings, among)}."])


def indented(text: str) -> list[str]:
    """Lines for a terminal, which the text cannot steer."""
    return textwrap.wrap(
        printable(text),
        100,
        initial_indent=" " * 4,
        subsequent_indent=" " * 4,
        break_on_hyphens=False,
    )


def findings_document(
    findings: Sequence[Finding], among: Sequence[Finding] | None = None
) -> dict[str, Any]:
    """The JSON of `check`."""
    return {
        "accepted": is_accepted(findings if among is None else among),
        "summary": [
            {
                "check": kind.check,
                "severity": kind.severity,
                "findings": len(kind.findings),
                "addresses": kind.addresses,
            }
            for kind in by_kind(findings)
        ],
        "findings": [finding.document() for finding in worst_first(findings)],
    }


def _tally(findings: Sequence[Finding]) -> str:
    if not findings:
        return "no findings"
    critical = sum(finding.severity == "critical" for finding in findings)
    warnings = len(findings) - critical
    return f"{critical:,} critical, {warnings:,} {'warning' if warnings == 1 else 'warnings'}"


def _harmed(findings: Sequence[Finding]) -> int:
    """An address counts for each finding that may harm it, up to all that the data has."""
    total = sum(finding.addresses for finding in findings)
    limits = [max(each.out_of, each.addresses) for each in findings if each.out_of]
    return min(total, max(limits, default=total))


def _effect(findings: Sequence[Finding]) -> str:
    harmful = [finding for finding in findings if finding.addresses]
    harms = dict.fromkeys(finding.harm for finding in harmful)
    counts = Counter({harm: _harmed([f for f in harmful if f.harm == harm]) for harm in harms})
    parts = [
        f"{harm} {count:,} {'address' if count == 1 else 'addresses'}"
        for harm, count in counts.most_common()
    ]
    return f"may {' and '.join(parts)}" if parts else ""
