"""The streets that a text could name, each with what counts against it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from lost_server.address.street import direction, is_street_type
from lost_server.address.street_names import HIGHWAYS, Name, Words, spelled
from lost_server.address.text import plain_words
from lost_server.address.vocabulary import HIGHWAY_SYSTEMS, MODIFIERS, SEPARATORS
from lost_server.index.records import Records
from lost_server.routing.civic.weights import Fault, Faults, weight_of

_NAMES_WITHOUT_MEANING = frozenset(word for phrase in SEPARATORS for word in phrase.split())
_NO_FIT = Fault.UNKNOWN_STREET.weight
_ALIAS, _STRAY_WORD = Fault.ALIAS, Fault.STRAY_WORD  # an Enum is slow to give its members


@dataclass(slots=True)
class StreetMatch:
    """A street that fits a name, and how well."""

    weight: float
    faults: Faults
    records: Records
    street: int
    low: int  # an alias holds only for these numbers
    high: int


def streets_called(
    records: Records, names: Sequence[Name], places: frozenset[int], known: Faults = ()
) -> list[StreetMatch]:
    """Those in these places whose name proper is one of these. `known` counts against them all."""
    found: dict[tuple[int, int, int], StreetMatch] = {}
    numbers, called = records.names.numbers, records.names.called
    for before, key, after in names:
        if key not in numbers:
            continue
        is_numbered = len(key) < 4 or key[0].isdigit()
        for street, own_before, own_after, is_alias, low, high in called(key, places):
            weight, faults = _compared(before, after, own_before, own_after, is_numbered)
            if known or is_alias:
                faults = (*known, _ALIAS, *faults) if is_alias else known + faults
                weight = weight_of(faults)
            other = found.get((street, low, high))
            if weight > (other.weight if other else _NO_FIT):
                found[street, low, high] = StreetMatch(weight, faults, records, street, low, high)
    return [*found.values()]


def preferring_what_was_written(matches: list[StreetMatch], text: str) -> list[StreetMatch]:
    """In a place that has it, Cottage Park Avenue is not Park Avenue with a stray word."""
    records = matches[0].records
    names, place_of = records.street_columns["RD"].codes, records.place_of
    name = names[matches[0].street]
    for match in matches:
        if names[match.street] != name or _STRAY_WORD in match.faults:
            break
    else:
        return matches  # one name, in several places or with several types
    whole = {place_of[match.street] for match in matches if not match.faults}
    return _preferring_exact_form(
        [m for m in matches if Fault.STRAY_WORD not in m.faults or place_of[m.street] not in whole],
        text,
    )


def _preferring_exact_form(matches: list[StreetMatch], text: str) -> list[StreetMatch]:
    """Where a place has both First Street and 1st Street, the one that was written wins."""
    records = matches[0].records
    column, sent = records.street_columns["RD"], f" {' '.join(plain_words(text))} "
    if len({column.codes[match.street] for match in matches}) == 1:
        return matches
    is_exact = [f" {' '.join(plain_words(column.value(m.street)))} " in sent for m in matches]
    taken = {
        (records.place_of[m.street], m.faults) for m, e in zip(matches, is_exact, strict=True) if e
    }
    return [
        replace(
            match,
            weight=match.weight * Fault.OTHER_FORM.weight,
            faults=(*match.faults, Fault.OTHER_FORM),
        )
        if not exact and (records.place_of[match.street], match.faults) in taken
        else match
        for match, exact in zip(matches, is_exact, strict=True)
    ]


@lru_cache(16_384)
def _compared(
    before: Words, after: Words, own_before: Words, own_after: Words, is_numbered: bool
) -> tuple[float, Faults]:
    """The words around a name, as sent and as stored."""
    faults = []
    if own_after and after[: len(own_after)] == own_after and after[len(own_after) + 1 :]:
        after, faults = own_after, [Fault.STRAY_WORD]  # Main Street side entrance is one remark
    sent, own = {*before, *after}, {*own_before, *own_after}
    added, omitted = sent - own, own - sent
    if any(direction(word) and (word in before) != (word in own_before) for word in sent & own):
        faults.append(Fault.DIRECTIONAL_MOVED)
    if is_numbered and sent & HIGHWAYS and own & HIGHWAYS:
        if added & HIGHWAYS or omitted & HIGHWAYS or "rd" in added:  # as in FM 1110 Rd
            faults.append(_highway_fault(sent, own))
        added, omitted = added - HIGHWAYS - {"rd"}, omitted - HIGHWAYS

    kinds = (_kinds(added), _kinds(omitted - _NAMES_WITHOUT_MEANING))
    (directionals, types, others), (own_directionals, own_types, own_others) = kinds
    for word in sorted(others):
        if slipped := next((each for each in sorted(own_types) if _is_slip(word, each)), None):
            own_types.remove(slipped)
        faults.append(Fault.SLIP if slipped else Fault.STRAY_WORD)
    if directionals:
        faults.append(Fault.OTHER_DIRECTIONAL if own_directionals else Fault.DIRECTIONAL_ADDED)
    if types:
        has_type = any(map(is_street_type, own))
        faults.append(
            Fault.OTHER_TYPE if own_types else Fault.STRAY_WORD if has_type else Fault.TYPE_ADDED
        )
        faults += [Fault.STRAY_WORD] * (len(types) - 1)
    elif own_types:
        faults.append(Fault.TYPE_OMITTED)
    if own_others or (own_directionals and not directionals):
        faults.append(Fault.WORD_OMITTED)
    return weight_of(tuple(faults)), tuple(faults)


def _kinds(words: set[str]) -> tuple[set[str], set[str], set[str]]:
    """Directionals, street types and the rest. Main Street Extension has only one type."""
    directionals = {word for word in words if direction(word)}
    types = {word for word in words if is_street_type(word) and word not in MODIFIERS}
    return directionals, types, words - directionals - types


def _highway_fault(sent: set[str], own: set[str]) -> Fault:
    system, own_system = (
        {HIGHWAY_SYSTEMS[w] for w in s & HIGHWAY_SYSTEMS.keys()} for s in (sent, own)
    )
    if system and own_system and system != own_system:
        return Fault.OTHER_TYPE
    # A county may have both a County Road 5 and a County Highway 5.
    is_reworded = system == {"county"} and sent & own & HIGHWAYS == set()
    return Fault.HIGHWAY_KIND if is_reworded or (system and not own_system) else Fault.HIGHWAY_FORM


def _is_slip(word: str, street_type: str) -> bool:
    from rapidfuzz.distance import OSA

    return len(word) > 2 and OSA.distance(word, spelled(street_type)) == 1
