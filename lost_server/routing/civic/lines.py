"""An address typed on one line, resolved against the data and not by grammar alone."""

import math
import re
from typing import NamedTuple

from lost_server.address.line import costed_readings, in_elements, is_note, nena_form
from lost_server.address.street import direction, is_street_type, street_words
from lost_server.address.vocabulary import COMMON_TYPES
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.model.civic import ELEMENT, NO_NUMBER, CivicAddress, Part
from lost_server.routing.civic.houses import DETAILS, agreeing
from lost_server.routing.civic.matching import ONE_PLACE, RANK
from lost_server.routing.civic.readings import CROSSING, PLACE, RECORD, Reading, Resolution, shared
from lost_server.routing.civic.resolver import Resolver
from lost_server.routing.civic.validating import Validator, Verdict, written
from lost_server.routing.civic.weights import ASSUMED, FORGIVEN, Fault, severity_of, weight_of

_RANGES = (Fault.RANGE, Fault.RANGE_BESIDE_POINTS)
_UNUSED_WORDS = 0.003
_AS_GOOD = 0.6  # of the best fit's weight; a town's own house beats one that only gets mail there


class Line(NamedTuple):
    address: CivicAddress  # its elements as typed, which is what a call is routed by
    resolution: Resolution


def read_line(resolver: Resolver, text: str, time: float) -> Line:
    """The way to divide the text that the grammar and the data together make likeliest."""
    best, heaviest = None, -1.0
    for cost, reading in costed_readings(text):
        odds = math.exp(-cost / 2)
        if odds <= heaviest:
            break
        address = in_elements(reading)
        odds *= _odds_of_town(resolver, address.values, text, time)
        odds *= _UNUSED_WORDS if _has_unused_words(resolver, address.values, time) else 1
        if odds <= heaviest:
            continue
        resolution = resolver.resolve(address.values, time, thorough=True)
        # That it may be anywhere else says no more for one division than for another.
        weights = [
            each.weight * (_UNUSED_WORDS if cost and Fault.STRAY_WORD in each.faults else 1)
            for each in resolution.readings[:1]
        ]
        unknown = Fault.UNKNOWN_STREET.weight
        weight = odds * max(
            *weights, unknown * resolution.place.best, min(resolution.outside, unknown)
        )
        if weight > heaviest:
            best, heaviest = Line(address, resolution), weight
    return best or Line(CivicAddress({}), resolver.resolve({}, time))


def judge_line(validator: Validator, line: Line, time: float) -> Verdict:
    """Valid if exactly one address fits every word. What fits is put in the data's own spelling."""
    typed, resolution = nena_form(line.address).values, line.resolution
    fitting = _best_fits(resolution.readings)
    readings = fitting or _leading(resolution)
    if not readings:
        verdict = validator.judge(typed, time, minimum=False)
        if resolution.lead:
            return verdict.failing(
                "RD", "A crossing is not an address, though a call from it is routed."
            )
        return (
            verdict
            if verdict.invalid()
            else verdict.failing(next(iter(resolution.place.unknown), "RD"))
        )
    forms = [_as_stored(typed, resolution, each) for each in readings]
    values = shared(forms)
    if len(fitting) > 1:
        verdict = validator.judge(values, time, minimum=False)
        whole = [written(each.candidates[0], {}) for each in readings]
        differing = {name for each in whole for name in each} - shared(whole).keys()
        if differing and not verdict.match.ambiguous:
            return verdict.failing(min(differing, key=RANK.__getitem__), ambiguous=True)
    else:
        verdict = (
            validator.pinned(values, time, minimum=False)
            if fitting
            else validator.judge(values, time, minimum=False)
        )
    if verdict.invalid():
        return verdict
    # LoST leaves unchecked what a record lacks. Here no word may go unmatched.
    for fault in readings[0].faults:
        if fault.severity >= ASSUMED or (
            fault.severity > FORGIVEN and fault.about in (*ONE_PLACE, "RD")
        ):
            return verdict.failing(
                fault.about, f"It is not {resolution.title(readings[0])}: {fault.text}."
            )
    if "LOC" in typed:
        return verdict.failing(
            "LOC", f'The words "{typed["LOC"][:200]}" fit no part of the address.'
        )
    return verdict


def _has_unused_words(resolver: Resolver, values: dict[str, str], time: float) -> bool:
    """A remark, even in the town's place, or something before the town that is no place at all."""
    doubtful = ("A4", "A3") if is_note(values.get("A3", "")) else ("A4",)
    return "LOC" in values or any(
        name in values and not resolver.places.evidence({name: values[name]}, time).is_located
        for name in doubtful
    )


