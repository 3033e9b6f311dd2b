"""A whole street name together with parts of it that are given apart."""

from collections.abc import Mapping

from lost_server.address.equality import loose_words
from lost_server.address.street import direction, is_street_type, split_street, street_words
from lost_server.address.vocabulary import COMMON_TYPES

_DIRECTIONALS = ("PRD", "POD")


def with_parts(text: str, parts: Mapping[str, str]) -> tuple[dict[str, str], bool]:
    """The elements of ELM with W and ST, and whether every part fitted. The whole name wins."""
    found, fits = split_street(text), True
    for element, part in parts.items():
        inside = found.get(element, "")
        if not part or _key(inside) == _key(part) or (not inside and _holds(found, part, element)):
            continue
        is_rare_type = element == "STS" and _key(inside) not in COMMON_TYPES
        if not _could_be(part, element) or (inside and not is_rare_type):
            fits = False
            continue
        if inside:  # with the type RD, DEER RUN is all name
            found["RD"] += f" {inside}"
        found[element] = part
    return found, fits


def _could_be(part: str, element: str) -> bool:
    if element in _DIRECTIONALS:
        return bool(direction(part))
    return element != "STS" or any(map(is_street_type, street_words(part)))


def _holds(found: dict[str, str], part: str, element: str) -> bool:
    """Whether the whole name has the part already, and was only divided otherwise."""
    skipped = ("RD", *_DIRECTIONALS) if element in _DIRECTIONALS else ()
    others = (_key(value) for name, value in found.items() if name not in skipped)
    return len(found) > 1 and any(f" {_key(part)} " in f" {other} " for other in others)


def _key(text: str) -> str:
    return " ".join(loose_words(text))
