"""Addresses on one line.

Grammar cannot settle every line: CT is a court or Connecticut, and without commas nothing marks
where the street ends. So each step offers its alternatives with a cost, the sum ranks the
readings, and whoever has the data chooses among them.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from lost_server.address.forms import MILEPOST_WORDS, standard_form, zip_and_extension
from lost_server.address.number import split_number
from lost_server.address.street import (
    direction,
    is_route,
    is_street_type,
    split_street,
    street_words,
)
from lost_server.address.street_names import HIGHWAYS
from lost_server.address.text import plain_words
from lost_server.address.unit import is_lone_unit, split_unit, unit_type
from lost_server.address.vocabulary import COMMON_TYPES, COUNTRIES, NOTE_WORDS, PLAIN_WORDS, STATES
from lost_server.model.civic import ELEMENTS, CivicAddress

_MOST_READINGS = 12
_MOST_WORDS = 40
_MOST_EXTRA_COST = 6.0

_ZIP = re.compile(r"[ ,](\d{5}(?:[- ]?\d{4})?|[A-Z]\d[A-Z] ?\d[A-Z]\d)-?$", re.I)
_ZIP_LESS_ZERO = re.compile(r"[ ,](?:MA|RI|NH|ME|VT|NJ|PR|(?<=, )CT),? (\d{4})$", re.I)
_ZIP_BEFORE_STATE = re.compile(r"[ ,](\d{5}(?:-\d{4})?),? ([A-Z. ]+)$", re.I)
_AFTER_ZIP = re.compile(r"\b([A-Z]+),? \d{5}(?:-\d{4})?, ?([^()]+)$", re.I)
_ASIDE = re.compile(r" ?\(([^()]*[^\W_][^()]*)\)")
_MILEPOST = re.compile(
    rf"(?:\bat |@ ?)?\b((?:{MILEPOST_WORDS}) ?#?\d+(?:\.\d+)?)(?=[ ,]|$)(?: (?:on|of)\b)?", re.I
)
_IDENTIFIER = re.compile(r"(?=.*\d)[\w/.-]{1,8}|[A-Z]|([A-Z])\1|[A-Z]-[A-Z]", re.I)
_ORDINAL = re.compile(r"\d+(?:st|nd|rd|th)|first|second|third|fourth|fifth|ground|top", re.I)
_COUNTY = re.compile(r".+ (?:county|parish|co\.?)", re.I)
_SUBADDRESS_ELEMENTS = {"Building": "BLD", "Floor": "FLR", "Room": "ROOM"}

_Words = tuple[str, ...]


class _Reading(NamedTuple):
    cost: float
    rest: tuple[_Words, ...]  # what is still to be read, split at commas
    values: dict[str, str]

    def then(self, cost: float, rest: tuple[_Words, ...], **values: str) -> "_Reading":
        found = {name: value for name, value in values.items() if value}
        if "LOC" in found and "LOC" in self.values:
            found["LOC"] = f"{self.values['LOC']}, {found['LOC']}"
        return _Reading(self.cost + cost, tuple(filter(None, rest)), self.values | found)


def readings(text: str) -> list[CivicAddress]:
    """The plausible readings of a line, best first, each with its whole street in A6."""
    return [address for _, address in costed_readings(text)]


def costed_readings(text: str) -> list[tuple[float, CivicAddress]]:
    """`readings`, each with how much less likely than the first it is. LOC has the stray words."""
    line = re.sub(r"[\r\n;]+", ",", text).replace("\u2013", "-").replace("\u2014", "-")
    line = " ".join(re.sub("[\u200b\ufeff]", "", line).split()).strip(' ,."“”')
    if not plain_words(line):
        return []
    if len(line.replace(",", " ").split()) > _MOST_WORDS:
        return [(0, CivicAddress({"A6": line}))]
    found = [_start(line)]
    steps = (_notes, _state, _county, _subaddresses, _leading_name, _number, _street_and_town)
    for step in steps:
        found = [after for before in found for after in (step(before) if before.rest else [before])]
    found.sort(key=lambda reading: reading.cost)
    best: list[tuple[float, CivicAddress]] = []
    for cost, _, values in found:
        address = CivicAddress(_in_order(values))
        extra = cost - found[0].cost
        if extra <= _MOST_EXTRA_COST and all(address != other for _, other in best):
            best.append((extra, address))
    return best[:_MOST_READINGS]


def parse_line(text: str) -> CivicAddress:
    """The best reading by grammar alone, with the street split and all in NENA's form."""
    return nena_form(next(iter(readings(text)), CivicAddress({})))


def in_elements(reading: CivicAddress) -> CivicAddress:
    """A reading with its street split by grammar, and every word still as it was typed."""
    values = dict(reading.values)
    values |= split_street(values.pop("A6", ""))
    return CivicAddress(_in_order(values))


