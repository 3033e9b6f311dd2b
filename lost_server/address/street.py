"""Street names: as comparable words, and split into their elements."""

import re
from collections.abc import Mapping, Sequence

from lost_server.address import vocabulary
from lost_server.address.text import plain_words
from lost_server.address.vocabulary import COMMON_TYPES, HIGHWAY_WORDS, MODIFIERS, ORDINALS, TENS
from lost_server.model.civic import STREET_ORDER

_WORDS = vocabulary.STREET_TYPE_WORDS | {"saint": "st", "sainte": "ste"}
_TRAVEL = {"nb": "northbound", "sb": "southbound", "eb": "eastbound", "wb": "westbound"}
_CANONICAL = {word: str(number) for word, number in ORDINALS.items()} | _TRAVEL | _WORDS
_HIGHWAY_TYPES = frozenset(HIGHWAY_WORDS.values())
_TYPES = frozenset(vocabulary.STREET_TYPE_WORDS.values()) | _HIGHWAY_TYPES
_PHRASE_STARTS = frozenset(phrase[0] for phrase in HIGHWAY_WORDS)
_JOINING = _PHRASE_STARTS | TENS.keys()
_LONGEST_PHRASE = max(map(len, HIGHWAY_WORDS))
_ONLY_BEFORE_NUMBER = {("i",), ("us",), ("ch",), ("sh",), ("f", "m")}
_FOREIGN_TYPES = {"rue", "calle", "camino", "paseo", "avda", "via"}
_ROUTE_TYPES = {"hwy", "rte", "ave", "rd", "ln", "loop", "spur"}
_PRE_MODIFIERS = {"Old", "Business", "Alternate", "Bypass"}
_STATE_CODES = "|".join(sorted(set(vocabulary.STATES.values())))
_STATE_STARTS = frozenset(name.split()[0] for name in vocabulary.STATES)

_ORDINAL = re.compile(r"0*(\d+)(?:st|nd|rd|th)?")
_JOINED_DIRECTION = re.compile(r"\b(\d+)(?=[NSEW]\b)", re.I)  # Utah's 500W
_JOINED_ROUTE = re.compile(
    rf"\b(I|IH|US|USH|STH|SH|SR|CR|CTH|FM|RM|HWY|RTE?|{_STATE_CODES})-?(?=\d+[A-Z]?\b)", re.I
)
_ROUTE = re.compile(r"\d[\w/&.-]*|[a-z]{1,2}|([a-z])\1\1|[a-z]{1,2}-?\d+")


def street_words(text: str) -> tuple[str, ...]:
    """Words that are equal for all ways to write one street, but for its directions."""
    return tuple([word for word, _ in written_words(text)])


def written_words(text: str) -> list[tuple[str, str]]:
    """Each of the `street_words`, and the letters that it was written with."""
    if text.isascii() and text.replace(" ", "").isalpha():  # as most are
        written = text.lower().split()
        words = [*map(_CANONICAL.get, written, written)]
    else:
        spaced = _JOINED_DIRECTION.sub(r"\1 ", _JOINED_ROUTE.sub(r"\1 ", text))
        written = plain_words(spaced)
        words = [*map(_canonical, written)]
    if _JOINING.isdisjoint(words[:-1]) and _STATE_STARTS.isdisjoint(written[:-1]):
        return list(zip(words, written, strict=True))
    result = []
    at = 0
    while at < len(words):
        word, length = words[at], 1
        if word in _PHRASE_STARTS and (phrase := _numbered_highway_at(words, at)):
            word, length = HIGHWAY_WORDS[phrase], len(phrase)
        elif written[at] in _STATE_STARTS and (named := _state_highway_at(written, at)):
            word, length = "sth", named
        elif word in TENS and at + 1 < len(words) and re.fullmatch("[1-9]", words[at + 1]):
            word, length = str(TENS[word] + int(words[at + 1])), 2
        result.append((word, written[at] if length == 1 else "".join(written[at : at + length])))
        at += length
    return result


def direction(word: str) -> str | None:
    """north for n or north, and None for a word that is no direction."""
    name = vocabulary.DIRECTIONS.get(word.lower().replace(".", ""))
    return name.lower() if name else None


def is_street_type(word: str) -> bool:
    """Whether a word from street_words is a street type."""
    return word in _TYPES


def is_route(word: str) -> bool:
    """Whether a word could be a highway's number or letters."""
    return bool(_ROUTE.fullmatch(word.lower()))


def street_text(values: Mapping[str, str]) -> str:
    """The whole street name of an address."""
    whole = "" if values.get("RD") else values.get("A6")
    return whole or " ".join(filter(None, map(values.get, STREET_ORDER)))


