"""What is answered from the index in a moment: the map, one address, and a discrepancy report."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lost_server.address.display import address_text
from lost_server.index.store import Index
from lost_server.model.errors import InputError
from lost_server.model.limits import MAX_CIVIC_CHARACTERS
from lost_server.reports.replay import Replay, replay
from lost_server.reports.store import Report
from lost_server.routing.router import Router
from lost_server.settings.document import Settings
from lost_server.steward.validate.address_table import Question
from lost_server.steward.validate.local_validation import local_verdict
from lost_server.web.answers import responders_data, service_choices, validation_data
from lost_server.web.drawing import TOWNS, Drawing


class Lookups:
    """Like its index, it belongs to one thread."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path = path
        self._index = Index(path)
        self._router = Router(self._index, settings)
        self._drawing = Drawing(self._index, needs_uris=False)

    def close(self) -> None:
        self._index.close()

    def about(self, fields: Mapping[str, str]) -> dict[str, Any]:
        index = self._index
        near = index.example and self._router.nearest(index.example, time.time())
        towns = [[TOWNS, "Municipalities"]] if index.municipalities else []
        services = [[urn, label] for urn, label in service_choices(index) if index.boundaries(urn)]
        return {
            "dataset": index.digest,
            "extent": self._drawing.extent(),
            "backdrops": [*services, *towns],
            "example": address_text(near.address) if near else "",
        }

    def map(self, fields: Mapping[str, str]) -> dict[str, Any]:
        return self._drawing.view(fields, time.time())

    def validate(self, fields: Mapping[str, str]) -> dict[str, Any]:
        now = time.time()
        verdict = local_verdict(self._router, Question(_address(fields)), now)
        located = verdict.address and self._router.locate(verdict.address, now)
        validation = validation_data(verdict.asked, verdict.validation)
        return {
            "validation": validation | {"is_valid": verdict.is_valid},
            "by_range": verdict.is_valid and "HNO" in verdict.validation.unchecked,
            "responders": responders_data(self._index, verdict.responders),
            "notes": verdict.notes,
            "spot": located.point if located else None,
        }

    def report(self, report: Report) -> Replay:
        return replay(report.members, self._router, time.time())


def _address(fields: Mapping[str, str]) -> str:
    text = " ".join(fields.get("address", "").split())
    if len(text) > MAX_CIVIC_CHARACTERS:
        raise InputError("That is too long for an address.")
    return text