def nena_form(reading: CivicAddress) -> CivicAddress:
    """A reading in its elements, with its abbreviations spelled out."""
    values = in_elements(reading).values
    if (parts := zip_and_extension(values.get("PC", "")))[1]:
        values["PC"], values["PCE"] = parts
    state = values.get("A1", "")
    return CivicAddress({n: standard_form(n, v, state) for n, v in _in_order(values).items()})


def _in_order(values: dict[str, str]) -> dict[str, str]:
    return {element.name: values[element.name] for element in ELEMENTS if element.name in values}


def _key(words: _Words) -> str:
    return " ".join(plain_words(" ".join(words)))


def _start(line: str) -> _Reading:
    """Take what is beyond doubt: the country, the postal code, a milepost and an aside."""
    values = {}
    match = _AFTER_ZIP.search(line)
    if match and _key((match[1],)) in STATES and is_note(match[2]):  # WI 54998, side entrance
        line = f"{line[: match.start(2)]}({match[2]})"
    if (asides := _ASIDE.findall(line)) and _key((rest := _ASIDE.sub("", line),)):
        values["LOC"], line = ", ".join(asides), rest.strip(" ,")
    if match := re.search(r"[ ,](u\.?s\.?a?|united states(?: of america)?|canada)$", line, re.I):
        before = line[: match.start() + 1].rstrip()
        certain = before.endswith(",") or _ZIP.search(before)
        if _key((match[1],)) in COUNTRIES and (certain or match[1].lower() != "canada"):
            values["country"], line = match[1], before.rstrip(" ,")
    if (match := _ZIP_BEFORE_STATE.search(line)) and _key((match[2],)) in STATES:
        line = f"{line[: match.start()]}, {match[2]} {match[1]}"
    if match := _ZIP.search(line) or _ZIP_LESS_ZERO.search(line):
        before = line[: match.start(1)].rstrip()
        last = "".join(before.split()[-1:])
        is_identifier = last == "#" or unit_type(last) not in (None, "Floor", *("Rear", "Front"))
        if not is_identifier:
            values["PC"], line = match[1].zfill(5), before
    # In 100 Mile 5 Road, the mile is the street's name.
    if (match := _MILEPOST.search(line)) and not line[: match.start()].strip().isdecimal():
        values["MP"] = match[1]
        line = f"{line[: match.start()]},{line[match.end() :]}"
    parts = [tuple(part.split()) for part in re.sub(r"\s*#\s*", " #", line).split(",")]
    parts = [part for part in parts if _key(part)]
    if len(parts) > 1 and split_number(" ".join(parts[0])):  # 12, Main Street
        parts[:2] = [parts[0] + parts[1]]
    return _Reading(0, tuple(parts), values)


def _notes(reading: _Reading) -> Iterator[_Reading]:
    """Take each part that only tells the way, such as "side entrance"."""
    first, *others = reading.rest
    notes = [part for part in others if _is_note(part) and not _holds_address(part)]
    if others and _is_note(first) and not _numbers(first) and _holds_address(others[0]):
        notes.insert(0, first)
    if notes:
        rest = tuple(part for part in reading.rest if part not in notes)
        yield reading.then(0, rest, LOC=", ".join(map(" ".join, notes)))
    yield reading.then(2 if notes else 0, reading.rest)


def is_note(text: str) -> bool:
    """Whether the text only tells the way, such as "side entrance"."""
    return _is_note(tuple(text.split()))


def _is_note(words: _Words) -> bool:
    keys = plain_words(" ".join(words))
    if not keys or _is_bare_unit(words) or _subaddress_at(words)[1] == len(words):
        return False
    is_plain = len(keys) > 1 and PLAIN_WORDS.issuperset(keys) and max(map(len, keys)) > 1
    return is_plain or keys[:2] == ["c", "o"] or not NOTE_WORDS.isdisjoint(keys)


def _holds_address(words: _Words) -> bool:
    return len(words) > 2 and bool(_numbers(words))


def _state(reading: _Reading) -> Iterator[_Reading]:
    *front, last = reading.rest
    cost_without = 0.0
    for length in range(min(3, len(last) - (not front)), 0, -1):
        key = _key(last[-length:])
        if key not in STATES:
            continue
        state = " ".join(last[-length:])
        yield reading.then(cost_without / 2, (*front, last[:-length]), A1=state)
        if len(key) > 2:  # Washington and Wyoming are towns and streets too
            cost_without = 3 if "PC" in reading.values or len(front) > 1 else 1
            if len(front) == 1 and length == len(last) and "PC" not in reading.values:
                cost_without = 0.5  # the only place that is named
        elif front:
            cost_without = 2 if key == "co" else 9
        else:  # Baldwin Street Ct is not in Connecticut
            ends_streets = direction(key) or is_street_type(street_words(key)[0])
            cost_without = 4 if not ends_streets else 1 if state.isupper() else -0.75
    yield reading.then(cost_without, reading.rest)


