"""The layers that were found in the opened data, and what the steward chose for each."""

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BaseModel

from lost_server.files.table_file import column_key
from lost_server.settings.sources import Source

Status = Literal["recognised", "confirmed", "to confirm", "not used", "unreadable"]


class Choice(BaseModel):
    """With enough of its layer to know it again in another delivery."""

    source: Source | None  # None for a layer that is not to be used
    name: str
    geometry: str
    columns: list[str]


class Layer(BaseModel):
    key: str
    origin: int  # the position of its source in the opened settings
    name: str
    title: str
    geometry: str
    columns: list[str]
    source: Source  # that reads it alone, as it was opened
    kind: str = ""  # empty if it is not read as it was opened
    model: str = ""
    error: str = ""
    notes: list[str] = []
    proposed: Source | None = None
    proposed_kind: str = ""  # empty if the proposal is to leave it out
    remarks: list[str] = []  # on the proposal
    trial: str = ""  # how the proposal did on the layer's own addresses
    whole: str = ""  # the column that has whole addresses or streets

    @property
    def is_adjustable(self) -> bool:
        return bool(self.columns) and self.kind != "unused"

    def choice(self, source: Source | None) -> Choice:
        return Choice(source=source, name=self.name, geometry=self.geometry, columns=self.columns)

    def reading(self, choice: Choice | None) -> Source | None:
        """How it is read now, if it is."""
        return choice.source if choice else self.source if self.kind else None

    def status(self, choice: Choice | None) -> Status:
        if choice:
            return "confirmed" if choice.source else "not used"
        if self.error:
            return "unreadable"
        if self.proposed:
            return "to confirm"
        return "recognised" if self.kind not in ("", "unused") else "not used"

    def data(self, choice: Choice | None) -> dict[str, Any]:
        """For the page, which is never sent a source: its url may hold a password."""
        shown = self.model_dump(include={"key", "name", "title", "model", "error", "notes"})
        reading = self.reading(choice)
        kind = reading and (reading.kind or self.kind)
        return shown | {
            "status": self.status(choice),
            "adjustable": self.is_adjustable,
            "kind": kind,
        }


def earlier_choice(layer: Layer, choices: Iterable[Choice]) -> Choice | None:
    """The one that was made for this layer in another delivery: by its name, or by its columns."""
    alike = [each for each in choices if each.geometry == layer.geometry]
    named = [each for each in alike if column_key(each.name) == column_key(layer.name)]
    same = [each for each in alike if set(each.columns) == set(layer.columns)]
    return named[-1] if named else same[0] if len(same) == 1 else None


def differs(one: Source | None, other: Source | None) -> bool:
    first, second = (each and each.model_dump(exclude={"defaults"}) for each in (one, other))
    return first != second


def moved(source: Source, to: Source) -> Source:
    """The one's way of reading, at the other's place."""
    return source.model_copy(update={key: getattr(to, key) for key in _PLACE})


_PLACE = ("path", "url", "token_env", "layer")
