"""What a load took in, repaired and left out, in a form that needs no GIS library to print."""

from typing import NamedTuple

UNREAD = "is filled but not read"  # in a note, of a column that looks like routing data
UNMATCHED = "No boundary matches"  # starts a note on rows of the agency table


class LayerSummary(NamedTuple):
    source: str  # the file's name, or a database address without its password
    layer: str
    kind: str  # empty for a layer that was not used
    model: str
    read: int
    loaded: int
    left_out: dict[str, int]  # records, by reason
    repaired: dict[str, int]  # records, by repair
    notes: list[str]  # about the whole layer, such as why it was not used