def _county(reading: _Reading) -> Iterator[_Reading]:
    *front, last = reading.rest
    if not _COUNTY.fullmatch(" ".join(last)):
        yield reading
        return
    if front:
        yield reading.then(0, tuple(front), A2=" ".join(last))
    for length in range(2, min(4, len(last) - 1) + 1):
        yield reading.then(length / 4, (*front, last[:-length]), A2=" ".join(last[-length:]))
    yield reading.then(3, reading.rest)


def _subaddresses(reading: _Reading) -> Iterator[_Reading]:
    """Take each Apt 4, #4 or 2nd Floor. It ends the street as a comma would."""
    values: dict[str, str] = {}
    rest: list[_Words] = []
    for part in reading.rest:
        start = at = 0
        while at < len(part):
            # Straight after the number comes the street, even if that is Pier 4 or RM 620.
            begins_street = not rest and at > 0 and split_number(" ".join(part[:at]))
            element, length = ("", 0) if begins_street else _subaddress_at(part[at:])
            if element and element not in values:
                values[element] = " ".join(part[at : at + length])
                rest += filter(None, [part[start:at]])
                start = at = at + length
            else:
                at += 1
        rest += filter(None, [part[start:]])
    if rest:
        yield reading.then(0, tuple(rest), **values)
    if values:
        yield reading.then(4, reading.rest)


def _subaddress_at(words: _Words) -> tuple[str, int]:
    first, second = words[0], "".join(words[1:2])
    if first.startswith("#") and len(first) > 1:
        return "UNIT", 1 + _is_lettered(words)
    if _ORDINAL.fullmatch(first) and unit_type(second) == "Floor":
        return "FLR", 2
    kind = unit_type(first)
    if kind and not is_lone_unit(first):
        is_word = kind in ("Apartment", "Unit", "Building") and second.isalnum()
        if is_word or _IDENTIFIER.fullmatch(second.lstrip("#")):
            return _SUBADDRESS_ELEMENTS.get(kind, "UNIT"), 2 + _is_lettered(words[1:])
    joined, identifier = split_unit(first)
    if joined and _IDENTIFIER.fullmatch(identifier) and not is_lone_unit(joined):
        return _SUBADDRESS_ELEMENTS.get(unit_type(joined) or "", "UNIT"), 1
    return "", 0


def _is_lettered(words: _Words) -> bool:
    """Whether a letter after a unit's number belongs to it, as in #2 A."""
    letter = "".join(words[1:2])
    is_letter = bool(re.fullmatch("[A-Za-z]", letter)) and not (words[2:] and direction(letter))
    return is_letter and words[0].lstrip("#").isdigit()


def _leading_name(reading: _Reading) -> Iterator[_Reading]:
    """City Hall, 12 Main Street. The name may be a landmark, or only an occupant's."""
    first, *others = reading.rest
    if others and len(others[0]) > 1 and split_number(others[0][0]) and not _numbers(first):
        yield reading.then(0, tuple(others), LMK=" ".join(first))
        return
    yield reading
    # With no comma, the words before the number may be a name or a unit.
    for at in range(1, min(len(first) - 1, 7)):
        if first[at].isdecimal() and "MP" not in reading.values:
            lead, rest = first[:at], (first[at:], *others)
            if _is_bare_unit(lead) and "UNIT" not in reading.values:
                yield reading.then(4, rest, UNIT=lead[0])
            elif not _numbers(first):
                yield reading.then(3, rest, **{"LOC" if _is_note(lead) else "LMK": " ".join(lead)})
            return


def _numbers(words: _Words) -> list[tuple[int, tuple[str, int, str]]]:
    """Each count of leading words that is an address number, with that number."""
    heads = ((n, split_number(" ".join(words[:n]))) for n in range(1, min(5, len(words) + 1)))
    return [(length, number) for length, number in heads if number]


