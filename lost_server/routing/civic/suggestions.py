"""Valid addresses that an invalid one may have meant, best first."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache

from lost_server.address.forms import loose_form
from lost_server.address.street import direction, is_street_type
from lost_server.index.names import Words, splits
from lost_server.index.records import NO_NUMBER, AddressPoints, Records
from lost_server.model.civic import CivicAddress
from lost_server.routing.civic.forgiving import (
    Finds,
    Forgiver,
    Search,
    Sought,
    Streets,
    narrowed,
    rows_of,
)
from lost_server.routing.civic.matching import LANDMARKS, RANK
from lost_server.routing.civic.regions import Area, Region, Scope
from lost_server.routing.civic.validating import MINIMUM, Candidate, Validator, Verdict

MOST_SUGGESTIONS = 5
_MOST_TRIED = 20
_NEAREST_NUMBERS = 3
_FEW_NAMES = 200
_LEAST_LIKENESS = 0.65  # one slip in three letters


class Suggester:
    def __init__(self, validator: Validator, forgiver: Forgiver) -> None:
        self._validator = validator
        self._forgiver = forgiver
        self._names_in = lru_cache(8192)(_names_in)

    def similar(
        self, verdict: Verdict, search: Search | None, time: float
    ) -> tuple[tuple[CivicAddress, ...], int]:
        """The suggestions, and at least how many more there are."""
        found: list[CivicAddress] = []
        tried: set[Candidate] = set()
        for group in self._groups(
            verdict, search or self._forgiver.search(verdict.values, time), time
        ):
            for candidate in group:
                if len(found) == MOST_SUGGESTIONS or len(tried) == _MOST_TRIED:
                    # Only rows of the layer that decided are surely different addresses.
                    others = (
                        set(verdict.candidates()) - tried if verdict.match.failed != "HNO" else ()
                    )
                    return tuple(found), len(others)
                if candidate not in tried:
                    tried.add(candidate)
                    address = self._validator.full_form(candidate, verdict.values, time)
                    if address and address not in found:
                        found.append(address)
        return tuple(found), 0

    def _groups(self, verdict: Verdict, search: Search, time: float) -> Iterator[list[Candidate]]:
        """Kinds of mistake, the likeliest first. Later ones are not sought without need."""
        match = verdict.match
        sought, region, finds = search
        if region.unknown in MINIMUM:  # the right town may be under a wrong county or state
            rest = {name: value for name, value in sought.values.items() if name not in MINIMUM}
            _, region, finds = self._forgiver.search(rest, time)
            if region.unknown:
                return
        barred = match.failed == "HNO" and not match.ambiguous
        if match.rows and not barred:
            if not match.ambiguous and RANK.get(match.failed, 0) > RANK["HNO"]:
                yield finds.candidates
            yield verdict.candidates()
            if match.ambiguous:
                yield finds.candidates
            return
        if finds.candidates and not barred:
            yield finds.candidates
            return
        town = region.scopes[0].area if region.scopes else region.wide
        if not sought.words:
            yield self._landmarks_like(sought, town, time)
            return
        namesakes = [
            s for s in _namesakes(sought.words, town, time) if barred or s not in finds.streets
        ]
        alike = [] if region.unknown else _numbered(namesakes, sought, time)
        yield alike
        if alike and not finds.streets:
            return
        if region.unknown or region.has_town:
            yield (elsewhere := self._elsewhere(sought, region, time).candidates)
            if elsewhere and region.unknown:
                return
        streets = finds.streets or namesakes
        if not finds.streets:
            misspelt = self._misspelt(sought.words, town, time)
            yield (with_number := _numbered(misspelt, sought, time))
            streets = streets or ([] if with_number else misspelt[:2])
        if sought.number != NO_NUMBER or "MP" not in sought.values:
            yield _nearest_numbers(streets[:6], sought.number, time)

    def _elsewhere(self, sought: Sought, region: Region, time: float) -> Finds:
        finds = self._forgiver.find_in(sought, Scope(region.wide), time)
        name = region.unknown
        if not name or len(finds.candidates) < 2:
            return finds
        from rapidfuzz.distance.OSA import normalized_distance

        wanted = loose_form(name, sought.values[name])

        def unlikeness(each: Candidate) -> float:
            own = each.records.places.values(each.records.place(each.row)).get(name, "")
            return normalized_distance(wanted, loose_form(name, own))

        return finds._replace(candidates=sorted(finds.candidates, key=unlikeness))

    def _misspelt(self, words: Words, area: Area, time: float) -> Streets:
        ranked = []
        for order, (records, places) in enumerate(area.items()):
            known = self._names_in(records, places)
            for key, around in _name_readings(words):
                for other, likeness in _like(key, known):
                    for street, own in records.names.called(other, places):
                        if other != key and records.has_live_rows(street, time):
                            unlike = len(set(around) ^ set(own)) / 20
                            ranked.append((unlike - likeness, order, street, records))
        ranked.sort(key=lambda entry: entry[:3])
        return list(dict.fromkeys((records, street) for _, _, street, records in ranked))

    def _landmarks_like(self, sought: Sought, area: Area, time: float) -> list[Candidate]:
        name = next((sought.values[name] for name in LANDMARKS if name in sought.values), "")
        return [
            candidate
            for records, places in area.items()
            if name and isinstance(records, AddressPoints)
            for key, _ in _like(loose_form("LMK", name), records.landmark_keys)
            if (
                rows := [
                    r for r in records.landmarks_keyed(key, time) if records.place(r) in places
                ]
            )
            for candidate in narrowed([Candidate.of(records, row, NO_NUMBER) for row in rows], {})
        ]


def _like(key: str, known: list[str]) -> list[tuple[str, float]]:
    """The closest of the known names, which are in order, each with its likeness."""
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    def among(names: list[str], least: float) -> list[tuple[str, float]]:
        scorer = OSA.normalized_similarity
        found = process.extract(key, names, scorer=scorer, limit=3, score_cutoff=least)
        # What takes two slips is not offered beside what takes one.
        best = max((likeness for other, likeness, _ in found if other != key), default=0)
        return [(other, likeness) for other, likeness, _ in found if likeness > best - 0.1]

    if len(known) > _FEW_NAMES:  # a city has thousands, and the first letter is seldom the slip
        start = bisect_left(known, key[:1])
        initial = known[start : bisect_left(known, f"{key[:1]}\U0010ffff", start)]
        if found := among(initial, max(0.99 - 1 / max(len(key), 1), _LEAST_LIKENESS)):
            return found
    if (found := among(known, _LEAST_LIKENESS)) or len(key) < 3:
        return found
    longer = known[(start := bisect_left(known, key)) : start + 3]  # Mass for Massachusetts
    return [(name, _LEAST_LIKENESS) for name in longer if name.startswith(key)]


def _names_in(records: Records, places: frozenset[int]) -> list[str]:
    return records.names.keys_of([records.streets_in[place] for place in places])


@lru_cache(4096)
def _name_readings(words: Words) -> list[tuple[str, Words]]:
    """Each name proper that leaves only types and directions, or one last word, around it."""

    def is_affix(word: str) -> bool:
        return is_street_type(word) or bool(direction(word))

    readings = []
    for before, key, after in splits(words):
        misspelt_type = len(after) == 1 and not is_affix(key)
        if all(map(is_affix, before)) and (misspelt_type or all(map(is_affix, after))):
            readings.append((key, before, after))
    # Taking a final type for part of the name is a last resort.
    likely = [each for each in readings if each[2] or not is_affix(words[-1])]
    return [(key, before + after) for key, before, after in likely or readings]


def _namesakes(words: Words, area: Area, time: float) -> Streets:
    """Streets of the same name with any type and direction, the most alike first."""
    ranked = [
        (len(set(around) ^ set(own)), order, street, records)
        for order, (records, places) in enumerate(area.items())
        for key, around in _name_readings(words)
        for street, own in records.names.called(key, places)
        if records.has_live_rows(street, time)
    ]
    ranked.sort(key=lambda entry: entry[:3])
    return list(dict.fromkeys((records, street) for _, _, street, records in ranked))


def _numbered(streets: Streets, sought: Sought, time: float) -> list[Candidate]:
    found: list[Candidate] = []
    for records, street in streets[:_MOST_TRIED]:
        rows = rows_of(records, street, sought, time)
        if not rows and sought.number != NO_NUMBER:  # the prefix may be the mistake
            rows = records.numbered(street, sought.number, time)
        if rows:
            here = [Candidate.of(records, row, sought.number) for row in rows]
            found += narrowed(here, sought.values)[:MOST_SUGGESTIONS]
    return _without_doubles(found)


def _nearest_numbers(streets: Streets, number: int, time: float) -> list[Candidate]:
    """Numbers on the same side come before those across the street."""
    wanted = max(number, 0)
    near = [
        Candidate(records, row, each)
        for records, street in streets
        for row, each in records.numbers_near(street, wanted, time)
    ]
    near.sort(key=lambda c: (abs(c.number - wanted) + 2 * ((c.number - wanted) % 2), c.number))
    return _without_doubles(near[: 2 * _NEAREST_NUMBERS])[:_NEAREST_NUMBERS]


def _without_doubles(candidates: list[Candidate]) -> list[Candidate]:
    """Less the ranges that only repeat a point. Comparing here is cheaper than validating both."""
    if len(candidates) < 2:
        return candidates
    named = [c.records.street_values(c.records.street_of[c.row]) for c in candidates]
    points = [
        (each.number, name)
        for each, name in zip(candidates, named, strict=True)
        if isinstance(each.records, AddressPoints)
    ]
    return [
        each
        for each, name in zip(candidates, named, strict=True)
        if isinstance(each.records, AddressPoints) or (each.number, name) not in points
    ]
