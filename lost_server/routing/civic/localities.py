"""What the data says about its counties, towns and ZIP codes, and how they belong together.

A locality is the records of one place that share a ZIP code, a postal town and an MSAG community.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

from lost_server.address.equality import county_parts, loose_form, town_kind
from lost_server.address.text import plain_words
from lost_server.index.places import COMMUNITIES
from lost_server.index.records import Records, StoredLocality

_LEAST_LETTERS = 3


@dataclass(eq=False, slots=True)
class Locality:
    """Names are keys that forgive their form, and are empty where the records have none."""

    records: Records
    number: int
    place: int
    size: int
    country: str
    state: str
    county: tuple[str, str]  # its name and its kind
    municipality: str
    kind: str  # of municipality
    towns: frozenset[str]  # the municipality and any smaller community
    mailed_as: frozenset[str]
    code: str
    county_has_towns: bool  # so that having none means unincorporated


class LocalityDirectory:
    """The localities that have a live record, by each of their names."""

    def __init__(self, layers: list[Records], eras: tuple[int, ...]) -> None:
        self._key, self._county = cache(loose_form), cache(county_parts)
        self._holding: dict[str, set[str]] = defaultdict(set)  # by a run of a town's words
        self.of: dict[Records, list[Locality]] = {}
        self.all: list[Locality] = []
        for records, era in zip(layers, eras, strict=True):
            stored, live = records.localities(), records.live_places(era)
            self.of[records] = [self._locality(records, *each) for each in enumerate(stored)]
            self.all += [each for each in self.of[records] if each.place in live]
        self.size = sum(each.size for each in self.all)
        self.countries = {each.country for each in self.all} - {""}
        self.states = {each.state for each in self.all} - {""}
        self.by_county = self._by(lambda each: [each.county[0]])
        self.by_town = self._by(lambda each: each.towns | each.mailed_as)
        self.by_code = self._by(lambda each: [each.code] if each.code else [])
        self.municipalities = {town for each in self.all for town in each.towns}
        self.has_counties = any(self.by_county)
        self.has_regions = any(each.county[1] == "region" for each in self.all)
        self.has_places = bool(self.has_counties or self.by_town or self.by_code)
        self._town_keys = sorted(self.by_town)
        self.codes_of: dict[str, set[str]] = defaultdict(set)  # by town
        self.post_offices = self._post_offices()

    def towns_like(self, name: str) -> frozenset[str]:
        """For a name that is unknown: Ashby for East Ashby or Ashbey, and Brill City for Brill."""
        from rapidfuzz import process
        from rapidfuzz.distance import OSA

        key = loose_form("A3", name)
        held = {run for run in _runs(name) if run in self.by_town}
        found = held | self._holding.get(key, set())
        if not found and len(key) >= _LEAST_LETTERS:
            most = 1 + (len(key) > 8)
            near = process.extract(key, self._town_keys, scorer=OSA.distance, score_cutoff=most)
            found = {other for other, _, _ in near}
        return frozenset(found)

    def _locality(self, records: Records, number: int, stored: StoredLocality) -> Locality:
        key, place = self._key, stored.place
        values = records.places.values(place)
        towns = [values[name] for name in COMMUNITIES if name in values]
        mailed = list(filter(None, (stored.postal_town, stored.msag_community)))
        for name in (*towns, *mailed):
            for run in _runs(name) if " " in name else ():
                self._holding[run].add(key("A3", name))
        return Locality(
            records,
            number,
            place,
            stored.records,
            key("country", values.get("country", "")),
            key("A1", values.get("A1", "")),
            self._county(records.places.county(place)),
            key("A3", values.get("A3", "")),
            town_kind(values["A3"]) if " " in values.get("A3", "") else "",
            frozenset(key("A3", name) for name in towns),
            frozenset(key("A3", name) for name in mailed) - {"unincorporated"},
            key("PC", stored.postal_code),
            bool(towns)
            or ("A2" in values and not records.places.held[place].isdisjoint(COMMUNITIES)),
        )

    def _by(self, keys_of: Callable[[Locality], Iterable[str]]) -> dict[str, list[Locality]]:
        found = defaultdict(list)
        for locality in self.all:
            for key in keys_of(locality):
                found[key].append(locality)
        return dict(found)

    def _post_offices(self) -> set[tuple[str, str]]:
        """Each town with the ZIP code of most of its houses, and each code with its main town."""
        houses: Counter[tuple[str, str]] = Counter()
        for locality in self.all:
            for town in locality.towns if locality.code else ():
                houses[town, locality.code] += locality.size
                self.codes_of[town].add(locality.code)
        pairs = sorted(houses, key=lambda pair: (houses[pair], pair))
        return {*{pair[0]: pair for pair in pairs}.values(), *{p[1]: p for p in pairs}.values()}


def _runs(name: str) -> list[str]:
    """The keys of a name less its first or its last words."""
    words = plain_words(name)[:8]
    runs = [run for cut in range(1, len(words)) for run in (words[:cut], words[cut:])]
    return [key for run in runs if len(key := loose_form("A3", " ".join(run))) >= _LEAST_LETTERS]
