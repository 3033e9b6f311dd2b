"""The records of one layer on their way to canonical form, and the account of what is done."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from lost_server.gis.delivery import Action, DeliveredTable, Issue, Topic
from lost_server.gis.text import Array, Text


@dataclass
class Records:
    """Every column has an entry for each delivered row. Rows are dropped only at the very end."""

    kind: str
    table: DeliveredTable
    kept: Array
    texts: dict[str, Text]
    arrays: dict[str, Array] = field(default_factory=dict)  # numbers, times and geometry
    spare: Array | None = None  # address points that yield to another with the same address
    spare_reason: str = ""

    def __len__(self) -> int:
        return len(self.kept)

    def __getitem__(self, name: str) -> Text:
        return self.texts[name] if name in self.texts else Text.constant("", len(self))

    def __setitem__(self, name: str, text: Text) -> None:
        self.texts[name] = text

    def any_filled(self, *names: str) -> Array:
        filled = np.zeros(len(self), bool)
        for name in self.texts.keys() & names:
            filled |= self[name].filled()
        return filled

    def offshoot(self, kind: str, texts: dict[str, Text]) -> Self:
        """Other records that the same rows give."""
        return type(self)(kind, self.table, self.kept.copy(), texts, dict(self.arrays))

    def leave_out(self, where: Array, topic: Topic, reason: str, name: str = "") -> None:
        self.report(where, topic, "left out", reason, name)
        self.kept &= ~where

    def withhold(self, where: Array, topic: Topic, reason: str) -> None:
        self.report(where, topic, "withheld", reason)
        self.kept &= ~where

    def repaired(self, where: Array, topic: Topic, reason: str, name: str = "") -> None:
        self.report(where, topic, "repaired", reason, name)

    def report(
        self, where: Array, topic: Topic, action: Action, reason: str, name: str = ""
    ) -> None:
        rows = np.flatnonzero(where & self.kept).astype(np.int32)
        if len(rows):
            self.table.issues.append(Issue(topic, action, reason, name, rows))

    def note(self, text: str) -> None:
        if text not in self.table.notes:
            self.table.notes.append(text)
