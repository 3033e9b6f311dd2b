"""What a check is: a function from the data to its faults, with an id and a severity."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

from lost_server.steward.check.survey import Scope
from lost_server.steward.findings import Harm, Severity


class Fault(NamedTuple):
    """What a check yields. Of faults with one table and one cause, the earliest is reported."""

    table: int | str  # the number of a delivered table, or the name of one that is missing
    features: Sequence[str]
    message: str
    geometry: Any = None  # on the survey's plane
    at: float = float("-inf")  # when it begins, if that is after now
    severity: Severity | None = None  # where it is not the check's
    spot: Any = None  # the point to look at, if any point of the geometry will not do
    backdrop: str = ""  # the key of the polygon set to draw behind it
    cause: object = None  # its features, unless given
    harm: Harm | None = None  # where it is not the check's
    addresses: int | None = None  # those harmed, where `addresses_harmed` would count others
    rule: str = ""  # which one is broken, where a record may break several of one check


Finder = Callable[[Scope], Iterable[Fault]]


class Check(NamedTuple):
    id: str
    severity: Literal["critical", "warning", "off"]  # a profile may set another
    find: Finder
    harm: Harm = ""

    @property
    def finds(self) -> str:
        return (self.find.__doc__ or "").partition("\n")[0]


CHECKS: dict[str, Check] = {}


def check(
    name: str, severity: Literal["critical", "warning", "off"], harm: Harm = ""
) -> Callable[[Finder], Finder]:
    def register(find: Finder) -> Finder:
        CHECKS[name] = Check(name, severity, find, harm)
        return find

    return register
