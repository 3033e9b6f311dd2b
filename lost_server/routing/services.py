"""Which boundaries stand for a service URN, and which services lie under another."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lost_server.model.services import SOS, SOS_NAMES, family, parent

_TEST = re.compile(r"^(urn:service:)test\.(?=sos\b)|^(urn:(?:emergency|nena):service:)test\b", re.I)


class UrnChoice(NamedTuple):
    """A URN that may answer for the one that was asked for."""

    urn: str  # whose boundaries, or default route
    answer_as: str
    substitutes: bool  # it is a more general service, which calls for a warning


def urn_choices(asked: str, aliases: dict[str, str]) -> Iterator[UrnChoice]:
    """In the order to try them: the URN itself, its aliases, then the same for each parent."""
    by_family = {family(name): target for name, target in aliases.items()}
    name: str | None = asked
    while name:
        seen = set()
        real = _TEST.sub(lambda test: test[1] or f"{test[2]}sos", name)
        for start in (name, real):
            urn: str | None = start
            while urn and family(urn) not in seen:
                seen.add(family(urn))
                yield UrnChoice(urn, name, name != asked)
                urn = by_family.get(family(urn))
        name = parent(name)


def known_names(urns: Iterable[str]) -> list[str]:
    """The URNs under their current prefix, with every name of the sos service."""
    names = [re.sub("(?i)^urn:nena:", "urn:emergency:", urn) for urn in urns]
    if any(family(name) == SOS for name in names):
        names += SOS_NAMES
    return sorted({name.lower(): name for name in names}.values())


def children(urns: Iterable[str], general: str | None) -> tuple[str, ...]:
    """The services one label below `general`, or with None those at the top of a tree."""
    wanted = general and general.lower().replace("urn:nena:", "urn:emergency:", 1)
    found = {}
    for urn in urns:
        name: str | None = urn
        while name:
            above = parent(name)
            if (above and above.lower()) == wanted:
                child = f"{general}.{name.rpartition('.')[2]}" if general else name
                found[child.lower()] = child
            name = above
    return tuple(sorted(found.values(), key=lambda name: (name != SOS, name.lower())))