def _odds_of_town(resolver: Resolver, values: dict[str, str], text: str, time: float) -> float:
    """Words that no comma sets off must not hide in a town that the data does not have."""
    town = values.get("A3")
    if not town or any(part.strip().startswith(town) for part in re.split(r"[,;\n]", text)[1:]):
        return 1
    place = resolver.places.evidence({"A3": town}, time)
    if place.is_located and not place.unknown:
        return 1
    words = [word for word in street_words(town) if not direction(word)]
    is_street = all(map(is_street_type, words)) or not COMMON_TYPES.isdisjoint(words[-1:])
    if "A1" not in values and (is_street or not place.unknown):  # with no towns, any word passes
        return 0
    # Before a state, a few words may well be one town, unless the last of them are a known one.
    tail = resolver.places.evidence({"A3": town.partition(" ")[2]}, time)
    is_town = "A1" in values and len(words) <= 3 and not (is_street or tail.is_located)
    return 1 if is_town else _UNUSED_WORDS ** (len(words) - 1)


def _leading(resolution: Resolution) -> list[Reading]:
    """The lead and its equals, so that a misspelt Main Street is not said to be in one town."""
    lead = resolution.lead
    if lead is None or lead.kind is CROSSING:
        return []
    return [r for r in resolution.readings if (r.weight, r.faults) == (lead.weight, lead.faults)]


def _best_fits(readings: list[Reading]) -> list[Reading]:
    """The records that fit every word, less those that fit with more left out than another."""
    fits = [
        (weight_of(tuple(fault for fault in each.faults if fault not in _RANGES)), each)
        for each in readings
        if each.kind is RECORD and severity_of(each.faults) == FORGIVEN
    ]
    best = max((weight for weight, _ in fits), default=0)
    return [each for weight, each in fits if weight >= best * _AS_GOOD]


def _as_stored(typed: dict[str, str], resolution: Resolution, reading: Reading) -> dict[str, str]:
    """The typed elements, with those that this reading bears out written as the data has them."""
    values = dict(typed)
    wrong = {fault.about for fault in reading.faults if fault.severity > FORGIVEN}
    if reading.kind is PLACE:
        stored = shared(
            [
                each.records.places.values(each.place)
                for each, weight, _ in resolution.place.likely
                if weight == resolution.place.best
            ]
        )
    else:
        records, street = reading.streets[0]
        stored = records.street_values(street)

    if Fault.POSTAL_TOWN in reading.faults and "A3" not in wrong and "A3" in values:
        del values["A3"]
    depth = min(
        (RANK[name] for name in wrong if name in PLACE_ELEMENTS), default=len(PLACE_ELEMENTS)
    )
    values |= {name: stored[name] for name in PLACE_ELEMENTS[:depth] if name in stored}
    if "A3" in values and "A3" not in stored and "A4" in stored and depth > RANK["A4"]:
        del values["A3"]  # it was the unincorporated community
    if "RD" not in wrong:
        values = {n: v for n, v in values.items() if ELEMENT[n].part is not Part.STREET}
        values |= {n: v for n, v in stored.items() if ELEMENT[n].part is Part.STREET}
    if reading.kind is RECORD:
        values = _with_details(
            values, reading, "HNO" not in wrong and not ("RD" in wrong and "HNO" not in values)
        )
    return values


def _with_details(values: dict[str, str], reading: Reading, has_number: bool) -> dict[str, str]:
    records, row, number = reading.candidates[0]
    record = records.values(row, number)
    if has_number and number != NO_NUMBER:
        typed_suffix = values.get("HNS", "")
        values = {n: v for n, v in values.items() if n not in ("HNP", "HNS")}
        values |= {name: record[name] for name in ("HNP", "HNO", "HNS") if name in record}
        if (
            typed_suffix
            and not set(_RANGES).isdisjoint(reading.faults)
            and "HNP" not in record
            and typed_suffix[0] != "-"
        ):
            values["HNS"] = typed_suffix
        elif (
            len(reading.candidates) == 1
            and "UNIT" in record
            and "UNIT" not in values
            and typed_suffix
            and "HNS" not in record
        ):
            values["UNIT"] = record["UNIT"]  # it came with the number
    for name in (*DETAILS, "MP", "PC"):
        if name in record and agreeing(records, [row], name, values.get(name, "")):
            values[name] = record[name]
    if Fault.POSTAL_TOWN in reading.faults and "PCN" in record:
        values["PCN"] = record["PCN"]
    return values
