"""Asks each kind of address in both forms, and counts the outcomes against the goals."""

import time
from collections import Counter
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from benchmarks.accuracy.areas import Area
from lost_server.model.answers import Found
from lost_server.model.civic import CivicAddress
from lost_server.model.queries import FindService
from lost_server.replay.generation import imperfections as sent
from lost_server.routing.router import Router

OUTCOMES = ("right", "right, warned", "wrong, warned", "wrong in silence", "not found")


class Kind(NamedTuple):
    name: str
    houses: str  # which table of the Area
    imperfection: sent.Imperfection
    right: float = 0  # the least share that reaches the right agency
    unwarned: float = 0  # and does so with no warning
    silent: float = 1  # the greatest share that is wrong in silence
    suggested: float = 0  # the least for which the true address comes first


_EXACT = (
    Kind("Exact", "loaded", sent.exact, 1, 0.99, 0),
    Kind("Abbreviated", "loaded", sent.abbreviated, 1, 0.99, 0),
)
VERMONT = (
    *_EXACT,
    Kind("A carrier's form", "loaded", sent.carrier, 0.995, 0.95, 0.002),
    Kind("The same with a slip", "loaded", sent.carrier_slip, 0.99, 0, 0.002, 0.97),
    Kind("A ZIP code only", "loaded", sent.zip_only, 0.99, 0, 0.002),
    Kind("A highway spelt otherwise", "loaded", sent.highway, 0.99, 0, 0.002, 0.97),
    Kind("A new house", "new", sent.exact, silent=0.01),
    Kind("A new house, in a carrier's form", "new", sent.carrier, silent=0.01),
    Kind("Not loaded", "foreign", sent.exact, silent=0.01),
    Kind("Not loaded, in a carrier's form", "foreign", sent.carrier, silent=0.01),
)
CAMBRIDGE = (
    *_EXACT,
    Kind("A slip", "loaded", sent.slip, 0.98, 0, 0.002, 0.97),
    Kind("Other spacing", "loaded", sent.spacing, 0.98, 0, 0.002),
    Kind("The wrong type", "loaded", sent.wrong_type, 0.98, 0, 0.01),
    Kind("A new house", "new", sent.exact),
)


class Tally(NamedTuple):
    kind: Kind
    form: str
    counts: Counter[str]
    suggested: int

    def share(self, *outcomes: str) -> float:
        return sum(self.counts[each] for each in outcomes) / self.counts.total()

    @property
    def missed(self) -> list[str]:
        kind = self.kind
        goals = {
            "right": self.share(*OUTCOMES[:2]) >= kind.right,
            "unwarned": self.share("right") >= kind.unwarned,
            "silent": self.share("wrong in silence") <= kind.silent,
            "suggested": self.suggested >= kind.suggested * self.counts.total(),
        }
        return [name for name, is_met in goals.items() if not is_met]


def tallies(area: Area, router: Router, count: int, seed: int) -> Iterator[Tally]:
    now = time.time()
    for kind in VERMONT if area.name.startswith("Vermont") else CAMBRIDGE:
        asked = questions(area, kind, count, seed)
        for form in ("elements", "one line") if asked else ():
            rng, counts, suggested = Random(seed), Counter[str](), 0
            for house, values in asked:
                line = sent.on_one_line(values, rng) if form == "one line" else ""
                address = router.read_line(line, now) if line else CivicAddress(values)
                counts[outcome(router, area, address, house["uri"], now)] += 1
                suggested += bool(kind.suggested) and _comes_first(router, house, values, line, now)
            yield Tally(kind, form, counts, suggested)


def questions(
    area: Area, kind: Kind, count: int, seed: int
) -> list[tuple[sent.House, sent.Elements]]:
    rng, found = Random(seed), []
    houses = getattr(area, kind.houses).sample(frac=1, random_state=seed)
    for row in houses.itertuples(index=False):
        if values := kind.imperfection(house := row._asdict(), rng):
            found.append((house, values))
            if len(found) == count:
                break
    return found


def outcome(router: Router, area: Area, address: CivicAddress, uri: str, now: float) -> str:
    answer = router.answer(FindService(address, area.service), now)
    if not isinstance(answer, Found):
        return "not found"
    if answer.mappings[0].uri == uri:
        return "right, warned" if answer.warnings else "right"
    return "wrong, warned" if answer.warnings else "wrong in silence"


def _comes_first(
    router: Router, house: sent.House, values: sent.Elements, line: str, now: float
) -> bool:
    """As the first suggestion, or as the full form of what was valid."""
    found = router.validate_line(line, now) if line else router.validate(CivicAddress(values), now)
    first = found.complete or next(iter(found.similar), CivicAddress({}))
    true = {"HNO": str(house["Add_Number"]), "RD": house["St_Name"], "A3": house["A3"]}
    return all(first.values.get(n, "").lower() == value.lower() for n, value in true.items())
