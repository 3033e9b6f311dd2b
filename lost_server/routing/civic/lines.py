"""An address typed on one line, resolved against the data and not by grammar alone."""

import re

from lost_server.address.forms import standard_form
from lost_server.address.line import readings
from lost_server.address.street import split_street
from lost_server.address.text import fold
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.index.records import NO_NUMBER
from lost_server.model.civic import ELEMENT, Part
from lost_server.routing.civic.forgiving import Finds, Forgiver, agreeing
from lost_server.routing.civic.matching import ONE_PLACE, RANK, plan_for
from lost_server.routing.civic.regions import Area, Region
from lost_server.routing.civic.validating import Candidate, Validator, Verdict, written

_DETAILS = (Part.NUMBER, Part.SUBADDRESS, Part.LANDMARK, Part.POSTAL)


class LineReader:
    def __init__(self, validator: Validator, forgiver: Forgiver) -> None:
        self._validator = validator
        self._forgiver = forgiver

    def resolve(self, text: str, time: float) -> Verdict:
        """The verdict on the reading that gets furthest, in the data's own spelling."""
        best: tuple[tuple[int, ...], Verdict] | None = None
        first: dict[str, str] = {}
        for reading in readings(text):
            values = _with_plain_zip(reading.values)
            first = first or values
            verdict = self._judge(values, time)
            invalid = verdict.invalid(minimum=False)
            unchecked = [name for name in verdict.lists(invalid)[2] if name != "HNO"]
            if not invalid:
                # An unlikely reading must not win by putting words where nothing checks them.
                if any(name in values and values[name] != first.get(name) for name in unchecked):
                    continue
                if not unchecked:
                    return verdict
            match = verdict.match
            standing = (
                bool(invalid),
                not match.rows,
                not match.streets,
                not invalid and len(unchecked),
            )
            if best is None or standing < best[0]:
                best = (standing, verdict)
        return best[1] if best else self._validator.judge({}, time)

    def _judge(self, typed: dict[str, str], time: float) -> Verdict:
        validator = self._validator
        sought, region, finds = self._forgiver.search(typed, time)
        details = {n: v for n, v in sought.values.items() if ELEMENT[n].part in _DETAILS}
        found = [(each.records, each.records.street_of[each.row]) for each in finds.candidates]
        found = found or [each for each in finds.streets if each[0] is finds.streets[0][0]]
        streets = [records.street_values(street) for records, street in found]
        if not streets:
            return validator.judge(_by_grammar(typed, region) | details, time)
        if finds.by_alias:  # the place is known, but an alias does not validate
            place = {n: v for n, v in _shared(streets).items() if n in PLACE_ELEMENTS}
            named = split_street(typed.get("A6", ""))
            street = {name: standard_form(name, value) for name, value in named.items()}
            return validator.judge(place | street | details, time)
        if not finds.candidates:
            return validator.judge(_shared(streets) | details, time)
        details = {name: _as_stored(finds, name, value) for name, value in details.items()}
        numbers = {each.number for each in finds.candidates}
        if not sought.words and len(numbers) == 1 and NO_NUMBER not in numbers:  # a landmark
            details["HNO"] = str(numbers.pop())
        values = _shared(streets) | details
        differing = {n for n in ONE_PLACE if n not in values and any(n in s for s in streets)}
        verdict = validator.judge(values, time) if differing else validator.pinned(values, time)
        if verdict.rivals and not differing:
            described = [written(each, {}) for each in (*verdict.candidates(), *verdict.rivals)]
            differing = {n for each in described for n in each} - _shared(described).keys()
        if differing and verdict.match.rows:  # a point must not hide another address's range
            verdict.match.fail(min(differing, key=RANK.__getitem__)).ambiguous = True
        return verdict


def _with_plain_zip(values: dict[str, str]) -> dict[str, str]:
    zip4 = re.fullmatch(r"(\d{5})[- ]?(\d{4})", values.get("PC", ""))
    return values | {"PC": zip4[1]} if zip4 else values


def _as_stored(finds: Finds, name: str, typed: str) -> str:
    same: list[Candidate] = agreeing(finds.candidates, name, typed)
    return same[0].records.values(same[0].row, same[0].number).get(name, typed) if same else typed


def _shared(described: list[dict[str, str]]) -> dict[str, str]:
    first, *others = described
    return {n: v for n, v in first.items() if all(fold(o.get(n, "")) == fold(v) for o in others)}


def _by_grammar(typed: dict[str, str], region: Region) -> dict[str, str]:
    """The place as the data has it, as far as it is known, and the street as it was typed."""
    values = {name: typed[name] for name in plan_for(tuple(typed)).place}
    values |= split_street(typed.get("A6", ""))
    values = {n: standard_form(n, v, typed.get("A1", "")) for n, v in values.items()}
    scope = region.scopes[0] if region.scopes else None
    if scope and scope.mailed_as:
        values = {n: v for n, v in values.items() if n != "A3"} | {"PCN": scope.mailed_as}
    elif region.has_town:
        values.pop("A3", None)
    known = _shared_places(scope.area if scope and region.has_town else region.wide)
    # Only what holds a place that was typed is assumed: the address may be in the next county.
    depth = 5 if region.has_town else 3 if region.has_county else 2 if "A1" in typed else 0
    depth = min(depth, RANK.get(region.unknown, depth))
    values |= {name: known[name] for name in PLACE_ELEMENTS[:depth] if name in known}
    if region.has_town and not values.keys() & {"A3", "A4"} and "A3" in typed:
        values["A3"] = typed["A3"]
    return values


def _shared_places(area: Area) -> dict[str, str]:
    records, places = next(iter(area.items()))
    return _shared([records.places.values(place) for place in places]) if places else {}
