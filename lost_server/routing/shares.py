"""From the readings of an address to one agency: the weights summed, and whether to warn."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from lost_server.index.earth import box_around
from lost_server.index.points import AddressPoints
from lost_server.routing.civic.gazetteer import sure_record
from lost_server.routing.civic.houses import ends_of, in_proportion
from lost_server.routing.civic.place_evidence import PlaceEvidence
from lost_server.routing.civic.readings import (
    PLACE,
    RECORD,
    STREET,
    Reading,
    Resolution,
    Spot,
)
from lost_server.routing.civic.reasons import element_text
from lost_server.routing.civic.weights import (
    ASSUMED,
    CONTRADICTED,
    SURE_OF_GUESS,
    SURE_OF_RECORD,
    Fault,
    severity_of,
)
from lost_server.routing.service_lookup import Hit, ServiceLookup, Step, Trace

_MOST_GAPS_TRACED = 32
_NEAR_THE_EDGE = 1000.0  # metres
_MOST_PLACES = 4096
_MOST_EXPLAINED = 5
_NEW_IN_RANGE = Fault.RANGE_BESIDE_POINTS

Parts = dict[Hit | None, float]  # of one reading's weight; None is ground in no boundary
Answerer = tuple[Step, int]  # an agency


@dataclass(slots=True)
class _Tally:
    """The weight of each agency, and of all the readings."""

    weights: dict[Answerer, float]
    total: float

    def share(self, agency: Answerer) -> float:
        return self.weights.get(agency, 0) / self.total

    def ranked(self) -> list[Answerer]:
        """Ties go to the first reading, so that all services answer for one house."""
        if len(self.weights) == 1:
            return [*self.weights]
        return sorted(self.weights, key=lambda agency: -round(self.share(agency), 9))


def sure_spot(resolution: Resolution) -> Spot | None:
    """The position of a record so sure that summing by agency could change nothing."""
    reading = sure_record(resolution)
    if reading and len(reading.spots) == 1 and reading.fits and _NEW_IN_RANGE not in reading.faults:
        return reading.spots[0]
    return None


class Shares:
    """Two streets that fit 12 Main leave no doubt about the route if one agency has both."""

    def __init__(self) -> None:
        self._places: dict[tuple[ServiceLookup, PlaceEvidence], Parts] = {}

    def hit(
        self, lookup: ServiceLookup, resolution: Resolution, time: float, trace: Trace = None
    ) -> Hit | None:
        """None if the address is likeliest outside the data or the service's boundaries."""
        lead = resolution.lead
        weighed = [
            (each, self._parts(lookup, resolution, each, time)) for each in resolution.readings
        ]
        tally = _tally([(each.weight, parts) for each, parts in weighed], resolution.outside)
        if trace is not None:
            trace += _explain(resolution, weighed, tally)
        if lead is None or not tally.weights:
            return None
        lead_parts = weighed[resolution.readings.index(lead)][1]
        if not any(lead_parts) and (resolution.valid or lead.weight > max(tally.weights.values())):
            return None
        if resolution.valid:  # its record decides, whatever else it might be
            best = _tally([(1, lead_parts)], 0).ranked()[0]
            reading, hit = _heaviest_for(best, [(lead, lead_parts)])
        else:
            best = tally.ranked()[0]
            reading, hit = _heaviest_for(best, weighed)
        if trace is not None and reading.kind is RECORD:
            lookup.at_address(*reading.spots[0][:2], trace)
        agencies, doubt = hit.agencies, hit.doubt
        if len(agencies) > 1:  # of stacked boundaries, only those that are as sure as the best
            least = tally.share(best) * (0 if reading.fits else SURE_OF_GUESS)
            agencies = tuple(a for a in agencies if tally.share((hit.step, a)) >= least)
        if not self._is_sure(lookup, resolution, reading, best, tally, time):
            doubt = f"{_doubt(resolution, reading, best, tally)} {doubt}".strip()
        return Hit(hit.step, agencies, hit.in_gap, doubt)

    def _is_sure(
        self,
        lookup: ServiceLookup,
        resolution: Resolution,
        reading: Reading,
        best: Answerer,
        tally: _Tally,
        time: float,
    ) -> bool:
        share, severity = tally.share(best), severity_of(reading.faults)
        is_new = reading.kind is STREET or _NEW_IN_RANGE in reading.faults
        if (
            is_new
            and resolution.place.is_by_mail
            and not resolution.valid
            and _runs_out(lookup, reading)
        ):
            return False
        if resolution.valid or reading.fits:
            return share >= SURE_OF_RECORD
        if severity == CONTRADICTED or share < SURE_OF_GUESS:
            return False
        if severity < ASSUMED:
            return True
        # The guess is harmless if an unknown street in that place would go to the same agency.
        place = resolution.place
        weight = Fault.UNKNOWN_STREET.weight * place.best
        alone = _tally([(weight, self._of_place(lookup, place, time))], resolution.outside)
        return alone.share(best) >= SURE_OF_GUESS

    def _parts(
        self, lookup: ServiceLookup, resolution: Resolution, reading: Reading, time: float
    ) -> Parts:
        if reading.kind is PLACE:
            return self._of_place(lookup, resolution.place, time)
        return _parts(lookup, reading.spots)

    def _of_place(self, lookup: ServiceLookup, place: PlaceEvidence, time: float) -> Parts:
        """Remembered, as a state has thousands of spots. Both keys end when the data changes."""
        if (parts := self._places.get((lookup, place))) is None:
            if len(self._places) >= _MOST_PLACES:
                self._places.clear()
            spots = [
                (x, y, count * weight)
                for locality, weight, _ in place.likely
                for x, y, count, _ in locality.records.samples("locality", locality.number, time)
            ]
            parts = self._places[lookup, place] = _parts(lookup, in_proportion(spots))
        return parts


