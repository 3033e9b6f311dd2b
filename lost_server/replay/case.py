"""One question to replay, and what its answer should hold."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from lxml import etree

from lost_server.model.civic import CivicAddress
from lost_server.model.errors import LostError
from lost_server.model.queries import FindService
from lost_server.wire.document import local_name, parse
from lost_server.wire.requests import write_as_of, write_query

VALIDATION_LISTS = ("valid", "invalid", "unchecked")

_ENCODING = re.compile(r"""\A(<\?xml[^>]*?encoding\s*=\s*["'])([^"']*)""")


class Level(StrEnum):
    """How firmly a clause asks for the expected answer, firmest first."""

    REQUIRED = "required"
    RECOMMENDED = "recommended"
    LOCAL = "local"

    @property
    def label(self) -> str:
        return "local policy" if self is Level.LOCAL else self.value

    def is_within(self, other: "Level") -> bool:
        return [*Level].index(self) <= [*Level].index(other)


class Role(StrEnum):
    ECRF = "ecrf"
    LVF = "lvf"
    BOTH = "both"


@dataclass(frozen=True)
class Case:
    id: str
    origin: str  # the file, and the line where there is one
    question: FindService | bytes = b""  # bytes are sent as they are
    line: str = ""  # an address on one line, under the elements of the question's location
    expected: dict[str, Any] = field(default_factory=dict)  # by key, less "expect_"
    clause: str = ""
    level: Level = Level.REQUIRED
    note: str = ""
    problem: str = ""  # why it cannot be read
    role: Role | None = None  # whom it is for, if its question does not tell

    def request(self, read_line: Callable[[str, FindService], CivicAddress]) -> bytes:
        question = self.question
        if isinstance(question, bytes):
            return question
        if self.line and isinstance(question.location, CivicAddress):
            values = read_line(self.line, question).values | question.location.values
            question = question._replace(location=CivicAddress(values))
        return write_query(question)

    def validating(self) -> "Case":
        """The same case, asking for validation if it is a civic one that we write ourselves."""
        if isinstance(self.question, bytes) or not isinstance(self.question.location, CivicAddress):
            return self
        return replace(self, question=self.question._replace(validate=True))

    def at(self, time: float) -> "Case":
        """The same case for this time, unless it fixes its own."""
        if not isinstance(self.question, bytes):
            own = self.question.as_of
            return replace(self, question=self.question._replace(as_of=own or time))
        try:
            root = parse(self.question)
        except LostError:
            return self
        takes_time = local_name(root) in ("findService", "listServicesByLocation")
        if not takes_time or root.find("{*}asOf") is not None:
            return self
        root.append(etree.fromstring(write_as_of(time)))
        return replace(self, question=etree.tostring(root, encoding="utf-8"))


def unreadable(name: str, origin: str, problem: object) -> Case:
    return Case(name, origin, problem=str(problem))


def xml_bytes(text: str) -> bytes:
    """In UTF-16 if the document declares that, and otherwise in UTF-8."""
    text = text.strip()
    declared = _ENCODING.match(text)
    if declared and declared[2].lower().startswith("utf-16"):
        return text.encode("utf-16", "replace")
    if declared and declared[2].lower() != "utf-8":
        text = _ENCODING.sub(r"\1UTF-8", text)
    return text.encode("utf-8", "replace")
