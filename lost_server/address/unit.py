"""Units: a type word and an identifier."""

import re

from lost_server.address.vocabulary import LONE_UNIT_TYPES, UNIT_TYPES

_TYPED = re.compile(r"([^\W\d_]+)[\s.:#-]*(.*)", re.DOTALL)


def split_unit(text: str) -> tuple[str, str]:
    """Type and value as written: Apt #4B is (Apt, 4B), #4B is ("", 4B), Rear is ("", Rear)."""
    text = text.strip()
    match = _TYPED.fullmatch(text)
    if match and match[2] and match[1].lower() in UNIT_TYPES:
        return match[1], match[2]
    return "", text.lstrip("# ")


def unit_type(word: str) -> str | None:
    """The spelled-out type that a word such as Apt. stands for."""
    return UNIT_TYPES.get(word.lower().rstrip(".:"))


def is_lone_unit(word: str) -> bool:
    """Whether the word is a whole unit, as Rear is."""
    return unit_type(word) in LONE_UNIT_TYPES