def _number(reading: _Reading) -> Iterator[_Reading]:
    words, *others = reading.rest
    numbers = [] if "MP" in reading.values else _numbers(words)
    yield reading.then(7 if numbers else 0, reading.rest)
    for length, (prefix, number, suffix) in numbers:
        street = words[length:]
        zeros = "0" * (bool(number) and words[0].startswith("0"))  # the data may have such a prefix
        base = reading.then(0 if street else 5, (), HNO=f"{zeros}{number}")
        cost = 0.0
        if length > 1 and suffix and words[length - 1].endswith(suffix[-1]):
            apart = words[length - 1].isalpha()
            if apart and len(suffix) == 2:  # 12 La Salle
                continue
            cost = 3 if apart and direction(suffix[-1]) else -0.5
        if length > 1 and prefix[:1].isdigit():  # Utah's 100 N 200 E has a numbered street
            cost += 3
        elif length > 1 and len(prefix) > 2:
            cost -= 1
        yield base.then(cost, (street, *others), HNP=prefix, HNS=suffix)
        if not street:
            continue
        if direction(prefix):
            yield base.then(cost + 2, ((prefix, *street), *others), HNS=suffix)
        elif direction(suffix) and length == 1:
            yield base.then(1, ((suffix, *street), *others), HNP=prefix)
        elif suffix.isalpha() and "UNIT" not in reading.values:
            yield base.then(cost + 2, (street, *others), HNP=prefix, UNIT=suffix)
        elif re.fullmatch(r"-\d+", suffix) and not prefix:  # Queens' 194-03 is 194-0 and 3
            second = str(int(suffix[1:10]))
            lead = f"{number}{suffix.removesuffix(second)}"
            yield base.then(1, (street, *others), HNP=lead, HNO=second)


def _street_and_town(reading: _Reading) -> Iterator[_Reading]:
    words, *places = reading.rest
    if places and "UNIT" not in reading.values and _is_bare_unit(places[0]):
        reading = reading.then(0, (), UNIT=" ".join(places.pop(0)))
    for cut in range(len(words), 0, -1):
        street, after = words[:cut], words[cut:]
        choices = [] if after and places else [(0.0, "", after)]
        if after[:1] and "UNIT" not in reading.values and _is_bare_unit(after[:1]):
            choices += [] if after[1:] and places else [(0.75, after[0], after[1:])]
        if after and _is_note(after):
            noted = reading.then(0, (), LOC=" ".join(after))
            yield from _in_places(noted, street, [(), *places])
        for cost, unit, town in choices:
            cost += _town_cost(town, reading) if not places else 0
            yield from _in_places(reading.then(cost, (), UNIT=unit), street, [town, *places])


def _in_places(reading: _Reading, street: _Words, places: list[_Words]) -> Iterator[_Reading]:
    names = [" ".join(name) for name in places if name]
    located = reading.then(0, (), A3="".join(names[-1:]), A4=", ".join(names[:-1]))
    yield located.then(_street_cost(street), (), A6=" ".join(street))
    if reading.values.keys().isdisjoint(("HNO", "MP", "LMK")):
        yield located.then(0.9 + any(places[:1]) / 2, (), LMK=" ".join(street))


def _is_bare_unit(words: _Words) -> bool:
    if len(words) != 1 or direction(words[0]):
        return False
    return bool(_IDENTIFIER.fullmatch(words[0])) or is_lone_unit(words[0])


@lru_cache(4096)
def _street_cost(words: _Words) -> float:
    """How little these words look like a whole street and nothing more."""
    parts = split_street(" ".join(words))
    name = street_words(parts.get("RD", ""))
    kind = street_words(parts.get("STS", ""))
    cost = 2.0 if COMMON_TYPES.intersection(name[1:]) else 0.0
    if name[-1:] in (("of",), ("the",), ("and",), ("de",)):
        cost += 4
    if "STPS" in parts:
        cost += len(name) / 4
    elif "STP" in parts:
        routes = bool(name) and all(is_route(word) or word == "and" for word in name)
        cost += 0 if routes and (len(name) == 1 or name[-1].isdigit()) else 0.5 + len(name) / 2
        cost += 0 if not kind or kind[0] in COMMON_TYPES else 2
    elif len(name) == 2 and name[0] in HIGHWAYS and is_route(name[1]):  # VT Route 12
        cost = 0
    elif kind:
        cost += 0 if kind[0] in COMMON_TYPES else 1
    elif len(name) == 1 and (name[0] in COMMON_TYPES or direction(name[0])):
        cost += 4
    else:
        cost += 2
    return cost + (0.25 if len(parts.get("POD", "")) > 3 else 0)


def _town_cost(words: _Words, reading: _Reading) -> float:
    """How little these words, which no comma sets apart, look like a town."""
    keys = street_words(" ".join(words))
    if not keys:
        return 1.5 if "A1" in reading.values and "A2" not in reading.values else 0
    if any(key[0].isdigit() for key in keys) or (len(keys) == 1 and len(keys[0]) <= 2):
        return 5
    if keys[-1] in COMMON_TYPES or (len(keys) == 1 and direction(keys[0])):
        return 4
    if keys[0] in COMMON_TYPES - {"st"}:
        return 3
    return 0.1 + (0.5 if len(keys[0]) == 1 or (direction(keys[0]) and len(keys[0]) == 2) else 0)
