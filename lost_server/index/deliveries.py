"""What each source offers, what is served of it and why, as the builder and the server tell it."""

from pathlib import Path
from typing import Literal, NamedTuple

from lost_server.settings.inputs import Entry

FORMAT = 1  # of a delivery's file, and of the folder that keeps them

Stamp = tuple[tuple[str, int, int, int], ...]  # each file's name, size and two times


class Offer(NamedTuple):
    """One source as it is on disk now."""

    id: str
    name: str
    digest: str  # of its content and its settings; the same on every machine
    files: dict[str, str]  # each one's digest, by its name
    stamp: Stamp
    entries: list[tuple[int, Entry | None]]
    has_agencies: bool
    problem: str = ""  # why it cannot be read
    is_busy: bool = False  # it is still being written
    is_trusted: bool = False  # the server itself writes it, so it is never held


class Delivered(NamedTuple):
    """The last good delivery of one source."""

    id: str
    name: str
    digest: str
    files: dict[str, str]
    path: Path  # of its records
    loaded: float  # when it was first served


class Refusal(NamedTuple):
    """Why a source is not served as it is on disk."""

    id: str
    name: str
    status: Literal["held", "failed", "arriving"]
    problem: str = ""
    code: str = ""  # with which an operator accepts what is held


class Built(NamedTuple):
    path: Path  # of the index
    delivered: list[Delivered]
    refusals: list[Refusal]
