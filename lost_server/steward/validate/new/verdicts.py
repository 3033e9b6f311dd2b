"""What `validate --new` found out about one address, and its forms as JSON and as table cells."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from lost_server.address.display import address_text
from lost_server.model.answers import Mapping
from lost_server.model.civic import CivicAddress
from lost_server.model.shapes import Point
from lost_server.steward.findings import Finding
from lost_server.steward.validate.verdicts import responder_cells, responder_documents, sos_uri

COLUMNS = (
    *("is_valid", "nena_address", "checks", "findings", "free_numbers"),
    *("psap", "uri", "police", "fire", "ems", "zone", "notes"),
)


class NewVerdict(NamedTuple):
    text: str
    at: Point | None
    address: CivicAddress | None  # the full NENA form that was judged, if one could be made
    findings: Sequence[Finding]
    responders: tuple[Mapping, ...] = ()  # who would get a call from that spot, the PSAP first
    free_numbers: Sequence[str] = ()  # that fit the spot, the best first
    esn: str = ""  # of the zone that holds the spot
    notes: tuple[str, ...] = ()

    @property
    def is_valid(self) -> bool:
        """Whether it may be published. Any finding is a no."""
        return not self.findings

    @property
    def uri(self) -> str | None:
        return sos_uri(self.responders)

    def document(self) -> dict[str, Any]:
        return {
            "input": self.text,
            "is_valid": self.is_valid,
            "address": self.address.values if self.address else None,
            "location": list(self.at) if self.at else None,
            "uri": self.uri,
            "findings": [finding.document() for finding in self.findings],
            "free_numbers": list(self.free_numbers),
            "responders": responder_documents(self.responders),
            "esn": self.esn or None,
            "notes": self.notes,
        }

    def cells(self) -> list[str]:
        return [
            "yes" if self.is_valid else "no",
            address_text(self.address) if self.address else "",
            " ".join(finding.check for finding in self.findings),
            " ".join(finding.message for finding in self.findings),
            "; ".join(self.free_numbers),
            *responder_cells(self.responders),
            self.esn,
            " ".join(self.notes),
        ]