def _parts(lookup: ServiceLookup, spots: list[Spot]) -> Parts:
    if len(spots) == 1:
        return {lookup.at_address(spots[0][0], spots[0][1]): 1}
    hits = [lookup.holder(x, y) for x, y, _ in spots]
    is_traced = hits.count(None) <= _MOST_GAPS_TRACED
    parts: Parts = defaultdict(float)
    for hit, (x, y, part) in zip(hits, spots, strict=True):
        parts[hit or (lookup.at_address(x, y) if is_traced else None)] += part
    return parts


def _runs_out(lookup: ServiceLookup, reading: Reading) -> bool:
    """Whether the street ends near the edge of the data. The next town may number it afresh."""
    for position in ends_of(*reading.streets[0]):
        west, south, east, north = box_around(*position, _NEAR_THE_EDGE)
        if not all(lookup.holder(x, y) for x in (west, east) for y in (south, north)):
            return True
    return False


def _tally(weighed: list[tuple[float, Parts]], outside: float) -> _Tally:
    weights: dict[Answerer, float] = {}
    total = 0.0
    for weight, parts in weighed:
        total += weight
        for hit, part in parts.items():
            if hit:
                for number in hit.agencies:
                    agency = hit.step, number
                    weights[agency] = weights.get(agency, 0) + weight * part
    return _Tally(weights, total + outside)


def _heaviest_for(agency: Answerer, weighed: list[tuple[Reading, Parts]]) -> tuple[Reading, Hit]:
    """The reading that gives the agency the most weight. Of equals, the first."""
    step, number = agency
    most = -1.0
    for reading, parts in weighed:
        for hit, part in parts.items():
            if hit and hit.step is step and number in hit.agencies and reading.weight * part > most:
                most, heaviest = reading.weight * part, (reading, hit)
    return heaviest


def _doubt(resolution: Resolution, reading: Reading, best: Answerer, tally: _Tally) -> str:
    """What was assumed, and who else it could be."""
    grave = [f.text for f in reading.faults if f.severity >= ASSUMED and not resolution.valid]
    assumed = f"Assumed {resolution.title(reading)}{': ' * bool(grave)}{'; '.join(grave)}."
    if unknown := () if resolution.valid else resolution.place.unknown:
        assumed += (
            f" The data has no {' or '.join(element_text(n, resolution.values) for n in unknown)}."
        )
    others = [each for each in tally.ranked() if each != best][:1]
    return f"{assumed} Shares of the weight: {_shares([best, *others], tally)}."


def _shares(agencies: list[Answerer], tally: _Tally) -> str:
    return ", ".join(
        f"{step.agency(n).name} {_percent(tally.share((step, n)))}" for step, n in agencies
    )


def _percent(share: float) -> str:
    if 0 < share < 0.001 or 0.999 < share < 1 - 1e-12:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def _explain(
    resolution: Resolution, weighed: list[tuple[Reading, Parts]], tally: _Tally
) -> Iterator[str]:
    for number, (reading, parts) in enumerate(weighed[:_MOST_EXPLAINED], 1):
        share = _percent(reading.weight / tally.total)
        yield f"Reading {number}, {share}: {_described(resolution, reading, parts)}"
    if more := len(weighed[_MOST_EXPLAINED:]):
        yield f"There are {more:,} lighter readings."
    if resolution.outside >= tally.total * 0.001 > 0:
        share = _percent(resolution.outside / tally.total)
        label = "Another reading" if weighed else "Reading 1"
        yield f"{label}, {share}: {resolution.place.outside[1].text}."
    if resolution.lead is None:
        yield resolution.why_outside()
    elif tally.weights:
        yield f"Each agency's share: {_shares(tally.ranked()[:_MOST_EXPLAINED], tally)}."


def _described(resolution: Resolution, reading: Reading, parts: Parts) -> str:
    text = resolution.title(reading)
    if reading.kind is RECORD:
        records, row, _ = reading.candidates[0]
        how = "" if isinstance(records, AddressPoints) else ", interpolated"
        text += f" ({records.describe(row)}{how})"
    names = [step.agency(n).name for step, n in _tally([(1, parts)], 0).ranked()[:3]]
    text += f", in {' or '.join(names) or 'no boundary'}."
    if reading is resolution.valid:
        text += " It makes the address valid, and so decides."
    if agreeing := resolution.agreeing(reading):
        text += f" For: {', '.join(agreeing)}."
    if against := [f"{fault.text} (×{fault.weight_text})" for fault in reading.faults]:
        text += f" Against: {'; '.join(against)}."
    return text