def split_street(text: str) -> dict[str, str]:
    """A street's elements by grammar alone, with their values as written."""
    words = _JOINED_ROUTE.sub(r"\1 ", text).split()
    keys = [_canonical(" ".join(plain_words(word))) for word in words]
    found: dict[str, str] = {}

    def take(name: str, count: int) -> None:
        """From the front, or with a negative count from the back."""
        part = slice(count) if count > 0 else slice(count, None)
        if count:
            found[name] = " ".join(words[part])
            del words[part], keys[part]

    if _has_pre_modifier(keys):
        take("PRM", 1)
    if _has_pre_directional(keys):
        take("PRD", 1)
    take("STP", _pre_type_length(keys))
    if "STP" in found:
        take("STPS", _separator_length(keys))
    take("POM", -_post_modifier_length(keys, "STP" in found))
    if len(keys) > 1 and direction(keys[-1]):
        take("POD", -1)
    if len(keys) > 1 and _is_post_type(keys[-1]):
        named_whole = "STPS" in found or found.get("STP", "").lower() in _FOREIGN_TYPES
        if not named_whole or keys[-1] in COMMON_TYPES:
            take("STS", -1)
    take("RD", len(words))
    return {name: found[name] for name in STREET_ORDER if name in found}


def _canonical(word: str) -> str:
    if known := _CANONICAL.get(word):
        return known
    ordinal = word[:1].isdigit() and _ORDINAL.fullmatch(word)
    return ordinal[1] if ordinal else word


def _numbered_highway_at(words: Sequence[str], at: int) -> tuple[str, ...]:
    """Only before a route: Bay State Road is no state road."""
    phrase = _highway_at(words, at)
    end = at + len(phrase)
    return phrase if end < len(words) and _names_route(words[end]) else ()


def _state_highway_at(written: Sequence[str], at: int) -> int:
    """How many words name a state's highway, as in TX 6 and New York Route 9."""
    if not all(direction(word) or word in MODIFIERS for word in written[:at]):
        return 0
    for end in (at + 2, at + 1):
        if (state := " ".join(written[at:end])) in vocabulary.STATES:
            rest = list(map(_canonical, written[end:]))
            kind = len(_highway_at(rest, 0)) or int(rest[:1] in (["hwy"], ["rte"]))
            route = "".join(written[end + kind : end + kind + 1])
            if re.fullmatch(r"\d+[a-z]?", route) and (kind or not direction(state)):  # not NE 5
                return end + kind - at
    return 0


def _highway_at(words: Sequence[str], at: int) -> tuple[str, ...]:
    for end in range(min(at + _LONGEST_PHRASE, len(words)), at, -1):
        phrase, following = tuple(words[at:end]), "".join(words[end : end + 1])
        if phrase not in HIGHWAY_WORDS:
            continue
        if phrase in _ONLY_BEFORE_NUMBER and not following[:1].isdigit():
            continue
        # In Main St Rd and Mill St Hwy, St is not State.
        if phrase[0] == "st" and not (following[:1].isdigit() or (at == 0 and following)):
            continue
        return phrase
    return ()


def _is_post_type(key: str) -> bool:
    return key in _TYPES and key not in _HIGHWAY_TYPES


def _has_pre_modifier(keys: Sequence[str]) -> bool:
    if len(keys) < 3:
        return False
    if MODIFIERS.get(keys[0]) in _PRE_MODIFIERS:
        return _has_pre_directional(keys[1:]) or _pre_type_length(keys[1:]) > 0
    return bool(direction(keys[0])) and _has_pre_directional(keys[1:])


def _has_pre_directional(keys: Sequence[str]) -> bool:
    """Not in East Avenue North or E St, where the direction is the name."""
    if len(keys) < 2 or not direction(keys[0]):
        return False
    if keys[1] == "hwy" and _pre_type_length(keys[1:]):
        return True
    only_type = _is_post_type(keys[1]) and all(direction(k) or k == "ext" for k in keys[2:])
    return not only_type or (len(keys[0]) <= 2 and keys[1] not in COMMON_TYPES)


def _pre_type_length(keys: Sequence[str]) -> int:
    if len(keys) < 2:
        return 0
    if length := len(_highway_at(keys, 0)):
        rest = keys[length:]
        named = rest and not _is_post_type(rest[0]) and rest[-1] not in COMMON_TYPES
        return length if named or (rest and _names_route(rest[0])) else 0
    if keys[0] in _FOREIGN_TYPES:
        return int(keys[-1] not in COMMON_TYPES)
    if keys[0] in _ROUTE_TYPES and _names_route(keys[1]):
        return 1
    return int(keys[0] in COMMON_TYPES - {"st", "dr"} and _separator_length(keys[1:]) > 0)


def _names_route(key: str) -> bool:
    return is_route(key.partition(" ")[0]) and key not in (*COMMON_TYPES, "of", "de")


def _separator_length(keys: Sequence[str]) -> int:
    for length in (2, 1):
        if len(keys) > length and " ".join(keys[:length]) in vocabulary.SEPARATORS:
            return length
    return 0


def _post_modifier_length(keys: Sequence[str], has_pre_type: bool) -> int:
    frontage = len(keys) > 2 and keys[-1] == "rd" and keys[-2] in ("frontage", "service", "access")
    length = 2 if frontage else int(len(keys) > 1 and keys[-1] in MODIFIERS)
    if not length or has_pre_type or keys[-1] in _TRAVEL.values():
        return length
    before = keys[:-length]
    ended = len(before) > 1 and (_is_post_type(before[-1]) or direction(before[-1]))
    return length if ended else 0
