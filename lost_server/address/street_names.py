"""When two texts name the same street.

A name is three runs of words: before, the name proper, and after. The name proper is compared by
its key, which is spelled out and has no spaces, so that Hill Crest, HL CRST and Hillcrest are one.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

from lost_server.address import vocabulary
from lost_server.address.street import direction, is_route, is_street_type, written_words
from lost_server.address.vocabulary import COMMON_TYPES, HIGHWAY_SYSTEMS, MODIFIERS
from lost_server.model.civic import STREET_ORDER

Words = tuple[str, ...]
Name = tuple[Words, str, Words]  # before, the key, and after: plain, as a query makes several
_Written = Sequence[tuple[str, str]]  # as from written_words

HIGHWAYS = frozenset({"hwy", "rte", *HIGHWAY_SYSTEMS})
_MOST_WORDS = 12
_RUNS = [*(list(combinations(range(count + 1), 2)) for count in range(_MOST_WORDS + 1)), []]
_PROPER = STREET_ORDER.index("RD")
_DIRECTIONS = {short: name.lower() for short, name in vocabulary.DIRECTIONS.items()}
_AROUND = {short: name.lower() for short, name in MODIFIERS.items() if not is_street_type(short)}
_AROUND |= _DIRECTIONS
_SPELLED = {
    word: vocabulary.STREET_TYPE_NAMES[word].lower()
    for word in vocabulary.STREET_TYPE_WORDS.values()
}
_SPELLED_IN_PHRASE = _SPELLED | _DIRECTIONS
_ORDINALS = {str(number): word for word, number in vocabulary.ORDINALS.items()}


def stored_names(*parts: str) -> list[Name]:
    """From a street's elements in STREET_ORDER: its name, and then its other spellings."""
    ahead, own = " ".join(parts[:_PROPER]), parts[_PROPER]
    before, proper = written_words(ahead), written_words(own)
    after = written_words(" ".join(parts[_PROPER + 1 :]))
    # One county files "State Highway" as a pre-type and the next as part of the name.
    joined = written_words(f"{ahead} {own}") if ahead else proper
    if route := _route_position(joined):
        before, proper = joined[:route], joined[route:]
    if not proper:
        return [(_around(before), "", _around(after))]
    cuts = [(proper, after)]
    if not after and len(proper) > 1 and proper[-1][0] in COMMON_TYPES:  # RD has the type too
        cuts.append((proper[:-1], proper[-1:]))
    elif after and after[0][0] not in COMMON_TYPES and not direction(after[0][0]):  # Lake View
        cuts.append((proper + after[:1], after[1:]))
    names = [(_around(before), k, _around(rest)) for name, rest in cuts for k in _keys(name)]
    if spoken := _ORDINALS.get(names[0][1]):  # so that Frist is a slip for 1st
        names += [] if route else [(names[0][0], spoken, names[0][2])]
    whole = written_words(" ".join(parts))
    if _around(whole) != _around([*before, *proper, *after]):  # the parts read otherwise as one
        names += [((), key, ()) for key in _keys(whole)]
    return list(dict.fromkeys(names))


@lru_cache(8192)
def possible_names(text: str) -> list[Name]:
    """Every way to read a text as a name: any run of its words could be the name proper."""
    words = written_words(text)[: _MOST_WORDS + 1]
    around = _around(words)
    names = []
    for start, end in _RUNS[len(words)]:
        for key in _keys(words[start:end]):
            names.append((around[:start], key, around[end:]))
    return names


def is_affix(word: str) -> bool:
    """Whether a word of `before` or `after` is a type, a directional or a modifier."""
    return word in _AROUND or is_street_type(word)


def spelled(word: str) -> str:
    return _SPELLED.get(word, word)


def _keys(words: _Written) -> list[str]:
    """The key, and then the letters as written, which a slip or a space may have changed."""
    first, written = words[0]
    if len(words) == 1:  # S Street is not South Street
        key = _SPELLED.get(first, first)
        return [key, written] if written != key and written.isalpha() else [key]
    key = "saint" if first == "st" else _SPELLED_IN_PHRASE.get(first, first)
    for word, letters in words[1:]:
        is_apart = word[0].isdigit() and key[-1].isdigit()  # 14 1/2 is not 141/2
        key += f" {word}" if is_apart else _SPELLED_IN_PHRASE.get(word, word)
        written += letters
    keys = [key, written] if written != key and written.isalpha() else [key]
    if words[0][1] == "mt":  # Mt View is on a mountain
        keys.append(key.replace("mount", "mountain", 1))
    return keys


def _around(words: _Written) -> Words:
    return tuple([_AROUND.get(word, word) for word, _ in words])


def _route_position(words: _Written) -> int:
    """Where the route is in Old US Highway 12 or Avenue B, or 0 if there is none."""
    for at, (word, _) in enumerate(words[:-1], 1):
        route = words[at][0]
        is_numbered = is_route(route) and not is_street_type(route)
        if is_numbered and (word in HIGHWAYS or (is_street_type(word) and at + 1 == len(words))):
            return at
        if not is_affix(_AROUND.get(word, word)):
            break
    return 0
